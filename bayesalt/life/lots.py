"""Random lot effects: their parameter, and the quadrature that integrates them out of the likelihood."""

from collections.abc import Callable

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.families import Extra
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.standard import HALF_LOG_2PI
from bayesalt.messages import Notice

ALLOWS = Shortcut.ZERO_COUNTS  # the units of a lot share its effect, so they are neither independent nor alike
EQUATION = "Each lot's effect is normal, with mean 0 and standard deviation group_sigma"
GROUP_SIGMA = Extra(
    "group_sigma",
    prior=(-1.0, 1.0),
    bounds=(-12.0, 12.0),
    too_low=Notice(
        "at-edge",
        "The lots differ no more than chance explains, so group_sigma is 0 and the intervals allow for no "
        "lot-to-lot variation.",
        "The posterior does allow for it.",
    ),
    edge=-np.inf,
    levels_off=True,
)

_NODE, _WEIGHT = np.polynomial.hermite_e.hermegauss(25)
QUADRATURE_COST = len(_NODE)
LotLoglik = Callable[[Array], Array]  # effects (..., lots) -> each lot's log-likelihood given its effect


def effect_modes(loglik: LotLoglik, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The mode of each effect given the data, and the standard deviation that its curvature implies."""
    mode, scale, reach = np.zeros(shape), np.ones(shape), np.ones(shape)
    stencil = np.array([-0.01, 0.0, 0.01]).reshape(3, *[1] * len(shape))
    previous = np.zeros(shape)
    for _ in range(100):
        effects = mode + scale * stencil
        below, here, above = loglik(effects) - effects**2 / 2
        slope = (above - below) / (0.02 * scale)
        curvature = np.fmax((2 * here - above - below) / (0.01 * scale) ** 2, 0.25)
        step = np.nan_to_num(slope / curvature)
        # On the exponential wall of an extreme value law Newton's steps stay short, so lengthen those that repeat.
        crawling = (step * previous > 0) & (np.abs(step) > 0.7 * np.abs(previous))
        reach = np.where(crawling, np.minimum(2 * reach, 64.0), 1.0)
        mode, scale, previous = mode + np.clip(reach * step, -2.0, 2.0), np.maximum(curvature**-0.5, 1e-6), step
        if (np.abs(step) < 1e-6 * scale).all():
            break
    return mode, scale


def marginal_loglik(loglik: LotLoglik, shape: tuple[int, ...]) -> Array:
    """Each lot's log-likelihood with its effect integrated out."""
    mode, scale = effect_modes(loglik, shape)
    effects = mode + scale * _NODE.reshape(-1, *[1] * len(shape))
    terms = np.moveaxis(loglik(effects) - effects**2 / 2, 0, -1) + np.log(_WEIGHT) + _NODE**2 / 2
    return backend.logsumexp(terms) + np.log(scale) - HALF_LOG_2PI
