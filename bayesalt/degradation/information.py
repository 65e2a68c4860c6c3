"""The default prior's information factor, for readings whose drift may be lost in their noise.

A cell that has not plainly drifted bounds its life only from below, as one without failures does. Without the factor,
the 95% lower limit on life is too high in 8% of small destructive tests.
"""

from collections.abc import Iterator

import numpy as np

from bayesalt.bayes.priors.defaults import Factor, factor_for, information_if_harmless
from bayesalt.bayes.priors.log_prior import Information, Stretches, log_told, stretches_of
from bayesalt.bayes.priors.statements import Statements
from bayesalt.degradation.problem import DriftProblem
from bayesalt.degradation.shapes import Wear
from bayesalt.degradation.structure import DriftLife
from bayesalt.estimation.searches.constants import term_values
from bayesalt.life.backend import Backend, Tensor
from bayesalt.life.mode import Values
from bayesalt.life.schedule import Segments


@factor_for.register
def _factor_of_readings(problem: DriftProblem, statements: Statements) -> Factor:
    """It is written for one power of time at constant stress. Random rates and processes cover well without it."""
    drift = problem.drift
    if drift.rate or drift.process or not drift.has_power or problem.schedule.end is not None:
        return "none"
    return information_if_harmless(problem, statements)


@stretches_of.register
def _times_of_reading(problem: DriftProblem) -> Stretches:
    readings, schedule = problem.readings, problem.schedule
    aged = np.column_stack([readings.path, readings.time])[readings.time > 0]
    distinct, counts = np.unique(aged, axis=0, return_counts=True)
    path, time = distinct[:, 0].astype(int), distinct[:, 1]
    return Stretches(schedule.locate(path, time), None, counts, [term_values(problem, 0, schedule.terms[0])[path]])


@log_told.register
def _log_share_of_drift(
    life: DriftLife, xp: Backend, values: Values, segments: Segments, test: Information
) -> Iterator[Tensor]:
    """P is drift²/(drift² + sigma²). While it is small it is the reading's Fisher information on its log drift."""
    (mode,) = life.mode_distributions(xp, values, segments)
    age, mu, *rest = mode.reduce(test.end)
    wear = Wear(*rest)
    yield -xp.softplus(2 * (xp.log(wear.noise) - wear.form * (age.y - mu)))
