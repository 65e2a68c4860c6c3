"""The Nikulin-Rao-Robson and Habib-Thomas statistics at a maximum-likelihood estimate, on arrays.

After Bagdonavičius and Nikulin (2011), Hjort (1990), and Habib and Thomas (1986).
"""

from typing import NamedTuple

import numpy as np

from bayesalt.checks.result import CannotJudge, require_no_right_truncation, require_timed
from bayesalt.errors import require_whole
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.information import hazard_nodes, slopes
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.nonparametric import censoring_curve, survival_at
from bayesalt.life.problem import Estimate, Problem
from bayesalt.messages import counted

_INSTEAD = "Use ba.predictive_check and the probability plot (ba.plot.probability) instead."


class Statistic(NamedTuple):
    value: float
    df: int
    edges: Array
    observed: Array
    expected: Array


def number_of_cells(problem: Problem, cells: int | None, check: str) -> int:
    """The cells to use, once the data are known to suit the test."""
    require_timed(problem.seen, check)
    require_no_right_truncation(problem.seen, check, "Use ba.edf_tests or ba.predictive_check instead.")
    failures, life = problem.seen.failures, problem.life
    if life.lots or len(life.modes) > 1:
        raise CannotJudge(f"{check} cannot be combined with groups= or modes=. {_INSTEAD}")
    if failures < 6 or failures <= len(problem.free):
        raise CannotJudge(
            f"{check} needs at least 6 failures, and more than parameters; "
            f"the data have {counted(failures, 'failure')}. {_INSTEAD}"
        )
    return min(max(int(np.sqrt(failures)), 3), 6) if cells is None else require_whole("cells", cells, 2, failures)


def _directions(estimate: Estimate) -> Array:
    if estimate.irregular or estimate.root is None:
        raise CannotJudge(
            "This maximum lies at a corner or an edge, where the statistic is not chi-squared. "
            "Use ba.edf_tests instead."
        )
    return estimate.root


def _hazards(problem: Problem, lives: Lifetimes) -> tuple[Array, Array]:
    """Each row's cumulative hazard at its entry and at its exit."""
    seen = problem.seen
    return np.zeros(len(seen)) if seen.entry is None else -lives.log_sf(seen.path, seen.entered), -lives.log_sf(
        seen.path, seen.lower
    )


def _residual_edges(low: Array, high: Array, count: Array, targets: Array) -> Array:
    """Expected failures are piecewise linear in the cumulative hazard, so the edges need no search."""
    knots = np.concatenate([low, high])
    order = np.argsort(knots)
    knots, at_risk = knots[order], np.cumsum(np.concatenate([count, -count])[order])
    expected = np.append(0.0, np.cumsum(np.diff(knots) * at_risk[:-1]))
    k = np.searchsorted(expected, targets) - 1
    return knots[k] + (targets - expected[k]) / at_risk[k]


def _time_edges(problem: Problem, lives: Lifetimes, low: Array, high: Array, targets: Array) -> tuple[Array, Array]:
    """The times by which those many failures are expected, and each path's cumulative hazard then."""
    seen, axis, paths = problem.seen, problem.life.axis, np.arange(problem.schedule.paths)
    y = axis.forward(seen.lower)
    below, above = np.full(len(targets), y.min() - 50 * max(np.ptp(y), 1.0)), np.full(len(targets), y.max())
    for _ in range(55):
        middle = (below + above) / 2
        time = axis.inverse(backend, middle)
        hazard = -lives.log_sf(paths, np.minimum(time[:, None], problem.schedule.horizon))
        short = (np.clip(hazard[:, seen.path], low, high) - low) @ seen.count < targets
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    return time, hazard.T


