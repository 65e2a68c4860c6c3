"""The layouts `readouts` and `readout_grid`: failures counted at inspections, in a log or in a grid.

A log has a row for each readout of each cell; a grid has a row for each cell, and a column for each readout. A cell
is here a group of units that are tested and read together.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, require_choice
from bayesalt.base.messages import counted, listed
from bayesalt.life.backend import Array
from bayesalt.reshape import headings
from bayesalt.reshape.grouping import Cells, find_cells
from bayesalt.reshape.headings import in_order
from bayesalt.reshape.sheet import Sheet
from bayesalt.reshape.tally import Tally, are_running_totals, grid_failures, same_units_in_each, units_argument
from bayesalt.sheets import cells
from bayesalt.sheets.dates import holds_dates
from bayesalt.sheets.units import in_words, time_unit_of
from bayesalt.sheets.vocabulary import CUMULATIVE, LEFT_AFTER, NEW, PASSED

_IF_COUNTED_AFTER = "If it counts the units left after each readout, add that readout's failures to it."


def readouts(table: Any, time: str, failures: str, units: str | int, cumulative: bool | None = None) -> pd.DataFrame:
    """Read a log that has a row for each readout of each cell.

    A failure lies between its readout and the one before. The units that never failed are survivors at the last.

    Parameters
    ----------
    table
        A table or the path of a file, with its rows in any order. The other columns tell the cells apart, except for
        remarks, dates and the like; the model's notes say which did.
    time
        The column of readout times.
    failures
        The column of the failures found.
    units
        The column of the number started, or of the number on test going into each readout, where a fall beyond the
        failures is a withdrawal at the readout before. A column `removed` or `withdrawn` is taken off the number
        started, and holds running totals if its name says so, as `cum. removed` does. One whole number serves for every
        cell. A column that always falls by the failures of its own row holds the number left after each readout.
    cumulative
        Whether `failures` holds running totals. It must be given if the log could be read either way.

    Returns
    -------
    pandas.DataFrame
        The other columns, with `time`, `upper`, `status` and `count`. Units that left early have the status
        `withdrawn`.

    Examples
    --------
    >>> log = {"hours": [168, 500, 1000], "on test": [20, 20, 17], "rejects": [0, 2, 5]}
    >>> ba.reshape.readouts(log, time="hours", failures="rejects", units="on test", cumulative=False)
         time   upper     status  count
    0   168.0   500.0   interval      2
    1   500.0     inf  withdrawn      1
    2   500.0  1000.0   interval      5
    3  1000.0     inf      right     12
    """
    sheet = Sheet(table, "readouts", time=time, failures=failures, units=units, cumulative=cumulative)
    time_column, failure_column, *unit_column = sheet.columns_for(time=time, failures=failures, **units_argument(units))
    times, sheet.time_unit = _readout_times(sheet, time_column)
    counts = sheet.counts(failure_column)
    stated = (
        sheet.whole_numbers(unit_column[0], blank=np.nan, may_be_merged=True)
        if unit_column
        else same_units_in_each(sheet, units)
    )
    others = sheet.others([time_column, failure_column, *unit_column])
    withdrawals = list(filter(sheet.counts_withdrawals, others))
    others = [column for column in others if column not in withdrawals]

    groups = find_cells(sheet, others, times, counts, stated)
    order = np.lexsort((times, groups.code))
    tally = Tally(sheet, order, groups.code[order], times[order], lambda _: failure_column)
    units_header = next(iter(unit_column), failure_column)
    removed = sum((_withdrawn(tally, column) for column in withdrawals), np.zeros(len(sheet)))

    def misfit(new: Array) -> float:
        """The units that would have left with no trace in the log, and the columns of totals that would be wrong."""
        on_test = _on_test(
            tally, _going_in(tally, stated[order], new + removed, units_header)[0], new, removed, units_header
        )
        vanished = (tally.previous(on_test - new - removed) - on_test)[~tally.first].sum()
        totals = [column for column in others if CUMULATIVE.search(in_words(column)) and sheet.is_numeric(column)]
        wrong = [(sheet.numbers(column)[order] != tally.sum_before(new) + new).any() for column in totals]
        return float(vanished + (bool(wrong) and all(wrong)))

    cumulative = are_running_totals(tally, counts[order], cumulative, misfit)
    new = tally.new_failures(tally.without_blanks(counts[order], cumulative), cumulative)
    for column in withdrawals:
        _require_new_withdrawals(tally, column, cumulative)
    going_in, is_doubtful = _going_in(tally, stated[order], new + removed, units_header)
    on_test = _on_test(tally, going_in, new, removed, units_header)
    if is_doubtful:
        raise DataError(
            f"Column {units_header!r} falls by the failures of its own row, so it may count the units left after each "
            "readout, or those going in, with some withdrawn.",
            "If it counts those left, call it 'units left'. If not, enter the withdrawals in a column 'withdrawn'.",
        )
    _require_survivors_agree(tally, others, on_test, new + removed)
    if (going_in > stated[order]).any():
        sheet.notes.append(f"Column {units_header!r} falls by its own row's failures: it counts the units left after.")
    tally.refuse(
        np.isnan(counts[order]) & (on_test > 0) & (tally.time > 0),
        lambda _: "a blank may mean no failures, or no readout.",
        "Enter the count, or remove the row.",
    )

    # A number that changes under the same units is no constant stress, so no formula may take it for one.
    dropped = [column for column in groups.varying if sheet.is_numeric(column) and "mode" not in in_words(column)]
    detail = _described(groups, dropped, withdrawals, sheet.time_unit)
    kept = [column for column in others if column not in dropped]
    lives = tally.lives(new, on_test, kept, detail, np.where(tally.time == 0, on_test, removed))
    if dropped:
        lives.attrs["dropped"] = list(map(str, dropped))
    return lives


def _described(groups: Cells, dropped: list[Any], withdrawals: list[Any], time_unit: str) -> str:
    """How a log was read, for the layout's note."""
    text = f"It found {counted(groups.code.max() + 1, 'cell')}"
    text += f", told apart by {listed(map(repr, groups.labels))}." if groups.labels else "."
    if groups.varying:
        text += f" What changes within a cell tells none apart: {listed(map(repr, groups.varying))}."
    if dropped:
        text += f" It drops {listed(map(repr, dropped))}."
    if withdrawals:
        text += f" Withdrawals are in {listed(map(repr, withdrawals))}."
    if time_unit:
        text += f" Times are in {time_unit}."
    return text


