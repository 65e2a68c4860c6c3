"""Figures of draws: a posterior's parameters and chains, and the lives that a prior implies."""

import textwrap
from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_probability
from bayesalt.bayes.priors.log_prior import marginals
from bayesalt.checks.curves import cells
from bayesalt.checks.result import require_fit
from bayesalt.data import words
from bayesalt.data.conditions import At, Conditions
from bayesalt.data.naming import Name, parameter_names
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.life.observations import Observations
from bayesalt.limits.measures import QUANTILE
from bayesalt.plot import style

_MOST_PANELS = 12
_MOST_CHAINS = 8
_TAIL = 0.002  # of the draws, left outside each end of a density
_SPREADS_DRAWN = 5.8  # standard deviations between those ends, for a normal law
_MOST_CELLS = 8  # of the test's own, taken evenly
_MOST_CONDITIONS = 12


@with_shared_help
def posterior(fit: Fit, mle: Fit | None = None, *, level: float = 0.95, figure: Figure | None = None) -> Any:
    """Each parameter's posterior or bootstrap density with its interval shaded, and the MLE marked if given.

    Parameters
    ----------
    fit
        A posterior, or a fit with a bootstrap.
    mle
        A fit whose estimates are marked.
    level
        The confidence level of the limits.
    {figure}

    Returns
    -------
    ndarray
        The axes of the panels.
    """
    draws, summary, names = _free_draws(fit), fit.summary(level), parameter_names(fit.model.test)
    grid = style.panels(len(draws), figure)
    marked = None if mle is None else mle.summary(interval="wald")  # the quickest, since its limits are not drawn
    for ax, (name, values) in zip(grid, draws.items(), strict=True):
        x, height = _smoothed(names[name].shown(values.ravel()))
        row = names[name].row(summary.loc[name])
        ax.plot(x, height, color=style.color(0), label=fit.label)
        inside = (x >= row["lower"]) & (x <= row["upper"])
        ax.fill_between(
            x, height, where=inside, label=f"{100 * level:g}% interval", **style.shaded(style.color(0), 0.15)
        )
        if mle is not None and marked is not None:
            estimate = names[name].row(marked.loc[name])["estimate"]
            ax.axvline(estimate, color=style.color(1), linestyle="--", label=mle.label)
    return _finish_panels(grid, [names[name].label for name in draws])


@with_shared_help
def prior_posterior(fit: Fit, *, figure: Figure | None = None) -> Any:
    """Each quantity's prior beside its posterior, both scaled to the same height.

    The default's joint factor is not drawn.

    Parameters
    ----------
    fit
        A posterior.
    {figure}

    Returns
    -------
    ndarray
        The axes of the panels.
    """
    model = require_fit(fit).model
    fit._require_own_prior("This plot")
    draws = fit.draws.reshape(-1, model.problem.life.size)
    quantities = list(marginals(model.problem, model.joint_prior, draws))[:_MOST_PANELS]
    if not quantities:
        return posterior(fit, figure=figure)
    grid = style.panels(len(quantities), figure)
    known = parameter_names(model.test)
    known |= {
        f"{code} at the mean stress": Name(f"{name.label} at the mean stress", "") for code, name in known.items()
    }
    names = [known.get(quantity.name, Name(quantity.name, "")) for quantity in quantities]
    for ax, quantity, name in zip(grid, quantities, names, strict=True):
        x, height = _smoothed(quantity.draws)
        wide = np.linspace(x[0] - np.ptp(x), x[-1] + np.ptp(x), 200)
        with backend.quiet():
            prior = quantity.log_density(wide)
        prior_x, posterior_x = (name.shown(quantity.link.inverse(backend, linked)) for linked in (wide, x))
        ax.fill_between(prior_x, np.exp(prior - prior.max()), label="prior", **style.shaded("#999999", 0.3))
        ax.plot(posterior_x, height / height.max(), color=style.color(0), label="posterior")
        if quantity.link is LOG:
            style.log_scale(ax, "x")
    return _finish_panels(grid, [name.label for name in names])


@with_shared_help
def ranks(fit: Fit, *, figure: Figure | None = None) -> Any:
    """Each chain's share of the ranks of all draws. Chains that agree are level.

    Parameters
    ----------
    fit
        A posterior.
    {figure}

    Returns
    -------
    ndarray
        The axes of the panels.
    """
    draws = _free_draws(fit)
    grid = style.panels(len(draws), figure)
    for ax, values in zip(grid, draws.values(), strict=True):
        rank = values.ravel().argsort().argsort().reshape(values.shape) / values.size
        for chain, row in enumerate(rank[:_MOST_CHAINS]):
            heights, edges = np.histogram(row, 20, (0, 1), density=True)
            look: dict[str, Any] = {"fill": True, "color": style.color(chain), "alpha": 0.7}
            ax.stairs(chain + heights / 2, edges, baseline=chain, label=f"chain {chain + 1}", **look)
            ax.axhline(chain + 0.5, color=style.INK, linewidth=0.5, linestyle="--")
        ax.set_xticks([])
    names = parameter_names(fit.model.test)
    return _finish_panels(grid, [f"rank of {names[name].label}" for name in draws])


