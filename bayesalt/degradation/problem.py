"""A degradation model and its readings, as the `Problem` that estimators take; and each unit's fitted curve."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayesalt.base.caching import kept_with_first
from bayesalt.degradation import crossing, likelihood
from bayesalt.degradation.readings import ReadingRows, Readings, arrange
from bayesalt.degradation.shapes import Drift
from bayesalt.degradation.structure import DriftLife
from bayesalt.life import backend, lots
from bayesalt.life.backend import Array, Backend, Tensor, in_batches
from bayesalt.life.mode import Values
from bayesalt.life.problem import Latent, Observed, Problem, Replicates, Watched
from bayesalt.life.schedule import Points, Schedule, Segments

_NODES = 25  # of the quadrature over a unit's rate in `lots`, which sets the cost
_LEAST_STEP = 1e-9  # as a share of the distance to the threshold: a gamma process's smaller steps would round to none


@kept_with_first  # a profile likelihood makes hundreds of problems from the same readings
def _arranged(readings: Readings, schedule: Schedule, drift: Drift) -> ReadingRows:
    with backend.quiet():
        return arrange(readings, schedule, drift)


@dataclass(frozen=True, eq=False, kw_only=True)
class DriftProblem(Problem):
    """Readings of units that drift. In a design the readings have times, but no values yet."""

    life: DriftLife
    readings: Readings

    @property
    def drift(self) -> Drift:
        return self.life.mode.drift

    @cached_property
    def rows(self) -> ReadingRows:
        return _arranged(self.readings, self.schedule, self.drift)

    @property
    def units(self) -> int:
        return self.readings.units

    @property
    def evidence(self) -> int:
        return self.units if self.drift.rate else len(self.readings)

    @property
    def watched(self) -> Watched:
        """Each unit, until its last reading. An unaged specimen met no stress, and so counts as 0 units."""
        path, time = self.readings.path[self.readings.last], self.readings.time[self.readings.last]
        return Watched(path, time, (time > 0) * 1.0)

    @property
    def degrees(self) -> float:
        """Where the rate varies, mu is learnt by comparing units: their number, less the free coefficients."""
        life = self.life
        if not self.drift.rate or life.index("rate_sigma") in self.fixed:
            return np.inf
        return max(self.units - sum(index in self.free for index in life.indices(0, "intercept", "coef")), 1)

    @cached_property
    def location_and_spread(self) -> tuple[float, float]:
        time = self.readings.time
        return float(np.log(time[time > 0]).mean()), 1.0

    @property
    def cost(self) -> int:
        points = len(self.rows.points.segment) + self.schedule.paths * self.schedule.width
        censored = 0 if self.rows.censored is None else len(self.rows.censored.node)
        at_each_rate = (self.units if likelihood.is_straight(self.drift) else len(self.readings)) + censored
        return len(self.readings) + points * self.schedule.cost + at_each_rate * (_NODES if self.drift.rate else 1)

    def log_exposure(self, xp: Backend, values: Values, segments: Segments, points: Points) -> Tensor:
        """The median unit's log exposure at these points."""
        (mode,) = self.life.mode_distributions(xp, values, segments)
        age, mu, *_ = mode.reduce(points)
        return age.y - mu

    def at_points(self, theta: Array) -> Array:
        """The median unit's log exposure at `rows.points`. At time 0 it is a stand-in, which `rows.aged` masks."""
        return self.log_exposure(backend, self.life.split(theta), self.schedule.segments, self.rows.points)

    def at_readings(self, theta: Array) -> Array:
        """The same at each reading."""
        return np.take(self.at_points(theta), self.rows.point, axis=-1)

    def by_rate(self, theta: Array) -> Callable[[Array], likelihood.GivenRate]:
        """Each unit's likelihood, as a function of the standardised rate effects."""
        return likelihood.by_rate(self.drift, self.life.wear(theta), self.at_points(theta), self.rows)

    def _marginal(self, theta: Array) -> Array:
        given, shape = self.by_rate(theta), (*theta.shape[:-1], self.units)
        if not self.drift.rate:
            return given(np.zeros(shape)).loglik
        return lots.marginal_loglik(lambda z: given(z).loglik, shape, bell_shaped=True)

    def unit_loglik(self, theta: Array) -> Array:
        """The log-likelihood of each unit, with its effects integrated out."""
        return in_batches(self._marginal, theta, self.cost)

    def loglik(self, theta: Array) -> Array:
        return in_batches(lambda stack: self._marginal(stack).sum(axis=-1), theta, self.cost)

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
        return Latent("rate_z", "unit", self.units, self.life.index("rate_sigma"), self.rate_modes)

    def values_of(self, turned: Array) -> Array:
        """Values as a meter shows them, from the scale of h on which drift is upwards."""
        mode = self.life.mode
        with backend.quiet():
            return mode.h.inverse(backend, mode.reading_scale.direction * turned)

    @property
    def observed(self) -> Observed:
        return Observed("value", "reading", self.values_of(self.readings.typical), self.readings.last)

    def row_loglik(self, xp: Backend, values: Values, segments: Segments, rows: Any) -> Tensor:
        """That of each unit, since its readings are not independent."""
        y, wear = self.log_exposure(xp, values, segments, rows.points), self.life.mode.wear(xp, values)
        return likelihood.given_rates(xp, self.drift, wear, y, rows, values.get("rate_z")).loglik

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper bound of each reading, on the scale of the readings themselves."""
        direction, turned = self.life.mode.reading_scale.direction, (self.readings.lower, self.readings.upper)
        ends = [np.where(np.isinf(end), direction * end, self.values_of(end)) for end in turned]
        return np.minimum(*ends), np.maximum(*ends)

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        """New units, read at the same times and stresses, by a meter with the same range."""
        readings, (floor, ceiling) = self.readings, self.readings.readable_range
        with backend.quiet():
            value, width = self._draw_values(theta, rng), readings.upper - readings.lower
            coarse = (width > 0) & (width < np.inf)  # a reading between two marks is read on marks as far apart
            mark = np.where(coarse, readings.lower + width * np.floor((value - readings.lower) / width), value)
            lower = np.select([value < floor, value > ceiling], [-np.inf, ceiling], mark)
            upper = np.select([value < floor, value > ceiling], [floor, np.inf], np.where(coarse, mark + width, value))
            log_slope = np.nan_to_num(-np.log(self.life.mode.h.slope(self.values_of(value))), neginf=0, posinf=0)
        log_slope = np.where(lower == upper, log_slope, 0.0)
        return replace(self, readings=replace(readings, lower=lower, upper=upper, log_slope=log_slope))

    @property
    def as_read(self) -> Self:
        """The default priors follow the readings' scale, which a design can only guess."""
        mode, time, value = self.life.mode, self.readings.time, self.readings.typical
        scale = mode.reading_scale._replace(spread=np.array(value.std() or mode.reading_scale.spread))
        if not self.drift.known_start:
            scale = scale._replace(origin=np.array(np.median(value[time == time.min()])))
        return replace(self, life=replace(self.life, modes=(replace(mode, reading_scale=scale),)))

    @property
    def censoring_note(self) -> str:
        return "Replicates have new units, read at the same times and stresses and within the same limits."

    def replicates(self, theta: Array, rng: np.random.Generator, tests: int, rounded: bool = False) -> Replicates:
        """One test with the units of them all, since units are independent."""
        runs = replace(self, readings=self.readings.repeated(tests)).simulate(theta, rng)
        return Replicates([runs], np.arange(runs.units).reshape(tests, -1))

    def sampled(self, most: int, rng: np.random.Generator) -> Self:
        if len(self.readings) <= most:
            return self
        units = rng.choice(self.units, -(-self.units * most // len(self.readings)), replace=False)
        return replace(self, readings=self.readings.select_units(units))

    def _draw_values(self, theta: Array, rng: np.random.Generator) -> Array:
        """What a meter of unlimited range would read, for new units."""
        drift, unit = self.drift, self.readings.unit
        wear, (rate, other) = self.life.wear(theta), rng.standard_normal((2, self.units))
        y = self.at_readings(theta) + wear.rate_sigma * rate[unit]
        value, lever = likelihood.curve_at(backend, drift, wear, y, self.rows.aged)
        if drift.process is None:
            level = wear.level_sigma * (wear.correlation * rate + np.sqrt(1 - wear.correlation**2) * other)
            return value + lever * level[unit] * drift.unit_level + wear.noise * rng.standard_normal(len(unit))
        mean, scale = np.maximum(likelihood.increments(backend, value - wear.start, self.rows), 0.0), wear.noise**2
        if drift.process == "wiener":
            steps = rng.normal(mean, np.sqrt(scale * mean))
        else:
            steps = np.maximum(rng.gamma(mean / scale, scale), _LEAST_STEP * wear.distance)
        total = np.cumsum(steps)
        return wear.start + total - (total - steps)[self.readings.first][unit]


# Each unit's own curve


class UnitCurves(NamedTuple):
    """Each unit's own fitted curve, and the residuals from it."""

    rate: Array  # each unit's most likely effects, given its readings
    level: Array
    fitted: Array  # for each reading; under a process, given the one before
    residual: Array  # standard normal if the model holds; NaN for a censored reading
    residual_sd: Array  # how far the reading's true error may lie from that, for want of knowing its unit's level


def level_given(problem: DriftProblem, theta: Array, z: Array) -> tuple[Array, Array, Array]:
    """At these rate effects: each unit's log-likelihood, and the mean and the spread of its level effect."""
    given, censored = problem.by_rate(theta)(z), problem.rows.censored
    loglik, mean, sd = np.broadcast_arrays(*given)
    if censored is None or not problem.drift.unit_level:
        return loglik, mean, sd
    wear, y = problem.life.wear(theta), problem.at_points(theta)
    curve = likelihood.curve_at_censored(backend, problem.drift, wear, y, problem.rows, z)
    weight = special.softmax(likelihood.log_chances(backend, wear, censored, given, *curve), axis=-1)
    node, has_censored = censored.node[censored.groups.first[: censored.nodes]], censored.place < weight.shape[-2]
    # The censored readings reweigh the nodes, which shifts and narrows the normal that the exact ones gave.
    first, second = (np.take(weight @ power, censored.place * has_censored, axis=-1) for power in (node, node**2))
    narrowing = np.where(has_censored, np.sqrt(np.maximum(second - first**2, 0.0)), 1.0)
    return loglik, mean + sd * first * has_censored, sd * narrowing


def unit_curves(problem: DriftProblem, theta: Array, z: Array | None = None) -> UnitCurves:
    """Each unit's curve, given theta and the standardised rate effects `z`. By default those are the most likely."""
    drift, readings, rows, wear = problem.drift, problem.readings, problem.rows, problem.life.wear(theta)
    with backend.quiet():
        z = problem.rate_modes(theta)[0] if z is None else z
        rate, (_, level, level_sd) = wear.rate_sigma * z, level_given(problem, theta, z)
        y = problem.at_readings(theta) + rate[readings.unit]
        value, lever = likelihood.curve_at(backend, drift, wear, y, rows.aged)
        if drift.process is None:
            fitted = value + lever * level[readings.unit]
            residual = np.where(readings.exact, (readings.typical - fitted) / wear.noise, np.nan)
            return UnitCurves(rate, level, fitted, residual, np.abs(lever) * level_sd[readings.unit] / wear.noise)
        mean, step = (likelihood.increments(backend, values - wear.start, rows) for values in (value, readings.typical))
        residual = (step - mean) / (wear.noise * np.sqrt(mean))
        if drift.process == "gamma":
            residual = -crossing.normal_score(crossing.first_passage("gamma", mean, step, wear.noise))
        return UnitCurves(rate, level, readings.typical - step + mean, residual, np.zeros(len(readings)))


def serial_correlation(problem: DriftProblem, residual: Array) -> tuple[float, int]:
    """The correlation between a unit's successive residuals, and the number of such pairs."""
    pairs = np.flatnonzero(problem.readings.later & np.isfinite(residual) & np.isfinite(np.roll(residual, 1)))
    now, before = residual[pairs], residual[pairs - 1]
    return float(now @ before / (np.sqrt((now @ now) * (before @ before)) or 1.0)), len(pairs)
