"""Headers that are themselves data: readout times, levels of stress and periods, as in '168 h', '-40 °C', 'Mar 24'.

They also show which layout a table has, for the error that it meets when given to a model as it is.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.life.backend import Array
from bayesalt.reshape.sheet import Sheet
from bayesalt.sheets import cells, dates, units
from bayesalt.sheets.dates import holds_dates
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import BREAKDOWN, RAMP_RATE

_QUANTITY = re.compile(
    r"(?P<before>\D*?)(?P<sign>(?<!\w)[-+])?"
    r"(?P<digits>(?:\d{1,3}(?:[ ,.']\d{3})+(?!\d)|\d+)(?:[.,]\d+)?(?:e[-+]?\d+)?)"
    r"(?P<after>(?:\D|(?<=[m^])[23])*)",  # a unit may hold a power, as in A/cm2
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
# A header that gives no time or level, and names no condition: 'column 3' for an empty one, '#REF!' or 'inf' from a
# formula that failed, or 'about 168'.
_SPOILED = re.compile(
    r"(?:column|unnamed:?) \d+|#\S+[!?]|#n/a|[-+]?(?:inf|infinity|∞)|(?:about|approx\.?|ca\.?|~) ?\d.*", re.IGNORECASE
)
# Any header that may be meant as a time or a level, but gives none: those, 'Final', 'Ambient', or a stray number.
_LIKE_A_HEADING = re.compile(
    r"(?:at )?(?:initial|final|end|last|control|ambient|rt|room)(?: (?:read\w*|fail\w*|of test|temp\w*))?"
    rf"|.*\b\d.*|#.+|{_SPOILED.pattern}",
    re.IGNORECASE,
)
_BEFORE_A_TIME = ("", "at", "after", "t", "time", "readout")
_DROP_IT = "If it is one, head it as the others are. If not, drop it, or rename it and put it before them."
_NAMELESS = ("column", "unnamed")  # what a reader calls a column with no header


class Heading(NamedTuple):
    """A header that holds a number: 'after 168 h' is ('after', '168', 'hours')."""

    before: str
    digits: str
    unit: str


def heading(header: Any) -> Heading | None:
    """The parts of a header that holds one number or, as 'Group 1 (24 V)' and '24 V (n=8)' do, one with a unit."""
    if whole := _one_number(header):
        return whole
    pieces = filter(None, map(_one_number, re.split(r"[()\[\]]", str(header))))
    with_unit = [piece for piece in pieces if piece.unit.startswith("°") or units.is_unit(piece.unit)]
    return with_unit[0] if len(with_unit) == 1 else None


def _one_number(header: Any) -> Heading | None:
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", " ".join(str(header).split()))
    match = _QUANTITY.fullmatch(text)
    if match is None or (before := cells.folded(match["before"]).strip(" =:@_")) in _NAMELESS:
        return None
    after = re.sub(r"(?<=\w) ?(?:\(\D*\)|[*†]+)$", "", match["after"]).strip(" _()[]")  # as in '1000 h (final)'
    scale = units.temperature_scale(f"T ({units.split_unit(after)[0]})")
    unit = f"°{scale}" if scale else units.standard_name(after) or after.casefold().replace(" ", "")
    return Heading(before, (match["sign"] or "") + re.sub("[ ']", "", match["digits"]), unit)


def numbered_headings(headers: Iterable[Any]) -> dict[Any, Heading]:
    """The headers that hold a number in the commonest way, or with its unit. 'Lot 2' among '168 h' is not one."""
    headings = {header: parsed for header in headers if (parsed := heading(header))}
    if not headings:
        return {}
    ways = Counter((parts.before, parts.unit) for parts in headings.values())
    before, unit = max(ways, key=lambda way: (ways[way], not way[0]))
    return {
        header: parts for header, parts in headings.items() if parts.before == before or (unit and parts.unit == unit)
    }


def heading_values(headings: dict[Any, Heading]) -> tuple[dict[Any, float], str]:
    """The number in each heading, and the unit that they share."""
    units.require_one_unit((repr(header), parts.unit) for header, parts in headings.items())
    # Beside 500, a 1,000 or 1.000 is a thousand.
    beside_hundreds = any(re.fullmatch(r"\d{3,}", parts.digits) for parts in headings.values())
    values = {}
    for header, parts in headings.items():
        digits = parts.digits
        if isinstance(header, str) and _GROUPED.fullmatch(digits) and (beside_hundreds or digits.endswith(",000")):
            digits = re.sub("[.,]", "", digits)
        value = cells.number(digits.replace(",", "."))
        if value is None or ("," in digits and _GROUPED.fullmatch(digits)):
            raise DataError(f"The number in {header!r} is ambiguous.", "Write it as in 1250 or 1.25.")
        values[header] = value
    return values, next((parts.unit for parts in headings.values() if parts.unit), "")


def in_prose(values: Iterable[float], unit: str, most: int = 8) -> str:
    """As in '168, 500 and 1000 hours'."""
    return f"{listed((f'{value:g}' for value in values), most)} {unit}".strip()


def headed_columns(sheet: Sheet, used: Collection[Any], what: str, example: str) -> tuple[dict[Any, float], str]:
    """The columns that are headed by a number, with that number, and its unit."""
    headings = numbered_headings(sheet.others(used))
    values, unit = heading_values(headings) if sheet.layout == "levels" else _readout_times(headings)
    if not values:
        raise DataError(
            f"No column is headed by {what}, such as {example!r}.",
            "Put one number in each such header. If the header is another line of the file, give ba.read its header=.",
        )
    return values, unit


def _readout_times(headings: dict[Any, Heading]) -> tuple[dict[Any, float], str]:
    """As `heading_values`, in the shortest of their units of the clock. Readouts must stand in order."""
    clock = {parts.unit for parts in headings.values() if units.hours_in(parts.unit)}
    unit = min(clock, key=units.HOURS_IN.__getitem__, default="")
    factors = {"°K": 1000.0} | {
        stated: units.time_factor(stated, unit, "") for stated in clock
    }  # the k of '2k' is no kelvin
    values, other = heading_values(
        {
            header: parts._replace(unit=unit if parts.unit in factors else parts.unit)
            for header, parts in headings.items()
        }
    )
    values = {header: value * factors.get(headings[header].unit, 1.0) for header, value in values.items()}
    later = [header for header in values if values[header] != 0]
    usual = Counter(parts.before for parts in headings.values()).most_common(1)
    for header, parts in headings.items():
        if parts.before not in (usual[0][0], *_BEFORE_A_TIME):
            raise DataError(f"Column {header!r} may be a readout, or something worked out from one.", _DROP_IT)
    steps = np.diff([values[header] for header in later])
    if not ((steps >= 0).all() or (steps <= 0).all() or later == sorted(later, key=str)):
        k = int((steps * np.sign(steps[0] or 1) < 0).argmax())
        raise DataError(
            f"Column {later[k + 1]!r} is out of order after {later[k]!r}, so one may be mistyped or in another unit.",
            "Give each header its unit, and put the readouts in order.",
        )
    return values, other


def other_columns(sheet: Sheet, headed: Collection[Any], used: Collection[Any], what: str) -> list[Any]:
    """The columns to keep beside the `headed` ones, without totals. Refuse one that may belong among those."""
    position = {column: k for k, column in enumerate(sheet.table.columns)}
    first, last = min(map(position.__getitem__, headed)), max(map(position.__getitem__, headed))
    kept = [column for column in sheet.others([*headed, *used]) if not cells.is_total(column)]
    for column in kept:
        is_index = position[column] == 0 and cells.folded(column).startswith(_NAMELESS)
        named_alike = (_LIKE_A_HEADING.fullmatch(str(column)) or cells.is_blank(column)) and not is_index
        # Conditions, such as 'Ambient' or 'Vcc 1', stand before the counts or the readings. A level may stand anywhere.
        may_be_first = sheet.layout == "levels" or _SPOILED.fullmatch(str(column)) or cells.is_blank(column)
        is_beside = position[column] > last or (position[column] == first - 1 and may_be_first)
        suspect = first < position[column] < last or (named_alike and is_beside)
        if suspect and np.isfinite(sheet.numbers_among(column)).any():
            raise DataError(
                f"Column {column!r} stands with those headed by {what}, and may be one of them or something else.",
                _DROP_IT,
            )
    return kept


def in_order(times: Mapping[Any, float]) -> tuple[list[Any], Array]:
    """The columns in order of the times that head them, and those times."""
    columns = sorted(times, key=times.__getitem__)
    time = np.array([times[column] for column in columns])
    if time[0] < 0:
        raise DataError(f"Column {columns[0]!r} is headed by a time below 0.", "Count times from the test's start.")
    if len(same := np.flatnonzero(np.diff(time) == 0)):
        raise DataError(f"Columns {columns[same[0]]!r} and {columns[same[0] + 1]!r} are one readout.", "Keep one.")
    return columns, time


# Periods of the calendar, as the rows and columns of a Nevada chart are labelled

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
    """The period that a label names, such as 'Mar 24', '2024Q1' or '7'; None if it names none."""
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
    labels = [each.position for each in (*returned, *shipped)]
    if kind == "dates":
        counts, unit = _dates_as_periods(labels, len(returned))
        return counts[: len(returned)], counts[len(returned) :], unit
    columns, rows = np.split(np.array(labels, dtype=float), [len(returned)])
    if kind != "names":
        return columns, rows, "periods" if kind == "numbers" else kind
    columns = _months_in_turn(columns)
    # Rows that step back are out of order. In a chart of less than a year, their names still say which month they are.
    if len(columns) < 12 and (np.diff(rows) % 12 > 6).any():
        first = columns[0] - 1
        return columns, first + (rows - first) % 12, "months"
    # With no year, months follow one another, and the first shipment is the last such month up to the first return.
    return columns, _months_in_turn(rows) - 12 * (rows[0] > columns[0]), "months"


def _months_in_turn(months: Array) -> Array:
    """Months with no year, counted on from the first, so that January follows December."""
    return months[0] + np.append(0, np.cumsum(np.diff(months) % 12))


def _dates_as_periods(labels: Sequence[Any], columns: int) -> tuple[Array, str]:
    """Dates as counts of periods, and the period. The first `columns` dates head the columns, and set its length.

    Dates a month or more apart stand for their months; closer ones are counted in days.
    """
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


def period_headers(headers: Iterable[Any]) -> dict[Any, Period]:
    """The headers that are periods of the commonest kind."""
    periods = {header: parsed for header in headers if (parsed := period(header))}
    kinds = Counter(parsed.kind for parsed in periods.values())
    commonest = max(kinds, key=lambda kind: (kinds[kind], kind != "numbers"), default="")
    return {header: parsed for header, parsed in periods.items() if parsed.kind == commonest}


# The layout that a table looks like

_NUMBER_OF_UNITS = re.compile(
    r"ship(?:ped|ments?)$|sold|sales|units|size|started|qty|quantity|samples|devices|^n$|on test|count"
)


def resembles(table: pd.DataFrame) -> str:
    """A sentence or two that name the layout which the table looks like, and the call that reads it; or ''."""
    headers = table.columns.tolist()
    rate, breakdown = (column_named_like(table, words) for words in (RAMP_RATE, BREAKDOWN))
    if rate is not None and breakdown not in (None, rate):
        return (
            f"The table looks like a ramp test. ba.reshape.ramps(table, rate={rate!r}, breakdown={breakdown!r}) gives "
            "the lives, in a column 'time', and their profiles=."
        )
    periods, numbered = period_headers(headers), numbered_headings(headers)
    rest = [header for header in headers if header not in periods and header not in numbered]
    count = next(
        (header for header in rest if _NUMBER_OF_UNITS.search(in_words(header)) and _is_numeric(table, header)), None
    )
    argument = "..." if count is None else repr(count)
    by_calendar = any(parsed.kind != "numbers" for parsed in periods.values())
    if len(periods) > 1 and (by_calendar or (count is not None and re.search("ship|sold|sales", in_words(count)))):
        return (
            "The table looks like a Nevada chart, of shipments by returns. "
            f"ba.reshape.nevada(table, shipped={argument}) turns it into lives, in a column 'time'."
        )
    if len(numbered) > 1 and not all(_is_serial_name(parts) for parts in numbered.values()):
        shown = listed(map(repr, numbered), most=3)
        unit = next((parts.unit for parts in numbered.values() if parts.unit), "")
        if units.time_unit_in(f"time ({unit})") or (not unit and count is not None):
            return (
                f"The header has numbers as names ({shown}), like readout times across the columns. "
                f"ba.reshape.readout_grid(table, units={argument}) turns that into lives, in a column 'time'."
            )
        return (
            f"The table looks as if it has a column for each level ({shown}), which must be stacked. "
            "ba.reshape.levels(table, stress=...) does that, and puts the lives in a column 'time'."
        )
    if len(dated := [header for header in headers if holds_dates(table[header])]) > 1:
        return (
            f"Columns {dated[0]!r} and {dated[1]!r} hold dates, and a life is the difference of two dates. "
            f"ba.reshape.dates(table, start={dated[0]!r}, end={dated[1]!r}) puts it in a column 'time'."
        )
    return ""


def column_named_like(table: pd.DataFrame, words: re.Pattern[str]) -> Any:
    """The first header that has these words and is no time, as 'Time to breakdown' is; or None."""
    named = (header for header in table.columns.tolist() if words.search(in_words(header)))
    return next((header for header in named if "time" not in in_words(header).split()), None)


def _is_numeric(table: pd.DataFrame, header: Any) -> bool:
    return table[header].dtype.kind in "iuf"


def _is_serial_name(parts: Heading) -> bool:
    """Whether the number only tells columns apart: x1 and x2 are names, where T85 and T125 are levels."""
    return bool(parts.before) and not parts.unit and len(parts.digits) == 1
