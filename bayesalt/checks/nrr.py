"""Chi-squared tests of the life distribution: Nikulin-Rao-Robson (NRR), its posterior-predictive form, Habib-Thomas.

After Bagdonavičius and Nikulin (2011), Hjort (1990), and Habib and Thomas (1986). A "cell" here is a bin of time or of
the residual, not a combination of stresses.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize.elementwise import find_root

from bayesalt.api.fit import Fit
from bayesalt.base.errors import BayesaltError, require_choice, require_whole
from bayesalt.base.messages import Notice, counted
from bayesalt.base.parallel import choose_seed, generator
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import table
from bayesalt.checks.result import (
    USE_PREDICTIVE,
    CannotJudge,
    Result,
    life_model_of,
    likelihood_fit,
    replicate_pvalue,
    require_few_to_simulate,
    require_no_right_truncation,
    require_timed,
)
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches import starts
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.information import hazard_nodes, slopes
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.nonparametric import censoring_curve, survival_at
from bayesalt.life.shortcuts import Shortcut

BLIND = Notice(
    "blind-to-the-law",
    "NRR judges the life distribution, and is nearly blind to a wrong life-stress law.",
    "For that, use ba.law_test.",
)
_FEW_EXPECTED = 3  # failures in a cell, whose count is then far from normal
_LEAST_FAILURES = 6  # two in each of the fewest cells
_FEWEST_CELLS, _MOST_CELLS = 3, 6  # by default; estimation uses up one or two, and more spread the failures thin
_LONG_BEFORE = 50  # spans of the data before their start, when no family expects a failure yet
_SINGULAR = 1e-12  # an eigenvalue of the scaled information that is rounding
_PANELS = np.arange(1.0, 12)  # hazards at which an integral over survival is cut, so that each piece is smooth
_NO_FREEDOM = 1e-6  # an eigenvalue of the cells' covariance that the parameters have used up
_ALL_FAILED = 40.0  # a cumulative hazard past which nothing is left to integrate


class Statistic(NamedTuple):
    """A chi-squared statistic, with the cells that it was made from."""

    value: float
    df: int
    edges: Array
    observed: Array
    expected: Array

    @property
    def pvalue(self) -> float:
        return float(special.chdtrc(self.df, self.value))


def nrr(
    fit: Fit,
    cells: int | None = None,
    variance: str = "expected",
    scale: str = "residual",
    seed: int | None = None,
    *,
    replicates: int = 500,
) -> Result:
    """The Nikulin-Rao-Robson test of the life distribution: observed against expected failures, in cells.

    Given a posterior, the p-value is posterior-predictive: the test is run again from draws, under the data's own
    censoring, and each run is refitted.

    Parameters
    ----------
    fit
        A fit of exact or right-censored times with 6 failures or more, and no lots, modes or right truncation.
    cells
        Their number; by default the square root of the failures, kept within 3 to 6.
    variance
        "expected", or "observed" as in Goual's thesis, which rejects a true model too often.
    scale
        Whether cells are cut on the "residual" or on "time".
    seed
        For a posterior: the same seed gives the same p-value.
    replicates
        For a posterior, how many times the test is run again.

    Returns
    -------
    Result
        Its `table` has each cell's upper `edge`, and its `observed` and `expected` failures.

    Examples
    --------
    >>> result = ba.nrr(fit)
    >>> result.df, result.table["expected"].round(1).tolist()
    (3, [5.0, 5.0, 5.0, 5.0])
    """
    require_choice("variance", variance, ("expected", "observed"))
    require_choice("scale", scale, ("residual", "time"))
    problem = life_model_of(fit, "ba.nrr").problem.compact
    size = number_of_cells(problem, cells, "NRR")
    statistic = nrr_statistic(problem, likelihood_fit(fit).estimate, size, variance, scale)

    def refitted(replicate: LifeProblem, start: Array) -> float:
        number_of_cells(replicate, size, "NRR")
        return nrr_statistic(
            replicate, maximum_likelihood(replicate, start, starts.basis(problem)), size, variance, scale
        ).value

    name = "NRR"
    fields: dict[str, Any] = {"pvalue": statistic.pvalue, "warnings": fit.warnings, "notes": []}
    if fit.method == "posterior":
        name = "Posterior-predictive NRR"
        fields = replicate_pvalue(statistic.value, _replicated(fit, refitted, replicates, seed), fit)._asdict()
    fields["warnings"] = [*fields["warnings"], *_warnings(statistic, variance)]
    fields["notes"] = [f"{size} cells on the {scale} scale, {variance} variance.", *fields["notes"], BLIND]
    columns = {"edge": statistic.edges, "observed": statistic.observed.astype(int), "expected": statistic.expected}
    by_cell = table(columns, fields["warnings"], pd.RangeIndex(1, size + 1, name="cell"))
    return Result(name, statistic.value, statistic.df, table=by_cell, **fields)


def habib_thomas(fit: Fit, cells: int | None = None) -> Result:
    """The Habib-Thomas test of the life distribution: the Kaplan-Meier curve against the fitted one.

    Parameters
    ----------
    fit
        A fit that `ba.nrr` takes, of one sample with no covariates, profiles or late entry.
    cells
        One more than the times at which the curves are compared; by default as in `ba.nrr`.

    Returns
    -------
    Result
        Its `table` has those times as `edge`, and survival there by `kaplan_meier` and as `fitted`.
    """
    problem = life_model_of(fit, "ba.habib_thomas").problem.compact
    cells = number_of_cells(problem, cells, "The Habib-Thomas test")
    if problem.schedule.paths > 1 or problem.schedule.end is not None or problem.seen.entry is not None:
        cause = "The Habib-Thomas test is for one sample, with no covariates, profiles or late entry."
        raise CannotJudge(cause, "Use ba.nrr instead.")
    statistic = habib_thomas_statistic(problem, likelihood_fit(fit).estimate, cells)
    columns = {"edge": statistic.edges, "kaplan_meier": statistic.observed, "fitted": statistic.expected}
    by_cell = table(columns, fit.warnings, pd.RangeIndex(1, cells, name="cell"))
    return Result("Habib-Thomas", statistic.value, statistic.df, statistic.pvalue, by_cell, list(fit.warnings))


def _replicated(fit: Fit, test: Callable[[LifeProblem, Array], float], replicates: int, seed: int | None) -> Array:
    """The statistic of a test run again from each of some draws; NaN where it has none."""
    problem, seed = life_model_of(fit, "ba.nrr").problem, choose_seed(seed)
    require_few_to_simulate(problem, "Posterior-predictive NRR")
    statistics = np.full(require_whole("replicates", replicates, 1, LARGEST["replicates"]), np.nan)
    for number, theta in enumerate(fit.estimate.spread_thetas(len(statistics))):
        replicate = problem.simulate(theta, generator(seed, number))
        with suppress(BayesaltError):
            statistics[number] = test(replicate, theta)
    return statistics


def _warnings(statistic: Statistic, variance: str) -> Iterator[Notice]:
    if statistic.expected[0] < _FEW_EXPECTED:
        cause = f"Each cell expects under {_FEW_EXPECTED} failures, so the chi-squared law is rough."
        yield Notice("few-expected", cause, "Use fewer cells.")
    if variance == "observed":
        cause = "With variance='observed' the test rejects a true model too often."
        yield Notice("observed-variance", cause, "Prefer the default.")


# The statistics, on arrays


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


def nrr_statistic(problem: LifeProblem, estimate: Estimate, cells: int, variance: str, scale: str) -> Statistic:
    """Observed against expected failures, in cells that expect equally many. The options are those of `nrr`."""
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


def habib_thomas_statistic(problem: LifeProblem, estimate: Estimate, cells: int) -> Statistic:
    """The result's `observed` and `expected` are the Kaplan-Meier and the fitted survival at the inner edges."""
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
        estimation = _removed_by_estimation(scores, nodes.weight * np.exp(-nodes.hazard), links)
        covariance = np.outer(fitted, fitted) * np.minimum.outer(variance, variance) - estimation
    observed = survival_at(seen, edges)
    statistic = seen.units * (observed - fitted) @ np.linalg.solve(covariance, observed - fitted)
    return Statistic(float(statistic), cells - 1, edges, observed, fitted)


