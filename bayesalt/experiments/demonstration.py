"""Zero-failure demonstration tests: the units or the time that one needs, and its chance of passing."""

from dataclasses import dataclass

import numpy as np

from bayesalt.bayes.priors.statements import Stated
from bayesalt.bayes.priors.vocabulary import Between, Fixed, Prior, Statement
from bayesalt.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import LOG

Assumption = float | Statement
_NODE, _WEIGHT = np.polynomial.hermite_e.hermegauss(101)


@dataclass(frozen=True, repr=False)
class Demonstration:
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


def _values(name: str, assumption: Assumption) -> Array:
    """The assumption at the nodes of the quadrature."""
    if isinstance(assumption, Between | Prior):
        return np.exp(Stated(name, assumption, LOG).at_scores(_NODE))
    return np.full(
        len(_NODE), require_positive(name, assumption.value if isinstance(assumption, Fixed) else assumption)
    )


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

    Life is Weibull. Its `shape`, and the `acceleration` factor of the test over use, are numbers or priors.
    The confidence is what `Fit.demonstrates` then gives, under the default prior that is flat in the failure rate.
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
    if number is None or duration is None:
        low, high = -300.0, 300.0
        for _ in range(70):
            middle = (low + high) / 2
            short = 1 - none_fail(number or np.exp(middle), duration or np.exp(middle), allowed) < confidence
            low, high = (middle, high) if short else (low, middle)
        number, duration = number or max(int(np.ceil(np.exp(low) - 1e-9)), 1), duration or float(np.exp(high))
    truths = (
        [float(np.exp(-allowed / k)) for k in (1, 3, 10, 30)]
        if true_reliability is None
        else [require_probability("true_reliability", true_reliability)]
    )
    chances = {true: none_fail(number, duration, -np.log(true)) for true in truths}
    return Demonstration(number, duration, 1 - none_fail(number, duration, allowed), chances)
