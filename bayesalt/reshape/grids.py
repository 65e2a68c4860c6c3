"""Failures counted at readouts, in a grid: a row for each cell, and a column for each readout."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.files.units import in_words
from bayesalt.files.vocabulary import PASSED
from bayesalt.life.backend import Array
from bayesalt.reshape import headings
from bayesalt.reshape.sheet import Sheet
from bayesalt.reshape.tally import Tally, same_units_in_each, units_argument

_LEFT_SOONER = "If some left sooner, give them a row of their own, with blanks after they left."


def readout_grid(table: Any, units: str | int, cumulative: bool = False) -> pd.DataFrame:
    """Read a sheet that has a row for each cell, and a column of failures for each readout.

    Parameters
    ----------
    table
        A table or the path of a file. Each readout's header holds its time, as in `168` or `168 h`. A blank means that
        the cell was not read then. Totals are left out.
    units
        The column of the number started, or one whole number for every cell.
    cumulative
        Whether the failures are running totals.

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
    sheet = Sheet(table, "readout_grid", units=units, cumulative=cumulative)
    used = sheet.columns_for(**units_argument(units))
    times, unit = headings.headed_columns(sheet, used, "a readout time", "168 h")
    sheet.time_unit = unit
    kept = headings.other_columns(sheet, times, used, "a readout time")
    started = sheet.whole_numbers(used[0]) if used else same_units_in_each(sheet, units)
    shown = headings.in_prose(sorted(times.values()), unit)
    return read_grid(sheet, times, started, kept, cumulative, f"The readouts are at {shown}.")


def read_grid(
    sheet: Sheet,
    times: Mapping[Any, float],
    started: Array,
    kept: Sequence[Any],
    cumulative: bool = False,
    detail: str = "",
) -> pd.DataFrame:
    """The lives of a grid whose columns are the readouts at `times`."""
    columns = sorted(times, key=times.__getitem__)
    time = np.array([times[column] for column in columns])
    if time[0] < 0:
        raise DataError(f"Column {columns[0]!r} is headed by a time below 0.", "Count times from the test's start.")
    if len(same := np.flatnonzero(np.diff(time) == 0)):
        raise DataError(f"Columns {columns[same[0]]!r} and {columns[same[0] + 1]!r} are one readout.", "Keep one.")
    for column in kept:
        if sheet.counts_withdrawals(column) and np.nansum(sheet.counts(column)):
            sheet.warn(
                "unread-column",
                f"Column {column!r} is not used: every unit that did not fail is a survivor at its last readout.",
                _LEFT_SOONER,
            )
    grid = np.column_stack([sheet.counts(column) for column in columns])
    row, readout = np.nonzero(~np.isnan(grid))
    if (unread := np.isnan(grid).all(axis=1) & (started > 0)).any():
        raise DataError(
            f"{sheet.row(int(unread.argmax()))} has units, but no count at any readout.",
            "Enter 0 where none had failed, or remove the row.",
        )
    tally = Tally(sheet, row, row, time[readout], lambda k: columns[readout[k]])
    counts = grid[row, readout]
    new = tally.new_failures(counts, cumulative)
    on_test = started[row] - tally.sum_before(new)
    tally.require_enough(new, on_test, not cumulative)
    if not cumulative:
        check_totals(sheet, times, grid, started)
    if sheet.layout == "readout_grid":
        if not cumulative:
            tally.warn_if_cumulative(counts)
        detail += _describe_blanks(sheet, grid, started, cumulative)
    return tally.lives(new, on_test, kept, detail)


def check_totals(sheet: Sheet, headed: Collection[Any], grid: Array, started: Array) -> None:
    """Warn where a column of totals or of survivors does not bear out the `grid`, read as new failures."""
    counts = np.nan_to_num(grid)
    failed, largest = counts.sum(axis=1), counts.max(axis=1)
    never_fall = not (grid < np.fmax.accumulate(counts, axis=1)).any()
    for column in filter(sheet.is_numeric, sheet.others(headed)):
        values = sheet.parsed(column, cells.number)[0]
        of_survivors = PASSED.fullmatch(in_words(column))
        if not (of_survivors or cells.is_total(column)) or (values == started).all():
            continue
        stated = started - values if of_survivors else values
        if never_fall and (stated == largest).all() and (stated != failed).any():
            sheet.warn(
                "cumulative-counts",
                f"Column {column!r} agrees with the counts as running totals, but they are read as new failures.",
                "Give cumulative=True." if sheet.layout == "readout_grid" else "Take from each the one before it.",
            )
        elif of_survivors and not (values % 1).any() and values.max() <= started.max() and (stated > failed).any():
            sheet.warn(
                "unread-column",
                f"{sheet.row(int((stated > failed).argmax()))} has fewer units in column {column!r} than did not fail, "
                "but all of those count as survivors to the end.",
                _LEFT_SOONER,
            )


def _describe_blanks(sheet: Sheet, grid: Array, started: Array, cumulative: bool) -> str:
    """Say how blanks were read, unless they all follow the failure of a cell's last unit."""
    failed = np.fmax.accumulate(np.nan_to_num(grid), axis=1) if cumulative else np.nancumsum(grid, axis=1)
    if not (np.isnan(grid) & (failed < started[:, None])).any():
        return ""
    if not (grid == 0).any() and not cumulative:
        sheet.warn(
            "blank-readouts",
            "The sheet has blanks but no zeros, and a blank is taken to mean that the cell was not read then.",
            "Where it was read and none had failed, enter 0.",
        )
    return " A blank means that the cell was not read then."
