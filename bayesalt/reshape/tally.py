"""From the failures counted at readouts to intervals of failure, withdrawals and survivors.

A readout is an inspection of the units on test. Its count may be the new failures, or a running total.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, require_whole
from bayesalt.base.messages import counted
from bayesalt.life.backend import Array
from bayesalt.reshape.sheet import OUTCOME_NAMES, Sheet
from bayesalt.sheets import cells
from bayesalt.sheets.source import LARGEST_COUNT
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import CUMULATIVE, NEW, PASSED


def units_argument(units: str | int) -> dict[str, str]:
    """A layout's `units`, for `Sheet.columns_for`. It is empty if that is the number itself, and names no column."""
    return {"units": units} if isinstance(units, str) and not units.isdecimal() else {}


def same_units_in_each(sheet: Sheet, units: str | int) -> Array:
    """The number started for each row, where `units` is that number and not a column."""
    number = int(units) if isinstance(units, str) else units
    return np.full(len(sheet), float(require_whole("units, unless it names a column,", number, 1, LARGEST_COUNT)))


@dataclass
class Tally:
    """Readouts, in order of cell and then of time. A cell is a group of units that are tested and read together."""

    sheet: Sheet
    row: Array  # each readout's position among the sheet's rows
    cell: Array  # a code for each readout's cell
    time: Array
    column_of: Callable[[int], Any]  # the column that holds a readout's failures

    @cached_property
    def first(self) -> Array:
        """Whether each readout is its cell's first."""
        return np.diff(self.cell, prepend=-1) != 0

    @cached_property
    def last(self) -> Array:
        return np.roll(self.first, -1)

    def previous(self, values: Array) -> Array:
        """The value at the cell's readout before; 0 at its first."""
        return np.where(self.first, 0, np.roll(values, 1))

    def sum_before(self, values: Array) -> Array:
        """The sum of the values at the cell's earlier readouts."""
        return pd.Series(values).groupby(self.cell).cumsum().to_numpy() - values

    def refuse(self, bad: Array, cause: Callable[[int], str], remedy: str, column: Any = None) -> None:
        """Raise for the first readout where `bad` holds. `cause` words the error from that readout's position."""
        if bad.any():
            k = int(bad.argmax())
            column = self.column_of(k) if column is None else column
            raise DataError(f"{self.sheet.row(self.row[k])}, column {column!r}: {cause(k)}", remedy)

    def without_blanks(self, counts: Array, cumulative: bool) -> Array:
        """A blank adds nothing: it is 0 or, among running totals, the count before it."""
        filled = pd.Series(counts)
        return (filled.groupby(self.cell).ffill() if cumulative else filled).fillna(0).to_numpy()

    def new_failures(self, counts: Array, cumulative: bool) -> Array:
        if not cumulative:
            return counts
        remedy = "Correct it or, if these are the new failures at each readout, give cumulative=False."
        self.require_no_fall(counts, remedy)
        return counts - self.previous(counts)

    def require_no_fall(self, totals: Array, remedy: str, column: Any = None) -> None:
        before = self.previous(totals)
        self.refuse(
            totals < before,
            lambda k: f"the cumulative count falls from {before[k]:,.0f} to {totals[k]:,.0f}.",
            remedy,
            column,
        )

    def require_enough(self, failures: Array, on_test: Array) -> None:
        self.refuse(
            failures > on_test,
            lambda k: (
                f"{counted(failures[k], 'failure')} at {self.time[k]:g}, "
                f"but only {counted(on_test[k], 'unit')} on test: more failures than units."
            ),
            "Correct the count or, if the failures are running totals, give cumulative=True.",
        )

    def lives(
        self, failures: Array, on_test: Array, kept: Sequence[Any], detail: str, withdrawn: Array | float = 0.0
    ) -> pd.DataFrame:
        """The table for `Model`. `on_test` is the number that went into each readout, its failures included.

        Units that leave before their cell's last readout are withdrawn, and so are those in `withdrawn` at the last.
        A cell whose last time is not above 0 has yet to start.
        """
        self.refuse(
            (self.time == 0) & (failures > 0),
            lambda k: f"{counted(failures[k], 'unit')} had failed at time 0, before the test began.",
            "Such units have no life to fit: take them out of both the failures and the units.",
        )
        leaving = on_test - failures - np.where(self.last, 0, np.roll(on_test, -1))
        withdrawn = np.where(self.last, withdrawn, leaving)
        running = leaving - withdrawn
        if untested := withdrawn[self.time == 0].sum():
            detail += f" It leaves out {counted(untested, 'unit')} withdrawn at time 0."
        withdrawn = np.where(self.time == 0, 0, withdrawn)
        if withdrawn.any():
            detail += f" It counts {counted(withdrawn.sum(), 'unit')} as withdrawn."
        if waiting := running[self.time <= 0].sum():
            detail += (
                f" A further {counted(waiting, 'unit')} had not yet run: a forecast counts them, and a fit does not."
            )
        count = np.column_stack([failures, withdrawn, running]).ravel()
        if count.sum() == waiting:
            raise DataError("The sheet has no units that were on test for any time.")
        readout, kind = np.divmod(np.flatnonzero(count), 3)
        time = self.time[readout]
        new = {
            "time": np.where(kind == 0, self.previous(self.time)[readout], time),
            "upper": np.where(kind == 0, time, np.inf),
            "status": np.array(["interval", "withdrawn", "right", "planned"], dtype=object)[kind + (time < 0)],
            "count": count[count > 0].astype(np.int64),
        }
        self.sheet.note_totals(count.sum() - waiting, failures.sum(), detail.strip())
        table = self.sheet.result(self.row[readout], kept, new, OUTCOME_NAMES)
        table.attrs["readouts"] = self._common_times()
        return table

    def _common_times(self) -> list[float]:
        """The times at which every cell that had not ended was read."""
        times, cells_read = np.unique(self.time[self.time > 0], return_counts=True)
        ends = np.sort(self.time[self.last])
        return times[cells_read == len(ends) - np.searchsorted(ends, times)].tolist()


