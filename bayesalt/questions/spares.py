"""The stock of spares that a fleet needs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, FitError, require_positive, require_probability, require_whole
from bayesalt.base.messages import Notice, except_wald
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.data.conditions import At
from bayesalt.data.use import Use
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.renewals import demand_cdf
from bayesalt.limits import measures
from bayesalt.limits.mixture import Pooled
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import Sample, Uncertainty
from bayesalt.questions.predictor import Predictor, require_predictor
from bayesalt.questions.reliability import MOST_UNITS

_DRAWS = 500  # each costs a convolution, and more would not show in a whole number of spares
_SEED = 0  # so that the same question always has the same answer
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
        would be needed if the parameters were known, over 500 plausible ones, drawn as for `ba.forecast`.
    """
    t = require_positive("t", t)
    units = require_whole("units", units, 1, MOST_UNITS)
    confidence = require_probability("confidence", confidence)
    limits, where, uncertainty = Limits(level), require_predictor(fit).stresses.read(at), fit.uncertainty()
    if where.varies:
        raise DataError("Spares need a constant stress: under a profile a replacement would start partway through it.")
    warnings = [*except_wald(fit.warnings), *where.warnings]
    for _, model, estimate in uncertainty.components:
        warnings += model.cautions(estimate, where, limits)
    samples, weights = _samples(uncertainty), [component.weight for component in uncertainty.components]
    warnings += [text for sample in samples for text in sample.warnings]

    def stock(position: int) -> list[Any]:
        demands = [_Demand(sample, where.only(position), t, units) for sample in samples]

        def covered(spare: Array) -> Array:
            return np.average([demand.covered(spare) for demand in demands], axis=0, weights=weights)

        (point,) = _least(lambda spare: covered(spare) >= confidence, 1)
        if np.isinf(point):
            raise DataError(f"Life is so short beside t = {t:g} that {_TOO_MANY}.", "Check the unit of t, and at=.")
        stocks = [demand.stocks(confidence) for demand in demands]
        if not all(map(len, stocks)):
            return [point, np.nan, np.nan, np.nan]
        return [point, *Pooled(stocks, weights).summary(limits)[1:]]

    with backend.quiet():
        rows = np.array([stock(position) for position in range(len(where))])
    if np.isinf(rows).any():
        warnings.append(Notice("infinite", f"For some plausible parameters {_TOO_MANY}, which is shown as infinite."))
    return table(rows, warnings, measures.index(where.labels), COLUMNS, level=level)


class _Demand:
    """A fleet's demand for spares under one model: at its estimate, and at other plausible parameters."""

    def __init__(self, sample: Sample, where: Use, t: float, units: int) -> None:
        _, model, estimate = sample.component
        thetas = np.vstack([estimate.theta, sample.thetas])
        self.size, self.has_draws = len(thetas), estimate.draws is not None
        self.cdf = demand_cdf(model.lives(thetas, where), t, units)

    def covered(self, spare: Array) -> Array:
        """The chance that one stock suffices."""
        each = self.cdf(spare.repeat(self.size))
        return each[1:].mean(keepdims=True) if self.has_draws else each[:1]

    def stocks(self, confidence: float) -> Array:
        """The stock that each of the plausible parameters would need."""
        return _least(lambda spare: self.cdf(spare) >= confidence, self.size)[1:]


def _samples(uncertainty: Uncertainty) -> list[Sample]:
    """As many thetas as are worth their cost; none if a fit has no standard errors."""
    try:
        return uncertainty.draws(_DRAWS, _SEED)
    except FitError:
        return [Sample(component, component.estimate.thetas[:0], []) for component in uncertainty.components]


def _least(suffices: Callable[[Array], Array], size: int) -> Array:
    """The least whole number that suffices, for each of several questions at once; inf if none that can be counted."""
    low, high = np.full(size, -1), np.full(size, MOST_UNITS)
    while (high - low > 1).any():
        enough = suffices(middle := (low + high + 1) // 2)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(high < MOST_UNITS, high, np.inf)
