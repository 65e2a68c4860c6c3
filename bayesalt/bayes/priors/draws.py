"""Draws from the whole prior: each parameter's own, times the factors that PyMC's prior predictive leaves out.

Each parameter is drawn as a standard normal score of its own prior, and sequential Monte Carlo then brings in the
factors.
"""

from collections.abc import Callable

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, listed
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.log_prior import log_factors
from bayesalt.estimation.tempering import tempered_draws
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

_LEAST_PARTICLES = 1000  # the sampler's proposals take their covariance from the draws, so it needs this many
_MOVES = 12  # in each stage of the sampler; with a third accepted, under 1% of the draws stay where they were
_SCORES = np.linspace(-4.2, 4.2, 4001)  # as far as the 100,000 draws of a named prior reach

NOT_A_POSTERIOR = Notice(
    "prior-only",
    "These are draws from the prior, not a posterior: they show what was assumed before the test, not what it found.",
    "For that, use model.sample().",
)


def from_prior(problem: Problem, prior: JointPrior, draws: int, seed: int) -> Estimate:
    _require_proper(problem, prior)
    problem, rng = problem.compact, np.random.default_rng(seed)
    with quiet():
        to_theta = _from_scores(problem, prior)

        def log_normal(scores: Array) -> Array:
            return -0.5 * (scores**2).sum(axis=1)

        def log_factor(scores: Array) -> Array:
            return sum(log_factors(problem, prior, to_theta(scores)).values(), np.zeros(len(scores)))

        scores = rng.standard_normal((max(draws, _LEAST_PARTICLES), len(problem.free)))
        try:
            scores = tempered_draws(scores, log_normal, log_factor, (_MOVES, _MOVES), rng)
        except FitError:
            cause = "The parts of the prior leave next to no room between them, so it has no draws."
            raise FitError(cause, "Widen yours.") from None
        theta = to_theta(scores[:draws])
    effects = theta[:, len(problem.life.parameters) :]
    effects[:] = rng.standard_normal(effects.shape)
    settings = {"seed": seed, "draws": draws, "chains": 1}
    return Estimate(
        "prior", np.median(theta, axis=0), draws=theta[None], warnings=(NOT_A_POSTERIOR,), settings=settings
    )


def _require_proper(problem: Problem, prior: JointPrior) -> None:
    if prior.statements.flat:
        raise FitError("priors='flat' is improper, so it has no draws.", "Use the default priors, or give your own.")
    flat = [index for index in problem.free if index not in prior.statements.stated and prior.normal(index) is None]
    if flat:
        raise FitError(
            f"The default prior of {listed(problem.life.names[index] for index in flat)} is flat in the failure rate, "
            "which is improper, so it has no draws.",
            "Give it a prior, or give one to a life: priors={ba.b_life(0.1): ba.between(1000, 100000)}.",
        )


def _from_scores(problem: Problem, prior: JointPrior) -> Callable[[Array], Array]:
    """The function from standard normal scores, one for each free parameter, to thetas."""
    life, stated = problem.life, prior.statements.stated
    tables = {index: stated[index].at_scores(_SCORES) for index in problem.free if prior.normal(index) is None}

    def to_theta(scores: Array) -> Array:
        theta = np.tile(problem.with_fixed_values(np.zeros(life.size)), (len(scores), 1))
        for index, z in zip(problem.free, scores.T, strict=True):
            normal = prior.normal(index)
            value = np.interp(z, _SCORES, tables[index]) if normal is None else normal[0] + normal[1] * z
            theta[:, index] = prior.defaults.from_normal_scale(index, value)
        return prior.statements.thetas(life, theta)

    return to_theta
