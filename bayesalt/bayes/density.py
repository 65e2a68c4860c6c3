"""The PyMC model's own log density and gradient as a plain function, made once for each shape of model."""

import threading
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayesalt.bayes import backend as xp
from bayesalt.bayes import compat, factory
from bayesalt.bayes.inputs import flatten, gather
from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.bayes.sampling import nuts
from bayesalt.life import backend, support
from bayesalt.life.backend import Array, Tensor, quiet
from bayesalt.life.problem import Problem

pm = compat.import_pymc()

# "mode": the density of the free variables as they stand, interpreted, since a mode takes few calls.
# "prior": the same without the likelihood or the lot effects. "sample": on unbounded coordinates, and compiled.
Purpose = Literal["mode", "prior", "sample"]
_INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer="merge")
# Shapes agree by construction. Keep the shape rewrites: without them PyTensor 2 never finishes on the larger graphs.
_COMPILED = pytensor.compile.mode.get_mode("NUMBA").including("local_remove_all_assert")
_MOST_KEPT = 64
_ONE_THREAD = threading.RLock()  # an interpreted function keeps its working values in itself


@dataclass
class _Function:
    call: Callable[..., Any]  # (x, *arrays) -> log density, its gradient, theta followed by the free variables
    names: list[str]  # of the arrays
    variables: list[tuple[str, tuple[str, ...], int]]  # each free variable's name, dimensions and size
    to_unbounded: dict[int, Callable[[float], float]]
    bounded_entry: int | None
    direct: bool  # x is the free entries of theta themselves
    callback: Any = None


_FUNCTIONS: dict[Hashable, _Function] = {}


class Density:
    """A function of x, which has one entry for each free entry of theta and then one for each lot."""

    evaluate: Callable[[Array], tuple[float, Array, Array]]

    def __init__(self, problem: Problem, prior: Beliefs, purpose: Purpose) -> None:
        self.problem, self.prior, self.purpose, life = problem, prior, purpose, problem.life
        self.entries = [*problem.free, *range(len(life.parameters), life.size - bool(life.lots))]
        self.arrays, layout = flatten(gather(problem, prior))
        centered = tuple(bool(mode.center.any()) for mode in life.modes)
        key = life.shape, layout, factory.kinds(problem, prior), centered, tuple(prior.statements.stated), purpose
        # With fast maths a new compilation and its cached copy round differently, and a seed gives other draws.
        with _ONE_THREAD, quiet(), pytensor.config.change_flags(numba__fastmath=False):
            if key not in _FUNCTIONS:
                if len(_FUNCTIONS) >= _MOST_KEPT:
                    del _FUNCTIONS[next(iter(_FUNCTIONS))]
                _FUNCTIONS[key] = _make(problem, prior, purpose)
            self.function = _FUNCTIONS[key]
            self.set_lot_guess(np.zeros(life.lots), np.zeros(life.lots), np.zeros((life.lots, life.size)))

    def set_lot_guess(self, effect: Array, precision: Array, slopes: Array) -> None:
        """Tell the sampler's coordinates what the data say of each lot: its effect is near effect - slopes @ theta."""
        self.arrays |= {"lot.effect": effect, "lot.precision": precision, "lot.slopes": slopes}
        self.arguments, call = tuple(self.arrays[name] for name in self.function.names), self.function.call
        if self.purpose == "sample":
            self.function.callback = self.function.callback or nuts.density_callback(call, self.arguments)
            size = len(self.entries)
            self.evaluate = nuts.from_python(
                self.function.callback, self.arguments, size, self.problem.life.size + size
            )
        else:
            self.evaluate = self._interpret

    def _interpret(self, x: Array) -> tuple[float, Array, Array]:
        with _ONE_THREAD:
            return self.function.call(np.array(x), *self.arguments)

    def __call__(self, x: Array) -> tuple[float, Array]:
        value, gradient, _ = self.evaluate(x)
        return float(value), gradient

    def theta(self, x: Array) -> Array:
        return self.evaluate(x)[2][: self.problem.life.size]

    def outputs(self, x: Array) -> Array:
        """Theta, followed by the free variables, for each x in an array of them."""
        flat = x.reshape(-1, x.shape[-1])
        if not self.function.direct:
            return np.array([self.evaluate(point)[2] for point in flat]).reshape(*x.shape[:-1], -1)
        theta = np.tile(self.theta(flat[0]), (*x.shape[:-1], 1))
        theta[..., self.entries] = x
        return np.concatenate([theta, x], axis=-1)

    def position(self, theta: Array) -> Array:
        """An x near this theta: at it, unless the user's priors exclude it."""
        linked, life = theta.copy(), self.problem.life
        with quiet():
            for index, stated in self.prior.statements.stated.items():
                if stated.life is not None:
                    linked[index] = life.modes[0].constant_quantile(backend, life.split(theta), *stated.life).item()
                if index in self.function.to_unbounded:
                    natural = stated.link.inverse(backend, -linked[index] if stated.reciprocal else linked[index])
                    linked[index] = np.nan_to_num(self.function.to_unbounded[index](natural), posinf=0.0, neginf=0.0)
            if (index := self.function.bounded_entry) is not None:  # type: ignore[assignment]
                linked[index] = -np.log(np.expm1(max(support.slack(self.problem, theta), 1e-3)))
        return linked[self.entries]

    def basis(self, in_theta: Array) -> Array:
        """Directions in x that match these directions of the free parameters, and one for each lot."""
        basis, free = np.eye(len(self.entries)), self.problem.free
        basis[: len(free), : len(free)] = in_theta[free]
        special = [
            k
            for k, index in enumerate(free)
            if index in self.function.to_unbounded or index == self.function.bounded_entry
        ]
        return (
            np.diag(
                np.minimum(np.linalg.norm(basis, axis=1), [1.0 if k in special else np.inf for k in range(len(basis))])
            )
            if special
            else basis
        )


