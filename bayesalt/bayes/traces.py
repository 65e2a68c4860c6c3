"""The way back from PyMC: a posterior from a trace, the draws that the user made of `model.pymc()`.

The stamp shows which model a trace is of. The user may have extended that model, and the fit then says so. An extension
is refused if it changed the law of life, since predictions would ignore that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.base.sizes import require_within
from bayesalt.bayes import stamp
from bayesalt.bayes.libraries import INTERPRETED, pytensor, safe_settings
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.pymc_model import Built
from bayesalt.bayes.sampling import diagnostics
from bayesalt.bayes.sampling.diagnostics import STATISTICS
from bayesalt.life.backend import Array, Tensor, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

SAMPLE = ("chain", "draw")
_LEAST_DRAWS = 10  # in a chain, as for `sample()`
_CHECKED = 12  # draws; what was changed in a model shows at every draw
_NOT_NUTS = {
    "accept",
    "nstep_in",
    "scaling",
    "p_jump",
}  # statistics of other samplers, whose steps make NUTS's lp stale

_MOST_DIAGNOSED = 50  # entries of an added variable; a longer one is a quantity for each row, and would only cost time
_ROUNDING = 1e-6  # which also lets a trace be stored in single precision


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


def from_trace(given: Any, built: Built, problem: Problem, prior: JointPrior) -> Estimate:
    """ArviZ data as a posterior, with the diagnostics that `sample()` gives."""
    trace, model, life = Trace.from_arviz(given), built.model, problem.life
    with safe_settings(), quiet():
        _require_same_model(trace, model, problem, prior)
        theta, inputs = _read_thetas(trace, built)
        _require_same_life(trace, model, inputs)
        extended = _find_extension(trace, model, problem, theta)
    theta[..., life.new_lot] = np.random.default_rng(0).standard_normal((*trace.shape, len(life.spreads)))
    variables, dims = _drawn_variables(trace, [*(variable.name for variable in model.free_RVs), *extended.added])
    table = diagnostics.convergence(life.natural(theta)[..., problem.free])
    rows = dict(zip((life.names[index] for index in problem.free), table, strict=True))
    if extended.changes:  # what was set cannot move; but if nothing moves, the sampler stuck
        rows = {name: row for name, row in rows.items() if not np.isnan(row).all()} or rows
    rows |= _diagnose_added({name: variables[name] for name in extended.added if name in variables})
    stats = trace.statistics
    checked = np.reshape([*rows.values()], (-1, len(diagnostics.COLUMNS)))
    warnings = diagnostics.chain_warnings([*rows], checked, stats.get("diverging"), small_steps=False)
    settings: dict[str, Any] = {"draws": trace.shape[1], "chains": trace.shape[0], "sampler": "trace", "dims": dims}
    if extended.changes:
        settings["extension"] = extended.changes
    elif extended.added:
        settings["derived"] = extended.added
    new_dims = {dim for names in dims.values() for dim in names} - set(model.coords)
    settings["labels"] = {dim: trace.posterior[dim].to_numpy().tolist() for dim in sorted(new_dims)}
    return Estimate(
        "posterior",
        np.median(theta, axis=(0, 1)),
        draws=theta,
        stats=stats,
        variables=variables,
        convergence=table,
        warnings=(*extended.warnings, *warnings, *_unknown_sampler_warnings(trace)),
        settings=settings,
    )


def _diagnose_added(variables: dict[str, Array]) -> dict[str, Array]:
    """Each added variable's worst diagnostics, since a hyperparameter that mixes badly taints the rest."""
    rows = {}
    for name, draws in variables.items():
        entries = draws.reshape(*draws.shape[:2], -1).astype(float)
        if entries.shape[-1] <= _MOST_DIAGNOSED:
            table = diagnostics.convergence(entries)
            if len(table := table[np.isfinite(table).all(axis=1)]):
                rows[name] = np.array([table[:, 0].max(), *table[:, 1:].min(axis=0)])
    return rows


def _unknown_sampler_warnings(trace: Trace) -> list[Notice]:
    if trace.sample_stats.data_vars:
        return []
    cause = (
        "The trace has no statistics of a sampler, so any divergences are unknown. If its draws are from an "
        "approximation such as ADVI, r_hat says nothing of them, and the limits may be far too narrow."
    )
    return [Notice("unknown-sampler", cause, "Check them against NUTS.")]


def _another_model(reason: str) -> DataError:
    return DataError(
        f"This is a trace of another model: {reason}.", "Call from_trace on the model whose pymc() was sampled."
    )


