"""What random lots do to large-sample limits, and the warnings that go with them.

Whatever is learnt by comparing lots rests on their spread, which a few lots tell poorly and maximum likelihood
understates. So each variance is split into a part from between the lots and a part from within them. The first is
scaled up as REML would scale it, and has the lots' degrees of freedom; Satterthwaite's rule gives those of the sum.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, counted
from bayesalt.data.conditions import Conditions
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem

_STEP = 1e-3  # of a standard error, or of a large change in life
# The least variance between lots, in standard errors of its estimate where the truth is 0. With 0, limits on a new lot
# cover 81 to 89% in small tests with unequal lots, and with 1 nearly always.
_DISCERNIBLE = 0.6
FEW_DEGREES = 3  # with fewer, limits are very wide or, if the lots happen to agree, too narrow
_ENOUGH_TO_RESAMPLE = 20  # degrees of freedom, at which limits that ignore them cover about 92%


class _Between(NamedTuple):
    """The part of a fit's uncertainty that comes from comparing lots."""

    share: Array  # slopes along the root's columns, times this, have that part of the variance as their sum of squares
    degrees: float  # the lots, less the coefficients that are estimated from them
    degrees_within: float  # the units, less the lots and the other coefficients
    noise: float  # the variance with which the median lot's own units tell its effect


def _lot_information(problem: LifeProblem, theta: Array, directions: Array) -> tuple[Array, Array]:
    """Each lot's information on a shift of its own lives, and how far each direction of theta acts as such a shift."""
    life = problem.life
    spread = life.index("group_sigma")
    shift = np.exp(theta[spread]) * theta[life.blocks["lot"]][: life.lots]
    stack = theta + _STEP * np.vstack([np.zeros(life.size), directions, -directions])
    stack[:, spread] = 0.0  # so that an effect is the shift itself
    step = _STEP * problem.location_and_spread[1]
    loglik = problem.lot_loglik(stack)
    below, here, above = (loglik(np.tile(shift + k * step, (len(stack), 1))) for k in (-1, 0, 1))
    information = (2 * here - above - below)[0] / step**2
    ahead, behind = np.split((above - below)[1:] / (2 * step), 2)
    return information, (behind - ahead) / (2 * _STEP) / information


@kept_with_first  # one table asks many times
def _between(estimate: Estimate, problem: Problem) -> _Between | None:
    """None unless the spread of lots is estimated."""
    life, theta, root = problem.life, estimate.theta, estimate.root
    if not (isinstance(problem, LifeProblem) and life.lots) or root is None:
        return None
    if (spread := life.index("group_sigma")) in problem.fixed:
        return None
    count = root.shape[1] - life.lots - 1  # the parameters' columns come first, then the lots', and a new lot's last
    with backend.quiet():
        information, shifts = _lot_information(problem.compact, theta, root[:, :count].T)
        weighted = shifts / np.sqrt(np.exp(2 * theta[spread]) + 1 / information)
    is_informative = (information > 0) & np.isfinite(weighted).all(axis=0)
    weighted, noise = weighted[:, is_informative], 1 / information[is_informative]
    # Along the root's columns the whole information is the identity, so these are shares of it.
    shares = weighted @ weighted.T
    degrees = weighted.shape[1] - np.minimum(np.linalg.eigvalsh(shares), 1.0).sum()
    coefficients = sum(life.parameters[index].role in ("intercept", "coef") for index in problem.free)
    if (along_spread := root[spread, :count]).any():
        shares += np.outer(along_spread, along_spread) / (along_spread @ along_spread)
    values, vectors = np.linalg.eigh(shares)
    share = np.zeros((root.shape[1], count + 1))
    share[:count, :count] = vectors * np.sqrt(np.clip(values, 0.0, 1.0))
    share[-1, -1] = 1.0
    within = float(problem.seen.units - coefficients - degrees)
    return _Between(share, float(degrees), within, float(np.median(noise)) if len(noise) else 0.0)


