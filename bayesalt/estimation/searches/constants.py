"""The constants of a life-stress law in a search: where they begin, how far they may go, and why they may be lost."""

from collections.abc import Collection, Iterator
from functools import singledispatch

import numpy as np

from bayesalt.base.messages import Notice, listed
from bayesalt.estimation.newton import Optimum
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.laws import LawConstant
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Terms

_SHORT_OF_FAILURES = (0.3, 0.03, 2.0)  # where a fatigue limit begins, in tested ranges below the mildest failure
_EITHER_SIDE = (0.0, 1.5, -1.5)  # where another constant begins, in its units from its starting value
_STEP = 1e-4  # of a unit, for a central difference that is good to eight digits
_ROUNDING = 1e-6  # the share of a slope that is left by the other terms, below which it is rounding error
RIDGE = 30.0  # a standard error, in large changes of a parameter, at which the data say nothing of it
_FAR = 4.0  # units from its start: a constant that is lost so far out was running off
_TOUCHING = 1e-4  # of its unit: a fatigue limit so near a tested stress has run into it


def free_constants(problem: Problem) -> Iterator[tuple[int, LawConstant]]:
    """Those that are estimated, with their entries of theta."""
    return ((index, constant) for index, constant in problem.life.constants.items() if index not in problem.fixed)


def at_start(problem: Problem) -> Array:
    """A theta of zeros, but for the assumed values and the constants' starting ones."""
    theta = np.zeros(problem.life.size)
    theta[list(problem.life.constants)] = [constant.start for constant in problem.life.constants.values()]
    return problem.with_fixed_values(theta)


def term_values(problem: Problem, mode: int, terms: Terms, theta: Array | None = None) -> Array:
    """A mode's terms at the constants in theta, or else at their assumed or starting values."""
    if (curved := problem.life.modes[mode].curved) is None:
        return terms.x
    theta = at_start(problem) if theta is None else theta
    return curved.outline(theta[problem.life.indices(mode, "constant")], terms.x, terms.inputs)


def _harshest_before_failure(problem: LifeProblem, index: int, rows: Array) -> Array:
    """For each of these failures, the highest stress at which it may have happened."""
    schedule, seen, mode = problem.schedule, problem.seen.select(rows), problem.life.parameters[index].mode
    column = problem.life.constants[index].stress
    by_segment = schedule.terms[mode].inputs[:, column]
    if schedule.end is None:
        return by_segment.reshape(schedule.paths, -1).max(axis=1)[seen.path]
    began = np.where(seen.exact, seen.upper, np.nextafter(np.maximum(np.maximum(seen.lower, seen.entered), 0), np.inf))
    first, last = schedule.locate(seen.path, began), schedule.locate(seen.path, seen.upper)
    starts = ends = by_segment
    at_bounds = [by_segment[first.segment], by_segment[last.segment]]
    if schedule.stress is not None and schedule.evaluate is not None:
        starts, ends = (schedule.evaluate(schedule.stress[:, side])[mode].inputs[:, column] for side in (0, 1))
        at_bounds = [points.ramp.now[mode].inputs[:, column] for points in (first, last) if points.ramp]
    at_changes = np.maximum(ends, np.roll(starts, -1))
    between = np.maximum.reduceat(at_changes, np.column_stack([first.segment, last.segment]).ravel())[::2]
    return np.maximum.reduce([*at_bounds, np.where(last.segment > first.segment, between, -np.inf)])


@singledispatch
def mildest_failure(problem: Problem, index: int, surely: bool = True) -> float:
    """The stress that a fatigue limit must stay under; infinite if there is none.

    Unless `surely`, the failures that may be of another mode count too.
    """
    return np.inf


