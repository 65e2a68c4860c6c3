"""What the user asks about a model, checked before anything is fitted."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from inspect import signature
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.base.messages import listed
from bayesalt.base.tables import COLUMNS, Table
from bayesalt.data import overlay, words
from bayesalt.data.conditions import At, Conditions, conditions, users_conditions
from bayesalt.data.profiles import has_start_and_end
from bayesalt.data.stresses import Stresses, StressesOfTest
from bayesalt.data.stresstest import StressTest
from bayesalt.limits.measures import QUANTILE, checked_values
from bayesalt.limits.request import Limits
from bayesalt.questions.reliability import FIT_HOURS
from bayesalt.reporting.cells import Row, with_limits
from bayesalt.reporting.document import Cell, Section
from bayesalt.reporting.estimates import no_unit_failed
from bayesalt.sheets.units import hours_in, standard_name, time_factor

REPLICATES = 500  # of the checks of fit, by default
_USUAL_P = [0.1, 0.5]  # the quantiles that are stated if no others are asked for
_STRICT = 0.001  # a requirement that lets no more than this fail is about a life of which B10 and B50 say little


@dataclass(frozen=True)
class Requirement:
    """At least `reliability` of the units survive to `time`, with this confidence.

    `failure_rate` is the same as the mean rate up to then, in FIT, if that is how it was stated.
    """

    reliability: float
    time: float
    confidence: float
    failure_rate: float | None = None

    @classmethod
    def from_keys(cls, keys: Mapping[str, float], unit: str) -> "Requirement":
        """`unit` is that of the time."""
        forms = [{"reliability", "time"}, {"failure_rate", "time"}]
        if not isinstance(keys, Mapping) or set(keys) - {"confidence"} not in forms:
            raise DataError(
                "requirement= takes reliability or else failure_rate in FIT, time and perhaps confidence, "
                f"as in {{'reliability': 0.99, 'time': 8760}}; not {keys!r}."
            )
        time = require_positive("time", keys["time"])
        confidence = require_probability("confidence", keys.get("confidence", 0.9))
        if "reliability" in keys:
            return cls(require_probability("reliability", keys["reliability"]), time, confidence)
        rate = require_positive("failure_rate", keys["failure_rate"])
        if (hours := hours_in(unit or "hours")) is None:
            cause = f"A requirement in FIT needs a time of the clock, and this one is in {unit}."
            raise DataError(cause, "Require a reliability, or give a system the rate as ba.part(fit, cycles=).")
        if not 0 < (reliability := math.exp(-rate * time * hours / FIT_HOURS)) < 1:
            raise DataError(f"At {rate:g} FIT, all units or none would fail by {time:g}.", "Check the unit of each.")
        return cls(reliability, time, confidence, rate)

    def in_words(self, unit: str) -> str:
        """As in "reliability of 0.99 at 8,760 h (1 year)"."""
        time = words.duration(self.time, unit)
        if self.failure_rate is not None:
            return f"failure rate of at most {words.number(self.failure_rate, digits=8)} FIT over {time}"
        failing = f" ({words.share(1 - self.reliability)} failing)" if words.is_rare(1 - self.reliability) else ""
        return f"reliability of {self.reliability:.15g}{failing} at {time}"

    def in_fit(self, reliability: float) -> float:
        """The mean failure rate that a reliability at its time stands for. It must have been stated in FIT."""
        assert self.failure_rate is not None
        return self.failure_rate * math.log(reliability) / math.log(self.reliability) if reliability else math.inf


class KeyNumber(NamedTuple):
    """The one number that an answer is stated by, in a form in which other models can be asked for it."""

    name: str  # as in "B10 life"
    ask: Callable[[Any], pd.DataFrame]  # from a fit or an average, to a table of one row
    say: Callable[[float], str]  # a value, roughly, with its unit
    cell: Callable[[Row], Cell]
    unit: str = ""
    level: float | None = None  # of its limits, where that may differ from the report's


@dataclass(frozen=True)
class Setting:
    """What a further question may draw on. `at` is as the user gave it, and `side` is that of the limits on life."""

    test: StressTest
    at: At
    p: list[float]
    level: float
    side: str
    unit: str
    replicates: int
    requirement: Requirement | None


class FurtherQuestion(ABC):
    """A question with keys of its own, such as a forecast. Its answer is a table with limits.

    A subclass takes a `Setting` and then the keys, and checks them. It is registered in `topics.TOPICS`.
    """

    key: ClassVar[str]  # in a study file, and in JSON
    about_limits: ClassVar[str] = ""  # a sentence for the caption of its table
    last_column = ""  # the heading of a further column, which `last_cell` fills

    def __init__(self, setting: Setting, what: str) -> None:
        """`what` names the answer in a few words, to follow "There is no"."""
        self.setting, self.what = setting, what
        self._tables: dict[Fitted, Table] = {}

    @classmethod
    def implied_by(cls, test: StressTest, where: Conditions, p: list[float]) -> list[dict[str, Any]]:
        """The keys of any that the use conditions imply. They are asked if the user asks no further question."""
        return []

    def sequels(self) -> list["FurtherQuestion"]:
        """Other questions that this one brings with it."""
        return []

    def values_of(self, stress: str) -> list[Any] | None:
        """The values that it gives a stress that `at` lacks: empty if it needs none, and None if it needs `at`'s."""
        return None

    def table(self, fit: Fitted, seed: int) -> Table:
        """The answer by any fit, computed once."""
        if fit not in self._tables:
            self._tables[fit] = self.compute(fit, seed)
        return self._tables[fit]

    @abstractmethod
    def compute(self, fit: Fitted, seed: int) -> Table:
        """The answer."""

    @abstractmethod
    def statement(self, answer: Table, label: str) -> str:
        """The answer in a sentence or two. `label` names the estimator."""

    def caveat(self, answer: Table, fit: Fitted) -> str:
        """What a reader must know beside the statement."""
        return ""

    @abstractmethod
    def row_name(self, row: Row) -> str:
        """What a row of the answer is for."""

    def cell(self, row: Row, side: str) -> Cell:
        return with_limits(row, side)

    def last_cell(self, row: Row, side: str) -> Cell:
        return ""

    def key_number(self, answer: Table, seed: int) -> KeyNumber | None:
        """The number that the statement is about."""
        return None

    def _row_as_key_number(
        self, answer: Table, row: int, seed: int, name: str, digits: int, unit: str = ""
    ) -> KeyNumber:
        return KeyNumber(
            name,
            lambda fit: self.table(fit, seed)[COLUMNS].iloc[[row]],
            lambda value: words.amount(words.number(value, digits=digits), unit),
            lambda values: self.cell(values, answer.attrs["side"]),
            unit,
            answer.attrs["level"],
        )

    def draw(self, section: Section, fit: Fitted, seed: int) -> None:  # noqa: B027
        """Add the figure of the answer by this fit, if it has one."""


