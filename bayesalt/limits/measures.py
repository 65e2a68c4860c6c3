"""Measures of life at given conditions, such as a quantile or a hazard, and ratios of lives: each as a `Quantity`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice
from bayesalt.base.pickling import PickledByName
from bayesalt.base.sizes import require_within
from bayesalt.data.use import Use
from bayesalt.life import backend
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import IDENTITY, LOG, LOGIT, Link
from bayesalt.life.lives import MEAN_COST, Lives
from bayesalt.limits.delta import linearised
from bayesalt.limits.quantity import LifeModel, Quantities, Quantity
from bayesalt.limits.request import Limits

EXTEND = "Extend it, end its last segment at inf, or repeat it with ba.repeat."
BELOW_FATIGUE_LIMIT = "below-fatigue-limit"  # the code of the warning that explains a life which is infinite for that
_NEAR_ZERO = (1e-200, 1e-100)  # two times at which a hazard with a finite limit at 0 has reached it
_SETTLED = 1e-9  # a smaller change in the log hazard between them is rounding
_BRIEF = 1e-5  # of an age: over less, a difference of two survivals has lost more digits than a level hazard costs
_RARE = 40.0  # a logit of surviving past which the cumulative hazard equals the odds of failing, to the last digit
_AGES = 1e300  # stands for an infinite time, and its reciprocal for none
_USUAL_REACH = 0.5  # on probability paper, over which steps are smoothed if there is no standard error to go by
_FAILED_AT_START = Notice(
    "zero-life", "The life is 0: at least that share of the units is past the threshold from the start."
)
_OF_MEDIANS = Notice(
    "ratio-of-medians",
    "This model has no one acceleration factor for all quantiles: the figure is the ratio of the median lives.",
)
_OF_THOSE_FAILING = Notice("of-those-failing", "The lives that are compared are those of the units that can fail.")

Conversion = Callable[[Array, Array], Array]  # (the logit of surviving a time, that time) -> a measure


@dataclass(frozen=True)
class Measure(PickledByName):
    """A quantity of life. `function` takes (lifetimes, path, value) and answers on the scale of `link`."""

    name: str
    function: Callable[[Lives, Array, Array], Array]
    link: Link | None = None  # None for a time, which takes the family's axis
    argument: str | None = None  # "p" is a probability; any other is an age
    cost: int = 1  # evaluations of the distribution for each value; only a mean, which is an integral, takes more
    lookahead: float = 0.0  # how far past its argument it reads

    @classmethod
    def from_reliability(cls, name: str, convert: Conversion, link: Link, age: float = 0.0) -> "Measure":
        """A measure that only rises, or only falls, with the probability that a unit of this age survives a time.

        `convert` takes that probability's logit, and the time.
        """

        def function(lives: Lives, path: Array, time: Array) -> Array:
            if not age:
                return convert(lives.log_sf(path, time) - lives.log_cdf(path, time), time)
            log_sf = lives.log_sf(path, age + time) - lives.log_sf(path, np.full(len(path), age))
            if (is_brief := time < _BRIEF * age).any():
                log_sf = np.where(is_brief, -time * np.exp(lives.log_hazard(path, age + time / 2)), log_sf)
            return convert(log_sf - backend.log1mexp(log_sf), time)

        return cls(name, function, link, "time", lookahead=age)


def _log_hazard(lives: Lives, path: Array, time: Array) -> Array:
    """At time 0 it is the limit from above, which may be 0, finite or infinite."""
    if lives.axis.low < 0 or time.all():
        return lives.log_hazard(path, time)
    nearer, near = (lives.log_hazard(path, np.where(time > 0, time, tiny)) for tiny in _NEAR_ZERO)
    return np.where(np.abs(nearer - near) > _SETTLED, np.sign(nearer - near) * np.inf, near)


def log_cumulative_hazard(logit_surviving: Array) -> Array:
    """log(-log S) from the logit of S. It keeps its digits in both tails."""
    return np.where(logit_surviving > _RARE, -logit_surviving, np.log(backend.softplus(-logit_surviving)))


QUANTILE = Measure(
    "quantile", lambda lives, path, p: lives.axis.forward(lives.quantile(path, -np.log1p(-p))), argument="p"
)
RELIABILITY = Measure.from_reliability("reliability", lambda logit, _: logit, LOGIT)
FAILED = Measure.from_reliability("fraction failed", lambda logit, _: -logit, LOGIT)
_SURVIVAL = Measure.from_reliability("survival", lambda logit, _: -log_cumulative_hazard(logit), IDENTITY)
CUMULATIVE_HAZARD = Measure.from_reliability("cumulative hazard", lambda logit, _: log_cumulative_hazard(logit), LOG)
HAZARD = Measure("hazard", _log_hazard, LOG, "time")
MEAN = Measure("mean life", lambda lives, path, _: lives.axis.forward(lives.mean(path)), cost=MEAN_COST)
FAILURE_FREE = Measure("failure-free time", lambda lives, path, _: np.log(lives.failure_free_time(path)))
MEDIAN = Measure("median life", lambda lives, path, _: lives.axis.forward(lives.median(path)))
_QUANTILE_OF_FAILING = Measure(
    "quantile", lambda lives, path, p: lives.axis.forward(lives.failing.quantile(path, -np.log1p(-p))), argument="p"
)
FITTED = Measure("fitted life", lambda lives, path, _: lives.axis.forward(lives.location(path)))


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


def function_of_theta(
    model: LifeModel, measure: Measure, at: Use, condition: Array, value: Array, mode: str | None = None
) -> Quantities:
    """The measure at each pair of a `condition`, which is a position in `at`, and a `value` of its argument."""
    used, path = np.unique(condition, return_inverse=True)
    where = at.take(used)
    cost = model.cost(where, len(path) * measure.cost)

    def evaluate(thetas: Array) -> Array:
        values = measure.function(model.lives(thetas, where, mode), path, value)
        return np.broadcast_to(values, (len(thetas), len(path)))

    return lambda thetas: in_batches(evaluate, thetas, cost)


def _without_steps(life: Quantities, model: LifeModel, at: Use, mode: str | None, estimate: Estimate) -> Quantities:
    """A life for each of the conditions, with the same value at the estimate and its mean slope near there.

    Under changing stress a life is a staircase in the parameters: it hardly moves while it falls in a hot stretch, and
    leaps across a cold one. Its height on the fitted line of probability paper has no steps.
    """
    if not at.varies:
        return life
    fitted, path, axis = model.lives(estimate.theta, at, mode).failing, np.arange(len(at)), model.axis

    def height(y: Array) -> Array:
        return model.paper.quantile(-fitted.log_sf(path, axis.inverse(backend, np.where(np.isfinite(y), y, 0.0))))

    with backend.quiet():
        (here,), (middle, slopes) = (
            life(estimate.theta[None]),
            linearised(estimate, lambda thetas: height(life(thetas))),
        )
        reach = np.linalg.norm(slopes, axis=0)
        reach = np.where(reach > 0, reach, _USUAL_REACH)
        hazards = (-model.paper.log_sf(backend, middle + side * reach) for side in (-1, 1))
        before, after = (axis.forward(fitted.quantile(path, hazard)) for hazard in hazards)
        rise = np.select([np.isinf(after), np.isinf(before)], [here - before, after - here], (after - before) / 2)

    def smoothed(thetas: Array) -> Array:
        y = life(thetas)
        return np.where(np.isfinite(y + here + middle + rise), here + rise / reach * (height(y) - middle), y)

    return smoothed


def require_within_profiles(at: Use, time: float) -> None:
    if (late := at.is_past_end(np.arange(len(at)), np.full(len(at), time))).any():
        raise DataError(f"The time {time:g} is past the end of the profile, at {at.horizon[late][0]:g}.", EXTEND)


class MeasureOfLife(Quantity):
    """A measure at each condition and, within that, at each of the `values` of its argument."""

    def __init__(self, measure: Measure, values: Any, at: Use, mode: str | None = None) -> None:
        self.measure, self.values, self.at, self.mode = measure, checked_values(measure, values), at, mode
        require_within("predictions in one table", len(at) * len(self.values), "Ask for fewer at a time.")
        self.index = index(at.labels, measure.argument, self.values)
        # The survivors of a fleet do better for a while once its harshest part has died out.
        self.may_turn_back = at.fleet is not None and (measure is HAZARD or measure.lookahead > 0)

    def points(self, rows: Array) -> tuple[Array, Array]:
        """The condition and the value of each row."""
        condition, place = np.divmod(rows, len(self.values))
        return condition, self.values[place]

    def link(self, model: LifeModel) -> Link:
        return self.measure.link or model.axis

    def function(self, model: LifeModel, rows: Array) -> Quantities:
        return function_of_theta(model, self.measure, self.at, *self.points(rows), self.mode)

    def smoothed(self, model: LifeModel, rows: Array, estimate: Estimate) -> Quantities:
        function = self.function(model, rows)
        if self.measure not in (QUANTILE, FITTED):
            return function
        return _without_steps(function, model, self.at.take(self.points(rows)[0]), self.mode, estimate)

    def gap(self, model: LifeModel, rows: Array, values: Array, estimate: Estimate) -> Quantities:
        """A quantile's is the reliability at that life, which has no steps, and is finite where the life is not."""
        if self.measure is not QUANTILE:
            return self.smoothed(model, rows, estimate)
        condition, time = self.points(rows)[0], model.axis.inverse(backend, np.nan_to_num(values, posinf=np.inf))
        time = np.clip(time, max(model.axis.low, -_AGES) + 1 / _AGES, np.minimum(self.at.horizon[condition], _AGES))
        return function_of_theta(model, _SURVIVAL, self.at, condition, time, self.mode)

    def distinct(self, model: LifeModel) -> tuple[Array, Array]:
        each = np.arange(len(self.values))
        first, repeats = ((conditions[:, None] * len(each) + each).ravel() for conditions in model.distinct(self.at))
        return first, repeats

    def cautions(self, model: LifeModel, estimate: Estimate, limits: Limits) -> list[str]:
        if self.measure is FAILURE_FREE:
            model.require_lower_bound()
        if self.measure.argument not in (None, "p"):
            for time in np.sort(self.values[self.values + self.measure.lookahead > self.at.end]):
                require_within_profiles(self.at, time + self.measure.lookahead)
        return model.cautions(estimate, self.at, limits, self.mode)

    def review(self, model: LifeModel, estimate: Estimate, rows: Array, table: Array, infinite: float) -> list[str]:
        point, is_time = table[:, 0], self.measure.link is None
        warnings: list[str] = []
        is_infinite = infinite or np.isinf(point).any()
        if is_infinite and self.may_be_infinite(model) and not self._is_below_fatigue_limit(model, estimate):
            warnings.append(self._infinite(model, point, infinite))
        if model.may_fail_at_start and is_time and not point.all():
            warnings.append(_FAILED_AT_START)
        if is_time:  # nothing is known past the end of a profile
            table[table[:, 3] > self.at.horizon[self.points(rows)[0]], 3] = np.inf
        if is_time and model.all_fail:
            warnings += self._blank_unreached(table, self.at.horizon[self.points(rows)[0]])
        return warnings

    def may_be_infinite(self, model: LifeModel) -> bool:
        """A mean may be; so may a quantile, if some units never fail or a profile ends."""
        if model.may_fail_at_start and self.measure.link is None:  # such a family may have endless lives too
            return True
        if self.measure is not QUANTILE:
            return self.measure.cost > 1
        return not model.all_fail or model.has_random_limit or self.at.end < np.inf

    def _is_below_fatigue_limit(self, model: LifeModel, estimate: Estimate) -> bool:
        cautions = model.cautions(estimate, self.at, Limits(), self.mode)
        return any(Notice.of(text).code == BELOW_FATIGUE_LIMIT for text in cautions)

    def _infinite(self, model: LifeModel, point: Array, share: float) -> Notice:
        name = self.measure.name
        if np.isinf(point).any():
            cause = f"The {name} is infinite: {model.why_infinite}."
            return Notice("infinite", cause, "Report an early quantile instead.")
        in_draws = f"in {100 * share:.2g}% of the draws"
        if self.at.end < np.inf:
            return Notice("infinite", f"The {name} is infinite, or past the end of the profile, {in_draws}.")
        return Notice("infinite", f"The {name} is infinite {in_draws}: {model.why_infinite}.")

    def _blank_unreached(self, table: Array, horizon: Array) -> list[Notice]:
        """Refuse a life that lies past the end of its profile. Among fitted lives, leave just that one blank."""
        if not (beyond := np.isinf(table[:, 0]) & np.isfinite(horizon)).any():
            return []
        cause = f"The {self.measure.name} is not reached by the end of the profile, at {horizon[beyond][0]:g}."
        if self.measure is not FITTED:
            raise DataError(cause, EXTEND)
        table[beyond] = np.nan
        return [Notice("past-profile", cause, EXTEND)]


