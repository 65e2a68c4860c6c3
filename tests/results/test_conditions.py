"""Use conditions, and stresses that seem to be in another unit."""

import numpy as np
import pytest

import bayesalt as ba
from tests.support import LAW


def test_kelvin_is_noticed_and_units_can_be_named(capacitors, mle):
    assert (
        "look like kelvin"
        in ba.Model(LAW, capacitors.assign(temperature=capacitors["temperature"] + 273.15)).mle().warnings[0]
    )
    for unit, temperature in (("K", capacitors["temperature"] + 273.15), ("F", capacitors["temperature"] * 1.8 + 32)):
        fit = ba.Model(LAW.replace("ture)", f"ture, unit='{unit}')"), capacitors.assign(temperature=temperature)).mle()
        np.testing.assert_allclose(fit.summary(), mle.summary(), rtol=1e-6)
        assert fit.warnings == []


def test_a_stress_given_twice_for_use_is_refused(mle):
    with pytest.raises(ba.DataError, match="'Voltage' and 'voltage', which are one name"):
        mle.quantile(0.1, {"temperature": 45, "Voltage": 5, "voltage": 6})


@pytest.mark.parametrize(
    "header",
    ["Temp °F", "Temp_F", "Temperature F", "Temp (℉)", "T [deg F]", "Temp (°F, ambient)", "T°F", "TempF", "Temp (oF)"],
)
def test_a_header_in_fahrenheit_gets_a_remedy_that_works(capacitors, header):
    data = capacitors.rename(columns={"temperature": header})
    (warning,) = ba.Model(f"time ~ arrhenius(`{header}`)", data).warnings
    assert ba.Model(f"time ~ {warning.partition('Write ')[2].rstrip('.')}", data).warnings == []


def test_kelvin_made_by_hand_or_given_for_use_is_noticed(capacitors, mle):
    assert "273 degrees too high" in ba.Model("time ~ arrhenius(temperature + 273.15)", capacitors).warnings[0]
    assert "another unit" in repr(mle.quantile(0.1, {"temperature": 318, "voltage": 5}))
    assert mle.quantile(0.1, {"temperature": [-55, 200], "voltage": 5}).attrs["warnings"] == []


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
