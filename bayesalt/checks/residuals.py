"""Residuals, as life regression defines them.

A truncated unit is in the table only because its life fell in a *window*: after its entry, and by its truncation age.
Checks and plots compare such a unit with the fitted distribution within that window.
"""

from functools import singledispatch

import numpy as np
import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError
from bayesalt.base.tables import Table, table
from bayesalt.checks.result import require_fit
from bayesalt.degradation.problem import unit_curves
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.life.lives import Lives
from bayesalt.life.observations import Observations
from bayesalt.life.structure import Life

# Statgraphics' rule for an unusual residual: a tail probability under the first, or a standardized one past the second.
_TAIL, _FAR = 0.025, 2.0


def residuals(fit: Fit) -> Table:
    """A row for each observation, at its own time (for an interval, the middle), under the data's index.

    For a unit that entered late, `standardized` and `cox_snell` are given that it survived until then. For a
    right-truncated unit, they and `fitted` are given that it failed within its window.

    Parameters
    ----------
    fit
        Any fit. A posterior is taken at its centre.

    Returns
    -------
    Table
        `ordinary` is the `observed` time less the `fitted` life. `standardized` is Z for normal, logistic and sev,
        exp(Z) for the families of log time, and the cumulative hazard for the others. `cox_snell` is the fitted
        probability of failing by then. A row is `unusual` if that lies outside 0.025 to 0.975 or the standardized
        residual beyond ±2; a censored row only if its whole range does. `row` and `status` identify it.
        For a degradation fit, `fitted` is the unit's own path at the reading's `time`, and `standardized` is normal.

    Examples
    --------
    >>> list(ba.residuals(fit).columns)
    ['row', 'observed', 'status', 'fitted', 'ordinary', 'standardized', 'cox_snell', 'unusual']
    """
    return residuals_for(require_fit(fit).model, fit)


def unusual_residuals(fit: Fit) -> Table:
    """The observations that the fit explains least well.

    Parameters
    ----------
    fit
        Any fit.

    Returns
    -------
    Table
        The rows of `ba.residuals` that are `unusual`.
    """
    every = residuals(fit)
    return table(every[every["unusual"]].drop(columns="unusual"), fit.warnings)


@singledispatch
def residuals_for(model: BaseModel, fit: Fit) -> Table:
    raise DataError(f"A {type(model).__name__} model has no residuals.")


@residuals_for.register
def _residuals_of_lives(model: Model, fit: Fit) -> Table:
    life, seen = model.problem.life, model.problem.seen
    with backend.quiet():
        lives = model.problem.lives(fit.estimate.theta)
        least, typical, most = (hazard_in_window(lives, seen, time) for time in (seen.lower, seen.typical, seen.upper))
        late = (np.exp(-least) < _TAIL) | (standardized(life, least) > _FAR)
        early = ~seen.right & ((-np.expm1(-most) < _TAIL) | (standardized(life, most) < -_FAR))
        fitted = fitted_life(lives, seen)
        fitted = np.where(np.isinf(fitted), np.nan, fitted)  # a profile may end first
        columns = {
            "row": model.test.source.row_numbers[model.test.row],
            "observed": seen.typical,
            "status": seen.kind,
            "fitted": fitted,
            "ordinary": seen.typical - fitted,
            "standardized": standardized(life, typical),
            "cox_snell": -np.expm1(-typical),
            "unusual": late | early,
        }
    return table(columns, fit.warnings, model.data.index[model.test.row])


@residuals_for.register
def _residuals_of_readings(model: Degradation, fit: Fit) -> Table:
    """Each reading against its unit's own path, in the order of the table."""
    problem, test, curves = model.problem, model.test, unit_curves(model.problem, fit.estimate.theta)
    readings, direction = problem.readings, problem.life.mode.reading_scale.direction
    observed, fitted = problem.values_of(readings.typical), problem.values_of(curves.fitted)
    columns = {
        "row": test.source.row_numbers[test.row],
        **({"unit": test.source.table[test.unit_column].to_numpy()[test.row]} if test.units else {}),
        "time": readings.time,
        "observed": observed,
        "status": np.where(readings.exact, "exact", "censored"),
        "fitted": fitted,
        "ordinary": np.where(readings.exact, observed - fitted, np.nan),
        "standardized": direction * curves.residual,
        "unusual": np.abs(curves.residual) > _FAR,
    }
    return table(pd.DataFrame(columns, model.data.index[test.row]).iloc[np.argsort(test.row)], fit.warnings)


def standardized(life: Life, hazard: Array) -> Array:
    """The residual that has this cumulative hazard, on the scale of the family."""
    if life.family is None or life.family.standard is None:
        return hazard
    z = life.family.standard.quantile(hazard)
    return np.exp(z) if life.axis is LOG else z


# Within each unit's window


def hazard_by(lives: Lives, seen: Observations, time: Array) -> Array:
    """Each row's cumulative hazard by `time`, among the units that fail by its truncation age if it has one."""
    hazard = -lives.log_sf(seen.path, time)
    if seen.truncation is None:
        return hazard
    within = lives.log_cdf(seen.path, seen.truncation) - lives.log_between(seen.path, time, seen.truncation)
    return np.where(seen.truncation < np.inf, np.maximum(within, 0.0), hazard)


def hazard_in_window(lives: Lives, seen: Observations, time: Array) -> Array:
    """The part of `hazard_by` gathered since entry. At a unit's life it is standard exponential, if the model holds."""
    return np.maximum(hazard_by(lives, seen, time) - hazard_by(lives, seen, seen.entered), 0.0)


def fitted_life(lives: Lives, seen: Observations) -> Array:
    """Each row's fitted life; under right truncation, the same quantile of the lives in its window."""
    life = lives.location(seen.path)
    if seen.truncation is None:
        return life
    share = np.exp(lives.failing.log_cdf(seen.path, life))
    within = lives.quantile_between(seen.path, seen.entered, seen.truncation, share)
    return np.where(seen.truncation < np.inf, within, life)


def fitted_window(lives: Lives, seen: Observations) -> tuple[float, float]:
    """The fitted shares that have failed by the first entry and by the last truncation age.

    The data say nothing of lives outside these two, so a nonparametric curve is placed between them.
    """
    first = np.exp(lives.log_cdf(seen.path, seen.entered).min())
    if np.isinf(seen.truncated_at).any():
        return float(first), 1.0
    return float(first), float(np.exp(lives.log_cdf(seen.path, seen.truncated_at).max()))
