"""The stock of spares that a fleet needs."""

from collections.abc import Callable

import numpy as np

from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.renewals import demand_cdf
from bayesalt.measures.reliability import MOST_UNITS
from bayesalt.messages import Notice
from bayesalt.predictor import Predictor
from bayesalt.results import constants, lots, predictions
from bayesalt.results.arguments import with_shared_help
from bayesalt.results.tables import COLUMNS, Table, table
from bayesalt.results.uncertainty import Limits, is_regular, percentiles

_DRAWS = 500  # each costs a convolution, and more would not show in a whole number of spares
_TOO_MANY = "the fleet needs more spares than can be counted"


@with_shared_help
def spares(
    fit: Predictor, t: float, units: int, at: At = None, *, confidence: float = 0.95, level: float = 0.95
) -> Table:
    """The spares that a fleet of new units needs, if each failure is replaced.

    Parameters
    ----------
    {predictor}
    t : float
        The time that the stock must last.
    units : int
        How many units are in service.
    at : dict or DataFrame, optional
        Constant conditions, as for `Fit.quantile`.
    confidence : float, default 0.95
        The probability that the stock suffices.
    level : float, default 0.95
        Of `lower` and `upper`.

    Returns
    -------
    {table}
        With draws, `estimate` allows for the uncertainty of the parameters too. `lower` and `upper` span the stock that
        would be needed if the parameters were known.
    """
    t = require_positive("t", t)
    units = require_whole("units", units, 1, MOST_UNITS)
    confidence = require_probability("confidence", confidence)
    outside = Limits(level).outside
    problem, where = fit.model.problem, conditions(fit.model.test, at)
    if where.paths.varies:
        raise DataError("Spares need a constant stress: under a profile a replacement would start partway through it.")

    def stock(position: int) -> list[float]:
        demands = [_Demand(part.fit, where.only(position).of(part.fit.model.test), t, units) for part in fit.parts]
        weights = [part.weight for part in fit.parts]

        def covered(spare: Array) -> Array:
            return np.average([own.covered(spare) for own in demands], axis=0, weights=weights)

        (point,) = _least(lambda spare: covered(spare) >= confidence, 1)
        if np.isinf(point):
            raise DataError(f"Life is so short beside t = {t:g} that {_TOO_MANY}.", "Check the unit of t, and at=.")
        stocks = [own.stocks(confidence) for own in demands]
        if not all(map(len, stocks)):
            return [point, np.nan, np.nan, np.nan] if problem.free else [point, 0.0, point, point]
        others = _pooled(stocks, weights)
        se = others.std() if np.isfinite(others).all() else np.inf
        return [point, se, *percentiles(others, [outside, 1 - outside])]

    with backend.quiet():
        rows = np.array([stock(position) for position in range(len(where))])
    warnings = [*fit.warnings, *where.warnings]
    for _, own in fit.parts:
        warnings += lots.of_resampling(own.model.problem, own.estimate)
        warnings += constants.of_conditions(
            own.model.problem, own.estimate, where.of(own.model.test), Limits(level), None
        )
    if np.isinf(rows).any():
        warnings.append(Notice("infinite", f"For some plausible parameters {_TOO_MANY}, which is shown as infinite."))
    return table(rows, warnings, predictions.index(where), COLUMNS, level=level)


class _Demand:
    """A fleet's demand for spares under one fit: at its estimate, and at other plausible parameters."""

    def __init__(self, fit: Fit, where: Conditions, t: float, units: int) -> None:
        thetas = np.vstack([fit.estimate.theta, _plausible(fit.estimate)])
        self.size, self.has_draws = len(thetas), fit.estimate.draws is not None
        self.cdf = demand_cdf(Lifetimes(fit.model.problem.life, thetas, where.schedule.select(where.path)), t, units)

    def covered(self, spare: Array) -> Array:
        """The chance that one stock suffices."""
        each = self.cdf(spare.repeat(self.size))
        return each[1:].mean(keepdims=True) if self.has_draws else each[:1]

    def stocks(self, confidence: float) -> Array:
        """The stock that each of the plausible parameters would need."""
        return _least(lambda spare: self.cdf(spare) >= confidence, self.size)[1:]


def _pooled(samples: list[Array], weights: list[float]) -> Array:
    """One sample, to which each gives as many of its values, evenly spread, as its weight calls for."""
    counts = (round(weight * len(samples) * len(samples[0])) for weight in weights)
    pairs = zip(samples, counts, strict=True)
    return np.concatenate(
        [np.sort(own)[(2 * np.arange(count) + 1) * len(own) // max(2 * count, 1)] for own, count in pairs]
    )


def _plausible(estimate: Estimate) -> Array:
    """Some of its draws, or draws from its large-sample normal, or none."""
    size = len(estimate.theta)
    if estimate.draws is not None:
        draws = estimate.draws.reshape(-1, size)
        return draws[:: max(1, len(draws) // _DRAWS)]
    if estimate.root is None or not estimate.root.size or not is_regular(estimate):
        return np.empty((0, size))
    return estimate.theta + np.random.default_rng(0).standard_normal((_DRAWS, estimate.root.shape[1])) @ estimate.root.T


def _least(suffices: Callable[[Array], Array], size: int) -> Array:
    """The least whole number that suffices, for each of several questions at once; inf if none that can be counted."""
    low, high = np.full(size, -1), np.full(size, MOST_UNITS)
    while (high - low > 1).any():
        enough = suffices(middle := (low + high + 1) // 2)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(high < MOST_UNITS, high, np.inf)
