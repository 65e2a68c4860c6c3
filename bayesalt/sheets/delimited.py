"""Text split into rows and cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.sheets import cells, dates, decimals
from bayesalt.sheets.header import LOOK_AHEAD, Line, filled, is_text, is_value

NAME_THE_DELIMITER = "delimiter= (--delimiter in the command) says what parts the columns."
SPACES = " "  # any run of spaces and tabs
_MARKS = "\t;|,"  # in a tie the comma loses, since it may be a decimal mark
_ONE_COLUMN = "\x1f"  # a delimiter that no file holds
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "spaces": SPACES, "comma": ",", "semicolon": ";"}
_HEAD_LENGTH = 200_000  # characters in which the delimiter is sought
_WIDE = 100  # cells; only a row longer than this is checked against the limit


def named_delimiter(given: object) -> str:
    """The character that a user's `delimiter=` stands for."""
    delimiter = _NAMED.get(given.casefold(), given) if isinstance(given, str) else ""
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"delimiter= is one character, 'tab' or 'space'; not {given!r}.")
    return delimiter


def find_delimiter(text: str, header: int | None, notes: list[str]) -> str:
    """The mark that splits a row of names, and the most other rows, into the same number of cells.

    `header` is the line of that row, if it is known.
    """
    heads = {mark: _head(text, mark, header or 1) for mark in (*_MARKS, SPACES)}
    alike = {mark: _rows_like_names(head, first_is_names=header is not None) for mark, head in heads.items()}
    best = max(_MARKS, key=lambda mark: len(alike[mark]))
    # Words hold spaces too, so spaces must split most of the rows, and far more than any mark does.
    spaced = alike[SPACES]
    if len(spaced) > max(2 * len(alike[best]), len(heads[SPACES]) / 2):
        data = [SPACES.join(row) for row in spaced if not is_text(row)]
        if not all(map(_is_one_value, data)):
            return SPACES
        if data and decimals.looks_numeric(data[0]):
            notes.append(f"A line such as {data[0]!r} is read as one value; {NAME_THE_DELIMITER}")
    # A mark that splits the row of names alone is part of a name, as in "Life, hours" over one column.
    data_rows = sum(not is_text(row) for row in heads[best])
    if len(alike[best]) > 1 or (alike[best] and (data_rows == 0 or text.count(best) > data_rows)):
        return best
    return _ONE_COLUMN


def _head(text: str, delimiter: str, first_line: int) -> list[list[str]]:
    """The first rows from that line on, as far as they can be split by this delimiter."""
    head = []
    with suppress(DataError):
        for row in islice(
            (row for line, row in _split(text[:_HEAD_LENGTH], delimiter) if line >= first_line), LOOK_AHEAD
        ):
            head.append(row)
    return head


def _rows_like_names(head: list[list[str]], first_is_names: bool) -> list[list[str]]:
    """The most rows that have as many cells as some row of names."""
    widths = Counter(len(row) for row in head if len(row) > 1)
    for width, _ in widths.most_common():
        alike = [row for row in head if len(row) == width]
        has_names = width == len(head[0]) if first_is_names else any(map(_may_be_names, alike))
        if has_names:
            return alike
    return []


def _may_be_names(row: list[str]) -> bool:
    """Whether a row is all words, or is words and numbers with no other possible delimiter inside a word."""
    words = [cell for cell in row if not is_value(cell)]
    if len(words) == len(row):
        return True
    return len(row) > 2 and any(words) and not any(mark in word for word in words for mark in _MARKS)


def _is_one_value(line: str) -> bool:
    """Whether a line with spaces is a single value, as '1 250', '> 500', '[200 ; 250]' and '2 days 06:00' are."""
    if dates.is_duration(line) or dates.is_date(line):
        return True
    return any(
        cells.number(plain := decimals.rewritten(line, mark)) is not None or cells.bounds(plain) is not None
        for mark in ".,"
    )


def rows(text: str, delimiter: str) -> list[Line]:
    """The rows that hold anything."""
    line_count = max(text.count("\n"), text.count("\r"))
    require_within("rows", line_count - LOOK_AHEAD, "Merge identical rows into a count column.")
    lines = []
    for line in _split(text, delimiter):
        if len(line[1]) > _WIDE:
            require_within("columns", len(line[1]), "Keep only the test's own table in the file.")
        lines.append(line)
    return lines


def _split(text: str, delimiter: str) -> Iterator[Line]:
    if delimiter == SPACES:
        text = text.replace("\t", SPACES)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    last_line = 0
    try:
        for row in reader:
            if last_line and reader.line_num > last_line + 1 and _swallows_rows(row, delimiter):
                raise csv.Error(f"a quotation mark in line {last_line + 1} is not closed there")
            last_line = reader.line_num
            if any(stripped := [cell.strip() for cell in row]):
                yield reader.line_num, _words(stripped) if delimiter == SPACES else stripped
    except csv.Error as error:
        raise DataError(
            f"Line {reader.line_num} is not valid CSV: {error}.", "Mend it, or save the file anew."
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Does a quoted cell hold what look like further rows, and not just a remark of several lines?"""
    lines = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(len(line) >= len(row) and not is_text(line) for line in lines)


def _words(row: list[str]) -> list[str]:
    """The cells of a line split at spaces. A unit in brackets stays with its name, and a leading # is no cell."""
    if row[-1] == "":  # the line ends in spaces
        row = row[:-1]
    if row[0] == "#":
        row = row[1:]
    words: list[str] = []
    for word in row:
        if words and re.fullmatch(r"[(\[]\D*[)\]]", word) and not words[-1].endswith((")", "]")):
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def close_doubled_tabs(lines: list[Line], is_named: bool) -> bool:
    """Drop the empty cells of a header and its rows, if they can only come from tabs doubled to line columns up.

    They do where the rows differ in length, yet all begin in one column and have a cell for each name. Rows of one
    length may also be a spreadsheet's, so those are refused, unless the tab `is_named` as the delimiter.
    """
    names = filled(lines[0][1])
    if all("" not in row for _, row in lines):  # nearly every file, so it is spared the rest
        return False
    places = {tuple(filled(row)) for _, row in lines}
    if len(places) == 1 or any(len(columns) != len(names) or columns[0] != names[0] for columns in places):
        return False
    if len({len(row) for _, row in lines}) == 1:
        if is_named:
            return False
        number = next(number for number, row in lines if filled(row) != names)
        raise DataError(
            f"Line {number} has an entry for each name in line {lines[0][0]}, but not under it. Either tabs are "
            "doubled to line the columns up, or a named column is empty and another has no name.",
            "If tabs are doubled, make them single or give delimiter='space'. If each tab parts two columns, give "
            "delimiter='tab' (--delimiter in the command).",
        )
    for _, row in lines:
        row[:] = [cell for cell in row if cell != ""]
    return True
