"""The default limits on a life, on the probability of reaching it and on the stress that gives it all agree."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special

import bayesalt as ba
from tests.support import DATA, LAW, USE, value

HERE = Path(__file__).parent / "data"
THERMAL, WARM = "time ~ arrhenius(temperature)", {"temperature": 55}
SHIFTS = ba.repeat(pd.DataFrame({"start": [0, 800], "end": [800, 2400], "temperature": [70, 30]}), until=6e5)
ENDS = ["lower", "upper"]
# Each limit is a search of its own, which ends within about 1e-4 of a standard error. A small probability may have a
# standard error of several times its own size.
AGREE = 1e-3


@cache
def running():
    return ba.Model("hours ~ arrhenius(T)", HERE / "running.csv").mle()


@cache
def two_failures():
    return ba.Model("time ~ 1", {"time": [50, 90, 100], "failed": [1, 1, 0], "count": [1, 1, 10]}).mle()


@cache
def fitted(name):
    capacitors = DATA / "capacitors.csv"
    model, at = {
        "sigma": lambda: (ba.Model(LAW, capacitors, sigma="~ log(voltage)"), USE),
        "hazard": lambda: (ba.Model("time ~ I(voltage - 9)", capacitors, "loglogistic", acceleration="hazard"), None),
        "lots": lambda: (ba.Model(THERMAL, DATA / "lots.csv", groups="lot"), WARM),
        "modes": lambda: (ba.Model(THERMAL, DATA / "modes.csv", modes="mode"), WARM),
        "defective": lambda: (ba.Model(THERMAL, DATA / "defective.csv", "lognormal", defective=True), WARM),
        "profile": lambda: (ba.Model(THERMAL, DATA / "lots.csv"), SHIFTS),
        "normal": lambda: (ba.Model("time ~ voltage", capacitors, "normal"), {"voltage": 2}),
        "gamma": lambda: (ba.Model(LAW, capacitors, "gamma"), USE),
    }[name]()
    return model.mle(), {"voltage": 8} if at is None else at


@pytest.mark.parametrize(("level", "side"), [(0.95, "two"), (0.3, "lower")])
@pytest.mark.parametrize("name", ["sigma", "hazard", "lots", "modes", "defective", "profile", "normal", "gamma"])
def test_reliability_at_a_quantiles_limit_has_that_quantiles_probability(name, level, side):
    (fit, at), p = fitted(name), np.array([0.02, 0.1])
    lives = fit.quantile(p, at, level=level, side=side)
    for end in ENDS if side == "two" else [side]:
        failed = 1 - fit.reliability(lives[end], at, level=level, side=side)[end]
        np.testing.assert_allclose(failed, p, rtol=AGREE)


@pytest.mark.parametrize("name", ["sigma", "lots", "modes"])
def test_the_limit_on_stress_for_a_lifes_limit_is_the_stress_that_it_was_for(name):
    (fit, at), options = fitted(name), {"level": 0.9, "side": "lower"}
    life = value(fit.quantile(0.1, at, **options), "lower")
    most = fit.stress_for(life, 0.1, "temperature", at, **options)
    assert value(most, "lower") == pytest.approx(at["temperature"], abs=AGREE * value(most, "se"))


def test_a_requirement_that_the_life_meets_is_met_by_the_reliability_and_the_stress_too():
    fit = ba.Model("t ~ arrhenius(T) + log(J)", HERE / "black.csv", "lognormal").mle()
    use, options = {"T": 125, "J": 3.5}, {"level": 0.9, "side": "lower"}
    assert value(fit.quantile(0.001, use, **options), "lower") > 87_600
    assert value(fit.reliability(87_600, use, **options), "lower") > 0.999
    assert value(fit.stress_for(87_600, 0.001, "J", use, **options), "lower") > 3.5


@pytest.mark.parametrize("p", [1e-9, 0.003, 0.9])
def test_every_measure_of_a_probability_has_the_limit_of_that_probability(mle, p):
    hazard, unit = -np.log1p(-p), 1 - p
    for end, worse in zip(ENDS, ENDS[::-1], strict=True):
        time = value(mle.quantile(p, USE), end)
        for found, expected in [
            (1 - value(mle.reliability(time, USE), end), p),
            (1 - value(ba.conditional_reliability(mle, time, 0, USE), end), p),
            (value(ba.expected_failures(mle, time, 50, USE), worse), 50 * p),
            (value(ba.failure_rate(mle, time, USE, average=True), worse), 1e9 * hazard / time),
            (1 - value(ba.system_reliability(mle, time, 3, "series", USE), end), 1 - unit**3),
        ]:
            assert found == pytest.approx(expected, rel=AGREE, abs=0)


def test_survivors_that_will_nearly_all_fail_have_a_lower_limit_near_the_profiles():
    fit, at = running(), {"T": 125}
    default, profile = (ba.expected_failures(fit, 720, 6, at, age=700, interval=kind) for kind in (None, "profile"))
    assert value(profile, "lower") == pytest.approx(3.6, abs=0.05)
    assert value(default, "lower") == pytest.approx(3.6, abs=0.7)


@pytest.mark.parametrize("name", ["sigma", "normal", "profile"])
def test_conditional_limits_start_at_one_fall_and_hold_the_estimate(name):
    fit, at = fitted(name)
    median = value(fit.quantile(0.5, at, estimate_only=True))
    table = ba.conditional_reliability(fit, median * np.array([0, 1e-14, 1e-11, 1e-6, 1e-3, 0.1, 1, 3]), median / 2, at)
    assert (table[ENDS].iloc[:3] > 1 - 1e-8).all(axis=None)
    assert (np.diff(table[ENDS], axis=0) <= 1e-12).all()
    assert (np.diff(table[["lower", "estimate", "upper"]], axis=1) >= -1e-12).all()


def test_availability_has_the_limits_of_the_mean_life(capacitors):
    fit = ba.Model("time ~ voltage", capacitors, "normal").mle()
    mean = fit.mean_life({"voltage": 10})[ENDS]
    np.testing.assert_allclose(1 - ba.availability(fit, 8, {"voltage": 10})[ENDS], 8 / (mean + 8), rtol=AGREE)


def test_near_a_defective_fraction_the_lower_limit_of_life_goes_on_rising():
    fit, at = fitted("defective")
    p = fit.summary(interval="wald").loc["fraction", "estimate"] * np.array([0.5, 0.9, 0.99, 1.2])
    lower = fit.quantile(p, at)["lower"]
    assert (np.diff(lower) > 0).all()
    np.testing.assert_allclose(1 - fit.reliability(lower, at)["lower"], p, rtol=AGREE)


def test_limits_under_a_profile_do_not_depend_on_later_stress():
    fit, cold = fitted("profile")[0], {"temperature": 30}
    then_hot = {"start": [0, 5000], "end": [5000, np.inf], "temperature": [30, 125]}
    np.testing.assert_allclose(fit.reliability(5000, then_hot), fit.reliability(5000, cold), rtol=1e-7)


def test_limits_fall_when_a_well_known_stress_follows_an_uncertain_one():
    cold_hot_cold = {"start": [0, 1e5, 1e5 + 300], "end": [1e5, 1e5 + 300, np.inf], "T": [20, 140, 20]}
    times = np.concatenate([[5e4], 1e5 + np.linspace(0, 300, 12), np.geomspace(1e6, 1e8, 8)])
    limits = running().reliability(times, cold_hot_cold, interval="profile")[ENDS]
    assert (np.diff(limits, axis=0) <= 1e-9).all()
    # The correction differs a little from time to time, which shows where the reliability is all but level.
    assert (np.diff(running().reliability(times, cold_hot_cold)[ENDS], axis=0) <= AGREE).all()


@pytest.mark.parametrize("age", [0, 1000])
def test_limits_fall_in_the_first_of_many_cycles(age):
    days = ba.repeat(pd.DataFrame({"start": [0, 8], "end": [8, 24], "T": [125, 40]}), until=24_000)
    table = ba.conditional_reliability(running(), np.arange(1.0, 100, 5), age, days)
    assert (np.diff(table[ENDS], axis=0) <= 1e-9).all()


def test_two_failures_give_limits_far_into_the_tail_and_every_table_says_that_they_are_few():
    fit, p = two_failures(), np.array([0.1, 0.5, 0.9, 0.999])
    lives = fit.quantile(p)
    assert (np.diff(lives[ENDS], axis=0) > 0).all()
    np.testing.assert_allclose(fit.reliability(lives["lower"])["lower"], 1 - p, rtol=10 * AGREE)
    for table in (lives, fit.summary(), fit.quantile(0.1, interval="profile"), fit.reliability(10, interval="wald")):
        assert [warning.code for warning in table.attrs["warnings"]] == ["few-failures"]


@pytest.mark.parametrize(("failures", "level"), [(2, 0.6), (3, 0.95), (8, 0.999)])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "inverse_weibull"])
def test_a_life_and_a_reliability_give_one_verdict_however_few_the_failures(family, failures, level):
    time = np.sort(np.random.default_rng(failures).weibull(2, 12))
    data = {"time": np.minimum(time, time[failures - 1]), "failed": np.arange(12) < failures}
    fit = ba.Model("time ~ 1", data, family).mle()
    p, times = special.expit(np.linspace(-9, 5, 8)), np.geomspace(1e-3, 30, 12)
    lives, surviving = fit.quantile(p, level=level), fit.reliability(times, level=level)
    assert (np.diff(surviving[ENDS], axis=0) <= 0).all()
    for end in ENDS:
        by_life = lives[end].to_numpy()[:, None] >= times
        np.testing.assert_array_equal(by_life, surviving[end].to_numpy() >= 1 - p[:, None])


def test_a_plots_band_is_the_tables(mle):
    ax = ba.plot.survival(mle, USE, ax=Figure().add_subplot())
    times, corners = ax.lines[0].get_xdata(), ax.collections[0].get_paths()[0].vertices
    drawn = np.sort(corners[corners[:, 0] == times[40], 1])
    np.testing.assert_allclose(drawn, mle.reliability(times, USE)[ENDS].iloc[40])


def test_the_average_rate_over_no_time_is_the_rate_at_the_start():
    fit = ba.Model("time ~ x", {"time": [10, 30, 100, 300], "x": [0, 0, 1, 1]}, "exponential").mle()
    rates = ba.failure_rate(fit, [0, 50], average=True)
    np.testing.assert_allclose(rates["estimate"], 1e9 / np.array([20, 20, 200, 200]), rtol=1e-6)
    np.testing.assert_allclose(rates.iloc[::2], rates.iloc[1::2], rtol=1e-6)
