"""Test plans."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate, stats

import bayesalt as ba
from tests.support import DATA

PLANNING = {"formula": "time ~ x", "stress": {"x": (0.2, 1)}, "at": {"x": 0}, "units": 60, "time": 100}
TWO = {
    "formula": "time ~ x + y",
    "stress": {"x": (0.2, 1), "y": (0.2, 1)},
    "at": {"x": 0, "y": 0},
    "units": 300,
    "time": 100,
}
BETA = [10, -4, -3]
TWO_VALUES = dict(zip(["Intercept", "x", "y"], BETA, strict=True)) | {"sigma": 0.5}
READ = {"units": 60, "time": 2000, "readouts": [200, 500]}


@pytest.fixture(scope="module")
def earlier():
    truth = {"Intercept": 8, "x": -4.5, "shape": 2}
    data = ba.Scenario("time ~ x", {"x": [0.9, 1.0], "count": 20}, parameters=truth).simulate(seed=1)
    return ba.Model("time ~ x", data).mle()


def weibull_information(stresses, coefficients, sigma, time=100):
    """Of one unit, on the coefficients and sigma: the mean square of its score, by SciPy's quadrature."""
    x = np.append(1, stresses)
    end = (np.log(time) - x @ coefficients) / sigma

    def of_failure(z):
        score = np.append(np.expm1(z) * x, z * np.expm1(z) - 1)
        return np.outer(score, score) * np.exp(z - np.exp(z))

    of_survivor = np.exp(end) * np.append(x, end)
    failed, _ = integrate.quad_vec(of_failure, min(end, 0) - 30, min(end, 4))
    return (failed + np.outer(of_survivor, of_survivor) * np.exp(-np.exp(end))) / sigma**2


def test_no_plan_of_whole_units_and_round_levels_beats_the_optimum():
    # For an exponential, log life at x = 0 has variance Σ weight²/failures, with the weights of extrapolating a line.
    plan = ba.plan({"Intercept": 8, "x": -4.5}, family="exponential", least_failures=4, **PLANNING)
    low, units = np.meshgrid(np.arange(20, 100) / 100, np.arange(1, 60))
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
        ba.plan({"B50 at x=1": 30, "x": -3, "shape": shape}, **PLANNING, readouts=[20, 50]).optimum.variance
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


def test_planning_values_from_an_earlier_fit_keep_its_correlations_and_its_warnings(earlier):
    # The earlier test knew life at its own stresses far better than its Intercept or its slope, which were correlated.
    weights = np.array([1, 0.95, 0])
    known_to = np.sqrt(weights @ earlier.covariance.to_numpy() @ weights)
    scenario = ba.plan(ba.from_fit(earlier), **PLANNING, readouts=[20, 50]).scenario
    intercept, slope, _ = scenario.problem.life.natural(scenario.truth.thetas).T
    assert np.std(intercept + 0.95 * slope) == pytest.approx(known_to, rel=0.02)
    assert np.std(slope) == pytest.approx(earlier.summary(interval="wald").loc["x", "se"], rel=0.02)

    few = earlier.model.replace(data=earlier.model.data.groupby("x").head(2)).mle()
    plan = ba.plan(ba.from_fit(few), **PLANNING, readouts=[20, 50])
    assert len(plan.optimum.table) <= 4  # however wide the values
    assert f"In the earlier fit: {few.warnings[0]}" in plan.warnings


def test_the_optimum_for_an_adhesive_bond_is_that_of_meeker_and_escobar():
    # Statistical Methods for Reliability Data (1998), chapter 20: 0.1% fail in 183 days at 50 °C, and 90% at 120 °C.
    energy = 0.6 * np.log(np.log(0.1) / np.log(0.999)) / (11604.518 * (1 / 323.15 - 1 / 393.15))
    values = {"B90 at T=120": 183, "arrhenius(T)": energy, "sigma": 0.6}
    test = {"stress": {"T": (50, 120)}, "at": {"T": 50}, "units": 300, "time": 183}
    optimum = ba.plan(values, formula="time ~ arrhenius(T)", **test).optimum
    assert optimum.table["T"].tolist() == [95, 120]
    assert optimum.table["count"].tolist() == pytest.approx([212, 88], abs=2)  # theirs are for an unrounded level
    assert optimum.variance**0.5 == pytest.approx(0.3794, abs=2e-4)


def test_a_plan_in_two_stresses_meets_the_equivalence_theorem():
    plan = ba.plan(TWO_VALUES, **TWO)
    table, use = plan.optimum.table, np.array([1, 0, 0, np.log(-np.log(0.9))])
    total = sum(cell["count"] * weibull_information([cell["x"], cell["y"]], BETA, 0.5) for _, cell in table.iterrows())
    solved = np.linalg.solve(total, use)
    assert plan.optimum.variance == pytest.approx(use @ solved, rel=1e-6)
    # No plan's variance is less than this one's by a larger factor than any one cell is worth more than its mean cell.
    grid = product(np.linspace(0.2, 1, 12), repeat=2)
    assert max(300 * solved @ weibull_information(cell, BETA, 0.5) @ solved for cell in grid) < 1.04 * use @ solved

    x, y = plan.compromise.table[["x", "y"]].to_numpy().T
    assert np.linalg.matrix_rank(np.column_stack([x**0, x, y, x**2, y**2]), tol=0.01) == 5  # each law can be checked
    assert plan.step is None


