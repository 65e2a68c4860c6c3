"""Tables read as a row for each set of units that seem to have another layout.

They may hold dates, a ramp test, an event table, start-stop rows, or a log of readouts with no row for the survivors.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.paths import distinct_rows
from bayesalt.data.responses import DATES_REMEDY
from bayesalt.data.signs.evidence import ENOUGH, LOOK_AT, MOST, holds_counts, layout_call, numbers_in
from bayesalt.data.stresstest import StressTest
from bayesalt.life.backend import Array
from bayesalt.reshape import resembles
from bayesalt.reshape.headings import column_named_like
from bayesalt.sheets.units import in_words, stress_unit_in, time_unit_in
from bayesalt.sheets.vocabulary import (
    BREAKDOWN,
    CUMULATIVE,
    DATE,
    FAILURES,
    ON_TEST,
    RAMP_RATE,
    STRESS,
    SURVIVORS,
    UNIT_NAME,
    UNITS,
)

_PACKED_DATES = {
    "yyyymmdd": "%Y%m%d",
    "ddmmyyyy": "%d%m%Y",
    "mmddyyyy": "%m%d%Y",
    "yymmdd": "%y%m%d",
    "yyyymm": "%Y%m",
    "yyyymmddhhmm": "%Y%m%d%H%M",
    "yyyymmddhhmmss": "%Y%m%d%H%M%S",
}
# The spans are narrow, since a life that falls within one is taken for a date. The last two are 1990 to 2050.
_LIKELY_YEARS = (1900, 2051)
_CALENDARS = {"years": _LIKELY_YEARS, "a worksheet's day numbers": (32874, 54789), "Unix times": (6.3e8, 2.53e9)}
_PACKED = (1e5, 1e14)  # numbers of 6 to 14 digits
_IN_STEP = 0.99  # a correlation of stress with time; under constant stress it is negative, or at most weak
_MANY_STRESSES = 8  # distinct values; fewer are settings, and may line up with the times by chance
_MOST_TRIED = 100  # distinct times; so many never all spell dates by chance


def _possible_starts(test: StressTest) -> list[Any]:
    unused = [column for column in test.unused_columns if test.source.is_numeric(column)]
    return [test.roles["entry"], *unused] if "entry" in test.roles else unused


def dates_as_times(test: LifeTest) -> None:
    """Dates that are written as numbers."""
    if not (form := dates_among(test, test.problem.seen.time)):
        return
    raise DataError(
        f"Column {test.response!r} may hold dates ({form}), or each unit's time on test.",
        f"{resembles(test.source.table) or DATES_REMEDY} If they are times on test, give their time_unit=.",
    )


def dates_among(test: StressTest, times: Array) -> str:
    """The kind of date that the times of the test's rows seem to be; empty if none, or if time_unit= settles it."""
    if test.definition.time_unit:
        return ""
    return _packed_form(np.unique(times[:LOOK_AT])) or _calendar(test, times[:LOOK_AT])


def _within(values: Array, span: tuple[float, float]) -> bool:
    return bool(((values >= span[0]) & (values <= span[1])).all())


def _packed_form(times: Array) -> str:
    """The form in which the digits of all these distinct times spell dates, as one life in thirty does by chance."""
    if len(times) < ENOUGH or (times % 1).any() or not _within(times, _PACKED):
        return ""
    for form, pattern in _PACKED_DATES.items():
        digits = pd.Series([f"{time:0{len(form)}.0f}" for time in times[:_MOST_TRIED]])
        dates = pd.to_datetime(digits, format=pattern, errors="coerce")
        if (dates.dt.strftime(pattern) == digits).all() and dates.dt.year.between(*_LIKELY_YEARS).all():
            return form
    return ""


