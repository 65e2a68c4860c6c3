"""The search for two populations.

Their likelihood has many peaks, and grows without limit as one population closes on a few failures. The estimate is
the highest peak that is no such spike and has the early population first. The climbs start from many ways
to split the units in two, with a rough fit of each part.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, counted
from bayesalt.estimation.newton import Expansion, Optimum, best, from_values, maximize
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.estimation.searches.search import LifeSearch, Objective, climb, loglik_surface
from bayesalt.life import backend, mixture
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.likelihood import unit_loglik
from bayesalt.life.structure import of_units

_ONE_POPULATION, _OTHER_SPLIT, _NARROW_CLUSTER = "one-population", "other-split", "narrow-cluster"
DOUBTS_OF_SPLIT = (_ONE_POPULATION, _NARROW_CLUSTER)  # codes of the warnings that it may be chance
ABOUT_THE_DATA = (_ONE_POPULATION, _OTHER_SPLIT)  # codes of the MLE's warnings that hold for a posterior too

# A population is a spike if it has under this share of the other's spread, and so few failures beyond its parameters.
_SPIKE, _SPARE_FAILURES = 0.05, 3
# It is a narrow cluster with under this share, and so few failures in all. Chance puts such clusters in most samples.
_NARROW, _CLUSTER = 0.25, 12
_FEW_FAILURES = 5  # with fewer, the log-likelihood is far from a parabola
_AS_GOOD = 2.0  # in log-likelihood: about what a 95% interval spans
_SAME_PEAK = 1e-3  # in log-likelihood
_APART = 3.0  # standard errors; a peak nearer than this to the best one is within its limits
# The best of many splits gains on one population as if it had about two more parameters than it has.
# A narrow cluster can be chosen in far more ways, so it must beat longer odds.
_SEARCH_DF, _CHANCE, _CHANCE_OF_CLUSTER = 2, 0.01, 1e-4
_SURVEYED_ROWS = 600  # enough to find the peaks; the best are then climbed on all rows
_MOST_REFINED, _WORTH_REFINING = 3, 10.0  # peaks, and how far below the best in log-likelihood
# The search ends early once so many unlike splits have led to its best peak, and that gains so much on one population.
_AGREEING, _BEYOND_DOUBT = 3, 20.0

# Each is the part of the failures, in order of life, that goes to one population: the first so many, or a band.
# The most unlike come first.
_WINDOWS = (
    *((0.0, 0.2), (0.0, 0.7), (0.0, 0.04), (0.35, 0.65), (0.0, 0.5), (0.0, 0.9)),
    *((0.0, 0.1), (0.0, 0.35), (0.1, 0.4), (0.6, 0.9), (0.1, 0.9)),
)
_MOST_CROSSED = 2  # terms in which the two laws are tried as crossing
_DOUBT = 0.003  # each unit counts this much for the other population too, so that every part has a fit
_ROUGH = 1.0  # squared standard errors from the fit of a part: near enough for a start


class _AtSpike(Exception):
    """Ends a climb from within."""


class _Survey(NamedTuple):
    """What climbing from every split found."""

    peaks: list[Optimum]  # the distinct ends of climbs that `admits` lets stand, highest first
    splits: list[Array]  # where the climbs began
    single: float  # the log-likelihood of one population


@kept_with_first  # a posterior asks for it several times, each with a new search
def _cached_survey(problem: LifeProblem) -> _Survey:
    with quiet():
        return TwoPopulations(problem)._climb_all()


class TwoPopulations(LifeSearch):
    """It surveys the likelihood's peaks from many splits of the units. The MLE and the MAP start from those."""

    def starts(self) -> list[Array]:
        survey = self._survey
        peaks = [peak.theta for peak in survey.peaks if peak.outcome == "maximum"]
        return [point.copy() for point in (*peaks, *survey.splits)]

    def admits(self, theta: Array) -> bool:
        with quiet():
            return mixture.is_in_order(self.problem, theta) and not self._is_spike(theta)

    def maximize(self, objective: Objective, near: Array | None = None) -> Estimate:
        """A refit stays on the peak that it is `near`, if that is still there."""
        if (
            near is not None
            and (optimum := objective.peak([near], best)).outcome == "maximum"
            and self.admits(optimum.theta)
        ):
            return objective.conclude(optimum)
        if not objective.is_likelihood:
            return objective.conclude(objective.peak(self.starts(), self._best_admitted))
        optimum = self._best_admitted(self._survey.peaks)
        with quiet():
            if optimum.outcome != "maximum":
                self._require_two_that_fail(optimum)
            return objective.conclude(optimum).warned(*self._notices(optimum))

    def require_samplable(self, stated: Collection[int]) -> None:
        """If the data show one population, the posterior has a peak for each way to leave one all but empty.

        With lots, NUTS then wanders for many minutes, and at best ends with the warning that the split means nothing.
        A prior on the fraction or on either population can tell the two apart.
        """
        life = self.problem.life
        has_prior = any(life.parameters[index].role != "coef" and index not in life.spreads for index in stated)
        if not life.lots or has_prior:
            return
        with quiet():
            if not any(self._shows_two(peak) for peak in self._survey.peaks):
                raise FitError(
                    "These data show one population: no mixture of two fits clearly better. With lots, the posterior "
                    "of such a mixture would take many minutes, and its split would mean nothing.",
                    "Leave out mixture=, or state what you know of the fraction and of either population in priors=.",
                )

    def _require_two_that_fail(self, optimum: Optimum) -> None:
        if not self._shows_two(optimum):
            cause = "These data show one population: no mixture of two has a maximum that fits clearly better."
            raise NoMaximum(cause, "Leave out mixture=.", supremum=optimum.value)
        if mixture.failures(self.problem, optimum.theta)[1] < 1:
            cause = "The late population has not begun to fail, so these data give it no finite life."
            raise NoMaximum(cause, "Use defective=True in place of mixture=, or the posterior.", supremum=optimum.value)
        life = self.problem.life
        if optimum.outcome == "flat" and not life.population.shares_law:
            loosest = life.parameters[np.abs(optimum.root[:, 0]).argmax()]
            if loosest.role in ("intercept", "coef") and (mode := life.modes[loosest.mode]).terms:
                cause = f"The {mode.label} population has too few failures at some stresses for a law of its own."
                raise NoMaximum(cause, "Use mixture='shared', or the posterior.", supremum=optimum.value)

    def _best_admitted(self, climbs: Sequence[Optimum]) -> Optimum:
        """The highest climb. If that found no peak, one that is nearly as high and no narrow cluster will do."""
        if not (admitted := [end for end in climbs if self.admits(end.theta)]):
            remedy = "Leave out mixture=, assume that one's spread with ba.fixed, or use the posterior."
            if self.problem.fixed:
                remedy = "Check that the assumed values let the early population fail first, or leave out mixture=."
            raise NoMaximum(
                "These data show one population, apart from a few failures at most: a second one closes on those, "
                "where the likelihood has no maximum.",
                remedy,
            )
        if (highest := best(admitted)).outcome == "maximum":
            return highest
        with quiet():
            peaks = [end for end in admitted if end.outcome == "maximum" and not self._is_cluster(end.theta).any()]
        return best(peaks) if peaks and best(peaks).value > highest.value - _AS_GOOD else highest

    @property
    def _survey(self) -> _Survey:
        return _cached_survey(self.problem)

    def _climb_all(self) -> _Survey:
        problem = self.problem
        single, pooled = _one_population(problem)
        if (quick := _quicker_problem(problem)) is not None:
            rough = _cached_survey(quick)
            peaks = [peak.theta for peak in rough.peaks if peak.value > rough.peaks[0].value - _WORTH_REFINING]
            points = peaks + rough.splits
            if problem.life.lots:
                points = [_with_lots(problem, point, pooled) for point in points]
            climbs = [self._climb_unless_spike(point) for point in points[: len(peaks) or 1][:_MOST_REFINED]]
            return _Survey(self._distinct(climbs), points[-len(rough.splits) :], single.value)
        points, climbs = [], []
        for early in _splits(problem, pooled):
            points.append(_fit_parts(problem, pooled, early))
            climbs.append(optimum := climb(problem, points[-1]))
            is_new = all(abs(optimum.value - other.value) > _SAME_PEAK for other in climbs[:-1])
            if is_new and not mixture.is_in_order(problem, optimum.theta) and not self._is_spike(optimum.theta):
                points[-1] = _fit_parts(problem, pooled, mixture.memberships(problem, optimum.theta)[1])
                climbs.append(climb(problem, points[-1]))
            if self._is_settled(climbs, single.value):
                break
        return _Survey(self._distinct(climbs), points or [pooled], single.value)

    def _climb_unless_spike(self, start: Array) -> Optimum:
        """A climb that gives up at a spike, where it would take hundreds of costly steps and not be admitted."""
        problem, basis = self.problem, starts.basis(self.problem)
        surface, reached = loglik_surface(problem, start, basis), Optimum("outside", start, -np.inf, basis)

        def watched(u: Array, frame: Array) -> Expansion:
            nonlocal reached
            if self._is_spike(reached.theta):
                raise _AtSpike
            if (expansion := surface(u, frame))[0] > reached.value:
                reached = reached._replace(theta=start + basis @ u, value=expansion[0])
            return expansion

        try:
            return maximize(watched, start, basis, starts.bounds(problem))
        except _AtSpike:
            return reached

    def _is_settled(self, climbs: list[Optimum], single: float) -> bool:
        top = best(climbs)
        agreeing = sum(end.value > top.value - _SAME_PEAK for end in climbs)
        clear = top.outcome == "maximum" and agreeing >= _AGREEING and top.value > single + _BEYOND_DOUBT
        return clear and self.admits(top.theta)

    def _distinct(self, climbs: list[Optimum]) -> list[Optimum]:
        kept: list[Optimum] = []
        for end in sorted(climbs, key=lambda end: -end.value - _SAME_PEAK * (end.outcome == "maximum")):
            if all(abs(end.value - other.value) > _SAME_PEAK for other in kept) and self.admits(end.theta):
                kept.append(end)
        return kept

    def _distinct_failures(self, theta: Array) -> Array:
        """How many timed failures each population accounts for, with tied ones as one."""
        seen = self.problem.seen
        # Lots blur a spike until it can close on failures at readouts too.
        timed = np.flatnonzero((~seen.right if self.problem.life.lots else seen.exact) & (seen.count > 0))
        first = timed[np.unique(seen.lower[timed] + 1j * seen.path[timed], return_index=True)[1]]
        return mixture.memberships(self.problem, theta)[:, first].sum(axis=1)

    def _is_spike(self, theta: Array) -> bool:
        if not (narrow := ~(mixture.narrowness(self.problem, theta) > _SPIKE)).any():
            return False
        life, failures = self.problem.life, self._distinct_failures(theta)
        parameters = np.array([len(life.indices(k, "intercept", "coef")) + 1 for k in range(len(life.modes))])
        parameters += life.lots  # each lot's effect can put one failure on the spike
        return bool((narrow & (failures > 0.5) & (failures < parameters + _SPARE_FAILURES)).any())

    def _shows_two(self, optimum: Optimum) -> bool:
        life = self.problem.life
        added = sum(life.parameters[index].mode == 1 for index in self.problem.free) + 1
        chance = _CHANCE_OF_CLUSTER if self._is_cluster(optimum.theta).any() else _CHANCE
        return bool(2 * (optimum.value - self._survey.single) > special.chdtri(added + _SEARCH_DF, chance))

    def _is_cluster(self, theta: Array) -> Array:
        """For each population, does it rest on a narrow cluster of a few failures?"""
        failures = self._distinct_failures(theta)
        return (mixture.narrowness(self.problem, theta) < _NARROW) & (failures > 0.5) & (failures < _CLUSTER)

    def _notices(self, optimum: Optimum) -> Iterator[Notice]:
        problem, failures = self.problem, mixture.failures(self.problem, optimum.theta)
        if not self._shows_two(optimum):
            cause = (
                "These data show one population: a mixture raises the log-likelihood by only "
                f"{max(optimum.value - self._survey.single, 0):.1f}, as chance alone can, so its split may mean "
                "nothing."
            )
            yield Notice(_ONE_POPULATION, cause, "Leave out mixture=, unless you know that there are two.")
        elif (rival := self._rival(optimum)) is not None:
            fraction = problem.life.natural(rival.theta)[problem.life.index("fraction")]
            cause = (
                f"Another split of the units, with {fraction:.0%} of them early, fits about as well, and the limits "
                "may not allow for it."
            )
            yield Notice(_OTHER_SPLIT, cause, "State what you know of either population in priors=.")
        clusters = self._is_cluster(optimum.theta)
        for mode, count, is_cluster in zip(problem.life.modes, failures, clusters, strict=True):
            about = f"about {counted(round(count), 'failure')}"
            if is_cluster:
                cause = (
                    f"The {mode.label} population rests on a narrow cluster of {about}. Chance or rounded times can "
                    "make such a cluster, and the likelihood grows without limit as it narrows."
                )
                yield Notice(_NARROW_CLUSTER, cause, "Give rounded times as intervals, or use the posterior.")
            elif count < _FEW_FAILURES:
                cause = f"With only {about} in the {mode.label} population, any limits are approximate."
                yield Notice("few-failures", cause, "Test more units, or state what you know in priors=.")

    def _rival(self, optimum: Optimum) -> Optimum | None:
        """Another peak that is nearly as high, and outside the limits of this one."""
        for other in self._survey.peaks:
            if other.value > optimum.value - _AS_GOOD and not self._is_cluster(other.theta).any():
                errors = np.linalg.norm(optimum.root, axis=1)
                if (np.abs(other.theta - optimum.theta) > _APART * errors)[self.problem.free].any():
                    return other
        return None


