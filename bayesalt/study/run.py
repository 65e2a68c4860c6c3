"""The one runner of studies, from a file or from flags: models, then fits, then findings, then files."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.api.system import System
from bayesalt.base.errors import DataError, require_choice
from bayesalt.base.messages import distinct
from bayesalt.base.output import is_same_file, replace_listed, require_writable, write_together
from bayesalt.base.parallel import choose_seed
from bayesalt.planning.monte_carlo import monte_carlo
from bayesalt.planning.scenario import Scenario
from bayesalt.reporting.document import Cover, html
from bayesalt.reporting.estimates import Skipped
from bayesalt.reporting.findings import Findings, Origin
from bayesalt.reporting.outputs import paragraphs, printed_warnings, records, report_html
from bayesalt.reporting.product import outputs as product_outputs
from bayesalt.reporting.product.findings import Product
from bayesalt.reporting.question import Asked, Question
from bayesalt.reporting.subject import Subject
from bayesalt.reporting.topics import TOPICS
from bayesalt.study import appendices, schema
from bayesalt.study.fitting import Parts, fit_each
from bayesalt.study.inputs import DeclaredModel, Inputs, Source, StudyFile, number_or_prior

if TYPE_CHECKING:  # these load scipy.optimize, which would add a fifth to the time of an MLE
    from bayesalt.planning.demonstration import Demonstration
    from bayesalt.planning.plan_design import Plan


@dataclass
class Results:
    """What a study gave. `text` is what the command prints, and `record` what it prints with --json."""

    fits: list[Fit] = field(default_factory=list)
    simulations: dict[str, pd.DataFrame] = field(default_factory=dict)
    plan: "Plan | None" = None
    demonstration: "Demonstration | None" = None
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=lambda: {"fits": []})
    averages: list[Average] = field(default_factory=list)
    system: System | None = None


@dataclass(frozen=True)
class Outputs:
    """Where a run writes. What is None is not written."""

    report: Path | None = None
    tables: Path | None = None  # a folder of CSV files, which also keeps the progress of simulations
    saved_fit: Path | None = None
    published: Path | None = None  # the page of a source's figures beside ours

    def __post_init__(self) -> None:
        if self.report and self.saved_fit and is_same_file(self.report, self.saved_fit):
            raise DataError(f"--report and --save both name {self.saved_fit}.", "Give each its own file.")

    @classmethod
    def in_folder(cls, out: Path, stem: str) -> Self:
        """The outputs of a study file, which are named after it."""
        return cls(out / f"{stem}.html", out / stem, published=out / f"{stem}.md")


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
        With `fits`, `averages` (one for each estimator, if there are several models), `system`, `simulations` (by
        name), `plan`, `demonstration`, `warnings` and the `files` written. `text` is what the command prints,
        and `record` what it prints with --json.

    Examples
    --------
    >>> results = ba.run_study("models/plan.toml", workers=1, replicates=0)
    >>> int(results.plan.chosen.table["count"].sum())
    100
    """
    path = Path(path)
    outputs = Outputs() if out is None else Outputs.in_folder(Path(out), path.stem)
    run = Run(StudyFile(path), outputs, executor, workers, replicates)
    results = run.compute(simulations)
    run.write()
    return results


