"""The priors that apply where the user gives none, and when flat ones leave a posterior that is improper.

No default depends on the units of time or stress.
"""

from dataclasses import dataclass, field, replace
from functools import singledispatch
from itertools import compress
from typing import Literal

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import counted
from bayesalt.bayes.priors.statements import Statements
from bayesalt.estimation.searches import constants, starts
from bayesalt.estimation.searches.existence import aliasing
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.laws import ENDLESS
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.structure import Life

Factor = Literal["information", "rate", "order", "none"]

INTERCEPT_SD = 10.0  # in log life: 95% within a factor of 3e8 of the times seen
TERM_SD = 5.0  # for a change of one standard deviation in what the other terms leave of a term
STEP_SD = 3.0  # replaces both with a shape for each step or a mixture, whose likelihoods level off
SIGMA_TERM_SD = 0.5  # as TERM_SD, for a term of log sigma
LEVEL_SIGMA_SD = 0.5  # of each level's log sigma about their mean
# Of the information factor. A cell with few failures bounds its life only from below, which skews the posterior to long
# lives. Jeffreys' power of 1/2 leaves the 95% lower limit too high in up to 10% of tests, and this one in under 6%.
INFORMATION_POWER = 7 / 8
# The first of several uncertain lives is skewed the other way. With 7/8, its upper limit is too low in 11% of tests.
_POWER_FOR_MODES = 1 / 4
_FACTOR_FADES = 500  # failures or readings past which the information factor changes nothing, and would only cost time
# A fatigue limit bends the law by the log of its gap below the mildest failure, so its normal is on that. One on the
# limit itself has most of its weight where the law is all but straight, and the 95% upper limit on life is then too low
# in up to 20% of tests. These leave the data to choose from a sharp knee to a law that is straighter than Basquin's.
_USUAL_GAP, _LOG_GAP_SD = 0.25, 2.5  # the first is in tested ranges of the stress
_LEAST_GAP = 1e-300  # stands for none, where a search has stepped past the mildest failure


@dataclass(frozen=True)
class Defaults:
    """`normal` maps entries of theta to a mean and a standard deviation. A free entry with no prior at all is flat."""

    normal: dict[int, tuple[float, float]]
    factor: Factor = "none"
    pooled: tuple[int, ...] = ()  # log sigmas of stress levels, drawn towards their mean
    power: float = INFORMATION_POWER
    # For a fatigue limit, the mildest stress with a failure. Its normal is then on the log of its gap below that.
    ceilings: dict[int, float] = field(default_factory=dict)

    def to_normal_scale(self, index: int, entry: Array) -> Array:
        """The quantity that the normal is on, from this entry of theta."""
        return np.log(np.maximum(self.ceilings[index] - entry, _LEAST_GAP)) if index in self.ceilings else entry

    def from_normal_scale(self, index: int, value: Array) -> Array:
        return self.ceilings[index] - np.exp(value) if index in self.ceilings else value


@dataclass(frozen=True)
class JointPrior:
    """The whole prior: what the user stated, and the defaults for the rest."""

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


def joint_prior(problem: Problem, statements: Statements) -> JointPrior:
    if statements.flat:
        return JointPrior(statements, Defaults({}))
    parameters = problem.life.parameters
    unstated = [index for index in problem.free if index not in statements.stated]
    units = np.linalg.norm(starts.basis(_as_if_unstated(problem, statements)), axis=1)
    normal = {index: _normal(problem, index, float(units[index])) for index in unstated}
    pooled = tuple(index for index in unstated if parameters[index].role == "sigma_coef" and parameters[index].extra)
    for index in pooled:  # wider, so that their mean has the usual prior
        mean, sd = normal[index]
        normal[index] = mean, float(sd * np.sqrt(len(pooled)))
    factor = factor_for(problem, statements)
    if factor == "rate":
        del normal[problem.life.intercept()]
    power = INFORMATION_POWER if len(problem.life.modes) == 1 else _POWER_FOR_MODES
    ceilings = {index: stress for index, stress in constants.ceilings(problem).items() if index in unstated}
    return JointPrior(statements, Defaults(normal, factor, pooled if len(pooled) > 1 else (), power, ceilings))


