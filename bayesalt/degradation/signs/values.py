"""What the numbers in a sheet of readings show: codes for no reading, dates, stresses, and the direction of drift.

The threshold's side of the earliest readings does not settle the direction: if those are late, the units may have
passed it already.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import DataError
from bayesalt.data.signs import stresses
from bayesalt.data.signs.layouts import dates_among
from bayesalt.degradation.definition import DIRECTIONS
from bayesalt.degradation.design import DriftDesign
from bayesalt.degradation.table import DriftTest

_CODES = (99, 999, 9999, 99999, 999999, 9.9e37, 9.91e37)  # of either sign; the last two are SCPI's overload and NaN
_FAR = 5.0  # such a number is a code if it lies beyond the other readings by this many times their range


def code_for_no_reading(test: DriftTest) -> None:
    value = test.entered[test.row]
    is_code = np.isin(np.abs(value), _CODES) & test.problem.readings.exact
    if not is_code.any() or len(others := np.unique(value[~is_code])) < 2:
        return
    far = is_code & (np.maximum(value - others[-1], others[0] - value) > _FAR * np.ptp(others))
    if not far.any():
        return
    raise DataError(
        f"{test.source.row(test.row[far][0])}, column {test.value_column!r}: {value[far][0]:g} lies far from every "
        "other reading, and looks like a code for none.",
        "Blank it or, if the value was beyond the meter's range, enter that as a bound, as in >20.",
    )


def dates_as_ages(test: DriftTest) -> None:
    if not (form := dates_among(test, test.problem.readings.time)):
        return
    raise DataError(
        f"Column {test.response!r} may hold dates ({form}), or the age at each reading.",
        "Subtract the date on which each unit started. If they are ages, give their time_unit=.",
    )


# The direction of drift

_BY_CHANCE = 0.01  # the level of the one-sided t test of a trend


def _trend(test: DriftTest) -> int:
    """1 or -1 if the values plainly rise or fall with time, within each unit or else each stress; otherwise 0.

    It is the t test of a common slope. It takes the values as entered, so every curve and transform gets one answer.
    """
    readings = test.problem.readings
    group = readings.unit if test.units else readings.path
    size = np.bincount(group)
    time, value = (
        column - (np.bincount(group, column) / size)[group] for column in (readings.time, test.entered[test.row])
    )
    degrees, lengths = len(group) - len(size) - 1, np.linalg.norm(time) * np.linalg.norm(value)
    if degrees < 1 or not lengths:
        return 0
    correlation = np.clip(time @ value / lengths, -1.0, 1.0)
    chance = special.betainc(degrees / 2, 0.5, 1 - correlation**2) / 2
    return int(np.sign(correlation)) if chance < _BY_CHANCE else 0


def _shown(test: DriftTest) -> int:
    """The only direction that the sheet allows, or 0."""
    if test.start is not None:
        return test.direction
    readings, trend = test.problem.readings, _trend(test)
    if not trend:  # new units have not failed
        return test.direction if readings.time.min() == 0 else 0
    rows = pd.DataFrame({"time": readings.time, "value": test.entered[test.row], "cell": readings.path})
    earliest = rows[rows["time"] == rows.groupby("cell")["time"].transform("min")].groupby("cell")["value"].median()
    # Where all lie beyond the threshold, they may have passed it or be moving away from it.
    return trend if (trend * (test.definition.threshold - earliest) > 0).any() else 0


def inferred_direction(test: DriftTest) -> dict[str, Any]:
    """`direction=`, where the trend contradicts the side of the earliest readings on which the threshold lies."""
    if test.definition.direction is None and _shown(test) == -test.direction:
        return {"direction": next(word for word, sign in DIRECTIONS.items() if sign != test.direction)}
    return {}


def unsettled_direction(test: DriftTest) -> None:
    if test.definition.direction is not None or _shown(test) == test.direction:
        return
    column, threshold = test.value_column, f"{test.definition.threshold:g}"
    if trend := _trend(test):
        moves, side = ("rise", "above") if trend > 0 else ("fall", "below")
        cause = (
            f"The readings in column {column!r} {moves}, but the earliest are already {side} the threshold, "
            f"{threshold}. The units may have passed it, or be moving away from it."
        )
    else:
        cause = (
            f"Column {column!r} has no reading at time 0 and no plain trend, so the units may be short of the "
            f"threshold, {threshold}, or have passed it."
        )
    remedy = (
        f"Give direction='up' if a unit fails by rising to {threshold}, or direction='down' if by falling to it. "
        "Check also that the threshold is on the scale of the readings."
    )
    raise DataError(cause, remedy)


# Profiles


def overridden_stress(test: DriftDesign) -> None:
    """A reading may record any stress of its profile and, at time 0, any stress at all."""
    if not test.profiles:
        return
    readings, met = test.problem.readings, test.paths.segments[1].reshape(len(test.paths), -1, len(test.variables))
    allowed = np.stack([met.min(axis=1), met.max(axis=1)], axis=1)[readings.path]
    allowed[readings.time == 0] = [[-np.inf], [np.inf]]
    stresses.require_stress_within(test, allowed)
