"""The models that the reported one is ranked against."""

import re
from dataclasses import dataclass, field

from bayesalt.checks.ranking import rank
from bayesalt.fit import Fit
from bayesalt.formulas.expression import quoted
from bayesalt.life.links import LOG
from bayesalt.messages import labelled
from bayesalt.model import Model
from bayesalt.reporting.estimates import Skipped, attempt
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import Table

_USUAL_FAMILIES = ("weibull", "lognormal", "loglogistic")


@dataclass
class Ranking:
    table: Table | None = None  # from `ba.rank`
    warnings: list[str] = field(default_factory=list)  # besides those of the reported model's own fits
    skipped: list[Skipped] = field(default_factory=list)

    @property
    def lives(self) -> list[str]:
        """The columns of life in use, which are those with limits. There is one for each distinct use condition."""
        return [] if self.table is None else [name for name in self.table if f"{name} lower" in self.table]


def ranking(subject: Subject, with_rivals: bool) -> Ranking:
    """The user's models or, if there is only one, perhaps it and its usual rivals."""
    found, fits = Ranking(), _best_of_each_model(subject.every)
    if len(fits) == 1 and with_rivals:
        with attempt("ranking against other families and laws", found.skipped):
            fits = [subject.mle or subject.model.mle(), *_rivals(subject.model, found.skipped)]
    if len({fit.method for fit in fits}) > 1:  # a mixed table would compare estimators as well as models
        with attempt("ranking by MLEs alone, so it mixes estimators", found.skipped):
            fits = [fit if fit.method == "mle" else fit.model.mle() for fit in fits]
    if len(fits) == 1:
        return found
    without_lives: list[Skipped] = []
    with attempt("life in use in the ranking", without_lives):
        found.table = rank(*fits, at=subject.at if subject.p else None, p=subject.headline_p or 0.1)
    if found.table is None:
        with attempt("ranking, so only the first model is reported", found.skipped):
            found.table = rank(*fits)
            found.skipped += without_lives
    if found.table is not None:
        told = {labelled(fit.model.heading, text) for fit in subject.fits for text in fit.warnings}
        found.warnings = [text for text in found.table.attrs["warnings"] if text not in told]
    return found


def _best_of_each_model(fits: list[Fit]) -> list[Fit]:
    best: dict[tuple[str, str | None], Fit] = {}
    for fit in sorted(fits, key=lambda fit: ("posterior", "mle", fit.method).index(fit.method)):
        best.setdefault((fit.model.heading, fit.model.definition.where), fit)
    return list(best.values())


def _rivals(model: Model, skipped: list[Skipped]) -> list[Fit]:
    """MLEs under the usual other families, and with each stress under its usual other law."""
    changes = [("formula", formula) for formula in _other_laws(model)]
    if model.problem.life.axis is LOG:
        changes = [("family", family) for family in _USUAL_FAMILIES if family != model.family] + changes
    fits = []
    for keyword, value in changes:
        with attempt(f"rival with the {keyword} {value}", skipped):
            fits.append(model.replace(**{keyword: value}).mle())
    return fits


def _other_laws(model: Model) -> list[str]:
    """For each stress, the formula without its law or, if it has none, with a power law."""
    response, _, terms = model.formula.partition("~")
    formulas = []
    for name in (quoted(variable.name) for variable in model.test.variables if not variable.categorical):
        swapped = re.sub(rf"\b(?:arrhenius|eyring|log|logit)\(\s*({re.escape(name)})\s*(?:,[^()]*)?\)", r"\1", terms)
        if swapped == terms:
            swapped = " + ".join(f"log({name})" if term.strip() == name else term.strip() for term in terms.split("+"))
        if swapped.split() != terms.split():
            formulas.append(f"{response.strip()} ~ {swapped.strip()}")
    return formulas
