"""What a search climbs. The MLE and the MAP share the searches, and each brings its own density."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from bayesalt.estimation.newton import Optimum, maximize, maximize_kinked
from bayesalt.estimation.searches import existence, starts
from bayesalt.estimation.searches.derivatives import loglik_surface
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

Choice = Callable[[Sequence[Optimum]], Optimum]  # picks the best of several climbs
Onto = Callable[[Array], Array]  # moves a theta back to the cliff that it has passed, beyond which the density is 0


class Objective(Protocol):
    """What a search climbs. The MLE and the MAP share the searches, and each brings its density."""

    method: str
    is_likelihood: bool  # so a search may use what it knows of the likelihood's own shape

    def peak(self, points: list[Array], choose: Choice) -> Optimum:
        """Climb from these points, and return the climb that `choose` prefers."""

    def kinked_peak(self, start: Array, onto: Onto) -> Array:
        """The highest point, where that lies on a kink or at the edge of a cliff."""

    def peak_holding(self, theta: Array, held: list[int]) -> Optimum:
        """Climb from theta in all but these entries."""

    def conclude(self, optimum: Optimum) -> Estimate:
        """The estimate at the end of a climb, or the error that says why there is none."""


def climb(problem: Problem, start: Array, basis: Array | None = None) -> Optimum:
    """Climb the log-likelihood."""
    basis = starts.basis(problem) if basis is None else basis
    return maximize(loglik_surface(problem, start, basis), start, basis, starts.bounds(problem))


@dataclass
class Likelihood:
    """The log-likelihood, as an `Objective`."""

    problem: Problem
    known_basis: Array | None = None  # of a like problem, which saves a refit the time to make its own

    method = "mle"
    is_likelihood = True

    @property
    def basis(self) -> Array:
        return starts.basis(self.problem) if self.known_basis is None else self.known_basis

    def peak(self, points: list[Array], choose: Choice) -> Optimum:
        return choose([climb(self.problem, start, self.basis) for start in points])

    def kinked_peak(self, start: Array, onto: Onto) -> Array:
        return maximize_kinked(lambda theta: float(self.problem.loglik(theta)), start, self.basis, onto)

    def peak_holding(self, theta: Array, held: list[int]) -> Optimum:
        return climb(self.problem.holding({index: theta[index] for index in held}), theta)

    def conclude(self, optimum: Optimum) -> Estimate:
        """A climb that ran to an edge which is itself an estimate, such as a fraction of 1, goes on along that edge."""
        problem, warnings, edges = self.problem, [], []
        while optimum.outcome != "maximum":
            index, upwards = existence.runaway(problem, optimum) or (0, False)
            extra = problem.life.parameters[index].extra
            if extra is None or extra.edge is None or (extra.edge > 0) != upwards:
                raise existence.explain(problem, optimum)
            warnings.append(extra.too_high if upwards else extra.too_low)
            edges.append(index)
            problem = problem.holding({index: extra.edge})
            optimum = climb(problem, problem.with_fixed_values(optimum.theta))
        estimate = Estimate(self.method, optimum.theta, optimum.root, warnings=tuple(warnings), irregular=tuple(edges))
        return problem.with_effects(estimate)
