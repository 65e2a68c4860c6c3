"""Acceleration factors: the ratio of the median lives at two sets of conditions."""

from dataclasses import replace

import numpy as np

from bayesalt.data.conditions import Conditions
from bayesalt.errors import DataError
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.life.problem import Estimate, Problem
from bayesalt.messages import Notice
from bayesalt.results import predictions
from bayesalt.results.ageing import Ageing
from bayesalt.results.query import Query
from bayesalt.results.uncertainty import Limits, Quantities, summarise
from bayesalt.sizes import require_within

_OF_MEDIANS = Notice(
    "ratio-of-medians",
    "This model has no one acceleration factor for all quantiles: the figure is the ratio of the median lives.",
)


def query(problem: Problem, estimate: Estimate, at: Conditions, versus: Conditions, mode: int | None) -> Query:
    """A factor for each pair of conditions."""
    require_within("predictions in one table", len(at) * len(versus), "Ask for fewer conditions in at= or versus=.")
    first, second = np.divmod(np.arange(len(at) * len(versus)), len(versus))

    def log_ratios(part: slice) -> Quantities:
        stressed = _medians(problem, estimate, at, at.path[first[part]], mode)
        used = _medians(problem, estimate, versus, versus.path[second[part]], mode)
        return lambda theta: used(theta) - stressed(theta)

    def rows(limits: Limits) -> tuple[Array, list[str]]:
        if limits.interval == "profile" and any(predictions.in_leaps(estimate, own) for own in (at, versus)):
            raise DataError("interval='profile' and a stress profile cannot be combined here.", "Use the posterior.")
        parts = predictions.batches(len(first), estimate, limits)
        found = np.concatenate([summarise(problem, estimate, log_ratios(part), LOG, limits) for part in parts])
        if not np.isfinite(found[:, 0]).all():
            raise DataError(
                "There is no acceleration factor: a median life is negative, or past the end of its profile."
            )
        return found, warnings

    labels = at.labels.iloc[first].reset_index(drop=True)
    if len(versus) > 1:
        labels = labels.join(versus.labels.iloc[second].add_prefix("versus ").reset_index(drop=True))
    warnings = [*at.warnings, *versus.warnings]
    acting = problem.life.modes if mode is None else [problem.life.modes[mode]]
    if len(acting) > 1 or not acting[0].scales_time or at.paths.varies or versus.paths.varies:
        warnings.append(_OF_MEDIANS)
    return Query(predictions.index(replace(at, labels=labels, path=at.path[first])), LOG, rows, log_ratios)


def _medians(problem: Problem, estimate: Estimate, at: Conditions, path: Array, mode: int | None) -> Quantities:
    """The log median life on each of these paths, in a form whose limits hold under changing stress too."""
    own = predictions.quantities(problem.life, predictions.MEDIAN, at, path, 0 * path, mode)
    if predictions.in_leaps(estimate, at):
        own = Ageing(problem, estimate, at.schedule, path, mode).smoothed(own)
    return lambda theta: np.log(problem.life.axis.inverse(backend, own(theta)))
