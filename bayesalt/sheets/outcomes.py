"""The column that plainly says which units failed, under whatever name."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from bayesalt.sheets import cells
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import FAILED_FLAG, FLAG, REMARK, SURVIVED_FLAG, TRUNCATION

_FIRST_ROWS = 50  # which rule out nearly every other column, however long the table
# These may be the result of some other check than the life test, or a side of the product.
_NEED_A_NAME = ("ok", "pass", "passed", "left", "right", "removed", "complete")


class Outcome(NamedTuple):
    role: str  # status, failed or censored
    column: Any


def plain_outcome(source: Source, columns: Iterable[Any]) -> Outcome | None:
    """The one among these columns that has no other reading; None if there is none, or if there are several."""
    found = [Outcome(role, column) for column in columns if (role := _role(source, column))]
    return found[0] if len(found) == 1 else None


def _role(source: Source, column: Any) -> str:
    name = in_words(column)
    if TRUNCATION.search(name):  # under 'Truncation type', 'Right' is no survivor
        return ""
    if REMARK.search(name) and source.table[column].isna().any():  # remarks on some rows say nothing of the rest
        return ""
    for role, pattern in (("failed", FAILED_FLAG), ("censored", SURVIVED_FLAG)):
        if pattern.fullmatch(name) and {cells.flag(cell) for cell in _filled(source, column)} == {0, 1}:
            return role
    if source.is_numeric(column) or not all(map(cells.status, source.table[column].iloc[:_FIRST_ROWS].dropna())):
        return ""
    words = {cells.folded(cell): cells.status(cell) for cell in _filled(source, column)}
    censored = [word for word, status in words.items() if status != "failed"]
    if not censored or not all(words.values()):
        return ""
    # Letters such as F and S are a status only under a name that says so: they may also be fast and slow.
    is_spelled_out = any(len(word) > 2 and word not in _NEED_A_NAME for word in censored)
    return "status" if is_spelled_out or (FLAG.search(name) and len(set(words.values())) > 1) else ""


def _filled(source: Source, column: Any) -> list[Any]:
    return [cell for cell in source.distinct(column)[1] if not cells.is_blank(cell)]
