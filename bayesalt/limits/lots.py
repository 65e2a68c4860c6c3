"""What random lots do to large-sample limits, and the warnings that go with them.

Whatever is learnt by comparing lots rests on their spread, which a few lots tell poorly and maximum likelihood
understates. So each variance is split into a part from between the lots and a part from within them. The first is
scaled up as REML would scale it, and has the lots' degrees of freedom; Satterthwaite's rule gives those of the sum.
If a coefficient varies between the lots too, their slopes give a third part.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, counted
from bayesalt.data.use import Use
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.newton import derivatives, stencil
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.lots import told_apart
from bayesalt.life.problem import Problem

_STEP = 1e-3  # of a standard error, or of a large change in life
_ROUNDING = 1e-4  # of a lot's information on its slope: the error that is left where it was tested at one stress
# The least variance between lots, in standard errors of its estimate where the truth is 0. With 0, limits on a new lot
# cover 81 to 89% in small tests with unequal lots, and with 1 nearly always.
# A new lot's slope is nearly all of the uncertainty far from the test. With six normal lots, a one-sided 95% limit on
# that holds at worst 93.4% of the time with 0.6, and 94.2% with 1.5.
_DISCERNIBLE = (0.6, 1.5)  # for levels and for slopes
FEW_DEGREES = 3  # with fewer, limits are very wide or, if the lots happen to agree, too narrow
_ENOUGH_TO_RESAMPLE = 20  # degrees of freedom, at which limits that ignore them cover about 92%


class _Between(NamedTuple):
    """The part of a fit's uncertainty that comes from comparing lots in one effect: their levels, or their slopes."""

    spread: int  # the entry of theta that says how much they differ in it
    share: Array  # slopes along the root's columns, times this, have that part of the variance as their sum of squares
    lots: int  # whose units tell something of the effect
    degrees: float  # those lots, less the coefficients that are estimated from them
    discernible: float  # the least variance between them that limits allow for


def _lot_information(problem: LifeProblem, theta: Array, directions: Array) -> tuple[Array, Array, Array]:
    """Each lot's information on each of its effects, and how far each direction of theta acts as a change in that.

    The third array has the variance between lots of the same. Each has the effects along its first axis.
    """
    life, each = problem.life, len(problem.life.spreads)
    spreads = np.exp(theta[life.spreads])
    effects = spreads * backend.fold(theta[life.tested_lots], each)
    stack = theta + _STEP * np.vstack([np.zeros(life.size), directions, -directions])
    stack[:, life.spreads] = 0.0  # so that an effect is the change itself
    step, loglik = _STEP * problem.location_and_spread[1] * life.effect_units, problem.lot_loglik(stack)
    heights = [loglik(np.tile((effects + offset * step).ravel(), (len(stack), 1))) for offset in stencil(each)]
    score, hessian = derivatives(backend.stack(heights), each)
    ahead, behind = np.split(score[1:] / step, 2)
    whole = -hessian[0] / np.outer(step, step)
    information, pull, lean = told_apart(whole, (behind - ahead) / (2 * _STEP))
    information[information < _ROUNDING * np.diagonal(whole, axis1=1, axis2=2)] = 0.0
    variance = np.tile(spreads**2, (life.lots, 1))
    variance[:, 0] += (lean * spreads[-1]) ** 2
    return information.T, np.moveaxis(pull / information, -1, 0), variance.T


@kept_with_first  # one table asks many times
def _between(estimate: Estimate, problem: Problem) -> list[_Between]:
    """One for each spread of the lots that is estimated."""
    life, theta, root = problem.life, estimate.theta, estimate.root
    if not isinstance(problem, LifeProblem) or root is None or not set(life.spreads) - problem.fixed.keys():
        return []
    count = root.shape[1] - life.size + len(life.parameters)  # the parameters' columns come first, then the effects'
    with backend.quiet():
        by_effect = zip(life.spreads, *_lot_information(problem.compact, theta, root[:, :count].T), strict=True)
    parts = []
    for effect, (spread, information, shifts, variance) in enumerate(by_effect):
        is_informative = (information > 0) & np.isfinite(shifts).all(axis=0)
        noise = 1 / information[is_informative]  # the variance with which each lot's own units tell its effect
        weighted = shifts[:, is_informative] / np.sqrt(variance[is_informative] + noise)
        # Along the root's columns the whole information is the identity, so these are shares of it.
        shares = weighted @ weighted.T
        degrees = len(noise) - np.minimum(np.linalg.eigvalsh(shares), 1.0).sum()
        if (along_spread := root[spread, :count]).any():
            shares += np.outer(along_spread, along_spread) / (along_spread @ along_spread)
        values, vectors = np.linalg.eigh(shares)
        # All that is known of a new lot's effect is the spread. A tested lot's units tell its level, but with a slope
        # they may tell only one mix of the two, and the spreads then say the rest.
        effects = root[life.blocks["lot"] if life.varying else life.new_lot, count:][effect :: len(life.spreads)]
        share = linalg.block_diag(vectors * np.sqrt(np.clip(values, 0.0, 1.0)), effects.T)
        error = np.median(noise) * np.sqrt(2 / max(degrees, 1.0)) if len(noise) else 0.0
        parts.append(_Between(spread, share, len(noise), float(degrees), float(_DISCERNIBLE[effect] * error)))
    return [part for part in parts if part.spread not in problem.fixed]


