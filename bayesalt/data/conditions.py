"""`at=`: the conditions, profiles, mission or fleet under which a prediction is wanted."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, refuse_warning
from bayesalt.base.messages import Notice, listed, nearest
from bayesalt.base.sizes import require_within
from bayesalt.data import blending, condition_warnings, named_shares
from bayesalt.data.condition_warnings import unused_warnings
from bayesalt.data.paths import Paths, read_paths
from bayesalt.data.profiles import (
    Profiles,
    has_start_and_end,
    ramp_column,
    read_profiles,
    require_ramps_read,
    value_of_each,
)
from bayesalt.data.shares import Shares, split
from bayesalt.data.stresstest import StressTest
from bayesalt.data.use import Use
from bayesalt.data.variables import Variable, codes_in, lot_of_each
from bayesalt.life.backend import Array
from bayesalt.life.schedule import Schedule
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source

At: TypeAlias = Mapping[str, Any] | pd.DataFrame | list[Mapping[str, Any]] | None


@dataclass(frozen=True, eq=False)
class Conditions(Use):
    """The conditions that `at=` names, as one test reads them. Equal ones share a path of stress."""

    labels: pd.DataFrame  # a row for each condition asked for
    path: Array  # each condition's position in `paths` and in the schedule
    paths: Paths
    schedule: Schedule
    test: StressTest  # whose formulas the schedule holds
    warnings: Sequence[str] = ()
    lots: Sequence[Mapping[str, str]] = ()  # each tested lot, as at= names it
    # Reads the same conditions for another test; None if they are this test's own units.
    again: Callable[[StressTest], "Conditions"] | None = None
    # For a fleet: the share of each of its rows, and what reads those rows as conditions, for each path in turn.
    members: tuple[Array, Callable[[], "Conditions"]] | None = None

    @property
    def horizon(self) -> Array:
        return self.schedule.horizon[self.path]

    @property
    def varies(self) -> bool:
        return self.paths.varies

    def changes(self, position: int) -> Array:
        return self.schedule.start.reshape(self.schedule.paths, -1)[self.path[position], 1:]

    @property
    def has_new_lot(self) -> bool:
        return self.paths.lot is not None and bool((self.paths.lot == len(self.lots)).any())

    @property
    def names_a_lot(self) -> bool:
        return self.paths.lot is not None and bool((self.paths.lot < len(self.lots)).any())

    @cached_property
    def selected(self) -> Schedule:
        """The schedule with a path for each condition, in their order."""
        return self.schedule.select(self.path)

    @cached_property
    def each_path(self) -> "Conditions":
        """A condition for each path of the schedule, so that a path's number is its position."""
        count = self.schedule.paths
        return replace(self, labels=pd.DataFrame(index=range(count)), path=np.arange(count), again=None)

    @cached_property
    def fleet(self) -> "tuple[Array, Conditions] | None":
        if self.members is None:
            return None
        shares, read = self.members
        return shares, read().take((self.path[:, None] * len(shares) + np.arange(len(shares))).ravel())

    def for_test(self, test: StressTest) -> "Conditions":
        """The same conditions, under that test's formulas."""
        if test is self.test:
            return self
        if self.again is None:
            raise DataError("The conditions of one test's own units cannot be given to another model.", "Give at=.")
        if test not in self._for_others:
            self._for_others[test] = self.again(test)
        return self._for_others[test]

    @cached_property
    def _for_others(self) -> dict[StressTest, "Conditions"]:
        return {}

    def take(self, positions: Array) -> "Conditions":
        if self.is_all(positions):
            return self
        again = self.again and partial(_taken, self, positions)
        return replace(self, labels=self.labels.take(positions), path=self.path[positions], again=again)

    def condition(self, path: int) -> dict[str, Any]:
        """A path as `at=` would name it, with its lot unless that is a new one."""
        lot = self.paths.named_lot(path)
        return self.paths.condition(path) | dict(self.lots[lot] if lot is not None and lot < len(self.lots) else {})


