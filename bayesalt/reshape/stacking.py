"""A column of lives for each level of stress."""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.life.backend import Array
from bayesalt.reshape.headings import headed_columns, in_prose, other_columns
from bayesalt.reshape.sheet import OUTCOME_NAMES, Sheet
from bayesalt.sheets import cells
from bayesalt.sheets.units import temperature_scale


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
    if not isinstance(stress, str) or not stress.strip() or cells.folded(stress) in OUTCOME_NAMES:
        raise DataError(f"stress= names the new column of levels, and cannot be {stress!r}.", "One name is 'voltage'.")
    sheet = Sheet(table, "levels", stress=stress)
    level, unit = headed_columns(sheet, [], "a level", "24 V")
    kept = other_columns(sheet, level, [], "a level")
    lower, upper = np.hstack([_lives(sheet, column) for column in level])
    filled = np.flatnonzero(~np.isnan(lower))
    if not len(filled):
        raise DataError(f"The columns {listed(map(repr, level))} hold no lives.")
    which, rows = np.divmod(filled, len(sheet))
    outcome = _outcome(lower[filled], upper[filled])
    if "status" in outcome and (column := sheet.find("status")) is not None:
        raise DataError(f"Both column {column!r} and cells such as '500+' say which units failed.", "Keep one way.")

    count = sheet.units_in_rows[rows]
    told_elsewhere = sheet.find("status", "failed", "censored") is not None
    failures = None if told_elsewhere else count[upper[filled] < np.inf].sum()
    sheet.made(count.sum(), failures, f"The levels of {stress!r} are {in_prose(level.values(), unit)}.")
    values = np.array(list(level.values()))[which]
    return sheet.result(rows, kept, {_with_scale(stress, unit): values, **outcome})


def _lives(sheet: Sheet, column: Any) -> tuple[Array, Array]:
    """A lower and an upper bound for each cell; NaN for a blank."""
    lower, upper, bad = sheet.bounds(column)
    sheet.refuse(bad, column, "is not a life. Enter a number or, for a survivor, how long it ran, as in 500+.")
    return lower, upper


def _outcome(lower: Array, upper: Array) -> dict[str, Array]:
    """The columns that say these bounds, and no more than are needed."""
    status = np.select([lower == upper, upper == np.inf, lower == -np.inf], ["failed", "right", "left"], "interval")
    columns = {"time": np.where(status == "left", upper, lower)}
    if (status == "interval").any():
        columns["upper"] = upper
    if (status != "failed").any():
        columns["status"] = status
    return columns


def _with_scale(stress: str, unit: str) -> str:
    """A temperature with no unit is taken for Celsius, so any other scale must stay in the name."""
    named = temperature_scale(stress)
    if named and unit.startswith("°") and unit != f"°{named}":
        raise DataError(f"The levels are in {unit}, but stress={stress!r} says °{named}.", "Give another name.")
    suffix = {"°F": " (°F)", "°K": " (K)"}.get(unit, "")
    return stress if named else stress + suffix
