"""Profile-likelihood limits for any smooth function of the parameters."""

from collections.abc import Callable

import numpy as np

from bayesalt.classical import starts
from bayesalt.life.backend import Array, quiet
from bayesalt.life.problem import Estimate, Problem
from bayesalt.optimize.newton import Optimum, from_values, maximize

_STIFFNESS = 30.0


def _other_branches(problem: Problem, theta: Array) -> list[Array]:
    """Starts from which the profile may run higher than it does from the estimate."""
    life = problem.life
    if life.lots or not (life.defective or any(mode.sigma_terms for mode in life.modes)):
        return []
    with quiet():
        points = starts.starts(problem)
    if life.defective and (fraction := life.blocks["fraction"].start) in problem.free:
        points.append(np.where(np.arange(life.size) == fraction, 6.0, theta))
    return points


def profile_limit(
    problem: Problem, estimate: Estimate, quantity: Callable[[Array], Array], se: float, z: float
) -> float:
    """The value of `quantity` at which the signed root of the likelihood ratio is z; infinite if it never is.

    A spring pulls the quantity towards a target. Wherever the fit then settles, it is the best fit with that value of
    the quantity, so it lies on the profile exactly and no constraint has to be solved. NaN if the search fails.
    """
    problem = problem.compact.holding({index: estimate.theta[index] for index in estimate.irregular})
    basis, (low, high) = starts.basis(problem), starts.bounds(problem)
    top, centre, sign = float(problem.loglik(estimate.theta)), float(quantity(estimate.theta[None])[0]), np.sign(z)
    has_edge = np.zeros(len(low), dtype=bool)
    has_edge[[k for k in problem.free if getattr(problem.life.parameters[k].extra, "edge", None) is not None]] = True
    if z == 0:
        return centre

    def settle(pull: float, start: Array) -> Optimum:
        def objective(theta: Array) -> Array:
            return problem.loglik(theta) - _STIFFNESS / 2 * ((quantity(theta) - centre) / se - sign * pull) ** 2

        found = maximize(from_values(objective, start, basis), start, basis, (low - 5, high + 5))
        if not (at_edge := has_edge & ((found.theta < low) | (found.theta > high))).any():
            return found
        # A fraction of 1, say, is an ordinary model, in which the other parameters go on.
        start, rest = np.where(at_edge, found.theta.clip(low, high), found.theta), basis[:, ~basis[at_edge].any(axis=0)]
        return maximize(from_values(objective, start, rest), start, rest, (low - 5, high + 5)) if rest.size else found

    goal, pull, inside, rivals = abs(z), abs(z), estimate.theta, _other_branches(problem, estimate.theta)
    near, far, last = 0.0, np.inf, (0.0, 0.0)
    with quiet():
        for _ in range(60):
            theta = (found := settle(pull, inside)).theta
            root = np.sqrt(2 * max(top - float(problem.loglik(theta)), 0.0))
            if abs(root - goal) < 1e-6:
                others = (settle(pull, start) for start in rivals)
                if (higher := next((other for other in others if other.value > found.value + 1e-3), None)) is None:
                    return float(quantity(theta[None])[0])
                inside, far = higher.theta, np.inf
                continue
            if root < goal:
                if pull > 2000 or (theta < low).any() or (theta > high).any():
                    return float(sign * np.inf)
                near, inside = pull, theta
            else:
                far = pull
            secant = pull + (goal - root) * (pull - last[0]) / np.float64(root - last[1])
            last = (pull, root)
            pull = secant if near < secant < min(far, 3 * pull) else min((near + far) / 2, 3 * pull)
    return float("nan")