def with_discernible_spread(problem: Problem, estimate: Estimate) -> Estimate:
    """The MLE or, if its lots differ by less than the test could discern, the best fit in which they differ that much.

    A few lots often agree by chance, and limits that took that at its word would miss in a third of such tests.
    """
    between, spread = _between(estimate, problem), problem.life.index("group_sigma")
    if between is None or estimate.method != "mle" or not between.noise:
        return estimate
    least = np.log(_DISCERNIBLE * between.noise * np.sqrt(2 / max(between.degrees, 1.0))) / 2
    if estimate.theta[spread] >= least:
        return estimate
    try:
        return maximum_likelihood(problem.holding({spread: least}), estimate.theta)
    except FitError:
        return estimate


def critical_values(problem: Problem, estimate: Estimate, slopes: Array, scores: Array, profile: bool = False) -> Array:
    """What takes the place of normal `scores`, for quantities with these slopes along the last axis of both.

    They are in standard errors or, for a `profile`, signed roots of the likelihood ratio.
    """
    between = _between(estimate, problem)
    if between is None:
        return scores if problem.degrees == np.inf else _student(scores, problem.degrees)
    degrees = max(between.degrees, 1.0)  # with none there would be no limits at all, and `few_lots` says so
    part = np.nan_to_num(((between.share.T @ slopes) ** 2).sum(axis=0) / (slopes**2).sum(axis=0))
    scaled = part * problem.life.lots / degrees
    inflation = scaled + 1 - part
    df = inflation**2 / (scaled**2 / degrees + (1 - part) ** 2 / max(between.degrees_within, 1.0))
    t = _student(scores, df)
    if profile and not estimate.irregular:  # exact for balanced normal lots
        return np.sign(t) * np.sqrt(inflation * df * np.log1p(t**2 / df))
    return t * np.sqrt(inflation)


def _student(scores: Array, degrees: Array | float) -> Array:
    """The values of Student's t that have the same tails as these normal scores."""
    return -np.sign(scores) * special.stdtrit(degrees, special.ndtr(-np.abs(scores)))


def few_lots(problem: Problem, estimate: Estimate) -> list[Notice]:
    """A warning if the lots are too few to tell their own spread."""
    between = _between(estimate, problem)
    if between is None or (degrees := round(between.degrees)) >= FEW_DEGREES:
        return []
    lots = counted(problem.life.lots, "lot")
    if degrees < 1:
        cause = (
            f"The {lots} leave no degree of freedom for the spread between lots: the model cannot tell a lot from its "
            "stress, so the limits may be far too narrow."
        )
    else:
        cause = (
            f"The {lots} leave only {counted(degrees, 'degree')} of freedom for the spread between lots, so limits "
            "that rest on comparing lots are rough."
        )
    return [Notice("few-lots", cause, "Use the posterior, or test more lots.")]


def few_lots_to_resample(problem: Problem, estimate: Estimate) -> list[Notice]:
    """A warning if draws about this estimate, which allow nothing for the fewness of its lots, vary too little."""
    between = _between(estimate, problem)
    if between is None or between.degrees >= _ENOUGH_TO_RESAMPLE:
        return []
    cause = (
        f"With only {counted(problem.life.lots, 'lot')}, resampling understates how much lots vary, so limits that "
        "rest on comparing lots are too narrow."
    )
    return [Notice("few-lots", cause, "Use the posterior.")]


def fleet_of_one_lot(at: Conditions) -> list[Notice]:
    """A warning if a fleet's failures are asked for without naming a tested lot."""
    if at.paths.lot is None or not (at.paths.lot == len(at.lots)).any():
        return []
    cause = (
        "This is for a fleet from one new lot, and the estimate is the median lot's. A fleet drawn from many lots "
        "has more early failures, as its worst lots give most of them."
    )
    return [Notice("one-lot", cause)]