def _make(problem: Problem, prior: Beliefs, purpose: Purpose) -> _Function:
    built = factory.build(problem, prior)
    model, free = built.model, dict(sorted(built.free.items()))
    lots = [variable for index, variable in free.items() if index >= len(problem.life.parameters)]
    terms = (
        [variable for variable in [*free.values(), *model.potentials] if variable not in lots]
        if purpose == "prior"
        else None
    )
    logp = model.logp(vars=terms, jacobian=purpose == "sample")
    outputs = model.replace_rvs_by_values([pt.concatenate([built.theta, *map(pt.atleast_1d, free.values())])])[0]

    x, pieces, variables, position = pt.dvector("x"), {}, [], 0
    for variable in free.values():
        dims = tuple(model.named_vars_to_dims.get(variable.name, ()))
        size = len(model.coords[dims[0]]) if dims else 1
        pieces[model.rvs_to_values[variable]] = x[position : position + size] if dims else x[position]
        variables.append((variable.name, dims, size))
        position += size
    own_priors = [index for index, kind in enumerate(factory.kinds(problem, prior)) if isinstance(kind, tuple)]
    to_unbounded = {index: _forward(model, free[index]) for index in own_priors}

    bounded_entry, guesses = None, []
    if purpose == "sample":
        if built.inputs.latest_failures is not None:
            # With a prior on a life, the life is what moves the bound one for one.
            bounded_entry = 0 if built.inputs.life_prior else support.bounding_parameter(problem)
            bounded_entry = None if bounded_entry in to_unbounded else bounded_entry
        if bounded_entry is not None:
            logp += _keep_inside_bound(built, problem, pieces, bounded_entry)
        if lots:
            guesses = [pt.dvector("lot.effect"), pt.dvector("lot.precision"), pt.dmatrix("lot.slopes")]
            logp += _follow_lots(built, problem, pieces, *guesses)

    logp, outputs = graph_replace([logp, outputs], pieces, strict=False)
    shared = {variable.name: variable for variable in model.data_vars}
    explicit = {
        variable: pt.tensor(name, dtype=variable.dtype, shape=variable.type.shape) for name, variable in shared.items()
    }
    logp, outputs = graph_replace([logp, outputs], explicit, strict=False)
    logp = pm.pytensorf.rewrite_pregrad(logp) if purpose == "sample" else logp
    results = [logp, pytensor.grad(logp, x, disconnected_inputs="ignore"), outputs]
    used = set(ancestors(results))
    arguments = [variable for variable in [*explicit.values(), *guesses] if variable in used]
    with warnings.catch_warnings(action="ignore"):
        function = pm.compile([x, *arguments], results, mode=_COMPILED if purpose == "sample" else _INTERPRETED)
    function.trust_input = True
    direct = not (to_unbounded or lots or built.inputs.life_prior) and bounded_entry is None
    return _Function(
        function, [variable.name for variable in arguments], variables, to_unbounded, bounded_entry, direct
    )


def _forward(model: Any, variable: Tensor) -> Callable[[float], float]:
    """From a user's variable to the coordinate in which PyMC moves it."""
    transform, value = model.rvs_to_transforms[variable], pt.dscalar()
    if transform is None:
        return float
    function = pm.compile([value], transform.forward(value, *variable.owner.inputs), mode=_INTERPRETED)
    return lambda natural: float(function(natural))


def _keep_inside_bound(built: factory.Built, problem: Problem, pieces: dict[Tensor, Tensor], entry: int) -> Tensor:
    """Move the bound on life as a fraction of the largest that the failures allow. Return the log Jacobian."""
    model, inputs = built.model, built.inputs
    mode = problem.life.mode_distributions(xp, built.values, inputs.segments)[0]
    room = model.replace_rvs_by_values([support.room(xp, mode, inputs.latest_failures).min()])[0]  # type: ignore[arg-type]
    value = model.rvs_to_values[built.free[entry]]
    logit = pieces[value]
    pieces[value] = graph_replace(room, pieces | {value: pt.zeros(())}, strict=False) - pt.softplus(-logit)
    return -pt.softplus(logit)


def _follow_lots(
    built: factory.Built,
    problem: Problem,
    pieces: dict[Tensor, Tensor],
    effect: Tensor,
    precision: Tensor,
    slopes: Tensor,
) -> Tensor:
    """Move each lot's effect about the place, and on the scale, that the data and group_sigma give it.

    A non-centred effect suits a lot with few failures and a centred one a lot with many; this suits both.
    """
    model, life = built.model, problem.life
    value = model.rvs_to_values[built.free[len(life.parameters)]]
    own = pt.concatenate([pt.atleast_1d(built.values[block]) for block in life.blocks if block != "lot"])
    theta = graph_replace(model.replace_rvs_by_values([own])[0], pieces, strict=False)
    spread = pt.exp(theta[life.blocks["group_sigma"].start])
    variance = 1 / (1 + spread**2 * precision)
    center = spread * precision * variance * (effect - pt.dot(slopes[:, : len(life.parameters)], theta))
    pieces[value] = center + pt.sqrt(variance) * pieces[value]
    return 0.5 * pt.log(variance).sum()
