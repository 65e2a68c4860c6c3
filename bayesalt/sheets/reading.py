"""CSV, TSV, text and xlsx files, as people save them."""

import hashlib
import os
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import chardet
import pandas as pd

from bayesalt.base.errors import DataError, require_choice, require_whole
from bayesalt.base.messages import listed, nearest
from bayesalt.base.sizes import require_within
from bayesalt.sheets import dates, decimals, delimited, workbook
from bayesalt.sheets.cells import UNCALCULATED, complaint
from bayesalt.sheets.header import NAME_THE_HEADER, Line, split_header

_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files begin
_MOST_JUMPS = 200  # in the numbers of a file's lines; pandas copies attrs at every step, so they must stay small


def read(
    path: str | os.PathLike[str],
    sheet: str | int | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    delimiter: str | None = None,
) -> pd.DataFrame:
    """Read a table from a CSV, TSV, text or xlsx file.

    What is left as None is found from the file. Where it cannot be told, the error names the argument that settles it.

    Parameters
    ----------
    path
        The file.
    sheet
        A worksheet's name, or its position from 0. By default, the first that holds a number.
    decimal
        The decimal mark, "." or ",". It is needed where a number such as `1,250` is ambiguous. Without it such a cell
        is marked as text, which is refused wherever it is used, except as a number of units.
    encoding
        The text's encoding, if it is not UTF-8, UTF-16 or Windows-1252.
    header
        The number of the line that names the columns, counted from 1 as in an editor or a spreadsheet.
    delimiter
        The character that parts the columns, "tab", or "space" for any run of spaces and tabs.

    Returns
    -------
    pandas.DataFrame
        The table, with durations such as `438:41` in hours. Its `attrs["notes"]` say how the file was read, and a
        model shows them.

    Examples
    --------
    >>> ba.read("models/data/capacitors.csv").columns.tolist()
    ['temperature', 'voltage', 'time', 'status']
    """
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    if header is not None:
        header = require_whole("header=, the number of a line,", header, 1)
    if delimiter is not None:
        delimiter = delimited.named_delimiter(delimiter)
    content = read_bytes(path, "bytes in a data file")
    notes: list[str] = []
    is_named = delimiter is not None
    try:
        if content.startswith(_OLD_WORKBOOK):
            raise DataError("It is an old or password-protected Excel workbook.", "Save it as .xlsx or CSV.")
        if content.startswith(_WORKBOOK):
            if delimiter is not None:
                raise DataError("It is a workbook, which has no delimiter.", "Leave out delimiter=.")
            page = workbook.read(content, sheet, notes)
        elif sheet is not None:
            raise DataError("It is a text file, which has no sheets.", "Leave out sheet=.")
        else:
            text = decode(content, encoding)
            delimiter = delimiter or delimited.find_delimiter(text, header, notes)
            page = workbook.Page(delimited.rows(text, delimiter))
        names, body = split_header(page.lines, header, notes)
        if delimiter == "\t" and delimited.close_doubled_tabs([names, *body], is_named):
            notes.append("Tabs that are doubled to line the columns up count as one.")
        table = _table(page, names, body, delimiter or "", decimal, notes)
    except DataError as error:
        raise DataError(f"Cannot read {path}. {error.cause}", error.remedy) from None
    table.attrs |= {"file": Path(path).name, "sha256": hashlib.sha256(content).hexdigest(), "notes": notes}
    return table


def as_table(data: Any, title: str) -> pd.DataFrame:
    """A DataFrame from a DataFrame, a dict of columns, a list of rows, or the path of a file."""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        return read(data)
    if isinstance(data, pd.DataFrame):
        table = data.copy(deep=int(pd.__version__.split(".")[0]) < 3)  # later pandas copies when either is written to
    elif isinstance(data, dict | list):
        try:
            table = pd.DataFrame(data)
        except ValueError as error:
            raise DataError(f"The {title} do not make a table: {error}.") from None
    else:
        raise DataError(f"The {title} must be a DataFrame or the path of a file, not a {type(data).__name__}.")
    if notes := dates.durations_to_hours(table):
        table.attrs = table.attrs | {"notes": [*table.attrs.get("notes", ()), *notes]}
    return table


