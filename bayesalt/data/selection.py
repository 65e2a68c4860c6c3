"""The row filter: comparisons of columns with values, joined by and, or and not."""

import ast
import operator
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.formulas.expression import LARGEST_NUMBER, parse_python, require_modest
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source

_WORDS = ("and", "or", "not", "in")
_ORDER = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}


def columns_read(source: Source, condition: str) -> list[Any]:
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
        found = ~everywhere
        for item in items:
            found = found | equal(left, item)
        return ~found if isinstance(op, ast.NotEq | ast.NotIn) else found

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
