"""The posterior by any implementation of NUTS.

It fits frames about the mode, and then samples with smaller steps and longer runs until the chains are healthy.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.bayes.map import starting_points
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.log_prior import log_posterior
from bayesalt.bayes.sampling import coordinates, diagnostics, frames
from bayesalt.bayes.sampling.density import Density, Program
from bayesalt.estimation.newton import Optimum, from_gradients, from_values, maximize
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

_STEP_SIZES = ((300, 0.8), (600, 0.95), (1000, 0.995))  # tuning draws and target acceptance: large steps to small
_OPTIONS = ("tune", "target_accept")
_THINNING = 3  # how many times longer a run is than one that mixed badly
_HOPELESS = 0.1  # a share of divergences, in a longer run with smaller steps, that no yet longer run will mend
_START_SPREAD = 1.5  # standard deviations about the mode, within which the chains start
_START_FALL, _START_FALL_EACH = 50, 5  # in log density, in all and for each coordinate: a start so low is on a wall

_MOST_FOLLOWED = 40  # parameters; with more, several frames would cost more time than they save
_MOST_GUESSES = 4  # of the coordinates of latent effects, each at the mode that the last one gave
_NEAR_MODE = 1e-3  # squared standard errors; the frame needs the mode only roughly
_NO_POSTERIOR = "The priors give these data no probability, so there is no posterior.", "Widen the priors."
# The sampler's scale along a direction, in units of the basis, each of which moves log life by about 1:
_CAUTIOUS_STEP = 0.1  # where no mode was found, and tuning must lengthen the steps
_LONGEST_STEP = 10.0  # where the mode is on a ridge or a kink, and its curvature says little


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
        fitted_frames = _fit_frames(density)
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
    theta[..., life.new_lot] = np.random.default_rng(run.seed).standard_normal((*theta.shape[:2], len(life.spreads)))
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
    for name, _, shape in density.variables:
        variables[name] = draws[..., position : position + math.prod(shape)].reshape(*draws.shape[:-1], *shape)
        position += math.prod(shape)
    return variables


def _fit_frames(density: Density) -> frames.Frames:
    """Coordinates for the sampler, from the posterior's mode and the curvature around it."""
    problem = density.problem
    basis, points = density.basis(starts.basis(problem)), starting_points(problem, density.prior)
    has_effects = len(density.entries) > len(problem.free)

    def climb(x: Array) -> Optimum:
        return maximize(from_gradients(density, x, basis), x, basis)

    if density.latent:
        return _about_marginal_mode(density, basis, points[0])
    if has_effects:
        density.update(coordinates.guess_effects(problem, points[0]))
    climbs, admits = (climb(density.position(point)) for point in points), search_for(problem).admits
    peak = max(
        climbs, key=lambda optimum: (np.isfinite(optimum.value) and admits(density.theta(optimum.theta)), optimum.value)
    )
    if not np.isfinite(peak.value):
        raise FitError(*_NO_POSTERIOR)
    if has_effects:
        density.update(coordinates.guess_effects(problem, density.theta(peak.theta)))
        peak = climb(peak.theta)
    if peak.outcome == "stuck":
        return frames.whitened(peak.theta, _CAUTIOUS_STEP * basis)
    root = _within_reach(peak.root, basis)
    if has_effects or (leader := _leader(density, root)) is None:
        return frames.whitened(peak.theta, root)
    return frames.following(density, peak.theta, root, leader)


def _about_marginal_mode(density: Density, basis: Array, start: Array) -> frames.Frames:
    """One frame, of the parameters alone. Each latent effect keeps its own coordinate, so the cost grows as they do."""
    problem, x = density.problem, density.position(start)
    size, low_and_high = len(problem.free), starts.bounds(problem)
    if not density.coordinates.named:
        in_theta, in_numpy = starts.basis(problem), partial(log_posterior, problem, density.prior)
        mode = maximize(from_values(in_numpy, start, in_theta), start, in_theta, low_and_high, within=_NEAR_MODE)
        x = density.position(mode.theta)
    # At the centre of their coordinates the effects are at their modes, so this climbs Laplace's marginal density.
    for _ in range(_MOST_GUESSES):
        density.update(coordinates.guess_effects(problem, density.theta(x)))
        peak = maximize(from_gradients(density, x, basis), x, basis, within=_NEAR_MODE)
        moved, x = np.linalg.lstsq(peak.root, peak.theta - x, rcond=None)[0], peak.theta
        if not np.abs(moved).max() > 1:
            break
    if not np.isfinite(peak.value):
        raise FitError(*_NO_POSTERIOR)
    root = _CAUTIOUS_STEP * basis[:size] if peak.outcome == "stuck" else _within_reach(peak.root[:size], basis[:size])
    return frames.whitened(x[:size], root)


def _within_reach(root: Array, basis: Array) -> Array:
    return root * np.minimum(1.0, _LONGEST_STEP / np.linalg.norm(np.linalg.solve(basis, root), axis=0))


def _leader(density: Density, root: Array) -> int | None:
    """The entry of x for the least certain of the parameters that shape the distribution."""
    life, free = density.problem.life, density.problem.free
    if not 1 < len(free) <= _MOST_FOLLOWED:
        return None
    shaping = [
        k for k, index in enumerate(free) if life.parameters[index].extra or index in life.indices(0, "sigma_coef")[:1]
    ]
    units = np.linalg.norm(density.basis(starts.basis(density.problem)), axis=1)
    in_units = [row / units[k] if free[k] in life.constants else row for k, row in enumerate(root[: len(free)])]
    return max(shaping, key=lambda k: in_units[k] @ in_units[k], default=None)
