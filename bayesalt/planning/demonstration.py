"""Demonstration tests: the units or the time that one needs, and its chance of passing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from bayesalt.base.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.base.messages import counted
from bayesalt.base.tables import Table, notebook_html, table
from bayesalt.bayes.priors.statements import Stated
from bayesalt.bayes.priors.vocabulary import Between, Fixed, Prior, Statement
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import LOG

Assumption = float | Statement
_NODE, _WEIGHT = np.polynomial.hermite_e.hermegauss(101)
_LARGEST = 1e130  # number of units or time that is searched
_TIMES_BETTER = (1, 3, 10, 30)  # than required, in the cumulative hazard: for these the chance of passing is given
_MOST_TABULATED = 5  # failures allowed, as in the handbooks' tables


@dataclass(frozen=True, repr=False)
class Demonstration:
    """A test of `units` units for `test_time` each, which is passed if no more than `failures` fail.

    Its `table` has the same test with 0 to 5 failures allowed, and the chance of passing at each true reliability.
    """

    units: int
    test_time: float
    confidence: float  # reached if it is passed
    chance_of_passing: dict[float, float]  # for each true reliability
    failures: int
    table: Table

    def __repr__(self) -> str:
        chances = "; ".join(f"{chance:.0%} if it is {true:.6g}" for true, chance in self.chance_of_passing.items())
        outcome = f"With at most {counted(self.failures, 'failure')}" if self.failures else "If none fails"
        return (
            f"Test {self.units} units for {self.test_time:.5g} each. {outcome}, "
            "the requirement is met with probability "
            f"{self.confidence:.1%}. The chance of passing depends on the true reliability: {chances}."
        )

    def _repr_html_(self) -> str:
        return notebook_html(["Demonstration test", repr(self)], self.table)


def _values(name: str, assumption: Assumption) -> tuple[Array, Array]:
    """The values that an assumption may have, and their weights."""
    if isinstance(assumption, Between | Prior):
        return np.exp(Stated(name, assumption, LOG).at_scores(_NODE)), _WEIGHT / _WEIGHT.sum()
    value = assumption.value if isinstance(assumption, Fixed) else assumption
    return np.array([require_positive(name, value)]), np.ones(1)


class _Run(NamedTuple):
    """What a test's chance of passing rests on, besides its size."""

    shapes: Array  # a column
    speeds: Array  # a row: the required lives that are used up in one unit of time on test
    weights: Array  # of each pair of those
    failures: int

    def chance(self, units: float, duration: float, hazard: float) -> float:
        """That of passing, by the binomial law, for a product with this cumulative hazard at the required time."""
        with quiet():
            failing = -np.expm1(-hazard * (self.speeds * duration) ** self.shapes)
            return float(1 - (self.weights * special.betainc(self.failures + 1, units - self.failures, failing)).sum())

    def size(self, units: int | None, duration: float | None, hazard: float, risk: float) -> tuple[int, float]:
        """The units and the time. One that is not given is the least at which such a product passes with this risk."""
        if units is None:
            survivors = _least(lambda spare: self.chance(spare + self.failures, duration or 0.0, hazard), risk)
            units = self.failures + max(int(np.ceil(survivors - 1e-9)), 1)
        return units, duration or _least(lambda time: self.chance(units, time, hazard), risk)


def _least(chance: Callable[[float], float], risk: float) -> float:
    """The size at which a chance that falls with it has fallen to the risk."""
    if chance(1 / _LARGEST) <= risk:
        return 1 / _LARGEST
    if chance(_LARGEST) > risk:
        raise DataError("No test of a real size has that confidence.", "Check the times, shape and acceleration.")
    bounds = -np.log(_LARGEST), np.log(_LARGEST)
    return float(np.exp(brentq(lambda log_size: chance(np.exp(log_size)) - risk, *bounds, xtol=1e-14)))


def demonstration(
    reliability: float,
    time: float,
    confidence: float = 0.9,
    *,
    shape: Assumption = 1.0,
    acceleration: Assumption = 1.0,
    units: int | None = None,
    test_time: float | None = None,
    true_reliability: float | None = None,
    failures: int = 0,
) -> Demonstration:
    """Size a test that shows `reliability` at `time` in use, if few enough fail. Give `units`, `test_time` or both.

    Life is Weibull, and failed units are not replaced. A product that just meets the requirement passes with a chance
    of 1 - confidence. With no failure, the confidence is what `Fit.demonstrates` then gives under its default prior.

    Parameters
    ----------
    reliability, time
        The requirement: this share survives to this time in use.
    confidence
        The probability with which a test that is passed shows it.
    shape, acceleration
        The Weibull shape, and the acceleration factor of the test over use. Each is a number or a prior.
    units, test_time
        The size of the test. The one that is left out is found.
    true_reliability
        The reliability at which to give the chance of passing; by default four, from the required one up.
    failures
        The most that the test may have. Allowing some takes more units, and gives a good product a better chance.

    Returns
    -------
    Demonstration
        Its `units`, `test_time`, the `confidence` reached and the `chance_of_passing`; and a `table` of those against
        the failures allowed.

    Examples
    --------
    >>> ba.demonstration(0.9, 1000, confidence=0.9, test_time=1000).units
    22
    """
    allowed, time = -np.log(require_probability("reliability", reliability)), require_positive("time", time)
    require_probability("confidence", confidence)
    if units is None and test_time is None:
        raise DataError("Give units= to get the test time, or test_time= to get the units.")
    duration = None if test_time is None else require_positive("test_time", test_time)
    number = None if units is None else require_whole("units", units, 1)
    failures = require_whole("failures", failures, 0, np.inf if number is None else number - 1)
    if true_reliability is None:
        truths = [float(np.exp(-allowed / times_better)) for times_better in _TIMES_BETTER]
    else:
        truths = [require_probability("true_reliability", true_reliability)]
    (shapes, of_shapes), (factors, of_factors) = _values("shape", shape), _values("acceleration", acceleration)

    rows = {}
    for most in sorted({*range(min(_MOST_TABULATED + 1, number or _MOST_TABULATED + 1)), failures}):
        run = _Run(shapes[:, None], factors / time, np.outer(of_shapes, of_factors), most)
        size = run.size(number, duration, allowed, 1 - confidence)
        rows[most] = [*size, 1 - run.chance(*size, allowed), *(run.chance(*size, -np.log(true)) for true in truths)]
    columns = ["units", "test_time", "confidence", *(f"passes at {true:.6g}" for true in truths)]
    by_failures = table(list(rows.values()), index=pd.Index(rows, name="failures"), columns=columns)
    needed, length, reached, *chances = rows[failures]
    return Demonstration(int(needed), length, reached, dict(zip(truths, chances, strict=True)), failures, by_failures)
