"""The errors that bayesalt raises on purpose, and the small helpers that word them."""

import difflib
from collections.abc import Collection, Iterable
from numbers import Real
from typing import SupportsFloat


class BayesaltError(Exception):
    """Base class. Each message names what was found, the cause and the remedy."""


class DataError(BayesaltError, ValueError):
    """The input cannot be used as it is."""


class FitError(BayesaltError):
    """No estimate exists, or none was found."""


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items as prose: 'a, b and c', cut short after `most` of them."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: SupportsFloat, noun: str) -> str:
    """'1 failure', '20 failures'."""
    return f"{float(number):,.0f} {noun}{'' if number == 1 else 's'}"


def nearest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, followed by all of them."""
    names = {str(item).casefold(): str(item) for item in known}
    close = difflib.get_close_matches(str(name).casefold()[:200], names, n=1, cutoff=0.5)
    guess = f"Did you mean {names[close[0]]!r}? " if close else ""
    return f"{guess}The choices are {listed(map(repr, names.values()), most=20) or 'none'}."


def require_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"Unknown {what} {value!r}. {nearest(value, choices)}")


def require_whole(what: str, value: object, least: int, most: float = float("inf")) -> int:
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value.__index__() <= most:
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,.0f}"
        raise DataError(f"{what} must be a whole number {span}, not {value!r}.")
    return int(value.__index__())


def require_probability(what: str, value: object) -> float:
    if not isinstance(value, float) or not 0 < value < 1:
        raise DataError(f"{what} must lie strictly between 0 and 1, not {value!r}. Write 95% as 0.95.")
    return value


def require_positive(what: str, value: object, or_zero: bool = False) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not (0 < float(value) < float("inf") or (or_zero and value == 0))
    ):
        raise DataError(f"{what} must be a finite number{', 0 or more' if or_zero else ' above zero'}, not {value!r}.")
    return float(value)
