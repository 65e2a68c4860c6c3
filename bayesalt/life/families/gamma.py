"""The gamma family, and the generalized gamma in the form of Prentice (1974)."""

import numpy as np
from scipy import special

from bayesalt.base.messages import Notice
from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.families.record import NO_BOUND, NO_SPREAD, SIGMA, Age, Extra, Family, register
from bayesalt.life.kernels import NEAR_LOGNORMAL
from bayesalt.life.links import IDENTITY
from bayesalt.life.standard import HALF_LOG_2PI, NORMAL


def _log_gamma_quantile(a: Array, log_below: Array, log_above: Array) -> Array:
    """log x at which the two tails of a gamma law have these log probabilities."""
    lower_side = log_below < log_above
    x = np.where(lower_side, special.gammaincinv(a, np.exp(log_below)), special.gammainccinv(a, np.exp(log_above)))
    return np.where(x > 1e-200, np.log(x), (log_below + special.gammaln(a + 1)) / a)


def _stirling_remainder(xp: Backend, inverse: Tensor) -> Tensor:
    """log Γ(k) less its leading terms, from 1/k. Once k passes 100 those would cancel, and the series takes over."""
    large = inverse < 0.01
    k, square = 1 / xp.where(large, 1.0, inverse), inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square / 1260))
    return xp.where(large, series, xp.gammaln(k) - (k - 0.5) * xp.log(k) + k - HALF_LOG_2PI)


def _gamma_log_pdf(xp: Backend, age: Age, mu: Tensor, a: Tensor) -> Tensor:
    """Written about the mean, since at a large shape the plain form's rounding error could pass for a peak."""
    u = xp.minimum(age.y - mu - xp.log(a), 650.0)
    return a * (u - xp.expm1(u)) + 0.5 * xp.log(a) - HALF_LOG_2PI - _stirling_remainder(xp, 1 / a) - age.y


register(
    Family(
        name="gamma",
        equation="T = exp(mu)·G, where G is gamma with the given shape and scale 1",
        extras=(Extra("shape", prior=(1.0, 2.5), bounds=(-12.0, 20.0), too_low=NO_BOUND, too_high=NO_SPREAD),),
        log_pdf=_gamma_log_pdf,
        log_sf=lambda xp, age, mu, a: xp.log_gamma_tail(a, age.y - mu, 1.0),
        log_cdf=lambda xp, age, mu, a: xp.log_gamma_tail(a, age.y - mu, 0.0),
        quantile=lambda xp, hazard, mu, a: mu + _log_gamma_quantile(a, backend.log1mexp(-hazard), -hazard),
        mean=lambda mu, a: np.exp(mu) * a,
        starts=lambda spread: [(-special.digamma(a), a) for a in [1 / spread + 1 / spread**2]],
        symbolic_quantile=False,
    )
)


def _log_pdf(xp: Backend, age: Age, mu: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
    w = (age.y - mu) / sigma
    return -0.5 * w * w * xp.exprel2(q * w) - _stirling_remainder(xp, q * q) - HALF_LOG_2PI - xp.log(sigma) - age.y


def _quantile(xp: Backend, hazard: Array, mu: Array, sigma: Array, q: Array) -> Array:
    near = np.abs(q) < NEAR_LOGNORMAL
    far_q = np.where(near, 1.0, q)
    log_cdf, k = backend.log1mexp(-hazard), far_q**-2.0
    tails = np.where(far_q > 0, log_cdf, -hazard), np.where(far_q > 0, -hazard, log_cdf)
    w = (_log_gamma_quantile(k, *tails) - np.log(k)) / far_q
    if near.any():
        root = z = NORMAL.quantile(hazard)
        for _ in range(12):  # r* has a slope within a few percent of 1, so each pass gains over a digit
            root = root + z - backend.saddle_point_score(np.where(near, q, 0.0), root)
        w = np.where(near, np.where(np.isfinite(z), root, z), w)
    return mu + sigma * w


def _mean(mu: Array, sigma: Array, q: Array) -> Array:
    k, power = q**-2.0, sigma / q
    exact = special.gammaln(k + power) - special.gammaln(k) - power * np.log(k)
    series = sigma**2 / 2 - q * (sigma / 2 + sigma**3 / 6) + q**2 * (sigma**2 / 4 + sigma**4 / 12)
    return np.where(sigma * q > -1, np.exp(mu + np.where(np.abs(q) < 1e-3, series, exact)), np.inf)


_NO_Q = Notice(
    "no-maximum",
    "These data do not determine Q: the likelihood still rises at |Q| = 10.",
    "Use 'weibull' or 'lognormal'.",
)
register(
    Family(
        name="generalized_gamma",
        equation="log T = mu + sigma·log(Q²·G)/Q, where G is gamma with shape 1/Q²",
        extras=(SIGMA, Extra("Q", IDENTITY, (0.5, 1.0), (-10.0, 10.0), _NO_Q, _NO_Q, levels_off=True)),
        log_pdf=_log_pdf,
        log_sf=lambda xp, age, mu, sigma, q: xp.log_generalized_gamma_tail(q, (age.y - mu) / sigma, 1.0),
        log_cdf=lambda xp, age, mu, sigma, q: xp.log_generalized_gamma_tail(q, (age.y - mu) / sigma, 0.0),
        quantile=_quantile,
        mean=_mean,
        starts=lambda spread: [(0.0, spread, q) for q in (0.5, -0.8, 2.0)],
        tail_index=lambda mu, sigma, q: np.where(q < 0, -1 / (sigma * q), np.inf),
        symbolic_quantile=False,
    )
)
