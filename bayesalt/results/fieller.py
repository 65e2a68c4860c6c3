"""Where a time crosses the Wald band of a location-scale family, in closed form (Fieller, 1954).

On probability paper the quantiles lie on the line mu + sigma·w, and their Wald limits on a hyperbola about it.
"""

import numpy as np

from bayesalt.life.backend import Array

Linearised = tuple[Array, Array]  # values at the estimate, and their slopes along each column of its root


def crossing(mu: Linearised, sigma: Linearised, time: Linearised, z: float, side: int) -> Array:
    """The first w, going outwards from the fitted one, at which mu + sigma·w is `z` standard errors from the time.

    `side` is +1 to go upwards and -1 to go downwards. The answer is infinite if the hyperbola bends back first.
    """
    (location, location_slopes), (scale, scale_slopes), (target, target_slopes) = mu, sigma, time
    fitted = (target - location) / scale
    gap_slopes = location_slopes + fitted * scale_slopes - target_slopes
    variance = (gap_slopes**2).sum(axis=0)
    covariance = side * (gap_slopes * scale_slopes).sum(axis=0)
    opening = scale**2 - z**2 * (scale_slopes**2).sum(axis=0)

    # The least positive root of opening·step² - 2z²·covariance·step - z²·variance, in a form that holds at opening = 0.
    divisor = np.sqrt((z * covariance) ** 2 + opening * variance) - z * covariance
    step = np.select([variance == 0, divisor > 0], [0.0, z * variance / divisor], np.inf)
    return np.where(np.isfinite(fitted), fitted + side * step, fitted)
