"""What a table's columns are taken to mean, and the warnings where that is in doubt."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.files import cells
from tests.support import LAW, assert_same_fit, file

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


def test_an_unused_censoring_flag_is_warned_of_in_every_table(capacitors):
    fit = ba.Model(LAW, capacitors.rename(columns={"status": "outcome"})).mle()
    assert "'outcome' looks like a censoring flag" in repr(fit.mean_life())
    assert ba.Model(LAW, capacitors, status=False).warnings == []


@pytest.mark.parametrize(
    ("column", "cells", "keyword"),
    [
        ("Result", ["Failed", "No failure", "Failed"], "status="),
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
def test_an_unused_column_that_seems_to_matter_is_named(column, cells, keyword):
    (warning,) = ba.Model(
        "time ~ 1", {"time": [10, 20, 30], "unit": [1, 2, 3], "lot": list("AAB"), column: cells}
    ).warnings
    assert repr(column) in warning
    assert keyword in warning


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
    assert "rows 1, 2, 3 and 9" in repr(model)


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
    (warning,) = ba.Model(data=path, **use).warnings
    assert all(repr(label) in warning for label in pair)
    assert ba.Model("time ~ rev", path).warnings == []


def test_one_level_may_be_written_with_and_without_a_point(tmp_path):
    model = ba.Model("time ~ C(rev)", file(tmp_path, "time;rev\n" + _with_revisions("80", "080.0")))
    assert model.warnings == []
    assert model.parameters.names[:3] == ["Intercept", "C(rev)[T.80]", "sigma"]


def test_labels_given_as_text_stay_apart():
    data = pd.DataFrame({"time": [10, 12, 30, 36], "rev": ["1.1", "1.1", "1.10", "1.10"]})
    fit = ba.Model("time ~ C(rev)", data).mle()
    assert "count as two levels" in fit.warnings[0]
    assert fit.acceleration_factor({"rev": "1.1"}, {"rev": "1.10"})["estimate"].item() == pytest.approx(3)


TIMES = [310, 420, 500, 640, 700, 820]


def test_units_that_disagree_are_refused():
    data = pd.DataFrame({"time (h)": TIMES, "temp": [125] * 3 + [85] * 3, "load (kV)": [1, 2, 3] * 2})
    fit = ba.Model("time ~ arrhenius(temp) + load", data).mle()
    day = {"start (hours)": [0], "end (hr)": [24], "temp (°C)": [40], "load": [1]}
    assert fit.reliability(24, pd.DataFrame(day)).attrs["warnings"] == []
    for old, new in [("end (hr)", "end (min)"), ("temp (°C)", "temp (°F)"), ("load", "load (V)")]:
        with pytest.raises(ba.DataError, match="The units disagree"):
            fit.reliability(24, pd.DataFrame(day).rename(columns={old: new}))
    with pytest.raises(ba.DataError, match=r"'time \(h\)' is in hours, but 'entry_days' is in days"):
        ba.Model("time ~ 1", data.assign(entry_days=2), entry="entry_days")


def test_survivors_that_nothing_marks_are_suspected():
    data = {"time": [*TIMES, 1000, 1000, 1000]}
    assert "3 units count as failures at exactly 1000" in ba.Model("time ~ 1", data).warnings[0]
    assert ba.Model("time ~ 1", data, status=False).warnings == []
    assert ba.Model("time ~ 1", {"time": [1, 1, 2, 2, 3, 3, 3]}).warnings == []
    modes = ba.Model("time ~ 1", {"time": TIMES, "mode": ["a", "b", "a", "b", None, "none"]}, modes="mode")
    assert "row 5 and 6 have no mode" in modes.warnings[0]


@pytest.mark.parametrize("label", ["Total", "Std. dev", "average:"])
def test_a_row_of_totals_is_suspected(label):
    data = {"time": [*TIMES, 3390], "id": [*"abcdef", label], "grade": ["average"] * 7}
    (warning,) = ba.Model("time ~ 1", data).warnings
    assert f"Row 7 is labelled {label!r}" in warning


def test_false_confirms_that_a_column_has_no_role():
    data = {"time": TIMES, "weight": [3, 4, 3, 4, 3, 3], "coated": [0, 1] * 3}
    assert len(ba.Model("time ~ 1", data).warnings) == 2
    assert ba.Model("time ~ 1", data, count=False, status=False).warnings == []
