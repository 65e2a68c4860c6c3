"""Findings as `--json` prints them."""

from typing import Any

import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.tables import COLUMNS
from bayesalt.data.conditions import conditions
from bayesalt.data.shares import split
from bayesalt.reporting.estimates import Skipped
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.interchange import jsonable

_ARGUMENTS = {"quantile": "p", "reliability": "time"}


def records(findings: Findings) -> dict[str, list[dict[str, Any]]]:
    """A record for each fit and for each average. The main fit's also has what is found of the model as a whole."""
    subject = findings.subject
    found = {fit: _of_fit(findings, fit) for fit in subject.every}
    found[subject.main] |= _of_model(findings)
    averages = {"averages": [_of_average(findings, own) for own in subject.averages]} if subject.averages else {}
    return jsonable({"fits": list(found.values()), **averages})


def _of_average(findings: Findings, average: Average) -> dict[str, Any]:
    return {
        "method": average.method,
        "weights": average.weights.to_dict(),
        **findings.subject.question.limits,
        "predictions": _predictions(findings, average),
        **_answers(findings, average),
        "warnings": list(dict.fromkeys(findings.warnings_of(average) + findings.infinite[average].warnings)),
        "skipped": _skipped(findings.predictions(average).skipped),
    }


def _of_fit(findings: Findings, fit: Fit) -> dict[str, Any]:
    parameters = findings.parameters[fit]
    predictions = _predictions(findings, fit)
    warnings = findings.warnings_of(fit) + findings.infinite[fit].warnings
    if (fitted := findings.blank_rows.get(fit)) is not None:
        predictions += [{"quantity": "fitted", "row": n, **row} for n, row in fitted[COLUMNS].to_dict("index").items()]
        warnings += fitted.attrs["warnings"]
    return {
        "method": fit.method,
        "family": fit.model.family,
        "formula": fit.model.formula,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        **{name: parameters.attrs[name] for name in ("level", "side", "interval")},
        **({"side_of_predictions": "lower"} if findings.subject.question.only_lower_limits else {}),
        "settings": fit.settings,
        "notes": fit.model.notes,
        "parameters": parameters.to_dict("index"),
        "predictions": predictions,
        **_answers(findings, fit),
        "warnings": list(dict.fromkeys(warnings)),
        "skipped": _skipped(findings.predictions(fit).skipped),
    }


def _predictions(findings: Findings, fit: Fitted) -> list[dict[str, Any]]:
    if not (rows := findings.rows(fit)):
        return []
    places, found = _places(findings, fit), []
    for key, row in rows.items():
        argument = {} if key.value is None else {_ARGUMENTS[key.quantity]: key.value}
        found.append({"quantity": key.quantity, "at": places[key.condition], **argument, **row})
    return found


def _answers(findings: Findings, fit: Fitted) -> dict[str, list[dict[str, Any]]]:
    """Under its kind, an entry for each further question."""
    found: dict[str, list[dict[str, Any]]] = {}
    for answer, rows in findings.answers_by(fit):
        details = {name: value for name, value in rows.attrs.items() if name != "warnings"}
        entry = {"statement": answer.asked.statement(rows, fit.label), **details, "rows": rows}
        found.setdefault(answer.kind, []).append(entry)
    return found


def _places(findings: Findings, fit: Fitted) -> list[dict[str, Any]]:
    """Each use condition, by the names that this fit's model uses."""
    where = conditions(fit.model.test, findings.subject.at)
    return where.labels.to_dict("records") or [{}] * len(where)


def _skipped(skipped: list[Skipped]) -> list[dict[str, str]]:
    return [own._asdict() for own in skipped]


def _of_model(findings: Findings) -> dict[str, Any]:
    found: dict[str, Any] = {"skipped": _skipped(findings.skipped)}
    if (shares := split(findings.subject.at)[0]) is not None:
        found["shares"] = {"kind": shares.kind, "rows": shares.rows}
    if (judgement := findings.judgement) is not None:
        found["requirement"] = {
            "met": judgement.met,
            "verdict": judgement.verdict,
            "by": findings.subject.answering.label,
            "dissenting": judgement.dissenting,
            "statement": findings.requirement_statement,
            "at": _places(findings, findings.subject.answering)[judgement.deciding],
            "lower": judgement.lower[judgement.deciding],
        }
    if findings.checks.verdict is not None:
        found["checks"] = findings.checks.verdict.as_dict()
    if findings.compares_models and findings.ranking.table is not None:
        found["ranking"] = _ranking(findings)
    return found


def _ranking(findings: Findings) -> pd.DataFrame | None:
    """With several use conditions, the first one's life also stands under the plain keys, such as "B10"."""
    table, lives = findings.ranking.table, findings.ranking.lives
    if table is None or not lives:
        return table
    plain = f"B{100 * findings.subject.ranked_p:g}"
    return table.assign(**{plain + limit: table[lives[0] + limit] for limit in ("", " lower", " upper")})
