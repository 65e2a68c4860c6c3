"""Posteriors against closed forms, and what is said of poor ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.bayes.sampling import diagnostics
from tests.support import DATA, TESTS, USE, assert_follows, value


def test_the_capacitor_posterior_is_healthy_and_repeats(model, posterior):
    summary = posterior.summary()
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 1500
    assert not posterior.idata["sample_stats"]["diverging"].any()
    assert posterior.warnings == []
    np.testing.assert_array_equal(model.sample(seed=1).draws, posterior.draws)
    assert not np.array_equal(model.sample(seed=2).draws, posterior.draws)


def test_a_posterior_reports_its_median_and_equal_tails(posterior):
    draws = posterior.idata["posterior"]
    sigma = np.ravel(draws["sigma"])
    assert posterior.summary().loc["sigma"].iloc[:4].tolist() == pytest.approx(
        [np.median(sigma), sigma.std(ddof=1), *np.quantile(sigma, [0.025, 0.975])]
    )
    mu = (
        draws["Intercept"]
        + draws["coef"].sel(term="arrhenius(temperature)") * 11604.518 / 318.15
        + draws["coef"].sel(term="log(voltage)") * np.log(5)
    )
    assert value(posterior.quantile(0.1, USE)) == pytest.approx(
        np.median(np.exp(mu) * (-np.log(0.9)) ** draws["sigma"])
    )


def test_uncensored_lognormal_regression_has_a_student_t_posterior():
    data = ba.read(DATA / "dielectric.csv").iloc[::4]
    line = stats.linregress(np.log(data["voltage"]), np.log(data["time"]))
    draws = ba.Model("time ~ log(voltage)", data, "lognormal", priors="flat").sample(seed=1).idata["posterior"]
    assert_follows(draws["coef"], stats.t(len(data) - 2, line.slope, line.stderr))
    assert_follows(draws["Intercept"], stats.t(len(data) - 2, line.intercept, line.intercept_stderr))


def test_a_censored_exponential_has_a_gamma_posterior(capacitors):
    data = capacitors.iloc[:6]
    draws = ba.Model("time ~ 1", data, "exponential", priors="flat").sample(5000, seed=1).idata["posterior"]
    assert_follows(np.exp(-draws["Intercept"]), stats.gamma(3, scale=1 / data["time"].sum()))


def test_poor_chains_are_put_in_plain_words():
    draws = np.random.default_rng(1).normal(size=(2, 100, 1)) + np.array([0, 3])[:, None, None]
    found = diagnostics.chain_warnings(["sigma"], diagnostics.convergence(draws), np.arange(200).reshape(2, 100) < 3)
    assert [
        words in text
        for words, text in zip(
            ("disagree about sigma", "effective sample size", "3 of 200 draws diverged"), found, strict=True
        )
    ] == [True] * 3


HARD = [
    case
    for case in pd.read_json(TESTS / "cases" / "cases.json").to_dict("records")
    if case["file"] not in ("failure_at_time_zero.csv", "two_stresses_raised_together.csv")
]


@pytest.mark.parametrize("case", HARD, ids=[case["file"] for case in HARD])
def test_hard_data_end_in_a_healthy_posterior_or_a_warning(case):
    fit = ba.Model(case["formula"], TESTS / "cases" / case["file"], case["family"]).sample(seed=1)
    summary = fit.summary()
    assert np.isfinite(summary[["estimate", "lower", "upper"]]).all(axis=None)
    if not isinstance(case["expect"], dict):
        assert "the prior is deciding" in " ".join(fit.warnings)
        return
    assert summary["r_hat"].max() < 1.01
    for name, expected in case["expect"]["coef"].items():
        assert summary.loc[name, "lower"] < expected < summary.loc[name, "upper"]
