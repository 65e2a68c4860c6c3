"""From the columns that say what happened to each unit, in any of the usual layouts, to bounds on its life."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.data.statuses import FAILED, INTERVAL, LEFT, RIGHT, UNSAID, Statuses
from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.files.dates import is_date
from bayesalt.files.source import Source
from bayesalt.files.units import require_one_unit, time_unit_in
from bayesalt.life.backend import Array
from bayesalt.life.links import IDENTITY, LOGIT, Link
from bayesalt.reshape import resembles

NO_UNITS = "its count is 0"
DATES_REMEDY = (
    "A life is the difference between two dates, in and out of service: "
    "ba.reshape.dates(table, start=, end=) computes it."
)
NEGATIVE_REMEDY = (
    "If a minus sign marks a suspension, enter the positive time with the status 'right', or write it as in >500."
)
_TRUNCATED_SURVIVOR = (
    "truncates a row with survivors, but a right-truncated unit is in the table only because it failed. If survivors "
    "were recorded too, blank the cell or give truncation=False; the age at which observation began belongs in entry=."
)


@dataclass(frozen=True)
class Responses:
    """A value for each row of the table. `lower` is NaN where the response is blank."""

    lower: Array
    upper: Array
    count: Array
    entry: Array | None
    truncation: Array | None  # inf where a row has none
    removed: Array | None
    left_out: dict[str, Array]  # reason -> rows


def _times(source: Source, column: Any, rows: Array) -> tuple[Array, Array | None]:
    """The plain times, NaN elsewhere; and the bounds of cells such as `>500`, if there are any."""
    time, unread = source.parsed(column, cells.number)
    if not unread.any():
        return time, None
    codes, values = source.distinct(column)
    typed = np.array([cells.bounds(value) or (np.nan, np.nan) for value in values])[codes]
    bad = rows & unread & np.isnan(typed[:, 0])
    _refuse_dates(source, column, bad)
    if bad.any():
        remedy = f"Enter a number, or a bound as in >500, <20 or [200 ; 250]. {resembles(source.table)}"
        source.refuse(bad, column, f"is not a time. {remedy.strip()}")
    return time, typed


def _ages(source: Source, column: Any, rows: Array) -> Array:
    """A column of plain times."""
    age, unread = source.parsed(column, cells.number)
    _refuse_dates(source, column, rows & unread)
    source.refuse(rows & unread, column, "is not a number. Correct the cell.")
    return age


def _refuse_dates(source: Source, column: Any, bad: Array) -> None:
    if bad.any() and is_date(source.table[column].iloc[bad.argmax()]):
        source.refuse(bad, column, f"is a date, not a time on test. {resembles(source.table) or DATES_REMEDY}")


def _bounds(
    source: Source, column: Any, roles: Mapping[str, Any], statuses: Statuses, rows: Array
) -> tuple[Array, Array]:
    time, typed = _times(source, column, rows)
    end = _ages(source, roles["upper"], rows) if "upper" in roles else np.full(len(source), np.nan)
    state, state_column = statuses.kind, statuses.column
    has_time, has_end = ~np.isnan(time), ~np.isnan(end)
    if statuses.required:
        source.refuse(
            rows & (state == UNSAID) & has_time & ~has_end,
            state_column,
            "does not say whether the unit failed. Fill it in, or give its meaning in codes=, with '' for a blank.",
        )
    lower, upper = time.copy(), np.where(state == RIGHT, np.inf, time)
    if "upper" in roles:
        lower = np.where(has_end & ~has_time, -np.inf, time)
        upper = np.where(has_end, end, np.where(state == UNSAID, np.inf, upper))
        # With a status and both columns, a one-sided row's single time may stand in either, or in both.
        one_sided = (state == RIGHT) | (state == LEFT)
        either = np.where(np.isfinite(end) & ~(time > 0), end, time)
        clash = one_sided & np.isfinite(end) & (end != either)
        source.refuse(
            rows & clash,
            roles["upper"],
            "is a second time for a row that its status gives only one. Blank it, or use the status 'interval'; "
            "start-stop rows, several for a unit, need ba.reshape.segments.",
        )
        lower, upper = (
            np.where(one_sided, either, lower),
            np.where(one_sided, np.where(state == RIGHT, np.inf, either), upper),
        )
        source.refuse(
            rows & (upper < lower),
            roles["upper"],
            f"is below the lower bound in column {column!r}. Swap or correct them.",
        )
    if (unbounded := rows & (state == INTERVAL) & has_time & ~has_end).any():
        if "upper" not in roles:
            source.refuse(
                unbounded, state_column, "needs an upper bound. Add a column 'upper', or name one with upper=."
            )
        source.refuse(
            unbounded, roles["upper"], "is no upper bound for an interval. Enter the time, or inf for a survivor."
        )
    lower = np.where((state == LEFT) & ~np.isnan(lower), -np.inf, lower)
    if typed is not None:
        given = ~np.isnan(typed[:, 0])
        kind = np.select(
            [typed[:, 0] == typed[:, 1], typed[:, 1] == np.inf, typed[:, 0] == -np.inf],
            [FAILED, RIGHT, LEFT],
            INTERVAL,
        )
        agrees = (state == UNSAID) | (state == kind) | ((state == FAILED) & (kind != RIGHT)) | (state == INTERVAL)
        source.refuse(rows & given & ~agrees, column, f"disagrees with column {state_column!r}. Correct one of them.")
        source.refuse(
            rows & given & (typed[:, 1] < typed[:, 0]), column, "has its bounds the wrong way round. Swap them."
        )
        lower, upper = np.where(given, typed[:, 0], lower), np.where(given, typed[:, 1], upper)
    return lower, upper


def read_responses(
    source: Source, column: Any, roles: Mapping[str, Any], statuses: Statuses, rows: Array, axis: Link, family: str
) -> Responses:
    times = [column, *(roles[role] for role in ("upper", "entry", "truncation") if role in roles)]
    require_one_unit((repr(own), time_unit_in(own)) for own in times)
    lower, upper = _bounds(source, column, roles, statuses, rows)
    left_out = {"its response is blank, so it is predicted": rows & np.isnan(lower)}
    rows = rows & ~np.isnan(lower)
    source.refuse(
        rows & ((lower == np.inf) | (upper == -np.inf)),
        column,
        "is not a time. For a survivor, enter how long it ran, with the status 'right'.",
    )
    if axis is not IDENTITY:
        impossible = f"cannot be a {family} life, which is always positive (above zero)."
        negative = (upper < 0) | ((lower < 0) & (lower > -np.inf))
        source.refuse(rows & negative, column, f"{impossible} {NEGATIVE_REMEDY}")
        source.refuse(
            rows & (upper == 0),
            column,
            f"{impossible} If the unit was found dead at the first inspection, enter the time of that inspection with "
            "the status 'left'.",
        )
    if axis is LOGIT:
        upper = np.where((upper == 1) & (lower < 1), np.inf, upper)
        source.refuse(
            rows & (np.where(upper == np.inf, lower, upper) >= 1),
            column,
            "is outside (0, 1), where a beta life lies. Divide the times by the longest life possible.",
        )
    lower = np.where((lower == 0) & (upper > 0), -np.inf, lower)

    count = _counts(source, roles["count"], rows) if "count" in roles else np.ones(len(source))
    removed = source.whole_numbers(roles["removed"], rows, blank=0) if "removed" in roles else None
    if removed is not None:
        two_times = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
        source.refuse(
            rows & (removed > 0) & two_times,
            roles["removed"],
            "units cannot be withdrawn in an interval. Give them a row of their own, with the status 'right'.",
        )
    entry, start = None, -np.inf
    if "entry" in roles:
        entry = np.nan_to_num(_ages(source, roles["entry"], rows), nan=0.0, posinf=np.inf)
        start = np.where(entry > 0, entry, -np.inf)  # type: ignore[assignment]
        too_late = (start >= upper) | ((upper == np.inf) & (start > lower))
        source.refuse(
            rows & ((entry < 0) | too_late),
            roles["entry"],
            "must be 0 or more, and before the row's time. Enter the age at which the unit came under observation.",
        )
    left_out["it was censored as soon as it began, which says nothing"] = rows & (upper == np.inf) & (lower <= start)
    left_out[NO_UNITS] = rows & (count + (0 if removed is None else removed) == 0)
    truncation = None
    if "truncation" in roles:
        truncation = _truncation(source, roles["truncation"], rows & (count > 0), upper, axis)
        if removed is not None:
            source.refuse(rows & (removed > 0) & (truncation < np.inf), roles["truncation"], _TRUNCATED_SURVIVOR)
    return Responses(
        lower, upper, count, entry, truncation, removed, {why: which for why, which in left_out.items() if which.any()}
    )


def _counts(source: Source, column: Any, rows: Array) -> Array:
    count = source.numbers(column, rows)
    source.refuse(
        rows & (count > np.floor(count)),
        column,
        "is not a number of units, and weights other than counts are not supported. Enter a whole number, 0 or more.",
    )
    return source.whole_numbers(column, rows)


def _truncation(source: Source, column: Any, rows: Array, upper: Array, axis: Link) -> Array:
    """The age by which each unit had to fail to be in the table. As its failure is no later, its entry is earlier."""
    age = _ages(source, column, rows)
    age = np.where(np.isnan(age) | (age >= axis.high), np.inf, age)
    truncated = rows & (age < np.inf)
    failed_later = truncated & (upper > age) & (upper < np.inf)
    if failed_later.any() and (upper >= age)[truncated].all():
        raise DataError(
            f"Column {column!r} holds ages before the rows' times, which is left truncation; truncation= takes the age "
            "by which a unit had to fail to be in the table.",
            f"If the units came under observation at these ages, give entry={column!r}, or else truncation=False.",
        )
    source.refuse(
        failed_later,
        column,
        "is before the row's failure, but a unit is in a right-truncated table only if it failed by that age. "
        "Correct it; the age at which observation began belongs in entry=.",
    )
    source.refuse(truncated & (upper == np.inf), column, _TRUNCATED_SURVIVOR)
    return age
