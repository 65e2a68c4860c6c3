"""Do the 95% limits on B1 and B10 in use contain the true life in 95% of tests?"""

import numpy as np
import pages
import pandas as pd

from bayesalt.base.messages import listed
from bayesalt.plot import style
from bayesalt.study.inputs import Inputs, StudyFile

LIVES = ("B1", "B10")
METHODS = {"posterior": "posterior", "mle": "Wald", "profile": "profile"}
TARGETS = {"coverage": (93, 98), "lower_coverage": (92, 100)}  # for the posterior, in percent
LIMITS = {"coverage": "two-sided limits", "lower_coverage": "lower limit"}
ENOUGH_WITHOUT_MLE = 10  # tests of one design, below which a share of them says nothing
TESTS_FOR_FAILURES = 400  # which tell the mean number of failures to within about 0.2


def coverages(studies):
    """A row for each method, life and design, with its coverages and their Monte Carlo errors in percent."""
    rows = pd.concat({name: pd.DataFrame(own) for name, own in studies.items()}, names=["design"])
    rows = rows[rows.index.isin(LIVES, level="quantity")].reset_index()
    rows["tests"] = rows["design"].map({name: own.attrs["replicates"] for name, own in studies.items()})
    for column in TARGETS:
        rows[[column, f"{column}_se"]] *= 100
    return rows


def error_at(percent, tests):
    """The Monte Carlo error of a coverage that is truly `percent`."""
    return np.sqrt(percent * (100 - percent) / tests)


def outside(rows, column, errors=0):
    """The rows that miss the target by more than that many Monte Carlo errors."""
    low, high = TARGETS[column]
    share, tests = rows[column].round(6), rows["tests"]
    return rows[(share < low - errors * error_at(low, tests)) | (share > high + errors * error_at(high, tests))]


def span(values):
    return f"{values.min():.1f} to {values.max():.1f}%"


def named(rows, column):
    """As in "*Gamma, type I* (B1 92.0% and B10 92.5%)"."""
    texts = rows["quantity"] + rows[column].map(" {:.1f}%".format).astype(str)
    return listed(f"*{design}* ({listed(own)})" for design, own in texts.groupby(rows["design"], sort=False))


def draw(rows, column, path):
    figure, pair = pages.panels(1, 2, height=1.3 + 0.22 * rows["design"].nunique(), sharex=True, sharey=True)
    for ax, life in zip(pair, LIVES, strict=True):
        own = rows[rows["quantity"] == life]
        posterior, wald = (own[own["method"] == method] for method in ("posterior", "mle"))
        style.axes(ax).axvspan(*TARGETS[column], color="#dcefe5", zorder=0, label="target")
        ax.axvline(95, color=style.INK, linewidth=0.6)
        marks = {"fmt": "o", "markersize": 5, "color": style.color(0), "label": "posterior, ± 2 Monte Carlo errors"}
        ax.errorbar(posterior[column], posterior["design"], xerr=2 * posterior[f"{column}_se"], zorder=3, **marks)
        ax.plot(wald[column], wald["design"], "x", color=style.color(1), label="Wald limits of the MLE")
        ax.set(title=f"{life}, {LIMITS[column]}", xlabel="coverage (%)")
    pair[0].set(xlim=(None, 100.7), ylim=(rows["design"].nunique() - 0.4, -0.6))
    style.legend_below(pair, columns=3)
    return pages.picture(figure, path, f"Coverage of the {LIMITS[column]} in each design, against the target")


def finding(rows):
    posterior, wald = (rows[rows["method"] == method] for method in ("posterior", "mle"))
    yield (
        "If a life test were run many times, its 95% limits should contain the true life in 95% of the runs. "
        f"We simulated {rows['design'].nunique()} small accelerated tests, each many times, and counted. "
        f"**With the default priors, the posterior's limits contained the true life {span(posterior['coverage'])} of "
        f"the time**, depending on the test. The Wald limits of a maximum-likelihood fit did so "
        f"{span(wald['coverage'])} of the time, where they existed. So take the limits of a small test from "
        "`model.sample()`."
    )
    yield (
        "A product is usually released on the one-sided lower limit. The posterior's was at or below the true life "
        f"{span(posterior['lower_coverage'])} of the time, and Wald's {span(wald['lower_coverage'])}."
    )
    if len(short := outside(posterior, "lower_coverage", errors=2)):
        yield (
            f"**The posterior's lower limit is too high too often in {named(short, 'lower_coverage')}.** "
            "[Where the lower limit fails](#where-the-lower-limit-fails) gives the cause, and what to do."
        )


