"""The stress that is allowed for a required life."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError
from bayesalt.base.messages import capitalised
from bayesalt.base.tables import COLUMNS, Table, rounded_row
from bayesalt.data import overlay, words
from bayesalt.data.conditions import At, conditions
from bayesalt.limits.measures import QUANTILE, checked_values
from bayesalt.limits.request import Limits
from bayesalt.questions import allowed_stress
from bayesalt.reporting.asked.base import Asked, Setting, rows_of
from bayesalt.reporting.estimates import supported
from bayesalt.reporting.limits import OTHER_SIDE, Row
from bayesalt.sheets.units import split_unit


class StressFor(Asked):
    """`life` and `p` default to the requirement's. `at` is laid over the use conditions."""

    kind = "stress_for"

    def __init__(
        self, setting: Setting, stress: str, life: Any = None, p: Any = None, at: Mapping[str, Any] | None = None
    ) -> None:
        test, need = setting.test, setting.requirement
        if life is None or p is None:
            if need is None:
                raise DataError("Give life and p, as in life = 87600 and p = 0.001, or a requirement.")
            life = need.time if life is None else life
            p = round(1 - need.reliability, 15) if p is None else p
        self.setting, self.variable = setting, allowed_stress.stress_in([test], stress)[1]
        self.life, self.p = allowed_stress.checked_lives(life), checked_values(QUANTILE, p).tolist()
        self.at: At = setting.at if at is None else overlay.laid_over(setting.at, at)
        self.at = allowed_stress.other_stresses(test, self.variable, self.at)
        highest = test.tested_range(self.variable)[1]
        conditions(test, overlay.with_stresses(self.at, {self.variable.name: highest}))  # refuses a fault in `at`
        self.stress = split_unit(self.variable.name)[0]
        self.what = f"{self.stress} for the required life"

    def values_of(self, stress: str) -> list[Any] | None:
        return [] if stress == self.variable.name else None

    def table(self, fit: Fitted, seed: int) -> Table:
        """A one-sided limit is the one that comes from the limit on life that was asked for."""

        def on(side: str) -> Table:
            return fit.stress_for(self.life, self.p, self.variable.name, self.at, level=self.setting.level, side=side)

        side = self.setting.side
        found = on(side)
        return supported(fit, on(OTHER_SIDE[side]) if side != "two" and found.attrs["life_rises"] else found)

    def place(self, row: Row) -> str:
        others = {name: value for name, value in row.items() if name not in (*COLUMNS, "p", "life")}
        return words.condition(self.setting.test, others) if others else ""

    def _life(self, row: Row) -> str:
        return f"{words.life_name(row['p'])} life of {words.duration(row['life'], self.setting.unit)}"

    def name(self, row: Row) -> str:
        stress = f"{self.stress} ({self.variable.unit})" if self.variable.unit else self.stress
        return ", ".join(filter(None, [f"{stress} for a {self._life(row)}", self.place(row)]))

    def deciding(self, found: Table) -> Row:
        """The row that allows least."""
        sign = -1 if found.attrs["life_rises"] else 1
        column = "estimate" if found["estimate"].notna().any() else found.attrs["side"]
        return rows_of(found)[int(np.nan_to_num(sign * found[column].to_numpy(), nan=np.inf).argmin())]

    def conditions_of(self, row: Row, found: Table) -> At:
        """The one condition that a row of the answer is for, with the stress at the value found."""
        each = overlay.each_alone(overlay.with_stresses(self.at, {self.variable.name: row["estimate"]}))
        first_row = [self.place(other) for other in rows_of(found)].index(self.place(row))
        return each[first_row * len(each) // len(found)]  # each condition has as many rows, and they stand together

    def narrowed(self, found: Table) -> "StressFor":
        """The same question, for the row that allows least alone."""
        row, own = self.deciding(found), copy(self)
        own.life, own.p = [row["life"]], [row["p"]]
        if len(found) > len(self.life) * len(self.p):  # there are several conditions
            own.at = allowed_stress.other_stresses(self.setting.test, self.variable, self.conditions_of(row, found))
        return own

    def statement(self, found: Table, label: str) -> str:
        row, rises = self.deciding(found), found.attrs["life_rises"]
        estimate, _, lower, upper = (words.amount(text, self.variable.unit) for text in rounded_row(row))
        place = f"for {self.place(row)}, " if self.place(row) else ""
        least = "least" if rises else "most"
        finding = f"a {self._life(row)} allows {self.stress} of at {least} {estimate}"
        if np.isnan(row["estimate"]):
            finding = f"with no failure, there is only a limit on the {self.stress} for a {self._life(row)}"
        sentences = [capitalised(f"{place}{finding} ({label}).")]
        if len(found) > 1:
            sentences.append(f"That is the tightest of the {len(found)} cases asked for.")
        safe, limits = "upper" if rises else "lower", Limits(found.attrs["level"], found.attrs["side"])
        confidence = f"{100 * (1 - limits.outside):g}% confidence"
        if limits.side in ("two", safe) and np.isfinite(row[safe]):
            shown = f"{upper} or more" if rises else f"{lower} or less"
            sentences.append(f"That life is shown with {confidence} at {shown}, if the model holds.")
        elif limits.side in ("two", safe) and np.isinf(row[safe]):
            sentences.append(f"There is no {self.stress} at which the test shows that life with {confidence}.")
        return " ".join(sentences)
