"""Tables 1 and 3 of the step-stress paper, beside our estimates from many simulated tests."""

from pages import number, picture, table
from scripts.steps.design import METHODS, as_printed, ideal_sample, variation
from scripts.steps.figures import survival_at_use

import bayesalt as ba


def many_samples(designs, figures):
    yield "## Many samples (tables 1 and 3)"
    yield (
        "The paper gives the mean estimate over 500 samples, and a mean square error, which we put in brackets. "
        "Means say little here, since a few samples run towards an infinite shape. We give the median over "
        f"{designs[2].study.attrs['replicates']} samples, and in brackets the median error as a share of the truth. "
        "The last column says how often the 95% limits held the truth: the MLE's normal approximation, then the "
        "posterior's."
    )
    for design in designs.values():
        yield f"### {design.steps} steps"
        median, error, coverage = map(design.simulated, ("median", "median_ae", "coverage"))
        columns = {"true": design.truth.map(as_printed)}
        if design.printed("mean").notna().all():
            columns["printed"] = map("{:g} ({:.2f})".format, design.printed("mean"), design.printed("error"))
        for method, name in METHODS.items():
            columns[name] = map("{} ({:.0%})".format, map(number, median[method]), error[method] / design.truth)
        columns["limits hold"] = map("{:.0%}, {:.0%}".format, coverage["mle"], coverage["posterior"])
        yield table(["", *columns], zip(design.names, *columns.values(), strict=True))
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
