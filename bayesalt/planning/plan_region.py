"""What a laboratory can do: the levels to which it can set each stress, and the times at which it reads the units."""

from collections.abc import Mapping, Sequence
from itertools import product
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, require_positive, require_whole
from bayesalt.life.backend import Array
from bayesalt.planning.scenario import Scenario

Ranges = Mapping[str, tuple[float, float]]  # the ends are equal for a stress that is held
Readouts = tuple[float, ...] | None
_MOST_VARIED = 3  # a fourth stress would take nine cells, and a grid too coarse to find them
_MOST_READOUTS = 100
_FEWEST_LEVELS = 25  # across a range; between so many, rounding costs well under 1% of the variance
_SPACINGS = (1.0, 1.5, 2.0, 3.0)  # readout j of m comes at (j/m) to this power, from even to crowded at the start


def read_ranges(stress: Any) -> Ranges:
    """`stress=`, with the lower end of each range first."""
    ranges = {}
    for name, given in stress.items() if isinstance(stress, Mapping) else ():
        ends = list(given) if isinstance(given, list | tuple | np.ndarray) else [given, given]
        if len(ends) != 2 or not all(isinstance(end, Real) and np.isfinite(float(end)) for end in ends):
            raise DataError(
                f"stress= gives {given!r} for {name!r}.",
                "Give the two ends of its range, as in (60, 125), or one number at which to hold it.",
            )
        ranges[name] = (min(ends), max(ends))
    if not 1 <= sum(low < high for low, high in ranges.values()) <= _MOST_VARIED:
        raise DataError(
            f"A plan varies from one to {_MOST_VARIED} stresses, but stress= is {stress!r}.",
            "Give those as ranges and hold any others, as in {'temperature': (60, 125), 'voltage': 5}.",
        )
    return ranges


def read_readouts(readouts: Any, time: float, reads_new_units: bool) -> list[Readouts]:
    """The schedules of readouts from which the plan may choose, the most even first. Each ends with the test.

    A readout at time 0 is kept, or added to a number of them, only if the model `reads_new_units`.
    """
    if readouts is None:
        return [None]
    if isinstance(readouts, Integral):
        number = require_whole("A number of readouts", readouts, 1, _MOST_READOUTS)
        shares = np.arange(number) / number
        schedules = [[float(f"{age:.2g}") for age in time * shares**power] for power in _SPACINGS]
    elif isinstance(readouts, list | tuple | range | np.ndarray | pd.Series) and 0 < len(readouts) <= _MOST_READOUTS:
        schedules = [[require_positive("Each of readouts", age, or_zero=True) for age in readouts]]
        if (last := max(schedules[0])) > time:
            cause = f"The readout at {last:g} comes after the test's end, at time={time:g}."
            raise DataError(cause, "Leave it out, or test longer.")
    else:
        cause = f"readouts= cannot be {readouts!r}."
        raise DataError(cause, f"Give a list of up to {_MOST_READOUTS} times, or a whole number of readouts to place.")
    kept = ({age for age in ages if age < time and (age > 0 or reads_new_units)} for ages in schedules)
    return list(dict.fromkeys((*sorted(ages), time) for ages in kept))


class Axis(NamedTuple):
    """The levels that can be set, from mild to harsh, and their places from 0 to 1 on the scale of the law."""

    levels: Array
    places: Array

    @classmethod
    def between(cls, mild: float, harsh: float) -> Self:
        """The ends, and the round numbers between them, on a straight scale."""
        return cls.on_scale(np.linspace(mild, harsh, 1001), np.linspace(0, 1, 1001))

    @classmethod
    def on_scale(cls, values: Array, places: Array) -> Self:
        """From the places of closely spaced values. Levels are finer where the law is steeper."""
        decimals = -np.floor(np.log10(np.abs(np.gradient(values, places)) / _FEWEST_LEVELS)).astype(int)
        rounded = np.array([round(value, digits) for value, digits in zip(values.tolist(), decimals, strict=True)])
        way = np.sign(values[-1] - values[0])
        levels = way * np.unique(np.clip(way * np.append(rounded, values[[0, -1]]), *way * values[[0, -1]]))
        return cls(levels + 0.0, np.interp(way * levels, way * values, places))  # the sum turns -0 into 0

    def level(self, places: Array) -> Array:
        return np.interp(places, self.places, self.levels)


class Region:
    """The stresses that can be tested. `ranges` has one for each of the scenario's variables, under its header."""

    def __init__(self, scenario: Scenario, ranges: Ranges) -> None:
        self._test = test = scenario.test
        self.names = [variable.header for variable in test.variables]
        ends = np.array([ranges[name] for name in self.names], dtype=float)
        corners = np.array(list(product(*ends)))
        self.harshest = corners[test.median_lives(scenario.theta, corners).argmin()]
        self.varied = np.flatnonzero(ends[:, 0] < ends[:, 1]).tolist()
        self.axes = [self._axis(k, ends[k, np.abs(ends[k] - self.harshest[k]).argmax()]) for k in self.varied]

    def _axis(self, stress: int, mild: float) -> Axis:
        """The scale of a stress is the first term that moves steadily with it."""
        harsh = self.harshest[stress]
        values = (np.geomspace if min(mild, harsh) > 0 else np.linspace)(mild, harsh, 1001)
        stresses = np.where(np.arange(len(self.names)) == stress, values[:, None], self.harshest)
        (terms,) = self._test.stress.terms(stresses)
        for term in [*terms.x.T, *([] if terms.log_size is None else [terms.log_size])]:
            if abs(np.sign(np.diff(term)).sum()) == len(term) - 1:
                return Axis.on_scale(values, (term - term[0]) / (term[-1] - term[0]))
        return Axis.between(mild, harsh)

    def stresses(self, places: Array | Sequence[Array]) -> Array:
        """A row for each cell, with the held stresses too."""
        stresses = np.tile(self.harshest, (len(places), 1))
        for stress, axis, along in zip(self.varied, self.axes, np.transpose(places), strict=False):
            stresses[:, stress] = axis.level(along)
        return stresses
