"""Lives that end when damage, growing by random steps, first passes a level: Birnbaum-Saunders and inverse Gaussian."""

import numpy as np

from bayesalt.base.messages import Notice
from bayesalt.life.backend import Backend, Tensor
from bayesalt.life.families.record import NO_SPREAD, Age, Extra, Family, register
from bayesalt.life.standard import NORMAL

_FARTHEST = 600.0  # in log time from mu; within it, the square of a normal score does not overflow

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
    """The normal score z, with F = Φ(z), of the fatigue life of Birnbaum and Saunders (1969)."""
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


def _wald_log_pdf(xp: Backend, age: Age, mu: Tensor, shape: Tensor) -> Tensor:
    half = _half_log_age(xp, age, mu)
    return NORMAL.log_pdf(xp, xp.sqrt(shape) * _twice_sinh(xp, half)) + xp.log(shape) / 2 - half - age.y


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
        log_sf=lambda xp, age, mu, shape: xp.log_wald_tail(shape, _half_log_age(xp, age, mu), 1.0),
        log_cdf=lambda xp, age, mu, shape: xp.log_wald_tail(shape, _half_log_age(xp, age, mu), 0.0),
        quantile=None,
        mean=lambda mu, shape: np.exp(mu),
        # The lognormal of the same mean and variance, whose spread is held to what this family can have.
        starts=lambda spread: [(sigma**2 / 2, 1 / np.expm1(sigma**2)) for sigma in [min(spread, 2.5)]],
    )
)
