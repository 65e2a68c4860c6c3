"""A test that has not been run: its design, its model, and what is believed of the parameters."""

import re
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError, require_positive, require_whole
from bayesalt.base.messages import nearest
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import notebook_html, warning_lines
from bayesalt.bayes.priors import earlier_fit
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data import signs
from bayesalt.data.columns import DESIGN_ROLES, ROLES
from bayesalt.data.definition import LifeDefinition
from bayesalt.data.lifetest import LifeDesign
from bayesalt.data.named_shares import profile_table
from bayesalt.data.signs.columns import count_in_design
from bayesalt.data.signs.stresses import overridden_by_profile, require_plausible_energy
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.planning import scaling
from bayesalt.planning.truth import Beliefs, read_truth, reference_size, require_beliefs
from bayesalt.sheets.reading import as_table

_OF_OUTCOMES = {*ROLES, "codes", "where"} - set(DESIGN_ROLES)  # keywords that say how to read results
_OPTIONS = [name for name in LifeDefinition.keyword_names() if name not in {"formula", "family", *_OF_OUTCOMES}]


class Planned(BaseModel):
    """A model bound to the design of a test. Its `data` are the plan, and it has no outcomes to fit."""

    @property
    def heading(self) -> str:
        return f"{self.formula}: {self.family}"


class _PlannedLives(Planned):
    definition: LifeDefinition
    test: LifeDesign
    problem: LifeProblem
    _further_keywords = ("censoring", "mode_labels")

    def _read(self, definition: LifeDefinition) -> LifeDesign:
        return LifeDesign(definition, self.data, self.profiles, self._stated, *self._further.values())

    def _check_input(self) -> list[str]:
        signs.require_none(self.test, (count_in_design, overridden_by_profile, *signs.CONDITION_SIGNS))
        self.test.require_possible_censoring()
        return []


def with_time_unit(options: dict[str, Any], beliefs: Beliefs) -> dict[str, Any]:
    """A scenario whose truth is a fit has that fit's unit of time, unless it names one."""
    unit = beliefs.model.time_unit if isinstance(beliefs, Fit) else None
    return {"time_unit": unit} | options if unit else options


