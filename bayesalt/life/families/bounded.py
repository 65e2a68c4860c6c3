"""Families in which nothing fails before a bound, itself a parameter."""

import numpy as np
from scipy import special

from bayesalt.base.messages import Notice
from bayesalt.life.backend import Backend, Tensor
from bayesalt.life.families.location_scale import WEIBULL
from bayesalt.life.families.record import NO_BOUND, NO_SPREAD, SIGMA, Age, Extra, Family, Formula, register


def _past_threshold(formula: Formula, before: float) -> Formula:
    """A Weibull formula at the time since the threshold. Up to the threshold its value is `before`."""

    def shifted(xp: Backend, age: Age, mu: Tensor, sigma: Tensor, threshold: Tensor) -> Tensor:
        excess = age.t - threshold * xp.exp(mu)
        safe = xp.where(excess > 0, excess, xp.exp(mu))
        return xp.where(excess > 0, formula(xp, Age(safe, xp.log(safe)), mu, sigma), before)

    return shifted


_THRESHOLD = Extra(
    "threshold",
    prior=(-1.0, 1.2),
    bounds=(-16.0, 7.0),
    too_low=Notice(
        "at-edge",
        "The likelihood is highest with no failure-free time, so the threshold is 0: this is the Weibull fit.",
    ),
    too_high=Notice(
        "no-maximum", "These data do not determine the threshold: it grows without limit.", "Use 'weibull' or 'sev'."
    ),
    edge=-np.inf,
    levels_off=True,
    moves_bound=True,
)
register(
    Family(
        name="weibull_threshold",
        equation="T = exp(mu)·(threshold + exp(sigma·Z)), where Z is standard smallest extreme value",
        extras=(SIGMA, _THRESHOLD),
        log_pdf=_past_threshold(WEIBULL.log_pdf, -np.inf),
        log_sf=_past_threshold(WEIBULL.log_sf, 0.0),
        log_cdf=_past_threshold(WEIBULL.log_cdf, -np.inf),
        quantile=lambda xp, hazard, mu, sigma, g: mu + xp.log(g + xp.exp(sigma * np.log(hazard))),
        mean=lambda mu, sigma, g: np.exp(mu) * (g + special.gamma(1 + sigma)),
        starts=lambda spread: [(0.0, spread, 0.1)],
        bound=lambda xp, mu, sigma, g: mu + xp.log(g),
        reports_shape=True,
    )
)


def _pareto_log_cdf(xp: Backend, age: Age, mu: Tensor, a: Tensor) -> Tensor:
    past = age.y > mu
    return xp.where(past, xp.log1mexp(-a * xp.where(past, age.y - mu, 1.0)), -np.inf)


register(
    Family(
        name="pareto",
        equation="S(t) = (t/exp(mu))^-shape, from t = exp(mu) on",
        extras=(Extra("shape", prior=(0.5, 1.5), bounds=(-30.0, 20.0), too_low=NO_BOUND, too_high=NO_SPREAD),),
        # The estimate puts a failure exactly on the bound, so rounding must not push it outside.
        log_pdf=lambda xp, age, mu, a: xp.where(age.y > mu - 1e-11, xp.log(a) - age.y - a * (age.y - mu), -np.inf),
        log_sf=lambda xp, age, mu, a: -a * xp.maximum(age.y - mu, 0.0),
        log_cdf=_pareto_log_cdf,
        quantile=lambda xp, hazard, mu, a: mu + hazard / a,
        mean=lambda mu, a: np.where(a > 1, np.exp(mu) * a / (a - 1), np.inf),
        starts=lambda spread: [(0.0, 1 / spread)],
        tail_index=lambda mu, a: a,
        absorb=lambda xp, eta, mu, a: (mu, a * xp.exp(-eta)),
        bound=lambda xp, mu, a: mu,
    )
)
