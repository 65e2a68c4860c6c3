"""What only a degradation fit can be asked: the value at a time, and the life that is left to a tested unit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.base.sizes import require_within
from bayesalt.data.conditions import Conditions
from bayesalt.data.stresstest import StressTest
from bayesalt.degradation import crossing
from bayesalt.degradation.problem import DriftProblem, level_given, unit_curves
from bayesalt.degradation.shapes import Drift, Wear
from bayesalt.degradation.table import DriftTest
from bayesalt.life import backend
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import LOG, Link
from bayesalt.life.schedule import Schedule
from bayesalt.limits import measures
from bayesalt.limits.quantity import LifeModel, Quantities, Quantity
from bayesalt.limits.regression import Regression
from bayesalt.limits.request import Limits

_NODES = np.linspace(-7.0, 7.0, 113)  # over a rate effect, in its standard deviations; cells add 0.3% to its variance
_LOG_REACH = (-25.0, 45.0)  # of the exposure that is left, beside that so far: outside, none is left or it has no end
_MOST_DRAWS = 1000  # of a posterior, for a remaining life: each takes a hundred evaluations of the unit's likelihood
_FARTHEST_SCORE = 40.0  # stands for infinity: no double is as small as the normal tail beyond it
_NARROW = 1e-4  # between two scores: the value at their middle is then the mean, and a difference would lose digits
_LOG_SPAN, _HALVINGS = 512.0, 50  # below the longest time, within which one is sought; that leaves an error of 5e-13
_ONE_UNIT = "Ask at each of its conditions."
_NO_READINGS = (
    "remaining_life() needs a unit's own readings, and not times to failure or other outcomes.",
    "Use ba.conditional_reliability or ba.mean_residual_life.",
)


def _root(miss: Callable[[Array, Array], Array], low: Array, high: Array) -> Array:
    """Of rising functions, which take a value and their own number: -inf or inf if there is none between the ends."""
    from scipy.optimize import elementwise

    def signed(x: Array, number: Array) -> Array:
        return np.nan_to_num(miss(x, number.astype(int)), posinf=_FARTHEST_SCORE, neginf=-_FARTHEST_SCORE)

    root = elementwise.find_root(signed, (low, high), args=(np.arange(len(low)),), tolerances={"fatol": 1e-10})
    return np.where(root.status == -1, np.where(root.f_bracket[0] > 0, -np.inf, np.inf), root.x)


def _exposure(lives: Lifetimes, path: Array, time: Array) -> tuple[Array, Wear]:
    """The median unit's log exposure, and the parameters."""
    age, mu, *wear = lives.modes[0].reduce(lives.schedule.locate(path, np.maximum(time, 1e-300)))
    return age.y - mu, Wear(*wear)


def _progress(drift: Drift, y: Array, score: Array, wear: Wear) -> Array:
    """The quantile of the progress across units that has this normal score."""
    shape = drift.shape

    def at(rate: Array | float, level: Array | float, y: Array, wear: Wear) -> Array:
        at_rate = y + wear.rate_sigma * rate
        spread = wear.level_sigma * drift.lever(backend, at_rate)
        mean = shape.progress(backend, at_rate, wear.form)
        return mean + level * (wear.noise * np.sqrt(mean) if drift.process else spread)

    if crossing.has_closed_form(drift) or (drift.process == "wiener" and not drift.rate):
        return at(score, score, y, wear)
    size, y, wear = crossing.flattened(y + 0 * score, wear)
    score = np.broadcast_to(score, size).ravel()

    def miss(progress: Array, number: Array) -> Array:
        trial = Wear(*(part[number] for part in wear))._replace(distance=progress)
        return -crossing.normal_score(crossing.past_value(drift, y[number], trial)) - score[number]

    reach = np.abs(score) + 3  # with both effects this far out, the progress is surely past the quantile
    corners = [at(side * reach, other * reach, y, wear) for side in (-1, 1) for other in (-1, 1)]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    if drift.process == "gamma":  # which never falls, and has a long upper tail
        low, high = 0 * low + 1e-300, high + (wear.noise * reach) ** 2
    return np.clip(_root(miss, low, high), low, high).reshape(size)


def _drift_problem(model: LifeModel, cause: str, remedy: str) -> DriftProblem:
    if not (isinstance(model, Regression) and isinstance(model.problem, DriftProblem)):
        raise DataError(cause, remedy)
    return model.problem


