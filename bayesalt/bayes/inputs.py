"""Every number that a PyMC model is given, as one tree of arrays. Models of one shape differ only in these."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from bayesalt.bayes.priors import factors
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.variables import is_vector
from bayesalt.estimation.searches import constants
from bayesalt.life import backend, support
from bayesalt.life.backend import Array, Tensor
from bayesalt.life.likelihood import Rows
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Points, Segments, Terms


class Inputs(NamedTuple):
    """Every number that a PyMC model is given, as one tree of arrays. Models of one shape differ only in these."""

    segments: Segments
    rows: Rows
    time: Tensor
    prior_mean: dict[str, Tensor]  # by block; for a fixed parameter, its value
    prior_sd: dict[str, Tensor]
    center: tuple[tuple[Tensor, Tensor], ...]  # of each mode's terms, for mu and for sigma
    life_prior: tuple[float, Terms] | None
    factors: factors.Factors
    latest_failures: Points | None
    anchors: dict[str, Any]  # each mode's, under their names in `Values`
    fatigue_limits: dict[int, tuple[Tensor, Tensor]]  # by entry of theta: the stress that it stays under, and its unit


def _prior_numbers(problem: Problem, prior: JointPrior) -> list[dict[str, Array]]:
    """The means and the standard deviations, by block."""
    life = problem.life
    numbers = np.array(
        [prior.normal(index) or (problem.fixed.get(index, 0.0), 1.0) for index in range(len(life.parameters))]
    )
    blocks = {
        name: numbers[block] if is_vector(life, name) else numbers[block.start]
        for name, block in life.parameter_blocks.items()
    }
    return [{name: np.array(pairs[..., k]) for name, pairs in blocks.items()} for k in (0, 1)]


def prior_constants(problem: Problem, prior: JointPrior) -> dict[str, Array]:
    """The `pm.Data` that the free variables depend on, by name."""
    mean, sd = _prior_numbers(problem, prior)
    return flatten(Inputs._make([None] * len(Inputs._fields))._replace(prior_mean=mean, prior_sd=sd))[0]


def gather(problem: Problem, prior: JointPrior) -> Inputs:
    life, (mean, sd) = problem.life, _prior_numbers(problem, prior)
    with backend.quiet():
        return Inputs(
            problem.schedule.segments,
            problem.rows,
            problem.observed.values,
            mean,
            sd,
            tuple((mode.center, mode.sigma_center) for mode in life.modes),
            next((stated.life for stated in prior.statements.stated.values() if stated.life), None),
            factors.gather(problem, prior),
            support.latest_failure_times(problem) if support.is_bounded(problem) else None,
            {name: anchor for mode in life.modes for name, anchor in mode.anchors.items()},
            _fatigue_limits(problem),
        )


def _fatigue_limits(problem: Problem) -> dict[int, tuple[Array, Array]]:
    free = [index for index in problem.life.fatigue_limits if index in problem.free]
    mildest = {index: np.array(constants.mildest_failure(problem, index)) for index in free}
    return {k: (stress, np.array(problem.life.constants[k].unit)) for k, stress in mildest.items() if stress < np.inf}


def map_arrays(tree: Any, function: Callable[[str, Array], Any], name: str = "data") -> Any:
    """The same tree with `function(name, array)` in the place of each array."""
    if isinstance(tree, np.ndarray):
        # Numba would compile anew for an array that is read-only or laid out otherwise.
        return function(name, np.require(tree, np.int32 if tree.dtype.kind == "i" else float, ["C", "W"]))
    if isinstance(tree, Terms) and tree.offset is None and tree.x.shape[1]:
        tree = tree._replace(offset=np.zeros(len(tree.x)))  # so that Eyring's law shares the others' compilation
    if isinstance(tree, dict):
        return {key: map_arrays(value, function, f"{name}.{k}") for k, (key, value) in enumerate(tree.items())}
    if isinstance(tree, tuple):
        keys = getattr(tree, "_fields", range(len(tree)))
        parts = [map_arrays(part, function, f"{name}.{key}") for key, part in zip(keys, tree, strict=True)]
        return type(tree)(*parts) if hasattr(tree, "_fields") else tuple(parts)
    return tree


def flatten(tree: Any) -> tuple[dict[str, Array], Hashable]:
    """The arrays by name, and a key for all else in the tree."""
    arrays: dict[str, Array] = {}
    return arrays, repr(map_arrays(tree, lambda name, array: arrays.setdefault(name, array).ndim))
