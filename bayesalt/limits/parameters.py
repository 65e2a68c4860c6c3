"""The rows of a summary: each parameter as reported, then what is derived from them. Also each lot's own effects."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesalt.data.designs import level_stresses
from bayesalt.data.paths import distinct_rows
from bayesalt.data.stresstest import StressTest
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import IDENTITY, LOG, Link
from bayesalt.life.problem import Problem
from bayesalt.limits.delta import linearised
from bayesalt.limits.quantity import LifeModel, Quantities, Quantity
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import Summary, Uncertainty


class Parameters:
    """The names of a summary's rows, and their values at any theta."""

    def __init__(self, test: StressTest, problem: Problem) -> None:
        self.problem, self.life, self.unknown = problem, problem.life, test.unknown
        by_level = self.life.rule.law_for_each_level and self.life.axis is LOG
        self.shapes = {} if by_level else self.life.shapes
        stresses = level_stresses(test.variables, test.paths.middle)
        self.levels = distinct_rows(list(stresses.T), len(stresses))[1] if by_level else np.arange(0)
        numbers = range(1, len(self.levels) + 1)
        self.names = [*self.life.names, *self.shapes, *(f"{name}[{k}]" for k in numbers for name in ("scale", "shape"))]

    @cached_property
    def links(self) -> list[Link]:
        return [parameter.link for parameter in self.life.parameters] + [LOG] * (len(self.names) - len(self.life.names))

    def linked(self, theta: Array) -> Array:
        """Every row for a stack of thetas, on the scale of its link."""
        reported = self.life.uncentered(theta)
        parts = [reported, -reported[..., list(self.shapes.values())]]
        if len(self.levels):
            mode, terms = self.life.mode, self.problem.schedule.terms[0]
            mu, sigma = mode.local(backend, self.life.split(theta), terms, None)
            parts.append(backend.unfold(backend.stack([mu, -np.log(sigma)])[..., self.levels, :]))
        values = backend.join(parts)
        if self.unknown:
            values[..., [self.names.index(name) for name in self.unknown]] = np.nan
        return values

    def natural(self, theta: Array) -> Array:
        with backend.quiet():
            linked = self.linked(theta)
            return np.stack([link.inverse(backend, linked[..., k]) for k, link in enumerate(self.links)], axis=-1)

    def summary(self, uncertainty: Uncertainty, limits: Limits) -> Summary:
        """Estimate, se, lower and upper of every row. The uncertainty may be that of a replicate."""
        table, warnings = np.empty((len(self.names), 4)), list[str]()
        for link in dict.fromkeys(self.links):
            rows = ParameterRows(self, [k for k, other in enumerate(self.links) if other is link])
            table[rows.entries], notices = uncertainty.summary(rows, limits)
            warnings += notices
        return Summary(table, warnings)

    def covariance(self, estimate: Estimate) -> Array:
        """Of the free parameters, on their natural scales."""
        free = self.problem.free
        with backend.quiet():
            if estimate.draws is not None:
                return np.atleast_2d(np.cov(self.natural(estimate.thetas)[:, free].T))
            center, slopes = linearised(estimate, lambda theta: self.linked(theta)[:, free])
            links = [self.links[index] for index in free]
            scale = [link.slope(link.inverse(backend, value)) for link, value in zip(links, center, strict=True)]
            slopes = slopes * np.where(np.isinf(center), np.nan, scale)
        return slopes.T @ slopes


class ParameterRows(Quantity):
    """Those rows of a summary that share one link. A parameter's entry among them is also its entry in theta."""

    def __init__(self, parameters: Parameters, entries: list[int]) -> None:
        self.parameters, self.entries = parameters, np.array(entries)

    @cached_property
    def index(self) -> pd.Index:  # type: ignore[override]
        return pd.Index([self.parameters.names[entry] for entry in self.entries], name="parameter")

    def __len__(self) -> int:
        return len(self.entries)

    def link(self, model: LifeModel) -> Link:
        return self.parameters.links[self.entries[0]]

    def function(self, model: LifeModel, rows: Array) -> Quantities:
        return lambda thetas: self.parameters.linked(thetas)[:, self.entries[rows]]


class LotEffects(Quantity):
    """One effect of each tested lot, and last of a new one: 0 is their level, and 1 their slope.

    It is added to the entry `base` of theta, if that is given.
    """

    def __init__(self, test: StressTest, effect: int, base: int | None = None) -> None:
        self.life, self.effect, self.base = test.problem.life, effect, base
        self.index = pd.Index([*test.lots, None], name=test.lot_name)

    def link(self, model: LifeModel) -> Link:
        return IDENTITY

    def function(self, model: LifeModel, rows: Array) -> Quantities:
        def values(thetas: Array) -> Array:
            effects = self.life.modes[0].lot_effects(backend, self.life.split(thetas))[self.effect][:, rows]
            return effects if self.base is None else effects + thetas[:, [self.base]]

        return values
