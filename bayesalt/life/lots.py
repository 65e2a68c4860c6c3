"""Random lot effects: their parameters, and the quadrature that integrates them out of the likelihood.

Each lot has an effect on its *level*, the location of its lives. It may have a second on its *slope*, the coefficient
of one term. In a flat array of effects, those of one lot lie side by side.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.base.messages import Notice
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.families import Extra
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.standard import HALF_LOG_2PI

ALLOWS = Shortcut.SMOOTH | Shortcut.ZERO_COUNTS  # the units of a lot share its effect, so rows are not independent
GROUP_SIGMA = Extra(
    "group_sigma",
    prior=(-1.0, 1.0),
    bounds=(-12.0, 12.0),
    too_low=Notice(
        "at-edge",
        "The lots differ no more than chance explains, so group_sigma is 0. The limits still allow for as much "
        "variation between lots as the test could have missed.",
    ),
    edge=-np.inf,
    levels_off=True,
)
# Of the log of a slope's spread, for one standard deviation of its term. In a test from 85 to 135 °C, that puts the
# spread of activation energies between 0.02 and 1 eV, and most likely near 0.14.
_SLOPE_PRIOR = (-1.5, 1.0)


class Varying(NamedTuple):
    """A term whose coefficient differs between the lots. A lot's line turns about the units' `mean` of the term."""

    term: str
    mean: float
    sd: float  # of the term over the units, by which no default depends on the term's own unit

    @property
    def spread(self) -> Extra:
        name, shift = f"{GROUP_SIGMA.name}[{self.term}]", float(np.log(self.sd))
        at_edge = (
            f"The lots' coefficients of {self.term} differ no more than chance explains, so {name} is 0. The limits "
            "still allow for as much variation in them as the test could have missed."
        )
        return replace(
            GROUP_SIGMA,
            name=name,
            prior=(_SLOPE_PRIOR[0] - shift, _SLOPE_PRIOR[1]),
            bounds=(GROUP_SIGMA.bounds[0] - shift, GROUP_SIGMA.bounds[1] - shift),
            too_low=Notice("at-edge", at_edge),
        )


# Effects at which the density is first tried. The mode lies between the neighbours of the best inner one.
_BRACKETS = np.array([-60.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 60.0])
_GAP = 0.01  # the step of a finite difference, in standard deviations of the effect
_SETTLED = 1e-6  # a Newton step of so few standard deviations ends the search; the error is then about its square
_LEAST_CURVATURE = 0.25  # of the log density. The effect's prior gives 1, and a defective fraction can take some away
_LEAST_SCALE = 1e-6  # a floor on an effect's standard deviation, below which differences would be rounding error
_MOST_STEPS = 100  # bisection alone narrows the widest bracket to _SETTLED times _LEAST_SCALE in under 50

_NODES = np.polynomial.hermite_e.hermegauss(25)
_FEW_NODES = np.polynomial.hermite_e.hermegauss(11)  # enough for a statistic, whose replicates share its error
_PANEL_NODE, _PANEL_WEIGHT = np.polynomial.legendre.leggauss(16)
_FALLS = np.array([2.0, 26.0])  # panels end where the log density is this far below its top; beyond lies under 1e-11
_REACH = 8.0  # the log of the effect's prior density falls by more than 26 within this distance
# Of _REACH, to place a panel's end. With 20, its jitter on a steep cliff spoils the optimiser's differences.
_HALVINGS = 32

# For a likelihood with several peaks.
_GRID = 32  # intervals
_NEGLIGIBLE = 26.0  # a fall in the log density, beyond which lies under 1e-11
_MOST_ZOOMS, _MOST_HALVINGS = 6, 5  # each zoom narrows the grid up to 16 times
_AGREEMENT = 1e-4  # in the log of the integral, between two spacings; the finer one's error is under its square

# For two effects.
_FEWER_NODES = np.polynomial.hermite_e.hermegauss(5)  # as _FEW_NODES, along each axis
_STENCIL = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [-1, 0], [0, -1], [-1, -1]])
# The rays and the nodes along each, by whether the likelihood is bell-shaped. With cliffs the error is under 1e-4 where
# lots differ by three times sigma, and under 1e-3 at ten times.
_POLAR = {True: (16, special.roots_sh_legendre(10)), False: (48, special.roots_sh_legendre(16))}
_OVERFLOWING = 1e100  # a log density this large has no curvature that could be worked out
_RAY_FALL = 16.0  # a ray ends where the log density is this far below its top; beyond lies about 1e-7
_RAY_SETTLED = 0.05  # in the log of that fall. The integral hardly depends on where a ray ends

LotLoglik = Callable[[Array], Array]  # flat effects -> each lot's log-likelihood given its own, (..., lots)
Shape = tuple[int, ...]


def effect_modes(loglik: LotLoglik, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The mode of each standardised effect given the data, and the standard deviation that its curvature implies.

    Newton's method, for all lots at once. An extreme value log density is exponential on one side, where the method
    crawls, and straight on the other, where it overshoots. So the mode is kept in a bracket, which is halved whenever
    the steps do not shrink.
    """
    tried = _along_first_axis(_BRACKETS[1:-1], len(shape)) + np.zeros(shape)
    heights = np.nan_to_num(loglik(tried) - tried**2 / 2, nan=-np.inf)
    low, mode, high = (_BRACKETS[heights.argmax(axis=0) + k] for k in range(3))
    best, highest = mode, heights.max(axis=0)
    scale, stride = np.ones(shape), high - low
    for _ in range(_MOST_STEPS):
        gap = _GAP * scale
        effects = mode + gap * _along_first_axis(np.array([-1.0, 0.0, 1.0]), len(shape))
        below, here, above = loglik(effects) - effects**2 / 2
        curvature = np.fmax((2 * here - above - below) / gap**2, _LEAST_CURVATURE)
        step = (above - below) / (2 * gap * curvature)
        scale = np.maximum(curvature**-0.5, _LEAST_SCALE)
        far_down = ~(here > highest - 1)  # where the differences may have lost their digits
        settled = (np.abs(step) < _SETTLED * scale) & ~far_down
        if settled.all():
            return mode + step, scale
        rising = np.where(far_down, mode < best, step > 0)
        low, high = np.where(rising, mode, low), np.where(rising, high, mode)
        best, highest = np.where(here > highest, mode, best), np.fmax(here, highest)
        inside = (mode + step > low) & (mode + step < high)
        nearly_there = (np.abs(step) < 0.1 * scale) & ~far_down  # then coarser differences may have set the bracket
        trusted = nearly_there | (inside & (np.abs(step) < stride / 2))
        step = np.where(trusted, step, (low + high) / 2 - mode)
        mode, stride = mode + step, np.abs(step)
    return mode, scale


