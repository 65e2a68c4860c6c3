"""`Family`: what a lifetime family must say about itself. Also its quantiles, where it has no formula for them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.messages import Notice
from bayesalt.life import backend
from bayesalt.life.backend import NEVER, Array, Backend, Tensor
from bayesalt.life.links import LOG, Link
from bayesalt.life.standard import Standard, log_cdf_from_log_hazard

Formula = Callable[..., Tensor]
FAMILIES: dict[str, "Family"] = {}
BUILT_IN: dict[str, "Family"] = {}  # those that every process has, once it imports this package

_ASSUME_IT = "Assume a value with ba.fixed, or use the posterior."
NO_SPREAD = Notice(
    "no-maximum",
    "Too few distinct failures to estimate {name}: the likelihood keeps rising as the spread of life shrinks, "
    "so it has no maximum.",
    _ASSUME_IT,
)
NO_BOUND = Notice(
    "no-maximum",
    "These data do not determine {name}: the likelihood keeps rising as the spread of life grows, "
    "so it has no maximum.",
    _ASSUME_IT,
)


class Age(NamedTuple):
    """A time, and the same time on the family's axis (its logarithm, for most)."""

    t: Tensor
    y: Tensor


@dataclass(frozen=True)
class Extra:
    """A parameter besides mu. `prior` and `bounds` are on the scale of its link."""

    name: str
    link: Link = LOG
    prior: tuple[float, float] = (-0.5, 1.5)  # mean and standard deviation of the default normal
    bounds: tuple[float, float] = (-25.0, 12.0)  # an optimiser that leaves these has found no maximum
    too_low: str = NO_SPREAD  # the warning if the estimate passes the lower bound
    too_high: str = NO_BOUND
    edge: float | None = None  # an end of its range that can be the estimate, such as a threshold of 0
    levels_off: bool = False  # the likelihood stays above zero towards an end of its range, so a flat prior is improper
    moves_bound: bool = False  # it moves the log of the family's lower bound on life one for one
    limiting_family: str = ""  # what the family tends to as this and exp(mu) grow in proportion

    @property
    def step(self) -> float:
        """A large change in it, on the scale of its link."""
        return 1.0

    @property
    def is_sigma(self) -> bool:
        """A family's sigma is what `sigma=` and a shape for each step vary."""
        return self.name == "sigma"

    @property
    def on_time_axis(self) -> bool:
        """It is a spread on the family's axis. If that is time itself, its prior and bounds scale with the times."""
        return self.name.partition("[")[0].endswith("sigma")


SIGMA = Extra("sigma")


