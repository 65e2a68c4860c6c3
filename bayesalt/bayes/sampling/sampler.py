"""The choice of a way to draw from the posterior: exact quantiles, or else the fastest NUTS that works here."""

import textwrap
from collections.abc import Callable

from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import Notice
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
    from bayesalt.bayes.sampling import engine, numba_cache, portable  # these import PyMC, which takes seconds

    progress = is_watched() if progress is None else progress
    run = engine.Run(draws, chains, seed, min(chains, threads or cores()), progress, tune, target_accept)
    numba_cache.require_folder()

    def by_nutpie() -> Estimate:
        from bayesalt.bayes.sampling import nuts

        return engine.posterior(nuts.ENGINE, problem, prior, run)

    fast = _attempt(by_nutpie)
    if isinstance(fast, Estimate):
        return fast
    slow = _attempt(lambda: engine.posterior(portable.ENGINE, problem, prior, run))
    if not isinstance(slow, Estimate):
        slow = engine.posterior(portable.INTERPRETED_ENGINE, problem, prior, run)
    return slow.warned(_fallback_notice(fast))


def _attempt(draw: Callable[[], Estimate]) -> Estimate | Exception:
    """The posterior, or the error of a library that would not give it. A changed library may raise any kind."""
    from bayesalt.bayes.sampling import numba_cache

    try:
        return draw()
    except (BayesaltError, MemoryError):
        raise
    except Exception as error:
        return _attempt(draw) if numba_cache.remove_unreadable() else error


def _fallback_notice(error: Exception) -> Notice:
    reason = textwrap.shorten(f"{type(error).__name__}: {error}", 160)
    return Notice(
        "slow-sampler",
        f"The fast sampler could not be built ({reason}), so PyMC's own NUTS drew this posterior. It is as sound, "
        "but slower, and the same seed gives other draws.",
        "For speed, reinstall nutpie and PyTensor at the versions that bayesalt asks for.",
    )
