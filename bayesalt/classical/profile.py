"""Profile-likelihood limits for any smooth function of the parameters."""

from collections.abc import Callable

import numpy as np

from bayesalt.classical import starts
from bayesalt.classical.newton import from_values, maximize
from bayesalt.life.backend import Array, quiet
from bayesalt.life.problem import Estimate, Problem

_STIFFNESS = 30.0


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
    if z == 0:
        return centre

    def settle(pull: float, start: Array) -> tuple[Array, float, float]:
        def objective(theta: Array) -> Array:
            return problem.loglik(theta) - _STIFFNESS / 2 * ((quantity(theta) - centre) / se - sign * pull) ** 2

        theta = maximize(from_values(objective, start, basis), start, basis, (low - 5, high + 5)).theta
        return theta, np.sqrt(2 * max(top - float(problem.loglik(theta)), 0.0)), float(quantity(theta[None])[0])

    goal, pull, inside = abs(z), abs(z), estimate.theta
    near, far, last = 0.0, np.inf, (0.0, 0.0)
    with quiet():
        for _ in range(60):
            theta, root, value = settle(pull, inside)
            if abs(root - goal) < 1e-6:
                return value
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
