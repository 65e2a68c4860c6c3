"""`Fit`: a model with an estimate. It has the same members whatever the estimator."""

from __future__ import annotations

import os
from concurrent.futures import Executor
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.classical.bootstrap import bootstrap
from bayesalt.data.conditions import At, Conditions, conditions, rows_as_conditions
from bayesalt.errors import DataError, FitError, require_choice, require_positive, require_probability, require_whole
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG, LOGIT
from bayesalt.life.problem import Estimate
from bayesalt.messages import Notice
from bayesalt.parallel import choose_seed
from bayesalt.results import lots, predictions
from bayesalt.results.predictions import FITTED, HAZARD, MEAN, QUANTILE, RELIABILITY, Measure, Prediction
from bayesalt.results.replicates import as_data
from bayesalt.results.tables import COLUMNS, Table, as_text, table, warning_lines
from bayesalt.results.uncertainty import WALD_ONLY, Limits, summarise
from bayesalt.sizes import LARGEST

if TYPE_CHECKING:
    from bayesalt.model import Model

LABELS = {"mle": "MLE", "map": "MAP", "posterior": "posterior", "lse": "least squares"}


class LimitOptions(TypedDict, total=False):
    """What every table of estimates takes."""

    level: float  # 0.95 by default
    side: str  # "two", "lower" or "upper"
    interval: str | None  # for an MLE, "wald" or "profile"


