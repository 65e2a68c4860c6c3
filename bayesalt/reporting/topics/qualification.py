"""A qualification run, whose answer is an upper limit on its failure rate in FIT; and what a test is worth in use."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesalt.api import conversions
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model
from bayesalt.base.messages import Notice, counted
from bayesalt.data import naming, words
from bayesalt.data.conditions import conditions
from bayesalt.data.damage import damaging_range
from bayesalt.data.shares import split
from bayesalt.life.backend import Array, quiet
from bayesalt.life.standard import SMALLEST_EXTREME
from bayesalt.questions.reliability import FIT_HOURS, constant_rate_limit, failure_rate
from bayesalt.reporting.document import ANSWER, MOST_CONDITIONS, Page, Section
from bayesalt.reporting.estimates import attempt, no_unit_failed
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.question import Requirement

FIT_LEVELS = (0.6, 0.9)  # the confidences that data sheets quote
_ENERGY_STEP = 0.1  # eV, which is about how far handbooks differ for one mechanism
_FEW_FAILURES = 10  # from so many on, the fit has measured how the rate changes with age, and need not assume it
_POINTS = 15  # on a curve against stress
_NO_HOURS = Notice(
    "no-hours",
    "A qualification run is usually stated in FIT, but the unit of the times is not known.",
    "Give the model a time_unit, such as 'h'.",
)
_NEAR_FLOOR = 0.95  # of the chi-squared limit; a model's own may fall so far below it by the luck of its draws
_BELOW_FLOOR = Notice(
    "lots-below-pooled",
    "The model's own limit for a new lot is below the chi-squared one of all the lots together, as it can be with few "
    "failures or one bad lot. The answer gives the latter, and the model's other numbers may be too hopeful.",
    "Leave out groups=.",
)


def equivalent_times(fit: Fitted, use: dict[str, Any]) -> Array:
    """For each row of a life test, the time in use that all its units together are worth.

    For a new lot the tested lots count alike, as they do in an acceleration factor.
    """
    if isinstance(fit, Fit) and (lot := fit.model.test.lot_name) and lot not in use:
        theta = fit.estimate.theta.copy()
        theta[fit.model.problem.life.tested_lots] = theta[fit.model.problem.life.new_lot] = 0.0
        fit = Fit(fit.model, replace(fit.estimate, theta=theta))
    carried = conversions.equivalent_times(fit, use)
    return (carried["count"] * (carried["equivalent"] - carried.get("equivalent_entry", 0.0))).to_numpy()


class RateTopic(Topic):
    """The base of topics that turn a life test into unit-hours of use, and those into a failure rate."""

    model_kind = Model
    model: Model

    @property
    def has_constant_rate(self) -> bool:
        """Is the life of each lot exponential, by its family or by a Weibull shape that is held at 1?"""
        life, family = self.model.problem.life, self.model.problem.life.family
        if family is None or family.standard is not SMALLEST_EXTREME or not family.scale_family:
            return False
        if family.fixed_sigma is not None:
            return family.fixed_sigma == 1
        return not life.mode.sigma_terms and self.model.problem.fixed.get(life.index("sigma")) == 0  # its logarithm

    @property
    def rate_changes(self) -> bool:
        """If so, failures over hours would be the rate of worn-out units, and say nothing of those in service."""
        return not self.has_constant_rate and self.model.problem.seen.failures >= _FEW_FAILURES

    def rows_counted(self, condition: int) -> Array:
        """The rows that count towards a use condition: one supplier's failures are not another's."""
        from bayesalt.checks.curves import rows_like

        model = self.model
        if all(index in model.statements.stated for index in model.problem.life.indices(0, "coef")):
            return np.arange(len(model.problem.seen))
        return rows_like(model, self.subject.conditions[condition])

    def hours_at(self, fit: Fitted, use: dict[str, Any], rows: Array | slice = slice(None)) -> float:
        """The unit-hours at one condition that these rows are worth. The unit of time must be one of the clock."""
        assert self.subject.hours_per_unit is not None
        return float(equivalent_times(fit, use)[rows].sum()) * self.subject.hours_per_unit

    def hours_in_use(self, fit: Fitted, condition: int) -> float:
        """The unit-hours at a use condition that the test is worth, if the rate is constant.

        For a fleet they give the mean of the rates at its conditions, which is its rate when new. Its equivalent
        times would give too low a rate, as they count on the harshest conditions losing their units.
        """
        where, rows = self.subject.where, self.rows_counted(condition)
        if where is None or where.schedule.blend is None or not where.schedule.is_fleet:
            return self.hours_at(fit, self.subject.conditions[condition], rows)
        hours = np.array([self.hours_at(fit, use, rows) for use in self.subject.blended_conditions(condition)])
        with quiet():
            return float(1 / (where.schedule.blend.share @ (1 / hours)))

    def fitted_limit(self, use: dict[str, Any], age: float, confidence: float) -> float:
        """The fitted model's upper limit on the mean failure rate up to an age, in FIT."""
        options: dict[str, Any] = {"hours_per_unit": self.subject.hours_per_unit, "level": confidence, "side": "upper"}
        return failure_rate(self.subject.answering, age, use, average=True, **options)["upper"].item()


