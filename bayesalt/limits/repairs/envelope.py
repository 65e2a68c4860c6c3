"""The running maximum of functions that nearly always rise, and its inverse, for many functions at once."""

from collections.abc import Callable

import numpy as np

from bayesalt.life.backend import Array

_HUGE = 1e30  # stands for infinity, which SciPy's searches refuse
_TOLERANCE = {"xatol": 1e-10, "xrtol": 1e-12}
_NOISE = 1e-7  # a smaller fall, or a smaller miss, is the error of a numerical slope


def _finite(values: Array) -> Array:
    return np.clip(np.where(np.isnan(values), -_HUGE, values), -_HUGE, _HUGE)


class Envelope:
    """For each row, the highest value that `function(x, row)` has had so far. NaN counts as lower than any value.

    Each row of `grid` holds rising values of x, close enough for a peak to show as a point above its neighbours.
    Peaks beyond `until` are left as the grid has them.
    """

    def __init__(self, function: Callable[[Array, Array], Array], grid: Array, until: float = np.inf) -> None:
        self._function = function
        self.grid = np.array(grid)
        values = self._evaluate(self.grid, np.arange(len(grid))[:, None])
        self._climb_peaks(values, until)
        self.highest = np.maximum.accumulate(values, axis=1)

    def _evaluate(self, x: Array, row: Array) -> Array:
        x, row = np.broadcast_arrays(x, row)
        return _finite(self._function(x.ravel(), row.ravel().astype(int))).reshape(x.shape)

    def _climb_peaks(self, values: Array, until: float) -> None:
        """Move each point that the function falls from onto the peak beside it."""
        record = (values == np.maximum.accumulate(values, axis=1)) & (self.grid < until)
        distinct = np.diff(self.grid, axis=1) > 0
        falls_next = (np.diff(values, axis=1) < -_NOISE) & distinct
        row, before = np.nonzero(record[:, 1:-1] & falls_next[:, 1:] & distinct[:, :-1])
        if not len(row):
            return
        from scipy.optimize import elementwise

        bracket = tuple(self.grid[row, before + k] for k in range(3))
        found = elementwise.find_minimum(
            lambda x, row: -self._evaluate(x, row), bracket, args=(row,), tolerances={"xatol": 1e-5}, maxiter=40
        )
        higher = -found.f_x > values[row, before + 1]
        peak = row[higher], before[higher] + 1
        self.grid[peak] = found.x[higher]
        values[peak] = -found.f_x[higher]

    def summit(self, row: Array) -> tuple[Array, Array]:
        """Where each function is highest, and its value there."""
        return self.grid[row, self.highest[row].argmax(axis=1)], self.highest[row, -1]

    def earlier(self, x: Array, row: Array) -> Array:
        """The highest value at any peak or point of the grid before x."""
        return np.where(self.grid[row] < x[:, None], self.highest[row], -np.inf).max(axis=1)

    def first(self, target: Array, row: Array, short: bool = False) -> Array:
        """The least x at which each target is reached: -inf if before the grid starts, and inf if never.

        Where the function leaps over the target, x is just past the leap or, with `short`, just short of it.
        """
        from scipy.optimize import elementwise

        target = _finite(target)
        reached = self.highest[row] >= target[:, None]
        after = reached.argmax(axis=1)
        x = np.where(reached[:, 0], -np.inf, np.inf)
        if (inside := after > 0).any():
            row, after = row[inside], after[inside]
            found = elementwise.find_root(
                lambda x, row, target: self._evaluate(x, row) - target,
                (self.grid[row, after - 1], self.grid[row, after]),
                args=(row, target[inside]),
                tolerances=_TOLERANCE,
            )
            # A target that is met on the grid itself may, by rounding, leave no change of sign.
            low, high = found.bracket
            nearer = np.where(np.abs(found.f_bracket[0]) < np.abs(found.f_bracket[1]), low, high)
            leaps = np.minimum(*np.abs(found.f_bracket)) > _NOISE
            x[inside] = np.where(leaps, low if short else high, nearer)
        return x
