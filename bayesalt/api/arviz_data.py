"""Draws as ArviZ data, in the groups and under the names that its functions look for."""

from collections.abc import Callable, Mapping, Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.base.errors import DataError
from bayesalt.base.parallel import progress
from bayesalt.base.sizes import require_within
from bayesalt.bayes import stamp
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.log_prior import log_factors, marginals
from bayesalt.bayes.variables import coordinates, free_variables, legal, prior_constants, public_variables
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem
from bayesalt.limits.uncertainty import percentiles

SAMPLE_DIMS = ("chain", "draw")
_PAST_THE_END = 1e-6  # of the test's length: too little to see
_SAME_MEDIAN, _SAME_SE = 1e-9, 1e-6  # relative differences that are rounding
_DRAWS_A_ROW = 10  # take about as much memory as a row of a table, with its labels
_REFUSALS = 20  # a prediction that so many draws refuse, from the first on, is one that no point estimate has


def _dataset(variables: dict[str, tuple[Any, Any]], labels: dict[str, Any]) -> xr.Dataset:
    data = xr.Dataset(variables, attrs={"inference_library": "bayesalt"})
    return data.assign_coords({dim: labels.get(str(dim), np.arange(size)) for dim, size in data.sizes.items()})


def parameter_group(problem: Problem, prior: JointPrior, estimate: Estimate, lots: Sequence[str]) -> xr.Dataset:
    """The draws of the public variables and of the PyMC model's free ones, of a posterior or of the prior."""
    life, theta = problem.life, estimate.draws
    assert theta is not None
    if estimate.method == "prior":
        variables = free_variables(problem, prior, theta)
    else:
        variables = {name: (draws, estimate.settings["dims"][name]) for name, draws in estimate.variables.items()}
    centers = [(mode.center, mode.sigma_center) for mode in life.modes]
    with backend.quiet():
        for name, (draws, dims) in public_variables(backend, life, life.split(theta), centers).items():
            variables[name] = draws if dims else draws[..., 0], dims
    effects = problem.latent.dimension if problem.latent else "lot"
    labels = coordinates(life) | {effects: list(lots)} | estimate.settings.get("labels", {})
    if problem.latent is not None and lots:  # the units' own names prevail over those in a trace
        labels[effects] = list(lots)
    group = _dataset({name: ((*SAMPLE_DIMS, *dims), draws) for name, (draws, dims) in variables.items()}, labels)
    if "extension" in estimate.settings:
        group.attrs["extension"] = estimate.settings["extension"]
    return group


def sampler_groups(
    problem: Problem, prior: JointPrior, estimate: Estimate, lots: Sequence[str]
) -> dict[str, xr.Dataset]:
    """The posterior, the sampler's statistics, and the constants that name the model and its priors."""
    arrays = prior_constants(problem, prior) | {stamp.NAME: stamp.make(problem, prior, estimate.theta)}
    groups = {
        "constant_data": _dataset(
            {name: ([f"{name}_entry"] * array.ndim, array) for name, array in arrays.items()}, {}
        ),
        "posterior": parameter_group(problem, prior, estimate, lots),
    }
    if estimate.stats:
        groups["sample_stats"] = _dataset({name: (SAMPLE_DIMS, values) for name, values in estimate.stats.items()}, {})
    return groups


def log_prior_group(problem: Problem, prior: JointPrior, estimate: Estimate) -> xr.Dataset:
    """A variable for each parameter's prior and each factor. Their sum is what `prior_sensitivity` scales."""
    if prior.statements.flat:
        raise DataError("priors='flat' has no density to scale.", "Leave out log_prior=.")
    assert estimate.draws is not None
    theta, shape = estimate.thetas, estimate.draws.shape[:2]
    with backend.quiet():
        parts = {marginal.name: marginal.log_density(marginal.draws) for marginal in marginals(problem, prior, theta)}
        parts |= log_factors(problem.compact, prior, theta)
    return _dataset({legal(name): (SAMPLE_DIMS, density.reshape(shape)) for name, density in parts.items()}, {})


