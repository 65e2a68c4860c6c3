"""Right-truncated data, whose likelihood levels off as life grows long."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.bayes.priors.defaults import require_proper_under_flat_priors
from tests.support import TESTS

RETURNS = pd.read_csv(TESTS / "life" / "returns_only_right_truncated.csv")


def log_posterior(mu, log_sigma):
    """From scipy.stats: the truncated likelihood, the two default normals and the information factor."""
    life = stats.weibull_min(np.exp(-log_sigma)[..., None], scale=np.exp(mu)[..., None])
    loglik = (life.logpdf(RETURNS["days"]) - life.logcdf(RETURNS["tr"])).sum(axis=-1)
    normals = stats.norm.logpdf(mu, np.log(RETURNS["days"]).mean(), 10) + stats.norm.logpdf(log_sigma, -0.5, 1.5)
    return loglik + normals + 7 / 8 * life.logcdf(RETURNS["tr"].max())[..., 0]


def test_the_map_is_the_peak_of_that_posterior():
    peak = optimize.minimize(lambda x: -log_posterior(*x), [5.5, -0.5], method="Nelder-Mead", tol=1e-9).x
    mode = ba.Model("days ~ 1", RETURNS, truncation="tr").map().summary(interval="wald")["estimate"]
    assert [mode["Intercept"], np.log(mode["sigma"])] == pytest.approx(peak, abs=1e-5)


@pytest.mark.slow
def test_the_posterior_agrees_with_quadrature():
    fit = ba.Model("days ~ 1", RETURNS, truncation="tr").sample(seed=1)
    axes = np.linspace(5, 14, 450), np.linspace(-1.3, 0.2, 75)
    weight = np.exp(log_posterior(*np.meshgrid(*axes, indexing="ij")))
    p = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    for k, axis in enumerate(axes):
        marginal = weight.sum(axis=1 - k) / weight.sum()
        reached = np.interp(np.quantile(fit.draws[..., k], p), axis, np.cumsum(marginal) - marginal / 2)
        # Three Monte Carlo errors of 1,000 effective draws.
        np.testing.assert_array_less(np.abs(reached - p), 0.095 * np.sqrt(p * (1 - p)))


def test_a_truncated_table_tells_no_failure_rate():
    model = ba.Model("days ~ 1", RETURNS, "exponential", truncation="tr")
    assert model.describe_priors()["Intercept"].startswith("Normal")


def test_flat_priors_need_failures_that_were_not_truncated_at_enough_stresses():
    def flat(truncated):
        data = RETURNS.assign(x=RETURNS.index % 2, tr=RETURNS["tr"].where(truncated))
        return ba.Model("days ~ x", data, truncation="tr", priors="flat")

    for truncated in (RETURNS.index >= 0, RETURNS.index % 2 == 0):
        with pytest.raises(ba.FitError, match=r"improper\. Under right truncation"):
            flat(truncated).sample()
    assert require_proper_under_flat_priors(flat(RETURNS.index >= 20).problem, None) is None
