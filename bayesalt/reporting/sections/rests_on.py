"""What the answer rests on: extrapolation, the choice of model, the prior, and what no test can check."""

import numpy as np

from bayesalt import plot
from bayesalt.api.fit import Fit
from bayesalt.base.messages import capitalised, listed
from bayesalt.base.tables import rounded
from bayesalt.checks.extrapolation import extrapolation
from bayesalt.checks.sensitivity import prior_sensitivity
from bayesalt.data import naming, words
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.opening import leading, qualification
from bayesalt.reporting.sections import rivals
from bayesalt.reporting.subject import Subject


def write(section: Section, findings: Findings) -> None:
    subject = findings.subject
    p = subject.shown_p
    if subject.at is not None:
        with section.attempt("measure of how far the answer extrapolates"):
            _extrapolation(section, subject, p)
    rivals.write(section, findings, leading.quantity(findings))
    if subject.posterior is not None:
        with section.attempt("test of sensitivity to the prior"):
            _priors(section, subject, subject.posterior, p)
    section.say(
        "What the data cannot check: that the mechanism which failed these units is the one that acts at use "
        "conditions, and that the units tested are like those shipped."
    )


def _is_about_mission(subject: Subject) -> bool:
    """No life is reached, or none was asked of a qualification run."""
    is_rate = qualification.is_run(subject) and not subject.question.has_own_p
    return bool(subject.mission) and (is_rate or not subject.p)


def _extrapolation(section: Section, subject: Subject, p: float) -> None:
    """What holds at every use condition is said once."""
    time, unit = max(subject.mission) if _is_about_mission(subject) else None, subject.question.unit
    if time is None and subject.question.only_lower_limits:  # there is no estimate of a life to set against the test
        time = max(subject.mission, default=0.0)
    places: dict[str, list[str]] = {}
    for (place, within), row in extrapolation(subject.main, subject.at, p, time).iterrows():
        text = row["statement"]
        if within == "time" and time == 0:
            continue
        if within == "time" and row["tested_from"] == 0 and np.isfinite(row["value"]):
            name = f"The {words.life_name(p)} life" if time is None else "The mission"
            reach = f"{rounded(row['beyond'], digits=2)} times" if row["beyond"] else "within"
            age = words.duration(row["value"], unit, rounded(row["value"], digits=2) if time is None else None)
            text = f"{name}, {age}, is {reach} the longest time on test, {words.duration(row['tested_to'], unit)}."
        places.setdefault(text, []).append(place)
    everywhere = len(set(subject.places))
    section.items(text if len(own) == everywhere else f"For {listed(own)}: {text}" for text, own in places.items())


def _priors(section: Section, subject: Subject, posterior: Fit, p: float) -> None:
    if posterior.model.statements.flat:
        section.skip("test of sensitivity to the prior", "The priors are flat, so scaling them changes nothing.")
        return
    need = subject.question.requirement
    times = {*subject.mission, need.time} if need else set(subject.mission)
    sensitivity = prior_sensitivity(posterior, subject.at, p, sorted(times))
    if _is_about_mission(subject):
        sensitivity = sensitivity[~sensitivity.index.str.startswith(f"B{100 * p:g} at ")]
    names = {code: name.label for code, name in naming.parameter_names(posterior.model.test).items()}
    sensitivity = sensitivity.rename(lambda code: names.get(code) or _with_unit(code, times, subject.question.unit))
    if len(moving := sensitivity.index[sensitivity["rests_on_prior"]]):
        section.say(f"These results move with the prior: {listed(moving)}.")
    else:
        section.say("None of the results below rests on the prior.")
    rows = [
        [capitalised(name), row.reading, f"{row.prior:.3f}", f"{row.likelihood:.3f}"]
        for name, row in sensitivity.iterrows()
    ]
    header = ["Quantity", "Reading", "To the prior", "To the data"]
    section.table(
        "How far each result moves when the prior, or the data, is given a little more weight "
        "(power scaling). From 0.05 it counts.",
        header,
        rows,
        words=2,
    )
    if (
        posterior.model.joint_prior.defaults.normal or len(posterior.model.problem.free) > 1
    ):  # else no prior has a shape
        caption = "Each prior beside its posterior, scaled to the same height."
        section.figure(caption, plot.prior_posterior, posterior, panels=True)


def _with_unit(name: str, times: set[float], unit: str) -> str:
    for time in times:
        name = name.replace(f"reliability to {time:g} at", f"reliability to {words.duration(time, unit)} at")
    return name.removesuffix(" at all units").replace(" at the ", " for the ")
