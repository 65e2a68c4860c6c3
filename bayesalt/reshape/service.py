"""The layout `dates`: a row for each unit, with the dates on which its service began and ended.

The closing date is the one up to which all survivors are known to have run. Dates are held as hours since 1970.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, require_choice
from bayesalt.base.messages import counted
from bayesalt.life.backend import Array
from bayesalt.reshape.sheet import Sheet
from bayesalt.sheets import cells, units
from bayesalt.sheets import dates as calendar
from bayesalt.sheets.source import Outcome

_YEARS_OF_SERVICE = (1901, 2098)
_DAY = 24.0  # hours
# The years by which a date must lie before or after all others to be taken for a placeholder.
# A fleet may have old units, but is seldom watched so long after its last event.
_BEFORE_ALL, _AFTER_ALL = 25, 10
# Databases write "none yet" as 1900-01-01, 9999-12-31 or the like, which a spreadsheet counts as day 2958465.
_NO_DATE = re.compile(r"(?<!\d)(?:9999|2999|2099|1900|1899|1753|0001|0000)(?!\d)|^9999\d{4}|^2958465$")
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
        a blank there, give a pair: that column, and the date (or a column of dates) up to which they ran. A date such
        as 9999-12-31 counts as a blank. With one closing date, a unit removed after it was running then.
    unit
        The unit of the lives: "s", "min", "h", "d", "weeks", "months" or "years". A year is 365.25 days.
    format
        How the dates are written, as in "%d/%m/%Y". It is needed where day and month could be swapped. ISO dates,
        names of months, numbers such as 20240630 and a spreadsheet's own dates need none.

    Returns
    -------
    pandas.DataFrame
        The other columns, with `time`; `status` if `end` is a pair, and `upper` if a unit failed on its first day or
        after the closing date.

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
    service = _read_service(sheet, start, end, format)
    kept = sheet.others(service.columns)
    hours, is_planned = service.hours, service.is_planned
    running, failed, status = _settle_outcomes(sheet, service, kept)
    # A date without a time of day says only that such a unit lasted less than a day.
    same_day = (hours == 0) & (service.began % _DAY == 0) & ~running & (True if failed is None else failed)

    new = {"time": hours / units.HOURS_IN[unit]}
    if status is not None:
        new["status"] = status
    if same_day.any() or (service.is_late.any() and kept):  # an open end holds whichever column is named as the status
        new["upper"] = np.where(same_day, _DAY, np.where(running, np.inf, hours)) / units.HOURS_IN[unit]

    count = sheet.units_in_rows
    failures = None if failed is None else count[failed].sum()
    sheet.note_totals(count[~is_planned].sum(), failures, _described(service, unit, count, same_day))
    rows = np.arange(len(sheet))
    lives = sheet.with_sheet_rows(sheet.result(rows, kept, new), rows)
    if status is not None:
        lives.attrs["removals_are_failures"] = True
    return lives


@dataclass(frozen=True)
class _Service:
    """When each row's service began and ended."""

    columns: list[Any]  # of the start, the end and, if there is one, the date up to which survivors ran
    until: Any  # that date or its column, as the user gave it; None if `end` is not a pair
    day_first: bool
    began: Array
    ended: Array  # where the row has no end, the date up to which it ran
    has_no_end: Array
    closing: float  # inf if the survivors share no closing date

    @property
    def is_planned(self) -> Array:
        """Service began after the closing date."""
        return self.began >= _end_of_day(self.closing)

    @property
    def is_late(self) -> Array:
        """Service ended after the closing date, so the unit was running then."""
        return self.ended >= _end_of_day(self.closing)

    @property
    def hours(self) -> Array:
        """The time in service, up to the closing date. It is negative for a planned unit."""
        hours = np.where(self.is_late, self.closing, self.ended) - self.began
        return np.where(self.is_planned, hours, np.maximum(hours, 0.0))


def _read_service(sheet: Sheet, start: str, end: Any, format: str | None) -> _Service:
    """Parse the sheet's dates, and refuse those that are missing or out of order."""
    end, until = _end_and_until(end)
    columns = sheet.columns_for(start=start, end=end)
    start_column, end_column = columns
    if isinstance(until, str) and (until_column := sheet.find(until)) is not None:
        columns.append(until_column)
    day_first = format is None and _day_comes_first(sheet, columns)
    began, ended, *last_seen = (_hours(sheet, column, format, day_first) for column in columns)
    sheet.refuse(np.isnan(began), start_column, "is not a date. Enter the date on which the unit's service began.")

    _require_no_placeholders(
        sheet, columns, began, ended if until is None or last_seen else np.full(len(sheet), np.nan)
    )
    has_no_end, closing = np.isnan(ended), np.inf
    if until is not None:
        closing = _shared_hour(last_seen[0]) if last_seen else _closing_hour(until, format)
        ended = np.where(has_no_end, closing if closing < np.inf else last_seen[0], ended)
    sheet.refuse(
        np.isnan(ended),
        columns[-1],
        "does not say how long the unit ran. For units still in service, give the date up to which they are known to "
        f"have run, as in end=({end_column!r}, '2024-06-30'); or enter it in the sheet, with the status 'running'.",
    )
    sheet.refuse(
        (ended < began) & ~(has_no_end & (closing < np.inf)),
        end_column,
        f"is before its start in column {start_column!r}. Correct one of them.",
    )
    return _Service(columns, until, day_first, began, ended, has_no_end, closing)


