"""Files as people save them: the clean result, or a message that names the cause."""

import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.base.sizes import LARGEST
from tests.support import assert_same_fit, file

CLEAN = (
    "time,status,Temp "
    "(°C),maker\n1250.5,failed,85,Müller\n980,failed,85,B\n2000,right,85,B\n310.25,failed,125,Müller\n450,failed,125,B\n"
)


GERMAN = CLEAN.replace(",", ";").replace(".", ",")


VARIANTS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": GERMAN.encode(),
    "thousands points": GERMAN.replace("1250", "1.250").replace("2000", "2.000").encode(),
    "thousands spaces": GERMAN.replace("1250", "1\u202f250").replace("2000", "2 000").encode(),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("2000", '"2,000"').encode(),
    "titles": f"Oven 3, run 7\nUnits:,5\n\n{CLEAN}".encode(),
    "a title wider than the table": f"Life test, lot A, oven B, J. Smith, May, final\n\n{CLEAN}".encode(),
    "units with dashes": CLEAN.replace(" (°C)", "").replace("maker\n", "maker\nh,-,°C,-\n").encode(),
    "excel's hint": f"sep=;\n{GERMAN}".encode(),
    "blank rows and columns": "".join(f",{line},,\n,,,,,,\n" for line in CLEAN.splitlines()).encode(),
    "spaces and case": CLEAN.replace(",", " , ")
    .replace("time", "TIME")
    .replace("status", "Status")
    .replace("right", "Suspended")
    .replace("125 , B", "125 , b")
    .encode(),
    "a row of units": CLEAN.replace(" (°C)", "").replace("maker\n", "maker\nh,,°C,\n").encode(),
}


FORMULA = "time ~ arrhenius(temp) + maker"


@pytest.fixture
def clean():
    data = pd.DataFrame(
        {
            "time": [1250.5, 980, 2000, 310.25, 450],
            "failed": [1, 1, 0, 1, 1],
            "temp": [85, 85, 85, 125, 125],
            "maker": ["Müller", "B", "B", "Müller", "B"],
        }
    )
    return ba.Model(FORMULA, data).mle()


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_as_people_save_it_gives_the_clean_result(variant, tmp_path, clean):
    assert_same_fit(ba.Model(FORMULA, file(tmp_path, VARIANTS[variant])).mle(), clean, within=1e-9)


def test_a_chosen_sheet_of_a_workbook(tmp_path, clean):
    with pd.ExcelWriter(path := tmp_path / "test.xlsx") as book:
        pd.DataFrame({"note": ["a"], "n": [1]}).to_excel(book, sheet_name="Notes", index=False)
        ba.read(file(tmp_path, CLEAN)).to_excel(book, sheet_name="Run 2", startrow=2, startcol=1, index=False)
    assert_same_fit(ba.Model(FORMULA, ba.read(path, "run 2")).mle(), clean, within=1e-9)
    assert "Read the sheet 'Notes'" in ba.read(path).attrs["notes"][0]
    with pytest.raises(ba.DataError, match="Did you mean 'Run 2'"):
        ba.read(path, "Run 3")


