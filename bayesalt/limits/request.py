"""The limits that a user asks for: their level, their side and their kind."""

from dataclasses import dataclass
from typing import TypedDict

from bayesalt.base.errors import require_choice, require_probability
from bayesalt.life.backend import Array

INTERVALS = ("corrected", "profile", "wald")


class LimitOptions(TypedDict, total=False):
    """The keywords that every table of estimates takes. They make a `Limits`."""

    level: float
    side: str
    interval: str | None
    estimate_only: bool


@dataclass(frozen=True)
class Limits:
    """`interval` chooses among a predictor's kinds of `Uncertainty`; None is its default."""

    level: float = 0.95
    side: str = "two"
    interval: str | None = None
    estimate_only: bool = False  # limits that take time to find may be left blank

    def __post_init__(self) -> None:
        require_probability("level", self.level)
        require_choice("side", self.side, ("two", "lower", "upper"))
        if self.interval is not None:
            require_choice("interval", self.interval, INTERVALS)

    @property
    def outside(self) -> float:
        """The probability beyond each closed limit."""
        return (1 - self.level) / (2 if self.side == "two" else 1)

    @property
    def closed(self) -> tuple[int, ...]:
        """The ends that have a limit: -1 for the lower, 1 for the upper."""
        return () if self.estimate_only else {"two": (-1, 1), "lower": (-1,), "upper": (1,)}[self.side]

    def opened(self, rows: Array, low: float, high: float) -> Array:
        """Rows of estimate, se, lower and upper, with an end that has no limit set to that of the quantity's range."""
        if self.side == "upper":
            rows[:, 2] = low
        if self.side == "lower":
            rows[:, 3] = high
        return rows
