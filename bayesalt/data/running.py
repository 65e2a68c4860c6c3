"""Units that are running: a fleet's, or a test's own survivors, with their ages and conditions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.data import overlay
from bayesalt.data.conditions import At, Conditions, rows_as_conditions, table_of
from bayesalt.data.lifetest import LifeTest, not_yet_watched, still_running
from bayesalt.data.selection import without_summaries
from bayesalt.data.stresses import Stresses
from bayesalt.data.stresstest import StressTest
from bayesalt.data.use import Use
from bayesalt.data.variables import positions_in
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.reading import as_table
from bayesalt.sheets.source import Source
from bayesalt.sheets.timescale import converted, unit_in_cells
from bayesalt.sheets.units import in_words, time_factor, time_unit_of
from bayesalt.sheets.vocabulary import AGE

_MOST_AGES = 1000  # groups of units that are forecast one by one
_AGE_STEP = 0.03  # with more, ages that agree to this fraction form one group, which moves a count by under 0.01%


@dataclass(frozen=True)
class Running:
    """Groups of like units. Each has `count` units of one `age`, on one `path` of `where`.

    Units of a negative age enter service that much later.
    """

    where: Use
    path: Array
    age: Array
    count: Array

    @property
    def condition(self) -> Array:
        """For each group, a position in `where` that has its path."""
        paths, first = np.unique(self.where.path, return_index=True)
        return first[np.searchsorted(paths, self.path)]

    def merged(self) -> "Running":
        """The same units, with equal groups joined and empty ones dropped."""
        held = self.count > 0
        path, age, count = self.path[held], self.age[held], self.count[held]
        # As one complex number, a pair of path and age is sorted far sooner than as a row.
        _, first, group = np.unique(path + 1j * age, return_index=True, return_inverse=True)
        if len(first) > _MOST_AGES and not self.where.varies:
            step = np.floor(np.log(np.maximum(np.abs(age), 1e-300)) / _AGE_STEP)
            _, first, group = np.unique(2 * path + (age < 0) + 1j * step, return_index=True, return_inverse=True)
        units = np.bincount(group, count)
        mean_age = age[first] + np.bincount(group, count * (age - age[first][group])) / units
        return replace(self, path=path[first], age=mean_age, count=units)


def survivors(test: StressTest) -> Running:
    """The units that are still running or yet to start, each on its own profile and in its own lot."""
    if not isinstance(test, LifeTest):
        cause = "A forecast without fleet= works on times to failure, which tell the survivors, and this test has none."
        raise DataError(cause, "Give fleet=, with an age and a count.")
    seen, running, waiting = test.problem.seen, still_running(test), not_yet_watched(test)
    if not (running.any() or waiting.any()):
        raise DataError("The data hold no unit that is still running.", "Give fleet=, with an age and a count.")
    age, count = seen.lower[running], seen.count[running]
    if not waiting.any():
        labels = pd.DataFrame(index=range(len(test.paths)))
        where = Conditions(labels, np.arange(len(test.paths)), test.paths, test.problem.schedule, test)
        return Running(where, seen.path[running], age, count).merged()
    rows = np.append(test.row[running], np.flatnonzero(waiting))
    age = np.append(age, np.nan_to_num(test.responses.lower[waiting], neginf=0.0))
    where, position = _conditions_of_rows(test, rows)
    return Running(where, where.path[position], age, np.append(count, test.responses.count[waiting])).merged()


def _conditions_of_rows(test: StressTest, rows: Array) -> tuple[Conditions, Array]:
    """The conditions of some rows of the data, fitted or not, and each row's position among them."""
    table, lots = test.source.table, test.lot_column
    if lots:  # one that has not run yet is a new lot
        table = table.assign(**{lots: table[lots].where(positions_in(test.source, lots, test.lots) >= 0)})
    source = Source(table) if lots else test.source
    wanted = np.isin(np.arange(len(source)), rows)
    where = rows_as_conditions(test, source, wanted, test.roles.get("profile"), test.profiles)
    return where, np.cumsum(wanted)[rows] - 1


