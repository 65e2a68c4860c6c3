"""Tables 1 and 3 of the step-stress paper, beside our estimates from many simulated tests."""

import pandas as pd
from pages import number, picture, table
from scripts.steps.design import METHODS, as_printed, ideal_sample, variation
from scripts.steps.figures import survival_at_use

import bayesalt as ba


def squared_errors(design):
    """Of each estimate that exists, over the truth's square. Least squares warns only if it ran to an edge."""
    fits = design.study.replicates.replace({"method": {"wald": "mle"}})
    fits = fits[~fits["failed"] & ~(fits["doubtful"] & (fits["method"] == "lse"))]
    return fits.assign(square=(fits["estimate"] / fits["truth"] - 1) ** 2)


def mean_squared_errors(design):
    fits = squared_errors(design).groupby(["method", "quantity"])
    rows = pd.MultiIndex.from_product([METHODS, design.names])
    means, errors, counts = fits["estimate"].mean().reindex(rows), fits["square"].mean().reindex(rows), fits.size()
    columns = {
        "true": design.truth.map(as_printed),
        "printed": map("{:g} ({:.2f})".format, design.printed("mean"), design.printed("error")),
    }
    for method, name in METHODS.items():
        columns[name] = (f"{number(a)} ({number(b, 2)})" for a, b in zip(means[method], errors[method], strict=True))
    columns["least possible"] = (number(error**2, 2) for error in design.least_variation)
    used = ["samples", "", "500", *(counts.get((method, "scale[1]"), 0) for method in METHODS), ""]
    return table([f"{design.steps} steps", *columns], [*zip(design.names, *columns.values(), strict=True), used])


def means(designs):
    printed = [design for design in designs.values() if design.printed("mean").notna().all()]
    squares = pd.concat({own.steps: squared_errors(own).query("quantity in @own.names") for own in printed})
    squares = squares.rename_axis(["steps", None]).groupby(["steps", "method", "quantity"])["square"]
    doubt = squares.sem() / squares.mean()
    first = doubt.index.get_level_values("quantity").str.endswith("[1]")
    yield "### Means and mean squared errors"
    yield (
        "Each cell is the mean estimate, with its mean squared error (MSE) in parentheses. The paper does not define "
        "its MSE, and prints much the same figure for a scale near 100 as for a shape near 1.5. So we read it as "
        "relative, the mean of (estimate / truth − 1)², which is also the reading that claims least. Ours leave out "
        "the samples with no MLE, and those in which least squares ran to an edge. The last column is the "
        "large-sample Cramér-Rao bound for an unbiased estimator."
    )
    yield from map(mean_squared_errors, printed)
    yield (
        "In step 1 the MLE meets the bound, and the printed MSEs are above ours. After it the printed ones are "
        "below the bound, and those of our least squares are far above it. The posterior can go "
        "below the bound because its prior biases it."
    )
    yield (
        f"In step 1 the Monte Carlo standard error of our MSEs is about {doubt[first].median():.0%} of their value. "
        f"After it, a few huge estimates rule the means and the MSEs, whose error is up to {doubt[~first].max():.0%}: "
        "trust their order of magnitude at most."
    )


def many_samples(designs, figures):
    yield "## Many samples (tables 1 and 3)"
    yield from means(designs)
    yield "### Medians, and how often the limits hold"
    samples = designs[2].study.attrs["replicates"]
    yield (
        f"Medians repeat from run to run, and can count all {samples} samples. Each cell "
        "is the median estimate, with the median error as a share of the truth. The last column says how often the 95% "
        "limits held the truth: the MLE's Wald limits, which are the paper's normal approximation, then the "
        f"posterior's. Near 95% its Monte Carlo standard error is {100 * (0.95 * 0.05 / samples) ** 0.5:.1f} points, "
        "and more for the MLE where it often does not exist."
    )
    for design in designs.values():
        median, error, coverage = map(design.simulated, ("median", "median_ae", "coverage"))
        columns = {"true": design.truth.map(as_printed)}
        for method, name in METHODS.items():
            columns[name] = map("{} ({:.0%})".format, map(number, median[method]), error[method] / design.truth)
        columns["limits hold"] = map("{:.0%}, {:.0%}".format, coverage["mle"], coverage["posterior"])
        yield table([f"{design.steps} steps", *columns], zip(design.names, *columns.values(), strict=True))
    yield "### Why they differ"
    two = designs[2]
    missing = [int(design.simulated("failed_fits")["mle"].iloc[0]) for design in designs.values()]
    plain = two.true_steps.iloc[[-1]].assign(before=0.0, shift=0.0)
    at_use_alone = variation(ba.Model("time ~ 1", ideal_sample(plain, two.units)))["Intercept"]
    yield (
        f"- **The printed errors are too small after step 1.** With two steps, scale[2]'s least relative error is "
        f"{two.least_variation['scale[2]']:.2f}, or {two.least_variation['scale[2]'] ** 2:.2f} if squared. The paper "
        f"prints {two.printed('error')['scale[2]']:.2f}.\n"
        "- **Steps do not help to find life at the use stress here.** The paper says that a plain test at that stress, "
        "of the same size and length, has about 100 times the error. We find it the more precise of the two: the "
        f"relative error of its scale is {at_use_alone:.2f}. With no law between levels, the first step only uses "
        "up units.\n"
        f"- **The likelihood may have no maximum,** but rise for ever as a shape grows. That happened in {missing[0]} "
        f"samples with two steps, {missing[1]} with three and {missing[2]} with four. Those count in the medians, and "
        "not in the MLE's limits.\n"
        "- **The posterior pools the shapes.** That steadies a middle step. It pulls the last step's shape and scale "
        "upwards when that step's true shape is the smallest, as it is in all three tests."
    )
    yield picture(survival_at_use(designs[3]), figures / "step-stress-use.png", "Reliability at the use stress")
    yield (
        "*Figure 13: reliability at the use stress, from three steps. The curve of the mean estimates lies near the "
        "truth, as in the paper. The curves of single samples, which is what an engineer has, do not.*"
    )
