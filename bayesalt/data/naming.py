"""A model's terms and parameters by their usual names, symbols and signs."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from bayesalt.base.messages import listed
from bayesalt.data import words
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import Variable
from bayesalt.formulas.design import Column
from bayesalt.formulas.expression import Expression
from bayesalt.formulas.parsing import Factor
from bayesalt.life.laws import LAWS
from bayesalt.life.links import LOG
from bayesalt.life.mode import Mode, Parameter
from bayesalt.sheets.units import split_unit, temperature_scale

Shown = Callable[[Any], Any]  # from a parameter as `summary` has it to the value that an engineer quotes

# What a column measures, by its header. This only names a law or spares a warning: no number depends on it.
_STRESSES = {
    "current density": r"^j\b|current.?density|a/[cµμum]?m",
    "humidity": r"\brh\b|humid",
    "swing": r"^(?:Δ|δ|d|delta).?t(?:emp\w*)?\b|swing",
    "frequency": r"freq|cycles.?(?:/|per|a).?(?:day|h)|\bhz\b",
    "field": r"v/[cnµμum]?m\b|\bfield\b|^eox\b",
    "load": r"\b(?:mpa|ksi)\b|amplitude",
}
_NAMED_LAWS = {
    ("current density", "temperature"): "Black's law",
    ("humidity", "temperature"): "Peck's law",
    ("swing",): "the Coffin-Manson law",
    ("swing", "temperature"): "the Coffin-Manson law with an Arrhenius term",
    ("frequency", "swing", "temperature"): "the Norris-Landzberg law",
    ("load",): "Basquin's law",
    ("limited load",): "Basquin's law with a fatigue limit",
    ("randomly limited load",): "Basquin's law with a random fatigue limit",
}
_FAMILIES = {"sev": "smallest extreme value", "lev": "largest extreme value", "birnbaum_saunders": "Birnbaum-Saunders"}
_EXPOSURES = {"chss": "step-by-step"}
_SURNAMES = re.compile(r"\b(?:weibull|rayleigh|lomax|lindley|pareto|gaussian|frechet)\b")
_PARAMETERS = {
    "group_sigma": "standard deviation between lots",
    "fraction": "fraction of the units",
    "limit_sigma": "spread of ln(fatigue limit) between units",
    "rate_sigma": "standard deviation of ln(rate) between units",
    "start_sigma": "standard deviation of the start between units",
    "plateau_sigma": "standard deviation of the plateau between units",
    "correlation": "correlation of the two unit effects",
    "process_sigma": "spread of the process",
}
_CALL = re.compile(r"(?<![\w.])(?:np\.)?(arrhenius|eyring|I)\s*\(")
_UNIT_ARGUMENT = re.compile(r",\s*unit\s*=\s*(['\"])\w*\1")
_STEP = 0.01  # of a standard error, for the slope of what is shown
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def _as_it_is(value: Any) -> Any:
    return value


def _exponent_of_log10(value: Any) -> Any:
    return -value / np.log(10)


_RELATIONS: dict[Shown, str] = {
    _as_it_is: "{}",
    np.negative: "minus {}",
    np.reciprocal: "1/{}",
    np.exp: "exp of {}",
    _exponent_of_log10: "minus {}, over ln 10",
}


@dataclass(frozen=True)
class Term:
    """One column of a formula. `factor` is what it multiplies life by, with '{}' where its symbol goes."""

    words: str  # the term itself, as in "ln(voltage)"
    law: str  # as in "a power law in voltage"
    meaning: str  # of its coefficient as shown, with '{}' likewise
    symbol: str
    factor: str
    shown: Shown = _as_it_is
    stress: str = ""  # what it measures, if that helps to name the whole law
    variant: str = ""  # follows that name, if the law is not in its usual form

    def say(self, text: str) -> str:
        """`meaning` or `factor`, with the symbol in its place."""
        return text.replace("{}", self.symbol, 1)


@dataclass(frozen=True)
class Name:
    """A parameter in words. An engineer may quote a function of it: Weibull's β is 1/sigma."""

    label: str  # of the value that is quoted
    plain: str  # of the value as `summary` has it
    shown: Shown = _as_it_is  # from the latter to the former
    is_energy: bool = False  # it is an activation energy, which is often assumed

    def in_terms_of(self, code: str) -> str:
        """The quoted value in terms of the parameter's name in `summary`, as in "minus log(voltage)"."""
        return _RELATIONS[self.shown].format(code)

    def row(self, row: Any) -> dict[str, float]:
        """An estimate and its two-sided limits, as shown."""
        estimate, se = np.float64(row["estimate"]), row["se"]
        with np.errstate(all="ignore"):
            lower, upper = (float(self.shown(np.float64(row[end]))) for end in ("lower", "upper"))
            step = se * _STEP
            shown_se = (self.shown(estimate + step) - self.shown(estimate - step)) / (2 * _STEP)
            if shown_se < 0:
                lower, upper = upper, lower
            return {"estimate": float(self.shown(estimate)), "se": float(abs(shown_se)), "lower": lower, "upper": upper}


