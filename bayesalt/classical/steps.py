"""Maximum likelihood with a shape for each stress level, which often has no interior maximum."""

from contextlib import suppress

import numpy as np

from bayesalt.classical import existence, starts
from bayesalt.classical.search import best, climb
from bayesalt.classical.staircase import Staircase, has_own_scales, has_own_shapes
from bayesalt.errors import FitError
from bayesalt.life.backend import Array, quiet
from bayesalt.life.problem import Problem
from bayesalt.messages import counted
from bayesalt.optimize.newton import Optimum

__all__ = ["has_own_shapes", "search", "step_starts"]
_PINNED_SIGMA = 1e-4
_HALF_CHI_SQUARED = 1.92


def step_starts(problem: Problem) -> list[Array]:
    """The least-squares estimate where there is one, and an exponential life at each level."""
    points = starts.starts(problem)
    if has_own_scales(problem):
        schedule, seen, levels = problem.schedule, problem.seen, problem.schedule.terms[0].w
        assert schedule.end is not None
        begins = schedule.start.reshape(schedule.end.shape)[seen.path]
        spent = np.maximum(np.minimum(seen.typical[:, None], schedule.end[seen.path]) - begins, 0.0)
        segment = seen.path[:, None] * schedule.width + np.arange(schedule.width)
        on_test = np.bincount(segment.ravel(), (spent * seen.count[:, None]).ravel(), len(levels)) @ levels
        mu = levels @ np.log(
            np.maximum(on_test, 1e-6 * on_test.max()) / np.maximum(problem.failures_by_segment() @ levels, 0.5)
        )
        coef = np.linalg.lstsq(starts.design(problem, 0), mu, rcond=None)[0]
        points = [np.append(coef, np.zeros(levels.shape[1]))]
    if (staircase := Staircase.of(problem)) is not None and problem.seen.failures:
        with suppress(FitError):
            if not (estimate := staircase.least_squares()).warnings:
                points.append(estimate.theta)
    return points


def _count_failures(problem: Problem) -> list[str]:
    warnings = []
    failures = problem.failures_by_segment() @ problem.schedule.terms[0].w
    for index, number in zip(problem.life.indices(0, "sigma_coef"), failures, strict=True):
        where = existence.level_of(problem, index)
        if number == 0 and index in problem.free:
            raise existence.NoMaximum(
                f"No failures at {where}: its scale and shape cannot be estimated. Use formulas for life and sigma, "
                "exposure='cumulative', or priors."
            )
        if number <= 2 and index in problem.free:
            warnings.append(f"Only {counted(number, 'failure')} at {where}: too few for its own shape to mean much.")
    return warnings


def search(problem: Problem) -> tuple[Optimum, list[str]]:
    warnings, basis = _count_failures(problem), starts.basis(problem)
    optimum = best([climb(problem, start, basis) for start in step_starts(problem)])
    if (staircase := Staircase.of(problem)) is None:
        return optimum, warnings
    with quiet():
        optimum = _try_failures_at_changes(staircase, optimum, warnings)
        _compare_with_boundaries(staircase, optimum, warnings)
    return optimum, warnings


def _try_failures_at_changes(staircase: Staircase, optimum: Optimum, warnings: list[str]) -> Optimum:
    """Failures that crowd just after a change of stress make a second peak, with a tiny entry age."""
    problem = staircase.problem
    for step in range(1, len(staircase.start)):
        waits = problem.seen.lower[problem.seen.exact] - staircase.start[step]
        if (first := waits[waits > 0].min(initial=np.inf)) < 1e-4 * staircase.length[step]:
            rival = climb(problem, staircase.rebent(optimum.theta, step, age=first), starts.basis(problem))
            if (
                rival.outcome == "maximum"
                and rival.value > optimum.value - 1e-6
                and staircase.levels(rival.theta)[1][step] > 5
            ):
                optimum = rival
                warnings.append(
                    f"Failures crowd just after the change to {problem.describe(step)} (step {step + 1}). The change "
                    "itself seems to cause them, which this model does not describe."
                )
    return optimum


def _compare_with_boundaries(staircase: Staircase, optimum: Optimum, warnings: list[str]) -> None:
    """Refit with each later step's sigma all but zero. Refuse if that is as good, and warn if it is nearly so."""
    problem = staircase.problem
    for step, index in list(enumerate(problem.life.indices(0, "sigma_coef")))[1:]:
        pinned = problem.holding({index: np.log(_PINNED_SIGMA)})
        limit = climb(pinned, staircase.rebent(optimum.theta, step, sigma=_PINNED_SIGMA), starts.basis(pinned))
        if limit.value > optimum.value:
            lowest = problem.life.indices(0, "sigma_coef")[int(np.argmin(staircase.levels(optimum.theta)[1]))]
            if optimum.outcome == "maximum" or index == lowest:
                raise existence.step_at_boundary(problem, index, limit)
        elif optimum.value - limit.value < _HALF_CHI_SQUARED:
            warnings.append(
                f"The 95% profile interval of the shape at {existence.level_of(problem, index)} has no upper limit (an "
                f"infinite shape loses {optimum.value - limit.value:.2f} in log-likelihood), so Wald limits mislead."
            )
