"""With balanced lots of complete lognormal lives, limits are those of the analysis of variance."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba

ENDS = ["lower", "upper"]


def lots_of(x, spread=0.8, seed=1):
    """A lot for each row of x."""
    rng, x = np.random.default_rng(seed), np.array(x, dtype=float)
    log_life = 5 - x + spread * rng.standard_normal((len(x), 1)) + 0.3 * rng.standard_normal(x.shape)
    data = pd.DataFrame({"lot": np.repeat(range(len(x)), x.shape[1]), "x": x.ravel(), "time": np.exp(log_life.ravel())})
    return ba.Model("time ~ x", data, "lognormal", groups="lot"), log_life


def nested(levels, **options):
    return lots_of(np.repeat(levels, 6).reshape(-1, 6), **options)


@pytest.mark.parametrize("interval", [None, "wald", "profile"])
@pytest.mark.parametrize("levels", [[0, 0, 1, 1], [0, 0, 1, 1, 2, 2, 2]])
def test_a_term_between_lots_has_the_limits_of_a_regression_of_their_means(levels, interval):
    model, log_life = nested(levels, spread=2.0)
    line = stats.linregress(levels, log_life.mean(axis=1))
    expected = stats.t.interval(0.95, len(levels) - 2, line.slope, line.stderr)
    row = model.mle().summary(interval=interval).loc["x"]
    np.testing.assert_allclose(row[ENDS], expected, rtol=2e-3)
    assert row["se"] == pytest.approx(line.stderr * np.sqrt(1 - 2 / len(levels)), rel=1e-3)


def test_a_term_within_lots_has_the_units_degrees_of_freedom():
    row = lots_of([[0, 0, 0, 1, 1, 1]] * 4)[0].mle().summary().loc["x"]
    assert (row["upper"] - row["estimate"]) / row["se"] == pytest.approx(stats.t.ppf(0.975, 24 - 4 - 1), rel=1e-3)


def test_a_term_that_barely_varies_within_lots_is_between_them():
    levels = np.repeat([0, 0, 1, 1], 6).reshape(-1, 6)
    row = lots_of(levels + 1e-3 * np.arange(6))[0].mle().summary().loc["x"]
    assert (row["upper"] - row["estimate"]) / row["se"] == pytest.approx(stats.t.ppf(0.975, 2) * np.sqrt(2), rel=0.01)


def test_a_new_lot_has_the_prediction_limits_of_that_regression():
    levels = np.array([0, 0, 1, 1, 2, 2])
    model, log_life = nested(levels, spread=3.0)
    line = stats.linregress(levels, log_life.mean(axis=1))
    new_lot = np.sqrt(line.intercept_stderr**2 + line.stderr**2 * 6 * levels.var())
    expected = stats.t.interval(0.95, 4, line.intercept, new_lot)
    np.testing.assert_allclose(np.log(model.mle().quantile(0.5, {"x": 0})[ENDS].iloc[0]), expected, atol=0.01 * new_lot)


def test_an_assumed_spread_of_lots_costs_no_degrees_of_freedom():
    fit = nested([0, 0, 1, 1])[0].replace(priors={"group_sigma": ba.fixed(0.8)}).mle()
    row = fit.summary().loc["x"]
    assert (row["upper"] - row["estimate"]) / row["se"] == pytest.approx(stats.norm.ppf(0.975))
    assert fit.warnings == []


@pytest.mark.parametrize(("levels", "words"), [([0, 1], "no degree"), ([0, 1, 2], "only 1 degree")])
def test_too_few_lots_are_warned_of_whatever_the_limits(levels, words):
    fit = nested(levels)[0].mle()
    (warning,) = [text for text in fit.summary(interval="profile").attrs["warnings"] if words in text]
    assert "posterior" in warning.remedy


def test_enough_lots_for_the_mle_are_too_few_for_its_bootstrap():
    fit = nested([0, 0, 0, 1, 1, 1])[0].mle()
    assert fit.warnings == []
    assert "few-lots" in [warning.code for warning in fit.bootstrap(3, seed=1).warnings]
