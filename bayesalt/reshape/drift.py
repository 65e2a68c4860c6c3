"""A row for each unit, and a column of readings for each readout time."""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.messages import counted, listed
from bayesalt.reshape.headings import headed_columns, in_prose, other_columns
from bayesalt.reshape.sheet import Sheet

_SHORT = {"hours": "h"}


def readings(table: Any, unit: str | None = None, value: str = "value") -> pd.DataFrame:
    """Stack a sheet that has a row for each unit and a column for each readout time, for `ba.Degradation`.

    Parameters
    ----------
    table
        A table or the path of a file. Each readout's header holds its time, as in `0 h` or `168 h`. A blank cell is a
        reading that was not taken, and a cell may be `<0.5`, `>90` or `[1 ; 2]`.
    unit
        The column that names the units. Without it, each row is a unit of its own, numbered in a new column `unit`.
    value
        The name of the new column of readings.

    Returns
    -------
    pandas.DataFrame
        A row for each reading, with the sheet's other columns, `time` with any unit in brackets, and the value.

    Examples
    --------
    >>> ba.reshape.readings({"LED": ["a", "b"], "0 h": [100, 100], "500 h": [97.5, None]}, unit="LED", value="light")
      LED  time (h)  light
    0   a       0.0  100.0
    1   a     500.0   97.5
    2   b       0.0  100.0
    """
    if not isinstance(value, str) or cells.folded(value) in ("", "time", "unit"):
        raise DataError(f"value= names the new column of readings, and cannot be {value!r}.", "One name is 'value'.")
    sheet = Sheet(table, "readings", unit=unit, value=value)
    used = [] if unit is None else sheet.columns_for(unit=unit)
    times, time_unit = headed_columns(sheet, used, "a readout time", "168 h")
    if min(times.values()) < 0:
        raise DataError(f"Column {min(times, key=times.__getitem__)!r} is headed by a negative time.", "Correct it.")
    kept = [*used, *other_columns(sheet, times, used, "a readout time")]
    grid = np.column_stack([_readings(sheet, column) for column in times])
    rows, which = np.nonzero(pd.notna(grid))
    if not len(rows):
        raise DataError(f"The columns {listed(map(repr, times))} hold no readings.")
    shown = in_prose(times.values(), time_unit, most=30)
    sheet.made(len(np.unique(rows)), None, f"They have {counted(len(rows), 'reading')}, at {shown}.")
    new = {} if used else {"unit": sheet.row_numbers[rows]}
    new[f"time ({_SHORT.get(time_unit, time_unit)})" if time_unit else "time"] = np.array(list(times.values()))[which]
    return sheet.result(rows, kept, new | {value: grid[rows, which]})


def _readings(sheet: Sheet, column: Any) -> Any:
    """Numbers, with NaN for a blank; a cell that gives limits stays as it is."""
    lower, upper, bad = sheet.bounds(column)
    sheet.refuse(bad, column, "is not a reading. Enter a number, or limits as in <0.5, or leave it blank.")
    has_limits = lower < upper
    return np.where(has_limits, sheet.table[column].to_numpy(dtype=object), lower) if has_limits.any() else lower
