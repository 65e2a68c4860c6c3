"""Numbers as spreadsheets print them: decimal points or commas, with or without thousands separators."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.sizes import LARGEST

_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_NAME_THE_MARK = "Name the file's decimal mark with decimal='.' or decimal=',' (--decimal in the command)."
_PLAIN = re.compile(r"[0-9eE+\-.\n]*")
_PIECE = re.compile(rf"[0-9.,](?:[0-9.,]|[{_SPACES}](?=[0-9]{{3}}))*")
_NOTATION = re.compile(rf"[<>≥≤=\[\]();{_SPACES}0-9.,eE+*\N{{MINUS SIGN}}-]+")


def _style(decimal: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+"
    in_lakhs = rf"[1-9][0-9]?(?:[{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    return re.compile(rf"(?:{in_threes}|{in_lakhs}|[0-9]*)(?:[{decimal}][0-9]*)?")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}


def looks_numeric(cell: Any) -> bool:
    """A number or a censored time, in any style."""
    if not isinstance(cell, str):
        return True
    text = re.sub("inf(inity)?|∞", "0", cell, flags=re.IGNORECASE)
    return bool(_NOTATION.fullmatch(text)) and text[0] not in "eE" and any(character.isdigit() for character in text)


def _marked_pieces(texts: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Each number that holds a point or a comma: its cell, itself, and the decimal marks under which it is valid."""
    for text in texts:
        for piece in _PIECE.findall(text.replace(", ", ";")):
            if "." in piece or "," in piece:
                yield text, piece, "".join(mark for mark, style in _STYLES.items() if style.fullmatch(piece))


def _rewritten(text: str, decimal: str) -> str:
    def plain(match: re.Match[str]) -> str:
        return re.sub(rf"[^0-9{decimal}]", "", match[0]).replace(",", ".")

    spaced = text.replace(", ", ";") if text[0] in "[(" else text
    if all(_STYLES[decimal].fullmatch(piece) for piece in _PIECE.findall(spaced)):
        return _PIECE.sub(plain, spaced)
    return text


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
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole else values


def _is_hundreds(cell: Any) -> bool:
    """A whole number of three digits."""
    return re.fullmatch(r"[<>]?[1-9][0-9]{2}", str(cell)) is not None


def merged_names(column: Sequence[Any], converted: Any) -> list[str]:
    """Two cells that `convert` made one number, in a column with few enough values to name lots or levels."""
    if not isinstance(converted, np.ndarray) or len(np.unique(converted[:10_000])) > LARGEST["lots"]:
        return []
    return cells.namesakes(dict(zip(column, converted.tolist(), strict=True)))


def convert(
    columns: dict[str, Sequence[Any]], lines: Sequence[int], delimiter: str, decimal: str | None, notes: list[str]
) -> dict[str, Any]:
    """Turn columns of typed cells into numbers where every cell is one. Other columns stay text."""
    done, numeric, marks = {}, {}, {}
    for name, column in columns.items():
        if delimiter == "," and decimal != "," and (values := _plain_numbers(column)) is not None:
            done[name] = values
            continue
        filled = [cell for cell in dict.fromkeys(column) if cells.folded(cell) not in cells.BLANKS]
        texts = [cell for cell in filled if isinstance(cell, str) and looks_numeric(cell)]
        if 2 * (len(texts) + sum(not isinstance(cell, str) for cell in filled)) >= len(filled):
            numeric[name], marks[name] = texts, list(_marked_pieces(texts))
        else:
            done[name] = [cell if cell != "" else None for cell in column]
    votes = {name: Counter(valid for *_, valid in pieces if len(valid) == 1) for name, pieces in marks.items()}
    in_file: Counter[str] = sum(votes.values(), Counter())
    if any(isinstance(values, np.ndarray) and (values[np.isfinite(values)] % 1).any() for values in done.values()):
        in_file["."] += 1
    for name, texts in numeric.items():
        # Beside 980, a 1.250 is suspect whatever another column says: that one may hold versions or lists.
        mixed = any(_is_hundreds(cell) for cell in dict.fromkeys(columns[name]))
        borrowed = not votes[name] and len(in_file) == 1
        if borrowed and mixed and any(next(iter(in_file)) in piece for _, piece, _ in marks[name]):
            borrowed = False
        settled = votes[name] or (in_file if borrowed else Counter())
        mark = decimal or (settled.most_common(1)[0][0] if settled else ".")
        # A lone point is a decimal point, except in the files of countries where it may group thousands.
        points_doubtful = (
            delimiter == ";" or (delimiter == "\t" and any(map(str.isdigit, texts))) or (not delimiter and mixed)
        )
        for text, piece, valid in marks[name]:
            if len(valid) == 2 and not (decimal or settled) and ("," in piece or points_doubtful):
                cause = (
                    f"is ambiguous: it may be {re.sub('[.,]', '', piece)} or {piece.replace(',', '.')}. "
                    f"{_NAME_THE_MARK}"
                )
            elif valid and mark not in valid:
                source = "decimal= names" if decimal else "the rest of the column has"
                cause = f"is not a number with the decimal mark {mark!r}, which {source}. Use one mark throughout."
            else:
                continue
            raise DataError(f"Line {lines[columns[name].index(text)]}, column {name!r}: {text!r} {cause}")
        plain = {text: _rewritten(text, mark) for text in texts}
        doubtful = (text for text, piece, _ in marks[name] if "," in piece or points_doubtful)
        if borrowed and not decimal and (text := next(doubtful, "")):
            notes.append(
                f"In column {name!r}, {text!r} was read as {plain[text]}, since other columns have the decimal mark "
                f"{mark!r}; decimal= chooses another."
            )
        column = [plain.get(cell, cell) for cell in columns[name]]
        numbers = {cell: cells.number(cell) for cell in dict.fromkeys(column)}
        if None in numbers.values():
            done[name] = [cell if cell != "" else None for cell in column]
        else:
            values = np.array([numbers[cell] for cell in column], dtype=float)
            done[name] = values if any("." in str(cell) for cell in numbers) else _whole_if_possible(values)
    return {name: done[name] for name in columns}
