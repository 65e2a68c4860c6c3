"""A few of a long table's quantities, from which what is costly to find for the others can be interpolated.

A quantity's *direction* is the unit vector from the estimate towards its Wald limit. Quantities of like direction have
nearly the same best fits and corrections, in whatever order the table has them.
"""

import numpy as np

from bayesalt.life.backend import Array

MANY_ROWS = 24  # in a longer table, such as a figure's band, most rows begin from their neighbours
_NEAR = 0.12  # radians from any direction to the nearest knot; a correction is then interpolated to about 0.003
_SHARPNESS = 4.0  # of the radial functions, in which they are about twice as wide as that


class Cover:
    """`knots` are some of the `wanted` rows, such that each that has a direction is near one of them."""

    def __init__(self, directions: Array, wanted: Array) -> None:
        self._rows = np.flatnonzero(wanted & directions.any(axis=1))
        self._directions, knots = directions, []
        self._nearest, distance = np.zeros(len(self._rows), dtype=int), np.full(len(self._rows), np.inf)
        while distance.max(initial=0.0) > _NEAR:
            knots.append(self._rows[distance.argmax()])
            to_new = np.linalg.norm(directions[self._rows] - directions[knots[-1]], axis=1)
            self._nearest[to_new < distance], distance = knots[-1], np.minimum(distance, to_new)
        self.knots = np.array(knots, dtype=int)

    def interpolate(self, known: Array) -> None:
        """Fill in the other rows of `known` from the knots'. One whose nearest knot has NaN is left as it is."""
        from scipy.interpolate import RBFInterpolator

        is_known = ~np.isnan(known[:, 0])
        if len(rows := self._rows[is_known[self._nearest] & ~is_known[self._rows]]):
            knots = self.knots[is_known[self.knots]]
            between = RBFInterpolator(
                self._directions[knots], known[knots], kernel="multiquadric", epsilon=_SHARPNESS, degree=0
            )
            known[rows] = between(self._directions[rows])
