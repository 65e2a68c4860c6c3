"""`Predictor`: whatever gives a quantity of life with its uncertainty. A `Fit` is one, and an `Average` another."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.base.errors import DataError, FitError, require_choice, require_positive, require_probability
from bayesalt.base.messages import Notice
from bayesalt.base.tables import Number, Table
from bayesalt.data.conditions import At, Conditions, conditions, predicted_conditions, users_conditions
from bayesalt.life.links import LOGIT
from bayesalt.limits import measures, quantity, ratio
from bayesalt.limits.measures import FAILURE_FREE, HAZARD, MEAN, QUANTILE, RELIABILITY, Measure
from bayesalt.limits.uncertainty import Limits
from bayesalt.questions import allowed_stress
from bayesalt.questions.arguments import LimitOptions, with_shared_help

if TYPE_CHECKING:
    from bayesalt.api.base_model import BaseModel
    from bayesalt.api.fit import Fit

_NOT_REFUTED = Notice(
    "not-refuted",
    "No unit failed, so this low probability is no evidence against the product: the test is too small to show the "
    "requirement.",
    "ba.demonstration gives the units or the time that would show it.",
)


def mode_number(fit: Fit, mode: str | None) -> int | None:
    """A failure mode's position in the fit's model; None for the unit as a whole."""
    if mode is None:
        return None
    labels = [own.label.casefold() for own in fit.model.problem.life.modes if own.label]
    asked = str(mode).strip().casefold()
    require_choice("failure mode", asked, labels)
    return labels.index(asked)


class Predictor(ABC):
    """Every prediction is written once, here, as what each of the `parts` is asked."""

    model: BaseModel  # by which conditions are read and named
    method: str
    warnings: list[str]

    @property
    @abstractmethod
    def label(self) -> str:
        """The estimator, in words."""

    @property
    @abstractmethod
    def candidates(self) -> list[Any]:
        """The fits."""

    @abstractmethod
    def _answer(self, ask: Callable[[Fit], quantity.Query], limits: Limits) -> Table:
        """One table from what each part is asked."""

    def _conditions(self, at: At | Conditions) -> Conditions:
        return at if isinstance(at, Conditions) else users_conditions(self.model.test, at)

    @property
    def _fitted_life(self) -> Measure:
        return self.model._fitted_life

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
        if unbounded := [fit.model.family for _, fit in self.candidates if not fit.model.problem.life.bounded]:
            raise DataError(f"A {unbounded[0]} life has no failure-free time.", "Fit 'weibull_threshold'.")
        return self.measure(FAILURE_FREE, None, at, **limits)

    @with_shared_help
    def predict(self, at: At = None, *, mode: str | None = None, **limits: Unpack[LimitOptions]) -> Table:
        """The fitted life, which is exp(mu) for most families. For degradation, or several families, it is the median.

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
        where = predicted_conditions(self.model.test) if at is None else at
        return self.measure(self._fitted_life, None, where, mode=mode, **limits)

    @with_shared_help
    def acceleration_factor(
        self,
        at: At = None,
        versus: At = None,
        p: ArrayLike = 0.5,
        *,
        mode: str | None = None,
        **limits: Unpack[LimitOptions],
    ) -> Table:
        """How many times faster units fail `at` a stress than at the `versus` one: the life there over the life here.

        It also compares two products, since `at` and `versus` may differ in a supplier as well as in a stress.

        Parameters
        ----------
        {at}
        versus : dict or DataFrame
            The use conditions. Each is compared with each of `at`.
        p : float or list of float, default 0.5
            The fraction failed by the lives that are compared: 0.1 gives the ratio of the B10 lives.
        {mode}
        {limits}

        Returns
        -------
        {table}
            Any `p` but the default adds a column that says how sure it is that `versus` lasts longer:
            `probability_above_1` for a posterior, and otherwise `confidence_above_1`. For the medians, write `[0.5]`.

        Examples
        --------
        >>> test, use = {"temperature": 85, "voltage": 5}, {"temperature": 45, "voltage": 5}
        >>> fit.acceleration_factor(test, use)["estimate"].round(1).item()
        8.4
        >>> fit.acceleration_factor(test, use, p=0.1)["confidence_above_1"].round(3).item()
        1.0
        """
        if versus is None:
            raise DataError("An acceleration factor needs versus=, the use conditions that `at` is compared with.")
        stressed, used, options = self._conditions(at), self._conditions(versus), Limits(**limits)
        fractions = None if isinstance(p, float) and p == 0.5 else measures.checked_values(QUANTILE, p)

        def ask(fit: Fit) -> quantity.Query:
            both = stressed.of(fit.model.test), used.of(fit.model.test)
            return ratio.query(fit.model.problem, fit.estimate, *both, fractions, mode_number(fit, mode))

        factors = self._answer(ask, options)
        if fractions is not None:
            factors["probability_above_1" if self.method == "posterior" else "confidence_above_1"] = sum(
                weight * ratio.above_one(fit.model.problem, fit.estimate, ask(fit), options.interval)
                for weight, fit in self.candidates
            )
        return factors

    @with_shared_help
    def stress_for(
        self,
        life: ArrayLike,
        p: ArrayLike,
        stress: str,
        at: At = None,
        *,
        mode: str | None = None,
        **limits: Unpack[LimitOptions],
    ) -> Table:
        """The stress at which a quantile of life has a required value: a derating, a fatigue strength, a thermal index.

        At each limit, a limit of `quantile` is that life. Where life falls as the stress rises, `lower` is the most
        stress at which the life is shown; where life rises with it, `upper` is the least.

        Parameters
        ----------
        life : float or list of float
            The required life, in the data's unit.
        p : float or list of float
            The fraction that may have failed by then.
        stress : str
            The column whose value is sought.
        at : dict or DataFrame, optional
            The other stresses, as for `quantile`; any value of `stress` there is passed over. By default, those tested.
        {mode}
        {limits}

        Returns
        -------
        {table}
            In the unit of that column. A row that no stress gives is blank, and a warning says why.

        Raises
        ------
        DataError
            If no stress gives any of the lives, because the law turns back or never gets there.

        Examples
        --------
        >>> most = fit.stress_for(8760, 0.1, "voltage", {"temperature": 45})
        >>> most.round(2).iloc[0].to_dict()
        {'estimate': 4.96, 'se': 0.51, 'lower': 3.89, 'upper': 5.91}
        >>> fit.quantile(0.1, {"temperature": 45, "voltage": most["lower"].item()})["lower"].round().item()
        8760.0
        """
        tests = [self.model.test, *(fit.model.test for _, fit in self.candidates if fit.model is not self.model)]

        def ask(measure: Measure, values: Any, tried: At, **options: Any) -> Table:
            return self.measure(measure, values, conditions(self.model.test, tried), mode=mode, **options)

        return allowed_stress.stress_for(tests, ask, life, p, stress, at, Limits(**limits))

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
        where, times = self._conditions(at), measures.checked_values(RELIABILITY, t)
        fractions = measures.checked_values(QUANTILE, p)
        return self._answer(
            lambda fit: fit.model._value(fit.estimate, times, where.of(fit.model.test), fractions), Limits(**limits)
        )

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
        where, fractions = None if at is None else self._conditions(at), measures.checked_values(QUANTILE, p)

        def ask(fit: Fit) -> quantity.Query:
            own = None if where is None else where.of(fit.model.test)
            return fit.model._remaining_life(fit.estimate, unit, own, fractions)

        return self._answer(ask, Limits(**limits))

    @with_shared_help
    def demonstrates(self, reliability: float, time: float, at: At = None, *, mode: str | None = None) -> float:
        """The posterior probability that a requirement is met at every one of the conditions.

        A high one shows the requirement. A low one may mean only that the test is too small: a report says "not met"
        only if the failures seen would be unlikely were the requirement just met.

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
        where, target = self._conditions(at), LOGIT.forward(require_probability("reliability", reliability))
        times = np.full(len(where), require_positive("time", time, or_zero=True))
        rows = self.measure(RELIABILITY, time, where, mode=mode)  # refuses a time that the conditions do not reach
        warnings = [text for text in rows.attrs["warnings"] if text not in self.warnings]

        def chance(fit: Fit) -> float:
            life, own = fit.model.problem.life, where.of(fit.model.test)
            logits = measures.quantities(life, RELIABILITY, own, own.path, times, mode_number(fit, mode))
            return float((logits(fit.estimate.thetas) >= target).all(axis=1).mean())

        probability = sum(weight * chance(fit) for weight, fit in self.candidates)
        if probability < 0.5 and not self.model.problem.evidence:
            warnings.append(_NOT_REFUTED)
        return Number(probability, warnings)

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
        measure : bayesalt.limits.measures.Measure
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
        where, checked = self._conditions(at), measures.checked_values(measure, values)

        def ask(fit: Fit) -> quantity.Query:
            own = where.of(fit.model.test)
            return quantity.of_measure(fit.model.problem, fit.estimate, measure, checked, own, mode_number(fit, mode))

        return self._answer(ask, Limits(**limits))
