"""The bootstrap of a classical estimate."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesalt.classical import starts
from bayesalt.classical.existence import NoMaximum
from bayesalt.classical.lse import least_squares
from bayesalt.classical.mle import maximum_likelihood
from bayesalt.errors import FitError, require_choice
from bayesalt.life import support
from bayesalt.life.backend import Array
from bayesalt.life.problem import Estimate, Problem
from bayesalt.life.simulate import Simulator
from bayesalt.parallel import run_replicates
from bayesalt.sizes import require_within

CORRECTIONS = {"none": "", "median": "twice the estimate less the bootstrap median", "mean": "the bootstrap mean"}


class _Resampler:
    """Draws units with replacement, survivors included: within each cell or profile, if those hold several."""

    def __init__(self, problem: Problem) -> None:
        seen, size = problem.seen, problem.reached[:: problem.schedule.width]
        stratum = seen.path if np.median(size[seen.path]) >= 3 else np.zeros(len(seen), dtype=int)
        require_within("units to simulate", seen.units, "Use smaller counts.")
        order, total = np.argsort(stratum, kind="stable"), np.bincount(stratum, seen.count).astype(int)
        self.problem, self.row = problem, np.repeat(order, seen.count[order].astype(int))
        self.first, self.size = np.repeat(np.cumsum(total) - total, total), np.repeat(total, total)

    def __call__(self, rng: np.random.Generator) -> Problem:
        problem, chosen = self.problem, self.first + (rng.random(len(self.row)) * self.size).astype(int)
        count = np.bincount(self.row[chosen], minlength=len(problem.seen)) * 1.0
        if support.is_bounded(problem) or problem.life.exposure == "chss":  # these look at which rows there are
            return problem.with_observations(replace(problem.seen, count=count).select(count > 0))
        return problem.with_counts(count)


@dataclass(frozen=True)
class _Refit:
    estimate: Estimate
    resample: Callable[[np.random.Generator], Problem]
    basis: Array

    def __call__(self, rng: np.random.Generator) -> tuple[Array | None, bool]:
        """A resample's estimate, if it has one, and whether it lies at an edge."""
        theta, problem = self.estimate.theta, self.resample(rng)
        own = len(problem.life.parameters)
        try:
            found = (
                least_squares(problem)
                if self.estimate.method == "lse"
                else maximum_likelihood(problem, theta, self.basis)
            )
        except FitError as error:
            return (error.limit, True) if isinstance(error, NoMaximum) else (None, False)
        if problem.life.lots:  # the resample's lots are new ones, so the real lots keep their own estimates
            assert self.estimate.root is not None
            found.theta[own:] = (theta + self.estimate.root @ rng.standard_normal(self.estimate.root.shape[1]))[own:]
        return found.theta, not np.isfinite(found.theta).all() or (found.method == "lse" and bool(found.warnings))


def bootstrap(
    estimate: Estimate,
    simulator: Simulator,
    replicates: int,
    seed: int,
    kind: str | None,
    correction: str,
    executor: Executor | None,
) -> Estimate:
    problem = simulator.problem
    bounded = support.is_bounded(problem)
    kind = kind or ("parametric" if bounded or problem.life.lots else "units")
    require_choice("kind of bootstrap", kind, ("parametric",) if problem.life.lots else ("units", "parametric"))
    require_choice("correction", correction, CORRECTIONS)
    resample = (
        partial(simulator.replicate, estimate.theta, new_lots=True)
        if kind == "parametric"
        else _Resampler(problem.compact)
    )
    work = _Refit(estimate, resample, starts.basis(problem))
    results = dict(run_replicates(work, seed, range(replicates), executor, "Bootstrap"))
    kept = [results[number] for number in range(replicates) if results[number][0] is not None]
    if len(kept) < max(2, replicates / 4):
        raise FitError(f"Only {len(kept)} of {replicates} resamples have an estimate: too few. Use the posterior.")
    draws, at_edge = np.array([theta for theta, _ in kept]), sum(edge for _, edge in kept)
    theta, warnings = estimate.theta, [w for w in estimate.warnings if "bootstrap()" not in w]
    if correction != "none":
        if not np.isfinite(draws).all():
            raise FitError("Some resamples lie at an edge of the parameters' range, so no bias correction exists.")
        theta = draws.mean(axis=0) if correction == "mean" else 2 * theta - np.median(draws, axis=0)
        warnings.append(f"The estimates are {CORRECTIONS[correction]}. In simulations no correction reduces the error.")
    basic = bounded and "threshold" not in problem.life.names
    if basic:  # a corner errs on one side only, which percentile limits would double
        draws = 2 * estimate.theta - draws
    if len(kept) < replicates:
        warnings.append(
            f"{replicates - len(kept)} of {replicates} resamples had no estimate and are left out, so the limits may "
            "be too narrow."
        )
    if at_edge:
        warnings.append(f"{at_edge} of {replicates} resamples lie at an edge of the parameters' range; they are kept.")
    settings = {"seed": seed, "replicates": replicates, "failed": replicates - len(kept), "at_edge": at_edge}
    settings |= {"kind": kind, "correction": correction, "limits": "basic" if basic else "percentile"}
    return Estimate(
        estimate.method, theta, draws=draws[None], warnings=tuple(warnings), settings=estimate.settings | settings
    )
