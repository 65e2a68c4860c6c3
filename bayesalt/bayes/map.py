"""The maximum a posteriori (MAP) estimate: the mode of the PyMC model's density, climbed in NumPy.

A mode depends on the scale of each variable. This one takes each prior on the scale of its PyMC variable, as
`pm.find_MAP` does: a normal on the link's scale, and a named `Prior` on the quantity itself. Random effects are
integrated out, as they are for the MLE.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import NO_LIMITS, Notice
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.newton import Optimum, from_values, maximize, maximize_kinked, summed
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.choice import search_for
from bayesalt.estimation.searches.search import Choice, Onto, loglik_surface
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

_FARTHEST_START = 30.0  # standard deviations from a stated prior; farther out its wall would dwarf the likelihood
_STEP = 1e-6  # for central differences of theta in x
_PAST_CUSP = 0.03  # standard errors: well beyond the steps of Newton's differences, yet where a peak is a parabola


def maximum_a_posteriori(problem: Problem, prior: JointPrior) -> Estimate:
    if prior.statements.flat:
        return replace(maximum_likelihood(problem), method="map")
    problem = problem.compact
    with quiet():
        return search_for(problem).maximize(_Posterior(problem, prior))


def log_prior_of_mode(problem: Problem, prior: JointPrior) -> Callable[[Array], Array]:
    """The prior's part of the density that the MAP climbs, for a stack of thetas."""
    return _Posterior(problem.compact, prior).log_prior


def starting_points(problem: Problem, prior: JointPrior) -> list[Array]:
    """The search's starts, each moved to within reach of the stated priors."""
    with quiet():
        return _near_priors(problem, prior, search_for(problem).starts())


def _near_priors(problem: Problem, prior: JointPrior, points: list[Array]) -> list[Array]:
    if not search_for(problem).regular:  # moving a start could put a lower bound on life past the first failure
        return points
    for index, stated in prior.statements.stated.items():
        if stated.normal is not None and stated.life is None:
            mean, sd = stated.normal
            for point in points:
                point[index] = np.clip(point[index], mean - _FARTHEST_START * sd, mean + _FARTHEST_START * sd)
    return points


class PriorCoordinates:
    """A vector x like theta, in which every stated prior is on one entry and has no bounds.

    A prior on a life takes the Intercept's entry, since in theta it would be a narrow, curved ridge. An entry with a
    named `Prior` is on the scale to which PyMC transforms that distribution, so that no step leaves its support.
    """

    def __init__(self, problem: Problem, prior: JointPrior) -> None:
        self.problem, self.statements = problem, prior.statements
        self.named = {index: stated for index, stated in prior.statements.stated.items() if stated.is_named}
        self.is_theta = not self.named and all(stated.life is None for stated in prior.statements.stated.values())

    def position(self, theta: Array) -> Array:
        """The x at theta. An entry that lies outside its prior's support is put at 0, which is well inside."""
        x = theta.copy()
        for index, stated in self.statements.stated.items():
            x[index] = stated.on_link(self.problem.life, theta[None], index).item()
        for index, stated in self.named.items():
            unbounded = stated.distribution.to_unbounded(stated.to_natural(x[[index]]))
            x[index] = np.nan_to_num(unbounded.item(), posinf=0.0, neginf=0.0)
        return x

    def thetas(self, stack: Array) -> Array:
        """The theta at each x in a stack."""
        linked = stack.copy()
        for index, stated in self.named.items():
            linked[:, index] = stated.from_natural(stated.distribution.from_unbounded(stack[:, index]))
        return self.statements.thetas(self.problem.life, linked)

    def basis(self) -> Array:
        """Directions in x, each a large change. A transform spoils the whitening, so they are then along the axes."""
        basis = starts.basis(self.problem)
        transformed = [index for index, stated in self.named.items() if stated.distribution.is_bounded]
        if not transformed:
            return basis
        lengths, constants = np.linalg.norm(basis, axis=1), self.problem.life.constants
        for index in transformed:  # its scale has no unit, and a step of 1 is long
            lengths[index] = 1.0 if index in constants else min(lengths[index], 1.0)
        return np.diag(lengths)[:, self.problem.free]

    def in_theta(self, optimum: Optimum) -> Optimum:
        """An optimum in x as one in theta, with its covariance carried over by the delta method."""
        lengths = np.linalg.norm(optimum.root, axis=0)
        steps = _STEP * (optimum.root / lengths).T
        slopes = (self.thetas(optimum.theta + steps) - self.thetas(optimum.theta - steps)) / (2 * _STEP)
        return optimum._replace(theta=self.thetas(optimum.theta[None])[0], root=slopes.T * lengths)


