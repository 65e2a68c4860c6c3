"""The priors that apply where the user gives none. None depends on the units of time or stress."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bayesalt.bayes.priors.statements import Statements
from bayesalt.classical import starts
from bayesalt.classical.existence import aliasing
from bayesalt.life import backend
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem

INTERCEPT_SD = 10.0
TERM_SD = 5.0  # for a change of one standard deviation in what the other terms leave of a term
STEP_SD = 3.0  # for both, with a shape for each step: those likelihoods level off, so the prior must hold them
SIGMA_TERM_SD = 0.5
LEVEL_SIGMA_SD = 0.5  # of each level's log sigma about their mean
_FACTOR_FADES = 500  # failures past which the factor changes nothing, and would only cost time


@dataclass(frozen=True)
class Defaults:
    """`normal` maps entries of theta to a mean and a standard deviation. A free entry with no prior at all is flat."""

    normal: dict[int, tuple[float, float]]
    factor: Literal["information", "rate", "none"] = "none"
    pooled: tuple[int, ...] = ()  # log sigmas of stress levels, drawn towards their mean


@dataclass(frozen=True)
class Beliefs:
    """The whole prior."""

    statements: Statements
    defaults: Defaults

    def normal(self, index: int) -> tuple[float, float] | None:
        stated = self.statements.stated.get(index)
        return self.defaults.normal.get(index) if stated is None else stated.normal


def _as_if_unstated(problem: Problem, statements: Statements) -> Problem:
    """The problem with each stated term free again, unless the data cannot tell it from the others.

    A default must leave room for what its neighbour in the formula may be, however well that is known.
    """
    terms = [index for index in statements.stated if problem.life.parameters[index].extra is None]
    held = problem.holding(dict.fromkeys(terms, 0.0))
    for index in sorted(terms):
        freed = replace(held, fixed={other: value for other, value in held.fixed.items() if other != index})
        held = held if aliasing(freed) else freed
    return held


def beliefs(problem: Problem, statements: Statements) -> Beliefs:
    if statements.flat:
        return Beliefs(statements, Defaults({}))
    life, (location, spread) = problem.life, problem.location_and_spread
    unstated = [index for index in problem.free if index not in statements.stated]
    size = np.linalg.norm(starts.basis(_as_if_unstated(problem, statements)), axis=1)
    steps, normal = life.exposure == "chss", {}
    pooled = tuple(i for i in unstated if life.parameters[i].role == "sigma_coef" and life.parameters[i].extra)
    for index in unstated:
        parameter = life.parameters[index]
        mode, offset = life.modes[parameter.mode], problem.schedule.terms[parameter.mode].offset
        if parameter.role == "intercept":
            shift = 0.0 if offset is None or mode.hazard else np.average(offset, weights=problem.reached)
            mean, sd = location - shift, (STEP_SD if steps else INTERCEPT_SD) * spread
        elif parameter.role == "coef":
            mean, sd = 0.0, (STEP_SD if steps else TERM_SD) * size[index]
        elif parameter.extra is None and index != life.indices(parameter.mode, "sigma_coef")[0]:
            mean, sd = 0.0, SIGMA_TERM_SD * size[index]
        else:
            extra = parameter.extra or next(extra for extra in mode.family.extras if extra.name == "sigma")
            mean, sd = extra.prior
            mean += np.log(spread) if extra.name.endswith("sigma") else 0.0
            sd *= np.sqrt(len(pooled)) if index in pooled else 1.0  # so that their mean has the usual prior
        normal[index] = float(mean), float(sd)
    factor = _factor(problem, statements)
    if factor == "rate":
        del normal[0]
    return Beliefs(statements, Defaults(normal, factor, pooled if len(pooled) > 1 else ()))


def _is_flat_in_rate(problem: Problem, statements: Statements) -> bool:
    """Is the failure rate all that the test can tell? That prior then gives the chi-squared limit on 2r + 2."""
    life, seen = problem.life, problem.seen
    if life.family is None or life.family.bound is not None or life.lots or 0 in statements.stated:
        return False
    if not seen.failures:
        return True
    # Only time survived bounds the rate from above. Without any, this prior would leave no posterior.
    survived = seen.lower > np.maximum(seen.entered, life.axis.low)
    return problem.free == [0] and bool(survived.any())


def _factor(problem: Problem, statements: Statements) -> Literal["information", "rate", "none"]:
    life = problem.life
    if _is_flat_in_rate(problem, statements):
        return "rate"
    if not problem.seen.failures:
        return "none"
    for index in statements.stated:
        parameter = life.parameters[index]
        if parameter.role == "intercept":
            return "none"
        if parameter.role == "coef" and index in problem.free:
            column = problem.schedule.terms[parameter.mode].x[:, life.indices(parameter.mode, "coef").index(index)]
            if np.ptp(column) > 0:  # the factor would tilt the user's prior
                return "none"
    return "none" if life.exposure == "chss" or problem.seen.failures > _FACTOR_FADES else "information"


def describe(problem: Problem, prior: Beliefs) -> dict[str, str]:
    """Each parameter's prior in words."""
    life, lines = problem.life, {}
    for index, parameter in enumerate(life.parameters):
        mode, name = life.modes[parameter.mode], parameter.name
        if (stated := prior.statements.stated.get(index)) is not None:
            lines[stated.name] = str(stated.statement)
        elif index in problem.fixed:
            lines[name] = "cancels from the model"
        elif (normal := prior.defaults.normal.get(index)) is None:
            scale = "" if parameter.link is IDENTITY else f" in its {parameter.link.name}"
            reason = "nothing else is estimated" if problem.seen.failures else "no unit failed"
            in_rate = prior.defaults.factor == "rate"
            lines[name] = f"flat in the failure rate (default, as {reason})" if in_rate else f"flat{scale}"
        else:
            lo, hi = (parameter.link.inverse(backend, normal[0] + z * normal[1]) for z in (-1.96, 1.96))
            scale = "" if parameter.link is IDENTITY else f" on its {parameter.link.name}"
            where = " at the mean stress" if parameter.role == "intercept" and mode.center.any() else ""
            together = (
                ", drawn towards the other levels'"
                if index in prior.defaults.pooled
                else f", 95% from {lo:.3g} to {hi:.3g}"
            )
            lines[name] = f"Normal({normal[0]:.3g}, {normal[1]:.3g}){scale}{where}{together} (default)"
    if prior.defaults.factor == "information":
        lines["all coefficients"] = "times a Jeffreys-like factor against lives too long for the test to see (default)"
    return lines
