"""Warnings of what the readings cannot settle. A doubt about what the sheet means is in `signs`."""

from collections.abc import Iterator

import numpy as np

from bayesalt.base.messages import Notice, counted
from bayesalt.degradation.problem import DriftProblem, serial_correlation, unit_curves
from bayesalt.degradation.search import drift_by_path
from bayesalt.degradation.table import DriftTest
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.limits.delta import linearised
from bayesalt.limits.lots import FEW_DEGREES

_SURE = 2.33  # standard errors, which chance passes on one side in one test of 100
_NOTABLE_CORRELATION = 0.1  # a smaller one hardly moves a confidence limit, however significant it is
_PLAIN_DRIFT = 2.0  # standard errors
_MOST_PATHS = 1000  # with more, the stresses are measured values, and none has enough readings to show drift alone


def table_warnings(test: DriftTest) -> Iterator[Notice]:
    """The warnings that every fit of the test carries."""
    problem, threshold = test.problem, test.definition.threshold
    if problem.readings.typical.max() < problem.life.mode.reading_scale.threshold:
        nearest = problem.values_of(problem.readings.typical.max())
        cause = (
            f"The threshold, {threshold:g}, lies beyond every reading (the nearest is {nearest:.4g}), so life rests on "
            "the shape of the path."
        )
        yield Notice("beyond-readings", cause, "Compare other shapes with ba.rank_paths.")
    if not (problem.drift.rate or problem.drift.level or problem.drift.process):
        cause = "Nothing varies by unit, so all fail at one time: every quantile is the life of the typical unit."
        yield Notice("no-spread", cause, "Give random=['rate'] for a spread of lives.")


def fit_warnings(problem: DriftProblem, estimate: Estimate) -> Iterator[Notice]:
    """The warnings that an estimate calls for, whatever the estimator."""
    yield from _serial(problem, estimate.theta)
    wear = problem.life.wear(estimate.theta)
    if problem.drift.saturates and (wear.form <= wear.distance).all():
        plateau = problem.values_of(wear.start + wear.form).item()
        cause = f"The typical path levels off at {plateau:.4g}, short of the threshold, so most units never fail."
        yield Notice("short-plateau", cause, "A path that does not level off may fit as well: see ba.rank_paths.")
    if estimate.draws is not None:
        return
    yield from _faint_drift(problem, estimate)
    if problem.degrees < FEW_DEGREES:
        cause = f"With only {counted(problem.units, 'unit')}, their spread is hardly known, and the limits are rough."
        yield Notice("few-units", cause, "Use the posterior, or test more units.")


def _serial(problem: DriftProblem, theta: Array) -> Iterator[Notice]:
    """Warn of autocorrelated residuals: positive about a curve, or negative between a process's increments."""
    if len(problem.readings) == problem.units:
        return
    correlation, pairs = serial_correlation(problem, unit_curves(problem, theta).residual)
    if not pairs:
        return
    least = max(_SURE / np.sqrt(pairs), _NOTABLE_CORRELATION)
    if problem.drift.process is None and correlation > least:
        cause = (
            f"A unit's successive residuals are autocorrelated ({correlation:.2f}), so the path has the wrong shape "
            "or wanders, and the limits may be too narrow."
        )
        yield Notice("autocorrelated", cause, "Try another path, more in random=, or a process.")
    # Fitting a unit's own rate makes its increments add up to about nothing, which is a correlation of this size.
    from_rates = (1 - problem.rate_modes(theta)[1] ** 2).sum() / pairs if problem.drift.rate else 0.0
    if problem.drift.process and correlation + from_rates < -least:
        cause = (
            f"Successive increments are negatively correlated ({correlation:.2f}), as measurement error makes them. A "
            "process takes that noise for wear, which biases the effect of stress and shortens life."
        )
        yield Notice("noisy-increments", cause, "Leave out process=.")


def _faint_drift(problem: DriftProblem, estimate: Estimate) -> Iterator[Notice]:
    """Warn of drift within chance. A maximum may exist only because the noise leant towards the threshold."""
    if problem.schedule.paths > _MOST_PATHS or estimate.root is None:
        return
    with backend.quiet():
        moved, slopes = linearised(estimate, lambda stack: drift_by_path(problem, stack))
    plain = (moved > _PLAIN_DRIFT * np.linalg.norm(slopes, axis=0)).sum()
    has_law = any(index in problem.free for index in problem.life.indices(0, "coef")) and not problem.life.exposure
    if not plain:
        cause = "The drift towards the threshold is no more than chance could give, so life may be far longer."
    elif plain == 1 and has_law:
        cause = "The readings plainly drift at one stress only, so the effect of stress is hardly known."
    else:
        return
    yield Notice("faint-drift", cause, "Rely on the posterior's lower limits.")
