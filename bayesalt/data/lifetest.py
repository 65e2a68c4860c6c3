"""A life test as its table tells it: `LifeDesign` before it is run, and `LifeTest` with its times to failure."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, listed, nearest
from bayesalt.base.sizes import require_within
from bayesalt.data.columns import ROLES, design_columns, find_columns
from bayesalt.data.definition import LifeDefinition, find_family
from bayesalt.data.responses import Responses, read_planned_units, read_responses
from bayesalt.data.selection import selected
from bayesalt.data.statuses import RIGHT, STATUS_ROLES, prospects, read_statuses
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import labels_in, positions_in
from bayesalt.formulas.parsing import Formula
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.families import Family
from bayesalt.life.observations import UNKNOWN_MODE
from bayesalt.sheets import cells
from bayesalt.sheets.units import state_time_unit, time_unit_of

_NOT_KNOWN = (*cells.BLANKS, "unknown", "?")  # as the mode of a failure


class LifeDesign(StressTest):
    """The units of a test and their stresses. All that is known of each life is that it outlasts the unit's entry.

    `stated` holds the names of parameters that the user gives a prior. `censoring` is how the test is stopped; by
    default every unit runs to failure. `mode_labels` names the failure modes, which no row of a design can.
    """

    definition: LifeDefinition
    problem: LifeProblem
    _default_censoring: Scheme | None = Scheme()

    def __init__(
        self,
        definition: LifeDefinition,
        table: pd.DataFrame,
        profiles: pd.DataFrame | None = None,
        stated: Collection[str] = (),
        censoring: Scheme | None = None,
        mode_labels: Sequence[str] = ("",),
    ) -> None:
        super().__init__(definition, table, profiles)
        self.lot_name, self.mode_labels = definition.groups, tuple(mode_labels)
        self.responses = self._read_responses()
        rows = self._fitted_rows()
        path = self.read_conditions(rows)
        seen, self.row = self.responses.observations(rows, path, self._read_modes(rows))
        laws = _laws_of_modes(self.definition, self.mode_labels)
        life, schedule = self.bind_life(laws, np.bincount(seen.path, seen.count, len(self.paths)), stated, seen)
        self.problem = LifeProblem(
            life=life,
            schedule=schedule,
            fixed={life.index(name): 0.0 for name in self.unknown},
            describe=self.paths.describe_segment,
            seen=seen,
            cell=self.paths.cell,
            declared_censoring=self._default_censoring if censoring is None else censoring,
        )
        self._require_within_profiles()

    def _read_responses(self) -> Responses:
        """Set `columns`, and read the bounds on each row's life and its count."""
        self.columns = design_columns(self.source, self.definition)
        axis = self.definition.first_family.axis
        responses = read_planned_units(self.source, self.roles, axis, self.timescale.factors)
        self.left_out |= responses.left_out
        return responses

    def _fitted_rows(self) -> Array:
        rows = ~np.any([~self.source.everywhere, *self.left_out.values()], axis=0)
        self.require_rows(rows)
        self.predicted = self.blank if self.blank.any() else rows
        return rows

    def _read_modes(self, rows: Array) -> Array | None:
        """The failure mode of each row of the table; None without `modes=`."""
        return np.full(len(rows), UNKNOWN_MODE) if self.mode_column else None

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

    def declines(self, role: str) -> bool:
        """Has the user confirmed that no column plays this role?"""
        return role in ROLES and getattr(self.definition, role) is False

    def require_possible_censoring(self) -> None:
        """Refuse a declared scheme that these cells could not have had."""
        scheme, seen = self.problem.declared_censoring, self.problem.seen
        if scheme is None:
            return
        if not isinstance(scheme, Scheme):
            raise DataError(f"censoring= takes a scheme such as ba.censoring.type1(1000), not {scheme!r}.")
        scheme.check(np.bincount(self.paths.cell[seen.path], seen.count).astype(int).tolist())

    def as_table(self, replicate: LifeProblem) -> pd.DataFrame:
        """A simulated test as a table, with a row and a count for each set of identical units."""
        seen, paths = replicate.seen.merged(), self.paths
        used, position = np.unique(seen.path, return_inverse=True)
        stresses = pd.DataFrame([paths.condition(path) for path in used], index=range(len(used)))
        # A scale of temperature or a unit of time that the sheet gave must come along, for the table to be read alike.
        headers = {
            stress.name: stress.header for stress in self.variables if stress.name in (self.definition.scales or ())
        }
        columns = {headers.get(name, name): column.to_numpy()[position] for name, column in stresses.items()}
        if paths.lot is not None:
            columns[self.lot_column] = np.array(self.lots)[paths.lot[seen.path]]
        columns |= {self.response: seen.time, "status": seen.kind}
        if seen.interval.any():
            columns["upper"] = np.where(seen.interval, seen.upper, np.nan)
        if seen.entry is not None:
            columns["entry"] = seen.entry
        if seen.truncation is not None:
            columns["truncation"] = np.where(np.isfinite(seen.truncation), seen.truncation, np.nan)
        if seen.mode is not None:
            columns[self.mode_column] = np.array([*(mode.label for mode in self.problem.life.modes), None])[seen.mode]
        table = pd.DataFrame(columns | {"count": seen.count.astype(int)})
        times = [name for name in (self.response, "upper", "entry", "truncation") if name in table]
        if (factor := self.timescale.factors[self.response]) != 1:
            table[times] /= factor
        unit = time_unit_of(self.source.table, self.response) if factor != 1 else self.time_unit
        if unit != time_unit_of(table, self.response):
            state_time_unit(table, times, unit)
        return table


