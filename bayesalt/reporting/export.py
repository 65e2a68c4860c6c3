"""A fit's results as CSV files and as JSON."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt import measures
from bayesalt.checks.nested import likelihood_ratio
from bayesalt.checks.residuals import residuals, unusual_residuals
from bayesalt.checks.result import Result, require_fit
from bayesalt.checks.verdict import Verdict
from bayesalt.data.conditions import At, conditions
from bayesalt.errors import BayesaltError
from bayesalt.files.output import write_together
from bayesalt.fit import Fit
from bayesalt.results.tables import COLUMNS, as_csv, jsonable, table


def predicted_rows(fit: Fit, **limits: Any) -> pd.DataFrame:
    """`Fit.predict`, under the rows' numbers."""
    rows = fit.predict(**limits)
    numbers = fit.model.test.source.row_numbers[fit.model.test.predicted]
    return table(rows.set_axis(pd.Index(numbers, name="row")), **rows.attrs)


def csv_file(frame: pd.DataFrame) -> str:
    """Without a byte-order mark, Excel takes UTF-8 for the local code page, and garbles °C."""
    return "\N{BYTE ORDER MARK}" + as_csv(frame)


def _tests(results: Collection[Result]) -> pd.DataFrame:
    columns, warnings = ["name", "statistic", "df", "pvalue"], [text for own in results for text in own.warnings]
    return table([[getattr(own, column) for column in columns] for own in results], warnings, columns=columns)


def export(
    result: Fit | Result | Verdict | pd.DataFrame, path: str | os.PathLike[str], at: At = None, **limits: Any
) -> list[Path]:
    """Write any table, test or verdict to the CSV file `path`, or all of a fit's tables to the folder `path`.

    Warnings go with them. A test's own table of cells is its `table`.
    """
    if isinstance(result, Result | Verdict):
        result = _tests([result] if isinstance(result, Result) else result.results.values())
    if isinstance(result, pd.DataFrame):
        return write_together({Path(path): csv_file(result)})
    fit = require_fit(result)
    tables = {
        "parameters": fit.summary(**limits),
        "correlation": fit.correlation,
        "residuals": residuals(fit),
        "unusual": unusual_residuals(fit),
    }
    tables["predictions"] = predicted_rows(fit, **limits)
    if at is not None:
        conditions(fit.model.test, at)
    optional: dict[str, Callable[[], Any]] = {
        "likelihood_ratio": lambda: likelihood_ratio(fit),
        "quantiles": lambda: measures.quantile_table(fit, at, **limits),
    }
    few = at is not None or len(fit.model.test.paths) <= 100  # quantiles are for conditions, not for every unit
    for name in optional if few else ["likelihood_ratio"]:
        with suppress(BayesaltError):  # there may be no MLE, and a profile may end before the late quantiles
            tables[name] = optional[name]()
    # An earlier fit's table must not pass for this one's.
    for name in optional.keys() - tables.keys():
        if (Path(path) / f"{name}.csv").exists():
            tables[name] = table({"note": ["This fit has no such table."]}, fit.warnings)
    return write_together({Path(path) / f"{name}.csv": csv_file(frame) for name, frame in tables.items()})


def as_record(fit: Fit, at: At, p: Sequence[float], mission: Sequence[float], **limits: Any) -> dict[str, Any]:
    """A fit as `--json` prints it."""
    summary, found, warnings = fit.summary(**limits), list[dict[str, Any]](), list(fit.warnings)

    def add(quantity: str, rows: pd.DataFrame, labels: list[dict[str, Any]]) -> None:
        found.extend(
            {"quantity": quantity, **label, **row}
            for label, row in zip(labels, rows[COLUMNS].to_dict("records"), strict=True)
        )
        warnings.extend(rows.attrs["warnings"])

    if at is not None:
        where = conditions(fit.model.test, at)
        places = [{"at": place} for place in where.labels.to_dict("records") or [{}]]
        if p:
            add("quantile", fit.quantile(p, at, **limits), [place | {"p": q} for place in places for q in p])
        if (where.schedule.horizon == float("inf")).all():
            add("mean_life", fit.mean_life(at, **limits), places)
        if mission:
            add(
                "reliability",
                fit.reliability(mission, at, **limits),
                [place | {"time": time} for place in places for time in mission],
            )
    if fit.model.test.blank.any():
        rows = predicted_rows(fit, **limits)
        add("fitted", rows, [{"row": number} for number in rows.index])
    record = {
        "method": fit.method,
        "family": fit.model.family,
        "formula": fit.model.formula,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
    }
    record |= {name: summary.attrs[name] for name in ("level", "side", "interval")} | {
        "settings": fit.settings,
        "notes": fit.model.notes,
    }
    return jsonable(
        record
        | {"parameters": summary.to_dict("index"), "predictions": found, "warnings": list(dict.fromkeys(warnings))}
    )
