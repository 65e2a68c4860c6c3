"""The shapes of a drift curve, the scale h on which it drifts, and how far a unit must have drifted to have failed.

h is the value itself, its log or a Box-Cox power. Everything here is on that scale, signed so that drift is upwards.
*Progress* is the drift since the start. A unit's *level effect* is what it adds to its start or to its plateau. `y` is
the log of the exposure.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.links import IDENTITY, LOG, Link

_MOST_LOG = 300.0  # the largest log of a progress, whose square must stay finite
_SATURATED = 5.5  # a log exposure past which a curve is within 1e-100 of its plateau
_TINY = 1e-150


class Wear(NamedTuple):
    """A model's parameters besides mu, as its formulas take them. One that the model lacks is 0."""

    start: Tensor
    distance: Tensor  # from the start to the threshold
    form: Tensor  # the power, the slope, or the distance from the start to the plateau
    rate_sigma: Tensor
    level_sigma: Tensor  # of the start or the plateau; in a destructive test, of the specimens
    correlation: Tensor
    noise: Tensor  # sigma, or a process's


class Shape:
    """Progress as a power of the exposure. The other shapes replace its three formulas."""

    def progress(self, xp: Backend, y: Tensor, form: Tensor) -> Tensor:
        return xp.exp(xp.minimum(form * y, _MOST_LOG))

    def speed(self, y: Array, form: Array) -> Array:
        """The slope of the progress in y."""
        return form * self.progress(backend, y, form)

    def reach(self, xp: Backend, progress: Tensor, form: Tensor) -> Tensor:
        """The y at which there is this much progress: -inf if there is from the start, and inf if there never is."""
        return xp.where(progress > 0, xp.log(xp.maximum(progress, _TINY)) / form, -np.inf)


class Logarithmic(Shape):
    def progress(self, xp: Backend, y: Tensor, form: Tensor) -> Tensor:
        return form * y

    def speed(self, y: Array, form: Array) -> Array:
        return form + 0 * y

    def reach(self, xp: Backend, progress: Tensor, form: Tensor) -> Tensor:
        return progress / form


def _exposure(xp: Backend, y: Tensor) -> Tensor:
    return xp.exp(xp.minimum(xp.maximum(y, -_MOST_LOG), _SATURATED))


class Saturating(Shape):
    def progress(self, xp: Backend, y: Tensor, form: Tensor) -> Tensor:
        return -form * xp.expm1(-_exposure(xp, y))

    def speed(self, y: Array, form: Array) -> Array:
        exposure = _exposure(backend, y)
        return form * exposure * np.exp(-exposure)

    def reach(self, xp: Backend, progress: Tensor, form: Tensor) -> Tensor:
        within = (progress > 0) & (progress < form)
        share = xp.where(within, progress / xp.where(within, form, 1.0), 0.5)
        return xp.where(within, xp.log(-xp.log1p(-share)), xp.where(progress > 0, np.inf, -np.inf))


SHAPES = {"linear": Shape(), "sqrt": Shape(), "power": Shape(), "saturating": Saturating(), "log": Logarithmic()}
KNOWN_POWERS = {"linear": 1.0, "sqrt": 0.5}
FORMS = {"power": "power", "saturating": "plateau", "log": "slope"}  # the parameter that each other curve has


@dataclass(frozen=True)
class Drift:
    """All that decides which formulas a degradation model has."""

    curve: str  # the public keyword path=: a key of SHAPES
    rate: bool = False  # the rate varies by unit
    level: str | None = None  # "start" or "plateau" varies by unit; or "specimen", in a destructive test
    process: str | None = None
    known_start: bool = False

    @property
    def shape(self) -> Shape:
        return SHAPES[self.curve]

    @property
    def saturates(self) -> bool:
        return self.curve == "saturating"

    @property
    def has_power(self) -> bool:
        return self.curve not in ("saturating", "log")

    @property
    def unit_level(self) -> bool:
        """Each unit has a level effect that its readings share."""
        return self.level in ("start", "plateau")

    @property
    def adds_level(self) -> bool:
        """A level effect moves the whole curve up or down."""
        return not (self.saturates and self.unit_level)

    def lever(self, xp: Backend, y: Tensor) -> Tensor:
        """How much of a level effect shows in the value."""
        if self.adds_level:
            return 1.0
        return xp.exp(-_exposure(xp, y)) if self.level == "start" else -xp.expm1(-_exposure(xp, y))

    def needed(self, y: Array, wear: Wear) -> tuple[Array, Array]:
        """The level effect that puts a unit at the threshold at y, and how fast that falls with y."""
        lever, speed = self.lever(backend, y), self.shape.speed(y, wear.form)
        if self.adds_level:
            return wear.distance - self.shape.progress(backend, y, wear.form), speed
        if self.level == "start":
            beyond = (wear.form - wear.distance) / lever
            return wear.form - beyond, beyond * _exposure(backend, y)
        return wear.distance / lever - wear.form, wear.distance * self.shape.speed(y, np.ones(1)) / lever / lever

    def crossing(self, xp: Backend, effect: Tensor, wear: Wear) -> Tensor:
        """The y at which a unit with this level effect first reaches the threshold."""
        if self.adds_level:
            return self.shape.reach(xp, wear.distance - effect, wear.form)
        if self.level == "start":
            return self.shape.reach(xp, wear.distance - effect, wear.form - effect)
        return self.shape.reach(xp, wear.distance, wear.form + effect)


# The scale h, and the link of a correlation

Transform = str | float | None
_LEAST_BASE = 1e-300  # past the end of h's range, a value is 0 or as large as can be


@dataclass(frozen=True)
class _BoxCox(Link):
    power: float

    def __reduce__(self) -> Any:
        return transform_link, (self.power,)


class _Atanh(Link):
    """A class of this module, so that its one instance is pickled by its name here."""


ATANH = _Atanh("atanh", np.arctanh, lambda xp, y: 2 * xp.expit(2 * y) - 1, lambda x: 1 - x * x, -1.0, 1.0)


@cache
def transform_link(transform: Transform) -> Link:
    """h as a link: the value itself, its log, or (value^k - 1)/k."""
    if transform is None:
        return IDENTITY
    if isinstance(transform, str) or transform == 0:
        return LOG
    k = float(transform)
    return _BoxCox(
        "transform",
        lambda value: (value**k - 1) / k,
        lambda xp, y: xp.maximum(1 + k * y, _LEAST_BASE) ** (1 / k),
        lambda value: value ** (1 - k),
        0.0,
        np.inf,
        k,
    )


def path_in_words(path: str, transform: Transform) -> str:
    """'sqrt path in ln(value)'."""
    return f"{path} path" if transform is None else f"{path} path in {in_symbols(transform)}"


def in_symbols(transform: Transform, name: str = "value") -> str:
    if transform is None:
        return name
    return f"ln({name})" if transform_link(transform) is LOG else f"({name}^{transform:g} − 1)/{transform:g}"