def _quicker_problem(problem: LifeProblem) -> LifeProblem | None:
    """A like problem that is far quicker to climb, if there is one: without lots, or with some of the rows."""
    life, seen = problem.life, problem.seen
    if life.lots:
        plain = replace(life, lots=0)
        fixed = {
            plain.names.index(name): problem.fixed[k]
            for k, name in enumerate(life.names)
            if k in problem.fixed and name in plain.names
        }
        return replace(problem, life=plain, schedule=replace(problem.schedule, lot=None), fixed=fixed)
    if len(seen) <= 2 * _SURVEYED_ROWS:
        return None
    # Rows are kept at even steps of their order, and stand for those between. Steps are of the root of the count, so
    # that neither a crowd of survivors nor the failures beside it are lost.
    order = np.lexsort((seen.typical, seen.path, seen.right))
    run = np.cumsum(np.sqrt(seen.count[order]))
    first = np.flatnonzero(np.diff(np.floor(run / run[-1] * _SURVEYED_ROWS), prepend=-1))
    middle = (first + np.append(first[1:], len(order))) // 2
    return problem.with_observations(
        replace(seen.select(order[middle]), count=np.add.reduceat(seen.count[order], first))
    )


def _with_lots(problem: LifeProblem, plain: Array, pooled: Array) -> Array:
    index = problem.life.blocks["group_sigma"].start
    return np.append(np.insert(plain, index, pooled[index]), np.zeros(problem.life.lots + 1))