def family_name(name: str) -> str:
    """'inverse Weibull' for 'inverse_weibull'."""
    return _FAMILIES.get(name) or _SURNAMES.sub(lambda surname: surname[0].capitalize(), name.replace("_", " "))


def _measures(variable: Variable) -> str:
    """The key of `_STRESSES` that its header suggests, if any."""
    header = variable.header.replace("_", " ")
    measured = next((kind for kind, sign in _STRESSES.items() if re.search(sign, header, re.IGNORECASE)), "")
    return "swing" if not measured and "range" in header.casefold() and temperature_scale(header) else measured


def is_frequency(variable: Variable) -> bool:
    """Does its header say that it is a rate of cycling? Faster cycles do less harm each."""
    return _measures(variable) == "frequency"


def is_swing(variable: Variable) -> bool:
    """Does its header say that it is the range of a cycle of temperature?"""
    return _measures(variable) == "swing"


def _closing(text: str, start: int) -> int:
    """The position of the bracket that closes the one just before `start`."""
    depths = accumulate({"(": 1, ")": -1}.get(character, 0) for character in text[start:])
    return next((start + k for k, depth in enumerate(depths) if depth < 0), len(text))


def _grouped(text: str) -> str:
    """In brackets, unless it is one name or one function's value."""
    outside = text
    while "(" in outside:
        start = outside.index("(")
        outside = outside[:start] + outside[_closing(outside, start + 1) + 1 :]
    return f"({text})" if re.search(r"[-+−·×/^]", outside) else text


def _arithmetic(text: str) -> str:
    """A factor of a formula as it would be written by hand."""
    text = _UNIT_ARGUMENT.sub("", text).replace("`", "").replace(" * ", "*").replace("**", "^").replace("*", "·")
    while call := _CALL.search(text):
        end = _closing(text, call.end())
        before, inner, after = text[: call.start()], text[call.end() : end].strip(), text[end + 1 :]
        inner = inner if call[1] == "I" else f"1/(k·{_grouped(inner)})"
        text = before + (_grouped(inner) if before or after else inner) + after
    text = re.sub(r"\^([23])(?![\d.])", lambda power: {"2": "²", "3": "³"}[power[1]], text)
    return re.sub(r"\b(?:np\.)?log\(", "ln(", text)


def _argument(factor: Factor) -> str:
    """What the law that a factor consists of is applied to, as it would be written by hand."""
    return _arithmetic(factor.name[factor.name.index("(") + 1 : factor.name.rindex(")")].strip())


def _any_term(text: str, law: str = "") -> Term:
    bracketed = _grouped(text) if re.search(r"[+-]", text) else text
    return Term(text, law or f"a term in {text}", f"coefficient {{}} of {text}", "b", f"exp({{}}·{bracketed})")