def bound(at: Use, test: StressTest) -> Conditions:
    """The conditions that a fit or an average has read, under the formulas of one of its tests."""
    assert isinstance(at, Conditions)
    return at.for_test(test)


def _taken(conditions: Conditions, positions: Array, test: StressTest) -> Conditions:
    return conditions.for_test(test).take(positions)


def table_of(at: At) -> pd.DataFrame:
    """The rows that `at` stands for, with a dict's lists crossed."""
    if isinstance(at, pd.DataFrame):
        return at
    if isinstance(at, list) and all(isinstance(row, Mapping) for row in at):
        return pd.DataFrame(at)
    if not isinstance(at, Mapping):
        raise DataError(f"at= takes a dict such as {{'temperature': 45}}, a DataFrame or a profile table, not {at!r}.")
    names = Counter(map(cells.folded, at))
    if twice := [name for name in at if names[cells.folded(name)] > 1]:
        raise DataError(f"at= gives {listed(map(repr, twice))}, which are one name. Keep one, with a list of values.")
    try:
        choices = [list(values) if np.ndim(values) else [values] for values in at.values()]
        if has_start_and_end(at):
            return pd.DataFrame(at, index=None if any(map(np.ndim, at.values())) else [0])
    except ValueError:
        raise DataError(
            "at= takes a value or a list for each name, and a profile's lists must be equally long."
        ) from None
    require_within("predictions in one table", prod(map(len, choices)), "Ask for fewer conditions.")
    blanks = any(value is None for values in choices for value in values)  # as NaN, one would make lot 1 into 1.0
    crossed = np.indices(list(map(len, choices))).reshape(len(choices), prod(map(len, choices)))
    columns = {
        name: pd.Series(values, dtype=object if blanks else None).take(index).reset_index(drop=True)
        for name, values, index in zip(at, choices, crossed, strict=True)
    }
    return pd.DataFrame(columns, index=range(crossed.shape[1]))


def conditions(test: StressTest, at: At, shared: Sequence[Variable] = ()) -> Conditions:
    """The conditions that `at` names, with warnings of what is odd in them. With no `at`, those of the test itself.

    `shared` are the stresses of other tests that are asked at the same time. This one passes over those that it lacks.
    """
    if at is None:
        first = np.unique(test.paths.cell, return_index=True)[1]
        at = pd.DataFrame([test.paths.condition(path) for path in first], index=range(len(first)))
    return replace(_read(test, at, shared), again=partial(conditions, at=at, shared=shared))


def users_conditions(test: StressTest, at: At, shared: Sequence[Variable] = ()) -> Conditions:
    """`conditions` for an `at` that the user wrote, which is refused if a temperature seems in another scale."""
    where = conditions(test, at, shared)
    refuse_warning(where.warnings, condition_warnings.OTHER_SCALE)
    return where


def predicted_conditions(test: StressTest) -> Conditions:
    """The conditions of the rows with a blank response, or else of all the rows."""

    def read(reader: StressTest) -> Conditions:
        source = reader.source if reader.source.table.equals(test.source.table) else test.source
        rows = rows_as_conditions(reader, source, test.predicted, test.roles.get("profile"), reader.profiles)
        return replace(rows, again=read)

    return read(test)


def _read(test: StressTest, at: At, shared: Sequence[Variable]) -> Conditions:
    shares, at = split(named_shares.spelled_out(at, test.profiles))
    source = Source(table_of(at), "conditions")
    if not len(source):
        raise DataError("at= holds no condition.", "Give at least one.")
    if shares is not None:
        return _from_shares(test, shares, source, shared)
    if has_start_and_end(source.table) and not {"start", "end"} & {variable.name for variable in test.variables}:
        return _from_profile_table(test, source, shared)
    # What was typed is refused for a name that the data lack. A table may well have other columns.
    typed = not isinstance(at, pd.DataFrame)
    unused = _unused(test, source, shared, ["profile"] if test.profiles else [])
    if typed:
        _require_known(test, unused)
    where = _from_rows(test, source, test.profiles)
    warnings = [*where.warnings, *unused_warnings(test, source, unused, is_profile=False)]
    warnings += _overridden_by_profile(test, source, is_typed=typed)
    return replace(where, labels=source.table.drop(columns=unused), warnings=warnings)


