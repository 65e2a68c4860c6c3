"""Upper Wald limits on the shares of units that have failed at time 0, and that never fail, where a model has such.

Limits on the log of a life reach neither 0 nor infinity, so by themselves they would rule out such units too soon.
"""

import numpy as np
from scipy import special

from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.limits.delta import linearised, margin

_SCORES = np.linspace(-38.0, 8.0, 47)  # of a share, from where doubles end to where it rounds to 1


def outermost_order(problem: Problem, estimate: Estimate, outside: float, at_start: bool) -> float:
    """The highest order that may have failed at the start, or else the lowest that may be all that ever fail."""
    score = _score_of_share(problem, estimate, outside, at_start)
    with np.errstate(divide="ignore"):
        return float(np.log(-special.log_ndtr(-score if at_start else score)))


def _score_of_share(problem: Problem, estimate: Estimate, outside: float, at_start: bool) -> float:
    """Of the largest share whose quantile of the room may be none."""
    life = problem.life
    if life.margin(estimate.theta, at_start) is None:
        return -np.inf
    from scipy.optimize import brentq

    center, slopes = linearised(estimate, lambda theta: np.hstack(life.margin(theta, at_start) or ()))

    def least_room(score: float) -> float:
        weights = np.array([1.0, score])
        return float(center @ weights - margin(problem, estimate, (slopes @ weights)[:, None], outside)[0])

    clear = next((score for score in _SCORES if least_room(score) > 0), None)
    if clear is None:
        return np.inf
    return -np.inf if clear == _SCORES[0] else float(brentq(least_room, _SCORES[0], clear))
