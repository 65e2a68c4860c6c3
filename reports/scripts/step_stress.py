"""The simulation and bootstrap tables of Lantiéri, Guérin and Voiculescu (2009) beside ours."""

import bayesalt as ba
from bayesalt.reporting.document import markdown_table
from bayesalt.results.tables import rounded

# scale[1], shape[1], scale[2], ...: the mean and "MS error" over 500 samples (tables 1 and 3).
SIMULATED = {
    2: ["3.80, 0.05", "2.89, 0.03", "99.08, 0.06", "1.51, 0.06"],
    3: ["3.62, 0.04", "3.04, 0.05", "43.7, 0.06", "1.92, 0.04", "103.28, 0.10", "1.53, 0.09"],
}
# The "corrected" estimate and its 90% interval, from one sample (tables 2 and 6).
BOOTSTRAPPED = {
    2: [(3.76, 3.69, 3.89), (2.96, 2.90, 3.08), (96.2, 94.8, 100.3), (1.38, 1.32, 1.48)],
    4: [
        (93.8, 88.2, 102.3),
        (1.39, 1.49, 1.63),
        (82.3, 78, 87),
        (2.07, 1.97, 2.24),
        (5.00, 4.98, 5.06),
        (3.01, 2.99, 3.02),
        (153, 149, 158),
        (1.24, 1.19, 1.30),
    ],
}
REASONS = """\
- **The printed precision cannot be reached.** After the first step, a scale and a shape show only in the curvature of
  the probability plot within that step. The Fisher information of the two-step design gives the second scale a 90%
  interval whose ends differ by a factor of 4.2; the paper prints 1.06.
- **Means say little here**, since a few samples run towards an infinite shape. We give medians.
- **The paper's corrected estimate is the mean of the resampled ones**, which adds the bias a second time, and it
  resamples the failures alone. We resample all units and keep the estimate. `correction="mean"` gives its version.
- **Its table 6 contradicts itself:** the first shape, 1.39, lies outside its own interval.
- **Its equations 8 and 11** hold only for two steps. We use the recursion that keeps the probability continuous.
- **The samples differ.** The paper's are not published, so ours are simulated from the same parameters.
- **The posterior pools the shapes.** That steadies a middle step, and pulls the last step's shape and scale upwards
  when its true shape is the smallest. Unlike the MLE, it always exists."""


def interval(estimate, lower, upper):
    return (
        f"{rounded(float(estimate), digits=3)} ({rounded(float(lower), digits=3)} to {rounded(float(upper), digits=3)})"
    )


def paragraphs(run, figures):
    yield "# Step stress: the paper's tables beside ours"
    yield (
        "The source is Lantiéri, Guérin and Voiculescu (2009). The studies are "
        "`models/step-stress-2.toml` to `-4.toml`."
    )
    for steps in (2, 3, 4):
        results = run(f"step-stress-{steps}")
        (study,), names = (
            results.simulations.values(),
            [f"{name}[{k + 1}]" for k in range(steps) for name in ("scale", "shape")],
        )
        failed = study.groupby("method")["failed_fits"].first()
        yield f"## {steps} steps"
        yield (
            f"Over {study.attrs['replicates']} samples, the median and the median absolute error, "
            "then the coverage of 95% limits. "
            f"The likelihood had no interior maximum in {failed['mle']} of them; "
            "those count in the medians and not in the coverage."
        )
        rows = []
        for name, printed in zip(names, SIMULATED.get(steps, [""] * len(names)), strict=True):
            own = study.xs(name, level="quantity")
            errors = (
                f"{rounded(row['median'], digits=3)}, {rounded(row['median_ae'], digits=2)}"
                for _, row in own.iterrows()
            )
            rows.append(
                [
                    name,
                    own["truth"].iloc[0],
                    printed,
                    *errors,
                    *(f"{own.loc[method, 'coverage']:.0%}" for method in ("mle", "posterior")),
                ]
            )
        yield markdown_table(
            [
                "parameter",
                "true",
                'printed mean, "MS error"',
                "least squares",
                "MLE",
                "posterior",
                "Wald covers",
                "posterior covers",
            ],
            rows,
        )
        if steps in BOOTSTRAPPED:
            summaries = [fit.summary(level=0.9) for fit in results.fits]
            yield "From one sample, the estimate and its 90% interval."
            yield markdown_table(
                ["parameter", "printed", *(fit.label for fit in results.fits)],
                (
                    [
                        name,
                        interval(*printed),
                        *(interval(*own.loc[name, ["estimate", "lower", "upper"]]) for own in summaries),
                    ]
                    for name, printed in zip(names, BOOTSTRAPPED[steps], strict=True)
                ),
            )
        test = ba.shape_test(results.fits[-1].model.mle())
        yield f"In that sample, the test of one shape against a shape for each step gives p = {test.pvalue:.2g}."
    yield "## Why they differ"
    yield REASONS
