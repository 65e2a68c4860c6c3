"""Simulated tests of three mechanisms, each in a unit of time of its own, and their lives by SciPy."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import bayesalt as ba

KELVIN_PER_EV = 11604.518
USE = {"T": 70, "V": 1.2}
LINES, JOINTS = {"T": 105, "J": 0.6}, {"dT": 30}
CYCLES_AN_HOUR = 1 / 12


def inverse_temperature(celsius):
    return KELVIN_PER_EV / (celsius + 273.15)


# Each mechanism: its formula and family, its column of times, its cells, its terms, and its true parameters.
MECHANISMS = {
    "oxide": (
        ("time ~ arrhenius(T) + V", "weibull", "time (s)"),
        {"T": [125, 125, 150], "V": [2.4, 2.8, 2.4]},
        lambda at: [inverse_temperature(at["T"]), at["V"]],
        [14.7, 0.6, -9.0, 0.7],
    ),
    "metal": (
        ("time ~ arrhenius(T) + log(J)", "lognormal", "time (h)"),
        {"T": [200, 200, 250], "J": [1.0, 2.0, 1.0]},
        lambda at: [inverse_temperature(at["T"]), np.log(at["J"])],
        [-12.5, 0.8, -1.8, 0.5],
    ),
    "solder": (
        ("cycles ~ log(dT)", "weibull", "cycles"),
        {"dT": [100, 130, 165]},
        lambda at: [np.log(at["dT"])],
        [17.4, -2.0, 0.3],
    ),
}


def life(name, at, parameters):
    """SciPy's distribution, in the test's own unit. `parameters` are the coefficients and sigma."""
    (_, family, _), _, terms, _ = MECHANISMS[name]
    intercept, *slopes, sigma = parameters
    scale = np.exp(intercept + sum(slope * term for slope, term in zip(slopes, terms(at), strict=True)))
    return stats.weibull_min(1 / sigma, scale=scale) if family == "weibull" else stats.lognorm(sigma, scale=scale)


@cache
def table(name, seed=1):
    """Twelve units in each cell, which is stopped when about three quarters have failed."""
    (_, _, column), cells, _, truth = MECHANISMS[name]
    units = pd.DataFrame(cells).loc[np.repeat(range(3), 12)].reset_index(drop=True)
    true = life(name, units, truth)
    time, stop = true.rvs(random_state=seed), true.ppf(0.75)
    return units.assign(**{column: np.minimum(time, stop)}, status=np.where(time < stop, "failed", "right"))


@cache
def mle(name, seed=1):
    formula, family, _ = MECHANISMS[name][0]
    return ba.Model(formula, table(name, seed), family).mle()


def fitted(name, at):
    return life(name, at, parameters_of(name))


@cache
def parameters_of(name):
    rows = mle(name).summary(interval="wald")["estimate"]
    return rows.drop("shape", errors="ignore").to_numpy()


def chip(fit=mle, **options):
    """`fit` gives each mechanism's by its name."""
    parts = {
        "oxide": fit("oxide"),
        "metal": ba.part(fit("metal"), at=LINES),
        "solder": ba.part(fit("solder"), at=JOINTS, cycles=CYCLES_AN_HOUR),
    }
    return ba.system(parts, time_unit="h", **options)


def survival_of_each(hours, use=USE):
    oxide, metal, solder = fitted("oxide", use), fitted("metal", LINES), fitted("solder", JOINTS)
    return np.array([oxide.sf(3600 * hours), metal.sf(hours), solder.sf(CYCLES_AN_HOUR * hours)])
