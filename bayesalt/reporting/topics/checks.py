"""Does the model fit: the verdict of `ba.verdict`, and the tests behind it.

The checks are imported where they are run, since loading them would slow a command that runs none.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.fit import Fit
from bayesalt.base.messages import Notice, capitalised
from bayesalt.base.tables import Table
from bayesalt.checks.result import Result
from bayesalt.data import naming, words
from bayesalt.reporting.document import FIT, Page, Section
from bayesalt.reporting.estimates import Skipped, attempt
from bayesalt.reporting.findings import Findings, Topic
from bayesalt.reporting.terminal import wrapped

if TYPE_CHECKING:
    from bayesalt.checks.verdict import Verdict

_MOST_CHECKED_UNITS = 5_000  # replicates of a larger test would take minutes
_STYLES = {"acceptable": "good", "rejected": "bad"}


class Checks(Topic):
    """The checks are of one fit, the main one, even where the answer is an average."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._refused: list[Skipped] = []

    @cached_property
    def verdict(self) -> "Verdict | None":
        """None if no replicates were asked for, or if the checks were refused."""
        return self._verdict_on(self.subject.main, self._refused) if self.question.replicates else None

    def _verdict_on(self, fit: Fit, refused: list[Skipped]) -> "Verdict | None":
        from bayesalt.checks.verdict import verdict

        if self.subject.model.problem.units > _MOST_CHECKED_UNITS:
            cause = f"A report runs the checks for up to {_MOST_CHECKED_UNITS:,} units."
            refused.append(Skipped("verdict on the fit", Notice("too-many", cause, "Use ba.verdict.")))
            return None
        with attempt("verdict on the fit", refused), np.errstate(all="ignore"):
            return verdict(fit, self.subject.seed, replicates=self.question.replicates)
        return None

    @cached_property
    def outcome_for_answer(self) -> str | None:
        """The outcome for the model that has most weight in the answer; None if no checks were asked for."""
        if not self.question.replicates:
            return None
        from bayesalt.checks.verdict import outcome_without_replicates

        fit = max(self.subject.answering.candidates, key=lambda candidate: candidate.weight).fit
        verdict = self.verdict if fit is self.subject.main else self._verdict_on(fit, [])
        return outcome_without_replicates(fit) if verdict is None else verdict.outcome

    @property
    def doubted(self) -> bool:
        """Do the data speak against the reported model?"""
        return self.verdict is not None and self.verdict.outcome in ("doubtful", "rejected")

    def result(self, key: str) -> Result | None:
        """One check of the verdict, if it ran."""
        return None if self.verdict is None else self.verdict.results.get(key)

    @cached_property
    def nrr_at_mle(self) -> Result | None:
        """The classical NRR test, whose cells can be tabled. A posterior's is simulated, and has none."""
        from bayesalt.checks.nrr import nrr

        result = self.result("family")
        is_simulated = result is not None and result.replicates is not None
        return nrr(self.subject.mle or self.subject.model.mle()) if is_simulated else result

    @cached_property
    def term_tests(self) -> Table:
        """The likelihood-ratio test of each term."""
        from bayesalt.checks.ratios import likelihood_ratio

        return likelihood_ratio(self.subject.main)

    def skipped(self) -> list[Skipped]:
        return self._refused if self.verdict is None else []

    def printed_verdict(self) -> str:
        subject = self.subject
        if self.verdict is None:
            return ""
        if not subject.averages:
            return self.verdict.headline
        candidates = subject.answering.candidates
        weight = sum(each.weight for each in candidates if each.fit.model.heading == subject.model.heading)
        scope = f"That is said of the first model alone, which has {weight:.0%} of the answer's weight."
        return f"{self.verdict.headline} {scope}"

    def printed_details(self) -> list[str]:
        if self.verdict is None or not self.verdict.reasons:
            return []
        items = (f"  {text}" for text in (*self.verdict.reasons, *self.verdict.suggestions))
        return [wrapped("\n".join(["The checks of this model:", *items]))]

    def overall_record(self) -> dict[str, Any]:
        return {} if self.verdict is None else {"checks": self.verdict.as_dict()}

    def write(self, page: Page) -> None:
        section, verdict = page[FIT], self.verdict
        if verdict is None:
            reasons = " ".join(section.without_remedy(skipped.reason) for skipped in self.skipped())
            section.say(f"The checks of fit were not run. {reasons or 'No replicates were asked for.'}")
            return
        page.verdicts.say(self.printed_verdict(), _STYLES.get(verdict.outcome, "warning"))
        section.say(verdict.headline)
        section.items([*verdict.reasons, *map(str, verdict.suggestions)])
        self._write_nrr(section)
        self._write_likelihood_ratios(section)

    def _write_nrr(self, section: Section) -> None:
        from bayesalt import plot
        from bayesalt.checks.nrr import BLIND

        result, classical = self.result("family"), self.nrr_at_mle
        if result is None or classical is None:
            return
        caption = (
            f"NRR at the MLE: {words.number(classical.statistic)} on {classical.df} degrees of freedom, "
            f"p = {_p_value(classical.pvalue)}. {len(classical.table)} cells on the residual scale, expected variance. "
            f"{BLIND.cause}"
        )
        section.frame(caption, classical.table)
        section.items((text for text in result.warnings if text not in self.subject.main.warnings), "note")
        if result.replicates is not None:
            caption = (
                f"The data's NRR statistic among tests simulated from the posterior. {len(result.replicates)} "
                f"replicates were refitted; {result.skipped} more had no estimate or too few failures, "
                "and are left out."
            )
            section.figure(caption, plot.nrr, result)

    def _write_likelihood_ratios(self, section: Section) -> None:
        results = [result for key in ("law", "shape") if (result := self.result(key)) is not None]
        tests = [(capitalised(result.name), result.statistic, result.df, result.pvalue) for result in results]
        with section.attempt("test of each term"):
            names = naming.term_names(self.subject.model.test)
            for term, row in self.term_tests.iterrows():
                tests.append((f"The model without {names.get(term, term)}", row.statistic, int(row.df), row.pvalue))
        rows = [
            [name, words.number(statistic, digits=3), df, _p_value(pvalue)] for name, statistic, df, pvalue in tests
        ]
        notes = [f"{result.name}: {note}" for result in results for note in result.notes]
        section.table(" ".join(["Likelihood-ratio tests.", *notes]), ["Test", "Chi-squared", "df", "p"], rows)


def _p_value(value: float) -> str:
    return words.typeset(f"{value:.2g}")
