"""The PyMC model's log density and gradient, as a plain function of one unbounded vector, x.

A `Graph` is that function in symbols. A `Program` makes it callable, once for each shape of model. A `Density` binds a
program to the arrays of one problem.
"""

import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesalt.bayes import backend, pymc_model
from bayesalt.bayes.libraries import INTERPRETED, ONE_THREAD, pm, pt, pytensor, safe_settings
from bayesalt.bayes.map import PriorCoordinates
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.sampling import coordinates
from bayesalt.bayes.variables import flatten, model_inputs
from bayesalt.life.backend import Array, Backend, Tensor, quiet
from bayesalt.life.problem import Problem

Evaluate = Callable[[Array], tuple[float, Array, Array]]  # x -> the log density, its gradient, and the graph's outputs
_MOST_KEPT = 64  # programs; each holds some megabytes, and a session seldom meets more shapes


class FreeVariable(NamedTuple):
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Graph:
    """The log density of x, with its Jacobian, as a symbolic function that takes every other array as an argument."""

    x: Tensor
    arrays: list[Tensor]  # the other arguments, each named
    logp: Tensor
    outputs: Tensor  # theta, followed by the free variables
    theta_size: int
    variables: list[FreeVariable]  # latent effects have the size that they had in the first model of this shape
    bounded_entry: int | None  # of theta, if its coordinate keeps a bound on life below the first failure
    capped: list[int]  # the entries of theta whose coordinates keep a fatigue limit below the mildest failure
    random_limits: list[coordinates.RandomLimit]
    direct: bool  # x is the free entries of theta themselves


def _make_graph(problem: Problem, prior: JointPrior, xp: Backend) -> Graph:
    built = pymc_model.build(problem, prior, xp=xp)
    model, free = built.model, dict(sorted(built.free.items()))
    effects = free.get(len(problem.life.parameters))
    logp = model.logp()
    outputs = model.replace_rvs_by_values([xp.join([built.theta, *map(pt.flatten, free.values())])])[0]

    x = pt.dvector("x")
    pieces, variables = _cut(x, model, list(free.values()), problem.latent is not None)
    transformed = [*built.named_priors, *prior.defaults.ceilings]
    capped = [index for index in built.inputs.fatigue_limits if index not in transformed]
    for index in capped:
        logp += coordinates.keep_fatigue_limit_below(built, pieces, index)
    random_limits = list(coordinates.RandomLimit.each_with_normal_priors(built, problem.life))
    for entries in random_limits:
        logp += entries.rewrite(xp, built, problem.life, pieces)
    bounded_entry = coordinates.bound_entry(built, problem)
    if bounded_entry is not None:
        logp += coordinates.keep_bound_inside(xp, built, problem, pieces, bounded_entry)
    guess = coordinates.effect_arguments()
    if effects is not None:
        logp += coordinates.follow_effects(xp, built, problem, pieces, guess)

    data = {array: pt.tensor(array.name, dtype=array.dtype, shape=array.type.shape) for array in model.data_vars}
    for replacements in (pieces, data):
        logp, outputs = pytensor.graph.graph_replace([logp, outputs], replacements, strict=False)
    rewritten = transformed or capped or random_limits or built.inputs.life_prior
    direct = not rewritten and effects is None and bounded_entry is None
    arrays = [*data.values(), *guess]
    return Graph(x, arrays, logp, outputs, problem.life.size, variables, bounded_entry, capped, random_limits, direct)


def _cut(x: Tensor, model: Any, free: list[Tensor], open_end: bool) -> tuple[dict[Tensor, Tensor], list[FreeVariable]]:
    """The piece of x that stands for the value of each free variable.

    With an `open_end` the last takes all that is left, so that one graph serves any number of latent effects.
    """
    pieces, variables, position = {}, [], 0
    for variable in free:
        dims = tuple(model.named_vars_to_dims.get(variable.name, ()))
        shape = tuple(len(model.coords[dim]) for dim in dims)
        end = None if open_end and variable is free[-1] else position + math.prod(shape)
        piece = x[position:end] if dims else x[position]
        pieces[model.rvs_to_values[variable]] = piece.reshape(shape) if len(dims) > 1 else piece
        variables.append(FreeVariable(variable.name, dims, shape))
        position += math.prod(shape)
    return pieces, variables


