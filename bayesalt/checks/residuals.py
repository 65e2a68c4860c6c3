"""Residuals, as life regression defines them."""

import numpy as np

from bayesalt.checks.result import require_fit
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.results.tables import Table, table


def residuals(fit: Fit) -> Table:
    """A row for each observation, at its own time (for an interval, the middle), under the data's index.

    `ordinary` is the time less the `fitted` life. `standardized` is Z for normal, logistic and sev, exp(Z) for the
    families of log time, and the cumulative hazard for the others. `cox_snell` is the fitted probability of failing
    by then. A row is `unusual` if that lies outside 0.025 to 0.975 or the standardized residual beyond ±2; a
    censored row only if its whole range does. For a unit that entered late, both are given that it survived until then.
    """
    model, seen = require_fit(fit).model, fit.model.problem.seen
    family = model.problem.life.family
    with backend.quiet():
        lives = model.problem.lifetimes(fit.estimate.theta)

        def gathered(time: Array) -> Array:
            return np.maximum(lives.log_sf(seen.path, seen.entered) - lives.log_sf(seen.path, time), 0.0)

        def standardized(time: Array) -> Array:
            hazard = gathered(time)
            if family is None or family.standard is None:
                return hazard
            return np.exp(family.standard.quantile(hazard)) if family.axis is LOG else family.standard.quantile(hazard)

        def probability(time: Array) -> Array:
            return -np.expm1(-gathered(time))

        late = (probability(seen.lower) > 0.975) | (standardized(seen.lower) > 2)
        early = ~seen.right & ((probability(seen.upper) < 0.025) | (standardized(seen.upper) < -2))
        fitted = np.where(np.isinf(location := lives.location(seen.path)), np.nan, location)  # a profile may end first
        columns = {
            "row": model.test.source.row_numbers[model.test.row],
            "observed": seen.typical,
            "status": seen.kind,
            "fitted": fitted,
            "ordinary": seen.typical - fitted,
            "standardized": standardized(seen.typical),
            "cox_snell": probability(seen.typical),
            "unusual": late | early,
        }
    return table(columns, fit.warnings, model.data.index[model.test.row])


def unusual_residuals(fit: Fit) -> Table:
    """The rows of `residuals` that are unusual."""
    every = residuals(fit)
    return table(every[every["unusual"]].drop(columns="unusual"), fit.warnings)