class RatioOfLives(Quantity):
    """An acceleration factor: a quantile of life at `versus`, over the same one at `at`.

    It has a row for each pair of conditions and, within that, each of `p`. Without `p`, the lives are the medians.
    """

    def __init__(self, at: Use, versus: Use, p: Array | None, mode: str | None = None) -> None:
        self.at, self.versus, self.p, self.mode = at, versus, p, mode
        self.fractions = np.array([0.5]) if p is None else p
        remedy = "Ask for fewer conditions in at= or versus=."
        require_within("predictions in one table", len(at) * len(versus) * len(self.fractions), remedy)
        first, second = np.divmod(np.arange(len(at) * len(versus)), len(versus))
        labels = at.labels.iloc[first].reset_index(drop=True)
        if len(versus) > 1:
            labels = labels.join(versus.labels.iloc[second].add_prefix("versus ").reset_index(drop=True))
        self.index = index(labels) if p is None else index(labels, "p", p)

    def link(self, model: LifeModel) -> Link:
        return LOG

    def sides(self, rows: Array) -> list[tuple[Use, Array]]:
        """`at` and then `versus`, each with the position in it of each row's condition."""
        first, second = np.divmod(rows // len(self.fractions), len(self.versus))
        return [(self.at, first), (self.versus, second)]

    def lives(self, model: LifeModel, rows: Array) -> list[Quantities]:
        """The lives of each side, on the model's axis."""
        # A quantile that is 0, or infinite, at every stress still has the factor by which stress speeds up the clock.
        by_scale = model.may_fail_at_start and model.scales_time(self.at, self.versus, self.mode)
        measure, p = FITTED if by_scale else _QUANTILE_OF_FAILING, self.fractions[rows % len(self.fractions)]
        return [function_of_theta(model, measure, at, condition, p, self.mode) for at, condition in self.sides(rows)]

    def function(self, model: LifeModel, rows: Array) -> Quantities:
        return log_ratio(model.axis, *self.lives(model, rows))

    def smoothed(self, model: LifeModel, rows: Array, estimate: Estimate) -> Quantities:
        both = zip(self.lives(model, rows), self.sides(rows), strict=True)
        lives = (_without_steps(life, model, at.take(condition), self.mode, estimate) for life, (at, condition) in both)
        return log_ratio(model.axis, *lives)

    def cautions(self, model: LifeModel, estimate: Estimate, limits: Limits) -> list[str]:
        warnings: list[str] = []
        if not model.scales_time(self.at, self.versus, self.mode):
            if self.p is None:
                warnings.append(_OF_MEDIANS)
            elif self.mode is None and not model.all_fail:
                warnings.append(_OF_THOSE_FAILING)
        for at in (self.at, self.versus):
            warnings += model.cautions(estimate, at, limits, self.mode)
        return warnings

    def review(self, model: LifeModel, estimate: Estimate, rows: Array, table: Array, infinite: float) -> list[str]:
        if not np.isfinite(table[:, 0]).all():
            life = "a median life" if self.p is None else "one of the lives"
            raise DataError(
                f"There is no acceleration factor: {life} is negative or infinite, or past the end of its profile."
            )
        return []


def log_ratio(axis: Link, stressed: Quantities, used: Quantities) -> Quantities:
    """The log of the life in use over the life under stress, from each on the `axis`."""
    return lambda thetas: np.log(axis.inverse(backend, used(thetas))) - np.log(axis.inverse(backend, stressed(thetas)))


def index(labels: pd.DataFrame, argument: str | None = None, values: ArrayLike = 0) -> pd.Index:
    """The conditions, and the values of any argument, that the rows of a prediction are for."""
    levels = [(name, np.repeat(labels[name].to_numpy(), np.size(values))) for name in labels.columns]
    if argument is not None:
        levels.append((argument, np.tile(values, len(labels))))
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays([level for _, level in levels], names=[name for name, _ in levels])
    return pd.Index(levels[0][1], name=levels[0][0]) if levels else labels.index