@mildest_failure.register
def _mildest_failure_seen(problem: LifeProblem, index: int, surely: bool = True) -> float:
    life, seen, mode = problem.life, problem.seen, problem.life.parameters[index].mode
    rows = seen.failed_by(mode, or_unknown=not surely) & (seen.count > 0)
    unseen = seen.mode is None and len(life.modes) > 1 and not life.modes[mode].shares_law
    if not rows.any() or (surely and unseen):
        return np.inf
    with backend.quiet():
        return float(_harshest_before_failure(problem, index, np.flatnonzero(rows)).min())


def ceilings(problem: Problem) -> dict[int, float]:
    """By entry of theta, the stress that each estimated fatigue limit must stay under, if it has one."""
    mildest = {index: mildest_failure(problem, index) for index in problem.life.fatigue_limits if index in problem.free}
    return {index: stress for index, stress in mildest.items() if stress < np.inf}


def tested_stresses(problem: Problem, index: int) -> Array:
    """The stress that a fatigue limit is a limit on, in each segment that a unit reached."""
    inputs = problem.schedule.terms[problem.life.parameters[index].mode].inputs
    return inputs[problem.reached > 0, problem.life.constants[index].stress]


def room_for_limit(problem: Problem, index: int) -> float:
    """A stress under which a fatigue limit allows every failure; with no failure, the highest that was tested."""
    mildest = mildest_failure(problem, index, surely=False)
    return mildest if mildest < np.inf else float(tested_stresses(problem, index).max())


def starting_thetas(problem: Problem) -> list[Array]:
    """Thetas that hold only the assumed values and the constants: one, and two more for each free constant."""
    first, others = at_start(problem), []
    tries = {}
    for index, constant in free_constants(problem):
        if not constant.is_fixed_limit:
            tries[index] = constant.start + constant.unit * np.array(_EITHER_SIDE)
        else:
            tries[index] = room_for_limit(problem, index) - constant.unit * np.array(_SHORT_OF_FAILURES)
        first[index] = tries[index][0]
    for index, values in tries.items():
        for value in values[1:]:
            others.append(np.where(np.arange(len(first)) == index, value, first))
    return [first, *others]


def inseparable(problem: Problem, mode: int, met: Terms, settled: Collection[int]) -> Notice | None:
    """The first constant whose effect, at the stresses that were `met`, the other parameters could have had."""
    life, curved = problem.life, problem.life.modes[mode].curved
    unsettled = [index for index in problem.free if index not in settled]
    constants = [index for index in life.indices(mode, "constant") if index in unsettled]
    if curved is None or not constants:
        return None
    theta, location = at_start(problem), life.indices(mode, "intercept", "coef")
    x = np.insert(term_values(problem, mode, met), 0, 1.0, axis=1)
    # Any coefficients will do that stand in no special ratio.
    weights = np.sqrt(np.arange(2.0, x.shape[1] + 1)) / np.maximum(np.abs(x[:, 1:]).max(axis=0), 1e-300)
    others = x[:, [k for k, index in enumerate(location) if index in unsettled]]
    for index in constants:
        step = _STEP * life.constants[index].unit * (np.arange(len(theta)) == index)
        slope = (
            term_values(problem, mode, met, theta + step) - term_values(problem, mode, met, theta - step)
        ) @ weights
        scaled = others / np.maximum(np.abs(others).max(axis=0), 1e-300)
        left = slope - scaled @ np.linalg.lstsq(scaled, slope, rcond=None)[0] if scaled.size else slope
        if np.abs(left).max() < _ROUNDING * _STEP:
            return _inseparable(problem, index, len(np.unique(met.inputs, axis=0)), constants)
        others = np.column_stack([others, slope])
    return None


