"""The NumPy primitives in which every formula is written. `bayes.backend` has the same ones for PyTensor.

A formula takes one of these two modules as its first argument, `xp`, and so is written once for both.

In NumPy a parameter may carry leading axes, with an entry for each draw, and rows lie along the last axis.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesalt.life import kernels

Array: TypeAlias = NDArray[Any]
Tensor: TypeAlias = Any  # a NumPy array or a PyTensor variable
Backend: TypeAlias = Any  # this module or its twin

NEVER = -1e300  # log 0 where -inf would spoil a gradient
JUST_BELOW_ZERO = -1e-300  # caps the argument of log1mexp, which rounding could take to 0 or past it
_ENTRIES_AT_ONCE = 400_000  # arrays of this size stay near the processor's cache
_UNDERFLOW = 1e-280  # a smaller probability is near the end of floating point, where SciPy's loses its digits

exp, log, log1p, expm1, sqrt = np.exp, np.log, np.log1p, np.expm1, np.sqrt
where, minimum, maximum, logaddexp = np.where, np.minimum, np.maximum, np.logaddexp
gammaln, expit, log_ndtr = special.gammaln, special.expit, special.log_ndtr


def quiet() -> np.errstate:
    """Overflow to infinity is an answer in log space, and the unused branch of a `where` may hold anything."""
    return np.errstate(all="ignore")


def without_gradient(x: Array) -> Array:
    return x


def softplus(x: Tensor) -> Array:
    """log(1 + exp(x)), without overflow."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def log1mexp(x: Tensor) -> Array:
    """log(1 - exp(x)) for x <= 0, switching between two forms at -log 2 (Mächler, 2012)."""
    return np.where(x > -0.693, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _log_tail(tail: Array, other: Array, kernel: Callable[..., float], *arguments: Tensor) -> Array:
    """The log of a probability, from its complement where that is smaller and from `kernel` where it underflows."""
    result = np.where(other < 0.5, np.log1p(-other), np.log(tail))
    lost = tail < _UNDERFLOW
    if lost.any():
        columns = [np.broadcast_to(argument, lost.shape)[lost].tolist() for argument in arguments]
        result[lost] = [kernel(*row) for row in zip(*columns, strict=True)]
    return result


def log_gamma_tail(a: Tensor, log_x: Tensor, upper: Tensor) -> Array:
    """Log of the regularised incomplete gamma function: the upper tail if `upper` is 1, else the lower."""
    x = np.exp(log_x)
    vanished = log_x < -700  # x is lost, though x to a small power a is not
    below = np.where(vanished, np.exp(a * log_x - gammaln(a + 1)), special.gammainc(a, x))
    above = np.where(vanished, 1 - below, special.gammaincc(a, x))
    tails = np.where(upper, above, below), np.where(upper, below, above)
    return _log_tail(*tails, kernels.log_gamma_tail, a, log_x, upper)


def exprel2(v: Tensor) -> Array:
    """2·(exp(v) - 1 - v)/v², which is 1 at 0. It is held short of overflow."""
    v = np.minimum(v, 300.0)
    series = 1 + v * (1 / 3 + v * (1 / 12 + v * (1 / 60 + v * (1 / 360 + v / 2520))))
    return np.where(v * v < 1e-4, series, 2 * (np.expm1(v) - v) / (v * v))


def saddle_point_score(q: Tensor, w: Tensor) -> Array:
    """Barndorff-Nielsen's r*. For a small q, the standard generalized gamma has F(w) nearly Φ(r*)."""
    v = np.minimum(q * w, 300.0)
    ratio = np.sqrt(exprel2(v))  # of the signed root of the deviance to w
    correction = np.where(v * v < 1e-4, 1 / 3 + v * (1 / 36 - v / 1620), np.log(np.expm1(v) / (v * ratio)) / v)
    return w * ratio + q * correction / ratio


def log_generalized_gamma_tail(q: Tensor, w: Tensor, upper: Tensor) -> Array:
    """log S if `upper` is 1, else log F, of log(q²·G)/q at w, where G is gamma with shape 1/q²."""
    near = np.abs(q) < kernels.NEAR_LOGNORMAL
    far_q = np.where(near, 1.0, q)
    k = 1 / (far_q * far_q)
    exact = log_gamma_tail(k, np.log(k) + far_q * w, np.where(far_q > 0, upper, 1 - upper))
    return np.where(near, log_ndtr((1 - 2 * upper) * saddle_point_score(q, w)), exact) if near.any() else exact


def log_beta_tail(a: Tensor, b: Tensor, logit_x: Tensor) -> Array:
    """Log of the regularised incomplete beta function I(x; a, b)."""
    tails = special.betainc(a, b, expit(logit_x)), special.betainc(b, a, expit(-logit_x))
    return _log_tail(*tails, kernels.log_beta_tail, a, b, logit_x)


def log_wald_tail(shape: Tensor, half: Tensor, upper: Tensor) -> Array:
    """log S if `upper` is 1, else log F, of an inverse Gaussian with mean 1 at the time exp(2·half).

    With M for the Mills ratio, F = Φ(a)·(1 + M(b)/M(-a)) and S = Φ(-a)·(1 - M(b)/M(a)), in which nothing overflows.
    """
    root = np.sqrt(shape)
    a, b, middle = 2 * root * np.sinh(half), 2 * root * np.cosh(half), root * np.exp(half)
    x = np.where(upper, a, -a)
    fall = np.log(special.erfcx(x / np.sqrt(2)) / special.erfcx(b / np.sqrt(2)))
    # Late in life b nears a, and log M falls between them at the rate 1/M - x. Below a fall of 1e-4 the midpoint rule
    # is good to 1e-9, and past 100 so are three terms of that rate's series.
    r = 1 / middle**2
    near = np.sqrt(2 / np.pi) / special.erfcx(middle / np.sqrt(2)) - middle
    by_midpoint = 2 * root * np.exp(-half) * np.where(middle > 100, (1 - r * (2 - 10 * r)) / middle, near)
    rest = np.where(upper, log1mexp(-np.where(fall < 1e-4, by_midpoint, fall)), softplus(-fall))
    return np.minimum(log_ndtr(-x) + rest, 0.0)


def log_det_weighted(log_weight: Array, x: Array) -> Array:
    """log det(Σ weight·x xᵀ)."""
    top = log_weight.max(axis=-1, keepdims=True)
    r = np.linalg.qr(np.exp((log_weight - top) / 2)[..., None] * x, mode="r")
    return (top + np.log(np.diagonal(r, axis1=-2, axis2=-1) ** 2 + 1e-300)).sum(axis=-1)


def linear(x: Array, coef: Array) -> Array:
    """Each row of x times the coefficients."""
    return coef @ x.T if x.ndim == 2 else (x @ coef[..., None])[..., 0]


def take(values: Tensor, index: Array) -> Array:
    """Entries along the last axis. A value that all rows share, with a last axis of one, stays as it is."""
    if np.shape(values)[-1:] in ((), (1,)):
        return values
    if index.ndim == 1 or values.ndim == 1:
        return np.take(values, index, axis=-1)
    lead = np.broadcast_shapes(values.shape[:-1], index.shape[:-1])
    values, index = (np.broadcast_to(array, lead + array.shape[-1:]) for array in (values, index))
    return np.take_along_axis(values, index, axis=-1)


def fold(values: Array, width: int) -> Array:
    """Split the last axis into runs of `width`. A value that all rows share is shared by all the runs, as in `take`."""
    if values.shape[-1] == 1:
        return values[..., None]
    return values.reshape(*values.shape[:-1], values.shape[-1] // width, width)


def unfold(values: Array) -> Array:
    """Join the last two axes, which undoes `fold`."""
    return values.reshape(*values.shape[:-2], -1)


def join(parts: Sequence[Array]) -> Array:
    return np.concatenate(parts, axis=-1)


def stack(parts: Sequence[Array]) -> Array:
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def logsumexp(values: Array) -> Array:
    top = np.nan_to_num(values.max(axis=-1), neginf=0.0)
    return top + np.log(np.exp(values - top[..., None]).sum(axis=-1))


def sum_by(values: Array, run: Array, first: Array) -> Array:
    """The sums of runs along the last axis, given each entry's run and each run's first entry."""
    return np.add.reduceat(values, first, axis=-1)


def sum_before(values: Array) -> Array:
    """For each entry, the sum of those before it along the last axis."""
    return join([np.zeros_like(values[..., :1]), np.cumsum(values[..., :-1], axis=-1)])


def logsumexp_before(values: Array) -> Array:
    """`sum_before` in log space. The first entry is NEVER."""
    return join([np.full_like(values[..., :1], NEVER), np.logaddexp.accumulate(values[..., :-1], axis=-1)])


def pick(column: Tensor | None, index: Any) -> Tensor | None:
    """Entries of an optional column; None if there is no such column."""
    return None if column is None else column[index]


def in_batches(function: Callable[[Array], Array], theta: Array, cost: int) -> Array:
    """Apply `function` to a stack of thetas, a few at a time if each takes `cost` array entries."""
    size = max(1, _ENTRIES_AT_ONCE // max(cost, 1))
    with quiet():
        if theta.ndim == 1 or len(theta) <= size:
            return function(theta)
        return np.concatenate([function(theta[start : start + size]) for start in range(0, len(theta), size)])
