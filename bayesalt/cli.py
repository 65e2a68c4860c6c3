"""The command line. Each command imports what it needs, so that --help is quick.

That is also why the flags are listed here, and not read from the signatures of `Model` and `Degradation`, which need
pandas. A keyword that takes one plain value needs only its line below: `study.flags` passes it on by its name, and a
test holds the names and the defaults to those signatures.
"""

import gc
import inspect
import json
import os
import signal
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer
from typer import Argument, Option

from bayesalt import __version__
from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import in_encoding
from bayesalt.study.shell import command_line

# Loading the libraries makes most of a million lasting objects. At Python's own threshold, searching them for
# garbage again and again takes a tenth of a command's time.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
Json = Annotated[bool, Option("--json", help="Print the results as JSON, and nothing else.")]


def _column(meaning: str) -> Any:
    return Option(metavar="COLUMN", help=f"{meaning} 'false' ignores a column of this name.")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesalt {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Accelerated life testing by maximum likelihood and Bayesian inference, side by side."""


def _print(text: str, stream: TextIO | None) -> None:
    """A pipe on Windows has no Greek letters, and under pythonw there is no stream at all."""
    if stream is not None:
        print(in_encoding(text, stream.encoding or "utf-8"), file=stream, flush=True)


def _tell(text: str) -> None:
    _print(text, sys.stderr)


def _show(results: Any, as_json: bool) -> None:
    """Print a run's `Results`, and then their warnings on standard error."""
    from bayesalt.reporting.terminal import wrapped

    printed = json.dumps(results.record, indent=2, allow_nan=False) if as_json else "\n\n".join(results.text)
    _print(printed + ("\n" if results.warnings else ""), sys.stdout)
    for warning in dict.fromkeys(results.warnings):
        _tell(wrapped(f"Warning: {warning}"))


@app.command()
def fit(
    data: Annotated[Path, Argument(help="A CSV, TSV or xlsx file.")],
    formula: Annotated[
        list[str], Argument(help='Such as "time ~ arrhenius(temperature) + log(voltage)". Several are also averaged.')
    ],
    family: Annotated[
        list[str] | None,
        Option(help="The law of life, such as lognormal or gamma; repeat to average several. [default: weibull]"),
    ] = None,
    method: Annotated[
        list[str] | None, Option(help="mle, map, posterior or lse; repeat for several. [default: mle and posterior]")
    ] = None,
    at: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A use condition; repeat for each stress.")
    ] = None,
    quantile: Annotated[
        list[float] | None, Option(help="A fraction failed; repeat for several. [default: 0.1 and 0.5]")
    ] = None,
    mission: Annotated[list[float] | None, Option(help="A time at which to give reliability.")] = None,
    stress_for: Annotated[
        list[str] | None,
        Option(metavar="NAME(...)", help='The stress for a required life, as in "voltage(life=87600, p=0.001)".'),
    ] = None,
    versus: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Compare the lives at this value with those at --at.")
    ] = None,
    forecast: Annotated[
        list[float] | None, Option(metavar="TIME", help="Forecast the failures within this further time; repeat.")
    ] = None,
    every: Annotated[float | None, Option(metavar="TIME", help="Cut the forecast into periods of this length.")] = None,
    fleet: Annotated[
        Path | None,
        Option(metavar="FILE", help="The units to forecast: age, count, stresses. [default: the survivors]"),
    ] = None,
    warranty: Annotated[
        float | None, Option(metavar="AGE", help="The forecast counts failures up to this age.")
    ] = None,
    level: Annotated[float, Option(help="Of the limits.")] = 0.95,
    side: Annotated[str, Option(help="two, lower or upper.")] = "two",
    interval: Annotated[
        str | None, Option(help="The limits of an MLE or a MAP: corrected, profile or wald. [default: corrected]")
    ] = None,
    seed: Annotated[int | None, Option(help="The same seed gives the same draws.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write the report.")] = None,
    save: Annotated[
        Path | None, Option(metavar="FILE.nc", help="Save the average, or else the posterior or last fit.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="DIR", help="Write each fit's tables as CSV files.")] = None,
    as_json: Json = False,
    status: Annotated[str | None, _column("Words: failed, right, left or interval.")] = None,
    failed: Annotated[str | None, _column("Flags where 1 is failed.")] = None,
    censored: Annotated[str | None, _column("Flags where 1 is right- and -1 left-censored.")] = None,
    upper: Annotated[str | None, _column("Upper bounds of intervals.")] = None,
    count: Annotated[str | None, _column("Units in each row.")] = None,
    entry: Annotated[str | None, _column("Ages at which observation began.")] = None,
    truncation: Annotated[str | None, _column("Ages by which a unit had to fail to be in the table.")] = None,
    removed: Annotated[str | None, _column("Units withdrawn at each row's time.")] = None,
    profile: Annotated[str | None, _column("Each unit's profile.")] = None,
    code: Annotated[
        list[str] | None, Option(metavar="CODE=STATUS", help="Your own status word or number, as in 1=right; repeat.")
    ] = None,
    profiles: Annotated[Path | None, Option(metavar="FILE", help="A table of stress profiles.")] = None,
    exposure: Annotated[str, Option(help="cumulative, tampered or chss.")] = "cumulative",
    acceleration: Annotated[str, Option(help="time or hazard.")] = "time",
    sigma: Annotated[str | None, Option(metavar="FORMULA", help="A formula for log sigma.")] = None,
    censoring: Annotated[
        str | None, Option(metavar="SCHEME", help='How the test was stopped, as in "type1(1000)".')
    ] = None,
    priors: Annotated[str | None, Option(metavar="flat", help="Flat priors in place of the defaults.")] = None,
    from_fit: Annotated[Path | None, Option(metavar="FILE.nc", help="A saved fit, as the prior.")] = None,
    from_fit_weight: Annotated[float, Option(help="Under 1, it discounts that fit.")] = 1.0,
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=PRIOR", help='As in "shape=between(1.5, 4)", "shape=fixed(2)" or "x=Normal(mu=0, sigma=1)".'
        ),
    ] = None,
    groups: Annotated[str | None, Option(metavar="COLUMN", help="Lots, for a random effect.")] = None,
    varying: Annotated[
        str | None, Option(metavar="TERM", help="A term whose coefficient differs between the groups too.")
    ] = None,
    modes: Annotated[str | None, Option(metavar="COLUMN", help="Competing failure modes.")] = None,
    mode_formula: Annotated[
        list[str] | None, Option(metavar="MODE~TERMS", help="A failure mode's own formula.")
    ] = None,
    defective: Annotated[bool, Option("--defective", help="Only a fraction of the units can fail.")] = False,
    mixture: Annotated[
        str | None, Option(metavar="shared|separate", help="Early and late populations, with one law or a law each.")
    ] = None,
    unknown: Annotated[
        list[str] | None, Option(metavar="NAME=START", help="A constant of the formula to estimate, as in k=1.")
    ] = None,
    size: Annotated[
        str | None, Option(metavar="COLUMN", help="An area or length to which the hazard is proportional.")
    ] = None,
    population: Annotated[str | None, Option(metavar="NAME", help="A registered kind of population.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="FILTER", help='Rows to fit, as in "voltage < 12"; all must hold.')
    ] = None,
    sheet: Annotated[str | None, Option(help="The worksheet of an xlsx file.")] = None,
    decimal: Annotated[str | None, Option(help="The file's decimal mark, where that is ambiguous.")] = None,
    encoding: Annotated[str | None, Option(help="The file's encoding, if it is an unusual one.")] = None,
    header: Annotated[int | None, Option(metavar="LINE", help="The line of the column names, from 1.")] = None,
    delimiter: Annotated[str | None, Option(help="What splits the columns: a character, tab or space.")] = None,
    layout: Annotated[
        str | None,
        Option(
            metavar="NAME(...)",
            help="readouts, readout_grid, levels, dates, nevada, segments, ramps or readings, with the arguments "
            "that it has in ba.reshape, as in \"readouts(time=Hours, failures=Rejects, units='Sample size')\".",
        ),
    ] = None,
    draws: Annotated[int, Option(help="For each chain.")] = 1000,
    chains: Annotated[int, Option(help="Of the sampler.")] = 4,
    tune: Annotated[int | None, Option(help="The sampler's tuning steps. [default: as many as it needs]")] = None,
    target_accept: Annotated[float | None, Option(help="Nearer 1, the sampler takes smaller steps.")] = None,
    bootstrap: Annotated[int, Option(help="Replicates for bootstrap limits on the MLE or least squares.")] = 0,
    time_unit: Annotated[str | None, Option(help="Such as h, days or cycles. [default: the sheet's]")] = None,
    title: Annotated[str | None, Option(help="For the report: its heading.")] = None,
    part: Annotated[str, Option(help="For the report: what was tested.")] = "",
    author: Annotated[str, Option(help="For the report: who wrote it.")] = "",
    date: Annotated[str, Option(help="For the report: its date, as it is to be printed.")] = "",
) -> None:
    """Fit a model to a file, by default the MLE and the posterior side by side."""
    _run_flags(dict(locals()))


