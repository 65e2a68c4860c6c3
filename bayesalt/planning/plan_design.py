"""`Design` and `Plan`: the ways to run a test that `ba.plan` finds, and how precise each would be."""

from bisect import bisect_left
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import DataError, require_positive, require_probability
from bayesalt.base.messages import listed
from bayesalt.base.tables import Printed, Printout, Table, as_text, notebook_html, table, warning_lines
from bayesalt.data.conditions import At, conditions
from bayesalt.life.backend import Array
from bayesalt.planning.monte_carlo import monte_carlo
from bayesalt.planning.plan_precision import Precision
from bayesalt.planning.plan_region import Readouts, Region
from bayesalt.planning.planning_values import PlanningModel
from bayesalt.planning.scenario import Scenario
from bayesalt.planning.truth import Beliefs

_MOST_UNITS = 10**15  # for which `units_for` searches


class Design(Printed):
    """One way to run the test.

    Attributes
    ----------
    name, at, p
        The kind of design, and the life quantile in use that it is to estimate.
    table
        Each cell's stresses, `count` and `expected_failures`. A step design has each step's `start` and `end`.
    units, readouts
        The units in all, and the times at which they are read. That is None if their failures are seen as they happen.
    variance
        The large-sample one of the log life quantile, averaged over the planning values.
    scenario
        The test, to simulate. Its truth is the planning values, and its priors have what its analysis would assume.
    """

    def __init__(
        self, name: str, layout: pd.DataFrame, units: int, readouts: Readouts, model: PlanningModel, at: At, p: float
    ) -> None:
        self.name, self.units, self.readouts, self.at, self.p = name, units, readouts, at, p
        self._layout, self._model = layout, model
        cells, profiles = (layout, None) if "count" in layout else (pd.DataFrame({"count": [units]}), layout)
        self.scenario = model.scenario(cells, readouts, profiles=profiles, priors=model.priors)
        self._counts = cells["count"].to_numpy()
        self._schedule = conditions(self.scenario.test, layout.drop(columns="count", errors="ignore")).selected
        self._assess()

    def _assess(self) -> None:
        precision, self._information = self._expected(self._model, self.scenario)
        self._criterion = precision.criterion
        self.variances = self._criterion.variances(self._information)  # under each plausible set of values
        self.variance = float(self.variances.mean())
        ends = self.readouts if self.readouts and self._model.batch(self.readouts) > 1 else [None]  # of specimens
        failures = self._counts[:, None] * np.mean([precision.chances(self._schedule, end) for end in ends], axis=0)
        self.table = self._layout.assign(expected_failures=failures.ravel().round(6))

    def _under(self, scenario: Scenario) -> "Design":
        """`scenario` is this design's own, with another truth."""
        design = copy(self)
        design.scenario = scenario
        design._assess()
        return design

    def _expected(self, model: PlanningModel, scenario: Scenario) -> tuple[Precision, Array]:
        precision = Precision(model, scenario, self.at, self.p)
        return precision, precision.of_test(self._schedule, self._counts, self.readouts)

    @property
    def values(self) -> dict[str, float]:
        """The central planning values. Unless a path levels off, the harshest median life stands for the Intercept."""
        scenario = self._model.at_corners
        life, region = scenario.problem.life, Region(scenario, self._model.ranges)
        values = dict(zip(life.names, life.natural(scenario.theta).tolist(), strict=True))
        if "plateau" in values:
            return values
        del values["Intercept"]
        stresses = zip(scenario.test.variables, region.harshest, strict=True)
        place = ", ".join(f"{variable.name}={variable.show(level)}" for variable, level in stresses)
        return {f"B50 at {place}": scenario.test.median_lives(scenario.theta, region.harshest[None]).item(), **values}

    def under(self, values: Beliefs) -> "Design":
        """The same cells, units and readouts under other planning values, to see what happens if the first are wrong.

        Parameters
        ----------
        values
            A value for every parameter, as for `ba.plan`. To change one, give `design.values | {"sigma": 0.8}`.

        Returns
        -------
        Design
            With its own `variance`, expected failures and `scenario`.
        """
        model = self._model.with_values(values)
        return Design(self.name, self._layout, self.units, self.readouts, model, self.at, self.p)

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
        with np.errstate(over="ignore"):
            return float(np.exp(_normal_score(level) * np.sqrt(self.variance)))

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
            The units over all cells. It is 0 if an earlier test is already that precise.
        """
        if not require_positive("precision", precision) > 1:
            raise DataError(
                "precision is a factor above 1, such as 2 for limits at half and twice the estimate; "
                f"not {precision!r}."
            )
        wanted = (np.log(precision) / _normal_score(level)) ** 2

        def suffices(units: int) -> bool:
            return bool(self._criterion.variances(units / self.units * self._information).mean() <= wanted)

        least = self._criterion.least_variance(self._information)
        if least >= wanted:
            raise DataError(
                f"No number of units in these cells gives a factor of {precision:g}: what they cannot estimate leaves "
                f"one of {np.exp(_normal_score(level) * np.sqrt(least)):.3g}.",
                "Vary a stress that is held, take a design with more cells, or ask for less precision.",
            )
        whole_batches = range(0, _MOST_UNITS, self._model.batch(self.readouts))
        return whole_batches[min(bisect_left(whole_batches, True, key=suffices), len(whole_batches) - 1)]

    def check(self, replicates: int = 1000, seed: int | None = None, **options: Any) -> Table:
        """The predicted variance beside that of simulated tests, both at the central planning values.

        An earlier test's results are the same in every simulated test, so with `after=` both are only the part of the
        variance that the new test leaves to chance.

        Parameters
        ----------
        replicates, seed, **options
            As for `ba.monte_carlo`. `methods=["wald"]` gives the same variance much sooner, with Wald's coverage. A
            scenario with priors is fitted by the MAP, which counts them.

        Returns
        -------
        Table
            One row, with both variances, the `coverage` of the limits and the `failed_fits`.
        """
        central, model = self.scenario._with_truth(self.scenario.theta, self.scenario.theta[None]), self._model
        precision, information = self._expected(replace(model, after=None) if model.is_degradation else model, central)
        method = "map" if precision.criterion.earlier.any() else "mle"
        usual: dict[str, Any] = {"methods": [method], "limit_parameters": False}
        study = monte_carlo(central, replicates, seed=seed, at=self.at, p=self.p, **usual | options)
        row = study.iloc[-1]
        columns = {
            "predicted_variance": precision.criterion.scatter(information).item(),
            "simulated_variance": row["log_variance"],
            "coverage": row["coverage"],
            "failed_fits": int(row["failed_fits"]),
        }
        return table([columns], study.attrs["warnings"], pd.Index([self.name], name="plan"))

    def _heading(self) -> str:
        heading = (
            f"{self.name.capitalize()} plan: variance of log B{100 * self.p:g} {self.variance:.4g}, "
            f"95% limits within a factor of {self.precision():.3g}"
        )
        if self.readouts is None:
            return heading
        times = listed((f"{time:g}" for time in self.readouts), len(self.readouts))
        shared = (
            ", among which each cell's specimens are shared equally" if self._model.batch(self.readouts) > 1 else ""
        )
        return f"{heading}; readouts at {times}{shared}"

    def _printout(self) -> Printout:
        return [self._heading()], self.table, self.scenario.warnings


def _normal_score(level: float) -> float:
    return float(special.ndtri((1 + require_probability("level", level)) / 2))


@dataclass(frozen=True, repr=False)
class Plan:
    """The best design of each kind.

    The `optimum` has too few cells to check the laws. The `compromise` has three levels of each stress, and can. `step`
    has two steps of one stress.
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
        designs = (f"{design._heading()}\n{as_text(design.table)}" for design in self.designs)
        return "\n\n".join([*designs, *warning_lines(self.warnings)])

    def _repr_html_(self) -> str:
        designs = (notebook_html([design._heading()], design.table) for design in self.designs)
        return "".join([*designs, notebook_html(warnings=self.warnings)])
