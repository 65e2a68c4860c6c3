"""The prior's density at given draws, in NumPy: for power scaling, and for drawing it beside the posterior."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayesalt.bayes.priors import factors
from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.bayes.priors.vocabulary import Prior
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import Link
from bayesalt.life.problem import Problem, in_batches
from bayesalt.life.standard import HALF_LOG_2PI


class Marginal(NamedTuple):
    """A quantity that has a prior of its own. Its draws and its density are on the scale of its link."""

    name: str
    link: Link
    draws: Array
    log_density: Callable[[Array], Array]


def _normal(mean: float, sd: float) -> Callable[[Array], Array]:
    return lambda value: -0.5 * ((value - mean) / sd) ** 2 - np.log(sd) - HALF_LOG_2PI


def _from_pymc(prior: Prior, link: Link) -> Callable[[Array], Array]:
    from bayesalt.bayes.compat import import_pymc

    pm = import_pymc()

    def log_density(value: Array) -> Array:
        natural = link.inverse(backend, value)
        return pm.logp(getattr(pm, prior.name).dist(**prior.parameters), natural).eval(mode="FAST_COMPILE") + np.log(
            link.slope(natural)
        )

    return log_density


def marginals(problem: Problem, prior: Beliefs, theta: Array) -> Iterator[Marginal]:
    life = problem.life
    for index in problem.free:
        parameter, stated, normal = life.parameters[index], prior.statements.stated.get(index), prior.normal(index)
        if stated is None:
            centered = parameter.role == "intercept" and life.modes[parameter.mode].center.any()
            if normal is not None:
                yield Marginal(
                    parameter.name + " at the mean stress" * bool(centered),
                    parameter.link,
                    theta[:, index],
                    _normal(*normal),
                )
            continue
        sign, draws = -1 if stated.reciprocal else 1, theta[:, index]
        if stated.life is not None:
            draws = life.modes[0].constant_quantile(backend, life.split(theta), *stated.life)[:, 0]
        if normal is not None:
            yield Marginal(stated.name, stated.link, sign * draws, _normal(sign * normal[0], normal[1]))
        elif isinstance(stated.statement, Prior):
            yield Marginal(stated.name, stated.link, sign * draws, _from_pymc(stated.statement, stated.link))


def log_prior(problem: Problem, prior: Beliefs, theta: Array) -> Array:
    """For a stack of thetas, with the default's factors, which PyMC's own log prior leaves out."""
    life, inputs = problem.life, factors.gather(problem, prior)

    def of_factors(stack: Array) -> Array:
        return sum(
            factors.evaluate(backend, life, life.split(stack), stack, problem.schedule.segments, inputs).values(),
            np.zeros(len(stack)),
        )

    return sum(
        (own.log_density(own.draws) for own in marginals(problem, prior, theta)),
        in_batches(of_factors, theta, problem.cost),
    )
