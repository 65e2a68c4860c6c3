"""Which rows of a log of readouts belong to one cell, a group of units that are tested and read together.

The other columns tell cells apart, but a log also has columns that change from one readout of a cell to the next: a
remark, the date, a running total. Taken for a cell's label, each would count the cell's units again.
"""

import re
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.life.backend import Array
from bayesalt.reshape.sheet import Sheet
from bayesalt.sheets.dates import holds_dates
from bayesalt.sheets.source import shown
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import ABOUT_THE_OUTCOME, ABOUT_THE_ROW, GROUP, MODE, REMARK, STRESS

_MANY_REPEATS = 0.25  # of the rows; fewer are more likely readouts entered twice than a second run of cells
_NEAR_TWIN = 0.01  # two levels that differ by less than this share are one level, as measured twice


class Cells(NamedTuple):
    code: Array  # for each row
    labels: list[Any]  # the columns that tell the cells apart
    varying: list[Any]  # the columns that change within a cell


def _joined(first: Array, second: Array) -> Array:
    """A code for each pair of codes."""
    return pd.factorize(first.astype(np.int64) * (second.max() + 1) + second)[0]


def _splits(groups: Array, codes: Array) -> bool:
    """Whether `codes` differ within some group."""
    return bool(_joined(groups, codes).max() > pd.factorize(groups)[0].max())


def _repeats(groups: Array, times: Array) -> Array:
    """Whether each row has the group and the time of an earlier row."""
    return pd.Series(_joined(groups, times)).duplicated().to_numpy()


def find_cells(sheet: Sheet, others: Sequence[Any], time: Array, failures: Array, units: Array) -> Cells:
    """The cells of a log, told apart by some of the `others`, the columns that no argument names.

    `failures` and `units` are as the sheet has them, and help to judge a column that is not plain from its name.
    """
    codes = {column: sheet.codes(column) for column in others}
    times = pd.factorize(time)[0]
    named = sheet.find("cell")
    # The likeliest to be a remark is judged first, against all that are still to be judged.
    candidates = sorted(
        (column for column in others if not _is_remark(sheet, column)),
        key=lambda column: (
            column == named,
            _is_label(column) and not _is_measured(sheet, column),
            -codes[column].max(),
        ),
    )
    cell = np.zeros(len(sheet), dtype=np.intp)
    # For each candidate, the groups that those after it make together.
    from_the_last = accumulate((codes[column] for column in reversed(candidates[1:])), _joined, initial=cell)
    later = reversed(list(from_the_last))
    labels = []
    for column, by_later in zip(candidates, later, strict=False):
        without = _joined(cell, by_later)
        if not _splits(without, codes[column]):
            continue
        if _repeats(without, times).any():
            mostly_single = np.median(np.bincount(_joined(without, codes[column]))) == 1 and times.max() > 0
            if named is None and (MODE.search(in_words(column)) or (mostly_single and _is_measured(sheet, column))):
                raise _doubtful_label(column)
        elif column != named and (named or not _tells_cells_apart(sheet, column, without, time, failures, units)):
            continue
        sheet.refuse(codes[column] == 0, column, "names no cell. Repeat the cell's value on each of its rows.")
        cell = _joined(cell, codes[column])
        labels.append(column)
    for column in others:
        if column not in candidates and _parts_whole_runs(column, codes[column], cell, times):
            cell = _joined(cell, codes[column])
            labels.append(column)
    labels.sort(key=list(others).index)
    _require_one_row_a_readout(sheet, cell, time, labels)
    if named is None:
        _require_whole_cells(sheet, cell, labels, time, failures, units)
    return Cells(cell, labels, [column for column in others if _splits(cell, codes[column])])


def _is_label(column: Any) -> bool:
    return bool(STRESS.search(in_words(column)) or GROUP.search(in_words(column)))


def _is_remark(sheet: Sheet, column: Any) -> bool:
    name = in_words(column)
    if ABOUT_THE_OUTCOME.search(name):
        return True
    if _is_label(column):
        return False
    return bool(REMARK.search(name) or ABOUT_THE_ROW.search(name) or holds_dates(sheet.table[column]))


def _parts_whole_runs(column: Any, codes: Array, cell: Array, times: Array) -> bool:
    """Whether a seeming remark is all that parts cells which are read at the same times, as a starting date may be."""
    if ABOUT_THE_OUTCOME.search(in_words(column)) or not codes.all() or _repeats(cell, times).mean() < _MANY_REPEATS:
        return False
    parted = _joined(cell, codes)
    return bool(np.bincount(parted).min() > 1 and not _repeats(parted, times).any())


