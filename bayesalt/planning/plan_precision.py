"""What a unit in any cell would tell of the life in use, by large-sample theory, under the planning values."""

import numpy as np
from scipy import linalg

from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError
from bayesalt.data.conditions import At, users_conditions
from bayesalt.degradation.expected_information import information_of_readings
from bayesalt.degradation.problem import DriftProblem
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.information import information_of_readouts, information_of_times
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.schedule import Schedule
from bayesalt.limits import measures
from bayesalt.limits.regression import Regression
from bayesalt.planning.plan_region import Readouts
from bayesalt.planning.plan_search import Criterion
from bayesalt.planning.planning_values import PlanningModel
from bayesalt.planning.scenario import Scenario
from bayesalt.planning.truth import reference_size, thetas_of_fit

_DRAWS = 32  # of the planning values, over which the variance is averaged; a power of two, for Sobol's points
_STEP = 1e-5  # of central differences
_SCORE_STEP = 1e-4  # of those of a likelihood, whose quadrature leaves it fewer digits
_SIMULATED = 16_000  # units over all the planning values, which give a variance to about 2%
_FEWEST_SIMULATED = 1000  # for each set of values, since the inverse of a noisy information is biased
_ASSUMED = 1e-8  # an earlier fit's spread in some direction, over its widest, below which it is only rounding


