"""A degradation test with its readings, as its table tells it."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted
from bayesalt.data.paths import describe
from bayesalt.degradation.design import DriftDesign
from bayesalt.degradation.flags import flagged_bounds
from bayesalt.degradation.readings import Readings, typical
from bayesalt.degradation.shapes import Drift
from bayesalt.degradation.structure import ReadingScale
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import IDENTITY
from bayesalt.sheets.source import bare


class DriftTest(DriftDesign):
    """A design with the value of each reading, or bounds on it."""

    compared = "readings, thresholds or known starts"

    def _find_values(self) -> Any:
        return self.source.require(self.definition.formulas.mu.response, " for the formula's response")

    def _count_by_name(self) -> None:
        """None: beside readings, a column 'count' may be the size of a sample whose mean they are. `signs` decides."""

    def _read_rows(self, passes: Array) -> Array:
        source, column = self.source, self.value_column
        self._lower, self._upper, bad = source.bounds(column)
        self.entered = typical(self._lower, self._upper)  # the value, its one bound or its middle
        self.typed = self._lower < self._upper  # written as a bound
        self.count = self._read_counts(passes & ~np.isnan(self._lower))
        self.wanted = wanted = passes & (self.count > 0)
        source.refuse(wanted & bad, column, "is not a reading. Enter a number, or limits as in <0.5, >90 or [1 ; 2].")
        for role, flags in self.flag_columns.items():
            self._lower, self._upper = flagged_bounds(source, flags, role, wanted, self._lower, self._upper)
        return self._record_left_out(passes, wanted & ~np.isnan(self._lower))

    def _at_known_start(self, rows: Array) -> Array:
        """Two or more readings at time 0 that are all equal show that the start is known."""
        first = rows & (self._time == 0)
        values = np.unique([self._lower[first], self._upper[first]])
        self.infers_start = self.definition.start is None and self.count[first].sum() > 1 and len(values) == 1
        if self.infers_start:
            self.start = float(values[0])
        return first & (self._lower == self.start) & (self._upper == self.start)

    def _require_in_domain(self, rows: Array) -> None:
        if self.h is not IDENTITY:
            cause = f"{self._needs_positive} If it is below a limit of detection, enter that, as in <0.5."
            self.source.refuse(rows & (self._upper <= 0), self.value_column, cause)
            unbounded = (self._lower <= 0) & (self._upper == np.inf)
            self.source.refuse(rows & unbounded, self.value_column, self._needs_positive)
        super()._require_in_domain(rows)

    def _readings(self, unit: Array, path: Array) -> tuple[ReadingScale, Readings]:
        """The readings on the scale of h, turned so that they drift upwards."""
        h, time, lower, upper = self.h, self._time[self.row], self._lower[self.row], self._upper[self.row]
        with quiet():
            log_slope = np.where(lower == upper, -np.log(h.slope(lower)), 0.0)
            lower = np.where(lower <= h.low, -np.inf, h.forward(lower))
            upper = np.where(upper == np.inf, np.inf, h.forward(upper))
            value, threshold = typical(lower, upper), h.forward(np.float64(self.definition.threshold))
        self._refuse(~(np.abs(value) < 1e100), self.value_column, "is too large or too small to fit. Change its unit.")
        origin = np.median(value[time == time.min()]) if self.start is None else h.forward(np.float64(self.start))
        scale = self._reading_scale(threshold, origin, value.std())
        if self.direction < 0:
            lower, upper = -upper, -lower
        return scale, Readings(unit, time, lower, upper, path, log_slope)

    def _require_possible(self, drift: Drift, scale: ReadingScale, readings: Readings) -> None:
        super()._require_possible(drift, scale, readings)
        if drift.process is None:
            return
        process, value = f"process={drift.process!r}", self.value_column
        self._refuse(~readings.exact, value, f"is censored, and {process} takes exact readings. Leave out process=.")
        self._refuse(readings.time == 0, value, f"is not the start, {self.start:g}, at which {process} begins.")
        if drift.process == "gamma":
            before = np.where(readings.later, np.roll(readings.lower, 1), scale.origin)
            cause = f"is a flat or backward step, which {process} cannot take. Use 'wiener', or leave out process=."
            self._refuse(readings.lower <= before, value, cause)

    @property
    def census(self) -> str:
        readings = self.problem.readings
        whose = counted(readings.units, "unit") if self.units else "as many specimens"
        censored = f" ({(~readings.exact).sum():,} censored)" if not readings.exact.all() else ""
        return f"{counted(len(readings), 'reading')}{censored} of {whose}"

    @property
    def start_note(self) -> str:
        """A sentence that says what the start is taken to be, if it is known."""
        if self.start is None:
            return ""
        why = ", since every reading at time 0 is that" if self.infers_start else ""
        number = counted(self.count[self.at_start].sum(), "reading")
        dropped = f" The {number} of it at time 0 add nothing, and are not counted."
        return f"The start is taken as known, at {self.start:g}{why}.{dropped if self.at_start.any() else ''}"

    def _meanings(self) -> list[str]:
        way = "rises" if self.direction > 0 else "falls"
        notes = [f"A unit fails when its value {way} to {self.definition.threshold:g}."]
        for column in self.flag_columns.values():
            above, below = (np.isinf(bound[self.row]).sum() for bound in (self._upper, self._lower))
            notes.append(f"By column {column!r}, {above:,} true values lie above their readings and {below:,} below.")
        if "count" in self.roles:
            notes.append(f"Each row stands for as many equal readings as column {self.roles['count']!r} says.")
        if self.unplaced.any():
            cell = describe(self.paths.condition(self.problem.readings.path[self.unplaced[self.row]][0]))
            notes.append(f"The unaged specimens need no stress. Tables and figures show them with those at {cell}.")
        return [*notes, *filter(None, [self.start_note])]

    @cached_property
    def readable_unused(self) -> list[Any]:
        """The unused columns that hold a number or a word in each cell, and no lists or the like."""
        readable = []
        for column in self.unused_columns:
            with suppress(DataError):
                self.source.distinct(column)
                readable.append(column)
        return readable

    def unused_named(self, name: str) -> Any:
        """The unused column of this name, whatever its letter case or brackets; or None."""
        return next((column for column in self.unused_columns if bare(column) == name), None)

    @property
    def outcomes(self) -> tuple[list[Array], Array]:
        columns = [self._lower, self._upper, self._time, np.full(len(self.source), self.definition.threshold)]
        return [column[self.row] for column in columns], np.ones(len(self.row))

    @property
    def stresses_at_end(self) -> Array:
        return self._stresses_at(self.problem.readings.path, self.problem.readings.time)
