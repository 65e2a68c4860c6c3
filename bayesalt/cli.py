"""The command line. Each command imports what it needs, so that --help is quick."""

import gc
import json
import os
import re
import signal
import sys
import warnings
from contextlib import nullcontext
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from bayesalt import __version__
from bayesalt.errors import BayesaltError, DataError
from bayesalt.study.shell import command_line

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


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def _show(text: list[str], record: dict[str, Any], cautions: list[str], as_json: bool) -> None:
    print(json.dumps(record, indent=2, allow_nan=False) if as_json else "\n\n".join(text), flush=True)
    for caution in dict.fromkeys(cautions):
        _tell(f"Warning: {caution}")


def _pairs(flag: str, texts: list[str] | None, example: str) -> list[tuple[str, str]]:
    pairs = [text.rpartition("=") if flag != "--prior" else _split_prior(text) for text in texts or []]
    for text, (name, _, value) in zip(texts or [], pairs, strict=True):
        if not name.strip() or not value.strip():
            raise DataError(f"Cannot read {flag} {text!r}. Write it as in {flag} {example}.")
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def _split_prior(text: str) -> tuple[str, str, str]:
    match = re.fullmatch(r"(.+)=\s*(\w+\(.*\))\s*", text)
    return (match[1], "=", match[2]) if match else ("", "", "")


