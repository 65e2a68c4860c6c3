"""Draws from the whole prior: each parameter's own, times the factors that PyMC's prior predictive leaves out.

Each parameter is drawn as a standard normal score of its own prior. The factors are then brought in by degrees, as in
sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006): weigh the draws, resample them, and move them apart again.
Weighing alone would leave few distinct draws where the factors cut deep, as with many terms.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special
from scipy.optimize import elementwise

from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, listed
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.log_prior import log_factors
from bayesalt.bayes.priors.statements import Stated
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.life.structure import Life

_LEAST_PARTICLES = 1000  # fewer would not give the moves their shape
_KEPT = 0.5  # the effective share of the draws that each stage leaves
_MOVES = 12  # in a stage; with a third accepted, under 1% of the draws stay where they were
_ACCEPTED = 0.35  # the share of moves to which the step is tuned: about the best for a random walk in a few dimensions
_MOST_STAGES = 100  # each halves the effective draws, so factors that need more leave next to no room
_SCORES = np.linspace(-4.2, 4.2, 4001)  # as far as the 100,000 draws of a named prior reach

NOT_A_POSTERIOR = Notice(
    "prior-only",
    "These are draws from the prior, not a posterior: they show what was assumed before the test, not what it found.",
    "For that, use model.sample().",
)


def from_prior(problem: Problem, prior: JointPrior, draws: int, seed: int) -> Estimate:
    require_proper(problem, prior)
    problem, rng = problem.compact, np.random.default_rng(seed)
    with quiet():
        to_theta = _from_scores(problem, prior)

        def log_factor(scores: Array) -> Array:
            total = sum(log_factors(problem, prior, to_theta(scores)).values(), np.zeros(len(scores)))
            return np.where(np.isfinite(total), total, -np.inf)

        scores = rng.standard_normal((max(draws, _LEAST_PARTICLES), len(problem.free)))
        theta = to_theta(rng.permutation(_tempered(scores, log_factor, rng))[:draws])
    own = len(problem.life.parameters)
    theta[:, own:] = rng.standard_normal(theta[:, own:].shape)
    settings = {"seed": seed, "draws": draws, "chains": 1}
    return Estimate(
        "prior", np.median(theta, axis=0), draws=theta[None], warnings=(NOT_A_POSTERIOR,), settings=settings
    )


def require_proper(problem: Problem, prior: JointPrior) -> None:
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
    """Thetas from a score for each free parameter."""
    life, stated = problem.life, prior.statements.stated
    tables = {index: stated[index].at_scores(_SCORES) for index in problem.free if prior.normal(index) is None}

    def to_theta(scores: Array) -> Array:
        theta = np.tile(problem.with_fixed_values(np.zeros(life.size)), (len(scores), 1))
        for index, own in zip(problem.free, scores.T, strict=True):
            normal = prior.normal(index)
            theta[:, index] = np.interp(own, _SCORES, tables[index]) if normal is None else normal[0] + normal[1] * own
        for index, statement in stated.items():
            if statement.life is not None:
                theta[:, index] = _giving_life(life, statement, theta, index)
        return theta

    return to_theta


def _giving_life(life: Life, stated: Stated, theta: Array, index: int) -> Array:
    """The Intercepts at which the life is what that entry of theta holds."""

    def miss(intercept: Array, row: Array) -> Array:
        moved = theta[row.astype(int).ravel()]
        moved[:, index] = intercept.ravel()
        return (stated.on_link(life, moved, index) - theta[row.astype(int).ravel(), index]).reshape(intercept.shape)

    rows = np.arange(len(theta), dtype=float)
    found = theta[:, index] - miss(theta[:, index], rows)  # exact where the Intercept only shifts life on its axis
    if (off := ~(np.abs(miss(found, rows)) < 1e-9 * (1 + np.abs(found)))).any():
        start = np.where(np.isfinite(found), found, 0.0)[off]
        bracket = elementwise.bracket_root(miss, start - 1, start + 1, args=(rows[off],)).bracket
        found[off] = elementwise.find_root(miss, bracket, args=(rows[off],)).x
    return found


def _tempered(scores: Array, log_factor: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """From standard normal draws, those of that density times the factor."""
    heights, power, step = log_factor(scores), 0.0, 1.0
    if np.isfinite(heights).all() and not np.ptp(heights):
        return scores
    for _ in range(_MOST_STAGES if np.isfinite(heights).any() else 0):
        rise = _rise(heights[np.isfinite(heights)], 1 - power)
        power += rise
        evenly = (rng.random() + np.arange(len(scores))) / len(scores)
        chosen = np.minimum(np.searchsorted(special.softmax(rise * heights).cumsum(), evenly), len(scores) - 1)
        scores, heights = scores[chosen], heights[chosen]
        center, root = scores.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(scores.T)))
        white = np.linalg.solve(root, (scores - center).T).T
        for _ in range(_MOVES):
            # This proposal leaves the draws' own normal as it is, so only their departure from that is at stake.
            new_white = np.sqrt(1 - step**2) * white + step * rng.standard_normal(white.shape)
            new_scores = center + new_white @ root.T
            new_heights = log_factor(new_scores)
            gain = 0.5 * (scores**2 - new_scores**2 + new_white**2 - white**2).sum(axis=1)
            taken = gain + power * (new_heights - heights) > -rng.standard_exponential(len(scores))
            scores[taken], white[taken], heights[taken] = new_scores[taken], new_white[taken], new_heights[taken]
            step = min(1.0, step * np.exp(2 * (taken.mean() - _ACCEPTED)))
        if power >= 1 - 1e-12:
            return scores
    raise FitError("The parts of the prior leave next to no room between them, so it has no draws.", "Widen yours.")


def _rise(heights: Array, most: float) -> float:
    """How much more of the factor can be brought in at once."""

    def excess(log_rise: float) -> float:
        return 1 / (special.softmax(np.exp(log_rise) * heights) ** 2).sum() - _KEPT * len(heights)

    # A height may be as low as -1e300, and such draws are simply lost.
    least = np.log(1e-12 * most)
    if excess(np.log(most)) >= 0:
        return most
    return float(np.exp(least if excess(least) <= 0 else optimize.brentq(excess, least, np.log(most), xtol=1e-3)))