class ValueAtTime(Quantity):
    """Quantiles of the value across units: at each condition, time and fraction."""

    def __init__(self, times: Array, at: Conditions, fractions: Array) -> None:
        if at.schedule.is_fleet:
            raise DataError("value() and a fleet cannot be combined.", _ONE_UNIT)
        require_within("predictions in one table", len(at) * len(times) * len(fractions), "Ask for fewer at a time.")
        grid = np.meshgrid(np.arange(len(at)), times, fractions, indexing="ij")
        self.at, (self._condition, self._time, self._p) = at, (axis.ravel() for axis in grid)
        self.index = measures.index(at.labels, "time", np.repeat(times, len(fractions)))
        if len(fractions) > 1:
            self.index = pd.MultiIndex.from_frame(self.index.to_frame(index=False).assign(p=self._p))

    @staticmethod
    def _problem(model: LifeModel) -> DriftProblem:
        return _drift_problem(
            model,
            "value() needs readings that drift, and not times to failure or other outcomes.",
            "See ba.Degradation.",
        )

    def link(self, model: LifeModel) -> Link:
        return self._problem(model).life.mode.h

    def function(self, model: LifeModel, rows: Array) -> Quantities:
        problem = self._problem(model)
        direction = problem.life.mode.reading_scale.direction

        def transformed_value(lives: Any, path: Array, time: Array) -> Array:
            y, wear = _exposure(lives, path, time)
            return direction * (
                wear.start + _progress(problem.drift, y, direction * special.ndtri(self._p[rows]), wear)
            )

        measure = measures.Measure("value", transformed_value)
        return measures.function_of_theta(model, measure, self.at, self._condition[rows], self._time[rows])

    def cautions(self, model: LifeModel, estimate: Estimate, limits: Limits) -> list[str]:
        if self._problem(model).drift.curve == "log" and not self._time.all():
            raise DataError("path='log' has no value at time 0.", "Ask at a later time.")
        measures.require_within_profiles(self.at, float(self._time.max()))
        return model.cautions(estimate, self.at, limits)


def _mean_of_normal_cdf(low: Array, high: Array) -> Array:
    """Of Φ between two scores."""
    wide, flip = np.abs(high - low) > _NARROW, np.where(low + high > 0, -1.0, 1.0)  # the lower tail keeps its digits
    ends = [end * special.ndtr(end) + crossing.normal_density(end) for end in (flip * low, flip * high)]
    mean = np.where(wide, (ends[1] - ends[0]) / (flip * (high - low)), special.ndtr(flip * (low + high) / 2))
    return np.where(flip > 0, mean, 1 - mean)


def _exposure_left(unit: DriftProblem, theta: Array, fractions: Array) -> Array:
    """For one unit, the log of the median unit's exposure that it takes to fail it: a row for each theta."""
    drift, nodes = unit.drift, _NODES if unit.drift.rate else np.zeros(2)
    (mode, scale), wear = unit.rate_modes(theta), unit.life.wear(theta)
    z = mode + scale * nodes[:, None, None]
    loglik, level, level_sd = (part[..., 0].T for part in level_given(unit, theta, z))
    z, so_far = z[..., 0].T, unit.at_readings(theta)[:, -1:] + np.zeros((len(theta), 1))
    weight = special.softmax(np.nan_to_num(loglik - z**2 / 2, nan=-np.inf), axis=1)
    wear = Wear(*(part + 0 * so_far for part in wear))
    to_go = unit.life.mode.reading_scale.threshold - unit.readings.typical  # from each reading

    def miss(log_more: Array, number: Array) -> Array:
        row, column = np.divmod(number, len(fractions))
        of_row = Wear(*(part[row] for part in wear))
        before = so_far[row] + of_row.rate_sigma * z[row]
        y = before + backend.softplus(log_more[:, None])
        if drift.process:
            mean = drift.shape.progress(backend, before, of_row.form) * np.expm1(
                np.minimum(of_row.form * (y - before), 300)
            )
            failed = crossing.first_passage(drift.process, mean, to_go[-1], of_row.noise).crossed
            return special.ndtri(np.minimum((weight[row] * failed).sum(axis=1), 1.0)) - special.ndtri(fractions[column])
        least = crossing.LEAST_SPREAD * np.abs(of_row.distance)
        score = (level[row] - drift.needed(y, of_row)[0]) / np.maximum(level_sd[row], least)
        cell = weight[row, 1:] + weight[row, :-1]
        failed = (cell * _mean_of_normal_cdf(score[:, :-1], score[:, 1:])).sum(axis=1) / cell.sum(axis=1)
        return special.ndtri(np.clip(failed, 0.0, 1.0)) - special.ndtri(fractions[column])

    if drift.process and to_go.min() <= 0:
        return np.full((len(theta), len(fractions)), -np.inf)
    ends = (np.full(len(theta) * len(fractions), end) for end in _LOG_REACH)
    return so_far + _root(miss, *ends).reshape(len(theta), -1)


def _log_time_for(lives: Lifetimes, age: float, log_exposure: Array) -> Array:
    """How long after `age` the first path has gathered this much more exposure; inf if it ends before."""
    path, left = np.zeros(log_exposure.shape[-1], dtype=int), lives.schedule.horizon[0] - age
    before = _exposure(lives, path, np.full(len(path), age))[0] if age else -np.inf
    if lives.schedule.end is None:
        return log_exposure - _exposure(lives, path, np.ones(len(path)))[0]
    wanted, top = np.logaddexp(before, log_exposure), np.log(min(max(left, 1e-300), 1e100))
    log_time, step = np.full(wanted.shape, top), _LOG_SPAN
    for _ in range(_HALVINGS):  # all thetas are evaluated together, which SciPy's root finders cannot do
        step /= 2
        log_time = np.where(
            _exposure(lives, path, age + np.exp(log_time - step))[0] >= wanted, log_time - step, log_time
        )
    reached = _exposure(lives, path, np.full(len(path), age + np.exp(top)))[0] >= wanted
    return np.where(log_exposure == -np.inf, -np.inf, np.where(reached, log_time, np.inf))