class LifeTest(LifeDesign):
    """A design with what became of each unit."""

    compared = "times, censoring, truncation, counts or modes"
    _default_censoring = None  # it is inferred from the outcomes

    def _read_responses(self) -> Responses:
        source, where = self.source, self.definition.where
        self.columns = find_columns(source, self.definition)
        wanted = selected(source, where)
        self.statuses = read_statuses(source, self.roles, self.mode_column, self.definition.codes, wanted)
        family, factors = self.definition.first_family, self.timescale.factors
        responses = read_responses(source, self.response, self.roles, self.statuses, wanted, family, factors)
        self.left_out |= responses.left_out
        if not wanted.all():
            self.left_out[f"it fails the filter {where!r}"] = ~wanted
        self.blank = wanted & np.isnan(responses.lower)
        self.timed = wanted & ~self.blank
        return responses

    def _read_modes(self, rows: Array) -> Array | None:
        """Each row's position among the failures' modes; UNKNOWN_MODE for a survivor, or if no mode is known."""
        source, column, failed = self.source, self.mode_column, self.responses.upper < np.inf
        if not column:
            return None
        labels = labels_in([(source, column, rows & failed)])
        self.mode_labels = tuple(label for label in labels if cells.folded(label) not in _NOT_KNOWN)
        require_within("failure modes", len(self.mode_labels), f"Does column {column!r} name failure modes?")
        if len(self.mode_labels) < 2:
            raise DataError(
                f"Column {column!r} names {counted(len(self.mode_labels), 'failure mode')} among the failures.",
                "Modes compete from two on; leave out modes=.",
            )
        mode = np.maximum(positions_in(source, column, self.mode_labels), UNKNOWN_MODE)
        mode[self.responses.upper == np.inf] = UNKNOWN_MODE
        if self.definition.first_family.axis.low < 0:
            source.refuse(
                rows & (mode >= 0) & (self.responses.lower == -np.inf),
                column,
                "is the mode of a left-censored failure, which cannot be combined with a family that allows negative "
                "lives. Blank the mode, or use a family such as 'weibull'.",
            )
        return mode

    def _meanings(self) -> list[str]:
        if not self.mode_column or self.statuses.column != self.mode_column:
            return []
        words = labels_in([(self.source, self.mode_column, self.statuses.kind == RIGHT)])
        return [f"In column {self.mode_column!r}, survivors are marked by {listed(map(repr, words))}."] if words else []

    @property
    def census(self) -> str:
        seen = self.problem.seen
        totals = f"{counted(seen.units, 'unit')}, {counted(seen.failures, 'failure')}"
        kinds = {"right-censored": seen.right, "left-censored": seen.left, "interval-censored": seen.interval}
        censored = [f"{seen.count @ rows:,.0f} {kind}" for kind, rows in kinds.items() if rows.any()]
        return f"{totals} ({listed(censored)})" if censored else totals

    @property
    def lacks_status(self) -> bool:
        """Nothing says which units failed, and the user has not confirmed that all did. Right truncation says so."""
        is_said = self.statuses.column is not None or "truncation" in self.roles
        return not is_said and not any(map(self.declines, STATUS_ROLES))

    @property
    def outcomes(self) -> tuple[list[Array], Array]:
        seen = self.problem.seen
        mode = np.zeros_like(seen.path) if seen.mode is None else seen.mode
        return [seen.lower, seen.upper, seen.entered, seen.truncated_at, mode], seen.count

    @property
    def stresses_at_end(self) -> Array:
        return self._stresses_at(self.problem.seen.path, self.problem.seen.typical)


