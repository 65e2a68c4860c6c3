"""Measures of units in service, and of fleets and systems of them."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.base.tables import Table, table
from bayesalt.data.conditions import At
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG, LOGIT
from bayesalt.life.lives import MEAN_COST, Lives
from bayesalt.limits import lots
from bayesalt.limits.measures import HAZARD, Measure, log_cumulative_hazard
from bayesalt.limits.request import LimitOptions
from bayesalt.questions.predictor import Predictor, require_predictor
from bayesalt.sheets.units import hours_in

MOST_UNITS = 2**53  # the last whole number that a double tells from the next
FIT_HOURS = 1e9
_FIRST_FAILURES = 1e-12  # a hazard before which life adds nothing to the area under S but its length


@with_shared_help
def conditional_reliability(
    fit: Predictor, t: ArrayLike, age: float, at: At = None, **limits: Unpack[LimitOptions]
) -> Table:
    """The probability that a unit which has reached `age` survives `t` more.

    Parameters
    ----------
    {predictor}
    t : float or list of float
        The further time.
    age : float
        The age reached. At 0 this is `fit.reliability`.
    {at}
    {limits}

    Returns
    -------
    {table}

    Examples
    --------
    >>> use = {"temperature": 45, "voltage": 5}
    >>> ba.conditional_reliability(fit, 2000, age=3000, at=use).round(3).iloc[0].to_dict()
    {'estimate': 0.995, 'se': 0.01, 'lower': 0.639, 'upper': 1.0}
    """
    age = require_positive("age", age, or_zero=True)
    measure = Measure.from_reliability("conditional reliability", lambda logit, _: logit, LOGIT, age)
    return require_predictor(fit).measure(measure, t, at, **limits)


@with_shared_help
def mean_residual_life(fit: Predictor, age: ArrayLike, at: At = None, **limits: Unpack[LimitOptions]) -> Table:
    """The mean life left to a unit that has reached `age`.

    Parameters
    ----------
    {predictor}
    age : float or list of float
        The age reached.
    {at}
    {limits}

    Returns
    -------
    {table}
    """

    def log_remaining(lives: Lives, path: Array, age: Array) -> Array:
        start = np.maximum(age, lives.quantile(path, np.full(len(path), _FIRST_FAILURES)))
        return np.log(start - age + lives.mean_residual(path, start))

    measure = Measure("mean residual life", log_remaining, LOG, "age", MEAN_COST)
    return require_predictor(fit).measure(measure, age, at, **limits)


@with_shared_help
def failure_rate(
    fit: Predictor,
    t: ArrayLike,
    at: At = None,
    *,
    average: bool = False,
    hours_per_unit: float | None = None,
    **limits: Unpack[LimitOptions],
) -> Table:
    """The failure rate in FIT, which is failures in 10⁹ hours.

    Parameters
    ----------
    {predictor}
    t : float or list of float
        The age.
    {at}
    average : bool, default False
        The average rate up to that age, -log(reliability)/t, in place of the hazard at it.
    hours_per_unit : float, optional
        The hours that one unit of life takes, where that is a cycle or the like. A unit of the clock converts by
        itself, and times with no stated unit are taken to be hours.
    {limits}

    Returns
    -------
    {table}

    Examples
    --------
    >>> use = {"temperature": 45, "voltage": 5}
    >>> ba.failure_rate(fit, 4000, use, average=True, level=0.6, side="upper")["upper"].round(-1).item()
    1680.0
    """
    log_scale = np.log(FIT_HOURS / _hours_per_unit(require_predictor(fit).time_unit, hours_per_unit))

    def log_average(logit: Array, t: Array) -> Array:
        return log_scale + log_cumulative_hazard(logit) - np.log(t)

    def log_rate(lives: Lives, path: Array, t: Array) -> Array:
        return log_scale + HAZARD.function(lives, path, t)

    at_age = Measure("failure rate", log_rate, LOG, "time")
    if not average:
        return fit.measure(at_age, t, at, **limits)
    rates = fit.measure(Measure.from_reliability("failure rate", log_average, LOG), t, at, **limits)
    if (at_start := np.ravel(t) == 0).any():  # an average over no time is the rate at that moment
        first = fit.measure(at_age, np.zeros(at_start.sum()), at, **limits)
        rates.iloc[np.tile(at_start, len(rates) // len(at_start))] = first.to_numpy()
    return rates


def _hours_per_unit(unit: str | None, given: float | None) -> float:
    if given is not None:
        return require_positive("hours_per_unit", given)
    if (hours := hours_in(unit or "hours")) is None:
        raise DataError(
            f"FIT are failures in 10⁹ hours, but the model's times are in {unit}.",
            "Give hours_per_unit=, the hours that one of them takes in use. If it is a unit of the clock, give the "
            "model its usual name as time_unit=.",
        )
    return hours


def constant_rate_limit(failures: int, hours: float, confidence: float = 0.6) -> float:
    """The classical upper limit on a constant failure rate: chi-squared on 2·failures + 2, over twice the hours.

    Parameters
    ----------
    failures : int
        How many units failed.
    hours : float
        The hours of all the units together, times any acceleration factor.
    confidence : float, default 0.6
        Of the limit.

    Returns
    -------
    float
        The limit in FIT, which is failures in 10⁹ hours.

    Examples
    --------
    >>> round(ba.constant_rate_limit(0, 1e7), 1)
    91.6
    """
    failures = require_whole("failures", failures, 0, MOST_UNITS)
    quantile = special.gammaincinv(failures + 1, require_probability("confidence", confidence))
    return float(FIT_HOURS * quantile / require_positive("hours", hours))


@with_shared_help
def expected_failures(
    fit: Predictor, t: ArrayLike, units: int, at: At = None, *, age: float = 0.0, **limits: Unpack[LimitOptions]
) -> Table:
    """How many units of a fleet are expected to fail. The limits are on that expectation, not on one fleet's count.

    Parameters
    ----------
    {predictor}
    t : float or list of float
        The further time.
    units : int
        How many units are running.
    {at}
    age : float, default 0
        The one age that they have all reached.
    {limits}

    Returns
    -------
    {table}

    Examples
    --------
    >>> ba.expected_failures(fit, 5000, 1000, {"temperature": 45, "voltage": 5}).round().iloc[0].to_dict()
    {'estimate': 5.0, 'se': 10.0, 'lower': 0.0, 'upper': 381.0}
    """
    units = require_whole("units", units, 1, MOST_UNITS)
    age = require_positive("age", age, or_zero=True)
    where = require_predictor(fit).stresses.read(at)
    share = fit.measure(
        Measure.from_reliability("fraction failed", lambda logit, _: -logit, LOGIT, age), t, where, **limits
    )
    share.attrs["warnings"] += lots.fleet_of_one_lot(where)
    return table(share * units, **share.attrs)


@with_shared_help
def system_reliability(
    fit: Predictor, t: ArrayLike, n: int, k: int | str = "series", at: At = None, **limits: Unpack[LimitOptions]
) -> Table:
    """The probability that at least `k` of `n` independent units survive.

    Parameters
    ----------
    {predictor}
    t : float or list of float
        The time to survive.
    n : int
        The units in the system.
    k : int, "series" or "parallel", default "series"
        How many must survive: "series" is all of them, and "parallel" is one.
    {at}
    {limits}

    Returns
    -------
    {table}
    """
    n = require_whole("n", n, 1, MOST_UNITS)
    needed = {"series": n, "parallel": 1}.get(str(k)) or require_whole("k (or 'series', or 'parallel')", k, 1, n)
    a, b = float(needed), float(n - needed + 1)

    def system_logit(logit: Array, _: Array) -> Array:
        return backend.log_beta_tail(a, b, logit) - backend.log_beta_tail(b, a, -logit)

    measure = Measure.from_reliability("system reliability", system_logit, LOGIT)
    return require_predictor(fit).measure(measure, t, at, **limits)


@with_shared_help
def availability(fit: Predictor, repair_time: float, at: At = None, **limits: Unpack[LimitOptions]) -> Table:
    """The long-run share of time in working order, if each repair leaves the unit as new.

    Parameters
    ----------
    {predictor}
    repair_time : float
        The mean time that a repair takes, in the data's unit.
    {at}
    {limits}

    Returns
    -------
    {table}
    """
    repair_time = require_positive("repair_time", repair_time)

    def logit(lives: Lives, path: Array, _: Array) -> Array:
        return np.log(lives.mean(path) / repair_time)

    # This refuses a profile that ends before the units do.
    require_predictor(fit).mean_life(at, interval="wald", estimate_only=True)
    return fit.measure(Measure("availability", logit, LOGIT, cost=MEAN_COST), None, at, **limits)
