"""All that is found about a subject. Each part is computed once, when an output first needs it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesalt.api.average import CLOSE_AIC, Average, average
from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.messages import Notice, labelled, listed, merged_warnings
from bayesalt.base.tables import Table
from bayesalt.checks.extrapolation import dominant_modes
from bayesalt.checks.result import likelihood_fit
from bayesalt.data.words import life_name
from bayesalt.reporting.asked import Answer, Asked
from bayesalt.reporting.candidates import rivals
from bayesalt.reporting.estimates import (
    Key,
    Predictions,
    Skipped,
    attempt,
    in_order,
    parameter_table,
    predict,
    predicted_rows,
)
from bayesalt.reporting.ranking import Ranking, ranking
from bayesalt.reporting.requirement import Evidence, Judgement, judge
from bayesalt.reporting.statement import statement
from bayesalt.reporting.subject import Subject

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
        self.by_model: dict[str, pd.DataFrame] = {}  # each candidate's answer, by the quantity's name
        self._predictions: dict[Fitted, Predictions] = {}
        self._tables: dict[tuple[Asked, Fitted], Table] = {}
        self._rival_skips: list[Skipped] = []

    @cached_property
    def parameters(self) -> dict[Fit, Table]:
        return {fit: parameter_table(fit, **self.subject.question.parameter_limits) for fit in self.subject.every}

    def predictions(self, fit: Fitted) -> Predictions:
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
    def infinite(self) -> dict[Fitted, Predictions]:
        """What is infinite because not every unit can fail. Text and JSON list it; the report says it in words."""
        subject = self.subject
        every: list[Fitted] = [*subject.every, *subject.averages]
        if subject.at is None or np.isfinite(subject.end) or subject.can_fail == 1:
            return {fit: Predictions() for fit in every}
        asked = {"quantile": [p for p in subject.question.p if p not in subject.p], "mean_life": None}
        return {fit: predict(fit, subject.at, asked, **subject.question.limits) for fit in every}

    def rows(self, fit: Fitted) -> dict[Key, dict[str, float]]:
        """Every prediction that was asked for, infinite or not."""
        return in_order(self.predictions(fit).rows | self.infinite[fit].rows)

    @cached_property
    def blank_rows(self) -> dict[Fit, pd.DataFrame]:
        """The fitted life of rows that have no response, for each fit whose data have any."""
        limits = self.subject.question.limits
        return {fit: predicted_rows(fit, **limits) for fit in self.subject.every if fit.model.test.blank.any()}

    @cached_property
    def _answered(self) -> tuple[list[Answer], list[Skipped]]:
        subject, found, skipped = self.subject, [], list[Skipped]()
        for asked in subject.question.asked:
            tables = {}
            for fit in subject.predictors:
                with attempt(f"{asked.what} by the {fit.label}", skipped):
                    tables[fit] = self.table_by(asked, fit)
            if tables:
                found.append(Answer(asked, tables, subject.answering if subject.answering in tables else [*tables][-1]))
        return found, skipped

    @property
    def answers(self) -> list[Answer]:
        """Those to the further questions: a stress for a life, a comparison, a forecast."""
        return self._answered[0]

    def table_by(self, asked: Asked, fit: Fitted) -> Table:
        """A further question's answer by any fit, a rival's too."""
        if (asked, fit) not in self._tables:
            self._tables[asked, fit] = asked.table(fit, self.subject.seed)
        return self._tables[asked, fit]

    def answers_by(self, fit: Fitted) -> list[tuple[Answer, Table]]:
        return [(answer, answer.tables[fit]) for answer in self.answers if fit in answer.tables]

    @cached_property
    def headline(self) -> Key | None:
        """The prediction that the answer is stated by: a life or else a reliability, where it is lowest."""
        subject, rows = self.subject, self.predictions(self.subject.answering).rows
        choices = [("quantile", subject.headline_p), *(("reliability", time) for time in subject.mission)]
        for choice in choices:
            keys = [
                key for key in rows if (key.quantity, key.value) == choice and np.isfinite(rows[key][subject.leading])
            ]
            if keys:
                return min(keys, key=lambda key: rows[key][subject.leading])
        return None

    @property
    def pictured(self) -> int | None:
        """The use condition for a figure that takes one constant condition: the headline's, if that is constant."""
        if self.headline is not None and self.headline.condition in self.subject.constant:
            return self.headline.condition
        return next(iter(self.subject.constant), None)

    @cached_property
    def judgement(self) -> Judgement | None:
        subject, need = self.subject, self.subject.question.requirement
        if need is None:
            return None
        others = {}
        for name, fit in self.as_good.items():
            with attempt(f"verdict by {name}", self._rival_skips):
                others[name] = Evidence.of(need, fit, subject.at)
        own = Evidence.of(need, subject.answering, subject.at)
        return judge(own, self._answer_checks == "rejected", others, are_users=bool(subject.averages))

    @cached_property
    def _answer_checks(self) -> str | None:
        """The outcome of the checks on the model that the answer rests on most; None if none were asked for."""
        subject = self.subject
        if not subject.question.replicates:
            return None
        fit = max(subject.answering.candidates, key=lambda part: part.weight).fit
        checks = self.checks if fit is subject.main else self._checked(fit)
        from bayesalt.checks.verdict import outcome_without_replicates

        return outcome_without_replicates(fit) if checks.verdict is None else checks.verdict.outcome

    @cached_property
    def candidates(self) -> Average | None:
        """The user's models or, if there is only one, its MLE and then those of its usual rivals."""
        subject = self.subject
        if isinstance(subject.answering, Average):
            return subject.answering
        if not self.compares_models:
            with attempt("comparison with other families and laws", self._rival_skips):
                own = likelihood_fit(subject.mle or subject.main)
                if others := rivals(subject.model, self._rival_skips):
                    return average(own, *others)
        return None

    @property
    def as_good(self) -> dict[str, Fit]:
        """The candidates that the data cannot tell from the best of them. A single model is not its own rival."""
        if self.candidates is None:
            return {}
        gaps = self.candidates.summary()["delta_aic"]
        fits = list(self.candidates.fits.items())[0 if self.subject.averages else 1 :]
        return {name: fit for name, fit in fits if gaps[name] < CLOSE_AIC}

    @cached_property
    def checks(self) -> Checks:
        return self._checked(self.subject.main)

    def _checked(self, fit: Fit) -> Checks:
        subject, skipped = self.subject, list[Skipped]()
        if not subject.question.replicates:
            return Checks(None)
        if subject.model.problem.units > _MOST_CHECKED_UNITS:
            reason = Notice(
                "too-many", f"A report runs the checks for up to {_MOST_CHECKED_UNITS:,} units.", "Use ba.verdict."
            )
            return Checks(None, [Skipped("verdict on the fit", reason)])
        from bayesalt.checks.verdict import verdict  # loading the checks would slow a command that runs none

        with attempt("verdict on the fit", skipped), np.errstate(all="ignore"):
            return Checks(verdict(fit, subject.seed, replicates=subject.question.replicates))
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
        if self.compares_models:
            return ranking(self.subject, self.subject.every, [])
        fits = [] if self.candidates is None else list(self.candidates.fits.values())
        return ranking(self.subject, fits, self._rival_skips)

    @cached_property
    def skipped(self) -> list[Skipped]:
        """What was asked for and could not be given."""
        predictions = [own for fit in self.subject.predictors for own in self.predictions(fit).skipped]
        unranked = self.ranking.skipped if self.compares_models else []
        return [*self.missing, *self.subject.skipped, *predictions, *self._answered[1], *self.checks.skipped, *unranked]

    def warnings_of(self, fit: Fitted) -> list[str]:
        """Those of a fit and of its numbers. The reported model's fits also have those of the question."""
        own = [*(self.parameters[fit].attrs["warnings"] if isinstance(fit, Fit) else fit.warnings)]
        own += self.predictions(fit).warnings
        own += [text for _, found in self.answers_by(fit) for text in found.attrs["warnings"]]
        if fit in self.subject.predictors:
            own += self._question_warnings
        return list(dict.fromkeys(own))

    @cached_property
    def _question_warnings(self) -> list[str]:
        subject = self.subject
        warnings = [] if subject.where is None else list(subject.where.warnings)
        if late := [life_name(p) for p in subject.finite_p if p not in subject.p]:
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
        told = {text for own in by_label.values() for text in own}
        told |= {labelled(self.subject.model.heading, text) for text in told}
        of_averages = (text for own in self.subject.averages for text in self.warnings_of(own) if text not in told)
        return [*(skipped.notice for skipped in self.skipped), *merged_warnings(by_label), *dict.fromkeys(of_averages)]

    @property
    def requirement_statement(self) -> str:
        """The judgement in a sentence or two, or nothing if there is no requirement."""
        if self.judgement is None:
            return ""
        proviso = "" if self._answer_checks is not None else "The fit of the model was not checked."
        if self._answer_checks == "doubtful":
            proviso = "This rests on a model that the data speak against."
        return statement(self.subject, self.judgement, proviso)
