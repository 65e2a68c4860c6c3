"""Maximum likelihood: search, verify, and say what is doubtful."""

from dataclasses import replace

import numpy as np

from bayesalt.classical import bounded, existence, starts, steps
from bayesalt.classical.search import best, climb
from bayesalt.life import backend, lots, support
from bayesalt.life.backend import Array
from bayesalt.life.problem import Estimate, Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.optimize.newton import Optimum

_MANY_ROWS = 5_000


def maximum_likelihood(problem: Problem, near: Array | None = None, basis: Array | None = None) -> Estimate:
    """The MLE.

    For a refit, a point `near` the answer and the `basis` of a like problem save time and change nothing.
    """
    problem = problem.compact
    existence.require_failures(problem)
    if near is not None and problem.fixed:
        near = near.copy()
        near[list(problem.fixed)] = list(problem.fixed.values())
    if support.is_bounded(problem) and "threshold" not in problem.life.names:
        return bounded.corner_estimate(problem)
    warnings: list[str] = []
    if support.is_bounded(problem):
        optimum = bounded.threshold_optimum(problem)
    elif steps.has_own_shapes(problem):
        optimum, warnings = steps.search(problem)
    else:
        optimum = _search(problem, near, starts.basis(problem) if basis is None else basis)
    return finish(problem, optimum, "mle").warned(*warnings)


def has_one_peak(problem: Problem) -> bool:
    return problem.allows(Shortcut.ONE_PEAK)


def _search(problem: Problem, near: Array | None, basis: Array) -> Optimum:
    if near is not None and has_one_peak(problem) and (found := climb(problem, near, basis)).outcome == "maximum":
        return found
    points = starts.starts(problem)
    if len(problem.seen) > _MANY_ROWS and not problem.life.lots:  # most of the way on some of the rows
        some = problem.with_observations(problem.seen.select(np.arange(0, len(problem.seen), 11)))
        rough = [climb(some, start, basis) for start in points]
        points = [
            found.theta if found.outcome == "maximum" else start for found, start in zip(rough, points, strict=True)
        ]
    if near is not None and np.isfinite(near).all() and not has_one_peak(problem):
        points.append(near)
    return best([climb(problem, start, basis) for start in points])


def finish(problem: Problem, optimum: Optimum, method: str) -> Estimate:
    """Turn the end of a search into an estimate: at a maximum, on an edge such as a threshold of 0, or not at all."""
    warnings, edges = [], []
    while optimum.outcome != "maximum":
        index, upwards = existence.runaway(problem, optimum) or (0, False)
        extra = problem.life.parameters[index].extra
        if extra is None or extra.edge is None or (extra.edge > 0) != upwards:
            raise existence.explain(problem, optimum)
        warnings.append(extra.too_high if upwards else extra.too_low)
        edges.append(index)
        problem, start = problem.holding({index: extra.edge}), optimum.theta.copy()
        start[index] = extra.edge
        optimum = climb(problem, start, starts.basis(problem))
    estimate = Estimate(method, optimum.theta, optimum.root, warnings=tuple(warnings), irregular=tuple(edges))
    return with_lot_effects(problem, bounded.flag_irregular_threshold(problem, estimate))


def with_lot_effects(problem: Problem, estimate: Estimate) -> Estimate:
    """Add each lot's most likely effect, and its uncertainty: its own, and what the parameters pass on to it."""
    life, theta, root = problem.life, estimate.theta.copy(), estimate.root
    if not life.lots or root is None:
        return estimate
    stack = theta + 1e-2 * np.concatenate([np.zeros((1, life.size)), root.T, -root.T])
    with backend.quiet():
        modes, scales = lots.effect_modes(problem.lot_loglik(stack), (len(stack), life.lots))
    known, own = slice(len(life.parameters), life.size - 1), np.eye(life.size)[:, len(life.parameters) :]
    theta[known], root = modes[0], root.copy()
    root[known] = np.subtract(*np.split(modes[1:], 2)).T / 2e-2
    return replace(estimate, theta=theta, root=np.column_stack([root, own * np.append(scales[0], 1.0)]))
