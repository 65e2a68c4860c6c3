"""When the survivors of a running test will be inspected."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.api.model import Model
from bayesalt.base.errors import DataError, require_positive
from bayesalt.data.responses import NO_UNITS
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Bounds, Inspection, binned
from bayesalt.life.observations import Observations

Readouts = Callable[[Array], Bounds]  # each survivor's further life -> the inspections before and after it, from now


def future_readouts(model: Model, survivors: Observations, given: ArrayLike | None, longest: float) -> Readouts | None:
    """The inspections that `readouts=` gives, or else the test's own; None if failures are timed.

    `longest` is the farthest horizon.
    """
    if given is None:
        spacing = _last_spacing(model, survivors)
        return None if spacing is None else partial(_every, spacing)
    if not np.ndim(given):
        return partial(_every, require_positive("readouts", given))
    times = np.unique([require_positive("Each of readouts", time) for time in np.ravel(given).tolist()])
    if len(times) and times[-1] > longest and times[0] > min(longest, survivors.lower.min(initial=np.inf)):
        raise DataError(
            f"The readouts run from {times[0]:g} to {times[-1]:g}, past the horizon of {longest:g}.",
            "Count them from now, as the horizon is, and not from the start of the test.",
        )
    return partial(_at, times)


def _every(spacing: Array | float, further: Array) -> Bounds:
    passed = np.maximum(np.ceil(further / spacing) - 1, 0)
    return passed * spacing, (passed + 1) * spacing


def _at(times: Array, further: Array) -> Bounds:
    before, after = binned(further, times)
    return np.maximum(before, 0.0), after


def _last_spacing(model: Model, survivors: Observations) -> Array | None:
    """For each survivor, the length of the latest interval between inspections that it is known to have come through.

    An inspection that found nothing may have left no row, so the gap between two times in the data is no guide.
    """
    intervals = _intervals(model)
    if intervals is None:
        return None
    cell, start, end = intervals
    latest = end[np.maximum(np.searchsorted(end, survivors.lower, side="right") - 1, 0)]
    # Cells may have schedules of their own, so among intervals that end together a survivor's own cell's counts.
    of_any = dict(zip(end, end - start, strict=True))
    of_cell = dict(zip(zip(cell, end, strict=True), end - start, strict=True))
    cells = model.test.paths.cell[survivors.path]
    return np.array([of_cell.get((own, time), of_any[time]) for own, time in zip(cells, latest, strict=True)])


def _intervals(model: Model) -> tuple[Array, Array, Array] | None:
    """The cell (-1 for any), start and end of each known interval, in order of end and then of start."""
    seen, test = model.problem.seen, model.test
    if seen.exact.any():
        return None
    if isinstance(scheme := model.censoring, Inspection):
        return np.full(len(scheme.times), -1), np.array([0.0, *scheme.times[:-1]]), np.array(scheme.times)
    rows = test.responses
    empty = test.left_out.get(NO_UNITS, False) & (rows.lower < rows.upper) & (rows.upper < np.inf)
    found = seen.select(seen.inspected)
    cell = np.append(test.paths.cell[found.path], np.full(empty.sum(), -1))
    start = np.append(np.maximum(found.lower, found.entered), rows.lower[empty]).clip(min=0.0)
    end = np.append(found.upper, rows.upper[empty])
    order = np.lexsort((start, end))
    return (cell[order], start[order], end[order]) if len(order) else None
