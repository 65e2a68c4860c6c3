"""Residuals, as life regression defines them."""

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
from bayesalt.checks.windows import fitted_life, hazard_in_window
from bayesalt.degradation.problem import unit_curves
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.life.structure import Life

_TAIL = 0.025  # with _FAR, Statgraphics' rule for an unusual residual
_FAR = 2.0


def standardized(life: Life, hazard: Array) -> Array:
    """The residual that has this cumulative hazard, on the scale of the family."""
    if life.family is None or life.family.standard is None:
        return hazard
    z = life.family.standard.quantile(hazard)
    return np.exp(z) if life.axis is LOG else z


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
    return _residuals(require_fit(fit).model, fit)


@singledispatch
def _residuals(model: BaseModel, fit: Fit) -> Table:
    raise DataError(f"A {type(model).__name__} model has no residuals.")


@_residuals.register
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


@_residuals.register
def _residuals_of_readings(model: Degradation, fit: Fit) -> Table:
    """Each reading against its unit's own path, in the order of the table."""
    problem, test, found = model.problem, model.test, unit_curves(model.problem, fit.estimate.theta)
    readings, direction = problem.readings, problem.life.mode.reading_scale.direction
    observed, fitted = problem.values_of(readings.typical), problem.values_of(found.fitted)
    columns = {
        "row": test.source.row_numbers[test.row],
        **({"unit": test.source.table[test.unit_column].to_numpy()[test.row]} if test.units else {}),
        "time": readings.time,
        "observed": observed,
        "status": np.where(readings.exact, "exact", "censored"),
        "fitted": fitted,
        "ordinary": np.where(readings.exact, observed - fitted, np.nan),
        "standardized": direction * found.residual,
        "unusual": np.abs(found.residual) > _FAR,
    }
    return table(pd.DataFrame(columns, model.data.index[test.row]).iloc[np.argsort(test.row)], fit.warnings)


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
