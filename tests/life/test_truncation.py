"""Right truncation: a unit is in the table only because it failed by some age."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesalt as ba
from bayesalt.life.estimate import Estimate
from tests.support import TESTS

RETURNS = TESTS / "life" / "returns_only_right_truncated.csv"


def at(model, *parameters):
    return ba.Fit(model, Estimate("mle", model.problem.life.from_natural(np.array(parameters))))


def test_returns_alone_give_the_reference_fit():
    # optim on R's dweibull and pweibull.
    fit = ba.Model("days ~ 1", RETURNS, truncation="tr").mle()
    assert fit.loglik == pytest.approx(-356.597396, abs=1e-5)
    assert fit.summary()["estimate"].tolist()[:2] == pytest.approx([5.629574, 0.54741], abs=1e-4)


@settings(max_examples=25)
@given(seed=st.integers(0, 1000), mu=st.floats(2, 7), sigma=st.floats(0.3, 2))
def test_each_kind_of_row_is_divided_by_the_chance_of_its_window(seed, mu, sigma):
    rng = np.random.default_rng(seed)
    entry, lower, upper, truncation = np.sort(rng.uniform(1, 60, (4, 12)), axis=0)
    entry[rng.random(12) < 0.5] = 0.0
    truncation[rng.random(12) < 0.3] = np.inf
    status = np.tile(["failed", "interval", "left"], 4)
    data = pd.DataFrame({"time": lower, "status": status, "entry": entry, "truncation": truncation})
    data["upper"] = np.where(status == "interval", upper, np.nan)
    law = stats.fisk(1 / sigma, scale=np.exp(mu))
    seen = np.select(
        [status == "failed", status == "left"],
        [law.pdf(lower), law.cdf(lower) - law.cdf(entry)],
        law.cdf(upper) - law.cdf(lower),
    )
    expected = np.log(seen / (law.cdf(truncation) - law.cdf(entry))).sum()
    assert at(ba.Model("time ~ 1", data, "loglogistic"), mu, sigma).loglik == pytest.approx(expected, abs=1e-7)


def test_simulated_lives_and_modes_are_those_of_the_window():
    data = pd.DataFrame({"time": [30, 40], "mode": ["a", "b"], "entry": 20, "truncation": 60, "count": 5000})
    model = ba.Model("time ~ 1", data, modes="mode")
    run = model.problem.rerun(at(model, 5.0, 1.0, 4.5, 0.3).estimate.theta, np.random.default_rng(1))
    a, b = stats.weibull_min(1, scale=np.exp(5)), stats.weibull_min(1 / 0.3, scale=np.exp(4.5))

    def failed_since_entry(t):
        return a.sf(20) * b.sf(20) - a.sf(t) * b.sf(t)

    assert stats.kstest(run.lower, lambda t: failed_since_entry(t) / failed_since_entry(60)).pvalue > 0.01
    by_b = integrate.quad(lambda t: b.pdf(t) * a.sf(t), 20, 60)[0] / failed_since_entry(60)
    assert run.mode.mean() == pytest.approx(by_b, abs=0.015)  # three standard errors


@pytest.mark.parametrize("kind", ["units", "parametric"])
def test_the_bootstrap_keeps_the_truncation(kind):
    fit = ba.Model("days ~ 1", RETURNS, truncation="tr").mle()
    # Without it the Intercept is 5.455.
    assert np.median(fit.bootstrap(100, seed=1, kind=kind).draws[..., 0]) == pytest.approx(5.63, abs=0.05)


def test_least_squares_refuses_it_by_name():
    with pytest.raises(ba.FitError, match="truncation"):
        ba.Model("days ~ 1", RETURNS, truncation="tr").lse()


def test_a_window_too_early_to_show_the_scale_has_no_estimate():
    lives = 100 * np.sqrt(np.linspace(0.2, 1, 30))  # later than any Weibull's density allows
    with pytest.raises(ba.FitError, match="truncation can hide"):
        ba.Model("time ~ 1", pd.DataFrame({"time": lives, "truncation": 100}), priors={"shape": ba.fixed(2)}).mle()
