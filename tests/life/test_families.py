"""What every family must do. A new family is tested by being registered, and given true values here if it likes."""

from functools import cache
from itertools import pairwise

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import bayesalt as ba
from bayesalt.bayes import backend as symbolic
from bayesalt.bayes.libraries import pt, pytensor, safe_settings
from bayesalt.life import backend, kernels
from bayesalt.life.families import FAMILIES, Age
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import IDENTITY, LOGIT
from tests.bayes.support import PymcDensity
from tests.support import assert_same_fit, value, with_every_kind_of_censoring

every_family = pytest.mark.parametrize("name", FAMILIES)
TRUE_EXTRAS = {"lomax": [1.6], "weibull_threshold": [0.3, 0.8], "pareto": [2.5], "generalized_gamma": [0.5, 0.6]}


def truth(name):
    family = FAMILIES[name]
    intercept, slope, spread = {IDENTITY: (100.0, -10.0, 8.0), LOGIT: (-0.5, -0.4, 0.5)}.get(
        family.axis, (4.0, -0.7, 0.5)
    )
    extras = TRUE_EXTRAS.get(name, family.starts(spread)[0][1:])
    return {"Intercept": intercept, "x": slope} | {
        extra.name: v for extra, v in zip(family.extras, extras, strict=True)
    }


@cache
def simulated(name, units=80):
    scenario = ba.Scenario("time ~ x", {"x": [0.0, 1.0, 2.0], "count": units}, name, parameters=truth(name))
    return with_every_kind_of_censoring(scenario.simulate(seed=5), np.random.default_rng(1))


def true_lifetimes(name, acceleration):
    model = ba.Model("time ~ x", simulated(name), name, acceleration=acceleration)
    life, natural = model.problem.life, truth(name) | ({"x": -0.3} if acceleration == "hazard" else {})
    return Lifetimes(life, life.from_natural(np.array(list(natural.values()))), model.problem.schedule)


@every_family
@pytest.mark.parametrize("acceleration", ["time", "hazard"])
def test_density_quantile_and_mean_agree_with_the_cdf(name, acceleration):
    p, path = np.array([1e-9, 0.01, 0.3, 0.9, 1 - 1e-6]), np.ones(5, dtype=int)
    with backend.quiet():
        lives = true_lifetimes(name, acceleration)
        times = lives.quantile(path, -np.log1p(-p))
        np.testing.assert_allclose(np.exp(lives.log_cdf(path, times)), p, rtol=2e-6)
        np.testing.assert_allclose(np.exp(lives.log_sf(path, times)), 1 - p, rtol=1e-7)

        def at(formula, time):
            return np.exp(formula(path[:1], np.array([time]))[0])

        assert integrate.quad(lambda t: at(lives.log_pdf, t), times[1], times[3])[0] == pytest.approx(0.89, rel=1e-7)
        areas = [integrate.quad(lambda t: at(lives.log_sf, t), a, b)[0] for a, b in pairwise(times[:4])]
        tail = integrate.quad(
            lambda y: at(lives.log_sf, np.exp(y)) * np.exp(y), np.log(times[3]), 80, points=np.log(times[4:])
        )[0]
        assert lives.mean(path[:1])[0] == pytest.approx(times[0] + sum(areas) + tail, rel=1e-5)
        assert lives.mean_residual(path[:1], times[3:4])[0] == pytest.approx(tail / 0.1, rel=1e-5)


@every_family
def test_simulated_data_are_recovered(name):
    summary = ba.Model("time ~ x", simulated(name, units=1500), name).mle().summary(interval="wald")
    for parameter, true in truth(name).items():
        row = summary.loc[parameter]
        assert abs(row["estimate"] - true) < (4 * row["se"] if np.isfinite(row["se"]) else 0.01), parameter


@every_family
def test_flat_map_equals_the_mle(name):
    model = ba.Model("time ~ x", simulated(name), name, priors="flat")
    assert_same_fit(model.map(), model.mle())


@every_family
def test_every_prediction_is_ordered_about_its_estimate(name):
    fit, at = ba.Model("time ~ x", simulated(name), name).mle(), {"x": 0.5}
    fit = fit.bootstrap(12, seed=1) if name == "pareto" else fit
    time = value(fit.quantile(0.3, at, estimate_only=True))
    assert value(fit.reliability(time, at, estimate_only=True)) == pytest.approx(0.7)
    tables = [fit.quantile(0.1, at), fit.hazard(time, at), fit.predict(at), fit.acceleration_factor({"x": 2}, at)]
    for table in tables if name != "pareto" else tables[:1]:
        assert value(table, "lower") < value(table) < value(table, "upper") < np.inf


@every_family
@settings(max_examples=15)
@given(shift=st.floats(-25, 25), slope=st.floats(-3, 3), stretch=st.floats(-2.5, 1.5))
def test_numpy_and_pymc_agree_far_from_the_data(name, shift, slope, stretch):
    model = flat_model(name)
    problem, density = model.problem, flat_density(name)
    theta = problem.life.from_natural(np.array(list(truth(name).values())))
    theta += np.append(np.array([shift, slope]) * problem.location_and_spread[1], np.full(len(theta) - 2, stretch))
    with backend.quiet():
        ours, (theirs, gradient) = problem.loglik(theta), density(theta)
    if ours > -1e250:
        assert theirs == pytest.approx(ours, rel=1e-9)
        assert np.isfinite(gradient).all()
    else:
        assert theirs < -1e250


@every_family
def test_the_pymc_gradient_is_the_slope_of_the_numpy_likelihood(name):
    problem = flat_model(name).problem
    theta = problem.life.from_natural(np.array(list(truth(name).values())))
    steps = 1e-6 * np.eye(len(theta))
    slopes = (problem.loglik(theta + steps) - problem.loglik(theta - steps)) / 2e-6
    with backend.quiet():
        np.testing.assert_allclose(flat_density(name)(theta)[1], slopes, rtol=1e-5, atol=1e-5)


