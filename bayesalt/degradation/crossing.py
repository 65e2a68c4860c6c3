"""The distribution of the time at which a unit first crosses the threshold, in y: the median unit's log exposure.

With one random effect it has a closed form. With two, or a process with a random rate, one effect is integrated out by
quadrature. The functions at the end do the same in PyTensor, with a fixed rule and for curves that are a power of the
exposure. Only a prior on a life needs those.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.degradation.shapes import Drift, Wear
from bayesalt.life import backend
from bayesalt.life.backend import NEVER, Array, Backend, Tensor
from bayesalt.life.standard import HALF_LOG_2PI

LEAST_SPREAD = 1e-9  # stands in for a spread of 0, in log life or as a share of the distance to the threshold
ENDS = 1e5  # a y that stands for time 0, or for ever
_REACH = 8.5  # standard deviations of an effect, past which lie 1e-17 of the units
# The trapezoid rule on a normal weight times Φ(steepness·x) errs by exp(-2π²/(step²·(1 + steepness²))): here 1e-12.
_STEP = 0.85
_NODES = (33, 49, 65, 97, 129, 257, 513, 1025, 4097)
_AS_A_STEP = 500.0  # a steeper integrand is taken as a step. Here that, and the finest rule, are both good to 1e-5
# A grid of the effect, between whose points such a step is sought.
_CELLS = np.concatenate([[-38.0], np.linspace(-9, 9, 37), [38.0]])
_ENTRIES_AT_ONCE = 200_000  # arrays of this size stay near the processor's cache
_TRUSTED_SCORE = 7.0  # a quantile with a larger normal score is extrapolated along a line on normal paper
_MOST_STEPS = 100  # of Newton's method, which is enough for halving alone
_SOLVED = 1e-6  # an error in normal score at which Newton's method stops; its last step leaves the square of that
_STALLED = 1e-12  # a step in y this small is rounding error
_HALVINGS = 45  # of a cell of _CELLS, which leave a root good to 1e-12


class Tails(NamedTuple):
    """The shares that have crossed and that have not, and the density in y."""

    crossed: Array
    left: Array
    density: Array


def normal_density(x: Array) -> Array:
    return np.exp(-0.5 * x * x - HALF_LOG_2PI)


def _normal(score: Array, slope: Array) -> Tails:
    """The tails where the share that has crossed is Φ(score), and `slope` is the score's derivative in y."""
    smaller = special.ndtr(-np.abs(score))
    crossed = np.where(score < 0, smaller, 1 - smaller)
    return Tails(crossed, np.where(score < 0, 1 - smaller, smaller), np.nan_to_num(normal_density(score) * slope))


def _pick(wear: Wear, index: object) -> Wear:
    return Wear(*(part[index] for part in wear))


def flattened(y: Tensor, wear: Wear) -> tuple[tuple[int, ...], Array, Wear]:
    """The shape to which y and the parameters broadcast, and each of them as a vector."""
    y, *parts = np.broadcast_arrays(y, *wear)
    return y.shape, y.ravel(), Wear(*(part.ravel() for part in parts))


def _spreads(wear: Wear) -> tuple[Array, Array]:
    """The standard deviations of the rate and the level effects, kept above zero."""
    least = LEAST_SPREAD * np.maximum(np.abs(wear.distance), 1e-100)
    return np.maximum(wear.rate_sigma, LEAST_SPREAD), np.maximum(wear.level_sigma, least)


def _one_effect(drift: Drift, y: Array, wear: Wear) -> tuple[Array, Array]:
    """The normal score of the share that has crossed, and its slope."""
    rate_sigma, level_sigma = _spreads(wear)
    if drift.level is None:
        return (y - drift.crossing(backend, 0.0, wear)) / rate_sigma, 1 / rate_sigma
    needed, fall = drift.needed(y, wear)
    return -needed / level_sigma, fall / level_sigma


