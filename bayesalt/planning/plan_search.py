"""The search over stress levels and allocations for the plan of least variance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.data.conditions import conditions
from bayesalt.life.backend import Array
from bayesalt.planning.planning_values import Precision

_MIDDLE_SHARE = 0.2  # of the units, in the compromise plan (Meeker and Escobar)
_GRID = 2001  # stresses at which the law is tabulated, to be inverted
_PASSES = 4  # each is about ten times finer than the last
_CHANGES = np.array([0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995])  # of the test's time; the best is usually late


class Best(NamedTuple):
    variance: float
    table: pd.DataFrame


def _zoom(
    variances: Callable[[Array, Array], Array], first: Array, second: Array, whole: bool
) -> tuple[float, float, float]:
    """The least variance on a grid of two choices, refined on finer grids around the best; and those choices.

    `whole` says that the second is a number of units. Rounding makes the surface rough, so more of it is kept.
    """
    least, reach = (np.inf, np.nan, np.nan), 2 if whole else 1

    def around(grid: Array, best: int) -> Array:
        return np.linspace(grid[max(best - reach, 0)], grid[min(best + reach, len(grid) - 1)], min(len(grid), 21))

    for _ in range(_PASSES):
        values = variances(first, second)
        i, j = divmod(int(values.argmin()), len(second))
        least = min(least, (float(values[i, j]), float(first[i]), float(second[j])))
        first, second = around(first, i), around(second, j)
        if whole:
            second = np.unique(second.round())
    return least


@dataclass(frozen=True)
class PlanSearch:
    """Plans of `units` units between two values of the stress `name`, in which each level expects `least` failures."""

    precision: Precision
    name: str
    mild: float
    harsh: float
    units: int
    least: float

    def _between(self, low: Array) -> Array:
        """The stress that lies halfway to the harshest on the scale of the law."""
        grid = np.linspace(self.mild, self.harsh, _GRID)
        where = conditions(self.precision.scenario.test, {self.name: grid})
        term = where.schedule.terms[0].x[where.path, 0]
        term = (term - term[0]) / (term[-1] - term[0])
        share = (low - self.mild) / (self.harsh - self.mild)
        return np.interp((np.interp(share, np.linspace(0, 1, _GRID), term) + 1) / 2, term, grid)

    def _levels(self, low: Array, at_low: Array, three: bool) -> tuple[Array, Array, Array, Array]:
        """Stresses, units and expected failures (levels, lows, allocations), and the variance of each such plan."""
        high = np.full(len(low), self.harsh)
        stresses = np.array([low, self._between(low), high] if three else [low, high])
        information, chance = self.precision.information({self.name: stresses.ravel()})
        information = information.reshape(len(information), *stresses.shape, 1, *information.shape[-2:])
        chance = chance.reshape(*stresses.shape, 1)
        counts = np.zeros((*stresses.shape, len(at_low)))
        counts[0] = at_low
        if three:
            enough = np.ceil(self.least / np.maximum(chance[1], 1e-12))
            counts[1] = np.maximum(round(_MIDDLE_SHARE * self.units), enough)
        counts[-1] = self.units - counts.sum(axis=0)
        allowed = np.asarray(((counts >= 1) & (counts * chance >= self.least)).all(axis=0))
        variance = np.full(allowed.shape, np.inf)
        for k in np.flatnonzero(allowed.any(axis=1)):
            total = (information[:, :, k] * counts[:, k, allowed[k], None, None]).sum(axis=1)
            variance[k, allowed[k]] = self.precision.variance(total)
        return stresses, counts, counts * chance, variance

    def constant(self, three: bool) -> Best | None:
        """The best plan with two levels, or with a third between them."""
        lows = np.linspace(self.mild, self.harsh, 121)[:-1]
        allocations = np.unique(np.linspace(1, self.units - 1, 150).round())
        variance, low, at_low = _zoom(lambda a, b: self._levels(a, b, three)[-1], lows, allocations, whole=True)
        if np.isinf(variance):
            return None
        stresses, counts, failures, _ = map(np.ravel, self._levels(np.array([low]), np.array([at_low]), three))
        columns = {self.name: stresses, "count": counts.astype(int), "expected_failures": failures}
        return Best(variance, pd.DataFrame(columns))

    def _steps(self, low: Array, change: Array) -> tuple[pd.DataFrame, Array, Array]:
        """A profile for each first stress and time of change, each step's expected failures, and the variance."""
        low, change = (grid.ravel() for grid in np.meshgrid(low, change, indexing="ij"))
        ends = np.array([change, np.full(len(low), self.precision.time)])
        starts = np.array([np.zeros(len(low)), change])
        stresses = np.array([low, np.full(len(low), self.harsh)])
        columns = {"start": starts.T.ravel(), "end": ends.T.ravel(), self.name: stresses.T.ravel()}
        profiles = pd.DataFrame({"profile": np.repeat(np.arange(len(low)), 2), **columns})
        information, chances = self.precision.information(profiles, ends)
        failures = self.units * np.diff(chances, axis=0, prepend=0.0)
        allowed = (failures >= self.least).all(axis=0)
        return profiles, failures, np.where(allowed, self.precision.variance(self.units * information), np.inf)

    def step(self) -> Best | None:
        """The best plan with all units on two steps."""
        lows, changes = np.linspace(self.mild, self.harsh, 10)[:-1], self.precision.time * _CHANGES
        variance, low, change = _zoom(
            lambda a, b: self._steps(a, b)[-1].reshape(len(a), len(b)), lows, changes, whole=False
        )
        if np.isinf(variance):
            return None
        profiles, failures, _ = self._steps(np.array([low]), np.array([change]))
        return Best(variance, profiles.drop(columns="profile").assign(expected_failures=failures.ravel()))
