"""`ba.chance_of_passing`: is it worth running a test on?"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayesalt.api.average import akaike_weights
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, FitError, require_positive, require_probability, require_whole
from bayesalt.base.messages import Notice
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import LARGEST, require_within
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.data.lifetest import still_running
from bayesalt.data.responses import NO_UNITS
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches import starts
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Bounds, Inspection, binned
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.limits.choice import uncertainty_of
from bayesalt.limits.measures import EXTEND, RELIABILITY, MeasureOfLife
from bayesalt.limits.mixture import Mixture
from bayesalt.limits.regression import Regression
from bayesalt.limits.request import Limits
from bayesalt.questions.counts import DRAWS, checked_horizons

Readouts = Callable[[Array], Bounds]  # each survivor's further life -> the inspections before and after it, from now
REPLICATES = 400  # which leaves a Monte Carlo error of at most 2.5 points
_FEW_DRAWS = 50  # effective ones: fewer tell a probability of 90% no better than to 4 points
_MOST_ROUGH = 0.25  # the share of futures that may be judged by so few, without a warning


@with_shared_help
def chance_of_passing(
    fit: Fitted,
    horizon: ArrayLike,
    reliability: float,
    time: float,
    at: At = None,
    *,
    confidence: float = 0.9,
    readouts: ArrayLike | None = None,
    replicates: int = REPLICATES,
    seed: int = 0,
) -> Table:
    """The chance that a running test will show a requirement, if its survivors run on for a further time.

    Each simulated future has plausible parameters of its own, from which the survivors' lives follow. An MLE is then
    fitted again and judged by its own limit, which takes 10 to 20 seconds a horizon. A posterior's draws are weighted
    by the likelihood of what was added.

    Parameters
    ----------
    {fit}
    horizon : float or list of float
        The further time on test.
    reliability, time : float
        The requirement: the least fraction of the units that must survive, and for how long.
    at : dict or DataFrame, optional
        The use conditions, as for `Fit.quantile`. The requirement must be shown at all of them.
    confidence : float, default 0.9
        With which it must be shown.
    readouts : float or list of float, optional
        The inspections to come: the time between them, or a list of times counted from now, as `horizon` is. There is
        always one at the end. By default a test that was only ever inspected goes on at its own last spacing, and any
        other has its failures timed.
    replicates : int, default 400
        The futures to simulate.
    seed : int, default 0
        Of the simulation.

    Returns
    -------
    {table}
        `se` is the Monte Carlo error, and `lower` and `upper` are its 95% limits.

    Examples
    --------
    >>> running = ba.Model("time ~ arrhenius(temperature)", "models/data/lots.csv", "lognormal").mle()
    >>> ba.chance_of_passing(running, 500, 0.9, 100, {"temperature": 45}, replicates=20)["estimate"].item()
    1.0
    """
    require_life_model(fit.model, "ba.chance_of_passing")
    horizons, seed = checked_horizons(horizon), choose_seed(seed)
    rng = np.random.default_rng(seed)
    need = require_probability("reliability", reliability), require_positive("time", time)
    confidence = require_probability("confidence", confidence)
    replicates = require_whole("replicates", replicates, 2, LARGEST["replicates"])
    fit.reference_fit._require_data("The chance of passing")
    if fit.method == "lse":
        raise FitError(
            "Least squares gives no limits by which to judge a longer test.", "Use the MLE or the posterior."
        )
    where = conditions(fit.model.test, at)
    warnings = list(fit.reliability(time, at).attrs["warnings"])
    tests = [_RunningTest(candidate, horizons.max(), readouts, seed) for _, candidate in fit.candidates]
    weights = np.array([weight for weight, _ in fit.candidates])
    kind_of_judge = _Refitting if fit.method == "mle" else _Reweighting
    judge = kind_of_judge(tests, weights, where, *need, confidence)
    passed = np.zeros(len(horizons))
    for truth in rng.choice(len(tests), replicates, p=weights / weights.sum()):
        lives, modes = tests[truth].future(rng)
        passed += [judge([test.seen_within(more, lives, modes) for test in tests]) for more in horizons]
    warnings += [text for test in tests for text in test.warnings] + judge.warnings
    chance = passed / replicates
    # Clopper and Pearson's limits, which do not close up when every future passes.
    lower = np.where(passed > 0, special.betaincinv(passed, replicates - passed + 1, 0.025), 0.0)
    upper = np.where(passed < replicates, special.betaincinv(passed + 1, replicates - passed, 0.975), 1.0)
    rows = np.column_stack([chance, np.sqrt(chance * (1 - chance) / replicates), lower, upper])
    details = {"level": 0.95, "side": "two", "interval": "Monte Carlo", "replicates": replicates}
    return table(rows, warnings, pd.Index(horizons, name="horizon"), COLUMNS, **details)


class _RunningTest:
    """One model's view of the survivors, a row for each unit."""

    def __init__(self, fit: Fit, longest: float, readouts: ArrayLike | None, seed: int) -> None:
        model = require_life_model(fit.model, "ba.chance_of_passing")
        self.fit, self.problem = fit, model.problem
        seen = self.problem.seen
        require_within("survivors to follow", seen.units - seen.failures, "Use ba.forecast for a fleet.")
        goes_on = still_running(model.test)
        if not goes_on.any():
            raise DataError("The data hold no unit that is still running.", "ba.demonstration sizes a new test.")
        self.units, self.finished = seen.select(goes_on).expanded(), seen.select(~goes_on)
        schedule, path = self.problem.schedule, self.units.path
        if (late := schedule.is_past_end(path, self.units.lower + longest)).any():
            end = schedule.horizon[path[late][0]]
            raise DataError(f"The survivors would run past their profile's end, at {end:g}.", EXTEND)
        self.readouts = future_readouts(model, self.units, readouts, longest)
        ((_, self.thetas, self.warnings),) = fit.uncertainty().draws(DRAWS, seed)
        self._from_now = self.problem.with_observations(replace(self.units, entry=self.units.lower))

    def future(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each survivor's life, and the mode that ends it, under one plausible theta."""
        return self._from_now.draw_lives(self.thetas[rng.integers(len(self.thetas))], rng)

    def seen_within(self, more: float, lives: Array, modes: Array) -> Observations:
        """The survivors' rows after a further time."""
        age = self.units.lower
        failed, end = lives <= age + more, age + more
        lower, upper = lives, lives
        if self.readouts is not None:
            before, after = self.readouts(np.minimum(lives - age, more))
            lower, upper = age + before, age + np.minimum(after, more)
        mode = None if self.units.mode is None else np.where(failed, modes, UNKNOWN_MODE)
        return replace(self.units, lower=np.where(failed, lower, end), upper=np.where(failed, upper, np.inf), mode=mode)


class _Judge:
    """Called with the survivors' later rows, as each model sees them, it says whether the requirement is shown."""

    def __init__(
        self,
        tests: list[_RunningTest],
        weights: Array,
        where: Conditions,
        reliability: float,
        time: float,
        confidence: float,
    ) -> None:
        self.tests, self.weights, self.survival = tests, weights, MeasureOfLife(RELIABILITY, time, where)
        self.reliability, self.confidence = reliability, confidence
        self.judged, self.doubted = 0, 0


class _Refitting(_Judge):
    def __call__(self, later: list[Observations]) -> bool:
        self.judged += 1
        refits, aic = {}, {}
        for number, (test, rows) in enumerate(zip(self.tests, later, strict=True)):
            # The test has run on past any stop that was declared, and its limits depend on where it did stop.
            problem = replace(test.problem, declared_censoring=None)
            problem = problem.with_observations(test.finished.joined(rows.merged()))
            try:
                estimate = maximum_likelihood(problem, test.fit.estimate.theta, starts.basis(test.problem))
            except FitError:
                continue
            refits[str(number)] = uncertainty_of(
                Regression(test.fit.model.test, problem), estimate, test.fit.settings.get("interval")
            )
            aic[str(number)] = 2 * len(problem.free) - 2 * float(problem.compact.loglik(estimate.theta))
        if not refits:
            self.doubted += 1
            return False
        averaged = Mixture({name: (weight, refits[name]) for name, weight in akaike_weights(aic).items()})
        lower = averaged.summary(self.survival, Limits(self.confidence, "lower")).rows[:, 2]
        return bool((lower >= self.reliability).all())

    @property
    def warnings(self) -> list[Notice]:
        if not self.doubted:
            return []
        cause = f"{self.doubted / self.judged:.1%} of the simulated tests had no estimate, and count as not passing."
        return [Notice("futures-failed", cause)]


class _Reweighting(_Judge):
    def __call__(self, later: list[Observations]) -> bool:
        log_weights = []
        for weight, test, rows in zip(self.weights, self.tests, later, strict=True):
            added = test.problem.with_observations(replace(rows, entry=test.units.lower).merged())
            log_weights.append(np.log(weight / len(test.thetas)) + added.conditional_loglik(test.thetas))
        shares = special.softmax(np.nan_to_num(np.concatenate(log_weights), nan=-np.inf))
        self.judged += 1
        self.doubted += 1 / (shares @ shares) < _FEW_DRAWS
        return bool(shares @ self._met >= self.confidence)

    @cached_property
    def _met(self) -> Array:
        """For each draw of each model, whether the requirement holds at every condition."""
        each = (self.survival.value(test.fit.model.regression, test.thetas) for test in self.tests)
        return np.concatenate([(surviving >= self.reliability).all(axis=1) for surviving in each])

    @property
    def warnings(self) -> list[Notice]:
        if self.doubted <= _MOST_ROUGH * self.judged:
            return []
        cause = (
            "The further time would tell so much more than the test has so far that few draws are left to judge it by. "
            "The chance is rougher than its Monte Carlo error says, and likely too high."
        )
        return [Notice("few-draws", cause, "Ask about a shorter time, or use the MLE.")]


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
    return np.array([of_cell.get(key, of_any[key[1]]) for key in zip(cells, latest, strict=True)])


def _intervals(model: Model) -> tuple[Array, Array, Array] | None:
    """The cell (-1 for any), start and end of each known interval, in order of end and then of start."""
    seen, test = model.problem.seen, model.test
    if seen.exact.any():
        return None
    if isinstance(scheme := model.censoring, Inspection):
        return np.full(len(scheme.times), -1), np.array([0.0, *scheme.times[:-1]]), np.array(scheme.times)
    rows = test.responses
    empty = test.left_out.get(NO_UNITS, False) & (rows.lower < rows.upper) & (rows.upper < np.inf)
    inspected = seen.select(seen.inspected)
    cell = np.append(test.paths.cell[inspected.path], np.full(empty.sum(), -1))
    start = np.append(np.maximum(inspected.lower, inspected.entered), rows.lower[empty]).clip(min=0.0)
    end = np.append(inspected.upper, rows.upper[empty])
    order = np.lexsort((start, end))
    return (cell[order], start[order], end[order]) if len(order) else None
