"""The model's own codes, and the words that stand for them in a report."""

import re
from collections.abc import Iterable

from bayesalt.model import Model
from bayesalt.results import naming, words


class Glossary:
    """Puts into words the headings, formulas and parameters' names that a sentence may quote.

    It swaps only codes that these models are known to have, and only those that could not be plain words.
    """

    def __init__(self, models: Iterable[Model], shares: Iterable[float] = ()) -> None:
        self.entries = {f"B{100 * p:g}": f"{words.life_name(p)} life" for p in shares if words.is_rare(p)}
        self.entries |= {f"{code} life": name for code, name in self.entries.items()}
        for model in models:
            self.entries = self._of_model(model) | self.entries
        codes = "|".join(map(re.escape, sorted(self.entries, key=len, reverse=True))) or "(?!)"
        self._codes = re.compile(rf"(?<![\w.])('?)({codes})\1(?!\w)")

    @staticmethod
    def _of_model(model: Model) -> dict[str, str]:
        names = naming.parameter_names(model.test).items()
        found = {code: name.plain for code, name in names if re.search(r"[(\[:_]", code) or code == "Intercept"}
        if "Intercept" in found:
            found["the Intercept"] = found["Intercept"]
        whole = naming.capitalised(naming.model_name(model.test))
        return (
            found
            | {model.formula: naming.law_name(list(naming.terms(model.test).values())) or "no law"}
            | {model.heading: whole}
        )

    def __call__(self, text: str) -> str:
        return words.with_powers(self._codes.sub(lambda found: self.entries[found[2]], text))
