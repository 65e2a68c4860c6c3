"""The differences between ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6), and the use of nutpie."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesalt.errors import FitError
from bayesalt.life.backend import Array

with warnings.catch_warnings(action="ignore", category=FutureWarning):  # 0.23 announces its successor on import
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


def run_nuts(
    log_density: Callable[[Array], tuple[Any, Array]],
    expand: Callable[[Array], dict[str, Array]],
    initial_point: Callable[[int], Array],
    size: int,
    outputs: int,
    **settings: Any,
) -> tuple[Array, dict[str, Array]]:
    """What `expand` gives as "outputs" for each draw after tuning, and nutpie's statistics, a row for each chain."""
    import nutpie
    import pyarrow
    from nutpie.compiled_pyfunc import from_pyfunc

    compiled = from_pyfunc(
        size, lambda: log_density, lambda *seeds: expand, [np.dtype(float)], [(outputs,)], ["outputs"], make_initial_point_fn=initial_point
    )
    running = nutpie.sample(compiled, blocking=False, return_raw_trace=True, **settings)
    try:
        draws, stats = ([pyarrow.record_batch(chain) for chain in part] for part in running.wait().get_arrow_trace())
    except KeyboardInterrupt:
        running.cancel()  # a blocking call would hand back the draws so far, as if they were all
        raise
    except RuntimeError as error:
        raise FitError(f"The sampler stopped: {str(error).splitlines()[0]}. Give tighter priors.") from None
    kept = slice(-settings["draws"], None)
    values = np.array([chain.column("outputs").flatten().to_numpy().reshape(-1, outputs)[kept] for chain in draws])
    names = ("diverging", "energy", "logp", "step_size", "depth", "n_steps")
    return values, {name: np.array([chain.column(name).to_numpy(zero_copy_only=False)[kept] for chain in stats]) for name in names}
