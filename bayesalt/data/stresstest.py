"""`StressTest`: a table and a definition, bound to a `Problem`. It is what every kind of test has in common.

Saved fits are rebuilt through these classes. So they refuse only what cannot be bound; other checks of a table belong
in `signs`. The functions at the end say whether two tests hold the same data, so that their likelihoods can be
compared.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, listed
from bayesalt.data import named_shares
from bayesalt.data.columns import Columns
from bayesalt.data.definition import Definition, scales_in_headers
from bayesalt.data.designs import build_modes
from bayesalt.data.paths import read_paths, read_stresses
from bayesalt.data.profiles import read_profiles
from bayesalt.data.responses import NO_UNITS
from bayesalt.data.selection import columns_read
from bayesalt.data.variables import Variable, lot_of_each, tested_lots
from bayesalt.formulas.parsing import Formula
from bayesalt.life.backend import Array, quiet
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.families import Family
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.observations import Observations
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Schedule
from bayesalt.life.structure import Life
from bayesalt.reshape import sources
from bayesalt.sheets.source import Source
from bayesalt.sheets.timescale import Timescale, timescale
from bayesalt.sheets.units import hours_in

_NO_COINCIDENCE = 5  # failures; with fewer, two qualification runs of one size may well come out alike
_NEARLY_ALL = 0.9
_MOST_LISTED = 30  # rows or columns that a note names one by one
_AT_KNOWN_STRESS = "laboratory"  # the source of rows that name none


class StressTest(ABC):
    """Units under stress, as a table tells of them.

    A kind of test sets `columns`, reads its own outcomes, calls `read_conditions` and `bind_life`, and sets `problem`.
    """

    columns: Columns
    problem: Problem
    row: Array  # for each of the problem's observed values, its position in the table
    lot_name: str | None = None  # of the column of lots, as the user wrote it
    compared = "outcomes"  # in words, what `outcomes` holds

    def __init__(self, definition: Definition, table: pd.DataFrame, profiles: pd.DataFrame | None) -> None:
        self.definition, self.source, self.profile_table = definition, Source(table), profiles
        self.left_out: dict[str, Array] = {}  # from a reason to the rows of the table that it keeps out of the fit
        self.row = np.arange(len(table))
        self.predicted = self.source.everywhere  # the rows whose conditions `predict` takes by default
        self.blank = ~self.predicted  # the rows that have no outcome, and ask for a prediction

    @abstractmethod
    def as_table(self, replicate: Any) -> pd.DataFrame:
        """A simulated problem as a table that the same model reads."""

    def require_rows(self, rows: Array) -> None:
        """Refuse a table in which no row is to be fitted, with the reasons that `left_out` holds."""
        if not rows.any():
            reasons = " ".join(map(self._exclusion, self.left_out))
            raise DataError(f"No row is left to fit. {reasons or 'The table is empty.'}")

    def read_conditions(self, rows: Array) -> Array:
        """Read the stresses, profiles and lots of these rows of the table, and return the path of each."""
        if self.definition.scales is None:
            tables = [self.source] if self.profile_table is None else [Source(self.profile_table), self.source]
            scales = scales_in_headers(self.definition.formulas.factors, tables)
            self.definition = replace(self.definition, scales=scales)
        read = named_shares.read_named_shares if named_shares.holds_shares(self.profile_table) else read_profiles
        self.variables, self.profiles, profile = read_stresses(
            self.source, rows, self.columns, self.definition.formulas, self.profile_table, self.timescale, read
        )
        self.lots = tested_lots(self.source, self.lot_column, rows)
        lot = lot_of_each(self.source, self.lot_column, rows, self.lots, blank=False)
        paths, path = read_paths(self.source, rows, self.variables, self.profiles, profile, lot)
        self.paths = named_shares.with_shares(paths)
        return path

    def bind_life(
        self,
        laws: Sequence[tuple[str, Family, Formula]],
        units: Array,
        stated: Collection[str],
        seen: Observations | None = None,
    ) -> tuple[Life, Schedule]:
        """The life model and its schedule, from each failure mode's label, family and formula.

        Terms are centred on the `units` of each path, unless a name in `stated` has a prior that this would move.
        Those that hold a constant are standardised at the failures that were `seen`, if any.
        """
        self.stress, modes, self.unknown = build_modes(self.definition, laws, self.paths, units, stated, seen)
        exposure = self.definition.exposure if self.paths.varies else None
        life = Life(modes, exposure, len(self.lots), self.definition.kind_of_population)
        return life, life.with_missions(self.stress.schedule(self.paths), of_test=True)

    # The columns

    @property
    def response(self) -> Any:
        """The column of times."""
        return self.columns.response

    @property
    def roles(self) -> dict[str, Any]:
        """From a keyword, such as count, to the column that plays that part."""
        return self.columns.roles

    @property
    def lot_column(self) -> Any:
        return self.columns.lot

    @property
    def lot_word(self) -> str:
        """What a report calls one lot. Those with coefficients of their own are products, or whatever the user said."""
        return str(self.lot_name) if self.definition.varying else "lot"

    @property
    def mode_column(self) -> Any:
        return self.columns.mode

    @property
    def source_column(self) -> Any:
        """The column that says where each row is from, in a table that joins several; otherwise None."""
        is_joined = self.source.is_from("stack") or named_shares.holds_shares(self.profile_table)
        return self.source.find(sources.SOURCE) if is_joined else None

    @cached_property
    def sources(self) -> tuple[Array, list[str]]:
        """A code for each row of the table, and the names of the sources that the codes stand for.

        Where no column names them, each mission or fleet is one, and so are all the rows that are of none.
        """
        has_shares = named_shares.holds_shares(self.profile_table)
        if (column := self.source_column or (has_shares and self.roles.get("profile"))) in (None, False):
            return np.zeros(len(self.source), dtype=int), [_AT_KNOWN_STRESS]
        codes, names = self.source.words(column)
        return np.where(codes < 0, len(names), codes), [*names, _AT_KNOWN_STRESS]

    @property
    def unused_columns(self) -> list[Any]:
        """The columns that the model does not read, though the row filter may."""
        used = {*self.columns.named, *self.roles.values(), self.source_column}
        return [column for column in self.source.table.columns if column not in used]

    @cached_property
    def timescale(self) -> Timescale:
        """The model's unit of time, and the factor that converts each column of times to it."""
        ages = [self.roles[role] for role in ("upper", "entry", "truncation") if role in self.roles]
        return timescale(self.source.table, [self.response, *ages], self.definition.time_unit)

    @property
    def time_unit(self) -> str:
        """The unit of every time that the model takes or gives. Empty if none is stated."""
        return self.timescale.unit

    def lot_column_in(self, source: Source) -> Any:
        """The column that names lots in a table of conditions, as the data spell it or as `groups=` does; or None."""
        return source.find(self.lot_column, self.lot_name)

    def condition_columns(self, source: Source) -> list[Any]:
        """The columns of a table of conditions that give a stress or the lot, under any of their names."""
        names = [name for variable in self.variables for name in (variable.name, variable.header)]
        columns = map(source.find, [*names, self.lot_column, self.lot_name])
        return list(dict.fromkeys(column for column in columns if column is not None))

    # How the table was read

    @property
    def notes(self) -> list[str]:
        """How the table was read: its units and failures, the columns used and not used, and any rows left out."""
        roles = listed(f"{role}={column!r}" for role, column in self.roles.items()) or "none"
        notes = [f"{self.census}. Columns used besides the formula's: {roles}."]
        filtered = [] if self.definition.where is None else columns_read(self.source, self.definition.where)
        if unused := [column for column in self.unused_columns if column not in filtered]:
            notes.append(f"Columns not used: {listed(map(repr, unused), _MOST_LISTED)}.")
        notes += [*self._meanings(), *self.source.table.attrs.get("notes", ())]
        notes += [*self.timescale.notes, *(self.profiles.notes if self.profiles else ())]
        scaled = [variable for variable in self.variables if variable.name in (self.definition.scales or {})]
        notes += [f"{variable.name} is in {variable.unit}, as its header says." for variable in scaled]
        return notes + self.exclusions

    def _meanings(self) -> list[str]:
        """What the outcomes were taken to mean, where the keywords do not say it all."""
        return []

    @property
    def census(self) -> str:
        """How much was tested, in a few words."""
        return counted(self.problem.units, "unit")

    @property
    def exclusions(self) -> list[str]:
        """The rows that are not fitted, and why."""
        return [self._exclusion(reason) for reason in self.left_out if reason != NO_UNITS]

    def _exclusion(self, reason: str) -> str:
        """The rows that a layout made are not those of the user's sheet, so their units are counted instead."""
        table, which = self.source.table, self.left_out[reason]
        rows = self.source.row_numbers[which]
        if "layout" in table.attrs and "count" in self.roles:
            number = table[self.roles["count"]].to_numpy()[which].sum()
            subject = counted(number, "unit")
        else:
            number, is_run = len(rows), len(rows) > 2 and (np.diff(rows) == 1).all()
            names = f"{rows[0]} to {rows[-1]}" if is_run else listed(rows, _MOST_LISTED)
            subject = f"Row {names}" if number == 1 else f"Rows {names}"
        if number == 1:
            return f"{subject} is not fitted: {reason}."
        return f"{subject} are not fitted, each because {reason}."

    @property
    def outcomes(self) -> tuple[list[Array], Array]:
        """Columns that say what was seen, which models must share to be compared; and the units in each row.

        This default needs an entry of `watched` for each observed value.
        """
        return [self.problem.observed.values, self.problem.watched.time], self.problem.watched.units

    @property
    def kind_in_words(self) -> str:
        """What is modelled, as in "linear drift", where the name of a family of life would not say it."""
        return ""

    @property
    def effect_labels(self) -> tuple[str, ...]:
        """The labels of the lots, or of whatever else has a random effect."""
        return self.lots

    # The stresses that were tested

    @property
    def stresses_at_end(self) -> Array:
        """For each row of `outcomes`, the stresses under which its units failed or left; NaN for one not recorded."""
        path, time, _ = self.problem.watched
        return self._stresses_at(path, time)

    def _stresses_at(self, path: Array, time: Array) -> Array:
        stresses = self.paths.stresses_at(self.problem.schedule.segment_at(path, time), time)
        if self.paths.blend is None:
            return stresses
        differs = np.ptp(self.paths.middle.reshape(len(self.paths), self.paths.width, -1), axis=1) > 0
        return np.where(differs[path], np.nan, stresses)

    @property
    def last_watched(self) -> Array:
        """For each path, the latest time at which any of its units was seen."""
        latest = np.full(len(self.paths), -np.inf)
        path, time, _ = self.problem.watched
        np.maximum.at(latest, path, time)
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