def _one_population(problem: LifeProblem) -> tuple[Optimum, Array]:
    """The better fit of either population alone, and a theta at which each is at its own such fit."""
    life, fraction = problem.life, problem.life.index("fraction")
    theta, fits = starts.starts(problem)[0], []
    early, late = ({life.index(parameter.name) for parameter in mode.parameters(0)} for mode in life.modes)
    for entries, other, logit in ((early, late, np.inf), (late, early, -np.inf)):
        alone = problem.holding({index: theta[index] for index in other - entries} | {fraction: logit})
        fits.append(climb(alone, alone.with_fixed_values(theta)))
        if fits[-1].outcome == "maximum":
            theta[alone.free] = fits[-1].theta[alone.free]
    return best(fits), theta


def _splits(problem: LifeProblem, pooled: Array) -> Iterator[Array]:
    """Ways to say which rows are early, from how soon they failed beside the fit of one population."""
    seen, failed = problem.seen, ~problem.seen.right
    order = np.argsort(problem.lives(pooled).log_cdf(seen.path, seen.typical), kind="stable")
    weight = (seen.count * failed)[order] / max(seen.failures, 1)
    rank = np.empty(len(seen))
    rank[order] = np.cumsum(weight) - weight / 2
    candidates = [failed & (rank >= low) & (rank <= high) for low, high in _WINDOWS]
    if not problem.life.population.shares_law:
        terms = problem.schedule.terms[0].x[problem.schedule.segment_at(seen.path, seen.typical)]
        for term in terms.T[:_MOST_CROSSED]:
            high = term > np.average(term, weights=seen.count)
            candidates += [failed & (((rank < 0.5) & high) | ((rank > 0.5) & ~high))]
            candidates += [failed & (((rank < 0.2) & side) | ((rank > 0.8) & ~side)) for side in (high, ~high)]
    yield from {early.tobytes(): early * 1.0 for early in candidates if early.any()}.values()


def _fit_parts(problem: LifeProblem, pooled: Array, early: Array) -> Array:
    """Theta with each population fitted to its part, where `early` is the share of each row that is early."""
    life, count, fraction = problem.life, problem.seen.count, problem.life.index("fraction")
    share = np.clip(count @ early / count.sum(), 0.5 / count.sum(), 1 - 0.5 / count.sum())
    early = early + _DOUBT * (share - early)
    held = problem.holding({fraction: problem.fixed.get(fraction, float(special.logit(share)))})

    def loglik(stack: Array) -> Array:
        modes = life.mode_distributions(backend, life.split(stack), problem.schedule.segments)
        sized = (of_units(backend, mode, problem.schedule.segments) for mode in modes)
        each = zip(sized, (count * early, count * (1 - early)), strict=True)
        return np.sum([unit_loglik(backend, mode, problem.rows) @ weight for mode, weight in each], axis=0)

    start, basis = held.with_fixed_values(pooled), starts.basis(held)
    optimum = maximize(from_values(loglik, start, basis), start, basis, starts.bounds(held), _ROUGH)
    return optimum.theta
