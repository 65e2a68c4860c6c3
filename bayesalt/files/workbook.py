"""The cells of a worksheet, as a person sees them.

openpyxl streams the values. Merged cells and hidden rows it gives only by loading every sheet whole, in four times the
memory and with an object for each cell that a merge spans, so those are taken from the sheet's XML.
"""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.files.header import Line, is_text
from bayesalt.messages import nearest
from bayesalt.sizes import require_within

_NOT_CALCULATED = "#uncalculated formula (save the workbook in Excel)"
# A merged cell, a hidden row, or a formula with no value after it. A sheet with none is parsed only once.
_UNSEEN = (
    rb"mergeCell\s",
    rb"""hidden=["'](?:1|true)""",
    rb"f(?<=[/:]f)>(?!<v>[^<])",
    rb"f(?<=[<:]f)\b[^>]*/>(?!<v>[^<])",
)


class Merge(NamedTuple):
    """A cell that spans these columns, and the lines from `top` to `bottom`."""

    columns: slice
    top: int
    bottom: int


@dataclass
class Page:
    """The rows of a file that hold anything and, for a worksheet, its merged cells and hidden lines."""

    lines: list[Line]
    merges: list[Merge] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)


def read(content: bytes, sheet: str | int | None, notes: list[str]) -> Page:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        require_within("bytes in an unpacked workbook", unpacked, "Save the test's sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            return _chosen_page(content, sheet, notes)
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(f"It is not a whole .xlsx workbook ({error}).", "Open it and save it again.") from None


def _chosen_page(content: bytes, sheet: str | int | None, notes: list[str]) -> Page:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
    reader.read()
    members = {entry.name: relation.target for entry, relation in reader.parser.find_sheets()}
    titles = [worksheet.title for worksheet in reader.wb.worksheets]
    if sheet is not None:
        title = _sheet_title(sheet, titles)
        return _page(reader.wb[title], reader.archive.read(members[title]))
    chosen = None
    for title in (title for title in titles if reader.wb[title].sheet_state == "visible"):
        page = _page(reader.wb[title], reader.archive.read(members[title]))
        if not all(is_text(row) for _, row in page.lines):
            chosen = title, page
            break
        if page.lines and chosen is None:  # words alone, as on a cover sheet, serve only if no sheet has more
            chosen = title, page
    if chosen is None:
        return Page([])
    if len(titles) > 1:
        notes.append(f"Read the sheet {chosen[0]!r}, of {len(titles)}; sheet= chooses another.")
    return chosen[1]


def _sheet_title(sheet: str | int, titles: list[str]) -> str:
    for title in titles:
        if cells.folded(title) == cells.folded(sheet) and isinstance(sheet, str):
            return title
    if str(sheet).isdecimal() and int(sheet) < len(titles):
        return titles[int(sheet)]
    raise DataError(f"It has no sheet {sheet!r}.", nearest(sheet, titles))


def _page(worksheet: Any, xml: bytes) -> Page:
    page = Page([])
    uncalculated = _find_unseen(xml, page) if any(re.search(sign, xml) for sign in _UNSEEN) else {}
    worksheet.reset_dimensions()  # the stated size is often wrong
    size = 0
    for number, row in enumerate(worksheet.iter_rows(values_only=True), start=1):
        size += len(row) + 1
        require_within("cells in a sheet", size, "Save the test's table as CSV.")
        typed = [_typed(cell) for cell in row]
        for column in uncalculated.get(number, ()):
            typed[column] = _NOT_CALCULATED
        if any(cell != "" for cell in typed):
            page.lines.append((number, typed))
    width = max((len(row) for _, row in page.lines), default=0)
    require_within("columns", width, "Keep only the test's own table in the sheet.")
    for _, row in page.lines:
        row += [""] * (width - len(row))
    return page


def _typed(cell: Any) -> Any:
    if cell is None:
        return ""
    return cell if type(cell) in (int, float, timedelta) else str(cell).strip()


def _find_unseen(xml: bytes, page: Page) -> dict[int, list[int]]:
    """Give the page its merged cells and hidden lines. Return by line the columns of formulas with no saved value."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    uncalculated: dict[int, list[int]] = {}
    line = 0
    for _, element in iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag in ("f", "v"):  # a formula and its value are kept until their cell ends
            continue
        if tag == "c" and len(element) and element[0].tag.endswith("}f"):
            if element.get("t") != "str" and not element.findtext("{*}v") and "r" in element.attrib:
                row, column = coordinate_to_tuple(element.attrib["r"])
                uncalculated.setdefault(row, []).append(column - 1)
        elif tag == "row":
            line = int(float(element.get("r", line + 1)))
            if element.get("hidden") in ("1", "true"):
                page.hidden.add(line)
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            page.merges.append(Merge(slice(left - 1, right), top, bottom))
        element.clear()
    return uncalculated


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
