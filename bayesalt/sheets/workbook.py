"""The cells of an xlsx worksheet, as a person sees them.

openpyxl loads the workbook twice, since one load gives either the formulas or their results. The load that streams the
results has no merged cells or hidden rows, so those come from the other.
"""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.base.sizes import require_within
from bayesalt.sheets import cells
from bayesalt.sheets.dates import DAY_ZERO
from bayesalt.sheets.header import Line, is_text

_DAY_ZERO_1900, _DAY_ZERO_1904 = datetime.fromisoformat(DAY_ZERO), datetime(1904, 1, 1)
_LONGEST_DURATION = timedelta(days=20_000)  # 55 years; a larger value that is shown as h:mm is a date and its time
_HEADER_ROWS = 20  # rows, in which another sheet's header is sought
_NO_RESULT = ("", 0, "00:00:00", timedelta(0))  # a blank, and 0 in each kind of format
_NOT_CODES = re.compile(r'\[.*?\]|".*?"')  # colours, locales and literal text in a number format
# Two things are sought in the XML itself. openpyxl makes an object for each cell that a merge or a link spans, so a
# file of 5 kB could fill the memory while it loads. And it reports fullCalcOnLoad as set where it is absent.
_SPANS = re.compile(rb"""(?:mergeCell|hyperlink)\s[^<>]*?ref=["']([A-Z$]+\d+:[A-Z$]+\d+)""")
_AWAITS_CALCULATION = re.compile(rb"""calcPr\s[^<>]*(?:fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false))""")


class _Block(NamedTuple):
    """The cells of these columns, in the lines from `top` to `bottom`."""

    columns: slice
    top: int
    bottom: int

    @classmethod
    def from_reference(cls, reference: str) -> "_Block":
        """From text such as 'B2:C9'."""
        from openpyxl.utils import range_boundaries

        left, top, right, bottom = range_boundaries(reference)
        return cls(slice(left - 1, right), top, bottom)

    @property
    def size(self) -> int:
        return abs((self.columns.stop - self.columns.start) * (self.bottom - self.top + 1))


class _Workbook(NamedTuple):
    results: Any  # openpyxl's read-only workbook, with the saved result in each formula's cell
    formulas: Any  # its whole workbook, with the formulas themselves, the merged cells and the hidden rows
    awaits_calculation: bool  # the program that wrote it does not vouch for the saved results


@dataclass
class Page:
    """The rows of a file that hold anything and, for a worksheet, its merged cells and hidden lines.

    `day_zero` is the ISO date from which a workbook counts days, if that is not the usual one.
    """

    lines: list[Line]
    merges: list[_Block] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    day_zero: str = ""


def read(content: bytes, sheet: str | int | None, notes: list[str]) -> Page:
    """The page of the worksheet with this name or position; by default, of the first that holds a value."""
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles and extensions, which are not read
            return _chosen_page(_load(content), sheet, notes)
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(f"It is not a whole .xlsx workbook ({error}).", "Open it and save it again.") from None


def _load(content: bytes) -> _Workbook:
    from openpyxl import load_workbook

    remedy = "Save the test's sheet as CSV."
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_within("bytes in an unpacked workbook", sum(part.file_size for part in archive.infolist()), remedy)
        text = b"".join(map(archive.read, archive.infolist()))
    spanned = sum(_Block.from_reference(span[1].decode()).size for span in _SPANS.finditer(text))
    require_within("merged or linked cells in a workbook", spanned, remedy)
    return _Workbook(
        results=load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False),
        formulas=load_workbook(io.BytesIO(content), keep_links=False),
        awaits_calculation=bool(_AWAITS_CALCULATION.search(text)),
    )


def _chosen_page(book: _Workbook, sheet: str | int | None, notes: list[str]) -> Page:
    titles = [worksheet.title for worksheet in book.results.worksheets]
    if sheet is not None:
        return _page(book, _sheet_title(sheet, titles))
    chosen = None
    for title in (title for title in titles if book.results[title].sheet_state == "visible"):
        page = _page(book, title)
        if not all(is_text(row) for _, row in page.lines):
            chosen = title, page
            break
        if page.lines and chosen is None:  # words alone, as on a cover sheet, serve only if no sheet has more
            chosen = title, page
    if chosen is None:
        return Page([])
    _require_one_table(book.results, *chosen)
    if len(titles) > 1:
        notes.append(f"Read the sheet {chosen[0]!r}, of {len(titles)}; sheet= chooses another.")
    return chosen[1]


def _require_one_table(book: Any, title: str, page: Page) -> None:
    """Refuse a later sheet with the same column names, which may hold more of the test, or another test."""
    names = next((_names(row) for _, row in page.lines if is_text(row) and len(_names(row)) > 1), [])
    for other in book.worksheets[book.sheetnames.index(title) + 1 :] if names else ():
        rows = [list(map(_plain_value, row)) for row in other.iter_rows(max_row=_HEADER_ROWS, values_only=True)]
        if other.sheet_state == "visible" and names in map(_names, rows) and not all(map(is_text, rows)):
            raise DataError(
                f"The sheets {title!r} and {other.title!r} have the same columns, so they may be parts of one test.",
                "Choose one with sheet= (--sheet in the command), or put all the rows in one sheet.",
            )


def _names(row: list[Any]) -> list[str]:
    return [cells.folded(cell) for cell in row if cell != ""]


def _sheet_title(sheet: str | int, titles: list[str]) -> str:
    for title in titles:
        if cells.folded(title) == cells.folded(sheet) and isinstance(sheet, str):
            return title
    if str(sheet).isdecimal() and int(sheet) < len(titles):
        return titles[int(sheet)]
    raise DataError(f"It has no sheet {sheet!r}.", nearest(sheet, titles))


