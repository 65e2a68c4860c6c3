"""A test of fatigue in its engineers' form: the S-N diagram, the strength at the required life, and Miner's sum."""

from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.errors import BayesaltError, DataError
from bayesalt.data import overlay, words
from bayesalt.data.fatigue import has_fatigue_limit
from bayesalt.data.shares import split
from bayesalt.data.variables import Variable
from bayesalt.life.backend import quiet
from bayesalt.limits.request import Limits
from bayesalt.reporting.cells import Row, rows_of
from bayesalt.reporting.document import ANSWER, Page, Section
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.stress_for import StressFor

_USUAL_P = (0.5, 0.1, 0.01)  # the shares failed for which handbooks give a strength
_BELOW_THE_LIMIT = (
    "Miner's rule ignores the order of the loads, and here takes cycles below a unit's fatigue limit to do no harm. "
    "Once larger cycles have started a crack they can, so design codes often allow a sum well under 1."
)


class Design(NamedTuple):
    """What is designed for: a share `p` failed by a `life`, with one-sided confidence."""

    p: float
    confidence: float
    life: float | None

    @property
    def name(self) -> str:
        return words.reliability_grade(self.p, self.confidence)


class Fatigue(Topic):
    """The S-N diagram, which takes the place of the figures that have life upwards."""

    @property
    def applies(self) -> bool:
        return self.subject.fatigue_stress is not None

    @property
    def stress(self) -> Variable:
        assert self.subject.fatigue_stress is not None
        return self.subject.fatigue_stress

    @cached_property
    def in_use(self) -> Design:
        """The requirement or, with none, the life that is stated and its lower limit."""
        subject, requirement = self.subject, self.question.requirement
        if requirement is not None:
            return Design(round(1 - requirement.reliability, 15), requirement.confidence, requirement.time)
        confidence = 1 - Limits(self.question.level, self.question.side).outside
        return Design(subject.shown_p, confidence, max(subject.mission, default=None))

    @cached_property
    def _asked(self) -> StressFor | None:
        """The question about the strength, if there is one."""
        questions = (asked for asked in self.question.further if isinstance(asked, StressFor))
        return next((asked for asked in questions if asked.is_fatigue_strength), None)

    @cached_property
    def design(self) -> Design:
        """That of the strength which was asked for, so that the figures show the number that the answer states."""
        if (asked := self._asked) is None:
            return self.in_use
        return Design(min(asked.p), 1 - asked.limits.outside, max(asked.life))

    @cached_property
    def at(self) -> dict[str, Any]:
        """The condition that the figures are for. A stress that it lacks is held at its middle level."""
        pictured, asked = self.findings[LifeInUse].pictured, self._asked
        use = {} if pictured is None else self.subject.conditions[pictured]
        if asked is None or not overlay.is_plain(asked.at) or len(self.model.test.variables) == 1:
            return use
        tightest = asked.tightest(asked.table(self.subject.answering, self.subject.seed))
        names = [variable.name for variable in self.model.test.variables]
        return use | {name: tightest[name] for name in names if name in tightest}

    def write(self, page: Page) -> None:
        from bayesalt import plot

        with page[ANSWER].attempt("S-N diagram"):
            fit, design = self.subject.answering, self.design
            caption = (
                f"The S-N diagram, by the {fit.label}. At each {self.stress.quantity}, {words.share(1 - design.p)} of "
                f"the units outlast the design curve {design.name}, with {100 * design.confidence:g}% confidence."
            )
            options: dict[str, Any] = {"at": self.at, "life": self.in_use.life or design.life, "tall": True}
            page[ANSWER].figure(caption, plot.sn, fit, self.stress.name, design.p, design.confidence, **options)


