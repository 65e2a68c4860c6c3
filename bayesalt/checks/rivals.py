"""Other models of the same data, each of which differs from a given model in one respect.

A report fits the `usual_rivals`, a verdict's suggestions try the `remedies` for a failed check, and `rank_paths` fits
every path of degradation. All three choose among the same generators, each of which yields the changes of one kind.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import singledispatch
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation, require_degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError, FitError
from bayesalt.base.messages import Notice, labelled
from bayesalt.base.tables import Table, table
from bayesalt.checks.ranking import rank
from bayesalt.checks.result import require_fit
from bayesalt.data.conditions import At
from bayesalt.data.fatigue import fatigue_stress, has_fatigue_limit
from bayesalt.data.naming import family_name
from bayesalt.data.stresses import StressesOfTest
from bayesalt.data.variables import Variable
from bayesalt.degradation.shapes import SHAPES, Transform, path_in_words
from bayesalt.formulas.expression import Expression, quoted
from bayesalt.formulas.parsing import Factor, name_key, parse_formula
from bayesalt.life.laws import LAWS
from bayesalt.life.links import IDENTITY, LOG

_COMMONEST = ("weibull", "lognormal")
USUAL_FAMILIES = (*_COMMONEST, "loglogistic")
_FAMILIES_BY_AXIS = {
    LOG: (*USUAL_FAMILIES, "inverse_weibull"),
    IDENTITY: ("normal", "logistic", "sev", "lev", *_COMMONEST),
}
_SLOWER_FAMILIES = ("gamma", "birnbaum_saunders", "inverse_gaussian")
_USUAL_LAWS = ("log({})", "{}", "I(1/{})")  # the power law, the exponential law, and the most hopeful of the usual ones
_OTHER_THERMAL_LAW = {"arrhenius": "eyring", "eyring": "arrhenius"}
_LIMITS = {"fatigue_limit": "all units share", "random_limit": "varies from unit to unit"}
_LEVELS_FOR_LIMIT = 3  # of stress: a straight line passes through any two
_MOST_TERMS = 3  # of a formula that are varied, since each change is a fit
_QUICK = 5_000  # array entries in one likelihood; past this, only the changes that keep its fast form are tried


class Change(NamedTuple):
    """A change to a model: the keywords for its `replace`, and the same in words."""

    keywords: dict[str, Any]
    words: str


def changed_fit(model: BaseModel, change: Change) -> Fit:
    """The MLE after a change. A fatigue limit that the change brings must be one, and so above zero."""
    fit = model.replace(**change.keywords).mle()
    for notice in map(Notice.of, fit.warnings):
        if notice.code == "no-fatigue-limit" and not any(map(has_fatigue_limit, model.test.variables)):
            raise FitError(notice.cause)
    return fit


@singledispatch
def usual_rivals(model: BaseModel) -> list[Change]:
    """The models that an analyst could as well have chosen. What is assumed, or has a prior, is not put in doubt."""
    return list(usual_laws(model))


usual_rivals.register(Model, lambda model: [*_usual_families(model), *usual_laws(model), *_usual_in_fatigue(model)])
usual_rivals.register(Degradation, lambda model: [*_usual_paths(model), *usual_laws(model)])


def remedies(model: BaseModel, failed: Collection[str]) -> Iterator[Change]:
    """The changes that could mend these checks, which have their keys in a verdict."""
    wrong = set(failed)
    if "curves" in wrong:  # the survival curves can be wrong for any of these reasons
        wrong |= {"family", "law", "shape"}
    if isinstance(model, Model):
        if "family" in wrong:
            yield from _distributions(model)
        if "shape" in wrong:
            yield from _spreads(model)
        if wrong & {"family", "law", "shape"}:  # a random limit skews the lives, bends the law and widens the spread
            yield from _fatigue_limits(model)
    if isinstance(model, Degradation) and wrong & {"family", "paths"}:
        yield from (*_usual_paths(model), *_processes(model))
    if "law" in wrong:
        yield from _richer_laws(model)


def _shape_is_left_to_data(model: Model) -> bool:
    """Is it a model of log life that has a shape, and no prior on that?"""
    life = model.problem.life
    shapes = {index for index, parameter in enumerate(life.parameters) if parameter.role in ("extra", "sigma_coef")}
    return life.axis is LOG and bool(shapes) and shapes.isdisjoint(model.statements.stated)


def _usual_families(model: Model) -> Iterator[Change]:
    for family in USUAL_FAMILIES:
        if family != model.family and _shape_is_left_to_data(model):
            yield Change({"family": family}, f"the family {family}")


def _is_quick(model: Model) -> bool:
    return model.problem.cost <= _QUICK and not model.problem.life.lots


def _distributions(model: Model) -> Iterator[Change]:
    """Every other family, a failure-free time, a defective fraction and mixtures, as far as they are quick to fit."""
    life = model.problem.life
    is_quick = _is_quick(model)
    for name in (*_FAMILIES_BY_AXIS.get(life.axis, _COMMONEST), *(_SLOWER_FAMILIES if is_quick else ())):
        if name != model.family:
            yield Change({"family": name}, f"the {family_name(name)} family")
    if life.family is None or life.lots:  # it has two populations already, or each would take many seconds
        return
    if is_quick and model.family != "weibull_threshold":
        yield Change({"family": "weibull_threshold"}, "a Weibull with a failure-free time")
    for name in dict.fromkeys([model.family, *(_COMMONEST if is_quick else ())]):
        family, kind = ({}, "") if name == model.family else ({"family": name}, f" {family_name(name)}")
        if model.problem.seen.right.any():
            words = f"a defective{kind} fraction, with the other units never failing,"
            yield Change(family | {"defective": True}, words)
        yield Change(family | {"mixture": "shared"}, f"a mixture of an early and a late{kind} population")
        if life.mode.terms:
            yield Change(family | {"mixture": "separate"}, f"a mixture of two{kind} populations with a law each")


def _spreads(model: Model) -> Iterator[Change]:
    """A spread of life that changes with each stress alone, and with all of them."""
    factors = model.definition.formulas.mu.factors[:_MOST_TERMS]
    if factors and not model.definition.sigma:
        for chosen in dict.fromkeys([*((factor,) for factor in factors), tuple(factors)]):
            yield _to_spread(model, chosen)


def _to_spread(model: Model, factors: Sequence[Factor]) -> Change:
    """Log sigma takes the law's own terms. It can hold no constant, so for a curved term it takes the plain law."""
    columns, terms = dict[str, None](), dict[str, None]()
    for factor in factors:
        stresses = [variable for variable in model.test.variables if variable.name in factor.expression.columns]
        columns |= dict.fromkeys(variable.quantity for variable in stresses)
        plain = (_plain_term(model, variable) for variable in stresses)
        terms |= dict.fromkeys(plain if factor.expression.is_curved else [factor.written])
    return Change({"sigma": f"~ {' + '.join(terms)}"}, f"a spread that changes with {' and '.join(columns)}")


