"""Probability plots."""

from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_probability
from bayesalt.checks.curves import cells
from bayesalt.checks.result import MOST_CELLS
from bayesalt.data.conditions import At, Conditions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import LOG
from bayesalt.life.observations import Observations
from bayesalt.limits.measures import FAILED
from bayesalt.planning.scenario import Scenario
from bayesalt.plot import style
from bayesalt.plot.points import median_rank, plotted_points, pooled, window_of
from bayesalt.plot.spans import each_condition, predictor_of, say_if_some, span, with_changes
from bayesalt.questions.degradation import crossing_times

# Use conditions differ from the cells, and from each other, in both colour and dashes.
_USE_SHADES = (style.INK, style.RED, style.COLORS[11], style.GREY)
_USE_DASHES = ("--", "-.", ":", (0, (8, 2)))
TOP = 0.997  # the share at which the paper ends, just above its last usual tick
_WIDEST = 10  # the factor in time by which a band is followed past its line


class Paper:
    """Probability paper, on which fitted lines are drawn with their bands. It reaches the share `p`, if given."""

    def __init__(self, fit: Fitted, level: float, ax: Axes | None, p: float | None = None) -> None:
        self.fit, self.level, self.p = fit, level, p if p is None else require_probability("p", p)
        self.ax = style.axes(ax)
        self.onto = style.paper(fit)
        self.lowest, self.highest = 0.01, 0.0  # of the shares plotted so far

    @property
    def floor(self) -> float:
        """The share at the foot of the paper."""
        return self.lowest / 2 if self.p is None else min(self.lowest / 2, self.p / 4)

    def points(self, seen: Observations, window: tuple[float, float], shade: str, label: str) -> None:
        shares = plotted_points(self.ax, seen, self.onto, shade, label or None, window=window)
        self.lowest, self.highest = min([self.lowest, *shares]), max([self.highest, *shares])

    def line(
        self, where: Conditions, time: Array, shade: str, label: str | None, mode: str | None = None, **line: Any
    ) -> None:
        rows = self.fit.measure(FAILED, time, where, mode=mode, level=self.level)
        style.line_and_band(self.ax, time, rows, shade, label, self.onto, **line)

    def finish(self, label: str, at: At, shares: tuple[float, float] | None = None) -> Axes:
        low, high = self.onto(shares or (self.floor, TOP))
        style.paper_ticks(self.ax, self.onto, low, high, self.p)
        style.time_scale(self.ax, "x", self.fit)
        style.years_beside(self.ax, "x", self.fit)
        return style.finish(self.ax, label, "share failed", self.fit, at=at)

    def times(self, where: Conditions, last: float = 0.99) -> Array:
        """For a line that runs to the foot of the paper, and far enough on either side to show its band."""
        time = span(self.fit, where, self.floor / 2, last)
        if where.paths.varies or self.fit.model.problem.life.axis is not LOG:
            return time
        wider = np.geomspace(time[0] / _WIDEST, time[-1] * _WIDEST, 90)
        rows = self.fit.measure(FAILED, wider, where, level=self.level)
        on_paper = (rows["upper"] > self.floor / 2) & (rows["lower"] < min(last, rows["estimate"].max() * last))
        return np.union1d(time, wider[on_paper.to_numpy()])

    def carried_points(self, where: Conditions, shade: str, label: str, rows: Array | None = None) -> None:
        """The units, or some `rows` of them, at their equivalent times under one condition."""
        problem, theta = (
            require_life_model(self.fit.model, "ba.plot.equivalent_times").problem,
            self.fit.reference_fit.estimate.theta,
        )
        seen = problem.seen if rows is None else problem.seen.select(rows)
        there = np.full(len(seen), where.path[0])
        with backend.quiet():
            tested, used = problem.lives(theta), Lifetimes(problem.life, theta, where.schedule)
            carried = pooled(seen, lambda time: tested.carried(seen.path, time, used, there))
        self.points(carried, window_of(self.fit.reference_fit, seen), shade, label)


