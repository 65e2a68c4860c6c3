"""The distribution of life at given conditions, and the probability plot."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesalt.checks.predictive import MOST_CELLS, groups
from bayesalt.checks.result import require_fit
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.data.paths import describe
from bayesalt.errors import DataError
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import IDENTITY, LOG
from bayesalt.life.nonparametric import survival_curve
from bayesalt.life.observations import Observations
from bayesalt.plot import style
from bayesalt.results.predictions import FAILED, HAZARD, RELIABILITY, Measure

# A density's log is far from normal in the tails, where Wald limits on that scale would dwarf the curve.
_DENSITY = Measure("density", lambda lives, path, time: np.exp(lives.log_pdf(path, time)), IDENTITY, "time")


def each_condition(fit: Fit, at: At) -> list[tuple[str, Conditions]]:
    """Each condition by name; of more than can be told apart, an even choice."""
    where = conditions(require_fit(fit).model.test, at)
    chosen = np.unique(np.linspace(0, len(where) - 1, MOST_CELLS).round().astype(int))
    return [
        (describe(where.condition(path)), replace(where, labels=where.labels.iloc[[k]], path=where.path[[k]]))
        for k, path in zip(chosen, where.path[chosen], strict=True)
    ]


def _say_if_some(ax: Axes, fit: Fit, at: At) -> None:
    if (asked := len(conditions(fit.model.test, at))) > MOST_CELLS:
        ax.set_title(f"{MOST_CELLS} of {asked:,} conditions; at= chooses others", fontsize="small", loc="left")


def span(fit: Fit, where: Conditions, first: float, last: float, logged: bool) -> Array:
    """Times between two quantiles of the units that can fail, and within the profile."""
    with backend.quiet():
        lives = Lifetimes(fit.model.problem.life, fit.estimate.theta, where.schedule)
        low, high = lives.failing.quantile(np.repeat(where.path, 2), -np.log1p(-np.array([first, last])))
    high = min(high, where.schedule.horizon[where.path[0]])
    low = min(low, high / 2)
    return (
        np.geomspace(low, high, 60)
        if logged and fit.model.problem.life.axis is LOG
        else np.linspace(max(low, high / 1000), high, 120)
    )


def _curve(fit: Fit, measure: Measure, at: At, level: float, ax: Axes | None, label: str) -> Axes:
    wanted = each_condition(fit, at)
    ax = style.axes(ax)
    for k, (name, where) in enumerate(wanted):
        time = span(fit, where, 0.001, 0.995, logged=len(wanted) > 1)
        style.line_and_band(ax, time, fit.measure(measure, time, where, level=level), style.color(k), name)
    if len(wanted) > 1:
        style.time_scale(ax, "x", fit)
    _say_if_some(ax, fit, at)
    if measure is HAZARD:
        style.log_scale(ax, "y")
    else:
        ax.set_ylim(bottom=0)
    return style.finish(ax, style.time_label(fit), label, fit)


def survival(fit: Fit, at: At = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Reliability against time."""
    return _curve(fit, RELIABILITY, at, level, ax, "reliability")


