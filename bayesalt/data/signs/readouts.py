"""Logs with a row for each readout, which hold the failures found then or until then, and no row for survivors."""

from typing import Any

import numpy as np

from bayesalt.base.messages import Notice, counted
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.paths import distinct_rows
from bayesalt.data.signs.evidence import ENOUGH, MOST, holds_counts, layout_call, numbers_in
from bayesalt.life.backend import Array
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import CUMULATIVE, FAILURES, ON_TEST, UNITS

_LONGEST_LOG = 100_000  # rows; a longer table is no log of readouts, and is not worth sorting
_ALL_FAILED = "If every unit failed, give status=False."
_AS_IT_STANDS = "If the table has every unit just once, give removed=False."


class _Log:
    """The rows of failures, even those with a count of 0, in order of time within each cell of stress."""

    def __init__(self, test: LifeTest) -> None:
        rows = np.flatnonzero(test.timed & (test.responses.upper < np.inf))
        survivors = np.flatnonzero(test.timed & (test.responses.upper == np.inf))
        apart = filter(None, [test.lot_column, test.roles.get("profile"), *test.columns.stresses])
        every_cell = distinct_rows([test.source.distinct(column)[0] for column in apart], len(test.source))[0]
        cell = every_cell[rows]
        time = test.responses.upper[rows]
        order = np.lexsort((time, cell))
        self.repeats_times = bool(((np.diff(cell[order]) == 0) & (np.diff(time[order]) == 0)).any())
        if self.repeats_times:  # the formula does not tell all cells apart, so trust the order of the rows
            order = np.argsort(cell, kind="stable")
        self.rows = rows[order]
        self.time = time[order]
        self.count = test.responses.count[self.rows]
        same_cell = np.diff(cell[order]) == 0
        self.first_of_cell = np.flatnonzero(np.append(True, ~same_cell))
        surviving = np.bincount(every_cell[survivors], test.responses.count[survivors], every_cell.max() + 1)
        self.survivors = surviving[cell[order][self.first_of_cell]]  # in each cell
        self.followed = np.flatnonzero(same_cell & (np.diff(self.time) > 0))  # by a later readout of their cell

    def change(self, values: Array) -> Array:
        """From each readout to the next of its cell."""
        return values[self.followed + 1] - values[self.followed]

    @property
    def shares_times(self) -> bool:
        """Do the cells go through the same times, as exact lives never do?"""
        times, position = np.unique(self.time, return_inverse=True)
        if self.repeats_times or len(times) < ENOUGH or (self.change(position) > 1).any():
            return False
        all_from_the_first = not position[self.first_of_cell].any()
        return len(self.time) >= len(times) + (ENOUGH if all_from_the_first else len(times))

    @property
    def failures(self) -> Array:
        """In each cell."""
        return np.add.reduceat(self.count, self.first_of_cell)

    def largest(self, values: Array) -> Array:
        """In each cell."""
        return np.maximum.reduceat(values, self.first_of_cell)

    @property
    def ends_at_one_size(self) -> bool:
        """Are the cells of one size if their last count is all their failures, but not if the counts are added up?"""
        last = self.largest(self.count)
        one_size = not np.ptp(last + self.survivors) and np.ptp(self.failures + self.survivors)
        return bool(one_size and np.ptp(last) and (self.change(self.count) > 0).sum() >= ENOUGH)

    def is_cumulative(self, name: str, started: Array | None, none_survive: bool) -> bool:
        """Counts that never fall, and say so, or add up to more than were `started`, or rise to the very end."""
        rises = self.change(self.count)[self.count[self.followed] > 0]
        if not len(rises) or (rises < 0).any():
            return False
        if CUMULATIVE.search(name) or self.ends_at_one_size:
            return True
        if started is not None and not self.repeats_times and (self.largest(self.count) <= started).all():
            return bool((self.failures > started).any() and self.count.max() > 1)
        return bool((none_survive or "total" in name) and (rises > 0).sum() > ENOUGH)

    def is_used_up(self, units: Array) -> bool:
        """Does it hold one number for each cell, which the failures never pass and somewhere reach?"""
        started = self.largest(units)
        reached = (started == self.failures) & (started > ENOUGH)
        return bool(not self.change(units).any() and (started >= self.failures).all() and reached.any())

    def falls_by_the_failures(self, units: Array) -> bool:
        """As the units on test do, whether they are counted before each readout or after it."""
        return any(
            ((-self.change(units) == found) & (found > 0)).sum() >= max(ENOUGH, MOST * (found > 0).sum())
            for found in (self.count[self.followed], self.count[self.followed + 1])
        )


