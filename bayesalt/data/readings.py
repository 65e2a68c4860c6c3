"""What a model takes from a sheet without being told, because the sheet can be read in no other way."""

import re
from dataclasses import replace
from itertools import filterfalse, takewhile

import numpy as np
import pandas as pd

from bayesalt.base.messages import listed
from bayesalt.data.columns import find_columns
from bayesalt.data.definition import LifeDefinition
from bayesalt.data.statuses import STATUS_ROLES, survivor_words
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source, plain_outcome

_BESIDE_TOTAL = re.compile(r"(?:min|max)(?:imum)?[.:]?|n|count|range|spec.*|limit", re.IGNORECASE)
_FOOTER = 12  # rows, which is room for every summary that a worksheet offers
_TYPED_BY_HAND = 5000  # rows; a longer table is an export, which has no subtotals
_AS_DISPLAYED = 0.005  # the relative error of a mean that is shown to three digits


def with_status(definition: LifeDefinition, table: pd.DataFrame) -> LifeDefinition:
    """The definition that names the column which plainly says what became of the units, if nothing else says so."""
    if any(getattr(definition, role) is not None for role in STATUS_ROLES) or definition.codes:
        return definition
    source = Source(table)
    columns = find_columns(source, definition)
    if columns.roles.keys() & STATUS_ROLES or (columns.mode and survivor_words(source.distinct(columns.mode)[1])):
        return definition
    used = {*columns.named, *columns.roles.values()}
    found = plain_outcome(source, [column for column in table.columns if column not in used])
    if found is None or not isinstance(found.column, str):
        return definition
    return replace(definition, **{found.role: found.column})  # type: ignore[arg-type]


def without_summaries(table: pd.DataFrame, response: str) -> pd.DataFrame:
    """The table without the rows that a label calls a total, a mean or the like. Its notes name them."""
    source = Source(table)
    summaries = np.zeros(len(source), dtype=bool)
    times = source.find(response)
    for column in filterfalse(source.is_numeric, table.columns.tolist()):
        summaries[len(source) - _rows_of_footer(table[column]) :] = True
        if times not in (None, column) and len(source) <= _TYPED_BY_HAND:
            labelled = np.flatnonzero([cells.is_total(cell) for cell in table[column].tolist()])
            summaries[_subtotals(source.parsed(times, cells.number)[0], labelled) if len(labelled) else []] = True
    if not summaries.any():
        return table
    rest = table.set_axis(source.row_numbers - 1)[~summaries]  # each row keeps its number
    note = f"Row {listed(source.row_numbers[summaries])} sums up others, and is left out."
    rest.attrs = table.attrs | {"notes": [*table.attrs.get("notes", ()), note]}
    return rest


def _rows_of_footer(column: pd.Series) -> int:
    """The last rows that each have the name of another summary. A summary beside the table begins at its top.

    A lone 'n' may be the last of the units a, b, c.
    """
    labels = [str(cell).strip() for cell in column.iloc[-min(_FOOTER, len(column) // 2 + 1) :]][::-1]
    footer = list(takewhile(lambda label: cells.TOTAL.fullmatch(label) or _BESIDE_TOTAL.fullmatch(label), labels))
    if len(footer) == len(labels) or footer in ([], ["n"], ["N"]):
        return 0
    return len(footer) if column.isin(footer).sum() <= len(set(footer)) else 0  # 'Average' may be a grade


def _subtotals(times: Array, labelled: Array) -> list[int]:
    """Those of the `labelled` rows that hold the sum or the mean of the rows since the last, or of all the rest."""
    found, rest = [], np.delete(times, labelled)
    for before, row in zip([-1, *labelled], labelled, strict=False):
        blocks = [block[~np.isnan(block)] for block in (times[before + 1 : row], rest)]
        summaries = [value for block in blocks if len(block) > 1 for value in (block.sum(), block.mean())]
        if np.isclose(times[row], summaries, rtol=_AS_DISPLAYED, atol=0).any():
            found.append(row)
    return found if len(found) == len(labelled) else []
