"""Failures counted at readouts, in a grid: a row for each cell, and a column for each readout."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, require_choice
from bayesalt.life.backend import Array
from bayesalt.reshape import headings
from bayesalt.reshape.running_totals import are_running_totals
from bayesalt.reshape.sheet import Sheet
from bayesalt.reshape.tally import Tally, same_units_in_each, units_argument
from bayesalt.sheets import cells
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import PASSED


def readout_grid(
    table: Any, units: str | int, cumulative: bool | None = None, blanks: str | None = None
) -> pd.DataFrame:
    """Read a sheet that has a row for each cell, and a column of failures for each readout.

    Parameters
    ----------
    table
        A table or the path of a file. Each readout's header holds its time, as in `168` or `168 h`. Totals are
        left out.
    units
        The column of the number started, or one whole number for every cell.
    cumulative
        Whether the failures are running totals. It must be given if the sheet could be read either way.
    blanks
        "unread" if a blank means that the cell was not read then, or "zero" if it means that no more had failed.
        It must be given if the sheet has blanks but no zeros; beside zeros, a blank is unread.

    Returns
    -------
    pandas.DataFrame
        The other columns, with `time`, `upper`, `status` and `count`.

    Examples
    --------
    >>> ba.reshape.readout_grid({"temp": [125], "units": [20], "168 h": [0], "500 h": [3]}, units="units")
       temp   time  upper    status  count
    0   125  168.0  500.0  interval      3
    1   125  500.0    inf     right     17
    """
    sheet = Sheet(table, "readout_grid", units=units, cumulative=cumulative, blanks=blanks)
    if blanks is not None:
        require_choice("meaning of blanks", blanks, ("unread", "zero"))
    used = sheet.columns_for(**units_argument(units))
    times, unit = headings.headed_columns(sheet, used, "a readout time", "168 h")
    sheet.time_unit = unit
    kept = headings.other_columns(sheet, times, used, "a readout time")
    started = sheet.whole_numbers(used[0]) if used else same_units_in_each(sheet, units)
    columns, time = in_order(times)
    grid = np.column_stack([sheet.counts(column) for column in columns])
    detail = f"The readouts are at {headings.in_prose(time, unit)}."
    blanks = blanks or _meaning_of_blanks(sheet, columns, grid, started, cumulative)
    if blanks:
        detail += f" A blank means that {'no more had failed' if blanks == 'zero' else 'the cell was not read'} then."
    was_read = ~np.isnan(grid) | (blanks == "zero")
    if (unread := ~was_read.any(axis=1) & (started > 0)).any():
        raise DataError(
            f"{sheet.row(int(unread.argmax()))} has units, but no count at any readout.",
            "Enter 0 where none had failed, or remove the row.",
        )
    row, readout = np.nonzero(was_read)
    tally = Tally(sheet, row, row, time[readout], lambda k: columns[readout[k]])
    new = new_failures(tally, grid[row, readout], started, columns, cumulative)
    return tally.lives(new, started[row] - tally.sum_before(new), kept, detail)


def in_order(times: Mapping[Any, float]) -> tuple[list[Any], Array]:
    """The columns in order of the times that head them, and those times."""
    columns = sorted(times, key=times.__getitem__)
    time = np.array([times[column] for column in columns])
    if time[0] < 0:
        raise DataError(f"Column {columns[0]!r} is headed by a time below 0.", "Count times from the test's start.")
    if len(same := np.flatnonzero(np.diff(time) == 0)):
        raise DataError(f"Columns {columns[same[0]]!r} and {columns[same[0] + 1]!r} are one readout.", "Keep one.")
    return columns, time


def _meaning_of_blanks(sheet: Sheet, columns: list[Any], grid: Array, started: Array, cumulative: bool | None) -> str:
    """Empty if every blank follows the failure of its cell's last unit, where it could mean nothing else."""
    counts = np.nan_to_num(grid)
    failed = np.maximum.accumulate(counts, axis=1) if cumulative else np.cumsum(counts, axis=1)
    blank = np.isnan(grid) & (failed < started[:, None])
    if not blank.any():
        return ""
    if (grid == 0).any():
        return "unread"
    row, column = np.argwhere(blank)[0]
    raise DataError(
        f"{sheet.row(row)}, column {columns[column]!r}: the sheet has blanks but no zeros, so a blank may mean that no "
        "unit had failed, or that the cell was not read then.",
        "Give blanks='zero' or blanks='unread'. If it is some of each, enter the zeros.",
    )


def new_failures(
    tally: Tally, counts: Array, started: Array, headed: list[Any], cumulative: bool | None, is_doubtful: bool = True
) -> Array:
    """The failures that are new at each readout of a grid, checked against its own totals. `counts` may have blanks."""
    sheet = tally.sheet
    stated = _stated_failures(sheet, headed, started)

    def misfit(new: Array) -> float:
        tally.require_enough(new, started[tally.row] - tally.sum_before(new))
        failed = np.bincount(tally.row, new, len(sheet))
        return float(sum((totals != failed).any() for totals in stated.values()))

    cumulative = are_running_totals(tally, counts, cumulative, misfit, is_doubtful)
    new = tally.new_failures(tally.without_blanks(counts, cumulative), cumulative)
    tally.require_enough(new, started[tally.row] - tally.sum_before(new))
    _require_all_accounted_for(sheet, headed, stated, np.bincount(tally.row, new, len(sheet)))
    return new


def _stated_failures(sheet: Sheet, headed: list[Any], started: Array) -> dict[Any, Array]:
    """Each row's failures, by each of the sheet's own columns of totals or of survivors."""
    stated = {}
    for column in filter(sheet.is_numeric, sheet.others(headed)):
        values = sheet.parsed(column, cells.number)[0]
        if (values == started).all() or (values % 1).any() or (values > started).any():
            continue  # the units themselves, or a percentage
        if PASSED.fullmatch(in_words(column)):
            stated[column] = started - values
        elif cells.is_total(column):
            stated[column] = values
    return stated


def _require_all_accounted_for(sheet: Sheet, headed: list[Any], stated: Mapping[Any, Array], failed: Array) -> None:
    """A grid cannot say when units left, and they would count as survivors to the end."""
    remedy = "Give the units that left sooner a row of their own, with blanks after they left; and drop that column."
    for column in sheet.others(headed):
        if sheet.counts_withdrawals(column) and np.nansum(sheet.counts(column)):
            raise DataError(f"Column {column!r} counts units that left, but does not say at which readout.", remedy)
        if PASSED.fullmatch(in_words(column)) and (fewer := stated.get(column, failed) > failed).any():
            raise DataError(
                f"{sheet.row(int(fewer.argmax()))} has fewer units in column {column!r} than did not fail, and does "
                "not say when the others left.",
                remedy,
            )
