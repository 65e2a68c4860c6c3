"""The array primitives of `xp`, and their gradients, as plain loops for Numba to compile.

An argument named `like` gives only its shape. `weight` is the gradient of the density in the primitive's result.
"""

import math

import numpy as np

from bayesalt.life.backend import NEVER, Array


def linear(x: Array, coef: Array) -> Array:
    out = np.empty(x.shape[0])
    for i in range(x.shape[0]):
        total = 0.0
        for j in range(x.shape[1]):
            total += x[i, j] * coef[j]
        out[i] = total
    return out


def linear_gradient(weight: Array, x: Array) -> Array:
    out = np.empty(x.shape[1])
    for j in range(x.shape[1]):
        total = 0.0
        for i in range(x.shape[0]):
            total += x[i, j] * weight[i]
        out[j] = total
    return out


def take(values: Array, index: Array) -> Array:
    out = np.empty(len(index))
    for i in range(len(index)):
        out[i] = values[index[i]]
    return out


def add_at(values: Array, index: Array, like: Array) -> Array:
    out = np.empty(len(like))
    for i in range(len(like)):
        out[i] = 0.0
    for i in range(len(index)):
        out[index[i]] += values[i]
    return out


def join(first: Array, second: Array) -> Array:
    out = np.empty(len(first) + len(second))
    for i in range(len(first)):
        out[i] = first[i]
    for i in range(len(second)):
        out[len(first) + i] = second[i]
    return out


def head(values: Array, like: Array) -> Array:
    out = np.empty(len(like))
    for i in range(len(like)):
        out[i] = values[i]
    return out


def tail(values: Array, like: Array) -> Array:
    out = np.empty(len(like))
    for i in range(len(like)):
        out[i] = values[len(values) - len(like) + i]
    return out


def fold(values: Array, width: Array) -> Array:
    columns = width[()]
    out = np.empty((len(values) // columns, columns))
    for i in range(out.shape[0]):
        for j in range(columns):
            out[i, j] = values[i * columns + j]
    return out


def unfold(values: Array) -> Array:
    rows, columns = values.shape
    out = np.empty(rows * columns)
    for i in range(rows):
        for j in range(columns):
            out[i * columns + j] = values[i, j]
    return out


def sum_before(values: Array) -> Array:
    out = np.empty(values.shape)
    for i in range(values.shape[0]):
        total = 0.0
        for j in range(values.shape[1]):
            out[i, j] = total
            total += values[i, j]
    return out


def sum_after(values: Array) -> Array:
    out = np.empty(values.shape)
    for i in range(values.shape[0]):
        total = 0.0
        for j in range(values.shape[1] - 1, -1, -1):
            out[i, j] = total
            total += values[i, j]
    return out


def logsumexp(values: Array) -> Array:
    out = np.empty(values.shape[0])
    for i in range(values.shape[0]):
        top, total = -math.inf, 0.0
        for j in range(values.shape[1]):
            if values[i, j] > top:
                top = values[i, j]
        for j in range(values.shape[1]):
            total += math.exp(values[i, j] - top)
        out[i] = top + math.log(total)
    return out


def logsumexp_gradient(weight: Array, result: Array, values: Array) -> Array:
    out = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            out[i, j] = weight[i] * math.exp(values[i, j] - result[i])
    return out


def logsumexp_before(values: Array) -> Array:
    out = np.empty(values.shape)
    for i in range(values.shape[0]):
        total = NEVER
        for j in range(values.shape[1]):
            out[i, j] = total
            top = total if total > values[i, j] else values[i, j]
            total = top + math.log1p(math.exp(-abs(total - values[i, j])))
    return out


def logsumexp_before_gradient(weight: Array, result: Array, values: Array) -> Array:
    """Each result is the log of the sum of the result before it and that one's value, so the weights pass backwards."""
    out = np.empty(values.shape)
    for i in range(values.shape[0]):
        out[i, -1] = passed = 0.0
        for j in range(values.shape[1] - 2, -1, -1):
            passed += weight[i, j + 1]
            out[i, j] = passed * math.exp(values[i, j] - result[i, j + 1])
            passed *= math.exp(result[i, j] - result[i, j + 1])
    return out
