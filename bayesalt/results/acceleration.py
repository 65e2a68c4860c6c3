"""Acceleration factors: the ratio of the median lives at two sets of conditions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesalt.data.conditions import Conditions
from bayesalt.errors import DataError
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.life.problem import Estimate, Problem
from bayesalt.messages import Notice
from bayesalt.results import predictions
from bayesalt.results.uncertainty import Limits, summarise
from bayesalt.sizes import require_within

_OF_MEDIANS = Notice(
    "ratio-of-medians",
    "This model has no one acceleration factor for all quantiles: the figure is the ratio of the median lives.",
)


def factors(
    problem: Problem, estimate: Estimate, at: Conditions, versus: Conditions, limits: Limits, mode: int | None
) -> tuple[Array, pd.Index, list[str]]:
    """A row for each pair of conditions, the rows' index, and their warnings."""
    require_within("predictions in one table", len(at) * len(versus), "Ask for fewer conditions in at= or versus=.")
    first, second = np.divmod(np.arange(len(at) * len(versus)), len(versus))

    def summarised(part: slice) -> Array:
        stressed = predictions.medians(problem, estimate, at, at.path[first[part]], limits, mode)
        used = predictions.medians(problem, estimate, versus, versus.path[second[part]], limits, mode)
        return summarise(problem, estimate, lambda theta: used(theta) - stressed(theta), LOG, limits)

    rows = np.concatenate([summarised(part) for part in predictions.batches(len(first), estimate, limits)])
    if not np.isfinite(rows[:, 0]).all():
        raise DataError("There is no acceleration factor: a median life is negative, or past the end of its profile.")
    labels = at.labels.iloc[first].reset_index(drop=True)
    if len(versus) > 1:
        labels = labels.join(versus.labels.iloc[second].add_prefix("versus ").reset_index(drop=True))
    warnings = [*at.warnings, *versus.warnings]
    acting = problem.life.modes if mode is None else [problem.life.modes[mode]]
    if len(acting) > 1 or not acting[0].scales_time or at.paths.varies or versus.paths.varies:
        warnings.append(_OF_MEDIANS)
    return rows, predictions.index(replace(at, labels=labels, path=at.path[first])), warnings
