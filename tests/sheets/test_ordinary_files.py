"""Spaces, doubled tabs, headers with numbers, durations, hidden rows and encodings."""

import json
from datetime import time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import bayesalt as ba
from tests.support import file

TABLE = {"hours": [213, 1000, 743], "status": ["Failed", "Censored", "Failed"], "temp": [90, 90, 115]}


@pytest.mark.parametrize(
    "text",
    [
        "hours status temp\n213 Failed 90\n1000 Censored 90\n743 Failed 115\n",
        "Oven 3, run 7\n\n hours  status   temp \n  213  Failed     90\n 1000  Censored   90\n  743  Failed    115\n",
        '# hours status temp\n213 "Failed" 90\n1000 "Censored" 90\n743 "Failed" 115\n',
        "hours\tstatus\ttemp\n213\tFailed\t\t90\n1000\tCensored\t90\n743\tFailed\t\t115\n",
        "\thours\tstatus\t\ttemp\n\t213\tFailed\t90\n\t1000\tCensored\t90\n\t743\tFailed\t115\n",
        "hours\tstatus\t\t\ttemp\n213\tFailed\t\t90\n1000\tCensored\t90\n743\tFailed\t\t115\n",
    ],
)
def test_columns_lined_up_with_spaces_or_tabs(tmp_path, text):
    assert ba.read(file(tmp_path, text)).to_dict("list") == TABLE


@pytest.mark.parametrize("text", ["time\ttemp\tlot\t\n90\t\t85\t1\n", "time\t\ttemp\tlot\n90\t85\t1\t\n"])
def test_doubled_tabs_in_rows_of_one_length_have_two_readings(tmp_path, text):
    path = file(tmp_path, text)
    with pytest.raises(ba.DataError, match=r"Line 2 .*delimiter='space'.*delimiter='tab'"):
        ba.read(path)
    assert ba.read(path, delimiter="space").to_dict("list") == {"time": [90], "temp": [85], "lot": [1]}
    assert ba.read(path, delimiter="tab").shape == (1, 4)


def test_a_unit_stays_with_its_name_between_spaces(tmp_path):
    assert list(ba.read(file(tmp_path, "time (h) Temp [°C]\n1200 85\n90 125\n"))) == ["time (h)", "Temp [°C]"]


def test_an_empty_cell_between_tabs_keeps_its_place(tmp_path):
    table = ba.read(file(tmp_path, "time\tupper\tcount\n100\t\t5\n200\t300\n\t50\t2\n"))
    assert table.fillna(0).to_numpy().tolist() == [[100, 0, 5], [200, 300, 0], [0, 50, 2]]


def test_thousands_parted_by_spaces_are_one_column_unless_the_delimiter_is_named(tmp_path):
    path = file(tmp_path, "life temp\n213 125\n500 105\n")
    assert ba.read(path)["life temp"].tolist() == [213125, 500105]
    with pytest.raises(ba.DataError, match="delimiter="):
        ba.Model("life ~ temp", path)
    assert ba.read(path, delimiter="space").to_dict("list") == {"life": [213, 500], "temp": [125, 105]}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("temp,units,168,500\n85,20,0,2\n125,20,4,3\n", ["temp", "units", "168", "500"]),
        ("Run 7\n\ntemp;units;0,5;24\n85;20;0;2\nChecked by Ann\n", ["temp", "units", "0,5", "24"]),
        ("temp units 168 500\n85 20 0 2\n", ["temp", "units", "168", "500"]),
        ("temp,168,500\n°C,h,h\n85,0,2\n", ["temp (°C)", "168 (h)", "500 (h)"]),
        ("month,sold,01/02/2024\n01/01/2024,90,1\n", ["month", "sold", "01/02/2024"]),
        ("Project,Alpha,Oven,3\ntime,id,temp,n\n1,a,2,3\n", ["time", "id", "temp", "n"]),
        ("Units:,5\nhours,cycles\n1,2\n3,4\n", ["hours", "cycles"]),
        ("Operator,Smith\nDate:,01/02/2024\ntime,temp\n1,2\n3,4\n", ["time", "temp"]),
    ],
)
def test_a_header_may_hold_numbers_and_dates(tmp_path, text, names):
    assert list(ba.read(file(tmp_path, text))) == names


def test_a_header_that_cannot_be_told_is_named_by_its_line(tmp_path):
    path = file(tmp_path, "\n24,30\n410,95\n380,120\n")
    with pytest.raises(ba.DataError, match=r"no header row.*header="):
        ba.read(path)
    assert ba.read(path, header=2).to_dict("list") == {"24": [410, 380], "30": [95, 120]}


def test_a_missing_column_that_a_later_line_names_gets_the_option(tmp_path):
    path = file(tmp_path, "Chamber,Operator,Volts\n3,Smith,12\ntime,status\n900,F\n1200,S\n")
    with pytest.raises(ba.DataError, match="header=3"):
        ba.Model("time ~ 1", path)
    assert ba.read(path, header=3)["time"].tolist() == [900, 1200]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time status temp\n1 F 2\n3 4\n5 F 6\n", {}, "Line 3 has 2 cells.*NA"),
        ("time\tstatus\ttemp\n1\tF\t\t2\n3\t\t4\n", {}, "Line 2 has 4 cells.*doubled"),
        ("time\n1\n", {"header": 0}, "at least 1"),
        ("time\n1\n", {"header": 9}, "Line 9 is empty"),
        ("time\n1\n", {"delimiter": "::"}, "one character"),
        ("time\n1\n", {"encoding": "klingon"}, "not text in klingon"),
    ],
)
def test_what_cannot_be_split_is_refused(tmp_path, text, options, message):
    with pytest.raises(ba.DataError, match=message):
        ba.read(file(tmp_path, text), **options)


