"""The five data sets of Goual's thesis: its printed NRR results beside ours."""

import bayesalt as ba
from bayesalt.reporting.document import markdown_table

# For the inverse Weibull: the log-likelihood at the thesis's estimate, its statistic and its verdict.
PRINTED = {
    "head-neck": ("-1,099.5", 10.81, "fits"),
    "electronic-devices": ("-725.6", 20.00, "rejected"),
    "lupus": ("-1.6e6", 12.29, "fits"),
    "lung-cancer": ("below -5e8", 3.43, "fits"),
    "dielectric": ("-949.9", 68.61, "rejected"),
}
REASONS = """\
- **No printed estimate is a maximum of the likelihood**, as the first two columns show. The statistic is chi-squared
  only at the maximum, so none of the printed values can be reproduced.
- **The thesis fits a generalized inverse Weibull**, whose extra parameter only rescales time. Its information matrices
  are singular. We fit the inverse Weibull, which is the same family.
- **head-neck and lupus:** its cell counts include the censored units. It announces 40 lupus patients and lists 39.
- **dielectric:** its expected failures total 13, against 45 observed. The highest voltage is also off the power law.
- **Its variance** uses observed failures, which rejects a true model too often. Ours uses expected ones."""


def paragraphs(run, figures):
    against, best = [], []
    for name, printed in PRINTED.items():
        results = run(f"goodness-of-fit/{name}")
        mle, checks = results.fits[0], results.record["fits"][1]["checks"]
        ours = ba.nrr(mle, scale="time")
        against.append(
            [
                name,
                printed[0],
                f"{mle.loglik:.2f}",
                f"{printed[1]:.2f}, {printed[2]}",
                f"{ours.statistic:.2f} on {ours.df} df",
                f"{ours.pvalue:.2g}",
                f"{checks['tests']['family']['pvalue']:.2g}",
            ]
        )
        top = min((fit for fit in results.fits if fit.method == "mle"), key=lambda fit: fit.aic)
        best.append([name, top.model.heading, f"{mle.aic - top.aic:.1f}", f"{ba.nrr(top).pvalue:.2g}"])
    yield "# Goodness of fit: the thesis's results beside ours"
    yield "The source is H. Goual's PhD thesis (Annaba, 2014). The studies are in `models/goodness-of-fit/`."
    yield "## The inverse Weibull"
    yield (
        "Our NRR is on time cells, as the thesis's is. The posterior-predictive p-value is on the "
        "default residual cells."
    )
    yield markdown_table(
        [
            "data",
            "log-likelihood, printed estimate",
            "at the maximum",
            "NRR, printed",
            "NRR, ours",
            "p",
            "posterior-predictive p",
        ],
        against,
    )
    yield "## Why they differ"
    yield REASONS
    yield "## What fits better"
    yield markdown_table(["data", "best by AIC", "AIC below the inverse Weibull's", "its NRR p"], best)
