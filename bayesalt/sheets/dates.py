"""Dates and durations, as people and spreadsheets write them.

pandas parses the dates; this module says which cells are safe to parse.
"""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.sheets import cells, units

MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"(?:[ t,]+\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d{1,2}(?:\1\d{1,2}" + _CLOCK + r")|\d{4}-\d\d", re.IGNORECASE)
_COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(?:\d{4}|\d\d)" + _CLOCK, re.IGNORECASE)
_SPELLED = re.compile(
    rf"(?:\d{{1,2}}[-/. ]*{MONTH_NAME}[-/, ]*(?:\d{{4}}|\d\d)|{MONTH_NAME}[- ](?:\d{{1,2}},? )?\d{{4}}){_CLOCK}",
    re.IGNORECASE,
)
_TRUE_DATE = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d.*")  # how a date that was never text prints
# A spreadsheet's date, once it has lost its format, is a count of days. These are the years 1954 to 2064.
_SERIALS = (20_000, 60_000)
_DATE_SAMPLE = 200  # rows, which are enough to tell whether a column holds dates
DAY_ZERO = "1899-12-30"  # from which a spreadsheet counts days, unless a workbook says otherwise


def _text(cell: Any) -> str:
    if hasattr(cell, "toordinal"):
        return str(pd.Timestamp(cell))
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def is_date(cell: Any) -> bool:
    text = _text(cell)
    return any(form.fullmatch(text) for form in (_YEAR_FIRST, _COMPACT, _YEAR_LAST, _SPELLED))


def holds_dates(column: pd.Series) -> bool:
    """Whether a column's first cells are all dates: true ones, text, or numbers such as 20240630."""
    filled = [cell for cell in column.iloc[:_DATE_SAMPLE].dropna().tolist() if not cells.is_blank(cell)]
    return bool(filled) and all(map(is_date, filled))


def day_comes_first(values: Sequence[Any]) -> bool | None:
    """The order of day and month in dates such as 13/02/2024. None where they could be swapped."""
    matches = filter(None, (_YEAR_LAST.fullmatch(_text(cell)) for cell in values))
    pairs = [(int(match[1]), int(match[3]), match[0]) for match in matches]
    day_first = next((text for first, _, text in pairs if first > 12), None)
    month_first = next((text for _, second, text in pairs if second > 12), None)
    if day_first and month_first:
        raise DataError(
            f"The date {day_first!r} has its day first, but {month_first!r} has its month first.",
            "Write all dates in one way.",
        )
    if day_first or month_first or all(first == second for first, second, _ in pairs):
        return bool(day_first)
    return None


def is_swappable(cell: Any) -> bool:
    """Whether the date would be another with its day and month swapped, as 01/02/2024 would."""
    match = _YEAR_LAST.fullmatch(_text(cell))
    return match is not None and int(match[1]) != int(match[3])


def parse(
    values: Sequence[Any], format: str | None = None, day_first: bool = False, day_zero: str = DAY_ZERO
) -> pd.Series:
    """Each cell as a moment in UTC, or NaT if it is no date."""
    texts = pd.Series([_text(cell) for cell in values], dtype=object)
    moments = pd.Series(pd.NaT, index=texts.index, dtype="datetime64[us, UTC]")

    def read(form: re.Pattern[str] | None, **how: Any) -> None:
        unread = texts[moments.isna()]
        matching = unread if form is None else unread[[form.fullmatch(text) is not None for text in unread]]
        if len(matching):
            moments[matching.index] = pd.to_datetime(matching, errors="coerce", utc=True, **how).dt.as_unit("us")

    if format is not None:
        read(_TRUE_DATE, format="ISO8601")
        if re.fullmatch(r"(?:%[dmYy]){3}", format):  # as a number, 01022024 has lost its first digit
            texts = texts.str.zfill(8 if "%Y" in format else 6)
        try:
            read(None, format=format)
        except (ValueError, re.error) as error:
            raise DataError(f"format={format!r} is no format of dates: {error}.", "One is '%d/%m/%Y'.") from None
        return moments
    read(_COMPACT, format="%Y%m%d")
    read(_YEAR_FIRST, format="ISO8601")
    read(_YEAR_FIRST, format="mixed")
    read(_SPELLED, format="mixed")
    read(_YEAR_LAST, format="mixed", dayfirst=day_first)
    days = pd.to_numeric(texts[moments.isna()], errors="coerce").astype(float)
    if len(serials := days[days.between(*_SERIALS)]):
        moments[serials.index] = pd.Timestamp(day_zero, tz="UTC") + pd.to_timedelta(
            np.round(serials * 86_400), unit="s"
        )
    return moments


