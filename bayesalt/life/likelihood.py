"""The one likelihood: a log-likelihood for each row, for every kind of censoring, in NumPy or PyTensor."""

from typing import Any, NamedTuple

import numpy as np

from bayesalt.life.backend import NEVER, Array, Backend, Tensor
from bayesalt.life.exposure import Distribution
from bayesalt.life.observations import Observations
from bayesalt.life.schedule import Points, Schedule

_GAUSS_NODE = 0.5 / np.sqrt(3)
_NARROW = 0.01


class Intervals(NamedTuple):
    lower: Points
    upper: Points
    nodes: tuple[Points, Points] | None = None  # two Gauss nodes, for narrow intervals
    log_half_width: Tensor = None


class Rows(NamedTuple):
    """Observations sorted by kind, so that each formula meets only its own rows. None where a kind is absent."""

    order: Tensor  # where each row's term lies once the kinds are joined
    count: Tensor
    exact: Points
    right: Points
    cause: Tensor = None
    left: Points | None = None
    wide: Intervals | None = None
    narrow: Intervals | None = None
    entry: Points | None = None
    late: Tensor = None  # 1 where the row has an entry time


def arrange(seen: Observations, schedule: Schedule) -> Rows:
    # A unit that entered late and was then found failed did so after its entry.
    lower = seen.lower if seen.entry is None else np.maximum(seen.lower, seen.entered)
    upper, path = seen.upper, seen.path
    left = lower == -np.inf
    between = ~(seen.exact | seen.right | left)
    narrow = between
    if between.any():
        same_segment = schedule.segment_at(path, lower) == schedule.segment_at(path, upper)
        narrow = between & (upper - lower < _NARROW * np.abs(upper)) & same_segment
    kinds = [np.flatnonzero(kind) for kind in (seen.exact, seen.right, left, between & ~narrow, narrow)]
    order = np.empty(len(seen), dtype=np.intp)
    order[np.concatenate(kinds)] = np.arange(len(seen))

    def intervals(index: Array, with_nodes: bool) -> Intervals | None:
        if not len(index):
            return None
        a, b, where = lower[index], upper[index], path[index]
        bounds = schedule.locate(where, a), schedule.locate(where, b)
        if not with_nodes:
            return Intervals(*bounds)
        first, second = (schedule.locate(where, (a + b) / 2 + side * (b - a)) for side in (-_GAUSS_NODE, _GAUSS_NODE))
        return Intervals(*bounds, (first, second), np.log((b - a) / 2))

    exact, right, early = (schedule.locate(path[i], time[i]) for i, time in zip(kinds, (lower, lower, upper), strict=False))
    rows = Rows(
        order,
        seen.count,
        exact,
        right,
        cause=None if seen.mode is None else seen.mode[kinds[0]],
        left=early if len(kinds[2]) else None,
        wide=intervals(kinds[3], with_nodes=False),
        narrow=intervals(kinds[4], with_nodes=True),
    )
    if seen.entry is None:
        return rows
    late = seen.entry > 0
    return rows._replace(entry=schedule.locate(path, np.where(late, seen.entry, seen.time)), late=late * 1.0)


def _log_between(xp: Backend, life: Distribution, intervals: Intervals) -> Tensor:
    """log(S(lower) - S(upper)), subtracted in log space in whichever tail is smaller."""
    cdf_upper = life.log_cdf(intervals.upper)
    early = cdf_upper < np.log(0.5)
    larger = xp.where(early, cdf_upper, life.log_sf(intervals.lower))
    smaller = xp.where(early, life.log_cdf(intervals.lower), life.log_sf(intervals.upper))
    gap = xp.maximum(smaller, NEVER) - xp.maximum(larger, NEVER)
    if intervals.nodes is None:
        return larger + xp.log1mexp(xp.minimum(gap, -1e-300))
    # Where the two tails nearly agree their difference has lost its digits, and two Gauss nodes are good to 1e-11.
    close = gap > -_NARROW
    integral = xp.logaddexp(*map(life.log_pdf, intervals.nodes)) + intervals.log_half_width
    return xp.where(close, integral, larger + xp.log1mexp(xp.where(close, -1.0, gap)))


def unit_loglik(xp: Backend, life: Any, rows: Rows) -> Tensor:
    """The log-likelihood of one unit of each row, on the time scale."""
    cause = () if rows.cause is None else (rows.cause,)
    parts = [life.log_pdf(rows.exact, *cause), life.log_sf(rows.right)]
    if rows.left is not None:
        parts.append(life.log_cdf(rows.left))
    parts += [_log_between(xp, life, intervals) for intervals in (rows.wide, rows.narrow) if intervals is not None]
    terms = xp.take(xp.join(parts), rows.order)
    if rows.entry is None:
        return terms
    at_entry = xp.where(rows.late > 0, life.log_sf(rows.entry), 0.0)
    # Past a cumulative hazard of 1e9 the difference is rounding error, which an optimiser would climb.
    return xp.where(at_entry > -1e9, terms - at_entry, NEVER)