def with_discernible_spread(problem: Problem, estimate: Estimate) -> Estimate:
    """The MLE or, if its lots differ by less than the test could discern, the best fit in which they differ that much.

    A few lots often agree by chance, and limits that took that at its word would miss in a third of such tests.
    """
    parts = _between(estimate, problem) if estimate.method == "mle" else []
    least = {part.spread: np.log(part.discernible) / 2 for part in parts if part.discernible}
    best, held = estimate, dict[int, float]()
    # To raise one spread may lower the other.
    while too_low := [spread for spread in least.keys() - held.keys() if best.theta[spread] < least[spread]]:
        held |= {spread: least[spread] for spread in too_low}
        try:
            best = maximum_likelihood(problem.holding(held), best.theta)
        except FitError:
            break
    return best


def critical_values(problem: Problem, estimate: Estimate, slopes: Array, scores: Array, profile: bool = False) -> Array:
    """What takes the place of normal `scores`, for quantities with these slopes along the last axis of both.

    They are in standard errors or, for a `profile`, signed roots of the likelihood ratio.
    """
    if not (parts := _between(estimate, problem)):
        return scores if problem.degrees == np.inf else _student(scores, problem.degrees)
    # With no degree of freedom there would be no limits at all, and `few_lots` says so.
    lots, degrees = np.maximum([(part.lots, part.degrees) for part in parts], 1.0).T
    shares = np.nan_to_num([((part.share.T @ slopes) ** 2).sum(axis=0) / (slopes**2).sum(axis=0) for part in parts])
    within = np.maximum(1 - shares.sum(axis=0), 0.0)
    coefficients = sum(problem.life.parameters[index].role in ("intercept", "coef") for index in problem.free)
    degrees_within = max(problem.units - coefficients - sum(part.degrees for part in parts), 1.0)
    inflation = (lots / degrees) @ shares + within
    df = inflation**2 / ((lots**2 / degrees**3) @ shares**2 + within**2 / degrees_within)
    t = _student(scores, df)
    if profile and not estimate.irregular:  # exact for balanced normal lots
        return np.sign(t) * np.sqrt(inflation * df * np.log1p(t**2 / df))
    return t * np.sqrt(inflation)


def _student(scores: Array, degrees: Array | float) -> Array:
    """The values of Student's t that have the same tails as these normal scores."""
    return -np.sign(scores) * special.stdtrit(degrees, special.ndtr(-np.abs(scores)))


def _least_known(problem: Problem, estimate: Estimate) -> _Between | None:
    return min(_between(estimate, problem), key=lambda between: between.degrees, default=None)


def few_lots(problem: Problem, estimate: Estimate) -> list[Notice]:
    """A warning if the lots are too few to tell their own spread."""
    between = _least_known(problem, estimate)
    if between is None or (degrees := round(between.degrees)) >= FEW_DEGREES:
        return []
    what = (
        "the spread between lots" if between.spread == problem.life.spreads[0] else problem.life.names[between.spread]
    )
    lots = counted(problem.life.lots, "lot")
    if degrees < 1:
        cause = (
            f"The {lots} leave no degree of freedom for {what}: the model cannot tell a lot from its stress, so "
            "the limits may be far too narrow."
        )
    else:
        cause = (
            f"The {lots} leave only {counted(degrees, 'degree')} of freedom for {what}, so limits that rest on "
            "comparing lots are rough."
        )
    return [Notice("few-lots", cause, "Use the posterior, or test more lots.")]


def few_lots_to_resample(problem: Problem, estimate: Estimate) -> list[Notice]:
    """A warning if draws about this estimate, which allow nothing for the fewness of its lots, vary too little."""
    between = _least_known(problem, estimate)
    if between is None or between.degrees >= _ENOUGH_TO_RESAMPLE:
        return []
    cause = (
        f"With only {counted(problem.life.lots, 'lot')}, resampling understates how much lots vary, so limits that "
        "rest on comparing lots are too narrow."
    )
    return [Notice("few-lots", cause, "Use the posterior.")]


def fleet_of_one_lot(at: Use) -> list[Notice]:
    """A warning if a fleet's failures are asked for without naming a tested lot."""
    if not at.has_new_lot:
        return []
    cause = (
        "This is for a fleet from one new lot, and the estimate is the median lot's. A fleet drawn from many lots "
        "has more early failures, as its worst lots give most of them."
    )
    return [Notice("one-lot", cause)]
