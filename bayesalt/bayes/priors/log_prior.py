"""The prior's density at given draws, in NumPy: for power scaling, and for drawing it beside the posterior."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayesalt.bayes.priors import factors
from bayesalt.bayes.priors.defaults import JointPrior, where_it_holds
from bayesalt.bayes.priors.statements import Stated
from bayesalt.life import backend
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.links import Link
from bayesalt.life.problem import Problem
from bayesalt.life.standard import HALF_LOG_2PI


class Marginal(NamedTuple):
    """A quantity that has a prior of its own. Its draws and its density are on the scale of its link."""

    name: str
    link: Link
    draws: Array
    log_density: Callable[[Array], Array]


def _normal(mean: float, sd: float) -> Callable[[Array], Array]:
    return lambda value: -0.5 * ((value - mean) / sd) ** 2 - np.log(sd) - HALF_LOG_2PI


def _named(stated: Stated) -> Callable[[Array], Array]:
    def log_density(linked: Array) -> Array:
        natural = stated.link.inverse(backend, linked)
        return stated.distribution.log_density(natural) + np.log(stated.link.slope(natural))

    return log_density


def marginals(problem: Problem, prior: JointPrior, theta: Array) -> Iterator[Marginal]:
    life = problem.life
    for index in problem.free:
        parameter, stated, normal = life.parameters[index], prior.statements.stated.get(index), prior.normal(index)
        if stated is None:
            if normal is not None:
                name = parameter.name + where_it_holds(life, index)
                yield Marginal(name, life.link_in_theta(index), theta[:, index], _normal(*normal))
            continue
        sign = -1 if stated.reciprocal else 1
        draws = sign * stated.on_link(life, theta, index)
        if normal is not None:
            name = stated.name + (where_it_holds(life, index) if stated.in_theta else "")
            yield Marginal(name, stated.link, draws, _normal(sign * normal[0], normal[1]))
        elif stated.is_named:
            yield Marginal(stated.name, stated.link, draws, _named(stated))


def log_factors(problem: Problem, prior: JointPrior, theta: Array) -> dict[str, Array]:
    """For a stack of thetas, each factor of the prior that is no distribution of one parameter, by name."""
    life, inputs, names = problem.life, factors.gather(problem, prior), list[str]()

    def side_by_side(stack: Array) -> Array:
        by_name = factors.evaluate(backend, life, life.split(stack), stack, problem.schedule.segments, inputs)
        names[:] = by_name
        return np.array([np.broadcast_to(value, len(stack)) for value in by_name.values()]).reshape(-1, len(stack)).T

    columns = in_batches(side_by_side, theta, problem.cost).T
    return dict(zip(names, columns, strict=True))


def log_prior(problem: Problem, prior: JointPrior, theta: Array) -> Array:
    """For a stack of thetas, with the default's factors, which PyMC's own log prior leaves out."""
    total = sum(log_factors(problem, prior, theta).values(), np.zeros(len(theta)))
    return sum((marginal.log_density(marginal.draws) for marginal in marginals(problem, prior, theta)), total)


def log_posterior(problem: Problem, prior: JointPrior, theta: Array) -> Array:
    """For a stack of thetas, less a constant, and with any random effects integrated out."""
    return problem.loglik(theta) + log_prior(problem, prior, theta)
