"""Least squares on plotting positions."""

import numpy as np

from bayesalt.classical import existence, starts
from bayesalt.classical.search import best
from bayesalt.classical.staircase import Staircase, has_own_scales
from bayesalt.errors import FitError
from bayesalt.life import support
from bayesalt.life.backend import Array
from bayesalt.life.censoring import members
from bayesalt.life.nonparametric import median_ranks
from bayesalt.life.problem import Estimate, Problem, in_batches
from bayesalt.life.standard import SMALLEST_EXTREME
from bayesalt.optimize.newton import from_values, maximize


def least_squares(problem: Problem) -> Estimate:
    """Regress each failure's plotting position, ranked within its cell or profile, on its fitted position.

    Both are on the family's probability paper, or on Weibull paper if it has none.
    """
    life, seen = problem.life, problem.seen
    if not seen.failures:
        raise FitError("No unit failed, so there are no points to fit by least squares. Use the posterior.")
    if (staircase := Staircase.of(problem)) is not None:
        return staircase.least_squares()
    if has_own_scales(problem):
        raise FitError("Least squares with a shape for each step needs one profile, with no level twice. Use the MLE.")
    if (
        seen.inspected.any()
        or seen.entry is not None
        or life.family is None
        or life.lots
        or support.is_bounded(problem)
    ):
        raise FitError(
            "Least squares needs exact or right-censored times from one population, with no late entry and no lower "
            "bound on life to estimate. Use the MLE."
        )
    paper = life.family.standard or SMALLEST_EXTREME
    units, rows, positions = seen.expanded(), [], []
    for cell in members(units.path):
        failed, position = median_ranks(units.lower[cell], units.exact[cell])
        rows.append(cell[failed])
        positions.append(position)
    failures, y = units.select(np.concatenate(rows)), paper.quantile(-np.log1p(-np.concatenate(positions)))

    def closeness(theta: Array) -> Array:
        return -((y - paper.quantile(-problem.lifetimes(theta).log_sf(failures.path, failures.lower))) ** 2).sum(
            axis=-1
        )

    def objective(theta: Array) -> Array:
        return in_batches(closeness, theta, problem.cost)

    basis, bounds = starts.basis(problem), starts.bounds(problem)
    optimum = best(
        [maximize(from_values(objective, start, basis), start, basis, bounds) for start in starts.starts(problem)]
    )
    if optimum.outcome != "maximum" or existence.runaway(problem, optimum):
        raise FitError(
            "Least squares has no solution here: it needs failures at enough stresses, and several in one cell to "
            "rank against each other. Use the MLE or the posterior."
        )
    return Estimate("lse", optimum.theta)
