"""The delta method: the slopes of any quantity at an estimate, in standard errors."""

from collections.abc import Callable

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate

_STEP = 1e-3  # of a standard error
_NUDGE = 1e-4  # of an entry of theta, to see whether a quantity depends on it
_UNMOVED = 1e-12  # a smaller change from such a nudge is rounding


def is_regular(estimate: Estimate) -> bool:
    """Wald's theory holds for predictions: the estimate has a covariance, and lies at no corner of a bound on life."""
    return estimate.root is not None and not np.isfinite(estimate.theta[list(estimate.irregular)]).any()


def linearised(estimate: Estimate, quantities: Callable[[Array], Array]) -> tuple[Array, Array]:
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
