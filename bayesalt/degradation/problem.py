"""A degradation model and its readings, as the `Problem` that estimators take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.degradation import likelihood
from bayesalt.degradation.readings import ReadingRows, Readings, arrange
from bayesalt.degradation.shapes import Drift
from bayesalt.degradation.structure import DriftLife
from bayesalt.life import backend, lots
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.mode import Values
from bayesalt.life.problem import NO_LIVES, Latent, Observed, Problem, in_batches
from bayesalt.life.schedule import Points, Segments
from bayesalt.life.shortcuts import Shortcut

_NODES = 25  # of the rule over a unit's rate


class NoLives:
    """Stands where failure times would be, so that whatever asks for them is refused and given no number."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise DataError(f"This {NO_LIVES.cause}", NO_LIVES.remedy)

    def __len__(self) -> int:
        return self.rows


@dataclass(frozen=True, eq=False, kw_only=True)
class DriftProblem(Problem):
    life: DriftLife
    readings: Readings

    has_lives = False

    @property
    def drift(self) -> Drift:
        return self.life.mode.drift

    def allows(self, shortcut: Shortcut) -> bool:
        return shortcut in self.life.allows

    @cached_property
    def rows(self) -> ReadingRows:  # type: ignore[override]
        with backend.quiet():
            return arrange(self.readings, self.schedule, self.drift)

    @cached_property
    def compact(self) -> "DriftProblem":
        return self

    @property
    def units(self) -> int:
        return self.readings.units

    @property
    def evidence(self) -> int:
        return self.units if self.drift.rate else len(self.readings)

    @property
    def followed(self) -> tuple[Array, Array]:
        readings = self.readings
        return readings.path[readings.last], readings.time[readings.last]

    @property
    def degrees(self) -> float:
        """Where the rate varies, mu is learnt by comparing units."""
        life = self.life
        if not self.drift.rate or life.blocks["rate_sigma"].start in self.fixed:
            return np.inf
        return max(self.units - sum(index in self.free for index in life.indices(0, "intercept", "coef")), 1)

    @cached_property
    def location_and_spread(self) -> tuple[float, float]:
        time = self.readings.time
        return float(np.log(time[time > 0]).mean()), 1.0

    @cached_property
    def reached(self) -> Array:
        """An unaged specimen met no stress, whatever its row says."""
        path, time = self.followed
        return self.schedule.units_by_segment(path, time, (time > 0) * 1.0)

    @property
    def cost(self) -> int:
        points = len(self.rows.points.segment) + self.schedule.paths * self.schedule.width
        censored = 0 if self.rows.censored is None else len(self.rows.censored.node)
        at_each_rate = (self.units if likelihood.is_straight(self.drift) else len(self.readings)) + censored
        return len(self.readings) + points * self.schedule.cost + at_each_rate * (_NODES if self.drift.rate else 1)

    def with_readings(self, readings: Readings) -> "DriftProblem":
        return replace(self, readings=readings)

    def log_exposure(self, xp: Backend, values: Values, segments: Segments, points: Points) -> Tensor:
        """Of the median unit."""
        age, mu, *_ = self.life.mode_distributions(xp, values, segments)[0].reduce(points)
        return age.y - mu

    def at_readings(self, theta: Array) -> Array:
        """The median unit's log exposure at each reading. At time 0 it is some later time's."""
        y = self.log_exposure(backend, self.life.split(theta), self.schedule.segments, self.rows.points)
        return np.take(y, self.rows.point, axis=-1)

    def by_rate(self, theta: Array) -> Callable[[Array], likelihood.Given]:
        return likelihood.by_rate(self.drift, self.life.wear(theta), self.at_readings(theta), self.rows)

    def _marginal(self, theta: Array) -> Array:
        given, shape = self.by_rate(theta), (*theta.shape[:-1], self.units)
        if not self.drift.rate:
            return given(np.zeros(shape)).loglik
        return lots.marginal_loglik(lambda z: given(z).loglik, shape, bell_shaped=True)

    def unit_loglik(self, theta: Array) -> Array:
        """For each unit, with its effects integrated out."""
        return in_batches(self._marginal, theta, self.cost)

    def loglik(self, theta: Array) -> Array:
        return in_batches(lambda part: self._marginal(part).sum(axis=-1), theta, self.cost)

    conditional_loglik = loglik  # theta holds no effects

    def rate_modes(self, theta: Array) -> tuple[Array, Array]:
        """The most likely standardised rate effect of each unit, and its standard deviation."""
        shape = (*theta.shape[:-1], self.units)
        if not self.drift.rate:
            return np.zeros(shape), np.zeros(shape)
        with backend.quiet():
            given = self.by_rate(theta)
            return lots.effect_modes(lambda z: given(z).loglik, shape)

    @property
    def latent(self) -> Latent | None:
        if not self.drift.rate:
            return None
        return Latent("rate_z", "unit", self.units, self.life.blocks["rate_sigma"].start, self.rate_modes)

    def values_of(self, turned: Array) -> Array:
        """On the scale of the readings themselves."""
        mode = self.life.mode
        with backend.quiet():
            return mode.h.inverse(backend, mode.gauge.direction * turned)

    @property
    def observed(self) -> Observed:
        return Observed("value", "reading", self.values_of(self.readings.typical))

    def row_loglik(self, xp: Backend, values: Values, segments: Segments, rows: Any) -> Tensor:
        """A unit's readings are not independent, so each has an equal share of the unit's log-likelihood."""
        y = xp.take(self.log_exposure(xp, values, segments, rows.points), rows.point)
        wear = self.life.mode.wear(xp, values)
        found = likelihood.given_rates(xp, self.drift, wear, y, rows, values.get("rate_z"))
        return rows.share * xp.take(found.loglik, rows.units.of)
