"""What an answer rests on: the prior, and extrapolation in stress and in time."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.checks.result import require_fit
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.data.paths import describe
from bayesalt.errors import FitError, require_probability
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem
from bayesalt.results import predictions
from bayesalt.results.predictions import QUANTILE, RELIABILITY
from bayesalt.results.tables import Table, rounded, table
from bayesalt.results.uncertainty import Quantities, linearised

_SENSITIVE = 0.05  # the threshold of Kallioinen, Paananen, Bürkner and Vehtari (2024)
_UNMOVED = 0.025  # a normal posterior that the data alone decide has about 0.07


def _held_by_prior(fit: Fit, quantities: Quantities, draws: Array) -> Array:
    """Power scaling cannot see a bound such as a Uniform's, so compare with what the likelihood says alone."""
    said = fit.model.statements
    with suppress(FitError), backend.quiet():
        if len(said.stated) > len(said.fixed):
            center, slopes = linearised(fit.model.mle().estimate, quantities)
            se = np.linalg.norm(slopes, axis=0)
            return (np.abs(np.median(draws, axis=0) - center) > 2 * se) | (draws.std(axis=0) < 0.7 * se)
    return np.zeros(draws.shape[1], dtype=bool)


def prior_sensitivity(fit: Fit, at: At = None, p: float = 0.1, time: ArrayLike | None = None) -> Table:
    """How far each result moves when the prior or the likelihood is power-scaled.

    The results are the parameters and, at `at`, the life quantile `p` and the reliability at each `time`.

    `rests_on_prior` is true where the prior's sensitivity is 0.05 or more, where the data hardly move the quantity,
    where a prior of the user's has clearly shifted or narrowed it beside the MLE, and where it follows a parameter
    that rests on such a prior.
    """
    if require_fit(fit).method != "posterior":
        raise FitError(f"Prior sensitivity needs a posterior, not the {fit.label}. Use model.sample().")
    import xarray as xr

    from bayesalt.bayes import compat

    model, problem = fit.model, fit.model.problem.compact
    theta = fit.draws.reshape(-1, problem.life.size)
    names, parts_of = (
        [problem.life.names[index] for index in problem.free],
        [lambda stack: problem.life.uncentered(stack)[:, problem.free]],
    )
    warnings = list(fit.warnings)
    if at is not None:
        where, asked = conditions(model.test, at), [(QUANTILE, require_probability("p", p), f"B{100 * p:g}")]
        warnings += where.warnings
        if time is not None and np.size(time):
            fit.reliability(time, at)  # refuses a time that the conditions do not reach
            asked += [(RELIABILITY, own, f"reliability to {own:g}") for own in np.ravel(time).astype(float)]
        for measure, value, label in asked:
            part = partial(predictions.quantities, problem.life, measure, where)
            # A quantile may lie past the end of its profile, or above the fraction that can fail.
            paths = where.path[np.isfinite(part(where.path, np.full(len(where), value))(theta)).mean(axis=0) > 0.5]
            names += [f"{label} at {describe(where.condition(path))}" for path in paths]
            parts_of += [part(paths, np.full(len(paths), value))] if len(paths) else []

    def quantities(stack: Array) -> Array:
        return np.column_stack([part(stack) for part in parts_of])

    values = quantities(theta)
    finite = np.where(np.isfinite(values), values, np.nan)
    values = np.clip(values, np.nanmin(finite, axis=0), np.nanmax(finite, axis=0))

    def dataset(array: np.ndarray) -> xr.Dataset:
        return xr.Dataset(
            {"quantity": (("chain", "draw", "entry"), array.reshape(*fit.draws.shape[:2], -1))},
            coords={"chain": range(len(fit.draws)), "draw": range(fit.draws.shape[1])},
        )

    with backend.quiet():
        parts = {
            "posterior": values,
            "log_prior": log_prior(problem, model.beliefs, theta),
            "log_likelihood": problem.conditional_loglik(theta),
        }
        data = compat.inference_data({name: dataset(array) for name, array in parts.items()})
        prior = compat.power_scaling_sensitivity(data, "prior") if np.ptp(parts["log_prior"]) else np.zeros(len(names))
        likelihood = compat.power_scaling_sensitivity(data, "likelihood")
    rests = (prior >= _SENSITIVE) | (likelihood < _UNMOVED) | _held_by_prior(fit, quantities, values)
    if deciding := [k for k, index in enumerate(problem.free) if rests[k] and index in model.statements.stated]:
        rests |= (np.abs(np.atleast_2d(np.corrcoef(values.T))[deciding]) > 0.5).any(axis=0)
    reading = np.select(
        [rests & (likelihood >= _SENSITIVE), rests],
        ["prior and data both matter", "the prior decides"],
        "the data decide",
    )
    columns = {"prior": prior, "likelihood": likelihood, "rests_on_prior": rests, "reading": reading}
    return table(columns, warnings, pd.Index(names, name="quantity"))


