"""Limits of predictions with lots or a defective fraction."""

import numpy as np
import pytest

import bayesalt as ba
from tests.support import DATA, value

LAW, USE = "time ~ arrhenius(temperature)", {"temperature": 55}


def test_a_new_lot_is_less_sure_than_a_tested_one():
    model = ba.Model(LAW, DATA / "lots.csv", groups="lot")
    fit = model.sample(seed=1)
    new, named = (fit.quantile(0.1, {"temperature": 125} | lot).iloc[0] for lot in ({}, {"lot": "b"}))
    assert fit.warnings == []
    assert new["upper"] / new["lower"] > 1.5 * named["upper"] / named["lower"]
    assert fit.summary().loc["sigma", "estimate"] == pytest.approx(
        model.mle().summary().loc["sigma", "estimate"], rel=0.06
    )


def test_a_fleets_failures_say_that_they_are_one_lots():
    fit = ba.Model(LAW, DATA / "lots.csv", groups="lot").mle()
    assert "median lot" in repr(ba.expected_failures(fit, 1000, 1e4, USE))
    assert ba.expected_failures(fit, 1000, 1e4, USE | {"lot": "B"}).attrs["warnings"] == []


def test_no_more_units_fail_within_the_limits_than_can():
    fit = ba.Model(LAW, DATA / "defective.csv", "lognormal", defective=True).mle()
    most, times = fit.summary().loc["fraction", "upper"], np.geomspace(10, 1e8, 30)
    assert fit.reliability(times, USE)["lower"].min() == pytest.approx(1 - most)
    assert ba.expected_failures(fit, times, 100, USE)["upper"].max() == pytest.approx(100 * most)
    assert value(ba.availability(fit, 8, USE), "upper") == 1
