"""What the answer rests on: extrapolation, the choice of model, the prior, and what no test can check."""

import math

from bayesalt import plot
from bayesalt.checks.extrapolation import extrapolation
from bayesalt.checks.sensitivity import prior_sensitivity
from bayesalt.fit import Fit
from bayesalt.messages import listed
from bayesalt.reporting.document import MOST_CONDITIONS, Section, with_limits
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import Table, rounded


def write(section: Section, findings: Findings) -> None:
    subject, ranking = findings.subject, findings.ranking
    p = subject.headline_p or 0.1
    if subject.at is not None:
        with section.attempt("measure of how far the answer extrapolates"):
            _extrapolation(section, subject, p)
    if ranking.table is not None and ranking.lives:
        _other_models(section, subject, ranking.table, ranking.lives, f"B{100 * (subject.ranked_p or 0.1):g}")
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


def _other_models(section: Section, subject: Subject, ranked: Table, columns: list[str], life: str) -> None:
    """`columns` hold each model's life at each distinct use condition."""
    close = ranked[ranked["close"]]
    if len(close) == 1:
        section.say(f"The data prefer one of these models to all the others: {close.index[0]}.")
    if len(columns) > MOST_CONDITIONS:
        section.skip("comparison of models at the later use conditions", f"The first {MOST_CONDITIONS} are shown.")
    for column in columns[:MOST_CONDITIONS]:
        name = column if subject.several else f"{life} in use"  # of several, the column names its condition
        if len(close) > 1:
            low, high = (subject.time(rounded(value, digits=2)) for value in (close[column].min(), close[column].max()))
            section.say(
                f"Among the {len(close)} models that the data cannot tell apart, {name} runs from {low} to {high}. "
                "No one model's limits allow for that."
            )
        rows = []
        for model, row in ranked.iterrows():
            limits = {side: row[f"{column} {side}"] for side in ("lower", "upper")}
            cell = with_limits({"estimate": row[column], "se": math.nan, **limits})
            rows.append([model, cell, f"{row.delta_aic:.1f}"])
        what = column if subject.several else f"The answer at {subject.places[0]}"
        header = ["Model", subject.with_unit(f"{life} life"), "AIC above the best"]
        section.table(f"{what} under each model, with 95% two-sided limits.", header, rows)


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
