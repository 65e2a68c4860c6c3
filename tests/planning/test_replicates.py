"""The fits behind the table of a Monte Carlo study."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba

# Many tests stop before a failure at x = 0, which leaves the slope without an estimate.
SHORT = ba.Scenario(
    "time ~ x",
    {"x": [0, 1], "count": 8},
    parameters={"Intercept": 4, "x": -1, "shape": 2},
    censoring=ba.censoring.type1(18),
)


def test_each_replicate_of_an_exponential_mean_has_its_known_law_and_limits():
    scenario = ba.Scenario("time ~ 1", {"count": [4]}, "exponential", parameters={"Intercept": 3})
    fits = ba.monte_carlo(scenario, 150, ["wald"], seed=1).replicates.query("quantity == 'Intercept'")

    assert fits["replicate"].tolist() == list(range(150))
    # The mean of 4 exponential lives is gamma, and the log of it has the standard error 1/2.
    assert stats.kstest(np.exp(fits["estimate"]), stats.gamma(4, scale=np.exp(3) / 4).cdf).pvalue > 0.01
    for column, chance in {"lower": 0.025, "upper": 0.975, "one_sided_lower": 0.05, "one_sided_upper": 0.95}.items():
        np.testing.assert_allclose(fits[column] - fits["estimate"], stats.norm.ppf(chance) / 2, rtol=1e-5)


def test_the_default_limits_of_an_exponential_mean_are_the_exact_ones():
    scenario = ba.Scenario("time ~ 1", {"count": [4]}, "exponential", parameters={"Intercept": 3})
    fits = ba.monte_carlo(scenario, 3, ["mle"], seed=1).replicates.query("quantity == 'Intercept'")
    for column, chance in {"lower": 0.975, "upper": 0.025, "one_sided_lower": 0.95, "one_sided_upper": 0.05}.items():
        exact = -np.log(stats.gamma.ppf(chance, 4, scale=1 / 4))
        np.testing.assert_allclose(fits[column] - fits["estimate"], exact, atol=0.01)  # 2% of a standard error


def test_a_study_may_leave_out_the_limits_of_the_parameters():
    whole, lives = (
        ba.monte_carlo(SHORT, 4, ["mle"], seed=1, at={"x": -1}, limit_parameters=own).replicates
        for own in (True, False)
    )
    is_life = whole["quantity"] == "B10"
    assert whole.loc[is_life, "lower"].notna().any()
    pd.testing.assert_frame_equal(lives[is_life], whole[is_life], rtol=1e-4)
    pd.testing.assert_series_equal(lives["estimate"], whole["estimate"])
    assert lives.loc[~is_life, ["lower", "upper", "one_sided_lower", "one_sided_upper"]].isna().all(axis=None)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**31))
def test_the_replicates_add_up_to_the_summary(seed):
    study = ba.monte_carlo(SHORT, 8, ["wald", "lse"], seed, at={"x": -1})
    assert len(study.replicates) == 8 * len(study)
    assert study.replicates.attrs == study.attrs
    for row, fits in study.replicates.groupby(["method", "quantity"]):
        error, limited = fits["estimate"] - fits["truth"], fits.dropna(subset=["lower", "upper"])
        again = {
            "truth": fits["truth"].mean(skipna=False),
            "bias": error.mean(),
            "rmse": np.sqrt((error**2).mean()),
            "coverage": limited["truth"].between(limited["lower"], limited["upper"]).mean(),
            "lower_coverage": (limited["one_sided_lower"] <= limited["truth"]).mean(),
            "upper_coverage": (limited["truth"] <= limited["one_sided_upper"]).mean(),
            "failed_fits": fits["failed"].sum(),
            "doubtful_fits": fits["doubtful"].sum(),
        }
        assert study.loc[row, list(again)].to_dict() == pytest.approx(again, nan_ok=True)


def test_a_fit_that_ran_to_a_limit_has_no_estimate_but_counts_in_the_median():
    scenario = ba.Scenario("time ~ 1", {"count": [10]}, "lomax", parameters={"Intercept": 0, "shape": 4})
    study = ba.monte_carlo(scenario, 15, ["wald"], seed=1)
    fits = study.replicates.query("quantity == 'shape'")

    assert 0 < fits["failed"].sum() < 15
    assert (fits["estimate"].isna() == fits["failed"]).all()
    assert (fits["ran_to"].notna() == fits["failed"]).all()
    assert fits["estimate"].fillna(fits["ran_to"]).median() == pytest.approx(study.loc[("wald", "shape"), "median"])


def test_the_replicates_are_the_same_resumed_on_an_executor_or_pickled(tmp_path):
    def run(replicates, **options):
        return ba.monte_carlo(SHORT, replicates, ["wald"], seed=1, **options)

    whole = run(30)
    run(7, checkpoint=tmp_path / "progress")
    with ThreadPoolExecutor(2) as threads:
        resumed = run(30, checkpoint=tmp_path / "progress", executor=threads)
    for other in resumed, pickle.loads(pickle.dumps(whole)):
        pd.testing.assert_frame_equal(other.replicates, whole.replicates, check_exact=True)
