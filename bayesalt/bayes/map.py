"""The mode of the PyMC model, found from its own log density."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from bayesalt.bayes.density import Density
from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.bayes.priors.vocabulary import Fixed
from bayesalt.classical import bounded, existence, starts, steps
from bayesalt.classical.mle import finish, with_lot_effects
from bayesalt.classical.search import best
from bayesalt.errors import FitError
from bayesalt.life import support
from bayesalt.life.backend import Array, quiet
from bayesalt.life.problem import Estimate, Problem
from bayesalt.optimize.newton import Optimum, from_gradients, from_values, maximize


def starting_points(problem: Problem, prior: Beliefs) -> list[Array]:
    """Rough fits by least squares. None of them is the MLE."""
    with quiet():
        points = steps.step_starts(problem) if steps.has_own_shapes(problem) else starts.starts(problem)
    for point in points:
        for index, stated in prior.statements.stated.items():
            if (normal := stated.normal) is not None and stated.life is None and not support.is_bounded(problem):
                point[index] = np.clip(point[index], normal[0] - 30 * normal[1], normal[0] + 30 * normal[1])
    return points


def _in_theta(density: Density, found: Optimum) -> Optimum:
    steps_in_x = 1e-6 * (unit := found.root / np.linalg.norm(found.root, axis=0)).T
    slopes = (
        np.array([density.theta(found.theta + step) - density.theta(found.theta - step) for step in steps_in_x]) / 2e-6
    )
    root = slopes.reshape(unit.shape[1], density.problem.life.size).T * np.linalg.norm(found.root, axis=0)
    return found._replace(theta=density.theta(found.theta), root=root)


def _climb(density: Density, start: Array) -> Optimum:
    problem = density.problem
    x, basis = density.position(start), density.basis(starts.basis(problem))
    low, high = (limit[density.entries] for limit in starts.bounds(problem))
    limits = (low, high) if density.prior.statements.flat else None
    if not problem.life.lots:
        return _in_theta(density, maximize(from_gradients(density, x, basis), x, basis, limits))

    def marginal(stack: Array) -> Array:
        log_priors, _, outputs = zip(*map(density.evaluate, stack), strict=True)
        return np.array(log_priors) + problem.loglik(np.array(outputs)[:, : problem.life.size])

    basis = basis[:, : len(problem.free)]
    return _in_theta(density, maximize(from_values(marginal, x, basis), x, basis, limits))


def _in_numpy(problem: Problem, prior: Beliefs) -> Callable[[Array], Array]:
    return lambda stack: problem.loglik(stack) + log_prior(problem, prior, stack)


def _most_promising(problem: Problem, prior: Beliefs, points: list[Array]) -> Array:
    """The start that leads highest. Trying each on PyMC's interpreted density would take many times as long."""
    if len(points) == 1 or any(
        stated.normal is None for stated in prior.statements.stated.values() if not isinstance(stated.statement, Fixed)
    ):
        return points[0]
    basis, objective = starts.basis(problem), _in_numpy(problem, prior)
    climbs = [maximize(from_values(objective, start, basis), start, basis, starts.bounds(problem)) for start in points]
    winner = (
        bounded.interior(problem, climbs) if support.is_bounded(problem) and problem.seen.failures else best(climbs)
    )
    return next(start for start, found in zip(points, climbs, strict=True) if found is winner)


def _corner(density: Density, start: Array) -> Estimate:
    problem = density.problem

    def onto(x: Array) -> Array:
        return np.append(x[0] + min(support.slack(problem, density.theta(x)), 0.0), x[1:])

    basis, objective = starts.basis(problem), _in_numpy(problem, density.prior)
    if not density.function.to_unbounded:  # a simplex takes thousands of calls, so it goes most of the way in NumPy
        start = bounded.corner_search(
            lambda theta: objective(theta[None])[0], start, basis, partial(bounded.onto_support, problem)
        )
        basis = basis / 100
    x = bounded.corner_search(
        lambda x: density(x)[0], density.position(start), density.basis(basis), onto if 0 in problem.free else np.array
    )
    corner = bounded.corner_parameters(problem)
    theta = density.theta(x)
    theta[0] -= 1e-10 * (0 in problem.free)  # so that rounding does not cross the bound
    smooth = np.eye(len(theta))[:, [index for index in problem.free if index not in corner]]

    def in_theta(stack: Array) -> Array:
        """Under a prior on a life, x would move the bound with the shape."""
        return np.array([density(density.position(own))[0] for own in stack])

    found = maximize(from_values(in_theta, theta, smooth), theta, smooth)
    if found.outcome != "maximum":
        raise existence.explain(problem, found)
    return Estimate("map", found.theta, found.root, warnings=(bounded.CORNER,), irregular=tuple(corner))


def maximum_a_posteriori(problem: Problem, prior: Beliefs) -> Estimate:
    """With lots it is the marginal mode: PyMC's prior, times the likelihood with the lot effects integrated out."""
    problem = problem.compact
    if prior.statements.flat:
        existence.require_failures(problem)
    density = Density(problem, prior, "prior" if problem.life.lots else "mode")
    points = starting_points(problem, prior)
    with quiet():
        if not support.is_bounded(problem) or not problem.seen.failures:
            found = _climb(density, _most_promising(problem, prior, points))
        elif "threshold" in problem.life.names:
            with suppress(FitError):  # the priors may give a mode where the Weibull alone has none
                points += bounded.threshold_starts(problem)
            found = bounded.interior(problem, [_climb(density, _most_promising(problem, prior, points))])
        else:
            return _corner(density, points[0])
    if prior.statements.flat:
        return finish(problem, found, "map")
    if found.outcome not in ("maximum", "flat") or not np.isfinite(found.root).all():
        raise FitError(
            "The posterior has no mode that could be verified: it may lie on the edge of a prior's range, or where "
            "the spread of life vanishes. Use sample()."
        )
    estimate = Estimate("map", found.theta, found.root)
    if found.outcome == "flat":
        estimate = replace(estimate, irregular=tuple(problem.free)).warned(
            "The mode lies on the edge of a prior's range, or on a ridge, so it has no standard errors. Use sample()."
        )
    return with_lot_effects(problem, bounded.flag_irregular_threshold(problem, estimate))