class Program:
    """A PyTensor function of (x, *arrays). This one is interpreted, and the engines' subclasses compile it."""

    xp: Backend = backend  # in which the graph is to be written
    mode: Any = INTERPRETED

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        results = [graph.logp, pytensor.grad(graph.logp, graph.x, disconnected_inputs="ignore"), graph.outputs]
        used = set(pytensor.graph.ancestors(results))
        self.arrays = [array for array in graph.arrays if array in used]
        with warnings.catch_warnings(action="ignore"):
            self.function = pm.compile([graph.x, *self.arrays], results, mode=self.mode)
        self.function.trust_input = True

    def bind(self, arguments: Sequence[Array], size: int) -> Evaluate:
        """The function of an x of this size alone, with these values for `arrays`."""

        def evaluate(x: Array) -> tuple[float, Array, Array]:
            with ONE_THREAD:
                return self.function(np.array(x), *arguments)

        return evaluate


_KEPT: dict[tuple[type[Program], Hashable], Program] = {}


def _cached_program(kind: type[Program], shape: Hashable, make_graph: Callable[[], Graph]) -> Program:
    with safe_settings(), quiet():
        if (kind, shape) not in _KEPT:
            if len(_KEPT) >= _MOST_KEPT:
                del _KEPT[next(iter(_KEPT))]
            _KEPT[kind, shape] = kind(make_graph())
        return _KEPT[kind, shape]


class Density:
    """A function of x, which has one entry for each free entry of theta and then one for each random effect."""

    def __init__(self, problem: Problem, prior: JointPrior, kind: type[Program] = Program) -> None:
        self.problem, self.prior = problem, prior
        self.coordinates = PriorCoordinates(problem, prior)
        life = problem.life
        self.entries = [*problem.free, *range(life.size)[life.tested_lots]]
        self.latent = problem.latent.size if problem.latent else 0
        self.entries += range(life.size, life.size + self.latent)  # as if they followed theta
        inputs = model_inputs(problem, prior)
        self.fatigue_limits = inputs.fatigue_limits
        self.arrays, layout = flatten(inputs)
        shape = life.shape, pymc_model.blocks(problem, prior), layout
        self.program = _cached_program(kind, shape, lambda: _make_graph(problem, prior, kind.xp))
        self.function = self.program.graph
        self.variables = list(self.function.variables)
        if self.latent:
            self.variables[-1] = self.variables[-1]._replace(shape=(self.latent,))
        self.update(coordinates.non_centered_effects(problem))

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
            for index in self.prior.defaults.ceilings:
                linked[index] = self.prior.defaults.to_normal_scale(index, theta[index])
            for index in self.function.capped:
                linked[index] = coordinates.fatigue_limit_position(theta[index], *self.fatigue_limits[index])
            for entries in self.function.random_limits:
                linked[list(entries)] = entries.position(self.problem.life, theta)
            if self.function.bounded_entry is not None:
                linked[self.function.bounded_entry] = coordinates.bound_position(self.problem, theta)
        return linked[self.entries]

    def basis(self, in_theta: Array) -> Array:
        """Directions in x that match these directions of the free parameters, and one for each effect of a lot."""
        free, named = self.problem.free, self.coordinates.named
        basis = np.eye(len(self.entries), len(self.entries) - self.latent)
        basis[: len(free), : len(free)] = in_theta[free]
        for index, constant in self.problem.life.constants.items():  # a coordinate of its own has no unit of stress
            if named[index].distribution.is_bounded if index in named else index in self.fatigue_limits:
                basis[free.index(index)] /= constant.unit
        special = {*named, self.function.bounded_entry} - self.problem.life.constants.keys()
        transformed = [index in special for index in self.entries]
        if not any(transformed):
            return basis
        # A transform undoes the whitening, and on its scale a step of 1 is already long.
        lengths = np.minimum(np.linalg.norm(basis, axis=1), np.where(transformed, 1.0, np.inf))
        return np.eye(*basis.shape) * lengths[:, None]
