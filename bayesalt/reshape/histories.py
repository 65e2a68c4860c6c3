"""The layout `segments`: several rows for a unit, one for each stretch of time at one stress."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.messages import counted, listed
from bayesalt.life.backend import Array
from bayesalt.reshape.sheet import Sheet
from bayesalt.sheets import cells
from bayesalt.sheets.dates import holds_dates
from bayesalt.sheets.units import in_words, require_one_unit, time_unit_in, time_unit_of
from bayesalt.sheets.vocabulary import REMARK

_ABOUT_THE_END = re.compile(r"\b(?:cause|mechanism|failure mode|status)\b|^mode$")
_ROUNDING = 1e-9  # the relative difference by which a start may miss the stop before it


def segments(table: Any, unit: str, start: str, stop: str, failed: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read start-stop rows, several for a unit, under changing stress.

    Parameters
    ----------
    table
        A table or the path of a file, with its rows in any order. A unit's rows run from 0 with no gap or overlap.
    unit
        The column that names the unit.
    start, stop
        The columns of the unit's age at the start and the end of each row.
    failed
        The column that says whether the unit failed at the row's end: 1 and 0, or status words.

    Returns
    -------
    data : pandas.DataFrame
        The last row of each unit, with `time`, `status`, `profile` and the columns that hold for the whole unit.
    profiles : pandas.DataFrame
        The columns that change, for `Model(..., profiles=)`. Units with one history of stress share a profile.

    Examples
    --------
    >>> rows = {"id": ["A", "A", "B"], "from": [0, 300, 0], "to": [300, 420, 250], "volts": [20, 28, 20]}
    >>> data, profiles = ba.reshape.segments(rows | {"event": [0, 1, 1]}, "id", "from", "to", "event")
    >>> data
      id   time  status profile
    1  A  420.0  failed       A
    2  B  250.0  failed       A
    >>> profiles
       volts profile  start    end
    0     20       A    0.0  300.0
    1     28       A  300.0  420.0
    """
    sheet = Sheet(table, "segments", unit=unit, start=start, stop=stop, failed=failed)
    used = sheet.columns_for(unit=unit, start=start, stop=stop, failed=failed)
    unit_column, start_column, stop_column, failed_column = used
    owner, names = sheet.words(unit_column)
    sheet.refuse(owner < 0, unit_column, "names no unit. Repeat the unit's name on each of its rows.")
    began, ended = _times(sheet, start_column, stop_column)
    order = np.lexsort((ended, began, owner))
    is_first = np.diff(owner[order], prepend=-1) != 0
    _require_unbroken(sheet, start_column, order, is_first, began, ended)
    last = order[np.roll(is_first, -1)]
    sheet.refuse((ended[last] == 0)[owner], stop_column, "is the end of a unit that never ran. Remove its rows.")
    failures = _failures(sheet, failed_column, last)

    others = sheet.others(used)
    stresses = [column for column in others if _changes(sheet, column, owner)]
    # A model with profiles takes some stress from them, even if no unit saw it change.
    stresses = stresses or [column for column in others if sheet.is_numeric(column) and column != sheet.find("count")]
    lasting = order[(ended > began)[order]]
    followed = _units_followed(_kinds_of_step(sheet, stresses, began, ended), lasting, owner, began, ended[last])
    steps = lasting[np.isin(owner[lasting], followed)]

    count = sheet.units_in_rows[last]
    detail = f"They follow {counted(len(set(followed)), 'profile')} of {listed(map(repr, stresses)) or 'no stress'}."
    sheet.time_unit = time_unit_of(sheet.table, stop_column)
    sheet.note_totals(count.sum(), count[failures].sum(), detail)
    whole = [column for column in others if column not in stresses]
    for column in whole:  # what holds for the whole unit may be typed on any one of its rows
        sheet.table[column] = sheet.table[column].iloc[order].groupby(owner[order]).ffill()
    name = np.array(names, dtype=object)
    new = {"time": ended[last], "status": np.where(failures, "failed", "right"), "profile": name[followed]}
    data = sheet.with_sheet_rows(sheet.result(last, [unit_column, *whole], new, ("failed", "censored", "upper")), last)
    step_start = np.where(np.diff(owner[steps], prepend=-1) != 0, 0.0, np.roll(ended[steps], 1))
    profiles = sheet.profiles(
        steps, stresses, {"profile": name[owner[steps]], "start": step_start, "end": ended[steps]}
    )
    return data, sheet.with_sheet_rows(profiles, steps)


