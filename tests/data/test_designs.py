"""A design is a test that has not been run: it binds a model to units and stresses, and needs no outcomes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.base.errors import DataError
from bayesalt.data.definition import LifeDefinition
from bayesalt.data.lifetest import LifeDesign, LifeTest
from bayesalt.degradation.definition import DriftDefinition
from bayesalt.degradation.design import DriftDesign

WEIBULL = {"Intercept": 5.0, "sigma": 0.5}
DRIFT = {"time": "hours", "threshold": 10, "start": 0}
DRIFT_TRUTH = {"Intercept": 5.0, "rate_sigma": 0.3, "sigma": 0.1}
PLAN = {"unit": [1, 1, 2, 2], "hours": [250, 500, 250, 500]}


def life_design(units, formula="time ~ 1", mode_labels=("",), **keywords):
    return LifeDesign(LifeDefinition(formula=formula, **keywords), pd.DataFrame(units), mode_labels=mode_labels)


def drift_design(plan, formula="wear ~ 1", **keywords):
    return DriftDesign(DriftDefinition(formula=formula, **DRIFT | keywords), pd.DataFrame(plan))


def run(design, parameters):
    life = design.problem.life
    theta = life.from_natural(np.array([parameters[name] for name in life.names]))
    return design.as_table(design.problem.simulate(theta, np.random.default_rng(1)))


def test_a_life_design_counts_its_units_and_has_no_failures():
    design = life_design({"volts": [6, 9, 12], "count": [10, 0, 5]}, "time ~ log(volts)")

    assert (design.problem.units, design.problem.evidence, design.census) == (15, 0, "15 units")
    assert design.tested_range(design.variables[0]) == (6, 12)
    table = run(design, WEIBULL | {"log(volts)": -1.0})
    assert table.groupby("volts")["count"].sum().to_dict() == {6: 10, 12: 5}
    assert set(table["status"]) == {"failed"}


def test_a_design_and_its_results_centre_the_terms_alike():
    design = life_design({"volts": [6, 12], "count": [10, 5]}, "time ~ log(volts)")
    results = LifeTest(design.definition, run(design, WEIBULL | {"log(volts)": -1.0}))

    mean = (10 * np.log(6) + 5 * np.log(12)) / 15
    assert design.problem.life.mode.center == pytest.approx([mean])
    assert results.problem.life.mode.center == pytest.approx([mean])


def test_units_that_enter_late_have_the_lives_of_survivors_to_their_entry():
    table = run(life_design({"entry": [150.0], "count": 2000}), WEIBULL)

    life = stats.weibull_min(2, scale=np.exp(5))
    assert (table["entry"] == 150).all()
    assert stats.kstest(life.sf(table["time"]) / life.sf(150), "uniform").pvalue > 0.01


def test_truncated_units_of_competing_modes_all_fail_in_time_and_by_a_known_mode():
    design = life_design(
        {"truncation": [100.0], "count": 4000}, mode_labels=["a", "b"], modes="mode", family="exponential"
    )
    table = run(design, {"Intercept[a]": np.log(100), "Intercept[b]": np.log(300)})

    # The first of two exponential lives is exponential at the sum of their rates, and its mode is independent of it.
    life = stats.expon(scale=75)
    assert set(table["status"]) == {"failed"}
    assert set(table["mode"]) == {"a", "b"}
    assert stats.kstest(life.cdf(table["time"]) / life.cdf(100), "uniform").pvalue > 0.01
    assert (table["mode"] == "a").mean() == pytest.approx(0.75, abs=0.03)  # over four standard errors


def test_a_scenario_of_competing_modes_needs_no_column_of_modes():
    truth = {"Intercept[a]": 5.0, "Intercept[b]": 5.0}
    scenario = ba.Scenario("time ~ 1", {"count": [50]}, "exponential", parameters=truth, modes="mode")

    assert set(scenario.simulate(seed=1)["mode"]) == {"a", "b"}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"count": [5, 2.5]}, "Row 2, column 'count'"),
        ({"count": [5, -1]}, "Row 2, column 'count'"),
        ({"entry": [0, -3]}, "Row 2, column 'entry'"),
        ({"entry": [0, "soon"]}, "Row 2, column 'entry'"),
        ({"entry": [0, 50], "truncation": [40, 40]}, "Row 2, column 'truncation'.*no time to fail in"),
        ({"volts": [6, 0]}, "Row 2, column 'volts'"),
        ({"volts": [6, None]}, "Row 2, column 'volts'"),
        ({"count": [0, 0]}, "No row is left to fit.*its count is 0"),
    ],
)
def test_a_bad_cell_of_a_life_design_is_named_by_its_row(columns, message):
    with pytest.raises(DataError, match=message):
        life_design({"volts": [6, 9]} | columns, "time ~ log(volts)")


def test_a_scenario_with_an_unread_count_is_refused_until_the_column_is_settled():
    units = {"quantity": [10, 20], "entry": [0, 5]}
    with pytest.raises(DataError, match="Give count='quantity'"):
        ba.Scenario("time ~ 1", units, parameters=WEIBULL)

    assert ba.Scenario("time ~ 1", units, parameters=WEIBULL, count="quantity").problem.units == 30
    assert ba.Scenario("time ~ 1", units, parameters=WEIBULL, count=False).problem.units == 2


def test_a_drift_design_has_times_but_no_values():
    design = drift_design(PLAN, unit="unit")

    assert (design.problem.units, design.units) == (2, ("1", "2"))
    assert np.isnan(design.problem.readings.typical).all()
    table = run(design, DRIFT_TRUTH | {"rate_sigma": 1e-9, "sigma": 1e-9})
    assert table["wear"].to_numpy() == pytest.approx(np.array(PLAN["hours"]) / np.exp(5), abs=1e-6)


def test_a_count_in_a_drift_design_is_that_many_specimens_and_a_known_start_is_kept():
    design = drift_design({"hours": [0, 250, 500], "count": [2, 3, 4]})

    assert design.problem.units == 7  # readings of a known start tell nothing
    table = run(design, DRIFT_TRUTH)
    assert table.groupby("hours")["wear"].nunique().to_dict() == {0: 1, 250: 3, 500: 4}
    assert table["wear"].head(2).tolist() == [0, 0]
    assert table["count"].tolist() == [1] * 9


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"hours": [250, 500, -1, 500]}, "Row 3, column 'hours'.*negative"),
        ({"hours": [250, 500, None, 500]}, "Row 3, column 'hours'"),
        ({"unit": [1, 1, None, 2]}, "Row 3, column 'unit'.*names no unit"),
        ({"count": [1, 1, 1.5, 1]}, "Row 3, column 'count'"),
        ({"volts": [6, 6, 9, 12]}, "Row 4, column 'unit'.*another stress"),
    ],
)
def test_a_bad_cell_of_a_drift_design_is_named_by_its_row(columns, message):
    with pytest.raises(DataError, match=message):
        drift_design(PLAN | {"volts": [6, 6, 9, 9]} | columns, "wear ~ log(volts)", unit="unit")


def test_a_plan_of_readings_with_an_unread_count_is_refused_until_the_column_is_settled():
    plan, truth = {"hours": [250, 500], "quantity": [3, 5]}, {"Intercept": 5.0, "sigma": 0.1}
    with pytest.raises(DataError, match="Give count='quantity'"):
        ba.Degradation.simulate("wear ~ 1", plan, truth, **DRIFT)

    assert len(ba.Degradation.simulate("wear ~ 1", plan, truth, count="quantity", **DRIFT)) == 8
    assert len(ba.Degradation.simulate("wear ~ 1", plan, truth, count=False, **DRIFT)) == 2


def test_simulated_readings_keep_the_column_of_flags_that_the_keywords_name():
    keywords = DRIFT | {"unit": "unit", "status": "flag"}
    table = ba.Degradation.simulate("wear ~ 1", PLAN | {"flag": ""}, DRIFT_TRUTH, **keywords)

    assert table["flag"].tolist() == ["exact"] * 4
    assert ba.Degradation("wear ~ 1", table, **keywords).problem.readings.exact.all()
