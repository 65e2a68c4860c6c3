"""A trace as plain arrays, and any part of a PyMC model evaluated at its draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.bayes.libraries import INTERPRETED, pytensor
from bayesalt.bayes.sampling.diagnostics import STATISTICS
from bayesalt.life.backend import Array, Tensor

SAMPLE = ("chain", "draw")
_LEAST_DRAWS = 10  # in a chain, as for `sample()`
_CHECKED = 12  # draws; what was changed in a model shows at every draw
_NOT_NUTS = {
    "accept",
    "nstep_in",
    "scaling",
    "p_jump",
}  # statistics of other samplers, whose steps make NUTS's lp stale


def _observed_in(model: Any) -> list[Tensor]:
    """PyMC 5's posterior predictive adds to the model's own list of them, so that some come twice."""
    return [variable for variable in dict.fromkeys(model.observed_RVs) if variable in model.rvs_to_values]


@dataclass(frozen=True)
class Trace:
    """The groups of ArviZ data that we read. One that the trace lacks is empty."""

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    constant_data: xr.Dataset
    observed_data: xr.Dataset

    @classmethod
    def from_arviz(cls, given: Any) -> "Trace":
        groups = given.children if isinstance(given, xr.DataTree) else given
        if isinstance(given, xr.Dataset) or not hasattr(groups, "keys") or "posterior" not in groups:
            raise DataError(
                f"from_trace takes ArviZ data with a posterior group, as pm.sample returns; this {type(given).__name__}"
                " has none.",
                "For an approximation, give approximation.sample(). For the prior, use model.prior_predictive().",
            )
        named_groups = (groups.get(name, xr.Dataset()) for name in cls.__dataclass_fields__)
        trace = cls(*(group.to_dataset() if isinstance(group, xr.DataTree) else group for group in named_groups))
        if not all(isinstance(group, xr.Dataset) for group in vars(trace).values()):
            raise DataError("The groups of the trace must be xarray datasets.", "Give what pm.sample returns.")
        if not set(SAMPLE) <= set(trace.posterior.dims) or trace.shape[1] < _LEAST_DRAWS:
            raise DataError(f"The trace needs the dimensions chain and draw, with at least {_LEAST_DRAWS} draws.")
        require_within("draws over all chains", trace.shape[0] * trace.shape[1], "Thin the trace.")
        return trace

    @property
    def shape(self) -> tuple[int, int]:
        return self.posterior.sizes["chain"], self.posterior.sizes["draw"]

    @property
    def is_ours(self) -> bool:
        """Is it a fit's `idata`? Its log density is then in our sampler's coordinates."""
        return self.posterior.attrs.get("inference_library") == "bayesalt"

    @property
    def checked(self) -> Array:
        """The positions of a few draws, at which the trace is compared with the model."""
        return np.linspace(0, np.prod(self.shape) - 1, _CHECKED).astype(int)

    def values(self, name: str | None) -> Array | None:
        """A variable at each draw, chain after chain. `pm.do` and `pm.observe` leave one that they set as data."""
        while f"do_{name}" in self.posterior:  # set to an expression of itself; the model then reads this one
            name = f"do_{name}"
        for group in (self.posterior, self.constant_data, self.observed_data):
            if name in group:
                array = group[name].expand_dims([dim for dim in SAMPLE if dim not in group[name].dims])
                values = array.transpose(*SAMPLE, ...).to_numpy()
                return np.broadcast_to(values, (*self.shape, *values.shape[2:])).reshape(-1, *values.shape[2:])
        return None

    @property
    def statistics(self) -> dict[str, Array]:
        """The statistics of NUTS that the trace has for its draws, under ArviZ's names."""
        stats, kept = self.sample_stats, {}
        if not set(SAMPLE) <= set(stats.dims):
            return {}
        try:  # the posterior alone may have been thinned
            stats = stats.sel({dim: self.posterior[dim] for dim in SAMPLE})
        except KeyError:
            return {}
        for theirs, ours in STATISTICS.items():
            for name in {theirs, ours} & set(stats):
                values = stats[name].transpose(*SAMPLE, ...).to_numpy()
                if values.ndim == 2:
                    kept[ours] = values
                elif ours == "diverging":  # of several NUTS steps
                    kept[ours] = values.max(axis=2)
        if _NOT_NUTS & set(stats):
            kept.pop("lp", None)
        return kept

    def inputs(self, model: Any, outputs: Sequence[Tensor]) -> list[Tensor]:
        """The nearest ancestors of the outputs that are free variables, or deterministics that the trace records."""
        named = [node for node in model.deterministics if self.values(node.name) is not None and node not in outputs]
        ends = {*named, *model.free_RVs}
        return [node for node in pytensor.graph.ancestors(outputs, blockers=ends) if node in ends]

    def evaluate(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], positions: Array) -> list[Array]:
        """Each output at the draws in these positions."""
        blanks = {variable: variable.type() for variable in inputs}
        results = pytensor.graph.clone_replace(list(outputs), blanks)
        function = pytensor.function([*blanks.values()], results, mode=INTERPRETED, on_unused_input="ignore")
        columns = [np.asarray(self.values(variable.name), variable.dtype)[positions] for variable in inputs]
        # PyMC 5 records a scalar that was set as a vector of one.
        columns = [
            values if variable.ndim else values.reshape(-1) for variable, values in zip(inputs, columns, strict=True)
        ]
        rows = [function(*(column[k] for column in columns)) for k in range(len(positions))]
        return [np.array(column) for column in zip(*rows, strict=True)]

    def has_density_of(self, model: Any) -> bool | None:
        """Is its log density the model's? None if it does not tell."""
        recorded = None if self.is_ours else self.statistics.get("lp")
        if recorded is None or any(variable.name not in self.posterior for variable in model.free_RVs):
            return None
        values = {}
        for variable in model.free_RVs:
            transform = model.rvs_to_transforms[variable]
            value = variable if transform is None else transform.forward(variable, *variable.owner.inputs)
            values[model.rvs_to_values[variable]] = value
        terms = [*model.free_RVs, *_observed_in(model), *model.potentials]
        logp = pytensor.graph.graph_replace(model.logp(terms), values, strict=False)
        try:
            (computed,) = self.evaluate(model.free_RVs, [logp], self.checked)
        except (TypeError, ValueError):  # its variables have other shapes
            return False
        return np.allclose(computed, recorded.ravel()[self.checked], 1e-7, 1e-6)  # compiled code rounds otherwise
