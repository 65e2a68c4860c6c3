"""The PyMC model: priors on natural variables, and the one likelihood as its observed variable."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.sharedvar import TensorSharedVariable

from bayesalt.bayes import backend as xp
from bayesalt.bayes import compat
from bayesalt.bayes.inputs import Inputs, gather, is_vector, map_arrays
from bayesalt.bayes.priors import factors, named
from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.bayes.priors.statements import Stated
from bayesalt.bayes.priors.vocabulary import Prior
from bayesalt.bayes.variables import coordinates, public_variables
from bayesalt.errors import DataError
from bayesalt.life import backend as numpy_backend
from bayesalt.life.backend import Array, Tensor
from bayesalt.life.likelihood import unit_loglik
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem
from bayesalt.life.simulate import Simulator
from bayesalt.life.structure import Values

pm = compat.import_pymc()


class _Data(TensorSharedVariable):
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
    model: Any
    inputs: Inputs  # as the model's pm.Data
    values: Values = field(default_factory=dict)
    free: dict[int, Tensor] = field(default_factory=dict)  # each free variable, by its first entry of theta
    theta: Tensor = None


def kinds(problem: Problem, prior: Beliefs) -> tuple[Hashable, ...]:
    """For each entry of theta: "fixed", "flat", "normal", or the user's own `Prior` and what it is on."""

    def kind(index: int) -> Hashable:
        stated = prior.statements.stated.get(index)
        if index in problem.fixed:
            return "fixed"
        if prior.normal(index) is not None:
            return "normal"
        return "flat" if stated is None else (stated.statement, stated.reciprocal)

    return tuple(kind(index) for index in range(len(problem.life.parameters)))


def build(
    problem: Problem,
    prior: Beliefs,
    start: Array | None = None,
    simulator: Simulator | None = None,
    lots: Sequence[str] = (),
) -> Built:
    """`start` is a theta at which the density is finite. `simulator` makes the draws of the observed variable."""
    life = problem.life
    labels = coordinates(life) | {"row": range(len(problem.seen))} | ({"lot": lots} if lots else {})
    with numpy_backend.quiet(), pm.Model(coords=labels, model=None) as model:
        built = Built(model, map_arrays(gather(problem, prior), _data))
        inputs, values = built.inputs, built.values
        # The Intercept comes last, because a prior on a life sets it from the other parameters.
        for block in sorted((name for name in life.blocks if name != "lot"), key=lambda name: name == "Intercept"):
            values[block] = _block(built, problem, prior, block, start)
        if life.lots:
            effects = built.free[len(life.parameters)] = pm.Normal("lot_z", dims="lot")
            values["lot"] = pt.concatenate([effects, pt.zeros(1)])
        built.theta = pt.concatenate([pt.atleast_1d(values[block]) for block in life.blocks])
        for name, (value, dims) in public_variables(xp, life, values, inputs.center).items():
            if name not in model.named_vars:
                pm.Deterministic(name, value if dims else value.sum(), dims=dims or None)
        for name, factor in factors.evaluate(xp, life, values, built.theta, inputs.segments, inputs.factors).items():
            pm.Potential(name, factor)
        loglik = inputs.rows.count * unit_loglik(xp, life.distribution(xp, values, inputs.segments), inputs.rows)
        pm.CustomDist(
            "time",
            loglik,
            inputs.time,
            built.theta,
            # The rows were sorted by kind and placed in their segments in advance, so this is the density of these
            # data alone. Any other value gives NaN, not a wrong number.
            logp=lambda value, loglik, time, theta: pt.switch(pt.eq(value, time), loglik, np.nan),
            random=simulator and _draw_rows(simulator),
            support_point=lambda rv, size, loglik, time, theta: time,
            signature="(n),(n),(p)->(n)" if life.lots else "(),(),(p)->()",
            observed=inputs.time,
            dims="row",
        )
    return built


