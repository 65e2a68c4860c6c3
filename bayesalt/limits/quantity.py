"""What one fit is asked, before the limits are chosen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.base.sizes import require_within
from bayesalt.data.conditions import Conditions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import Link
from bayesalt.life.problem import Problem
from bayesalt.limits import measures
from bayesalt.limits.repairs.rows import Prediction
from bayesalt.limits.uncertainty import Limits, Quantities


class Query(NamedTuple):
    """Some quantities of one fit. A `Fit` tabulates them, and an average mixes those of its fits."""

    index: pd.Index  # an entry for each quantity
    link: Link
    rows: Callable[[Limits], tuple[Array, list[str]]]  # estimate, se, lower and upper of each; and their warnings
    quantities: Callable[[slice], Quantities]  # a run of them, as a function of theta

    def values(self, part: slice, thetas: Array) -> Array:
        """A run of the quantities at each of a stack of thetas, on their own scale."""
        return self.link.inverse(backend, self.quantities(part)(thetas))


def of_measure(
    problem: Problem, estimate: Estimate, measure: measures.Measure, values: Array, at: Conditions, mode: int | None
) -> Query:
    """The measure at each condition and, within that, at each value."""

    def rows(limits: Limits) -> tuple[Array, list[str]]:
        return Prediction(problem, estimate, measure, at, limits, mode).table(values)

    def quantities(part: slice) -> Quantities:
        condition, value = np.divmod(np.arange(*part.indices(len(at) * len(values))), len(values))
        return measures.quantities(problem.life, measure, at, at.path[condition], values[value], mode)

    require_within("predictions in one table", len(at) * len(values), "Ask for fewer at a time.")
    return Query(measures.index(at, measure.argument, values), measure.link or problem.life.axis, rows, quantities)
