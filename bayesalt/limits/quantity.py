"""`Quantity`: what a question asks for. `LifeModel`: what it is worked out from, given the parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.data.stresses import Stresses
from bayesalt.data.use import Use
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import LOG, Link
from bayesalt.life.lives import Lives, SharedOut
from bayesalt.life.standard import SMALLEST_EXTREME, Standard
from bayesalt.limits.request import Limits

Quantities = Callable[[Array], Array]  # a stack of thetas -> (stack, quantities), on the scale of their link


class LifeModel(ABC):
    """How a vector of parameters, theta, gives lives at any conditions. It needs `stresses` and `unit_lives`."""

    stresses: Stresses
    axis: Link = LOG  # this and the next two are as its `Lives` have them
    all_fail = True
    may_fail_at_start = False
    has_random_limit = False  # the share that never fails depends on the stress, and lives are still of all the units
    why_infinite = "the tail of life is too heavy"  # of a mean or a quantile that is
    saw_failures = True  # False if it rests on a test that can only bound life from below
    interpolates = True  # False if nothing is known between the tested levels of any stress
    paper: Standard = SMALLEST_EXTREME  # whose probability paper it is drawn on; by default Weibull's

    @abstractmethod
    def unit_lives(self, thetas: Array, at: Use, mode: str | None = None) -> Lives:
        """For one theta or a stack, with a path for each of the conditions; with `mode`, by that failure mode alone.

        The conditions are never fleets, so all the parts of a unit meet the same stresses.
        """

    def lives(self, thetas: Array, at: Use, mode: str | None = None) -> Lives:
        """The same at any conditions."""
        if at.fleet is None:
            return self.unit_lives(thetas, at, mode)
        shares, members = at.fleet
        return SharedOut(shares, self.unit_lives(thetas, members, mode))

    def cost(self, at: Use, points: int) -> int:
        """The array entries that one theta takes for so many points, by which a stack is cut into batches."""
        return points

    def distinct(self, at: Use) -> tuple[Array, Array]:
        """The first of each set of conditions that it cannot tell apart, and the set that each condition is in."""
        return np.arange(len(at)), np.arange(len(at))

    def scales_time(self, at: Use, versus: Use, mode: str | None) -> bool:
        """Do these conditions differ only in the speed of the clock, so that one factor holds for all quantiles?"""
        return False

    def damaging_stresses(self, theta: Array) -> dict[str, Array]:
        """`stresses.tested` for each stress by name, less any part of a profile too mild to count as tested."""
        return {variable.name: self.stresses.tested(variable) for variable in self.stresses.variables}

    def require_lower_bound(self) -> None:
        """Refuse unless there is a time before which no unit fails."""
        raise DataError("This life has no failure-free time.")

    def cautions(self, estimate: Estimate, at: Use, limits: Limits, mode: str | None = None) -> list[str]:
        """The warnings that go with any quantity at these conditions. It refuses those that give no life."""
        return list(at.warnings)


class Quantity(ABC):
    """Scalars that depend on theta, one for each row of a table: parameters, lives, probabilities or ratios.

    It holds no model, so each candidate of an average can be asked for the same one. `rows` are positions in `index`.
    """

    index: pd.Index
    most_draws: int | None = None  # for one so costly that a posterior's draws are thinned for it
    may_turn_back = False  # True if it can rise and fall as life lengthens, so that a limit may lie on a second branch

    def __len__(self) -> int:
        return len(self.index)

    @abstractmethod
    def link(self, model: LifeModel) -> Link:
        """Its range, and the map from that onto the real line."""

    @abstractmethod
    def function(self, model: LifeModel, rows: Array) -> Quantities:
        """Some rows as a function of a stack of thetas, on the scale of the link."""

    def value(self, model: LifeModel, thetas: Array, rows: Array | None = None) -> Array:
        """On its own scale: (thetas, rows). By default, every row."""
        with backend.quiet():
            linked = self.function(model, np.arange(len(self)) if rows is None else rows)(thetas)
            return self.link(model).inverse(backend, linked)

    def smoothed(self, model: LifeModel, rows: Array, estimate: Estimate) -> Quantities:
        """`function`, or if that has steps, one with the same values at the estimate and their mean slopes there."""
        return self.function(model, rows)

    def gap(self, model: LifeModel, rows: Array, values: Array, estimate: Estimate) -> Quantities:
        """A smooth function that rises with each row, and is level where that has its value on the link's scale."""
        return self.smoothed(model, rows, estimate)

    def distinct(self, model: LifeModel) -> tuple[Array, Array]:
        """The rows that need working out, and for every row the position among those of the one that it equals."""
        return np.arange(len(self)), np.arange(len(self))

    def cautions(self, model: LifeModel, estimate: Estimate, limits: Limits) -> list[str]:
        """Its warnings under one estimate, which are known before its numbers are. It may refuse instead."""
        return []

    def review(self, model: LifeModel, estimate: Estimate, rows: Array, table: Array, infinite: float) -> list[str]:
        """The warnings that the `table` of some rows calls for. It may blank a row there, or refuse.

        The columns are estimate, se, lower and upper. `infinite` is the largest share of any row's draws that are so.
        """
        return []