def _calendar(test: StressTest, times: Array) -> str:
    """Such numbers could be lives, so it takes a second sign: the column's name, or earlier dates beside it."""
    if time_unit_in(test.response) not in ("", "years"):
        return ""
    for form, span in _CALENDARS.items():
        if not _within(times, span):
            continue
        if DATE.search(in_words(test.response)):
            return form
        for column in _possible_starts(test):
            start = numbers_in(test, column, test.row[:LOOK_AT])
            if _within(start, span) and (start <= times).all() and (start < times).any():
                return form
    return ""


def breakdowns_as_times(test: LifeTest) -> None:
    """A response that is the stress at which ramps of several rates ended, and no life."""
    name, rate = in_words(test.response), column_named_like(test.source.table, RAMP_RATE)
    is_stress = (
        (BREAKDOWN.search(name) or STRESS.search(name)) and not time_unit_in(test.response) and "time" not in name
    )
    if not is_stress or rate in (None, test.response) or test.definition.time_unit or test.profiles:
        return
    if len(np.unique(test.source.distinct(rate)[0][test.row[:LOOK_AT]])) < 2:
        return
    raise DataError(
        f"Column {test.response!r} seems to hold the stress at which each ramp ended, and would be taken for a life.",
        f"For life at a constant stress, {layout_call('ramps', rate=rate, breakdown=test.response)} gives the data and "
        f"their profiles=. To model that stress itself, give its unit, as in time_unit="
        f"{stress_unit_in(test.response) or 'kV'!r}.",
    )


def ramps_as_levels(test: LifeTest) -> None:
    """A stress that is each unit's time times one of a few rates, but is read as constant."""
    if test.paths.varies or test.declines("profile"):
        return
    seen = test.problem.seen.select(np.arange(min(len(test.row), LOOK_AT)))
    time, stresses = seen.last_seen, test.paths.constant[seen.path]
    column = column_named_like(test.source.table, RAMP_RATE)
    rate = None if column is None else numbers_in(test, column, test.row[:LOOK_AT])
    for variable, stress in zip(test.variables, stresses.T, strict=True):
        if variable.labels is None and _rises_with_time(stress, time, rate):
            call = layout_call("ramps", rate=column, breakdown=variable.header)
            raise DataError(
                f"Column {variable.header!r} rises in step with the times, so it may be where a ramp ended, and not a "
                "stress that each unit had from the start.",
                f"For ramps, {call} gives the data and their profiles=. If the stress was constant, give "
                "profile=False.",
            )


def _rises_with_time(stress: Array, time: Array, rate: Array | None) -> bool:
    """With no column of rates, they are the stress over the time, of which there must be few."""
    if (distinct := len(np.unique(stress))) < _MANY_STRESSES or time.min() <= 0:
        return False
    if rate is None:
        if stress.min() <= 0:
            return False
        decade = 10 ** np.floor(np.log10(stress / time))
        rate = (stress / time / decade).round(1) * decade  # to two digits, as the rates were set
        if len(np.unique(rate)) > min(distinct / ENOUGH, _MANY_STRESSES):
            return False
    return bool(pd.Series(stress).corr(pd.Series(rate * time)) > _IN_STEP)


def event_table(test: LifeTest) -> None:
    """A column `removed` that counts every unit that left, and not only the survivors withdrawn."""
    rows = np.flatnonzero(test.timed)[:LOOK_AT]
    if test.responses.removed is None or test.definition.removed or len(rows) < ENOUGH:
        return
    column, removed, count = test.roles["removed"], test.responses.removed[rows], test.responses.count[rows]
    others = {
        other: np.nan_to_num(numbers_in(test, other, rows)) + 0.0  # -0.0 becomes 0.0, as bytes are compared
        for other in test.source.table.columns
        if other not in (column, *test.columns.named) and test.source.is_numeric(other)
    }
    twice = "so as further units withdrawn alive it would count them twice."
    otherwise = f"If it does count further units, give removed={column!r}."
    if parts := _failures_and_survivors(test, removed, others):
        failures, survivors = parts
        no_status = "".join(f", {role}=False" for role, header in test.roles.items() if header == "status")
        raise DataError(
            f"Column {column!r} equals {failures!r} + {survivors!r}, as in an event table, {twice}",
            f"If {failures!r} counts the failures, give count={failures!r}, removed={survivors!r}{no_status}. "
            + otherwise,
        )
    survived = (test.responses.upper[rows] == np.inf) & (count > 0)
    repeats_survivors = survived.any() and (removed == count)[survived | (removed > 0)].all()
    at_risk_falls_by_it = any((-np.diff(values) == removed[:-1]).all() for values in others.values())
    if repeats_survivors or (at_risk_falls_by_it and (removed >= count).all() and count[:-1].any()):
        raise DataError(
            f"Column {column!r} seems to include the units that its rows already stand for, {twice}",
            f"Give removed=False, or keep in it only the survivors that have no row of their own. {otherwise}",
        )


