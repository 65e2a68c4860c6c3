"""Plots of residuals."""

from dataclasses import replace
from functools import singledispatch

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_choice, require_whole
from bayesalt.checks.residuals import hazard_by, standardized
from bayesalt.checks.residuals import residuals as residual_table
from bayesalt.checks.result import life_model_of, require_fit
from bayesalt.data.conditions import rows_as_conditions
from bayesalt.data.lifetest import LifeTest
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.limits.measures import FITTED
from bayesalt.limits.request import Limits
from bayesalt.plot import style
from bayesalt.plot.paper import median_rank, paper_scale, paper_ticks, plotted_points, pooled
from bayesalt.plot.spans import position

_KINDS = ("ordinary", "standardized", "cox_snell")
_MOST_BARS = 100
_MOST_LAGS = 24
_MOST_RANKS = 5000  # in a normal plot; of more units, evenly spaced ranks give the same line
_HAZARDS_DRAWN = (1e-15, 30.0)  # probability paper ends about here


def _order_statistics(rank: Array, units: int, tail: float) -> tuple[Array, Array, Array]:
    """The median, lower and upper limit of the uniform order statistic of each rank."""
    low, high = (special.betaincinv(rank, units + 1 - rank, q) for q in (tail, 1 - tail))
    return median_rank(rank, units), low, high


def _table(fit: Fit, kind: str) -> pd.DataFrame:
    """The table of residuals, once `kind` is known to be one of its columns."""
    require_choice("kind of residual", kind, _KINDS)
    return residual_table(fit)


def _limits_of_fitted(ax: Axes, fit: Fit, test: LifeTest, level: float) -> None:
    """A bar for the limits of the fitted life at each tested condition."""
    rows = np.isin(np.arange(len(test.source)), test.row)
    tested = rows_as_conditions(test, test.source, rows, test.roles.get("profile"), test.profiles)
    paths = np.unique(tested.path)[style.thinned(len(tested.paths), _MOST_BARS)]
    some = replace(tested, labels=pd.DataFrame(index=paths), path=paths)
    life, lower, upper = fit.measure(FITTED, None, some, level=level)[["estimate", "lower", "upper"]].to_numpy().T
    ax.vlines(life, lower, upper, color=style.color(0), alpha=0.35, linewidth=5, label="limits of the fitted life")


