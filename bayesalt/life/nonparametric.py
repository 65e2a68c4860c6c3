"""Estimates of survival that assume no family."""

from typing import NamedTuple

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.life.observations import Observations


class RiskTable(NamedTuple):
    time: Array  # each distinct time of an event
    events: Array
    at_risk: Array

    @property
    def survival(self) -> Array:
        return np.cumprod(1 - self.events / self.at_risk)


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


def turnbull(seen: Observations, tolerance: float = 1e-9) -> tuple[Array, Array]:
    """The right ends of the intervals that carry mass, and survival past each, by Turnbull's self-consistency."""
    lower = np.maximum(np.where(seen.exact, np.nextafter(seen.lower, -np.inf), seen.lower), seen.entered)
    # An entry time acts as a right end too (Frydman, 1994): mass before it costs the late units nothing.
    ends = np.union1d(seen.upper, seen.entered[seen.entered > -np.inf])
    starts_passed = np.searchsorted(np.unique(lower), ends)
    ends = ends[np.diff(starts_passed, prepend=0) > 0]
    first, stop = np.searchsorted(ends, lower, "right"), np.searchsorted(ends, seen.upper, "right")
    entered, size = np.searchsorted(ends, seen.entered, "right"), len(ends) + 1
    cdf = np.linspace(0, 1, size)
    for _ in range(20_000):
        inside, unseen = seen.count / (cdf[stop] - cdf[first]), seen.count / (1 - cdf[entered])
        change = np.bincount(first, inside, size) - np.bincount(stop, inside, size) - np.bincount(entered, unseen, size)
        expected = np.cumsum(np.diff(cdf) * np.maximum(np.cumsum(change)[:-1] + unseen.sum(), 0.0))
        previous, cdf = cdf, np.append(0.0, expected / expected[-1])
        if np.abs(cdf - previous).max() < tolerance:
            break
    finite = np.isfinite(ends)
    return ends[finite], 1 - cdf[1:][finite]


def survival_curve(seen: Observations) -> tuple[Array, Array]:
    """Times at which survival drops, and its value after each: Kaplan-Meier, or Turnbull to three digits."""
    if seen.inspected.any():
        return turnbull(seen, 1e-5)
    table = risk_table(seen.lower, seen.exact, seen.count, seen.entered)
    return table.time, table.survival


def survival_at(seen: Observations, times: Array) -> Array:
    drops, survival = survival_curve(seen)
    return np.append(1.0, survival)[np.searchsorted(drops, times, side="right")]


def median_ranks(time: Array, failed: Array) -> tuple[Array, Array]:
    """The failed units in order of time, and Bernard's plotting position of each on Johnson's adjusted ranks."""
    order = np.lexsort([~failed, time])
    units, still_running = len(time), np.arange(len(time), 0, -1)[failed[order]]
    rank = (units + 1) * (1 - np.cumprod(still_running / (still_running + 1)))
    return order[failed[order]], (rank - 0.3) / (units + 0.4)
