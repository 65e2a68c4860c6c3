"""The remission-time fits and the simulation tables of a master's thesis on the Lomax law, beside ours."""

import tomllib
from pathlib import Path

import numpy as np
from pages import CheckedPosteriors, held_at, known_law, limits, number, panels, picture, table
from scripts.simulated import lomax as simulated
from scripts.simulated import lomax_coverage

import bayesalt as ba
from bayesalt.plot.style import COLORS

PRINTED = tomllib.loads((Path(__file__).parent / "printed" / "lomax.toml").read_text(encoding="utf-8"))
MLE, THESIS, POSTERIOR, ACCELERATED = COLORS[:4]
MONTHS = "remission time (months)"


def lomax_values(shape, scale):
    return {"shape": shape, "Intercept": np.log(scale)}


def law(shape, scale):
    return ba.Scenario("time ~ 1", {"count": [1]}, "lomax", parameters=lomax_values(shape, scale))


def shape_and_scale(summary):
    return limits(summary.loc["shape"]), limits(np.exp(summary.loc["Intercept", ["estimate", "lower", "upper"]]))


def what_we_found(mle, posterior, families, tables):
    shape, scale = PRINTED["complete"].values()
    median = held_at(mle.model, lomax_values(shape, scale)).quantile(0.5)["estimate"].item()
    ours = mle.summary()["estimate"]
    yield "## What we found"
    yield (
        f"- **The printed fit does not describe the listed remission times.** The thesis gives α = {shape} and "
        f"θ = {scale}, for a median of {number(median)} "
        f"months. The data's median is {number(mle.model.data['time'].median())}. Our MLE is "
        f"α = {number(ours['shape'])} and θ = {number(np.exp(ours['Intercept']))}, and our posterior has "
        f"α = {limits(posterior.summary().loc['shape'])}.\n"
        f"- **The Lomax is not the best law for them.** By AIC it comes {families.index(mle) + 1}th of "
        f"{len(families)}, behind even the exponential.\n"
        "- **The estimates of tables 3.13 and 3.14 do not exist.** On those data the likelihood has no maximum.\n"
        f"- **The simulation tables claim more precision than the data hold.** {tables.finding()}\n"
        f"- {lomax_coverage.finding(tables)}"
    )


def the_model(figures):
    yield "## The model"
    yield (
        "A Lomax life with shape α and scale θ survives to time t with probability S(t) = (1 + t/θ)^−α. Its failure "
        "rate falls with age. As α and θ grow together it becomes the exponential law, with mean θ/α. In bayesalt, α "
        "is `shape` and θ is exp(`Intercept`). The thesis lets stress act in two ways."
    )
    yield table(
        ["sections", "what stress does", "in bayesalt"],
        [
            ["3.5, 3.6", "shortens the scale: θ = θ₀ exp(−βz)", "`time ~ z`; β is minus the coefficient"],
            ["3.7", "multiplies the failure rate by λ", '`acceleration="hazard"`; λ is exp(−coefficient)'],
        ],
    )
    figure, (ax,) = panels(height=3)
    times = np.linspace(0.01, 6, 200)
    for color, (shape, scale) in zip(COLORS, [(1, 1), (2, 2), (2.5, 3), (1, 2)], strict=False):
        ba.plot.density(law(shape, scale), times=times, label=f"α = {shape}, θ = {scale}", color=color, ax=ax)
    yield picture(figure, figures / "lomax-densities.png", "Four Lomax densities, each falling from time 0")
    yield "*After figure 3.1: the density, at values that the simulations use.*"


def repairs():
    shape, scale, median, sigma, allowed = 2.5, 3000, 4, 0.5, 8
    life = known_law("lomax", lomax_values(shape, scale))
    repair = known_law("lognormal", {"Intercept": np.log(median), "sigma": sigma})
    mttf, mttr = (fit.mean_life()["estimate"].item() for fit in (life, repair))
    in_time = 1 - repair.reliability(allowed)["estimate"].item()
    available = ba.availability(life, mttr)["estimate"].item()
    yield "## MTTF, MTTR, MTBF and maintainability (section 1.1)"
    yield (
        "The thesis defines these measures, and works no example. Fit the times to failure as `life` and the times to "
        f"repair as `repair`, and each is one call. The values below are for a Lomax life with α = {shape} and "
        f"θ = {scale:,} hours, and a lognormal repair with a median of {median} hours and σ = {sigma}."
    )
    yield table(
        ["measure", "in bayesalt", "value"],
        [
            ["mean time to failure (MTTF)", "`life.mean_life()`", f"{mttf:,.1f} h"],
            ["mean time to repair (MTTR)", "`repair.mean_life()`", f"{number(mttr)} h"],
            ["mean time between failures (MTBF)", "MTTF + MTTR", f"{mttf + mttr:,.1f} h"],
            [
                f"maintainability: the share of repairs done within {allowed} hours",
                f"1 − `repair.reliability({allowed})`",
                f"{in_time:.1%}",
            ],
            ["availability in the long run: MTTF / MTBF", "`ba.availability(life, MTTR)`", f"{available:.2%}"],
        ],
    )
    yield (
        "Many engineers mean by MTBF the working time alone, which is the MTTF here. A Lomax's MTTF is θ/(α − 1), and "
        "is infinite unless α exceeds 1."
    )


