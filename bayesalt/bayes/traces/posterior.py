"""A trace as an `Estimate`, with the diagnostics that `sample()` gives its own."""

from typing import Any

import numpy as np

from bayesalt.base.messages import Notice
from bayesalt.bayes.factory import Built
from bayesalt.bayes.libraries import safe_settings
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.sampling import diagnostics
from bayesalt.bayes.traces import extension, identity
from bayesalt.bayes.traces.trace import Trace
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

_MOST_DIAGNOSED = 50  # entries of an added variable; a longer one is a quantity for each row, and would only cost time


def from_trace(given: Any, built: Built, problem: Problem, prior: JointPrior) -> Estimate:
    """ArviZ data as a posterior, with the diagnostics that `sample()` gives."""
    trace, model, life = Trace.from_arviz(given), built.model, problem.life
    with safe_settings(), quiet():
        identity.require_same_model(trace, model, problem, prior)
        theta, inputs = identity.parameters(trace, built)
        identity.require_same_life(trace, model, inputs)
        extended = extension.find(trace, model, problem, theta)
    if life.size > len(life.parameters):  # the effect of a new lot, of which the data say nothing
        theta[..., -1] = np.random.default_rng(0).standard_normal(trace.shape)
    variables, dims = identity._drawn_variables(
        trace, [*(variable.name for variable in model.free_RVs), *extended.added]
    )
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
