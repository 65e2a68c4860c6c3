"""An average of posteriors as ArviZ data.

Each draw belongs to one candidate, chosen by the weights, and has that candidate's predictions and log-likelihoods.
The candidates' parameters differ in meaning, so each keeps all its own draws, under its name (Carlin and Chib, 1995).
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from bayesalt.api.arviz_data import SAMPLE_DIMS
from bayesalt.base.errors import DataError
from bayesalt.bayes.variables import legal
from bayesalt.life.backend import Array

Groups = Mapping[str, xr.Dataset]
_OF_THE_CHOSEN = ("sample_stats", "log_likelihood", "posterior_predictive")


def mixed_groups(
    by_candidate: Mapping[str, Groups], weights: Sequence[float], predictions: Collection[str], seed: int
) -> dict[str, xr.Dataset]:
    """From the groups of each candidate, by its name, those of the average. It has as many draws as the shortest."""
    shape = {dim: min(groups["posterior"].sizes[dim] for groups in by_candidate.values()) for dim in SAMPLE_DIMS}
    common = {dim: slice(size) for dim, size in shape.items()}
    each = [
        {name: group.isel(common, missing_dims="ignore") for name, group in groups.items()}
        for groups in by_candidate.values()
    ]
    chosen = _chosen(weights, shape["chain"], shape["draw"], np.random.default_rng(seed))
    posteriors = [groups["posterior"] for groups in each]
    own = map(_named, by_candidate, (group.drop_vars(list(predictions)) for group in posteriors))
    asked = _of_the_chosen([group[list(predictions)] for group in posteriors], chosen)
    posterior = xr.merge([*own, asked], compat="override", join="override", combine_attrs="drop")
    labels = np.array(list(by_candidate))[chosen]
    mixed = {"posterior": posterior.assign_coords(candidate=(SAMPLE_DIMS, labels))}
    if "observed_data" in each[0]:
        _require_same_order([groups["observed_data"] for groups in each])
        mixed["observed_data"] = each[0]["observed_data"]
        if "time" in (constants := each[0]["constant_data"]):  # the units' status; the rest are one candidate's priors
            mixed["constant_data"] = constants[["time"]]
    for name in _OF_THE_CHOSEN:
        if all(name in groups for groups in each):
            mixed[name] = _of_the_chosen([groups[name] for groups in each], chosen)
    return mixed


def _chosen(weights: Sequence[float], chains: int, draws: int, rng: np.random.Generator) -> Array:
    """The candidate of each draw. Each has its share of every chain, to the nearest draw."""
    places = (np.arange(draws) + rng.random((chains, 1))) / draws
    return rng.permuted(np.searchsorted(np.cumsum(weights)[:-1], places), axis=1)


def _named(candidate: str, group: xr.Dataset) -> xr.Dataset:
    names = (name for name in group.variables if name not in SAMPLE_DIMS)
    return group.rename({name: legal(f"{candidate}: {name}") for name in names})


def _of_the_chosen(groups: Sequence[xr.Dataset], chosen: Array) -> xr.Dataset:
    """For each draw, the values of the chosen candidate, in the variables that all have."""
    mixed = groups[0][[name for name in groups[0] if all(name in group for group in groups)]].copy(deep=True)
    for name, variable in mixed.variables.items():
        for number, group in enumerate(groups if variable.dims[:2] == SAMPLE_DIMS else ()):
            variable.values[chosen == number] = group[name].to_numpy()[chosen == number]
    return mixed


def _require_same_order(observed: Sequence[xr.Dataset]) -> None:
    first, *others = (group.to_dataarray().to_numpy() for group in observed)
    if not all(first.shape == other.shape and np.allclose(first, other, rtol=1e-12, atol=0.0) for other in others):
        cause = "The candidates' tables have their rows in different orders, so their units cannot be paired."
        raise DataError(cause, "Fit each model to the same table.")
