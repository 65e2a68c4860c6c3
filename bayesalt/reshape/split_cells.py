"""Two cells of a log that may be the same units, parted by a mistyped label or by a stress as it was measured.

Read as two, such a cell has its units counted twice. Only cells with no readout in common can be one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.life.backend import Array
from bayesalt.reshape.sheet import Sheet
from bayesalt.sheets import cells
from bayesalt.sheets.source import shown
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import GROUP

_AS_MEASURED = 0.05  # of a stress's largest value: ovens keep closer than this, and levels are set further apart
_MOST_SUSPECTS = 100  # of the shortest cells, among which any slip lies; each is compared with the whole log


def require_whole_cells(
    sheet: Sheet, cell: Array, labels: Sequence[Any], time: Array, failures: Array, units: Array
) -> None:
    """`cell` has a code for each row, and `labels` are the columns that gave it."""
    if not labels:
        return
    readout = pd.factorize(time, sort=True)[0]
    pair = _at_one_level(sheet, cell, labels, readout) or _in_one_schedule(cell, readout, failures, units)
    if pair is None:
        return
    differing = [column for column in labels if len(set(sheet.codes(column)[list(pair)])) > 1]
    first, second = (listed(f"{name} = {shown(sheet.table[name].iloc[row])}" for name in differing) for row in pair)
    raise DataError(
        f"{sheet.row(pair[0])} ({first}) and row {sheet.row_numbers[pair[1]]} ({second}) may be readouts of the same "
        "units, or of two cells that each have their own.",
        "If they are the same units, give all their rows the same nominal values; if the stress was stepped, drop its "
        "column and give the model profiles=. If they are two groups of units, add a column 'cell' that names each.",
    )


def _at_one_level(sheet: Sheet, cell: Array, labels: Sequence[Any], readout: Array) -> tuple[int, int] | None:
    """A row of each of two cells whose stresses all but agree."""
    rows = pd.DataFrame({k: _levels(sheet, column) for k, column in enumerate(labels)})
    level = rows.groupby(list(rows.columns)).ngroup().to_numpy()
    by_level = pd.DataFrame({"cell": cell, "readout": readout}).groupby(level)
    split = (by_level["cell"].nunique() > 1) & (by_level["readout"].nunique() == by_level.size())
    if not split.any():
        return None
    first, *others = np.flatnonzero(level == split.idxmax())
    return int(first), int(next(row for row in others if cell[row] != cell[first]))


def _levels(sheet: Sheet, column: Any) -> Array:
    """A code for each row, which numbers that lie close together share. Lots may be numbered in turn."""
    values = sheet.parsed(column, cells.number)[0]
    if not np.isfinite(values).all() or GROUP.search(in_words(column)):
        return sheet.codes(column)
    distinct, position = np.unique(values, return_inverse=True)
    apart = np.diff(distinct, prepend=distinct[0]) > _AS_MEASURED * np.abs(distinct).max()
    return np.cumsum(apart)[position]


def _in_one_schedule(cell: Array, readout: Array, failures: Array, units: Array) -> tuple[int, int] | None:
    """A row of each of two cells, where the second has just the readouts and units to be the rest of the first."""
    order = np.lexsort((readout, cell))
    size = np.bincount(cell)
    first, last = order[np.cumsum(size) - size], order[np.cumsum(size) - 1]
    # A number for each set of readouts, such that two sets with none in common add up to that of their union.
    tags = np.random.default_rng(0).integers(1, 2**30, readout.max() + 1)
    schedule = np.bincount(cell, tags[readout])
    counts_down = bool((units != units[first][cell])[np.isfinite(units)].any())
    is_spent = np.bincount(cell, np.nan_to_num(failures)) >= units[first]
    left = units - np.nan_to_num(failures)
    for short in np.argsort(size, kind="stable")[:_MOST_SUSPECTS]:
        start = first[short]
        is_apart = np.bincount(cell, np.isin(readout, readout[cell == short])) == 0
        is_apart &= ~(is_spent & (readout[last] < readout[start])) & ~(
            is_spent[short] & (readout[first] > readout[start])
        )
        same_size = (units[first] == units[start]) | np.isnan(units[start])
        takes_over = (readout < readout[start]) & (left == units[start]) & (failures > 0)
        carries_on = np.bincount(cell, takes_over) > 0
        hands_on = (readout[first] > readout[start]) & (units[first] == left[last[short]])
        completes = np.isin(schedule + schedule[short], schedule) & (same_size | counts_down | carries_on | hands_on)
        is_stray = (size[short] == 1) & (size > 1) & (same_size | carries_on | hands_on)
        is_step = takes_over[last]
        if len(others := np.flatnonzero(is_apart & (completes | is_stray | is_step))):
            return int(first[others[0]]), int(start)
    return None
