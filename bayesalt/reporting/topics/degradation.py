"""A degradation test: its readings, the equations of its path, the value in use, and its residuals."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.api.degradation import Degradation
from bayesalt.base.tables import Table
from bayesalt.checks.result import MOST_CELLS
from bayesalt.data import naming, words
from bayesalt.degradation.shapes import in_symbols
from bayesalt.reporting.cells import limits_caption, rows_of, with_limits
from bayesalt.reporting.document import FIT, IN_USE, MOST_CONDITIONS, PICTURES, TEST, Page, Section
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.topics.checks import Checks
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.model import equations
from bayesalt.sheets.units import split_unit

_FRACTIONS = (0.1, 0.5, 0.9)  # of the units, for the quantiles of the value in use
_PATHS = {
    "linear": "{start} {sign} u",
    "sqrt": "{start} {sign} u^½",
    "power": "{start} {sign} u^power",
    "saturating": "{start} + ({plateau} − {start})·(1 − exp(−u))",
    "log": "{minus}slope·ln(u)",
}


class Readings(Topic):
    """What a report shows of readings. `failure_times.FailureTimes` is its counterpart."""

    model_kind = Degradation
    model: Degradation

    def _tallies(self) -> Iterator[list[Any]]:
        """A table's row for each stress cell or profile."""
        from bayesalt.checks.curves import cells_of_readings

        problem = self.model.problem
        readings, threshold = problem.readings, problem.life.mode.reading_scale.threshold
        for condition, rows in cells_of_readings(self.model):
            value, unit = readings.typical[rows], readings.unit[rows]
            counts = len(np.unique(unit)), len(rows), len(np.unique(unit[value >= threshold]))
            last_time, farthest = float(readings.time[rows].max()), float(problem.values_of(value.max()))
            yield [self.subject.name(condition or {}), *counts, last_time, farthest]

    @cached_property
    def values(self) -> list[tuple[str, float, Table]]:
        """The quantiles of the value across units, after each constant use condition's name and each mission time."""
        subject = self.subject
        return [
            (subject.name(use), time, subject.answering.value(time, use, _FRACTIONS, level=self.question.level))
            for use in subject.conditions[:MOST_CONDITIONS]
            if "profile" not in use
            for time in subject.mission
        ]

    @property
    def _failure(self) -> str:
        name, unit = split_unit(str(self.model.test.value_column))
        threshold = words.amount(self.model.definition.threshold, unit)
        return f"A unit fails when its {name} {'rises' if _rises(self.model) else 'falls'} to {threshold}."

    def caveat(self, in_report: bool) -> str:
        """No life means anything without its threshold. The printed text has it among the model's notes."""
        return self._failure if in_report else ""

    def write(self, page: Page) -> None:
        self._write_test(page[TEST])
        self._write_pictures(page[PICTURES])
        self._write_in_use(page[IN_USE])
        self._write_residuals(page[FIT])

    def write_as_part(self, section: Section, page: Page) -> None:
        self._write_test(section)

    def _write_test(self, section: Section) -> None:
        from bayesalt import plot

        subject, model, test, level = self.subject, self.model, self.model.test, self.question.level
        section.items([self._failure, test.start_note])
        header = ["Cell", "Units" if test.units else "Specimens", "Readings", "Past the threshold"]
        header += [subject.with_unit("Last reading"), "Farthest value"]
        section.table("The readings in each cell of the test.", header, list(self._tallies()))
        caption = (
            f"The readings, with the median unit's path and its {100 * level:g}% band by the {subject.main.label}."
        )
        if not model.problem.readings.exact.all():
            caption += " An open mark is a reading beyond a limit."
        section.figure(caption, plot.paths, subject.main, level=level)

    def _write_pictures(self, section: Section) -> None:
        from bayesalt import plot

        subject, test, level = self.subject, self.model.test, self.question.level
        bands = f"Lines and {100 * level:g}% bands are from the {subject.main.label}."
        if test.variables:
            caption = "The readings against exposure. If the law and the path hold, the cells lie on one curve."
            section.figure(caption, plot.exposure, subject.main)
        if len(test.paths) <= MOST_CELLS:
            caption = (
                f"Probability plot of the time at which each unit's own fitted path reaches the threshold. {bands}"
            )
            section.figure(caption, plot.probability, subject.main, subject.at if test.variables else None, level=level)
        self.findings[LifeInUse].draw_against_stress(section, bands)

    def _write_in_use(self, section: Section) -> None:
        subject, test = self.subject, self.model.test
        with section.attempt("value at the mission times"):
            rows = []
            for place, time, quantiles in self.values:
                name = words.duration(time, self.question.unit) + (f", {place}" if subject.several else "")
                rows.append([name, *map(with_limits, rows_of(quantiles))])
            limits = f"{limits_caption(self.question.level, 'two')}."
            caption = f"The {test.value_column} in use, across units, by the {subject.answering.label}. {limits}"
            section.table(caption, ["After", *(f"{share:.0%} are below" for share in _FRACTIONS)], rows)

    def _write_residuals(self, section: Section) -> None:
        from bayesalt import plot

        if (result := self.findings[Checks].result("paths")) is not None:
            caption = "Each cell's mean reading against simulated tests."
            section.figure(caption, plot.predictive, result, fit=self.subject.main, panels=True)
            caption = "How far the readings stray from their units' own paths, beside the range of simulated tests."
            section.frame(caption, result.table.rename(columns={"pvalue": "p"}), digits=2)
        caption = "Residuals from each unit's own path. A trend, a bend or a funnel speaks against the model."
        section.figure(caption, plot.residuals, self.subject.main, level=self.question.level)


def _rises(model: Degradation) -> bool:
    return bool(model.problem.life.mode.reading_scale.direction > 0)


@equations.register
def _equations_of_drift(model: Degradation) -> tuple[list[str], str]:
    drift, transform = model.problem.drift, model.definition.transform
    levels = {name: in_symbols(transform, name) for name in ("start", "plateau")}
    signs = {"sign": "+", "minus": ""} if _rises(model) else {"sign": "−", "minus": "−"}
    path = _PATHS[model.definition.path].format(**levels, **signs)
    noise = f"the noise of a {drift.process.capitalize()} process" if drift.process else "σ·Z"
    factors = [term.say(term.factor) for term in naming.terms(model.test).values()]
    lines = [
        f"{in_symbols(transform, str(model.test.value_column))} = {path} + {noise}",
        f"u = {'exp(r)·' if drift.rate else ''}{'∫dt' if model.test.paths.varies else 't'}/scale",
        f"scale = {' · '.join(['A', *factors])}",
    ]
    if drift.rate:
        lines.append("Each unit's r is normal, with mean 0")
    if drift.unit_level:
        lines.append(f"Each unit adds a normal effect to its {drift.level}")
    if not drift.process:
        lines.append(f"σ is {'the spread between specimens' if drift.level == 'specimen' else 'error of measurement'}")
    return lines, ""