class QuestionError(DataError):
    """A fault in a further question's keys. `key` is that of the question, which the message begins with."""

    def __init__(self, key: str, fault: str, remedy: str = "") -> None:
        super().__init__(f"{key}: {fault}", remedy)
        self.key, self.fault = key, fault

    def __reduce__(self) -> tuple[Any, ...]:
        return QuestionError, (self.key, self.fault, self.remedy)


class Asked:
    """What any report is asked, of a model or of a system. The arguments are those of `ba.report`."""

    def __init__(
        self,
        unit: str,
        *,
        p: float | Sequence[float],
        mission: float | Sequence[float],
        level: float,
        side: str,
        interval: str | None,
        replicates: int,
        requirement: Mapping[str, float] | None,
    ) -> None:
        Limits(level, side, interval)  # refuses an impossible level, side or kind
        self.unit, self.level, self.side, self.interval = unit, level, side, interval
        self.replicates = require_whole("replicates", replicates, 0)
        self.requirement = None if requirement is None else Requirement.from_keys(requirement, unit)
        self.p: list[float] = checked_values(QUANTILE, p).tolist()
        self.chose_p = self.p != _USUAL_P
        if not self.chose_p and self.requirement is not None and self.requirement.failure_rate is None:
            allowed = float(f"{1 - self.requirement.reliability:.6g}")
            self.p += [allowed] if allowed <= _STRICT else []
        self.mission = [require_positive("mission", time, or_zero=True) for time in np.ravel(mission).tolist()]


