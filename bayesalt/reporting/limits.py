"""An estimate's limits in words: for a table's cell, for its caption and for a sentence."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesalt.base.tables import rounded_row

Row = Mapping[str, Any]  # estimate, se, lower and upper, and perhaps the table's index
Cell = str | tuple[str, ...]  # plain text, or an estimate followed by lines of small type
NO_ESTIMATE = "no estimate"
OTHER_SIDE = {"two": "two", "lower": "upper", "upper": "lower"}


def has_limits(row: Any, side: str) -> bool:
    return not any(pd.isna(row[name]) for name in ("lower", "upper") if side in (name, "two"))


def is_lone_limit(row: Any, side: str) -> bool:
    """Has it a one-sided limit and no estimate, as where no unit failed?"""
    return side != "two" and pd.isna(row["estimate"]) and has_limits(row, side)


def limits_in_words(lower: str, upper: str, side: str) -> str:
    return {"two": f"{lower} to {upper}", "lower": f"at least {lower}", "upper": f"at most {upper}"}[side]


def with_limits(row: Any, side: str = "two", may_be_assumed: bool = True) -> tuple[str, str]:
    """A table cell: the estimate, and its limits in smaller type."""
    estimate, _, lower, upper = rounded_row(row)
    if is_lone_limit(row, side):
        return limits_in_words(lower, upper, side), NO_ESTIMATE
    if row["se"] == 0 and may_be_assumed:
        return estimate, "assumed"
    if not has_limits(row, "upper" if side == "upper" else "lower"):
        return estimate, "no limits"
    return estimate, limits_in_words(lower, upper, side)


def limits_caption(level: float, side: str) -> str:
    """A sentence without its full stop, so that more may follow."""
    sides = "two-sided" if side == "two" else f"one-sided {side}"
    return f"Under each estimate are its {100 * level:g}% {sides} limits"


def limits_in_sentence(lower: str, upper: str, side: str) -> str:
    return f"between {lower} and {upper}" if side == "two" else limits_in_words(lower, upper, side)
