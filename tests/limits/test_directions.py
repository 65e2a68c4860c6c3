"""An assumed coefficient with the wrong sign."""

import pytest

import bayesalt as ba
from tests.support import value

RUN = {"T": 130, "RH": 85, "time": 96, "status": ["failed", "right"], "count": [2, 229]}
USE = {"T": 40, "RH": 60}


def fitted(humidity, energy=0.79):
    priors = {"arrhenius(T)": ba.fixed(energy), "log(RH)": humidity}
    return ba.Model("time ~ arrhenius(T) + log(RH)", RUN, "exponential", priors=priors).map()


def milder(table):
    return [text for text in table.attrs["warnings"] if "milder than use" in text]


@pytest.mark.parametrize("exponent", [ba.fixed(2.7), ba.between(2.4, 3.0)])
def test_pecks_exponent_with_the_wrong_sign_is_warned_of_in_every_answer(exponent):
    fit = fitted(exponent)
    mission = ba.mission({"T": 40, "RH": [60, 85], "percent": [90, 10]})
    factor = fit.acceleration_factor({"T": 130, "RH": 85}, USE)
    for table in (fit.quantile(0.1, USE), ba.failure_rate(fit, 100, mission), factor):
        (text,) = milder(table)
        assert "'log(RH)'" in text


def test_a_negative_activation_energy_is_warned_of():
    (text,) = milder(fitted(ba.fixed(-2.7), -0.79).reliability(100, USE))
    assert "'arrhenius(T)'" in text


def test_the_right_sign_is_not_warned_of_even_where_use_is_harsher():
    fit = fitted(ba.fixed(-2.7))
    assert not milder(fit.quantile(0.1, {"T": 40, "RH": [60, 95]}))
    assert value(fit.acceleration_factor({"T": 40, "RH": 85}, USE)) == pytest.approx((85 / 60) ** 2.7)


def test_faster_cycling_is_milder_by_design():
    run = {"frequency": 48, "cycles": [900, 1000], "status": ["failed", "right"]}
    fit = ba.Model("cycles ~ log(frequency)", run, "exponential", priors={"log(frequency)": ba.fixed(1 / 3)}).mle()
    assert not milder(fit.quantile(0.1, {"frequency": 2}))
    with pytest.raises(ba.DataError, match=r"'frequency' at 0.*life gets shorter"):
        fit.quantile(0.1, ba.mission({"frequency": [0, 2], "percent": [50, 50]}))
