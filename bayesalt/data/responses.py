"""From the columns that say what happened to each unit, in any of the usual layouts, to bounds on its life."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.files.source import Source
from bayesalt.files.units import require_one_unit, time_unit_in
from bayesalt.life.backend import Array
from bayesalt.life.links import IDENTITY, LOGIT, Link
from bayesalt.messages import listed

ROLES = ("status", "failed", "censored", "upper", "count", "entry", "truncation", "removed", "profile")
STATE_ROLES = ROLES[:3]
_KINDS = ("failed", "right", "left", "interval")
_FAILED, _RIGHT, _LEFT, _INTERVAL, _UNSAID = range(5)
_TRUNCATED_SURVIVOR = (
    "truncates a row with survivors, but a right-truncated unit is in the table only because it failed. If survivors "
    "were recorded too, blank the cell or give truncation=False; the age at which observation began belongs in entry=."
)


def assign_roles(source: Source, named: Mapping[str, Any], taken: Collection[Any]) -> dict[str, Any]:
    """The column for each role: the one named, or else one that bears the role's name and has no other use."""
    roles = {}
    for role in ROLES:
        if isinstance(name := named.get(role), str):
            roles[role] = source.require(name, f" for {role}=")
        elif name not in (None, False):
            raise DataError(f"{role}= takes the name of a column, or False to use none; not {name!r}.")
    states_named = any(role in roles for role in STATE_ROLES)
    for role in ROLES:
        if named.get(role) is None and not (states_named and role in STATE_ROLES):
            column = source.find(role)
            if column is not None and column not in taken and column not in roles.values():
                roles[role] = column
    return {role: roles[role] for role in ROLES if role in roles}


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
    source.refuse(
        rows & unread & np.isnan(typed[:, 0]),
        column,
        "is not a time. Enter a number, or a bound as in >500, <20 or [200 ; 250].",
    )
    return time, typed


def _state(source: Source, role: str, column: Any, rows: Array) -> Array:
    codes, values = source.distinct(column)
    flags = [cells.flag(value) for value in values]
    if (
        role == "status"
        and any(flag == flag and flag is not None for flag in flags)
        and not any(map(cells.status, values))
    ):
        raise DataError(
            f"Column {column!r} holds codes such as 0 and 1, which is ambiguous: packages disagree on what 1 means. "
            f"Give failed={column!r} if 1 is a failure, or censored={column!r} if 1 is a survivor."
        )
    meaning: dict[Any, int] = {
        "status": {},
        "failed": {1: _FAILED, 0: _RIGHT},
        "censored": {0: _FAILED, 1: _RIGHT, -1: _LEFT},
    }[role]
    kinds = [
        _KINDS.index(word) if (word := cells.status(value)) else _UNSAID if flag != flag else meaning.get(flag, -1)
        for value, flag in zip(values, flags, strict=True)
    ]
    state = np.array(kinds, dtype=np.int8)[codes]
    complete = np.array([cells.folded(value) == "complete" for value in values])[codes]
    if (rows & (state == _FAILED) & ~complete).any():
        source.refuse(
            rows & complete, column, "may mean a complete life or a completed test. Write 'failed' or 'suspended'."
        )
    remedy = {
        "status": "is not a status. Use 'failed' (or F), 'right' (or S, suspended, censored), 'left' or 'interval'.",
        "failed": "is not a flag. Use 1 for a failure and 0 for a survivor; for several units give count= too.",
        "censored": "is not a flag. Use 0 for a failure, 1 for right-censored and -1 for left-censored.",
    }
    source.refuse(rows & (state < 0), column, remedy[role])
    return state


