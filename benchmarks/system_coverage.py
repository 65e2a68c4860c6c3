"""Coverage of the limits of a product of four mechanisms: a life test, electromigration, gate oxide and solder.

The tests are drawn, and the truth is worked out, in SciPy and not by the package.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import publish, table
from scipy import optimize, stats

import bayesalt as ba

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 400
MISSION, UNITS_IN_A_CELL, HTOL_UNITS, HTOL_HOURS = 87_600, 12, 231, 1000


def arrhenius(energy, celsius, reference):
    return np.exp(energy * 11604.518 * (1 / (np.asarray(celsius) + 273.15) - 1 / (reference + 273.15)))


# Each wear-out mechanism: its model, its cells, the time at which the test stops, and its true life at any conditions.
WEAR = {
    "metal": (
        ("time ~ arrhenius(T) + log(J)", "lognormal", "h"),
        {"T": [250, 275, 300, 300], "J": [3.0, 2.0, 1.0, 2.0]},
        400,
        lambda at: stats.lognorm(0.5, scale=100 * (at["J"] / 2) ** -1.7 * arrhenius(0.85, at["T"], 300)),
    ),
    "oxide": (
        ("time ~ arrhenius(T) + V", "weibull", "s"),
        {"T": [125, 125, 125, 150], "V": [2.2, 2.5, 2.8, 2.2]},
        20_000,
        lambda at: stats.weibull_min(1.5, scale=2000 * np.exp(-8 * (at["V"] - 2.5)) * arrhenius(0.6, at["T"], 125)),
    ),
    "solder": (
        ("time ~ log(dT)", "weibull", "cycles"),
        {"dT": [80, 100, 130, 165]},
        5000,
        lambda at: stats.weibull_min(4, scale=3000 * (at["dT"] / 100) ** -1.9),
    ),
}
RATES = {"metal": 1, "oxide": 3600, "solder": 1 / 12}  # each one's units of time in an hour
STRESS = {"metal": ("J", {"T": 125}), "oxide": ("V", {"T": 85}), "solder": ("dT", {}), "HTOL": ("T", {})}


class Design(NamedTuple):
    fit: dict[str, float]  # each mechanism's true mean rate over the mission, to which its use condition is set
    htol_failures: float = 6.0  # that are expected on test
    needed: int = 4


EVEN = dict.fromkeys(STRESS, 30.0)
DESIGNS = {
    "four equal shares": Design(EVEN),
    "the oxide has 90%": Design(dict.fromkeys(STRESS, 4.0) | {"oxide": 108.0}),
    "the metal and the solder have 45% each": Design(dict.fromkeys(STRESS, 6.0) | {"metal": 54.0, "solder": 54.0}),
    "any three of four will do": Design(dict.fromkeys(STRESS, 500.0), needed=3),
    "four equal shares; HTOL mostly has no failure": Design(EVEN, 0.3),
    "HTOL has 90%, and mostly no failure": Design(dict.fromkeys(STRESS, 4.0) | {"HTOL": 108.0}, 0.3),
    "HTOL has 90%, and one test in seven no failure": Design(dict.fromkeys(STRESS, 4.0) | {"HTOL": 108.0}, 2.0),
}


def true_life(name, at, design):
    if name == "HTOL":
        return stats.expon(scale=HTOL_UNITS * HTOL_HOURS / design.htol_failures * arrhenius(0.7, at["T"], 125))
    return WEAR[name][3](at)


def condition(name, design):
    """That at which a mechanism has its share."""
    stress, others = STRESS[name]

    def excess(value):
        hazard = -true_life(name, others | {stress: value}, design).logsf(MISSION * RATES.get(name, 1))
        return hazard - design.fit[name] * MISSION / 1e9

    return others | {
        stress: optimize.brentq(excess, *{"J": (0.1, 20), "V": (0, 3), "dT": (1, 99), "T": (-50, 200)}[stress])
    }


def truth(design, conditions):
    """The product's B1 life and its FIT."""
    lives = {name: true_life(name, at, design) for name, at in conditions.items()}

    def reliability(hours):
        each = np.array([life.sf(hours * RATES.get(name, 1)) for name, life in lives.items()])
        return each.prod() * (1 + (design.needed == 3) * ((1 - each) / each).sum())

    return optimize.brentq(lambda hours: reliability(hours) - 0.99, 1, 2e5), -np.log(
        reliability(MISSION)
    ) / MISSION * 1e9