def _directions(estimate: Estimate) -> Array:
    """A square root of the MLE's covariance, along whose columns the scores are taken."""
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


def _quadratic_form(excess: Array, scores: Array, weight: Array, cell: Array) -> tuple[float, int]:
    """Zᵀ V⁻ Z and the rank of V. Z is the cells' excess failures, and V their covariance at estimated parameters."""
    member = (cell == np.arange(len(excess))[:, None]) * weight
    root = np.sqrt(member.sum(axis=1))
    spread, axes = np.linalg.eigh(
        np.eye(len(excess)) - _removed_by_estimation(scores, weight, member @ scores / root[:, None])
    )
    if not (kept := spread > _NO_FREEDOM).any():
        raise CannotJudge("The parameters use up all the cells' degrees of freedom.", "Use more cells.")
    return float(((excess / root @ axes[:, kept]) ** 2 / spread[kept]).sum()), int(kept.sum())


def _removed_by_estimation(scores: Array, weight: Array, links: Array) -> Array:
    """The covariance that estimation removes: links · information⁻¹ · linksᵀ.

    The information is Σ weight·score scoreᵀ, and `links` are the slopes of the cells' expectations in the parameters.
    """
    information = (scores * weight[:, None]).T @ scores
    size = np.sqrt(np.diag(information))
    scaled = information / np.outer(size, size)
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled).min(initial=1.0) < _SINGULAR:
        raise CannotJudge("The failures do not inform every parameter, as when all are at one stress.", USE_PREDICTIVE)
    return links / size @ np.linalg.solve(scaled, (links / size).T)
