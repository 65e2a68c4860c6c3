"""Logs with a row for each readout, which hold the failures found then or until then, and no row for survivors."""

import re
from typing import Any

import numpy as np

from bayesalt.data.column_notices import AMOUNT, ENOUGH, FAILURES, MOST, UNITS, holds_counts, numbers_in
from bayesalt.data.columns import in_words
from bayesalt.data.layout_notices import call
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.paths import distinct_rows
from bayesalt.life.backend import Array
from bayesalt.messages import Notice, counted

_ON_TEST = re.compile(
    AMOUNT + r"(?:(?:still )?(?:on|in|under) test|at risk|risk|tested|started|remaining|population|sample size|ss)"
)
_CUMULATIVE = re.compile(r"\b(?:ac)?cum|\bkum|so far|to date|running total")


class _Log:
    """The rows of failures, even those with a count of 0, in order of time within each cell of stress."""

    def __init__(self, test: LifeTest) -> None:
        rows = np.flatnonzero(test.timed & (test.responses.upper < np.inf))
        apart = filter(None, [test.lot_column, test.roles.get("profile"), *test.columns.stresses])
        cell = distinct_rows([test.source.distinct(column)[0][rows] for column in apart], len(rows))[0]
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
        self.followed = np.flatnonzero(same_cell & (np.diff(self.time) > 0))  # by a later readout of their cell

    def change(self, values: Array) -> Array:
        """From each readout to the next of its cell."""
        return values[self.followed + 1] - values[self.followed]

    @property
    def shares_times(self) -> bool:
        """Do the cells go through the same times, as exact lives never do?"""
        times, position = np.unique(self.time, return_inverse=True)
        in_step = not position[self.first_of_cell].any() and (self.change(position) == 1).all()
        return bool(in_step and not self.repeats_times and ENOUGH <= len(times) <= len(self.time) - ENOUGH)

    @property
    def failures(self) -> Array:
        """In each cell."""
        return np.add.reduceat(self.count, self.first_of_cell)

    def largest(self, values: Array) -> Array:
        """In each cell."""
        return np.maximum.reduceat(values, self.first_of_cell)

    def is_cumulative(self, name: str, started: Array | None, none_survive: bool) -> bool:
        """Counts that never fall, and say so, or add up to more than were `started`, or rise to the very end."""
        rises = self.change(self.count)[self.count[self.followed] > 0]
        if not len(rises) or (rises < 0).any():
            return False
        if started is not None and not self.repeats_times and (self.largest(self.count) <= started).all():
            return bool(_CUMULATIVE.search(name) or ((self.failures > started).any() and self.count.max() > 1))
        return bool(_CUMULATIVE.search(name) or (none_survive and (rises > 0).sum() > ENOUGH))

    def falls_by_the_failures(self, units: Array) -> bool:
        """As the units on test do, whether they are counted before each readout or after it."""
        return any(
            ((-self.change(units) == found) & (found > 0)).sum() >= max(ENOUGH, MOST * (found > 0).sum())
            for found in (self.count[self.followed], self.count[self.followed + 1])
        )


def of_readouts(test: LifeTest) -> Notice | None:
    seen, failures = test.problem.seen, test.roles.get("count")
    name = in_words(failures or "")
    none_survive = not (seen.right.any() or test.declines("status") or "truncation" in test.roles)
    unused = [column for column in test.unused_columns if holds_counts(test, column)]
    worth_sorting = (none_survive and (failures or unused)) or (failures and unused) or _CUMULATIVE.search(name)
    if seen.right.all() or not worth_sorting:
        return None

    log = _Log(test)
    units = _units_column(test, log, unused)
    started = None if units is None else log.largest(np.nan_to_num(numbers_in(test, units, log.rows)))
    missing = 0 if started is None else np.maximum(started - log.failures, 0).sum()
    cumulative = log.is_cumulative(name, started, none_survive)
    if cumulative:
        cause = f"The counts in column {failures!r} look cumulative, but each is fitted as new failures."
        if none_survive:
            cause += " The survivors are missing: no row stands for any."
    elif not none_survive:
        return None
    elif failures and missing:
        cause = (
            f"Column {units!r} looks like the number of units on test but is not used, so the fit is missing at "
            f"least {counted(missing, 'survivor')}."
        )
    elif test.lacks_status and seen.exact.all() and _other_signs(log, name, in_words(units) if missing else ""):
        cause = (
            "The table looks like a log with a row for each readout, but every unit is fitted as failing at exactly "
            "its row's time, and the survivors are missing."
        )
    else:
        return None

    if failures is None:
        failures = next((column for column in unused if FAILURES.fullmatch(in_words(column))), None)
    arguments = {"time": test.roles.get("upper", test.response), "failures": failures, "units": units}
    if cumulative or _CUMULATIVE.search(in_words(failures)):
        arguments["cumulative"] = True
    remedy = f"For a log of readouts, use {call('readouts', **arguments)}; otherwise give the survivors their own rows."
    if none_survive and not _CUMULATIVE.search(name):
        remedy += " status=False confirms that the rows are as fitted."
    return Notice("readout-log", cause, remedy)


def _units_column(test: LifeTest, log: _Log, columns: list[Any]) -> Any:
    """One that counts the units started or still on test, and so never rises."""
    for column in columns:
        name, units = in_words(column), numbers_in(test, column, log.rows)
        named = _ON_TEST.fullmatch(name) or UNITS.fullmatch(name)
        if not (log.change(units) > 0).any() and (named or log.falls_by_the_failures(units)):
            return column
    return None


def _other_signs(log: _Log, counts: str, units: str) -> bool:
    """`counts` and `units` name, in words, the column of counts and one that has more units than failed."""
    empty = (log.count == 0).sum()
    if FAILURES.fullmatch(counts) and (empty or np.median(log.count) > 1):
        return True
    on_test = any(_ON_TEST.fullmatch(name) and not UNITS.fullmatch(name) for name in (counts, units))
    return bool(on_test or empty >= ENOUGH or log.shares_times)
