"""How often the tests of fit reject at the 5% level, and what a posterior-predictive replicate costs."""

from contextlib import suppress

import numpy as np
from common import fastest, publish, stopped_at, table
from scipy import special

import bayesalt as ba
from bayesalt.checks.nrr import nrr_statistic, number_of_cells
from bayesalt.estimation.mle import maximum_likelihood

FAMILIES = ("weibull", "lognormal", "inverse_weibull")


def scenario(family, units, censored, stress, bend=0.0):
    """With stress, three equal groups at mu = 0, -1 and -2, the middle one lowered by `bend`. sigma is 0.5."""
    if not stress:
        return stopped_at(censored, "time ~ 1", {"count": [units]}, family, {"Intercept": 0.0, "sigma": 0.5})
    cells = {"x": [0, 1, 2], "count": [len(part) for part in np.array_split(range(units), 3)]}
    if bend:
        return stopped_at(
            censored,
            "time ~ C(x)",
            cells,
            family,
            {"Intercept": 0.0, "C(x)[T.1]": -1 - bend, "C(x)[T.2]": -2.0, "sigma": 0.5},
        )
    return stopped_at(censored, "time ~ x", cells, family, {"Intercept": 0.0, "x": -1.0, "sigma": 0.5})


def rejected(pvalue_of, samples, first_seed=0):
    """The percentage rejected, among the samples that the test can judge."""
    pvalues = []
    for seed in range(first_seed, first_seed + samples):
        with suppress(ba.BayesaltError):
            pvalues.append(pvalue_of(seed))
    return f"{100 * np.mean(np.array(pvalues) <= 0.05):.1f}" + f" ({samples - len(pvalues)} refused)" * (
        len(pvalues) < samples
    )


def size(truth):
    def pvalue_of(seed):
        problem = truth.problem.simulate(truth.theta, np.random.default_rng(seed))
        found = nrr_statistic(
            problem, maximum_likelihood(problem), number_of_cells(problem, None, "NRR"), "expected", "residual"
        )
        return special.chdtrc(found.df, found.value)

    return rejected(pvalue_of, 2000)


def posterior_size(truth):
    return rejected(
        lambda seed: (
            ba.nrr(
                truth.model(truth.simulate(seed)).sample(200, 2, seed, progress=False), seed=seed, replicates=59
            ).pvalue
        ),
        400,
    )


def power(truth, family, test):
    return rejected(lambda seed: test(ba.Model("time ~ x", truth.simulate(seed), family).mle()).pvalue, 300)


def cost():
    truth = scenario("weibull", 100, 0.3, stress=True)
    model = truth.model(truth.simulate(1))
    posterior = model.sample(seed=1, progress=False)
    seconds = fastest(lambda: ba.nrr(posterior, seed=1), 2)[0]
    refit = fastest(lambda: maximum_likelihood(model.problem.with_observations(model.problem.seen)), 200)[0]
    return (
        f"500 replicates on 100 units take {seconds:.1f} s. Each costs {seconds / 500 / refit:.1f} MLE refits; "
        "the target is at most 20."
    )


if __name__ == "__main__":
    designs = [
        (units, censored, stress)
        for stress in (False, True)
        for units, censored in ((30, 0.0), (30, 0.5), (100, 0.25), (500, 0.0), (500, 0.5))
    ]
    sizes = [
        [
            units,
            f"{censored:.0%}",
            "three cells" if stress else "one sample",
            *(size(scenario(family, units, censored, stress)) for family in FAMILIES),
        ]
        for units, censored, stress in designs
    ]
    predictive = [
        [
            *design[:1],
            f"{design[1]:.0%}",
            "three cells" if design[2] else "one sample",
            *(posterior_size(scenario(family, *design)) for family in FAMILIES),
        ]
        for design in ((30, 0.3, True), (100, 0.0, False))
    ]
    wrong = [
        ("lognormal data fitted as Weibull", "lognormal", "weibull", 0.0),
        ("Weibull data fitted as lognormal", "weibull", "lognormal", 0.0),
        ("Weibull data fitted as inverse Weibull", "weibull", "inverse_weibull", 0.0),
        ("Weibull, middle stress 1.5 sigma below the law", "weibull", "weibull", 0.75),
        ("Weibull, nothing wrong", "weibull", "weibull", 0.0),
    ]
    powers = [
        [
            name,
            *(
                power(scenario(true, units, 0.3, True, bend), fitted, test)
                for test in (ba.nrr, ba.law_test)
                for units in (50, 200)
            ),
        ]
        for name, true, fitted, bend in wrong
    ]
    header = ["units", "censored", "design", *FAMILIES]
    publish(
        "Size and power of the tests of fit",
        "Each figure is the percentage rejected at the 5% level, with the default options and type I censoring.",
        "## NRR on a true model",
        "2,000 samples each. The target is 3 to 7%, give or take two Monte Carlo errors (1.0 point).",
        table(header, sizes),
        "## Posterior-predictive NRR on a true model",
        "400 samples each, with the default priors and 59 replicates. The target is 2 to 8%.",
        table(header, predictive),
        cost(),
        "## Power",
        "300 samples each; three cells, 30% censored. NRR sees a wrong family, "
        "and the test of the law sees a wrong law.",
        table(["truth and fit", "NRR, 50 units", "NRR, 200", "law test, 50", "law test, 200"], powers),
    )
