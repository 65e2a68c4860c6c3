"""Predictions under a mission profile."""

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from tests.support import DATA, value

DAY = pd.DataFrame({"start": [0, 8], "end": [8, 24], "x": [0.5, -1]})
SHARES = {"x": DAY["x"], "hours": [8, 16]}
SEASONS = ba.repeat(DAY.assign(start=[0, 300], end=[300, 900]), until=20_000)


def fitted(family="weibull"):
    truth = {"Intercept": 8, "x": -1.5, "shape": 2}
    scenario = ba.Scenario("time ~ x", {"x": [1, 2], "count": 20}, family, parameters=truth)
    return scenario.model(scenario.simulate(seed=1)).mle()


def test_wald_limits_under_a_daily_cycle_are_those_of_its_mean_rate():
    fit, p = fitted(), np.linspace(0.1, 0.104, 9)  # these fall in hot and in cold hours
    b0, b1, sigma = fit.summary()["estimate"].iloc[:3]
    rates = np.array([8, 16]) * np.exp(-b0 - b1 * DAY["x"].to_numpy()) / 24
    slopes = np.array([[1, rates @ DAY["x"] / rates.sum(), z] for z in np.log(-np.log1p(-p))])
    life, se = (-np.log1p(-p)) ** sigma / rates.sum(), np.sqrt(np.diag(slopes @ fit.covariance.to_numpy() @ slopes.T))
    found = fit.quantile(p, ba.repeat(DAY, until=9000), interval="wald")
    np.testing.assert_allclose(found["lower"], life * np.exp(-1.96 * se), atol=16)
    np.testing.assert_allclose(found["upper"], life * np.exp(1.96 * se), atol=16)
    np.testing.assert_allclose(found["se"], life * se, rtol=0.05)


def test_an_acceleration_factor_over_a_daily_cycle_has_the_error_of_its_mean_rate():
    fit = fitted()
    rates = np.array([8, 16]) * np.exp(-fit.summary().loc["x", "estimate"] * DAY["x"].to_numpy())
    factor = fit.acceleration_factor({"x": 2}, ba.repeat(DAY, until=20_000), interval="wald")
    expected = (2 - rates @ DAY["x"] / rates.sum()) * fit.summary().loc["x", "se"]
    assert value(factor, "se") / value(factor) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("family", ["weibull", "gamma"])
@pytest.mark.parametrize("options", [{}, {"side": "lower"}, {"interval": "profile"}], ids=str)
def test_a_profile_that_never_changes_has_the_limits_of_constant_stress(family, options):
    fit, level = fitted(family), pd.DataFrame({"start": [0, 700], "end": [700, np.inf], "x": 0.0})
    found, constant = (fit.quantile(0.1, at, **options) for at in (level, {"x": 0}))
    np.testing.assert_allclose(found.drop(columns="se"), constant.drop(columns="se"), rtol=1e-4)
    # Under a profile the error takes a mean slope on probability paper, where a gamma is not quite straight.
    assert value(found, "se") == pytest.approx(value(constant, "se"), rel=3e-3 if family == "gamma" else 1e-4)


@pytest.mark.parametrize("interval", [None, "wald", "profile"])
@pytest.mark.parametrize(("name", "options"), [("defective", {"defective": True}), ("modes", {"modes": "mode"})])
def test_so_it_has_for_more_than_one_population(name, options, interval):
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / f"{name}.csv", **options).mle()
    level = {"start": [0, 700], "end": [700, np.inf], "temperature": 55}
    found, constant = (fit.quantile(0.05, at, interval=interval) for at in (level, {"temperature": 55}))
    np.testing.assert_allclose(found, constant, rtol=1e-4)


def test_default_limits_under_a_daily_cycle_are_those_of_a_mission_with_its_shares():
    fit, p = fitted(), np.linspace(0.1, 0.104, 5)
    cycled, blended = (fit.quantile(p, at) for at in (ba.repeat(DAY, 9000), ba.mission(SHARES, amounts="hours")))
    np.testing.assert_allclose(cycled[["lower", "upper"]], blended[["lower", "upper"]], atol=16)


def test_profile_limits_of_a_quantile_and_of_its_reliability_agree():
    fit = fitted()
    life = fit.quantile(0.1, SEASONS, interval="profile")
    for end in ("lower", "upper"):
        assert value(fit.reliability(value(life, end), SEASONS, interval="profile"), end) == pytest.approx(
            0.9, abs=1e-4
        )


@pytest.mark.parametrize("interval", [None, "wald", "profile"])
def test_a_limit_past_the_end_of_the_profile_is_open(interval):
    fit = fitted()
    life = fit.quantile(0.1, SEASONS, interval=interval)
    short = fit.quantile(0.1, ba.repeat(SEASONS.iloc[:2], until=1.01 * value(life)), interval=interval)
    assert 0 < value(short, "lower") < value(short) < value(short, "upper") == np.inf
    if interval != "wald":  # whose slope is a mean over both sides of the life, where the profile has both
        assert value(short, "lower") == pytest.approx(value(life, "lower"), rel=1e-4)


def test_a_corner_has_no_limits_under_a_profile_either():
    assert fitted("pareto").predict(SEASONS)[["se", "lower", "upper"]].isna().all(axis=None)


def test_each_profile_keeps_its_own_lot():
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "lots.csv", groups="lot").mle()
    both = pd.DataFrame({"profile": ["b", "a"], "start": 0, "end": np.inf, "temperature": 55, "lot": ["B", "A"]})
    constant = fit.reliability(9000, {"temperature": 55, "lot": ["B", "A"]})
    np.testing.assert_allclose(fit.reliability(9000, both), constant, rtol=1e-6)
    with pytest.raises(ba.DataError, match=r"Row 2 of the conditions, column 'lot': 'A' differs"):
        fit.reliability(9000, both.assign(profile="a", start=[0, 5], end=[5, np.inf]))