@cache
def flat_model(name):
    data = simulated(name, units=12)
    return ba.Model("time ~ x", data.assign(entry=0.0), name, priors="flat")


@cache
def flat_density(name):
    return PymcDensity(flat_model(name))


@settings(max_examples=60)
@given(log_a=st.floats(-3, 9), z=st.floats(-60, 60), upper=st.booleans())
def test_the_incomplete_gamma_agrees_with_mpmath(log_a, z, upper):
    a = np.exp(log_a)
    log_x = log_a + z / np.sqrt(max(a, 30))
    with mpmath.workdps(60):
        limits = (mpmath.exp(log_x), mpmath.inf) if z > 0 else (0, mpmath.exp(log_x))
        small = mpmath.gammainc(a, *limits, regularized=True)
        expected = float(mpmath.log(small) if upper == (z > 0) else mpmath.log1p(-small))
    assert kernels.log_gamma_tail(a, log_x, float(upper)) == pytest.approx(expected, rel=1e-8, abs=1e-280)


@settings(max_examples=60)
@given(log_a=st.floats(-2, 5), log_b=st.floats(-2, 5), logit_x=st.floats(-30, 3))
def test_the_incomplete_beta_agrees_with_mpmath(log_a, log_b, logit_x):
    a, b = np.exp([log_a, log_b])
    with mpmath.workdps(80):
        expected = float(mpmath.log(mpmath.betainc(a, b, 0, 1 / (1 + mpmath.exp(-logit_x)), regularized=True)))
    assert kernels.log_beta_tail(a, b, logit_x) == pytest.approx(expected, rel=1e-8, abs=1e-60)


@pytest.mark.parametrize(("q", "twin"), [(1.0, "weibull"), (0.0, "lognormal"), (-1.0, "inverse_weibull")])
def test_the_generalized_gamma_nests_its_special_cases(q, twin):
    time = np.geomspace(0.3, 200, 9)
    for formula in ("log_pdf", "log_sf", "log_cdf"):
        with backend.quiet():
            ours = getattr(FAMILIES["generalized_gamma"], formula)(
                backend, Age(time, np.log(time)), 2.0, 0.6, np.array(q)
            )
            np.testing.assert_allclose(
                ours, getattr(FAMILIES[twin], formula)(backend, Age(time, np.log(time)), 2.0, 0.6), rtol=1e-9
            )


@pytest.mark.parametrize("q", [0.01, -0.01])
def test_the_generalized_gamma_is_continuous_where_its_formula_changes(q):
    time, family = np.exp(np.linspace(-15, 15, 301)), FAMILIES["generalized_gamma"]
    with backend.quiet():
        inside, outside = (
            family.log_sf(backend, Age(time, np.log(time)), 0.0, 1.0, np.array(q * k)) for k in (1 - 1e-10, 1 + 1e-10)
        )
    np.testing.assert_allclose(inside, outside, atol=3e-7)


@pytest.mark.parametrize("q", [-2.0, -0.3, -0.009, 0.0, 0.004, 0.011, 1.5])
@pytest.mark.parametrize("upper", [0.0, 1.0])
def test_the_samplers_generalized_gamma_has_the_tails_and_the_slopes_of_numpys(q, upper):
    w, step = np.array([-4.0, -0.5, 0.001, 1.0, 3.0]), 1e-4

    def tail(q, w):
        with backend.quiet():
            return backend.log_generalized_gamma_tail(np.array(q), w, upper)

    assert [kernels.log_generalized_gamma_tail(q, each, upper) for each in w] == pytest.approx(tail(q, w), rel=1e-8)
    symbols = pt.dscalar(), pt.dvector()
    slopes = pytensor.grad(symbolic.log_generalized_gamma_tail(*symbols, upper).sum(), symbols)
    with safe_settings():
        by_q, by_w = pytensor.function(symbols, slopes)(q, w)
    assert by_q == pytest.approx((tail(q + step, w) - tail(q - step, w)).sum() / (2 * step), rel=1e-5)
    assert by_w == pytest.approx((tail(q, w + step) - tail(q, w - step)) / (2 * step), rel=1e-5, abs=1e-8)


def test_a_lomax_that_runs_to_the_exponential_gets_an_explanation():
    with pytest.raises(ba.FitError, match="no more dispersed than an exponential"):
        ba.Model("time ~ 1", pd.DataFrame({"time": np.arange(1.0, 21)}), "lomax").mle()


def test_the_generalized_inverse_weibull_gets_an_explanation(capacitors):
    with pytest.raises(ba.DataError, match="no data can separate"):
        ba.Model("time ~ 1", capacitors, "generalized_inverse_weibull")


def test_a_threshold_that_runs_into_the_first_failure_is_refused():
    time = 50 + 100 * (-np.log1p(-(np.arange(30) + 0.5) / 30)) ** 2
    with pytest.raises(ba.FitError, match="runs into the first failure"):
        ba.Model("time ~ 1", {"time": time}, "weibull_threshold").mle()


def test_a_threshold_whose_profile_falls_from_zero_is_zero():
    data = {"time": 100 + 10 * np.log(-np.log1p(-(np.arange(30) + 0.5) / 30))}
    fit = ba.Model("time ~ 1", data, "weibull_threshold").mle()
    assert fit.summary().loc["threshold", "estimate"] == 0
    assert fit.loglik == pytest.approx(ba.Model("time ~ 1", data).mle().loglik)
    assert "threshold is 0" in fit.warnings[0]
