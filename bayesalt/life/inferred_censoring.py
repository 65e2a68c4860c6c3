"""The censoring scheme that a finished test seems to have had, under which it can be simulated again.

Unlike those of `censoring`, these schemes hold the test's own data, and apply only to its units in their order.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.life.censoring import Bounds, Hybrid, ProgressiveType2, Scheme, binned, members, stopped
from bayesalt.life.nonparametric import censoring_curve
from bayesalt.life.observations import Observations

# The most units that counts may add to the number of rows. Simulating so many takes a third of a second, and a check
# needs hundreds of simulations.
MOST_COUNTED_UNITS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class StopTimes(Scheme):
    """Type I, with a time for each cell."""

    times: Array

    @property
    def takes_stacks(self) -> bool:
        return True

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        return stopped(lives, self.times[cell])

    def __str__(self) -> str:
        return "type I, each cell stopped at a set time"


@dataclass(frozen=True, eq=False, repr=False)
class ByCell(Scheme):
    """A scheme for each cell or, if `pooled`, one for all the units together."""

    schemes: tuple[Scheme, ...]
    name: str
    pooled: bool = False

    def for_cell(self, number: int) -> Scheme:
        return self.schemes[number]

    @property
    def takes_stacks(self) -> bool:
        return all(scheme.takes_stacks for scheme in self.schemes)

    @property
    def sets_failures(self) -> bool:
        return not self.pooled  # where the whole test stops at a failure, a mild cell may have none

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        return super().observe(lives, np.zeros_like(cell) if self.pooled else cell, rng)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False, repr=False)
class Random(Scheme):
    """Random censoring, as in the conditional bootstrap (Davison and Hinkley, 1997, section 3.5).

    Survivors keep their censoring times. A unit that failed draws one from the Kaplan-Meier curve of those times, given
    that it is past its failure. A stop with several units running ends its own cell, and is no part of the curve.
    """

    seen: Observations
    until: Array  # the stop of each row's cell; inf where none can be told

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        times, curve = censoring_curve(self.seen, self.seen.right & (self.seen.lower < self.until))
        row = self.seen.row_of_unit
        last_seen = self.seen.last_seen[row]
        level = rng.random(len(row)) * np.append(1.0, curve)[np.searchsorted(times, last_seen)]
        drawn = np.minimum(np.append(times, np.inf)[np.searchsorted(-curve, -level)], self.until[row])
        return stopped(lives, np.where(self.seen.right[row], last_seen, np.maximum(drawn, last_seen)))

    def __str__(self) -> str:
        return "random, with censoring times drawn like those of the data"


@dataclass(frozen=True, eq=False)
class Rounds:
    """Inspections at times that a cell's units share.

    `hidden` is, for each interval between them, the share of its failures whose exact time was not recorded.
    """

    times: Array
    hidden: Array

    def bounds(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Bounds]:
        """Whether each failure is seen only at inspections, and the inspections before and after it."""
        return rng.random(len(lives)) < self.hidden[np.searchsorted(self.times, lives)], binned(lives, self.times)


@dataclass(frozen=True, eq=False)
class Staggered:
    """Inspections at different times for each unit. A failure gets an interval as wide as one of a like age had."""

    ages: Array  # of the failures that were found at inspections, rising
    widths: Array  # of their intervals
    hidden: float  # the share of the failures whose exact time was not recorded
    last: float  # the cell's last inspection
    from_zero: bool  # there is no inspection before time 0

    def bounds(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Bounds]:
        near = np.searchsorted(self.ages, lives) + rng.integers(-3, 3, len(lives))
        width = self.widths[near.clip(0, len(self.ages) - 1)]
        upper = lives + width * rng.random(len(lives))
        lower = upper - width
        if self.from_zero:
            lower, upper = np.where(lower > 0, lower, -np.inf), np.where(upper > 0, upper, upper % width)
        upper = np.where(lives < self.last, upper.clip(max=self.last), upper)
        return rng.random(len(lives)) < self.hidden, (lower, upper)


@dataclass(frozen=True, eq=False, repr=False)
class Inspected(Scheme):
    """A scheme for stopping, under which some or all of each cell's units are seen only at inspections."""

    stopping: Scheme
    visits: tuple[Rounds | Staggered, ...]

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        lower, upper = self.stopping.observe(lives, cell, rng)
        for visits, units in zip(self.visits, members(cell), strict=True):
            failed = units[upper[units] < np.inf]
            hidden, (before, after) = visits.bounds(lives[failed], rng)
            lower[failed[hidden]], upper[failed[hidden]] = before[hidden], after[hidden]
        return lower, upper

    def __str__(self) -> str:
        shared = all(isinstance(visits, Rounds) for visits in self.visits)
        return f"inspections {'at the times in the data' if shared else 'as far apart as in the data'}; {self.stopping}"