def _plain_term(model: Model, variable: Variable) -> str:
    column = quoted(variable.name)
    return f"log({column})" if model.test.tested_range(variable)[0] > 0 else column


def _fatigue_limits(model: Model) -> Iterator[Change]:
    """A fixed and a random fatigue limit, for what may be a test of fatigue."""
    if (load := _load(model)) is None:
        return
    stress, factor = load
    for law, kind in _LIMITS.items():
        is_random = law == "random_limit"
        if law not in dict(stress.laws) and (_is_quick(model) or not is_random):
            keywords = _to_term(model, factor, f"{law}({quoted(stress.name)})")
            if is_random and model.definition.sigma:  # the limit is then what widens the spread
                keywords["sigma"] = None
            yield Change(keywords, f"a fatigue limit that {kind}")


def _usual_in_fatigue(model: Model) -> Iterator[Change]:
    """Those limits and, since fatigue lives scatter more at low stress, a spread that changes with it."""
    yield from _fatigue_limits(model)
    if (load := _load(model)) and not model.definition.sigma and _shape_is_left_to_data(model):
        stress, factor = load
        if "random_limit" not in dict(stress.laws):
            yield _to_spread(model, [factor])


def _load(model: Model) -> tuple[Variable, Factor] | None:
    """The stress of what may be a test of fatigue, with its term, if the data can choose another term for it."""
    stresses = StressesOfTest(model.test)
    stress = fatigue_stress(stresses, possibly=True)
    if (
        stress is None
        or model.problem.life.axis is not LOG
        or len(np.unique(stresses.tested(stress))) < _LEVELS_FOR_LIMIT
    ):
        return None
    factor = _changeable_factor(model, stress)
    return None if factor is None else (stress, factor)


