"""Files as people save them, layouts of other programs, and bad input."""

import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.data import cells
from bayesalt.data.formula import parse_formula
from bayesalt.limits import LIMITS
from tests.support import LAW, assert_same_fit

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


def file(tmp_path, content, name="test.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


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
    with pytest.raises(ba.DataError, match=r"Line 2, column 'time': '1,250' is ambiguous.*decimal="):
        ba.read(path)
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
        ("time;firmware\n1.250;1.2\n980;1.3\n", "'1.250' is ambiguous"),
        ('time,slots\n"1,250","1,2"\n980,5\n', "'1,250' is ambiguous"),
        ("time;x\n1,5;1\n2.75;2\n3,5;3\n", "Line 3.*one mark"),
        (b"PK\x03\x04 broken", "not a whole"),
        (b"\x00\x01\x02" + bytes(range(256)), "not text"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, content, message):
    with pytest.raises(ba.DataError, match=message):
        ba.read(file(tmp_path, content))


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
        ("status", "broken", "'broken' is not a status"),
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


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("time ~ voltge", "Did you mean 'voltage'"),
        ("time ~ voltage**2", r"I\(x\*\*2\)"),
        ("time ~ voltage^2", r"I\(x\*\*2\)"),
        ("time ~ voltage + voltage*voltage", r"I\(x\*\*2\)"),
        ("time ~ voltage:temperature:voltage", r"I\(x\*\*2\)"),
        ("time ~ voltage - 1", "drops the Intercept"),
        ("time ~ voltage + I(2*voltage)", "collinear with 'voltage'"),
        ("time ~ arhenius(temperature)", "Did you mean 'arrhenius'"),
        ("time ~ logit(voltage)", "divide percentages"),
        ("time ~ time", "both sides"),
        ("voltage", "names no column of times"),
        ("time ~ I(__import__('os').getpid())", "not allowed"),
        ("time ~ {voltage}", "Cannot read"),
        ("time ~ I(9**9**9 * voltage)", "outside the range"),
        ("time ~ " + "(" * 30 + "voltage" + ")" * 30, "levels of brackets"),
        ("time ~ " + "*".join(f"x{k}" for k in range(40)), "terms"),
        ("time ~ " + "voltage + " * 300, "characters"),
    ],
)
def test_a_bad_formula_is_refused(capacitors, formula, message):
    with pytest.raises(ba.DataError, match=message):
        ba.Model(formula, capacitors)


def test_a_status_of_zeros_and_ones_is_ambiguous(capacitors):
    data = capacitors.assign(status=1 * (capacitors["status"] == "failed"))
    with pytest.raises(ba.DataError, match=r"failed='status'.*censored='status'"):
        ba.Model(LAW, data)
    assert [ba.Model(LAW, data, **{role: "status"}).problem.seen.failures for role in ("failed", "censored")] == [20, 5]


def test_an_unused_censoring_flag_is_warned_of_in_every_table(capacitors):
    fit = ba.Model(LAW, capacitors.rename(columns={"status": "outcome"})).mle()
    assert "'outcome' looks like a censoring flag" in repr(fit.mean_life())
    assert ba.Model(LAW, capacitors, status=False).warnings == []


def test_kelvin_is_noticed_and_units_can_be_named(capacitors, mle):
    assert (
        "look like kelvin"
        in ba.Model(LAW, capacitors.assign(temperature=capacitors["temperature"] + 273.15)).mle().warnings[0]
    )
    for unit, temperature in (("K", capacitors["temperature"] + 273.15), ("F", capacitors["temperature"] * 1.8 + 32)):
        fit = ba.Model(LAW.replace("ture)", f"ture, unit='{unit}')"), capacitors.assign(temperature=temperature)).mle()
        np.testing.assert_allclose(fit.summary(), mle.summary(), rtol=1e-6)
        assert fit.warnings == []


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


def test_a_decimal_mark_taken_from_another_column_is_noted(tmp_path):
    data = ba.read(file(tmp_path, "time;x\n1,250;1,5\n2,300;2\n"))
    assert data["time"].tolist() == [1.25, 2.3]
    assert "'1,250' was read as 1.250" in repr(ba.Model("time ~ 1", data))


def test_a_first_row_with_a_blank_time_is_not_a_row_of_units(tmp_path):
    assert "Row 1 is not fitted" in repr(ba.Model("time ~ 1", file(tmp_path, "time,status\n,F\n200,F\n300,S\n")))


def test_a_mark_for_a_missing_value_is_not_a_level():
    with pytest.raises(ba.DataError, match=r"Row 2.*'N/A' marks a missing value"):
        ba.Model("time ~ maker", {"time": [1, 2, 3], "maker": ["A", "N/A", "B"]})


def test_an_interaction_of_categories_alone_gives_each_cell_a_life():
    data = {"time": [1, 2, 3, 5, 8, 9, 4, 7], "a": list("ppqq") * 2, "b": list("uuuuvvvv")}
    assert ba.Model("time ~ a:b", data).mle().loglik == pytest.approx(ba.Model("time ~ a*b", data).mle().loglik)


def test_filtered_rows_are_named(capacitors):
    model = ba.Model(LAW, capacitors, where="not (voltage == 6 and status == 'Right') and row not in [9]")
    assert model.problem.seen.units == 21
    assert "rows 1, 2, 3 and 9" in repr(model)


def test_later_changes_to_the_table_do_not_reach_the_model(capacitors, mle):
    model = ba.Model(LAW, capacitors)
    capacitors.loc[5, ["time", "voltage"]] = 1
    assert_same_fit(model.mle(), mle)


PIECES = [
    "time",
    "voltage",
    "status",
    "log(",
    "I(",
    "C(",
    "arrhenius(",
    "unit=",
    "reference=",
    "'K'",
    "1",
    "0",
    "1e999",
    "**",
    "é",
    *"~+-*/:()`,.^[]{}'\"\\ =_|%\n\0",
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
@example("I(1)")
@example("C(voltage, reference=-1)")
@example("(voltage)(voltage)")
def test_any_formula_or_filter_is_used_or_refused(text):
    data = {"time": [1.0, 2, 4, 7], "voltage": [1, 2, 2, 3], "status": "failed"}
    for options in ({"formula": f"time ~ {text}"}, {"formula": text}, {"formula": "time ~ 1", "where": text}):
        try:
            model = ba.Model(data=data, **options)
        except ba.DataError as error:
            assert len(str(error)) > 20
        else:
            assert np.isfinite(model.problem.schedule.terms[0].x).all()
            assert parse_formula(options["formula"]).response == "time"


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


@pytest.mark.skipif(sys.platform != "linux", reason="caps on memory and processor time are set as Linux has them")
def test_input_past_the_limits_is_refused_under_caps_on_memory_and_time(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(LIMITS["bytes in a data file"] + 1)
    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings.xml", "w") as member,
    ):
        for _ in range(51):
            member.write(bytes(10_000_000))
    (tmp_path / "rows.csv").write_bytes(b"time\n" + b"1\n" * (LIMITS["rows"] + 1000))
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
