"""What is doubtful, or impossible, about a fitted life at the conditions that are asked for."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from scipy import special

from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.data import naming, words
from bayesalt.data.conditions import Conditions
from bayesalt.data.named_shares import PathsOfShares
from bayesalt.data.paths import describe
from bayesalt.data.stresstest import StressTest
from bayesalt.life import backend
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Schedule
from bayesalt.life.structure import Life
from bayesalt.limits.climb import climbed, of_entries
from bayesalt.limits.delta import is_regular
from bayesalt.limits.measures import BELOW_FATIGUE_LIMIT
from bayesalt.limits.peaks import LikelihoodPeak
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import percentiles

_NEAR_ENDS = np.array([1e-6, 0.5, 1 - 1e-6])  # along a ramp, which may begin at a stress that has no logarithm
_ROUNDING = 1e-9  # a smaller relative difference between two lives is none
_MOST_NEGATIVE = 0.01  # the share of negative lives that passes without a warning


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
        local = (
            mode.local(backend, life.split(theta), its_terms, None)
            for mode, its_terms in zip(life.modes, terms, strict=True)
        )
        lost = ~np.isfinite(
            sum(arguments[0] + arguments[-1] for arguments in local)
        )  # the terms act on the first or on the last
        return lost.reshape(len(theta), schedule.paths, -1).any(axis=-1)

    lost = in_batches(lost_on_paths, np.vstack([estimate.theta, estimate.thetas]), len(terms[0].x))
    if lost.any():
        path = int(lost.any(axis=0).argmax())
        when = "at the estimates of" if lost[0, path] else f"in {100 * lost[1:, path].mean():.2g}% of the draws of"
        raise DataError(
            f"The formula has no value at {describe(at.condition(path))} {when} its unknowns.",
            "If nothing fails there, use fatigue_limit(). Otherwise bound the unknowns with a prior.",
        )


def near_fatigue_limits(
    problem: Problem, estimate: Estimate, at: Conditions, limits: Limits, mode: int | None
) -> Iterator[Notice]:
    """Conditions that never rise above a fatigue limit, or may not."""
    life = problem.life
    for index in life.fatigue_limits:
        if mode is not None and index not in life.indices(mode, "constant"):
            continue
        lowest, highest = _stresses_on(problem, at.schedule, index)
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
            yield Notice(BELOW_FATIGUE_LIMIT, cause, remedy)
        if (within := ~below & (harshest <= high)).any():
            cause = (
                f"{stress} = {harshest[within].min():g} may be at or below the fatigue limit ({known}), where nothing "
                f"fails{by}, so that life has no upper limit."
            )
            yield Notice("near-fatigue-limit", cause, "Rely on the lower limit.")


def _stresses_on(problem: Problem, schedule: Schedule, index: int) -> tuple[Array, Array]:
    """On each path, the lowest and the highest value of the stress that a fatigue limit is a limit on."""
    mode, column = problem.life.parameters[index].mode, problem.life.constants[index].stress
    terms = schedule.terms
    if schedule.stress is not None and schedule.evaluate is not None:  # a ramp, at both its ends
        terms = schedule.evaluate(schedule.stress)
    stresses = terms[mode].inputs[..., column].reshape(schedule.paths, -1)
    return stresses.min(axis=1), stresses.max(axis=1)


def _range_of_limit(problem: Problem, estimate: Estimate, index: int, limits: Limits) -> Array:
    """A fatigue limit between its own limits, at the level that was asked for."""
    outside = min(limits.outside, 1 - limits.outside)
    if estimate.draws is not None:
        low, middle, high = percentiles(estimate.thetas[:, index], [outside, 0.5, 1 - outside])
        return np.array([low, middle if estimate.is_distribution else estimate.theta[index], high])
    if not is_regular(estimate) or index in problem.fixed:
        return np.full(3, estimate.theta[index])
    low, high = _plausible_limits(estimate, problem, index, outside)
    return np.array([low, estimate.theta[index], high])


@kept_with_first  # every table at these conditions asks
def _plausible_limits(estimate: Estimate, problem: Problem, index: int, outside: float) -> Array:
    """The profile-likelihood limits of a fatigue limit. Its likelihood is too lopsided for Wald's."""
    goals = special.ndtri(outside) * np.array([1.0, -1.0])
    with backend.quiet():
        peak = LikelihoodPeak(problem.compact, estimate, problem.compact.loglik).peak
        return climbed(peak, of_entries(estimate.theta, np.array([index, index])), goals).value