def _changeable_factor(model: BaseModel, variable: Variable) -> Factor | None:
    """The term of a stress that has one to itself, and no prior on it."""
    if variable.categorical or model.test.coefficients_of(variable) & set(model.statements.stated):
        return None
    factor, life = model.definition.formulas.mu.sole_factor(variable.name), model.problem.life
    has_prior_on_spread = _varies(model, factor) and life.spreads[1] in model.statements.stated
    return None if has_prior_on_spread else factor


def _varies(model: BaseModel, factor: Factor | None) -> bool:
    """Does this term's coefficient differ between the groups?"""
    varying = model.problem.life.varying
    return factor is not None and varying is not None and varying.term == factor.name


def usual_laws(model: BaseModel) -> Iterator[Change]:
    """Each stress that has one term to itself, and no prior on it or on a constant, under its other usual laws."""
    has_prior_on_constant = bool(model.problem.life.constants.keys() & model.statements.stated.keys())
    for variable in model.test.variables:
        factor = _changeable_factor(model, variable)
        if factor is None or (factor.expression.is_curved and has_prior_on_constant):
            continue
        for term in _other_terms(factor.expression, quoted(variable.name)):
            needs_positive = term.startswith(("log(", "I("))
            if not needs_positive or model.test.tested_range(variable)[0] > 0:
                keywords = _to_term(model, factor, term)
                yield Change(keywords, f"the formula {keywords['formula']}")


def _other_terms(expression: Expression, column: str) -> list[str]:
    """A thermal law is set only against the other one: nobody takes log life to be straight in the temperature."""
    tree = expression.tree
    if tree[0] == "law" and tree[1] in LAWS and LAWS[tree[1]].thermal:
        return [expression.text.replace(tree[1], _OTHER_THERMAL_LAW[tree[1]], 1)]
    present = name_key(expression.text).replace("log10(", "log(")
    return [law.format(column) for law in _USUAL_LAWS if name_key(law.format(column)) != present]


def _to_term(model: BaseModel, factor: Factor, term: str) -> dict[str, Any]:
    """The keywords that put a term in another's place. It varies if that did, and that one's own constants go."""
    formula = model.definition.formulas.mu.written({factor: term})
    keywords: dict[str, Any] = {"formula": formula} | ({"varying": term} if _varies(model, factor) else {})
    if unknowns := model.definition.unknowns:
        used = {name for kept in parse_formula(formula).factors for name in kept.expression.columns}
        keywords["unknowns"] = {name: start for name, start in unknowns.items() if name in used} or None
    return keywords