def first_passage(process: str, mean: Array, distance: Array, noise: Array) -> Tails:
    """First passage over `distance` of a Wiener or gamma process whose mean drift so far is `mean`.

    The first is inverse Gaussian in the mean drift, and the second an incomplete gamma function. The density is in log
    `mean`.
    """
    if process == "wiener":
        spread = noise * np.sqrt(mean)
        direct = _normal((mean - distance) / spread, distance / spread)
        returned = np.exp(2 * distance / noise**2 + special.log_ndtr(-(mean + distance) / spread))
        returned = np.minimum(np.nan_to_num(returned), direct.left)
        return Tails(direct.crossed + returned, direct.left - returned, direct.density)
    shape, level = np.broadcast_arrays(np.maximum(mean / noise**2, 1e-300), distance / noise**2)
    early, step = shape < level, 1e-4 / np.sqrt(np.maximum(shape, 1.0))

    def smaller(shape: Array) -> Array:
        tail = np.empty(shape.shape)
        tail[early] = special.gammaincc(shape[early], level[early])
        tail[~early] = special.gammainc(shape[~early], level[~early])
        return tail

    before, after = smaller(shape * np.exp(-step)), smaller(shape * np.exp(step))
    tail = np.sqrt(before) * np.sqrt(after)  # the log of a tail is nearly straight, so this is good to 1e-8
    return Tails(np.where(early, tail, 1 - tail), np.where(early, 1 - tail, tail), np.abs(after - before) / (2 * step))


def _process(drift: Drift, y: Array, wear: Wear, x: Array | float = 0.0) -> Tails:
    """The first passage of a process, for units whose standardised rate effect is x."""
    mean = drift.shape.progress(backend, y + wear.rate_sigma * x, wear.form)
    passage = first_passage(str(drift.process), mean, wear.distance, wear.noise)
    return passage._replace(density=passage.density * wear.form)


def _conditional_sd(wear: Wear) -> Array:
    """The standard deviation of one standardised effect, given the other."""
    return np.sqrt(np.maximum(1 - wear.correlation**2, 0.0))


def _given_rate(drift: Drift, y: Array, wear: Wear, x: Array) -> Tails:
    """The tails for units whose standardised rate effect is x."""
    rate_sigma, level_sigma = _spreads(wear)
    needed, fall = drift.needed(y + rate_sigma * x, wear)
    return _normal(
        (wear.correlation * x - needed / level_sigma) / _conditional_sd(wear),
        fall / level_sigma / _conditional_sd(wear),
    )


def _given_level(drift: Drift, y: Array, wear: Wear, x: Array) -> Tails:
    """The tails for units whose standardised level effect is x."""
    rate_sigma, level_sigma = _spreads(wear)
    late = (y - drift.crossing(backend, level_sigma * x, wear)) / rate_sigma
    return _normal((late + wear.correlation * x) / _conditional_sd(wear), 1 / rate_sigma / _conditional_sd(wear))


