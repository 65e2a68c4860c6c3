"""The same design with another number of units, or another length."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.data.profiles import has_start_and_end
from bayesalt.data.stresstest import StressTest
from bayesalt.life import censoring
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme
from bayesalt.sheets.source import Source

_LATER = 1.5  # each inspection that a longer test adds, over the one before; so even a far longer test adds few


class Cell(NamedTuple):
    """Units that are alike in all that the model reads."""

    rows: Array  # of the plan, which describe one of them
    units: int


def cells_in_plan(test: StressTest) -> list[Cell]:
    source, unit, count = test.source, test.roles.get("unit"), test.roles.get("count")
    planned = np.flatnonzero(~np.any([~source.everywhere, *test.left_out.values()], axis=0))
    read = source.table.drop(columns=[*test.unused_columns, *filter(None, [unit or count])])
    described = list(map(str, read.to_numpy().tolist()))
    counts = np.ones(len(source)) if unit or not count else source.whole_numbers(count, source.everywhere)
    owners = pd.factorize(source.table[unit].iloc[planned])[0] if unit else planned
    first, units = dict[tuple[str, ...], Array](), Counter[tuple[str, ...]]()
    for positions in censoring.members(owners):
        rows = planned[positions]
        first.setdefault(key := tuple(described[row] for row in rows), rows)
        units[key] += int(counts[rows[0]])
    return [Cell(rows, units[key]) for key, rows in first.items()]


def apportioned(units: Array, total: int) -> Array:
    """So many in the same proportions, and at least one each. By Sainte-Laguë's rule, none loses as the total grows."""
    shares = units / units.sum()
    most = np.ceil(shares * (total + len(units))).astype(int)
    owner, held = np.repeat(np.arange(len(units)), most), np.concatenate([np.arange(number) for number in most])
    turn = np.where(held > 0, (held + 0.5) / shares[owner], 0.0)
    return np.bincount(owner[np.argsort(turn, kind="stable")[:total]])


def plan_with_units(test: StressTest, total: int) -> pd.DataFrame:
    cells, table = cells_in_plan(test), test.source.table
    if total < len(cells):
        raise DataError(
            f"This test has {len(cells)} cells, so units={total} is too few.", "Give one for each at least."
        )
    counts = apportioned(np.array([cell.units for cell in cells]), total)
    unit, count = test.roles.get("unit"), test.roles.get("count")
    if count and not unit:
        plan = table.iloc[[cell.rows[0] for cell in cells]].reset_index(drop=True)
        plan[count] = counts
        return plan
    each = [cell.rows for cell, number in zip(cells, counts, strict=True) for _ in range(number)]
    plan = table.iloc[np.concatenate(each)].reset_index(drop=True)
    if unit:
        plan[unit] = np.repeat(np.arange(total) + 1, list(map(len, each)))
    return plan


def stretched(table: pd.DataFrame, columns: list[Any], factor: float) -> pd.DataFrame:
    source, longer = Source(table), table.copy()
    for column in columns:
        longer[column] = factor * source.numbers(column)
    return longer


def has_steps(profiles: pd.DataFrame | None) -> bool:
    """Or ramps. A mission or a fleet has no times."""
    return profiles is not None and has_start_and_end(profiles.columns)


def stretched_profiles(profiles: pd.DataFrame | None, factor: float) -> pd.DataFrame | None:
    """Steps and ramps keep their shares of the test."""
    if profiles is None or not has_steps(profiles):
        return profiles
    return stretched(profiles, [Source(profiles).require(name) for name in ("start", "end")], factor)


def _inspections_until(times: list[float], end: float) -> list[float]:
    """The test is cut short, or runs on. Were its inspections moved, a longer test could tell less than a shorter."""
    later = times[-1] * _LATER ** np.arange(1, np.log(end / times[-1]) / np.log(_LATER))
    return [*(time for time in (*times, *later.tolist()) if time < end and not np.isclose(time, end)), end]


def scaled_scheme(scheme: Scheme | None, units: float, time: float, follows_steps: bool) -> Scheme | None:
    """With its numbers of units and of failures, and its length, multiplied by these factors."""
    if scheme is None or scheme.kind == "none":
        return scheme
    record = censoring.to_record(scheme)
    if record["scheme"] == "progressive_type2":
        cause = "A progressive type II test cannot be scaled: it has a withdrawal for each failure."
        raise DataError(cause, "Write a scenario for each size.")
    if record["scheme"] == "inspection" and not follows_steps:
        return censoring.inspection(_inspections_until(list(record["times"]), time * record["times"][-1]))
    for name in record.keys() & {"time", "times"}:
        record[name] = np.multiply(record[name], time).tolist()
    for name in record.keys() & {"failures", "removed"}:
        record[name] = np.maximum(np.rint(np.multiply(record[name], units)), name == "failures").astype(int).tolist()
    return censoring.from_record(record)
