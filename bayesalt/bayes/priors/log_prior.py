"""The prior's log density: a marginal distribution for each parameter, times *factors* that tie several together.

The marginals are in NumPy, on the links' scales. The factors are written against `xp`, so the PyMC model shares them.
"""

from collections.abc import Callable, Iterator
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from bayesalt.bayes.priors.defaults import LEVEL_SIGMA_SD, JointPrior, where_it_holds
from bayesalt.bayes.priors.earlier_fit import CarriedNormal
from bayesalt.bayes.priors.statements import Stated
from bayesalt.estimation.searches import constants, starts
from bayesalt.life import backend, mixture
from bayesalt.life.backend import JUST_BELOW_ZERO, NEVER, Array, Backend, Tensor, in_batches, quiet
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.inferred_censoring import stop_times
from bayesalt.life.links import LOG, Link
from bayesalt.life.mode import Values
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Points, Segments
from bayesalt.life.standard import HALF_LOG_2PI
from bayesalt.life.structure import Life
from bayesalt.life.weakest_link import with_size

_AMPLE = 100  # times the longest life: a test so long would have seen every failure
_RAMP_CUTS = np.array([0.0, 0.5, 0.8, 1.0])  # a ramp is many stresses; the later ones, where units fail, count apart
_JUST_AFTER_ZERO = 1e-12  # share of a stretch; time zero has no logarithm
_RATE_STEP = 1e-4  # of the Intercept, for a central difference that is good to eight digits
# The prior falls away as a mixture's early population loses its lead. A sheer wall would make the sampler diverge.
# Populations that do not overlap have a lead of at least log 2, where this factor is 1 to six digits.
_LEAST_LEAD, _WALL_WIDTH = 0.15, 0.04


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
            name, link = parameter.name + where_it_holds(life, index), life.link_in_theta(index)
            if index in prior.defaults.ceilings:
                name, link = f"gap of {name} below {prior.defaults.ceilings[index]:g}", LOG
            if normal is not None:
                yield Marginal(name, link, prior.defaults.to_normal_scale(index, theta[:, index]), _normal(*normal))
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
    life, inputs, names = problem.life, factor_inputs(problem, prior), list[str]()

    def side_by_side(stack: Array) -> Array:
        by_name = evaluate_factors(backend, life, life.split(stack), stack, problem.schedule.segments, inputs)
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


class Information(NamedTuple):
    """For the information factor, each stretch of one stress: its end and start, its units, and each mode's terms."""

    end: Points
    start: Points | None
    log_units: Tensor
    x: tuple[Tensor, ...]
    power: Tensor
    held: tuple[Tensor, Tensor] | None  # for each entry of theta: 1 if it is taken at a set value, and that value


class Stretches(NamedTuple):
    """What a kind of problem gives for that: as there, but with the terms alone."""

    end: Points
    start: Points | None
    units: Array
    terms: list[Array]


class Rate(NamedTuple):
    """For the prior that is flat in the rate: each row's last age with its count, and its entry with minus that."""

    ages: Points
    count: Tensor
    step: Tensor


class Factors(NamedTuple):
    """The arrays for each part of the prior that is not the distribution of one parameter."""

    information: Information | None
    rate: Rate | None
    pooled: list[int]
    order: Points | None  # the ages at which a mixture's populations are compared
    earlier: CarriedNormal | None


def factor_inputs(problem: Problem, prior: JointPrior) -> Factors:
    factor, pooled, earlier = prior.defaults.factor, list(prior.defaults.pooled), prior.statements.earlier
    if factor == "none":
        return Factors(None, None, pooled, None, earlier)
    with quiet():
        if factor == "information":
            return Factors(_information_inputs(problem, prior), None, pooled, None, earlier)
        assert isinstance(problem, LifeProblem)  # no other kind has the other factors
        rate = _rate_inputs(problem) if factor == "rate" else None
        order = mixture.ages_in_test(problem) if factor == "order" else None
        return Factors(None, rate, pooled, order, earlier)


def evaluate_factors(
    xp: Backend, life: Life, values: Values, theta: Tensor, segments: Segments, inputs: Factors
) -> dict[str, Tensor]:
    """The log of each factor that applies, by name."""
    factors = {}
    if inputs.information is not None:
        factors["information_prior"] = _log_information(xp, life, values, segments, inputs.information)
    if inputs.rate is not None:
        factors["flat_rate_prior"] = _log_rate(xp, life, values, segments, inputs.rate)
    if inputs.earlier is not None:
        factors["earlier_fit_prior"] = inputs.earlier.log_factor(xp, theta)
    if inputs.pooled:
        log_sigmas = theta[..., inputs.pooled]
        spread = (log_sigmas - log_sigmas.mean(axis=-1, keepdims=True)) / LEVEL_SIGMA_SD
        factors["pooled_sigma_prior"] = -0.5 * (spread**2).sum(axis=-1)
    if inputs.order is not None:
        lead = mixture.lead(xp, life, values, segments, inputs.order)
        factors["order_prior"] = -xp.softplus((_LEAST_LEAD - lead) / _WALL_WIDTH)
    return factors


@singledispatch
def stretches_of(problem: Problem) -> Stretches:
    """The parts of a test over which its information is summed."""
    raise NotImplementedError


