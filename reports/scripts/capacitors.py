"""The worked example of Statgraphics' manual on life data regression, beside our MLE and our posterior."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pages import CheckedPosteriors, draws, limits, number, panels, picture, table

import bayesalt as ba

PRINTED = Path(__file__).parent / "printed"
MANUAL = tomllib.loads((PRINTED / "capacitors.toml").read_text(encoding="utf-8"))
QUANTILES = pd.read_csv(PRINTED / "capacitors_quantiles.csv", index_col="percent")
FORMULAS = {
    "first": "time ~ temperature + voltage",
    "second": "time ~ temperature + voltage + I(temperature**2) + I(voltage**2)",
    "physical": "time ~ arrhenius(temperature) + log(voltage)",
}
NAMES = {"Intercept": "constant", "I(temperature**2)": "temperature²", "I(voltage**2)": "voltage²"}
USE = {"temperature": 45, "voltage": 8}
SLIP = 0.001  # in a correlation; the manual's rounding and its search explain a tenth of this
HEADINGS = {"time": "time (h)", "temperature": "temperature (°C)", "voltage": "voltage (V)"}
HEADER = ["printed", "our MLE", "our posterior"]


@dataclass(frozen=True)
class Fitted:
    """One model by both estimators, with the manual's figures for it."""

    mle: ba.Fit
    posterior: ba.Fit
    printed: dict

    @property
    def both(self):
        return self.mle, self.posterior

    def printed_rows(self):
        """The estimate, standard error and limits of each parameter."""
        names = self.mle.summary().index.drop("shape")
        rows = [[self.printed[name + end] for end in ("", " se", " lower", " upper")] for name in names]
        return pd.DataFrame(rows, names, ["estimate", "se", "lower", "upper"])

    def distance(self):
        """The largest gap between a printed estimate and our MLE, in standard errors."""
        ours = self.mle.summary()
        return ((self.printed_rows()["estimate"] - ours["estimate"]) / ours["se"]).abs().max()


def fitted(models):
    study = tomllib.loads((models / "capacitors.toml").read_text(encoding="utf-8"))
    data = ba.read(models / study["data"]).rename(columns=HEADINGS)
    published = [model["published"] for model in study["model"] if "published" in model]
    for key, formula in FORMULAS.items():
        printed = next((own["figures"] for own in published if f"{key}-order" in own["source"]), {})
        for name, (lower, upper) in MANUAL["limits"].get(key, {}).items():
            printed |= {f"{name} lower": lower, f"{name} upper": upper}
        printed |= {f"{name} se": se for name, se in MANUAL["se"].get(key, {}).items()}
        model = ba.Model(formula, data)
        yield Fitted(model.mle().with_interval("wald"), model.sample(draws=5000, seed=study["seed"]), printed)


def named(parameter):
    return NAMES.get(parameter, parameter)


def log_width(row):
    return np.log(row["upper"] / row["lower"])


def correlations(second):
    """For each pair of coefficients: their names, then the printed correlation, the MLE's and the posterior's."""
    ours = [fit.correlation for fit in second.both]
    for name, values in MANUAL["correlation"].items():
        for other, value in zip(ours[0].loc[name:].index.drop([name, "sigma"]), values, strict=True):
            yield f"{named(name)}, {named(other)}", value, *(own.loc[name, other] for own in ours)


def findings(first, second):
    mle, posterior = (fit.quantile(0.5, USE).iloc[0] for fit in second.both)
    wrong = sum(abs(printed - ours) > SLIP for _, printed, ours, _ in correlations(second))
    yield "## What we found"
    yield (
        f"- **Our MLE reproduces the manual.** Every printed estimate of both models is within "
        f"{number(max(first.distance(), second.distance()), 2)} standard errors of ours. The printed median life at "
        f"45 °C and 8 V is {limits(QUANTILES.loc[50], 4)} hours, and ours is {limits(mle, 4)}.\n"
        f"- **The posterior agrees on the life, and is less sure of it:** {limits(posterior, 4)} hours. With "
        f"{len(second.printed_rows())} parameters and {second.mle.model.problem.seen.failures} failures, the MLE "
        "understates the scatter.\n"
        f"- **The manual misprints {wrong} correlations:** the last column of its matrix.\n"
        "- **The data cannot check the model that the manual predicts with.** It has a coefficient for each test "
        "cell, so it fits them all exactly."
    )


