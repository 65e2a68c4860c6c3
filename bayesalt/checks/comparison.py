"""Several fits side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.api.average import Average, as_list
from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.errors import DataError
from bayesalt.base.messages import distinct, merged_warnings
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.checks.result import require_predictor
from bayesalt.data.conditions import At, conditions
from bayesalt.data.paths import describe


def predictors_of(fits: Sequence[Any]) -> list[Fitted]:
    """Fits and averages that were given one by one, or as one list."""
    if not (given := as_list(fits)):
        raise DataError("Give at least one fit.")
    return [require_predictor(fit) for fit in given]


def fits_of(fits: Sequence[Any]) -> list[Fit]:
    """The same, with an average's candidates in its place, and each of those only once."""
    found: list[Fit] = []
    for own in predictors_of(fits):
        found += (
            [fit for fit in own.fits.values() if fit not in found] if isinstance(own, Average) else [own.reference_fit]
        )
    return found


def _places(fit: Fitted, at: At) -> list[str]:
    """Words to tell the conditions apart, where there are several."""
    where = conditions(fit.model.test, at)
    return [f" at {describe(where.condition(path))}" for path in where.path] if len(where) > 1 else [""]


def named_quantiles(fit: Fitted, p: ArrayLike, at: At, **limits: Any) -> pd.DataFrame:
    rows = fit.quantile(p, at, **limits)
    return rows.set_axis([f"B{100 * q:g}{place}" for place in _places(fit, at) for q in np.ravel(p)])


def _label(fit: Fit, with_family: bool) -> str:
    words = ["extended", fit.method] if fit.extension else [fit.method]
    if fit.estimate.is_bootstrap:
        words.append("bootstrap")
    if with_family:
        words.append(fit.model.family)
    return " ".join(words)


def _lives(fit: Fitted, at: At, p: ArrayLike, mission: ArrayLike, **limits: Any) -> list[pd.DataFrame]:
    places, parts = _places(fit, at), []
    if np.size(p):
        parts.append(named_quantiles(fit, p, at, **limits))
    if np.isinf(conditions(fit.model.test, at).schedule.horizon).all():
        parts.append(fit.mean_life(at, **limits).set_axis([f"mean life{place}" for place in places]))
    if np.size(mission):
        survival = fit.reliability(mission, at, **limits)
        times = np.ravel(mission).astype(float)
        parts.append(survival.set_axis([f"reliability at {time:g}{place}" for place in places for time in times]))
    return parts


def compare(
    *fits: Fitted,
    at: At = None,
    p: ArrayLike = (0.1, 0.5),
    mission: ArrayLike = (),
    level: float = 0.95,
    side: str = "two",
) -> Table:
    """Estimators or models side by side.

    Parameters
    ----------
    *fits
        The fits, one by one or as a list. An average stands beside each of its candidates, with no parameters.
    at
        Use conditions. With them the table adds life quantiles, the mean life and reliabilities.
    p
        The fractions failed of those quantiles.
    mission
        The times of those reliabilities.
    level, side
        The confidence level of the limits, and whether they are "two"-sided, "lower" or "upper".

    Returns
    -------
    Table
        A row for each parameter and quantity, and `estimate`, `se`, `lower` and `upper` under each fit's label.

    Examples
    --------
    >>> both = ba.compare(fit, fit.model.replace(family="lognormal").mle(), at={"temperature": 45, "voltage": 5})
    >>> both.columns.unique(0).tolist(), both.index[-3:].tolist()
    (['mle weibull', 'mle lognormal'], ['B10', 'B50', 'mean life'])
    """
    every, averages = fits_of(fits), [own for own in predictors_of(fits) if isinstance(own, Average)]
    if averages and at is None:
        raise DataError("An average has no parameters to compare, only predictions.", "Give at=.")
    families_differ = len({fit.model.family for fit in every}) > 1
    names = {fit: name for own in averages for name, fit in own.fits.items()}
    labels = [names.get(fit) or _label(fit, families_differ) for fit in every] + ["average"] * len(averages)
    columns, warnings = {}, {}
    shown: list[Fitted] = [*every, *averages]
    for label, fit in zip(distinct(labels), shown, strict=True):
        parts: list[pd.DataFrame] = [fit.summary(level, side)] if isinstance(fit, Fit) else []
        if at is not None:
            parts += _lives(fit, at, p, mission, level=level, side=side)
        whole = pd.concat([part[COLUMNS] for part in parts])
        columns[label] = whole[~whole.index.duplicated()]
        warnings[label] = [warning for part in parts for warning in part.attrs["warnings"]]
    return table(pd.concat(columns, axis=1).rename_axis("quantity"), merged_warnings(warnings), level=level, side=side)
