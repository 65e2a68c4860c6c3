"""A qualification run's answer, which is a limit on its failure rate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.messages import counted
from bayesalt.base.tables import rounded
from bayesalt.data import naming, words
from bayesalt.life.standard import SMALLEST_EXTREME
from bayesalt.questions.reliability import constant_rate_limit
from bayesalt.reporting.subject import Subject
from bayesalt.reporting.worth import FIT_LEVELS, equivalent_times, hours_in_use, in_hours, rate_limit

_ENERGY_STEP = 0.1  # eV, which is about how far handbooks differ for one mechanism


def has_constant_rate(model: Model) -> bool:
    """Is it exponential, by its family or by a Weibull shape that is held at 1?"""
    life = model.problem.life
    if life.family is None or life.lots or life.family.standard is not SMALLEST_EXTREME or not life.family.scale_family:
        return False
    if life.family.fixed_sigma is not None:
        return life.family.fixed_sigma == 1
    return not life.mode.sigma_terms and model.problem.fixed.get(life.names.index("sigma")) == 0


def is_run(subject: Subject) -> bool:
    """Is the test only evidence on a rate: its acceleration assumed, and the rate constant or no unit failed?"""
    model = subject.model
    life, said = model.problem.life, model.statements
    if not isinstance(model, Model):
        return False
    if not subject.constant or len(life.modes) > 1 or not (coefficients := life.indices(0, "coef")):
        return False
    if not all(index in said.stated for index in coefficients):
        return False
    return has_constant_rate(model) or (not model.problem.seen.failures and any(subject.mission))


def _is_plain(model: Model) -> bool:
    """Is a constant rate all that is estimated, so that failures over equivalent hours is all the evidence?"""
    return has_constant_rate(model) and model.problem.free == [0] and model.problem.seen.truncation is None


@dataclass
class Run:
    """The limits on FIT of a subject that `is_run`, and whose times are in a unit of the clock."""

    subject: Subject

    @property
    def _is_chi_squared(self) -> bool:
        """With a failure or two, limits from the curvature at a maximum are too low, and these are exact."""
        return (
            _is_plain(self.subject.model) and self.subject.answering.method != "posterior" and not self.subject.averages
        )

    @property
    def _age(self) -> float:
        """The rate is averaged up to this age."""
        return max(self.subject.mission, default=0.0)

    def limit(self, use: dict[str, Any], confidence: float, hours: float | None = None) -> float:
        """`hours` are what the test is worth at `use`, if they are known already."""
        fit = self.subject.answering
        if self._is_chi_squared:
            hours = in_hours(self.subject, float(equivalent_times(fit, use).sum())) if hours is None else hours
            return constant_rate_limit(fit.model.problem.seen.failures, hours, confidence)
        return rate_limit(self.subject, use, self._age, confidence)

    @cached_property
    def limits(self) -> dict[int, list[float]]:
        """At each use condition that is not a profile, for each of `FIT_LEVELS`."""
        subject = self.subject
        hours = {number: hours_in_use(subject, subject.answering, number) for number in subject.constant}
        return {k: [self.limit(subject.conditions[k], level, hours[k]) for level in FIT_LEVELS] for k in hours}

    @property
    def harshest(self) -> int:
        return max(self.limits, key=lambda number: self.limits[number][-1])

    @property
    def basis(self) -> str:
        return "chi-squared" if self._is_chi_squared else self.subject.answering.label

    def sentences(self) -> str:
        """What follows the name of the harshest condition."""
        subject, seen = self.subject, self.subject.model.problem.seen
        usual, strict = (rounded(rate, digits=3) for rate in self.limits[self.harshest])
        is_constant = has_constant_rate(subject.model)
        age = words.duration(self._age, subject.question.unit)
        rate = "failure rate" if is_constant else f"mean failure rate over {age}"
        outcome = (
            f"{seen.failures:,.0f} of {counted(seen.units, 'unit')} failed"
            if seen.failures
            else f"None of the {counted(seen.units, 'unit')} failed"
        )
        hours = rounded(hours_in_use(subject, subject.answering, self.harshest), digits=3)
        return (
            f"the {rate} is at most {usual} FIT with {FIT_LEVELS[0]:.0%} confidence, and {strict} FIT with "
            f"{FIT_LEVELS[1]:.0%} ({self.basis}). {outcome}, in a test worth {hours} unit-hours of that use. "
            f"The acceleration {'and the constant rate are' if is_constant else 'is'} assumed, not measured."
        )

    def under_other_energies(self) -> str:
        """How far the limit moves with an activation energy that was assumed."""
        fit = self.subject.main
        problem, terms = fit.model.problem, naming.terms(fit.model.test)
        thermal = [problem.life.names.index(name) for name, term in terms.items() if term.stress == "temperature"]
        if len(thermal) != 1 or not _is_plain(fit.model):
            return ""
        energies, rates = problem.fixed[thermal[0]] + np.array([-_ENERGY_STEP, _ENERGY_STEP]), []
        for energy in energies:
            theta = fit.estimate.theta.copy()
            theta[thermal[0]] = energy
            hours = hours_in_use(self.subject, Fit(fit.model, replace(fit.estimate, theta=theta)), self.harshest)
            rates.append(rounded(constant_rate_limit(problem.seen.failures, hours, FIT_LEVELS[0]), digits=3))
        return (
            f"With {energies[0]:.3g} eV in place of {problem.fixed[thermal[0]]:g}, the {FIT_LEVELS[0]:.0%} limit "
            f"would be {rates[0]} FIT; with {energies[1]:.3g} eV, {rates[1]} FIT."
        )
