"""The predictive check of a degradation fit: its readings against replicates of them."""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.base.tables import table
from bayesalt.checks.result import MOST_CELLS, Result, predictive_name
from bayesalt.data.paths import describe
from bayesalt.degradation.problem import DriftProblem, serial_correlation, unit_curves
from bayesalt.life.backend import Array

_MOST_TIMES = 12  # in a cell; more are taken in runs
_DISCREPANCIES = ("shape of the paths", "correlation of successive residuals", "change of the scatter with time")


def cells(model: Degradation) -> list[tuple[dict[str, Any] | None, Array]]:
    """Each stress cell or profile, with its readings. Where there are too many, all are one with no condition."""
    paths, path = model.test.paths, model.problem.readings.path
    if len(paths) > MOST_CELLS:
        return [(None, np.arange(len(path)))]
    return [(paths.condition(number), np.flatnonzero(path == number)) for number in range(len(paths))]


def _points(model: Degradation) -> tuple[Array, pd.MultiIndex]:
    """For each reading the number of its cell and time, and those."""
    time, labels = model.problem.readings.time, list[tuple[str, float]]()
    point = np.zeros(len(time), dtype=int)
    for condition, rows in cells(model):
        times, own = np.unique(time[rows], return_inverse=True)
        own = own * min(len(times), _MOST_TIMES) // len(times)
        point[rows] = len(labels) + own
        labels += [(describe(condition or {}), mean) for mean in np.bincount(own, time[rows]) / np.bincount(own)]
    return point, pd.MultiIndex.from_tuples(labels, names=["cell", "time"])


def _discrepancies(problem: DriftProblem, theta: Array, point: Array) -> list[float]:
    """Each is large where the readings stray from their units' own paths in one way."""
    residual, time = unit_curves(problem, theta).residual, problem.readings.time
    known = np.isfinite(residual)
    own, late = residual[known], time[known] > np.median(time)
    shape = np.bincount(point[known], own) ** 2 / np.maximum(np.bincount(point[known]), 1)
    scatter = [np.mean(own[half] ** 2) if half.any() else 1.0 for half in (late, ~late)]
    relative = shape.sum() / max(float(own @ own), 1e-300) * len(own)
    return [np.sqrt(relative), serial_correlation(problem, residual)[0], float(np.log(scatter[0] / scatter[1]))]


def check_paths(model: Degradation, fit: Fit, thetas: Array, rng: np.random.Generator, level: float) -> Result:
    """`ba.predictive_check` for a degradation fit, with a replicate at each of `thetas`."""
    problem, (point, index), tails = model.problem, _points(model), [(1 - level) / 2, (1 + level) / 2]
    means, drawn = [], []
    for theta in thetas:
        replicate = problem.simulate(theta, rng)
        means.append(np.bincount(point, replicate.readings.typical) / np.bincount(point))
        drawn.append(_discrepancies(replicate, theta, point))
    if fit.method == "posterior":
        seen = [_discrepancies(problem, theta, point) for theta in thetas]
    else:  # the thetas are all the same
        seen = [_discrepancies(problem, thetas[0], point)] * len(thetas)
    center, spread = np.mean(drawn, axis=0), np.std(drawn, axis=0)
    scores = (np.array([seen, drawn]) - center) / np.where(spread > 0, spread, np.inf)
    scores[..., 1:] = np.abs(scores[..., 1:])  # these two may stray to either side
    ours, theirs = scores.max(axis=-1)
    columns = {
        "observed": np.mean(seen, axis=0),
        **dict(zip(("lower", "upper"), np.quantile(drawn, tails, axis=0), strict=True)),
        "pvalue": (1 + (scores[1] >= scores[0]).sum(axis=0)) / (1 + len(thetas)),
    }
    lower, upper = np.sort(problem.values_of(np.quantile(means, tails, axis=0)), axis=0)
    observed = problem.values_of(np.bincount(point, problem.readings.typical) / np.bincount(point))
    curves = {"observed": observed, "lower": lower, "upper": upper}
    return Result(
        name=predictive_name(fit),
        statistic=float(ours.mean()),
        df=None,
        pvalue=float((1 + (theirs >= ours).sum()) / (1 + len(thetas))),
        table=table(pd.DataFrame(columns, pd.Index(_DISCREPANCIES, name="discrepancy"))[spread > 0], fit.warnings),
        warnings=list(fit.warnings),
        notes=[model.censoring_note],
        replicates=theirs,
        curves=table(curves, fit.warnings, index, level=level, value=str(model.test.value_column)),
    )