def data_and_model(first, second, figures):
    data = first.mle.model.data
    yield "## The data and the model"
    yield (
        f"{len(data)} capacitors ran for up to {data['time (h)'].max():g} hours in five cells of temperature and "
        f"voltage, and {(data['status'] == 'failed').sum()} failed ([the data](../models/data/capacitors.csv)). Life "
        "is Weibull, with the shape 1/sigma in every cell. The time by which a fraction p has failed is"
    )
    yield (
        "```text\nlife(p) = exp(mu + sigma · log(−log(1 − p)))\n\n"
        "first order:   mu = b0 + b1·temperature + b2·voltage\n"
        "second order:  mu = b0 + b1·temperature + b2·voltage + b3·temperature² + b4·voltage²\n```"
    )
    yield (
        "The MLE is the maximum-likelihood estimate. Its limits, like the manual's, come from the normal approximation "
        "for large samples. The posterior has our [default priors](../docs/explanation/priors.md), and we give its "
        "median. All limits are two-sided at 95%."
    )
    figure, axes = panels(1, 2, 4.8, sharey=True)
    for ax, model, title in zip(axes, (first, second), ("First order", "Second order"), strict=True):
        ba.plot.probability(model.mle.with_interval("corrected"), ax=ax).set_title(title, loc="left")
    yield picture(figure, figures / "capacitors-probability.png", "Weibull plots of the five cells under each model")
    yield (
        "*The manual's probability plot (page 14), with the failures added. The first-order lines miss their cells; "
        "the second-order lines pass through them, and are steeper. The bands are our default limits, which are "
        "corrected for small samples.*"
    )


def estimates(model):
    """Each parameter with its standard error, and on the next row its limits."""
    printed, rows = model.printed_rows(), []
    for name in printed.index:
        own = [(printed.loc[name], 6), (model.mle.summary().loc[name], 6), (model.posterior.summary().loc[name], 3)]
        rows.append([named(name), *(f"{number(row['estimate'], n)} ± {number(row['se'])}" for row, n in own)])
        rows.append(
            ["", *(f"{number(row['lower'], min(n, 4))} to {number(row['upper'], min(n, 4))}" for row, n in own)]
        )
    rows.append(["log-likelihood", number(model.printed["loglik"], 6), number(model.mle.loglik, 6), ""])
    return table(["", *HEADER], rows)