def _normal(problem: Problem, index: int, unit: float) -> tuple[float, float]:
    """The mean and standard deviation for an entry of theta. `unit` is a large change in it, if it is a coefficient."""
    life = problem.life
    location, spread = problem.location_and_spread
    parameter = life.parameters[index]
    mode = life.modes[parameter.mode]
    levels_off = life.rule.levels_off or bool(life.population.kinds)
    if parameter.role == "intercept":
        offset = problem.schedule.terms[parameter.mode].offset
        if offset is not None and not mode.hazard:
            location -= float(np.average(offset, weights=problem.reached * (offset < ENDLESS)))  # a mission may rest
        return location, (STEP_SD if levels_off else INTERCEPT_SD) * spread
    if parameter.role == "coef":
        return 0.0, (STEP_SD if levels_off else TERM_SD) * unit
    if index in constants.ceilings(problem):
        return float(np.log(_USUAL_GAP * life.constants[index].unit)), _LOG_GAP_SD
    if index in life.fatigue_limits:  # no failure is known to be of its mode, so it may lie among the tested stresses
        room = constants.room_for_limit(problem, index)
        reach = room if room > 0 else unit
        return room - reach / 2, reach / 2
    if index in life.constants:
        return life.constants[index].prior
    if parameter.extra is None and index != life.indices(parameter.mode, "sigma_coef")[0]:
        return 0.0, SIGMA_TERM_SD * unit
    extra = parameter.extra or mode.family.sigma  # the intercept of a formula for log sigma has sigma's prior
    assert extra is not None
    mean, sd = extra.prior
    return float(mean + np.log(spread) if extra.on_time_axis else mean), float(sd)


def _is_flat_in_rate(problem: LifeProblem, statements: Statements) -> bool:
    """Is the failure rate all that the test can tell? A prior flat in it gives the chi-squared limit on 2r + 2.

    The other parameters may be assumed or have the user's priors, so a narrow prior gives what a fixed value does.
    """
    life, seen = problem.life, problem.seen
    if not problem.allows(Shortcut.ONE_LAW | Shortcut.SMOOTH) or life.intercept() in statements.stated:
        return False
    if not seen.failures:
        return True
    if np.isfinite(seen.truncated_at).any():  # the units that did not fail in time are uncounted
        return False
    # Only time survived bounds the rate from above. Without any, this prior would leave no posterior.
    survived = seen.lower > np.maximum(seen.entered, life.axis.low)
    unstated = [index for index in problem.free if index not in statements.stated]
    return unstated == [life.intercept()] and bool(survived.any())


@singledispatch
def factor_for(problem: Problem, statements: Statements) -> Factor:
    """Which factor multiplies the normals. Each makes up for what a test cannot see, which only its kind knows."""
    return "none"


@factor_for.register
def _factor_of_life_test(problem: LifeProblem, statements: Statements) -> Factor:
    if _is_flat_in_rate(problem, statements):
        return "rate"
    if problem.life.population.kinds:  # the test's units are not all of either population, as the other factors assume
        return "order"
    if problem.life.rule.levels_off:
        return "none"
    if problem.censoring.sets_failures:  # however long the lives, every cell was sure to see its failures
        return "none"
    return information_if_harmless(problem, statements)


def information_if_harmless(problem: Problem, statements: Statements) -> Factor:
    """The information factor, unless it would change nothing or would distort a user's prior."""
    if not 0 < problem.evidence <= _FACTOR_FADES:
        return "none"
    return "none" if any(_would_be_tilted(problem, index) for index in statements.stated) else "information"


def _would_be_tilted(problem: Problem, index: int) -> bool:
    """Would the information factor distort a user's prior on this entry of theta?

    It does not see a plain coefficient, which it takes at the middle of its prior.
    """
    parameter = problem.life.parameters[index]
    if parameter.role == "coef":
        return index in problem.free and problem.life.modes[parameter.mode].curved is not None
    return parameter.role == "intercept" or (parameter.role == "constant" and index in problem.free)


def where_it_holds(life: Life, index: int) -> str:
    """The words that follow a parameter's name if its default prior is not on the value reported."""
    if (coordinate := life.coordinate(index)) is not None:
        return coordinate.words
    parameter = life.parameters[index]
    mode = life.modes[parameter.mode]
    scaled = compress(mode.curved.columns, mode.curved.scaled) if mode.curved else ()
    if index in (life.indices(parameter.mode, "coef")[column] for column in scaled):
        return " for one standard deviation of the term"
    return " at the mean stress" if parameter.role == "intercept" and mode.is_centered else ""


