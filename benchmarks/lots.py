"""Coverage of limits with lots."""

from contextlib import suppress

import numpy as np
import pandas as pd
from common import publish, table

import bayesalt as ba

RUNS = 400
ENERGY = 0.7
TRUTH = {"Intercept": 6.0, "x": -1.0, "sigma": 0.4, "group_sigma": 0.4}


def at_one_temperature(temperatures, lots, units=10):
    return [(f"{degrees}-{k}", degrees, units) for degrees in temperatures for k in range(lots)]


# Each design's lots, as (lot, temperature, units); its group_sigma; and the time at which it stops.
DESIGNS = {
    "a lot at each of 3 temperatures": (at_one_temperature([95, 110, 125], 1), 0.4, None),
    "2 lots at each of 2": (at_one_temperature([95, 125], 2), 0.4, None),
    "2 lots at each of 3": (at_one_temperature([95, 110, 125], 2), 0.4, None),
    "3 lots at each of 2, stopped at 3,000 h": (at_one_temperature([95, 125], 3), 0.4, 3000),
    "4 lots at each of 2, group_sigma 1.5": (at_one_temperature([95, 125], 4), 1.5, None),
    "3 lots at each of 2, of 2 to 30 units": (
        list(zip(range(6), [95] * 3 + [125] * 3, [3, 30, 3, 20, 4, 2], strict=True)),
        0.4,
        None,
    ),
    "5 lots of 8, each split between 2": ([(lot, degrees, 4) for lot in range(5) for degrees in (95, 125)], 0.4, None),
}


def energy_coverage(name):
    lots, group_sigma, stop = DESIGNS[name]
    scenario = ba.Scenario(
        "time ~ arrhenius(temperature)",
        pd.DataFrame(lots, columns=["lot", "temperature", "count"]),
        parameters={"Intercept": -13.5, "arrhenius(temperature)": ENERGY, "sigma": 0.4, "group_sigma": group_sigma},
        groups="lot",
        censoring=stop and ba.censoring.type1(stop),
    )
    results = []
    for seed in range(RUNS):
        with suppress(ba.FitError):
            fit = scenario.model(scenario.simulate(seed)).mle()
            row = fit.summary().loc["arrhenius(temperature)"]
            by_se = abs(row["estimate"] - ENERGY) <= 1.96 * row["se"]
            results.append([by_se, row["lower"] <= ENERGY <= row["upper"], bool(fit.warnings)])
    by_se, covered, warned = np.array(results).T
    unwarned = "–" if warned.all() else percent(covered[~warned])
    return [name, len(results), percent(by_se), percent(covered), percent(warned), unwarned]


def percent(flags):
    return f"{100 * np.mean(flags):.1f}"


def new_lot_coverage(lots, estimator, groups):
    units = pd.DataFrame([{"lot": lot, "x": x, "count": 4} for lot in range(lots) for x in (1, 2)])
    scenario = ba.Scenario("time ~ x", units, parameters=TRUTH, groups="lot", censoring=ba.censoring.type1(250))
    covered = []
    for seed in range(RUNS):
        new_lot = np.random.default_rng([2, seed]).normal(0, TRUTH["group_sigma"])
        b10 = np.exp(TRUTH["Intercept"] + new_lot) * (-np.log(0.9)) ** TRUTH["sigma"]
        model = scenario.model(scenario.simulate(seed)).replace(groups=groups)
        fit = model.mle() if estimator == "mle" else model.sample(500, 2, seed, progress=False)
        row = fit.quantile(0.1, {"x": 0}).iloc[0]
        covered.append(row["lower"] <= b10 <= row["upper"])
    return percent(covered)


def new_lot_row(lots):
    return [lots, *(new_lot_coverage(lots, by, groups) for groups in ("lot", None) for by in ("posterior", "mle"))]


if __name__ == "__main__":
    publish(
        "Lots",
        "## Coverage (%) of the MLE's 95% limits for the activation energy",
        f"{RUNS} tests each (Monte Carlo error 1.1 points), with {ENERGY} eV, Weibull lives and sigma = 0.4. Unless it "
        "says otherwise, a design has lots of 10, group_sigma = 0.4 and no censoring. A fit is warned of if the lots "
        "leave under 3 degrees of freedom, or if group_sigma is estimated as 0.",
        table(
            ["design", "fits", "estimate ± 1.96 se", "the limits", "warned of", "the limits, where not warned of"],
            map(energy_coverage, DESIGNS),
        ),
        "## Coverage (%) of 95% limits for the B10 life of a new lot",
        f"{RUNS} tests each (Monte Carlo error 1.1 points), with 8 Weibull units a lot and sigma = "
        "group_sigma = 0.4. The target is 92%.",
        table(["lots", "posterior", "MLE", "posterior, lots ignored", "MLE, lots ignored"], map(new_lot_row, (5, 10))),
    )
