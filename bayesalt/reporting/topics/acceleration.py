"""A life test as so much time at each constant use condition: acceleration factors, and the failure rate in FIT."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import Notice, counted, listed
from bayesalt.data import words
from bayesalt.data.shares import split
from bayesalt.questions.reliability import constant_rate_limit
from bayesalt.reporting.cells import Row, limits_caption, with_limits
from bayesalt.reporting.document import IN_USE, MOST_CONDITIONS, Cell, Page, Section
from bayesalt.reporting.estimates import Skipped
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.qualification import FIT_LEVELS, RateTopic, equivalent_times

_UNKNOWN_UNIT = Notice("no-hours", "The unit of the times is not known.", "Give the model a time_unit, such as 'h'.")
_ROUNDING = 1e-9  # a smaller relative error is that of arithmetic: the factor is assumed, not estimated
_MOST_CELLS = 40  # rows in a table of acceleration factors


class _TestCell(NamedTuple):
    """One cell of the test, against one use condition."""

    condition: dict[str, Any]
    factor: Row | None  # None under a profile, where it varies
    equivalent_time: float  # of all its units
    warnings: list[str]


class Acceleration(RateTopic):
    """Each test cell's acceleration factor, and the time in use that its units are worth."""

    @cached_property
    def shown(self) -> list[int]:
        """The constant use conditions; of too many, the first few and the harshest."""
        constant = self.subject.constant
        if len(constant) <= MOST_CONDITIONS:
            return constant
        return sorted({*constant[: MOST_CONDITIONS - 1], self.findings[LifeInUse].pictured or 0})

    @cached_property
    def factors(self) -> dict[int, list[_TestCell] | Skipped]:
        """The test's cells against each use condition that is shown, or why there are none."""
        factors: dict[int, list[_TestCell] | Skipped] = {}
        for condition in self.shown:
            try:
                factors[condition] = self._cells_against(condition)
            except BayesaltError as error:
                what = f"table of acceleration factors against {self.subject.places[condition]}"
                factors[condition] = Skipped.from_error(what, error)
        return factors

    def _cells_against(self, condition: int) -> list[_TestCell]:
        from bayesalt.checks.curves import cells

        fit, use = self.subject.answering, self.subject.conditions[condition]
        times, counted_rows, results = equivalent_times(fit, use), self.rows_counted(condition), []
        for cell, rows in cells(self.model):
            if rows[0] not in counted_rows:
                continue
            factor, warnings = None, []
            if "profile" not in cell:
                answer = fit.acceleration_factor(split(use)[1] | cell, use, level=self.question.level)
                factor = answer.iloc[0]
                warnings = [text for text in answer.attrs["warnings"] if text not in fit.warnings]
            results.append(_TestCell(cell, factor, float(times[rows].sum()), warnings))
        return results

    def write(self, page: Page) -> None:
        subject, section, what = self.subject, page[IN_USE], "acceleration factor, equivalent time or FIT"
        if profiles := [subject.name(use) for use in subject.conditions if "profile" in use]:
            section.skip(f"{what} for {listed(profiles)}", "They are for constant stress.")
        if left_out := len(subject.constant) - len(self.shown):
            reason = f"They are given for the harshest, and the first {MOST_CONDITIONS - 1}."
            section.skip(f"{what} for {counted(left_out, 'use condition')}", reason)
        if self.shown and self.model.test.paths.cell.max() >= _MOST_CELLS:
            section.skip("table of acceleration factors", f"The test has over {_MOST_CELLS} stress cells.")
        elif self.model.test.variables and not subject.fatigue_stress:  # whose S-N diagram says the same
            for condition, cells in self.factors.items():
                if isinstance(cells, Skipped):
                    section.skip(*cells)
                else:
                    self._write_table(section, condition, cells)

    def _write_table(self, section: Section, condition: int, cells: list[_TestCell]) -> None:
        """Equivalent times are evidence on a constant rate. Those of units that wore out would only repeat the life."""
        subject, header = self.subject, ["Test cell", "Acceleration factor"]
        cells = [cell for cell in cells if cell.factor is not None or not self.rate_changes]
        rows = [[subject.name(cell.condition), _factor_cell(cell.factor)] for cell in cells]
        caption = [f"Against {subject.places[condition]}, by the {subject.answering.label}."]
        if any(isinstance(factor, tuple) for _, factor in rows):
            caption.append(f"{limits_caption(self.question.level, 'two')}.")
        caption += dict.fromkeys(section.without_remedy(text) for cell in cells for text in cell.warnings)
        if not self.rate_changes:
            header.append(f"Equivalent {words.unit_time(self.question.unit)} in use")
            rows = [[*row, words.total(cell.equivalent_time)] for row, cell in zip(rows, cells, strict=True)]
            if any(cell.warnings for cell in cells):  # there is no one factor, so it is not that times the time on test
                caption.append("A unit's equivalent time is that by which the same share has failed in use.")
        section.table(" ".join(caption), header, rows)