class _Shown(NamedTuple):
    """What the run shows at one use condition."""

    hours: float  # that it is worth there
    limits: list[float]  # in FIT, for each of `FIT_LEVELS`


class Qualification(RateTopic):
    """A test such as HTOL, whose acceleration is assumed, so that it is only evidence on a failure rate."""

    @cached_property
    def applies(self) -> bool:
        """Is the test only evidence on a rate: its acceleration assumed, and the rate constant or no unit failed?"""
        if not super().applies or not self.subject.constant:
            return False
        life = self.model.problem.life
        coefficients = life.indices(0, "coef")
        if len(life.modes) > 1 or not coefficients or not set(coefficients) <= set(self.model.statements.stated):
            return False
        return self.has_constant_rate or (no_unit_failed(self.model) and any(self.subject.mission))

    @property
    def _hours_suffice(self) -> bool:
        """Are the failures and the equivalent hours all the evidence on each lot's rate?"""
        problem = self.subject.main.model.problem
        is_assumed = set(problem.life.indices(0, "coef")) <= set(problem.fixed) and not self.subject.averages
        return is_assumed and self.has_constant_rate and self.model.problem.seen.truncation is None

    @property
    def _is_chi_squared(self) -> bool:
        """With a failure or two, limits from the curvature at a maximum are too low, and these are exact."""
        fit, problem = self.subject.main, self.subject.main.model.problem
        return self._hours_suffice and fit.method != "posterior" and problem.free == [problem.life.intercept()]

    @property
    def _age(self) -> float:
        """The rate is averaged up to this age."""
        return max(self.subject.mission, default=0.0)

    @property
    def _has_floor(self) -> bool:
        """Lots that may differ are no better evidence than lots that are alike, so no limit is below the chi-squared.

        With few failures, the model's own limit for a new lot can be, by its prior or its approximation.
        """
        return self.has_constant_rate and bool(self.subject.of_new_lot(self.subject.constant[0]))

    def _chi_squared(self, hours: float, confidence: float) -> float:
        return constant_rate_limit(self.model.problem.seen.failures, hours, confidence)

    def _limits(self, use: dict[str, Any], hours: float | None = None) -> list[float]:
        """For each of `FIT_LEVELS`. `hours` are what the test is worth at `use`, if they are known already."""
        fitted = [0.0 if self._is_chi_squared else self.fitted_limit(use, self._age, level) for level in FIT_LEVELS]
        if not (self._is_chi_squared or self._has_floor):
            return fitted
        hours = self.hours_at(self.subject.answering, use) if hours is None else hours
        return [max(self._chi_squared(hours, level), own) for level, own in zip(FIT_LEVELS, fitted, strict=True)]

    def floor_falls_short(self, requirement: Requirement) -> bool:
        """Would the same run fail to show this, were its lots taken to be alike?"""
        if not (self.shown and self._has_floor and self.subject.hours_per_unit):
            return False
        rate = self._chi_squared(min(shown.hours for shown in self.shown.values()), requirement.confidence) / FIT_HOURS
        return bool(np.exp(-rate * requirement.time * self.subject.hours_per_unit) < requirement.reliability)

    def warnings(self, fit: Fitted) -> list[str]:
        if fit is not self.subject.answering or not (self.shown and self._has_floor):
            return []
        own = self.fitted_limit(self.subject.conditions[self.harshest], self._age, FIT_LEVELS[0])
        return [_BELOW_FLOOR] if own < _NEAR_FLOOR * self.shown[self.harshest].limits[0] else []

    @cached_property
    def shown(self) -> dict[int, _Shown]:
        """At each use condition that is not a profile. It is empty unless times are in a unit of the clock."""
        subject = self.subject
        if self.applies and subject.hours_per_unit:
            with attempt("limit on the failure rate", self.refused):
                hours = {number: self.hours_in_use(subject.answering, number) for number in subject.constant}
                return {k: _Shown(hours[k], self._limits(subject.conditions[k], hours[k])) for k in hours}
        return {}

    @property
    def harshest(self) -> int:
        return max(self.shown, key=lambda condition: self.shown[condition].limits[-1])

    @cached_property
    def by_energy(self) -> dict[float, float]:
        """The first limit under an activation energy a little below the assumed one, at it, and a little above.

        A limit on a constant rate is in inverse proportion to the hours that the test is worth.
        """
        fit, shown = self.subject.main, self.shown[self.harshest]
        problem, terms = fit.model.problem, naming.terms(fit.model.test)
        thermal = [problem.life.index(name) for name, term in terms.items() if term.stress == "temperature"]
        if len(thermal) != 1 or not self._hours_suffice:
            return {}
        limits = {}
        for energy in problem.fixed[thermal[0]] + np.array([-_ENERGY_STEP, 0, _ENERGY_STEP]):
            theta = fit.estimate.theta.copy()
            theta[thermal[0]] = energy
            hours = self.hours_in_use(Fit(fit.model, replace(fit.estimate, theta=theta)), self.harshest)
            limits[energy] = shown.limits[0] * shown.hours / hours
        return limits

    @property
    def _basis(self) -> str:
        label = self.subject.answering.label + (", or chi-squared where that is higher" if self._has_floor else "")
        return "chi-squared" if self._is_chi_squared else label

    @property
    def _why_no_limits(self) -> str:
        if not self.question.unit:
            return _NO_HOURS
        return "" if self.shown or not self.refused else self.refused[0].notice

    def statement(self) -> str:
        if not self.shown:
            return ""
        seen, shown = self.model.problem.seen, self.shown[self.harshest]
        usual, strict, hours = (words.number(value, digits=3) for value in (*shown.limits, shown.hours))
        rate = f"failure rate{self.subject.of_new_lot(self.harshest)}"
        if self._age and (self.model.problem.life.lots or not self.has_constant_rate):
            rate = f"mean {rate} over {words.duration(self._age, self.question.unit)}"
        assumed = "The acceleration and the constant rate are" if self.has_constant_rate else "The acceleration is"
        units = counted(seen.units, "unit")
        outcome = f"None of the {units}" if no_unit_failed(self.model) else f"{seen.failures:,.0f} of {units}"
        return self.subject.located(
            self.harshest,
            f"the {rate} is at most {usual} FIT with {FIT_LEVELS[0]:.0%} confidence, and {strict} FIT with "
            f"{FIT_LEVELS[1]:.0%} ({self._basis}). {outcome} failed, in a test worth {hours} unit-hours of that use. "
            f"{assumed} assumed, not measured.",
        )

    def caveat(self, in_report: bool) -> str:
        """How far the limit moves with the activation energy; or why there is no limit, which a report warns of."""
        if not self.shown:
            return "" if in_report else self._why_no_limits
        if self.findings.leader is not self or not self.by_energy:
            return ""
        low, assumed, high = self.by_energy
        at_low, _, at_high = (words.number(limit, digits=3) for limit in self.by_energy.values())
        return (
            f"With {low:.3g} eV in place of {assumed:g}, the {FIT_LEVELS[0]:.0%} limit would be {at_low} FIT; "
            f"with {high:.3g} eV, {at_high} FIT."
        )

    def write(self, page: Page) -> None:
        if not self.shown:
            page.warnings += filter(None, [self._why_no_limits])
            return
        section = page[ANSWER]
        self._write_limits(section)
        if self.findings.leader is self:
            with section.attempt("figure of the answer"):
                self._draw(section)

    def _write_limits(self, section: Section) -> None:
        """In FIT and, if the rate is constant, as the mean time between failures that data sheets quote beside it."""
        rows = []
        for condition, shown in list(self.shown.items())[:MOST_CONDITIONS]:
            by_name = {"Failure rate (FIT), at most": np.array(shown.limits)}
            if self.has_constant_rate:
                by_name["MTBF (h), at least"] = FIT_HOURS / np.array(shown.limits)
            place = f"{self.subject.places[condition]}: " if self.subject.several else ""
            rows += [[place + name, *(words.number(end, digits=3) for end in ends)] for name, ends in by_name.items()]
        caption = f"One-sided limits ({self._basis}). One FIT is one failure in 10⁹ unit-hours."
        section.table(caption, ["", *(f"{level:.0%} confidence" for level in FIT_LEVELS)], rows)

    def _draw(self, section: Section) -> None:
        """The limits against one stress, by choice a temperature, from use to test. The others are as in use."""
        from bayesalt.plot.questions import rate_limits

        test, use = self.model.test, self.subject.conditions[self.harshest]
        numeric = [k for k, variable in enumerate(test.variables) if not variable.categorical and not variable.is_size]
        if not numeric:
            return
        k = max(numeric, key=lambda k: test.variables[k].temperature_unit is not None)
        variable, in_use = test.variables[k], conditions(test, use).paths.middle
        if len(np.unique(np.delete(in_use, k, axis=1), axis=0)) > 1:  # a mission of several stresses has no one axis
            return
        held = {other.name: other.show(value) for other, value in zip(test.variables, in_use[0], strict=True)}
        ends = [*in_use[:, k], *damaging_range(test, self.subject.main.estimate.theta, variable)]
        if min(ends) == max(ends):
            return
        values = np.linspace(min(ends), max(ends), _POINTS)
        limits = np.array([self._limits(held | {variable.name: value}) for value in values])
        curves = dict(zip(FIT_LEVELS, limits.T, strict=True))
        stress = float(in_use[0, k]) if np.ptp(in_use[:, k]) == 0 and split(use)[0] is None else None
        marks = {
            level: (stress, rate) for level, rate in zip(FIT_LEVELS, self.shown[self.harshest].limits, strict=True)
        }
        place, name = self.subject.places[self.harshest], variable.quantity
        caption = f"The failure rate that the test shows at any constant {name}, and for {place}."
        section.figure(caption, rate_limits, variable, values, curves, marks, place)
