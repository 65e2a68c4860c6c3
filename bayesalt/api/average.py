"""`ba.average`: one answer from several models of the same data, with limits that allow for the choice among them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.api.fit import Candidate, Fit, Fitted, Predict
from bayesalt.base.errors import BayesaltError, DataError, FitError
from bayesalt.base.messages import Notice, capitalised, counted, distinct, labelled, listed, merged_warnings
from bayesalt.base.parallel import choose_seed
from bayesalt.base.tables import Printout, Table, table
from bayesalt.data.stresses import StressesOfTest
from bayesalt.data.stresstest import require_same_outcomes, require_same_stresses
from bayesalt.limits.measures import MEDIAN
from bayesalt.limits.mixture import Mixture
from bayesalt.limits.uncertainty import Component
from bayesalt.questions.predictor import Predictor
from bayesalt.saved import fits as saved
from bayesalt.saved.formats import Record

CLOSE_AIC = 4.0  # the data cannot tell models apart within this: a likelihood ratio of about 7, which is 2 in log score
_NEGLIGIBLE = 1e-5  # a weight that cannot move even a 99.9% limit, whose tail holds fifty times as much


class Average(Fitted):
    """The result of `ba.average`. It has the prediction methods of a `Fit`, and measures, curves and reports take it.

    Parameters
    ----------
    fits : dict
        From each candidate's name to its fit. An average is not made directly.
    aic : list of float
        Each candidate's, from which the weights follow.
    own_warnings : list of str
        Those about the averaging itself.

    Attributes
    ----------
    fits : dict
        As above.
    weights : Series
        Each candidate's share in the answer. They add up to 1.
    warnings : list of str
        Its own, and those of each candidate that has any weight.
    """

    def __init__(self, fits: Mapping[str, Fit], aic: Sequence[float], own_warnings: Sequence[str] = ()) -> None:
        self.fits, self._aic, self._own_warnings = dict(fits), np.array(aic), list(own_warnings)
        self.weights = pd.Series(special.softmax(-self._aic / 2), pd.Index(fits, name="model"), name="weight")
        counting = akaike_weights(dict(zip(fits, aic, strict=True)))
        self._weighted = {name: Candidate(weight, fits[name]) for name, weight in counting.items()}
        self.model = self.reference_fit.model
        self.method = self.candidates[0].fit.method
        self.label = f"{self.candidates[0].fit.label} average of {counted(len(self.fits), 'model')}"
        of_each = {name: candidate.fit.warnings for name, candidate in self._weighted.items()}
        self.warnings = [*self._own_warnings, *merged_warnings(of_each)]
        others = (fit.model.test for _, fit in self.candidates if fit.model is not self.model)
        self.stresses = StressesOfTest(self.model.test, *others)
        one_family = len({fit.model.family for fit in self.fits.values()}) == 1
        self._fitted_life = self.model._fitted_life if one_family else MEDIAN  # exp(mu) is another quantile in each

    def uncertainty(self, interval: str | None = None) -> Mixture:
        return Mixture({name: (weight, fit.uncertainty(interval)) for name, (weight, fit) in self._weighted.items()})

    def with_interval(self, interval: str | None) -> "Average":
        """The same average, of candidates that have another kind of limits.

        Parameters
        ----------
        interval : {"corrected", "profile", "wald"} or None
            As for `Fit.with_interval`.

        Returns
        -------
        Average
            With the same weights. Its estimates may move a little, since they come from the candidates' limits.
        """
        fits = {name: fit.with_interval(interval) for name, fit in self.fits.items()}
        return self if fits == self.fits else Average(fits, self._aic.tolist(), self._own_warnings)

    @property
    def candidates(self) -> list[Candidate]:
        """The candidates that have any weight."""
        return list(self._weighted.values())

    @property
    def reference_fit(self) -> Fit:
        """The first of the candidates with the most stresses."""
        return max(self.fits.values(), key=lambda fit: len(fit.model.test.variables))

    @property
    def reference(self) -> Component:
        """That of `reference_fit`, even if it has no weight."""
        return self.reference_fit.reference

    def _printout(self) -> Printout:
        return [capitalised(self.label), *self.model.notes], self.summary(), self.warnings

    def summary(self) -> Table:
        """The candidates, a row each. Their parameters differ in meaning, so each is in its own fit's summary.

        Returns
        -------
        Table
            The columns parameters (how many are estimated), aic, delta_aic and weight.
        """
        columns = {
            "parameters": [len(fit.model.problem.free) for fit in self.fits.values()],
            "aic": self._aic,
            "delta_aic": self._aic - self._aic.min(),
            "weight": self.weights,
        }
        return table(columns, self.warnings, self.weights.index)

    def by_model(self, ask: Callable[[Predictor], pd.DataFrame]) -> Table:
        """Any prediction by the average and by each candidate alone, in one table.

        Parameters
        ----------
        ask : function
            Takes a fit and returns a table, as `lambda fit: fit.quantile(0.1, use)` does.

        Returns
        -------
        Table
            The rows of "average" and then those of each candidate, with a last column of weights. A candidate that
            has no such answer has blank rows, and a warning says why.
        """
        whole = ask(self)
        answers, warnings = {"average": whole.assign(weight=1.0)}, list(whole.attrs.get("warnings", ()))
        for name, fit in self.fits.items():
            try:
                rows = ask(fit).reindex(columns=whole.columns).to_numpy()
            except BayesaltError as error:
                rows = np.full(whole.shape, np.nan)
                warnings.append(labelled(name, Notice("no-answer", error.cause, error.remedy)))
            answers[name] = pd.DataFrame(rows, whole.index, whole.columns).assign(weight=self.weights[name])
        return table(pd.concat(answers, names=["model"]), **whole.attrs | {"warnings": warnings})

    def to_arviz(
        self,
        log_likelihood: bool = False,
        posterior_predictive: bool | str = False,
        seed: int | None = None,
        *,
        predictions: Mapping[str, Predict] | None = None,
    ) -> Any:
        """An average of posteriors as ArviZ data. Each draw is of one candidate, which is chosen by the weights.

        Parameters
        ----------
        log_likelihood, posterior_predictive, predictions
            As for `Fit.to_arviz`. Each draw has those of its own candidate, which the coordinate `candidate` names.
        seed : int, optional
            Of that choice and of the predictive draws. By default, the first candidate's.

        Returns
        -------
        DataTree or InferenceData
            Its posterior also has every draw of each candidate's parameters, as "name: parameter", for diagnostics.
        """
        seed = self.candidates[0].fit.settings.get("seed", 0) if seed is None else choose_seed(seed)
        by_candidate = {
            name: fit._arviz_groups(log_likelihood, posterior_predictive, seed, predictions)
            for name, (_, fit) in self._weighted.items()
        }
        from bayesalt.api.arviz_average import mixed_groups
        from bayesalt.bayes.compat import inference_data

        groups = mixed_groups(by_candidate, [weight for weight, _ in self.candidates], predictions or (), seed)
        of_each = (each["posterior"].attrs["warnings"] for each in by_candidate.values())
        groups["posterior"].attrs["warnings"] = " ".join(dict.fromkeys([*self._own_warnings, *filter(None, of_each)]))
        return inference_data(groups)

    def _record(self) -> Record:
        stresses = {variable.name for fit in self.fits.values() for variable in fit.model.test.variables}
        candidates = {name: fit._record(stresses) for name, fit in self.fits.items()}
        warnings = saved.warnings_to_record(self._own_warnings)
        return {"candidates": candidates, "aic": self._aic.tolist(), "warnings": warnings}

    def _warned(self, *warnings: str) -> "Average":
        return Average(self.fits, self._aic.tolist(), [*self._own_warnings, *warnings])


def akaike_weights(aic: Mapping[str, float]) -> dict[str, float]:
    """In proportion to exp(-AIC/2), for the models whose weight is not negligible (Burnham and Anderson, 2002)."""
    weights = special.softmax(-np.array(list(aic.values())) / 2)
    total = weights[weights > _NEGLIGIBLE].sum()
    return {name: weight / total for name, weight in zip(aic, weights, strict=True) if weight > _NEGLIGIBLE}


def as_list(fits: Sequence[Any]) -> list[Any]:
    """Fits that were given one by one, or as one list."""
    return list(fits[0] if len(fits) == 1 and isinstance(fits[0], list | tuple) else fits)


def by_name(fits: Sequence[Fit], names: Sequence[str] | None) -> dict[str, Fit]:
    """Fits under the names given, or else under their models' headings."""
    if names is not None and (isinstance(names, str) or len(names) != len(fits)):
        raise DataError(f"names= takes a list with a name for each of the {counted(len(fits), 'fit')}, not {names!r}.")
    return dict(zip(distinct(list(map(str, names or [fit.model.heading for fit in fits]))), fits, strict=True))


