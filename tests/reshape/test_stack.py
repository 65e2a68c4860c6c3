"""`stack`: tables in different conventions give the likelihood that each gives alone, or one clear error."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from tests.support import value

LAB = {"T (°C)": [85, 125], "time (h)": [900, 200], "status": ["suspended", "failed"]}
HOURS = {"h": 1, "days": 24, "months": 730.5}
NOTHING = [np.nan] * 2


def sheets(unit):
    """One history in several conventions: 2 failures at 3, 5 more between 4 and 6, and 30 survivors at 8."""
    time, upper, count = f"time ({unit})", f"upper ({unit})", [2, 5, 30]
    by_bounds = {time: [3, 4, 8], upper: [3, 6, None]}
    return [
        by_bounds | {"count": count},
        {time: [3, 4, 8], upper: [None, 6, None], "Status": ["F", "interval", "S"], "Qty": count},
        {f"Age ({unit})": ["3", "[4 ; 6]", "8+"], "Number of units": count},
        by_bounds | {"censored": [0, 0, 1], "COUNT": count},
        by_bounds | {"Event": [True, True, False], "count": count},
        {"life": [3, 4, 8], "upper": [3, 6, np.inf], "unit": unit, "count": count},
        pd.DataFrame(by_bounds).loc[np.repeat(range(3), count)],
    ]


@settings(max_examples=30)
@given(st.lists(st.tuples(st.sampled_from(list(HOURS)), st.integers(0, 6)), min_size=1, max_size=3))
def test_any_mix_of_conventions_has_the_sum_of_the_likelihoods(choices):
    tables = {f"site {k}": sheets(unit)[convention] for k, (unit, convention) in enumerate(choices)}
    problem = ba.Model("time ~ 1", ba.reshape.stack(tables, "h")).problem
    life, expected = stats.weibull_min(1.25, scale=3000), 0.0
    for hours in (HOURS[unit] for unit, _ in choices):
        interval = life.cdf(6 * hours) - life.cdf(4 * hours)
        expected += 2 * life.logpdf(3 * hours) + 5 * np.log(interval) + 30 * life.logsf(8 * hours)
    assert problem.loglik(np.log([3000, 0.8])) == pytest.approx(expected)


def test_headers_are_matched_and_a_column_that_one_table_lacks_is_blank():
    field = {"t (K)": [313.15, 358.15], "Days": [2, 3], "failed": [1, 0], "entry": [1, 0], "Source": "depot"}
    table = ba.reshape.stack({"lab": LAB, "field": field})
    expected = {
        "source": ["lab", "lab", "field", "field"],
        "T (°C)": [85, 125, 40, 85],
        "sheet Source": [*NOTHING, "depot", "depot"],
        "time": [900, 200, 48, 72],
        "status": ["suspended", "failed", "failed", "right"],
        "count": 1,
        "entry": [*NOTHING, 24, 0],
    }
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected), check_dtype=False)
    model = ba.Model("time ~ arrhenius(T)", table)
    assert model.time_unit == "hours"
    assert "Its times are converted from days to hours. Its 't (K)' is now 'T (°C)'." in " ".join(model.notes)


def test_layouts_and_files_keep_their_units_and_a_charts_warranty(tmp_path):
    chart = {"month": ["Jan", "Feb"], "shipped": [100, 120], "Feb": [1, None], "Mar": [3, 2], "Apr": [None, 4]}
    returns = ba.reshape.nevada(chart | {"Apr": [0, 4]}, shipped="shipped", warranty=3)
    (tmp_path / "lab.csv").write_text("Hours;Result\n700,5;failed\n1500;suspended\n")
    table = ba.reshape.stack({"lab": tmp_path / "lab.csv", "field": returns}, "days")
    assert table["time"][:2].tolist() == pytest.approx([700.5 / 24, 62.5])
    assert table["upper"][2] == 365.25 / 12
    alone, stacked = (ba.Model("time ~ 1", data).mle() for data in (returns, ba.reshape.stack({"a": returns}, "days")))
    assert value(ba.forecast(stacked, 365.25)) == pytest.approx(value(ba.forecast(alone, 12)), rel=1e-4)

    shorter = ba.reshape.nevada(chart, shipped="shipped", warranty=2)
    with pytest.raises(ba.DataError, match="warranties end at different ages"):
        ba.forecast(ba.Model("time ~ 1", ba.reshape.stack({"a": returns, "b": shorter})).mle(), 1)


TWO = {"time (h)": [5, 9]}
MARKED = TWO | {"failed": [1, 0]}


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"time": [5, 9]}, "table 'field' does not state its unit"),
        ({"time (cycles)": [5, 9]}, "table 'field' is in cycles"),
        ({"time (periods)": [5, 9]}, "table 'field' is in periods"),
        ({"hours": [5, 9], "days": [1, 2]}, "'hours' and 'days' may each hold the lives"),
        ({"volts": [5, 9]}, "no column is named as holding the lives"),
        ({"time (h)": [5, "soon"]}, "Row 2 of the table 'field', column 'time .h.': 'soon' is not a time"),
        (TWO | {"status": [1, 0]}, "sheets differ in what numbers mean"),
        (TWO | {"failed": [3, 1]}, "readouts"),
        (TWO | {"status": ["F", None]}, "does not say whether the unit failed"),
        (MARKED | {"status": ["F", "F"]}, "disagrees with column 'status'"),
        ({"time (h)": [5, ">9"], "status": "failed"}, "disagrees with column 'status'"),
        ({"time (h)": [5, 9, 9]}, "several units share the longest time"),
        (TWO | {"censor": [0, 1]}, "column 'censor' may tell of survivors"),
        (TWO | {"Befund": ["F", "S"]}, "column 'Befund' may tell of survivors"),
        (TWO | {"failure mode": ["wear", None]}, "column 'failure mode' may tell of survivors"),
        (MARKED | {"n": [2, 70]}, "Column 'n' of table 'field' may count the units"),
        (MARKED | {"qty": [2, 2]}, "Column 'qty' of table 'field' may count the units"),
        ({"time (h)": [5, 7, 9], "failed": [1, 1, 0], "Stück": [2, 1, 70]}, "'Stück' .* may count the units"),
        (MARKED | {"start": [2, 3]}, "may hold the age at which observation began"),
        (MARKED | {"count": [2, None]}, "is not a number of units"),
        (MARKED | {"T (V)": 5}, "units disagree"),
        ("nowhere.csv", "Table 'field': There is no file"),
    ],
)
def test_a_table_with_two_readings_is_refused(field, message):
    with pytest.raises(ba.DataError, match=message):
        ba.reshape.stack({"lab": LAB, "field": field})


def test_stresses_in_units_that_may_differ_are_refused():
    for first, second in (("V (V)", "V (kV)"), ("T (°F)", "T")):
        with pytest.raises(ba.DataError, match="units disagree"):
            ba.reshape.stack({"lab": MARKED | {first: 5}, "field": MARKED | {second: 5}})


@pytest.mark.parametrize("tables", [[LAB, LAB], {}, {"a": LAB, "A": LAB}, {"": LAB}])
def test_each_table_needs_a_name(tables):
    with pytest.raises(ba.DataError, match="name"):
        ba.reshape.stack(tables)


def test_a_lot_called_c_is_not_taken_for_censored():
    table = ba.reshape.stack({"lab": {"time (h)": [5, 7, 9], "lot": ["A", "B", "C"]}})
    assert table["status"].tolist() == ["failed"] * 3
