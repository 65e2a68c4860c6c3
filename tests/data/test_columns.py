"""What a table's columns are taken to mean, and the warnings where that is in doubt."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.sheets import cells
from tests.support import LAW, assert_same_fit, file, refusal

LAYOUTS = {
    "typed": ({"time": ["<20", "[20 ; 50]", "[20 ; 50]", "70", ">100"]}, {}),
    "start and end": (
        {"time": ["*", 20, 70, 100], "End": [20, 50, 70, "*"], "Freq": [1, 2, 1, 1]},
        {"upper": "end", "count": "freq"},
    ),
    "zero and infinity": ({"time": [0, 20, 70, 100], "upper": [20, 50, 70, np.inf], "count": [1, 2, 1, 1]}, {}),
    "states": (
        {"N": [1, 2, 1, 1], "time": [0, 20, 70, 100], "State": list("FFFS"), "End": [20, 50, 70, 100]},
        {"status": "State", "upper": "End", "count": "N"},
    ),
    "flags": ({"time": [20, "[20;50]", "[20;50]", 70, 100], "Censored": [-1, 0, 0, 0, 1]}, {}),
    "words": (
        {
            "time": [20, 20, 70, 100],
            "upper": [None, 50, None, None],
            "count": [1, 2, 1, 1],
            "status": ["Left censored", "interval", " F", "S"],
        },
        {},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_bounds(layout):
    data, options = LAYOUTS[layout]
    seen = ba.Model("time ~ 1", data, **options).problem.seen.merged()
    assert np.column_stack([seen.lower, seen.upper, seen.count]).tolist() == [
        [-np.inf, 20, 1],
        [20, 50, 2],
        [70, 70, 1],
        [100, np.inf, 1],
    ]


def changed(data, column, cell, row=3):
    data = (
        data.astype({column: object})
        if column in data
        else data.assign(**{column: pd.Series(1 if column == "count" else 0, data.index, dtype=object)})
    )
    data.loc[row, column] = cell
    return data


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("time", 0, "always positive"),
        ("time", -4, "always positive"),
        ("time", "4O0", "'4O0' is not a time"),
        ("time", np.inf, "not a time"),
        ("time", "[9 ; 3]", "wrong way round"),
        ("time", ">9", "disagrees"),
        ("status", "kaput", "'kaput' is not a status.*codes="),
        ("status", "Complete", "a completed test"),
        ("status", None, "does not say"),
        ("status", "interval", "needs an upper bound"),
        ("voltage", "6 V", "'6 V' is not a number"),
        ("voltage", None, "a blank"),
        ("voltage", 0, "above zero"),
        ("temperature", -300, "absolute zero"),
        ("count", 1.5, "whole number"),
        ("entry", 9999, "before the row's time"),
    ],
)
def test_a_bad_cell_is_named_by_row_and_column(capacitors, column, cell, message):
    with pytest.raises(ba.DataError, match=rf"Row 4 \(line 5 of capacitors.csv\), column '{column}'.*{message}"):
        ba.Model(LAW, changed(capacitors, column, cell))


def test_one_bad_cell_does_not_make_a_number_a_category(capacitors):
    with pytest.raises(ba.DataError, match=r"Row 4.*'6o' is not a number.*C\(voltage\)"):
        ba.Model("time ~ voltage", changed(capacitors, "voltage", "6o"))


def test_a_status_of_zeros_and_ones_is_ambiguous(capacitors):
    data = capacitors.assign(status=1 * (capacitors["status"] == "failed"))
    with pytest.raises(ba.DataError, match=r"failed='status'.*censored='status'"):
        ba.Model(LAW, data)
    assert [ba.Model(LAW, data, **{role: "status"}).problem.seen.failures for role in ("failed", "censored")] == [20, 5]


@pytest.mark.parametrize(
    ("column", "failed", "survived"),
    [
        ("outcome", "Failed", "Suspended"),
        ("Result", "failed", "No failure"),
        ("Befund", "F", "run-out"),
        ("State F or S", "F", "S"),
        ("event", 1, 0),
        ("Runout", "no", "yes"),
    ],
)
def test_a_column_that_can_only_be_the_status_is_taken_under_any_name(capacitors, mle, column, failed, survived):
    data = capacitors.assign(**{column: np.where(capacitors.pop("status") == "failed", failed, survived)})
    model = ba.Model(LAW, data.drop(columns="status", errors="ignore"))
    assert_same_fit(model.mle(), mle)
    assert f"={column!r}" in model.notes[0]
    assert model.replace(status=False).problem.seen.failures == 25
    assert model.replace(data=model.mle().simulate(seed=1)).test.roles["status"] == "status"


@pytest.mark.parametrize(
    ("column", "cells", "keyword"),
    [
        ("Censor", [0, 1, 0], "censored="),
        ("corner", ["F", "S", "F"], "status="),
        ("Fault code", ["E12", None, "E7"], "status=False"),
        ("runout", [None, 1, None], "status="),
        ("Type", [None, "S", None], "status="),
        ("code", [1, 2, 1], "status="),
        ("End", [15, "*", 30], "upper="),
        ("No. of units", [1, 5, 1], "count="),
        ("Result", ["P", "F", "F"], "status="),
        ("Failure", ["x", None, "x"], "status="),
        ("Qty (pcs)", [1, 5, 1], "count="),
        ("Number of devices", [1, 5, 1], "count="),
        ("Qty.", [1, 5, 1], "count="),
    ],
)
def test_an_unused_column_with_two_readings_is_refused_until_one_is_chosen(column, cells, keyword):
    data = {"time": [10, 20, 30], "unit": [1, 2, 3], "lot": list("AAB"), column: cells}
    error = refusal(ba.Model, "time ~ 1", data)
    assert repr(column) in error.cause
    assert keyword in error.remedy
    (declined,) = re.findall(r"(\w+)=False", error.remedy)
    assert ba.Model("time ~ 1", data, **{declined: False}).problem.seen.failures == 3


@pytest.mark.parametrize(
    "data",
    [
        {"time": [310, 420, 530, 640, 900], "status": list("FFFFS"), "Stk": [1, 1, 1, 1, 11]},
        {"time": [0, 100, 200, 400, 800], "upper": [100, 200, 400, 800, np.inf], "Stk": [2, 5, 3, 1, 4]},
    ],
)
def test_a_count_is_known_by_its_numbers_under_any_name(data):
    assert "count='Stk'" in refusal(ba.Model, "time ~ 1", data).remedy
    assert ba.Model("time ~ 1", data, count="Stk").problem.seen.units == 15


@pytest.mark.parametrize("other", [{"Freq": 30}, {"n": 6}, {"Qty": 1}, {"treatment": [0, 1] * 3}])
def test_a_column_that_describes_the_test_is_no_count_or_status(other):
    assert ba.Model("time ~ 1", {"time": TIMES, **other}).problem.seen.failures == 6


def test_ordinary_unused_columns_are_left_in_peace():
    other = {
        "Weight (g)": [12, 13, 12],
        "Frequency": [50.5, 50, 50],
        "Number": [1, 2, 3],
        "Result": ["short", "open", "open"],
    }
    assert ba.Model("time ~ 1", {"time": [10, 20, 30], **other}).warnings == []


def test_a_mark_for_a_missing_value_is_not_a_level():
    with pytest.raises(ba.DataError, match=r"Row 2.*'N/A' marks a missing value"):
        ba.Model("time ~ maker", {"time": [1, 2, 3], "maker": ["A", "N/A", "B"]})


def test_filtered_rows_are_named(capacitors):
    model = ba.Model(LAW, capacitors, where="not (voltage == 6 and status == 'Right') and row not in [9]")
    assert model.problem.seen.units == 21
    assert "Rows 1, 2, 3 and 9 are not fitted" in repr(model)


def test_later_changes_to_the_table_do_not_reach_the_model(capacitors, mle):
    model = ba.Model(LAW, capacitors)
    capacitors.loc[5, ["time", "voltage"]] = 1
    assert_same_fit(model.mle(), mle)


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*"<>[]();,.= e-+*", "1", "20", "inf", "nan", "1e999", "٣"]), max_size=7).map("".join))
@example("[inf;inf]")
@example("[*;inf]")
def test_any_response_cell_gives_ordered_bounds_or_is_refused(text):
    try:
        seen = ba.Model("time ~ 1", {"time": ["5", text]}).problem.seen
    except ba.DataError as error:
        assert "Row 2" in str(error)
    else:
        assert (seen.lower <= seen.upper).all()
        assert np.isfinite(seen.time).all()
        assert len(seen) == 1 or cells.bounds(text) or cells.number(text) > 0


def _with_revisions(first, second):
    return "".join(f"{time};{(first, second, '2')[time % 3]}\n" for time in range(100, 112))


@pytest.mark.parametrize("pair", [("1.1", "1.10"), ("1,1", "1,10"), ("1E3", "1000"), ("9" * 20, "9" * 19 + "8")])
@pytest.mark.parametrize("use", [{"formula": "time ~ C(rev)"}, {"formula": "time ~ 1", "groups": "rev"}])
def test_two_labels_that_are_one_number_are_not_merged_in_silence(tmp_path, pair, use):
    path = file(tmp_path, "time;rev\n" + _with_revisions(*pair))
    error = refusal(ba.Model, data=path, **use)
    assert all(repr(label) in error.cause for label in pair)
    assert ba.Model("time ~ rev", path).warnings == []


def test_one_level_may_be_written_with_and_without_a_point(tmp_path):
    model = ba.Model("time ~ C(rev)", file(tmp_path, "time;rev\n" + _with_revisions("80", "080.0")))
    assert model.warnings == []
    assert model.parameters.names[:3] == ["Intercept", "C(rev)[T.80]", "sigma"]


def test_labels_given_as_text_stay_apart():
    data = pd.DataFrame({"time": [10, 12, 30, 36], "rev": ["1.1", "1.1", "1.10", "1.10"]})
    fit = ba.Model("time ~ C(rev)", data).mle()
    assert fit.acceleration_factor({"rev": "1.1"}, {"rev": "1.10"})["estimate"].item() == pytest.approx(3)


TIMES = [310, 420, 500, 640, 700, 820]


def test_units_that_disagree_are_refused():
    data = pd.DataFrame({"time (h)": TIMES, "temp": [125] * 3 + [85] * 3, "load (kV)": [1, 2, 3] * 2})
    fit = ba.Model("time ~ arrhenius(temp) + load", data).mle()
    day = {"start (hours)": [0], "end (hr)": [24], "temp (°C)": [40], "load": [1]}
    assert fit.reliability(24, pd.DataFrame(day)).attrs["warnings"] == []
    for old, new in [("end (hr)", "end (cycles)"), ("temp (°C)", "temp (°F)"), ("load", "load (V)")]:
        with pytest.raises(ba.DataError, match="The units disagree"):
            fit.reliability(24, pd.DataFrame(day).rename(columns={old: new}))
    with pytest.raises(ba.DataError, match=r"'entry_cycles' is in cycles, but the model's times are in hours"):
        ba.Model("time ~ 1", data.assign(entry_cycles=2), entry="entry_cycles")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"time": [*TIMES, 1000, 1000, 1000], "x": 1}, "3 units would count as failing at exactly 1000"),
        ({"time": [*TIMES, 900, 900, 31, 47, 52, 75, 75], "x": [1] * 8 + [2] * 5}, "exactly 900"),
        ({"time": [*TIMES, 31, 47, 75, 75, 75], "x": [1] * 6 + [2] * 5}, "75, the longest time at that stress"),
        ({"time": [183_412, 560_371, 2_410_877, 871_093, 1e7], "x": 1}, "1 unit would count as failing at exactly 1e"),
        ({"time": [*TIMES, None, None], "x": [1, 2] * 4}, "Row 7 and 1 more: the time is blank"),
        ({"time": [*TIMES, sum(TIMES)], "x": 1}, "Row 7 holds the sum"),
    ],
)
def test_rows_that_may_be_no_failures_are_refused_until_all_are_said_to_have_failed(data, cause):
    formula = "time ~ x" if np.ptp(data["x"]) else "time ~ 1"
    assert cause in refusal(ba.Model, formula, data).cause
    assert ba.Model(formula, data, status=False).problem.seen.exact.all()


def test_ties_from_rounding_and_a_row_to_predict_are_no_survivors():
    assert ba.Model("time ~ 1", {"time": [1, 1, 2, 2, 3, 3, 3]}).problem.seen.failures == 7
    assert ba.Model("time ~ x", {"time": [*TIMES, None], "x": [2, 3] * 3 + [1]}).problem.seen.failures == 6


def test_survivors_with_no_time_or_no_mode_are_refused():
    blank = {"time": [*TIMES, None], "status": list("FFFFFFS")}
    assert "Row 7: column 'status' says what became" in refusal(ba.Model, "time ~ 1", blank).cause
    modes = {"time": TIMES, "mode": ["a", "b", "a", "b", None, "none"]}
    assert "row 5 and 6 have no mode" in refusal(ba.Model, "time ~ 1", modes, modes="mode").cause


def test_a_minus_sign_may_mark_a_survivor_even_where_the_family_allows_it():
    data = {"time": [*TIMES, -900]}
    assert "Row 7 has a negative time" in refusal(ba.Model, "time ~ 1", data, "normal").cause
    assert ba.Model("time ~ 1", data, "normal", status=False).problem.seen.failures == 7


@pytest.mark.parametrize(
    ("times", "labels", "rows"),
    [
        ([*TIMES, 3390], [*"abcdef", "Total"], "7"),
        ([*TIMES, 565, 190, 820], [*"abcdef", "average:", "Std. dev", "Max"], "7, 8 and 9"),
        ([310, 420, 500, 1230, 640, 700, 820, 2160], [*"abc", "A total", *"def", "B total"], "4 and 8"),
    ],
)
def test_rows_that_sum_up_others_are_left_out(times, labels, rows):
    model = ba.Model("time ~ 1", {"time": times, "id": labels, "grade": "average"}, "exponential")
    assert model.mle().mean_life()["estimate"].item() == pytest.approx(np.mean(TIMES))
    assert f"Row {rows} sums up others, and is left out." in model.notes


@pytest.mark.parametrize("last", ["max", "Spectrum", "special"])
def test_a_last_condition_whose_name_is_like_a_summarys_is_kept(last):
    rows = {"case": ["cold", "typical", "warm", last], "T": [0, 40, 60, 125], "hours": [500, 4000, 2000, 100]}
    assert len(ba.mission(rows, amounts="hours")["mission"].share) == 4


def test_a_last_row_of_maxima_is_left_out():
    rows = {"case": ["cold", "typical", "warm", "Max"], "T": [0, 40, 60, 60], "hours": [500, 4000, 2000, 4000]}
    assert len(ba.mission(rows, amounts="hours")["mission"].share) == 3
