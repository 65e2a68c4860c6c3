"""The layouts `levels` and `readings`, which stack a wide sheet's columns into one.

`levels` has a column of lives for each level of stress; `readings` a column of degradation for each readout time.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, listed
from bayesalt.life.backend import Array
from bayesalt.reshape.headings import headed_columns, in_prose, other_columns
from bayesalt.reshape.sheet import OUTCOME_NAMES, Sheet
from bayesalt.sheets import cells
from bayesalt.sheets.units import in_words, split_unit, temperature_scale
from bayesalt.sheets.vocabulary import STRESS, UNAGED

_SHORT_UNITS = {"hours": "h"}
_NORMALISED = (0, 1, 100)  # the usual starts of a change, a ratio and a percentage
# The longest credible step from time 0 to the next readout, in multiples of the later readings' range. Even a
# logarithmic drift's first step is within it, and a column in another unit of measure is far beyond.
_LONGEST_FIRST_STEP = 10.0


def levels(table: Any, stress: str) -> pd.DataFrame:
    """Stack a sheet that has a column of lives for each level of stress.

    Parameters
    ----------
    table
        A table or the path of a file. Each level's header holds one number, as in `24 V` or `-40 °C`. The columns may
        differ in length, and a survivor is written `500+` or `>500`.
    stress
        The name of the new column that holds the level. If the levels are in °F or kelvin, it gains that unit in
        brackets; a formula still finds it by this name.

    Returns
    -------
    pandas.DataFrame
        A row for each unit, with the sheet's other columns, the stress, `time` and, if any life is censored, `status`.

    Examples
    --------
    >>> ba.reshape.levels({"24 V": [410, "500+"], "30 V": [95, None]}, stress="voltage")
       voltage   time  status
    0     24.0  410.0  failed
    1     24.0  500.0   right
    2     30.0   95.0  failed
    """
    require_stress_name(stress, "the new column of levels")
    sheet = Sheet(table, "levels", stress=stress)
    level, unit = headed_columns(sheet, [], "a level", "24 V")
    kept = other_columns(sheet, level, [], "a level")
    lower, upper = np.hstack([_lives(sheet, column) for column in level])
    filled = np.flatnonzero(~np.isnan(lower))
    if not len(filled):
        raise DataError(f"The columns {listed(map(repr, level))} hold no lives.")
    which, rows = np.divmod(filled, len(sheet))
    outcome = life_columns(sheet, lower[filled], upper[filled])
    count = sheet.units_in_rows[rows]
    failures = None if sheet.outcomes(kept) else count[upper[filled] < np.inf].sum()
    sheet.note_totals(count.sum(), failures, f"The levels of {stress!r} are {in_prose(level.values(), unit)}.")
    values = np.array(list(level.values()))[which]
    return sheet.result(rows, kept, {_with_scale(stress, unit): values, **outcome})


def require_stress_name(stress: Any, what: str) -> None:
    if not isinstance(stress, str) or not stress.strip() or cells.folded(stress) in OUTCOME_NAMES:
        raise DataError(f"stress= names {what}, and cannot be {stress!r}.", "One name is 'voltage'.")


def _lives(sheet: Sheet, column: Any) -> tuple[Array, Array]:
    """A lower and an upper bound for each cell; NaN for a blank."""
    lower, upper, bad = sheet.bounds(column)
    sheet.refuse(bad, column, "is not a life. Enter a number or, for a survivor, how long it ran, as in 500+.")
    return lower, upper


def life_columns(sheet: Sheet, lower: Array, upper: Array) -> dict[str, Array]:
    """`time` and, only if these bounds need them, `upper` and `status`."""
    status = np.select([lower == upper, upper == np.inf, lower == -np.inf], ["failed", "right", "left"], "interval")
    columns = {"time": np.where(status == "left", upper, lower)}
    if (status == "interval").any():
        columns["upper"] = upper
    if (status != "failed").any():
        columns["status"] = status
        for role, column in sheet.outcomes(sheet.table.columns):
            if role == "status" or sheet.find(role) is None:  # the model would not see it beside the new column
                cause = f"Both column {column!r} and cells such as '>500' say which units failed."
                raise DataError(cause, "Keep one way.")
    return columns


def _with_scale(stress: str, unit: str) -> str:
    """A temperature with no unit is taken for Celsius, so any other scale must stay in the name."""
    named = temperature_scale(stress)
    if named and unit.startswith("°") and unit != f"°{named}":
        raise DataError(f"The levels are in {unit}, but stress={stress!r} says °{named}.", "Give another name.")
    suffix = {"°F": " (°F)", "°K": " (K)"}.get(unit, "")
    return stress if named else stress + suffix


def readings(table: Any, unit: str | None = None, value: str = "value") -> pd.DataFrame:
    """Stack a sheet that has a row for each unit and a column for each readout time, for `ba.Degradation`.

    Parameters
    ----------
    table
        A table or the path of a file. Each readout's header holds its time, as in `0 h` or `168 h`. A word such as
        `Initial` or `Pre-stress` is time 0. A blank cell is a reading that was not taken, and a cell may be `<0.5`,
        `>90` or `[1 ; 2]`.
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
    if min(times.values()) > 0 and (initial := _initial_column(sheet, times, used, value)) is not None:
        times = {initial: 0.0} | times
        sheet.notes.append(f"Column {initial!r} is read as the readout at time 0.")
    kept = [*used, *other_columns(sheet, times, used, "a readout time")]
    grid = np.column_stack([_readings(sheet, column) for column in times])
    rows, which = np.nonzero(pd.notna(grid))
    if not len(rows):
        raise DataError(f"The columns {listed(map(repr, times))} hold no readings.")
    shown = in_prose(times.values(), time_unit, most=30)
    sheet.note_totals(len(np.unique(rows)), None, f"They have {counted(len(rows), 'reading')}, at {shown}.")
    new = {} if used else {"unit": sheet.row_numbers[rows]}
    header = f"time ({_SHORT_UNITS.get(time_unit, time_unit)})" if time_unit else "time"
    new[header] = np.array(list(times.values()))[which]
    return sheet.result(rows, kept, new | {value: grid[rows, which]})


