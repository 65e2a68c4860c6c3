"""A user's table: its columns found by name, its cells checked, and its rows named in errors."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed, nearest
from bayesalt.base.sizes import require_within
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.delimited import NAME_THE_DELIMITER
from bayesalt.sheets.header import LOOK_AHEAD
from bayesalt.sheets.units import in_words, split_unit
from bayesalt.sheets.vocabulary import FAILED_FLAG, FLAG, REMARK, SURVIVED_FLAG, TRUNCATION

Parse = Callable[[Any], float | None]  # gives NaN for a blank, and None for a cell that it cannot read
LARGEST_COUNT = 1e15  # a float holds every whole number below this, and their sums


def shown(cell: object) -> str:
    """A cell as an error quotes it."""
    if pd.isna(cell) is True:
        return "a blank"
    return f"{cell:.10g}" if isinstance(cell, int | float | np.number) else repr(str(cell)[:60])


def bare(header: object) -> str:
    """'Oven Temp (°C)' as 'oven_temp'."""
    return cells.folded(split_unit(header)[0]).replace(" ", "_")


class Source:
    """A table with the methods that read and check its columns. `title` is what errors call it."""

    def __init__(self, table: pd.DataFrame, title: str = "data") -> None:
        require_within("rows", len(table), "Merge identical rows into a count column.")
        require_within("columns", table.shape[1], "Keep only the columns of the test.")
        if table.columns.has_duplicates:
            raise DataError(
                f"Two columns of the {title} are named {table.columns[table.columns.duplicated()][0]!r}. Rename one."
            )
        self.table, self.title = table, title

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def _headers(self) -> list[Any]:
        return self.table.columns.tolist()

    @cached_property
    def _spellings(self) -> list[tuple[Any, str, str]]:
        """Each header as it is, folded and bare."""
        return [(header, cells.folded(header), bare(header)) for header in self._headers]

    @cached_property
    def _numeric(self) -> dict[Any, bool]:
        return {
            header: kind.kind in "iufb" for header, kind in zip(self._headers, self.table.dtypes.tolist(), strict=True)
        }

    @property
    def everywhere(self) -> Array:
        """The mask that takes every row."""
        return np.ones(len(self), dtype=bool)

    def is_from(self, layout: str) -> bool:
        """Did this function of `ba.reshape` make the table?"""
        return str(self.table.attrs.get("layout")).startswith(f"{layout}(")

    def find(self, *names: Any) -> Any:
        """The column of the first of these names that the table has, whatever its letter case, spaces or unit.

        None if it has none of them. A name that is None is passed over.
        """
        columns = (self._column_named(name) for name in names if name is not None)
        return next((column for column in columns if column is not None), None)

    def _column_named(self, name: Any) -> Any:
        if name in self._headers:
            return name
        wanted = cells.folded(name)
        matches = [header for header, folded, _ in self._spellings if folded == wanted]
        if not matches:
            matches = [header for header, _, stem in self._spellings if stem == wanted.replace(" ", "_")]
        if len(matches) > 1:
            raise DataError(
                f"The columns {listed(map(repr, matches))} could each be {name!r}.", "Give one exactly, or rename them."
            )
        return matches[0] if matches else None

    def require(self, name: str, purpose: str = "") -> Any:
        """As `find`, but a missing column is an error. `purpose` ends its sentence, as in ' for time='."""
        if (column := self.find(name)) is None:
            remedy = f"{nearest(name, self._headers)} {self._misread(name)}".strip()
            raise DataError(f"There is no column {name!r} in the {self.title}{purpose}.", remedy)
        return column

    def _misread(self, name: str) -> str:
        """The option of `read` that would bring out a column which the file has, but the table lacks."""
        if bare(name) in map(bare, self.table.attrs.get("dropped", ())):
            return "The layout dropped it, since it changes within a cell: give all the cell's rows its nominal value."
        if "lines" not in self.table.attrs:
            return ""
        wanted = cells.folded(name)
        for position, row in enumerate(self.table.iloc[:LOOK_AHEAD].to_numpy(dtype=object)):
            if any(isinstance(cell, str) and cells.folded(split_unit(cell)[0]) == wanted for cell in row):
                line = self._line(position)
                return f"Line {line} holds that name; if it is the header, give header={line} (--header {line})."
        if len(self._headers) == 1 and wanted in re.split(r"\W+", cells.folded(self._headers[0])):
            return f"The file was read as one column; {NAME_THE_DELIMITER}"
        return ""

    @cached_property
    def row_numbers(self) -> Array:
        """From 1, as a person counts. A filtered table keeps the numbers that its rows had."""
        index = self.table.index
        return index.to_numpy() + 1 if index.dtype.kind == "i" and index.is_unique else np.arange(1, len(index) + 1)

    def row(self, position: int) -> str:
        """The row at this position as an error names it, with its line in the file if that is known."""
        number = self.row_numbers[position]
        text = f"Row {number}" if self.title == "data" else f"Row {number} of the {self.title}"
        line = self._line(position)
        if not line and "layout" in self.table.attrs and isinstance(self.table.index, pd.RangeIndex):
            return f"Row {number} of the reshaped {self.title}"
        return f"{text} (line {line} of {self.table.attrs.get('file', 'the file')})" if line else text

    def _line(self, position: int) -> int | None:
        """The row's line in the file that was read."""
        row = int(self.row_numbers[position]) - 1
        jumps = self.table.attrs.get("lines")
        if not jumps or row < 0:
            return None
        first_row, first_line = jumps[bisect_right(jumps, row, key=lambda jump: jump[0]) - 1]
        return first_line + row - first_row

    def first_of(self, rows: Array) -> str:
        """The first row where `rows` holds, and how many more there are."""
        more = int(rows.sum()) - 1
        return self.row(int(rows.argmax())) + (f" and {more} more" if more else "")

    def refuse(self, bad: Array, column: Any, cause: str) -> None:
        """Raise for the first row where `bad` holds. `cause` continues a sentence that begins with the cell's value.

        A cell that its file left unsettled gives its own cause.
        """
        if bad.any():
            cell = self.table[column].iloc[int(bad.argmax())]
            complaint = cells.complaint(cell) or f"{shown(cell)} {cause}"
            raise DataError(f"{self.first_of(bad)}, column {column!r}: {complaint}")

    def require_settled(self, column: Any, rows: Array | bool = True) -> None:
        """Refuse ambiguous numbers and uncalculated formulas in `rows`, for a use of the column that takes any text."""
        if not self.is_numeric(column):
            self.refuse(rows & self.each(column, lambda cell: bool(cells.complaint(cell))), column, "")

    def namesakes(self, column: Any) -> list[str]:
        """Two cells that are one number, written in two ways here or in the file that was read."""
        if self.is_numeric(column):
            return self.table.attrs.get("namesakes", {}).get(column, [])
        return cells.namesakes({cell: cells.number(cell) for cell in self.distinct(column)[1]})

    def is_numeric(self, column: Any) -> bool:
        return self._numeric[column]

    def distinct(self, column: Any) -> tuple[Array, list[Any]]:
        """A code for each row, and the cells that the codes stand for. A missing cell is the last, as ''."""
        try:
            codes, values = self.table[column].factorize()
        except TypeError:
            raise DataError(
                f"Column {column!r} holds lists or other objects. Give one number or word a cell."
            ) from None
        return codes, [*values.tolist(), ""]

    def each(self, column: Any, judge: Callable[[Any], Any]) -> Array:
        """What `judge` says of each row's cell. It is asked once for each distinct cell, and a missing one is ''."""
        codes, values = self.distinct(column)
        return np.array([judge(value) for value in values])[codes]

    def parsed(self, column: Any, parse: Parse = cells.number) -> tuple[Array, Array]:
        """The column as numbers, with NaN for blanks, and the rows that `parse` could not read."""
        if self.is_numeric(column):
            return self.table[column].to_numpy(dtype=float, na_value=np.nan), np.zeros(len(self), dtype=bool)
        codes, values = self.distinct(column)
        numbers = [parse(value) for value in values]
        return np.array(numbers, dtype=float)[codes], np.array([number is None for number in numbers])[codes]

    def numbers_among(self, column: Any) -> Array:
        """The column, with NaN for every cell that is no number."""
        return self.parsed(column)[0]

    def numbers(self, column: Any, rows: Array | bool = True, parse: Parse = cells.number) -> Array:
        """The column, with NaN for blanks. Any other cell that is no number is refused, if it is in `rows`."""
        values, bad = self.parsed(column, parse)
        self.refuse(bad & rows, column, "is not a number. Correct the cell.")
        return values

    def blanks(self, column: Any) -> Array:
        if self.table[column].dtype.kind != "O":
            return self.table[column].isna().to_numpy()
        return self.each(column, cells.is_blank)

    def bounds(self, column: Any) -> tuple[Array, Array, Array]:
        """Each cell's lower and upper bound, and which cells give none that make sense. A blank has NaN for both."""
        values, unread = self.parsed(column)
        lower, upper = values.copy(), values.copy()
        if unread.any():
            lower[unread], upper[unread] = self.typed_bounds(column)[unread].T
        return lower, upper, (unread & ~(lower <= upper)) | (np.isinf(lower) & np.isinf(upper))

    def typed_bounds(self, column: Any) -> Array:
        """A pair for each row, from cells such as `>500` and `[200 ; 250]`. Any other cell has NaN for both."""
        return self.each(column, lambda cell: cells.bounds(cell) or (np.nan, np.nan))

    def whole_numbers(
        self, column: Any, rows: Array | bool = True, blank: float | None = None, may_be_merged: bool = False
    ) -> Array:
        """A column that counts units. Its blanks are refused, unless `blank` is given to stand for them."""
        if not may_be_merged and (line := self.table.attrs.get("spans", {}).get(column)):
            raise DataError(
                f"Column {column!r} has a merged cell from line {line}, which may count the units of each row or of "
                "all together.",
                "Unmerge it, and give each row its own number.",
            )
        values = self.numbers(column, rows, cells.number_of_units)
        whole = (values >= 0) & (values < LARGEST_COUNT) & (values == np.floor(values))
        if blank is not None:
            whole, values = whole | np.isnan(values), np.where(np.isnan(values), blank, values)
        self.refuse(rows & ~whole, column, "is not a number of units. Enter a whole number, 0 or more.")
        return values

    def words(self, column: Any) -> tuple[Array, list[str]]:
        """A code for each row, -1 for a blank, and their labels. Spellings that differ in case or spaces are one."""
        codes, values = self.distinct(column)
        labels: dict[str, tuple[int, str]] = {}
        merged = []
        for value in values:
            text = f"{value:.15g}" if isinstance(value, float) else cells.tidied(value)
            merged.append(labels.setdefault(text.casefold(), (len(labels), text))[0] if text else -1)
        return np.array(merged)[codes], [label for _, label in labels.values()]


