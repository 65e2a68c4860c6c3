"""The stress that is allowed for a required life."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError, require_probability
from bayesalt.base.messages import capitalised
from bayesalt.base.tables import COLUMNS, Table
from bayesalt.data import overlay, words
from bayesalt.data.conditions import At, conditions
from bayesalt.data.damage import damaging_range
from bayesalt.data.fatigue import fatigue_stress
from bayesalt.data.shares import split
from bayesalt.data.stresses import StressesOfTest
from bayesalt.limits.measures import QUANTILE, checked_values
from bayesalt.limits.request import Limits
from bayesalt.questions import allowed_stress
from bayesalt.reporting.cells import OTHER_SIDE, Row, rows_of
from bayesalt.reporting.document import Section
from bayesalt.reporting.estimates import no_unit_failed, supported
from bayesalt.reporting.question import FurtherQuestion, KeyNumber, Setting

_POINTS = 40  # along the curve of life against stress
_BOUNDS = {"lower": "at most", "upper": "at least"}  # what a design keeps to, by the safe side
_MARGIN = 0.1  # of that curve's range of stresses, on either side


class StressFor(FurtherQuestion):
    """`life` and `p` default to the requirement's. `at` is laid over the use conditions.

    A `confidence` asks for the one-sided limit on the safe side, in place of the report's own limits.
    """

    key = "stress_for"
    about_limits = "A limit is the stress at which that limit on life equals the required life."

    def __init__(
        self,
        setting: Setting,
        stress: str,
        life: Any = None,
        p: Any = None,
        at: Mapping[str, Any] | None = None,
        confidence: float | None = None,
    ) -> None:
        test, requirement = setting.test, setting.requirement
        if life is None or p is None:
            if requirement is None:
                raise DataError("Give life and p, as in life = 87600 and p = 0.001, or a requirement.")
            life = requirement.time if life is None else life
            p = round(1 - requirement.reliability, 15) if p is None else p
        self.variable = StressesOfTest(test).continuous(stress)
        self.life, self.p = allowed_stress.checked_lives(life), checked_values(QUANTILE, p).tolist()
        self.at: At = setting.at if at is None else overlay.laid_over(setting.at, at)
        highest = test.tested_range(self.variable)[1]
        self.is_fatigue_strength = self.variable == fatigue_stress(StressesOfTest(test))
        if self.is_fatigue_strength:  # which is a constant amplitude, whatever the spectrum in use
            self.at = overlay.without_clashes(test, self.at, {self.variable.name: highest})
        self.at = allowed_stress.other_stresses(StressesOfTest(test), self.variable, self.at)
        conditions(test, overlay.with_stresses(self.at, {self.variable.name: highest}))  # refuses a fault in `at`
        self.limits = Limits(setting.level, setting.side)
        if confidence is not None:
            self.limits = Limits(require_probability("confidence", confidence), "lower")
        self.stress = self.variable.quantity
        what = "fatigue strength" if self.is_fatigue_strength else f"{self.stress} for the required life"
        super().__init__(setting, what)

    def values_of(self, stress: str) -> list[Any] | None:
        return [] if stress == self.variable.name else None

    def compute(self, fit: Fitted, seed: int) -> Table:
        """A one-sided limit on the stress is the one that follows from the limit on life that was asked for."""

        def stresses(side: str) -> Table:
            return fit.stress_for(self.life, self.p, self.variable.name, self.at, level=self.limits.level, side=side)

        side = self.limits.side
        answer = stresses(side)
        return supported(fit, stresses(OTHER_SIDE[side]) if side != "two" and answer.attrs["life_rises"] else answer)

    def _place(self, row: Row) -> str:
        """The other stresses of a row, in words."""
        others = {name: value for name, value in row.items() if name not in (*COLUMNS, "p", "life")}
        if (shares := split(self.at)[0]) is not None and shares.kind in others:
            others[shares.kind] = shares
        return words.condition(self.setting.test, others) if others else ""

    def _required_life(self, row: Row) -> str:
        return f"{words.life_name(row['p'])} life of {words.duration(row['life'], self.setting.unit)}"

    def tightest(self, answer: Table) -> Row:
        """The row that allows least by its limit on the safe side or, where those do not tell, by its estimate."""
        safe = _safe_side(answer)
        return rows_of(answer.sort_values([safe, "estimate"], ascending=safe == "lower"))[0]

    def _condition_of(self, row: Row, answer: Table) -> At:
        """The one condition that a row is for, with the stress at its estimate."""
        each = overlay.each_alone(overlay.with_stresses(self.at, {self.variable.name: row["estimate"]}))
        first_row = [self._place(other) for other in rows_of(answer)].index(self._place(row))
        return each[first_row * len(each) // len(answer)]  # each condition has as many rows, and they stand together

    def row_name(self, row: Row) -> str:
        name = f"Allowed {self.variable.label} for a {self._required_life(row)}"
        if self.is_fatigue_strength:
            name = f"{words.reliability_grade(row['p'])} strength at {words.duration(row['life'], self.setting.unit)}"
            name += f" ({self.variable.unit})" if self.variable.unit else ""
        return ", ".join(filter(None, [name, self._place(row)]))

    def statement(self, answer: Table, label: str) -> str:
        """A design goes by the limit on the safe side, so that leads. The estimate is exceeded half the time."""
        row, safe, limits = (
            self.tightest(answer),
            _safe_side(answer),
            Limits(answer.attrs["level"], answer.attrs["side"]),
        )
        shown = {name: words.amount(text, self.variable.unit) for name, text in words.numbers(row).items()}
        confidence = f"{100 * (1 - limits.outside):g}% confidence"
        life, name = f"a {self._required_life(row)}", f"allowed {self.stress}"
        finding = f"{life} is shown with {confidence} if {self.stress} is {_BOUNDS[safe]} {shown[safe]}"
        if self.is_fatigue_strength and safe == "lower":
            survivors, time = words.share(1 - row["p"]), words.duration(row["life"], self.setting.unit)
            life, name = f"{survivors} of the units to survive {time}", "strength"
            finding = (
                f"the {words.reliability_grade(row['p'], 1 - limits.outside)} fatigue strength at {time} is "
                f"{shown[safe]}: with {confidence}, {survivors} of the units are at least that strong"
            )
        estimate = f"The estimate of the {name} is {shown['estimate']} ({label})."
        if np.isnan(row["estimate"]):
            estimate = f"With no failure there is only this limit ({label})."
        if limits.side not in ("two", safe) or np.isnan(row[safe]):
            finding, estimate = f"the estimate of the {self.stress} for {life} is {shown['estimate']} ({label}).", ""
        elif np.isinf(row[safe]):
            finding = f"the test shows no {self.stress} for {life} with {confidence}."
        else:
            finding += ", provided the model holds."
        place = f"for {self._place(row)}, " if self._place(row) else ""
        among = f"That is the tightest of the {len(answer)} cases asked for." if len(answer) > 1 else ""
        return " ".join(filter(None, [capitalised(place + finding), among, estimate]))

    def key_number(self, answer: Table, seed: int) -> KeyNumber:
        """Each row is a search, so other models are asked for the tightest alone."""
        name, asked = self.what if self.is_fatigue_strength else f"allowed {self.stress}", self
        if len(answer) > 1:
            row, asked = self.tightest(answer), copy(self)
            asked.life, asked.p, asked._tables = [row["life"]], [row["p"]], {}
            if len(answer) > len(self.life) * len(self.p):  # there are several conditions
                at = self._condition_of(row, answer)
                asked.at = allowed_stress.other_stresses(StressesOfTest(self.setting.test), self.variable, at)
            name += f" at {self._place(row)}" if self._place(row) else ""
        return asked._row_as_key_number(answer, 0, seed, name, digits=3, unit=self.variable.unit)

    def draw(self, section: Section, fit: Fitted, seed: int) -> None:
        """A derating curve if the answer runs over one other stress; otherwise life against this stress."""
        from bayesalt.plot import questions as plot

        if no_unit_failed(fit.model):
            section.skip(f"figure of the {self.what}", "No unit failed.")
            return
        answer, test = self.table(fit, seed), fit.model.test
        variables = {variable.name: variable for variable in test.variables}
        variable, labels = variables[self.variable.name], answer.index.to_frame(index=False).drop(columns=["p", "life"])
        varied = [name for name, column in labels.items() if column.nunique() > 1]
        if len(varied) == 1 and varied[0] in variables and not variables[varied[0]].categorical:
            caption = f"The {self.stress} that is allowed, with its limits, by the {fit.label}."
            section.figure(caption, plot.derating, fit, variable, variables[varied[0]], answer)
            return
        if self.is_fatigue_strength:  # the topic of fatigue draws it
            return
        row = self.tightest(answer)
        at = self._condition_of(row, answer)
        if conditions(test, at).paths.varies:
            section.skip(f"figure of the {self.what}", "It is drawn at constant stress, or under a mission.")
            return
        tested = damaging_range(test, fit.reference_fit.estimate.theta, variable)
        stresses = _axis_covering(np.array([*tested, row["estimate"], row["lower"], row["upper"]]))
        # The two-sided band whose edge is the limit that was asked for.
        level = answer.attrs["level"] if answer.attrs["side"] == "two" else abs(2 * answer.attrs["level"] - 1)
        lives = fit.quantile(row["p"], overlay.laid_over(at, {variable.name: stresses}), level=level)
        caption = ", ".join(filter(None, [f"Life against {self.stress}", self._place(row), f"by the {fit.label}."]))
        section.figure(
            caption, plot.life_against_stress, fit, variable, stresses, lives, {**row, "side": answer.attrs["side"]}
        )


def _axis_covering(stresses: np.ndarray) -> np.ndarray:
    """Points over the finite stresses and a margin. They stay above zero if those do, as a power law needs."""
    low, high = stresses[np.isfinite(stresses)].min(), stresses[np.isfinite(stresses)].max()
    margin = _MARGIN * (high - low)
    return np.linspace(max(low - margin, 0.9 * low) if low > 0 else low - margin, high + margin, _POINTS)


def _safe_side(answer: Table) -> str:
    """That of the limit at which the required life is shown."""
    return "upper" if answer.attrs["life_rises"] else "lower"