def _richer_laws(model: BaseModel) -> Iterator[Change]:
    """Curvature in each stress, and the interaction of each pair."""
    formula = model.definition.formulas.mu
    for variable in model.test.variables:
        factor = formula.sole_factor(variable.name)
        if factor is None or variable.categorical or (factor.expression.is_curved and not has_fatigue_limit(variable)):
            continue
        if any(LAWS[law].thermal for _, law, *_ in factor.expression.parts("law")):  # a power of °C means nothing
            keywords = {"formula": f"{model.formula} + I({factor.written}**2)"}
        else:
            keywords = _to_term(model, factor, f"boxcox({quoted(variable.name)})")
        yield Change(keywords, f"a curved law in {variable.name}")
    main_effects = [term[0] for term in formula.terms if len(term) == 1]
    for pair in combinations(main_effects[:_MOST_TERMS], 2):
        if not any(set(pair) == set(term) for term in formula.terms):
            first, second = (" and ".join(factor.expression.columns) for factor in pair)
            interaction = ":".join(factor.written for factor in pair)
            yield Change({"formula": f"{model.formula} + {interaction}"}, f"an interaction of {first} and {second}")


def _usual_paths(model: Degradation) -> Iterator[Change]:
    """Each other path and transform. There are none if a prior, on anything but the law, is about this path alone."""
    if set(model.statements.stated) <= set(model.problem.life.indices(0, "coef", "constant")):
        with suppress(DataError):
            for name, other in _under_each_path(model):
                if other.definition != model.definition:
                    keywords = {key: getattr(other.definition, key) for key in ("path", "transform", "random")}
                    yield Change(keywords, f"a {name}")


def _processes(model: Degradation) -> Iterator[Change]:
    """A Wiener process, a gamma process, or none."""
    for process in (None, "wiener", "gamma"):
        if process != model.definition.process:
            words = f"a {process.capitalize()} process" if process else "a path with no process"
            yield Change({"process": process}, words)


def _under_each_path(
    model: Degradation, paths: Sequence[str] | None = None, transforms: Sequence[Transform] | None = None
) -> Iterator[tuple[str, Degradation]]:
    """The model under each path and transform, by name. One that the readings rule out is an error if it was named."""
    given = model.definition
    for path, transform in product(paths or SHAPES, transforms or dict.fromkeys([given.transform, None, "log"])):
        lacking = {"log": ("start", "plateau"), "saturating": ()}.get(path, ("plateau",))
        random = given.random and [name for name in given.random if name not in lacking]
        try:
            other = model.replace(path=path, transform=transform, random=random)
        except DataError:
            if (paths or path == given.path) and (transforms or transform == given.transform):
                raise
        else:
            yield path_in_words(path, transform), other


def rank_paths(
    model: Degradation | Fit,
    at: At = None,
    p: ArrayLike = 0.1,
    *,
    paths: Sequence[str] | None = None,
    transforms: Sequence[Transform] | None = None,
) -> Table:
    """A degradation model under each path and transform, by AIC. The path often decides the answer.

    Parameters
    ----------
    model
        A `Degradation`, or a fit of one. Each alternative is fitted by maximum likelihood.
    at
        Use conditions, at which the table gives each one's life quantiles. A model with no stress needs none.
    p
        The fractions failed of those quantiles.
    paths
        By default, all that the readings allow.
    transforms
        By default the model's, None and "log", where the readings allow them.

    Returns
    -------
    Table
        As `ba.rank` gives it. A warning names each alternative that has no estimate.
    """
    model = require_degradation(model if isinstance(model, BaseModel) else require_fit(model).model, "ba.rank_paths")
    fits, left_out = {}, []
    for name, other in _under_each_path(model, [paths] if isinstance(paths, str) else paths, transforms):
        try:
            fits[name] = other.mle()
        except FitError as error:
            left_out.append(Notice("candidate-left-out", f"The {name} is left out. {error.cause}"))
    if not fits:
        raise FitError(f"No path has an estimate. {left_out[0]}")
    ranked = rank(*fits.values(), at={} if at is None and not model.test.variables else at, p=p, names=list(fits))
    shared = [text for text in next(iter(fits.values())).warnings if all(text in fit.warnings for fit in fits.values())]
    repeats = {labelled(name, text) for name in fits for text in shared}
    others = [text for text in ranked.attrs["warnings"] if text not in repeats]
    return table(ranked.drop(columns=["family", "formula"]), [*shared, *others, *left_out])
