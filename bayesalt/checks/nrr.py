"""Chi-squared tests of the life distribution: NRR, its posterior-predictive form, and Habib-Thomas."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.checks.chi_squared import habib_thomas_statistic, nrr_statistic, number_of_cells
from bayesalt.checks.result import (
    CannotJudge,
    Result,
    likelihood_fit,
    replicate_pvalue,
    require_fit,
    simulator_of,
    spread_draws,
)
from bayesalt.classical.mle import maximum_likelihood
from bayesalt.errors import BayesaltError, require_choice, require_whole
from bayesalt.fit import Fit
from bayesalt.parallel import choose_seed, generator
from bayesalt.results.tables import table
from bayesalt.sizes import LARGEST

BLIND = "NRR judges the life distribution, and is nearly blind to a wrong life-stress law: for that, use ba.law_test."


def nrr(
    fit: Fit,
    cells: int | None = None,
    variance: str = "expected",
    scale: str = "residual",
    seed: int | None = None,
    *,
    replicates: int = 500,
) -> Result:
    """The Nikulin-Rao-Robson test: observed against expected failures, in cells cut on the "residual" or "time" scale.

    Given a posterior, the p-value is posterior-predictive: the test is run again from `replicates` draws, under the
    data's own censoring, and each run is refitted. `variance` is "expected", or "observed" as in Goual's thesis.
    """
    require_choice("variance", variance, ("expected", "observed"))
    require_choice("scale", scale, ("residual", "time"))
    problem = require_fit(fit).model.problem.compact
    cells = number_of_cells(problem, cells, "NRR")
    found = nrr_statistic(problem, likelihood_fit(fit).estimate, cells, variance, scale)
    doubts = ["Each cell expects under 3 failures, so the chi-squared law is rough. Use fewer cells."] * bool(
        found.expected[0] < 3
    )
    doubts += ["With variance='observed' the test rejects a true model too often. Prefer the default."] * (
        variance == "observed"
    )
    fields: dict[str, Any] = {
        "name": "NRR",
        "pvalue": float(special.chdtrc(found.df, found.value)),
        "warnings": fit.warnings,
        "notes": [],
    }
    if fit.method == "posterior":
        simulator = simulator_of(fit, "Posterior-predictive NRR")
        seed, statistics = (
            choose_seed(seed),
            np.full(require_whole("replicates", replicates, 1, LARGEST["replicates"]), np.nan),
        )
        for number, theta in enumerate(spread_draws(fit, replicates)):
            replicate = simulator.replicate(theta, generator(seed, number))
            with suppress(BayesaltError):
                number_of_cells(replicate, cells, "NRR")
                statistics[number] = nrr_statistic(
                    replicate, maximum_likelihood(replicate, theta), cells, variance, scale
                ).value
        fields = replicate_pvalue(found.value, statistics, fit) | {"name": "Posterior-predictive NRR"}
    warnings, notes = (
        [*fields.pop("warnings"), *doubts],
        [f"{cells} cells on the {scale} scale, {variance} variance.", *fields.pop("notes"), BLIND],
    )
    columns = {"edge": found.edges, "observed": found.observed.astype(int), "expected": found.expected}
    cell_table = table(columns, warnings, pd.RangeIndex(1, cells + 1, name="cell"))
    return Result(statistic=found.value, df=found.df, table=cell_table, warnings=warnings, notes=notes, **fields)


def habib_thomas(fit: Fit, cells: int | None = None) -> Result:
    """The Habib-Thomas test, for one sample: the Kaplan-Meier curve against the fitted one."""
    problem = require_fit(fit).model.problem.compact
    cells = number_of_cells(problem, cells, "The Habib-Thomas test")
    if problem.schedule.paths > 1 or problem.schedule.end is not None or problem.seen.entry is not None:
        raise CannotJudge(
            "The Habib-Thomas test is for one sample, with no covariates, profiles or late entry. Use ba.nrr instead."
        )
    found = habib_thomas_statistic(problem, likelihood_fit(fit).estimate, cells)
    columns = {"edge": found.edges, "kaplan_meier": found.observed, "fitted": found.expected}
    cell_table = table(columns, fit.warnings, pd.RangeIndex(1, cells, name="cell"))
    return Result(
        "Habib-Thomas",
        found.value,
        found.df,
        float(special.chdtrc(found.df, found.value)),
        cell_table,
        list(fit.warnings),
    )