@dataclass(frozen=True)
class Family:
    """A law of life at constant stress. Densities are on the time scale."""

    name: str
    equation: str
    extras: tuple[Extra, ...]
    log_pdf: Formula  # (xp, age, mu, *extras), as are the next two
    log_sf: Formula
    log_cdf: Formula
    quantile: Formula | None  # (xp, cumulative hazard, mu, *extras) -> time on the axis; None: find the root
    mean: Formula | None  # (mu, *extras); None: integrate
    starts: Callable[[float], list[tuple[float, ...]]]  # spread of life on the axis -> (shift of mu, *extras)
    axis: Link = LOG  # the scale on which mu is a location: log time, time itself, or its logit
    scale_family: bool = True  # T = exp(mu)·T0, so that stress only changes the speed of the clock
    tail_index: Formula = lambda mu, *extras: np.inf  # c, where S falls as t^-c
    absorb: Formula | None = None  # (xp, eta, mu, *extras) -> the (mu, *extras) whose hazard is exp(-eta) times
    bound: Formula | None = None  # (xp, mu, *extras) -> log of the time before which nothing fails
    symbolic_quantile: bool = True  # False if `quantile` works in NumPy alone
    standard: Standard | None = None  # the law of Z, if the axis value is mu + shift + sigma·Z
    fixed_sigma: float | None = None
    shift: float = 0.0
    caution: str = ""  # a warning that every fit of the family carries
    reports_shape: bool = False  # 1/sigma is reported too, as the shape

    @property
    def sigma(self) -> Extra | None:
        return next((extra for extra in self.extras if extra.is_sigma), None)

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's family travels whole, and is registered where it arrives, since a model asks for it by name."""
        if BUILT_IN.get(self.name) is self:
            return _built_in, (self.name,)
        return object.__new__, (type(self),), (vars(self), FAMILIES.get(self.name) is self)

    def __setstate__(self, state: tuple[dict[str, Any], bool]) -> None:
        fields, is_registered = state
        vars(self).update(fields)
        if is_registered:
            register(self)

    def with_proportional_hazards(self) -> "Family":
        """The family whose last argument, eta, multiplies the hazard by exp(-eta)."""

        def log_sf(xp: Backend, age: Age, *local: Tensor) -> Tensor:
            return xp.exp(-local[-1]) * self.log_sf(xp, age, *local[:-1])

        def log_pdf(xp: Backend, age: Age, *local: Tensor) -> Tensor:
            *base, eta = local
            base_sf = self.log_sf(xp, age, *base)
            # Where the baseline's log S is huge, log f - log S has no digits left. Such a point is never a maximum.
            log_hazard = xp.where(base_sf > -1e9, self.log_pdf(xp, age, *base) - base_sf, NEVER)
            return log_hazard - eta + xp.exp(-eta) * base_sf

        def log_cdf(xp: Backend, age: Age, *local: Tensor) -> Tensor:
            *base, eta = local
            base_cdf = self.log_cdf(xp, age, *base)
            early = base_cdf < -40.0
            log_hazard = xp.where(early, base_cdf, xp.log(xp.where(early, 1.0, -self.log_sf(xp, age, *base))))
            return log_cdf_from_log_hazard(xp, log_hazard - eta)

        def tail_index(*local: Tensor) -> Tensor:
            return self.tail_index(*local[:-1]) * np.exp(-local[-1])

        if (absorb := self.absorb) is not None:

            def absorbed(formula: Any) -> Formula:
                return lambda xp, at, *local: formula(xp, at, *absorb(xp, local[-1], *local[:-1]))

            formulas: dict[str, Any] = {
                name: absorbed(getattr(self, name)) for name in ("log_pdf", "log_sf", "log_cdf", "quantile")
            }
            mean: Any = self.mean
            formulas["mean"] = lambda *local: mean(*absorb(np, local[-1], *local[:-1]))
        else:
            formulas = {"log_pdf": log_pdf, "log_sf": log_sf, "log_cdf": log_cdf, "quantile": None, "mean": None}
            if (quantile := self.quantile) is not None:
                formulas["quantile"] = lambda xp, h, *local: quantile(xp, h * np.exp(local[-1]), *local[:-1])
            formulas["symbolic_quantile"] = False
        return replace(self, tail_index=tail_index, standard=None, **formulas)


def register(family: Family) -> Family:
    """Make a family known by its name, as `family=` takes it, and return it."""
    FAMILIES[family.name] = family
    return family


def _built_in(name: str) -> Family:
    return BUILT_IN[name]


# Quantiles as roots

ROOT_REACH = 45.0  # a root is sought as sinh(s) for |s| under this, which covers any axis and any unit of time

_FAR = 50.0  # a miss in log hazard past which only its sign matters


def log_hazard_miss(xp: Backend, family: Family, hazard: Tensor, y: Tensor, *local: Tensor) -> Tensor:
    """log H(y) - log `hazard`, for cumulative hazard H and a time y on the family's axis: 0 at the quantile."""
    return xp.log(-family.log_sf(xp, Age(family.axis.inverse(xp, y), y), *local)) - np.log(hazard)


def quantile_on_axis(family: Family, hazard: float, *local: Array) -> Array:
    """The time, on the family's axis, at which the cumulative hazard reaches `hazard`. `local` is mu and the extras."""
    if family.quantile is not None:
        return family.quantile(backend, hazard, *local)
    from scipy.optimize.elementwise import find_root

    def miss(s: Array, mu: Array, *rest: Array) -> Array:
        value = log_hazard_miss(backend, family, hazard, mu + np.sinh(s), mu, *rest)  # it may have no value far out
        return np.where(np.isnan(value), np.sign(s) * _FAR, np.clip(value, -_FAR, _FAR))

    with backend.quiet():
        return local[0] + np.sinh(find_root(miss, (-ROOT_REACH, ROOT_REACH), args=local, tolerances={"xatol": 1e-15}).x)
