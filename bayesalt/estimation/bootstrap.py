"""The bootstrap of a classical estimate."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError, FitError, require_choice
from bayesalt.base.messages import NO_LIMITS, WALD_ONLY, Notice
from bayesalt.base.parallel import run_replicates
from bayesalt.base.sizes import require_within
from bayesalt.estimation.lse import least_squares
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.choice import search_for
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut

CORRECTIONS = {"none": "", "median": "twice the estimate less the bootstrap median", "mean": "the bootstrap mean"}
_LEAST_CELL = 3  # units; resampling within a smaller cell would hardly change it
_LEAST_KEPT = 0.25  # of the resamples; if fewer have an estimate, those no longer stand for the rest
_ABOUT_OTHER_LIMITS = (NO_LIMITS, WALD_ONLY)  # codes of the warnings that a bootstrap puts to rest


class _Resampler:
    """Draws units with replacement, survivors included: within each cell or profile, if those hold several."""

    def __init__(self, problem: LifeProblem) -> None:
        seen, size = problem.seen, np.bincount(problem.seen.path, problem.seen.count)
        stratum = seen.path if np.median(size[seen.path]) >= _LEAST_CELL else np.zeros(len(seen), dtype=int)
        require_within("units to simulate", seen.units, "Use smaller counts.")
        order, total = np.argsort(stratum, kind="stable"), np.bincount(stratum, seen.count).astype(int)
        self.problem, self.row = problem, np.repeat(order, seen.count[order].astype(int))
        self.first, self.size = np.repeat(np.cumsum(total) - total, total), np.repeat(total, total)

    def __call__(self, rng: np.random.Generator) -> Problem:
        problem, chosen = self.problem, self.first + (rng.random(len(self.row)) * self.size).astype(int)
        count = np.bincount(self.row[chosen], minlength=len(problem.seen)) * 1.0
        if not problem.allows(Shortcut.ZERO_COUNTS):
            return problem.with_observations(replace(problem.seen, count=count).select(count > 0))
        return problem.with_counts(count)


def _with_new_lots(problem: Problem, theta: Array, rng: np.random.Generator) -> Problem:
    return problem.simulate(problem.life.with_new_effects(theta, rng), rng)


@dataclass(frozen=True)
class _Refit:
    estimate: Estimate
    resample: Callable[[np.random.Generator], Problem]
    basis: Array

    def __call__(self, rng: np.random.Generator) -> tuple[Array | None, bool]:
        """A resample's estimate, if it has one, and whether it lies at an edge."""
        theta, problem = self.estimate.theta, self.resample(rng)
        effects = slice(len(problem.life.parameters), None)
        try:
            refit = (
                least_squares(problem)
                if self.estimate.method == "lse"
                else maximum_likelihood(problem, theta, self.basis)
            )
        except FitError as error:
            return (error.limit, True) if isinstance(error, NoMaximum) else (None, False)
        if theta[effects].size:  # the resample's random effects are new ones, so the real ones keep their own estimates
            root = self.estimate.root
            assert root is not None
            refit.theta[effects] = (theta + root @ rng.standard_normal(root.shape[1]))[effects]
        return refit.theta, not np.isfinite(refit.theta).all() or (refit.method == "lse" and bool(refit.warnings))


def bootstrap(
    estimate: Estimate,
    problem: Problem,
    replicates: int,
    seed: int,
    kind: str | None,
    correction: str,
    executor: Executor | None,
) -> Estimate:
    search = search_for(problem)
    rows = problem if isinstance(problem, LifeProblem) and problem.allows(Shortcut.INDEPENDENT_ROWS) else None
    kind = kind or ("units" if rows is not None and search.regular else "parametric")
    require_choice("kind of bootstrap", kind, ("units", "parametric"))
    require_choice("correction", correction, CORRECTIONS)
    resample: Callable[[np.random.Generator], Problem] = partial(_with_new_lots, problem, estimate.theta)
    if kind == "units":
        if rows is None:
            raise DataError("The units of this model cannot be resampled one by one.", "Use kind='parametric'.")
        resample = _Resampler(rows.compact)
    work = _Refit(estimate, resample, starts.basis(problem))
    results = dict(run_replicates(work, seed, range(replicates), executor, "Bootstrap"))
    kept = [results[number] for number in range(replicates) if results[number][0] is not None]
    if len(kept) < max(2, _LEAST_KEPT * replicates):
        raise FitError(f"Only {len(kept)} of {replicates} resamples have an estimate: too few.", "Use the posterior.")
    draws = np.array([theta for theta, _ in kept])
    settings = {
        "seed": seed,
        "replicates": replicates,
        "failed": replicates - len(kept),
        "at_edge": sum(edge for _, edge in kept),
        "kind": kind,
        "correction": correction,
        "limits": "basic" if search.one_sided else "percentile",
    }
    theta = _corrected(estimate.theta, draws, correction)
    if search.one_sided:  # percentile limits would double the error
        draws = 2 * estimate.theta - draws
    still_hold = (text for text in estimate.warnings if Notice.of(text).code not in _ABOUT_OTHER_LIMITS)
    warnings = (*still_hold, *_warnings(settings))
    return Estimate(estimate.method, theta, draws=draws[None], warnings=warnings, settings=estimate.settings | settings)


def _corrected(theta: Array, draws: Array, correction: str) -> Array:
    if correction == "none":
        return theta
    if not np.isfinite(draws).all():
        raise FitError("Some resamples lie at an edge of the parameters' range, so no bias correction exists.")
    return draws.mean(axis=0) if correction == "mean" else 2 * theta - np.median(draws, axis=0)


def _warnings(settings: dict[str, Any]) -> Iterator[Notice]:
    if corrected := CORRECTIONS[settings["correction"]]:
        yield Notice("corrected", f"The estimates are {corrected}. In simulations no correction reduces the error.")
    out_of = f"of {settings['replicates']} resamples"
    if failed := settings["failed"]:
        cause = f"{failed} {out_of} had no estimate and are left out, so the limits may be too narrow."
        yield Notice("resamples-failed", cause)
    if at_edge := settings["at_edge"]:
        yield Notice("resamples-at-edge", f"{at_edge} {out_of} lie at an edge of the parameters' range; they are kept.")
