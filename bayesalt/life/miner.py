"""Miner's rule for a unit that keeps its own Z under a spectrum of stresses, at which sigma may differ. NumPy only.

A unit's life at stress i is exp(mu_i + sigma_i·Z). It fails when its damage, the sum over the stresses of the time
spent at each over its life there, reaches 1 (Miner, 1945). The last axis of each array here is the spectrum's rows.
"""

from collections.abc import Sequence

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Tensor
from bayesalt.life.exposure import Exposure
from bayesalt.life.laws import ENDLESS
from bayesalt.life.schedule import Points, Segments

_MOST_STEPS = 50  # of Newton's method, which takes about five
_SOLVED = 1e-9  # in log damage; a row at rest has a mu so large that rounding leaves nearly this much


def score_at_failure(log_damage: Array, sigma: Array) -> tuple[Array, Array]:
    """The Z of the unit whose damage is just 1, and the slope of its log life in Z, which stands for its sigma.

    `log_damage` is what each row does to a unit with Z = 0. The log of the sum is convex in Z, and is not negative
    where the worst row alone does a damage of 1. So from there Newton's method cannot overshoot.
    """
    if sigma.shape[-1] == 1:
        return backend.logsumexp(log_damage) / sigma[..., 0], sigma[..., 0]
    z = (log_damage / sigma).max(axis=-1)
    for _ in range(_MOST_STEPS):
        each = np.exp(log_damage - sigma * z[..., None])
        total = each.sum(axis=-1)
        slope = (each * sigma).sum(axis=-1) / total
        z = z + np.log(total) / slope
        if not (total > 1 + _SOLVED).any():
            break
    return z, slope


def by_row(values: Sequence[Array], segment: Array, width: int) -> list[Array]:
    """From values by segment, those of each row of the missions that begin at these segments."""
    rows = backend.unfold(segment[..., None] + np.arange(width))
    return [backend.fold(backend.take(value, rows), width) for value in values]


def log_time_by_row(points: Points, segments: Segments) -> Array:
    """The log of the time that a unit has spent in each row of its mission."""
    assert segments.blend is not None
    return points.age.y[..., None] + np.log(segments.blend.share)


class OwnScore(Exposure):
    """A mode's life on a mission over whose rows sigma differs. `steady` is its life at each row alone."""

    def __init__(self, steady: Exposure) -> None:
        self.family, self.xp, self.segments = steady.family, backend, steady.segments
        self.by_segment = steady.by_segment

    def _rows(self, points: Points) -> tuple[Array, Array]:
        """For each row, the log of the damage to a unit with Z = 0, and sigma."""
        mu, sigma = by_row(self.by_segment[:2], points.segment, self.segments.width)
        return log_time_by_row(points, self.segments) - mu, sigma

    def reduce(self, points: Points) -> tuple[Tensor, ...]:
        z, sigma = score_at_failure(*self._rows(points))
        return points.age, points.age.y - sigma * z, sigma, *self.by_segment[2:]

    def tail_index(self, segment: Array) -> Array:
        """The strongest units are used up by the row with the least sigma."""
        mu, sigma = by_row(self.by_segment[:2], segment, self.segments.width)
        least = np.where(mu < ENDLESS / 2, sigma, np.inf).min(axis=-1)
        return self.family.tail_index(0.0, least, *self.by_segment[2:])

    def damage_by_row(self, points: Points) -> Array:
        """Each row's part in the damage of the units that fail at each point."""
        log_damage, sigma = self._rows(points)
        return np.exp(log_damage - sigma * score_at_failure(log_damage, sigma)[0][..., None])
