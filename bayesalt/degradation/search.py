"""How a degradation model is maximised, and why it may have no maximum."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bayesalt.base.messages import Notice, listed
from bayesalt.degradation import likelihood
from bayesalt.degradation.problem import DriftProblem
from bayesalt.degradation.shapes import KNOWN_POWERS
from bayesalt.estimation.newton import Optimum, best, from_values, maximize
from bayesalt.estimation.searches import constants, starts
from bayesalt.estimation.searches.choice import search_for
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.estimation.searches.search import Objective, Search, climb
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate

# First guesses, from which the searches start.
_USUAL_POWER, _USUAL_RATE_SIGMA = 0.7, 0.3  # the power is between a square root's and a line's
_PLATEAU_BEYOND = 1.2  # the plateau starts at this multiple of the farthest drift that was read
_FAINT_WEIGHT = 0.2  # the weight of a reading that has not plainly moved, where one that has gets 1

_PLAINLY_MOVED = 0.2  # in standard deviations of the readings: less progress says little of the time that it took
_FARTHEST_START = 12.0  # in steps of `starts.basis`; a least-squares fit that went farther has diverged
_AS_HIGH = 1e-4  # a maximum whose log-likelihood is no farther above that at an end of the range lies at that end
_NO_DRIFT = 1e-3  # a smaller multiple of the noise counts as no drift
_NO_NOISE = 1e-7  # a floor on the noise, in standard deviations of the readings
_RUNS_OFF = 50.0  # a plateau this many standard deviations of the readings away bends their curve by under 3%
_TAKES_PART = 0.01  # a parameter is named if it has this share of the largest part in the least settled direction
_EFFECT_PARAMETERS = ("rate_sigma", "start_sigma", "plateau_sigma", "correlation")
_SPREADS = (*_EFFECT_PARAMETERS, "sigma", "process_sigma")
_USE_POSTERIOR = "The posterior still gives a lower limit on life."


def _rough_start(problem: DriftProblem) -> Array:
    """A first theta. Each reading that has plainly moved implies a mu, and those are regressed on the terms."""
    life, drift, readings = problem.life, problem.drift, problem.readings
    scale, theta = life.mode.reading_scale, constants.at_start(problem)
    moved = readings.typical - scale.origin
    gap = _PLATEAU_BEYOND * max(moved.max(), scale.spread)
    first = {"start": scale.direction * scale.origin, "power": np.log(_USUAL_POWER), "slope": np.log(scale.spread)}
    as_reported = "plateau" in life.mode.as_reported
    first["plateau"] = scale.direction * (scale.origin + gap) if as_reported else np.log(gap)
    for name in first.keys() & life.blocks.keys():
        theta[life.blocks[name]] = first[name]
    theta = problem.with_fixed_values(theta)
    wear, plain = life.wear(theta), (moved > _PLAINLY_MOVED * scale.spread) | (drift.curve == "log")
    progress = np.where(plain, readings.typical - wear.start, _PLAINLY_MOVED * scale.spread / 2)
    late = problem.at_readings(theta) - drift.shape.reach(backend, progress, wear.form)
    weight = np.where(np.isfinite(late) & (readings.time > 0), np.where(plain, 1.0, _FAINT_WEIGHT), 0.0)
    indices = life.indices(0, "intercept", "coef")
    x = starts.design(problem, 0, theta)[problem.schedule.segment_at(readings.path, readings.time)]
    # Under a profile a reading's last stress is not the one that moved it.
    free = [k for k, index in enumerate(indices) if index in problem.free and (life.exposure is None or k == 0)]
    if free and weight.any():
        change = np.linalg.lstsq(x[:, free] * weight[:, None], np.where(weight > 0, late, 0.0) * weight, rcond=1e-12)[0]
        theta[np.array(indices)[free]] += change
    return theta


def _pooled_curve(problem: DriftProblem, theta: Array) -> Array:
    """The median unit's value at each reading."""
    wear, y = problem.life.wear(theta), problem.at_readings(theta)
    return likelihood.curve_at(backend, problem.drift, wear, y, problem.rows.aged)[0]


def _least_squares(problem: DriftProblem, start: Array) -> Array:
    """The least-squares fit of one curve to all units, with a censored reading at its bound; `start` if it fails."""
    life, value = problem.life, problem.readings.typical
    basis = starts.basis(problem.holding({life.blocks[name].start: 0.0 for name in _SPREADS if name in life.blocks}))
    least = _NO_NOISE * life.mode.reading_scale.spread

    def fit(theta: Array) -> Array:
        return -len(value) / 2 * np.log(((value - _pooled_curve(problem, theta)) ** 2).mean(axis=-1) + least**2)

    optimum = maximize(from_values(fit, start, basis), start, basis, starts.bounds(problem), within=1e-2)
    stride = np.linalg.lstsq(basis, optimum.theta - start, rcond=None)[0]
    return optimum.theta if optimum.outcome == "maximum" and np.abs(stride).max(initial=0) < _FARTHEST_START else start


