"""What a user can say about a parameter before seeing the data, in numbers or by an earlier fit."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.life.backend import Array


@dataclass(frozen=True)
class EarlierFit:
    """The first six fields have an entry for each parameter, as it is reported but on the scale of its link.

    The prior is on `contrasts` times the parameters. Those are the parameters themselves, but that an Intercept is
    taken where the earlier test knew life best, so that it means something even without the coefficients.
    """

    names: tuple[str, ...]
    meanings: tuple[str, ...]  # a parameter of another model is the same one if its name and this are
    mean: tuple[float, ...]
    root: tuple[tuple[float, ...], ...]  # times its transpose, the covariance
    contrasts: tuple[tuple[float, ...], ...]
    origins: tuple[float, ...]  # log x₀ for the coefficient of a Box-Cox term, and otherwise 0
    units: tuple[tuple[str, str], ...]  # of time, under the name "", and of each stress, where the sheet said
    failures: tuple[float, ...]  # some of its failure times, by which to tell the same units again
    weight: float
    is_chosen: bool  # the user named the parameters, so none may be left out
    warnings: tuple[tuple[str, str, str], ...]  # the code, cause and remedy of each
    size: float | None = None  # of the unit whose life the Intercept tells, in a model with size=
    evidence: int | None = None  # how many failures it rests on; a fit saved before format 6 does not say
    # If a coefficient varied between its groups: more columns for the root, by which a new group differs from the mean.
    new_group: tuple[tuple[float, ...], ...] = ()

    @property
    def discounted_root(self) -> Array:
        return np.array(self.root) / np.sqrt(self.weight)


@dataclass(frozen=True)
class Carried:
    """The prior of one parameter, which it has jointly with the others from the same fit."""

    source: EarlierFit
    text: str

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<{self.text}>"

    def to_record(self) -> dict[str, Any]:
        return {"earlier_fit": _nested(asdict(self.source), list), "text": self.text}

    @classmethod
    def from_record(cls, source: dict[str, Any], text: str) -> "Carried":
        return cls(EarlierFit(**_nested(source, tuple)), text)


def _nested(value: Any, kind: type) -> Any:
    """The same with every sequence of one kind."""
    if isinstance(value, dict):
        return {name: _nested(item, kind) for name, item in value.items()}
    return kind(_nested(item, kind) for item in value) if isinstance(value, list | tuple) else value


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
    """Any continuous PyMC distribution of one variable, as a value in `priors`.

    It is on the quantity as `summary()` reports it, and must lie within that quantity's range.

    Parameters
    ----------
    name
        The distribution's name in PyMC, such as "Gamma" or "TruncatedNormal".
    **parameters
        Its parameters, as numbers, under PyMC's names.

    Examples
    --------
    >>> priors = {"shape": ba.Prior("Gamma", alpha=5, beta=1)}
    >>> fit.model.replace(priors=priors).describe_priors()["shape"]
    'Gamma(alpha=5, beta=1)'
    """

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


Statement = Between | Fixed | Prior | Carried
Priors = Mapping[str, Statement] | str | None


def between(lo: float, hi: float) -> Between:
    """A prior that is 95% sure that a value lies between two limits.

    It is normal on a coefficient, lognormal on a positive quantity and logit-normal on a fraction.

    Parameters
    ----------
    lo, hi
        The prior's 2.5% and 97.5% points, in the units in which `summary()` reports the value.

    Returns
    -------
    Between
        A value for the `priors` of `Model`.

    Examples
    --------
    >>> priors = {"arrhenius(temperature)": ba.between(0.4, 0.8)}
    >>> fit.model.replace(priors=priors).describe_priors()["arrhenius(temperature)"]
    'between 0.4 and 0.8, 95% sure'
    """
    if not _number(lo, "The lower limit of between") < _number(hi, "The upper limit of between"):
        raise DataError(f"between({lo:g}, {hi:g}) needs its lower limit first.", "For a known value use fixed.")
    return Between(float(lo), float(hi))


def fixed(value: float) -> Fixed:
    """An assumed value, which every estimator holds. Limits then allow for no error in it.

    Parameters
    ----------
    value
        In the units in which `summary()` reports the parameter.

    Returns
    -------
    Fixed
        A value for the `priors` of `Model`.

    Examples
    --------
    >>> assumed = fit.model.replace(priors={"arrhenius(temperature)": ba.fixed(0.7)}).mle()
    >>> assumed.summary().loc["arrhenius(temperature)", ["estimate", "se"]].round(3).tolist()
    [0.7, 0.0]
    """
    return Fixed(_number(value, "The value of fixed"))


def b_life(p: float, at: Mapping[str, Any] | None = None) -> str:
    """The key under which a life quantile takes a prior, in place of the Intercept.

    Parameters
    ----------
    p
        The fraction failed: 0.1 is the B10 life.
    at
        The value of each stress at which that life holds.

    Returns
    -------
    str
        A key for the `priors` of `Model`.

    Examples
    --------
    >>> ba.b_life(0.1, at={"temperature": 85, "voltage": 8})
    'B10 at temperature=85, voltage=8'
    """
    where = ", ".join(f"{name}={value}" for name, value in (at or {}).items())
    return f"B{100 * _number(p, 'p'):.10g}" + (f" at {where}" if where else "")


def to_record(statement: Statement) -> dict[str, Any]:
    """The statement as a study file writes it."""
    if isinstance(statement, Between):
        return {"between": [statement.lo, statement.hi]}
    if isinstance(statement, Fixed):
        return {"fixed": statement.value}
    if isinstance(statement, Carried):
        return statement.to_record()
    return {"distribution": statement.name, **statement.parameters}


def from_record(record: Any) -> Statement:
    match record:
        case {"between": [lo, hi]} if len(record) == 1:
            return between(lo, hi)
        case {"fixed": value} if len(record) == 1:
            return fixed(value)
        case {"earlier_fit": dict(source), "text": str(text)} if set(source) == {
            field.name for field in fields(EarlierFit)
        }:
            return Carried.from_record(source, text)
        case {"distribution": name, **parameters} if "name" not in parameters and "self" not in parameters:
            return Prior(name, **{key: record[key] for key in map(str, parameters)})
    raise DataError(
        f"Cannot read the prior {record!r}.",
        'Write {between = [0.5, 0.9]}, {fixed = 0.7} or {distribution = "Normal", mu = 0.7, sigma = 0.1}.',
    )
