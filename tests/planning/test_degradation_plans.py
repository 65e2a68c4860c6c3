"""Plans of degradation tests."""

import numpy as np
import pytest

import bayesalt as ba

TEST = {"formula": "wear ~ x", "stress": {"x": (0.2, 1)}, "at": {"x": 0}, "units": 60, "time": 100}
LAW = {"Intercept": 5.5, "x": -2.5}
READ = {"threshold": 5, "start": 0, "unit": "unit"}


def test_where_readings_settle_each_rate_the_plan_is_that_of_a_normal_regression():
    plan = ba.plan(LAW | {"rate_sigma": 0.3, "sigma": 1e-3}, **TEST, degradation=READ)
    # The best shares for extrapolating a line are those of its weights, 1 and 0.2; sigma's variance is sigma²/2n.
    assert plan.optimum.table[["x", "count"]].to_numpy().tolist() == [[0.2, 50], [1, 10]]
    assert plan.optimum.variance == pytest.approx(
        0.3**2 / 60 * ((1.2 / 0.8) ** 2 + 1.281552**2 / 2), rel=0.05
    )  # simulated


def test_a_destructive_test_of_a_straight_drift_is_a_weighted_regression():
    design = ba.plan(LAW | {"sigma": 0.3}, **TEST, readouts=[50], p=0.5, degradation=READ | {"unit": None}).compromise
    x, count = design.table[["x", "count"]].to_numpy().T
    terms = np.column_stack([x**0, x])
    weights = count / 2 * (50**2 + 100**2) / (0.3 * np.exp(terms @ [5.5, -2.5])) ** 2
    assert design.variance == pytest.approx(np.linalg.inv(terms.T * weights @ terms)[0, 0])


@pytest.mark.parametrize(
    ("values", "keywords"),
    [
        ({"rate_sigma": 0.4, "sigma": 0.3, "start": 0, "start_sigma": 0.3, "correlation": 0.3, "power": 0.7},
         {"path": "power", "start": None}),
        ({"start": 0, "sigma": 0.3}, {"start": None, "unit": None}),
        pytest.param({"process_sigma": 0.3, "rate_sigma": 0.3}, {"process": "wiener"}, marks=pytest.mark.slow),
        ({"process_sigma": 0.5}, {"process": "gamma", "random": []}),
    ],
    ids=["random start", "destructive", "wiener", "gamma"],
)  # fmt: skip
def test_the_predicted_variance_is_that_which_a_fit_of_many_units_reports(values, keywords):
    design = ba.plan(LAW | values, **TEST | {"units": 3000}, degradation=READ | keywords).compromise
    row = design.scenario.model(design.scenario.simulate(1)).mle().quantile(0.1, {"x": 0}, interval="wald").iloc[0]
    # With so many units the observed information is within a few percent of the expected.
    assert (row["se"] / row["estimate"]) ** 2 == pytest.approx(design.variance, rel=0.12)
    assert design.table["count"].sum() == design.scenario.problem.units == 3000


@pytest.mark.slow
def test_a_path_that_soon_levels_off_is_read_early():
    values = {"Intercept": 4, "x": -2.5, "plateau": 8, "rate_sigma": 0.1, "sigma": 0.5}
    keywords = TEST | {"degradation": READ | {"path": "saturating"}}
    placed, even = (ba.plan(values, **keywords, readouts=times).optimum for times in (None, [20, 40, 60, 80]))
    assert placed.readouts[0] < 20
    assert placed.variance < 0.9 * even.variance


def test_a_scenario_brings_its_model_and_an_earlier_test_its_information():
    values, keywords = LAW | {"rate_sigma": 0.3, "sigma": 0.1}, READ | {"threshold": -5}
    first = ba.Degradation.scenario(
        "wear ~ x", {"x": [0.5, 1], "count": 15}, values, readouts=[50, 99], time="h", **keywords
    )
    fit = first.model(first.simulate(1)).mle()
    alone, after = (ba.plan(first, **TEST, after=earlier).optimum for earlier in (None, fit))
    assert alone.variance == pytest.approx(ba.plan(values, **TEST, degradation=keywords).optimum.variance)
    assert after.variance < 0.9 * alone.variance
    assert after.table["count"][0] > alone.table["count"][0]  # the harsh end is already known


def test_a_drift_that_is_lost_in_the_noise_is_refused():
    with pytest.raises(ba.DataError, match="too little would be seen to fail or to drift"):
        ba.plan({"Intercept": 15, "x": -2.5, "rate_sigma": 0.3, "sigma": 1}, **TEST, degradation=READ)
