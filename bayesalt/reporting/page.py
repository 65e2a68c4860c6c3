"""Findings as one HTML page."""

from collections.abc import Sequence

from bayesalt.reporting.document import Cover, Section, html
from bayesalt.reporting.findings import Findings
from bayesalt.results import naming


def page(findings: Findings, cover: Cover, appendices: Sequence[Section] = ()) -> str:
    from bayesalt.reporting.sections import sections_of  # which loads matplotlib

    subtitle = naming.capitalised(naming.model_name(findings.subject.model.test))
    return html(cover, subtitle, [*sections_of(findings), *appendices])
