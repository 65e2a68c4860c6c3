"""Limits that follow one fit's likelihood: its plain profile, and the profile corrected by r*."""

from functools import cached_property

import numpy as np

from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import DataError
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.shortcuts import Shortcut
from bayesalt.limits import lots
from bayesalt.limits.climb import Fits, Peak, Target, climbed, of_entries
from bayesalt.limits.correction import Correction
from bayesalt.limits.on_peak import OnPeak, each_at_its_own, reach, with_infinities
from bayesalt.limits.parameters import ParameterRows
from bayesalt.limits.peaks import LikelihoodPeak, LogDensity
from bayesalt.limits.quantity import Quantity
from bayesalt.limits.regression import Regression
from bayesalt.limits.tracing import traced_fits
from bayesalt.limits.wald import Linearised, Wald


class Profile(OnPeak, Wald):
    """Limits at which the signed root of the likelihood ratio, r, reaches a goal: here its normal quantile.

    The estimates and the standard errors are Wald's. With a `log_prior`, it is the profile of the posterior.
    """

    kind = "profile-likelihood"

    def __init__(self, model: Regression, estimate: Estimate, log_prior: LogDensity | None = None) -> None:
        super().__init__(model, estimate, log_prior)
        if estimate.irregular:
            names = " and ".join(self.problem.life.names[index] for index in estimate.irregular)
            self.note = f"Limits follow the profile likelihood, uncorrected, since {names} is at an edge of its range."

    @cached_property
    def _likelihood(self) -> LikelihoodPeak:
        problem, log_prior = self.problem.compact, self._log_prior
        density = problem.loglik if log_prior is None else lambda thetas: problem.loglik(thetas) + log_prior(thetas)
        return LikelihoodPeak(problem, self.estimate, density)

    @property
    def peak(self) -> Peak:
        return self._likelihood.peak

    def _first_goals(self, slopes: Array, scores: Array) -> Array:
        return lots.critical_values(self.problem, self.estimate, slopes, scores, profile=True)

    def require_profile(self, quantity: Quantity) -> None:
        """Refuse a quantity that has none."""
        if self.problem.life.lots and not isinstance(quantity, ParameterRows):  # the lots' effects are integrated out
            raise DataError("interval='profile' and groups= cannot be combined in a prediction.", "Leave interval out.")

    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        self.require_profile(quantity)
        kind = OnPeak if self.problem.free else Wald
        return kind.linked_limits(self, quantity, rows, scores, about)

    # Where the likelihood has more than one ridge

    def _other_starts(self, target: Target, goals: Array, values: Array) -> tuple[Array, Array]:
        which, starts = [np.zeros(0, dtype=int)], [np.zeros((0, len(self.peak.covariance)))]
        is_open = values != goals * np.inf
        if target.may_turn_back or not self.problem.allows(Shortcut.ONE_PEAK):
            rounded = np.ceil(2 * np.abs(goals)) / 2  # so that few sets of landmarks serve every level
            for goal in () if target.are_parameters else np.unique(rounded[is_open]):
                limits, marks = np.flatnonzero(is_open & (rounded == goal)), self._landmarks(goal)
                if not len(marks):
                    continue
                thetas = np.tile(self.peak.thetas(marks), (len(limits), 1))
                at_marks = target.values(np.repeat(limits, len(marks)), thetas).reshape(len(limits), -1)
                reached = reach(at_marks, goals[limits, None])
                beats = reached.max(axis=1) > reach(values[limits], goals[limits])
                which.append(limits[beats])
                starts.append(marks[reached.argmax(axis=1)[beats]])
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

    @kept_with_first
    def _landmarks(self, goal: float) -> Array:
        """The fits at both limits of each entry of theta. A quantity that goes farther at one has another branch."""
        entries = np.repeat(self.problem.free, 2)
        fits = climbed(self.peak, of_entries(self.estimate.theta, entries), np.resize([-goal, goal], len(entries)))
        return fits.u[fits.fall < goal**2 / 2 + 0.1]


class Corrected(Profile):
    """The goal is where r*, and not r, has the normal quantile."""

    kind = "corrected"

    def __init__(self, model: Regression, estimate: Estimate) -> None:
        super().__init__(model, estimate)
        self.note = (
            f"Limits are corrected for the size of the test (r*) and how it ended. {self.problem.censoring_note}"
        )

    @cached_property
    def _correction(self) -> Correction:
        with backend.quiet():
            return Correction(self.problem, self.peak)

    def _first_goals(self, slopes: Array, scores: Array) -> Array:
        return scores

    def _corrections(self, fits: Fits, scores: Array, goals: Array) -> Array:
        return self._correction(fits)

    def traced(self, quantity: Quantity, scores: Array) -> Array:
        """The limits are read from a few fits along each profile. Any that cannot be is solved for."""
        rows, repeats = quantity.distinct(self.model)
        with backend.quiet():
            about, limits = self.linearised(quantity, rows), np.full((len(scores), len(rows)), np.nan)
            is_regular = (about.spread > 0) & np.isfinite(with_infinities(quantity.link(self.model), about.center))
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

        u = traced_fits(self.peak, self._target(quantity, rows, estimates), scores, corrected_fits)
        thetas = self.peak.thetas(np.nan_to_num(u))
        values = each_at_its_own(lambda run: quantity.function(self.model, rows[run]), thetas)
        return np.where(np.isnan(u).any(axis=2), np.nan, values).T
