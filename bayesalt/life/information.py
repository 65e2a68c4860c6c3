"""Integrals over the hazard, from which expected information and the chi-squared tests of fit are built."""

from typing import NamedTuple

import numpy as np

from bayesalt.life.backend import Array, in_batches
from bayesalt.life.lifetimes import Lifetimes

_NODE, _WEIGHT = np.polynomial.legendre.leggauss(6)
# Where panels end, in log L below each path's largest L. The deeper they lie the less they weigh, and the wider they
# can be.
_DEPTHS = np.array([0, 0.4, 0.8, 1.3, 1.9, 2.6, 3.4, 4.4, 5.6, 7, 8.7, 10.7, 13, 16, 20, 24, 29, 35])
_HAZARDS = (1e-200, 25.0)  # outside these no more information is gathered
_STEP = 1e-5  # for a central difference, whose errors of truncation and of rounding balance near here


class Nodes(NamedTuple):
    """A quadrature rule: Σ weight·g(time) is the sum over units of ∫ g dL while at risk, for cumulative hazard L."""

    path: Array
    time: Array
    hazard: Array
    weight: Array
    cell: Array  # the class of a chi-squared test that holds the node: how many of its path's edges lie below it


def hazard_nodes(
    lives: Lifetimes, path: Array, low: Array, high: Array, count: Array, edges: Array | None = None
) -> Nodes:
    """Nodes for `count` units at risk from cumulative hazard `low` to `high`.

    `edges` has a row for each path, with the cumulative hazards that part the classes of a chi-squared test.
    """
    schedule, paths = lives.schedule, np.arange(lives.schedule.paths)
    top = np.zeros(len(paths))
    np.maximum.at(top, path, high)
    cuts = top[:, None] * np.exp(-_DEPTHS)
    if schedule.end is not None:  # the integrand jumps where the stress does
        changes = -lives.log_sf(np.repeat(paths, schedule.width), schedule.end.ravel())
        cuts = np.column_stack([cuts, changes.reshape(schedule.end.shape)])
    edges = np.zeros((len(paths), 0)) if edges is None else edges
    where = np.concatenate([path, path, np.repeat(paths, edges.shape[1]), np.repeat(paths, cuts.shape[1])])
    hazard = np.clip(
        np.concatenate([low, high, edges.ravel(), cuts.ravel()]), top[where] * np.exp(-_DEPTHS[-1]), top[where]
    )
    joining = np.concatenate([count, -count, np.zeros(edges.size + cuts.size)])
    is_edge = np.concatenate(
        [np.zeros(2 * len(path), dtype=int), np.ones(edges.size, dtype=int), np.zeros(cuts.size, dtype=int)]
    )
    order = np.lexsort([hazard, where])
    where, hazard, at_risk = where[order], hazard[order], np.cumsum(joining[order])
    cell = np.cumsum(is_edge[order]) - where * edges.shape[1]
    piece = np.flatnonzero((at_risk[:-1] > 1e-9) & (hazard[1:] > hazard[:-1]) & (where[1:] == where[:-1]))
    half = np.log(hazard[piece + 1] / hazard[piece])[:, None] / 2
    at = hazard[piece, None] * np.exp(half * (1 + _NODE))
    node_path = np.repeat(where[piece], len(_NODE))
    weight = (at_risk[piece, None] * half * _WEIGHT * at).ravel()
    return Nodes(
        node_path, lives.quantile(node_path, at.ravel()), at.ravel(), weight, np.repeat(cell[piece], len(_NODE))
    )


def slopes(lives: Lifetimes, theta: Array, directions: Array, formula: str, path: Array, time: Array) -> Array:
    """The derivative of a formula of `Lifetimes` along each column of `directions`: a row for each time."""

    def evaluate(stack: Array) -> Array:
        return getattr(Lifetimes(lives.life, stack, lives.schedule), formula)(path, time)

    if not directions.shape[1]:
        return np.zeros((len(path), 0))
    steps = _STEP * np.concatenate([directions.T, -directions.T])
    values = in_batches(evaluate, theta + steps, len(path) * lives.life.cost(lives.schedule))
    # Within a step of a threshold the difference is not finite; next to no hazard lies there.
    return np.nan_to_num(np.subtract(*np.split(values, 2)).T / (2 * _STEP), nan=0.0, posinf=0.0, neginf=0.0)


def information_of_times(lives: Lifetimes, theta: Array, directions: Array, end: float) -> Array:
    """One unit's expected information on each path, if it is watched until `end`: (paths, directions, directions).

    It is the integral of s·sᵀ dF, where s is the derivative of the log hazard (Efron and Johnstone, 1990).
    """
    paths = np.arange(lives.schedule.paths)
    top = np.clip(-lives.log_sf(paths, np.full(len(paths), end)), *_HAZARDS)
    nodes = hazard_nodes(lives, paths, np.zeros_like(top), top, np.ones_like(top))
    scores = slopes(lives, theta, directions, "log_hazard", nodes.path, nodes.time)
    weighted = scores * (nodes.weight * np.exp(-nodes.hazard))[:, None]
    return np.add.reduceat(weighted[:, :, None] * scores[:, None, :], np.searchsorted(nodes.path, paths))


def information_of_readouts(lives: Lifetimes, theta: Array, directions: Array, times: Array) -> Array:
    """The same for a unit that is seen only at these `times`. Each interval that it reaches is a binary trial."""
    shape = (lives.schedule.paths, len(times))
    path, time = np.repeat(np.arange(shape[0]), shape[1]), np.tile(times, shape[0])
    hazard = np.minimum(-lives.log_sf(path, time), 1e100).reshape(shape)
    chance = np.maximum(-np.expm1(-np.diff(hazard, prepend=0.0)), _HAZARDS[0])
    rises = np.diff(slopes(lives, theta, directions, "log_sf", path, time).reshape(*shape, -1), axis=1, prepend=0.0)
    scores = rises * np.sqrt(np.exp(-hazard) / chance)[..., None]
    return scores.swapaxes(1, 2) @ scores
