"""Results as CSV files."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.conversions import quantile_table
from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.messages import distinct
from bayesalt.base.output import write_together
from bayesalt.base.tables import table
from bayesalt.checks.ratios import likelihood_ratio
from bayesalt.checks.residuals import residuals, unusual_residuals
from bayesalt.checks.result import Result, require_fitted
from bayesalt.checks.verdict import Verdict
from bayesalt.data.conditions import At, conditions
from bayesalt.reporting.estimates import Skipped, attempt, has_estimates, parameter_table, predicted_rows, supported
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.interchange import as_csv

_MOST_CELLS = 100  # beyond this, quantiles at the test's own conditions would be a table for nearly every unit


def export(
    result: Fitted | Result | Verdict | pd.DataFrame, path: str | os.PathLike[str], at: At = None, **limits: Any
) -> list[Path]:
    """Write a table, a test or a verdict to a CSV file, or all of a fit's tables to a folder.

    Warnings go with them, in a last column. The files are UTF-8 with a byte-order mark, as Excel needs. If one
    cannot be written, none is changed.

    Parameters
    ----------
    result
        A fit, an average, any table, the result of a test, or a verdict. A test's own table of cells is its `table`.
    path
        The file or, for a fit, the folder. That gets parameters, correlation, residuals, unusual, predictions,
        likelihood_ratio and quantiles. Where a fit has no such table, the file says why. An average's gets weights, and
        the quantiles by it and by each of its models.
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
        result = _tests([result])
    elif isinstance(result, Verdict):
        result = _tests(result.results.values())
    if isinstance(result, pd.DataFrame):
        return write_together({Path(path): csv_file(result)})
    return write_together(csv_files(require_fitted(result), Path(path), at, **limits))


def csv_file(frame: pd.DataFrame) -> str:
    """Without a byte-order mark, Excel takes UTF-8 for the local code page, and garbles °C."""
    return "\N{BYTE ORDER MARK}" + as_csv(frame)


def csv_files(fit: Fitted, folder: Path, at: At, **limits: Any) -> dict[Path, str]:
    """A fit's tables, as the text of each file."""
    if at is not None:
        conditions(fit.model.test, at)  # a fault in at= is an error, not a table to go without

    def ask(own: Fitted) -> pd.DataFrame:
        return supported(own, quantile_table(own, at, **_of_lives(fit, limits)))

    skipped: list[Skipped] = []
    tables = {"weights": fit.summary()} if isinstance(fit, Average) else _of_model(fit.reference_fit, skipped, **limits)
    if at is None and len(fit.model.test.paths) > _MOST_CELLS:
        skipped.append(Skipped("quantiles", f"The test has over {_MOST_CELLS} conditions. Choose some with at=."))
    else:
        with attempt("quantiles", skipped):
            tables["quantiles"] = fit.by_model(ask) if isinstance(fit, Average) else ask(fit)
    for name, reason in skipped:  # which also keeps an earlier fit's table from passing for this one's
        tables[name] = table({"note": [f"This fit has no such table. {reason}"]}, fit.warnings)
    return {folder / f"{name}.csv": csv_file(frame) for name, frame in tables.items()}


def _of_lives(fit: Fitted, limits: dict[str, Any]) -> dict[str, Any]:
    """With no failure, lives have only lower limits."""
    return limits if has_estimates(fit) else limits | {"side": "lower"}


def _of_model(fit: Fit, skipped: list[Skipped], **limits: Any) -> dict[str, pd.DataFrame]:
    tables = {
        "parameters": parameter_table(fit, **limits),
        "correlation": fit.correlation,
        "residuals": residuals(fit),
        "unusual": unusual_residuals(fit),
        "predictions": predicted_rows(fit, **_of_lives(fit, limits)),
    }
    for name in () if has_estimates(fit) else ("residuals", "unusual"):
        tables[name] = tables[name].drop(columns="fitted")
    with attempt("likelihood_ratio", skipped):
        tables["likelihood_ratio"] = likelihood_ratio(fit)
    return tables


def _tests(results: Collection[Result]) -> pd.DataFrame:
    columns = ["name", "statistic", "df", "pvalue"]
    warnings = [text for own in results for text in own.warnings]
    return table([[getattr(own, column) for column in columns] for own in results], warnings, columns=columns)


def csv_folders(findings: Findings, folder: Path) -> dict[Path, str]:
    """A folder of tables for each fit and each average, and the ranking of the user's models."""
    subject, texts = findings.subject, {}
    if findings.compares_models and findings.ranking.table is not None:
        texts[folder / "ranking.csv"] = csv_file(findings.ranking.table)
    for label, fit in zip(distinct([fit.method for fit in subject.every]), subject.every, strict=True):
        texts |= _csv_folder(findings, fit, folder / label.replace(" ", "-"))
    for label, own in zip(distinct([own.method for own in subject.averages]), subject.averages, strict=True):
        texts |= _csv_folder(findings, own, folder / f"average-{label.replace(' ', '-')}")
    return texts


def _csv_folder(findings: Findings, fit: Fitted, folder: Path) -> dict[Path, str]:
    answers = findings.answers_by(fit)
    texts = csv_files(fit, folder, findings.subject.at, **findings.subject.question.parameter_limits)
    for name, (_, rows) in zip(distinct([answer.kind for answer, _ in answers]), answers, strict=True):
        texts[folder / f"{name.replace(' ', '-')}.csv"] = csv_file(rows)
    return texts
