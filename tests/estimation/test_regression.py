"""Life regression against survreg, least squares and the bootstrap."""

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from tests.support import DATA, reference, value

REFERENCE = reference("capacitors")


SECOND_ORDER = "time ~ temperature + voltage + I(temperature**2) + I(voltage**2)"


ORDERS = {"first_order_weibull": "time ~ temperature + voltage", "second_order_weibull": SECOND_ORDER}


@pytest.mark.parametrize("key", ORDERS)
def test_quantiles_and_likelihood_ratios_agree_with_survreg(key, capacitors):
    fit, expected = ba.Model(ORDERS[key], capacitors).mle(), REFERENCE[key]
    quantiles = pd.DataFrame(expected["quantiles"]).set_index("p")
    np.testing.assert_allclose(fit.quantile(quantiles.index, expected["at"], interval="wald"), quantiles, rtol=1e-4)
    assert value(fit.mean_life(expected["at"])) == pytest.approx(expected["mean_life"], rel=1e-6)
    assert ba.likelihood_ratio(fit)["statistic"].to_dict() == pytest.approx(expected["likelihood_ratio"], abs=1e-6)
    assert ba.quantile_table(fit, expected["at"], interval="wald")["estimate"].iloc[[11, -1]].tolist() == pytest.approx(
        [quantiles.loc[0.1, "estimate"], expected["mean_life"]], rel=1e-6
    )


def test_correlation_residuals_and_a_blank_response_agree_with_survreg(capacitors):
    expected = REFERENCE["second_order_weibull"]
    fit = ba.Model(SECOND_ORDER, pd.concat([capacitors, pd.DataFrame([expected["at"]])], ignore_index=True)).mle()
    np.testing.assert_allclose(fit.correlation.iloc[:5, :5], expected["correlation"], atol=1e-5)
    unusual = pd.DataFrame(expected["unusual_residuals"])
    np.testing.assert_allclose(ba.unusual_residuals(fit)[unusual.columns], unusual, rtol=1e-5)
    predicted = fit.predict()
    assert predicted.index.tolist() == [25]
    assert (value(predicted), value(predicted, "se") / value(predicted)) == pytest.approx(
        tuple(expected["fitted"].values()), rel=1e-4
    )
    assert "Row 26 is not fitted" in repr(fit)


def test_eyring_is_arrhenius_with_life_divided_by_kelvin(capacitors):
    eyring = ba.Model("time ~ eyring(temperature)", capacitors).mle()
    scaled = ba.Model(
        "time ~ arrhenius(temperature)",
        capacitors.assign(time=capacitors["time"] * (capacitors["temperature"] + 273.15)),
    ).mle()
    # Not the corrected limits: times that differ by cell suggest another stopping rule.
    np.testing.assert_allclose(eyring.summary(interval="profile"), scaled.summary(interval="profile"), rtol=1e-6)


def test_a_sigma_formula_with_a_level_each_equals_separate_fits():
    data = ba.read(DATA / "lomax_hazard.csv")
    joint = ba.Model("time ~ accelerated", data, sigma="~ accelerated").mle()
    apart = [ba.Model("time ~ 1", data, where=f"accelerated == {k}").mle() for k in (0, 1)]
    assert joint.loglik == pytest.approx(sum(fit.loglik for fit in apart))
    assert np.exp(joint.summary().loc["log_sigma:Intercept", "estimate"]) == pytest.approx(
        apart[0].summary().loc["sigma", "estimate"]
    )
    for kind in ("wald", "profile"):  # the corrected limits differ by the error of their simulations
        together = joint.quantile(0.1, {"accelerated": 1}, interval=kind)
        np.testing.assert_allclose(together, apart[1].quantile(0.1, interval=kind), rtol=1e-4)


def test_rank_regression_with_suspensions_matches_a_hand_calculation():
    # Johnson's ranks of the failures among five units: 1, 1 + 5/4 and 2.25 + 3.75/2.
    fit = ba.Model("time ~ 1", {"time": [10, ">15", 20, ">25", 40]}).lse()
    slope, intercept = np.polyfit(np.log([10, 20, 40]), np.log(-np.log1p(-(np.array([1, 2.25, 4.125]) - 0.3) / 5.4)), 1)
    assert fit.summary()["estimate"][["Intercept", "shape"]].tolist() == pytest.approx(
        [-intercept / slope, slope], rel=1e-6
    )


def test_the_bootstrap_of_a_mean_has_its_known_standard_error():
    time = np.random.default_rng(1).normal(50, 5, 200)
    fit = ba.Model("time ~ 1", {"time": time}, "normal").mle()
    for kind in ("units", "parametric"):
        row = fit.bootstrap(600, seed=1, kind=kind).summary().loc["Intercept"]
        assert (row["estimate"], row["se"]) == (
            pytest.approx(time.mean()),
            pytest.approx(time.std() / np.sqrt(200), rel=0.1),
        )
    plain, corrected = (fit.bootstrap(50, seed=2, correction=how) for how in ("none", "median"))
    assert corrected.summary().loc["Intercept", "estimate"] == pytest.approx(
        2 * time.mean() - np.median(plain.draws[..., 0])
    )


def test_least_squares_takes_counts_as_units_and_refuses_a_billion_at_once():
    data = pd.DataFrame({"time": [10, 25, 40, 70], "failed": [1, 1, 1, 0], "count": [2, 5, 3, 6]})
    counted, single = (
        ba.Model("time ~ 1", own).lse().summary()["estimate"]
        for own in (data, data.loc[data.index.repeat(data["count"])].drop(columns="count"))
    )
    np.testing.assert_allclose(counted, single, rtol=1e-6)
    with pytest.raises(ba.FitError, match="ranks each unit"):
        ba.Model("time ~ 1", data.assign(count=[2, 5, 3, 10**9])).lse()
