"""`Search`: how a problem is maximised. This one is for a smooth objective, and the others build on it."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bayesalt.estimation.newton import best
from bayesalt.estimation.searches import constants, starts
from bayesalt.estimation.searches.objective import Objective, climb
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.likelihood import quadrature_error
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut

_MANY_POINTS = 5_000  # rows, or nodes of a quadrature; past this it pays to go most of the way on fewer
_RESOLVED = 0.05  # relative error in an interval's chance; most of it cancels in a mode's share
_SAME_PEAK = 1e-6  # in theta; two climbs to one peak agree far better than this
_THINNING = 11  # a prime, so that it does not fall in step with the test's cells


@dataclass(frozen=True)
class Search:
    """How a problem is maximised. This one is for a smooth objective, and the others build on it."""

    problem: Problem
    regular: ClassVar[bool] = True  # the estimate rests on all the failures, so resampling units can mimic it
    one_sided: ClassVar[bool] = False  # the estimate errs on one side only

    def starts(self) -> list[Array]:
        """Points from which to climb. By default each parameter is in the middle of its default prior."""
        life, theta = self.problem.life, constants.at_start(self.problem)
        for index, parameter in enumerate(life.parameters):
            if parameter.role == "intercept":
                theta[index] = self.problem.location_and_spread[0]
            elif parameter.role == "extra" and parameter.extra is not None:
                theta[index] = parameter.extra.prior[0]
        return [self.problem.with_fixed_values(theta)]

    def maximize(self, objective: Objective, near: Array | None = None) -> Estimate:
        """The estimate. For a refit, a point `near` the answer saves time and changes nothing."""
        one_peak = self.problem.allows(Shortcut.ONE_PEAK)
        if near is not None and one_peak and (optimum := objective.peak([near], best)).outcome == "maximum":
            return objective.conclude(optimum)
        points = self.starts()
        if objective.is_likelihood:
            points = self._most_of_the_way(points)
        if near is not None and not one_peak and np.isfinite(near).all():
            points.append(near)
        return objective.conclude(objective.peak(points, best))

    def admits(self, theta: Array) -> bool:
        """May a peak here stand as the estimate?"""
        return True

    def special_least_squares(self) -> Estimate | None:
        """The least-squares estimate, where this kind of problem has a method of its own for that."""
        return None

    def exact_lower_limit(self, theta: Array, outside: float) -> float | None:
        """A lower confidence limit of the Intercept, where Wald's theory fails and an exact one is known."""
        return None

    def other_branches(self, theta: Array) -> list[Array]:
        """Starts from which a profile of the likelihood may run higher than it does from the estimate."""
        return []

    def _most_of_the_way(self, points: list[Array]) -> list[Array]:
        """Where the likelihood is costly, the peaks that these points lead to on a cheaper one that is much like it."""
        return points


@dataclass(frozen=True)
class LifeSearch(Search):
    """For times to failure, from rough fits by least squares."""

    problem: LifeProblem

    def starts(self) -> list[Array]:
        return starts.starts(self.problem)

    def other_branches(self, theta: Array) -> list[Array]:
        problem = self.problem
        life, branches = problem.life, problem.life.population.other_branches
        several_peaks = branches or any(mode.sigma_terms for mode in life.modes)
        if not several_peaks or not problem.allows(Shortcut.INDEPENDENT_ROWS):  # integrals would make each start slow
            return []
        with quiet():
            points = starts.starts(problem)
        for branch in branches:
            point = theta.copy()
            point[[life.index(name) for name in branch]] = list(branch.values())
            points.append(problem.with_fixed_values(point))
        return points

    def _most_of_the_way(self, points: list[Array]) -> list[Array]:
        if (rough := _rougher(self.problem)) is None:
            return points
        basis = starts.basis(self.problem)
        ahead: list[Array] = []
        for start in points:
            optimum = climb(rough, start, basis)
            point = optimum.theta if optimum.outcome == "maximum" and _is_resolved(rough, optimum.theta) else start
            if not any(np.allclose(point, other, rtol=0, atol=_SAME_PEAK) for other in ahead):
                ahead.append(point)
        return ahead


def _rougher(problem: LifeProblem) -> LifeProblem | None:
    """The same model on a few of many rows, and with a few of many nodes."""
    rough = problem
    # Some of the rows may allow a fatigue limit that the others forbid.
    if (
        len(problem.seen) > _MANY_POINTS
        and problem.allows(Shortcut.INDEPENDENT_ROWS)
        and not problem.life.fatigue_limits
    ):
        rough = problem.thinned(_THINNING)
    if (shares := rough.rows.shares) is not None and len(shares.nodes.segment) > _MANY_POINTS:
        rough = replace(rough, rough=True)
    return None if rough is problem else rough


def _is_resolved(rough: LifeProblem, theta: Array) -> bool:
    """A peak of a likelihood that is badly integrated there may be no peak of the true one."""
    if rough.rows.shares is None:
        return True
    with quiet():
        return quadrature_error(rough.lives(theta).distribution, rough.rows) < _RESOLVED
