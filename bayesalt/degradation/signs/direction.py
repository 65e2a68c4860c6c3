"""Which way the readings go to reach the threshold.

The threshold's side of the earliest readings does not tell: if those are late, the units may have passed it already.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.messages import Notice
from bayesalt.degradation.definition import DIRECTIONS
from bayesalt.degradation.table import DriftTest

_BY_CHANCE = 0.01  # one-sided, of a trend in readings that do not drift; real drift the other way makes it far less


def _trend(test: DriftTest) -> int:
    """1 or -1 if the values plainly rise or fall with time, within each unit or else each stress; otherwise 0.

    It is the t test of a common slope. It takes the values as entered, so every path and transform gets one answer.
    """
    readings = test.problem.readings
    group = readings.unit if test.units else readings.path
    size = np.bincount(group)
    time, value = (own - (np.bincount(group, own) / size)[group] for own in (readings.time, test.entered[test.row]))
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


def inferred(test: DriftTest) -> dict[str, Any]:
    """`direction=`, where the sheet shows another than the threshold's side of the earliest readings."""
    if test.definition.direction is None and _shown(test) == -test.direction:
        return {"direction": next(word for word, sign in DIRECTIONS.items() if sign != test.direction)}
    return {}


def unsettled_direction(test: DriftTest) -> Notice | None:
    if test.definition.direction is not None or _shown(test) == test.direction:
        return None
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
    return Notice("direction", cause, remedy)
