"""Where a family reaches a cumulative hazard: the time, given its parameters, or mu, given the time.

Both are found as roots, for the families that have no formula for them.
"""

from collections.abc import Callable

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.families import Age, Family

REACH = 45.0  # a root is sought as sinh(s) for |s| under this, which covers any axis and any unit of time
_FAR = 50.0  # a miss in log hazard past which only its sign matters


def miss(xp: Backend, family: Family, hazard: Tensor, y: Tensor, *local: Tensor) -> Tensor:
    """The log of the cumulative hazard at y on the family's axis, less that of `hazard`."""
    return xp.log(-family.log_sf(xp, Age(family.axis.inverse(xp, y), y), *local)) - np.log(hazard)


def quantile(family: Family, hazard: float, *local: Array) -> Array:
    """On the family's axis."""
    if family.quantile is not None:
        return family.quantile(backend, hazard, *local)
    mu, *rest = local
    return mu + _root(lambda step, mu, *rest: miss(backend, family, hazard, mu + step, mu, *rest), mu, *rest)


def location(family: Family, hazard: float, y: Array, *rest: Array) -> Array:
    """The mu at which that quantile is y. `rest` are the family's other arguments."""
    return y - _root(lambda step, y, *rest: miss(backend, family, hazard, y, y - step, *rest), y, *rest)


def _root(rising: Callable[..., Array], *arguments: Array) -> Array:
    from scipy.optimize.elementwise import find_root

    def bounded(s: Array, *own: Array) -> Array:
        value = rising(np.sinh(s), *own)  # it may have no value far out
        return np.where(np.isnan(value), np.sign(s) * _FAR, np.clip(value, -_FAR, _FAR))

    with backend.quiet():
        return np.sinh(find_root(bounded, (-REACH, REACH), args=arguments, tolerances={"xatol": 1e-15}).x)
