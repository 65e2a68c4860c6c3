"""Probability plots, life against stress, and the posterior."""

from typing import Any

import numpy as np

from bayesalt import plot
from bayesalt.api.model import Model
from bayesalt.base.messages import counted, listed
from bayesalt.checks.result import MOST_CELLS
from bayesalt.data import words
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.sections import degradation
from bayesalt.sheets.units import split_unit

_MOST_STRESSES = 4  # that get a figure each
_LEAST_POINTS = 3  # any two lie on a line, so fewer show nothing that a table does not


def has_points(model: Model) -> bool:
    """Are there enough distinct failures for a figure of the data?"""
    if not isinstance(model, Model):
        return False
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
    if not isinstance(subject.model, Model):
        degradation.pictures(section, findings)
        _life_against_stress(section, findings, f"Lines and {100 * level:g}% bands are from the {subject.main.label}.")
    elif not has_points(subject.model):
        section.skip("probability plot or plot of life against stress", too_few(subject.model))
    else:
        whose = " of the first model" if subject.averages else ""
        bands = f"Lines and {100 * level:g}% bands are from the {subject.main.label}{whose}."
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
        section.figure(caption, plot.probability, subject.main, at, tall=bool(paths.variables), **options)
    if findings.pictured is not None and (too_many or paths.varies):
        use, place = subject.conditions[findings.pictured], subject.places[findings.pictured]
    elif too_many:
        use, place = None, "the first cell's condition"
    else:
        return
    caption = f"Probability plot of every unit, carried to its equivalent time at {place}. {bands}"
    section.figure(caption, plot.equivalent_times, subject.main, use, **options)


def _life_against_stress(section: Section, findings: Findings, bands: str) -> None:
    subject, test = findings.subject, findings.subject.model.test
    if test.unknown:
        section.skip("plot of life against stress", f"These data cannot estimate {listed(test.unknown)}.")
        return
    use, which = None, ""
    if findings.pictured is not None:
        use = subject.conditions[findings.pictured]
        which = f" The use condition shown is {subject.places[findings.pictured]}." if subject.several else ""
    p = sorted({subject.among_failing(share) for share in (0.1, 0.5, 0.9)} | {subject.shown_p})
    p = [share for share in p if share < subject.can_fail]
    for variable in test.variables[:_MOST_STRESSES]:
        lives = listed(map(words.life_name, p))
        caption = f"The {lives} lives against {split_unit(variable.name)[0]}. {bands}{which}"
        if len(test.variables) > 1 and isinstance(subject.model, Model):
            caption += " Units tested at other values of the held stresses are moved to their equivalent times."
        section.figure(caption, plot.quantiles, subject.main, variable.name, use, p, level=subject.question.level)
    if rest := [variable.name for variable in test.variables[_MOST_STRESSES:]]:
        section.skip(f"plot of life against {listed(rest)}", f"Only {_MOST_STRESSES} stresses are drawn.")
