"""One of each implementation of the interfaces. Every contract test runs on all that are listed here."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from tests.contracts.toy_problem import Repairs
from tests.degradation.support import BOTH, PLATEAU, RATE, SATURATING, simulated
from tests.life import coupons
from tests.support import DATA, LAW, TESTS, USE

THERMAL = "time ~ arrhenius(temperature)"
WARM = {"temperature": 85}
CLIMATES = {"temperature": [45, 85], "voltage": [5, 8], "percent": [70, 30]}
STEPS = pd.DataFrame({"start": [0, 300], "end": [300, float("inf")], "temperature": [45, 85], "voltage": [5, 8]})
TESTED = {"temperature": [105, 125, 145], "percent": [40, 30, 30]}
HUMID = USE | {"humidity": 20}


def repairs():
    """Units whose first failure is Weibull, with a shape of 1.4 and a scale that follows Peck's law."""
    cells = pd.MultiIndex.from_product([[60, 80, 100], [40, 80], [500, 1000, 2000, 4000] * 2])
    table = cells.to_frame(index=False, name=["temperature", "humidity", "time"])
    scale = 900 * np.exp(5800 * (1 / (table["temperature"] + 273.15) - 1 / 353.15)) * 60 / table["humidity"]
    table["repairs"] = np.random.default_rng(1).poisson((table["time"] / scale) ** 1.4)
    return Repairs("repairs ~ arrhenius(temperature) + log(humidity)", table, time="time")


def with_a_fleet():
    """The lots' units, of which every third has lost its temperature."""
    table = ba.read(DATA / "lots.csv").drop(columns="lot")
    is_lost = table.index % 3 == 0
    return table.assign(temperature=table["temperature"].mask(is_lost), profile=np.where(is_lost, "field", None))


MODELS = {
    "Weibull": lambda: ba.Model(LAW, DATA / "capacitors.csv"),
    "gamma": lambda: ba.Model(LAW, DATA / "capacitors.csv", "gamma"),
    "normal": lambda: ba.Model("time ~ temperature + voltage", DATA / "capacitors.csv", "normal"),
    "lots": lambda: ba.Model(THERMAL, DATA / "lots.csv", "lognormal", groups="lot"),
    "products": lambda: ba.Model(
        "time ~ arrhenius(T)", DATA / "products.csv", groups="product", varying="arrhenius(T)"
    ),
    "modes": lambda: ba.Model(THERMAL, DATA / "modes.csv", modes="mode"),
    "defective": lambda: ba.Model(THERMAL, DATA / "defective.csv", defective=True),
    "random limit": lambda: coupons.model("lognormal"),
    "laboratory and field": lambda: ba.Model(THERMAL, with_a_fleet(), profiles={"field": ba.fleet(TESTED)}),
    "drift": lambda: simulated(RATE, start=0),
    "drift from random starts": lambda: simulated(BOTH, random=["rate", "start"]),
    "drift to a plateau": lambda: simulated(PLATEAU, **SATURATING),
    "Wiener process": lambda: simulated({"process_sigma": 0.5}, start=0, process="wiener", random=[]),
    "repairs": repairs,
}


@cache
def mle(name):
    return MODELS[name]().mle()


@cache
def posterior():
    """A saved one, which needs no sampler."""
    return ba.load(TESTS / "saved" / "format-1-pymc6.nc")


@cache
def bootstrap(name):
    return mle(name).bootstrap(400, seed=1)


def as_posterior(fit):
    """A bootstrap's draws, so that no sampler is needed."""
    return ba.Fit(fit.model, replace(fit.estimate, method="posterior"))


def series(*fits):
    return ba.system({f"part {number}": fit for number, fit in enumerate(fits, 1)})


def two_of_three():
    parts = {
        "warm": ba.part(mle("Weibull"), at={"voltage": 5}, count=3, needed=2),
        "hard": ba.part(mle("Weibull"), at={"voltage": 6}),
        "damp": ba.part(mle("repairs"), at={"humidity": 5}, count=2),
    }
    return ba.system(parts, needed=2)


def use_of(name):
    variables = {variable.name for variable in mle(name).stresses.variables}
    return {stress: {**HUMID, **WARM, "T": 85, "x": 300}[stress] for stress in variables}


# Each predictor with conditions at which to ask it, and the keywords that choose its kind of uncertainty.
PREDICTORS = {
    "MLE": lambda: (mle("Weibull"), USE, {}),
    "MLE of lots": lambda: (mle("lots"), {"temperature": 55}, {}),
    "MLE of products": lambda: (mle("products"), {"T": 55}, {}),
    "profile": lambda: (mle("Weibull"), USE, {"interval": "profile"}),
    "MLE of drift": lambda: (mle("drift"), {"T": 55}, {}),
    "bootstrap": lambda: (bootstrap("Weibull"), USE, {}),
    "posterior": lambda: (posterior(), USE, {}),
    "average of MLEs": lambda: (ba.average(mle("Weibull"), mle("gamma")), USE, {}),
    "average of posteriors": lambda: (ba.average(posterior(), posterior()), USE, {}),
    "MLE of repairs": lambda: (mle("repairs"), {"temperature": 45, "humidity": 20}, {}),
    "bootstraps in series": lambda: (series(bootstrap("Weibull"), bootstrap("repairs")), HUMID, {}),
    "posteriors in series": lambda: (series(posterior(), as_posterior(bootstrap("repairs"))), HUMID, {}),
    "MLEs in series": lambda: (series(mle("Weibull"), mle("repairs")), HUMID, {}),
    "two of three MLEs": lambda: (two_of_three(), {"temperature": 45}, {}),
}


@cache
def predictor(name):
    return PREDICTORS[name]()


for_each_model = pytest.mark.parametrize("name", MODELS)
for_each_predictor = pytest.mark.parametrize("name", PREDICTORS)