class Question(Asked):
    """All that is asked of a model. The arguments are those of `ba.report`, and two more.

    `further` has, for each kind of further question, None, a dict of its keys or a list of such dicts. `others` are
    further models, which must take the same use conditions.
    """

    def __init__(
        self,
        model: BaseModel,
        at: At,
        *,
        time_unit: str | None,
        further: Mapping[type[FurtherQuestion], Any],
        others: Sequence[BaseModel] = (),
        **asked: Any,
    ) -> None:
        super().__init__(printed_unit(StressesOfTest(model.test), time_unit), **asked)
        self.parameter_limits: dict[str, Any] = {"level": self.level, "side": self.side}
        self.side = "lower" if no_unit_failed(model) else self.side
        self.limits: dict[str, Any] = {"level": self.level, "side": self.side}  # of lives and reliabilities

        use = {} if at is None and not model.test.variables else at
        setting = Setting(model.test, use, self.p, self.level, self.side, self.unit, self.replicates, self.requirement)
        self.further = list(_read_questions(setting, further))
        self.at = _completed_use(setting, self.further)
        self.where = None if self.at is None else users_conditions(model.test, self.at)
        for other in others if at is not None and self.at is not None else ():
            conditions(other.test, self.at)
        if not self.further and self.where is not None and not no_unit_failed(model):
            implied = {kind: kind.implied_by(model.test, self.where, self.p) for kind in further}
            self.further = list(_read_questions(setting, implied))
        if self.at is None and self.requirement:
            raise DataError("A requirement needs the use conditions at which it holds.", "Give at=.")
        if self.at is None and self.mission:
            raise DataError("A mission needs the use conditions at which it runs.", "Give at=.")


def printed_unit(stresses: Stresses, given: str | None) -> str:
    """A predictor's unit of time, as it is to be printed. `given` names it for one that states none."""
    unit = stresses.time_unit or ""
    if given and time_factor(given, unit, "time_unit") != 1:
        raise DataError(
            f"The units disagree: the model's time is in {unit}, but time_unit is in {standard_name(given) or given}.",
            "Leave it out of the report, which converts nothing. For answers in that unit, give it to the model.",
        )
    return given or stresses.time_unit_as_written


def _read_questions(setting: Setting, given: Mapping[type[FurtherQuestion], Any]) -> Iterator[FurtherQuestion]:
    for kind, each in given.items():
        if each is not None:
            for keys in each if isinstance(each, list | tuple) else [each]:
                yield _read_question(kind, setting, keys)


def _read_question(kind: type[FurtherQuestion], setting: Setting, keys: Any) -> FurtherQuestion:
    arguments = signature(kind)
    try:
        arguments.bind(setting, **keys)
    except TypeError as error:
        known = listed(list(arguments.parameters)[1:])
        raise QuestionError(kind.key, f"The keys are {known}; not {keys!r} ({error}).") from None
    try:
        return kind(setting, **keys)
    except DataError as error:
        raise QuestionError(kind.key, error.cause, error.remedy) from None


def _completed_use(setting: Setting, further: list[FurtherQuestion]) -> At:
    """The use conditions of the lives. The user's may leave out a stress that a further question sets for itself.

    They then take both sides of a comparison. If the stress is sought, or is a fleet's, there are none.
    """
    at = setting.at
    if at is None:
        return None
    lacking = [stress.name for stress in setting.test.variables if not overlay.gives(at, [stress.name, stress.header])]
    values = {name: given for asked in further for name in lacking if (given := asked.values_of(name)) is not None}
    if not values:
        return at
    return {**at, **values} if all(values.values()) and isinstance(at, Mapping) and not has_start_and_end(at) else None
