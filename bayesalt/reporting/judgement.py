"""The sections that judge the answer: does the model fit, and what does the answer rest on?"""

import re
from contextlib import suppress

from bayesalt import plot
from bayesalt.checks.nested import likelihood_ratio
from bayesalt.checks.nrr import BLIND, nrr
from bayesalt.checks.ranking import rank
from bayesalt.checks.residuals import unusual_residuals
from bayesalt.checks.sensitivity import extrapolation, prior_sensitivity
from bayesalt.errors import BayesaltError
from bayesalt.fit import Fit
from bayesalt.formulas.expression import quoted
from bayesalt.life.links import LOG
from bayesalt.messages import listed
from bayesalt.reporting.document import Section, with_limits
from bayesalt.reporting.subject import MOST_CHECKED_UNITS, Subject
from bayesalt.results.tables import Table, rounded


def _rivals(subject: Subject) -> list[Fit]:
    """MLEs under the usual other families, and with each stress under its usual other law."""
    model, changes = subject.model, []
    if model.problem.life.axis is LOG:
        changes += [{"family": family} for family in ("weibull", "lognormal", "loglogistic") if family != model.family]
    response, _, terms = model.formula.partition("~")
    for variable in (variable for variable in model.test.variables if not variable.categorical):
        name = quoted(variable.name)
        swapped = re.sub(rf"\b(?:arrhenius|eyring|log|logit)\(\s*({re.escape(name)})\s*(?:,[^()]*)?\)", r"\1", terms)
        if swapped == terms:
            swapped = " + ".join(f"log({name})" if term.strip() == name else term.strip() for term in terms.split("+"))
        changes += [{"formula": f"{response.strip()} ~ {swapped.strip()}"}] * (swapped.split() != terms.split())
    fits = []
    for change in changes:
        with suppress(BayesaltError):
            fits.append(model.replace(**change).mle())
    return fits


def ranking(subject: Subject) -> Table | None:
    """The user's models, each by its best kind of fit; or, if there is only one, it and its usual rivals."""
    others: dict[str, Fit] = {}
    for fit in sorted(subject.every, key=lambda fit: ("posterior", "mle", fit.method).index(fit.method)):
        others.setdefault(
            fit.model.heading + f" where {fit.model.definition.where}" * bool(fit.model.definition.where), fit
        )
    fits = list(others.values())
    if len(fits) == 1 and subject.verdict is not None:
        with suppress(BayesaltError):
            fits = [subject.model.mle(), *_rivals(subject)]
    if len({fit.method for fit in fits}) > 1:  # a mixed table would compare estimators as well as models
        with suppress(BayesaltError):
            fits = [fit.model.mle() for fit in fits]
    for at in (subject.at if len(subject.places) == 1 else subject.first_constant, None):
        with suppress(BayesaltError):
            return rank(*fits, at=at, p=subject.headline_p or 0.1) if len(fits) > 1 else None
    subject.notes.append(
        "The fits are of different data, so they are not ranked, and only the first model is reported."
    )
    return None


def ranking_warnings(subject: Subject, ranked: Table) -> list[str]:
    """Those that the reported model's own fits have not given already."""
    told = {f"{fit.model.heading}: {text}" for fit in subject.fits for text in fit.warnings}
    return [text for text in ranked.attrs["warnings"] if text not in told]


