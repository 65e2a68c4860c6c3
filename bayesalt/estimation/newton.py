"""Newton's method that checks its own answer, and the simplex method for an objective with a kink.

Both work in coordinates u, with theta = start + basis @ u, in which a step of 1 is a large change.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[Any]
Expansion = tuple[float, Array, Array]  # value, gradient and Hessian in u
Surface = Callable[[Array, Array], Expansion]  # (u, frame), where the frame's columns are about one standard error
Outcome = Literal["maximum", "flat", "outside", "stuck"]

_FLAT = 1e-5  # a curvature below this is a standard error of 300 large changes: a ridge, not a peak
_WEAK = 1e-2  # below this curvature a peak may be a ridge that bends, so `_is_ridge` looks along it
_LEAST_CURVATURE = 1e-7  # keeps a step along a level direction finite
_SINGULAR = 1e16  # past this curvature the objective is running to infinity, and its differences are rounding error
_MOST_STEPS = 400  # a regular maximum takes about ten; a ridge that bends may take hundreds
_MOST_SHORTENINGS = 25  # each by 0.3, which leaves 1e-13 of the step


class Optimum(NamedTuple):
    """Where a climb ended: at a verified maximum, on a flat ridge, outside the bounds, or stuck."""

    outcome: Outcome
    theta: Array
    value: float
    root: Array  # times its transpose, the inverse curvature in theta; its first column is the loosest direction


def maximize(
    surface: Surface, start: Array, basis: Array, bounds: tuple[Array, Array] | None = None, within: float = 1e-9
) -> Optimum:
    """Climb from `start`. The outcome is "maximum" only if the score vanishes and the curvature is clearly negative.

    The last step is the first whose squared length, in standard errors, is under `within`.
    """
    with np.errstate(all="ignore"):
        return _climb(surface, start, basis, bounds, within)


def best(climbs: Sequence[Optimum]) -> Optimum:
    """The highest. A verified maximum loses only to a climb that got clearly higher."""
    margin = {"maximum": 2e-6, "flat": 1e-6, "outside": 1e-6, "stuck": 0.0}
    return max(climbs, key=lambda climb: climb.value + margin[climb.outcome] * _noise(climb.value))


def _noise(value: float) -> float:
    """How many times its usual size the rounding error is, in an objective as large as this."""
    return max(1.0, abs(value) / 1e4)


def _climb(surface: Surface, start: Array, basis: Array, bounds: tuple[Array, Array] | None, within: float) -> Optimum:
    size = basis.shape[1]
    u = np.zeros(size)
    frame = 0.1 * np.eye(size)
    value, gradient, hessian = surface(u, frame)
    if not np.isfinite(value + hessian.sum()):
        return Optimum("stuck", start, -np.inf, basis)
    if not size:
        return Optimum("maximum", start, value, basis)
    outcome: Outcome = "stuck"
    radius = 2.0
    for iteration in range(_MOST_STEPS):
        curvature, axes, _ = lapack.dsyev(-hessian)  # numpy's checks around this would take five times as long
        slope = gradient @ axes
        stiffness = np.maximum(np.abs(curvature), _LEAST_CURVATURE)
        newton = slope / stiffness
        gain, noise = slope @ newton, _noise(value)
        if iteration and gain < 1e-6 * noise and abs(curvature[0]) < _FLAT * noise:
            outcome = "flat"
            break
        if iteration and gain < within * noise and curvature[0] > 0:
            u, value, outcome = u + axes @ newton, value + gain / 2, "maximum"
            if curvature[0] < _WEAK and _is_ridge(surface, u, axes, frame, value - 1e-7 * noise):
                outcome, stiffness[0] = "flat", _LEAST_CURVATURE
            break
        if curvature[0] < -_FLAT:  # leave a saddle even where its slope is nil
            newton[0] = np.copysign(max(abs(newton[0]), 0.1 / np.sqrt(stiffness[0])), slope[0])
        step = np.minimum(np.maximum(newton, -radius), radius)
        frame = axes / np.sqrt(np.maximum(stiffness, 1.0))
        for _ in range(_MOST_SHORTENINGS):
            trial = surface(ahead := u + axes @ step, frame)
            if trial[0] >= value - 1e-11 * noise and math.isfinite(trial[0] + trial[2].sum()):
                break
            step *= 0.3
        else:
            break
        u, (value, gradient, hessian) = ahead, trial
        radius = max(1.0, 2 * np.abs(step).max())
        if bounds is not None and ((theta := start + basis @ u) < bounds[0]).any() | (theta > bounds[1]).any():
            outcome = "outside"
            break
        if curvature[-1] > _SINGULAR * noise:
            break
    return Optimum(outcome, start + basis @ u, float(value), basis @ axes / np.sqrt(stiffness))


def _is_ridge(surface: Surface, u: Array, axes: Array, frame: Array, level: float) -> bool:
    """On a level ridge that bends, the curvature alone can pass for a peak. So look a little way along it."""
    return any(_beside(surface, u + side * axes[:, 0], axes, frame) > level for side in (-0.3, 0.3))


def _beside(surface: Surface, u: Array, axes: Array, frame: Array) -> float:
    """The highest value across the first axis."""
    across, value = axes[:, 1:], -np.inf
    for _ in range(8):
        height, gradient, hessian = surface(u, frame)
        if not height > value + 1e-9 or not math.isfinite(hessian.sum()):
            break
        value, u = height, u - across @ np.linalg.lstsq(across.T @ hessian @ across, gradient @ across, rcond=None)[0]
    return value


@cache
def _pairs(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


@cache
def stencil(size: int) -> Array:
    """The offsets at which central differences need a function: the centre, and each way along each axis and pair."""
    (first, second), eye = _pairs(size), np.eye(size)
    forward = np.concatenate([eye, eye[first] + eye[second]])
    return np.concatenate([np.zeros((1, size)), forward, -forward])


def derivatives(values: Array, size: int) -> tuple[Array, Array]:
    """The gradient and the Hessian, for a step of 1, from values on the `stencil` along the last axis."""
    (first, second), half = _pairs(size), values.shape[-1] // 2
    change = values[..., 1:] - values[..., :1]
    ahead, behind = change[..., :half], change[..., half:]
    bend = ahead + behind
    hessian = bend[..., :size, None] * np.eye(size)
    mixed = (bend[..., size:] - bend[..., first] - bend[..., second]) / 2
    hessian[..., first, second] = hessian[..., second, first] = mixed
    return (ahead - behind)[..., :size] / 2, hessian


def from_values(objective: Callable[[Array], Array], start: Array, basis: Array) -> Surface:
    """Central differences of an objective that takes a stack of thetas, all in one call."""
    size = basis.shape[1]
    offsets = stencil(size)
    magnitude = [1.0]

    def expand(u: Array, frame: Array) -> Expansion:
        h = 1e-3 * magnitude[0] ** 0.25  # rounding error grows with the objective, so the step must too
        values = objective(start + (u + h * offsets @ frame.T) @ basis.T)
        gradient, hessian = derivatives(values, size)
        magnitude[0] = min(max(1.0, abs(values[0]) / 1e3), 1e4)
        inverse = np.linalg.inv(h * frame)
        return values[0], gradient @ inverse, inverse.T @ hessian @ inverse

    return expand


def from_gradients(objective: Callable[[Array], tuple[float, Array]], start: Array, basis: Array) -> Surface:
    """Central differences of the gradient, for an objective that gives one at a single theta."""

    def expand(u: Array, frame: Array) -> Expansion:
        here, steps = start + basis @ u, 1e-3 * (basis @ frame).T
        value, gradient = objective(here)
        if not np.isfinite(value):
            return -np.inf, u, frame
        change = np.array([objective(here + step)[1] - objective(here - step)[1] for step in steps])
        hessian = np.linalg.solve(frame.T, change.reshape(len(u), len(here)) @ basis / 2e-3)
        return value, gradient @ basis, (hessian + hessian.T) / 2

    return expand


def summed(first: Surface, second: Surface) -> Surface:
    """The surface of the sum of two objectives."""

    def expand(u: Array, frame: Array) -> Expansion:
        one, other = first(u, frame), second(u, frame)
        return one[0] + other[0], one[1] + other[1], one[2] + other[2]

    return expand


_MOST_ATTEMPTS = 12  # a simplex can collapse on a kink, so it begins again, turned, until that gains nothing


def maximize_kinked(
    objective: Callable[[Array], float], start: Array, basis: Array, onto: Callable[[Array], Array]
) -> Array:
    """Maximise an objective with kinks and a cliff. `onto` moves a point that has passed the cliff back to its edge."""
    from scipy.optimize import minimize

    def loss(u: Array, origin: Array, directions: Array) -> float:
        point = origin + directions @ u
        allowed = onto(point)
        return float(np.nan_to_num(np.abs(point - allowed).sum() - objective(allowed), nan=1e300))

    size = basis.shape[1]
    rng = np.random.default_rng(0)
    value = -np.inf
    options = {"initial_simplex": np.eye(size + 1, size), "xatol": 1e-5, "fatol": 1e-9, "adaptive": True}
    for attempt in range(_MOST_ATTEMPTS):
        directions = basis @ np.linalg.qr(rng.standard_normal((size, size)))[0] * 0.3 / (1 + attempt)
        with np.errstate(all="ignore"):
            result = minimize(loss, np.zeros(size), (start, directions), method="Nelder-Mead", options=options)
        start, gain, value = onto(start + directions @ result.x), -result.fun - value, -result.fun
        if gain < 1e-8:
            break
    return start