class FatigueStrength(Topic):
    """The distribution of strength at the required life or, with none, at the end of the test."""

    @property
    def applies(self) -> bool:
        return self.findings[Fatigue].applies

    def write(self, page: Page) -> None:
        with page[ANSWER].attempt("distribution of the fatigue strength"):
            self._write(page[ANSWER], self.findings[Fatigue])

    def _write(self, section: Section, fatigue: Fatigue) -> None:
        from bayesalt.plot.fatigue import strength
        from bayesalt.plot.life_stress import Levels

        fit, stress, (p, confidence, life) = self.subject.answering, fatigue.stress, fatigue.design
        life = life or float(f"{fit.stresses.longest_time:.2g}")
        sweep, duration = Levels(fit).sweep(stress.name, fatigue.at), words.duration(life, self.question.unit)
        shares = sorted({*_USUAL_P, p}, reverse=True)
        table = fit.stress_for(life, shares, stress.name, sweep.held, level=confidence, side="lower")
        if table.attrs["life_rises"]:
            raise DataError(f"By this fit, life does not fall as the {stress.quantity} rises.")
        strengths = dict(zip(shares, rows_of(table), strict=True))
        place = f", for {fit.stresses.describe(sweep.others)}" if sweep.others else ""
        section.heading(f"Fatigue strength at {duration}")
        caption = f"The distribution of strength, on normal paper: the share that fails within {duration}{place}."
        section.figure(caption, strength, fit, sweep, strengths[p], confidence)
        caption = f"The {stress.label} that each share of the units withstands for that life, by the {fit.label}."
        header = ["Reliability", "Estimate", f"With {100 * confidence:g}% confidence"]
        section.table(caption, header, list(map(_strength_cells, strengths.values())))
        section.items((text for text in table.attrs["warnings"] if text not in self.findings.warnings_of(fit)), "note")


def _strength_cells(row: Row) -> list[str]:
    shown, grade = words.numbers(row), f"{words.reliability_grade(row['p'])}: {words.share(1 - row['p'])} survive"
    return [grade, shown["estimate"], shown["lower"] if np.isfinite(row["lower"]) else "not shown"]


class MinersSum(Topic):
    """The required life over the life under a spectrum."""

    @property
    def applies(self) -> bool:
        fatigue, shares = self.findings[Fatigue], split(self.subject.at)[0]
        return fatigue.applies and shares is not None and shares.is_spectrum_of(fatigue.stress)

    @cached_property
    def lives(self) -> dict[str, float]:
        """By name, the median, the design's quantile and its lower limit; none if no life is required."""
        design, fit = self.findings[Fatigue].in_use, self.subject.answering
        if not design.life:
            return {}
        use = self.subject.conditions[self.findings[LifeInUse].pictured or 0]
        with suppress(BayesaltError):  # the table of lives in use says why
            median = fit.quantile(0.5, use, estimate_only=True)["estimate"].item()
            (early,) = rows_of(fit.quantile(design.p, use, level=design.confidence, side="lower"))
            return {"Median": median, words.reliability_grade(design.p): early["estimate"], design.name: early["lower"]}
        return {}

    @property
    def _spectrum(self) -> str:
        others = split(self.subject.conditions[self.findings[LifeInUse].pictured or 0])[1]
        return f"the spectrum at {self.subject.name(others)}" if others else "the spectrum"

    def statement(self) -> str:
        design, unit = self.findings[Fatigue].in_use, self.question.unit
        if not design.life or not 0 < (life := self.lives.get(design.name, 0.0)) < np.inf:
            return ""
        return (
            f"Under {self._spectrum}, by Miner's rule, the {design.name} life is "
            f"{words.rough_duration(life, unit, 3)}. Against it, the required {words.duration(design.life, unit)} give "
            f"a damage sum of {words.number(design.life / life, digits=2)}."
        )

    def write(self, page: Page) -> None:
        section, fatigue = page[ANSWER], self.findings[Fatigue]
        if self.lives and (required := fatigue.in_use.life):
            with quiet():
                rows = [
                    [name, words.number(life, digits=3), words.number(np.divide(required, life), digits=2)]
                    for name, life in self.lives.items()
                ]
            caption = (
                f"Miner's sum is the share of a unit's life that {words.duration(required, self.question.unit)} of "
                f"{self._spectrum} use up, by the {self.subject.answering.label}. At 1 the unit fails."
            )
            section.heading("Damage under the spectrum")
            section.table(caption, ["", self.subject.with_unit("Life"), "Miner's sum"], rows)
        if has_fatigue_limit(fatigue.stress):
            section.say(_BELOW_THE_LIMIT, "note")