def does_it_fit(subject: Subject, ranked: Table | None) -> Section:
    section, verdict, fit = Section("Does it fit?"), subject.verdict, subject.main
    if verdict is None:
        why = f" The report runs them for up to {MOST_CHECKED_UNITS:,} units; use ba.verdict." * bool(
            subject.replicates
        )
        section.say(f"The checks of fit were not run.{why}")
    else:
        section.say(verdict.headline)
        section.items(verdict.reasons)
        if (result := verdict.results.get("family")) is not None:
            classical = nrr(subject.model.mle())
            caption = (
                f"NRR at the MLE: {rounded(classical.statistic)} on {classical.df} degrees of freedom, "
                f"p = {classical.pvalue:.2g}. {classical.notes[0]} {BLIND.split(':')[0]}."
            )
            section.frame(caption, classical.table)
            section.items((text for text in result.warnings if text not in fit.warnings), "note")
            if result.replicates is not None:
                section.figure(
                    f"The data's NRR statistic among tests simulated from the posterior. {result.notes[1]}",
                    plot.nrr,
                    result,
                )
        tests = [verdict.results[key] for key in ("law", "shape") if key in verdict.results]
        rows = [[own.name, rounded(own.statistic, digits=3), own.df, f"{own.pvalue:.2g}"] for own in tests]
        with suppress(BayesaltError):
            rows += [
                [f"The model without {term}", rounded(row.statistic, digits=3), int(row.df), f"{row.pvalue:.2g}"]
                for term, row in likelihood_ratio(fit).iterrows()
            ]
        if rows:
            section.table(
                " ".join(["Likelihood-ratio tests.", *dict.fromkeys(note for own in tests for note in own.notes)]),
                ["Test", "Chi-squared", "df", "p"],
                rows,
            )
        if "curves" in verdict.results:
            section.figure(
                "Each cell's nonparametric survival curve against simulated tests.",
                plot.predictive,
                verdict.results["curves"],
                panels=True,
            )
    if subject.model.problem.seen.failures:
        section.figure(
            "All residuals on probability paper. The band is for a sample without censoring.",
            plot.residual_probability,
            fit,
            level=subject.level,
        )
        if subject.model.test.variables:
            section.figure(
                "Residuals against fitted life. A trend or a funnel speaks against the model. The band is for all the "
                "units, so where few fail they lie low in it, or below.",
                plot.residuals,
                fit,
                level=subject.level,
            )
        if 0 < len(unusual := unusual_residuals(fit)) <= 15:
            section.frame(
                "Unusual observations: outside the middle 95% of the fit, or with a standardized residual beyond 2.",
                unusual,
            )
    if ranked is not None:
        loo = "elpd_diff" in ranked
        rows = [
            [
                name,
                row.parameters,
                f"{row.aic:,.1f}",
                f"{row.bic:,.1f}",
                *([f"{row.elpd_loo:,.1f} ± {row.loo_se:.1f}", f"{row.pareto_k:.2f}"] if loo else []),
                "yes" if row.close else "no",
            ]
            for name, row in ranked.iterrows()
        ]
        header = [
            "Model",
            "Parameters",
            "AIC",
            "BIC",
            *(["PSIS-LOO", "Largest Pareto k"] if loo else []),
            "As good as the best?",
        ]
        section.table(
            f"Models in order of {'PSIS-LOO (higher is better)' if loo else 'AIC (lower is better)'}.", header, rows
        )
        section.items(ranking_warnings(subject, ranked), "note")
    return section


def what_it_rests_on(subject: Subject, ranked: Table | None) -> Section:
    section, fit = Section("What the answer rests on"), subject.main
    p = subject.headline_p or 0.1
    life = f"B{100 * p:g}"
    if subject.at is not None:
        with suppress(BayesaltError):
            section.items(extrapolation(fit, subject.at, p, None if subject.p else max(subject.mission))["statement"])
    if ranked is not None and life in ranked:
        close = ranked.loc[ranked["close"], life]
        low, high = (subject.time(rounded(value, digits=2)) for value in (close.min(), close.max()))
        spread = (
            f"Among the {len(close)} models that the data cannot tell apart, "
            f"{life} in use runs from {low} to {high}. No one model's limits allow for that."
        )
        section.say(
            spread if len(close) > 1 else f"The data prefer one of these models to all the others: {close.index[0]}."
        )
        rows = [
            [
                name,
                with_limits(
                    {
                        "estimate": row[life],
                        "se": float("nan"),
                        "lower": row[f"{life} lower"],
                        "upper": row[f"{life} upper"],
                    }
                ),
                f"{row.delta_aic:.1f}",
            ]
            for name, row in ranked.iterrows()
        ]
        section.table(
            f"The answer under each model at {subject.places[0]}, with 95% two-sided limits.",
            ["Model", subject.with_unit(f"{life} life"), "AIC above the best"],
            rows,
        )
    if subject.posterior is not None and not subject.posterior.model.statements.flat:
        times = {*subject.mission, *([subject.requirement.time] if subject.requirement else [])}
        sensitivity = prior_sensitivity(subject.posterior, subject.at, p, sorted(times))
        moving = sensitivity.index[sensitivity["rests_on_prior"]]
        section.say(
            f"These results move with the prior: {listed(moving)}."
            if len(moving)
            else "None of the results below rests on the prior."
        )
        rows = [
            [name, row.reading, f"{row.prior:.3f}", f"{row.likelihood:.3f}"] for name, row in sensitivity.iterrows()
        ]
        section.table(
            "Sensitivity to power scaling; from 0.05 it counts.",
            ["Quantity", "Reading", "To the prior", "To the data"],
            rows,
            words=2,
        )
        section.figure(
            "Each prior beside its posterior, scaled to the same height.",
            plot.prior_posterior,
            subject.posterior,
            panels=True,
        )
    section.say(
        "What the data cannot check: that the mechanism which failed these units is the one that acts at use "
        "conditions, and that the units tested are like those shipped."
    )
    return section
