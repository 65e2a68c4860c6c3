"""Simulated tests as tables that `Model` reads as they are."""

import numpy as np
import pandas as pd

from bayesalt.data.lifetest import LifeTest
from bayesalt.life.observations import Observations
from bayesalt.sheets.units import state_time_unit, time_unit_of


def as_data(test: LifeTest, seen: Observations) -> pd.DataFrame:
    """A row for each failure, and one with a count for each set of identical survivors."""
    seen, paths = seen.merged(), test.paths
    used, position = np.unique(seen.path, return_inverse=True)
    stresses = pd.DataFrame([paths.condition(path) for path in used], index=range(len(used)))
    # A scale of temperature or a unit of time that the sheet gave must come along, for the table to be read alike.
    headers = {own.name: own.header for own in test.variables if own.name in (test.definition.scales or ())}
    columns = {headers.get(name, name): column.to_numpy()[position] for name, column in stresses.items()}
    if paths.lot is not None:
        columns[test.lot_column] = np.array(test.lots)[paths.lot[seen.path]]
    columns |= {test.response: seen.time, "status": seen.kind}
    if seen.interval.any():
        columns["upper"] = np.where(seen.interval, seen.upper, np.nan)
    if seen.entry is not None:
        columns["entry"] = seen.entry
    if seen.truncation is not None:
        columns["truncation"] = np.where(np.isfinite(seen.truncation), seen.truncation, np.nan)
    if seen.mode is not None:
        columns[test.mode_column] = np.array([*(mode.label for mode in test.problem.life.modes), None])[seen.mode]
    table = pd.DataFrame(columns | {"count": seen.count.astype(int)})
    times = [name for name in (test.response, "upper", "entry", "truncation") if name in table]
    if (factor := test.timescale.factors[test.response]) != 1:
        table[times] /= factor
    unit = time_unit_of(test.source.table, test.response) if factor != 1 else test.time_unit
    if unit != time_unit_of(table, test.response):
        state_time_unit(table, times, unit)
    return table
