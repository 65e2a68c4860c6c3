"""Numbers as spreadsheets print them: decimal points or commas, with or without thousands separators.

A column's mark is the one that its own numbers prove, or else the one that the other columns prove. Where neither
settles a number such as 1,250, it is marked as ambiguous, by `cells.ambiguous`.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import LARGEST
from bayesalt.sheets import cells

_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_SAMPLE = 10_000  # rows, which are enough to show that a column has too many values to name lots
_PLAIN = re.compile(r"[0-9eE+\-.\n]*")
_DIGIT_RUN = re.compile(rf"[0-9.,](?:[0-9.,]|[{_SPACES}](?=[0-9]{{3}}))*")
_DIGITS_ALIKE = str.maketrans("23456789", "11111111")
_INFINITY = re.compile("inf(?:inity)?|∞", re.IGNORECASE)
_NOTATION = re.compile(rf"(?![eE])(?=[^0-9]*[0-9])[<>≥≤=\[\]();{_SPACES}0-9.,eE+*\N{{MINUS SIGN}}-]+")


def _style(decimal: str, thousands: str) -> re.Pattern[str]:
    """The pattern of a number with these marks. Digits may be grouped in threes or, as in India, in lakhs: 1,25,000."""
    in_threes = rf"[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+"
    in_lakhs = rf"[1-9][0-9]?(?:[{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    return re.compile(rf"(?:{in_threes}|{in_lakhs}|[0-9]*)(?:[{decimal}][0-9]*)?")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}


def looks_numeric(cell: Any) -> bool:
    """A number or a censored time, in any style."""
    if not isinstance(cell, str):
        return True
    return bool(_NOTATION.fullmatch(_INFINITY.sub("0", cell)))


def _possible_marks(text: str) -> str:
    """The decimal marks under which every number in the cell is valid."""
    pieces = _DIGIT_RUN.findall(_with_lists_parted(text))
    return "".join(mark for mark, style in _STYLES.items() if all(map(style.fullmatch, pieces)))


def _with_lists_parted(text: str) -> str:
    """With a semicolon for a comma that parts two numbers, as in '[200, 250]' or the list '1, 2'."""
    return text.replace(", ", ";")


def rewritten(text: str, decimal: str) -> str:
    """The cell with decimal points and no thousands separators, if its numbers are valid under that mark."""

    def plain(match: re.Match[str]) -> str:
        return re.sub(rf"[^0-9{decimal}]", "", match[0]).replace(",", ".")

    if text.replace(decimal, "", 1).isdecimal():  # nearly every cell, so it is spared the patterns
        return text.replace(",", ".")
    if decimal not in _possible_marks(text) or (", " in text and text[0] not in "[("):
        return text
    return _DIGIT_RUN.sub(plain, _with_lists_parted(text))


def _both_readings(text: str) -> str:
    return " or ".join(sorted((rewritten(text, mark) for mark in _STYLES), key=len))


def _plain_numbers(column: Sequence[Any]) -> Any:
    """The quick way, for a column of bare numbers with decimal points. None if it is anything else."""
    try:
        joined = "\n".join(column)
        if not _PLAIN.fullmatch(joined):
            return None
        values = np.array([cell or "nan" for cell in column], dtype=float)
    except (TypeError, ValueError):
        return None
    return _whole_if_possible(values) if "." not in joined else values


def _whole_if_possible(values: Any) -> Any:
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()  # a float is exact up to 2**53
    return values.astype(np.int64) if whole else values


def merged_names(column: Sequence[Any], converted: Any) -> list[str]:
    """Two cells that `convert` made one number, in a column with few enough values to name lots or levels."""
    if not isinstance(converted, np.ndarray) or len(np.unique(converted[:_SAMPLE])) > LARGEST["lots"]:
        return []
    return cells.namesakes(dict(zip(column, converted.tolist(), strict=True)))


def _form(cell: Any) -> Any:
    """The cell with every digit but 0 as 1. No rule here tells 1,250 from 7,390, so one example is judged for all."""
    return cell.translate(_DIGITS_ALIKE) if isinstance(cell, str) else (str(cell).translate(_DIGITS_ALIKE),)


class _Column:
    """A column's cells as they were typed, and what they say of the decimal mark.

    `example` maps each cell to the first of its form. `marks` has the decimal marks that each numeric example allows,
    and `proofs` counts the cells that allow only one.
    """

    def __init__(self, name: str, typed: Sequence[Any]) -> None:
        self.name = name
        self.typed = typed
        examples: dict[Any, Any] = {}
        self.example = {cell: examples.setdefault(_form(cell), cell) for cell in dict.fromkeys(typed)}
        self.filled = Counter(
            {cell: n for cell, n in Counter(self.example.values()).items() if not cells.is_blank(cell)}
        )
        numeric = list(filter(looks_numeric, self.filled))
        self.is_numeric = 2 * sum(self.filled[cell] for cell in numeric) >= self.filled.total()
        self.marks = {cell: _possible_marks(cell) for cell in numeric if isinstance(cell, str) and self.is_numeric}
        self.proofs = Counter(marks for cell in self.example.values() if len(marks := self.marks.get(cell, "")) == 1)

    def has_hundreds(self) -> bool:
        """Whether some cell is a whole number of three digits. Beside 980, a 1.250 may well be 1250."""
        return any(re.fullmatch(r"[<>]?[1-9][0-9]{2}", str(cell)) for cell in self.filled)

    def doubtful_cell(self, delimiter: str) -> str:
        """A cell whose mark must be proved, or ''. A lone point needs none, except where points group thousands."""
        if delimiter == "\t":
            points_too = any(map(str.isdigit, self.marks))
        else:
            points_too = delimiter == ";" or (delimiter in ("", " ") and self.has_hundreds())
        either = (cell for cell, marks in self.marks.items() if len(marks) == 2)
        return next((cell for cell in either if "," in _with_lists_parted(cell) or (points_too and "." in cell)), "")

    def mark(self, elsewhere: str, delimiter: str, notes: list[str]) -> str:
        """The decimal mark, given the one that the file's other columns prove, if any. It is '' if nothing tells."""
        if self.proofs:
            return self.proofs.most_common(1)[0][0]
        cell = self.doubtful_cell(delimiter)
        # The other column may hold versions or lists, so it cannot make a fraction of what stands among hundreds.
        if elsewhere and not (
            any(elsewhere in _with_lists_parted(other) for other in self.marks) and self.has_hundreds()
        ):
            if cell:
                notes.append(
                    f"In column {self.name!r}, {cell!r} was read as {rewritten(cell, elsewhere)}, since other columns "
                    f"have the decimal mark {elsewhere!r}; decimal= chooses another."
                )
            return elsewhere
        if cell:
            notes.append(
                f"In column {self.name!r}, {cell!r} may be {_both_readings(cell)}, so it can be read only as a "
                "number of units. For any other use, give decimal=."
            )
            return ""
        return "."

    def place(self, cell: str, lines: Sequence[int]) -> str:
        return f"Line {lines[self.typed.index(cell)]}, column {self.name!r}: {cell!r}"

    def require_mark(self, mark: str, source: str, lines: Sequence[int]) -> None:
        for cell, marks in self.marks.items():
            if marks and mark not in marks:
                raise DataError(
                    f"{self.place(cell, lines)} is not a number with the decimal mark {mark!r}, which {source}.",
                    "Use one mark throughout.",
                )

    def with_doubts_marked(self) -> list[Any]:
        """The cells, with each that the two marks would read differently marked as ambiguous."""
        in_doubt = {cell for cell in self.marks if rewritten(cell, ".") != rewritten(cell, ",")}
        marked = {
            cell: cells.ambiguous(cell, _both_readings(cell))
            for cell, example in self.example.items()
            if example in in_doubt
        }
        plain = {cell: rewritten(cell, ".") for cell, example in self.example.items() if example in self.marks}
        written = {"": None} | plain | marked
        return [written.get(cell, cell) for cell in self.typed]

    def values(self, mark: str) -> Any:
        """An array if every cell is a number, and otherwise the cells, with any numbers among them written plainly."""
        changing = {cell for cell in self.marks if rewritten(cell, mark) != cell}
        plain = {cell: rewritten(cell, mark) for cell, example in self.example.items() if example in changing}
        column = [plain.get(cell, cell) for cell in self.typed]
        examples = [plain.get(cell, cell) for cell in set(self.example.values())]
        if not self.is_numeric or None in map(cells.number, examples):
            return [cell if cell != "" else None for cell in column]
        numbers = {cell: cells.number(cell) for cell in dict.fromkeys(column)}
        values = np.array([numbers[cell] for cell in column], dtype=float)
        return values if any("." in str(cell) for cell in examples) else _whole_if_possible(values)


def convert(
    columns: dict[str, Sequence[Any]], lines: Sequence[int], delimiter: str, decimal: str | None, notes: list[str]
) -> dict[str, Any]:
    """Turn columns of typed cells into numbers where every cell is one. Other columns stay text."""
    done = {}
    if delimiter == "," and decimal != ",":
        done = {name: values for name, typed in columns.items() if (values := _plain_numbers(typed)) is not None}
    others = [_Column(name, typed) for name, typed in columns.items() if name not in done]
    proved = {mark for column in others for mark in column.proofs}
    if any((values[np.isfinite(values)] % 1).any() for values in done.values()):
        proved.add(".")
    elsewhere = proved.pop() if len(proved) == 1 else ""
    for column in others:
        if mark := decimal or column.mark(elsewhere, delimiter, notes):
            column.require_mark(mark, "decimal= names" if decimal else "the rest of the column has", lines)
            done[column.name] = column.values(mark)
        else:
            done[column.name] = column.with_doubts_marked()
    return {name: done[name] for name in columns}
