"""A posterior as ArviZ data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesalt.bayes.inputs import prior_constants
from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.bayes.variables import coordinates, public_variables
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.problem import Estimate, Problem
from bayesalt.life.simulate import Simulator
from bayesalt.sizes import require_within

_SAMPLE = ("chain", "draw")


def _dataset(variables: dict[str, tuple[Any, Any]], labels: dict[str, Any]) -> xr.Dataset:
    data = xr.Dataset(variables, attrs={"inference_library": "bayesalt"})
    return data.assign_coords({dim: labels.get(str(dim), np.arange(size)) for dim, size in data.sizes.items()})


def sampler_groups(problem: Problem, prior: Beliefs, estimate: Estimate, lots: Sequence[str]) -> dict[str, xr.Dataset]:
    """The draws of the public variables and of the PyMC model's free ones, and the sampler's statistics.

    Without the priors' constants, `pm.sample_posterior_predictive` would take them as changed and draw from the prior.
    """
    life = problem.life
    assert estimate.draws is not None
    centers = [(mode.center, mode.sigma_center) for mode in life.modes]
    variables = {
        name: ((*_SAMPLE, *estimate.settings["dims"][name]), draws) for name, draws in estimate.variables.items()
    }
    for name, (draws, dims) in public_variables(backend, life, life.split(estimate.draws), centers).items():
        variables[name] = (*_SAMPLE, *dims), draws if dims else draws[..., 0]
    constants = {name: ([f"{name}_entry"] * own.ndim, own) for name, own in prior_constants(problem, prior).items()}
    return {
        "constant_data": _dataset(constants, {}),
        "posterior": _dataset(variables, coordinates(life) | {"lot": list(lots)}),
        "sample_stats": _dataset({name: (_SAMPLE, values) for name, values in estimate.stats.items()}, {}),
    }


def unit_groups(
    simulator: Simulator, estimate: Estimate, log_likelihood: bool, posterior_predictive: bool, seed: int
) -> dict[str, xr.Dataset]:
    """Groups with an entry for each unit.

    `time` is the time as a table shows it, and `failed` says if it had by then.
    """
    assert estimate.draws is not None
    problem, shape = simulator.problem, estimate.draws.shape[:2]
    require_within("predictions in one table", problem.seen.units * shape[0] * shape[1] / 10, "Take fewer draws.")
    draws, units, dims = estimate.draws.reshape(-1, problem.life.size), simulator.units, (*_SAMPLE, "unit")

    def by_draw(values: Array | list[Array]) -> tuple[Any, Array]:
        return dims, np.reshape(values, (*shape, -1))

    groups = {"observed_data": _dataset({"time": ("unit", units.time), "failed": ("unit", 1 - units.right)}, {})}
    if log_likelihood:
        groups["log_likelihood"] = _dataset(
            {"time": by_draw(problem.unit_loglik(draws)[:, problem.seen.row_of_unit])}, {}
        )
    if posterior_predictive:
        rng = np.random.default_rng(seed)
        times, failed = zip(
            *((run.time, 1 - run.right) for run in (simulator.run(theta, rng) for theta in draws)), strict=True
        )
        groups["posterior_predictive"] = _dataset({"time": by_draw(list(times)), "failed": by_draw(list(failed))}, {})
    return groups
