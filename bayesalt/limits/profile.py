"""Limits that follow the likelihood: its plain profile, and the profile corrected by r*.

Each limit is the quantity's value at one fit, which does not depend on how the quantity is written. So limits on a
life, on the probability of reaching it and on the stress that gives it agree with each other.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import IDENTITY
from bayesalt.life.shortcuts import Shortcut
from bayesalt.limits import lots
from bayesalt.limits.climb import Fits, Peak, Target, climb, climbed, from_maximum, last_step, of_entries
from bayesalt.limits.correction import Correction
from bayesalt.limits.cover import MANY_ROWS, Cover
from bayesalt.limits.parameters import ParameterRows
from bayesalt.limits.peaks import LikelihoodPeak, LogDensity
from bayesalt.limits.quantity import Quantities, Quantity
from bayesalt.limits.regression import Regression
from bayesalt.limits.tracing import traced_fits
from bayesalt.limits.wald import Linearised, Wald

_LEAST_GOAL = 0.05  # nearer the estimate r* is 0/0, and the profile is straight
_SETTLED = 3e-4  # a goal that moves by less needs no new fit, since the last step allows for it
_MOST_ROUNDS = 8  # of finding a fit and its correction; the secant takes three
_ENDLESS = 650.0  # on the scale of a link: a life, a hazard or odds this far out is infinite or nil in all but name
_AT_ONCE = 12  # climbs whose quantities are worked out together, each at the thetas of all
_THETAS_AT_ONCE = 150  # which is fewer climbs where each has many thetas
_FAR_IN = 1e6  # stands for an infinite value when the best of several fits is chosen


def _each_at_its_own(functions: Callable[[Array], Quantities], thetas: Array) -> Array:
    """The quantity of each climb at its own stack of thetas. `functions` gives the quantities of a run of climbs."""
    count, points, size = thetas.shape
    values = np.empty((count, points))
    for run in np.array_split(np.arange(count), -(-count // np.clip(_THETAS_AT_ONCE // points, 1, _AT_ONCE))):
        every = functions(run)(thetas[run].reshape(-1, size)).reshape(len(run), points, len(run))
        values[run] = np.diagonal(every, axis1=0, axis2=2).T
    return values


class Profile(Wald):
    """Limits at which the signed root of the likelihood ratio, r, reaches a goal: here its normal quantile.

    The estimates and the standard errors are Wald's. With a `log_prior`, it is the profile of the posterior.
    """

    kind = "profile-likelihood"

    def __init__(self, model: Regression, estimate: Estimate, log_prior: LogDensity | None = None) -> None:
        super().__init__(model, estimate, log_prior)
        self._landmarks_by_goal: dict[float, Array] = {}
        if estimate.irregular:
            names = " and ".join(self.problem.life.names[index] for index in estimate.irregular)
            self.note = f"Limits follow the profile likelihood, uncorrected, since {names} is at an edge of its range."

    @cached_property
    def _likelihood(self) -> LikelihoodPeak:
        problem, log_prior = self.problem.compact, self._log_prior
        density = problem.loglik if log_prior is None else lambda thetas: problem.loglik(thetas) + log_prior(thetas)
        return LikelihoodPeak(problem, self.estimate, density)

    @cached_property
    def _peak(self) -> Peak:
        return self._likelihood.peak

    def _first_goals(self, slopes: Array, scores: Array) -> Array:
        return lots.critical_values(self.problem, self.estimate, slopes, scores, profile=True)

    def _corrections(self, fits: Fits, scores: Array, goals: Array) -> Array:
        """How far each goal is to lie below its first value, given the fit that it led to; NaN for no change."""
        return np.full(len(scores), np.nan)

    def _require_profile(self, quantity: Quantity) -> None:
        if self.problem.life.lots and not isinstance(quantity, ParameterRows):  # the lots' effects are integrated out
            raise DataError("interval='profile' and groups= cannot be combined in a prediction.", "Leave interval out.")

    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        self._require_profile(quantity)
        if not self.problem.free:
            return super().linked_limits(quantity, rows, scores, about)
        limits, estimates = np.tile(about.center, (len(scores), 1)), self._with_infinities(quantity, about.center)
        # An assumed quantity is its own limit, and so is an infinite one on its own side.
        row, level = np.nonzero(((about.spread != 0) & ~np.isnan(estimates) & (estimates != scores * np.inf)).T)
        if len(row):
            target, scores = self._target(quantity, rows[row], estimates[row]), scores[level, row]
            goals = self._first_goals(about.slopes[:, row], scores)
            if len(rows) > MANY_ROWS:
                limits[level, row] = self._from_neighbours(target, scores, goals)
            else:
                limits[level, row] = self._values(target, *self._solve(target, scores, goals))
        return limits

    def _with_infinities(self, quantity: Quantity, values: Array) -> Array:
        """With those that are `_ENDLESS` made infinite."""
        if quantity.link(self.model) is IDENTITY:
            return values
        return np.where(np.abs(values) > _ENDLESS, values * np.inf, values)

    def _target(self, quantity: Quantity, rows: Array, estimates: Array) -> Target:
        model = self.model

        def exact_values(which: Array, thetas: Array) -> Array:
            return _each_at_its_own(lambda run: quantity.function(model, rows[which[run]]), thetas[:, None])[:, 0]

        def gaps(which: Array, thetas: Array) -> tuple[Array, Array]:
            values = exact_values(which, thetas[:, 0])
            near = _each_at_its_own(
                lambda run: quantity.gap(model, rows[which[run]], values[run], self.estimate), thetas
            )
            return self._with_infinities(quantity, values), near

        return Target(estimates, exact_values, gaps, isinstance(quantity, ParameterRows), quantity.may_turn_back)

    def _values(self, target: Target, fits: Fits, goals: Array) -> Array:
        """The limit that each climb gives."""
        values, reached = fits.value.copy(), _away_from_zero(goals)
        if len(arrived := np.flatnonzero(fits.is_on_profile)):
            last = target.values(arrived, self._peak.thetas(last_step(fits[arrived], reached[arrived])))
            values[arrived] = np.where(np.isfinite(last), last, values[arrived])
        is_near = (goals != reached) & np.isfinite(values - target.estimates)
        return np.where(is_near, target.estimates + (values - target.estimates) * goals / reached, values)

    def _solve(self, target: Target, scores: Array, first_goals: Array) -> tuple[Fits, Array]:
        """The fit at each limit, and its goal: the root of goal = first goal - correction(fit at that goal)."""
        peak, goals = self._peak, first_goals.copy()
        fits = self._best_branch(target, _away_from_zero(goals))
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
            going = going[np.abs(_away_from_zero(goals[going]) - r) > np.where(np.isnan(secant), np.inf, _SETTLED)]
            if len(across := going[goals[going] * fits.r[going] < 0]):  # to the estimate's other side
                fits[across] = from_maximum(peak, target.take(across))
            climb(peak, target, fits, _away_from_zero(goals), going)
        return fits, goals

    # Where the likelihood has more than one ridge

    def _best_branch(self, target: Target, goals: Array) -> Fits:
        """The farthest fit that each climb reaches: from the maximum and, unless that is enough, from elsewhere."""
        fits = from_maximum(self._peak, target)
        is_level = np.isnan(fits.along[:, 0])
        climb(self._peak, target, fits, goals, np.arange(len(goals)))
        # With no slope at the estimate, as below a fatigue limit, a quantity is its own limit unless a branch is found.
        fits.value[is_level] = target.estimates[is_level]
        which, starts = self._other_starts(target, goals, fits.value)
        if len(which):
            others = climbed(self._peak, target.take(which), goals[which], starts)
            for number, limit in enumerate(which):
                if _reach(others.value[number], goals[limit]) > _reach(fits.value[limit], goals[limit]) + _SETTLED:
                    fits[np.array([limit])] = others[np.array([number])]
        return fits

    def _other_starts(self, target: Target, goals: Array, values: Array) -> tuple[Array, Array]:
        """Further climbs: the number of the limit that each is for, and its start."""
        which, starts = [np.zeros(0, dtype=int)], [np.zeros((0, len(self._peak.covariance)))]
        is_open = values != goals * np.inf
        if target.may_turn_back or not self.problem.allows(Shortcut.ONE_PEAK):
            rounded = np.ceil(2 * np.abs(goals)) / 2  # so that few sets of landmarks serve every level
            for goal in () if target.are_parameters else np.unique(rounded[is_open]):
                limits, marks = np.flatnonzero(is_open & (rounded == goal)), self._landmarks(goal)
                if not len(marks):
                    continue
                thetas = np.tile(self._peak.thetas(marks), (len(limits), 1))
                at_marks = target.values(np.repeat(limits, len(marks)), thetas).reshape(len(limits), -1)
                reach = _reach(at_marks, goals[limits, None])
                beats = reach.max(axis=1) > _reach(values[limits], goals[limits])
                which.append(limits[beats])
                starts.append(marks[reach.argmax(axis=1)[beats]])
            which.append(np.repeat(np.flatnonzero(is_open), len(self._branches)))
            starts.append(np.tile(self._branches, (is_open.sum(), 1)))
        order = np.argsort(np.concatenate(which), kind="stable")
        return np.concatenate(which)[order], np.concatenate(starts)[order]

    @cached_property
    def _branches(self) -> Array:
        """Starts that every climb tries: the search's own, and one well inside each edge at which the estimate lies."""
        theta, parameters = self.estimate.theta, self.problem.life.parameters
        branches = search_for(self.problem.compact).other_branches(theta)
        for index in self.estimate.irregular:
            if (extra := parameters[index].extra) is not None:
                branches.append(np.where(np.arange(len(theta)) == index, extra.prior[0], theta))
        return self._likelihood.position(np.reshape(branches, (-1, len(theta))))

    def _landmarks(self, goal: float) -> Array:
        """The fits at both limits of each entry of theta. A quantity that goes farther at one has another branch."""
        if goal not in self._landmarks_by_goal:
            entries = np.repeat(self.problem.free, 2)
            fits = climbed(self._peak, of_entries(self.estimate.theta, entries), np.resize([-goal, goal], len(entries)))
            self._landmarks_by_goal[goal] = fits.u[fits.fall < goal**2 / 2 + 0.1]
        return self._landmarks_by_goal[goal]

    # Long tables

    def _from_neighbours(self, target: Target, scores: Array, first_goals: Array) -> Array:
        """Solve for a few of the rows at each score. The others take their goals and their starts from those."""
        peak, limits = self._peak, np.full(len(scores), np.nan)
        directions = np.nan_to_num(from_maximum(peak, target).along / np.sqrt(np.diag(peak.covariance)))
        covers = [Cover(directions, scores == score) for score in np.unique(scores)]
        known = np.full((len(scores), 1 + directions.shape[1]), np.nan)  # each one's goal, and then its u

        def solve(which: Array) -> None:
            if len(which):
                fits, goals = self._solve(target.take(which), scores[which], first_goals[which])
                limits[which] = self._values(target.take(which), fits, goals)
                known[which] = np.where(fits.is_on_profile[:, None], np.column_stack([goals, fits.u]), np.nan)

        knots = np.sort(np.concatenate([cover.knots for cover in covers]))
        solve(knots)
        for cover in covers:
            cover.interpolate(known)
        if len(near := np.setdiff1d(np.flatnonzero(~np.isnan(known[:, 0])), knots)):
            fits = climbed(peak, target.take(near), _away_from_zero(known[near, 0]), known[near, 1:])
            limits[near] = self._values(target.take(near), fits, known[near, 0])
        solve(np.setdiff1d(np.flatnonzero(~np.isfinite(limits)), knots))
        return limits


