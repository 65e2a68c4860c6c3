"""A planned test as printed text, as JSON and as a report that can go to the laboratory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import capitalised, counted, listed
from bayesalt.data import naming, words
from bayesalt.data.conditions import users_conditions
from bayesalt.planning.assurance import MET, SHOWN, WRONGLY_SHOWN
from bayesalt.planning.outlook import Chances, precision_if_wrong
from bayesalt.planning.plan_design import Design, Plan
from bayesalt.planning.smallest import SmallestTest
from bayesalt.reporting.document import Cell, Coded, Grid, Section
from bayesalt.reporting.outputs import jsonable
from bayesalt.reporting.question import Requirement
from bayesalt.reporting.terminal import printed_cells, wrapped

_LIMITS = {
    "posterior": "the posterior",
    "map": "the MAP's limits",
    "mle": "the MLE's limits",
    "profile": "profile-likelihood limits",
    "wald": "Wald's limits",
}


def _percent(share: float) -> str:
    return f"{share:.0%}"


def _failures(expected: float) -> str:
    return f"{expected:,.1f}"


def _factor(precision: float) -> str:
    return words.number(precision, digits=3)


@dataclass(frozen=True)
class PlannedTest:
    """All that is said of a plan.

    `precision` is the factor within which the limits should lie, and `check` is the chosen design's simulation. The
    `chances` and the `smallest` tests are those of showing the `requirement`.
    """

    plan: Plan
    unit: str
    precision: float | None
    check: pd.DataFrame | None
    requirement: Requirement | None = None
    chances: Chances | None = None
    smallest: dict[str, SmallestTest] = field(default_factory=dict)  # by what was varied

    @property
    def design(self) -> Design:
        return self.plan.chosen

    @cached_property
    def if_wrong(self) -> pd.DataFrame:
        known = precision_if_wrong(self.design)
        return known if self.chances is None else known.join(self.chances.if_wrong)

    @property
    def warnings(self) -> list[str]:
        of_check = [] if self.check is None else self.check.attrs["warnings"]
        return list(dict.fromkeys([*self.plan.warnings, *of_check, *(self.chances.warnings if self.chances else [])]))

    def _units_needed(self, design: Design) -> int | None:
        """None if no precision is asked for, or if no number of units would give it."""
        try:
            return design.units_for(self.precision) if self.precision else None
        except DataError:
            if self.precision is not None and self.precision <= 1:
                raise
            return None

    # Sentences

    @cached_property
    def _in_use(self) -> str:
        """As in " at temperature = 40 °C"."""
        test = self.design.scenario.test
        labels = users_conditions(test, self.design.at).labels.to_dict("records")
        place = words.condition(test, labels[0]) if labels else ""
        return f" at {place}" if place else " in use"

    def _order(self) -> str:
        design = self.design
        length, cells = words.duration(design.scenario.duration, self.unit), counted(len(design.table), "cell")
        limits = "The 95% limits" if design._model.after is None else "With the earlier test's results, the 95% limits"
        return (
            f"Test {design.units:,} units for {length}, in {cells}. {limits} on the {words.life_name(design.p)} "
            f"life{self._in_use} should then lie within a factor of {_factor(design.precision())} of its estimate."
        )

    def _chance(self) -> str:
        if self.requirement is None or self.chances is None:
            return ""
        need, shares = self.requirement, self.chances.as_planned
        wanted, wrongly = f"a {need.in_words(self.unit)}", shares.at[WRONGLY_SHOWN, "estimate"]
        shown, _, lower, upper = map(_percent, shares.loc[SHOWN])
        return (
            f"The chance that it shows {wanted}{self._in_use}, with {100 * need.confidence:g}% confidence, is {shown} "
            f"({lower} to {upper}, from {self.chances.trial.replicates:,} simulated tests). The product meets that "
            f"requirement in {_percent(shares.at[MET, 'estimate'])} of them, and passes without meeting it in "
            f"{f'{wrongly:.1%}' if wrongly else 'none'}."
        )

    def _smallest_tests(self) -> list[str]:
        """Where the product too probably falls short, both searches say the same."""
        leads = {"units": "The fewest units", "time": "The shortest time"}
        statements = (
            found.statement if found.units is None else f"{leads[vary]}: {found.statement}"
            for vary, found in self.smallest.items()
        )
        return list(dict.fromkeys(statements))

    def _instructions(self) -> list[str]:
        design, model = self.design, self.design._model
        times = listed((words.number(time) for time in design.readouts or ()), len(design.readouts or ()))
        times = words.amount(times, self.unit)
        if design.readouts is None:
            watch = "Record the time and the cause of each failure, and the time at which each other unit is stopped."
        elif not model.is_degradation:
            watch = f"Inspect every unit at {times}. Record how many have newly failed in each cell, and why."
        elif model.batch(design.readouts) > 1:
            watch = f"At {times}, take an equal share of each cell's specimens and measure them. Record every value."
        else:
            watch = f"Measure every unit at {times}. Record each value with its unit's name, even past the threshold."
        return [
            "Assign the units to the cells at random, so that no cell has a lot or a date of its own.",
            f"{watch} {design.scenario._how_observed}" if model.is_degradation else watch,
            "Run every cell to the end, and record the stresses as they were reached.",
        ]

    # Tables

    def _cells(self, design: Design) -> Grid:
        test, rows = design.scenario.test, design.table.to_dict("records")
        header = [variable.label for variable in test.variables]
        cells: list[list[Cell]] = [[f"{row[one.header]:g}" for one in test.variables] for row in rows]
        if "count" in design.table:
            header, caption = ["cell", *header, "units"], f"The cells of the {design.name} plan."
            amounts = [f"{row['count']:,.0f}" for row in rows]
        else:
            header, caption = ["step", *header, words.amount("until", self.unit and f"({self.unit})")], "The step plan."
            amounts = [words.number(row["end"]) for row in rows]
        return (
            caption,
            [*header, "expected failures"],
            [
                [str(number), *stresses, amount, _failures(row["expected_failures"])]
                for number, (stresses, amount, row) in enumerate(zip(cells, amounts, rows, strict=True), 1)
            ],
        )

    def _under_errors(self) -> list[Grid]:
        def grid(caption: str, columns: Mapping[str, tuple[str, Callable[[float], str]]]) -> Grid:
            rows: list[list[Cell]] = [
                [str(truth), *(say(row[name]) for name, say in columns.values())]
                for truth, row in self.if_wrong.iterrows()
            ]
            return caption, ["the truth", *columns], rows

        precision = grid(
            "The failures, and the factor within which the limits lie, if the planning values are wrong. Other stress "
            "effects leave life in the harshest cell as it is.",
            {
                "failures": ("failures", _failures),
                **({} if self.design._model.is_degradation else {"fewest in a cell": ("fewest_in_a_cell", _failures)}),
                "factor": ("precision", _factor),
            },
        )
        if self.chances is None:
            return [precision]
        shares = {MET: (MET, _percent), SHOWN: (SHOWN, _percent), WRONGLY_SHOWN: (WRONGLY_SHOWN, "{:.1%}".format)}
        return [grid("The requirement, if the planning values are wrong.", shares), precision]

    def _designs(self) -> Grid:
        header, rows = ["plan", "limits within a factor of"], list[list[Cell]]()
        for design in self.plan.designs:
            units = self._units_needed(design)
            needed = [{None: "out of reach", 0: "already reached"}.get(units) or f"{units:,}"] if self.precision else []
            rows.append([design.name, _factor(design.precision()), *needed])
        caption = "The best plan of each kind. Only the compromise has levels enough to check the life-stress law."
        return caption, header + ([f"units for a factor of {self.precision:g}"] if self.precision else []), rows

    def _checked(self) -> str:
        if self.check is None:
            return ""
        (row,) = self.check.to_dict("records")
        ratio = row["simulated_variance"] / row["predicted_variance"]
        return (
            "The precision comes from large-sample theory. In simulated tests at the central planning values, the "
            f"variance of log life was {ratio:.2f} times what it predicts. "
            f"Their limits held the true life {_percent(row['coverage'])} of the time, and "
            + (f"{row['failed_fits']} of them had no estimate." if row["failed_fits"] else "each had an estimate.")
        )

    # Outputs

    def paragraphs(self) -> list[str]:
        """What a command prints."""
        opening = [self._order(), self._chance(), *self._smallest_tests()]
        others = [self._cells(design) for design in self.plan.designs if design is not self.design]
        return [
            *map(wrapped, filter(None, opening)),
            printed_cells(*self._cells(self.design)),
            wrapped(" ".join(self._instructions())),
            *(printed_cells(*grid) for grid in (*self._under_errors(), self._designs(), *others)),
            *map(wrapped, filter(None, [self._checked()])),
        ]

    def record(self) -> dict[str, Any]:
        """What --json prints."""
        record: dict[str, Any] = {
            design.name: {
                "variance": design.variance,
                "precision": design.precision(),
                "units_needed": self._units_needed(design),
                "levels": design.table,
                "readouts": design.readouts,
            }
            for design in self.plan.designs
        }
        if self.chances is not None:
            record |= {"assurance": self.chances.as_planned, "curves": self.chances.curves}
        if self.smallest:
            record["smallest"] = {
                vary: {"units": found.units, "time": found.time, "statement": found.statement}
                for vary, found in self.smallest.items()
            }
        return jsonable(record | {"if_wrong": self.if_wrong, "check": self.check, "warnings": self.warnings})

    def section(self) -> Section:
        """The report. What the laboratory must do comes first, and then what may be expected of it."""
        from bayesalt import plot
        from bayesalt.plot.plans import assurance_curves

        section = Section("The plan")
        section.say(self._order(), "lead")
        section.say(self._chance())
        section.items(self._smallest_tests())
        section.items((f"Warning. {text}" for text in self.warnings), "warning")
        section.heading("For the laboratory")
        section.table(*self._cells(self.design))
        section.items(self._instructions())
        section.heading(
            "Other sizes, and wrong planning values" if self.chances else "If the planning values are wrong"
        )
        if self.chances is not None:
            caption = (
                "The chance of showing the requirement with more or fewer units, and in more or less time. The cells "
                "stay as they are. Of each error, the more harmful direction is drawn."
            )
            section.figure(caption, assurance_curves, self.chances, self.unit, panels=True)
        for grid in self._under_errors():
            section.table(*grid)
        section.heading("Other plans")
        section.table(*self._designs())
        section.figure("The units and the expected failures in each cell.", plot.plan, self.plan)
        for design in self.plan.designs:
            if design is not self.design:
                section.table(*self._cells(design))
        self._write_basis(section)
        return section

    def _write_basis(self, section: Section) -> None:
        scenario = self.design.scenario
        section.heading("What the plan rests on")
        section.say(f"{capitalised(naming.model_name(scenario.test))}. That must hold in every cell, and in use.")
        section.say(f"{scenario.formula}: {scenario.family}", "code")
        if isinstance(scenario.parameters, Mapping):
            names = {code: capitalised(name.plain) for code, name in naming.parameter_names(scenario.test).items()}
            rows = [
                [Coded(names[code], code) if code in names else code, value]
                for code, value in scenario.parameters.items()
            ]
            section.table("The planning values.", ["Quantity", "Value"], rows, words=2)
        else:
            section.items(scenario._beliefs)
        if self.design._model.after is not None:
            section.say(
                "Each plan counts the earlier test, so the analysis must too. The new cells may not stand alone."
            )
        elif held := self.design._model.priors:
            section.say(f"The test cannot estimate {listed(held)}. Its analysis must assume the planning value.")
        section.say(self._checked())
        if self.chances is not None:
            section.say(
                f"Each simulated test has a truth of its own, drawn from the planning values (seed "
                f"{self.chances.trial.seed}), and is judged by {_LIMITS[self.chances.trial.method]}. The checks "
                "of fit, which can also withhold a verdict, are not run."
            )
