"""Estimates of survival that assume no family."""

from typing import NamedTuple

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.life.observations import Observations

_MOST_ITERATIONS = 5_000  # Turnbull's iteration creeps where a mass tends to 0, and the curve hardly moves by then
_LONGEST_LEAP = 1000  # in steps of that iteration; where its path is straight, a leap would have no end


class RiskTable(NamedTuple):
    time: Array  # each distinct time of an event
    events: Array
    at_risk: Array

    @property
    def survival(self) -> Array:
        """The product-limit estimate just after each time (Kaplan and Meier, 1958)."""
        return np.cumprod(1 - self.events / self.at_risk)

    @property
    def se(self) -> Array:
        """Greenwood's standard error of `survival`."""
        return self.survival * np.sqrt(np.cumsum(self.events / (self.at_risk * (self.at_risk - self.events))))


def _units_from(values: Array, count: Array, times: Array) -> Array:
    """How many units have a value of at least each time."""
    order = np.argsort(values)
    return np.append(np.cumsum(count[order][::-1])[::-1], 0.0)[np.searchsorted(values[order], times)]


def risk_table(time: Array, event: Array, count: Array, entered: Array | None = None) -> RiskTable:
    """A unit is at risk on (entered, time], so one censored at the time of a failure still counts."""
    times, index = np.unique(time[event], return_inverse=True)
    at_risk = _units_from(time, count, times)
    if entered is not None:
        at_risk = at_risk - _units_from(entered, count, times)
    return RiskTable(times, np.bincount(index, count[event], len(times)), at_risk)


def censoring_curve(seen: Observations, withdrawn: Array | None = None) -> tuple[Array, Array]:
    """The Kaplan-Meier curve of the censoring times, or of the rows `withdrawn`. In a tie the failures leave first."""
    time = np.where(seen.right, seen.lower, np.nextafter(seen.upper, -np.inf))
    table = risk_table(time, seen.right if withdrawn is None else withdrawn, seen.count, seen.entered)
    return table.time, table.survival


def reversed_risk_table(seen: Observations) -> RiskTable:
    """For right-truncated failures, backwards in time: a unit is at risk from its truncation age down to its life.

    Its `survival` is Lynden-Bell's (1971) estimate of the share that fails before each time.
    """
    table = risk_table(-seen.lower, seen.exact, seen.count, np.nextafter(-seen.truncated_at, -np.inf))
    return table._replace(time=-table.time)


def needs_turnbull(seen: Observations) -> bool:
    """Is there no product-limit estimate, forwards or backwards in time?"""
    if np.isfinite(seen.truncated_at).any():
        return not seen.exact.all() or bool(np.isfinite(seen.entered).any())
    return bool(seen.inspected.any())


def _mass_points(lower: Array, seen: Observations) -> Array:
    """The right ends of the innermost intervals, which alone can carry mass.

    An entry acts as a right end and a truncation age as a left one (Frydman, 1994): mass beyond it costs those
    units nothing.
    """
    ends = np.union1d(seen.upper, seen.entered[seen.entered > -np.inf])
    starts_passed = np.searchsorted(np.union1d(lower, seen.truncated_at), ends)
    return ends[np.diff(starts_passed, prepend=0) > 0]


def turnbull(seen: Observations, tolerance: float = 1e-9) -> tuple[Array, Array]:
    """The right ends of the intervals that carry mass, and survival past each, by self-consistency (Turnbull, 1976)."""
    lower = np.maximum(np.where(seen.exact, np.nextafter(seen.lower, -np.inf), seen.lower), seen.entered)
    ends = _mass_points(lower, seen)
    first, stop, opens, closes = (
        np.searchsorted(ends, time, "right") for time in (lower, seen.upper, seen.entered, seen.truncated_at)
    )
    # Rows that differ only between two mass points are alike here, and each iteration is quicker with them merged.
    ranges, row = np.unique([first, stop, opens, closes], axis=1, return_inverse=True)
    (first, stop, opens, closes), count, size = ranges, np.bincount(row.ravel(), seen.count), len(ends) + 1

    def spread(weight: Array, start: Array, end: Array) -> Array:
        """At each mass point, the total weight of the rows whose range holds it."""
        return np.cumsum(np.bincount(start, weight, size) - np.bincount(end, weight, size))[:-1]

    def shared_out(mass: Array) -> Array:
        """Each unit is shared among the points within its bounds, and stands for others outside its window."""
        cdf = np.append(0.0, np.cumsum(mass))
        observed, population = count / (cdf[stop] - cdf[first]), count / (cdf[closes] - cdf[opens])
        weight = spread(observed, first, stop) + population.sum() - spread(population, opens, closes)
        return (expected := mass * np.maximum(weight, 0.0)) / expected.sum()

    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(_MOST_ITERATIONS):
        once = shared_out(mass)
        if np.abs(np.cumsum(once - mass)).max() < tolerance:
            break
        # Leap along the path of two steps (Varadhan and Roland, 2008). No mass may leap to 0, where it would stay.
        twice = shared_out(once)
        change, bend = once - mass, twice - 2 * once + mass
        step = np.clip(np.sqrt(change @ change / np.maximum(bend @ bend, 1e-300)), 1, _LONGEST_LEAP)
        ahead = np.maximum(mass + 2 * step * change + step**2 * bend, twice / 4)
        mass = shared_out(ahead / ahead.sum())
    cdf = np.append(0.0, np.cumsum(once))
    finite = np.isfinite(ends)
    return ends[finite], 1 - cdf[1:][finite]


def survival_curve(seen: Observations) -> tuple[Array, Array]:
    """Times at which survival drops, and its value after each: Kaplan-Meier, Lynden-Bell, or Turnbull to three digits.

    It is of the units whose lives lie between the first entry and the last truncation age.
    """
    if needs_turnbull(seen):
        return turnbull(seen, 1e-5)
    if np.isfinite(seen.truncated_at).any():
        table = reversed_risk_table(seen)
        return table.time[::-1], 1 - np.append(1.0, table.survival[:-1])[::-1]
    table = risk_table(seen.lower, seen.exact, seen.count, seen.entered)
    return table.time, table.survival


def survival_at(seen: Observations, times: Array) -> Array:
    """`survival_curve` at these times."""
    drops, survival = survival_curve(seen)
    return np.append(1.0, survival)[np.searchsorted(drops, times, side="right")]


def median_ranks(time: Array, failed: Array) -> tuple[Array, Array]:
    """The failed units in order of time, and the median rank of each: Benard's formula on Johnson's adjusted ranks."""
    order = np.lexsort([~failed, time])
    units, still_running = len(time), np.arange(len(time), 0, -1)[failed[order]]
    rank = (units + 1) * (1 - np.cumprod(still_running / (still_running + 1)))
    return order[failed[order]], (rank - 0.3) / (units + 0.4)
