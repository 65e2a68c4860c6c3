"""A model's one unit of time, and what turns each column of times into it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.life.backend import Array
from bayesalt.sheets.units import in_words, is_time_unit, standard_name, time_factor, time_unit_of
from bayesalt.sheets.vocabulary import TIME_UNIT

_DIGITS = 13  # that a converted time keeps, so that 0.1 days and 2.4 hours are still one time


class Timescale(NamedTuple):
    unit: str  # a standard name such as "hours", or any other word; empty if nothing states one
    sheet_unit: str  # that of the sheet's own times, which its table of profiles shares unless it states another
    factors: dict[Any, float]  # for each column of times
    notes: list[str]


def timescale(table: pd.DataFrame, columns: Sequence[Any], given: str | None) -> Timescale:
    """`columns` are those of times, with the response first. One that states no unit shares that of the others.

    `given` is the user's time_unit=. It names a unit that the sheet leaves open, and otherwise the times convert to it.
    """
    stated = {column: time_unit_of(table, column) for column in columns}
    # Brackets may also hold a symbol or a remark, as in 'time (t2)', so only the response's own count as a unit.
    known = {column: unit for column, unit in stated.items() if is_time_unit(unit)}
    sheet_unit = next(iter(known.values()), "") or unit_in_cells(table)
    unit = given or sheet_unit or stated[columns[0]]
    unit = standard_name(unit) if is_time_unit(unit) and standard_name(unit) else unit
    factors = {column: time_factor(known.get(column, sheet_unit), unit, f"column {column!r}") for column in columns}
    notes = [
        f"Column {column!r} is converted from {known.get(column, sheet_unit)} to {unit}."
        for column, factor in factors.items()
        if factor != 1
    ]
    return Timescale(unit, sheet_unit, factors, notes)


def unit_in_cells(table: pd.DataFrame) -> str:
    """The unit of time that a column of its own gives for every row; empty if there is no such column."""
    for column in table.columns.tolist():
        if TIME_UNIT.fullmatch(in_words(column)) and table[column].dtype.kind == "O":
            units = {standard_name(str(cell).strip()) for cell in table[column].dropna().astype(str).unique()}
            if units and all(map(is_time_unit, units)):
                if len(units) > 1:
                    cause = f"Column {column!r} gives the rows different units of time: {listed(sorted(units))}."
                    raise DataError(cause, "Convert them to one.")
                return units.pop()
    return ""


def converted(times: Array, factor: float) -> Array:
    """The times multiplied by `factor`, and rounded so that equal times stay equal."""
    if factor == 1:
        return times
    times = times * factor
    scale = 10.0 ** (_DIGITS - np.floor(np.log10(np.where(np.isfinite(times) & (times != 0), np.abs(times), 1.0))))
    return np.round(times * scale) / scale
