"""Findings as printed text, as JSON and as one HTML page. Each gathers the topics' parts, in the topics' order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fitted
from bayesalt.base.messages import Notice
from bayesalt.reporting.document import ANSWER, TO_REPEAT, Cover, Page, Section, html
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.terminal import wrapped

_NO_NUMBER = "The fit gives no finite life or reliability at the use conditions."
_NO_CONDITIONS_IN_REPORT = Notice(
    "no-conditions",
    "No use conditions were given, so this report makes no prediction for service.",
    "Give at= for one.",
)
_NO_CONDITIONS_IN_TEXT = (
    "No use conditions were given, so there is no prediction for service. For one, give --at for each stress, "
    "or `at` under [use] in a study file."
)


def _opening(findings: Findings, in_report: bool) -> list[str]:
    """The answer, its caveats, and then any other topics' statements."""
    statements = [text for topic in findings.topics if (text := topic.statement())]
    caveats = [text for topic in findings.topics if (text := topic.caveat(in_report))]
    no_conditions = _NO_CONDITIONS_IN_REPORT if in_report else _NO_CONDITIONS_IN_TEXT
    answer, *others = statements or [no_conditions if findings.subject.at is None else _NO_NUMBER]
    return [answer, *caveats, *others]


def paragraphs(findings: Findings) -> list[str]:
    """What a command prints: the whole answer as the first paragraph, and then what it comes from."""
    sentences = [*_opening(findings, in_report=False), *(topic.printed_verdict() for topic in findings.topics)]
    sentences.append(pointer_to(printed_warnings(findings)))
    answer = [*map(wrapped, sentences), *(topic.printed_answer() for topic in findings.topics)]
    return ["\n\n".join(filter(None, answer)), *(text for topic in findings.topics for text in topic.printed_details())]


def pointer_to(warnings: Sequence[str]) -> str:
    """A sentence for beside the answer, if there are any."""
    which = "warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
    return f"Read the {which} at the end before you use these numbers." if warnings else ""


def printed_warnings(findings: Findings) -> list[str]:
    """What a command prints to standard error."""
    more = (text for topic in findings.topics for text in topic.printed_warnings())
    return list(dict.fromkeys([*findings.warnings, *more]))


def records(findings: Findings) -> dict[str, list[dict[str, Any]]]:
    """What --json prints: a record for each fit and each average. The main fit's also has the overall findings."""
    subject = findings.subject
    by_fit = {fit: _record(findings, fit) for fit in subject.every}
    by_fit[subject.main]["skipped"] = [skipped._asdict() for skipped in findings.skipped]
    for topic in findings.topics:
        by_fit[subject.main] |= topic.overall_record()
    averages = {"averages": [_record(findings, average) for average in subject.averages]} if subject.averages else {}
    return jsonable({"fits": list(by_fit.values()), **averages})


def _record(findings: Findings, fit: Fitted) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for topic in findings.topics:
        for key, value in topic.record(fit).items():
            record[key] = record[key] + value if key in record else value
    return record | {"warnings": list(dict.fromkeys(findings.warnings_of(fit) + record.get("warnings", [])))}


def jsonable(value: Any) -> Any:
    """Plain values for strict JSON, which has no NaN and no infinity: they become null, "inf" and "-inf"."""
    if isinstance(value, pd.DataFrame):
        named = any(name is not None for name in value.index.names)
        return jsonable(value.reset_index(drop=not named, allow_duplicates=True).to_dict("records"))
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [jsonable(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return None if value is pd.NA else value


def report_html(findings: Findings, cover: Cover, appendices: Sequence[Section] = ()) -> str:
    """The report. Its first screen has every section's warnings, and its last section their remedies."""
    from bayesalt.plot import style

    page = Page()
    with style.time_in(findings.subject.question.unit):
        for topic in findings.topics:
            topic.write(page)
    told = {text for fit in findings.subject.predictors for text in findings.warnings_of(fit)}
    warnings = [*findings.warnings, *(text for text in page.warnings if text not in told)]
    return finished(page, _opening(findings, in_report=True), warnings, cover, appendices)


def finished(
    page: Page, opening: Sequence[str], warnings: Sequence[str], cover: Cover, appendices: Sequence[Section]
) -> str:
    """The HTML of a page, whose last section gets the remedies of all its warnings.

    The opening, the verdicts and the warnings go above the answer's figure and tables, which may be long.
    """
    first, (answer, *others) = Section(ANSWER), opening
    first.say(first.without_remedy(answer), "" if answer is _NO_CONDITIONS_IN_REPORT else "lead")
    for text in others:
        first.say(text)
    first.extend(page.verdicts)
    first.items((f"Warning. {first.without_remedy(text)}" for text in warnings), "warning")
    first.extend(page[ANSWER])
    page[ANSWER] = first
    if advice := [notice for section in page.values() for notice in section.advice]:
        page[TO_REPEAT].say("The warnings and notes above, with what to do about each:")
        page[TO_REPEAT].items((f"{notice.cause} {notice.remedy}".strip() for notice in advice), "note")
    return html(cover, page.subtitle, [*(section for section in page.values() if section.blocks), *appendices])
