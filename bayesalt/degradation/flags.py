"""Flags beside the readings, which say that the true value lies above or below the one entered.

Right-censored is above and left-censored is below, whichever way the readings drift.
"""

import re
from typing import Any

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source

FLAG_ROLES = ("status", "censored")
# The kinds of flag. ZERO, ONE and SURVIVED name no side, and need not be about the reading at all.
EXACT, ZERO, ONE, SURVIVED, CENSORED, ABOVE, BELOW, INTERVAL, UNREADABLE = range(9)
SIDELESS = (ONE, SURVIVED, CENSORED)
BOUNDS = (*SIDELESS, ABOVE, BELOW, INTERVAL)

# What instruments and laboratories write, without spaces. The words of life tests are in `cells.status`.
_LIMIT = r"(?:the)?(?:[lu]?lo[dq]|m?dl|range|scale|limit|detection(?:limit)?|limitofdetection)"
_KIND_BY_WORDS = (
    (EXACT, re.compile(r"=|==|measured|detect(?:ed)?|valid|inrange|normal|notcensored")),
    (ABOVE, re.compile(rf"(?:>=?|≥|above|over|greaterthan){_LIMIT}?|gt|ol|over(?:load|flow)|saturated|lowerbound")),
    (BELOW, re.compile(rf"(?:<=?|≤|below|under|lessthan){_LIMIT}?|lt|nd|no[nt]detect(?:ed)?|b(?:dl|lq|ql)|upperbound")),
    (SURVIVED, re.compile(r"(?:didnot|didn't|not?)(?:break|broken?|fractured?|ruptured?|fail)")),
    (CENSORED, re.compile(r"cens(?:or(?:ed)?)?")),
)
_KIND_BY_STATUS = {"failed": EXACT, "left": BELOW, "interval": INTERVAL}
_KIND_BY_NUMBER = {0.0: ZERO, 1.0: ONE, -1.0: BELOW}  # as in JMP and brms
_WORDS = "'exact', 'right' (the true value is above this one) or 'left' (it is below)"


def kind_of(cell: object) -> int:
    """What one flag says of its reading."""
    if cells.is_blank(cell):  # which includes the 'none' of brms
        return EXACT
    if (number := cells.flag(cell)) is not None:
        return _KIND_BY_NUMBER.get(number, UNREADABLE)
    text, status = re.sub(r"[\s_.-]", "", cells.folded(cell)), cells.status(cell)
    for kind, pattern in _KIND_BY_WORDS:
        if pattern.fullmatch(text):
            return kind
    if status in _KIND_BY_STATUS:
        return _KIND_BY_STATUS[status]
    if status == "right":
        return ABOVE if text.startswith("right") or text in ("r", "rc") else SURVIVED
    return UNREADABLE


def flagged_bounds(
    source: Source, column: Any, role: str, rows: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The bounds on each value, given a column of flags. A value that is written as a bound keeps it.

    `role` is the keyword that named the column, and `rows` are those that must make sense.
    """
    kind, plain = source.each(column, kind_of), lower == upper
    numbers = ", or 0, 1 and -1 for those" if role == "censored" else ""
    cause = f"is not a flag. Use {_WORDS}{numbers}; or give {role}=False."
    source.refuse(rows & (kind == UNREADABLE), column, cause)
    if role == "status":
        cause = (
            f"is ambiguous: packages disagree on what 1 means. Give censored={column!r} if it means that the true "
            f"value is above the reading, or write {_WORDS}."
        )
        source.refuse(rows & (kind == ONE), column, cause)
    cause = "marks a bound, but the value is blank. Enter the limit there: leaving such readings out biases the drift."
    source.refuse(rows & np.isin(kind, BOUNDS) & np.isnan(lower), column, cause)
    source.refuse(rows & (kind == INTERVAL) & plain, column, "needs two limits. Write the value as in [1 ; 2].")
    contrary = ((kind == ABOVE) & (lower == -np.inf)) | ((kind == BELOW) & (upper == np.inf))
    source.refuse(rows & contrary, column, f"contradicts the sign before the value. Use {_WORDS}.")
    above = plain & np.isin(kind, (*SIDELESS, ABOVE))
    return np.where(plain & (kind == BELOW), -np.inf, lower), np.where(above, np.inf, upper)


def flags_for(lower: Array, upper: Array) -> Array:
    """The word for each pair of bounds."""
    return np.select([lower == upper, upper == np.inf, lower == -np.inf], ["exact", "right", "left"], "interval")
