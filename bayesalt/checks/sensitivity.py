"""How far an answer rests on the prior, by power scaling: raising the prior or the likelihood to a power near 1."""

from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.api.fit import Fit
from bayesalt.base.errors import FitError, require_probability
from bayesalt.base.tables import Table, table
from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.checks.result import likelihood_fit, require_fit
from bayesalt.data.conditions import At, Conditions
from bayesalt.data.paths import describe
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.limits import measures
from bayesalt.limits.delta import linearised
from bayesalt.limits.measures import QUANTILE, RELIABILITY
from bayesalt.limits.quantity import Quantities

_SENSITIVE = 0.05  # the threshold of Kallioinen, Paananen, Bürkner and Vehtari (2024)
_UNMOVED = 0.025  # of sensitivity to the likelihood; a normal posterior that the data alone decide has about 0.07
_SHIFTED, _NARROWED = 2.0, 0.7  # in the MLE's standard errors: more than a wide prior does
_FOLLOWS = 0.5  # a correlation with a parameter that the user's prior decides


def _held_by_prior(fit: Fit, quantities: Quantities, draws: Array) -> Array:
    """Power scaling cannot see a bound such as a Uniform's, so compare with what the likelihood says alone."""
    statements = fit.model.statements
    with suppress(FitError), backend.quiet():
        if len(statements.stated) > len(statements.fixed):
            center, slopes = linearised(likelihood_fit(fit).estimate, quantities)
            se = np.linalg.norm(slopes, axis=0)
            return (np.abs(np.median(draws, axis=0) - center) > _SHIFTED * se) | (draws.std(axis=0) < _NARROWED * se)
    return np.zeros(draws.shape[1], dtype=bool)


def _predicted(fit: Fit, where: Conditions, p: float, time: ArrayLike | None) -> tuple[list[str], list[Quantities]]:
    """The names of the life quantile and the reliabilities at each condition, and those as functions of theta."""
    asked = [(QUANTILE, require_probability("p", p), f"B{100 * p:g}")]
    if time is not None and np.size(time):
        times = measures.checked_values(RELIABILITY, time)
        measures.require_within_profiles(where, times.max())
        asked += [(RELIABILITY, age, f"reliability to {age:g}") for age in times]
    names, parts = list[str](), []
    for measure, value, label in asked:
        part = measures.MeasureOfLife(measure, value, where).function(fit.model.regression, np.arange(len(where)))
        # A quantile may lie past the end of its profile, or above the fraction that can fail.
        reached = np.isfinite(part(fit.estimate.thetas)).mean(axis=0) > 0.5
        names += [f"{label} at {describe(where.condition(path))}" for path in where.path[reached]]
        parts.append(_columns(part, reached))
    return names, parts


def _columns(quantities: Quantities, kept: Array) -> Quantities:
    return lambda theta: quantities(theta)[:, kept]


def _power_scaling(fit: Fit, theta: Array, values: Array) -> tuple[Array, Array]:
    """Each quantity's sensitivity to the prior, and to the likelihood."""
    import xarray as xr

    from bayesalt.bayes import compat

    model, (chains, draws, _) = fit.model, fit.draws.shape
    problem = model.problem.compact

    def dataset(array: Array) -> xr.Dataset:
        variable = ("chain", "draw", "entry"), array.reshape(chains, draws, -1)
        return xr.Dataset({"quantity": variable}, coords={"chain": range(chains), "draw": range(draws)})

    with backend.quiet():
        prior_density = log_prior(problem, model.joint_prior, theta)
        groups = {"posterior": values, "log_prior": prior_density, "log_likelihood": problem.conditional_loglik(theta)}
        data = compat.inference_data({name: dataset(array) for name, array in groups.items()})
        prior = compat.power_scaling_sensitivity(data, "prior") if np.ptp(prior_density) else np.zeros(values.shape[1])
        return prior, compat.power_scaling_sensitivity(data, "likelihood")


def prior_sensitivity(fit: Fit, at: At = None, p: float = 0.1, time: ArrayLike | None = None) -> Table:
    """How far each result moves when the prior or the likelihood is power-scaled.

    Parameters
    ----------
    fit
        A posterior.
    at
        Use conditions. With them the table adds a life quantile and reliabilities to the parameters.
    p
        The fraction failed of that quantile.
    time
        The times of those reliabilities.

    Returns
    -------
    Table
        A row for each result, with its sensitivity to the `prior` and to the `likelihood`, and a `reading` in words.
        `rests_on_prior` is true where the prior's sensitivity is 0.05 or more, where the data hardly move the
        quantity, where a prior of the user's has clearly shifted or narrowed it beside the MLE, and where it follows
        a parameter that rests on such a prior.
    """
    if require_fit(fit).method != "posterior":
        raise FitError(f"Prior sensitivity needs a posterior, not the {fit.label}.", "Use model.sample().")
    fit._require_own_prior("Power scaling")
    model = fit.model
    life, free = model.problem.life, model.problem.free
    names, warnings, parts = [life.names[index] for index in free], list(fit.warnings), list[Quantities]()
    if at is not None:
        where = fit.stresses.read_trial(at)
        predicted, parts = _predicted(fit, where, p, time)
        names += predicted
        warnings += where.warnings

    def quantities(stack: Array) -> Array:
        return np.column_stack([life.uncentered(stack)[:, free], *(part(stack) for part in parts)])

    theta = fit.estimate.thetas
    values = quantities(theta)
    finite = np.where(np.isfinite(values), values, np.nan)
    values = np.clip(values, np.nanmin(finite, axis=0), np.nanmax(finite, axis=0))
    prior, likelihood = _power_scaling(fit, theta, values)
    rests = (prior >= _SENSITIVE) | (likelihood < _UNMOVED) | _held_by_prior(fit, quantities, values)
    if deciding := [k for k, index in enumerate(free) if rests[k] and index in model.statements.stated]:
        rests |= (np.abs(np.atleast_2d(np.corrcoef(values.T))[deciding]) > _FOLLOWS).any(axis=0)
    reading = np.select(
        [rests & (likelihood >= _SENSITIVE), rests],
        ["prior and data both matter", "the prior decides"],
        "the data decide",
    )
    columns = {"prior": prior, "likelihood": likelihood, "rests_on_prior": rests, "reading": reading}
    return table(columns, warnings, pd.Index(names, name="quantity"))