def test_an_ambiguous_number_names_the_option_that_settles_it(tmp_path):
    path = file(tmp_path, "time;x\n1,250;1\n900;2\n")
    with pytest.raises(ba.DataError, match=r"line 2 of .*column 'time': '1,250' is ambiguous.*decimal="):
        ba.Model("time ~ 1", path)
    assert [ba.read(path, decimal=mark)["time"][0] for mark in ".,"] == [1250, 1.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,x\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("time,time\n1,2\n", "Two columns"),
        ("time,x\n1,5,2\n3,4\n", "Line 2 has 3 cells"),
        ('time,x\n1,"a\n2,b\n3,c\n', "not closed"),
        ("time;x\n1,5;1\n2.75;2\n3,5;3\n", "Line 3.*one mark"),
        (b"PK\x03\x04 broken", "not a whole"),
        (b"\x00\x01\x02" + bytes(range(256)), "not text"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, content, message):
    with pytest.raises(ba.DataError, match=message):
        ba.read(file(tmp_path, content))


def test_a_decimal_mark_taken_from_another_column_is_noted(tmp_path):
    data = ba.read(file(tmp_path, "time;x\n1,250;1,5\n2,300;2\n"))
    assert data["time"].tolist() == [1.25, 2.3]
    assert "'1,250' was read as 1.250" in repr(ba.Model("time ~ 1", data))


def test_a_first_row_with_a_blank_time_is_not_a_row_of_units(tmp_path):
    assert ba.read(file(tmp_path, "time,status\n,F\n200,F\n300,S\n"))["status"].tolist() == ["F", "F", "S"]


@pytest.mark.skipif(sys.platform != "linux", reason="caps on memory and processor time are set as Linux has them")
def test_input_past_the_limits_is_refused_under_caps_on_memory_and_time(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(LARGEST["bytes in a data file"] + 1)
    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings.xml", "w") as member,
    ):
        for _ in range(51):
            member.write(bytes(10_000_000))
    (tmp_path / "rows.csv").write_bytes(b"time\n" + b"1\n" * (LARGEST["rows"] + 1000))
    script = """
import resource, numpy as np, bayesalt as ba
small, many = {"time": [1.0, 2, 3]}, {"time": np.arange(1.0, 9001), "x": np.arange(9000)}
ba.Model("time ~ 1", small).mle()
used = int(open("/proc/self/statm").read().split()[0]) * 4096
resource.setrlimit(resource.RLIMIT_AS, (used + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for attempt in [
    lambda: ba.read("huge.csv"),
    lambda: ba.read("bomb.xlsx"),
    lambda: ba.read("rows.csv"),
    lambda: ba.Model("time ~ C(x)", many),
    lambda: ba.Model("time ~ 1", many, groups="x"),
    lambda: ba.Model("time ~ 1", small).sample(10**9),
    lambda: ba.repeat({"start": [0], "end": [1], "x": [1]}, 1e12),
    lambda: ba.Scenario("time ~ 1", {"count": [10**12]}, "exponential", parameters={"Intercept": 0}).simulate(),
]:
    try:
        attempt()
    except ba.DataError as error:
        print(error)
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.stdout.count("the limit is") == 8, result.stdout + result.stderr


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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"hours,status,temp\n{ROWS}\ncell,units,time,shape\n1,3,1200,2\n2,3,600,2\n", "Lines 2 to 4 .*header=6"),
        (f"{ROWS}time,status,temp\n{ROWS * 3}", "Lines 1 to 3 .*header=4"),
        ("U1,900\nU2,950\nU3,990\nid,time\n" + "U9,400\n" * 5, "Lines 1 to 3 .*header=4"),
    ],
    ids=["a wider summary below", "sorted with its header", "named units"],
)
def test_data_above_the_header_are_refused_until_the_header_is_named(tmp_path, text, message):
    path = file(tmp_path, text)
    with pytest.raises(ba.DataError, match=message):
        ba.read(path)
    table = ba.read(path, header=int(message[-1]))
    assert ("time" in table, "warnings" in table.attrs) == (True, False)


def test_a_short_table_of_conditions_above_the_data_is_a_title(tmp_path):
    text = f"Oven,Volts\n1,12\n2,12\n3,15\n\ntime,status,temp\n{ROWS * 2}"
    assert ba.read(file(tmp_path, text))["time"].tolist() == [900, 1200, 1500] * 2


@pytest.mark.parametrize(
    "title",
    [
        "Chamber,Operator,Volts,Start RH,End RH\n3,Smith,12,40,45\n",
        "Temp,Volts\n85,12\n",
        "Oven,3\nVolts,12\nUnits,3\nRun,7\n",
        "".join(f"Setting {letter},5\n" for letter in "abcdefghijklmnopqrst"),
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
        "id,time,remark\nU1,900,ok\nU2,-,not tested\nU3,1200,\nU4,1500+,\nU5,-,\n",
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
    path = workbook(tmp_path, rows, merged=["A2:C2", "A5:C5"])
    assert ba.Model("time ~ 1", path, status=False).problem.seen.units == 3


def test_the_letters_of_a_fatigue_test_are_not_units(tmp_path):
    assert list(ba.read(file(tmp_path, "Material,steel\n\nN,S\n1000,300\n5000,250\n"))) == ["N", "S"]
    steps = {"start (cycles)": [0, 500], "end (cycles)": [500, 900], "load": [1, 2]}
    assert ba.Model("Cycles ~ load", {"Cycles (N)": TIMES}, profiles=steps).warnings == []


def test_utf_8_that_is_rich_in_symbols_is_not_taken_for_windows_1252(tmp_path):
    table = ba.read(file(tmp_path, "ok,time\n" + "✓,≥500\n" * 30))
    assert table.iloc[0].tolist() == ["✓", "≥500"]


def test_a_row_of_units_does_not_repeat_what_the_header_says(tmp_path):
    (path := tmp_path / "ramp.csv").write_text("BDV (V),time\nV,h\n21250,3\n24500,4\n")
    assert ba.read(path).columns.tolist() == ["BDV (V)", "time (h)"]
