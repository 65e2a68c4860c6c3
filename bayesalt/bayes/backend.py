"""`xp` for PyTensor: the twin of `life.backend`. Here a parameter is a scalar, or a vector with an entry a row."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bayesalt.bayes.libraries import pt, pytensor
from bayesalt.life import backend, kernels
from bayesalt.life.backend import NEVER, Tensor
from bayesalt.life.standard import HALF_LOG_2PI

exp, log, log1p, expm1, sqrt, where = pt.exp, pt.log, pt.log1p, pt.expm1, pt.sqrt, pt.switch
gammaln, expit, softplus, log1mexp, join = pt.gammaln, pt.sigmoid, pt.softplus, pt.log1mexp, pt.concatenate


def minimum(a: Tensor, b: Tensor) -> Tensor:
    return where(a < b, a, np.float64(b) if isinstance(b, float) else b)


def maximum(a: Tensor, b: Tensor) -> Tensor:
    return where(a > b, a, np.float64(b) if isinstance(b, float) else b)


def logaddexp(a: Tensor, b: Tensor) -> Tensor:
    a, b = maximum(a, NEVER), maximum(b, NEVER)
    return where(a > b, a, b) + softplus(where(a > b, b - a, a - b))


class _Kernel(pytensor.graph.Op):
    """A function of `life.kernels` as a PyTensor operation with a vector result."""

    __props__ = ("kernel",)

    def __init__(self, kernel: str) -> None:
        self.kernel, self.function = kernel, getattr(kernels, kernel)
        self.elementwise = self.function is not kernels.log_det_and_leverage

    def make_node(self, *inputs: Any) -> Any:
        return pytensor.graph.Apply(self, [pt.as_tensor(value).astype("float64") for value in inputs], [pt.dvector()])

    def perform(self, node: Any, inputs: Sequence[Any], output_storage: Any) -> None:
        function = getattr(backend, self.kernel, self.function)  # NumPy's twin takes whole arrays
        with backend.quiet():
            output_storage[0][0] = function(*inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return _PULLBACKS[self.kernel](cotangents[0], outputs[0], *inputs)

    L_op = pullback  # its name before PyTensor 3


class _Constant(_Kernel):
    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False]]


# Should a release of PyTensor break this, the kernels still work: Numba then calls them through Python.
with suppress(Exception):
    from bayesalt.bayes.sampling import numba_cache

    numba_cache.register(_Kernel)


def _tail(kernel: str, *arguments: Tensor) -> Tensor:
    return _Kernel(kernel)(*pt.broadcast_arrays(*map(pt.as_tensor, arguments)))


def _difference(function: Callable[[Tensor], Tensor], shape: Tensor) -> Tensor:
    """PyTensor's own gradient of the incomplete gamma in its shape is 3% off at 50, and NaN from 200."""
    step = 2e-5 * minimum(shape, sqrt(shape))
    return (function(shape + step) - function(shape - step)) / (2 * step)


def _gamma_pullback(weight: Tensor, value: Tensor, a: Tensor, log_x: Tensor, upper: Tensor) -> list[Tensor]:
    by_a = _difference(lambda a: _Kernel("log_gamma_tail")(a, log_x, upper), a)
    by_x = (1 - 2 * upper) * exp(minimum(a * log_x - exp(log_x) - gammaln(a) - value, 700.0))
    return [weight * by_a, weight * by_x, pt.zeros_like(upper)]


def _generalized_gamma_pullback(weight: Tensor, value: Tensor, q: Tensor, w: Tensor, upper: Tensor) -> list[Tensor]:
    ahead, behind = (_Kernel("log_generalized_gamma_tail")(q + step, w, upper) for step in (2e-5, -2e-5))
    k = 1 / maximum(q * q, 1e-7)  # past this shape the density's constant is the normal's, to 1e-8
    log_density = (k - 0.5) * log(k) - k - gammaln(k) - w * w * exprel2(q * w) / 2
    by_w = (1 - 2 * upper) * exp(minimum(log_density - value, 700.0))
    return [weight * (ahead - behind) / 4e-5, weight * by_w, pt.zeros_like(upper)]


def _exprel2_pullback(weight: Tensor, value: Tensor, v: Tensor) -> list[Tensor]:
    return [weight * where(v * v < 1e-8, 1 / 3 + v / 6, where(v > 300.0, 0.0, value + 2 * (1 - value) / v))]


