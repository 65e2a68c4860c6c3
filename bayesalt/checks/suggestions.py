"""What to try when a check speaks against a model: the changes that could mend that, fitted and compared by AIC."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import singledispatch
from itertools import combinations
from typing import Any, NamedTuple

from bayesalt.api.average import CLOSE_AIC
from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import Notice
from bayesalt.checks.other_paths import rival_paths
from bayesalt.checks.result import likelihood_fit
from bayesalt.estimation.searches.mixture import DOUBTS_OF_SPLIT
from bayesalt.formulas.expression import quoted
from bayesalt.life.laws import LAWS
from bayesalt.life.links import IDENTITY, LOG

_OUTDONE = 10.0  # of AIC behind the best suggestion: odds of 150 to 1 against
_MOST_SHOWN = 3  # suggestions; more would bury the best
_MOST_TERMS = 3  # of a formula that are varied, since each change is a fit
_QUICK = 5_000  # array entries in one likelihood; past this, only the changes that keep its fast form are tried
_USUAL = ("weibull", "lognormal")
_FAMILIES = {LOG: (*_USUAL, "loglogistic", "inverse_weibull"), IDENTITY: ("normal", "logistic", "sev", "lev", *_USUAL)}
_SLOWER_FAMILIES = ("gamma", "birnbaum_saunders", "inverse_gaussian")

Change = tuple[dict[str, Any], str]  # the arguments of `Model`, and the same in words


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
    found: list[Suggestion] = []
    with suppress(BayesaltError):  # with no MLE there is no AIC to beat
        aic = likelihood_fit(fit).aic
        # The survival curves can be wrong for any of the reasons.
        for changes in (own for key, own in _remedies(fit.model).items() if key in failed or "curves" in failed):
            found += (own for change in changes(fit.model) if (own := _tried(fit.model, change, aic)))
    found.sort(key=lambda own: -own.gain)
    return [own for own in found[:_MOST_SHOWN] if own.gain > found[0].gain - _OUTDONE]


@singledispatch
def _remedies(model: BaseModel) -> dict[str, Callable[[Any], Iterator[Change]]]:
    """For each check of a kind of model, what gives the changes that could mend its failing."""
    return {"law": _laws}


_remedies.register(Model, lambda _: {"family": _distributions, "law": _laws, "shape": _spreads})
_remedies.register(Degradation, lambda _: {"law": _laws, "paths": _paths})


def _tried(model: BaseModel, change: Change, aic: float) -> Suggestion | None:
    try:
        fit = model.replace(**change[0]).mle()
    except BayesaltError:  # it does not go with the rest of the model, or has no estimate
        return None
    by_chance = any(Notice.of(text).code in DOUBTS_OF_SPLIT for text in fit.warnings)
    return Suggestion(*change, aic - fit.aic) if aic - fit.aic > CLOSE_AIC and not by_chance else None


def _is_quick(model: Model) -> bool:
    return model.problem.cost <= _QUICK and not model.problem.life.lots


def _distributions(model: Model) -> Iterator[Change]:
    life, quick = model.problem.life, _is_quick(model)
    families = (*_FAMILIES.get(life.axis, _USUAL), *(_SLOWER_FAMILIES if quick else ()))
    for name in families:
        if name != model.family:
            yield {"family": name}, f"the {name.replace('_', ' ')} family"
    if life.family is None or life.lots:  # it has two populations already, or each would take many seconds
        return
    if quick and model.family != "weibull_threshold":
        yield {"family": "weibull_threshold"}, "a Weibull with a failure-free time"
    for name in dict.fromkeys([model.family, *(_USUAL if quick else ())]):
        family, units = ({}, "") if name == model.family else ({"family": name}, f" {name}")
        if model.problem.seen.right.any():
            yield family | {"defective": True}, f"a defective{units} fraction, with the other units never failing,"
        yield family | {"mixture": "shared"}, f"a mixture of an early and a late{units} population"
        if life.mode.terms:
            yield family | {"mixture": "separate"}, f"a mixture of two{units} populations with a law each"


def _paths(model: Degradation) -> Iterator[Change]:
    yield from rival_paths(model)
    for process in (own for own in (None, "wiener", "gamma") if own != model.definition.process):
        yield {"process": process}, f"a {process.capitalize()} process" if process else "a path with no process"


def _laws(model: BaseModel) -> Iterator[Change]:
    formula = model.definition.formulas.mu
    for variable in model.test.variables:
        own = formula.sole_factor(variable.name)
        if own is None or variable.categorical or own.expression.is_curved:
            continue
        words = f"a curved law in {variable.name}"
        if any(LAWS[law].thermal for _, law, *_ in own.expression.parts("law")):  # a power of °C means nothing
            yield {"formula": f"{model.formula} + I({own.written}**2)"}, words
        else:
            yield {"formula": formula.written({own: f"boxcox({quoted(variable.name)})"})}, words
    alone = [term[0] for term in formula.terms if len(term) == 1]
    for pair in combinations(alone[:_MOST_TERMS], 2):
        if not any(set(pair) == set(term) for term in formula.terms):
            first, second = (" and ".join(own.expression.columns) for own in pair)
            interaction = ":".join(own.written for own in pair)
            yield {"formula": f"{model.formula} + {interaction}"}, f"an interaction of {first} and {second}"


def _spreads(model: Model) -> Iterator[Change]:
    if model.definition.sigma:
        return
    factors = [own for own in model.definition.formulas.mu.factors if not own.expression.is_curved][:_MOST_TERMS]
    for chosen in dict.fromkeys([*((own,) for own in factors), tuple(factors)] if factors else ()):
        columns = " and ".join(dict.fromkeys(name for own in chosen for name in own.expression.columns))
        yield {"sigma": f"~ {' + '.join(own.written for own in chosen)}"}, f"a spread that changes with {columns}"
