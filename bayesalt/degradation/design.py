"""A degradation test before it is run: its units, their stresses, and the times at which each is to be read."""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.base.sizes import require_within
from bayesalt.data.columns import Columns
from bayesalt.data.responses import NO_UNITS
from bayesalt.data.selection import selected
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import codes_in, labels_in
from bayesalt.degradation.definition import DIRECTIONS, DriftDefinition
from bayesalt.degradation.flags import FLAG_ROLES, flags_for
from bayesalt.degradation.problem import DriftProblem
from bayesalt.degradation.readings import Readings
from bayesalt.degradation.shapes import Drift, in_symbols, transform_link
from bayesalt.degradation.structure import PARAMETER_NAMES, DriftLife, DriftMode, ReadingScale, crossing_family
from bayesalt.formulas.parsing import name_key
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import IDENTITY
from bayesalt.sheets.source import Source
from bayesalt.sheets.timescale import converted
from bayesalt.sheets.units import split_unit

_WIDE = "If the sheet has a column for each readout time, read it with ba.reshape.readings."
_TAKEN = {*PARAMETER_NAMES, "process_sigma", "value", "reading", "unit", "rate_z"}  # in the PyMC model


class DriftDesign(StressTest):
    """A table with a row for each reading. `response` is the column of times, and `value_column` that of the values.

    A row with a count is that many readings, so `row` may name it more than once. `stated` holds the names of
    parameters that the user gives a prior.
    """

    definition: DriftDefinition
    problem: DriftProblem

    def __init__(
        self,
        definition: DriftDefinition,
        table: pd.DataFrame,
        profiles: pd.DataFrame | None = None,
        stated: Collection[str] = (),
    ) -> None:
        super().__init__(definition, table, profiles)
        self.h, self.start, self.infers_start = transform_link(definition.transform), definition.start, False
        self.columns = self._find_columns()
        rows = self._read_rows(selected(self.source, definition.where))
        self._read_times(rows)
        self.at_start = self._at_known_start(rows)  # these tell nothing, and are left out of the problem
        rows = rows & ~self.at_start
        if not (self._time[rows] > 0).any():
            raise DataError("No reading was taken after time 0, so there is no drift to fit.")
        self._require_in_domain(rows)
        unit = self._read_units(rows)
        path = self._read_paths(rows, unit)
        each = np.repeat(np.flatnonzero(rows), self.count[rows])
        self.row = each[np.lexsort([self._time[each], unit[each]])]
        scale, readings = self._readings(unit[self.row] if self.units else np.arange(len(each)), path[self.row])
        drift = self._drift(readings)
        self._require_possible(drift, scale, readings)
        self.problem = self._bind(drift, scale, readings, stated)

    def _find_columns(self) -> Columns:
        source, definition = self.source, self.definition
        try:
            self.value_column = self._find_values()
            time = source.require(definition.time, " for time=")
        except DataError as error:
            raise DataError(error.cause, f"{error.remedy} {_WIDE}") from None
        self.unit_column = source.require(definition.unit, " for unit=") if isinstance(definition.unit, str) else None
        given = {role: name for role in (*FLAG_ROLES, "count") if (name := getattr(definition, role))}
        optional = {role: source.require(name, f" for {role}=") for role, name in given.items()}
        self.flag_columns = {role: column for role, column in optional.items() if role in FLAG_ROLES}
        stresses = [source.find(name) for name in definition.formulas.columns]
        parts = [self.value_column, time, self.unit_column, *optional.values()]
        for column in filter(None, parts):
            if [*parts, *stresses].count(column) > 1:
                cause = f"Column {column!r} is more than one of the value, time, unit, flag, count and a stress."
                raise DataError(cause, "Give each a column of its own. The formula's terms are the stresses alone.")
        if definition.count is None and (column := self._count_by_name()) not in (None, *parts, *stresses):
            optional["count"] = column
        if clash := [name for name in definition.unknowns or () if name in source.table.columns or name in _TAKEN]:
            raise DataError(f"unknowns= names {clash[0]!r}, which is a column or a parameter.", "Choose another name.")
        roles = {"time": time} | ({"unit": self.unit_column} if self.unit_column else {}) | optional
        if isinstance(definition.profile, str):
            roles["profile"] = source.require(definition.profile, " for profile=")
        elif definition.profile is None and (column := source.find("profile")) not in (None, *parts, *stresses):
            roles["profile"] = column
        return Columns(time, None, None, stresses, roles, self.value_column)

    def _find_values(self) -> Any:
        """The column of values. A plan has none yet, so this is the name that its results will have."""
        return self.definition.formulas.mu.response

    def _count_by_name(self) -> Any:
        """The column called 'count', if it is to be taken as the count. In a plan it can be nothing else."""
        return self.source.find("count")

    def _read_rows(self, passes: Array) -> Array:
        """Which of the rows that pass the filter are readings."""
        self.count = self._read_counts(passes)
        return self._record_left_out(passes, passes & (self.count > 0))

    def _record_left_out(self, passes: Array, rows: Array) -> Array:
        """Record in `left_out` why each row outside `rows` is not fitted, and return `rows`."""
        reasons = {
            "its value is blank": passes & (self.count > 0) & ~rows,
            NO_UNITS: passes & (self.count == 0),
            f"it fails the filter {self.definition.where!r}": ~passes,
        }
        self.left_out = {reason: which for reason, which in reasons.items() if which.any()}
        self.require_rows(rows)
        return rows

    def _read_times(self, rows: Array) -> None:
        source = self.source
        self._time = converted(source.numbers(self.response, rows), self.timescale.factors[self.response])
        source.refuse(rows & ~np.isfinite(self._time), self.response, "is not the time of a reading. Enter one.")
        source.refuse(rows & (self._time < 0), self.response, "is a negative time. Count from the start of the test.")
        if self.definition.path == "log":
            cause = (
                f"is a time at which path='log' has no value. Leave those rows out with where=\"{self.response} > 0\"."
            )
            source.refuse(rows & (self._time == 0), self.response, cause)

    def _read_counts(self, rows: Array) -> Array:
        """How many equal readings each of `rows` stands for, and 1 for any other row."""
        if (column := self.roles.get("count")) is None:
            return np.ones(len(self.source), dtype=int)
        count = np.where(rows, self.source.whole_numbers(column, rows), 1)
        require_within("rows", count.sum(), f"Does column {column!r} count readings? If not, give count=False.")
        return count.astype(int)

    def _at_known_start(self, rows: Array) -> Array:
        """The rows at time 0 that only repeat a known start."""
        return rows & (self._time == 0) & (self.start is not None)

    def _require_in_domain(self, rows: Array) -> None:
        """Refuse a threshold or a start that the transform cannot take."""
        definition = self.definition
        if self.h is IDENTITY:
            return
        zero_has_value = not isinstance(definition.transform, str | None) and definition.transform > 0
        for name, value in (("threshold", definition.threshold), ("start", self.start)):
            if value is not None and (value < 0 or (value == 0 and not zero_has_value)):
                raise DataError(
                    f"The {name}, {value:g}, {self._needs_positive}", "Leave out transform=, or shift the values."
                )

    @property
    def _needs_positive(self) -> str:
        transform = self.definition.transform
        return f"has no {in_symbols(transform)}: transform={transform!r} takes values above 0."

    def _read_units(self, rows: Array) -> Array:
        """Set the labels of the `units`, and return each row's unit. In a destructive test each row is its own."""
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
        """The path of stress of each of `rows`.

        No stress has acted at time 0, so a reading then needs none, and takes its unit's. Specimens that were never
        aged keep the stresses that they state, if all state some. Otherwise they are `unplaced`, and shown with the
        first cell.
        """
        aged = rows & (self._time > 0)
        unaged = rows & ~np.isin(unit, unit[aged])
        path = np.zeros(len(self.source), dtype=int)
        try:
            self.predicted = aged | unaged
            path[self.predicted] = self.read_conditions(self.predicted)
        except DataError:  # it comes again if an aged row is the cause
            self.predicted = aged
            path[aged] = self.read_conditions(aged)
            path[unaged] = np.lexsort([*self.paths.constant.T, self.paths.profile])[0]
        self.unplaced = unaged & ~self.predicted
        path_by_unit, initial = np.zeros(unit.max() + 1, dtype=int), rows & ~aged & ~unaged
        path_by_unit[unit[aged]] = path[aged]
        path[initial] = path_by_unit[unit[initial]]
        return path

    def _readings(self, unit: Array, path: Array) -> tuple[ReadingScale, Readings]:
        """Readings with no values yet. The distance from the start to the threshold gives them their scale."""
        with quiet():
            threshold = self.h.forward(np.float64(self.definition.threshold))
            origin = threshold if self.start is None else self.h.forward(np.float64(self.start))
        unread = np.full(len(unit), np.nan)
        readings = Readings(unit, self._time[self.row], unread, unread, path, np.zeros(len(unit)))
        return self._reading_scale(threshold, origin, 0.0), readings

    def _reading_scale(self, threshold: float, origin: float, spread: float) -> ReadingScale:
        """Set the `direction`, and return the scale. A `spread` of 0 is replaced by the distance to the threshold."""
        self.direction = direction = self._direction(int(np.sign(threshold - origin)))
        spread = spread or abs(threshold - origin) or 1.0
        return ReadingScale(*map(np.array, (float(direction), direction * threshold, direction * origin, spread)))

    def _direction(self, side: int) -> int:
        """1 for up and -1 for down: as given, or else the threshold's `side` of the earliest readings."""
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
        """The curve, the random effects and the process, with the default effects where random= is not given."""
        definition, known = self.definition, self.start is not None
        if self.unit_column is None:
            return Drift(definition.path, level="specimen", known_start=known)
        random = definition.random
        if random is None:
            random = ["rate"] if known or definition.path == "log" or definition.process else ["rate", "start"]
        if "start" in random and known:
            why = "every reading at time 0 is" if self.infers_start else "start= says"
            raise DataError(f"The start cannot vary by unit: {why} {self.start:g}.", "Take 'start' out of random=.")
        if (random or definition.process) and len(readings) == readings.units:
            raise DataError(
                f"Each unit in column {self.unit_column!r} has one reading, which cannot tell how units differ from "
                "the noise of a reading.",
                "Leave out unit=, random= and process=, to fit it as a destructive test.",
            )
        if random and readings.units < 2:
            cause = f"Column {self.unit_column!r} has one unit, so units cannot be seen to differ."
            raise DataError(cause, "Give random=[].")
        level = next((name for name in random if name != "rate"), None)
        return Drift(definition.path, "rate" in random, level, definition.process, known)

    def _refuse(self, bad: Array, column: Any, cause: str) -> None:
        """Refuse the table's row of the first reading that is `bad`."""
        self.source.refuse(np.isin(np.arange(len(self.source)), self.row[bad]), column, cause)

    def _require_possible(self, drift: Drift, scale: ReadingScale, readings: Readings) -> None:
        """Refuse readings that this kind of drift cannot give."""
        cause = (
            "has another stress here than in its earlier reading. Describe changing stress in profiles= or, if these "
            "are different units, give each a name of its own."
        )
        self._refuse(readings.later & (np.diff(readings.path, prepend=0) != 0), self.unit_column, cause)
        if drift.process is None:
            return
        process = f"process={drift.process!r}"
        if self.start is None:
            raise DataError(f"{process} needs a known start.", "Give start=, or subtract each unit's first reading.")
        cause = f"is a repeated time for its unit, and {process} has one value at a time. Keep one, or their mean."
        self._refuse(readings.later & (np.diff(readings.time, prepend=0) == 0), self.response, cause)

    def _bind(self, drift: Drift, scale: ReadingScale, readings: Readings, stated: Collection[str]) -> DriftProblem:
        definition = self.definition
        units = np.bincount(readings.path[readings.last], minlength=len(self.paths)) * 1.0
        plain_life, schedule = self.bind_life([("", crossing_family(drift), definition.formulas.mu)], units, stated)
        plain = plain_life.mode
        as_reported = frozenset(name for name in ("Intercept", "plateau") if name_key(name) in map(name_key, stated))
        parts = {field.name: getattr(plain, field.name) for field in fields(plain)}
        mode = DriftMode(
            **parts, drift=drift, reading_scale=scale, transform=definition.transform, as_reported=as_reported
        )
        if clash := set(mode.terms) & {other.name for other in mode.parameters(0) if other.role == "extra"}:
            cause = f"The term {min(clash)!r} has the name of a parameter."
            raise DataError(cause, f"Rename the column, or write I({min(clash)}).")
        cause = "is past the end of its profile, so the stress then is unknown. Extend the profile, or end it at inf."
        self._refuse(schedule.is_past_end(readings.path, readings.time), self.response, cause)
        life = DriftLife.from_mode(mode, self.paths.varies)
        return DriftProblem(life=life, schedule=schedule, describe=self.paths.describe_segment, readings=readings)

    @property
    def kind_in_words(self) -> str:
        definition = self.definition
        curve = {"sqrt": "square-root", "log": "logarithmic"}.get(definition.path, definition.path)
        scale = (
            ""
            if definition.transform is None
            else f" of {in_symbols(definition.transform, split_unit(self.value_column)[0])}"
        )
        process = f" as a {definition.process.capitalize()} process" if definition.process else ""
        varying = "" if definition.random is None else f" (random {listed(definition.random) or 'nothing'})"
        return f"{curve} drift{scale}{process}{varying}"

    @property
    def effect_labels(self) -> tuple[str, ...]:
        """The labels of the units."""
        return self.units

    def unit_numbers(self, wanted: Any) -> Array:
        """The positions of one unit or of several, by their labels."""
        asked = Source(pd.DataFrame({"unit": pd.Series(np.ravel(np.array(wanted, dtype=object)))}), "units asked for")
        codes = codes_in(asked, "unit", asked.everywhere, self.units, "a unit that was tested")
        if not len(codes) or (codes < 0).any():
            raise DataError(f"unit takes a tested unit or a list of them, such as {listed(self.units[:3])}.")
        return codes

    def as_table(self, replicate: DriftProblem) -> pd.DataFrame:
        """A row for each reading, with the columns that the model reads and the new values in them."""
        unchanged = np.repeat(np.flatnonzero(self.at_start), self.count[self.at_start])
        rows, start = np.append(self.row, unchanged), np.full(len(unchanged), self.start or 0.0)
        lower, upper = (np.append(bound, start) for bound in replicate.bounds)
        table = self.source.table.drop(columns=self.unused_columns).iloc[rows].reset_index(drop=True)
        values: Any = (
            lower
            if replicate.readings.exact.all()
            else np.array(list(map(_cell, lower.tolist(), upper.tolist())), object)
        )
        table[self.value_column], table.attrs = values, {}
        for column in self.flag_columns.values():
            table[column] = flags_for(lower, upper)
        if "count" in self.roles:
            table[self.roles["count"]] = 1
        return table.iloc[np.argsort(rows, kind="stable")].reset_index(drop=True)


def _cell(lower: float, upper: float) -> str | float:
    """A reading as a sheet writes it: a number, or bounds as in >20."""
    if lower == upper:
        return lower
    if np.isinf(upper - lower):
        return f">{lower:.12g}" if upper == np.inf else f"<{upper:.12g}"
    return f"[{lower:.12g} ; {upper:.12g}]"
