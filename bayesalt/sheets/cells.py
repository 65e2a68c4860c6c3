"""What one cell of a table can mean: a number, a blank, a censored time, a status word, or a value left unsettled."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

BLANKS = frozenset({"", "*", "-", ".", "na", "n/a", "nan", "null", "none"})
TOTAL = re.compile(  # the label of a row or column that sums up the others
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|st(?:d|andard)?\.? ?dev\w*|summe|gesamt|mt[tb]f|[σ∑])[.:]?",
    re.IGNORECASE,
)
_ANY_TOTAL = re.compile(
    rf"{TOTAL.pattern}|(?:grand |sub)?total (?:\d.*|returns|failures|rejects|units|shipped)|.* total", re.IGNORECASE
)
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_INTERVAL = re.compile(r"[\[(\]]([^;]*);([^;]*)[\])\[]")
_INTERVAL_WITH_COMMA = re.compile(r"[\[(]([^,]*), ([^,]*)[\])]")

_SPELLINGS = {
    "failed": "f fail fails failure failures exact event dead died death observed uncensored complete "
    "fracture fractured rupture ruptured broke broken breakdown",
    "right": "s c r rc susp suspend suspended suspension suspensions censor censored rightcensored survived survivor "
    "surviving alive running runout unfailed notfailed ok pass passed removed withdrawn "
    "ro r/o r.o. runouts unbroken intact nofailure nofail nofracture survive survivors working inservice "
    "pulled planned",
    "left": "l lc leftcensored",
    "interval": "i ic intervalcensored",
}
STATUS_WORDS = {word: kind for kind, words in _SPELLINGS.items() for word in (kind, *words.split())}
# Whether a survivor may yet fail, which a forecast must know. 'Suspended' and the like do not say.
_PROSPECTS = {
    "running": "running working inservice alive surviving",
    "withdrawn": "withdrawn removed pulled",
    "planned": "planned",
}
FLAGS: dict[str, dict[Any, str]] = {  # what a number means in a column of each role
    "status": {},
    "failed": {1: "failed", 0: "right"},
    "censored": {0: "failed", 1: "right", -1: "left"},
}
_FLAG_WORDS = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def tidied(text: object) -> str:
    """Text without stray spaces, and with each accented letter as one character however it was typed."""
    return unicodedata.normalize("NFC", " ".join(str(text).split()))


def folded(text: object) -> str:
    """Text without its letter case and stray spaces, for comparing."""
    return tidied(text).casefold()


def is_blank(cell: object) -> bool:
    return str(cell).strip().casefold() in BLANKS


def is_total(cell: object) -> bool:
    """Whether this labels a sum or the like, as 'Mean', 'Total returns' and '85 °C total' do."""
    return isinstance(cell, str) and bool(_ANY_TOTAL.fullmatch(cell.strip()))


def number(cell: object) -> float | None:
    """The cell's number: NaN for a blank, and None for anything else."""
    if isinstance(cell, str):
        text = cell.strip().replace("\N{MINUS SIGN}", "-").replace("∞", "inf")
        if _NUMBER.fullmatch(text):
            return float(text)
        return math.nan if text.casefold() in BLANKS else None
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None


def namesakes(numbers: Mapping[object, float | None]) -> list[str]:
    """The first two cells that are one number but may be two names, as 1.1 and 1.10 are. 80, 080 and 80.0 are not."""
    first: dict[float, tuple[str, str]] = {}
    for cell, value in numbers.items():
        if value is not None and math.isfinite(value):
            text = str(cell).strip()
            core = re.sub(r"^\+?0*|[.,]0*$", "", text)
            if (earlier := first.setdefault(value, (text, core)))[1] != core:
                return [earlier[0], text]
    return []


def bounds(cell: object) -> tuple[float, float] | None:
    """The bounds that `>500`, `500+`, `<20` or `[200 ; 250]` put on life; None for any other cell."""
    text = cell.strip() if isinstance(cell, str) else ""
    if text.endswith("+"):
        text = f">{text[:-1]}"
    if text[:1] in (">", "<", "≥", "≤"):
        bound = number(text[1:].removeprefix("="))
        if bound is None or not math.isfinite(bound):
            return None
        return (bound, math.inf) if text[0] in ">≥" else (-math.inf, bound)
    if match := _INTERVAL.fullmatch(text) or _INTERVAL_WITH_COMMA.fullmatch(text):
        lower, upper = map(number, match.groups())
        if lower is not None and upper is not None and not (math.isnan(lower) and math.isnan(upper)):
            return -math.inf if math.isnan(lower) else lower, math.inf if math.isnan(upper) else upper
    return None


def status(cell: object) -> str | None:
    """'failed', 'right', 'left' or 'interval', for any spelling of a status; None for any other cell."""
    return STATUS_WORDS.get(_as_one_word(cell))


def prospect(cell: object) -> str:
    """'running', 'withdrawn' or 'planned', if a status says that of a survivor; otherwise empty."""
    return next((kind for kind, words in _PROSPECTS.items() if _as_one_word(cell) in words.split()), "")


def _as_one_word(cell: object) -> str:
    return re.sub(r"[\s_-]", "", str(cell).casefold())


def flag(cell: object) -> float | None:
    """The cell's number, with 1 for 'yes' or 'true' and 0 for 'no' or 'false'."""
    return _FLAG_WORDS.get(folded(cell), number(cell))


def outcome(cell: object, role: str) -> str | None:
    """As `status`, but also for a flag in a column of this role."""
    return status(cell) or FLAGS[role].get(flag(cell))


# Unsettled cells, whose value the file leaves open: an ambiguous number, or a formula with no result. Each is kept as
# text that says so. It thus stays marked through any reshaping, and is an error only where it is used.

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
    """As `number`, but a count has no decimals, so that 1,327 has one reading."""
    if isinstance(cell, str) and _IN_THOUSANDS.fullmatch(cell.strip()):
        return float(re.sub("[.,]", "", cell.split()[0]))
    return number(cell)
