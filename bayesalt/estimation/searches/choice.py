"""Which search a problem needs."""

from functools import singledispatch

from bayesalt.estimation.searches.bounded import Corner, Threshold
from bayesalt.estimation.searches.mixture import TwoPopulations
from bayesalt.estimation.searches.search import LifeSearch, Search
from bayesalt.estimation.searches.steps import StepShapes
from bayesalt.life import support
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem


@singledispatch
def search_for(problem: Problem) -> Search:
    """A kind of problem may register a search of its own, with better starts and better reasons for failing."""
    return Search(problem)


@search_for.register
def _life_search(problem: LifeProblem) -> Search:
    if support.is_bounded(problem):
        return Corner(problem) if support.threshold_entry(problem) is None else Threshold(problem)
    if problem.life.population.kinds:
        return TwoPopulations(problem)
    if any(mode.sigma_by_level for mode in problem.life.modes):
        return StepShapes(problem)
    return LifeSearch(problem)
