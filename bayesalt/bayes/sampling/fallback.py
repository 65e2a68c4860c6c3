"""NUTS by the fastest engine that works with the libraries that are installed."""

import textwrap
from collections.abc import Callable

from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import Notice
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.sampling import engine, numba_cache, portable
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem


def by_fastest_engine(problem: Problem, prior: JointPrior, run: engine.Run) -> Estimate:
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
