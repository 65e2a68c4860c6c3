"""`ba.assurance`: how likely is a test to show a requirement? (O'Hagan, Stevens and Campbell, 2005.)"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.base.messages import Notice
from bayesalt.base.parallel import choose_seed, executor_for, generator, run_replicates
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data.conditions import At, Conditions, users_conditions
from bayesalt.data.stresstest import StressTest
from bayesalt.estimation.searches.existence import aliasing
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem
from bayesalt.limits.measures import require_within_profiles
from bayesalt.limits.regression import Regression
from bayesalt.planning.analysis import OF_THE_MLE, Analysis
from bayesalt.planning.judge import Contender, Judge, RequirementInUse, Verdict
from bayesalt.planning.luck import UnitsLuck, cells_of
from bayesalt.planning.scenario import Scenario
from bayesalt.planning.truth import Truth

REPLICATES = 400  # which leaves a Monte Carlo error of at most 2.5 points
METHODS = ("posterior", "map", *OF_THE_MLE)
ROWS = SHOWN, MET, WRONGLY_SHOWN = "shown", "met", "shown but not met"
WORTH_WORKERS = 1000  # verdicts, of about 10 ms each, that outweigh starting the worker processes
_BATCH = 25  # simulated tests that a worker takes at once
_MOST_ROUGH = 0.25  # the share of the tests that may be judged by few draws, without a warning


Future = Callable[[np.random.Generator], list[Verdict]]  # a simulated test, judged at each time at which it may end


@dataclass(frozen=True)
class Futures:
    """Verdicts, with a row for each simulated test and a column for each end."""

    seed: int
    shown: Array
    has_estimate: Array
    is_rough: Array

    @classmethod
    def simulated(cls, future: Future, replicates: int, seed: int, executor: Executor | None, label: str) -> "Futures":
        finished = dict(run_replicates(future, seed, range(replicates), executor, label, _BATCH))
        return cls(seed, *np.moveaxis(np.array([finished[number] for number in range(replicates)]), -1, 0))

    def shares(self, events: Array, index: pd.Index, warnings: list[str]) -> Table:
        """How often each column of `events` came about, with Clopper and Pearson's limits, which never close up."""
        tests, count = len(events), events.sum(axis=0)
        share = count / tests
        lower = np.where(count > 0, special.betaincinv(count, tests - count + 1, 0.025), 0.0)
        upper = np.where(count < tests, special.betaincinv(count + 1, tests - count, 0.975), 1.0)
        rows = np.column_stack([share, np.sqrt(share * (1 - share) / tests), lower, upper])
        details = {"level": 0.95, "side": "two", "interval": "Monte Carlo", "replicates": tests, "seed": self.seed}
        return table(rows, [*warnings, *self._doubts()], index, COLUMNS, **details)

    def _doubts(self) -> Iterator[Notice]:
        if lost := (~self.has_estimate).mean():
            cause = f"{lost:.1%} of the simulated tests had no estimate, and count as not passing."
            yield Notice("futures-failed", cause)
        if self.is_rough.mean() > _MOST_ROUGH:
            cause = (
                "The further time would tell so much more than the test has so far that few draws of the extended "
                "posterior are left to judge it by. The chance is rougher than its Monte Carlo error says."
            )
            yield Notice("few-draws", cause, "Ask about a shorter time, or take more draws.")


def checked_requirement(reliability: float, time: float, at: Conditions, confidence: float) -> RequirementInUse:
    reliability, time = require_probability("reliability", reliability), require_positive("time", time)
    require_within_profiles(at, time)
    return RequirementInUse(reliability, time, at, require_probability("confidence", confidence))


def checked_replicates(replicates: int) -> int:
    return require_whole("replicates", replicates, 2, LARGEST["replicates"])