def _with_spreads(problem: DriftProblem, theta: Array) -> Array:
    """Theta with starting values of the spreads. The noise is the scatter about a line for each unit."""
    life, readings, drift = problem.life, problem.readings, problem.drift
    curve, unit = _pooled_curve(problem, theta), readings.unit
    residual, count = readings.typical - curve, np.bincount(unit)
    whole = noise = max(np.sqrt(np.mean(residual**2)), _NO_NOISE * life.mode.reading_scale.spread)
    if (drift.rate or drift.unit_level) and len(readings) > 2 * len(count):
        x, left = (values - (np.bincount(unit, values) / count)[unit] for values in (curve, residual))
        left -= x * np.nan_to_num(np.bincount(unit, x * left) / np.bincount(unit, x * x), posinf=0, neginf=0)[unit]
        noise = np.clip(np.sqrt(left @ left / (len(readings) - 2 * len(count))), 1e-4 * whole, whole)
    level = np.log(max(noise, whole / 2))
    first = {
        "rate_sigma": np.log(_USUAL_RATE_SIGMA),
        "start_sigma": level,
        "plateau_sigma": level,
        "sigma": np.log(noise),
    }
    if drift.process:
        mean = likelihood.increments(backend, curve - life.wear(theta).start, problem.rows)
        steps = likelihood.increments(backend, residual, problem.rows)
        first["process_sigma"] = np.log(max(steps @ steps, whole**2) / max(mean.sum(), whole)) / 2
    for name in first.keys() & life.blocks.keys():
        theta[life.blocks[name]] = first[name]
    return problem.with_fixed_values(theta)


class _EffectCoordinates:
    """Coordinates for the effects' spreads in which a sigma of 0, or a correlation of ±1, is an ordinary point.

    With all three free they are a Cholesky factor. Otherwise each sigma has a sign, and the correlation is a sine.
    """

    def __init__(self, problem: DriftProblem) -> None:
        entries = {name: problem.life.blocks[name].start for name in _EFFECT_PARAMETERS if name in problem.life.blocks}
        free = {name: index for name, index in entries.items() if index in problem.free}
        self.correlation = free.pop("correlation", None)
        self.sigmas = list(free.values())
        self.is_whole = len(self.sigmas) == 2 and self.correlation is not None

    def point(self, theta: Array) -> Array:
        point = theta.copy()
        point[self.sigmas] = np.exp(theta[self.sigmas])
        if self.correlation is not None:
            point[self.correlation] = np.arcsin(np.tanh(theta[self.correlation]))
        if self.is_whole:
            size, angle = point[self.sigmas[1]], point[self.correlation]
            point[self.sigmas[1]], point[self.correlation] = size * np.cos(angle), size * np.sin(angle)
        return point

    def theta(self, point: Array) -> Array:
        theta = point.copy()
        theta[..., self.sigmas] = np.log(np.abs(point[..., self.sigmas]))
        if self.is_whole:
            rate, rest, shared = (point[..., index] for index in (*self.sigmas, self.correlation))
            theta[..., self.sigmas[1]] = np.log(np.hypot(rest, shared))
            theta[..., self.correlation] = np.arcsinh(np.where(rate < 0, -shared, shared) / np.abs(rest))
        elif self.correlation is not None:
            theta[..., self.correlation] = np.arctanh(np.sin(point[..., self.correlation]))
        return theta

    def climb(self, problem: DriftProblem, start: Array) -> Optimum:
        """Maximise the likelihood in these coordinates. The result's theta is converted back, but its `root` is not."""
        basis, (low, high) = starts.basis(problem).copy(), starts.bounds(problem)
        entries = [*self.sigmas, *filter(None, [self.correlation])]
        basis[self.sigmas] *= np.exp(start[self.sigmas])[:, None]
        if self.is_whole:
            basis[self.correlation] *= np.exp(start[self.sigmas[1]])
        low[entries], high[entries], point = -np.inf, np.inf, self.point(start)
        surface = from_values(lambda stack: problem.loglik(self.theta(stack)), point, basis)
        optimum = maximize(surface, point, basis, (low, high))
        return optimum._replace(theta=self.theta(optimum.theta))

    def edges(self, problem: DriftProblem, optimum: Optimum) -> dict[int, float]:
        """The entries that lie at an end of their range, with those ends."""
        theta, ends = optimum.theta.copy(), dict.fromkeys(self.sigmas, -np.inf)
        if self.correlation is not None:
            ends[self.correlation] = float(np.copysign(np.inf, theta[self.correlation]))
        edges: dict[int, float] = {}
        for index, end in ends.items():
            if index == self.correlation and edges:  # an effect that does not vary has no correlation
                return edges | {index: 0.0}
            trial = np.where(np.arange(len(theta)) == index, end, theta)
            if problem.loglik(trial) > optimum.value - _AS_HIGH:
                theta, edges[index] = trial, end
        return edges


