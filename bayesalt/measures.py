"""Reliability measures from any fit, with their uncertainty.

Each takes `level`, `side` and `interval` as a `Fit` does.
"""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayesalt.data.conditions import At, conditions
from bayesalt.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.fit import Fit, LimitOptions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import MEAN_COST, Lifetimes
from bayesalt.life.links import LOG, LOGIT
from bayesalt.life.renewals import demand_cdf
from bayesalt.results import lots, predictions
from bayesalt.results.band import order_of
from bayesalt.results.predictions import HAZARD, Measure
from bayesalt.results.tables import COLUMNS, Table, table
from bayesalt.results.uncertainty import Limits, percentiles

_PERCENTS = (0.1, 0.5, *range(1, 10), *range(10, 90, 5), *range(90, 100), 99.5, 99.9)


def quantile_table(fit: Fit, at: At = None, p: ArrayLike | None = None, **limits: Unpack[LimitOptions]) -> Table:
    """Life quantiles from 0.1% to 99.9%, then the mean life, for each condition."""
    probabilities = np.array(_PERCENTS) / 100 if p is None else np.ravel(p)
    quantiles, mean = fit.quantile(probabilities, at, **limits), fit.mean_life(at, **limits)
    rows = np.concatenate([quantiles.to_numpy().reshape(len(mean), -1, 4), mean.to_numpy()[:, None]], axis=1).reshape(
        -1, 4
    )
    names = np.array([*(f"B{100 * q:g}" for q in probabilities), "mean life"])
    index = predictions.index(conditions(fit.model.test, at), replace(predictions.QUANTILE, argument="life"), names)
    return table(rows, quantiles.attrs["warnings"] + mean.attrs["warnings"], index, COLUMNS)


def conditional_reliability(fit: Fit, t: ArrayLike, age: float, at: At = None, **limits: Unpack[LimitOptions]) -> Table:
    """The probability that a unit which has reached `age` survives `t` more."""
    age = require_positive("age", age, or_zero=True)
    measure = Measure.of_survival("conditional reliability", lambda logit, _: logit, LOGIT, age)
    return fit.measure(measure, t, at, **limits)


def mean_residual_life(fit: Fit, age: ArrayLike, at: At = None, **limits: Unpack[LimitOptions]) -> Table:
    """The mean life left to a unit that has reached `age`."""

    def remaining(lives: Lifetimes, path: Array, age: Array) -> Array:
        start = np.maximum(age, lives.quantile(path, np.full(len(path), 1e-12)))
        return np.log(start - age + lives.mean_residual(path, start))

    return fit.measure(Measure("mean residual life", remaining, LOG, "age", MEAN_COST), age, at, **limits)


def failure_rate(
    fit: Fit,
    t: ArrayLike,
    at: At = None,
    *,
    average: bool = False,
    hours_per_unit: float = 1.0,
    **limits: Unpack[LimitOptions],
) -> Table:
    """The failure rate in FIT (failures in 10⁹ hours) at age `t` or, with `average`, over the time up to it."""
    scale = np.log(1e9 / require_positive("hours_per_unit", hours_per_unit))

    def log_average(logit: Array, t: Array) -> Array:
        return scale + order_of(logit) - np.log(t)

    def log_rate(lives: Lifetimes, path: Array, t: Array) -> Array:
        return scale + HAZARD.function(lives, path, t)

    if average:
        return fit.measure(Measure.of_survival("failure rate", log_average, LOG), t, at, **limits)
    return fit.measure(Measure("failure rate", log_rate, LOG, "time"), t, at, **limits)


def expected_failures(
    fit: Fit, t: ArrayLike, units: int, at: At = None, *, age: float = 0.0, **limits: Unpack[LimitOptions]
) -> Table:
    """How many of a fleet of `units`, now of `age`, are expected to fail in `t` more.

    The limits are on that expectation.
    """
    units, age = require_whole("units", units, 1), require_positive("age", age, or_zero=True)
    where = conditions(fit.model.test, at)
    measure = Measure.of_survival("fraction failed", lambda logit, _: -logit, LOGIT, age)
    share = fit.measure(measure, t, where, **limits)
    share.attrs["warnings"] += lots.of_fleet(fit.model.problem, where)
    return table(share * units, **share.attrs)


def system_reliability(
    fit: Fit, t: ArrayLike, n: int, k: int | str = "series", at: At = None, **limits: Unpack[LimitOptions]
) -> Table:
    """The probability that at least `k` of `n` independent units survive `t`. `k` may be "series" or "parallel"."""
    n = require_whole("n", n, 1)
    needed = {"series": n, "parallel": 1}.get(str(k)) or require_whole("k (or 'series', or 'parallel')", k, 1, n)

    a, b = float(needed), float(n - needed + 1)

    def of_system(logit: Array, _: Array) -> Array:
        return backend.log_beta_tail(a, b, logit) - backend.log_beta_tail(b, a, -logit)

    return fit.measure(Measure.of_survival("system reliability", of_system, LOGIT), t, at, **limits)


