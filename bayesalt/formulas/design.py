"""The columns of a formula: its terms, with categories coded, as a function of the stresses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.base.sizes import require_within
from bayesalt.formulas.parsing import Factor, Formula
from bayesalt.life.backend import Array, quiet
from bayesalt.sheets import cells

LARGEST_TERM = 1e150  # a larger one has no square
Levels = dict[float, str]  # the values that a category takes, with their labels, the reference first


@dataclass(frozen=True)
class Column:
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
    def of(cls, formula: Formula, levels: Mapping[Factor, Levels]) -> "Design":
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
                factor in levels and len(own) == len(levels[factor]) for factor, own in zip(term, choices, strict=True)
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
                if len(column.parts) == 1 and (own := column.parts[0][0].expression.offset(stresses)) is not None:
                    offset = own if offset is None else offset + own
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