def _call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """Text such as between(0.5, 0.9), as a name and its literal arguments."""
    import ast

    try:
        call = ast.parse(text[:2000].strip(), mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            return (
                call.func.id,
                [ast.literal_eval(item) for item in call.args],
                {str(item.arg): ast.literal_eval(item.value) for item in call.keywords},
            )
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise DataError(
        f"Cannot read {text!r}. Write a name with numbers in brackets, as in between(0.5, 0.9) or type1(1000)."
    )


def _priors(flat: str | None, stated: list[str] | None) -> Any:
    from bayesalt.bayes.priors.vocabulary import from_record

    if flat and stated:
        raise DataError("Give either --priors flat or --prior, not both.")
    records = {}
    for name, text in _pairs("--prior", stated, "'shape=between(1.5, 4)'"):
        kind, values, keywords = _call(text)
        if name in records:
            raise DataError(f"--prior names {name!r} twice. Keep one.")
        if keywords if kind in ("between", "fixed") else values:
            raise DataError(f"Cannot read {text!r}. Write it as in between(2, 4), fixed(3) or Gamma(alpha=2, beta=3).")
        records[name] = (
            {kind: values[0] if len(values) == 1 else values} if values else {"distribution": kind, **keywords}
        )
    return flat or {name: from_record(record) for name, record in records.items()} or None


def _scheme(text: str | None) -> Any:
    from bayesalt.life.censoring import from_record

    if text is None:
        return None
    name, values, keywords = _call(text)
    return from_record({"scheme": name, **keywords}, values)


@app.command()
def fit(
    data: Annotated[Path, Argument(help="A CSV, TSV or xlsx file.")],
    formula: Annotated[str, Argument(help='Such as "time ~ arrhenius(temperature) + log(voltage)".')],
    family: Annotated[str, Option(help="The law of life, such as lognormal or gamma.")] = "weibull",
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
    level: Annotated[float, Option(help="Of the limits.")] = 0.95,
    side: Annotated[str, Option(help="two, lower or upper.")] = "two",
    seed: Annotated[int | None, Option(help="The same seed gives the same draws.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write the report.")] = None,
    save: Annotated[Path | None, Option(metavar="FILE.nc", help="Save the posterior, or else the last fit.")] = None,
    csv: Annotated[Path | None, Option(metavar="DIR", help="Write each fit's tables as CSV files.")] = None,
    as_json: Json = False,
    status: Annotated[str | None, _column("Words: failed, right, left or interval.")] = None,
    failed: Annotated[str | None, _column("Flags where 1 is failed.")] = None,
    censored: Annotated[str | None, _column("Flags where 1 is right- and -1 left-censored.")] = None,
    upper: Annotated[str | None, _column("Upper bounds of intervals.")] = None,
    count: Annotated[str | None, _column("Units in each row.")] = None,
    entry: Annotated[str | None, _column("Ages at which observation began.")] = None,
    removed: Annotated[str | None, _column("Units withdrawn at each row's time.")] = None,
    profile: Annotated[str | None, _column("Each unit's profile.")] = None,
    profiles: Annotated[Path | None, Option(metavar="FILE", help="A table of stress profiles.")] = None,
    exposure: Annotated[str, Option(help="cumulative, tampered or chss.")] = "cumulative",
    acceleration: Annotated[str, Option(help="time or hazard.")] = "time",
    sigma: Annotated[str | None, Option(metavar="FORMULA", help="A formula for log sigma.")] = None,
    censoring: Annotated[
        str | None, Option(metavar="SCHEME", help="How the test was stopped, as in 'type1(1000)'.")
    ] = None,
    priors: Annotated[str | None, Option(metavar="flat", help="Flat priors in place of the defaults.")] = None,
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=PRIOR", help="As in 'shape=between(1.5, 4)', 'shape=fixed(2)' or 'x=Normal(mu=0, sigma=1)'."
        ),
    ] = None,
    groups: Annotated[str | None, Option(metavar="COLUMN", help="Lots, for a random effect.")] = None,
    modes: Annotated[str | None, Option(metavar="COLUMN", help="Competing failure modes.")] = None,
    mode_formula: Annotated[
        list[str] | None, Option(metavar="MODE~TERMS", help="A failure mode's own formula.")
    ] = None,
    defective: Annotated[bool, Option("--defective", help="Only a fraction of the units can fail.")] = False,
    where: Annotated[
        list[str] | None, Option(metavar="FILTER", help='Rows to fit, as in "voltage < 12"; all must hold.')
    ] = None,
    sheet: Annotated[str | None, Option(help="The worksheet of an xlsx file.")] = None,
    decimal: Annotated[str | None, Option(help="The file's decimal mark, where that is ambiguous.")] = None,
    encoding: Annotated[str | None, Option(help="The file's encoding, if it is an unusual one.")] = None,
    draws: Annotated[int, Option(help="For each chain.")] = 1000,
    chains: Annotated[int, Option(help="Of the sampler.")] = 4,
    bootstrap: Annotated[int, Option(help="Replicates for bootstrap limits on the MLE or least squares.")] = 0,
    time_unit: Annotated[str | None, Option(help="For the report; 'h' adds FIT.")] = None,
) -> None:
    """Fit one model to a file, by default the MLE and the posterior side by side."""
    from bayesalt.data.conditions import conditions
    from bayesalt.files.reading import read
    from bayesalt.fit import LABELS
    from bayesalt.model import Model
    from bayesalt.parallel import choose_seed
    from bayesalt.reporting.export import as_record, export
    from bayesalt.results.uncertainty import Limits
    from bayesalt.study.fitting import fit_each
    from bayesalt.study.printing import side_by_side

    inputs = [path.resolve() for path in (data, profiles) if path is not None]
    if csv is not None and {path.parent for path in inputs} & {(csv / name).resolve() for name in LABELS}:
        raise DataError(f"Writing tables to {csv} could overwrite the data. Choose another folder.")
    for target in (report, save):
        if target is not None and target.resolve() in inputs:
            raise DataError(f"Writing to {target} would overwrite the data. Choose another name.")
    if report is not None and save is not None and report.resolve() == save.resolve():
        raise DataError(f"--report and --save both name {save}. Give each its own file.")
    named = {
        "status": status,
        "failed": failed,
        "censored": censored,
        "upper": upper,
        "count": count,
        "entry": entry,
        "removed": removed,
        "profile": profile,
    }
    columns: dict[str, Any] = {
        role: False if name and name.casefold() == "false" else name for role, name in named.items()
    }
    model = Model(
        formula,
        read(data, sheet, decimal=decimal, encoding=encoding),
        family,
        **columns,
        censoring=_scheme(censoring),
        profiles=profiles and read(profiles, decimal=decimal, encoding=encoding),
        exposure=exposure,
        acceleration=acceleration,
        sigma=sigma,
        priors=_priors(priors, prior),
        groups=groups,
        modes=modes,
        mode_formulas={text.partition("~")[0].strip(): f"~{text.partition('~')[2]}" for text in mode_formula or []},
        defective=defective,
        where=" and ".join(f"({text})" if len(where) > 1 else text for text in where) if where else None,
    )
    use: dict[str, list[Any]] | None = {} if at or not model.test.variables else None
    for name, value in _pairs("--at", at, "temperature=45"):
        use.setdefault(name, []).append(float(value) if re.fullmatch(r"[+-]?\d*\.?\d+(e[+-]?\d+)?", value) else value)  # type: ignore[union-attr]
    if use is not None:
        conditions(model.test, use)
    elif mission or quantile:
        raise DataError("--quantile and --mission need the use conditions. Give --at for each stress.")
    Limits(level, side)
    seed, cautions, p, times = choose_seed(seed), list[str](), quantile or [0.1, 0.5], mission or []
    fits = fit_each(model, method or ["mle", "posterior"], seed, _tell, draws, chains, bootstrap)
    text, cautions = side_by_side(fits, use, p, times, level=level, side=side)
    record = {"fits": [as_record(own, use, p, times, level=level, side=side) for own in fits]} if as_json else {}
    _show([text], record, cautions, as_json)
    if save is not None:
        _tell(f"Wrote {max(reversed(fits), key=lambda own: own.method == 'posterior').save(save)}")
    if csv is not None:
        for own in fits:
            export(own, csv / own.method, use, level=level, side=side)
        _tell(f"Wrote {csv}")
    if report is not None:
        from bayesalt.files.output import write_text
        from bayesalt.reporting.document import html
        from bayesalt.reporting.report import sections_of, subject_of

        command = command_line(
            [
                "bayesalt",
                *sys.argv[1:],
                *([] if any(word.startswith("--seed") for word in sys.argv) else ["--seed", str(seed)]),
            ]
        )
        sections = sections_of(subject_of(fits, use, p, times, None, level, side, time_unit, seed), "", command)
        _tell(f"Wrote {write_text(report, html(f'Life test report: {data.name}', model.heading, sections))}")


