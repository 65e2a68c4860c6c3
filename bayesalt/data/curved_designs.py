"""The constants of a formula's curved terms (see `life.laws`): where each starts, its scale and its default prior.

A constant's scale is one *bend*: the least change in it that plainly alters a term's shape over the tested stresses.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.data.paths import Paths
from bayesalt.data.variables import by_name
from bayesalt.formulas.design import LARGEST_TERM, Constant, CurvedParts, Design
from bayesalt.formulas.expression import Expression, Tree
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.laws import LIMIT_LAWS, Anchors, CurvedTerms, LawConstant, evaluate, held
from bayesalt.life.links import IDENTITY, LOG
from bayesalt.life.observations import Observations
from bayesalt.life.schedule import Schedule, Terms

_MOST_ANCHORS = 40  # the terms are evaluated there for every theta, and so many show their spread well enough
_ALONG_A_RAMP = (0.2, 0.5, 0.8)  # the shares of a ramp at which its stress stands for it; a law may fail at an end
_ROUNDING = 0.05  # the corner at a fatigue limit is rounded off over this share of the tested range
_NO_SPREAD = 1e-9  # a term whose range is a smaller share of its size is constant
_BEND = 0.25  # a bend, in a term's standard deviations: about what parts x from log(x) over a range of 1 to 4
_POWER_BEND = 1.5  # a Box-Cox term makes one bend when its power times the tested range of log x is this
_UNDER_MILDEST = 0.8  # a random limit starts at this share of the lowest stress with a failure
_RANDOM_LIMIT_BEND = 0.25  # in its log: from that start, it then reaches the lowest failure
# Of the default priors. The usual laws have powers from -1 (1/x) through 0 (log x) to 1 (x). A random limit may be as
# low as a ninth of the lowest stress with a failure, where it hardly bends the law.
_PRIOR_SD = {"boxcox": 2.0, "random_limit": 1.0}
_UNKNOWN_SD = 2.0  # the default prior's standard deviation, in bends or, if that is more, in starting values
# The bounds of a search, in bends. By then a power makes all the stresses but one alike, and a fatigue limit leaves the
# term straight.
_FARTHEST = {"boxcox": 25.0, "fatigue_limit": 1000.0, "random_limit": 30.0, "": 1000.0}


@dataclass(frozen=True, eq=False)
class CurvedDesign:
    """How stresses become the inputs of a mode's curved terms."""

    terms: CurvedTerms
    expressions: tuple[Tree, ...]
    origin: Array  # subtracted from the inputs: log x₀ for a Box-Cox term

    def inputs(self, stresses: Mapping[str, Array], shape: tuple[int, ...]) -> Array:
        return _inputs(self.expressions, stresses, shape) - self.origin


def _inputs(expressions: tuple[Tree, ...], stresses: Mapping[str, Array], shape: tuple[int, ...]) -> Array:
    with backend.quiet():
        return np.stack([np.broadcast_to(Expression("", tree)(stresses) * 1.0, shape) for tree in expressions], axis=-1)


