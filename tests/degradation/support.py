"""Simulated degradation tests."""

import numpy as np
import pandas as pd

import bayesalt as ba
from tests.support import ROOT

DATA = ROOT / "models" / "data" / "degradation"
LAW, USE = "value ~ arrhenius(T)", {"T": 55}
TRUTH = {"Intercept": -15.6, "arrhenius(T)": 0.7}  # a scale of 121 h at 125 °C


def scale(celsius, values=TRUTH):
    return np.exp(values["Intercept"] + values["arrhenius(T)"] * 11604.518 / (celsius + 273.15))


def plan(units=12, times=(0, 200, 400, 700, 1000)):
    rows = [(unit, 85 + 20 * (unit % 3), time) for unit in range(units) for time in times]
    return pd.DataFrame(rows, columns=["unit", "T", "hours"])


def simulated(parameters, seed=1, design=None, **keywords):
    """A model of data drawn from itself."""
    keywords = {"time": "hours", "unit": "unit", "threshold": 10} | keywords
    data = ba.Degradation.simulate(LAW, plan() if design is None else design, TRUTH | parameters, seed, **keywords)
    return ba.Degradation(LAW, data, **keywords)


def known(parameters, **keywords):
    """A fit in which every parameter is assumed."""
    priors = {name: ba.fixed(value) for name, value in (TRUTH | parameters).items()}
    return simulated(parameters, **keywords).replace(priors=priors).mle()


def codes(found):
    warnings = found.attrs["warnings"] if isinstance(found, pd.DataFrame) else found.warnings
    return {warning.code for warning in warnings}


RATE = {"rate_sigma": 0.4, "sigma": 0.2}
BOTH = RATE | {"start": 1.0, "start_sigma": 0.6, "correlation": 0.4}
PLATEAU = RATE | {"plateau": 13.0, "plateau_sigma": 1.5, "correlation": -0.5}
SATURATING = {"path": "saturating", "start": 0, "random": ["rate", "plateau"]}
