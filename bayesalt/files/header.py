"""Which of a file's lines are a title, which names the columns, and which are data."""

import re
from collections import Counter
from itertools import takewhile
from typing import Any

from bayesalt.errors import DataError
from bayesalt.files import cells, decimals, units

Line = tuple[int, list[Any]]  # a row's line number in the file, and its cells
LOOK_AHEAD = 200
_UNIT = re.compile(r"[(\[].*[)\]]|%|%? ?rh|\w{1,3}/\w{1,3}|-|", re.IGNORECASE)


def is_text(row: list[Any]) -> bool:
    return not any(decimals.looks_numeric(cell) for cell in row)


def _is_unit(cell: Any) -> bool:
    return bool(_UNIT.fullmatch(str(cell))) or units.is_unit(str(cell))


def _after_gap(lines: list[Line], position: int) -> bool:
    return lines[position][0] > lines[position - 1][0] + 1


def _header(lines: list[Line]) -> int:
    """The fullest row of names. Of equals, the first, unless the next stands directly under it or after a gap."""
    head = [row for _, row in lines[:LOOK_AHEAD]]
    uses = Counter((k, cell) for row in head for k, cell in enumerate(row))
    # A title may have more cells than the table, so only those that stand over data count.
    last_filled = {k: position for position, row in enumerate(head) if not is_text(row) for k in _filled(row)}
    chosen, most = None, 0
    for position, row in enumerate(head):
        names = [
            (k, cell)
            for k, cell in enumerate(row)
            if cell != "" and (last_filled.get(k, -1) > position or not last_filled)
        ]
        # A row of data with a mistyped number is all text too, but its other cells recur down their columns.
        like_data = any(uses[name] > 1 or cells.folded(name[1]) in cells.BLANKS for name in names)
        like_data |= all(map(_is_unit, row)) and not _after_gap(lines, position)
        if not is_text(row) or (like_data and len(names) <= most):
            continue
        follows = chosen is not None and (position == chosen + 1 or _after_gap(lines, position))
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
    return is_text(row) and all(
        _is_unit(cell) and (k in numeric or not cells.status(cell)) and cell.casefold() != "n/a"
        for k, cell in enumerate(row)
    )


def _rows_under(lines: list[Line], position: int) -> list[list[Any]]:
    return list(
        takewhile(lambda row: not is_text(row), (row for _, row in lines[position + 1 : position + LOOK_AHEAD]))
    )


def _past_set_up(lines: list[Line], position: int) -> int:
    """A row or two of settings under their own names may be wider than the table that follows."""
    following = position + 1 + len(settings := _rows_under(lines, position))
    if not 0 < len(settings) <= 2 or following >= len(lines):
        return position
    try:
        other = following + _header(lines[following:])
    except DataError:  # what follows is more of the same table
        return position
    rows, names = _rows_under(lines, other), lines[other][1]
    named = {k for k, cell in enumerate(names) if cell != ""}
    is_header = (
        _after_gap(lines, other) and len(named) > 1 and len(rows) > 2 and all(_filled(row) <= named for row in rows)
    )
    like_data = any(cell in row or cells.folded(cell) in cells.BLANKS for row in rows for cell in names if cell != "")
    return other if is_header and not like_data and _kinds(rows[0]) != _kinds(settings[0]) else position


def _filled(row: list[Any]) -> set[int]:
    return {k for k, cell in enumerate(row) if cell != ""}


def _kinds(row: list[Any]) -> tuple[tuple[int, bool], ...]:
    """Where a row has numbers, and where words."""
    return tuple((k, decimals.looks_numeric(cell)) for k, cell in enumerate(row) if cell != "")


def _doubts_of_title(title: list[Line], header: Line, body: int) -> list[str]:
    names = {cells.folded(cell) for cell in header[1]} - {""}
    for position, (number, row) in enumerate(title):
        alike_names = 2 * len(names & set(map(cells.folded, row))) > len(names)
        rows_under = sum(not is_text(own) for _, own in title[position:]) if alike_names and is_text(row) else 0
        if rows_under > 1 or (rows_under and cells.folded(row[0]) == cells.folded(header[1][0])):  # else, settings
            raise DataError(
                f"Lines {number} and {header[0]} both name the columns, so it holds two tables. "
                "Join them under one header, or keep one."
            )
    alike = Counter(_kinds(row) for _, row in title if not is_text(row))
    for kinds, size in alike.most_common(1):
        rows = [line for line in title if _kinds(line[1]) == kinds]
        # Settings, as in "Oven:,3", mostly begin with a name of their own.
        settings = (
            not kinds[0][1] and len({row[kinds[0][0]] for _, row in rows}) >= 0.75 * size and size <= max(body, 12)
        )
        if size > 2 and not settings:
            return [
                f"Lines {rows[0][0]} to {rows[-1][0]} of the file look like data, but stand above the header in line "
                f"{header[0]} and are not read. Keep one table in the file."
            ]
    return []


def split_header(lines: list[Line], notes: list[str], doubts: list[str]) -> tuple[Line, list[Line]]:
    """The header, with any row of units joined to it, and the rows of data."""
    if not lines:
        raise DataError("It is empty.")
    position = _past_set_up(lines, _header(lines))
    (number, header), body = lines[position], lines[position + 1 :]
    if position:
        doubts += _doubts_of_title(lines[:position], lines[position], len(body))
        notes.append(f"The header is line {number}; the lines above it were taken as a title.")
    if body and len(header) > 1 and _is_units(body[0][1], [row for _, row in body[1:LOOK_AHEAD]]):
        stated = [unit.strip("()[]-") for unit in body.pop(0)[1]] + [""] * len(header)
        header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, stated, strict=False)]
    if not body:
        raise DataError("It has a header but no rows of data.")
    return (number, header), body
