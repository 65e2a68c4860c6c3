"""What the layouts share: opening a sheet, and making a table that says where it came from."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, listed
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.cells import complaint, number_of_units
from bayesalt.sheets.reading import as_table
from bayesalt.sheets.source import Outcome, Source, plain_outcome
from bayesalt.sheets.units import in_words, split_unit, state_time_unit
from bayesalt.sheets.vocabulary import REMARK, WITHDRAWN

# `Model` takes a column of one of these names for what became of the units.
OUTCOME_NAMES = ("time", "upper", "status", "failed", "censored", "count", "removed")


def _rows_of_data(source: Source, notes: list[str]) -> pd.DataFrame:
    """The table without its blank rows, and without those that a label calls a total."""
    totals = np.zeros(len(source), dtype=bool)
    labelled = []
    for position, column in enumerate(source.table.columns):
        may_label = position == 0 or not REMARK.search(in_words(column))
        if may_label and not source.is_numeric(column):
            is_total = source.each(column, cells.is_total)
            if is_total.any():
                totals |= is_total
                labelled.append(column)
    if totals.any():
        notes.append(f"Row {listed(source.row_numbers[totals])} of the sheet sums up others, and is left out.")
    rest = Source(source.table[~totals & source.table.notna().any(axis=1).to_numpy()].copy())
    for column in labelled:  # the label had made text of a column of numbers
        numbers, unread = rest.parsed(column)
        if not unread.any():
            rest.table[column] = numbers
    return rest.table


class Sheet(Source):
    """A user's sheet without its blank rows and totals, and the notes that reshaping it gives."""

    def __init__(self, table: Any, layout: str, **arguments: Any) -> None:
        self.layout = layout
        self.call = f"{layout}({', '.join(f'{name}={value!r}' for name, value in arguments.items())})"
        table = as_table(table, "data")
        if any(name is not None for name in table.index.names) or table.index.dtype.kind != "i":
            table = table.reset_index(allow_duplicates=True)  # the labels of a pivot table
        elif not table.index.is_unique:
            table = table.reset_index(drop=True)
        self.notes: list[str] = list(table.attrs.get("notes", ()))
        self.time_unit = ""  # of the column `time` that it makes, if the sheet says
        super().__init__(_rows_of_data(Source(table), self.notes))
        if not len(self):
            raise DataError("The table has no rows of data.")

    def columns_for(self, **names: Any) -> list[Any]:
        """The column that each argument names."""
        arguments: dict[Any, str] = {}
        for argument, name in names.items():
            column = self.require(name, f" for {argument}=")
            if column in arguments:
                raise DataError(
                    f"{arguments[column]}= and {argument}= both name column {column!r}.", "Give each its own."
                )
            arguments[column] = argument
        return list(arguments)

    def others(self, used: Collection[Any]) -> list[Any]:
        taken = set(used)
        return [column for column in self.table.columns if column not in taken]

    def codes(self, column: Any) -> Array:
        """A whole number for each row, the same for cells that say the same; 0 for an empty one."""
        return (self.distinct(column) if self.is_numeric(column) else self.words(column))[0] + 1

    def counts(self, column: Any) -> Array:
        """Numbers of units, with NaN for blanks."""
        return self.whole_numbers(column, blank=np.nan)

    @property
    def units_in_rows(self) -> Array:
        """The units that each row stands for: one, unless a column `count` says otherwise."""
        column = self.find("count")
        return np.ones(len(self)) if column is None else self.whole_numbers(column, blank=0)

    def outcomes(self, among: Collection[Any]) -> list[Outcome]:
        """Those of these columns that `Model` would take to say which units failed: by name, or else by their cells."""
        named = [Outcome(role, column) for role in cells.FLAGS if (column := self.find(role)) in among]
        return named or list(filter(None, [plain_outcome(self, among)]))

    def counts_withdrawals(self, column: Any) -> bool:
        if not WITHDRAWN.fullmatch(in_words(column)):
            return False
        return bool(self.each(column, lambda cell: number_of_units(cell) is not None or bool(complaint(cell))).all())

    def note_totals(self, units: float, failures: float | None, detail: str) -> None:
        """Note what the layout made. `failures` is None where only the model can count them."""
        totals = counted(units, "unit") + ("" if failures is None else f" and {counted(failures, 'failure')}")
        self.notes.append(
            f"The layout {self.layout!r} made {totals} from {counted(len(self), 'row')}. {detail}".strip()
        )

    def result(
        self, rows: Array, kept: Sequence[Any], new: Mapping[str, Any], reserved: Collection[str] = ()
    ) -> pd.DataFrame:
        """The `kept` columns at these rows of the sheet, and the `new` ones.

        A kept column that could be taken for a new one, or has a `reserved` name, is renamed.
        """
        taken = {cells.folded(split_unit(name)[0]) for name in (*new, *reserved)}
        renamed = {name: f"sheet {name}" for name in kept if cells.folded(split_unit(name)[0]) in taken}
        self.notes += [f"The sheet's column {old!r} is now {name!r}." for old, name in renamed.items()]
        table = self.table[list(kept)].iloc[rows].rename(columns=renamed).reset_index(drop=True).assign(**new)
        table.attrs = {
            key: self.table.attrs[key]
            for key in ("file", "sha256", "namesakes", "time_units")
            if key in self.table.attrs
        }
        table.attrs |= {"layout": self.call, "notes": list(self.notes)}
        if self.time_unit:
            state_time_unit(table, sorted(new.keys() & {"time", "upper", "start", "end"}), self.time_unit)
        return table

    def profiles(self, rows: Array, kept: Sequence[Any], new: Mapping[str, Any]) -> pd.DataFrame:
        """As `result`, for the table of stress profiles that goes with it. The notes stay with the data."""
        table = self.result(rows, kept, new)
        table.attrs = {key: value for key, value in table.attrs.items() if key in ("file", "time_units")}
        return table

    def with_sheet_rows(self, table: pd.DataFrame, rows: Array) -> pd.DataFrame:
        """Where each row of `table` is one of the sheet, let later errors name that row and its line."""
        table.index = self.table.index[rows]
        table.attrs |= {key: self.table.attrs[key] for key in ("lines", "spans") if key in self.table.attrs}
        return table