def _edge_warnings(problem: DriftProblem, edges: dict[int, float]) -> Iterator[Notice]:
    for index, end in edges.items():
        name, remedy = problem.life.names[index], "The posterior allows for other values."
        if name != "correlation":
            what = name.removesuffix("_sigma")
            cause = f"The units' {what}s differ no more than chance explains, so {name} is 0, and limits take it as so."
            yield Notice("at-edge", cause, remedy)
        elif end:
            cause = (
                f"The correlation of a unit's rate with its {problem.drift.level} is at the edge of its range, "
                f"{np.sign(end):g}, and the limits hold it there."
            )
            yield Notice("at-edge", cause, remedy)


def drift_by_path(problem: DriftProblem, theta: Array) -> Array:
    """How far the median unit drifts while each path of the schedule is watched, for one theta or a stack."""
    readings, rows, wear, y = problem.readings, problem.rows, problem.life.wear(theta), problem.at_points(theta)
    first, last = (
        rows.aged[end] * problem.drift.shape.progress(backend, np.take(y, rows.point[end], axis=-1), wear.form)
        for end in (readings.first, readings.last)
    )
    low, high = (np.full((problem.schedule.paths, *theta.shape[:-1]), value) for value in (np.inf, -np.inf))
    np.minimum.at(low, readings.path[readings.first], first.T if problem.drift.curve == "log" else 0.0)
    np.maximum.at(high, readings.path[readings.last], last.T)
    return (high - low).T


def _why_no_maximum(problem: DriftProblem, optimum: Optimum) -> NoMaximum:
    """The error that says why the search found no maximum, and what to do."""
    life, drift, theta = problem.life, problem.drift, optimum.theta
    wear, spread = life.wear(theta), float(life.mode.reading_scale.spread)
    noise, moved = float(wear.noise[0]), drift_by_path(problem, theta)
    moving = moved > _NO_DRIFT * (spread if drift.process else noise)
    if not moving.any():
        cause = "The readings show no drift towards the threshold, so life has no estimate."
        return NoMaximum(cause, f"Check the threshold, and give start= if it is known. {_USE_POSTERIOR}")
    if drift.saturates and wear.form[0] > _RUNS_OFF * spread:
        cause = "The paths do not level off, so the plateau runs off without end and has no estimate."
        return NoMaximum(cause, "Use path='linear'.", supremum=optimum.value)
    loose = np.abs(optimum.root[problem.free, 0]) / np.linalg.norm(starts.basis(problem)[problem.free], axis=1)
    vague = list(compress(problem.free, loose > _TAKES_PART * loose.max()))
    if set(vague) & set(life.indices(0, "coef")) and not moving[np.isfinite(moved)].all():
        where = listed(problem.describe(int(path) * problem.schedule.width) for path in np.flatnonzero(moving))
        one = "at one stress only" if moving.sum() == 1 else "at too few stresses"
        cause = f"The readings drift {one} ({where}), so the effect of stress has no estimate."
        return NoMaximum(cause, f"Assume a coefficient with ba.fixed. {_USE_POSTERIOR}", supremum=optimum.value)
    if noise < _NO_NOISE * (np.sqrt(spread) if drift.process else spread) * 10:  # near the floor under the noise
        cause = f"The paths fit the readings exactly, so {life.names[-1]} has no estimate."
        return NoMaximum(cause, "Take more readings, let less vary by unit, or assume its value with ba.fixed.")
    remedy = "Use a simpler model, assume a value with ba.fixed, or use the posterior."
    if drift.curve not in KNOWN_POWERS:
        remedy = "Try path='linear', 'sqrt' or 'log', assume a value with ba.fixed, or use the posterior."
    names = listed(life.names[index] for index in vague)
    return NoMaximum(
        f"The likelihood has no maximum that could be verified: the readings do not settle {names}.", remedy
    )


@dataclass(frozen=True)
class DriftSearch(Search):
    """Starts from least squares, and allows for random effects whose spread is estimated as 0."""

    problem: DriftProblem

    def starts(self) -> list[Array]:
        with backend.quiet():
            return [_with_spreads(self.problem, _least_squares(self.problem, _rough_start(self.problem)))]

    def maximize(self, objective: Objective, near: Array | None = None) -> Estimate:
        if not objective.is_likelihood:
            return objective.conclude(objective.peak(self.starts(), best))
        problem, factor = self.problem, _EffectCoordinates(self.problem)
        with backend.quiet():
            optimum = best([factor.climb(problem, start) for start in self.starts()])
            edges = factor.edges(problem, optimum) if np.isfinite(optimum.value) else {}
            is_in_theta = not factor.sigmas and factor.correlation is None
            if not is_in_theta and (optimum.outcome == "maximum" or (optimum.outcome == "flat" and edges)):
                held = problem.holding(edges)
                optimum = climb(held, held.with_fixed_values(optimum.theta))
            if optimum.outcome != "maximum":
                raise _why_no_maximum(problem, optimum)
        irregular = tuple(index for index, end in edges.items() if end)
        return Estimate(
            "mle", optimum.theta, optimum.root, warnings=tuple(_edge_warnings(problem, edges)), irregular=irregular
        )


search_for.register(DriftProblem, DriftSearch)
