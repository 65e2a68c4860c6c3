"""The cells of a worksheet, as a person sees them."""

import io
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.files.header import Line
from bayesalt.messages import nearest
from bayesalt.sizes import require_within

_NOT_CALCULATED = "#uncalculated formula (save the workbook in Excel)"


class Merge(NamedTuple):
    """A cell that spans these columns, and the lines from `top` to `bottom`."""

    columns: slice
    top: int
    bottom: int


def read(content: bytes, sheet: str | int | None, notes: list[str]) -> tuple[list[Line], list[Merge]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        require_within("bytes in an unpacked workbook", unpacked, "Save the test's sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            if sheet is not None:
                return _sheet_rows(book[_sheet_title(sheet, titles)])
            visible = [page for page in book.worksheets if page.sheet_state == "visible"]
            page, found = next(((page, own) for page in visible if (own := _sheet_rows(page))[0]), (None, ([], [])))
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(f"It is not a whole .xlsx workbook ({error}). Open it and save it again.") from None
    if page is not None and len(titles) > 1:
        notes.append(f"Read the sheet {page.title!r}, of {len(titles)}; sheet= chooses another.")
    return found


def _sheet_title(sheet: str | int, titles: list[str]) -> str:
    for title in titles:
        if cells.folded(title) == cells.folded(sheet) and isinstance(sheet, str):
            return title
    if str(sheet).isdecimal() and int(sheet) < len(titles):
        return titles[int(sheet)]
    raise DataError(f"It has no sheet {sheet!r}. {nearest(sheet, titles)}")


def _sheet_rows(page: Any) -> tuple[list[Line], list[Merge]]:
    page.reset_dimensions()  # the stated size is often wrong
    lines, size, (formulas, merges) = [], 0, _hidden_from_openpyxl(page)
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        size += len(row) + 1
        require_within("cells in a sheet", size, "Save the test's table as CSV.")
        typed = ["" if cell is None else cell if type(cell) in (int, float) else str(cell).strip() for cell in row]
        for column in formulas.get(number, ()):
            typed[column] = _NOT_CALCULATED
        if any(cell != "" for cell in typed):
            lines.append((number, typed))
    width = max((len(row) for _, row in lines), default=0)
    require_within("columns", width, "Keep only the test's own table in the sheet.")
    return [(number, row + [""] * (width - len(row))) for number, row in lines], merges


def _hidden_from_openpyxl(page: Any) -> tuple[dict[int, list[int]], list[Merge]]:
    """By line, the columns of formulas with no saved value; and the merged cells. Both would be read as blanks."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    formulas, merges = dict[int, list[int]](), []
    with page._get_source() as source:
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag in ("f", "v"):  # their cell has yet to end
                continue
            if tag == "c" and len(element) and element[0].tag.endswith("}f"):
                if element.get("t") != "str" and not element.findtext("{*}v") and "r" in element.attrib:
                    line, column = coordinate_to_tuple(element.attrib["r"])
                    formulas.setdefault(line, []).append(column - 1)
            elif tag == "mergeCell":
                left, top, right, bottom = range_boundaries(element.attrib["ref"])
                merges.append(Merge(slice(left - 1, right), top, bottom))
            element.clear()
    return formulas, merges


def fill_merged(lines: list[Line], header: Line, body: list[Line], merges: list[Merge]) -> dict[int, int]:
    """Repeat each merged cell across what it spans of the data, or down into the header.

    Return the first line of one, for each column of data that has any.
    """
    by_number, numbers, filled = dict(lines), [number for number, _ in body], dict[int, int]()
    for columns, top, bottom in merges:
        cell = next(iter(by_number.get(top, [])[columns][:1]), "")
        if top < header[0] <= bottom and cell != "":
            header[1][columns.start] = " ".join([str(cell), header[1][columns.start]]).strip()
        elif cell != "" and numbers[0] <= top:
            for _, row in body[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
                if any(own != "" for own in row[: columns.start] + row[columns.stop :]):  # or else it is a heading
                    row[columns] = [cell] * len(row[columns])
                    filled.setdefault(columns.start, top)
    return filled
