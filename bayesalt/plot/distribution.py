"""The distribution of life at given conditions, with the units that were tested there.

Those are drawn as steps or bars. Both come from one estimate of survival that assumes no family, so both allow for
censoring, counts and truncation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesalt.api.model import require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_whole
from bayesalt.checks.residuals import fitted_window
from bayesalt.data.conditions import At, bound
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.named_shares import PathsOfShares
from bayesalt.data.paths import Paths
from bayesalt.data.use import Use
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import IDENTITY, LOG
from bayesalt.life.nonparametric import needs_turnbull, risk_table, survival_curve
from bayesalt.life.observations import Observations
from bayesalt.limits.measures import CUMULATIVE_HAZARD, FAILED, HAZARD, RELIABILITY, Measure, checked_values
from bayesalt.planning.scenario import Scenario
from bayesalt.plot import style
from bayesalt.plot.spans import (
    as_predictor,
    each_condition,
    model_with_data,
    note_conditions_left_out,
    span,
    with_changes,
)
from bayesalt.questions.predictor import Predictor

_PAST_THE_DATA = 1.2  # times the last age seen; a long tail would otherwise squeeze the data into a corner
# A density's log is far from normal in the tails, where Wald limits on that scale would dwarf the curve.
_DENSITY = Measure("density", lambda lives, path, time: np.exp(lives.log_pdf(path, time)), IDENTITY, "time")
_MOST_BINS = 1000
_LEAST_DROP = 0.01  # of one unit's share; Turnbull's search leaves less than this in intervals that should have none


# The data beside a curve


@dataclass(frozen=True)
class Sample:
    """The nonparametric survival curve of the units at one condition.

    It drops within each interval (start, end]. At a failure whose time is known the two are equal.
    """

    seen: Observations
    start: Array
    end: Array
    surviving: Array  # before the first drop, and after each

    @classmethod
    def from_rows(cls, seen: Observations, fit: Predictor, where: Use, name: str) -> "Sample":
        """Truncated data say nothing outside their window, so the fit says what shares fail before and after it."""
        _require_unbroken_watch(seen, name)
        _, model, estimate = fit.reference
        with backend.quiet():
            lives = model.lives(estimate.theta, where)
            seen = replace(seen, path=np.zeros_like(seen.path)).merged()
            first, last = fitted_window(lives, seen)
            end, after = survival_curve(seen)
        start = end
        if needs_turnbull(seen):
            real = -np.diff(after, prepend=1.0) > _LEAST_DROP / seen.units
            end, after = end[real], after[real]
            bounds = np.union1d(np.maximum(seen.lower, seen.entered), np.append(seen.truncated_at, -np.inf))
            start = np.maximum(bounds[np.searchsorted(bounds, end) - 1], np.minimum(end, 0.0))
            start = np.where(np.isin(end, seen.lower[seen.exact]), end, start)
        return cls(seen, start, end, 1 - last + (last - first) * np.append(1.0, after))

    @property
    def first_age(self) -> float:
        """The age from which units were watched."""
        return float(max(self.seen.entered.min(), self.start.min(initial=0.0)))

    @property
    def last_age(self) -> float:
        return float(self.seen.last_seen.max())

    @property
    def is_truncated(self) -> bool:
        return bool(np.isfinite(self.seen.entered).all() or np.isfinite(self.seen.truncated_at).all())

    @property
    def estimator(self) -> str:
        if needs_turnbull(self.seen):
            return "Turnbull"
        return "Lynden-Bell" if np.isfinite(self.seen.truncated_at).any() else "Kaplan-Meier"

    def surviving_at(self, edges: Array) -> Array:
        """A failure on an edge belongs to the bar that ends there, or else to the first bar."""
        drops = np.append(np.searchsorted(self.start, edges[0]), np.searchsorted(self.end, edges[1:], side="right"))
        return self.surviving[drops]

    def cumulative_hazard(self) -> tuple[str, Array]:
        """Its estimator's name, and its value before the first drop and after each."""
        with backend.quiet():
            if self.estimator != "Kaplan-Meier":
                return self.estimator, -np.log(self.surviving)
            risk = risk_table(self.seen.lower, self.seen.exact, self.seen.count, self.seen.entered)
            return "Nelson-Aalen", np.cumsum(np.append(-np.log(self.surviving[0]), risk.events / risk.at_risk))

    def edges(self, bins: ArrayLike | None, logged: bool) -> Array:
        """The bars' edges, within the ages watched. An edge within an inspection's interval moves to its end."""
        if bins is not None and np.ndim(bins):
            edges = _checked_edges(bins)
        else:
            failures = max(self.seen.failures, 1)
            rice = int(np.ceil(2 * failures ** (1 / 3)))  # the Rice rule for the number of bars
            number = rice if bins is None else require_whole("bins", bins, 1, _MOST_BINS)
            first = self.start.min(initial=self.last_age)
            # A bar that began at the first failure would be too tall, so it begins one mean spacing earlier.
            low = max(first - (self.last_age - first or np.inf) / failures, self.first_age)
            if logged and first > 0:
                edges = np.geomspace(max(low, first / 2), self.last_age, number + 1)
            else:
                edges = np.linspace(low, self.last_age, number + 1)
        closes = self.last_age if self.seen.right.any() else self.seen.truncated_at.max()
        edges = np.clip(edges, self.first_age, closes)
        start, end = (np.append(times, np.inf)[np.searchsorted(self.end, edges)] for times in (self.start, self.end))
        return np.unique(np.where(edges > start, end, edges))

    def steps(self, ax: Axes, values: Array, shade: str, label: str) -> None:
        """Draw steps, with one of `values` before the first drop, and one after each. It slopes in an interval."""
        kept = np.unique([*range(len(self.end))[style.thinned(len(self.end))], *range(len(self.end))[-1:]]).astype(int)
        time = [self.first_age, *np.column_stack([self.start, self.end])[kept].ravel(), self.last_age]
        heights = np.repeat(values[np.append(0, kept + 1)], 2)
        ax.plot(time, np.where(np.isfinite(heights), heights, np.nan), color=shade, linewidth=1, label="_steps")
        ax.plot([], [], color=style.INK, linewidth=1, label=label)
        if len(stops := np.unique(self.seen.lower[self.seen.right])):
            stops = stops[style.thinned(len(stops))]
            at_stops = values[np.searchsorted(self.end, stops, side="right")]
            ax.plot(stops, at_stops, "+", color=shade, markersize=6)
            ax.plot([], [], "+", color=style.INK, markersize=6, label="survivors")

    def bars(self, ax: Axes, edges: Array, values: Array, shade: str, label: str) -> None:
        """Draw a bar for each bin, whose height is the slope across it of `values`, which are those at the edges."""
        heights = np.diff(values) / np.diff(edges)
        known = np.isfinite(heights)
        look: dict[str, Any] = {"alpha": 0.3, "edgecolor": "white", "linewidth": 0.6}
        ax.bar(edges[:-1][known], heights[known], np.diff(edges)[known], align="edge", color=shade, **look)
        ax.fill_between([], [], facecolor=style.INK, label=label, **look)


