"""The laws of Z in the location-scale families, each formula once and in log space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesalt.base.pickling import PickledByName
from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor

HALF_LOG_2PI = 0.5 * float(np.log(2 * np.pi))
Formula = Callable[[Backend, Tensor], Tensor]


@dataclass(frozen=True)
class Standard(PickledByName):
    """The distribution of Z, with location 0 and scale 1."""

    log_pdf: Formula
    log_sf: Formula
    log_cdf: Formula
    quantile: Callable[[Array], Array]  # from the cumulative hazard -log S, which is exact in both tails
    slopes: Callable[[Array], tuple[Tensor, Tensor]]  # the first two derivatives of log_pdf
    # (xp, depth) -> the values beyond which the log of the density is about so far below its highest
    reach: Callable[[Backend, Tensor], tuple[Tensor, Tensor]]
    mean: float
    mean_exp: Callable[[Array], Array]  # E exp(sigma·Z)
    heavy: bool = False  # S falls as exp(-z), so exp(sigma·Z) has a power tail


def capped_exp(xp: Backend, z: Tensor) -> Tensor:
    """exp, held short of overflow so that a zero weight times its gradient is still zero."""
    return xp.exp(xp.minimum(z, 700.0))


def log_cdf_from_log_hazard(xp: Backend, log_hazard: Tensor) -> Tensor:
    """log(1 - exp(-H)) from log H. Below -40, F equals H to the last digit; above 7, F equals 1."""
    held = xp.minimum(xp.maximum(log_hazard, -40.0), 7.0)
    return xp.where(log_hazard < -40.0, log_hazard, xp.log1mexp(-xp.exp(held)))


def _extreme_slopes(z: Array, sign: int) -> tuple[Array, Array]:
    hazard = capped_exp(backend, sign * z)
    return sign * (1 - hazard), -hazard


def _logistic_slopes(z: Array) -> tuple[Array, Array]:
    half = np.tanh(z / 2)
    return -half, (half * half - 1) / 2


SMALLEST_EXTREME = Standard(
    log_pdf=lambda xp, z: z - capped_exp(xp, z),
    log_sf=lambda xp, z: -capped_exp(xp, z),
    log_cdf=log_cdf_from_log_hazard,
    quantile=np.log,
    slopes=lambda z: _extreme_slopes(z, 1),
    reach=lambda xp, depth: (-1 - depth, xp.log(1 + depth + xp.log(1 + depth))),
    mean=-np.euler_gamma,
    mean_exp=lambda sigma: special.gamma(1 + sigma),
)
LARGEST_EXTREME = Standard(
    log_pdf=lambda xp, z: SMALLEST_EXTREME.log_pdf(xp, -z),
    log_sf=lambda xp, z: SMALLEST_EXTREME.log_cdf(xp, -z),
    log_cdf=lambda xp, z: SMALLEST_EXTREME.log_sf(xp, -z),
    quantile=lambda hazard: np.where(hazard > 40, hazard, -np.log(-backend.log1mexp(-hazard))),
    slopes=lambda z: _extreme_slopes(z, -1),
    reach=lambda xp, depth: (-SMALLEST_EXTREME.reach(xp, depth)[1], 1 + depth),
    mean=np.euler_gamma,
    mean_exp=lambda sigma: np.where(sigma < 1, special.gamma(1 - sigma), np.inf),
    heavy=True,
)
NORMAL = Standard(
    log_pdf=lambda xp, z: -0.5 * z * z - HALF_LOG_2PI,
    log_sf=lambda xp, z: xp.log_ndtr(-z),
    log_cdf=lambda xp, z: xp.log_ndtr(z),
    quantile=lambda hazard: -special.ndtri_exp(-hazard),
    slopes=lambda z: (-z, np.full_like(z, -1.0)),
    reach=lambda xp, depth: (-xp.sqrt(2 * depth), xp.sqrt(2 * depth)),
    mean=0.0,
    mean_exp=lambda sigma: np.exp(sigma**2 / 2),
)
LOGISTIC = Standard(
    log_pdf=lambda xp, z: -xp.softplus(z) - xp.softplus(-z),
    log_sf=lambda xp, z: -xp.softplus(z),
    log_cdf=lambda xp, z: -xp.softplus(-z),
    quantile=lambda hazard: hazard + backend.log1mexp(-hazard),
    slopes=_logistic_slopes,
    reach=lambda xp, depth: (-np.log(4) - depth, np.log(4) + depth),
    mean=0.0,
    mean_exp=lambda sigma: np.where(sigma < 1, 1 / np.sinc(sigma), np.inf),
    heavy=True,
)
