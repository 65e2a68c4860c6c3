"""What must be said of the estimated constants of a life-stress law: with a fit, and with its predictions."""

from collections.abc import Iterator

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import WALD_ONLY, Notice
from bayesalt.data.conditions import Conditions
from bayesalt.data.paths import describe
from bayesalt.estimation.searches.constants import free_constants
from bayesalt.estimation.searches.search import climb
from bayesalt.estimation.searches.steps import HALF_CHI_SQUARED
from bayesalt.life import backend
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.limits.repairs import fatigue
from bayesalt.limits.uncertainty import Limits, is_regular, percentiles

_FAR = 0.4  # of the way to the bounds of a search, by when a term has all but reached its limiting shape
_NEAR_ENDS = np.array([1e-6, 0.5, 1 - 1e-6])  # along a ramp, which may begin at a stress that has no logarithm


def of_fit(problem: Problem, estimate: Estimate) -> Iterator[Notice]:
    """Fatigue limits that are none."""
    life = problem.life
    for index in life.fatigue_limits:
        name, constant, number = life.names[index], life.constants[index], life.parameters[index].mode
        curved, coefficients = life.modes[number].curved, life.indices(number, "coef")
        assert curved is not None
        alone = [k for k, own in zip(curved.columns, curved.programs, strict=True) if own[0] == "fatigue_limit"]
        position = life.indices(number, "constant").index(index)
        own = [coefficients[k] for k in alone if position in curved.constants_in(k)]
        if (life.uncentered(estimate.theta)[own] > 0).any():
            cause = (
                f"Life rises with {constant.applied_to} in this fit, and yet nothing is to fail below {name}. That "
                "is no fatigue limit, and predictions near it mean nothing."
            )
            yield Notice("no-fatigue-limit", cause, f"Use boxcox({constant.applied_to}), or check the column.")
        elif index in problem.free and estimate.theta[index] <= 0:
            cause = (
                f"The estimate of {name} is {estimate.theta[index]:.3g}, which is not above zero, so these data show "
                f"no fatigue limit in {constant.applied_to}."
            )
            yield Notice("no-fatigue-limit", cause, f"Use log({constant.applied_to}) or boxcox({constant.applied_to}).")


def fits_nearly_as_well(problem: Problem, maximum: Estimate, start: Array, held: int) -> bool:
    """Is the value that `start` gives one entry of theta within that entry's 95% profile interval?"""
    best = climb(problem.compact.holding({held: start[held]}), start)
    return bool(problem.compact.loglik(maximum.theta) - best.value < HALF_CHI_SQUARED)


def _open_ends(problem: Problem, maximum: Estimate) -> Iterator[str]:
    """For each end that a constant's 95% profile interval lacks, a clause that says so."""
    problem = problem.compact.holding({index: maximum.theta[index] for index in maximum.irregular})
    for index, constant in free_constants(problem):
        sides = ("lower", "upper") if constant.stress is None else ("lower",)
        for side, bound in zip(sides, constant.bounds, strict=False):
            start = maximum.theta.copy()
            start[index] = far = constant.start + _FAR * (bound - constant.start)
            if fits_nearly_as_well(problem, maximum, start, index):
                yield f"These data set no {side} bound on {problem.life.names[index]!r}: {far:.3g} fits nearly as well"


def unbounded(problem: Problem, maximum: Estimate) -> Iterator[Notice]:
    for clause in _open_ends(problem, maximum):
        cause = f"{clause}, so Wald limits on it, and on life outside the tested stresses, mislead."
        yield Notice(WALD_ONLY, cause, "Use interval='profile', or the posterior with a prior on it.")


def left_to_prior(problem: Problem, maximum: Estimate) -> Iterator[Notice]:
    for clause in _open_ends(problem, maximum):
        cause = f"{clause}, so the prior is deciding that part of the answer."
        yield Notice("prior-decides", cause, "Check that prior, and state what you know in priors=.")


