"""Least squares on plotting positions."""

import numpy as np

from bayesalt.base.errors import DataError, FitError
from bayesalt.base.sizes import LARGEST
from bayesalt.estimation.newton import best, from_values, maximize
from bayesalt.estimation.searches import existence, starts
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.censoring import members
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.nonparametric import median_ranks
from bayesalt.life.observations import Observations
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut


def least_squares(problem: Problem) -> Estimate:
    """Regress each failure's plotting position, ranked within its cell or profile, on its fitted position.

    Both are on the family's probability paper, or on Weibull paper if it has none.
    """
    if not isinstance(problem, LifeProblem):
        raise DataError("lse() works on times to failure, which it ranks, and this test has none.", "Use mle().")
    seen = problem.seen
    if not seen.failures:
        raise FitError("No unit failed, so there are no points to fit by least squares.", "Use the posterior.")
    if seen.units > (most := LARGEST["rows"]):
        raise FitError(
            f"Least squares ranks each unit, and takes {most:,} at most, not {seen.units:,}.", "Use the MLE."
        )
    if (estimate := search_for(problem).special_least_squares()) is not None:
        return estimate
    if not problem.allows(Shortcut.RANKS):
        raise FitError(
            "Least squares needs exact or right-censored times from one population, with no late entry, no truncation, "
            "no mission or fleet, no random fatigue limit and no lower bound on life to estimate. Use the MLE."
        )
    failures, position = _plotting_positions(problem)

    def closeness(theta: Array) -> Array:
        fitted = problem.life.paper.quantile(-problem.lives(theta).log_sf(failures.path, failures.lower))
        return -((position - fitted) ** 2) @ failures.count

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


def _plotting_positions(problem: LifeProblem) -> tuple[Observations, Array]:
    """The rows of failures, and the mean position of each one's units on the paper."""
    seen, row_of_unit = problem.seen, problem.seen.row_of_unit
    rows, positions = [], []
    for units in members(seen.path[row_of_unit]):
        cell = row_of_unit[units]
        failed, fraction = median_ranks(seen.lower[cell], seen.exact[cell])
        rows.append(cell[failed])
        positions.append(problem.life.paper.quantile(-np.log1p(-fraction)))
    total = np.bincount(np.concatenate(rows), np.concatenate(positions), len(seen))
    kept = seen.exact & (seen.count > 0)
    return seen.select(kept), total[kept] / seen.count[kept]
