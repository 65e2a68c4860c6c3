"""Each part's share in a system's hazard. A failure of the system counts for the part whose own failure ended it.

The parts' medians do not add up to the system's. So a posterior's share is its mean over the draws, which is about the
chance that a failure is by that part.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesalt.data.use import Use
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lives import Lives
from bayesalt.limits.uncertainty import Uncertainty
from bayesalt.systems.lives import Redundant, Series

_DRAWS = 1000  # with which a share is right to about a point
_NODE, _WEIGHT = special.roots_sh_legendre(32)
_TINY = 1e-300  # a cumulative hazard that has underflowed is taken to be this


def shares_at(uncertainty: Uncertainty, at: Use, ages: Array) -> Array:
    """Of the failure rate at each age, at one condition: (parts, ages)."""
    return _averaged(uncertainty, at, lambda lives: _by_part(lives, ages))


def shares_by(uncertainty: Uncertainty, at: Use, age: float) -> Array:
    """Of the cumulative hazard by an age, at one condition. It is integrated over the root of that hazard itself."""

    def integrated(lives: Lives) -> Array:
        hazard = np.maximum(-lives.log_sf(np.zeros(1, dtype=int), np.array([age])), _TINY)
        ages = lives.quantile(np.zeros(len(_NODE), dtype=int), hazard * _NODE**2)
        return _by_part(lives, np.minimum(ages, age)) @ (2 * _NODE * _WEIGHT)

    return _averaged(uncertainty, at, integrated)


def _averaged(uncertainty: Uncertainty, at: Use, shares_of: Callable[[Lives], Array]) -> Array:
    """Over any models and draws. `shares_of` gives them for a stack of thetas, which is its second axis."""
    each = []
    for weight, model, estimate in uncertainty.components:
        thetas = estimate.spread_thetas(_DRAWS) if estimate.is_distribution else estimate.theta[None]
        with backend.quiet():
            each.append(weight * shares_of(model.lives(thetas, at)).mean(axis=1))
    total = np.sum(each, axis=0)
    with backend.quiet():
        return total / total.sum(axis=0)


def _by_part(lives: Lives, ages: Array) -> Array:
    """The shares of the density at some ages, as (parts, thetas, ages); all 0 where nothing fails."""
    shares, units = lives.fleet or (np.ones(1), lives)
    if not isinstance(units, Series | Redundant):  # it has one part
        return np.ones((1, *lives.lead, ages.shape[-1]))
    by_place = [
        np.log(share) + np.array(units.log_pdf_by_part(np.full(ages.shape[-1], path), ages))
        for path, share in enumerate(shares)
    ]
    densities = np.logaddexp.reduce(np.nan_to_num(by_place, nan=-np.inf, neginf=-np.inf))
    return np.nan_to_num(special.softmax(densities, axis=0))
