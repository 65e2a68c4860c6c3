"""What was read, and the arrays in which the likelihood takes it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesalt.degradation.shapes import KNOWN_POWERS, Drift
from bayesalt.life import backend
from bayesalt.life.backend import Array, Tensor
from bayesalt.life.schedule import Points, Schedule

# Gauss-Hermite nodes over a unit's level effect. One exact reading makes its posterior no wider than the noise, over
# which a censored reading's chance is smooth; without any, that chance is nearly a step.
# On a saturating curve an exact reading may show little of the effect.
_NODES_WITH_EXACT, _NODES_IF_SATURATING, _NODES_WITHOUT = 11, 25, 61


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings, in order of unit and time.

    Each lies between bounds on the scale of h, signed so that drift is upwards. Equal bounds are an exact reading, and
    both are NaN for one that is yet to be taken.
    """

    unit: Array  # in a destructive test, each reading has its own
    time: Array
    lower: Array
    upper: Array
    path: Array  # in the schedule
    log_slope: Array  # log h'(value) for an exact reading, and 0 for a censored one

    def __len__(self) -> int:
        return len(self.time)

    @property
    def units(self) -> int:
        return int(self.unit[-1]) + 1

    @cached_property
    def first(self) -> Array:
        """Each unit's first reading."""
        return np.searchsorted(self.unit, np.arange(self.units))

    @cached_property
    def last(self) -> Array:
        return np.append(self.first[1:], len(self)) - 1

    @cached_property
    def later(self) -> Array:
        """The readings that follow another of their unit."""
        return np.diff(self.unit, prepend=-1) == 0

    @cached_property
    def exact(self) -> Array:
        return self.lower == self.upper

    @cached_property
    def typical(self) -> Array:
        """One value to stand for each reading in a starting value or a plot: itself, its one bound or its middle."""
        return typical(self.lower, self.upper)

    @cached_property
    def readable_range(self) -> tuple[Array, Array]:
        """The meter's floor and ceiling at each reading. An exact one gets the widest that any other shows."""
        below, above = np.isinf(self.lower), np.isinf(self.upper)
        floor = self.upper[below].min() if below.any() else -np.inf
        ceiling = self.lower[above].max() if above.any() else np.inf
        floor = np.where(below, self.upper, np.where(self.lower < floor, -np.inf, floor))
        return floor, np.where(above, self.lower, np.where(self.upper > ceiling, np.inf, ceiling))

    def repeated(self, times: int) -> "Readings":
        """The same readings so many times over, each time of new units."""
        columns = self.time, self.lower, self.upper, self.path, self.log_slope
        units = self.unit + self.units * np.arange(times)[:, None]
        return Readings(units.ravel(), *(np.tile(column, times) for column in columns))

    def select_units(self, units: Array | list[int]) -> "Readings":
        """The readings of some units, which keep their order and are numbered again from 0."""
        rows = np.concatenate([np.arange(self.first[unit], self.last[unit] + 1) for unit in sorted(units)])
        columns = self.time, self.lower, self.upper, self.path, self.log_slope
        return Readings(np.unique(self.unit[rows], return_inverse=True)[1], *(column[rows] for column in columns))


def typical(lower: Array, upper: Array) -> Array:
    return (np.where(np.isinf(lower), upper, lower) + np.where(np.isinf(upper), lower, upper)) / 2


class Groups(NamedTuple):
    """Runs of entries that are summed."""

    run: Tensor  # each entry's run
    first: Tensor  # each run's first entry

    @classmethod
    def runs(cls, keys: Array) -> "Groups":
        _, first, run = np.unique(keys, return_index=True, return_inverse=True)
        return cls(run, first)


class Censored(NamedTuple):
    """An entry for each censored reading at each node of its unit's level effect, in order of unit and node."""

    reading: Tensor
    point: Tensor
    unit: Tensor
    node: Tensor
    lower: Tensor  # 0 where there is none
    upper: Tensor
    has_lower: Tensor
    has_upper: Tensor
    groups: Groups  # of one unit and node
    log_weight: Tensor  # of each of those
    nodes: int
    place: Tensor  # each unit's among those with a censored reading; one past the last for the others


