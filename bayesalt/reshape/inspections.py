"""Failures counted at readouts: a row for each readout, or a column for each."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.errors import DataError, require_whole
from bayesalt.files import cells
from bayesalt.files.dates import holds_dates
from bayesalt.files.units import in_words, time_unit_in
from bayesalt.life.backend import Array
from bayesalt.messages import counted, listed
from bayesalt.reshape import headings
from bayesalt.reshape.grouping import find_cells
from bayesalt.reshape.sheet import Sheet
from bayesalt.reshape.tally import Tally

_WITHDRAWN = re.compile(
    r"(?:\w+ )?(?:removed|removals?|withdrawn|withdrawals?|pulled|suspended|suspensions?|censored)(?: (?:for|from) .*)?"
)
_SURVIVORS = re.compile(r"^(?:surviv\w*|pass|passed|good|remaining)$")
_AFTER = "If it counts the units left after each readout, add that readout's failures to it."


def readouts(table: Any, time: str, failures: str, units: str | int, cumulative: bool = False) -> pd.DataFrame:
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
        started. One whole number serves for every cell. A column that always falls by the failures of its own row
        holds the number left after each readout.
    cumulative
        Whether `failures` holds running totals.

    Returns
    -------
    pandas.DataFrame
        The other columns, with `time`, `upper`, `status` and `count`.

    Examples
    --------
    >>> log = {"hours": [168, 500, 1000], "on test": [20, 20, 17], "rejects": [0, 2, 5]}
    >>> ba.reshape.readouts(log, time="hours", failures="rejects", units="on test")
         time   upper    status  count
    0   168.0   500.0  interval      2
    1   500.0     inf     right      1
    2   500.0  1000.0  interval      5
    3  1000.0     inf     right     12
    """
    sheet = Sheet(table, "readouts", time=time, failures=failures, units=units, cumulative=cumulative)
    time_column, failure_column, *unit_column = sheet.columns_for(time=time, failures=failures, **_named(units))
    times, sheet.time_unit = _readout_times(sheet, time_column)
    found = sheet.counts(failure_column)
    stated = _stated_units(sheet, units)
    others = sheet.others([time_column, failure_column, *unit_column])
    withdrawals = [column for column in others if _WITHDRAWN.fullmatch(in_words(column)) and _is_count(sheet, column)]
    others = [column for column in others if column not in withdrawals]

    groups = find_cells(sheet, others, times, found, stated)
    order = np.lexsort((times, groups.code))
    tally = Tally(sheet, order, groups.code[order], times[order], lambda _: failure_column)
    counts = pd.Series(found[order])
    counts = (counts.groupby(tally.cell).ffill() if cumulative else counts).fillna(0).to_numpy()
    new = tally.new_failures(counts, cumulative)
    removed = sum((np.nan_to_num(sheet.counts(column))[order] for column in withdrawals), np.zeros(len(sheet)))
    units_header = next(iter(unit_column), failure_column)
    going_in = _going_in(tally, stated[order], new + removed, units_header)
    on_test = _on_test(tally, going_in, new, removed, units_header, cumulative)
    tally.refuse(
        np.isnan(found[order]) & (on_test > 0) & (tally.time > 0),
        lambda _: "a blank may mean no failures, or no readout.",
        "Enter the count, or remove the row.",
    )
    if not cumulative:
        tally.warn_if_cumulative(counts)

    detail = f"It found {counted(groups.code.max() + 1, 'cell')}"
    detail += f", told apart by {listed(map(repr, groups.labels))}." if groups.labels else "."
    # A number that changes under the same units is no constant stress, so no formula may take it for one.
    dropped = [column for column in groups.varying if sheet.is_numeric(column) and "mode" not in in_words(column)]
    if groups.varying:
        detail += f" What changes within a cell tells none apart: {listed(map(repr, groups.varying))}."
    if dropped:
        detail += f" It drops {listed(map(repr, dropped))}."
    if withdrawals:
        detail += f" Withdrawals are in {listed(map(repr, withdrawals))}."
    if sheet.time_unit:
        detail += f" Times are in {sheet.time_unit}."
    kept = [column for column in others if column not in dropped]
    return tally.lives(new, on_test, kept, detail)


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
    used = sheet.columns_for(**_named(units))
    times, unit = headings.headed_columns(sheet, used, "a readout time", "168 h")
    sheet.time_unit = unit
    kept = headings.other_columns(sheet, times, used, "a readout time")
    started = sheet.whole_numbers(used[0], sheet.everywhere) if used else _stated_units(sheet, units)
    shown = f"{listed(f'{time:g}' for time in sorted(times.values()))} {unit}".strip()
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
        if _WITHDRAWN.fullmatch(in_words(column)) and _is_count(sheet, column) and np.nansum(sheet.counts(column)):
            sheet.warn(
                "unread-column",
                f"Column {column!r} is not used: every unit that did not fail is a survivor at its last readout.",
                "If some left sooner, give them a row of their own, with blanks after they left.",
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
        of_survivors = _SURVIVORS.search(in_words(column))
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
                "If some left sooner, give them a row of their own, with blanks after they left.",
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


def _is_count(sheet: Sheet, column: Any) -> bool:
    return not sheet.parsed(column, cells.number)[1].any()


def _readout_times(sheet: Sheet, column: Any) -> tuple[Array, str]:
    """The times, which may be typed with their unit, and that unit."""
    times, unread = sheet.parsed(column, cells.number)
    unit = time_unit_in(column)
    if unread.any():
        codes, values = sheet.distinct(column)
        typed, unit = headings.values_of(headings.alike(value for value in values if cells.bounds(value) is None))
        times = np.where(unread, np.array([typed.get(value, np.nan) for value in values])[codes], times)
    sheet.refuse(
        ~(np.isfinite(times) & (times >= 0)) | holds_dates(sheet.table[column]),
        column,
        "is not the time of a readout. Enter how long the units had been on test.",
    )
    return times, unit


def _named(units: str | int) -> dict[str, str]:
    """The argument, if it names a column and is not itself the number."""
    return {"units": units} if isinstance(units, str) and not units.isdecimal() else {}


def _stated_units(sheet: Sheet, units: str | int) -> Array:
    if _named(units):
        return sheet.counts(sheet.require(str(units)), may_be_merged=True)
    number = int(units) if isinstance(units, str) else units
    return np.full(len(sheet), float(require_whole("units, unless it names a column,", number, 1, 1e15)))


def _going_in(tally: Tally, stated: Array, lost: Array, column: Any) -> Array:
    """The stated units, with those `lost` at each readout added if the sheet counts the units that it left."""
    later = ~tally.first
    fall = (tally.previous(stated) - stated)[later]
    # The withdrawals that each reading needs to explain the falls, at the readouts where the two differ.
    if_after, if_before = fall - lost[later], fall - tally.previous(lost)[later]
    if not fall.any() or not (if_after >= 0).all():
        return stated
    may_be_before = (if_before >= 0).all() and (lost <= stated).all()
    if may_be_before and not np.ptp(stated[tally.first]) and np.ptp(lost[tally.first]):
        return stated  # cells that begin alike, whatever they lost, were counted before they lost any
    if not if_after.any() and (np.count_nonzero(if_before) > 1 or not may_be_before):
        tally.sheet.notes.append(f"Column {column!r} falls by its own row's failures: it counts the units left after.")
        return stated + lost
    differ = if_after != if_before
    exact_after, exact_before = (if_after[differ] == 0).sum(), (if_before[differ] == 0).sum()
    # Among other withdrawals, one may well happen to equal the next failures.
    if exact_after > exact_before and 2 * exact_after >= differ.sum() and (exact_after > 1 or not if_after.any()):
        cause = f"Column {column!r} falls by the failures of its own row, and such a fall is read as withdrawals."
        tally.sheet.warn("units-after-readout", cause, _AFTER)
    return stated


def _on_test(tally: Tally, stated: Array, failures: Array, removed: Array, column: Any, cumulative: bool) -> Array:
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
    tally.require_enough(failures, on_test, not cumulative)
    tally.refuse(
        later & (on_test > left),
        lambda k: f"{counted(on_test[k], 'unit')} on test, but the readout before left only {max(left[k], 0):,.0f}.",
        "It must be the number started throughout a cell, or the number on test going into each readout. "
        f"{_AFTER} If the failures are running totals, give cumulative=True.",
        column,
    )
    tally.refuse(
        failures + removed > on_test,
        lambda k: f"{failures[k] + removed[k]:,.0f} failed or were withdrawn, of only {on_test[k]:,.0f} on test.",
        "Correct the counts.",
    )
    return on_test
