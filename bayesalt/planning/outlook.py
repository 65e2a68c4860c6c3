"""How a planned test would go: as planned, at other sizes, and if its planning values are wrong."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.base.tables import Table, table
from bayesalt.data.conditions import At
from bayesalt.planning.assurance import MET, SHOWN, WRONGLY_SHOWN, assurance
from bayesalt.planning.plan_design import Design
from bayesalt.planning.scaling import cells_in_plan
from bayesalt.planning.scenario import Scenario

_SIZES = (0.5, 1.0, 2.0, 4.0)  # times the planned units, or the planned time


class Misjudged(NamedTuple):
    """The factors by which the truth differs from the planning values. These stay as uncertain as they were."""

    name: str
    life: float = 1.0  # at every stress
    effects: float = 1.0  # of the stresses on log life, about the life in the harshest cell
    scatter: float = 1.0  # every sigma

    def applied_to(self, scenario: Scenario) -> Scenario:
        """What the test's analysis assumes does not change, so it may now be wrong."""
        life, thetas = scenario.problem.life, np.vstack([scenario.theta, scenario.truth.thetas])
        terms, coefficients = scenario.problem.schedule.terms[0].x, life.indices(0, "coef")
        harshest = thetas[:, coefficients] @ terms[np.argmin(terms @ scenario.theta[coefficients])]
        thetas[:, life.names.index("Intercept")] += np.log(self.life) + (1 - self.effects) * harshest
        thetas[:, coefficients] *= self.effects
        thetas[:, _sigmas(scenario)] += np.log(self.scatter)
        return scenario._with_truth(thetas[0], thetas[1:])


AS_PLANNED = Misjudged("as planned")
# Errors of the size that a handbook's values have: 20% of an activation energy of 0.7 eV is 0.14 eV.
_LIFE = Misjudged("lives half as long", life=0.5), Misjudged("lives twice as long", life=2.0)
_EFFECTS = Misjudged("stress effects 20% weaker", effects=0.8), Misjudged("stress effects 20% stronger", effects=1.2)
_SCATTER = Misjudged("scatter 25% wider", scatter=1.25), Misjudged("scatter 20% narrower", scatter=0.8)


def _sigmas(scenario: Scenario) -> list[int]:
    return [index for index, name in enumerate(scenario.problem.life.names) if name.endswith("sigma")]


def _pairs_of_errors(scenario: Scenario) -> list[tuple[Misjudged, Misjudged]]:
    """Those that this model can have, each in both directions."""
    return [
        _LIFE,
        *([_EFFECTS] if scenario.problem.life.mode.terms else []),
        *([_SCATTER] if _sigmas(scenario) else []),
    ]


def _errors(scenario: Scenario) -> list[Misjudged]:
    return [AS_PLANNED, *(error for pair in _pairs_of_errors(scenario) for error in pair)]


def precision_if_wrong(design: Design) -> Table:
    """Under each error: the failures expected in all and in the cell that has fewest, and the design's `precision`."""
    designs = {error.name: design._under(error.applied_to(design.scenario)) for error in _errors(design.scenario)}
    failures = [each.table["expected_failures"] for each in designs.values()]
    columns = {
        "failures": [cells.sum() for cells in failures],
        "fewest_in_a_cell": [cells.min() for cells in failures],
        "precision": [each.precision() for each in designs.values()],
    }
    return table(columns, design.scenario.warnings, pd.Index(designs, name="truth"))


class Trial(NamedTuple):
    """The arguments of `assurance` that follow its scenario."""

    reliability: float
    time: float
    at: At
    confidence: float
    method: str
    priors: None
    replicates: int
    seed: int


class Chances:
    """A test's assurance under each error, all on common random numbers.

    `as_planned` is the table of `assurance`, and `if_wrong` has its three shares for each error. `curves` has the share
    shown, by truth and size, as the units or the time "vary"; of each pair of errors it follows the more harmful.
    """

    def __init__(self, scenario: Scenario, trial: Trial, executor: Executor | None) -> None:
        self.scenario, self.trial = scenario, trial

        def judged(error: Misjudged, test: Scenario) -> Table:
            return assurance(error.applied_to(test), *trial, executor=executor, workers=1)

        planned = {error: judged(error, scenario) for error in _errors(scenario)}
        self.as_planned = planned[AS_PLANNED]
        self.warnings: list[str] = self.as_planned.attrs["warnings"]
        shares = [each.loc[[SHOWN, MET, WRONGLY_SHOWN], "estimate"] for each in planned.values()]
        self.if_wrong = table(shares, self.warnings, pd.Index([error.name for error in planned], name="truth"))

        harmful = [
            min(pair, key=lambda error: planned[error].at[SHOWN, "estimate"]) for pair in _pairs_of_errors(scenario)
        ]
        rows, places = [], []
        for vary, size, test in _resized(scenario):
            for error in (AS_PLANNED, *harmful):
                rows.append((planned[error] if test is scenario else judged(error, test)).loc[SHOWN])
                places.append((vary, error.name, size))
        self.curves = table(rows, self.warnings, pd.MultiIndex.from_tuples(places, names=["vary", "truth", "size"]))


def _resized(scenario: Scenario) -> list[tuple[str, float, Scenario]]:
    """The same cells with other numbers of units, and then run for other times."""
    units, time, cells = scenario.total_units, scenario.duration, len(cells_in_plan(scenario.test))
    counts = [count for factor in _SIZES if (count := round(factor * units)) >= cells]
    return [
        *(("units", count, scenario if count == units else scenario.scaled(units=count)) for count in counts),
        *(
            ("time", factor * time, scenario if factor == 1 else scenario.scaled(time=factor * time))
            for factor in _SIZES
        ),
    ]