def require_defined(problem: Problem, estimate: Estimate, at: Conditions) -> None:
    """Refuse conditions at which a term, such as log(x - k), has no value under the estimated constants."""
    life, schedule = problem.life, at.schedule
    if all(constant.applied_to for constant in life.constants.values()):  # a ready-made law has a value at any constant
        return
    terms = schedule.terms
    if schedule.stress is not None and schedule.evaluate is not None:
        first, last = schedule.stress[:, :1], schedule.stress[:, 1:]
        terms = schedule.evaluate((first + _NEAR_ENDS[:, None] * (last - first)).reshape(-1, first.shape[-1]))

    def lost_on_paths(theta: Array) -> Array:
        local = (mode.local(backend, life.split(theta), own, None) for mode, own in zip(life.modes, terms, strict=True))
        lost = ~np.isfinite(sum(own[0] + own[-1] for own in local))  # the terms act on the first or on the last
        return lost.reshape(len(theta), schedule.paths, -1).any(axis=-1)

    lost = in_batches(lost_on_paths, np.vstack([estimate.theta, estimate.thetas]), len(terms[0].x))
    if lost.any():
        path = int(lost.any(axis=0).argmax())
        when = "at the estimates of" if lost[0, path] else f"in {100 * lost[1:, path].mean():.2g}% of the draws of"
        raise DataError(
            f"The formula has no value at {describe(at.condition(path))} {when} its unknowns.",
            "If nothing fails there, use fatigue_limit(). Otherwise bound the unknowns with a prior.",
        )


def of_conditions(
    problem: Problem, estimate: Estimate, at: Conditions, limits: Limits, mode: int | None
) -> Iterator[Notice]:
    """Conditions that never rise above a fatigue limit, or may not."""
    life = problem.life
    for index in fatigue.acting(problem, mode):
        lowest, highest = fatigue.stresses_on(problem, at.schedule, index)
        harshest = (lowest if at.schedule.is_fleet else highest)[np.unique(at.path)]  # that some units ever meet
        low, middle, high = _range_of_limit(problem, estimate, index, limits)
        stress = life.constants[index].applied_to
        by = "" if life.modes[0].shares_law else life.modes[life.parameters[index].mode].by_name
        known = f"{middle:.4g}, as assumed" if index in problem.fixed else f"estimated as {middle:.4g}"
        if low < high:
            known = f"{known}, from {low:.4g} to {high:.4g}"
        if at.schedule.is_fleet:
            stress = f"For part of the fleet, {stress}"
        if (below := harshest <= middle).any():
            cause = (
                f"{stress} = {harshest[below].max():g} is at or below the fatigue limit ({known}), where the model "
                f"lets nothing fail{by}: life is infinite and reliability is 1. That rests on the shape of the law, "
                "since no test can show an endless life."
            )
            remedy = "Rely on the lower limit, and compare with boxcox(), under which life is finite."
            yield Notice("below-fatigue-limit", cause, remedy)
        if (within := ~below & (harshest <= high)).any():
            cause = (
                f"{stress} = {harshest[within].min():g} may be at or below the fatigue limit ({known}), where nothing "
                f"fails{by}, so that life has no upper limit."
            )
            yield Notice("near-fatigue-limit", cause, "Rely on the lower limit.")


def _range_of_limit(problem: Problem, estimate: Estimate, index: int, limits: Limits) -> Array:
    """A fatigue limit between its own limits, at the level that was asked for."""
    outside = min(limits.outside, 1 - limits.outside)
    if estimate.draws is not None:
        low, middle, high = percentiles(estimate.thetas[:, index], [outside, 0.5, 1 - outside])
        return np.array([low, middle if estimate.is_distribution else estimate.theta[index], high])
    if not is_regular(estimate) or index in problem.fixed:
        return np.full(3, estimate.theta[index])
    low, high = fatigue.own_limits(problem, estimate, index, outside, limits.interval == "profile")
    return np.array([low, estimate.theta[index], high])