@dataclass(frozen=True, eq=False, repr=False)
class InspectedOnce(Scheme):
    """Current-status data: each unit is seen once, and has failed by then or not."""

    seen: Observations

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        time = self.seen.time[self.seen.row_of_unit]
        return np.where(lives <= time, -np.inf, time), np.where(lives <= time, time, np.inf)

    def __str__(self) -> str:
        return "each unit inspected once, at its time in the data"


@dataclass(frozen=True, eq=False, repr=False)
class PartlyTruncated(Scheme):
    """A right-truncated unit is never a survivor, so those units have a scheme apart from the others'."""

    seen: Observations
    truncated_scheme: Scheme
    others_scheme: Scheme

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        truncated = np.isfinite(self.seen.truncated_at)[self.seen.row_of_unit]
        lower, upper = np.empty_like(lives), np.empty_like(lives)
        for scheme, units in ((self.truncated_scheme, truncated), (self.others_scheme, ~truncated)):
            lower[units], upper[units] = scheme.observe(lives[units], _renumbered(cell[units]), rng)
        return lower, upper

    def __str__(self) -> str:
        return f"{self.others_scheme}; for the right-truncated units, {self.truncated_scheme}"


def _renumbered(cell: Array) -> Array:
    return np.unique(cell, return_inverse=True)[1]


def _by_cell(reduce: np.ufunc, values: Array, cell: Array, rows: Array, empty: float) -> Array:
    result = np.full(cell.max() + 1, empty)
    reduce.at(result, cell[rows], values[rows])
    return result


def stop_times(seen: Observations, cell: Array) -> Array:
    """When each cell's test ended. A cell with no survivor takes the latest stop of the others, if it ended by then."""
    last_failure = _by_cell(np.maximum, seen.upper, cell, ~seen.right, -np.inf)
    last_survivor = _by_cell(np.maximum, seen.lower, cell, seen.right, -np.inf)
    latest = last_survivor.max()
    borrowed = np.where(last_failure <= latest, latest, np.inf)
    return np.where(last_survivor > -np.inf, np.maximum(last_survivor, last_failure), borrowed)


def _stopping(seen: Observations, cell: Array, at_failures: bool) -> Scheme:
    """The rule by which the survivors left the test, whatever its inspections."""
    right = seen.right
    if not right.any():
        return Scheme()
    if at_failures and not seen.inspected.any() and seen.failures:
        if (seen.lower[right] == seen.lower[~right].max()).all():
            name = "type II, the whole test stopped at a failure"
            return ByCell((Hybrid(failures=seen.failures),), name, pooled=bool(cell.any()))
        if cell.max() < len(cell) - 1 and (plans := _withdrawals_at_failures(seen, cell)):
            if any(any(plan[:-1]) for plan in plans):
                return ByCell(tuple(map(ProgressiveType2, plans)), "progressive type II, withdrawals at failures")
            return ByCell(
                tuple(Hybrid(failures=len(plan)) for plan in plans), "type II, each cell stopped at a failure"
            )
    stop = stop_times(seen, cell)
    # A cell of one unit says nothing of a common stop, so such data are type I only if all survivors agree.
    lonely = np.median(np.bincount(cell, seen.count)[cell]) < 2 and np.ptp(seen.lower[right]) > 0
    at_stop = right & (seen.lower == stop[cell])
    if (at_stop == right).all() and not lonely:
        return StopTimes(stop)
    evident = np.bincount(cell, seen.count * at_stop) > 1
    no_survivor = np.bincount(cell, right) == 0
    return Random(seen, np.where(evident | (no_survivor & np.isin(stop, stop[evident])), stop, np.inf)[cell])


