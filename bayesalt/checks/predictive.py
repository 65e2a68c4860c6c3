"""The data against replicates of the test: a check that serves every kind of censoring and model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import singledispatch
from itertools import chain

import numpy as np
import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import require_whole
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import table
from bayesalt.checks.curves import cells
from bayesalt.checks.degradation import check_paths
from bayesalt.checks.result import (
    MOST_CELLS,
    CannotJudge,
    Result,
    predictive_name,
    require_few_to_simulate,
    require_fit,
)
from bayesalt.data.paths import describe
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.nonparametric import needs_turnbull, risk_table, survival_at
from bayesalt.life.observations import Observations
from bayesalt.limits.request import Limits

LEAST_REPLICATES = 20  # fewer cannot give a p-value under 0.05
_POINTS = 40  # on each cell's curve
_LEAD = 1.5  # a curve starts this many times earlier than the data, where a replicate may already have failures
_LEAST_SPREAD = 0.03  # of survival: where replicates hardly differ, one stray unit must not decide
_LEAST_AT_RISK = 30  # fewer count as this many, so that one failure moves a curve by about that spread at most

Curve = Callable[[Observations, Array], Array]  # the survival of some units at some times


def groups(model: Model) -> dict[str, Array]:
    """The rows of each stress cell by name, or of all together if the cells are many."""
    if model.test.paths.cell.max() >= MOST_CELLS:
        return {"all units": np.arange(len(model.problem.seen))}
    return {describe(condition): rows for condition, rows in cells(model)}


def _times(seen: Observations) -> Array:
    """Where to compare curves: at the inspections if no failure was timed, since nothing is known between them."""
    if seen.inspected.any() and not seen.exact.any():
        return np.unique(np.quantile(seen.last_seen, np.linspace(0, 1, _POINTS), method="nearest"))
    first, last = seen.time.min(), seen.last_seen.max()
    return np.geomspace(first / _LEAD, last, _POINTS) if first > 0 else np.linspace(first, last, _POINTS)


def _curves(curve: Curve, parts: Sequence[Observations], times: Sequence[Array]) -> Array:
    """Each cell's survival at its own times, end to end."""
    with backend.quiet():
        return np.concatenate([curve(part, own) for part, own in zip(parts, times, strict=True)])


def _as_tabled(seen: Observations, times: Array) -> Array:
    """The survival of the units as they stand in the table, with no allowance for those that truncation kept out."""
    return survival_at(replace(seen, entry=None, truncation=None), times)


def _steadied(seen: Observations, times: Array) -> Array:
    """Kaplan-Meier's survival of late entrants, in which no one failure counts for much where few are at risk."""
    risk = risk_table(seen.lower, seen.exact, seen.count, seen.entered)
    survival = np.cumprod(1 - risk.events / np.maximum(risk.at_risk, _LEAST_AT_RISK))
    return np.append(1.0, survival)[np.searchsorted(risk.time, times, side="right")]


def _stand_ins(seen: Observations) -> list[Curve]:
    """The curves that are judged in place of the one that is drawn, if any.

    Under truncation that one rests on the few units at risk at one end, and one failure among those
    swamps all else. The replicates are truncated as the data are, so steadier curves serve.
    """
    if seen.entry is None and seen.truncation is None:
        return []
    if seen.truncation is not None or needs_turnbull(seen):
        return [_as_tabled]
    return [_as_tabled, _steadied]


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


def predictive_check(fit: Fit, seed: int | None = None, *, replicates: int = 300, level: float = 0.95) -> Result:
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
    return _check(model, fit, thetas, rng, level)


@singledispatch
def _check(model: BaseModel, fit: Fit, thetas: Array, rng: np.random.Generator, level: float) -> Result:
    """The check of one kind of model, with a replicate at each of `thetas`."""
    raise CannotJudge(f"A {type(model).__name__} model has no predictive check.", "Compare it with fit.simulate().")


_check.register(check_paths)


@_check.register
def _check_curves(model: Model, fit: Fit, thetas: Array, rng: np.random.Generator, level: float) -> Result:
    problem, tail = model.problem, Limits(level).outside
    require_few_to_simulate(problem, "The predictive check")
    seen, named = problem.seen, groups(model)
    units = [np.isin(seen.row_of_unit, rows) for rows in named.values()]
    times = [_times(seen.select(rows)) for rows in named.values()]

    stand_ins = _stand_ins(seen)
    failures, drawn, judged = [], [], []
    for run in chain([problem.each_unit], (problem.rerun(theta, rng) for theta in thetas)):
        parts = [run.select(own).merged() for own in units]
        failures.append([part.failures for part in parts])
        drawn.append(_curves(survival_at, parts, times))
        judged.append(np.hstack([_curves(curve, parts, times) for curve in stand_ins] or drawn[-1:]))
    distance = _distances(np.array(judged))

    counts = {"units": [own.sum() for own in units]} | _failure_columns(np.array(failures), tail)
    cell_of_point = np.repeat(list(named), list(map(len, times)))
    points = pd.MultiIndex.from_arrays([cell_of_point, np.concatenate(times)], names=["cell", "time"])
    notes, right_truncated = [fit.model.censoring_note], seen.truncation is not None
    if right_truncated:
        notes.append("Each curve is of the units that fail by their cell's last truncation age.")
    bands = _against_replicates(np.array(drawn), tail)
    return Result(
        name=predictive_name(fit),
        statistic=float(distance[0]),
        df=None,
        pvalue=float((distance >= distance[0]).mean()),
        table=table(counts, fit.warnings, pd.Index(named, name="cell")),
        warnings=list(fit.warnings),
        notes=notes,
        replicates=distance[1:],
        curves=table(bands, fit.warnings, points, level=level, right_truncated=right_truncated),
    )
