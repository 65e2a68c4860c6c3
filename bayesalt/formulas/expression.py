"""Arithmetic on columns, from users' text. The text is parsed into a tree and walked here; nothing is executed."""

import ast
import keyword
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed, nearest
from bayesalt.base.sizes import require_within
from bayesalt.life.backend import Array
from bayesalt.life.laws import LAWS, TO_KELVIN

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_NAME = re.compile(r"""`([^`]+)`|("[^"]*"|'[^']*')|(?<![\w.])([^\W\d][\w.]*)""")
LARGEST_NUMBER = 1e300  # Python parses whole numbers that no float can hold
_MOST_OPERATIONS = 100  # keeps the recursion that checks and evaluates a tree far from Python's limit
# ("column", name), ("number", x), ("unknown", name, its starting value), ("apply", function, *operands) or
# ("law", name, unit, operand)
Tree = tuple[Any, ...]


def require_modest(text: object, what: str) -> str:
    """The text, if it is short and shallow enough to parse safely. `what` names it in errors."""
    if not isinstance(text, str):
        raise DataError(f"The {what} must be text, not {text!r}.")
    require_within("characters in a formula", len(text), f"Shorten the {what}.")
    depth = np.cumsum([0, *((character in "([") - (character in ")]") for character in re.sub("`[^`]*`", "", text))])
    require_within("levels of brackets in a formula", depth.max(), f"Simplify the {what}.")
    return text


def parse_python(text: str, words: tuple[str, ...] = ()) -> tuple[ast.expr, dict[str, str]]:
    """Parse text as Python, with every name but `words` swapped for a placeholder. Return what each stands for."""
    names: dict[str, str] = {}

    def swap(match: re.Match[str]) -> str:
        if match[2] or match[3] in words:
            return match[0]
        names[f"_{len(names)}"] = match[1] or match[3]
        return f"_{len(names) - 1}"

    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(_NAME.sub(swap, text).replace("^", "**").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise DataError(
            f"Cannot read {text!r}. Check its brackets, and put a name with spaces in `backticks`."
        ) from None
    if any(isinstance(node, ast.Name) and node.id not in names for node in ast.walk(tree)):
        raise DataError(f"Cannot read {text!r}. Put a name with unusual characters in `backticks`.")
    if sum(isinstance(node, ast.BinOp | ast.UnaryOp) for node in ast.walk(tree)) > _MOST_OPERATIONS:
        raise DataError(f"{text[:40]!r}... has over {_MOST_OPERATIONS} operations.", "Simplify it.")
    return tree, names


def quoted(name: str) -> str:
    """A column's name as a formula must have it: in backticks, unless it is a plain word."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


@dataclass(frozen=True)
class Expression:
    text: str
    tree: Tree

    @classmethod
    def parse(cls, text: str) -> "Expression":
        return cls(text, _checked(*parse_python(text), text))

    def parts(self, kind: str) -> list[Tree]:
        """The subtrees of this kind, from left to right."""
        matching, pending = [], [self.tree]
        while pending:
            part = pending.pop()
            if part[0] == kind:
                matching.append(part)
            pending += [inner for inner in reversed(part) if isinstance(inner, tuple)]
        return matching

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(part[1] for part in self.parts("column")))

    @property
    def is_curved(self) -> bool:
        """Whether it holds a constant to be estimated."""
        return bool(self.parts("unknown")) or any(LAWS[law].constant for _, law, *_ in self.parts("law"))

    def __call__(self, columns: Mapping[str, Array]) -> Array:
        return _evaluate(self.tree, columns)

    def offset(self, columns: Mapping[str, Array]) -> Array | None:
        """The part of a law that has no coefficient, such as Eyring's -log T; None if there is none."""
        if self.tree[0] != "law" or (offset := LAWS[self.tree[1]].offset) is None or self.is_curved:
            return None
        return offset(_argument(self.tree, columns))


def _checked(node: ast.expr, names: dict[str, str], text: str) -> Tree:
    """Python's syntax tree as a `Tree`, if it holds only what a formula allows."""
    match node:
        case ast.Name(id=placeholder):
            return "column", names[placeholder]
        case ast.Constant(value=int() | float() as value) if abs(value) < LARGEST_NUMBER:
            return "number", float(value)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return "apply", _OPERATORS[type(op)], _checked(left, names, text), _checked(right, names, text)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return "apply", _OPERATORS[type(op)], _checked(operand, names, text)
        case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=keywords):
            law = names[placeholder].removeprefix("np.")
            options = {names.get(item.arg or ""): getattr(item.value, "value", None) for item in keywords}
            return "law", law, _unit_of_call(law, len(arguments), options, text), _checked(arguments[0], names, text)
    raise DataError(
        f"{text!r} is not allowed: a term may hold only columns, numbers, + - * / ** and {listed(LAWS, 20)}."
    )


def _unit_of_call(law: str, arguments: int, options: dict[Any, Any], text: str) -> str:
    """The unit= of a well-formed call of a law; '' if it has none."""
    if law not in LAWS:
        raise DataError(f"In {text!r}, {law!r} is not a function of formulas.", nearest(law, [*LAWS, "C"]))
    unit = options.pop("unit", "") if LAWS[law].thermal else ""
    if arguments == 1 and not options and isinstance(unit, str) and unit.upper() in ("", *TO_KELVIN):
        return unit.upper()
    units = listed(map(repr, TO_KELVIN)).replace(" and ", " or ")
    optional = f", and perhaps unit= {units}" if LAWS[law].thermal else ""
    raise DataError(f"In {text!r}, {law} takes one argument{optional}.")


def _argument(law: Tree, columns: Mapping[str, Array]) -> Array:
    value = _evaluate(law[3], columns)
    return TO_KELVIN[law[2] or "C"](value) if LAWS[law[1]].thermal else value


def _evaluate(tree: Tree, columns: Mapping[str, Array]) -> Array:
    if tree[0] == "column":
        return columns[tree[1]]
    if tree[0] in ("number", "unknown"):
        return np.array(tree[-1])
    if tree[0] == "law":
        return LAWS[tree[1]].term(_argument(tree, columns))
    return tree[1](*(_evaluate(operand, columns) for operand in tree[2:]))
