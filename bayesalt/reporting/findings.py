"""`Topic`, which is one kind of result with all its renderings, and `Findings`, which holds the topics of a subject."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeVar, cast

import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fitted
from bayesalt.base.messages import capitalised, labelled, merged_warnings
from bayesalt.base.tables import Table
from bayesalt.reporting.cells import limits_caption, rows_of
from bayesalt.reporting.document import ANSWER, IN_USE, Cell, Page, Section
from bayesalt.reporting.estimates import Skipped, attempt
from bayesalt.reporting.question import FurtherQuestion, KeyNumber
from bayesalt.reporting.subject import Subject
from bayesalt.reporting.terminal import printed_cells

_MOST_LEADING_ROWS = 12  # a year by the month; a longer table is for looking things up


class Topic:
    """One kind of result. A subclass overrides the parts that it has, and is registered in `topics.TOPICS`.

    It computes in cached properties, so that nothing is computed twice or for an output that does not show it. The
    methods below only set those results out. It reads another topic's results as `self.findings[Other]`.
    """

    model_kind: ClassVar[type] = BaseModel  # it applies only to models of this class

    def __init__(self, findings: "Findings") -> None:
        self.findings, self.subject, self.question = findings, findings.subject, findings.subject.question
        self.model = findings.subject.model  # a subclass with a `model_kind` annotates it as that
        self.refused: list[Skipped] = []  # what it tried and had to go without

    @property
    def applies(self) -> bool:
        """If not, no output asks it for anything."""
        return isinstance(self.model, self.model_kind)

    # The opening, which the printed text and the report share.

    def statement(self) -> str:
        """Its answer to the user's question, in a sentence or two. The first topic that has one leads."""
        return ""

    def key_number(self) -> KeyNumber | None:
        """The number that other models are asked for, to show how far the answer depends on the model."""
        return None

    def caveat(self, in_report: bool) -> str:
        """What to say right after the leading statement."""
        return ""

    # Warnings, which every output shows.

    def skipped(self) -> list[Skipped]:
        """What was asked for and could not be given."""
        return []

    def warnings(self, fit: Fitted) -> list[str]:
        """Those of its numbers by a fit or an average."""
        return []

    # The printed text.

    def printed_verdict(self) -> str:
        """What follows the opening."""
        return ""

    def printed_answer(self) -> str:
        """A table that follows the verdicts."""
        return ""

    def printed_details(self) -> list[str]:
        """Paragraphs that follow the whole answer."""
        return []

    def printed_warnings(self) -> list[str]:
        """Warnings about what only the printed text shows."""
        return []

    # JSON and CSV.

    def record(self, fit: Fitted) -> dict[str, Any]:
        """Keys for the JSON of a fit or an average. Lists that several topics give under one key are joined."""
        return {}

    def overall_record(self) -> dict[str, Any]:
        """Keys about the subject as a whole, which go into the main fit's JSON."""
        return {}

    def tables(self, fit: Fitted) -> dict[str, pd.DataFrame]:
        """By name, CSV files for the folder of a fit or an average."""
        return {}

    def overall_tables(self) -> dict[str, pd.DataFrame]:
        """By name, CSV files about the subject as a whole."""
        return {}

    # The report.

    def write(self, page: Page) -> None:
        """Add to any sections of the page. Import `plot` here, since a command that only prints must not load it."""

    def write_as_part(self, section: Section, page: Page) -> None:
        """Add its gist to the section of a product's report that is about this model. It has no use conditions."""


_T = TypeVar("_T", bound=Topic)
TopicKind = type[Topic] | type[FurtherQuestion]


@dataclass(frozen=True)
class Origin:
    """What the user says of the test, and the command that made the report, if one did."""

    notes: str = ""
    command: str | None = None
    before_command: str = ""  # what to do first, for it to give the same numbers


class Findings:
    """The topics of one subject. `missing` are the fits that were asked for and do not exist."""

    def __init__(
        self, subject: Subject, kinds: Sequence[TopicKind], origin: Origin, missing: Sequence[Skipped] = ()
    ) -> None:
        self.subject, self.origin, self._kinds, self._missing = subject, origin, kinds, missing
        self._by_kind: dict[type[Topic], Topic] = {}

    def __getitem__(self, kind: type[_T]) -> _T:
        if kind not in self._by_kind:
            self._by_kind[kind] = kind(self)
        return cast(_T, self._by_kind[kind])

    @cached_property
    def topics(self) -> list[Topic]:
        """Those that apply, in order. Each further question that was asked is one."""
        topics: list[Topic] = []
        for kind in self._kinds:
            if issubclass(kind, Topic):
                topics.append(self[kind])
            else:
                asked = (question for question in self.subject.question.further if isinstance(question, kind))
                topics += (Answer(self, each) for question in asked for each in (question, *question.sequels()))
        return [topic for topic in topics if topic.applies]

    @cached_property
    def leader(self) -> Topic | None:
        """The topic whose statement is the answer."""
        return next((topic for topic in self.topics if topic.statement()), None)

    @cached_property
    def skipped(self) -> list[Skipped]:
        """All that was asked for and could not be given."""
        return [*self._missing, *self.subject.skipped, *(each for topic in self.topics for each in topic.skipped())]

    def warnings_of(self, fit: Fitted) -> list[str]:
        """The warnings of a fit or an average, and of its numbers."""
        return list(dict.fromkeys(text for topic in self.topics for text in topic.warnings(fit)))

    @cached_property
    def warnings(self) -> list[str]:
        """All that a reader must see first. One that not every fit has is labelled with those that have it."""
        subject = self.subject
        by_label = dict(zip(subject.labels, map(self.warnings_of, subject.fits), strict=True))
        told = {text for texts in by_label.values() for text in texts}
        told |= {labelled(subject.model.heading, text) for text in told}
        of_averages = (text for average in subject.averages for text in self.warnings_of(average) if text not in told)
        return [*(skipped.notice for skipped in self.skipped), *merged_warnings(by_label), *dict.fromkeys(of_averages)]


