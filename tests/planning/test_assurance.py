"""The chance that a test shows a requirement, and the smallest test that is likely to."""

from concurrent.futures import ThreadPoolExecutor
from pickle import dumps, loads

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesalt as ba
from bayesalt.base.parallel import generator
from bayesalt.data.conditions import conditions
from bayesalt.planning.assurance import NewTest
from bayesalt.planning.judge import RequirementInUse
from bayesalt.planning.smallest import _least

TRUTH = {"Intercept": ba.between(5, 7), "x": -1, "shape": 2}
WEAR = {"time": "hours", "threshold": 10, "start": 0, "readouts": [50, 100]}


def exponential(units, stop, mean_life=(2000, 20_000), **options):
    truth = {"Intercept": ba.between(*np.log(mean_life))}
    return ba.Scenario("time ~ 1", {"count": [units]}, "exponential", parameters=truth, censoring=stop, **options)


def future_of(scenario, reliability=0.9, time=100, at=None, confidence=0.9, method="posterior"):
    requirement = RequirementInUse(reliability, time, conditions(scenario.test, at), confidence)
    return NewTest.from_scenario(scenario, requirement, method)


def test_an_exponential_test_has_the_assurance_of_the_chi_squared_limit():
    # The time on test to the 4th failure is gamma, and the posterior of the rate times that is gamma with shape 5.
    scenario, allowed = exponential(10, ba.censoring.type2(4)), 1 / 3000
    mean_life = np.exp(stats.norm.ppf(np.arange(0.5, 2000) / 2000, np.log(2000 * 20_000) / 2, np.log(10) / 3.92))
    passes, fails = stats.gamma.sf(stats.gamma.ppf(0.6, 5) / allowed / mean_life, 4), mean_life < 1 / allowed

    found = ba.assurance(scenario, np.exp(-100 * allowed), 100, {}, 0.6, replicates=300, seed=1)
    expected = np.array([passes.mean(), 1 - fails.mean(), (passes * fails).mean()])
    assert (found["lower"] <= expected).all() and (expected <= found["upper"]).all()
    assert found.loc["shown", "upper"] - found.loc["shown", "lower"] == pytest.approx(0.11, abs=0.01)


def test_each_verdict_is_that_of_the_posterior_on_a_grid(monkeypatch):
    monkeypatch.setattr("bayesalt.bayes.sampling.sampler.sample_posterior", None)
    priors = {"Intercept": ba.between(3, 9), "sigma": ba.between(0.2, 2)}
    truth, stop = {"Intercept": ba.between(5, 7), "sigma": 0.6}, ba.censoring.type1(400)
    scenario = ba.Scenario("time ~ 1", {"count": [12]}, "lognormal", parameters=truth, censoring=stop, priors=priors)
    future, chances, verdicts = future_of(scenario, confidence=0.8), [], []
    mu, log_sigma = np.meshgrid(np.linspace(2, 12, 150), np.linspace(-3, 2, 100))
    prior = stats.norm.logpdf(mu, 6, 3 / 1.96) + stats.norm.logpdf(log_sigma, np.log(0.4) / 2, np.log(10) / 3.92)
    for number in range(30):
        outcomes = future.outcomes(generator(1, number))
        z = (np.log(outcomes.seen.lower)[:, None, None] - mu) / np.exp(log_sigma)
        loglik = np.where(outcomes.seen.exact[:, None, None], -(z**2) / 2 - log_sigma, special.log_ndtr(-z)).sum(axis=0)
        chances.append(special.softmax(prior + loglik)[mu - 1.2816 * np.exp(log_sigma) >= np.log(100)].sum())
        verdicts.append(future.judge([outcomes]).shown)

    is_clear = np.abs(np.array(chances) - 0.8) > 0.025  # three standard errors of 4,000 draws, of which half count
    assert np.array_equal(np.array(verdicts)[is_clear], np.array(chances)[is_clear] > 0.8)
    assert 5 < sum(verdicts) < 25 < is_clear.sum()