# The column that plainly says which units failed, under whatever name

_FIRST_ROWS = 50  # which rule out nearly every other column, however long the table
# These may be the result of some other check than the life test, or a side of the product.
_WEAK_STATUS_WORDS = ("ok", "pass", "passed", "left", "right", "removed", "complete")


class Outcome(NamedTuple):
    role: str  # status, failed or censored
    column: Any


def plain_outcome(source: Source, columns: Iterable[Any]) -> Outcome | None:
    """The one among these columns that can only say which units failed; None if there is none, or are several."""
    outcomes = [Outcome(role, column) for column in columns if (role := _outcome_role(source, column))]
    return outcomes[0] if len(outcomes) == 1 else None


def _outcome_role(source: Source, column: Any) -> str:
    """'status', 'failed' or 'censored', if the column can only have that role; otherwise empty."""
    name = in_words(column)
    if TRUNCATION.search(name):  # under 'Truncation type', 'Right' is no survivor
        return ""
    if REMARK.search(name) and source.table[column].isna().any():  # remarks on some rows say nothing of the rest
        return ""
    for role, pattern in (("failed", FAILED_FLAG), ("censored", SURVIVED_FLAG)):
        if pattern.fullmatch(name) and {cells.flag(cell) for cell in _filled_cells(source, column)} == {0, 1}:
            return role
    if source.is_numeric(column) or not all(map(cells.status, source.table[column].iloc[:_FIRST_ROWS].dropna())):
        return ""
    words = {cells.folded(cell): cells.status(cell) for cell in _filled_cells(source, column)}
    censored = [word for word, status in words.items() if status != "failed"]
    if not censored or not all(words.values()):
        return ""
    # Letters such as F and S are a status only under a name that says so: they may also be fast and slow.
    is_spelled_out = any(len(word) > 2 and word not in _WEAK_STATUS_WORDS for word in censored)
    return "status" if is_spelled_out or (FLAG.search(name) and len(set(words.values())) > 1) else ""


def _filled_cells(source: Source, column: Any) -> list[Any]:
    return [cell for cell in source.distinct(column)[1] if not cells.is_blank(cell)]