def joint_modes(loglik: LotLoglik, shape: Shape, each: int) -> tuple[Array, Array]:
    """`effect_modes` for `each` effect a lot: the modes, along a last axis, and a root of each lot's covariance."""
    if each == 1:
        mode, scale = effect_modes(loglik, shape)
        return mode[..., None], scale[..., None, None]
    # The best level alone is off the wall of an extreme value density, and Newton's method in both goes on from there.
    level, scale = effect_modes(lambda levels: loglik(backend.unfold(backend.stack([levels, np.zeros(1)]))), shape)
    mode, root = backend.stack([level, np.zeros(1)]), scale[..., None, None] * np.eye(2)
    step, highest = np.zeros(mode.shape), np.full(shape, -np.inf)
    for _ in range(_MOST_STEPS):
        heights = _log_density(loglik, mode + step + _GAP * _turned(root, _STENCIL))
        is_higher = heights[0] > highest - _GAP**2  # or the same, but for the error of the differences
        is_higher &= (np.abs(heights) < _OVERFLOWING).all(axis=0)
        newton, new_root, length = _newton_step(np.where(is_higher, heights, 0.0), root)
        mode, highest = mode + step * is_higher[..., None], np.where(is_higher, heights[0], highest)
        step = np.where(is_higher[..., None], newton, step / 2)
        root = np.where(is_higher[..., None, None], new_root, root)
        if np.where(is_higher, length < 10 * _SETTLED, ~step.any(axis=-1)).all():
            break
    return mode + step, root


def _newton_step(heights: Array, frame: Array) -> tuple[Array, Array, Array]:
    """From a log density on the `_STENCIL`, in a frame: the step, a root of the covariance, and the step's length.

    The root is the symmetric one, which changes smoothly with theta, as the optimiser's differences need.
    """
    here, ahead, behind = heights[0], heights[1:4], heights[4:]
    first, second, both = (2 * here - ahead - behind) / _GAP**2
    mixed, inverse = (both - first - second) / 2, np.linalg.inv(frame)
    curvature = backend.stack([first, mixed, mixed, second]).reshape(frame.shape)
    values, axes = np.linalg.eigh(inverse @ curvature @ inverse)
    scales = np.maximum(np.maximum(values, _LEAST_CURVATURE) ** -0.5, _LEAST_SCALE)
    root = (axes * scales[..., None, :]) @ axes.swapaxes(-1, -2)
    slope = root @ inverse @ np.moveaxis(ahead - behind, 0, -1)[..., :2, None] / (2 * _GAP)
    return (root @ slope)[..., 0], root, np.linalg.norm(slope, axis=(-2, -1))