def _averaged(given: Callable[[Array, Wear, Array], Tails], y: Array, wear: Wear, steepness: Array) -> Array:
    """The rows of `Tails`, averaged over a standard normal x, with as many nodes as each entry needs."""
    wanted = 1 + 2 * _REACH / _STEP * np.hypot(1.0, np.nan_to_num(steepness))
    rule, averages = np.searchsorted(_NODES[:-1], wanted), np.empty((3, len(y)))
    for number in np.unique(rule):
        x, entries = np.linspace(-_REACH, _REACH, _NODES[number]), np.flatnonzero(rule == number)
        weight = normal_density(x) / normal_density(x).sum()
        for part in np.array_split(entries, 1 + len(entries) * len(x) // _ENTRIES_AT_ONCE):
            averages[:, part] = [rows @ weight for rows in given(y[part, None], _pick(wear, (part, None)), x)]
    return averages


def _normal_mass(low: Array, high: Array) -> Array:
    """The standard normal probability between two points on the same side of 0."""
    return np.abs(special.ndtr(-np.abs(low)) - special.ndtr(-np.abs(high)))


def _fully_correlated(drift: Drift, y: Array, wear: Wear) -> Array:
    """The rows of `Tails` where one effect fixes the other, so that roots in it bound the units that crossed."""

    def ahead(x: Array, y: Array, wear: Wear) -> tuple[Array, Array]:
        rate_sigma, level_sigma = _spreads(wear)
        needed, fall = drift.needed(y + rate_sigma * x, wear)
        return level_sigma * wear.correlation * x - needed, fall

    past = ahead(_CELLS, y[:, None], _pick(wear, np.s_[:, None]))[0] > 0
    whole = _normal_mass(_CELLS[:-1], _CELLS[1:])
    tails = np.array([(past[:, :-1] & past[:, 1:]) @ whole, ~(past[:, :-1] | past[:, 1:]) @ whole, 0 * y])
    entry, cell = np.nonzero(past[:, :-1] != past[:, 1:])
    wear_at_root, began, root, step = _pick(wear, entry), past[entry, cell], _CELLS[cell], np.diff(_CELLS)[cell]
    for _ in range(_HALVINGS):
        step = step / 2
        root = np.where((ahead(root + step, y[entry], wear_at_root)[0] > 0) == began, root + step, root)
    before, after = _normal_mass(_CELLS[cell], root), _normal_mass(root, _CELLS[cell + 1])
    (rate_sigma, level_sigma), fall = _spreads(wear_at_root), ahead(root, y[entry], wear_at_root)[1]
    density = normal_density(root) * fall / np.abs(level_sigma * wear_at_root.correlation + rate_sigma * fall)
    parts = np.where(began, before, after), np.where(began, after, before), density
    return tails + [np.bincount(entry, part, len(y)) for part in parts]


def _two_effects(drift: Drift, y: Array, wear: Wear) -> Array:
    """Quadrature on the effect that moves life less; the other, given that one, is normal."""
    rate_sigma, level_sigma = _spreads(wear)
    at = drift.crossing(backend, np.array([[-_REACH], [-3.0], [0.0], [3.0], [_REACH]]) * level_sigma, wear)
    ratio = drift.needed(at, wear)[1] * rate_sigma / level_sigma  # how many times as far the rate moves life
    over_rate = np.where(np.isfinite(at), np.abs(ratio + wear.correlation), 1.0).max(axis=0) / _conditional_sd(wear)
    # Some level effects never cross, or have from the start, and no rule follows the integrand to such an end.
    over_level = np.where(np.isfinite(at), np.abs(1 / ratio + wear.correlation), np.inf).max(axis=0) / _conditional_sd(
        wear
    )
    smooth, tails = np.fmin(over_rate, over_level) < _AS_A_STEP, np.empty((3, len(y)))
    by_level = over_level < over_rate
    for rows, given, steepness in ((by_level, _given_level, over_level), (~by_level, _given_rate, over_rate)):
        if (chosen := rows & smooth).any():
            tails[:, chosen] = _averaged(partial(given, drift), y[chosen], _pick(wear, chosen), steepness[chosen])
    if not smooth.all():
        tails[:, ~smooth] = _fully_correlated(drift, y[~smooth], _pick(wear, ~smooth))
    return tails


def _width(wear: Wear) -> Array:
    """Roughly, the standard deviation of y at a process's first passage."""
    return np.minimum(wear.noise / np.sqrt(np.abs(wear.distance)), 1.0) / wear.form


def has_closed_form(drift: Drift) -> bool:
    """Is there no process, and at most one random effect?"""
    return drift.process is None and not (drift.rate and drift.level)


def past_threshold(drift: Drift, y: Array, wear: Wear) -> Tails:
    """For vectors: the units whose curve is past the threshold at y or, for a process, has been."""
    if has_closed_form(drift):
        return _normal(*_one_effect(drift, y, wear))
    if drift.process is None:
        return Tails(*_two_effects(drift, y, wear))
    if not drift.rate:
        return _process(drift, y, wear)
    return Tails(*_averaged(partial(_process, drift), y, wear, wear.rate_sigma / _width(wear)))


def past_value(drift: Drift, y: Array, wear: Wear) -> Tails:
    """As `past_threshold`, less the units of a Wiener process that have come back. Ignore its density."""

    def given(y: Array, wear: Wear, x: Array) -> Tails:
        mean = drift.shape.progress(backend, y + wear.rate_sigma * x, wear.form)
        return _normal((mean - wear.distance) / (wear.noise * np.sqrt(mean)), 0 * mean)

    if drift.process != "wiener":
        return past_threshold(drift, y, wear)
    return Tails(*_averaged(given, y, wear, wear.rate_sigma / _width(wear)))


def _first_crossing(drift: Drift, y: Tensor, wear: Wear) -> Array:
    """The y at which `past_threshold` counts all that have crossed by y, even those that then settled short of it."""
    y = np.clip(y, -ENDS, ENDS)
    if drift.adds_level:
        return y
    # If such curves move away from the threshold, those that ever cross are those that have at time 0.
    recedes = wear.form < wear.distance if drift.level == "start" else wear.distance <= 0
    return np.where(recedes, -ENDS, y)


def log_tails(drift: Drift, y: Tensor, wear: Wear) -> tuple[Array, Array, Array]:
    """log F, log S and the log density in y."""
    with backend.quiet():
        moving = _first_crossing(drift, y, wear)
        if has_closed_form(drift):
            score, slope = _one_effect(drift, moving, wear)
            log_density = np.log(np.maximum(slope, 0.0)) - 0.5 * score * score - HALF_LOG_2PI
            return special.log_ndtr(score), special.log_ndtr(-score), np.nan_to_num(log_density, nan=-np.inf)
        shape, flat, wear = flattened(moving, wear)
        crossed, left, density = (part.reshape(shape) for part in past_threshold(drift, flat, wear))
        early = crossed < 0.5
        log_cdf = np.where(early, np.log(crossed), np.log1p(-left))
        return log_cdf, np.where(early, np.log1p(-crossed), np.log(left)), np.log(np.maximum(density, 0.0))


def closed_quantile(xp: Backend, drift: Drift, score: Tensor, wear: Wear) -> Tensor:
    """The y by which a share with this normal score has crossed, where `has_closed_form`."""
    if drift.level is None:
        return drift.crossing(xp, 0.0, wear) + wear.rate_sigma * score
    return drift.crossing(xp, -wear.level_sigma * score, wear)


def normal_score(tails: Tails) -> Array:
    """The z for which Φ(z) has crossed, from the smaller tail."""
    return np.where(tails.crossed < 0.5, special.ndtri(tails.crossed), -special.ndtri(tails.left))


def quantile(drift: Drift, score: Tensor, wear: Wear) -> Array:
    """The y by which a share with this normal score has crossed: -inf if it has at time 0, and inf if it never does."""
    with backend.quiet():
        if has_closed_form(drift):
            return closed_quantile(backend, drift, score, wear)
        shape, score, wear = flattened(score, wear)
        # The share that has crossed at time 0, and that ever does, are those of the level effect alone.
        y = drift.crossing(backend, -wear.level_sigma * score, wear) + 0 * wear.rate_sigma
        y = np.where(np.isfinite(score), y, score)
        finite = np.flatnonzero(np.isfinite(y))
        y[finite] = _solved(drift, score[finite], _pick(wear, finite), y[finite])
        return y.reshape(shape)


def _solved(drift: Drift, score: Array, wear: Wear, alone: Array) -> Array:
    """Newton's method on normal paper, in a bracket. `alone` is each quantile by the level effect alone."""
    middle = drift.crossing(backend, 0.0, wear)
    middle, target = np.where(np.isfinite(middle), middle, alone), np.clip(score, -_TRUSTED_SCORE, _TRUSTED_SCORE)
    far = (score != target) & np.isfinite(drift.crossing(backend, -wear.level_sigma * target, wear))
    target = np.where(far, target, score)
    # The search starts where the two sources of spread would put the quantile if each were normal in y.
    if drift.process:
        other = _width(wear) * target
    else:
        other = drift.crossing(backend, -wear.level_sigma * target, wear) - middle
    y = middle + np.sign(target) * np.hypot(other, wear.rate_sigma * target)
    low, high, slope = np.full(len(y), -np.inf), np.full(len(y), np.inf), np.ones(len(y))
    unsolved, stride = np.arange(len(y)), 0.1 + np.abs(y - middle)
    for _ in range(_MOST_STEPS):
        if not len(unsolved):
            break
        here = y[unsolved]
        tails = past_threshold(drift, here, _pick(wear, unsolved))
        miss = (reached := normal_score(tails)) - target[unsolved]
        slope[unsolved] = tails.density / normal_density(reached)
        low[unsolved], high[unsolved] = (
            np.where(miss < 0, here, low[unsolved]),
            np.where(miss < 0, high[unsolved], here),
        )
        ahead = here - np.clip(miss / slope[unsolved], -stride[unsolved], stride[unsolved])
        trusted = (ahead >= low[unsolved]) & (ahead <= high[unsolved])
        halved = np.clip((low[unsolved] + high[unsolved]) / 2, here - stride[unsolved], here + stride[unsolved])
        y[unsolved] = np.where(trusted, ahead, halved)
        stride[unsolved] = np.where(
            np.isinf(high[unsolved] - low[unsolved]), 2 * stride[unsolved], (high[unsolved] - low[unsolved]) / 2
        )
        unsolved = unsolved[~(np.abs(miss) < _SOLVED) & (np.abs(y[unsolved] - here) > _STALLED)]
    return np.where(far, y + (score - target) / np.where(slope > 0, slope, 1.0), y)


def mean_exposure(drift: Drift, wear: Wear) -> Array:
    """The mean of exp(y) at the first crossing."""
    shape, _, wear = flattened(0.0, wear)
    wear = _pick(wear, np.s_[:, None])
    with backend.quiet():
        if drift.process:  # nodes that crowd at the middle of the passage, and reach far into both tails
            t = np.linspace(-4.5, 4.5, 91)
            y = drift.crossing(backend, 0.0, wear) + _width(wear) * np.sinh(t)
            weight, rest = np.cosh(t) * _process(drift, y, wear).density, 1.0
        else:  # many, since the integrand has a corner where units start at the threshold
            x = np.linspace(-_REACH, _REACH, 513) if drift.level else np.zeros(1)
            y = drift.crossing(backend, wear.level_sigma * x, wear) - wear.rate_sigma * wear.correlation * x
            weight, rest = normal_density(x) + 0 * wear.form, 1 - wear.correlation**2
        lives = np.where(weight > 0, weight * np.exp(y + rest * wear.rate_sigma**2 / 2), 0.0)
        return (lives.sum(axis=1) / weight.sum(axis=1)).reshape(shape)


# The same in PyTensor

# With so many nodes the rule is good to 1e-6 up to a steepness of 7: for two effects, to a correlation of 0.96.
_X = np.linspace(-7.5, 7.5, 129)
_LOG_WEIGHT = -(_X**2) / 2 - np.log(np.exp(-(_X**2) / 2).sum())
_LEAST = 1e-12  # of the distance, for what is left of it; and of a variance
_FARTHEST = 1e6  # a normal score
_MOST_LOG = 100.0


def _mean_drift(xp: Backend, y: Tensor, wear: Wear) -> Tensor:
    return xp.exp(xp.maximum(xp.minimum(wear.form * y, _MOST_LOG), -_MOST_LOG))


def _symbolic_two_effects(xp: Backend, y: Tensor, wear: Wear) -> Tensor:
    """The normal score of having crossed, at each node of the effect that moves life less."""
    left = xp.maximum(wear.distance - wear.level_sigma * _X, _LEAST * wear.level_sigma)
    given_level = xp.where(
        left > _LEAST * wear.level_sigma, (y - xp.log(left) / wear.form) / wear.rate_sigma, _FARTHEST
    )
    given_rate = (_mean_drift(xp, y + wear.rate_sigma * _X, wear) - wear.distance) / wear.level_sigma
    rate_leads = wear.form * wear.distance * wear.rate_sigma > wear.level_sigma
    score = xp.where(rate_leads, given_level, given_rate) + wear.correlation * _X
    return xp.maximum(xp.minimum(score / xp.sqrt(xp.maximum(1 - wear.correlation**2, _LEAST)), _FARTHEST), -_FARTHEST)


def _symbolic_process(xp: Backend, drift: Drift, y: Tensor, wear: Wear) -> Tensor:
    mean, scale = _mean_drift(xp, y, wear), wear.noise**2
    if drift.process == "gamma":
        return xp.log_gamma_tail(xp.minimum(mean / scale, 1e8), xp.log(wear.distance / scale), 1.0)
    spread = xp.sqrt(scale * mean)
    direct = xp.log_ndtr((mean - wear.distance) / spread)
    returned = 2 * wear.distance / scale + xp.log_ndtr(-(mean + wear.distance) / spread)
    return xp.logaddexp(direct, returned)


def symbolic_log_cdf(xp: Backend, drift: Drift, y: Tensor, wear: Wear) -> Tensor:
    """For a vector y: the log of the share that has crossed."""
    if not drift.rate:
        return _symbolic_process(xp, drift, y, wear)
    if drift.process:
        each = _symbolic_process(xp, drift, xp.unfold(y[:, None] + wear.rate_sigma * _X), wear)
    else:
        each = xp.log_ndtr(xp.unfold(_symbolic_two_effects(xp, y[:, None], wear)))
    return xp.logsumexp(xp.fold(xp.maximum(each, NEVER), len(_X)) + _LOG_WEIGHT)