class _Posterior:
    """The log posterior, as the `Objective` of a search."""

    method = "map"
    is_likelihood = False

    def __init__(self, problem: Problem, prior: JointPrior) -> None:
        self.problem, self.prior = problem, prior
        self.coordinates = PriorCoordinates(problem, prior)

    def peak(self, points: list[Array], choose: Choice) -> Optimum:
        return choose([self._climb(start) for start in _near_priors(self.problem, self.prior, points)])

    def kinked_peak(self, start: Array, onto: Onto) -> Array:
        (allowed,) = self.coordinates.thetas(self.coordinates.position(start)[None])
        basis = starts.basis(self.problem)
        return maximize_kinked(lambda theta: self._log_density(theta[None])[0], allowed, basis, onto)

    def peak_holding(self, theta: Array, held: list[int]) -> Optimum:
        """In theta, since under a prior on a life x would move the held entries with the others."""
        others = np.eye(len(theta))[:, [index for index in self.problem.free if index not in held]]
        return maximize(from_values(self._log_density, theta, others), theta, others)

    def conclude(self, optimum: Optimum) -> Estimate:
        if optimum.outcome not in ("maximum", "flat") or not np.isfinite(optimum.root).all():
            raise FitError(
                "The posterior has no mode that could be verified: it may lie on the edge of a prior's range, or where "
                "the spread of life vanishes.",
                "Use sample().",
            )
        estimate = Estimate(self.method, optimum.theta, optimum.root)
        if optimum.outcome == "flat":
            cause = "The mode lies on the edge of a prior's range, or on a ridge, so it has no standard errors."
            warning = Notice(NO_LIMITS, cause, "Use sample().")
            estimate = replace(estimate, irregular=tuple(self.problem.free)).warned(warning)
        return self.problem.with_effects(estimate)

    def log_prior(self, thetas: Array) -> Array:
        """`log_prior` is on the links' scales, so each named prior gives back the Jacobian of its link."""
        total = log_prior(self.problem, self.prior, thetas)
        for index, stated in self.coordinates.named.items():
            natural = stated.to_natural(stated.on_link(self.problem.life, thetas, index))
            total = total - np.log(stated.link.slope(natural))
        return total

    def _log_density(self, thetas: Array) -> Array:
        return self.problem.loglik(thetas) + self.log_prior(thetas)

    def _climb(self, start: Array) -> Optimum:
        coordinates, basis = self.coordinates, self.coordinates.basis()
        if coordinates.is_theta:  # the likelihood may then have exact derivatives
            surface = summed(loglik_surface(self.problem, start, basis), from_values(self.log_prior, start, basis))
            return maximize(surface, start, basis)

        def log_density(stack: Array) -> Array:
            return self._log_density(coordinates.thetas(stack))

        x = coordinates.position(start)
        optimum = maximize(from_values(log_density, x, basis), x, basis)
        if optimum.outcome == "maximum" and _is_cusp(log_density, optimum):
            optimum = optimum._replace(outcome="stuck")
        return coordinates.in_theta(optimum)


def _is_cusp(log_density: Callable[[Array], Array], optimum: Optimum) -> bool:
    """At a cusp, such as a Laplace prior's, differences show a curvature that is not there a little farther out."""
    steps = _PAST_CUSP * np.vstack([optimum.root.T, -optimum.root.T])
    falls = (optimum.value - log_density(optimum.theta + steps)).reshape(2, -1).sum(axis=0)
    return bool((falls < _PAST_CUSP**2 / 2).any())  # half of what that curvature would give