def _checked_edges(bins: Any) -> Array:
    try:
        edges = np.array(bins, dtype=float)
    except (TypeError, ValueError):
        edges = np.zeros(0)
    if edges.ndim != 1 or len(edges) < 2 or not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise DataError(f"bins= takes a number of bars, or their edges in rising order, not {bins!r}.")
    return edges


def _require_unbroken_watch(seen: Observations, name: str) -> None:
    """Truncated units must overlap in age. Nothing says what share fails at ages when none could be seen to."""
    alive_until = np.where(seen.right, seen.lower, np.nextafter(seen.upper, -np.inf))
    for opens, closes in ((seen.entered, alive_until), (-seen.truncated_at, -seen.lower)):
        order = np.argsort(opens)
        opens, reach = opens[order], np.maximum.accumulate(closes[order])
        if (gap := opens[1:] > reach[:-1]).any():
            first, last = sorted(np.abs([reach[:-1][gap][0], opens[1:][gap][0]]))
            raise DataError(
                f"The data ({name}) cannot be drawn: no unit was watched between ages {first:g} and {last:g}.",
                "Use ba.plot.residual_probability, which judges each unit within its own window.",
            )


def _tested_at(test: LifeTest, at: Use) -> Observations:
    """The rows that were tested under exactly this one condition, and in its lot if it names one."""
    where, paths, seen = bound(at, test), test.paths, test.problem.seen
    path, same = where.path[0], np.zeros(len(paths), dtype=bool)
    lowest, wanted = (np.minimum.reduceat(p.middle, np.arange(len(p)) * p.width) for p in (paths, where.paths))
    its_history = _history(where.paths, path)
    for candidate in np.flatnonzero(np.isclose(lowest, wanted[path], 1e-9, 0).all(axis=1)).tolist():
        history = _history(paths, candidate)
        same[candidate] = history.shape == its_history.shape and np.allclose(history, its_history, 1e-9, 0)
    if (lot := where.paths.named_lot(path)) is not None and lot < len(where.lots):
        same &= paths.lot == lot
    return seen.select(np.flatnonzero(same[seen.path]))


