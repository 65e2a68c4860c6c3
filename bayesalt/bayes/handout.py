"""The PyMC models that users are given, stamped so that their traces can be brought back."""

from collections.abc import Sequence

from bayesalt.bayes import factory, stamp
from bayesalt.bayes.map import starting_points
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.life.problem import Problem


def build(problem: Problem, prior: JointPrior, lots: Sequence[str]) -> factory.Built:
    start = starting_points(problem, prior)[0]
    built = factory.build(problem, prior, start, lots, for_user=True)
    with built.model:
        factory.data(stamp.NAME, stamp.make(problem, prior, start))
    return built
