"""The test of a shape that is common to all stresses."""

import numpy as np

from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import FitError
from bayesalt.checks.curves import cells
from bayesalt.checks.ratios import Maximum, maximum, needs_origin, overfit, ratio_result, stress_levels, with_levels
from bayesalt.checks.result import USE_PREDICTIVE, CannotJudge, Result, life_model_of
from bayesalt.checks.step_shapes import step_shapes
from bayesalt.data.paths import describe
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.shortcuts import Shortcut


def shape_test(fit: Fit, seed: int | None = None) -> Result:
    """One shape against a shape for each stress cell or step, by likelihood ratio.

    Parameters
    ----------
    fit
        A fit of one population, without lots, whose shape is estimated.
    seed
        For a posterior of a step test, the seed with which the other model is sampled; by default the fit's own.

    Returns
    -------
    Result
        Its `table` has the two models. For a posterior of a step test it compares them by PSIS-LOO too.

    Examples
    --------
    >>> ba.shape_test(fit).table["parameters"].to_dict()
    {'one shape': 6, 'a shape for each cell': 10}
    """
    model = life_model_of(fit, "ba.shape_test")
    level, problem = stress_levels(fit, "The test of a common shape"), model.problem
    shape_is_free = any(index in problem.free for index in problem.life.indices(0, "extra", "sigma_coef"))
    if not (shape_is_free and problem.allows(Shortcut.ONE_LAW)):
        cause = "The test of a common shape needs one population, without lots, whose shape is free."
        raise CannotJudge(cause, USE_PREDICTIVE)
    if needs_origin(problem):
        cause = f"Under proportional hazards a {fit.model.family} life has no shape of its own in each cell."
        raise CannotJudge(cause, USE_PREDICTIVE)
    return step_shapes(model, fit, seed) if model.test.paths.varies else _cell_shapes(model, fit, level)


def _alone(problem: LifeProblem, rows: Array, level: Array) -> Maximum | None:
    """The fit of one cell, if it has the failures for a shape."""
    seen = problem.seen.select(rows)
    if seen.failures < 2:
        return None
    try:
        return maximum(with_levels(problem.with_observations(seen), np.zeros_like(level)))
    except FitError:
        return None


def _cell_shapes(model: Model, fit: Fit, level: Array) -> Result:
    plain = model.replace(sigma=None, priors=None).problem if model.definition.sigma else model.problem
    separate, kept, left_out = [], [], []
    for condition, rows in cells(model):
        if own := _alone(plain, rows, level):
            separate.append(own)
            kept.append(rows)
        else:
            left_out.append(describe(condition))
    if len(kept) < 2:
        raise CannotJudge("Under two cells have enough failures for a shape of their own.", USE_PREDICTIVE)
    seen = plain.seen.select(np.concatenate(kept))
    # The levels that are left are numbered again from 0. One that was left out has no rows, so any number serves.
    among_kept = np.maximum(np.searchsorted(np.unique(level[seen.path]), level, side="right") - 1, 0)
    models = {
        "one shape": maximum(with_levels(plain.with_observations(seen), among_kept)),
        "a shape for each cell": Maximum(sum(own.loglik for own in separate), sum(own.parameters for own in separate)),
    }
    notes = [f"Left out, with too few failures for a shape: {'; '.join(left_out)}."] if left_out else []
    failures = [plain.seen.select(rows).failures for rows in kept]
    mean = sum(overfit(own, 1) for own in failures) - overfit(sum(failures), len(kept))
    return ratio_result("One shape against a shape for each cell", fit, models, notes, mean)
