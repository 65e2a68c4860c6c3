"""Do the default 95% limits on life in use hold in 95% of tests, on each side?"""

import numpy as np
import pages
import pandas as pd

import bayesalt as ba
from bayesalt.base.messages import listed
from bayesalt.base.parallel import local_pool, run_replicates
from bayesalt.plot import style
from bayesalt.study.inputs import Inputs, StudyFile

LIVES = ("B1", "B10")
METHODS = {"mle": "MLE", "posterior": "posterior", "wald": "Wald"}
DEFAULTS = ["mle", "posterior"]
TARGETS = {"lower_coverage": (93.5, 100), "upper_coverage": (92.5, 100), "coverage": (93, 98)}  # in percent
LIMITS = {"lower_coverage": "lower limit", "upper_coverage": "upper limit", "coverage": "two-sided limits"}
ENOUGH_WITHOUT_MLE = 10  # tests of one design, below which a share of them says nothing
TESTS_FOR_FAILURES = 400  # which tell the mean number of failures to within about 0.2

# Quantities other than lives are studied in one design, whose use is a fleet.
FLEET_DESIGN, FLEET_TESTS, FLEET_SEED = "Fleet, Weibull, type II", 400, 20400
AGE, WARM = 20_000, {"temperature": 75}  # an aged unit is half as old, and is one of the fleet's warmest
QUESTIONS = {
    "an aged unit's reliability over 2,000 h more": lambda fit, _, **how: ba.conditional_reliability(
        fit, 2000, AGE / 2, WARM, **how
    ),
    "the fleet's reliability": lambda fit, fleet, **how: fit.reliability(AGE, fleet, **how),
    "the hazard of the fleet's survivors": lambda fit, fleet, **how: fit.hazard(AGE, fleet, **how),
}


def coverages(studies):
    """A row for each method, life and design, with its coverages in percent."""
    rows = pd.concat({name: pd.DataFrame(study) for name, study in studies.items()}, names=["design"])
    rows = rows[rows.index.isin(LIVES, level="quantity")].reset_index()
    rows["tests"] = rows["design"].map({name: study.attrs["replicates"] for name, study in studies.items()})
    rows[list(TARGETS)] *= 100
    return rows


def error_at(percent, tests):
    """The Monte Carlo error of a coverage that is truly `percent`."""
    return np.sqrt(percent * (100 - percent) / tests)


def outside(rows, column, errors):
    """The rows that miss the target by more than that many Monte Carlo errors."""
    low, high = TARGETS[column]
    share, tests = rows[column].round(6), rows["tests"] - rows["failed_fits"]
    return rows[(share < low - errors * error_at(low, tests)) | (share > high + errors * error_at(high, tests))]


def named(rows, column):
    """As in "*Gamma, type I* (MLE B1 92.0% and MLE B10 92.5%)"."""
    texts = rows["method"].map(METHODS) + " " + rows["quantity"] + rows[column].map(" {:.1f}%".format).astype(str)
    return listed(f"*{design}* ({listed(misses)})" for design, misses in texts.groupby(rows["design"], sort=False))


def draw(rows, path):
    """Of B10. B1 comes from the same fits, and looks much the same."""
    rows, designs = rows[rows["quantity"] == "B10"], rows["design"].nunique()
    figure, axes = pages.panels(1, len(LIMITS), height=1.3 + 0.22 * designs, sharex=True, sharey=True)
    for ax, (column, title) in zip(axes, LIMITS.items(), strict=True):
        style.axes(ax).axvspan(*TARGETS[column], color="#dcefe5", zorder=0, label="target")
        ax.axvline(95, color=style.INK, linewidth=0.6)
        for k, ((method, label), mark) in enumerate(zip(METHODS.items(), "osx", strict=True)):
            by_method = rows[rows["method"] == method]
            ax.plot(by_method[column], by_method["design"], mark, markersize=4.5, color=style.color(k), label=label)
        ax.set(title=title, xlabel="coverage (%)")
    axes[0].set(xlim=(None, 101), ylim=(designs - 0.4, -0.6))
    style.legend_below(axes, columns=4)
    return pages.picture(figure, path, "Coverage of the limits on B10 in each design, against the target")


