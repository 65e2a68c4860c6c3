"""The verdict on a requirement: shown, not met, or not shown; and that verdict in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.api.fit import Fitted
from bayesalt.base.messages import capitalised, listed
from bayesalt.checks.requirement import UNLIKELY, counts_failures, p_values
from bayesalt.data import words
from bayesalt.data.conditions import At
from bayesalt.life.backend import Array
from bayesalt.questions.predictor import Predictor
from bayesalt.questions.requirement import is_shown
from bayesalt.reporting.cells import OTHER_SIDE
from bayesalt.reporting.document import ANSWER, Page
from bayesalt.reporting.question import Requirement

SHOWN, NOT_MET, NOT_SHOWN = "shown", "not met", "not shown"
_LEAST = 1e-300  # a smaller reliability has lost its digits
_MOST_NAMED = 3  # models in one sentence


@dataclass(frozen=True)
class Evidence:
    """What one predictor says of a requirement, which is met only if it is met at every use condition."""

    requirement: Requirement
    estimate: Array  # of reliability, at each condition
    lower: Array  # its one-sided limits
    upper: Array
    chance: float | None  # for a posterior, the probability that the requirement is met
    refuted: Array  # the upper limit falls short, and the data would be unlikely were the requirement just met
    p_value: Array  # of the failures seen; NaN where the upper limit does not fall short, or they are not counted

    @classmethod
    def from_fit(cls, requirement: Requirement, fit: Predictor, at: At) -> "Evidence":
        required, time = requirement.reliability, requirement.time
        below, above = (fit.reliability(time, at, level=requirement.confidence, side=end) for end in ("lower", "upper"))
        chance = fit.demonstrates(required, time, at) if fit.method == "posterior" else None
        upper = above["upper"].to_numpy()
        refuted, p_value = upper < required, np.full(len(upper), np.nan)
        if refuted.any() and isinstance(fit, Fitted) and counts_failures(fit):
            p_value[refuted] = p_values(fit, required, time, at)[refuted]
            refuted = p_value <= UNLIKELY
        elif refuted.any():
            refuted &= fit.reliability(time, at, level=1 - UNLIKELY, side="upper")["upper"].to_numpy() < required
        estimate, lower = below["estimate"].to_numpy(), below["lower"].to_numpy()
        return cls(requirement, estimate, lower, upper, chance, refuted, p_value)

    @property
    def has_limits(self) -> bool:
        return not np.isnan(self.lower).any()

    @property
    def looks_met(self) -> bool:
        """By the estimate alone."""
        return bool(self.estimate.min() >= self.requirement.reliability)

    @property
    def verdict(self) -> str:
        """The verdict, if the model holds."""
        if is_shown(self.requirement.reliability, self.requirement.confidence, chance=self.chance, lower=self.lower):
            return SHOWN
        return NOT_MET if self.refuted.any() else NOT_SHOWN

    @property
    def deciding(self) -> int:
        """The use condition with the lowest of the limits that the verdict goes by."""
        limits = np.where(self.refuted, self.upper, np.inf) if self.verdict == NOT_MET else self.lower
        return int(limits.argmin())


@dataclass(frozen=True)
class Judgement:
    """The one verdict. Whatever the evidence says, it stands only if the models do."""

    evidence: Evidence
    fit: Predictor  # whose evidence it is
    unit: str
    places: Sequence[str]  # each use condition in words
    rejected: str  # the models that the data reject, as in "the model"; empty if none is
    dissenting: Sequence[str]  # models that fit as well, and come to another verdict
    provisos: Sequence[str]  # what is in doubt about a verdict that stands
    is_doubted: bool = False  # the data speak against a model
    names_fit: bool = False  # since other fits stand beside it
    source: str = "the test"  # of the evidence

    @property
    def verdict(self) -> str:
        return NOT_SHOWN if self.rejected or self.dissenting else self.evidence.verdict

    def sentences(self, has_title: bool = False) -> str:
        """The judgement in words. In a report its title says what it is."""
        if not self.evidence.has_limits:
            cause = f"The requirement cannot be judged: the {self.fit.label} gives no limits."
            return f"{cause} Use the posterior, or a bootstrap."
        wanted, evidence = self._wanted(), self._evidence()
        if self.verdict == SHOWN:
            return " ".join([f"Pass: {self.source} shows the {wanted}; {evidence}.", *self.provisos])
        if self.verdict == NOT_MET:
            finding = f"Fail: {self.source} shows that the product does not have the {wanted}; {evidence}."
            return " ".join([finding, *self.provisos])
        reasons = [f"the data reject {self.rejected}"] if self.rejected else []
        if names := self.dissenting:
            models = "a model that fits as well disagrees" if len(names) == 1 else "models that fit as well disagree"
            reasons.append(f"{models} ({listed(names, _MOST_NAMED)})")
        evidence = f"Taken at face value, {evidence}" if reasons else capitalised(evidence)
        opening = capitalised(self.source) if has_title else f"Not shown: {self.source}"
        return f"{opening} does not show the {wanted}, because {' and '.join(reasons) or self._why_open()}. {evidence}."

    def _wanted(self) -> str:
        requirement = self.evidence.requirement
        where = f" at all {len(self.places)} use conditions" if len(self.places) > 1 else ""
        return f"required {requirement.in_words(self.unit)} with {100 * requirement.confidence:g}% confidence{where}"

    def _limit_name(self, side: str) -> str:
        """That of the limit on reliability on this side, in the requirement's own terms."""
        requirement = self.evidence.requirement
        if requirement.failure_rate is None:
            return f"{100 * requirement.confidence:g}% {side} limit on reliability"
        return f"{100 * requirement.confidence:g}% {OTHER_SIDE[side]} limit on the failure rate"

    def _limit(self, reliability: float) -> str:
        requirement = self.evidence.requirement
        if requirement.failure_rate is not None:
            rate = words.number(requirement.in_fit(max(reliability, _LEAST)), digits=3)
            return f"over {rate} FIT" if reliability < _LEAST else f"{rate} FIT"
        if reliability < 1e-6:
            return "under 0.000001"
        failing = f" ({words.estimated_share(1 - reliability)} failing)" if words.is_rare(1 - reliability) else ""
        return words.rough_reliability(reliability) + failing

    def _evidence(self) -> str:
        evidence = self.evidence
        side, limits = ("upper", evidence.upper) if evidence.verdict == NOT_MET else ("lower", evidence.lower)
        text = f"the {self._limit_name(side)} is {self._limit(limits[evidence.deciding])}"
        if len(self.places) > 1:
            text += f" at {self.places[evidence.deciding]}, the condition that decides it"
        if evidence.chance is not None:
            text = f"the probability that it is met is {words.chance(evidence.chance)}, and {text}"
        return f"by the {self.fit.label}, {text}" if self.names_fit else text

    def _why_open(self) -> str:
        """Why the evidence settles it neither way."""
        evidence = self.evidence
        if not self.fit.saw_failures:
            return "it is too small or too short for that, though no unit failed"
        if not (evidence.upper < evidence.requirement.reliability).any():
            return "the limits straddle it"
        if np.isnan(evidence.p_value).all():
            return "the limits fall short of it, though the failures seen do not prove that the product does"
        return (
            "the limits fall short of it, though a product that just meets it would do as badly in "
            f"{words.chance(np.nanmin(evidence.p_value), 0)} of such tests"
        )

    @property
    def printed(self) -> str:
        return f"Requirement: {self.verdict}.\n{self.sentences()}"

    def record(self, conditions: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """For JSON. `conditions` has each use condition as that names it."""
        evidence, lower = self.evidence, self.evidence.lower[self.evidence.deciding]
        in_fit = (
            {} if evidence.requirement.failure_rate is None else {"failure_rate": evidence.requirement.in_fit(lower)}
        )
        return {
            "met": self.verdict == SHOWN if evidence.has_limits else None,
            "verdict": self.verdict,
            "by": self.fit.label,
            "dissenting": self.dissenting,
            "statement": self.sentences(),
            "at": conditions[evidence.deciding],
            "lower": lower,
            **in_fit,
        }

    def write(self, page: Page) -> None:
        """The verdict and, with several use conditions, a table of them."""
        evidence = self.evidence
        styles = {SHOWN: "warning" if self.is_doubted else "good", NOT_MET: "bad", NOT_SHOWN: "warning"}
        title = f"Requirement {self.verdict}" if evidence.has_limits else ""
        page.verdicts.say(self.sentences(has_title=True), styles[self.verdict], title)
        if evidence.has_limits and len(self.places) > 1:
            shown = words.rough_reliability if evidence.requirement.failure_rate is None else self._limit
            rows = [
                [place, shown(lower), "yes" if lower >= evidence.requirement.reliability else "no"]
                for place, lower in dict(zip(self.places, evidence.lower, strict=True)).items()
            ]
            caption = f"The requirement at each use condition alone, by the {self.fit.label}."
            page[ANSWER].table(caption, ["Use condition", self._limit_name("lower"), "Shown?"], rows)
