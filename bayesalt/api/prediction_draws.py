"""The draws behind any table of predictions."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.parallel import progress
from bayesalt.base.sizes import require_within
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.limits.quantity import Query
from bayesalt.limits.uncertainty import percentiles

if TYPE_CHECKING:
    from bayesalt.api.fit import Fit

Predict = Callable[["Fit"], pd.DataFrame]

_SAME_MEDIAN, _SAME_SE = 1e-9, 1e-6  # relative differences that are rounding
_DRAWS_A_ROW = 10  # take about as much memory as a row of a table, with its labels
_REFUSALS = 20  # a prediction that so many draws refuse, from the first on, is one that no point estimate has


def require_draws_within(quantities: int, estimate: Estimate, remedy: str) -> None:
    """Refuse to keep every draw of more quantities than there is memory for."""
    require_within("predictions in one table", quantities * len(estimate.thetas) / _DRAWS_A_ROW, remedy)


def draws_of(fit: Fit, name: str, predict: Predict) -> tuple[Array, pd.DataFrame]:
    """The estimate that `predict` gives at each draw, as (chains, draws, rows), and its table for the whole fit."""
    queries: list[Query] = []

    def answer(ask: Callable[[Fit], Query], limits: Any) -> pd.DataFrame:
        queries.append(ask(fit))
        return fit._tabulate(queries[-1], limits)

    watched = copy.copy(fit)  # the same fit, but that it records what it is asked
    vars(watched)["_answer"] = answer
    table = predict(watched) if callable(predict) else None
    if not isinstance(table, pd.DataFrame) or not {"estimate", "se"} <= set(table.columns):
        raise DataError(
            f"The prediction {name!r} must be a function from a fit to a table of estimates.",
            "Write it as in {'B10': lambda fit: fit.quantile(0.1, at)}.",
        )
    thetas = fit.estimate.thetas
    require_draws_within(len(table), fit.estimate, "Ask for fewer at a time.")
    values = _at_once(queries[0], thetas, table) if len(queries) == 1 else None
    if values is None:
        values = _one_by_one(fit, thetas, name, predict, len(table))
    return values.reshape(*fit.draws.shape[:2], -1), table


def _at_once(query: Query, thetas: Array, table: pd.DataFrame) -> Array | None:
    """The query's own draws, if the table is of those or of a multiple of them, as a failure rate in FIT is."""
    if len(query.index) != len(table):
        return None
    with backend.quiet():
        values = query.values(slice(None), thetas)
        median, estimate = percentiles(values, [0.5])[0], table["estimate"].to_numpy()
        if np.allclose(median, estimate, rtol=_SAME_MEDIAN, atol=0.0, equal_nan=True):
            return values
        values = values * (estimate / median)
        return values if np.allclose(values.std(axis=0, ddof=1), table["se"], rtol=_SAME_SE, atol=0.0) else None


def _one_by_one(fit: Fit, thetas: Array, name: str, predict: Predict, rows: int) -> Array:
    values = np.full((len(thetas), rows), np.nan)
    with progress(name, len(thetas)) as advance:
        for number, theta in enumerate(thetas):
            try:
                values[number] = predict(type(fit)(fit.model, Estimate("lse", theta)))["estimate"]
            except DataError:  # as when no stress gives a life
                if number >= _REFUSALS and np.isnan(values[:number]).all():
                    raise
            advance(1)
    return values
