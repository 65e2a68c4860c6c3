"""The examples of Lantiéri, Guérin and Voiculescu (2009), beside our least squares, MLE and posterior."""

from dataclasses import replace
from itertools import count, islice

import numpy as np
import pandas as pd
from pages import CheckedPosteriors, interval, limits, number, outcome, picture, table
from scipy import stats
from scripts.simulated.step_stress import many_samples
from scripts.steps import resampling
from scripts.steps.design import LEVEL, METHODS, PAPER, Design, as_printed, interval_factor, listed
from scripts.steps.figures import histograms, profiles_and_survival, step_plots

import bayesalt as ba


def findings(designs):
    two, four = designs[2], designs[4]
    errors = pd.concat([design.simulated("median_ae") for design in designs.values()])
    factor = two.printed("upper") / two.printed("lower")
    no_maximum = four.simulated("failed_fits")["mle"].iloc[0] / four.study.attrs["replicates"]
    coverage = pd.concat([design.simulated("coverage")["posterior"] for design in designs.values()])
    medians = two.simulated("median").loc["scale[2]"]
    yield "## What we found"
    yield (
        f"- **With two steps the method is about right on average.** The true scale at the use stress is "
        f"{two.truth['scale[2]']:g}. The median estimate is {number(medians['lse'])} by the paper's least squares, "
        f"{number(medians['mle'])} by the MLE and {number(medians['posterior'])} by the posterior.\n"
        f"- **The printed precision cannot be reached.** The ends of the paper's 90% interval for that scale differ by "
        f"a factor of {number(factor['scale[2]'])}. The information in such a test allows about "
        f"{number(interval_factor(two.least_variation['scale[2]']), 2)}.\n"
        "- **The bootstrap's correction does not help,** and after step 1 the resampled estimates are not lognormal.\n"
        f"- **The MLE is closer than least squares** for {(errors['mle'] < errors['lse']).sum()} of the {len(errors)} "
        f"parameters of the three tests. But with four steps it does not exist in {no_maximum:.0%} of samples.\n"
        f"- **The posterior always exists,** and its 95% limits held the truth {coverage.min():.0%} to "
        f"{coverage.max():.0%} of the time. It overestimates the last step's scale and shape in these tests."
    )


def model(designs, figures):
    yield "## The model and the tests"
    yield (
        "All units climb one staircase of stress, whose last step is the use stress. At each level life is Weibull, "
        "with a scale and a shape of its own (the paper's η and β), and no law ties one level to another. A survivor "
        "enters step k at the age at which that level would have failed the same share of units. That adds a *shift* "
        "to the clock (equation 4):"
    )
    yield (
        "```text\nreliability in step k = exp(−((time + shift[k]) / scale[k]) ^ shape[k])\n"
        "shift[1] = 0, and each later shift keeps reliability continuous\n```"
    )
    yield (
        'In bayesalt this is `time ~ C(voltage)` with `exposure="chss"`. The paper estimates it by least squares on '
        "Weibull plots (`lse()`). We add the maximum-likelihood estimate (MLE), and the median of the posterior under "
        "our [default priors](../docs/explanation/priors.md), which draw the shapes towards each other."
    )
    yield (
        "**The paper's samples are not published.** Ours are simulated from the same parameters, so estimates from one "
        "sample should differ by chance; compare the widths of the intervals, and the results over many samples. Our "
        "single samples are ones for which every estimate exists, which flatters the four-step test. The paper gives "
        "the times of change only for four steps. For two we derive them from its counts of failures, and for three "
        "we give each step a like share. The studies are `models/step-stress-2.toml` to `-4.toml`."
    )
    yield table(
        ["steps", "units", "steps end at", "true scales", "true shapes", "expected failures"],
        (
            [
                design.steps,
                design.units,
                *(listed(design.true_steps[column], 4) for column in ("end", "scale", "shape")),
                listed(design.expected.round()),
            ]
            for design in designs.values()
        ),
    )
    figure = profiles_and_survival(designs)
    yield picture(figure, figures / "step-stress-tests.png", "The three stress profiles, and reliability under each")
    yield "*The profiles (figures 3 and 14) and reliability (figure 2), with our samples. Voltages are only labels.*"