@pytest.mark.parametrize("method", ["mle", "map"])
def test_a_verdict_turns_at_the_limit_of_the_fit_to_its_table(method):
    truth = {"Intercept": 3, "x": -1, "sigma": 0.5}
    scenario = ba.Degradation.scenario("wear ~ x", {"x": [0, 1], "count": 4}, truth, **WEAR)
    outcomes = future_of(scenario).outcomes(generator(1, 0))
    fit = getattr(scenario.model(scenario.test.as_table(outcomes)), method)()
    limit = fit.reliability(175, {"x": 0}, level=0.9, side="lower")["lower"].item()

    judges = (future_of(scenario, limit + gap, 175, {"x": 0}, method=method).judge for gap in (-1e-4, 1e-4))
    assert [verdict([outcomes]).shown for verdict in judges] == [True, False]


def test_tests_without_an_estimate_do_not_pass_and_are_counted():
    scenario = exponential(5, ba.censoring.type1(1), mean_life=(1e8, 1e9))
    found = ba.assurance(scenario, 0.5, 0.001, {}, method="mle", replicates=5, seed=1)
    assert found["estimate"].tolist() == [0, 1, 0]
    assert "100.0% of the simulated tests had no estimate" in found.attrs["warnings"][0]


def test_the_table_does_not_depend_on_who_does_the_work():
    class AsIfElsewhere(ThreadPoolExecutor):
        def submit(self, *call):
            return super().submit(*loads(dumps(call)))

    scenario = ba.Scenario("time ~ x", {"x": [0, 1], "count": 10}, parameters=TRUTH)
    with AsIfElsewhere(2) as pool:
        here, there = (
            ba.assurance(scenario, 0.9, 90, {"x": 0}, replicates=30, seed=1, executor=e) for e in (None, pool)
        )
    assert here.equals(there) and 0 < here.loc["shown", "estimate"] < 1


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 40), st.integers(1, 40), st.integers(0, 1000))
def test_a_larger_test_holds_the_same_units_with_the_same_lives(units, more, seed):
    scenario = ba.Scenario("time ~ x", {"x": [0, 1], "count": [7, 3]}, parameters=TRUTH)
    small, large = (
        future_of(scenario.scaled(total)).outcomes(generator(seed, 0)).seen for total in (units, units + more)
    )
    assert (small.units, large.units) == (units, units + more)
    assert np.isclose(small.lower[:, None], large.lower, rtol=1e-9).any(axis=1).all()


@pytest.mark.parametrize("unit", [None, "unit"])
def test_a_larger_degradation_test_holds_the_same_readings(unit):
    truth = {"Intercept": ba.between(2, 4), "x": -1, "sigma": 0.1} | ({"rate_sigma": 0.3} if unit else {})
    scenario = ba.Degradation.scenario("wear ~ x", {"x": [0, 1], "count": [4, 2]}, truth, unit=unit, **WEAR)
    larger = scenario.scaled(2 * scenario.total_units)
    small, large = (future_of(test).outcomes(generator(1, 0)).observed.values for test in (scenario, larger))

    assert np.isclose(small[:, None], large, rtol=1e-9).any(axis=1).all()
    assert larger.simulate(1).groupby("x").size().tolist() == [16, 8]
    assert sorted(set(larger.scaled(time=300).simulate(1)["hours"])) == [150, 300]


def test_stops_withdrawals_and_steps_keep_their_proportions():
    steps = {"start": [0, 40], "end": [40, np.inf], "x": [0, 1]}
    stop = ba.censoring.progressive_type1([20, 100], [3])
    scenario = ba.Scenario("time ~ x", {"count": [10]}, parameters=TRUTH, censoring=stop, profiles=steps)
    scaled = scenario.scaled(units=30, time=250)

    assert scaled.censoring == ba.censoring.progressive_type1([50, 250], [9])
    assert scaled.profiles["end"].tolist() == [100, np.inf]
    assert (scaled.total_units, scaled.duration) == (30, 250)


@pytest.mark.parametrize(("vary", "units", "time"), [("units", 22, 100), ("time", 10, 220)])
def test_the_smallest_test_of_a_product_that_never_fails_is_the_success_run(vary, units, time):
    # With no failure, 90% reliability at 100 hours takes 100·log(0.1)/log(0.9) = 2,185 unit-hours.
    scenario = exponential(10, ba.censoring.type1(100), mean_life=(1e9, 1e10))
    found = ba.smallest_test(scenario, 0.9, 100, {}, replicates=20, seed=1, vary=vary)

    assert (found.units, found.time) == pytest.approx((units, time))
    assert repr(found).startswith(f"{units} units for {time} show the requirement in 100% of 20")
    assert found.tried.loc[21 if vary == "units" else 210, "estimate"] == 0