@with_shared_help
def modes(fit: Fitted | Scenario, at: At, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """On probability paper, each failure mode or population alone, and the units as a whole.

    Parameters
    ----------
    {predictor_or_scenario}
    at : dict
        One condition.
    {band}

    Returns
    -------
    Axes
    """
    fit = predictor_of(fit)
    life = fit.model.problem.life
    if len(life.modes) < 2:
        raise DataError("This model has one failure mode.", "Give modes= or mixture= to Model.")
    name, where = each_condition(fit, at)[0]
    paper, time = Paper(fit, level, ax), span(fit, where, 0.001, 0.99)
    for k, mode in enumerate(life.modes):
        paper.line(where, time, style.color(k), mode.label, mode.label)
    whole = paper.onto(fit.measure(FAILED, time, where)["estimate"])
    paper.ax.plot(
        time, whole, color=style.INK, linestyle="--", label="all units" if life.population.kinds else "any mode"
    )
    return paper.finish(f"{style.time_label(fit)} at {name}", at, (1e-4, 0.99))


@singledispatch
def _tested_cells(model: BaseModel, paper: Paper, at: At) -> None:
    """Draw the fitted line of each cell, with whatever points this kind of test has."""
    for k, (name, where) in enumerate(each_condition(paper.fit, None)):
        time, changes = with_changes(span(paper.fit, where, paper.lowest / 2, 0.99), where.schedule, where.path[0])
        paper.line(where, time, style.color(k), name, linewidth=1.2)
        _mark_changes(paper, changes, style.color(k))


def _mark_changes(paper: Paper, changes: Array, shade: str) -> None:
    for change in changes:
        paper.ax.axvline(change, color=shade, linestyle=":", linewidth=0.8)


@_tested_cells.register
def _failures(model: Model, paper: Paper, at: At) -> None:
    fit, problem, tested = paper.fit, model.problem, dict(each_condition(paper.fit, None))
    for k, (condition, rows) in enumerate(cells(model)):
        seen, name = problem.seen.select(rows), style.place(fit, condition)
        if name not in tested:
            continue
        paper.points(seen, window_of(fit.reference_fit, seen), style.color(k), name)
        time, changes = with_changes(span(fit, tested[name], paper.lowest / 2, 0.99), problem.schedule, seen.path[0])
        paper.line(tested[name], time, style.color(k), None, linewidth=1.2)
        _mark_changes(paper, changes, style.color(k))


@_tested_cells.register
def _crossings(model: Degradation, paper: Paper, at: At) -> None:
    """The points are the times at which the units' own paths reach the threshold.

    Few do so before a profile ends, so under profiles all the units are carried to the first use condition.
    """
    fit, problem, tested = paper.fit.reference_fit, model.problem, each_condition(paper.fit, None)
    if carried := at is not None and bool(np.isfinite(problem.schedule.horizon).any()):
        name, where = each_condition(paper.fit, at)[0]
        tested = [(f"every unit, carried to {name}", where)]
    under = tested[0][1].schedule.select(tested[0][1].path) if carried else None
    times, path = crossing_times(problem, fit.estimate.theta, under), problem.watched.path
    for k, (name, where) in enumerate(tested):
        own = np.sort(times if carried else times[path == k])
        shares, shown = median_rank(np.arange(1, len(own) + 1), len(own)), (own > 0) & (own < np.inf)
        paper.lowest = min(paper.lowest, shares[0])
        paper.ax.scatter(own[shown], paper.onto(shares[shown]), s=18, color=style.color(k), label=style.text(name))
        paper.line(where, span(paper.fit, where, paper.lowest / 2, 0.99), style.color(k), None, linewidth=1.2)


@with_shared_help
def probability(
    fit: Fitted | Scenario, at: At = None, *, p: float | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Each stress cell or profile on probability paper, with its fitted line.

    Under a profile, dotted lines mark the changes of stress. Where cells are too many to tell apart, this is
    `equivalent_times` at the first use condition, or else at the first cell.

    Parameters
    ----------
    {predictor_or_scenario}
    at : dict or DataFrame, optional
        Use conditions, whose lines are drawn too.
    p : float, optional
        A fraction failed, such as 1e-6, that the paper and the lines at use conditions must reach.
    {band}

    Returns
    -------
    Axes
    """
    fit = predictor_of(fit)
    if isinstance(fit.model, Model) and fit.model.test.paths.cell.max() >= MOST_CELLS:
        return equivalent_times(fit, at, p=p, level=level, ax=ax)
    paper = Paper(fit, level, ax, p)
    _tested_cells(fit.model, paper, at)
    if at is not None:
        for k, (name, where) in enumerate(each_condition(fit, at)):
            rounds, number = divmod(k, len(_USE_SHADES))
            shade, dashes = _USE_SHADES[number], _USE_DASHES[(number + rounds) % len(_USE_DASHES)]
            paper.line(where, paper.times(where), shade, f"use: {name}", linestyle=dashes)
    say_if_some(paper.ax, fit, at)
    return paper.finish(style.time_label(fit), at)


@with_shared_help
def equivalent_times(
    fit: Fitted, at: At, *, p: float | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Every unit's time, carried to one constant condition, on probability paper with the line fitted there.

    Parameters
    ----------
    {predictor}
    at : dict
        One condition.
    p : float, optional
        A fraction failed, such as 1e-6, that the paper must reach.
    {band}

    Returns
    -------
    Axes
    """
    name, where = each_condition(fit, at)[0]
    paper = Paper(fit, level, ax, p)
    paper.carried_points(where, style.INK, "failures")
    paper.line(where, paper.times(where), style.color(0), "fitted")
    return paper.finish(f"equivalent {style.time_label(fit)} at {name}", at)