def last_age_counted(test: StressTest, warranty: float | None) -> float:
    """The age up to which the failures of the test's own survivors are forecast."""
    warranties = np.ravel(test.source.table.attrs.get("warranty", np.inf))
    recorded, *longer = warranties * test.timescale.factors[test.response]
    if longer and warranty is None:  # several charts were stacked
        cause = f"The charts' warranties end at different ages, from {recorded:g} to {longer[-1]:g}."
        raise DataError(cause, "Give warranty=, or forecast each chart's units apart with fleet=.")
    if warranty is not None and warranty > recorded * (1 + 1e-9):
        raise DataError(
            f"The chart records no returns after the age of {recorded:g}, so it does not say how many older units are "
            f"left to fail by {warranty:g}.",
            "Give fleet=, with the age and the count of the units in service.",
        )
    return float(recorded if warranty is None else warranty)


def fleet_table(fleet: Any) -> pd.DataFrame:
    """`fleet=` as a table. A dict of single values is one row."""
    if isinstance(fleet, Mapping):
        fleet = dict(fleet) if any(map(np.ndim, fleet.values())) else [dict(fleet)]
    return as_table(fleet, "rows of the fleet")


def in_service(stresses: Stresses, fleet: pd.DataFrame, at: At) -> Running:
    """The units of a table with `age`, `count` and stresses. `at` is one condition, for the stresses that it lacks."""
    fleet = _still_in_service(without_summaries(fleet, "count"))
    source = Source(fleet, "fleet")
    purpose = " (a fleet has age, count and any stresses)"
    age_name = next((name for name in fleet if AGE.fullmatch(in_words(name)) and time_unit_of(fleet, name)), "age")
    age_column = source.find("age") or source.require(age_name, purpose)
    count_column = source.require("count", purpose)
    unit = time_unit_of(fleet, age_column) or unit_in_cells(fleet)
    factor = time_factor(unit, stresses.time_unit or "", f"the fleet's {age_column!r}")
    age, count = converted(source.numbers(age_column), factor), source.whole_numbers(count_column)
    source.refuse(~np.isfinite(age), age_column, "is not an age. Give 0 for new units, and less for later ones.")
    if not count.sum():
        raise DataError("The fleet has no units.", "Give a row for each age, with its count.")
    rest = Source(fleet.drop(columns=[age_column, count_column]), "fleet")
    condition_columns = stresses.columns_in(rest)
    where, row = _fleet_conditions(stresses, Source(rest.table[condition_columns], "fleet"), at)
    # Any other column only describes the rows. But where at= stands in for a stress, it may be that one, misspelt.
    unused = [name for name in rest.table if name not in condition_columns and rest.is_numeric(name)]
    if at is not None and stresses.variables and unused:
        cause = f"The fleet's {listed(map(repr, unused))} is not used: it is no stress of the model."
        warning = Notice("unused-condition", cause, "If it is one, name it as the formula does.")
        where = where.warned(warning)
    return Running(where, where.path[row], age, count).merged()


def _still_in_service(fleet: pd.DataFrame) -> pd.DataFrame:
    """The fleet without the rows whose status says that they failed or were withdrawn."""
    source = Source(fleet, "fleet")
    if (column := source.find("status")) is None:
        return fleet
    is_gone = source.each(
        column, lambda cell: cells.status(cell) not in (None, "right") or cells.prospect(cell) == "withdrawn"
    )
    return fleet[~is_gone].drop(columns=column)


def _fleet_conditions(stresses: Stresses, fleet: Source, at: At) -> tuple[Use, Array]:
    """The conditions of a fleet's rows, and which of them each row has."""
    table, given, rows = fleet.table, list(fleet.table), np.arange(len(fleet))
    if at is None:
        for variable in stresses.variables if fleet.find("profile") is None else ():
            if variable.column_in(fleet) is None:
                fleet.require(variable.name, ", and at= does not give that stress either")
        return stresses.read(table), rows
    if overlay.is_plain(at):
        alone = overlay.each_alone(overlay.with_stresses(at, dict.fromkeys(map(str, given), 0)))
        _require_one(len(alone))
        beside = table_of(alone[0]).drop(columns=list(map(str, given))).iloc[0]
        return stresses.read(table.assign(**beside)), rows
    if given:
        raise DataError(
            f"The fleet gives {given[0]!r}, but its units share a profile, a mission or a spread of conditions.",
            "Give every stress in at=, or forecast each part of the fleet apart.",
        )
    where = stresses.read(at)
    _require_one(len(where))
    return where, np.zeros_like(rows)


def _require_one(number: int) -> None:
    if number > 1:
        raise DataError(
            f"A forecast's at= is the one condition that the fleet shares, and this has {number}.",
            "Give the stresses in the fleet's own rows.",
        )
