"""Is the fit acceptable? Every check that applies, and what they add up to in plain words."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.checks.nested import law_test, shape_test
from bayesalt.checks.nrr import nrr
from bayesalt.checks.predictive import predictive_check
from bayesalt.checks.result import Result, likelihood_fit, require_fit
from bayesalt.data.conditions import At, conditions
from bayesalt.data.paths import describe
from bayesalt.errors import BayesaltError, DataError, require_probability
from bayesalt.fit import Fit
from bayesalt.life.backend import quiet
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.messages import listed
from bayesalt.results.tables import Table, table

_DOUBTFUL, _REJECTED = 0.05, 0.01
_SUBJECTS = {
    "family": "the life distribution",
    "law": "the life-stress law",
    "shape": "a common shape",
    "curves": "the survival curves",
}


@dataclass(frozen=True, repr=False)
class Verdict:
    """`outcome` is "acceptable", "doubtful" (some p under 0.05), "rejected" (under 0.01) or "unchecked"."""

    outcome: str
    headline: str
    reasons: list[str]
    results: dict[str, Result]

    def __repr__(self) -> str:
        return "\n".join([self.headline, *(f"  {reason}" for reason in self.reasons)])

    def as_dict(self) -> dict[str, Any]:
        return {
            "outcome": self.outcome,
            "headline": self.headline,
            "reasons": self.reasons,
            "tests": {name: result.as_dict() for name, result in self.results.items()},
        }


def verdict(fit: Fit, seed: int | None = None, *, replicates: int = 500) -> Verdict:
    """Run NRR, the test of the life-stress law, the test of a common shape and the predictive check, where each
    applies.
    """
    life = require_fit(fit).model.problem.life
    checks: dict[str, Callable[[], Result]] = {"family": lambda: nrr(fit, seed=seed, replicates=replicates)}
    if fit.model.test.variables:
        checks["law"] = lambda: law_test(fit)
        if not life.modes[0].sigma_terms and life.modes[0].family.extras:
            checks["shape"] = lambda: shape_test(likelihood_fit(fit))
    checks["curves"] = lambda: predictive_check(fit, seed, replicates=max(20, min(replicates, 200)))
    results, reasons = {}, []
    for key, check in checks.items():
        subject = _SUBJECTS[key]
        try:
            result = results[key] = check()
        except BayesaltError as error:
            reasons.append(f"Not tested, {subject}: {str(error).split('. ')[0].rstrip('.')}.")
            continue
        finding = (
            "contradict"
            if result.pvalue < _REJECTED
            else "cast doubt on"
            if result.pvalue < _DOUBTFUL
            else "agree with"
        )
        reasons.append(f"The data {finding} {subject} ({result.name}, p = {result.pvalue:.2g}).")
    failed = [_SUBJECTS[key] for key, result in results.items() if result.pvalue < _DOUBTFUL]
    untested = [_SUBJECTS[key] for key in checks if key not in results and key in ("family", "law")]
    if any(result.pvalue < _REJECTED for result in results.values()):
        outcome, headline = (
            "rejected",
            f"The fit is not acceptable: the data speak against {listed(failed)}. "
            "Try another model before relying on its predictions.",
        )
    elif failed:
        outcome, headline = (
            "doubtful",
            f"The fit is doubtful: the data speak against {listed(failed)}. Compare other models.",
        )
    elif fit.model.problem.seen.failures <= len(fit.model.problem.free) or not results:
        outcome, headline = (
            "unchecked",
            "The fit cannot be checked: too few units failed. The answer rests on the model's assumptions.",
        )
    else:
        limit = (
            f", as far as it can be checked: there is no formal test here of {listed(untested)}"
            if untested
            else ": no check speaks against it"
        )
        outcome, headline = "acceptable", f"The fit is acceptable{limit}."
    return Verdict(outcome, headline, reasons, results)


def dominant_modes(fit: Fit, at: At, p: float = 0.1) -> Table:
    """Each failure mode's share of the failures in the test, and of the cumulative hazard at `at`.

    That is taken up to the quantile `p`, or to the end of a profile that does not reach it.
    """
    problem, where = require_fit(fit).model.problem, conditions(fit.model.test, at)
    labels, seen = [mode.label for mode in problem.life.modes], problem.seen
    if seen.mode is None:
        raise DataError("This model has one failure mode. Give modes= to Model.")
    counts = np.bincount(seen.mode[seen.mode >= 0], seen.count[seen.mode >= 0], len(labels))
    shares, warnings = {"test": counts / counts.sum()}, [*fit.warnings, *where.warnings]
    lives = partial(Lifetimes, problem.life, fit.estimate.theta, where.schedule)
    with quiet():
        ages = lives().quantile(where.path, np.full(len(where), -np.log1p(-require_probability("p", p))))
        ages = np.minimum(ages, where.schedule.horizon[where.path])
        by_mode = np.array([-lives(mode).log_sf(where.path, ages) for mode in range(len(labels))])
    for path, hazards in zip(where.path, by_mode.T, strict=True):
        shares[place := describe(where.condition(path))] = hazards / hazards.sum()
        if hazards.argmax() != counts.argmax():
            warnings.append(
                f"The mode that dominates at {place} is {labels[hazards.argmax()]!r}, "
                f"but {labels[counts.argmax()]!r} dominated the test. "
                f"Life there rests on the {counts[hazards.argmax()]:.0f} failures by {labels[hazards.argmax()]!r}."
            )
    return table(shares, warnings, pd.Index(labels, name="mode"))
