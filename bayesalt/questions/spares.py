"""The stock of spares that a fleet needs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.errors import DataError, FitError, require_positive, require_probability, require_whole
from bayesalt.base.messages import Notice, except_wald
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.renewals import demand_cdf
from bayesalt.limits import constants, measures
from bayesalt.limits.mixture import Pooled
from bayesalt.limits.plausible import Plausible
from bayesalt.limits.uncertainty import Limits
from bayesalt.questions.arguments import with_shared_help
from bayesalt.questions.reliability import MOST_UNITS
from bayesalt.questions.simulation import plausible_for

_DRAWS = 500  # each costs a convolution, and more would not show in a whole number of spares
_SEED = 0  # so that the same question always has the same answer
_TOO_MANY = "the fleet needs more spares than can be counted"


@with_shared_help
def spares(fit: Fitted, t: float, units: int, at: At = None, *, confidence: float = 0.95, level: float = 0.95) -> Table:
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
        would be needed if the parameters were known, over 500 plausible ones, drawn as for `ba.forecast`.
    """
    t = require_positive("t", t)
    units = require_whole("units", units, 1, MOST_UNITS)
    confidence = require_probability("confidence", confidence)
    limits, where, weights = Limits(level), conditions(fit.model.test, at), [part.weight for part in fit.candidates]
    if where.paths.varies:
        raise DataError("Spares need a constant stress: under a profile a replacement would start partway through it.")
    warnings, thetas = [*except_wald(fit.warnings), *where.warnings], {}
    for _, own in fit.candidates:
        problem, there = own.model.problem, where.of(own.model.test)
        constants.require_defined(problem, own.estimate, there)
        thetas[own], of_thetas = _some_plausible(own)
        warnings += [*of_thetas, *measures.warnings_at(problem, own.estimate, there, limits)]

    def stock(position: int) -> list[Any]:
        here = where.only(position)
        demands = [_Demand(own, thetas[own], here.of(own.model.test), t, units) for _, own in fit.candidates]

        def covered(spare: Array) -> Array:
            return np.average([own.covered(spare) for own in demands], axis=0, weights=weights)

        (point,) = _least(lambda spare: covered(spare) >= confidence, 1)
        if np.isinf(point):
            raise DataError(f"Life is so short beside t = {t:g} that {_TOO_MANY}.", "Check the unit of t, and at=.")
        stocks = [own.stocks(confidence) for own in demands]
        if not all(map(len, stocks)):
            return [point, np.nan, np.nan, np.nan]
        return [point, *Pooled(stocks, weights).summary(limits)[1:]]

    with backend.quiet():
        rows = np.array([stock(position) for position in range(len(where))])
    if np.isinf(rows).any():
        warnings.append(Notice("infinite", f"For some plausible parameters {_TOO_MANY}, which is shown as infinite."))
    return table(rows, warnings, measures.index(where), COLUMNS, level=level)


class _Demand:
    """A fleet's demand for spares under one fit: at its estimate, and at other plausible parameters."""

    def __init__(self, fit: Fit, plausible: Array, where: Conditions, t: float, units: int) -> None:
        thetas = np.vstack([fit.estimate.theta, plausible])
        self.size, self.has_draws = len(thetas), fit.estimate.draws is not None
        self.cdf = demand_cdf(Lifetimes(fit.model.problem.life, thetas, where.schedule.select(where.path)), t, units)

    def covered(self, spare: Array) -> Array:
        """The chance that one stock suffices."""
        each = self.cdf(spare.repeat(self.size))
        return each[1:].mean(keepdims=True) if self.has_draws else each[:1]

    def stocks(self, confidence: float) -> Array:
        """The stock that each of the plausible parameters would need."""
        return _least(lambda spare: self.cdf(spare) >= confidence, self.size)[1:]


def _some_plausible(fit: Fit) -> Plausible:
    """As many thetas as are worth their cost; none if the fit has no standard errors."""
    try:
        return plausible_for(fit, _SEED, _DRAWS)
    except FitError:
        return Plausible(fit.estimate.thetas[:0], [])


def _least(suffices: Callable[[Array], Array], size: int) -> Array:
    """The least whole number that suffices, for each of several questions at once; inf if none that can be counted."""
    low, high = np.full(size, -1), np.full(size, MOST_UNITS)
    while (high - low > 1).any():
        enough = suffices(middle := (low + high + 1) // 2)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(high < MOST_UNITS, high, np.inf)
