"""How the failure modes of a model make the life of a unit. Adding a way is registering one `Population`."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, ClassVar, SupportsIndex, TypeVar

import numpy as np

from bayesalt.base.messages import Notice, listed
from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.exposure import Distribution
from bayesalt.life.families import Extra
from bayesalt.life.links import LOGIT
from bayesalt.life.mode import Values
from bayesalt.life.observations import Observations
from bayesalt.life.schedule import Points
from bayesalt.life.shortcuts import Shortcut

POPULATIONS: dict[str, "Population"] = {}
_FEW_FAILED = 1e-4  # above this share, 1 - S still has twelve digits


class Population:
    """What a population must say about itself. Only `name` and `distribution` have no default."""

    name: ClassVar[str]
    extras: ClassVar[tuple[Extra, ...]] = ()  # its own parameters
    equations: ClassVar[tuple[str, ...]] = ()
    allows: ClassVar[Shortcut] = Shortcut.NONE
    all_fail: ClassVar[bool] = True
    # The reason that a message gives for an infinite mean or quantile.
    why_infinite: ClassVar[str] = "the tail of life is too heavy"
    start_spreads: ClassVar[tuple[float, ...]] = (1.0,)  # searches begin at these multiples of the spread that was seen
    # Values of the extras near which a profile likelihood may have a second, higher maximum.
    other_branches: ClassVar[tuple[dict[str, float], ...]] = ()
    # In a mixture, the labels of the modes. Each unit follows just one, and no row says which.
    kinds: ClassVar[tuple[str, ...]] = ()
    shares_law: ClassVar[bool] = False  # its modes have one life-stress law between them

    def distribution(self, xp: Backend, values: Values, modes: Sequence[Distribution]) -> Distribution:
        """The life of a unit, from the life by each mode alone."""
        raise NotImplementedError

    def draw(self, values: Values, by_mode: Array, log_reached: Array, rng: np.random.Generator) -> Array | None:
        """A life for each unit, from a random life by each mode and the log chance that those reach its entry.

        With None, the simulator inverts the distribution, which is slower.
        """
        return None

    def failing(self, xp: Backend, values: Values, modes: Sequence[Distribution]) -> Distribution:
        """The life of the units that can fail."""
        return self.distribution(xp, values, modes)

    def log_shares(self, values: Values) -> tuple[Tensor, Tensor]:
        """The logs of the shares of the units that can fail, and that cannot."""
        return 0.0, -np.inf

    def log_weights(self, xp: Backend, values: Values) -> tuple[Tensor, ...]:
        """The log of the share of the units that is of each of the `kinds`."""
        return ()

    def starts(self, seen: Observations, attempt: int) -> dict[str, float]:
        """Starting values of the extras, on the scales of their links. `attempt` numbers the searches."""
        return {extra.name: extra.prior[0] for extra in self.extras}

    def phrase(self, labels: Sequence[str]) -> str:
        """What a model's heading says of it, given the modes' labels."""
        return f"a {self.name} population"

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """One that is registered is registered where it arrives too, since a model asks for it by name."""
        if POPULATIONS.get(self.name) is self:
            return _registered, (type(self),)
        return super().__reduce_ex__(protocol)


_Kind = TypeVar("_Kind", bound=type[Population])


def register(kind: _Kind) -> _Kind:
    """A class decorator that makes a population known by its name, as `population=` takes it."""
    POPULATIONS[kind.name] = kind()
    return kind


def _registered(kind: type[Population]) -> Population:
    if type(POPULATIONS.get(kind.name)) is not kind:
        register(kind)
    return POPULATIONS[kind.name]


@register
class Single(Population):
    """Every unit follows the one mode."""

    name = "single"
    allows = ~Shortcut.NONE

    def distribution(self, xp: Backend, values: Values, modes: Sequence[Distribution]) -> Distribution:
        return modes[0]

    def draw(self, values: Values, by_mode: Array, log_reached: Array, rng: np.random.Generator) -> Array:
        return by_mode[0]

    def phrase(self, labels: Sequence[str]) -> str:
        return ""


@register
class Competing(Population):
    """Independent competing risks: a unit fails by whichever mode comes first."""

    name = "competing"
    equations = ("A unit fails at the first of its independent modes",)
    allows = Shortcut.SMOOTH | Shortcut.INDEPENDENT_ROWS | Shortcut.ZERO_COUNTS

    def distribution(self, xp: Backend, values: Values, modes: Sequence[Distribution]) -> Distribution:
        return _FirstOfModes(xp, modes)

    def draw(self, values: Values, by_mode: Array, log_reached: Array, rng: np.random.Generator) -> Array:
        return by_mode.min(axis=0)

    def phrase(self, labels: Sequence[str]) -> str:
        return f"modes {listed(labels)}"


class _FirstOfModes:
    def __init__(self, xp: Backend, modes: Sequence[Distribution]) -> None:
        self.xp, self.modes = xp, modes

    def log_sf(self, points: Points) -> Tensor:
        return sum(mode.log_sf(points) for mode in self.modes)

    def log_pdf_by_mode(self, points: Points) -> list[Tensor]:
        """The density of failing by each mode, having survived the others."""
        log_sf = [mode.log_sf(points) for mode in self.modes]
        return [sum(log_sf[:k] + log_sf[k + 1 :], mode.log_pdf(points)) for k, mode in enumerate(self.modes)]

    def log_pdf(self, points: Points) -> Tensor:
        return reduce(self.xp.logaddexp, self.log_pdf_by_mode(points))

    def log_cdf(self, points: Points) -> Tensor:
        # F = F1 + S1·F2 + S1·S2·F3 + ... has no cancellation.
        total, survived = self.modes[0].log_cdf(points), 0.0
        for earlier, mode in zip(self.modes, self.modes[1:], strict=False):
            survived = survived + earlier.log_sf(points)
            total = self.xp.logaddexp(total, survived + mode.log_cdf(points))
        return total


_FRACTION = Extra(
    "fraction",
    LOGIT,
    prior=(0.0, 1.8),
    bounds=(-25.0, 14.0),
    too_low=Notice("no-maximum", "These data do not determine the fraction that can fail.", "Use the posterior."),
    too_high=Notice(
        "at-edge",
        "The likelihood is highest when every unit can fail, so the fraction is 1 and has no standard error.",
        "The posterior gives its lower limit.",
    ),
    edge=np.inf,
    levels_off=True,
)


@register
class Defective(Population):
    """A limited failure population (Meeker, 1987): a fraction of the units can fail, and the rest never do."""

    name = "defective"
    extras = (_FRACTION,)
    equations = ("S(t) = 1 - fraction·F(t)",)
    allows = Shortcut.SMOOTH | Shortcut.INDEPENDENT_ROWS | Shortcut.ZERO_COUNTS | Shortcut.COUNTED_HAZARD
    all_fail = False
    why_infinite = "only a fraction of the units can fail"
    start_spreads = (1.0, 3.0)  # the failures seen may be only the early part of a wide distribution
    other_branches = ({"fraction": 6.0},)  # nearly every unit can fail

    def distribution(self, xp: Backend, values: Values, modes: Sequence[Distribution]) -> Distribution:
        return _WeakOrSound(xp, modes[0], values["fraction"])

    def draw(self, values: Values, by_mode: Array, log_reached: Array, rng: np.random.Generator) -> Array:
        weak = rng.random(by_mode.shape[1]) < backend.expit(values["fraction"] + log_reached)
        return np.where(weak, by_mode[0], np.inf)

    def failing(self, xp: Backend, values: Values, modes: Sequence[Distribution]) -> Distribution:
        return modes[0]

    def log_shares(self, values: Values) -> tuple[Tensor, Tensor]:
        return -backend.softplus(-values["fraction"]), -backend.softplus(values["fraction"])

    def starts(self, seen: Observations, attempt: int) -> dict[str, float]:
        """Alternately a little above the share that has failed, and well above it."""
        failed = (seen.failures + 0.5) / (seen.units + 1)
        return {"fraction": np.log(failed / (1 - failed)) + (0.3 if attempt % 2 == 0 else 2.0)}

    def phrase(self, labels: Sequence[str]) -> str:
        return "a defective fraction"


class _WeakOrSound:
    def __init__(self, xp: Backend, weak: Distribution, logit_fraction: Tensor) -> None:
        self.xp, self.weak = xp, weak
        self.log_fraction, self.log_rest = -xp.softplus(-logit_fraction), -xp.softplus(logit_fraction)

    def log_pdf(self, points: Points) -> Tensor:
        return self.log_fraction + self.weak.log_pdf(points)

    def log_cdf(self, points: Points) -> Tensor:
        return self.log_fraction + self.weak.log_cdf(points)

    def log_sf(self, points: Points) -> Tensor:
        xp, log_cdf = self.xp, self.log_cdf(points)
        late = xp.logaddexp(self.log_rest, self.log_fraction + self.weak.log_sf(points))
        return xp.where(log_cdf < -1.0, xp.log1mexp(xp.minimum(log_cdf, -1.0)), late)


ONE_POPULATION = Notice(
    "one-population",
    "These data show one population: a mixture fits best when one of its two holds no units.",
    "Leave out mixture=.",
)
_EARLY_FRACTION = Extra(
    "fraction",
    LOGIT,
    prior=(0.0, 1.8),
    bounds=(-20.0, 20.0),
    too_low=ONE_POPULATION,
    too_high=ONE_POPULATION,
    levels_off=True,
)


@register
class Mixture(Population):
    """A fraction of the units follows the early mode and the rest the late one. `life.mixture` tells them apart."""

    name = "separate mixture"
    extras = (_EARLY_FRACTION,)
    equations = ("F(t) = fraction·F_early(t) + (1 - fraction)·F_late(t)",)
    allows = Shortcut.SMOOTH | Shortcut.INDEPENDENT_ROWS | Shortcut.ZERO_COUNTS | Shortcut.COUNTED_HAZARD
    kinds = ("early", "late")

    def distribution(self, xp: Backend, values: Values, modes: Sequence[Distribution]) -> Distribution:
        return _OneOfModes(xp, modes, self.log_weights(xp, values))

    def log_weights(self, xp: Backend, values: Values) -> tuple[Tensor, ...]:
        return -xp.softplus(-values["fraction"]), -xp.softplus(values["fraction"])

    def draw(self, values: Values, by_mode: Array, log_reached: Array, rng: np.random.Generator) -> Array | None:
        if log_reached.any():  # fewer of the early units live to a late entry
            return None
        return np.where(rng.random(by_mode.shape[1]) < backend.expit(values["fraction"]), by_mode[0], by_mode[1])

    def phrase(self, labels: Sequence[str]) -> str:
        return f"early and late populations that {'share one law' if self.shares_law else 'have a law each'}"


@register
class SharedMixture(Mixture):
    name = "shared mixture"
    shares_law = True


class _OneOfModes:
    def __init__(self, xp: Backend, modes: Sequence[Distribution], log_weights: Sequence[Tensor]) -> None:
        self.xp, self.modes, self.log_weights = xp, modes, log_weights

    def _log_mean(self, formula: str, points: Points) -> Tensor:
        each = zip(self.log_weights, self.modes, strict=True)
        return reduce(self.xp.logaddexp, (weight + getattr(mode, formula)(points) for weight, mode in each))

    def log_pdf(self, points: Points) -> Tensor:
        return self._log_mean("log_pdf", points)

    def log_cdf(self, points: Points) -> Tensor:
        return self.xp.minimum(self._log_mean("log_cdf", points), 0.0)

    def log_sf(self, points: Points) -> Tensor:
        # While few have failed, the sum of the survivors has lost the digits of F. The density of a sampler has no
        # use for them, and would take twice as long.
        late = self._log_mean("log_sf", points)
        if self.xp is not backend or not (early := late > -_FEW_FAILED).any():
            return late
        return np.where(early, backend.log1mexp(self.log_cdf(points)), late)