def negative_lives(life: Life, estimate: Estimate, at: Conditions) -> list[Notice]:
    if life.axis.low == 0:
        return []
    with backend.quiet():
        share = np.exp(Lifetimes(life, estimate.theta, at.schedule).log_cdf(at.path, np.zeros(len(at))))
    if not share.max() > _MOST_NEGATIVE:
        return []
    where = describe(at.paths.condition(at.path[share.argmax()]))
    cause = f"The {life.family_name} fit gives {share.max():.0%} of units a negative life ({where})."
    return [Notice("negative-lives", cause, "Consider 'weibull' or 'lognormal'.")]


def against_the_law(test: StressTest, problem: Problem, theta: Array, at: Conditions) -> list[Notice]:
    """A warning for each stress that the test raised above these conditions, and that an assumed law makes milder.

    A mission is refused if it has a row with no load, and life is the shorter for less load.
    """
    if at.again is None:  # the test's own conditions
        return []
    _require_rest_when_idle(test, theta, at)
    each = (_milder_than_use(test, problem, theta, at, k) for k in range(len(test.variables)))
    return [notice for notice in each if notice is not None]


def _rises(test: StressTest, theta: Array, lower: Array, higher: Array) -> bool:
    """Is life, by any failure mode, longer at the `higher` stresses?"""
    modes = range(len(test.problem.life.modes))
    lives = (test.median_lives(theta, np.array([lower, higher]), mode) for mode in modes)
    return any(at_higher > at_lower + _ROUNDING * abs(at_lower) for at_lower, at_higher in lives)


def _milder_than_use(test: StressTest, problem: Problem, theta: Array, at: Conditions, k: int) -> Notice | None:
    variable, tested = test.variables[k], test.paths.middle[:, k]
    # The coefficient of a stress that had one level can only have come from a prior.
    coefficients = test.coefficients_of(variable)
    assumed = coefficients & set(problem.fixed) if np.ptp(tested) else coefficients
    if not assumed or variable.categorical or variable.is_size or naming.is_frequency(variable):
        return None
    asked = at.paths.middle.reshape(len(at.paths), at.paths.width, -1)[at.path].reshape(-1, len(test.variables))
    use = asked[asked[:, k].argmin()]
    raised = np.where(np.arange(len(use)) == k, tested.max(), use)
    if not use[k] < raised[k] or not _rises(test, theta, use, raised):
        return None
    names = listed(repr(problem.life.names[index]) for index in sorted(assumed))
    cause = (
        f"By the value assumed for {names}, life is longer at the test's "
        f"{words.condition(test, {variable.name: raised[k]})} than below it, so in that stress the test is milder "
        "than use."
    )
    remedy = (
        "Check its sign. A coefficient is of log life: Peck's or Black's exponent n goes in as -n, and an activation "
        "energy as it is."
    )
    return Notice("milder-than-use", cause, remedy)


def _require_rest_when_idle(test: StressTest, theta: Array, at: Conditions) -> None:
    if not isinstance(paths := at.paths, PathsOfShares):
        return
    for stresses, idle in zip(paths.middle, paths.idle.reshape(paths.middle.shape), strict=True):
        if idle.any() and _rises(test, theta, np.where(idle, stresses / 2, stresses), stresses):
            names = listed(repr(variable.name) for variable in compress(test.variables, idle))
            raise DataError(
                f"The mission has a row with {names} at 0, where the law has no value. It cannot be a rest, because "
                "by this fit life gets shorter towards 0.",
                "Check the sign of that coefficient, or give the row a value above 0.",
            )
