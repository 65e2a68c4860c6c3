"""Is the fit acceptable? Every check that applies, and what they add up to in plain words."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import BayesaltError, DataError
from bayesalt.base.messages import Notice, capitalised, listed
from bayesalt.base.tables import notebook_html
from bayesalt.checks.nrr import nrr
from bayesalt.checks.predictive import LEAST_REPLICATES, predictive_check
from bayesalt.checks.ratios import law_test, shape_test
from bayesalt.checks.result import Result, likelihood_fit, require_fit
from bayesalt.checks.suggestions import Suggestion, suggestions

_DOUBTFUL, _REJECTED = 0.05, 0.01  # p-values; with four checks, chance alone can pass the first, but seldom the second
_PREDICTIVE_REPLICATES = 200  # enough for a p-value under _REJECTED
SUBJECTS = {
    "family": "the life distribution",
    "law": "the life-stress law",
    "shape": "a common shape",
    "curves": "the survival curves",
    "paths": "the shape and the scatter of the paths",
}


@dataclass(frozen=True, repr=False)
class Verdict:
    """What the checks of a fit add up to.

    Attributes
    ----------
    outcome
        "acceptable", "doubtful" (some p under 0.05), "rejected" (under 0.01) or "unchecked".
    headline, reasons
        The outcome in a sentence, and a sentence for each check.
    results
        The checks that ran, under the keys "family", "law", "shape" and "curves"; or "law" and "paths".
    skipped
        Under the same keys, why each of the others could not run. Each reason has a `cause` and a `remedy`.
    suggestions
        If a check speaks against the fit, up to three changes that lower its AIC by over 4, the best first. Each has
        the `keywords` for `Model.replace`, the same in `words`, and that `gain`.
    """

    outcome: str
    headline: str
    reasons: list[str]
    results: dict[str, Result]
    skipped: dict[str, Notice] = field(default_factory=dict)
    suggestions: list[Suggestion] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join([self.headline, *(f"  {reason}" for reason in (*self.reasons, *self.suggestions))])

    def _repr_html_(self) -> str:
        warnings = dict.fromkeys(warning for result in self.results.values() for warning in result.warnings)
        return notebook_html([self.headline, *self.reasons, *map(str, self.suggestions)], warnings=warnings)

    def as_dict(self) -> dict[str, Any]:
        """The verdict as plain values and tables.

        Returns
        -------
        dict
            The attributes by name, with the results under "tests".
        """
        return {
            "outcome": self.outcome,
            "headline": self.headline,
            "reasons": self.reasons,
            "tests": {name: result.as_dict() for name, result in self.results.items()},
            "skipped": dict(self.skipped),
            "suggestions": [suggestion._asdict() for suggestion in self.suggestions],
        }


@singledispatch
def checks_for(model: BaseModel, fit: Fit, seed: int | None, replicates: int) -> dict[str, Callable[[], Result]]:
    """The checks of what a kind of model assumes, by their keys in `SUBJECTS`."""

    def no_test() -> Result:
        raise DataError(f"There is no test of it for {model.outcomes_in_words}.")

    return {"family": no_test} | _of_the_law(fit)


def _of_the_law(fit: Fit) -> dict[str, Callable[[], Result]]:
    return {"law": lambda: law_test(fit)} if fit.stresses.variables else {}


@checks_for.register
def _checks_of_lives(model: Model, fit: Fit, seed: int | None, replicates: int) -> dict[str, Callable[[], Result]]:
    checks: dict[str, Callable[[], Result]] = {"family": lambda: nrr(fit, seed=seed, replicates=replicates)}
    if model.test.variables:
        checks["law"] = lambda: law_test(fit)
        if any(mode.family.extras and not mode.sigma_terms for mode in model.problem.life.modes):
            checks["shape"] = lambda: shape_test(likelihood_fit(fit))
    return checks | {"curves": lambda: _predictive_check(fit, seed, replicates)}


@checks_for.register
def _checks_of_drift(
    model: Degradation, fit: Fit, seed: int | None, replicates: int
) -> dict[str, Callable[[], Result]]:
    return _of_the_law(fit) | {"paths": lambda: _predictive_check(fit, seed, replicates)}


@singledispatch
def _too_few_failed(model: BaseModel) -> bool:
    """Is no check worth anything, for want of failures? Only a life test can want them."""
    return False


@_too_few_failed.register
def _no_more_failures_than_parameters(model: Model) -> bool:
    return model.problem.evidence <= len(model.problem.free)


def _predictive_check(fit: Fit, seed: int | None, replicates: int) -> Result:
    return predictive_check(fit, seed, replicates=max(LEAST_REPLICATES, min(replicates, _PREDICTIVE_REPLICATES)))


def _finding(subject: str, result: Result) -> str:
    if result.pvalue < _REJECTED:
        verb = "contradict"
    elif result.pvalue < _DOUBTFUL:
        verb = "cast doubt on"
    else:
        verb = "agree with"
    return f"The data {verb} {subject} ({result.name}, p = {result.pvalue:.2g})."


def _outcome(fit: Fit, results: dict[str, Result], skipped: dict[str, Notice]) -> tuple[str, str]:
    """The outcome, and its headline."""
    if failed := listed(SUBJECTS[key] for key, result in results.items() if result.pvalue < _DOUBTFUL):
        if any(result.pvalue < _REJECTED for result in results.values()):
            return "rejected", f"The fit is not acceptable: the data speak against {failed}."
        return "doubtful", f"The fit is doubtful: the data speak against {failed}."
    too_few = _too_few_failed(fit.model)
    if too_few or not results:
        reason = "too few units failed" if too_few else "no check applies to these data"
        return "unchecked", f"The fit cannot be checked: {reason}. The answer rests on the model's assumptions."
    if untested := listed(SUBJECTS[key] for key in skipped if key in ("family", "law")):
        limit = f"there is no formal test here of {untested}"
        return "acceptable", f"The fit is acceptable, as far as it can be checked: {limit}."
    return "acceptable", "The fit is acceptable: no check speaks against it."


def _advice(better: list[Suggestion]) -> str:
    if not better:
        return "None of the usual changes to the model fits clearly better, so look at the plots for the cause."
    return f"{capitalised(better[0].words)} fits clearly better."


def outcome_without_replicates(fit: Fit) -> str:
    """The verdict's outcome by the checks that simulate nothing, which a test of any size can afford."""
    results = {}
    checks: dict[str, Callable[[Fit], Result]] = {"family": nrr, "law": law_test, "shape": shape_test}
    for key, check in checks.items():
        with suppress(BayesaltError):
            results[key] = check(likelihood_fit(fit))
    return _outcome(fit, results, {})[0]