def terms():
    yield "## How to read this"
    yield (
        "- **B1** and **B10** are the times by which 1% and 10% of the units fail. Here they are at the use "
        "condition of 50 °C, and of 12 V where voltage is a stress too.\n"
        "- **Coverage** is the share of simulated tests whose limits contain the true life. Under 95% the limits "
        "promise too much, and over 95% they are wider than they need be.\n"
        "- The **Monte Carlo error** is the standard error of a coverage, which comes of simulating only so many "
        "tests. A gap of less than two such errors may be chance.\n"
        "- The **posterior** is what `model.sample()` gives, with the "
        "[default priors](../docs/priors.md#the-defaults). "
        "The **MLE** is the maximum-likelihood estimate of `model.mle()`. Its **Wald** limits take the estimate to be "
        "normal, and its **profile** limits follow the likelihood itself.\n"
        "- A **type I** test stops at a set time, and a **type II** test at a set number of failures in each cell. "
        "With **inspections**, a failure is known only to lie between two readouts."
    )


def against_the_target(posterior):
    (low, high), (least, _) = TARGETS.values()
    yield "## Against the target"
    yield (
        f"The target for the posterior is a coverage of {low} to {high}% for two-sided limits, and of at least "
        f"{least}% for the lower limit."
    )
    lines = []
    for column, limits in LIMITS.items():
        clear = outside(posterior, column, errors=2)
        near = outside(posterior, column).drop(clear.index)
        for which, how in ((clear, "by more than two Monte Carlo errors"), (near, "by less, which may be chance")):
            lines.append(f"- Misses of the {limits} {how}: {named(which, column) or 'none'}.")
    yield "\n".join(lines)


def lower_limits_on_b10(studies):
    """A row for each test: whether it has an MLE, and whether each of the posterior's lower limits on B10 holds."""
    tests = {}
    for name, study in studies.items():
        runs = study.replicates.query("quantity == 'B10'").set_index(["method", "replicate"])
        posterior = runs.loc["posterior"]
        tests[name] = pd.DataFrame(
            {
                "has_mle": ~runs.loc["mle", "failed"],
                "one_sided": posterior["one_sided_lower"] <= posterior["truth"],
                "two_sided": posterior["lower"] <= posterior["truth"],
            }
        )[~posterior["failed"]]
    return tests


def percent(held):
    return f"{100 * held.mean():.1f}"


def where_it_fails(studies):
    tests = lower_limits_on_b10(studies)
    body = [
        [
            name,
            percent(own["one_sided"]),
            percent(own["one_sided"][own["has_mle"]]),
            f"{percent(lacking['one_sided'])} of {len(lacking)} tests",
        ]
        for name, own in tests.items()
        if len(lacking := own[~own["has_mle"]]) >= ENOUGH_WITHOUT_MLE
    ]
    worst = min(tests, key=lambda name: tests[name]["one_sided"].mean())
    yield "## Where the lower limit fails"
    yield (
        "By bad luck, a small test may have all its failures at one level of a stress. The data then say that life is "
        "longer at the milder levels, but not by how much, and there is no MLE. The posterior still answers, but the "
        "default prior allows far steeper laws than the true one, so the lower limit can be much too high. "
        f"This table has the designs in which at least {ENOUGH_WITHOUT_MLE} tests had no MLE, for that or any other "
        "reason. It gives the coverage of the posterior's lower limit on B10, in percent."
    )
    yield pages.table(["design", "all tests", "tests with an MLE", "tests with none"], body)
    yield "The default prior does not guard against this, so:"
    yield (
        "- **If `mle()` finds no estimate, or the posterior warns that the prior is deciding, do not release a product "
        "on the lower limit.** Test until units have failed at two levels of every stress, or "
        "[state what you know](../docs/priors.md) of that stress's coefficient.\n"
        "- If the milder cells have only a failure or two, take the lower of the two-sided 95% limits. In the design "
        f"where the one-sided limit did worst, *{worst}*, it held in {percent(tests[worst]['two_sided'])}% of all "
        "the tests."
    )


def by_design(rows, cell, first=()):
    """A table of `cell(row)` for each method, as "B1 / B10". `first` has further columns, by heading and design."""
    first = dict(first)
    body = [
        [
            design,
            *(texts[design] for texts in first.values()),
            *(" / ".join(map(cell, own[own["method"] == method].itertuples())) or "–" for method in METHODS),
        ]
        for design, own in rows.groupby("design", sort=False)
    ]
    return pages.table(["design", *first, *METHODS.values()], body)