def told_apart(information: Array, score: Array) -> tuple[Array, Array, Array]:
    """A lot's information matrix and score in its effects, as what it tells of two things that it tells independently.

    They are its slope, and its level at its own mean of the term: level + lean · slope. A lot that was tested at one
    stress tells only the latter. Returns the information and the score in each, along the last axis, and the lean.
    """
    lean = np.nan_to_num(information[..., 0, :] / information[..., 0, :1], posinf=0.0, neginf=0.0)
    lean[..., 0] = 0.0
    alone = np.diagonal(information, axis1=-2, axis2=-1) - lean * information[..., 0, :]
    return alone, score - lean * score[..., :1], lean[..., -1]


def quadrature_cost(bell_shaped: bool, each: int) -> int:
    """The most nodes at which a lot's likelihood is evaluated at once."""
    rays, (node, _) = _POLAR[bell_shaped]
    return 2 * len(_FALLS) * len(_PANEL_NODE) if each == 1 else rays * len(node)


def marginal_loglik(loglik: LotLoglik, shape: Shape, bell_shaped: bool, each: int = 1) -> Array:
    """Each lot's log-likelihood with its effects integrated out.

    An exact failure time makes a lot's likelihood `bell_shaped`, which suits adaptive Gauss-Hermite quadrature (Liu and
    Pierce, 1994). Without one it is a plateau that ends in a cliff, which no rule scaled to the curvature at the top
    can follow, so Gauss-Legendre panels are used. With two effects there is such a panel along each of several rays.
    """
    if each > 1:
        return _along_rays(loglik, *joint_modes(loglik, shape, each), *_POLAR[bell_shaped])

    def log_density(effects: Array) -> Array:
        return loglik(effects) - effects**2 / 2 - HALF_LOG_2PI

    mode, scale = effect_modes(loglik, shape)
    effects, log_weight = _gauss_hermite(mode, scale) if bell_shaped else _panels(log_density, mode)
    return backend.logsumexp(np.moveaxis(log_density(effects) + log_weight, 0, -1))


def marginal_loglik_on_grid(loglik: LotLoglik, shape: Shape) -> Array:
    """`marginal_loglik` of one effect, where a lot's likelihood may have several peaks.

    In a mixture, a lot may hold early units and be good, or late units and be poor. A rule that is centred on one peak
    misses the other, and jumps when they change places. The trapezoid rule needs no centre, and for a smooth density
    its error falls exponentially as the spacing shrinks.
    """

    def log_density(positions: Array) -> Array:
        effects = low + step * _along_first_axis(positions, len(shape))
        return np.fmax(loglik(effects) - effects**2 / 2 - HALF_LOG_2PI, -np.inf)

    def log_sum(heights: Array) -> Array:
        return backend.logsumexp(np.moveaxis(heights, 0, -1))

    low, step = np.full(shape, -_REACH), np.full(shape, 2 * _REACH / _GRID)
    heights = log_density(np.arange(_GRID + 1.0))
    for _ in range(_MOST_ZOOMS):
        matters = heights > heights.max(axis=0) - _NEGLIGIBLE
        first, last = matters.argmax(axis=0) - 1, _GRID + 1 - matters[::-1].argmax(axis=0)
        if (last - first > _GRID / 2).all():
            break
        low, step = low + step * first, step * (last - first) / _GRID
        heights = log_density(np.arange(_GRID + 1.0))
    total, coarser = log_sum(heights), log_sum(heights[::2]) + np.log(2)
    for halving in range(_MOST_HALVINGS):
        if not (np.abs(total - coarser) > _AGREEMENT).any():
            break
        shifts = (np.arange(2**halving) + 0.5) / 2**halving
        between = log_sum(np.array([log_sum(log_density(np.arange(_GRID) + shift)) for shift in shifts]))
        total, coarser = np.logaddexp(total, between - halving * np.log(2)) - np.log(2), total
    return total + np.log(step)


def conditional_nodes(loglik: LotLoglik, lots: int, each: int = 1) -> tuple[Array, Array]:
    """Flat effects and each lot's weights, a row for each node, for averaging over what the data say of the effects."""
    mode, root = joint_modes(loglik, (lots,), each)
    rule = _FEW_NODES if each == 1 else _FEWER_NODES
    node, weight = (np.array(list(product(values, repeat=each))) for values in rule)
    effects = mode + _turned(root, node)
    log_weight = _log_density(loglik, effects) + (np.log(weight) + node**2 / 2).sum(axis=1, keepdims=True)
    return backend.unfold(effects), special.softmax(np.nan_to_num(log_weight, nan=-np.inf), axis=0)