def test_a_file_that_another_program_holds_is_to_be_closed(tmp_path, monkeypatch):
    def locked(_):
        raise PermissionError(13, "Permission denied")

    path = file(tmp_path, "time\n1\n")
    monkeypatch.setattr(Path, "read_bytes", locked)
    with pytest.raises(ba.DataError, match="close it"):
        ba.read(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "rows",
    [
        [["t"], ["1"]],
        [["durée", "été"], ["1", "2"]],
        [["Durée", "État", "Température (°C)"], ["12", "défaillant", "85"], ["20", "censuré", "105"]],
        [["Zeit", "Prüfling", "Größe"], ["1", "Müller", "3"], ["2", "Weiß", "4"]],
        [["t (µs)", "T (°C)", "J (A/cm²)"], ["1", "2", "3"]],
    ],
    ids=["ascii", "two words", "french", "german", "units"],
)
def test_a_short_file_in_each_documented_encoding(tmp_path, rows, encoding):
    table = ba.read(file(tmp_path, "".join(";".join(row) + "\r\n" for row in rows).encode(encoding)))
    assert [list(table), *table.astype(str).to_numpy().tolist()] == rows


def test_a_named_encoding_is_taken_at_its_word(tmp_path):
    assert list(ba.read(file(tmp_path, "Время\n1\n".encode("cp1251")), encoding="cp1251")) == ["Время"]


def test_an_accent_typed_in_two_ways_is_one_level():
    data = {"time": [1.0, 2, 3, 4], "maker": ["Müller", "Mu\N{COMBINING DIAERESIS}ller", "B", "B"]}
    assert len(ba.Model("time ~ maker", data).problem.life.names) == 3


def test_survivors_as_fatigue_laboratories_mark_them(tmp_path):
    words = {"time": [1, 2, 3, 4, 5], "status": ["RO", "run-out", "R/O", "Fracture", "broken"]}
    assert ba.Model("time ~ 1", words).problem.seen.right.tolist() == [True, True, True, False, False]
    seen = ba.Model("time ~ 1", file(tmp_path, "time;x\n1.250,5+;1\n500 +;2\n7;3\n")).problem.seen
    assert (seen.lower.tolist(), seen.right.tolist()) == ([1250.5, 500, 7], [True, True, False])


DURATIONS = [timedelta(hours=438, minutes=45), timedelta(hours=8, minutes=30), timedelta(hours=1000)]


def sheet(tmp_path, rows, hidden=()):
    book = openpyxl.Workbook()
    book.active.append(["About this test"])
    page = book.create_sheet("Data")
    for row in rows:
        page.append(row)
    for line in hidden:
        page.row_dimensions[line].hidden = True
    book.save(tmp_path / "test.xlsx")
    return tmp_path / "test.xlsx"


@pytest.mark.parametrize(
    "source",
    [
        lambda folder: file(folder, "time\n438:45\n8:30\n1000:00\n"),
        lambda folder: file(folder, "time,n\n[h]:mm,-\n438:45:00,1\n08:30:00,1\n1000:00+,1\n"),
        lambda folder: file(folder, pd.DataFrame({"time": DURATIONS}).to_csv(index=False)),
        lambda folder: sheet(folder, [["time"], DURATIONS[:1], [time(8, 30)], DURATIONS[2:]]),
        lambda _: pd.DataFrame({"time": DURATIONS}),
        lambda _: {"time": ["438:45", "8:30", 1000]},
    ],
    ids=["typed", "with a unit", "from pandas", "worksheet", "timedeltas", "mixed"],
)
def test_durations_are_hours(tmp_path, source):
    model = ba.Model("time ~ 1", source(tmp_path))
    assert model.problem.seen.lower.tolist() == pytest.approx([438.75, 8.5, 1000])
    assert "durations, which are read as hours" in repr(model)


def test_durations_keep_the_unit_of_their_header_and_leave_the_users_table_alone():
    data = pd.DataFrame({"time (days)": [timedelta(hours=36), timedelta(days=3)]})
    assert ba.Model("time ~ 1", data).problem.seen.lower.tolist() == [1.5, 3]
    assert (data.dtypes.iloc[0].kind, data.attrs) == ("m", {})


def test_mixtures_and_shifts_are_no_durations(tmp_path):
    table = ba.read(file(tmp_path, "time,resin,shift\n1,50:50,06:00\n2,70:30,14:00\n"))
    assert (table["resin"].tolist(), table["shift"].tolist()) == (["50:50", "70:30"], ["06:00", "14:00"])


def test_hidden_rows_are_read_and_noted(tmp_path):
    table = ba.read(sheet(tmp_path, [["time"], [100], [200], [300], [400]], hidden=[3, 5]))
    assert (len(table), "hides lines 3 and 5" in repr(ba.Model("time ~ 1", table))) == (4, True)
    assert json.loads(json.dumps(table.attrs)) == table.attrs


def test_a_comma_in_a_title_and_decimal_commas_do_not_outvote_the_delimiter(tmp_path):
    path = tmp_path / "bars.txt"
    path.write_text("Bearings, rig seven\ntime|load\n410,5|2\n95,25|3\n")
    assert ba.read(path).to_dict("list") == {"time": [410.5, 95.25], "load": [2, 3]}


def test_a_list_proves_no_decimal_mark(tmp_path):
    path = tmp_path / "lists.csv"
    path.write_text("time;pins\n410.5;1, 2\n95.25;2.5\n")
    assert ba.read(path).to_dict("list") == {"time": [410.5, 95.25], "pins": ["1, 2", "2.5"]}
