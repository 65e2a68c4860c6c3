"""Running a study file."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError, require_choice
from bayesalt.base.messages import distinct
from bayesalt.base.output import replace_listed, require_writable
from bayesalt.base.parallel import choose_seed
from bayesalt.bayes.priors import vocabulary
from bayesalt.planning.demonstration import Demonstration, demonstration
from bayesalt.planning.monte_carlo import monte_carlo
from bayesalt.planning.plan import Plan, plan
from bayesalt.planning.scenario import Scenario
from bayesalt.reporting import record, text
from bayesalt.reporting.document import Cover, html
from bayesalt.reporting.estimates import Skipped
from bayesalt.reporting.export import csv_file, csv_folders
from bayesalt.reporting.findings import Findings, Origin
from bayesalt.reporting.page import page
from bayesalt.reporting.subject import Question, Subject
from bayesalt.study import experiments, published, schema
from bayesalt.study.fitting import SAMPLING, fit_each
from bayesalt.study.inputs import Declared, Inputs
from bayesalt.study.shell import command_line


@dataclass
class Results:
    """What a study gave. `text` is what the command prints, and `record` what it prints with --json."""

    fits: list[Fit] = field(default_factory=list)
    simulations: dict[str, pd.DataFrame] = field(default_factory=dict)
    plan: Plan | None = None
    demonstration: Demonstration | None = None
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=lambda: {"fits": []})
    averages: list[Average] = field(default_factory=list)


def run_study(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    replicates: int | None = None,
    simulations: Sequence[str] | None = None,
) -> Results:
    """Run a study file, as `bayesalt run` does.

    Parameters
    ----------
    path
        The study file, in TOML.
    out
        A folder for the report and the tables, which are written all together or not at all. Tables of the last
        run that this one does not write are removed, unless they have been edited. A simulation keeps its progress
        there, and resumes if it was stopped. By default nothing is written.
    executor
        Where to run simulations and bootstraps, such as a Dask client's executor.
    workers
        Without an executor, the local processes for simulations; by default one a core.
    replicates
        A cap on every simulation, bootstrap and check in the file, for a quick trial.
    simulations
        The names of the file's simulations to run; by default all. Each keeps the seed that it has in the whole file,
        and the tables of the others stay.

    Returns
    -------
    Results
        With `fits`, `averages` (one for each estimator, if there are several models),
        `simulations` (by name), `plan`, `demonstration`, `warnings` and the `files` written. `text` is
        what the command prints, and `record` what it prints with --json.

    Examples
    --------
    >>> results = ba.run_study("models/plan.toml", workers=1, replicates=0)
    >>> int(results.plan.chosen.table["count"].sum())
    100
    """
    folder = None if out is None else Path(out)
    return Run(Path(path), folder, executor, workers, replicates).finish(simulations)


class Run:
    """One run of a study file, with the arguments of `run_study`."""

    def __init__(
        self, path: Path, out: Path | None, executor: Executor | None, workers: int | None, cap: int | None
    ) -> None:
        self.path, self.out, self.executor, self.workers, self.cap = path, out, executor, workers, cap
        self.inputs = Inputs(path)
        self.study = self.inputs.study
        self.seed = choose_seed(self.study.seed)
        self.results = Results()
        self.findings: Findings | None = None
        self.comparisons: list[str] = []  # with a source's printed figures
        self.parts: list[experiments.Part] = []
        self.journals: list[Path] = []
        self.simulated: dict[int, pd.DataFrame] = {}  # by their places in the file

    def finish(self, simulations: Sequence[str] | None = None) -> Results:
        study, key = self.study, self.inputs.key
        if self.out is not None:
            has_tables = study.model or study.degradation or study.simulation
            require_writable([self.out / f"{self.path.stem}.html"], [self.out / self.path.stem] if has_tables else [])
        scenarios = [self.inputs.scenario(keys, f"simulation[{n}]") for n, keys in enumerate(study.simulation, 1)]
        labels = distinct([keys.name for keys in study.simulation])
        chosen = labels if simulations is None else [simulations] if isinstance(simulations, str) else simulations
        for label in chosen:
            require_choice("simulation", label, labels)
        if study.model or study.degradation:
            self.fit()
        for number, (label, keys, scenario) in enumerate(zip(labels, study.simulation, scenarios, strict=True), 1):
            if label in chosen:
                with key(f"simulation[{number}]"):
                    self.simulate(number, label, keys, scenario)
        if study.plan is not None:
            with key("plan"):
                self.plan(study.plan)
        if study.demonstration is not None:
            with key("demonstration"):
                self.demonstrate(study.demonstration)
        if self.out is not None:
            self.write(self.out)
        return self.results

    def capped(self, replicates: int) -> int:
        return replicates if self.cap is None else min(replicates, self.cap)

    def fit(self) -> None:
        results, models = self.results, self.inputs.models()
        question = self.question(models)
        missing = [skipped for own in models for skipped in self.fit_model(own, is_reported=own is models[0])]
        with self.inputs.key("use"):
            self.findings = Findings(
                Subject(results.fits, question, self.seed, [own.model for own in models]), self.origin(), missing
            )
            results.averages = self.findings.subject.averages
            results.text += text.paragraphs(self.findings)
            results.warnings += text.warnings(self.findings)
            results.record |= record.records(self.findings)

    def question(self, models: list[Declared]) -> Question:
        study, at = self.study, self.inputs.use()
        asked = self.inputs.asked()
        with self.inputs.key("use"):
            return Question(
                models[0].model,
                at,
                **study.use.model_dump(include={"p", "mission", "level", "side"}),
                time_unit=study.time_unit,
                replicates=self.capped(study.checks.replicates),
                requirement=study.requirement.model_dump() if study.requirement else None,
                asked=asked,
                others=[other.model for other in models[1:]],
            )

    def fit_model(self, declared: Declared, is_reported: bool) -> list[Skipped]:
        """Add a model's fits to the results, and return those that do not exist. The reported model must have one."""
        name, keys, model = declared
        with self.inputs.key(name):
            sizes = keys.model_dump(include=set(SAMPLING)), self.capped(keys.bootstrap)
            fits, missing = fit_each(model, keys.methods, self.seed, *sizes, self.executor, may_fail=not is_reported)
            if keys.published and fits:
                self.comparisons.append(published.comparison(fits, keys.published))
        self.results.fits += fits
        return missing

    def origin(self) -> Origin:
        cap = [] if self.cap is None else ["--replicates", str(self.cap)]
        before = f"First put seed = {self.seed} at the top of the study file." if self.study.seed is None else ""
        return Origin(self.study.notes, command_line(["bayesalt", "run", self.path.name, *cap]), before)

    def add(self, part: experiments.Part) -> Any:
        """Add a part to the text and the report, and return its record."""
        self.parts.append(part)
        self.results.text += part.text
        self.results.warnings += part.warnings
        return part.record

    def simulate(self, number: int, label: str, keys: schema.Simulation, scenario: Scenario) -> None:
        journal = None
        if self.out is not None:
            journal = self.out / self.path.stem / f"simulation-{number}.progress.jsonl"
            self.journals.append(journal)
        found = self.simulated[number] = self.results.simulations[label] = monte_carlo(
            scenario,
            self.capped(keys.replicates),
            keys.methods,
            None if self.study.seed is None else self.study.seed + number,
            self.executor,
            workers=self.workers,
            checkpoint=journal,
            at=self.inputs.at(keys.at),
            **keys.model_dump(include={"p", "level", "draws", "chains"}),
        )
        records = self.results.record.setdefault("simulations", [])
        records.append(self.add(experiments.of_simulation(label, scenario, found)))

    def plan(self, keys: schema.Plan) -> None:
        values: Any
        if keys.values:
            values = {name: _assumed(value) for name, value in keys.values.items()}
        elif self.findings is not None:
            own = [fit for fit in self.results.fits if fit.model is self.findings.subject.model]
            values = max(own, key=lambda fit: fit.method == "posterior")
        else:
            raise DataError("Give values and a formula, or a [model] whose fit supplies them.")
        arguments = keys.model_dump(exclude={"values", "at", "precision", "replicates"})
        found = self.results.plan = plan(values, at=self.inputs.at(keys.at), **arguments)
        check = None
        if replicates := self.capped(keys.replicates):
            check = found.chosen.check(replicates, self.seed, executor=self.executor, workers=self.workers)
        self.results.record["plan"] = self.add(experiments.of_plan(found, check, keys.precision))

    def demonstrate(self, keys: schema.Demonstration) -> None:
        assumed = {"shape": _assumed(keys.shape), "acceleration": _assumed(keys.acceleration)}
        found = self.results.demonstration = demonstration(**keys.model_dump() | assumed)
        part = experiments.of_demonstration(found, keys.reliability, keys.time)
        self.results.record["demonstration"] = self.add(part)

    def write(self, out: Path) -> None:
        stem, texts = self.path.stem, {}
        report, comparisons = {out / f"{stem}.html": self.page()}, published.place(out, stem)
        if self.comparisons:
            texts[comparisons] = published.page(self.study.title, self.path.name, self.comparisons)
        if self.findings is not None:
            texts |= csv_folders(self.findings, out / stem)
        simulations = {n: out / stem / f"simulation-{n}.csv" for n, _ in enumerate(self.study.simulation, 1)}
        texts |= {simulations[number]: csv_file(found) for number, found in self.simulated.items()}
        self.results.files = replace_listed(out / stem, texts, report, keep=simulations.values(), beside=[comparisons])
        for journal in self.journals:
            with suppress(OSError):  # one that stays only lets the next run resume
                journal.unlink()

    def page(self) -> str:
        study, sections = self.study, [part.section() for part in self.parts]
        cover = Cover(study.title, study.part, study.author, study.date)
        if self.findings is None:
            return html(cover, study.notes, sections)
        return page(self.findings, cover, sections)


def _assumed(value: Any) -> Any:
    return vocabulary.from_record(value) if isinstance(value, dict) else value
