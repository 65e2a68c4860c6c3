"""Which of a file's lines are a title, which names the columns, and which are data.

The header is the row of names with the most names over columns of data. Where that is wrong, `header=` says which.
"""

import re
from collections import Counter
from itertools import takewhile
from typing import Any

from bayesalt.base.errors import DataError
from bayesalt.sheets import cells, dates, decimals, units
from bayesalt.sheets.cells import UNCALCULATED

Line = tuple[int, list[Any]]  # a row's line number in the file, and its cells
LOOK_AHEAD = 200  # rows in which the header and the delimiter are sought
NAME_THE_HEADER = "header= (of ba.read; --header in the command) gives the number of the line that names the columns."
_LONGEST_TITLE = 12  # rows; further down, a row of names must have more names than the header to take its place
_MOST_SETTINGS = 2  # rows of values that a block of settings has under its own names
_MOSTLY = 0.75  # the share of settings whose names differ, which leaves room for one that is repeated
_UNIT = re.compile(r"[(\[].*[)\]]|%|%? ?rh|\w{1,3}/\w{1,3}|\[?h+\]?:mm(?::ss)?|-|", re.IGNORECASE)


def is_value(cell: Any) -> bool:
    """A number, a bound, a duration, a date, or a formula that would give one."""
    return decimals.looks_numeric(cell) or dates.is_duration(cell) or dates.is_date(cell) or cell == UNCALCULATED


def is_text(row: list[Any]) -> bool:
    return not any(map(is_value, row))


def filled(row: list[Any]) -> list[int]:
    """The positions of a row's cells that are not empty."""
    return [k for k, cell in enumerate(row) if cell != ""]


def split_header(lines: list[Line], given: int | None, notes: list[str]) -> tuple[Line, list[Line]]:
    """The header, with any row of units joined to it, and the rows of data. `given` is the header's line, if known."""
    if not lines:
        raise DataError("It is empty.")
    position = _Head(lines[:LOOK_AHEAD]).header() if given is None else _position_of(lines, given)
    number, body = lines[position][0], lines[position + 1 :]
    names = [f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in lines[position][1]]
    if position and given is None:
        _require_one_table(lines[:position], lines[position])
        _require_no_data_in_title(lines[:position], number, body)
    if position:
        notes.append(f"The header is line {number}; the lines above it were taken as a title.")
    if body and len(names) > 1 and _is_units(body[0][1], [row for _, row in body[1:LOOK_AHEAD]]):
        stated = [unit.replace("[h]:", "h:").strip("()[]-") for unit in body.pop(0)[1]] + [""] * len(names)
        names = [
            name if unit in ("", units.split_unit(name)[1]) else f"{name} ({unit})"
            for name, unit in zip(names, stated, strict=False)
        ]
    if not body:
        raise DataError("It has a header but no rows of data.")
    return (number, names), body


def _position_of(lines: list[Line], number: int) -> int:
    for position, (line, _) in enumerate(lines):
        if line == number:
            return position
    raise DataError(f"Line {number} is empty, so it cannot be the header.", "Lines count from 1.")


class _Head:
    """The first rows of a file, among which the header is sought."""

    def __init__(self, lines: list[Line]) -> None:
        self.numbers = [number for number, _ in lines]
        self.rows = [row for _, row in lines]
        self.with_values = [position for position, row in enumerate(self.rows) if not is_text(row)]
        self.last_data = {k: position for position in self.with_values for k in filled(self.rows[position])}
        self.times_in_column = Counter(place for row in self.rows for place in enumerate(row))

    def header(self) -> int:
        """The position of the row with the most names."""
        chosen, most = None, 0
        for position in range(len(self.rows)):
            count = len(self._names(position))
            if position in self.with_values:
                wins = count > most and self._has_a_word_over_values(position)
            elif chosen is None or count > most:
                wins = count > most
            else:
                wins = (count == most and self._wins_a_tie(chosen, position)) or self._ends_settings(chosen, position)
            if wins:
                chosen, most = position, count
        if chosen is None:
            raise DataError(
                "It has no header row.",
                f"Put the columns' names, such as 'time,status', above the data; or {NAME_THE_HEADER}",
            )
        return chosen

    def _names(self, position: int) -> list[tuple[int, Any]]:
        """A row's cells that stand over data, with their columns. A title may have more cells than the table."""
        row = self.rows[position]
        return [(k, row[k]) for k in filled(row) if self.last_data.get(k, -1) > position or not self.last_data]

    def _after_gap(self, position: int) -> bool:
        return self.numbers[position] > self.numbers[position - 1] + 1

    def _has_a_word_over_values(self, position: int) -> bool:
        """Whether a row of words and numbers, such as 'temp,units,168,500', has a word over a column of values.

        Such a row is the header only if no plain row of names follows it.
        """
        later = self.rows[position + 1 : min(_LONGEST_TITLE, self.with_values[-1])]
        if _repeats_a_cell(self.rows[position]) or any(is_text(row) and not _repeats_a_cell(row) for row in later):
            return False
        data = [self.rows[below] for below in self.with_values if below > position]
        words = (k for k, cell in enumerate(self.rows[position]) if not is_value(cell) and not cells.is_blank(cell))
        return any(_holds_values(data, k) for k in words)

    def _wins_a_tie(self, chosen: int, position: int) -> bool:
        """A later row of as many names is the header if a gap, or no number, parts it from the chosen one."""
        # A row of data with a mistyped number is all text too, but its other cells recur down their columns.
        like_data = any(self.times_in_column[name] > 1 or cells.is_blank(name[1]) for name in self._names(position))
        if like_data or position >= _LONGEST_TITLE:
            return False
        if self._after_gap(position):
            return True
        between = (cell for row in self.rows[chosen + 1 : position] for cell in row)
        return not any(map(decimals.looks_numeric, between)) and not all(map(_is_unit, self.rows[position]))

    def _ends_settings(self, chosen: int, position: int) -> bool:
        """Whether the chosen row heads only a row or two of settings, and this one heads a table of another pattern."""
        settings = [self.rows[between] for between in self.with_values if chosen < between < position]
        if not self._after_gap(position) or not 0 < len(settings) <= _MOST_SETTINGS:
            return False
        table = list(takewhile(lambda row: not is_text(row), self.rows[position + 1 :]))
        named = filled(self.rows[position])
        if len(named) < 2 or len(table) <= _MOST_SETTINGS or _pattern(table[0]) == _pattern(settings[0]):
            return False
        names = {self.rows[position][k] for k in named}
        heads_all = all(set(filled(row)) <= set(named) and names.isdisjoint(row) for row in table)
        return heads_all and not any(map(cells.is_blank, names))


