"""What `model.pymc()` has beyond the density: the nodes that a statistician would draw, each on the way to the data.

The model that `map()` and `sample()` compile has none of this, and takes every array as an argument instead.
"""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from bayesalt.bayes import backend as xp
from bayesalt.bayes.inputs import map_arrays
from bayesalt.bayes.libraries import pm, pt, pytensor
from bayesalt.bayes.variables import coordinates, legal
from bayesalt.life.backend import Array, Tensor
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.links import LOG
from bayesalt.life.mode import Values
from bayesalt.life.problem import Problem


def constant(name: str, array: Array) -> Tensor:
    """An array that no graph shows and no trace records."""
    return pt.constant(array)


def through_natural(problem: Problem, block: str, value: Tensor) -> Tensor:
    """A block of theta such as log sigma, rewritten as the log of its public variable, which then leads to the data."""
    life, model = problem.life, pm.modelcontext(None)
    index = life.blocks[block].start
    parameter = life.parameters[index]
    reported_elsewhere = life.modes[parameter.mode].hazard or life.coordinate(index) is not None
    if parameter.link is not LOG or reported_elsewhere or index in problem.fixed or legal(block) in model.named_vars:
        return value
    return pt.log(pm.Deterministic(legal(block), pt.exp(value), dims=tuple(coordinates(life, block)) or None))


@singledispatch
def _dimension_of_mu(problem: Problem) -> tuple[Problem, str]:
    """The problem as the model is to hold it, and the dimension along which it then has mu."""
    pm.modelcontext(None).add_coord("segment", range(problem.schedule.paths * problem.schedule.width))
    return problem, "segment"


@_dimension_of_mu.register
def _mu_for_each_row(problem: LifeProblem) -> tuple[Problem, str]:
    if problem.schedule.end is not None:
        return _dimension_of_mu.dispatch(Problem)(problem)
    seen = problem.seen
    path_for_each_row = replace(seen, path=np.arange(len(seen)))
    return replace(
        problem, schedule=problem.schedule.select(seen.path), seen=path_for_each_row
    ), problem.observed.dimension


def row_loglik(problem: Problem, values: Values) -> Tensor:
    """The log-likelihood of each row, by way of `mu`: one for each row of lives, or else for each segment of stress."""
    problem, dimension = _dimension_of_mu(problem)
    segments, rows = map_arrays((problem.schedule.segments, problem.rows), constant)
    loglik = problem.row_loglik(xp, values, segments, rows)
    ancestors, nodes = list(pytensor.graph.ancestors([loglik])), dict[Tensor, Tensor]()
    for mode, terms in zip(problem.life.modes, segments.terms, strict=True):
        local = mode.local(xp, values, terms, segments.lot)
        for name, value in {"mu": local[0], "eta": local[-1] if mode.hazard else None}.items():
            if isinstance(value, pt.TensorVariable):
                node = pm.Deterministic(legal(mode.named(name)), value, dims=dimension if value.ndim else None)
                nodes |= {
                    ancestor: node
                    for ancestor in ancestors
                    if pytensor.graph.basic.equal_computations([ancestor], [value])
                }
    return pytensor.graph.graph_replace(loglik, nodes, strict=False)
