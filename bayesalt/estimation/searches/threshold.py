"""The search where life has a failure-free time, near which the likelihood can grow without limit."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import NO_LIMITS, Notice
from bayesalt.estimation.newton import Optimum, best
from bayesalt.estimation.searches import existence
from bayesalt.estimation.searches.objective import Objective, climb
from bayesalt.estimation.searches.smooth import LifeSearch
from bayesalt.life import support
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate

_SHARES_OF_FIRST_FAILURE = (0.05, 0.5, 0.9, 0.99)  # a peak may lie anywhere, and often lies just short of it
_TOUCHING = 1e-7  # in log time: a threshold this near a failure is climbing the likelihood's spike there
_REGULAR_SIGMA = 0.5  # at a Weibull shape of 2 or less, the information on the threshold is infinite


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