def finding(rows):
    def cell(coverage):
        return f"{coverage.mean():.1f} ({coverage.min():.1f} to {coverage.max():.1f})"

    yield (
        "If a life test were run many times, its 95% limits should hold the true life in 95% of the runs. So should a "
        "one-sided lower limit, on which a product is usually released. "
        f"We simulated {rows['design'].nunique()} small accelerated tests, each many times, and counted. "
        "Here is the mean coverage in percent, over the designs and both lives, with the least and the most. The "
        f"Monte Carlo error of a single one is about {error_at(95, rows['tests'].median()):.1f}."
    )
    body = [
        [label, *(cell(rows.loc[rows["method"] == method, column]) for column in LIMITS)]
        for method, label in METHODS.items()
    ]
    yield pages.table(["", *LIMITS.values()], body)


def terms():
    yield "## How to read this"
    yield (
        "- **B1** and **B10** are the times by which 1% and 10% of the units fail at each design's use condition.\n"
        "- **Coverage** is the share of simulated tests whose limits hold the true life. Under 95% the limits "
        "promise too much, and over 95% they are wider than they need be.\n"
        "- The **Monte Carlo error** is the standard error of a coverage, which comes of simulating only so many "
        "tests. A gap of less than two such errors may be chance.\n"
        "- The **MLE** is `model.mle()` with its default limits, and the **posterior** is `model.sample()` with the "
        '[default priors](../docs/explanation/priors.md#the-defaults). **Wald** is the MLE with `interval="wald"`, as '
        "most other programs print it. The MLE is counted only in the tests that have one.\n"
        "- A **type I** test stops at a set time, and a **type II** test at a set number of failures in each cell. "
        "With **inspections**, a failure is known only to lie between two readouts."
    )


def against_the_target(rows):
    (lower, _), (upper, _), (least, most) = TARGETS.values()
    yield "## Against the target"
    yield (
        f"For the MLE and the posterior, the target is at least {lower}% for a lower limit, at least {upper}% for an "
        f"upper one, and {least} to {most}% for two-sided limits. These miss it by more than two Monte Carlo errors:"
    )
    misses = {limits: named(outside(rows, column, 2), column) or "none" for column, limits in LIMITS.items()}
    yield "\n".join(f"- {limits.capitalize()}: {designs}." for limits, designs in misses.items())


def where_it_fails(studies):
    body = []
    for name, study in studies.items():
        runs = study.replicates.query("quantity == 'B10'").set_index(["method", "replicate"])
        posterior = runs.loc["posterior"].query("not failed")
        held, no_mle = posterior["one_sided_lower"] <= posterior["truth"], runs.loc["mle", "failed"][posterior.index]
        if no_mle.sum() >= ENOUGH_WITHOUT_MLE:
            overall, with_mle, without = (f"{100 * part.mean():.1f}" for part in (held, held[~no_mle], held[no_mle]))
            body.append([name, overall, with_mle, f"{without} of {no_mle.sum()} tests"])
    yield "## Where the lower limit fails"
    yield (
        "By chance, a small test may have all its failures at one level of a stress. The data then say that life is "
        "longer at the milder levels, but not by how much, and there is no MLE. These are the tests that look best, so "
        "they are where any lower limit has its misses. "
        f"This table has the designs in which at least {ENOUGH_WITHOUT_MLE} tests had no MLE, for that or any other "
        "reason. It gives the coverage of the posterior's lower limit on B10, in percent."
    )
    yield pages.table(["design", "all tests", "tests with an MLE", "tests with none"], body)
    yield (
        "**If `mle()` finds no estimate, or the posterior warns that the prior is deciding, do not release a product "
        "on the lower limit.** Test until units have failed at two levels of every stress, or "
        "[state what you know](../docs/explanation/priors.md) of that stress's coefficient."
    )


def by_design(rows, cell):
    """A table of `cell(row)` for each method, as "B1 / B10"."""
    body = [
        [design, *(" / ".join(map(cell, fits[fits["method"] == method].itertuples())) for method in METHODS)]
        for design, fits in rows.groupby("design", sort=False)
    ]
    return pages.table(["design", *METHODS.values()], body)


