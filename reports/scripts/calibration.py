"""Do the 95% limits for B10 at use conditions cover 95% of the time?"""

import numpy as np
from matplotlib.figure import Figure

from bayesalt.messages import listed
from bayesalt.plot import style
from bayesalt.reporting.document import markdown_table

METHODS = {"mle": "Wald", "profile": "profile", "posterior": "posterior"}


def margin(target, replicates):
    return 2 * np.sqrt(target * (1 - target) / replicates)


def draw(lives, path):
    figure = Figure((8, 5), layout="constrained")
    pair = figure.subplots(1, 2, sharey=True)
    for ax, column, band in zip(pair, ("coverage", "lower_coverage"), ((93, 98), (92, 100)), strict=True):
        style.axes(ax).axvspan(*band, color="#e8f3ee", zorder=0)
        for k, (method, name) in enumerate(METHODS.items()):
            values = [100 * rows.loc[method, column] for rows in lives.values()]
            ax.plot(values, list(lives), "xso"[k], color=style.color(2 - k), label=name)
    pair[0].set_xlabel("two-sided coverage (%)")
    pair[1].set_xlabel("coverage of the lower limit (%)")
    pair[0].invert_yaxis()
    figure.legend(*pair[0].get_legend_handles_labels(), loc="outside lower right", ncols=3, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def paragraphs(run, figures):
    studies = run("calibration").simulations
    lives = {name: rows.xs("B10", level="quantity") for name, rows in studies.items()}
    n = next(iter(studies.values())).attrs["replicates"]
    draw(lives, figures / "calibration.png")
    posterior = {name: rows.loc["posterior"] for name, rows in lives.items()}
    misses = {
        "covers too rarely": [name for name, row in posterior.items() if row["coverage"] < 0.93 - margin(0.93, n)],
        "covers too often": [name for name, row in posterior.items() if row["coverage"] > 0.98 + margin(0.98, n)],
        "has a lower limit that is too high too often": [
            name for name, row in posterior.items() if row["lower_coverage"] < 0.92 - margin(0.92, n)
        ],
    }
    yield "# Do the limits cover?"
    yield (
        f"Each design of `models/calibration.toml` is simulated {n:,} times, with 5 to 50 expected failures. "
        "The quantity is "
        "B10 at 50 °C (and 12 V), and every limit is a 95% one. Each posterior has 2,000 draws. "
        "The default priors were chosen on other designs and seeds."
    )
    yield "![Coverage by design; the shaded bands are the posterior's targets](figures/calibration.png)"
    yield "## Against the target"
    yield (
        "The target for the posterior is 93 to 98% two-sided and at least 92% for the one-sided lower "
        "limit, give or take "
        f"two Monte Carlo errors ({100 * margin(0.93, n):.1f} points at 93%, {100 * margin(0.98, n):.1f} at 98%)."
    )
    yield "\n".join(
        f"- Designs in which it {fault}: " + (listed(f"*{name}*" for name in names) or "none") + "."
        for fault, names in misses.items()
    )
    yield (
        "Where nearly all failures come at the highest stress, the data hardly bound the activation "
        "energy. The posterior "
        "then says so with limits many orders of magnitude apart, which cover more often than 95%. "
        "Weakening the prior's "
        "information factor narrows them, but the lower limit, on which a product is released, "
        "then overstates life too often."
    )
    yield "## Coverage (%)"
    yield "Wald and profile limits are counted only where the MLE exists. The posterior always does."
    header = ["design", "no MLE", *METHODS.values(), *(f"{name}, lower" for name in METHODS.values())]
    yield markdown_table(
        header,
        (
            [
                name,
                f"{100 * rows.loc['mle', 'failed_fits'] / n:.1f}",
                *(
                    f"{100 * rows.loc[method, column]:.1f}"
                    for column in ("coverage", "lower_coverage")
                    for method in METHODS
                ),
            ]
            for name, rows in lives.items()
        ),
    )
    yield "## Width"
    yield (
        "The median of the upper limit over the lower. The last column is the share of posteriors with a "
        "sampler warning."
    )
    yield markdown_table(
        ["design", *METHODS.values(), "warned (%)"],
        (
            [
                name,
                *(f"{rows.loc[method, 'median_ratio']:.3g}" for method in METHODS),
                f"{100 * rows.loc['posterior', 'doubtful_fits'] / n:.1f}",
            ]
            for name, rows in lives.items()
        ),
    )
