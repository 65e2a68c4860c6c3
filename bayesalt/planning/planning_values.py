"""The model that a plan is for, what is believed of its parameters, and the `Scenario` of any design for it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fit
from bayesalt.api.from_fit import from_fit, of_earlier_fit
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed, nearest
from bayesalt.bayes.priors.vocabulary import Between, Fixed, Statement
from bayesalt.data.definition import LifeDefinition
from bayesalt.data.stresstest import StressTest
from bayesalt.degradation.design import DriftDesign
from bayesalt.life import censoring
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.structure import Life
from bayesalt.planning.drift_scenario import DriftScenario
from bayesalt.planning.plan_region import Ranges, Readouts
from bayesalt.planning.scenario import Scenario
from bayesalt.planning.truth import Beliefs, reference_size
from bayesalt.sheets.source import Source

PlanningValues = Beliefs | Scenario
_OF_DRIFT = ("threshold", "unit", "path", "transform", "random", "process")
_OWN_DESIGNS = "or compare designs of your own with ba.Scenario and ba.monte_carlo."


def _require_plannable(life: Life) -> None:
    """The cells of a plan are placed for one law, whose terms are known and act on time."""
    if Shortcut.ONE_LAW not in life.allows or life.mode.sigma_terms:
        raise DataError(
            "plan is for one population with one shape, so it cannot take a fit with groups=, modes=, defective= "
            "or a changing sigma.",
            "Give a dict of planning values and formula=.",
        )
    if life.constants:
        names = listed(life.names[index] for index in life.constants)
        cause = f"plan and a law with a constant to estimate ({names}) cannot be combined."
        raise DataError(cause, f"Write its value into the term, {_OWN_DESIGNS}")
    if life.axis is not LOG or Shortcut.SMOOTH not in life.allows or life.mode.hazard:
        cause = "plan needs stresses that act on time, and a family of log time without a lower bound."
        raise DataError(cause, f"Use a family such as 'weibull' or 'lognormal', {_OWN_DESIGNS}")


def _keywords_of(test: StressTest) -> dict[str, Any]:
    """Those with which a scenario has the same model as this test."""
    _require_plannable(test.problem.life)
    definition = test.definition
    keywords = {"formula": definition.formula, "time_unit": test.time_unit or None}
    if isinstance(test, DriftDesign):
        inferred = {"time": "time", "start": test.start, "direction": "up" if test.direction > 0 else "down"}
        return keywords | {name: getattr(definition, name) for name in _OF_DRIFT} | inferred
    assert isinstance(definition, LifeDefinition)
    return keywords | {"family": test.problem.life.family_name, "size": definition.size}


def _keywords_given(given: Mapping[str, Any]) -> dict[str, Any]:
    """From the arguments of `plan` that describe the model, and are not None."""
    if "formula" not in given:
        raise DataError("plan takes an earlier fit, or a dict of planning values together with formula=.")
    if (drift := given.get("degradation")) is None:
        return dict(given)
    if not isinstance(drift, Mapping) or "threshold" not in drift or given.keys() & {"family", "size"}:
        raise DataError(
            "degradation= takes the keywords of ba.Degradation, with a threshold, and goes without family= or size=.",
            "Give it as in {'threshold': 10, 'start': 0, 'unit': 'unit'}.",
        )
    return {"formula": given["formula"], "time": "time", "time_unit": given.get("time_unit"), **drift}


def _ranges_by_column(ranges: Ranges, keywords: Mapping[str, Any], earlier: StressTest | None) -> Ranges:
    """Refuse other stresses than the model's. A temperature keeps the header that gave an earlier test its scale."""
    wanted = LifeDefinition(formula=keywords["formula"], size=keywords.get("size")).formulas.columns
    source = Source(pd.DataFrame(ranges), "stress")
    columns = {name: source.find(name) for name in wanted}
    if stray := [name for name in ranges if name not in columns.values()]:
        cause = f"stress= names {stray[0]!r}, which {keywords['formula']!r} lacks."
        raise DataError(cause, f"{nearest(stray[0], wanted)} Otherwise give it a term, or leave it out.")
    if missing := [name for name, column in columns.items() if column is None]:
        cause = f"stress= gives nothing for {listed(map(repr, missing))}, which the model has."
        raise DataError(cause, "Give its range, or one number at which to hold it.")
    scaled = (
        [] if earlier is None else [one for one in earlier.variables if one.name in (earlier.definition.scales or ())]
    )
    headers = {variable.name: variable.header for variable in scaled}
    return {headers.get(name, column) if column == name else column: ranges[column] for name, column in columns.items()}


