"""The cells of a worksheet, as a person sees them."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.base.sizes import require_within
from bayesalt.sheets import cells
from bayesalt.sheets.cells import UNCALCULATED
from bayesalt.sheets.dates import DAY_ZERO
from bayesalt.sheets.header import Line, is_text
from bayesalt.sheets.sheet_markup import Block, Package

_USUAL_DAY_ZERO, _OTHER_DAY_ZERO = datetime.fromisoformat(DAY_ZERO), datetime(1904, 1, 1)
_LONGEST_DURATION = timedelta(days=20_000)  # 55 years; a larger value that is shown as h:mm is a date and its time
_HEAD = 20  # rows, in which another sheet's header is sought
_NO_RESULT = ("", 0, "00:00:00", timedelta(0))  # a blank, and 0 in each kind of format
_NOT_CODES = re.compile(r'\[.*?\]|".*?"')  # colours, locales and literal text in a number format


@dataclass
class Page:
    """The rows of a file that hold anything and, for a worksheet, its merged cells and hidden lines.

    `day_zero` is the ISO date from which a workbook counts days, if that is not the usual one.
    """

    lines: list[Line]
    merges: list[Block] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    day_zero: str = ""


def read(content: bytes, sheet: str | int | None, notes: list[str]) -> Page:
    """The page of the worksheet with this name or position; by default, of the first that holds a value."""
    import openpyxl

    try:
        # openpyxl warns of styles and extensions, which are not read.
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings(action="ignore"):
            unpacked = sum(member.file_size for member in archive.infolist())
            require_within("bytes in an unpacked workbook", unpacked, "Save the test's sheet as CSV.")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _chosen_page(book, Package(archive), sheet, notes)
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(f"It is not a whole .xlsx workbook ({error}).", "Open it and save it again.") from None


def _chosen_page(book: Any, package: Package, sheet: str | int | None, notes: list[str]) -> Page:
    titles = [worksheet.title for worksheet in book.worksheets]
    if sheet is not None:
        return _page(book[_sheet_title(sheet, titles)], package)
    chosen = None
    for title in (title for title in titles if book[title].sheet_state == "visible"):
        page = _page(book[title], package)
        if not all(is_text(row) for _, row in page.lines):
            chosen = title, page
            break
        if page.lines and chosen is None:  # words alone, as on a cover sheet, serve only if no sheet has more
            chosen = title, page
    if chosen is None:
        return Page([])
    _require_one_table(book, *chosen)
    if len(titles) > 1:
        notes.append(f"Read the sheet {chosen[0]!r}, of {len(titles)}; sheet= chooses another.")
    return chosen[1]


def _require_one_table(book: Any, title: str, page: Page) -> None:
    """Other sheets under the same names may be more of the test, or other tests."""
    names = next((_names(row) for _, row in page.lines if is_text(row) and len(_names(row)) > 1), [])
    for other in book.worksheets[book.sheetnames.index(title) + 1 :] if names else ():
        rows = [list(map(_typed, row)) for row in other.iter_rows(max_row=_HEAD, values_only=True)]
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


def _page(worksheet: Any, package: Package) -> Page:
    rows, day_zero = _rows(worksheet), worksheet.parent.epoch
    markup = package.markup(worksheet.title)
    _mark_uncalculated(rows, markup.formulas, package.awaits_calculation)
    lines = [(number, row) for number, row in enumerate(rows, start=1) if any(cell != "" for cell in row)]
    width = max((len(row) for _, row in lines), default=0)
    require_within("columns", width, "Keep only the test's own table in the sheet.")
    for _, row in lines:
        row += [""] * (width - len(row))
    return Page(lines, markup.merges, markup.hidden, "" if day_zero == _USUAL_DAY_ZERO else str(day_zero.date()))


def _rows(worksheet: Any) -> list[list[Any]]:
    """The cells of each line, from the first."""
    worksheet.reset_dimensions()  # the stated size is often wrong
    book, rows, size = worksheet.parent, [], 0
    durations: dict[int, list[int]] = {}
    for position, row in enumerate(worksheet.iter_rows()):
        size += len(row) + 1
        require_within("cells in a sheet", size, "Save the test's table as CSV.")
        rows.append([_typed(cell.value) for cell in row])
        if columns := [column for column, cell in enumerate(row) if _is_duration(cell, book.epoch)]:
            durations[position] = columns
    if durations:
        # Counted from 1900, days 59 and 60 both come back as 28 February, since Excel has a leap day that never was.
        day_zero, book.epoch = book.epoch, _OTHER_DAY_ZERO
        for position, row in enumerate(worksheet.iter_rows(values_only=True)):
            for column in durations.get(position, ()):
                rows[position][column] = row[column] - _OTHER_DAY_ZERO
        book.epoch = day_zero
    return rows


def _typed(cell: Any) -> Any:
    if cell is None:
        return ""
    return cell if type(cell) in (int, float, timedelta) else str(cell).strip()


def _is_duration(cell: Any, day_zero: datetime) -> bool:
    """Whether openpyxl has made a date of 24 hours or more in a format such as h:mm, which shows no year."""
    if not isinstance(cell.value, datetime) or cell.value - day_zero > _LONGEST_DURATION:
        return False
    codes = _NOT_CODES.sub("", cell.number_format).casefold()
    return ":" in codes and "y" not in codes


def _mark_uncalculated(rows: list[list[Any]], formulas: list[Block], awaits_calculation: bool) -> None:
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
            row[column] = UNCALCULATED


def fill_merged(page: Page, header: Line, body: list[Line]) -> dict[int, int]:
    """Repeat each merged cell across what it spans of the data, or down into the header.

    Return the first line of one, for each column of data that has any.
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
                if any(own != "" for own in row[: columns.start] + row[columns.stop :]):  # or else it is a heading
                    row[columns] = [cell] * len(row[columns])
                    filled.setdefault(columns.start, top)
    return filled
