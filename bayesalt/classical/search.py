"""Climbs of the log-likelihood, and the choice between them."""

from collections.abc import Sequence

from bayesalt.classical import starts
from bayesalt.classical.derivatives import loglik_surface
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem
from bayesalt.optimize.newton import Optimum, maximize


def climb(problem: Problem, start: Array, basis: Array) -> Optimum:
    return maximize(loglik_surface(problem, start, basis), start, basis, starts.bounds(problem))


def best(climbs: Sequence[Optimum]) -> Optimum:
    """The highest. A verified maximum loses only to a climb that got clearly higher."""
    margin = {"maximum": 2e-6, "flat": 1e-6, "outside": 1e-6, "stuck": 0.0}
    return max(climbs, key=lambda found: found.value + margin[found.outcome] * max(1.0, abs(found.value) / 1e4))
