"""Test plans."""

import numpy as np
import pytest

import bayesalt as ba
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
    check = plan.compromise.check(2000, seed=1, workers=1).iloc[0]
    assert check["predicted_variance"] == pytest.approx(check["simulated_variance"], rel=0.1)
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