def require_draws_within(quantities: int, estimate: Estimate, remedy: str) -> None:
    """Refuse to keep every draw of more quantities than there is memory for."""
    require_within("predictions in one table", quantities * len(estimate.thetas) / _DRAWS_A_ROW, remedy)


def require_prediction(name: str, table: object, estimate: Estimate) -> pd.DataFrame:
    """What a user's function of a fit returned, if that is a table of estimates whose draws can be kept."""
    if not isinstance(table, pd.DataFrame) or not {"estimate", "se"} <= set(table.columns):
        raise DataError(
            f"The prediction {name!r} must be a function from a fit to a table of estimates.",
            "Write it as in {'B10': lambda fit: fit.quantile(0.1, at)}.",
        )
    require_draws_within(len(table), estimate, "Ask for fewer at a time.")
    return table


def scaled_to(table: pd.DataFrame, values: Array) -> Array | None:
    """A quantity's draws, if the table is of those or of a multiple of them, as a count of a fleet's failures is."""
    with backend.quiet():
        median, estimate = percentiles(values, [0.5])[0], table["estimate"].to_numpy()
        if np.allclose(median, estimate, rtol=_SAME_MEDIAN, atol=0.0, equal_nan=True):
            return values
        values = values * (estimate / median)
        return values if np.allclose(values.std(axis=0, ddof=1), table["se"], rtol=_SAME_SE, atol=0.0) else None


def draw_by_draw(name: str, predict: Callable[[Array], pd.DataFrame], thetas: Array, rows: int) -> Array:
    """The estimates that `predict` gives at each theta in turn, which is slow but holds for any prediction."""
    values = np.full((len(thetas), rows), np.nan)
    with progress(name, len(thetas)) as advance:
        for number, theta in enumerate(thetas):
            try:
                values[number] = predict(theta)["estimate"]
            except DataError:  # as when no stress gives a life
                if number >= _REFUSALS and np.isnan(values[:number]).all():
                    raise
            advance(1)
    return values


def with_prediction(group: xr.Dataset, name: str, draws: Array, table: pd.DataFrame) -> xr.Dataset:
    """A prediction of several rows has a dimension of its own, labelled as they are."""
    if not isinstance(name, str) or name != legal(name) or name in group.variables:
        raise DataError(f"A prediction cannot be named {name!r}.", "Choose a text with no slash that is no variable's.")
    if len(table) == 1:
        return group.assign({name: (SAMPLE_DIMS, draws[..., 0])})
    rows = table.index.to_frame(index=False).astype(str).to_dict("records")
    labels = [", ".join(f"{key}={value}" for key, value in row.items()) for row in rows]
    return group.assign({name: ((*SAMPLE_DIMS, f"{name}_at"), draws)}).assign_coords({f"{name}_at": labels})


@singledispatch
def unit_groups(
    problem: Problem,
    estimate: Estimate,
    constants: xr.Dataset,
    log_likelihood: bool,
    posterior_predictive: bool | str,
    seed: int,
) -> dict[str, xr.Dataset]:
    """The observed values, with those of the groups log_likelihood and posterior_predictive that are asked for.

    The log-likelihood is each unit's, with its effects integrated out. A replicate is of new units. ArviZ pairs each
    log-likelihood with one value, so where both groups are wanted a unit's last value stands for it.
    """
    assert estimate.draws is not None
    shape, thetas = estimate.draws.shape[:2], estimate.thetas
    (name, dimension, values, last), rng = problem.observed, np.random.default_rng(seed)
    dimension, shown = ("unit_number", last) if log_likelihood and posterior_predictive else (dimension, slice(None))
    if isinstance(posterior_predictive, str):
        raise DataError(f"posterior_predictive={posterior_predictive!r} works on times to failure.", "Give True.")
    require_draws_within(len(values), estimate, "Take fewer draws.")
    groups = {"observed_data": _dataset({name: (dimension, values[shown])}, {})}
    if log_likelihood:
        each = problem.unit_loglik(thetas).reshape(*shape, -1)
        groups["log_likelihood"] = _dataset({name: ((*SAMPLE_DIMS, "unit_number"), each)}, {})
    if posterior_predictive:
        drawn = np.reshape([problem.simulate_observed(theta, rng)[shown] for theta in thetas], (*shape, -1))
        groups["posterior_predictive"] = _dataset({name: ((*SAMPLE_DIMS, dimension), drawn)}, {})
    return groups


