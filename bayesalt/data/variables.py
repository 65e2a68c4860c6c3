"""The columns that formulas and `groups=` use, each held as numbers: a stress, or the code of a category or a lot."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, nearest
from bayesalt.base.sizes import require_within
from bayesalt.formulas.parsing import SIZE, Factor
from bayesalt.life.backend import Array, quiet
from bayesalt.life.laws import LAWS
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import quantity_and_unit, require_one_unit, temperature_scale, unit_in

Place = tuple[Source, Any, Array]  # a table, a column of it and the rows that count
_OTHER = -2  # the position of a label that is not among those known
_MISSING = ("*", "?", "n/a", "#n/a", "nan", "null")  # "-", "NA" and "none" can be the names of levels


def natural_order(label: str) -> list[tuple[float, str]]:
    """A sorting key under which 'lot 2' comes before 'lot 10'."""
    if label.isdecimal():
        return [(float(label), "")]
    return [
        (float(piece), "") if piece.isdecimal() else (np.inf, piece)
        for piece in re.findall(r"\d+|\D+", label.casefold())
    ]


def labels_in(places: Sequence[Place]) -> tuple[str, ...]:
    """The distinct labels in these cells, in natural order and ignoring letter case."""
    by_folded: dict[str, str] = {}
    for source, column, rows in places:
        source.require_settled(column, rows)
        codes, labels = source.words(column)
        by_folded = {labels[code].casefold(): labels[code] for code in np.unique(codes[rows]) if code >= 0} | by_folded
    return tuple(sorted(by_folded.values(), key=natural_order))


def positions_in(source: Source, column: Any, known: Sequence[str]) -> Array:
    """Each row's position among the known labels; -1 for a blank, and `_OTHER` for any other label."""
    codes, labels = source.words(column)
    position = {label.casefold(): k for k, label in enumerate(known)}
    if others := [label for label in labels if label.casefold() not in position]:  # as 1.0 is, beside 1
        by_number = {cells.number(label): k for k, label in enumerate(known) if cells.number(label) is not None}
        position |= {label.casefold(): by_number.get(cells.number(label), _OTHER) for label in others}
    return np.array([*(position[label.casefold()] for label in labels), -1])[codes]


def codes_in(source: Source, column: Any, rows: Array, known: Sequence[str], what: str) -> Array:
    """As `positions_in`, but an unknown label among `rows` is refused as not being `what`."""
    codes = positions_in(source, column, known)
    if (unknown := rows & (codes == _OTHER)).any():
        label = source.table[column].iloc[unknown.argmax()]
        source.refuse(unknown, column, f"is not {what}. {nearest(label, known)}")
    return codes


def _holds_categories(place: Place, name: str, declared: bool) -> bool:
    """One bad cell among numbers does not make a column text. `declared` is whether the formula wraps it in C()."""
    source, column, rows = place
    values, unread = source.parsed(column)
    text = unread & rows
    if source.table[column].dtype == "category":
        return True
    if declared:
        return bool(text.any() or (not source.is_numeric(column) and source.namesakes(column)))
    if text.any() and not (np.isfinite(values) & rows).any():
        return True
    source.refuse(
        text,
        column,
        f"is not a number, as other cells are. Correct it, or write C({name}) if the column holds categories.",
    )
    return False


def _refuse_missing(place: Place) -> None:
    source, column, rows = place
    missing = source.each(column, lambda cell: cells.folded(cell) in _MISSING)
    source.refuse(rows & missing, column, "marks a missing value, not a level. Give the level, or remove the row.")


