"""The sampler's coordinates z, in which the posterior is close to a standard normal.

A *frame* is a centre and a matrix, x = centre + matrix @ z, that take out the posterior's scales and correlations. With
few failures no single frame suits the whole posterior: the coefficients spread as sigma grows, and follow a curve as a
threshold or a shape moves. So z[0] moves one such parameter, the *leader*, and the others get a frame of their own at
each of several values of it. A quadratic B-spline in z[0] blends those frames. The density includes the exact Jacobian
of the blend, so poor frames can cost time but cannot change the posterior.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from bayesalt.estimation.newton import from_gradients, maximize
from bayesalt.life.backend import Array

_SPACING = 1.5  # of the frames in z[0], whose unit is a standard deviation at the mode
_MOST_EACH_SIDE = 12  # frames; they reach 18 standard deviations, for the long tail of a weakly known sigma
_NEGLIGIBLE = 7.0  # a fall in log density, to 1/1000 of the peak, past which the last frame will do

# Plain Python, and compiled as part of any Numba function that calls it, so these functions have no cache of their own.
_jitable = register_jitable(error_model="numpy")


class Frames(NamedTuple):
    """For n coordinates, a frame has n + 2 rows: a matrix, a centre, and factors of the matrix's determinant.

    Any coordinates of z after those n are x's own.
    """

    table: Array
    origin: int  # the frame at z[0] = 0

    def position(self, z: Array) -> Array:
        place(self.table, self.origin, z, x := np.empty(len(z)))
        return x


def whitened(center: Array, root: Array) -> Frames:
    """The one frame x = center + root @ z."""
    return Frames(np.vstack([root, center, np.ones(len(center))])[None], 0)


def following(density: Callable[[Array], tuple[float, Array]], center: Array, root: Array, leader: int) -> Frames:
    """Frames along the entry `leader` of x, from the mode and the curvature of the others at each of its values."""
    root = root @ np.linalg.qr(root[leader, :, None], mode="complete")[0]  # now only z[0] moves the leader
    size, across = len(center), root[:, 1:]
    inverse, best = np.linalg.pinv(across), density(center)[0]
    by_knot = {0: (np.zeros(size - 1), np.eye(size - 1))}  # the others' mode and Cholesky factor, in units of `across`
    for side in (1, -1):
        for k in range(side, side * (_MOST_EACH_SIDE + 1), side):
            shift, factor = by_knot[k - side]
            line = center + root[:, 0] * k * _SPACING
            start = line + across @ (2 * shift - by_knot.get(k - 2 * side, by_knot[0])[0])
            peak = maximize(from_gradients(density, start, across @ factor), start, across @ factor, within=0.1)
            if peak.outcome != "maximum":
                break
            triangle = np.linalg.qr((inverse @ peak.root).T)[1].T
            by_knot[k] = inverse @ (peak.theta - line), triangle * np.sign(np.diag(triangle))
            best = max(best, marginal := peak.value + np.log(np.abs(np.diag(triangle))).sum())
            if marginal < best - _NEGLIGIBLE:
                break
    shifts, factors = (np.array(part) for part in zip(*(by_knot[k] for k in sorted(by_knot)), strict=True))
    shifts[1:-1] -= np.diff(shifts, 2, axis=0) / 8  # a B-spline cuts the corners of its control points by this much
    table = [
        np.vstack([np.column_stack([root[:, 0], across @ factor]), center + across @ shift, [1, *np.diag(factor)]])
        for shift, factor in zip(shifts, factors, strict=True)
    ]
    return Frames(np.array(table), -min(by_knot))


@_jitable
def _blend(lead: float, count: int, origin: int, which: int) -> tuple[int, float, float]:
    """One of the three frames that act at z[0] = `lead`: its number, its weight, and the slope of that weight."""
    if count == 1:
        return 0, 1.0 * (which == 0), 0.0
    position = min(max(lead / _SPACING + origin, -1.0), 1.0 * count)
    nearest = int(np.floor(position + 0.5))
    u, number = position - nearest, min(max(nearest + which, 0), count - 1)
    if which == 0:
        return number, 0.75 - u * u, -2 * u / _SPACING
    return number, (0.5 + which * u) ** 2 / 2, which * (0.5 + which * u) / _SPACING


@_jitable
def place(table: Array, origin: int, z: Array, x: Array) -> None:
    """Set x from z."""
    n = table.shape[2]
    for i in range(len(z)):
        x[i] = 0.0 if i < n else z[i]
    for which in (-1, 0, 1):
        k, weight, _ = _blend(z[0], len(table), origin, which)
        for i in range(n if weight else 0):
            total = table[k, n, i]
            for j in range(n):
                total += table[k, i, j] * z[j]
            x[i] += weight * total


@_jitable
def pull_back(table: Array, origin: int, z: Array, gradient: Array, z_gradient: Array) -> float:
    """Set the gradient in z from that in x, with the Jacobian's own part. Return the log Jacobian, less a constant."""
    n, count, log_jacobian = table.shape[2], len(table), 0.0
    for j in range(len(z)):
        z_gradient[j] = 0.0 if j < n else gradient[j]
    for which in (-1, 0, 1):
        k, weight, slope = _blend(z[0], count, origin, which)
        for i in range(n if weight else 0):
            total = table[k, n, i]
            for j in range(n):
                total += table[k, i, j] * z[j]
                z_gradient[j] += weight * table[k, i, j] * gradient[i]
            z_gradient[0] += slope * total * gradient[i]
    for j in range(1, n if count > 1 else 0):
        stretch = change = 0.0
        for which in (-1, 0, 1):
            k, weight, slope = _blend(z[0], count, origin, which)
            stretch, change = stretch + weight * table[k, n + 1, j], change + slope * table[k, n + 1, j]
        log_jacobian += np.log(stretch)
        z_gradient[0] += change / stretch
    return log_jacobian