def _failures_and_survivors(test: LifeTest, total: Array, columns: dict[Any, Array]) -> tuple[Any, Any] | None:
    """Two columns of counts that add up to `total`."""
    by_values = {values.tobytes(): column for column, values in columns.items() if (values >= 0).all()}
    for failures, values in columns.items():
        survivors = by_values.get((total - values).tobytes())
        if survivors in (None, failures) or not values.any() or SURVIVORS.fullmatch(in_words(failures)):
            continue
        says_something = columns[survivors].any() or SURVIVORS.fullmatch(in_words(survivors))
        if says_something and holds_counts(test, failures) and test.roles.get("count") in (None, failures):
            return failures, survivors
    return None


def start_stop_rows(test: LifeTest) -> None:
    """Several rows for a unit, each but the last ending in survival."""
    seen = test.problem.seen
    if not seen.right.any() or seen.right.all() or test.declines("entry"):
        return
    start = next((column for column in _possible_starts(test) if _resumes(test, column)), None)
    if not (link := _linked_by_unit(test, start) or _linked_by_time(test, start)):
        return
    unit, earlier, later = link
    if start is not None and start == test.roles.get("entry") and np.array_equal(seen.path[earlier], seen.path[later]):
        return  # at an unchanged stress, late entry gives the pieces of a life the likelihood of the whole
    evidence = f"Rows of one {unit!r} follow one another" if unit else f"Rows begin ({start!r}) where others end"
    segments = layout_call("segments", unit=unit, start=start, stop=test.response, failed=test.statuses.column)
    raise DataError(
        f"{evidence}, so a unit may have several rows, or each row may be a unit that was always at that row's stress.",
        f"If the stress changed, {segments} gives the data and their profiles=. If it did not, keep each unit's last "
        "row. If each row is a unit of its own, give entry=False.",
    )


def _resumes(test: LifeTest, column: Any) -> bool:
    """Could this column be the start of each row? Most of its values must be times at which a survivor's row ends."""
    seen, start = test.problem.seen, numbers_in(test, column, test.row)
    if (start < 0).any() or (start >= seen.last_seen).any() or not (start > 0).any():
        return False
    return bool(np.isin(start[start > 0][:LOOK_AT], seen.lower[seen.right]).mean() >= 0.5)


def _linked_by_unit(test: LifeTest, start: Any) -> tuple[Any, Array, Array] | None:
    """A column that names units, each observation that a later one of its unit follows, and that later one."""
    seen = test.problem.seen
    for unit in (*test.unused_columns, test.lot_column):
        if unit in (None, start) or (start is None and not UNIT_NAME.fullmatch(in_words(unit))):
            continue
        names = test.source.table[unit].iloc[test.row]
        identity = (names.astype(str) if names.dtype == object else names).factorize()[0]
        if identity.max() + 1 >= (len(identity) / 2 if start is None else len(identity)):
            continue  # too few repeat
        # Without starts, the rows of a unit that stand together may hold each step's duration.
        together = start is None and (np.diff(identity) >= 0).all()
        order = np.arange(len(identity)) if together else np.lexsort((seen.last_seen, identity))
        same = np.diff(identity[order]) == 0
        earlier, later = order[:-1][same], order[1:][same]
        follows = seen.right[earlier] & (together | (seen.lower[earlier] < seen.last_seen[later]))
        if start is None:  # numbering may begin again in each oven, so only a flawless pattern counts
            chained = follows.all() and (~seen.right[later]).sum() >= ENOUGH
        else:
            follows &= numbers_in(test, start, test.row[later]) == seen.lower[earlier]
            chained = follows.any() and follows.mean() >= MOST
        if chained:
            return unit, earlier[follows], later[follows]
    return None