def describe(problem: Problem, prior: JointPrior) -> dict[str, str]:
    """Each parameter's prior in words."""
    lines = {}
    for index, parameter in enumerate(problem.life.parameters):
        if (stated := prior.statements.stated.get(index)) is not None:
            lines[stated.name] = str(stated.statement)
        else:
            lines[parameter.name] = _describe_default(problem, prior.defaults, index)
    if prior.defaults.factor == "information":
        lines["all coefficients"] = "times a Jeffreys-like factor against lives too long for the test to see (default)"
    if prior.defaults.factor == "order":
        lines["both populations"] = "held to the order of their names: in the test, the early one fails sooner"
    return lines


def _describe_default(problem: Problem, defaults: Defaults, index: int) -> str:
    link = problem.life.link_in_theta(index)
    if index in problem.fixed:
        return "cancels from the model"
    if index not in defaults.normal:
        if defaults.factor == "rate":
            reason = "nothing else is estimated" if len(problem.free) == 1 else "all else is fixed or has your prior"
            reason = reason if problem.evidence else "no unit failed"
            return f"flat in the failure rate (default, as {reason})"
        return "flat" if link is IDENTITY else f"flat in its {link.name}"
    mean, sd = defaults.normal[index]
    scale = "" if link is IDENTITY else f" on its {link.name}"
    if index in defaults.ceilings:
        scale = f" on the log of its gap below {defaults.ceilings[index]:g}"
    normal = f"Normal({mean:.3g}, {sd:.3g}){scale}{where_it_holds(problem.life, index)}"
    if index in defaults.pooled:
        return f"{normal}, drawn towards the other levels' (default)"
    low, high = np.sort(link.inverse(backend, defaults.from_normal_scale(index, mean + sd * np.array([-1.96, 1.96]))))
    return f"{normal}, 95% from {low:.3g} to {high:.3g} (default)"


def require_proper_under_flat_priors(problem: Problem, no_maximum: str | None) -> None:
    """`no_maximum` is the cause, with no remedy, of the likelihood's having no maximum, if it has none."""
    if (cause := no_maximum or _levels_off(problem)) is not None:
        raise FitError(
            f"With priors='flat' the posterior is improper. {cause}", "Use the default priors, or give your own."
        )


def _levels_off(problem: Problem) -> str | None:
    life = problem.life
    for parameter in (life.parameters[index] for index in problem.free):
        by_level = parameter.role == "sigma_coef" and life.rule.levels_off
        if by_level or (parameter.extra is not None and parameter.extra.levels_off):
            return f"The likelihood levels off towards a limit of {parameter.name}."
    return left_open_by_data(problem)


@singledispatch
def left_open_by_data(problem: Problem) -> str | None:
    """Why these data let the likelihood level off, if they do. A kind of problem that cannot tell is refused."""
    return "At least, nothing shows that the likelihood falls away as life grows long."


@left_open_by_data.register
def _left_open_by_lives(problem: LifeProblem) -> str | None:
    life, seen = problem.life, problem.seen
    if _truncation_hides_long_lives(problem):
        return "Under right truncation, the likelihood levels off as life grows long."
    for number, mode in enumerate(life.modes):
        if not mode.family.extras:
            continue
        # As life spreads out, each timed failure costs a factor of the spread and each coefficient gains one.
        timed = (seen.exact | seen.interval) & (seen.entered < 0) & (seen.truncated_at == np.inf)
        timed &= seen.failed_by(number)
        coefficients = len(life.indices(number, "intercept", "coef"))
        if (failures := seen.count @ timed) <= coefficients:
            return (
                f"With {counted(failures, 'timed failure')} watched from the start and "
                f"{counted(coefficients, 'coefficient')}, "
                "nothing bounds the spread of life from above."
            )
    return None


def _truncation_hides_long_lives(problem: LifeProblem) -> bool:
    """Only a failure that did not have to come by some age bounds life from above, and only at its own stress."""
    seen = problem.seen
    truncated = np.isfinite(seen.truncated_at)
    has_scale = any(problem.life.parameters[index].role in ("intercept", "coef") for index in problem.free)
    if not (truncated.any() and has_scale):
        return False
    bounding = np.flatnonzero(~truncated & ~seen.right)
    return not len(bounding) or bool(aliasing(problem.with_observations(seen.select(bounding))))
