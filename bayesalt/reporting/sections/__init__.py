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
    """Every section. The first is written last, since it shows the warnings of the rest."""
    first, *rest = (Section(title) for title in SECTIONS)
    for section in rest:
        SECTIONS[section.title](section, findings)
    told = {text for fit in findings.subject.fits for text in findings.warnings_of(fit)}
    first.warnings = findings.warnings + [text for section in rest for text in section.warnings if text not in told]
    SECTIONS[first.title](first, findings)
    return [first, *rest]
