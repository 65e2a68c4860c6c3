"""A column that says how many equal readings each row stands for."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.messages import Notice
from bayesalt.data.signs.evidence import MOST, holds_counts
from bayesalt.degradation.table import DriftTest
from bayesalt.sheets import cells
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import COUNT


def _candidates(test: DriftTest) -> Iterator[tuple[Any, bool]]:
    """Each unused column that may be the count, and whether it can be nothing else."""
    if test.definition.count is not None:
        return
    readings, by_name = test.problem.readings, test.unused_named("count")
    for column in test.unused_columns:
        if column != by_name and not (COUNT.fullmatch(in_words(column)) and holds_counts(test, column)):
            continue
        count = test.source.parsed(column, cells.number)[0][test.row]
        rows = pd.DataFrame({"count": count, "value": readings.typical, "exact": readings.exact})
        occasion = [readings.unit if test.units else readings.path, readings.time]
        counts = rows.groupby(occasion)["count"]
        # Grouped rows list the values seen on one occasion. A single row may hold their mean instead.
        several = bool((counts.size() > 1).any())
        if (count == 1).all() or np.isnan(count).all():
            continue
        numbering, constant = _numbers_rows(rows["count"], counts, several), np.ptp(count) == 0
        varies = bool((counts.nunique() > 1).any())  # on one occasion, as a count of cycles or the like does not
        if column == by_name:
            whole = bool((count == np.floor(count)).all())
            yield column, bool(several and whole and (varies or constant) and not numbering)
        elif not (numbering or (constant and (several or test.units))):  # a sample's size, or a condition of the test
            # Rows can be grouped only where values recur, and then none is listed twice on one occasion.
            repeats = rows.groupby([*occasion, "value", "exact"]).size().max() > 1
            recur = rows["value"].nunique() < MOST * len(rows)
            yield column, bool(recur and not repeats and varies and count.min() <= 1)


def _numbers_rows(numbers: pd.Series, by_occasion: Any, several: bool) -> bool:
    """Do they only number the specimens, through the sheet or afresh on each occasion?"""
    size = by_occasion.size()
    afresh = several and (by_occasion.nunique() == size).all() and (by_occasion.max() == size).mean() >= MOST
    return bool(afresh or (numbers.is_unique and numbers.max() - numbers.min() < len(numbers) / MOST))


def inferred(test: DriftTest) -> dict[str, Any]:
    """`count=`, if the sheet leaves no doubt of it."""
    found = dict(_candidates(test))
    column = test.unused_named("count") or (next(iter(found)) if len(found) == 1 else None)
    return {"count": column} if found.get(column) else {}


def unused_count(test: DriftTest) -> Notice | None:
    for column, _ in _candidates(test):
        return Notice(
            "unused-count",
            f"Column {column!r} may count the equal readings that each row stands for, or be something else, such as "
            "the number of specimens behind a mean.",
            f"Give count={column!r} if it counts equal readings, or count=False if each row is one reading. Means "
            "hide the spread between specimens, so enter each specimen's own value if you have it.",
        )
    return None
