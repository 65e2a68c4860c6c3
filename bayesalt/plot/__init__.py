"""Figures of any fit, with its uncertainty.

A figure of life alone takes any predictor, and adds marks of the data where it has any.
Each draws on `ax` (or `figure`) if given, returns the axes, and never shows them.
"""

from bayesalt.plot.checks import nrr, predictive
from bayesalt.plot.degradation import exposure, paths
from bayesalt.plot.distribution import cdf, cumulative_hazard, density, hazard, survival
from bayesalt.plot.fatigue import sn
from bayesalt.plot.life_stress import candidates, lots, quantiles, trellis
from bayesalt.plot.observed import observations, profiles
from bayesalt.plot.paper import equivalent_times, life_in_use, modes, probability
from bayesalt.plot.plans import plan
from bayesalt.plot.posterior import posterior, prior_posterior, prior_predictive, ranks
from bayesalt.plot.ramps import breakdown
from bayesalt.plot.residuals import (
    autocorrelation,
    observed_vs_fitted,
    residual_normal,
    residual_probability,
    residuals,
)
from bayesalt.plot.system import failure_rates

__all__ = [
    "autocorrelation",
    "breakdown",
    "candidates",
    "cdf",
    "cumulative_hazard",
    "density",
    "equivalent_times",
    "exposure",
    "failure_rates",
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
    "sn",
    "survival",
    "trellis",
]