class Answer(Topic):
    """The topic of a further question: its table by each fit and average, and a figure."""

    def __init__(self, findings: Findings, asked: FurtherQuestion) -> None:
        super().__init__(findings)
        self.asked = asked
        self.by_fit: dict[Fitted, Table] = {}
        for fit in self.subject.predictors:  # every output shows these, so there is nothing to gain by waiting
            with attempt(f"{asked.what} by the {fit.label}", self.refused):
                self.by_fit[fit] = asked.table(fit, self.subject.seed)

    @property
    def answering(self) -> Fitted:
        """The fit that states the answer."""
        return self.subject.answering if self.subject.answering in self.by_fit else [*self.by_fit][-1]

    @property
    def table(self) -> Table:
        return self.by_fit[self.answering]

    def statement(self) -> str:
        return self.asked.statement(self.table, self.answering.label) if self.by_fit else ""

    def caveat(self, in_report: bool) -> str:
        return self.asked.caveat(self.table, self.answering) if self.by_fit else ""

    def key_number(self) -> KeyNumber | None:
        return self.asked.key_number(self.table, self.subject.seed) if self.by_fit else None

    def skipped(self) -> list[Skipped]:
        return self.refused

    def warnings(self, fit: Fitted) -> list[str]:
        return self.by_fit[fit].attrs["warnings"] if fit in self.by_fit else []

    def _cells(self, fits: Sequence[Fitted]) -> tuple[list[str], list[list[Cell]]]:
        """The header and the rows of one table, with a column for each of these fits."""
        asked, side = self.asked, self.table.attrs["side"]
        header = ["", *(fit.label for fit in fits), *filter(None, [asked.last_column])]
        rows: list[list[Cell]] = []
        for row, *by_fit in zip(rows_of(self.table), *(rows_of(self.by_fit[fit]) for fit in fits), strict=True):
            last = [asked.last_cell(row, side)] if asked.last_column else []
            rows.append([asked.row_name(row), *(asked.cell(each, side) for each in by_fit), *last])
        return header, rows

    def printed_answer(self) -> str:
        if not self.by_fit:
            return ""
        header, rows = self._cells(list(self.by_fit))
        caption = f"The {self.asked.what}, with {100 * self.table.attrs['level']:g}% limits."
        return printed_cells(caption, header, rows)

    def record(self, fit: Fitted) -> dict[str, Any]:
        if (rows := self.by_fit.get(fit)) is None:
            return {}
        details = {name: value for name, value in rows.attrs.items() if name != "warnings"}
        return {self.asked.key: [{"statement": self.asked.statement(rows, fit.label), **details, "rows": rows}]}

    def tables(self, fit: Fitted) -> dict[str, pd.DataFrame]:
        return {self.asked.key: self.by_fit[fit]} if fit in self.by_fit else {}

    def write(self, page: Page) -> None:
        """The leading answer has its figure on the first screen, and its own column too if that is short."""
        if not self.by_fit:
            return
        leads = self.findings.leader is self
        is_with_answer = leads and len(self.table) <= _MOST_LEADING_ROWS
        if not is_with_answer or len(self.by_fit) > 1:
            page[IN_USE].heading(capitalised(f"the {self.asked.what}"))
            page[IN_USE].say("" if leads else self.statement())
            self._write_table(page[IN_USE], list(self.by_fit))
        section = page[ANSWER if leads else IN_USE]
        with section.attempt(f"figure of the {self.asked.what}"):
            self.asked.draw(section, self.answering, self.subject.seed)
        if is_with_answer:
            self._write_table(section, [self.answering])

    def _write_table(self, section: Section, fits: Sequence[Fitted]) -> None:
        level, side = self.table.attrs["level"], self.table.attrs["side"]
        caption = [f"{limits_caption(level, side)}.", self.asked.about_limits]
        if self.table["estimate"].isna().all():
            caption[0] = f"No unit failed, so there are only {100 * level:g}% one-sided limits."
        if self.asked.last_column and len(fits) > 1:
            caption.append(f"The last column is by the {self.answering.label}.")
        section.table(" ".join(filter(None, caption)), *self._cells(fits))
