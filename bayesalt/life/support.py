"""How near a family's lower bound on life is to the earliest failure, which it may not pass."""

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.exposure import Constant
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Points


def is_bounded(problem: Problem) -> bool:
    return problem.life.modes[0].family.bound is not None


def latest_failure_times(problem: Problem) -> Points:
    failed = ~problem.seen.right
    return problem.schedule.locate(problem.seen.path[failed], problem.seen.upper[failed])


def room(xp: Backend, mode: Constant, failures: Points) -> Tensor:
    """For each failure, how far the log of the bound can rise before it gets there."""
    assert mode.family.bound is not None
    age, *local = mode.reduce(failures)
    return age.y - mode.family.bound(xp, *local[: 1 + len(mode.family.extras)])


def slack(problem: Problem, theta: Array) -> float:
    """The least room over all failures. Raising the Intercept or the log threshold by this much uses it up."""
    with backend.quiet():
        return float(
            room(backend, problem.lifetimes(theta).modes[0], latest_failure_times(problem)).min(initial=np.inf)
        )


def bounding_parameter(problem: Problem) -> int | None:
    """The free entry of theta that moves the log of the bound one for one: the threshold, or else the Intercept."""
    names = problem.life.names
    return next(
        (names.index(n) for n in ("threshold", "Intercept") if n in names and names.index(n) in problem.free), None
    )
