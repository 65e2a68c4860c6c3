"""The sampler's coordinate for a lower bound on life: the logit of its share of the largest that the failures allow."""

import numpy as np

from bayesalt.bayes.factory import Built
from bayesalt.bayes.libraries import pt, pytensor
from bayesalt.life import support
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.problem import Problem

_LEAST_SLACK = 1e-3  # of the log bound; a start on the bound itself would lie at infinity


def entry(built: Built, problem: Problem) -> int | None:
    """The entry of theta that moves a lower bound on life, if one does and it has no named prior."""
    if built.inputs.latest_failures is None:
        return None
    # With a prior on a life, the life is what moves the bound one for one.
    index = problem.life.intercept() if built.inputs.life_prior else support.bounding_parameter(problem)
    return None if index in built.named_priors else index


def keep_inside(xp: Backend, built: Built, problem: Problem, pieces: dict[Tensor, Tensor], index: int) -> Tensor:
    """Move the bound by the logit of its share of the largest that the failures allow. Return the log Jacobian."""
    model, inputs = built.model, built.inputs
    assert inputs.latest_failures is not None
    (mode,) = problem.life.mode_distributions(xp, built.values, inputs.segments)
    room = model.replace_rvs_by_values([support.gap_to_bound(xp, mode, inputs.latest_failures).min()])[0]
    value = model.rvs_to_values[built.free[index]]
    logit = pieces[value]
    largest = pytensor.graph.graph_replace(room, pieces | {value: pt.zeros(())}, strict=False)
    pieces[value] = largest - pt.softplus(-logit)
    return -pt.softplus(logit)


def at(problem: Problem, theta: Array) -> float:
    """That logit at theta."""
    assert support.is_bounded(problem)
    return -np.log(np.expm1(max(support.slack(problem, theta), _LEAST_SLACK)))
