"""Life-stress laws: the functions that a formula may apply to a stress."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.life.backend import Array

KELVIN_PER_EV = 11604.518  # the reciprocal of Boltzmann's constant
TO_KELVIN: dict[str, Callable[[Array], Array]] = {
    "C": lambda degrees: degrees + 273.15,
    "K": lambda degrees: degrees,
    "F": lambda degrees: (degrees + 459.67) / 1.8,
}


class Law(NamedTuple):
    term: Callable[[Array], Array]
    needs: str = "a finite result"
    thermal: bool = False  # takes kelvin, and its coefficient is an activation energy in eV
    offset: Callable[[Array], Array] | None = None  # added to mu with no coefficient
    constant: str = ""  # the name of a constant that it estimates. `term` is then only its input: see `life.curved`


def _arrhenius(kelvin: Array) -> Array:
    return np.where(kelvin > 0, KELVIN_PER_EV / kelvin, np.nan)


_ABOVE_ABSOLUTE_ZERO = "a temperature above absolute zero"
LAWS = {
    "arrhenius": Law(_arrhenius, _ABOVE_ABSOLUTE_ZERO, thermal=True),
    "eyring": Law(_arrhenius, _ABOVE_ABSOLUTE_ZERO, thermal=True, offset=lambda kelvin: -np.log(kelvin)),
    "log": Law(np.log, "a value above zero"),
    "log10": Law(np.log10, "a value above zero"),
    "logit": Law(special.logit, "a fraction strictly between 0 and 1 (divide percentages by 100)"),
    "sqrt": Law(np.sqrt, "a value that is not negative"),
    "exp": Law(np.exp),
    "abs": Law(np.abs),
    "I": Law(lambda value: value),
    "boxcox": Law(np.log, "a value above zero", constant="power"),
    "fatigue_limit": Law(lambda value: value, constant="limit"),
}
