"""One life from several constant stresses: a mission shares out each unit's time, and a fleet shares out the units."""

from copy import copy

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import JUST_BELOW_ZERO, Array
from bayesalt.life.exposure import Distribution, Exposure
from bayesalt.life.families import Age
from bayesalt.life.schedule import Blend, Points

_HALF = np.log(0.5)


def at_each_stress(values: Array, blend: Blend) -> Array:
    """Each entry along the last axis, once for each of the blend's stresses."""
    return np.repeat(values, len(blend.share), axis=-1)


def rows_of(path: Array, blend: Blend) -> Array:
    """The rows of the schedule's terms that make up each of these paths."""
    count = len(blend.share)
    return backend.unfold(path[..., None] * count + np.arange(count))


def _spread(points: Points, blend: Blend) -> Points:
    return Points(Age(*(at_each_stress(part, blend) for part in points.age)), rows_of(points.segment, blend))


def _log_mean(log_values: Array, blend: Blend) -> Array:
    return backend.logsumexp(backend.fold(log_values, len(blend.share)) + np.log(blend.share))


def of_mode(mode: Exposure, blend: Blend | None) -> Exposure:
    """A mode's life on each path, from its life at each stress. A fleet is blended later, as whole units."""
    if blend is None or blend.averages == "survival":
        return mode
    count = len(blend.share)
    mu, *others = mode.by_segment
    if blend.averages == "hazard":
        blended: Exposure = _MeanHazard(mode, blend)
    else:
        blended = copy(mode)
    # Only mu differs within a mission, and a value that all paths share has a last axis of one.
    first = [value[..., ::count] if np.ndim(value) else value for value in others]
    blended.by_segment = (mu if np.shape(mu)[-1] == 1 else -_log_mean(-mu, blend), *first)
    return blended


def of_units(units: Distribution, blend: Blend | None) -> Distribution:
    """The life of a unit on each path. Only a fleet's is still to be blended."""
    return Fleet(units, blend) if blend is not None and blend.averages == "survival" else units


class _MeanHazard(Exposure):
    """Where the hazard is that of the current stress, stresses that are finely mixed give the mean of their hazards."""

    def __init__(self, steady: Exposure, blend: Blend) -> None:
        self.family, self.xp, self._steady, self._blend = steady.family, steady.xp, steady, blend

    def log_sf(self, points: Points) -> Array:
        blend = self._blend
        return backend.fold(self._steady.log_sf(_spread(points, blend)), len(blend.share)) @ blend.share

    def log_pdf(self, points: Points) -> Array:
        each = _spread(points, self._blend)
        return self.log_sf(points) + _log_mean(self._steady.log_pdf(each) - self._steady.log_sf(each), self._blend)

    def log_cdf(self, points: Points) -> Array:
        return backend.log1mexp(np.minimum(self.log_sf(points), JUST_BELOW_ZERO))


class Fleet:
    """`units` is the life at each of its stresses."""

    def __init__(self, units: Distribution, blend: Blend) -> None:
        self.units, self.blend = units, blend

    def log_pdf(self, points: Points) -> Array:
        return _log_mean(self.units.log_pdf(_spread(points, self.blend)), self.blend)

    def log_sf(self, points: Points) -> Array:
        return self._log_probability(self.units.log_sf(_spread(points, self.blend)))

    def log_cdf(self, points: Points) -> Array:
        return self._log_probability(self.units.log_cdf(_spread(points, self.blend)))

    def mean_of(self, each: Array) -> Array:
        """Of a value at each stress of each path."""
        return backend.fold(each, len(self.blend.share)) @ self.blend.share

    def _log_probability(self, each: Array) -> Array:
        """Near 1, a mean of probabilities keeps its digits only as the mean of what they lack."""
        direct = _log_mean(each, self.blend)
        return np.where(direct < _HALF, direct, np.log1p(self.mean_of(np.expm1(each))))