def all_the_times(mle, posterior, figures):
    shape, scale = PRINTED["complete"].values()
    printed, time = held_at(mle.model, lomax_values(shape, scale)), mle.model.data["time"]
    yield "## The remission times (section 3.8)"
    yield f"These are the months of remission of {len(time)} patients with bladder cancer. None is censored."
    figure, axes = panels(columns=2)
    for draw, ax, bins in (ba.plot.density, axes[0], {"bins": np.arange(0, 82, 2)}), (ba.plot.survival, axes[1], {}):
        where = {"times": np.linspace(0.01, 40, 200), "ax": ax}
        draw(posterior, data=True, label="our posterior", color=POSTERIOR, **where, **bins)
        draw(law(*fitted(mle)), label="our MLE", color=MLE, **where)
        draw(law(shape, scale), label="printed", color=THESIS, **where)
        ax.set(xlabel=MONTHS, xlim=(0, 40))
        ax.legend(frameon=False, fontsize="small")
    axes[0].set_ylim(0, 0.3)
    yield picture(figure, figures / "lomax-remission.png", "Our curves follow the data, and the printed one does not")
    yield "*After figures 3.3 to 3.5: the histogram and the survival curve, with the posterior's 95% band.*"
    yield table(
        ["", "printed", "our MLE", "our posterior"],
        zip(
            ["shape α", "scale θ", "median, months", "log-likelihood"],
            [str(shape), str(scale), number(printed.quantile(0.5)["estimate"].item()), f"{printed.loglik:.2f}"],
            [*shape_and_scale(mle.summary()), limits(mle.quantile(0.5).iloc[0]), f"{mle.loglik:.2f}"],
            [*shape_and_scale(posterior.summary()), limits(posterior.quantile(0.5).iloc[0]), ""],
            strict=True,
        ),
    )
    yield (
        "The last two rows of the printed column are what the printed α and θ imply. The MLE's limits on α and θ "
        "have no upper end, because an exponential fits these data almost as well. "
        "The posterior's upper limits therefore come from its prior. The median is well known either way."
    )


def fitted(mle):
    estimate = mle.summary()["estimate"]
    return estimate["shape"], np.exp(estimate["Intercept"])


def other_data(time):
    printed, (aic, bic, *_) = PRINTED["description"], PRINTED["criteria"]["exponential"]
    ours = time.describe()[["min", "25%", "50%", "mean", "75%", "max"]]
    size = round(np.exp(bic - aic + 2))  # BIC - AIC = log n - 2, for one parameter
    alike = ba.Model("time ~ 1", {"time": [printed["mean"]] * size}, "exponential").mle()
    yield "### The printed fit belongs to other data (table 3.11)"
    yield table(["", *printed], [["printed", *map(number, printed.values())], ["the listed times", *map(number, ours)]])
    yield (
        f"The thesis's summary is not that of the {len(time)} times that it lists. The gap between its BIC and its AIC "
        f"implies a sample of {size}. An exponential fitted to {size} times with the printed mean has an AIC of "
        f"{alike.aic:.2f}, and table 3.12 prints {aic:.2f}."
    )


def which_law(mle, families, replicates):
    rows, decimals = [], [2, 2, 3, 3, 2]
    for fit in families:
        ours = [fit.aic, fit.bic, *ba.edf_tests(fit, seed=1, replicates=1)["statistic"]]
        printed = PRINTED["criteria"].get(fit.model.family)
        cells = [f"{value:.{places}f}" for value, places in zip(ours, decimals, strict=True)]
        if printed:
            cells = [f"{own} [{value:.{places}f}]" for own, value, places in zip(cells, printed, decimals, strict=True)]
        rows.append([fit.model.family.replace("_", " "), *cells])
    pvalues = ba.edf_tests(mle, seed=1, replicates=replicates)["pvalue"]
    yield "### Which law fits best (table 3.12)"
    yield (
        "Smaller is better in every column. KS, CvM and AD are the Kolmogorov-Smirnov, Cramér-von Mises and "
        "Anderson-Darling distances from the data. Ours are at the MLE, and the printed value follows in brackets."
    )
    yield table(["law", "AIC", "BIC", "KS", "CvM", "AD"], rows)
    yield (
        f"The thesis ranks the Lomax first of its four laws. On the listed times the {families[0].model.family}, which "
        f"it does not try, is best. A bootstrap of {replicates} samples rejects the Lomax, with p = "
        f"{pvalues['ks']:.2g} by KS, {pvalues['cvm']:.2g} by CvM and {pvalues['ad']:.2g} by AD."
    )


def stopped_at(model, failures):
    time = np.sort(model.data["time"])
    failed = np.arange(len(time)) < failures
    return model.replace(data={"time": np.minimum(time, time[failures - 1]), "failed": failed.astype(int)})


