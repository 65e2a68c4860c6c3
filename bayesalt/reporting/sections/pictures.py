"""Probability plots, life against stress, and the posterior."""

from typing import Any

import numpy as np

from bayesalt import plot
from bayesalt.checks.predictive import MOST_CELLS
from bayesalt.data.shares import split
from bayesalt.files.units import split_unit
from bayesalt.messages import counted, listed
from bayesalt.model import Model
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.results import words

_MOST_STRESSES = 4  # that get a figure each
_LEAST_POINTS = 3  # any two lie on a line, so fewer show nothing that a table does not


def has_points(model: Model) -> bool:
    """Are there enough distinct failures for a figure of the data?"""
    seen = model.problem.seen
    rows = np.flatnonzero(~seen.right)
    failures = np.column_stack([seen.path[rows], seen.upper[rows]])
    # The first few nearly always settle it, which spares sorting a large test.
    return any(len(np.unique(some, axis=0)) >= _LEAST_POINTS for some in (failures[:100], failures))


def too_few(model: Model) -> str:
    """Why there is no figure of the data."""
    failures = model.problem.seen.failures
    if failures >= _LEAST_POINTS:
        return f"The failures were found at fewer than {_LEAST_POINTS} different times."
    return f"Only {counted(failures, 'unit')} failed." if failures else "No unit failed."


def write(section: Section, findings: Findings) -> None:
    subject, level = findings.subject, findings.subject.question.level
    if not has_points(subject.model):
        section.skip("probability plot or plot of life against stress", too_few(subject.model))
    else:
        bands = f"Lines and {100 * level:g}% bands are from the {subject.main.label}."
        _probability(section, findings, bands)
        _life_against_stress(section, findings, bands)
    if subject.posterior is not None and len(subject.model.problem.free) > 1:  # one alone is the answer itself
        caption = "Posterior densities." if subject.mle is None else "Posterior densities, with the MLE marked."
        section.figure(caption, plot.posterior, subject.posterior, subject.mle, level=level, panels=True)


def _probability(section: Section, findings: Findings, bands: str) -> None:
    subject, paths = findings.subject, findings.subject.model.test.paths
    options: dict[str, Any] = {
        "p": subject.headline_p if subject.at is not None else None,
        "level": subject.question.level,
    }
    too_many = paths.cell.max() >= MOST_CELLS
    if not too_many:
        caption = f"Probability plot of each cell under the joint model. {bands}"
        if paths.varies:
            caption += " Dotted lines mark the changes of stress."
        at = subject.at if paths.variables else None  # with no stress, the one cell is the use condition
        section.figure(caption, plot.probability, subject.main, at, **options)
    if findings.pictured is not None and (too_many or paths.varies):
        use, place = subject.conditions[findings.pictured], subject.places[findings.pictured]
    elif too_many:
        use, place = None, "the first cell's condition"
    else:
        return
    caption = f"Probability plot of every unit, carried to its equivalent time at {place}. {bands}"
    section.figure(caption, plot.equivalent_times, subject.main, use, **options)


def _use_shown(findings: Findings) -> tuple[dict[str, Any] | None, str]:
    """One constant condition for a plot against stress, and a sentence if it is one of several."""
    subject = findings.subject
    if findings.pictured is None:
        return None, ""
    shares, use = split(subject.conditions[findings.pictured])
    if shares is None:
        return use, f" The use condition shown is {subject.places[findings.pictured]}." if subject.several else ""
    use |= commonest(subject.model, subject.conditions[findings.pictured])
    return use, f" The use condition shown is the commonest of {shares}, {words.condition(subject.model.test, use)}."


def commonest(model: Model, condition: dict[str, Any]) -> dict[str, Any]:
    """The stresses of a constant condition, or of the row of a mission or a fleet that has the largest share."""
    shares, rest = split(condition)
    if shares is None:
        return condition
    table, row = shares.stresses, int(shares.share.argmax())
    columns = {variable: table.find(variable.name) or table.find(variable.header) for variable in model.test.variables}
    every = np.ones(len(table), dtype=bool)
    return {own.name: own.show(own.read(table, name, every)[row]) for own, name in columns.items() if name} | rest


def _life_against_stress(section: Section, findings: Findings, bands: str) -> None:
    subject, test = findings.subject, findings.subject.model.test
    if test.unknown:
        section.skip("plot of life against stress", f"These data cannot estimate {listed(test.unknown)}.")
        return
    use, which = _use_shown(findings)
    p = sorted({subject.among_failing(share) for share in (0.1, 0.5, 0.9)} | {subject.headline_p or 0.1})
    p = [share for share in p if share < subject.can_fail]
    for variable in test.variables[:_MOST_STRESSES]:
        lives = listed(map(words.life_name, p))
        caption = f"The {lives} lives against {split_unit(variable.name)[0]}. {bands}{which}"
        if len(test.variables) > 1:
            caption += " Units tested at other values of the held stresses are moved to their equivalent times."
        section.figure(caption, plot.quantiles, subject.main, variable.name, use, p, level=subject.question.level)
    if rest := [variable.name for variable in test.variables[_MOST_STRESSES:]]:
        section.skip(f"plot of life against {listed(rest)}", f"Only {_MOST_STRESSES} stresses are drawn.")
