"""What the report says of a degradation test, where a life test has its failures."""

import numpy as np

from bayesalt import plot
from bayesalt.api.degradation import Degradation, require_degradation
from bayesalt.base.tables import rounded
from bayesalt.checks.curves import cells_of_readings
from bayesalt.checks.result import MOST_CELLS
from bayesalt.data import naming, words
from bayesalt.degradation.shapes import in_symbols
from bayesalt.reporting.document import MOST_CONDITIONS, Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.limits import with_limits
from bayesalt.reporting.subject import Subject
from bayesalt.reporting.tables import limits_note

_FRACTIONS = (0.1, 0.5, 0.9)
_POWERS = {"linear": "", "sqrt": "^½"}  # of the paths whose power is not estimated


def _model(subject: Subject) -> Degradation:
    return require_degradation(subject.model, "This")


def test(section: Section, findings: Findings) -> None:
    subject, model = findings.subject, _model(findings.subject)
    readings, gauge, own = model.problem.readings, model.problem.life.mode.reading_scale, model.test
    way = "rises" if gauge.direction > 0 else "falls"
    failure = f"A unit fails when its {own.value_column} {way} to {model.definition.threshold:g}."
    section.say(findings.origin.notes.strip(), "own")
    section.items([f"{own.census}.", failure, own.start_note, *own.exclusions])
    rows = []
    for condition, part in cells_of_readings(model):
        value, unit = readings.typical[part], readings.unit[part]
        counts = len(np.unique(unit)), len(part), len(np.unique(unit[value >= gauge.threshold]))
        ends = readings.time[part].max(), model.problem.values_of(value.max())
        rows.append([subject.name(condition or {}), *counts, *(rounded(float(end)) for end in ends)])
    header = ["Cell", "Units" if own.units else "Specimens", "Readings", "Past the threshold"]
    section.table("Each stress cell or profile.", [*header, subject.with_unit("Last reading"), "Farthest value"], rows)
    caption = (
        f"The readings, with the median unit's path and its {100 * subject.question.level:g}% band by the "
        f"{subject.main.label}." + ("" if readings.exact.all() else " An open mark is a reading beyond a limit.")
    )
    section.figure(caption, plot.paths, subject.main, level=subject.question.level)


def equations(model: Degradation) -> list[str]:
    own, drift = model.definition, model.problem.drift
    name, rises = str(model.test.value_column), model.problem.life.mode.reading_scale.direction > 0
    path = drift.shape.equation.replace("^power", _POWERS.get(own.path, "^power"))
    # The shape's own equation has d for the direction of drift.
    path = path.replace(" + d·", " + " if rises else " − ").replace("d·", "" if rises else "−")
    if own.transform is not None:
        for level in ("start", "plateau"):
            path = path.replace(level, in_symbols(own.transform, level))
    noise = "σ·Z" if not drift.process else f"the noise of a {drift.process.capitalize()} process"
    factors = [term.say(term.factor) for term in naming.terms(model.test).values()]
    lines = [
        f"{in_symbols(own.transform, name)} = {path} + {noise}",
        f"u = {'exp(r)·' if drift.rate else ''}{'∫dt' if model.test.paths.varies else 't'}/scale",
        f"scale = {' · '.join(['A', *factors])}",
    ]
    if drift.rate:
        lines.append("Each unit's r is normal, with mean 0")
    if drift.unit_level:
        lines.append(f"Each unit adds a normal effect to its {drift.level}")
    if not drift.process:
        lines.append(f"σ is {'the spread between specimens' if drift.level == 'specimen' else 'error of measurement'}")
    return lines


def pictures(section: Section, findings: Findings) -> None:
    subject, level = findings.subject, findings.subject.question.level
    if subject.model.test.variables:
        caption = "The readings against exposure. If the law and the path hold, the cells lie on one curve."
        section.figure(caption, plot.exposure, subject.main)
    if len(subject.model.test.paths) <= MOST_CELLS:
        caption = (
            "Probability plot of the time at which each unit's own fitted path reaches the threshold. Lines and "
            f"{100 * level:g}% bands are from the {subject.main.label}."
        )
        at = subject.at if subject.model.test.variables else None
        section.figure(caption, plot.probability, subject.main, at, level=level)


def in_use(section: Section, findings: Findings) -> None:
    """The value at each mission time, and the acceleration of each cell."""
    subject, model, fit = findings.subject, _model(findings.subject), findings.subject.answering
    unit, rows = subject.question.unit, []
    with section.attempt("value at the mission times"):
        for place, use in list(zip(subject.places, subject.conditions, strict=True))[:MOST_CONDITIONS]:
            for time in subject.mission if "profile" not in use else ():
                found = fit.value(time, use, _FRACTIONS, level=subject.question.level)
                name = words.duration(time, unit) + (f", {place}" if subject.several else "")
                rows.append([name, *(with_limits(row) for _, row in found.iterrows())])
    caption = f"The {model.test.value_column} in use, across units, by the {fit.label}. {limits_note(findings, 'two')}"
    section.table(caption, ["After", *(f"{share:.0%} are below" for share in _FRACTIONS)], rows)
    if findings.pictured is None or not model.test.variables:
        return
    use, place = subject.conditions[findings.pictured], subject.places[findings.pictured]
    with section.attempt("table of acceleration factors"):
        tested = [cell for cell, _ in cells_of_readings(model) if cell and "profile" not in cell]
        factors = [subject.main.acceleration_factor(cell, use, level=subject.question.level) for cell in tested]
        rows = [[subject.name(cell), with_limits(own.iloc[0])] for cell, own in zip(tested, factors, strict=True)]
        section.table(f"Against {place}, by the {subject.main.label}.", ["Test cell", "Acceleration factor"], rows)


def checks(section: Section, findings: Findings) -> None:
    subject, verdict = findings.subject, findings.checks.verdict
    if verdict is not None and "paths" in verdict.results:
        result = verdict.results["paths"]
        caption = "Each cell's mean reading against simulated tests."
        section.figure(caption, plot.predictive, result, fit=subject.main, panels=True)
        caption = "How far the readings stray from their units' own paths, beside the range of simulated tests."
        section.frame(caption, result.table.rename(columns={"pvalue": "p"}), digits=2)
    caption = "Residuals from each unit's own path. A trend, a bend or a funnel speaks against the model."
    section.figure(caption, plot.residuals, subject.main, level=subject.question.level)
