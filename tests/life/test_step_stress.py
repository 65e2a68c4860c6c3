"""Steps and ramps under each rule of exposure."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from bayesalt.life import backend
from tests.support import (
    DATA,
    assert_estimates,
    assert_same_fit,
    assert_standard_errors,
    each,
    reference,
    step_model,
    value,
)

CASES = {case["name"]: case for case in reference("step-stress")}


RULES = [
    ("cumulative", "weibull"),
    ("cumulative", "gamma"),
    ("tampered", "lognormal"),
    ("chss", "weibull"),
    ("chss", "normal"),
]


rules = pytest.mark.parametrize(("exposure", "family"), RULES)


staircases = st.lists(st.tuples(st.floats(0.2, 3), st.floats(1, 3)), min_size=1, max_size=5)


def expectations(case):
    if case["coef"] is None:
        by_level = [(f"{name}[{k + 1}]", name, k) for name in ("scale", "shape") for k in range(len(case["scale"]))]
        return {row: case[name][k] for row, name, k in by_level}, {
            row: case["se"][name][k] for row, name, k in by_level
        }
    of_sigma = [{f"log_sigma:{term}": v for term, v in case.get(key, {}).items()} for key in ("sigma_coef", "sigma_se")]
    return case["coef"] | of_sigma[0] | ({"sigma": case["sigma"]} if case["sigma"] else {}), case["se"] | of_sigma[1]


@each(list(CASES.values()))
def test_the_mle_and_its_prediction_match_the_reference(case):
    fit, (estimates, se), prediction = step_model(case).mle(), expectations(case), case["prediction"]
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert_estimates(fit, estimates, se, within=1e-3)
    assert_standard_errors(fit, se, rel=1e-3)
    surviving = fit.reliability(prediction["time"], pd.DataFrame(prediction["profile"]), estimate_only=True)
    assert value(surviving) == pytest.approx(prediction["reliability"], abs=1e-6)
    warned = sum("no upper limit" in text for text in fit.warnings)
    assert "boundary_gap" not in case or warned == sum(gap < 1.92 for gap in case["boundary_gap"])


@each([case for case in CASES.values() if "lse" in case])
def test_least_squares_matches_the_reference(case):
    fit = step_model(case).lse()
    for name in ("scale", "shape"):
        np.testing.assert_allclose(fit.summary()["estimate"].filter(like=name), case["lse"][name], rtol=1e-4)
        np.testing.assert_allclose(fit.settings["first_stage"][name], case["lse"]["first_stage"][name], rtol=1e-4)


def test_the_first_stages_shift_puts_a_steps_failures_on_its_line():
    model = step_model(CASES["chss_2step"])
    stage, time = model.lse().settings["first_stage"], np.sort(model.data.query("status == 'failed'")["time"])
    height = np.log(-np.log1p(-(np.arange(len(time)) + 0.7) / 200.4))
    line = np.polyfit(np.log(time[time > 3.156] + stage["shift"][1]), height[time > 3.156], 1)
    assert stage["shift"][0] == 0
    assert [np.exp(-line[1] / line[0]), line[0]] == pytest.approx([stage["scale"][1], stage["shape"][1]])


@each(list(CASES.values()))
def test_flat_map_equals_the_mle(case):
    model = step_model(case, priors="flat")
    assert_same_fit(model.map(), model.mle())


def steps(pairs):
    ends = np.cumsum([length for length, _ in pairs])
    return pd.DataFrame(
        {"start": np.append(0, ends[:-1]), "end": np.append(ends[:-1], np.inf), "x": [x for _, x in pairs]}
    )


def scenario(exposure, family, profiles, count=1, **options):
    spread = (
        {"log_sigma:Intercept": -1.0, "log_sigma:x": 0.2}
        if exposure == "chss" and profiles is not None
        else {"shape": 2.0}
        if family == "gamma"
        else {"sigma": options.pop("sigma", 0.5)}
    )
    keywords = (
        {}
        if profiles is None
        else {"profiles": profiles, "exposure": exposure, "sigma": "~ x" if exposure == "chss" else None}
    )
    return ba.Scenario(
        "time ~ log(x)",
        {"count": [count]} | options.pop("units", {}),
        family,
        parameters={"Intercept": 2.0, "log(x)": -1.2} | spread,
        **keywords,
        **options,
    )


def log_sf(truth, time):
    with backend.quiet():
        return truth.problem.lives(truth.theta).log_sf(np.zeros(len(time), dtype=int), time)


TIMES = np.linspace(0.05, 9, 60)


@rules
@settings(max_examples=10)
@given(x=st.floats(1, 3))
def test_one_step_is_constant_stress(exposure, family, x):
    constant = scenario(
        exposure, family, None, units={"x": [x]}, **{"sigma": np.exp(0.2 * x - 1)} if exposure == "chss" else {}
    )
    np.testing.assert_allclose(
        log_sf(scenario(exposure, family, steps([(1, x)])), TIMES), log_sf(constant, TIMES), rtol=1e-9
    )


@rules
@settings(max_examples=10)
@given(pairs=staircases, share=st.floats(0.1, 0.9))
def test_splitting_a_step_changes_nothing(exposure, family, pairs, share):
    (length, x), rest = pairs[0], pairs[1:]
    whole, split = (
        scenario(exposure, family, steps(own))
        for own in (pairs, [(length * share, x), (length * (1 - share), x), *rest])
    )
    np.testing.assert_allclose(log_sf(split, TIMES), log_sf(whole, TIMES), rtol=1e-8)


@rules
@settings(max_examples=10)
@given(pairs=staircases)
def test_survival_is_continuous_and_decreasing(exposure, family, pairs):
    truth, changes = scenario(exposure, family, steps(pairs)), np.cumsum([length for length, _ in pairs])
    assert (np.diff(log_sf(truth, TIMES)) < 0).all()
    np.testing.assert_allclose(log_sf(truth, changes + 1e-11), log_sf(truth, changes), rtol=1e-6)


@pytest.mark.parametrize(("exposure", "family"), RULES[:3])
@settings(max_examples=5)
@given(first=st.sampled_from([0.0, 0.5, 3.0]), last=st.floats(1, 2.5))
def test_a_fine_staircase_tends_to_its_ramp(exposure, family, first, last):
    ramp = scenario(exposure, family, {"start": [0], "end": [9], "x": [first], "x_end": [last]})
    staircase = scenario(
        exposure, family, steps([(9 / 3000, x) for x in first + (last - first) * (np.arange(3000) + 0.5) / 3000])
    )
    np.testing.assert_allclose(np.exp(log_sf(staircase, TIMES)), np.exp(log_sf(ramp, TIMES)), atol=1e-5)


@rules
def test_simulated_lives_follow_the_survival_function(exposure, family):
    truth = scenario(exposure, family, steps([(1.5, 1.0), (0.5, 3.0), (1, 1.5)]), count=3000)
    assert stats.kstest(np.exp(log_sf(truth, truth.simulate(seed=1)["time"].to_numpy())), "uniform").pvalue > 0.01


def test_constant_units_mix_with_profiles_and_may_be_written_as_one():
    case = CASES["ce_weibull_power"]
    units, profiles = ba.read(DATA / case["units"]), ba.read(DATA / case["profiles"])
    extra = pd.DataFrame({"time": [300.0, 420, 510], "status": "failed", "count": 1})
    mixed = ba.Model(
        case["formula"], pd.concat([units, extra.assign(voltage=30)], ignore_index=True), profiles=profiles
    )
    flat = pd.DataFrame({"profile": ["flat"], "start": [0], "end": [np.inf], "voltage": [30]})
    named = ba.Model(
        case["formula"],
        pd.concat([units, extra.assign(profile="flat")], ignore_index=True),
        profiles=pd.concat([profiles, flat]),
    )
    assert_same_fit(mixed.mle(), named.mle(), within=1e-6)


@pytest.mark.parametrize("exposure", ["cumulative", "tampered"])
def test_a_category_beside_a_ramp_acts_as_its_dummies_do(exposure):
    ramps = {"profile": ["slow", "fast"], "start": 0, "end": 1000, "x": 1, "x_end": [4, 9]}
    units = pd.DataFrame({"profile": ["slow", "fast"] * 4, "size": np.repeat([0.1, 0.3, 0.7, 3], 2), "count": 8})
    truth = {"Intercept": 6, "log(x)": -2, "size": 0.3, "sigma": 0.5}
    options = {"profiles": ramps, "exposure": exposure}
    data = ba.Scenario("time ~ log(x) + size", units, parameters=truth, **options).simulate(seed=1)
    data = data.assign(
        maker="M" + data["size"].astype(str),
        **{f"is{k}": 1 * (data["size"] == size) for k, size in enumerate([0.3, 0.7, 3])},
    )
    dummies = ba.Model("time ~ log(x) + is0 + is1 + is2", data, **options).mle()
    for category in ("C(size)", "maker"):
        fit = ba.Model(f"time ~ log(x) + {category}", data, **options).mle()
        np.testing.assert_allclose(fit.summary(interval="wald"), dummies.summary(interval="wald"), rtol=1e-5)
    nearly_flat = {"start": 0, "end": 1e5, "x": 2, "x_end": 2 + 1e-9, "maker": "M3.0"}
    ramp, flat = (value(fit.quantile(0.1, at, estimate_only=True)) for at in (nearly_flat, {"x": 2, "maker": "M3.0"}))
    assert ramp == pytest.approx(flat)


def test_a_repeated_cycle_acts_as_its_mean_rate():
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "capacitors.csv").mle()
    cycle = ba.repeat({"start": [0, 1], "end": [1, 3], "temperature": [90, 30]}, until=60_000)
    scale = 3 / (np.array([1, 2]) @ (1 / fit.predict({"temperature": [90, 30]})["estimate"]))
    assert value(fit.reliability(300, cycle)) == pytest.approx(
        np.exp(-((300 / scale) ** fit.summary().loc["shape", "estimate"]))
    )
    with pytest.raises(ba.DataError, match="past the end of the profile"):
        fit.reliability(1e6, cycle)


def test_mean_life_under_steps_is_the_area_under_survival():
    fit, profile = (
        step_model(CASES["ce_weibull_power"]).mle(),
        steps([(300, 20), (100, 28), (1, 15)]).rename(columns={"x": "voltage"}),
    )
    time = np.linspace(0, 30_000, 30_001)
    assert value(fit.mean_life(profile, estimate_only=True)) == pytest.approx(
        np.trapezoid(fit.reliability(time, profile, estimate_only=True)["estimate"], time), rel=1e-5
    )


@pytest.mark.parametrize("cycles", [150, 201, 3000])
def test_mean_life_does_not_depend_on_cycles_that_no_unit_reaches(cycles):
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "capacitors.csv").mle()
    cycle = {"start": [0, 40], "end": [40, 150], "temperature": [90, 30]}
    time = np.linspace(0, 15_000, 30_001)
    area = np.trapezoid(fit.reliability(time, ba.repeat(cycle, 15_000), estimate_only=True)["estimate"], time)
    assert value(fit.mean_life(ba.repeat(cycle, 150 * cycles), estimate_only=True)) == pytest.approx(area, rel=1e-5)


def four_steps(change):
    case = CASES["chss_4step"]
    return step_model(case).replace(data=change(ba.read(DATA / case["units"])))


def test_a_step_whose_shape_runs_away_is_named():
    model = four_steps(
        lambda data: data.assign(
            status=data["status"].where(data["time"] <= 90, "right"), time=data["time"].clip(upper=90)
        )
    )
    with pytest.raises(ba.FitError, match=r"towards -955\.84\d\) as the shape at voltage = 20 \(step 4\)"):
        model.mle()
    assert "step 4" in model.lse().warnings[0]


def test_a_step_without_failures_is_named():
    with pytest.raises(ba.FitError, match=r"No failures at voltage = 60 \(step 3\)"):
        four_steps(lambda data: data[~data["time"].between(50, 52)]).mle()


def test_failures_that_crowd_after_a_change_find_the_second_peak():
    model = step_model(CASES["chss_2step"])
    data = model.data.copy()
    data.loc[data.index[data["time"] > 3.156][:10], "time"] = 3.156 + 1e-9
    fit = model.replace(data=data).mle()
    assert (fit.loglik, fit.summary(interval="wald").loc["shape[2]", "estimate"]) == pytest.approx(
        (-660.039, 0.048), abs=1e-3
    )
    assert "change itself" in fit.warnings[0]


def test_one_ramp_from_zero_cannot_separate_the_power_from_sigma():
    with pytest.raises(ba.FitError, match="One ramp rate"):
        step_model(CASES["ce_lognormal_ramp"], where="profile == 'from_zero'").mle()


def test_a_normal_life_is_known_only_from_a_level_that_units_began_at():
    fit = step_model(CASES["chss_2step"] | {"family": "normal"}).mle()
    assert np.isnan(fit.summary().loc["C(voltage)[T.20]", "estimate"])
    assert value(fit.mean_life({"voltage": 60})) == pytest.approx(fit.summary().loc["Intercept", "estimate"])
    with pytest.raises(ba.DataError, match="No unit began the test at voltage = 20"):
        fit.quantile(0.1, {"voltage": 20})


def test_one_shape_against_a_shape_for_each_step():
    model = step_model(CASES["chss_2step"])
    result = ba.shape_test(model.mle())
    assert (result.statistic, result.df) == pytest.approx(
        (2 * (CASES["chss_2step"]["loglik"] - model.replace(exposure="cumulative").mle().loglik), 1), abs=1e-5
    )


def test_normal_lives_have_that_test_too():
    model = step_model(CASES["chss_2step"] | {"family": "normal"})
    plain = ba.Model("time ~ 1", model.data, "normal", profile=False).mle()  # with one sigma the steps change nothing
    result = ba.shape_test(model.mle())
    assert (result.statistic, result.df) == pytest.approx((2 * (model.mle().loglik - plain.loglik), 1))
    with pytest.raises(ba.BayesaltError, match="cancels"):
        ba.law_test(model.mle())
