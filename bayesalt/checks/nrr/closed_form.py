"""NRR in closed form, for an MLE of exact and right-censored times (Bagdonavičius and Nikulin, 2011; Hjort, 1990)."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from bayesalt.checks.nrr.simulated import NO_FREEDOM
from bayesalt.checks.result import USE_PREDICTIVE, CannotJudge
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.information import hazard_nodes, slopes
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.shortcuts import Shortcut

_LONG_BEFORE = 50  # spans of the data before their start, when no family expects a failure yet
_SINGULAR = 1e-12  # an eigenvalue of the scaled information that is rounding


class Statistic(NamedTuple):
    """A chi-squared statistic, with the cells that it was made from."""

    value: float
    df: int
    edges: Array
    observed: Array
    expected: Array
    variance: float = np.nan  # for NRR, that which estimation leaves in all the cells' excess failures together

    @property
    def pvalue(self) -> float:
        return float(special.chdtrc(self.df, self.value))


def has_closed_form(problem: LifeProblem, estimate: Estimate) -> bool:
    """The statistic is chi-squared only at a maximum of the likelihood that lies at no corner or edge."""
    is_regular = estimate.method == "mle" and estimate.root is not None and not estimate.irregular
    return is_regular and problem.allows(Shortcut.COUNTED_HAZARD)


def nrr_statistic(problem: LifeProblem, estimate: Estimate, cells: int, variance: str, scale: str) -> Statistic:
    """Observed against expected failures, in cells that expect equally many. The options are those of `nrr`."""
    seen, theta, directions = problem.seen, estimate.theta, estimate.root
    assert directions is not None
    with backend.quiet():
        lives = problem.lives(theta)
        low, high = hazards_at_risk(problem, lives)
        total = seen.count @ (high - low)
        targets = total * np.arange(1, cells) / cells
        if scale == "time":
            inner, by_path = time_edges(problem, lives, low, high, targets)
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
        value, df, left = _quadratic_form(observed - expected, scores, weight, cell)
    return Statistic(value, df, edges, observed, expected, left)


def hazards_at_risk(problem: LifeProblem, lives: Lifetimes) -> tuple[Array, Array]:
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


def time_edges(problem: LifeProblem, lives: Lifetimes, low: Array, high: Array, targets: Array) -> tuple[Array, Array]:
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


def _quadratic_form(excess: Array, scores: Array, weight: Array, cell: Array) -> tuple[float, int, float]:
    """Zᵀ V⁻ Z, and the rank and trace of V. Z is the cells' excess failures, and V their covariance once estimated."""
    member = (cell == np.arange(len(excess))[:, None]) * weight
    root = np.sqrt(member.sum(axis=1))
    spread, axes = np.linalg.eigh(
        np.eye(len(excess)) - removed_by_estimation(scores, weight, member @ scores / root[:, None])
    )
    if not (kept := spread > NO_FREEDOM).any():
        raise CannotJudge("The parameters use up all the cells' degrees of freedom.", "Use more cells.")
    value = ((excess / root @ axes[:, kept]) ** 2 / spread[kept]).sum()
    return float(value), int(kept.sum()), float(root**2 @ axes**2 @ spread)


def removed_by_estimation(scores: Array, weight: Array, links: Array) -> Array:
    """The covariance that estimation removes: links · information⁻¹ · linksᵀ.

    The information is Σ weight·score scoreᵀ, and `links` are the slopes of the cells' expectations in the parameters.
    """
    information = (scores * weight[:, None]).T @ scores
    size = np.sqrt(np.diag(information))
    scaled = information / np.outer(size, size)
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled).min(initial=1.0) < _SINGULAR:
        raise CannotJudge("The failures do not inform every parameter, as when all are at one stress.", USE_PREDICTIVE)
    return links / size @ np.linalg.solve(scaled, (links / size).T)
