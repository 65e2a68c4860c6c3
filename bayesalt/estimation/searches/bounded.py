"""The searches for families with a lower bound on life, which may not pass the first failure."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import NO_LIMITS, Notice
from bayesalt.estimation.newton import Optimum, best
from bayesalt.estimation.searches import existence, starts
from bayesalt.estimation.searches.search import LifeSearch, Likelihood, Objective, climb
from bayesalt.life import support
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.families.record import NO_SPREAD
from bayesalt.life.shortcuts import Shortcut

_NO_LIMITS = Notice(
    NO_LIMITS,
    "The Pareto estimate lies at a corner of the likelihood, where Wald's theory fails, so what sets the lower bound "
    "on life has no standard error, and nor have predictions.",
    "Use bootstrap() or the posterior for their limits.",
)
_BACK_FROM_CLIFF = 0.1  # in log time: a simplex that begins with the bound on a failure collapses there

_SHARES_OF_FIRST_FAILURE = (0.05, 0.5, 0.9, 0.99)  # a peak may lie anywhere, and often lies just short of it
_TOUCHING = 1e-7  # in log time: a threshold this near a failure is climbing the likelihood's spike there
_REGULAR_SIGMA = 0.5  # at a Weibull shape of 2 or less, the information on the threshold is infinite


class Corner(LifeSearch):
    """For a scale that is itself the lower bound on life, as the Pareto's is. The maximum lies at a corner."""

    regular = False
    one_sided = True

    @cached_property
    def _corner(self) -> list[int]:
        """The free entries of theta that set the bound."""
        life = self.problem.life
        roles = ("intercept",) if life.mode.hazard else ("intercept", "coef")
        return [index for index in life.indices(0, *roles) if index in self.problem.free]

    def maximize(self, objective: Objective, near: Array | None = None) -> Estimate:
        problem, corner, start = self.problem, self._corner, self.starts()[0]
        if objective.is_likelihood:
            theta = self._corner_of_likelihood(objective, start)
        else:
            theta = objective.kinked_peak(start, self._onto_support)
        optimum = objective.peak_holding(theta, corner)
        if optimum.outcome != "maximum":
            raise existence.explain(problem.holding({index: theta[index] for index in corner}), optimum)
        estimate = Estimate(objective.method, optimum.theta, optimum.root, irregular=tuple(corner))
        if not corner:
            return estimate
        if objective.is_likelihood:
            self._require_peak(optimum)
        return estimate.warned(_NO_LIMITS)

    def exact_lower_limit(self, theta: Array, outside: float) -> float | None:
        """The Pareto scale has an exact limit for complete data with no stress terms."""
        problem, seen = self.problem, self.problem.seen
        complete = seen.exact.all() and Shortcut.RANKS in seen.allows
        one_size = problem.schedule.terms[0].log_size is None
        if problem.life.mode.terms or problem.fixed or not (complete and one_size):
            return None
        (shape,) = np.exp(theta[problem.life.indices(0, "extra")])
        return float(theta[problem.life.intercept()] - np.expm1(-np.log(outside) / (seen.units - 1)) / shape)

    def _onto_support(self, theta: Array) -> Array:
        """Theta, with the Intercept lowered if need be until no failure lies under the bound."""
        moved, intercept = theta.copy(), self.problem.life.intercept()
        if intercept in self.problem.free:
            moved[intercept] += min(support.slack(self.problem, theta), 0.0)
        return moved

    def _corner_of_likelihood(self, objective: Objective, theta: Array) -> Array:
        """A linear programme finds it for timed rows at constant stress, and starts the simplex for the others."""
        problem, seen = self.problem, self.problem.seen
        linear = problem.life.exposure is None and not problem.life.mode.hazard
        if linear and self._corner:
            as_points = replace(seen, lower=seen.last_seen, upper=np.where(seen.right, np.inf, seen.upper))
            theta = self._onto_support(_linear_programme(problem.with_observations(as_points), theta))
        if linear and Shortcut.RANKS in seen.allows:
            return theta
        if (intercept := problem.life.intercept()) in problem.free:
            theta[intercept] -= _BACK_FROM_CLIFF
        return objective.kinked_peak(theta, self._onto_support)

    def _require_peak(self, optimum: Optimum) -> None:
        """Refuse a corner from which some direction leads away at no loss."""
        problem, seen, corner = self.problem, self.problem.seen, self._corner
        x = starts.design(problem, 0)[:, corner]
        timed = problem.with_observations(seen.select(~seen.left)).failures_by_segment() > 0
        _, spread, axes = np.linalg.svd(np.vstack([x[timed], 0 * x[0]]), full_matrices=int(timed.sum()) < len(corner))
        directions = np.zeros((1 + len(axes), len(optimum.theta)))
        directions[0, corner[0]] = 1.0
        directions[1:, corner] = axes
        rank = (spread > 1e-9 * spread[0]).sum()
        for direction in [directions[0], *directions[1 + rank :]]:
            if problem.loglik(optimum.theta + np.outer([-1.0, 1.0], direction)).max() > optimum.value - 1e-9:
                raise existence.explain(problem, optimum._replace(outcome="flat", root=1e3 * direction[:, None]))
        (shape,) = problem.life.indices(0, "extra")
        if not seen.exact.any() and shape in problem.free:
            steeper = problem.holding({shape: optimum.theta[shape] + 1})
            theta = Likelihood(steeper).kinked_peak(steeper.with_fixed_values(optimum.theta), self._onto_support)
            if problem.loglik(theta) > optimum.value - 1e-6:
                raise existence.NoMaximum.about(NO_SPREAD, problem.life.names[shape])