def curved_design(
    design: Design,
    paths: Paths,
    units: Array,
    seen: Observations | None,
    is_stated: Callable[[str], bool],
    centered: bool,
) -> CurvedDesign | None:
    """Bind a mode's curved terms to the test's stresses; None if no term holds a constant.

    `units` is the number that were to meet each segment. `is_stated` says whether a parameter has a prior of the
    user's.
    """
    parts = CurvedParts(design)
    if not parts.columns:
        return None
    stresses, weight, segment = _tested(paths, units)
    named = by_name(paths.variables, stresses)
    inputs, origin = _inputs(tuple(parts.inputs), named, weight.shape), np.zeros(len(parts.inputs))
    for constant in parts.constants:
        if constant.law == "boxcox":
            origin[constant.input] = weight @ inputs[:, constant.input]
    inputs = inputs - np.nan_to_num(origin, posinf=0.0, neginf=0.0)
    failed, share_failed = inputs, weight
    if seen is not None and seen.failures:
        at_failures = _at_failures(paths, seen)
        failed = _inputs(tuple(parts.inputs), by_name(paths.variables, at_failures), (len(at_failures),)) - origin
        share_failed = seen.count[~seen.right] / seen.failures
    names, starts = parts.names, [_start(constant, inputs, failed) for constant in parts.constants]

    rounding = _ROUNDING * _spans(inputs)
    for column, program in zip(parts.columns, parts.programs, strict=True):
        with backend.quiet():
            lost = ~(np.abs(evaluate(backend, program, inputs, starts, rounding)) < LARGEST_TERM)
        if lost.any():
            given = [f"{constant.name} = {constant.start:g}" for constant in parts.constants if not constant.law]
            raise DataError(
                f"The term {design.names[column]!r} has no usable value at {paths.describe_segment(segment[lost][0])}"
                + (f", from the starting value {listed(given)}." if given else "."),
                "Change the term, or start unknowns= where it has a value at every stress.",
            )

    # Only where units failed do the data hold a term in place, so it is standardised there if it varies there.
    anchors = Anchors(*_thinned(failed, share_failed), rounding, None)
    if not all(_shapes(parts, anchors, starts)[0]):
        anchors = Anchors(*_thinned(inputs, weight), rounding, None)
    varies, pattern = _shapes(parts, anchors, starts)
    for k, program, spread in zip(parts.columns, parts.programs, varies, strict=True):
        zeros = [parts.constants[n].name for n in held(program) if not parts.constants[n].law and starts[n] == 0]
        if zeros and not spread and len(anchors.weight) > 1:
            raise DataError(
                f"The term {design.names[k]!r} is the same at every stress from the starting value {zeros[0]} = 0.",
                "Start it elsewhere.",
            )
    scaled = tuple(
        does_vary and not is_stated(design.names[k]) for k, does_vary in zip(parts.columns, varies, strict=True)
    )
    anchors = anchors._replace(pattern=pattern)
    terms = CurvedTerms((), parts.columns, parts.programs, anchors, scaled, centered, tuple(parts.offsets))
    constants = tuple(
        _constant(name, constant, starts[number], _bending_step(constant, terms, starts, number))
        for number, (name, constant) in enumerate(zip(names, parts.constants, strict=True))
    )
    equations = tuple(
        _equation(name, constant, origin) for name, constant in zip(names, parts.constants, strict=True) if constant.law
    )
    return CurvedDesign(replace(terms, constants=constants, equations=equations), tuple(parts.inputs), origin)


def _at_failures(paths: Paths, seen: Observations) -> Array:
    """The stresses under which each row of failures failed."""
    path, time = seen.path[~seen.right], seen.typical[~seen.right]
    schedule = Schedule(IDENTITY, (Terms(paths.middle),), end=paths.segments[0], blend=paths.blend)  # for segment_at
    return paths.stresses_at(schedule.segment_at(path, time), time)


def _tested(paths: Paths, units: Array) -> tuple[Array, Array, Array]:
    """Stresses that stand for the test, the share of the units at each, and the segment that each is in."""
    segment = np.flatnonzero(units)
    first, last = np.moveaxis(paths.segments[1][segment], 1, 0)
    shares = _ALONG_A_RAMP if paths.ramps else (0.0,)
    weight = np.tile(units[segment], len(shares))
    stresses = np.concatenate([first + share * (last - first) for share in shares])
    return stresses, weight / weight.sum(), np.tile(segment, len(shares))


def _thinned(inputs: Array, weight: Array) -> tuple[Array, Array]:
    """The distinct rows with their weights or, if they are many, an even choice of them."""
    rows, position = np.unique(inputs, axis=0, return_inverse=True)
    weight = np.bincount(position.ravel(), weight)
    if len(rows) <= _MOST_ANCHORS:
        return rows, weight
    chosen = np.searchsorted(np.cumsum(weight), (np.arange(_MOST_ANCHORS) + 0.5) / _MOST_ANCHORS)
    return rows[chosen], np.full(_MOST_ANCHORS, 1 / _MOST_ANCHORS)


def _spans(inputs: Array) -> Array:
    """The range of each input or, where it has none, its size."""
    size = np.abs(inputs).max(axis=0)
    return np.where(np.ptp(inputs, axis=0) > 0, np.ptp(inputs, axis=0), np.where(size > 0, size, 1.0))


