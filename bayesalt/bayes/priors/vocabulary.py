"""What a user can say about a parameter before seeing the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from bayesalt.errors import DataError


def _number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DataError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Between:
    lo: float
    hi: float

    def __str__(self) -> str:
        return f"between {self.lo:g} and {self.hi:g}, 95% sure"

    def __repr__(self) -> str:
        return f"ba.between({self.lo!r}, {self.hi!r})"


@dataclass(frozen=True)
class Fixed:
    value: float

    def __str__(self) -> str:
        return f"fixed at {self.value:g}"

    def __repr__(self) -> str:
        return f"ba.fixed({self.value!r})"


class Prior:
    """Any continuous PyMC distribution, by name: `Prior("Gamma", alpha=2, beta=4)`."""

    def __init__(self, name: str, **parameters: float) -> None:
        if not isinstance(name, str) or not name.isidentifier() or name.casefold() in ("between", "fixed"):
            raise DataError(f"A Prior takes the name of a PyMC distribution, such as 'Normal', not {name!r}.")
        self.name = name
        self.parameters = {key: _number(value, f"{key} in Prior({name!r})") for key, value in parameters.items()}

    def __str__(self) -> str:
        return f"{self.name}({', '.join(f'{key}={value:g}' for key, value in self.parameters.items())})"

    def __repr__(self) -> str:
        return f"ba.Prior({self.name!r}{''.join(f', {key}={value!r}' for key, value in self.parameters.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.parameters.items())))


Statement = Between | Fixed | Prior
Priors = Mapping[str, Statement] | str | None


def between(lo: float, hi: float) -> Between:
    """95% sure that the value lies between these: normal on a coefficient, lognormal on a positive quantity."""
    if not _number(lo, "The lower limit of between") < _number(hi, "The upper limit of between"):
        raise DataError(f"between({lo:g}, {hi:g}) needs its lower limit first. For a known value use fixed.")
    return Between(float(lo), float(hi))


def fixed(value: float) -> Fixed:
    """An assumed value, which every estimator holds."""
    return Fixed(_number(value, "The value of fixed"))


def b_life(p: float, at: Mapping[str, Any] | None = None) -> str:
    """The name of a life quantile in `priors`: `b_life(0.1, at={"temperature": 85})` is "B10 at temperature=85"."""
    where = ", ".join(f"{name}={value}" for name, value in (at or {}).items())
    return f"B{100 * _number(p, 'p'):.10g}" + (f" at {where}" if where else "")


def to_record(statement: Statement) -> dict[str, Any]:
    """The statement as a study file writes it."""
    if isinstance(statement, Between):
        return {"between": [statement.lo, statement.hi]}
    if isinstance(statement, Fixed):
        return {"fixed": statement.value}
    return {"distribution": statement.name, **statement.parameters}


def from_record(record: Any) -> Statement:
    match record:
        case {"between": [lo, hi]} if len(record) == 1:
            return between(lo, hi)
        case {"fixed": value} if len(record) == 1:
            return fixed(value)
        case {"distribution": name, **parameters} if "name" not in parameters and "self" not in parameters:
            return Prior(name, **{key: record[key] for key in map(str, parameters)})
    raise DataError(
        f"Cannot read the prior {record!r}. Write {{between = [0.5, 0.9]}}, {{fixed = 0.7}} or "
        '{distribution = "Normal", mu = 0.7, sigma = 0.1}.'
    )
