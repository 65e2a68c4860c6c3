"""The Intercept of a model that has a prior on a life: the one at which that quantile has the given value."""

import numpy as np

from bayesalt.bayes import backend as xp
from bayesalt.bayes.libraries import pt, pytensor
from bayesalt.life.backend import Tensor
from bayesalt.life.families import Family
from bayesalt.life.families.record import ROOT_REACH, log_hazard_miss
from bayesalt.life.mode import Mode, Values
from bayesalt.life.schedule import Terms

# To solve for the Intercept, each round cuts its range into parts and keeps one.
# That finds the root to 1e-9, and a Newton step then squares the error.
_PARTS, _ROUNDS = 16, 9


def intercept(mode: Mode, values: Values, quantile: Tensor, hazard: float, terms: Terms) -> Tensor:
    """The Intercept at which life has this `quantile`, on the family's axis, at this cumulative hazard and terms."""
    family, (mu, *rest) = mode.law, mode.local(xp, values | {"Intercept": pt.zeros(())}, terms, None)
    if family.quantile is not None and family.symbolic_quantile:
        return quantile - family.quantile(xp, hazard, mu, *rest).sum()
    return (_location(family, hazard, quantile, [pt.sum(value) for value in rest]) - mu).sum()


def _location(family: Family, hazard: float, y: Tensor, rest: list[Tensor]) -> Tensor:
    """As `inversion.location`, in a graph that compiles and has a gradient.

    Cutting a range finds the root, with no gradient. One Newton step from there moves it by nothing, and has the
    gradient that the implicit function theorem gives.
    """

    def cut(low: Tensor, width: Tensor, y: Tensor, *rest: Tensor) -> tuple[Tensor, Tensor]:
        s = low + width / _PARTS * np.arange(1.0, _PARTS)
        miss = log_hazard_miss(xp, family, hazard, y, y - pt.sinh(s), *rest)
        short = pt.switch(pt.isnan(miss), s < 0, miss < 0)  # it may have no value far out
        return low + width / _PARTS * short.sum(), width / _PARTS

    start = [pt.constant(value, dtype="float64") for value in (-ROOT_REACH, 2 * ROOT_REACH)]
    s, _ = pytensor.scan(cut, outputs_info=start, non_sequences=[y, *rest], n_steps=_ROUNDS, return_updates=False)
    root = xp.without_gradient(y - pt.sinh(s[-1:]))
    miss = log_hazard_miss(xp, family, hazard, y, root, *rest)
    return root - miss / xp.without_gradient(pytensor.grad(miss.sum(), root))
