"""Wald limits on a probability are those of the quantile, read the other way."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special

import bayesalt as ba
from tests.support import DATA, LAW, USE, value

HERE = Path(__file__).parent / "data"
THERMAL, WARM = "time ~ arrhenius(temperature)", {"temperature": 55}
SHIFTS = ba.repeat(pd.DataFrame({"start": [0, 800], "end": [800, 2400], "temperature": [70, 30]}), until=6e5)
ENDS = ["lower", "upper"]


def fieller(fit, x, y, z):
    """The standardised times w at which mu + sigma·w, give or take z standard errors, is y: a quadratic's roots."""
    *coefficients, sigma = fit.summary()["estimate"].iloc[: len(x) + 1]
    covariance, gap = fit.covariance.to_numpy(), y - np.dot(x, coefficients)
    a, b, c = x @ covariance[:-1, :-1] @ x, x @ covariance[:-1, -1], covariance[-1, -1]
    return np.sort(np.roots([sigma**2 - z**2 * c, -2 * (gap * sigma + z**2 * b), gap**2 - z**2 * a]))


@cache
def running():
    return ba.Model("hours ~ arrhenius(T)", HERE / "running.csv").mle()


@cache
def two_failures():
    return ba.Model("time ~ 1", {"time": [50, 90, 100], "failed": [1, 1, 0], "count": [1, 1, 10]}).mle()


def test_a_requirement_that_the_life_meets_is_met_by_the_reliability_too():
    fit = ba.Model("t ~ arrhenius(T) + log(J)", HERE / "black.csv", "lognormal").mle()
    use, options = {"T": 125, "J": 3.5}, {"level": 0.9, "side": "lower"}
    x = np.array([1, 11604.518 / 398.15, np.log(3.5)])
    lower = value(fit.reliability(87_600, use, **options), "lower")
    assert 1 - lower == pytest.approx(special.ndtr(fieller(fit, x, np.log(87_600), special.ndtri(0.9))[1]), rel=1e-5)
    assert lower > 0.999
    assert value(fit.quantile(0.001, use, **options), "lower") > 87_600


@pytest.mark.parametrize("time", [30, 3000, 20_000])
def test_limits_on_a_weibulls_probabilities_solve_fiellers_quadratic(mle, time):
    x = np.array([1, 11604.518 / 318.15, np.log(5)])
    hazard = np.exp(fieller(mle, x, np.log(time), special.ndtri(0.975)))
    unit = np.exp(-hazard[::-1])
    for table, expected in [
        (mle.reliability(time, USE), unit),
        (ba.conditional_reliability(mle, time, 0, USE), unit),
        (ba.expected_failures(mle, time, 50, USE), -50 * np.expm1(-hazard)),
        (ba.failure_rate(mle, time, USE, average=True), 1e9 * hazard / time),
        (ba.system_reliability(mle, time, 3, 2, USE), unit**2 * (3 - 2 * unit)),
    ]:
        np.testing.assert_allclose(np.log(table[ENDS].iloc[0] + 1e-300), np.log(expected + 1e-300), 1e-5, 1e-12)


def test_survivors_that_will_nearly_all_fail_have_a_lower_limit_near_the_profiles():
    fit, at = running(), {"T": 125}
    wald, profile = (ba.expected_failures(fit, 720, 6, at, age=700, interval=kind) for kind in ("wald", "profile"))
    assert value(profile, "lower") == pytest.approx(3.6, abs=0.05)
    assert value(wald, "lower") == pytest.approx(3.6, abs=0.7)

    # At that limit's hazard, the upper Wald limit of the life left, (700^(1/s) + hazard·exp(mu/s))^s - 700, is 720.
    def log_left(b0, b1, s, hazard=-np.log1p(-value(wald, "lower") / 6)):  # noqa: B008
        return np.log((700 ** (1 / s) + hazard * np.exp((b0 + b1 * 11604.518 / 398.15) / s)) ** s - 700)

    theta = fit.summary()["estimate"].to_numpy()[:3]
    slopes = np.array([log_left(*(theta + step)).imag / 1e-20 for step in 1e-20j * np.eye(3)])
    se = np.sqrt(slopes @ fit.covariance.to_numpy() @ slopes)
    assert np.exp(log_left(*theta) + special.ndtri(0.975) * se) == pytest.approx(720, rel=1e-5)


