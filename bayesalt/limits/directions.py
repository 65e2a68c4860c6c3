"""Laws under which life rises with a stress, where the conditions asked for take it to fall."""

from itertools import compress

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.data import naming, words
from bayesalt.data.blending import BlendedPaths
from bayesalt.data.conditions import Conditions
from bayesalt.data.stresstest import StressTest
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem

_ROUNDING = 1e-9  # a smaller relative difference between two lives is none


def of_conditions(problem: Problem, theta: Array, at: Conditions) -> list[Notice]:
    """A warning for each stress that the test raised above these conditions, and that an assumed law makes milder.

    A mission is refused if it has a row with no load, and life is the shorter for less load.
    """
    if at.test is None:
        return []
    _require_rest_when_idle(at.test, theta, at)
    each = (_milder_than_use(at.test, problem, theta, at, k) for k in range(len(at.test.variables)))
    return [notice for notice in each if notice is not None]


def _rises(test: StressTest, theta: Array, lower: Array, higher: Array) -> bool:
    """Is life, by any failure mode, longer at the `higher` stresses?"""
    modes = range(len(test.problem.life.modes))
    lives = (test.median_lives(theta, np.array([lower, higher]), mode) for mode in modes)
    return any(at_higher > at_lower + _ROUNDING * abs(at_lower) for at_lower, at_higher in lives)


def _milder_than_use(test: StressTest, problem: Problem, theta: Array, at: Conditions, k: int) -> Notice | None:
    variable, tested = test.variables[k], test.paths.middle[:, k]
    # The coefficient of a stress that had one level can only have come from a prior.
    coefficients = test.coefficients_of(variable)
    assumed = coefficients & set(problem.fixed) if np.ptp(tested) else coefficients
    if not assumed or variable.categorical or variable.is_size or naming.is_frequency(variable):
        return None
    asked = at.paths.middle.reshape(len(at.paths), at.paths.width, -1)[at.path].reshape(-1, len(test.variables))
    use = asked[asked[:, k].argmin()]
    raised = np.where(np.arange(len(use)) == k, tested.max(), use)
    if not use[k] < raised[k] or not _rises(test, theta, use, raised):
        return None
    names = listed(repr(problem.life.names[index]) for index in sorted(assumed))
    cause = (
        f"By the value assumed for {names}, life is longer at the test's "
        f"{words.condition(test, {variable.name: raised[k]})} than below it, so in that stress the test is milder "
        "than use."
    )
    remedy = (
        "Check its sign. A coefficient is of log life: Peck's or Black's exponent n goes in as -n, and an activation "
        "energy as it is."
    )
    return Notice("milder-than-use", cause, remedy)


def _require_rest_when_idle(test: StressTest, theta: Array, at: Conditions) -> None:
    if not isinstance(paths := at.paths, BlendedPaths):
        return
    for stresses, idle in zip(paths.middle, paths.idle, strict=False):
        if idle.any() and _rises(test, theta, np.where(idle, stresses / 2, stresses), stresses):
            names = listed(repr(variable.name) for variable in compress(test.variables, idle))
            raise DataError(
                f"The mission has a row with {names} at 0, where the law has no value. It cannot be a rest, because "
                "by this fit life gets shorter towards 0.",
                "Check the sign of that coefficient, or give the row a value above 0.",
            )