def _from_profile_table(test: StressTest, steps: Source, shared: Sequence[Variable]) -> Conditions:
    """A condition for each profile of a table of segments."""
    profiles = read_profiles(steps, test.variables, test.time_unit)
    require_ramps_read(steps, test.variables, profiles)
    families = [mode.family for mode in test.problem.life.modes]
    test.definition.require_supported(families, varies=True, ramps=any(profiles.ramps))
    labels = pd.DataFrame({"profile": profiles.names})
    if (lot := test.lot_column_in(steps)) is not None:
        labels[lot] = value_of_each(steps, lot)
    where = _from_rows(test, Source(labels, "conditions"), profiles)
    ramp_ends = [ramp_column(variable.name) for variable in (*test.variables, *shared)]
    unused = _unused(test, steps, shared, ["profile", "start", "end", *ramp_ends])
    warnings = [*where.warnings, *unused_warnings(test, steps, unused, is_profile=True)]
    return replace(where, labels=labels, warnings=warnings)


def _from_shares(test: StressTest, shares: Shares, beside: Source, shared: Sequence[Variable]) -> Conditions:
    """A condition for each row of the stresses that are given `beside` a mission or a fleet."""
    shares.require_unit_of_life(test.time_unit)
    working, idle = named_shares.without_idle(test.variables, shares)
    in_shares, source = shares.stresses, blending.crossed(test, working, beside)
    not_stresses = _unused(test, beside, shared)
    _require_known(test, not_stresses)
    where = _from_rows(test, source, None, np.tile(shares.share > 0, len(beside)))
    members = where.path.reshape(len(beside), -1)
    paths = blending.blended(test, shares, where.paths, members, idle)
    schedule = test.problem.life.with_missions(test.stress.schedule(paths))
    # A column of words that the data lack only names the rows, as "idle" or "Phoenix".
    unused = [
        name for name in _unused(test, in_shares, shared) if in_shares.is_numeric(name) or test.source.find(str(name))
    ]
    warnings = [
        *where.warnings,
        *unused_warnings(test, in_shares, unused, is_profile=True),
        *unused_warnings(test, beside, not_stresses, is_profile=False),
    ]
    labels = pd.DataFrame({shares.kind: shares.name or shares.kind}, beside.table.index)
    labels = labels.join(beside.table.drop(columns=not_stresses))
    blended = Conditions(labels, np.arange(len(beside)), paths, schedule, test, warnings, where.lots)
    if shares.kind != "fleet":
        return blended
    rows = source.table[np.tile(shares.share > 0, len(beside))]
    return replace(blended, members=(shares.share[shares.share > 0], partial(conditions, test, rows, shared)))


def _from_rows(test: StressTest, source: Source, profiles: Profiles | None, rows: Array | None = None) -> Conditions:
    """A condition for each row, which gives every stress or names one of `profiles`."""
    column = source.find("profile") if profiles else None
    missing = [variable.name for variable in test.variables if variable.column_in(source) is None]
    if column is None and missing:
        raise DataError(
            f"at= gives no value for {listed(map(repr, missing))}.", "Give one for each stress in the formula."
        )
    return rows_as_conditions(test, source, source.everywhere if rows is None else rows, column, profiles)


def _unused(test: StressTest, source: Source, shared: Sequence[Variable], others: Sequence[str] = ()) -> list[Any]:
    """The columns that give neither a stress, nor the lot, nor one of `others`."""
    used = {
        *test.condition_columns(source),
        *(stress.column_in(source) for stress in shared),
        *map(source.find, others),
    }
    return [column for column in source.table.columns if column not in used]


