"""How the outcomes of a simulated test are fitted: as real ones would be, but in arrays only."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesalt.base.errors import require_choice
from bayesalt.bayes.map import log_prior_of_mode, maximum_a_posteriori
from bayesalt.bayes.priors.defaults import joint_prior, require_proper_under_flat_priors
from bayesalt.bayes.priors.statements import Statements
from bayesalt.data.stresstest import StressTest
from bayesalt.estimation.lse import least_squares
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem
from bayesalt.limits.choice import uncertainty_of
from bayesalt.limits.regression import Regression
from bayesalt.limits.uncertainty import OfOneModel
from bayesalt.planning.scenario import Scenario

OF_THE_MLE = {"mle": None, "profile": "profile", "wald": "wald"}  # these methods differ only in their `interval`


@dataclass(frozen=True)
class Analysis:
    """A model with its priors, an estimator and a kind of limits."""

    test: StressTest
    statements: Statements
    estimator: str
    interval: str | None = None
    draws: int = 1000  # of a posterior; this and the chains are as `sample` takes them by default
    chains: int = 4

    @classmethod
    def named(cls, method: str, choices: Sequence[str], scenario: Scenario, **sizes: int) -> "Analysis":
        """That of a user's `method`, which must be one of those `choices` that apply to the scenario."""
        applies = {"profile": not scenario.problem.life.lots, "lse": isinstance(scenario.problem, LifeProblem)}
        require_choice("method", method, [name for name in choices if applies.get(name, True)])
        estimator = "mle" if method in OF_THE_MLE else method
        return cls(scenario.test, scenario.statements, estimator, OF_THE_MLE.get(method), **sizes)

    def fitted(self, problem: Problem, seed: int, start: Array | None = None) -> OfOneModel:
        """The `estimate` with its `uncertainty`."""
        return self.uncertainty(problem, self.estimate(problem, seed, start))

    def estimate(self, problem: Problem, seed: int, start: Array | None = None) -> Estimate:
        """The `seed` is for a posterior, and the `start` for an MLE's search."""
        if self.estimator == "mle":
            return maximum_likelihood(problem, start)
        if self.estimator == "lse":
            return least_squares(problem)
        prior = joint_prior(problem, self.statements)  # the defaults depend on the outcomes
        if self.estimator == "map":
            return maximum_a_posteriori(problem, prior)
        from bayesalt.bayes.sampling.sampler import sample_posterior  # it loads ArviZ, which an MLE does without

        self.require_proper_posterior(problem)
        return sample_posterior(problem, prior, self.draws, self.chains, seed, progress=False, threads=1)

    def uncertainty(self, problem: Problem, estimate: Estimate) -> OfOneModel:
        """This kind of limits, about an estimate that any analysis with the same estimator has made."""
        model = Regression(self.test, problem)
        if self.estimator != "map":
            return uncertainty_of(model, estimate, self.interval)
        log_prior = log_prior_of_mode(problem, joint_prior(problem, self.statements))
        return uncertainty_of(model, estimate, self.interval, log_prior)

    def require_proper_posterior(self, problem: Problem) -> None:
        if self.statements.flat:
            maximum_likelihood(problem)
            require_proper_under_flat_priors(problem, None)