def average(*fits: Fit, names: Sequence[str] | None = None) -> Average:
    """Average models of the same data, so that the limits allow for not knowing which is right.

    Each candidate has its Akaike weight, in proportion to exp(-AIC/2). The average of a quantity is the mixture of
    what each says of it: the estimate is that mixture's median, and the limits are its tails.

    Parameters
    ----------
    *fits
        The candidates, one by one or as a list: all MLEs, all posteriors, all MAPs or all bootstraps of an MLE.
    names
        A name for each; by default its model's heading.

    Returns
    -------
    Average
        With `weights`, the prediction methods of a `Fit`, and `by_model` for each candidate's own answer.

    Examples
    --------
    >>> laws = ["time ~ arrhenius(temperature) + voltage", "time ~ temperature + voltage"]
    >>> both = ba.average([fit.model.replace(formula=law).mle() for law in laws], names=["Arrhenius", "linear"])
    >>> both.weights.round(2).to_dict()
    {'Arrhenius': 0.1, 'linear': 0.9}
    """
    given = as_list(fits)
    _require_candidates(given)
    named = by_name(given, names)
    if "average" in named:
        raise DataError("'average' is the name of the result, so it cannot be a candidate's.", "Choose another.")
    tests = {name: fit.model.test for name, fit in named.items()}
    require_same_outcomes(tests)
    require_same_stresses(tests)
    aic, unmaximised = zip(*map(_criterion, given), strict=True)
    averaged = Average(
        named, aic, _rough_weights([name for name, lacks in zip(named, unmaximised, strict=True) if lacks])
    )
    _require_every_stress(averaged)
    return averaged


