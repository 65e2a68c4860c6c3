"""Profile-likelihood limits for any smooth function of the parameters."""

from collections.abc import Callable

import numpy as np

from bayesalt.estimation.newton import Optimum, from_values, maximize
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

_STIFFNESS = 30.0  # of the spring, beside the likelihood's own 1: the fit settles within a few percent of its target
_BEYOND_BOUNDS = 5.0  # how far past a search's bounds a profile is followed
_ENDLESS = 2000.0  # a pull, in standard errors, that any finite limit gives way to
_MOST_PULLS = 60  # the secant takes a few; this leaves room to triple the pull up to _ENDLESS, and then to bisect
_AT_GOAL = 1e-6  # in the signed root, which is about a millionth of a standard error
_HIGHER = 1e-3  # in log-likelihood; a climb that gains less has only found the same branch again


def profile_limit(
    problem: Problem,
    estimate: Estimate,
    quantity: Callable[[Array], Array],
    se: float,
    z: float,
    inside: Array | None = None,
) -> float:
    """The value of `quantity` at which the signed root of the likelihood ratio is z; infinite if it never is.

    A spring pulls the quantity towards a target. Wherever the fit then settles, it is the best fit with that value of
    the quantity, so it lies on the profile exactly and no constraint has to be solved. NaN if the search fails.
    Where the quantity is infinite at the estimate, the search begins at a theta `inside` the limits instead.
    """
    problem = problem.compact.holding({index: estimate.theta[index] for index in estimate.irregular})
    basis, (low, high) = starts.basis(problem), starts.bounds(problem)
    inside = estimate.theta if inside is None else inside  # from here on, the last fit that fell short of the goal
    top, centre, sign = float(problem.loglik(estimate.theta)), float(quantity(inside[None])[0]), np.sign(z)
    has_edge = np.zeros(len(low), dtype=bool)
    has_edge[[k for k in problem.free if getattr(problem.life.parameters[k].extra, "edge", None) is not None]] = True
    reach = low - _BEYOND_BOUNDS, high + _BEYOND_BOUNDS
    if z == 0:
        return centre

    def settle(pull: float, start: Array) -> Optimum:
        def objective(theta: Array) -> Array:
            return problem.loglik(theta) - _STIFFNESS / 2 * ((quantity(theta) - centre) / se - sign * pull) ** 2

        peak = maximize(from_values(objective, start, basis), start, basis, reach)
        if not (at_edge := has_edge & ((peak.theta < low) | (peak.theta > high))).any():
            return peak
        # A fraction of 1, say, is an ordinary model, in which the other parameters go on.
        start, rest = np.where(at_edge, peak.theta.clip(low, high), peak.theta), basis[:, ~basis[at_edge].any(axis=0)]
        return maximize(from_values(objective, start, rest), start, rest, reach) if rest.size else peak

    goal = pull = abs(z)
    rivals = search_for(problem).other_branches(estimate.theta)
    near, far = 0.0, np.inf  # the strongest pull that falls short of the goal, and the weakest that passes it
    last = (0.0, 0.0)  # a pull and its root, for the secant
    with quiet():
        for _ in range(_MOST_PULLS):
            theta = (peak := settle(pull, inside)).theta
            root = np.sqrt(2 * max(top - float(problem.loglik(theta)), 0.0))
            if abs(root - goal) < _AT_GOAL:
                others = (settle(pull, start) for start in rivals)
                if (higher := next((other for other in others if other.value > peak.value + _HIGHER), None)) is None:
                    return float(quantity(theta[None])[0])
                inside, far = higher.theta, np.inf
                continue
            if root < goal:
                if pull > _ENDLESS or (theta < low).any() or (theta > high).any():
                    return float(sign * np.inf)
                near, inside = pull, theta
            else:
                far = pull
            secant = pull + (goal - root) * (pull - last[0]) / np.float64(root - last[1])
            last = (pull, root)
            pull = secant if near < secant < min(far, 3 * pull) else min((near + far) / 2, 3 * pull)
    return float("nan")
