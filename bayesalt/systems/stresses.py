"""The conditions of a system. Each part has its own, and takes the stresses that those lack from the question's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, refusals_of
from bayesalt.base.messages import Notice, labelled, listed, nearest
from bayesalt.base.sizes import require_within
from bayesalt.data import overlay, words
from bayesalt.data.conditions import At, table_of
from bayesalt.data.paths import distinct_rows
from bayesalt.data.profiles import has_start_and_end, ramp_column, segments_in_unit, value_of_each
from bayesalt.data.shares import Shares, split
from bayesalt.data.stresses import Stresses
from bayesalt.data.stresstest import StressTest
from bayesalt.data.use import Use
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.sheets.source import Source
from bayesalt.sheets.timescale import converted
from bayesalt.sheets.units import require_one_unit, standard_name

Reader = Callable[[Stresses, At], Use]  # `read` or `read_trial`


class Setting(NamedTuple):
    """A part's stresses, the conditions that are its own, and how many of its units of time pass in the system's."""

    stresses: Stresses
    at: At
    rate: float


@dataclass(frozen=True, eq=False)
class SystemUse(Use):
    """`by_part` has every condition as each part reads it. For fleets, `members` takes its place."""

    labels: pd.DataFrame
    path: Array
    warnings: Sequence[str]
    shares: Shares | None  # the question's mission or fleet
    by_part: Sequence[Use] = ()
    rates: Sequence[float] = ()
    members: "tuple[Array, SystemUse] | None" = None

    @property
    def fleet(self) -> "tuple[Array, SystemUse] | None":
        return self.members

    @property
    def units(self) -> "SystemUse":
        """The conditions that a unit may meet."""
        return self if self.members is None else self.members[1]

    @cached_property
    def horizon(self) -> Array:
        units = self.units
        ends = (use.horizon / rate for use, rate in zip(units.by_part, units.rates, strict=True))
        return reduce(np.minimum, ends)[:: len(units) // len(self)]

    @property
    def varies(self) -> bool:
        return any(use.varies for use in self.units.by_part)

    def changes(self, position: int) -> Array:
        units = self.units
        first = position * len(units) // len(self)
        return np.concatenate([use.changes(first) / rate for use, rate in zip(units.by_part, units.rates, strict=True)])

    @property
    def has_new_lot(self) -> bool:
        return any(use.has_new_lot for use in self.units.by_part)

    def take(self, positions: Array) -> "SystemUse":
        if self.is_all(positions):
            return self
        members = self.members
        if members is not None:
            count = len(members[0])
            members = members[0], members[1].take((positions[:, None] * count + np.arange(count)).ravel())
        by_part = [use.take(positions) for use in self.by_part]
        labels, path = self.labels.take(positions), self.path[positions]
        return replace(self, labels=labels, path=path, by_part=by_part, members=members)


class _Asked(NamedTuple):
    """A question's `at`: its rows or segments, with any mission or fleet, and a label for each condition."""

    rows: Source
    shares: Shares | None
    labels: pd.DataFrame
    times: tuple[Array, Array] | None  # of a profile's segments, in the system's unit

    @property
    def tables(self) -> list[Source]:
        return [self.rows] if self.shares is None else [self.rows, self.shares.stresses]


