"""What is believed of the parameters before a test: numbers, priors or an earlier fit, as thetas of its design."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.api.from_fit import of_earlier_fit
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed, nearest
from bayesalt.bayes.priors import earlier_fit, statements
from bayesalt.bayes.priors.vocabulary import Between, Carried, Fixed, Statement
from bayesalt.data.stresstest import StressTest
from bayesalt.degradation.design import DriftDesign
from bayesalt.formulas.parsing import name_key
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.structure import Life
from bayesalt.sheets.units import require_one_unit

Beliefs = Fit | Mapping[str, float | Statement]
_DRAWS = 4096  # a power of two, as Sobol's points need. So many give any share of the truths to about 0.2 points
_ROUNDING = 0.05  # values copied from a printed summary agree this well
_EXACT_READINGS = (("sigma", 0), ("correlation", -1))  # a degradation test can be simulated at these ends too


class Truth(NamedTuple):
    """Any lot effects in these thetas are 0."""

    theta: Array  # at the middle of each prior, or at a fit's estimate
    thetas: Array  # equally plausible, and any leading run of them is a fair sample; just one if nothing is uncertain
    warnings: list[Notice]

    def draw(self, rng: np.random.Generator) -> Array:
        """The theta of one simulated test."""
        return self.thetas[rng.integers(len(self.thetas))] if len(self.thetas) > 1 else self.theta


def require_beliefs(parameters: Any) -> Beliefs:
    if isinstance(parameters, Fit):
        return parameters
    if not isinstance(parameters, Mapping | pd.Series):
        cause = f"parameters= takes a dict of numbers and priors, or one fit; not this {type(parameters).__name__}."
        raise DataError(cause, "Of an average, give one of its fits.")
    return dict(parameters)


def reference_size(beliefs: Beliefs) -> float | None:
    """The size of unit that an earlier fit's Intercept is for."""
    if not isinstance(beliefs, Fit):
        return earlier_fit.reference_size(beliefs)
    link = beliefs.model.test.stress.weakest_link
    return link.smallest if link else None


def read_truth(beliefs: Beliefs, model: BaseModel) -> Truth:
    """The same beliefs give the same draws, as a summary reports them, whatever the design."""
    with backend.quiet():
        if isinstance(beliefs, Fit):
            thetas, warnings = _from_fit(beliefs, model.test)
        else:
            thetas, warnings = _from_statements(beliefs, model)
    if (outside := np.isnan(thetas).any(axis=0)).any():
        name = model.problem.life.names[np.flatnonzero(outside)[-1]]
        raise DataError(
            f"In parameters=, the value of {name!r} is outside its range, or its prior reaches outside it.",
            "A plateau lies on the threshold's side of the start, and a life must be one that the model can give.",
        )
    return Truth(thetas[0], thetas[1:] if (thetas != thetas[0]).any() else thetas[:1], warnings)


# An earlier fit


def thetas_of_fit(fit: Fit, thetas: Array, test: StressTest) -> Array:
    """A stack of that fit's thetas as those of this test, which must have the same model."""
    earlier, life = fit.model.test, test.problem.life
    _require_same_model(earlier, test)
    keys = list(map(name_key, earlier.problem.life.names))
    place = [keys.index(name_key(name)) for name in life.names]
    origins = {place[term.coefficient]: term.origin for term in earlier_fit.box_cox_terms(test)}
    return life.centered(earlier_fit.reported_parameters(earlier, thetas, origins)[:, place])


def _from_fit(fit: Fit, test: StressTest) -> tuple[Array, list[Notice]]:
    """Its estimate, and then its draws: those of a posterior, or in proportion to an MLE's likelihood."""
    ((_, draws, doubts),) = fit.uncertainty().draws(_DRAWS, seed=0)
    thetas = np.vstack([fit.estimate.theta, np.random.default_rng(0).permutation(draws)])
    return thetas_of_fit(fit, thetas, test), of_earlier_fit([*fit.warnings, *doubts])


def _meanings(test: StressTest) -> dict[str, tuple[str, Any]]:
    scale = (test.definition.transform, test.direction) if isinstance(test, DriftDesign) else None
    each = zip(test.problem.life.names, earlier_fit.parameter_meanings(test), strict=True)
    return {name_key(name): (meaning, scale) for name, meaning in each}


def _require_same_model(earlier: StressTest, test: StressTest) -> None:
    before, now = _meanings(earlier), _meanings(test)
    names = dict.fromkeys([*earlier.problem.life.names, *test.problem.life.names])
    if other := [name for name in names if before.get(name_key(name)) != now.get(name_key(name))]:
        raise DataError(
            f"The fit in parameters= is of another model: {listed(map(repr, other))} would not mean the same here.",
            "Give the fit's own formula, family and options; or carry a part of it with ba.from_fit(fit, only=...).",
        )
    units = earlier_fit.stated_units(test)
    for name, unit in earlier_fit.stated_units(earlier).items():
        what = name or "time"
        require_one_unit([(f"the earlier fit's {what}", unit), (f"this test's {what}", units.get(name, ""))])


# Numbers and priors


