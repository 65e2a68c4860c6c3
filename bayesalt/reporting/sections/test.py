"""What was tested, and how the table was read."""

from itertools import compress

import numpy as np

from bayesalt import plot
from bayesalt.api.model import Model
from bayesalt.base.tables import rounded
from bayesalt.checks.curves import cells
from bayesalt.data import words
from bayesalt.reporting.document import MOST_ROWS, Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.sections import degradation
from bayesalt.reporting.sections.pictures import has_points
from bayesalt.reporting.subject import Subject


def write(section: Section, findings: Findings) -> None:
    if not isinstance(findings.subject.model, Model):
        degradation.test(section, findings)
        return
    subject, model, test = findings.subject, findings.subject.model, findings.subject.model.test
    section.say(findings.origin.notes.strip(), "own")
    section.items([f"{test.census}.", *test.exclusions, model.censoring_note])
    if test.paths.cell.max() < MOST_ROWS:
        _cells(section, subject)
    else:
        section.skip("table of stress cells", f"The test has over {MOST_ROWS} of them.")
    if test.profiles and test.paths.varies:
        for variable in compress(test.variables, test.profiles.supplies):
            caption = f"The profiles of {variable.name}, with each unit where it failed or left the test."
            section.figure(caption, plot.profiles, subject.main, variable.name)
    elif test.variables and test.paths.cell.max() > 0 and has_points(model):
        widest = max(range(len(test.variables)), key=lambda k: len(np.unique(test.paths.constant[:, k])))
        caption = "Life against stress, as observed. Open marks are censored units."
        if model.problem.seen.count.max() > 1:
            caption += " A larger mark stands for more units."
        section.figure(caption, plot.observations, model, test.variables[widest].name)


def _cells(section: Section, subject: Subject) -> None:
    seen, rows = subject.model.problem.seen, []
    watched = seen.count * (seen.typical - (0.0 if seen.entry is None else seen.entry))
    for condition, own in cells(subject.model):
        units, suspensions = int(seen.count[own].sum()), int(seen.count[own] @ seen.right[own])
        time = rounded(float(watched[own].sum()), digits=5)
        rows.append([words.condition(subject.model.test, condition), units, units - suspensions, suspensions, time])
    caption = "Each stress cell or profile."
    if seen.interval.any():
        caption += " A failure in an interval counts to the middle of it."
    section.table(caption, ["Cell", "Units", "Failures", "Suspensions", words.unit_time(subject.question.unit)], rows)
