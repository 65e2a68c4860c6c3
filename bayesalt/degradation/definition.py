"""What a user says of a degradation model besides its tables, and which of those choices go together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from bayesalt.base.errors import DataError, require_choice
from bayesalt.data.definition import Column, Definition
from bayesalt.degradation.shapes import SHAPES, Transform
from bayesalt.life.laws import LIMIT_LAWS

DIRECTIONS = {"up": 1, "down": -1}
_LARGEST_TRANSFORM = 10.0  # a higher power of ordinary readings overflows, or leaves them no digits


def _number(name: str, value: object, example: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DataError(f"{name}= takes {example}, not {value!r}.")
    return float(value)


@dataclass(frozen=True, kw_only=True)
class DriftDefinition(Definition):
    """The keywords of `Degradation`."""

    time: str
    threshold: float
    unit: str | bool | None = None
    path: str = "linear"
    transform: Transform = None
    start: float | None = None
    random: Sequence[str] | None = None
    process: str | None = None
    direction: str | None = None
    status: Column = None
    censored: Column = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.time, str):
            raise DataError(f"time= takes the name of the column of ages, not {self.time!r}.")
        for role in ("unit", "status", "censored", "count"):
            if not (isinstance(name := getattr(self, role), str) or name is None or name is False):
                raise DataError(f"{role}= takes the name of a column, or False to use none; not {name!r}.")
        if self.direction is not None:
            require_choice("direction", self.direction, DIRECTIONS)
        require_choice("path", self.path, SHAPES)
        if self.process is not None:
            require_choice("process", self.process, ("wiener", "gamma"))
        for name, value in self._plain().items():  # as a saved fit can hold them
            object.__setattr__(self, name, value)
        self._require_compatible()

    def _plain(self) -> dict[str, object]:
        """The numeric keywords and random=, checked and turned into plain floats and a list."""
        plain: dict[str, object] = {
            "threshold": _number("threshold", self.threshold, "the value at which a unit fails")
        }
        if self.start is not None:
            plain["start"] = _number("start", self.start, "the value at time 0")
        if self.transform is not None and self.transform != "log":
            plain["transform"] = k = _number("transform", self.transform, "'log', or a number k for (value^k - 1)/k")
            if abs(k) > _LARGEST_TRANSFORM:
                raise DataError(f"transform= takes a power from {-_LARGEST_TRANSFORM:g} to {_LARGEST_TRANSFORM:g}.")
        if self.random is not None:
            given = [self.random] if isinstance(self.random, str) else self.random
            if not isinstance(given, list | tuple | set):
                raise DataError(f"random= takes a list such as ['rate', 'start'], not {self.random!r}.")
            for name in given:
                require_choice("random effect", name, ("rate", "start", "plateau"))
            plain["random"] = [name for name in ("rate", "start", "plateau") if name in given]
        return plain

    def _require_compatible(self) -> None:
        random, path = self.random or (), f"path={self.path!r}"
        needs_units = "Name the column of units with unit=."
        clashes = [
            ("start" in random and "plateau" in random, "A random start and a random plateau", "Choose one."),
            (self.status and self.censored, "status= and censored=", "Give the flags in one column."),
            (random and not self.unit, "random= and a test without units", needs_units),
            (self.process and not self.unit, "process= and a test without units", needs_units),
            ("plateau" in random and self.path != "saturating", f"A random plateau and {path}", "Use 'saturating'."),
            (self.path == "log" and self.start is not None, f"start= and {path}, which has none,", "Leave it out."),
            (self.path == "log" and "start" in random, f"A random start and {path}, which has none,", "Use ['rate']."),
            (self.process and self.path in ("saturating", "log"), f"process= and {path}", "Use 'linear' or 'power'."),
            *(
                (law in self.formulas.named("law"), f"{law}() and a degradation test", "Use log().")
                for law in LIMIT_LAWS
            ),
            (
                self.path == "power" and "boxcox" in self.formulas.named("law"),
                f"boxcox() and {path}, which each have a parameter 'power',",
                "Write the law with unknowns=, as in I(voltage**k).",
            ),
        ]
        for clash, pair, remedy in clashes:
            if clash:
                raise DataError(f"{pair} cannot be combined.", remedy)
