"""Report sections for tests that have not been run: simulation studies and plans."""

import pandas as pd

from bayesalt import plot
from bayesalt.experiments.plan import Plan
from bayesalt.experiments.scenario import Scenario
from bayesalt.reporting.document import Section

SHOWN = ["truth", "median", "bias", "rmse", "coverage", "coverage_se", "lower_coverage", "width", "failed_fits"]


def simulation(name: str, scenario: Scenario, results: pd.DataFrame) -> Section:
    section = Section(f"Simulation: {name}")
    section.say(repr(scenario), "code")
    attrs = results.attrs
    section.frame(
        f"{attrs['replicates']:,} replicates, seed {attrs['seed']}; limits at {100 * attrs['level']:g}%.",
        results[SHOWN],
    )
    section.items(attrs["warnings"], "warning")
    return section


def plan(found: Plan, check: pd.DataFrame | None, precision: float | None) -> Section:
    section = Section("The plan")
    section.say(
        f"Run the {found.chosen.name} plan. The optimum has two levels, so it cannot check the life-stress law.", "lead"
    )
    for design in found.designs:
        needs = f" For a factor of {precision:g} it takes {design.units_for(precision):,} units." if precision else ""
        section.frame(f"{repr(design).splitlines()[0]}.{needs}", design.table, digits=4)
    section.figure("Units and expected failures at each level.", plot.plan, found)
    if check is not None:
        section.frame("The chosen plan, simulated at the central planning values.", check)
    section.items([*found.warnings, *([] if check is None else check.attrs["warnings"])], "warning")
    return section