def _free_draws(fit: Fit) -> dict[str, Array]:
    """The draws of each estimated parameter by name, as (chains, draws)."""
    model = require_fit(fit).model
    natural = model.parameters.natural(fit.draws)
    return {model.parameters.names[index]: natural[..., index] for index in model.problem.free[:_MOST_PANELS]}


def _smoothed(draws: Array) -> tuple[Array, Array]:
    """A kernel density on a grid that holds nearly all the draws."""
    draws = draws[np.isfinite(draws)]
    low, high = np.quantile(draws, [_TAIL, 1 - _TAIL])
    if low == high:  # a bootstrap that stays at an edge
        return np.array([low, low]), np.array([0.0, 1.0])
    margin = (high - low) / 12
    grid = np.linspace(max(low - margin, draws.min()), min(high + margin, draws.max()), 160)  # no spread is below 0
    inside = draws[(draws >= grid[0]) & (draws <= grid[-1])]
    bandwidth = (high - low) / _SPREADS_DRAWN * len(inside) ** -0.2  # Scott's rule, not widened by a heavy tail
    step = grid[1] - grid[0]
    counts, _ = np.histogram(inside, len(grid), (grid[0] - step / 2, grid[-1] + step / 2))
    return grid, ndimage.gaussian_filter1d(counts / (step * len(draws)), bandwidth / step, mode="constant")


def _finish_panels(grid: Any, names: Any) -> Any:
    for ax, name in zip(grid, names, strict=True):
        ax.set(xlabel=style.text(textwrap.fill(name, 26)), yticks=[], ylim=(0, None))
        ax.tick_params(labelsize="small")
        if ax.get_xscale() == "linear":
            ax.locator_params("x", nbins=4)  # more labels as long as -0.025 would overlap
        ax.spines["left"].set_visible(False)
    return style.legend_below(grid, 4)


@with_shared_help
def prior_predictive(
    prior: Fit, at: At = None, p: float = 0.5, fit: Fit | None = None, *, ax: Axes | None = None
) -> Axes:
    """What the prior says of a life quantile at each tested stress and in use, beside the failures that were seen.

    The thick line holds half of the prior, and the thin one 95%.

    Parameters
    ----------
    prior
        The result of `model.prior_predictive()`.
    at
        The use conditions. A test under changing stress has no conditions of its own to show, and needs them.
    p
        The fraction failed of the life quantile.
    fit
        A fit to draw beneath it, such as the posterior.
    {ax}

    Returns
    -------
    Axes
    """
    if not isinstance(prior, Fit) or prior.method != "prior":
        given = f"the {prior.label}" if isinstance(prior, Fit) else f"a {type(prior).__name__}"
        raise DataError(f"This plot takes draws from the prior, not {given}.", "Give it model.prior_predictive().")
    p, model = require_probability("p", p), prior.model
    tested, stresses = _failures_by_cell(model), prior.stresses
    cell_conditions = [
        {name: value for name, value in cell.items() if name != model.test.lot_column} for cell, _ in tested
    ]
    places: list[At | Conditions] = [*cell_conditions]
    labels = list(map(stresses.describe_briefly, cell_conditions))
    if at is not None:
        where = stresses.read_trial(at)
        for k, path in enumerate(where.path[:_MOST_CONDITIONS]):
            places.append(where.only(k))
            labels.append(f"{stresses.describe_briefly(where.condition(path))} (use)")
    if not places:
        raise DataError("This test has no cells of constant stress at which to draw life.", "Give at=.")
    ax, position = style.axes(ax), np.arange(len(places))
    least = 1 / style.FARTHEST if prior.axis is LOG else -style.FARTHEST
    for number, drawn in enumerate([prior] if fit is None else [prior, fit]):
        height, shade = position + 0.3 * number, style.color(number)
        for level, width in ((0.95, 1.2), (0.5, 5.0)):
            rows = np.vstack([drawn.measure(QUANTILE, p, place, level=level).to_numpy() for place in places])
            middle, _, lower, upper = np.clip(rows, least, style.FARTHEST).T
            label = drawn.label if level == 0.5 else ""
            ax.hlines(height, lower, upper, color=shade, linewidth=width, label=label)
        ax.scatter(middle, height, marker="|", s=110, color=shade, zorder=3)
    for row, (_, seen) in enumerate(tested):
        kind = np.where(seen.right, "right", "failed")
        style.units(ax, seen.time, np.full(len(seen), row - 0.25), kind, upright=False, count=seen.count)
    style.time_scale(ax, "x", prior)
    ax.set_yticks(position, [style.text(label).replace(", ", "\n", 1) for label in labels], fontsize="small")
    ax.set_ylim(len(places) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.set_title(f"The {words.life_name(p)} life", loc="left", fontsize="medium")
    ax.tick_params(axis="x", labelsize="small")
    return style.finish(ax, style.time_label(prior), "", fit, at=at)


@singledispatch
def _failures_by_cell(model: BaseModel) -> list[tuple[dict[str, Any], Observations]]:
    """Some cells of constant stress, with the lives that were seen in each. By default a test has none."""
    return []


@_failures_by_cell.register
def _failures_of_life_test(model: Model) -> list[tuple[dict[str, Any], Observations]]:
    every = [] if model.test.paths.varies else list(cells(model))
    return [(cell, model.problem.seen.select(rows)) for cell, rows in every[style.thinned(len(every), _MOST_CELLS)]]