def are_running_totals(
    tally: Tally, counts: Array, given: bool | None, misfit: Callable[[Array], float], is_doubtful: bool = True
) -> bool:
    """Whether `counts`, which may have blanks, are running totals. If the sheet allows both readings, it is an error.

    `misfit` takes the new failures at each readout. It raises if the sheet rules them out, and otherwise says how much
    of the sheet they leave unexplained. A tie is an error if `is_doubtful`, and otherwise means new failures.
    """
    if given is not None:
        if not isinstance(given, bool | np.bool_):
            raise DataError(f"cumulative= is True or False, not {given!r}.")
        return bool(given)
    as_given, counts = tally.without_blanks(counts, False), tally.without_blanks(counts, True)
    before, name = tally.previous(counts), in_words(tally.column_of(0))
    if (counts - before == as_given).all():  # both readings give the same lives
        return False
    if CUMULATIVE.search(name):
        return _note_running_totals(tally, "their column's name says so")
    if NEW.search(name) or (counts < before).any():
        return False
    as_new = as_totals = np.inf
    with suppress(DataError):
        as_new = misfit(as_given)
    with suppress(DataError):
        as_totals = misfit(counts - before)
    if as_totals == np.inf or as_new == 0 < as_totals:
        return False
    if is_doubtful and as_new == np.inf:
        return _note_running_totals(tally, "as new failures they would be more than the units allow")
    if as_totals == 0 < as_new < np.inf:
        return _note_running_totals(tally, "the sheet's other counts agree only with that")
    if not is_doubtful:
        return False
    raise DataError(
        f"The failures never fall from one readout to the next, so they may be running totals "
        f"({(counts - before).sum():,.0f} failed) or new at each readout ({as_given.sum():,.0f} failed).",
        "Give cumulative=True for running totals, or cumulative=False for new failures.",
    )


def _note_running_totals(tally: Tally, reason: str) -> bool:
    tally.sheet.notes.append(f"The failures are read as running totals, since {reason}.")
    return True


def grid_failures(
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
        values = sheet.numbers_among(column)
        if (values == started).all() or (values % 1).any() or (values > started).any():
            continue  # the units themselves, or a percentage
        if PASSED.fullmatch(in_words(column)):
            stated[column] = started - values
        elif cells.is_total(column):
            stated[column] = values
    return stated


def _require_all_accounted_for(sheet: Sheet, headed: list[Any], stated: Mapping[Any, Array], failed: Array) -> None:
    """Refuse a grid with withdrawals. It cannot say when they left, so they would count as survivors to the end."""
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