# Comparing tests


def _census(test: StressTest, stresses: Sequence[str]) -> pd.Series:
    """The units with each outcome at each value of these stresses, whatever the order of the rows."""
    (columns, count), position = test.outcomes, {variable.name: k for k, variable in enumerate(test.variables)}
    if stresses:
        columns += list(test.stresses_at_end[:, [position[name] for name in stresses]].T)
    return pd.Series(count).groupby([np.asarray(column, dtype=float) for column in columns], dropna=False).sum()


def _differ(first: StressTest, second: StressTest, stresses: Sequence[str] = ()) -> bool:
    return not _census(first, stresses).equals(_census(second, stresses))


def share_units(first: StressTest, second: StressTest) -> bool:
    """Do two tests count the same outcomes of the same units? Those of two failure modes are not the same."""
    if type(first) is not type(second):
        return False
    one, other = first.source.table, second.source.table
    if one.shape == other.shape and one.attrs.get("file") == other.attrs.get("file") and one.equals(other):
        _, here, there = np.intersect1d(first.row, second.row, return_indices=True)
        both = zip(first.outcomes[0][:2], second.outcomes[0][:2], strict=True)  # whatever the threshold or the modes
        if len(here) and all(np.array_equal(ours[here], theirs[there], equal_nan=True) for ours, theirs in both):
            return True
    fewer, more = sorted([_exact_outcomes(first), _exact_outcomes(second)], key=len)
    if len(fewer) >= _NO_COINCIDENCE and np.isin(fewer, more).mean() > _NEARLY_ALL:
        return True
    sizes = [(test.problem.units, test.problem.evidence) for test in (first, second)]
    return sizes[0] == sizes[1] and first.problem.evidence >= _NO_COINCIDENCE and not _differ(first, second)


