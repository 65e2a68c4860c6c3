"""NRR for any model and any data, from the likelihood, simulated tests and the cells of each kind of data.

A cell's *excess* is its observed count less the expected one. Estimating the parameters takes from the excesses
whatever the score can explain, so that part is regressed out, over tests that are simulated and never fitted. The
statistic is the squared length of what is left, in its own covariance. It is the conditional moment test of Newey
(1985, Econometrica 53, 1047-1070), and on right-censored times it estimates the closed form of NRR.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.checks.result import TIE, USE_PREDICTIVE, CannotJudge
from bayesalt.estimation.searches import starts
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem

NO_FREEDOM = 1e-6  # an eigenvalue of the cells' covariance that the parameters have used up
FEWEST_REPLICATES = 100  # twice as many tests are simulated, and fewer give a covariance of ten columns no inverse
MOST_OUTCOMES = 2000  # of one simulated test. So many show any misfit that matters, and take a few seconds
_MOST_DRAWS = 5  # of a posterior. The statistic's law hardly depends on the parameters, so a few serve
_ALIASED = 1e-10  # an eigenvalue of the scores' correlations that is rounding
_STEP = 1e-7  # of a large change, for a forward difference whose error stays far under the root of NO_FREEDOM
_CONSTANT = 1e-9  # a standard deviation of a count or a score that is rounding
_ENTRIES_AT_ONCE = 100_000  # of the likelihood's arrays; more fall out of the processor's cache


class Tally(NamedTuple):
    """What some outcomes put in the cells. The last axis of each array runs over the independent observations."""

    observed: Array  # a row for each cell
    expected: Array
    loglik: Array  # a row for each theta


class Cells(ABC):
    """The cells of one kind of data, which are cut from the real test at `theta` and then held fixed.

    `size` and `scale` are the `cells` and `scale` of `ba.nrr`.
    """

    counted: ClassVar[str]  # what they hold, as a noun
    edges: pd.Series  # the upper end of each, by the cell's name

    def __init__(self, problem: Problem, theta: Array, size: int | None, scale: str) -> None:
        self.problem, self.theta = problem, theta

    @classmethod
    def how_simulated(cls, problem: Problem) -> str:
        """How the replicates are stopped or read, in a sentence."""
        return problem.censoring_note

    @staticmethod
    def count(problem: Problem) -> int:
        """How many of what is `counted` the test has."""
        return problem.evidence

    @classmethod
    def part_to_check(cls, problem: Problem, rng: np.random.Generator) -> Problem:
        """The whole test or, if that is too large to simulate again and again, a sample of it."""
        return problem.sampled(MOST_OUTCOMES, rng)

    @property
    def least_variance(self) -> float:
        """The eigenvalue of the cells' correlations under which the parameters count as having used it up."""
        return NO_FREEDOM

    @property
    def directions(self) -> Array:
        """A large change in theta for each thing that is estimated, a row each."""
        return starts.basis(self.problem).T

    @abstractmethod
    def tally(self, test: Problem, thetas: Array) -> Tally:
        """Of the real test or of simulated ones. The first of `thetas` is the cells' own, and the others are near it.

        With random effects, each array is its mean given the data, at that first theta. The slope of the
        log-likelihood is then still the score (Fisher's identity).
        """

    def replicated(self, thetas: Array, rng: np.random.Generator, tests: int) -> Array:
        """The `excess_and_score` of so many simulated tests, a row for each."""
        problem, rows = self.problem, []
        batches = -(-tests * max(problem.cost, problem.outcomes * problem.schedule.cost) // _ENTRIES_AT_ONCE)
        for batch in np.array_split(np.arange(tests), min(batches, tests)):
            runs, members = problem.replicates(self.theta, rng, len(batch))
            by_observation = np.hstack([excess_and_score(self.tally(run, thetas)) for run in runs])
            rows.append(by_observation[:, members].sum(axis=-1).T)
        return np.concatenate(rows)


def excess_and_score(tally: Tally) -> Array:
    """A row for each cell, and then one for each parameter."""
    return np.concatenate([tally.observed - tally.expected, (tally.loglik[1:] - tally.loglik[0]) / _STEP])


def averaged(tally_given: Callable[[Array], Tally], effects: Array, weights: Array) -> Tally:
    """The mean of a tally over the nodes of each observation's random effect."""
    means: list[Array | float] = [0.0] * len(Tally._fields)
    for effect, weight in zip(effects, weights, strict=True):
        given = tally_given(effect)
        means = [mean + np.where(weight > 0, weight * part, 0.0) for mean, part in zip(means, given, strict=True)]
    return Tally(*map(np.asarray, means))


class Simulated(NamedTuple):
    """The statistic of the data, its cells, and the statistics of the replicates."""

    value: float
    df: int
    variance: float  # that is left in all the cells' excesses together
    table: pd.DataFrame
    replicates: Array  # NaN for one that has none, as when a life falls on a threshold

    @property
    def pvalue(self) -> float:
        known = self.replicates[~np.isnan(self.replicates)]
        return float((1 + (known >= self.value * (1 - TIE)).sum()) / (1 + len(known)))


def simulated_nrr(
    cut: Callable[[Array], Cells], centre: Array, draws: Array | None, replicates: int, rng: np.random.Generator
) -> Simulated:
    """The data's statistic at the `centre`, against replicates there or, given a posterior's `draws`, at those.

    `cut` makes the cells at a theta. To judge the data at each draw instead would add the draw's own error to the
    misfit, and the test would then hardly ever reject.
    """
    with backend.quiet():
        cells = cut(centre)
        thetas, tests = _neighbours(cells), 2 * max(replicates, FEWEST_REPLICATES)
        real = cells.tally(cells.problem, thetas)
        if not np.isfinite(totals := excess_and_score(real).sum(axis=-1)).all():
            raise CannotJudge("The fit gives some of the data no chance at all.", USE_PREDICTIVE)
        rows = np.vstack([totals, cells.replicated(thetas, rng, tests)])
        forms = _quadratic_forms(rows, len(cells.edges), cells.least_variance)
        if not forms.df:
            raise CannotJudge(
                "The parameters use up all the cells' degrees of freedom, so the model can match any such data.",
                "That takes more cells, or another readout or level of stress.",
            )
        reference = _as_if_refitted(forms.statistics[1:], forms.scores[1:])
        if draws is not None:
            count = min(_MOST_DRAWS, tests // (2 * FEWEST_REPLICATES))
            spaced = draws[((np.arange(count) + 0.5) * len(draws) / count).astype(int)]
            reference = np.concatenate([_reference(cut(theta), rng, -(-replicates // count)) for theta in spaced])
    columns = {"edge": cells.edges, "observed": real.observed.sum(axis=-1), "expected": real.expected.sum(axis=-1)}
    statistic = float(forms.statistics[0])
    return Simulated(statistic, forms.df, forms.variance, pd.DataFrame(columns), reference[:replicates])


def _reference(cells: Cells, rng: np.random.Generator, replicates: int) -> Array:
    rows = cells.replicated(_neighbours(cells), rng, 2 * max(replicates, FEWEST_REPLICATES))
    forms = _quadratic_forms(rows, len(cells.edges), cells.least_variance)
    return _as_if_refitted(forms.statistics, forms.scores)


def _neighbours(cells: Cells) -> Array:
    """The cells' theta, and a small step from it for each free parameter.

    One that ends at a cliff of the likelihood, as a threshold at the first failure does, has no score. It is left out,
    since it is then known far better than a regular parameter would be.
    """
    problem, theta = cells.problem, cells.theta
    steps = _STEP * cells.directions
    if problem.life.bounded:
        steps = steps[np.isfinite(problem.loglik(theta + steps) + problem.loglik(theta - steps))]
    return np.vstack([theta, theta + steps])


class _Forms(NamedTuple):
    statistics: Array  # of each test
    scores: Array  # the squared length of each test's score
    df: int
    variance: float


def _quadratic_forms(rows: Array, cells: int, least_variance: float) -> _Forms:
    """Each test's statistic is Wilks' for its being an outlier among the others in its excesses, given its score.

    With many tests that is the squared length of its whitened excesses. Unlike that length, it does not shrink when the
    test sways the regression; and with Bartlett's factor, its law hardly depends on the number of tests.
    """
    known = np.isfinite(rows).all(axis=1)
    if 2 * known.sum() < len(rows):
        raise CannotJudge("Most simulated tests have no finite likelihood at this fit.", USE_PREDICTIVE)
    spread = rows[known].std(axis=0)
    standard = (rows[known] - rows[known].mean(axis=0)) / np.where(spread > _CONSTANT, spread, np.inf)
    excess, score = standard[:, :cells], _whitened(standard[:, cells:], _ALIASED)
    unexplained = excess - score @ (score.T @ excess) / len(score)
    left = _whitened(unexplained, least_variance)
    of_score, of_excess = (score**2).sum(axis=1), (left**2).sum(axis=1)
    statistics, scores = np.full((2, len(rows)), np.nan)
    others, bartlett = len(score) - 1, len(score) - 2 - score.shape[1] - left.shape[1] / 2
    before, after = (np.maximum(1 - length / others, _ALIASED) for length in (of_score, of_score + of_excess))
    statistics[known], scores[known] = bartlett * np.log(before / after), of_score
    return _Forms(statistics, scores, left.shape[1], float(unexplained.var(axis=0) @ spread[:cells] ** 2))


def _whitened(columns: Array, least_variance: float) -> Array:
    """The principal components of centred columns that have more than this variance, each scaled to a variance of 1."""
    variances, axes = np.linalg.eigh(columns.T @ columns / len(columns))
    kept = variances > least_variance
    return columns @ (axes[:, kept] / np.sqrt(variances[kept]))


def _as_if_refitted(statistics: Array, scores: Array) -> Array:
    """The half whose scores are the smallest. The real test has a score near 0, since it chose the estimate."""
    return statistics[np.sort(np.argsort(np.nan_to_num(scores), kind="stable")[: len(scores) // 2])]