def _start(constant: Constant, inputs: Array, failed: Array) -> float:
    """The starting value. boxcox() and fatigue_limit() start as the power law, if every stress allows that.

    `failed` has the inputs at which units failed or, if none did, all of them.
    """
    if constant.law == "random_limit":
        if (mildest := failed[:, constant.input].min()) <= 0:
            raise DataError(
                f"random_limit() of {constant.applied_to} needs a stress above zero, and not {mildest:g}.",
                "Give the amplitude or the range of the stress.",
            )
        return float(np.log(_UNDER_MILDEST * mildest))
    if constant.law != "fatigue_limit" or (lowest := inputs[:, constant.input].min()) > 0:
        return constant.start
    return float(lowest - _spans(inputs)[constant.input] / 2)


def _shapes(parts: CurvedParts, anchors: Anchors, starts: list[float]) -> tuple[list[bool], Array]:
    """Whether each term varies over the anchors, and `Anchors.pattern`.

    A term such as x**k is constant at k = 0, and runs the other way beyond. If its standard deviation is given the sign
    of its direction, the standardised term passes through smoothly.
    """

    def deviations(program: Tree, constants: list[float]) -> Array:
        with backend.quiet():
            term = evaluate(backend, program, anchors.inputs, np.array(constants), anchors.rounding)
            is_flat = np.ptp(term) <= _NO_SPREAD * np.abs(term).max()
            return np.zeros_like(anchors.weight) if is_flat else term - anchors.weight @ term

    varies, pattern = [], []
    for program in parts.programs:
        at_start = deviations(program, starts)
        at_zero = (deviations(program, [*starts[:k], 0.0, *starts[k + 1 :]]) for k in range(len(starts)))
        varies.append(bool(at_start.any()))
        pattern.append(at_start if any(not other.any() for other in at_zero) else 0 * at_start)
    return varies, np.column_stack(pattern)


def _bending_step(constant: Constant, terms: CurvedTerms, starts: list[float], number: int) -> float:
    """The change in a constant that makes one bend. It follows the units of the stresses."""
    anchors, start = terms.anchors, starts[number]
    if constant.law == "fatigue_limit":
        return float(anchors.rounding[constant.input] / _ROUNDING)
    if constant.law == "random_limit":
        return _RANDOM_LIMIT_BEND
    if constant.law == "boxcox":
        return _POWER_BEND / max(float(anchors.rounding[constant.input] / _ROUNDING), _NO_SPREAD)
    standardised = replace(terms, centered=True)

    def shapes(value: Array) -> Array:
        constants = [*starts[:number], value[:, None], *starts[number + 1 :]]
        values = standardised.terms(backend, constants, anchors, anchors.inputs, rounded=True)
        return np.stack(np.broadcast_arrays(*values, value[:, None])[:-1])

    changes = (abs(start) or 1.0) * np.geomspace(1e-12, 1e12, 960)  # an even number, so that none lands on 0
    with backend.quiet():
        first = shapes(np.array([start]))
        size = np.sqrt(first**2 @ anchors.weight)
        moved = [np.sqrt((shapes(start + side * changes) - first) ** 2 @ anchors.weight) for side in (-1, 1)]
        # Where a term has no value any more, it has bent as far as it can.
        bent = ~(np.array(moved) <= _BEND * np.where(size > 0, size, 1.0)).all(axis=(0, 1))
    return float(changes[bent.argmax()]) if bent.any() else abs(start) or 1.0


def _constant(name: str, constant: Constant, start: float, unit: float) -> LawConstant:
    """The constant as a parameter. A fatigue limit's default prior depends on the failures, and is settled later."""
    reach = _FARTHEST[constant.law] * unit
    return LawConstant(
        name,
        LOG if constant.law == "random_limit" else IDENTITY,
        prior=(start, _PRIOR_SD.get(constant.law, _UNKNOWN_SD * max(unit, abs(start)))),
        bounds=(start - reach, start + reach),
        levels_off=True,
        start=start,
        unit=unit,
        law=constant.law,
        stress=constant.input if constant.law in LIMIT_LAWS else None,
        applied_to=constant.applied_to,
    )


def _equation(name: str, constant: Constant, origin: Array) -> str:
    x = constant.applied_to
    if constant.law == "boxcox":
        return f"boxcox({x}) = (({x}/{np.exp(origin[constant.input]):.6g})^{name} - 1)/{name}"
    if constant.law == "random_limit":
        return (
            f"random_limit({x}) = log({x} - g); a unit never fails at or below its own g, and log g = log({name}) + "
            "limit_sigma·V, where V is distributed as Z is"
        )
    return f"fatigue_limit({x}) = log({x} - {name}); nothing fails at or below {name}"
