"""Missions and fleets, against plain arithmetic on the fitted parameters."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import bayesalt as ba
from tests.support import LAW, USE, file, value
from tests.test_combinations import model_with

TABLE = pd.DataFrame({"temperature": [25, 45, 85], "voltage": [5, 5, 6], "percent": [60, 35, 5]})
SHARE = np.array([0.6, 0.35, 0.05])
MISSION, FLEET = ba.mission(TABLE), ba.fleet(TABLE)
KINDS = pytest.mark.parametrize("kind", [ba.mission, ba.fleet])


def scales(b, table=TABLE):
    """The Weibull's scale at each row, for the parameters as reported."""
    x = np.array([np.ones(len(table)), 11604.518 / (table["temperature"] + 273.15), np.log(table["voltage"])])
    return np.exp(b[..., :3] @ x)


def mission_life(b, p):
    return (-np.log1p(-p)) ** b[..., 3] / ((1 / scales(b)) @ SHARE)


def fleet_failed(b, time):
    return -np.expm1(-((time / scales(b)) ** (1 / b[..., 3:4]))) @ SHARE


def fleet_life(b, p):
    return np.exp(optimize.brentq(lambda y: fleet_failed(b, np.exp(y)) / p - 1, -5, 20, xtol=1e-13))


def estimates(fit):
    return fit.summary(interval="wald")["estimate"].to_numpy()[:4]


@pytest.mark.parametrize(("at", "life"), [(MISSION, mission_life), (FLEET, fleet_life)])
@pytest.mark.parametrize("p", [1e-9, 0.04, 0.999])
def test_a_quantile_has_the_delta_methods_wald_limits_and_by_default_those_of_its_probability(mle, at, life, p):
    b = estimates(mle)
    slopes = np.array([np.log(life(b + step, p) / life(b - step, p)) / 2e-6 for step in 1e-6 * np.eye(4)])
    margin = stats.norm.ppf(0.975) * np.sqrt(slopes @ mle.covariance.to_numpy() @ slopes)
    found = mle.quantile(p, at, interval="wald").iloc[0]
    assert found[["lower", "estimate", "upper"]].tolist() == pytest.approx(
        life(b, p) * np.exp([-margin, 0, margin]), rel=1e-4
    )
    lower = value(mle.quantile(p, at), "lower")
    most = ba.expected_failures(mle, lower, 1, at, level=0.975, side="upper")
    assert value(most, "upper") == pytest.approx(p, rel=1e-3, abs=0)  # two searches, to 1e-4 of a standard error each


def test_a_posterior_blends_within_each_draw(posterior):
    b = posterior.model.parameters.natural(posterior.draws).reshape(-1, len(posterior.summary()))
    for found, drawn in [
        (posterior.quantile(0.1, MISSION), mission_life(b, 0.1)),
        (posterior.reliability(3000, FLEET), 1 - fleet_failed(b, 3000)),
    ]:
        expected = np.quantile(drawn, [0.025, 0.5, 0.975])
        assert found.iloc[0][["lower", "estimate", "upper"]].tolist() == pytest.approx(expected, rel=1e-5)
    assert posterior.demonstrates(0.95, 2000, FLEET) == pytest.approx((fleet_failed(b, 2000) <= 0.05).mean())


def test_a_fleets_measures_are_those_of_its_survivors(mle):
    b = estimates(mle)
    each = stats.weibull_min(1 / b[3], scale=scales(b))
    left = integrate.quad(lambda y: each.sf(np.exp(y)) @ SHARE * np.exp(y), np.log(9000), 14, limit=200)[0]
    alive = each.sf(9000) @ SHARE
    for found, expected in [
        (mle.mean_life(FLEET), each.mean() @ SHARE),
        (mle.predict(FLEET), fleet_life(b, 0.5)),
        (ba.failure_rate(mle, 9000, FLEET), 1e9 * each.pdf(9000) @ SHARE / alive),
        (ba.conditional_reliability(mle, 5000, 9000, FLEET), each.sf(14_000) @ SHARE / alive),
        (ba.mean_residual_life(mle, 9000, FLEET), left / alive),
    ]:
        assert value(found) == pytest.approx(expected, rel=1e-5)


