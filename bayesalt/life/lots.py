"""Random lot effects: their parameter, and the quadrature that integrates them out of the likelihood."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesalt.base.messages import Notice
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.families import Extra
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.standard import HALF_LOG_2PI

ALLOWS = Shortcut.SMOOTH | Shortcut.ZERO_COUNTS  # the units of a lot share its effect, so rows are not independent
EQUATION = "Each lot's effect is normal, with mean 0 and standard deviation group_sigma"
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
QUADRATURE_COST = 2 * len(_FALLS) * len(_PANEL_NODE)
LotLoglik = Callable[[Array], Array]  # effects (..., lots) -> each lot's log-likelihood given its effect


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


def marginal_loglik(loglik: LotLoglik, shape: tuple[int, ...], bell_shaped: bool) -> Array:
    """Each lot's log-likelihood with its effect integrated out.

    An exact failure time makes a lot's likelihood `bell_shaped`, which suits adaptive Gauss-Hermite quadrature (Liu and
    Pierce, 1994). Without one it is a plateau that ends in a cliff, which no rule scaled to the curvature at the top
    can follow, so Gauss-Legendre panels are used.
    """

    def log_density(effects: Array) -> Array:
        return loglik(effects) - effects**2 / 2 - HALF_LOG_2PI

    mode, scale = effect_modes(loglik, shape)
    effects, log_weight = _gauss_hermite(mode, scale) if bell_shaped else _panels(log_density, mode)
    return backend.logsumexp(np.moveaxis(log_density(effects) + log_weight, 0, -1))


def conditional_nodes(loglik: LotLoglik, lots: int) -> tuple[Array, Array]:
    """Effects and their weights, each (nodes, lots), for averaging over what the data say of each lot's effect."""
    mode, scale = effect_modes(loglik, (lots,))
    effects, log_weight = _gauss_hermite(mode, scale, _FEW_NODES)
    return effects, special.softmax(np.nan_to_num(loglik(effects) - effects**2 / 2 + log_weight, nan=-np.inf), axis=0)


def _along_first_axis(values: Array, others: int) -> Array:
    return values.reshape(-1, *[1] * others)


def _gauss_hermite(mode: Array, scale: Array, rule: tuple[Array, Array] = _NODES) -> tuple[Array, Array]:
    node, weight = (_along_first_axis(values, mode.ndim) for values in rule)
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
