"""The checks that are particular to readings: other paths, residuals, and replicates of the paths."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.checks.ranking import rank
from bayesalt.checks.result import Result, require_fit
from bayesalt.data.conditions import At
from bayesalt.data.paths import describe
from bayesalt.degradation.model import Degradation, require_degradation
from bayesalt.degradation.problem import DriftProblem
from bayesalt.degradation.residuals import own_paths, serial_correlation
from bayesalt.degradation.shapes import SHAPES
from bayesalt.degradation.transforms import Transform, in_symbols
from bayesalt.errors import DataError, FitError
from bayesalt.fit import Fit
from bayesalt.life.backend import Array
from bayesalt.messages import Notice
from bayesalt.model import Model
from bayesalt.results.tables import Table, table

MOST_CELLS = 12  # with more, the stresses are measured ones, and all the units are taken together
_MOST_TIMES = 12  # in a cell; more are taken in runs
_UNUSUAL = 2.0  # standard deviations
_DISCREPANCIES = ("shape of the paths", "correlation of successive residuals", "change of the scatter with time")


def other_paths(
    model: Degradation, paths: Sequence[str] | None = None, transforms: Sequence[Transform] | None = None
) -> Iterator[tuple[str, Degradation]]:
    """The model under each path and transform, in words. Of the usual ones, those that its readings allow."""
    own = model.definition
    for path, transform in product(paths or SHAPES, transforms or dict.fromkeys([own.transform, None, "log"])):
        lacking = {"log": ("start", "plateau"), "saturating": ()}.get(path, ("plateau",))
        random = own.random and [name for name in own.random if name not in lacking]
        try:
            other = model.replace(path=path, transform=transform, random=random)
        except DataError:
            if (paths or path == own.path) and (transforms or transform == own.transform):
                raise
        else:
            yield f"{path} path" + (f" in {in_symbols(transform)}" if transform is not None else ""), other


def rank_paths(
    model: Model | Fit,
    at: At = None,
    p: ArrayLike = 0.1,
    *,
    paths: Sequence[str] | None = None,
    transforms: Sequence[Transform] | None = None,
) -> Table:
    """A degradation model under each path and transform, by AIC. The path often decides the answer.

    Parameters
    ----------
    model
        A `Degradation`, or a fit of one. Each alternative is fitted by maximum likelihood.
    at
        Use conditions, at which the table gives each one's life quantiles. A model with no stress needs none.
    p
        The fractions failed of those quantiles.
    paths
        By default, all that the readings allow.
    transforms
        By default the model's own, None and "log", where the readings allow them.

    Returns
    -------
    Table
        As `ba.rank` gives it. A warning names each alternative that has no estimate.
    """
    own = require_degradation(model if isinstance(model, Model) else require_fit(model).model, "ba.rank_paths")
    fits, left_out = {}, []
    for name, other in other_paths(own, [paths] if isinstance(paths, str) else paths, transforms):
        try:
            fits[name] = other.mle()
        except FitError as error:
            left_out.append(Notice("candidate-left-out", f"The {name} is left out. {error.cause}"))
    if not fits:
        raise FitError(f"No path has an estimate. {left_out[0]}")
    ranked = rank(*fits.values(), at={} if at is None and not own.test.variables else at, p=p, names=list(fits))
    shared = [text for text in next(iter(fits.values())).warnings if all(text in fit.warnings for fit in fits.values())]
    others = [text for text in ranked.attrs["warnings"] if not text.endswith(tuple(shared))]
    return table(ranked.drop(columns=["family", "formula"]), [*shared, *others, *left_out])


def rival_paths(model: Degradation) -> Iterator[tuple[dict[str, Any], str]]:
    """Keywords for each other usual path, and its name. A prior on anything but the law is on this path alone."""
    life, own = model.problem.life, model.definition
    if set(model.statements.stated) <= set(life.indices(0, "coef", "constant")):
        with suppress(DataError):
            for name, other in other_paths(model):
                changes = {key: getattr(other.definition, key) for key in ("path", "transform", "random")}
                if other.definition != own:
                    yield changes, f"a {name}"


def of_readings(fit: Fit) -> Table:
    """`ba.residuals` for a degradation fit."""
    model = require_degradation(fit.model, "This")
    problem, test, found = model.problem, model.test, own_paths(model.problem, fit.estimate.theta)
    readings, direction = problem.readings, problem.life.mode.gauge.direction
    observed, fitted = problem.values_of(readings.typical), problem.values_of(found.fitted)
    columns = {
        "row": test.source.row_numbers[test.row],
        **({"unit": test.source.table[test.unit_column].to_numpy()[test.row]} if test.units else {}),
        "time": readings.time,
        "observed": observed,
        "status": np.where(readings.exact, "exact", "censored"),
        "fitted": fitted,
        "ordinary": np.where(readings.exact, observed - fitted, np.nan),
        "standardized": direction * found.residual,
        "unusual": np.abs(found.residual) > _UNUSUAL,
    }
    return table(pd.DataFrame(columns, model.data.index[test.row]).iloc[np.argsort(test.row)], fit.warnings)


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
    residual, time = own_paths(problem, theta).residual, problem.readings.time
    known = np.isfinite(residual)
    own, late = residual[known], time[known] > np.median(time)
    shape = np.bincount(point[known], own) ** 2 / np.maximum(np.bincount(point[known]), 1)
    scatter = [np.mean(own[half] ** 2) if half.any() else 1.0 for half in (late, ~late)]
    relative = shape.sum() / max(own @ own, 1e-300) * len(own)
    return [np.sqrt(relative), serial_correlation(problem, residual)[0], float(np.log(scatter[0] / scatter[1]))]


def check_paths(fit: Fit, thetas: Array, rng: np.random.Generator, level: float) -> Result:
    """`ba.predictive_check` for a degradation fit, with a replicate at each of `thetas`."""
    model = require_degradation(fit.model, "This")
    problem, (point, index), tails = model.problem, _points(model), [(1 - level) / 2, (1 + level) / 2]
    means, seen, drawn = [], list[list[float]](), []
    for number, theta in enumerate(thetas):
        replicate = model.simulator.replicate(theta, rng)
        means.append(np.bincount(point, replicate.readings.typical) / np.bincount(point))
        drawn.append(_discrepancies(replicate, theta, point))
        seen.append(seen[0] if number and fit.method != "posterior" else _discrepancies(problem, theta, point))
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
        name="Posterior-predictive check" if fit.method == "posterior" else "Predictive check",
        statistic=float(ours.mean()),
        df=None,
        pvalue=float((1 + (theirs >= ours).sum()) / (1 + len(thetas))),
        table=table(pd.DataFrame(columns, pd.Index(_DISCREPANCIES, name="discrepancy"))[spread > 0], fit.warnings),
        warnings=list(fit.warnings),
        notes=[model.censoring_note],
        replicates=theirs,
        curves=table(curves, fit.warnings, index, level=level, value=str(model.test.value_column)),
    )
