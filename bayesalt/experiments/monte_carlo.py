"""How estimators behave over many runs of a scenario."""

import hashlib
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import bayesalt
from bayesalt.bayes.priors.defaults import beliefs
from bayesalt.bayes.priors.propriety import require_proper_under_flat_priors
from bayesalt.bayes.priors.statements import Statements
from bayesalt.classical.existence import NoMaximum
from bayesalt.classical.lse import least_squares
from bayesalt.classical.mle import has_one_peak, maximum_likelihood
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.data.paths import describe
from bayesalt.errors import DataError, FitError, require_choice, require_probability, require_whole
from bayesalt.experiments.journal import Journal
from bayesalt.experiments.scenario import Scenario
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.problem import Estimate, Problem
from bayesalt.life.simulate import Simulator
from bayesalt.parallel import choose_seed, local_pool, run_replicates
from bayesalt.results import predictions
from bayesalt.results.parameters import Parameters
from bayesalt.results.tables import Table, table
from bayesalt.results.uncertainty import Limits, percentiles
from bayesalt.sizes import LARGEST

METHODS = ("mle", "profile", "map", "lse", "posterior")
_RECORDED = ("estimate", "lower", "upper", "one-sided lower", "truth", "doubtful")
_WORTH_WORKERS = 1000  # classical fits that outweigh starting the worker processes


@dataclass(frozen=True)
class _Replicate:
    simulator: Simulator
    theta: Array
    statements: Statements
    parameters: Parameters
    at: Conditions | None
    p: Array
    methods: tuple[str, ...]
    level: float
    draws: int
    chains: int

    def __call__(self, rng: np.random.Generator) -> list[Any]:
        """For each method and quantity, the numbers in _RECORDED; NaN where the fit failed."""
        life, theta = self.simulator.problem.life, self.theta.copy()
        theta[len(life.parameters) :] = rng.standard_normal(life.size - len(life.parameters))
        truth = self.truth(theta)
        found = np.full((len(self.methods), len(truth), len(_RECORDED)), np.nan)
        try:
            problem, seed = self.simulator.replicate(theta, rng), int(rng.integers(2**31))
        except DataError:  # too few of this run's units can fail for the test ever to end
            return found.tolist()
        for k, method in enumerate(self.methods):
            try:
                estimate = self._estimate(method, problem, seed)
            except FitError as error:
                if isinstance(error, NoMaximum) and error.limit is not None:
                    found[k, :, 0], found[k, :, 4] = self.truth(error.limit), truth
                continue
            interval = "profile" if method == "profile" else None
            both = self._limits(problem, estimate, Limits(self.level, "two", interval))
            lower = self._limits(problem, estimate, Limits(self.level, "lower", interval))
            found[k] = np.column_stack(
                [both[:, [0, 2, 3]], lower[:, 2], truth, np.full(len(truth), bool(estimate.warnings))]
            )
        return found.tolist()

    def _lives(self) -> Any:
        assert self.at is not None
        path, p = np.repeat(self.at.path, len(self.p)), np.tile(self.p, len(self.at))
        return predictions.quantities(self.simulator.problem.life, predictions.QUANTILE, self.at, path, p)

    def truth(self, theta: Array) -> Array:
        with backend.quiet():
            lives = (
                []
                if self.at is None
                else self.simulator.problem.life.axis.inverse(backend, self._lives()(theta[None])[0])
            )
        return np.append(self.parameters.natural(theta), lives)

    def _limits(self, problem: Problem, estimate: Estimate, limits: Limits) -> Array:
        if limits.interval and self.at is not None:  # profiling every parameter too would take most of the time
            rows = self.parameters.summary(problem, estimate, Limits()) * [1, np.nan, np.nan, np.nan]
        else:
            rows = self.parameters.summary(problem, estimate, limits)
        if self.at is None:
            return rows
        path = np.repeat(self.at.path, len(self.p))
        lives = predictions.summarise_at(problem, estimate, predictions.QUANTILE, self.at, path, self._lives(), limits)
        return np.vstack([rows, lives])

    def _estimate(self, method: str, problem: Problem, seed: int) -> Estimate:
        if method in ("mle", "profile"):
            # A search that began at the truth could flatter the method where the likelihood has several peaks.
            return maximum_likelihood(problem, self.theta if has_one_peak(problem) else None)
        if method == "lse":
            return least_squares(problem)
        from bayesalt.bayes.map import maximum_a_posteriori
        from bayesalt.bayes.sampling.sampler import sample_posterior

        prior = beliefs(problem, self.statements)
        if method == "map":
            return maximum_a_posteriori(problem, prior)
        if self.statements.flat:
            maximum_likelihood(problem)
            require_proper_under_flat_priors(problem, None)
        return sample_posterior(problem, prior, self.draws, self.chains, seed, progress=False, threads=1)


