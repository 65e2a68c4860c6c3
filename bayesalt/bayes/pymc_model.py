"""The PyMC model: priors on natural variables, and the one likelihood as its observed variable.

It is built in two forms. The one that `sample()` compiles takes every array as an argument. The one that `model.pymc()`
hands out has the same density, with a stamp and the nodes that a statistician would draw, such as `mu`.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.errors import DataError, FitError
from bayesalt.bayes import backend, stamp
from bayesalt.bayes.libraries import pm, pt, pytensor
from bayesalt.bayes.map import starting_points
from bayesalt.bayes.priors import log_prior, named
from bayesalt.bayes.priors.defaults import INTERCEPT_SD, JointPrior
from bayesalt.bayes.priors.statements import Stated
from bayesalt.bayes.priors.vocabulary import Prior
from bayesalt.bayes.variables import (
    Inputs,
    coordinates,
    free_name,
    is_vector,
    legal,
    map_arrays,
    model_inputs,
    public_variables,
)
from bayesalt.life import backend as numpy_backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.families import Family
from bayesalt.life.families.record import ROOT_REACH, log_hazard_miss
from bayesalt.life.links import LOG, LOGIT
from bayesalt.life.mode import Mode, Values
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Terms
from bayesalt.life.shortcuts import Shortcut

# To solve for the Intercept, each round cuts its range into parts and keeps one.
# That finds the root to 1e-9, and a Newton step then squares the error.
_PARTS, _ROUNDS = 16, 9


class _Data(pytensor.tensor.sharedvar.TensorSharedVariable):
    """Like `pm.Data`, which lets one compilation serve other data of the same shape, but it cannot be set.

    Each of these arrays was worked out from the whole table, as were the default priors and the simulator behind the
    draws. Changing some of them would leave a model that disagrees with itself.
    """

    def set_value(self, new_value: Any, borrow: bool = False) -> None:
        raise DataError(
            f"{self.name!r} cannot be changed in place: the density, the draws and the default priors were all worked "
            "out from the model's table.",
            "Use model.replace(data=...).pymc() for other data, or model.replace(priors=...).pymc() for other priors.",
        )


def _data(name: str, array: Array) -> Tensor:
    tensor_type = pt.TensorType(array.dtype.name, shape=(None,) * array.ndim)
    variable = _Data(type=tensor_type, value=array.copy(), strict=False, name=name)
    pm.modelcontext(None).register_data_var(variable)
    return variable


@dataclass
class Built:
    """A PyMC model, with the handles on it that the sampler and `from_trace` need."""

    model: Any
    inputs: Inputs  # as the model's pm.Data
    values: Values = field(default_factory=dict)
    free: dict[int, Tensor] = field(default_factory=dict)  # each free variable, by its first entry of theta
    named_priors: list[int] = field(default_factory=list)  # the entries of theta that have a user's named `Prior`
    theta: Tensor = None


class Block(NamedTuple):
    """All that decides which variables stand for a block of theta. The numbers of their priors are data."""

    name: str  # its key in `Values`
    variable: str
    kinds: tuple[Hashable, ...]  # of each entry: "fixed", "flat", "normal", or a user's `Prior` and what it is on


def blocks(problem: Problem, prior: JointPrior) -> tuple[Block, ...]:
    """The parameters' blocks, in the order in which they are built."""
    life = problem.life

    def kind(index: int) -> Hashable:
        stated = prior.statements.stated.get(index)
        if index in problem.fixed:
            return "fixed"
        if prior.normal(index) is not None:
            return "normal"
        return "flat" if stated is None else (stated.statement, stated.reciprocal)

    in_theta_order = [
        Block(name, free_name(life, prior, name), tuple(map(kind, range(entries.start, entries.stop))))
        for name, entries in life.parameter_blocks.items()
    ]
    # The Intercept comes last, because a prior on a life sets it from the other parameters.
    return tuple(sorted(in_theta_order, key=lambda block: block.name == "Intercept"))


