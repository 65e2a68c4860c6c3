"""What the report adds for failure modes, mixtures, lots, and units that cannot fail."""

import numpy as np

from bayesalt import plot
from bayesalt.data.words import life_name
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.limits import with_limits
from bayesalt.reporting.tables import more_predictions, prediction_rows


def write(section: Section, findings: Findings) -> None:
    _modes(section, findings)
    _lots(section, findings)
    _fraction(section, findings)


def _modes(section: Section, findings: Findings) -> None:
    subject, rows = findings.subject, []
    if findings.mode_shares is None:
        return
    is_mixture, endless = bool(subject.model.problem.life.population.kinds), np.isinf(subject.end)
    if is_mixture:
        share, limits = with_limits(
            findings.parameters[subject.main].loc["fraction"], subject.question.parameter_limits["side"]
        )
        section.say(f"The units are of two kinds, early and late. The share that is early is {share} ({limits}).")
    noun = "population" if is_mixture else "failure mode"
    asked = {"quantile": [subject.shown_p] if endless else [], "reliability": subject.mission}
    for mode in findings.mode_shares.index:
        by_fit = more_predictions(section, subject, subject.fits, asked, mode=mode)
        whose = f"of the {mode} units" if is_mixture else f"by {mode} alone"
        rows += prediction_rows(subject, by_fit[0].rows, by_fit, whose)
    section.table(f"Each {noun} as if it were the only one.", ["", *subject.labels], rows)
    until = "the B10 life in use" if endless else "the B10 life in use, or to the end of the profile"
    caption = f"Each {noun}'s share of the failures in the test, and of those up to {until}."
    section.frame(caption, findings.mode_shares, digits=2)
    shown = findings.pictured or 0  # of several profiles, the plot draws the first
    use = subject.at if findings.pictured is None else subject.conditions[shown]
    caption = f"Each {noun} alone at {subject.places[shown]}, and the units as a whole."
    section.figure(caption, plot.modes, subject.main, use, level=subject.question.level)


def _lots(section: Section, findings: Findings) -> None:
    subject = findings.subject
    if not subject.model.test.lots:
        return
    if subject.question.only_lower_limits:
        section.skip("plot of the lots", "No unit failed.")
        return
    if findings.pictured is None:
        section.skip("plot of the lots", "It is drawn at a constant use condition.")
        return
    place = f", at {subject.places[findings.pictured]}" if subject.several else ""
    p = subject.shown_p
    caption = f"The {life_name(p)} life of each tested lot, and of a new one{place}."
    caption += " The tables are for a new lot unless one is named."
    use = subject.conditions[findings.pictured]
    section.figure(caption, plot.lots, subject.main, use, p, level=subject.question.level)


def _fraction(section: Section, findings: Findings) -> None:
    subject, population = findings.subject, findings.subject.model.problem.life.population
    if population.all_fail:
        return
    fraction = findings.parameters[subject.main].loc[population.extras[0].name]
    share, limits = with_limits(fraction, subject.question.parameter_limits["side"])
    section.say(
        f"Only a fraction of the units can fail: {share} ({limits}). A quantile above that fraction, "
        "and the mean life, are infinite."
    )
