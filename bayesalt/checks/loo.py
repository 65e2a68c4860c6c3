"""Leave-one-out scores of posteriors, by Pareto-smoothed importance sampling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesalt.api.fit import Fit
from bayesalt.checks.result import life_model_of
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem

_ROWS_AT_ONCE = 1000  # 32 MB of log-likelihoods, with 4,000 draws


@dataclass(frozen=True)
class Scores:
    """A score for each unit, held as runs of `count` equal ones."""

    values: Array
    count: Array

    @property
    def total(self) -> float:
        return float(self.count @ self.values)

    @property
    def se(self) -> float:
        return float(np.sqrt(self.count @ (self.values - self.total / self.count.sum()) ** 2))

    def less(self, other: "Scores") -> "Scores":
        """The differences unit by unit, however each table grouped the units into rows."""
        ours, theirs = np.cumsum(self.count), np.cumsum(other.count)
        ends = np.union1d(ours, theirs)
        gaps = self.values[np.searchsorted(ours, ends)] - other.values[np.searchsorted(theirs, ends)]
        return Scores(gaps, np.diff(ends, prepend=0))


@dataclass(frozen=True)
class Loo:
    scores: Scores
    effective_parameters: float
    pareto_k: Array  # for each row


def leave_one_out(fit: Fit, rivals: Sequence[Fit]) -> Loo:
    """A row with a count is that many observations. The scores are in an order that the `rivals` share."""
    problem, draws = life_model_of(fit, "PSIS-LOO").problem, fit.estimate.thetas
    rows, count = np.arange(len(problem.seen)), problem.seen.count
    batches = (problem.seen.select(rows[start : start + _ROWS_AT_ONCE]) for start in rows[::_ROWS_AT_ONCE])
    left_out, within, k = np.hstack([_of_rows(problem.with_observations(seen), draws) for seen in batches])
    order = _common_order(fit, rivals)
    return Loo(Scores(left_out[order], count[order]), float(count @ (within - left_out)), k)


def _of_rows(problem: LifeProblem, draws: Array) -> Array:
    """For one unit of each row: its log score when left out, its score within the fit, and its Pareto k."""
    from bayesalt.bayes.compat import smoothed_log_weights

    loglik = np.ascontiguousarray(problem.unit_loglik(draws).T)
    weights, k = np.full_like(loglik, -np.log(len(draws))), np.zeros(len(loglik))
    if (moves := np.ptp(loglik, axis=1) > 1e-12).any():  # a constant has no tail to smooth
        weights[moves], k[moves] = smoothed_log_weights(-loglik[moves])
    return np.array([backend.logsumexp(weights + loglik), backend.logsumexp(loglik) - np.log(len(draws)), k])


def _common_order(fit: Fit, fits: Sequence[Fit]) -> Array:
    """An order of the rows in which a unit has the same place in each fit. Survivors tie in time, but not in stress."""
    test, seen, tests = fit.model.test, life_model_of(fit, "PSIS-LOO").problem.seen, [own.model.test for own in fits]
    names = {
        name for own in tests for name in (*own.columns.named[1:], own.roles.get("profile")) if isinstance(name, str)
    }
    ties = [own for own in (seen.entry, seen.truncation, seen.mode) if own is not None]
    for name in sorted(name for name in names if all(own.source.find(name) is not None for own in tests)):
        codes, labels = test.source.words(test.source.find(name))
        alphabetical = np.argsort(np.argsort([*map(str.casefold, labels), ""]))  # a blank has the code -1
        ties.append(alphabetical[codes[test.row]])
    return np.lexsort([*ties, seen.upper, seen.lower])