def _from_statements(beliefs: Mapping[str, Any], model: BaseModel) -> tuple[Array, list[Notice]]:
    """The central theta, and then any draws."""
    life, (numbers, priors) = model.problem.life, _numbers_and_priors(beliefs, model)
    matched, scores = statements.match(priors, model.test, "parameters"), _scores(life, _DRAWS if priors else 0)
    stated = matched.stated
    if twice := [index for index in stated if life.names[index] in numbers]:
        raise DataError(
            f"parameters= sets {life.names[twice[0]]} twice, once by {stated[twice[0]].name!r}.", "Keep one."
        )
    if missing := [name for index, name in enumerate(life.names) if name not in numbers and index not in stated]:
        raise DataError(
            f"parameters= gives no value for {listed(map(repr, missing))}.",
            "Give each a number or a prior. A life such as 'B50 at x=1' can stand for the Intercept.",
        )
    linked = np.empty_like(scores)
    for index, parameter in enumerate(life.parameters):
        prior = stated.get(index)
        value = parameter.link.forward(np.float64(numbers[parameter.name])) if prior is None else None
        linked[:, index] = value if prior is None else prior.at_scores(scores[:, index])
    thetas = life.centered(linked)
    if (joint := matched.earlier) is not None:  # an earlier fit's parameters are drawn together
        thetas[:, joint.entries] = joint.center[joint.entries]
        misses = scores[:, joint.entries] - (thetas - joint.center) @ joint.whiten.T
        thetas[:, joint.entries] += np.linalg.solve(joint.whiten[:, joint.entries], misses.T).T
        linked[:, joint.entries] = life.uncentered(thetas)[:, joint.entries]
        thetas = life.centered(linked)
    of_life = [index for index, prior in stated.items() if prior.life is not None]
    thetas[:, of_life] = linked[:, of_life]
    thetas = matched.thetas(life, thetas)
    _require_agreement(numbers, thetas[0], model)
    return thetas, matched.warnings


def _scores(life: Life, draws: int) -> Array:
    """A row of zeros, and then so many rows of standard normal scores, spread more evenly than by chance."""
    middle = np.zeros((1, len(life.parameters)))
    if not draws:
        return middle
    from scipy.stats import qmc  # which is slow to import

    return np.vstack([middle, special.ndtri(qmc.Sobol(len(life.parameters), bits=52, rng=0).random(draws))])


def _numbers_and_priors(beliefs: Mapping[str, Any], model: BaseModel) -> tuple[dict[str, float], dict[str, Statement]]:
    """The numbers are under the summary's own names, with the parameters that they imply."""
    life, rows = model.problem.life, model.parameters
    known = {name_key(name): name for name in rows.names}
    numbers, priors = dict.fromkeys(model.test.unknown, 0.0), dict[str, Statement]()
    for written, given in beliefs.items():
        value = given.value if isinstance(given, Fixed) else given
        if isinstance(value, Statement):
            priors[written] = value
        elif not isinstance(value, Real):
            raise DataError(f"In parameters=, {written} must be a number or a prior, not {value!r}.")
        elif (name := known.get(name_key(written))) is not None:
            numbers[name] = _in_range(name, float(value), model)
        elif statements.LIFE.fullmatch(written):  # a range of no width, since only a prior can be on a life
            priors[written] = Between(float(value), float(value))
        else:
            raise DataError(f"parameters= names {written!r}, which this model lacks.", nearest(written, rows.names))
    for shape, index in life.shapes.items():
        if shape in numbers:
            numbers.setdefault(life.names[index], 1 / numbers[shape])
    numbers = _terms_from_scales(numbers, model) | numbers
    overruled = [name for name in priors if isinstance(priors[name], Carried) and known.get(name_key(name)) in numbers]
    return numbers, {name: prior for name, prior in priors.items() if name not in overruled}


def _in_range(name: str, value: float, model: BaseModel) -> float:
    rows, parameters = model.parameters, model.problem.life.parameters
    link = rows.links[index := rows.names.index(name)]
    extra = parameters[index].extra if index < len(parameters) else None
    is_at_edge = extra is not None and extra.edge is not None and value == link.inverse(backend, extra.edge)
    is_at_edge |= isinstance(model.test, DriftDesign) and (name, value) in _EXACT_READINGS
    if not (link.low < value < link.high or is_at_edge):
        raise DataError(
            f"In parameters=, {name} must be a number between {link.low:g} and {link.high:g}, not {value:g}."
        )
    return value


def _terms_from_scales(numbers: Mapping[str, float], model: BaseModel) -> dict[str, float]:
    """The Intercept and coefficients, where a scale is given for each step and those just determine them."""
    life, levels = model.problem.life, model.parameters.levels
    scales = [numbers.get(f"scale[{k + 1}]") for k in range(len(levels))]
    if not scales or None in scales or len(scales) != 1 + len(life.mode.terms):
        return {}
    x = np.column_stack([np.ones(len(scales)), model.problem.schedule.terms[0].x[levels] + life.mode.center])
    return dict(zip(life.names, np.linalg.solve(x, np.log(np.array(scales))), strict=False))


def _require_agreement(numbers: Mapping[str, float], theta: Array, model: BaseModel) -> None:
    """Refuse a derived value, such as a shape, that is at odds with the parameters."""
    rows = model.parameters
    for name, implied in list(zip(rows.names, rows.natural(theta), strict=True))[len(rows.life.names) :]:
        if not np.isclose(numbers.get(name, implied), implied, rtol=_ROUNDING):
            cause = f"parameters= gives {name} = {numbers[name]:g}, but its other values make that {implied:.4g}."
            raise DataError(cause, "Give one or the other.")