def availability(fit: Fit, repair_time: float, at: At = None, **limits: Unpack[LimitOptions]) -> Table:
    """The long-run share of time in working order, if a repair takes `repair_time` on average and leaves the unit
    as new.
    """
    log_repair = np.log(require_positive("repair_time", repair_time))
    fit.mean_life(at)  # refuses a profile that ends before the units do
    return fit.measure(
        Measure("availability", lambda lives, path, _: np.log(lives.mean(path)) - log_repair, LOGIT, cost=MEAN_COST),
        None,
        at,
        **limits,
    )


def spares(fit: Fit, t: float, units: int, at: At = None, *, confidence: float = 0.95, level: float = 0.95) -> Table:
    """The spares that `units` new units need for the time `t`, with the stated confidence, if each failure is replaced.

    With draws, `estimate` allows for the uncertainty of the parameters too. `lower` and `upper` span the stock that
    would be needed if the parameters were known.
    """
    t, units = require_positive("t", t), require_whole("units", units, 1)
    confidence, tail = require_probability("confidence", confidence), Limits(level).outside
    where, estimate, life = conditions(fit.model.test, at), fit.estimate, fit.model.problem.life
    if where.paths.varies:
        raise DataError("Spares need a constant stress: under a profile a replacement would start partway through it.")
    thetas = estimate.theta[None]
    if estimate.draws is not None:
        draws = estimate.draws.reshape(-1, life.size)
        thetas = np.vstack([thetas, draws[:: max(1, len(draws) // 500)]])
    elif (
        estimate.root is not None
        and estimate.root.size
        and not np.isfinite(estimate.theta[list(estimate.irregular)]).any()
    ):
        thetas = np.vstack(
            [
                thetas,
                estimate.theta
                + np.random.default_rng(0).standard_normal((500, estimate.root.shape[1])) @ estimate.root.T,
            ]
        )

    def stock(path: int) -> list[float]:
        with backend.quiet():
            covered = demand_cdf(Lifetimes(life, thetas, where.schedule.select(np.array([path]))), t, units)
        each = _least(lambda spare: covered(spare) >= confidence, len(thetas))
        if len(each) == 1:
            return [each[0], np.nan, np.nan, np.nan] if fit.model.problem.free else [each[0], 0.0, each[0], each[0]]
        pooled = _least(lambda spare: covered(spare.repeat(len(thetas)))[1:].mean() >= confidence, 1)
        point = each[0] if estimate.draws is None else pooled[0]
        return [point, each[1:].std(), *percentiles(each[1:], [tail, 1 - tail])]

    rows = list(map(stock, where.path))
    return table(rows, fit.warnings, predictions.index(where, predictions.MEAN, np.zeros(1)), COLUMNS, level=level)


def _least(suffices: predictions.Quantities, size: int) -> Array:
    """The least whole number that suffices, for each of several questions at once."""
    low, high = np.full(size, -1), np.full(size, 2**40)
    while (high - low > 1).any():
        enough = suffices(middle := (low + high + 1) // 2)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high * 1.0


def equivalent_times(fit: Fit, at: At) -> Table:
    """For each observation, the time at one constant condition by which as many units fail as did by its own time.

    Late entry adds `equivalent_entry`.
    """
    model, where, seen = fit.model, conditions(fit.model.test, at), fit.model.problem.seen
    if len(where) > 1:
        raise DataError("Equivalent times are at one condition. Give at= a single value for each stress.")
    with backend.quiet():
        tested = model.problem.lifetimes(fit.estimate.theta)
        used = Lifetimes(model.problem.life, fit.estimate.theta, where.schedule)
        carried = partial(tested.carried, seen.path, other=used, other_path=np.full(len(seen), where.path[0]))
        columns = {"observed": seen.typical, "status": seen.kind, "count": seen.count.astype(int)}
        columns["equivalent"] = carried(seen.typical)
        if seen.entry is not None:
            columns["equivalent_entry"] = np.where(seen.entry > 0, carried(seen.entry), 0.0)
    return table(columns, fit.warnings, model.data.index[model.test.row])


def constant_rate_limit(failures: int, hours: float, confidence: float = 0.6) -> float:
    """The classical upper limit, in FIT, on a constant failure rate: chi-squared on 2·failures + 2, over twice the
    hours.
    """
    quantile = special.gammaincinv(
        require_whole("failures", failures, 0) + 1, require_probability("confidence", confidence)
    )
    return float(1e9 * quantile / require_positive("hours", hours))


def generalized_inverse_weibull(fit: Fit, gamma: float = 1.0, b0: float = 0.0) -> pd.Series:
    """An inverse Weibull fit in the form F = exp(-gamma·(alpha·exp(b0 + x·b)/t)^nu), for a gamma and a b0 that you
    fix.
    """
    if fit.model.family != "inverse_weibull" or "sigma" not in fit.model.parameters.names:
        raise DataError(
            f"This converts a fit of the family 'inverse_weibull' with one sigma, not {fit.model.heading!r}."
        )
    values, gamma = fit.summary()["estimate"], require_positive("gamma", gamma)
    own = {
        "alpha": np.exp(values["Intercept"] - b0) * gamma ** -values["sigma"],
        "nu": 1 / values["sigma"],
        "gamma": gamma,
        "b0": b0,
    }
    return pd.Series(own | {term: values[term] for term in fit.model.problem.life.modes[0].terms})