def build(
    problem: Problem,
    prior: JointPrior,
    start: Array | None = None,
    lots: Sequence[str] = (),
    for_user: bool = False,
    xp: Backend = backend,
) -> Built:
    """The PyMC model of a problem under a prior.

    `start` is a theta at which the density is finite, and `lots` are the labels of the random effects. A model
    `for_user` is to be read, extended and simulated from. Any other is for compiling, and each of its arrays is data,
    so that one compilation serves every model of its shape.
    """
    if pytensor.config.floatX != "float64":
        raise FitError(
            f"PyTensor is set to floatX={pytensor.config.floatX}, in which the tails of this likelihood overflow.",
            "Set pytensor.config.floatX = 'float64' to use model.pymc(). map() and sample() work as they are.",
        )
    life, observed, latent = problem.life, problem.observed, problem.latent
    labels: dict[str, Any] = coordinates(life) | {observed.dimension: range(len(observed.values))}
    if latent is not None:
        labels[latent.dimension] = lots or range(latent.size)
    elif lots:
        labels["lot"] = lots
    with numpy_backend.quiet(), pm.Model(coords=labels, model=None) as model:
        built = Built(model, map_arrays(model_inputs(problem, prior), _constant if for_user else _data))
        inputs, values = built.inputs, built.values
        values |= inputs.anchors
        for block in blocks(problem, prior):
            value = _block(built, problem, prior, block, start)
            values[block.name] = _through_natural(problem, block.name, value) if for_user else value
        if life.lots:
            effects = built.free[len(life.parameters)] = pm.Normal("lot_z", dims=tuple(coordinates(life, "lot")))
            values["lot"] = xp.join([effects.ravel(), pt.zeros(len(life.spreads))])
        if latent is not None:
            values[latent.name] = built.free[len(life.parameters)] = pm.Normal(latent.name, dims=latent.dimension)
        built.theta = xp.join([pt.atleast_1d(values[block]) for block in life.blocks])
        for name, (value, dims) in public_variables(xp, life, values, inputs.center).items():
            if name not in model.named_vars:
                pm.Deterministic(name, value if dims else value.sum(), dims=dims or None)
        for name, factor in log_prior.evaluate_factors(
            xp, life, values, built.theta, inputs.segments, inputs.factors
        ).items():
            pm.Potential(name, factor)
        if for_user:
            _observe(problem, built)
        else:
            pm.Potential(observed.name, problem.row_loglik(xp, values, inputs.segments, inputs.rows))
    return built


def _observe(problem: Problem, built: Built) -> None:
    """Add the observed variable. The values of one independent observation have equal shares of its log-likelihood."""
    life, observed = problem.life, problem.observed
    loglik = _row_loglik_through_mu(problem, built.values)
    if not isinstance(observed.last, slice):
        sizes = np.diff(observed.last, prepend=-1)
        loglik = (loglik / sizes)[np.repeat(np.arange(len(sizes)), sizes)]
    time = _data(f"data.{observed.name}", observed.values.astype(float))
    pm.CustomDist(
        observed.name,
        loglik,
        time,
        built.theta,
        # The rows were sorted by kind and placed in their segments in advance, so this is the density of these
        # data alone. Any other value gives NaN, not a wrong number.
        logp=lambda value, loglik, time, theta: pt.switch(pt.eq(value, time), loglik, np.nan),
        random=_draw_rows(problem),
        support_point=lambda rv, size, loglik, time, theta: time,
        signature="(),(),(p)->()" if Shortcut.INDEPENDENT_ROWS in life.allows else "(n),(n),(p)->(n)",
        observed=time,
        dims=observed.dimension,
        class_name=life.family.name.title().replace("_", "") if life.family else "Life",
    )


def _draw_rows(problem: Problem) -> Callable[..., Array]:
    def random(loglik: Array, time: Array, theta: Array, rng: np.random.Generator, size: Any) -> Array:
        theta = theta.reshape(-1, theta.shape[-1])[0]
        return np.full(time.shape[-1], np.nan) if np.isnan(theta).any() else problem.simulate_observed(theta, rng)

    return random