def _thermal(law: str, name: str) -> Term:
    """Arrhenius's or Eyring's law, in a temperature that may be worked out from several columns."""
    kelvin = _grouped(name)
    rate = f"exp({{}}/(k·{kelvin}))" + (f"/{kelvin}" if LAWS[law].offset else "")
    variant = "" if law == "arrhenius" else f" in its {law.capitalize()} form"
    meaning, law_in_words = "{}, the activation energy (eV)", f"the {law.capitalize()} law in {name}"
    return Term(f"1/(k·{kelvin})", law_in_words, meaning, "Ea", rate, _as_it_is, "temperature", variant)


def _falling(text: str, law: str, unit: str) -> Term:
    """A term with which life falls exponentially."""
    meaning = f"acceleration constant {{}} of {text}" + (f" (per {unit})" if unit else "")
    return Term(text, law, meaning, "γ", f"exp(−{{}}·{text})", np.negative)


def _power(base: str, name: str, stress: str) -> Term:
    term = Term(f"ln({base})", f"a power law in {base}", f"exponent {{}} of {name}", "n", "", stress=stress)
    if stress == "frequency":  # Norris and Landzberg's: faster cycles do less harm each
        return replace(term, symbol="m", factor=f"{base}^{{}}")
    return replace(term, factor=f"{base if base.isidentifier() else f'({base})'}^−{{}}", shown=np.negative)


def _stress_term(factor: Factor, variable: Variable) -> Term:
    """A law of one stress."""
    name, column = variable.quantity, ("column", variable.name)

    def exponential(argument: str, model: str) -> str:
        return f"the {model} model" if _measures(variable) == "field" else f"an exponential law in {argument}"

    match factor.expression.tree:
        case ("column", _):
            return _falling(name, exponential(name, "E"), variable.unit)
        case ("law", law, _, operand) if operand == column and LAWS[law].thermal:
            return _thermal(law, name)
        case ("law", "log", _, operand) if operand == column:
            return _power(name, name, _measures(variable).replace("field", ""))
        case ("law", "log10", _, operand) if operand == column:
            power = _power(name, name, "")
            return replace(power, words=f"log₁₀({name})", shown=_exponent_of_log10)
        case ("law", "fatigue_limit", _, operand) if operand == column:
            power = _power(f"{name} − limit", name, "limited load" if _measures(variable) == "load" else "")
            return replace(power, law=f"a power law in {name} above a limit")
        case ("law", "random_limit", _, operand) if operand == column:
            power = _power(f"{name} − g", name, "randomly limited load" if _measures(variable) == "load" else "")
            return replace(power, law=f"a power law in {name} above each unit's own limit")
        case ("law", "boxcox", _, operand) if operand == column:
            meaning = f"coefficient {{}} of the Box-Cox law in {name}"
            return Term(
                f"the Box-Cox law in {name}", f"a Box-Cox law in {name}", meaning, "b", f"exp({{}}·{factor.name})"
            )
        case ("law", "sqrt", _, operand) if operand == column:
            return _falling(f"√{name}", exponential(f"√{name}", "root-E"), "")
        case ("law", "I", _, ("apply", np.divide, ("number", 1.0), operand)) if operand == column:
            meaning = f"constant {{}} of 1/{name}" + (f" ({variable.unit})" if variable.unit else "")
            return Term(f"1/{name}", exponential(f"1/{name}", "1/E"), meaning, "G", f"exp({{}}/{name})")
    return _expression_term(factor)


def _expression_term(factor: Factor) -> Term:
    """A law of something that is worked out from the stresses, such as a junction temperature or a field."""
    match factor.expression.tree:
        case ("law", law, *_) if LAWS[law].thermal:
            return _thermal(law, _argument(factor))
        case ("law", "log", *_):
            return _power(_argument(factor), _argument(factor), "")
    return _any_term(_arithmetic(factor.name))


