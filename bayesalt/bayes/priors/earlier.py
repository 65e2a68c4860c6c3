"""What is kept of an earlier fit to serve as a prior: a normal distribution of its parameters, by name."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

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