def test_the_hazard_of_a_fleets_survivors_has_limits_and_no_warning(mle, posterior):
    for table in (mle.hazard(1000, FLEET), posterior.hazard(1000, FLEET), mle.hazard(1000, MISSION)):
        assert 0 < value(table, "lower") < value(table) < value(table, "upper") < np.inf
        assert not table.attrs["warnings"]


def test_a_mission_has_an_acceleration_factor_and_equivalent_times(mle, capacitors):
    b = estimates(mle)
    scale = 1 / (SHARE @ (1 / scales(b)))
    factor = mle.acceleration_factor(USE, MISSION)
    assert value(factor) == pytest.approx(scale / scales(b, pd.DataFrame([USE])).item(), rel=1e-5)
    assert not factor.attrs["warnings"]
    assert value(mle.acceleration_factor(MISSION, USE)) == pytest.approx(1 / value(factor))
    assert value(mle.mean_life(MISSION)) == pytest.approx(scale * special.gamma(1 + b[3]), rel=1e-5)
    carried = ba.equivalent_times(mle, MISSION)["equivalent"]
    assert carried.tolist() == pytest.approx((capacitors["time"] * scale / scales(b, capacitors)).tolist(), rel=1e-5)


@KINDS
@pytest.mark.parametrize("interval", [None, "wald", "profile"])
def test_shares_of_one_condition_are_that_condition(mle, kind, interval):
    nearly = kind({"temperature": [45, 45 + 1e-9, 125], "voltage": 5, "percent": [30, 70, 0]})
    for ask, argument in [(mle.quantile, 0.1), (mle.reliability, 6000)]:
        found, expected = (ask(argument, at, interval=interval).to_numpy() for at in (nearly, USE))
        assert found == pytest.approx(expected, rel=1e-4)


def test_no_failures_under_an_automotive_mission_are_121_fit():
    data = pd.DataFrame({"hours": [1000], "status": "right", "count": 231, "T": 143})
    use = pd.DataFrame({"T": [-30, 33, 70, 110, 130], "percent": [6, 20, 65, 8, 1]})
    priors = {"shape": ba.fixed(1), "arrhenius(T)": ba.fixed(0.7)}
    fit = ba.Model("hours ~ arrhenius(T)", data, priors=priors).sample(seed=1)
    speed = use["percent"] / 100 @ np.exp(0.7 * 11604.518 * (1 / 416.15 - 1 / (use["T"] + 273.15)))
    expected = 1e9 * stats.chi2.ppf(0.6, 2) / (2 * 231_000) * speed
    assert round(expected) == 121
    found = ba.failure_rate(fit, 1000, ba.mission(use), level=0.6, side="upper")
    assert value(found, "upper") == pytest.approx(expected, rel=2e-3)
    assert any("ba.mission" in text and "ba.fleet" in text for text in fit.hazard(1000, use).attrs["warnings"])


@pytest.mark.parametrize("units", [1, 30, 200])
def test_a_fleets_spares_at_constant_rates_are_poisson_at_each_place(capacitors, units):
    known = {"Intercept": -9.0, "arrhenius(temperature)": 0.55, "log(voltage)": -1.2}
    fit = ba.Model(LAW, capacitors, "exponential", priors={name: ba.fixed(b) for name, b in known.items()}).mle()
    rates, number = 20_000 / scales(np.array([*known.values()])), np.arange(2000)
    whole, split = np.divmod(np.array([60, 35, 5]) * units, 100)  # at most one unit is split here
    means = whole @ rates + (rates if split.any() else np.zeros(3))
    covered = stats.poisson.cdf(number[:, None], means) @ (split / 100 if split.any() else SHARE)
    assert value(ba.spares(fit, 20_000, units, FLEET, confidence=0.97)) == number[covered >= 0.97][0]
    expected = stats.poisson.ppf(0.97, units * SHARE @ rates)
    assert value(ba.spares(fit, 20_000, units, MISSION, confidence=0.97)) == expected


