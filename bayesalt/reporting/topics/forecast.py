"""The failures to come in a fleet or in a running test, and the chance that such a test will pass."""

import math
from typing import Any

import numpy as np

from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError, require_positive
from bayesalt.base.messages import counted
from bayesalt.base.sizes import require_within
from bayesalt.base.tables import COLUMNS, Table
from bayesalt.data import running, words
from bayesalt.data.stresses import StressesOfTest
from bayesalt.planning.assurance import REPLICATES
from bayesalt.planning.passing import chance_of_passing
from bayesalt.questions.counts import checked_horizons, forecast
from bayesalt.reporting.cells import NO_ESTIMATE, OTHER_SIDE, Row, how_sure, limits_in_cell, rows_of
from bayesalt.reporting.document import Cell, Section
from bayesalt.reporting.estimates import no_unit_failed, supported
from bayesalt.reporting.question import FurtherQuestion, KeyNumber, Requirement, Setting
from bayesalt.sheets.source import Source

_MOST_CHANCES = 4  # horizons at which the chance of passing is simulated, since each takes hundreds of fits
_STEPS = 12  # of the figure's curve, if fewer than half as many horizons were asked for


class Forecast(FurtherQuestion):
    """With `every`, the one horizon is cut into periods. A fleet takes from the use conditions what it lacks."""

    key = "forecast"
    about_limits = "Limits are on the count itself, and allow for the luck of the units as well as for the parameters."

    def __init__(
        self,
        setting: Setting,
        horizon: Any,
        every: float | None = None,
        fleet: Any = None,
        warranty: Any = None,
        readouts: Any = None,
    ) -> None:
        super().__init__(setting, "forecast")
        self.readouts = readouts
        if readouts is not None and (fleet is not None or setting.requirement is None):
            raise DataError(
                "readouts is for the chance that a running test passes.", "Give a requirement, and no fleet."
            )
        self.horizons = np.unique(checked_horizons(horizon))
        if every is not None:
            if len(self.horizons) > 1:
                raise DataError("every cuts one horizon into periods, and there are several.", "Keep the last.")
            periods = np.ceil(self.horizons[0] / require_positive("every", every) - 1e-9)
            require_within("horizons", periods, "Use longer periods.")
            self.horizons = np.append(every * np.arange(1, periods), self.horizons)
        self.last_column = "In that period alone" if len(self.horizons) > 1 else ""
        self.warranty = None if warranty is None else require_positive("warranty", warranty)
        self.fleet, self.at = None if fleet is None else running.fleet_table(fleet), None
        if self.fleet is None:
            running.survivors(setting.test)  # refuses a test that has none
            return
        if any(self.values_of(variable.name) is None for variable in setting.test.variables):
            self.at = setting.at
        running.in_service(StressesOfTest(setting.test), self.fleet, self.at)  # refuses a fault in the fleet

    def sequels(self) -> list[FurtherQuestion]:
        requirement = self.setting.requirement
        return [ChanceOfPassing(self, requirement)] if self.fleet is None and requirement else []

    def values_of(self, stress: str) -> list[Any] | None:
        return [] if self.fleet is not None and Source(self.fleet, "fleet").find(stress) is not None else None

    def _counts(self, fit: Fitted, horizons: Any, seed: int, cumulative: bool = True) -> Table:
        side = OTHER_SIDE[self.setting.side]  # a lower limit on life is an upper one on failures
        options: dict[str, Any] = {"at": self.at, "warranty": self.warranty, "level": self.setting.level, "side": side}
        return supported(fit, forecast(fit, horizons, self.fleet, cumulative=cumulative, seed=seed, **options))

    def compute(self, fit: Fitted, seed: int) -> Table:
        totals = self._counts(fit, self.horizons, seed)
        if len(self.horizons) > 1:
            by_period = self._counts(fit, self.horizons, seed, cumulative=False)
            totals[[f"period_{name}" for name in COLUMNS]] = by_period.to_numpy()
        return totals

    def row_name(self, row: Row) -> str:
        return f"Failures within {words.duration(row['horizon'], self.setting.unit)}"

    def cell(self, row: Row, side: str) -> Cell:
        return _expected(row["estimate"]), limits_in_cell(f"{row['lower']:,.0f}", f"{row['upper']:,.0f}", side)

    def last_cell(self, row: Row, side: str) -> Cell:
        return self.cell({name: row[f"period_{name}"] for name in COLUMNS}, side)

    def statement(self, answer: Table, label: str) -> str:
        row, unit = rows_of(answer)[-1], self.setting.unit
        which, planned = "that have not failed" if self.fleet is None else "in service", answer.attrs["planned"]
        running = answer.attrs["units"] - planned
        units = f"{counted(running, 'unit')} {which}"
        if planned:
            units = f"{units} and the {planned:,} planned" if running else f"{counted(planned, 'unit')} planned"
        if self.warranty is None:
            period = words.duration(row["horizon"], unit, note=label)
        else:
            age = words.duration(self.warranty, unit, note=label)
            period = f"{words.duration(row['horizon'], unit)}, under a warranty of {age}"
        expected = f"Of the {units}, we expect {_expected(row['estimate'])} to fail within the next {period}."
        if np.isnan(row["estimate"]):
            expected = f"With no failure, we can only limit how many of the {units} will fail within the next {period}."
        lower, upper = (f"{row[end]:,.0f}" for end in ("lower", "upper"))
        return f"{expected} {how_sure(answer, 'the count will be', lower, upper)}"

    def caveat(self, answer: Table, fit: Fitted) -> str:
        """How many of the failures are of planned units, and how far the forecast reaches past the ages in the data."""
        sentences, expected, unit = [], answer["estimate"].iloc[-1], self.setting.unit
        if 0 < answer.attrs["planned"] < answer.attrs["units"] and expected > 0:
            share = answer.attrs["planned_share"]
            running, planned = _expected((1 - share) * expected), _expected(share * expected)
            sentences.append(
                f"About {running} of these are among the units in service, and {planned} among the planned."
            )
        if self.fleet is None or not self.setting.test.variables:  # ages at other stresses are not comparable
            reached, seen = answer.attrs["oldest_age"], fit.stresses.longest_time
            age, oldest = (words.duration(time, unit) for time in (reached, seen))
            reach = f"which is within the {oldest} of the oldest unit in the data."
            if reached > seen:
                beyond = words.duration(reached - seen, unit)
                reach = f"{beyond} beyond the oldest in the data. Past {oldest} it rests on the model alone."
            sentences += [f"The forecast follows units to the age of {age}, {reach}"] if reached else []
        return " ".join(sentences)

    def key_number(self, answer: Table, seed: int) -> KeyNumber:
        name = f"failures within {words.duration(self.horizons[-1], self.setting.unit)}"
        return self._row_as_key_number(answer, len(answer) - 1, seed, name, digits=3)

    def draw(self, section: Section, fit: Fitted, seed: int) -> None:
        from bayesalt.plot import questions as plot

        if no_unit_failed(fit.model):
            section.skip(f"figure of the {self.what}", "No unit failed.")
            return
        totals = self.table(fit, seed)
        if len(totals) < _STEPS / 2:
            totals = self._counts(fit, np.linspace(0, self.horizons[-1], _STEPS + 1)[1:], seed)
        section.figure(f"The failures to come, by the {fit.label}.", plot.counts, fit, totals)


