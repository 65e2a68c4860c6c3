"""How often NRR rejects true and wrong models, how often the whole verdict doubts a true one, and what NRR costs."""

from contextlib import suppress

import numpy as np
import pandas as pd
from common import ROOT, fastest, publish, table
from nrr_designs import DESIGNS, levels, lives, stopped, warranty

import bayesalt as ba
from bayesalt.checks.verdict import without_suggestions

TRUE_TESTS, WRONG_TESTS = 300, 100
COSTLY = ("lots", "random rates", "some blank", "mixture")  # these get half as many tests
LEVEL, METHODS = 0.05, ("MLE", "posterior")


def fitted(model, method, seed):
    return model.mle() if method == "MLE" else model.sample(500, 2, seed, progress=False)


def trial(design, wrong, seed):
    """One simulated test, by both estimators. Each gives the whole verdict on one true model in four."""
    model, rows = design(np.random.default_rng([seed, wrong]), wrong), []
    for turn, method in enumerate(METHODS):
        row = {"method": method, "wrong": wrong, "count": model.problem.evidence}
        with suppress(ba.BayesaltError):
            fit = fitted(model, method, seed)
            if wrong or seed % 4 != turn:
                result = ba.nrr(fit, seed=seed)
            else:
                verdict = without_suggestions(fit, seed, 500)
                row["doubted"], result = (
                    float(verdict.is_doubted),
                    verdict.results.get("family"),
                )
            row |= {"pvalue": result.pvalue, "stated": result.power} if result else {}
        rows.append(row)
    return rows


def measure(name):
    share = 0.5 if any(word in name for word in COSTLY) else 1
    tests = [(wrong, seed) for wrong in (False, True) for seed in range(int(share * (TRUE_TESTS, WRONG_TESTS)[wrong]))]
    return pd.DataFrame([row for test in tests for row in trial(DESIGNS[name], *test)]).assign(design=name)


def rejected(rows):
    """The percentage among the tests that could be judged."""
    return 100 * (rows["pvalue"].dropna() <= LEVEL).mean()


def by_design(trials):
    for name, rows in trials.groupby("design", sort=False):
        true, wrong = rows[~rows["wrong"]], rows[rows["wrong"]]
        judged = [true[true["method"] == method]["pvalue"].count() for method in METHODS]
        yield [
            name,
            f"{true['count'].mean():.0f}",
            " / ".join(map(str, judged)),
            *(f"{rejected(true[true['method'] == method]):.1f}" for method in METHODS),
            *(f"{rejected(wrong[wrong['method'] == method]):.0f}" for method in METHODS),
            f"{100 * wrong['stated'].mean():.0f}",
            f"{100 * true['doubted'].mean():.1f}",
        ]


def findings(trials):
    true = trials[~trials["wrong"]]
    groups = true.groupby(["method", "design"], sort=False)
    sizes, errors = groups.apply(rejected), 100 * np.sqrt(LEVEL * (1 - LEVEL) / groups["pvalue"].count())
    missed = sizes[(sizes < 3 - 2 * errors) | (sizes > 7 + 2 * errors)]
    spans = " and ".join(
        f"{sizes[method].mean():.1f}% for the {method} ({sizes[method].min():.1f} to {sizes[method].max():.1f})"
        for method in METHODS
    )
    names = "; ".join(f"{design}, {method}" for method, design in missed.index) or "none"
    yield (
        f"At the 5% level, NRR rejects a true model in {spans}, as a mean over the designs. The target is 3 to 7%, and "
        f"the Monte Carlo error is {errors.min():.1f} in {TRUE_TESTS} tests. Outside it by two errors: {names}."
    )
    doubted, worst = 100 * true.groupby("method")["doubted"].mean(), 100 * true.groupby("design")["doubted"].mean()
    yield (
        f"The whole verdict doubts or rejects a true model in {doubted['MLE']:.1f}% of all these tests by the MLE, and "
        f"{doubted['posterior']:.1f}% by the posterior. The target is under 10%. The most in any design is "
        f"{worst.max():.1f}% ({worst.idxmax()})."
    )