def read_bytes(path: str | os.PathLike[str], size_limit: str) -> bytes:
    """A file's content. `size_limit` is the key in `sizes.LARGEST` of the most that it may have."""
    file = Path(path)
    try:
        if not file.is_file():
            others = [other.name for other in islice(file.parent.glob(f"*{file.suffix}"), 1000) if other != file]
            hint = nearest(file.name, others) if others and not file.exists() else "Check the path."
            raise DataError(f"There is no file {path}.", hint)
        require_within(size_limit, file.stat().st_size, f"Is {file.name} the right file?")
        return file.read_bytes()
    except OSError as error:
        locked = "If it is open in Excel or another program, close it." if isinstance(error, PermissionError) else ""
        raise DataError(f"Cannot read {path}: {error.strerror}.", locked) from None


def decode(content: bytes, encoding: str | None) -> str:
    """The text of a data file or a study file."""
    remedy = "Save it as UTF-8 CSV or as .xlsx, or give its encoding=."
    encoding = encoding or chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)["encoding"]
    if encoding is None:
        raise DataError("It is not text in UTF-8, UTF-16 or Windows-1252.", remedy)
    try:
        text = content.decode(encoding)
    except (UnicodeError, LookupError):
        raise DataError(f"It is not text in {encoding}.", remedy) from None
    if "\0" in text:
        raise DataError("It is not text: it holds null characters.", remedy)
    return text.lstrip("\ufeff").rstrip("\x1a")


def _table(
    page: workbook.Page, header: Line, body: list[Line], delimiter: str, decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    """The header and the rows of a page as a table. `delimiter` is empty for a worksheet."""
    _even_out(header, body, delimiter)
    merged = workbook.fill_merged(page, header, body)
    names, columns = _columns(header, body)
    spans = {name: merged[k] for k, name in names.items() if k in merged}
    if spans:
        notes.append(f"Merged cells count for each cell that they span, from {listed(map(repr, spans))}.")
    lines = [number for number, _ in body]
    if hidden := [line for line in lines if line in page.hidden]:
        notes.append(
            f"The worksheet hides {'line' if len(hidden) == 1 else 'lines'} {listed(hidden)}. Hidden rows are read "
            "like any other; to leave them out, delete them or give the model where=."
        )
    converted = decimals.convert(columns, lines, delimiter, decimal, notes)
    table = pd.DataFrame(converted)
    notes += dates.durations_to_hours(table)
    namesakes = {name: pair for name in columns if (pair := decimals.merged_names(columns[name], converted[name]))}
    attrs = {"namesakes": namesakes, "spans": spans, "lines": _jumps(lines), "day_zero": page.day_zero}
    table.attrs |= {key: value for key, value in attrs.items() if value}
    return table


def _even_out(header: Line, body: list[Line], delimiter: str) -> None:
    """Give every row as many cells as the header has."""
    width = len(header[1])
    for number, row in body:
        if len(row) == width:
            continue
        # Between spaces an empty cell leaves no trace, so there is no telling which one a short row lacks.
        if delimiter == delimited.SPACES or any(cell != "" for cell in row[width:]):
            remedy = {
                delimited.SPACES: "Between spaces, put quotation marks around a cell of several words and write NA "
                "for an empty one.",
                "\t": "Name every column. If tabs are doubled to line the columns up, write NA in each empty cell.",
            }.get(delimiter, "Name every column, and put quotation marks around any cell that holds the delimiter.")
            raise DataError(
                f"Line {number} has {len(row)} cells, but the header (line {header[0]}) has {width}.",
                f"{remedy} If the file was misread, {NAME_THE_HEADER[:-1]}, and {delimited.NAME_THE_DELIMITER}",
            )
        row[:] = row[:width] + [""] * (width - len(row))


def _columns(header: Line, body: list[Line]) -> tuple[dict[int, str], dict[str, Sequence[Any]]]:
    """The name at each position that has a name or any data, and the cells under each name."""
    names: dict[int, str] = {}
    columns: dict[str, Sequence[Any]] = {}
    for k, column in enumerate(zip(*(row for _, row in body), strict=True)):
        name = " ".join(header[1][k].split())
        if name == UNCALCULATED and not set(column) <= {"", UNCALCULATED}:  # or else it is a summary beside the table
            raise DataError(f"Line {header[0]}, column {k + 1}: {complaint(name)}")
        if name in columns:
            raise DataError(f"Two columns are named {name!r} (line {header[0]}).", "Rename one.")
        if name or any(cell != "" for cell in column):
            names[k] = name or f"column {k + 1}"
            columns[names[k]] = column
    return names, columns


def _jumps(lines: list[int]) -> list[list[int]]:
    """[row, line] for each row that is not on the line after the row before, from which errors find any row's line."""
    jumps = [[row, line] for row, line in enumerate(lines) if not row or line != lines[row - 1] + 1]
    return jumps if len(jumps) <= _MOST_JUMPS else []
