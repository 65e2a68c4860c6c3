"""A test as so much time at each constant use condition: acceleration factors, and the failure rate in FIT."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.messages import Notice, counted, listed
from bayesalt.data import words
from bayesalt.data.shares import split
from bayesalt.questions.reliability import constant_rate_limit
from bayesalt.reporting.cells import Row, limits_caption, with_limits
from bayesalt.reporting.document import IN_USE, MOST_CONDITIONS, Cell, Page, Section
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.qualification import FIT_LEVELS, RateTopic, equivalent_times

_UNKNOWN_UNIT = Notice("no-hours", "The unit of the times is not known.", "Give the model a time_unit, such as 'h'.")
_ROUNDING = 1e-9  # a smaller relative error is that of arithmetic: the factor is assumed, not estimated
_MOST_CELLS = 40  # rows in a table of acceleration factors


class Acceleration(Topic):
    """Each test cell's acceleration factor and, where that is evidence on a rate, the time in use that it is worth."""

    @cached_property
    def shown(self) -> list[int]:
        """The constant use conditions; of too many, the first few and the harshest."""
        constant = self.subject.constant
        if len(constant) <= MOST_CONDITIONS:
            return constant
        return sorted({*constant[: MOST_CONDITIONS - 1], self.findings[LifeInUse].pictured or 0})

    def write(self, page: Page) -> None:
        subject, section, what = self.subject, page[IN_USE], "acceleration factor or FIT"
        if profiles := [subject.name(use) for use in subject.conditions if "profile" in use]:
            section.skip(f"{what} for {listed(profiles)}", "They are for constant stress.")
        if left_out := len(subject.constant) - len(self.shown):
            reason = f"They are given for the harshest, and the first {MOST_CONDITIONS - 1}."
            section.skip(f"{what} for {counted(left_out, 'use condition')}", reason)
        if self.shown and self.model.test.paths.cell.max() >= _MOST_CELLS:
            section.skip("table of acceleration factors", f"The test has over {_MOST_CELLS} stress cells.")
        elif self.model.test.variables and not subject.fatigue_stress:  # whose S-N diagram says the same
            for condition in self.shown:
                with section.attempt(f"table of acceleration factors against {subject.places[condition]}"):
                    self._write_table(section, condition)

    def _cells_like(self, use: dict[str, Any]) -> list[dict[str, Any]]:
        """The cells of constant stress that share a use condition's categories, such as its supplier."""
        test = self.model.test
        categories = {variable.name for variable in test.variables if variable.labels is not None} & set(use)
        cells = map(test.paths.condition, np.sort(np.unique(test.paths.cell, return_index=True)[1]))
        return [cell for cell in cells if "profile" not in cell and all(cell[name] == use[name] for name in categories)]

    def _write_table(self, section: Section, condition: int) -> None:
        subject, fit, use = self.subject, self.subject.answering, self.subject.conditions[condition]
        worth = self.findings[FailureRate].worth_by_cell(condition)
        rows, warnings = list[list[Cell]](), list[str]()
        for cell in [cell for cell, _ in worth] or self._cells_like(use):
            factor: Cell = "varies"
            if "profile" not in cell:
                answer = fit.acceleration_factor(split(use)[1] | cell, use, level=self.question.level)
                factor = _factor_cell(answer.iloc[0])
                warnings += (text for text in answer.attrs["warnings"] if text not in fit.warnings)
            rows.append([subject.name(cell), factor])
        header, caption = (
            ["Test cell", "Acceleration factor"],
            [f"Against {subject.places[condition]}, by the {fit.label}."],
        )
        if any(isinstance(factor, tuple) for _, factor in rows):
            caption.append(f"{limits_caption(self.question.level, 'two')}.")
        caption += map(section.without_remedy, dict.fromkeys(warnings))
        if worth:
            header.append(f"Equivalent {words.unit_time(self.question.unit)} in use")
            rows = [[*row, words.total(time)] for row, (_, time) in zip(rows, worth, strict=True)]
            if warnings:  # there is no one factor, so it is not that times the time on test
                caption.append("A unit's equivalent time is that by which the same share has failed in use.")
        section.table(" ".join(caption), header, rows)


def _factor_cell(factor: Row) -> Cell:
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

    def worth_by_cell(self, condition: int) -> list[tuple[dict[str, Any], float]]:
        """Each cell that counts towards a use condition, with the time there that its units are worth.

        That is evidence on a constant rate, so there is none of units that wore out: it would only repeat their life.
        """
        from bayesalt.checks.curves import cells

        if not self.applies or self.rate_changes:
            return []
        times = equivalent_times(self.subject.answering, self.subject.conditions[condition])
        counted_rows = self.rows_counted(condition)
        return [(cell, float(times[rows].sum())) for cell, rows in cells(self.model) if rows[0] in counted_rows]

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