def _log_density(loglik: LotLoglik, effects: Array) -> Array:
    """Of the data and the effects together. Each lot's effects lie along the last axis."""
    squares = np.einsum("...k,...k", effects, effects)
    return loglik(backend.unfold(effects)) - squares / 2 - effects.shape[-1] * HALF_LOG_2PI


def _turned(root: Array, points: Array) -> Array:
    """Each lot's root times each of these points, which then lie along a first axis."""
    return np.tensordot(points, root, axes=(1, -1))


def _along_first_axis(values: Array, others: int) -> Array:
    return values.reshape(-1, *[1] * others)


def _gauss_hermite(mode: Array, scale: Array) -> tuple[Array, Array]:
    node, weight = (_along_first_axis(values, mode.ndim) for values in _NODES)
    return mode + scale * node, np.log(scale * weight) + node**2 / 2


def _panels(log_density: LotLoglik, mode: Array) -> tuple[Array, Array]:
    """Gauss-Legendre panels on each side of the mode. A cliff comes at the end of one, where the nodes crowd."""
    side = _along_first_axis(np.repeat([-1.0, 1.0], len(_FALLS)), mode.ndim)
    level = log_density(mode) - _along_first_axis(np.tile(_FALLS, 2), mode.ndim)
    distance = np.full(level.shape, _REACH / 2)
    for halving in range(2, _HALVINGS + 2):  # all lots are evaluated together, which SciPy's root finders cannot do
        distance += np.where(log_density(mode + side * distance) > level, _REACH, -_REACH) / 2**halving
    ends = np.sort(np.concatenate([mode + side * distance, mode[None]]), axis=0)
    middle, half = (ends[1:] + ends[:-1]) / 2, np.diff(ends, axis=0) / 2
    node, weight = _along_first_axis(_PANEL_NODE, ends.ndim), _along_first_axis(_PANEL_WEIGHT, ends.ndim)
    return (middle + half * node).reshape(-1, *mode.shape), np.log(half * weight).reshape(-1, *mode.shape)


def _along_rays(loglik: LotLoglik, mode: Array, root: Array, rays: int, rule: tuple[Array, Array]) -> Array:
    """The log of the integral over two effects, in polar coordinates about their mode, as a spherical-radial rule.

    The rays are evenly spaced, which is the best rule for a periodic function. Each has a Gauss-Legendre panel that
    ends where the density has all but vanished, so a cliff in any direction comes where the nodes crowd.
    """
    angle, (node, weight) = 2 * np.pi * (np.arange(rays) + 0.5) / rays, rule
    ray, top = _turned(root, np.column_stack([np.cos(angle), np.sin(angle)])), _log_density(loglik, mode)
    length = _ray_lengths(lambda length: top - _log_density(loglik, mode + length[..., None] * ray), ray.shape[:-1])
    radius = _along_first_axis(node, length.ndim) * length
    density = np.exp(_log_density(loglik, mode + radius[..., None] * ray) - top)
    by_ray = np.tensordot(weight * node, np.nan_to_num(density), axes=1) * length**2
    return top + np.log(2 * np.pi * by_ray.mean(axis=0) * np.linalg.det(root))


def _ray_lengths(fall: Callable[[Array], Array], shape: Shape) -> Array:
    """Where each ray's `fall` reaches `_RAY_FALL`, by the secant method within a bracket.

    It works in the logs of both, in which a normal density's fall is a line of slope 2, and no log-concave one's has a
    slope under 1.
    """
    here, slope = np.full(shape, np.log(2 * _RAY_FALL) / 2), np.full(shape, 2.0)
    low, high, last = here - _REACH, here + _REACH, None
    for _ in range(_MOST_STEPS):
        miss = np.nan_to_num(np.log(np.maximum(fall(np.exp(here)) / _RAY_FALL, _SETTLED)), nan=np.inf)
        low, high = np.where(miss < 0, here, low), np.where(miss < 0, high, here)
        if last is not None:
            slope = np.fmax((miss - last[1]) / (here - last[0]), 1.0)
        last, secant = (here, miss), here - np.clip(miss / slope, -1.0, 1.0)
        is_settled = np.abs(miss) < _RAY_SETTLED
        here = np.where(is_settled | (secant > low) & (secant < high), secant, (low + high) / 2)
        if (is_settled | (high - low < _SETTLED)).all():
            break
    return np.exp(here)
