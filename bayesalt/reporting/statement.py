"""The verdict on a requirement, in sentences."""

from collections.abc import Callable

import numpy as np

from bayesalt.base.messages import capitalised, counted, listed
from bayesalt.data import words
from bayesalt.reporting.requirement import NOT_MET, SHOWN, Judgement
from bayesalt.reporting.subject import Subject

_MOST_NAMED = 3  # models in one sentence


def statement(subject: Subject, found: Judgement, proviso: str) -> str:
    """`proviso` follows a verdict that stands, and says what is in doubt about its model."""
    if found.met is None:
        cause = f"The requirement cannot be judged: the {subject.answering.label} gives no limits."
        return f"{cause} Use the posterior, or a bootstrap."
    wanted, evidence = _wanted(subject, found), _evidence(subject, found)
    if found.verdict == SHOWN:
        return " ".join(filter(None, [f"Pass: the test shows the {wanted}; {evidence}.", proviso, _unsure(found)]))
    if found.verdict == NOT_MET:
        opening = f"Fail: the test shows that the product does not have the {wanted}; {evidence}."
        return " ".join(filter(None, [opening, proviso, _unsure(found)]))
    reasons = " and ".join(_reasons(subject, found))
    if found.rejected or found.dissenting:
        evidence = f"taken at face value, {evidence}"
    return f"Not shown: the test does not show the {wanted}, because {reasons}. {capitalised(evidence)}."


def _wanted(subject: Subject, found: Judgement) -> str:
    need = found.evidence.need
    wanted = (
        f"required reliability of {need.reliability:.15g}{_in_ppm(need.reliability)} "
        f"at {words.duration(need.time, subject.question.unit)} "
        f"with {100 * need.confidence:g}% confidence"
    )
    return f"{wanted} at all {len(subject.places)} use conditions" if subject.several else wanted


def _evidence(subject: Subject, found: Judgement) -> str:
    own = found.evidence
    side, limits = ("upper", own.upper) if own.verdict == NOT_MET else ("lower", own.lower)
    evidence = (
        f"the {100 * own.need.confidence:g}% {side} limit on reliability is {_reliability(limits[found.deciding])}"
    )
    if subject.several:
        evidence += f" at {subject.places[found.deciding]}, the condition that decides it"
    if own.chance is not None:
        evidence = f"the probability that it is met is {words.chance(own.chance)}, and {evidence}"
    return f"by the {subject.answering.label}, {evidence}" if subject.averages else evidence


def _reasons(subject: Subject, found: Judgement) -> list[str]:
    reasons = ["the data reject the model"] if found.rejected else []
    if found.dissenting:
        one = len(found.dissenting) == 1
        models = "a model that fits as well disagrees" if one else "models that fit as well disagree"
        reasons.append(f"{models} ({listed(found.dissenting, _MOST_NAMED)})")
    return reasons or [_too_little(subject, found)]


def _too_little(subject: Subject, found: Judgement) -> str:
    """Why the evidence settles it neither way."""
    if subject.question.only_lower_limits:
        return "it is too small or too short for that, though no unit failed"
    p_value = found.evidence.p_value
    if np.isnan(p_value).all():
        return "the limits straddle it"
    return (
        "the limits fall short of it, though a product that just meets it would do as badly in "
        f"{words.chance(np.nanmin(p_value), 0)} of such tests"
    )


def _unsure(found: Judgement) -> str:
    if not found.unsure:
        return ""
    return (
        f"Under {counted(len(found.unsure), 'rival model')} with as good a fit, the estimate agrees but the limits "
        "would leave it open."
    )


def _reliability(value: float) -> str:
    """A limit on reliability, with the share failing beside it if that is rare."""
    if value < 1e-6:
        return "under 0.000001"
    return words.rough_reliability(value) + _in_ppm(value, words.estimated_share)


def _in_ppm(reliability: float, share: Callable[[float], str] = words.share) -> str:
    """What follows a reliability whose nines are many."""
    return f" ({share(1 - reliability)} failing)" if words.is_rare(1 - reliability) else ""
