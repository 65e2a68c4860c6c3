"""The first screen: the quantity that was asked for, the verdict on a requirement, and whether the model fits."""

from dataclasses import asdict
from typing import Any

from bayesalt import plot
from bayesalt.base.messages import capitalised
from bayesalt.data import words
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.opening import NO_CONDITIONS, of_the_fit, opening
from bayesalt.reporting.requirement import NOT_MET, SHOWN
from bayesalt.reporting.sections import qualification, questions
from bayesalt.reporting.sections.pictures import has_points
from bayesalt.reporting.tables import at_use, limits_note, prediction_rows


def write(section: Section, findings: Findings) -> None:
    subject, first = findings.subject, next(iter(findings.answers), None)
    (lead, *others), run, warnings = opening(findings, with_rivals=True)
    section.warnings += warnings
    section.say(section.cause(lead), "" if lead is NO_CONDITIONS else "lead")
    for text in others:
        section.say(text)
    _verdicts(section, findings)
    # Warnings go above the figure and the tables, which may be long.
    section.items((f"Warning. {section.cause(text)}" for text in section.warnings), "warning")
    if first is not None:
        if questions.fits_first_screen(first):
            questions.table(section, first)
        questions.figure(section, findings, first)
    if run is not None and subject.several:
        qualification.table(section, run)
    _requirement_by_condition(section, findings)
    _lives(section, findings, with_quantiles=run is None or subject.question.has_own_p)
    with section.attempt("figure of the answer"):
        if first is None and run is not None:
            qualification.figure(section, run)
        elif first is None and findings.headline is not None:
            _figure(section, findings)


def _verdicts(section: Section, findings: Findings) -> None:
    if (judgement := findings.judgement) is not None:
        style = {SHOWN: "warning" if findings.doubted else "good", NOT_MET: "bad"}.get(judgement.verdict, "warning")
        title = "" if judgement.met is None else f"Requirement {judgement.verdict}"
        text = section.cause(findings.requirement_statement).removeprefix(f"{judgement.verdict.capitalize()}: ")
        section.say(capitalised(text), style, title)
    if (verdict := findings.checks.verdict) is not None:
        section.say(of_the_fit(findings), {"acceptable": "good", "rejected": "bad"}.get(verdict.outcome, "warning"))


def _lives(section: Section, findings: Findings, with_quantiles: bool) -> None:
    subject = findings.subject
    wanted = ("quantile", "reliability") if with_quantiles else ("reliability",)
    keys = [key for key in findings.predictions(subject.main).rows if key.quantity in wanted]
    keys.sort(key=lambda key: (wanted.index(key.quantity), key.value))
    if keys:
        rows = prediction_rows(subject, keys, [findings.predictions(fit) for fit in subject.predictors])
        section.table(at_use(subject) + limits_note(findings, averaged=True), ["", *subject.predictor_labels], rows)


def _keeps_family(findings: Findings) -> bool:
    return findings.subject.where is not None and findings.subject.where.schedule.keeps_family


def _figure(section: Section, findings: Findings) -> None:
    subject, need, level = findings.subject, findings.subject.question.requirement, findings.subject.question.level
    label = subject.answering.label
    caption = f"The share failed in use, with its {100 * level:g}% band, by the {label}."
    if subject.question.only_lower_limits:
        caption = f"The most that may have failed in use, with {100 * level:g}% confidence, by the {label}."
    elif subject.averages:
        caption += "" if subject.several else " Each thin line is one model alone."
    elif subject.model.test.variables and has_points(subject.model) and subject.constant and _keeps_family(findings):
        caption += " The points are the test's failures, carried to the use conditions by the model."
    if need is not None:
        caption += " A line that passes below the star meets the requirement."
    options: dict[str, Any] = {"requirement": need and asdict(need), "level": level}
    section.figure(caption, plot.life_in_use, subject.answering, subject.at, subject.headline_p, **options)


def _requirement_by_condition(section: Section, findings: Findings) -> None:
    subject, need, found = findings.subject, findings.subject.question.requirement, findings.judgement
    if need is None or found is None or found.met is None or not subject.several:
        return
    rows = [
        [place, words.rough_reliability(lower), "yes" if lower >= need.reliability else "no"]
        for place, lower in dict(zip(subject.places, found.lower, strict=True)).items()
    ]
    header = ["Use condition", f"{100 * need.confidence:g}% lower limit on reliability", "Shown?"]
    section.table(f"The requirement at each use condition alone, by the {subject.answering.label}.", header, rows)