def _times(sheet: Sheet, start: Any, stop: Any) -> tuple[Array, Array]:
    require_one_unit((repr(column), time_unit_in(column)) for column in (start, stop))
    began, ended = sheet.numbers(start), sheet.numbers(stop)
    for column, values in ((start, began), (stop, ended)):
        sheet.refuse(~(np.isfinite(values) & (values >= 0)), column, "is not an age. Enter a time of 0 or more.")
    sheet.refuse(ended < began, stop, f"is before its start in column {start!r}. Correct one of them.")
    return began, ended


def _require_unbroken(sheet: Sheet, start: Any, order: Array, is_first: Array, began: Array, ended: Array) -> None:
    """Refuse a unit whose rows do not run from 0 without a gap or an overlap."""
    expected, first = np.empty(len(order)), np.empty(len(order), dtype=bool)
    expected[order] = np.where(is_first, 0.0, np.roll(ended[order], 1))
    first[order] = is_first
    off = ~np.isclose(began, expected, rtol=_ROUNDING, atol=0)
    sheet.refuse(
        off & first,
        start,
        "begins the unit's first row, so its stress until then is unknown. Count time from the unit's own start, or "
        "add a row from 0 and give the model entry=.",
    )
    overlaps, gaps = off & (began < expected), off & (began > expected)
    sheet.refuse(
        overlaps,
        start,
        f"overlaps the unit's row that stops at {expected[overlaps.argmax()]:g}. Start each row where the last one "
        "stops, and give each unit a name of its own.",
    )
    sheet.refuse(
        gaps,
        start,
        f"leaves a gap after the unit's row that stops at {expected[gaps.argmax()]:g}. Add a row with the stress "
        "during the gap or, if the unit did not age then, take the gap out of its times.",
    )


def _failures(sheet: Sheet, column: Any, last: Array) -> Array:
    """Whether each unit failed, at its `last` row."""
    said = sheet.each(column, lambda cell: cells.outcome(cell, "failed") or "")
    is_last = np.isin(np.arange(len(sheet)), last)
    unclear = ~np.isin(said, ("failed", "right")) & (is_last | ~sheet.blanks(column))
    sheet.refuse(unclear, column, "does not say whether the unit failed. Enter 1 for a failure, and 0 otherwise.")
    sheet.refuse(
        (said == "failed") & ~is_last,
        column,
        "marks a failure, but the unit has later rows. Mark only its last row; a repaired unit needs a new name.",
    )
    return said[last] == "failed"


def _changes(sheet: Sheet, column: Any, owner: Array) -> bool:
    """Whether a column may be a stress that some unit saw change."""
    name = in_words(column)
    if REMARK.search(name) or _ABOUT_THE_END.search(name) or holds_dates(sheet.table[column]):
        return False
    codes = sheet.codes(column)
    return bool((pd.Series(codes[codes > 0]).groupby(owner[codes > 0]).nunique() > 1).any())


def _kinds_of_step(sheet: Sheet, stresses: Sequence[Any], began: Array, ended: Array) -> Array:
    """A code for each row, the same for rows that put the same stress on a unit from the same age."""
    keys = [began, *map(sheet.codes, stresses)]
    if any(in_words(column).endswith(" end") for column in sheet.table.columns):  # a ramp's slope depends on its end
        keys.append(ended)
    return pd.DataFrame(dict(enumerate(keys))).groupby(list(range(len(keys))), sort=False).ngroup().to_numpy()


def _units_followed(kinds: Array, rows: Array, owner: Array, began: Array, life: Array) -> Array:
    """For each unit, the one that got furthest with the same history. `rows` are in order of unit and then of age.

    Histories form a tree, in which a node is a step together with all the steps before it.
    """
    nodes: dict[tuple[int, int], int] = {}  # by parent and kind
    reached = [-1] * len(life)
    for unit, kind in zip(owner[rows].tolist(), kinds[rows].tolist(), strict=True):
        reached[unit] = nodes.setdefault((reached[unit], kind), len(nodes))
    last_node = np.array(reached)
    furthest = np.full(len(nodes), -1)  # of the units that stop in each node
    by_life = np.argsort(life, kind="stable")
    furthest[last_node[by_life]] = by_life
    starts = np.zeros(kinds.max() + 1)
    starts[kinds] = began
    branches = Counter(parent for parent, _ in nodes)
    # Where just one history goes on from a node, and no unit stayed there past its next step, its units follow that.
    for (parent, kind), node in reversed(nodes.items()):
        if parent >= 0 and branches[parent] == 1 and (furthest[parent] < 0 or life[furthest[parent]] <= starts[kind]):
            furthest[parent] = furthest[node]
    return furthest[last_node]
