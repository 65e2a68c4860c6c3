"""A table of readings and a definition, checked and turned into a `DriftProblem`."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, listed
from bayesalt.base.sizes import require_within
from bayesalt.data.columns import Columns
from bayesalt.data.designs import build_modes
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.paths import describe
from bayesalt.data.responses import NO_UNITS
from bayesalt.data.selection import selected
from bayesalt.data.timescale import converted
from bayesalt.data.variables import codes_in, labels_in
from bayesalt.degradation.definition import DIRECTIONS, DriftDefinition
from bayesalt.degradation.flags import FLAG_ROLES, flagged_bounds
from bayesalt.degradation.problem import DriftProblem, NoLives
from bayesalt.degradation.readings import Readings, typical
from bayesalt.degradation.shapes import Drift
from bayesalt.degradation.structure import PARAMETER_NAMES, DriftLife, DriftMode, Gauge, family_of
from bayesalt.degradation.transforms import in_symbols, link_of
from bayesalt.formulas.parsing import name_key
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import IDENTITY
from bayesalt.life.observations import Observations
from bayesalt.sheets.source import Source, bare
from bayesalt.sheets.units import split_unit

_WIDE = "If the sheet has a column for each readout time, read it with ba.reshape.readings."
_TAKEN = {*PARAMETER_NAMES, "process_sigma", "value", "reading", "unit", "rate_z"}  # in the PyMC model


class DriftTest(LifeTest):
    """A degradation test as its table tells it. `response` is the column of times, as it is in a life test.

    A row with a count is that many readings, so `row` may name it more than once.
    """

    definition: DriftDefinition
    problem: DriftProblem

    def __init__(
        self, definition: DriftDefinition, table: pd.DataFrame, profiles: pd.DataFrame | None, stated: Collection[str]
    ) -> None:
        self.definition, self.source, self.profile_table = definition, Source(table), profiles
        self.h, self.mode_labels = link_of(definition.transform), ()
        self._find_columns()
        rows = self._read_values()
        self.start = self._known_start(rows)
        self.at_start = rows & (self._time == 0) & (self._lower == self.start) & (self._upper == self.start)
        rows = rows & ~self.at_start
        if not (self._time[rows] > 0).any():
            raise DataError("No reading was taken after time 0, so there is no drift to fit.")
        self._require_in_domain(rows)
        unit = self._read_units(rows)
        path = self._read_paths(rows, unit)
        each = np.repeat(np.flatnonzero(rows), self.count[rows])
        self.row = each[np.lexsort([self._time[each], unit[each]])]  # each reading's position in the table
        gauge, readings = self._turned(unit[self.row] if self.units else np.arange(len(each)), path[self.row])
        drift = self._drift(readings)
        self._require_possible(drift, gauge, readings)
        self._bind(drift, gauge, readings, stated)

    def _find_columns(self) -> None:
        source, own = self.source, self.definition
        try:
            self.value_column = source.require(own.formulas.mu.response, " for the formula's response")
            self.response = source.require(own.time, " for time=")
        except DataError as error:
            raise DataError(error.cause, f"{error.remedy} {_WIDE}") from None
        self.unit_column = source.require(own.unit, " for unit=") if isinstance(own.unit, str) else None
        given = {role: name for role in (*FLAG_ROLES, "count") if (name := getattr(own, role))}
        optional = {role: source.require(name, f" for {role}=") for role, name in given.items()}
        self.flag_columns = {role: column for role, column in optional.items() if role in FLAG_ROLES}
        stresses = [source.find(name) for name in own.formulas.columns]
        parts = [self.value_column, self.response, self.unit_column, *optional.values()]
        for column in filter(None, parts):
            if [*parts, *stresses].count(column) > 1:
                cause = f"Column {column!r} is more than one of the value, time, unit, flag, count and a stress."
                raise DataError(cause, "Give each a column of its own. The formula's terms are the stresses alone.")
        if clash := [name for name in own.unknowns or () if name in source.table.columns or name in _TAKEN]:
            raise DataError(f"unknowns= names {clash[0]!r}, which is a column or a parameter.", "Choose another name.")
        self.roles = {"time": self.response} | ({"unit": self.unit_column} if self.unit_column else {}) | optional
        if isinstance(own.profile, str):
            self.roles["profile"] = source.require(own.profile, " for profile=")
        elif own.profile is None and (column := source.find("profile")) not in (None, *parts, *stresses):
            self.roles["profile"] = column
        self.lot_column = self.mode_column = None
        self.columns = Columns(self.response, None, None, stresses, self.roles)
        self.named = [*self.columns.named, self.value_column]

    def _read_values(self) -> Array:
        """Each row's time, its count and the bounds on its value. Returns which rows are readings."""
        source, column, where = self.source, self.value_column, self.definition.where
        passes = selected(source, where)
        self._lower, self._upper, bad = source.bounds(column)
        self.entered = typical(self._lower, self._upper)  # the value, its limit or its middle
        self.typed = self._lower < self._upper  # written as a bound
        self.count = self._read_counts(passes & ~np.isnan(self._lower))
        self.wanted = wanted = passes & (self.count > 0)
        source.refuse(wanted & bad, column, "is not a reading. Enter a number, or limits as in <0.5, >90 or [1 ; 2].")
        for role, flags in self.flag_columns.items():
            self._lower, self._upper = flagged_bounds(source, flags, role, wanted, self._lower, self._upper)
        rows = wanted & ~np.isnan(self._lower)
        reasons = {
            "its value is blank": wanted & ~rows,
            NO_UNITS: passes & ~wanted,
            f"it fails the filter {where!r}": ~passes,
        }
        self.blank = np.zeros(len(source), dtype=bool)
        self.left_out = {reason: own for reason, own in reasons.items() if own.any()}
        if not rows.any():
            reason = " ".join(map(self._exclusion, self.left_out))
            raise DataError(f"No row is left to fit. {reason or 'The table is empty.'}")
        self._time = converted(source.numbers(self.response, rows), self.timescale.factors[self.response])
        source.refuse(rows & ~np.isfinite(self._time), self.response, "is not the time of a reading. Enter one.")
        source.refuse(rows & (self._time < 0), self.response, "is a negative time. Count from the start of the test.")
        if self.definition.path == "log":
            cause = (
                f"is a time at which path='log' has no value. Leave those rows out with where=\"{self.response} > 0\"."
            )
            source.refuse(rows & (self._time == 0), self.response, cause)
        return rows

    def _read_counts(self, rows: Array) -> Array:
        """How many equal readings each of `rows` stands for, and 1 for any other row."""
        if (column := self.roles.get("count")) is None:
            return np.ones(len(self.source), dtype=int)
        count = np.where(rows, self.source.whole_numbers(column, rows), 1)
        require_within("rows", count.sum(), f"Does column {column!r} count readings? If not, give count=False.")
        return count.astype(int)

    def _known_start(self, rows: Array) -> float | None:
        first = rows & (self._time == 0)
        values = np.unique([self._lower[first], self._upper[first]])
        self.infers_start = self.definition.start is None and self.count[first].sum() > 1 and len(values) == 1
        return float(values[0]) if self.infers_start else self.definition.start

    def _require_in_domain(self, rows: Array) -> None:
        own = self.definition
        if self.h is IDENTITY:
            return
        needs = f"has no {in_symbols(own.transform)}: transform={own.transform!r} takes values above 0."
        cause = f"{needs} If it is below a limit of detection, enter that, as in <0.5."
        self.source.refuse(rows & (self._upper <= 0), self.value_column, cause)
        self.source.refuse(rows & (self._lower <= 0) & (self._upper == np.inf), self.value_column, needs)
        zero_has_value = not isinstance(own.transform, str | None) and own.transform > 0
        for name, value in (("threshold", own.threshold), ("start", self.start)):
            if value is not None and (value < 0 or (value == 0 and not zero_has_value)):
                raise DataError(f"The {name}, {value:g}, {needs}", "Leave out transform=, or shift the values.")

    def _read_units(self, rows: Array) -> Array:
        """The unit of each row, and their labels. In a destructive test each row has its own."""
        source, column = self.source, self.unit_column
        if column is None:
            self.units: tuple[str, ...] = ()
            return np.arange(len(source))
        self.units = labels_in([(source, column, rows)])
        require_within("units with readings", len(self.units), f"Does column {column!r} name units?")
        codes = codes_in(source, column, rows, self.units, "a unit")
        source.refuse(rows & (codes < 0), column, "names no unit. Fill it in.")
        return codes

    def _read_paths(self, rows: Array, unit: Array) -> Array:
        """The stress history of each of `rows`. No stress has acted at time 0, so a reading then needs none.

        It takes that of its unit. An unaged specimen keeps the stress that it states, if all state one.
        """
        aged = rows & (self._time > 0)
        unaged = rows & ~np.isin(unit, unit[aged])
        path = np.zeros(len(self.source), dtype=int)
        try:
            self.predicted = aged | unaged
            path[self.predicted] = self._read_conditions(self.predicted)
        except DataError:  # it comes again if an aged row is the cause
            self.predicted = aged
            path[aged] = self._read_conditions(aged)
            path[unaged] = np.lexsort([*self.paths.constant.T, self.paths.profile])[0]
        self.unplaced = unaged & ~self.predicted
        of_unit, initial = np.zeros(unit.max() + 1, dtype=int), rows & ~aged & ~unaged
        of_unit[unit[aged]] = path[aged]
        path[initial] = of_unit[unit[initial]]
        return path

    def _turned(self, unit: Array, path: Array) -> tuple[Gauge, Readings]:
        """The readings on the scale of h, turned so that they drift upwards."""
        h, time, lower, upper = self.h, self._time[self.row], self._lower[self.row], self._upper[self.row]
        with quiet():
            log_slope = np.where(lower == upper, -np.log(h.slope(lower)), 0.0)
            lower = np.where(lower <= h.low, -np.inf, h.forward(lower))
            upper = np.where(upper == np.inf, np.inf, h.forward(upper))
            value, threshold = typical(lower, upper), h.forward(np.float64(self.definition.threshold))
        self._refuse(~(np.abs(value) < 1e100), self.value_column, "is too large or too small to fit. Change its unit.")
        origin = np.median(value[time == time.min()]) if self.start is None else h.forward(np.float64(self.start))
        self.direction = direction = self._direction(int(np.sign(threshold - origin)))
        spread = value.std() or abs(threshold - origin) or 1.0
        gauge = Gauge(*map(np.array, (float(direction), direction * threshold, direction * origin, spread)))
        if direction < 0:
            lower, upper = -upper, -lower
        return gauge, Readings(unit, time, lower, upper, path, log_slope)

    def _direction(self, side: int) -> int:
        """As given, or else the threshold's `side` of the earliest readings, which `signs.direction` then checks."""
        given, threshold = self.definition.direction, f"The threshold, {self.definition.threshold:g},"
        if self.start is not None and not side:
            raise DataError(f"{threshold} equals the start.", "Give the value at which a unit has failed.")
        if given is None and not side:
            cause = f"{threshold} equals the median of the earliest readings, so it shows no direction of drift."
            raise DataError(cause, "Give direction='up' or direction='down'.")
        if given is not None and self.start is not None and DIRECTIONS[given] != side:
            cause = f"{threshold} is not {given} from the start, {self.start:g}, so every unit has failed when new."
            raise DataError(cause, "Correct direction= or threshold=.")
        return side if given is None else DIRECTIONS[given]

    def _drift(self, readings: Readings) -> Drift:
        own, known = self.definition, self.start is not None
        if self.unit_column is None:
            return Drift(own.path, level="specimen", known_start=known)
        random = own.random
        if random is None:
            random = ["rate"] if known or own.path == "log" or own.process else ["rate", "start"]
        if "start" in random and known:
            why = "every reading at time 0 is" if self.infers_start else "start= says"
            raise DataError(f"The start cannot vary by unit: {why} {self.start:g}.", "Take 'start' out of random=.")
        if (random or own.process) and len(readings) == readings.units:
            raise DataError(
                f"Each unit in column {self.unit_column!r} has one reading, which cannot tell how units differ from "
                "the noise of a reading.",
                "Leave out unit=, random= and process=, to fit it as a destructive test.",
            )
        if random and readings.units < 2:
            cause = f"Column {self.unit_column!r} has one unit, so units cannot be seen to differ."
            raise DataError(cause, "Give random=[].")
        level = next((name for name in random if name != "rate"), None)
        return Drift(own.path, "rate" in random, level, own.process, known)

    def _refuse(self, bad: Array, column: Any, cause: str) -> None:
        """`bad` is for each reading."""
        self.source.refuse(np.isin(np.arange(len(self.source)), self.row[bad]), column, cause)

    def _require_possible(self, drift: Drift, gauge: Gauge, readings: Readings) -> None:
        cause = (
            "has another stress here than in its earlier reading. Describe changing stress in profiles= or, if these "
            "are different units, give each a name of its own."
        )
        self._refuse(readings.later & (np.diff(readings.path, prepend=0) != 0), self.unit_column, cause)
        if drift.process is None:
            return
        process, value = f"process={drift.process!r}", self.value_column
        if self.start is None:
            raise DataError(f"{process} needs a known start.", "Give start=, or subtract each unit's first reading.")
        self._refuse(~readings.exact, value, f"is censored, and {process} takes exact readings. Leave out process=.")
        self._refuse(readings.time == 0, value, f"is not the start, {self.start:g}, at which {process} begins.")
        cause = f"is a repeated time for its unit, and {process} has one value at a time. Keep one, or their mean."
        self._refuse(readings.later & (np.diff(readings.time, prepend=0) == 0), self.response, cause)
        if drift.process == "gamma":
            before = np.where(readings.later, np.roll(readings.lower, 1), gauge.origin)
            cause = f"is a flat or backward step, which {process} cannot take. Use 'wiener', or leave out process=."
            self._refuse(readings.lower <= before, value, cause)

    def _bind(self, drift: Drift, gauge: Gauge, readings: Readings, stated: Collection[str]) -> None:
        own, last = self.definition, readings.last
        watched = Observations(readings.time[last], np.full(len(last), np.inf), np.ones(len(last)), readings.path[last])
        laws = [("", family_of(drift), own.formulas.mu)]
        self.stress, (plain,), self.unknown = build_modes(own, laws, self.paths, watched, stated)
        as_reported = frozenset(name for name in ("Intercept", "plateau") if name_key(name) in map(name_key, stated))
        parts = {field.name: getattr(plain, field.name) for field in fields(plain)}
        mode = DriftMode(**parts, drift=drift, gauge=gauge, transform=own.transform, as_reported=as_reported)
        if clash := set(mode.terms) & {other.name for other in mode.parameters(0) if other.role == "extra"}:
            cause = f"The term {min(clash)!r} has the name of a parameter."
            raise DataError(cause, f"Rename the column, or write I({min(clash)}).")
        life, schedule = DriftLife.of(mode, self.paths.varies), self.stress.schedule(self.paths)
        no_lives: Any = NoLives()
        self.problem = DriftProblem(
            life=life, schedule=schedule, seen=no_lives, describe=self.paths.describe_segment, readings=readings
        )
        cause = "is past the end of its profile, so the stress then is unknown. Extend the profile, or end it at inf."
        self._refuse(schedule.is_past_end(readings.path, readings.time), self.response, cause)

    @property
    def census(self) -> str:
        readings = self.problem.readings
        whose = counted(readings.units, "unit") if self.units else "as many specimens"
        censored = f" ({(~readings.exact).sum():,} censored)" if not readings.exact.all() else ""
        return f"{counted(len(readings), 'reading')}{censored} of {whose}"

    @property
    def start_note(self) -> str:
        if self.start is None:
            return ""
        why = ", since every reading at time 0 is that" if self.infers_start else ""
        number = counted(self.count[self.at_start].sum(), "reading")
        dropped = f" The {number} of it at time 0 add nothing, and are not counted."
        return f"The start is taken as known, at {self.start:g}{why}.{dropped if self.at_start.any() else ''}"

    @property
    def notes(self) -> list[str]:
        census, *rest = super().notes
        return [census, *self._meanings(), *filter(None, [self.start_note]), *rest]

    def _meanings(self) -> Iterator[str]:
        """What the sheet is taken to mean, whether the user said so or not."""
        way = "rises" if self.direction > 0 else "falls"
        yield f"A unit fails when its value {way} to {self.definition.threshold:g}."
        for column in self.flag_columns.values():
            above, below = (np.isinf(bound[self.row]).sum() for bound in (self._upper, self._lower))
            yield f"By column {column!r}, {above:,} true values lie above their readings and {below:,} below."
        if "count" in self.roles:
            yield f"Each row stands for as many equal readings as column {self.roles['count']!r} says."
        if self.unplaced.any():
            cell = describe(self.paths.condition(self.problem.readings.path[self.unplaced[self.row]][0]))
            yield f"The unaged specimens need no stress. Tables and figures show them with those at {cell}."

    @cached_property
    def readable_unused(self) -> list[Any]:
        """The unused columns that hold a number or a word in each cell, and no lists or the like."""
        found = []
        for column in self.unused_columns:
            with suppress(DataError):
                self.source.distinct(column)
                found.append(column)
        return found

    def unused_named(self, name: str) -> Any:
        """The unused column of this name, whatever its letter case or brackets; or None."""
        return next((column for column in self.unused_columns if bare(column) == name), None)

    @property
    def outcomes(self) -> tuple[list[Array], Array]:
        columns = [self._lower, self._upper, self._time, np.full(len(self.source), self.definition.threshold)]
        return [column[self.row] for column in columns], np.ones(len(self.row))

    @property
    def drift_in_words(self) -> str:
        own = self.definition
        path = {"sqrt": "square-root", "log": "logarithmic"}.get(own.path, own.path)
        scale = "" if own.transform is None else f" of {in_symbols(own.transform, split_unit(self.value_column)[0])}"
        process = f" as a {own.process.capitalize()} process" if own.process else ""
        varying = "" if own.random is None else f" (random {listed(own.random) or 'nothing'})"
        return f"{path} drift{scale}{process}{varying}"

    @property
    def effect_labels(self) -> tuple[str, ...]:
        return self.units

    @property
    def stresses_at_end(self) -> Array:
        readings = self.problem.readings
        return self.paths.stresses_at(self.problem.schedule.segment_at(readings.path, readings.time), readings.time)

    def unit_numbers(self, wanted: Any) -> Array:
        """The positions of one unit or of several, by their labels."""
        asked = Source(pd.DataFrame({"unit": pd.Series(np.ravel(np.array(wanted, dtype=object)))}), "units asked for")
        codes = codes_in(asked, "unit", asked.everywhere, self.units, "a unit that was tested")
        if not len(codes) or (codes < 0).any():
            raise DataError(f"unit takes a tested unit or a list of them, such as {listed(self.units[:3])}.")
        return codes