def posterior_figure(model):
    figure, axes = panels(2, 3, 4.2)
    drawn = draws(model.posterior)
    for ax, (name, row) in zip(axes, model.printed_rows().iterrows(), strict=True):
        ax.hist(drawn[name], 50, drawn[name].quantile([0.001, 0.999]), color="#9cc8e0", label="our posterior")
        ax.axvline(row["estimate"], color="k", label="printed estimate, and our MLE")
        ax.vlines(row[["lower", "upper"]], 0, ax.get_ylim()[1], "k", ":", label="printed limits")
        ax.set(xlabel=named(name), yticks=[])
        ax.locator_params(axis="x", nbins=3)
        ax.spines[["left", "top", "right"]].set_visible(False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def parameters(first, second, figures):
    yield "## The first-order model (page 6)"
    yield "Each parameter has its standard error beside it, and its limits beneath."
    yield estimates(first)
    yield (
        f"The manual's search stops {number(first.distance(), 2)} standard errors short of the maximum, which accounts "
        "for the differences in the last digits. Our tests pin this fit and the next to R's `survreg`."
    )
    yield "## The second-order model (page 7)"
    yield estimates(second)
    mle, posterior = (fit.summary().loc["sigma", "estimate"] for fit in second.both)
    failures, coefficients = second.mle.model.problem.seen.failures, len(second.printed_rows()) - 1
    yield (
        f"The posterior's sigma is {posterior / mle - 1:.0%} larger than the MLE's, which widens every limit. The MLE "
        f"measures scatter about a surface that was fitted to the same {failures} failures, and makes no allowance for "
        f"its {coefficients} coefficients. Dividing by {failures - coefficients} in place of {failures}, as least "
        f"squares would, already adds {np.sqrt(failures / (failures - coefficients)) - 1:.0%}. "
        "[The calibration study](calibration.md) shows how often each kind of limit holds."
    )
    yield picture(posterior_figure(second), figures / "capacitors-posterior.png", "The posterior of each parameter")
    yield "*The posterior of the second-order model. The MLE lies near the middle of every panel but sigma's.*"
    yield "The likelihood-ratio test of each term is a chi-squared on one degree of freedom."
    yield table(
        ["model", "term", "printed", "ours", "our p-value"],
        (
            [order, named(term), str(model.printed[f"LR {term}"]), number(statistic, 6), f"{pvalue:.2g}"]
            for order, model in (("first order", first), ("second order", second))
            for term, (statistic, pvalue) in ba.likelihood_ratio(model.mle)[["statistic", "pvalue"]].iterrows()
        ),
    )


def lives(second, figures):
    mle, posterior = (fit.quantile(QUANTILES.index / 100, USE).set_axis(QUANTILES.index) for fit in second.both)
    gap = (mle[QUANTILES.columns] / QUANTILES - 1).abs().max()
    yield "## Life at 45 °C and 8 V (pages 9 to 16, and 24)"
    yield "From here on the model is the second-order one, as in the manual. Lives are in hours."
    rows = [
        [f"{percent:g}% failed", *(limits(own.loc[percent], 4) for own in (QUANTILES, mle, posterior))]
        for percent in (0.1, 1, 10, 50, 90, 99.9)
    ]
    means = (limits(fit.mean_life(USE).iloc[0], 4) for fit in second.both)
    rows.append(["mean life", number(second.printed["mean life"], 4), *means])
    # The manual asks for its prediction by adding a row whose time is blank, and so do we.
    with_blank_row = pd.concat([second.mle.model.data, pd.DataFrame([USE]).rename(columns=HEADINGS)], ignore_index=True)
    predicted = second.mle.model.replace(data=with_blank_row).mle().predict(interval="wald").iloc[0]
    predictions = MANUAL["prediction"], predicted, second.posterior.predict(USE).iloc[0]
    rows.append(["prediction, row 26", *(limits(own, 4) for own in predictions)])
    yield table(["", *HEADER], rows)
    yield (
        f"Over all {len(QUANTILES)} rows of the manual's table, our MLE's lives and limits are within "
        f"{gap.drop('se').max():.3%} of the printed ones, and its standard errors within {gap['se']:.3%}. The "
        "posterior's limits on the median are "
        f"{number(log_width(posterior.loc[50]) / log_width(mle.loc[50]), 2)} times as wide, on a log scale. Its larger "
        "sigma matters most for early failures: the lower limit of the time to 0.1% failed falls from "
        f"{number(mle.loc[0.1, 'lower'])} to {number(posterior.loc[0.1, 'lower'])} hours."
    )
    yield (
        f"The manual's prediction (page 16) is exp(mu), by which {1 - np.exp(-1):.0%} of the units have failed; it is "
        f"neither the median nor the mean. Its standard error, {MANUAL['prediction']['se']}, is that of mu. Ours is "
        f"{number(predicted['se'] / predicted['estimate'], 6)}."
    )
    figure, axes = panels(1, 2, 4.2, sharey=True)
    for ax, fit, title in zip(axes, second.both, ("MLE", "Posterior"), strict=True):
        ba.plot.quantiles(fit, "temperature", USE, (0.05, 0.5, 0.95), ax=ax).set_title(title, loc="left")
    yield picture(figure, figures / "capacitors-model.png", "Quantiles of life against temperature at 8 V")
    yield (
        "*The plot of the fitted model (page 9): the times to 5%, 50% and 95% failed at 8 V. The model has moved the "
        "units of other voltages to 8 V; only one cell was tested there, at 85 °C.*"
    )
    figure, (left, right) = panels(1, 2, 4)
    at_use = {"Intercept": np.log(predicted["estimate"]), "sigma": second.mle.summary().loc["sigma", "estimate"]}
    times, shares = np.linspace(1200, 3600, 120), QUANTILES.index / 100
    left.plot(QUANTILES["estimate"], shares, "k.", label="printed", zorder=3)
    left.plot(QUANTILES[["lower", "upper"]], shares, "k|", markersize=4, label="printed limits", zorder=3)
    right.axvline(second.printed["mean life"], color="k", linestyle=":", label="printed mean life")
    # A Wald lower limit on the share failed turns back towards 0 where nearly all have failed.
    for fit, color in (second.mle.with_interval("corrected"), "#0072B2"), (second.posterior, "#D55E00"):
        ba.plot.cdf(fit, USE, times=times, label=fit.label, color=color, ax=left)
    fitted_law = ba.Scenario("time ~ 1", {"count": [1]}, parameters=at_use)
    ba.plot.density(fitted_law, times=times, label="MLE", ax=right).set_xlabel("time (h)")
    yield picture(figure, figures / "capacitors-life.png", "The distribution of life at 45 °C and 8 V")
    yield (
        "*The plots of the quantiles (page 12) and of the distribution (page 24). The printed table lies on our MLE. "
        "The MLE's band here is the corrected one, which is wider than the printed limits.*"
    )
    figure = Figure(layout="constrained")
    ba.plot.trellis(second.mle, "temperature", "voltage", p=(0.05, 0.5, 0.95), figure=figure)
    figure.set_figheight(3.2)
    yield picture(figure, figures / "capacitors-trellis.png", "Quantiles against temperature at each voltage")
    yield "*The trellis plot (page 22), from our MLE.*"


def residuals(second, figures):
    ours = [ba.residuals(fit).set_index("row") for fit in second.both]
    unusual = [", ".join(map(str, ba.unusual_residuals(fit)["row"])) for fit in second.both]
    columns = {
        "fitted life": "fitted",
        "residual": "ordinary",
        "standardized": "standardized",
        "Cox-Snell": "cox_snell",
    }
    yield "## Residuals (pages 17 to 21)"
    yield (
        "The residual is the time less exp(mu). The standardized one is (time / exp(mu)) raised to the power 1/sigma, "
        "and the Cox-Snell one is the fitted probability of failing by that time. The manual calls rows "
        f"{', '.join(MANUAL['unusual'])} unusual (page 19). By its rule our MLE picks rows {unusual[0]}."
    )
    rows = []
    for row, printed in MANUAL["unusual"].items():
        unit = f"row {row}, at {ours[0].loc[int(row), 'observed']:g} h"
        for (name, column), value in zip(columns.items(), printed, strict=True):
            rows.append([unit, name, f"{value:g}", *(number(own.loc[int(row), column], 4) for own in ours)])
            unit = ""
    yield table(["unit", "", *HEADER], rows)
    yield (
        "None of the three is an outlier. No Cox-Snell residual of theirs passes the manual's 0.975, so they are "
        "listed only because the standardized one exceeds 2. For a Weibull life that residual is exponential, and "
        f"exceeds 2 in {np.exp(-2):.1%} of units: about {len(ours[0]) * np.exp(-2):.0f} in {len(ours[0])}. The "
        "posterior's larger sigma makes each of them smaller."
    )
    figure, axes = panels(2, 2, 7.4)
    plots = ba.plot.observed_vs_fitted, ba.plot.residual_probability, ba.plot.residuals, ba.plot.autocorrelation
    for ax, plot in zip(axes, plots, strict=True):
        plot(second.mle, ax=ax)
    yield picture(figure, figures / "capacitors-residuals.png", "Four plots of the residuals")
    yield (
        "*Observed against fitted lives and the probability plot of the residuals (page 17); residuals against fitted "
        "lives, and their autocorrelation (page 20). All are from our MLE.*"
    )


def correlation(second):
    rows = list(correlations(second))
    yield "## Correlations of the coefficients (page 22)"
    yield table(["pair", *HEADER], ([pair, *(f"{value:.4f}" for value in values)] for pair, *values in rows))
    _, printed, ours, _ = next(row for row in rows if row[0] == "voltage, voltage²")
    yield (
        "The printed correlations with voltage² are wrong, and the rest agree. Between 6 and 12 V a voltage and its "
        f"square rise almost in step, so their coefficients must correlate near -1, as those of temperature do. We "
        f"find {ours:.3f} where the manual prints {printed:.3f}. Its limits on life agree with ours, so the slip is "
        "only in that table."
    )


def laws(first, second, physical):
    yield "## How far to trust the prediction"
    yield (
        "No unit ran at 45 °C and 8 V, so the answer rests on the form of mu. We "
        "test each law against a separate life for every cell, and add the usual physical law: Arrhenius in "
        "temperature and a power of voltage."
    )
    rows = []
    for name, model in (("first order", first), ("second order", second), ("Arrhenius and power", physical)):
        test = "cannot be tested" if model is second else f"p = {ba.law_test(model.mle).pvalue:.1g}"
        rows.append([name, test, *(limits(fit.quantile(0.1, USE).iloc[0]) for fit in model.both)])
    yield table(["law", "test of the law", "10% failed: MLE", "10% failed: posterior"], rows)
    b = second.mle.summary()["estimate"]
    peaks = [number(-b[name] / (2 * b[f"I({name}**2)"]), 2) for name in USE]
    yield (
        "The data reject both straight laws. The second-order law has five coefficients for five cells, so nothing is "
        "left to test it, and its narrow limits hold only if it is right. It should not be carried further: its life "
        f"peaks at {peaks[0]} °C and {peaks[1]} V, and falls again at milder stresses."
    )
    yield (
        "The manual leaves out the product of temperature and voltage, which these cells cannot estimate. It says that "
        "the low voltages ran only at low temperatures; they ran only at the highest."
    )


def posteriors(first, second, physical):
    models = {"first order": first, "second order": second, "Arrhenius and power": physical}
    yield "## Checks of the posteriors"
    yield from CheckedPosteriors({name: model.posterior for name, model in models.items()}).paragraphs("law")
    yield "NRR judges the Weibull family, and hardly sees the wrong laws that the section above rejects."


def paragraphs(run, figures):
    first, second, physical = fitted(run.models)
    yield "# Capacitors: the Statgraphics manual beside ours"
    yield (
        "The source is the Statgraphics manual on life data regression, *Régression sur données de survie*, in its "
        "revision of 24 September 2023. A page number is that on which the section begins. Our figures follow its "
        "descriptions of its own, and do not copy their look."
    )
    yield from findings(first, second)
    yield from data_and_model(first, second, figures)
    yield from parameters(first, second, figures)
    yield from lives(second, figures)
    yield from residuals(second, figures)
    yield from correlation(second)
    yield from laws(first, second, physical)
    yield from posteriors(first, second, physical)
