"""The five data sets and the simulations of Goual's thesis: its printed results beside ours."""

import tomllib
from pathlib import Path

import numpy as np
from pages import CheckedPosteriors, held_at, limits, number, outcome, panels, picture, table
from scipy import stats
from scripts.laws import inverse_weibull
from scripts.simulated import goodness_of_fit as simulated

import bayesalt as ba
from bayesalt.plot.style import COLORS

PRINTED = tomllib.loads((Path(__file__).parent / "printed" / "goodness_of_fit.toml").read_text(encoding="utf-8"))
MLE, THESIS, POSTERIOR, BEST = COLORS[:4]
TITLES = {
    "head-neck": "head and neck cancer",
    "electronic-devices": "electronic devices",
    "lupus": "lupus",
    "lung-cancer": "lung cancer",
    "dielectric": "dielectric",
}


def law(values):
    """The one-sample law with the thesis's α, ν and γ, and perhaps β₀."""
    return simulated.scenario(values, units=1)


class Example:
    """One data set: what the thesis prints, our fits of its model, and the model that fits best."""

    def __init__(self, name, results):
        self.name, self.title, self.printed = name, TITLES[name], PRINTED["data"][name]
        self.mle, self.posterior = results.fits[:2]
        self.best = min((fit for fit in results.fits if fit.method == "mle"), key=lambda fit: fit.aic)
        self.nrr = ba.nrr(self.mle, self.printed["cells"], scale="time")
        self.slopes = self.printed.get("slopes", {})
        estimate = self.printed["estimate"]
        self.estimate = estimate | {"alpha": estimate["alpha"] * self.printed.get("time_scale", 1)}
        self.printed_loglik = self.loglik_at(self.estimate)

    def loglik_at(self, estimate):
        """The log-likelihood at values in the thesis's terms, with its slopes."""
        values = {"Intercept": simulated.intercept(estimate), "shape": estimate["nu"], **self.slopes}
        return held_at(self.mle.model, values).loglik


def verdict(pvalue):
    return "rejected" if pvalue < 0.05 else "fits"


def what_we_found(examples, simulations):
    accepted = sum(own.printed["nrr"][1] == "fits" for own in examples)
    rejected = sum(verdict(own.nrr.pvalue) == "rejected" for own in examples)
    by_default = sum(verdict(ba.nrr(own.mle).pvalue) == "rejected" for own in examples)
    gap = min(own.mle.loglik - own.printed_loglik for own in examples)
    yield "## What we found"
    yield (
        "- **No printed estimate is a maximum of the likelihood.** The nearest falls short by "
        f"{gap:.0f} in log-likelihood. The statistic is chi-squared only at the maximum, so none of the printed "
        "statistics can be reproduced.\n"
        f"- **The verdicts change.** The thesis accepts its model for {accepted} of its {len(examples)} data sets. At "
        f"the maximum, with as many cells of time, the test rejects it for {rejected} of the {len(examples)}; on "
        f"bayesalt's default cells, for {by_default}. A Weibull, lognormal or loglogistic law fits each of them "
        "better.\n"
        "- **The model has more parameters than data can determine.** The generalized inverse Weibull is the ordinary "
        "inverse Weibull under other names.\n"
        f"- **The test is sound once its variance is changed.** At the 5% level ours rejected a true model in "
        f"{simulations.sizes('expected')} of the samples, over all sizes. With the thesis's variance it rejected "
        f"{simulations.sizes('observed')}."
    )


def the_model(examples, figures):
    head_neck = examples[0]
    yield "## The model"
    yield (
        "The thesis's generalized inverse Weibull has failed by time t, under covariates z, with probability "
        "F(t) = exp(−γ (α exp(β₀ + β·z)/t)^ν). Its one-sample sections have no covariates, and write β for the "
        "shape ν."
    )
    forms = [ba.generalized_inverse_weibull(head_neck.mle, gamma) for gamma in (0.1, 1, 10)]
    yield (
        "α, γ and β₀ all do one job, which is to rescale time. Data can determine only the **log scale**, "
        f"β₀ + log α + (log γ)/ν. These three fits of the {head_neck.title} data, for example, are one and the same."
    )
    rows = [[*map(number, form[["gamma", "alpha", "nu"]]), f"{head_neck.loglik_at(dict(form)):.2f}"] for form in forms]
    yield table(["γ", "α", "ν", "log-likelihood"], rows)
    yield (
        "So the information matrices that the thesis inverts are singular. We fit `inverse_weibull`, whose `Intercept` "
        "is the log scale and whose `shape` is ν, and convert the printed estimates to those."
    )
    yield from inverse_weibull.shapes(figures)
    yield from inverse_weibull.moments(examples)


