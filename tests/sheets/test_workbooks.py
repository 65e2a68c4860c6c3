"""Formulas, durations and dates, as scripts and spreadsheets store them."""

import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900
from openpyxl.worksheet.formula import ArrayFormula

import bayesalt as ba
from bayesalt.sheets.cells import UNCALCULATED

# The settings for calculation that XlsxWriter 3.3 (by default, and in its manual mode), Excel and LibreOffice write.
SCRIPT = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
MANUAL_SCRIPT = '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'
EXCEL = '<calcPr calcId="191029"/>'
LIBREOFFICE = '<calcPr iterateCount="100" refMode="A1" iterate="false" iterateDelta="0.0001"/>'
TIMES = [627, 212, 3000]


def workbook(tmp_path, rows, settings=SCRIPT, results=(), edit=str):
    """Each formula in turn is saved with one of the `results`, and those beyond them with 0."""
    book, results = openpyxl.Workbook(), iter(results)
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "plain.xlsx")
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "test.xlsx", "w") as saved:
        for name in plain.namelist():
            text = re.sub(r"<calcPr.*?/>", settings, plain.read(name).decode())
            text = re.sub(r"<v ?/>|<v></v>", lambda _: f"<v>{next(results, 0)}</v>", text)
            saved.writestr(name, edit(text) if "worksheets/" in name else text)
    return tmp_path / "test.xlsx"


def flagged(name="censored"):
    return [["time", name], *([time, f"=IF(A{line}>=3000,1,0)"] for line, time in enumerate(TIMES, 2))]


@pytest.mark.parametrize("settings", [SCRIPT, MANUAL_SCRIPT])
def test_the_zeros_that_a_script_stores_for_formulas_are_refused_where_they_are_used(tmp_path, settings):
    with pytest.raises(ba.DataError, match=r"line 2 of test.xlsx.*'censored'.*formula.*Recalculate"):
        ba.Model("time ~ 1", workbook(tmp_path, flagged(), settings))
    assert ba.read(workbook(tmp_path, flagged("days"), settings))["time"].tolist() == TIMES


@pytest.mark.parametrize(
    ("settings", "results"), [(EXCEL, [0, 0, 0]), (LIBREOFFICE, [0, 0, 0]), ("", [0, 0, 0]), (SCRIPT, [0, 0, 1])]
)
def test_calculated_zeros_are_read(tmp_path, settings, results):
    assert ba.read(workbook(tmp_path, flagged(), settings, results))["censored"].tolist() == results


def test_results_given_for_one_column_do_not_vouch_for_another(tmp_path):
    rows = [["days", "time", "entry"], [1, "=A2*24", "=A2"], [2, "=A3*24", "=A3"]]
    table = ba.read(workbook(tmp_path, rows, results=[24, 0, 48, 0]))
    assert (table["time"].tolist(), table["entry"].tolist()) == ([24, 48], [UNCALCULATED] * 2)


def test_an_uncalculated_array_is_marked_throughout(tmp_path):
    rows = [["time", "entry"], [10, ArrayFormula("B2:B3", "=A2:A3/2")], [20, 0]]
    assert ba.read(workbook(tmp_path, rows))["entry"].tolist() == [UNCALCULATED] * 2


def test_cells_that_do_not_say_where_they_are_follow_one_another(tmp_path):
    path = workbook(tmp_path, flagged(), edit=lambda text: re.sub(r' r="\w+"', "", text))
    assert ba.read(path).to_dict("list") == {"time": TIMES, "censored": [UNCALCULATED] * 3}


def test_a_formula_whose_result_is_empty_text_is_a_blank(tmp_path):
    rows = [["time", "upper"], [10, '=IF(A2>15,"",20)'], [30, '=IF(A3>15,"",20)']]
    path = workbook(tmp_path, rows, EXCEL, [20, ""], edit=lambda text: text.replace('r="B3"', 'r="B3" t="str"'))
    assert ba.read(path)["upper"].fillna(-1).tolist() == [20, -1]


@pytest.mark.parametrize("tag", ["mergeCell", "hyperlink"])
def test_a_span_of_the_whole_sheet_is_refused_before_it_is_loaded(tmp_path, tag):
    span = f'</sheetData><{tag}s><{tag} ref="A5:XFD1048576"/></{tag}s>'
    with pytest.raises(ba.DataError, match="merged or linked cells in a workbook, and the limit is"):
        ba.read(workbook(tmp_path, [["time"], [10]], edit=lambda text: text.replace("</sheetData>", span)))


def test_an_uncalculated_name_is_refused_over_data_but_not_beside_them(tmp_path):
    with pytest.raises(ba.DataError, match=r"Line 1, column 3.*formula"):
        ba.read(workbook(tmp_path, [["units", 168, "=B1*2"], [77, 0, 2]]))
    rows = [["time", "temp", None, "=AVERAGE(A2:A3)"], [10, 85], [20, 85]]
    assert ba.read(workbook(tmp_path, rows))["time"].tolist() == [10, 20]


def formatted(tmp_path, values, number_format, epoch=CALENDAR_WINDOWS_1900):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["time"])
    for line, value in enumerate(values, 2):
        book.active.cell(line, 1, value).number_format = number_format
    book.save(tmp_path / "test.xlsx")
    return ba.read(tmp_path / "test.xlsx")


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("number_format", ["h:mm", "hh:mm:ss", "[h]:mm", "d hh:mm", "[$-F400]h:mm:ss AM/PM"])
def test_a_duration_keeps_the_days_that_its_format_does_not_show(tmp_path, number_format, epoch):
    hours = [8.5, 24, 438.75, 1428, 1440, 1452, 1476, 87_600]  # day 60, from 1,440 hours, is Excel's false leap day
    table = formatted(tmp_path, [own / 24 for own in hours], number_format, epoch)
    assert table["time"].tolist() == pytest.approx(hours)


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [(datetime(2024, 1, 5, 14), "h:mm", "2024-01-05 14:00:00"), (1200, "yyyy-mm-dd h:mm", "1903-04-14 00:00:00")],
)
def test_a_date_is_no_duration(tmp_path, value, number_format, text):
    assert formatted(tmp_path, [value], number_format)["time"].tolist() == [text]


def test_a_workbook_that_counts_days_from_1904_says_so(tmp_path):
    assert formatted(tmp_path, [43092], "0", CALENDAR_MAC_1904).attrs["day_zero"] == "1904-01-01"
    assert "day_zero" not in formatted(tmp_path, [43092], "0").attrs


def test_sheets_with_the_same_columns_are_not_read_in_part(tmp_path):
    book = openpyxl.Workbook()
    for page, temperature in [(book.active, 85), (book.create_sheet("hot"), 125)]:
        page.append(["temp", "time"])
        page.append([temperature, 500])
    book.save(path := tmp_path / "test.xlsx")
    with pytest.raises(ba.DataError, match="'Sheet' and 'hot' have the same columns"):
        ba.read(path)
    assert ba.read(path, sheet="hot")["temp"].tolist() == [125]