@app.command()
def run(
    study: Annotated[Path, Argument(help="A study file, in TOML.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where the report and the tables go.")] = Path("reports"),
    as_json: Json = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run simulations and bootstraps on this Dask scheduler.")
    ] = None,
    workers: Annotated[int | None, Option(help="Local processes for simulations. [default: one a core]")] = None,
    replicates: Annotated[int | None, Option(min=2, help="A cap on all replicates, for a quick trial.")] = None,
) -> None:
    """Run a study file: print its results and write its report. A simulation that was stopped resumes."""
    from bayesalt.parallel import cluster
    from bayesalt.study.run import run_study

    with cluster(scheduler) if scheduler else nullcontext() as executor:
        results = run_study(study, out, executor=executor, workers=workers, replicates=replicates)
    _show(results.text, results.record, results.warnings, as_json)
    _tell(f"Wrote {results.files[0]}" + f", and tables in {out / study.stem}" * (len(results.files) > 1))


@app.command()
def example(folder: Annotated[Path, Argument(help="Where to put it.")] = Path("example")) -> None:
    """Copy an example study and its data, to run and to edit."""
    from bayesalt.files.output import write_text

    packaged, names = Path(str(resources.files("bayesalt") / "example")), ("capacitors.toml", "data/capacitors.csv")
    source = packaged if packaged.is_dir() else packaged.parent.parent / "models"  # a checkout keeps it there
    if taken := [folder / name for name in names if (folder / name).exists()]:
        raise DataError(f"{taken[0]} exists already. Choose another folder.")
    for name in names:
        write_text(folder / name, (source / name).read_text(encoding="utf-8"))
    print("Now run:", command_line(["bayesalt", "run", (folder / names[0]).as_posix()]))


def main() -> None:
    # Sampling goes through Numba, so PyTensor need not look for a C compiler or warn that there is none.
    os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        # Unless told not to, typer on Windows takes the ~ of --sigma "~ x" for a home folder.
        app(prog_name="bayesalt", windows_expand_args=False)
    except BayesaltError as error:
        _tell(f"Error: {error}")
        sys.exit(2)
    finally:
        gc.freeze()  # every file is closed by now, and collecting PyMC's objects at exit would take a second
