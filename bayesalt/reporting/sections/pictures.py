"""Probability plots, life against stress, and the posterior."""

from bayesalt import plot
from bayesalt.checks.predictive import MOST_CELLS
from bayesalt.messages import listed
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings

_MOST_STRESSES = 4  # that get a figure each


def write(section: Section, findings: Findings) -> None:
    subject, level = findings.subject, findings.subject.question.level
    bands = f"Lines and {100 * level:g}% bands are from the {subject.main.label}."
    _probability(section, findings, bands)
    _life_against_stress(section, findings, bands)
    if subject.posterior is not None:
        caption = "Posterior densities." if subject.mle is None else "Posterior densities, with the MLE marked."
        section.figure(caption, plot.posterior, subject.posterior, subject.mle, level=level, panels=True)


def _probability(section: Section, findings: Findings, bands: str) -> None:
    subject, paths, level = findings.subject, findings.subject.model.test.paths, findings.subject.question.level
    too_many = paths.cell.max() >= MOST_CELLS
    if not too_many:
        caption = f"Probability plot of each cell under the joint model. {bands}"
        if paths.varies:
            caption += " Dotted lines mark the changes of stress."
        section.figure(caption, plot.probability, subject.main, subject.at, level=level)
    if findings.pictured is not None and (too_many or paths.varies):
        use, place = subject.conditions[findings.pictured], subject.places[findings.pictured]
    elif too_many:
        use, place = None, "the first cell's condition"
    else:
        return
    caption = f"Probability plot of every unit, carried to its equivalent time at {place}. {bands}"
    section.figure(caption, plot.equivalent_times, subject.main, use, level=level)


def _life_against_stress(section: Section, findings: Findings, bands: str) -> None:
    subject, test = findings.subject, findings.subject.model.test
    if test.unknown:
        section.skip("plot of life against stress", f"These data cannot estimate {listed(test.unknown)}.")
        return
    use = None if findings.pictured is None else subject.conditions[findings.pictured]
    p = [subject.among_failing(share) for share in (0.1, 0.5, 0.9)]
    for variable in test.variables[:_MOST_STRESSES]:
        caption = f"The lives {listed(f'B{100 * q:g}' for q in p)} against {variable.name}. {bands}"
        if subject.several and findings.pictured is not None:
            caption += f" The use condition shown is {subject.places[findings.pictured]}."
        if len(test.variables) > 1:
            caption += " Units tested at other values of the held stresses are moved to their equivalent times."
        section.figure(caption, plot.quantiles, subject.main, variable.name, use, p, level=subject.question.level)
    if rest := [variable.name for variable in test.variables[_MOST_STRESSES:]]:
        section.skip(f"plot of life against {listed(rest)}", f"Only {_MOST_STRESSES} stresses are drawn.")
