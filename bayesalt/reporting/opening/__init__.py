"""The answer in sentences, with which both the printed text and the report begin. Nothing here loads matplotlib."""

from typing import NamedTuple

from bayesalt.base.messages import Notice
from bayesalt.reporting.estimates import Skipped, attempt
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.opening import headline, leading, qualification, rivals

NO_CONDITIONS = Notice(
    "no-conditions",
    "No use conditions were given, so this report makes no prediction for service.",
    "Give at= for one.",
)
_NO_HOURS = Notice(
    "no-hours",
    "A qualification run is usually stated in FIT, but the unit of the times is not known.",
    "Give the model a time_unit, such as 'h'.",
)
_NO_NUMBER = "The fit gives no finite life or reliability at the use conditions."


class Opening(NamedTuple):
    paragraphs: list[str]  # at least one, of which the first is the answer
    run: qualification.Run | None  # if the test is a qualification run
    warnings: list[str]


def opening(findings: Findings, with_rivals: bool) -> Opening:
    """A further question comes first; then a qualification run's failure rate; then a life.

    `with_rivals` adds how far other models move the answer. Unless the user gave several, they must be fitted for it.
    """
    subject, run, warnings, skipped = findings.subject, None, list[str](), list[Skipped]()
    said = [answer.statement for answer in findings.answers]
    moves = rivals.sentence(findings, leading.quantity(findings)) if with_rivals else ""
    if qualification.is_run(subject) and not subject.question.unit:
        warnings.append(_NO_HOURS)
    elif qualification.is_run(subject) and subject.hours_per_unit:
        with attempt("limit on the failure rate", skipped):
            own = qualification.Run(subject)
            said.append(headline.located(subject, own.harshest, own.sentences()))
            run, moves = own, moves if findings.answers else own.under_other_energies()
    if findings.headline is not None and (not said or (run is not None and subject.question.has_own_p)):
        said.append(headline.of_life(findings, findings.headline))
    lead, *others = said or [NO_CONDITIONS if subject.at is None else _NO_NUMBER]
    return Opening([lead, *filter(None, [moves, *others])], run, warnings + [own.notice for own in skipped])


def of_the_fit(findings: Findings) -> str:
    """The verdict on the fit, if it was checked. The checks are of one model, even where the answer is an average."""
    subject, verdict = findings.subject, findings.checks.verdict
    if verdict is None:
        return ""
    if not subject.averages:
        return verdict.headline
    weight = sum(
        part.weight for part in subject.answering.candidates if part.fit.model.heading == subject.model.heading
    )
    return f"{verdict.headline} That is said of the first model alone, which has {weight:.0%} of the answer's weight."
