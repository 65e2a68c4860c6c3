"""`Search`: how a problem is maximised. This one is for a smooth objective, and the others build on it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.optimize.newton import best
from bayesalt.search import starts
from bayesalt.search.objective import Objective, climb

_MANY_ROWS = 5_000  # past this it pays to go most of the way on some of the rows
_THINNING = 11  # a prime, so that it does not fall in step with the test's cells


@dataclass(frozen=True)
class Search:
    problem: Problem
    regular: ClassVar[bool] = True  # the estimate rests on all the failures, so resampling units can mimic it
    one_sided: ClassVar[bool] = False  # the estimate errs on one side only

    def starts(self) -> list[Array]:
        """Rough fits from which to climb."""
        return starts.starts(self.problem)

    def maximize(self, objective: Objective, near: Array | None = None) -> Estimate:
        """The estimate. For a refit, a point `near` the answer saves time and changes nothing."""
        one_peak = self.problem.allows(Shortcut.ONE_PEAK)
        if near is not None and one_peak and (found := objective.peak([near], best)).outcome == "maximum":
            return objective.conclude(found)
        points = self.starts()
        if objective.is_likelihood and len(self.problem.seen) > _MANY_ROWS:
            points = list(map(self._most_of_the_way, points))
        if near is not None and not one_peak and np.isfinite(near).all():
            points.append(near)
        return objective.conclude(objective.peak(points, best))

    def admits(self, theta: Array) -> bool:
        """May a peak here stand as the estimate?"""
        return True

    def own_least_squares(self) -> Estimate | None:
        """The least-squares estimate, where this kind of problem has a method of its own for that."""
        return None

    def exact_lower_limit(self, theta: Array, outside: float) -> float | None:
        """Of the Intercept's MLE, where one is known and Wald's theory fails."""
        return None

    def _most_of_the_way(self, start: Array) -> Array:
        problem = self.problem
        # Some of the rows may allow a fatigue limit that the others forbid.
        if not problem.allows(Shortcut.INDEPENDENT_ROWS) or problem.life.fatigue_limits:
            return start
        some = problem.with_observations(problem.seen.select(np.arange(0, len(problem.seen), _THINNING)))
        found = climb(some, start, starts.basis(problem))
        return found.theta if found.outcome == "maximum" else start