def _require_survivors_agree(tally: Tally, others: list[Any], on_test: Array, lost: Array) -> None:
    """Refuse a column of the units left that shows withdrawals which `units` does not."""
    sheet = tally.sheet
    for column in filter(sheet.is_numeric, others):
        left = sheet.numbers(column)[tally.row]
        is_named = PASSED.fullmatch(in_words(column)) or LEFT_AFTER.search(in_words(column))
        if is_named and not (left % 1).any() and (left <= on_test).all():
            tally.refuse(
                left < on_test - lost,
                lambda k: f"fewer units are left than the {on_test[k] - lost[k]:,.0f} that had not failed.",
                "Enter the others in a column 'withdrawn', at the readout after which they left; or drop this column.",
                column,
            )


def _withdrawn(tally: Tally, column: Any) -> Array:
    """The units taken off test at each readout. The column's name says whether it holds running totals."""
    cumulative = bool(CUMULATIVE.search(in_words(column)))
    counts = tally.without_blanks(tally.sheet.counts(column)[tally.row], cumulative)
    if not cumulative:
        return counts
    tally.require_no_fall(counts, "Correct it or, if these are new at each readout, call it 'removed'.", column)
    return counts - tally.previous(counts)


def _require_new_withdrawals(tally: Tally, column: Any, failures_are_cumulative: bool) -> None:
    """Beside running totals of failures, or if called a total, withdrawals that never fall may be totals too."""
    name, counts = in_words(column), _withdrawn(tally, column)
    if CUMULATIVE.search(name) or NEW.search(name) or not (failures_are_cumulative or "total" in name):
        return
    if tally.previous(counts).any() and (counts >= tally.previous(counts)).all():
        raise DataError(
            f"Column {column!r} never falls from one readout to the next, so it may hold running totals or new "
            "withdrawals.",
            "Call it 'cum. removed' if it holds running totals, and 'new removed' if not.",
        )