def _laws_of_modes(definition: LifeDefinition, labels: Sequence[str]) -> list[tuple[str, Family, Formula]]:
    """Each mode's label, family and formula. `labels` are the table's; a mixture has its own, which no row shows."""
    formulas, labels = definition.formulas, definition.kind_of_population.kinds or labels
    families = _for_each(definition.families, labels, "weibull")
    own_formulas = _for_each(formulas.by_mode, labels, formulas.mu)
    return list(zip(labels, map(find_family, families), own_formulas, strict=True))


def _for_each(given: Mapping[str, Any], labels: Sequence[str], default: Any) -> list[Any]:
    """What is given for each mode, or else under '' for all, or else the default."""
    known = {"", *map(cells.folded, labels)}
    if stray := [name for name in given if cells.folded(name) not in known]:
        raise DataError(f"No failure has the mode {stray[0]!r}.", nearest(stray[0], labels))
    by_label = {cells.folded(name): value for name, value in given.items()}
    return [by_label.get(cells.folded(label), given.get("", default)) for label in labels]


# Survivors that go on


def still_running(test: LifeTest) -> Array:
    """For each observation, whether its units are survivors that go on. A sheet that leaves that open is refused."""
    seen, said = test.problem.seen, prospects(test.source, test.statuses.column, test.definition.codes)
    stated = said[test.row]
    is_behind = seen.right & (seen.lower < test.last_watched[seen.path])
    # The units of a column `removed` follow the table's own rows, as a second observation of each row that has any.
    is_removed = np.zeros(len(seen), dtype=bool)
    if test.responses.removed is not None:
        is_removed[len(seen) - np.count_nonzero(test.responses.removed[np.unique(test.row)]) :] = True
    withdrawn = np.where(is_removed, is_behind, stated == "withdrawn")
    if test.paths.blend is not None:  # units in service are of all ages, and a test beside them is over unless it says
        return seen.right & ~withdrawn & (_is_in_field(test) | (stated == "running"))
    # Without stresses these are field data, whose units are of all ages because they were shipped in turn.
    is_told = not test.variables or "layout" in test.source.table.attrs or (said == "withdrawn").any()
    if not is_told and (unclear := is_behind & ~is_removed & (stated == "")).any():
        raise DataError(
            f"{test.source.row(test.row[unclear][0])}: {counted(seen.count @ unclear, 'survivor')} ran for less time "
            "than others at the same stress, and may have been withdrawn, or have started later and still be running.",
            "Give each the status 'withdrawn' or 'running', in the sheet or with codes=. A forecast also takes the "
            "units that are left as fleet=.",
        )
    return seen.right & ~withdrawn


def _is_in_field(test: LifeTest) -> Array:
    """For each observation, whether it is from a source that has units of a mission or a fleet."""
    source = test.sources[0][test.row]
    return np.isin(source, source[test.paths.profile[test.problem.seen.path] >= 0])


def not_yet_watched(test: LifeTest) -> Array:
    """The table's rows of units that have only just entered service, or will. They add nothing to a fit."""
    said = prospects(test.source, test.statuses.column, test.definition.codes)
    return test.responses.unwatched & (test.responses.count > 0) & (said != "withdrawn")
