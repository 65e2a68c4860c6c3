"""Quantities of life at given conditions, with their uncertainty, in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayesalt.data.conditions import Conditions
from bayesalt.data.paths import describe
from bayesalt.errors import DataError
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import MEAN_COST, Lifetimes, entries
from bayesalt.life.links import LOG, LOGIT, Link
from bayesalt.life.problem import Problem, in_batches
from bayesalt.life.structure import Life
from bayesalt.messages import WALD_ONLY, Notice
from bayesalt.results import constants, fatigue, lots
from bayesalt.results.ageing import Ageing
from bayesalt.results.band import BandSide
from bayesalt.results.edge import EARLY, LATE, Edge, never_bends
from bayesalt.results.remaining import Remaining, logit_surviving_at
from bayesalt.results.uncertainty import Limits, Quantities, is_regular, summarise

LOST_LIMIT = Notice(
    "lost-limit", "A profile-likelihood limit could not be found, and is left blank.", "Use the posterior."
)
EXTEND = "Extend it, end its last segment at inf, or repeat it with ba.repeat."
_BENT_BACK = Notice(
    WALD_ONLY,
    "The spread of life is so uncertain that Wald limits cannot rule out that every unit fails by some of these times.",
    "Use interval='profile', or the posterior.",
)
_FAILED_AT_START = Notice(
    "zero-life", "The life is 0: at least that share of the units is past the threshold from the start."
)
_OF_SURVIVORS = Notice(
    WALD_ONLY,
    "Wald limits for a fleet's survivors can be far too narrow at ages when one of its conditions is losing its units.",
    "Use interval='profile', or the posterior.",
)
_VALUES_AT_ONCE = 2_000_000  # 16 MB, of which several arrays are held together
_VALUES_FOR_WALD = 500  # of one quantity: each step of each slope, at each point of the band's grid
_PATHS_SEARCHED, _PATHS_SOLVED = 50, 500  # at once: on a grid of times by orders, or of times alone
_NEARLY_ALL_FAILED = 1.1  # an order, of 95%, past which a lower limit of 0 on reliability loses next to nothing
_MOST_NEGATIVE = 0.01  # the share of negative lives that passes without a warning
_NEAR_ZERO = (1e-200, 1e-100)  # two times at which a hazard with a finite limit at 0 has reached it
_SETTLED = 1e-9  # a smaller change in the log hazard between them is rounding
_COLUMN = {-1: 2, 1: 3}  # of each end, in a row of estimate, se, lower and upper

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
    horizon = at.schedule.horizon[path]
    if (late := time > horizon * (1 + 1e-12)).any():
        raise DataError(f"The time {time[late][0]:g} is past the end of the profile, at {horizon[late][0]:g}.", EXTEND)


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


@dataclass(frozen=True)
class Prediction:
    """A measure that is asked of an estimate at some conditions."""

    problem: Problem
    estimate: Estimate
    measure: Measure
    at: Conditions
    limits: Limits
    mode: int | None = None

    def table(self, values: Array) -> tuple[Array, list[str]]:
        """A row for each condition and, within it, each value; and the warnings that go with them."""
        at = self.at
        if self.limits.interval == "profile":
            lots.refuse_profile_prediction(self.problem)
        distinct, repeats = np.unique(at.path, return_inverse=True)
        path, value = np.repeat(distinct, len(values)), np.tile(values, len(distinct))
        if self.measure.argument not in (None, "p"):
            require_within_profiles(at, path, value + self.measure.lookahead)
        constants.require_defined(self.problem, self.estimate, at)
        parts, warnings = [], warnings_at(self.problem, self.estimate, at, self.limits, self.mode)
        for part in batches(len(path), self.estimate, self.limits, self._paths_at_once * len(values)):
            rows, found = self.rows(path[part], value[part])
            parts.append(rows)
            warnings += found
        rows = np.concatenate(parts)
        warnings += self._blank_unreached(rows, at.schedule.horizon[path])
        if self.limits.interval == "profile" and np.isnan(rows[:, 2:]).any():
            warnings.append(LOST_LIMIT)
        if self._is_of_a_fleets_survivors and self.limits.are_wald(self.estimate) and self.problem.free:
            warnings.append(_OF_SURVIVORS)
        return rows.reshape(len(distinct), -1, 4)[repeats].reshape(-1, 4), warnings

    def rows(self, path: Array, value: Array) -> tuple[Array, list[Notice]]:
        """Estimate, se, lower and upper at each (path, value), and their warnings."""
        if not self.problem.life.fatigue_limits or not is_regular(self.estimate):
            return self._usual_rows(path, value)
        share, rows, warnings = self._near_limit.share[path], np.zeros((len(path), 4)), list[Notice]()
        if (usual := share < 1).any():
            rows[usual], warnings = self._usual_rows(path[usual], value[usual])
        return self._near_limit.mended(rows, share, lambda k: self._quantities(path[k], value[k]), self._link), warnings

    @cached_property
    def _near_limit(self) -> fatigue.NearLimit:
        return fatigue.NearLimit(self.problem, self.estimate, self.at.schedule, self.limits, self.mode)

    def _usual_rows(self, path: Array, value: Array) -> tuple[Array, list[Notice]]:
        measure, warnings = self.measure, []
        own = self._quantities(path, value)
        rows = self._summarise(path, own)
        if self._from_band:
            with backend.quiet():
                if measure.from_survival is None:
                    self._limit_lives(rows, path, value)
                else:
                    warnings += self._limit_probabilities(rows, path, value, measure.from_survival)
        elif self._levels_off:
            _keep_short_of(self._summarise(path, self._quantities(path, np.full(len(path), np.inf))), rows)
        if self._may_be_infinite(path) and not self._below_a_limit(path):
            warnings += self._infinite(own, rows)
        if self.problem.life.open_ended and measure.link is None and not rows[:, 0].all():
            warnings.append(_FAILED_AT_START)
        return rows, warnings

    @property
    def _is_of_a_fleets_survivors(self) -> bool:
        """Such a measure peaks as each condition loses its units, and at a peak it has no slope to build limits on."""
        measure = self.measure
        at_an_age = measure.argument not in (None, "p") and (measure.from_survival is None or measure.lookahead > 0)
        return at_an_age and self.at.schedule.is_fleet and self.at.schedule.width > 1

    @property
    def _link(self) -> Link:
        return self.measure.link or self.problem.life.axis

    @property
    def _from_band(self) -> bool:
        """A quantile's Wald limits and a probability's are read from one band, so that they agree."""
        on_band = self.measure is QUANTILE or self.measure.from_survival is not None
        by_default = self.limits.are_wald(self.estimate) and self.limits.interval != "logit"
        return on_band and by_default and is_regular(self.estimate) and bool(self.problem.free)

    @property
    def _paths_at_once(self) -> int:
        """A band that is followed through time takes a grid for each path, and without a closed form a large one."""
        if not self._from_band or not (self.at.paths.varies or self.measure.lookahead):
            return len(self.at)
        band, _ = self._band(self.at.path[:1], EARLY)
        return _PATHS_SEARCHED if band.edge.standard is None else _PATHS_SOLVED

    @property
    def _levels_off(self) -> bool:
        """It is a probability with Wald limits, and some units never fail."""
        is_probability = self.measure.argument == "time" and self._link.high == 1
        return is_probability and self.limits.are_wald(self.estimate) and not self.problem.life.population.all_fail

    def _below_a_limit(self, path: Array) -> bool:
        """One of these paths never rises above a fatigue limit. That has a warning of its own."""
        return any(
            (fatigue.stresses_on(self.problem, self.at.schedule, index)[1][path] <= self.estimate.theta[index]).any()
            for index in fatigue.acting(self.problem, self.mode)
        )

    def _may_be_infinite(self, path: Array) -> bool:
        """A mean may be; so may a quantile, if some units never fail or a profile ends."""
        if self.problem.life.open_ended and self.measure.link is None:
            return True
        if self.measure is not QUANTILE:
            return self.measure.cost > 1
        return not self.problem.life.population.all_fail or bool(np.isfinite(self.at.schedule.horizon[path]).any())

    def _quantities(self, path: Array, value: Array) -> Quantities:
        return quantities(self.problem.life, self.measure, self.at, path, value, self.mode)

    def _summarise(self, path: Array, own: Quantities) -> Array:
        """Each quantity taken by itself."""
        stepwise = self.measure is QUANTILE or (self.measure is FITTED and self.limits.interval != "profile")
        if stepwise and in_leaps(self.estimate, self.at):
            return Ageing(self.problem, self.estimate, self.at.schedule, path, self.mode).summarise(own, self.limits)
        return summarise(self.problem, self.estimate, own, self._link, self.limits)

    def _band(self, path: Array, side: int) -> tuple[BandSide, Array]:
        """One side of the band on just these paths, and their numbers there."""
        used, own = np.unique(path, return_inverse=True)
        schedule, outside = self.at.schedule.select(used), self.limits.outside
        remaining = Remaining(self.problem, self.estimate, schedule, self.mode, self.measure.lookahead)
        if outside > 0.5:  # a one-sided limit at under 50% lies on the far side of the estimate
            return BandSide(Edge(remaining, 1 - outside, -side)), own
        return BandSide(Edge(remaining, outside, side)), own

    def _limit_lives(self, rows: Array, path: Array, p: Array) -> None:
        """Put the band's limits on quantiles in the rows."""
        if self.at.schedule.keeps_family and never_bends(self.problem, self.estimate, self.limits.outside):
            return  # they are there already
        for end in self.limits.closed:
            band, own = self._band(path, EARLY if end < 0 else LATE)
            rows[:, _COLUMN[end]] = band.life(own, np.log(-np.log1p(-p)))

    def _limit_probabilities(self, rows: Array, path: Array, time: Array, convert: Conversion) -> list[Notice]:
        """Put the band's limits on survival in the rows, converted to the measure."""
        rises_with_survival = (convert(np.ones(1), np.ones(1)) > convert(-np.ones(1), np.ones(1))).item()
        lower_side = EARLY if rises_with_survival else LATE
        warnings = []
        for end in self.limits.closed:
            band, own = self._band(path, lower_side if end < 0 else -lower_side)
            order = band.failed(own, time)
            rows[:, _COLUMN[end]] = self._link.inverse(backend, convert(logit_surviving_at(order), time))
            if (band.edge.remaining.fitted_order(own, time)[order == np.inf] < _NEARLY_ALL_FAILED).any():
                warnings.append(_BENT_BACK)
        return warnings

    def _blank_unreached(self, rows: Array, horizon: Array) -> list[Notice]:
        """Refuse a life that lies past the end of its profile. Among fitted lives, leave just that one blank."""
        beyond = np.isinf(rows[:, 0]) & np.isfinite(horizon)
        if self.measure.link is not None or not beyond.any() or not self.problem.life.population.all_fail:
            return []
        cause = f"The {self.measure.name} is not reached by the end of the profile, at {horizon[beyond][0]:g}."
        if self.measure is not FITTED:
            raise DataError(cause, EXTEND)
        rows[beyond] = np.nan
        return [Notice("past-profile", cause, EXTEND)]

    def _infinite(self, own: Quantities, rows: Array) -> list[Notice]:
        """Say where a quantity is infinite, or nearly. Wald limits that reach such parameters lose the upper one."""
        estimate, name = self.estimate, self.measure.name
        if np.isinf(rows[:, 0]).any():
            cause = f"The {name} is infinite: {self.problem.life.population.why_infinite}."
            return [Notice("infinite", cause, "Report an early quantile instead.")]
        if estimate.draws is not None and np.isinf(rows[:, 1]).any():
            share = np.isinf(own(estimate.thetas)).mean(axis=0).max()
            cause = f"The {name} is infinite, or past the end of the profile, in {100 * share:.2g}% of the draws."
            return [Notice("infinite", cause)]
        if estimate.root is None or self.limits.interval == "profile":
            return []
        if self._from_band:
            open_ended = np.isinf(rows[:, 3]) & (self.limits.side != "lower")
        else:
            at_limits = own(_at_own_limits(estimate.theta, estimate.root, self.limits))
            open_ended = np.asarray(np.isinf(at_limits).any(axis=0))
        if not open_ended.any():
            return []
        rows[open_ended, 3] = self._link.high
        cause = (
            f"The {name} has no upper limit: within the parameters' own limits it is infinite, "
            "or past the end of the profile."
        )
        return [Notice("infinite", cause)]


def _at_own_limits(theta: Array, root: Array, limits: Limits) -> Array:
    """The estimate, and each parameter in turn at either of its Wald limits, with the others following it."""
    spread = np.linalg.norm(root, axis=1)
    steps = -special.ndtri(limits.outside) * (root @ root.T)[spread > 0] / spread[spread > 0, None]
    return np.vstack([theta, theta + steps, theta - steps])


def _keep_short_of(final: Array, rows: Array) -> None:
    """A probability moves one way in time, so its limit on that side cannot pass that of its final value."""
    falling, rising = rows[:, 0] > final[:, 0], rows[:, 0] < final[:, 0]
    rows[:, 2] = np.where(falling & (rows[:, 2] < final[:, 2]), final[:, 2], rows[:, 2])
    rows[:, 3] = np.where(rising & (rows[:, 3] > final[:, 3]), final[:, 3], rows[:, 3])


def warnings_at(
    problem: Problem, estimate: Estimate, at: Conditions, limits: Limits, mode: int | None = None
) -> list[str]:
    """Those that go with any quantity at these conditions."""
    of_law = constants.of_conditions(problem, estimate, at, limits, mode)
    return [*at.warnings, *of_law, *negative_lives(problem.life, estimate, at)]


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