@with_shared_help
def observed_vs_fitted(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each observation against its fitted life, with the limits of that life.

    Parameters
    ----------
    fit
        Any fit.
    level
        The confidence level of the limits.
    {ax}

    Returns
    -------
    Axes
    """
    model, rows, ax = life_model_of(fit, "ba.plot.observed_vs_fitted"), residual_table(fit), style.axes(ax)
    if not model.test.paths.varies and model.problem.seen.truncation is None:  # else fitted lives differ within a cell
        _limits_of_fitted(ax, fit, model.test, level)
    style.units(ax, rows["fitted"], rows["observed"], rows["status"])
    ends = rows[["observed", "fitted"]].min(axis=None), rows[["observed", "fitted"]].max(axis=None)
    ax.plot(ends, ends, color=style.color(0), linewidth=1)
    for which in "xy":
        style.time_scale(ax, which, fit)
    return style.finish(ax, "fitted", "observed", fit)


@with_shared_help
def residual_probability(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """All residuals on probability paper, where they should follow the line.

    Parameters
    ----------
    fit
        Any fit.
    level
        The confidence level of the band, which is for a sample without censoring.
    {ax}

    Returns
    -------
    Axes
    """
    problem = life_model_of(fit, "ba.plot.residual_probability").problem
    ax, seen, tail = style.axes(ax), problem.seen, Limits(level).outside
    onto, lives = paper_scale(problem.life.paper), problem.lives(fit.estimate.theta)

    def hazard(time: Array) -> Array:
        return np.where(np.isfinite(time), np.clip(hazard_by(lives, seen, time), *_HAZARDS_DRAWN), time)

    with backend.quiet():
        sample = replace(pooled(seen, hazard), truncation=None)  # each hazard is given its own truncation age
        first = float(-np.expm1(-hazard_by(lives, seen, seen.entered).min()))
    failed = plotted_points(ax, sample, onto, style.INK, window=(first, 1.0), x_of=lambda h: onto(-np.expm1(-h)))
    last_rank = (failed.max() - first) / (1 - first) * seen.units + 1 if len(failed) else seen.units / 2 + 1
    rank = np.unique(np.geomspace(1, max(last_rank, 2), 80).round().clip(1, seen.units))
    middle, low, high = (onto(first + (1 - first) * share) for share in _order_statistics(rank, seen.units, tail))
    ax.plot(middle, middle, color=style.color(0))
    ax.fill_betweenx(middle, low, high, **style.shaded(style.color(0)))
    paper_ticks(ax, onto, middle[0] - 0.5, middle[-1] + 0.6)
    return style.finish(ax, "residual Z", "share failed", fit)


@with_shared_help
def residuals(
    fit: Fit, against: str = "fitted", kind: str = "standardized", *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Residuals against the fitted life, the row or a stress.

    Parameters
    ----------
    fit
        Any fit.
    against
        "fitted", "row" or the name of a stress.
    kind
        The column of `ba.residuals`: "ordinary", "standardized" or "cox_snell".
    level
        The share of the failures that the band should hold.
    {ax}

    Returns
    -------
    Axes

    Examples
    --------
    >>> ba.plot.residuals(fit, against="voltage").get_ylabel()
    'standardized residual'
    """
    return draw_residuals(require_fit(fit).model, fit, against, kind, level, ax)


@singledispatch
def draw_residuals(model: BaseModel, fit: Fit, against: str, kind: str, level: float, ax: Axes | None) -> Axes:
    """The figure of `residuals`, which each kind of model registers."""
    raise DataError(f"A {type(model).__name__} model has no plot of residuals.")


@draw_residuals.register
def _residuals_of_lives(model: Model, fit: Fit, against: str, kind: str, level: float, ax: Axes | None) -> Axes:
    rows, ax = _table(fit, kind), style.axes(ax)
    if against in ("fitted", "row"):
        x, label = rows[against], against
        if against == "fitted":
            label = f"fitted {style.time_label(fit)}"
            style.time_scale(ax, "x", fit)
    else:
        variable = model.test.variables[k := position(fit.stresses, against)]
        x, label = model.test.stresses_at_end[:, k], variable.label
        style.stress_scale(ax, variable)
    style.units(ax, x, rows[kind], rows["status"])
    tail = Limits(level).outside
    marks = np.array([tail, 0.5, 1 - tail])
    if kind == "standardized":
        marks = standardized(model.problem.life, -np.log1p(-marks))
        if marks[0] > 0:
            style.log_scale(ax, "y")
    ax.axhline(0.0 if kind == "ordinary" else marks[1], color=style.color(0), linewidth=1)
    if kind != "ordinary":
        ax.axhspan(marks[0], marks[2], **style.shaded(style.color(0), 0.1))
    return style.finish(ax, label, f"{kind.replace('cox_snell', 'Cox-Snell')} residual", fit)


@with_shared_help
def residual_normal(fit: Fit, kind: str = "ordinary", *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The normal plot of the residuals, with the least-squares line. For life data `residual_probability` says more.

    Parameters
    ----------
    fit
        Any fit.
    kind
        The column of `ba.residuals`: "ordinary", "standardized" or "cox_snell".
    level
        The confidence level of the limits.
    {ax}

    Returns
    -------
    Axes
    """
    seen = life_model_of(fit, "ba.plot.residual_normal").problem.seen
    table = _table(fit, kind)
    values, status = table[kind].to_numpy(), table["status"].to_numpy()
    ax, by_value = style.axes(ax), np.argsort(values, kind="stable")
    rank = np.linspace(1, seen.units, min(seen.units, _MOST_RANKS)).round()
    rows = by_value[np.searchsorted(np.cumsum(seen.count[by_value]), rank)]
    z, low, high = special.ndtri(_order_statistics(rank, seen.units, Limits(level).outside))
    finite = np.isfinite(values[rows])
    line = np.poly1d(np.polyfit(z[finite], values[rows][finite], 1))
    style.units(ax, values[rows], z, status[rows], upright=False)
    ax.plot(line(z), z, color=style.color(0))
    ax.fill_betweenx(z, line(low), line(high), **style.shaded(style.color(0)))
    return style.finish(ax, f"{kind} residual", "normal score", fit)


@with_shared_help
def autocorrelation(
    fit: Fit, kind: str = "cox_snell", lags: int | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The correlation of residuals some rows apart, which means something only if the rows are in order of testing.

    Parameters
    ----------
    fit
        Any fit.
    kind
        The column of `ba.residuals`: "ordinary", "standardized" or "cox_snell".
    lags
        Up to how many rows apart; by default a third of the rows, and at most 24.
    level
        The confidence level of the limits.
    {ax}

    Returns
    -------
    Axes
    """
    life_model_of(fit, "ba.plot.autocorrelation")
    values = _table(fit, kind)[kind].to_numpy()
    values = values[np.isfinite(values)]
    ax, values = style.axes(ax), values - values.mean()
    if lags is None:
        lag = 1 + np.arange(np.clip(len(values) // 3, 1, _MOST_LAGS))
    else:
        lag = 1 + np.arange(require_whole("lags", lags, 1, len(values) - 1))
    correlation = np.array([values[k:] @ values[:-k] for k in lag]) / (values @ values)
    # Bartlett's variance of the correlation at each lag, if there is none from that lag on.
    bartlett = (1 + 2 * (np.cumsum(correlation**2) - correlation**2)) / len(values)
    limit = -special.ndtri(Limits(level).outside) * np.sqrt(np.append(bartlett[0], bartlett))
    ax.bar(lag, correlation, color=style.INK, width=0.5)
    ax.fill_between([0.5, *lag + 0.5], -limit, limit, step="pre", **style.shaded(style.color(0)))
    ax.set_ylim(-1, 1)
    return style.finish(ax, "rows apart", "autocorrelation", fit)