def test_readouts_have_the_information_of_a_multinomial_and_may_lower_the_highest_level():
    plan = ba.plan({"Intercept": 8, "x": -7, "sigma": 0.5}, **PLANNING, readouts=[20, 50])

    def chances(theta, x):
        failed = stats.gumbel_l.cdf(np.log([20, 50, 100]), theta[0] + theta[1] * x, theta[2])
        return np.diff(failed, prepend=0, append=1)

    theta, total = np.array([8, -7, 0.5]), 0
    for x, count in plan.compromise.table[["x", "count"]].to_numpy():
        slopes = np.array([chances(theta + step, x) - chances(theta - step, x) for step in 1e-6 * np.eye(3)]) / 2e-6
        total += count * slopes / np.maximum(chances(theta, x), 1e-12) @ slopes.T
    use = np.array([1, 0, np.log(-np.log(0.9))])
    assert plan.compromise.variance == pytest.approx(use @ np.linalg.solve(total, use), rel=1e-5)
    assert plan.optimum.table["x"].max() < 0.9  # at 1, all would have failed by the first readout
    assert set(plan.scenario.simulate(1)["status"]) <= {"left", "interval", "right"}
    placed, even = (ba.plan({"Intercept": 8, "x": -7, "sigma": 0.5}, **PLANNING, readouts=r) for r in (4, [25, 50, 75]))
    assert len(placed.optimum.readouts) == 4
    assert placed.optimum.variance < 0.8 * even.optimum.variance


def test_an_earlier_test_adds_its_information(earlier):
    design = ba.plan({"Intercept": 8, "x": -4.5, "sigma": 0.5}, **PLANNING, after=earlier).compromise
    new = sum(count * weibull_information([x], [8, -4.5], 0.5) for x, count in design.table[["x", "count"]].to_numpy())
    # The earlier information is that on log sigma, at the planning value of sigma.
    scale = np.array([1, 1, 0.5 / earlier.summary(interval="wald").loc["sigma", "estimate"]])
    old, use = np.linalg.inv(earlier.covariance.to_numpy() * np.outer(scale, scale)), [1, 0, np.log(-np.log(0.9))]
    assert design.variance == pytest.approx(use @ np.linalg.solve(new + old, use), rel=1e-5)
    assert design.units_for(np.exp(1.959964 * (use @ np.linalg.solve(2.51 * new + old, use)) ** 0.5)) == 151
    assert design.table["x"].nunique() == 3
    assert "earlier fit" in design.scenario.model(design.scenario.simulate(1)).describe_priors()["x"]
    with pytest.raises(ba.DataError, match="fit in after= is of another model"):
        ba.plan({"Intercept": 8, "x": -4.5, "sigma": 0.5}, **PLANNING, family="lognormal", after=earlier)


def test_a_held_stress_adds_the_variance_of_its_prior_or_is_said_to_be_assumed():
    held = TWO | {"stress": {"x": (0.2, 1), "y": 0.5}}
    assumed = ba.plan(TWO_VALUES, **held)
    alone = ba.plan({"Intercept": 10 - 3 * 0.5, "x": -4, "sigma": 0.5}, **PLANNING | {"units": 300})
    assert assumed.chosen.variance == pytest.approx(alone.chosen.variance)
    assert [warning.code for warning in assumed.warnings] == ["held-stress"]
    assert (
        assumed.scenario.model(assumed.scenario.simulate(1)).mle().summary(interval="wald").loc["y", "estimate"] == -3
    )

    values = {"B50 at x=1, y=0.5": np.exp(4.5) * np.log(2) ** 0.5, "x": -4, "y": ba.between(-4, -2), "sigma": 0.5}
    doubted = assumed.chosen.under(values)
    assert doubted.variance == pytest.approx(alone.chosen.variance + (0.5 / 1.96) ** 2, rel=0.001)
    with pytest.raises(ba.DataError, match="No number of units"):
        doubted.units_for(1.5)


def test_a_larger_weibull_unit_is_one_with_a_shorter_life():
    values, at = {"B50 at x=1, area=1": 30, "x": -3, "sigma": 0.5}, {"x": 0, "area": 4}
    sized = PLANNING | {"at": at, "size": "area"}
    held, ranged = (ba.plan(values, **sized | {"stress": {"x": (0.2, 1), "area": area}}) for area in (4, (0.5, 4)))
    plain = ba.plan({"B50 at x=1": 30 / 4**0.5, "x": -3, "sigma": 0.5}, **PLANNING)
    assert held.optimum.variance == pytest.approx(plain.optimum.variance)
    assert ranged.optimum.variance < 0.99 * held.optimum.variance  # two sizes also tell the shape
    with pytest.raises(ba.DataError, match="which size it is for"):
        ba.plan({"Intercept": 6, "x": -3, "sigma": 0.5}, **sized | {"stress": {"x": (0.2, 1), "area": (1, 4)}})