@unit_groups.register
def _life_test_groups(
    problem: LifeProblem,
    estimate: Estimate,
    constants: xr.Dataset,
    log_likelihood: bool,
    posterior_predictive: bool | str,
    seed: int,
) -> dict[str, xr.Dataset]:
    """Groups with an entry for each unit.

    `time` is the time as a table shows it, and `failed` says if it had by then. That is a coordinate, since ArviZ takes
    each variable for an outcome with a likelihood of its own. It looks for the status in `constant_data`, as `time`.
    """
    from bayesalt.bayes.compat import OLD

    assert estimate.draws is not None
    shape = estimate.draws.shape[:2]
    require_draws_within(problem.seen.units, estimate, "Take fewer draws.")
    draws, units, dims = estimate.thetas, problem.each_unit, (*SAMPLE_DIMS, "unit")
    rng, observed, groups = np.random.default_rng(seed), units.time, {}

    def group(time: Array, failed: Array | None = None) -> xr.Dataset:
        times = _dataset({"time": (dims, time.reshape(*shape, -1))}, {})
        return times if failed is None else times.assign_coords(failed=(dims, failed.reshape(*shape, -1)))

    if log_likelihood:
        groups["log_likelihood"] = group(problem.unit_loglik(draws)[:, problem.seen.row_of_unit])
    if posterior_predictive == "survival":
        lives = np.array([problem.draw_lives(theta, rng)[0] for theta in draws])
        groups["posterior_predictive"] = group(_parted_at(observed.max(), lives))
    elif posterior_predictive:
        runs = (problem.rerun(theta, rng) for theta in draws)
        times, failed = map(np.array, zip(*((run.time, 1 - run.right) for run in runs), strict=True))
        if OLD and log_likelihood:
            observed, times = _ties_broken(observed, times, rng)
        elif not OLD:
            must_stay = (times == observed) & bool(log_likelihood)
            times = _survivors_apart(times, (failed == 0) & ~must_stay)
        groups["posterior_predictive"] = group(times, failed)
    status: Mapping[str, Any] = {"time": ("unit", 1 - units.right)}
    groups["observed_data"] = _dataset({"time": ("unit", observed)}, {}).assign_coords(failed=status["time"])
    return groups | {"constant_data": constants.assign(status).assign_coords(unit=np.arange(len(units)))}


def _parted_at(end: float, lives: Array) -> Array:
    """The lives, with those that outlast the test each just after its end.

    ArviZ's survival curve counts each distinct time once, and first drops the times that lie well past the data.
    """
    past = end + _PAST_THE_END * abs(end) * np.arange(1, lives.shape[1] + 1) / lives.shape[1]
    return np.where(lives <= end, lives, past)


def _survivors_apart(times: Array, moved: Array) -> Array:
    """The same but for the last bits, so that ArviZ's survival curve does not count a replicate's survivors as one.

    Those that tie with the unit's own time must stay, if `loo_pit` may be asked for.
    """
    return times - moved * (moved.cumsum(axis=1) - 1) * np.abs(np.spacing(times))


def _ties_broken(observed: Array, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The same to the last bit, with a random share of the replicates that tie with a unit now above it.

    A censored unit ties with each replicate that is censored. ArviZ 1 puts it anywhere among those, as a randomised
    probability integral transform should. ArviZ 0.23 would put it above them all, and call it a misfit.
    """
    tied = times == observed
    lowered = np.where(tied.any(axis=0), np.nextafter(observed, -np.inf), observed)
    return lowered, np.where(tied & (rng.random(times.shape) < rng.random(len(observed))), lowered, times)
