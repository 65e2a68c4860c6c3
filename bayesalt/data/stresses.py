"""`Stresses`: what a predictor knows of the stresses that it takes. It reads `at=` for every question."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import compress
from typing import Any

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.data import overlay, words
from bayesalt.data.conditions import At, Conditions, bound, conditions, users_conditions
from bayesalt.data.profiles import has_start_and_end
from bayesalt.data.stresstest import StressTest
from bayesalt.data.use import Use
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.sheets.source import Source


class Stresses(ABC):
    """Those of a test, or of a system's parts."""

    variables: tuple[Variable, ...]  # that `at=` must give

    @property
    @abstractmethod
    def time_unit(self) -> str | None:
        """Of every time that the predictor takes or gives; None if nothing states one."""

    @property
    @abstractmethod
    def time_unit_as_written(self) -> str:
        """For labels: the unit as the user spelled it, such as "h"; empty if nothing states one."""

    @abstractmethod
    def time_label(self, unit: str) -> str:
        """For an axis of lives in this unit, as in "time (h)" or "cycles"."""

    @property
    def lot_name(self) -> str | None:
        """The name by which `at=` chooses a lot, if there are lots."""
        return None

    @property
    @abstractmethod
    def longest_time(self) -> float:
        """The longest that any unit was on test; of several tests, in the shortest."""

    @property
    @abstractmethod
    def changed_in_test(self) -> bool:
        """Did any unit's stress change with time, as in steps or a ramp?"""

    @abstractmethod
    def own_test(self, what: str) -> StressTest:
        """The test whose conditions and units are the predictor's own. If there is none, `what` must be given."""

    @abstractmethod
    def read(self, at: At | Use) -> Use:
        """The conditions that a user's `at` names; without one, each of the test's cells."""

    @abstractmethod
    def read_trial(self, at: At) -> Use:
        """The same for a search or a figure, whose conditions may lie anywhere: a likely slip of unit only warns."""

    @abstractmethod
    def columns_in(self, source: Source) -> list[Any]:
        """The columns of a table that it would read as conditions, or warn that it does not."""

    @abstractmethod
    def tested(self, variable: Variable) -> Array:
        """The values of a stress that units met on test: at the start and at the end of each segment."""

    @abstractmethod
    def condition(self, where: Use, position: int) -> dict[str, Any]:
        """One of some conditions, as `at=` would name it."""

    def left_open(self, at: At) -> list[Variable]:
        """Those that some conditions do not give."""
        return [v for v in self.variables if at is None or not overlay.gives(at, [v.name, v.header])]

    def stand_in(self, variable: Variable) -> float:
        """A value of a stress that raises no doubt, with which to check conditions that lack it."""
        return float(self.tested(variable).max())

    def are_defined(self, at: At) -> bool:
        """Has every law a value at these conditions?"""
        try:
            return bool(self.read_trial(at))
        except DataError:
            return False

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

    def describe(self, condition: Mapping[str, Any]) -> str:
        """A condition in words, with its units."""
        return words.condition(self, condition)

    def describe_briefly(self, condition: Mapping[str, Any]) -> str:
        """The same for a legend, without the names of the stresses where their units tell them apart."""
        return words.brief_condition(self, condition)


class StressesOfTest(Stresses):
    """Those of one test. `others` bind the same table to further models, which may lack some of its stresses."""

    def __init__(self, test: StressTest, *others: StressTest) -> None:
        self.test, self._others, self.variables = test, others, test.variables
        self._shared = self.variables if others else ()

    @property
    def time_unit(self) -> str | None:
        return self.test.time_unit or None

    @property
    def time_unit_as_written(self) -> str:
        return words.time_unit(self.test)

    def time_label(self, unit: str) -> str:
        return words.time_label(self.test, unit)

    @property
    def lot_name(self) -> str | None:
        return self.test.lot_name

    @property
    def longest_time(self) -> float:
        return float(self.test.problem.watched.time.max())

    @property
    def changed_in_test(self) -> bool:
        return self.test.paths.varies

    def own_test(self, what: str) -> StressTest:
        return self.test

    def read(self, at: At | Use) -> Conditions:
        if not isinstance(at, Use):
            return users_conditions(self.test, at, self._shared)
        assert isinstance(at, Conditions)
        return at

    def read_trial(self, at: At) -> Conditions:
        return conditions(self.test, at, self._shared)

    def columns_in(self, source: Source) -> list[Any]:
        test = self.test
        columns = test.condition_columns(source)
        if test.profiles and (profile := source.find("profile")) is not None:
            columns.append(profile)
        columns += [name for name in source.table if test.source.find(str(name)) in test.unused_columns]
        return list(dict.fromkeys(columns))

    def left_open(self, at: At) -> list[Variable]:
        profiles = self.test.profiles
        is_named = profiles is not None and isinstance(at, Mapping) and "profile" in at and not has_start_and_end(at)
        supplied = list(compress(self.variables, profiles.supplies)) if profiles and is_named else []
        return [variable for variable in super().left_open(at) if variable not in supplied]

    def tested(self, variable: Variable) -> Array:
        return self.test.stresses_tested[..., self.variables.index(variable)]

    def condition(self, where: Use, position: int) -> dict[str, Any]:
        own = bound(where, self.test)
        return own.condition(own.path[position])

    def are_defined(self, at: At) -> bool:
        try:
            return all(conditions(test, at, self._shared) for test in (self.test, *self._others))
        except DataError:
            return False