def ratio(value):
    return pages.number(value, 2) if value < 1e4 or not np.isfinite(value) else f"10^{np.log10(value):.0f}"


def tables(rows):
    for column, limits in LIMITS.items():
        yield f"## The {limits}"
        yield "Each cell is the coverage in percent, for B1 / B10, which come from the same fits."
        yield by_design(rows, lambda row, column=column: f"{getattr(row, column):.1f}")
    yield "## How wide the limits are"
    yield (
        "Each cell is the upper limit divided by the lower in the median test, for B1 / B10. Where nearly all failures "
        "come at the highest stress, the data hardly bound the activation energy, and honest limits are orders of "
        "magnitude apart. Near a fatigue limit, most tests cannot rule out an endless life."
    )
    yield by_design(rows, lambda row: ratio(row.median_ratio))


def other_quantities(run, inputs):
    keys = next(keys for keys in inputs.study.simulation if keys.name == FLEET_DESIGN)
    scenario, fleet, tests = inputs.scenario(keys, keys.name), inputs.conditions(keys.at), run.capped(FLEET_TESTS)
    assumed = {name: ba.fixed(value) for name, value in scenario.parameters.items()}
    truth = scenario.model(scenario.simulate(0)).replace(priors=assumed).mle()
    truths = np.array([ask(truth, fleet)["estimate"].item() for ask in QUESTIONS.values()])

    def limits(rng):
        seed = int(rng.integers(2**31))
        model = scenario.model(scenario.simulate(seed))
        mle, posterior = model.mle(), model.sample(keys.draws, keys.chains, seed, progress=False)
        return [
            [ask(fit, fleet, level=0.9, interval=interval)[["lower", "upper"]].iloc[0] for ask in QUESTIONS.values()]
            for fit, interval in ((mle, None), (posterior, None), (mle, "wald"))
        ]

    with local_pool(1) as executor:
        runs = np.array([ends for _, ends in run_replicates(limits, FLEET_SEED, range(tests), executor, FLEET_DESIGN)])
    lower, upper = (100 * held.mean(axis=0).T for held in (runs[..., 0] <= truths, truths <= runs[..., 1]))
    yield "## Aged units and fleets"
    yield (
        f"In {tests} further tests of *{FLEET_DESIGN}*, each cell is the coverage of the one-sided 95% limits, as "
        f"lower / upper. The fleet is asked at {AGE:,} h, when most of its warmest units have failed."
    )
    cells = (
        [f"{low:.1f} / {high:.1f}" for low, high in zip(*pair, strict=True)] for pair in zip(lower, upper, strict=True)
    )
    yield pages.table(["", *METHODS.values()], [[name, *row] for name, row in zip(QUESTIONS, cells, strict=True)])


def designs(run, inputs, rows):
    body, counts = [], rows[rows["quantity"] == LIVES[0]].set_index(["design", "method"])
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
        body.append([keys.name, f"{mle['tests']:.0f}", f"{tests[0].units:.0f}", f"{failures:.0f}", *shares])
    yield "## The designs"
    yield (
        "[models/calibration.toml](../models/calibration.toml) has each design's stresses, true parameters and "
        "stopping rule. The power in the default prior was chosen on the designs without modes, lots or populations, "
        "with other seeds. So was the prior of a fatigue limit, on eight designs like the two here. "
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
    header = ["design", "tests", "units", "mean failures", "no MLE (%)", "no posterior (%)", "sampler warned (%)"]
    yield pages.table(header, body)


def paragraphs(run, figures):
    studies, inputs = run("calibration").simulations, Inputs(StudyFile(run.models / "calibration.toml"))
    rows = coverages(studies)
    yield "# Do the limits cover?"
    yield from finding(rows)
    yield draw(rows, figures / "calibration.png")
    yield (
        "Each fit here is of the model that made the data. Other pages measure the coverage "
        "[when the model is not known](averaged-coverage.md), [in degradation tests](degradation-coverage.md) and "
        "[of the Lomax law's parameters](lomax.md)."
    )
    yield from terms()
    yield from against_the_target(rows[rows["method"].isin(DEFAULTS)])
    yield from where_it_fails(studies)
    yield from tables(rows)
    yield from other_quantities(run, inputs)
    yield from designs(run, inputs, rows)
