"""The PyMC model's own log density and gradient, as a plain function of a vector."""

import numpy as np

from bayesalt.bayes import bound_coordinate, factory, graph, limit_coordinates, lot_coordinates, programs
from bayesalt.bayes.inputs import flatten, gather
from bayesalt.bayes.map import PriorCoordinates
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.life.backend import Array, quiet
from bayesalt.life.problem import Problem


class Density:
    """A function of x, which has one entry for each free entry of theta and then one for each random effect."""

    def __init__(self, problem: Problem, prior: JointPrior, kind: type[programs.Program] = programs.Program) -> None:
        self.problem, self.prior = problem, prior
        self.coordinates = PriorCoordinates(problem, prior)
        life = problem.life
        self.entries = [*problem.free, *range(len(life.parameters), life.size - 1)]  # the last lot is a new one
        self.latent = problem.latent.size if problem.latent else 0
        self.entries += range(life.size, life.size + self.latent)  # as if they followed theta
        inputs = gather(problem, prior)
        self.fatigue_limits = inputs.fatigue_limits
        self.arrays, layout = flatten(inputs)
        shape = life.shape, factory.blocks(problem, prior), layout
        self.program = programs.cached(kind, shape, lambda: graph.make(problem, prior, kind.xp))
        self.function = self.program.graph
        self.variables = list(self.function.variables)
        if self.latent:
            self.variables[-1] = self.variables[-1]._replace(size=self.latent)
        self.update(lot_coordinates.no_guess(problem))

    def update(self, arrays: dict[str, Array]) -> None:
        """Give some of the graph's arguments new values."""
        self.arrays |= arrays
        self.arguments = tuple(self.arrays[array.name] for array in self.program.arrays)
        self.evaluate = self.program.bind(self.arguments, len(self.entries))

    def __call__(self, x: Array) -> tuple[float, Array]:
        value, gradient, _ = self.evaluate(x)
        return float(value), gradient

    def theta(self, x: Array) -> Array:
        return self.evaluate(x)[2][: self.problem.life.size]

    def outputs(self, x: Array) -> Array:
        """Theta, followed by the free variables, for each x in an array of them."""
        flat = x.reshape(-1, x.shape[-1])
        if not self.function.direct:
            return np.array([self.evaluate(point)[2] for point in flat]).reshape(*x.shape[:-1], -1)
        theta = np.tile(self.theta(flat[0]), (*x.shape[:-1], 1))
        theta[..., self.entries] = x
        return np.concatenate([theta, x], axis=-1)

    def position(self, theta: Array) -> Array:
        """An x near this theta: at it, unless the user's priors exclude it."""
        with quiet():
            linked = np.pad(self.coordinates.position(theta), (0, self.latent))
            for index in self.function.capped:
                linked[index] = limit_coordinates.at(theta[index], *self.fatigue_limits[index])
            if self.function.bounded_entry is not None:
                linked[self.function.bounded_entry] = bound_coordinate.at(self.problem, theta)
        return linked[self.entries]

    def basis(self, in_theta: Array) -> Array:
        """Directions in x that match these directions of the free parameters, and one for each lot."""
        free, named = self.problem.free, self.coordinates.named
        basis = np.eye(len(self.entries), len(self.entries) - self.latent)
        basis[: len(free), : len(free)] = in_theta[free]
        for index, constant in self.problem.life.constants.items():  # a coordinate of its own has no unit of stress
            if index in self.function.capped or (index in named and named[index].distribution.is_bounded):
                basis[free.index(index)] /= constant.unit
        special = {*named, self.function.bounded_entry} - self.problem.life.constants.keys()
        transformed = [index in special for index in self.entries]
        if not any(transformed):
            return basis
        # A transform undoes the whitening, and on its scale a step of 1 is already long.
        lengths = np.minimum(np.linalg.norm(basis, axis=1), np.where(transformed, 1.0, np.inf))
        return np.eye(*basis.shape) * lengths[:, None]
