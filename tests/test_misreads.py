"""Tables that could be read without an error, and wrongly."""

import openpyxl
import pandas as pd
import pytest

import bayesalt as ba
from tests.test_input import file

ROWS = "900,F,85\n1200,F,85\n1500,S,85\n"
TIMES = [310, 420, 500, 640, 700, 820]


def workbook(tmp_path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(tmp_path / "test.xlsx")
    return tmp_path / "test.xlsx"


@pytest.mark.parametrize("second", ["\nTime,Status,Temp", "time,status,temp,remark"])
def test_a_table_above_a_second_header_is_not_a_title(tmp_path, second):
    below = ROWS.replace("\n", ",a\n") if "remark" in second else ROWS
    with pytest.raises(ba.DataError, match=r"Lines 1 and \d both name the columns"):
        ba.read(file(tmp_path, f"time,status,temp\n{ROWS}{second}\n{below}"))


def test_data_above_a_wider_summary_are_warned_of(tmp_path):
    path = file(tmp_path, f"hours,status,temp\n{ROWS}\ncell,units,time,shape\n1,3,1200,2\n2,3,600,2\n")
    fit = ba.load(ba.Model("time ~ 1", path).mle().save(tmp_path / "fit.nc"))
    assert "Lines 2 to 4 of the file look like data" in fit.model.warnings[0]


@pytest.mark.parametrize(
    "title",
    [
        "Chamber,Operator,Volts,Start RH,End RH\n3,Smith,12,40,45\n",
        "Temp,Volts\n85,12\n",
        "Oven,3\nVolts,12\nUnits,3\nRun,7\n",
    ],
)
def test_settings_above_the_table_are_a_title(tmp_path, title):
    model = ba.Model("time ~ 1", file(tmp_path, f"{title}\ntime,status,temp\n{ROWS}"))
    assert (model.problem.seen.units, model.warnings) == (3, [])


def test_a_formula_with_no_saved_value_is_not_a_blank(tmp_path):
    path = workbook(tmp_path, [["time", "upper", "days"], [100, 200, "=A2/24"], [300, "=A3+100", "=A3/24"]])
    with pytest.raises(ba.DataError, match=r"Row 2 \(line 3 of test.xlsx\), column 'upper': '#uncalculated formula"):
        ba.Model("time ~ 1", path)
    assert ba.Model("time ~ 1", path, upper=False).problem.seen.units == 2


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    rows = [["Oven 3"], [], ["time", "temp", "entry", "n"], *([time, 85, 50 * k, 2] for k, time in enumerate(TIMES))]
    path = workbook(tmp_path, rows, merged=["A1:D2", "B4:B9", "C5:C7", "D4:D5"])
    data = ba.read(path)
    assert (data["temp"].tolist(), data["entry"].tolist()) == ([85] * 6, [0, 50, 50, 50, 200, 250])
    with pytest.raises(ba.DataError, match="'n' has a merged cell from line 4"):
        ba.Model("time ~ 1", data, count="n")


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


@pytest.mark.parametrize(("tested", "use", "slip"), [([0.85, 0.6], 0.5, 50), ([85, 60], 50, 0.5)])
def test_a_percentage_for_a_fraction_is_noticed(tested, use, slip):
    fit = ba.Model("time ~ rh", {"time": TIMES, "rh": sorted(tested * 3)}).mle()
    assert fit.quantile(0.1, {"rh": [0, use]}).attrs["warnings"] == []
    assert "another unit" in fit.quantile(0.1, {"rh": slip}).attrs["warnings"][0]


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


def test_a_name_merged_down_two_header_rows_and_a_time_merged_across_two_columns(tmp_path):
    rows = [["Seen", None, "count"], ["time", "upper", None], [100, 200, 5], [250, None, 2], [300, None, 9]]
    seen = ba.Model("time ~ 1", workbook(tmp_path, rows, merged=["A1:B1", "C1:C2", "A4:B4"])).problem.seen
    assert (seen.kind.tolist(), seen.count.tolist()) == (["interval", "failed", "right"], [5, 2, 9])


@pytest.mark.parametrize(
    "text",
    [
        f"Project,Alpha,Oven,3\nOperator,Smith,Site,Lyon\n\ntime,status,temp\n{ROWS}",
        f"Voltage,5,V\nCurrent,2,A\nTemp,85,C\nTemp,105,C\n\ntime,status,temp\n{ROWS}",
        f"time,status,temp\nh,F/S,°C\n{ROWS}",
        f"time,status,temp\nWeeks,-,degC\n{ROWS}",
        f"time,status,temp\nh,-,deg C\n{ROWS}",
        f"Temp,Status\n85,done\n\ntime,status,temp\n{ROWS}",
        "id,time,remark\nU1,900,ok\nU2,-,not tested\nU3,1200,\nU4,1500,\nU5,-,\n",
        "time,status,remark\n900,F,\n,,oven opened\n1200,F,\n1500,S,\n",
        f"time,status,E1\n{ROWS}",
        "id,time,status\nU0,n/a,n/a\nU1,900,F\nU2,1200,F\nU3,1500,S\n",
        ",time,status\nU1,900,F\nU2,1200,F\nU3,1500,S\nU4,NA,NA\n",
        "time,status,,,\n900,F,,Mean,1200\n1200,F,,Max,1500\n1500,S,,,\n",
    ],
)
def test_an_ordinary_file_is_neither_refused_nor_doubted(tmp_path, text):
    model = ba.Model("time ~ 1", file(tmp_path, text))
    assert (model.problem.seen.lower.tolist(), model.warnings) == ([900, 1200, 1500], [])


def test_a_heading_merged_across_the_table_is_no_unit(tmp_path):
    rows = [["id", "time", "temp"], [80], ["U1", 1000, 80], ["U2", 2000, 80], ["Oven 2"], ["U3", 400, 100]]
    assert ba.Model("time ~ 1", workbook(tmp_path, rows, merged=["A2:C2", "A5:C5"])).problem.seen.units == 3


def test_the_letters_of_a_fatigue_test_are_not_units(tmp_path):
    assert list(ba.read(file(tmp_path, "Material,steel\n\nN,S\n1000,300\n5000,250\n"))) == ["N", "S"]
    steps = {"start (cycles)": [0, 500], "end (cycles)": [500, 900], "load": [1, 2]}
    assert ba.Model("Cycles ~ load", {"Cycles (N)": TIMES}, profiles=steps).warnings == []


def test_false_confirms_that_a_column_has_no_role():
    data = {"time": TIMES, "weight": [3, 4, 3, 4, 3, 3], "coated": [0, 1] * 3}
    assert len(ba.Model("time ~ 1", data).warnings) == 2
    assert ba.Model("time ~ 1", data, count=False, status=False).warnings == []


def test_a_name_that_ends_in_c_is_not_a_unit():
    fit = ba.Model("time ~ arrhenius(T_c, unit='K')", {"time": TIMES, "T_c (K)": [400] * 3 + [360] * 3}).mle()
    assert fit.quantile(0.1, {"T_c": 320}).attrs["warnings"] == []


def test_a_report_does_not_call_days_hours(tmp_path):
    with pytest.raises(ba.DataError, match="is in days, but time_unit is in hours"):
        ba.report(ba.Model("time ~ 1", {"time (days)": TIMES}).mle(), path=tmp_path / "report.html", time_unit="h")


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