def _expected(count: float) -> str:
    if np.isnan(count):
        return NO_ESTIMATE
    return f"{count:,.0f}" if count >= 10 else words.number(count, digits=2)


class ChanceOfPassing(FurtherQuestion):
    """That a running test will show the requirement, by some of the horizons of a forecast of its survivors."""

    key = "chance_of_passing"
    about_limits = (
        "They are those of the simulation's error. Each future has plausible parameters of its own, and is judged by "
        "the limit on reliability that the longer test would give."
    )

    def __init__(self, survivors: Forecast, requirement: Requirement) -> None:
        super().__init__(survivors.setting, "chance of passing")
        self.requirement, self.readouts = requirement, survivors.readouts
        stride = math.ceil(len(survivors.horizons) / _MOST_CHANCES)
        self.horizons = np.sort(survivors.horizons[::-stride])  # counted back from the last, which must be among them

    def compute(self, fit: Fitted, seed: int) -> Table:
        setting, requirement = self.setting, self.requirement
        replicates = int(np.clip(setting.replicates or REPLICATES, 2, REPLICATES))  # fewer checks ask for a quick trial
        options: dict[str, Any] = {"confidence": requirement.confidence, "replicates": replicates, "seed": seed}
        needed = requirement.reliability, requirement.time, setting.at
        return chance_of_passing(fit, self.horizons, *needed, readouts=self.readouts, workers=1, **options)

    def row_name(self, row: Row) -> str:
        return f"Chance of showing the requirement after {words.duration(row['horizon'], self.setting.unit)} more"

    def cell(self, row: Row, side: str) -> Cell:
        return f"{row['estimate']:.0%}", f"{row['lower']:.0%} to {row['upper']:.0%}"

    def statement(self, answer: Table, label: str) -> str:
        row = rows_of(answer)[-1]
        return (
            f"If the test runs for {words.duration(row['horizon'], self.setting.unit)} more, its limit then meets the "
            f"requirement in {row['estimate']:.0%} of {answer.attrs['replicates']:,} simulated futures ({label}). "
            f"Allowing for the simulation's error, that chance is {row['lower']:.0%} to {row['upper']:.0%}."
        )
