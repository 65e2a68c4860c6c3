"""The life that is left to units of some age, as a function of theta: what a Wald band is built from.

A probability of failing is carried as its *order*, log(-log S), which keeps its digits in both tails. Under a profile,
a time is carried as its *equivalent*: the age by which as many fail at the path's first stress.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes, entries
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Schedule
from bayesalt.limits.delta import linearised

_NO_HAZARD = 1e-100  # too little to tell one age from another by
_NEAR = 1e-2  # of a standard error: farther than any step of a numerical slope


def logit_surviving_at(order: Array) -> Array:
    return -np.exp(order) - backend.log1mexp(-np.exp(order))


@dataclass(frozen=True)
class Remaining:
    """On each path of a schedule, for units that have reached `age`. Every `time` is counted from that age."""

    problem: Problem
    estimate: Estimate
    schedule: Schedule
    mode: int | None = None
    age: float = 0.0
    failing: bool = False  # of the units that can fail, where some cannot

    @property
    def is_steady(self) -> bool:
        """The units are new and each stress is constant, so a time is its own equivalent whatever theta is."""
        return self.schedule.end is None and not self.age

    @cached_property
    def fitted(self) -> Lifetimes:
        return self.lives(self.estimate.theta)

    def fitted_order(self, path: Array, time: Array) -> Array:
        """The estimate of the order of failing within `time`."""
        return np.log(self.gathered(self.fitted, path, time))

    def lives(self, theta: Array) -> Lifetimes:
        return self._on(self.schedule, theta)

    def at_first_stress(self, theta: Array) -> Lifetimes:
        return self._on(self.schedule.at_first_stress, theta)

    def spent(self, lives: Lifetimes, path: Array) -> Array:
        """The hazard gathered before `age`."""
        return -lives.log_sf(path, np.full(len(path), self.age)) if self.age else np.zeros(len(path))

    def gathered(self, lives: Lifetimes, path: Array, time: Array) -> Array:
        """The hazard gathered within `time`."""
        return np.maximum(-lives.log_sf(path, self.age + time) - self.spent(lives, path), 0.0)

    def equivalent(self, theta: Array, path: Array, time: Array) -> Array:
        """The age at the first stress by which as many have failed as by `time`."""
        axis, end = self.schedule.axis, self.age + time
        if self.schedule.end is None:
            return end
        later = np.maximum(end, self._onset[path])
        reached = axis.forward(self.lives(theta).carried(path, later, self.at_first_stress(theta), path))
        before_onset = np.where(end < later, axis.forward(end) - axis.forward(later), 0.0)  # in step with time
        return axis.inverse(backend, reached + before_onset)

    def linearised(self, function: Callable[..., Array], path: Array, *values: Array) -> tuple[Array, Array]:
        """`function(theta, path, *values)` at the estimate, and its slopes."""
        cost = entries(self.problem.life, self.schedule, len(path))

        def evaluate(theta: Array) -> Array:
            return np.broadcast_to(function(theta, path, *values), (len(theta), len(path)))

        return linearised(self.estimate, lambda theta: in_batches(evaluate, theta, cost))

    def _on(self, schedule: Schedule, theta: Array) -> Lifetimes:
        lives = Lifetimes(self.problem.life, theta, schedule, self.mode)
        return lives.failing if self.failing else lives

    @cached_property
    def _onset(self) -> Array:
        """A time on each path by which some hazard has gathered, for any theta near the estimate."""
        paths, root = np.arange(self.schedule.paths), self.estimate.root
        assert root is not None
        near = self.estimate.theta + _NEAR * np.vstack([root.T, -root.T])
        onset = self.lives(near).failing.quantile(paths, np.full(len(paths), _NO_HAZARD)).max(axis=0)
        return np.minimum(onset, self.schedule.horizon)
