"""Columns that a model does not use, though they look like a censoring flag, a count, a bound or part of a ramp."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.data.responses import STATE_ROLES
from bayesalt.files import cells
from bayesalt.files.source import Source
from bayesalt.files.units import split_unit

_COUNT = re.compile(
    r"freq\w*|qty|quantity|counts|n|weights?|units|number|pcs|pieces|devices|sample size"
    r"|(?:unit|sample|device|part) (?:count|qty)"
    r"|(?:number|num|no|n)(?: of)? (?:units|items|parts|samples|devices|specimens|pieces|duts|in state|failed|failures)"
)
_PIECES = ("", "-", "#", "n", "no", "ea", "pcs", "pieces", "units")
_PASS_OR_FAIL = ({"p", "f"}, {"ok", "ng"}, {"ok", "nok"}, {"good", "bad"}, {"x"})
_FLAG = re.compile(r"cens|susp|event|status|state|fail(?:ed)?$|dead|surviv|run ?out|^code$|flag")
_OUTCOME = re.compile(r"fail|surviv|cens|susp|run ?out|\bpass")
_END = re.compile(r"(?:end|stop|upper|right)(?: time| bound| limit| hours)?|time 2|time2|state end time")
_RAMP = re.compile(r"\b(?:end|final|stop|to|ramp|slope)\b")


def _in_words(header: Any) -> str:
    return cells.folded(re.sub(r"[\W_]|(?<=[a-z])(?=[A-Z])", " ", split_unit(header)[0]))


def unused_column_warnings(
    source: Source, used: Collection[Any], roles: Mapping[str, Any], declined: Collection[str], censored: bool
) -> list[str]:
    doubts = []
    settled = {*roles, *declined}
    state_known = censored or bool(settled.intersection(STATE_ROLES))
    for column in source.table.columns:
        if column in used or cells.folded(column) in declined:
            continue
        name = _in_words(column)
        if "count" not in settled and _COUNT.fullmatch(name) and _looks_like_counts(source, column):
            doubts.append(
                f"Column {column!r} looks like a count of units but is not used. If it is one, give count={column!r}."
            )
        elif "upper" not in settled and _END.fullmatch(name) and not state_known:
            doubts.append(
                f"Column {column!r} looks like the end of an interval but is not used, so the times count as exact. "
                f"If it is one, give upper={column!r}."
            )
        elif not state_known and _looks_like_flag(source, column, name):
            doubts.append(
                f"Column {column!r} looks like a censoring flag but is not used, so every row counts as a failure. "
                f"If it is one, give status={column!r} (words), failed= (1 is failed) or censored= (1 is censored)."
            )
    return doubts


def unused_ramp_warnings(profiles: Source, flat: Sequence[str], stresses: Sequence[str]) -> tuple[str, ...]:
    """`flat` names those of the formula's `stresses` that the profiles give, but never ramp."""
    known = {*map(_in_words, ("end", *stresses)), *(f"{_in_words(column)} end" for column in profiles.table.columns)}
    known -= {f"{_in_words(name)} end" for name in flat if profiles.find(f"{split_unit(name)[0]}_end") is None}
    return tuple(
        f"Column {column!r} of the {profiles.title} looks like part of a ramp but is not used, so {flat[0]} is "
        f"constant within each segment. For a ramp, give its last value in a column '{split_unit(flat[0])[0]}_end'."
        for column in profiles.table.columns
        if flat and (name := _in_words(column)) not in known and _RAMP.search(name) and profiles.is_numeric(column)
    )


def _looks_like_counts(source: Source, column: Any) -> bool:
    """Whole numbers with no physical unit, and not the rows' own numbers."""
    if not source.is_numeric(column) or split_unit(column)[1].casefold().rstrip(".") not in _PIECES:
        return False
    values = source.table[column].iloc[:5000].dropna().to_numpy(dtype=float)
    return bool((values % 1 == 0).all() and not (len(values) > 2 and (np.diff(values) == 1).all()))


def _looks_like_flag(source: Source, column: Any, name: str) -> bool:
    every = dict.fromkeys(map(cells.folded, source.table[column].iloc[:5000].drop_duplicates()))
    values = [value for value in every if value not in cells.BLANKS]
    if not 0 < len(values) <= 6:
        return False
    if _FLAG.search(name) or any(
        _OUTCOME.search(value) or (len(value) > 3 and cells.status(value)) for value in values
    ):
        return len(every) > 1 or cells.status(values[0]) != "failed"
    if set(values) in _PASS_OR_FAIL:
        return len(every) > 1
    return len(every) > 1 and (all(map(cells.status, values)) or all(cells.flag(v) in (0, 1, -1) for v in values))
