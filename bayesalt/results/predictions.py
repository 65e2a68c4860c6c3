"""Quantities of life at given conditions, with their uncertainty, in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.data.conditions import Conditions
from bayesalt.data.paths import describe
from bayesalt.errors import DataError
from bayesalt.life import backend, support
from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import MEAN_COST, Lifetimes
from bayesalt.life.links import LOG, LOGIT, Link
from bayesalt.life.problem import Estimate, Problem, in_batches
from bayesalt.life.structure import Life
from bayesalt.messages import Notice
from bayesalt.results.ageing import Ageing
from bayesalt.results.uncertainty import Limits, Quantities, summarise
from bayesalt.sizes import require_within

LOST_LIMIT = "A profile-likelihood limit could not be found, and is left blank. Use the posterior."
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Measure:
    """A quantity of life. `function` takes (lifetimes, path, value) and answers on the scale of `link`."""

    name: str
    function: Callable[[Lifetimes, Array, Array], Array]
    link: Link | None = None  # None for a time, which takes the family's axis
    argument: str | None = None  # "p" is a probability; any other is an age
    cost: int = 1
    lookahead: float = 0.0  # how far past its argument it reads


def _log_hazard(lives: Lifetimes, path: Array, time: Array) -> Array:
    """At time 0 it is the limit from above, which may be 0, finite or infinite."""
    if lives.life.axis.low < 0 or time.all():
        return lives.log_hazard(path, time)
    nearer, near = (lives.log_hazard(path, np.where(time > 0, time, tiny)) for tiny in (1e-200, 1e-100))
    return np.where(np.abs(nearer - near) > 1e-9, np.sign(nearer - near) * np.inf, near)


QUANTILE = Measure(
    "quantile", lambda lives, path, p: lives.life.axis.forward(lives.quantile(path, -np.log1p(-p))), argument="p"
)
RELIABILITY = Measure(
    "reliability", lambda lives, path, t: lives.log_sf(path, t) - lives.log_cdf(path, t), LOGIT, "time"
)
FAILED = Measure(
    "fraction failed", lambda lives, path, t: lives.log_cdf(path, t) - lives.log_sf(path, t), LOGIT, "time"
)
HAZARD = Measure("hazard", _log_hazard, LOG, "time")
MEAN = Measure("mean life", lambda lives, path, _: lives.life.axis.forward(lives.mean(path)), cost=MEAN_COST)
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
    cost = (len(path) * measure.cost + len(used) * schedule.width) * schedule.cost

    def evaluate(theta: Array) -> Array:
        values = measure.function(Lifetimes(life, theta, schedule, mode), own, value)
        return np.broadcast_to(values, (len(theta), len(path)))

    return lambda theta: in_batches(evaluate, theta, cost)


def degrees_of_freedom(life: Life, at: Conditions) -> float:
    """A new lot's interval rests on the spread of the few lots seen."""
    return life.lots - 1.0 if at.paths.lot is not None and (at.paths.lot == life.lots).any() else np.inf


def _in_leaps(problem: Problem, estimate: Estimate, at: Conditions) -> bool:
    """Are these large-sample limits under a profile? An estimate at the corner of a bound has none."""
    return at.paths.varies and estimate.root is not None and not (estimate.irregular and support.is_bounded(problem))


def summarise_at(
    problem: Problem,
    estimate: Estimate,
    measure: Measure,
    at: Conditions,
    path: Array,
    own: Quantities,
    limits: Limits,
    mode: int | None = None,
) -> Array:
    """Estimate, se and limits of `own`, which is the measure on each of these paths."""
    df = degrees_of_freedom(problem.life, at)
    stepwise = measure is QUANTILE or (measure is FITTED and limits.interval != "profile")
    if stepwise and _in_leaps(problem, estimate, at):
        return Ageing(problem, estimate, at.schedule, path, mode).summarise(own, limits, df)
    return summarise(problem, estimate, own, measure.link or problem.life.axis, limits, df)


def medians(
    problem: Problem, estimate: Estimate, at: Conditions, path: Array, limits: Limits, mode: int | None
) -> Quantities:
    """The log median life on each of these paths, in a form whose limits hold under changing stress too."""
    median = Measure("median", lambda lives, path, _: lives.life.axis.forward(lives.median(path)))
    own, axis = quantities(problem.life, median, at, path, 0 * path, mode), problem.life.axis
    if _in_leaps(problem, estimate, at):
        if limits.interval == "profile":
            raise DataError("interval='profile' and a stress profile cannot be combined here. Use the posterior.")
        own = Ageing(problem, estimate, at.schedule, path, mode).smoothed(own)
    return lambda theta: np.log(axis.inverse(backend, own(theta)))


