"""Life against stress: one factor, a trellis of several, and the lots."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesalt.api.average import Average
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.base.messages import capitalised, distinct
from bayesalt.checks.result import require_fitted
from bayesalt.data import naming, words
from bayesalt.data.conditions import conditions
from bayesalt.data.damage import damaging_stresses
from bayesalt.data.shares import split
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.plot import style
from bayesalt.plot.spans import position

Held = Mapping[str, Any] | None
_BAR_GAP = 0.06  # of the distance between two levels
_MOST_MARKED = 12  # of a mission's or a fleet's values of a stress; of more, only the ends
_MOST_IN_TRELLIS = 4  # values of a stress, each with its own row or column of panels
_MOST_LOTS = 60  # more labels would not fit


def _tested(fit: Fitted, k: int) -> np.ndarray:
    """The levels of a stress that the test used or, of one that has a law, those at which it did its damage."""
    test = require_fitted(fit).model.test
    if is_discrete(fit, k):
        return np.unique(test.stresses_tested[..., k])
    stresses = damaging_stresses(test, fit.reference_fit.estimate.theta)[..., k]
    if test.paths.ramps:  # a law may have no value at the very end of one
        undefined = test.variables[k].outside_domain(stresses).values()
        stresses = np.where(np.any([*undefined], axis=0), stresses.mean(axis=1, keepdims=True), stresses)
    return np.unique(stresses)


def _named(fit: Fitted, at: Held) -> dict[str, Any]:
    """`at` under the formula's own names."""
    variables, lot = require_fitted(fit).model.test.variables, fit.model.test.lot_name
    shares, rest = split(at or {})
    named = {name if name == lot else variables[position(fit, name)].name: value for name, value in rest.items()}
    return named if shares is None else {shares.kind: shares, **named}