def _block(built: Built, problem: Problem, prior: JointPrior, block: Block, start: Array | None) -> Tensor:
    """One block of theta: a single variable if its entries have priors of one kind, else a variable each."""
    life, inputs = problem.life, built.inputs
    entries = life.blocks[block.name]
    mean, sd = inputs.prior_mean[block.name], inputs.prior_sd[block.name]

    def variable(name: str, index: int, mean: Tensor, sd: Tensor, dims: str | None = None) -> Tensor:
        kind = block.kinds[index - entries.start]
        if kind == "fixed":
            return mean
        if kind not in ("normal", "flat"):
            return _named_variable(built, name, index, prior.statements.stated[index])
        if index in prior.defaults.ceilings:
            built.free[index] = pm.Normal(name, mean, sd)
            return inputs.fatigue_limits[index][0] - pt.exp(built.free[index])
        initial = None if start is None else start[entries if dims else index]
        if kind == "flat" and initial is not None and prior.defaults.factor == "rate":
            built.free[index] = _rate_intercept(name, float(initial), INTERCEPT_SD * problem.location_and_spread[1])
        else:
            built.free[index] = _plain_variable(name, kind == "flat", mean, sd, dims, initial, inputs)
        return built.free[index]

    if is_vector(life, block.name):
        if set(block.kinds) in ({"normal"}, {"flat"}, {"fixed"}):
            (dims,) = coordinates(life, block.name)
            return variable(block.variable, entries.start, mean, sd, dims)
        each = enumerate(range(entries.start, entries.stop))
        return pt.stack([variable(f"{block.variable}_{k}", index, mean[k], sd[k]) for k, index in each])
    stated = prior.statements.stated.get(entries.start)
    if stated is None or stated.life is None:
        return variable(block.variable, entries.start, mean, sd)
    start = None  # it holds the Intercept, not the life
    quantile = variable(block.variable, entries.start, mean, sd)
    assert inputs.life_prior is not None
    return _intercept_for_life(life.mode, built.values, quantile, *inputs.life_prior)


def _named_variable(built: Built, name: str, index: int, stated: Stated) -> Tensor:
    """A user's `Prior` on the natural quantity, and the entry of theta that follows from it."""
    assert isinstance(stated.statement, Prior)
    distribution, _ = named.checked(stated.name, stated.statement, stated.link)
    natural = built.free[index] = distribution(name, **stated.statement.parameters)
    built.named_priors.append(index)
    if stated.link not in (LOG, LOGIT):
        return stated.link.forward(natural)
    linked = pt.log(natural) - (pt.log1p(-natural) if stated.link.high == 1 else 0.0)
    return -linked if stated.reciprocal else linked


def _plain_variable(
    name: str, flat: bool, mean: Tensor, sd: Tensor, dims: str | None, start: Any, inputs: Inputs
) -> Tensor:
    """A flat or normal variable. Where PyMC's usual start would be far off or impossible, it starts at `start`."""
    if start is None or not (flat or inputs.latest_failures is not None or inputs.anchors):
        return pm.Flat(name, dims=dims) if flat else pm.Normal(name, mean, sd, dims=dims)

    law: dict[str, Any] = {"dist": lambda mean, sd, start, size: pm.Normal.dist(mean, sd, size=size)}
    if flat:  # PyMC draws from each variable to learn its shape for a graph, and its own Flat raises at that
        law = {"random": _no_draws, "logp": lambda value, mean, sd, start: pt.zeros_like(value)}
    # PyMC's model transformations, and so pm.compute_log_likelihood, refuse a model that has an initval.
    law |= {"support_point": lambda rv, size, mean, sd, start: start, "class_name": "Flat" if flat else "Normal"}
    return pm.CustomDist(name, mean, sd, start, dims=dims, **law)


def _no_draws(mean: Array, sd: Array, start: Array, rng: np.random.Generator, size: Any) -> Array:
    return np.full(np.shape(start) if size is None else size, np.nan)


def _rate_intercept(name: str, start: float, sd: float) -> Tensor:
    """A flat Intercept, which a Potential then makes flat in the failure rate.

    An improper prior has no draws, yet PyMC needs some even to show its graph. So they come from a normal as wide as
    the usual default.
    """
    return pm.CustomDist(
        name,
        start,
        sd,
        dist=lambda start, sd, size: pm.Normal.dist(start, sd, size=size),
        logp=lambda value, start, sd: pt.zeros_like(value),
        class_name="Flat",
    )


def _intercept_for_life(mode: Mode, values: Values, quantile: Tensor, hazard: float, terms: Terms) -> Tensor:
    """The Intercept at which life has this `quantile`, on the family's axis, at this cumulative hazard and terms."""
    family, (mu, *rest) = mode.law, mode.local(backend, values | {"Intercept": pt.zeros(())}, terms, None)
    if family.quantile is not None and family.symbolic_quantile:
        return quantile - family.quantile(backend, hazard, mu, *rest).sum()
    return (_location(family, hazard, quantile, [pt.sum(value) for value in rest]) - mu).sum()