def test_the_most_survivors_that_may_fail_are_nearly_the_profiles(mle):
    wald, profile = (ba.expected_failures(mle, 2000, 1, USE, age=3000, interval=kind) for kind in ("wald", "profile"))
    assert value(wald, "upper") == pytest.approx(value(profile, "upper"), rel=0.05)


@pytest.mark.parametrize("name", ["sigma", "normal", "profile"])
def test_conditional_limits_start_at_one_never_rise_and_hold_the_estimate(name):
    fit, at = fitted(name)
    median = value(fit.quantile(0.5, at))
    table = ba.conditional_reliability(fit, median * np.append(0, np.geomspace(1e-14, 3, 30)), median / 2, at)
    assert (table[ENDS].iloc[:3] > 1 - 1e-8).all(axis=None)
    assert (np.diff(table[ENDS], axis=0) <= 1e-12).all()
    assert (np.diff(table[["lower", "estimate", "upper"]], axis=1) >= -1e-12).all()


def test_availability_has_the_limits_of_the_mean_life(capacitors):
    fit = ba.Model("time ~ voltage", capacitors, "normal").mle()
    mean = fit.mean_life({"voltage": 10})[ENDS]
    np.testing.assert_allclose(ba.availability(fit, 8, {"voltage": 10})[ENDS], mean / (mean + 8))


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
        "normal": lambda: (ba.Model("time ~ voltage", capacitors, "normal"), {"voltage": 4}),
        "gamma": lambda: (ba.Model(LAW, capacitors, "gamma"), USE),
    }[name]()
    return model.mle(), {"voltage": 8} if at is None else at


@pytest.mark.parametrize(("level", "side"), [(0.95, "two"), (0.3, "lower")])
@pytest.mark.parametrize("name", ["sigma", "hazard", "lots", "modes", "defective", "profile", "normal", "gamma"])
def test_reliability_at_a_quantiles_limit_has_that_quantiles_probability(name, level, side):
    (fit, at), p = fitted(name), np.array([0.02, 0.1])
    lives = fit.quantile(p, at, level=level, side=side)
    for end in ENDS if side == "two" else [side]:
        np.testing.assert_allclose(1 - fit.reliability(lives[end], at, level=level, side=side)[end], p, rtol=1e-6)


def test_near_a_defective_fraction_the_lower_limit_of_life_goes_on_rising():
    fit, at = fitted("defective")
    p = fit.summary().loc["fraction", "estimate"] * np.array([0.5, 0.9, 0.99, 1.2])
    lower = fit.quantile(p, at)["lower"]
    assert (np.diff(lower) > 0).all()
    np.testing.assert_allclose(1 - fit.reliability(lower, at)["lower"], p, rtol=1e-6)


def test_limits_under_a_profile_do_not_depend_on_later_stress():
    fit, cold = fitted("profile")[0], {"temperature": 30}
    then_hot = {"start": [0, 5000], "end": [5000, np.inf], "temperature": [30, 125]}
    np.testing.assert_allclose(fit.reliability(5000, then_hot), fit.reliability(5000, cold), rtol=1e-7)


def test_limits_never_rise_when_a_well_known_stress_follows_an_uncertain_one():
    fit = running()
    cold_hot_cold = {"start": [0, 1e5, 1e5 + 300], "end": [1e5, 1e5 + 300, np.inf], "T": [20, 140, 20]}
    times = np.concatenate([[5e4], 1e5 + np.linspace(0, 300, 40), np.geomspace(1.1e5, 1e8, 40)])
    assert (np.diff(fit.reliability(times, cold_hot_cold)[ENDS], axis=0) <= 1e-12).all()


