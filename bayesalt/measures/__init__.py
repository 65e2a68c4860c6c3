"""Reliability measures from any fit, with their uncertainty."""

from bayesalt.measures.conversions import equivalent_times, generalized_inverse_weibull, quantile_table
from bayesalt.measures.counts import forecast
from bayesalt.measures.reliability import (
    availability,
    conditional_reliability,
    constant_rate_limit,
    expected_failures,
    failure_rate,
    mean_residual_life,
    system_reliability,
)
from bayesalt.measures.stock import spares

__all__ = [
    "availability",
    "conditional_reliability",
    "constant_rate_limit",
    "equivalent_times",
    "expected_failures",
    "failure_rate",
    "forecast",
    "generalized_inverse_weibull",
    "mean_residual_life",
    "quantile_table",
    "spares",
    "system_reliability",
]