def _require_candidates(fits: Sequence[object]) -> None:
    if not fits:
        raise DataError("Give the fits to average.")
    labels = []
    for number, fit in enumerate(fits, 1):
        if not isinstance(fit, Fit):
            raise DataError(
                f"Candidate {number} is a {type(fit).__name__}, which has no estimate of its own.",
                "Give fits, such as model.mle() or model.sample().",
            )
        fit._require_data("An average")
        if fit.method == "lse":
            raise DataError("Least squares has no likelihood by which to weigh models.", "Average MLEs or posteriors.")
        labels.append(fit.label)
    if len(set(labels)) > 1:
        raise DataError(
            f"The fits are by different estimators ({listed(dict.fromkeys(labels))}).",
            "Average those of each estimator apart.",
        )


def _require_every_stress(averaged: Average) -> None:
    """Conditions are read, and the tested cells listed, by the one model that has the most stresses."""
    known = {variable.name for variable in averaged.model.test.variables}
    others = {variable.name for fit in averaged.fits.values() for variable in fit.model.test.variables} - known
    if others:
        raise DataError(
            f"No candidate has all the stresses: {averaged.model.formula!r} lacks {listed(map(repr, sorted(others)))}.",
            "Write each law on the same columns, as in I(1/voltage), or add a candidate that has them all.",
        )


def _criterion(fit: Fit) -> tuple[float, bool]:
    """AIC, and whether the likelihood has no maximum, so that the best that the fit met stands in for it."""
    if fit.method == "mle" and fit.estimate.draws is None:
        return fit.aic, False
    if not isinstance(maximum := fit.model._likelihood_alone, FitError):
        return Fit(fit.model, maximum).aic, False
    problem = fit.model.problem.compact
    return 2 * len(problem.free) - 2 * float(np.nanmax(problem.loglik(fit.estimate.thetas))), True


def _rough_weights(names: Sequence[str]) -> list[Notice]:
    if not names:
        return []
    cause = (
        f"There is no maximum-likelihood estimate for {listed(map(repr, names))}, so the weights are rough: the "
        "highest likelihood that each such fit met stands in for its maximum."
    )
    return [Notice("rough-weights", cause, "Compare the candidates' own answers.")]
