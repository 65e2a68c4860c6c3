"""The law of the crossing time in PyTensor, where it has no closed form. Only a prior on a life needs it.

It is `crossing`'s quadrature with a fixed rule, for paths that are a power of the exposure.
"""

import numpy as np

from bayesalt.degradation.shapes import Drift, Wear
from bayesalt.life.backend import NEVER, Backend, Tensor

# With so many nodes the rule is good to 1e-6 up to a steepness of 7: for two effects, to a correlation of 0.96.
_X = np.linspace(-7.5, 7.5, 129)
_LOG_WEIGHT = -(_X**2) / 2 - np.log(np.exp(-(_X**2) / 2).sum())
_LEAST = 1e-12  # of the distance, for what is left of it; and of a variance
_FARTHEST = 1e6  # a normal score
_MOST_LOG = 100.0


def _mean_drift(xp: Backend, y: Tensor, wear: Wear) -> Tensor:
    return xp.exp(xp.maximum(xp.minimum(wear.form * y, _MOST_LOG), -_MOST_LOG))


def _two_effects(xp: Backend, y: Tensor, wear: Wear) -> Tensor:
    """The normal score of having crossed, at each node of the effect that moves life less."""
    left = xp.maximum(wear.distance - wear.level_sigma * _X, _LEAST * wear.level_sigma)
    given_level = xp.where(
        left > _LEAST * wear.level_sigma, (y - xp.log(left) / wear.form) / wear.rate_sigma, _FARTHEST
    )
    given_rate = (_mean_drift(xp, y + wear.rate_sigma * _X, wear) - wear.distance) / wear.level_sigma
    rate_leads = wear.form * wear.distance * wear.rate_sigma > wear.level_sigma
    score = xp.where(rate_leads, given_level, given_rate) + wear.correlation * _X
    return xp.maximum(xp.minimum(score / xp.sqrt(xp.maximum(1 - wear.correlation**2, _LEAST)), _FARTHEST), -_FARTHEST)


def _of_process(xp: Backend, drift: Drift, y: Tensor, wear: Wear) -> Tensor:
    mean, scale = _mean_drift(xp, y, wear), wear.noise**2
    if drift.process == "gamma":
        return xp.log_gamma_tail(xp.minimum(mean / scale, 1e8), xp.log(wear.distance / scale), 1.0)
    spread = xp.sqrt(scale * mean)
    direct = xp.log_ndtr((mean - wear.distance) / spread)
    returned = 2 * wear.distance / scale + xp.log_ndtr(-(mean + wear.distance) / spread)
    return xp.logaddexp(direct, returned)


def log_cdf(xp: Backend, drift: Drift, y: Tensor, wear: Wear) -> Tensor:
    """For a vector y: the log of the share that has crossed."""
    if not drift.rate:
        return _of_process(xp, drift, y, wear)
    if drift.process:
        each = _of_process(xp, drift, xp.unfold(y[:, None] + wear.rate_sigma * _X), wear)
    else:
        each = xp.log_ndtr(xp.unfold(_two_effects(xp, y[:, None], wear)))
    return xp.logsumexp(xp.fold(xp.maximum(each, NEVER), len(_X)) + _LOG_WEIGHT)