def _draw_rows(simulator: Simulator) -> Callable[..., Array]:
    first_unit = np.searchsorted(simulator.problem.seen.row_of_unit, np.arange(len(simulator.problem.seen)))

    def random(loglik: Array, time: Array, theta: Array, rng: np.random.Generator, size: Any) -> Array:
        return simulator.run(theta.reshape(-1, theta.shape[-1])[0], rng).time[first_unit]

    return random


def _block(built: Built, problem: Problem, prior: Beliefs, block: str, start: Array | None) -> Tensor:
    """One block of theta: a single variable if its entries have priors of one kind, else a variable each."""
    life, inputs = problem.life, built.inputs
    indices, all_kinds = range(life.size)[life.blocks[block]], kinds(problem, prior)
    mean, sd = inputs.prior_mean[block], inputs.prior_sd[block]
    parameter, vector = life.parameters[indices[0]], is_vector(block, problem)
    mode, own = life.modes[parameter.mode], {all_kinds[index] for index in indices}
    name = block if parameter.link is IDENTITY else f"{parameter.link.name}_{block}"
    moves = (
        mode.center.any()
        if parameter.role == "intercept"
        else mode.sigma_center is not None and parameter.role == "sigma_coef"
    )
    if moves or (parameter.role == "intercept" and indices[0] not in prior.statements.stated):
        name = f"centered_{name[0].lower()}{name[1:]}"
    name = _legal(name)

    def variable(name: str, index: int, mean: Tensor, sd: Tensor, dims: str | None = None) -> Tensor:
        kind, stated = all_kinds[index], prior.statements.stated.get(index)
        initial = None if start is None else start[life.blocks[block]] if dims else start[index]
        if kind == "fixed":
            return mean
        if stated is not None and stated.life is not None:
            name, initial = "life" if life.axis is IDENTITY else "log_life", None
        if kind in ("normal", "flat"):
            linked = built.free[index] = _plain_variable(name, kind == "flat", mean, sd, dims, initial, inputs)
        else:
            assert stated is not None and isinstance(stated.statement, Prior)
            name = "life" if stated.life else name if vector else _legal(stated.name)
            built.free[index] = named.checked(stated)[0](name, **stated.statement.parameters)
            linked = _linked(built.free[index], stated)
        if stated is None or inputs.life_prior is None or stated.life is None:
            return linked
        return linked - mode.constant_quantile(xp, built.values | {"Intercept": pt.zeros(())}, *inputs.life_prior).sum()

    if not vector:
        return variable(name, indices[0], mean, sd)
    if own in ({"normal"}, {"flat"}, {"fixed"}):
        return variable(name, indices[0], mean, sd, dims=next(iter(coordinates(life, block))))
    return pt.stack([variable(f"{name}_{k}", index, mean[k], sd[k]) for k, index in enumerate(indices)])


def _plain_variable(
    name: str, flat: bool, mean: Tensor, sd: Tensor, dims: str | None, start: Any, inputs: Inputs
) -> Tensor:
    """A flat or normal variable. Where PyMC's usual start would be far off or impossible, it starts at `start`."""
    if start is None or not (flat or inputs.latest_failures is not None):
        return pm.Flat(name, dims=dims) if flat else pm.Normal(name, mean, sd, dims=dims)

    def law(mean: Tensor, sd: Tensor, start: Tensor, size: Any) -> Tensor:
        return pm.Flat.dist(size=size) if flat else pm.Normal.dist(mean, sd, size=size)

    # PyMC's model transformations, and so pm.compute_log_likelihood, refuse a model that has an initval.
    return pm.CustomDist(
        name, mean, sd, start, dist=law, support_point=lambda rv, size, mean, sd, start: start, dims=dims
    )


def _legal(name: str) -> str:
    return re.sub("/", "|", name)


def _linked(natural: Tensor, stated: Stated) -> Tensor:
    if stated.link is IDENTITY:
        return natural
    linked = pt.log(natural) - (pt.log1p(-natural) if stated.link.high == 1 else 0.0)
    return -linked if stated.reciprocal else linked
