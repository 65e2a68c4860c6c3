"""Which kind of uncertainty an estimate has."""

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.limits.correction import MOST_OUTCOMES
from bayesalt.limits.delta import is_regular
from bayesalt.limits.peaks import LogDensity, in_large_changes
from bayesalt.limits.profile import Corrected, Profile
from bayesalt.limits.random_effects import ForLots, ForRandomRates
from bayesalt.limits.regression import Regression
from bayesalt.limits.uncertainty import Draws, OfOneModel
from bayesalt.limits.wald import Wald

# A standard error, as a share of a large change such as a factor of e in life. It takes about 2,000 failures, and the
# 5% beyond a Wald limit is then right to about half a point.
_WELL_KNOWN = 0.025
_MANY_FAILURES = 1000  # since a life with little spread can be well known from a few


def uncertainty_of(
    model: Regression, estimate: Estimate, interval: str | None = None, log_prior: LogDensity | None = None
) -> OfOneModel:
    """The kind that an estimate has by default, or that `interval` names. `log_prior` is that of a MAP."""
    problem = model.problem
    if interval == "profile" and (estimate.root is None or estimate.draws is not None):
        raise DataError("interval='profile' is for an MLE or a MAP.", "Use model.mle(), or leave it out.")
    if estimate.draws is not None:
        return Draws(model, estimate)
    if interval == "wald" or not is_regular(estimate):
        return Wald(model, estimate, log_prior)
    if interval == "profile":
        return Profile(model, estimate, log_prior)
    if problem.life.lots:
        return ForLots(model, estimate, log_prior)
    if not problem.free or _is_well_known(problem, estimate):
        return Wald(model, estimate, log_prior)
    if problem.latent is not None and problem.degrees < np.inf:
        return ForRandomRates(model, estimate, log_prior)
    if estimate.method != "mle" or estimate.irregular or problem.outcomes > MOST_OUTCOMES:
        return Profile(model, estimate, log_prior)
    return Corrected(model, estimate)


def _is_well_known(problem: Problem, estimate: Estimate) -> bool:
    """Do so many failures bear on every parameter that the likelihood is a parabola, with nothing to correct?"""
    if problem.evidence < _MANY_FAILURES or estimate.root is None or estimate.irregular:
        return False
    return bool(np.linalg.norm(in_large_changes(problem.compact, estimate.root), 2) < _WELL_KNOWN)
