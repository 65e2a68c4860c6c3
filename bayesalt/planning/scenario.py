"""A model with known parameters and no data yet."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed, nearest
from bayesalt.base.parallel import choose_seed
from bayesalt.base.tables import notebook_html, warning_lines
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data import signs
from bayesalt.data.columns import DESIGN_ROLES, ROLES
from bayesalt.data.definition import Definition, LifeDefinition
from bayesalt.data.lifetest import LifeDesign
from bayesalt.data.named_shares import profile_table
from bayesalt.data.signs.columns import count_in_design
from bayesalt.data.signs.stresses import energy_of_kelvin, overridden_by_profile
from bayesalt.formulas.parsing import name_key
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.sheets.reading import as_table

_OF_OUTCOMES = {*ROLES, "codes", "where"} - set(DESIGN_ROLES)  # keywords that say how to read results
_OPTIONS = [name for name in LifeDefinition.keyword_names() if name not in {"formula", "family", *_OF_OUTCOMES}]
_ROUNDING = 0.05  # values copied from a printed summary agree this well


class _Planned(BaseModel):
    """A life model bound to the design of a test. Its `data` are the units, and it has no outcomes to fit."""

    definition: LifeDefinition
    test: LifeDesign
    problem: LifeProblem

    def _hold(self, definition: Definition, keywords: Mapping[str, Any]) -> None:
        super()._hold(definition, keywords)
        self._censoring, self._mode_labels = keywords["censoring"], keywords["mode_labels"]

    def _read(self, definition: LifeDefinition) -> LifeDesign:
        return LifeDesign(definition, self.data, self.profiles, self._stated, self._censoring, self._mode_labels)

    def _check_input(self) -> list[str]:
        signs.refuse(signs.first_sign(self.test, (count_in_design, overridden_by_profile, *signs.CONDITION_SIGNS)))
        self.test.require_possible_censoring()
        return []

    @property
    def heading(self) -> str:
        return f"{self.formula}: {self.family}"


class Scenario:
    """A test to simulate: a model with known parameters and no data yet.

    Parameters
    ----------
    formula, family, profiles
        As for `Model`.
    units
        A table with the stresses (or a `profile`) of each cell and a `count`; perhaps `entry` and `truncation` too.
    parameters
        A value for each, under the names that `Fit.summary` uses. A shape may stand for a sigma.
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
        parameters: Mapping[str, float],
        censoring: Scheme | None = None,
        profiles: Any = None,
        priors: Priors = None,
        **options: Any,
    ) -> None:
        if stray := [name for name in options if name not in _OPTIONS]:
            raise DataError(f"A Scenario has no keyword {stray[0]!r}. {nearest(stray[0], _OPTIONS)}")
        if not isinstance(parameters, Mapping | pd.Series):
            raise DataError(
                f"parameters= takes a dict of values, not a {type(parameters).__name__}. "
                "For a fit's own, give fit.summary()['estimate']."
            )
        self.formula, self.family, self.options = formula, family, options
        self.censoring, self.priors = censoring, priors
        self.parameters = dict(parameters)
        self.units = as_table(units, "units")
        self.profiles = profile_table(profiles)
        definition = LifeDefinition.from_keywords(options | {"formula": formula, "family": family})
        design = {"data": self.units, "profiles": self.profiles, "priors": priors, "censoring": censoring or Scheme()}
        self._model = _Planned(definition, design | {"mode_labels": self._mode_labels() if definition.modes else [""]})
        self.test, self.problem, self.statements = self._model.test, self._model.problem, self._model.statements
        self.warnings: list[str] = []
        self.summary_rows = self._model.parameters
        self.theta = self.theta_of(self.parameters)
        signs.refuse(energy_of_kelvin(self.test, lambda: self.theta))

    @property
    def _truth(self) -> Fit:
        """The true parameters as a fit with no uncertainty, for plots."""
        return Fit(self._model, Estimate("mle", self.theta).warned(*self.warnings))

    def _mode_labels(self) -> list[str]:
        labels = [match[1] for name in self.parameters if (match := re.fullmatch(r"Intercept\[(.+)\]", name))]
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
        life, rows, given = self.problem.life, self.summary_rows, self._checked(parameters)
        for shape, index in life.shapes.items():
            if shape in given:
                given.setdefault(life.names[index], 1 / given[shape])
        given = self._terms_from_scales(given) | given
        if missing := [name for name in life.names if name not in given]:
            cause = f"parameters= gives no value for {listed(map(repr, missing))}."
            raise DataError(cause, "Give one for each parameter.")
        theta = life.from_natural(np.array([given[name] for name in life.names], dtype=float))
        for name, implied in list(zip(rows.names, rows.natural(theta), strict=True))[len(life.names) :]:
            if not np.isclose(given.get(name, implied), implied, rtol=_ROUNDING):
                cause = f"parameters= gives {name} = {given[name]:g}, but its other values make that {implied:.4g}."
                raise DataError(cause, "Give one or the other.")
        return theta

    def _checked(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """The values under the summary's own names, each within its range."""
        life, rows = self.problem.life, self.summary_rows
        known = {name_key(name): name for name in rows.names}
        edges = {
            parameter.name: parameter.link.inverse(backend, parameter.extra.edge)
            for parameter in life.parameters
            if parameter.extra is not None and parameter.extra.edge is not None
        }
        given = dict.fromkeys(self.test.unknown, 0.0)
        for written, value in parameters.items():
            if (name := known.get(name_key(written))) is None:
                cause = f"parameters= names {written!r}, which this model does not have."
                raise DataError(cause, nearest(written, rows.names))
            link = rows.links[rows.names.index(name)]
            if not isinstance(value, int | float | np.number) or not (
                link.low < value < link.high or value == edges.get(name)
            ):
                raise DataError(
                    f"In parameters=, {name} must be a number between {link.low:g} and {link.high:g}, not {value!r}."
                )
            given[name] = value
        return given

    def _terms_from_scales(self, given: Mapping[str, float]) -> dict[str, float]:
        """The Intercept and coefficients, where a scale is given for each step and those just determine them."""
        life, levels = self.problem.life, self.summary_rows.levels
        scales = [given.get(f"scale[{k + 1}]") for k in range(len(levels))]
        if not scales or None in scales or len(scales) != 1 + len(life.mode.terms):
            return {}
        x = np.column_stack([np.ones(len(scales)), self.problem.schedule.terms[0].x[levels] + life.mode.center])
        return dict(zip(life.names, np.linalg.solve(x, np.log(np.array(scales))), strict=False))

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """One run of the test, with new lots if it has any.

        Parameters
        ----------
        seed
            The same seed gives the same table.

        Returns
        -------
        DataFrame
            A table that `Model` reads as it is.
        """
        rng = np.random.default_rng(choose_seed(seed))
        return self.test.as_table(self.problem.simulate(self.problem.life.with_new_effects(self.theta, rng), rng))

    def model(self, data: pd.DataFrame) -> Model:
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
        options = {
            name: value for name, value in self.options.items() if name not in DESIGN_ROLES
        }  # named by their roles
        options |= {"profiles": self.profiles, "censoring": self.censoring, "priors": self.priors}
        return Model(self.formula, data, self.family, **options)

    def _lines(self) -> list[str]:
        values = ", ".join(f"{name} = {value:.5g}" for name, value in self.parameters.items())
        return [f"Scenario {self.formula}: {self.family}", values, f"Censoring: {self.problem.censoring}"]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), self.units.to_string(index=False), *warning_lines(self.warnings)])

    def _repr_html_(self) -> str:
        return notebook_html(self._lines(), self.units, self.warnings)