def test_past_the_bend_of_a_band_there_is_no_limit_and_the_table_says_so():
    fit = two_failures()
    life = fit.quantile([0.5, 0.9, 0.999])["lower"]
    assert np.ptp(life) == 0
    table = fit.reliability([life.iloc[0], 1.001 * life.iloc[0]])
    assert table["lower"].iloc[0] > 0.5
    assert table["lower"].iloc[1] == 0
    assert "cannot rule out" in repr(table)


@settings(max_examples=10)
@given(
    seed=st.integers(0, 1000),
    family=st.sampled_from(["weibull", "lognormal", "loglogistic", "inverse_weibull"]),
    failures=st.integers(2, 8),
    level=st.sampled_from([0.6, 0.95, 0.999]),
)
def test_a_life_and_a_reliability_give_one_verdict_however_few_the_failures(seed, family, failures, level):
    time = np.sort(np.random.default_rng(seed).weibull(2, 12))
    assume(time[failures - 1] > 1.05 * time[0])
    data = {"time": np.minimum(time, time[failures - 1]), "failed": np.arange(12) < failures}
    fit = ba.Model("time ~ 1", data, family).mle()
    p, times = special.expit(np.linspace(-9, 5, 15)), np.geomspace(1e-3, 30, 41)
    lives, surviving = fit.quantile(p, level=level), fit.reliability(times, level=level)
    assert (np.diff(surviving[ENDS], axis=0) <= 0).all()
    for end in ENDS:
        by_life = lives[end].to_numpy()[:, None] >= times
        np.testing.assert_array_equal(by_life, surviving[end].to_numpy() >= 1 - p[:, None])


def test_a_plots_band_is_the_tables(mle):
    import matplotlib.pyplot as plt

    ax = ba.plot.survival(mle, USE)
    time = ax.lines[0].get_xdata()[40]
    corners = ax.collections[0].get_paths()[0].vertices
    plt.close(ax.figure)
    np.testing.assert_allclose(np.sort(corners[corners[:, 0] == time, 1]), mle.reliability(time, USE)[ENDS].iloc[0])


def test_only_wald_tables_warn_of_wald_limits():
    fit = two_failures()
    for table in (fit.summary(), fit.quantile(0.1), fit.reliability(10)):
        assert [warning.code for warning in table.attrs["warnings"]] == ["wald-limits"]
    resampled = fit.bootstrap(20, seed=1, kind="parametric")
    for shown in (fit.summary(interval="profile"), fit.quantile(0.1, interval="profile"), resampled):
        assert "Wald" not in repr(shown)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "rayleigh", "exponential"])
@pytest.mark.parametrize("at", [{"voltage": 5}, {"start": [0, 900], "end": [900, np.inf], "voltage": [5, 9]}])
def test_the_closed_form_is_what_a_search_of_the_band_finds(capacitors, monkeypatch, family, at):
    fit = ba.Model("time ~ voltage", capacitors, family).mle()
    times = [0, 1, 500, 1000, 3000, 1e5]
    closed = fit.reliability(times, at)
    monkeypatch.setattr(Edge, "standard", None)
    np.testing.assert_allclose(closed, fit.reliability(times, at), rtol=1e-5, atol=1e-12)


def test_the_average_rate_over_no_time_is_the_rate_at_the_start():
    fit = ba.Model("time ~ x", {"time": [10, 30, 100, 300], "x": [0, 0, 1, 1]}, "exponential").mle()
    rates = ba.failure_rate(fit, [0, 50], average=True)
    np.testing.assert_allclose(rates["estimate"], 1e9 / np.array([20, 20, 200, 200]), rtol=1e-6)
    np.testing.assert_allclose(rates.iloc[::2], rates.iloc[1::2], rtol=1e-6)


@pytest.mark.parametrize("age", [0, 1000])
def test_limits_never_rise_in_the_first_of_many_cycles(age):
    days = ba.repeat(pd.DataFrame({"start": [0, 8], "end": [8, 24], "T": [125, 40]}), until=24_000)
    table = ba.conditional_reliability(running(), np.arange(1.0, 100), age, days)
    assert (np.diff(table[ENDS], axis=0) <= 1e-9).all()
