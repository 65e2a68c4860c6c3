"""What is saved of a model's tables: the columns and rows that it reads, and nothing else that a sheet may hold."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

import pandas as pd

from bayesalt.base.messages import listed
from bayesalt.data.named_shares import SHARE_COLUMNS
from bayesalt.data.profiles import ramp_column
from bayesalt.data.selection import selected
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import labels_in, positions_in
from bayesalt.life.backend import Array
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import state_time_unit, time_unit_of


def as_read(test: StressTest, stresses: Collection[str] = ()) -> dict[str, Any]:
    """The definition and the tables that bind to this test again.

    `stresses` are those of the other candidates in an average, which at= may name.
    """
    source, where = test.source, test.definition.where
    also = set(map(source.find, stresses))
    unused = [column for column in test.unused_columns if column not in also]
    wanted = selected(source, where)
    data = _without(source.table.set_axis(source.row_numbers - 1) if where else source.table, unused)[wanted]
    notes = list(data.attrs.get("notes", ()))
    if unused:
        notes.append(f"Columns neither used nor saved: {listed(map(repr, unused), most=30)}.")
    if not wanted.all():
        notes.append(f"Rows that failed the model's filter were not saved: {listed(source.row_numbers[~wanted], 30)}.")
    data.attrs = data.attrs | {"notes": notes}
    if test.timescale.sheet_unit and not time_unit_of(data, test.response):  # a column that is not saved gave it
        state_time_unit(data, [test.response], test.timescale.sheet_unit)
    return asdict(test.definition) | {"where": None, "data": data, "profiles": _profiles(test, stresses, wanted)}


def _profiles(test: StressTest, stresses: Collection[str], wanted: Array) -> pd.DataFrame | None:
    if test.profile_table is None:
        return None
    steps, names = Source(test.profile_table), [*stresses, *(variable.name for variable in test.variables)]
    used = set(map(steps.find, ["profile", "start", "end", *SHARE_COLUMNS, *names, *map(ramp_column, names)]))
    table = _without(steps.table, [column for column in steps.table.columns if column not in used])
    if (name := steps.find("profile")) is None or (column := test.roles.get("profile")) is None or wanted.all():
        return table
    followed = positions_in(steps, name, labels_in([(test.source, column, wanted)])) >= 0
    return table[followed] if followed.any() else table


def _without(table: pd.DataFrame, columns: list[Any]) -> pd.DataFrame:
    rest = table.drop(columns=columns)
    if rest.index.dtype.kind != "i":  # an index of names is a column too, and rows are then known by position
        rest = rest.reset_index(drop=True)
    namesakes = {column: pair for column, pair in table.attrs.get("namesakes", {}).items() if column not in columns}
    rest.attrs = table.attrs | {"namesakes": namesakes}
    return rest