def _tells_cells_apart(sheet: Sheet, column: Any, cell: Array, time: Array, failures: Array, units: Array) -> bool:
    """Judge a column that parts rows which, having no time in common, could also be the readouts of one cell."""
    codes = sheet.codes(column)
    order = np.lexsort((time, cell))
    changes = (np.diff(cell[order]) == 0) & (np.diff(codes[order]) != 0)
    before, after = order[:-1][changes], order[1:][changes]
    fall = units[before] - units[after]
    if (fall < 0).any():  # units cannot join a cell
        return True
    carried_on = (fall == failures[before]).all() and fall.any()
    if _is_label(column) and not _is_measured(sheet, column):
        return True
    times = pd.factorize(time)[0]
    sparse = not sheet.is_numeric(column) and (codes == 0).any()
    if carried_on or sparse or _is_measured(sheet, column) or MODE.search(in_words(column)):
        return False
    if _cuts_up_a_schedule(codes, cell, times) and not _may_count_units(sheet, column, times):
        return False
    if not sheet.is_numeric(column) or np.bincount(_joined(cell, codes)).min() == 1:
        raise _doubtful_label(column)
    return True


def _cuts_up_a_schedule(codes: Array, cell: Array, times: Array) -> bool:
    """Whether cells that share their readout times would be cut into pieces that no one would plan."""
    if times.max() + 1 == len(times):
        return False
    one_row_each = bool(_joined(cell, codes).max() + 1 == len(cell))
    if not _splits(times, codes):  # it follows the time, as a readout's number does, and as a lot's own schedule may
        return one_row_each
    # With one row each, the pieces may be groups that were each read only once.
    return not one_row_each and len(cell) == len(np.unique(cell)) * (times.max() + 1)


def _may_count_units(sheet: Sheet, column: Any, times: Array) -> bool:
    """Whether a column could be withdrawals under an unknown name, which must not be dropped in silence."""
    values = sheet.numbers_among(column)
    whole = np.nan_to_num(values)
    return (
        sheet.is_numeric(column) and whole.min() == 0 and not (whole % 1).any() and _splits(times, sheet.codes(column))
    )


def _is_measured(sheet: Sheet, column: Any) -> bool:
    """Whether most of a column's numbers have a near twin, as those of a measured temperature do."""
    values = np.unique(sheet.numbers_among(column))
    values = values[np.isfinite(values)]
    if (values % 1 == 0).all() and not re.search("temp|actual|meas", in_words(column)):  # lots may be numbered in turn
        return False
    return bool(len(values) > 1 and np.mean(np.diff(values) < _NEAR_TWIN * np.abs(values[1:])) >= 0.5)


def _doubtful_label(column: Any) -> DataError:
    return DataError(
        f"Column {column!r} may tell cells apart, each with units of its own, or change between readouts of the same "
        "units.",
        "If it names groups of units, call it 'cell'. If it is a stress as measured, enter the nominal values. If it "
        "counts units taken off test, call it 'withdrawn'. Otherwise drop it, and give each readout one row.",
    )


def _require_one_row_a_readout(sheet: Sheet, cell: Array, time: Array, labels: Sequence[Any]) -> None:
    if (repeated := _repeats(cell, pd.factorize(time)[0])).any():
        second = int(repeated.argmax())
        first = int(((cell == cell[second]) & (time == time[second])).argmax())
        same = f", with the same {listed(map(repr, labels))}" if labels else ""
        raise DataError(
            f"{sheet.row(second)} repeats the readout at {time[second]:g} of row {sheet.row_numbers[first]}{same}.",
            "Give each readout one row, with all its failures. If these are two groups of units, add a column 'cell' "
            "that tells them apart.",
        )


# Two cells that may be the same units, parted by a mistyped label or by a stress as it was measured. Read as two, they
# would have their units counted twice. Only cells with no readout in common can be one.

_SAME_LEVEL = 0.05  # of a stress's largest value: ovens keep closer than this, and levels are set further apart
_MOST_SUSPECTS = 100  # of the shortest cells, among which any slip lies; each is compared with the whole log


def _require_whole_cells(
    sheet: Sheet, cell: Array, labels: Sequence[Any], time: Array, failures: Array, units: Array
) -> None:
    """Refuse two cells that may be one. `cell` has a code for each row, and `labels` are the columns that gave it."""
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
    values = sheet.numbers_among(column)
    if not np.isfinite(values).all() or GROUP.search(in_words(column)):
        return sheet.codes(column)
    distinct, position = np.unique(values, return_inverse=True)
    apart = np.diff(distinct, prepend=distinct[0]) > _SAME_LEVEL * np.abs(distinct).max()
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
