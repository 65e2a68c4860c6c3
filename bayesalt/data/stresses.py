"""`Stresses`: what a predictor knows of the stresses that it takes. It reads `at=` for every question."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.data import running, words
from bayesalt.data.conditions import At, Conditions, conditions, predicted_conditions, users_conditions
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array


class Stresses:
    """Their names, units and tested ranges are those of `test`. The `others` take no stress that it lacks."""

    def __init__(self, test: StressTest, *others: StressTest) -> None:
        self.test, self._others = test, others

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.test.variables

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
        """The longest that any unit was on test."""
        return float(self.test.problem.watched.time.max())

    @property
    def changed_in_test(self) -> bool:
        """Did any unit's stress change with time, as in steps or a ramp?"""
        return self.test.paths.varies

    def read(self, at: At | Conditions) -> Conditions:
        """The conditions that a user's `at` names; without one, each of the test's cells."""
        return at if isinstance(at, Conditions) else users_conditions(self.test, at)

    def read_trial(self, at: At) -> Conditions:
        """The same for a search or a figure, whose conditions may lie anywhere: a likely slip of unit only warns."""
        return conditions(self.test, at)

    def are_defined(self, at: At) -> bool:
        """Has every law a value at these conditions?"""
        try:
            return all(conditions(test, at) for test in (self.test, *self._others))
        except DataError:
            return False

    def of_rows(self) -> Conditions:
        """Those of the table's rows that have a blank response, or else of all its rows."""
        return predicted_conditions(self.test)

    def running(self, fleet: pd.DataFrame | None, at: At) -> running.Running:
        """The units of a fleet, with `at` for the stresses that it lacks; without one, the test's own survivors."""
        return running.survivors(self.test) if fleet is None else running.in_service(self.test, fleet, at)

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
        return self.test.stresses_tested[..., self.variables.index(variable)]

    def describe(self, condition: Mapping[str, Any]) -> str:
        """A condition in words, with its units."""
        return words.condition(self.test, condition)

    def describe_briefly(self, condition: Mapping[str, Any]) -> str:
        """The same for a legend, without the names of the stresses where their units tell them apart."""
        return words.brief_condition(self.test, condition)

    def time_label(self, unit: str) -> str:
        """For an axis of lives in this unit, as in "time (h)" or "cycles"."""
        return words.time_label(self.test, unit)