@stretches_of.register
def _stretches_of_life_test(problem: LifeProblem) -> Stretches:
    problem = problem.unblended
    schedule = problem.schedule
    units = np.bincount(problem.seen.path, problem.seen.count, schedule.paths)
    path, start, end, terms = _stretches(problem, units > 0)
    began = None if schedule.end is None else schedule.locate(path, np.maximum(start, _JUST_AFTER_ZERO * end))
    return Stretches(schedule.locate(path, end), began, units[path], terms)


def _information_inputs(problem: Problem, prior: JointPrior) -> Information:
    life, (end, start, units, terms) = problem.life, stretches_of(problem)
    basis = starts.basis(problem.holding(dict.fromkeys(prior.statements.stated, 0.0)))
    x = []
    for number, columns in enumerate(terms):
        block = basis[life.indices(number, "intercept", "coef")]
        x.append(np.column_stack([np.ones(len(columns)), columns]) @ block[:, block.any(axis=0)])
    held = np.zeros((2, life.size))
    for index, stated in prior.statements.stated.items():
        if life.parameters[index].role == "coef" and index in problem.free:
            held[:, index] = 1.0, stated.median
    power = np.array(prior.defaults.power)
    return Information(end, start, np.log(units), tuple(x), power, (held[0], held[1]) if held.any() else None)


def _ends_of_test(problem: LifeProblem) -> Array:
    """How long each path was watched. One that ran until all had failed is taken to have had time to spare.

    Where every row is truncated, no failure could have been seen past the latest truncation age.
    """
    seen = problem.seen
    stop = stop_times(seen, seen.path)
    visible = np.full(len(stop), -np.inf)
    np.maximum.at(visible, seen.path, seen.truncated_at)
    stop = np.minimum(stop, visible)
    longest = seen.last_seen.max()
    ample = min(longest + _AMPLE * abs(longest), (longest + problem.life.axis.high) / 2)
    return np.minimum(stop, np.minimum(problem.schedule.horizon[: len(stop)], ample))


def _stretches(problem: LifeProblem, tested: Array) -> tuple[Array, Array, Array, list[Array]]:
    """The path, start and end of each stretch of one stress on the `tested` paths, and each mode's terms there."""
    schedule, stop = problem.schedule, _ends_of_test(problem)
    path = np.repeat(np.arange(len(stop)), schedule.width)
    start, end = schedule.start[: len(path)], stop[path]
    reached = tested[path]
    if schedule.end is not None:
        end = np.minimum(schedule.end.ravel()[: len(path)], end)
        reached &= end > start
    kept = np.flatnonzero(reached)
    path, start, end = path[kept], start[kept], end[kept]
    if schedule.stress is None:
        return (
            path,
            start,
            end,
            [constants.term_values(problem, k, terms)[kept] for k, terms in enumerate(schedule.terms)],
        )
    cuts = start[:, None] + (end - start)[:, None] * _RAMP_CUTS
    path = np.repeat(path, len(_RAMP_CUTS) - 1)
    start, end = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    ramp = schedule.locate(path, (start + end) / 2).ramp
    assert ramp is not None
    return path, start, end, [constants.term_values(problem, k, terms) for k, terms in enumerate(ramp.now)]


def _log_information(xp: Backend, life: Life, values: Values, segments: Segments, test: Information) -> Tensor:
    """A power of det Σ units·P·x xᵀ, as its log, where P, from 0 to 1, is how much a unit tells in a stretch.

    It falls away where the test would have seen nothing, which is where the likelihood alone goes flat.
    """
    if test.held is not None:
        is_held, value = test.held
        blocks = {
            life.parameters[index].block for mode in range(len(life.modes)) for index in life.indices(mode, "coef")
        }
        values = values | {
            name: values[name] * (1 - is_held[life.blocks[name]]) + value[life.blocks[name]] for name in blocks
        }
    each = zip(log_told(life, xp, values, segments, test), test.x, strict=True)
    return sum(test.power * xp.log_det_weighted(test.log_units + log_share, x) for log_share, x in each)


@singledispatch
def log_told(life: Life, xp: Backend, values: Values, segments: Segments, test: Information) -> Iterator[Tensor]:
    """That log P for each mode. In a life test, P is the chance of failing in the stretch."""
    for link in life.mode_distributions(xp, values, segments._replace(lot=None)):
        mode = with_size(xp, link, segments.terms[0].log_size)
        if test.start is None:
            yield xp.maximum(mode.log_cdf(test.end), NEVER)
        else:
            before = mode.log_sf(test.start)
            yield before + xp.log1mexp(xp.minimum(mode.log_sf(test.end) - before, JUST_BELOW_ZERO))


def _rate_inputs(problem: LifeProblem) -> Rate:
    seen = problem.seen
    time, weight, path = seen.last_seen, seen.count, seen.path
    if seen.entry is not None:
        late = seen.entry > 0
        time = np.append(time, seen.entry[late])
        weight = np.append(weight, -weight[late])
        path = np.append(path, path[late])
    return Rate(problem.schedule.locate(path, time), weight, np.array(_RATE_STEP * problem.location_and_spread[1]))


def _log_rate(xp: Backend, life: Life, values: Values, segments: Segments, test: Rate) -> Tensor:
    """log |d(expected failures)/d(Intercept)|: the density that is flat in the failure rate."""

    def expected(shift: Tensor) -> Tensor:
        moved = life.distribution(xp, values | {"Intercept": values["Intercept"] + shift}, segments)
        return -(moved.log_sf(test.ages) * test.count).sum(axis=-1)

    return xp.log(expected(-test.step) - expected(test.step))