class Lines(NamedTuple):
    """Each unit's least-squares line of its exact readings on some x.

    That is all that they tell of a curve which is itself a linear function of x.
    """

    mean_x: Tensor
    mean_value: Tensor
    spread: Tensor  # the sum of the squares of x about its mean
    slope: Tensor
    scatter: Tensor  # the sum of the squares of the residuals

    @classmethod
    def through(cls, rows: "ReadingRows", x: Array) -> "Lines":
        def total(values: Array) -> Array:
            return backend.sum_by(rows.exact * values, *rows.units)

        def centred(values: Array) -> tuple[Array, Array]:
            mean = total(values) / np.maximum(rows.count, 1.0)
            return mean, values - backend.take(mean, rows.units.run)

        (mean_x, x), (mean_value, value) = centred(x), centred(rows.value)
        spread = total(x * x)
        slope = np.where(spread > 0, total(x * value) / spread, 0.0)
        return cls(mean_x, mean_value, spread, slope, total((value - backend.take(slope, rows.units.run) * x) ** 2))


class ReadingRows(NamedTuple):
    """Every array that the likelihood reads. Unless said otherwise, each has an entry for each reading."""

    points: Points  # each distinct path and time
    point: Tensor  # of each reading
    aged: Tensor  # 0 at time 0, whose point is at some later time
    value: Tensor
    exact: Tensor
    log_slope: Tensor  # summed by unit, as is the next
    count: Tensor  # of exact readings
    units: Groups
    previous: Tensor  # for a process, the reading before
    later: Tensor  # 1 where that one is of the same unit
    censored: Censored | None
    # Where no parameter changes the shape of a curve in time, the readings are summed up once and for all. The x of
    # their lines is progress, as a share of that at the unit's last reading.
    lines: Lines | None = None
    last_point: Tensor = None  # of each unit


def _censored(readings: Readings, point: Array, drift: Drift) -> Censored | None:
    rows = np.flatnonzero(readings.lower < readings.upper)
    if not len(rows):
        return None
    if not drift.unit_level:
        count = 1
    elif not np.bincount(readings.unit, readings.exact).all():
        count = _NODES_WITHOUT
    else:
        count = _NODES_IF_SATURATING if drift.saturates else _NODES_WITH_EXACT
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    units, number = np.unique(readings.unit[rows], return_inverse=True)
    keys = (number[:, None] * count + np.arange(count)).ravel()
    order = np.argsort(keys, kind="stable")
    reading, place = rows[order // count], np.full(readings.units, len(units))
    place[units] = np.arange(len(units))
    lower, upper = readings.lower[reading], readings.upper[reading]
    return Censored(
        reading,
        point[reading],
        readings.unit[reading],
        nodes[order % count],
        np.where(np.isfinite(lower), lower, 0.0),
        np.where(np.isfinite(upper), upper, 0.0),
        np.isfinite(lower) * 1.0,
        np.isfinite(upper) * 1.0,
        groups=Groups.runs(keys[order]),
        log_weight=np.tile(np.log(weights / weights.sum()), len(units)),
        nodes=count,
        place=place,
    )


def arrange(readings: Readings, schedule: Schedule, drift: Drift) -> ReadingRows:
    aged, unit, is_process = readings.time > 0, readings.unit, drift.process is not None
    time = np.where(aged, readings.time, np.minimum(schedule.horizon[readings.path], 1.0))
    _, first, point = np.unique(readings.path + 1j * time, return_index=True, return_inverse=True)
    rows = ReadingRows(
        schedule.locate(readings.path[first], time[first]),
        point,
        aged * 1.0,
        readings.typical,
        readings.exact * 1.0,
        np.bincount(unit, readings.log_slope),
        np.bincount(unit, readings.exact),
        Groups(unit, readings.first),
        np.arange(len(readings)) - readings.later if is_process else None,
        readings.later * 1.0 if is_process else None,
        _censored(readings, point, drift),
    )
    keeps_its_shape = drift.curve in KNOWN_POWERS and schedule.end is None and schedule.blend is None
    if not keeps_its_shape or is_process or drift.level == "specimen":  # a specimen has only one reading
        return rows
    progress = aged * (time / time[readings.last][unit]) ** KNOWN_POWERS[drift.curve]
    return rows._replace(lines=Lines.through(rows, progress), last_point=point[readings.last])
