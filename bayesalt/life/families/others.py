"""The Lomax, Lindley and beta families."""

import numpy as np
from scipy import special

from bayesalt.base.messages import Notice
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.families.record import NO_BOUND, NO_SPREAD, Age, Extra, Family, register
from bayesalt.life.links import LOGIT
from bayesalt.life.standard import capped_exp, log_cdf_from_log_hazard


def _lomax_log_cdf(xp: Backend, age: Age, mu: Tensor, a: Tensor) -> Tensor:
    log_z = age.y - mu
    log_log1p = xp.where(log_z < -40.0, log_z, xp.log(xp.softplus(xp.maximum(log_z, -40.0))))
    return log_cdf_from_log_hazard(xp, xp.log(a) + log_log1p)


_EXPONENTIAL_LIMIT = Notice(
    "no-maximum",
    "The data are no more dispersed than an exponential, so the Lomax shape is infinite.",
    "Use 'exponential' or 'weibull'.",
)
register(
    Family(
        name="lomax",
        equation="S(t) = (1 + t/exp(mu))^-shape",
        extras=(
            Extra(
                "shape",
                # The likelihood levels off only upwards, so the centre is low. At 0 the lower limit on a shape of 1
                # misses 14% of small tests, and at -3 the upper limit on a shape of 5 misses as many.
                prior=(-1.5, 2.0),
                bounds=(-30.0, 16.0),
                too_low=NO_BOUND,
                too_high=_EXPONENTIAL_LIMIT,
                levels_off=True,
                limiting_family="exponential",
            ),
        ),
        log_pdf=lambda xp, age, mu, a: xp.log(a) - mu - (a + 1) * xp.softplus(age.y - mu),
        log_sf=lambda xp, age, mu, a: -a * xp.softplus(age.y - mu),
        log_cdf=_lomax_log_cdf,
        quantile=lambda xp, hazard, mu, a: mu + hazard / a + xp.log1mexp(-hazard / a),
        mean=lambda mu, a: np.where(a > 1, np.exp(mu) / (a - 1), np.inf),
        # The profile in the shape may have a second mode, so start at both ends of it.
        starts=lambda spread: [(0.0, 1.0), (3.5, 20.0), (-4.0, 0.2)],
        tail_index=lambda mu, a: a,
        absorb=lambda xp, eta, mu, a: (mu, a * xp.exp(-eta)),
    )
)


def _lindley_log_tail(xp: Backend, age: Age, mu: Tensor, upper: bool) -> Tensor:
    """A mixture of gamma laws of shapes 1 and 2. Each tail is taken from whichever of them is smaller."""
    log_z = age.y - mu
    first, second = (xp.log_gamma_tail(shape, log_z, 0.0) for shape in (1.0, 2.0))
    log_cdf = xp.logaddexp(first - xp.softplus(mu), second - xp.softplus(-mu))
    log_sf = xp.softplus(log_z - xp.softplus(-mu)) - capped_exp(xp, log_z)
    wanted, other = (log_sf, log_cdf) if upper else (log_cdf, log_sf)
    return xp.where(other < -1.0, xp.log1mexp(xp.minimum(other, -1.0)), wanted)


register(
    Family(
        name="lindley",
        equation="f(t) = θ²(1 + t)·exp(-θt)/(1 + θ), where θ = exp(-mu)",
        extras=(),
        log_pdf=lambda xp, age, mu: -2 * mu - xp.softplus(-mu) + xp.softplus(age.y) - capped_exp(xp, age.y - mu),
        log_sf=lambda xp, age, mu: _lindley_log_tail(xp, age, mu, upper=True),
        log_cdf=lambda xp, age, mu: _lindley_log_tail(xp, age, mu, upper=False),
        quantile=None,  # the form with Lambert's W loses its digits at small probabilities
        mean=lambda mu: np.exp(mu) * (1 + special.expit(mu)),
        starts=lambda spread: [(0.0,)],
        scale_family=False,
        caution=Notice(
            "unit-of-time",
            "A Lindley fit depends on the unit of time: hours and days give different answers.",
            "Consider 'gamma'.",
        ),
    )
)


def _beta_shapes(xp: Backend, mu: Tensor, precision: Tensor) -> tuple[Tensor, Tensor]:
    return xp.expit(mu) * precision, xp.expit(-mu) * precision


def _beta_log_pdf(xp: Backend, age: Age, mu: Tensor, precision: Tensor) -> Tensor:
    a, b = _beta_shapes(xp, mu, precision)
    log_beta = xp.gammaln(a) + xp.gammaln(b) - xp.gammaln(precision)
    return (1 - a) * xp.softplus(-age.y) + (1 - b) * xp.softplus(age.y) - log_beta


def _beta_quantile(xp: Backend, hazard: Array, mu: Array, precision: Array) -> Array:
    a, b = _beta_shapes(xp, mu, precision)
    x = special.betaincinv(a, b, -np.expm1(-hazard))
    return np.where(x < 0.5, special.logit(x), -special.logit(special.betaincinv(b, a, np.exp(-hazard))))


register(
    Family(
        name="beta",
        equation="T is beta on (0, 1), with the given precision and a mean whose logit is mu",
        # Past a precision of e^15 the density's rounding error could pass for a peak.
        extras=(Extra("precision", prior=(2.5, 2.5), bounds=(-12.0, 15.0), too_low=NO_BOUND, too_high=NO_SPREAD),),
        log_pdf=_beta_log_pdf,
        log_sf=lambda xp, age, mu, precision: xp.log_beta_tail(*_beta_shapes(xp, -mu, precision), -age.y),
        log_cdf=lambda xp, age, mu, precision: xp.log_beta_tail(*_beta_shapes(xp, mu, precision), age.y),
        quantile=_beta_quantile,
        mean=lambda mu, precision: special.expit(mu),
        starts=lambda spread: [(0.0, 1 + 4 / spread**2)],
        axis=LOGIT,
        scale_family=False,
        symbolic_quantile=False,
    )
)
