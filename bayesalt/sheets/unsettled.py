"""Cells of which a file does not settle the value. They are an error only where they are used.

Each is kept as text that says so. It is thus no number to anyone, and stays marked through any reshaping of its table.
"""

import re

from bayesalt.sheets import cells

UNCALCULATED = "#uncalculated formula"
_CALCULATE = (
    "was saved with no result, or with the 0 that a script stores for one. Recalculate the workbook (Ctrl+Alt+F9 in "
    "Excel, Ctrl+Shift+F9 in LibreOffice) and save it, or write values in place of the formulas."
)
_NAME_THE_MARK = "Name the file's decimal mark with decimal='.' or decimal=',' (--decimal in the command)."
_AMBIGUOUS = re.compile(r"(?P<typed>.+) \(ambiguous: (?P<readings>.+)\)")
_IN_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?: \(ambiguous.*)?|[1-9][0-9]{0,2}\.[0-9]{3} \(ambiguous.*")


def ambiguous(typed: str, readings: str) -> str:
    """The cell for a number such as 1,250 whose decimal mark is not known."""
    return f"{typed} (ambiguous: {readings})"


def complaint(cell: object) -> str:
    """What is wrong with an unsettled cell, and the remedy; '' for any other cell."""
    if not isinstance(cell, str):
        return ""
    if match := _AMBIGUOUS.fullmatch(cell):
        return f"{match['typed']!r} is ambiguous: it may be {match['readings']}. {_NAME_THE_MARK}"
    return f"{cell!r} {_CALCULATE}" if cell == UNCALCULATED else ""


def number_of_units(cell: object) -> float | None:
    """As `cells.number`, but a count has no decimals, so that 1,327 has one reading."""
    if isinstance(cell, str) and _IN_THOUSANDS.fullmatch(cell.strip()):
        return float(re.sub("[.,]", "", cell.split()[0]))
    return cells.number(cell)
