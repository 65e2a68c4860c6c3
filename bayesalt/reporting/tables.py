"""The tables of estimates that several sections have: a row a quantity, and a column a fit."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bayesalt.api.fit import Fitted
from bayesalt.base.tables import rounded, rounded_row
from bayesalt.data import words
from bayesalt.reporting.document import Section
from bayesalt.reporting.estimates import Key, Predictions, Wanted, predict
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.limits import (
    NO_ESTIMATE,
    OTHER_SIDE,
    Cell,
    Row,
    has_limits,
    is_lone_limit,
    limits_caption,
    limits_in_words,
    with_limits,
)
from bayesalt.reporting.subject import Subject

_TIMES = {"mean_life": "Mean life", "failure_free_time": "Failure-free time"}


def at_use(subject: Subject) -> str:
    """How the caption of a table of predictions begins."""
    if subject.several:
        return "At each use condition alone. "
    return f"For {subject.places[0]}. " if subject.conditions[0] else ""


def limits_note(findings: Findings, side: str | None = None, averaged: bool = False) -> str:
    """`averaged` is for a table that also has a column for each average of the models."""
    question = findings.subject.question
    note = limits_caption(question.level, side or question.side)
    if side is None and question.only_lower_limits:
        note = f"No unit failed, so there are only {100 * question.level:g}% one-sided lower limits"
    limited = [fit for fit in findings.subject.fits if fit.method != "lse" or fit.estimate.draws is not None]
    kinds = ", ".join(f"{findings.parameters[fit].attrs['interval']} for the {fit.label}" for fit in limited)
    note = f"{note}: {kinds}." if kinds else f"{note}."
    if averaged and findings.subject.averages:
        note += " An average is over all the models; any other column is for the first model alone."
    return note


def more_predictions(
    section: Section, subject: Subject, fits: Sequence[Fitted], asked: Wanted, **options: str
) -> list[Predictions]:
    """Those that only the report shows, by each fit."""
    by_fit = [predict(fit, subject.at, asked, **subject.question.limits, **options) for fit in fits]
    for own in by_fit:
        section.warnings += own.warnings + [skipped.notice for skipped in own.skipped]
    return by_fit


def prediction_rows(subject: Subject, keys: Iterable[Key], by_fit: Sequence[Predictions], by: str = "") -> list[Any]:
    """The rows of each use condition together. `by` follows each quantity's name."""
    rows = {}
    for key in sorted(keys, key=lambda key: key.condition):
        place = f", {subject.places[key.condition]}" if subject.several else ""
        for name, cells in _rows(subject, key, [own.rows.get(key) for own in by_fit], by):
            rows[name + place] = cells
    return [[name, *cells] for name, cells in rows.items()]


def _rows(subject: Subject, key: Key, found: Sequence[Row | None], by: str) -> Iterator[tuple[str, list[Cell]]]:
    """A quantity's row. A reliability with many nines has a second, in ppm."""
    unit, side = subject.question.unit, subject.question.side
    if key.quantity != "reliability":
        name = _TIMES[key.quantity] if key.value is None else f"{words.life_name(key.value)} life"
        yield subject.with_unit(f"{name} {by}".strip()), [time_cell(row, unit, side) if row else "–" for row in found]
        return
    when = words.duration(key.value or 0.0, unit) + (f", {by}" if by else "")
    yield f"Reliability at {when}", [reliability_cell(row, side) if row else "–" for row in found]
    if any(row and words.is_rare(1 - row[subject.leading]) for row in found):
        yield f"Failed by {when}", [failed_cell(row, side) if row else "–" for row in found]


def time_cell(row: Row, unit: str, side: str = "two") -> Cell:
    """A life and, if it is long, a last line with the same in years."""
    cell = with_limits(row, side)
    if is_lone_limit(row, side) and (long := words.years(row[side], unit)):
        return cell[0], limits_in_words(long, long, side)
    if not (long := words.years(row["estimate"], unit)):
        return cell
    if not has_limits(row, side) or row["se"] == 0:
        return *cell, long
    lower, upper = (rounded(words.in_years(row[end], unit), digits=2) for end in ("lower", "upper"))
    return *cell, f"{long} ({limits_in_words(lower, upper, side)})"


def reliability_cell(row: Row, side: str = "two") -> Cell:
    shown = dict(zip(("estimate", "se", "lower", "upper"), rounded_row(row), strict=True))
    estimate, lower, upper = (words.reliability(row[name], shown[name]) for name in ("estimate", "lower", "upper"))
    return _cell(row, estimate, _limits(row, lower, upper, side, side), side)


def failed_cell(row: Row, side: str = "two") -> Cell:
    """The share failed, from the row of a reliability."""
    estimate, most, least = (words.estimated_share(1 - row[name]) for name in ("estimate", "lower", "upper"))
    return _cell(row, estimate, _limits(row, least, most, side, OTHER_SIDE[side]), side)


def _cell(row: Row, estimate: str, limits: str, side: str) -> Cell:
    return (limits, NO_ESTIMATE) if is_lone_limit(row, side) else (estimate, limits)


def _limits(row: Row, lower: str, upper: str, side: str, shown_side: str) -> str:
    """A limit that is itself said as "over" or "under" something needs no more words."""
    if not has_limits(row, "upper" if side == "upper" else "lower"):
        return "no limits"
    if shown_side == "two" and lower != upper and lower.startswith("under"):
        return f"up to {upper}"
    if shown_side == "two" and lower != upper and upper.startswith("over"):
        return f"from {lower}"
    only = {"lower": lower, "upper": upper, "two": lower if lower == upper else ""}[shown_side]
    return only if only.startswith(("over", "under")) else limits_in_words(lower, upper, shown_side)
