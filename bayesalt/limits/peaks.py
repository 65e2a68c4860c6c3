"""A fit's log-likelihood, as the `Peak` on which limits are sought."""

from collections.abc import Callable

import numpy as np

from bayesalt.estimation.searches import starts
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.limits.climb import Peak

LogDensity = Callable[[Array], Array]  # of a stack of thetas
_BEYOND_BOUNDS = 2.0  # how far past a search's bounds a profile is followed
_EDGE = 300.0  # stands for an infinite entry of theta: its exponential, and the square of that, are still numbers
_FARTHEST = 300.0  # large changes: no finite limit lies so far from the estimate


def in_large_changes(problem: Problem, root: Array) -> Array:
    """A root of theta's covariance, along the directions of `starts.basis`."""
    return np.linalg.solve(starts.basis(problem)[problem.free], root[problem.free])


class LikelihoodPeak:
    """`log_density` is the log-likelihood or, for a MAP, the log posterior.

    A parameter that is estimated at an edge of its range, such as a fraction of 1, has an axis of its own, along which
    a climb that starts inside the range can move.
    """

    def __init__(self, problem: Problem, estimate: Estimate, log_density: LogDensity) -> None:
        assert estimate.root is not None
        edges, (low, high) = list(estimate.irregular), starts.bounds(problem)
        self._origin = np.nan_to_num(estimate.theta, posinf=_EDGE, neginf=-_EDGE)
        self._low, self._high = low - _BEYOND_BOUNDS, high + _BEYOND_BOUNDS
        self._low[edges], self._high[edges] = -np.inf, np.inf

        # A step of 1 is a standard error, or a large change if that is less: differences are sound over either.
        self._free, basis = problem.free, starts.basis(problem)
        root = in_large_changes(problem, estimate.root)
        variances, axes = np.linalg.eigh(root @ root.T)
        is_edge = np.arange(len(variances)) < len(edges)  # such a one has no variance, so it comes first
        scales = np.sqrt(np.where(is_edge, 1.0, np.minimum(variances, 1.0)))
        self._frame, self._large_changes = basis @ axes * scales, np.where(is_edge, 0.0, scales)
        with quiet():
            top = log_density(self._origin[None])[0]
        covariance = np.diag(np.where(is_edge, 0.0, variances) / scales**2)
        self.peak = Peak(self._thetas, lambda u: top - log_density(self._thetas(u)), covariance, self._has_run_off)

    def _thetas(self, u: Array) -> Array:
        return self._origin + u @ self._frame.T

    def position(self, thetas: Array) -> Array:
        """The u of each of a stack of thetas. An entry at the estimate's own edge stays there."""
        change = np.where(np.isfinite(thetas), thetas - self._origin, 0.0)
        return np.linalg.solve(self._frame[self._free], change[:, self._free].T).T

    def _has_run_off(self, u: Array) -> Array:
        thetas = self._thetas(u)
        is_far = np.abs(u * self._large_changes).max(axis=1) > _FARTHEST
        return is_far | ((thetas < self._low) | (thetas > self._high)).any(axis=1)
