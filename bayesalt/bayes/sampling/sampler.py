"""The choice of a way to draw from the posterior."""

from bayesalt.base.parallel import cores, is_watched
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.sampling import quantiles
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem


def sample_posterior(
    problem: Problem,
    prior: JointPrior,
    draws: int,
    chains: int,
    seed: int,
    progress: bool | None = None,
    threads: int | None = None,
    tune: int | None = None,
    target_accept: float | None = None,
) -> Estimate:
    problem = problem.compact
    if quantiles.applies(problem, prior):
        return quantiles.posterior(problem, prior, draws, chains, seed)
    from bayesalt.bayes.sampling import engine, fallback  # these import PyMC, which takes seconds

    progress = is_watched() if progress is None else progress
    run = engine.Run(draws, chains, seed, min(chains, threads or cores()), progress, tune, target_accept)
    return fallback.by_fastest_engine(problem, prior, run)
