"""All that is found about a subject. Each part is computed once, when an output first needs it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesalt.checks.modes import dominant_modes
from bayesalt.fit import Fit
from bayesalt.messages import Notice, listed, merged_warnings
from bayesalt.reporting.estimates import Key, Predictions, Skipped, attempt, in_order, predict, predicted_rows
from bayesalt.reporting.ranking import Ranking, ranking
from bayesalt.reporting.requirement import Judgement, judge
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import Table, rounded

if TYPE_CHECKING:
    from bayesalt.checks.verdict import Verdict

_MOST_CHECKED_UNITS = 5_000  # replicates of a larger test would take minutes


@dataclass(frozen=True)
class Origin:
    """What the user says of the test, and the command that made the report, if one did."""

    notes: str = ""
    command: str | None = None
    before_command: str = ""  # what to do first, for it to give the same numbers


@dataclass(frozen=True)
class Checks:
    verdict: "Verdict | None"
    skipped: Sequence[Skipped] = ()


class Findings:
    """`missing` are the fits that were asked for and do not exist."""

    def __init__(self, subject: Subject, origin: Origin, missing: Sequence[Skipped] = ()) -> None:
        self.subject, self.origin, self.missing = subject, origin, list(missing)
        self._predictions: dict[Fit, Predictions] = {}

    @cached_property
    def parameters(self) -> dict[Fit, Table]:
        return {fit: fit.summary(**self.subject.question.limits) for fit in self.subject.every}

    def predictions(self, fit: Fit) -> Predictions:
        """The quantiles, mean life and reliabilities at each use condition."""
        subject = self.subject
        if subject.at is None:
            return Predictions()
        if fit not in self._predictions:
            mean_life = {"mean_life": None} if np.isinf(subject.end) and subject.can_fail == 1 else {}
            asked = {"quantile": subject.p, **mean_life, "reliability": subject.mission}
            self._predictions[fit] = predict(fit, subject.at, asked, **subject.question.limits)
        return self._predictions[fit]

    @cached_property
    def infinite(self) -> dict[Fit, Predictions]:
        """What is infinite because not every unit can fail. Text and JSON list it; the report says it in words."""
        subject = self.subject
        if subject.at is None or np.isfinite(subject.end) or subject.can_fail == 1:
            return {fit: Predictions() for fit in subject.every}
        asked = {"quantile": [p for p in subject.question.p if p not in subject.p], "mean_life": None}
        return {fit: predict(fit, subject.at, asked, **subject.question.limits) for fit in subject.every}

    def rows(self, fit: Fit) -> dict[Key, dict[str, float]]:
        """Every prediction that was asked for, infinite or not."""
        return in_order(self.predictions(fit).rows | self.infinite[fit].rows)

    @cached_property
    def blank_rows(self) -> dict[Fit, pd.DataFrame]:
        """The fitted life of rows that have no response, for each fit whose data have any."""
        limits = self.subject.question.limits
        return {fit: predicted_rows(fit, **limits) for fit in self.subject.every if fit.model.test.blank.any()}

    @cached_property
    def headline(self) -> Key | None:
        """The prediction that the answer is stated by: a life or else a reliability, where it is lowest."""
        subject, rows = self.subject, self.predictions(self.subject.main).rows
        choices = [("quantile", subject.headline_p), *(("reliability", time) for time in subject.mission)]
        for choice in choices:
            keys = [key for key in rows if (key.quantity, key.value) == choice and np.isfinite(rows[key]["estimate"])]
            if keys:
                return min(keys, key=lambda key: rows[key]["estimate"])
        return None

    @property
    def pictured(self) -> int | None:
        """The use condition for a figure that takes one constant condition: the headline's, if that is constant."""
        if self.headline is not None and self.headline.condition in self.subject.constant:
            return self.headline.condition
        return next(iter(self.subject.constant), None)

    @cached_property
    def judgement(self) -> Judgement | None:
        need = self.subject.question.requirement
        return None if need is None else judge(need, self.subject.main, self.subject.at)

    @cached_property
    def checks(self) -> Checks:
        subject, skipped = self.subject, list[Skipped]()
        if not subject.question.replicates:
            return Checks(None)
        if subject.model.problem.seen.units > _MOST_CHECKED_UNITS:
            reason = f"A report runs the checks for up to {_MOST_CHECKED_UNITS:,} units; use ba.verdict."
            return Checks(None, [Skipped("verdict on the fit", reason)])
        from bayesalt.checks.verdict import verdict  # loading the checks would slow a command that runs none

        with attempt("verdict on the fit", skipped), np.errstate(all="ignore"):
            return Checks(verdict(subject.main, subject.seed, replicates=subject.question.replicates))
        return Checks(None, skipped)

    @property
    def doubted(self) -> bool:
        """Do the data speak against the model?"""
        return self.checks.verdict is not None and self.checks.verdict.outcome in ("doubtful", "rejected")

    @cached_property
    def mode_shares(self) -> Table | None:
        subject = self.subject
        if subject.at is None or len(subject.model.problem.life.modes) == 1:
            return None
        return dominant_modes(subject.main, subject.at)

    @property
    def compares_models(self) -> bool:
        """Did the user give several models? If not, only the report ranks the one against its usual rivals."""
        return any(fit.model is not self.subject.model for fit in self.subject.every)

    @cached_property
    def ranking(self) -> Ranking:
        return ranking(self.subject, with_rivals=self.checks.verdict is not None)

    @cached_property
    def skipped(self) -> list[Skipped]:
        """What was asked for and could not be given."""
        predictions = [own for fit in self.subject.fits for own in self.predictions(fit).skipped]
        unranked = self.ranking.skipped if self.compares_models else []
        return [*self.missing, *predictions, *self.checks.skipped, *unranked]

    def warnings_of(self, fit: Fit) -> list[str]:
        """Those of a fit and of its numbers. The reported model's fits also have those of the question."""
        own = [*self.parameters[fit].attrs["warnings"], *self.predictions(fit).warnings]
        if fit in self.subject.fits:
            own += self._question_warnings
        return list(dict.fromkeys(own))

    @cached_property
    def _question_warnings(self) -> list[str]:
        subject = self.subject
        warnings = [] if subject.where is None else list(subject.where.warnings)
        if late := [f"B{100 * p:g}" for p in subject.finite_p if p not in subject.p]:
            unreached = "not every profile reaches" if subject.several else "the profile does not reach"
            cause = f"The tables leave out {listed(late)}, which {unreached} by {subject.end:g}."
            warnings.append(Notice("quantile-not-reached", cause, "Extend or repeat a profile for that."))
        if self.mode_shares is not None:
            warnings += [text for text in self.mode_shares.attrs["warnings"] if text not in subject.main.warnings]
        return warnings

    @cached_property
    def warnings(self) -> list[str]:
        """All that a reader must see first. One that not every fit has is named by those that have it."""
        by_label = dict(zip(self.subject.labels, map(self.warnings_of, self.subject.fits), strict=True))
        return [*(skipped.notice for skipped in self.skipped), *merged_warnings(by_label)]

    @property
    def requirement_statement(self) -> str:
        """The judgement in a sentence, or nothing if there is no requirement."""
        subject, need, found = self.subject, self.subject.question.requirement, self.judgement
        if need is None or found is None:
            return ""
        if found.met is None:
            cause = f"The requirement cannot be judged: the {subject.main.label} gives no limits."
            return f"{cause} Use the posterior, or a bootstrap."
        confidence, lowest = f"{100 * need.confidence:g}%", found.lower[found.deciding]
        wanted = f"reliability of {need.reliability:g} at {subject.time(need.time)} with {confidence} confidence"
        evidence = f"the {confidence} lower limit on reliability is {rounded(lowest, (1 - lowest) / 2)}"
        if subject.several:
            wanted += f" at all {len(subject.places)} use conditions"
            evidence += f" at {subject.places[found.deciding]}, the condition that decides it"
        if found.chance is not None:
            evidence = f"the probability that it is met is {_percent(found.chance)}, and {evidence}"
        outcome = "Pass: the test shows" if found.met else "Fail: the test does not show"
        proviso = " This rests on a model that the data speak against." if self.doubted else ""
        return f"{outcome} the required {wanted}; {evidence}.{proviso}"


def _percent(chance: float) -> str:
    """A few thousand draws cannot tell a chance from 0 or 1 more finely than this."""
    if chance > 0.999:
        return "over 99.9%"
    return "under 0.1%" if chance < 0.001 else f"{chance:.1%}"
