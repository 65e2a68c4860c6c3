"""What was tested, and how the table was read."""

from itertools import compress

from bayesalt import plot
from bayesalt.checks.curves import cells
from bayesalt.reporting.document import MOST_ROWS, Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import rounded


def write(section: Section, findings: Findings) -> None:
    subject, model, test = findings.subject, findings.subject.model, findings.subject.model.test
    section.say(findings.origin.notes.strip())
    section.items([*model.notes, model.censoring_note])
    if test.paths.cell.max() < MOST_ROWS:
        _cells(section, subject)
    else:
        section.skip("table of stress cells", f"The test has over {MOST_ROWS} of them.")
    if test.profiles and test.paths.varies:
        for variable in compress(test.variables, test.profiles.supplies):
            caption = f"The profiles of {variable.name}, with each unit where it failed or left the test."
            section.figure(caption, plot.profiles, subject.main, variable.name)
    elif test.variables:
        section.figure("Life against stress, as observed. Open marks are censored units.", plot.observations, model)


def _cells(section: Section, subject: Subject) -> None:
    seen, rows = subject.model.problem.seen, []
    watched = seen.count * (seen.typical - (0.0 if seen.entry is None else seen.entry))
    for condition, own in cells(subject.model):
        units, suspensions = int(seen.count[own].sum()), int(seen.count[own] @ seen.right[own])
        time = rounded(float(watched[own].sum()), digits=5)
        rows.append([subject.name(condition), units, units - suspensions, suspensions, time])
    caption = "Each stress cell or profile."
    if seen.interval.any():
        caption += " A failure in an interval counts to the middle of it."
    section.table(caption, ["Cell", "Units", "Failures", "Suspensions", subject.with_unit("Unit-time")], rows)
