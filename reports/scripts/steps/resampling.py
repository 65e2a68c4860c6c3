"""The paper's bootstrap: its corrected estimates, its coefficients of variation and its test of lognormality."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pages import draws, number, outcome, table
from scripts.steps.design import Design, as_printed

import bayesalt as ba

RESAMPLES = 1000  # as for table 2
SAMPLES, RESAMPLES_OF_EACH = 200, 99  # in the simulation of the corrections
RUNAWAY = 100  # a shape beyond this is on its way to infinity
CELLS, LEVEL_OF_TEST = 10, 0.01  # the paper gives the level, and not the cells


@dataclass(frozen=True)
class Resamples:
    """Least squares in resamples of a design's sample, drawn as the paper draws them: of the failures only."""

    design: Design
    estimates: pd.DataFrame
    at_edge: pd.Series  # a search ran to the edge of its range, so the estimate says only where that edge is

    @classmethod
    def draw(cls, design, count):
        rng, data = np.random.default_rng(1), design.model.data
        failed, survivors = data[data["status"] == "failed"], data[data["status"] != "failed"]
        tables = (pd.concat([failed.sample(frac=1, replace=True, random_state=rng), survivors]) for _ in range(count))
        fits = [design.model.replace(data=resample).lse() for resample in tables]
        estimates = pd.DataFrame([fit.summary()["estimate"][design.names].to_numpy() for fit in fits])
        at_edge = pd.Series([any(warning.code == "at-edge" for warning in fit.warnings) for fit in fits])
        return cls(design, estimates.set_axis(design.names, axis=1), at_edge)

    @property
    def inside(self):
        return self.estimates[~self.at_edge]

    @property
    def variation(self):
        return self.inside.std() / self.inside.mean()


def percent(share):
    return f"{number(100 * share, 2)}%"


def corrected_estimates(resamples, uncorrected):
    """The table of a sample's estimates before and after the paper's correction. `uncorrected` is the paper's."""
    design = resamples.design
    before = design.fits["lse"].summary()["estimate"][design.names]
    columns = {
        "true": design.truth.map(as_printed),
        "printed": map("{:g} → {:g}".format, uncorrected, design.printed("corrected")),
        "ours": map("{} → {}".format, before.map(number), resamples.inside.mean().map(number)),
        "CV: printed": design.printed("variation").map("{:.1%}".format),
        "CV: ours": resamples.variation.map(percent),
        "CV: least possible": design.least_variation.map(percent),
    }
    if design.printed("variation").isna().all():
        del columns["CV: printed"]
    return table(["", *columns], zip(design.names, *columns.values(), strict=True))


def errors_of_corrections(design, samples, resamples):
    """For each version of the estimate, the absolute error of its log: a row a sample, a column a parameter."""
    rows = {}
    for seed in range(samples):
        fit = design.scenario.model(design.scenario.simulate(seed=seed)).lse()
        estimate, resampled = fit.summary()["estimate"], draws(fit.bootstrap(resamples, seed))
        versions = {
            "none": estimate,
            "the paper's mean": resampled[resampled[design.names[-1]] < RUNAWAY].mean(),
            '`correction="mean"`': np.exp(np.log(resampled[design.names]).mean()),
            '`correction="median"`': estimate**2 / resampled.median(),
        }
        rows |= {(name, seed): np.log(own[design.names] / design.truth).abs() for name, own in versions.items()}
    return pd.DataFrame(rows).T


