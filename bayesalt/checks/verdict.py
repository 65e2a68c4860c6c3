"""Is the fit acceptable? Every check that applies, and what they add up to in plain words."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import singledispatch
from typing import Any, NamedTuple

from bayesalt.api.average import Average
from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model
from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import BayesaltError, require_whole
from bayesalt.base.messages import Notice, capitalised, counted, listed
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import notebook_html
from bayesalt.checks.nrr.check import nrr
from bayesalt.checks.nrr.simulated import FEWEST_REPLICATES
from bayesalt.checks.predictive import LEAST_REPLICATES, predictive_check
from bayesalt.checks.ratios import law_test, shape_test
from bayesalt.checks.result import Result, combined, likelihood_fit, require_fit, weighty_candidates
from bayesalt.checks.sources import pools_sources, source_test
from bayesalt.checks.suggestions import Suggestion, suggestions
from bayesalt.data.fatigue import fatigue_stress

_UNUSUAL, _REJECTED = 0.05, 0.01  # p-values of one check
# The most that all the checks together may doubt a true model by chance, which they share equally (Bonferroni's rule).
# Each at 5% would doubt one true model in seven.
_FALSE_ALARMS = 0.08
_GOOD_POWER = 0.5  # with less, NRR more often passes a wrong distribution than not
_PREDICTIVE_REPLICATES = 200  # enough for a p-value under _REJECTED
_PREDICTIVE_SAMPLE = 10_000  # units or readings, whose replicates take a few seconds
_ESSENTIAL = ("family", "law", "sources")  # checks whose absence the headline mentions
_WORST_FIRST = ("rejected", "doubtful", "unchecked", "acceptable")


@dataclass(frozen=True, repr=False)
class Verdict:
    """What the checks of a fit add up to.

    Attributes
    ----------
    outcome
        "rejected" if some p-value is under 0.01; "doubtful" if one is under 0.08 over the number of checks, and under
        0.05; otherwise "acceptable", or "unchecked".
    headline, reasons
        The outcome in words, with how much a pass is worth, and a sentence for each check or candidate.
    results
        The checks that ran, under the keys "family", "law", "shape", "sources" and "curves"; or
        "family", "law" and "paths".
    skipped
        Under the same keys, why each of the others could not run. Each reason has a `cause` and a `remedy`.
    suggestions
        If a check speaks against the fit, up to three changes that lower its AIC by over 4, the best first. Each has
        the `keywords` for `Model.replace`, the same in `words`, and that `gain`. In fatigue, a p-value under 0.05 for
        a common shape is enough.
    candidates
        For an average, the verdict on each candidate that carries weight, by name. Its `results` are their means.
    """

    outcome: str
    headline: str
    reasons: list[str]
    results: dict[str, Result]
    skipped: dict[str, Notice] = field(default_factory=dict)
    suggestions: list[Suggestion] = field(default_factory=list)
    candidates: dict[str, "Verdict"] = field(default_factory=dict)

    @property
    def is_doubted(self) -> bool:
        """Do the data speak against the fit, whether it is doubtful or rejected?"""
        return self.outcome in ("doubtful", "rejected")

    @property
    def is_reassuring(self) -> bool:
        """Did the fit pass, with no hint of a fault, a test that a wrong distribution would more likely have failed?"""
        is_clean = self.outcome == "acceptable" and all(each.pvalue >= _UNUSUAL for each in self.results.values())
        return is_clean and "family" in self.results and not _has_little_power(self.results)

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
            **(
                {"candidates": {name: each.as_dict() for name, each in self.candidates.items()}}
                if self.candidates
                else {}
            ),
        }


class Check(NamedTuple):
    """What a check judges, in words, and the check."""

    subject: str
    run: Callable[[], Result]


@singledispatch
def checks_for(model: BaseModel, fit: Fit, seed: int, replicates: int) -> dict[str, Check]:
    """The checks of what a kind of model assumes, by their keys in a verdict."""
    return _of_family_and_law("the life distribution", fit, seed, replicates)


def _of_family_and_law(family: str, fit: Fit, seed: int, replicates: int) -> dict[str, Check]:
    checks = {"family": Check(family, lambda: nrr(fit, seed=seed, replicates=max(replicates, FEWEST_REPLICATES)))}
    return checks | ({"law": Check("the life-stress law", lambda: law_test(fit))} if fit.stresses.variables else {})


@checks_for.register
def _checks_of_lives(model: Model, fit: Fit, seed: int, replicates: int) -> dict[str, Check]:
    checks = _of_family_and_law("the life distribution", fit, seed, replicates)
    modes = (mode for mode in model.problem.life.modes if not (mode.sigma_terms or mode.limit_sigma))
    if model.test.variables and any(mode.family.extras for mode in modes):
        checks["shape"] = Check("a common shape", lambda: shape_test(likelihood_fit(fit)))
    if pools_sources(model):
        checks["sources"] = Check("one life for all the sources", lambda: source_test(fit, model))
    return checks | {"curves": Check("the survival curves", lambda: _predictive_check(fit, seed, replicates))}


@checks_for.register
def _checks_of_drift(model: Degradation, fit: Fit, seed: int, replicates: int) -> dict[str, Check]:
    paths = Check("the shape and the scatter of the paths", lambda: _predictive_check(fit, seed, replicates))
    return _of_family_and_law("the distribution of the readings", fit, seed, replicates) | {"paths": paths}


def _predictive_check(fit: Fit, seed: int, replicates: int) -> Result:
    replicates = max(LEAST_REPLICATES, min(replicates, _PREDICTIVE_REPLICATES))
    return predictive_check(fit, seed, replicates=replicates, sample=_PREDICTIVE_SAMPLE)


def _doubtful_under(checks: int) -> float:
    """The p-value under which one of so many checks speaks against the fit."""
    return min(_UNUSUAL, _FALSE_ALARMS / max(checks, 1))


def _against(results: dict[str, Result]) -> list[str]:
    """The keys of the checks that speak against the fit."""
    return [key for key, result in results.items() if result.pvalue < _doubtful_under(len(results))]


def _advice(results: dict[str, Result]) -> list[str]:
    """What the checks that speak against the fit say to do."""
    return [results[key].advice for key in _against(results) if results[key].advice]


def _finding(subject: str, result: Result, checks: int) -> str:
    on_sample = " on a sample" * any(Notice.of(note).code == "sample" for note in result.notes)
    test = f"({result.name}{on_sample}, p = {result.pvalue:.2g})"
    if result.pvalue < _REJECTED:
        return f"The data contradict {subject} {test}."
    if result.pvalue < _doubtful_under(checks):
        return f"The data cast doubt on {subject} {test}."
    if result.pvalue < _UNUSUAL:
        return f"The data hint at a fault in {subject} {test}, as chance often does in one of {checks} checks."
    return f"The data agree with {subject} {test}."


def _worth(nrr_result: Result) -> str:
    """How much a pass of NRR is worth, in its own words."""
    return next(note for note in nrr_result.notes if Notice.of(note).code == "power")


def _outcome(fit: Fit, subjects: dict[str, str], results: dict[str, Result]) -> tuple[str, str]:
    """The outcome, and its headline."""
    if failed := listed(subjects[key] for key in _against(results)):
        finding = " ".join([f"the data speak against {failed}.", *_advice(results)])
        if any(result.pvalue < _REJECTED for result in results.values()):
            return "rejected", f"The fit is not acceptable: {finding}"
        return "doubtful", f"The fit is doubtful: {finding}"
    too_few = isinstance(fit.model, Model) and fit.model.problem.evidence <= len(fit.model.problem.free)
    if too_few or not results:
        reason = "too few units failed" if too_few else "no check applies to these data"
        return "unchecked", f"The fit cannot be checked: {reason}. The answer rests on the model's assumptions."
    family, caveats = results.get("family"), []
    if untested := listed(subjects[key] for key in _ESSENTIAL if key in subjects and key not in results):
        caveats.append(f"there is no formal test here of {untested}")
    if hinted := listed(subjects[key] for key, result in results.items() if result.pvalue < _UNUSUAL):
        caveats.append(f"there is a hint of a fault in {hinted}")
    if _has_little_power(results):
        caveats.append("the checks have little power")
    opening = "The fit is acceptable: no check speaks against it."
    if caveats:
        opening = f"No check speaks against the fit, but {', and '.join(caveats)}."
    return "acceptable", opening if family is None else f"{opening} {_worth(family)}"


def _has_little_power(results: dict[str, Result]) -> bool:
    power = results["family"].power if "family" in results else None
    return power is not None and power < _GOOD_POWER


@kept_with_first  # a report shows one fit in full, and that fit is also a candidate of its average
def without_suggestions(fit: Fit, seed: int, replicates: int) -> Verdict:
    """The verdict on one fit, with no search for a better model."""
    checks, results, skipped = checks_for(fit.model, fit, seed, replicates), {}, {}
    for key, check in checks.items():
        try:
            results[key] = check.run()
        except BayesaltError as error:
            skipped[key] = Notice("not-tested", error.cause, error.remedy)
    subjects = {key: check.subject for key, check in checks.items()}
    reasons = [
        _finding(subject, results[key], len(results))
        if key in results
        else f"Not tested, {subject}: {skipped[key].cause}"
        for key, subject in subjects.items()
    ]
    return Verdict(*_outcome(fit, subjects, results), reasons, results, skipped)


def _still_fails(fit: Fit, failed: Iterable[str], seed: int, replicates: int) -> bool:
    """Does one of these checks reject a suggested model too? It then only hides the fault, and may predict worse."""
    checks = checks_for(fit.model, fit, seed, replicates)
    for key in filter(checks.__contains__, failed):
        with suppress(BayesaltError):
            if checks[key].run().pvalue < _REJECTED:
                return True
    return False


def _with_suggestions(found: Verdict, fit: Fit, seed: int, replicates: int) -> Verdict:
    """In fatigue a common shape is the exception, so there even a hint against it is followed up."""
    failed, shape = _against(found.results), found.results.get("shape")
    is_hinted = shape is not None and shape.pvalue < _UNUSUAL and fatigue_stress(fit.stresses, possibly=True)
    if not (failed or is_hinted) or _advice(found.results):
        return found
    if better := suggestions(fit, [*failed, "shape"] if is_hinted else failed):
        advice = f"{capitalised(better[0].words)} fits clearly better."
        if _still_fails(fit.model.replace(**better[0].keywords).mle(), failed, seed, replicates):
            advice = f"{advice} But it is rejected too, so look at the plots for the cause before you use it."
    elif failed:
        advice = "None of the usual changes to the model fits clearly better, so look at the plots for the cause."
    else:
        return found
    return replace(found, headline=f"{found.headline} {advice}", suggestions=better)


def _of_average(average: Average, seed: int, replicates: int) -> Verdict:
    """Its outcome is the worst that the candidates with half of the weight have, or do worse than."""
    candidates = weighty_candidates(average)
    each = {name: without_suggestions(fit, seed, replicates) for name, (_, fit) in candidates.items()}

    def weight_of(outcomes: Iterable[str]) -> float:
        return sum(candidates[name].weight for name, found in each.items() if found.outcome in outcomes)

    outcome = next(last for k, last in enumerate(_WORST_FIRST) if weight_of(_WORST_FIRST[: k + 1]) >= 0.5)
    speaker = next(name for name, found in each.items() if found.outcome == outcome)
    headline = each[speaker].headline
    if len(each) > 1:
        against = weight_of(("rejected", "doubtful"))
        scope = f"Of the {counted(len(each), 'model')} that carry weight, the data speak against"
        if len({found.is_doubted for found in each.values()}) == 1:
            headline = f"{headline} {scope} {'all' if against else 'none'}."
        else:
            headline = f"{scope} those with {against:.0%} of it. The verdict is that on {speaker}. {headline}"
    reasons = [f"{name}, weight {average.weights[name]:.0%}: {found.headline}" for name, found in each.items()]
    keys = dict.fromkeys(key for found in each.values() for key in found.results)
    results = {
        key: combined(average, {name: found.results[key] for name, found in each.items() if key in found.results})
        for key in keys
    }
    skipped = {key: reason for found in each.values() for key, reason in found.skipped.items() if key not in results}
    return Verdict(outcome, headline, reasons, results, skipped, candidates=each)


def verdict(fit: Fitted, seed: int | None = None, *, replicates: int = 500) -> Verdict:
    """Run NRR, the tests of the life-stress law and of a common shape, and the predictive check, where each applies.

    Where the table joins several sources, as a laboratory and the field, it also tests whether they agree.

    Parameters
    ----------
    fit
        Any fit, of any size. Of an average, each candidate with 1% of the weight or more is checked.
    seed
        The same seed gives the same replicates, and so the same verdict.
    replicates
        For NRR, where it is simulated, which takes at least 100. The predictive check takes as many, within 20 to 200.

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
    seed, replicates = choose_seed(seed), require_whole("replicates", replicates, 0, LARGEST["replicates"])
    if isinstance(fit, Average):
        return _of_average(fit, seed, replicates)
    one = require_fit(fit)
    return _with_suggestions(without_suggestions(one, seed, replicates), one, seed, replicates)
