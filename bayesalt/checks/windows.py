"""A truncated unit is in the table only because its life fell in a window: after its entry, and by its truncation age.

Checks and plots compare such a unit with the fitted law within that window.
"""

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.observations import Observations


def hazard_by(lives: Lifetimes, seen: Observations, time: Array) -> Array:
    """Each row's cumulative hazard by `time`, among the units that fail by its truncation age if it has one."""
    hazard = -lives.log_sf(seen.path, time)
    if seen.truncation is None:
        return hazard
    within = lives.log_cdf(seen.path, seen.truncation) - lives.log_between(seen.path, time, seen.truncation)
    return np.where(seen.truncation < np.inf, np.maximum(within, 0.0), hazard)


def hazard_in_window(lives: Lifetimes, seen: Observations, time: Array) -> Array:
    """The part of that gathered since entry. At a unit's life it is standard exponential, if the model is true."""
    return np.maximum(hazard_by(lives, seen, time) - hazard_by(lives, seen, seen.entered), 0.0)


def fitted_life(lives: Lifetimes, seen: Observations) -> Array:
    """Each row's fitted life; under right truncation, the same quantile of the lives in its window."""
    life = lives.location(seen.path)
    if seen.truncation is None:
        return life
    share = np.exp(lives.failing.log_cdf(seen.path, life))
    within = lives.quantile_between(seen.path, seen.entered, seen.truncation, share)
    return np.where(seen.truncation < np.inf, within, life)


def fitted_window(lives: Lifetimes, seen: Observations) -> tuple[float, float]:
    """The fitted shares that have failed by the first entry and by the last truncation age.

    The data say nothing of lives outside these two, so a nonparametric curve is placed between them.
    """
    first = np.exp(lives.log_cdf(seen.path, seen.entered).min())
    if np.isinf(seen.truncated_at).any():
        return float(first), 1.0
    return float(first), float(np.exp(lives.log_cdf(seen.path, seen.truncated_at).max()))
