"""Sentences and tables laid out in 80 columns. No word or number is ever split, or left out."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import pandas as pd

from bayesalt.base.tables import for_people
from bayesalt.reporting.document import Cell

WIDTH = 80
_GAP = "  "  # between columns
_HANGING = "  "  # the indent of a cell's later lines
_LEAST_FOR_LABELS = 18  # the names of the rows wrap to as little as this, if that keeps a table in one piece


def wrapped(text: str) -> str:
    """Each line of the text, wrapped. One that is indented is an item, and its later lines hang further in."""
    lines = []
    for line in text.split("\n"):
        indent = line[: len(line) - len(line.lstrip(" "))]
        lines += _lines(line, WIDTH, indent and indent + _HANGING)
    return "\n".join(lines)


def captioned(caption: str, frame: pd.DataFrame) -> str:
    """A table of numbers or texts under its caption."""
    return f"{wrapped(caption)}\n{grid(for_people(frame))}"


def printed_cells(caption: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> str:
    """A table whose rows each begin with their name, as for `Section.table`. Limits follow an estimate in brackets."""
    texts = [[cell if isinstance(cell, str) else f"{cell[0]} ({cell[1]})" for cell in row] for row in rows]
    return captioned(caption, pd.DataFrame([row[1:] for row in texts], [row[0] for row in texts], header[1:]))


def _lines(text: str, width: int, hanging: str) -> list[str]:
    if len(text) <= width and "\n" not in text:
        return [text]
    # "voltage = 50" reads badly across two lines. Its spaces are hidden from textwrap, if it fits on one.
    tied = re.sub(
        r"\S+ = \S+", lambda pair: pair[0].replace(" ", "\0" if len(hanging + pair[0]) <= width else " "), text
    )
    lines = textwrap.wrap(tied, width, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines] or [""]


class _Column(NamedTuple):
    cells: list[list[str]]  # the lines of its header, and then of each row
    is_label: bool

    @classmethod
    def from_texts(cls, texts: Sequence[str], most: int, is_label: bool) -> "_Column":
        return cls([_lines(text, max(most, 1), _HANGING if is_label else "") for text in texts], is_label)

    @property
    def width(self) -> int:
        return max(len(line) for cell in self.cells for line in cell)


def _span(columns: Sequence[_Column]) -> int:
    """The room that they take, with a gap after each."""
    return sum(column.width + len(_GAP) for column in columns)


def grid(shown: pd.DataFrame) -> str:
    """A table of texts. Long names of rows wrap, and the columns that still do not fit go on in a table below."""
    columns = [[str(name), *map(str, cells)] for name, cells in shown.items()]
    beside = WIDTH - _span([_Column.from_texts(texts, WIDTH, is_label=False) for texts in columns])
    labels = _labels(shown.index, beside if beside >= _LEAST_FOR_LABELS else WIDTH // 2)
    blocks = [list(labels)]
    for texts in columns:
        column = _Column.from_texts(texts, WIDTH - _span(labels), is_label=False)
        if len(blocks[-1]) > len(labels) and _span(blocks[-1]) + column.width > WIDTH:
            blocks.append(list(labels))
        blocks[-1].append(column)
    return "\n\n".join("\n".join(_rows(block)) for block in blocks)


def _labels(index: pd.Index, room: int) -> list[_Column]:
    """A column for each level of the index, wrapped to fit the room. One that only counts the rows has none."""
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return []
    keys = [key if isinstance(key, tuple) else (key,) for key in index]
    levels = []
    for level, name in enumerate(index.names):
        is_last = level == index.nlevels - 1
        texts = [
            str(key[level]) if is_last or key[: level + 1] != above[: level + 1] else ""
            for above, key in zip([(), *keys], keys, strict=False)
        ]
        levels.append([str(name or ""), *texts])
    # No column is narrower than its longest word, so wrapping the rest of it further would gain nothing.
    least = [max(map(len, " ".join(texts).split()), default=0) for texts in levels]
    for most in range(room, 0, -1):
        widths = (max(most, width) for width in least)
        labels = [_Column.from_texts(texts, width, is_label=True) for texts, width in zip(levels, widths, strict=True)]
        if _span(labels) - len(_GAP) <= room:
            break
    return labels


def _rows(columns: Sequence[_Column]) -> Iterator[str]:
    forms = [f"{'<' if column.is_label else '>'}{column.width}" for column in columns]
    for cells in zip(*(column.cells for column in columns), strict=True):
        for line in zip_longest(*cells, fillvalue=""):
            yield _GAP.join(map(format, line, forms)).rstrip()
