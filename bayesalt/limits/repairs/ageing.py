"""Large-sample limits on a life under changing stress.

Such a life is a staircase in the parameters: it hardly moves while it falls in a hot stretch, and leaps across a cold
one, so its slope at the estimate says little. The age that it stands for at one constant stress is smooth. Limits are
set on that age, and carried back through the profile. (Wald limits on a quantile of a given order are `band`'s.)
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Schedule
from bayesalt.limits.delta import linearised, summarise
from bayesalt.limits.profile import profile_limit
from bayesalt.limits.quantity import Quantities
from bayesalt.limits.request import Limits

_LEAST_STEP = 1e-6  # of age, for a life whose parameters are all assumed
_FAR_MISS = 1e3  # in log hazard; it stands for infinity, which a search for a root cannot take
_JUST_BEFORE = 1 - 1e-9  # of the end of a profile, so that rounding does not carry a time past it
_REACHES = (1.5, 4.0, 12.0, 40.0)  # multiples of the Wald margin, within which a profile limit is sought


@dataclass(frozen=True)
class Ageing:
    """At the estimate, the map between a time on each of some paths and the age at which as many have failed at the
    path's first stress. Both are on the family's axis.
    """

    problem: Problem
    estimate: Estimate
    schedule: Schedule
    path: Array
    mode: int | None = None

    @cached_property
    def _lives(self) -> tuple[Lifetimes, ...]:
        """Under the profile, and at its first stress."""
        both = self.schedule, self.schedule.at_first_stress
        return tuple(Lifetimes(self.problem.life, self.estimate.theta, own, self.mode) for own in both)

    def _carried(self, y: Array, source: Lifetimes, target: Lifetimes) -> Array:
        axis = self.schedule.axis
        time = source.carried(self.path, axis.inverse(backend, y), target, self.path)
        return np.where(np.isfinite(y), axis.forward(time), y)

    def age(self, y: Array) -> Array:
        return self._carried(y, *self._lives)

    def time(self, age: Array) -> Array:
        return self._carried(age, *self._lives[::-1])

    def _slope(self, age: Array, se: Array) -> Array:
        """Of time in age, across a standard error on each side, or on one where lives end within the other."""
        step = np.maximum(se, _LEAST_STEP)
        before, here, after = (self.time(age + side * step) for side in (-1, 0, 1))
        rise = np.select(
            [~np.isfinite(after), ~np.isfinite(before)], [here - before, after - here], (after - before) / 2
        )
        return rise / step

    def _wald(self, lives: Quantities, limits: Limits) -> Array:
        wald = replace(limits, interval=None)
        return summarise(self.problem, self.estimate, lambda theta: self.age(lives(theta)), IDENTITY, wald).T

    def smoothed(self, lives: Quantities, reach: float | None = None) -> Quantities:
        """The same lives at the estimate, with their mean slope within `reach` of its age: by default one se."""
        with backend.quiet():
            age, se = self._wald(lives, Limits())[:2]
            slope = np.nan_to_num(self._slope(age, se if reach is None else np.full(len(age), reach)), nan=1.0)
            here = lives(self.estimate.theta[None])[0]
        return lambda theta: here + slope * (self.age(lives(theta)) - age)

    def summarise(self, lives: Quantities, limits: Limits) -> Array:
        """As `delta.summarise`. Profile limits are for quantiles of a fixed order only."""
        axis = self.schedule.axis
        with backend.quiet():
            age, se, *ends = self._wald(lives, limits)
            if limits.interval == "profile":
                z = -special.ndtri(limits.outside)
                for end, side in zip(ends, (-z, z), strict=True):
                    for k in np.flatnonzero(np.isfinite(end) & (se > 0)):
                        end[k] = replace(self, path=self.path[[k]])._profile_limit(age[k], se[k], side)
            point = axis.inverse(backend, lives(self.estimate.theta[None])[0])
            lower, upper = (axis.inverse(backend, self.time(end)) for end in ends)
            return np.column_stack([point, se * self._slope(age, se) * axis.slope(point), lower, upper])

    def _profile_limit(self, age: float, se: float, z: float) -> float:
        """The age by which, at the profile limit of the fraction failed, the quantile's fraction has failed."""
        from scipy.optimize import brentq

        def log_hazard(at_age: float) -> Quantities:
            """Of all the units, gathered by the time that this age stands for."""
            time = self.schedule.axis.inverse(backend, self.time(np.array([at_age])))
            lives = partial(Lifetimes, self.problem.life, schedule=self.schedule, mode=self.mode)
            return lambda theta: np.log(-lives(theta).log_sf(self.path, time))

        target = log_hazard(age)(self.estimate.theta).item()

        def miss(trial: float) -> float:
            reached = log_hazard(trial)
            spread = float(np.linalg.norm(linearised(self.estimate, reached)[1]))
            limit = profile_limit(self.problem, self.estimate, lambda theta: reached(theta)[:, 0], spread, -z)
            return float(np.clip(limit - target, -_FAR_MISS, _FAR_MISS))

        last = self.age(self.schedule.axis.forward(self.schedule.horizon[self.path] * _JUST_BEFORE))[0]
        for reach in _REACHES:
            far = min(age + reach * z * se, last)
            if np.isnan(gap := miss(far)):
                return np.nan
            if gap * z > 0:
                try:
                    return float(brentq(miss, age, far, xtol=1e-5 * se))
                except ValueError:  # a search on the way failed
                    return np.nan
        return float(np.copysign(np.inf, z))
