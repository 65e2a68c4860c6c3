"""Coverage for a new lot, and a plan's predicted variance against simulation."""

import numpy as np
import pandas as pd
from common import publish, table

import bayesalt as ba

RUNS = 400
TRUTH = {"Intercept": 6.0, "x": -1.0, "sigma": 0.4, "group_sigma": 0.4}


def coverage(lots):
    units = pd.DataFrame([{"lot": lot, "x": x, "count": 4} for lot in range(lots) for x in (1, 2)])
    scenario = ba.Scenario("time ~ x", units, parameters=TRUTH, groups="lot", censoring=ba.censoring.type1(250))
    covered = []
    for seed in range(RUNS):
        new_lot = np.random.default_rng([2, seed]).normal(0, TRUTH["group_sigma"])
        b10 = np.exp(TRUTH["Intercept"] + new_lot) * (-np.log(0.9)) ** TRUTH["sigma"]
        model = scenario.model(scenario.simulate(seed))
        fits = [
            fit
            for own in (model, model.replace(groups=None))
            for fit in (own.sample(500, 2, seed, progress=False), own.mle())
        ]
        covered.append(
            [row["lower"] <= b10 <= row["upper"] for fit in fits for row in [fit.quantile(0.1, {"x": 0}).iloc[0]]]
        )
    return [lots, *(f"{100 * share:.1f}" for share in np.mean(covered, axis=0))]


def plans(family):
    values = {"B50 at temperature=125": 300, "arrhenius(temperature)": 0.6, "sigma": 0.6}
    plan = ba.plan(
        values,
        formula="time ~ arrhenius(temperature)",
        family=family,
        stress={"temperature": (60, 125)},
        at={"temperature": 40},
        units=300,
        time=2000,
    )
    for design in plan.designs:
        row = design.check(4000, seed=1, workers=1).iloc[0]
        yield [
            family,
            design.name,
            row["predicted_variance"],
            row["simulated_variance"],
            f"{100 * (row['predicted_variance'] / row['simulated_variance'] - 1):+.1f}",
        ]


if __name__ == "__main__":
    publish(
        "Lots and plans",
        "## Coverage (%) of 95% limits for the B10 life of a new lot",
        f"{RUNS} tests each (Monte Carlo error 1.1 points), with 8 Weibull units a lot and sigma = "
        "group_sigma = 0.4. The target is 92%.",
        table(["lots", "posterior", "MLE", "posterior, lots ignored", "MLE, lots ignored"], map(coverage, (5, 10))),
        "## Variance of log B10 in use, for plans of 300 units",
        "4,000 simulated tests each (Monte Carlo error 2.2%). The target is a difference within 10%.",
        table(
            ["family", "plan", "predicted", "simulated", "difference (%)"],
            [row for family in ("weibull", "lognormal") for row in plans(family)],
        ),
    )