def stages(design):
    ours = (
        design.first_stage[["scale", "shape"]].to_numpy().ravel(),
        design.fits["lse"].summary()["estimate"][design.names],
    )
    columns = {
        "true": design.truth.map(as_printed),
        "first stage: printed": design.printed("first_stage").map(as_printed),
        "first stage: ours": map(number, ours[0]),
        "second stage: printed": design.printed("second_stage").map(as_printed),
        "second stage: ours": map(number, ours[1]),
    }
    columns = {name: cells for name, own in columns.items() if any(cells := list(own))}
    return table(["", *columns], zip(design.names, *columns.values(), strict=True))


def intervals(design):
    """The printed interval, if there is one, and ours by each method; then what is doubtful in ours."""
    lse, mle, columns = design.fits["lse"].settings, design.fits["mle"].settings, {}
    yield f"Each estimate has its 90% interval, from {lse['replicates']:,} resamples or from the posterior."
    if design.printed("corrected").notna().all():
        printed = pd.concat([design.printed(key) for key in ("corrected", "lower", "upper")], axis=1)
        columns["printed"] = [interval(*row, digits=4) for row in printed.to_numpy()]
    for method, name in METHODS.items():
        columns[f"our {name}"] = [
            limits(row) for _, row in design.fits[method].summary(LEVEL).loc[design.names].iterrows()
        ]
    yield table(["", *columns], zip(design.names, *columns.values(), strict=True))
    yield (
        f"In {lse['at_edge']} resamples by least squares and {mle['at_edge']} by the MLE, the search ran to the edge "
        "of its range. We keep those, so read an upper limit in the thousands as no limit. The test of one shape "
        f"for all steps, against a shape for each, gives p = {ba.shape_test(design.model.mle()).pvalue:.2g}."
    )
    yield from (f"The posterior warns: *{warning}*" for warning in design.fits["posterior"].warnings)


def two_steps(design, run, figures):
    later, shifts = design.failures.query("step == 1"), (design.first_stage["shift"][1], design.true_steps["shift"][1])
    straightness = [np.corrcoef(np.log(later["time"] + shift), later["height"])[0, 1] for shift in shifts]
    yield "## One sample with two steps (section 4.2)"
    yield (
        "Least squares has two stages. The first takes each step alone, and seeks the shift that makes its Weibull "
        "plot straightest. The second carries all the failures to the last level, and straightens them together."
    )
    yield picture(step_plots(design), figures / "step-stress-2-steps.png", "Weibull plots of each step and of both")
    yield "*Figures 6, 7 and 8. Blue is the first stage. Grey has the true shift and the true law.*"
    yield stages(design)
    yield (
        f"The true shift of step 2 is {number(shifts[1])}. The paper finds {PAPER['2']['shift']} in its sample, and we "
        f"find {number(shifts[0])} in ours. The middle panel shows why this is hard: the points are about as straight "
        f"at either shift, with correlations of {straightness[0]:.5f} at ours and {straightness[1]:.5f} at the true "
        "one. After the first step, only that slight bend tells the scale from the shape."
    )
    yield "### The bootstrap's intervals (table 2)"
    yield from intervals(design)
    yield picture(histograms(design), figures / "step-stress-bootstrap.png", "Histograms of the last scale and shape")
    yield "*Figures 9 and 10: the scale and the shape at the use stress. The last bar holds every larger value.*"
    resamples = resampling.Resamples.draw(design, run.capped(resampling.RESAMPLES))
    lower, upper = resamples.estimates["scale[2]"].quantile([0.05, 0.95])
    yield (
        "Our intervals for step 2 are far wider than the printed ones. We resample all the units, and the paper only "
        f"the failures, but that is not the cause: resamples drawn its way give {number(lower)} to {number(upper)} for "
        "scale[2]."
    )
    yield from resampling.correction(resamples, run)
    yield from resampling.lognormality(resamples)


def three_steps(design, figures):
    yield "## One sample with three steps (section 4.3)"
    yield picture(step_plots(design), figures / "step-stress-3-steps.png", "Weibull plots of three steps")
    yield "*Figures 11 and 12. The paper prints only the last step's estimates, which we take for the second stage's.*"
    yield stages(design)
    yield from intervals(design)


