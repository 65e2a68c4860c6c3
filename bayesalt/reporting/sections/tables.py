"""The tables of estimates that several sections have: a row a quantity, and a column a fit."""

from collections.abc import Iterable, Sequence
from typing import Any

from bayesalt.reporting.document import Section, with_limits
from bayesalt.reporting.estimates import Asked, Key, Predictions, predict
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.subject import Subject

_SIDES = {"two": "two-sided limits", "lower": "one-sided lower limits", "upper": "one-sided upper limits"}
_TIMES = {"mean_life": "Mean life", "failure_free_time": "Failure-free time"}


def limits_note(findings: Findings) -> str:
    question = findings.subject.question
    note = f"Under each estimate are its {100 * question.level:g}% {_SIDES[question.side]}"
    limited = [fit for fit in findings.subject.fits if fit.method != "lse" or fit.estimate.draws is not None]
    kinds = ", ".join(f"{findings.parameters[fit].attrs['interval']} for the {fit.label}" for fit in limited)
    return f"{note}: {kinds}." if kinds else f"{note}."


def more_predictions(section: Section, subject: Subject, asked: Asked, **options: str) -> list[Predictions]:
    """Those that only the report shows, by each fit."""
    by_fit = [predict(fit, subject.at, asked, **subject.question.limits, **options) for fit in subject.fits]
    for own in by_fit:
        section.warnings += own.warnings + [skipped.notice for skipped in own.skipped]
    return by_fit


def prediction_rows(subject: Subject, keys: Iterable[Key], by_fit: Sequence[Predictions], by: str = "") -> list[Any]:
    """The rows of each use condition together. `by` follows each quantity's name."""
    rows = {}
    for key in sorted(keys, key=lambda key: key.condition):
        name = _name(subject, key, by)
        if subject.several:
            name += f", {subject.places[key.condition]}"
        rows[name] = [_cell(own.rows[key], subject.question.side) if key in own.rows else "–" for own in by_fit]
    return [[name, *cells] for name, cells in rows.items()]


def _name(subject: Subject, key: Key, by: str) -> str:
    if key.value is None:
        return subject.with_unit(f"{_TIMES[key.quantity]} {by}".strip())
    if key.quantity == "quantile":
        return subject.with_unit(f"B{100 * key.value:g} life {by}".strip())
    return f"Reliability at {subject.time(key.value)}" + (f", {by}" if by else "")


def _cell(row: dict[str, float], side: str) -> tuple[str, str]:
    """A probability that rounds to 0 or 1 has no standard error either, though nothing was assumed."""
    return with_limits(row, side, may_be_assumed=row["estimate"] not in (0, 1))
