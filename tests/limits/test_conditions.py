"""Use conditions, and stresses that seem to be in another unit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from tests.support import LAW, refusal, value

ANSWERS = Path(__file__).parent / "conditions"


def test_kelvin_is_noticed_and_units_can_be_named(capacitors, mle):
    in_kelvin = capacitors.assign(temperature=capacitors["temperature"] + 273.15)
    assert "look like kelvin" in refusal(ba.Model, LAW, in_kelvin).cause
    for unit, temperature in (("K", capacitors["temperature"] + 273.15), ("F", capacitors["temperature"] * 1.8 + 32)):
        fit = ba.Model(LAW.replace("ture)", f"ture, unit='{unit}')"), capacitors.assign(temperature=temperature)).mle()
        np.testing.assert_allclose(fit.summary(), mle.summary(), rtol=1e-6)
        assert fit.warnings == []


def test_a_profile_of_use_names_its_lot_as_groups_does(capacitors):
    data = capacitors.assign(**{"Lot (id)": np.arange(len(capacitors)) % 2})
    fit = ba.Model(LAW, data.assign(time=data["time"] * 4 ** data["Lot (id)"]), groups="lot").mle()
    use = {"temperature": 45, "voltage": 8}
    in_lot = fit.quantile(0.5, use | {"lot": 1})["estimate"].item()
    endless = pd.DataFrame([use | {"start": 0, "end": np.inf, "lot": 1}])
    assert fit.quantile(0.5, endless)["estimate"].item() == pytest.approx(in_lot)
    assert in_lot > 1.5 * fit.quantile(0.5, use)["estimate"].item()


def test_a_typed_profile_takes_its_headers_as_a_table_does(mle):
    steps = {"Start (h)": [0, 100], "End (h)": [100, np.inf], "temperature": [45, 85], "voltage": [8, 8]}
    pd.testing.assert_frame_equal(mle.quantile(0.1, steps), mle.quantile(0.1, pd.DataFrame(steps)))


def test_a_stress_given_twice_for_use_is_refused(mle):
    with pytest.raises(ba.DataError, match="'Voltage' and 'voltage', which are one name"):
        mle.quantile(0.1, {"temperature": 45, "Voltage": 5, "voltage": 6})


@pytest.mark.parametrize(
    "header",
    [
        "T (K)",
        "Kelvin",
        "fahrenheit",
        "Temp °F",
        "Temp_F",
        "Temperature F",
        "Temp (℉)",
        "T [deg F]",
        "Temp (°F, ambient)",
        "T°F",
        "TempF",
        "Temp (oF)",
    ],
)
def test_a_temperature_is_in_the_scale_of_its_header(capacitors, mle, header, tmp_path):
    in_scale = (lambda celsius: celsius + 273.15) if "K" in header else (lambda celsius: 1.8 * celsius + 32)
    data = capacitors.assign(**{header: in_scale(capacitors["temperature"])}).drop(columns="temperature")
    fit = ba.load(ba.Model(LAW.replace("temperature", f"`{header}`"), data).mle().save(tmp_path / "fit.nc"))
    np.testing.assert_allclose(fit.summary(), mle.summary(), rtol=1e-6)
    lives = (
        fit.quantile(0.1, {header: in_scale(45), "voltage": 8}),
        mle.quantile(0.1, {"temperature": 45, "voltage": 8}),
    )
    np.testing.assert_allclose(*lives, rtol=1e-6)
    assert fit.warnings == []


def test_a_scale_comes_along_with_a_replicate_and_holds_for_use(capacitors):
    data = capacitors.assign(temperature=capacitors["temperature"] + 273.15)
    fit = ba.Model(LAW, data.rename(columns={"temperature": "temperature (K)"})).mle()
    assert fit.model.replace(data=fit.simulate(seed=1)).test.variables[0].unit == "K"
    assert "If it is °C, give 318.15" in refusal(fit.quantile, 0.1, {"temperature": 45, "voltage": 5}).remedy
    assert "may or may not" in refusal(fit.model.replace, formula="time ~ arrhenius(temperature - 273.15)").cause


def test_kelvin_made_by_hand_or_given_for_use_is_refused(capacitors, mle):
    assert "273 degrees too high" in refusal(ba.Model, "time ~ arrhenius(temperature + 273.15)", capacitors).cause
    assert "name it 'temperature (°C)'" in refusal(mle.quantile, 0.1, {"temperature": 318, "voltage": 5}).remedy
    assert mle.quantile(0.1, {"temperature (°C)": 318, "voltage": 5}).attrs["warnings"] == []
    assert mle.quantile(0.1, {"temperature": [-55, 200], "voltage": 5}).attrs["warnings"] == []


def test_an_allowed_temperature_may_look_like_kelvin(mle, tmp_path):
    life = value(mle.quantile(0.1, {"temperature (°C)": 318, "voltage": 5}))
    assert value(mle.stress_for(life, 0.1, "temperature", {"voltage": 5})) == pytest.approx(318)
    asked = {"stress": "temperature", "life": life, "p": 0.1, "at": {"voltage": 5}}
    page = ba.report(mle, stress_for=asked, replicates=0, interval="wald", path=tmp_path / "report.html")
    assert "estimate of the allowed temperature is 3" in page.read_text(encoding="utf-8")


TIMES = [310, 420, 500, 640, 700, 820]


@pytest.mark.parametrize(("tested", "use", "slip"), [([0.85, 0.6], 0.5, 50), ([85, 60], 50, 0.5)])
def test_a_percentage_for_a_fraction_is_noticed(tested, use, slip):
    fit = ba.Model("time ~ rh", {"time": TIMES, "rh": sorted(tested * 3)}).mle()
    assert fit.quantile(0.1, {"rh": [0, use]}).attrs["warnings"] == []
    assert "another unit" in fit.quantile(0.1, {"rh": slip}).attrs["warnings"][0]


def test_a_name_that_ends_in_c_is_not_a_unit():
    fit = ba.Model("time ~ arrhenius(T_c, unit='K')", {"time": TIMES, "T_c (K)": [400] * 3 + [360] * 3}).mle()
    assert fit.quantile(0.1, {"T_c": 320}).attrs["warnings"] == []


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ([{"temperature": 45, "voltage": 5, "lto": "B"}], "names 'lto'"),
        ({"start": [0, 8], "end": [8, 24, 30], "temperature": 45, "voltage": 5}, "equally long"),
        ({"temperature": [45, [50, 55]], "voltage": 5}, "a value or a list"),
    ],
)
def test_a_slip_in_the_conditions_is_refused(mle, at, message):
    with pytest.raises(ba.DataError, match=message):
        mle.reliability(5, at)


def codes(table):
    return [warning.code for warning in table.attrs["warnings"]]


CHIP = {"E": 4.5, "T": 125, "area": 0.1}


@pytest.fixture(scope="module")
def oxide():
    return ba.Model("tbd ~ log(E) + arrhenius(T)", ANSWERS / "oxide.csv", where="area == 0.0001").mle()


@pytest.mark.parametrize("at", [CHIP, [CHIP], pd.DataFrame([CHIP]), CHIP | {"start": 0, "end": np.inf}])
def test_an_area_that_the_model_lacks_is_not_dropped_in_silence(oxide, at):
    life = oxide.quantile(1e-6, at)
    assert value(life) == pytest.approx(3.8e9, rel=0.02)
    (warning,) = life.attrs["warnings"]
    assert "is for the area that was tested (0.0001), and is not for area = 0.1" in warning


def test_the_warning_reaches_each_table_made_with_those_conditions(oxide):
    (warning,) = oxide.quantile(0.1, CHIP).attrs["warnings"]
    for table in (
        oxide.mean_life(CHIP),
        oxide.acceleration_factor({"E": 8, "T": 125}, CHIP),
        ba.failure_rate(oxide, 1000, CHIP),
        ba.extrapolation(oxide, CHIP),
        ba.compare(oxide, at=CHIP),
        ba.rank(oxide, at=CHIP),
    ):
        assert warning in repr(table)


def test_the_area_that_was_tested_and_a_larger_one_in_the_formula_are_ordinary(oxide):
    assert codes(oxide.quantile(0.1, CHIP | {"area": 1e-4})) == []
    scaled = oxide.model.replace(formula="tbd ~ log(E) + arrhenius(T) + log(area)", where=None).mle()
    assert codes(scaled.quantile(0.1, CHIP | {"area": [0.1, 1, 10]})) == []


def test_a_column_that_varied_is_said_to_be_pooled(oxide):
    assert "pools the 3 values" in repr(oxide.model.replace(where=None).mle().quantile(0.1, CHIP))


def test_shares_of_time_do_not_make_a_mission():
    data = {"time": [1000, 1000], "failed": [1, 0], "count": [1, 230], "T": 143}
    fit = ba.Model("time ~ arrhenius(T)", data, priors={"shape": ba.fixed(1), "arrhenius(T)": ba.fixed(0.7)}).mle()
    mission = pd.DataFrame({"T": [-30, 33, 70, 110, 130], "percent": [6, 20, 65, 8, 1]})
    for table in (mission, mission.rename(columns={"percent": "time"})):
        rates = ba.failure_rate(fit, 1000, table)
        assert len(rates) == 5
        assert "Each row is a condition of its own" in rates.attrs["warnings"][-1]


def test_the_rows_of_the_data_are_conditions_without_a_warning(capacitors):
    data = capacitors[["time", "status", "temperature", "voltage"]]
    assert codes(ba.Model(LAW, data).mle().predict(data.iloc[3:9])) == []


def test_a_simulation_carries_the_warning():
    at, truth = pd.DataFrame({"x": [1], "area": 2}), {"Intercept": 5, "x": -1, "shape": 2}
    scenario = ba.Scenario("time ~ x", {"x": [1, 2], "count": 20}, parameters=truth)
    assert codes(ba.monte_carlo(scenario, 2, ["mle"], seed=1, at=at)) == ["unused-condition"]


def test_a_fraction_for_a_percentage_is_noticed_under_a_power_law():
    fit = ba.Model("From ~ arrhenius(Temp) + log(RH)", ANSWERS / "humidity.csv", upper="To", count="Qty").mle()
    assert codes(fit.quantile(0.01, {"Temp": 40, "RH": 0.6})) == ["far-stress"]
    assert codes(fit.quantile(0.01, {"Temp": [-40, 40], "RH": [10, 60]})) == []


@pytest.mark.parametrize("law", ["{}", "log({})", "I(1/{})", "sqrt({})"])
@pytest.mark.parametrize(
    ("name", "tested", "ordinary", "absurd"),
    [
        ("volts", [12, 24], [1.2, 5, 48], [5000, 0.005]),
        ("stress", [50, 600], [20], [2e7]),
        ("J", [10, 20], [0.5, 1], [5e5]),
        ("A", [1e-4, 1e-3], [1], [1e7]),
        ("gate_area", [1, 4], [4000], [4e8]),
        ("RH", [0.08, 0.85], [0.5], [50]),
        ("RH", [5, 85], [2, 60], [0.6, 0.9]),
        ("temperature", [125, 150], [1, 25, 175], [500]),
    ],
)
def test_another_unit_is_noticed_under_any_law(law, name, tested, ordinary, absurd):
    fit = ba.Model(f"time ~ {law.format(name)}", {"time": TIMES, name: sorted(tested * 3, reverse=True)}).mle()
    assert codes(fit.predict({name: ordinary})) == []
    for level in absurd:
        assert codes(fit.predict({name: level})) == ["far-stress"]


def test_hot_ovens_beside_a_sane_energy_are_celsius():
    fit = ba.Model("t ~ arrhenius(T) + log(J)", ANSWERS / "black.csv", "lognormal").mle()
    assert fit.warnings == codes(fit.predict({"T": [125, 275, 325], "J": 0.2})) == codes(fit.predict()) == []
    for kelvin in (398, 298.15):
        assert "looks like K" in refusal(fit.predict, {"T": kelvin, "J": 2}).cause
    assert fit.model.replace(priors={"arrhenius(T)": ba.fixed(0.9)}).mle().warnings == []


def baked(kelvin, energy, written):
    """Lives that follow Arrhenius' law exactly, with the same scatter at each temperature."""
    life = np.exp(energy * 11604.518 * (1 / kelvin - 1 / kelvin.max()))
    return {"time": np.outer(life, TIMES).ravel(), "T": np.repeat(written, len(TIMES))}


