"""Results as CSV files."""

import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.conversions import quantile_table
from bayesalt.api.fit import Fit, Fitted, require_fitted
from bayesalt.api.system import System
from bayesalt.base.messages import distinct
from bayesalt.base.output import write_together
from bayesalt.base.tables import table
from bayesalt.checks.ratios import likelihood_ratio
from bayesalt.checks.residuals import residuals, unusual_residuals
from bayesalt.checks.result import Result
from bayesalt.checks.verdict import Verdict
from bayesalt.data.conditions import At, conditions
from bayesalt.reporting.estimates import Skipped, attempt, no_unit_failed, parameter_table, predicted_rows, supported
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.topics.model import FittedModel

_MOST_CELLS = 100  # beyond this, quantiles at the test's own conditions would be a table for nearly every unit


def export(
    result: Fitted | System | Result | Verdict | pd.DataFrame,
    path: str | os.PathLike[str],
    at: At = None,
    **limits: Any,
) -> list[Path]:
    """Write a table, a test or a verdict to a CSV file, or all of a fit's tables to a folder.

    Warnings go with them, in a last column. The files are UTF-8 with a byte-order mark, as Excel needs. If one
    cannot be written, none is changed.

    Parameters
    ----------
    result
        A fit, an average, a system, any table, the result of a test, or a verdict. A test's own table of cells is its
        `table`.
    path
        The file or, for a fit, the folder. That gets parameters, correlation, residuals, unusual, predictions,
        likelihood_ratio and quantiles. Where a fit has no such table, the file says why. An average's gets weights, and
        the quantiles by it and by each of its models. A system's gets parts and quantiles.
    at
        For a fit, the conditions of its quantiles; by default the test's own cells.
    **limits
        For a fit, `level`, `side` and `interval`, as `Fit.summary` takes them.

    Returns
    -------
    list of Path
        The files written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files = ba.export(fit, folder, at={"temperature": 45, "voltage": 8})
    >>> [file.name for file in files][:2]
    ['parameters.csv', 'correlation.csv']
    """
    if isinstance(result, Result):
        result = _table_of_tests([result])
    elif isinstance(result, Verdict):
        result = _table_of_tests(result.results.values())
    if isinstance(result, pd.DataFrame):
        return write_together({Path(path): csv_file(result)})
    if isinstance(result, System):
        tables = {"parts": result.summary(), "quantiles": quantile_table(result, at, **limits)}
        return write_together(_csv_files(Path(path), tables.items()))
    fit = require_fitted(result)
    if at is not None:
        conditions(fit.model.test, at)  # a fault in at= is an error, not a table to go without
    parameters = parameter_table(fit, **limits) if isinstance(fit, Fit) else None
    return write_together(_csv_files(Path(path), _fit_tables(fit, parameters, at, limits).items()))


def csv_folders(findings: Findings, folder: Path) -> dict[Path, str]:
    """The text of each of a study's CSV files: the overall tables, and a folder for each fit and each average."""
    subject, topics = findings.subject, findings.topics
    texts = _csv_files(folder, (named for topic in topics for named in topic.overall_tables().items()))
    fits: list[Fitted] = [*subject.every, *subject.averages]
    names = [f"average-{fit.method}" if isinstance(fit, Average) else fit.method for fit in fits]
    for name, fit in zip(_file_names(names), fits, strict=True):
        parameters = findings[FittedModel].summaries[fit] if isinstance(fit, Fit) else None
        tables = list(_fit_tables(fit, parameters, subject.at, subject.question.parameter_limits).items())
        tables += (named for topic in topics for named in topic.tables(fit).items())
        texts |= _csv_files(folder / name, tables)
    return texts


def csv_file(frame: pd.DataFrame) -> str:
    """CSV in which no text can run as a spreadsheet formula, with any warnings in a last column."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell

    plain = pd.DataFrame(frame).reset_index(drop=all(name is None for name in frame.index.names), allow_duplicates=True)
    plain.columns = pd.Index(
        [inert(" ".join(map(str, name)).strip() if isinstance(name, tuple) else name) for name in plain.columns]
    )
    if warnings := frame.attrs.get("warnings"):
        plain.insert(plain.shape[1], "warnings", " ".join(warnings), allow_duplicates=True)
    # Without a byte-order mark, Excel takes UTF-8 for the local code page, and garbles °C.
    return "\N{BYTE ORDER MARK}" + plain.map(inert).to_csv(index=False, lineterminator="\n")


def _file_names(names: Sequence[str]) -> list[str]:
    """The names, numbered where they repeat, as in "forecast-2"."""
    return [name.replace(" ", "-") for name in distinct(names)]


def _csv_files(folder: Path, named_tables: Iterable[tuple[str, pd.DataFrame]]) -> dict[Path, str]:
    tables = list(named_tables)
    names = _file_names([name for name, _ in tables])
    return {folder / f"{name}.csv": csv_file(frame) for name, (_, frame) in zip(names, tables, strict=True)}


def _fit_tables(
    fit: Fitted, parameters: pd.DataFrame | None, at: At, limits: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """The tables of a fit or an average, by name. One that it lacks is there too, with the reason as its only cell."""
    limits = limits | {"side": "lower"} if no_unit_failed(fit.model) else limits
    skipped: list[Skipped] = []
    tables: dict[str, pd.DataFrame]
    if isinstance(fit, Average):
        tables = {"weights": fit.summary()}
    else:
        alone = fit.reference_fit
        tables = {"parameters": parameters, "correlation": alone.correlation, **_data_tables(alone, limits, skipped)}

    def quantiles(each: Any) -> pd.DataFrame:
        return supported(each, quantile_table(each, at, **limits))

    if at is None and len(fit.model.test.paths) > _MOST_CELLS:
        skipped.append(Skipped("quantiles", f"The test has over {_MOST_CELLS} conditions. Choose some with at=."))
    else:
        with attempt("quantiles", skipped):
            tables["quantiles"] = fit.by_model(quantiles) if isinstance(fit, Average) else quantiles(fit)
    for name, reason in skipped:  # which also keeps an earlier fit's file from passing for this one's
        tables[name] = table({"note": [f"This fit has no such table. {reason}"]}, fit.warnings)
    return tables


def _data_tables(fit: Fit, limits: dict[str, Any], skipped: list[Skipped]) -> dict[str, pd.DataFrame]:
    """The tables that set a fit against its data."""
    tables = {}
    for name, of_fit in (("residuals", residuals), ("unusual", unusual_residuals)):
        with attempt(name, skipped):
            tables[name] = of_fit(fit)
    if no_unit_failed(fit.model):
        tables = {name: rows.drop(columns="fitted") for name, rows in tables.items()}
    tables["predictions"] = predicted_rows(fit, **limits)
    with attempt("likelihood_ratio", skipped):
        tables["likelihood_ratio"] = likelihood_ratio(fit)
    return tables


def _table_of_tests(results: Collection[Result]) -> pd.DataFrame:
    columns = ["name", "statistic", "df", "pvalue", "power"]
    warnings = [text for result in results for text in result.warnings]
    return table([[getattr(result, column) for column in columns] for result in results], warnings, columns=columns)