TWO = {"x": [1, 2], "percent": [75, 25]}


@pytest.mark.parametrize("part", ["tampered", "ramps", "lots", "modes", "defective", "gamma", "threshold"])
def test_a_mission_is_a_profile_of_very_short_steps(part):
    fit = model_with(part, "late entry").mle()
    steps = ba.repeat({"start": [0, 0.015, 0.025], "end": [0.015, 0.025, 0.04], "x": [1, 2, 1]}, 100)
    for ask, argument in [(fit.quantile, 0.3), (fit.reliability, 40)]:
        blended, stepped = (value(ask(argument, at, estimate_only=True)) for at in (ba.mission(TWO), steps))
        assert blended == pytest.approx(stepped, rel=2e-4)


@pytest.mark.parametrize("part", ["chss", "hazard", "sigma=", "lots", "modes", "defective", "threshold", "normal"])
def test_a_fleet_averages_the_survival_of_any_model(part):
    fit = model_with(part, "late entry").mle()
    life = value(fit.quantile(0.3, ba.fleet(TWO), estimate_only=True))
    assert fit.reliability(life, {"x": [1, 2]}, estimate_only=True)["estimate"] @ [0.75, 0.25] == pytest.approx(0.7)
    means = fit.mean_life({"x": [1, 2]}, estimate_only=True)["estimate"]
    assert value(fit.mean_life(ba.fleet(TWO), estimate_only=True)) == pytest.approx(means @ [0.75, 0.25])


@pytest.mark.parametrize("part", ["chss", "hazard", "normal"])
def test_a_model_under_which_a_mission_has_no_meaning_refuses_it_by_name(part):
    with pytest.raises(ba.DataError, match=f"A mission and .*{part}.* cannot be combined"):
        model_with(part, "late entry").mle().quantile(0.1, ba.mission(TWO))


def test_a_mission_keeps_a_sigma_that_its_rows_share(capacitors):
    fit, table = ba.Model(LAW, capacitors, sigma="~ voltage").mle(), TABLE.drop(columns="voltage")
    found = fit.quantile(0.1, ba.mission(table) | {"voltage": [5, 7]})
    lives = fit.quantile(0.1, {"voltage": [5, 7], "temperature": table["temperature"]})["estimate"].to_numpy()
    assert found["estimate"].tolist() == pytest.approx(1 / (1 / lives.reshape(2, 3) @ SHARE))
    assert found.index.tolist() == [("mission", 5, 0.1), ("mission", 7, 0.1)]


def test_a_fleet_may_span_lots_and_a_mission_may_not():
    fit, table = model_with("lots", "late entry").mle(), pd.DataFrame(TWO | {"lot": [0, 3]})
    each = fit.reliability(30, table)["estimate"]
    assert value(fit.reliability(30, ba.fleet(table))) == pytest.approx(each @ [0.75, 0.25])
    with pytest.raises(ba.DataError, match="different lots"):
        fit.reliability(30, ba.mission(table))


@KINDS
def test_an_average_and_a_bootstrap_take_them(mle, capacitors, kind):
    other = ba.Model(LAW, capacitors, "lognormal").mle()
    low, high = sorted(value(fit.quantile(0.1, kind(TABLE))) for fit in (mle, other))
    assert low < value(ba.average(mle, other).quantile(0.1, kind(TABLE))) < high
    resampled = mle.bootstrap(20, seed=1)
    b = resampled.model.parameters.natural(resampled.draws)[0]
    lives = [(mission_life if kind is ba.mission else fleet_life)(own, 0.1) for own in b]
    assert value(resampled.quantile(0.1, kind(TABLE)), "lower") == pytest.approx(np.quantile(lives, 0.025), rel=1e-5)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 120), st.integers(1, 1000)), min_size=1, max_size=6), st.floats(1e-6, 0.99))
