"""The cells of a degradation test: ranges of the readings' standardised errors, and the errors' sums by age.

The first judge the distribution of the errors, and the second the shape of the path. An error is not seen where its
unit has random effects, so each reading counts by the chance, given all its unit's readings, that it lies in the cell.
Under a process the errors are the normal scores of the increments.
"""

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import DataError, require_whole
from bayesalt.base.messages import counted
from bayesalt.checks.nrr.simulated import Cells, Tally, averaged
from bayesalt.checks.result import CannotJudge
from bayesalt.degradation.problem import DriftProblem, unit_curves
from bayesalt.life import backend, lots
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem
from bayesalt.life.standard import HALF_LOG_2PI

_SHARES_BELOW = np.array([0.025, 0.15, 0.5, 0.85, 0.975])  # narrow in the tails, where stray readings show
_AGES = np.array([1 / 3, 2 / 3, 1.0])  # early, middle and late: the fewest parts that show a bend
_FAR = 6.0  # a normal score past which the chance of a censored reading would lose its digits


class CellsOfReadings(Cells):
    counted = "reading"

    def __init__(self, problem: DriftProblem, theta: Array, size: int | None, scale: str) -> None:
        super().__init__(problem, theta, size, scale)
        readings = len(problem.readings)
        if scale == "time":
            raise DataError("scale='time' works on times to failure.", "Leave it out: readings are summed by age too.")
        if readings <= len(problem.free):
            cause = f"NRR needs more readings than parameters; the data have {counted(readings, 'reading')}."
            raise CannotJudge(cause, "Take more readings.")
        size = None if size is None else require_whole("cells", size, 2, readings)
        self._shares = np.append(_SHARES_BELOW, 1.0) if size is None else np.arange(1, size + 1) / size
        self._ages = np.unique(np.quantile(problem.readings.time, _AGES, method="lower"))
        parts = {"errors by size": special.ndtri(self._shares), "sum of errors by age": self._ages}
        numbered = {name: pd.Series(edges, pd.RangeIndex(1, len(edges) + 1)) for name, edges in parts.items()}
        self.edges = pd.concat(numbered, names=["part", "cell"])

    @staticmethod
    def count(problem: Problem) -> int:
        return problem.outcomes

    def tally(self, test: Problem, thetas: Array) -> Tally:
        assert isinstance(test, DriftProblem)
        by_rate, readings = test.by_rate(thetas), test.readings
        at_age = np.searchsorted(self._ages, readings.time) == np.arange(len(self._ages))[:, None]
        shares = np.append(np.diff(self._shares, prepend=0.0), np.zeros(len(self._ages)))
        expected = np.outer(shares, np.bincount(readings.unit))

        def given(z: Array) -> Tally:
            below, mean = self._errors(test, thetas[0], z)
            by_reading = np.vstack([np.diff(below, axis=0, prepend=0.0, append=1.0), at_age * mean])
            loglik = np.broadcast_to(by_rate(z).loglik, (len(thetas), test.units))
            return Tally(backend.sum_by(by_reading, *test.rows.units), expected, loglik)

        if not test.drift.rate:
            return given(np.zeros(test.units))
        at_theta = test.by_rate(thetas[0])
        return averaged(given, *lots.conditional_nodes(lambda z: at_theta(z).loglik, test.units))

    def _errors(self, test: DriftProblem, theta: Array, z: Array) -> tuple[Array, Array]:
        """Given the rate effects: the chance that each reading's error lies under each inner edge, and its mean."""
        readings, curves, edges = test.readings, unit_curves(test, theta, z), special.ndtri(self._shares[:-1, None])
        below, mean = special.ndtr((edges - curves.residual) / curves.residual_sd), curves.residual.copy()
        if (censored := np.flatnonzero(~readings.exact)).size:  # normal within its bounds, at its unit's likely level
            noise = test.life.wear(theta).noise
            bounds = (np.array([readings.lower, readings.upper]) - curves.fitted)[:, censored] / noise
            low, high = np.minimum(bounds[0], _FAR), np.maximum(bounds[1], -_FAR)
            chance = special.ndtr(high) - special.ndtr(low)
            below[:, censored] = (special.ndtr(np.clip(edges, low, high)) - special.ndtr(low)) / chance
            mean[censored] = (np.exp(-(low**2) / 2 - HALF_LOG_2PI) - np.exp(-(high**2) / 2 - HALF_LOG_2PI)) / chance
        return below, mean
