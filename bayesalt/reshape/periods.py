"""The periods of a calendar, as the rows and columns of a chart of returns are labelled."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.reshape.headings import heading
from bayesalt.sheets import cells, dates

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_NAME = rf"(?P<part>{dates.MONTH_NAME})"
_SHORT_YEAR = r"(?P<year>(?:19|20)?\d\d)"
# Each kind of period: how many make a year, and the ways to write one.
_FORMS = {
    "months": (
        12,
        (
            rf"{_NAME}[-/' ]*{_SHORT_YEAR}",
            rf"{_SHORT_YEAR}[-/ ]*{_NAME}",
            rf"{_YEAR}(?:[-/]|m|(?=\d\d))(?P<part>0?[1-9]|1[0-2])",
            rf"(?P<part>0?[1-9]|1[0-2])[-/]{_YEAR}",
        ),
    ),
    "quarters": (4, (rf"{_YEAR}[-/ ]*q(?P<part>[1-4])", rf"q(?P<part>[1-4])[-/' ]*{_SHORT_YEAR}")),
}
_WEEK = re.compile(rf"{_YEAR}[- ]*w(?P<part>\d\d?)")
_SHORTEST_MONTH = 28  # days


class Period(NamedTuple):
    kind: str  # months, quarters, weeks, names (of months, with no year), dates or numbers
    position: Any  # a count of periods; for dates, the label


def period(label: Any) -> Period | None:
    text = cells.folded(f"{label:.15g}" if isinstance(label, float) else label)
    for kind, (in_a_year, forms) in _FORMS.items():
        for form in forms:
            if match := re.fullmatch(form, text):
                year = int(match["year"]) + (2000 if len(match["year"]) == 2 else 0)
                part = int(match["part"]) - 1 if match["part"].isdigit() else _MONTHS.index(match["part"][:3])
                return Period(kind, year * in_a_year + part)
    if match := _WEEK.fullmatch(text):
        fourth_of_january = np.datetime64(f"{match['year']}-01-04").astype(int)  # always in week 1
        # Days count from a Thursday, 1 January 1970, so adding 3 makes each week begin on a Monday.
        return Period("weeks", (fourth_of_january + 3) // 7 + int(match["part"]))
    if re.fullmatch(dates.MONTH_NAME, text) and (len(text.rstrip(".")) <= 4 or dates.is_date(f"1 {text} 2000")):
        return Period("names", _MONTHS.index(text[:3]))
    if dates.is_date(label):
        return Period("dates", label)
    if (parts := heading(text)) and parts.digits.isdecimal():
        return Period("numbers", int(parts.digits))
    return None


def positions(returned: Sequence[Period], shipped: Sequence[Period]) -> tuple[Array, Array, str]:
    """The periods of return and of shipping, all of one kind, counted on one scale; and the unit of that scale."""
    kind = returned[0].kind
    labels = [own.position for own in (*returned, *shipped)]
    if kind == "dates":
        counts, unit = _of_dates(labels, len(returned))
        return counts[: len(returned)], counts[len(returned) :], unit
    columns, rows = np.split(np.array(labels, dtype=float), [len(returned)])
    if kind != "names":
        return columns, rows, "periods" if kind == "numbers" else kind
    columns = _in_turn(columns)
    # Rows that step back are out of order. In a chart of less than a year, their names still say which month they are.
    if len(columns) < 12 and (np.diff(rows) % 12 > 6).any():
        first = columns[0] - 1
        return columns, first + (rows - first) % 12, "months"
    # With no year, months follow one another, and the first shipment is the last such month up to the first return.
    return columns, _in_turn(rows) - 12 * (rows[0] > columns[0]), "months"


def _in_turn(months: Array) -> Array:
    return months[0] + np.append(0, np.cumsum(np.diff(months) % 12))


def _of_dates(labels: Sequence[Any], columns: int) -> tuple[Array, str]:
    """Dates a month or more apart stand for their months; closer ones are counted in days."""
    day_first = dates.day_comes_first(labels)
    if day_first is None:  # of 01/02/2024 and 01/03/2024, the part that changes is the month
        day_first = dates.parse(labels, day_first=True).dt.day.nunique() == 1
    moments = dates.parse(labels, day_first=day_first)
    days = (moments - moments.min()).dt.days.to_numpy(dtype=float)
    spacing = np.diff(np.unique(days[:columns] if columns > 1 else days)).min(initial=np.inf)
    if spacing < _SHORTEST_MONTH or (spacing == _SHORTEST_MONTH and not (days % _SHORTEST_MONTH).any()):
        unit = {1: "days", 7: "weeks"}.get(spacing, f"periods of {spacing:g} days")
        return np.floor((days - days[0]) / spacing), unit
    months = (12 * moments.dt.year + moments.dt.month).to_numpy(dtype=float)
    step = max(np.gcd.reduce(np.nan_to_num(months - months[0]).astype(int)), 1)
    return (months - months[0]) / step, {1: "months", 3: "quarters", 12: "years"}.get(step, f"periods of {step} months")