class Precision:
    """Information is along `directions`, the columns in which theta is to be estimated. The rest of it is assumed."""

    def __init__(self, model: PlanningModel, scenario: Scenario, at: At, p: float) -> None:
        self.model, self.scenario, self.thetas = model, scenario, scenario.truth.thetas[:_DRAWS]
        self.use = users_conditions(scenario.test, at)
        if len(self.use) > 1:
            raise DataError("A plan is for one use condition. Give at= a single value.")
        self.directions, earlier = self._unknowns() if model.after is None else self._left_unknown_by(model.after)
        self.criterion = Criterion(self._gradients(p), np.diag(earlier))

    def _unknowns(self) -> tuple[Array, Array]:
        """The directions, and the information in hand along each. A held stress's coefficient has only its prior's."""
        problem, held = self.scenario.problem, self.model.held
        life = problem.life
        size = np.array([1.0 if one.extra is None else one.extra.step for one in life.parameters])
        terms = np.ptp(np.vstack([problem.schedule.terms[0].x, self.use.schedule.terms[0].x]), axis=0)
        size[life.indices(0, "coef")] = 1 / np.where(np.isfinite(terms) & (terms > 0), terms, 1.0)
        size[held] = self.model.held_spreads
        size[~np.isfinite(self.thetas).all(axis=0)] = 0  # a spread of 0, which is at the edge of its range
        return np.diag(size)[:, size > 0], np.isin(np.flatnonzero(size), held) * 1.0

    def _left_unknown_by(self, after: Fit) -> tuple[Array, Array]:
        """The same after an earlier fit: its principal axes, each a standard error long. What it assumed stays so."""
        estimate, test = after.estimate, self.scenario.test
        try:
            thetas_of_fit(after, estimate.theta[None], test)
        except DataError as error:  # which is in the words of a scenario
            cause = error.cause.replace("parameters=", "after=")
            raise DataError(cause, "Fit the model that you plan for to the earlier data, in the same units.") from None
        if reference_size(after) != (test.stress.weakest_link and test.stress.weakest_link.smallest):
            cause = "The Intercept of the fit in after= is for another size than that of the planning values."
            raise DataError(cause, "Give a life such as 'B50 at ...' in place of the Intercept, or that fit as values.")
        if estimate.draws is not None:
            thetas = thetas_of_fit(after, estimate.thetas, test)
            root = (thetas - thetas.mean(axis=0)).T / np.sqrt(len(thetas) - 1)
        elif estimate.root is not None:
            ahead, behind = (thetas_of_fit(after, estimate.theta + h * estimate.root.T, test) for h in (_STEP, -_STEP))
            root = (ahead - behind).T / (2 * _STEP)
        if estimate.irregular or (estimate.draws is None and estimate.root is None) or not np.isfinite(root).all():
            cause = "The fit in after= lacks a standard error for some parameter, so its information cannot be counted."
            raise DataError(cause, "Give that test's posterior.")
        if after.method == "prior":
            raise DataError("after= has draws from a prior, and no test.", "Give those as the planning values.")
        axes, lengths, _ = linalg.svd(root, full_matrices=False)
        kept = lengths > _ASSUMED * lengths[0]
        return (axes * lengths)[:, kept], np.ones(kept.sum())

    def _gradients(self, p: float) -> Array:
        """Of the log life quantile in use, for each theta."""
        model, steps = Regression(self.scenario.test, self.scenario.problem), _STEP * self.directions.T
        quantile = measures.MeasureOfLife(measures.QUANTILE, p, self.use)
        if not np.isfinite(quantile.value(model, self.thetas)).all():
            if np.isfinite(self.use.horizon).all():
                raise DataError(f"Under the planning values the profile may end before B{100 * p:g}. {measures.EXTEND}")
            cause = f"Under the planning values B{100 * p:g} in use may be 0 or endless, so it has no variance."
            raise DataError(cause, "Check the values and any threshold, or ask for another p.")

        def gradient(theta: Array) -> Array:
            log_life = quantile.smoothed(model, np.arange(1), Estimate("mle", theta))
            return (log_life(theta + steps) - log_life(theta - steps))[:, 0] / (2 * _STEP)

        with backend.quiet():
            return np.array([gradient(theta) for theta in self.thetas])

    def information(self, schedule: Schedule, readouts: Readouts) -> Array:
        """That of one unit, or one batch, on each path: (paths, thetas, directions, directions)."""
        problem = self.scenario.problem

        def given(theta: Array) -> Array:
            if isinstance(problem, DriftProblem):
                return information_of_readings(problem, schedule, theta, self.directions, np.array(readouts))
            lives = Lifetimes(problem.life, theta, schedule)
            if readouts is None:
                return information_of_times(lives, theta, self.directions, self.model.time)
            return information_of_readouts(lives, theta, self.directions, np.array(readouts))

        with backend.quiet():
            return np.stack([given(theta) for theta in self.thetas], axis=1)

    def of_test(self, schedule: Schedule, counts: Array, readouts: Readouts) -> Array:
        """The information of the scenario's own test, which has these units on each path: a matrix for each theta.

        For a random rate or a process, that of the search gives variances up to 40% too large. So this is then the mean
        square of the scores of simulated units.
        """
        problem = self.scenario.problem
        if not isinstance(problem, DriftProblem) or not (problem.drift.rate or problem.drift.process):
            return np.tensordot(counts / self.model.batch(readouts), self.information(schedule, readouts), 1)
        rng, steps = np.random.default_rng(0), _SCORE_STEP * self.directions.T
        units = max(_SIMULATED // len(self.thetas), _FEWEST_SIMULATED)
        some = problem.sampled(units * len(problem.readings) // problem.units, rng)

        def given(theta: Array) -> Array:
            runs = some.replicates(theta, rng, -(-units // some.units))
            scores = (runs.loglik(theta + steps) - runs.loglik(theta - steps)) / (2 * _SCORE_STEP)
            return problem.units * np.cov(scores)

        return np.array([given(theta) for theta in self.thetas])

    def chances(self, schedule: Schedule, time: float | None = None) -> Array:
        """A unit's mean chance of failing in each step of each path; at constant stress, by `time` or by the end."""
        ends = np.full((schedule.paths, 1), time or self.model.time) if schedule.end is None else schedule.end
        path = np.repeat(np.arange(schedule.paths), schedule.width)
        with backend.quiet():
            failed = np.exp(Lifetimes(self.scenario.problem.life, self.thetas, schedule).log_cdf(path, ends.ravel()))
        return np.diff(failed.mean(axis=0).reshape(ends.shape), prepend=0.0)