def _withdrawals_at_failures(seen: Observations, cell: Array) -> list[tuple[int, ...]]:
    """For each cell, the units withdrawn at each failure; nothing unless all withdrawals happened at failures."""
    if not np.isin(seen.lower[seen.right], seen.lower[seen.exact]).all():
        return []
    if seen.failures - len(seen) > MOST_COUNTED_UNITS:  # a plan has an entry for each failure
        return []
    plans = []
    for rows in members(cell):
        in_cell = seen.select(rows)
        failures = np.sort(np.repeat(in_cell.lower[in_cell.exact], in_cell.count[in_cell.exact].astype(int)))
        if not len(failures) or not np.isin(in_cell.lower[in_cell.right], failures).all():
            return []
        at = np.searchsorted(failures, in_cell.lower[in_cell.right], side="right") - 1
        plans.append(tuple(np.bincount(at, in_cell.count[in_cell.right], len(failures)).astype(int).tolist()))
    return plans


def _visits(in_cell: Observations, whole: Observations, everywhere: Array) -> Rounds | Staggered:
    """How one cell of the `whole` test was inspected. `everywhere` holds the times of any cell's inspections."""
    inspected, pool = in_cell.select(in_cell.inspected), in_cell if in_cell.failures else whole
    share = float(pool.count @ pool.inspected / pool.failures)
    times = np.union1d(inspected.lower[~inspected.left], inspected.upper)
    passed_over = np.searchsorted(times, inspected.upper) - np.searchsorted(times, inspected.lower, "right")
    from_zero = whole.time.min() > 0
    if 2 * inspected.count @ (passed_over > 0) > inspected.units and (from_zero or inspected.interval.any()):
        spans = inspected.select(inspected.interval) if inspected.interval.any() else inspected
        spans = spans.select(np.argsort(spans.typical))
        return Staggered(
            spans.typical,
            spans.upper - np.where(spans.left, 0.0, spans.lower),
            share,
            in_cell.last_seen.max(),
            from_zero,
        )
    # Another cell's inspection counts here too, unless one of this cell's intervals spans it.
    opened = np.searchsorted(np.sort(inspected.lower), everywhere)
    closed = np.searchsorted(np.sort(inspected.upper), everywhere, "right")
    times = np.union1d(everywhere[opened <= closed], times)
    round_of_row = np.searchsorted(times, in_cell.upper)
    failures = np.bincount(round_of_row, in_cell.count * ~in_cell.right, len(times) + 1)
    hidden = np.bincount(round_of_row, in_cell.count * in_cell.inspected, len(times) + 1)
    return Rounds(times, np.divide(hidden, failures, out=np.full(len(hidden), share), where=failures > 0))


def infer(seen: Observations, cell: Array, at_failures: bool = True) -> Scheme:
    """The first scheme that fits the data: none, type II, progressive type II, type I, or else random.

    Unless units may leave `at_failures`, it is one under which each unit's outcome is independent of the others'.
    """
    truncated = np.isfinite(seen.truncated_at)
    if truncated.any() and not truncated.all():
        parts = (infer(seen.select(rows), _renumbered(cell[rows]), at_failures) for rows in (truncated, ~truncated))
        return PartlyTruncated(seen, *parts)
    if not seen.inspected.any():
        return _stopping(seen, cell, at_failures)
    if not (seen.exact | seen.interval).any():
        return InspectedOnce(seen)
    stopping = _stopping(seen, cell, at_failures)
    bounds = np.concatenate([seen.lower[~seen.exact], seen.upper[seen.inspected]])
    everywhere = np.unique(bounds[np.isfinite(bounds)])
    visits = tuple(_visits(seen.select(rows), seen, everywhere) for rows in members(cell))
    if isinstance(stopping, Random):
        stopping = replace(stopping, seen=replace(seen, lower=seen.last_seen))
    return Inspected(stopping, visits)
