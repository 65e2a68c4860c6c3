"""`Use`: the conditions that `at=` names, as any predictor has read them. A question knows no more of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from bayesalt.life.backend import Array
from bayesalt.life.schedule import is_past


class Use(ABC):
    """A fit reads `at=` into `Conditions`, and a system into those of each of its parts. Each is a dataclass."""

    labels: pd.DataFrame  # a row for each condition asked for
    path: Array  # a number for each, which equal conditions share
    warnings: Sequence[str]

    def __len__(self) -> int:
        return len(self.path)

    @property
    @abstractmethod
    def horizon(self) -> Array:
        """When each condition's profile ends; inf for constant stress."""

    @property
    def end(self) -> float:
        """When the shortest of the profiles ends. Constant stress never does."""
        return float(self.horizon.min())

    def is_past_end(self, positions: Array, time: Array) -> Array:
        """Whether each time lies beyond the profile of the condition at that position."""
        return is_past(time, self.horizon[positions])

    @property
    @abstractmethod
    def varies(self) -> bool:
        """Does any stress change with time?"""

    @abstractmethod
    def changes(self, position: int) -> Array:
        """The times at which the stress of one condition changes."""

    @property
    @abstractmethod
    def has_new_lot(self) -> bool:
        """Is any condition for a lot that was not tested, by a model that has lots?"""

    @property
    @abstractmethod
    def fleet(self) -> "tuple[Array, Use] | None":
        """If these are fleets: the shares of their units, and for each fleet in turn the condition of each share."""

    @abstractmethod
    def take(self, positions: Array) -> Self:
        """The conditions at these positions."""

    def warned(self, warning: str) -> Self:
        """The same conditions with one more warning."""
        return replace(cast(Any, self), warnings=[*self.warnings, warning])

    def is_all(self, positions: Array) -> bool:
        """Are these the positions of all the conditions, in order?"""
        return len(positions) == len(self) and np.array_equal(positions, np.arange(len(self)))

    def only(self, position: int) -> Self:
        """The one condition at this position."""
        return self.take(np.array([position]))
