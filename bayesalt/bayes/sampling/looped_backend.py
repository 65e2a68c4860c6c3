"""`xp` for the density that the fast sampler compiles: `bayes.backend`, with `loops` for its array primitives.

PyTensor's own operations serve arrays of any shape, and check them with messages whose string handling is compiled too.
A product, a maximum or the gradient of a join each costs Numba one to four seconds, where a loop costs a fifth of one.
The loops check no bounds, so a value that all rows share must come as a scalar, and never as a vector of one.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from types import SimpleNamespace
from typing import Any

from bayesalt.bayes import backend
from bayesalt.bayes.libraries import pt, pytensor
from bayesalt.bayes.sampling import loops, numba_cache
from bayesalt.life.backend import Array, Tensor

Shape = tuple[int | None, ...]  # as far as it is known before the data are; only a length known to be 1 broadcasts


class _Loop(pytensor.graph.Op):
    __props__ = ("function", "shape")
    elementwise = False

    def __init__(self, function: Callable[..., Array], shape: Shape) -> None:
        self.function, self.shape = function, shape

    def make_node(self, *inputs: Tensor) -> Any:
        result = pt.tensor(dtype="float64", shape=self.shape)
        return pytensor.graph.Apply(self, [pt.as_tensor(value) for value in inputs], [result])

    def perform(self, node: Any, inputs: Sequence[Array], output_storage: Any) -> None:
        output_storage[0][0] = self.function(*inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        gradients = _GRADIENTS[self.function](cotangents[0], outputs[0], *inputs)
        return [*gradients, *(pt.zeros_like(value, dtype="float64") for value in inputs[len(gradients) :])]

    L_op = pullback  # its name before PyTensor 3


numba_cache.register(_Loop)


def _like(tensor: Tensor, function: Callable[..., Array], *inputs: Tensor) -> Tensor:
    """A loop whose result has the shape of this tensor."""
    return _Loop(function, pt.as_tensor(tensor).type.shape)(*inputs)


# From the gradient in a result, the result and the arguments, the gradient in each argument that holds real numbers.
_GRADIENTS: dict[Callable[..., Array], Callable[..., list[Tensor]]] = {
    loops.linear: lambda weight, _, x, coef: [weight[:, None] * coef, _like(coef, loops.linear_gradient, weight, x)],
    loops.take: lambda weight, _, values, index: [_like(values, loops.add_at, weight, index, values)],
    loops.add_at: lambda weight, _, values, index, like: [take(weight, index)],
    loops.join: lambda weight, _, first, second: [
        _like(first, loops.head, weight, first),
        _like(second, loops.tail, weight, second),
    ],
    loops.fold: lambda weight, _, values, width: [unfold(weight)],
    loops.unfold: lambda weight, _, values: [fold(weight, values.type.shape[1] or values.shape[1])],
    loops.sum_before: lambda weight, _, values: [_like(values, loops.sum_after, weight)],
    loops.logsumexp: lambda weight, result, values: [_like(values, loops.logsumexp_gradient, weight, result, values)],
    loops.logsumexp_before: lambda weight, result, values: [
        _like(values, loops.logsumexp_before_gradient, weight, result, values)
    ],
}


def linear(x: Tensor, coef: Tensor) -> Tensor:
    return _Loop(loops.linear, x.type.shape[:1])(x, coef)


def take(values: Tensor, index: Tensor) -> Tensor:
    return _like(index, loops.take, values, index) if getattr(values, "ndim", 0) else values


def sum_by(values: Tensor, group: Tensor, first: Tensor) -> Tensor:
    return _like(first, loops.add_at, values, group, first)


def join(parts: Sequence[Tensor]) -> Tensor:
    return reduce(_Loop(loops.join, (None,)), parts)


def fold(values: Tensor, width: int | Tensor) -> Tensor:
    if not values.ndim:
        return backend.fold(values, width)
    columns = width if isinstance(width, int) else None
    return _Loop(loops.fold, (None, columns))(values, pt.as_tensor(width, dtype="int64"))


def unfold(values: Tensor) -> Tensor:
    return _Loop(loops.unfold, (None,))(values)


def logsumexp(values: Tensor) -> Tensor:
    return _Loop(loops.logsumexp, values.type.shape[:1])(values)


def sum_before(values: Tensor) -> Tensor:
    return _like(values, loops.sum_before, values)


def logsumexp_before(values: Tensor) -> Tensor:
    return _like(values, loops.logsumexp_before, values)


_LOOPED = (linear, take, sum_by, join, fold, unfold, logsumexp, sum_before, logsumexp_before)
XP = SimpleNamespace(**vars(backend) | {function.__name__: function for function in _LOOPED})