def _log_life_left(problem: DriftProblem, number: int, future: Schedule | None, fractions: Array) -> Quantities:
    readings = problem.readings.select_units([number])
    tested = problem.schedule.select(readings.path[:1])
    unit = replace(problem, schedule=tested, readings=replace(readings, path=0 * readings.path))
    schedule, age = (tested, float(readings.time[-1])) if future is None else (future, 0.0)

    def log_left(theta: Array) -> Array:
        return _log_time_for(Lifetimes(unit.life, theta, schedule), age, _exposure_left(unit, theta, fractions))

    return lambda theta: in_batches(log_left, theta, len(_NODES) * (len(readings) + len(fractions)))


class RemainingLife(Quantity):
    """Quantiles of the time from the last reading of each of some units of `test` to its failure."""

    most_draws = _MOST_DRAWS

    def __init__(self, test: StressTest, unit: Any, at: Conditions | None, fractions: Array) -> None:
        if not isinstance(test, DriftTest):
            raise DataError(*_NO_READINGS)
        if not test.units:
            raise DataError("remaining_life() is for a unit that was read and kept, and this test is destructive.")
        if at is not None and (len(at) > 1 or at.schedule.is_fleet):
            raise DataError("remaining_life() takes one condition, mission or profile for a unit's future.", _ONE_UNIT)
        numbers = range(len(test.units)) if unit is None else test.unit_numbers(unit).tolist()
        labels = test.source.table[test.unit_column].iloc[test.row[test.problem.readings.first]].tolist()
        self._units, self.at, self._fractions = list(dict.fromkeys(numbers)), at, fractions
        self.index = pd.MultiIndex.from_product([[labels[k] for k in self._units], fractions], names=["unit", "p"])

    def link(self, model: LifeModel) -> Link:
        return LOG

    def function(self, model: LifeModel, rows: Array) -> Quantities:
        problem, (unit, p) = _drift_problem(model, *_NO_READINGS), np.divmod(rows, len(self._fractions))
        future = None if self.at is None else self.at.for_test(model.stresses.own_test("at=")).selected
        each = [_log_life_left(problem, self._units[k], future, self._fractions[p[unit == k]]) for k in np.unique(unit)]
        return lambda thetas: np.hstack([log_left(thetas) for log_left in each])

    def cautions(self, model: LifeModel, estimate: Estimate, limits: Limits) -> list[str]:
        return [] if self.at is None else list(self.at.for_test(model.stresses.own_test("at=")).warnings)

    def review(self, model: LifeModel, estimate: Estimate, rows: Array, table: Array, infinite: float) -> list[str]:
        warnings: list[str] = []
        if len(gone := self.index[rows][table[:, 0] == 0].unique("unit")):
            warnings.append(Notice("crossed", f"Unit {listed(gone)} has, or may have, crossed the threshold already."))
        if len(endless := self.index[rows][table[:, 0] == np.inf].unique("unit")):
            cause = f"Unit {listed(endless)} may not fail before its profile ends, or its path levels off."
            warnings.append(Notice("infinite", cause, "Give at= for the stress from now on."))
        return warnings


def crossing_times(problem: DriftProblem, theta: Array, under: Schedule | None = None) -> Array:
    """When each unit's own most likely path reaches the threshold; inf if it never does.

    That is under its own stress, or else `under` the first path of another schedule.
    """
    drift, readings = problem.drift, problem.readings
    curves, wear = unit_curves(problem, theta), problem.life.wear(theta)
    with backend.quiet():
        level = curves.level
        if drift.level == "specimen":  # one that is censored is put at its median, given that
            low, high = (
                special.ndtr((bound - curves.fitted) / wear.noise) for bound in (readings.lower, readings.upper)
            )
            middle = wear.noise * special.ndtri((low + high) / 2)
            level = np.where(readings.exact | np.isinf(middle), readings.typical - curves.fitted, middle)
        if drift.process:  # from its first reading past the threshold, or else from its last
            past = readings.typical >= problem.life.mode.reading_scale.threshold
            first_past = np.minimum.reduceat(np.where(past, np.arange(len(past)), len(past)), readings.first)
            last = np.minimum(first_past, readings.last)
            mean = drift.shape.progress(backend, problem.at_readings(theta)[last] + curves.rate, wear.form)
            level = readings.typical[last] - wear.start - mean
        y, times = drift.crossing(backend, level, wear) - curves.rate, np.empty(problem.units)
        if under is not None:
            return np.exp(_log_time_for(Lifetimes(problem.life, theta, under), 0.0, y))
        for number in np.unique(path := readings.path[readings.first]):
            lives = Lifetimes(problem.life, theta, problem.schedule.select(np.array([number])))
            times[path == number] = np.exp(_log_time_for(lives, 0.0, y[path == number]))
    return times
