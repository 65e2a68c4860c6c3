"""The failures to come in a fleet or in a running test, and whether that test will pass."""

import math
from typing import Any

import numpy as np

from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError, require_positive
from bayesalt.base.messages import counted
from bayesalt.base.sizes import require_within
from bayesalt.base.tables import COLUMNS, Table, rounded
from bayesalt.data import running, words
from bayesalt.planning.passing import REPLICATES, chance_of_passing
from bayesalt.questions.counts import checked_horizons, forecast
from bayesalt.reporting.asked.base import Asked, Setting, rows_of, sure
from bayesalt.reporting.estimates import supported
from bayesalt.reporting.limits import NO_ESTIMATE, OTHER_SIDE, Cell, Row, limits_in_words
from bayesalt.sheets.source import Source

_MOST_CHANCES = 4  # horizons at which the chance of passing is simulated, since each takes hundreds of fits


class Forecast(Asked):
    """With `every`, the one horizon is cut into periods. A fleet takes from the use conditions what it lacks."""

    kind = "forecast"

    def __init__(
        self,
        setting: Setting,
        horizon: Any,
        every: float | None = None,
        fleet: Any = None,
        warranty: Any = None,
        readouts: Any = None,
    ) -> None:
        self.setting, self.what, self.readouts = setting, "forecast", readouts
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
        self.beside = "In that period alone" if len(self.horizons) > 1 else ""
        self.warranty = None if warranty is None else require_positive("warranty", warranty)
        self.fleet, self.at = None if fleet is None else running.fleet_table(fleet), None
        if self.fleet is None:
            running.survivors(setting.test)
            return
        if any(self.values_of(variable.name) is None for variable in setting.test.variables):
            self.at = setting.at
        running.in_service(setting.test, self.fleet, self.at)

    def values_of(self, stress: str) -> list[Any] | None:
        return [] if self.fleet is not None and Source(self.fleet, "fleet").find(stress) is not None else None

    def counts(self, fit: Fitted, horizons: Any, seed: int, cumulative: bool = True) -> Table:
        """A lower limit on life is an upper one on failures."""
        options: dict[str, Any] = {"level": self.setting.level, "side": OTHER_SIDE[self.setting.side], "seed": seed}
        found = forecast(
            fit, horizons, self.fleet, at=self.at, warranty=self.warranty, cumulative=cumulative, **options
        )
        return supported(fit, found)

    def table(self, fit: Fitted, seed: int) -> Table:
        found = self.counts(fit, self.horizons, seed)
        if self.beside:
            found[[f"period_{name}" for name in COLUMNS]] = self.counts(fit, self.horizons, seed, False).to_numpy()
        return found

    def name(self, row: Row) -> str:
        return f"Failures within {words.duration(row['horizon'], self.setting.unit)}"

    def cell(self, row: Row, side: str) -> Cell:
        return _expected(row["estimate"]), limits_in_words(f"{row['lower']:,.0f}", f"{row['upper']:,.0f}", side)

    def cell_beside(self, row: Row, side: str) -> Cell:
        return self.cell({name: row[f"period_{name}"] for name in COLUMNS}, side)

    def statement(self, found: Table, label: str) -> str:
        row, unit = rows_of(found)[-1], self.setting.unit
        units = (
            f"{counted(found.attrs['units'], 'unit')} {'that have not failed' if self.fleet is None else 'in service'}"
        )
        within = f"within the next {words.duration(row['horizon'], unit)}"
        if self.warranty is not None:
            within += f", and by the age of {words.duration(self.warranty, unit)}"
        expected = f"Of the {units}, we expect {_expected(row['estimate'])} to fail {within} ({label})."
        if np.isnan(row["estimate"]):
            expected = f"With no failure, we can only limit how many of the {units} will fail {within} ({label})."
        lower, upper = (f"{row[end]:,.0f}" for end in ("lower", "upper"))
        return f"{expected} {sure(found, 'the count will be', lower, upper)}"


def _expected(count: float) -> str:
    if np.isnan(count):
        return NO_ESTIMATE
    return f"{count:,.0f}" if count >= 10 else rounded(count, digits=2)


class ChanceOfPassing(Asked):
    """What a forecast of a test's own survivors brings with it, if there is a requirement."""

    kind = "chance_of_passing"

    def __init__(self, setting: Setting, of: Forecast) -> None:
        self.setting, self.what, self.readouts = setting, "chance of passing", of.readouts
        stride = math.ceil(len(of.horizons) / _MOST_CHANCES)
        self.horizons = np.sort(of.horizons[::-stride])  # counted back from the last, which must be among them

    def table(self, fit: Fitted, seed: int) -> Table:
        setting, need = self.setting, self.setting.requirement
        assert need is not None
        replicates = int(np.clip(setting.replicates or REPLICATES, 2, REPLICATES))  # fewer checks ask for a quick trial
        options: dict[str, Any] = {"confidence": need.confidence, "replicates": replicates, "seed": seed}
        return chance_of_passing(
            fit, self.horizons, need.reliability, need.time, setting.at, readouts=self.readouts, **options
        )

    def name(self, row: Row) -> str:
        return f"Chance of showing the requirement after {words.duration(row['horizon'], self.setting.unit)} more"

    def cell(self, row: Row, side: str) -> Cell:
        return f"{row['estimate']:.0%}", f"{row['lower']:.0%} to {row['upper']:.0%}"

    def statement(self, found: Table, label: str) -> str:
        row = rows_of(found)[-1]
        return (
            f"If the test runs for {words.duration(row['horizon'], self.setting.unit)} more, its limit then meets the "
            f"requirement in {row['estimate']:.0%} of {found.attrs['replicates']:,} simulated futures ({label}). "
            f"Allowing for the simulation's error, that chance is {row['lower']:.0%} to {row['upper']:.0%}."
        )
