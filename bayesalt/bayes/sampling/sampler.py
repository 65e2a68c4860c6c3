"""NUTS on the PyMC model's log density, whitened around its mode."""

import sys
from typing import Any

import numpy as np

from bayesalt.bayes.density import Density
from bayesalt.bayes.map import starting_points
from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.bayes.sampling import diagnostics, frames, nuts, quantiles
from bayesalt.classical import starts
from bayesalt.errors import FitError
from bayesalt.life import lots
from bayesalt.life.backend import Array, quiet
from bayesalt.life.problem import Estimate, Problem
from bayesalt.optimize.newton import from_gradients, maximize
from bayesalt.parallel import cores

_STEP_SIZES = ((300, 0.8), (600, 0.95), (1000, 0.995))  # tuning draws and target acceptance: large steps to small
_THINNING = 3  # how many times longer a run is than one that mixed badly
_HOPELESS = 0.1  # a share of divergences, in a longer run with smaller steps, that no yet longer run will mend
_MOST_FOLLOWED = 40  # parameters; past that, the frames would cost more than they save


def _guess_lots(density: Density, theta: Array) -> None:
    """Summarise each lot's data as a normal likelihood for its effect, and how that moves with the coefficients."""
    problem, life = density.problem, density.problem.life
    spread = float(np.exp(theta[life.blocks["group_sigma"]][0]))
    mode, scale = lots.effect_modes(problem.lot_loglik(theta), (life.lots,))
    precision = np.maximum(scale**-2 - 1, 1e-6) / spread**2
    weight = problem.failures_by_segment() + 1e-6 * problem.reached
    member = (problem.schedule.lot == np.arange(life.lots)[:, None]) * weight
    slopes = np.zeros((life.lots, life.size))
    for number in range(len(life.modes)):
        own = member @ starts.design(problem, number) / member.sum(axis=1, keepdims=True)
        slopes[:, life.indices(number, "intercept", "coef")] = own / len(life.modes)
    density.set_lot_guess(mode / (spread * precision * scale**2) + slopes @ theta, precision, slopes)


def _leader(density: Density, root: Array) -> int | None:
    """The entry of x for the least certain of the parameters that shape the distribution."""
    life, free = density.problem.life, density.problem.free
    if life.lots or not 1 < len(free) <= _MOST_FOLLOWED:
        return None
    shaping = [
        k for k, index in enumerate(free) if life.parameters[index].extra or index in life.indices(0, "sigma_coef")[:1]
    ]
    return max(shaping, key=lambda k: root[k] @ root[k], default=None)


def _frames(density: Density) -> frames.Frames:
    """Coordinates for the sampler, from the mode and the curvature around it."""
    basis = density.basis(starts.basis(density.problem))

    def climb(x: Array) -> Any:
        return maximize(from_gradients(density, x, basis), x, basis)

    points = starting_points(density.problem, density.prior)
    if density.problem.life.lots:
        _guess_lots(density, points[0])
    found = max((climb(density.position(point)) for point in points), key=lambda optimum: optimum.value)
    if not np.isfinite(found.value):
        raise FitError("The priors give these data no probability, so there is no posterior. Widen the priors.")
    if density.problem.life.lots:
        _guess_lots(density, density.theta(found.theta))
        found = climb(found.theta)
    if found.outcome == "stuck":
        return frames.whitened(found.theta, 0.1 * basis)
    # Where the mode is on a ridge or a kink its curvature says little, so keep each direction to a sane length.
    root = found.root * np.minimum(1.0, 10.0 / np.linalg.norm(np.linalg.solve(basis, found.root), axis=0))
    if (leader := _leader(density, root)) is None:
        return frames.whitened(found.theta, root)
    return frames.following(density, found.theta, root, leader)


def _run(
    density: Density, own: frames.Frames, draws: int, thin: int, **settings: Any
) -> tuple[Array, dict[str, Array]]:
    """Theta and the free variables at each draw that is kept, and the sampler's statistics."""
    size = len(density.entries)

    def log_density(z: Array) -> float:
        frames.place(*own, z, x := np.empty(size))
        return density(x)[0]

    floor = log_density(np.zeros(size)) - 50 - 5 * size

    def initial_point(chain_seed: int) -> Array:
        z = np.random.default_rng(chain_seed).uniform(-1.5, 1.5, size)
        while not log_density(z) > floor and z.any():
            z /= 4
        return z

    x, stats = nuts.run(
        density.function.callback, density.arguments, own, initial_point, draws=draws * thin, **settings
    )
    kept = {name: values[:, ::thin] for name, values in stats.items()}
    kept["diverging"] = stats["diverging"].reshape(-1, draws, thin).max(axis=-1)  # thinning must not hide one
    return density.outputs(x[:, ::thin]), kept


def sample_posterior(
    problem: Problem,
    prior: Beliefs,
    draws: int,
    chains: int,
    seed: int,
    progress: bool | None = None,
    threads: int | None = None,
) -> Estimate:
    problem, life = problem.compact, problem.life
    if quantiles.applies(problem, prior):
        return quantiles.posterior(problem, prior, draws, chains, seed)
    density = Density(problem, prior, "sample")
    progress = sys.stderr.isatty() if progress is None else progress
    with quiet():
        own = _frames(density)
    common = {"seed": seed, "chains": chains, "cores": min(chains, threads or cores()), "progress_bar": progress}
    thinning = 1
    for tune, target in _STEP_SIZES:
        thin = thinning
        outputs, stats = _run(density, own, draws, thin, tune=tune, target_accept=target, **common)
        theta = outputs[..., : life.size].copy()
        table = diagnostics.convergence(life.natural(theta)[..., problem.free])
        diverged, unmixed = stats["diverging"].any(), diagnostics.mixed_badly(table, draws * chains)
        if not (diverged or unmixed):
            break
        hopeless = thin > 1 and stats["diverging"].mean() > _HOPELESS
        thinning = 1 if hopeless else thinning * (_THINNING if unmixed else 1)
    if life.lots:
        theta[..., -1] = np.random.default_rng(seed).standard_normal(theta.shape[:2])
    variables, position = {}, life.size
    for name, dims, size in density.function.variables:
        variables[name] = outputs[..., position : position + size] if dims else outputs[..., position]
        position += size
    names = [life.names[index] for index in problem.free]
    settings = {"seed": seed, "draws": draws, "chains": chains, "tune": tune, "target_accept": target, "thin": thin}
    settings["sampler"] = "nutpie"
    settings["dims"] = {name: list(dims) for name, dims, _ in density.function.variables}  # type: ignore[assignment]
    flat = theta.reshape(-1, life.size)
    return Estimate(
        "posterior",
        np.median(flat, axis=0),
        draws=theta,
        stats=stats,
        variables=variables,
        convergence=table,
        warnings=tuple(diagnostics.of_chains(names, table, stats["diverging"])),
        settings=settings,
    )
