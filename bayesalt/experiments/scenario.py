"""A model with known parameters and no data yet."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.bayes.priors import statements
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data import stress_notices
from bayesalt.data.definition import Column, Definition
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.sheet_notices import sheet_warnings
from bayesalt.errors import DataError
from bayesalt.files.reading import as_table
from bayesalt.files.source import Source
from bayesalt.formulas.parsing import name_key, parse_formula
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme
from bayesalt.life.problem import Estimate
from bayesalt.life.simulate import Simulator
from bayesalt.messages import listed, nearest
from bayesalt.model import Model, checked_scheme
from bayesalt.parallel import choose_seed
from bayesalt.results.parameters import Parameters
from bayesalt.results.replicates import as_data
from bayesalt.results.tables import warning_lines

_COLUMNS = ("count", "entry", "truncation", "profile")  # which simulated data hold under these very names
_OPTIONS = ("exposure", "acceleration", "sigma", "groups", "modes", "mode_formulas", "defective", *_COLUMNS)


class Scenario:
    """A test to simulate.

    `units` has the stresses (or a `profile`) of each cell, and a `count`. `parameters` gives each a value, under the
    names that `Fit.summary` uses. `priors` and the other keywords are `Model`'s, for the fits to simulated data.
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
        self.formula, self.family, self.units, self.options = formula, family, as_table(units, "units"), options
        self.parameters, self.censoring, self.priors = dict(parameters), censoring, priors
        self.profiles = None if profiles is None else as_table(profiles, "profiles")
        definition = Definition(formula, family, status="status", **options)
        labels = [match[1] for name in self.parameters if (match := re.fullmatch(r"Intercept\[(.+)\]", name))]
        if definition.modes and len(labels) < 2:
            raise DataError(
                "With modes=, name each mode's parameters, as in 'Intercept[wear]' and 'Intercept[corrosion]'."
            )
        self.test = LifeTest(
            definition,
            self._not_yet_run(definition),
            self.profiles,
            statements.stated_names(priors),
            sorted(labels) * bool(definition.modes),
        )
        self.warnings = list(sheet_warnings(self.test))
        self.statements = statements.match(priors, self.test)
        self.problem = self.test.problem.holding(self.statements.fixed)
        self.summary_rows = Parameters(self.test, self.problem)
        self.theta = self.theta_of(self.parameters)
        self.warnings += stress_notices.of_fit(self.test, Estimate("mle", self.theta))
        self.simulator = Simulator(self.problem, checked_scheme(censoring, self.test) or Scheme(), self.test.paths.cell)

    def _not_yet_run(self, definition: Definition) -> pd.DataFrame:
        """The units as survivors of a test that has only just begun; a right-truncated one, as failed at once."""
        began = np.nan_to_num(self._ages(definition.entry, "entry"))
        truncated = np.isfinite(self._ages(definition.truncation, "truncation"))
        columns = {
            parse_formula(definition.formula).response: np.maximum(began * (1 + 1e-9), 1e-100),
            "status": np.where(truncated, "failed", "right"),
        }
        return self.units.assign(**columns, **({definition.modes: ""} if definition.modes else {}))

    def _ages(self, keyword: Column, role: str) -> Array:
        """A column of the units that is named as `Model` would name it; NaN where there is none."""
        source = Source(self.units, "units")
        column = None if keyword is False else source.find(str(keyword or role))
        if column is None:
            return np.full(len(source), np.nan)
        return source.numbers(column, np.ones(len(source), dtype=bool))

    def theta_of(self, parameters: Mapping[str, float]) -> Array:
        """Named values as the estimators' vector. A shape may stand for a sigma, and a level's scale for its terms."""
        life, rows = self.problem.life, self.summary_rows
        known = {name_key(name): name for name in rows.names}
        if stray := [name for name in parameters if name_key(name) not in known]:
            raise DataError(
                f"parameters= names {stray[0]!r}, which this model does not have. {nearest(stray[0], rows.names)}"
            )
        given = dict.fromkeys(self.test.unknown, 0.0) | {
            known[name_key(name)]: value for name, value in parameters.items()
        }
        for name, value in given.items():
            link = rows.links[rows.names.index(name)]
            at_edge = name in ("threshold", "group_sigma", "fraction") and value == (name == "fraction")
            if not isinstance(value, int | float | np.number) or not (link.low < value < link.high or at_edge):
                raise DataError(
                    f"In parameters=, {name} must be a number between {link.low:g} and {link.high:g}, not {value!r}."
                )
        for shape, index in statements.shape_names(life).items():
            if shape in given:
                given.setdefault(life.names[index], 1 / given[shape])
        scales, mode = [f"scale[{k + 1}]" for k in range(len(rows.levels))], life.modes[0]
        if len(scales) == 1 + len(mode.terms) and all(name in given for name in scales):
            x = np.column_stack([np.ones(len(scales)), self.problem.schedule.terms[0].x[rows.levels] + mode.center])
            given = (
                dict(zip(life.names, np.linalg.solve(x, np.log([given[name] for name in scales])), strict=False))
                | given
            )
        if missing := [name for name in life.names if name not in given]:
            raise DataError(
                f"parameters= gives no value for {listed(map(repr, missing))}. Give one for each parameter."
            )
        theta = life.from_natural(np.array([given[name] for name in life.names], dtype=float))
        for name, implied in list(zip(rows.names, rows.natural(theta), strict=True))[len(life.names) :]:
            if not np.isclose(given.get(name, implied), implied, rtol=0.05):
                raise DataError(
                    f"parameters= gives {name} = {given[name]:g}, but its other values make that {implied:.4g}. "
                    "Give one or the other."
                )
        return theta

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """One run of the test, as a table that `Model` reads as it is."""
        return as_data(
            self.test, self.simulator.run(self.theta, np.random.default_rng(choose_seed(seed)), new_lots=True)
        )

    def model(self, data: pd.DataFrame) -> Model:
        """The model of this scenario, for data that it simulated."""
        options = {name: value for name, value in self.options.items() if name not in _COLUMNS}
        return Model(
            self.formula,
            data,
            self.family,
            profiles=self.profiles,
            censoring=self.censoring,
            priors=self.priors,
            **options,
        )

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.5g}" for name, value in self.parameters.items())
        lines = [f"Scenario {self.formula}: {self.family}", values, f"Censoring: {self.simulator.scheme}"]
        return "\n".join([*lines, self.units.to_string(index=False), *warning_lines(self.warnings)])