def _initial_column(sheet: Sheet, times: dict[Any, float], used: list[Any], value: str) -> Any:
    """The readout at time 0, if a word heads it. A column that may or may not be that readout is refused."""
    reading = rf"(?:{re.escape(in_words(value))}|value|reading|readout|measurement)"
    unaged = re.compile(rf"(?:{reading} )?(?:at )?(?:{UNAGED.pattern})(?: {reading})?")
    others = [column for column in sheet.others([*times, *used]) if np.isfinite(sheet.numbers_among(column)).any()]
    named = [column for column in others if unaged.fullmatch(in_words(column))]
    later = np.column_stack([sheet.numbers_among(column) for column in sorted(times, key=times.__getitem__)])
    if len(named) == 1 and _leads_into(sheet.numbers_among(named[0]), later):
        return named[0]
    remedy = "If it holds readings at time 0 on the scale of the others, head it as they are, with 0. If not, drop it."
    if len(named) > 1:
        raise DataError(f"The columns {listed(map(repr, named))} could each be the readout at time 0.", "Keep one.")
    if named:
        cause = f"Column {named[0]!r} is headed like the readout at time 0, but the later readings do not continue it."
        raise DataError(f"{cause} They may be changes from it, or percentages of it.", remedy)
    headers = sheet.table.columns.tolist()
    before = headers[: min(map(headers.index, times))][-1:]
    if before and before[0] in others and _resembles_readout(sheet, before[0], later):
        cause = f"Column {before[0]!r} stands before the first readout and holds like values, but names no time."
        raise DataError(cause, f"{remedy} If it is a stress, put its unit in brackets in its header.")
    return None


def _leads_into(initial: Array, later: Array, reach: float = _LONGEST_FIRST_STEP) -> bool:
    """Is the step to the next readout no longer than the later readings' range, or `reach` of them along the drift?"""
    table = pd.DataFrame(later)
    first, last = table.bfill(axis=1).iloc[:, 0], table.ffill(axis=1).iloc[:, -1]
    step, drift, span = (first - initial).median(), (last - first).median(), table.max().max() - table.min().min()
    return not abs(step) > span * (reach if step * drift >= 0 else 1.0) or not span


def _resembles_readout(sheet: Sheet, column: Any, later: Array) -> bool:
    """Whether a column could be time 0, whatever its header.

    It must lie close to the next readout, and be either a start that all units share or a measurement of each.
    """
    if STRESS.search(in_words(column)) or temperature_scale(str(column)) or split_unit(column)[1] not in ("", "%"):
        return False
    values = sheet.numbers_among(column)
    distinct = np.unique(values[np.isfinite(values)])
    shared = len(distinct) == 1 and distinct[0] in _NORMALISED
    measured = 2 * len(distinct) > len(values) and (distinct != np.floor(distinct)).any()
    return bool(shared or measured) and _leads_into(values, later, reach=1.0)


def _readings(sheet: Sheet, column: Any) -> Any:
    """Numbers, with NaN for a blank; a cell that gives bounds, such as <0.5, stays as it is."""
    lower, upper, bad = sheet.bounds(column)
    sheet.refuse(bad, column, "is not a reading. Enter a number, or limits as in <0.5, or leave it blank.")
    has_bounds = lower < upper
    return np.where(has_bounds, sheet.table[column].to_numpy(dtype=object), lower) if has_bounds.any() else lower
