"""Which search a problem needs."""

from functools import singledispatch

from bayesalt.estimation.searches.corner import Corner
from bayesalt.estimation.searches.mixture import TwoPopulations
from bayesalt.estimation.searches.smooth import Search
from bayesalt.estimation.searches.steps import StepShapes
from bayesalt.estimation.searches.threshold import Threshold
from bayesalt.life import support
from bayesalt.life.problem import Problem


@singledispatch
def search_for(problem: Problem) -> Search:
    """Another kind of problem registers its own."""
    if problem.life.bounded and problem.seen.failures:  # only a failure can stand in a bound's way
        return Corner(problem) if support.threshold_entry(problem) is None else Threshold(problem)
    if problem.life.population.kinds:
        return TwoPopulations(problem)
    if any(mode.sigma_by_level for mode in problem.life.modes):
        return StepShapes(problem)
    return Search(problem)
