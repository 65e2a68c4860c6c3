"""The model's own codes, and the words that stand for them in a report."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from bayesalt.api.model import Model
from bayesalt.base.messages import capitalised
from bayesalt.data import naming, words
from bayesalt.data.paths import describe

_TWO_BRACKETS = re.compile(r"(\d years?)\) \(")  # a time's years, and then its estimator


class Glossary:
    """Puts into words the headings, formulas, conditions and parameters' names that a sentence may quote.

    It swaps only codes that these models are known to have, and only those that could not be plain words.
    """

    def __init__(self, models: Sequence[Model], shares: Iterable[float], conditions: Iterable[dict[str, Any]]) -> None:
        """The `conditions` are the first model's, and gain their units."""
        self.entries = {f"B{100 * p:g}": f"{words.life_name(p)} life" for p in shares if words.is_rare(p)}
        self.entries |= {f"{code} life": name for code, name in self.entries.items()}
        for condition in conditions:
            place = words.condition(models[0].test, condition)
            self.entries |= {describe(condition): place, place: place}
        for model in models:
            self.entries = _of_model(model) | self.entries
        codes = "|".join(map(re.escape, sorted(self.entries, key=len, reverse=True)))
        self._codes = re.compile(rf"(?<![\w.])('?)({codes})\1(?!\w|\.\d)")

    def __call__(self, text: str) -> str:
        def entry(found: re.Match[str]) -> str:
            own = self.entries[found[2]]
            return capitalised(own) if found.start() == 0 and own.startswith("the ") else own

        return words.with_powers(self._codes.sub(entry, one_bracket(text)))


def one_bracket(text: str) -> str:
    """'(10 years; MLE)' for '(10 years) (MLE)'."""
    return _TWO_BRACKETS.sub(r"\1; ", text)


def _of_model(model: Model) -> dict[str, str]:
    names = naming.parameter_names(model.test).items()
    found = {code: name.plain for code, name in names if re.search(r"[(\[:_]", code) or code == "Intercept"}
    # A term such as logit(RH) has no other name.
    found = {code: text for code, text in found.items() if code not in text}
    found |= {f"{article} {code}": text for code, text in found.items() for article in ("the", "The")}
    law = naming.law_name(list(naming.terms(model.test).values()))
    return found | {model.formula: law or "no law", model.heading: capitalised(naming.model_name(model.test))}