def _page(book: _Workbook, title: str) -> Page:
    rows, formulas = _rows_and_formulas(book, title)
    _mark_uncalculated(rows, formulas, book.awaits_calculation)
    lines = [(number, row) for number, row in enumerate(rows, start=1) if any(cell != "" for cell in row)]
    width = max((len(row) for _, row in lines), default=0)
    require_within("columns", width, "Keep only the test's own table in the sheet.")
    for _, row in lines:
        row += [""] * (width - len(row))
    worksheet, day_zero = book.formulas[title], book.results.epoch
    merges = [_Block.from_reference(merge.coord) for merge in worksheet.merged_cells]
    merges.sort(key=lambda block: (block.top, block.columns.start))
    hidden = {number for number, row in worksheet.row_dimensions.items() if row.hidden}
    return Page(lines, merges, hidden, "" if day_zero == _DAY_ZERO_1900 else str(day_zero.date()))


def _rows_and_formulas(book: _Workbook, title: str) -> tuple[list[list[Any]], list[_Block]]:
    """The cells of each line, from the first; and the cells that each formula fills, unless its result is text."""
    from openpyxl.cell.read_only import EMPTY_CELL

    results, with_formulas = book.results[title], book.formulas[title]
    results.reset_dimensions()  # the stated size is often wrong
    rows, formulas, size = [], [], 0
    durations: dict[int, list[int]] = {}
    for position, row in enumerate(results.iter_rows()):
        size += len(row) + 1
        require_within("cells in a sheet", size, "Save the test's table as CSV.")
        rows.append([_plain_value(cell.value) for cell in row])
        if columns := [column for column, cell in enumerate(row) if _is_duration(cell, book.results.epoch)]:
            durations[position] = columns
        for cell in row:
            if cell is EMPTY_CELL or _holds_text(cell):
                continue
            if (formula := with_formulas.cell(cell.row, cell.column)).data_type == "f":
                # An array's formula is in its first cell alone. Once it is calculated, a blank in the rest is a result.
                spans_array = book.awaits_calculation and not isinstance(formula.value, str)
                formulas.append(_Block.from_reference(formula.value.ref if spans_array else formula.coordinate))
    if durations:
        _read_as_durations(results, rows, durations)
    return rows, formulas


def _read_as_durations(worksheet: Any, rows: list[list[Any]], durations: dict[int, list[int]]) -> None:
    """Put a timedelta in place of the date in these columns of each row.

    Counted from 1900, days 59 and 60 both come back as 28 February, since Excel has a leap day that never was. So the
    sheet is read again, counting from 1904.
    """
    book = worksheet.parent
    day_zero, book.epoch = book.epoch, _DAY_ZERO_1904
    for position, row in enumerate(worksheet.iter_rows(values_only=True)):
        for column in durations.get(position, ()):
            rows[position][column] = row[column] - _DAY_ZERO_1904
    book.epoch = day_zero


def _holds_text(cell: Any) -> bool:
    """A formula whose result is "" has no value, like one that was never calculated, but it has the type 'str'."""
    return cell.data_type == "str" or (cell.data_type == "s" and cell.value is not None)


def _plain_value(cell: Any) -> Any:
    """A number or a timedelta as it is, and anything else as text."""
    if cell is None:
        return ""
    return cell if type(cell) in (int, float, timedelta) else str(cell).strip()


def _is_duration(cell: Any, day_zero: datetime) -> bool:
    """Whether openpyxl has made a date of 24 hours or more in a format such as h:mm, which shows no year."""
    if not isinstance(cell.value, datetime) or cell.value - day_zero > _LONGEST_DURATION:
        return False
    codes = _NOT_CODES.sub("", cell.number_format).casefold()
    return ":" in codes and "y" not in codes


def _mark_uncalculated(rows: list[list[Any]], formulas: list[_Block], awaits_calculation: bool) -> None:
    """Mark each formula with no value, and each 0 that stands for none.

    XlsxWriter stores 0 unless the script gives it the result, and asks for the workbook to be calculated when it is
    opened. So there a 0 is true only if the formulas of its column have some other result too.
    """

    def results() -> Iterator[tuple[list[Any], int]]:
        for columns, top, bottom in formulas:
            for row in rows[top - 1 : bottom]:
                yield from ((row, column) for column in range(len(row))[columns])

    with_results = {column for row, column in results() if row[column] not in _NO_RESULT}
    for row, column in results():
        if row[column] == "" or (awaits_calculation and column not in with_results):
            row[column] = cells.UNCALCULATED


def fill_merged(page: Page, header: Line, body: list[Line]) -> dict[int, int]:
    """Repeat each merged cell across what it spans of the data, or down into the header.

    Returns, for each column of data that has merged cells, the line on which the first begins.
    """
    if not page.merges:
        return {}
    by_number = dict(page.lines)
    numbers = [number for number, _ in body]
    filled: dict[int, int] = {}
    for columns, top, bottom in page.merges:
        cell = next(iter(by_number.get(top, [])[columns][:1]), "")
        if top < header[0] <= bottom and cell != "":
            header[1][columns.start] = " ".join([str(cell), header[1][columns.start]]).strip()
        elif cell != "" and numbers[0] <= top:
            for _, row in body[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
                if any(other != "" for other in row[: columns.start] + row[columns.stop :]):  # or else it is a heading
                    row[columns] = [cell] * len(row[columns])
                    filled.setdefault(columns.start, top)
    return filled
