"""Each part's share in a system's hazard."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesalt.data.use import Use
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.limits.measures import Measure, MeasureOfLife
from bayesalt.limits.uncertainty import Uncertainty


def part_shares(uncertainty: Uncertainty, parts: Sequence[str], hazard: Measure, ages: ArrayLike, at: Use) -> Array:
    """At one condition, as (parts, ages). `hazard` is a rate or a cumulative one, whose link is the log.

    The parts' medians do not add up to the system's. So a posterior's share is its mean over the draws, which is about
    the chance that a failure is by that part.
    """
    quantities, total = [MeasureOfLife(hazard, ages, at, name) for name in parts], 0.0
    for weight, model, estimate in uncertainty.components:
        thetas = estimate.thetas if estimate.is_distribution else estimate.theta[None]
        with backend.quiet():
            logs = np.array([quantity.function(model, np.arange(len(quantity)))(thetas) for quantity in quantities])
            total = total + weight * special.softmax(np.nan_to_num(logs, nan=-np.inf), axis=0).mean(axis=1)
    return np.asarray(total)
