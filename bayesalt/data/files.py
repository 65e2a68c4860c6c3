"""CSV, TSV and xlsx files, as people save them."""

import codecs
import csv
import hashlib
import io
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt.data import cells, decimals
from bayesalt.errors import DataError, nearest, require_choice
from bayesalt.limits import require_within

Line = tuple[int, list[Any]]  # a row's line number in the file, and its cells
_LOOK_AHEAD = 200
_UNIT = re.compile(
    r"[(\[].*[)\]]|°?[cfk]|h|hrs?|hours|s|min|days|cycles|[km]?v|volts|%|%? ?rh|[km]pa|-|", re.IGNORECASE
)


def read(
    path: str | os.PathLike[str],
    sheet: str | int | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table from a CSV, TSV or xlsx file.

    The delimiter, encoding, decimal mark and header row are found from the file. Where the decimal mark cannot be
    told, as in `1,250`, the error asks for `decimal`. `sheet` is a worksheet's name, or its position from 0.
    """
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    content, notes = read_bytes(path, "bytes in a data file"), list[str]()
    try:
        if content.startswith(b"PK\x03\x04"):
            lines, delimiter = _worksheet(content, sheet, notes), ""
        elif sheet is not None:
            raise DataError("It is a text file, which has no sheets. Leave out sheet=.")
        else:
            text = decode(content, encoding)
            require_within(
                "rows",
                max(text.count("\n"), text.count("\r")) - _LOOK_AHEAD,
                "Merge identical rows into a count column.",
            )
            delimiter = _delimiter(text)
            lines = list(_text_rows(text, delimiter))
        table = _table(lines, delimiter, decimal, notes)
    except DataError as error:
        raise DataError(f"Cannot read {path}. {error}") from None
    table.attrs |= {"file": Path(path).name, "sha256": hashlib.sha256(content).hexdigest(), "notes": notes}
    return table


def read_bytes(path: str | os.PathLike[str], limit: str) -> bytes:
    file = Path(path)
    try:
        if not file.is_file():
            others = [other.name for other in islice(file.parent.glob(f"*{file.suffix}"), 1000) if other != file]
            hint = nearest(file.name, others) if others and not file.exists() else "Check the path."
            raise DataError(f"There is no file {path}. {hint}")
        require_within(limit, file.stat().st_size, f"Is {file.name} the right file?")
        return file.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None


def decode(content: bytes, encoding: str | None) -> str:
    head = content[:4000]
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("It is an old or password-protected Excel workbook. Save it as .xlsx or CSV.")
    if encoding:
        guesses = [encoding]
    elif content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        guesses = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        guesses = ["utf-16"]
    elif head.count(0) > len(head) / 4:
        guesses = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        guesses = ["utf-8", "cp1252"]
    for guess in guesses:
        try:
            text = content.decode(guess)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a")
    raise DataError(f"It is not text in {' or '.join(guesses)}. Save it as UTF-8 CSV or as .xlsx, or give encoding=.")


def _text_rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Line]:
    """The rows that hold anything."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    last_line = 0
    try:
        for count, row in enumerate(reader):
            if strict and len(row) > 100:
                require_within("columns", len(row), "Keep only the test's own table in the file.")
            if reader.line_num > last_line + 1 and count and _swallows_rows(row, delimiter):
                raise csv.Error(f"a quotation mark in line {last_line + 1} is not closed there")
            last_line = reader.line_num
            if any(stripped := [cell.strip() for cell in row]):
                yield reader.line_num, stripped
    except csv.Error as error:
        if strict:
            raise DataError(
                f"Line {reader.line_num} is not valid CSV: {error}. Mend it, or save the file anew."
            ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Does a quoted cell hold what look like further rows, and not just a remark of several lines?"""
    lines = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(len(line) >= len(row) and not _is_text(line) for line in lines)


def _is_text(row: list[Any]) -> bool:
    return not any(decimals.looks_numeric(cell) for cell in row)


def _delimiter(text: str) -> str:
    """The delimiter that splits a row of names, and most other rows, into the same number of cells."""
    scores = {}
    for delimiter in "\t;,|":
        rows = [row for _, row in islice(_text_rows(text[:200_000], delimiter, strict=False), _LOOK_AHEAD)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        named = {len(row) for row in rows if len(row) > 1 and _is_text(row)}
        scores[delimiter] = max((widths[width] for width in named), default=0)
    chosen = max(scores, key=lambda delimiter: scores[delimiter])
    data_rows = sum(
        not _is_text(row) for _, row in islice(_text_rows(text[:200_000], chosen, strict=False), _LOOK_AHEAD)
    )
    return (
        chosen
        if scores[chosen] and (scores[chosen] > 1 or data_rows == 0 or text.count(chosen) > data_rows)
        else "\x1f"
    )


def _worksheet(content: bytes, sheet: str | int | None, notes: list[str]) -> list[Line]:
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
            page, lines = next(((page, lines) for page in visible if (lines := _sheet_rows(page))), (None, []))
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(f"It is not a whole .xlsx workbook ({error}). Open it and save it again.") from None
    if page is not None and len(titles) > 1:
        notes.append(f"Read the sheet {page.title!r}, of {len(titles)}; sheet= chooses another.")
    return lines


def _sheet_title(sheet: str | int, titles: list[str]) -> str:
    for title in titles:
        if cells.folded(title) == cells.folded(sheet) and isinstance(sheet, str):
            return title
    if str(sheet).isdecimal() and int(sheet) < len(titles):
        return titles[int(sheet)]
    raise DataError(f"It has no sheet {sheet!r}. {nearest(sheet, titles)}")


def _sheet_rows(page: Any) -> list[Line]:
    page.reset_dimensions()  # the stated size is often wrong
    lines, size = [], 0
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        size += len(row) + 1
        require_within("cells in a sheet", size, "Save the test's table as CSV.")
        typed = ["" if cell is None else cell if type(cell) in (int, float) else str(cell).strip() for cell in row]
        if any(cell != "" for cell in typed):
            lines.append((number, typed))
    width = max((len(row) for _, row in lines), default=0)
    require_within("columns", width, "Keep only the test's own table in the sheet.")
    return [(number, row + [""] * (width - len(row))) for number, row in lines]


def _header(lines: list[Line]) -> int:
    """The fullest row of names. Of equals, the first, unless the next stands directly under it or after a gap."""
    head = [row for _, row in lines[:_LOOK_AHEAD]]
    uses = Counter((k, cell) for row in head for k, cell in enumerate(row))
    # A title may have more cells than the table, so only those that stand over data count.
    filled = {k for row in head if not _is_text(row) for k, cell in enumerate(row) if cell != ""}
    chosen, most = None, 0
    for position, row in enumerate(head):
        names = [(k, cell) for k, cell in enumerate(row) if cell != "" and (k in filled or not filled)]
        # A row of data with a mistyped number is all text too, but its other cells recur down their columns.
        like_data = any(uses[name] > 1 for name in names) or all(_UNIT.fullmatch(str(cell)) for cell in row)
        if not _is_text(row) or (like_data and len(names) <= most):
            continue
        follows = chosen is not None and (position == chosen + 1 or lines[position][0] > lines[position - 1][0] + 1)
        if len(names) > most or (len(names) == most and follows and position < 12):
            chosen, most = position, len(names)
    if chosen is None:
        raise DataError(
            "It has no header row. Put the columns' names, such as 'time,status', above the data; none may be a number."
        )
    return chosen


def _is_units(row: list[Any], below: list[list[Any]]) -> bool:
    """A lone F or S over a column of words is a status, not Fahrenheit or seconds."""
    numeric = {k for other in below for k, cell in enumerate(other) if decimals.looks_numeric(cell)}
    return _is_text(row) and all(
        _UNIT.fullmatch(cell) and (k in numeric or not cells.status(cell)) for k, cell in enumerate(row)
    )


def _table(lines: list[Line], delimiter: str, decimal: str | None, notes: list[str]) -> pd.DataFrame:
    if not lines:
        raise DataError("It is empty.")
    position = _header(lines)
    (header_line, header), body = lines[position], lines[position + 1 :]
    if position:
        notes.append(f"The header is line {header_line}; the lines above it were taken as a title.")
    if body and len(header) > 1 and _is_units(body[0][1], [row for _, row in body[1:_LOOK_AHEAD]]):
        units = [unit.strip("()[]-") for unit in body.pop(0)[1]] + [""] * len(header)
        header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]
    if not body:
        raise DataError("It has a header but no rows of data.")
    width = len(header)
    for number, row in body:
        if len(row) != width:
            if any(cell != "" for cell in row[width:]):
                raise DataError(
                    f"Line {number} has {len(row)} cells, but the header (line {header_line}) has {width}. "
                    "Name every column, and put quotation marks around any cell that holds the delimiter."
                )
            row[:] = row[:width] + [""] * (width - len(row))
    numbers, columns = [number for number, _ in body], {}
    for k, (name, column) in enumerate(zip(header, zip(*(row for _, row in body), strict=True), strict=True)):
        name = " ".join(name.split())
        if name in columns:
            raise DataError(f"Two columns are named {name!r} (line {header_line}). Rename one.")
        if name or any(cell != "" for cell in column):
            columns[name or f"column {k + 1}"] = column
    converted = decimals.convert(columns, numbers, delimiter, decimal, notes)  # type: ignore[arg-type]
    table = pd.DataFrame(converted)
    if merged := {name: pair for name in columns if (pair := decimals.merged_names(columns[name], converted[name]))}:
        table.attrs["merged"] = merged
    jumps = [[row, line] for row, line in enumerate(numbers) if not row or line != numbers[row - 1] + 1]
    if len(jumps) <= 200:
        table.attrs["lines"] = jumps
    return table
