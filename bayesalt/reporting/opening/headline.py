"""The sentences that state a life or a reliability."""

from bayesalt.base.messages import capitalised
from bayesalt.base.tables import rounded_row
from bayesalt.data import words
from bayesalt.data.shares import split
from bayesalt.reporting.estimates import Key
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.limits import OTHER_SIDE, Row, has_limits, limits_in_sentence
from bayesalt.reporting.subject import Subject


def located(subject: Subject, condition: int, finding: str) -> str:
    """A finding, led by the condition that it is for."""
    among = ""
    if subject.several:
        among = f"Each of the {len(subject.places)} use conditions is taken alone, and this is the harshest. "
    if not subject.conditions[condition]:
        return among + capitalised(finding)
    shares = split(subject.conditions[condition])[0]
    word = "At" if condition in subject.constant else "Under"
    if shares is not None:
        word = "Across" if shares.kind == "fleet" else "Under"
    return f"{among}{word} {subject.places[condition]}, {finding}"


def _of_which_lot(subject: Subject, condition: int) -> str:
    """Words to follow "the units", where the model has lots and the condition names none."""
    lots = subject.model.test.lot_name
    return " of a new lot" if lots and lots not in subject.conditions[condition] else ""


def _values(subject: Subject, key: Key, row: Row) -> tuple[str, str, str]:
    """The estimate and its lower and upper limits, in words."""
    estimate, _, lower, upper = rounded_row(row)
    texts = {"estimate": estimate, "lower": lower, "upper": upper}
    if key.quantity == "quantile":
        estimate, lower, upper = (words.duration(row[name], subject.question.unit, texts[name]) for name in texts)
    else:
        estimate, lower, upper = (words.reliability(row[name], texts[name]) for name in texts)
    return estimate, lower, upper


def of_life(findings: Findings, key: Key) -> str:
    """A life or, where no quantile is reached, a reliability."""
    subject, fit, question = findings.subject, findings.subject.answering, findings.subject.question
    assert key.value is not None
    is_life = key.quantity == "quantile"
    sure, lot = f"{100 * question.level:g}% sure", _of_which_lot(subject, key.condition)
    share, when = f"{words.share(key.value)} of the units{lot}", words.duration(key.value, question.unit)
    what = f"the time by which {share} fail" if is_life else f"the reliability{lot} at {when}"

    row, side = findings.predictions(fit).rows[key], question.side
    if question.only_lower_limits:
        least = f"at least {_values(subject, key, row)[1]} ({fit.label})"
        finding = f"we are {sure} that {what} is {least}, if the model holds."
        return f"No unit failed, so only lower limits count. {located(subject, key.condition, finding)}"

    it = "this life" if is_life else "it"
    estimate, lower, upper = _values(subject, key, row)
    finding = f"{share} fail by {estimate}" if is_life else f"{what} is {estimate}"
    if not is_life and words.is_rare(1 - row["estimate"]):
        estimate, upper, lower = (words.estimated_share(1 - row[name]) for name in ("estimate", "lower", "upper"))
        finding, it = f"{estimate} of the units{lot} fail by {when}", "this share"
        side = OTHER_SIDE[side]
    sentences = [located(subject, key.condition, f"{finding} ({fit.label}).")]
    if has_limits(row, question.side):
        limits = lower if lower == upper else limits_in_sentence(lower, upper, side)
        holds = "one of the models holds" if subject.averages else "the model holds"
        sentences.append(f"We are {sure} that {it} is {limits}, if {holds}.")
    if subject.can_fail < 1:
        sentences.append(f"Only about {subject.can_fail:.1%} of the units can fail at all.")
    return " ".join(sentences)