def test_any_shares_give_the_weighted_means(mle, rows, p):
    temperature, weight = np.array(rows).T
    share, stresses = weight / weight.sum(), {"temperature": temperature, "voltage": 5}
    quantile = partial(mle.quantile, p, estimate_only=True)
    lives = quantile(stresses)["estimate"].to_numpy()
    assert value(quantile(ba.mission(stresses | {"f": share}, "f"))) == pytest.approx(1 / (share @ (1 / lives)))
    life = value(quantile(ba.fleet(stresses | {"percent": 100 * share})))
    assert ba.expected_failures(mle, life, 1, stresses, estimate_only=True)["estimate"] @ share == pytest.approx(p)


def test_every_form_of_the_table_is_the_same_mission(mle, tmp_path):
    sheet = file(tmp_path, "Phase;Temperature (°C);Voltage;Percent\noff;25;5;60%\nidle;45;5;35 %\nrun;85;6;5%\n")
    for table in (TABLE.to_dict("list"), TABLE.to_dict("records"), TABLE.assign(percent=SHARE), sheet):
        found = mle.quantile(0.1, pickle.loads(pickle.dumps(ba.mission(table))))
        assert value(found) == pytest.approx(mission_life(estimates(mle), 0.1), rel=1e-5)
        assert not found.attrs["warnings"]


@pytest.mark.parametrize("shares", [[33.3] * 3, [0.333] * 3, [50, 16.7, 16.7, 16.7], np.float32([0.1, 0.2, 0.7])])
def test_rounded_shares_are_scaled(shares):
    found = ba.mission({"x": range(len(shares)), "percent": shares})["mission"].share
    assert found == pytest.approx(np.divide(shares, sum(shares)))


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([6, 20, 65, 8], "add up to 99, and must"),
        ([50, 30, 19.9], "add up to 99.9,"),
        ([60, 39.9], "add up to 99.9,"),
        ([0.5, 0.3, 20], "add up to 20.8,"),
        ([8000, 760], "give amounts='percent'"),
        ([0, 0], "add up to 0,"),
        ([110, -10], "Row 2 of the fleet, column 'percent': -10 is not a share"),
        ([100, None], "Row 2 of the fleet, column 'percent': a blank is not a share"),
        ([90, "rest"], "Row 2 .* 'rest' is not a number"),
        ([], "no rows"),
    ],
)
def test_shares_that_do_not_add_up_are_refused(shares, message):
    with pytest.raises(ba.DataError, match=message):
        ba.fleet({"x": range(len(shares)), "percent": shares})


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (lambda: ba.mission(TABLE, share="time"), "no column 'time' in the mission.*share="),
        (lambda: ba.mission(TABLE.drop(columns="voltage")), "no value for 'voltage'"),
        (lambda: ba.mission(TABLE.assign(voltage=[5, -1, 5])), "Row 2 of the mission, column 'voltage'"),
        (lambda: ba.mission(TABLE.assign(start=0, end=1)), "as a stress profile does"),
        (lambda: MISSION | {"Voltage": 3}, "'Voltage' cannot be set beside the mission"),
        (lambda: MISSION | {"humidity": 3}, "the model does not have"),
        (lambda: MISSION | FLEET, "A mission and a fleet cannot be combined"),
        (lambda: [MISSION, USE], "not a list"),
    ],
)
def test_a_fault_in_the_conditions_is_named(mle, at, message):
    with pytest.raises(ba.DataError, match=message):
        mle.quantile(0.1, at())


@KINDS
def test_extrapolation_names_the_farthest_row_and_a_simulation_has_the_true_life(mle, capacitors, kind):
    assert ba.extrapolation(mle, kind(TABLE)).loc[(f"the {kind.__name__}", "temperature"), "value"] == 25
    b = estimates(mle)
    truth = dict(zip(mle.summary().index[:4], b, strict=True))
    scenario = ba.Scenario(LAW, capacitors[["temperature", "voltage"]], parameters=truth)
    found = ba.monte_carlo(scenario, 3, methods=["mle"], at=kind(TABLE), p=0.1, seed=1, workers=1)
    life = (mission_life if kind is ba.mission else fleet_life)(b, 0.1)
    assert found["truth"].iloc[-1] == pytest.approx(life, rel=1e-5)