def estimates(examples, figures):
    head_neck, devices, *_ = examples
    rows = []
    for own in examples:
        mle, posterior = own.mle.summary(), own.posterior.summary()
        printed = {"Intercept": simulated.intercept(own.estimate), **own.slopes, "shape": own.estimate["nu"]}
        for k, (name, value) in enumerate(printed.items()):
            label = {"Intercept": "log scale", "shape": "shape ν"}.get(name, name)
            ours = limits(mle.loc[name]), limits(posterior.loc[name])
            rows.append([own.title if k == 0 else "", label, number(value), *ours])
    yield "## The estimates (sections 4.3 and 4.4)"
    figure, axes = panels(columns=2, height=3.6, sharey=True)
    for ax, own, unit in (axes[0], head_neck, "days"), (axes[1], devices, "years"):
        where = {"times": np.geomspace(1e-3, 1.05, 300) * own.mle.model.data["time"].max(), "ax": ax}
        ba.plot.survival(own.posterior, data=True, label="our posterior", color=POSTERIOR, **where)
        for fit, label, color in (own.mle, "our MLE", MLE), (own.best, f"best: {own.best.model.family}", BEST):
            values = fit.summary()["estimate"]
            line = ba.Scenario("time ~ 1", {"count": [1]}, fit.model.family, parameters=values)
            ba.plot.survival(line, label=label, color=color, **where)
        ba.plot.survival(law(own.estimate), label="printed", color=THESIS, **where)
        ax.set(title=own.title, xlabel=unit)
        ax.legend(frameon=False, fontsize="small")
        ax.label_outer()
    yield picture(figure, figures / "goodness-of-fit-survival.png", "The printed curves lie far from the data")
    yield (
        "*The two samples without covariates, whose fits the thesis does not draw. The band is the posterior's, and "
        "its line lies under the MLE's.*"
    )
    yield table(["data", "parameter", "printed", "our MLE", "our posterior"], rows)
    yield (
        "The MLE and the posterior agree, and the printed values are mostly far outside their limits. The printed "
        "slopes for lupus and the dielectric even have the wrong sign: the latter would have life grow with voltage. "
        "The log-likelihood, which an MLE must make as large as it can be, settles the matter."
    )
    yield table(
        ["data", "units", "failures", "log-likelihood at the printed estimate", "at our MLE"],
        [
            [
                own.title,
                len(own.mle.model.data),
                int(own.nrr.table["observed"].sum()),
                f"{own.printed_loglik:,.1f}" if own.printed_loglik > -1e4 else f"{own.printed_loglik:.1e}",
                f"{own.mle.loglik:.2f}",
            ]
            for own in examples
        ],
    )
    yield (
        f"The thesis works the {head_neck.title} data in months of {head_neck.printed['time_scale']} days, and we "
        "convert its values to days. If its α were in days already, the log-likelihood would be "
        f"{head_neck.loglik_at(head_neck.printed['estimate']):,.1f}. It announces 40 lupus patients, and "
        f"lists {len(examples[2].mle.model.data)}. Its dielectric data, which we use as listed, lack the original's "
        "second failure at 0.5 minutes and 361.4 kV/mm."
    )


def listed(values, digits=3):
    return ", ".join(number(value, digits).replace(",", "") for value in values)


def cells(examples, figures):
    head_neck, devices, lupus, _, dielectric = examples
    expected = dielectric.printed["expected"] * dielectric.printed["cells"]
    yield "## The cells"
    yield (
        "The Nikulin-Rao-Robson (NRR) test cuts time into cells that each expect the same number of failures under the "
        "fit, and compares that number with the failures observed. We use as many cells as the thesis announces. Their "
        "edges depend on the fit, so ours differ."
    )
    figure, axes = panels(2, 3, height=4.6)
    for ax, own in zip(axes, examples, strict=False):
        ba.plot.nrr(own.nrr, ax=ax)
        ax.get_legend().remove()
        ax.set_title(own.title, loc="left", fontsize="medium")
        ax.set_xticks(own.nrr.table.index)
    axes[-1].axis("off")
    axes[-1].legend(*ax.get_legend_handles_labels(), loc="center", frameon=False, fontsize="small")
    yield picture(figure, figures / "goodness-of-fit-cells.png", "Observed and expected failures in each cell")
    yield "*Our cells, at the MLE.*"
    rows = []
    for own in examples:
        ours, theirs = own.nrr.table, own.printed
        edges = np.multiply(theirs["edges"], theirs.get("time_scale", 1))
        rows.append([own.title, "printed", listed(edges), listed(theirs["observed"]), number(theirs["expected"])])
        rows.append(["", "ours", listed(ours["edge"]), listed(ours["observed"]), number(ours["expected"].iloc[0])])
    yield table(["data", "", "upper edges", "failures observed", "expected in each"], rows)
    yield (
        f"The printed counts total {sum(head_neck.printed['observed'])} for {head_neck.title} and "
        f"{sum(lupus.printed['observed'])} for lupus, so they include the censored patients as failures. For the "
        f"devices the thesis announces {devices.printed['cells']} cells and prints {len(devices.printed['edges'])}. "
        f"For the dielectric its expected failures total {expected:.0f}, against "
        f"{sum(dielectric.printed['observed'])} observed."
    )


def as_printed(statistic, conclusion):
    return f"{statistic:.2f}, {conclusion}"


