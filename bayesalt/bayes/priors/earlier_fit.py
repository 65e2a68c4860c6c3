"""An earlier fit's normal distribution, carried into the theta of a new model.

A parameter is carried only if it is the same quantity in both models: the same name, and the same *meaning*.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.bayes.priors.vocabulary import Carried, EarlierFit
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.stresstest import StressTest
from bayesalt.formulas.design import Design
from bayesalt.formulas.parsing import name_key
from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.estimate import Estimate
from bayesalt.life.laws import OPERATIONS
from bayesalt.life.links import LOG
from bayesalt.life.lots import GROUP_SIGMA
from bayesalt.life.structure import Life
from bayesalt.sheets.units import require_one_unit, time_factor, unit_in

_STEP = 1e-6  # of an entry of theta, or of 1 if that is less, for a central difference
_NEWTON_STEPS = 4  # one is exact unless a term holds a constant
_OPEN_SD = 10.0  # of an entry that the earlier fit does not settle by itself; it cancels from the density
_SAME_FAILURES = 5  # so many equal times are no coincidence
_CONFLICT = 0.01  # the p-value under which two tests are said to disagree
_COUNTLESS = 10**6  # failures, for an earlier fit that does not tell how many it had
_LEAST_LEARNT = 0.1  # of the prior's variance: in a direction where the data remove less, a shift is mostly noise

_MOST_FAILURES = 50  # failure times that are kept, by which to recognise the same data again


class CarriedNormal(NamedTuple):
    """`whiten @ (theta - center)` is standard normal.

    Each of `entries` also has a separate normal, so that whatever reads one parameter's prior still works.
    `log_factor` turns the product of those into the joint density.
    """

    entries: Tensor
    center: Tensor  # a whole theta
    whiten: Tensor  # (entries, theta)
    whiten_alone: Tensor  # the same for the entries' separate normals

    def normal(self, index: int) -> tuple[float, float]:
        return float(self.center[index]), float(1 / self.whiten_alone[:, index].max())

    def log_factor(self, xp: Backend, theta: Tensor) -> Tensor:
        jointly, alone = (xp.linear(rows, theta - self.center) for rows in (self.whiten, self.whiten_alone))
        return 0.5 * (alone**2 - jointly**2).sum(axis=-1)


class Matched(NamedTuple):
    statements: dict[int, Carried]  # by entry of theta
    joint: CarriedNormal | None
    warnings: list[Notice]


def match_carried(priors: Mapping[str, Carried], test: StressTest, taken: Collection[int]) -> Matched:
    """`taken` are the entries of theta that have another stated prior, which prevails."""
    if not priors:
        return Matched({}, None, [])
    life, new_meanings = test.problem.life, parameter_meanings(test)
    known = {name_key(name): index for index, name in enumerate(life.names)}
    statements, parts, warnings = dict[int, Carried](), [], list[Notice]()
    for source in dict.fromkeys(prior.source for prior in priors.values()):
        place = {k: known[name_key(name)] for k, name in enumerate(source.names) if name_key(name) in known}
        wanted = [_position(source, name) for name, prior in priors.items() if prior.source == source]
        wanted = [k for k in wanted if place.get(k) not in taken]
        spreads = [k for k, name in enumerate(source.names) if name.partition("[")[0] == GROUP_SIGMA.name]
        carried = source
        if source.new_group and spreads[-1] not in place:  # the new test is of one more group, and not of their mean
            carried = replace(source, root=tuple(map(tuple, np.hstack([source.root, source.new_group]))))
            wanted = [k for k in wanted if k not in spreads or source.is_chosen]
        same = [k for k in wanted if k in place and source.meanings[k] == new_meanings[place[k]]]
        warnings += _left_out_warnings(source, [k for k in wanted if k not in same], any_kept=bool(same))
        if same:
            statements |= {place[k]: priors[source.names[k]] for k in same}
            parts.append(_in_theta(_in_units_of(test, carried, {k: place[k] for k in same}), test, place, same))
            warnings += [*(Notice(*fields) for fields in source.warnings), *_counted_twice_warnings(source, test)]
    if not parts:
        return Matched({}, None, warnings)
    entries = np.concatenate([part.entries for part in parts])
    whiten, whiten_alone = (np.vstack([getattr(part, name) for part in parts]) for name in ("whiten", "whiten_alone"))
    center = parts[0].center
    if len(parts) > 1:  # one theta at which each part is at its own centre
        center = center.copy()
        wanted_scores = np.concatenate([part.whiten @ (part.center - center) for part in parts])
        center[entries] += np.linalg.solve(whiten[:, entries], wanted_scores)
    return Matched(statements, CarriedNormal(entries, center, whiten, whiten_alone), warnings)


def _position(source: EarlierFit, name: str) -> int:
    if name not in source.names:
        raise DataError(f"The prior for {name!r} is an earlier fit's, which has no such parameter.", "Keep its key.")
    return source.names.index(name)


def reference_size(priors: object) -> float | None:
    """The size of unit that an earlier fit's Intercept is for, which the new model's must then be for too."""
    carried = priors.items() if isinstance(priors, Mapping) else ()
    sizes = (
        prior.source.size for name, prior in carried if isinstance(prior, Carried) and name.startswith("Intercept")
    )
    return next(sizes, None)


def _in_units_of(test: StressTest, source: EarlierFit, entries: Mapping[int, int]) -> EarlierFit:
    """The earlier fit in the new model's unit of time. `entries` has the entry of theta for each carried parameter."""
    now, earlier, life = stated_units(test), dict(source.units), test.problem.life
    for name in earlier.keys() - {""}:
        require_one_unit([(f"the earlier fit's {name}", earlier[name]), (f"this test's {name}", now.get(name, ""))])
    parameters = {k: life.parameters[index] for k, index in entries.items()}
    # Where life is exp(mu) times a fixed law, another unit only adds to the Intercept.
    only_shifts = life.axis is LOG and all(
        mode.family.scale_family and not mode.family.bound and not mode.hazard for mode in life.modes
    )
    intercepts = [k for k, parameter in parameters.items() if parameter.role == "intercept"]
    are_slopes = life.axis is LOG and all(parameter.role == "coef" for parameter in parameters.values())
    if are_slopes or (only_shifts and not intercepts):
        return source
    factor = time_factor(earlier[""], test.time_unit, "the earlier fit")
    if factor != 1 and not only_shifts:
        raise DataError(
            f"The earlier fit is in {earlier['']} and this test in {test.time_unit}, and this model's parameters do "
            "not convert from one unit to another.",
            f"Give this model time_unit={earlier['']!r}.",
        )
    mean = np.array(source.mean)
    mean[intercepts] += np.log(factor)
    return replace(source, mean=tuple(mean.tolist()))


