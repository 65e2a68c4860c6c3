"""With the shape and the acceleration assumed, the limit on a failure rate is the chi-squared one for any seed."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayesalt as ba
from tests.bayes.support import PymcDensity
from tests.support import value

THERMAL = "time ~ arrhenius(T)"
ENERGY = {"arrhenius(T)": ba.fixed(0.7)}
ASSUMED = ENERGY | {"shape": ba.fixed(1)}
USE = {"T": 65}
LEVELS = (0.6, 0.9, 0.95, 0.99)


def acceleration(celsius):
    return np.exp(0.7 * 11604.518 * (1 / 338.15 - 1 / (np.asarray(celsius) + 273.15)))


def upper_fit(fit, levels=LEVELS):
    return [value(ba.failure_rate(fit, 1000, USE, level=level, side="upper"), "upper") for level in levels]


def chi_squared_fit(failures, hours):
    return 1e9 * stats.chi2.ppf(LEVELS, 2 * failures + 2) / (2 * hours)


def qualification(status="interval", time=500):
    """231 units for 1,000 h at 143 °C, of which one failed."""
    upper = 1000 if status == "interval" else np.nan
    columns = {"time": [time, 1000], "upper": [upper, np.nan], "status": [status, "right"], "count": [1, 230]}
    return pd.DataFrame(columns | {"T": 143})


@pytest.mark.parametrize(("status", "time"), [("interval", 500), ("left", 1000), ("failed", 750)])
def test_one_failure_gives_the_auditors_figure(status, time):
    fit = ba.Model(THERMAL, qualification(status, time), priors=ASSUMED).sample(seed=1)
    assert upper_fit(fit) == pytest.approx(chi_squared_fit(1, 231_000 * acceleration(143)), rel=0.003)
    assert upper_fit(fit, (0.6, 0.9)) == pytest.approx([97, 187], rel=0.01)
    assert fit.warnings == []


@settings(max_examples=12)
@given(
    failures=st.sampled_from([0, 1, 2, 7, 600, 10**6]),
    unit=st.sampled_from([1e-3, 1.0, 3600.0]),
    entry=st.sampled_from([0, 200]),
    seed=st.integers(0, 2**31),
)
def test_the_limit_is_chi_squared_with_cells_and_late_entry(failures, unit, entry, seed):
    data = pd.DataFrame(
        {
            "time": unit * np.array([1000, 2000, 400]),
            "entry": unit * np.array([0, entry, entry]),
            "T": [150, 125, 125],
            "status": ["right", "right", "failed"],
            "count": [77, 154, failures],
        }
    ).query("count > 0")
    hours = (data["count"] * (data["time"] - data["entry"]) * acceleration(data["T"])).sum()
    fit = ba.Model(THERMAL, data, "exponential", priors=ENERGY).sample(seed=seed)
    assert upper_fit(fit) == pytest.approx(chi_squared_fit(failures, hours), rel=1e-3)


@pytest.mark.parametrize("exposure", ["cumulative", "tampered"])
def test_the_limit_is_chi_squared_in_steps(exposure):
    profiles = pd.DataFrame({"profile": "up", "start": [0, 500], "end": [500, 1000], "T": [125, 150]})
    data = {"time": [300, 800, 1000], "status": ["failed", "failed", "right"], "count": [1, 1, 48], "profile": "up"}
    fit = ba.Model(THERMAL, pd.DataFrame(data), profiles=profiles, exposure=exposure, priors=ASSUMED).sample(seed=1)
    hours = acceleration([125, 150]) @ [300 + 49 * 500, 300 + 48 * 500]
    assert upper_fit(fit) == pytest.approx(chi_squared_fit(2, hours), rel=1e-3)


def test_an_assumed_shape_gives_the_weibayes_limit():
    data = pd.DataFrame({"time": [400, 900, 1000], "status": ["failed", "failed", "right"], "count": [1, 1, 20]})
    fit = ba.Model("time ~ 1", data, priors={"shape": ba.fixed(2.5)}).sample(seed=1)
    scale = (2 * data["count"] @ data["time"] ** 2.5 / stats.chi2.ppf(0.9, 6)) ** (1 / 2.5)
    assert np.exp(fit.summary(0.9, "lower").loc["Intercept", "lower"]) == pytest.approx(scale, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "shape"), [("lognormal", "sigma"), ("loglogistic", "sigma"), ("gamma", "shape"), ("lomax", "shape")]
)
def test_other_families_give_the_binomial_limit_at_the_end_of_the_test(family, shape):
    fit = ba.Model("time ~ 1", qualification("left", 1000), family, priors={shape: ba.fixed(0.5)}).sample(seed=1)
    limit = value(fit.reliability(1000, level=0.9, side="lower"), "lower")
    assert 1 - limit == pytest.approx(stats.beta.ppf(0.9, 2, 230), rel=1e-3)  # Clopper and Pearson's


def test_units_that_were_all_found_failed_keep_a_proper_prior():
    model = ba.Model("time ~ 1", {"time": [100], "status": ["left"], "count": [5]}, "exponential")
    assert model.describe_priors()["Intercept"].startswith("Normal")


def test_a_stated_prior_or_a_free_shape_is_not_flat_in_the_rate():
    for priors in (ENERGY, ASSUMED | {"Intercept": ba.between(-10, 0)}):
        assert "failure rate" not in ba.Model(THERMAL, qualification(), priors=priors).describe_priors()["Intercept"]


def test_doubt_about_the_energy_makes_no_jump_and_does_not_flatter():
    def limits(energy):
        model = ba.Model(THERMAL, qualification(), priors=ASSUMED | {"arrhenius(T)": energy})
        assert "flat in the failure rate" in model.describe_priors()["Intercept"]
        return np.array(upper_fit(model.sample(4000, seed=1), (0.6, 0.9)))

    fixed, narrow, wide = map(limits, (ba.fixed(0.7), ba.between(0.699, 0.701), ba.between(0.3, 1.1)))
    assert narrow == pytest.approx(fixed, rel=0.035)  # three Monte Carlo errors of 6,000 effective draws
    assert (wide > fixed).all()


def test_exact_draws_are_a_posterior_like_any_other(tmp_path):
    model = ba.Model(THERMAL, qualification("failed"), priors=ASSUMED)
    fit = model.sample(seed=1)
    assert "flat in the failure rate" in model.describe_priors()["Intercept"]
    assert (fit.settings["sampler"], fit.settings["tune"]) == ("quantiles", 0)
    assert fit.summary().loc["Intercept", "r_hat"] < 1.01
    np.testing.assert_array_equal(model.sample(seed=1).draws, fit.draws)
    assert not np.array_equal(model.sample(seed=2).draws, fit.draws)
    assert upper_fit(ba.load(fit.save(tmp_path / "fit.nc"))) == upper_fit(fit)
    assert all(variable.name in fit.idata["posterior"] for variable in model.pymc().free_RVs)
    assert ba.prior_sensitivity(fit)["rests_on_prior"].all()
    assert [warning.code for warning in model.sample(50, 2, seed=1).warnings] == ["few-draws"]


def test_the_pymc_model_and_its_mode_have_the_same_prior():
    model = ba.Model(THERMAL, qualification("failed"), priors=ASSUMED)
    hours = 230_500 * acceleration(143)
    # The log of a gamma variable of shape r + 1 has its mode at r + 1, and its mean at digamma(r + 1).
    assert value(model.map().hazard(1000, USE)) == pytest.approx(2 / hours, rel=1e-5)
    density, grid = PymcDensity(model), np.log(230_500) + np.linspace(-4, 12, 81)
    weights = special.softmax([density(np.array([x]))[0] for x in grid])
    assert integrate.trapezoid(weights * grid) == pytest.approx(np.log(230_500) - special.digamma(2), abs=1e-4)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
def test_the_public_pymc_model_has_that_density_and_can_be_drawn_from():
    built = ba.Model(THERMAL, qualification("failed"), priors=ASSUMED).pymc()
    logp = built.compile_logp(mode="FAST_COMPILE")
    low, high = (logp({"centered_intercept": np.array(mu)}) for mu in (11.0, 13.0))
    assert high - low == pytest.approx(-2 * 2 - 230_500 * (np.exp(-13) - np.exp(-11)))  # rate² · exp(-rate · hours)
    with built, pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        assert np.isfinite(pm.sample_prior_predictive(5, random_seed=1)["prior"]["Intercept"]).all()


def test_a_level_posterior_between_two_walls_has_its_exact_quantiles():
    data = {"time": [100], "upper": [600], "status": ["interval"], "count": [4]}
    fit = ba.Model("time ~ 1", data, "lognormal", priors={"sigma": ba.fixed(0.05)}).sample(seed=1)
    mu = np.linspace(4, 7, 30_001)
    lower, upper = (np.log(100) - mu) / 0.05, (np.log(600) - mu) / 0.05
    hazard = np.exp(stats.norm.logpdf(upper) - stats.norm.logsf(upper))  # the slope of the cumulative hazard in mu
    cdf = integrate.cumulative_trapezoid((stats.norm.cdf(upper) - stats.norm.cdf(lower)) ** 4 * hazard, mu, initial=0)
    p = [0.01, 0.5, 0.99]
    assert np.interp(np.quantile(fit.draws[..., 0], p), mu, cdf / cdf[-1]) == pytest.approx(p, abs=1e-3)


def test_rounding_error_far_out_is_not_taken_for_the_peak():
    data = {"time": [0.3, 0.4, 0.6], "entry": [0.2, 0.1, 0.3], "status": ["failed", "failed", "right"]}
    model = ba.Model("time ~ 1", data, "beta", priors={"precision": ba.fixed(1)})
    posterior, mode = (fit.summary().loc["Intercept"] for fit in (model.sample(seed=1), model.map()))
    assert posterior["lower"] < mode["estimate"] < posterior["upper"]
