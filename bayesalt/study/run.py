"""Running a study file."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt.bayes.priors import vocabulary as priors
from bayesalt.checks.ranking import distinct
from bayesalt.checks.verdict import dominant_modes
from bayesalt.data.conditions import At, conditions
from bayesalt.data.profiles import repeat
from bayesalt.errors import BayesaltError, DataError, FitError
from bayesalt.experiments.demonstration import Demonstration, demonstration
from bayesalt.experiments.monte_carlo import monte_carlo
from bayesalt.experiments.plan import Plan, plan
from bayesalt.experiments.scenario import Scenario
from bayesalt.files.output import write_text
from bayesalt.files.reading import as_table, read
from bayesalt.fit import Fit
from bayesalt.formulas.parsing import formula
from bayesalt.life import censoring
from bayesalt.model import Model
from bayesalt.parallel import choose_seed
from bayesalt.reporting import answers, document, experiments, judgement
from bayesalt.reporting.export import as_record, export
from bayesalt.reporting.report import sections_of, subject_of
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import as_text, jsonable
from bayesalt.study import schema
from bayesalt.study.fitting import fit_each
from bayesalt.study.printing import side_by_side
from bayesalt.study.published import comparison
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


def run_study(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    replicates: int | None = None,
) -> Results:
    """Run a study file. With `out`, write its report and tables to that folder, and keep its progress there.

    `replicates` caps every simulation, bootstrap and check in the file, for a quick trial.
    """
    return _Run(Path(path), None if out is None else Path(out), executor, workers, replicates).finish()


class _Run:
    def __init__(
        self, path: Path, out: Path | None, executor: Executor | None, workers: int | None, cap: int | None
    ) -> None:
        self.path, self.out, self.executor, self.workers, self.cap = path, out, executor, workers, cap
        self.study, self.results = schema.read_study(path), Results()
        self.seed = choose_seed(self.study.seed)
        self.sections: list[document.Section] = []
        self.writes: list[
            Callable[[Path], Any]
        ] = []  # done together at the end, so that a fault leaves the old set whole
        self.journals: list[Path] = []

    @contextmanager
    def key(self, name: str) -> Iterator[None]:
        try:
            yield
        except BayesaltError as error:
            raise (FitError if isinstance(error, FitError) else DataError)(
                f"{self.path.name}, {name}: {error}"
            ) from None

    def capped(self, replicates: int) -> int:
        return replicates if self.cap is None else min(replicates, self.cap)

    def table(self, rows: schema.Rows) -> pd.DataFrame:
        style = {} if self.study.data is None else self.study.data.model_dump(include={"decimal", "encoding"})
        return read(schema.located(rows, self.path), **style) if isinstance(rows, str) else as_table(rows, "rows")

    def keywords(self, keys: schema.Structure, name: str) -> dict[str, Any]:
        found = {key: getattr(keys, key) for key in schema.Structure.model_fields}
        with self.key(f"{name}.profiles"):
            found["profiles"] = None if keys.profiles is None else self.table(keys.profiles)
        with self.key(f"{name}.censoring"):
            found["censoring"] = keys.censoring and censoring.from_record(keys.censoring)
        for parameter, record in keys.priors.items() if isinstance(keys.priors, dict) else ():
            with self.key(f"{name}.priors.{parameter}"):
                found["priors"] = {**found["priors"], parameter: priors.from_record(record)}
        return found

    def use(self) -> At:
        use = self.study.use
        with self.key("use"):
            if use.profile is None and use.repeat_until is None:
                return use.at
            if use.at is not None or use.profile is None:
                raise DataError("Give either at, or a profile with perhaps repeat_until.")
            return (
                self.table(use.profile)
                if use.repeat_until is None
                else repeat(self.table(use.profile), use.repeat_until)
            )

    def models(self, at: At) -> list[tuple[str, schema.Model, Model]]:
        study, found = self.study, []
        with self.key("data"):
            if study.data is None:
                raise DataError('A model needs data. Add data = "file.csv" above the first table.')
            data = read(
                schema.located(study.data.file, self.path),
                study.data.sheet,
                decimal=study.data.decimal,
                encoding=study.data.encoding,
            )
        for number, keys in enumerate(study.model, 1):
            name = "model" if len(study.model) == 1 else f"model[{number}]"
            options = self.keywords(keys, name) | keys.model_dump(
                include={"status", "failed", "censored", "upper", "count", "entry", "removed", "profile", "where"}
            )
            with self.key(name):
                formulas = keys.formula + ([formula(**keys.terms.model_dump())] if keys.terms else [])
                if not formulas:
                    raise DataError('Give a formula, as in formula = "time ~ log(voltage)", or terms.')
                found += [
                    (name, keys, Model(text, data, family, **options))
                    for text, family in product(formulas, keys.family)
                ]
            with self.key("use"):
                if at is not None:
                    conditions(found[-1][2].test, at)
        return found

    def fit(self) -> None:
        study, results, at, compared = self.study, self.results, self.use(), []
        models = self.models(at)
        for name, keys, model in models:
            with self.key(name):
                sizes = keys.draws, keys.chains, self.capped(keys.bootstrap)
                try:
                    fits = fit_each(model, keys.methods, self.seed, results.warnings.append, *sizes, self.executor)
                except FitError as error:
                    if model is models[0][2]:
                        raise
                    results.warnings.append(f"There is no fit of {model.heading}. {error}")
                    continue
                compared += [comparison(fits, keys.published)] if keys.published else []
            results.fits += fits
        if compared:
            title = f"# {study.title}: printed figures beside ours"
            page = "\n\n".join([title, f"Rewritten by `bayesalt run` from `{self.path.name}`.", *compared]) + "\n"
            self.writes.append(lambda folder: [write_text(folder.with_name(f"{folder.name}.md"), page)])
        need, checks = (
            study.requirement.model_dump() if study.requirement else None,
            self.capped(study.checks.replicates),
        )
        use = study.use
        with self.key("use"):
            self.present(
                subject_of(
                    results.fits, at, use.p, use.mission, need, use.level, use.side, study.time_unit, self.seed, checks
                )
            )

    def present(self, subject: Subject) -> None:
        """The fits as text, as a record, as tables and as sections of the report."""
        results, asked = self.results, (subject.at, subject.p, subject.mission)
        told = results.warnings + subject.notes
        subject.notes = list(told)
        own = [fit for fit in results.fits if fit.model is subject.model]
        text, warnings = side_by_side(own, *asked, **subject.limits)
        results.text, results.warnings = [text], told + warnings
        results.record["fits"] = [as_record(fit, *asked, **subject.limits) for fit in results.fits]
        main = results.record["fits"][results.fits.index(subject.main)]
        if (met := answers.requirement_verdict(subject)) is not None:
            results.text.append(met[1])
            main["requirement"] = {"met": met[0], "statement": met[1]}
        if subject.verdict is not None:
            results.text.append(repr(subject.verdict))
            main["checks"] = jsonable(subject.verdict.as_dict())
        if subject.model.definition.modes and subject.at is not None:
            shares = dominant_modes(subject.main, subject.at)
            results.warnings += shares.attrs["warnings"]
            main["warnings"] = list(dict.fromkeys(main["warnings"] + shares.attrs["warnings"]))
        if len(own) < len(results.fits) and (ranked := judgement.ranking(subject)) is not None:
            results.text.append(as_text(ranked.filter(regex=r"^(aic|bic|elpd_loo|B[\d.e-]+|close)$")))
            results.warnings += judgement.ranking_warnings(subject, ranked)
            main["ranking"] = jsonable(ranked)
            self.export_later(ranked, "ranking.csv")
        if self.out is not None:
            self.sections += sections_of(subject, self.study.notes, self.command)
        for label, fit in zip(distinct([fit.method for fit in results.fits]), results.fits, strict=True):
            self.export_later(fit, label.replace(" ", "-"), at=subject.at, **subject.limits)

    def export_later(self, result: Fit | pd.DataFrame, name: str, **options: Any) -> None:
        self.writes.append(lambda folder: export(result, folder / name, **options))

    @property
    def command(self) -> str:
        return command_line(["bayesalt", "run", self.path.name]) + (
            f"  # with seed = {self.seed} in the file" if self.study.seed is None else ""
        )

    def scenarios(self) -> Iterator[tuple[str, schema.Simulation, Scenario]]:
        for number, (label, keys) in enumerate(
            zip(distinct([keys.name for keys in self.study.simulation]), self.study.simulation, strict=True), 1
        ):
            options = self.keywords(keys, f"simulation[{number}]")
            with self.key(f"simulation[{number}]"):
                scenario = Scenario(
                    keys.formula, self.table(keys.units), keys.family, parameters=keys.parameters, **options
                )
            yield label, keys, scenario

    def simulate(self, number: int, label: str, keys: schema.Simulation, scenario: Scenario) -> None:
        journal = None if self.out is None else self.out / self.path.stem / f"simulation-{number}.progress.jsonl"
        seed = None if self.study.seed is None else self.study.seed + number
        with self.key(f"simulation[{number}]"):
            options = keys.model_dump(include={"at", "p", "level", "draws", "chains"})
            found = monte_carlo(
                scenario,
                self.capped(keys.replicates),
                keys.methods,
                seed,
                self.executor,
                workers=self.workers,
                checkpoint=journal,
                **options,
            )
        self.journals += [journal] if journal else []
        self.results.simulations[label] = found
        self.results.text.append(f"{label}\n{as_text(found[experiments.SHOWN])}")
        self.results.warnings += [f"{label}: {text}" for text in found.attrs["warnings"]]
        self.results.record.setdefault("simulations", []).append(
            jsonable({"name": label, "results": found, **found.attrs})
        )
        self.sections.append(experiments.simulation(label, scenario, found))
        self.export_later(found, f"simulation-{number}.csv")

    def plan(self, keys: schema.Plan) -> None:
        results = self.results
        if keys.values is None and not results.fits:
            raise DataError("Give values and a formula, or a [model] whose fit supplies them.")
        own = [fit for fit in results.fits if fit.model is results.fits[0].model]
        values = (
            {name: _assumed(value) for name, value in keys.values.items()}
            if keys.values
            else max(own, key=lambda fit: fit.method == "posterior")
        )
        found = results.plan = plan(values, **keys.model_dump(exclude={"values", "precision", "replicates"}))
        check = (
            found.chosen.check(self.capped(keys.replicates), self.seed, executor=self.executor, workers=self.workers)
            if keys.replicates
            else None
        )
        needed = {design.name: keys.precision and design.units_for(keys.precision) for design in found.designs}
        results.text += [
            repr(design)
            + (f"\nUnits for a factor of {keys.precision:g}: {needed[design.name]}" if keys.precision else "")
            for design in found.designs
        ]
        results.text += [] if check is None else [as_text(check)]
        results.warnings += found.warnings
        designs = {
            design.name: {
                "variance": design.variance,
                "precision": design.precision(),
                "units_needed": needed[design.name],
                "levels": design.table,
            }
            for design in found.designs
        }
        results.record["plan"] = jsonable(designs | {"check": check, "warnings": found.warnings})
        if self.out is not None:
            self.sections.append(experiments.plan(found, check, keys.precision))

    def demonstrate(self, keys: schema.Demonstration) -> None:
        found = self.results.demonstration = demonstration(
            **keys.model_dump() | {"shape": _assumed(keys.shape), "acceleration": _assumed(keys.acceleration)}
        )
        self.results.text.append(repr(found))
        self.results.record["demonstration"] = jsonable(vars(found))
        self.sections.append(section := document.Section("The demonstration test"))
        section.say(f"To show a reliability of {keys.reliability:g} at {keys.time:g}: {found!r}")

    def finish(self) -> Results:
        study, scenarios = self.study, list(self.scenarios())
        if study.model:
            self.fit()
        for number, simulation in enumerate(scenarios, 1):
            self.simulate(number, *simulation)
        if study.plan is not None:
            with self.key("plan"):
                self.plan(study.plan)
        if study.demonstration is not None:
            with self.key("demonstration"):
                self.demonstrate(study.demonstration)
        if self.out is not None:
            subtitle = self.results.fits[0].model.heading if self.results.fits else study.notes
            self.results.files = [
                write_text(self.out / f"{self.path.stem}.html", document.html(study.title, subtitle, self.sections))
            ]
            self.results.files += [file for write in self.writes for file in write(self.out / self.path.stem)]
            for journal in self.journals:
                with suppress(OSError):
                    journal.unlink()
        return self.results


def _assumed(value: Any) -> Any:
    return priors.from_record(value) if isinstance(value, dict) else value
