"""Units that are not all alike: failure modes or the populations of a mixture, lots, and units that cannot fail."""

from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.api.fit import Fitted
from bayesalt.base.messages import capitalised
from bayesalt.base.tables import Table
from bayesalt.checks.extrapolation import dominant_modes
from bayesalt.data import naming
from bayesalt.data.words import life_name
from bayesalt.limits.parameters import LotEffects
from bayesalt.limits.request import Limits
from bayesalt.reporting.cells import with_limits
from bayesalt.reporting.document import IN_USE, MODEL, Cell, Page
from bayesalt.reporting.estimates import Predictions, no_unit_failed
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.terminal import captioned
from bayesalt.reporting.topics.lives import LifeInUse, notices
from bayesalt.reporting.topics.model import FittedModel


class Modes(Topic):
    """Each failure mode, or each population of a mixture, alone and as a share of the failures."""

    @property
    def applies(self) -> bool:
        return self.subject.at is not None and len(self.model.problem.life.modes) > 1

    @cached_property
    def shares(self) -> Table:
        """Each mode's share of the failures in the test, and at each use condition."""
        return dominant_modes(self.subject.main, self.subject.at)

    @cached_property
    def alone(self) -> dict[str, list[Predictions]]:
        """For each mode as if it were the only one, the predictions of each fit."""
        subject, lives = self.subject, self.findings[LifeInUse]
        wanted = {"quantile": [subject.shown_p] if np.isinf(subject.end) else [], "reliability": subject.mission}
        return {mode: [lives.predict(fit, wanted, mode=mode) for fit in subject.fits] for mode in self.shares.index}

    def warnings(self, fit: Fitted) -> list[str]:
        if fit not in self.subject.predictors:
            return []
        return [text for text in self.shares.attrs["warnings"] if text not in self.subject.main.warnings]

    def write(self, page: Page) -> None:
        from bayesalt import plot

        subject, section, lives = self.subject, page[IN_USE], self.findings[LifeInUse]
        is_mixture, rows = bool(subject.model.problem.life.population.kinds), []
        if is_mixture:
            share = self.findings[FittedModel].estimate_in_words("fraction")
            section.say(f"The units are of two kinds, early and late. The share that is early is {share}.")
        noun = "population" if is_mixture else "failure mode"
        for mode, by_fit in self.alone.items():
            page.warnings += notices(by_fit)
            whose = f"of the {mode} units" if is_mixture else f"by {mode} alone"
            rows += lives.report_rows([predictions.rows for predictions in by_fit], whose)
        section.table(f"Each {noun} as if it were the only one.", ["", *subject.labels], rows)
        until = "the B10 life in use" + ("" if np.isinf(subject.end) else ", or to the end of the profile")
        caption = f"Each {noun}'s share of the failures in the test, and of those up to {until}."
        section.frame(caption, self.shares.rename(columns=subject.place_names), digits=2)
        shown = lives.pictured or 0  # of several profiles, the plot draws the first
        use = subject.at if lives.pictured is None else subject.conditions[shown]
        caption = f"Each {noun} alone at {subject.places[shown]}, and the units as a whole."
        section.figure(caption, plot.modes, subject.main, use, level=self.question.level)


class Lots(Topic):
    """The life of each tested lot, beside that of a new one."""

    @property
    def applies(self) -> bool:
        return self.subject.at is not None and bool(self.model.test.lots)

    def write(self, page: Page) -> None:
        from bayesalt import plot

        subject, section, pictured = self.subject, page[IN_USE], self.findings[LifeInUse].pictured
        if no_unit_failed(subject.model):
            section.skip("plot of the lots", "No unit failed.")
        elif pictured is None:
            section.skip("plot of the lots", "It is drawn at a constant use condition.")
        else:
            p, place = subject.shown_p, f", at {subject.places[pictured]}" if subject.several else ""
            lot = subject.model.test.lot_word
            caption = (
                f"The {life_name(p)} life of each tested {lot}, and of a new one{place}. "
                f"The tables are for a new {lot} unless one is named."
            )
            section.figure(caption, plot.lots, subject.main, subject.conditions[pictured], p, level=self.question.level)


class LotCoefficients(Topic):
    """Where a coefficient varies between the lots, that of each tested lot and of a new one."""

    @property
    def applies(self) -> bool:
        return self.model.problem.life.varying is not None

    @cached_property
    def term(self) -> str:
        varying = self.model.problem.life.varying
        assert varying is not None
        return varying.term

    @cached_property
    def by_fit(self) -> dict[Fitted, Table]:
        """Of the fits in which the same term varies. The limits are two-sided, like the parameters' in a report."""
        tables: dict[Fitted, Table] = {}
        for fit in self.subject.fits:
            if (life := fit.model.problem.life).varying and life.varying.term == self.term:
                coefficients = LotEffects(fit.model.test, 1, life.index(self.term))
                rows = fit._answer(coefficients, Limits(level=self.question.level))
                tables[fit] = rows.set_axis([*fit.model.test.lots, f"a new {fit.model.test.lot_word}"])
        return tables

    def printed_details(self) -> list[str]:
        caption = f"The coefficient of {self.term} in each {self.model.test.lot_name}, by the"
        return [captioned(f"{caption} {fit.label}:", rows) for fit, rows in self.by_fit.items()]

    def record(self, fit: Fitted) -> dict[str, Any]:
        return {"coefficient_by_group": self.by_fit[fit].to_dict("index")} if fit in self.by_fit else {}

    def write(self, page: Page) -> None:
        subject, test = self.subject, self.model.test
        name = naming.parameter_names(test)[self.term]
        labels = [label for label, fit in zip(subject.labels, subject.fits, strict=True) if fit in self.by_fit]
        rows: list[list[Cell]] = [
            [lot, *(with_limits(name.row(table.loc[lot])) for table in self.by_fit.values())]
            for lot in next(iter(self.by_fit.values())).index
        ]
        caption = (
            f"{capitalised(name.label)}, for each {test.lot_name}. One that its own test tells little of is drawn "
            f"towards the others. {self.findings[FittedModel].limits_note('two')}"
        )
        header = [*map(capitalised, [test.lot_word, *labels])]
        page[MODEL].table(caption, header, rows)


class DefectiveFraction(Topic):
    """The share of the units that can fail at all."""

    @property
    def applies(self) -> bool:
        return self.subject.at is not None and not self.model.problem.life.population.all_fail

    def write(self, page: Page) -> None:
        fraction = self.findings[FittedModel].estimate_in_words("fraction")
        page[IN_USE].say(
            f"Only a fraction of the units can fail: {fraction}. A quantile above that fraction, and the mean life, "
            "are infinite."
        )
