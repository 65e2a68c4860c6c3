"""Findings as a terminal shows them: the answer first, and then what it comes from."""

from collections.abc import Sequence

import pandas as pd

from bayesalt.api.fit import Fitted
from bayesalt.base.messages import distinct, listed
from bayesalt.base.tables import COLUMNS, for_people
from bayesalt.data import words
from bayesalt.data.paths import describe
from bayesalt.data.shares import split
from bayesalt.reporting.asked import Answer
from bayesalt.reporting.estimates import Key
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.glossary import one_bracket
from bayesalt.reporting.limits import Cell, with_limits
from bayesalt.reporting.opening import NO_CONDITIONS, of_the_fit, opening
from bayesalt.reporting.subject import Subject
from bayesalt.reporting.terminal import grid, wrapped

_NO_CONDITIONS = (
    "No use conditions were given, so there is no prediction for service. For one, give --at for each stress, "
    "or `at` under [use] in a study file."
)


def paragraphs(findings: Findings) -> list[str]:
    """Everything but the warnings, which go to standard error."""
    answer = [*map(wrapped, _in_words(findings)), *map(_answer, findings.answers), _predictions(findings)]
    parts = ["\n\n".join(filter(None, answer)), _model(findings)]
    if findings.subject.main in findings.blank_rows:
        parts.append(_blank_rows(findings))
    if (verdict := findings.checks.verdict) is not None and verdict.reasons:
        items = (f"  {text}" for text in (*verdict.reasons, *verdict.suggestions))
        parts.append(wrapped("\n".join(["The checks of this model:", *items])))
    if findings.subject.averages:
        parts.append(_weights(findings.subject))
    if findings.compares_models and findings.ranking.table is not None:
        parts.append(_ranking(findings.ranking.table, findings.ranking.lives))
    return parts


def warnings(findings: Findings) -> list[str]:
    found = list(findings.warnings)
    for fit in findings.subject.fits:
        found += [text for text in findings.infinite[fit].warnings if text not in findings.warnings_of(fit)]
    if findings.compares_models:
        found += findings.ranking.warnings
    return list(dict.fromkeys(found))


def captioned(caption: str, frame: pd.DataFrame) -> str:
    """A table of numbers or texts under its caption."""
    return f"{wrapped(caption)}\n{grid(for_people(frame))}"


def _in_words(findings: Findings) -> list[str]:
    """The answer and the verdicts. As with the checks, a command fits the usual rivals only for a report."""
    subject = findings.subject
    said = opening(findings, with_rivals=bool(subject.question.replicates or subject.averages))
    texts = [_NO_CONDITIONS if text is NO_CONDITIONS else text for text in (*said.paragraphs, *said.warnings)]
    if findings.judgement is not None:
        texts.append(f"Requirement: {findings.judgement.verdict}.\n{findings.requirement_statement}")
    texts.append(of_the_fit(findings))
    if found := warnings(findings):
        which = "warning" if len(found) == 1 else f"{len(found)} warnings"
        texts.append(f"Read the {which} at the end before you use these numbers.")
    return list(map(one_bracket, texts))


def _inline(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell[0]} ({cell[1]})"


def _table(caption: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> str:
    """The first cell of each row is its name."""
    cells = [list(map(_inline, row)) for row in rows]
    return captioned(caption, pd.DataFrame([row[1:] for row in cells], [row[0] for row in cells], header))


def _limits(level: float, side: str) -> str:
    return f"{100 * level:g}% {'two-sided' if side == 'two' else side} limits"


def _predictions(findings: Findings) -> str:
    """A row for each life and reliability, and a column for each fit and average."""
    subject = findings.subject
    if not (keys := dict.fromkeys(key for fit in subject.predictors for key in findings.rows(fit))):
        return ""
    place = f" for {describe(subject.conditions[0])}" if not subject.several and subject.model.test.variables else ""
    caption = [f"{subject.with_unit('Lives')}{place}, with {_limits(**subject.question.limits)}."]
    if (shares := split(subject.at)[0]) is not None:
        each = (f"{100 * row.pop('share'):.4g}% ({describe(row)})" for row in shares.rows)
        whole = words.what_life_counts(subject.question.unit) if shares.kind == "mission" else "units"
        caption.append(f"The shares of {shares} are {listed(each)} of the {whole}.")
    if subject.averages:
        caption.append("An average is over all the models; any other column is for the first model alone.")
    columns = [_cells(findings, fit) for fit in subject.predictors]
    rows = [[_row_name(subject, key), *(column.get(key, "–") for column in columns)] for key in keys]
    return _table(" ".join(caption), subject.predictor_labels, rows)


def _cells(findings: Findings, fit: Fitted) -> dict[Key, Cell]:
    side = findings.subject.question.side
    return {key: with_limits(row, side, may_be_assumed=False) for key, row in findings.rows(fit).items()}


def _row_name(subject: Subject, key: Key) -> str:
    name = key.quantity.replace("_", " ")
    if key.value is not None:
        name = f"B{100 * key.value:g}" if key.quantity == "quantile" else f"{name} at {key.value:.10g}"
    return f"{name} at {describe(subject.conditions[key.condition])}" if subject.several else name


def _answer(answer: Answer) -> str:
    header, rows = answer.cells
    level = answer.tables[answer.by].attrs["level"]
    return _table(f"The {answer.asked.what}, with {100 * level:g}% limits.", header[1:], rows)


def _model(findings: Findings) -> str:
    """The reported model, how its table was read, and each parameter by each fit."""
    subject = findings.subject
    fits = dict(zip(subject.labels, subject.fits, strict=True))
    logliks = ", ".join(f"{fit.loglik:.3f} ({label})" for label, fit in fits.items())
    caption = [
        f"The {'first ' if findings.compares_models else ''}model is {subject.model.heading}",
        *subject.model.notes,
        f"Log-likelihood: {logliks}.",
        f"The parameters, with {_limits(**subject.question.parameter_limits)}:",
    ]
    summaries = {label: findings.parameters[fit] for label, fit in fits.items()}
    rows = {
        (name, label): summary.loc[name, COLUMNS].tolist()
        for name in dict.fromkeys(name for summary in summaries.values() for name in summary.index)
        for label, summary in summaries.items()
        if name in summary.index
    }
    table = captioned("\n".join(caption), pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), COLUMNS))
    return "\n".join([table, *map(wrapped, subject.model._remarks(subject.main.estimate))])


def _blank_rows(findings: Findings) -> str:
    subject = findings.subject
    by_fit = [findings.blank_rows[fit] for fit in subject.fits]
    rows: list[list[Cell]] = [
        [f"row {number}", *(with_limits(own.loc[number], subject.question.side) for own in by_fit)]
        for number in by_fit[0].index
    ]
    caption = f"Fitted life of the rows with a blank response, with {_limits(**subject.question.limits)}:"
    return _table(caption, subject.labels, rows)


def _weights(subject: Subject) -> str:
    labels = distinct([own.candidates[0].fit.label for own in subject.averages])
    weights = {label: own.weights.map("{:.3f}".format) for label, own in zip(labels, subject.averages, strict=True)}
    return captioned("The average of the models, with these weights:", pd.DataFrame(weights).fillna("–"))


def _ranking(ranked: pd.DataFrame, lives: list[str]) -> str:
    """Only differences between the scores matter, so each keeps its first decimal however large it is."""
    scores = ranked[[name for name in ("aic", "bic", "elpd_loo") if name in ranked]]
    shown = scores.map("{:.1f}".format, na_action="ignore").join(ranked[[*lives, "close"]])
    return captioned("The models, the best first. The data cannot tell a close one from the best.", shown)