# Durations, as in 438:41, a worksheet's [h]:mm or a timedelta

_DURATION = re.compile(
    r"(?P<before>[<>≥≤]?=?) ?(?:(?P<days>\d+) days?,? )?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?(?: ?h)?(?P<after> ?\+?)"
)
_NAMES_A_TIME = re.compile(
    r"time|hour|hrs|duration|life|\bage|ttf|elapsed|read|upper|lower|entry|start|stop|end|zeit|dauer|dur[ée]e"
    r"|h\]?:mm|^(?:t|h|from|to)\b|\d",
    re.IGNORECASE,
)
# Under any other header, 14:00 may be a time of day, so some duration must pass 24 hours. A column with few values may
# also name mixtures, as 1:10 and 50:50 do, so there some duration must pass the largest share.
_MOST_LEVELS = 8
_LARGEST_SHARE = 100
_DURATION_SAMPLE = 1000  # rows; a column with no duration among them is not searched further


def is_duration(cell: Any) -> bool:
    return isinstance(cell, timedelta | np.timedelta64) or (isinstance(cell, str) and bool(_DURATION.fullmatch(cell)))


def _hours(cell: Any) -> float:
    if not isinstance(cell, str):
        return float(pd.Timedelta(cell) / pd.Timedelta(hours=1))
    parts = next(_DURATION.finditer(cell)).groupdict("0")
    seconds = 60 * int(parts["minutes"]) + float(parts["seconds"].replace(",", "."))
    return 24 * float(parts["days"]) + float(parts["hours"]) + seconds / 3600


def _as_number(cell: Any, hours_in_unit: float) -> Any:
    """A duration as a number, or as a bound such as >500 if it was one. Any other cell is left as it is."""
    if not is_duration(cell):
        return cell
    value = _hours(cell) / hours_in_unit
    match = _DURATION.fullmatch(cell) if isinstance(cell, str) else None
    return f"{match['before']}{value!r}{match['after']}" if match and (match["before"] or match["after"]) else value


def _are_durations(header: Any, durations: list[Any], unit: str) -> bool:
    """Whether these distinct cells of a column are durations in hours, and not times of day, ratios or mm:ss."""
    if not all(isinstance(cell, str) for cell in durations):
        return True
    if unit != "hours" or re.search("(?<!:)mm:ss|min:s|ratio(?!n)", str(header), re.IGNORECASE):
        return False
    longest = max(map(_hours, durations))
    return bool(_NAMES_A_TIME.search(str(header))) or longest > (
        24 if len(durations) > _MOST_LEVELS else _LARGEST_SHARE
    )


def durations_to_hours(table: pd.DataFrame) -> list[str]:
    """Turn the table's durations into hours, or into the unit that their header states. Returns a note for each."""
    notes = []
    for position, (header, dtype) in enumerate(zip(table.columns.tolist(), table.dtypes.tolist(), strict=True)):
        if dtype.kind not in "mO":
            continue
        column = table.iloc[:, position]
        if dtype.kind == "O" and not any(map(is_duration, column.array[:_DURATION_SAMPLE].tolist())):
            continue
        unit = stated if (stated := units.time_unit_in(header)) in units.HOURS_IN else "hours"
        if dtype.kind == "m":
            hours = (column / pd.Timedelta(hours=1)).to_numpy(dtype=float, na_value=np.nan)
            table.isetitem(position, hours / units.HOURS_IN[unit])
            units.state_time_unit(table, [header], unit)
            notes.append(f"Column {header!r} holds durations, which are read as {unit}.")
            continue
        codes, values = column.factorize()
        durations = list(filter(is_duration, values))
        if 2 * len(durations) >= sum(cells.number(cell) is None for cell in values) and _are_durations(
            header, durations, unit
        ):
            rewritten = [*(_as_number(cell, units.HOURS_IN[unit]) for cell in values), np.nan]
            numbers = [cells.number(cell) for cell in rewritten]
            converted = np.array(rewritten, dtype=object) if None in numbers else np.array(numbers)
            table.isetitem(position, converted[codes])
            units.state_time_unit(table, [header], unit)
            example = f"{str(durations[0])!r} is {_hours(durations[0]) / units.HOURS_IN[unit]:g}"
            notes.append(f"Column {header!r} holds durations, which are read as {unit}: {example}.")
    return notes
