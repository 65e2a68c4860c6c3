"""Does the model fit: the verdict of `ba.verdict`, and the tests behind it.

The checks are imported where they are run, since loading them would slow a command that runs none.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt.api.average import Average
from bayesalt.api.fit import Fitted
from bayesalt.base.messages import Notice, capitalised
from bayesalt.base.tables import Table
from bayesalt.checks.result import Result
from bayesalt.data import naming, words
from bayesalt.reporting.document import FIT, Page, Section
from bayesalt.reporting.estimates import Skipped, attempt
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.terminal import wrapped
from bayesalt.reporting.topics.rivals import Rivals

if TYPE_CHECKING:
    from bayesalt.checks.verdict import Verdict

_STYLES = {"acceptable": "", "rejected": "bad"}
_OF_CANDIDATES = "The checks of each model that carries weight:"


class Checks(Topic):
    """The checks of the main fit, in full, and those of each candidate where the answer is an average."""

    def _verdict_on(self, fit: Fitted) -> "Verdict | None":
        """None if no replicates were asked for, or if the checks were refused."""
        if not self.question.replicates:
            return None
        from bayesalt.checks.verdict import verdict

        with attempt("verdict on the fit", self.refused), np.errstate(all="ignore"):
            return verdict(fit, self.subject.seed, replicates=self.question.replicates)
        return None

    @cached_property
    def verdict(self) -> "Verdict | None":
        """On the main fit."""
        return self._verdict_on(self.subject.main)

    @cached_property
    def of_answer(self) -> "Verdict | None":
        """On the fit or the average that states the answer."""
        return self._verdict_on(self.subject.answering) if self.subject.averages else self.verdict

    @property
    def outcome_for_answer(self) -> str | None:
        return None if self.of_answer is None else self.of_answer.outcome

    @property
    def doubted(self) -> bool:
        """Do the data speak against the model or the models of the answer?"""
        return self.of_answer is not None and self.of_answer.is_doubted

    def result(self, key: str) -> Result | None:
        """One check of the verdict, if it ran."""
        return None if self.verdict is None else self.verdict.results.get(key)

    @cached_property
    def term_tests(self) -> Table:
        """The likelihood-ratio test of each term."""
        from bayesalt.checks.ratios import likelihood_ratio

        return likelihood_ratio(self.subject.main)

    def caveat(self, in_report: bool) -> str:
        """How the sources agree, as the field with the laboratory. Where they do not, the verdict says so itself."""
        if (result := self.result("sources")) is None or self.subject.averages or self.doubted:
            return ""
        return " ".join(note for note in result.notes if Notice.of(note).code == "source-ratio")

    def skipped(self) -> list[Skipped]:
        return self.refused if self.verdict is None else []

    def printed_verdict(self) -> str:
        """That on the answer. The first model's numbers are shown too, so it is named if it alone is at fault."""
        if self.verdict is None or self.of_answer is None:
            return ""
        if self.doubted or not self.verdict.is_doubted:
            return self.of_answer.headline
        heading, candidates = self.model.heading, self.subject.answering.candidates
        weight = sum(each.weight for each in candidates if each.fit.model.heading == heading)
        first = f"The data speak against the first model, which has {weight:.0%} of the weight."
        return f"{self.of_answer.headline} {first}"

    def printed_details(self) -> list[str]:
        if self.verdict is None:
            return []
        lists = {"The checks of this model:": [*self.verdict.reasons, *self.verdict.suggestions]}
        if self.of_answer is not None and self.of_answer.candidates:
            lists[_OF_CANDIDATES] = [*self.of_answer.reasons]
        return [wrapped("\n".join([title, *(f"  {text}" for text in items)])) for title, items in lists.items()]

    def record(self, fit: Fitted) -> dict[str, Any]:
        is_answer = bool(self.subject.averages) and fit is self.subject.answering
        return {"checks": self.of_answer.as_dict()} if is_answer and self.of_answer is not None else {}

    def overall_record(self) -> dict[str, Any]:
        return {} if self.verdict is None else {"checks": self.verdict.as_dict()}

    def write(self, page: Page) -> None:
        section, verdict, of_answer = page[FIT], self.verdict, self.of_answer
        if verdict is None or of_answer is None:
            reasons = " ".join(section.without_remedy(skipped.reason) for skipped in self.refused)
            section.say(f"The checks of fit were not run. {reasons or 'No replicates were asked for.'}")
            return
        page.verdicts.say(self.printed_verdict(), _style(of_answer))
        if of_answer.candidates:
            self._write_candidates(section, of_answer)
            section.say("The rest of this section is about the first model, which the title names.")
        section.say(verdict.headline)
        section.items([*verdict.reasons, *map(str, verdict.suggestions)])
        self._write_nrr(section)
        self._write_likelihood_ratios(section)

    def write_as_part(self, section: Section, page: Page) -> None:
        if (verdict := self.of_answer) is None:
            section.say("The checks of fit were not run.")
            return
        section.say(verdict.headline, _style(verdict))
        if verdict.candidates:
            self._write_candidates(section, verdict)
        else:
            section.items([*verdict.reasons, *map(str, verdict.suggestions)])

    def _write_candidates(self, section: Section, verdict: "Verdict") -> None:
        assert isinstance(self.subject.answering, Average)
        weights, names = self.subject.answering.weights, self.findings[Rivals].plain_name
        rows = [
            [names(name), each.outcome, f"{weights[name]:.0%}"]
            + [_p_value(each.results[key].pvalue) if key in each.results else "–" for key in verdict.results]
            for name, each in verdict.candidates.items()
        ]
        checks = ["NRR" if key == "family" else key.capitalize() for key in verdict.results]
        header = ["Model", "Verdict", "Weight", *checks]
        section.table("The p-value of each check, for each model that carries weight.", header, rows, words=2)

    def _write_nrr(self, section: Section) -> None:
        from bayesalt import plot

        if (result := self.result("family")) is None:
            return
        found = f"{words.number(result.statistic)} on {result.df} degrees of freedom, p = {_p_value(result.pvalue)}."
        notes = (note.cause for note in map(Notice.of, result.notes) if note.code != "power")  # as the headline has it
        section.frame(" ".join([f"{result.name}: {found}", *notes]), result.table)
        section.items((text for text in result.warnings if text not in self.subject.main.warnings), "note")
        if result.replicates is not None:
            section.figure("The data's NRR statistic among those of simulated tests.", plot.nrr, result)

    def _write_likelihood_ratios(self, section: Section) -> None:
        results = [result for key in ("law", "shape", "sources") if (result := self.result(key)) is not None]
        tests = [(capitalised(result.name), result.statistic, result.df, result.pvalue) for result in results]
        with section.attempt("test of each term"):
            names = naming.term_names(self.model.test)
            for term, row in self.term_tests.iterrows():
                tests.append((f"The model without {names.get(term, term)}", row.statistic, int(row.df), row.pvalue))
        rows = [
            [name, words.number(statistic, digits=3), df, _p_value(pvalue)] for name, statistic, df, pvalue in tests
        ]
        section.table("Likelihood-ratio tests.", ["Test", "Chi-squared", "df", "p"], rows)
        section.items((f"{result.name}. {note}" for result in results for note in result.notes), "note")


def _style(verdict: "Verdict") -> str:
    return "good" if verdict.is_reassuring else _STYLES.get(verdict.outcome, "warning")


def _p_value(value: float) -> str:
    return words.typeset(f"{value:.2g}")
