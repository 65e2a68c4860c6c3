"""`ba.plan`: the stresses, and the units at each, that estimate a life quantile in use most precisely."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.base.messages import Notice, listed
from bayesalt.data.conditions import At
from bayesalt.life.backend import Array
from bayesalt.life.schedule import Schedule
from bayesalt.planning.plan_design import Design, Plan
from bayesalt.planning.plan_precision import Precision
from bayesalt.planning.plan_region import Axis, Readouts, Region, read_ranges, read_readouts
from bayesalt.planning.plan_search import Allocation, Cells, Search, unidentified
from bayesalt.planning.planning_values import PlanningModel, PlanningValues

_READINGS = 5  # of a degradation test, unless the user says: enough to see the shape of a path
_CHANGES = (0.01, 0.995)  # the shares of the test's time between which a step plan may change its stress
_WORTH_CROWDING = 0.02  # the share of the variance that less even readouts must save
_HOPELESS = 100.0  # a variance of log life that puts the limits a factor of 10⁸ away
_LOPSIDED = 4.0  # a mean variance so far above the median one makes the limits twice as wide, in logs


class _Planner:
    """Searches one model's region for each kind of design."""

    def __init__(self, model: PlanningModel, at: At, p: float, units: int, least: float) -> None:
        self.model, self.at, self.p, self.units, self.least = model, at, p, units, least
        self.precision = Precision(model, model.at_corners, at, p)
        self.region, self.formulas = Region(model.at_corners, model.ranges), model.at_corners.test.stress

    def constant(self, readouts: Readouts) -> Search:
        """The search over cells of constant stress. In a degradation test every unit counts as a failure would."""
        batch = self.model.batch(readouts)

        def evaluate(places: Array) -> Cells:
            schedule = Schedule(self.formulas.axis, self.formulas.terms(self.region.stresses(places)))
            counted = (
                np.full((len(places), 1), batch) if self.model.is_degradation else self.precision.chances(schedule)
            )
            return Cells(places, self.precision.information(schedule, readouts), counted)

        settable = [axis.places for axis in self.region.axes]
        return Search(evaluate, settable, self.precision.criterion, max(self.units // batch, 1), self.least)

    def cells(self, name: str, best: Allocation | None, readouts: Readouts) -> Design | None:
        if best is None:
            return None
        layout = pd.DataFrame(self.region.stresses(best.cells.places), columns=self.region.names)
        layout["count"] = best.amounts * self.model.batch(readouts)
        return Design(name, layout, int(layout["count"].sum()), readouts, self.model, self.at, self.p)

    def step(self) -> Design | None:
        """All units go from a first stress to the harshest. The axes are that stress and the time of the change."""
        time, region = self.model.time, self.region
        change = Axis.between(*(float(f"{share * time:.3g}") for share in _CHANGES))

        def steps(places: Array) -> tuple[Array, Array]:
            stresses = np.stack([region.stresses(places), region.stresses(np.ones_like(places))], axis=1)
            return stresses, np.column_stack([change.level(places[:, 1]), np.full(len(places), time)])

        def evaluate(places: Array) -> Cells:
            stresses, ends = steps(places)
            schedule = Schedule(self.formulas.axis, self.formulas.terms(np.concatenate(stresses)), end=ends)
            return Cells(places, self.precision.information(schedule, None), self.precision.chances(schedule))

        settable = [region.axes[0].places, change.places]
        best = Search(evaluate, settable, self.precision.criterion, self.units, self.least).single()
        if best is None:
            return None
        (stresses,), (ends,) = steps(best.cells.places)
        layout = pd.DataFrame({"start": [0.0, ends[0]], "end": ends} | dict(zip(region.names, stresses.T, strict=True)))
        return Design("step", layout, self.units, None, self.model, self.at, self.p)

    def require_estimable(self, search: Search) -> None:
        """Refuse a region in which no design could estimate the model."""
        if not self.model.is_degradation and self.units * search.grid.failures.max() < self.least:
            raise self.too_few(search)
        lost = unidentified(search.grid.information.mean(axis=0) + search.criterion.earlier)
        names = np.array(self.model.at_corners.problem.life.names)[self.precision.directions[:, lost].any(axis=1)]
        if len(names):
            cause = f"No test within these ranges, and with these readouts, could estimate {listed(names)}."
            raise DataError(cause, "Give more readouts, at times by which some units have failed or drifted.")

    def too_few(self, search: Search) -> DataError:
        if self.model.is_degradation:
            cause = f"{self.units} units are too few to put {self.least:g} in each of the cells that the model needs."
            return DataError(cause, "Test more units, or lower least_failures or the number of readouts.")
        return DataError(
            f"No plan expects {self.least:g} failures in each of the cells that the model needs: "
            f"all {self.units} units at the harshest stress would give {self.units * search.grid.failures.max():.2g}.",
            "Test longer, or more units, or at a harsher stress; or lower least_failures.",
        )

    def warnings(self, chosen: Design) -> list[str]:
        model, use, notices = self.model, self.precision.use, []
        for k, variable in enumerate(use.test.variables):
            is_assumed = use.test.coefficients_of(variable) & set(np.array(model.held)[model.held_spreads == 0])
            is_held = k not in self.region.varied and model.after is None
            if is_held and is_assumed and (use.paths.middle[:, k] != self.region.harshest[k]).any():
                cause = (
                    f"{variable.name} is held at another level than that of use, so the variance takes the planning "
                    "value of its effect as exact."
                )
                notices.append(Notice("held-stress", cause, "Give that coefficient a prior, or the stress a range."))
        theta = model.at_corners.theta
        in_use, harshest = (
            use.test.median_lives(theta, each) for each in (use.paths.middle, self.region.harshest[None])
        )
        if in_use.max() <= harshest.item() < np.inf:
            cause = "Under the planning values life is no longer in use than in any cell, so nothing is accelerated."
            notices.append(Notice("not-accelerated", cause, "Check the sign of each coefficient, and the ranges."))
        if chosen.variance > _LOPSIDED * (median := np.median(chosen.variances)):
            cause = (
                "The variance is mostly that of a few plausible planning values, under which the test would tell "
                f"little. The median over them all is {median:.3g}."
            )
            notices.append(
                Notice("wide-planning-values", cause, "Narrow them with a small first test, or test longer.")
            )
        return [*model.warnings, *use.warnings, *notices]


def plan(
    values: PlanningValues,
    *,
    stress: Mapping[str, float | Sequence[float]],
    at: At,
    units: int,
    time: float,
    p: float = 0.1,
    least_failures: float = 3.0,
    formula: str | None = None,
    family: str | None = None,
    readouts: int | Sequence[float] | None = None,
    after: Fit | None = None,
    size: str | None = None,
    degradation: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
) -> Plan:
    """Plan a life test or a degradation test, stopped at a set time, to estimate a life in use most precisely.

    Parameters
    ----------
    values
        The planning values: a dict from parameter to a number or a prior, such as `ba.from_fit` gives; or a fit or a
        `Scenario`, which brings its model. The variance is averaged over what is uncertain, with its correlations.
    stress
        For each stress of the model, the range that can be tested or one level at which it is held, as in
        {"T": (60, 125), "RH": (50, 85), "volts": 5}. Up to three may have ranges. A held stress's coefficient is known
        only as well as its planning value, or `after`, says.
    at
        One use condition, or a mission profile.
    units, time
        How many units are tested, and for how long.
    p
        The fraction failed of the life quantile.
    least_failures
        How many failures each cell or step must expect. In a degradation test, how many units each cell must have.
    formula, family, size, time_unit
        As for `Model`: the model that a dict of values is for. The column of sizes goes in `stress` and in `at`.
    readouts
        The times at which the units are inspected or read, or a number of such times for the plan to place. The end of
        the test is always one. By default failures are seen as they happen, and a degradation test has five readouts.
    after
        The fit of an earlier test of the same model and product, whose information counts with the new test's.
    degradation
        The keywords of `Degradation`, if a dict of values is for such a model. Without `unit` it is destructive.

    Returns
    -------
    Plan
        Its `optimum`, `compromise` and `step` designs, each with a `table`, a `variance` and a `scenario`. There is a
        step design only for a life test of one varied stress, without readouts.

    Examples
    --------
    >>> values = {"B50 at T=125": 300, "arrhenius(T)": 0.6, "shape": 1.7}
    >>> test = {"stress": {"T": (60, 125)}, "units": 100, "time": 2000}
    >>> len(ba.plan(values, formula="time ~ arrhenius(T)", at={"T": 40}, **test).compromise.table)
    3
    """
    units, time = require_whole("units", units, 2, 1e7), require_positive("time", time)
    least = require_positive("least_failures", least_failures, or_zero=True)
    given = {"formula": formula, "family": family, "size": size, "degradation": degradation, "time_unit": time_unit}
    model = PlanningModel.read(values, given, read_ranges(stress), time, after)
    planner, life = _Planner(model, at, require_probability("p", p), units, least), model.at_corners.problem.life
    readouts = _READINGS if readouts is None and model.is_degradation else readouts
    searches = {times: planner.constant(times) for times in read_readouts(readouts, time, "start" in life.names)}
    planner.require_estimable(list(searches.values())[-1])
    least_loss = min(search.on_grid.loss for search in searches.values())
    times, search = next(entry for entry in searches.items() if entry[1].on_grid.loss < least_loss + _WORTH_CROWDING)
    terms = len(life.mode.terms) - len(model.held)  # of the stresses that vary; a size has none
    corners = 1 + max(terms, 1)
    # Given ever more cells, a plan for wide planning values would only fit the few sets that stand for them.
    if (optimum := planner.cells("optimum", search.optimum(most=2 * corners), times)) is None:
        raise planner.too_few(search)
    if np.median(optimum.variances) > _HOPELESS:
        raise DataError(
            "Under the planning values even the best plan would tell next to nothing of life in use, since too little "
            "would be seen to fail or to drift.",
            "Test longer, or at a harsher stress, or with more readouts; and check the planning values.",
        )
    others = {"compromise": planner.cells("compromise", search.compromise(corners), times)}
    first, *more = (model.at_corners.test.variables[k] for k in planner.region.varied)
    if times is None and terms == 1 and not more and not first.is_size and life.mode.scales_time:
        others["step"] = planner.step()
    warnings = planner.warnings(others["compromise"] or optimum)
    for design in filter(None, [optimum, *others.values()]):  # each may be printed, or simulated, by itself
        design.scenario.warnings = list(dict.fromkeys(warnings))
    enough = f"{least:g} {'units' if model.is_degradation else 'expected failures'}"
    for name in (name for name, design in others.items() if design is None):
        cause = f"There is no {name} plan whose levels lie well apart and each have {enough}."
        warnings.append(Notice("no-such-plan", cause, "Test longer, or more units."))
    return Plan(optimum, others["compromise"], others.get("step"), list(dict.fromkeys(warnings)))
