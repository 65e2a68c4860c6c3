"""Each unit's own path at given parameters, and what is left of its readings."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.degradation import crossing, likelihood
from bayesalt.degradation.problem import DriftProblem
from bayesalt.life import backend
from bayesalt.life.backend import Array


class OwnPaths(NamedTuple):
    rate: Array  # each unit's most likely effects, given its readings
    level: Array
    fitted: Array  # for each reading; under a process, given the one before
    residual: Array  # standard normal if the model holds; NaN for a censored reading


def level_given(problem: DriftProblem, theta: Array, z: Array) -> tuple[Array, Array, Array]:
    """At these rate effects: each unit's log-likelihood, and the mean and the spread of its level effect."""
    found, own = problem.by_rate(theta)(z), problem.rows.censored
    loglik, mean, sd = np.broadcast_arrays(*found)
    if own is None or not problem.drift.unit_level:
        return loglik, mean, sd
    wear, y = problem.life.wear(theta), problem.at_readings(theta)
    path = likelihood.censored_path(backend, problem.drift, wear, y, problem.rows, z)
    weight = special.softmax(likelihood.log_chances(backend, wear, own, found, *path), axis=-1)
    node, has_censored = own.node[own.groups.first[: own.nodes]], own.place < weight.shape[-2]
    # The censored readings reweigh the nodes, which shifts and narrows the normal that the exact ones gave.
    first, second = (np.take(weight @ power, own.place * has_censored, axis=-1) for power in (node, node**2))
    narrowing = np.where(has_censored, np.sqrt(np.maximum(second - first**2, 0.0)), 1.0)
    return loglik, mean + sd * first * has_censored, sd * narrowing


def own_paths(problem: DriftProblem, theta: Array) -> OwnPaths:
    drift, readings, rows, wear = problem.drift, problem.readings, problem.rows, problem.life.wear(theta)
    with backend.quiet():
        z = problem.rate_modes(theta)[0]
        rate, level = wear.rate_sigma * z, level_given(problem, theta, z)[1]
        y = problem.at_readings(theta) + rate[readings.unit]
        value, lever = likelihood.path_at(backend, drift, wear, y, rows.aged)
        if drift.process is None:
            fitted = value + lever * level[readings.unit]
            residual = np.where(readings.exact, (readings.typical - fitted) / wear.noise, np.nan)
            return OwnPaths(rate, level, fitted, residual)
        mean, step = (likelihood.increments(backend, own - wear.start, rows) for own in (value, readings.typical))
        residual = (step - mean) / (wear.noise * np.sqrt(mean))
        if drift.process == "gamma":
            residual = -crossing.score_of(crossing.first_passage("gamma", mean, step, wear.noise))
        return OwnPaths(rate, level, readings.typical - step + mean, residual)


def serial_correlation(problem: DriftProblem, residual: Array) -> tuple[float, int]:
    """Between a unit's successive residuals, and the number of such pairs."""
    pairs = np.flatnonzero(problem.readings.later & np.isfinite(residual) & np.isfinite(np.roll(residual, 1)))
    now, before = residual[pairs], residual[pairs - 1]
    return float(now @ before / (np.sqrt((now @ now) * (before @ before)) or 1.0)), len(pairs)
