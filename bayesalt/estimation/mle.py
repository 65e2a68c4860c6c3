"""Maximum likelihood."""

from bayesalt.estimation.searches.choice import search_for
from bayesalt.estimation.searches.existence import require_evidence
from bayesalt.estimation.searches.search import Likelihood
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem


def maximum_likelihood(problem: Problem, near: Array | None = None, basis: Array | None = None) -> Estimate:
    """For a refit, a point `near` the answer and the `basis` of a like problem save time and change nothing."""
    problem = problem.compact
    require_evidence(problem)
    if near is not None:
        near = problem.with_fixed_values(near)
    return search_for(problem).maximize(Likelihood(problem, basis), near)
