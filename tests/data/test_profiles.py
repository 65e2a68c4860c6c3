"""Tables of stress profiles."""

import re

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba

DAY = pd.DataFrame({"start": [0, 8], "end": [8, 24], "x": [0.5, -1]})


def fitted(family="weibull"):
    truth = {"Intercept": 8, "x": -1.5, "shape": 2}
    scenario = ba.Scenario("time ~ x", {"x": [1, 2], "count": 20}, family, parameters=truth)
    return scenario.model(scenario.simulate(seed=1)).mle()


@pytest.mark.parametrize("name", ["end_x", "X final", "xTo", "xEnd", "ramp rate (1/h)"])
def test_a_ramp_under_another_name_is_refused(name):
    fit, ramps = fitted(), DAY.assign(**{name: [-1, 0.5]})
    with pytest.raises(ba.DataError, match=f"{re.escape(name)}' of the conditions looks like part of a ramp.*'x_end'"):
        fit.reliability(20, ramps)
    with pytest.raises(ba.DataError, match="of the profiles looks like part of a ramp"):
        ba.Model("time ~ x", {"time": [3, 7, 9, 20]}, profiles=ramps)
    assert "ramp" not in " ".join(fit.reliability(20, DAY.assign(humidity=1, humidity_end=2)).attrs["warnings"])


def test_a_stress_that_the_profile_overrides_is_named():
    data = {"time": [3, 7, 9, 20], "x": [None, 0.5, 2, 2]}
    with pytest.raises(ba.DataError, match="Row 3 has x = 2, but follows a profile"):
        ba.Model("time ~ x", data, profiles=DAY)
    mixed = ba.Model("time ~ x", data | {"profile": ["a", "a", None, None]}, profiles=DAY.assign(profile="a"))
    assert mixed.warnings == []
    with pytest.raises(ba.DataError, match="since the profile sets that stress"):
        mixed.mle().reliability(5, {"profile": "a", "x": [1, 2]})


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ({"start": [0, 12], "end": [10, 30], "x": [1, 2]}, "Row 2 of the profiles.*step 2.*gap"),
        ({"start": [0, 8], "end": [10, 30], "x": [1, 2]}, "Row 2 of the profiles.*overlaps step 1"),
        ({"start": [1, 10], "end": [10, 30], "x": [1, 2]}, "must be 0"),
        ({"start": [0, 10], "end": [10, 20], "x": [1, 2]}, "Row 3.*past the end of profile"),
        ({"start": [0, 10], "end": [10, np.inf], "x": [1, 2], "x_end": [None, 3]}, "ramp of infinite length"),
        ({"start": [0, 10], "end": [10, 30], "x": [0, 2]}, "Row 1 of the profiles.*above zero"),
        ({"profile": "B", "start": [0, 10], "end": [10, 30], "x": [1, 2]}, "Row 1.*'A' is not a known profile"),
    ],
)
def test_faults_in_profiles_name_the_step_or_row(profiles, message):
    with pytest.raises(ba.DataError, match=message):
        ba.Model("time ~ log(x)", {"time": [5, 15, 25], "profile": "A"}, profiles=profiles)


HOURLY = {"start (h)": [0, 72], "end (h)": [72, 240], "V": [5, 10]}
DAYS = {"time (days)": [2.0, 3.0, 4.0, 5.5, 7.0]}


def test_a_profiles_times_convert_to_the_models_unit():
    fit = ba.Model("time ~ log(V)", DAYS, "exponential", profiles=HOURLY).mle()
    # Two failures in 14 unit-days at 5 V, one of them at the very end of that step; three in 7.5 at 10 V.
    assert fit.mean_life({"V": [5, 10]})["estimate"].tolist() == pytest.approx([14 / 2, 7.5 / 3])
    assert fit.reliability(4, HOURLY)["estimate"].item() == pytest.approx(np.exp(-3 / 7 - 1 / 2.5))
    with pytest.raises(ba.DataError, match="is in cycles, but the model's times are in days"):
        fit.reliability(4, {"start (cycles)": [0], "end": 9, "V": 5})


@pytest.mark.parametrize("columns", [{"final V": [5, 10]}, {"slope": 0}, {"RH": 40, "RH final": 85}])
def test_a_column_that_ramps_no_stress_of_the_model_is_no_doubt(columns):
    plain, wider = (
        ba.Model("time ~ log(V)", DAYS, "exponential", profiles=each) for each in (HOURLY, HOURLY | columns)
    )
    assert wider.mle().loglik == plain.mle().loglik
