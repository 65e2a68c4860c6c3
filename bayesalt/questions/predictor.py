"""`Predictor`: whatever answers questions about life, with their uncertainty, as a `Fit` and an `Average` do."""

from abc import ABC, abstractmethod
from typing import Any, Unpack

from numpy.typing import ArrayLike

from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, FitError, require_positive, require_probability
from bayesalt.base.messages import Notice, except_wald
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import COLUMNS, Number, Table, table
from bayesalt.data.conditions import At, predicted_conditions
from bayesalt.data.stresses import Stresses
from bayesalt.data.use import Use
from bayesalt.life.links import Link
from bayesalt.limits.measures import (
    FAILURE_FREE,
    FITTED,
    HAZARD,
    MEAN,
    QUANTILE,
    RELIABILITY,
    Measure,
    MeasureOfLife,
    RatioOfLives,
    checked_values,
)
from bayesalt.limits.quantity import Quantity
from bayesalt.limits.request import LimitOptions, Limits
from bayesalt.limits.uncertainty import Component, Summary, Uncertainty
from bayesalt.questions import allowed_stress

_NOT_REFUTED = Notice(
    "not-refuted",
    "No unit failed, so this low probability is no evidence against the product: the test is too small to show the "
    "requirement.",
    "ba.demonstration gives the units or the time that would show it.",
)


class Predictor(ABC):
    """An implementation sets the four attributes and gives `uncertainty`. Every prediction is written once, here."""

    stresses: Stresses  # which read `at=`
    method: str  # "mle", "map", "lse", "posterior" or "prior"
    label = "predictor"  # the same in words
    warnings: list[str]  # which every table carries
    _fitted_life = FITTED

    def __getstate__(self) -> dict[str, Any]:
        """What was kept to speed up its limits holds local functions, and is worked out again when it is needed."""
        return {name: {} if name == "_uncertainties" else value for name, value in vars(self).items()}

    @abstractmethod
    def uncertainty(self, interval: str | None = None) -> Uncertainty:
        """Give what puts limits on any quantity.

        Parameters
        ----------
        interval : str, optional
            The kind of limits, as for `quantile`.

        Returns
        -------
        bayesalt.limits.uncertainty.Uncertainty
            A fit's is that of its draws or, with none, of its likelihood. An average mixes those of its candidates,
            and a system joins those of its fits.
        """

    @property
    def time_unit(self) -> str | None:
        """The unit of every time that it takes or gives, such as "hours" or "cycles"; None if nothing states one."""
        return self.stresses.time_unit

    @property
    def reference(self) -> Component:
        """A model that takes all its stresses, with its estimate. Figures take their scales from it."""
        return self.uncertainty().components[0]

    @property
    def axis(self) -> Link:
        """The range of its lives, and the scale on which they are drawn."""
        return self.reference.model.axis

    @property
    def saw_failures(self) -> bool:
        """False if it rests on a test in which no unit failed, which gives only lower limits on life."""
        return any(component.model.saw_failures for component in self.uncertainty().components)

    def _require_data(self, what: str) -> None:
        if self.method == "prior":
            cause = f"{what} needs a fit to the data, and these are draws from the prior."
            raise DataError(cause, "Give model.sample() or model.mle().")

    def _answer(self, quantity: Quantity, limits: Limits) -> Table:
        uncertainty = self.uncertainty(limits.interval)
        return self._table(uncertainty.summary(quantity, limits), quantity.index, uncertainty, limits)

    def _table(self, summary: Summary, index: Any, uncertainty: Uncertainty, limits: Limits) -> Table:
        warnings = [*self.warnings, *summary.warnings]
        if uncertainty.kind != "Wald":
            warnings = except_wald(warnings)
        how = {"interval": uncertainty.kind} | ({"limits": uncertainty.note} if uncertainty.note else {})
        return table(summary.rows, warnings, index, COLUMNS, level=limits.level, side=limits.side, **how)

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
        {'estimate': 8500.0, 'se': 2970.0, 'lower': 3660.0, 'upper': 14740.0}
        >>> fit.quantile(0.1, use, level=0.9, side="lower")["lower"].round(-1).item()
        4700.0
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
        >>> fit.reliability(life, use)["lower"].round(4).item()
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
        where = predicted_conditions(self.stresses.own_test("at=")) if at is None else at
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
        fractions = None if isinstance(p, float) and p == 0.5 else checked_values(QUANTILE, p)
        ratio, asked = (
            RatioOfLives(self.stresses.read(at), self.stresses.read(versus), fractions, mode),
            Limits(**limits),
        )
        factors = self._answer(ratio, asked)
        if fractions is not None:
            name = "probability_above_1" if self.method == "posterior" else "confidence_above_1"
            factors[name] = 1 - self.uncertainty(asked.interval).confidence(ratio, 1.0)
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
        {'estimate': 4.96, 'se': 0.51, 'lower': 3.64, 'upper': 5.72}
        >>> fit.quantile(0.1, {"temperature": 45, "voltage": most["lower"].item()})["lower"].round().item()
        8760.0
        """

        def ask(measure: Measure, values: Any, tried: At, **options: Any) -> Table:
            return self.measure(measure, values, self.stresses.read_trial(tried), mode=mode, **options)

        return allowed_stress.stress_for(self.stresses, ask, life, p, stress, at, Limits(**limits))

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
            cause = f"A probability of meeting a requirement needs a posterior, and the {self.label} is none."
            raise FitError(cause, "Use model.sample().")
        where, required = self.stresses.read(at), require_probability("reliability", reliability)
        survival = MeasureOfLife(RELIABILITY, require_positive("time", time, or_zero=True), where, mode)
        rows = self._answer(survival, Limits())  # refuses a time that the conditions do not reach
        warnings = [text for text in rows.attrs["warnings"] if text not in self.warnings]
        probability = 0.0
        for (weight, model, _), thetas, _ in self.uncertainty().draws(LARGEST["draws over all chains"], seed=0):
            probability += weight * float((survival.value(model, thetas) >= required).all(axis=1).mean())
        if probability < 0.5 and not self.saw_failures:
            warnings.append(_NOT_REFUTED)
        return Number(probability, warnings)

    @with_shared_help
    def measure(
        self,
        measure: Measure,
        values: Any,
        at: At | Use,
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
        return self._answer(MeasureOfLife(measure, values, self.stresses.read(at), mode), Limits(**limits))


def require_predictor(fit: object) -> Predictor:
    if not isinstance(fit, Predictor):
        raise DataError(f"This takes a fit, such as model.mle() or model.sample(), not a {type(fit).__name__}.")
    return fit
