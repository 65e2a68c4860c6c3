"""Coordinates for the sampler, from the posterior's mode and the curvature around it."""

from functools import partial

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.bayes import lot_coordinates
from bayesalt.bayes.density import Density
from bayesalt.bayes.map import starting_points
from bayesalt.bayes.priors.log_prior import log_posterior
from bayesalt.bayes.sampling import frames
from bayesalt.estimation.newton import Optimum, from_gradients, from_values, maximize
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life.backend import Array

_MOST_FOLLOWED = 40  # parameters; with more, several frames would cost more time than they save
_MOST_GUESSES = 4  # of the coordinates of latent effects, each at the mode that the last one gave
_NEAR_MODE = 1e-3  # squared standard errors; the frame needs the mode only roughly
_NO_POSTERIOR = "The priors give these data no probability, so there is no posterior.", "Widen the priors."
# The sampler's scale along a direction, in units of the basis, each of which moves log life by about 1:
_CAUTIOUS_STEP = 0.1  # where no mode was found, and tuning must lengthen the steps
_LONGEST_STEP = 10.0  # where the mode is on a ridge or a kink, and its curvature says little


def fit_frames(density: Density) -> frames.Frames:
    """Coordinates for the sampler, from the posterior's mode and the curvature around it."""
    problem = density.problem
    basis, points = density.basis(starts.basis(problem)), starting_points(problem, density.prior)
    has_effects = len(density.entries) > len(problem.free)

    def climb(x: Array) -> Optimum:
        return maximize(from_gradients(density, x, basis), x, basis)

    if density.latent:
        return _about_marginal_mode(density, basis, points[0])
    if has_effects:
        density.update(lot_coordinates.guess(problem, points[0]))
    climbs, admits = (climb(density.position(point)) for point in points), search_for(problem).admits
    peak = max(
        climbs, key=lambda optimum: (np.isfinite(optimum.value) and admits(density.theta(optimum.theta)), optimum.value)
    )
    if not np.isfinite(peak.value):
        raise FitError(*_NO_POSTERIOR)
    if has_effects:
        density.update(lot_coordinates.guess(problem, density.theta(peak.theta)))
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
        density.update(lot_coordinates.guess(problem, density.theta(x)))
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
