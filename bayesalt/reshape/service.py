"""Dates in and out of service."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.errors import DataError, require_choice
from bayesalt.files import cells, units
from bayesalt.files import dates as calendar
from bayesalt.life.backend import Array
from bayesalt.messages import counted
from bayesalt.reshape.sheet import Sheet

_YEARS_OF_SERVICE = (1901, 2098)  # databases write "none yet" as 1900-01-01, 2099-12-31 or 9999-12-31
_NAME_THE_FORMAT = "Give format=, as in '%d/%m/%Y' for the day first or '%m/%d/%Y' for the month first."


def dates(table: Any, start: str, end: str | Sequence[Any], unit: str = "d", format: str | None = None) -> pd.DataFrame:
    """Turn dates in and out of service into lives.

    Parameters
    ----------
    table
        A table or the path of a file. Its status, counts and other columns pass to the model as they are.
    start
        The column of the dates on which service began.
    end
        The column of the dates of failure or, for a survivor, on which it was last known to run. Where survivors have
        a blank there, give a pair: that column, and the date (or a column of dates) up to which they ran.
    unit
        The unit of the lives: "s", "min", "h", "d", "weeks", "months" or "years". A year is 365.25 days.
    format
        How the dates are written, as in "%d/%m/%Y". It is needed where day and month could be swapped. ISO dates,
        names of months, numbers such as 20240630 and a spreadsheet's own dates need none.

    Returns
    -------
    pandas.DataFrame
        The other columns, with `time`; and `status`, if `end` is a pair.

    Examples
    --------
    >>> fleet = {"installed": ["2024-01-01", "2024-03-01"], "returned": ["2024-02-15", None]}
    >>> ba.reshape.dates(fleet, start="installed", end=("returned", "2024-06-30"))
        time  status
    0   45.0  failed
    1  121.0   right
    """
    unit = units.standard_name(str(unit)) or unit
    require_choice("unit of time", unit, units.HOURS_IN)
    if format is not None and not isinstance(format, str):
        raise DataError(f"format= is text, not {format!r}.", _NAME_THE_FORMAT)
    sheet = Sheet(table, "dates", start=start, end=end, unit=unit, format=format)
    sheet.time_unit = unit
    end, until = _end_and_until(end)
    columns = sheet.columns_for(start=start, end=end)
    start_column, end_column = columns
    if isinstance(until, str) and (until_column := sheet.find(until)) is not None:
        columns.append(until_column)
    day_first = format is None and _day_comes_first(sheet, columns)
    began, ended, *last_seen = (_hours(sheet, column, format, day_first) for column in columns)
    sheet.refuse(np.isnan(began), start_column, "is not a date. Enter the date on which the unit's service began.")

    running = np.isnan(ended)
    if until is not None:
        ended = np.where(running, last_seen[0] if last_seen else _closing_hour(until, format), ended)
    sheet.refuse(
        np.isnan(ended),
        columns[-1],
        "does not say how long the unit ran. For units still in service, give the date up to which they are known to "
        f"have run, as in end=({end_column!r}, '2024-06-30'); or enter it in the sheet, with the status 'running'.",
    )
    sheet.refuse(running & (ended < began), start_column, f"is after {until!r}, the end of observation. Correct it.")
    sheet.refuse(ended < began, end_column, f"is before its start in column {start_column!r}. Correct one of them.")

    kept = sheet.others(columns)
    new = {"time": (ended - began) / units.HOURS_IN[unit]}
    failed = _failed(sheet, kept)
    if until is not None and failed is not None:
        sheet.refuse(running & failed, end_column, "is no date for a unit that failed. Enter the date of failure.")
    elif until is not None:
        failed = ~running
        new["status"] = np.where(running, "right", "failed")
    elif failed is None:
        _warn_of_unmarked_survivors(sheet, ended, end_column, kept)
    count = sheet.units_in_rows
    detail = f"Lives are in {unit}, from {start_column!r} to {end_column!r}."
    if day_first:
        detail += " Dates have the day before the month."
    if failed is None and not kept:
        failed = sheet.everywhere
    sheet.made(count.sum(), None if failed is None else count[failed].sum(), detail)
    rows = np.arange(len(sheet))
    return sheet.with_its_rows(sheet.result(rows, kept, new), rows)


def _end_and_until(end: Any) -> tuple[Any, Any]:
    if not isinstance(end, list | tuple):
        return end, None
    if len(end) != 2:
        raise DataError(f"end= is a column, or a column and the date up to which survivors ran; not {end!r}.")
    return end[0], end[1]


def _day_comes_first(sheet: Sheet, columns: Sequence[Any]) -> bool:
    typed = [column for column in columns if sheet.table[column].dtype.kind == "O"]
    order = calendar.day_comes_first([cell for column in typed for cell in sheet.distinct(column)[1]])
    if order is None:
        for column in typed:
            swappable = sheet.each(column, calendar.is_swappable)
            sheet.refuse(swappable, column, f"may have its day or its month first. {_NAME_THE_FORMAT}")
    return bool(order)


def _since_1970(moments: pd.Series) -> Array:
    """In hours, and NaN for a date that stands for none."""
    real = moments.where(moments.dt.year.between(*_YEARS_OF_SERVICE))
    return ((real - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(hours=1)).to_numpy(dtype=float, na_value=np.nan)


def _hours(sheet: Sheet, column: Any, format: str | None, day_first: bool) -> Array:
    """Each date in hours since 1970; NaN for a blank, or for a word such as 'in service'."""
    if sheet.table[column].dtype.kind == "M":
        hours = _since_1970(pd.to_datetime(sheet.table[column], utc=True))
    else:
        codes, values = sheet.distinct(column)
        hours = _since_1970(calendar.parse(values, format, day_first))[codes]
    unread = np.isnan(hours) & ~sheet.blanks(column)
    words = [cell for cell in sheet.table[column][unread].unique() if cells.status(cell) == "right"]
    written = f" in the format {format!r}" if format else ""
    sheet.refuse(
        unread & ~sheet.table[column].isin(words).to_numpy(),
        column,
        f"is not a date of service{written}. Correct it, blank it if it stands for no date, or give another format=.",
    )
    return hours


def _closing_hour(until: Any, format: str | None) -> float:
    """The end of observation, written in the sheet's format or in any way that cannot be mistaken."""
    hour = _since_1970(calendar.parse([until], format))[0] if format else np.nan
    if np.isnan(hour) and (day_first := calendar.day_comes_first([until])) is not None:
        hour = _since_1970(calendar.parse([until], day_first=day_first))[0]
    if np.isnan(hour):
        raise DataError(f"In end=, {until!r} is neither a column nor a plain date.", "Write it as in '2024-06-30'.")
    return float(hour)


