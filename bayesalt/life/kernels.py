"""Scalar loops for what SciPy cannot give in log space. Plain Python, and written so that Numba compiles them."""

import math

import numpy as np
from numpy.typing import NDArray

NEAR_LOGNORMAL = 0.01  # below this |Q| the gamma formulas cancel, and a saddle-point form is good to 2e-7
_TINY = 1e-300
_MOST_TERMS = 100_000


def unchanged(x: float) -> float:
    return x


def log_ndtr(x: float) -> float:
    """Log of the normal cdf. Unlike SciPy's, it lets Numba cache the model that calls it."""
    if x > 0.0:
        return math.log1p(-0.5 * math.erfc(x / math.sqrt(2.0)))
    if x > -30.0:
        return math.log(0.5 * math.erfc(-x / math.sqrt(2.0)))
    r = 1.0 / (x * x)  # DLMF 7.12.1
    series = -r * (1.0 - 3.0 * r * (1.0 - 5.0 * r * (1.0 - 7.0 * r * (1.0 - 9.0 * r))))
    return math.log1p(series) - 0.5 * x * x - math.log(-x * math.sqrt(2.0 * math.pi))


def log_gamma_tail(a: float, log_x: float, upper: float) -> float:
    """Log of the regularised incomplete gamma function: the upper tail if `upper` is 1, else the lower."""
    if not (0.0 < a < math.inf and log_x < math.inf):
        return -math.inf if upper else 0.0
    x = math.exp(min(log_x, 700.0))
    front = a * log_x - x - math.lgamma(a)
    below = x < a + 1.0
    if below:  # DLMF 8.7.1
        term = total = 1.0 / a
        for n in range(1, _MOST_TERMS):
            term *= x / (a + n)
            total += term
            if term < 1e-17 * total:
                break
    else:  # DLMF 8.9.2, by Lentz's method
        c, d = 1.0 / _TINY, 1.0 / (x + 1.0 - a)
        total = d
        for n in range(1, _MOST_TERMS):
            top, bottom = n * (a - n), x + 1.0 - a + 2.0 * n
            d = 1.0 / (bottom + top * d)
            c = bottom + top / c
            total *= c * d
            if abs(c * d - 1.0) < 4e-16:
                break
    direct = min(front + math.log(total), -_TINY)
    if below != (upper > 0.0):
        return direct
    return math.log(-math.expm1(direct)) if direct > -0.693 else math.log1p(-math.exp(direct))


def exprel2(v: float) -> float:
    """`backend.exprel2` for one point."""
    if v * v < 1e-4:
        return 1.0 + v * (1 / 3 + v * (1 / 12 + v * (1 / 60 + v * (1 / 360 + v / 2520))))
    v = min(v, 300.0)
    return 2.0 * (math.expm1(v) - v) / (v * v)


def log_generalized_gamma_tail(q: float, w: float, upper: float) -> float:
    """`backend.log_generalized_gamma_tail` for one point."""
    if abs(q) >= NEAR_LOGNORMAL:
        k = 1.0 / (q * q)
        return log_gamma_tail(k, min(math.log(k) + q * w, 700.0), upper if q > 0.0 else 1.0 - upper)
    v = min(q * w, 300.0)
    ratio = math.sqrt(exprel2(v))
    correction = 1 / 3 + v * (1 / 36 - v / 1620) if v * v < 1e-4 else math.log(math.expm1(v) / (v * ratio)) / v
    return log_ndtr((1.0 - 2.0 * upper) * (w * ratio + q * correction / ratio))


