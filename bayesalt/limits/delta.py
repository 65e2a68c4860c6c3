"""The delta method: a quantity's standard error and Wald limits from its slopes at the estimate.

A profile-likelihood limit is sought from the Wald one, so it is found here too.
"""

from itertools import product

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import IDENTITY, Link
from bayesalt.life.problem import Problem
from bayesalt.limits.lots import critical_values
from bayesalt.limits.profile import profile_limit
from bayesalt.limits.quantity import Quantities
from bayesalt.limits.request import Limits

_STEP = 1e-3  # of a standard error
_NUDGE = 1e-4  # of an entry of theta, to see whether a quantity depends on it
_UNMOVED = 1e-12  # a smaller change from such a nudge is rounding
_ROUNDING = 1e-10  # all the spread that is left of an assumed quantity


def is_regular(estimate: Estimate) -> bool:
    """Wald's theory holds for predictions: the estimate has a covariance, and lies at no corner of a bound on life."""
    return estimate.root is not None and not np.isfinite(estimate.theta[list(estimate.irregular)]).any()


def linearised(estimate: Estimate, quantities: Quantities) -> tuple[Array, Array]:
    """The quantities at the estimate, and their slope along each column of its root; NaN where Wald's theory fails."""
    theta = estimate.theta
    if estimate.root is None:
        center = quantities(theta[None])[0]
        return center, np.full((1, len(center)), np.nan)
    steps = _STEP * estimate.root.T
    nudges = -_NUDGE * np.eye(len(theta))[list(estimate.irregular)]
    values = quantities(np.concatenate([theta[None], theta + steps, theta - steps, theta + nudges]))
    center, ahead, behind, nudged = np.split(values, np.cumsum([1, len(steps), len(steps)]))
    slopes = np.where(ahead == behind, 0.0, ahead - behind) / (2 * _STEP)
    irregular = (np.abs(nudged - center) > _UNMOVED).any(axis=0)
    if not len(slopes):  # every parameter is assumed
        slopes = np.zeros_like(center)
    return center[0], np.where(irregular, np.nan, slopes)


def margin(problem: Problem, estimate: Estimate, slopes: Array, outside: float) -> Array:
    """How far a Wald limit lies from the estimate, for quantities with these slopes."""
    return critical_values(problem, estimate, slopes, outside, profile=False) * np.linalg.norm(slopes, axis=0)


def summarise(problem: Problem, estimate: Estimate, quantities: Quantities, link: Link, limits: Limits) -> Array:
    """A row for each quantity: estimate, se, and Wald limits on the scale of the link or else profile limits."""
    with backend.quiet():
        center, slopes = linearised(estimate, quantities)
        point = link.inverse(backend, center)
        spread = np.linalg.norm(slopes, axis=0)
        spread[spread < _ROUNDING * (np.abs(center) if link is IDENTITY else 1.0)] = 0.0
        spread[np.isinf(point)] = np.nan
        profile = limits.interval == "profile"
        critical = critical_values(problem, estimate, slopes, limits.outside, profile)
        ends = {end: center + end * critical * spread for end in (-1, 1)}
        if profile:
            for k, end in product(np.flatnonzero(spread > 0).tolist(), limits.closed):
                ends[end][k] = profile_limit(problem, estimate, _one_of(quantities, k), spread[k], end * critical[k])
        lower, upper = (link.inverse(backend, ends[end]) for end in (-1, 1))
        rows = np.column_stack([point, spread * link.slope(point), lower, upper])
    return limits.opened(rows, link.low, link.high)


def _one_of(quantities: Quantities, column: int) -> Quantities:
    return lambda theta: quantities(theta)[:, column]
