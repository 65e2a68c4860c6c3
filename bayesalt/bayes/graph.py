"""The PyMC model's log density as a symbolic function of one vector, x, with every other array as an argument."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from bayesalt.bayes import bound_coordinate, factory, limit_coordinates, lot_coordinates
from bayesalt.bayes.libraries import pt, pytensor
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.life.backend import Backend, Tensor
from bayesalt.life.problem import Problem


class FreeVariable(NamedTuple):
    name: str
    dims: tuple[str, ...]
    size: int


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
    direct: bool  # x is the free entries of theta themselves


def make(problem: Problem, prior: JointPrior, xp: Backend) -> Graph:
    built = factory.build(problem, prior, xp=xp)
    model, free = built.model, dict(sorted(built.free.items()))
    effects = free.get(len(problem.life.parameters))
    logp = model.logp()
    outputs = model.replace_rvs_by_values([xp.join([built.theta, *map(pt.atleast_1d, free.values())])])[0]

    x = pt.dvector("x")
    pieces, variables = _cut(x, model, list(free.values()), problem.latent is not None)
    capped = [index for index in built.inputs.fatigue_limits if index not in built.named_priors]
    for index in capped:
        logp += limit_coordinates.keep_below(built, pieces, index)
    bounded_entry = bound_coordinate.entry(built, problem)
    if bounded_entry is not None:
        logp += bound_coordinate.keep_inside(xp, built, problem, pieces, bounded_entry)
    guesses = []
    if effects is not None:
        guesses = lot_coordinates.arguments()
        logp += lot_coordinates.follow(xp, built, problem, pieces, *guesses)

    data = {array: pt.tensor(array.name, dtype=array.dtype, shape=array.type.shape) for array in model.data_vars}
    for replacements in (pieces, data):
        logp, outputs = pytensor.graph.graph_replace([logp, outputs], replacements, strict=False)
    direct = not (built.named_priors or capped or built.inputs.life_prior) and effects is None and bounded_entry is None
    arrays = [*data.values(), *guesses]
    return Graph(x, arrays, logp, outputs, problem.life.size, variables, bounded_entry, capped, direct)


def _cut(x: Tensor, model: Any, free: list[Tensor], open_end: bool) -> tuple[dict[Tensor, Tensor], list[FreeVariable]]:
    """The piece of x that stands for the value of each free variable.

    With an `open_end` the last takes all that is left, so that one graph serves any number of latent effects.
    """
    pieces, variables, position = {}, [], 0
    for variable in free:
        dims = tuple(model.named_vars_to_dims.get(variable.name, ()))
        size = len(model.coords[dims[0]]) if dims else 1
        end = None if open_end and variable is free[-1] else position + size
        pieces[model.rvs_to_values[variable]] = x[position:end] if dims else x[position]
        variables.append(FreeVariable(variable.name, dims, size))
        position += size
    return pieces, variables
