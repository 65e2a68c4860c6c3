"""Findings as one HTML page."""

from collections.abc import Sequence

from bayesalt.base.messages import capitalised, counted
from bayesalt.data import naming
from bayesalt.reporting.document import Cover, Section, html
from bayesalt.reporting.findings import Findings


def page(findings: Findings, cover: Cover, appendices: Sequence[Section] = ()) -> str:
    from bayesalt.reporting.sections import sections_of  # which loads matplotlib

    subject = findings.subject
    subtitle = capitalised(naming.model_name(subject.model.test))
    if subject.averages:
        subtitle += f", averaged with {counted(len(subject.answering.candidates) - 1, 'other model')}"
    return html(cover, subtitle, [*sections_of(findings), *appendices])