def _repeats_a_cell(row: list[Any]) -> bool:
    """Whether a row has some cell twice, as a row of units may and a row of names cannot."""
    return len({row[k] for k in filled(row)}) < len(filled(row))


def _holds_values(rows: list[list[Any]], column: int) -> bool:
    entries = [row[column] for row in rows if column < len(row) and not cells.is_blank(row[column])]
    return bool(entries) and all(is_value(cell) or cells.is_total(cell) for cell in entries)


def _pattern(row: list[Any]) -> tuple[tuple[int, bool], ...]:
    """Where a row has values, and where words."""
    return tuple((k, is_value(row[k])) for k in filled(row))


def _is_unit(cell: Any) -> bool:
    return bool(_UNIT.fullmatch(str(cell))) or units.is_unit(str(cell))


def _is_units(row: list[Any], below: list[list[Any]]) -> bool:
    """Whether a row gives the columns' units. A lone F or S over words is a status, not Fahrenheit or seconds."""
    if not is_text(row) or not all(_is_unit(cell) and cell.casefold() != "n/a" for cell in row):
        return False
    numeric = {k for other in below for k, cell in enumerate(other) if is_value(cell)}
    return all(k in numeric or not cells.status(cell) for k, cell in enumerate(row))


def _require_one_table(title: list[Line], header: Line) -> None:
    """Refuse a title that holds most of the header's names, with data under them."""
    names = {cells.folded(cell) for cell in header[1]} - {""}
    for position, (number, row) in enumerate(title):
        if not is_text(row) or 2 * len(names & set(map(cells.folded, row))) <= len(names):
            continue
        rows_under = sum(not is_text(later) for _, later in title[position:])
        # One row under such names is a row of settings, unless they begin as the header does.
        if rows_under > 1 or (rows_under and cells.folded(row[0]) == cells.folded(header[1][0])):
            raise DataError(
                f"Lines {number} and {header[0]} both name the columns, so it holds two tables.",
                f"Join them under one header, or keep one. To read from the second on, {NAME_THE_HEADER}",
            )


def _require_no_data_in_title(title: list[Line], header_line: int, body: list[Line]) -> None:
    """Refuse several like rows of values above the header, if they may be the data or a part of them.

    They may if they have the pattern of the rows below, or are as many, or are too many for a title.
    """
    below = Counter(_pattern(row) for _, row in body[:LOOK_AHEAD] if not is_text(row))
    blocks: dict[tuple[tuple[int, bool], ...], list[Line]] = {}
    for line in title:
        if not is_text(line[1]):
            blocks.setdefault(_pattern(line[1]), []).append(line)
    for pattern, alike in blocks.items():
        if len(alike) <= _MOST_SETTINGS or _are_settings([row for _, row in alike]):
            continue
        if pattern in below or len(alike) >= min(below.total(), _LONGEST_TITLE):
            raise DataError(
                f"Lines {alike[0][0]} to {alike[-1][0]} stand above the header in line {header_line}, and may be "
                "data or a part of the title.",
                f"If they are a title, give header={header_line} (--header {header_line}). If they are data, keep "
                "one table in the file, with its names above it.",
            )


def _are_settings(rows: list[list[Any]]) -> bool:
    """Whether rows are settings, as in 'Oven:,3', whose names differ. Those of tested units differ only in a number."""
    first = [row[filled(row)[0]] for row in rows]
    names = {re.sub(r"\d+", "", cell) for cell in first if not is_value(cell)}
    return len(names) >= _MOSTLY * len(rows)