def _beta_pullback(weight: Tensor, value: Tensor, a: Tensor, b: Tensor, logit_x: Tensor) -> list[Tensor]:
    by_a = _difference(lambda a: _Kernel("log_beta_tail")(a, b, logit_x), a)
    by_b = _difference(lambda b: _Kernel("log_beta_tail")(a, b, logit_x), b)
    by_x = exp(gammaln(a + b) - gammaln(a) - gammaln(b) - a * softplus(-logit_x) - b * softplus(logit_x) - value)
    return [weight * by_a, weight * by_b, weight * by_x]


def _wald_pullback(weight: Tensor, value: Tensor, shape: Tensor, half: Tensor, upper: Tensor) -> list[Tensor]:
    ahead, behind = (_Kernel("log_wald_tail")(shape * (1 + step), half, upper) for step in (2e-5, -2e-5))
    log_density = log(4 * shape) / 2 - half - 2 * shape * pt.sinh(half) ** 2 - HALF_LOG_2PI
    # Far out that and the tail cancel, and the tail falls as its normal score says.
    far = 2 * shape * pt.abs(pt.sinh(2 * half))
    by_half = (1 - 2 * upper) * where(value < -1e8, far, exp(minimum(log_density - value, 700.0)))
    return [weight * (ahead - behind) / (4e-5 * shape), weight * by_half, pt.zeros_like(upper)]


_PULLBACKS: dict[str, Callable[..., list[Tensor]]] = {
    "log_gamma_tail": _gamma_pullback,
    "log_generalized_gamma_tail": _generalized_gamma_pullback,
    "exprel2": _exprel2_pullback,
    "log_beta_tail": _beta_pullback,
    "log_wald_tail": _wald_pullback,
    "log_ndtr": lambda weight, value, x: [weight * where(x < -1e4, -x, exp(-0.5 * x * x - HALF_LOG_2PI - value))],
    # Only the first entry is ever used, and x is data.
    "log_det_and_leverage": lambda weight, value, log_weight, x: [weight[0] * value[1:], pt.zeros_like(x)],
}


def without_gradient(x: Tensor) -> Tensor:
    """A vector as it is, with no gradient passing back. PyMC drops PyTensor's `disconnected_grad` from a density."""
    return _Constant("unchanged")(x)


def log_ndtr(x: Tensor) -> Tensor:
    return _Kernel("log_ndtr")(x)


def log_gamma_tail(a: Tensor, log_x: Tensor, upper: Tensor) -> Tensor:
    return _tail("log_gamma_tail", a, minimum(log_x, 700.0), upper)


def exprel2(v: Tensor) -> Tensor:
    return _Kernel("exprel2")(v)


def log_generalized_gamma_tail(q: Tensor, w: Tensor, upper: Tensor) -> Tensor:
    return _tail("log_generalized_gamma_tail", q, w, upper)


def log_beta_tail(a: Tensor, b: Tensor, logit_x: Tensor) -> Tensor:
    return _tail("log_beta_tail", a, b, logit_x)


def log_wald_tail(shape: Tensor, half: Tensor, upper: Tensor) -> Tensor:
    return _tail("log_wald_tail", shape, half, upper)


def log_det_weighted(log_weight: Tensor, x: Tensor) -> Tensor:
    return _Kernel("log_det_and_leverage")(log_weight, x)[0]


def linear(x: Tensor, coef: Tensor) -> Tensor:
    return pt.dot(x, coef)


def take(values: Tensor, index: Tensor) -> Tensor:
    return values[index] if getattr(values, "ndim", 0) else values


def fold(values: Tensor, width: int) -> Tensor:
    return values.reshape((values.shape[0] // width, width)) if values.ndim else values[None, None]


def unfold(values: Tensor) -> Tensor:
    return values.ravel()


def stack(parts: Sequence[Tensor]) -> Tensor:
    return pt.stack(parts, axis=-1)


def logsumexp(values: Tensor) -> Tensor:
    top = pytensor.gradient.disconnected_grad(values.max(axis=-1))
    return top + log(exp(values - top[:, None]).sum(axis=-1))


def sum_by(values: Tensor, group: Tensor, first: Tensor) -> Tensor:
    return pt.inc_subtensor(pt.zeros((first.shape[0],))[group], values)


def sum_before(values: Tensor) -> Tensor:
    return join([pt.zeros_like(values[:, :1]), pt.cumsum(values[:, :-1], axis=1)], axis=1)


def logsumexp_before(values: Tensor) -> Tensor:
    # A sum that underflows beside the largest entry, as one of steps below a fatigue limit does, counts as empty.
    top = pytensor.gradient.disconnected_grad(values.max(axis=-1, keepdims=True))
    total = sum_before(exp(values - top))
    return where(total > 1e-290, top + log(where(total > 1e-290, total, 1.0)), NEVER)
