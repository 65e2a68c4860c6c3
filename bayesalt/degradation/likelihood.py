"""The likelihood of each unit's readings given its rate, with its level effect integrated out.

That effect is normal and enters linearly, so the integral is exact for exact readings. Censored ones take Gauss-Hermite
nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

from bayesalt.degradation.readings import Censored, Lines, ReadingRows
from bayesalt.degradation.shapes import Drift, Wear
from bayesalt.life import backend
from bayesalt.life.backend import JUST_BELOW_ZERO, NEVER, Array, Backend, Tensor
from bayesalt.life.standard import HALF_LOG_2PI

# Each stands for an infinity or a zero that would leave no finite gradient.
_NO_BOUND = 1e8  # a normal score
_AT_START = -300.0  # a log exposure
_LEAST_DRIFT = 1e-100  # between two readings of a process


class GivenRate(NamedTuple):
    """For each unit: its log-likelihood, and the normal posterior of its level effect by its exact readings."""

    loglik: Tensor
    level: Tensor = 0.0
    level_sd: Tensor = 0.0


def curve_at(xp: Backend, drift: Drift, wear: Wear, y: Tensor, aged: Tensor) -> tuple[Tensor, Tensor]:
    """The value of a unit with no level effect, and the *lever*: the share of such an effect that would show in it."""
    value = wear.start + aged * drift.shape.progress(xp, y, wear.form)
    return value, 1.0 if drift.adds_level else drift.lever(xp, xp.where(aged > 0, y, _AT_START))


def _level_given_rate(drift: Drift, wear: Wear, z: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and the variance of the level effect."""
    if not drift.unit_level:
        return 0.0, 0.0
    if not drift.rate:
        return 0.0, wear.level_sigma**2
    return wear.correlation * wear.level_sigma * z, wear.level_sigma**2 * (1 - wear.correlation**2)


def _with_level(xp: Backend, wear: Wear, rows: ReadingRows, prior: tuple[Tensor, Tensor], *sums: Tensor) -> GivenRate:
    """Integrate out a level effect whose `prior` mean and variance are given.

    For levers b and residuals e at the prior's mean, `sums` are bᵀb, bᵀe, and the residual sum of squares of e on b.
    """
    (mean, variance), (size, cross, rest), noise = prior, sums, wear.noise**2
    total = noise + variance * size
    squares = rest / noise + cross**2 / xp.maximum(size, 1e-200) / total
    loglik = rows.log_slope - rows.count * (HALF_LOG_2PI + xp.log(wear.noise)) - (xp.log(total / noise) + squares) / 2
    return GivenRate(loglik, mean + variance * cross / total, xp.sqrt(variance * noise / total))


def log_chances(xp: Backend, wear: Wear, censored: Censored, given: GivenRate, value: Tensor, lever: Tensor) -> Tensor:
    """For each unit that has censored readings, and each node: the log of its weight times their chance there."""
    center = value + lever * (
        xp.take(given.level, censored.unit) + xp.take(given.level_sd, censored.unit) * censored.node
    )
    low = xp.where(censored.has_lower > 0, (censored.lower - center) / wear.noise, -_NO_BOUND)
    high = xp.where(censored.has_upper > 0, (censored.upper - center) / wear.noise, _NO_BOUND)
    above = low + high > 0  # so the difference is taken in the upper tail
    larger, smaller = xp.log_ndtr(xp.where(above, -low, high)), xp.log_ndtr(xp.where(above, -high, low))
    each = xp.maximum(larger + xp.log1mexp(xp.minimum(smaller - larger, JUST_BELOW_ZERO)), NEVER)
    return xp.fold(xp.sum_by(each, *censored.groups) + censored.log_weight, censored.nodes)


def curve_at_censored(
    xp: Backend, drift: Drift, wear: Wear, y: Tensor, rows: ReadingRows, z: Tensor
) -> tuple[Tensor, ...]:
    """`curve_at` for each censored reading, given the standardised rate effects z."""
    censored = rows.censored
    assert censored is not None
    y = xp.take(y, censored.point) + (wear.rate_sigma * xp.take(z, censored.unit) if drift.rate else 0.0)
    return curve_at(xp, drift, wear, y, xp.take(rows.aged, censored.reading))


def _with_censored(
    xp: Backend, drift: Drift, wear: Wear, y: Tensor, rows: ReadingRows, z: Tensor, given: GivenRate
) -> GivenRate:
    """Add the log chance of each unit's censored readings, given its exact ones."""
    if rows.censored is None:
        return given
    chance = xp.logsumexp(log_chances(xp, wear, rows.censored, given, *curve_at_censored(xp, drift, wear, y, rows, z)))
    padded = xp.join([chance, 0 * chance[..., :1]])
    return given._replace(loglik=given.loglik + xp.take(padded, rows.censored.place))