def readout_log(test: LifeTest) -> Notice | None:
    seen, failures = test.problem.seen, test.roles.get("count")
    if seen.right.all() or len(test.source) > _LONGEST_LOG or test.declines("removed"):
        return None
    if "layout" in test.source.table.attrs and not test.lacks_status:  # which has accounted for every unit
        return None
    unused = [column for column in test.unused_columns if holds_counts(test, column)]
    if not (failures or unused):
        return None
    log = _Log(test)
    units = _units_column(test, log, unused)
    started = None if units is None else log.largest(np.nan_to_num(numbers_in(test, units, log.rows)))
    none_survive = not (seen.right.any() or test.declines("status") or "truncation" in test.roles)
    cumulative = log.is_cumulative(in_words(failures), started, none_survive and not seen.interval.any())
    if cumulative:
        cause = f"The counts in column {failures!r} look cumulative, but each would be fitted as new failures."
        if none_survive:
            cause += " The survivors are missing: no row stands for any."
    elif not (cause := _missing_survivors(test, log, units, started, none_survive)):
        return None

    if cumulative and not none_survive and units is None:
        return Notice("readout-log", cause, f"If they are, take from each count the one before it. {_AS_IT_STANDS}")
    if failures is None:
        named = (column for column in (*unused, test.statuses.column) if FAILURES.fullmatch(in_words(column)))
        failures = next(named, None)
    arguments = {"time": test.roles.get("upper", test.response), "failures": failures, "units": units}
    if cumulative or CUMULATIVE.search(in_words(failures)):
        arguments["cumulative"] = True
    call = layout_call("readouts", **arguments)
    remedy = f"For a log of readouts, use {call}; otherwise give the survivors their own rows."
    return Notice("readout-log", cause, f"{remedy} {_ALL_FAILED if none_survive else _AS_IT_STANDS}")


def _units_column(test: LifeTest, log: _Log, columns: list[Any]) -> Any:
    """One that counts the units started or still on test, and so never rises."""
    for column in columns:
        name, units = in_words(column), numbers_in(test, column, log.rows)
        named = ON_TEST.fullmatch(name) or UNITS.fullmatch(name)
        if not (log.change(units) > 0).any() and (named or log.falls_by_the_failures(units) or log.is_used_up(units)):
            return column
    return None


def _missing_survivors(test: LifeTest, log: _Log, units: Any, started: Array | None, none_survive: bool) -> str:
    """The sign that there were more units than the fit has, in words; or ''."""
    seen, counts = test.problem.seen, in_words(test.roles.get("count"))
    if started is not None and ("count" in test.roles or _only_on_test(in_words(units))):
        missing = 0.0
        if none_survive:
            missing = np.maximum(started - log.failures, 0).sum()
        elif seen.right.any() and _only_on_test(in_words(units)) and test.timed.all():
            missing = max(started.max() - seen.units, 0)  # a readout with 0 failures was taken for one survivor
        if missing:
            # With no counts the failures are misread too, so the survivors cannot be numbered.
            lost = f"at least {counted(missing, 'survivor')}" if "count" in test.roles else "its survivors"
            return f"Column {units!r} looks like the units on test, so the fit would be missing {lost}."
    if not (none_survive and test.lacks_status and seen.exact.all()):
        return ""
    empty = (log.count == 0).sum()
    counts_failures = FAILURES.fullmatch(counts) and (empty or np.median(log.count) > 1)
    if counts_failures or _only_on_test(counts) or empty >= ENOUGH or log.shares_times:
        return (
            "The table looks like a log with a row for each readout, but every unit would be fitted as failing at "
            "exactly its row's time, and the survivors would be missing."
        )
    return ""


def _only_on_test(name: str) -> bool:
    """'At risk' can only mean the units on test, where 'sample size' may be those of its row."""
    return bool(ON_TEST.fullmatch(name)) and not UNITS.fullmatch(name)
