"""A table and a definition, checked and turned into a `Problem`.

Saved fits are rebuilt through this module. So it refuses only what cannot be bound; other checks of a table belong in
`signs`.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, listed
from bayesalt.data import failure_modes
from bayesalt.data.columns import ROLES, find_columns
from bayesalt.data.definition import Definition
from bayesalt.data.designs import build_modes
from bayesalt.data.lots import lot_of_each, tested_lots
from bayesalt.data.paths import read_paths
from bayesalt.data.responses import NO_UNITS, read_responses
from bayesalt.data.selection import columns_read, selected
from bayesalt.data.statuses import RIGHT, STATUS_ROLES, read_statuses
from bayesalt.data.temperatures import scales_in_headers
from bayesalt.data.tested_stresses import read_stresses
from bayesalt.data.timescale import Timescale, timescale
from bayesalt.data.variables import Variable, labels_in
from bayesalt.life.backend import Array, quiet
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Schedule
from bayesalt.life.structure import Life
from bayesalt.sheets.source import Source

_MOST_LISTED = 30  # rows or columns that a note names one by one


class LifeTest:
    """A test as its table tells it.

    `stated` holds the names of parameters that the user gives a prior. `mode_labels` names the failure modes of a
    test that is yet to be run.
    """

    def __init__(
        self,
        definition: Definition,
        table: pd.DataFrame,
        profiles: pd.DataFrame | None,
        stated: Collection[str] = (),
        mode_labels: Sequence[str] = (),
    ) -> None:
        self.definition = definition
        self.source = Source(table)
        self.profile_table = profiles
        self._find_columns()
        rows = self._read_outcomes()
        path = self._read_conditions(rows)
        mode = self._read_modes(rows, mode_labels)
        seen, self.row = self.responses.observations(rows, path, mode)  # `row` has each one's position in the table

        laws = failure_modes.laws_of_modes(self.definition, self.mode_labels)
        self.stress, modes, self.unknown = build_modes(self.definition, laws, self.paths, seen, stated)
        exposure = definition.exposure if self.paths.varies else None
        life = Life(modes, exposure, len(self.lots), definition.kind_of_population)
        fixed = {life.names.index(name): 0.0 for name in self.unknown}
        self.problem = Problem(life, self.stress.schedule(self.paths), seen, fixed, self.paths.describe_segment)
        self._require_within_profiles()

    def _find_columns(self) -> None:
        self.columns = find_columns(self.source, self.definition)
        self.response = self.columns.response
        self.lot_column = self.columns.lot
        self.mode_column = self.columns.mode
        self.roles = self.columns.roles
        self.named = self.columns.named

    @cached_property
    def timescale(self) -> Timescale:
        ages = [self.roles[role] for role in ("upper", "entry", "truncation") if role in self.roles]
        return timescale(self.source.table, [self.response, *ages], self.definition.time_unit)

    @property
    def time_unit(self) -> str:
        """Of every time that the model takes or gives. Empty if none is stated."""
        return self.timescale.unit

    def _read_outcomes(self) -> Array:
        """What became of the units of each row. Returns which rows are fitted."""
        source, where = self.source, self.definition.where
        family = self.definition.first_family
        wanted = selected(source, where)
        self.statuses = read_statuses(source, self.roles, self.mode_column, self.definition.codes, wanted)
        factors = self.timescale.factors
        self.responses = read_responses(source, self.response, self.roles, self.statuses, wanted, family, factors)
        self.left_out = dict(self.responses.left_out)
        if not wanted.all():
            self.left_out[f"it fails the filter {where!r}"] = ~wanted
        rows = ~np.any([~wanted, *self.left_out.values()], axis=0)
        if not rows.any():
            reasons = " ".join(map(self._exclusion, self.left_out))
            raise DataError(f"No row is left to fit. {reasons or 'The table is empty.'}")
        self.blank = wanted & np.isnan(self.responses.lower)
        self.timed = wanted & ~self.blank
        self.predicted = self.blank if self.blank.any() else rows
        return rows

    def _read_conditions(self, rows: Array) -> Array:
        """The stresses, profiles and lots. Returns the path of each fitted row."""
        if self.definition.scales is None:
            tables = [self.source] if self.profile_table is None else [Source(self.profile_table), self.source]
            scales = scales_in_headers(self.definition.formulas.factors, tables)
            self.definition = replace(self.definition, scales=scales)
        self.variables, self.profiles, profile = read_stresses(
            self.source, rows, self.columns, self.definition.formulas, self.profile_table, self.timescale
        )
        self.lots = tested_lots(self.source, self.lot_column, rows)
        lot = lot_of_each(self.source, self.lot_column, rows, self.lots, blank=False)
        self.paths, path = read_paths(self.source, rows, self.variables, self.profiles, profile, lot)
        return path

    def _read_modes(self, rows: Array, given: Sequence[str]) -> Array | None:
        source, column, axis = self.source, self.mode_column, self.definition.first_family.axis
        failed = rows & (self.responses.upper < np.inf)
        self.mode_labels = tuple(given) or failure_modes.modes_seen(source, column, failed)
        return failure_modes.mode_of_each(source, column, rows, self.mode_labels, self.responses, axis)

    def _require_within_profiles(self) -> None:
        seen, schedule = self.problem.seen, self.problem.schedule
        if schedule.end is None:
            return
        last = np.where(seen.truncated_at < np.inf, seen.truncated_at, seen.last_seen)
        if (late := schedule.is_past_end(seen.path, last)).any():
            k = int(late.argmax())
            end = schedule.horizon[seen.path[k]]
            what = "time" if last[k] == seen.last_seen[k] else "truncation age"
            raise DataError(
                f"{self.source.row(self.row[k])}: the {what} {last[k]:g} is past the end of profile "
                f"{self.paths.condition(seen.path[k])['profile']!r}, at {end:g}, so the stress then is unknown.",
                "Extend the profile's last segment, or end it at inf.",
            )

    def lot_column_in(self, source: Source) -> Any:
        """The column that names lots in a table of conditions, as the data spell it or as `groups=` does; or None."""
        return source.find(self.lot_column, self.definition.groups)

    def condition_columns(self, source: Source) -> list[Any]:
        """The columns of a table of conditions that give a stress or the lot, under any of their names."""
        names = [name for variable in self.variables for name in (variable.name, variable.header)]
        found = map(source.find, [*names, self.lot_column, self.definition.groups])
        return list(dict.fromkeys(column for column in found if column is not None))

    @property
    def notes(self) -> list[str]:
        """How the table was read: its units and failures, the columns used and not used, and any rows left out."""
        roles = listed(f"{role}={column!r}" for role, column in self.roles.items()) or "none"
        notes = [f"{self.census}. Columns used besides the formula's: {roles}."]
        filtered = [] if self.definition.where is None else columns_read(self.source, self.definition.where)
        if unused := [column for column in self.unused_columns if column not in filtered]:
            notes.append(f"Columns not used: {listed(map(repr, unused), _MOST_LISTED)}.")
        if self.mode_column and self.statuses.column == self.mode_column:
            words = labels_in([(self.source, self.mode_column, self.statuses.kind == RIGHT)])
            if words:
                notes.append(f"In column {self.mode_column!r}, survivors are marked by {listed(map(repr, words))}.")
        notes += self.source.table.attrs.get("notes", ())
        notes += [*self.timescale.notes, *(self.profiles.notes if self.profiles else ())]
        scales = self.definition.scales or {}
        notes += [f"{own.name} is in {own.unit}, as its header says." for own in self.variables if own.name in scales]
        return notes + self.exclusions

    @property
    def exclusions(self) -> list[str]:
        """The rows that are not fitted, and why."""
        return [self._exclusion(reason) for reason in self.left_out if reason != NO_UNITS]

    @property
    def census(self) -> str:
        seen = self.problem.seen
        totals = f"{counted(seen.units, 'unit')}, {counted(seen.failures, 'failure')}"
        kinds = {"right-censored": seen.right, "left-censored": seen.left, "interval-censored": seen.interval}
        censored = [f"{seen.count @ rows:,.0f} {kind}" for kind, rows in kinds.items() if rows.any()]
        return f"{totals} ({listed(censored)})" if censored else totals

    def _exclusion(self, reason: str) -> str:
        rows = self.source.row_numbers[self.left_out[reason]]
        subject = "Row" if len(rows) == 1 else "Each of the rows"
        return f"{subject} {listed(rows, _MOST_LISTED)} is not fitted: {reason}."

    @property
    def unused_columns(self) -> list[Any]:
        """Those that the model does not read. The row filter may."""
        used = {*self.named, *self.roles.values()}
        return [column for column in self.source.table.columns if column not in used]

    def declines(self, role: str) -> bool:
        """Has the user confirmed that no column plays this role?"""
        return role in ROLES and getattr(self.definition, role) is False

    @property
    def lacks_status(self) -> bool:
        """Is it neither said which units failed, nor confirmed that no column says so? Truncated units all failed."""
        is_said = self.statuses.column is not None or "truncation" in self.roles
        return not is_said and not any(map(self.declines, STATUS_ROLES))

    @property
    def outcomes(self) -> tuple[list[Array], Array]:
        """Columns that say what was seen, which models must share to be compared; and the units in each row."""
        seen = self.problem.seen
        mode = np.zeros_like(seen.path) if seen.mode is None else seen.mode
        return [seen.lower, seen.upper, seen.entered, seen.truncated_at, mode], seen.count

    @property
    def drift_in_words(self) -> str:
        """How the readings drift, in a test that has any."""
        return ""

    @property
    def effect_labels(self) -> tuple[str, ...]:
        """Of whatever has a random effect."""
        return self.lots

    @property
    def stresses_at_end(self) -> Array:
        """For each observation, the stresses under which its units failed or left."""
        seen = self.problem.seen
        return self.paths.stresses_at(self.problem.schedule.segment_at(seen.path, seen.typical), seen.typical)

    @property
    def last_watched(self) -> Array:
        """For each path, the latest time at which any of its units was seen."""
        latest = np.full(len(self.paths), -np.inf)
        np.maximum.at(latest, *self.problem.followed)
        return latest

    def median_lives(self, theta: Array, stresses: Array, mode: int | None = None) -> Array:
        """The median life at each row of constant stresses, of the units that can fail; with `mode`, by that alone."""
        with quiet():
            schedule = Schedule(self.stress.axis, self.stress.terms(stresses))
            return Lifetimes(self.problem.life, theta, schedule, mode).median(np.arange(len(stresses)))

    def tested_range(self, variable: Variable) -> tuple[float, float]:
        """The lowest and the highest value of a stress that any unit met."""
        tested = self.stresses_tested[..., self.variables.index(variable)]
        return float(tested.min()), float(tested.max())

    def coefficients_of(self, variable: Variable) -> set[int]:
        """The entries of theta that are coefficients of a stress."""
        return {
            index
            for number, design in enumerate(self.stress.modes)
            for index, column in zip(self.problem.life.indices(number, "coef"), design.mu.columns, strict=True)
            if any(factor in variable.factors for factor, _ in column.parts)
        }

    @property
    def stresses_tested(self) -> Array:
        """For each segment that a unit reached, the stresses at its start and as far as any unit got."""
        segments = np.flatnonzero(self.problem.reached)
        last = self.paths.stresses_at(segments, self.last_watched[segments // self.problem.schedule.width])
        return np.stack([self.paths.segments[1][segments, 0], last], axis=1)