class Run:
    """One run of a study: `compute`, and then `write`. `cap` is `run_study`'s `replicates`."""

    def __init__(
        self,
        source: Source,
        outputs: Outputs,
        executor: Executor | None = None,
        workers: int | None = None,
        cap: int | None = None,
    ) -> None:
        self.source, self.study, self.inputs, self.outputs = source, source.study, Inputs(source), outputs
        self.executor, self.workers, self.cap = executor, workers, cap
        self.seed = choose_seed(self.study.seed)
        self.results = Results()
        self.findings: Findings | None = None
        self.product: Product | None = None
        self.published_comparisons: list[str] = []
        self.appendices: list[appendices.Appendix] = []
        self.checkpoints: list[Path] = []
        self.simulated: dict[int, pd.DataFrame] = {}  # by each simulation's number in the study, from 1

    def compute(self, simulations: Sequence[str] | None = None) -> Results:
        """Do all that the study asks for. The outputs, models and scenarios are checked before anything is fitted."""
        study, outputs, blaming = self.study, self.outputs, self.inputs.blaming
        has_tables = study.model or study.degradation or study.system or study.simulation
        require_writable([outputs.report, outputs.saved_fit], [outputs.tables] if has_tables else [])
        scenarios = [self.inputs.scenario(keys, f"simulation[{n}]") for n, keys in enumerate(study.simulation, 1)]
        labels = distinct([keys.name for keys in study.simulation])
        chosen = labels if simulations is None else [simulations] if isinstance(simulations, str) else simulations
        for label in chosen:
            require_choice("simulation", label, labels)
        if study.model or study.degradation:
            self._fit()
        if study.system is not None:
            self._assemble()
        for number, (label, keys, scenario) in enumerate(zip(labels, study.simulation, scenarios, strict=True), 1):
            if label in chosen:
                with blaming(f"simulation[{number}]"):
                    self._simulate(number, label, keys, scenario)
        if study.plan is not None:
            with blaming("plan"):
                self._plan(study.plan)
        if study.demonstration is not None:
            with blaming("demonstration"):
                self._demonstrate(study.demonstration)
        return self.results

    def _require_apart(self, *targets: Path | None) -> None:
        """Refuse to write over a file that the study has read, by whatever name."""
        for target in filter(None, targets):
            if any(is_same_file(target, path) for path in self.inputs.files):
                raise DataError(f"Writing to {target} would overwrite the data.", "Choose another name or folder.")

    def _capped(self, replicates: int) -> int:
        return replicates if self.cap is None else min(replicates, self.cap)

    def _fit(self) -> None:
        """Fit every model. The first is the one that is reported in full."""
        results, declarations = self.results, self.inputs.models()
        models = [declared.model for declared in declarations]
        question = self._question(models)
        self._require_apart(self.outputs.report, self.outputs.saved_fit)
        missing = []
        for declared in declarations:
            missing += self._fit_model(declared, is_reported=declared is declarations[0])
        with self.inputs.blaming("use"):
            self.findings = Findings(Subject(results.fits, question, self.seed, models), TOPICS, self._origin, missing)
            results.averages = self.findings.subject.averages
            results.text += paragraphs(self.findings)
            results.warnings += printed_warnings(self.findings)
            results.record |= records(self.findings)

    def _question(self, models: Sequence[Model | Degradation]) -> Question:
        study, at, further = self.study, self.inputs.use(), self.inputs.questions()
        if at is None and models[0].test.variables and self.source.error_without_use:
            raise self.source.error_without_use
        with self.inputs.blaming("use"):
            return Question(models[0], at, time_unit=study.time_unit, further=further, others=models[1:], **self._asked)

    @property
    def _origin(self) -> Origin:
        return Origin(self.study.notes, *self.source.how_to_repeat(self.seed, self.cap))

    @property
    def _asked(self) -> dict[str, Any]:
        """The arguments of `Asked`."""
        study = self.study
        requirement = study.requirement and study.requirement.model_dump(exclude_none=True)
        of_use = {name: getattr(study.use, name) for name in ("p", "mission", "level", "side", "interval")}
        return of_use | {"replicates": self._capped(study.checks.replicates), "requirement": requirement}

    def _assemble(self) -> None:
        """Fit the parts of a product, and judge the whole."""
        results, at = self.results, self.inputs.use()
        parts = Parts(self.inputs, self.seed, self.cap, self.executor)
        system = parts.system()
        with self.inputs.blaming("use"):
            asked = Asked(system.stresses.time_unit_as_written, **self._asked)
            self.product = Product(system, at, asked, self.seed, self._origin, parts.notes)
            results.system = self.product.system
            results.text += product_outputs.paragraphs(self.product)
            results.warnings += self.product.warnings
            results.record |= product_outputs.record(self.product)

    def _fit_model(self, declared: DeclaredModel, is_reported: bool) -> list[Skipped]:
        """Add a model's fits to the results, and return those that do not exist. The reported model must have one."""
        key, keys, model = declared
        sampling, bootstrap = keys.arguments_for(model.sample), self._capped(keys.bootstrap)
        with self.inputs.blaming(key):
            fits, missing = fit_each(
                model, keys.methods, self.seed, sampling, bootstrap, self.executor, may_fail=not is_reported
            )
            fits = [fit.with_interval(self.study.use.interval) for fit in fits]
            if keys.published and fits:
                self.published_comparisons.append(appendices.published_comparison(fits, keys.published))
        self.results.fits += fits
        return missing

    def _append(self, appendix: appendices.Appendix) -> Any:
        """Add an appendix to the text and the report, and return its record."""
        self.appendices.append(appendix)
        self.results.text += appendix.text
        self.results.warnings += appendix.warnings
        return appendix.record

    def _simulate(self, number: int, label: str, keys: schema.Simulation, scenario: Scenario) -> None:
        checkpoint = None
        if self.outputs.tables is not None:
            checkpoint = self.outputs.tables / f"simulation-{number}.progress.jsonl"
            self.checkpoints.append(checkpoint)
        table = self.simulated[number] = self.results.simulations[label] = monte_carlo(
            scenario,
            self._capped(keys.replicates),
            keys.methods,
            None if self.study.seed is None else self.study.seed + number,
            self.executor,
            workers=self.workers,
            checkpoint=checkpoint,
            at=self.inputs.conditions(keys.at),
            **keys.model_dump(include={"p", "level", "draws", "chains", "limit_parameters"}),
        )
        simulations = self.results.record.setdefault("simulations", [])
        simulations.append(self._append(appendices.simulation_appendix(label, scenario, table)))

    def _plan(self, keys: schema.Plan) -> None:
        from bayesalt.study.planned import planned_test

        reported = [fit for fit in self.results.fits if self.findings and fit.model is self.findings.subject.model]
        own = max(reported, key=lambda fit: fit.method == "posterior", default=None)
        replicates = self._capped(keys.replicates)
        test = planned_test(self.inputs, keys, own, replicates, self.seed, self.executor, self.workers)
        self.results.plan = test.plan
        appendix = appendices.Appendix(test.paragraphs(), test.record(), test.section, test.warnings)
        self.results.record["plan"] = self._append(appendix)

    def _demonstrate(self, keys: schema.Demonstration) -> None:
        from bayesalt.planning.demonstration import demonstration

        assumed = {"shape": number_or_prior(keys.shape), "acceleration": number_or_prior(keys.acceleration)}
        test = self.results.demonstration = demonstration(**keys.model_dump() | assumed)
        appendix = appendices.demonstration_appendix(test, keys.reliability, keys.time)
        self.results.record["demonstration"] = self._append(appendix)

    def write(self) -> None:
        """Write the outputs, and list them in the results. The report and the tables go together or not at all."""
        outputs, files = self.outputs, self.results.files
        if outputs.saved_fit is not None and self.findings is not None:
            subject = self.findings.subject
            best = (
                subject.answering if isinstance(subject.answering, Average) else subject.posterior or subject.fits[-1]
            )
            files.append(best.save(outputs.saved_fit))
        report = {} if outputs.report is None else {outputs.report: self._report()}
        files += write_together(report) if outputs.tables is None else self._write_tables(outputs.tables, report)
        for checkpoint in self.checkpoints:
            with suppress(OSError):  # one that stays only lets the next run resume
                checkpoint.unlink()

    def _report(self) -> str:
        study, sections = self.study, [appendix.section() for appendix in self.appendices]
        cover = Cover(study.title, study.part, study.author, study.date)
        if self.product is not None:
            return product_outputs.product_html(self.product, cover, sections)
        if self.findings is None:
            return html(cover, study.notes, sections)
        return report_html(self.findings, cover, sections)

    def _write_tables(self, folder: Path, report: Mapping[Path, str]) -> list[Path]:
        """Replace the last run's tables, and write the report with them. A simulation not run keeps its table."""
        from bayesalt.reporting.export import csv_file, csv_folders  # which loads the checks of fit

        texts, published = {}, self.outputs.published and appendices.published_path(self.outputs.published, folder)
        if published is not None and self.published_comparisons:
            texts[published] = appendices.published_page(self.study.title, self.source.name, self.published_comparisons)
        if self.findings is not None:
            texts |= csv_folders(self.findings, folder)
        if self.product is not None:
            texts |= {
                folder / f"{name}.csv": csv_file(rows) for name, rows in product_outputs.tables(self.product).items()
            }
        simulations = {n: folder / f"simulation-{n}.csv" for n, _ in enumerate(self.study.simulation, 1)}
        texts |= {simulations[number]: csv_file(table) for number, table in self.simulated.items()}
        self._require_apart(*texts, *report)
        return replace_listed(folder, texts, report, keep=simulations.values(), beside=[published] if published else [])
