"""The report's sections. Each is a module with `write(section, findings)`, and a line of `SECTIONS`."""

from collections.abc import Callable

from bayesalt.plot import style
from bayesalt.reporting.document import MOST_ROWS, Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.glossary import Glossary
from bayesalt.reporting.sections import answer, checks, model, pictures, repeat, rests_on, sampler, test, use

THE_ANSWER = "The answer"
FOR_THE_ANALYST = "To repeat it"  # the one section that may speak in the program's own terms
SECTIONS: dict[str, Callable[[Section, Findings], None]] = {
    THE_ANSWER: answer.write,
    "The test": test.write,
    "The model": model.write,
    "Pictures": pictures.write,
    "At use conditions": use.write,
    "Does it fit?": checks.write,
    "What the answer rests on": rests_on.write,
    "Sampler diagnostics": sampler.write,
    FOR_THE_ANALYST: repeat.write,
}


# These read none of the checks of fit, and take about as long as the checks and the other sections do.
_OF_FITS_ALONE = ("The test", "Pictures", "At use conditions", "What the answer rests on", "Sampler diagnostics")


def of_fits_alone(findings: Findings) -> list[Section]:
    """The sections that another process can write from a copy of the findings, while this one runs the checks."""
    sections = [Section(title) for title in _OF_FITS_ALONE]
    with style.time_in(findings.subject.question.unit):
        for section in sections:
            SECTIONS[section.title](section, findings)
    return sections


def sections_of(findings: Findings, drafted: Callable[[], list[Section]] | None = None) -> list[Section]:
    """Every section. The first shows the warnings of the rest, and the analyst's their remedies, so those wait.

    `drafted` gives the sections of the fits alone, if they are being written elsewhere.
    """
    subject, sections = findings.subject, {title: Section(title) for title in SECTIONS}
    first, last = sections[THE_ANSWER], sections[FOR_THE_ANALYST]
    with style.time_in(subject.question.unit):
        for title, section in sections.items():
            if title not in (THE_ANSWER, FOR_THE_ANALYST, *_OF_FITS_ALONE):
                SECTIONS[title](section, findings)
        sections |= {own.title: own for own in (drafted() if drafted else of_fits_alone(findings))}
        rest = [section for section in sections.values() if section is not first and section is not last]
        told = {text for fit in subject.predictors for text in findings.warnings_of(fit)}
        first.warnings = findings.warnings + [text for section in rest for text in section.warnings if text not in told]
        SECTIONS[first.title](first, findings)
    rivals = () if findings.candidates is None else findings.candidates.fits.values()
    glossary = Glossary(
        [fit.model for fit in (*subject.every, *rivals)], subject.question.p, subject.conditions[:MOST_ROWS]
    )
    for section in (first, *rest):
        section.reword(glossary)
        last.advice += section.advice
    SECTIONS[last.title](last, findings)
    return list(sections.values())
