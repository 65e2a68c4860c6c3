"""The simulations in chapter 4 of Goual's thesis: the estimators, and the law of the NRR statistic."""

from contextlib import suppress

import numpy as np
import pandas as pd
from pages import number, panels, picture, table
from scipy import stats

import bayesalt as ba
from bayesalt.plot import style

OURS, THESIS = style.COLORS[:2]
REGRESSION_CELLS = 10  # as in figure 4.4 and table 4.15
LEVELS = 0.01, 0.05, 0.1
SHAPE_VARIANCE = 6 / np.pi**2  # the Cramér-Rao bound on n times the variance of the log shape, without censoring


def scenario(truth, units):
    """The thesis's model at the values `truth`. With a slope, half of the units have z = 0 and half z = 1."""
    values = {"Intercept": intercept(truth), "shape": truth["nu"]}
    if "b1" not in truth:
        return ba.Scenario("time ~ 1", {"count": [units]}, "inverse_weibull", parameters=values)
    cells = {"z": [0, 1], "count": units // 2}
    return ba.Scenario("time ~ z", cells, "inverse_weibull", parameters=values | {"z": truth["b1"]})


def intercept(values):
    """All that the data can tell of α, γ and β₀."""
    return values.get("b0", 0) + np.log(values["alpha"]) + np.log(values["gamma"]) / values["nu"]


def statistics(truth, units, cells, replicates):
    """The NRR test of simulated samples under each variance, but for those that it refuses."""
    design, rows = scenario(truth, units), []
    for seed in range(replicates):
        fit = design.model(design.simulate(seed=units * 10**6 + seed)).mle()
        for variance in "expected", "observed":
            with suppress(ba.FitError):  # the observed variance needs a failure in every cell
                found = ba.nrr(fit, cells, variance, "time")
                rows.append([variance, found.statistic, found.df, found.pvalue])
    return pd.DataFrame(rows, columns=["variance", "statistic", "df", "pvalue"])


def rejected(tests, variance, level=0.05):
    return (tests.loc[tests["variance"] == variance, "pvalue"] < level).mean()


class Simulations:
    """The study file's runs of the estimators, and as many samples of the statistic for each size."""

    def __init__(self, printed, studies):
        self.printed, self.studies = printed, studies
        self.replicates = max(study.attrs["replicates"] for study in studies.values())
        plain, sloped = (printed["estimators"][name]["truth"] for name in ("4.1", "4.14"))
        self.one_sample = {n: statistics(plain, n, None, self.replicates) for n in map(int, printed["accepted"])}
        self.regression = {
            n: statistics(sloped, n, REGRESSION_CELLS, self.replicates) for n in map(int, printed["rejected"])
        }

    def sizes(self, variance):
        """The least and the greatest share of true models that the test rejects at the 5% level."""
        shares = [rejected(tests, variance) for tests in [*self.one_sample.values(), *self.regression.values()]]
        return f"{np.nanmin(shares):.1%} to {np.nanmax(shares):.1%}"


def mean_and_error(study, quantity):
    if study is None:
        return ""
    row = study.xs(quantity, level="quantity").iloc[0]
    return f"{row['truth'] + row['bias']:.3f} ({number(row['rmse'] ** 2, 2)})"


def estimator_table(printed, studies, name):
    quantities = {"shape ν": ("shape", "nu"), "log scale": ("Intercept", None), "slope β₁": ("z", "b1")}
    rows = []
    for label, (quantity, key) in quantities.items():
        for k, n in enumerate(printed["sizes"] if key is None or key in printed else ()):
            mle, posterior = studies[f"table {name}, {n} units"], studies.get(f"table {name}, {n} units, posterior")
            means = {own: printed[own][k][0] for own in printed["truth"]}
            theirs = f"{intercept(means):.3f}" if key is None else "{:.3f} ({})".format(*printed[key][k])
            truth = number(mle.loc[("wald", quantity), "truth"], 4)
            rows.append([label, n, truth, theirs, mean_and_error(mle, quantity), mean_and_error(posterior, quantity)])
    return table([f"table {name}", "n", "true", "printed", "our MLE", "our posterior"], rows)


def convergence(studies, path):
    figure, axes = panels(columns=2, height=3.3, sharey=True)
    sizes = np.array([50, 150, 350, 550])
    for ax, name, title in zip(map(style.axes, axes), ["4.1", "4.14"], ["one sample", "with a covariate"], strict=True):
        errors = pd.DataFrame([studies[f"table {name}, {n} units"].loc["wald", "mae"] for n in sizes], sizes)
        labels = {"shape": "shape ν", "Intercept": "log scale", "z": "slope β₁"}
        for color, (quantity, own) in zip(style.COLORS, errors.filter(labels).items(), strict=False):
            ax.plot(sizes, own, "o", color=color, label=labels[quantity])
            ax.plot(sizes, own.iloc[-1] * np.sqrt(sizes[-1] / sizes), color=color, linewidth=0.8)
        ax.set(title=title, xlabel="units", xscale="log")
        style.log_scale(ax, "y")
        ax.set_xticks(sizes, sizes)
        ax.set_xticks([], minor=True)
    axes[0].set_ylabel("mean absolute error")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return picture(figure, path, "The errors fall along straight lines, as one over the root of the sample size")


def estimators(simulations, figures):
    printed, studies = simulations.printed["estimators"], simulations.studies
    posterior = studies["table 4.1, 150 units, posterior"]
    errors = pd.concat(studies).eval("2 * rmse_se / rmse").groupby("method").median()
    entries = [
        mse < (mean - truth) ** 2
        for own in printed.values()
        for name, truth in own["truth"].items()
        for mean, mse in own[name]
    ]
    size, shape = printed["4.14"]["sizes"][0], printed["4.14"]["truth"]["nu"]
    yield "## Simulations of the estimators (sections 4.1.1 and 4.2.1)"
    yield (
        "The thesis simulates α = 2, ν = 3 and γ = 2, and then adds β₀ = 6 and β₁ = 0.82. It states neither the "
        "censoring nor the covariate. We censor nothing, and put half of the units at z = 0 and half at z = 1. Each "
        "cell below is the mean estimate, with its mean squared error (MSE) in parentheses. The printed log scale is "
        "the one that the printed means imply."
    )
    yield from (estimator_table(own, studies, name) for name, own in printed.items())
    yield (
        f"We ran {simulations.replicates:,} samples for each MLE, and {posterior.attrs['replicates']} for each "
        f"posterior, at the smallest size only. The Monte Carlo standard error of an MSE is about {errors['wald']:.0%} "
        f"and {errors['posterior']:.0%} of its value. The thesis ran 10,000."
    )
    yield (
        f"No unbiased estimate of ν from {size} units has an MSE below {SHAPE_VARIANCE * shape**2 / size:.4f}, the "
        "Cramér-Rao bound, whatever the covariate. Our results and the first entry of table 4.1 are close to it, but "
        f"table 4.14 prints {printed['4.14']['nu'][0][1]}. Both tables also give α, γ and β₀ separately, which no data "
        f"allow. And an MSE is never less than the squared bias, yet {sum(entries)} of their {len(entries)} entries "
        "are. The slope's MSE depends on the covariate, so ours and the printed one cannot be compared."
    )
    yield convergence(studies, figures / "goodness-of-fit-convergence.png")
    yield (
        "*After figures 4.1 and 4.3: the error of our MLE. The lines fall as 1/√n, and the points follow them. The "
        "thesis reports a faster fall.*"
    )


def histograms(by_size, path, columns, height):
    figure, axes = panels(-(-len(by_size) // columns), columns, height, sharex=True, sharey=True)
    top = stats.chi2.ppf(0.9995, max(tests["df"].max() for tests in by_size.values()))
    bins, grid = np.linspace(0, top, 25), np.linspace(0, top, 200)
    for ax, (n, tests) in zip(map(style.axes, axes), by_size.items(), strict=False):
        ours, theirs = (tests[tests["variance"] == variance] for variance in ("expected", "observed"))
        df = ours["df"].mode().iloc[0]
        ax.hist(ours["statistic"].clip(upper=top), bins, density=True, color=OURS, alpha=0.4, label="our variance")
        if len(theirs):
            shown = theirs["statistic"].clip(upper=top)
            ax.hist(shown, bins, density=True, histtype="step", color=THESIS, label="the thesis's variance")
        ax.plot(grid, stats.chi2.pdf(grid, df), color=style.INK, linewidth=1, label="chi-squared")
        ax.set_title(f"n = {n}, {df} df", fontsize="medium")
        ax.tick_params(labelbottom=True)
    for ax in axes[len(by_size) :]:
        ax.remove()
    figure.supylabel("density", fontsize="medium")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False, title="NRR statistic")
    return picture(figure, path, "Histograms of the statistic beside the chi-squared density")


def the_statistic(simulations, figures):
    printed, replicates = simulations.printed, simulations.replicates
    yield "## Simulations of the statistic (sections 4.1.2, 4.1.3, 4.2.2 and 4.2.3)"
    yield (
        "If the model is true, the statistic should follow the chi-squared law, and the test should reject 5% of the "
        f"samples at the 5% level. We tested {replicates:,} samples of each size, under our variance and under the "
        f"thesis's. A share near 5% has a Monte Carlo standard error of {100 * np.sqrt(0.05 * 0.95 / replicates):.1f} "
        "points. The thesis does not give its cells for one sample, so those are bayesalt's default."
    )
    yield histograms(simulations.one_sample, figures / "goodness-of-fit-one-sample.png", 4, 4.4)
    yield "*After figure 4.2: one sample. The last bar holds every larger value.*"
    yield table(
        ["rejected at 5%, for n =", *map(str, simulations.one_sample)],
        [
            ["printed (table 4.4)", *(f"{1 - share:.1%}" for share in printed["accepted"].values())],
            *(
                [label, *(f"{rejected(tests, variance):.1%}" for tests in simulations.one_sample.values())]
                for label, variance in [("our variance", "expected"), ("the thesis's variance", "observed")]
            ),
        ],
    )
    yield (
        "Tables 4.2 to 4.13 repeat this for many values of α, ν and γ; the row above is that for α = ν = γ = 3. One "
        "set is enough, because those values only shift and stretch log time, which leaves the statistic unchanged."
    )
    yield histograms(simulations.regression, figures / "goodness-of-fit-regression.png", 4, 2.8)
    yield f"*After figure 4.4: with a covariate, and {REGRESSION_CELLS} cells.*"
    yield table(
        ["rejected at 1%, 5%, 10%", "printed (table 4.15)", "our variance", "the thesis's variance"],
        [
            [
                f"n = {n}",
                percents(printed["rejected"][str(n)]),
                *(percents(rejected(tests, own, level) for level in LEVELS) for own in ("expected", "observed")),
            ]
            for n, tests in simulations.regression.items()
        ],
    )
    every = [*simulations.one_sample.values(), *simulations.regression.values()]
    refused = max(1 - (tests["variance"] == "observed").sum() / replicates for tests in every)
    yield (
        "With our variance the shares are close to the printed ones, though a little low in the smallest samples. With "
        "the variance that the thesis writes down they are far too high. That one divides by the observed failures, so "
        "a cell that happens to have few inflates the statistic. It is undefined if a cell is empty, and its shares "
        f"leave out those samples, which were up to {refused:.0%} of them."
    )


def percents(shares):
    return ", ".join(f"{share:.1%}" for share in shares)


def paragraphs(simulations, figures):
    yield from estimators(simulations, figures)
    yield from the_statistic(simulations, figures)