def _run_flags(flags: dict[str, Any]) -> None:
    from bayesalt.study.flags import CommandLine, with_flags_named
    from bayesalt.study.run import Run

    source = CommandLine(flags, sys.argv[1:])
    outputs = source.outputs
    try:
        study_run = Run(source, outputs)
        results = study_run.compute()
    except BayesaltError as error:
        raise with_flags_named(error, flags) from None
    _show(results, flags["as_json"])
    study_run.write()
    for path in filter(None, (outputs.saved_fit, outputs.tables, outputs.report)):
        _tell(f"Wrote {path}")


def _with_flags_of(other: Any, names: str) -> Any:
    """Decorate a command, to replace its `**shared` by these flags of the other command."""

    def decorate(command: Any) -> Any:
        *declared, _ = inspect.signature(command).parameters.values()
        shared = [inspect.signature(other).parameters[name] for name in names.split()]
        command.__signature__ = inspect.Signature([*declared, *shared])
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*declared, *shared)}
        return command

    return decorate


@app.command()
@_with_flags_of(
    fit,
    "at quantile mission stress_for versus level side interval seed report save csv as_json profile profiles priors "
    "prior where sheet decimal encoding header delimiter draws chains tune target_accept bootstrap "
    "count unknown time_unit title part author date",
)
def degradation(
    data: Annotated[Path, Argument(help="A CSV, TSV or xlsx file of readings.")],
    formula: Annotated[list[str], Argument(help='Such as "value ~ arrhenius(temperature)". Several are averaged.')],
    time: Annotated[str, Option(metavar="COLUMN", help="The age at each reading.")],
    threshold: Annotated[float, Option(help="The value at which a unit has failed.")],
    unit: Annotated[str | None, _column("The units. Without it the test is destructive.")] = None,
    path: Annotated[
        list[str] | None, Option(help="linear, sqrt, power, saturating or log; repeat to average. [default: linear]")
    ] = None,
    transform: Annotated[str | None, Option(metavar="log|K", help="Fit the log of the value, or its power K.")] = None,
    start: Annotated[float | None, Option(help="The value at time 0, if it is known.")] = None,
    random: Annotated[
        list[str] | None, Option(help="What varies by unit: rate, start, plateau or none; repeat.")
    ] = None,
    process: Annotated[str | None, Option(help="wiener or gamma.")] = None,
    direction: Annotated[str | None, Option(metavar="up|down", help="The way to the threshold.")] = None,
    status: Annotated[str | None, _column("Words that mark readings which are only bounds: right or left.")] = None,
    censored: Annotated[str | None, _column("Flags: 1 if the true value is above the reading, -1 if below.")] = None,
    method: Annotated[
        list[str] | None, Option(help="mle, map or posterior; repeat. [default: mle and posterior]")
    ] = None,
    layout: Annotated[
        str | None, Option(metavar="NAME(...)", help='"readings(unit=COLUMN)" for a column for each readout time.')
    ] = None,
    **shared: Any,
) -> None:
    """Fit a degradation model to readings that drift towards a threshold."""
    _run_flags(dict(locals()) | shared)


