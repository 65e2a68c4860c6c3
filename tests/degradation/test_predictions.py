"""Lives, values and remaining lives, against closed forms and plain sums."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesalt as ba
from tests.degradation.support import BOTH, PLATEAU, RATE, SATURATING, USE, codes, known, plan, scale, simulated

P = np.array([0.001, 0.1, 0.5, 0.9])


def estimates(table):
    return table["estimate"].to_numpy()


def test_a_random_rate_gives_a_lognormal_life():
    fit, law = known(RATE, start=1, path="sqrt"), stats.lognorm(0.4, scale=81 * scale(55))
    assert estimates(fit.quantile(P, USE)) == pytest.approx(law.ppf(P))
    assert estimates(fit.mean_life(USE)) == pytest.approx(law.mean())
    assert estimates(fit.predict(USE)) == pytest.approx(law.median())
    assert estimates(fit.hazard(law.ppf(P), USE)) == pytest.approx(law.pdf(law.ppf(P)) / (1 - P))
    assert estimates(fit.value(law.ppf(0.1), USE, 0.9)) == pytest.approx(10)


@pytest.mark.parametrize("correlation", [-0.9999, -0.9, 0.0, 0.7, 0.9999])
@pytest.mark.parametrize("start_sigma", [0.05, 1.0, 4.0])
def test_two_effects_fail_as_many_as_an_adaptive_integral_says(start_sigma, correlation):
    fit = known(BOTH | {"start_sigma": start_sigma, "correlation": correlation, "sigma": 0.01}, design=plan(30))
    rest = start_sigma * np.sqrt(1 - correlation**2)
    for p, time in zip(P[1:], estimates(fit.quantile(P[1:], USE)), strict=True):
        x = np.linspace(-8, 8, 200_001)
        ahead = 1 + start_sigma * correlation * x + np.exp(0.4 * x) * time / scale(55) - 10
        assert integrate.trapezoid(stats.norm.pdf(x) * special.ndtr(ahead / rest), x) == pytest.approx(p, abs=2e-4)
        assert estimates(fit.value(time, USE, 1 - p)) == pytest.approx(10, abs=2e-3)


def test_a_wiener_life_is_inverse_gaussian_and_a_gamma_life_an_incomplete_gamma():
    wiener, gamma = (known({"process_sigma": 0.5}, start=0, process=own, random=[]) for own in ("wiener", "gamma"))
    law = stats.invgauss(10 / 400, scale=400 * scale(55))
    assert estimates(wiener.quantile(P, USE)) == pytest.approx(law.ppf(P), rel=1e-6)
    assert estimates(wiener.mean_life(USE)) == pytest.approx(law.mean(), rel=1e-6)
    assert special.gammaincc(estimates(gamma.quantile(P, USE)) / scale(55) / 0.25, 40) == pytest.approx(P, rel=1e-6)
    assert estimates(wiener.value(4 * scale(55), USE, P)) == pytest.approx(stats.norm.ppf(P, 4, 1), rel=1e-6)
    assert estimates(gamma.value(4 * scale(55), USE, P)) == pytest.approx(stats.gamma.ppf(P, 16, scale=0.25), rel=1e-6)


def test_a_process_is_averaged_over_the_rate():
    fit, x = known({"process_sigma": 0.5, "rate_sigma": 0.4}, start=0, process="gamma"), np.linspace(-8, 8, 2001)
    mean = estimates(fit.quantile(P, USE))[:, None] / scale(55) * np.exp(0.4 * x)
    assert integrate.trapezoid(stats.norm.pdf(x) * special.gammaincc(mean / 0.25, 40), x) == pytest.approx(P, rel=1e-6)


def test_quantiles_beyond_those_that_can_be_are_zero_or_infinite_with_a_warning():
    fit = known(PLATEAU, **SATURATING)
    lives = fit.quantile([0.97, 0.98], USE)  # Φ(2) = 0.977 of the plateaus lie past the threshold
    assert np.isfinite(estimates(lives)).tolist() == [True, False]
    assert "infinite" in codes(lives)
    assert estimates(fit.mean_life(USE)) == np.inf
    spread = known({"start": 6.0, "sigma": 2.0}, unit=False, design=plan(60))
    assert estimates(spread.reliability(0, USE)) == pytest.approx(special.ndtr(2))
    lives = spread.quantile([0.02, 0.03], USE)
    assert estimates(lives) == pytest.approx([0, (4 + 2 * special.ndtri(0.03)) * scale(55)])
    assert "zero-life" in codes(lives)
    assert estimates(spread.acceleration_factor({"T": 125}, USE, 0.01)) == pytest.approx(scale(55) / scale(125))


def test_limits_allow_for_units_that_failed_from_the_start():
    fit = simulated({"start": 6.0, "sigma": 1.5}, unit=False).mle()
    # A corrected limit on reliability may rise a little with time, so the least p with a life above 0 comes sooner.
    for interval, near in {"profile": [0.99, 1.01], "corrected": [0.5, 1.01]}.items():
        share = 1 - fit.reliability(0, USE, interval=interval)[["estimate", "lower"]].iloc[0]
        assert share["lower"] > 2 * share["estimate"]
        lives = fit.quantile(share["lower"] * np.array(near), USE, side="lower", level=0.975, interval=interval)
        assert (lives["lower"] > 0).tolist() == [False, True]


def test_limits_allow_for_units_that_never_fail():
    fit = simulated(PLATEAU, **SATURATING).mle()
    never = fit.reliability(1e9, USE).iloc[0]
    assert never["upper"] > never["estimate"] + 2 * never["se"]
    assert np.isinf(fit.quantile(1 - never["upper"] * np.array([1.01, 0.99]), USE)["upper"]).tolist() == [False, True]


def test_limits_on_life_and_on_reliability_agree():
    fit = simulated(BOTH).mle()
    life = fit.quantile(0.1, USE).iloc[0]
    limits = fit.reliability(life[["lower", "upper"]], USE)
    assert [limits["lower"].iloc[0], limits["upper"].iloc[1]] == pytest.approx([0.9, 0.9], abs=1e-5)


def test_missions_fleets_profiles_and_stress_for_are_the_usual_ones():
    fit, table = known(BOTH), pd.DataFrame({"T": [55, 85], "percent": [75, 25]})
    needed, rate = estimates(fit.quantile(0.1, USE)) / scale(55), 0.75 / scale(55) + 0.25 / scale(85)
    assert estimates(fit.quantile(0.1, ba.mission(table))) == pytest.approx(needed / rate)
    steps = {"start": [0, 500], "end": [500, np.inf], "T": [105, 55]}
    assert estimates(fit.quantile(0.1, steps)) == pytest.approx(500 + (needed - 500 / scale(105)) * scale(55))
    each = estimates(fit.reliability(1e4, {"T": [55, 85]}))
    assert estimates(fit.reliability(1e4, ba.fleet(table))) == pytest.approx(each @ [0.75, 0.25])
    assert estimates(fit.stress_for(needed * scale(70), 0.1, "T")) == pytest.approx(70, abs=1e-4)
    assert estimates(fit.value(1000, ba.mission(table))) == pytest.approx(
        estimates(fit.value(1000 * rate * scale(55), USE))
    )


def test_remaining_life_is_that_of_the_units_posterior_on_a_grid():
    fit = known(BOTH | {"sigma": 0.5})
    own, x = fit.model.data.query("unit == 1"), np.linspace(-6, 6, 801)
    rate, level = np.exp(0.4 * x)[:, None], 0.6 * (0.4 * x[:, None] + np.sqrt(0.84) * x)
    mean = 1 + level[..., None] + rate[..., None] * own["hours"].to_numpy() / scale(105)
    weight = np.exp(-(((own["value"].to_numpy() - mean) / 0.5) ** 2).sum(axis=-1) / 2 - (x[:, None] ** 2 + x**2) / 2)
    left = ((9 - level) / rate * scale(105) - 1000).ravel()
    expected = np.quantile(left, [0.1, 0.5, 0.9], weights=weight.ravel(), method="inverted_cdf")
    assert estimates(fit.remaining_life(1)) == pytest.approx(expected, rel=3e-3)
    assert estimates(fit.remaining_life(1, at=USE)) == pytest.approx(expected * scale(55) / scale(105), rel=3e-3)
    steps = {"start": [0, 100], "end": [100, np.inf], "T": [105, 105]}
    assert estimates(fit.remaining_life(1, at=steps)) == pytest.approx(expected, rel=3e-3)


def test_a_process_goes_on_from_the_last_reading():
    fit = known({"process_sigma": 0.5}, start=0, process="wiener", random=[], threshold=6)
    data = fit.model.data.set_index(["unit", "hours"])["value"]
    way = 6 - data[0, 1000]
    law = stats.invgauss(0.25 / way, scale=way**2 / 0.25 * scale(85))
    assert estimates(fit.remaining_life(0)) == pytest.approx(law.ppf([0.1, 0.5, 0.9]), rel=1e-6)
    assert data[2].max() > 6
    assert "crossed" in codes(fit.remaining_life(2))
