"""How a study sets out tests that have not been run: simulations, a plan and a demonstration."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from bayesalt.api.fit import LABELS
from bayesalt.base.messages import listed
from bayesalt.planning.demonstration import Demonstration
from bayesalt.planning.plan import Plan
from bayesalt.planning.scenario import Scenario
from bayesalt.reporting.document import Section
from bayesalt.reporting.interchange import jsonable
from bayesalt.reporting.terminal import wrapped
from bayesalt.reporting.text import captioned

_SHOWN = ["truth", "median", "bias", "rmse", "coverage", "coverage_se", "lower_coverage", "width", "failed_fits"]
_CHECKED = "The chosen plan, simulated at the central planning values."


@dataclass(frozen=True)
class Part:
    """One result as text, as JSON and, if a report is wanted, as its section."""

    text: list[str]
    record: Any
    section: Callable[[], Section]
    warnings: list[str] = field(default_factory=list)


def of_simulation(name: str, scenario: Scenario, results: pd.DataFrame) -> Part:
    attrs = results.attrs
    section = Section(f"Simulation: {name}")
    section.say(repr(scenario), "code")
    caption = f"{attrs['replicates']:,} replicates, seed {attrs['seed']}; limits at {100 * attrs['level']:g}%."
    section.frame(caption, results[_SHOWN])
    section.items(attrs["warnings"], "warning")
    record = jsonable({"name": name, "results": results, **attrs})
    warnings = [f"{name}: {text}" for text in attrs["warnings"]]
    text = [wrapped(_coverage(name, results)), captioned(f"{name}: {caption}", results[_SHOWN])]
    return Part(text, record, lambda: section, warnings)


def _coverage(name: str, results: pd.DataFrame) -> str:
    """How often each method's limits held the truth, from its worst quantity to its best."""
    spans = []
    for method, shares in results["coverage"].dropna().groupby(level="method", sort=False):
        ends = dict.fromkeys(f"{100 * share:.0f}" for share in (shares.min(), shares.max()))
        spans.append(f"{' to '.join(ends)}% of the time ({LABELS.get(method, method)})")
    tests = f"In {results.attrs['replicates']:,} simulated tests ({name})"
    if not spans:
        return f"{tests}, no method gave limits."
    return f"{tests}, the {100 * results.attrs['level']:g}% limits held the true values {listed(spans)}."


def _advice(plan: Plan) -> str:
    return f"Run the {plan.chosen.name} plan. The optimum has two levels, so it cannot check the life-stress law."


def of_plan(plan: Plan, check: pd.DataFrame | None, precision: float | None) -> Part:
    """`check` is the chosen design's simulation, and `precision` the factor for which to count the units."""
    needed = {design.name: design.units_for(precision) for design in plan.designs} if precision else {}
    text, record = [wrapped(_advice(plan))], {}
    for design in plan.designs:
        units = f"\nUnits for a factor of {precision:g}: {needed[design.name]}" if needed else ""
        text.append(captioned(design._heading(), design.table) + units)
        record[design.name] = {
            "variance": design.variance,
            "precision": design.precision(),
            "units_needed": needed.get(design.name),
            "levels": design.table,
        }
    if check is not None:
        text.append(captioned(_CHECKED, check))
    warnings = [*plan.warnings, *([] if check is None else check.attrs["warnings"])]
    section = partial(_plan_section, plan, check, precision, needed, warnings)
    return Part(text, jsonable(record | {"check": check, "warnings": warnings}), section, warnings)


def _plan_section(
    plan: Plan, check: pd.DataFrame | None, precision: float | None, needed: dict[str, int], warnings: list[str]
) -> Section:
    from bayesalt import plot

    section = Section("The plan")
    section.say(_advice(plan), "lead")
    for design in plan.designs:
        units = f" For a factor of {precision:g} it takes {needed[design.name]:,} units." if needed else ""
        section.frame(f"{design._heading()}.{units}", design.table, digits=4)
    section.figure("Units and expected failures at each level.", plot.plan, plan)
    if check is not None:
        section.frame(_CHECKED, check)
    section.items(warnings, "warning")
    return section


def of_demonstration(found: Demonstration, reliability: float, time: float) -> Part:
    section = Section("The demonstration test")
    advice = f"To show a reliability of {reliability:g} at {time:g}: {found!r}"
    section.say(advice)
    return Part([wrapped(advice)], jsonable(vars(found)), lambda: section)
