"""One run of a Monte Carlo study: a simulated test, fitted by each method."""

from dataclasses import dataclass

import numpy as np

from bayesalt.base.errors import DataError, FitError
from bayesalt.bayes.priors.defaults import joint_prior, require_proper_under_flat_priors
from bayesalt.bayes.priors.statements import Statements
from bayesalt.data.stresstest import StressTest
from bayesalt.estimation.lse import least_squares
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.limits.measures import MeasureOfLife
from bayesalt.limits.parameters import Parameters
from bayesalt.limits.regression import Regression
from bayesalt.limits.request import Limits
from bayesalt.limits.wald import uncertainty_of

# What is recorded of each method and quantity, in order.
RECORDED = ESTIMATE, LOWER, UPPER, ONE_SIDED_LOWER, TRUTH, WARNED = range(6)


@dataclass(frozen=True)
class Trial:
    problem: Problem
    theta: Array
    statements: Statements
    parameters: Parameters
    test: StressTest
    lives: MeasureOfLife | None  # the life quantiles that are estimated too
    methods: tuple[str, ...]
    level: float
    draws: int
    chains: int

    def __call__(self, rng: np.random.Generator) -> list[list[list[float]]]:
        """For each method and quantity, the numbers in RECORDED. A fit that failed has NaN for WARNED."""
        theta = self.problem.life.with_new_effects(self.theta, rng)
        truth = self.values(theta)
        recorded = np.full((len(self.methods), len(truth), len(RECORDED)), np.nan)
        recorded[..., TRUTH] = truth
        try:
            problem = self.problem.simulate(theta, rng)
        except DataError:  # too few of this run's units can fail for the test ever to end
            return recorded.tolist()
        seed, model = int(rng.integers(2**31)), Regression(self.test, problem)
        for k, method in enumerate(self.methods):
            try:
                estimate = self._estimate(method, problem, seed)
            except FitError as error:
                if isinstance(error, NoMaximum) and error.limit is not None:
                    recorded[k, :, ESTIMATE] = self.values(error.limit)
                continue
            interval = "profile" if method == "profile" else None
            point, _, lower, upper = self._rows(model, estimate, Limits(self.level, "two", interval)).T
            _, _, one_sided, _ = self._rows(model, estimate, Limits(self.level, "lower", interval)).T
            warned = np.full(len(truth), bool(estimate.warnings))
            recorded[k] = np.column_stack([point, lower, upper, one_sided, truth, warned])
        return recorded.tolist()

    def values(self, theta: Array) -> Array:
        """The parameters, and then the life quantiles."""
        parameters = self.parameters.natural(theta)
        if self.lives is None:
            return parameters
        return np.append(parameters, self.lives.value(Regression(self.test, self.problem), theta[None]))

    def _rows(self, model: Regression, estimate: Estimate, limits: Limits) -> Array:
        uncertainty = uncertainty_of(model, estimate, limits.interval)
        if self.lives is None:
            return self.parameters.summary(uncertainty, limits).rows
        if limits.interval:  # profiling every parameter too would take most of the time
            rows = self.parameters.summary(uncertainty_of(model, estimate), Limits()).rows
            rows[:, 1:] = np.nan
        else:
            rows = self.parameters.summary(uncertainty, limits).rows
        lives, _ = uncertainty.numbers(self.lives, np.arange(len(self.lives)), limits)
        return np.vstack([rows, lives.rows])

    def _estimate(self, method: str, problem: Problem, seed: int) -> Estimate:
        if method in ("mle", "profile"):
            # A search that began at the truth could flatter the method where the likelihood has several peaks.
            return maximum_likelihood(problem, self.theta if problem.allows(Shortcut.ONE_PEAK) else None)
        if method == "lse":
            return least_squares(problem)
        from bayesalt.bayes.map import maximum_a_posteriori
        from bayesalt.bayes.sampling.sampler import sample_posterior

        prior = joint_prior(problem, self.statements)
        if method == "map":
            return maximum_a_posteriori(problem, prior)
        if self.statements.flat:
            maximum_likelihood(problem)
            require_proper_under_flat_priors(problem, None)
        return sample_posterior(problem, prior, self.draws, self.chains, seed, progress=False, threads=1)
