"""Limits that follow a peak: each is the quantity's value at one fit, at which the signed root r reaches a goal.

That fit does not depend on how the quantity is written. So limits on a life, on the probability of reaching it and on
the stress that gives it agree with each other.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import IDENTITY, Link
from bayesalt.limits.climb import Fits, Peak, Target, climb, climbed, from_maximum, last_step
from bayesalt.limits.cover import MANY_ROWS, Cover
from bayesalt.limits.parameters import ParameterRows
from bayesalt.limits.quantity import LifeModel, Quantities, Quantity
from bayesalt.limits.wald import AboutMaximum, Linearised

_LEAST_GOAL = 0.05  # nearer the estimate r* is 0/0, and the profile is straight
SETTLED = 3e-4  # a goal that moves by less needs no new fit, since the last step allows for it
_MOST_ROUNDS = 8  # of finding a fit and its correction; the secant takes three
_ENDLESS = 650.0  # on the scale of a link: a life, a hazard or odds this far out is infinite or nil in all but name
_AT_ONCE = 12  # climbs whose quantities are worked out together, each at the thetas of all
_THETAS_AT_ONCE = 150  # which is fewer climbs where each has many thetas
_FAR_IN = 1e6  # stands for an infinite value when the best of several fits is chosen


def each_at_its_own(functions: Callable[[Array], Quantities], thetas: Array) -> Array:
    """The quantity of each climb at its own stack of thetas. `functions` gives the quantities of a run of climbs."""
    count, points, size = thetas.shape
    values = np.empty((count, points))
    for run in np.array_split(np.arange(count), -(-count // np.clip(_THETAS_AT_ONCE // points, 2, _AT_ONCE))):
        every = functions(run)(thetas[run].reshape(-1, size)).reshape(len(run), points, len(run))
        values[run] = np.diagonal(every, axis1=0, axis2=2).T
    return values


def with_infinities(link: Link, values: Array) -> Array:
    """With those that are `_ENDLESS` made infinite."""
    return values if link is IDENTITY else np.where(np.abs(values) > _ENDLESS, values * np.inf, values)


def target_of(quantity: Quantity, model: LifeModel, estimate: Estimate, rows: Array, estimates: Array) -> Target:
    """For a climb to a limit on each of these rows."""

    def exact_values(which: Array, thetas: Array) -> Array:
        return each_at_its_own(lambda run: quantity.function(model, rows[which[run]]), thetas[:, None])[:, 0]

    def gaps(which: Array, thetas: Array) -> tuple[Array, Array]:
        values = exact_values(which, thetas[:, 0])
        near = each_at_its_own(lambda run: quantity.gap(model, rows[which[run]], values[run], estimate), thetas)
        return with_infinities(quantity.link(model), values), near

    return Target(estimates, exact_values, gaps, isinstance(quantity, ParameterRows), quantity.may_turn_back)


class OnPeak(AboutMaximum):
    """A kind gives the peak, and may move the goals from the normal scores."""

    @property
    @abstractmethod
    def peak(self) -> Peak:
        """On which the limits are sought."""

    def _first_goals(self, slopes: Array, scores: Array) -> Array:
        return scores

    def _corrections(self, fits: Fits, scores: Array, goals: Array) -> Array:
        """How far each goal is to lie below its first value, given the fit that it led to; NaN for no change."""
        return np.full(len(scores), np.nan)

    def goals(self, fits: Fits, scores: Array) -> Array:
        """The r that each score calls for, going by a fit near there."""
        first = self._first_goals(fits.normal.T, scores)
        return first - np.nan_to_num(self._corrections(fits, scores, first))

    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        limits, estimates = (
            np.tile(about.center, (len(scores), 1)),
            with_infinities(quantity.link(self.model), about.center),
        )
        # An assumed quantity is its own limit, and so is an infinite one on its own side.
        row, level = np.nonzero(((about.spread != 0) & ~np.isnan(estimates) & (estimates != scores * np.inf)).T)
        if len(row):
            target, scores = self._target(quantity, rows[row], estimates[row]), scores[level, row]
            goals = self._first_goals(about.slopes[:, row], scores)
            if len(rows) > MANY_ROWS:
                limits[level, row] = self._from_neighbours(target, scores, goals)
            else:
                limits[level, row] = self._values(target, *self.solve(target, scores, goals))
        return limits

    def _target(self, quantity: Quantity, rows: Array, estimates: Array) -> Target:
        return target_of(quantity, self.model, self.estimate, rows, estimates)

    def _values(self, target: Target, fits: Fits, goals: Array) -> Array:
        """The limit that each climb gives."""
        values, reached = fits.value.copy(), away_from_zero(goals)
        if len(arrived := np.flatnonzero(fits.is_on_profile)):
            last = target.values(arrived, self.peak.thetas(last_step(fits[arrived], reached[arrived])))
            values[arrived] = np.where(np.isfinite(last), last, values[arrived])
        is_near = (goals != reached) & np.isfinite(values - target.estimates)
        return np.where(is_near, target.estimates + (values - target.estimates) * goals / reached, values)

    def solve(self, target: Target, scores: Array, first_goals: Array, within: float = SETTLED) -> tuple[Fits, Array]:
        """The fit at each limit, and its goal, which the fit's r is `within` so much of."""
        fits = self._best_branch(target, away_from_zero(first_goals))
        return self._corrected(target, fits, scores, first_goals, within)

    def _corrected(
        self, target: Target, fits: Fits, scores: Array, first_goals: Array, within: float
    ) -> tuple[Fits, Array]:
        """Move fits from their first goals to the root of goal = first goal - correction(fit at that goal)."""
        peak, goals = self.peak, first_goals.copy()
        going, last = np.arange(len(goals)), np.full((2, len(goals)), np.nan)  # the last r and its correction
        for _ in range(_MOST_ROUNDS):
            # A value that is still infinite on the estimate's side may come back within range at the corrected goal.
            going = going[np.isfinite(fits.along[going, 0]) & (fits.value[going] * np.sign(goals[going]) < np.inf)]
            if not len(going):
                break
            r, correction = fits.r[going], self._corrections(fits[going], scores[going], first_goals[going])
            # A correction changes slowly with r. A steeper secant comes of a jump, and would throw the goal far off.
            slope = np.clip(np.nan_to_num((correction - last[1, going]) / (r - last[0, going])), -0.5, 1.0)
            last[:, going] = r, correction
            secant = r + (first_goals[going] - correction - r) / (1 + slope)
            goals[going] = np.where(np.isnan(secant), goals[going], secant)
            going = going[np.abs(away_from_zero(goals[going]) - r) > np.where(np.isnan(secant), np.inf, within)]
            if len(across := going[goals[going] * fits.r[going] < 0]):  # to the estimate's other side
                fits[across] = from_maximum(peak, target.take(across))
            climb(peak, target, fits, away_from_zero(goals), going)
        return fits, goals

    # Where the likelihood has more than one ridge

    def _best_branch(self, target: Target, goals: Array) -> Fits:
        """The farthest fit that each climb reaches: from the maximum and, unless that is enough, from elsewhere."""
        fits = from_maximum(self.peak, target)
        is_level = np.isnan(fits.along[:, 0])
        climb(self.peak, target, fits, goals, np.arange(len(goals)))
        # With no slope at the estimate, as below a fatigue limit, a quantity is its own limit unless a branch is found.
        fits.value[is_level] = target.estimates[is_level]
        which, starts = self._other_starts(target, goals, fits.value)
        if len(which):
            others = climbed(self.peak, target.take(which), goals[which], starts)
            keep_farthest(fits, others, which, goals)
        return fits

    def _other_starts(self, target: Target, goals: Array, values: Array) -> tuple[Array, Array]:
        """Further climbs: the number of the limit that each is for, and its start."""
        return np.zeros(0, dtype=int), np.zeros(0)

    # Long tables

    def _from_neighbours(self, target: Target, scores: Array, first_goals: Array) -> Array:
        """Solve for a few of the rows at each score. The others take their goals and their starts from those."""
        peak, limits = self.peak, np.full(len(scores), np.nan)
        directions = np.nan_to_num(from_maximum(peak, target).along / np.sqrt(np.diag(peak.covariance)))
        covers = [Cover(directions, scores == score) for score in np.unique(scores)]
        known = np.full((len(scores), 1 + directions.shape[1]), np.nan)  # each one's goal, and then its u

        def solve(which: Array) -> None:
            if len(which):
                fits, goals = self.solve(target.take(which), scores[which], first_goals[which])
                limits[which] = self._values(target.take(which), fits, goals)
                known[which] = np.where(fits.is_on_profile[:, None], np.column_stack([goals, fits.u]), np.nan)

        knots = np.sort(np.concatenate([cover.knots for cover in covers]))
        solve(knots)
        for cover in covers:
            cover.interpolate(known)
        if len(near := np.setdiff1d(np.flatnonzero(~np.isnan(known[:, 0])), knots)):
            fits = climbed(peak, target.take(near), away_from_zero(known[near, 0]), known[near, 1:])
            limits[near] = self._values(target.take(near), fits, known[near, 0])
        solve(np.setdiff1d(np.flatnonzero(~np.isfinite(limits)), knots))
        return limits


def keep_farthest(fits: Fits, others: Fits, which: Array, sides: Array) -> dict[int, int]:
    """Put in `fits` any of the `others` that goes farther for the limit `which` names; return which went where."""
    kept = {}
    for number, limit in enumerate(which):
        if reach(others.value[number], sides[limit]) > reach(fits.value[limit], sides[limit]) + SETTLED:
            fits[np.array([limit])], kept[limit] = others[np.array([number])], number
    return kept


def away_from_zero(goals: Array) -> Array:
    return np.where(goals < 0, -1.0, 1.0) * np.maximum(np.abs(goals), _LEAST_GOAL)


def reach(values: Array, goals: Array) -> Array:
    """How far out each value is on the side of its goal. One that was lost is the least."""
    return np.nan_to_num(np.arcsinh(values) * np.sign(goals), nan=-2 * _FAR_IN, posinf=_FAR_IN, neginf=-_FAR_IN)
