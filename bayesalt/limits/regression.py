"""`Regression`: the `LifeModel` of one formula and one family, as it is bound to a test."""

import numpy as np

from bayesalt.base.errors import DataError, require_choice
from bayesalt.data import damage
from bayesalt.data.conditions import bound
from bayesalt.data.stresses import StressesOfTest
from bayesalt.data.stresstest import StressTest
from bayesalt.data.use import Use
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes, entries
from bayesalt.life.problem import Problem
from bayesalt.life.standard import SMALLEST_EXTREME
from bayesalt.limits import cautions
from bayesalt.limits.quantity import LifeModel
from bayesalt.limits.request import Limits


class Regression(LifeModel):
    """`problem` is the test's own with any values that are assumed, or a replicate of that."""

    stresses: StressesOfTest

    def __init__(self, test: StressTest, problem: Problem) -> None:
        self.test, self.problem, self.stresses = test, problem, StressesOfTest(test)
        life = problem.life
        self.axis, self.may_fail_at_start = life.axis, life.has_mass_at_ends
        self.all_fail, self.why_infinite = life.population.all_fail, life.population.why_infinite
        if life.random_limits and self.all_fail:
            self.has_random_limit = True
            self.why_infinite = "the units whose own fatigue limit is above the stress never fail"
        self.saw_failures = bool(problem.evidence)
        self.paper, self.interpolates = life.paper, not any(mode.sigma_by_level for mode in life.modes)

    def mode_number(self, mode: str | None) -> int | None:
        """A failure mode's position in the model; None for the unit as a whole."""
        if mode is None:
            return None
        labels = [known.label.casefold() for known in self.problem.life.modes if known.label]
        asked = str(mode).strip().casefold()
        require_choice("failure mode", asked, labels)
        return labels.index(asked)

    def unit_lives(self, thetas: Array, at: Use, mode: str | None = None) -> Lifetimes:
        return Lifetimes(self.problem.life, thetas, bound(at, self.test).selected, self.mode_number(mode))

    lives = unit_lives  # `Lifetimes` has fleets of its own, with closed forms

    def cost(self, at: Use, points: int) -> int:
        return entries(self.problem.life, bound(at, self.test).selected, points)

    def distinct(self, at: Use) -> tuple[Array, Array]:
        _, first, repeats = np.unique(bound(at, self.test).path, return_index=True, return_inverse=True)
        return first, repeats

    def scales_time(self, at: Use, versus: Use, mode: str | None) -> bool:
        life, number, both = (
            self.problem.life,
            self.mode_number(mode),
            [bound(at, self.test), bound(versus, self.test)],
        )
        log_sizes = [side.schedule.terms[0].log_size for side in both]
        sizes_differ = np.ptp(np.concatenate([np.zeros(1) if sizes is None else sizes for sizes in log_sizes]))
        # Only for a Weibull life is a change of size a change of the clock's speed.
        if sizes_differ and (life.family is None or life.family.standard is not SMALLEST_EXTREME):
            return False
        by_law = life.scales_time if number is None else life.modes[number].scales_time
        return by_law and not any(side.paths.varies or not side.schedule.keeps_family for side in both)

    def damaging_stresses(self, theta: Array) -> dict[str, Array]:
        stresses = damage.damaging_stresses(self.test, theta)
        return {variable.name: stresses[..., k] for k, variable in enumerate(self.test.variables)}

    def require_lower_bound(self) -> None:
        if not self.problem.life.bounded:
            raise DataError(
                f"A {self.problem.life.family_name} life has no failure-free time.", "Fit 'weibull_threshold'."
            )

    def cautions(self, estimate: Estimate, at: Use, limits: Limits, mode: str | None = None) -> list[str]:
        problem, where = self.problem, bound(at, self.test)
        cautions.require_defined(problem, estimate, where)
        return [
            *where.warnings,
            *cautions.near_fatigue_limits(problem, estimate, where, limits, self.mode_number(mode)),
            *cautions.against_the_law(self.test, problem, estimate.theta, where),
            *cautions.negative_lives(problem.life, estimate, where),
        ]
