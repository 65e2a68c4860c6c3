"""Forecasts of counts, and the chance that a running test will pass."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from tests.support import DATA, USE

RUNNING = Path(__file__).with_name("running.csv")


@pytest.fixture(scope="module")
def known():
    """A Weibull life with a scale of 1,000 and a shape of 2, both assumed."""
    priors = {"Intercept": ba.fixed(np.log(1000)), "shape": ba.fixed(2)}
    return ba.Model("time ~ 1", pd.DataFrame({"time": [500.0, 900.0]}), priors=priors).mle()


@pytest.fixture(scope="module")
def exponential():
    """Five failures in 2,000 hours, and ten survivors at 170."""
    data = {"time": [20, 40, 60, 80, 100, 170], "status": ["failed"] * 5 + ["right"], "count": [1] * 5 + [10]}
    return ba.Model("time ~ 1", pd.DataFrame(data), "exponential").mle()


def failing(age, more):
    return 1 - np.exp((age / 1000) ** 2 - ((age + more) / 1000) ** 2)


def assert_limits_hold(row, cdf, slack=0.004):
    """Each limit is the quantile of this distribution, but for the error of the simulation."""
    for limit, tail in ((row["lower"], 0.025), (row["upper"], 0.975)):
        assert cdf(limit - 1) - slack < tail <= cdf(limit) + slack


@settings(max_examples=10)
@given(groups=st.lists(st.tuples(st.integers(0, 3000), st.integers(1, 30)), min_size=1, max_size=60))
def test_with_known_parameters_the_count_is_a_sum_of_binomials(known, groups):
    age, count = np.array(groups).T
    row = ba.forecast(known, 300, {"age": age, "count": count}).iloc[0]

    chances, mass = failing(age, 300), np.ones(1)
    for units, chance in zip(count, chances, strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(units + 1), units, chance))
    assert row["estimate"] == pytest.approx(count @ chances)
    assert row["se"] == pytest.approx(np.sqrt(count @ (chances * (1 - chances))), rel=0.03)
    assert_limits_hold(row, lambda k: mass[: int(k) + 1].sum(), slack=0.006)


def test_an_mle_s_limits_for_a_huge_fleet_are_the_exact_ones_of_the_rate(exponential):
    row = ba.forecast(exponential, 1, {"age": 0, "count": 10**9}).iloc[0]

    # In proportion to the likelihood, the rate is gamma with shape 5 over 2,000 hours. Wald's limits cover 85% of it.
    rates = -np.log1p(-row[["lower", "upper"]].to_numpy() / 10**9)
    assert stats.gamma.cdf(rates * 2000, 5) == pytest.approx([0.025, 0.975], abs=0.008)
    assert row["estimate"] == pytest.approx(10**9 * -np.expm1(-5 / 2000))


def test_a_posterior_s_and_an_average_s_counts_mix_the_binomials_of_their_draws(exponential, with_normal_draws):
    fits = [with_normal_draws(exponential), with_normal_draws(exponential.model.replace(family="weibull").mle())]
    chances = [1 - np.exp(-100 / np.exp(fits[0].draws[..., 0]))]
    chances.append(1 - np.exp(-((100 / np.exp(fits[1].draws[..., 0])) ** np.exp(-fits[1].draws[..., 1]))))
    both = ba.average(fits)

    for fit, weights in ((fits[0], [1, 0]), (both, both.weights)):
        row = ba.forecast(fit, 100, {"age": 0, "count": 200}).iloc[0]
        assert_limits_hold(row, lambda k, w=weights: np.dot(w, [stats.binom.cdf(k, 200, q).mean() for q in chances]))
        assert row["estimate"] == pytest.approx(ba.expected_failures(fit, 100, 200)["estimate"].item(), rel=2e-3)


def test_month_by_month_adds_up_and_a_warranty_ends_the_count(known):
    age, count, months = np.arange(0, 1200, 4.0), np.full(300, 10_000), np.arange(1, 13) * 40.0
    fleet = pd.DataFrame({"age": age, "count": count})
    total, each = (ba.forecast(known, months, fleet, warranty=1000, cumulative=flag) for flag in (True, False))

    assert each["estimate"].cumsum().tolist() == pytest.approx(total["estimate"].tolist())
    assert total["estimate"].iloc[-1] == pytest.approx(count @ failing(age, np.clip(1000 - age, 0, 480)))
    assert total.attrs["units"] == 3_000_000


def test_a_row_for_each_of_many_units_is_grouped_by_age(known):
    age = np.random.default_rng(1).uniform(0, 2000, 200_000)
    found = ba.forecast(known, 100, {"age": age, "count": 1})

    assert found["estimate"].item() == pytest.approx(failing(age, 100).sum(), rel=1e-4)


def test_without_a_fleet_it_is_of_the_test_s_survivors():
    fit = ba.Model("hours ~ arrhenius(T)", RUNNING).mle()
    left = fit.model.data.query("status == 'S'").groupby("T").size()
    each = [ba.expected_failures(fit, 720, n, {"T": T}, age=700)["estimate"].item() for T, n in left.items()]
    found = ba.forecast(fit, [0, 720])

    assert found["estimate"].tolist() == pytest.approx([0, sum(each)])
    assert 0 < found.loc[720, "lower"] < sum(each) < found.loc[720, "upper"] <= left.sum()


def test_survivors_stay_in_their_own_lots():
    data = ba.read(DATA / "lots.csv")
    fit = ba.Model("time ~ arrhenius(temperature)", data, "lognormal", groups="lot").mle()
    left = data[fit.model.problem.seen.right].groupby(["temperature", "lot", "time"])["count"].sum()
    each = [
        ba.expected_failures(fit, 500, n, {"temperature": T, "lot": lot}, age=age) for (T, lot, age), n in left.items()
    ]

    assert ba.forecast(fit, 500)["estimate"].item() == pytest.approx(sum(own["estimate"].item() for own in each))


def test_survivors_stay_on_their_profile():
    data = {"time": [50, 120, 150, 160], "status": ["failed"] * 3 + ["right"], "count": [1, 1, 1, 20]}
    steps = pd.DataFrame({"start": [0, 100, 200], "end": [100, 200, 300], "x": [1, 2, 4]})
    priors = {"Intercept": ba.fixed(np.log(1000)), "log(x)": ba.fixed(-1)}
    fit = ba.Model("time ~ log(x)", pd.DataFrame(data), "exponential", profiles=steps, priors=priors).mle()

    assert ba.forecast(fit, 100)["estimate"].item() == pytest.approx(20 * -np.expm1(-(40 * 2 + 60 * 4) / 1000))
    with pytest.raises(ba.DataError, match="age of 360, past their profile's end at 300"):
        ba.forecast(fit, 200)


def test_at_gives_the_stresses_that_the_fleet_lacks(mle):
    fleet = pd.DataFrame({"age": [0, 3000], "count": [100, 50], "voltage": [5, 6], "region": ["north", "south"]})

    beside, within = ba.forecast(mle, 2000, fleet, at=USE), ba.forecast(mle, 2000, fleet.assign(temperature=45))
    assert beside.equals(within)
    assert beside.attrs["warnings"] == mle.warnings
    misspelt = ba.forecast(mle, 2000, fleet.rename(columns={"voltage": "volts"}), at=USE)
    assert "The fleet's 'volts' is not used" in misspelt.attrs["warnings"][-1]


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ({"months": 1, "count": 5} | USE, "no column 'age' in the fleet"),
        ({"age": [1, None], "count": 5} | USE, "Row 2 of the fleet, column 'age': a blank is not an age"),
        ({"age": 1, "count": 2.5} | USE, "is not a number of units"),
        ({"age": 1, "count": 5, "voltage": 5}, "no column 'temperature' in the fleet"),
        ({"age": 1, "count": 0} | USE, "no units"),
    ],
)
def test_a_bad_fleet_is_refused(mle, fleet, message):
    with pytest.raises(ba.DataError, match=message):
        ba.forecast(mle, 100, fleet)


def test_a_survivor_that_is_behind_the_others_must_be_called_withdrawn_or_running():
    data = ba.read(RUNNING)
    data.loc[0, "hours"] = 300
    with pytest.raises(ba.DataError, match=r"Row 1 .*may have been withdrawn"):
        ba.forecast(ba.Model("hours ~ arrhenius(T)", data).mle(), 100)

    units = {}
    for word in ("withdrawn", "running"):
        data.loc[0, "status"] = word
        units[word] = ba.forecast(ba.Model("hours ~ arrhenius(T)", data).mle(), 100).attrs["units"]
    assert units["running"] == units["withdrawn"] + 1 == (data["status"] != "F").sum()
    with pytest.raises(ba.DataError, match="no unit that is still running"):
        ba.forecast(ba.Model("hours ~ 1", data.query("status == 'F'")).mle(), 100)


def plain_chance(passes, rates):
    """Ten survivors run for 200 hours more, under each of these failure rates."""
    lives = np.random.default_rng(2).exponential(1 / rates[:, None], (len(rates), 10))
    return passes(5 + (lives < 200).sum(axis=1), 2000 + np.minimum(lives, 200).sum(axis=1)).mean()


def test_an_mle_s_chance_of_passing_is_that_of_its_default_limit(exponential):
    found = ba.chance_of_passing(exponential, [0, 200], np.exp(-10 / 260), 10, replicates=100)

    def passes(failures, hours):
        """In a test that is stopped at a set time, the limit is all but the mid-p one of a Poisson count."""
        return stats.poisson.cdf(failures, hours / 260) - stats.poisson.pmf(failures, hours / 260) / 2 <= 0.1

    expected = plain_chance(passes, stats.gamma.rvs(5, scale=1 / 2000, size=50_000, random_state=1))
    assert found.loc[0, "estimate"] == passes(5, 2000) == 0
    assert found.loc[200, "estimate"] == pytest.approx(expected, abs=3 * found.loc[200, "se"])
    assert 0.2 < expected < 0.8


def test_a_posterior_s_chance_of_passing_is_that_of_the_conjugate_gamma(exponential, with_normal_draws):
    posterior, rates = with_normal_draws(exponential), stats.gamma.ppf(np.arange(0.5, 2000) / 2000, 5) / 2000
    posterior.draws[...] = -np.log(rates).reshape(2, 1000, 1)
    found = ba.chance_of_passing(posterior, 200, np.exp(-10 / 260), 10, replicates=600).iloc[0]

    expected = plain_chance(lambda failures, hours: stats.gamma.cdf(hours / 260, failures) >= 0.9, np.tile(rates, 25))
    assert found["estimate"] == pytest.approx(expected, abs=3 * found["se"])
    assert found["se"] == pytest.approx(np.sqrt(expected * (1 - expected) / 600), rel=0.1)