@settings(max_examples=15)
@given(st.floats(0.6, 1.4), st.sampled_from([[300, 320, 340], [350, 375, 400], [400, 450], [550, 600]]))
def test_kelvin_is_told_from_hot_ovens_by_the_energy(energy, written):
    ovens, kelvin = np.array([275.0, 300, 325]), np.array(written, dtype=float)
    for acceleration in ("time", "hazard"):
        model = ba.Model("time ~ arrhenius(T)", baked(ovens + 273.15, energy, ovens), acceleration=acceleration)
        assert model.mle().warnings == []
    error = refusal(ba.Model, "time ~ arrhenius(T)", baked(kelvin, energy, kelvin))
    assert any(f"as kelvin, {energy + off:.2g} eV" in error.cause for off in (-1e-4, 1e-4))  # at a tie, either way


@pytest.mark.parametrize(("written", "use"), [([358, 398], 55), ([380, 400], 55), ([320, 340], 300)])
def test_kelvin_is_noticed_beside_an_assumed_energy(written, use):
    data = baked(np.array(written, dtype=float), 0.3, written)
    with pytest.raises(ba.DataError, match="look like kelvin"):
        ba.Model("time ~ arrhenius(T)", data, priors={"arrhenius(T)": ba.fixed(0.3)}).mle().predict({"T": use})