def four_steps(design, run, figures):
    yield "## One sample with four steps (section 4.4)"
    yield picture(step_plots(design), figures / "step-stress-4-steps.png", "Weibull plots of four steps")
    yield "*The same plots for the test of tables 5 and 6.*"
    yield stages(design)
    yield (
        "The printed first stage of steps 2 and 3 seems to have changed places: table 5 has under step 2 the pair that "
        "table 6 has under step 3. Before its bootstrap, several of the paper's shapes are as far off as ours."
    )
    yield from intervals(design)
    yield (
        "Our intervals say that this test tells almost nothing about life at its last level. The MLE's bootstrap for "
        "that level even misses the truth, which the posterior's interval holds."
    )
    yield from resampling.with_four_steps(resampling.Resamples.draw(design, run.capped(resampling.RESAMPLES)))


def without_an_mle(design):
    """The models of those simulated samples, in the order of their seeds, whose likelihood has no maximum."""
    for seed in count():
        model = design.scenario.model(design.scenario.simulate(seed=seed))
        try:
            model.mle()
        except ba.FitError:
            yield seed, model


def posteriors(designs, run):
    fits = {f"{steps} steps": design.fits["posterior"] for steps, design in designs.items()}
    for seed, model in islice(without_an_mle(designs[4]), run.capped(3)):
        fits[f"4 steps, no MLE (seed {seed})"] = model.sample(seed=seed)
    yield "## Checks of the posteriors"
    yield (
        "These are the posteriors above, and those of the first simulated four-step samples that have no MLE. The "
        "checks need none."
    )
    yield from CheckedPosteriors(fits).paragraphs("sample")
    closed_form = ba.nrr(designs[2].model.mle())
    reseeded = [ba.nrr(designs[2].fits["posterior"], seed=seed).pvalue for seed in range(2, 2 + run.capped(5))]
    yield (
        "Every sample here comes from the model that is fitted to it, so a rejection is a false alarm, which one such "
        f"sample in 20 should raise. The two-step sample lies near the line: {len(reseeded)} other seeds give "
        f"p = {min(reseeded):.2g} to {max(reseeded):.2g}. At its MLE, whose cells have slightly different edges, NRR "
        f"gives {outcome(closed_form)}."
    )


def slips(design):
    steps, failures = design.true_steps, PAPER["4"]["failures"]
    before, last = steps.iloc[-2], steps.iloc[-1]
    by_equation_8 = (
        last["scale"] * (before["end"] / before["scale"]) ** (before["shape"] / last["shape"]) - before["end"]
    )
    survivors, surviving = design.units - sum(failures), np.exp(-last["after"])
    yield "## Slips in the paper"
    yield (
        "- **Equations 8 and 11** fail for a longer staircase: the first leaves out the earlier shifts, and the second "
        "has a step's end where its length belongs. With four steps, equation 8 gives a last shift of "
        f"{number(by_equation_8)} where equation 4 gives {number(last['shift'])}. We follow equation 4, and our second "
        "stage revises every earlier step so that it still holds.\n"
        "- **Equations 12 and 13** subtract the shift that equation 6 adds, so their start has the wrong sign. We "
        "search a grid, and need no start.\n"
        f"- **Table 5** has {listed(failures)} failures where table 4 implies {listed(design.expected.round())}. It "
        f"leaves {survivors} survivors of an expected {design.units * surviving:.0f}, and so few have a probability of "
        f"{stats.binom.cdf(survivors, design.units, surviving):.0e}.\n"
        f"- **Table 6 contradicts itself:** its first shape, {design.printed('corrected')['shape[1]']:g}, lies outside "
        "its own interval.\n"
        "- **The text and the tables give different true values:** for the last scale and shape in section 4.2, and "
        "for the middle scale in section 4.3. We follow the tables."
    )


def paragraphs(run, figures):
    if run.replicates:  # a quick trial needs no progress kept, and the studies' own reports would be half its time
        run = replace(run, out=None)
    designs = {steps: Design.run(run, steps) for steps in (2, 3, 4)}
    yield "# Step stress: Lantiéri, Guérin and Voiculescu beside ours"
    yield (
        'The source is P. Lantiéri, F. Guérin and S. Voiculescu, "LSE method using the CHSS model", *Journal of '
        "Statistical Planning and Inference* 139 (2009), 1809–1820, doi:10.1016/j.jspi.2008.05.031. The numbers of "
        "sections, tables, figures and equations are its own. Our figures follow its descriptions of them."
    )
    yield from findings(designs)
    yield from model(designs, figures)
    yield from two_steps(designs[2], run, figures)
    yield from three_steps(designs[3], figures)
    yield from four_steps(designs[4], run, figures)
    yield from posteriors(designs, run)
    yield from many_samples(designs, figures)
    yield from slips(designs[4])
