"""When flat priors leave a posterior that does not integrate."""

from functools import singledispatch

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import counted
from bayesalt.estimation.searches.existence import aliasing
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem


def require_proper_under_flat_priors(problem: Problem, no_maximum: str | None) -> None:
    """`no_maximum` is the cause, with no remedy, of the likelihood's having no maximum, if it has none."""
    if (cause := no_maximum or _levels_off(problem)) is not None:
        raise FitError(
            f"With priors='flat' the posterior is improper. {cause}", "Use the default priors, or give your own."
        )


def _levels_off(problem: Problem) -> str | None:
    life = problem.life
    for parameter in (life.parameters[index] for index in problem.free):
        by_level = parameter.role == "sigma_coef" and life.rule.levels_off
        if by_level or (parameter.extra is not None and parameter.extra.levels_off):
            return f"The likelihood levels off towards a limit of {parameter.name}."
    return _left_open_by_data(problem)


@singledispatch
def _left_open_by_data(problem: Problem) -> str | None:
    """Why these data let the likelihood level off, if they do. A kind of problem that cannot tell is refused."""
    return "The likelihood may level off as life grows long."


@_left_open_by_data.register
def _left_open_by_lives(problem: LifeProblem) -> str | None:
    life, seen = problem.life, problem.seen
    if _truncation_hides_long_lives(problem):
        return "Under right truncation, the likelihood levels off as life grows long."
    for number, mode in enumerate(life.modes):
        if not mode.family.extras:
            continue
        # As life spreads out, each timed failure costs a factor of the spread and each coefficient gains one.
        timed = (seen.exact | seen.interval) & (seen.entered < 0) & (seen.truncated_at == np.inf)
        timed &= seen.failed_by(number)
        coefficients = len(life.indices(number, "intercept", "coef"))
        if (failures := seen.count @ timed) <= coefficients:
            return (
                f"With {counted(failures, 'timed failure')} watched from the start and "
                f"{counted(coefficients, 'coefficient')}, "
                "nothing bounds the spread of life from above."
            )
    return None


def _truncation_hides_long_lives(problem: LifeProblem) -> bool:
    """Only a failure that did not have to come by some age bounds life from above, and only at its own stress."""
    seen = problem.seen
    truncated = np.isfinite(seen.truncated_at)
    has_scale = any(problem.life.parameters[index].role in ("intercept", "coef") for index in problem.free)
    if not (truncated.any() and has_scale):
        return False
    bounding = np.flatnonzero(~truncated & ~seen.right)
    return not len(bounding) or bool(aliasing(problem.with_observations(seen.select(bounding))))
