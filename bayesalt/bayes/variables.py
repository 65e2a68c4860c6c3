"""What a PyMC model is made of, known without importing PyMC: its variables' names and dimensions, and its arrays."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesalt.bayes.priors import log_prior
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.estimation.searches import constants
from bayesalt.life import backend, support
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.likelihood import Rows
from bayesalt.life.links import IDENTITY
from bayesalt.life.mode import Values
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Points, Segments, Terms
from bayesalt.life.structure import Life


def legal(name: str) -> str:
    """To xarray, a slash would start a group."""
    return name.replace("/", "|")


def is_vector(life: Life, block: str) -> bool:
    return life.parameters[life.blocks[block].start].role in ("coef", "sigma_coef")


def free_name(life: Life, prior: JointPrior, block: str) -> str:
    """The name of the PyMC model's free variable behind a block of theta, which says how the two differ."""
    index = life.blocks[block].start
    parameter, stated = life.parameters[index], prior.statements.stated.get(index)
    if stated is not None and not is_vector(life, block):
        is_natural = stated.normal is None  # a user's `Prior` is on the quantity itself
        if stated.life is not None:
            return "life" if is_natural or life.axis is IDENTITY else "log_life"
        if is_natural:
            return legal(stated.name)
    if index in prior.defaults.ceilings:
        return legal(f"log_gap_{block}")
    if (coordinate := life.coordinate(index)) is not None:
        return coordinate.variable
    mode = life.modes[parameter.mode]
    name = block if parameter.link is IDENTITY else f"{parameter.link.name}_{block}"
    if parameter.role == "coef" and mode.curved is not None and any(mode.curved.scaled):
        return legal(f"scaled_{name}")
    if parameter.role == "intercept":
        centered = stated is None or mode.is_centered
    else:
        centered = parameter.role == "sigma_coef" and parameter.extra is None  # a term of a formula for log sigma
    return legal(f"centered_{name[0].lower()}{name[1:]}" if centered else name)


def _dimension(life: Life, block: str) -> tuple[str, list[str]] | None:
    if block == "lot":
        return "lot", list(map(str, range(life.lots)))
    parameter = life.parameters[life.blocks[block].start]
    mode = life.modes[parameter.mode]
    if parameter.role == "coef":
        return legal(mode.named_in_law("term")), list(mode.terms)
    if parameter.role == "sigma_coef":
        name = "level" if mode.sigma_by_level else "sigma_term"
        return legal(mode.named(name)), list(mode.sigma_terms)
    return None


def coordinates(life: Life, block: str | None = None) -> dict[str, list[str]]:
    """The dimensions of the model, or of one block, and their labels."""
    labels = dict(dimension for name in ([block] if block else life.blocks) if (dimension := _dimension(life, name)))
    if life.varying and "lot" in labels:
        labels["effect"] = ["level", life.varying.term]
    return labels


def free_variables(problem: Problem, prior: JointPrior, theta: Array) -> dict[str, tuple[Array, Sequence[str]]]:
    """The values of the PyMC model's free variables at these thetas, with their dimensions."""
    life, flat = problem.life, theta.reshape(-1, theta.shape[-1])

    def value(index: int) -> Array:
        if (stated := prior.statements.stated.get(index)) is None:
            return prior.defaults.to_normal_scale(index, theta[..., index])
        linked = stated.on_link(life, flat, index).reshape(theta.shape[:-1])
        return linked if stated.normal else stated.to_natural(linked)

    variables: dict[str, tuple[Array, Sequence[str]]] = {}
    for block, entries in life.parameter_blocks.items():
        name, indices = free_name(life, prior, block), range(entries.start, entries.stop)
        if not is_vector(life, block):
            variables |= {name: (value(entries.start), ())} if entries.start in problem.free else {}
        elif all(index in problem.free and prior.normal(index) for index in indices):
            variables[name] = theta[..., entries], tuple(coordinates(life, block))
        else:
            variables |= {f"{name}_{k}": (value(index), ()) for k, index in enumerate(indices) if index in problem.free}
    if life.lots:
        effects = theta[..., life.tested_lots]
        variables["lot_z"] = backend.fold(effects, 2) if life.varying else effects, tuple(coordinates(life, "lot"))
    return variables


def public_variables(
    xp: Backend, life: Life, values: Values, centers: Sequence[tuple[Tensor, Tensor]]
) -> dict[str, tuple[Tensor, tuple[str, ...]]]:
    """Each variable on its natural scale, with its dimensions."""
    uncentered, variables = dict(values), {}
    for mode, (center, sigma_center) in zip(life.modes, centers, strict=True):
        uncentered |= mode.recenter(xp, values, center, sigma_center, -1.0)
    for block, entries in life.blocks.items():
        dims = tuple(coordinates(life, block))
        if block == "lot":
            for spread, effects in zip(life.spreads, life.modes[0].lot_effects(xp, values), strict=True):
                variables[life.names[spread].replace("group_sigma", "lot_effect", 1)] = effects[..., :-1], dims[:1]
            continue
        parameter = life.parameters[entries.start]
        variables[block] = parameter.link.inverse(xp, uncentered[block]), dims
        if parameter.extra and parameter.extra.is_sigma and life.modes[parameter.mode].family.reports_shape:
            variables[block.replace("sigma", "shape", 1)] = 1 / variables[block][0], dims
    return {legal(name): variable for name, variable in variables.items()}


class Inputs(NamedTuple):
    """Every number that a PyMC model is given, as one tree of arrays. Models of one shape differ only in these."""

    segments: Segments
    rows: Rows
    prior_mean: dict[str, Tensor]  # by block; for a fixed parameter, its value
    prior_sd: dict[str, Tensor]
    center: tuple[tuple[Tensor, Tensor], ...]  # of each mode's terms, for mu and for sigma
    life_prior: tuple[float, Terms] | None
    factors: log_prior.Factors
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


def model_inputs(problem: Problem, prior: JointPrior) -> Inputs:
    life, (mean, sd) = problem.life, _prior_numbers(problem, prior)
    with backend.quiet():
        return Inputs(
            problem.schedule.segments,
            problem.rows,
            mean,
            sd,
            tuple((mode.center, mode.sigma_center) for mode in life.modes),
            next((stated.life for stated in prior.statements.stated.values() if stated.life), None),
            log_prior.factor_inputs(problem, prior),
            support.latest_failure_times(problem) if support.is_bounded(problem) else None,
            {name: anchor for mode in life.modes for name, anchor in mode.anchors.items()},
            _fatigue_limits(problem),
        )


def _fatigue_limits(problem: Problem) -> dict[int, tuple[Array, Array]]:
    ceilings = constants.ceilings(problem).items()
    return {index: (np.array(stress), np.array(problem.life.constants[index].unit)) for index, stress in ceilings}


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
