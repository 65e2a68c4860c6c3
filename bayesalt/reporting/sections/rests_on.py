"""What the answer rests on: extrapolation, the choice of model, the prior, and what no test can check."""

from bayesalt import plot
from bayesalt.checks.extrapolation import extrapolation
from bayesalt.checks.sensitivity import prior_sensitivity
from bayesalt.fit import Fit
from bayesalt.messages import listed
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.sections import rivals
from bayesalt.reporting.subject import Subject


def write(section: Section, findings: Findings) -> None:
    subject = findings.subject
    p = subject.headline_p or 0.1
    if subject.at is not None:
        with section.attempt("measure of how far the answer extrapolates"):
            _extrapolation(section, subject, p)
    rivals.write(section, findings, rivals.of_headline(findings))
    if subject.posterior is not None:
        with section.attempt("test of sensitivity to the prior"):
            _priors(section, subject, subject.posterior, p)
    section.say(
        "What the data cannot check: that the mechanism which failed these units is the one that acts at use "
        "conditions, and that the units tested are like those shipped."
    )


def _extrapolation(section: Section, subject: Subject, p: float) -> None:
    time = None if subject.p else max(subject.mission)
    statements = extrapolation(subject.main, subject.at, p, time)["statement"]
    section.items(f"For {place}: {text}" if subject.several else text for (place, _), text in statements.items())


def _priors(section: Section, subject: Subject, posterior: Fit, p: float) -> None:
    if posterior.model.statements.flat:
        section.skip("test of sensitivity to the prior", "The priors are flat, so scaling them changes nothing.")
        return
    need = subject.question.requirement
    times = {*subject.mission, need.time} if need else set(subject.mission)
    sensitivity = prior_sensitivity(posterior, subject.at, p, sorted(times))
    if len(moving := sensitivity.index[sensitivity["rests_on_prior"]]):
        section.say(f"These results move with the prior: {listed(moving)}.")
    else:
        section.say("None of the results below rests on the prior.")
    rows = [[name, row.reading, f"{row.prior:.3f}", f"{row.likelihood:.3f}"] for name, row in sensitivity.iterrows()]
    header = ["Quantity", "Reading", "To the prior", "To the data"]
    section.table("Sensitivity to power scaling; from 0.05 it counts.", header, rows, words=2)
    caption = "Each prior beside its posterior, scaled to the same height."
    section.figure(caption, plot.prior_posterior, posterior, panels=True)
