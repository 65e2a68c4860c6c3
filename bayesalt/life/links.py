"""Maps from a quantity's range onto the real line, where optimisers step and Wald intervals are built."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesalt.base.pickling import PickledByName
from bayesalt.life.backend import Backend, Tensor


@dataclass(frozen=True)
class Link(PickledByName):
    """A map from the range (low, high) onto the real line, and back."""

    name: str
    forward: Callable[[Tensor], Tensor]
    inverse: Callable[[Backend, Tensor], Tensor]
    slope: Callable[[Tensor], Tensor]  # the derivative of the inverse, as a function of the inverse's value
    low: float
    high: float


IDENTITY = Link("identity", lambda x: x, lambda xp, y: y, np.ones_like, -np.inf, np.inf)
LOG = Link("log", np.log, lambda xp, y: xp.exp(y), lambda x: x, 0.0, np.inf)
LOGIT = Link("logit", special.logit, lambda xp, y: xp.expit(y), lambda x: x * (1 - x), 0.0, 1.0)
