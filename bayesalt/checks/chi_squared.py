"""The Nikulin-Rao-Robson and Habib-Thomas statistics at a maximum-likelihood estimate, on arrays.

After Bagdonavičius and Nikulin (2011), Hjort (1990), and Habib and Thomas (1986).
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from bayesalt.base.errors import require_whole
from bayesalt.base.messages import counted
from bayesalt.checks.result import USE_PREDICTIVE, CannotJudge, require_no_right_truncation, require_timed
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.information import hazard_nodes, slopes
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.nonparametric import censoring_curve, survival_at
from bayesalt.life.shortcuts import Shortcut

_LEAST_FAILURES = 6  # two in each of the fewest cells
_FEWEST_CELLS, _MOST_CELLS = 3, 6  # by default; estimation uses up one or two, and more spread the failures thin
_LONG_BEFORE = 50  # spans of the data before their start, when no family expects a failure yet
_SINGULAR = 1e-12  # an eigenvalue of the scaled information that is rounding
_PANELS = np.arange(1.0, 12)  # hazards at which an integral over survival is cut, so that each piece is smooth
_NO_FREEDOM = 1e-6  # an eigenvalue of the cells' covariance that the parameters have used up
_ALL_FAILED = 40.0  # a cumulative hazard past which nothing is left to integrate


class Statistic(NamedTuple):
    value: float
    df: int
    edges: Array
    observed: Array
    expected: Array

    @property
    def pvalue(self) -> float:
        return float(special.chdtrc(self.df, self.value))


def number_of_cells(problem: LifeProblem, cells: int | None, check: str) -> int:
    """The cells to use, once the data are known to suit the test."""
    require_timed(problem.seen, check)
    require_no_right_truncation(problem.seen, check, "Use ba.edf_tests or ba.predictive_check instead.")
    if not problem.allows(Shortcut.COUNTED_HAZARD):
        raise CannotJudge(f"{check} cannot be combined with groups= or modes=.", USE_PREDICTIVE)
    failures = problem.seen.failures
    if failures < _LEAST_FAILURES or failures <= len(problem.free):
        raise CannotJudge(
            f"{check} needs at least {_LEAST_FAILURES} failures, and more than parameters; "
            f"the data have {counted(failures, 'failure')}.",
            USE_PREDICTIVE,
        )
    if cells is None:
        return min(max(int(np.sqrt(failures)), _FEWEST_CELLS), _MOST_CELLS)
    return require_whole("cells", cells, 2, failures)


def _directions(estimate: Estimate) -> Array:
    if estimate.irregular or estimate.root is None:
        cause = "This maximum lies at a corner or an edge, where the statistic is not chi-squared."
        raise CannotJudge(cause, "Use ba.edf_tests instead.")
    return estimate.root


def _hazards(problem: LifeProblem, lives: Lifetimes) -> tuple[Array, Array]:
    """Each row's cumulative hazard at its entry and at its exit."""
    seen = problem.seen
    at_entry = np.zeros(len(seen)) if seen.entry is None else -lives.log_sf(seen.path, seen.entered)
    return at_entry, -lives.log_sf(seen.path, seen.lower)


def _residual_edges(low: Array, high: Array, count: Array, targets: Array) -> Array:
    """Expected failures are piecewise linear in the cumulative hazard, so the edges need no search."""
    knots = np.concatenate([low, high])
    order = np.argsort(knots)
    knots, at_risk = knots[order], np.cumsum(np.concatenate([count, -count])[order])
    expected = np.append(0.0, np.cumsum(np.diff(knots) * at_risk[:-1]))
    k = np.searchsorted(expected, targets) - 1
    return knots[k] + (targets - expected[k]) / at_risk[k]


def _time_edges(problem: LifeProblem, lives: Lifetimes, low: Array, high: Array, targets: Array) -> tuple[Array, Array]:
    """The times by which those many failures are expected, and each path's cumulative hazard then."""
    seen, axis, paths = problem.seen, problem.life.axis, np.arange(problem.schedule.paths)

    def hazards(y: Array) -> Array:
        return -lives.log_sf(paths, np.minimum(axis.inverse(backend, y)[..., None], problem.schedule.horizon))

    def excess(y: Array, target: Array) -> Array:
        return (np.clip(hazards(y)[..., seen.path], low, high) - low) @ seen.count - target

    exits = axis.forward(seen.lower)
    long_before = exits.min() - _LONG_BEFORE * max(float(np.ptp(exits)), 1.0)
    edges = find_root(excess, (long_before, exits.max()), args=(targets,)).x
    return axis.inverse(backend, edges), hazards(edges).T


