"""Probability plots, and the conditions and times at which any curve of life is drawn."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayesalt.checks.curves import cells
from bayesalt.checks.predictive import MOST_CELLS
from bayesalt.checks.result import require_predictor
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.degradation.model import require_degradation
from bayesalt.degradation.questions import crossing_times
from bayesalt.errors import DataError, require_probability
from bayesalt.experiments.scenario import Scenario
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import LOG
from bayesalt.life.observations import Observations
from bayesalt.life.schedule import Schedule
from bayesalt.plot import style
from bayesalt.plot.points import median_rank, plotted_points, pooled, window_of
from bayesalt.predictor import Predictor
from bayesalt.results.arguments import needs_lives, with_shared_help
from bayesalt.results.predictions import FAILED

_MOST_CHANGES = 30  # of stress that are marked; more would fill the figure
# Use conditions differ from the cells, and from each other, in both colour and dashes.
_USE_SHADES = (style.INK, style.RED, style.COLORS[11], style.GREY)
_USE_DASHES = ("--", "-.", ":", (0, (8, 2)))
_WIDEST = 10  # the factor in time by which a band is followed past its line
_PAST_FINITE = 1e3  # times the last finite life: how far a curve is followed on which some units never fail
_VISIBLE_WEIGHT = 0.2  # of an equal share; a candidate with less hardly shapes an average's band


def predictor_of(fit: Predictor | Scenario) -> Predictor:
    """A scenario predicts as a fit does, from its true parameters and without limits."""
    return fit._truth if isinstance(fit, Scenario) else require_predictor(fit)


def each_condition(fit: Predictor, at: At) -> list[tuple[str, Conditions]]:
    """Each condition by name; of more than can be told apart, an even choice."""
    where = conditions(require_predictor(fit).model.test, at)
    chosen = style.evenly(len(where), MOST_CELLS)
    return [
        (style.place(fit, where.condition(path)), where.only(k))
        for k, path in zip(chosen, where.path[chosen], strict=True)
    ]


def say_if_some(ax: Axes, fit: Predictor, at: At) -> None:
    if (asked := len(conditions(fit.model.test, at))) > MOST_CELLS:
        ax.set_title(f"{MOST_CELLS} of {asked:,} conditions", fontsize="small", loc="left")


def span(fit: Predictor, where: Conditions, first: float, last: float, logged: bool = True) -> Array:
    """Times between two quantiles of the units that can fail, and within the profile."""
    ends = []
    for own in (part.fit for part in fit.parts if part.weight > _VISIBLE_WEIGHT / len(fit.parts)):
        at = where.of(own.model.test)
        with backend.quiet():
            lives = Lifetimes(own.model.problem.life, own.estimate.theta, at.schedule)
            ends.append(lives.failing.quantile(np.repeat(at.path, 2), -np.log1p(-np.array([first, last]))))
            if lives.life.open_ended:
                ends[-1] = _finite_ends(lives, at.path[0], first, last)
    # At or below a fatigue limit a quantile is infinite, and the times then run on well past the test's own.
    times = np.array(ends)
    low = times.min() if times.min() < np.inf else fit.model.problem.seen.last_seen.max()
    high = times.max() if times.max() < np.inf else _PAST_FINITE * max(low, times[times < np.inf].max(initial=0.0))
    high = min(high, where.end)
    low = min(low, high / 2)
    if logged and fit.model.problem.life.axis is LOG:
        return np.geomspace(low, high, 60)
    return np.linspace(max(low, high / 1000), high, 120)


def _finite_ends(lives: Lifetimes, path: int, first: float, last: float) -> Array:
    """The first and the last of the lives between those shares that are neither 0 nor infinite."""
    shares = special.ndtr(np.linspace(special.ndtri(first), special.ndtri(last), 30))
    times = np.minimum(lives.quantile(np.full(len(shares), path), -np.log1p(-shares)), lives.schedule.horizon[path])
    if not len(known := times[(times > 0) & (times < np.inf)]):
        raise DataError("There is no curve to draw: nearly all units have failed from the start, or never do.")
    return known[[0, -1]]


class Paper:
    """Probability paper, on which fitted lines are drawn with their bands. It reaches the share `p`, if given."""

    def __init__(self, fit: Predictor, level: float, ax: Axes | None, p: float | None = None) -> None:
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
        low, high = self.onto(shares or (self.floor, 0.997))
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
        problem, theta = self.fit.model.problem, self.fit.fullest.estimate.theta
        seen = problem.seen if rows is None else problem.seen.select(rows)
        there = np.full(len(seen), where.path[0])
        with backend.quiet():
            tested, used = problem.lifetimes(theta), Lifetimes(problem.life, theta, where.schedule)
            carried = pooled(seen, lambda time: tested.carried(seen.path, time, used, there))
        self.points(carried, window_of(self.fit.fullest, seen), shade, label)


@with_shared_help
@needs_lives
def modes(fit: Predictor | Scenario, at: At, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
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


def with_changes(time: Array, schedule: Schedule, path: int) -> tuple[Array, Array]:
    """The times with more after each change of stress, where the line turns sharply; and those changes."""
    changes = schedule.start.reshape(schedule.paths, -1)[path, 1:]
    changes = np.unique(changes[(changes > time[0]) & (changes < time[-1])])[:_MOST_CHANGES]
    after = (changes[:, None] * (1 + np.geomspace(1e-4, 0.3, 12))).ravel()
    return np.union1d(time, [*changes, *after[after < time[-1]]]), changes


def _crossings(paper: Paper, tested: list[tuple[str, Conditions]], carried: bool) -> None:
    """For a degradation fit, each cell's line, and the times at which its units' own paths reach the threshold.

    If they are `carried`, all the units are put under the one condition that is given.
    """
    fit = paper.fit.fullest
    problem = require_degradation(fit.model, "This").problem
    under = tested[0][1].schedule.select(tested[0][1].path) if carried else None
    times, path = crossing_times(problem, fit.estimate.theta, under), problem.followed[0]
    for k, (name, where) in enumerate(tested):
        own = np.sort(times if carried else times[path == k])
        shares, shown = median_rank(np.arange(1, len(own) + 1), len(own)), (own > 0) & (own < np.inf)
        paper.lowest = min(paper.lowest, shares[0])
        paper.ax.scatter(own[shown], paper.onto(shares[shown]), s=18, color=style.color(k), label=style.text(name))
        paper.line(where, span(paper.fit, where, paper.lowest / 2, 0.99), style.color(k), None, linewidth=1.2)


@with_shared_help
def probability(
    fit: Predictor | Scenario, at: At = None, *, p: float | None = None, level: float = 0.95, ax: Axes | None = None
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
    has_units, fit = not isinstance(fit, Scenario), predictor_of(fit)
    if has_units and fit.model.test.paths.cell.max() >= MOST_CELLS:
        return equivalent_times(fit, at, p=p, level=level, ax=ax)
    problem, tested = fit.model.problem, dict(each_condition(fit, None))
    paper = Paper(fit, level, ax, p)
    if not problem.has_lives and at is not None and np.isfinite(problem.schedule.horizon).any():
        name, where = each_condition(fit, at)[0]  # few paths cross before their profile ends
        _crossings(paper, [(f"every unit, carried to {name}", where)], carried=True)
    elif not problem.has_lives:
        _crossings(paper, list(tested.items()), carried=False)
    for k, (condition, rows) in enumerate(cells(fit.model) if problem.has_lives else ()):
        seen, name = problem.seen.select(rows), style.place(fit, condition)
        if name not in tested:
            continue
        if has_units:
            paper.points(seen, window_of(fit.fullest, seen), style.color(k), name)
        time, changes = with_changes(span(fit, tested[name], paper.lowest / 2, 0.99), problem.schedule, seen.path[0])
        paper.line(tested[name], time, style.color(k), None if has_units else name, linewidth=1.2)
        for change in changes:
            paper.ax.axvline(change, color=style.color(k), linestyle=":", linewidth=0.8)
    if at is not None:
        for k, (name, where) in enumerate(each_condition(fit, at)):
            rounds, number = divmod(k, len(_USE_SHADES))
            shade, dashes = _USE_SHADES[number], _USE_DASHES[(number + rounds) % len(_USE_DASHES)]
            paper.line(where, paper.times(where), shade, f"use: {name}", linestyle=dashes)
    say_if_some(paper.ax, fit, at)
    return paper.finish(style.time_label(fit), at)


@with_shared_help
@needs_lives
def equivalent_times(
    fit: Predictor, at: At, *, p: float | None = None, level: float = 0.95, ax: Axes | None = None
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
