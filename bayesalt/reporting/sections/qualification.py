"""The table and the figure of a qualification run's limits on its failure rate."""

import numpy as np

from bayesalt.base.tables import rounded
from bayesalt.data.conditions import conditions
from bayesalt.data.damage import damaging_range
from bayesalt.data.shares import split
from bayesalt.plot.questions import rate_limits
from bayesalt.reporting.document import MOST_CONDITIONS, Section
from bayesalt.reporting.opening.qualification import Run
from bayesalt.reporting.worth import FIT_LEVELS
from bayesalt.sheets.units import split_unit

_POINTS = 15  # on a curve against stress


def table(section: Section, run: Run) -> None:
    rows = [
        [run.subject.places[number], *(rounded(rate, digits=3) for rate in rates)]
        for number, rates in list(run.limits.items())[:MOST_CONDITIONS]
    ]
    caption = f"One-sided upper limits on the failure rate ({run.basis}). One FIT is one failure in 10⁹ unit-hours."
    section.table(caption, ["Use condition", *(f"FIT, {level:.0%} confidence" for level in FIT_LEVELS)], rows)


def figure(section: Section, run: Run) -> None:
    """The limits against a stress, from the use to the test. The other stresses are as in use."""
    test, use = run.subject.model.test, run.subject.conditions[run.harshest]
    numbers = [k for k, variable in enumerate(test.variables) if not variable.categorical and not variable.is_size]
    if not numbers:
        return
    k = max(numbers, key=lambda k: test.variables[k].temperature_unit is not None)
    variable, used = test.variables[k], conditions(test, use).paths.middle
    if len(np.unique(np.delete(used, k, axis=1), axis=0)) > 1:  # a mission of several stresses has no one axis
        return
    held = {own.name: own.show(value) for own, value in zip(test.variables, used[0], strict=True)}
    ends = [*used[:, k], *damaging_range(test, run.subject.main.estimate.theta, variable)]
    if min(ends) == max(ends):
        return
    values = np.linspace(min(ends), max(ends), _POINTS)
    curves = {level: np.array([run.limit(held | {variable.name: x}, level) for x in values]) for level in FIT_LEVELS}
    stress = float(used[0, k]) if np.ptp(used[:, k]) == 0 and split(use)[0] is None else None
    marks = {level: (stress, rate) for level, rate in zip(FIT_LEVELS, run.limits[run.harshest], strict=True)}
    place = run.subject.places[run.harshest]
    caption = f"The failure rate that the test shows at any constant {split_unit(variable.name)[0]}, and for {place}."
    section.figure(caption, rate_limits, variable, values, curves, marks, place)