def _level(variable: Variable, value: float) -> str:
    shown = variable.show(value)
    return words.level(variable.quantity, shown if variable.labels else words.amount(shown, variable.unit))


def _reference(test: StressTest, columns: Sequence[Column], column: Column, variable: Variable) -> float | None:
    """The level of a category that has no column of its own."""
    tested = set(test.paths.middle[:, test.variables.index(variable)].tolist())
    rest = tested - {other.parts[0][1] for other in columns if other.term == column.term}
    return rest.pop() if len(rest) == 1 else None


def _term(test: StressTest, columns: Sequence[Column], column: Column, scales_life: bool) -> Term:
    variables = {variable.name: variable for variable in test.variables}

    def stresses(factor: Factor) -> list[Variable]:
        return [variables[name] for name in factor.expression.columns if name in variables]

    def text(factor: Factor, level: float | None) -> str:
        if level is None or factor.expression.tree[0] != "column":
            return _arithmetic(factor.name) + ("" if level is None else f" = {level:g}")
        return _level(stresses(factor)[0], level)

    (factor, level), *others = column.parts
    if others:
        law = f"an interaction of {listed(_arithmetic(part.name) for part, _ in column.parts)}"
        parts = (text(*part) for part in column.parts)
        return _any_term(" × ".join(_grouped(part) if re.search(r"[+-]", part) else part for part in parts), law)
    if level is not None and factor.expression.tree[0] == "column":
        variable, contrast = stresses(factor)[0], text(factor, level)
        if (reference := _reference(test, columns, column, variable)) is not None:
            contrast += f" against {variable.show(reference)}"
        law = f"a factor for {variable.quantity}"
        if scales_life:
            return Term(contrast, law, f"ratio {{}}, {contrast}", "r", f"({{}} for {text(factor, level)})", np.exp)
        return Term(contrast, law, f"shift {{}}, {contrast}", "b", "")
    if level is None and scales_life:
        return _stress_term(factor, *stresses(factor)) if len(stresses(factor)) == 1 else _expression_term(factor)
    return _any_term(text(factor, level))


def _interacting(columns: Sequence[Column], column: Column) -> list[str]:
    """The factors that multiply this term elsewhere in the formula. Its coefficient holds only where they are 0."""
    (own, _), *_ = column.parts
    products = (other.parts for other in columns if any(factor == own for factor, _ in other.parts))
    return list(dict.fromkeys(_arithmetic(factor.name) for parts in products for factor, _ in parts if factor != own))


def scales_life(mode: Mode) -> bool:
    """Does each term multiply life, or divide the hazard? Only then has a coefficient its usual meaning."""
    return mode.hazard or (mode.family.axis is LOG and mode.family.scale_family)


def terms(test: StressTest, number: int = 0) -> dict[str, Term]:
    """A mode's terms under the names that they have in `summary`. Symbols that repeat are numbered."""
    mode, columns = test.problem.life.modes[number], test.stress.modes[number].mu.columns
    by_name = {column.name: _term(test, columns, column, scales_life(mode)) for column in columns}
    for column in columns:
        if (term := by_name[column.name]).stress == "temperature" and (others := _interacting(columns, column)):
            where = f"where {listed(others)} {'is' if len(others) == 1 else 'are'} 0"
            by_name[column.name] = replace(term, meaning=f"{term.meaning} {where}")
    total, so_far = Counter(term.symbol for term in by_name.values()), Counter[str]()
    for name, term in by_name.items():
        so_far[term.symbol] += 1
        if total[term.symbol] > 1:
            by_name[name] = replace(term, symbol=term.symbol + str(so_far[term.symbol]).translate(_LOWERED))
    return by_name


