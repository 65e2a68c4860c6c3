"""Equally plausible values of the parameters, for results that are simulated and not read from limits.

A posterior or a bootstrap has them already. For an MLE they are drawn in proportion to the likelihood itself, which is
the conditional method of confidence limits: exact for a location-scale family when the test ends at a failure,
and close otherwise. The large-sample normal is too narrow, and the wrong shape, when failures are few.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.limits import lots
from bayesalt.limits.uncertainty import is_regular

_MANY_FAILURES = 100  # for each free parameter: with so many, the likelihood is the normal
_TAIL_DEGREES = 4  # of the t distribution that proposes draws, whose tails must be heavier than the likelihood's
_REACH = 10.0  # standard errors: a normal this wide narrows the draws by 0.5%, and ends a likelihood that levels off
# Metropolis steps part the copies that resampling makes, and carry them into the tails.
_SWEEPS_A_COPY, _MOST_SWEEPS = 2, 20
_MOST_ENTRIES = 3e8  # of the likelihood's arrays in all those steps, which is some seconds' work


class Plausible(NamedTuple):
    thetas: Array
    warnings: list[Notice]


def plausible(
    problem: Problem,
    estimate: Estimate,
    rng: np.random.Generator,
    number: int,
    log_prior: Callable[[Array], Array] | None = None,
) -> Plausible:
    """A stack of at most `number` thetas. `log_prior` is that of a MAP."""
    if estimate.draws is not None:
        return Plausible(estimate.spread_thetas(min(len(estimate.thetas), number)), [])
    if not problem.free and not problem.life.lots:
        return Plausible(estimate.theta[None], [])
    if estimate.root is None or not is_regular(estimate):
        cause = "This fit has no standard errors to carry into a simulation."
        raise FitError(cause, "Use the posterior, or the fit's bootstrap().")
    theta, root, problem = estimate.theta, estimate.root, problem.compact
    if problem.life.lots or problem.evidence >= _MANY_FAILURES * len(problem.free):
        normal = theta + rng.standard_normal((number, root.shape[1])) @ root.T
        return Plausible(normal, lots.of_resampling(problem, estimate))

    def log_density(steps: Array) -> Array:
        thetas = theta + steps @ root.T
        value = problem.loglik(thetas) - (steps**2).sum(axis=1) / (2 * _REACH**2)
        if log_prior is not None:
            value = value + log_prior(thetas)
        return np.where(np.isfinite(value), value, -np.inf)

    with backend.quiet():
        steps, copies = _resampled(log_density, number, root.shape[1], rng)
        sweeps = int(min(_SWEEPS_A_COPY * copies, _MOST_SWEEPS, _MOST_ENTRIES / (number * problem.cost)))
        return Plausible(theta + _moved(log_density, steps, sweeps, rng) @ root.T, [])


def _resampled(
    log_density: Callable[[Array], Array], number: int, size: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Draws from a t about the maximum, each kept as often as its weight says; and how often a typical one then is."""
    scale = np.sqrt(_TAIL_DEGREES / rng.chisquare(_TAIL_DEGREES, (number, 1)))
    steps = scale * rng.standard_normal((number, size))
    log_weight = log_density(steps) + (_TAIL_DEGREES + size) / 2 * np.log1p((steps**2).sum(axis=1) / _TAIL_DEGREES)
    weight = np.exp(log_weight - log_weight.max())
    weight = np.minimum(weight, weight.mean() * np.sqrt(number))  # so that no one draw is most of them
    share = weight / weight.sum()
    return rng.choice(steps, number, p=share), float(number * share @ share)


def _moved(log_density: Callable[[Array], Array], steps: Array, sweeps: int, rng: np.random.Generator) -> Array:
    """Metropolis steps along the difference of two other draws, which follow a curved ridge."""
    current = log_density(steps) if sweeps else np.zeros(len(steps))
    for _ in range(sweeps):
        one, other = (rng.permutation(steps) for _ in range(2))
        proposed = steps + rng.uniform(0, 2 / np.sqrt(steps.shape[1]), (len(steps), 1)) * (one - other)
        density = log_density(proposed)
        taken = density - current > -rng.standard_exponential(len(steps))
        steps, current = np.where(taken[:, None], proposed, steps), np.where(taken, density, current)
    return steps
