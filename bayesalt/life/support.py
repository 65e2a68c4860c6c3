"""Families with a lower bound on life: how near that bound is to the earliest failure, which it may not pass."""

from typing import TypeGuard

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.exposure import Exposure
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Points

_CLEAR = 0.3  # a search starts this far below the first failure in log time, which leaves space for finite differences


def is_bounded(problem: Problem) -> TypeGuard[LifeProblem]:
    """Does life have a lower bound, and is there a failure that the bound must stay below?"""
    return problem.life.bounded and isinstance(problem, LifeProblem) and problem.seen.failures > 0


def latest_failure_times(problem: LifeProblem) -> Points:
    """For each row of failures, the latest time at which it can have failed."""
    failed = ~problem.seen.right
    return problem.schedule.locate(problem.seen.path[failed], problem.seen.upper[failed])


def gap_to_bound(xp: Backend, mode: Exposure, failures: Points) -> Tensor:
    """For each failure, how far the log of the bound can rise before it gets there."""
    assert mode.family.bound is not None
    age, *local = mode.reduce(failures)
    return age.y - mode.family.bound(xp, *local[: 1 + len(mode.family.extras)])


def slack(problem: LifeProblem, theta: Array) -> float:
    """The least `gap_to_bound` of any failure. Raising the Intercept or the log threshold by this much closes it."""
    with backend.quiet():
        return float(
            gap_to_bound(backend, problem.lives(theta).mode, latest_failure_times(problem)).min(initial=np.inf)
        )


def threshold_entry(problem: Problem) -> int | None:
    """The entry of theta that sets the bound apart from the scale of life, if the family has one."""
    return next(
        (k for k, parameter in enumerate(problem.life.parameters) if parameter.extra and parameter.extra.moves_bound),
        None,
    )


def bounding_parameter(problem: Problem) -> int | None:
    """The free entry of theta that moves the log of the bound one for one: the threshold, or else the Intercept."""
    return next(
        (index for index in (threshold_entry(problem), problem.life.intercept()) if index in problem.free), None
    )


def inside(problem: LifeProblem, theta: Array) -> Array:
    """Theta, changed in place so that any bound on life is clear of the first failure."""
    if problem.life.bounded and (index := bounding_parameter(problem)) is not None:
        theta[index] += min(slack(problem, theta) - _CLEAR, 0.0)
    return theta
