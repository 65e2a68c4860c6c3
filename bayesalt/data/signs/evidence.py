"""What the signs share: how much evidence is enough, and ways to look at a column."""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.data.lifetest import LifeTest
from bayesalt.data.stresstest import StressTest
from bayesalt.life.backend import Array
from bayesalt.sheets.cells import number_of_units
from bayesalt.sheets.units import split_unit

LOOK_AT = 5000  # rows are enough to tell what a column holds, and a long table costs no more
ENOUGH = 3  # times that a pattern must recur to be more than chance
MOST = 0.8  # the share of rows that must keep to a pattern, which leaves room for gaps and withdrawals
_PIECES = ("", "-", "#", "n", "no", "ea", "pcs", "pieces", "units")


def holds_counts(test: StressTest, column: Any) -> bool:
    """Does the column hold whole numbers with no physical unit, which do not just number the rows?"""
    if split_unit(column)[1].casefold().rstrip(".") not in _PIECES:
        return False
    first = test.source.table[column].iloc[:LOOK_AT].dropna().tolist()
    values = np.array([number_of_units(cell) for cell in first], dtype=float)  # text is NaN, which is not whole
    numbers_rows = len(values) > 2 and (np.diff(values) == 1).all()
    return bool(len(values) and (values == np.floor(values)).all() and not numbers_rows)


def numbers_in(test: StressTest, column: Any, rows: Array) -> Array:
    """The cells of some rows, with NaN for each that is no number."""
    chosen = test.source.table[column].iloc[rows]
    if test.source.is_numeric(column):
        return chosen.to_numpy(dtype=float, na_value=np.nan)
    return np.array([number_of_units(cell) for cell in chosen], dtype=float)


def labels_at_the_end(test: LifeTest, column: Any) -> list[str]:
    """The labels that only units tied at their stress's longest time have. In any language, these name survivors."""
    seen = test.problem.seen
    position, labels = test.source.words(column)
    rows = pd.DataFrame({"label": position[test.row], "path": seen.path, "count": seen.count})
    rows["last"] = seen.exact & (seen.last_seen == test.last_watched[seen.path])
    if rows["last"].all():
        return []
    each = rows.groupby("label").agg(last=("last", "all"), units=("count", "sum"), paths=("path", "nunique"))
    return [[*labels, ""][k] for k in each.index[each["last"] & (each["units"] > each["paths"])]]


def layout_call(layout: str, **arguments: Any) -> str:
    """The call of a layout, with a gap for each argument that is not known."""
    written = (f"{name}={'...' if value is None else repr(value)}" for name, value in arguments.items())
    return f"ba.reshape.{layout}(table, {', '.join(written)})"