def _linked_by_time(test: LifeTest, start: Any) -> tuple[None, Array, Array] | None:
    """As `_linked_by_unit`, with no column of units: at each time, just as many units begin as end in survival."""
    if start is None:
        return None
    seen, began = test.problem.seen, numbers_in(test, start, test.row)
    earlier, later = np.flatnonzero(seen.right & np.isin(seen.lower, began)), np.flatnonzero(began > 0)
    ending = pd.Series(seen.count[earlier]).groupby(seen.lower[earlier]).sum()
    starting = pd.Series(seen.count[later]).groupby(began[later]).sum()
    if starting.sum() < ENOUGH or not starting.equals(ending):
        return None
    return (
        None,
        earlier[np.lexsort((seen.path[earlier], seen.lower[earlier]))],
        later[np.lexsort((seen.path[later], began[later]))],
    )


# Logs of readouts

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
        """Do the counts look cumulative?

        They never fall, and also their name says so, or they add up to more than were `started`, or they keep rising.
        """
        rises = self.change(self.count)[self.count[self.followed] > 0]
        if not len(rises) or (rises < 0).any():
            return False
        if CUMULATIVE.search(name) or self.ends_at_one_size:
            return True
        if started is not None and not self.repeats_times and (self.largest(self.count) <= started).all():
            return bool((self.failures > started).any() and self.count.max() > 1)
        return bool((none_survive or "total" in name) and (rises > 0).sum() > ENOUGH)

    def is_used_up(self, units: Array) -> bool:
        """Is `units` constant in each cell, never less than its failures, and in some cell equal to them?"""
        started = self.largest(units)
        reached = (started == self.failures) & (started > ENOUGH)
        return bool(not self.change(units).any() and (started >= self.failures).all() and reached.any())

    def falls_by_the_failures(self, units: Array) -> bool:
        """Does `units` fall by the failures, as the units on test do, counted before or after each readout?"""
        return any(
            ((-self.change(units) == failed) & (failed > 0)).sum() >= max(ENOUGH, MOST * (failed > 0).sum())
            for failed in (self.count[self.followed], self.count[self.followed + 1])
        )


def readout_log(test: LifeTest) -> None:
    """A log with a row for each readout, which holds the failures found then or until then, and no survivors."""
    seen, failures = test.problem.seen, test.roles.get("count")
    if seen.right.all() or len(test.source) > _LONGEST_LOG or test.declines("removed"):
        return
    if "layout" in test.source.table.attrs and not test.lacks_status:  # which has accounted for every unit
        return
    unused = [column for column in test.unused_columns if holds_counts(test, column)]
    if not (failures or unused):
        return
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
        return

    if cumulative and not none_survive and units is None:
        raise DataError(cause, f"If they are, take from each count the one before it. {_AS_IT_STANDS}")
    if failures is None:
        named = (column for column in (*unused, test.statuses.column) if FAILURES.fullmatch(in_words(column)))
        failures = next(named, None)
    arguments = {"time": test.roles.get("upper", test.response), "failures": failures, "units": units}
    if cumulative or CUMULATIVE.search(in_words(failures)):
        arguments["cumulative"] = True
    call = layout_call("readouts", **arguments)
    remedy = f"For a log of readouts, use {call}; otherwise give the survivors their own rows."
    raise DataError(cause, f"{remedy} {_ALL_FAILED if none_survive else _AS_IT_STANDS}")


def _units_column(test: LifeTest, log: _Log, columns: list[Any]) -> Any:
    """The column that counts the units started or still on test, and so never rises; or None."""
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
