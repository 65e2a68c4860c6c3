"""A Monte Carlo study's runs, each a simulated test fitted by every method, and their bias, errors and coverage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import DataError, FitError
from bayesalt.base.messages import Notice
from bayesalt.base.tables import Table, table
from bayesalt.data.stresstest import StressTest
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.limits.measures import MeasureOfLife
from bayesalt.limits.parameters import Parameters
from bayesalt.limits.regression import Regression
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import OfOneModel, percentiles
from bayesalt.planning.analysis import Analysis
from bayesalt.planning.truth import Truth

# What is recorded of each method and quantity, in order.
RECORDED = ESTIMATE, LOWER, UPPER, ONE_SIDED_LOWER, ONE_SIDED_UPPER, TRUTH, WARNED = range(7)


@dataclass(frozen=True)
class Trial:
    problem: Problem
    truth: Truth
    test: StressTest
    lives: MeasureOfLife | None  # the life quantiles that are estimated too
    methods: dict[str, Analysis]
    level: float
    limit_parameters: bool

    def __call__(self, rng: np.random.Generator) -> list[list[list[float]]]:
        """For each method and quantity, the numbers in RECORDED. A fit that failed has NaN for WARNED."""
        theta = self.truth.draw(rng)
        with_lots = self.problem.life.with_new_effects(theta, rng)
        truth = self.values(self.problem, with_lots)
        recorded = np.full((len(self.methods), len(truth), len(RECORDED)), np.nan)
        recorded[..., TRUTH] = truth
        try:
            problem = self.problem.simulate(with_lots, rng).as_read
        except DataError:  # too few of this run's units can fail for the test ever to end
            return recorded.tolist()
        # A search that began at the truth could flatter the method where the likelihood has several peaks.
        seed, start = int(rng.integers(2**31)), theta if problem.allows(Shortcut.ONE_PEAK) else None
        estimates: dict[str, Estimate] = {}  # methods that differ only in their limits share one
        for k, analysis in enumerate(self.methods.values()):
            try:
                if analysis.estimator not in estimates:
                    estimates[analysis.estimator] = analysis.estimate(problem, seed, start)
                uncertainty = analysis.uncertainty(problem, estimates[analysis.estimator])
            except FitError as error:
                if isinstance(error, NoMaximum) and error.limit is not None:
                    recorded[k, :, ESTIMATE] = self.values(problem, error.limit)
                continue
            recorded[k, :, :TRUTH] = self._rows(Parameters(self.test, problem), uncertainty)
            recorded[k, :, WARNED] = bool(uncertainty.estimate.warnings)
        return recorded.tolist()

    def values(self, problem: Problem, theta: Array) -> Array:
        """The parameters, and then the life quantiles."""
        parameters = Parameters(self.test, problem).natural(theta)
        if self.lives is None:
            return parameters
        return np.append(parameters, self.lives.value(Regression(self.test, problem), theta[None]))

    def _rows(self, parameters: Parameters, uncertainty: OfOneModel) -> Array:
        """For each quantity its estimate, its two-sided limits, and then its one-sided ones."""
        sides = Limits(self.level), Limits(self.level, "lower"), Limits(self.level, "upper")
        rows = np.full((len(parameters.names), TRUTH), np.nan)
        if self.limit_parameters:
            both, lower, upper = (parameters.summary(uncertainty, limits).rows for limits in sides)
            rows = np.column_stack([both[:, [0, 2, 3]], lower[:, 2], upper[:, 3]])
        else:
            rows[:, ESTIMATE] = parameters.summary(uncertainty, Limits(estimate_only=True)).rows[:, 0]
        if self.lives is None:
            return rows
        lives, _ = uncertainty.numbers(self.lives, np.arange(len(self.lives)), Limits(estimate_only=True))
        scores = np.outer(special.ndtri([limits.outside for limits in sides[:2]]), [1, -1]).ravel()
        return np.vstack([rows, np.column_stack([lives.rows[:, 0], *uncertainty.limits_at(self.lives, scores)])])


class Performance(Table):
    """The table of a Monte Carlo study, which keeps the runs that it sums up."""

    _metadata = ["_runs", "_labels"]  # noqa: RUF012 (pandas pickles the attributes that this list names)
    _runs: Array  # (runs, methods, quantities, recorded)
    _labels: tuple[Sequence[str], Sequence[str]]  # of the methods and of the quantities

    @property
    def replicates(self) -> Table:
        """A row for each replicate, method and quantity, with the study's warnings and settings in `attrs`.

        Beside the `truth` are the `estimate`, its limits `lower` and `upper`, and the one-sided ones. A fit that
        `failed` has none of them. If its likelihood rose towards a limit, `ran_to` is a value far along the way, such
        as a Lomax shape of a million. A `doubtful` fit has a warning of its own.
        """
        rows = pd.MultiIndex.from_product([range(len(self._runs)), *self._labels])
        recorded = self._runs.reshape(len(rows), -1).T
        failed = np.isnan(recorded[WARNED])
        columns = {
            **{name: rows.get_level_values(k) for k, name in enumerate(["replicate", "method", "quantity"])},
            "truth": recorded[TRUTH],
            "estimate": np.where(failed, np.nan, recorded[ESTIMATE]),
            "lower": recorded[LOWER],
            "upper": recorded[UPPER],
            "one_sided_lower": recorded[ONE_SIDED_LOWER],
            "one_sided_upper": recorded[ONE_SIDED_UPPER],
            "failed": failed,
            "doubtful": recorded[WARNED] == 1,
            "ran_to": np.where(failed, recorded[ESTIMATE], np.nan),
        }
        return table(columns, **self.attrs)


def performance(runs: Array, methods: Sequence[str], names: Sequence[str], truths: Array) -> Performance:
    """A row for each method and quantity, from records (runs, methods, quantities, recorded)."""
    with backend.quiet():
        rows = {
            (method, name): {"truth": truths[j]} | _figures(runs[:, k, j])
            for k, method in enumerate(methods)
            for j, name in enumerate(names)
        }
    study = Performance(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["method", "quantity"]))
    study._runs, study._labels = runs, (methods, names)
    return study


def left_out(runs: Array, methods: Sequence[str], names: Sequence[str]) -> Iterator[Notice]:
    """Warnings of the runs that the means do not count."""
    for k, method in enumerate(methods):
        fitted = ~np.isnan(runs[:, k, 0, WARNED])
        if not fitted.all():
            cause = f"{(~fitted).sum()} of {len(fitted)} {method} fits had no estimate."
            yield Notice("failed-fits", f"{cause} Bias, errors, coverage and width are over the others.")
        without_limits = np.isnan(runs[fitted, k][..., [LOWER, UPPER]]).any(axis=-1).sum(axis=0)
        for name, lost in zip(names, without_limits, strict=True):
            if 0 < lost < fitted.sum():
                cause = f"{lost} {method} fits gave no limits for {name}, and are not in its coverage or width."
                yield Notice("lost-limits", cause)


def _mean_and_error(values: Array) -> tuple[float, float]:
    """A mean and its Monte Carlo standard error."""
    mean = values.mean() if len(values) else np.nan
    return mean, values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan


def _median(values: Array) -> float:
    return percentiles(values, [0.5])[0] if len(values) else np.nan


def _figures(recorded: Array) -> dict[str, float]:
    fitted = ~np.isnan(recorded[:, WARNED])
    estimate, lower, upper, at_least, at_most, truth, warned = recorded[fitted].T
    error, limited = estimate - truth, ~np.isnan(lower + upper)
    averaged = {
        "bias": error,
        "mae": np.abs(error),
        "rmse": error**2,
        "coverage": ((lower <= truth) & (truth <= upper))[limited],
        "lower_coverage": (at_least <= truth)[~np.isnan(at_least)],
        "upper_coverage": (truth <= at_most)[~np.isnan(at_most)],
        "width": (upper - lower)[limited],
    }
    figures: dict[str, float] = {}
    for name, values in averaged.items():
        figures[name], figures[f"{name}_se"] = _mean_and_error(values)
    figures["rmse"] = np.sqrt(figures["rmse"])
    figures["rmse_se"] /= 2 * figures["rmse"]
    # Medians keep the fits that ran to a limit, such as an infinite Lomax shape: those are the tail.
    kept = recorded[~np.isnan(recorded[:, ESTIMATE])]
    are_positive = (estimate > 0).all() and (truth > 0).all()
    return figures | {
        "log_variance": np.log(estimate / truth).var(ddof=1) if len(truth) > 1 and are_positive else np.nan,
        "median": _median(kept[:, ESTIMATE]),
        "median_ae": _median(np.abs(kept[:, ESTIMATE] - kept[:, TRUTH])),
        "median_ratio": _median((upper / lower)[limited]) if (lower[limited] >= 0).all() else np.nan,
        "failed_fits": int((~fitted).sum()),
        "doubtful_fits": int(warned.sum()),
    }