class Fit:
    """The result of `mle`, `map`, `sample`, `lse` or `bootstrap`.

    Each table has the columns estimate, se, lower and upper, takes `level`, `side` and `interval`, and carries the
    fit's warnings. `at` is a dict of stresses (lists in it are crossed), a DataFrame of conditions or a profile
    table; without it, the test's own cells. With failure modes, `mode` asks for one as if it acted alone.
    """

    def __init__(self, model: Model, estimate: Estimate) -> None:
        self.model, self.estimate = model, estimate
        self.method = estimate.method
        self.warnings = list(dict.fromkeys(estimate.warnings))

    @property
    def label(self) -> str:
        bootstrapped = self.estimate.draws is not None and self.method != "posterior"
        return LABELS[self.method] + " with bootstrap" * bootstrapped

    @property
    def settings(self) -> dict[str, Any]:
        """The seed and sizes that repeat the fit; for least squares in steps, the first stage."""
        return {name: value for name, value in self.estimate.settings.items() if name != "dims"}

    def __repr__(self) -> str:
        criteria = f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        heading = f"{self.label[0].upper()}{self.label[1:]} of {self.model.heading}"
        return "\n".join([heading, *self.model.notes, criteria, as_text(self.summary()), *warning_lines(self.warnings)])

    def summary(self, level: float = 0.95, side: str = "two", interval: str | None = None) -> Table:
        """A row for each parameter. A posterior adds r_hat, ess_bulk and ess_tail."""
        parameters, limits = self.model.parameters, Limits(level, side, interval)
        rows = parameters.summary(self.model.problem, self.estimate, limits)
        lost = interval == "profile" and np.isnan(rows[np.isfinite(rows[:, 1]), 2:]).any()
        result = self._table(
            rows, pd.Index(parameters.names, name="parameter"), limits, [predictions.LOST_LIMIT] * bool(lost)
        )
        if self.method == "posterior":
            result[["r_hat", "ess_bulk", "ess_tail"]] = self._convergence
        return result

    @cached_property
    def _convergence(self) -> Array:
        from bayesalt.bayes.sampling.diagnostics import convergence

        natural = self.model.parameters.natural(self.draws)
        rows = np.empty((natural.shape[-1], 3))
        known = [] if self.estimate.convergence is None else self.model.problem.free  # the sampler's own
        rest = np.delete(np.arange(len(rows)), known)
        rows[known], rows[rest] = self.estimate.convergence, convergence(natural[..., rest])
        return rows

    @property
    def draws(self) -> Array:
        """Draws of the estimators' own parameter vector, as (chains, draws, entries). `idata` has them by name."""
        if self.estimate.draws is None:
            raise FitError(f"This needs a posterior, and the fit is by {self.label}. Use model.sample().")
        return self.estimate.draws

    @cached_property
    def loglik(self) -> float:
        """At the reported estimates, with densities on the time scale."""
        problem, theta = self.model.problem.compact, self.estimate.theta
        if self.method == "posterior":
            theta = problem.life.from_natural(np.median(problem.life.natural(self.draws), axis=(0, 1)))
        return float(problem.loglik(theta))

    @property
    def aic(self) -> float:
        return 2 * len(self.model.problem.free) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return len(self.model.problem.free) * float(np.log(self.model.problem.seen.units)) - 2 * self.loglik

    @property
    def covariance(self) -> Table:
        """Of the free parameters, as `summary` names them."""
        names = pd.Index([self.model.parameters.names[index] for index in self.model.problem.free], name="parameter")
        return table(self.model.parameters.covariance(self.estimate), self.warnings, names, list(names))

    @property
    def correlation(self) -> Table:
        covariance = self.covariance
        spread = np.sqrt(np.diag(covariance))
        return table(
            covariance.to_numpy() / np.outer(spread, spread), self.warnings, covariance.index, covariance.columns
        )

    def quantile(
        self, p: ArrayLike, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]
    ) -> Table:
        """The time by which a fraction `p` has failed: 0.1 is the B10 life."""
        return self.measure(QUANTILE, p, at, mode=mode, **limits)

    def reliability(
        self, t: ArrayLike, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]
    ) -> Table:
        """The probability of surviving past `t`."""
        return self.measure(RELIABILITY, t, at, mode=mode, **limits)

    def hazard(self, t: ArrayLike, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]) -> Table:
        """The failure rate of survivors at age `t`, for each unit of time."""
        return self.measure(HAZARD, t, at, mode=mode, **limits)

    def mean_life(self, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]) -> Table:
        """The mean time to failure, which is infinite where the tail is too heavy."""
        return self.measure(MEAN, None, at, mode=mode, **limits)

    def failure_free_time(self, at: At = None, **limits: Unpack[LimitOptions]) -> Table:
        """The time before which no unit fails, for `weibull_threshold` and `pareto`."""
        if self.model.problem.life.modes[0].family.bound is None:
            raise DataError(f"A {self.model.family} life has no failure-free time. Fit 'weibull_threshold'.")
        bound = Measure(
            "failure-free time",
            lambda lives, path, _: np.log(lives.quantile(path, np.full(len(path), 1e-300 * (not lives.closed_form)))),
        )
        return self.measure(bound, None, at, **limits)

    def predict(self, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]) -> Table:
        """The fitted life, exp(mu) for most families: at `at`, else for rows with a blank response, else for all
        rows.
        """
        test = self.model.test
        if at is None:
            rows = rows_as_conditions(test, test.source, test.predicted, test.roles.get("profile"), test.profiles)
        return self.measure(FITTED, None, rows if at is None else at, mode=mode, **limits)

    def acceleration_factor(
        self, at: At = None, versus: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]
    ) -> Table:
        """How many times faster units fail `at` a stress than at the `versus` one: the median life there over that
        here.
        """
        if versus is None:
            raise DataError("An acceleration factor needs versus=, the use conditions that `at` is compared with.")
        problem, options, number = self.model.problem, Limits(**limits), self._mode_number(mode)
        life, here, there = problem.life, conditions(self.model.test, at), conditions(self.model.test, versus)
        first, second = np.repeat(np.arange(len(here)), len(there)), np.tile(np.arange(len(there)), len(here))
        ours, theirs = (
            predictions.medians(problem, self.estimate, own, own.path[k], options, number)
            for own, k in ((here, first), (there, second))
        )
        rows = summarise(problem, self.estimate, lambda theta: theirs(theta) - ours(theta), LOG, options)
        labels = here.labels.iloc[first].reset_index(drop=True)
        if len(there) > 1:
            labels = labels.join(there.labels.iloc[second].add_prefix("versus ").reset_index(drop=True))
        acting = life.modes if number is None else [life.modes[number]]
        constant = (
            len(acting) == 1
            and acting[0].family.scale_family
            and not acting[0].sigma_terms
            and (not acting[0].hazard or bool(acting[0].family.standard and acting[0].family.absorb))
        )
        notes = (
            []
            if constant and not (here.paths.varies or there.paths.varies)
            else [
                "This model has no one acceleration factor for all quantiles: "
                "the figure is the ratio of the median lives."
            ]
        )
        if np.isnan(rows[:, 0]).any() or np.isinf(rows[:, 0]).any():
            raise DataError(
                "There is no acceleration factor: a median life is negative, or past the end of its profile."
            )
        index = predictions.index(Conditions(labels, first, here.paths, here.schedule), MEAN, np.zeros(1))
        return self._table(rows, index, options, [*here.warnings, *there.warnings, *notes])

    def demonstrates(self, reliability: float, time: float, at: At = None, *, mode: str | None = None) -> float:
        """The posterior probability that at least `reliability` of the units survive to `time`, at every condition."""
        if self.method != "posterior":
            raise FitError(
                f"A probability of meeting a requirement needs a posterior, not the {self.label}. Use model.sample()."
            )
        where, life = conditions(self.model.test, at), self.model.problem.life
        target = LOGIT.forward(require_probability("reliability", reliability))
        time = require_positive("time", time, or_zero=True)
        self.reliability(time, at, mode=mode)  # refuses a time that the conditions do not reach
        logits = predictions.quantities(
            life, RELIABILITY, where, where.path, np.full(len(where), time), self._mode_number(mode)
        )
        return float((logits(self.draws.reshape(-1, life.size)) >= target).all(axis=1).mean())

    def measure(
        self,
        measure: Measure,
        values: Any,
        at: At | Conditions,
        *,
        mode: str | None = None,
        **limits: Unpack[LimitOptions],
    ) -> Table:
        """Any `Measure` of life, with its uncertainty. Every other prediction is made of this."""
        where = at if isinstance(at, Conditions) else conditions(self.model.test, at)
        array, options = predictions.checked_values(measure, values), Limits(**limits)
        asked = Prediction(self.model.problem, self.estimate, measure, where, options, self._mode_number(mode))
        rows, notes = asked.table(array)
        return self._table(rows, predictions.index(where, measure, array), options, notes)

    def _table(self, rows: Array, index: pd.Index, limits: Limits, notes: Any = ()) -> Table:
        kind, warnings = limits.kind(self.estimate), [*self.warnings, *notes]
        if not limits.are_wald(self.estimate):
            warnings = [text for text in warnings if Notice.of(text).code != WALD_ONLY]
        return table(rows, warnings, index, COLUMNS, level=limits.level, side=limits.side, interval=kind)

    def _mode_number(self, mode: str | None) -> int | None:
        if mode is None:
            return None
        labels = [own.label.casefold() for own in self.model.problem.life.modes if own.label]
        require_choice("failure mode", str(mode).strip().casefold(), labels)
        return labels.index(str(mode).strip().casefold())

    @cached_property
    def idata(self) -> Any:
        """The posterior as ArviZ data."""
        return self.to_arviz()

    def to_arviz(
        self, log_likelihood: bool = False, posterior_predictive: bool = False, seed: int | None = None
    ) -> Any:
        """The posterior as ArviZ data. The further groups have an entry for each unit, with counts expanded."""
        if self.method != "posterior":
            raise FitError(f"ArviZ data hold a posterior, and this fit is by {self.label}. Use model.sample().")
        from bayesalt.bayes.compat import inference_data
        from bayesalt.results.arviz_data import sampler_groups, unit_groups

        groups = sampler_groups(self.model.problem, self.model.beliefs, self.estimate, self.model.test.lots)
        if log_likelihood or posterior_predictive:
            seed = self.settings["seed"] if seed is None else choose_seed(seed)
            groups |= unit_groups(self.model.simulator, self.estimate, log_likelihood, posterior_predictive, seed)
        groups["posterior"].attrs["warnings"] = " ".join(self.warnings)
        return inference_data(groups)

    def bootstrap(
        self,
        replicates: int = 1000,
        seed: int | None = None,
        *,
        kind: str | None = None,
        correction: str = "none",
        executor: Executor | None = None,
    ) -> Fit:
        """A new fit whose limits are bootstrap percentiles.

        `kind` is "units", which resamples within each cell, or "parametric", the default with lots or a lower bound
        on life. `correction` is "none", "median" (twice the estimate less the bootstrap median) or "mean".
        """
        if self.method not in ("mle", "lse") or self.estimate.draws is not None:
            raise FitError(f"The bootstrap is for a fit from mle() or lse(), not the {self.label}.")
        replicates = require_whole("replicates", replicates, 2, LARGEST["replicates"])
        found = bootstrap(
            self.estimate, self.model.simulator, replicates, choose_seed(seed), kind, correction, executor
        )
        return Fit(self.model, found.warned(*lots.of_resampling(self.model.problem, self.estimate)))

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """A new test like the fitted one, with new lots. A posterior draws its parameters anew too."""
        rng, theta = np.random.default_rng(choose_seed(seed)), self.estimate.theta
        if self.method == "posterior":
            theta = rng.choice(self.draws.reshape(-1, len(theta)))
        return as_data(self.model.test, self.model.simulator.run(theta, rng, new_lots=True))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model, data, priors, draws and warnings to one netCDF file, which `ba.load` reads."""
        from bayesalt.results.arviz_data import sampler_groups

        groups = (
            sampler_groups(self.model.problem, self.model.beliefs, self.estimate, self.model.test.lots)
            if self.method == "posterior"
            else {}
        )
        return self.model.save_estimate(self.estimate, path, groups)
