"""The errors that bayesalt raises on purpose, and the checks of arguments that raise them."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

from bayesalt.base.messages import Notice, nearest


class BayesaltError(Exception):
    """The base class of bayesalt's errors. The message is the cause, followed by the remedy.

    Parameters
    ----------
    cause
        What was found, and why it cannot be used.
    remedy
        What to do about it. It is given apart wherever another message may quote the cause alone.
    """

    def __init__(self, cause: str = "", remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}" if remedy else str(cause))
        self.cause, self.remedy = str(cause), remedy


class DataError(BayesaltError, ValueError):
    """The input cannot be used as it is."""


class FitError(BayesaltError):
    """No estimate exists, or none was found."""


def refuse(doubt: Notice | None) -> None:
    """Raise a doubt as a `DataError`, if there is one."""
    if doubt:
        raise DataError(doubt.cause, doubt.remedy)


def refuse_warning(warnings: Iterable[str], code: str) -> None:
    """Make an error of the warning with this code, if there is one."""
    refuse(next((notice for notice in map(Notice.of, warnings) if notice.code == code), None))


def require_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"Unknown {what} {value!r}. {nearest(value, choices)}")


def require_whole(what: str, value: object, least: int, most: float = float("inf")) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,.0f}"
        raise DataError(f"{what} must be a whole number {span}, not {value!r}.")
    return int(value)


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


@contextmanager
def refusals_of(kind: str, name: str) -> Iterator[None]:
    """Say of which one of several a refusal is, as in "In the part 'oxide': ..."."""
    try:
        yield
    except BayesaltError as error:
        raise type(error)(f"In the {kind} {name!r}: {error.cause}", error.remedy) from None
