"""Each kind of predictor, of limits and of conditions gives its stored answers. Pairs of features do in their own test.

To store all of them anew, run this file: python -m tests.test_pinned_answers
"""

import pytest

import bayesalt as ba
from tests import pinned, test_combinations
from tests.degradation.support import BOTH, PLATEAU, RATE, simulated
from tests.support import DATA, LAW, TESTS, USE

CLIMATES = {"temperature": [45, 85], "voltage": [5, 8], "percent": [70, 30]}
DRIFTS = {
    "random rates": (RATE, {"start": 0}),
    "random rates and starts": (BOTH, {"random": ["rate", "start"]}),
    "a plateau": (PLATEAU, {"start": 0, "path": "saturating", "random": ["rate", "plateau"]}),
    "a Wiener process": ({"process_sigma": 0.5}, {"start": 0, "process": "wiener", "random": []}),
    "a gamma process": ({"process_sigma": 0.5}, {"start": 0, "process": "gamma", "random": []}),
    "destructive readings": ({"start": 0.0, "sigma": 0.3}, {"unit": False}),
}


def capacitors(family="weibull"):
    return ba.Model(LAW, DATA / "capacitors.csv", family)


def averaged():
    return ba.average(capacitors().mle(), capacitors("lognormal").mle())


def posterior():
    """A saved one, since draws differ between versions of the sampler."""
    return ba.load(TESTS / "saved" / "format-1-pymc6.nc")


def fatigue_limit():
    truth = {"Intercept": 27.0, "fatigue_limit(x)": -4.5, "limit": 210.0, "sigma": 0.4}
    formula, cells = "time ~ fatigue_limit(x)", {"x": [240, 270, 320, 400], "count": 15}
    return ba.Model(formula, ba.Scenario(formula, cells, "lognormal", parameters=truth).simulate(1), "lognormal").mle()


def drift(name):
    parameters, keywords = DRIFTS[name]
    return pinned.answers(simulated(parameters, **keywords).mle(), {"T": 55}, "T")


CASES = {
    "MLE": lambda: pinned.answers(capacitors().mle(), USE, "voltage"),
    "Wald limits": lambda: pinned.answers(capacitors().mle(), USE, "voltage", interval="wald"),
    "profile limits": lambda: pinned.answers(capacitors().mle(), USE, "voltage", interval="profile"),
    "bootstrap": lambda: pinned.answers(capacitors().mle().bootstrap(60, seed=1), USE, "voltage"),
    "least squares": lambda: pinned.answers(capacitors().lse(), USE, "voltage"),
    "MAP": lambda: pinned.answers(capacitors().map(), USE, "voltage"),
    "posterior": lambda: pinned.answers(posterior(), USE, "voltage"),
    "average": lambda: pinned.answers(averaged(), USE),
    "average with Wald limits": lambda: pinned.answers(averaged(), USE, "voltage", interval="wald"),
    "fatigue limit": lambda: pinned.answers(fatigue_limit(), {"x": 230}, "x"),
    "MLE on a mission": lambda: pinned.answers(capacitors().mle(), ba.mission(CLIMATES)),
    "MLE on a fleet": lambda: pinned.answers(capacitors().mle(), ba.fleet(CLIMATES)),
    "posterior on a fleet": lambda: pinned.answers(posterior(), ba.fleet(CLIMATES)),
    "average on a mission": lambda: pinned.answers(averaged(), ba.mission(CLIMATES)),
} | {f"drift with {name}": lambda name=name: drift(name) for name in DRIFTS}


@pytest.mark.parametrize("case", CASES)
def test_the_answers_are_those_stored(case):
    pinned.assert_as_stored(case, CASES[case]())


if __name__ == "__main__":
    of_pairs = {
        " and ".join(pair): test_combinations.answers(pair, test_combinations.model_with(*pair).mle())
        for pair in test_combinations.PAIRS
        if not test_combinations.is_refused(pair)
    }
    pinned.store({case: ask() for case, ask in CASES.items()} | of_pairs)