def _failed(sheet: Sheet, kept: Sequence[Any]) -> Array | None:
    """Which units failed, if a column that the model takes by its name says so plainly."""
    for name, failure in (("status", None), ("failed", 1), ("censored", 0)):
        if (column := sheet.find(name)) in kept:
            codes, values = sheet.distinct(column)
            words = [cells.status(value) for value in values]
            flags = [cells.flag(value) if failure is not None else None for value in values]
            known = np.array([bool(word) or flag in (0, 1) for word, flag in zip(words, flags, strict=True)])
            failed = [word != "right" if word else flag == failure for word, flag in zip(words, flags, strict=True)]
            return np.array(failed)[codes] if known[codes].all() else None
    return None


def _warn_of_unmarked_survivors(sheet: Sheet, ended: Array, column: Any, kept: Sequence[Any]) -> None:
    """Survivors all end on the day that the list was drawn up, and some column must set them apart."""
    last = ended == ended.max()
    others = np.unique(ended[~last], return_counts=True)[1]
    if last.sum() <= 2 * others.max(initial=1):  # no more than the ties on other dates could explain
        return
    if any(len(np.unique(codes[last])) == 1 < len(np.unique(codes)) for codes in map(sheet.codes, kept)):
        return
    sheet.warn(
        "unmarked-survivors",
        f"In column {column!r}, {counted(last.sum(), 'row')} end on the latest date, and no column marks survivors.",
        "If they were still in service, add a column 'status' that says 'running' or 'failed'.",
    )