@app.command()
def run(
    study: Annotated[Path, Argument(help="A study file, in TOML.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where the report and the tables go.")] = Path("reports"),
    as_json: Json = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run simulations and bootstraps on this Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, Option(help="Local processes; 1 keeps all the work in this one. [default: one a core]")
    ] = None,
    replicates: Annotated[int | None, Option(min=2, help="A cap on all replicates, for a quick trial.")] = None,
) -> None:
    """Run a study file: print its results and write its report. A simulation that was stopped resumes."""
    from bayesalt.base.parallel import cluster
    from bayesalt.study.inputs import StudyFile
    from bayesalt.study.run import Outputs, Run

    outputs = Outputs.in_folder(out, study.stem)
    with cluster(scheduler) if scheduler else nullcontext() as executor:
        study_run = Run(StudyFile(study), outputs, executor, workers, replicates)
        results = study_run.compute()
    _show(results, as_json)
    study_run.write()
    report, *tables = results.files
    _tell(f"Wrote {report}" + (f"\nWrote tables in {outputs.tables}" if tables else ""))


@app.command()
def example(
    name: Annotated[str | None, Argument(help="Which one, such as dielectric. [default: capacitors]")] = None,
    folder: Annotated[Path | None, Argument(help="Where to put it. [default: a folder of its name]")] = None,
    listed: Annotated[bool, Option("--list", help="Name the examples, and copy none.")] = False,
) -> None:
    """Copy an example study and its data, to run and to edit."""
    from bayesalt.study import examples

    if listed:
        _print(examples.listing(), sys.stdout)
        return
    name, folder = examples.name_and_folder(name, folder)
    study = examples.copy(name, folder)
    if name == examples.DEFAULT:
        _tell(f"Copied the example {name!r}. `bayesalt example --list` names the others.")
    _print(f"Now run: {command_line(['bayesalt', 'run', study.as_posix()])}", sys.stdout)


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Sampling goes through Numba, so PyTensor need not look for a C compiler or warn that there is none.
    os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    try:
        # Unless told not to, typer on Windows takes the ~ of --sigma "~ x" for a home folder.
        app(prog_name="bayesalt", windows_expand_args=False)
    except BayesaltError as error:
        _tell(f"Error: {error}")
        sys.exit(2)
    finally:
        gc.freeze()  # every file is closed by now, and collecting PyMC's objects at exit would take a second