def _history(paths: Paths, path: int) -> Array:
    """The stresses of a path's segments, with their ends or shares. These tell profiles apart, as names may not."""
    end, stresses = paths.segments
    segments = np.arange(path * paths.width, (path + 1) * paths.width)
    segments = segments[paths.real[segments]]
    if isinstance(paths, PathsOfShares):
        rows, position = np.unique(stresses[segments], axis=0, return_inverse=True)
        if len(rows) > 1:
            return np.concatenate([[paths.kind[path] == "fleet"], np.bincount(position, paths.share), rows.ravel()])
        segments = segments[:1]
    return np.append(np.inf if end is None else end.ravel()[segments], stresses[segments])


def _test_to_draw(fit: Predictor | Scenario, data: Any) -> LifeTest | None:
    """The test whose units `data` asks for."""
    if data is False or data is None:
        return None
    if isinstance(fit, Scenario):
        if data is True:
            raise DataError("A Scenario has no data to draw.", "Give a table, as in data=scenario.simulate(seed=1).")
        return require_life_model(fit.model(data), "A plot with data=").test
    if (model := model_with_data(fit)) is None:
        raise DataError(f"The {fit.label} has no data of its own to draw.", "Leave out data=, or give a fit.")
    model = require_life_model(model, "A plot with data=")
    return (model if data is True else model.replace(data=data, censoring=None)).test


def _samples(fit: Predictor, test: LifeTest | None, wanted: list[tuple[str, Use]]) -> list[Sample | None]:
    """For each condition its units, if it has any."""
    if test is None:
        return [None] * len(wanted)
    tested = [(_tested_at(test, where), where, name) for name, where in wanted]
    if not any(len(seen) for seen, _, _ in tested):
        raise DataError(
            f"No unit was tested at {wanted[0][0]}, so there are no data to draw there.",
            "Leave out at= for the tested conditions, or let ba.plot.equivalent_times carry the units to this one.",
        )
    return [Sample.from_rows(seen, fit, where, name) if len(seen) else None for seen, where, name in tested]


def _covering(time: Array, sample: Sample, where: Use, logged: bool) -> Array:
    """A curve's times, changed to cover the sample and to stop soon after it."""
    last = min(_PAST_THE_DATA * sample.last_age, where.end)
    first = min(time[0], sample.end[sample.end > 0].min(initial=last / 2))
    spaced: Callable[..., Array] = np.geomspace if logged else np.linspace
    return spaced(first if logged else max(first, last / 200), last, 150)