def _left_out_warnings(source: EarlierFit, left_out: list[int], any_kept: bool) -> list[Notice]:
    if not left_out:
        return []
    names = listed(repr(source.names[k]) for k in left_out)
    why = "this model lacks it, or gives it another meaning by its family, its terms or a reference level"
    if source.is_chosen or not any_kept:
        raise DataError(
            f"The earlier fit's {names} cannot be a prior here: {why}.", "Fit the same model to both tests."
        )
    cause = f"The prior leaves out the earlier fit's {names}: {why}."
    return [Notice("not-carried", cause, "To confirm that, name the rest in only=.")]


def _counted_twice_warnings(source: EarlierFit, test: StressTest) -> list[Notice]:
    if len(source.failures) < _SAME_FAILURES or not np.isin(source.failures, failure_times(test, None)).all():
        return []
    cause = "The earlier fit's failure times are in these data too. If they are the same units, they count twice."
    return [Notice("counted-twice", cause, "Give only the new units, or fit them all without that prior.")]


def _in_theta(source: EarlierFit, test: StressTest, place: dict[int, int], kept: list[int]) -> CarriedNormal:
    """`place` has the entry of theta for each of the earlier parameters that has a namesake, and `kept` are carried.

    The map from theta to the earlier parameters is taken as straight about their mean, which it is unless the terms
    act on the hazard or hold constants.
    """
    life, entries = test.problem.life, np.array([place[k] for k in kept])
    contrasts, mean = np.array(source.contrasts)[kept], np.array(source.mean)
    origins = {index: source.origins[k] for k, index in place.items()}

    def miss(thetas: Array) -> Array:
        reported = reported_parameters(test, thetas, origins)[:, [*place.values()]]
        return (reported - mean[[*place]]) @ contrasts[:, [*place]].T

    center = _first_guess(life, {index: mean[k] for k, index in place.items()})
    for _ in range(_NEWTON_STEPS):
        steps = np.diag(_STEP * np.maximum(np.abs(center), 1.0))
        slopes = (miss(center + steps) - miss(center - steps)).T / (2 * np.diag(steps))
        if not np.isfinite(slopes).all():
            raise DataError("The earlier fit's law has no value at these stresses.", "Name less of it in only=.")
        center[entries] -= np.linalg.solve(slopes[:, entries], miss(center[None])[0])
    upper = np.linalg.qr((contrasts @ source.discounted_root).T).R
    whiten = np.linalg.solve(upper.T, slopes)
    sd = np.linalg.norm(np.linalg.solve(slopes[:, entries], upper.T), axis=1)
    leans_on_others = np.abs(np.delete(slopes, entries, axis=1)).sum(axis=1) > 0
    sd = np.where(leans_on_others, np.maximum(sd, _OPEN_SD * test.problem.location_and_spread[1]), sd)
    return CarriedNormal(entries, center, whiten, np.eye(life.size)[entries] / sd[:, None])


