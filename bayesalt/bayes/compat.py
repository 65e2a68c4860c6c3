"""What differs between installations: a home that is read-only, and ArviZ 0.23 (with PyMC 5) or 1 (with PyMC 6)."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayesalt.base.errors import BayesaltError
from bayesalt.base.output import is_writable
from bayesalt.life.backend import Array


@contextmanager
def importing(library: str, folder: str, remedy: str) -> Iterator[None]:
    """Wrap the import of a library that keeps files in this `folder` of the home, and fixes that path on import.

    If that is read-only, the library is given a temporary home, which goes when the process ends.
    """
    try:
        with _environment({} if is_writable(Path(os.path.expanduser("~"), folder)) else _in_temporary_home()):
            yield
    except (OSError, ValueError) as error:  # PyTensor reports a folder that it cannot write to as a ValueError
        # Its half-imported modules would make the next try fail in some other way, even once the cause is mended.
        for name in [name for name in sys.modules if name.partition(".")[0] == library]:
            del sys.modules[name]
        raise cannot_start(library, error, remedy) from None


@cache
def _temporary_home() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="bayesalt-", ignore_cleanup_errors=True)


def is_temporary(folder: Path) -> bool:
    """Whether a folder lies in the temporary home."""
    return _temporary_home.cache_info().currsize > 0 and folder.is_relative_to(_temporary_home().name)


def _in_temporary_home() -> dict[str, str]:
    """The variables that move the home, but not the user's settings for PyTensor."""
    home = _temporary_home().name
    settings = os.environ.get("PYTENSORRC", os.path.expanduser("~/.pytensorrc"))
    return {"HOME": home, "XDG_CACHE_HOME": home, "PYTENSORRC": settings}


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def cannot_start(library: str, error: Exception, remedy: str) -> BayesaltError:
    """Not a FitError, which would mean that the data have no such fit, so that a study would go on without it."""
    cause = f"This needs {library}, which could not start: {str(error).rstrip('.')}."
    return BayesaltError(cause, f"If it has nowhere to keep its files, {remedy}.")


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


def smoothed_log_weights(log_ratios: Array) -> tuple[Array, Array]:
    """Pareto-smoothed, normalised log weights along the last axis, and each row's Pareto k."""
    with warnings.catch_warnings(action="ignore"):
        # ArviZ 1 takes log-likelihoods here, and negates them itself.
        weights, k = az.psislw(log_ratios) if OLD else array_stats.psislw(-log_ratios)
    return np.asarray(weights), np.asarray(k)


def power_scaling_sensitivity(data: Any, group: str) -> Array:
    """ArviZ's sensitivity of the variable "quantity" to power scaling of the "prior" or the "likelihood"."""
    with warnings.catch_warnings(action="ignore"):
        result = az.psens(data, component=group) if OLD else az.psense(data, group=group)
    return np.asarray(result["quantity"])
