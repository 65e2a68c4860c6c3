"""Stress levels and allocations that estimate a life quantile at use conditions most precisely."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.api.fit import Fit
from bayesalt.api.model import require_life_model
from bayesalt.base.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.base.messages import Notice, listed
from bayesalt.base.tables import Table, as_text, notebook_html, table
from bayesalt.data.conditions import At, Conditions, users_conditions
from bayesalt.life import censoring
from bayesalt.life.links import LOG
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.structure import Life
from bayesalt.planning.monte_carlo import monte_carlo
from bayesalt.planning.plan_search import Best, PlanSearch
from bayesalt.planning.planning_values import PlanningValues, Precision, draws_of
from bayesalt.planning.scenario import Scenario

_HIGHS = 9  # values tried for the higher level, between the harshest stress and that of use


@dataclass(frozen=True, repr=False)
class Design:
    """One way to run the test. `variance` is the large-sample one of the log life quantile at use conditions."""

    name: str
    table: pd.DataFrame
    variance: float
    scenario: Scenario
    at: At
    p: float

    def precision(self, level: float = 0.95) -> float:
        """The factor by which the limits will lie above and below the estimate.

        Parameters
        ----------
        level
            Their confidence level.

        Returns
        -------
        float
            The factor, which is above 1.
        """
        return float(np.exp(special.ndtri((1 + require_probability("level", level)) / 2) * np.sqrt(self.variance)))

    def units_for(self, precision: float, level: float = 0.95) -> int:
        """The units needed, in the same proportions, for limits within a factor of the estimate.

        Parameters
        ----------
        precision
            The factor: 2 for limits at half and twice the estimate.
        level
            Their confidence level.

        Returns
        -------
        int
            The units over all levels.
        """
        if not require_positive("precision", precision) > 1:
            raise DataError(
                "precision is a factor above 1, such as 2 for limits at half and twice the estimate; "
                f"not {precision!r}."
            )
        return int(np.ceil(self.scenario.problem.units * (np.log(self.precision(level)) / np.log(precision)) ** 2))

    def check(self, replicates: int = 1000, seed: int | None = None, **options: Any) -> Table:
        """The predicted variance beside that of simulated tests, which run at the central planning values.

        Parameters
        ----------
        replicates, seed, **options
            As for `ba.monte_carlo`. `methods=["wald"]` gives the same variance much sooner, with Wald's coverage.

        Returns
        -------
        Table
            One row, with both variances, the `coverage` of the limits and the `failed_fits`.
        """
        usual: dict[str, Any] = {"methods": ["mle"], "limit_parameters": False}
        study = monte_carlo(self.scenario, replicates, seed=seed, at=self.at, p=self.p, **usual | options)
        row = study.iloc[-1]
        columns = {
            "predicted_variance": self.variance,
            "simulated_variance": row["log_variance"],
            "coverage": row["coverage"],
            "failed_fits": int(row["failed_fits"]),
        }
        return table([columns], study.attrs["warnings"], pd.Index([self.name], name="plan"))

    def _heading(self) -> str:
        return (
            f"{self.name.capitalize()} plan: variance of log B{100 * self.p:g} {self.variance:.4g}, "
            f"95% limits within a factor of {self.precision():.3g}"
        )

    def __repr__(self) -> str:
        return f"{self._heading()}\n{as_text(self.table)}"

    def _repr_html_(self) -> str:
        return notebook_html([self._heading()], self.table, self.scenario.warnings)


@dataclass(frozen=True, repr=False)
class Plan:
    """The best design of each kind.

    The `optimum` has two levels and cannot check the law. The `compromise` has three and can. `step` has two steps.
    """

    optimum: Design
    compromise: Design | None
    step: Design | None
    warnings: list[str]

    @property
    def designs(self) -> list[Design]:
        return [design for design in (self.optimum, self.compromise, self.step) if design is not None]

    @property
    def chosen(self) -> Design:
        """The compromise, where there is one."""
        return self.compromise or self.optimum

    @property
    def scenario(self) -> Scenario:
        return self.chosen.scenario

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.designs), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        designs = (notebook_html([design._heading()], design.table) for design in self.designs)
        return "".join([*designs, notebook_html(warnings=self.warnings)])


def _model_of(values: PlanningValues, formula: str | None, family: str | None) -> tuple[str, str]:
    """The formula and family that the planning values are for."""
    if isinstance(values, Fit):
        model = values.model
        if formula not in (None, model.formula) or family not in (None, model.family):
            raise DataError(
                f"The fit's values are for {model.heading!r}, so a plan cannot take another formula or family.",
                "Fit that model first, or give a dict of planning values.",
            )
        return model.formula, model.family
    if formula is None or not isinstance(values, Mapping):
        raise DataError("plan takes an earlier fit, or a dict of planning values together with formula=.")
    return formula, family or "weibull"


def _stress_range(stress: Mapping[str, Sequence[float]]) -> tuple[str, Sequence[float]]:
    if isinstance(stress, Mapping) and len(stress) == 1:
        ((name, ends),) = stress.items()
        if np.shape(ends) == (2,) and all(isinstance(end, Real) for end in ends) and ends[0] != ends[1]:
            return name, ends
    raise DataError(
        f"stress= gives one stress and the two ends of its range, as in {{'temperature': (60, 125)}}; not {stress!r}."
    )


def _require_plannable(life: Life) -> None:
    if len(life.mode.terms) != 1 or life.axis is not LOG or Shortcut.SMOOTH not in life.allows or life.mode.hazard:
        raise DataError(
            "plan needs one term in one stress, acting on time, and a family of log time without a lower bound."
        )


def _optimum(search: PlanSearch, use: Conditions) -> Best:
    # Where use lies within the range nothing is extrapolated, and the harshest stress need not be worth testing.
    level = use.paths.constant[0, 0]
    inside = not use.paths.varies and 0 < (level - search.mild) / (search.harsh - search.mild) < 1
    highs = np.linspace(search.harsh, level, _HIGHS) if inside else [search.harsh]
    if plans := [best for high in highs if (best := replace(search, harsh=high).constant(three=False))]:
        return min(plans, key=lambda best: best.variance)
    _, (chance,) = search.precision.information({search.name: search.harsh})
    raise DataError(
        f"No plan expects {search.least:g} failures at each of two levels: "
        f"all {search.units} units at the harshest stress would give {search.units * chance:.2g}.",
        "Test longer, or more units, or lower least_failures.",
    )


def _warnings_of(values: PlanningValues, scenario: Scenario) -> list[str]:
    if not isinstance(values, Fit):
        return list(scenario.warnings)
    # The fit's own data have settled the unit of temperature, or it carries that warning itself.
    warnings = [warning for warning in scenario.warnings if Notice.of(warning).code != "looks-like-kelvin"]
    if assumed := [values.model.problem.life.names[index] for index in values.model.problem.fixed]:
        cause = f"The fit assumed {listed(assumed)}, but these plans are for estimating every parameter."
        warnings.append(Notice("assumed-in-fit", cause))
    return [*warnings, *values.warnings]


def plan(
    values: PlanningValues,
    *,
    stress: Mapping[str, Sequence[float]],
    at: At,
    units: int,
    time: float,
    p: float = 0.1,
    least_failures: float = 3.0,
    formula: str | None = None,
    family: str | None = None,
) -> Plan:
    """Plan a test of one stress, stopped at a set time, to estimate a life quantile in use most precisely.

    Parameters
    ----------
    values
        An earlier fit, or a dict from parameter to a number or a prior, such as `ba.from_fit` gives. The variance is
        averaged over a posterior's draws or over those priors, with an earlier fit's correlations.
    stress
        The stress and the range that can be tested, as in {"temperature": (60, 125)}.
    at
        One use condition, or a mission profile.
    units, time
        How many units are tested, and for how long.
    p
        The fraction failed of the life quantile.
    least_failures
        How many failures each level or step must expect.
    formula, family
        The model that a dict of values is for. The family is Weibull by default.

    Returns
    -------
    Plan
        Its `optimum`, `compromise` and `step` designs, each with a `table`, a `variance` and a `scenario`.

    Examples
    --------
    >>> values = {"B50 at T=125": 300, "arrhenius(T)": 0.6, "shape": 1.7}
    >>> test = {"stress": {"T": (60, 125)}, "units": 100, "time": 2000}
    >>> len(ba.plan(values, formula="time ~ arrhenius(T)", at={"T": 40}, **test).compromise.table)
    3
    """
    if isinstance(values, Fit):
        require_life_model(values.model, "ba.plan")
    formula, family = _model_of(values, formula, family)
    name, ends = _stress_range(stress)
    units, time = require_whole("units", units, 2, 1e7), require_positive("time", time)
    least = require_positive("least_failures", least_failures, or_zero=True)
    scenario, thetas = draws_of(values, formula, family, pd.DataFrame({name: ends}))
    life = (values.model if isinstance(values, Fit) else scenario).problem.life
    _require_plannable(life)
    medians = scenario.problem.lives(scenario.theta).median(np.arange(2))
    mild, harsh = ends if medians[0] > medians[1] else ends[::-1]
    precision = Precision.for_quantile(scenario, thetas, time, at, require_probability("p", p))
    search, use = PlanSearch(precision, name, mild, harsh, units, least), users_conditions(scenario.test, at)
    searched = {
        "optimum": _optimum(search, use),
        "compromise": search.constant(three=True),
        "step": search.step() if life.mode.scales_time else None,
    }
    designs, warnings = {}, [*_warnings_of(values, scenario), *use.warnings]
    for label, best in searched.items():
        if best is None:
            warnings.append(Notice("no-such-plan", f"No {label} plan expects {least:g} failures at each level."))
            continue
        layout = best.table.drop(columns="expected_failures")
        cells, profiles = ({"count": [units]}, layout) if label == "step" else (layout, None)
        stop = censoring.type1(time)
        run = Scenario(formula, cells, family, parameters=scenario.parameters, censoring=stop, profiles=profiles)
        designs[label] = Design(label, best.table, best.variance, run, at, p)
    return Plan(designs["optimum"], designs.get("compromise"), designs.get("step"), list(dict.fromkeys(warnings)))
