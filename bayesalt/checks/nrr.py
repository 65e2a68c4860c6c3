"""Chi-squared tests of the life distribution: NRR, its posterior-predictive form, and Habib-Thomas."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fit
from bayesalt.base.errors import BayesaltError, require_choice, require_whole
from bayesalt.base.messages import Notice
from bayesalt.base.parallel import choose_seed, generator
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import table
from bayesalt.checks.chi_squared import Statistic, habib_thomas_statistic, nrr_statistic, number_of_cells
from bayesalt.checks.result import (
    CannotJudge,
    Result,
    life_model_of,
    likelihood_fit,
    replicate_pvalue,
    require_few_to_simulate,
)
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches import starts
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem

BLIND = Notice(
    "blind-to-the-law",
    "NRR judges the life distribution, and is nearly blind to a wrong life-stress law.",
    "For that, use ba.law_test.",
)
_FEW_EXPECTED = 3  # failures in a cell, whose count is then far from normal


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


def _warnings(found: Statistic, variance: str) -> Iterator[Notice]:
    if found.expected[0] < _FEW_EXPECTED:
        cause = f"Each cell expects under {_FEW_EXPECTED} failures, so the chi-squared law is rough."
        yield Notice("few-expected", cause, "Use fewer cells.")
    if variance == "observed":
        cause = "With variance='observed' the test rejects a true model too often."
        yield Notice("observed-variance", cause, "Prefer the default.")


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
    found = nrr_statistic(problem, likelihood_fit(fit).estimate, size, variance, scale)

    def refitted(replicate: LifeProblem, start: Array) -> float:
        number_of_cells(replicate, size, "NRR")
        return nrr_statistic(
            replicate, maximum_likelihood(replicate, start, starts.basis(problem)), size, variance, scale
        ).value

    name = "NRR"
    fields: dict[str, Any] = {"pvalue": found.pvalue, "warnings": fit.warnings, "notes": []}
    if fit.method == "posterior":
        name = "Posterior-predictive NRR"
        fields = replicate_pvalue(found.value, _replicated(fit, refitted, replicates, seed), fit)._asdict()
    fields["warnings"] = [*fields["warnings"], *_warnings(found, variance)]
    fields["notes"] = [f"{size} cells on the {scale} scale, {variance} variance.", *fields["notes"], BLIND]
    columns = {"edge": found.edges, "observed": found.observed.astype(int), "expected": found.expected}
    by_cell = table(columns, fields["warnings"], pd.RangeIndex(1, size + 1, name="cell"))
    return Result(name, found.value, found.df, table=by_cell, **fields)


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
    found = habib_thomas_statistic(problem, likelihood_fit(fit).estimate, cells)
    columns = {"edge": found.edges, "kaplan_meier": found.observed, "fitted": found.expected}
    by_cell = table(columns, fit.warnings, pd.RangeIndex(1, cells, name="cell"))
    return Result("Habib-Thomas", found.value, found.df, found.pvalue, by_cell, list(fit.warnings))
