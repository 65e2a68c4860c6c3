"""The likelihood of lots that differ much more than their units do."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesalt as ba
from tests.support import TESTS


def test_wide_lots_with_some_that_never_failed_have_their_maximum():
    # The maximum of the same likelihood integrated on a dense grid.
    summary = ba.Model("time ~ 1", TESTS / "life" / "wide_lots.csv", groups="lot").mle().summary(interval="wald")
    assert summary.loc["Intercept", ["estimate", "se"]].tolist() == pytest.approx([5.822, 0.340], abs=1e-3)
    assert summary.loc["group_sigma", "estimate"] == pytest.approx(1.362, abs=1e-3)


@pytest.mark.parametrize(("family", "law"), [("weibull", stats.gumbel_l), ("lognormal", stats.norm)])
@pytest.mark.parametrize("ratio", [2, 30, 250])
def test_the_maximum_is_that_of_a_dense_grid_however_steep_the_cliff(family, law, ratio):
    rng, lot = np.random.default_rng(1), np.repeat(np.arange(12), 6)
    y = rng.normal(6, 1, 12)[lot] + law.rvs(size=len(lot), random_state=rng) / ratio
    failed, y = y < 6.3, np.minimum(y, 6.3)
    fit = ba.Model(
        "time ~ 1", pd.DataFrame({"time": np.exp(y), "failed": failed, "lot": lot}), family, groups="lot"
    ).mle()
    grid = np.linspace(-7, 7, 14_001)[:, None]

    def loglik(mu, sigma, spread):
        z = np.minimum((y - mu - spread * grid) / sigma, 30)
        units = np.where(failed, law.logpdf(z) - np.log(sigma) - y, law.logsf(z))
        lots = units.reshape(-1, 12, 6).sum(axis=2) + stats.norm.logpdf(grid)
        return (special.logsumexp(lots, axis=0) + np.log(1e-3)).sum()

    estimate, se = fit.summary(interval="wald").iloc[:3][["estimate", "se"]].to_numpy().T
    # The rule's error grows with the steepness of the cliff, to a few thousandths far past any real lots.
    assert fit.loglik == pytest.approx(loglik(*estimate), abs=1e-4 if ratio <= 30 else 5e-3)
    assert all(loglik(*estimate + side * 0.05 * se) < loglik(*estimate) for side in (-1, 1))
