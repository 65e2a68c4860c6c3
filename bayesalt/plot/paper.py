"""Figures on probability paper: axes on which the share failed of one family is a straight line against time."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fitted, require_fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.api.system import System
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_positive, require_probability
from bayesalt.base.tables import COLUMNS
from bayesalt.checks.curves import cells, rows_like
from bayesalt.checks.residuals import fitted_window
from bayesalt.checks.result import MOST_CELLS
from bayesalt.data import words
from bayesalt.data.conditions import At, bound
from bayesalt.data.use import Use
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.links import LOG
from bayesalt.life.nonparametric import survival_curve
from bayesalt.life.observations import Observations
from bayesalt.life.standard import Standard
from bayesalt.limits.measures import FAILED, QUANTILE, MeasureOfLife
from bayesalt.limits.uncertainty import Component
from bayesalt.planning.scenario import Scenario
from bayesalt.plot import style
from bayesalt.plot.spans import (
    LEAST_DRAWN,
    as_model,
    as_predictor,
    each_condition,
    model_with_data,
    note_conditions_left_out,
    span,
    with_changes,
)
from bayesalt.questions.degradation import crossing_times
from bayesalt.questions.predictor import Predictor, require_predictor

Scale = Callable[[Any], Array]  # from shares failed to heights on the paper

# The shares that are labelled, in order of precedence where there is no room for all.
_TICKS = (0.1, 0.5, 0.01, 0.99, *(10.0**-k for k in range(3, 16)), 0.9, 0.03, 0.3, 0.7, 0.999)
_LEAST_TICK_GAP = 0.065  # of the axis: about a line of text
# Use conditions differ from the cells, and from each other, in both colour and dashes.
_USE_SHADES = (style.INK, style.RED, style.COLORS[11], style.GREY)
_USE_DASHES = ("--", "-.", ":", (0, (8, 2)))
_LAST = 0.99  # the share at which a line ends
_TOP = 0.997  # the share at which the paper ends, just above its last usual tick
_FOLD = 0.01  # a limit that falls by less than this share of itself does so by rounding
_WIDEST = 10  # the factor in time by which a band is followed past its line
_NEAR_THE_TOP = 0.985  # of the axes, where survivors are marked
_HEADROOM = 4  # the paper ends at this multiple of the highest share that it has to show
_MARGIN = 1.3  # a line runs this factor past a time that it must reach
_FAR_EARLIER = 1e6  # than the estimate: an unknown shape can put the lower limit of a rare life decades below it
_LEAST_TOP = 0.03  # the share that the paper shows at the least, so that a rare life is seen beside common ones


# The paper, and plotting positions


def median_rank(rank: Array, units: int) -> Array:
    """The share failed at which to plot the failure of each rank, from 1 (Bernard's approximation)."""
    return (rank - 0.3) / (units + 0.4)


def pooled(seen: Observations, carry: Callable[[Array], Array]) -> Observations:
    """The rows as one sample, with each of their times put through `carry`, which leaves infinite ones as they are."""
    return replace(
        seen,
        lower=carry(seen.lower),
        upper=carry(seen.upper),
        path=np.zeros_like(seen.path),
        entry=None if seen.entry is None else np.maximum(carry(seen.entered), 0.0),
        truncation=None if seen.truncation is None else carry(seen.truncation),
    )


def paper_scale(standard: Standard) -> Scale:
    """The map from a share failed to its height on the probability paper of a standard distribution."""

    def height(failed: Any) -> Array:
        with backend.quiet():
            return standard.quantile(-np.log1p(-np.clip(np.asarray(failed, dtype=float), 1e-15, 1 - 1e-15)))

    return height


def paper_ticks(ax: Axes, onto: Scale, low: float, high: float, first: float | None = None) -> None:
    """Set the y axis to run between two heights, and label the shares that it has room for, `first` among them."""
    ticks: dict[float, float] = {}
    for p in (first, *_TICKS) if first else _TICKS:
        y = float(onto(p))
        if low <= y <= high and all(abs(y - other) > _LEAST_TICK_GAP * (high - low) for other in ticks):
            ticks[y] = p
    ax.set_yticks(sorted(ticks), [words.share(ticks[y]) for y in sorted(ticks)])
    ax.set_ylim(low, high)


def plotted_points(
    ax: Axes,
    seen: Observations,
    onto: Scale,
    shade: str,
    label: str | None = None,
    *,
    window: tuple[float, float],
    x_of: Callable[[Array], Any] = np.asarray,
) -> Array:
    """Draw the Kaplan-Meier or Turnbull estimate at its jumps, and survivors along the top. Return the shares drawn.

    Truncated data say nothing outside their `window`, a range of shares failed, so the estimate is placed within it.
    """
    with backend.quiet():
        time, surviving = survival_curve(seen.merged())
    before = np.append(1.0, surviving[:-1])
    drops = before - surviving > min(1e-6, 0.01 / seen.units)  # Turnbull's search leaves traces of mass elsewhere
    if seen.exact.any() or not seen.inspected.any():
        surviving = (before + surviving) / 2
    first, last = window
    failed = last - (last - first) * surviving
    shown = np.flatnonzero(drops & (failed < 1))[style.thinned(len(time))]
    label = label and style.text(label)
    ax.plot(x_of(time[shown]), onto(failed[shown]), "o", color=shade, markersize=4, label=label, zorder=3)
    if len(stops := np.unique(seen.lower[seen.right])[style.thinned(seen.right.sum())]):
        top, along_top = np.full(len(stops), _NEAR_THE_TOP), ax.get_xaxis_transform()
        ax.plot(x_of(stops), top, ">", color=shade, markerfacecolor="none", markersize=5, transform=along_top)
        ax.plot([], [], ">", color=style.INK, markerfacecolor="none", markersize=5, label="survivors")
    if last < 1:
        ax.plot([], [], " ", label="truncated: the fit sets the points' level")
    return failed[shown]


class Paper:
    """Probability paper, on which fitted lines are drawn with their bands. It reaches the share `p`, if given."""

    def __init__(
        self, fit: Predictor, level: float, ax: Axes | None, p: float | None = None, side: str = "two"
    ) -> None:
        self.side = side  # of the limits on life
        self.fit, self.level, self.p = fit, level, p if p is None else require_probability("p", p)
        self.ax = style.axes(ax)
        self.onto = paper_scale(fit.reference.model.paper)
        self.lowest, self.highest = 0.01, 0.0  # of the shares plotted so far

    @property
    def floor(self) -> float:
        """The share at the foot of the paper."""
        return self.lowest / 2 if self.p is None else min(self.lowest / 2, self.p / 4)

    def points(self, problem: LifeProblem, seen: Observations, shade: str, label: str, to: Use | None) -> None:
        """Plot some rows of the fit's own data: as they were seen or, carried `to` a condition, at equivalent times."""
        _, model, estimate = self.fit.reference
        with backend.quiet():
            tested = problem.lives(estimate.theta)
            window, sample = fitted_window(tested, seen), seen
            if to is not None:
                used = model.lives(estimate.theta, to)
                sample = pooled(seen, lambda time: tested.carried(seen.path, time, used, np.zeros_like(seen.path)))
        shares = plotted_points(self.ax, sample, self.onto, shade, label or None, window=window)
        self.lowest, self.highest = min([self.lowest, *shares]), max([self.highest, *shares])

    def line(
        self, where: Use, time: Array, shade: str, label: str | None, mode: str | None = None, **line: Any
    ) -> None:
        """The fitted share failed at one condition, with its band."""
        side = {"lower": "upper", "upper": "lower"}.get(self.side, self.side)
        rows = self.fit.measure(FAILED, time, where, mode=mode, level=self.level, side=side)
        if (rows["lower"] < rows["lower"].cummax() * (1 - _FOLD)).any():
            rows = rows.assign(lower=self._unfolded(where, time, rows, mode))
        style.line_and_band(self.ax, time, style.one_sided(rows, side), shade, label, self.onto, **line)

    def _unfolded(self, where: Use, time: Array, rows: pd.DataFrame, mode: str | None) -> Array:
        """Wald's lower limit on the share failed falls again far above the line. There the limits on life serve."""
        lower = rows["lower"].cummax().to_numpy()
        shares = np.unique(rows["estimate"][rows["estimate"].between(self.floor, _TOP)])
        if where.varies or not len(shares):  # a profile may end before those lives do
            return lower
        side = "two" if self.side == "two" else "upper"
        lives = self.fit.measure(QUANTILE, shares, where, mode=mode, level=self.level, side=side)["upper"].cummax()
        return np.fmax(lower, np.interp(time, lives.fillna(np.inf), shares, left=0))

    def finish(self, label: str, at: At, shares: tuple[float, float] | None = None) -> Axes:
        """Scale and label both axes. The paper runs between two `shares`; by default from its floor to near 1."""
        low, high = self.onto(shares or (self.floor, _TOP))
        paper_ticks(self.ax, self.onto, low, high, self.p)
        style.time_scale(self.ax, "x", self.fit)
        style.years_beside(self.ax, "x", self.fit)
        return style.finish(self.ax, label, "share failed", self.fit, at=at)

    def times(self, where: Use) -> Array:
        """Times for a line that runs to the foot of the paper, and far enough on either side to show its band."""
        time = span(self.fit, where, self.floor / 2, _LAST)
        if where.varies or self.fit.axis is not LOG:
            return time
        lives = self.fit.measure(QUANTILE, [self.floor, _LAST], where, level=self.level)
        for limit in np.clip([lives["lower"].iloc[0], lives["upper"].iloc[1]], time[0] / _WIDEST, time[-1] * _WIDEST):
            time = _reaching(time, limit, where)
        return time


# Figures of the test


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
    fit = as_predictor(fit)
    return probability_figure(model_with_data(fit), Paper(fit, level, ax, p), at)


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
    model = require_life_model(require_fitted(fit).model, "ba.plot.equivalent_times")
    return _equivalent_times(model.problem, Paper(fit, level, ax, p), at)


@with_shared_help
def modes(fit: Fitted | System | Scenario, at: At = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """On probability paper, each failure mode, population or part of a system alone, and the units as a whole.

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
    if isinstance(fit, System):
        labels, whole_name = list(fit.parts), "the system"
    else:
        test = fit.test if isinstance(fit, Scenario) else require_life_model(as_model(fit), "ba.plot.modes").test
        life = test.problem.life
        if len(life.modes) < 2:
            raise DataError("This model has one failure mode.", "Give modes= or mixture= to Model.")
        labels, whole_name = [mode.label for mode in life.modes], "all units" if life.population.kinds else "any mode"
    predictor = as_predictor(fit)
    name, where = each_condition(predictor, at)[0]
    paper, time = Paper(predictor, level, ax), span(predictor, where, 0.001, _LAST)
    for k, label in enumerate(labels):
        paper.line(where, time, style.color(k), label, label)
    whole = paper.onto(predictor.measure(FAILED, time, where, estimate_only=True)["estimate"])
    paper.ax.plot(time, whole, color=style.INK, linestyle="--", label=whole_name)
    return paper.finish(f"{style.time_label(predictor)} at {name}", at, (1e-4, 0.99))


@singledispatch
def probability_figure(model: BaseModel | None, paper: Paper, at: At) -> Axes:
    """By default each cell has only its fitted line. A kind of model registers a figure with its own points."""
    has_cells = at is None or model is not None
    for k, (name, where) in enumerate(each_condition(paper.fit, None) if has_cells else ()):
        _cell_line(paper, where, style.color(k), name)
    return _finish_with_use(paper, at)


@probability_figure.register
def _probability_of_failures(model: Model, paper: Paper, at: At) -> Axes:
    if model.test.paths.cell.max() >= MOST_CELLS:
        return _equivalent_times(model.problem, paper, at)
    tested = dict(each_condition(paper.fit, None))
    for k, (condition, rows) in enumerate(cells(model)):
        if (name := paper.fit.stresses.describe_briefly(condition)) in tested:
            paper.points(model.problem, model.problem.seen.select(rows), style.color(k), name, None)
            _cell_line(paper, tested[name], style.color(k), None)
    return _finish_with_use(paper, at)


@probability_figure.register
def _probability_of_crossings(model: Degradation, paper: Paper, at: At) -> Axes:
    """The points are the times at which the units' own drift curves reach the threshold.

    Few do so before a profile ends, so under profiles all the units are carried to the first use condition.
    """
    problem, tested, carried_to = model.problem, each_condition(paper.fit, None), None
    if at is not None and np.isfinite(problem.schedule.horizon).any():
        name, where = each_condition(paper.fit, at)[0]
        tested, carried_to = [(f"every unit, carried to {name}", where)], bound(where, model.test).selected
    crossings = crossing_times(problem, paper.fit.reference.estimate.theta, carried_to)
    for k, (name, where) in enumerate(tested):
        times = np.sort(crossings[problem.watched.path == k] if carried_to is None else crossings)
        shares, shown = median_rank(np.arange(1, len(times) + 1), len(times)), (times > 0) & (times < np.inf)
        paper.lowest = min(paper.lowest, shares[0])
        paper.ax.scatter(times[shown], paper.onto(shares[shown]), s=18, color=style.color(k), label=style.text(name))
        paper.line(where, span(paper.fit, where, paper.lowest / 2, _LAST), style.color(k), None, linewidth=1.2)
    return _finish_with_use(paper, at)


def _cell_line(paper: Paper, where: Use, shade: str, label: str | None) -> None:
    """The fitted line of one cell, with a dotted line at each change of its stress."""
    time, changes = with_changes(span(paper.fit, where, paper.lowest / 2, _LAST), where)
    paper.line(where, time, shade, label, linewidth=1.2)
    for change in changes:
        paper.ax.axvline(change, color=shade, linestyle=":", linewidth=0.8)


def _finish_with_use(paper: Paper, at: At) -> Axes:
    """Add a line for each use condition, if any are given, and then the labels."""
    if at is not None:
        for k, (name, where) in enumerate(each_condition(paper.fit, at)):
            rounds, number = divmod(k, len(_USE_SHADES))
            shade, dashes = _USE_SHADES[number], _USE_DASHES[(number + rounds) % len(_USE_DASHES)]
            paper.line(where, paper.times(where), shade, f"use: {name}", linestyle=dashes)
    note_conditions_left_out(paper.ax, paper.fit, at)
    return paper.finish(style.time_label(paper.fit), at)


def _equivalent_times(problem: LifeProblem, paper: Paper, at: At) -> Axes:
    name, where = each_condition(paper.fit, at)[0]
    paper.points(problem, problem.seen, style.INK, "failures", where)
    paper.line(where, paper.times(where), style.color(0), "fitted")
    return paper.finish(f"equivalent {style.time_label(paper.fit)} at {name}", at)


# Life in use


@with_shared_help
def life_in_use(
    fit: Predictor,
    at: At,
    p: float | None = 0.1,
    *,
    requirement: Mapping[str, float] | None = None,
    side: str = "two",
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The share failed against time at each use condition, on probability paper that reaches the life asked for.

    The points are the test's failures, carried to the condition by the model. Each supplier or other category
    has its own. An average has a thin line for each of its models instead. If no unit failed, only the one-sided upper
    limit on the share failed is drawn.

    Parameters
    ----------
    {predictor}
    {at}
    p : float or None, default 0.1
        The fraction failed of the life that is marked, with its limits.
    requirement : dict, optional
        A `reliability` and a `time`, which are marked. A line that passes below the mark meets them. With a
        `confidence`, the one-sided limit that must do so is drawn too.
    side : {"two", "lower", "upper"}, default "two"
        Of the limits on life. With one side, the band runs from the estimate to that limit.
    {band}

    Returns
    -------
    Axes
    """
    wanted, need = each_condition(require_predictor(fit), at), None
    if requirement is not None:
        need = (  # the share that may fail, and by when
            1 - require_probability("reliability", requirement["reliability"]),
            require_positive("time", requirement["time"]),
        )
    shares = [share for share in (p, need and need[0]) if share]
    paper = Paper(fit, level, ax, min(shares, default=None), side)
    paper.lowest = min([paper.lowest, *(share / 5 for share in shares)])
    only_limits = not fit.saw_failures and fit.method != "prior"
    weighty = [component for component in fit.uncertainty().components if component.weight >= LEAST_DRAWN]
    if len(fit.uncertainty().components) == 1:
        _carry_data(model_with_data(fit), paper, [where for _, where in wanted])
    last_point = paper.ax.dataLim.xmax  # where only some units can fail, the line would end before the points do
    top = min(_HEADROOM * max([paper.highest, _LEAST_TOP, *shares]), _TOP)
    for k, (name, where) in enumerate(wanted):
        if only_limits:
            _limit_line(paper, where, p, top, k, name)
            continue
        time = _reaching(span(fit, where, paper.floor / 2, top), last_point / _MARGIN, where)
        if requirement is not None and requirement["time"] <= where.end:
            time = _reaching(time, requirement["time"], where)
            if "confidence" in requirement:
                _deciding_limit(paper, where, time, requirement)
        if p is not None:
            for limit in _mark_life(paper, where, p, style.color(k)):
                time = _reaching(time, limit, where)
        paper.line(where, time, style.color(k), name, linestyle=style.DASHES[k % len(style.DASHES)])
        if len(weighty) > 1 and len(wanted) == 1:
            for component in weighty:
                _line_alone(paper, component, where, time)
    if p is not None:
        mark, what = (
            (">", "at the least")
            if only_limits
            else ("D-", "with its limits" if side == "two" else f"with its {side} limit")
        )
        paper.ax.plot([], [], mark, color=style.INK, markersize=5, label=f"{words.life_name(p)} life, {what}")
    if need is not None:
        paper.ax.plot(need[1], paper.onto(need[0]), "*", color=style.RED, markersize=14, label="required", zorder=6)
    return paper.finish(style.time_label(fit), at, (paper.floor, top))


@singledispatch
def _carry_data(model: BaseModel | None, paper: Paper, wanted: list[Use]) -> None:
    """Plot the test's units as they would have failed in use. By default there are none to plot."""


@_carry_data.register
def _carry_failures(model: Model, paper: Paper, wanted: list[Use]) -> None:
    """Carry each kind of unit, such as one supplier's, to the first condition that is for that kind."""
    shown: set[bytes] = set()
    label = "" if len(wanted) > 1 else "test failures, carried to use"
    for k, where in enumerate(bound(each, model.test) for each in wanted):
        if where.paths.varies or not where.schedule.keeps_family:  # no unit of a test is like a whole fleet
            continue
        rows = rows_like(model, where.condition(where.path[0]))
        if len(rows) and rows.tobytes() not in shown:
            shown.add(rows.tobytes())
            paper.points(model.problem, model.problem.seen.select(rows), style.color(k), label, where)


def _deciding_limit(paper: Paper, where: Use, time: Array, requirement: Mapping[str, float]) -> None:
    """The upper limit on the share failed that a requirement is judged by. It is exact at the required time."""
    time, confidence = np.union1d(time[style.evenly(len(time), 20)], requirement["time"]), requirement["confidence"]
    most = paper.fit.measure(FAILED, time, where, level=confidence, side="upper")["upper"]
    label = f"{100 * confidence:g}% limit on the share failed"
    paper.ax.plot(time, paper.onto(most), color=style.RED, linewidth=1, label=label, zorder=6)


def _line_alone(paper: Paper, component: Component, where: Use, time: Array) -> None:
    """A thin line for one of the models of an average."""
    _, model, estimate = component
    thetas = estimate.thetas if estimate.is_distribution else estimate.theta[None]
    failed = np.median(MeasureOfLife(FAILED, time, where).value(model, thetas), axis=0)
    paper.ax.plot(time, paper.onto(failed), color=style.GREY, linewidth=0.7, label="each model alone", zorder=1)


def _mark_life(paper: Paper, where: Use, p: float, shade: str) -> tuple[float, float]:
    """Mark a life with its limits, and return those."""
    rows = paper.fit.measure(QUANTILE, p, where, level=paper.level, side=paper.side)
    life, _, lower, upper = style.one_sided(rows, paper.side)[COLUMNS].iloc[0]
    paper.ax.plot([lower, upper], paper.onto([p, p]), "|-", color=shade, linewidth=2, markersize=9, zorder=4)
    if 0 < lower < upper == np.inf:
        style.arrow_to_edge(paper.ax, lower, float(paper.onto(p)), "x", shade)
    paper.ax.plot(life, paper.onto(p), "D", color=shade, markeredgecolor="white", markersize=7, zorder=5)
    return lower, upper


def _limit_line(paper: Paper, where: Use, p: float | None, top: float, number: int, name: str) -> None:
    """The one-sided upper limit on the share failed, which is all that a test with no failure supports."""
    fit, level, shade = paper.fit, paper.level, style.color(number)
    time = span(fit, where, paper.floor / 2, top)
    time = np.geomspace(time[0] / _FAR_EARLIER, time[-1], 300)
    most = fit.measure(FAILED, time, where, level=level, side="upper")["upper"].to_numpy()
    shown = slice(max(np.searchsorted(most, paper.floor) - 1, 0), np.searchsorted(most, top) + 1)
    label, dashes = style.text(f"{name}, {100 * level:g}% upper limit"), style.DASHES[number % len(style.DASHES)]
    paper.ax.plot(time[shown], paper.onto(most[shown]), color=shade, linestyle=dashes, label=label)
    if p is not None:
        life = fit.measure(QUANTILE, p, where, level=level, side="lower")["lower"]
        paper.ax.plot(life, paper.onto(p), ">", color=shade, markeredgecolor="white", markersize=9, zorder=5)


def _reaching(time: Array, other: float, where: Use) -> Array:
    """The times of a line, with more if its band would stop short of another time."""
    end = min(other * _MARGIN, where.end)
    if not (time[0] > 0 and 0 < other < np.inf):
        return time
    before = np.geomspace(min(other / _MARGIN, time[0]), time[0], 15)
    after = np.geomspace(time[-1], max(end, time[-1]), 20)
    return np.unique([*before, *time, *after])
