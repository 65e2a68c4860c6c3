"""The design matrix of a formula: a column for each term, with categories coded, as a function of the stresses.

A column is curved if it holds a constant to be estimated, such as a Box-Cox power, and so is not linear in the
parameters. `CurvedParts` splits such columns into what depends on the constants and what depends on stress alone.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple, TypeVar

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.base.sizes import require_within
from bayesalt.formulas.expression import Expression, Tree
from bayesalt.formulas.parsing import Factor, Formula
from bayesalt.life.backend import Array, quiet
from bayesalt.life.laws import LAWS, LIMIT_LAWS, Program
from bayesalt.sheets import cells

LARGEST_TERM = 1e150  # a larger one has no square
Levels = dict[float, str]  # the values that a category takes, with their labels, the reference first
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Column:
    """One column of the design matrix. A term with a category has several."""

    name: str
    term: str
    parts: tuple[tuple[Factor, float | None], ...]  # factors to multiply, each with its level if it is a category

    @property
    def is_curved(self) -> bool:
        return any(factor.expression.is_curved for factor, _ in self.parts)


@dataclass(frozen=True)
class Design:
    columns: tuple[Column, ...]

    @classmethod
    def from_formula(cls, formula: Formula, levels: Mapping[Factor, Levels]) -> "Design":
        """Treatment coding. A category leaves out its reference level where the term without it is in the model."""
        present, columns = {frozenset(term) for term in ((), *formula.terms)}, list[Column]()
        for term in formula.terms:
            choices: list[list[tuple[str, float | None]]] = []
            for factor in term:
                if factor not in levels:
                    choices.append([(factor.name, None)])
                    continue
                ordered = _reference_first(factor, levels[factor])
                if frozenset(term) - {factor} in present:
                    choices.append([(f"{factor.name}[T.{label}]", value) for value, label in ordered[1:]])
                else:
                    choices.append([(f"{factor.name}[{label}]", value) for value, label in ordered])
            require_within("terms", len(columns) + math.prod(map(len, choices)), "Use fewer levels or interactions.")
            # A column for every cell of a table of categories would add up to the Intercept, so the first goes.
            every_cell = all(
                factor in levels and len(options) == len(levels[factor])
                for factor, options in zip(term, choices, strict=True)
            )
            for choice in islice(product(*choices), 1 if every_cell else 0, None):
                names, values = zip(*choice, strict=True)
                term_name = ":".join(factor.name for factor in term)
                columns.append(Column(":".join(names), term_name, tuple(zip(term, values, strict=True))))
        return cls(tuple(columns))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def __call__(self, stresses: Mapping[str, Array], shape: tuple[int, ...]) -> tuple[Array, Array | None]:
        """The terms along a new last axis, and any fixed offset. Those that hold constants are for `CurvedTerms`."""
        x, offset = np.ones((len(self.columns), *shape)), None
        with quiet():
            for k, column in enumerate(self.columns):
                for factor, level in column.parts:
                    value = factor.expression(stresses)
                    x[k] *= value if level is None else value == level
                if (
                    len(column.parts) == 1
                    and (term_offset := column.parts[0][0].expression.offset(stresses)) is not None
                ):
                    offset = term_offset if offset is None else offset + term_offset
        return np.moveaxis(x, 0, -1), offset


def _reference_first(factor: Factor, levels: Levels) -> list[tuple[float, str]]:
    ordered = list(levels.items())
    if len(ordered) < 2:
        raise DataError(
            f"{factor.name!r} has one level in these data, so its effect cannot be told apart from the Intercept "
            "(they are collinear).",
            "Test a second level or drop the term.",
        )
    if factor.reference is None:
        return ordered
    number = cells.number(factor.reference)
    for k, (_, label) in enumerate(ordered):
        if cells.folded(label) == cells.folded(factor.reference) or (
            number is not None and cells.number(label) == number
        ):
            return [ordered[k], *ordered[:k], *ordered[k + 1 :]]
    raise DataError(f"{factor.name} has no level {factor.reference!r}.", nearest(factor.reference, levels.values()))


class Constant(NamedTuple):
    """A number to estimate: one of `unknowns=`, or that of a ready-made law."""

    name: str
    start: float = 0.0
    law: str = ""
    input: int | None = None  # the position in `CurvedParts.inputs` of what that law is applied to
    applied_to: str = ""  # the names of the columns in that input


class CurvedParts:
    """A design's curved columns as programs for `life.laws`, which refer to inputs and constants by position.

    An input is a part of a term that depends on the stresses alone, and so is evaluated once.
    """

    def __init__(self, design: Design) -> None:
        self.inputs: list[Tree] = []
        self.constants: list[Constant] = []
        self.offsets: list[Program] = []
        self.columns = tuple(k for k, column in enumerate(design.columns) if column.is_curved)
        self.programs = tuple(self._column_program(design.columns[k]) for k in self.columns)
        if sum(constant.law == "random_limit" for constant in self.constants) > 1:
            raise DataError("A formula can have only one random_limit().", "Combine the stresses in its argument.")

    @property
    def names(self) -> list[str]:
        """Where a law is applied to several stresses, each one's constant is named after its stress."""
        plain = [constant.name for constant in self.constants]
        names = [
            f"{constant.name}[{constant.applied_to}]"
            if constant.law and plain.count(constant.name) > 1
            else constant.name
            for constant in self.constants
        ]
        if twice := [name for name in names if names.count(name) > 1]:
            raise DataError(f"Two constants of the formula would be called {twice[0]!r}.", "Use unknowns= for one.")
        return names

    def _column_program(self, column: Column) -> Program:
        program: Program = ()
        for factor, level in column.parts:
            tree = factor.expression.tree
            if level is not None:
                tree = "apply", np.equal, tree, ("number", level)
            part = self._program(tree, factor.name)
            program = ("multiply", program, part) if program else part
        parts = (part for factor, _ in column.parts for part in factor.expression.parts("law"))
        if any(part[1] == "random_limit" for part in parts) and program[0] != "random_limit":
            raise DataError(
                f"random_limit() must be a term by itself, and {column.name!r} has more in it.",
                "Add other terms to it with +. Its own argument may be any expression of the stresses.",
            )
        if program[0] == "eyring":
            self.offsets.append(("negative", ("log", program[1])))
        if not any(factor.expression.columns for factor, _ in column.parts):
            raise DataError(
                f"The term {column.name!r} holds no column, so it cannot be told apart from the Intercept.",
                "Use each of unknowns= together with a stress, as in I(voltage**k).",
            )
        return program

    def _program(self, tree: Tree, term: str) -> Program:
        if tree[0] == "number":
            return tree
        if tree[0] == "unknown":
            return "constant", _index_adding(self.constants, Constant(*tree[1:]))
        if not Expression(term, tree).is_curved:
            return "input", _index_adding(self.inputs, tree)
        if tree[0] == "apply":
            return tree[1].__name__, *(self._program(operand, term) for operand in tree[2:])
        _, law, unit, operand = tree
        if LAWS[law].constant:
            return self._ready_made(law, Expression(term, operand))
        argument = self._program(operand, term)
        return law, (f"from {unit or 'C'}", argument) if LAWS[law].thermal else argument

    def _ready_made(self, law: str, operand: Expression) -> Program:
        """The program of a law that brings a constant with it, as `boxcox` and `fatigue_limit` do."""
        if operand.is_curved or not operand.columns:
            raise DataError(
                f"In {operand.text!r}, {law} must be applied to a stress, with no estimated constant inside it.",
                "Write the whole law out, and name its constants in unknowns=.",
            )
        # The law's own function of the stress is its input: for a Box-Cox term, the logarithm.
        column = _index_adding(self.inputs, ("law", law, "", operand.tree))
        number = _index_adding(
            self.constants, Constant(LAWS[law].constant, 0.0, law, column, ", ".join(operand.columns))
        )
        return (law, column, number) if law in LIMIT_LAWS else (law, ("input", column), ("constant", number))


def _index_adding(items: list[_Item], item: _Item) -> int:
    """An item's position in a list, to which it is added if it is new."""
    if item not in items:
        items.append(item)
    return items.index(item)