@dataclass(frozen=True)
class NewTest:
    """A `Future` of a test that has not begun."""

    test: StressTest
    design: Problem
    truth: Truth
    judge: Judge

    @classmethod
    def from_scenario(cls, scenario: Scenario, requirement: RequirementInUse, method: str) -> "NewTest":
        analysis = Analysis.named(method, METHODS, scenario)
        run = scenario.problem.simulate(scenario.theta, np.random.default_rng(0))  # refuses a test that cannot end
        if refusal := aliasing(run, settled=() if method in OF_THE_MLE else scenario.statements.stated):
            remedy = (
                "Test at more levels, or assume the coefficient in priors=: by ba.fixed or, for a posterior, a range."
            )
            raise DataError(f"This test could not be analysed. {refusal.cause}", remedy)
        if not run.free:
            raise DataError("priors= fixes every parameter, so a test has nothing to show.", "Leave one free.")
        return cls(scenario.test, scenario.problem, scenario.truth, Judge(requirement, [Contender(analysis)]))

    @cached_property
    def _cells(self) -> dict[int, list[Array]]:
        return cells_of(self.design)

    def draw_truth(self, rng: np.random.Generator) -> Array:
        return self.design.life.with_new_effects(self.truth.draw(rng), rng)

    def are_met(self, seed: int, replicates: int) -> Array:
        """Whether the requirement is met under the truth of each simulated test."""
        thetas = np.array([self.draw_truth(generator(seed, number)) for number in range(replicates)])
        return self.judge.requirement.is_met(Regression(self.test, self.design), thetas)

    def outcomes(self, rng: np.random.Generator) -> Problem:
        return self.design.simulate(self.draw_truth(rng), UnitsLuck(rng, self._cells)).as_read

    def __call__(self, rng: np.random.Generator) -> list[Verdict]:
        try:
            outcomes = self.outcomes(rng)
        except DataError:  # too few of this run's units can fail for the test ever to end
            return [Verdict(False, has_estimate=False)]
        return [self.judge([outcomes])]


def analysed_with(scenario: Scenario, priors: Priors) -> Scenario:
    if not isinstance(scenario, Scenario):
        cause = f"The test must be a ba.Scenario, not a {type(scenario).__name__}."
        raise DataError(cause, "A plan has one as plan.scenario. For a running test, use ba.chance_of_passing.")
    return scenario if priors is None else scenario._replaced(priors=priors)


def assurance(
    scenario: Scenario,
    reliability: float,
    time: float,
    at: At,
    confidence: float = 0.9,
    method: str = "posterior",
    priors: Priors = None,
    replicates: int = REPLICATES,
    seed: int | None = None,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Table:
    """The chance that a test will show a requirement, and that it will show it wrongly.

    Each simulated test has a truth of its own, and is judged by the limit that its report would give.

    Parameters
    ----------
    scenario
        The test. Its `parameters` say what is believed of the product; they play no part in the analysis.
    reliability, time
        The requirement: the least fraction of the units that must survive, and for how long.
    at
        The use conditions, as for `Fit.quantile`. The requirement must hold at all of them.
    confidence
        With which it must be shown.
    method
        How the test will be analysed: "posterior", "map" or "mle"; or "profile" or "wald", for those limits of the MLE.
    priors
        Those of the analysis. By default the scenario's own.
    replicates
        The tests to simulate.
    seed
        One seed gives every design the same truths, and the first units of each cell the same luck.
    executor, workers
        As for `monte_carlo`. The table does not depend on them.

    Returns
    -------
    Table
        The rows `shown`, `met` and `shown but not met`. Each `estimate` is a share of all the simulated tests, `se` is
        its Monte Carlo error, and `lower` and `upper` are its 95% limits.

    Examples
    --------
    >>> truth, stop = {"B10": ba.between(200, 800), "shape": 2}, ba.censoring.type1(600)
    >>> test = ba.Scenario("time ~ 1", {"count": [30]}, parameters=truth, censoring=stop)
    >>> ba.assurance(test, 0.9, 200, {}, replicates=20, seed=1).index.tolist()
    ['shown', 'met', 'shown but not met']
    """
    scenario, replicates = analysed_with(scenario, priors), checked_replicates(replicates)
    requirement = checked_requirement(reliability, time, users_conditions(scenario.test, at), confidence)
    future = NewTest.from_scenario(scenario, requirement, method)
    with executor_for(executor, workers, replicates >= WORTH_WORKERS) as pool:
        futures = Futures.simulated(future, replicates, choose_seed(seed), pool, "Assurance")
    shown, met = futures.shown[:, 0], future.are_met(futures.seed, replicates)
    warnings = [*scenario.warnings, *scenario.statements.warnings, *requirement.at.warnings]
    if method in OF_THE_MLE and scenario.statements.stated.keys() - scenario.statements.fixed.keys():
        cause = "An MLE uses no prior, so this assurance does not count the priors, or an earlier test that gave them."
        warnings.append(Notice("priors-unused", cause, "Judge by the posterior or the MAP."))
    return futures.shares(np.column_stack([shown, met, shown & ~met]), pd.Index(ROWS, name="requirement"), warnings)
