"""A model has one unit of time, to which everything converts or is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from tests.support import refusal, value

TIMES = np.array([115.0, 121, 158, 167, 187, 229, 253])
HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1, "days": 24, "weeks": 168, "months": 730.5, "years": 8766}


def exponential(header, **keywords):
    return ba.Model(f"`{header}` ~ 1", {header: TIMES}, "exponential", **keywords).mle()


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("time", None),
        ("time (d)", "days"),
        ("Days in service", "days"),
        ("ttf_min", "minutes"),
        ("Life [Hrs.]", "hours"),
        ("Cycles (N)", "cycles"),
        ("kilocycles", "kcycles"),
        ("life (strokes)", "strokes"),
        ("Life (x10^3 cycles)", "thousand cycles"),
        ("Life (10^6 rev)", "million revolutions"),
        ("Life (x100 cycles)", "× 100 cycles"),
        ("Cycles (millions)", "million cycles"),
        ("S-N life", None),
        ("min life", None),
    ],
)
def test_the_unit_is_the_one_in_the_header(header, unit):
    assert exponential(header).model.time_unit == unit


def test_the_bounds_of_an_interval_are_not_minutes():
    assert ba.Model("t_min ~ 1", {"t_min": TIMES, "t_max": TIMES + 5}, upper="t_max").time_unit is None


@settings(max_examples=20)
@given(st.sampled_from(list(HOURS)), st.sampled_from([None, *HOURS]))
def test_fit_is_per_hour_whatever_the_units_of_the_sheet_and_the_model(of_sheet, of_model):
    fit = exponential(f"time ({of_sheet})", time_unit=of_model)
    mean_hours = TIMES.mean() * HOURS[of_sheet]
    assert value(ba.failure_rate(fit, 1)) == pytest.approx(1e9 / mean_hours)
    assert value(fit.mean_life()) == pytest.approx(mean_hours / HOURS[of_model or of_sheet])


def test_fit_needs_the_hours_in_a_cycle():
    fit = exponential("time (cycles)")
    assert "times are in cycles" in refusal(ba.failure_rate, fit, 1).cause
    assert value(ba.failure_rate(fit, 1, hours_per_unit=0.5)) == pytest.approx(2e9 / TIMES.mean())
    assert "is in cycles" in refusal(exponential, "time (cycles)", time_unit="h").cause


def test_a_word_that_is_not_known_may_be_given_its_usual_name():
    assert value(ba.failure_rate(exponential("Zeit (Std)", time_unit="h"), 1)) == pytest.approx(1e9 / TIMES.mean())


def test_durations_are_known_to_be_hours():
    model = ba.Model("time ~ 1", {"time": pd.to_timedelta(TIMES, "D")}, time_unit="days")
    assert model.problem.seen.lower.tolist() == TIMES.tolist()


def test_the_profiles_of_a_test_convert_with_its_times():
    data, steps = {"time (h)": [12, 30, 40, 60]}, {"start": [0, 24], "end": [24, 96], "x": [1, 2]}
    hours, days = (ba.Model("time ~ x", data, "exponential", profiles=steps, time_unit=unit) for unit in ("h", "d"))
    # At the first level, one unit failed in 12 + 3 × 24 hours.
    assert [value(model.mle().mean_life({"x": 1})) for model in (hours, days)] == pytest.approx([84, 3.5])


def in_days():
    start = pd.Timestamp("2024-01-01")
    return ba.reshape.dates({"in": start, "out": start + pd.to_timedelta(TIMES, "D"), "status": "failed"}, "in", "out")


def test_a_layouts_unit_reaches_rates_fleets_replicates_and_a_saved_fit(tmp_path):
    fit = ba.load(ba.Model("time ~ 1", in_days()).mle().save(tmp_path / "fit.nc"))
    assert value(ba.failure_rate(fit, 100)) == pytest.approx(1e9 / 24 * value(fit.hazard(100)))
    fleets = {"age (weeks)": 20, "count": 50}, {"age": 140, "count": 50}
    assert value(ba.forecast(fit, 30, fleets[0])) == pytest.approx(value(ba.forecast(fit, 30, fleets[1])))
    assert "is in cycles" in refusal(ba.forecast, fit, 30, {"age (cycles)": 20, "count": 50}).cause
    assert fit.model.replace(data=fit.simulate(seed=1)).time_unit == "days"


def test_a_replicate_is_in_the_unit_of_its_header():
    days, hours = (exponential("time (days)", time_unit=unit).simulate(seed=1) for unit in ("days", "h"))
    pd.testing.assert_frame_equal(days, hours, rtol=1e-6)


def test_times_that_the_user_has_converted_are_not_converted_again():
    table = in_days()
    assert ba.Model("time ~ 1", table.query("time > 130")).time_unit == "days"
    table["time"] *= 24
    assert ba.Model("time ~ 1", table, time_unit="h").problem.seen.lower.tolist() == (24 * TIMES).tolist()


def test_an_exact_time_stays_exact_when_its_two_bounds_are_in_different_units():
    data = {"time (h)": [2.4, 7.2, 16.8], "upper (days)": [0.1, 0.3, 0.7]}
    assert ba.Model("time ~ 1", data, status=False).problem.seen.exact.all()


@pytest.mark.parametrize("header", ["time (1000 h)", "Hours (x1000)", "life (10^3 hours)", "hours (thousands)"])
def test_a_header_may_scale_its_unit(header):
    assert value(ba.failure_rate(exponential(header), 1)) == pytest.approx(1e6 / TIMES.mean())


def test_a_column_may_give_the_unit_if_it_gives_only_one(tmp_path):
    fit = ba.Model("time ~ 1", {"time": TIMES, "Time unit": "days"}, "exponential").mle()
    for own in (fit, ba.load(fit.save(tmp_path / "fit.nc"))):
        assert value(ba.failure_rate(own, 1)) == pytest.approx(1e9 / 24 / TIMES.mean())
    mixed = {"time": TIMES, "unit": ["h"] * 6 + ["days"]}
    assert "different units of time: days and hours" in refusal(ba.Model, "time ~ 1", mixed).cause


def test_a_fleet_counts_only_its_units_in_service_at_their_ages_in_the_unit_of_the_model():
    fit = ba.Model("hours ~ 1", {"hours": TIMES}).mle()
    sheet = {
        "Lot": ["A", "B", "C", "Total"],
        "Age_days": [1, 2, 3, None],
        "status": ["running", "running", "failed", None],
        "count": [100, 200, 50, 350],
    }
    reliability = [value(fit.reliability(hours)) for hours in (24, 48, 124, 148)]
    expected = 100 * (1 - reliability[2] / reliability[0]) + 200 * (1 - reliability[3] / reliability[1])
    assert value(ba.forecast(fit, 100, sheet)) == pytest.approx(expected)