def test_the_same_cells_under_other_planning_values():
    design = ba.plan({"Intercept": 8, "x": -4.5}, family="exponential", **PLANNING).optimum
    assert design.values == pytest.approx({"B50 at x=1": np.exp(3.5) * np.log(2), "x": -4.5})
    wrong = design.under(design.values | {"x": -6})
    x, count = design.table[["x", "count"]].to_numpy().T
    failures = count * -np.expm1(-100 / np.exp(3.5 - 6 * (x - 1)))
    assert wrong.table["expected_failures"].tolist() == pytest.approx(failures, abs=1e-6)
    assert wrong.variance == pytest.approx((x[::-1] ** 2 / failures).sum() / np.ptp(x) ** 2)


def test_the_temperatures_of_a_plan_are_on_the_scale_of_its_fit():
    truth = {"B50 at T=125": 300, "arrhenius(T)": 0.6, "sigma": 0.5}
    data = ba.Scenario("time ~ arrhenius(T)", {"T": [95, 125], "count": 50}, parameters=truth).simulate(1)
    in_fahrenheit = data.assign(T=32 + 1.8 * data["T"]).rename(columns={"T": "T (°F)"})
    celsius, fahrenheit = (
        ba.plan(ba.Model("time ~ arrhenius(T)", table).mle(), stress={"T": ends}, at={"T": use}, **READ).optimum
        for table, ends, use in [(data, (60, 125), 40), (in_fahrenheit, (140, 257), 104)]
    )
    assert fahrenheit.variance == pytest.approx(celsius.variance, rel=0.01)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(0.5, 4), st.floats(-6, -1), st.floats(0.2, 1.5), st.integers(8, 400), st.sampled_from([None, 3]))
def test_every_design_has_whole_units_round_levels_and_enough_failures(log_life, slope, sigma, units, readouts):
    values = {"B50 at x=1, y=1": np.exp(log_life), "x": slope, "y": -2, "sigma": sigma}
    plan = ba.plan(values, **TWO | {"units": units, "least_failures": units / 30, "readouts": readouts})
    for design in plan.designs:
        levels = design.table[["x", "y"]].to_numpy()
        assert design.table["count"].sum() == units
        assert (design.table["expected_failures"] >= units / 30 - 1e-6).all()
        assert ((levels >= 0.2) & (levels <= 1) & (levels == levels.round(2))).all()
    if plan.compromise is not None:
        assert (plan.compromise.table[["x", "y"]].nunique() >= 3).all()
        assert plan.optimum.variance < 1.01 * plan.compromise.variance


def test_the_fewest_units_that_can_give_enough_failures_get_a_plan():
    plan = ba.plan({"B50 at x=1": 40, "x": -3, "shape": 2}, **PLANNING | {"units": 8})
    assert plan.optimum.table["count"].tolist() == [4, 4]
    assert plan.compromise is None
    assert "no-such-plan" in [warning.code for warning in plan.warnings]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"readouts": [50, 120]}, "readout at 120 comes after the test's end"),
        ({"readouts": 2.5}, "Give a list"),
        ({"readouts": 1}, "could estimate Intercept, x and sigma"),
        ({"stress": {"x": (0.2, 1), "y": (1, 2)}}, "names 'y', which 'time ~ x' lacks"),
        ({"stress": {"x": 1}}, "varies from one to 3 stresses"),
        ({"size": "area"}, "gives nothing for 'area'"),
        ({"time": 1e-4, "least_failures": 0}, "next to nothing"),
        ({"after": "fit.json"}, "takes one earlier fit"),
        ({"family": "normal"}, "a family of log time"),
        ({"degradation": {"start": 0}}, "with a threshold"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(ba.DataError, match=cause):
        ba.plan({"Intercept": 8, "x": -4.5, "sigma": 0.5}, **PLANNING | change)


def test_a_study_plans_the_next_test_after_a_saved_fit(earlier, tmp_path):
    saved = earlier.save(tmp_path / "first")
    keys = f'after = "{saved.name}"\nstress = {{ x = [0.2, 1] }}\nat = {{ x = 0 }}\nunits = 60\ntime = 100\n'
    (study := tmp_path / "next.toml").write_text(f"[plan]\n{keys}readouts = [20, 50]\nreplicates = 0\n")
    by_hand = ba.plan(earlier, **PLANNING, readouts=[20, 50], after=earlier)
    assert ba.run_study(study).plan.chosen.variance == pytest.approx(by_hand.chosen.variance)
    study.write_text(study.read_text().replace(f'"{saved.name}"', "true"))
    with pytest.raises(ba.DataError, match="counts the study's own fit"):
        ba.run_study(study)


def test_the_figure_has_a_bar_for_the_units_and_the_failures_of_each_cell():
    plan = ba.plan(TWO_VALUES, **TWO)
    widths = [bar.get_width() for bar in ba.plot.plan(plan, ax=Figure().add_subplot()).patches]
    assert widths == [
        n for design in plan.designs for name in ("count", "expected_failures") for n in design.table[name]
    ]