def verdict(fit: Fit, seed: int | None = None, *, replicates: int = 500) -> Verdict:
    """Run NRR, the tests of the life-stress law and of a common shape, and the predictive check, where each applies.

    Parameters
    ----------
    fit
        Any fit.
    seed
        The same seed gives the same replicates, and so the same verdict.
    replicates
        For the NRR test of a posterior. The predictive check takes as many, within 20 to 200.

    Returns
    -------
    Verdict
        Its `outcome` and `headline`, the `results` of the checks, the reason for each that was `skipped`, and
        `suggestions` of what to try if one speaks against the fit.

    Examples
    --------
    >>> verdict = ba.verdict(fit, seed=1, replicates=40)
    >>> verdict.outcome, verdict.results["law"].pvalue < 0.01
    ('rejected', True)
    """
    results, skipped, reasons = {}, {}, []
    for key, check in checks_for(require_fit(fit).model, fit, seed, replicates).items():
        try:
            results[key] = check()
        except BayesaltError as error:
            skipped[key] = Notice("not-tested", error.cause, error.remedy)
            reasons.append(f"Not tested, {SUBJECTS[key]}: {error.cause}")
        else:
            reasons.append(_finding(SUBJECTS[key], results[key]))
    outcome, headline = _outcome(fit, results, skipped)
    if not (failed := [key for key, result in results.items() if result.pvalue < _DOUBTFUL]):
        return Verdict(outcome, headline, reasons, results, skipped)
    better = suggestions(fit, failed)
    return Verdict(outcome, f"{headline} {_advice(better)}", reasons, results, skipped, better)
