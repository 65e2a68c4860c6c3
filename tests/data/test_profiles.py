"""Tables of stress profiles."""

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
def test_a_ramp_under_another_name_is_not_taken_for_steps_in_silence(name):
    fit, ramps = fitted(), DAY.assign(**{name: [-1, 0.5]})
    (warning,) = [own for own in fit.reliability(20, ramps).attrs["warnings"] if "ramp but" in own]
    assert f"{name!r}" in warning and "'x_end'" in warning
    assert name in ba.Model("time ~ x", {"time": [3, 7, 9, 20]}, profiles=ramps).warnings[0]
    assert "ramp" not in " ".join(fit.reliability(20, DAY.assign(humidity=1, humidity_end=2)).attrs["warnings"])


def test_a_stress_that_the_profile_overrides_is_named():
    data = {"time": [3, 7, 9, 20], "x": [None, 0.5, 2, 2]}
    assert "Row 3 has x = 2, but is taken to follow" in repr(ba.Model("time ~ x", data, profiles=DAY))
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
