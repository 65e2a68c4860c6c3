"""The remission-time fits and the simulation tables of a master's thesis on the Lomax law, beside ours."""

import numpy as np

import bayesalt as ba
from bayesalt.checks.edf import edf_statistics
from bayesalt.reporting.document import markdown_table
from bayesalt.results.tables import rounded

# Table 3.12: AIC and the Kolmogorov-Smirnov distance.
FITS = {"exponential": (79.17, 0.213), "normal": (119.89, 0.327), "weibull": (77.31, 0.142), "lomax": (74.82, 0.091)}
# Table 3.13: shape and scale with the test stopped at that failure.
CENSORED = {15: (0.5741, 1.3712), 20: (0.7410, 1.5372), 30: (0.9022, 1.8841)}
# In the study file's order: the shape's printed bias and RMSE, and the Cramér-Rao bound on its standard deviation.
SIMULATED = [
    ("-0.010, 0.031", 0.600),
    ("-0.003, 0.009", 0.134),
    ("0.002, 0.029", 0.196),
    ("0.425, 1.080", 1.466),
    ("0.011, 0.121", 0.335),
    ("-0.038, 0.056", 0.516),
    ("-0.279, 0.286", 1.436),
    ("-0.251, 0.256", 5.570),
    ("0.009, 0.129", 0.118),
    ("0.011, 0.015", 0.667),
    ("", None),
    ("", None),
]
REASONS = """\
- **The printed fits belong to other data.** The 128 listed times have mean 9.37, and the thesis reports 2.53. Its AIC
  and BIC differ by what 20 observations would give.
- **Cut at an early failure, the data have no Lomax estimate:** the likelihood rises all the way to the exponential.
- **Most printed RMSEs lie far below the Cramér-Rao bound** while claiming no bias. Only table 3.7's agrees with ours.
- **In small samples the MLE of the shape is infinite** with positive probability, so its bias and RMSE over the other
  samples are ruled by a few huge values and do not repeat. The median and the count of failed fits do.
- **Tables 3.7 to 3.10 estimate parameters that one stress level cannot separate.** We give 3.7 and 3.8 a single scale,
  and 3.9 and 3.10 two regimes. Tables 3.5 and 3.6 give no withdrawal scheme, so all survivors leave at the last
  failure."""


def stopped_early(model, failures):
    time = np.sort(model.data["time"])
    cut = model.replace(
        data={"time": np.minimum(time, time[failures - 1]), "failed": 1 * (np.arange(len(time)) < failures)}
    )
    try:
        mle = f"{cut.mle().summary().loc['shape', 'estimate']:.3g}"
    except ba.FitError:
        mle = "none: the exponential limit"
    row = cut.sample(seed=1).summary().loc["shape"]
    return [
        failures,
        "{:.2f}, {:.2f}".format(*CENSORED[failures]),
        mle,
        f"{row['estimate']:.2g} ({row['lower']:.2g} to {row['upper']:.3g})",
    ]


def paragraphs(run, figures):
    results = run("lomax")
    mle, posterior = (fit.summary() for fit in results.fits[:2])
    yield "# The Lomax law: the thesis's results beside ours"
    yield "The source is a master's thesis on the Lomax law in accelerated tests. The study is `models/lomax.toml`."
    yield "## Remission times"
    yield (
        "The thesis prints shape 1.912 and scale 2.46. The maximum is at shape "
        f"{mle.loc['shape', 'estimate']:.2f} and scale "
        f"{np.exp(mle.loc['Intercept', 'estimate']):.1f}. The posterior puts the shape at "
        f"{posterior.loc['shape', 'estimate']:.1f} "
        f"(95% from {posterior.loc['shape', 'lower']:.1f} to {posterior.loc['shape', 'upper']:.0f})."
    )
    fits = sorted((fit for fit in results.fits if fit.method == "mle"), key=lambda fit: fit.aic)
    rows = [
        [
            fit.model.family,
            printed[0],
            f"{fit.aic:.2f}",
            printed[1],
            f"{edf_statistics(fit.model.problem, fit.estimate.theta)[0]:.3f}",
        ]
        for fit in fits
        for printed in [tuple(map(str, FITS.get(fit.model.family, ("", ""))))]
    ]
    yield markdown_table(["family", "AIC, printed", "AIC, ours", "KS, printed", "KS, ours"], rows)
    yield markdown_table(
        ["stopped at failure", "printed shape, scale", "MLE of the shape", "posterior (95%)"],
        (stopped_early(results.fits[0].model, failures) for failures in CENSORED),
    )
    yield "## Simulations of the shape"
    rows = []
    for (name, study), (printed, bound) in zip(results.simulations.items(), SIMULATED, strict=True):
        own = study.xs("shape", level="quantity")
        row, no_mle = own.loc["mle"], own.loc["mle", "failed_fits"] / study.attrs["replicates"]
        bayes = (
            f"{own.loc['posterior', 'median']:.3g}, {own.loc['posterior', 'coverage']:.0%}"
            if "posterior" in own.index
            else ""
        )
        rows.append(
            [
                name,
                row["truth"],
                printed,
                bound,
                f"{rounded(row['bias'], digits=2)}, {rounded(row['rmse'], digits=2)}",
                "∞" if row["median"] > 1e3 else f"{row['median']:.3g}",
                f"{no_mle:.0%}",
                bayes,
            ]
        )
    yield (
        f"{study.attrs['replicates']} samples each. The posterior is run on the small designs, where the prior matters."
    )
    yield markdown_table(
        [
            "design",
            "true",
            "printed bias, RMSE",
            "bound",
            "MLE bias, RMSE",
            "MLE median",
            "no MLE",
            "posterior median, coverage",
        ],
        rows,
    )
    yield "## Why they differ"
    yield REASONS
