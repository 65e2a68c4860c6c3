"""A table and a definition, checked and turned into a `Problem`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.data.columns import ROLES, find_columns
from bayesalt.data.definition import Definition, find_family
from bayesalt.data.modes import build_modes
from bayesalt.data.paths import read_paths
from bayesalt.data.profiles import Profiles, read_profiles
from bayesalt.data.responses import NO_UNITS, Responses, read_responses
from bayesalt.data.selection import columns_read, selected
from bayesalt.data.statuses import RIGHT, STATUS_ROLES, read_statuses
from bayesalt.data.variables import Variable, codes_in, labels_in
from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.files.source import Source
from bayesalt.life.backend import Array
from bayesalt.life.links import Link
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.problem import Problem
from bayesalt.life.structure import Life
from bayesalt.messages import counted, listed, nearest
from bayesalt.sizes import require_within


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
        self.definition, self.source, self.profile_table = definition, Source(table), profiles
        source, formulas = self.source, definition.formulas
        formula, sigma, own = formulas.mu, formulas.sigma, formulas.of_modes
        factors, names = formulas.factors, formulas.columns
        self.columns = columns = find_columns(source, definition)
        self.response, self.lot_column, self.mode_column = columns.response, columns.lot, columns.mode
        self.named, self.roles = columns.named, columns.roles

        families = definition.family if isinstance(definition.family, Mapping) else {"": definition.family}
        first = find_family(next(iter(families.values()), "weibull"))
        wanted = np.ones(len(source), dtype=bool) if definition.where is None else selected(source, definition.where)
        self.statuses = read_statuses(source, self.roles, self.mode_column, definition.codes, wanted)
        responses = read_responses(source, self.response, self.roles, self.statuses, wanted, first.axis, first.name)
        self.left_out = responses.left_out | (
            {} if wanted.all() else {f"it fails the filter {definition.where!r}": ~wanted}
        )
        rows = ~np.any([~wanted, *self.left_out.values()], axis=0)
        self.responses, self.timed = responses, wanted & ~np.isnan(responses.lower)
        self.blank = wanted & np.isnan(responses.lower)
        self.predicted = self.blank if self.blank.any() else rows
        if not rows.any():
            reasons = " ".join(map(self._exclusion, self.left_out))
            raise DataError(f"No row is left to fit. {reasons or 'The table is empty.'}")

        self.profiles, profile, self.variables = self._read_stresses(names, factors, rows)
        self.lots = self._lot_labels(rows)
        self.paths, path = read_paths(
            source, rows, self.variables, self.profiles, profile, self.lot_codes(source, rows, blank=False)
        )
        self.mode_labels = labels = tuple(mode_labels) or self._mode_labels(responses, rows)
        seen, self.row = self._observations(responses, rows, path, labels, first.axis)

        by_mode = [
            (
                label,
                find_family(self._for_mode(families, label, labels, "weibull")),
                self._for_mode(own, label, labels, formula),
            )
            for label in labels
        ]
        self.stress, modes, self.unknown = build_modes(definition, by_mode, sigma, self.paths, seen, stated)
        life = Life(modes, definition.exposure if self.paths.varies else None, len(self.lots), definition.defective)
        fixed = {life.names.index(name): 0.0 for name in self.unknown}
        self.problem = Problem(life, self.stress.schedule(self.paths), seen, fixed, self.paths.describe_segment)
        self._require_within_profiles()

    @property
    def notes(self) -> list[str]:
        """How the table was read: its units and failures, the columns used, and any rows left out."""
        seen = self.problem.seen
        kinds = {"right-censored": seen.right, "left-censored": seen.left, "interval-censored": seen.interval}
        censored = [f"{seen.count @ rows:,.0f} {kind}" for kind, rows in kinds.items() if rows.any()]
        counts = (
            f"{counted(seen.units, 'unit')}, {counted(seen.failures, 'failure')}"
            + f" ({listed(censored)})" * bool(censored)
        )
        roles = listed(f"{role}={column!r}" for role, column in self.roles.items()) or "none"
        notes = [f"{counts}. Columns used besides the formula's: {roles}."]
        filtered = [] if self.definition.where is None else columns_read(self.source, self.definition.where)
        if unused := [column for column in self.unused_columns if column not in filtered]:
            notes.append(f"Columns not used: {listed(map(repr, unused), most=30)}.")
        if self.mode_column and self.statuses.column == self.mode_column:
            words = labels_in([(self.source, self.mode_column, self.statuses.kind == RIGHT)])
            if words:
                notes.append(f"In column {self.mode_column!r}, survivors are marked by {listed(map(repr, words))}.")
        notes += self.source.table.attrs.get("notes", ())
        return notes + [self._exclusion(reason) for reason in self.left_out if reason != NO_UNITS]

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
        """Is it neither said which units failed, nor confirmed that no column says so?"""
        return self.statuses.column is None and not any(map(self.declines, STATUS_ROLES))

    def _exclusion(self, reason: str) -> str:
        rows = self.source.row_numbers[self.left_out[reason]]
        return f"{'Row' if len(rows) == 1 else 'Each of the rows'} {listed(rows, most=30)} is not fitted: {reason}."

    @property
    def stresses_at_end(self) -> Array:
        """For each observation, the stresses under which its units failed or left."""
        seen = self.problem.seen
        return self.paths.stresses_at(self.problem.schedule.segment_at(seen.path, seen.typical), seen.typical)

    @property
    def stresses_tested(self) -> Array:
        """For each segment that a unit reached, the stresses at its start and as far as any unit got."""
        seen, segments = self.problem.seen, np.flatnonzero(self.problem.reached)
        latest = np.full(len(self.paths), -np.inf)
        np.maximum.at(latest, seen.path, seen.last_seen)
        last = self.paths.stresses_at(segments, latest[segments // self.problem.schedule.width])
        return np.stack([self.paths.segments[1][segments, 0], last], axis=1)

    def _read_stresses(
        self, names: list[str], factors: list[Any], rows: Array
    ) -> tuple[Profiles | None, Array, tuple[Variable, ...]]:
        source, column = self.source, self.roles.get("profile")
        steps = None if self.profile_table is None else Source(self.profile_table, "profiles")
        if steps is None and column is not None:
            raise DataError(
                f"Column {column!r} names stress profiles, but none is given. Give profiles=, or profile=False."
            )
        plain = rows & (steps is None if column is None else source.words(column)[0] < 0)
        variables = []
        for name in names:
            places = []
            if steps is not None and (found := steps.find(name)) is not None:
                places.append((steps, found, np.ones(len(steps), dtype=bool)))
            if not places or plain.any():
                if places and source.find(name) is None:
                    source.refuse(
                        plain, column, f"names no profile. Name one, or give its constant stress in a column {name!r}."
                    )
                where = " for the formula" if steps is None else " or the profiles for the formula"
                places.append((source, source.require(name, where), plain if places else rows))
            variables.append(Variable.learn(name, factors, places))
        if steps is None:
            return None, np.full(len(source), -1, dtype=np.int8), tuple(variables)
        profiles = read_profiles(steps, variables, self.response)
        if column is not None and steps.find("profile") is not None:
            return profiles, codes_in(source, column, rows, profiles.names, "a known profile"), tuple(variables)
        if len(profiles.names) > 1 or (column is not None and len(source.words(column)[1]) > 1):
            raise DataError(
                "With several profiles, both the data and the profiles need a column 'profile' that names them."
            )
        return profiles, np.where(plain, -1, 0), tuple(variables)

    def _lot_labels(self, rows: Array) -> tuple[str, ...]:
        if not self.lot_column:
            return ()
        labels = labels_in([(self.source, self.lot_column, rows)])
        require_within("lots", len(labels), f"Does column {self.lot_column!r} name lots?")
        if len(labels) < 2:
            raise DataError(
                f"Column {self.lot_column!r} has {counted(len(labels), 'lot')}, "
                "so lots cannot be seen to differ. Leave out groups=."
            )
        return labels

    def lot_codes(self, source: Source, rows: Array, blank: bool) -> Array | None:
        """The lot of each row. Where `blank` is allowed, a row that names none gets the code of a new lot."""
        if not self.lots:
            return None
        column = source.find(str(self.lot_column))
        column = source.find(str(self.definition.groups)) if column is None else column
        codes = (
            np.full(len(source), -1)
            if column is None
            else codes_in(source, column, rows, self.lots, "a lot that was tested")
        )
        source.refuse(rows & (codes < 0) & (not blank), column, "names no lot. Fill it in.")
        return np.where(codes < 0, len(self.lots), codes)

    def _mode_labels(self, responses: Responses, rows: Array) -> tuple[str, ...]:
        if not self.mode_column:
            return ("",)
        labels = labels_in([(self.source, self.mode_column, rows & (responses.upper < np.inf))])
        labels = tuple(label for label in labels if cells.folded(label) not in (*cells.BLANKS, "unknown", "?"))
        require_within("failure modes", len(labels), f"Does column {self.mode_column!r} name failure modes?")
        if len(labels) < 2:
            raise DataError(
                f"Column {self.mode_column!r} names {counted(len(labels), 'failure mode')} among the "
                "failures. Modes compete from two on; leave out modes=."
            )
        return labels

    @staticmethod
    def _for_mode(given: Mapping[str, Any], label: str, labels: Sequence[str], default: Any) -> Any:
        known = {cells.folded(name) for name in labels} | {""}
        if stray := [name for name in given if cells.folded(name) not in known]:
            raise DataError(f"No failure has the mode {stray[0]!r}. {nearest(stray[0], labels)}")
        return {cells.folded(name): value for name, value in given.items()}.get(
            cells.folded(label), given.get("", default)
        )

    def _observations(
        self, responses: Responses, rows: Array, path: Array, labels: Sequence[str], axis: Link
    ) -> tuple[Observations, Array]:
        """The observations, and the position in the table of each.

        Units `removed` become right-censored rows at the end.
        """
        position, mode = np.flatnonzero(rows), None
        part: Any = slice(None) if len(position) == len(rows) else position
        if self.mode_column:
            mode = np.maximum(codes_in(self.source, self.mode_column, rows & False, labels, ""), UNKNOWN_MODE)
            mode[responses.upper == np.inf] = UNKNOWN_MODE
            self.source.refuse(
                rows & (mode >= 0) & (responses.lower == -np.inf) & (axis.low < 0),
                self.mode_column,
                "is the mode of a left-censored failure, which cannot be combined with a family that allows negative "
                "lives. Blank the mode, or use a family such as 'weibull'.",
            )
        entry = responses.entry if responses.entry is not None and responses.entry[part].any() else None
        truncation = responses.truncation
        if truncation is not None and np.isinf(truncation[part]).all():
            truncation = None
        columns = (None if column is None else column[part] for column in (entry, mode, truncation))
        seen = Observations(responses.lower[part], responses.upper[part], responses.count[part], path, *columns)
        if responses.removed is None:
            return seen, position
        index = np.append(np.arange(len(seen)), np.arange(len(seen)))
        both = replace(
            seen.select(index),
            lower=np.append(seen.lower, seen.time),
            upper=np.append(seen.upper, np.full(len(seen), np.inf)),
            count=np.append(seen.count, responses.removed[part]),
        )
        return both.select(both.count > 0), position[index][both.count > 0]

    def _require_within_profiles(self) -> None:
        seen, schedule = self.problem.seen, self.problem.schedule
        if schedule.end is None:
            return
        last = np.where(seen.truncated_at < np.inf, seen.truncated_at, seen.last_seen)
        horizon = schedule.horizon[seen.path]
        if (late := last > horizon * (1 + 1e-12)).any():  # the ends of repeated profiles carry rounding error
            k = int(late.argmax())
            what = "time" if last[k] == seen.last_seen[k] else "truncation age"
            raise DataError(
                f"{self.source.row(self.row[k])}: the {what} {last[k]:g} is past the end of profile "
                f"{self.paths.condition(seen.path[k])['profile']!r}, at {horizon[k]:g}, so the stress then is unknown.",
                "Extend the profile's last segment, or end it at inf.",
            )