def _require_same_model(trace: Trace, model: Any, problem: Problem, prior: JointPrior) -> None:
    """Check the stamp, and the two things that it cannot see: the order of labels, and `pm.do` on the observed."""
    if stamp.NAME not in trace.constant_data:
        raise DataError(
            f"The trace has no {stamp.NAME!r} in its constant_data, which would show that it is of this model.",
            "Give the whole of what pm.sample returns. For nutpie, call that with nuts_sampler='nutpie'.",
        )
    if reason := stamp.difference(trace.constant_data[stamp.NAME].to_numpy(), problem, prior):
        raise _another_model(reason)
    for dimension, labels in model.coords.items():
        theirs = [*map(str, trace.posterior[dimension].values)] if dimension in trace.posterior.dims else None
        if theirs not in (None, [*map(str, labels)]):
            raise _another_model(f"its {dimension} is {listed(theirs or ())}, where this one's is {listed(labels)}")
    observed = problem.observed
    if not trace.is_ours and (observed.name in trace.posterior or observed.name in trace.constant_data):
        raise DataError(
            f"In this trace {observed.name!r} is not observed, so the draws are not a posterior of these data.",
            "Leave that variable as it is. For the prior, use model.prior_predictive().",
        )


def _read_thetas(trace: Trace, built: Built) -> tuple[Array, list[Tensor]]:
    """Theta at each draw, and the variables that it was read from."""
    inputs = trace.inputs(built.model, [built.theta])
    if missing := [variable.name for variable in inputs if trace.values(variable.name) is None]:
        raise DataError(f"The trace has no variable {missing[0]!r}.", "Keep all of the model's variables in it.")
    (theta,) = trace.evaluate(inputs, [built.theta], np.arange(np.prod(trace.shape)))
    if not np.isfinite(theta).all():
        raise DataError("Some draws of the parameters are not finite, or lie outside their range.", "Sample again.")
    return theta.reshape(*trace.shape, -1), inputs


def _require_same_life(trace: Trace, model: Any, inputs: list[Tensor]) -> None:
    """`mu` and the public variables must be what the parameters make them, or predictions would be of another life."""
    derived = [node for node in model.deterministics if node not in inputs and trace.values(node.name) is not None]

    def follows(node: Tensor, expected: Array) -> bool:
        recorded = np.asarray(trace.values(node.name))[trace.checked].ravel()
        return recorded.size == expected.size and np.allclose(recorded, expected.ravel(), _ROUNDING, _ROUNDING)

    pairs = zip(derived, trace.evaluate(inputs, derived, trace.checked), strict=True)
    if changed := [node.name for node, expected in pairs if not follows(node, expected)]:
        raise DataError(
            f"In this trace {listed(map(repr, changed))} does not follow from the parameters as it does in this model. "
            "The extension changed the law of life, which predictions would ignore.",
            "Put a new term in the formula, or in groups= or unknowns=. To set a parameter or give it another prior, "
            f"apply pm.do to {listed(sorted(repr(variable.name) for variable in inputs))}.",
        )


def _drawn_variables(trace: Trace, names: list[str]) -> tuple[dict[str, Array], dict[str, list[str]]]:
    """Those of these variables that were drawn, and their dimensions."""
    drawn = [trace.posterior[name] for name in names if name in trace.posterior]
    drawn = [
        draws.transpose(*SAMPLE, ...)
        for draws in drawn
        if set(SAMPLE) <= set(draws.dims) and draws.dtype.kind in "biuf"
    ]
    dims = {str(draws.name): [*map(str, draws.dims[2:])] for draws in drawn}
    return {str(draws.name): draws.to_numpy().copy() for draws in drawn}, dims


class Extension(NamedTuple):
    added: list[str]  # the further variables that were drawn
    changes: str  # in words, what shows that the model was extended; empty if nothing does
    warnings: list[Notice]


def _find_extension(trace: Trace, model: Any, problem: Problem, theta: Array) -> Extension:
    """`model` is the PyMC model as it was handed out, and `theta` has the parameters at each of the trace's draws."""
    ours = {*model.named_vars, *(variable.name for variable in model.value_vars)}
    added = [str(name) for name in trace.posterior if name not in ours and not str(name).endswith("__")]
    observed = [str(name) for name in trace.observed_data if name not in ours]
    same_density = trace.has_density_of(model)
    signs = [f"adds {listed(map(repr, added + observed))}"] if added or observed else []
    moves = np.ptp(theta[..., problem.free], axis=(0, 1)) > 0
    if same_density is False or moves.any() != moves.all():  # a parameter that stays put while others move was set
        signs.append("changes the density")
    changes = "" if same_density else ", and ".join(signs)  # under the same density, what was added is only derived
    if trace.is_ours:
        changes = trace.posterior.attrs.get("extension", "")

    warnings = [_extended_warning(changes, problem)] if changes else []
    if same_density is None and not (changes or trace.is_ours):
        cause = "The trace records no log density, so a potential that was added to the model would not be seen here."
        warnings.append(Notice("trace-unchecked", cause, "If there is one, say so in the report's notes."))
    return Extension(added, changes, warnings)


def _extended_warning(changes: str, problem: Problem) -> Notice:
    cause = (
        f"The model was extended in PyMC: the extension {changes}. Predictions take the parameters from that "
        "posterior but the law of life as it is stated, so no added variable is a term in them."
    )
    if problem.life.lots:
        cause += " A new lot's effect is still normal."
    return Notice("extended", cause, "Checks of fit, AIC and comparisons of models know only the test's own data.")
