"""Large-sample `Uncertainty`, from the curvature of the likelihood at its maximum or from its profile."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bayesalt.base.errors import DataError
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import LOG
from bayesalt.life.schedule import Schedule
from bayesalt.limits.delta import is_regular, summarise
from bayesalt.limits.measures import MeasureOfLife, RatioOfLives, log_ratio
from bayesalt.limits.parameters import ParameterRows
from bayesalt.limits.plausible import plausible
from bayesalt.limits.quantity import Quantities, Quantity
from bayesalt.limits.regression import Regression
from bayesalt.limits.repairs import fatigue
from bayesalt.limits.repairs.ageing import Ageing
from bayesalt.limits.repairs.rows import LOST_LIMIT, Prediction
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import VALUES_AT_ONCE, Draws, OfOneModel, Sample, Summary, batches

LogPrior = Callable[[Array], Array]
_VALUES_FOR_ONE = 500  # of a quantity: each step of each slope, at each point of the band's grid
_MOST_KEPT = 4  # sets of plausible thetas, so that a loop over seeds does not fill the memory
_FARTHER = 1.5  # times the last score, until a limit passes the value
_SURE = 7.0  # a normal score past which a confidence is 1, to twelve digits


def uncertainty_of(
    model: Regression, estimate: Estimate, interval: str | None = None, log_prior: LogPrior | None = None
) -> OfOneModel:
    """The kind that an estimate has by default, or that `interval` names. `log_prior` is that of a MAP."""
    if interval == "profile":
        if estimate.method != "mle" or estimate.root is None:
            raise DataError("interval='profile' is for a maximum-likelihood fit.", "Use model.mle(), or leave it out.")
        return Profile(model, estimate)
    return Wald(model, estimate, log_prior) if estimate.draws is None else Draws(model, estimate)


class Wald(OfOneModel):
    """The delta method on the scale of each quantity's link, with `repairs` where that is known to mislead."""

    kind = "Wald"
    interval = "wald"
    model: Regression

    def __init__(self, model: Regression, estimate: Estimate, log_prior: LogPrior | None = None) -> None:
        super().__init__(model, estimate)
        self.problem, self._log_prior = model.problem, log_prior
        self._samples: dict[tuple[int, int], Sample] = {}  # a report asks for totals, for periods and for a figure

    @property
    def _rows_at_once(self) -> int:
        return VALUES_AT_ONCE // _VALUES_FOR_ONE

    def summary(self, quantity: Quantity, limits: Limits) -> Summary:
        return super().summary(quantity, replace(limits, interval=self.interval))

    def numbers(self, quantity: Quantity, rows: Array, limits: Limits) -> tuple[Summary, float]:
        return self._repaired(quantity, rows, replace(limits, interval=self.interval)), 0.0

    def confidence(self, quantity: Quantity, value: Array | float) -> Array:
        values = np.broadcast_to(value, len(quantity))
        with backend.quiet():
            return np.array([self._confidence(quantity, row, float(values[row])) for row in range(len(quantity))])

    def _confidence(self, quantity: Quantity, row: int, value: float) -> float:
        """The level of the one-sided limit that just reaches the value."""
        from scipy.optimize import brentq

        link, rows = quantity.link(self.model), np.array([row])
        point, se = self.numbers(quantity, rows, Limits(side="lower"))[0].rows[0, :2]
        above, se = link.forward(point) - link.forward(value), se / link.slope(point)
        if not se > 0:
            return float(above <= 0) if se == 0 else np.nan
        side, column = ("lower", 2) if above > 0 else ("upper", 3)

        def clearance(score: float) -> float:
            """How far short of the value the limit at this normal score stops, in standard errors."""
            limit = self.numbers(quantity, rows, Limits(float(special.ndtr(score)), side))[0].rows[0, column]
            return float(np.maximum(np.sign(above) * (link.forward(limit) - link.forward(value)) / se, -_SURE))

        score = min(
            abs(above) / se, _SURE
        )  # the delta method's, from which that of a profile or of few lots is not far
        while (clear := clearance(score)) > 0 and score < _SURE:
            score = min(_FARTHER * score, _SURE)
        try:
            score = score if clear >= 0 else brentq(clearance, 0.0, score, xtol=1e-6)
        except ValueError:  # a profile limit was lost
            return np.nan
        return float(special.ndtr(-np.sign(above) * score))

    def draws(self, number: int, seed: int) -> list[Sample]:
        if (number, seed) not in self._samples:
            if len(self._samples) >= _MOST_KEPT:
                self._samples.clear()
            rng = np.random.default_rng([seed, 2])
            thetas, warnings = plausible(self.problem, self.estimate, rng, number, self._log_prior)
            self._samples[number, seed] = Sample(self.components[0], thetas, list(warnings))
        return [self._samples[number, seed]]

    def _by_delta_method(
        self, quantity: Quantity, function: Callable[[Array], Quantities], rows: Array, limits: Limits
    ) -> Array:
        link, runs = quantity.link(self.model), batches(rows, self._rows_at_once)
        return np.concatenate([summarise(self.problem, self.estimate, function(some), link, limits) for some in runs])

    def _repaired(self, quantity: Quantity, rows: Array, limits: Limits) -> Summary:
        match quantity:
            case MeasureOfLife():
                return self._measure_of_life(quantity, rows, limits)
            case RatioOfLives():
                return self._ratio_of_lives(quantity, rows, limits)
            case ParameterRows():
                return self._parameters(quantity, rows, limits)
        table = self._by_delta_method(quantity, lambda some: quantity.function(self.model, some), rows, limits)
        return Summary(table, self._lost(table))

    def _lost(self, table: Array) -> list[str]:
        is_lost = self.interval == "profile" and np.isnan(table[np.isfinite(table[:, 1]), 2:]).any()
        return [LOST_LIMIT] if is_lost else []

    def _measure_of_life(self, quantity: MeasureOfLife, rows: Array, limits: Limits) -> Summary:
        at, mode = quantity.at.for_test(self.model.test), self.model.mode_number(quantity.mode)
        prediction = Prediction(self.model, self.problem, self.estimate, quantity, at, mode, limits)
        return Summary(*prediction.table(rows, self._rows_at_once))

    def _ratio_of_lives(self, quantity: RatioOfLives, rows: Array, limits: Limits) -> Summary:
        problem, estimate, test = self.problem, self.estimate, self.model.test
        mode, regular = self.model.mode_number(quantity.mode), is_regular(estimate)
        if self.interval == "profile" and regular and (quantity.at.paths.varies or quantity.versus.paths.varies):
            raise DataError("interval='profile' and a stress profile cannot be combined here.", "Use the posterior.")

        def sides(some: Array) -> list[tuple[Schedule, Array]]:
            bound = ((at.for_test(test), condition) for at, condition in quantity.sides(some))
            return [(at.schedule, at.path[condition]) for at, condition in bound]

        def smoothed(some: Array) -> Quantities:
            lives = quantity.lives(self.model, some)
            for side, (schedule, path) in enumerate(sides(some)):
                # Smoothing carries each time to the first stress, which may lie below a fatigue limit.
                if schedule.end is not None and regular and not problem.life.fatigue_limits:
                    lives[side] = Ageing(problem, estimate, schedule, path, mode).smoothed(lives[side])
            return log_ratio(self.model.axis, *lives)

        table = self._by_delta_method(quantity, smoothed, rows, limits)
        quantity.require_finite(table)
        if problem.life.fatigue_limits and regular:
            near = [
                (fatigue.NearLimit(problem, estimate, schedule, limits, mode), path) for schedule, path in sides(rows)
            ]
            share = np.maximum(*(limit.share[path] for limit, path in near))
            table = near[0][0].mended(table, share, lambda some: smoothed(rows[some]), LOG)
        return Summary(table, self._lost(table))

    def _parameters(self, quantity: ParameterRows, rows: Array, limits: Limits) -> Summary:
        problem, estimate, profile = self.problem, self.estimate, self.interval == "profile"
        table = self._by_delta_method(quantity, lambda some: quantity.function(self.model, some), rows, limits)
        for row, entry in zip(table, quantity.entries[rows].tolist(), strict=True):
            if entry in problem.life.fatigue_limits and entry in problem.free and is_regular(estimate):
                # Its limits stay under the mildest stress with a failure.
                ends = fatigue.own_limits(problem, estimate, entry, limits.outside, profile)
                row[2:] = np.where(np.isin([-1, 1], limits.closed) & ~(profile & np.isfinite(row[2:])), ends, row[2:])
            if entry not in estimate.irregular:
                continue
            if np.isinf(estimate.theta[entry]):  # at an edge of its range
                row[1:] = np.nan
            if entry == problem.life.intercept() and estimate.method == "mle" and limits.side != "upper":
                lower = search_for(problem).exact_lower_limit(estimate.theta, 1 - limits.level)
                if lower is not None:  # a corner errs upwards only, so the estimate is its own upper limit
                    row[2:] = lower, row[0] if limits.side == "two" else np.inf
        return Summary(table, self._lost(table))


class Profile(Wald):
    """Limits at which the signed root of the likelihood ratio reaches its normal quantile."""

    kind = "profile-likelihood"
    interval = "profile"

    @property
    def _rows_at_once(self) -> int:
        return 1