def _readout_times(sheet: Sheet, column: Any) -> tuple[Array, str]:
    """The times, which may be typed with their unit, and that unit."""
    times, unread = sheet.parsed(column)
    unit = time_unit_of(sheet.table, column)
    if unread.any():
        values = sheet.distinct(column)[1]
        typed, unit = headings.heading_values(
            headings.numbered_headings(value for value in values if cells.bounds(value) is None)
        )
        times = np.where(unread, sheet.each(column, lambda cell: typed.get(cell, np.nan)), times)
    sheet.refuse(
        ~(np.isfinite(times) & (times >= 0)) | holds_dates(sheet.table[column]),
        column,
        "is not the time of a readout. Enter how long the units had been on test.",
    )
    return times, unit


def _going_in(tally: Tally, stated: Array, lost: Array, column: Any) -> tuple[Array, bool]:
    """The stated units, with those `lost` at each readout added if the sheet counts the units that it left.

    Also returns whether the sheet leaves that in doubt.
    """
    if LEFT_AFTER.search(in_words(column)):
        return stated + lost, False
    later = ~tally.first
    fall = (tally.previous(stated) - stated)[later]
    # The withdrawals that each reading needs to explain the falls, at the readouts where the two differ.
    if_after, if_before = fall - lost[later], fall - tally.previous(lost)[later]
    if not fall.any() or not (if_after >= 0).all():
        return stated, False
    may_be_before = (if_before >= 0).all() and (lost <= stated).all()
    if may_be_before and not np.ptp(stated[tally.first]) and np.ptp(lost[tally.first]):
        return stated, False  # cells that begin alike, whatever they lost, were counted before they lost any
    is_exact = not if_after.any() and (np.count_nonzero(if_before) > 1 or not may_be_before)
    if is_exact or (PASSED.fullmatch(in_words(column)) and not may_be_before):
        return stated + lost, False
    differ = if_after != if_before
    exact_after, exact_before = (if_after[differ] == 0).sum(), (if_before[differ] == 0).sum()
    # Among other withdrawals, one may well happen to equal the next failures.
    mostly_after = exact_after > exact_before and 2 * exact_after >= differ.sum()
    return stated, bool(mostly_after and (exact_after > 1 or not if_after.any()))


def _on_test(tally: Tally, stated: Array, failures: Array, removed: Array, column: Any) -> Array:
    """The units that went into each readout. Where a cell states one number throughout, that is the number started."""
    by_cell = pd.Series(stated).groupby(tally.cell)
    most, least = by_cell.transform("max").to_numpy(), by_cell.transform("min").to_numpy()
    constant = most == least
    tally.refuse(
        np.isnan(stated) & (tally.first | ~constant),
        lambda _: "a blank is not a number of units.",
        "Enter the number started, or the number on test.",
        column,
    )
    on_test = np.where(constant, most - tally.sum_before(failures + removed), stated)
    left = tally.previous(on_test - failures)
    later = ~tally.first & ~constant
    tally.require_enough(failures, on_test)
    tally.refuse(
        later & (on_test > left),
        lambda k: f"{counted(on_test[k], 'unit')} on test, but the readout before left only {max(left[k], 0):,.0f}.",
        "It must be the number started throughout a cell, or the number on test going into each readout. "
        f"{_IF_COUNTED_AFTER} If the failures are running totals, give cumulative=True.",
        column,
    )
    tally.refuse(
        failures + removed > on_test,
        lambda k: f"{failures[k] + removed[k]:,.0f} failed or were withdrawn, of only {on_test[k]:,.0f} on test.",
        "Correct the counts.",
    )
    return on_test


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
    new = grid_failures(tally, grid[row, readout], started, columns, cumulative)
    return tally.lives(new, started[row] - tally.sum_before(new), kept, detail)


def _meaning_of_blanks(sheet: Sheet, columns: list[Any], grid: Array, started: Array, cumulative: bool | None) -> str:
    """'unread' if the grid has zeros too; empty if each blank follows the failure of its cell's last unit."""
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
