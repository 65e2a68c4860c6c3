"""What to try when a check speaks against a model: the changes that could mend that, fitted and compared by AIC."""

from collections.abc import Collection
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

from bayesalt.api.average import CLOSE_AIC
from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import Notice
from bayesalt.checks import rivals
from bayesalt.checks.result import likelihood_fit
from bayesalt.checks.rivals import Change
from bayesalt.estimation.searches.mixture import DOUBTS_OF_SPLIT

_OUTDONE = 10.0  # of AIC behind the best suggestion: odds of 150 to 1 against
_FAMILY_ALONE = [{"family": family} for family in rivals.USUAL_FAMILIES]
_MOST_SHOWN = 3  # suggestions; more would bury the best


class Suggestion(NamedTuple):
    """A change to a model that makes it fit clearly better."""

    keywords: dict[str, Any]  # for `Model.replace`
    words: str
    gain: float  # the fall in AIC

    def __str__(self) -> str:
        typed = ", ".join(f"{name}={value!r}" for name, value in self.keywords.items())
        return f"Try {typed}: {self.words} lowers AIC by {self.gain:.1f}."


def suggestions(fit: Fit, failed: Collection[str]) -> list[Suggestion]:
    """The best first. `failed` has the keys of the checks that speak against the fit."""
    better: list[Suggestion] = []
    with suppress(BayesaltError):  # with no MLE there is no AIC to beat
        aic = likelihood_fit(fit).aic
        better += filter(None, (_tried(fit.model, change, aic) for change in rivals.remedies(fit.model, failed)))
        better += _in_pairs(fit.model, better, aic)
    better.sort(key=lambda suggestion: -suggestion.gain)
    return [suggestion for suggestion in better[:_MOST_SHOWN] if suggestion.gain > better[0].gain - _OUTDONE]


def _in_pairs(model: BaseModel, better: list[Suggestion], aic: float) -> list[Suggestion]:
    """The best changes of the spread, the law and the family, two at a time, where that is clearly better than either.

    A model may have two faults, and a mixture, which hides both, would otherwise beat the remedy for either.
    """
    best, pairs = dict[str, Suggestion](), []
    for suggestion in sorted(better, key=lambda suggestion: suggestion.gain):
        keywords = suggestion.keywords
        if "formula" in keywords or "sigma" in keywords or keywords in _FAMILY_ALONE:
            best[next(iter(keywords))] = suggestion
    for second, first in combinations([best[kind] for kind in ("sigma", "formula", "family") if kind in best], 2):
        words = f"{first.words}, together with {second.words},"
        both = _tried(model, Change(first.keywords | second.keywords, words), aic)
        if both and both.gain > max(first.gain, second.gain) + CLOSE_AIC:
            pairs.append(both)
    return pairs


def _tried(model: BaseModel, change: Change, aic: float) -> Suggestion | None:
    """The change as a suggestion, if it fits clearly better and is not a mixture that chance could explain."""
    try:
        fit = rivals.changed_fit(model, change)
    except BayesaltError:  # it does not go with the rest of the model, or has no estimate
        return None
    by_chance = any(Notice.of(text).code in DOUBTS_OF_SPLIT for text in fit.warnings)
    return Suggestion(*change, aic - fit.aic) if aic - fit.aic > CLOSE_AIC and not by_chance else None
