"""The report's sections. Each is a module with `write(section, findings)`, and a line of `SECTIONS`."""

from collections.abc import Callable

from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.sections import answer, checks, model, pictures, repeat, rests_on, sampler, test, use

SECTIONS: dict[str, Callable[[Section, Findings], None]] = {
    "The answer": answer.write,
    "The test": test.write,
    "The model": model.write,
    "Pictures": pictures.write,
    "At use conditions": use.write,
    "Does it fit?": checks.write,
    "What the answer rests on": rests_on.write,
    "Sampler diagnostics": sampler.write,
    "To repeat it": repeat.write,
}


def sections_of(findings: Findings) -> list[Section]:
    """Every section, with all their warnings at the end of the first."""
    sections = [Section(title) for title in SECTIONS]
    for section, write in zip(sections, SECTIONS.values(), strict=True):
        write(section, findings)
    told = {text for fit in findings.subject.fits for text in findings.warnings_of(fit)}
    further = [text for section in sections for text in section.warnings if text not in told]
    sections[0].items((f"Warning. {text}" for text in (*findings.warnings, *further)), "warning")
    return sections
