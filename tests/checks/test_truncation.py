"""Checks, curves and plots of truncated data, and of counts too large to expand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import bayesalt as ba
from bayesalt.checks.edf import edf_statistics
from bayesalt.checks.ranking import Scores
from bayesalt.checks.verdict import without_suggestions
from bayesalt.life.nonparametric import survival_at, survival_curve, turnbull

LAW = stats.weibull_min(2, scale=100)


@pytest.fixture(scope="module")
def returns():
    """Evenly spread lives of the units that fail by each of three ages."""
    age, share = np.repeat([40.0, 70, 110], 60), np.tile((np.arange(60) + 0.5) / 60, 3)
    return ba.Model("time ~ 1", {"time": LAW.ppf(share * LAW.cdf(age)), "truncation": age}).mle()


def test_lynden_bell_solves_a_case_worked_by_hand():
    # Backwards: 2 units could have failed at 4, 3 at 3 and 2 at 2, so F is 1, 1/2, 1/3 and 1/6.
    curve = ba.kaplan_meier(ba.Model("time ~ 1", {"time": [1, 2, 3, 4], "truncation": [3, 5, 3.5, 6]}))
    np.testing.assert_allclose(curve["estimate"], [5 / 6, 2 / 3, 1 / 2, 0])
    assert curve["at_risk"].tolist() == [1, 2, 3, 2]
    assert curve["se"].iloc[2] == pytest.approx(np.sqrt(1 / 8))
    assert "not the product's reliability" in repr(curve)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_turnbull_of_timed_failures_is_lynden_bell(seed):
    rng = np.random.default_rng(seed)
    age = np.append(rng.uniform(50, 150, 25), [200] * 5)
    time = np.append(LAW.ppf(rng.random(29) * LAW.cdf(age[:29])), 1).round()
    seen = ba.Model("time ~ 1", {"time": time.clip(1), "truncation": np.ceil(age)}).problem.seen
    ends, survival = turnbull(seen)
    np.testing.assert_allclose(survival, survival_at(seen, ends), atol=1e-5)
    assert set(survival_curve(seen)[0]) <= set(ends)


def test_residuals_and_edf_statistics_are_given_each_window(returns):
    values, data = returns.summary()["estimate"], returns.model.data
    law = stats.weibull_min(values["shape"], scale=np.exp(values["Intercept"]))
    u, rows = law.cdf(data["time"]) / law.cdf(data["truncation"]), ba.residuals(returns)
    np.testing.assert_allclose(rows["cox_snell"], u)
    np.testing.assert_allclose(law.cdf(rows["fitted"]), (1 - np.exp(-1)) * law.cdf(data["truncation"]))
    expected = stats.kstest(u, "uniform").statistic, stats.cramervonmises(u, "uniform").statistic
    assert edf_statistics(returns.model.problem, returns.estimate.theta)[:2] == pytest.approx(expected)


def test_a_true_truncated_model_lies_on_its_line(returns):
    def marks(plot, *arguments):
        ax = plot(returns, *arguments, ax=Figure().add_subplot())
        return next(line.get_data() for line in ax.lines if line.get_marker() == "o")

    np.testing.assert_allclose(*np.exp(-np.exp(marks(ba.plot.residual_probability))), atol=0.02)
    for time, height in (marks(ba.plot.probability), marks(ba.plot.equivalent_times, {})):
        np.testing.assert_allclose(1 - np.exp(-np.exp(height)), LAW.cdf(time), atol=0.02)


@pytest.mark.parametrize("check", [ba.habib_thomas, ba.nelson_aalen])
def test_checks_that_count_units_at_risk_name_another(returns, check):
    with pytest.raises(ba.DataError, match=r"right truncation hides\. Use ba\.(nrr|kaplan_meier)"):
        check(returns)


def test_the_predictive_check_tells_a_wrong_truncated_model_from_the_true_one(returns):
    assert ba.predictive_check(returns, seed=1, replicates=40).pvalue > 0.5
    wrong = returns.model.replace(priors={"shape": ba.fixed(4)}).mle()
    assert ba.predictive_check(wrong, seed=1, replicates=40).pvalue < 0.05


def test_fits_with_and_without_truncation_are_not_ranked_together(returns):
    with pytest.raises(ba.DataError, match="different data"):
        ba.rank(returns, returns.model.replace(truncation=False).mle())


def test_the_stop_of_a_test_does_not_censor_the_truncated_units_beside_it():
    units = {"truncation": [200, np.nan], "count": 200}
    truth = {"Intercept": np.log(100), "shape": 2}
    data = ba.Scenario("time ~ 1", units, parameters=truth).simulate(seed=1)
    stopped = ~np.isfinite(data["truncation"]) & (data["time"] > 60)
    data.loc[stopped, ["time", "status"]] = 60, "right"
    again = ba.Model("time ~ 1", data).mle().simulate(seed=1)
    truncated = np.isfinite(again["truncation"])
    assert set(again.loc[truncated, "status"]) == {"failed"}
    assert (again.loc[~truncated, "time"].max(), again.loc[truncated, "time"].max() > 150) == (60, True)


def test_a_truncated_scenario_draws_within_the_window_and_is_fitted_so():
    units = {"x": [0, 1], "age": [120, 60], "count": 300}
    truth = {"Intercept": np.log(100), "x": -1, "shape": 2}
    scenario = ba.Scenario("time ~ x", units, parameters=truth, truncation="age")
    data = scenario.simulate(seed=1)
    assert stats.kstest(LAW.cdf(data.loc[data["x"] == 0, "time"]) / LAW.cdf(120), "uniform").pvalue > 0.05
    assert scenario.warnings == scenario.model(data).warnings == []
    assert abs(ba.monte_carlo(scenario, 10, ["wald"], seed=1).loc[("wald", "x"), "bias"]) < 0.08


def test_one_early_failure_of_a_lone_entrant_does_not_reject_a_true_model():
    share = (np.arange(40) + 0.5) / 40
    entry = np.append(0.0, np.full(40, 50.0))
    fit = ba.Model("time ~ 1", {"time": np.append(1.0, 50 - 100 * np.log(share)), "entry": entry}, "exponential").mle()
    result = ba.predictive_check(fit, seed=1, replicates=100)
    assert result.curves["observed"].iloc[-2] == 0  # Kaplan-Meier collapses
    assert result.pvalue > 0.2


@pytest.mark.parametrize("count", [1e7, 1e9])
@pytest.mark.parametrize("crowd", ["right", "failed"])
def test_counts_too_large_to_draw_are_sampled_or_refused_and_nrr_takes_them(count, crowd):
    data = pd.DataFrame({"time": [*range(10, 100, 10), 50, 90], "status": ["failed"] * 9 + ["right", crowd]})
    fit = ba.Model("time ~ 1", data.assign(count=[1] * 10 + [count]), "exponential").mle()
    with pytest.raises(ba.DataError, match=r"take up to 1,000,000\. Use ba\.nrr"):
        ba.edf_tests(fit)
    verdict = without_suggestions(fit, 1, 20)
    if crowd == "right":  # a sample has no failures
        assert (list(verdict.results), list(verdict.skipped)) == (["family"], ["curves"])
        assert verdict.reasons[-1].endswith(verdict.skipped["curves"].cause)
    else:
        assert "on a sample" in verdict.reasons[-1]
        assert verdict.results["curves"].table["units"].sum() == pytest.approx(10_000, rel=0.05)
    assert "Censoring" in fit.model.problem.censoring_note


def test_differences_in_loo_are_taken_unit_by_unit_without_expanding_counts():
    ours, theirs = Scores(np.array([1.0, 5]), np.array([3e9, 1e9])), Scores(np.array([2.0, 1]), np.array([2e9, 2e9]))
    gaps, billions = ours.less(theirs), np.array([-1, -1, 0, 4])
    assert (gaps.total, gaps.se) == pytest.approx((1e9 * billions.sum(), np.sqrt(4e9 * billions.var())))