def predict(
    problem: Problem,
    estimate: Estimate,
    measure: Measure,
    at: Conditions,
    values: Array,
    limits: Limits,
    mode: int | None = None,
) -> tuple[Array, list[str]]:
    """A row for each condition and, within it, each value; and what must be said of them."""
    life = problem.life
    require_within("predictions in one table", len(at) * len(values), "Ask for fewer at a time.")
    if life.lots and limits.interval == "profile":
        raise DataError("interval='profile' and groups= cannot be combined in a prediction. Use the posterior.")
    distinct, repeats = np.unique(at.path, return_inverse=True)
    path, value = np.repeat(distinct, len(values)), np.tile(values, len(distinct))
    horizon = at.schedule.horizon[path]
    if measure.argument not in (None, "p") and (late := value + measure.lookahead > horizon * (1 + 1e-12)).any():
        raise DataError(
            f"The time {value[late][0] + measure.lookahead:g} is past the end of the profile, "
            f"at {horizon[late][0]:g}. {EXTEND}"
        )
    size = (
        1
        if limits.interval == "profile"
        else max(1, _VALUES_AT_ONCE // (estimate.draws[..., 0].size if estimate.draws is not None else 50))
    )
    rows, notes, chance = [], [], measure.argument == "time" and measure.link is not None and measure.link.high == 1
    for start in range(0, len(path), size):
        part = slice(start, start + size)
        own = quantities(life, measure, at, path[part], value[part], mode)
        rows.append(summarise_at(problem, estimate, measure, at, path[part], own, limits, mode))
        if life.defective and chance and limits.kind(estimate) == "Wald":
            final = quantities(life, measure, at, path[part], np.full(len(path[part]), np.inf), mode)
            _keep_short_of(summarise_at(problem, estimate, measure, at, path[part], final, limits, mode), rows[-1])
        if measure.cost > 1 or (measure is QUANTILE and (life.defective or np.isfinite(horizon).any())):
            notes += _infinite(life, estimate, own, rows[-1], measure, limits)
    table = np.concatenate(rows)
    if measure.link is None and (beyond := np.isinf(table[:, 0]) & np.isfinite(horizon)).any() and not life.defective:
        message = f"The {measure.name} is not reached by the end of the profile, at {horizon[beyond][0]:g}. {EXTEND}"
        if measure is not FITTED:
            raise DataError(message)
        table[beyond], notes = np.nan, [*notes, message]
    if limits.interval == "profile" and np.isnan(table[:, 2:]).any():
        notes.append(LOST_LIMIT)
    return table.reshape(len(distinct), -1, 4)[repeats].reshape(-1, 4), [
        *at.warnings,
        *notes,
        *negative_lives(life, estimate, at),
    ]


EXTEND = "Extend it, end its last segment at inf, or repeat it with ba.repeat."


def _keep_short_of(final: Array, rows: Array) -> None:
    """A probability moves one way in time, so its limit on that side cannot pass that of its final value."""
    falling, rising = rows[:, 0] > final[:, 0], rows[:, 0] < final[:, 0]
    rows[:, 2] = np.where(falling & (rows[:, 2] < final[:, 2]), final[:, 2], rows[:, 2])
    rows[:, 3] = np.where(rising & (rows[:, 3] > final[:, 3]), final[:, 3], rows[:, 3])


def _infinite(
    life: Life, estimate: Estimate, own: Quantities, rows: Array, measure: Measure, limits: Limits
) -> list[str]:
    """Say where a quantity is infinite, or nearly; a Wald interval that reaches such parameters loses its upper
    limit.
    """
    cause = "only a fraction of the units can fail" if life.defective else "the tail of life is too heavy"
    if np.isinf(rows[:, 0]).any():
        return [f"The {measure.name} is infinite: {cause}. Report an early quantile instead."]
    if estimate.draws is not None and np.isinf(rows[:, 1]).any():
        share = np.isinf(own(estimate.draws.reshape(-1, len(estimate.theta)))).mean(axis=0).max()
        return [f"The {measure.name} is infinite, or past the end of the profile, in {100 * share:.2g}% of the draws."]
    if estimate.root is not None and limits.interval != "profile":
        spread = np.linalg.norm(estimate.root, axis=1)
        steps = (
            -special.ndtri(limits.outside) * (estimate.root @ estimate.root.T)[spread > 0] / spread[spread > 0, None]
        )
        open_ended = np.isinf(own(np.vstack([estimate.theta, estimate.theta + steps, estimate.theta - steps]))).any(
            axis=0
        )
        if open_ended.any():
            rows[open_ended, 3] = (measure.link or life.axis).high
            return [
                f"The {measure.name} has no upper limit: within the parameters' own limits it is infinite, "
                "or past the end of the profile."
            ]
    return []


def negative_lives(life: Life, estimate: Estimate, at: Conditions) -> list[Notice]:
    if life.axis.low == 0:
        return []
    with backend.quiet():
        share = np.exp(Lifetimes(life, estimate.theta, at.schedule).log_cdf(at.path, np.zeros(len(at))))
    if not share.max() > 0.01:
        return []
    where = describe(at.paths.condition(at.path[share.argmax()]))
    cause = f"The {life.modes[0].family.name} fit gives {share.max():.0%} of units a negative life ({where})."
    return [Notice("negative-lives", cause, "Consider 'weibull' or 'lognormal'.")]


def index(at: Conditions, measure: Measure, values: Array) -> pd.Index:
    """The conditions, and the values, that the rows of a prediction are for."""
    levels = [(name, np.repeat(at.labels[name].to_numpy(), len(values))) for name in at.labels.columns]
    if measure.argument is not None:
        levels.append((measure.argument, np.tile(values, len(at))))
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays([level for _, level in levels], names=[name for name, _ in levels])
    return pd.Index(levels[0][1], name=levels[0][0]) if levels else at.labels.index
