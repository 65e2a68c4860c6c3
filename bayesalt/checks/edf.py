"""Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests, with parametric-bootstrap p-values."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesalt.checks.result import (
    CannotJudge,
    likelihood_fit,
    replicate_pvalue,
    require_fit,
    require_timed,
    simulator_of,
)
from bayesalt.classical.existence import NoMaximum
from bayesalt.classical.mle import maximum_likelihood
from bayesalt.errors import FitError, require_whole
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.nonparametric import risk_table
from bayesalt.life.problem import Problem
from bayesalt.life.simulate import Simulator
from bayesalt.parallel import choose_seed, run_replicates
from bayesalt.results.tables import Table, table
from bayesalt.sizes import LARGEST


def edf_statistics(problem: Problem, theta: Array) -> Array:
    """Distances between the uniform law and the Kaplan-Meier curve G of u = F(time), integrated piece by piece."""
    seen = problem.seen
    with backend.quiet():
        lives = problem.lifetimes(theta)
        hazard = np.where(
            (own := -lives.log_sf(seen.path, seen.lower)) < 1e-11 * (lives.modes[0].family.bound is not None), 0.0, own
        )
        risk = risk_table(
            hazard,
            seen.exact,
            seen.count,
            None if seen.entry is None else np.where(seen.entry > 0, -lives.log_sf(seen.path, seen.entered), -1.0),
        )
        g = np.append(0.0, 1 - risk.survival)
        knots = np.concatenate([[0.0], risk.time, [np.inf if g[-1] == 1 else hazard.max()]])
        u, log_u = -np.expm1(-knots), backend.log1mexp(-knots)
        a, b = u[:-1], u[1:]
        ad = np.where(g > 0, g**2 * np.diff(log_u), 0.0) + np.where(g < 1, (1 - g) ** 2 * np.diff(knots), 0.0) - (b - a)
        ks = np.maximum(np.abs(g - a), np.abs(g - b)).max()
        return np.array([ks, seen.units * (((b - g) ** 3 - (a - g) ** 3) / 3).sum(), seen.units * ad.sum()])


@dataclass(frozen=True)
class _Replicate:
    simulator: Simulator
    theta: Array

    def __call__(self, rng: np.random.Generator) -> Array:
        problem = self.simulator.replicate(self.theta, rng, new_lots=True)
        try:
            theta = maximum_likelihood(problem, self.theta).theta
        except FitError as error:
            if not isinstance(error, NoMaximum) or error.limit is None:
                return np.full(3, np.nan)
            theta = error.limit  # a Lomax at its exponential limit is still a fit, and dropping it would bias p
        return edf_statistics(problem, theta)


def edf_tests(fit: Fit, seed: int | None = None, *, replicates: int = 999, executor: Executor | None = None) -> Table:
    """The rows ks, cvm and ad, at the MLE. Each p-value comes from refitting `replicates` simulated tests."""
    require_timed(require_fit(fit).model.problem.seen, "Each of these tests")
    if fit.model.problem.seen.failures <= len(fit.model.problem.free):
        raise CannotJudge("These tests need more failures than parameters. Use ba.predictive_check instead.")
    simulator = simulator_of(fit, "Each of these tests")
    theta, numbers = (
        likelihood_fit(fit).estimate.theta,
        range(require_whole("replicates", replicates, 1, LARGEST["replicates"])),
    )
    observed = edf_statistics(fit.model.problem.compact, theta)
    simulated = np.array(
        [
            result
            for _, result in run_replicates(
                _Replicate(simulator, theta), choose_seed(seed), numbers, executor, "Replicates"
            )
        ]
    )
    results = [replicate_pvalue(value, column, fit) for value, column in zip(observed, simulated.T, strict=True)]
    rows = np.where(np.isfinite(observed), np.array([observed, [result["pvalue"] for result in results]]), np.nan).T
    notes = [
        "Anderson-Darling is unavailable: a failure lies on the fitted lower bound, which makes it infinite."
    ] * bool(np.isinf(observed[2]))
    index = pd.Index(["ks", "cvm", "ad"], name="test")
    return table(
        rows,
        results[0]["warnings"] + notes,
        index,
        ["statistic", "pvalue"],
        skipped=results[0]["skipped"],
        notes=results[0]["notes"],
    )
