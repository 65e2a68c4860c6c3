"""The verdict on a requirement of reliability: shown, not met, or not shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.api.fit import Fitted
from bayesalt.base.messages import capitalised, counted, listed
from bayesalt.checks.requirement import UNLIKELY, counts_failures, p_values
from bayesalt.data import words
from bayesalt.data.conditions import At
from bayesalt.life.backend import Array
from bayesalt.reporting.document import ANSWER, Page
from bayesalt.reporting.estimates import attempt, no_unit_failed
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.question import Requirement
from bayesalt.reporting.topics.checks import Checks
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.rivals import Rivals

SHOWN, NOT_MET, NOT_SHOWN = "shown", "not met", "not shown"
_MOST_NAMED = 3  # models in one sentence


@dataclass(frozen=True)
class Evidence:
    """What one fit or average says of a requirement, which is met only if it is met at every use condition."""

    requirement: Requirement
    estimate: Array  # of reliability, at each condition
    lower: Array  # its one-sided limits
    upper: Array
    chance: float | None  # for a posterior, the probability that the requirement is met
    refuted: Array  # the upper limit falls short, and the data would be unlikely were the requirement just met
    p_value: Array  # of the failures seen; NaN where the upper limit does not fall short, or they are not counted

    @classmethod
    def from_fit(cls, requirement: Requirement, fit: Fitted, at: At) -> "Evidence":
        required, time = requirement.reliability, requirement.time
        below, above = (fit.reliability(time, at, level=requirement.confidence, side=end) for end in ("lower", "upper"))
        chance = fit.demonstrates(required, time, at) if fit.method == "posterior" else None
        upper = above["upper"].to_numpy()
        refuted, p_value = upper < required, np.full(len(upper), np.nan)
        if refuted.any() and counts_failures(fit):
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
        if self.chance is not None and self.chance >= self.requirement.confidence:
            return SHOWN
        if self.chance is None and self.lower.min() >= self.requirement.reliability:
            return SHOWN
        return NOT_MET if self.refuted.any() else NOT_SHOWN

    @property
    def deciding(self) -> int:
        """The use condition with the lowest of the limits that the verdict goes by."""
        limits = np.where(self.refuted, self.upper, np.inf) if self.verdict == NOT_MET else self.lower
        return int(limits.argmin())


@dataclass(frozen=True)
class Judgement:
    """The one verdict. Whatever the answering fit says, it stands only if its model does."""

    evidence: Evidence
    rejected: bool  # the data reject the model
    dissenting: Sequence[str]  # models that fit as well, and come to another verdict
    unsure: Sequence[str]  # rivals that fit as well and agree by their estimates, but not by their limits

    @property
    def verdict(self) -> str:
        return NOT_SHOWN if self.rejected or self.dissenting else self.evidence.verdict


class RequirementVerdict(Topic):
    """The judgement of the requirement, at all the use conditions together."""

    @property
    def applies(self) -> bool:
        return self.question.requirement is not None

    @cached_property
    def judgement(self) -> Judgement:
        """The answering fit's verdict, tried against the checks and the models that fit as well.

        A model that the user put forward must come to the same verdict. A usual rival overturns it only if its
        estimate lies on the other side of the requirement: among several, some limit always falls a little lower, and
        asking it of each would ask far more than the stated confidence.
        """
        subject, requirement, rivals = self.subject, self.question.requirement, self.findings[Rivals]
        assert requirement is not None
        evidence, dissenting, unsure = Evidence.from_fit(requirement, subject.answering, subject.at), [], []
        for name, fit in rivals.as_good.items() if evidence.verdict != NOT_SHOWN else ():
            with attempt(f"verdict by {name}", rivals.refused):
                other = Evidence.from_fit(requirement, fit, subject.at)
                if other.verdict == evidence.verdict:
                    continue
                if subject.averages or other.looks_met != (evidence.verdict == SHOWN):
                    dissenting.append(name)
                else:
                    unsure.append(name)
        return Judgement(evidence, self.findings[Checks].outcome_for_answer == "rejected", dissenting, unsure)

    def _sentences(self, in_report: bool = False) -> str:
        """The judgement in words. A report has it under a title, and names the models in words."""
        judgement = self.judgement
        if not judgement.evidence.has_limits:
            cause = f"The requirement cannot be judged: the {self.subject.answering.label} gives no limits."
            return f"{cause} Use the posterior, or a bootstrap."
        wanted, evidence = self._wanted(), self._evidence()
        if judgement.verdict == SHOWN:
            return " ".join([f"Pass: the test shows the {wanted}; {evidence}.", *self._provisos()])
        if judgement.verdict == NOT_MET:
            finding = f"Fail: the test shows that the product does not have the {wanted}; {evidence}."
            return " ".join([finding, *self._provisos()])
        reasons = ["the data reject the model"] if judgement.rejected else []
        if names := judgement.dissenting:
            names = [self.findings[Rivals].plain_name(name) for name in names] if in_report else names
            models = "a model that fits as well disagrees" if len(names) == 1 else "models that fit as well disagree"
            reasons.append(f"{models} ({listed(names, _MOST_NAMED)})")
        evidence = f"Taken at face value, {evidence}" if reasons else capitalised(evidence)
        opening = "The test" if in_report else "Not shown: the test"
        return f"{opening} does not show the {wanted}, because {' and '.join(reasons) or self._why_open()}. {evidence}."

    def _wanted(self) -> str:
        requirement = self.judgement.evidence.requirement
        wanted = (
            f"required reliability of {requirement.reliability:.15g}{_in_ppm(requirement.reliability, words.share)} "
            f"at {words.duration(requirement.time, self.question.unit)} "
            f"with {100 * requirement.confidence:g}% confidence"
        )
        return f"{wanted} at all {len(self.subject.places)} use conditions" if self.subject.several else wanted

    def _evidence(self) -> str:
        subject, evidence = self.subject, self.judgement.evidence
        side, limits = ("upper", evidence.upper) if evidence.verdict == NOT_MET else ("lower", evidence.lower)
        limit = _limit_in_words(limits[evidence.deciding])
        text = f"the {100 * evidence.requirement.confidence:g}% {side} limit on reliability is {limit}"
        if subject.several:
            text += f" at {subject.places[evidence.deciding]}, the condition that decides it"
        if evidence.chance is not None:
            text = f"the probability that it is met is {words.chance(evidence.chance)}, and {text}"
        return f"by the {subject.answering.label}, {text}" if subject.averages else text

    def _provisos(self) -> list[str]:
        """What is in doubt about a verdict that stands."""
        outcome, provisos = self.findings[Checks].outcome_for_answer, []
        if outcome is None:
            provisos.append("The fit of the model was not checked.")
        elif outcome == "doubtful":
            provisos.append("This rests on a model that the data speak against.")
        if self.judgement.unsure:
            rivals = counted(len(self.judgement.unsure), "rival model")
            provisos.append(
                f"Under {rivals} with as good a fit, the estimate agrees but the limits would leave it open."
            )
        return provisos

    def _why_open(self) -> str:
        """Why the evidence settles it neither way."""
        p_value = self.judgement.evidence.p_value
        if no_unit_failed(self.subject.model):
            return "it is too small or too short for that, though no unit failed"
        if np.isnan(p_value).all():
            return "the limits straddle it"
        return (
            "the limits fall short of it, though a product that just meets it would do as badly in "
            f"{words.chance(np.nanmin(p_value), 0)} of such tests"
        )

    def printed_verdict(self) -> str:
        return f"Requirement: {self.judgement.verdict}.\n{self._sentences()}"

    def overall_record(self) -> dict[str, Any]:
        judgement, evidence, fit = self.judgement, self.judgement.evidence, self.subject.answering
        record = {
            "met": judgement.verdict == SHOWN if evidence.has_limits else None,
            "verdict": judgement.verdict,
            "by": fit.label,
            "dissenting": judgement.dissenting,
            "statement": self._sentences(),
            "at": self.findings[LifeInUse].condition_records(fit)[evidence.deciding],
            "lower": evidence.lower[evidence.deciding],
        }
        return {"requirement": record}

    def write(self, page: Page) -> None:
        subject, verdict, evidence = self.subject, self.judgement.verdict, self.judgement.evidence
        styles = {SHOWN: "warning" if self.findings[Checks].doubted else "good", NOT_MET: "bad", NOT_SHOWN: "warning"}
        title = f"Requirement {verdict}" if evidence.has_limits else ""
        page.verdicts.say(self._sentences(in_report=True), styles[verdict], title)
        if evidence.has_limits and subject.several:
            rows = [
                [place, words.rough_reliability(lower), "yes" if lower >= evidence.requirement.reliability else "no"]
                for place, lower in dict(zip(subject.places, evidence.lower, strict=True)).items()
            ]
            limit = f"{100 * evidence.requirement.confidence:g}% lower limit on reliability"
            caption = f"The requirement at each use condition alone, by the {subject.answering.label}."
            page[ANSWER].table(caption, ["Use condition", limit, "Shown?"], rows)


def _limit_in_words(reliability: float) -> str:
    if reliability < 1e-6:
        return "under 0.000001"
    return words.rough_reliability(reliability) + _in_ppm(reliability, words.estimated_share)


def _in_ppm(reliability: float, share: Callable[[float], str]) -> str:
    """The share failing, in brackets, to follow a reliability that has many nines."""
    return f" ({share(1 - reliability)} failing)" if words.is_rare(1 - reliability) else ""