def _first_guess(life: Life, linked: dict[int, float]) -> Array:
    values = {index: constant.start for index, constant in life.constants.items()} | linked
    natural = [
        parameter.link.inverse(backend, np.array(values.get(index, 0.0)))
        for index, parameter in enumerate(life.parameters)
    ]
    return life.from_natural(np.array(natural))


def conflict(joint: CarriedNormal, sources: Collection[EarlierFit], life: Life, estimate: Estimate) -> list[Notice]:
    """A warning if the new data moved the parameters farther than the earlier fit could have expected.

    Before the data are seen, the posterior mean varies about the prior mean, with the prior variance less the
    posterior variance. So the squared shift, divided by that difference, is chi-squared. The earlier fit only
    estimated that variance, and too low if its failures were few, so the test is an F test as in a regression.
    """
    if estimate.draws is not None:
        scores = (estimate.thetas - joint.center) @ joint.whiten.T
        shift, left = scores.mean(axis=0), np.atleast_2d(np.cov(scores.T))
    elif estimate.root is not None:
        shift, root = joint.whiten @ (estimate.theta - joint.center), joint.whiten @ estimate.root
        left = root @ root.T
    else:
        return []
    variances, directions = np.linalg.eigh(left)
    learnt = np.maximum(1 - variances, _LEAST_LEARNT)
    statistic, size = ((directions.T @ shift) ** 2 / learnt).sum(), len(shift)
    failures = min(source.evidence or _COUNTLESS for source in sources)
    degrees = max(failures - size, 1)
    p = special.fdtrc(size, degrees, statistic / size * degrees / failures)
    if not p < _CONFLICT:
        return []
    moved = joint.whiten_alone @ np.linalg.pinv(joint.whiten) @ shift
    worst = life.parameters[joint.entries[np.abs(moved).argmax()]]
    what = "the length of life" if worst.role == "intercept" else worst.name
    cause = (
        f"The new data conflict with the earlier fit ({'p < 0.001' if p < 0.001 else f'p = {p:.1g}'}), most in {what}. "
        "The answer is a compromise that may describe neither."
    )
    return [
        Notice("prior-conflict", cause, "Fit without that prior, carry less of it with only=, or lower its weight.")
    ]


def parameter_meanings(test: StressTest) -> list[str]:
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
            if life.varying and index == life.spreads[0]:  # lines that differ in slope are farther apart elsewhere
                parts.append(f"{name_key(life.varying.term)} = {life.varying.mean:.6g}")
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


def reported_parameters(test: StressTest, thetas: Array, origins: dict[int, float]) -> Array:
    """The parameters of each theta, on their links' scales, as they would be with these log x₀ by coefficient."""
    with backend.quiet():
        uncentered = test.problem.life.uncentered(thetas)
        moved = uncentered.copy()
        for term in box_cox_terms(test):
            shift, power = origins.get(term.coefficient, term.origin) - term.origin, uncentered[:, term.power]
            moved[:, term.intercept] += uncentered[:, term.coefficient] * OPERATIONS["boxcox"](backend, shift, power)
            moved[:, term.coefficient] = uncentered[:, term.coefficient] * np.exp(power * shift)
    return moved


def stated_units(test: StressTest) -> dict[str, str]:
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
