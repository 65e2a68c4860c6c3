"""What the measures that are simulated take from a fit."""

from functools import partial

import numpy as np

from bayesalt.api.fit import Fit
from bayesalt.base.caching import kept_with_first
from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.limits.plausible import Plausible, plausible

_DRAWS = 4000  # with which the probability beyond a 95% limit is right to about 0.25 points


@kept_with_first  # a report asks each fit for totals, for periods and for a figure
def plausible_for(fit: Fit, seed: int, number: int = _DRAWS) -> Plausible:
    """Equally plausible thetas, by whatever estimator."""
    problem = fit.model.problem
    prior = partial(log_prior, problem.compact, fit.model.joint_prior) if fit.method == "map" else None
    return plausible(problem, fit.estimate, np.random.default_rng([seed, 2]), number, prior)
