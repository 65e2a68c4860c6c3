"""From the columns that say what happened to each unit, in any of the usual layouts, to bounds on its life."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.data.statuses import FAILED, INTERVAL, LEFT, RIGHT, UNSAID, Statuses
from bayesalt.life.backend import Array
from bayesalt.life.families import Family
from bayesalt.life.links import IDENTITY, LOGIT, Link
from bayesalt.life.observations import Observations
from bayesalt.reshape import resembles
from bayesalt.sheets import cells
from bayesalt.sheets.dates import is_date
from bayesalt.sheets.source import Source
from bayesalt.sheets.timescale import converted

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
    unwatched: Array  # survivors whose time ends where it begins, and units that are yet to enter service
    left_out: dict[str, Array]  # reason -> rows

    def observations(self, rows: Array, path: Array, mode: Array | None) -> tuple[Observations, Array]:
        """The observations of `rows`, and the table row of each. Units `removed` follow as rows of survivors."""
        position = np.flatnonzero(rows)
        part: Any = slice(None) if rows.all() else position  # a slice copies nothing
        seen = Observations(
            self.lower[part],
            self.upper[part],
            self.count[part],
            path,
            entry=_unless_all(self.entry, part, 0.0),
            mode=None if mode is None else mode[part],
            truncation=_unless_all(self.truncation, part, np.inf),
        )
        if self.removed is None:
            return seen, position
        twice = np.tile(np.arange(len(seen)), 2)
        both = replace(
            seen.select(twice),
            lower=np.append(seen.lower, seen.time),
            upper=np.append(seen.upper, np.full(len(seen), np.inf)),
            count=np.append(seen.count, self.removed[part]),
        )
        return both.select(both.count > 0), position[twice][both.count > 0]


def _unless_all(values: Array | None, part: Any, usual: float) -> Array | None:
    """The values of some rows; None if every one is the `usual` value."""
    return None if values is None or (values[part] == usual).all() else values[part]


def _times(source: Source, column: Any, rows: Array, factor: float) -> tuple[Array, Array | None]:
    """The plain times, NaN elsewhere; and the bounds of cells such as `>500`, if there are any."""
    time, unread = source.parsed(column)
    if not unread.any():
        return converted(time, factor), None
    typed = source.typed_bounds(column)
    bad = rows & unread & np.isnan(typed[:, 0])
    _refuse_dates(source, column, bad)
    if bad.any():
        remedy = f"Enter a number, or a bound as in >500, <20 or [200 ; 250]. {resembles(source.table)}"
        source.refuse(bad, column, f"is not a time. {remedy.strip()}")
    return converted(time, factor), converted(typed, factor)


def _ages(source: Source, column: Any, rows: Array, factors: Mapping[Any, float]) -> Array:
    """A column of plain times, in the model's unit."""
    _refuse_dates(source, column, rows & source.parsed(column)[1])
    return converted(source.numbers(column, rows), factors[column])


def _refuse_dates(source: Source, column: Any, bad: Array) -> None:
    if bad.any() and is_date(source.table[column].iloc[bad.argmax()]):
        source.refuse(bad, column, f"is a date, not a time on test. {resembles(source.table) or DATES_REMEDY}")


def read_responses(
    source: Source,
    column: Any,
    roles: Mapping[str, Any],
    statuses: Statuses,
    rows: Array,
    family: Family,
    factors: Mapping[Any, float],
) -> Responses:
    """Bounds on the life of each of `rows`, with counts and ages. `factors` convert each column of times."""
    lower, upper = _bounds(source, column, roles.get("upper"), statuses, rows, factors)
    blank = rows & np.isnan(lower)
    rows = rows & ~blank
    planned = rows & (upper == np.inf) & (lower < 0) & (lower > -np.inf)
    if planned.any():
        planned &= source.each(statuses.column, cells.prospect) == "planned" if statuses.column else False
    lower, upper = _possible_lives(source, column, rows & ~planned, lower, upper, family)

    count = _counts(source, roles.get("count"), rows)
    removed = _removed(source, roles["removed"], rows, lower, upper) if "removed" in roles else None
    entry = _entry(source, roles["entry"], rows & ~planned, lower, upper, factors) if "entry" in roles else None
    truncation = None
    if "truncation" in roles:
        truncation = _truncation(source, roles["truncation"], rows & (count > 0), upper, family.axis, factors)
        if removed is not None:
            source.refuse(rows & (removed > 0) & (truncation < np.inf), roles["truncation"], _TRUNCATED_SURVIVOR)

    began = -np.inf if entry is None else np.where(entry > 0, entry, -np.inf)
    just_begun = rows & (upper == np.inf) & (lower <= began)
    reasons = {
        "its response is blank, so it is predicted": blank,
        "it has had no time on test or in service": just_begun,
        "it is yet to enter service": planned,
        NO_UNITS: rows & ((count if removed is None else count + removed) == 0),
    }
    left_out = {reason: which for reason, which in reasons.items() if which.any()}
    return Responses(lower, upper, count, entry, truncation, removed, just_begun | planned, left_out)


