"""A requirement on reliability, and whether a fit shows it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesalt.data.conditions import At
from bayesalt.errors import DataError, require_positive, require_probability
from bayesalt.fit import Fit
from bayesalt.life.backend import Array


@dataclass(frozen=True)
class Requirement:
    """At least `reliability` of the units survive to `time`, with this confidence."""

    reliability: float
    time: float
    confidence: float

    @classmethod
    def of(cls, keys: Mapping[str, float]) -> "Requirement":
        if not isinstance(keys, Mapping) or set(keys) - {"confidence"} != {"reliability", "time"}:
            raise DataError(
                "requirement= takes reliability, time and perhaps confidence, "
                f"as in {{'reliability': 0.99, 'time': 8760}}; not {keys!r}."
            )
        return cls(
            require_probability("reliability", keys["reliability"]),
            require_positive("time", keys["time"]),
            require_probability("confidence", keys.get("confidence", 0.9)),
        )


@dataclass(frozen=True)
class Judgement:
    """A requirement is met only if it is met at every use condition."""

    met: bool | None  # None if the fit gives no limits
    lower: Array  # the lower limit on reliability at each condition
    chance: float | None  # for a posterior, the probability that the requirement is met

    @property
    def deciding(self) -> int:
        """The condition with the lowest limit."""
        return int(self.lower.argmin())


def judge(need: Requirement, fit: Fit, at: At) -> Judgement:
    lower = fit.reliability(need.time, at, level=need.confidence, side="lower")["lower"].to_numpy()
    if np.isnan(lower).any():
        return Judgement(None, lower, None)
    if fit.method != "posterior":
        return Judgement(bool(lower.min() >= need.reliability), lower, None)
    chance = fit.demonstrates(need.reliability, need.time, at)
    return Judgement(bool(chance >= need.confidence), lower, chance)
