"""`Fit`: a model with an estimate. It has the same members whatever the estimator."""

from __future__ import annotations

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.classical.bootstrap import bootstrap
from bayesalt.data.conditions import At, Conditions, conditions, rows_as_conditions
from bayesalt.errors import DataError, FitError, require_choice, require_positive, require_probability, require_whole
from bayesalt.life.backend import Array
from bayesalt.life.links import LOGIT
from bayesalt.life.problem import Estimate
from bayesalt.messages import WALD_ONLY, Notice
from bayesalt.parallel import choose_seed
from bayesalt.results import acceleration, lots, predictions
from bayesalt.results.arguments import LimitOptions, with_shared_help
from bayesalt.results.predictions import FAILURE_FREE, FITTED, HAZARD, MEAN, QUANTILE, RELIABILITY, Measure, Prediction
from bayesalt.results.replicates import as_data
from bayesalt.results.tables import COLUMNS, Number, Table, as_text, table, warning_lines
from bayesalt.results.uncertainty import Limits
from bayesalt.saved import fits as saved
from bayesalt.sizes import LARGEST

if TYPE_CHECKING:
    from bayesalt.model import Model

LABELS = {"mle": "MLE", "map": "MAP", "posterior": "posterior", "lse": "least squares"}


class Fit:
    """The result of `mle`, `map`, `sample`, `lse` or `bootstrap`: the parameters, and predictions with their limits.

    Parameters
    ----------
    model : Model
        What was fitted.
    estimate : Estimate
        What its estimator found. A fit comes from a model's methods or from `ba.load`, and is not made directly.

    Attributes
    ----------
    method : str
        "mle", "map", "posterior" or "lse".
    warnings : list of str
        Why the fit may mislead. Each table carries those that bear on it.

    Examples
    --------
    >>> fit.method, round(fit.loglik, 2)
    ('mle', -105.54)
    """

    def __init__(self, model: Model, estimate: Estimate) -> None:
        self.model, self.estimate = model, estimate
        self.method = estimate.method
        self.warnings = list(dict.fromkeys(estimate.warnings))

    @property
    def label(self) -> str:
        """The estimator, in words."""
        if self.estimate.draws is not None and self.method != "posterior":
            return f"{LABELS[self.method]} with bootstrap"
        return LABELS[self.method]

    @property
    def settings(self) -> dict[str, Any]:
        """The seed and sizes that repeat the fit; for least squares in steps, the first stage."""
        return {name: value for name, value in self.estimate.settings.items() if name != "dims"}

    def __repr__(self) -> str:
        criteria = f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        heading = f"{self.label[0].upper()}{self.label[1:]} of {self.model.heading}"
        return "\n".join([heading, *self.model.notes, criteria, as_text(self.summary()), *warning_lines(self.warnings)])

    @with_shared_help
    def summary(self, level: float = 0.95, side: str = "two", interval: str | None = None) -> Table:
        """The parameters, a row each.

        Parameters
        ----------
        {limits}

        Returns
        -------
        {table}
            A posterior adds r_hat, ess_bulk and ess_tail.

        Examples
        --------
        >>> fit.summary(level=0.9).loc["arrhenius(temperature)"].round(2).to_dict()
        {'estimate': 0.52, 'se': 0.05, 'lower': 0.44, 'upper': 0.61}
        """
        limits = Limits(level, side, interval)
        rows = self.model.parameters.summary(self.model.problem, self.estimate, limits)
        warnings = []
        if interval == "profile" and np.isnan(rows[np.isfinite(rows[:, 1]), 2:]).any():
            warnings.append(predictions.LOST_LIMIT)
        result = self._table(rows, pd.Index(self.model.parameters.names, name="parameter"), limits, warnings)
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
        rows[known] = self.estimate.convergence
        rows[rest] = convergence(natural[..., rest])
        return rows

    @property
    def draws(self) -> Array:
        """Draws of the estimators' own parameter vector, as (chains, draws, entries). `idata` has them by name."""
        if self.estimate.draws is None:
            raise FitError(f"This needs a posterior, and the fit is by {self.label}.", "Use model.sample().")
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
        """Akaike's criterion, which is lower for the better model."""
        return 2 * len(self.model.problem.free) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of units as the size of the sample."""
        return len(self.model.problem.free) * float(np.log(self.model.problem.seen.units)) - 2 * self.loglik

    @property
    def covariance(self) -> Table:
        """Of the free parameters, as `summary` names them."""
        names = pd.Index([self.model.parameters.names[index] for index in self.model.problem.free], name="parameter")
        return table(self.model.parameters.covariance(self.estimate), self.warnings, names, list(names))

    @property
    def correlation(self) -> Table:
        """Of the free parameters."""
        covariance = self.covariance
        spread = np.sqrt(np.diag(covariance))
        return table(
            covariance.to_numpy() / np.outer(spread, spread), self.warnings, covariance.index, covariance.columns
        )

    @with_shared_help
    def quantile(
        self, p: ArrayLike, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]
    ) -> Table:
        """The time by which a fraction of the units has failed.

        Parameters
        ----------
        p : float or list of float
            The fraction: 0.1 gives the B10 life.
        {at}
        {mode}
        {limits}

        Returns
        -------
        {table}

        Examples
        --------
        >>> use = {"temperature": 45, "voltage": 5}
        >>> fit.quantile(0.1, use).round(-1).iloc[0].to_dict()
        {'estimate': 8500.0, 'se': 2970.0, 'lower': 4290.0, 'upper': 16850.0}
        >>> fit.quantile(0.1, use, level=0.9, side="lower")["lower"].round(-1).item()
        5430.0
        """
        return self.measure(QUANTILE, p, at, mode=mode, **limits)

    @with_shared_help
    def reliability(
        self, t: ArrayLike, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]
    ) -> Table:
        """The probability of surviving past a time.

        Parameters
        ----------
        t : float or list of float
            The time, in the data's unit.
        {at}
        {mode}
        {limits}

        Returns
        -------
        {table}

        Examples
        --------
        At the lower limit of the B10 life, the lower limit of reliability is 90%.

        >>> use = {"temperature": 45, "voltage": 5}
        >>> life = fit.quantile(0.1, use)["lower"].item()
        >>> fit.reliability(life, use)["lower"].round(6).item()
        0.9
        """
        return self.measure(RELIABILITY, t, at, mode=mode, **limits)

    @with_shared_help
    def hazard(self, t: ArrayLike, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]) -> Table:
        """The failure rate of survivors, for each unit of time. `ba.failure_rate` gives it in FIT.

        Parameters
        ----------
        t : float or list of float
            Their age.
        {at}
        {mode}
        {limits}

        Returns
        -------
        {table}
        """
        return self.measure(HAZARD, t, at, mode=mode, **limits)

    @with_shared_help
    def mean_life(self, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]) -> Table:
        """The mean time to failure, which is infinite where the tail is too heavy or some units never fail.

        Parameters
        ----------
        {at}
        {mode}
        {limits}

        Returns
        -------
        {table}
        """
        return self.measure(MEAN, None, at, mode=mode, **limits)

    @with_shared_help
    def failure_free_time(self, at: At = None, **limits: Unpack[LimitOptions]) -> Table:
        """The time before which no unit fails, for `weibull_threshold` and `pareto`.

        Parameters
        ----------
        {at}
        {limits}

        Returns
        -------
        {table}
        """
        if not self.model.problem.life.bounded:
            raise DataError(f"A {self.model.family} life has no failure-free time.", "Fit 'weibull_threshold'.")
        return self.measure(FAILURE_FREE, None, at, **limits)

    @with_shared_help
    def predict(self, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]) -> Table:
        """The fitted life, which is exp(mu) for most families.

        Parameters
        ----------
        at : dict or DataFrame, optional
            The conditions, as for `quantile`. By default, the rows with a blank response, or else all the rows.
        {mode}
        {limits}

        Returns
        -------
        {table}
        """
        if at is not None:
            return self.measure(FITTED, None, at, mode=mode, **limits)
        test = self.model.test
        rows = rows_as_conditions(test, test.source, test.predicted, test.roles.get("profile"), test.profiles)
        return self.measure(FITTED, None, rows, mode=mode, **limits)

    @with_shared_help
    def acceleration_factor(
        self, at: At = None, versus: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]
    ) -> Table:
        """How many times faster units fail `at` a stress than at the `versus` one: the ratio of the median lives.

        Parameters
        ----------
        {at}
        versus : dict or DataFrame
            The use conditions. Each is compared with each of `at`.
        {mode}
        {limits}

        Returns
        -------
        {table}

        Examples
        --------
        >>> test, use = {"temperature": 85, "voltage": 5}, {"temperature": 45, "voltage": 5}
        >>> fit.acceleration_factor(test, use)["estimate"].round(1).item()
        8.4
        """
        if versus is None:
            raise DataError("An acceleration factor needs versus=, the use conditions that `at` is compared with.")
        options = Limits(**limits)
        stressed, used = conditions(self.model.test, at), conditions(self.model.test, versus)
        rows, index, warnings = acceleration.factors(
            self.model.problem, self.estimate, stressed, used, options, self._mode_number(mode)
        )
        return self._table(rows, index, options, warnings)

    @with_shared_help
    def demonstrates(self, reliability: float, time: float, at: At = None, *, mode: str | None = None) -> float:
        """The posterior probability that a requirement is met at every one of the conditions.

        Parameters
        ----------
        reliability : float
            The least fraction of the units that must survive.
        time : float
            How long they must survive.
        {at}
        {mode}

        Returns
        -------
        float
            It prints any warnings about the conditions beneath itself. The fit's own are in `fit.warnings`.
        """
        if self.method != "posterior":
            cause = f"A probability of meeting a requirement needs a posterior, not the {self.label}."
            raise FitError(cause, "Use model.sample().")
        where, life = conditions(self.model.test, at), self.model.problem.life
        target = LOGIT.forward(require_probability("reliability", reliability))
        times = np.full(len(where), require_positive("time", time, or_zero=True))
        self.measure(RELIABILITY, time, where, mode=mode)  # refuses a time that the conditions do not reach
        logits = predictions.quantities(life, RELIABILITY, where, where.path, times, self._mode_number(mode))
        return Number((logits(self.draws.reshape(-1, life.size)) >= target).all(axis=1).mean(), where.warnings)

    @with_shared_help
    def measure(
        self,
        measure: Measure,
        values: Any,
        at: At | Conditions,
        *,
        mode: str | None = None,
        **limits: Unpack[LimitOptions],
    ) -> Table:
        """Any quantity of life, with its uncertainty. Every other prediction is made of this.

        Parameters
        ----------
        measure : bayesalt.results.predictions.Measure
            The quantity.
        values : float, list of float or None
            The times or fractions at which it is wanted, if it takes any.
        {at}
        {mode}
        {limits}

        Returns
        -------
        {table}
        """
        where = at if isinstance(at, Conditions) else conditions(self.model.test, at)
        values = predictions.checked_values(measure, values)
        options = Limits(**limits)
        asked = Prediction(self.model.problem, self.estimate, measure, where, options, self._mode_number(mode))
        rows, warnings = asked.table(values)
        return self._table(rows, predictions.index(where, measure.argument, values), options, warnings)

    def _table(self, rows: Array, index: pd.Index, limits: Limits, own_warnings: Iterable[str]) -> Table:
        warnings = [*self.warnings, *own_warnings]
        if not limits.are_wald(self.estimate):
            warnings = [text for text in warnings if Notice.of(text).code != WALD_ONLY]
        kind = limits.kind(self.estimate)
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
        """The posterior as ArviZ data.

        Parameters
        ----------
        log_likelihood, posterior_predictive : bool, default False
            Add these groups, which have an entry for each unit, with counts expanded.
        seed : int, optional
            Of the predictive draws. By default, the sampler's.

        Returns
        -------
        DataTree or InferenceData
            Whichever the installed ArviZ uses.
        """
        if self.method != "posterior":
            raise FitError(f"ArviZ data hold a posterior, and this fit is by {self.label}.", "Use model.sample().")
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
        """Bootstrap an MLE or a least-squares fit.

        Parameters
        ----------
        replicates : int, default 1000
            How many resamples to fit.
        seed : int, optional
            The same seed gives the same limits.
        kind : {"units", "parametric"}, optional
            "units" resamples within each cell. "parametric" simulates the test, and is the default with lots or with a
            lower bound on life.
        correction : {"none", "median", "mean"}, default "none"
            Move the estimates to twice themselves less the bootstrap median, or to the bootstrap mean.
        executor : concurrent.futures.Executor, optional
            Where to run the resamples.

        Returns
        -------
        Fit
            A new fit, whose limits are the resamples' percentiles.
        """
        if self.method not in ("mle", "lse") or self.estimate.draws is not None:
            raise FitError(f"The bootstrap is for a fit from mle() or lse(), not the {self.label}.")
        replicates = require_whole("replicates", replicates, 2, LARGEST["replicates"])
        found = bootstrap(
            self.estimate, self.model.simulator, replicates, choose_seed(seed), kind, correction, executor
        )
        return Fit(self.model, found.warned(*lots.of_resampling(self.model.problem, self.estimate)))

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """A new test like the fitted one, with new lots. A posterior draws its parameters anew too.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same test.

        Returns
        -------
        DataFrame
            A table that `Model` reads as it is.
        """
        rng, theta = np.random.default_rng(choose_seed(seed)), self.estimate.theta
        if self.method == "posterior":
            theta = rng.choice(self.draws.reshape(-1, len(theta)))
        return as_data(self.model.test, self.model.simulator.run(theta, rng, new_lots=True))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model, data, priors, draws and warnings to one netCDF file, which `ba.load` reads.

        Parameters
        ----------
        path : str or Path
            The file to write.

        Returns
        -------
        Path
            The same file.
        """
        from bayesalt.results.arviz_data import sampler_groups

        model, groups = self.model, {}
        if self.method == "posterior":
            groups = sampler_groups(model.problem, model.beliefs, self.estimate, model.test.lots)
        whole = saved.Saved(model.keywords(), model.beliefs.defaults, self.estimate, model.problem.life.names)
        return saved.write(path, whole, groups)
