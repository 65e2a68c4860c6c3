"""A column that names the units. Without it each reading is another specimen, and its error counts as spread of life.

The replicates of a destructive test are often numbered alike. Then only the values tell the two apart: a unit stays
ahead of the others or behind them, and a replicate's number does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import DataError
from bayesalt.data.paths import distinct_rows
from bayesalt.data.signs.evidence import ENOUGH, MOST, holds_counts
from bayesalt.degradation.table import DriftTest
from bayesalt.life.backend import Array
from bayesalt.sheets.source import LARGEST_COUNT
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import BATCH, REPLICATE, UNIT_NAME

_BY_CHANCE = 1e-3  # the level of the F test that labels differ; small, since every unused column is tried
_ROUND = 5  # the levels of a stress differ by multiples of this
_SEVERAL_STRESSES = (
    " Some names appear at several stresses, so for unit= first give each unit a name of its own, or describe changing "
    "stress in profiles=."
)


def _number(*keys: Array) -> Array:
    """A code for each combination of the keys."""
    return distinct_rows(keys, len(keys[0]))[0]


def _kinds_within(group: Array, key: Array) -> Array:
    """For each row, how many values of `key` its group has."""
    return pd.Series(key).groupby(group).transform("nunique").to_numpy()


def _persists(label: Array, cell: Array, time: Array, value: Array) -> bool:
    """Do some labels stay ahead of others? An F test on the residuals from a smooth curve through each cell."""

    def without(part: Array, direction: Array) -> Array:
        size = np.bincount(cell, direction**2)
        return part - direction * (np.bincount(cell, part * direction) / np.where(size > 1e-20, size, np.inf))[cell]

    terms = [np.ones(len(time)), np.sqrt(time / time.max()), time / time.max(), value / (np.abs(value).max() or 1.0)]
    while len(terms) > 1:  # Gram-Schmidt, in all cells at once
        terms = [without(part, terms[0]) for part in terms[1:]]
    spread = np.sqrt(np.bincount(cell, terms[0] ** 2) / np.bincount(cell))
    residual, group = terms[0] / np.where(spread > 1e-12, spread, np.inf)[cell], _number(label, cell)
    between, total = (np.bincount(group, residual) ** 2 / np.bincount(group)).sum(), residual @ residual
    degrees = group.max() + 1 - len(np.unique(cell)), len(group) - group.max() - 1
    if min(degrees) < 1 or not total:
        return False
    return bool(special.betainc(degrees[1] / 2, degrees[0] / 2, max(1 - between / total, 0.0)) < _BY_CHANCE)


def _is_measured(test: DriftTest, column: Any) -> bool:
    """Numbers that are no names: with fractions or a unit, or in round steps as the levels of a stress are."""
    if not test.source.is_numeric(column):
        return False
    numbers = test.source.numbers(column)[test.row]
    if not holds_counts(test, column):
        return True
    return bool(np.gcd.reduce(np.diff(np.unique(numbers[np.abs(numbers) < LARGEST_COUNT])).astype(int)) % _ROUND == 0)


@dataclass(frozen=True, eq=False)
class _Labels:
    """One column's labels on the aged readings. An unaged one has no stress of its own."""

    column: Any
    label: Array  # -1 for a blank
    cell: Array
    time: Array
    value: Array

    @classmethod
    def in_column(cls, test: DriftTest, column: Any) -> Self:
        readings = test.problem.readings
        aged, label = readings.time > 0, test.source.words(column)[0][test.row]
        return cls(column, label[aged], _number(readings.path[aged]), readings.time[aged], readings.typical[aged])

    @property
    def number(self) -> int:
        """How many distinct labels there are."""
        return len(np.unique(self.label[self.label >= 0]))

    @cached_property
    def read_again(self) -> float:
        """The share of the readings whose label has another time too."""
        return float(((self.label >= 0) & (_kinds_within(self.label, self.time) > 1)).mean())

    @cached_property
    def one_stress(self) -> bool:
        """Does each label appear at one stress only?"""
        return bool((_kinds_within(self.label, self.cell) == 1).all())

    @property
    def are_cells(self) -> bool:
        """Do the labels just name the stress cells?"""
        return self.one_stress and self.number == self.cell.max() + 1

    def once_at_a_time(self, in_each_cell: bool = False) -> bool:
        """Do most labels have just one reading at each time; with `in_each_cell`, at each time and stress?"""
        return bool(_number(self.label, self.time, self.cell * in_each_cell).max() + 1 >= MOST * len(self.time))

    @cached_property
    def regular(self) -> bool:
        """Is each label read at most of its cell's times, and as often at each? A grade or a count is not."""
        series = _number(self.label, self.cell)
        covered = _kinds_within(series, self.time) / _kinds_within(self.cell, self.time)
        repeats = np.bincount(np.bincount(_number(series, self.time)))
        return bool(covered.mean() >= MOST and repeats.max() >= MOST * repeats.sum())

    @cached_property
    def persists(self) -> bool:
        return _persists(self.label, self.cell, self.time, self.value)