def cdf(fit: Fit, at: At = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The fraction failed against time."""
    return _curve(fit, FAILED, at, level, ax, "fraction failed")


def density(fit: Fit, at: At = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The density of life."""
    return _curve(fit, _DENSITY, at, level, ax, "density")


def hazard(fit: Fit, at: At = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The failure rate of survivors against their age."""
    return _curve(fit, HAZARD, at, level, ax, "hazard")


def modes(fit: Fit, at: At, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """On probability paper, each failure mode acting alone at one condition, and the unit as a whole."""
    if len(require_fit(fit).model.problem.life.modes) < 2:
        raise DataError("This model has one failure mode. Give modes= to Model.")
    ax, (name, where) = style.axes(ax), each_condition(fit, at)[0]
    onto, time = style.paper(ax, fit), span(fit, where, 0.001, 0.99, logged=True)
    for k, mode in enumerate(fit.model.problem.life.modes):
        style.line_and_band(
            ax,
            time,
            fit.measure(FAILED, time, where, mode=mode.label, level=level),
            style.color(k),
            mode.label,
            onto,
        )
    ax.plot(
        time,
        onto(fit.measure(FAILED, time, where)["estimate"]),
        color=style.INK,
        linestyle="--",
        label="any mode",
    )
    ax.set_ylim(*onto([1e-4, 0.99]))
    style.time_scale(ax, "x", fit)
    return style.finish(ax, f"{style.time_label(fit)} at {name}", "percent failed", fit)


def share_entering(fit: Fit, seen: Observations) -> float:
    """The fitted share that survives until the first of these units comes under observation."""
    with backend.quiet():
        return float(np.exp(fit.model.problem.lifetimes(fit.estimate.theta).log_sf(seen.path, seen.entered).max()))


def plotted_points(
    ax: Axes,
    seen: Observations,
    onto: Any,
    shade: str,
    label: str | None = None,
    shift: float = 0.0,
    reached: float = 1.0,
) -> Array:
    """Draw a sample's nonparametric estimate, at the middle of each jump, and its survivors along the top.

    The data say nothing of failures before the first entry, so the estimate starts from the share that `reached` it.
    """
    with backend.quiet():
        time, surviving = survival_curve(seen.merged())
    before = np.append(1.0, surviving[:-1])
    failed = 1 - reached * (surviving if seen.inspected.any() and not seen.exact.any() else (before + surviving) / 2)
    shown = np.flatnonzero((before - surviving > min(1e-6, 0.01 / seen.units)) & (failed < 1))[style.thinned(len(time))]
    ax.plot(
        time[shown] - shift,
        onto(failed[shown]),
        "o",
        color=shade,
        markersize=4,
        label=label and style.text(label),
        zorder=3,
    )
    if len(stops := np.unique(seen.lower[seen.right])[style.thinned(seen.right.sum())]):
        ax.plot(
            stops - shift,
            np.full(len(stops), 0.985),
            ">",
            color=shade,
            markerfacecolor="none",
            markersize=5,
            transform=ax.get_xaxis_transform(),
        )
        ax.plot([], [], ">", color=style.INK, markerfacecolor="none", markersize=5, label="survivors")
    return failed[shown]


def probability(fit: Fit, at: At = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each stress cell or profile on probability paper, with its fitted line; with `at`, the line at use conditions
    too.

    Under a profile, dotted lines mark the changes of stress. Where cells are too many to tell apart, this is
    `equivalent_times` at the first use condition, or else at the first cell.
    """
    if require_fit(fit).model.test.paths.cell.max() >= MOST_CELLS:
        return equivalent_times(fit, at, level=level, ax=ax)
    ax, problem, cells = style.axes(ax), fit.model.problem, groups(fit)
    onto, lowest = style.paper(ax, fit), [0.01]
    lines = dict(each_condition(fit, None))
    for k, (name, rows) in enumerate(cells.items()):
        seen = problem.seen.select(rows)
        lowest += plotted_points(ax, seen, onto, style.color(k), name, reached=share_entering(fit, seen)).tolist()[:1]
        time = span(fit, lines[name], min(lowest) / 2, 0.99, logged=True)
        changes = problem.schedule.start.reshape(problem.schedule.paths, -1)[seen.path[0], 1:]
        changes = np.unique(changes[(changes > time[0]) & (changes < time[-1])])[:30]
        after = (changes[:, None] * (1 + np.geomspace(1e-4, 0.3, 12))).ravel()
        time = np.union1d(time, [*changes, *after[after < time[-1]]])
        style.line_and_band(
            ax,
            time,
            fit.measure(FAILED, time, lines[name], level=level),
            style.color(k),
            None,
            onto,
            linewidth=1.2,
        )
        for change in changes:
            ax.axvline(change, color=style.color(k), linestyle=":", linewidth=0.8)
    for name, where in [] if at is None else each_condition(fit, at):
        time = span(fit, where, min(lowest) / 4, 0.99, logged=True)
        style.line_and_band(
            ax,
            time,
            fit.measure(FAILED, time, where, level=level),
            style.INK,
            f"use: {name}",
            onto,
            linestyle="--",
        )
    _say_if_some(ax, fit, at)
    ax.set_ylim(*onto([min(lowest) / 2, 0.997]))
    style.time_scale(ax, "x", fit)
    return style.finish(ax, style.time_label(fit), "percent failed", fit)


def equivalent_times(fit: Fit, at: At, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Every unit's time, carried to one constant condition, on probability paper with the line fitted there."""
    ax, (name, where), problem = style.axes(ax), each_condition(fit, at)[0], fit.model.problem
    seen, onto, theta = problem.seen, style.paper(ax, fit), fit.estimate.theta
    with backend.quiet():
        tested, used = problem.lifetimes(theta), Lifetimes(problem.life, theta, where.schedule)
        path = np.full(len(seen), where.path[0])
        lower, upper, entry = (
            tested.carried(seen.path, time, used, path) for time in (seen.lower, seen.upper, seen.entered)
        )
    carried = replace(
        seen, lower=lower, upper=upper, path=0 * path, entry=None if seen.entry is None else np.maximum(entry, 0.0)
    )
    lowest = (
        min([0.01, *plotted_points(ax, carried, onto, style.INK, "failures", reached=share_entering(fit, seen))]) / 2
    )
    time = span(fit, where, lowest, 0.99, logged=True)
    style.line_and_band(ax, time, fit.measure(FAILED, time, where, level=level), style.color(0), "fitted", onto)
    ax.set_ylim(*onto([lowest, 0.997]))
    style.time_scale(ax, "x", fit)
    return style.finish(ax, f"equivalent {style.time_label(fit)} at {name}", "percent failed", fit)
