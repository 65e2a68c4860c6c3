"""Do the failures seen speak against a requirement on reliability?"""

import numpy as np
from scipy import special

from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model
from bayesalt.checks.result import life_model_of
from bayesalt.data.conditions import At, Conditions
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.failure_times import LifeProblem
from bayesalt.questions.counts import DRAWS

UNLIKELY = 0.05  # the usual size of a test: a product that just meets a requirement is failed no more often


def counts_failures(fit: Fitted) -> bool:
    """Are its data a count of failures among units at risk? Readings of drift and right-truncated lives are not."""
    return isinstance(fit.model, Model) and fit.model.problem.seen.truncation is None


def p_values(fit: Fitted, reliability: float, time: float, at: At) -> Array:
    """At each condition, the chance of so many failures on test if the reliability at `time` were just `reliability`.

    The cumulative hazard that all the units have gathered by the r-th failure is gamma with shape r. Each plausible
    set of parameters has its hazards scaled so that the requirement is just met, and the chances are averaged. If a
    rate is all that is estimated, this is the exact Poisson test, whatever the prior. It is 1 if no unit failed.
    The fit must be one that `counts_failures`.
    """
    where = fit.stresses.read_trial(at)
    if not fit.saw_failures:
        return np.ones(len(where))
    allowed = -np.log(reliability)
    return np.sum([weight * _p_values_by(one, allowed, time, where) for weight, one in fit.candidates], axis=0)


def _p_values_by(fit: Fit, allowed: float, time: float, where: Conditions) -> Array:
    """Those of one model. `allowed` is the cumulative hazard in use that just meets the requirement."""
    model = life_model_of(fit, "This test")
    problem, regression = model.problem.compact, model.regression

    def chances(thetas: Array) -> Array:
        in_use = -regression.lives(thetas, where).log_sf(np.arange(len(where)), np.full(len(where), time))
        return special.gammainc(problem.seen.failures, _gathered(problem, thetas)[:, None] * allowed / in_use)

    cost = problem.cost + regression.cost(where, len(where))
    (sample,) = fit.uncertainty().draws(DRAWS, seed=0)
    return np.nan_to_num(in_batches(chances, sample.thetas, cost), nan=1.0).mean(axis=0)


def _gathered(problem: LifeProblem, thetas: Array) -> Array:
    """For each theta, the cumulative hazard of all the units while they were watched."""
    seen, lives = problem.seen, problem.lives(thetas)
    hazard = -lives.log_sf(seen.path, np.maximum(seen.lower, seen.entered))
    if seen.inspected.any():
        width = -lives.log_sf(seen.path, np.where(seen.inspected, seen.upper, seen.lower)) - hazard
        # A failure within an interval has gathered a part of it: the mean of an exponential that is cut off there.
        hazard = hazard + np.where(seen.inspected, 1 - 1 / special.exprel(width), 0.0)
    if seen.entry is not None:
        hazard = hazard + lives.log_sf(seen.path, seen.entered)
    return hazard @ seen.count