def _linear_programme(problem: LifeProblem, theta: Array) -> Array:
    """Minimise Σ max(0, log t - mu) with no failure's mu above its log t: the MLE for exact and right-censored rows."""
    from scipy import sparse
    from scipy.optimize import linprog

    seen, offset = problem.seen, problem.schedule.terms[0].offset
    indices, x = problem.life.indices(0, "intercept", "coef"), starts.design(problem, 0)[seen.path]
    basis = starts.basis(problem)[:, : sum(index in problem.free for index in indices)]
    residual = np.log(seen.lower) - x @ theta[indices] - (0.0 if offset is None else offset[seen.path])
    slopes, size, rows = x @ basis[indices], basis.shape[1], len(seen)
    excess = sparse.hstack([sparse.csr_array(-slopes), -sparse.eye_array(rows)])
    bound = sparse.hstack([sparse.csr_array(slopes[seen.exact]), sparse.csr_array((seen.exact.sum(), rows))])
    limits = np.concatenate([-residual, residual[seen.exact]])
    ranges = [(None, None)] * size + [(0, None)] * rows
    log_size = problem.schedule.terms[0].log_size
    links = seen.count if log_size is None else seen.count * np.exp(log_size[seen.path])
    result = linprog(np.append(np.zeros(size), links), sparse.vstack([excess, bound]), limits, bounds=ranges)
    return theta + basis @ result.x[:size] if result.success else theta


class Threshold(LifeSearch):
    """For a failure-free time. The likelihood can grow without limit as that nears the first failure."""

    regular = False

    @cached_property
    def _threshold(self) -> int:
        index = support.threshold_entry(self.problem)
        assert index is not None
        return index

    def maximize(self, objective: Objective, near: Array | None = None) -> Estimate:
        if objective.is_likelihood:
            points = self._shifted_weibulls()
        else:
            points = self.starts()
            with suppress(FitError):  # the priors may give a peak where the Weibull alone has none
                points += self._shifted_weibulls()
        return self._flag_irregular(objective.conclude(objective.peak(points, self._best_interior)))

    def _shifted_weibulls(self) -> list[Array]:
        """Starts: the plain Weibull fit, with its threshold put at several shares of the first failure's time."""
        problem, threshold, start = self.problem, self._threshold, self.starts()[0]
        if threshold in problem.fixed:
            return [start]
        plain = problem.holding({threshold: -np.inf})
        weibull = climb(plain, plain.with_fixed_values(start))
        if weibull.outcome != "maximum":
            raise existence.explain(plain, weibull)
        theta = weibull.theta.copy()
        theta[threshold] = 0.0
        most = min(np.exp(support.slack(problem, theta)), 0.95)  # some of the scale must be left to the Weibull
        log_sigma = [index for index in problem.life.indices(0, "extra", "sigma_coef")[:1] if index in problem.free]
        intercept, points = problem.life.intercept(), []
        for share in _SHARES_OF_FIRST_FAILURE:
            point = theta.copy()
            point[threshold] = np.log(share * most)
            log_rest = np.log(1 - share * most)
            if intercept in problem.free:
                point[intercept] += log_rest
                point[threshold] -= log_rest
            point[log_sigma] -= log_rest
            points.append(point)
        return points

    def _best_interior(self, climbs: Sequence[Optimum]) -> Optimum:
        """The best climb that kept clear of the first failure."""
        clear = [end for end in climbs if end.outcome != "stuck" and support.slack(self.problem, end.theta) > _TOUCHING]
        if not clear:
            raise existence.NoMaximum(
                "The failure-free time runs into the first failure, where the likelihood has no maximum.",
                "Use 'weibull', give the failures as intervals, or use the posterior.",
            )
        return best(clear)

    def _flag_irregular(self, estimate: Estimate) -> Estimate:
        problem = self.problem
        if not np.isfinite(estimate.theta[self._threshold]) or not problem.seen.exact.any():
            return estimate
        (mode,) = problem.lives(estimate.theta).modes
        if (sigma := np.max(mode.by_segment[1])) < _REGULAR_SIGMA:
            return estimate
        warning = Notice(
            NO_LIMITS,
            f"The Weibull shape is {1 / sigma:.3g}. With a threshold, Wald's theory needs a shape above 2, so there "
            "are no standard errors.",
            "Use bootstrap() or the posterior.",
        )
        return replace(estimate, irregular=tuple(problem.free)).warned(warning)
