"""One run of a Monte Carlo study: a simulated test, fitted by each method."""

from dataclasses import dataclass

import numpy as np

from bayesalt.base.errors import DataError, FitError
from bayesalt.bayes.priors.defaults import joint_prior, require_proper_under_flat_priors
from bayesalt.bayes.priors.statements import Statements
from bayesalt.data.conditions import Conditions
from bayesalt.estimation.lse import least_squares
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.limits.measures import QUANTILE, quantities
from bayesalt.limits.parameters import Parameters
from bayesalt.limits.repairs.rows import Prediction
from bayesalt.limits.uncertainty import Limits

# What is recorded of each method and quantity, in order.
RECORDED = ESTIMATE, LOWER, UPPER, ONE_SIDED_LOWER, TRUTH, WARNED = range(6)


@dataclass(frozen=True)
class Trial:
    problem: Problem
    theta: Array
    statements: Statements
    parameters: Parameters
    at: Conditions | None
    p: Array
    methods: tuple[str, ...]
    level: float
    draws: int
    chains: int

    def __call__(self, rng: np.random.Generator) -> list[list[list[float]]]:
        """For each method and quantity, the numbers in RECORDED. A fit that failed has NaN for WARNED."""
        theta = self.problem.life.with_new_effects(self.theta, rng)
        truth = self.values(theta)
        found = np.full((len(self.methods), len(truth), len(RECORDED)), np.nan)
        found[..., TRUTH] = truth
        try:
            problem = self.problem.simulate(theta, rng)
        except DataError:  # too few of this run's units can fail for the test ever to end
            return found.tolist()
        seed = int(rng.integers(2**31))
        for k, method in enumerate(self.methods):
            try:
                estimate = self._estimate(method, problem, seed)
            except FitError as error:
                if isinstance(error, NoMaximum) and error.limit is not None:
                    found[k, :, ESTIMATE] = self.values(error.limit)
                continue
            interval = "profile" if method == "profile" else None
            point, _, lower, upper = self._rows(problem, estimate, Limits(self.level, "two", interval)).T
            _, _, one_sided, _ = self._rows(problem, estimate, Limits(self.level, "lower", interval)).T
            warned = np.full(len(truth), bool(estimate.warnings))
            found[k] = np.column_stack([point, lower, upper, one_sided, truth, warned])
        return found.tolist()

    def _asked(self, at: Conditions) -> tuple[Array, Array]:
        """The path and the fraction failed of each life quantile."""
        return np.repeat(at.path, len(self.p)), np.tile(self.p, len(at))

    def values(self, theta: Array) -> Array:
        """The parameters, and then the life quantiles."""
        parameters, life = self.parameters.natural(theta), self.problem.life
        if self.at is None:
            return parameters
        with backend.quiet():
            (lives,) = quantities(life, QUANTILE, self.at, *self._asked(self.at))(theta[None])
            return np.append(parameters, life.axis.inverse(backend, lives))

    def _rows(self, problem: Problem, estimate: Estimate, limits: Limits) -> Array:
        if self.at is None:
            return self.parameters.summary(problem, estimate, limits)
        if limits.interval:  # profiling every parameter too would take most of the time
            rows = self.parameters.summary(problem, estimate, Limits())
            rows[:, 1:] = np.nan
        else:
            rows = self.parameters.summary(problem, estimate, limits)
        lives, _ = Prediction(problem, estimate, QUANTILE, self.at, limits).rows(*self._asked(self.at))
        return np.vstack([rows, lives])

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
