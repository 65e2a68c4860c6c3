"""The best fits along a fatigue limit. Its likelihood is lopsided, and ends at the mildest stress with a failure."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesalt.base.caching import kept_with_first
from bayesalt.estimation.newton import from_values, maximize
from bayesalt.estimation.searches import constants, starts
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

_STRIDE = 0.5  # in score, from one fit to the next; a monotone cubic through them is good to about 0.003
_MOST_STRIDES = 30  # on each side: enough to reach a score of 7, or to see that the ridge has levelled off
_LOG_GAP_CHANGE = (-3.0, 1.0)  # the most that one stride shrinks or widens the gap to the mildest failure
_LEAST_GAIN = 1e-6  # in score, since interpolation needs scores that rise
_LEAST_GAP = 1e-7  # of the limit's unit, to the mildest stress with a failure


class _Point(NamedTuple):
    score: float  # the signed root of twice the fall from the top
    theta: Array
    covariance: Array  # of the other parameters, with the limit held


@kept_with_first
def along(estimate: Estimate, problem: Problem, index: int) -> "Ridge":
    """The ridge of one estimated fatigue limit. It is followed only as far as is asked."""
    return Ridge(problem, estimate, index)


def _objective(problem: Problem, estimate: Estimate) -> Callable[[Array], Array]:
    """The log-likelihood. For a MAP, the prior is added as the normal that gives the estimate its place and spread."""
    if estimate.method == "mle":
        return problem.loglik
    assert estimate.root is not None
    theta, free = estimate.theta, problem.free
    basis = np.zeros((len(theta), len(free)))
    basis[free] = np.transpose(np.linalg.qr(estimate.root[free].T, mode="r"))
    _, slope, bend = from_values(problem.loglik, theta, basis)(np.zeros(len(free)), np.eye(len(free)))
    stiffness, axes = np.linalg.eigh(np.eye(len(free)) + bend)

    def objective(stack: Array) -> Array:
        u = np.linalg.solve(basis[free], (stack[:, free] - theta[free]).T).T
        return problem.loglik(stack) - u @ slope - (u @ axes) ** 2 @ np.maximum(stiffness, 0.0) / 2

    return objective


class Ridge:
    def __init__(self, problem: Problem, estimate: Estimate, index: int) -> None:
        assert estimate.root is not None
        self._problem = problem.compact.holding({entry: estimate.theta[entry] for entry in estimate.irregular})
        self._index, self._constant = index, problem.life.constants[index]
        self._mildest = constants.mildest_failure(problem, index)
        with backend.quiet():
            self._objective = _objective(self._problem, estimate)
            self._top = float(self._objective(estimate.theta[None])[0])
        covariance = estimate.root @ estimate.root.T
        variance = covariance[index, index]
        first = _Point(0.0, estimate.theta, covariance - np.outer(covariance[index], covariance[index]) / variance)
        self._points = {-1: [first], 1: [first]}
        self._strides = dict.fromkeys((-1, 1), _STRIDE * np.sqrt(variance))  # of the limit; 0 once a side has ended

    def limits(self, reach: float) -> Array:
        """The fatigue limit at the scores -reach and reach. If the ridge never falls so far, its own bounds."""
        scores, thetas, _ = self.at(np.array([-reach, reach]))
        return np.where(
            np.abs(scores) < abs(reach), np.where(scores < 0, -np.inf, self._mildest), thetas[:, self._index]
        )

    def at(self, scores: Array) -> tuple[Array, Array, Array]:
        """The fits at these scores, or as near as the ridge goes: scores, thetas and roots of covariances."""
        from scipy.interpolate import PchipInterpolator, make_interp_spline

        for side in (-1, 1):
            while self._strides[side] and side * self._points[side][-1].score < np.abs(scores).max() + _STRIDE:
                self._advance(side)
        known, thetas, covariances = map(np.array, zip(*self._points[-1][:0:-1], *self._points[1], strict=True))
        scores = np.clip(scores, known[0], known[-1])
        if len(known) == 1:
            found, spread = np.tile(thetas, (len(scores), 1)), np.tile(covariances, (len(scores), 1, 1))
        else:
            finite = np.isfinite(thetas[0])  # an estimate may lie at an edge, such as a fraction of 1
            found = np.where(finite, PchipInterpolator(known, np.where(finite, thetas, 0.0))(scores), thetas[0])
            spread = make_interp_spline(known, covariances, k=1)(scores)
        spread[:, self._index] = spread[:, :, self._index] = 0.0
        size = np.sqrt(np.maximum(np.diagonal(spread, axis1=1, axis2=2), 1e-300))[..., None]
        variances, axes = np.linalg.eigh(spread / size / size.transpose(0, 2, 1))
        return scores, found, size * axes * np.sqrt(np.maximum(variances, 0.0))[:, None]

    def _advance(self, side: int) -> None:
        """One more fit outwards. The stride is on the log of the gap to the mildest failure, so never passes it."""
        points, stride, index = self._points[side], self._strides[side], self._index
        start, gap = points[-1].theta.copy(), self._mildest - points[-1].theta[index]
        factor = np.exp(np.clip(-side * stride / gap, *_LOG_GAP_CHANGE))
        start[index] = start[index] + side * stride if gap == np.inf else self._mildest - gap * factor
        held = self._problem.holding({index: start[index]})
        basis = starts.basis(held)
        best = maximize(from_values(self._objective, start, basis), start, basis, starts.bounds(held))
        gain = np.sqrt(2 * max(self._top - best.value, 0.0)) - abs(points[-1].score)
        self._strides[side] = 0.0
        if best.outcome != "maximum":
            return
        fit = held.with_effects(Estimate("mle", best.theta, best.root))
        assert fit.root is not None
        # A ridge that rises again is taken as level, which can only widen the limits.
        points.append(_Point(points[-1].score + side * max(gain, _LEAST_GAIN), fit.theta, fit.root @ fit.root.T))
        inside = start[index] > self._constant.bounds[0] and gap * factor > _LEAST_GAP * self._constant.unit
        if inside and len(points) <= _MOST_STRIDES:
            self._strides[side] = stride * factor * np.clip(_STRIDE / max(gain, _LEAST_GAIN), 0.5, 2.0)