def read_planned_units(source: Source, roles: Mapping[str, Any], axis: Link, factors: Mapping[Any, float]) -> Responses:
    """The rows of a test that is yet to be run. Each life is known only to outlast the unit's entry."""
    rows, endless = source.everywhere, np.full(len(source), np.inf)
    count = _counts(source, roles.get("count"), rows)
    entry = _entry(source, roles["entry"], rows, endless, endless, factors) if "entry" in roles else None
    lower, truncation = np.zeros(len(source)) if entry is None else entry, None
    if "truncation" in roles:
        truncation = _truncation_ages(source, roles["truncation"], rows, axis, factors)
        source.refuse(
            truncation <= lower, roles["truncation"], "leaves the unit no time to fail in. Enter a later age."
        )
    left_out = {} if count.all() else {NO_UNITS: count == 0}
    return Responses(lower, endless, count, entry, truncation, None, ~rows, left_out)


def _bounds(
    source: Source, column: Any, end_column: Any, statuses: Statuses, rows: Array, factors: Mapping[Any, float]
) -> tuple[Array, Array]:
    """What the time, any end, the status and any typed bounds say together."""
    time, typed = _times(source, column, rows, factors[column])
    end = np.full(len(source), np.nan) if end_column is None else _ages(source, end_column, rows, factors)
    kind, single_time = statuses.kind, rows & ~np.isnan(time) & np.isnan(end)
    if statuses.required:
        source.refuse(
            single_time & (kind == UNSAID),
            statuses.column,
            "does not say whether the unit failed. Fill it in, or give its meaning in codes=, with '' for a blank.",
        )
    unbounded = single_time & (kind == INTERVAL)
    if end_column is None:
        source.refuse(
            unbounded, statuses.column, "needs an upper bound. Add a column 'upper', or name one with upper=."
        )
        lower, upper = time, np.where(kind == RIGHT, np.inf, time)
    else:
        lower, upper = _from_two_columns(source, end_column, rows, time, end, kind)
        source.refuse(
            rows & (upper < lower), end_column, f"is below the lower bound in column {column!r}. Swap or correct them."
        )
        source.refuse(
            unbounded, end_column, "is no upper bound for an interval. Enter the time, or inf for a survivor."
        )
    lower = np.where((kind == LEFT) & ~np.isnan(lower), -np.inf, lower)
    if typed is None:
        return lower, upper
    is_typed = ~np.isnan(typed[:, 0])
    _require_agreement(source, column, rows & is_typed, typed, statuses)
    return np.where(is_typed, typed[:, 0], lower), np.where(is_typed, typed[:, 1], upper)


def _from_two_columns(
    source: Source, end_column: Any, rows: Array, time: Array, end: Array, kind: Array
) -> tuple[Array, Array]:
    """A blank is an open end, unless the status says that the unit failed."""
    has_end = ~np.isnan(end)
    # A survivor or a left-censored failure has one time, which may stand in either column, or in both.
    one_sided = (kind == RIGHT) | (kind == LEFT)
    only_time = np.where(np.isfinite(end) & ~(time > 0), end, time)
    source.refuse(
        rows & one_sided & np.isfinite(end) & (end != only_time),
        end_column,
        "is a second time for a row that its status gives only one. Blank it, or use the status 'interval'; "
        "start-stop rows, several for a unit, need ba.reshape.segments.",
    )
    lower = np.select([one_sided, has_end & np.isnan(time)], [only_time, -np.inf], time)
    upper = np.select([kind == RIGHT, kind == LEFT, has_end, kind == UNSAID], [np.inf, only_time, end, np.inf], time)
    return lower, upper


