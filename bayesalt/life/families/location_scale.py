"""Families in which time, or its logarithm, is mu + sigma·Z."""

import numpy as np

from bayesalt.life.backend import Backend, Tensor
from bayesalt.life.families.record import SIGMA, Age, Family, register
from bayesalt.life.links import IDENTITY, LOG, Link
from bayesalt.life.standard import LARGEST_EXTREME, LOGISTIC, NORMAL, SMALLEST_EXTREME, Standard


def _location_scale(
    name: str, law: str, standard: Standard, axis: Link, fixed: float | None = None, shift: float = 0.0
) -> Family:
    """Register a family. `law` names Z in words, `fixed` is a known sigma, and `shift` is added to mu."""
    logged = axis is LOG

    def z(age: Age, mu: Tensor, sigma: Tensor = fixed) -> Tensor:
        return (age.y - (mu + shift if shift else mu)) / sigma

    def log_pdf(xp: Backend, age: Age, mu: Tensor, sigma: Tensor = fixed) -> Tensor:
        on_axis = standard.log_pdf(xp, z(age, mu, sigma)) - (np.log(fixed) if fixed else xp.log(sigma))
        return on_axis - age.y if logged else on_axis

    def mean(mu: Tensor, sigma: Tensor = fixed) -> Tensor:
        return np.exp(mu + shift) * standard.mean_exp(sigma) if logged else mu + sigma * standard.mean

    def absorb(xp: Backend, eta: Tensor, mu: Tensor, *sigma: Tensor) -> tuple[Tensor, ...]:
        return mu + (fixed or sigma[0]) * eta, *sigma

    spread = "sigma·Z" if fixed is None else "Z" if fixed == 1 else f"(log 2 + Z)·{fixed}"
    return register(
        Family(
            name=name,
            equation=f"{'log T' if logged else 'T'} = mu + {spread}, where Z is standard {law}",
            extras=() if fixed else (SIGMA,),
            log_pdf=log_pdf,
            log_sf=lambda xp, *local: standard.log_sf(xp, z(*local)),
            log_cdf=lambda xp, *local: standard.log_cdf(xp, z(*local)),
            quantile=lambda xp, hazard, mu, sigma=fixed: mu + shift + sigma * standard.quantile(hazard),
            mean=mean,
            starts=lambda spread: [(0.0,) if fixed else (0.0, spread)],
            axis=axis,
            scale_family=logged,
            tail_index=lambda mu, sigma=fixed: 1 / sigma if logged and standard.heavy else np.inf,
            absorb=absorb if standard is SMALLEST_EXTREME else None,
            standard=standard,
            fixed_sigma=fixed,
            shift=shift,
            reports_shape=logged and not fixed and standard in (SMALLEST_EXTREME, LARGEST_EXTREME),
        )
    )


WEIBULL = _location_scale("weibull", "smallest extreme value", SMALLEST_EXTREME, LOG)
_location_scale("exponential", "smallest extreme value", SMALLEST_EXTREME, LOG, fixed=1.0)
_location_scale("rayleigh", "smallest extreme value", SMALLEST_EXTREME, LOG, fixed=0.5, shift=float(np.log(2)) / 2)
_location_scale("lognormal", "normal", NORMAL, LOG)
_location_scale("loglogistic", "logistic", LOGISTIC, LOG)
_location_scale("inverse_weibull", "largest extreme value", LARGEST_EXTREME, LOG)
_location_scale("normal", "normal", NORMAL, IDENTITY)
_location_scale("logistic", "logistic", LOGISTIC, IDENTITY)
_location_scale("sev", "smallest extreme value", SMALLEST_EXTREME, IDENTITY)
_location_scale("lev", "largest extreme value", LARGEST_EXTREME, IDENTITY)
