"""An estimate and its limits in words: for a table's cell, for its caption and for a sentence."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesalt.data import words
from bayesalt.reporting.document import Cell

Row = Mapping[str, Any]  # estimate, se, lower and upper, and perhaps the table's index
NO_ESTIMATE = "no estimate"
OTHER_SIDE = {"two": "two", "lower": "upper", "upper": "lower"}


def rows_of(frame: pd.DataFrame) -> list[Row]:
    return frame.reset_index().to_dict("records")


def has_limits(row: Row, side: str) -> bool:
    return not any(pd.isna(row[name]) for name in ("lower", "upper") if side in (name, "two"))


def _lacks_limits(row: Row, side: str) -> bool:
    """For a cell, which shows a two-sided interval even if its upper end is missing."""
    return not has_limits(row, "upper" if side == "upper" else "lower")


def _is_lone_limit(row: Row, side: str) -> bool:
    """Has it a one-sided limit and no estimate, as where no unit failed?"""
    return side != "two" and pd.isna(row["estimate"]) and has_limits(row, side)


def limits_in_cell(lower: str, upper: str, side: str) -> str:
    return {"two": f"{lower} to {upper}", "lower": f"at least {lower}", "upper": f"at most {upper}"}[side]


def limits_in_sentence(lower: str, upper: str, side: str) -> str:
    if side != "two":
        return limits_in_cell(lower, upper, side)
    if upper.startswith("∞") and "∞" not in lower:
        return f"at least {lower}, with no upper limit"
    if "∞" in lower and "∞" not in upper:
        return f"at most {upper}, with no lower limit"
    return f"between {lower} and {upper}"


def how_sure(answer: pd.DataFrame, clause: str, lower: str, upper: str) -> str:
    """Limits in a sentence, at the level and side of their table. `clause` is such as "the ratio is"."""
    limits = limits_in_sentence(lower, upper, answer.attrs["side"])
    return f"We are {100 * answer.attrs['level']:g}% sure that {clause} {limits}, if the model holds."


def limits_caption(level: float, side: str) -> str:
    """A sentence without its full stop, so that more may follow."""
    if side == "two":
        return f"Under each estimate are its {100 * level:g}% two-sided limits"
    return f"Under each estimate is its {100 * level:g}% one-sided {side} limit"


def limits_heading(level: float, side: str) -> str:
    """'95% two-sided limits', for a printed table."""
    return f"{100 * level:g}% {'two-sided' if side == 'two' else side} limits"


def band_name(level: float, side: str) -> str:
    """For a figure of the share failed. `side` is that of the limits on life."""
    return f"{100 * level:g}% {'band' if side == 'two' else f'one-sided {OTHER_SIDE[side]} limit'}"


def with_limits(row: Row, side: str = "two") -> tuple[str, str]:
    """A cell: the estimate, and its limits in smaller type."""
    estimate, lower, upper = words.numbers(row).values()
    if _is_lone_limit(row, side):
        return limits_in_cell(lower, upper, side), NO_ESTIMATE
    if row["se"] == 0:
        return estimate, "assumed"
    return estimate, "no limits" if _lacks_limits(row, side) else limits_in_cell(lower, upper, side)


def time_cell(row: Row, unit: str, side: str = "two") -> Cell:
    """A life and, if it is long, a last line with the same in years."""
    cell = with_limits(row, side)
    if _is_lone_limit(row, side) and (years := words.years(row[side], unit)):
        return cell[0], limits_in_cell(years, years, side)
    if not (years := words.years(row["estimate"], unit)):
        return cell
    if not has_limits(row, side) or row["se"] == 0:
        return *cell, years
    lower, upper = (words.number(words.in_years(row[end], unit), digits=2) for end in ("lower", "upper"))
    return *cell, f"{years} ({limits_in_cell(lower, upper, side)})"


def reliability_cell(row: Row, side: str = "two") -> Cell:
    """A reliability. One with too many nines is given as "over 0.9999999", which is a bound already."""
    shown = {name: words.reliability(row[name], text) for name, text in words.numbers(row).items()}
    lower_is_bound, upper_is_bound = (words.is_nearly_certain(row[end]) for end in ("lower", "upper"))
    if side == "two" and upper_is_bound:
        limits = shown["lower"] if lower_is_bound else f"from {shown['lower']}"
    elif side != "two" and words.is_nearly_certain(row[side]):
        limits = shown[side]
    else:
        limits = limits_in_cell(shown["lower"], shown["upper"], side)
    return _probability_cell(row, shown["estimate"], limits, side)


def failed_cell(row: Row, side: str = "two") -> Cell:
    """The share failed, from the row of a reliability. A negligible one is "under 0.001 ppm", a bound already."""
    estimate, most, least = (words.estimated_share(1 - row[name]) for name in ("estimate", "lower", "upper"))
    most_is_bound, least_is_bound = (words.is_negligible(1 - row[end]) for end in ("lower", "upper"))
    if side == "two" and least_is_bound:
        limits = most if most_is_bound else f"up to {most}"
    elif side != "two" and words.is_negligible(1 - row[side]):
        limits = words.estimated_share(1 - row[side])
    else:
        limits = limits_in_cell(least, most, OTHER_SIDE[side])
    return _probability_cell(row, estimate, limits, side)


def _probability_cell(row: Row, estimate: str, limits: str, side: str) -> Cell:
    if _is_lone_limit(row, side):
        return limits, NO_ESTIMATE
    return estimate, "no limits" if _lacks_limits(row, side) else limits