def _outside_cells(problem: Problem, where: Conditions, path: int) -> float:
    """A condition can lie within each stress's range and still far from every cell.

    0 if it is no farther out than they are; inf if it lies in a direction in which they do not differ.
    """
    cells, own = problem.schedule.terms[0].x[problem.reached > 0], where.schedule.select(np.array([path])).terms[0].x
    center, size = cells.mean(axis=0), np.maximum(cells.std(axis=0), 1e-12)
    whitening, varied = np.linalg.pinv((cells - center) / size, 1e-9), np.ptp(cells, axis=0) > 0
    offset = (own[:500] - center) / size * varied
    if problem.schedule.stress is None and not np.allclose(
        offset @ (whitening @ ((cells - center) / size)) * varied, offset, atol=1e-6
    ):
        return np.inf
    farthest, distance = (np.linalg.norm((x[:500] - center) / size @ whitening, axis=1).max() for x in (cells, own))
    return float(distance / farthest) if distance > farthest * 1.001 > 0 else 0.0


def extrapolation(fit: Fit, at: At, p: float = 0.1, time: float | None = None) -> Table:
    """How far a prediction lies from the test: a row for each stress, and one for the life quantile `p` or for `time`.

    For a stress, `beyond` is the distance outside the tested range, as a multiple of that range. For time, it is the
    multiple of the longest time on test, or 0 within it. `statement` says the same in words.
    """
    test, problem = require_fit(fit).model.test, fit.model.problem
    where, rows = conditions(test, at), {}
    tested, longest = test.stresses_tested, problem.seen.last_seen.max()
    ages = np.full(len(where), time) if time is not None else fit.quantile(p, at)["estimate"].to_numpy()
    for path, age in zip(where.path, ages, strict=True):
        place, own = (
            describe(where.condition(path)),
            where.paths.segments[1].reshape(len(where.paths), -1, len(test.variables))[path]
            if test.variables
            else None,
        )
        for k, variable in enumerate(test.variables):
            if variable.categorical or own is None:
                continue
            low, high, unit = tested[..., k].min(), tested[..., k].max(), f" {variable.unit}".rstrip()
            value = max(own[:, k], key=lambda value: max(low - value, value - high))
            gap = max(low - value, value - high, 0.0)
            beyond, span = (
                gap / (high - low) if high > low else np.inf if gap else 0.0,
                f"{low:g} to {high:g}{unit}" if high > low else f"{low:g}{unit} only",
            )
            reach = f"{gap:g}{unit} {'below' if value < low else 'above'}" if gap else "within"
            share = f", by {beyond:.0%} of its width" if 0 < beyond < np.inf else ""
            rows[place, variable.name] = (
                low,
                high,
                value,
                beyond,
                f"{variable.name} = {value:g}{unit} is {reach} the tested range ({span}){share}.",
            )
        if len(test.variables) > 1 and (beyond := _outside_cells(problem, where, path)) > 0:
            statement = "This combination of stresses lies outside the tested cells: " + (
                f"it is {beyond:.2g} times as far from their centre as the farthest of them."
                if beyond < np.inf
                else "they raised the stresses only together."
            )
            rows[place, "all stresses together"] = np.nan, np.nan, np.nan, beyond, statement
        name, times = "the mission" if time is not None else f"B{100 * p:g}", age / longest
        reach = f"{rounded(times, digits=2)} times" if times > 1 else "within"
        rows[place, "time"] = (
            0.0,
            longest,
            age,
            times * (times > 1),
            f"{name[0].upper()}{name[1:]} ({rounded(age, digits=3)}) is {reach} the longest time on "
            f"test ({longest:g}).",
        )
    index = pd.MultiIndex.from_tuples(rows, names=["condition", "in"])
    return table(
        list(rows.values()),
        [*fit.warnings, *where.warnings],
        index,
        ["tested_from", "tested_to", "value", "beyond", "statement"],
    )
