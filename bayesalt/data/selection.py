"""Which rows of a table are used: those that pass the filter `where=`, and are not a total or a mean of others."""

import ast
import operator
import re
from itertools import filterfalse, takewhile
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed, nearest
from bayesalt.formulas.expression import LARGEST_NUMBER, parse_python, require_modest
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source

_WORDS = ("and", "or", "not", "in")
_ORDER = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}


def columns_read(source: Source, condition: str) -> list[Any]:
    """The columns that a filter names."""
    names = parse_python(condition, _WORDS)[1]
    return [column for name in names.values() if (column := source.find(name)) is not None]


def selected(source: Source, condition: str | None) -> Array:
    """The rows that pass the filter, if there is one. `row` is the row's number, unless a column has that name."""
    everywhere = source.everywhere
    if condition is None:
        return everywhere
    tree, names = parse_python(require_modest(condition, "row filter"), _WORDS)
    unreadable = DataError(
        f"Cannot use the row filter {condition!r}. Compare columns with values, as in "
        '"voltage < 12 and supplier != \'C\'" or "row not in [3, 7]".'
    )

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name(id=name) if names[name] == "row" and source.find("row") is None:
                return source.row_numbers
            case ast.Name(id=name):
                return source.numbers(source.require(names[name], " for the row filter"))
            case ast.Constant(value=int() | float() as number) if abs(number) < LARGEST_NUMBER:
                return float(number)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -value(operand)
        raise unreadable

    def equal(left: ast.expr, right: ast.expr) -> Any:
        match left, right:
            case ast.Name(id=name), ast.Constant(value=str() as word):
                codes, labels = source.words(column := source.require(names[name], " for the row filter"))
                if cells.folded(word) not in (keys := ["", *map(cells.folded, labels)]):
                    raise DataError(
                        f"No row has {word!r} in column {column!r}, as the filter asks. {nearest(word, labels)}"
                    )
                return codes == keys.index(cells.folded(word)) - 1
        return value(left) == value(right)

    def compare(left: ast.expr, op: ast.cmpop, right: ast.expr) -> Array:
        if type(op) in _ORDER:
            return everywhere & _ORDER[type(op)](value(left), value(right))
        if isinstance(op, ast.Eq | ast.NotEq):
            items = [right]
        elif isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple):
            items = right.elts
        else:
            raise unreadable
        matches = ~everywhere
        for item in items:
            matches = matches | equal(left, item)
        return ~matches if isinstance(op, ast.NotEq | ast.NotIn) else matches

    def holds(node: ast.expr) -> Array:
        match node:
            case ast.BoolOp(op=op, values=parts):
                return (np.all if isinstance(op, ast.And) else np.any)([holds(part) for part in parts], axis=0)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ~holds(operand)
            case ast.Compare(left=left, ops=ops, comparators=rights):
                return np.all([compare(*link) for link in zip([left, *rights], ops, rights, strict=False)], axis=0)
        raise unreadable

    return holds(tree)


# Rows that sum up others

_EXTREME = re.compile(r"(?:min|max)(?:imum)?[.:]?", re.IGNORECASE)
_BESIDE_TOTAL = re.compile(rf"{_EXTREME.pattern}|n|count|range|spec(?:s|ifications?)?\b.*|limit", re.IGNORECASE)

_FOOTER = 12  # rows, which is room for every summary that a worksheet offers

_TYPED_BY_HAND = 5000  # rows; a longer table is an export, which has no subtotals

_AS_DISPLAYED = 0.005  # the relative error of a mean that is shown to three digits


def without_summaries(table: pd.DataFrame, response: str) -> pd.DataFrame:
    """The table without the rows that a label calls a total, a mean or the like. Its notes name them."""
    source = Source(table)
    summaries = np.zeros(len(source), dtype=bool)
    times = source.find(response)
    for column in filterfalse(source.is_numeric, table.columns.tolist()):
        first = len(source) - _rows_of_footer(table[column])
        summaries[first:] |= first < len(source) and not _are_own_extremes(source, column, first)
        if times not in (None, column) and len(source) <= _TYPED_BY_HAND:
            labelled = np.flatnonzero([cells.is_total(cell) for cell in table[column].tolist()])
            summaries[_subtotals(source.numbers_among(times), labelled) if len(labelled) else []] = True
    if not summaries.any():
        return table
    rest = table.set_axis(source.row_numbers - 1)[~summaries]  # each row keeps its number
    note = f"Row {listed(source.row_numbers[summaries])} sums up others, and is left out."
    rest.attrs = table.attrs | {"notes": [*table.attrs.get("notes", ()), note]}
    return rest


def _rows_of_footer(column: pd.Series) -> int:
    """How many of the column's last cells name different summaries, such as Total, Min and Max.

    A column of nothing else is a summary beside the table, and no footer. A lone 'n' may be the last of the units a, b,
    c.
    """
    labels = [str(cell).strip() for cell in column.iloc[-min(_FOOTER, len(column) // 2 + 1) :]][::-1]
    footer = list(takewhile(lambda label: cells.TOTAL.fullmatch(label) or _BESIDE_TOTAL.fullmatch(label), labels))
    if len(footer) == len(labels) or footer in ([], ["n"], ["N"]):
        return 0
    return len(footer) if column.isin(footer).sum() <= len(set(footer)) else 0  # 'Average' may be a grade


def _are_own_extremes(source: Source, labels: Any, first: int) -> bool:
    """Are the last rows conditions that are called min or max? A summary would only repeat numbers from above."""
    if not all(_EXTREME.fullmatch(str(cell).strip()) for cell in source.table[labels].iloc[first:]):
        return False
    columns = (source.numbers_among(column) for column in source.table.columns.tolist())
    return any(
        not np.isclose(value, values[:first], rtol=_AS_DISPLAYED, atol=0).any()
        for values in columns
        for value in values[first:][np.isfinite(values[first:])]
    )


def _subtotals(times: Array, labelled: Array) -> list[int]:
    """The `labelled` rows, if each holds the sum or the mean of the rows since the last, or of all the others."""
    subtotals, rest = [], np.delete(times, labelled)
    for before, row in zip([-1, *labelled], labelled, strict=False):
        blocks = [block[~np.isnan(block)] for block in (times[before + 1 : row], rest)]
        summaries = [value for block in blocks if len(block) > 1 for value in (block.sum(), block.mean())]
        if np.isclose(times[row], summaries, rtol=_AS_DISPLAYED, atol=0).any():
            subtotals.append(row)
    return subtotals if len(subtotals) == len(labelled) else []
