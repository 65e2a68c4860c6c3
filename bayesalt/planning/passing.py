"""`ba.chance_of_passing`: is it worth running a test on?"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.api.fit import Fit, Fitted, require_fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, FitError, require_positive
from bayesalt.base.parallel import choose_seed, executor_for
from bayesalt.base.sizes import require_within
from bayesalt.base.tables import Table
from bayesalt.data.conditions import At, conditions
from bayesalt.data.lifetest import still_running
from bayesalt.data.responses import NO_UNITS
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Bounds, Inspection, binned
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.limits.measures import EXTEND
from bayesalt.planning.analysis import Analysis
from bayesalt.planning.assurance import REPLICATES, WORTH_WORKERS, Futures, checked_replicates, checked_requirement
from bayesalt.planning.judge import Contender, Judge, PosteriorSoFar, Verdict, log_density
from bayesalt.questions.counts import DRAWS, checked_horizons

Readouts = Callable[[Array], Bounds]  # each survivor's further life -> the inspections before and after it, from now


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
    executor: Executor | None = None,
    workers: int | None = None,
) -> Table:
    """The chance that a running test will show a requirement, if its survivors run on for a further time.

    It is the `assurance` of the longer test. Each simulated future has plausible parameters of its own, from which the
    survivors' lives follow, and is judged by the limit that the fit's own estimator would then give.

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
    executor, workers : optional
        As for `monte_carlo`.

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
    require_life_model(require_fitted(fit).model, "ba.chance_of_passing")
    horizons, seed = checked_horizons(horizon), choose_seed(seed)
    requirement = checked_requirement(reliability, time, conditions(fit.model.test, at), confidence)
    replicates = checked_replicates(replicates)
    fit.reference_fit._require_data("The chance of passing")
    if fit.method == "lse":
        raise FitError(
            "Least squares gives no limits by which to judge a longer test.", "Use the MLE or the posterior."
        )
    warnings = list(fit.reliability(time, at).attrs["warnings"])
    tests = [_RunningTest(candidate, horizons.max(), readouts, seed) for _, candidate in fit.candidates]
    weights = np.array([weight for weight, _ in fit.candidates])
    judge = Judge(requirement, [test.contender for test in tests])
    future = _LongerTest(tests, weights / weights.sum(), horizons, judge)
    with executor_for(executor, workers, replicates * len(horizons) >= WORTH_WORKERS) as pool:
        futures = Futures.simulated(future, replicates, seed, pool, "Chance of passing")
    warnings += [text for test in tests for text in test.warnings]
    return futures.shares(futures.shown, pd.Index(horizons, name="horizon"), warnings)


class _RunningTest:
    """One model's view of the survivors, a row for each unit."""

    def __init__(self, fit: Fit, longest: float, readouts: ArrayLike | None, seed: int) -> None:
        model = require_life_model(fit.model, "ba.chance_of_passing")
        # The test will have run on past any stop that was declared, and its limits depend on where it did stop.
        self.problem = replace(model.problem, declared_censoring=None)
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
        so_far = None
        if fit.method == "posterior":
            height = log_density(model.problem.compact, model.joint_prior, self.thetas)
            so_far = PosteriorSoFar(self.thetas, height, bool(fit.extension))
        analysis = Analysis(model.test, model.statements, fit.method, fit.settings.get("interval"))
        self.contender = Contender(analysis, fit.estimate.theta, so_far)

    def future(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each survivor's life, and the mode that ends it, under one plausible theta."""
        return self._from_now.draw_lives(self.thetas[rng.integers(len(self.thetas))], rng)

    def after(self, more: float, lives: Array, modes: Array) -> LifeProblem:
        """The whole test after a further time."""
        age = self.units.lower
        failed, end = lives <= age + more, age + more
        lower, upper = lives, lives
        if self.readouts is not None:
            before, after = self.readouts(np.minimum(lives - age, more))
            lower, upper = age + before, age + np.minimum(after, more)
        mode = None if self.units.mode is None else np.where(failed, modes, UNKNOWN_MODE)
        rows = replace(self.units, lower=np.where(failed, lower, end), upper=np.where(failed, upper, np.inf), mode=mode)
        return self.problem.with_observations(self.finished.joined(rows))


@dataclass(frozen=True)
class _LongerTest:
    """Its future follows one of the models, which is chosen by the weights."""

    tests: list[_RunningTest]
    weights: Array
    horizons: Array
    judge: Judge

    def __call__(self, rng: np.random.Generator) -> list[Verdict]:
        lives, modes = self.tests[rng.choice(len(self.tests), p=self.weights)].future(rng)
        return [self.judge([test.after(more, lives, modes) for test in self.tests]) for more in self.horizons]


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
