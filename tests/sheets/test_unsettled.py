"""A number such as 1,327 has one reading as a count, stops nothing where it is unused, and is refused elsewhere."""

import pandas as pd
import pytest

import bayesalt as ba
from tests.sheets.test_workbooks import flagged, workbook
from tests.support import file


@pytest.mark.parametrize(
    "text",
    [
        'time,status,made\n900,F,3\n1200,F,"1,000"\n1500,S,"1,327"\n',
        "time;status;made\n900;F;3\n1200;F;1.000\n1500;S;1.327\n",
        "time\tstatus\tmade\n900\tF\t3\n1200\tF\t1,000\n1500\tS\t1,327\n",
    ],
)
def test_a_count_of_any_name_is_in_thousands(tmp_path, text):
    assert ba.Model("time ~ 1", file(tmp_path, text), count="made").problem.seen.units == 2330


def test_a_count_that_pandas_left_as_text_is_in_thousands():
    table = pd.DataFrame({"time": [900, 1500], "status": ["F", "S"], "count": ["3", "1,327"]})
    assert ba.Model("time ~ 1", table).problem.seen.units == 1330


@pytest.mark.parametrize(
    ("layout", "text", "arguments"),
    [
        ("nevada", 'Month,Sold,2024-02,2024-03\n2024-01,"1,327",2,5\n2024-02,"1,003",,4\n', {"shipped": "Sold"}),
        (
            "readout_grid",
            'T,Size,168,500\n85,"1,327",2,1\n125,"1,003",3,"1,000"\n',
            {"units": "Size", "cumulative": False},
        ),
        (
            "readouts",
            'T,h,Bad,Size\n85,168,2,"2,330"\n85,500,"1,001","2,330"\n',
            {"time": "h", "failures": "Bad", "units": "Size", "cumulative": False},
        ),
    ],
)
def test_the_counts_of_a_layout_are_in_thousands(tmp_path, layout, text, arguments):
    assert getattr(ba.reshape, layout)(file(tmp_path, text), **arguments)["count"].sum() == 2330


def test_a_count_in_thousands_under_another_name_is_not_passed_over(tmp_path):
    path = file(tmp_path, 'time,status,Qty\n900,F,3\n1200,F,1\n1500,S,"1,327"\n')
    with pytest.raises(ba.DataError, match="count='Qty'"):
        ba.Model("time ~ 1", path)


def test_an_unused_column_stops_nothing(tmp_path):
    path = file(tmp_path, 'time,price\n900,"1,250"\n1200,"2,400"\n1500,980\n')
    assert ba.Model("time ~ 1", path).problem.seen.lower.tolist() == [900, 1200, 1500]


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("time;firmware\n1.250;1.2\n980;1.3\n", "time ~ 1"),
        ('time,slots\n"1,250","1,2"\n980,5\n', "time ~ 1"),
        ('time,x\n">1,250",1\n980,5\n', "time ~ 1"),
        ('time,volts\n900,"1,250"\n500,980\n', "time ~ log(volts)"),
        ('time,volts\n900,"1,250"\n500,"1,500"\n', "time ~ volts"),
    ],
)
def test_a_time_or_a_stress_is_refused(tmp_path, text, formula):
    with pytest.raises(ba.DataError, match=r"line 2 .*1[.,]250' is ambiguous: it may be >?1250 or .*decimal="):
        ba.Model(formula, file(tmp_path, text))


def test_a_stress_stays_ambiguous_through_a_layout(tmp_path):
    path = file(tmp_path, "V;Size;168;500\n1.250;20;2;1\n980;20;1;0\n")
    with pytest.raises(ba.DataError, match=r"'1\.250' is ambiguous.*decimal="):
        ba.Model("time ~ log(V)", ba.reshape.readout_grid(path, units="Size"))


def test_uncalculated_formulas_are_no_level_of_a_category(tmp_path):
    with pytest.raises(ba.DataError, match=r"'x'.*Recalculate"):
        ba.Model("time ~ x", workbook(tmp_path, flagged("x")))


@pytest.mark.parametrize(("name", "role"), [("Result", "status"), ("Qty", "count")])
def test_uncalculated_formulas_under_another_name_are_not_passed_over(tmp_path, name, role):
    path = workbook(tmp_path, flagged(name))
    with pytest.raises(ba.DataError, match=f"Recalculate.*{role}=False"):
        ba.Model("time ~ 1", path)
    assert ba.Model("time ~ 1", path, status=False, count=False).problem.seen.units == 3
