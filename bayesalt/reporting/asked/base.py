"""What every kind of question has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from bayesalt.api.fit import Fitted
from bayesalt.base.tables import Table
from bayesalt.data.conditions import At
from bayesalt.data.stresstest import StressTest
from bayesalt.reporting.limits import Cell, Row, limits_in_sentence, with_limits
from bayesalt.reporting.requirement import Requirement


@dataclass(frozen=True)
class Setting:
    """What the questions share. `side` is that of the limits on life."""

    test: StressTest
    at: At
    p: list[float]
    level: float
    side: str
    unit: str
    replicates: int
    requirement: Requirement | None


class Asked(ABC):
    """A question. Making one checks its keys, before anything is fitted."""

    kind: ClassVar[str]  # its key in a study file, and in JSON
    beside = ""  # the heading of a further column in the report, which `cell_beside` fills
    setting: Setting
    what: str  # in a few words, to follow "There is no"

    @abstractmethod
    def table(self, fit: Fitted, seed: int) -> Table:
        """The answer."""

    @abstractmethod
    def name(self, row: Row) -> str:
        """What a row is for."""

    @abstractmethod
    def statement(self, found: Table, label: str) -> str:
        """The answer in a sentence or two. `label` names the estimator."""

    def values_of(self, stress: str) -> list[Any] | None:
        """The values that it gives a stress; empty if it does without the user's, and None if it does not."""
        return None

    def narrowed(self, found: Table) -> "Asked":
        """The same question with fewer rows, if each is slow."""
        return self

    def cell(self, row: Row, side: str) -> Cell:
        return with_limits(row, side)

    def cell_beside(self, row: Row, side: str) -> Cell:
        return ""


@dataclass(frozen=True)
class Answer:
    """A question with its table by each fit or average that has one. `by` is the one that states the answer."""

    asked: Asked
    tables: dict[Fitted, Table]
    by: Fitted

    @property
    def kind(self) -> str:
        return self.asked.kind

    @property
    def statement(self) -> str:
        return self.asked.statement(self.tables[self.by], self.by.label)

    @cached_property
    def for_rivals(self) -> Asked:
        """What other models are asked, which need be no more than the row that the statement is about."""
        found = self.tables[self.by]
        return self.asked if len(found) == 1 else self.asked.narrowed(found)

    @property
    def cells(self) -> tuple[list[str], list[list[Cell]]]:
        """The header and the rows of one table, with a column for each fit."""
        asked, main = self.asked, rows_of(self.tables[self.by])
        side, by_fit = self.tables[self.by].attrs["side"], [rows_of(own) for own in self.tables.values()]
        header = ["", *(fit.label for fit in self.tables)]
        rows: list[list[Cell]] = [
            [asked.name(row), *(asked.cell(own[k], side) for own in by_fit)] for k, row in enumerate(main)
        ]
        if asked.beside:
            header.append(asked.beside)
            for cells, row in zip(rows, main, strict=True):
                cells.append(asked.cell_beside(row, side))
        return header, rows


def rows_of(found: Table) -> list[Row]:
    return found.reset_index().to_dict("records")


def sure(found: Table, subject: str, lower: str, upper: str) -> str:
    """The limits of a table's row in a sentence."""
    limits = limits_in_sentence(lower, upper, found.attrs["side"])
    return f"We are {100 * found.attrs['level']:g}% sure that {subject} {limits}, if the model holds."
