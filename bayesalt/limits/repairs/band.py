"""One Wald band about the distribution of life. Read across, it limits a life; read upwards, a probability.

Its edges are the usual Wald limits of each quantile (`edge`), so the limit on the probability of failing by a time is
the p whose quantile has that time as its limit. This module makes an edge behave as a distribution does: it never falls
with time, holds the estimate, and stays under any `ceiling`. `remaining` has the fitted life and defines an *order*.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG, Link
from bayesalt.limits.repairs.ceiling import Ceiling
from bayesalt.limits.repairs.edge import EARLY, ORDERS, Edge
from bayesalt.limits.repairs.envelope import Envelope
from bayesalt.limits.repairs.open_ends import outermost_order
from bayesalt.limits.repairs.remaining import Remaining

_USUAL_ORDERS = ORDERS[(ORDERS > -30) & (ORDERS < 4)]  # from 1e-13 failed to 2e-24 surviving
_FIRST_CHANGES, _LATER_CHANGES = 50, 50  # of stress, that are looked at in a profile
_BEYOND = np.array([0.3, 1.0, 3.0, 10.0])  # how far past the usual lives to look, in multiples of their span


@dataclass(frozen=True)
class BandSide:
    """The limits that one edge gives, on each path of its schedule."""

    edge: Edge

    def failed(self, path: Array, time: Array) -> Array:
        """The limit on the order of failing within `time`."""
        remaining = self.edge.remaining
        order = self._order_at(path, time)
        if not remaining.is_steady:
            order = np.maximum(order, self._over_time.earlier(self._axis.forward(time), path))
        if remaining.age:
            order[time == 0] = -np.inf
        outer = np.maximum if self.edge.side == EARLY else np.minimum
        order = outer(order, remaining.fitted_order(path, time))
        return order if self._open_end is None else outer(order, self._open_end)

    def life(self, path: Array, order: Array) -> Array:
        """The limit on the quantile of this order: the time at which `failed` reaches it."""
        life = self._life(path, order)
        if self._open_end is None:
            return life
        if self.edge.side == EARLY:
            return np.where(order <= self._open_end, 0.0, life)
        return np.where(order >= self._open_end, np.inf, life)

    def _life(self, path: Array, order: Array) -> Array:
        if not self.edge.remaining.is_steady:
            return self._axis.inverse(backend, self._first_reached(path, order))
        limit = self.edge.limit(path, order)
        bent = self.edge.is_bent(path, order, limit)
        if self._ceiling is not None:
            bent |= order >= self._ceiling.order[path]
        if bent.any():
            used, own = np.unique(path[bent], return_inverse=True)
            limit[bent] = self._on_paths(used)._past_bend(own, order[bent])
        return self._axis.inverse(backend, limit)

    @property
    def _axis(self) -> Link:
        """The scale of times. What is left of a life is never negative."""
        remaining = self.edge.remaining
        return LOG if remaining.age else remaining.schedule.axis

    @cached_property
    def _open_end(self) -> float | None:
        """The limit on the order of having failed at time 0 or, on the late side, of ever failing."""
        edge, remaining = self.edge, self.edge.remaining
        if remaining.age or not remaining.problem.life.has_mass_at_ends:
            return None
        return outermost_order(remaining.problem, remaining.estimate, edge.outside, edge.side == EARLY)

    @cached_property
    def _ceiling(self) -> Ceiling | None:
        return Ceiling.of(self.edge)

    def _order_at(self, path: Array, time: Array) -> Array:
        return (self._ceiling or self.edge).order_at(path, time)

    def _on_paths(self, paths: Array) -> "BandSide":
        remaining = self.edge.remaining
        return BandSide(replace(self.edge, remaining=replace(remaining, schedule=remaining.schedule.select(paths))))

    def _past_bend(self, path: Array, order: Array) -> Array:
        return self.edge.held(path, order) if self._ceiling is None else self._first_reached(path, order)

    def _first_reached(self, path: Array, order: Array) -> Array:
        return self._over_time.first(order, path, short=self.edge.side == EARLY)

    @cached_property
    def _over_time(self) -> Envelope:
        """The limit on the order against scaled time, on each path."""
        remaining, axis = self.edge.remaining, self._axis
        last = remaining.schedule.horizon - remaining.age

        def order(x: Array, path: Array) -> Array:
            return self._order_at(path, np.minimum(axis.inverse(backend, x), last[path]))

        return Envelope(order, np.sort(np.minimum(_grid(remaining, axis), axis.forward(last)[:, None]), axis=1))


def _grid(remaining: Remaining, axis: Link) -> Array:
    """For each path, scaled times across the fitted lives, far beyond them, and at the changes of stress."""
    schedule, lives = remaining.schedule, remaining.fitted.failing
    path = np.repeat(np.arange(schedule.paths), len(_USUAL_ORDERS))
    hazard = remaining.spent(lives, path) + np.exp(np.tile(_USUAL_ORDERS, schedule.paths))
    times = np.minimum(lives.quantile(path, hazard), schedule.horizon[path]).reshape(schedule.paths, -1)
    if schedule.end is not None:
        times = np.hstack([times, _changes_after(schedule.end, remaining.age)])
    scaled = axis.forward(times - remaining.age)
    known = np.isfinite(scaled)
    first = np.where(known, scaled, np.inf).min(axis=1, keepdims=True)
    last = np.where(known, scaled, -np.inf).max(axis=1, keepdims=True)
    beyond = np.maximum(last - first, 1.0) * _BEYOND
    return np.hstack([first - beyond, np.where(known, scaled, first), last + beyond])


def _changes_after(ends: Array, age: float) -> Array:
    """Each of the first changes of stress, where the mix of stresses so far shifts most, and ever fewer of the rest."""
    width = ends.shape[1]
    first = min(width, _FIRST_CHANGES)
    counts = np.union1d(np.arange(1, first + 1), np.geomspace(first, width, _LATER_CHANGES).round().astype(int))
    passed = (ends <= age).sum(axis=1, keepdims=True)
    return np.take_along_axis(ends, np.minimum(passed + counts, width) - 1, axis=1)
