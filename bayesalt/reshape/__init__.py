"""The sheets that laboratories keep, turned into tables that `Model` reads as they are, with life in `time`.

A layout is named by the user and never guessed. Each function takes a table or a path, and keeps the other columns.
"""

from collections.abc import Callable
from typing import Any

from bayesalt.reshape.headings import resembles as resembles
from bayesalt.reshape.histories import segments
from bayesalt.reshape.inspections import readout_grid, readouts
from bayesalt.reshape.ramping import ramps
from bayesalt.reshape.service import dates
from bayesalt.reshape.sources import stack
from bayesalt.reshape.stacking import levels, readings
from bayesalt.reshape.warranty import nevada

__all__ = ["dates", "levels", "nevada", "ramps", "readings", "readout_grid", "readouts", "segments", "stack"]
# Those of one table, which a study or the command may name.
LAYOUTS: dict[str, Callable[..., Any]] = {
    layout.__name__: layout for layout in (readouts, readout_grid, levels, dates, nevada, segments, ramps, readings)
}