def _location(family: Family, hazard: float, y: Tensor, rest: list[Tensor]) -> Tensor:
    """The mu at which the cumulative hazard reaches `hazard` at y, in a graph that compiles and has a gradient.

    Cutting a range finds the root, with no gradient. One Newton step from there moves it by nothing, and has the
    gradient that the implicit function theorem gives.
    """

    def cut(low: Tensor, width: Tensor, y: Tensor, *rest: Tensor) -> tuple[Tensor, Tensor]:
        s = low + width / _PARTS * np.arange(1.0, _PARTS)
        miss = log_hazard_miss(backend, family, hazard, y, y - pt.sinh(s), *rest)
        short = pt.switch(pt.isnan(miss), s < 0, miss < 0)  # it may have no value far out
        return low + width / _PARTS * short.sum(), width / _PARTS

    start = [pt.constant(value, dtype="float64") for value in (-ROOT_REACH, 2 * ROOT_REACH)]
    s, _ = pytensor.scan(cut, outputs_info=start, non_sequences=[y, *rest], n_steps=_ROUNDS, return_updates=False)
    root = backend.without_gradient(y - pt.sinh(s[-1:]))
    miss = log_hazard_miss(backend, family, hazard, y, root, *rest)
    return root - miss / backend.without_gradient(pytensor.grad(miss.sum(), root))


def build_for_user(problem: Problem, prior: JointPrior, lots: Sequence[str]) -> Built:
    start = starting_points(problem, prior)[0]
    built = build(problem, prior, start, lots, for_user=True)
    with built.model:
        _data(stamp.NAME, stamp.make(problem, prior, start))
    return built


def _constant(name: str, array: Array) -> Tensor:
    """An array that no graph shows and no trace records."""
    return pt.constant(array)


def _through_natural(problem: Problem, block: str, value: Tensor) -> Tensor:
    """A block of theta such as log sigma, rewritten as the log of its public variable, which then leads to the data."""
    life, model = problem.life, pm.modelcontext(None)
    index = life.blocks[block].start
    parameter = life.parameters[index]
    reported_elsewhere = life.modes[parameter.mode].hazard or life.coordinate(index) is not None
    if parameter.link is not LOG or reported_elsewhere or index in problem.fixed or legal(block) in model.named_vars:
        return value
    return pt.log(pm.Deterministic(legal(block), pt.exp(value), dims=tuple(coordinates(life, block)) or None))


@singledispatch
def _dimension_of_mu(problem: Problem) -> tuple[Problem, str]:
    """The problem as the model is to hold it, and the dimension along which it then has mu."""
    pm.modelcontext(None).add_coord("segment", range(problem.schedule.paths * problem.schedule.width))
    return problem, "segment"


@_dimension_of_mu.register
def _mu_for_each_row(problem: LifeProblem) -> tuple[Problem, str]:
    if problem.schedule.end is not None or problem.schedule.blend is not None:
        return _dimension_of_mu.dispatch(Problem)(problem)
    seen = problem.seen
    path_for_each_row = replace(seen, path=np.arange(len(seen)))
    return replace(
        problem, schedule=problem.schedule.select(seen.path), seen=path_for_each_row
    ), problem.observed.dimension


def _row_loglik_through_mu(problem: Problem, values: Values) -> Tensor:
    """The log-likelihood of each row, by way of `mu`: one for each row of lives, or else for each segment of stress."""
    problem, dimension = _dimension_of_mu(problem)
    segments, rows = map_arrays((problem.schedule.segments, problem.rows), _constant)
    loglik = problem.row_loglik(backend, values, segments, rows)
    ancestors, nodes = list(pytensor.graph.ancestors([loglik])), dict[Tensor, Tensor]()
    for mode, terms in zip(problem.life.modes, segments.terms, strict=True):
        local = mode.local(backend, values, terms, segments.lot)
        for name, value in {"mu": local[0], "eta": local[-1] if mode.hazard else None}.items():
            if isinstance(value, pt.TensorVariable):
                node = pm.Deterministic(legal(mode.named(name)), value, dims=dimension if value.ndim else None)
                nodes |= {
                    ancestor: node
                    for ancestor in ancestors
                    if pytensor.graph.basic.equal_computations([ancestor], [value])
                }
    return pytensor.graph.graph_replace(loglik, nodes, strict=False)
