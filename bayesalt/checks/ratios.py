"""What the likelihood-ratio tests share: maxima, models with a life for each stress level, and the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.api.fit import Fit
from bayesalt.base.messages import Notice
from bayesalt.base.tables import table
from bayesalt.checks.result import USE_PREDICTIVE, CannotJudge, Result, likelihood_fit, require_fit
from bayesalt.data.paths import distinct_rows
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches.choice import search_for
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem

LOCATION_ROLES = ("intercept", "coef", "constant")
_MOST_LEVELS = 40  # more are measured stresses, not settings, and hold too few units each
_SEARCH_ERROR = 1e-3  # in a maximum of the log-likelihood
_NOTABLE_FACTOR = 1.01  # a smaller Bartlett factor hardly moves the p-value


class Maximum(NamedTuple):
    loglik: float
    parameters: int


def maximum(problem: Problem) -> Maximum:
    """The maximum of the log-likelihood, or the level that it tends to."""
    try:
        loglik = float(problem.compact.loglik(maximum_likelihood(problem).theta))
    except NoMaximum as error:
        if error.supremum is None:
            raise
        loglik = error.supremum
    return Maximum(loglik, len(problem.free))


def warnings_of(fit: Fit) -> list[str]:
    """The fit's own, and one if its maximum is a corner."""
    if not search_for(fit.model.problem).regular and likelihood_fit(fit).estimate.irregular:
        cause = "The maximum is not a regular one, so chi-squared p-values are only a guide."
        return [*fit.warnings, Notice("irregular-maximum", cause)]
    return list(fit.warnings)


def needs_origin(problem: Problem) -> bool:
    """Under proportional hazards, is a factor on every level's hazard more than the baseline can take up?"""
    life = problem.life
    shape_is_fixed = any(life.parameters[index].extra and index not in life.constants for index in problem.fixed)
    return any(
        mode.hazard and (mode.family.absorb is None or (mode.family.standard is None and shape_is_fixed))
        for mode in life.modes
    )


def stress_levels(fit: Fit, check: str) -> Array:
    """For each segment the number of its stress level, from 0."""
    problem, middle = require_fit(fit).model.problem, fit.model.test.paths.middle
    reached = problem.reached > 0
    level = np.zeros(len(reached), dtype=int)
    level[reached] = distinct_rows(list(middle[reached].T), int(reached.sum()))[0]
    if problem.schedule.stress is not None or not 0 < level.max() < _MOST_LEVELS:
        raise CannotJudge(
            f"{check} needs from 2 to {_MOST_LEVELS} levels of constant stress, and no ramp.",
            "Add a term, such as a square, and use ba.likelihood_ratio instead.",
        )
    return level


def with_levels(problem: Problem, level: Array) -> Problem:
    """The problem with a free mu for each level in place of the formula."""
    life = problem.life
    first = 0 if needs_origin(problem) else 1  # else level 0 is the Intercept's
    dummies = (level[:, None] == np.arange(first, level.max() + 1)).astype(float)
    names = tuple(f"level {k}" for k in range(dummies.shape[1]))
    free = replace(
        life, modes=tuple(replace(mode, terms=names, center=np.zeros(len(names)), curved=None) for mode in life.modes)
    )
    terms = tuple(own._replace(x=dummies, offset=None, inputs=None) for own in problem.schedule.terms)
    fixed = {
        free.names.index(life.names[index]): value
        for index, value in problem.fixed.items()
        if life.parameters[index].role not in LOCATION_ROLES
    }
    return replace(problem, life=free, schedule=replace(problem.schedule, terms=terms), fixed=fixed)


def overfit(failures: float, locations: int) -> float:
    """How far a normal sample's fitted spread raises twice the log-likelihood, on average, beside a constant."""
    return float(failures * (np.log(failures / 2) - special.digamma(max(failures - locations, 1) / 2)))


def ratio_result(
    name: str, fit: Fit, models: dict[str, Maximum], notes: Sequence[str] = (), mean: float = 0.0
) -> Result:
    """The test of the first model within the second.

    `mean` is what the statistic would average if the narrower model held, where that is more than chi-squared's.
    Dividing by the excess is Bartlett's correction. Without it a true model of a few units a cell is often rejected.
    """
    narrow, wide = models.values()
    if wide.loglik < narrow.loglik - _SEARCH_ERROR:
        raise CannotJudge("The wider model has no maximum as high as the narrower one's.", USE_PREDICTIVE)
    statistic, df = max(2 * (wide.loglik - narrow.loglik), 0.0), wide.parameters - narrow.parameters
    factor = max(mean / max(df, 1), 1.0)
    if factor > _NOTABLE_FACTOR:
        notes = [*notes, f"The sample is small, so the p-value is approximate, with a Bartlett factor of {factor:.2f}."]
    warnings = warnings_of(fit)
    both = table(list(models.values()), warnings, pd.Index(models, name="model"), list(Maximum._fields))
    return Result(name, statistic, df, float(special.chdtrc(df, statistic / factor)), both, warnings, list(notes))