def _settle_outcomes(sheet: Sheet, service: _Service, kept: Sequence[Any]) -> tuple[Array, Array | None, Array | None]:
    """Which units were running at the end of observation, which had failed, and a new column of statuses.

    The second is None if only the model can tell. The third is None unless the dates alone say which units failed;
    where the sheet has statuses too, those are brought into line with the dates.
    """
    running = service.has_no_end | service.is_late
    outcome = _outcome(sheet, kept, None if service.until is None else ~service.has_no_end)
    failed = None if outcome is None else _failed(sheet, outcome)
    if service.until is None:
        return running, failed, None
    if outcome is None:
        if not service.has_no_end.any():  # the closing date itself then stands for the survivors' end
            running |= service.ended >= service.closing
        return running, ~running, np.select([service.is_planned, running], ["planned", "right"], "failed")
    if failed is not None:
        cause = "is no date for a unit that failed. Enter the date of failure."
        sheet.refuse(service.has_no_end & failed, service.columns[1], cause)
    _mark_survivors(sheet, outcome.column, failed, running, service.is_planned, service.ended < service.closing)
    return running, None if failed is None else failed & ~running, None


def _described(service: _Service, unit: str, count: Array, same_day: Array) -> str:
    """How the dates were read, for the layout's note."""
    text = f"Lives are in {unit}, from {service.columns[0]!r} to {service.columns[1]!r}."
    if service.day_first:
        text += " Dates have the day before the month."
    if (late := service.is_late & ~service.is_planned).any():
        text += f" It counts {counted(count[late].sum(), 'unit')} removed after {service.until} as running then."
    if same_day.any():
        text += f" It gives {counted(count[same_day].sum(), 'unit')} that ended on the first day a life under one day."
    return text


def _shared_hour(hours: Array) -> float:
    """The closing date, if a column has one date throughout; otherwise inf."""
    distinct = np.unique(hours[~np.isnan(hours)])
    return float(distinct[0]) if len(distinct) == 1 and not np.isnan(hours).any() and len(hours) > 1 else np.inf


def _require_no_placeholders(sheet: Sheet, columns: Sequence[Any], began: Array, ended: Array) -> None:
    """Refuse a date that several rows share, many years from all others: it may be a database's way to write none."""
    for column, hours, sign, years in ((columns[0], began, -1, _BEFORE_ALL), (columns[1], ended, 1, _AFTER_ALL)):
        dated = np.unique(sign * hours[~np.isnan(hours)])
        if len(dated) > 1 and (shared := sign * hours == dated[-1]).sum() > 1:
            nearest = max(dated[-2], began.max()) if sign > 0 else dated[-2]
            sheet.refuse(
                shared & (dated[-1] - nearest > years * units.HOURS_IN["years"]),
                column,
                f"lies over {years} years from every other date, so it may stand for none. Correct it or blank it; "
                "if it is true, give the model the ages and not the dates.",
            )


def _end_of_day(hour: float) -> float:
    """The first moment after a date, or after a date with its time of day."""
    return hour + _DAY if hour < np.inf and hour % _DAY == 0 else float(np.nextafter(hour, np.inf))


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
    """Each date in hours since 1970; NaN for a blank, a word such as 'in service', or a date that stands for none."""
    if sheet.table[column].dtype.kind == "M":
        hours = _since_1970(pd.to_datetime(sheet.table[column], utc=True))
    else:
        codes, values = sheet.distinct(column)
        day_zero = sheet.table.attrs.get("day_zero", calendar.DAY_ZERO)
        hours = _since_1970(calendar.parse(values, format, day_first, day_zero))[codes]
    unread = np.isnan(hours) & ~sheet.blanks(column)
    words = [
        cell
        for cell in sheet.table[column][unread].unique()
        if cells.status(cell) == "right" or _NO_DATE.search(str(cell))
    ]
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


def _outcome(sheet: Sheet, kept: Sequence[Any], has_end: Array | None) -> Outcome | None:
    """The sheet's own column of statuses. `has_end` is given if a blank end marks survivors by itself."""
    outcome = next(iter(sheet.outcomes(kept)), None)
    if has_end is None or (outcome and _failed(sheet, outcome) is not None):
        return outcome
    # Words or codes that the model cannot read matter only if they tell some removals from others.
    if outcome and len(np.unique(sheet.codes(outcome.column)[has_end])) > 1:
        return outcome
    return None


def _failed(sheet: Sheet, outcome: Outcome) -> Array | None:
    """Which units failed, if the column says so plainly of every row that it is not blank in."""
    codes, values = sheet.distinct(outcome.column)
    said = [cells.outcome(value, outcome.role) for value in values]
    known = np.array([word is not None or cells.is_blank(value) for word, value in zip(said, values, strict=True)])
    return np.array([word not in (None, "right") for word in said])[codes] if known[codes].all() else None


def _mark_survivors(
    sheet: Sheet, column: Any, failed: Array | None, running: Array, is_planned: Array, ended_sooner: Array
) -> None:
    """Rewrite the sheet's statuses as 'planned', 'running' or 'withdrawn' where the dates say so."""
    says_nothing = sheet.each(column, lambda cell: not cells.prospect(cell)) & ~sheet.blanks(column)
    withdrawn = says_nothing & ~running & ended_sooner & (False if failed is None else ~failed)
    disagrees = running & (True if failed is None else failed | sheet.blanks(column) | ~says_nothing)
    words = np.select([is_planned, disagrees, withdrawn], ["planned", "running", "withdrawn"], "")
    sheet.table[column] = sheet.table[column].astype(object).where(words == "", words)