def monte_carlo(
    scenario: Scenario,
    replicates: int = 1000,
    methods: Sequence[str] = ("mle", "posterior"),
    seed: int | None = None,
    executor: Executor | None = None,
    *,
    at: At = None,
    p: float | Sequence[float] = 0.1,
    level: float = 0.95,
    draws: int = 1000,
    chains: int = 2,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Table:
    """Simulate the scenario many times, fit each run, and compare the estimates and their limits with the truth.

    The table has a row for each method and quantity: each parameter and, with `at`, the life quantiles `p` there.
    "profile" is the MLE with profile-likelihood limits. The work runs on `executor`, or else on `workers` local
    processes; the table depends on the seed alone. With `checkpoint`, a study that was stopped resumes from that file.
    """
    if not isinstance(scenario, Scenario):
        raise DataError(f"monte_carlo takes a ba.Scenario, not a {type(scenario).__name__}.")
    replicates = require_whole("replicates", replicates, 1, LARGEST["replicates"])
    methods = tuple(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    for method in methods or [""]:
        require_choice("method", method, METHODS[:1] + METHODS[2:] if scenario.problem.life.lots else METHODS)
    where, quantiles = (
        None if at is None else conditions(scenario.test, at),
        predictions.checked_values(predictions.QUANTILE, p),
    )
    sizes = require_whole("draws", draws, 10, LARGEST["draws over all chains"]), require_whole("chains", chains, 1, 256)
    work = _Replicate(
        scenario.simulator,
        scenario.theta,
        scenario.statements,
        scenario.summary_rows,
        where,
        quantiles,
        methods,
        require_probability("level", level),
        *sizes,
    )
    scenario.simulate(seed=0)  # refuses a test that cannot be run
    names = list(scenario.summary_rows.names)
    for path in [] if where is None else where.path:
        place = f" at {describe(where.condition(path))}" if len(where) > 1 else ""  # type: ignore[union-attr, arg-type]
        names += [f"B{100 * quantile:g}{place}" for quantile in quantiles]

    results, done = (
        np.full((replicates, len(methods), len(names), len(_RECORDED)), np.nan),
        np.zeros(replicates, dtype=bool),
    )
    journal, chosen = None, choose_seed(seed)
    if checkpoint is not None:
        tables = [
            None if frame is None else frame.to_csv()
            for frame in (scenario.units, scenario.profiles, None if where is None else where.labels)
        ]
        if where is not None and where.paths.varies:  # a profile's label is only its name
            tables += [np.asarray(part).tolist() for part in where.paths.segments]
        study = repr(
            [
                bayesalt.__version__,
                scenario.formula,
                scenario.family,
                scenario.parameters,
                scenario.censoring,
                scenario.priors,
                scenario.options,
                tables,
                names,
                methods,
                level,
                sizes,
            ]
        )
        journal = Journal(checkpoint, hashlib.sha256(study.encode()).hexdigest(), chosen, seed is None)
        chosen = journal.seed
        for number, result in journal.finished():
            if number < replicates:
                results[number], done[number] = result, True
    waiting = np.flatnonzero(~done).tolist()
    slow = bool({"posterior", "map"} & set(methods))
    worthwhile = len(waiting) * (10 if slow or "profile" in methods else 1) >= _WORTH_WORKERS
    with nullcontext(executor) if executor else local_pool(workers or (None if worthwhile else 1)) as pool:
        for number, result in run_replicates(work, chosen, waiting, pool, "Monte Carlo", batch=5 if slow else 25):
            results[number] = result
            if journal:
                journal.record(number, result)
    doubts = [*scenario.warnings, *(() if where is None else where.warnings)]
    return _summary(
        results, methods, names, work.truth(scenario.theta), doubts, seed=chosen, replicates=replicates, level=level
    )


def _summary(
    results: Array, methods: Sequence[str], names: Sequence[str], truths: Array, doubts: Sequence[str], **attrs: Any
) -> Table:
    rows, warnings = {}, list(doubts)
    for k, method in enumerate(methods):
        fitted = ~np.isnan(results[:, k, 0, 5])
        if not fitted.all():
            warnings.append(
                f"{(~fitted).sum()} of {len(fitted)} {method} fits had no estimate. Bias, errors, "
                "coverage and width are over the others."
            )
        for j, name in enumerate(names):
            if 0 < (lost := np.isnan(results[fitted, k, j, 1:3]).any(axis=1).sum()) < fitted.sum():
                warnings.append(
                    f"{lost} {method} fits gave no limits for {name}, and are not in its coverage or width."
                )
            with backend.quiet():
                counts = {"failed_fits": int((~fitted).sum()), "doubtful_fits": int(np.nansum(results[:, k, j, 5]))}
                rows[method, name] = {"truth": truths[j]} | _performance(results[:, k, j], fitted) | counts
    index = pd.MultiIndex.from_tuples(rows, names=["method", "quantity"])
    return table(list(rows.values()), warnings, index, **attrs)


def _mean_and_error(values: Array) -> tuple[float, float]:
    """A mean and its Monte Carlo standard error."""
    return (
        (values.mean(), values.std(ddof=1) / np.sqrt(len(values)))
        if len(values) > 1
        else (values.sum() if len(values) else np.nan, np.nan)
    )


def _performance(recorded: Array, fitted: Array) -> dict[str, float]:
    estimate, lower, upper, one_sided, truth, _ = recorded[fitted].T
    error, limited = estimate - truth, ~np.isnan(lower + upper)
    found: dict[str, float] = {}
    for name, values in (
        ("bias", error),
        ("mae", np.abs(error)),
        ("rmse", error**2),
        ("coverage", ((lower <= truth) & (truth <= upper))[limited] * 1.0),
        ("lower_coverage", (one_sided <= truth)[~np.isnan(one_sided)] * 1.0),
        ("width", (upper - lower)[limited]),
    ):
        found[name], found[f"{name}_se"] = _mean_and_error(values)
    found["rmse"] = np.sqrt(found["rmse"])
    found["rmse_se"] /= 2 * found["rmse"]
    found["log_variance"] = np.log(estimate).var(ddof=1) if len(estimate) > 1 and (estimate > 0).all() else np.nan
    # Medians keep the fits that ran to a limit, such as an infinite Lomax shape: those are the tail.
    kept = recorded[~np.isnan(recorded[:, 0])]
    positive = limited & (lower >= 0)
    for name, values in (
        ("median", kept[:, 0]),
        ("median_ae", np.abs(kept[:, 0] - kept[:, 4])),
        ("median_ratio", (upper / lower)[positive] if positive[limited].all() else error[:0]),
    ):
        found[name] = percentiles(values, [0.5])[0] if len(values) else np.nan
    return found