class Scenario:
    """A test to simulate: a model with no data yet, whose parameters are known or uncertain.

    Parameters
    ----------
    formula, family, profiles
        As for `Model`.
    units
        A table with the stresses (or a `profile`) of each cell and a `count`; perhaps `entry` and `truncation` too.
    parameters
        A number or a prior for each, under the names that `Fit.summary` uses; what `ba.from_fit` gives; or a fit of the
        same model. A shape may stand for a sigma, and a life such as "B50 at T=125" for the Intercept. Whatever is
        uncertain is drawn anew for each simulated test, with an earlier fit's correlations.
    censoring
        How the test is stopped, from `ba.censoring`. By default every unit runs to failure.
    priors
        For the fits to simulated data.
    **options
        `Model`'s `exposure`, `acceleration`, `sigma`, `groups`, `varying`, `modes`, `mode_formulas`, `defective`,
        `mixture`, `population`, `unknowns` and `size`, and the columns `count`, `entry`, `truncation` and `profile` of
        `units`.

    Examples
    --------
    >>> truth = {"Intercept": 12, "log(volts)": -3, "shape": 2}
    >>> units, stop = {"volts": [6, 9], "count": 10}, ba.censoring.type2(6)
    >>> scenario = ba.Scenario("time ~ log(volts)", units, parameters=truth, censoring=stop)
    >>> scenario.simulate(seed=1).groupby("status")["count"].sum().to_dict()
    {'failed': 12, 'right': 8}
    """

    def __init__(
        self,
        formula: str,
        units: Any,
        family: str | Mapping[str, str] = "weibull",
        *,
        parameters: Beliefs,
        censoring: Scheme | None = None,
        profiles: Any = None,
        priors: Priors = None,
        **options: Any,
    ) -> None:
        if stray := [name for name in options if name not in _OPTIONS]:
            raise DataError(f"A Scenario has no keyword {stray[0]!r}. {nearest(stray[0], _OPTIONS)}")
        self.parameters = beliefs = require_beliefs(parameters)
        self.formula, self.family, self.options = formula, family, with_time_unit(options, beliefs)
        self.censoring, self.priors = censoring, priors
        self.units, self.profiles = as_table(units, "units"), profile_table(profiles)
        definition = LifeDefinition.from_keywords(self.options | {"formula": formula, "family": family})
        definition = replace(definition, reference_size=reference_size(beliefs))
        design = {"data": self.units, "profiles": self.profiles, "priors": priors, "censoring": censoring or Scheme()}
        labels = self._mode_labels() if definition.modes else [""]
        self._bind(_PlannedLives(definition, design | {"mode_labels": labels}), beliefs)
        link, size_in_prior = self.problem.life.weakest_link, earlier_fit.reference_size(priors)
        if link and size_in_prior not in (None, link.smallest):
            cause = (
                f"The Intercept in priors= is for a size of {size_in_prior:g}, and the truth's for {link.smallest:g}."
            )
            raise DataError(cause, "Give that earlier fit as parameters= too, or leave its Intercept out with only=.")

    def _bind(self, model: Planned, beliefs: Beliefs) -> None:
        self._model = model
        self.test, self.problem, self.statements = model.test, model.problem, model.statements
        self.truth = read_truth(beliefs, model)
        self.theta, self.warnings = self.truth.theta, list[str](self.truth.warnings)
        require_plausible_energy(self.test, lambda: self.theta)

    def _with_truth(self, theta: Array, thetas: Array) -> Self:
        """With another central theta, and other plausible ones. What its analysis assumes stays as it was."""
        other = copy(self)
        other.theta, other.truth = theta, self.truth._replace(theta=theta, thetas=thetas)
        return other

    @property
    def _truth(self) -> Fit:
        """The central parameters as a fit with no uncertainty, for plots."""
        return Fit(self._model, Estimate("mle", self.theta).warned(*self.warnings))

    def _mode_labels(self) -> list[str]:
        names = self.parameters.model.problem.life.names if isinstance(self.parameters, Fit) else self.parameters
        labels = [match[1] for name in names if (match := re.fullmatch(r"Intercept\[(.+)\]", name))]
        if len(labels) < 2:
            raise DataError(
                "With modes=, name each mode's parameters, as in 'Intercept[wear]' and 'Intercept[corrosion]'."
            )
        return sorted(labels)

    def theta_of(self, parameters: Mapping[str, float]) -> Array:
        """Named values as the estimators' own vector.

        Parameters
        ----------
        parameters
            A value for each. A shape may stand for a sigma, and the scales of the steps for the formula's terms.

        Returns
        -------
        Array
            An entry for each parameter, on the scale of its link.
        """
        return read_truth(parameters, self._model).theta

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """One run of the test, with a truth of its own if that is uncertain, and with new lots if it has any.

        Parameters
        ----------
        seed
            The same seed gives the same table.

        Returns
        -------
        DataFrame
            A table that `model` reads as it is.
        """
        rng = np.random.default_rng(choose_seed(seed))
        theta = self.problem.life.with_new_effects(self.truth.draw(rng), rng)
        return self.test.as_table(self.problem.simulate(theta, rng))

    def model(self, data: pd.DataFrame) -> BaseModel:
        """The model of this scenario.

        Parameters
        ----------
        data
            A table that `simulate` made.

        Returns
        -------
        Model
            With the scenario's formula, family, profiles, censoring, priors and options.
        """
        # A simulated table names those columns by their roles.
        options = {name: value for name, value in self.options.items() if name not in DESIGN_ROLES}
        options |= {"profiles": self.profiles, "censoring": self.censoring, "priors": self.priors}
        return Model(self.formula, data, self.family, **options)

    @property
    def total_units(self) -> int:
        """The number of units on test, or of specimens."""
        return sum(cell.units for cell in scaling.cells_in_plan(self.test))

    @property
    def duration(self) -> float:
        """The time at which the last cell is stopped or read; inf if none is set."""
        return float(np.max((self.censoring or Scheme()).stop[0]))

    def scaled(self, units: int | None = None, time: float | None = None) -> Self:
        """The same test, larger or smaller, and with the same truth.

        Parameters
        ----------
        units
            The `total_units`. Each cell keeps its share, and at least one unit. Any number of failures at which a cell
            stops, or of units that are withdrawn, changes in proportion.
        time
            The `duration`. Each stop, step of a profile and reading of a drift moves in proportion. Inspections at
            constant stress stay where they are, and a longer test adds more, each half as late again.

        Returns
        -------
        Scenario
            A new one.

        Examples
        --------
        >>> truth, stop = {"Intercept": 12, "log(volts)": -3, "shape": 2}, ba.censoring.inspection([100, 500])
        >>> cells = {"volts": [6, 9], "count": [20, 10]}
        >>> larger = ba.Scenario("time ~ log(volts)", cells, parameters=truth, censoring=stop).scaled(45, time=1000)
        >>> larger.units["count"].tolist(), larger.censoring
        ([30, 15], ba.censoring.inspection(times=(100.0, 500.0, 750.0, 1000.0)))
        """
        plan, more, longer = self.units, 1.0, 1.0
        if units is not None:
            units = require_whole("units", units, 1, LARGEST["units to simulate"])
            plan, more = scaling.plan_with_units(self.test, units), units / self.total_units
        if time is not None:
            if self.duration == np.inf:
                raise DataError("This test has no set time to change.", "Give censoring a stop time.")
            longer = require_positive("time", time) / self.duration
        profiles = scaling.stretched_profiles(self.profiles, longer)
        return self._replaced(profiles=profiles, **self._scaled_design(plan, more, longer))

    def _scaled_design(self, plan: pd.DataFrame, more: float, longer: float) -> dict[str, Any]:
        scheme = scaling.scaled_scheme(self.censoring, more, longer, scaling.has_steps(self.profiles))
        return {"units": plan, "censoring": scheme}

    @property
    def _keywords(self) -> dict[str, Any]:
        """Those of its kind, besides the ones that every scenario has."""
        return self.options | {"family": self.family, "censoring": self.censoring}

    def _replaced(self, **changes: Any) -> Self:
        shared = {name: getattr(self, name) for name in ("formula", "units", "parameters", "profiles", "priors")}
        scenario = type(self)(**shared | self._keywords | changes)
        scenario.warnings = list(self.warnings)
        return scenario

    @property
    def _how_observed(self) -> str:
        return f"Censoring: {self.censoring or Scheme()}"

    @property
    def _beliefs(self) -> list[str]:
        if isinstance(self.parameters, Fit):
            return [f"The parameters are drawn from an earlier {self.parameters.label}."]
        return [
            f"{name} = {value:.5g}" if isinstance(value, Real) else f"{name} ({value})"
            for name, value in self.parameters.items()
        ]

    def _lines(self) -> list[str]:
        return [f"Scenario {self.formula}: {self.family}", ", ".join(self._beliefs), self._how_observed]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), self.units.to_string(index=False), *warning_lines(self.warnings)])

    def _repr_html_(self) -> str:
        return notebook_html(self._lines(), self.units, self.warnings)
