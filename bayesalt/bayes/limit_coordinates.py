"""The sampler's coordinate for a fatigue limit, which cannot reach the mildest stress at which a unit failed.

Far below that stress the coordinate moves the limit evenly, and near it, the logarithm of the gap.
"""

import numpy as np

from bayesalt.bayes.factory import Built
from bayesalt.bayes.libraries import pt
from bayesalt.life import backend
from bayesalt.life.backend import Array, Tensor

_LEAST_GAP = 1e-3  # in units; a start on that stress itself would lie at infinity


def keep_below(built: Built, pieces: dict[Tensor, Tensor], index: int) -> Tensor:
    """Keep a fatigue limit under the mildest stress at which a unit failed. Return the log Jacobian, less a constant.

    Far below that stress the coordinate moves the limit evenly, and near it, the logarithm of the gap.
    """
    mildest, unit = built.inputs.fatigue_limits[index]
    value = built.model.rvs_to_values[built.free[index]]
    coordinate = pieces[value]
    pieces[value] = mildest - unit * pt.softplus(-coordinate)
    return -pt.softplus(coordinate)


def at(limit: float, mildest: Array, unit: Array) -> float:
    """That coordinate at this fatigue limit."""
    gap = max(float((mildest - limit) / unit), _LEAST_GAP)
    return -gap - float(backend.log1mexp(np.array(-gap)))
