"""`Stresses`: what a predictor knows of the stresses that it takes. It reads `at=` for every question."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed, nearest
from bayesalt.data import running, words
from bayesalt.data.conditions import At, Conditions, conditions, predicted_conditions, users_conditions
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array


class Stresses:
    """Those of one test, or of several together. The unit of time and the lots are those of the first."""

    def __init__(self, test: StressTest, *others: StressTest) -> None:
        self.test, self._tests = test, (test, *others)
        # Each stress has its unit and its range from the first test that has it.
        self._tested_in: dict[str, StressTest] = {}
        for each in self._tests:
            self._tested_in = {variable.name: each for variable in each.variables} | self._tested_in
        self.variables = tuple(v for each in self._tests for v in each.variables if self._tested_in[v.name] is each)
        self._shared = self.variables if others else ()

    @property
    def were_tested_together(self) -> bool:
        """Did the first test have every stress? Only then are its cells conditions of the whole."""
        return len(self.variables) == len(self.test.variables)

    def _one_test(self, what: str) -> StressTest:
        """The test whose own units stand for the whole, which must have had every stress."""
        if not self.were_tested_together:
            names = listed(repr(variable.name) for variable in self.variables)
            raise DataError(f"No one test had all of {names}, so there are no tested {what} to go by.", "Give them.")
        return self.test

    @property
    def time_unit(self) -> str | None:
        return self.test.time_unit or None

    @property
    def time_unit_as_written(self) -> str:
        """For labels: the unit as the user spelled it, such as "h"; empty if nothing states one."""
        return words.time_unit(self.test)

    @property
    def lot_name(self) -> str | None:
        """The name by which `at=` chooses a lot, if there are lots."""
        return self.test.lot_name

    @property
    def longest_time(self) -> float:
        """The longest that any unit was on test; of several tests, in the shortest."""
        return min(float(test.problem.watched.time.max()) for test in self._tests)

    @property
    def changed_in_test(self) -> bool:
        """Did any unit's stress change with time, as in steps or a ramp?"""
        return any(test.paths.varies for test in self._tests)

    def read(self, at: At | Conditions) -> Conditions:
        """The conditions that a user's `at` names; without one, each of the test's cells."""
        if isinstance(at, Conditions):
            return at
        return users_conditions(self._one_test("conditions") if at is None else self.test, at, self._shared)

    def read_trial(self, at: At) -> Conditions:
        """The same for a search or a figure, whose conditions may lie anywhere: a likely slip of unit only warns."""
        return conditions(self._one_test("conditions") if at is None else self.test, at, self._shared)

    def are_defined(self, at: At) -> bool:
        """Has every law a value at these conditions?"""
        try:
            return all(conditions(test, at, self._shared) for test in self._tests)
        except DataError:
            return False

    def of_rows(self) -> Conditions:
        """Those of the table's rows that have a blank response, or else of all its rows."""
        return predicted_conditions(self._one_test("conditions"))

    def running(self, fleet: pd.DataFrame | None, at: At) -> running.Running:
        """The units of a fleet, with `at` for the stresses that it lacks; without one, the test's own survivors."""
        return (
            running.survivors(self._one_test("units"))
            if fleet is None
            else running.in_service(self.test, fleet, at, self._shared)
        )

    def continuous(self, name: str) -> Variable:
        """The stress of this name, which must have a life-stress law."""
        variable = next((known for known in self.variables if known.is_called(name)), None)
        if variable is None:
            raise DataError(
                f"The model has no stress {name!r}.", nearest(name, (known.name for known in self.variables))
            )
        if variable.categorical:
            cause = f"The model takes {variable.name!r} as a category, so it has no values between its levels."
            raise DataError(cause, "Choose a stress that has a life-stress law.")
        return variable

    def tested(self, variable: Variable) -> Array:
        """The values of a stress that the test's units met: at the start and at the end of each segment."""
        test = self._tested_in[variable.name]
        return test.stresses_tested[..., test.variables.index(variable)]

    def condition(self, where: Conditions, position: int) -> dict[str, Any]:
        """One of some conditions, as `at=` would name it."""
        condition = where.condition(where.path[position])
        for test in () if self.were_tested_together else self._tests[1:]:
            bound = where.for_test(test)
            condition |= bound.condition(bound.path[position])
        return condition

    def describe(self, condition: Mapping[str, Any]) -> str:
        """A condition in words, with its units."""
        return words.condition(self, condition)

    def describe_briefly(self, condition: Mapping[str, Any]) -> str:
        """The same for a legend, without the names of the stresses where their units tell them apart."""
        return words.brief_condition(self, condition)

    def time_label(self, unit: str) -> str:
        """For an axis of lives in this unit, as in "time (h)" or "cycles"."""
        return words.time_label(self.test, unit)
