"""The first screen: life in use, the requirement, and whether the model fits."""

from bayesalt.reporting.document import Section, has_limits, limits_in_words
from bayesalt.reporting.estimates import Key, predict
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.requirement import NOT_MET, SHOWN
from bayesalt.reporting.sections.populations import of_which_lot
from bayesalt.reporting.sections.tables import limits_note, prediction_rows
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import rounded, rounded_row


def write(section: Section, findings: Findings) -> None:
    subject = findings.subject
    if subject.at is None:
        section.say("No use conditions were given, so this report makes no prediction for service. Give at= for one.")
    elif findings.headline is not None:
        section.say(_lead(findings, findings.headline), "lead")
    if findings.judgement is not None:
        style = {SHOWN: "warning" if findings.doubted else "good", NOT_MET: "bad"}.get(findings.judgement.verdict)
        section.say(findings.requirement_statement, style or "warning")
    if (verdict := findings.checks.verdict) is not None:
        section.say(verdict.headline, {"acceptable": "good", "rejected": "bad"}.get(verdict.outcome, "warning"))
    section.items((f"Warning. {text}" for text in section.warnings), "warning")  # above the tables, which may be long
    _requirement_by_condition(section, findings)
    by_fit = [findings.predictions(fit) for fit in subject.predictors]
    keys = [key for key in findings.predictions(subject.main).rows if key.quantity != "mean_life"]
    section.table(limits_note(findings), ["", *subject.predictor_labels], prediction_rows(subject, keys, by_fit))


def _lead(findings: Findings, key: Key) -> str:
    """A life in a sentence or, where no quantile is reached, a reliability."""
    subject, fit, level = findings.subject, findings.subject.answering, findings.subject.question.level
    assert key.value is not None
    is_life = key.quantity == "quantile"
    lot = of_which_lot(subject, key.condition)
    share = f"{100 * key.value:g}% of the units{lot}"
    what = f"the time by which {share} fail" if is_life else f"the reliability{lot} at {subject.time(key.value)}"
    unit = subject.time if is_life else str
    among, place = _among_conditions(subject), _place(subject, key.condition)

    if not subject.model.problem.seen.failures:  # survivors give neither an estimate nor an upper limit
        row = predict(fit, subject.at, {key.quantity: [key.value]}, level=level, side="lower").rows[key]
        return (
            f"No unit failed, so only lower limits count. {among}{place or 'In use, '}we are {100 * level:g}% sure "
            f"that {what} is at least {unit(rounded_row(row)[2])} ({fit.label}), if the model holds."
        )

    row, side = findings.predictions(fit).rows[key], subject.question.side
    estimate, _, lower, upper = map(unit, rounded_row(row))
    finding = f"{share} fail by {estimate}" if is_life else f"{what} is {estimate}"
    sentences = [f"{among}{place}{finding} ({fit.label})."]
    if has_limits(row, side):
        limits = f"between {lower} and {upper}" if side == "two" else limits_in_words(lower, upper, side)
        it = "this life" if is_life else "it"
        sentences.append(f"We are {100 * level:g}% sure that {it} is {limits}, if the model holds.")
    if subject.can_fail < 1:
        sentences.append(f"Only about {subject.can_fail:.1%} of the units can fail at all.")
    return " ".join(sentences)


def _among_conditions(subject: Subject) -> str:
    if not subject.several:
        return ""
    return f"Each of the {len(subject.places)} use conditions is taken alone, and this is the harshest. "


def _place(subject: Subject, condition: int) -> str:
    if not subject.conditions[condition]:
        return ""
    return f"{'At' if condition in subject.constant else 'Under'} {subject.places[condition]}, "


def _requirement_by_condition(section: Section, findings: Findings) -> None:
    subject, need, found = findings.subject, findings.subject.question.requirement, findings.judgement
    if need is None or found is None or found.met is None or not subject.several:
        return
    rows = [
        [place, rounded(lower, (1 - lower) / 2), "yes" if lower >= need.reliability else "no"]
        for place, lower in dict(zip(subject.places, found.lower, strict=True)).items()
    ]
    header = ["Use condition", f"{100 * need.confidence:g}% lower limit on reliability", "Shown?"]
    section.table(f"The requirement at each use condition alone, by the {subject.answering.label}.", header, rows)