def log_beta_tail(a: float, b: float, logit_x: float) -> float:
    """Log of the regularised incomplete beta function I(x; a, b) (DLMF 8.17.22, by Lentz's method)."""
    if not (a > 0.0 and b > 0.0 and a + b < math.inf):
        return math.nan
    mirrored = logit_x > math.log((a + 1.0) / (b + 1.0))
    if mirrored:
        a, b, logit_x = b, a, -logit_x
    log_x = min(logit_x, 0.0) - math.log1p(math.exp(-abs(logit_x)))
    log_rest = min(-logit_x, 0.0) - math.log1p(math.exp(-abs(logit_x)))
    x = math.exp(log_x)
    c, d, total = 1.0 / _TINY, 1.0, 1.0
    for n in range(1, _MOST_TERMS):
        m = n // 2
        top = x * (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) / ((a + (n - 1.0)) * (a + n))
        d = 1.0 / (1.0 + top * d + _TINY)
        c = 1.0 + top / c + _TINY
        total *= c * d
        if n % 2 and abs(c * d - 1.0) < 4e-16:
            break
    front = a * log_x + b * log_rest + math.lgamma(a + b) - math.lgamma(a + 1.0) - math.lgamma(b)
    direct = min(front + math.log(abs(total)), -_TINY)
    if not mirrored:
        return direct
    return math.log(-math.expm1(direct)) if direct > -0.693 else math.log1p(-math.exp(direct))


def log_wald_tail(shape: float, half: float, upper: float) -> float:
    """`backend.log_wald_tail` for one point. Numba cannot cache a call of SciPy's erfcx, so this has its own."""

    def far_excess(x: float) -> float:
        r = 1.0 / (x * x)  # past 25, these terms of 1/M(x) - x are good to 1e-12
        return (1.0 - r * (2.0 - r * (10.0 - r * (74.0 - r * (706.0 - 8162.0 * r))))) / x

    def log_mills(x: float) -> float:
        if x > 25.0:
            return -math.log(x + far_excess(x))
        return math.log(math.erfc(x / math.sqrt(2.0)) * math.sqrt(math.pi / 2.0)) + 0.5 * x * x

    if not 0.0 < shape < math.inf:
        return math.nan
    root = math.sqrt(shape)
    a, b, middle = 2.0 * root * math.sinh(half), 2.0 * root * math.cosh(half), root * math.exp(half)
    x = a if upper else -a
    if x < 0.0:
        normal = math.log1p(-0.5 * math.erfc(-x / math.sqrt(2.0)))
    else:
        normal = log_mills(x) - 0.5 * x * x - 0.5 * math.log(2.0 * math.pi)
    fall = log_mills(x) - log_mills(b)
    if not upper:
        return min(normal + math.log1p(math.exp(-fall)), 0.0)
    if fall < 1e-4:
        fall = (
            2.0
            * root
            * math.exp(-half)
            * (far_excess(middle) if middle > 25.0 else math.exp(-log_mills(middle)) - middle)
        )
    return normal + (math.log(-math.expm1(-fall)) if fall < 0.693 else math.log1p(-math.exp(-fall)))


def log_det_and_leverage(log_weight: NDArray[np.float64], x: NDArray[np.float64]) -> NDArray[np.float64]:
    """log det(Σ weight·x xᵀ), followed by its derivative in each log weight, which is that row's leverage.

    Gram-Schmidt on the weighted rows keeps its accuracy when the weights span many orders of magnitude.
    """
    rows, columns = x.shape
    out = np.zeros(rows + 1)
    top = -math.inf
    for i in range(rows):
        top = max(top, log_weight[i])
    q = np.empty((columns, rows))
    for i in range(rows):
        root = math.exp(0.5 * (log_weight[i] - top))
        for j in range(columns):
            q[j, i] = root * x[i, j]
    for j in range(columns):
        square = _TINY
        for i in range(rows):
            square += q[j, i] ** 2
        out[0] += top + math.log(square)
        for i in range(rows):
            out[i + 1] += q[j, i] ** 2 / square
        for k in range(j + 1, columns):
            overlap = 0.0
            for i in range(rows):
                overlap += q[j, i] * q[k, i]
            for i in range(rows):
                q[k, i] -= overlap / square * q[j, i]
    return out


CALLED_BY_OTHERS = (exprel2, log_gamma_tail, log_ndtr)