def _require_agreement(source: Source, column: Any, rows: Array, typed: Array, statuses: Statuses) -> None:
    """Refuse a bound that is typed in the response, as in >500, if the status contradicts it."""
    lower, upper = typed.T
    said = statuses.kind
    shown = np.select([lower == upper, upper == np.inf, lower == -np.inf], [FAILED, RIGHT, LEFT], INTERVAL)
    agrees = np.isin(said, (UNSAID, INTERVAL)) | (said == shown) | ((said == FAILED) & (shown != RIGHT))
    source.refuse(rows & ~agrees, column, f"disagrees with column {statuses.column!r}. Correct one of them.")
    source.refuse(rows & (upper < lower), column, "has its bounds the wrong way round. Swap them.")


def _possible_lives(
    source: Source, column: Any, rows: Array, lower: Array, upper: Array, family: Family
) -> tuple[Array, Array]:
    """Refuse times outside the family's range, and return the bounds, made infinite where they reach its end."""
    source.refuse(
        rows & ((lower == np.inf) | (upper == -np.inf)),
        column,
        "is not a time. For a survivor, enter how long it ran, with the status 'right'.",
    )
    if family.axis is not IDENTITY:
        impossible = f"cannot be a {family.name} life, which is always positive (above zero)."
        negative = (upper < 0) | ((lower < 0) & (lower > -np.inf))
        source.refuse(rows & negative, column, f"{impossible} {NEGATIVE_REMEDY}")
        source.refuse(
            rows & (upper == 0),
            column,
            f"{impossible} If the unit was found dead at the first inspection, enter the time of that inspection with "
            "the status 'left'.",
        )
    if family.axis is LOGIT:
        upper = np.where((upper == 1) & (lower < 1), np.inf, upper)
        source.refuse(
            rows & (np.where(upper == np.inf, lower, upper) >= 1),
            column,
            "is outside (0, 1), where a beta life lies. Divide the times by the longest life possible.",
        )
    return np.where((lower == 0) & (upper > 0), -np.inf, lower), upper


def _removed(source: Source, column: Any, rows: Array, lower: Array, upper: Array) -> Array:
    removed = source.whole_numbers(column, rows, blank=0)
    source.refuse(
        rows & (removed > 0) & np.isfinite(lower) & np.isfinite(upper) & (lower < upper),
        column,
        "units cannot be withdrawn in an interval. Give them a row of their own, with the status 'right'.",
    )
    return removed


def _entry(source: Source, column: Any, rows: Array, lower: Array, upper: Array, factors: Mapping[Any, float]) -> Array:
    entry = np.nan_to_num(_ages(source, column, rows, factors), nan=0.0, posinf=np.inf)
    too_late = (entry > 0) & ((entry >= upper) | ((upper == np.inf) & (entry > lower)))
    source.refuse(
        rows & ((entry < 0) | too_late),
        column,
        "must be 0 or more, and before the row's time. Enter the age at which the unit came under observation.",
    )
    return entry


def _counts(source: Source, column: Any, rows: Array) -> Array:
    if column is None:
        return np.ones(len(source))
    count = source.numbers(column, rows, cells.number_of_units)
    source.refuse(
        rows & (count > np.floor(count)),
        column,
        "is not a number of units, and weights other than counts are not supported. Enter a whole number, 0 or more.",
    )
    return source.whole_numbers(column, rows)


def _truncation_ages(source: Source, column: Any, rows: Array, axis: Link, factors: Mapping[Any, float]) -> Array:
    """A blank, or an age that no life outlasts, is no truncation: inf."""
    age = _ages(source, column, rows, factors)
    return np.where(np.isnan(age) | (age >= axis.high), np.inf, age)


def _truncation(
    source: Source, column: Any, rows: Array, upper: Array, axis: Link, factors: Mapping[Any, float]
) -> Array:
    """The age by which each unit had to fail to be in the table. A later failure, or a survivor, is refused."""
    age = _truncation_ages(source, column, rows, axis, factors)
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