def _require_known(test: StressTest, unused: Sequence[Any]) -> None:
    """Refuse an unused name in `at=` that is not even a column of the data, or is the column of modes."""
    columns = [test.source.find(str(name)) for name in unused]
    if None in columns:
        name = unused[columns.index(None)]
        stresses = [variable.name for variable in test.variables]
        raise DataError(f"at= names {name!r}, which the model does not have.", nearest(name, stresses))
    if test.mode_column in columns:
        raise DataError(f"at= cannot choose a failure mode by column {test.mode_column!r}.", "Give mode= beside it.")


def _overridden_by_profile(test: StressTest, source: Source, is_typed: bool) -> list[Notice]:
    """Warn of a stress that is given beside the name of a profile that sets it. In a dict it is refused."""
    if test.profiles is None or (column := source.find("profile")) is None:
        return []
    warnings = []
    for variable in compress(test.variables, test.profiles.supplies):
        if (given := source.find(variable.name)) is None:
            continue
        both = (source.words(column)[0] >= 0) & (source.words(given)[0] >= 0)
        if is_typed:
            source.refuse(both, given, "cannot hold, since the profile sets that stress. Give one or the other.")
        if both.any():
            cause = f"{given!r} in at= is not used in a row that names a profile: the answer is for that profile."
            warnings.append(Notice("unused-condition", cause, "Give one or the other."))
    return warnings


def rows_as_conditions(
    test: StressTest, source: Source, rows: Array, column: Any, profiles: Profiles | None
) -> Conditions:
    """The conditions that some rows of a table stand for. `column` names each row's profile."""
    profile = np.full(len(source), 0 if profiles and source is test.source else -1)
    if profiles and column is not None:
        profile = codes_in(source, column, rows, profiles.names, "a known profile")
    lot = lot_of_each(source, test.lot_column_in(source), rows, test.lots, blank=True)
    paths, path = read_paths(source, rows, test.variables, profiles, profile, lot)
    paths = named_shares.with_shares(paths)
    test.stress.require_tested_levels(paths, test.paths)
    schedule = test.problem.life.with_missions(test.stress.schedule(paths))
    if test.unknown:
        _require_tested_start(test, paths, schedule)
    warnings = [
        warning
        for k, variable in enumerate(test.variables)
        for warning in condition_warnings.far_warnings(variable, paths.middle[:, k], _values(test.paths, k), source)
    ]
    lots = [{str(test.lot_name): lot} for lot in test.lots]
    where = Conditions(pd.DataFrame(index=source.table.index[rows]), path, paths, schedule, test, warnings, lots)
    if isinstance(paths, named_shares.PathsOfShares) and schedule.is_fleet:
        return replace(where, members=(paths.share, partial(_members_of_named_fleets, where, paths)))
    return where


def _members_of_named_fleets(where: Conditions, paths: named_shares.PathsOfShares) -> Conditions:
    """The condition of each share of each path. Beside a fleet, a mission is the same mission in every share."""
    apart = replace(where, paths=paths.apart)
    rows = [
        where.condition(path) if paths.kind[path] == "mission" else apart.condition(member)
        for path, members in enumerate(paths.members)
        for member in members
    ]
    return conditions(where.test, pd.DataFrame(rows))


def _values(paths: Paths, k: int) -> Array:
    """The values that stress `k` takes, with both ends of each ramp."""
    return paths.segments[1][:, :, k].ravel() if paths.varies else paths.middle[:, k]


def _require_tested_start(test: StressTest, paths: Paths, schedule: Schedule) -> None:
    """Where some coefficients have no estimate, their terms must be those with which the test began."""
    columns = [test.problem.life.mode.terms.index(name) for name in test.unknown]
    asked = schedule.terms[0].x[:: schedule.width, columns]
    first, center = test.problem.schedule.terms[0].x[0, columns], test.problem.life.mode.center[columns]
    untested = (np.abs(asked - first) > 1e-9 * np.abs(first + center)).any(axis=1)
    if untested.any():
        raise DataError(
            f"No unit began the test at {paths.describe_segment(int(untested.argmax()) * schedule.width)}. With a "
            "shape for each step, the mean of a normal life cancels from every later step, so life from that "
            "level cannot be estimated.",
            "Use 'weibull' or 'lognormal'.",
        )
