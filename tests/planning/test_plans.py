"""Test plans."""

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.planning.planning_values import draws_of
from tests.support import DATA

PLANNING = {"formula": "time ~ x", "stress": {"x": (0.2, 1)}, "at": {"x": 0}, "units": 60, "time": 100}


def test_no_plan_on_a_fine_grid_beats_the_optimum():
    # For an exponential, log life at x = 0 has variance Σ weight²/failures, with the weights of extrapolating a line.
    plan = ba.plan({"Intercept": 8, "x": -4.5}, family="exponential", least_failures=4, **PLANNING)
    low, units = np.meshgrid(np.linspace(0.2, 0.99, 3000), np.arange(1, 60))
    failures = np.array([units * -np.expm1(-100 / np.exp(8 - 4.5 * low)), (60 - units) * -np.expm1(-100 / np.exp(3.5))])
    variance = (np.array([1 + 0 * low, low]) ** 2 / failures).sum(axis=0) / (1 - low) ** 2
    assert plan.optimum.variance == pytest.approx(variance[(failures >= 4).all(axis=0)].min(), rel=1e-5)
    assert plan.compromise.variance > plan.optimum.variance
    assert all((design.table["expected_failures"] >= 4).all() for design in plan.designs)
    assert plan.scenario.simulate(1)["count"].sum() == 60


def test_a_plan_predicts_the_variance_of_its_simulation():
    plan = ba.plan({"B50 at x=1": 30, "x": -3, "shape": 2}, **PLANNING | {"units": 300})
    check = plan.compromise.check(2000, seed=1, workers=1, methods=["wald"]).iloc[0]
    assert check["predicted_variance"] == pytest.approx(check["simulated_variance"], rel=0.1)
    assert plan.compromise.check(3, seed=1)["coverage"].notna().all()
    assert plan.compromise.units_for(plan.compromise.precision() ** 0.5) == pytest.approx(1200, abs=1)
    assert plan.step.scenario.model(plan.step.scenario.simulate(1)).problem.failures_by_segment() == pytest.approx(
        plan.step.table["expected_failures"].tolist(), rel=0.3
    )


def test_a_plan_that_cannot_give_enough_failures_says_so():
    with pytest.raises(ba.DataError, match="Test longer"):
        ba.plan({"Intercept": 14, "x": -3, "sigma": 1}, **PLANNING)


def test_use_within_the_range_needs_no_extrapolation():
    plan = ba.plan({"B50 at x=1": 10, "x": -2, "shape": 2}, **PLANNING | {"at": {"x": 0.7}})
    assert plan.optimum.variance < plan.compromise.variance


def test_any_prior_is_a_planning_value():
    named, ranged = (
        ba.plan({"B50 at x=1": 30, "x": -3, "shape": shape}, **PLANNING).optimum.variance
        for shape in (ba.Prior("LogNormal", mu=np.log(2), sigma=np.log(1.5) / 1.96), ba.between(2 / 1.5, 3))
    )
    assert named == pytest.approx(ranged, rel=0.03)


def test_a_fit_that_a_plan_cannot_follow_is_named():
    model = ba.Model("time ~ arrhenius(temperature)", DATA / "lots.csv")
    test = {"stress": {"temperature": (60, 125)}, "at": {"temperature": 40}, "units": 60, "time": 3000}
    assert "assumed sigma" in ba.plan(model.replace(priors={"shape": ba.fixed(2)}).mle(), **test).warnings[0]
    with pytest.raises(ba.DataError, match="another formula or family"):
        ba.plan(model.mle(), family="lognormal", **test)
    with pytest.raises(ba.DataError, match="cannot take a fit with groups="):
        ba.plan(model.replace(groups="lot").mle(), **test)


def test_a_plan_for_a_daily_cycle_is_that_for_the_stress_which_its_rates_weigh_to():
    values, day = {"B50 at x=1": 30, "x": -3, "shape": np.int64(2)}, {"start": [0, 1], "end": [1, 3], "x": [0.2, -0.8]}
    x = np.average(day["x"], weights=np.array([1, 2]) * np.exp(3 * np.array(day["x"])))
    cycle, constant = (ba.plan(values, **PLANNING | {"at": at}) for at in (ba.repeat(day, until=900), {"x": x}))
    assert cycle.chosen.variance == pytest.approx(constant.chosen.variance, rel=0.03)
    with pytest.raises(ba.DataError, match="profile may end before B10"):
        ba.plan(values, **PLANNING | {"at": day})
    with pytest.raises(ba.DataError, match="two ends of its range"):
        ba.plan(values, **PLANNING | {"stress": {"x": ("0.2", "1")}})


def test_doubts_about_the_input_stop_plans_and_simulations():
    law, truth = "time ~ arrhenius(t)", {"Intercept": -15, "arrhenius(t)": 0.7, "sigma": 0.5}
    with pytest.raises(ba.DataError, match="t = 323 looks like K"):
        ba.plan(truth, formula=law, stress={"t": (70, 130)}, at={"t": 323}, units=60, time=2000)
    with pytest.raises(ba.DataError, match="count='units'"):
        ba.Scenario(law, {"t": [80, 90, 100, 110], "units": 20}, parameters=truth)


def test_planning_values_from_an_earlier_fit_keep_its_correlations_and_its_warnings():
    truth = {"Intercept": 8, "x": -4.5, "shape": 2}
    data = ba.Scenario("time ~ x", {"x": [0.9, 1.0], "count": 20}, parameters=truth).simulate(seed=1)
    fit = ba.Model("time ~ x", data).mle()
    ends = pd.DataFrame({"x": [0.2, 1.0]})
    scenario, thetas = draws_of(ba.from_fit(fit), "time ~ x", "weibull", ends)
    intercept, slope, _ = scenario.problem.life.natural(thetas).T
    # The earlier test knew life at its own stresses far better than its Intercept or its slope, which were correlated.
    weights = np.array([1, 0.95, 0])
    known_to = np.sqrt(weights @ fit.covariance.to_numpy() @ weights)
    assert np.std(intercept + 0.95 * slope) == pytest.approx(known_to, rel=0.2)  # the spread of 40 draws
    assert np.std(slope) == pytest.approx(fit.summary(interval="wald").loc["x", "se"], rel=0.2)

    few = ba.Model("time ~ x", data.groupby("x").head(2)).mle()
    scenario, _ = draws_of(ba.from_fit(few), "time ~ x", "weibull", ends)
    assert f"In the earlier fit: {few.warnings[0]}" in scenario.warnings
