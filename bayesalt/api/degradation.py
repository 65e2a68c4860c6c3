"""`Degradation`: a table of readings and a description of their drift under stress."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data import naming
from bayesalt.data.definition import Column
from bayesalt.degradation import information, notices, signs  # noqa: F401 - the first registers a prior's factor
from bayesalt.degradation.definition import DriftDefinition
from bayesalt.degradation.problem import DriftProblem
from bayesalt.degradation.shapes import KNOWN_POWERS, path_in_words
from bayesalt.degradation.table import DriftTest
from bayesalt.life.estimate import Estimate
from bayesalt.limits.measures import MEDIAN

if TYPE_CHECKING:
    from bayesalt.planning.drift_scenario import DriftScenario


class Degradation(BaseModel):
    """A degradation model and the readings of a test. A unit fails when its path first reaches the threshold.

    Parameters
    ----------
    formula
        The column of values and the terms of mu, as in "value ~ arrhenius(temperature)". A value may be `<0.5`, `>90`
        or `[1 ; 2]`. As for `Model`, a positive coefficient means a longer life.
    data
        A DataFrame with a row for each reading, or the path of a file for `ba.read`.
    time, threshold
        The column of ages, and the value at which a unit has failed.
    unit
        The column of units or batches. False makes the test destructive, so that each row is another specimen. By
        default a column that plainly names units is taken, and a test without one is destructive.
    path
        "linear", "sqrt", "power", "saturating" or "log".
    transform
        The scale on which the value follows that path: "log", or a number k for (value^k - 1)/k.
    start
        The value at time 0, if it is known. It is inferred if two or more readings at time 0 are all equal.
    random
        What varies by unit: "rate", and at most one of "start" and "plateau". By default the rate, and the start if
        that is estimated. `[]` is nothing.
    process
        "wiener" or "gamma", for drift that is itself random, in place of errors of measurement.
    direction
        "up" if a unit fails by rising to the threshold, or "down". It must be given if the readings allow both.
    status, censored
        A column that marks the readings that are only bounds: "right" if the true value is above the reading, "left"
        if it is below, and "exact" or a blank. `censored` may have 1, -1 and 0 for those. False is none.
    count
        A column with the number of equal readings that each row stands for. False is none.
    profiles, profile, priors, where, unknowns, time_unit
        As for `Model`.

    Returns
    -------
    Degradation
        `mle`, `map` and `sample` fit it. The `Fit` has the usual tables, and also `value` and `remaining_life`.

    Examples
    --------
    >>> model = ba.Degradation(
    ...     "value ~ arrhenius(temperature) + log(voltage)", "models/data/degradation/leakage.csv",
    ...     time="hours", threshold=10, unit="unit", path="sqrt", transform="log",
    ... )
    >>> model.mle().quantile(0.1, {"temperature": 55, "voltage": 5})["estimate"].round(-3).item()
    210000.0
    """

    definition: DriftDefinition
    test: DriftTest
    problem: DriftProblem
    _fitted_life = MEDIAN

    outcomes_in_words = "readings"
    has_saved_format = True

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        time: str,
        threshold: float,
        unit: Column = None,
        path: str = "linear",
        transform: str | float | None = None,
        start: float | None = None,
        random: Sequence[str] | None = None,
        process: str | None = None,
        profiles: Any = None,
        profile: Column = None,
        priors: Priors = None,
        where: str | None = None,
        unknowns: Mapping[str, float] | None = None,
        direction: str | None = None,
        status: Column = None,
        censored: Column = None,
        count: Column = None,
        time_unit: str | None = None,
    ) -> None:
        keywords = locals()
        super().__init__(DriftDefinition.from_keywords(keywords), keywords)
        # `replace` reads the sheet afresh, but random= and process= need the units that were inferred.
        self.definition = replace(self.definition, unit=self.test.definition.unit)

    def _read(self, definition: DriftDefinition) -> DriftTest:
        return DriftTest(definition, self.data, self.profiles, self._stated)

    def _read_afresh(self) -> DriftTest:
        test = self._read(self.definition)
        for inferred in signs.INFERENCES:
            if keywords := inferred(test):
                test = self._read(replace(test.definition, **keywords))
        return test

    def _require_one_reading(self) -> None:
        signs.require_one_reading(self.test)

    def _check_model(self) -> list[str]:
        for stated in self.statements.stated.values():
            if stated.life is not None and self.problem.drift.saturates:
                raise DataError(
                    f"A prior on a life ({stated.name!r}) and path='saturating', on which that life may have no end, "
                    "cannot be combined.",
                    "Put priors on the Intercept and the plateau.",
                )
        return [*notices.table_warnings(self.test), *self.statements.warnings]

    @property
    def heading(self) -> str:
        """The model in one line."""
        definition, drift = self.definition, self.problem.drift
        parts = [f"{self.formula}: {path_in_words(definition.path, definition.transform)} to {definition.threshold:g}"]
        if drift.process:
            parts.append(f"{drift.process} process")
        if drift.level == "specimen":
            parts.append("destructive")
        elif drift.rate or drift.level:
            parts.append(f"random {listed(filter(None, ['rate' if drift.rate else None, drift.level]))}")
        return ", ".join(parts)

    def _warnings_of_any_fit(self, estimate: Estimate) -> list[Notice]:
        return [*notices.fit_warnings(self.problem, estimate), *super()._warnings_of_any_fit(estimate)]

    def _remarks(self, estimate: Estimate) -> list[str]:
        """Books often put the law on the multiplier of t^power, which has another activation energy."""
        life, path = self.problem.life, self.definition.path
        if path not in ("sqrt", "power"):
            return []
        thetas = estimate.thetas if estimate.method == "posterior" else estimate.theta
        values = dict(zip(life.names, np.moveaxis(life.natural(thetas), -1, 0), strict=True))
        power = KNOWN_POWERS.get(path) or values["power"]
        return [
            f"By {term.law}, the activation energy is {np.median(values[name]):.3g} eV on time. As that of the "
            f"multiplier of t^{np.median(power):.3g}, which books often give, it is "
            f"{np.median(power * values[name]):.3g} eV."
            for name, term in naming.terms(self.test).items()
            if term.stress == "temperature"
        ]

    @classmethod
    def scenario(
        cls, formula: str, plan: Any, parameters: Any, *, readouts: Sequence[float] | None = None, **keywords: Any
    ) -> "DriftScenario":
        """A degradation test that has not been run, for `ba.monte_carlo` and the like.

        Parameters
        ----------
        formula, **keywords
            As for `Degradation`. Without `unit`, the test is destructive.
        plan
            A table with a row for each reading: its time, its stresses and any unit. With `readouts`, it has a row for
            each cell instead: its stresses and a `count`.
        parameters
            As for `Scenario`: a number or a prior for each row of the model's `summary()`, or a fit. On the log path, a
            negative `slope` is a falling one.
        readouts
            The times at which every unit is read. A destructive test takes `count` specimens of each cell at each.

        Returns
        -------
        Scenario
            Its `simulate` gives readings, and its `model` a `Degradation` of them.

        Examples
        --------
        >>> truth = {"Intercept": ba.between(4, 6), "rate_sigma": 0.3, "sigma": 0.1}
        >>> keywords = {"time": "hours", "unit": "unit", "threshold": 10, "start": 0}
        >>> len(ba.Degradation.scenario("wear ~ 1", {"count": [5]}, truth, readouts=[250, 500], **keywords).simulate())
        10
        """
        from bayesalt.planning.drift_scenario import DriftScenario  # which imports this module

        return DriftScenario(formula, plan, parameters=parameters, readouts=readouts, **keywords)

    @classmethod
    def simulate(
        cls, formula: str, plan: Any, parameters: Mapping[str, float], seed: int | None = None, **keywords: Any
    ) -> pd.DataFrame:
        """Simulate the readings of a test that has not been run. `Fit.simulate` repeats one that has.

        Parameters
        ----------
        formula, plan, parameters, **keywords
            As for `scenario`.
        seed
            The same seed gives the same readings.

        Returns
        -------
        DataFrame
            The plan with a column of values, which `Degradation` reads with the same keywords.

        Examples
        --------
        >>> plan = {"unit": [1, 1, 2, 2], "hours": [250, 500, 250, 500]}
        >>> truth = {"Intercept": 5.0, "rate_sigma": 0.3, "sigma": 0.1}
        >>> ba.Degradation.simulate("wear ~ 1", plan, truth, time="hours", unit="unit", threshold=10, start=0).shape
        (4, 3)
        """
        return cls.scenario(formula, plan, parameters, **keywords).simulate(seed)


def require_degradation(model: BaseModel, what: str) -> Degradation:
    if not isinstance(model, Degradation):
        raise DataError(f"{what} is for a degradation test, and this is a model of {model.outcomes_in_words}.")
    return model