def wear_model(name, rng):
    (formula, family, unit), cells, stop, life = WEAR[name]
    units = pd.DataFrame(cells).loc[np.repeat(range(4), UNITS_IN_A_CELL)].reset_index(drop=True)
    time = life(units).rvs(random_state=rng)
    return ba.Model(formula, units.assign(time=np.minimum(time, stop), failed=time < stop), family, time_unit=unit)


def htol_model(expected, rng):
    time = rng.exponential(HTOL_UNITS * HTOL_HOURS / expected, HTOL_UNITS)
    units = pd.DataFrame({"T": 125, "time": np.minimum(time, HTOL_HOURS), "failed": time < HTOL_HOURS})
    return ba.Model("time ~ arrhenius(T)", units, "exponential", priors={"arrhenius(T)": ba.fixed(0.7)}, time_unit="h")


def limits_hold(fits, design, conditions, true, interval):
    """The lower limit on B1 and the upper one on FIT; the other two; and the 60% upper limit on FIT."""
    cycles = {"solder": RATES["solder"]}
    parts = {name: ba.part(fits[name], at, cycles=cycles.get(name)) for name, at in conditions.items()}
    product, options = ba.system(parts, design.needed, "h"), {"interval": interval}
    life = product.quantile(0.01, level=0.9, **options).iloc[0]
    rate = ba.failure_rate(product, MISSION, average=True, level=0.9, **options).iloc[0]
    usual = ba.failure_rate(product, MISSION, average=True, level=0.6, side="upper", **options).iloc[0]
    (b1, fit), lower, upper = true, "lower", "upper"
    return life[lower] <= b1, rate[upper] >= fit, life[upper] >= b1, rate[lower] <= fit, usual[upper] >= fit


def one_run(run, settings):
    """Every design, on the same tests of wear. An MLE needs a failure, so it has only the designs with many."""
    rng = np.random.default_rng(run)
    wear = {name: wear_model(name, rng) for name in WEAR}
    htol = {expected: htol_model(expected, rng) for expected in sorted({d.htol_failures for d in DESIGNS.values()})}
    posteriors = {name: model.sample(1000, 2, run, progress=False) for name, model in (wear | htol).items()}
    mles = {name: model.mle() for name, model in (wear | htol).items() if model.problem.evidence}
    for name, design in DESIGNS.items():
        for method, fits, interval in (("posterior", posteriors, None), ("MLE", mles, None), ("Wald", mles, "wald")):
            if method == "posterior" or (design.htol_failures > 5 and design.htol_failures in mles):
                fits = fits | {"HTOL": fits[design.htol_failures]}
                yield name, method, *limits_hold(fits, design, *settings[name], interval)


if __name__ == "__main__":
    settings = {}
    for name, design in DESIGNS.items():
        conditions = {part: condition(part, design) for part in STRESS}
        settings[name] = conditions, truth(design, conditions)
    columns = ["B1, lower", "FIT, upper", "B1, upper", "FIT, lower", "FIT, 60% upper"]
    held = []
    for run in range(RUNS):
        held += one_run(run, settings)
        shares = 100 * pd.DataFrame(held).groupby([0, 1], sort=False).mean()
        if run % 50 == 49:
            print(run + 1, shares.round(1).to_string(), flush=True)
    publish(
        "The coverage of a system's limits",
        "How often (%) each one-sided limit of a product holds. They are at 95%, but for the last. The target is 93% "
        f"for the first two, which are those that a customer goes by. There are {RUNS} simulated sets of tests, for a "
        f"Monte Carlo error of {100 * np.sqrt(0.95 * 0.05 / RUNS):.1f} points, and the designs share them.",
        "Electromigration (lognormal, in hours), gate oxide (Weibull, in seconds) and solder (Weibull, in cycles) "
        f"each have four cells of {UNITS_IN_A_CELL} units, stopped at a set time. HTOL has {HTOL_UNITS} units for "
        f"{HTOL_HOURS:,} h, with an assumed activation energy and six failures expected unless the design says "
        "otherwise. The use conditions give each mechanism its share of 120 FIT over ten years. *MLE* has the default "
        'limits, and *Wald* is the same fits with `interval="wald"`.',
        table(["design", "fits", *columns], [[*key, *(f"{x:.1f}" for x in row)] for key, row in shares.iterrows()]),
    )