@dataclass(frozen=True, eq=False)
class PlanningModel:
    """A model with its planning values, to be tested within `ranges` until `time`."""

    values: Beliefs
    keywords: dict[str, Any]  # of its scenarios, with the formula
    ranges: Ranges
    time: float
    after: Fit | None
    sized: Fit | None  # a fit with sizes, whose reference size the Intercept is for

    @classmethod
    def read(cls, values: PlanningValues, given: Mapping[str, Any], ranges: Ranges, time: float, after: Any) -> Self:
        """`given` has the arguments of `plan` that describe the model. A fit or a scenario describes its own."""
        if not isinstance(after, Fit | None):
            cause = f"after= takes one earlier fit, not a {type(after).__name__}."
            raise DataError(cause, "Give model.mle(), model.sample() or ba.load(file).")
        given = {name: value for name, value in given.items() if value is not None}
        test = values.model.test if isinstance(values, Fit) else values.test if isinstance(values, Scenario) else None
        keywords = _keywords_given(given) if test is None else _keywords_of(test)
        if test is not None and any(keywords.get(name) != value for name, value in given.items()):
            raise DataError(
                f"The planning values come with their own model, {keywords['formula']!r}, so a plan cannot take "
                "another formula or family, nor a size, degradation or unit of time.",
                "Fit that model first, or give a dict of planning values.",
            )
        ranges = _ranges_by_column(ranges, keywords, test or (after.model.test if after else None))
        beliefs = values.parameters if isinstance(values, Scenario) else values
        sized = next((fit for fit in (after, beliefs) if isinstance(fit, Fit) and reference_size(fit)), None)
        return cls(beliefs, keywords, ranges, time, after, sized)

    def with_values(self, values: Beliefs) -> Self:
        """The same model, which keeps any direction of drift that the first values gave it."""
        return replace(self, values=values, keywords=self.keywords | _keywords_of(self.at_corners.test))

    @property
    def is_degradation(self) -> bool:
        return "threshold" in self.keywords

    def batch(self, readouts: Readouts) -> int:
        """The units that go into a cell together. A destructive test needs a specimen for each readout."""
        return len(readouts) if readouts and self.is_degradation and not self.keywords.get("unit") else 1

    def scenario(self, cells: pd.DataFrame, readouts: Readouts, **options: Any) -> Scenario:
        """The test of these cells, whose `count` is of units. `options` are its `priors` and any `profiles`."""
        values = self.values
        if self.sized and isinstance(values, Mapping):  # the values prevail, but the reference size comes along
            values = {**from_fit(self.sized, only="Intercept"), **values}
        options |= self.keywords | {"parameters": values}
        if self.is_degradation:
            batches = cells.assign(count=cells["count"] // self.batch(readouts))
            return DriftScenario(units=batches, readouts=readouts, **options)
        stop = censoring.type1(self.time) if readouts is None else censoring.inspection(readouts)
        return Scenario(units=cells, censoring=stop, **options)

    @cached_property
    def at_corners(self) -> Scenario:
        """A test at the corners of the ranges, in whose terms plans are searched for."""
        corners = pd.DataFrame(product(*self.ranges.values()), columns=list(self.ranges)).assign(count=2)
        try:
            scenario = self.scenario(corners, (self.time / 2, self.time))
        except DataError as error:  # which is in the words of a scenario
            raise DataError(error.cause.replace("parameters=", "values="), error.remedy) from None
        _require_plannable(scenario.problem.life)
        for variable in scenario.test.variables:
            if variable.categorical:
                cause = f"{variable.name!r} is a category, so it has no range in which to choose levels."
                raise DataError(cause, "Plan for one category at a time, with a formula that lacks it.")
            is_ranged = variable.is_size and np.ptp(self.ranges[variable.header])
            if is_ranged and not reference_size(self.values) and "Intercept" in cast(Mapping, self.values):
                cause = f"With a range of {variable.name!r}, the Intercept does not say which size it is for."
                raise DataError(cause, f"Give a life in its place, as in 'B50 at ..., {variable.name}=1'.")
        return scenario

    @cached_property
    def held(self) -> list[int]:
        """The entries of theta that are coefficients of held stresses, of which the new test tells nothing."""
        test = self.at_corners.test
        held = (variable for variable in test.variables if not np.ptp(self.ranges[variable.header]))
        return sorted({index for variable in held for index in test.coefficients_of(variable)})

    @property
    def held_spreads(self) -> Array:
        """Their standard deviations among the planning values."""
        draws = self.at_corners.truth.thetas[:, self.held]
        return (draws - draws[0]).std(axis=0)

    @cached_property
    def priors(self) -> dict[str, Statement] | None:
        """What the test's analysis takes from elsewhere: an earlier life test, or the values of held coefficients."""
        if self.after is not None and not self.is_degradation:
            return from_fit(self.after)
        names, theta = self.at_corners.problem.life.names, self.at_corners.theta.tolist()
        return {
            names[index]: Between(theta[index] - reach, theta[index] + reach) if reach else Fixed(theta[index])
            for index, reach in zip(self.held, (1.96 * self.held_spreads).tolist(), strict=True)
        } or None

    @property
    def warnings(self) -> list[str]:
        scenario, notices = self.at_corners, []
        if isinstance(self.values, Fit) and self.after is None:
            problem = self.values.model.problem
            fixed = [problem.life.names[index] for index in problem.fixed]
            if assumed := [name for name in fixed if name not in (self.priors or {})]:
                cause = f"The fit assumed {listed(assumed)}, but these plans are for estimating every parameter."
                notices.append(Notice("assumed-in-fit", cause))
        if self.after is not None and self.is_degradation:
            cause = (
                "The variance counts the earlier test, but a design's scenario and its check are of the new test alone."
            )
            notices.append(Notice("after-degradation", cause, "Fit the readings of both tests together."))
        return [*notices, *of_earlier_fit([] if self.after is None else self.after.warnings), *scenario.warnings]
