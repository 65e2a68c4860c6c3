"""Common random numbers, so that two designs differ by their units and times, and not by their luck."""

from typing import Any

import numpy as np

from bayesalt.degradation.problem import DriftProblem
from bayesalt.life.backend import Array
from bayesalt.life.censoring import members
from bayesalt.life.problem import Problem


def cells_of(design: Problem) -> dict[int, list[Array]]:
    """By the length of an array with an entry for each unit or for each reading, the positions of each cell's."""
    if isinstance(design, DriftProblem):
        readings = design.readings
        by_reading = np.unique(readings.path + 1j * readings.time, return_inverse=True)[1]
        return {len(cell): members(cell) for cell in (by_reading, by_reading[readings.last])}
    path, _, units = design.watched
    return {design.units: members(np.repeat(path, units.astype(int)))}


class UnitsLuck(np.random.Generator):
    """Each cell has streams of its own, so its first units get the same numbers however many any cell has."""

    def __init__(self, rng: np.random.Generator, cells: dict[int, list[Array]]) -> None:
        super().__init__(rng.bit_generator)
        self._rng, self._cells = rng, cells

    def _by_cell(self, distribution: str, size: Any) -> Any:
        *others, length = np.atleast_1d(-1 if size is None else size).tolist()
        (parent,) = self._rng.spawn(1)
        if (cells := self._cells.get(length)) is None:
            return getattr(parent, distribution)(size)
        values = np.empty((length, *others))
        for positions, stream in zip(cells, parent.spawn(len(cells)), strict=True):
            values[positions] = getattr(stream, distribution)((len(positions), *others))
        return np.moveaxis(values, 0, -1)

    def random(self, size: Any = None) -> Any:  # type: ignore[override]
        return self._by_cell("random", size)

    def standard_exponential(self, size: Any = None) -> Any:  # type: ignore[override]
        return self._by_cell("standard_exponential", size)

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        return self._by_cell("standard_normal", size)
