"""Figures of any fit, with its uncertainty.

Each draws on `ax` (or `figure`) if given, returns the axes, and never shows them.
"""

from bayesalt.plot.candidates import candidates
from bayesalt.plot.checks import nrr, predictive
from bayesalt.plot.curves import equivalent_times, modes, probability
from bayesalt.plot.degradation import exposure, paths
from bayesalt.plot.distribution import cdf, cumulative_hazard, density, hazard, survival
from bayesalt.plot.in_use import life_in_use
from bayesalt.plot.life_stress import lots, observations, quantiles, trellis
from bayesalt.plot.plans import plan
from bayesalt.plot.posterior import posterior, prior_posterior, ranks
from bayesalt.plot.prior import prior_predictive
from bayesalt.plot.residuals import (
    autocorrelation,
    observed_vs_fitted,
    residual_normal,
    residual_probability,
    residuals,
)
from bayesalt.plot.steps import profiles

__all__ = [
    "autocorrelation",
    "candidates",
    "cdf",
    "cumulative_hazard",
    "density",
    "equivalent_times",
    "exposure",
    "hazard",
    "life_in_use",
    "lots",
    "modes",
    "nrr",
    "observations",
    "observed_vs_fitted",
    "paths",
    "plan",
    "posterior",
    "predictive",
    "prior_posterior",
    "prior_predictive",
    "probability",
    "profiles",
    "quantiles",
    "ranks",
    "residual_normal",
    "residual_probability",
    "residuals",
    "survival",
    "trellis",
]
