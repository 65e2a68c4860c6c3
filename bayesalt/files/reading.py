"""CSV, TSV and xlsx files, as people save them."""

import codecs
import csv
import hashlib
import io
import os
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt.errors import DataError, require_choice
from bayesalt.files import decimals, workbook
from bayesalt.files.header import LOOK_AHEAD, Line, is_text, split_header
from bayesalt.messages import listed, nearest
from bayesalt.sizes import require_within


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
            (lines, merges), delimiter = workbook.read(content, sheet, notes), ""
        elif sheet is not None:
            raise DataError("It is a text file, which has no sheets. Leave out sheet=.")
        else:
            text = decode(content, encoding)
            require_within(
                "rows",
                max(text.count("\n"), text.count("\r")) - LOOK_AHEAD,
                "Merge identical rows into a count column.",
            )
            delimiter = _delimiter(text)
            lines, merges = list(_text_rows(text, delimiter)), []
        table = _table(lines, merges, delimiter, decimal, notes)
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
    return any(len(line) >= len(row) and not is_text(line) for line in lines)


def _delimiter(text: str) -> str:
    """The delimiter that splits a row of names, and most other rows, into the same number of cells."""
    scores = {}
    for delimiter in "\t;,|":
        rows = [row for _, row in islice(_text_rows(text[:200_000], delimiter, strict=False), LOOK_AHEAD)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        named = {len(row) for row in rows if len(row) > 1 and is_text(row)}
        scores[delimiter] = max((widths[width] for width in named), default=0)
    chosen = max(scores, key=lambda delimiter: scores[delimiter])
    data_rows = sum(not is_text(row) for _, row in islice(_text_rows(text[:200_000], chosen, strict=False), LOOK_AHEAD))
    return (
        chosen
        if scores[chosen] and (scores[chosen] > 1 or data_rows == 0 or text.count(chosen) > data_rows)
        else "\x1f"
    )


def _table(
    lines: list[Line], merges: list[workbook.Merge], delimiter: str, decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    doubts: list[str] = []
    (header_line, header), body = split_header(lines, notes, doubts)
    width = len(header)
    for number, row in body:
        if len(row) != width:
            if any(cell != "" for cell in row[width:]):
                raise DataError(
                    f"Line {number} has {len(row)} cells, but the header (line {header_line}) has {width}. "
                    "Name every column, and put quotation marks around any cell that holds the delimiter."
                )
            row[:] = row[:width] + [""] * (width - len(row))
    numbers, columns, spans = [number for number, _ in body], {}, dict[str, int]()
    merged = workbook.fill_merged(lines, (header_line, header), body, merges)
    for k, (name, column) in enumerate(zip(header, zip(*(row for _, row in body), strict=True), strict=True)):
        name = " ".join(name.split())
        if name in columns:
            raise DataError(f"Two columns are named {name!r} (line {header_line}). Rename one.")
        if name or any(cell != "" for cell in column):
            columns[name := name or f"column {k + 1}"] = column
            spans |= {name: merged[k]} if k in merged else {}
    notes += [f"Merged cells count for each cell that they span, from {listed(map(repr, spans))}."] * bool(spans)
    converted = decimals.convert(columns, numbers, delimiter, decimal, notes)  # type: ignore[arg-type]
    table = pd.DataFrame(converted)
    namesakes = {name: pair for name in columns if (pair := decimals.merged_names(columns[name], converted[name]))}
    table.attrs = {key: own for key, own in {"warnings": doubts, "namesakes": namesakes, "spans": spans}.items() if own}
    jumps = [[row, line] for row, line in enumerate(numbers) if not row or line != numbers[row - 1] + 1]
    if len(jumps) <= 200:
        table.attrs["lines"] = jumps
    return table


def as_table(data: Any, title: str) -> pd.DataFrame:
    """A DataFrame from a DataFrame, a dict of columns, a list of rows, or the path of a file."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=int(pd.__version__.split(".")[0]) < 3)  # later pandas copies when either is written to
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        return read(data)
    try:
        if isinstance(data, dict | list):
            return pd.DataFrame(data)
    except ValueError as error:
        raise DataError(f"The {title} do not make a table: {error}.") from None
    raise DataError(f"The {title} must be a DataFrame or the path of a file, not a {type(data).__name__}.")
