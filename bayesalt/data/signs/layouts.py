"""Tables accepted as a row for each set of units, which seem to hold dates, an event table or start-stop rows."""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.messages import Notice
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.responses import DATES_REMEDY
from bayesalt.data.signs.evidence import ENOUGH, LOOK_AT, MOST, holds_counts, layout_call, numbers_in
from bayesalt.data.stresstest import StressTest
from bayesalt.life.backend import Array
from bayesalt.reshape import resembles
from bayesalt.sheets.units import in_words, time_unit_in
from bayesalt.sheets.vocabulary import DATE, SURVIVORS, UNIT_NAME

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
_MOST_TRIED = 100  # distinct times; so many never all spell dates by chance


def _possible_starts(test: StressTest) -> list[Any]:
    unused = [column for column in test.unused_columns if test.source.is_numeric(column)]
    return [test.roles["entry"], *unused] if "entry" in test.roles else unused


def dates_as_times(test: LifeTest) -> Notice | None:
    """Dates that are written as numbers."""
    if not (form := dates_among(test, test.problem.seen.time)):
        return None
    return Notice(
        "dates-as-times",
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


def event_table(test: LifeTest) -> Notice | None:
    """A column `removed` that counts every unit that left, and not only the survivors withdrawn."""
    rows = np.flatnonzero(test.timed)[:LOOK_AT]
    if test.responses.removed is None or test.definition.removed or len(rows) < ENOUGH:
        return None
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
        no_status = "".join(f", {role}=False" for role, own in test.roles.items() if own == "status")
        return Notice(
            "counted-twice",
            f"Column {column!r} equals {failures!r} + {survivors!r}, as in an event table, {twice}",
            f"If {failures!r} counts the failures, give count={failures!r}, removed={survivors!r}{no_status}. "
            + otherwise,
        )
    survived = (test.responses.upper[rows] == np.inf) & (count > 0)
    repeats_survivors = survived.any() and (removed == count)[survived | (removed > 0)].all()
    at_risk_falls_by_it = any((-np.diff(own) == removed[:-1]).all() for own in others.values())
    if repeats_survivors or (at_risk_falls_by_it and (removed >= count).all() and count[:-1].any()):
        return Notice(
            "counted-twice",
            f"Column {column!r} seems to include the units that its rows already stand for, {twice}",
            f"Give removed=False, or keep in it only the survivors that have no row of their own. {otherwise}",
        )
    return None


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


def start_stop_rows(test: LifeTest) -> Notice | None:
    """Several rows for a unit, each but the last ending in survival."""
    seen = test.problem.seen
    if not seen.right.any() or seen.right.all() or test.declines("entry"):
        return None
    start = next((column for column in _possible_starts(test) if _resumes(test, column)), None)
    if not (found := _linked_by_unit(test, start) or _linked_by_time(test, start)):
        return None
    unit, earlier, later = found
    if start is not None and start == test.roles.get("entry") and np.array_equal(seen.path[earlier], seen.path[later]):
        return None  # at an unchanged stress, late entry gives the pieces of a life the likelihood of the whole
    evidence = f"Rows of one {unit!r} follow one another" if unit else f"Rows begin ({start!r}) where others end"
    segments = layout_call("segments", unit=unit, start=start, stop=test.response, failed=test.statuses.column)
    return Notice(
        "start-stop-rows",
        f"{evidence}, so a unit may have several rows, or each row may be a unit that was always at that row's stress.",
        f"If the stress changed, {segments} gives the data and their profiles=. If it did not, keep each unit's last "
        "row. If each row is a unit of its own, give entry=False.",
    )


def _resumes(test: LifeTest, column: Any) -> bool:
    """Could this column be the start of each row, mostly at a time at which some survivor's row ends?"""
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
    """The same with nothing to name the units, if at each time just as many begin as end in survival."""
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
