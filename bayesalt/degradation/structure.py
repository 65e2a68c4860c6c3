"""A degradation model without data: its parameters, and the life that they give.

Theta holds two parameters in forms that the readings settle better. Its Intercept is the log of the time that the
median unit takes, at the mean stress, to drift by the readings' standard deviation. On the log curve it is the time to
reach the earliest readings, and on a saturating one it is mu. Its plateau is the log of the distance from the start.
Either is held as reported, on its link's scale, if the user gives it a prior.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayesalt.degradation import crossing
from bayesalt.degradation.shapes import ATANH, FORMS, KNOWN_POWERS, Drift, Transform, Wear, transform_link
from bayesalt.life import backend
from bayesalt.life.backend import JUST_BELOW_ZERO, Array, Backend, Tensor
from bayesalt.life.exposure import Local
from bayesalt.life.families import Age, Extra, Family
from bayesalt.life.links import LOG, Link
from bayesalt.life.mode import Coordinate, Mode, Parameter, Values
from bayesalt.life.populations import Single
from bayesalt.life.schedule import Terms
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.standard import NORMAL, Standard
from bayesalt.life.structure import Life

PARAMETER_NAMES = ("start", "power", "slope", "plateau", "rate_sigma", "start_sigma", "plateau_sigma", "correlation")
# A compiled model is given the `ReadingScale` as data, under this name in `Values`.
_READING_SCALE = "gauge of the readings"
# A search that takes a log spread this far below its prior's mean, or half as far above, has found no maximum.
_FAR = 25.0
FARTHEST_PLATEAU = 9.0  # in log standard deviations of the readings, over which a curve would be straight to 1e-4


class ReadingScale(NamedTuple):
    """The direction, origin and size of the readings, by which theta and the default priors are scaled.

    The threshold and the origin are on the scale of h, multiplied by the direction so that drift is upwards.
    """

    direction: Tensor  # 1 if a unit fails by rising to the threshold, and -1 if by falling
    threshold: Tensor
    origin: Tensor  # the known start, or the median of the earliest readings
    spread: Tensor  # the standard deviation of h(value)


@dataclass(frozen=True)
class _Crossing(Family):
    drift: Drift = field(kw_only=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return crossing_family, (self.drift,)


def crossing_family(drift: Drift) -> Family:
    """The distribution of the time to cross the threshold, as a family. Its arguments after mu are a `Wear`."""

    def tails(age: Age, mu: Tensor, *wear: Tensor) -> tuple[Array, Array, Array]:
        return crossing.log_tails(drift, age.y - mu, Wear(*wear))

    def log_sf(xp: Backend, age: Age, mu: Tensor, *wear: Tensor) -> Tensor:
        if xp is backend:
            return tails(age, mu, *wear)[1]
        return xp.log1mexp(xp.minimum(crossing.symbolic_log_cdf(xp, drift, age.y - mu, Wear(*wear)), JUST_BELOW_ZERO))

    def quantile(xp: Backend, hazard: Tensor, mu: Tensor, *wear: Tensor) -> Tensor:
        if crossing.has_closed_form(drift):
            return mu + crossing.closed_quantile(xp, drift, NORMAL.quantile(hazard), Wear(*wear))
        return mu + crossing.quantile(drift, NORMAL.quantile(hazard), Wear(*wear))

    return _Crossing(
        name=f"{drift.curve} path" + (f", {drift.process} process" if drift.process else ""),
        equation="a unit fails when its path first reaches the threshold",
        extras=tuple(map(Extra, Wear._fields)),
        log_pdf=lambda xp, age, *local: tails(age, *local)[2] - age.y,
        log_sf=log_sf,
        log_cdf=lambda xp, *local: tails(*local)[0],
        quantile=quantile,
        mean=lambda mu, *wear: np.exp(mu) * crossing.mean_exposure(drift, Wear(*wear)),
        starts=lambda spread: [],
        symbolic_quantile=crossing.has_closed_form(drift),
        drift=drift,
    )


@dataclass(frozen=True)
class _Level(Extra):
    """A parameter on the scale of h."""

    unit: float = 1.0

    @property
    def step(self) -> float:
        return self.unit


def _spread(name: str, mean: float, sd: float, **options: Any) -> Extra:
    """A positive parameter whose log has a normal prior with this mean and sd."""
    return Extra(name, prior=(float(mean), sd), bounds=(mean - _FAR, mean + _FAR / 2), **options)


@dataclass(frozen=True, eq=False, kw_only=True)
class DriftMode(Mode):
    """The one failure mode of a degradation model: its value drifts to the threshold."""

    drift: Drift
    reading_scale: ReadingScale
    transform: Transform = None
    # Which of the Intercept and the plateau theta holds as reported.
    as_reported: frozenset[str] = field(default_factory=frozenset)

    @property
    def h(self) -> Link:
        """The scale on which the value drifts."""
        return transform_link(self.transform)

    @property
    def allows(self) -> Shortcut:
        return Shortcut.SMOOTH | Shortcut.ONE_LAW

    @property
    def key(self) -> Hashable:
        return super().key, self.drift, self.transform, self.as_reported

    @property
    def anchors(self) -> dict[str, Any]:
        return super().anchors | {_READING_SCALE: self.reading_scale}

    @property
    def is_centered(self) -> bool:
        return "Intercept" not in self.as_reported

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        coordinates = {}
        if self.is_centered and not self.drift.saturates:
            far = f"drift by {self.reading_scale.spread:.3g}" if self.drift.has_power else "reach the earliest readings"
            coordinates["Intercept"] = Coordinate("log_drift_time", f", as the time to {far} at the mean stress", LOG)
        if self._plateau_is_gap:
            coordinates["plateau"] = Coordinate("log_plateau_distance", ", as the distance from the start", LOG)
        return coordinates

    @property
    def _plateau_is_gap(self) -> bool:
        return self.drift.saturates and "plateau" not in self.as_reported

    def _extras(self) -> Iterator[Extra]:
        """The parameters besides mu's, in the order of a summary, each with its default prior."""
        drift, spread = self.drift, float(self.reading_scale.spread)
        size, origin, anywhere = (
            np.log(spread),
            float(self.reading_scale.direction * self.reading_scale.origin),
            (-np.inf, np.inf),
        )
        if not drift.known_start and drift.curve != "log":
            yield _Level("start", self.h, (origin, 5 * spread), anywhere, unit=spread)
        if drift.curve == "power":
            yield Extra("power", prior=(-0.3, 0.7), bounds=(-5.0, 4.0))
        if drift.curve == "log":
            yield _spread("slope", size - 1.5, 2.0)
        if self._plateau_is_gap:
            yield Extra("plateau", self.h, (size + 1.0, 1.5), (size - _FAR, size + FARTHEST_PLATEAU), levels_off=True)
        elif drift.saturates:
            yield _Level("plateau", self.h, bounds=anywhere, levels_off=True, unit=spread)
        if drift.rate:
            yield _spread("rate_sigma", -1.0, 1.0, edge=-np.inf, levels_off=True)
        if drift.unit_level:
            yield _spread(f"{drift.level}_sigma", size - 1.5, 1.5, edge=-np.inf, levels_off=True)
        if drift.rate and drift.unit_level:
            yield Extra("correlation", ATANH, (0.0, 0.75), (-12.0, 12.0), edge=np.inf, levels_off=True)
        yield _spread("process_sigma", size / 2 - 1.5, 2.0) if drift.process else _spread("sigma", size - 1.5, 2.0)

    def parameters(self, number: int) -> Iterator[Parameter]:
        yield from (parameter for parameter in super().parameters(number) if parameter.role != "extra")
        yield from (Parameter(extra.name, extra.name, "extra", number, extra.link, extra) for extra in self._extras())

    def _reading_scale(self, values: Values) -> ReadingScale:
        return values.get(_READING_SCALE, self.reading_scale)

    def _start(self, values: Values) -> Tensor:
        if self.drift.curve == "log":
            return 0.0
        scale = self._reading_scale(values)
        return scale.origin if self.drift.known_start else scale.direction * values["start"]

    def _form(self, xp: Backend, values: Values) -> Tensor:
        if self.drift.curve in KNOWN_POWERS:
            return KNOWN_POWERS[self.drift.curve]
        if self.drift.saturates and not self._plateau_is_gap:
            return self._reading_scale(values).direction * values["plateau"] - self._start(values)
        return xp.exp(values[FORMS[self.drift.curve]])

    def _intercept_shift(self, xp: Backend, values: Values) -> Tensor:
        """How far theta's Intercept lies above mu at the mean stress."""
        if self.drift.saturates or not self.is_centered:
            return 0.0
        scale = self._reading_scale(values)
        return (xp.log(scale.spread) if self.drift.has_power else scale.origin) / self._form(xp, values)

    def wear(self, xp: Backend, values: Values) -> Wear:
        """The parameters besides mu, as the formulas take them."""
        drift, scale, start = self.drift, self._reading_scale(values), self._start(values)

        def spread(name: str) -> Tensor:
            return xp.exp(values[name]) if name in values else 0.0

        noise = spread("process_sigma" if drift.process else "sigma")
        level = noise if drift.level == "specimen" else spread(f"{drift.level}_sigma")
        correlation = scale.direction * ATANH.inverse(xp, values["correlation"]) if "correlation" in values else 0.0
        form = self._form(xp, values)
        return Wear(start, scale.threshold - start, form, spread("rate_sigma"), level, correlation, noise)

    def local(self, xp: Backend, values: Values, terms: Terms, lot: Tensor) -> Local:
        mu = values["Intercept"] - self._intercept_shift(xp, values) + self._effect_of_stress(xp, values, terms)
        return mu, *self.wear(xp, values)

    def recenter(self, xp: Backend, values: Values, center: Tensor, sigma_center: Tensor, sign: float) -> Values:
        moved = super().recenter(xp, values, center, sigma_center, sign)
        moved["Intercept"] = moved.get("Intercept", values["Intercept"]) + sign * self._intercept_shift(xp, values)
        if self._plateau_is_gap:
            direction, start, plateau = self._reading_scale(values).direction, self._start(values), values["plateau"]
            moved["plateau"] = (
                xp.log(direction * plateau - start) if sign > 0 else direction * (start + xp.exp(plateau))
            )
        return moved


class _Drifting(Single):
    name = "drifting"
    allows = Shortcut.SMOOTH | Shortcut.ONE_LAW
    why_infinite = "some paths level off short of the threshold"


@dataclass(frozen=True, eq=False)
class DriftLife(Life):
    """The `Life` of a degradation model. Some units may start past the threshold, or level off short of it."""

    has_mass_at_ends = True

    @classmethod
    def from_mode(cls, mode: DriftMode, varies: bool) -> "DriftLife":
        """`varies` is whether any unit's stress changes, in which case exposure accumulates."""
        return cls((mode,), "cumulative" if varies else None, 0, _Drifting())

    @property
    def mode(self) -> DriftMode:
        (only,) = self.modes
        assert isinstance(only, DriftMode)
        return only

    @property
    def paper(self) -> Standard:
        return NORMAL

    def wear(self, theta: Array) -> Wear:
        return self.mode.wear(backend, self.split(theta))