def mle_or_none(model):
    try:
        return shape_and_scale(model.mle().summary())
    except ba.FitError:
        return "none", "none"


def stopped_early(posteriors, figures):
    """`posteriors` has the fit of the data that were stopped at each number of failures."""
    estimates, logliks = [], []
    figure, axes = panels(columns=3, height=3.4, sharey=True)
    for ax, (failures, *plain), (_, shape, scale, factor) in zip(
        axes, PRINTED["stopped"]["rows"], PRINTED["accelerated"]["rows"], strict=True
    ):
        posterior, stressed = posteriors[failures], (shape * factor, scale)
        cut = posterior.model
        columns = plain, (shape, scale), mle_or_none(cut), shape_and_scale(posterior.summary())
        estimates += [[failures, name, *map(str, cells)] for name, *cells in zip("αθ", *columns, strict=True)]
        estimates.append([failures, "λ", "", str(factor), "none", "none"])
        fits = *(held_at(cut, lomax_values(*own)) for own in (plain, stressed)), cut.replace(family="exponential").mle()
        logliks.append([failures, *(f"{fit.loglik:.2f}" for fit in fits)])
        where = {"times": np.linspace(0.01, 4, 100), "ax": ax}
        ba.plot.survival(posterior, data=True, label="our posterior", color=POSTERIOR, **where)
        ba.plot.survival(law(*PRINTED["complete"].values()), label="printed, all the times", color=MLE, **where)
        ba.plot.survival(law(*plain), label="table 3.13", color=THESIS, **where)
        ba.plot.survival(law(*stressed), label="table 3.14", color=ACCELERATED, **where)
        ax.get_legend().remove()
        ax.set_title(f"r = {failures}", loc="left")
        ax.set(xlabel=MONTHS, xlim=(0, 4))
        ax.label_outer()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False, fontsize="small")
    yield "### Stopped at the r-th failure (tables 3.13 and 3.14)"
    yield (
        "The thesis calls this censoring progressive, but withdraws every survivor at the r-th failure, which is plain "
        "type II. We do the same."
    )
    yield picture(figure, figures / "lomax-stopped.png", "Three printed survival curves lie far below the data")
    yield "*After the three figures that close section 3.8.6, with the data and our posterior added.*"
    yield table(["r", "", "table 3.13", "table 3.14", "our MLE", "our posterior"], estimates)
    yield (
        "Cut this early, the data are less dispersed than an exponential sample. The likelihood then keeps rising "
        "as α and θ grow, so bayesalt refuses to give an MLE. The posterior exists, and its curve follows the data, "
        "but its α rests largely on the prior, and the fit says so:"
    )
    yield from (f"> {warning}" for warning in posterior.warnings)
    yield "The log-likelihoods show how far the printed values fall short."
    yield table(["r", "at table 3.13's values", "at table 3.14's values", "at the exponential limit"], logliks)
    yield (
        "Table 3.14 adds an acceleration factor λ, though no patient was under a raised stress. One sample determines "
        "only the product αλ, which is the shape that we draw and score for that table. No method can estimate λ here."
    )


def the_posteriors(complete, stopped):
    posteriors = {"all the times": complete} | {f"stopped at r = {r}": fit for r, fit in stopped.items()}
    yield "### Checks of the posteriors"
    yield from CheckedPosteriors(posteriors).paragraphs("Lomax")
    yield (
        "The stopped samples have no MLE, and these checks need none. On all the times NRR is less sensitive than the "
        "three distances above, which reject the Lomax."
    )


def paragraphs(run, figures):
    results = run("lomax")
    mle, posterior = results.fits[:2]
    families = sorted((fit for fit in results.fits if fit.method == "mle"), key=lambda fit: fit.aic)
    stopped = {r: stopped_at(mle.model, r).sample(seed=1) for r, *_ in PRINTED["stopped"]["rows"]}
    tables = simulated.Tables(PRINTED["simulations"], results.simulations)
    yield "# The Lomax law: a thesis's results beside ours"
    yield (
        "The source is chapter 3 of a master's thesis, in French, on the Lomax law in accelerated tests. Our copy has "
        "neither its title page nor its pictures, so the figures here follow their captions and the text. Our study is "
        "[models/lomax.toml](../models/lomax.toml). MLE stands for the maximum likelihood estimate. A posterior is "
        "given by its median, under the default priors, and limits in parentheses are at 95%. The MLE's are the "
        "default ones, [corrected for small samples](../docs/explanation/limits.md#an-mles-limits)."
    )
    yield from what_we_found(mle, posterior, families, tables)
    yield from the_model(figures)
    yield from repairs()
    yield from all_the_times(mle, posterior, figures)
    yield from other_data(mle.model.data["time"])
    yield from which_law(mle, families, tables.replicates)
    yield from stopped_early(stopped, figures)
    yield from the_posteriors(posterior, stopped)
    yield from simulated.paragraphs(tables, figures)
    yield from lomax_coverage.paragraphs(tables)
