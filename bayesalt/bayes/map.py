"""The maximum of the posterior, found from the PyMC model's own log density."""

from dataclasses import replace

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import NO_LIMITS, Notice
from bayesalt.bayes.density import Density
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.log_prior import log_posterior
from bayesalt.estimation.newton import Optimum, from_gradients, from_values, maximize, maximize_kinked
from bayesalt.estimation.searches import existence, starts
from bayesalt.estimation.searches.choice import search_for
from bayesalt.estimation.searches.objective import Choice, Likelihood, Onto
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut

_FARTHEST_START = 30.0  # standard deviations from a stated prior; farther out its wall would dwarf the likelihood
_STEP = 1e-6  # for differences of theta in x
_INSIDE_BOUND = 1e-10  # in log time, so that rounding does not cross a bound on life


def starting_points(problem: Problem, prior: JointPrior) -> list[Array]:
    """Rough fits by least squares; for a mixture, the peaks of its likelihood too."""
    with quiet():
        return _near_priors(problem, prior, search_for(problem).starts())


def _near_priors(problem: Problem, prior: JointPrior, points: list[Array]) -> list[Array]:
    if not search_for(problem).regular:  # a start that was moved could pass the first failure
        return points
    for index, stated in prior.statements.stated.items():
        if stated.normal is not None and stated.life is None:
            mean, sd = stated.normal
            for point in points:
                point[index] = np.clip(point[index], mean - _FARTHEST_START * sd, mean + _FARTHEST_START * sd)
    return points


def maximum_a_posteriori(problem: Problem, prior: JointPrior) -> Estimate:
    problem = problem.compact
    if prior.statements.flat:
        existence.require_evidence(problem)
    with quiet():
        return search_for(problem).maximize(_Posterior(problem, prior))


class _Posterior:
    """The PyMC model as a search's objective. Random effects are integrated out, as they are for the MLE."""

    method = "map"
    is_likelihood = False

    def __init__(self, problem: Problem, prior: JointPrior) -> None:
        self.problem, self.prior = problem, prior
        self.marginal = not problem.allows(Shortcut.INDEPENDENT_ROWS)
        self.density = Density(problem, prior, "prior" if self.marginal else "mode")
        self.basis = starts.basis(problem)
        # Trying each start on PyMC's interpreted density would take many times as long as in NumPy.
        self.quick_in_numpy = not self.density.function.to_unbounded

    def peak(self, points: list[Array], choose: Choice) -> Optimum:
        points = _near_priors(self.problem, self.prior, points)
        start = points[0]
        if len(points) > 1 and self.quick_in_numpy:
            basis, bounds = self.basis, starts.bounds(self.problem)
            climbs = [maximize(from_values(self._in_numpy, own, basis), own, basis, bounds) for own in points]
            winner = choose(climbs)
            start = next(own for own, found in zip(points, climbs, strict=True) if found is winner)
        elif len(points) > 1 and self.problem.life.population.kinds:  # each start is near a peak of its own
            start = points[np.nan_to_num(self._in_numpy(np.array(points)), nan=-np.inf).argmax()]
        return choose([self._in_theta(self._climb(start))])

    def kinked_peak(self, start: Array, onto: Onto) -> Array:
        density, basis = self.density, self.basis
        if self.quick_in_numpy:  # a simplex takes thousands of calls, so it goes most of the way there
            start = maximize_kinked(lambda theta: self._in_numpy(theta[None])[0], start, basis, onto)
            basis = basis / 100

        def onto_in_x(x: Array) -> Array:
            theta = density.theta(x)
            return np.append(x[0] + (onto(theta)[0] - theta[0]), x[1:])

        x = maximize_kinked(lambda x: density(x)[0], density.position(start), density.basis(basis), onto_in_x)
        theta = density.theta(x)
        theta[0] -= _INSIDE_BOUND
        return self.problem.with_fixed_values(theta)

    def peak_holding(self, theta: Array, held: list[int]) -> Optimum:
        """In theta, since under a prior on a life x would move the held entries with the others."""
        others = np.eye(len(theta))[:, [index for index in self.problem.free if index not in held]]

        def values(stack: Array) -> Array:
            return np.array([self.density(self.density.position(own))[0] for own in stack])

        return maximize(from_values(values, theta, others), theta, others)

    def conclude(self, optimum: Optimum) -> Estimate:
        if self.prior.statements.flat:
            return Likelihood(self.problem, method=self.method).conclude(optimum)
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

    def _in_numpy(self, stack: Array) -> Array:
        return log_posterior(self.problem, self.prior, stack)

    def _climb(self, start: Array) -> Optimum:
        """In the density's own coordinates, x."""
        problem, density = self.problem, self.density
        x, basis = density.position(start), density.basis(self.basis)
        low, high = (np.pad(limit, (0, density.latent))[density.entries] for limit in starts.bounds(problem))
        bounds = (low, high) if self.prior.statements.flat else None
        if not self.marginal:
            return maximize(from_gradients(density, x, basis), x, basis, bounds)

        def marginal(stack: Array) -> Array:
            log_priors, _, outputs = zip(*map(density.evaluate, stack), strict=True)
            return np.array(log_priors) + problem.loglik(np.array(outputs)[:, : problem.life.size])

        basis = basis[:, : len(problem.free)]
        return maximize(from_values(marginal, x, basis), x, basis, bounds)

    def _in_theta(self, found: Optimum) -> Optimum:
        to_theta, lengths = self.density.theta, np.linalg.norm(found.root, axis=0)
        steps = _STEP * (found.root / lengths).T
        slopes = np.array([to_theta(found.theta + step) - to_theta(found.theta - step) for step in steps]) / (2 * _STEP)
        root = slopes.reshape(len(steps), self.problem.life.size).T * lengths
        return found._replace(theta=to_theta(found.theta), root=root)
