"""Equally plausible values of the parameters, for results that are simulated and not read from limits.

A posterior or a bootstrap has them already. For an MLE they are drawn in proportion to the likelihood itself, which is
the conditional method of confidence limits: exact for a location-scale family when the test ends at a failure,
and close otherwise. The large-sample normal is too narrow, and the wrong shape, when failures are few.
"""

import numpy as np

from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice
from bayesalt.estimation.tempering import draws_about_peak
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.limits import lots
from bayesalt.limits.delta import is_regular
from bayesalt.limits.peaks import LogDensity

_MANY_FAILURES = 100  # for each free parameter: with so many, the large-sample normal is as good
_REACH = 10.0  # standard errors: a normal this wide narrows the draws by 0.5%, and ends a likelihood that levels off
_MOST_MOVES = 6  # in a stage of the sampler; a likelihood with long tails takes two or three stages
_MOST_ENTRIES = 1e8  # of the likelihood's arrays in one stage's moves, which is about a second's work


@kept_with_first  # a report asks for totals, for periods and for a figure
def plausible(
    estimate: Estimate, problem: Problem, log_prior: LogDensity | None, number: int, seed: int
) -> tuple[Array, list[Notice]]:
    """A stack of at most `number` thetas, and any warning about them. `log_prior` is that of a MAP."""
    if not problem.free and not problem.life.lots:
        return estimate.theta[None], []
    if estimate.root is None or not is_regular(estimate):
        cause = "This fit has no standard errors to carry into a simulation."
        raise FitError(cause, "Use the posterior, or the fit's bootstrap().")
    theta, root, problem = estimate.theta, estimate.root, problem.compact
    rng = np.random.default_rng([seed, 2])
    if problem.life.lots or problem.evidence >= _MANY_FAILURES * len(problem.free):
        normal = theta + rng.standard_normal((number, root.shape[1])) @ root.T
        return normal, lots.few_lots_to_resample(problem, estimate)

    def log_density(steps: Array) -> Array:
        thetas = theta + steps @ root.T
        target = problem.loglik(thetas) - (steps**2).sum(axis=1) / (2 * _REACH**2)
        return target if log_prior is None else target + log_prior(thetas)

    most_moves = int(min(_MOST_MOVES, _MOST_ENTRIES / (number * problem.cost)))
    return theta + draws_about_peak(log_density, (number, root.shape[1]), rng, (0, most_moves)) @ root.T, []
