"""The differences between ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6)."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesalt.bayes.startup import importing
from bayesalt.life.backend import Array

with (
    importing("arviz", ".cache/arviz", "set the environment variable HOME to a writable folder"),
    warnings.catch_warnings(action="ignore", category=FutureWarning),  # 0.23 announces its successor on import
):
    try:
        import arviz as az
    except FileNotFoundError:  # 0.23 notes the day of that announcement in a file, for which two processes can race
        import arviz as az

OLD = az.__version__.startswith("0.")
if not OLD:
    from arviz_stats.base import array_stats


def r_hat(draws: Array) -> float:
    return float(az.rhat(draws) if OLD else array_stats.rhat(draws))


def ess(draws: Array, method: str) -> float:
    options = {"prob": (0.05, 0.95)} if method == "tail" else {}
    return float(az.ess(draws, method=method, **options) if OLD else array_stats.ess(draws, method=method, **options))


def inference_data(groups: Mapping[str, Any]) -> Any:
    """ArviZ's container, from a dict of xarray datasets."""
    import xarray as xr

    return az.InferenceData(**groups) if OLD else xr.DataTree.from_dict(groups)


def smoothed_log_weights(log_ratios: Array, efficiency: float = 1.0) -> tuple[Array, Array]:
    """Pareto-smoothed, normalised log weights along the last axis, and each row's Pareto k."""
    with warnings.catch_warnings(action="ignore"):
        # ArviZ 1 takes log-likelihoods here, and negates them itself.
        weights, k = az.psislw(log_ratios, efficiency) if OLD else array_stats.psislw(-log_ratios, r_eff=efficiency)
    return np.asarray(weights), np.asarray(k)


def power_scaling_sensitivity(data: Any, group: str) -> Array:
    """ArviZ's sensitivity of the variable "quantity" to power scaling of the "prior" or the "likelihood"."""
    with warnings.catch_warnings(action="ignore"):
        result = az.psens(data, component=group) if OLD else az.psense(data, group=group)
    return np.asarray(result["quantity"])