def the_tests(examples):
    head_neck, *_, dielectric = examples
    model = dielectric.mle.model
    below_the_top = model.replace(data=model.data.query("voltage < voltage.max()")).mle()
    yield "## The NRR test"
    yield (
        "A p-value below 0.05 rejects the model, and df stands for degrees of freedom. The thesis builds the "
        "statistic's variance from the observed failures. bayesalt builds it from the expected ones, for the reason "
        "that the last section shows. Both columns are at our MLE, on the cells above."
    )
    yield table(
        ["data", "printed", "with the thesis's variance", "with our variance"],
        [
            [
                own.title,
                as_printed(*own.printed["nrr"]),
                outcome(ba.nrr(own.mle, own.printed["cells"], "observed", "time")),
                outcome(own.nrr),
            ]
            for own in examples
        ],
    )
    yield (
        "By default bayesalt chooses the number of cells itself, and cuts them on the residuals, since cells of time "
        "mostly separate the stress levels."
    )
    yield table(["data", "our MLE, default cells"], [[own.title, outcome(ba.nrr(own.mle))] for own in examples])
    yield (
        "On those cells the lung cancer and dielectric data no longer reject the inverse Weibull, so the evidence "
        "against it is weak there. The dielectric data have another fault, which this test hardly sees: the highest "
        f"voltage is off the power law. `ba.law_test` gives p = {ba.law_test(dielectric.mle).pvalue:.2g} with it, and "
        f"{ba.law_test(below_the_top).pvalue:.2g} without it."
    )
    yield "## The Habib-Thomas test"
    yield "This test compares the Kaplan-Meier curve with the fitted one, at the inner edges of the same cells."
    ours = {own.name: ba.habib_thomas(own.mle, own.printed["cells"]) for own in examples if not own.slopes}
    yield table(
        ["data", "printed", "at our MLE"],
        [
            [
                own.title,
                as_printed(*own.printed["habib_thomas"]),
                outcome(ours[own.name]) if own.name in ours else "does not apply",
            ]
            for own in examples
        ],
    )
    statistic, df = head_neck.printed["habib_thomas"][0], ours[head_neck.name].df
    yield (
        "It is a test of one sample. The thesis also applies it to three regressions without saying how, and bayesalt "
        f"refuses those. For {head_neck.title} the thesis judges its {statistic:.2f} on {df + 1} df, though its own "
        f"theory gives {df}. On {df} df that value has p = {stats.chi2.sf(statistic, df):.2g}, and rejects the model."
    )


def the_posteriors(examples):
    yield "## Checks of the posteriors"
    checked = CheckedPosteriors({own.title: own.posterior for own in examples})
    yield from checked.paragraphs("inverse Weibull")
    replicates = len(checked.tests[examples[0].title].replicates)
    yield (
        f"A p-value from {replicates} simulated tests cannot be below {1 / (replicates + 1):.3f}, and near 0.05 its "
        f"Monte Carlo error is {np.sqrt(0.05 * 0.95 / replicates):.2f}. The statistic also takes its variance from "
        "those tests, and is found at the posterior's peak. So a case near the line, such as lupus, can fall on the "
        "other side of it than at the MLE."
    )


def what_fits_better(examples):
    yield "## What fits better"
    yield (
        "We also fitted the Weibull, lognormal and loglogistic laws, and for the dielectric a life that falls "
        "exponentially with voltage. A lower AIC is better, and a difference above about 4 matters."
    )
    yield table(
        ["data", "best by AIC", "AIC below the inverse Weibull's", "its NRR p"],
        [
            [own.title, own.best.model.heading, f"{own.mle.aic - own.best.aic:.1f}", f"{ba.nrr(own.best).pvalue:.2g}"]
            for own in examples
        ],
    )


def paragraphs(run, figures):
    examples = [Example(name, run(f"goodness-of-fit/{name}")) for name in TITLES]
    simulations = simulated.Simulations(PRINTED, run("goodness-of-fit/simulations").simulations)
    yield "# Goodness of fit: Goual's results beside ours"
    yield (
        "The source is H. Goual, *Etude d'un modèle Inverse Weibull généralisé à temps de vie accéléré*, PhD thesis, "
        "Badji Mokhtar University, Annaba, 2014. It builds a chi-squared test of fit for censored accelerated tests, "
        "which bayesalt has as `ba.nrr`. Our copy has no pictures, so the figures here follow their captions. Our "
        "studies are in `models/goodness-of-fit/`. MLE stands for the maximum likelihood "
        "estimate. A posterior is given by its median, under the default priors. Limits are at 95%, and the MLE's are "
        "the default ones, [corrected for small samples](../docs/explanation/limits.md#an-mles-limits)."
    )
    yield from what_we_found(examples, simulations)
    yield from the_model(examples, figures)
    yield from estimates(examples, figures)
    yield from cells(examples, figures)
    yield from the_tests(examples)
    yield from the_posteriors(examples)
    yield from what_fits_better(examples)
    yield from simulated.paragraphs(simulations, figures)
