"""A fit, or its data, set out in another form."""

from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.api.fit import Fit, Fitted, require_fitted
from bayesalt.api.model import require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_positive
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.families import FAMILIES
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.limits import measures
from bayesalt.limits.mixture import Pooled
from bayesalt.limits.request import LimitOptions
from bayesalt.questions.predictor import Predictor, require_predictor

_PERCENTS = (0.1, 0.5, *range(1, 10), *range(10, 90, 5), *range(90, 100), 99.5, 99.9)


@with_shared_help
def quantile_table(fit: Predictor, at: At = None, p: ArrayLike | None = None, **limits: Unpack[LimitOptions]) -> Table:
    """Life quantiles and then the mean life, for each condition.

    Parameters
    ----------
    {predictor}
    {at}
    p : list of float, optional
        The fractions failed. By default they run from 0.001 to 0.999.
    {limits}

    Returns
    -------
    {table}
        Its rows are named "B0.1" to "B99.9", and "mean life".
    """
    require_predictor(fit)
    probabilities = np.array(_PERCENTS) / 100 if p is None else np.ravel(p)
    quantiles, mean = fit.quantile(probabilities, at, **limits), fit.mean_life(at, **limits)
    by_condition = np.hstack([quantiles.to_numpy().reshape(len(mean), -1), mean.to_numpy()])
    names = np.array([*(f"B{100 * q:g}" for q in probabilities), "mean life"])
    index = measures.index(fit.stresses.read(at).labels, "life", names)
    warnings = quantiles.attrs["warnings"] + mean.attrs["warnings"]
    rows = by_condition.reshape(-1, len(COLUMNS))
    return table(rows, index=index, columns=COLUMNS, **quantiles.attrs | {"warnings": warnings})


@with_shared_help
def equivalent_times(fit: Fitted, at: At) -> Table:
    """For each observation, the time at one condition by which as many units fail as did by its own time.

    Parameters
    ----------
    {predictor}
    at : dict
        One value for each stress.

    Returns
    -------
    Table
        The columns observed, status, count and equivalent, with the data's own index. Late entry adds
        equivalent_entry, and right truncation equivalent_truncation. An average gives its models' weighted median.
    """
    model = require_life_model(require_fitted(fit).model, "ba.equivalent_times")
    seen, where = model.problem.seen, conditions(model.test, at)
    if len(where) > 1:
        raise DataError("Equivalent times are at one condition.", "Give at= a single value for each stress.")
    if not all(np.array_equal(part.fit.model.problem.watched.time, seen.last_seen) for part in fit.candidates):
        raise DataError("The candidates' tables have their rows in different orders.", "Fit each to the same table.")
    by_part = [_carried(part.fit, where.for_test(part.fit.model.test)) for part in fit.candidates]
    columns = {"observed": seen.typical, "status": seen.kind, "count": seen.count.astype(int)}
    for name in by_part[0]:
        columns[name] = Pooled(
            [carried[name][None] for carried in by_part], [part.weight for part in fit.candidates]
        ).quantile(0.5)
    return table(columns, [*fit.warnings, *where.warnings], model.data.index[model.test.row])


def _carried(fit: Fit, where: Conditions) -> dict[str, Array]:
    """The columns of equivalent times."""
    problem = require_life_model(fit.model, "ba.equivalent_times").problem
    seen = problem.seen
    with backend.quiet():
        tested = problem.lives(fit.estimate.theta)
        used = Lifetimes(problem.life, fit.estimate.theta, where.schedule)
        carried = partial(tested.carried, seen.path, other=used, other_path=np.full(len(seen), where.path[0]))
        columns = {"equivalent": carried(seen.typical)}
        if seen.entry is not None:
            columns["equivalent_entry"] = np.where(seen.entry > 0, carried(seen.entry), 0.0)
        if seen.truncation is not None:
            columns["equivalent_truncation"] = carried(seen.truncation)
    return columns


def generalized_inverse_weibull(fit: Fit, gamma: float = 1.0, b0: float = 0.0) -> pd.Series:
    """An inverse Weibull fit in the form F = exp(-gamma·(alpha·exp(b0 + x·b)/t)^nu).

    Parameters
    ----------
    fit : Fit
        Of the family "inverse_weibull", with one sigma, one population and terms that scale time.
    gamma, b0 : float
        The values at which to hold these two. They only rescale time, as alpha does, so no data can tell them apart.

    Returns
    -------
    Series
        alpha, nu, gamma, b0 and the coefficient of each term.
    """
    life = require_life_model(require_fitted(fit).model, "ba.generalized_inverse_weibull").problem.life
    # With a size, or with terms that act on the hazard or on sigma, F has another form.
    is_plain = life.scales_time and life.weakest_link is None
    if not (isinstance(fit, Fit) and is_plain and life.family is FAMILIES["inverse_weibull"]):
        raise DataError(
            "This converts one fit of the family 'inverse_weibull' with one sigma, one population and terms that "
            f"scale time, not the {fit.label} of {fit.model.heading!r}."
        )
    gamma = require_positive("gamma", gamma)
    values = fit.summary(interval="wald")["estimate"]
    converted = {
        "alpha": np.exp(values["Intercept"] - b0) * gamma ** -values["sigma"],
        "nu": 1 / values["sigma"],
        "gamma": gamma,
        "b0": b0,
    }
    return pd.Series(converted | {term: values[term] for term in life.mode.terms})