def _without_estimation(scores: Array, weight: Array, links: Array) -> Array:
    """links · inverse(information) · linksᵀ, where the information is Σ weight·score scoreᵀ."""
    information = (scores * weight[:, None]).T @ scores
    size = np.sqrt(np.diag(information))
    scaled = information / np.outer(size, size)
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled).min(initial=1.0) < _SINGULAR:
        raise CannotJudge("The failures do not inform every parameter, as when all are at one stress.", USE_PREDICTIVE)
    return links / size @ np.linalg.solve(scaled, (links / size).T)


def nrr_statistic(problem: LifeProblem, estimate: Estimate, cells: int, variance: str, scale: str) -> Statistic:
    seen, theta, directions = problem.seen, estimate.theta, _directions(estimate)
    with backend.quiet():
        lives = problem.lives(theta)
        low, high = _hazards(problem, lives)
        total = seen.count @ (high - low)
        targets = total * np.arange(1, cells) / cells
        if scale == "time":
            inner, by_path = _time_edges(problem, lives, low, high, targets)
            cell, edges = np.searchsorted(inner, seen.lower), np.append(inner, seen.lower.max())
        else:
            inner = _residual_edges(low, high, seen.count, targets)
            cell, edges = np.searchsorted(inner, high), np.append(inner, high.max())
            by_path = np.tile(inner, (problem.schedule.paths, 1))
            if (standard := problem.life.modes[0].family.standard) is not None:
                edges = standard.quantile(edges)
        observed, expected = np.bincount(cell, seen.count * seen.exact, cells), np.full(cells, total / cells)
        if variance == "expected":
            path, time, _, weight, cell = hazard_nodes(lives, seen.path, low, high, seen.count, by_path)
        elif observed.all():
            path, time, weight, cell = (column[seen.exact] for column in (seen.path, seen.lower, seen.count, cell))
        else:
            raise CannotJudge(
                "variance='observed' needs a failure in every cell.", "Use fewer cells, or the default variance."
            )
        scores = slopes(lives, theta, directions, "log_hazard", path, time)
        value, df = _quadratic_form(observed - expected, scores, weight, cell)
    return Statistic(value, df, edges, observed, expected)


def _quadratic_form(excess: Array, scores: Array, weight: Array, cell: Array) -> tuple[float, int]:
    """The cells' excess failures against their covariance, less what estimation took from it; and that one's rank."""
    member = (cell == np.arange(len(excess))[:, None]) * weight
    root = np.sqrt(member.sum(axis=1))
    spread, axes = np.linalg.eigh(
        np.eye(len(excess)) - _without_estimation(scores, weight, member @ scores / root[:, None])
    )
    if not (kept := spread > _NO_FREEDOM).any():
        raise CannotJudge("The parameters use up all the cells' degrees of freedom.", "Use more cells.")
    return float(((excess / root @ axes[:, kept]) ** 2 / spread[kept]).sum()), int(kept.sum())


def habib_thomas_statistic(problem: LifeProblem, estimate: Estimate, cells: int) -> Statistic:
    """Its observed and expected are the Kaplan-Meier and the fitted survival at the inner edges."""
    seen, theta, directions = problem.seen, estimate.theta, _directions(estimate)
    with backend.quiet():
        lives = problem.lives(theta)
        low, high = _hazards(problem, lives)
        edges, (at_edges,) = _time_edges(problem, lives, low, high, seen.count @ high * np.arange(1, cells) / cells)
        fitted = np.exp(-at_edges)

        # The censoring curve as shares of units that leave at each censoring time; what is left of it never leaves.
        times, staying = censoring_curve(seen)
        sample = np.zeros(len(times) + 1, dtype=int)  # the one path
        leave = -lives.log_sf(sample, np.append(times, np.inf))
        leave[-1] = min(_ALL_FAILED, leave[-1] * (1 - 1e-9))
        share = -np.diff(np.concatenate([[1.0], staying, [0.0]]))

        # The variance of Kaplan-Meier over S² is the integral of f/(G·S²), summed over the flat pieces of that curve G.
        knots = np.minimum(np.concatenate([[0.0], leave[:-1], [np.inf]]), at_edges[:, None])
        pieces = np.diff(np.exp(knots), axis=1)
        variance = np.where(pieces > 0, pieces / np.append(1.0, staying), 0.0).sum(axis=1)

        nodes = hazard_nodes(lives, sample, np.zeros_like(leave), leave, share, _PANELS[None])
        scores = slopes(lives, theta, directions, "log_hazard", nodes.path, nodes.time)
        links = fitted[:, None] * slopes(lives, theta, directions, "log_sf", np.zeros(len(edges), dtype=int), edges)
        estimation = _without_estimation(scores, nodes.weight * np.exp(-nodes.hazard), links)
        covariance = np.outer(fitted, fitted) * np.minimum.outer(variance, variance) - estimation
    observed = survival_at(seen, edges)
    statistic = seen.units * (observed - fitted) @ np.linalg.solve(covariance, observed - fitted)
    return Statistic(float(statistic), cells - 1, edges, observed, fitted)
