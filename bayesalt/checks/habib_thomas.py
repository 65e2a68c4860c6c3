"""The chi-squared test of Habib and Thomas (1986), which compares one sample's Kaplan-Meier curve with the fit."""

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fit
from bayesalt.base.tables import table
from bayesalt.checks.nrr.closed_form import (
    Statistic,
    has_closed_form,
    hazards_at_risk,
    removed_by_estimation,
    time_edges,
)
from bayesalt.checks.nrr.lives import ALL_FAILED, number_of_cells
from bayesalt.checks.result import (
    CannotJudge,
    Result,
    life_model_of,
    likelihood_fit,
    require_no_right_truncation,
    require_timed,
)
from bayesalt.life import backend
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.information import hazard_nodes, slopes
from bayesalt.life.nonparametric import censoring_curve, survival_at

_NAME, _USE_NRR = "The Habib-Thomas test", "Use ba.nrr instead."
_PANELS = np.arange(1.0, 12)  # hazards at which an integral over survival is cut, so that each piece is smooth


def habib_thomas(fit: Fit, cells: int | None = None) -> Result:
    """The Habib-Thomas test of the life distribution: the Kaplan-Meier curve against the fitted one.

    Parameters
    ----------
    fit
        A fit to one sample of exact or right-censored times, with 6 failures or more.
    cells
        One more than the times at which the curves are compared; by default as in `ba.nrr`.

    Returns
    -------
    Result
        Its `table` has those times as `edge`, and survival there by `kaplan_meier` and as `fitted`.
    """
    problem = life_model_of(fit, "ba.habib_thomas").problem.compact
    require_timed(problem.seen, _NAME)
    require_no_right_truncation(problem.seen, _NAME, _USE_NRR)
    cells = number_of_cells(problem, cells, _NAME)
    schedule, seen = problem.schedule, problem.seen
    if schedule.paths > 1 or schedule.end is not None or seen.entry is not None or seen.mode is not None:
        raise CannotJudge(
            f"{_NAME} is for one sample, with no covariates, lots, modes, profiles or late entry.", _USE_NRR
        )
    if not has_closed_form(problem, estimate := likelihood_fit(fit).estimate):
        raise CannotJudge("This maximum lies at a corner or an edge, where the statistic is not chi-squared.", _USE_NRR)
    statistic = _statistic(problem, estimate, cells)
    columns = {"edge": statistic.edges, "kaplan_meier": statistic.observed, "fitted": statistic.expected}
    by_cell = table(columns, fit.warnings, pd.RangeIndex(1, cells, name="cell"))
    return Result("Habib-Thomas", statistic.value, statistic.df, statistic.pvalue, by_cell, list(fit.warnings))


def _statistic(problem: LifeProblem, estimate: Estimate, cells: int) -> Statistic:
    """The result's `observed` and `expected` are the Kaplan-Meier and the fitted survival at the inner edges."""
    seen, theta, directions = problem.seen, estimate.theta, estimate.root
    assert directions is not None
    with backend.quiet():
        lives = problem.lives(theta)
        low, high = hazards_at_risk(problem, lives)
        edges, (at_edges,) = time_edges(problem, lives, low, high, seen.count @ high * np.arange(1, cells) / cells)
        fitted = np.exp(-at_edges)

        # The censoring curve as shares of units that leave at each censoring time; what is left of it never leaves.
        times, staying = censoring_curve(seen)
        sample = np.zeros(len(times) + 1, dtype=int)  # the one path
        leave = -lives.log_sf(sample, np.append(times, np.inf))
        leave[-1] = min(ALL_FAILED, leave[-1] * (1 - 1e-9))
        share = -np.diff(np.concatenate([[1.0], staying, [0.0]]))

        # The variance of Kaplan-Meier over S² is the integral of f/(G·S²), summed over the flat pieces of that curve G.
        knots = np.minimum(np.concatenate([[0.0], leave[:-1], [np.inf]]), at_edges[:, None])
        pieces = np.diff(np.exp(knots), axis=1)
        variance = np.where(pieces > 0, pieces / np.append(1.0, staying), 0.0).sum(axis=1)

        nodes = hazard_nodes(lives, sample, np.zeros_like(leave), leave, share, _PANELS[None])
        scores = slopes(lives, theta, directions, "log_hazard", nodes.path, nodes.time)
        links = fitted[:, None] * slopes(lives, theta, directions, "log_sf", np.zeros(len(edges), dtype=int), edges)
        estimation = removed_by_estimation(scores, nodes.weight * np.exp(-nodes.hazard), links)
        covariance = np.outer(fitted, fitted) * np.minimum.outer(variance, variance) - estimation
    observed = survival_at(seen, edges)
    statistic = seen.units * (observed - fitted) @ np.linalg.solve(covariance, observed - fitted)
    return Statistic(float(statistic), cells - 1, edges, observed, fitted)