def sigma_terms(test: StressTest, number: int = 0) -> dict[str, Term]:
    """The terms of log sigma."""
    design = test.stress.modes[number].sigma
    columns = () if design is None else design.columns
    return {column.name: _term(test, columns, column, False) for column in columns}


def worked_out_temperatures(test: StressTest) -> dict[str, tuple[Expression, str]]:
    """The temperatures in thermal laws that are computed from columns, such as a junction's, each with its unit."""
    factors = dict.fromkeys(factor for variable in test.variables for factor in variable.factors)
    laws = ((factor, factor.expression.tree) for factor in factors if factor.expression.tree[0] == "law")
    return {
        _argument(factor): (Expression(_argument(factor), tree[3]), "K" if tree[2] == "K" else f"°{tree[2] or 'C'}")
        for factor, tree in laws
        if LAWS[tree[1]].thermal and tree[3][0] != "column"
    }


def term_names(test: StressTest) -> dict[str, str]:
    """What each term of the formulas adds to the model, in words. A category is one term, of several columns."""
    names = {}
    for number, (mode, design) in enumerate(zip(test.problem.life.modes, test.stress.modes, strict=True)):
        location, spread = terms(test, number), sigma_terms(test, number)
        for column in design.mu.columns:
            code = mode.named_in_law(column.term)
            names[code] = location[column.name].law + ("" if code == column.term else f" ({mode.label})")
        for column in design.sigma.columns if design.sigma else ():
            names[mode.named(f"log_sigma:{column.term}")] = f"{spread[column.name].law} in the spread{mode.by_name}"
    return names


def _usual_name(parts: Sequence[Term]) -> str | None:
    return _NAMED_LAWS.get(tuple(sorted(term.stress for term in parts if term.stress)))


def law_name(parts: Sequence[Term]) -> str:
    """The usual name of the law that these terms make, or else each of its parts."""
    if name := _usual_name(parts):
        rest = [term.law for term in parts if not term.stress]
        return listed(dict.fromkeys([name + "".join(term.variant for term in parts), *rest]))
    return listed(dict.fromkeys(term.law for term in parts))


def model_name(test: StressTest, among: Sequence[StressTest] = ()) -> str:
    """The model in a line with no formula, as in "Lognormal life by Black's law".

    `among` several models, it leaves out the laws and the features that all of them have.
    """
    life, described = test.problem.life, []
    phrases = [{*_features(other), *(term.law for term in terms(other).values())} for other in among]
    shared = set.intersection(*phrases) if len(set(among)) > 1 else set()
    for number, mode in enumerate(life.modes):
        parts = list(terms(test, number).values())
        law = law_name(parts if _usual_name(parts) else [term for term in parts if term.law not in shared])
        described.append(
            (test.kind_in_words or f"{family_name(mode.family.name)} life") + (f" by {law}" if law else "")
        )
    if len(set(described)) > 1:
        described = [f"{text} ({mode.label})" for text, mode in zip(described, life.modes, strict=True)]
    rest = listed(feature for feature in _features(test) if feature not in shared)
    return "; ".join(dict.fromkeys(described)) + (f", with {rest}" if rest else "")


def _features(test: StressTest) -> list[str]:
    """What a model has besides its family and its law, each to follow "with"."""
    life, definition = test.problem.life, test.definition
    spread = dict.fromkeys(
        variable.quantity
        for design in test.stress.modes
        for column in (design.sigma.columns if design.sigma else ())
        for variable in test.variables
        if any(factor in variable.factors for factor, _ in column.parts)
    )
    extras = [
        f"a spread that changes with {listed(spread)}" if spread else "",
        f"{_EXPOSURES.get(life.exposure, life.exposure)} exposure" if life.exposure else "",
        f"weakest-link scaling by {split_unit(life.weakest_link.column)[0]}" if life.weakest_link else "",
        "proportional hazards" if definition.acceleration == "hazard" else "",
        f"a random effect {'and slope ' if life.varying else ''}of {test.lot_name}" if test.lot_name else "",
        life.population.phrase([mode.label for mode in life.modes]),
    ]
    return list(filter(None, extras))