def _may_be_units(test: DriftTest, labels: _Labels) -> bool:
    name = in_words(labels.column)
    is_replicate = bool(REPLICATE.fullmatch(name))
    if labels.number < 2 or not labels.read_again:
        return False
    if UNIT_NAME.fullmatch(name) and not is_replicate:
        return labels.one_stress or labels.persists or labels.once_at_a_time(in_each_cell=True)
    if BATCH.fullmatch(name):
        return labels.persists or labels.once_at_a_time(in_each_cell=True)
    if labels.read_again <= 1 / 2 or _is_measured(test, labels.column):
        return False
    if not labels.once_at_a_time():  # names that restart at each stress, or several readings of a unit at one time
        several = labels.number >= ENOUGH or labels.once_at_a_time(in_each_cell=True)
        return several and labels.regular and labels.persists
    side_by_side = (_kinds_within(_number(labels.time), labels.label) > 1).mean() >= MOST
    never_twice = _number(labels.label, labels.time).max() + 1 == len(labels.time)
    return labels.persists or bool(side_by_side and never_twice and (labels.cell.any() or not is_replicate))


def _are_units(test: DriftTest, labels: _Labels) -> bool:
    """Can these labels, which may be units, be nothing else?"""
    name, several_cells = in_words(labels.column), bool(labels.cell.any())
    if not labels.one_stress or labels.are_cells or labels.read_again < MOST or (labels.label < 0).any():
        return False
    if not labels.once_at_a_time():
        return name == "unit" and labels.persists
    if REPLICATE.fullmatch(name):  # replicates that were sorted by value persist too
        return several_cells and labels.persists
    # A layout numbers the rows of any sheet, and batches are also sampled for destructive tests.
    is_open = "unit=None" in test.source.table.attrs.get("layout", "") or BATCH.fullmatch(name)
    return labels.persists or (not is_open and (several_cells or bool(UNIT_NAME.fullmatch(name))))


def _candidates(test: DriftTest) -> Iterator[_Labels]:
    for column in test.readable_unused if test.definition.unit is None else ():
        if test.source.table[column].duplicated().any() and _may_be_units(
            test, labels := _Labels.in_column(test, column)
        ):
            yield labels


def inferred_unit(test: DriftTest) -> dict[str, Any]:
    """`unit=`, if the sheet leaves no doubt of it. Of units within batches, it is the units."""
    certain = [labels for labels in _candidates(test) if _are_units(test, labels)]
    certain.sort(key=lambda candidate: not UNIT_NAME.fullmatch(in_words(candidate.column)))
    for candidate in certain:
        if all((_kinds_within(candidate.label, other.label) == 1).all() for other in certain):
            return {"unit": str(candidate.column)}
    return {}


def names_on_first_rows(test: DriftTest) -> None:
    """A name that is typed only where its unit's readings begin, as under a merged heading."""
    if test.definition.unit is not None:
        return
    time = test.source.numbers_among(test.response)
    begins = np.append(True, np.diff(time) < 0)
    for column in test.readable_unused if ENOUGH <= begins.sum() <= len(time) / 2 else ():
        label = test.source.words(column)[0]
        if ((label >= 0) == begins).all() and len(np.unique(label[begins])) > len(test.paths):
            raise DataError(
                f"Column {column!r} is filled only where the times begin again, so it may name the unit of each block.",
                f"Repeat the name on each of the unit's rows and give unit={column!r}, or else unit=False.",
            )


def unused_units(test: DriftTest) -> None:
    for labels in _candidates(test):
        column = labels.column
        first = "" if labels.one_stress else _SEVERAL_STRESSES
        raise DataError(
            f"Column {column!r} may name units or batches that were each read at several times, or only label the "
            "specimens of a destructive test. The two give different spreads of life.",
            f"Give unit={column!r} if each was read more than once, or unit=False if each row is another specimen."
            + first,
        )
