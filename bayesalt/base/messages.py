"""What bayesalt tells its user: `Notice`, and small helpers that word lists, counts and suggestions."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import SupportsFloat

WALD_ONLY = "wald-limits"  # the code of a warning about Wald limits alone, which only a fit saved by 0.1.0 has
NO_LIMITS = "no-limits"  # the code of a warning that the method itself gives no limits for some quantity
_SIGNS = {"∞": "inf", "−": "-", "–": "-", "≥": ">=", "≤": "<=", "×": "x", "·": "*", "√": "sqrt ", "°": "deg "}
_POWER_OR_SIGN = re.compile(r"(?P<power>[⁻⁰¹²³⁴-⁹]+)|[^\x00-\x7f]")


class Notice(str):
    """A warning. To the user it is a sentence or two; code asks for its `code`, `cause` or `remedy`, never its words.

    `code` names the kind of warning, as in "few-failures". `cause` says what was found, and `remedy` what to do.
    """

    code: str
    cause: str
    remedy: str

    def __new__(cls, code: str, cause: str, remedy: str = "") -> "Notice":
        notice = super().__new__(cls, f"{cause} {remedy}" if remedy else cause)
        notice.code, notice.cause, notice.remedy = code, str(cause), remedy
        return notice

    def __reduce__(self) -> tuple[type["Notice"], tuple[str, str, str]]:
        return Notice, (self.code, self.cause, self.remedy)

    @classmethod
    def of(cls, text: str) -> "Notice":
        """The notice itself, or plain text as a notice with no code that is all cause."""
        return text if isinstance(text, Notice) else cls("", text)


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items as prose: 'a, b and c', cut short after `most` of them."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: SupportsFloat, noun: str) -> str:
    """'1 failure', '20 failures'."""
    return f"{float(number):,.0f} {noun}{'' if number == 1 else 's'}"


def capitalised(text: str) -> str:
    """With a capital first letter. A Greek letter is a symbol, and keeps its case."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def in_encoding(text: str, encoding: str) -> str:
    """The text with what the encoding lacks spelled out, as in 'sigma' and '10^9', or else escaped."""

    def spelled(match: re.Match[str]) -> str:
        if match[0].encode(encoding, "ignore").decode(encoding) == match[0]:
            return match[0]
        plain = unicodedata.normalize("NFKC", match[0])  # which puts powers and indices on the line
        if match["power"]:
            return "^" + plain.replace("−", "-")
        if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(plain[0], "")):
            return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
        return _SIGNS.get(plain, plain).encode(encoding, "backslashreplace").decode(encoding)

    return _POWER_OR_SIGN.sub(spelled, text)


def nearest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, followed by all of them."""
    names = {str(item).casefold(): str(item) for item in known}
    close = difflib.get_close_matches(str(name).casefold()[:200], names, n=1, cutoff=0.5)
    guess = f"Did you mean {names[close[0]]!r}? " if close else ""
    return f"{guess}The choices are {listed(map(repr, names.values()), most=20) or 'none'}."


def distinct(labels: Sequence[str]) -> list[str]:
    """The labels, numbered where they repeat."""
    total, so_far, numbered = Counter(labels), Counter[str](), []
    for label in labels:
        so_far[label] += 1
        numbered.append(label if total[label] == 1 else f"{label} {so_far[label]}")
    return numbered


def labelled(label: str, warning: str) -> Notice:
    """The warning with the label of its fit or model before it."""
    notice = Notice.of(warning)
    return Notice(notice.code, f"{label}: {notice.cause}", notice.remedy)


def except_wald(warnings: Iterable[str]) -> list[str]:
    """The warnings that bear on limits of any other kind than Wald's."""
    return [text for text in warnings if Notice.of(text).code != WALD_ONLY]


def merged_warnings(by_label: Mapping[str, Iterable[str]]) -> list[str]:
    """Each warning once, with the labels of the fits that have it unless all do."""
    owners: dict[str, list[str]] = {}
    for label, warnings in by_label.items():
        for warning in dict.fromkeys(warnings):
            owners.setdefault(warning, []).append(label)
    return [
        text if len(labels) == len(by_label) else labelled(", ".join(labels), text) for text, labels in owners.items()
    ]
