"""Predictions, reliability measures and their limits."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesalt as ba
from tests.support import DATA, LAW, USE, value


def known(family, formula="time ~ 1", **values):
    """A fit whose parameters are all assumed."""
    return ba.Model(
        formula,
        {"time": [1.0, 2.0], "x": [0, 1]},
        family,
        failed=False,
        priors={name: ba.fixed(v) for name, v in values.items()},
    ).mle()


def test_profile_limits_of_an_exponential_solve_its_likelihood_ratio(capacitors):
    fit, failures, hours = ba.Model("time ~ 1", capacitors, "exponential").mle(), 20, capacitors["time"].sum()

    def excess(mean):
        return 2 * (fit.loglik + failures * np.log(mean) + hours / mean) - stats.chi2.ppf(0.95, 1)

    limits = np.array([optimize.brentq(excess, *ends) for ends in ((10, hours / failures), (hours / failures, 1e5))])
    for table, expected in [
        (fit.summary(interval="profile"), np.log(limits)),
        (fit.quantile(0.1, interval="profile"), -np.log(0.9) * limits),
        (fit.reliability(100, interval="profile"), np.exp(-100 / limits)),
    ]:
        np.testing.assert_allclose(table[["lower", "upper"]].iloc[0], expected, rtol=1e-6)


def test_a_profile_limit_loses_half_a_chi_squared(model, mle):
    upper = mle.summary(interval="profile").loc["shape", "upper"]
    assert mle.loglik - model.replace(priors={"shape": ba.fixed(upper)}).mle().loglik == pytest.approx(
        stats.chi2.ppf(0.95, 1) / 2, abs=1e-5
    )


def test_the_lomax_shape_of_the_remission_times_has_no_upper_profile_limit():
    fit = ba.Model("time ~ 1", DATA / "bladder_remission.csv", "lomax").mle()
    assert fit.summary(interval="profile").loc["shape", ["lower", "upper"]].tolist() == pytest.approx(
        [3.83, np.inf], abs=0.005
    )
    assert "no upper limit" in repr(fit.quantile(0.5))


def test_the_pareto_bound_has_its_exact_limits():
    fit = ba.Model("time ~ 1", DATA / "bladder_remission.csv", "pareto").mle()
    np.testing.assert_allclose(np.exp(fit.summary().loc["Intercept", ["lower", "upper"]]), [0.07223, 0.08], rtol=1e-4)


def test_the_failure_free_time_is_the_threshold_times_the_scale():
    fit = ba.Model("time ~ 1", DATA / "bladder_remission.csv", "weibull_threshold").mle()
    assert value(fit.failure_free_time()) == pytest.approx(0.0789, abs=5e-5)


@pytest.mark.parametrize("interval", [None, "wald", "profile"])
def test_a_one_sided_limit_is_one_end_of_a_wider_interval(mle, interval):
    both = mle.reliability(5000, USE, level=0.8, interval=interval).iloc[0]
    lower, upper = (
        mle.reliability(5000, USE, level=0.9, side=side, interval=interval).iloc[0] for side in ("lower", "upper")
    )
    assert (lower["lower"], lower["upper"], upper["lower"], upper["upper"]) == pytest.approx(
        (both["lower"], 1, 0, both["upper"])
    )


def test_lists_of_conditions_are_crossed(mle):
    table = mle.quantile([0.1, 0.5], {"temperature": [40, 50, 60], "voltage": [5, 6]})
    assert list(table.columns) == ["estimate", "se", "lower", "upper"]
    assert len(table) == 12
    assert table.loc[(50, 6, 0.5), "estimate"] == pytest.approx(
        value(mle.quantile(0.5, pd.DataFrame({"temperature": [50], "voltage": [6]})))
    )


def test_the_textbook_acceleration_factor():
    fit = ba.Model("time ~ arrhenius(t)", {"time": [3.0, 5, 9], "t": 125}, priors={"arrhenius(t)": ba.fixed(0.7)}).mle()
    assert value(fit.acceleration_factor({"t": 125}, versus={"t": 55})) == pytest.approx(77.6, abs=0.06)


def test_a_family_with_no_one_factor_says_that_it_is_a_ratio_of_medians(capacitors):
    factor = ba.Model("time ~ voltage", capacitors, "normal").mle().acceleration_factor({"voltage": 12}, {"voltage": 6})
    assert "ratio of the median" in repr(factor)


def test_an_infinite_mean_is_reported_as_infinite():
    mean = ba.Model("time ~ 1", DATA / "bladder_remission.csv", "inverse_weibull").mle().mean_life()
    assert value(mean) == np.inf
    assert "infinite" in mean.attrs["warnings"][0]


def test_reliability_measures_match_worked_values():
    weibull, lognormal = known("weibull", Intercept=np.log(1000), sigma=0.5), known("lognormal", Intercept=5, sigma=1)
    exponential = known("exponential", Intercept=np.log(100))
    for table, expected in [
        (lognormal.reliability(50), 0.861697),
        (lognormal.hazard(50), 0.00512330),
        (exponential.hazard(0), 0.01),
        (ba.conditional_reliability(weibull, 200, age=500), 0.786628),
        (ba.mean_residual_life(weibull, 500), 545.641),
        (ba.availability(exponential, repair_time=2), 0.980392),
        (ba.system_reliability(exponential, -100 * np.log(0.9), n=3, k=2), 0.972),
        (ba.system_reliability(exponential, -100 * np.log(0.9), n=3, k="series"), 0.729),
        (ba.system_reliability(exponential, -100 * np.log(0.9), n=3, k="parallel"), 0.999),
        (ba.failure_rate(weibull, 500), 1e6),
        (ba.failure_rate(weibull, 500, average=True), 5e5),
        (ba.expected_failures(weibull, 200, units=1000, age=500), 213.372),
    ]:
        assert value(table) == pytest.approx(expected, rel=3e-6)
    assert ba.constant_rate_limit(2, 1e7, 0.9) == pytest.approx(stats.chi2.ppf(0.9, 6) / 2e7 * 1e9)


@pytest.mark.parametrize(("time", "units"), [(50, 10), (3, 100_000), (20_000, 1), (700, 3)])
def test_spares_for_a_constant_hazard_are_poisson(time, units):
    expected = stats.poisson.ppf(0.95, units * time / 100)
    assert value(ba.spares(known("exponential", Intercept=np.log(100)), time, units)) == pytest.approx(
        expected, abs=expected // 200
    )


def test_limits_on_spares_after_few_failures_are_the_exact_chi_squared_ones():
    fit = ba.Model("time ~ 1", {"time": [50.0, 100, 150]}, "exponential").mle()
    rates = stats.chi2.ppf([0.1, 0.9], 2 * 3) / (2 * 300)
    found = ba.spares(fit, 10, 2000, level=0.8)
    # 500 draws leave an error of 6% at the lower limit. The large-sample normal is 30% and 18% too high.
    assert found[["lower", "upper"]].iloc[0].tolist() == pytest.approx(stats.poisson.ppf(0.95, 2e4 * rates), rel=0.1)


def test_a_fit_that_was_asked_for_limits_and_a_forecast_is_freed():
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "lots.csv", "lognormal", groups="lot").mle()
    fit.quantile(0.1, {"temperature": 60})
    ba.forecast(fit, 10, {"age": [0], "count": [5], "temperature": 60})
    references = weakref.ref(fit), weakref.ref(fit.estimate)
    del fit
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_the_generalized_inverse_weibull_is_the_fits_own_distribution_or_is_refused(capacitors):
    model = ba.Model("time ~ voltage", capacitors.assign(area=2.0), "inverse_weibull")
    own = ba.generalized_inverse_weibull(model.mle(), gamma=3.0, b0=0.5)
    failed = np.exp(-3.0 * (own["alpha"] * np.exp(0.5 + 6 * own["voltage"]) / 2000) ** own["nu"])
    assert 1 - value(model.mle().reliability(2000, {"voltage": 6})) == pytest.approx(failed)
    for other in (model.replace(acceleration="hazard"), model.replace(size="area")):
        with pytest.raises(ba.DataError, match="terms that scale time"):
            ba.generalized_inverse_weibull(other.mle())


def test_a_comparison_takes_one_mission_time_and_an_extrapolation_refuses_a_negative_one(mle):
    row = ba.compare(mle, at=USE, mission=3000).loc["reliability at 3000", "mle"]
    assert row["estimate"] == value(mle.reliability(3000, USE))
    with pytest.raises(ba.DataError, match="time must be"):
        ba.extrapolation(mle, USE, time=-5)


def test_spares_for_wear_out_agree_with_simulated_renewals():
    lives = 100 * np.random.default_rng(1).weibull(3, (20_000, 12, 8))
    demand = (lives.cumsum(axis=2) < 250).sum(axis=(1, 2))
    assert value(ba.spares(known("weibull", Intercept=np.log(100), shape=3), 250, 12, confidence=0.9)) == np.quantile(
        demand, 0.9
    )


def test_spares_with_a_defective_fraction_are_negative_binomial():
    priors = {"Intercept": ba.fixed(np.log(100)), "sigma": ba.fixed(0.5), "fraction": ba.fixed(0.9)}
    fit = ba.Model("time ~ 1", {"time": [50.0]}, defective=True, priors=priors).mle()
    assert value(ba.spares(fit, 1e5, 10)) == pytest.approx(stats.nbinom.ppf(0.95, 10, 0.1), abs=2)


@pytest.mark.parametrize(("sigma", "time"), [(2.5, 1e4), (2, 1e5), (1.5, 1e5)])
def test_spares_for_a_heavy_tail_agree_with_simulated_renewals(sigma, time):
    lives = 100 * np.exp(sigma * np.random.default_rng(1).standard_normal((1500, 5, 600)))
    demand = (lives.cumsum(axis=2) < time).sum(axis=(1, 2))
    found = ba.spares(known("lognormal", Intercept=np.log(100), sigma=sigma), time, 5)
    assert value(found) == pytest.approx(np.quantile(demand, 0.95), rel=0.03)


def test_extrapolation_is_stated_in_stress_and_in_time(mle):
    table = ba.extrapolation(mle, {"temperature": 25, "voltage": 8}).droplevel(0)
    assert table.loc[["temperature", "voltage"], "beyond"].tolist() == [0.5, 0]
    assert table.loc["time", "beyond"] == pytest.approx(
        value(mle.quantile(0.1, {"temperature": 25, "voltage": 8})) / 500
    )
    assert "all stresses together" in ba.extrapolation(mle, {"temperature": 45, "voltage": 6}).droplevel(0).index


def test_compare_sets_the_estimators_side_by_side(mle, capacitors):
    table = ba.compare(mle, ba.Model(LAW, capacitors).lse(), at=USE)
    assert table.loc["B10", ("mle", "upper")] == pytest.approx(value(mle.quantile(0.1, USE), "upper"))
    assert table.attrs["warnings"][0].startswith("lse: ")


def test_an_assumed_acceleration_factor_has_no_width_by_profile_likelihood(model):
    fit = model.replace(priors={"arrhenius(temperature)": ba.fixed(0.7)}).mle()
    at, use = {"temperature": [85, 105, 125], "voltage": 5}, {"temperature": 55, "voltage": 5}
    factor = fit.acceleration_factor(at, use, interval="profile")
    assert (factor["lower"] == factor["upper"]).all()
    assert factor["upper"].iloc[-1] == pytest.approx(77.6, abs=0.1)


def test_an_argument_of_the_wrong_kind_is_refused(mle):
    use = {"temperature": 55, "voltage": 5}
    with pytest.raises(ba.DataError, match="k "):
        ba.system_reliability(mle, 100, 3, use)
    for duration in (np.timedelta64(100, "D"), pd.to_timedelta([100], unit="h")):
        with pytest.raises(ba.DataError, match="must be a finite number"):
            mle.reliability(duration, use)


def test_a_huge_grid_of_acceleration_factors_is_refused_and_a_large_one_answered(mle):
    def grid(size):
        return {"temperature": np.linspace(50, 90, size), "voltage": 5}

    with pytest.raises(ba.DataError, match="25,000,000 predictions"):
        mle.acceleration_factor(grid(5000), grid(5000))
    energy, inverse = mle.summary()["estimate"].iloc[1], 11604.518 / (grid(70)["temperature"] + 273.15)
    expected = np.exp(energy * (inverse - inverse[:, None])).ravel()
    np.testing.assert_allclose(
        mle.acceleration_factor(grid(70), grid(70), interval="wald")["estimate"], expected, rtol=1e-9
    )


@pytest.mark.parametrize("name", ["units", "age"])
@pytest.mark.parametrize("several", [[10, 20], np.array([10, 20]), pd.Series([10, 20])], ids=type)
def test_a_fleet_has_one_size_and_one_age(mle, name, several):
    with pytest.raises(ba.DataError, match=f"{name} must be a"):
        ba.expected_failures(mle, 100, at=USE, **{"units": 5, name: several})


def test_a_vast_stock_of_spares_is_counted_or_refused():
    exponential = known("exponential", Intercept=0.0)
    assert value(ba.spares(exponential, 1e7, 10**6)) == pytest.approx(1e13, rel=1e-3)
    for fit, time in [(exponential, 1e20), (known("lognormal", Intercept=0.0, sigma=2.5), 1e14)]:
        with pytest.raises(ba.DataError, match="more spares than can be counted"):
            ba.spares(fit, time, 10)


def test_a_probability_of_meeting_a_requirement_shows_its_conditions_warnings(posterior):
    assert "Warning" not in repr(posterior.demonstrates(0.9, 100, USE))
    assert "Warning" in repr(posterior.demonstrates(0.9, 100, USE | {"voltage": 0.05}))


@pytest.mark.parametrize(
    "ask",
    [
        lambda given: ba.forecast(given, 10),
        lambda given: ba.spares(given, 10, 3),
        lambda given: ba.failure_rate(given, 10),
        lambda given: ba.conditional_reliability(given, 10, 5),
        lambda given: ba.mean_residual_life(given, 5),
        lambda given: ba.expected_failures(given, 10, 3),
        lambda given: ba.system_reliability(given, 10, 3),
        lambda given: ba.availability(given, 1),
        lambda given: ba.chance_of_passing(given, 10, 0.9, 100),
        ba.quantile_table,
    ],
)
def test_a_model_that_was_not_fitted_is_refused_with_the_remedy(ask, model):
    with pytest.raises(ba.DataError, match=r"takes a fit, such as model\.mle\(\).*not a Model"):
        ask(model)