def increments(xp: Backend, values: Tensor, rows: ReadingRows) -> Tensor:
    """The change in `values` since the unit's previous reading, or since a value of 0 at time 0."""
    return values - rows.later * xp.take(values, rows.previous)


def _process_loglik(xp: Backend, drift: Drift, wear: Wear, y: Tensor, rows: ReadingRows, rate: Tensor) -> GivenRate:
    """The increments of a process are independent, and normal or gamma. A unit's log `rate` scales their means."""
    mean = increments(xp, xp.take(drift.shape.progress(xp, y, wear.form), rows.point), rows)
    if drift.rate:
        mean = mean * xp.take(drift.shape.progress(xp, rate, wear.form), rows.units.run)
    mean, step, scale = xp.maximum(mean, _LEAST_DRIFT), increments(xp, rows.value - wear.start, rows), wear.noise**2
    if drift.process == "wiener":
        variance = scale * mean
        each = -HALF_LOG_2PI - (xp.log(variance) + (step - mean) ** 2 / variance) / 2
    else:
        each = mean / scale * xp.log(step / scale) - xp.gammaln(mean / scale) - step / scale - xp.log(step)
    return GivenRate(xp.sum_by(each, *rows.units) + rows.log_slope)


def _about_lines(
    xp: Backend, drift: Drift, wear: Wear, lines: Lines, rows: ReadingRows, z: Tensor, ahead: Tensor
) -> GivenRate:
    """By the exact readings alone. Each unit's log exposure is `ahead` of that which has x as its progress."""
    moved, prior = drift.shape.progress(xp, ahead, wear.form), _level_given_rate(drift, wear, z)
    factor, offset = (moved, 0.0) if drift.has_power else (1.0, moved)
    gap = lines.mean_value - wear.start - offset - factor * lines.mean_x - prior[0]
    rest = lines.scatter + lines.spread * (factor - lines.slope) ** 2
    return _with_level(xp, wear, rows, prior, rows.count, rows.count * gap, rest)


def _about_curves(xp: Backend, drift: Drift, wear: Wear, y: Tensor, rows: ReadingRows, z: Tensor) -> GivenRate:
    """By the exact readings alone, where `y` is its own unit's log exposure at each."""
    (value, lever), prior = curve_at(xp, drift, wear, y, rows.aged), _level_given_rate(drift, wear, z)
    residual = rows.exact * (rows.value - value - lever * xp.take(prior[0], rows.units.run))
    if not drift.unit_level:
        squares = xp.sum_by(residual**2, *rows.units) / wear.noise**2
        return GivenRate(rows.log_slope - rows.count * (HALF_LOG_2PI + xp.log(wear.noise)) - squares / 2)
    size = rows.count if drift.adds_level else xp.sum_by(rows.exact * lever**2, *rows.units)
    cross = xp.sum_by(lever * residual, *rows.units)
    # Summed directly, since eᵀe - (bᵀe)²/bᵀb loses its digits where the noise is slight.
    rest = residual - rows.exact * lever * xp.take(cross / xp.maximum(size, 1e-200), rows.units.run)
    return _with_level(xp, wear, rows, prior, size, cross, xp.sum_by(rest**2, *rows.units))


def given_rates(xp: Backend, drift: Drift, wear: Wear, y: Tensor, rows: ReadingRows, z: Tensor) -> GivenRate:
    """Each unit's log-likelihood, given its standardised rate effect z.

    `y` is the median unit's log exposure at `rows.points`.
    """
    rate = wear.rate_sigma * z if drift.rate else 0.0
    if drift.process:
        return _process_loglik(xp, drift, wear, y, rows, rate)
    if rows.lines is not None:
        by_exact = _about_lines(xp, drift, wear, rows.lines, rows, z, xp.take(y, rows.last_point) + rate)
    else:
        by_exact = _about_curves(xp, drift, wear, xp.take(y, rows.point) + xp.take(rate, rows.units.run), rows, z)
    return _with_censored(xp, drift, wear, y, rows, z, by_exact)


def is_straight(drift: Drift) -> bool:
    """Is every unit's curve, whatever its rate, a linear function of the median unit's progress?"""
    return drift.process is None and not drift.saturates


def by_rate(drift: Drift, wear: Wear, y: Array, rows: ReadingRows) -> Callable[[Array], GivenRate]:
    """`given_rates` as a function of z, in NumPy. If `is_straight`, the readings are summed once for all rates."""
    if rows.lines is not None or not is_straight(drift):
        return lambda z: given_rates(backend, drift, wear, y, rows, z)
    lines = Lines.through(rows, rows.aged * backend.take(drift.shape.progress(backend, y, wear.form), rows.point))

    def given(z: Array) -> GivenRate:
        by_exact = _about_lines(backend, drift, wear, lines, rows, z, wear.rate_sigma * z)
        return _with_censored(backend, drift, wear, y, rows, z, by_exact)

    return given
