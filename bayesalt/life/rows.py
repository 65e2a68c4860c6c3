"""Observations sorted by the formulas that they need, so that the likelihood evaluates each formula once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.life.backend import NEVER, Array, Tensor
from bayesalt.life.mode_shares import Shares, arrange_shares, position_among
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.schedule import TANH_SINH, Points, Rule, Schedule

NARROW = 0.01  # across an interval this share of its time, two Gauss nodes integrate the density to 1e-11
_GAUSS_NODE = 0.5 / np.sqrt(3)


class Intervals(NamedTuple):
    """For each interval row, where its parts lie among the evaluated formulas."""

    sf_lower: Tensor
    sf_upper: Tensor
    cdf_lower: Tensor
    cdf_upper: Tensor
    nodes: tuple[Tensor, Tensor] | None = None  # the density at two Gauss nodes, if any interval is narrow
    log_half_width: Tensor = None  # NEVER for an interval that is not narrow


class Windows(NamedTuple):
    """For each right-truncated row, the event that put it in the table: a failure by its truncation age."""

    rows: "Rows"
    row: Tensor  # for each of all the rows, which of these it is; one past the last for the others


class Rows(NamedTuple):
    """The points at which each formula is wanted, and where each row finds its own among the results.

    The results are joined in the order density, survival, cdf, and the other fields index that vector.
    """

    density: Points
    survival: Points
    cdf: Points | None
    term: Tensor  # each row's own entry; those of intervals follow the joined formulas
    count: Tensor
    cause: Tensor = None
    intervals: Intervals | None = None
    entry: Tensor = None  # survival to each row's entry
    late: Tensor = None  # 1 where the row has an entry time
    shares: Shares | None = None
    windows: Windows | None = None


class _Formula:
    """Collects the points at which one formula is wanted. `first` is where its results begin in the joined vector."""

    def __init__(self, seen: Observations, first: int) -> None:
        self.seen, self.end = seen, first
        self.rows: list[Array] = []
        self.times: list[Array] = []

    def want(self, rows: Array, times: Array) -> Array:
        """Add a time for each of these rows, and return the places of the results."""
        self.rows.append(rows)
        self.times.append(times)
        self.end += len(rows)
        return np.arange(self.end - len(rows), self.end)

    def points(self, schedule: Schedule) -> Points:
        return schedule.locate(self.seen.path[np.concatenate(self.rows)], np.concatenate(self.times))


def arrange(seen: Observations, schedule: Schedule, rule: Rule = TANH_SINH) -> Rows:
    """`rule` integrates each known mode's share of an interval."""
    if seen.entry is not None:  # a unit that entered late and was then found failed did so after its entry
        seen = replace(seen, lower=np.maximum(seen.lower, seen.entered))
    exact, right, left, between = map(np.flatnonzero, (seen.exact, seen.right, seen.left, seen.interval))
    lower, upper = seen.lower[between], seen.upper[between]
    term = np.empty(len(seen), dtype=np.intp)

    density = _Formula(seen, 0)
    term[exact] = density.want(exact, seen.lower[exact])
    narrow = _narrow_intervals(between, schedule, density)

    survival = _Formula(seen, density.end)
    term[right] = survival.want(right, seen.lower[right])
    sf_at_bounds = survival.want(between, lower), survival.want(between, upper)
    entry, late = _entries(seen, survival)

    cdf = _Formula(seen, survival.end)
    term[left] = cdf.want(left, seen.upper[left])
    cdf_at_bounds = cdf.want(between, lower), cdf.want(between, upper)
    term[between] = cdf.end + np.arange(len(between))

    return Rows(
        density=density.points(schedule),
        survival=survival.points(schedule),
        cdf=cdf.points(schedule) if cdf.end > survival.end else None,
        term=term,
        count=seen.count,
        cause=_causes(seen, density.end),
        intervals=Intervals(*sf_at_bounds, *cdf_at_bounds, *narrow) if len(between) else None,
        entry=entry,
        late=late,
        shares=arrange_shares(seen, schedule, rule),
        windows=_windows(seen, schedule),
    )


def _narrow_intervals(between: Array, schedule: Schedule, density: _Formula) -> tuple[Tensor, Tensor]:
    """The last two fields of `Intervals`."""
    seen = density.seen
    lower, upper, path = seen.lower[between], seen.upper[between], seen.path[between]
    width = upper - lower
    in_one_segment = schedule.segment_at(path, lower) == schedule.segment_at(path, upper)
    narrow = (width < NARROW * np.abs(upper)) & in_one_segment
    if not narrow.any():
        return None, None
    nodes = tuple(density.want(between, (lower + upper) / 2 + side * width) for side in (-_GAUSS_NODE, _GAUSS_NODE))
    return nodes, np.where(narrow, np.log(width / 2), NEVER)


def _entries(seen: Observations, survival: _Formula) -> tuple[Tensor, Tensor]:
    if seen.entry is None or not (late := seen.entry > 0).any():
        return None, None
    place = np.zeros(len(seen), dtype=np.intp)
    place[late] = survival.want(np.flatnonzero(late), seen.entry[late])
    return place, late.astype(float)


def _causes(seen: Observations, points: int) -> Array | None:
    """For each point of the density, the mode that it is wanted for. The exact rows come first."""
    if seen.mode is None:
        return None
    return np.pad(seen.mode[seen.exact], (0, points - seen.exact.sum()), constant_values=UNKNOWN_MODE)


def _windows(seen: Observations, schedule: Schedule) -> Windows | None:
    if seen.truncation is None or not len(truncated := np.flatnonzero(seen.truncation < np.inf)):
        return None
    own = seen.select(truncated)
    failed_in_time = Observations(np.full(len(own), -np.inf), own.truncated_at, own.count, own.path, own.entry)
    return Windows(arrange(failed_in_time, schedule), position_among(truncated, len(seen)))