def _held(fit: Fitted, at: Held) -> dict[str, Any]:
    """A value for every stress: the one given, or else the middle one tested."""
    middle, test, shares = {}, require_fitted(fit).model.test, split(at)[0]
    for k, variable in enumerate(test.variables):
        if shares is None or not shares.gives(variable):
            values = _tested(fit, k)
            middle[variable.name] = variable.show(values[len(values) // 2])
    return middle | _named(fit, at)


def _freed(fit: Fitted, k: int, at: Held) -> tuple[dict[str, Any], list[Any]]:
    """What is held while stress `k` is varied, and the values that this stress has in use."""
    test, held = fit.model.test, _held(fit, at)
    (shares, rest), variable = split(held), test.variables[k]
    if shares is None or not shares.gives(variable):
        return held, [held[variable.name]] if variable.name in _named(fit, at) else []
    use = np.unique(conditions(test, held).paths.middle[:, k]).tolist()
    if any(shares.gives(other) for other in test.variables if other is not variable):
        rest = {shares.kind: shares.without(variable.column_in(shares.stresses)), **rest}
    return rest, use if len(use) <= _MOST_MARKED else [use[0], use[-1]]


def is_discrete(fit: Fitted, k: int) -> bool:
    """Between the levels of a category, or of steps with a shape each, nothing is known."""
    modes = (mode for part in fit.candidates for mode in part.fit.model.problem.life.modes)
    return fit.model.test.variables[k].categorical or any(mode.sigma_by_level for mode in modes)


def along(fit: Fitted, k: int, at: Held) -> dict[str, Any]:
    """The conditions along stress `k`, from the tested values to those in use, with the others held."""
    (held, use), variable, tested = _freed(fit, k, at), fit.model.test.variables[k], _tested(fit, k)
    if is_discrete(fit, k):
        return held | {variable.name: list(map(variable.show, tested))}
    return held | {variable.name: np.linspace(min([*tested, *use]), max([*tested, *use]), 40)}


def _units_moved(ax: Axes, fit: Fitted, k: int, held: dict[str, Any], x_of: Callable[[Array], Array]) -> None:
    """Mark the units of constant stress at their equivalent times where all stresses but `k` are `held`."""
    if not isinstance(fit.model, Model):
        return
    test, problem, theta = fit.model.test, fit.model.problem, fit.reference_fit.estimate.theta
    rows = np.flatnonzero(test.paths.profile[problem.seen.path] < 0)
    if not len(seen := problem.seen.select(rows[style.thinned(len(rows))])):
        return
    variable, stress = test.variables[k], test.paths.constant[seen.path, k]
    time, age = seen.typical, seen.truncated_at
    if len(test.variables) > 1:
        moved = conditions(test, held | {variable.name: list(map(variable.show, stress))})
        with backend.quiet():
            here, there = problem.lives(theta), Lifetimes(problem.life, theta, moved.schedule)
            time, age = (here.carried(seen.path, own, there, moved.path) for own in (time, age))
    style.units(ax, x_of(stress), time, seen.kind, count=seen.count)
    style.truncation_ages(ax, x_of(stress), age)


def _bars(ax: Axes, levels: Sequence[Any], curves: Mapping[str, pd.DataFrame]) -> None:
    """Each quantile with its limits, side by side at each level."""
    x = np.arange(len(levels))
    for number, (name, rows) in enumerate(curves.items()):
        beside, shade = x + _BAR_GAP * (number + 1), style.color(number)
        ax.vlines(beside, rows["lower"], rows["upper"], color=shade)
        ax.plot(beside, rows["estimate"], "_", markersize=10, color=shade, label=name)
    ax.set_xticks(x + _BAR_GAP * (len(curves) + 1) / 2, list(map(style.text, levels)))
    ax.set_xlim(-0.4, len(x) - 0.4)


@with_shared_help
def quantiles(
    fit: Fitted,
    factor: str | None = None,
    at: Held = None,
    p: Sequence[float] = (0.1, 0.5, 0.9),
    *,
    mean: bool = False,
    level: float = 0.95,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """Life quantiles, and on request the mean, against one factor with the others held at `at`.

    If `at` gives the factor too, the lines are carried there. Units tested at other values of the held factors are
    moved to the equivalent time under the fit. If a mission or a fleet gives the factor, its values are marked, and the
    lines are for the factor held constant.

    Parameters
    ----------
    fit
        Any fit, or an average.
    factor
        The stress; by default the formula's first.
    at
        Values for the stresses. One that is not given is held at the middle level tested.
    p
        The fractions failed of the life quantiles.
    mean
        Whether to draw the mean life too.
    level
        The confidence level of the limits.
    {ax}
    legend
        Whether to draw the legend.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ba.plot.quantiles(fit, "temperature", {"temperature": 25, "voltage": 5}).get_xlabel()
    'temperature (°C)'
    """
    k, ax = position(fit, factor), style.axes(ax)
    variable, tested, discrete = fit.model.test.variables[k], _tested(fit, k), is_discrete(fit, k)
    (held, use), grid = _freed(fit, k, at), along(fit, k, at)
    values = grid[variable.name]
    curves: dict[str, pd.DataFrame] = {words.life_name(q): fit.quantile(q, grid, level=level) for q in np.ravel(p)}
    if mean:
        curves["mean"] = fit.mean_life(grid, level=level)
    if discrete:
        _bars(ax, values, curves)
        _units_moved(ax, fit, k, held, tested.searchsorted)
    else:
        for number, (name, rows) in enumerate(curves.items()):
            style.line_and_band(ax, values, rows, style.color(number), name, linestyle="--" if name == "mean" else "-")
        _units_moved(ax, fit, k, held, np.asarray)
        style.stress_scale(ax, variable)
        for number, value in enumerate(use):
            ax.axvline(value, color=style.INK, linestyle=":", linewidth=1, label=None if number else "use")
    style.time_scale(ax, "y", fit)
    if legend:
        style.years_beside(ax, "y", fit)
    if others := {name: value for name, value in held.items() if name != variable.name}:
        ax.set_title(style.text(f"{style.place(fit, others)}; all units moved there"), fontsize="small", loc="left")
    labels = style.stress_label(variable), style.time_label(fit)
    return style.finish(ax, *labels, fit if legend else None, legend, at=grid if discrete else _held(fit, at))


@with_shared_help
def trellis(
    fit: Fitted,
    factor: str,
    by: str | Sequence[str] | Mapping[str, Sequence[Any]],
    at: Held = None,
    p: Sequence[float] = (0.1, 0.5, 0.9),
    *,
    mean: bool = False,
    level: float = 0.95,
    figure: Figure | None = None,
) -> Any:
    """`quantiles` in a panel for each value of one or two other stresses.

    Parameters
    ----------
    fit
        Any fit, or an average.
    factor
        The stress along each panel.
    by
        One or two other stresses, of which up to four tested values are taken; or a dict that lists the values.
    at
        Values for the stresses. One that is not given is held at the middle level tested.
    p
        The fractions failed of the life quantiles.
    mean
        Whether to draw the mean life too.
    level
        The confidence level of the limits.
    {figure}

    Returns
    -------
    ndarray
        The axes of the panels.
    """
    named: Mapping[str, Any] = by if isinstance(by, Mapping) else dict.fromkeys([by] if isinstance(by, str) else by)
    if not 1 <= len(named) <= 2:
        raise DataError(f"by= takes one or two conditioning factors, not {len(named)}.")
    choices = {}
    for name, values in named.items():
        tested = _tested(fit, k := position(fit, name))
        some = tested[style.evenly(len(tested), _MOST_IN_TRELLIS)]
        choices[name] = [fit.model.test.variables[k].show(value) for value in some] if values is None else list(values)
    settings = [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
    grid = style.panels(len(settings), figure, columns=len(list(choices.values())[-1]), sharex=True, sharey=True)
    for ax, setting in zip(grid, settings, strict=True):
        quantiles(fit, factor, {**(at or {}), **setting}, p, mean=mean, level=level, ax=ax, legend=False)
        ax.set_title(style.text(style.place(fit, setting).replace(", ", "\n")), fontsize="small", loc="left")
        ax.label_outer()
    title = "Each panel has all the units, moved to their equivalent times there"
    return style.legend_below(grid, 7, title=title, title_fontsize="small")


@with_shared_help
def lots(fit: Fitted, at: Held = None, p: float = 0.1, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """A life quantile of each tested lot, and of a new one.

    Parameters
    ----------
    fit
        A fit with `groups=`.
    at
        Values for the stresses. One that is not given is held at the middle level tested.
    p
        The fraction failed of the life quantile.
    level
        The confidence level of the limits.
    {ax}

    Returns
    -------
    Axes
    """
    if not (names := require_life_model(require_fitted(fit).model, "ba.plot.lots").test.lots[:_MOST_LOTS]):
        raise DataError("This model has no lots. Give groups= to Model.")
    ax, held = style.axes(ax), _held(fit, at)
    rows = fit.quantile(p, held | {str(fit.model.test.lot_name): [*names, None]}, level=level)
    x, shades = np.arange(len(rows)), [style.color(0)] * len(names) + [style.color(1)]
    ax.vlines(x, rows["lower"], rows["upper"], color=shades)
    ax.scatter(x, rows["estimate"], color=shades, s=20, zorder=3)
    ax.set_xticks(x, [*map(style.text, names), "new"], rotation=90 if len(names) > 10 else 0)
    style.time_scale(ax, "y", fit)
    place = f" at {style.place(fit, held)}" if held else ""
    return style.finish(ax, str(fit.model.test.lot_name), f"{words.life_name(p)} life{place}", fit, at=held)


_LEAST_DRAWN = 0.005  # a weight that the legend would show as 0%


@with_shared_help
def candidates(
    average: Average,
    at: Held = None,
    p: float = 0.1,
    factor: str | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A life quantile against one stress by each model of an average, within the band of the average itself.

    The heavier a model's weight, the thicker its line. Those with next to none are not drawn.

    Parameters
    ----------
    average
        The result of `ba.average`.
    at
        The use conditions, to which the lines are carried. A stress that is not given is held at its middle level.
    p
        The fraction failed of the life quantile.
    factor
        The stress; by default the one whose law differs most among the models.
    level
        The confidence level of the band.
    {ax}

    Returns
    -------
    Axes
    """
    if not isinstance(average, Average):
        raise DataError(f"This takes the result of ba.average, not a {type(average).__name__}.")
    k = position(average, factor or disputed_stress(average))
    variable, grid = average.model.test.variables[k], along(average, k, at)
    if is_discrete(average, k):
        raise DataError(f"Nothing is known between the levels of {variable.name}, so there are no lines to draw.")
    ax = quantiles(average, variable.name, at, [p], level=level, ax=ax, legend=False)
    own = next(line for line in ax.lines if line.get_label() == words.life_name(p))
    own.set(linewidth=2.2, linestyle="--", label=f"{words.life_name(p)} life, average", zorder=4)
    drawn = average.weights[average.weights >= _LEAST_DRAWN].nlargest(len(style.COLORS) - 1)
    names = distinct([_label(average, str(name), variable.name) for name in drawn.index])
    for number, (label, (name, weight)) in enumerate(zip(names, drawn.items(), strict=True), 1):
        life = average.fits[str(name)].quantile(p, grid)["estimate"].replace(np.inf, np.nan)
        line = {"color": style.color(number), "linewidth": 0.8 + 2.5 * weight}
        ax.plot(grid[variable.name], life, label=style.text(f"{label}, {weight:.0%}"), **line)
    style.years_beside(ax, "y", average)
    return style.finish(ax, style.stress_label(variable), style.time_label(average), average, at=at)


def disputed_stress(average: Average) -> str:
    """The stress with the most different laws among the models; of several, the first."""
    laws: dict[str, set[tuple[str, ...]]] = {
        variable.name: set() for variable in average.model.test.variables if not variable.categorical
    }
    if not laws:
        raise DataError("These models have no stress to draw life against.")
    for fit in average.fits.values():
        for name, own in laws.items():
            own.add(_terms(fit, name))
    return max(laws, key=lambda name: len(laws[name]))


def _terms(fit: Fit, stress: str) -> tuple[str, ...]:
    return tuple(
        own.name for variable in fit.model.test.variables if variable.name == stress for own in variable.factors
    )


def _label(average: Average, name: str, stress: str) -> str:
    """The user's own name for a model, or else its family and its law in this stress."""
    fit = average.fits[name]
    if name != fit.model.heading:
        return name
    terms = naming.terms(fit.model.test)
    law = naming.law_name([terms[name] for name in _terms(fit, stress) if name in terms]).removesuffix(f" in {stress}")
    return ", ".join(filter(None, [capitalised(naming.family_name(fit.model.family)), law]))
