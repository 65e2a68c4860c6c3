"""The data against replicates of the test: a check that serves every kind of censoring and model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import singledispatch
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import require_whole
from bayesalt.base.messages import counted
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import table
from bayesalt.checks.curves import cells, cells_of_readings
from bayesalt.checks.result import MOST_CELLS, CannotJudge, Result, require_fit, sample_note
from bayesalt.data.paths import describe
from bayesalt.degradation.problem import DriftProblem, serial_correlation, unit_curves
from bayesalt.degradation.readings import Readings
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.nonparametric import needs_turnbull, risk_table, survival_at
from bayesalt.life.observations import Observations
from bayesalt.limits.request import Limits

LEAST_REPLICATES = 20  # fewer cannot give a p-value under 0.05
_LEAST_SAMPLED = 20  # failures in a sample of the test; fewer would pass any model
_POINTS = 40  # on each cell's curve
_LEAD = 1.5  # a curve starts this many times earlier than the data, where a replicate may already have failures
_LEAST_SPREAD = 0.03  # of survival: where replicates hardly differ, one stray unit must not decide
_LEAST_AT_RISK = 30  # fewer count as this many, so that one failure moves a curve by about that spread at most
Curve = Callable[[Observations, Array], Array]  # the survival of some units at some times
_MOST_TIMES = 12  # in a cell; more are taken in runs
_DISCREPANCIES = ("shape of the paths", "correlation of successive residuals", "change of the scatter with time")


def predictive_check(
    fit: Fit, seed: int | None = None, *, replicates: int = 300, level: float = 0.95, sample: int = 1_000_000
) -> Result:
    """Run the test again from a posterior's draws (or at a classical estimate), and see if the data stand out.

    The statistic is the mean squared distance of the cells' survival curves from the replicates' mean, in standard
    deviations. The data chose the fit, so the p-value errs on the large side: a small one is strong evidence.

    For a degradation fit it is the largest of three discrepancies between the readings and their units' own paths,
    which `table` lists, and `curves` has each cell's mean reading.

    Parameters
    ----------
    fit
        Any fit, under any censoring.
    seed
        The same seed gives the same replicates.
    replicates
        How many times the test is run again; at least 20.
    level
        The share of the replicates that the bands hold.
    sample
        A test of more units or readings is checked on a random sample of about this many.

    Returns
    -------
    Result
        `table` has each cell's failures beside their replicates. `curves` has its Kaplan-Meier or Turnbull curve
        within their band.

    Examples
    --------
    >>> ba.predictive_check(fit, seed=1, replicates=40).table["failures"].sum().item()
    20
    """
    model, level = require_fit(fit).model, Limits(level).level
    rng = np.random.default_rng(choose_seed(seed))
    replicates = require_whole("replicates", replicates, LEAST_REPLICATES, LARGEST["replicates"])
    thetas = fit.estimate.spread_thetas(replicates)
    if fit.estimate.is_bootstrap:  # its resamples would count the luck of the test twice
        thetas = np.tile(fit.estimate.theta, (replicates, 1))
    problem = model.problem.sampled(require_whole("sample", sample, 1), rng)
    result = predictive_check_for(model, fit, problem, thetas, rng, level)
    return replace(result, notes=[*sample_note(model.problem, problem), problem.censoring_note, *result.notes])


@singledispatch
def predictive_check_for(
    model: BaseModel, fit: Fit, problem: Any, thetas: Array, rng: np.random.Generator, level: float
) -> Result:
    """The check of one kind of model, with a replicate of its `problem`, or of a sample, at each of `thetas`."""
    raise CannotJudge(f"A {type(model).__name__} model has no predictive check.", "Compare it with fit.simulate().")


def _name(fit: Fit) -> str:
    return "Posterior-predictive check" if fit.method == "posterior" else "Predictive check"


# Times to failure


@predictive_check_for.register
def _check_curves(
    model: Model, fit: Fit, problem: LifeProblem, thetas: Array, rng: np.random.Generator, level: float
) -> Result:
    seen, tail = problem.seen, Limits(level).outside
    if problem is not model.problem and seen.failures < _LEAST_SAMPLED:
        raise CannotJudge(
            f"The predictive check draws each unit, and a sample of {seen.units:,} of the {model.problem.units:,} has "
            f"only {counted(seen.failures, 'failure')}.",
            "Use ba.nrr, or a larger sample=.",
        )
    named = _rows_by_cell(model, seen)
    units = [np.isin(seen.row_of_unit, rows) for rows in named.values()]
    times = [_times(seen.select(rows)) for rows in named.values()]

    stand_ins = _stand_ins(seen)
    failures, drawn, judged = [], [], []
    for run in chain([problem.each_unit], (problem.rerun(theta, rng) for theta in thetas)):
        parts = [run.select(in_cell).merged() for in_cell in units]
        failures.append([part.failures for part in parts])
        drawn.append(_curves(survival_at, parts, times))
        judged.append(np.hstack([_curves(curve, parts, times) for curve in stand_ins] or drawn[-1:]))
    distance = _distances(np.array(judged))

    counts = {"units": [in_cell.sum() for in_cell in units]} | _failure_columns(np.array(failures), tail)
    cell_of_point = np.repeat(list(named), list(map(len, times)))
    points = pd.MultiIndex.from_arrays([cell_of_point, np.concatenate(times)], names=["cell", "time"])
    notes, right_truncated = list[str](), seen.truncation is not None
    if right_truncated:
        notes.append("Each curve is of the units that fail by their cell's last truncation age.")
    bands = _against_replicates(np.array(drawn), tail)
    return Result(
        name=_name(fit),
        statistic=float(distance[0]),
        df=None,
        pvalue=float((distance >= distance[0]).mean()),
        table=table(counts, fit.warnings, pd.Index(named, name="cell")),
        warnings=list(fit.warnings),
        notes=notes,
        replicates=distance[1:],
        curves=table(bands, fit.warnings, points, level=level, right_truncated=right_truncated),
    )


def _rows_by_cell(model: Model, seen: Observations) -> dict[str, Array]:
    """The rows of each stress cell by name, or of all together if the cells are many."""
    if model.test.paths.cell.max() >= MOST_CELLS:
        return {"all units": np.arange(len(seen))}
    return {describe(condition): rows for condition, rows in cells(model, seen)}


def _times(seen: Observations) -> Array:
    """Where to compare curves: at the inspections if no failure was timed, since nothing is known between them."""
    if seen.inspected.any() and not seen.exact.any():
        return np.unique(np.quantile(seen.last_seen, np.linspace(0, 1, _POINTS), method="nearest"))
    first, last = seen.time.min(), seen.last_seen.max()
    return np.geomspace(first / _LEAD, last, _POINTS) if first > 0 else np.linspace(first, last, _POINTS)


def _curves(curve: Curve, parts: Sequence[Observations], times: Sequence[Array]) -> Array:
    """Each cell's survival at its own times, end to end."""
    with backend.quiet():
        return np.concatenate([curve(part, cell_times) for part, cell_times in zip(parts, times, strict=True)])


