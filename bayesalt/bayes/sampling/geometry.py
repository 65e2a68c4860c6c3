"""Coordinates for the sampler, from the posterior's mode and the curvature around it."""

import numpy as np

from bayesalt.bayes import lot_coordinates
from bayesalt.bayes.density import Density
from bayesalt.bayes.map import starting_points
from bayesalt.bayes.sampling import frames
from bayesalt.errors import FitError
from bayesalt.life.backend import Array
from bayesalt.optimize.newton import Optimum, from_gradients, maximize
from bayesalt.search import starts
from bayesalt.search.choice import search_for

_MOST_FOLLOWED = 40  # parameters; past that, the frames would cost more than they save
# In units of the basis, each of which moves log life by about 1:
_CAUTIOUS_STEP = 0.1  # where no mode was found, and tuning must lengthen the steps
_LONGEST_STEP = 10.0  # where the mode is on a ridge or a kink, and its curvature says little


def fit_frames(density: Density) -> frames.Frames:
    problem = density.problem
    basis, points = density.basis(starts.basis(problem)), starting_points(problem, density.prior)
    has_effects = len(density.entries) > len(problem.free)

    def climb(x: Array) -> Optimum:
        return maximize(from_gradients(density, x, basis), x, basis)

    if has_effects:
        density.update(lot_coordinates.guess(problem, points[0]))
    climbs, admits = (climb(density.position(point)) for point in points), search_for(problem).admits
    found = max(climbs, key=lambda own: (np.isfinite(own.value) and admits(density.theta(own.theta)), own.value))
    if not np.isfinite(found.value):
        raise FitError("The priors give these data no probability, so there is no posterior.", "Widen the priors.")
    if has_effects:
        density.update(lot_coordinates.guess(problem, density.theta(found.theta)))
        found = climb(found.theta)
    if found.outcome == "stuck":
        return frames.whitened(found.theta, _CAUTIOUS_STEP * basis)
    root = found.root * np.minimum(1.0, _LONGEST_STEP / np.linalg.norm(np.linalg.solve(basis, found.root), axis=0))
    if has_effects or (leader := _leader(density, root)) is None:
        return frames.whitened(found.theta, root)
    return frames.following(density, found.theta, root, leader)


def _leader(density: Density, root: Array) -> int | None:
    """The entry of x for the least certain of the parameters that shape the distribution."""
    life, free = density.problem.life, density.problem.free
    if not 1 < len(free) <= _MOST_FOLLOWED:
        return None
    shaping = [
        k for k, index in enumerate(free) if life.parameters[index].extra or index in life.indices(0, "sigma_coef")[:1]
    ]
    units = np.linalg.norm(density.basis(starts.basis(density.problem)), axis=1)
    in_units = [own / units[k] if free[k] in life.constants else own for k, own in enumerate(root[: len(free)])]
    return max(shaping, key=lambda k: in_units[k] @ in_units[k], default=None)
