"""Measures of life at given conditions, as functions of theta that are evaluated in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice
from bayesalt.data.conditions import Conditions
from bayesalt.data.paths import describe
from bayesalt.life import backend
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes, entries
from bayesalt.life.links import LOG, LOGIT, Link
from bayesalt.life.lives import MEAN_COST
from bayesalt.life.problem import Problem
from bayesalt.life.structure import Life
from bayesalt.limits import constants, directions
from bayesalt.limits.uncertainty import Limits, Quantities, is_regular

EXTEND = "Extend it, end its last segment at inf, or repeat it with ba.repeat."
_VALUES_AT_ONCE = 2_000_000  # 16 MB, of which several arrays are held together
_VALUES_FOR_WALD = 500  # of one quantity: each step of each slope, at each point of the band's grid
_MOST_NEGATIVE = 0.01  # the share of negative lives that passes without a warning
_NEAR_ZERO = (1e-200, 1e-100)  # two times at which a hazard with a finite limit at 0 has reached it
_SETTLED = 1e-9  # a smaller change in the log hazard between them is rounding

Conversion = Callable[[Array, Array], Array]  # (the logit of surviving a time, that time) -> a measure


@dataclass(frozen=True)
class Measure:
    """A quantity of life. `function` takes (lifetimes, path, value) and answers on the scale of `link`."""

    name: str
    function: Callable[[Lifetimes, Array, Array], Array]
    link: Link | None = None  # None for a time, which takes the family's axis
    argument: str | None = None  # "p" is a probability; any other is an age
    cost: int = 1  # evaluations of the distribution for each value; only a mean, which is an integral, takes more
    lookahead: float = 0.0  # how far past its argument it reads
    from_survival: Conversion | None = None  # see `of_survival`

    @classmethod
    def of_survival(cls, name: str, convert: Conversion, link: Link, age: float = 0.0) -> "Measure":
        """A measure that only rises, or only falls, with the probability that a unit of this age survives a time.

        `convert` takes that probability's logit, and the time. Wald limits are the probability's own, converted.
        """

        def function(lives: Lifetimes, path: Array, time: Array) -> Array:
            if not age:
                return convert(lives.log_sf(path, time) - lives.log_cdf(path, time), time)
            log_sf = lives.log_sf(path, age + time) - lives.log_sf(path, np.full(len(path), age))
            return convert(log_sf - backend.log1mexp(log_sf), time)

        return cls(name, function, link, "time", lookahead=age, from_survival=convert)


def _log_hazard(lives: Lifetimes, path: Array, time: Array) -> Array:
    """At time 0 it is the limit from above, which may be 0, finite or infinite."""
    if lives.life.axis.low < 0 or time.all():
        return lives.log_hazard(path, time)
    nearer, near = (lives.log_hazard(path, np.where(time > 0, time, tiny)) for tiny in _NEAR_ZERO)
    return np.where(np.abs(nearer - near) > _SETTLED, np.sign(nearer - near) * np.inf, near)


def _log_bound(lives: Lifetimes, path: Array, _: Array) -> Array:
    hazard = 0.0 if lives.closed_form else 1e-300  # a root is sought on the log of the hazard
    return np.log(lives.quantile(path, np.full(len(path), hazard)))


QUANTILE = Measure(
    "quantile", lambda lives, path, p: lives.life.axis.forward(lives.quantile(path, -np.log1p(-p))), argument="p"
)
RELIABILITY = Measure.of_survival("reliability", lambda logit, _: logit, LOGIT)
FAILED = Measure.of_survival("fraction failed", lambda logit, _: -logit, LOGIT)
HAZARD = Measure("hazard", _log_hazard, LOG, "time")
MEAN = Measure("mean life", lambda lives, path, _: lives.life.axis.forward(lives.mean(path)), cost=MEAN_COST)
FAILURE_FREE = Measure("failure-free time", _log_bound)
MEDIAN = Measure("median life", lambda lives, path, _: lives.life.axis.forward(lives.median(path)))
FITTED = Measure("fitted life", lambda lives, path, _: lives.life.axis.forward(lives.location(path)))


def checked_values(measure: Measure, values: Any) -> Array:
    if measure.argument is None:
        return np.zeros(1)
    try:
        # NumPy would turn a date or a duration into a count of some unit of its own.
        array = np.zeros(0) if np.asarray(values).dtype.kind in "mM" else np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        array = np.zeros(0)
    if measure.argument == "p" and not (len(array) and ((array > 0) & (array < 1)).all()):
        raise DataError(f"p must lie strictly between 0 and 1, not {values!r}. For the B10 life, write 0.1.")
    if not (len(array) and (array >= 0).all() and np.isfinite(array).all()):
        raise DataError(f"{measure.argument} must be a finite number, 0 or more, or a list of them; not {values!r}.")
    return array


def quantities(
    life: Life, measure: Measure, at: Conditions, path: Array, value: Array, mode: int | None = None
) -> Quantities:
    """The measure at each (path, value), as a function of theta."""
    used, own = np.unique(path, return_inverse=True)
    schedule = at.schedule.select(used)
    cost = entries(life, schedule, len(path) * measure.cost)

    def evaluate(theta: Array) -> Array:
        values = measure.function(Lifetimes(life, theta, schedule, mode), own, value)
        return np.broadcast_to(values, (len(theta), len(path)))

    last: list[Array] = []

    def remembered(theta: Array) -> Array:
        """All the draws are often asked for twice running, which under a long profile is costly."""
        if not (last and np.array_equal(last[0], theta)):
            last[:] = theta.copy(), in_batches(evaluate, theta, cost)
            last[1].flags.writeable = False
        return last[1]

    return remembered


def require_within_profiles(at: Conditions, path: Array, time: Array) -> None:
    if (late := at.schedule.is_past_end(path, time)).any():
        end = at.schedule.horizon[path[late][0]]
        raise DataError(f"The time {time[late][0]:g} is past the end of the profile, at {end:g}.", EXTEND)


def in_leaps(estimate: Estimate, at: Conditions) -> bool:
    """Are these large-sample limits under a profile?"""
    return at.paths.varies and is_regular(estimate)


def batches(size: int, estimate: Estimate, limits: Limits, most: int = _VALUES_AT_ONCE) -> Iterator[slice]:
    """Runs of as many quantities as are summarised at once."""
    if limits.interval == "profile":
        step = 1
    else:
        each = _VALUES_FOR_WALD if estimate.draws is None else len(estimate.thetas)
        step = max(1, min(most, _VALUES_AT_ONCE // each))
    return (slice(start, start + step) for start in range(0, size, step))


def warnings_at(
    problem: Problem, estimate: Estimate, at: Conditions, limits: Limits, mode: int | None = None
) -> list[str]:
    """Those that go with any quantity at these conditions."""
    of_law = constants.of_conditions(problem, estimate, at, limits, mode)
    of_direction = directions.of_conditions(problem, estimate.theta, at)
    return [*at.warnings, *of_law, *of_direction, *negative_lives(problem.life, estimate, at)]


def negative_lives(life: Life, estimate: Estimate, at: Conditions) -> list[Notice]:
    if life.axis.low == 0:
        return []
    with backend.quiet():
        share = np.exp(Lifetimes(life, estimate.theta, at.schedule).log_cdf(at.path, np.zeros(len(at))))
    if not share.max() > _MOST_NEGATIVE:
        return []
    where = describe(at.paths.condition(at.path[share.argmax()]))
    cause = f"The {life.family_name} fit gives {share.max():.0%} of units a negative life ({where})."
    return [Notice("negative-lives", cause, "Consider 'weibull' or 'lognormal'.")]


def index(at: Conditions, argument: str | None = None, values: ArrayLike = 0) -> pd.Index:
    """The conditions, and the values of any argument, that the rows of a prediction are for."""
    levels = [(name, np.repeat(at.labels[name].to_numpy(), np.size(values))) for name in at.labels.columns]
    if argument is not None:
        levels.append((argument, np.tile(values, len(at))))
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays([level for _, level in levels], names=[name for name, _ in levels])
    return pd.Index(levels[0][1], name=levels[0][0]) if levels else at.labels.index