def _stand_ins(seen: Observations) -> list[Curve]:
    """The curves that are judged in place of the one that is drawn, if any.

    Under truncation the drawn curve rests on the few units at risk at one end, and one failure among those swamps all
    else. The replicates are truncated as the data are, so steadier curves serve.
    """
    if seen.entry is None and seen.truncation is None:
        return []
    if seen.truncation is not None or needs_turnbull(seen):
        return [_as_tabled]
    return [_as_tabled, _steadied]


def _as_tabled(seen: Observations, times: Array) -> Array:
    """The survival of the units as they stand in the table, with no allowance for those that truncation kept out."""
    return survival_at(replace(seen, entry=None, truncation=None), times)


def _steadied(seen: Observations, times: Array) -> Array:
    """Kaplan-Meier's survival of late entrants, in which no one failure counts for much where few are at risk."""
    risk = risk_table(seen.lower, seen.exact, seen.count, seen.entered)
    survival = np.cumprod(1 - risk.events / np.maximum(risk.at_risk, _LEAST_AT_RISK))
    return np.append(1.0, survival)[np.searchsorted(risk.time, times, side="right")]


def _distances(curves: Array) -> Array:
    """Each run's mean squared distance from the mean of all runs, in standard deviations."""
    spread = np.maximum(curves.std(axis=0), _LEAST_SPREAD)
    return (((curves - curves.mean(axis=0)) / spread) ** 2).mean(axis=1)