@dataclass(frozen=True)
class Variable:
    """A column that a formula uses."""

    name: str  # as the formula has it
    header: str  # as the table has it
    factors: tuple[Factor, ...]  # those that use it
    labels: tuple[str, ...] | None = None  # of a text column

    @classmethod
    def learn(cls, name: str, factors: Sequence[Factor], places: Sequence[Place]) -> "Variable":
        """Decide whether a column holds numbers or categories."""
        used = tuple(factor for factor in factors if name in factor.expression.columns)
        variable = cls(name, str(places[0][1]), used)
        if any(factor.expression.tree[0] != "column" for factor in used):
            return variable
        declared = any(factor.categorical for factor in used)
        if not any(_holds_categories(place, name, declared) for place in places):
            return variable
        labels = labels_in(places)
        if any(label.casefold() in _MISSING for label in labels):
            for place in places:
                _refuse_missing(place)
        require_within("levels of a category", len(labels), f"Does column {variable.header!r} hold categories?")
        return cls(name, variable.header, used, labels)

    @property
    def categorical(self) -> bool:
        return self.labels is not None or any(factor.categorical for factor in self.factors)

    @property
    def is_size(self) -> bool:
        """It is the size of a unit, to which the hazard is proportional."""
        return any(factor.name == SIZE for factor in self.factors)

    @property
    def laws(self) -> list[tuple[str, str]]:
        """The laws applied directly to this column, each with its unit= ('' if none is given)."""
        parts = (part for factor in self.factors for part in factor.expression.parts("law"))
        return [(law, unit) for _, law, unit, argument in parts if argument == ("column", self.name)]

    @property
    def temperature_unit(self) -> str | None:
        return next((unit or "C" for law, unit in self.laws if LAWS[law].thermal), None)

    @property
    def unit(self) -> str:
        scale = self.temperature_unit
        return {"C": "°C", "F": "°F", "K": "K"}[scale] if scale else quantity_and_unit(self.header)[1]

    @property
    def quantity(self) -> str:
        """Its name in a sentence, without its unit."""
        return quantity_and_unit(self.name)[0]

    @property
    def label(self) -> str:
        """The same with its unit, for an axis or a heading."""
        return f"{self.quantity} ({self.unit})" if self.unit else self.quantity

    def is_called(self, name: object) -> bool:
        return cells.folded(name) in (cells.folded(self.name), cells.folded(self.header))

    def column_in(self, source: Source) -> Any:
        """Its column in any table, as the data spell it or as the formula does; or None."""
        return source.find(self.header, self.name)

    def show(self, value: float) -> Any:
        """A value as the user would write it."""
        if self.labels is not None:
            return self.labels[int(value)]
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)

    def require_same_unit(self, source: Source, column: Any) -> None:
        """Refuse another table's column for this stress if it states another unit.

        The data's own header is checked in `signs`, since the formula can mend that.
        """
        if not self.is_called(column):
            scale = self.temperature_unit
            ours = scale or unit_in(self.header)
            theirs = temperature_scale(str(column)) if scale else unit_in(column)
            require_one_unit([(f"the model's {self.name}", ours), (f"{column!r} of the {source.title}", theirs)])

    def read(self, source: Source, column: Any, rows: Array) -> Array:
        """Its values in a table, as numbers or as codes of labels. A blank among `rows` is refused."""
        if self.labels is None:
            self.require_same_unit(source, column)
            values = source.numbers(column, rows)
        else:
            codes = codes_in(source, column, rows, self.labels, "one of the levels that were tested")
            values = np.where(codes < 0, np.nan, codes)
        source.refuse(
            rows & ~np.isfinite(values),
            column,
            "cannot be used in the formula. Give the value, or remove the row; none is dropped for you.",
        )
        return values

    def outside_domain(self, values: Array) -> dict[Factor, Array]:
        """The factors of this column alone that have no value at some of these, and at which."""
        undefined = {}
        for factor in self.factors:
            term = factor.expression
            # The range of a term that holds an unknown moves with the estimate.
            if term.columns == [self.name] and term.tree[0] != "column" and not term.parts("unknown"):
                with quiet():
                    undefined[factor] = ~np.isfinite(term({self.name: values}))
        return {factor: bad for factor, bad in undefined.items() if bad.any()}

    def require_in_domain(self, values: Array, source: Source, column: Any, rows: Array) -> None:
        for factor, bad in self.outside_domain(values).items():
            needs = LAWS[factor.expression.tree[1]].needs
            source.refuse(rows & bad, column, f"is outside the range of {factor.name}, which needs {needs}.")


def by_name(variables: Sequence[Variable], stresses: Array) -> dict[str, Array]:
    """Stresses that lie along the last axis, as a formula's terms take them."""
    return {variable.name: stresses[..., k] for k, variable in enumerate(variables)}


# Lots


def tested_lots(source: Source, column: Any, rows: Array) -> tuple[str, ...]:
    """The labels of the lots among `rows`; none without `groups=`."""
    if not column:
        return ()
    labels = labels_in([(source, column, rows)])
    require_within("lots", len(labels), f"Does column {column!r} name lots?")
    if len(labels) < 2:
        raise DataError(
            f"Column {column!r} has {counted(len(labels), 'lot')}, so lots cannot be seen to differ.",
            "Leave out groups=.",
        )
    return labels


def lot_of_each(source: Source, column: Any, rows: Array, lots: tuple[str, ...], blank: bool) -> Array | None:
    """Each row's position among `lots`. If `blank` is allowed, a row that names none gets len(lots): a new lot."""
    if not lots:
        return None
    codes = np.full(len(source), -1)
    if column is not None:
        codes = codes_in(source, column, rows, lots, "a lot that was tested")
    if not blank:
        source.refuse(rows & (codes < 0), column, "names no lot. Fill it in.")
    return np.where(codes < 0, len(lots), codes)
