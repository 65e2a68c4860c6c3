"""Which failure mode matters: in the test, and in use."""

from functools import partial

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError, require_probability
from bayesalt.base.messages import Notice, counted
from bayesalt.base.tables import Table, table
from bayesalt.checks.result import life_model_of
from bayesalt.data.conditions import At, conditions
from bayesalt.data.paths import describe
from bayesalt.life import mixture
from bayesalt.life.backend import Array, quiet
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.lifetimes import Lifetimes

_FEW = 10  # failures of a population; fewer leave its lower tail to the choice of family


def dominant_modes(fit: Fit, at: At, p: float = 0.1) -> Table:
    """Each failure mode's share of the failures in the test, and of the cumulative hazard in use.

    The two populations of a mixture do not compete, so each has its share of the failures in use.

    Parameters
    ----------
    fit
        A fit with `modes=` or `mixture=`.
    at
        The use conditions.
    p
        The hazard is taken up to this quantile of life, or to the end of a profile that does not reach it.

    Returns
    -------
    Table
        A row for each mode, and a column for the test and for each condition. It warns where the mode that dominates
        is not the one that dominated the test, or is a population with few failures.
    """
    problem, where = life_model_of(fit, "ba.dominant_modes").problem, conditions(fit.model.test, at)
    labels = [mode.label for mode in problem.life.modes]
    if len(labels) < 2:
        raise DataError("This model has one failure mode.", "Give modes= or mixture= to Model.")
    lives = partial(Lifetimes, problem.life, fit.estimate.theta, where.schedule)
    with quiet():
        counts = _failures_in_test(problem, fit.estimate.theta)
        ages = lives().quantile(where.path, np.full(len(where), -np.log1p(-require_probability("p", p))))
        ages = np.minimum(ages, where.schedule.horizon[where.path])
        if kinds := lives().kinds:
            by_mode = np.exp([log_weight + own.log_cdf(where.path, ages) for log_weight, own in kinds])
        else:
            by_mode = np.array([-lives(mode).log_sf(where.path, ages) for mode in range(len(labels))])
    shares, warnings = {"test": counts / counts.sum()}, [*fit.warnings, *where.warnings]
    for path, hazards in zip(where.path, by_mode.T, strict=True):
        place, in_use, in_test = describe(where.condition(path)), hazards.argmax(), counts.argmax()
        shares[place] = hazards / hazards.sum()
        if kinds and counts[in_use] < _FEW:  # that the early one comes first in use is no surprise
            failed = counted(round(counts[in_use]), "failure")
            cause = f"Life at {place} rests on the {labels[in_use]} population, which had about {failed} in the test."
            warnings.append(Notice("other-mode-dominates", cause))
        elif not kinds and in_use != in_test:
            cause = (
                f"The mode that dominates at {place} is {labels[in_use]!r}, but {labels[in_test]!r} dominated the "
                f"test. Life there rests on the {counts[in_use]:.0f} failures by {labels[in_use]!r}."
            )
            warnings.append(Notice("other-mode-dominates", cause))
    return table(shares, warnings, pd.Index(labels, name="mode"))


def _failures_in_test(problem: LifeProblem, theta: Array) -> Array:
    """By each mode: as recorded or, where no row says, as the fit shares them out."""
    seen = problem.seen
    if seen.mode is None:
        return mixture.failures(problem, theta)
    return np.bincount(seen.mode[seen.mode >= 0], seen.count[seen.mode >= 0], len(problem.life.modes))
