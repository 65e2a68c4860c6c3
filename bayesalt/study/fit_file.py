"""`bayesalt fit`: the models of one file, from the command's flags to its findings and files."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import LABELS
from bayesalt.api.from_fit import from_fit
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError
from bayesalt.base.output import replace_listed, require_writable, write_together
from bayesalt.base.parallel import choose_seed
from bayesalt.data.columns import ROLES
from bayesalt.reporting.findings import Findings, Origin
from bayesalt.reporting.subject import REPLICATES, Question, Subject
from bayesalt.sheets.reading import read
from bayesalt.study import flags
from bayesalt.study.fitting import SAMPLING, fit_each
from bayesalt.study.shares import is_table
from bayesalt.study.sheets import Sheet, reshaped
from bayesalt.study.shell import command_line

Given = Mapping[str, Any]  # each flag's value, by the name of its argument in `cli.fit`
_READING = ("sheet", "decimal", "encoding", "header", "delimiter")
_STYLE = ("decimal", "encoding")  # which hold for every file, since all come from one laboratory
_AS_GIVEN = ("exposure", "acceleration", "sigma", "groups", "modes", "defective", "mixture", "population", "size")


def find(given: Given) -> Findings:
    """All input is checked before anything is fitted. Only a report runs the checks of fit."""
    _require_own_outputs(given)
    require_writable([given["report"], given["save"]], [given["csv"]])
    (model, *others), at = _models(given), flags.at(given["at"], **_named(given, _STYLE))
    if at is None and model.test.variables and (given["mission"] or given["quantile"]):
        raise DataError("--quantile and --mission need the use conditions.", "Give --at for each stress.")
    question = Question(
        model,
        at,
        p=given["quantile"] or [0.1, 0.5],
        mission=given["mission"] or [],
        level=given["level"],
        side=given["side"],
        time_unit=given["time_unit"],
        replicates=REPLICATES if given["report"] else 0,
        asked=_asked(given),
        others=others,
    )
    seed, methods = choose_seed(given["seed"]), given["method"] or ["mle", "posterior"]
    fits, missing, sizes = [], [], (_named(given, SAMPLING), given["bootstrap"])
    for own in (model, *others):
        found, lacking = fit_each(own, methods, seed, *sizes, may_fail=own is not model)
        fits += found
        missing += lacking
    seed_flag = ["--seed", str(seed)] if given["seed"] is None else []
    command = command_line(["bayesalt", *sys.argv[1:], *seed_flag])
    return Findings(Subject(fits, question, seed, others), Origin(command=command), missing)


def write(findings: Findings, given: Given) -> Iterator[Path]:
    """Write what the flags ask for, and yield each file or folder once it is whole."""
    subject = findings.subject
    report: dict[Path, str] = {}
    if given["save"] is not None:
        best = subject.answering if isinstance(subject.answering, Average) else subject.posterior or subject.fits[-1]
        yield best.save(given["save"])
    if given["report"] is not None:
        from bayesalt.reporting.document import Cover
        from bayesalt.reporting.page import page

        title = given["title"] or f"Life test report: {given['data'].name}"
        cover = Cover(title, given["part"], given["author"], given["date"])
        report[given["report"]] = page(findings, cover)
    if given["csv"] is None:
        write_together(report)
    else:
        from bayesalt.reporting.export import csv_folders  # which loads the checks of fit

        replace_listed(given["csv"], csv_folders(findings, given["csv"]), report)
    yield from (given[name] for name in ("csv", "report") if given[name] is not None)


def _named(given: Given, names: Iterable[str]) -> dict[str, Any]:
    return {name: given[name] for name in names}


def _columns(given: Given, roles: Iterable[str]) -> dict[str, Any]:
    """The flags that each name a column, or say with 'false' that none plays that role."""
    return {role: False if str(given[role]).casefold() == "false" else given[role] for role in roles}


def _other_table(given: Given, name: str) -> pd.DataFrame | None:
    return None if given[name] is None else read(given[name], **_named(given, _STYLE))


def _asked(given: Given) -> dict[str, Any]:
    """The keys of each further question, as a study file has them."""
    asked: dict[str, Any] = {"stress_for": list(map(flags.stress_for, given["stress_for"] or []))}
    if given["versus"]:
        asked["comparison"] = {"versus": flags.versus(given["versus"])}
    if given["forecast"]:
        asked["forecast"] = _named(given, ("every", "warranty"))
        asked["forecast"] |= {"horizon": given["forecast"], "fleet": _other_table(given, "fleet")}
    elif idle := [name for name in ("fleet", "every", "warranty") if given[name] is not None]:
        raise DataError(f"--{idle[0]} is for a forecast.", "Give --forecast with its horizon.")
    return asked


def _require_own_outputs(given: Given) -> None:
    inputs = [given[name].resolve() for name in ("data", "profiles", "fleet", "from_fit") if given[name] is not None]
    values = (text.partition("=")[2].strip() for text in [*(given["at"] or []), *(given["versus"] or [])])
    inputs += [Path(value).resolve() for value in values if is_table(value)]
    csv, report, save = given["csv"], given["report"], given["save"]
    below_csv = [path.parent.name for path in inputs if csv is not None and path.parent.parent == csv.resolve()]
    if any(name.split("-")[0] in (*LABELS, "average") for name in below_csv):
        raise DataError(f"Writing tables to {csv} could overwrite the data.", "Choose another folder.")
    for target in (report, save):
        if target is not None and target.resolve() in inputs:
            raise DataError(f"Writing to {target} would overwrite the data.", "Choose another name.")
    if report is not None and save is not None and report.resolve() == save.resolve():
        raise DataError(f"--report and --save both name {save}.", "Give each its own file.")


def _priors(given: Given) -> Any:
    stated = flags.priors(given["priors"], given["prior"])
    if given["from_fit"] is None:
        if given["from_fit_weight"] != 1:
            raise DataError("--from-fit-weight discounts an earlier fit.", "Give --from-fit.")
        return stated
    if given["priors"]:
        raise DataError("Give either --priors flat or --from-fit, not both.")
    return from_fit(given["from_fit"], weight=given["from_fit_weight"]) | (stated or {})


def _sheet(given: Given) -> Sheet:
    table = read(given["data"], **_named(given, _READING))
    if given["layout"] is None:
        return Sheet(table)
    layout = flags.call("--layout", given["layout"])
    try:
        return reshaped(table, layout.name, layout.keywords, layout.values)
    except DataError as error:
        raise DataError(f"--layout: {error.cause}", error.remedy) from None


def _degradations(given: Given, sheet: Sheet, profiles: Any) -> list[Model]:
    """Every formula with every path."""
    keywords = _named(given, ("time", "threshold", "start", "process", "transform", "direction", "time_unit"))
    keywords |= _columns(given, ("unit", "profile", "status", "censored", "count"))
    with suppress(TypeError, ValueError):  # it is a power, unless it is "log" or was not given
        keywords["transform"] = float(given["transform"])
    keywords |= {
        "random": [] if given["random"] == ["none"] else given["random"] or None,
        "profiles": sheet.profiles_or(profiles),
        "priors": flags.priors(given["priors"], given["prior"]),
        "where": flags.where(given["where"]),
    }
    pairs = product(dict.fromkeys(given["formula"]), dict.fromkeys(given["path"] or ["linear"]))
    return [Degradation(formula, sheet.data, path=path, **keywords) for formula, path in pairs]


def _models(given: Given) -> list[Model]:
    """Every formula with every family."""
    sheet, profiles = _sheet(given), _other_table(given, "profiles")
    if "threshold" in given:
        return _degradations(given, sheet, profiles)
    keywords = _named(given, (*_AS_GIVEN, "time_unit")) | _columns(given, ROLES)
    keywords |= {
        "profiles": sheet.profiles_or(profiles),
        "censoring": flags.scheme(given["censoring"]),
        "priors": _priors(given),
        "mode_formulas": flags.mode_formulas(given["mode_formula"]),
        "unknowns": flags.unknowns(given["unknown"]),
        "where": flags.where(given["where"]),
        "codes": flags.codes(given["code"]),
    }
    pairs = product(dict.fromkeys(given["formula"]), dict.fromkeys(given["family"] or ["weibull"]))
    return [Model(formula, sheet.data, family, **keywords) for formula, family in pairs]
