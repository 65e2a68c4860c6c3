"""Tests on the empirical distribution function (EDF): Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling.

Their p-values come from a parametric bootstrap, since estimation and censoring make the usual tables wrong.
"""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fit
from bayesalt.base.errors import FitError, require_whole
from bayesalt.base.messages import Notice
from bayesalt.base.parallel import choose_seed, run_replicates
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import Table, table
from bayesalt.checks.residuals import hazard_by
from bayesalt.checks.result import (
    TIE,
    USE_NRR,
    USE_PREDICTIVE,
    CannotJudge,
    life_model_of,
    likelihood_fit,
    require_timed,
)
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.inferred_censoring import MOST_COUNTED_UNITS
from bayesalt.life.nonparametric import risk_table

_MANY_SKIPPED = 0.1  # of the replicates; leaving out more may bias a p-value
_ON_THE_BOUND = 1e-11  # a cumulative hazard this small is rounding, at a failure that the fitted lower bound touches
_INFINITE_AD = Notice(
    "infinite-statistic",
    "Anderson-Darling is unavailable: a failure lies on the fitted lower bound or at its truncation age, which makes "
    "it infinite.",
)


def _curve_of_hazards(problem: LifeProblem, theta: Array) -> tuple[Array, Array]:
    """The Kaplan-Meier cdf of the units' fitted cumulative hazards: the ends of its flat pieces, and their heights."""
    seen, lives = problem.seen, problem.lives(theta)
    hazard = hazard_by(lives, seen, seen.lower)
    if problem.life.bounded:
        hazard = np.where(hazard < _ON_THE_BOUND, 0.0, hazard)
    entered = None if seen.entry is None else np.where(seen.entry > 0, hazard_by(lives, seen, seen.entered), -1.0)
    risk = risk_table(hazard, seen.exact, seen.count, entered)
    heights = np.append(0.0, 1 - risk.survival)
    last = np.inf if heights[-1] == 1 else hazard.max()
    return np.concatenate([[0.0], risk.time, [last]]), heights


def edf_statistics(problem: LifeProblem, theta: Array) -> Array:
    """Distances between the uniform law and the Kaplan-Meier curve G of u = F(time), integrated piece by piece."""
    with backend.quiet():
        knots, g = _curve_of_hazards(problem, theta)
        u, log_u = -np.expm1(-knots), backend.log1mexp(-knots)
        a, b = u[:-1], u[1:]
        ks = np.maximum(np.abs(g - a), np.abs(g - b)).max()
        cvm = ((b - g) ** 3 - (a - g) ** 3) / 3
        ad = np.where(g > 0, g**2 * np.diff(log_u), 0.0) + np.where(g < 1, (1 - g) ** 2 * np.diff(knots), 0.0) - (b - a)
        return np.array([ks, problem.seen.units * cvm.sum(), problem.seen.units * ad.sum()])


@dataclass(frozen=True)
class _Replicate:
    """Simulates and refits one test, and gives its statistics. It is a class so that it can go to another process."""

    problem: LifeProblem
    theta: Array

    def __call__(self, rng: np.random.Generator) -> Array:
        problem = self.problem.simulate(self.problem.life.with_new_effects(self.theta, rng), rng)
        try:
            theta = maximum_likelihood(problem, self.theta).theta
        except FitError as error:
            if not isinstance(error, NoMaximum) or error.limit is None:
                return np.full(3, np.nan)
            theta = error.limit  # a Lomax at its exponential limit is still a fit, and dropping it would bias p
        return edf_statistics(problem, theta)


def edf_tests(fit: Fit, seed: int | None = None, *, replicates: int = 999, executor: Executor | None = None) -> Table:
    """The Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests of the life distribution, at the MLE.

    Parameters
    ----------
    fit
        A fit of exact or right-censored times, which may be truncated on either side.
    seed
        The same seed gives the same p-values, whatever the executor.
    replicates
        How many simulated tests are refitted for the p-values.
    executor
        A `concurrent.futures` executor to run them on.

    Returns
    -------
    Table
        The rows ks, cvm and ad, with `statistic` and `pvalue`. `attrs["skipped"]` counts replicates with no estimate.

    Examples
    --------
    >>> ba.edf_tests(fit, seed=1, replicates=19).index.tolist()
    ['ks', 'cvm', 'ad']
    """
    problem = life_model_of(fit, "ba.edf_tests").problem
    require_timed(problem.seen, "Each of these tests")
    if problem.seen.failures <= len(problem.free):
        raise CannotJudge("These tests need more failures than parameters.", USE_PREDICTIVE)
    theta = likelihood_fit(fit).estimate.theta
    if problem.units - len(problem.seen) > MOST_COUNTED_UNITS:
        raise CannotJudge(
            f"These tests simulate each unit many times, and the counts stand for {problem.units:,} units, "
            f"where they take up to {MOST_COUNTED_UNITS:,}.",
            USE_NRR,
        )
    work = _Replicate(problem, theta)
    numbers = range(require_whole("replicates", replicates, 1, LARGEST["replicates"]))
    runs = run_replicates(work, choose_seed(seed), numbers, executor, "Replicates")
    simulated = np.array([statistics for _, statistics in runs])
    kept, observed = simulated[~np.isnan(simulated).any(axis=1)], edf_statistics(problem.compact, theta)
    if not len(kept):
        raise CannotJudge("No replicate could be fitted and tested.", USE_NRR)
    pvalues = (1 + (kept >= observed * (1 - TIE)).sum(axis=0)) / (1 + len(kept))
    rows = pd.DataFrame({"statistic": observed, "pvalue": pvalues}, pd.Index(["ks", "cvm", "ad"], name="test"))
    rows.loc[~np.isfinite(observed)] = np.nan
    skipped, warnings = len(simulated) - len(kept), list(fit.warnings)
    if skipped > _MANY_SKIPPED * len(simulated):
        cause = f"{skipped} of {len(simulated)} replicates had no estimate, so the p-value is rough."
        warnings.append(Notice("skipped-replicates", cause))
    if np.isinf(observed[2]):
        warnings.append(_INFINITE_AD)
    refitted = f"{len(kept)} replicates were refitted; {skipped} more had no estimate, and are left out."
    return table(rows, warnings, skipped=skipped, notes=[refitted, fit.model.censoring_note])