def _without_estimation(scores: Array, weight: Array, links: Array) -> Array:
    """links · inverse(information) · linksᵀ, where the information is Σ weight·score scoreᵀ."""
    information = (scores * weight[:, None]).T @ scores
    size = np.sqrt(np.diag(information))
    scaled = information / np.outer(size, size)
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled).min(initial=1.0) < 1e-12:
        raise CannotJudge(f"The failures do not inform every parameter, as when all are at one stress. {_INSTEAD}")
    return links / size @ np.linalg.solve(scaled, (links / size).T)


def nrr_statistic(problem: Problem, estimate: Estimate, cells: int, variance: str, scale: str) -> Statistic:
    seen, theta, directions = problem.seen, estimate.theta, _directions(estimate)
    with backend.quiet():
        lives = problem.lifetimes(theta)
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
            edges = edges if (standard := problem.life.modes[0].family.standard) is None else standard.quantile(edges)
        observed, expected = np.bincount(cell, seen.count * seen.exact, cells), np.full(cells, total / cells)
        if variance == "expected":
            path, time, _, weight, cell = hazard_nodes(lives, seen.path, low, high, seen.count, by_path)
        elif observed.all():
            path, time, weight, cell = (column[seen.exact] for column in (seen.path, seen.lower, seen.count, cell))
        else:
            raise CannotJudge(
                "variance='observed' needs a failure in every cell. Use fewer cells, or the default variance."
            )
        scores, member = (
            slopes(lives, theta, directions, "log_hazard", path, time),
            (cell == np.arange(cells)[:, None]) * weight,
        )
        root = np.sqrt(member.sum(axis=1))
        spread, axes = np.linalg.eigh(
            np.eye(cells) - _without_estimation(scores, weight, member @ scores / root[:, None])
        )
    if not (kept := spread > 1e-6).any():
        raise CannotJudge("The parameters use up all the cells' degrees of freedom. Use more cells.")
    statistic = (((observed - expected) / root @ axes[:, kept]) ** 2 / spread[kept]).sum()
    return Statistic(float(statistic), int(kept.sum()), edges, observed, expected)


def habib_thomas_statistic(problem: Problem, estimate: Estimate, cells: int) -> Statistic:
    """Its observed and expected are the Kaplan-Meier and the fitted survival at the inner edges."""
    seen, theta, directions = problem.seen, estimate.theta, _directions(estimate)
    with backend.quiet():
        lives = problem.lifetimes(theta)
        low, high = _hazards(problem, lives)
        edges, (at_edges,) = _time_edges(problem, lives, low, high, seen.count @ high * np.arange(1, cells) / cells)
        times, curve = censoring_curve(seen)
        # The censoring curve as units that leave at each censoring time; what is left of it never leaves.
        leave = np.append(
            -lives.log_sf(np.zeros(len(times), dtype=int), times),
            min(40.0, -lives.log_sf(np.zeros(1, dtype=int), np.array([np.inf]))[0] * (1 - 1e-9)),
        )
        share = -np.diff(np.concatenate([[1.0], curve, [0.0]]))
        nodes = hazard_nodes(lives, np.zeros(len(leave), dtype=int), 0 * leave, leave, share, np.arange(1.0, 12)[None])
        knots = np.minimum(np.concatenate([[0.0], leave[:-1], [np.inf]]), at_edges[:, None])
        pieces = np.diff(np.exp(knots), axis=1)
        v = np.where(pieces > 0, pieces / np.append(1.0, curve), 0.0).sum(axis=1)
        fitted, first = np.exp(-at_edges), np.zeros(len(edges), dtype=int)
        links = fitted[:, None] * slopes(lives, theta, directions, "log_sf", first, edges)
        scores = slopes(lives, theta, directions, "log_hazard", nodes.path, nodes.time)
        covariance = np.outer(fitted, fitted) * np.minimum.outer(v, v) - _without_estimation(
            scores, nodes.weight * np.exp(-nodes.hazard), links
        )
    observed = survival_at(seen, edges)
    statistic = seen.units * (observed - fitted) @ np.linalg.solve(covariance, observed - fitted)
    return Statistic(float(statistic), cells - 1, edges, observed, fitted)
