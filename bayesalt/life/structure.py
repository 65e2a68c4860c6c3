"""A life model without data: its parameters, and how they make a distribution.

`theta` is the vector that estimators work in. It has an entry for each parameter, on the scale of the parameter's link,
with each Intercept taken at the mean of the terms. A curved term (see `laws`) has its coefficient for one standard
deviation of the term. With lots, their standardised effects follow lot by lot, and a new, untested lot comes last.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import and_
from typing import ClassVar

import numpy as np

from bayesalt.life import backend, blends, lots, random_limit
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.exposure import EXPOSURES, Constant, Distribution, Exposure
from bayesalt.life.families import Extra, Family
from bayesalt.life.laws import LawConstant
from bayesalt.life.links import IDENTITY, Link
from bayesalt.life.lots import Varying
from bayesalt.life.mode import Coordinate, Mode, Parameter, Values
from bayesalt.life.observations import Observations
from bayesalt.life.populations import POPULATIONS, Population
from bayesalt.life.schedule import Schedule, Segments, Terms
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.standard import SMALLEST_EXTREME, Standard
from bayesalt.life.weakest_link import WeakestLink, with_size


def of_units(xp: Backend, link: Distribution, segments: Segments) -> Distribution:
    """From the life at the reference size and at one row of terms, that of a unit of each path."""
    return blends.over_fleet(xp, with_size(xp, link, segments.terms[0].log_size), segments)


@dataclass(frozen=True, eq=False)
class Life:
    """The failure modes, how they make a unit's life (`population`), and the number of tested `lots`."""

    modes: tuple[Mode, ...]
    exposure: str | None = None  # None if the test's stress was constant; a profile then acts cumulatively
    lots: int = 0
    population: Population = POPULATIONS["single"]

    # Some units may have failed at time 0, or never fail, by the family itself and not the population.
    has_mass_at_ends: ClassVar[bool] = False

    @property
    def rule(self) -> type[Exposure]:
        """How stress acts over time."""
        return Constant if self.exposure is None else EXPOSURES[self.exposure]

    @cached_property
    def allows(self) -> Shortcut:
        """The shortcuts that every part allows."""
        parts = [self.population.allows, self.rule.allows, *(mode.allows for mode in self.modes)]
        if self.lots:
            parts.append(lots.ALLOWS)
        return reduce(and_, parts)

    @property
    def shared_extras(self) -> tuple[Extra, ...]:
        """The parameters that belong to no one mode."""
        return (*self.modes[0].lot_spreads, *self.population.extras) if self.lots else self.population.extras

    @property
    def varying(self) -> Varying | None:
        """The term whose coefficient differs between the lots, if one does."""
        return self.modes[0].varying

    @cached_property
    def spreads(self) -> list[int]:
        """For each effect that a lot has, the entry of theta that is the log of its standard deviation."""
        return [self.index(spread.name) for spread in self.modes[0].lot_spreads] if self.lots else []

    @property
    def effect_units(self) -> Array:
        """For each of those effects, the value that moves mu by about 1."""
        return np.array([1.0, 1 / self.varying.sd] if self.varying else [1.0])

    @property
    def tested_lots(self) -> slice:
        """The entries of theta that hold the tested lots' effects."""
        return slice(len(self.parameters), self.new_lot.start)

    @property
    def new_lot(self) -> slice:
        """The entries of theta that hold a new lot's effects, of which the data say nothing."""
        return slice(self.size - len(self.spreads), self.size)

    def shared_starts(self, seen: Observations, spread: float, attempt: int) -> dict[str, float]:
        """Starting values of the `shared_extras`, given the spread of the times."""
        of_lots = zip(self.spreads, np.log(spread / 2 * self.effect_units), strict=False)
        return self.population.starts(seen, attempt) | {self.names[index]: start for index, start in of_lots}

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """In the order of theta. One that several modes share is listed once, under the first of them."""
        by_name: dict[str, Parameter] = {}
        for number, mode in enumerate(self.modes):
            for parameter in mode.parameters(number):
                by_name.setdefault(parameter.name, parameter)
        return (
            *by_name.values(),
            *(Parameter(extra.name, extra.name, "extra", 0, extra.link, extra) for extra in self.shared_extras),
        )

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def index(self, name: str) -> int:
        """The entry of theta that holds the parameter of this name."""
        return self.names.index(name)

    def intercept(self, mode: int = 0) -> int:
        """The entry of theta that holds a mode's Intercept."""
        return self.index(self.modes[mode].named("Intercept"))

    @cached_property
    def constants(self) -> dict[int, LawConstant]:
        """The constants within the terms, by their entries of theta."""
        return {
            k: parameter.extra
            for k, parameter in enumerate(self.parameters)
            if isinstance(parameter.extra, LawConstant)
        }

    @property
    def fatigue_limits(self) -> list[int]:
        """The entries of theta that are a stress at or below which nothing fails."""
        return [index for index, constant in self.constants.items() if constant.is_fixed_limit]

    @cached_property
    def random_limits(self) -> list[int]:
        """The entries of theta that are the log of a fatigue limit about which the units' own limits vary."""
        return [index for index, constant in self.constants.items() if constant.law == "random_limit"]

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """The entries of theta that each variable of `Values` holds."""
        blocks: dict[str, slice] = {}
        for index, parameter in enumerate(self.parameters):
            blocks[parameter.block] = slice(blocks.get(parameter.block, slice(index, None)).start, index + 1)
        if self.lots:
            blocks["lot"] = slice(len(self.parameters), self.size)
        return blocks

    @cached_property
    def parameter_blocks(self) -> dict[str, slice]:
        """The blocks without the random effects."""
        return {name: block for name, block in self.blocks.items() if block.start < len(self.parameters)}

    @property
    def size(self) -> int:
        """The length of theta."""
        return len(self.parameters) + (self.lots + 1) * len(self.spreads)

    @property
    def axis(self) -> Link:
        """The scale on which mu is a location. Every mode has the same."""
        return self.modes[0].family.axis

    @property
    def weakest_link(self) -> WeakestLink | None:
        """How life depends on a unit's size, if it does. Every mode has the same."""
        return self.modes[0].weakest_link

    @property
    def family(self) -> Family | None:
        """The family, if one describes the whole population."""
        return self.modes[0].family if Shortcut.ONE_LAW in self.population.allows & self.modes[0].allows else None

    @property
    def mode(self) -> Mode:
        """The mode of a model that is known to have just one."""
        (only,) = self.modes
        return only

    @property
    def family_name(self) -> str:
        """The name that the modes share, or each one's."""
        if len({mode.family.name for mode in self.modes}) == 1:
            return self.modes[0].family.name
        return ", ".join(f"{mode.family.name} ({mode.label})" for mode in self.modes)

    @property
    def paper(self) -> Standard:
        """The probability paper on which life is drawn: that of the first mode's family, or else Weibull's."""
        return self.modes[0].family.standard or SMALLEST_EXTREME

    @property
    def bounded(self) -> bool:
        """Nothing fails before a time that is itself a parameter."""
        return any(mode.family.bound is not None for mode in self.modes)

    @property
    def scales_time(self) -> bool:
        """Stress only changes the speed of the clock, so one acceleration factor holds for all quantiles."""
        one_law = len(self.modes) == 1 or all(mode.shares_law and not mode.hazard for mode in self.modes)
        return one_law and all(mode.scales_time for mode in self.modes)

    @cached_property
    def shapes(self) -> dict[str, int]:
        """The names under which 1/sigma is known, and the entry of theta that each comes from."""
        shapes = {}
        for index, parameter in enumerate(self.parameters):
            mode = self.modes[parameter.mode]
            has_shape = mode.family.reports_shape or (mode.sigma_by_level and self.axis is not IDENTITY)
            if has_shape and parameter.extra is not None and parameter.extra.is_sigma:
                shapes["shape" + parameter.name.removeprefix("sigma")] = index
        return shapes

    @property
    def equations(self) -> list[str]:
        """The whole model in symbols, a line for each part."""
        effects, lot_lines = self.lot_terms(), []
        for effect, index in zip(("effect", "slope"), self.spreads, strict=False):
            lot_lines.append(f"Each lot's {effect} is normal, with mean 0 and standard deviation {self.names[index]}")
        mode_lines = (line for mode in self.modes for line in mode.equations(effects))
        size_lines = [self.weakest_link.equation] if self.weakest_link else []
        return [*mode_lines, *lot_lines, *self.population.equations, *size_lines]

    def lot_terms(self, lot: str = "lot", term: str = "") -> tuple[str, ...]:
        """What a lot adds to mu, in symbols. `lot` and `term` are other words for it and for the term that varies."""
        if (varying := self.varying) is None:
            return (f"{lot} effect",) if self.lots else ()
        less_mean = f"{'+' if varying.mean < 0 else '−'} {abs(varying.mean):.5g}"
        return f"{lot} effect", f"{lot} slope·({term or varying.term} {less_mean})"

    @property
    def shape(self) -> Hashable:
        """All that decides which formulas are evaluated. Models of one shape differ only in their arrays."""
        return tuple(mode.key for mode in self.modes), self.exposure, self.lots, self.population.name

    def coordinate(self, index: int) -> Coordinate | None:
        """What this entry of theta is, if that is not its parameter."""
        parameter = self.parameters[index]
        return self.modes[parameter.mode].coordinates.get(parameter.name)

    def link_in_theta(self, index: int) -> Link:
        """The link on whose scale theta holds this entry."""
        return (self.coordinate(index) or self.parameters[index]).link

    def indices(self, mode: int, *roles: str) -> list[int]:
        """The entries of theta that have these roles in a mode, in its own order, with any that it shares."""
        return [index for index, role in self._roles[mode] if role in roles]

    @cached_property
    def _roles(self) -> list[list[tuple[int, str]]]:
        position = {name: index for index, name in enumerate(self.names)}
        roles = [
            [(position[parameter.name], parameter.role) for parameter in mode.parameters(k)]
            for k, mode in enumerate(self.modes)
        ]
        roles[0] += [(position[extra.name], "extra") for extra in self.shared_extras]
        return roles

    def split(self, theta: Array) -> Values:
        """Theta by the names of its blocks."""
        return {name: theta[..., block] for name, block in self.blocks.items()}

    def with_new_effects(self, theta: Array, rng: np.random.Generator) -> Array:
        """The same parameters, with any random effects drawn anew."""
        count = len(self.parameters)
        return np.append(theta[:count], rng.standard_normal(self.size - count))

    def constant_quantile(self, values: Values, hazard: float, terms: Terms) -> Tensor:
        return self.mode.constant_quantile(values, hazard, terms)

    def cost(self, schedule: Schedule) -> int:
        """The array entries that one point of the schedule takes."""
        rows = schedule.width if schedule.has_missions else 1
        if self.random_limits:
            return schedule.cost * rows * random_limit.nodes(self.paper, schedule.has_missions)
        return max(schedule.cost, rows if any(mode.sigma_terms for mode in self.modes) else 1)

    def with_missions(self, schedule: Schedule, of_test: bool = False) -> Schedule:
        """The schedule with its missions under this model's rule, as for a profile of very short steps.

        It is refused if the model gives no life on it, or if it is `of_test` and the model has no likelihood for it.
        """
        if schedule.blend is None or not schedule.has_missions:
            return schedule
        blends.require_mission(self.modes, self.exposure, schedule, of_test)
        if self.exposure != "tampered":
            return schedule
        return replace(schedule, blend=schedule.blend._replace(averages="hazard"))

    def mode_distributions(self, xp: Backend, values: Values, segments: Segments) -> list[Exposure]:
        """The life by each failure mode alone."""
        rule = Constant if segments.ends is None else EXPOSURES[self.exposure or "cumulative"]
        lives: list[Exposure] = []
        for number, mode in enumerate(self.modes):
            steady = rule(xp, mode.law, partial(mode.local, xp, values), segments, number)
            if mode.limit_sigma:
                lives.append(random_limit.RandomLimit(steady, mode.unit_limits(xp, values, segments.terms[number])))
            else:
                lives.append(blends.over_mission(xp, steady, segments))
        return lives

    def distribution(self, xp: Backend, values: Values, segments: Segments) -> Distribution:
        """The life of a unit, by all its modes and at its size."""
        link = self.population.distribution(xp, values, self.mode_distributions(xp, values, segments))
        return of_units(xp, link, segments)

    def _recentered(self, theta: Array, sign: float) -> Array:
        moved, values = np.array(theta, dtype=float), self.split(theta)
        for mode in self.modes:
            for name, value in mode.recenter(backend, values, mode.center, mode.sigma_center, sign).items():
                moved[..., self.blocks[name]] = value
        return moved

    def uncentered(self, theta: Array) -> Array:
        """The parameters as reported, still on the scales of their links."""
        return self._recentered(theta, -1.0)[..., : len(self.parameters)]

    def natural(self, theta: Array) -> Array:
        """The parameters as reported."""
        linked = self.uncentered(theta)
        return np.stack([p.link.inverse(backend, linked[..., i]) for i, p in enumerate(self.parameters)], axis=-1)

    def from_natural(self, natural: Array) -> Array:
        """Theta from the parameters as reported, with any random effects at 0."""
        with backend.quiet():
            linked = [p.link.forward(value) for p, value in zip(self.parameters, natural, strict=True)]
            return self.centered(np.array(linked))

    def centered(self, linked: Array) -> Array:
        """The inverse of `uncentered`, with any random effects at 0."""
        theta = np.zeros((*linked.shape[:-1], self.size))
        theta[..., : len(self.parameters)] = linked
        return self._recentered(theta, 1.0)