def correction(resamples, run):
    design, uncorrected = resamples.design, resamples.design.printed("uncorrected")
    outside = ~uncorrected.between(design.printed("lower"), design.printed("upper"))
    yield "### The corrected estimates (table 2)"
    yield (
        "The paper replaces each estimate by the mean of its resampled ones. Below, an arrow leads from the estimate "
        "to that mean. The coefficient of variation (CV) is the resamples' standard deviation over their mean. The "
        "least possible CV is the large-sample bound that the test's Fisher information sets for an unbiased "
        f"estimator. We draw {len(resamples.estimates):,} resamples the paper's way, and leave out the "
        f"{resamples.at_edge.sum()} at the edge, which would swamp the mean and the CV."
    )
    yield corrected_estimates(resamples, uncorrected)
    yield (
        "Resamples gather around the estimate of the sample that they come from, and cannot know the truth. Yet in "
        f"table 2 every correction moves towards the true value, and {outside.sum()} of the {len(outside)} intervals "
        f"leave out the estimate that they were drawn from, such as {uncorrected['scale[2]']:g} for scale[2]."
    )
    samples = run.capped(SAMPLES)
    errors = errors_of_corrections(design, samples, RESAMPLES_OF_EACH)
    yield (
        f"One sample can be lucky, so we tried {samples} with {RESAMPLES_OF_EACH} resamples each. The table has the "
        "median factor by which an estimate is off, and in parentheses how often the correction brought it closer "
        f"(with a Monte Carlo error of {50 / np.sqrt(samples):.1f} points). The paper's mean leaves out the resamples "
        f"with a shape above {RUNAWAY}. The last two rows are options of our `bootstrap`: the mean of the logs, and a "
        "move away from the resamples' median."
    )
    rows = []
    for name, own in errors.groupby(level=0, sort=False):
        closer = (own.loc[name] < errors.loc["none"]).mean()
        shares = "" if name == "none" else closer.map(" ({:.0%})".format)
        rows.append([name, *(np.exp(own.median()).map("{:.2f}".format) + shares)])
    yield table(["correction", *design.names], rows)
    yield (
        "In step 1 a correction hardly matters. In step 2 none helps, and both means do harm: the "
        "resamples' mean holds the estimator's bias a second time. So bayesalt keeps the sample's own estimate."
    )


def with_four_steps(resamples):
    design = resamples.design
    yield "### The corrected estimates and their CVs (table 6)"
    yield (
        f"The columns are as for two steps. Of our {len(resamples.estimates):,} resamples we leave out the "
        f"{resamples.at_edge.sum()} at the edge; the paper draws 5,000."
    )
    yield corrected_estimates(resamples, design.printed("second_stage"))
    later = design.names[2:]
    yield (
        f"After step 1 the printed CVs are at most {design.printed('variation')[later].max():.1%}, where the least "
        f"possible is {percent(design.least_variation[later].min())} or more, and ours are at least "
        f"{percent(resamples.variation[later].min())}. A few huge estimates rule our means and CVs there, so another "
        "seed would change them much."
    )


def lognormality(resamples):
    yield "### Are the resampled estimates lognormal? (figures 9 and 10)"
    if len(resamples.inside) < 5 * CELLS:
        yield "There are too few resamples to tell."
        return
    tests = {
        name: ba.nrr(ba.Model("time ~ 1", {"time": values.to_numpy()}, "lognormal").mle(), CELLS)
        for name, values in resamples.inside.items()
    }
    yield (
        f"The paper finds them so for step 2, by a chi-squared test at the {LEVEL_OF_TEST:.0%} level, and takes its "
        f"intervals from that law. We test the same {len(resamples.inside):,} resamples by `ba.nrr`, which is the "
        f"chi-squared test that allows for estimated parameters, with {CELLS} cells. A lognormal's log has no skewness."
    )
    skewness = np.log(resamples.inside).skew()
    yield table(
        ["", "skewness of the log", "chi-squared", "lognormal?"],
        (
            [name, f"{skewness[name]:.2f}", outcome(test), "rejected" if test.pvalue < LEVEL_OF_TEST else "passes"]
            for name, test in tests.items()
        ),
    )
    yield (
        "After the first step the upper tail is long even on a log axis, as the histograms above show. A lognormal "
        "fitted to it would misplace the limits, so bayesalt takes the resamples' own percentiles."
    )
