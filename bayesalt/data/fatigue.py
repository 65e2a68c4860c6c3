"""Which tests are of fatigue. That chooses the form of a report and the rivals of a model, and changes no fit."""

import re

from bayesalt.data import naming
from bayesalt.data.stresses import Stresses
from bayesalt.data.variables import Variable
from bayesalt.life.laws import LAWS
from bayesalt.sheets.units import hours_in

_MECHANICAL_UNIT = re.compile(r"[kmg]?pa|[kp]si|n/mm[²2]|k?n|n[ ·.]?m|lbf|[µμu]ε|microstrain|mm/mm", re.IGNORECASE)
_MECHANICAL_NAME = re.compile(r"stress|strain|amplitude|torque", re.IGNORECASE)
_CYCLES = re.compile(r"cycles|reversals", re.IGNORECASE)
_BESIDE_THE_LOAD = re.compile(r"mean|ratio", re.IGNORECASE)  # which an S-N curve holds constant


def has_fatigue_limit(variable: Variable) -> bool:
    """Does the formula give this stress a fixed or a random limit?"""
    return any(LAWS[law].constant == "limit" for law, _ in variable.laws)


def _is_mechanical(variable: Variable) -> bool:
    """Its unit decides or, if it has none, its name."""
    if variable.unit in ("", "%", "-"):
        return bool(_MECHANICAL_NAME.search(variable.header))
    return bool(_MECHANICAL_UNIT.fullmatch(variable.unit))


def fatigue_stress(stresses: Stresses, possibly: bool = False) -> Variable | None:
    """The stress of the S-N curve, if the test is one of fatigue.

    It is if the formula has a fatigue limit, or if lives in cycles are set against a mechanical stress. It `possibly`
    is if the lives have no unit. It never is with a swing of temperature, which has Coffin and Manson's form, or with
    lives by the clock, as in creep or under a voltage with a threshold.
    """
    unit = stresses.time_unit or ""
    variables = [variable for variable in stresses.variables if not variable.categorical]
    if hours_in(unit) or any(map(naming.is_swing, variables)):
        return None
    loads = list(filter(has_fatigue_limit, variables))
    if not loads and (_CYCLES.search(unit) or (possibly and not unit)):
        loads = list(filter(_is_mechanical, variables))
    return min(loads, key=lambda variable: bool(_BESIDE_THE_LOAD.search(variable.header)), default=None)