def _away_from_zero(goals: Array) -> Array:
    return np.where(goals < 0, -1.0, 1.0) * np.maximum(np.abs(goals), _LEAST_GOAL)


def _reach(values: Array, goals: Array) -> Array:
    """How far out each value is on the side of its goal. One that was lost is the least."""
    return np.nan_to_num(np.arcsinh(values) * np.sign(goals), nan=-2 * _FAR_IN, posinf=_FAR_IN, neginf=-_FAR_IN)


class Corrected(Profile):
    """The goal is where r*, and not r, has the normal quantile."""

    kind = "corrected"

    def __init__(self, model: Regression, estimate: Estimate) -> None:
        super().__init__(model, estimate)
        self.note = f"Limits are corrected by r*, for a test run as this one was. {self.problem.censoring_note}"

    @cached_property
    def _correction(self) -> Correction:
        with backend.quiet():
            return Correction(self.problem, self._peak)

    def _first_goals(self, slopes: Array, scores: Array) -> Array:
        return scores

    def _corrections(self, fits: Fits, scores: Array, goals: Array) -> Array:
        return self._correction(fits)

    def traced(self, quantity: Quantity, scores: Array) -> Array:
        """The limits are read from a few fits along each profile. Any that cannot be is solved for."""
        rows, repeats = quantity.distinct(self.model)
        with backend.quiet():
            about, limits = self.linearised(quantity, rows), np.full((len(scores), len(rows)), np.nan)
            is_regular = (about.spread > 0) & np.isfinite(self._with_infinities(quantity, about.center))
            if len(row := np.flatnonzero(is_regular)):
                limits[:, row] = self._read_from_trace(quantity, rows[row], about.center[row], scores)
            is_lacking = ~np.isfinite(limits)
            level, row = np.flatnonzero(is_lacking.any(axis=1)), np.flatnonzero(is_lacking.any(axis=0))
            if len(row):
                each = np.tile(scores[level, None], len(row))
                limits[np.ix_(level, row)] = self.linked_limits(quantity, rows[row], each, about.take(row))
            return quantity.link(self.model).inverse(backend, limits)[:, repeats]

    def _read_from_trace(self, quantity: Quantity, rows: Array, estimates: Array, scores: Array) -> Array:
        def corrected_fits(target: Target, goals: Array) -> tuple[Array, Array]:
            fits = self._best_branch(target, goals)
            return fits.u, np.where(fits.is_on_profile, self._corrections(fits, goals, goals), np.nan)

        u = traced_fits(self._peak, self._target(quantity, rows, estimates), scores, corrected_fits)
        thetas = self._peak.thetas(np.nan_to_num(u))
        values = _each_at_its_own(lambda run: quantity.function(self.model, rows[run]), thetas)
        return np.where(np.isnan(u).any(axis=2), np.nan, values).T
