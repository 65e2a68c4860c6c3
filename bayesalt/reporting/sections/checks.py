"""Does the model fit: the tests, the residuals and the ranking."""

from bayesalt import plot
from bayesalt.api.model import Model
from bayesalt.base.messages import Notice, capitalised, counted
from bayesalt.base.tables import rounded
from bayesalt.checks.nrr import BLIND, nrr
from bayesalt.checks.ratios import likelihood_ratio
from bayesalt.checks.residuals import unusual_residuals
from bayesalt.checks.result import Result
from bayesalt.checks.verdict import Verdict
from bayesalt.data import naming
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.ranking import Ranking
from bayesalt.reporting.sections import degradation
from bayesalt.reporting.sections.pictures import has_points, too_few
from bayesalt.reporting.subject import Subject

_STATUSES = {"status": {"right": "survived", "left": "failed earlier", "interval": "failed in an interval"}}
_RESIDUALS = {
    "status": "Outcome",
    "row": "Row",
    "observed": "Observed",
    "fitted": "Fitted life",
    "standardized": "Standardized residual",
    "cox_snell": "Fitted share failed by then",
}
_MOST_UNUSUAL = 15  # one unit in twenty is unusual by chance, so a longer list is that of a large test


def write(section: Section, findings: Findings) -> None:
    subject, verdict = findings.subject, findings.checks.verdict
    if verdict is None:
        reasons = " ".join(section.cause(skipped.reason) for skipped in findings.checks.skipped)
        section.say(f"The checks of fit were not run. {reasons or 'No replicates were asked for.'}")
    else:
        section.say(verdict.headline)
        section.items([*verdict.reasons, *map(str, verdict.suggestions)])
        if "family" in verdict.results:
            _nrr(section, subject, verdict.results["family"])
        _likelihood_ratios(section, subject, verdict)
        if "curves" in verdict.results and has_points(subject.model):
            caption = "Each cell's nonparametric survival curve against simulated tests."
            section.figure(caption, plot.predictive, verdict.results["curves"], fit=subject.main, panels=True)
    if isinstance(subject.model, Model):
        _residuals(section, subject)
    else:
        degradation.checks(section, findings)
    _ranking(section, findings.ranking)


def _nrr(section: Section, subject: Subject, result: Result) -> None:
    simulated = result.replicates is not None
    classical = nrr(subject.mle or subject.model.mle()) if simulated else result
    caption = (
        f"NRR at the MLE: {rounded(classical.statistic)} on {classical.df} degrees of freedom, "
        f"p = {classical.pvalue:.2g}. {len(classical.table)} cells on the residual scale, expected variance. "
        f"{BLIND.cause}"
    )
    section.frame(caption, classical.table)
    section.items((text for text in result.warnings if text not in subject.main.warnings), "note")
    if result.replicates is not None:
        caption = (
            f"The data's NRR statistic among tests simulated from the posterior. {len(result.replicates)} replicates "
            f"were refitted; {result.skipped} more had no estimate or too few failures, and are left out."
        )
        section.figure(caption, plot.nrr, result)


def _likelihood_ratios(section: Section, subject: Subject, verdict: Verdict) -> None:
    tests = [verdict.results[key] for key in ("law", "shape") if key in verdict.results]
    found = [(own.name, own.statistic, own.df, own.pvalue) for own in tests]
    with section.attempt("test of each term"):
        terms = likelihood_ratio(subject.main).iterrows()
        names = naming.term_names(subject.model.test)
        found += [
            (f"The model without {names.get(term, term)}", row.statistic, int(row.df), row.pvalue)
            for term, row in terms
        ]
    rows = [
        [capitalised(name), rounded(statistic, digits=3), df, f"{pvalue:.2g}"] for name, statistic, df, pvalue in found
    ]
    notes = [f"{own.name}: {note[0].lower()}{note[1:]}" for own in tests for note in own.notes]
    section.table(" ".join(["Likelihood-ratio tests.", *notes]), ["Test", "Chi-squared", "df", "p"], rows)


def _residuals(section: Section, subject: Subject) -> None:
    fit, level = subject.main, subject.question.level
    if not has_points(subject.model):
        section.skip("plot of residuals", too_few(subject.model))
        return
    caption = "All residuals on probability paper. The band is for a sample without censoring."
    section.figure(caption, plot.residual_probability, fit, level=level)
    if subject.model.test.variables:
        caption = (
            "Residuals against fitted life. A trend or a funnel speaks against the model. The band is for all the "
            "units, so where few fail they lie low in it, or below."
        )
        section.figure(caption, plot.residuals, fit, level=level)
    unusual = unusual_residuals(fit)
    # Only those outside the middle 95%. The other rule of `unusual_residuals` marks one Weibull unit in seven.
    unusual = unusual[(unusual["cox_snell"] - 0.5).abs() > 0.475]
    if len(unusual) > _MOST_UNUSUAL:
        section.skip(
            "list of unusual observations",
            Notice("many", f"There are {len(unusual):,}, too many to list.", "ba.export writes them all."),
        )
    else:
        caption = "Observations outside the middle 95% of the fit. One unit in twenty is there by chance."
        section.frame(
            caption,
            unusual.reset_index(drop=True).replace(_STATUSES).rename(columns=_RESIDUALS)[list(_RESIDUALS.values())],
        )


def _ranking(section: Section, ranking: Ranking) -> None:
    if (ranked := ranking.table) is not None:
        columns = {
            "Model": ranked.index,
            "Parameters": ranked["parameters"],
            "AIC": [f"{value:,.1f}" for value in ranked["aic"]],
            "BIC": [f"{value:,.1f}" for value in ranked["bic"]],
        }
        order = "AIC (lower is better)"
        if "elpd_diff" in ranked:
            order = "PSIS-LOO (higher is better)"
            columns["PSIS-LOO"] = [f"{row.elpd_loo:,.1f} ± {row.loo_se:.1f}" for row in ranked.itertuples()]
            columns["Largest Pareto k"] = [f"{value:.2f}" for value in ranked["pareto_k"]]
        columns["As good as the best?"] = ["yes" if close else "no" for close in ranked["close"]]
        section.table(f"Models in order of {order}.", list(columns), list(zip(*columns.values(), strict=True)))
    section.items(ranking.warnings, "note")
    if ranking.skipped:  # each names a formula, which is for the analyst
        section.say(
            f"{counted(len(ranking.skipped), 'comparison')} could not be made; the last section says why.", "note"
        )
        section.advice += [skipped.notice for skipped in ranking.skipped]
