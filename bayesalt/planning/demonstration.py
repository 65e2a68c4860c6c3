"""Zero-failure demonstration tests: the units or the time that one needs, and its chance of passing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq

from bayesalt.base.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.base.tables import notebook_html
from bayesalt.bayes.priors.statements import Stated
from bayesalt.bayes.priors.vocabulary import Between, Fixed, Prior, Statement
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import LOG

Assumption = float | Statement
_NODE, _WEIGHT = np.polynomial.hermite_e.hermegauss(101)
_LARGEST = 1e130  # number of units or time that is searched


@dataclass(frozen=True, repr=False)
class Demonstration:
    """A test of `units` units for `test_time` each, which is passed if none fails."""

    units: int
    test_time: float
    confidence: float  # reached if no unit fails
    chance_of_passing: dict[float, float]  # for each true reliability

    def __repr__(self) -> str:
        chances = "; ".join(f"{chance:.0%} if it is {true:.6g}" for true, chance in self.chance_of_passing.items())
        return (
            f"Test {self.units} units for {self.test_time:.5g} each. If none fails, "
            "the requirement is met with probability "
            f"{self.confidence:.1%}. The chance of passing depends on the true reliability: {chances}."
        )

    def _repr_html_(self) -> str:
        return notebook_html(["Demonstration test", repr(self)])


def _values(name: str, assumption: Assumption) -> Array:
    """The assumption at the nodes of the quadrature."""
    if isinstance(assumption, Between | Prior):
        return np.exp(Stated(name, assumption, LOG).at_scores(_NODE))
    value = assumption.value if isinstance(assumption, Fixed) else assumption
    return np.full(len(_NODE), require_positive(name, value))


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
) -> Demonstration:
    """Size a test that shows `reliability` at `time` in use, if no unit fails. Give `units`, `test_time` or both.

    Life is Weibull. The confidence is what `Fit.demonstrates` then gives, under the default prior that is flat in the
    failure rate.

    Parameters
    ----------
    reliability, time
        The requirement: this share survives to this time in use.
    confidence
        The probability with which a test without failures shows it.
    shape, acceleration
        The Weibull shape, and the acceleration factor of the test over use. Each is a number or a prior.
    units, test_time
        The size of the test. The one that is left out is found.
    true_reliability
        The reliability at which to give the chance of passing; by default four, from the required one up.

    Returns
    -------
    Demonstration
        Its `units`, `test_time`, the `confidence` reached and the `chance_of_passing`.

    Examples
    --------
    >>> ba.demonstration(0.9, 1000, confidence=0.9, test_time=1000).units
    22
    """
    allowed, time = -np.log(require_probability("reliability", reliability)), require_positive("time", time)
    require_probability("confidence", confidence)
    if units is None and test_time is None:
        raise DataError("Give units= to get the test time, or test_time= to get the units.")
    shapes, factors = _values("shape", shape)[:, None], _values("acceleration", acceleration)
    weight = np.outer(_WEIGHT, _WEIGHT) / _WEIGHT.sum() ** 2

    def none_fail(number: float, duration: float, hazard: float) -> float:
        """The chance of no failure if the cumulative hazard in use, at `time`, is `hazard`."""
        with quiet():
            return float((weight * np.exp(-number * hazard * (factors * duration / time) ** shapes)).sum())

    duration = None if test_time is None else require_positive("test_time", test_time)
    number = None if units is None else require_whole("units", units, 1)

    def least(chance: Callable[[float], float]) -> float:
        """The size at which a product that just meets the requirement passes as seldom as the confidence allows."""
        if chance(1 / _LARGEST) <= 1 - confidence:
            return 1 / _LARGEST
        if chance(_LARGEST) > 1 - confidence:
            raise DataError("No test of a real size has that confidence.", "Check the times, shape and acceleration.")
        bounds = -np.log(_LARGEST), np.log(_LARGEST)
        return float(np.exp(brentq(lambda log_size: chance(np.exp(log_size)) - (1 - confidence), *bounds, xtol=1e-14)))

    if number is None:
        exact = least(partial(none_fail, duration=require_positive("test_time", test_time), hazard=allowed))
        number = max(int(np.ceil(exact - 1e-9)), 1)
    if duration is None:
        duration = least(partial(none_fail, number, hazard=allowed))
    if true_reliability is None:
        truths = [float(np.exp(-allowed / times_better)) for times_better in (1, 3, 10, 30)]
    else:
        truths = [require_probability("true_reliability", true_reliability)]
    chances = {true: none_fail(number, duration, -np.log(true)) for true in truths}
    return Demonstration(number, duration, 1 - none_fail(number, duration, allowed), chances)
