"""The models that an answer could as well have come from: those that the user gave, or else the usual rivals."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from bayesalt.api.average import Average, average
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.checks.other_paths import rival_paths
from bayesalt.data.stresstest import require_same_outcomes
from bayesalt.formulas.expression import Tree, quoted
from bayesalt.formulas.parsing import name_key, parse_formula
from bayesalt.life.laws import LAWS
from bayesalt.life.links import LOG
from bayesalt.reporting.estimates import Skipped, attempt

_USUAL_FAMILIES = ("weibull", "lognormal", "loglogistic")
_USUAL_LAWS = ("log({})", "{}", "I(1/{})")  # the power law, the exponential law, and the most hopeful of the usual ones
_THERMAL_RIVAL = {"arrhenius": "eyring", "eyring": "arrhenius"}


def averages_of(fits: Sequence[Fit], asked: Sequence[Model], skipped: list[Skipped]) -> list[Average]:
    """For each estimator that fitted several models to the first one's data, their average.

    `asked` may have models that no estimator could fit.
    """
    first, *others = dict.fromkeys([*(fit.model for fit in fits), *asked])
    models = [first, *(model for model in others if _same_data(model, first))]
    found = []
    for label in dict.fromkeys(fit.label for fit in fits if fit.method != "lse"):
        candidates: dict[str, Fit] = {}
        for fit in (fit for fit in fits if fit.label == label and fit.model in models):
            candidates.setdefault(fit.model.heading, fit)  # under other priors it is still the same model
        if len(candidates) > 1:
            absent = dict.fromkeys(model.heading for model in models if model.heading not in candidates)
            with attempt(f"{label} average", skipped):
                found.append(average(*candidates.values())._warned(*_of_absent(list(absent), label)))
    return found


def _same_data(model: Model, other: Model) -> bool:
    with suppress(DataError):
        require_same_outcomes({"one": model.test, "other": other.test})
        return True
    return False


def _of_absent(headings: Sequence[str], label: str) -> list[Notice]:
    if not headings:
        return []
    cause = f"The average leaves out {listed(headings, most=len(headings))}, for which there is no {label}."
    return [Notice("candidate-left-out", cause, "Its limits do not allow for what is left out.")]


def rivals(model: Model, skipped: list[Skipped]) -> list[Fit]:
    """MLEs under the usual other families or paths, and with each stress in turn under its usual other laws.

    What the user has assumed, or given a prior, is not put in doubt.
    """
    changes = [({"family": family}, f"the family {family}") for family in _other_families(model)]
    if isinstance(model, Degradation):
        changes = list(rival_paths(model))
    changes += [(_with_formula(model, formula), f"the formula {formula}") for formula in _other_laws(model)]
    fits = []
    for keywords, name in changes:
        with attempt(f"rival with {name}", skipped):
            fits.append(model.replace(**keywords).mle())
    return fits


def _with_formula(model: Model, formula: str) -> dict[str, Any]:
    """The keywords for another formula, without any constant of the user's that only the old one had."""
    if not (unknowns := model.definition.unknowns):
        return {"formula": formula}
    used = {name for factor in parse_formula(formula).factors for name in factor.expression.columns}
    return {"formula": formula, "unknowns": {name: start for name, start in unknowns.items() if name in used} or None}


def _other_families(model: Model) -> list[str]:
    life = model.problem.life
    shapes = [index for index, parameter in enumerate(life.parameters) if parameter.role in ("extra", "sigma_coef")]
    if life.axis is not LOG or not shapes or any(index in model.statements.stated for index in shapes):
        return []
    return [family for family in _USUAL_FAMILIES if family != model.family]


def _other_laws(model: Model) -> Iterator[str]:
    """The formula, with the one term that a stress has to itself replaced."""
    formula = model.definition.formulas.mu
    for variable in model.test.variables:
        own = formula.sole_factor(variable.name)
        if variable.categorical or own is None or model.test.coefficients_of(variable) & set(model.statements.stated):
            continue
        for text in _alternatives(own.expression.text, own.expression.tree, quoted(variable.name)):
            if text.startswith(("log(", "I(")) and model.test.tested_range(variable)[0] <= 0:
                continue
            yield formula.written({own: text})


def _alternatives(text: str, tree: Tree, column: str) -> list[str]:
    """A thermal law is set only against the other one: nobody takes log life to be straight in the temperature."""
    if tree[0] == "law" and tree[1] in LAWS and LAWS[tree[1]].thermal:
        return [re.sub(tree[1], _THERMAL_RIVAL[tree[1]], text, count=1)]
    same = name_key(text).replace("log10(", "log(")
    return [law.format(column) for law in _USUAL_LAWS if name_key(law.format(column)) != same]