def _inseparable(problem: Problem, index: int, levels: int, constants: list[int]) -> Notice:
    life, name = problem.life, problem.life.names[index]
    needed = 2 + constants.index(index) + 1  # for the Intercept, a coefficient and the constants so far
    assume = "assume its value with ba.fixed or ba.between"
    if levels < needed:
        return Notice(
            "collinear",
            f"{name!r} bends the life-stress law, and it takes {needed} levels of stress to see that bend. These data "
            f"have {levels}.",
            f"Test another level, use a law with no constant to estimate, or {assume}.",
        )
    partners = ["the Intercept", "the coefficients", *(repr(life.names[k]) for k in constants if k < index)]
    return Notice(
        "collinear",
        f"At the stresses in these data, {name!r} does nothing that {listed(partners)} cannot do, so it cannot "
        "be estimated.",
        f"Each term has a coefficient of its own already. Take {name!r} or a term out, start it where its term is less "
        f"extreme, or {assume}.",
    )


def moving_constant(problem: Problem, ridge: Array) -> int | None:
    """The constant that changes most along a ridge, if any changes by much."""
    change = {index: abs(ridge[index]) / constant.unit for index, constant in free_constants(problem)}
    return next(
        (index for index in sorted(change, key=change.__getitem__, reverse=True) if change[index] > RIDGE), None
    )


def why_undetermined(problem: Problem, optimum: Optimum) -> Notice | None:
    """Why a search that found no maximum could not settle a constant, if that was the reason."""
    life, assume = problem.life, "assume a value with ba.fixed or ba.between, or use the posterior"
    on_ridge = moving_constant(problem, optimum.root[:, 0]) if optimum.outcome == "flat" else None
    for index, constant in free_constants(problem):
        name, value, stress = life.names[index], optimum.theta[index], constant.applied_to
        if constant.is_fixed_limit and (mildest := mildest_failure(problem, index)) - value < _TOUCHING * constant.unit:
            cause = (
                f"These data do not determine {name!r}: the likelihood keeps rising as it nears {stress} = "
                f"{mildest:g}, the lowest stress with a failure, so it has no maximum."
            )
            return Notice("no-maximum", cause, f"Test more levels near that stress, {assume}.")
        outside = not constant.bounds[0] <= value <= constant.bounds[1]
        if (
            constant.is_fixed_limit
            and np.abs(tested_stresses(problem, index) - value).min() < _TOUCHING * constant.unit
        ):
            cause = (
                f"The likelihood is highest where {name!r} is {value:.5g}, a stress at which units survived. That is a "
                "corner of it, where no limits can be given."
            )
            return Notice("no-maximum", cause, f"Use a law with no constant to estimate, {assume}.")
        adrift = index == on_ridge or optimum.outcome == "stuck"
        if not (outside or (adrift and abs(value - constant.start) > _FAR * constant.unit)):
            continue
        end = "infinity" if value > constant.start else "minus infinity" if constant.link.low else "zero"
        cause = (
            f"These data do not determine {name!r}: the likelihood keeps rising as it runs off towards {end}, so it "
            "has no maximum."
        )
        if constant.stress is not None:
            cause += f" They show no fatigue limit: life does not lengthen ever faster as {stress} falls."
            return Notice("no-maximum", cause, f"Use log({stress}) or boxcox({stress}), {assume}.")
        return Notice("no-maximum", cause, f"Use a law with no constant to estimate, {assume}.")
    if on_ridge is None:
        return None
    cause = (
        f"These data do not determine {life.names[on_ridge]!r}: the likelihood is level along it. A bend in the "
        "life-stress law shows only where life depends on the stress, and units failed at three levels or more."
    )
    return Notice("no-maximum", cause, f"Use a law with no constant to estimate, {assume}.")


def impossible_limit(problem: Problem) -> Notice | None:
    """Is a fatigue limit assumed to lie where units failed?"""
    life = problem.life
    for index in life.fatigue_limits:
        if (assumed := problem.fixed.get(index, -np.inf)) >= (mildest := mildest_failure(problem, index)):
            cause = (
                f"{life.names[index]!r} is fixed at {assumed:g}, and nothing fails at or below a fatigue limit, but a "
                f"unit failed at {life.constants[index].applied_to} = {mildest:g}."
            )
            return Notice("impossible-limit", cause, "Assume a lower limit, or estimate it.")
    return None
