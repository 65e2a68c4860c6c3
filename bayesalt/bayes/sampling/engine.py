"""The posterior by NUTS, from any implementation of it, with smaller steps and longer runs until it is healthy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesalt.bayes.density import Density
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.programs import Program
from bayesalt.bayes.sampling import diagnostics, frames
from bayesalt.bayes.sampling.geometry import fit_frames
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

_STEP_SIZES = ((300, 0.8), (600, 0.95), (1000, 0.995))  # tuning draws and target acceptance: large steps to small
_OPTIONS = ("tune", "target_accept")
_THINNING = 3  # how many times longer a run is than one that mixed badly
_HOPELESS = 0.1  # a share of divergences, in a longer run with smaller steps, that no yet longer run will mend
_START_SPREAD = 1.5  # standard deviations about the mode, within which the chains start
_START_FALL, _START_FALL_EACH = 50, 5  # in log density, in all and for each coordinate: a start so low is on a wall


class Run(NamedTuple):
    draws: int
    chains: int
    seed: int
    cores: int
    progress_bar: bool
    tune: int | None = None  # this and the next are raised as need be, unless the user has set them
    target_accept: float | None = None


class Engine(NamedTuple):
    """`nuts` samples in the frames' coordinates, given a function from a chain's seed to its start. It returns x and
    the statistics under ArviZ's names, with a row for each chain.
    """

    name: str
    program: type[Program]
    nuts: Callable[[Density, frames.Frames, Callable[[int], Array], Run], tuple[Array, dict[str, Array]]]


def posterior(engine: Engine, problem: Problem, prior: JointPrior, run: Run) -> Estimate:
    life, density = problem.life, Density(problem, prior, engine.program)
    with quiet():
        fitted_frames = fit_frames(density)
    thinning, tried = 1, set()
    for usual_tune, usual_target in _STEP_SIZES:
        attempt = run.tune or usual_tune, run.target_accept or usual_target, thinning
        if attempt in tried:
            break
        tried.add(attempt)
        tune, target, thin = attempt
        outputs, stats = _thinned(engine, density, fitted_frames, run._replace(tune=tune, target_accept=target), thin)
        theta = outputs[..., : life.size].copy()
        table = diagnostics.convergence(life.natural(theta)[..., problem.free])
        unmixed = diagnostics.mixed_badly(table, run.draws * run.chains)
        if not (unmixed or stats["diverging"].any()):
            break
        if thin > 1 and stats["diverging"].mean() > _HOPELESS:
            thinning = 1
        elif unmixed:
            thinning *= _THINNING
    if life.size > len(life.parameters):  # the effect of a new lot, of which the data say nothing
        theta[..., -1] = np.random.default_rng(run.seed).standard_normal(theta.shape[:2])
    names, given = [life.names[index] for index in problem.free], [name for name in _OPTIONS if getattr(run, name)]
    return Estimate(
        "posterior",
        np.median(theta, axis=(0, 1)),
        draws=theta,
        stats=stats,
        variables=_by_name(density, outputs[..., life.size :]),
        convergence=table,
        warnings=tuple(
            diagnostics.chain_warnings(names, table, stats["diverging"], small_steps=run.target_accept is None)
        ),
        settings={
            "seed": run.seed,
            "draws": run.draws,
            "chains": run.chains,
            "tune": tune,
            "target_accept": target,
            "thin": thin,
            "sampler": engine.name,
            "dims": {variable.name: list(variable.dims) for variable in density.function.variables},
        }
        | ({"given": given} if given else {}),
    )


def _thinned(
    engine: Engine, density: Density, fitted_frames: frames.Frames, run: Run, thin: int
) -> tuple[Array, dict[str, Array]]:
    """Theta and the free variables at each draw that is kept, and the sampler's statistics."""
    size = len(density.entries)

    def log_density(z: Array) -> float:
        return density(fitted_frames.position(z))[0]

    floor = log_density(np.zeros(size)) - _START_FALL - _START_FALL_EACH * size

    def initial_point(chain_seed: int) -> Array:
        z = np.random.default_rng(chain_seed).uniform(-_START_SPREAD, _START_SPREAD, size)
        while not log_density(z) > floor and z.any():
            z /= 4
        return z

    x, stats = engine.nuts(density, fitted_frames, initial_point, run._replace(draws=run.draws * thin))
    kept = {name: values[:, ::thin] for name, values in stats.items()}
    kept["diverging"] = stats["diverging"].reshape(-1, run.draws, thin).max(axis=-1)  # thinning must not hide one
    return density.outputs(x[:, ::thin]), kept


def _by_name(density: Density, draws: Array) -> dict[str, Array]:
    """The draws of the PyMC model's free variables, which lie side by side."""
    variables, position = {}, 0
    for name, dims, size in density.variables:
        variables[name] = draws[..., position : position + size] if dims else draws[..., position]
        position += size
    return variables