def _against_replicates(runs: Array, tail: float) -> dict[str, Array]:
    """The first run, which is the data, beside the range of the others."""
    lower, median, upper = np.quantile(runs[1:], [tail, 0.5, 1 - tail], axis=0)
    return {"observed": runs[0], "median": median, "lower": lower, "upper": upper}


def _failure_columns(failures: Array, tail: float) -> dict[str, Array]:
    observed, simulated, band = failures[0], failures[1:], _against_replicates(failures, tail)
    as_extreme = np.minimum((simulated <= observed).sum(axis=0), (simulated >= observed).sum(axis=0))
    return {
        "failures": observed,
        "expected": simulated.mean(axis=0),
        "lower": band["lower"],
        "upper": band["upper"],
        "pvalue": np.minimum(2 * (1 + as_extreme) / len(failures), 1.0),
    }


# Readings of degradation


@predictive_check_for.register
def _check_paths(
    model: Degradation, fit: Fit, problem: DriftProblem, thetas: Array, rng: np.random.Generator, level: float
) -> Result:
    """The statistic is the largest discrepancy, in standard deviations of its replicates."""
    (point, index), tails = _points(model, problem.readings), [(1 - level) / 2, (1 + level) / 2]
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
    largest_seen, largest_drawn = scores.max(axis=-1)
    columns = {
        "observed": np.mean(seen, axis=0),
        **dict(zip(("lower", "upper"), np.quantile(drawn, tails, axis=0), strict=True)),
        "pvalue": (1 + (scores[1] >= scores[0]).sum(axis=0)) / (1 + len(thetas)),
    }
    lower, upper = np.sort(problem.values_of(np.quantile(means, tails, axis=0)), axis=0)
    observed = problem.values_of(np.bincount(point, problem.readings.typical) / np.bincount(point))
    curves = {"observed": observed, "lower": lower, "upper": upper}
    return Result(
        name=_name(fit),
        statistic=float(largest_seen.mean()),
        df=None,
        pvalue=float((1 + (largest_drawn >= largest_seen).sum()) / (1 + len(thetas))),
        table=table(pd.DataFrame(columns, pd.Index(_DISCREPANCIES, name="discrepancy"))[spread > 0], fit.warnings),
        warnings=list(fit.warnings),
        replicates=largest_drawn,
        curves=table(curves, fit.warnings, index, level=level, value=str(model.test.value_column)),
    )


def _points(model: Degradation, readings: Readings) -> tuple[Array, pd.MultiIndex]:
    """The number of the point that each reading is averaged into, and each point's cell and mean time."""
    time, labels = readings.time, list[tuple[str, float]]()
    point = np.zeros(len(time), dtype=int)
    for condition, rows in cells_of_readings(model, readings):
        times, number = np.unique(time[rows], return_inverse=True)
        run = number * min(len(times), _MOST_TIMES) // len(times)
        point[rows] = len(labels) + run
        labels += [(describe(condition or {}), mean) for mean in np.bincount(run, time[rows]) / np.bincount(run)]
    return point, pd.MultiIndex.from_tuples(labels, names=["cell", "time"])


def _discrepancies(problem: DriftProblem, theta: Array, point: Array) -> list[float]:
    """The `_DISCREPANCIES`. Each is far from 0 if the readings stray from their units' own curves in that way."""
    residual, time = unit_curves(problem, theta).residual, problem.readings.time
    known = np.isfinite(residual)
    kept, late = residual[known], time[known] > np.median(time)
    shape = np.bincount(point[known], kept) ** 2 / np.maximum(np.bincount(point[known]), 1)
    scatter = [np.mean(kept[half] ** 2) if half.any() else 1.0 for half in (late, ~late)]
    relative = shape.sum() / max(float(kept @ kept), 1e-300) * len(kept)
    return [np.sqrt(relative), serial_correlation(problem, residual)[0], float(np.log(scatter[0] / scatter[1]))]