def ratio(value):
    return pages.number(value, 2) if value < 1e4 or not np.isfinite(value) else f"10^{np.log10(value):.0f}"


def tables(rows, figures):
    tests = rows.groupby("design")["tests"].first()
    counts = {"tests": tests.map("{:,}".format), "Monte Carlo error": error_at(95, tests).map("{:.1f}".format)}
    yield "## Two-sided limits"
    yield (
        "Each cell is the coverage in percent, for B1 / B10, which come from the same fits. The Monte Carlo error is "
        "that of a coverage of 95%. Wald and profile limits are counted only in the tests that have an MLE, and a "
        "dash means that the method was not run."
    )
    yield by_design(rows, lambda row: f"{row.coverage:.1f}", counts)
    yield "## The lower limit"
    yield "A one-sided 95% lower limit covers when the true life is at least as long as it says."
    yield draw(rows, "lower_coverage", figures / "calibration-lower.png")
    yield by_design(rows, lambda row: f"{row.lower_coverage:.1f}")
    yield "## How wide the limits are"
    yield (
        "Each cell is the upper limit divided by the lower in the median test, for B1 / B10. Where nearly all "
        "failures come at the highest stress, the data hardly bound the activation energy. The posterior then says so "
        "with limits many orders of magnitude apart, which cover more often than 95%. Weakening the prior's "
        "[information factor](../docs/priors.md#the-defaults) narrows them, but the lower limit then overstates life "
        "too often."
    )
    yield by_design(rows, lambda row: ratio(row.median_ratio))


def designs(run, rows):
    inputs, body = Inputs(StudyFile(run.models / "calibration.toml")), []
    counts = rows[rows["quantity"] == LIVES[0]].set_index(["design", "method"])
    for keys in inputs.study.simulation:
        if keys.name not in counts.index.unique("design"):
            continue
        scenario, rng = inputs.scenario(keys, keys.name), np.random.default_rng(inputs.study.seed)
        tests = [
            scenario.problem.rerun(scenario.problem.life.with_new_effects(scenario.theta, rng), rng)
            for _ in range(run.capped(TESTS_FOR_FAILURES))
        ]
        mle, posterior = counts.loc[keys.name, "mle"], counts.loc[keys.name, "posterior"]
        lacking = mle["failed_fits"], posterior["failed_fits"], posterior["doubtful_fits"]
        failures = np.mean([test.failures for test in tests])
        shares = (f"{100 * count / mle['tests']:.1f}" for count in lacking)
        body.append([keys.name, f"{tests[0].units:.0f}", f"{failures:.0f}", *shares])
    yield "## The designs"
    yield (
        "[models/calibration.toml](../models/calibration.toml) has each design's stresses, true parameters and "
        "stopping rule. The designs were fixed before their coverage was seen, and the default priors were chosen on "
        "other designs and seeds. The number of simulated tests is not the same for all: some designs were "
        f"run for longer, chiefly those whose first tests missed the target. "
        f"Each posterior has {keys.draws * keys.chains:,} draws."
    )
    yield (
        "The true life is the one that a fit's limits are for:\n\n"
        "- With **lots**, it is the life of one new lot that was not tested. Each simulated test draws its own lots, "
        "and that new lot too.\n"
        "- With competing failure **modes**, it is the life until the first failure of either mode. The mode that is "
        "commoner in the test is the rarer in use.\n"
        "- With a **defective** fraction, only that share of the units can ever fail. B1 and B10 are of all the units, "
        "and exist because the share is over 10%."
    )
    yield pages.table(
        ["design", "units", "mean failures", "no MLE (%)", "no posterior (%)", "sampler warned (%)"], body
    )


def paragraphs(run, figures):
    studies = run("calibration").simulations
    rows = coverages(studies)
    yield "# Do the limits cover?"
    yield from finding(rows)
    yield draw(rows, "coverage", figures / "calibration.png")
    yield (
        "Each fit here is of the model that made the data. Other pages measure the coverage "
        "[when the model is not known](averaged-coverage.md), [in degradation tests](degradation-coverage.md) and "
        "[of the Lomax law's parameters](lomax.md)."
    )
    yield from terms()
    yield from against_the_target(rows[rows["method"] == "posterior"])
    yield from where_it_fails(studies)
    yield from tables(rows, figures)
    yield from designs(run, rows)
