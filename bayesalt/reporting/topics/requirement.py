"""The verdict on the requirement, tried against the checks of the model and against its rivals."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from bayesalt.base.messages import counted
from bayesalt.reporting.document import Page
from bayesalt.reporting.estimates import attempt
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.judgement import NOT_SHOWN, SHOWN, Evidence, Judgement
from bayesalt.reporting.topics.checks import Checks
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.qualification import Qualification
from bayesalt.reporting.topics.rivals import Rivals

_PROVISOS = {
    None: "The fit of the model was not checked.",
    "doubtful": "This rests on a model that the data speak against.",
}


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
        if evidence.verdict == SHOWN and self.findings[Qualification].floor_falls_short(requirement):
            dissenting.append("one rate for all the lots")
        checks = self.findings[Checks]
        provisos = [text for outcome, text in _PROVISOS.items() if outcome == checks.outcome_for_answer]
        if unsure:
            some = counted(len(unsure), "other model")
            provisos.append(f"By {some} with as good a fit, the estimate agrees but the limits would leave it open.")
        return Judgement(
            evidence,
            subject.answering,
            self.question.unit,
            subject.places,
            "the model" if checks.outcome_for_answer == "rejected" else "",
            dissenting,
            provisos,
            is_doubted=checks.doubted,
            names_fit=bool(subject.averages),
        )

    def printed_verdict(self) -> str:
        return self.judgement.printed

    def overall_record(self) -> dict[str, Any]:
        return {
            "requirement": self.judgement.record(self.findings[LifeInUse].condition_records(self.subject.answering))
        }

    def write(self, page: Page) -> None:
        """A report names the models in words."""
        in_words = list(map(self.findings[Rivals].plain_name, self.judgement.dissenting))
        replace(self.judgement, dissenting=in_words).write(page)