def _factor_cell(factor: Row | None) -> Cell:
    if factor is None:
        return "varies"
    is_assumed = factor["se"] < _ROUNDING * factor["estimate"]
    return words.number(factor["estimate"]) if is_assumed else with_limits(factor)


class _Rates(NamedTuple):
    """Upper limits on the failure rate at one use condition, each for all of `FIT_LEVELS`."""

    by_age: dict[float, list[float]]  # by the fitted model, on average up to each mission time
    failures: int
    hours: float
    constant: list[float] | str  # chi-squared, if a constant rate may be assumed; or why failures over hours is not it


class FailureRate(RateTopic):
    """Upper limits in FIT: by the fitted model, and by the chi-squared rule for a constant rate."""

    @cached_property
    def rates(self) -> dict[int, _Rates]:
        return {condition: self._rates_at(condition) for condition in self.findings[Acceleration].shown}

    def _rates_at(self, condition: int) -> _Rates:
        seen, rows, use = self.model.problem.seen, self.rows_counted(condition), self.subject.conditions[condition]
        failures = int(seen.count[rows] @ ~seen.right[rows])
        hours = self.hours_in_use(self.subject.answering, condition)
        ages = filter(None, self.subject.mission)
        by_age = {age: [self.fitted_limit(use, age, level) for level in FIT_LEVELS] for age in ages}
        constant: list[float] | str
        if self.rate_changes:
            constant = []
        elif np.isfinite(seen.truncated_at).any():
            constant = "The data are right-truncated, so they lack the hours of the units that survived."
        elif not 0 < hours < np.inf:
            constant = "The test's equivalent hours there are not a finite number above zero."
        else:
            constant = [constant_rate_limit(failures, hours, level) for level in FIT_LEVELS]
        return _Rates(by_age, failures, hours, constant)

    def write(self, page: Page) -> None:
        if self.subject.constant and self.subject.hours_per_unit:
            with page[IN_USE].attempt("failure rate in FIT"):
                self._write_table(page[IN_USE])
        elif self.subject.constant and not self.question.unit and (self.subject.mission or not self.rate_changes):
            page[IN_USE].skip("failure rate in FIT", _UNKNOWN_UNIT)

    def _write_table(self, section: Section) -> None:
        subject, rows = self.subject, []
        for condition, rates in self.rates.items():
            by_basis = {}
            for age, limits in rates.by_age.items():
                period = words.duration(age, self.question.unit)
                by_basis[f"By the fitted model, on average over the first {period}"] = limits
            if isinstance(rates.constant, str):
                where = f" at {subject.places[condition]}" if subject.conditions[condition] else ""
                section.skip(f"constant-rate limit{where}", rates.constant)
            elif rates.constant:
                evidence = f"{counted(rates.failures, 'failure')} in {words.total(rates.hours)} equivalent hours"
                basis = "By the chi-squared rule" if self.has_constant_rate else "If the rate were constant"
                by_basis[f"{basis}: {evidence}"] = rates.constant
            place = [subject.places[condition]] if subject.several else []
            for basis, limits in by_basis.items():
                rows.append([*place, basis, *(words.number(limit, digits=3) for limit in limits)])
        caption = f"{subject.caption_start}One FIT is one failure in 10⁹ unit-hours."
        if not self.rate_changes:
            caption += " The constant-rate limit is chi-squared, and takes the acceleration as known."
            if subject.where is not None and subject.where.schedule.is_fleet:
                caption += " Its hours give the mean of the rates at the fleet's conditions."
        labels = [*(["Use condition"] if subject.several else []), "Upper limit on the failure rate (FIT)"]
        section.table(caption, [*labels, *(f"{level:.0%} confidence" for level in FIT_LEVELS)], rows, words=len(labels))
