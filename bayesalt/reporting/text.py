"""Findings as a terminal shows them."""

import pandas as pd

from bayesalt.data.paths import describe
from bayesalt.data.shares import split
from bayesalt.fit import Fit
from bayesalt.messages import distinct, listed
from bayesalt.predictor import Predictor
from bayesalt.reporting.asked import Answer
from bayesalt.reporting.estimates import Key
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import COLUMNS, as_text


def paragraphs(findings: Findings) -> list[str]:
    """Everything but the warnings, which go to standard error."""
    parts = [_side_by_side(findings)]
    if findings.subject.averages:
        parts.append(_averaged(findings))
    if findings.judgement is not None:
        parts.append(f"Requirement: {findings.judgement.verdict}.\n{findings.requirement_statement}")
    parts += map(_answer, findings.answers)
    if findings.checks.verdict is not None:
        parts.append(repr(findings.checks.verdict))
    if findings.compares_models and (ranked := findings.ranking.table) is not None:
        shown = ["aic", "bic", "elpd_loo", *findings.ranking.lives, "close"]
        parts.append(as_text(ranked[[name for name in ranked if name in shown]]))
    return parts


def warnings(findings: Findings) -> list[str]:
    found = list(findings.warnings)
    for fit in findings.subject.fits:
        found += [text for text in findings.infinite[fit].warnings if text not in findings.warnings_of(fit)]
    if findings.compares_models:
        found += findings.ranking.warnings
    return list(dict.fromkeys(found))


def _answer(answer: Answer) -> str:
    header, rows = answer.cells
    texts = [[cell if isinstance(cell, str) else f"{cell[0]} ({cell[1]})" for cell in row] for row in rows]
    shown = pd.DataFrame([row[1:] for row in texts], [row[0] for row in texts], header[1:])
    return f"{answer.statement}\n{shown.to_string()}"


def _side_by_side(findings: Findings) -> str:
    subject, question = findings.subject, findings.subject.question
    lines = [subject.model.heading, *subject.model.notes]
    if len(subject.conditions) == 1 and subject.model.test.variables:
        lines.append(f"Lives are at {describe(subject.conditions[0])}.")
    if (shares := split(subject.at)[0]) is not None:
        rows = (f"{100 * row.pop('share'):.4g}% ({describe(row)})" for row in shares.rows)
        lines.append(f"The shares of {shares} are {listed(rows)}.")
    sides = "two-sided" if question.side == "two" else question.side
    logliks = ", ".join(f"{fit.loglik:.3f} ({fit.label})" for fit in subject.fits)
    lines += [f"Limits are {100 * question.level:g}% {sides}. Log-likelihood: {logliks}.", ""]
    fits = dict(zip(distinct([_heading(fit) for fit in subject.fits]), subject.fits, strict=True))
    columns = {heading: _numbers(findings, fit) for heading, fit in fits.items()}
    lines.append(as_text(pd.concat(columns, axis=1).rename_axis("quantity")))
    lines += subject.model._remarks(subject.main.estimate)
    if subject.main in findings.blank_rows:
        fitted = pd.concat({heading: findings.blank_rows[fit] for heading, fit in fits.items()}, axis=1)
        lines += ["", "Fitted life of the rows with a blank response:", as_text(fitted)]
    return "\n".join(lines)


def _averaged(findings: Findings) -> str:
    """The weights of the candidates, and what their average predicts."""
    subject = findings.subject
    averages = dict(
        zip(distinct([_heading(own.parts[0].fit) for own in subject.averages]), subject.averages, strict=True)
    )
    weights = pd.DataFrame({heading: own.weights.map("{:.3f}".format) for heading, own in averages.items()})
    lines = ["The average of the models, with these weights:", weights.fillna("–").rename_axis(None).to_string()]
    columns = {f"{heading} average": _predictions(findings, own) for heading, own in averages.items()}
    if rows := {heading: pd.DataFrame.from_dict(own, orient="index") for heading, own in columns.items() if own}:
        lines += ["", as_text(pd.concat(rows, axis=1).rename_axis("quantity"))]
    return "\n".join(lines)


def _predictions(findings: Findings, fit: Predictor) -> dict[str, dict[str, float]]:
    return {_row_name(findings.subject, key): row for key, row in findings.rows(fit).items()}


def _heading(fit: Fit) -> str:
    return f"{fit.method} bootstrap" if "replicates" in fit.settings else fit.method


def _numbers(findings: Findings, fit: Fit) -> pd.DataFrame:
    predictions = _predictions(findings, fit)
    return pd.DataFrame.from_dict(findings.parameters[fit][COLUMNS].to_dict("index") | predictions, orient="index")


def _row_name(subject: Subject, key: Key) -> str:
    name = key.quantity.replace("_", " ")
    if key.value is not None:
        name = f"B{100 * key.value:g}" if key.quantity == "quantile" else f"{name} at {key.value:.10g}"
    return f"{name} at {describe(subject.conditions[key.condition])}" if subject.several else name
