"""When a parameter of one model is the same quantity as its namesake in another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesalt.data.lifetest import LifeTest
from bayesalt.data.stresstest import StressTest
from bayesalt.formulas.design import Design
from bayesalt.formulas.parsing import name_key
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.laws import OPERATIONS
from bayesalt.sheets.units import unit_in

_MOST_FAILURES = 50  # failure times that are kept, by which to recognise the same data again


def meanings(test: StressTest) -> list[str]:
    """For each parameter, all that its meaning rests on besides its name."""
    life, result = test.problem.life, []
    movable = {term.coefficient for term in box_cox_terms(test)}
    for index, parameter in enumerate(life.parameters):
        mode, design = life.modes[parameter.mode], test.stress.modes[parameter.mode]
        scale = f"{life.axis.name} {'hazard' if mode.hazard else 'life'}"
        coefficients = life.indices(parameter.mode, "coef")
        terms = _terms(test, design.mu)
        if design.curved is not None:
            for column in design.curved.terms.columns:
                if coefficients[column] not in movable:
                    terms[column] = terms[column]._replace(text=f"{terms[column].text} from {design.curved.origin}")
        if parameter.role == "intercept":
            sized = [variable.name for variable in test.variables if variable.is_size]
            parts = [mode.family.name, scale, life.population.name, *sized, *sorted(term.text for term in terms)]
        elif parameter.role == "coef":  # x means something else beside x² or x:z, and the same beside z
            stresses = terms[coefficients.index(index)].stresses
            parts = [scale, *sorted(term.text for term in terms if term.stresses & stresses)]
        elif parameter.role == "constant":
            curved = () if design.curved is None else design.curved.terms.columns
            parts = [scale, *sorted(name_key(column.name) for k, column in enumerate(design.mu.columns) if k in curved)]
        elif parameter.role == "sigma_coef":
            texts = (
                mode.sigma_terms if design.sigma is None else sorted(term.text for term in _terms(test, design.sigma))
            )
            parts = [mode.family.name, *texts]
        elif parameter.extra in life.shared_extras:
            parts = [scale, life.population.name]
        else:
            parts = [mode.family.name, life.population.name]
        result.append("; ".join(parts))
    return result


class _Term(NamedTuple):
    text: str
    stresses: set[str]


def _terms(test: StressTest, design: Design) -> list[_Term]:
    """A level of a category is known by the reference that it is measured from."""
    terms = []
    for column in design.columns:
        stresses = {name for factor, _ in column.parts for name in factor.expression.columns}
        references = []
        for k, variable in enumerate(test.variables):
            if variable.categorical and variable.name in stresses:
                parts = (part for other in design.columns for part in other.parts)
                coded = {level for factor, level in parts if factor in variable.factors}
                references += [
                    str(variable.show(code)) for code in np.unique(test.paths.middle[:, k]) if code not in coded
                ]
        terms.append(_Term(" against ".join([name_key(column.name), *references]), set(map(name_key, stresses))))
    return terms


class BoxCox(NamedTuple):
    """The entries of theta that a Box-Cox term ties together, and its log x₀."""

    intercept: int
    coefficient: int
    power: int
    origin: float


def box_cox_terms(test: StressTest) -> Iterator[BoxCox]:
    """Those that stand alone and add to mu, so that another x₀ only changes their coefficient and the Intercept."""
    life = test.problem.life
    for number, design in enumerate(test.stress.modes):
        if design.curved is None or life.modes[number].hazard:
            continue
        intercept, coefficients, constants = (life.indices(number, role) for role in ("intercept", "coef", "constant"))
        for column, program in zip(design.curved.terms.columns, design.curved.terms.programs, strict=True):
            match program:
                case ("boxcox", ("input", stress), ("constant", power)):
                    origin = float(design.curved.origin[stress])
                    yield BoxCox(intercept[0], coefficients[column], constants[power], origin)


def reported(test: StressTest, thetas: Array, origins: dict[int, float]) -> Array:
    """The parameters of each theta, on their links' scales, as they would be with these log x₀ by coefficient."""
    with backend.quiet():
        uncentered = test.problem.life.uncentered(thetas)
        moved = uncentered.copy()
        for term in box_cox_terms(test):
            shift, power = origins.get(term.coefficient, term.origin) - term.origin, uncentered[:, term.power]
            moved[:, term.intercept] += uncentered[:, term.coefficient] * OPERATIONS["boxcox"](backend, shift, power)
            moved[:, term.coefficient] = uncentered[:, term.coefficient] * np.exp(power * shift)
    return moved


def units(test: StressTest) -> dict[str, str]:
    """Of time, under the name "", and of each stress. A thermal law takes the same kelvin from any scale."""
    stresses = {
        name_key(variable.name): unit_in(variable.header)
        for variable in test.variables
        if not variable.temperature_unit
    }
    return {"": test.time_unit, **stresses}


def failure_times(test: StressTest, most: int | None = _MOST_FAILURES) -> list[float]:
    """The first few that are exact, by which the same data are known again."""
    if not isinstance(test, LifeTest):
        return []
    seen = test.problem.seen
    return np.unique(seen.lower[seen.exact])[:most].tolist()