def _draw_sample(ax: Axes, sample: Sample, measure: Measure, bins: ArrayLike | None, logged: bool, shade: str) -> None:
    if measure is CUMULATIVE_HAZARD:
        estimator, values = sample.cumulative_hazard()
        sample.steps(ax, values, shade, f"data ({estimator})")
    elif measure in (RELIABILITY, FAILED):
        values = sample.surviving if measure is RELIABILITY else 1 - sample.surviving
        sample.steps(ax, values, shade, f"data ({sample.estimator})")
    else:
        edges = sample.edges(bins, logged)
        label = "data" if sample.seen.exact.all() else "data, allowing for censoring"
        with backend.quiet():
            surviving = sample.surviving_at(edges)
            sample.bars(ax, edges, -np.log(surviving) if measure is HAZARD else -surviving, shade, label)
    if sample.is_truncated:
        ax.plot([], [], " ", label="truncated: the curve sets the data's level")


# The curves


def _draw(
    measure: Measure,
    source: Predictor | Scenario,
    at: At,
    data: Any,
    times: ArrayLike | None,
    bins: ArrayLike | None,
    label: str | None,
    color: str | None,
    level: float,
    ax: Axes | None,
) -> Axes:
    fit = as_predictor(source)
    wanted, test = each_condition(fit, at), _test_to_draw(source, data)
    if test is None and bins is not None:
        raise DataError("bins= is for the bars of the data.", "Give data=True with it.")
    samples, several, ax = _samples(fit, test, wanted), len(wanted) > 1, style.axes(ax)
    logged = (several and fit.axis is LOG) or (times is not None and ax.get_xscale() == "log")
    for k, ((name, where), sample) in enumerate(zip(wanted, samples, strict=True)):
        time, shade = span(fit, where, 0.001, 0.995, logged), color or style.color(k)
        if label is not None:
            name = f"{label}: {name}" if several else label
        if sample is not None:
            time = _covering(time, sample, where, logged)
        elif test is not None:
            name += " (not tested)"
        if times is not None:
            time = np.unique(checked_values(measure, times))
        elif sample is not None or fit is not source:
            time = with_changes(time, where)[0]
        style.line_and_band(ax, time, fit.measure(measure, time, where, level=level), shade, name)
        if sample is not None:
            _draw_sample(ax, sample, measure, bins, logged, shade if several else style.INK)
    if several:
        style.time_scale(ax, "x", fit)
    note_conditions_left_out(ax, fit, at)
    if measure is HAZARD:
        style.log_scale(ax, "y")
    else:
        ax.autoscale(axis="y")  # an earlier curve on these axes has fixed their limits
        ax.set_ylim(bottom=0)
    return style.finish(ax, style.time_label(fit), measure.name, fit, at=at)


@with_shared_help
def survival(
    fit: Predictor | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Reliability against time. The data are Kaplan and Meier's curve or, after inspections, Turnbull's.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(RELIABILITY, fit, at, data, times, None, label, color, level, ax)


@with_shared_help
def cdf(
    fit: Predictor | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The fraction failed against time. The data are Kaplan and Meier's curve or, after inspections, Turnbull's.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(FAILED, fit, at, data, times, None, label, color, level, ax)


@with_shared_help
def density(
    fit: Predictor | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    bins: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The density of life. The data are a histogram.

    A bar's area is the fall of the Kaplan-Meier or Turnbull curve across it. So censored units count, and the areas
    add up to the share that failed, which may be less than 1.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {bins}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(_DENSITY, fit, at, data, times, bins, label, color, level, ax)


@with_shared_help
def hazard(
    fit: Predictor | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    bins: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The failure rate of survivors against their age. The data are bars of the mean rate in each bin.

    A bin in which the last unit fails has no finite rate, and no bar.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {bins}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(HAZARD, fit, at, data, times, bins, label, color, level, ax)


@with_shared_help
def cumulative_hazard(
    fit: Predictor | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The cumulative hazard, which is -log reliability. The data are Nelson and Aalen's curve.

    After inspections or with right truncation they are -log of the curve that `survival` draws.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(CUMULATIVE_HAZARD, fit, at, data, times, None, label, color, level, ax)