@kept_with_first
def _exact_outcomes(test: StressTest) -> Array:
    """The exact failure times, in hours if they convert, or the readings; none if they are so coarse as to tie."""
    (lower, upper, *_), _ = test.outcomes
    hours = hours_in(test.time_unit) if isinstance(test.problem, LifeProblem) else None
    exact = (lower[lower == upper] * (hours or 1.0)).astype(np.float32)  # which rounds off a conversion's error
    return distinct if len(distinct := np.unique(exact)) > _NEARLY_ALL * len(exact) else exact[:0]


def require_same_outcomes(tests: Mapping[str, StressTest]) -> None:
    """Refuse tests whose outcomes differ. They are keyed by the labels of their fits."""
    first, *others = tests
    for label in others:
        if _differ(tests[first], tests[label]):
            raise DataError(
                f"{label!r} and {first!r} are fits of different data (their {tests[label].compared} differ), so their "
                "likelihoods cannot be compared.",
                "Fit each model to the same rows.",
            )


def require_same_stresses(tests: Mapping[str, StressTest]) -> None:
    """Refuse tests that differ in a stress that they share, since one value in `at=` must mean the same to each."""
    for (first, one), (second, other) in combinations(tests.items(), 2):
        if one.source.table is other.source.table and one.profile_table is other.profile_table:
            continue
        shared = sorted({variable.name for variable in one.variables} & {variable.name for variable in other.variables})
        if _differ(one, other, shared):
            raise DataError(
                f"{second!r} and {first!r} are fits of different data: their values of {listed(shared)} differ.",
                "Fit each model to the same table, and change a unit within the formula.",
            )