def _bounds(source: Source, column: Any, roles: Mapping[str, Any], rows: Array) -> tuple[Array, Array]:
    time, typed = _times(source, column, rows)
    end = source.numbers(roles["upper"], rows) if "upper" in roles else np.full(len(source), np.nan)
    state, state_column = np.full(len(source), _UNSAID, dtype=np.int8), None
    for role in (role for role in STATE_ROLES if role in roles):
        own = _state(source, role, roles[role], rows)
        if state_column is not None:
            source.refuse(
                rows & (own != state),
                roles[role],
                f"disagrees with column {state_column!r}. Correct it, or give {role}=False.",
            )
        state, state_column = own, roles[role]

    has_time, has_end = ~np.isnan(time), ~np.isnan(end)
    if state_column is not None:
        source.refuse(
            rows & (state == _UNSAID) & has_time & ~has_end,
            state_column,
            "does not say whether the unit failed. Fill it in.",
        )
    lower, upper = time.copy(), np.where(state == _RIGHT, np.inf, time)
    if "upper" in roles:
        lower = np.where(has_end & ~has_time, -np.inf, time)
        upper = np.where(has_end, end, np.where(state == _UNSAID, np.inf, upper))
        # With a status and both columns, a one-sided row's single time may stand in either, or in both.
        one_sided = (state == _RIGHT) | (state == _LEFT)
        either = np.where(np.isfinite(end) & ~(time > 0), end, time)
        clash = one_sided & np.isfinite(end) & (end != either)
        source.refuse(
            rows & clash,
            roles["upper"],
            "is a second time for a row that its status gives only one. Blank it, or use the status 'interval'.",
        )
        lower, upper = (
            np.where(one_sided, either, lower),
            np.where(one_sided, np.where(state == _RIGHT, np.inf, either), upper),
        )
        source.refuse(
            rows & (upper < lower),
            roles["upper"],
            f"is below the lower bound in column {column!r}. Swap or correct them.",
        )
    if (unbounded := rows & (state == _INTERVAL) & has_time & ~has_end).any():
        if "upper" not in roles:
            source.refuse(
                unbounded, state_column, "needs an upper bound. Add a column 'upper', or name one with upper=."
            )
        source.refuse(
            unbounded, roles["upper"], "is no upper bound for an interval. Enter the time, or inf for a survivor."
        )
    lower = np.where((state == _LEFT) & ~np.isnan(lower), -np.inf, lower)
    if typed is not None:
        given = ~np.isnan(typed[:, 0])
        kind = np.select(
            [typed[:, 0] == typed[:, 1], typed[:, 1] == np.inf, typed[:, 0] == -np.inf],
            [_FAILED, _RIGHT, _LEFT],
            _INTERVAL,
        )
        agrees = (state == _UNSAID) | (state == kind) | ((state == _FAILED) & (kind != _RIGHT)) | (state == _INTERVAL)
        source.refuse(rows & given & ~agrees, column, f"disagrees with column {state_column!r}. Correct one of them.")
        source.refuse(
            rows & given & (typed[:, 1] < typed[:, 0]), column, "has its bounds the wrong way round. Swap them."
        )
        lower, upper = np.where(given, typed[:, 0], lower), np.where(given, typed[:, 1], upper)
    return lower, upper


def read_responses(
    source: Source, column: Any, roles: Mapping[str, Any], rows: Array, axis: Link, family: str
) -> Responses:
    times = [column, *(roles[role] for role in ("upper", "entry", "truncation") if role in roles)]
    require_one_unit((repr(own), time_unit_in(own)) for own in times)
    lower, upper = _bounds(source, column, roles, rows)
    left_out = {"its response is blank, so it is predicted": rows & np.isnan(lower)}
    rows = rows & ~np.isnan(lower)
    source.refuse(
        rows & ((lower == np.inf) | (upper == -np.inf)),
        column,
        "is not a time. For a survivor, enter how long it ran, with the status 'right'.",
    )
    if axis is not IDENTITY:
        source.refuse(
            rows & ((upper <= 0) | ((lower < 0) & (lower > -np.inf))),
            column,
            f"cannot be a {family} life, which is always positive (above zero). If the unit was found dead at the "
            "first inspection, enter the time of that inspection with the status 'left'.",
        )
    if axis is LOGIT:
        upper = np.where((upper == 1) & (lower < 1), np.inf, upper)
        source.refuse(
            rows & (np.where(upper == np.inf, lower, upper) >= 1),
            column,
            "is outside (0, 1), where a beta life lies. Divide the times by the longest life possible.",
        )
    lower = np.where((lower == 0) & (upper > 0), -np.inf, lower)

    count = source.whole_numbers(roles["count"], rows) if "count" in roles else np.ones(len(source))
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
        entry = np.nan_to_num(source.numbers(roles["entry"], rows), nan=0.0, posinf=np.inf)
        start = np.where(entry > 0, entry, -np.inf)  # type: ignore[assignment]
        too_late = (start >= upper) | ((upper == np.inf) & (start > lower))
        source.refuse(
            rows & ((entry < 0) | too_late),
            roles["entry"],
            "must be 0 or more, and before the row's time. Enter the age at which the unit came under observation.",
        )
    left_out["it was censored as soon as it began, which says nothing"] = rows & (upper == np.inf) & (lower <= start)
    left_out["its count is 0"] = rows & (count + (0 if removed is None else removed) == 0)
    truncation = None
    if "truncation" in roles:
        truncation = _truncation(source, roles["truncation"], rows & (count > 0), upper, axis)
        if removed is not None:
            source.refuse(rows & (removed > 0) & (truncation < np.inf), roles["truncation"], _TRUNCATED_SURVIVOR)
    return Responses(
        lower, upper, count, entry, truncation, removed, {why: which for why, which in left_out.items() if which.any()}
    )


def _truncation(source: Source, column: Any, rows: Array, upper: Array, axis: Link) -> Array:
    """The age by which each unit had to fail to be in the table. As its failure is no later, its entry is earlier."""
    age = source.numbers(column, rows)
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


def describe_roles(roles: Mapping[str, Any]) -> str:
    return listed(f"{role}={column!r}" for role, column in roles.items()) or "none"
