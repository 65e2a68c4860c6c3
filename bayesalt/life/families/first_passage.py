"""Lives that end when damage, growing by random steps, first passes a level: Birnbaum-Saunders and inverse Gaussian."""

import numpy as np

from bayesalt.life.backend import Backend, Tensor
from bayesalt.life.families.record import NO_SPREAD, Age, Extra, Family, register
from bayesalt.life.standard import HALF_LOG_2PI, NORMAL, log_cdf_from_log_hazard
from bayesalt.messages import Notice

_FARTHEST = 600.0  # in log time from mu; within it, the square of a normal score does not overflow
_FAR_TAIL = 25.0  # a normal score past which log Φ + x²/2 cancels, and six terms of a series are good to 1e-12
_CLOSE = 1e-4  # a difference of two log Mills ratios below this has lost digits, and the midpoint rule is good to 1e-9

_TOO_SKEWED = Notice(
    "no-maximum",
    "The lives are too widely spread for this family: the likelihood keeps rising as {name} runs to its limit and the "
    "mean life becomes infinite.",
    "Use 'lognormal' or 'inverse_weibull'.",
)


def _half_log_age(xp: Backend, age: Age, mu: Tensor) -> Tensor:
    """log sqrt(t/exp(mu))."""
    return xp.maximum(xp.minimum(age.y - mu, _FARTHEST), -_FARTHEST) / 2


def _twice_sinh(xp: Backend, half: Tensor) -> Tensor:
    """sqrt(t) - 1/sqrt(t), with all its digits near t = 1."""
    return xp.expm1(half) - xp.expm1(-half)


def _fatigue_score(xp: Backend, age: Age, mu: Tensor, shape: Tensor) -> Tensor:
    return _twice_sinh(xp, _half_log_age(xp, age, mu)) / shape


def _fatigue_log_pdf(xp: Backend, age: Age, mu: Tensor, shape: Tensor) -> Tensor:
    half = _half_log_age(xp, age, mu)
    log_slope = xp.softplus(2 * half) - half - xp.log(2 * shape)  # of the score, in log time
    return NORMAL.log_pdf(xp, _twice_sinh(xp, half) / shape) + log_slope - age.y


register(
    Family(
        name="birnbaum_saunders",
        equation="F(t) = Φ((sqrt(u) - 1/sqrt(u))/shape), where u = t/exp(mu)",
        extras=(Extra("shape", bounds=(-25.0, 8.0), too_high=_TOO_SKEWED, levels_off=True),),
        log_pdf=_fatigue_log_pdf,
        log_sf=lambda xp, *local: xp.log_ndtr(-_fatigue_score(xp, *local)),
        log_cdf=lambda xp, *local: xp.log_ndtr(_fatigue_score(xp, *local)),
        quantile=lambda xp, hazard, mu, shape: mu + 2 * np.arcsinh(shape * NORMAL.quantile(hazard) / 2),
        mean=lambda mu, shape: np.exp(mu) * (1 + shape**2 / 2),
        starts=lambda spread: [(0.0, 2 * np.sinh(spread / 2))],
        symbolic_quantile=False,
    )
)


def _far_excess(xp: Backend, x: Tensor) -> Tensor:
    """The mean of Z - x over Z > x, for x in the far tail: the reciprocal of the Mills ratio, less x."""
    inverse = 1 / xp.maximum(x, _FAR_TAIL)
    r = inverse * inverse
    return inverse * (1 - r * (2 - r * (10 - r * (74 - r * (706 - 8162 * r)))))


def _log_mills(xp: Backend, x: Tensor) -> Tensor:
    """log(Φ(-x)/φ(x))."""
    near = xp.minimum(x, _FAR_TAIL)
    far = -xp.log(xp.maximum(x, _FAR_TAIL) + _far_excess(xp, x))
    return xp.where(x > _FAR_TAIL, far, xp.log_ndtr(-near) + near * near / 2 + HALF_LOG_2PI)


def _wald_scores(xp: Backend, half: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """The a and b of F = Φ(a) + exp(2·shape)·Φ(-b). With M for the Mills ratio, the second term is φ(a)·M(b)."""
    return xp.sqrt(shape) * _twice_sinh(xp, half), xp.sqrt(shape) * (xp.exp(half) + xp.exp(-half))


def _wald_log_pdf(xp: Backend, age: Age, mu: Tensor, shape: Tensor) -> Tensor:
    half = _half_log_age(xp, age, mu)
    return NORMAL.log_pdf(xp, _wald_scores(xp, half, shape)[0]) + xp.log(shape) / 2 - half - age.y


def _wald_log_cdf(xp: Backend, age: Age, mu: Tensor, shape: Tensor) -> Tensor:
    a, b = _wald_scores(xp, _half_log_age(xp, age, mu), shape)
    return xp.minimum(xp.log_ndtr(a) + xp.softplus(_log_mills(xp, b) - _log_mills(xp, -a)), 0.0)


def _wald_log_sf(xp: Backend, age: Age, mu: Tensor, shape: Tensor) -> Tensor:
    """S = Φ(-a)·(1 - M(b)/M(a)). Late in life b nears a, and log M falls between them at the rate 1/M - x."""
    half = _half_log_age(xp, age, mu)
    a, b = _wald_scores(xp, half, shape)
    fall = _log_mills(xp, a) - _log_mills(xp, b)
    middle = xp.sqrt(shape) * xp.exp(half)
    near = xp.minimum(middle, _FAR_TAIL)
    near_rate = xp.exp(NORMAL.log_pdf(xp, near) - xp.log_ndtr(-near)) - near
    log_rate = xp.log(xp.where(middle > _FAR_TAIL, _far_excess(xp, middle), near_rate))
    by_midpoint = log_rate + xp.log(4 * shape) / 2 - half
    log_fall = xp.where(fall < _CLOSE, by_midpoint, xp.log(xp.maximum(fall, _CLOSE)))
    return xp.log_ndtr(-a) + log_cdf_from_log_hazard(xp, log_fall)


register(
    Family(
        name="inverse_gaussian",
        equation="T = exp(mu)·W, where W is inverse Gaussian with mean 1 and variance 1/shape",
        extras=(
            Extra(
                "shape",
                prior=(1.0, 3.0),
                bounds=(-16.0, 40.0),
                too_low=_TOO_SKEWED,
                too_high=NO_SPREAD,
                levels_off=True,
            ),
        ),
        log_pdf=_wald_log_pdf,
        log_sf=_wald_log_sf,
        log_cdf=_wald_log_cdf,
        quantile=None,
        mean=lambda mu, shape: np.exp(mu),
        # The lognormal of the same mean and variance, whose spread is held to what this family can have.
        starts=lambda spread: [(own**2 / 2, 1 / np.expm1(own**2)) for own in [min(spread, 2.5)]],
    )
)
