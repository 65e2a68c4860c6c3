"""A requirement on reliability, and the verdict on it: shown, not met, or not shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError, require_positive, require_probability
from bayesalt.checks.requirement import UNLIKELY, counts_failures, p_values
from bayesalt.data.conditions import At
from bayesalt.life.backend import Array

SHOWN, NOT_MET, NOT_SHOWN = "shown", "not met", "not shown"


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
class Evidence:
    """What one fit or average says of a requirement, which is met only if it is met at every use condition."""

    need: Requirement
    estimate: Array  # of reliability, at each condition
    lower: Array  # its one-sided limits
    upper: Array
    chance: float | None  # for a posterior, the probability that the requirement is met
    refuted: Array  # the upper limit falls short, and the data would be unlikely were the requirement just met
    p_value: Array  # of the failures seen; NaN where the upper limit does not fall short, or they are not counted

    @classmethod
    def of(cls, need: Requirement, fit: Fitted, at: At) -> "Evidence":
        below, above = (fit.reliability(need.time, at, level=need.confidence, side=own) for own in ("lower", "upper"))
        chance = fit.demonstrates(need.reliability, need.time, at) if fit.method == "posterior" else None
        upper = above["upper"].to_numpy()
        refuted, p_value = upper < need.reliability, np.full(len(upper), np.nan)
        if refuted.any() and counts_failures(fit):
            p_value[refuted] = p_values(fit, need.reliability, need.time, at)[refuted]
            refuted = p_value <= UNLIKELY
        elif refuted.any():
            strict = fit.reliability(need.time, at, level=1 - UNLIKELY, side="upper")
            refuted &= strict["upper"].to_numpy() < need.reliability
        return cls(need, below["estimate"].to_numpy(), below["lower"].to_numpy(), upper, chance, refuted, p_value)

    @property
    def has_limits(self) -> bool:
        return not np.isnan(self.lower).any()

    @property
    def looks_met(self) -> bool:
        """By the estimate alone."""
        return bool(self.estimate.min() >= self.need.reliability)

    @property
    def verdict(self) -> str:
        """If the model holds."""
        need = self.need
        if self.chance is not None and self.chance >= need.confidence:
            return SHOWN
        if self.chance is None and self.lower.min() >= need.reliability:
            return SHOWN
        return NOT_MET if self.refuted.any() else NOT_SHOWN


@dataclass(frozen=True)
class Judgement:
    """The one verdict. Whatever the answering fit says, it stands only if its model does."""

    evidence: Evidence
    rejected: bool = False  # the data reject the model
    dissenting: Sequence[str] = ()  # models that fit as well, and come to another verdict
    unsure: Sequence[str] = ()  # rivals that fit as well and agree by their estimates, but not by their limits

    @property
    def verdict(self) -> str:
        return NOT_SHOWN if self.rejected or self.dissenting else self.evidence.verdict

    @property
    def met(self) -> bool | None:
        """Is it shown? None if the fit gives no limits."""
        return self.verdict == SHOWN if self.evidence.has_limits else None

    @property
    def lower(self) -> Array:
        return self.evidence.lower

    @property
    def deciding(self) -> int:
        """The condition with the lowest limit."""
        own = self.evidence
        limits = np.where(own.refuted, own.upper, np.inf) if own.verdict == NOT_MET else own.lower
        return int(limits.argmin())


def judge(own: Evidence, rejected: bool, others: Mapping[str, Evidence], are_users: bool) -> Judgement:
    """`others` are from the models that fit as well.

    One that the user put forward must come to the same verdict. A rival that we thought of overturns it only if its
    estimate lies on the other side of the requirement: among several, some limit always falls a little lower, and
    asking it of each would ask far more than the stated confidence.
    """
    if own.verdict == NOT_SHOWN:
        return Judgement(own, rejected)
    differing = [name for name, other in others.items() if other.verdict != own.verdict]
    dissenting = [name for name in differing if are_users or others[name].looks_met != (own.verdict == SHOWN)]
    return Judgement(own, rejected, dissenting, [name for name in differing if name not in dissenting])