def _spread_name(test: StressTest, parameter: Parameter, key: str) -> Name:
    mode = test.problem.life.modes[parameter.mode]
    if key.startswith("log_sigma:"):
        term = sigma_terms(test, parameter.mode).get(key.removeprefix("log_sigma:"))
        text = "constant of ln σ" if term is None else f"change in ln σ, {term.words}"
        return Name(text, text)
    level = key.removeprefix("sigma").strip("[]")
    where = f" at level {level}" if level else ""
    if parameter.name.replace("sigma", "shape", 1) in test.problem.life.shapes:
        family = "Weibull" if mode.family.name == "weibull" else ""
        return Name(f"{family} shape β{where}".strip(), f"σ = 1/β{where}", np.reciprocal)
    return Name(f"spread σ{where}", f"σ{where}")


def _constant_name(test: StressTest, key: str) -> Name:
    """A constant within a term: that of a ready-made law, as in 'limit' or 'power[voltage]', or the user's own."""
    name, _, stress = key.rstrip("]").partition("[")
    for variable in test.variables:
        if stress in ("", variable.name) and any(LAWS[law].constant == name for law, _ in variable.laws):
            label = f"Box-Cox power of {variable.quantity}"
            if name == "limit":
                label = f"fatigue limit of {variable.quantity}" + (f" ({variable.unit})" if variable.unit else "")
            return Name(label, label)
    return Name(f"constant {key}", f"constant {key}")


def _parameter_name(test: StressTest, parameter: Parameter, key: str, mode_terms: dict[str, Term]) -> Name:
    if parameter.role == "intercept":
        label = "constant ln A" if scales_life(test.problem.life.modes[parameter.mode]) else "constant A"
        return Name(label, label)
    if key in mode_terms:
        term = mode_terms[key]
        is_energy = term.stress == "temperature"
        plain = "activation energy" if is_energy else f"coefficient of {term.words}"
        if term.shown is np.negative:
            plain += f" (−{term.symbol})"
        return Name(term.say(term.meaning), plain, term.shown, is_energy)
    if parameter.role == "constant":
        return _constant_name(test, key)
    if parameter.role == "sigma_coef" or (parameter.extra is not None and parameter.extra.is_sigma):
        return _spread_name(test, parameter, key)
    if (varying := test.problem.life.varying) and key.startswith("group_sigma"):
        is_slope = key == varying.spread.name
        label = f"standard deviation of the {test.lot_word} {'slope' if is_slope else 'effect'}"
        label += " (eV)" if is_slope and mode_terms[varying.term].stress == "temperature" else ""
        return Name(label, label)
    label, population = _PARAMETERS.get(key, key.replace("_", " ")), test.problem.life.population
    if key == "fraction" and (population.kinds or not population.all_fail):
        label += f" that are {population.kinds[0]}" if population.kinds else " that can fail"
    return Name(label, label)


def level_parameter_name(code: str) -> Name:
    """A row of `summary` that is derived from the parameters, such as "scale[2]" for the second level of stress."""
    name, _, level = code.rstrip("]").partition("[")
    return Name(f"{name} at level {level}" if level else name, code)


def parameter_names(test: StressTest) -> dict[str, Name]:
    """Each parameter, under its name in `summary`."""
    life, names = test.problem.life, {}
    by_mode = [terms(test, number) for number in range(len(life.modes))]
    for parameter in life.parameters:
        mode = life.modes[parameter.mode]
        key = parameter.name.removesuffix(f"[{mode.label}]") if mode.label else parameter.name
        name = _parameter_name(test, parameter, key, by_mode[parameter.mode])
        whose = f", {mode.label}" if key != parameter.name else ""
        names[parameter.name] = replace(name, label=name.label + whose, plain=name.plain + whose)
    return names