class SystemStresses(Stresses):
    """A stress that several parts leave open has one value for them all. `unit` is that of the system's time."""

    def __init__(self, parts: Mapping[str, Setting], unit: str) -> None:
        self.parts, self._unit = parts, unit
        self._open = {name: part.stresses.left_open(part.at) for name, part in parts.items()}
        self._takers: dict[Variable, dict[str, Variable]] = {}  # each part's own variable for a stress
        for name, variables in self._open.items():
            for variable in variables:
                known = next((known for known in self._takers if known.is_called(variable.name)), variable)
                self._takers.setdefault(known, {})[name] = variable
        self.variables = tuple(self._takers)
        for takers in self._takers.values():
            _require_one_meaning(takers)

    @property
    def time_unit(self) -> str | None:
        return standard_name(self._unit) or self._unit or None

    @property
    def time_unit_as_written(self) -> str:
        return self._unit

    def time_label(self, unit: str) -> str:
        if (counted := words.what_life_counts(unit)) == "time":
            return f"time ({unit})" if unit else "time"
        return standard_name(unit) or counted

    @property
    def longest_time(self) -> float:
        return min(part.stresses.longest_time / part.rate for part in self.parts.values())

    @property
    def changed_in_test(self) -> bool:
        return any(part.stresses.changed_in_test for part in self.parts.values())

    def own_test(self, what: str) -> StressTest:
        raise DataError("A system was not tested as a whole, so it has no units or rows of its own.", f"Give {what}.")

    def columns_in(self, source: Source) -> list[Any]:
        return list(dict.fromkeys(name for part in self.parts.values() for name in part.stresses.columns_in(source)))

    def tested(self, variable: Variable) -> Array:
        takers = self._takers[variable]
        if variable.labels is None:
            return np.concatenate([self.parts[name].stresses.tested(own) for name, own in takers.items()])
        known = [{label.casefold() for label in own.labels or ()} for own in takers.values()]
        shared = [code for code, label in enumerate(variable.labels) if all(label.casefold() in each for each in known)]
        return np.outer(shared or [0], np.ones(2))  # of a category, only the levels that every part has

    def stand_in(self, variable: Variable) -> float:
        if variable.labels is not None:
            return super().stand_in(variable)
        return min(self.parts[name].stresses.stand_in(own) for name, own in self._takers[variable].items())

    def condition(self, where: Use, position: int) -> dict[str, Any]:
        assert isinstance(where, SystemUse)
        labels = Source(where.labels)
        names = {variable.column_in(labels): variable.name for variable in self.variables}
        condition = {names.get(name, name): column.iloc[position] for name, column in where.labels.items()}
        return condition if where.shares is None else condition | {where.shares.kind: where.shares}

    def read(self, at: At | Use) -> Use:
        return at if isinstance(at, Use) else self._read(at, lambda stresses, own: stresses.read(own))

    def read_trial(self, at: At) -> Use:
        return self._read(at, lambda stresses, own: stresses.read_trial(own))

    def _read(self, at: At, reader: Reader) -> SystemUse:
        asked = self._asked(at)
        warnings, shares = self._unused(asked, is_typed=not isinstance(at, pd.DataFrame)), asked.shares
        if shares is None or shares.kind == "mission":
            return self._of_units(asked, reader, warnings)
        # All the parts of a unit live in one place, so it is whole systems that a fleet mixes.
        used = shares.share > 0
        require_within("predictions in one table", len(asked.rows) * int(used.sum()), "Ask for fewer conditions.")
        rows = asked.rows.table.merge(shares.stresses.table[used][self.columns_in(shares.stresses)], how="cross")
        members = self._of_units(_Asked(Source(rows, "fleet"), None, rows, None), reader, warnings)
        path = np.arange(len(asked.labels))
        return SystemUse(asked.labels, path, members.warnings, shares, members=(shares.share[used], members))

    def _asked(self, at: At) -> _Asked:
        shares, rest = split({} if at is None else at)
        rows = Source(table_of(rest), "conditions")
        if not len(rows):
            raise DataError("at= holds no condition.", "Give at least one.")
        labels, times = rows.table[self.columns_in(rows)], None
        if has_start_and_end(rows.table):
            if shares is not None:
                raise DataError(f"A {shares.kind} and a stress profile cannot be combined.", "Give constant stresses.")
            names, start, end = segments_in_unit(rows, self.time_unit or "")
            labels, times = pd.DataFrame({"profile": names}), (start, end)
        elif shares is not None:
            shares.require_unit_of_life(self.time_unit or "")
            labels = pd.DataFrame({shares.kind: shares.kind}, labels.index).join(labels)
        asked = _Asked(rows, shares, labels, times)
        for variable, takers in self._takers.items():
            columns = [column for table in asked.tables if (column := variable.column_in(table)) is not None]
            if len(columns) > 1 and shares is not None:
                cause = f"{columns[0]!r} cannot be set beside the {shares.kind}, whose table gives it."
                raise DataError(cause, "Give it only once.")
            if not columns:
                cause = f"at= gives no value for {variable.name!r}, a stress of {listed(map(repr, takers))}."
                raise DataError(cause, "Give one there, or in that part's own at.")
        return asked

    def _unused(self, asked: _Asked, is_typed: bool) -> list[Notice]:
        """Warn of a stress that no part leaves open. A name that was typed, and that no part has, is refused."""
        known = self.columns_in(asked.rows)
        if is_typed and asked.times is None and (unknown := [name for name in asked.rows.table if name not in known]):
            stresses = [variable.name for variable in self.variables]
            raise DataError(f"at= names {unknown[0]!r}, which no part has.", nearest(unknown[0], stresses))
        every = [variable for part in self.parts.values() for variable in part.stresses.variables]
        unused = [
            name
            for table in asked.tables
            for name in _columns(every, table)
            if name not in _columns(self.variables, table)
        ]
        cause = f"{listed(map(repr, unused))} in at= is not used: each part that has such a stress has its own value."
        return [Notice("unused-condition", cause, "Leave it out of that part's at.")] if unused else []

    def _of_units(self, asked: _Asked, reader: Reader, warnings: Sequence[str]) -> SystemUse:
        by_part, of_parts = [], {}
        taken = [set(self.columns_in(table)) for table in asked.tables]
        for name, part in self.parts.items():
            with refusals_of("part", name):
                use = reader(part.stresses, self._for_part(name, asked, taken))
            by_part.append(use if len(use) == len(asked.labels) else use.take(np.zeros(len(asked.labels), dtype=int)))
            of_parts[name] = use.warnings
        path = distinct_rows([use.path for use in by_part], len(asked.labels))[0]
        rates = [part.rate for part in self.parts.values()]
        return SystemUse(asked.labels, path, [*warnings, *of_each_part(of_parts)], asked.shares, by_part, rates)

    def _for_part(self, name: str, asked: _Asked, taken: Sequence[set[Any]]) -> At:
        """Its own conditions with the question's: a condition for each that was asked, or one that serves for all.

        `taken` has the columns of each of the question's tables that any part reads.
        """
        part, wanted = self.parts[name], self._open[name]
        own = {} if part.at is None else part.at
        shares, own_rows = split(own)
        own_rows, rows = Source(table_of(own_rows)), self._passed_on(name, asked.rows, taken[0])
        times = asked.times if wanted else None
        if asked.times is not None and not wanted:  # it may still read a lot, of which each profile has one
            lots = (column for column in part.stresses.columns_in(Source(rows)) if column != asked.rows.find("profile"))
            rows = pd.DataFrame({column: value_of_each(asked.rows, column) for column in lots}, asked.labels.index)
        rows = rows.drop(columns=[column for column in rows if own_rows.find(str(column)) is not None])  # its own win
        takes_mission = asked.shares is not None and any(map(asked.shares.gives, wanted))
        if (takes_mission or times is not None) and not overlay.is_plain(own):
            raise DataError(
                "It has a mission or a profile of its own, and takes another from the question.",
                "Give all its stresses in its own at, or all in the question's.",
            )
        if asked.shares is not None and takes_mission:
            # The part's clock runs evenly, so shares of the time are shares of its cycles too.
            table = self._passed_on(name, asked.shares.stresses, taken[1]).assign(percent=100 * asked.shares.share)
            shares = replace(asked.shares, table=table, column="percent")
        if times is not None:
            start, end = (converted(each, part.rate) for each in times)
            rows = rows.drop(columns=[asked.rows.require("start"), asked.rows.require("end")])
            rows = rows.assign(start=start, end=end)
            rows.attrs = {}  # which may state the unit that those had
        if has_start_and_end(own_rows.table):
            profiles = rows.assign(profile=np.arange(len(rows))) if len(rows.columns) else rows.iloc[:1]
            rows = profiles.merge(own_rows.table.drop(columns=own_rows.find("profile") or []), how="cross")
            rows.attrs = own_rows.table.attrs
        elif len(own_rows.table.columns):
            own_row = own_rows.table.iloc[np.zeros(len(rows), dtype=int)].set_axis(rows.index)
            rows = pd.concat([rows, own_row], axis=1)
        return rows if shares is None else rows.assign(mission=[shares] * len(rows))

    def _passed_on(self, name: str, table: Source, taken: set[Any]) -> pd.DataFrame:
        """A question's table, less the columns that are not this part's. It is left to warn of any that none reads."""
        stresses = self.parts[name].stresses
        all_stresses = {*_columns([*self.variables, *stresses.variables], table)}
        for_others = (taken - {*stresses.columns_in(table)} | all_stresses) - {*_columns(self._open[name], table)}
        for_others |= {table.find(ramp_column(str(column))) for column in for_others}
        return table.table.drop(columns=[*for_others - {None}]) if for_others else table.table


def _columns(variables: Sequence[Variable], table: Source) -> list[Any]:
    """Those of a table that give any of these stresses."""
    return list(dict.fromkeys(column for variable in variables if (column := variable.column_in(table)) is not None))


def _require_one_meaning(takers: Mapping[str, Variable]) -> None:
    """Refuse parts that would read one value of a stress in different units."""
    try:
        require_one_unit(
            (f"{variable.name} of the part {name!r}", standard_name(variable.unit) or variable.unit)
            for name, variable in takers.items()
        )
    except DataError as error:
        raise DataError(error.cause, "Give that stress in each part's own at.") from None


def of_each_part(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """Each warning once, after the names of the parts that have it."""
    owners: dict[str, list[str]] = {}
    for name, texts in warnings.items():
        for text in dict.fromkeys(texts):
            owners.setdefault(text, []).append(name)
    return [labelled(listed(names), text) for text, names in owners.items()]