def two_models(seed, early=0.0, bend=0.0):
    """A Weibull and a lognormal fit. A share of the units may fail `early`, and the middle stress `bend` the law."""
    rng, x = np.random.default_rng(seed), levels(90)
    life = lives(rng, x, False) * np.where(rng.random(90) < early, 0.03, 1.0) * np.exp(-bend * (x == 1))
    return [ba.Model("time ~ x", stopped(life, 110, x=x), family).mle() for family in ("weibull", "lognormal")]


def others():
    def share(check, **truth):
        pvalues = [check(two_models(seed, **truth)).pvalue for seed in range(TRUE_TESTS)]
        return f"{100 * np.mean(np.array(pvalues) <= LEVEL):.1f}%"

    def of_average(fits):
        return ba.nrr(ba.average(fits))

    yield (
        f"An average of a Weibull and a lognormal MLE, in the first design, is rejected in {share(of_average)} of "
        f"tests if the lives are Weibull, and in {share(of_average, early=0.15)} if 15% of them are cut to 3%."
    )
    yield (
        "NRR is nearly blind to a wrong law. With the middle stress 1.5 sigma below it, NRR rejects in "
        f"{share(lambda fits: ba.nrr(fits[0]), bend=0.75)} of tests, and the test of the law in "
        f"{share(lambda fits: ba.law_test(fits[0]), bend=0.75)}."
    )


def costs():
    rng = np.random.default_rng(1)
    returns, x = warranty(rng, False), levels(1_000_000)
    models = {
        "the dielectric data": ba.Model("time ~ log(voltage)", ROOT / "models" / "data" / "dielectric.csv"),
        "6 lots": DESIGNS["6 lots"](rng, False),
        "warranty returns": returns,
        "the same, with 1,000 times the counts": returns.replace(data=returns.data.eval("count = 1000 * count")),
        "a row for each unit": ba.Model("time ~ x", stopped(lives(rng, x, False), 110, x=x)),
    }
    for name, model in models.items():
        fits = [fitted(model, method, 1) for method in (METHODS if len(model.data) < 1e4 else METHODS[:1])]
        seconds = [f"{fastest(lambda fit=fit: ba.nrr(fit, seed=1), 3)[0]:.3f}" for fit in fits]
        whole = fastest(lambda fits=fits: without_suggestions(fits[0], 1, 500), 1)[0]
        yield [name, f"{model.problem.units:,}", f"{len(model.data):,}", *[*seconds, "–"][:2], f"{whole:.2f}"]


def write(trials):
    header = ["design", "failures", "tests judged", *(f"{what}, {by}" for what in ("size", "power") for by in METHODS)]
    publish(
        "Size and power of NRR",
        *findings(trials),
        "## Each kind of data and model",
        "The *size* is the percentage of true models that NRR rejects at 5%, with its default options, and the *power* "
        f"that of {WRONG_TESTS} wrong ones; the costliest designs have half as many tests. "
        "[nrr_designs.py](../nrr_designs.py) has each design and its wrong truth, which is most often lognormal lives "
        "fitted as Weibull. *Stated* is the power that the result itself claims, against a misfit of 25%. The last "
        "column is the percentage of true models that the whole verdict doubts, in half of the tests. Tests are "
        "judged, by the MLE / the posterior, unless they have no such estimate or under 6 failures. For degradation, "
        "*failures* counts the units or, with no random rate, the readings.",
        table([*header, "stated", "verdict"], by_design(trials)),
        *others(),
        "## Seconds",
        table(["data", "units", "rows", "NRR, MLE", "NRR, posterior", "whole verdict, MLE"], costs()),
    )


if __name__ == "__main__":
    write(pd.concat(map(measure, DESIGNS), ignore_index=True))
