"""The upper Wald limit on the share of units that have failed at time 0, where a model allows any.

Limits on the log of a life never reach 0, so by themselves they would rule out such units too soon.
"""

import numpy as np
from scipy import special

from bayesalt.life.problem import Estimate, Problem
from bayesalt.results.uncertainty import linearised, margin

_SURELY = 38.0  # a normal score at which doubles end


def floor_order(problem: Problem, estimate: Estimate, outside: float) -> float:
    """As an order: that of the largest share whose quantile of the room at the start may be none."""
    life = problem.life
    if life.room_at_start(estimate.theta) is None:
        return -np.inf
    from scipy.optimize import brentq

    center, slopes = linearised(estimate, lambda theta: np.hstack(life.room_at_start(theta) or ()))

    def least_room(score: float) -> float:
        weights = np.array([1.0, score])
        return float(center @ weights - margin(problem, estimate, (slopes @ weights)[:, None], outside)[0])

    if least_room(-_SURELY) > 0:
        return -np.inf
    clear = [score for score in np.linspace(-_SURELY, 8.0, 47) if least_room(score) > 0]
    if not clear:
        return np.inf
    return float(np.log(-special.log_ndtr(-brentq(least_room, -_SURELY, clear[0]))))
