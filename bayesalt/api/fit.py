"""`Fit`: a model with an estimate. It has the same members whatever the estimator."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, FitError, require_whole
from bayesalt.base.messages import capitalised
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import Printed, Printout, Table, table
from bayesalt.bayes.map import log_prior_of_mode
from bayesalt.data.conditions import At
from bayesalt.data.stresses import StressesOfTest
from bayesalt.estimation.bootstrap import bootstrap
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.limits import lots
from bayesalt.limits.choice import uncertainty_of
from bayesalt.limits.measures import QUANTILE, RELIABILITY, checked_values
from bayesalt.limits.quantity import Quantity
from bayesalt.limits.request import LimitOptions, Limits
from bayesalt.limits.uncertainty import OfOneModel
from bayesalt.questions.degradation import RemainingLife, ValueAtTime
from bayesalt.questions.predictor import Predictor, require_predictor
from bayesalt.saved import fits as saved
from bayesalt.saved.formats import Record
from bayesalt.saved.tables import as_read

if TYPE_CHECKING:
    from bayesalt.api.base_model import BaseModel

Predict = Callable[["Fit"], pd.DataFrame]
LABELS = {"mle": "MLE", "map": "MAP", "posterior": "posterior", "lse": "least squares", "prior": "prior"}


class Candidate(NamedTuple):
    """A fit, and its share in an answer."""

    weight: float
    fit: Fit


class Fitted(Predictor, Printed, saved.Saveable):
    """A predictor that was estimated from one table: a `Fit`, or an `Average` of several.

    Checks and pictures of the data need such a one. Questions about life take any `Predictor`.
    """

    stresses: StressesOfTest
    model: BaseModel  # whose data these are; of an average's models, one that has all the stresses

    @property
    @abstractmethod
    def candidates(self) -> list[Candidate]:
        """The fits that have any weight in its answers. Their weights add up to 1."""

    @abstractmethod
    def with_interval(self, interval: str | None) -> Fitted:
        """The same estimates, with another kind of limits wherever none is named."""

    @abstractmethod
    def to_arviz(self) -> Any:
        """The posterior as ArviZ data. Each kind has options for further groups."""

    @cached_property
    def idata(self) -> Any:
        """The posterior as ArviZ data."""
        return self.to_arviz()

    @property
    def reference_fit(self) -> Fit:
        """The fit of `model`, by which a picture moves the data to other stresses."""
        return self.candidates[0].fit

    @with_shared_help
    def value(self, t: ArrayLike, at: At = None, p: ArrayLike = 0.5, **limits: Unpack[LimitOptions]) -> Table:
        """For a degradation fit, a quantile of the value across units at a time, without errors of measurement.

        Parameters
        ----------
        t : float or list of float
            The time, in the data's unit.
        {at}
        p : float or list of float, default 0.5
            The fraction of the units whose value is lower.
        {limits}

        Returns
        -------
        {table}
        """
        times, fractions = checked_values(RELIABILITY, t), checked_values(QUANTILE, p)
        return self._answer(ValueAtTime(times, self.stresses.read(at), fractions), Limits(**limits))

    @with_shared_help
    def remaining_life(
        self, unit: Any = None, p: ArrayLike = (0.1, 0.5, 0.9), at: At = None, **limits: Unpack[LimitOptions]
    ) -> Table:
        """For a degradation fit, the time from a tested unit's last reading to its failure, given its own readings.

        Parameters
        ----------
        unit : label or list of labels, optional
            By default, every unit.
        p : float or list of float, default (0.1, 0.5, 0.9)
            The chance that it has failed by then. The limits are those that the parameters pass on to each such time.
        at : dict or DataFrame, optional
            One condition, mission or profile from the last reading on. By default its stress in the test goes on.
        {limits}

        Returns
        -------
        {table}
        """
        where = None if at is None else self.stresses.read(at)
        remaining, asked = RemainingLife(self.model.test, unit, where, checked_values(QUANTILE, p)), Limits(**limits)
        # It depends on the unit's own readings as well as on the parameters, and so has no profile to follow.
        if asked.interval == "profile":
            raise DataError("interval='profile' and remaining_life() cannot be combined.", "Use the posterior.")
        return self._answer(remaining, replace(asked, interval="wald"))


class Fit(Fitted):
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
        "mle", "map", "posterior" or "lse"; or "prior", for the draws of `prior_predictive`.
    warnings : list of str
        Why the fit may mislead. Each table carries those that bear on it.

    Examples
    --------
    >>> fit.method, round(fit.loglik, 2)
    ('mle', -105.54)
    """

    def __init__(self, model: BaseModel, estimate: Estimate) -> None:
        self.model, self.estimate = model, estimate
        self.method, self.stresses, self._fitted_life = estimate.method, model.regression.stresses, model._fitted_life
        self.warnings = list(dict.fromkeys(estimate.warnings))
        self.label = LABELS[self.method]
        if estimate.is_bootstrap:
            self.label += " with bootstrap"
        elif self.extension:
            self.label = "extended posterior"
        self._uncertainties: dict[str | None, OfOneModel] = {}
        self._by_interval: dict[str | None, Fit] = {}

    def with_interval(self, interval: str | None) -> Fit:
        """The same fit, with another kind of limits in every table, figure and report that names none.

        Parameters
        ----------
        interval : {"corrected", "profile", "wald"} or None
            As for `quantile`. None restores the default.

        Returns
        -------
        Fit
            Its `settings` record the choice, and so does a saved file. Only an MLE or a MAP has a choice: a posterior,
            a bootstrap or a least-squares fit is returned as it is.

        Examples
        --------
        >>> fit.with_interval("wald").summary().attrs["interval"]
        'Wald'
        """
        Limits(interval=interval)  # refuses an unknown kind
        estimate = self.estimate
        if self.method == "lse" or estimate.draws is not None or interval == estimate.settings.get("interval"):
            return self
        if interval not in self._by_interval:  # so that a fit which is also an average's candidate stays one fit
            settings = {name: value for name, value in estimate.settings.items() if name != "interval"}
            settings |= {"interval": interval} if interval else {}
            self._by_interval[interval] = Fit(self.model, replace(estimate, settings=settings))
        return self._by_interval[interval]

    def uncertainty(self, interval: str | None = None) -> OfOneModel:
        interval = interval or self.estimate.settings.get("interval")
        if interval not in self._uncertainties:
            model = self.model
            prior = log_prior_of_mode(model.problem, model.joint_prior) if self.method == "map" else None
            self._uncertainties[interval] = uncertainty_of(model.regression, self.estimate, interval, prior)
        return self._uncertainties[interval]

    @property
    def candidates(self) -> list[Candidate]:
        """Just itself."""
        return [Candidate(1.0, self)]

    @property
    def extension(self) -> str:
        """For a posterior from `from_trace`, what the user's extension of the PyMC model does; else empty."""
        return self.estimate.settings.get("extension", "")

    def _require_own_prior(self, what: str) -> None:
        if self.extension:
            cause = f"{what} needs the whole prior, and the trace of an extended model does not hold it."
            raise FitError(cause, "Use PyMC's own functions on your model.")

    @property
    def settings(self) -> dict[str, Any]:
        """The seed, sizes and `interval` that repeat the fit; for least squares in steps, the first stage."""
        return {name: value for name, value in self.estimate.settings.items() if name not in ("dims", "labels")}

    def _printout(self) -> Printout:
        lines = [f"{capitalised(self.label)} of {self.model.heading}", *self.model.notes]
        if self.method != "prior":
            lines.append(f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}")
        lines += filter(None, [self.uncertainty().note, *self.model._remarks(self.estimate)])
        return lines, self.summary(), self.warnings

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
        {'estimate': 0.52, 'se': 0.05, 'lower': 0.42, 'upper': 0.6}
        """
        limits, parameters = Limits(level, side, interval), self.model.parameters
        uncertainty, index = self.uncertainty(interval), pd.Index(parameters.names, name="parameter")
        result = self._table(parameters.summary(uncertainty, limits), index, uncertainty, limits)
        if self.method == "posterior":
            result[["r_hat", "ess_bulk", "ess_tail"]] = self._convergence
        return result

    @cached_property
    def _convergence(self) -> Array:
        from bayesalt.bayes.sampling.diagnostics import convergence

        natural = self.model.parameters.natural(self.draws)
        rows = np.empty((natural.shape[-1], 3))
        # The sampler has these for the free parameters already, unless the draws came from elsewhere.
        known = [] if self.estimate.convergence is None else self.model.problem.free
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
        self._require_data("A log-likelihood")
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
        return len(self.model.problem.free) * float(np.log(self.model.problem.units)) - 2 * self.loglik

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

    def to_arviz(
        self,
        log_likelihood: bool = False,
        posterior_predictive: bool | str = False,
        seed: int | None = None,
        *,
        prior: bool = False,
        log_prior: bool = False,
        predictions: Mapping[str, Predict] | None = None,
    ) -> Any:
        """The posterior as ArviZ data. Draws from the prior give the group `prior` alone.

        Parameters
        ----------
        log_likelihood, posterior_predictive : bool, default False
            Add these groups, which have an entry for each unit, with counts expanded. Predictive times are censored as
            the data were; with "survival" they are not, as `arviz.plot_ppc_censored` needs.
        seed : int, optional
            Of the predictive draws and the prior's. By default, the sampler's.
        prior, log_prior : bool, default False
            Add draws of the whole prior, and its log density at the posterior's draws, for power scaling.
        predictions : dict, optional
            From a name to a function of a fit, as in `{"B10": lambda fit: fit.quantile(0.1, at)}`. The draws of each
            stand beside the parameters', in the posterior and the prior.

        Returns
        -------
        DataTree or InferenceData
            Whichever the installed ArviZ uses.
        """
        groups = self._arviz_groups(log_likelihood, posterior_predictive, seed, predictions, prior, log_prior)
        from bayesalt.bayes.compat import inference_data

        return inference_data(groups)

    def _arviz_groups(
        self,
        log_likelihood: bool,
        posterior_predictive: bool | str,
        seed: int | None,
        predictions: Mapping[str, Predict] | None,
        prior: bool = False,
        log_prior: bool = False,
    ) -> dict[str, Any]:
        by_unit = bool(log_likelihood or posterior_predictive)
        if self.method != "posterior" and (self.method != "prior" or by_unit or log_prior):
            raise FitError(f"ArviZ data hold a posterior, and this fit is by {self.label}.", "Use model.sample().")
        if posterior_predictive not in (True, False, "survival"):
            raise DataError(f"posterior_predictive must be True, False or 'survival', not {posterior_predictive!r}.")
        if not isinstance(predictions, Mapping | None):
            raise DataError("predictions= takes a dict, as in {'B10': lambda fit: fit.quantile(0.1, at)}.")
        if prior or log_prior:
            self._require_own_prior("The group prior or log_prior")
        from bayesalt.api import arviz_data

        model, seed = self.model, self.settings.get("seed", 0) if seed is None else choose_seed(seed)
        if self.method == "prior":
            return {"prior": self._arviz_group(predictions or {})}
        groups = arviz_data.sampler_groups(model.problem, model.joint_prior, self.estimate, model.test.effect_labels)
        groups["posterior"] = self._arviz_group(predictions or {})
        if prior:
            groups["prior"] = model.prior_predictive(len(self.estimate.thetas), seed)._arviz_group(predictions or {})
        if log_prior:
            groups["log_prior"] = arviz_data.log_prior_group(model.problem, model.joint_prior, self.estimate)
        if by_unit:
            groups |= arviz_data.unit_groups(
                model.problem, self.estimate, groups["constant_data"], log_likelihood, posterior_predictive, seed
            )
        return groups

    def _arviz_group(self, predictions: Mapping[str, Predict]) -> Any:
        from bayesalt.api.arviz_data import parameter_group, with_prediction

        model, warnings = self.model, list(self.warnings)
        group = parameter_group(model.problem, model.joint_prior, self.estimate, model.test.effect_labels)
        for name, predict in predictions.items():
            draws, rows = self._draws_of(name, predict)
            group = with_prediction(group, name, draws, rows)
            warnings += rows.attrs.get("warnings", ())
        return group.assign_attrs(warnings=" ".join(dict.fromkeys(warnings)))

    def _draws_of(self, name: str, predict: Predict) -> tuple[Array, pd.DataFrame]:
        """The estimate that `predict` gives at each draw, as (chains, draws, rows), and its table for the whole fit."""
        from bayesalt.api import arviz_data

        recording, thetas = _RecordingFit(self.model, self.estimate), self.estimate.thetas
        rows = arviz_data.require_prediction(name, predict(recording) if callable(predict) else None, self.estimate)
        values = None
        if len(recording.asked) == 1 and len(recording.asked[0]) == len(rows):
            values = arviz_data.scaled_to(rows, recording.asked[0].value(self.model.regression, thetas))
        if values is None:
            values = arviz_data.draw_by_draw(
                name, lambda theta: predict(Fit(self.model, Estimate("lse", theta))), thetas, len(rows)
            )
        return values.reshape(*self.draws.shape[:2], -1), rows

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
        estimate = self.with_interval(None).estimate
        resampled = bootstrap(estimate, self.model.problem, replicates, choose_seed(seed), kind, correction, executor)
        return Fit(self.model, resampled.warned(*lots.few_lots_to_resample(self.model.problem, self.estimate)))

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """A new test like the fitted one, with new lots. A posterior, or the prior, draws its parameters anew too.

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
        if self.estimate.is_distribution:
            theta = rng.choice(self.estimate.thetas)
        problem = self.model.problem
        return self.model.test.as_table(problem.simulate(problem.life.with_new_effects(theta, rng), rng))

    def _groups_to_save(self) -> dict[str, Any]:
        from bayesalt.api.arviz_data import sampler_groups

        if self.method != "posterior":
            return {}
        return sampler_groups(self.model.problem, self.model.joint_prior, self.estimate, self.model.test.effect_labels)

    def _record(self, other_stresses: Collection[str] = ()) -> Record:
        model = self.model
        if not model.has_saved_format:
            raise DataError(f"There is no saved format for a model of {model.outcomes_in_words}.", "Keep its table.")
        keywords = model.keywords() | as_read(model.test, other_stresses)
        return saved.to_record(keywords, model.joint_prior.defaults, self.estimate, model.problem.life.names)


def require_fitted(fit: object) -> Fitted:
    """A fit or an average, which have data."""
    if not isinstance(predictor := require_predictor(fit), Fitted):
        raise DataError(f"This needs one model and its data, which the {predictor.label} does not have.", "Give a fit.")
    return predictor


class _RecordingFit(Fit):
    """A fit that notes the quantities which it is asked for, so that their draws can be had without asking again."""

    def __init__(self, model: BaseModel, estimate: Estimate) -> None:
        super().__init__(model, estimate)
        self.asked: list[Quantity] = []

    def _answer(self, quantity: Quantity, limits: Limits) -> Table:
        self.asked.append(quantity)
        return super()._answer(quantity, limits)