def test_a_longer_test_keeps_its_inspections_and_a_shorter_one_is_cut_off():
    scenario = exponential(10, ba.censoring.inspection([100, 200, 400]))
    assert scenario.scaled(time=900).censoring == ba.censoring.inspection([100, 200, 400, 600, 900])
    assert scenario.scaled(time=200).censoring == ba.censoring.inspection([100, 200])
    assert scenario.scaled(time=50).censoring == ba.censoring.inspection([50])


@pytest.mark.parametrize("start", [2, 150, 900, 5000])
def test_the_search_finds_the_least_size_even_from_one_so_large_that_assurance_has_fallen(start):
    def shown_at(size):
        share = np.exp(-(np.log(size / 100) ** 2) / 8)  # which is 0.8 at a size of 26.3, and again at 380
        return {"estimate": share, "lower": 0.9 * share}

    assert _least(list(range(1, 10_000)), start, shown_at, 0.8) == 27


def test_an_mle_says_that_it_leaves_out_the_priors():
    scenario = exponential(10, ba.censoring.type1(100))
    priors = {"Intercept": ba.between(5, 9)}
    table = ba.assurance(scenario, 0.9, 100, {}, method="wald", priors=priors, replicates=2, seed=1)
    assert any("An MLE uses no prior" in text for text in table.attrs["warnings"])


def test_no_test_is_likelier_to_pass_than_the_product_is_to_deserve_it():
    found = ba.smallest_test(exponential(10, ba.censoring.type1(100)), np.exp(-1), np.sqrt(2000 * 20_000), {}, seed=1)
    assert found.scenario is None and found.met == pytest.approx(0.5, abs=0.015)
    assert repr(found).startswith("No test can have an assurance of 80%")


def test_no_length_of_test_makes_up_for_too_few_units():
    scenario = exponential(2, ba.censoring.type1(1000), mean_life=(1500, 1600))
    found = ba.smallest_test(scenario, 0.9, 100, {}, method="wald", replicates=20, seed=1, vary="time")
    assert found.time is None and "Change its units too" in found.statement


def test_what_cannot_be_judged_is_refused_with_its_cause():
    one_level = ba.Scenario("time ~ x", {"x": [1], "count": 10}, parameters=TRUTH)
    fixed = {"Intercept": ba.fixed(6), "x": ba.fixed(-1), "shape": ba.fixed(2)}
    for call, cause in [
        (lambda: ba.assurance(one_level, 0.9, 100, {"x": 0}), "could not be analysed.*assume the coefficient"),
        (lambda: ba.assurance(one_level, 0.9, 100, {"x": 0}, priors=fixed), "fixes every parameter"),
        (lambda: ba.assurance(one_level, 0.9, 100, {"x": 0}, method="lse"), "Unknown method 'lse'"),
        (lambda: ba.assurance(TRUTH, 0.9, 100, {"x": 0}), "must be a ba.Scenario"),
        (lambda: ba.smallest_test(one_level, 0.9, 100, {"x": 0}, vary="time"), "no set time to vary"),
        (lambda: exponential(3, ba.censoring.progressive_type2([1, 0])).scaled(6), "cannot be scaled"),
    ]:
        with pytest.raises(ba.DataError, match=cause):
            call()


def test_a_running_posterior_is_sampled_again_once_its_own_draws_are_too_few():
    # Ten survivors of 1 hour run to failure: 10 failures in a gamma time, and the rate times that is gamma(11).
    running = ba.Model("time ~ 1", {"time": [1.0], "status": ["right"], "count": [10]}, "exponential")
    posterior, allowed = running.sample(draws=50, chains=1, seed=1), 0.1
    rates = np.exp(-posterior.draws.ravel())
    expected = stats.gamma.sf((stats.gamma.ppf(0.9, 11) / allowed - 10) * rates, 10).mean()

    found = ba.chance_of_passing(posterior, 1e6, np.exp(-allowed), 1, replicates=100).iloc[0]
    assert 0.2 < found["lower"] < expected < found["upper"] < 0.8
