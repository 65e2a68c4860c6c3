"""Sheets in another layout are refused, and ordinary sheets are left in peace."""

import json
import re
import traceback

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.data import signs
from bayesalt.data.definition import LifeDefinition
from bayesalt.data.lifetest import LifeTest
from tests.support import TESTS, refusal

SHEETS = TESTS / "reshape" / "cases"
CASES = {case["file"]: case for case in json.loads((SHEETS / "cases.json").read_text())}
HUMIDITY = "Readout ~ arrhenius(Temp) + log(RH)"


def signs_of(formula, data, **options):
    """The name of the sign for which a model refuses this sheet, if there is one."""
    test = LifeTest(LifeDefinition(formula=formula, **options), pd.DataFrame(data))
    try:
        signs.require_none(test, signs.LIFE_SIGNS)
    except ba.DataError as error:
        return [traceback.extract_tb(error.__traceback__)[-1].name]
    return []


def complaint(case):
    return str(refusal(ba.Model, case["formula"], SHEETS / case["file"], **case["keywords"]))


@pytest.mark.parametrize(
    ("name", "advice", "keywords"),
    [
        ("cause_zero_is_survivor.csv", "codes={'0': 'right'}", {"codes": {"0": "right"}}),
        ("returns_only_right_truncated.csv", "truncation='tr'", {"truncation": "tr"}),
        ("status_coded_1_2.csv", "codes={1: 'right', 2: 'failed'}", {"codes": {1: "right", 2: "failed"}}),
        (
            "event_table_removed_includes_failures.csv",
            "count='observed', removed='censored'",
            {"count": "observed", "removed": "censored"},
        ),
    ],
)
def test_the_advice_leads_to_the_fit_of_survreg(name, advice, keywords):
    case = CASES[name]
    assert advice in complaint(case)
    model = ba.Model(case["formula"], SHEETS / name, **case["keywords"], **keywords)
    assert model.warnings == []
    assert model.mle().loglik == pytest.approx(case["if_fitted"]["loglik"], abs=1e-5)


def test_survivors_among_the_modes_are_read_as_they_are():
    case = CASES["mode_column_says_censored.csv"]
    model = ba.Model(case["formula"], SHEETS / case["file"], **case["keywords"])
    assert model.mle().loglik == pytest.approx(case["expect"]["loglik"], abs=1e-5)
    assert "survivors are marked by 'Censored'" in repr(model)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        (
            "start_stop_rows_step_stress.csv",
            "segments(table, unit='unit', start='start', stop='stop', failed='failed')",
        ),
        ("readouts_cumulative_failures.csv", "failures='cumulative failures', units='sample size', cumulative=True"),
        ("dates_in_and_out_of_service.csv", "dates(table, start='in_service', end='out_of_service')"),
        ("dates_as_yyyymmdd.csv", "ba.reshape.dates"),
        ("column_per_temperature.csv", "ba.reshape.levels"),
        ("negative_times_are_suspensions.csv", "positive time with the status 'right'"),
        ("sampling_weights.csv", "weights other than counts are not supported"),
    ],
)
def test_the_cause_is_named(name, advice):
    assert advice in complaint(CASES[name])


@pytest.mark.parametrize(
    "name", ["start_stop_rows_step_stress.csv", "readouts_cumulative_failures.csv", "dates_as_yyyymmdd.csv"]
)
def test_the_call_that_an_error_offers_leads_to_the_fit_of_survreg(name):
    case = CASES[name]
    offered = re.search(r"ba\.reshape\.\w+\(.*?\)", complaint(case))[0]
    reshaped = eval(offered, {"ba": ba, "table": SHEETS / name})
    data, profiles = reshaped if isinstance(reshaped, tuple) else (reshaped, None)
    model = ba.Model("time ~" + case["formula"].partition("~")[2], data, profiles=profiles)
    assert model.warnings == []
    assert model.mle().loglik == pytest.approx(case["if_fitted"]["loglik"], abs=1e-5)


def anonymous(name, keep):
    """A sheet whose other columns' names say nothing."""
    table = ba.read(SHEETS / name)
    return table.rename(columns={own: f"c{k}" for k, own in enumerate(table.columns) if own not in keep})


@pytest.mark.parametrize(
    ("name", "keep", "formula", "options", "sign"),
    [
        ("humidity_sheet.csv", [], "c2 ~ c0 + c1", {"count": "c4"}, "readout_log"),
        ("humidity_sheet.csv", [], "c2 ~ c0", {"count": "c4"}, "readout_log"),
        ("humidity_sheet.csv", [], "c2 ~ c0 + c1", {}, "readout_log"),
        ("readouts_cumulative_failures.csv", [], "c1 ~ c0", {"count": "c3"}, "readout_log"),
        ("start_stop_rows_step_stress.csv", [], "c2 ~ c3", {"failed": "c4"}, "start_stop_rows"),
        ("start_stop_rows_step_stress.csv", [], "c2 ~ c3", {"failed": "c4", "entry": "c1"}, "start_stop_rows"),
        ("returns_only_right_truncated.csv", [], "c0 ~ 1", {}, "_as_truncation"),
        ("event_table_removed_includes_failures.csv", ["removed"], "c0 ~ 1", {"count": "c2"}, "event_table"),
        ("equal_bounds_event_column_unused.csv", [], "c1 ~ c0", {"upper": "c2", "count": "c4"}, "_as_status"),
    ],
)
def test_a_layout_is_known_by_its_numbers_in_any_order_of_rows(name, keep, formula, options, sign):
    table = anonymous(name, keep)
    assert signs_of(formula, table, **options) == [sign]
    assert signs_of(formula, table.sample(frac=1, random_state=1), **options) == [sign]


def test_the_survivors_that_a_readout_log_loses_are_counted():
    error = refusal(ba.Model, HUMIDITY, SHEETS / "humidity_sheet.csv", count="Rejects")
    assert "61 survivors" in error.cause
    assert "time='Readout', failures='Rejects', units='On test'" in error.remedy


def test_a_log_is_seen_without_its_empty_readouts_or_with_single_failures():
    sheet = ba.read(SHEETS / "humidity_sheet.csv")
    short = sheet.query("Rejects > 0").drop(columns="On test").rename(columns={"Rejects": "count"}).assign(Stück=45)
    assert "61 survivors" in refusal(ba.Model, HUMIDITY, short).cause
    flags = sheet.assign(failed=sheet.pop("Rejects").clip(0, 1))
    assert "failures='failed', units='On test'" in refusal(ba.Model, HUMIDITY, flags).remedy


@pytest.mark.parametrize("form", ["%d%m%Y", "%y%m%d", "%Y%m"])
def test_dates_are_seen_in_other_orders_of_digits(form):
    dates = pd.to_datetime(ba.read(SHEETS / "dates_in_and_out_of_service.csv")["out_of_service"])
    assert signs_of("t ~ 1", {"t": dates.dt.strftime(form).astype(int)}, status=False) == ["dates_as_times"]
    assert signs_of("t ~ 1", {"t": dates.dt.strftime(form).astype(int)}, status=False, time_unit="cycles") == []


@pytest.mark.parametrize("dropped", ["unit", "start"])
def test_start_stop_rows_are_seen_without_one_of_their_columns(dropped):
    table = ba.read(SHEETS / "start_stop_rows_step_stress.csv").drop(columns=dropped)
    assert signs_of("stop ~ log(volts)", table) == ["start_stop_rows"]


def test_pieces_of_a_life_at_one_stress_are_rightly_fitted_with_late_entry():
    table = ba.read(SHEETS / "start_stop_rows_step_stress.csv")
    pieces = ba.Model("stop ~ 1", table, entry="start")
    assert pieces.warnings == []
    assert pieces.mle().loglik == pytest.approx(
        ba.Model("stop ~ 1", table.groupby("unit").last(), entry=False).mle().loglik
    )


@pytest.mark.parametrize("words", [("Durchläufer", "Ausfall"), (0, 1), (1, 2)])
def test_survivors_with_equal_bounds_are_suspected_whatever_marks_them(words):
    table = ba.read(SHEETS / "equal_bounds_event_column_unused.csv")
    table["Typ"] = np.where(table.pop("Event") == "Right", *words)
    assert signs_of("lower ~ temp", table) in (["_as_status"], ["crowd_at_the_end"])


def test_a_flag_of_removal_beside_a_status_counts_survivors_twice():
    assert signs_of("time ~ 1", {"time": [3, 5, 8], "status": list("FSF"), "removed": [0, 1, 0]}) == ["event_table"]
    assert signs_of("time ~ 1", {"time": [3, 5, 8], "status": list("FFF"), "removed": [1, 1, 1]}) == []


def test_dates_are_not_taken_for_times():
    table = pd.read_csv(SHEETS / "dates_in_and_out_of_service.csv", parse_dates=["in_service", "out_of_service"])
    with pytest.raises(ba.DataError, match=r"is a date.*ba\.reshape\.dates"):
        ba.Model("out_of_service ~ 1", table)
    days = table.iloc[:, :2].apply(lambda own: (own - pd.Timestamp("1899-12-30")).dt.days).assign(status="failed")
    assert signs_of("out_of_service ~ 1", days) == ["dates_as_times"]
    assert signs_of("out_of_service ~ 1", days.drop(columns="in_service")) == []


def ordinary_sheet(rng):
    """A row a unit, with what else a laboratory writes down."""
    cells, size = rng.integers(1, 5), rng.integers(3, 25)
    units, cell = cells * size, np.repeat(np.arange(cells), size)
    life = np.ceil(10 ** rng.uniform(1.5, 6) * rng.weibull(rng.uniform(0.8, 5), units) * 0.6**cell)
    end = np.ceil(np.quantile(life, rng.uniform(0.3, 0.9))) if rng.random() < 0.5 else np.inf
    time = np.minimum(life, end)
    table = pd.DataFrame(
        {
            "temp": 85 + 20 * cell,
            "time": time,
            "Unit": np.tile(np.arange(1, size + 1), cells),
            "Serial": rng.permutation(units) + 1000,
            "No.": np.arange(1, units + 1),
            "Oven": cell + 1,
            "RH": 85,
            "Board": rng.integers(1, 4, units),
            "Operator": rng.choice(["AB", "JS", "Mei"], units),
            "Date tested": 20240101 + cell,
            "Start temp": 25,
            "Weight (g)": rng.integers(10, 14, units),
            "Minutes": time * 60,
            "Leakage": rng.lognormal(3, 1, units).round(1),
            "Finding": rng.choice(["fracture", "bond failure", "wear"], units),
            "Remark": rng.choice(["", "", "", "suspect solder", "failed overnight", "passed visual check"], units),
        }
    )
    if end < np.inf:
        table["status"] = np.where(life > end, "S", "F")
    return table.sort_values("time") if rng.random() < 0.3 else table


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_an_ordinary_sheet_raises_no_alarm(seed):
    model = ba.Model("time ~ 1", ordinary_sheet(np.random.default_rng(seed)), where="temp > 0")
    assert model.warnings == []
    assert model.notes[1].startswith("Columns not used: 'Unit', 'Serial'")


def test_a_label_found_only_at_the_end_of_each_cell_is_doubted_in_any_language():
    data = pd.DataFrame({"x": [1] * 4 + [2] * 4, "time": [410, 620, 900, 900, 95, 160, 230, 400]})
    ends = np.isin(data["time"], [900, 400])
    assert signs_of("time ~ x", data.assign(Befund=np.where(ends, "DL", "Bruch"))) == ["_as_status"]
    modes = np.where(ends, "Durchläufer", ["Riss", "Pitting"] * 4)
    assert signs_of("time ~ x", data.assign(Art=modes), modes="Art") == ["survivors_among_modes"]
    assert signs_of("time ~ x", data.assign(Stand=["Nord", "Süd"] * 4)) == []


@pytest.mark.parametrize(
    ("last", "codes", "expected"),
    [
        ("censored", None, ["mode_among_survivors"]),
        ("brake", None, ["mode_among_survivors"]),
        ("Suspension", None, []),
        ("censored", {"Suspension": "failed"}, []),
        ("censored", {"Suspension": "right"}, []),
    ],
)
def test_a_part_that_is_named_like_a_survivor_is_doubted(last, codes, expected):
    data = {"time": [95, 160, 200, 380, 410, 500, 800], "part": [*["brake", "Suspension", "tyre"] * 2, last]}
    assert signs_of("time ~ 1", data, modes="part", codes=codes) == expected


@pytest.mark.parametrize(
    ("counts", "expected"), [([1, 4, 10, 20, 4, 11, 20, 10], ["readout_log"]), ([1, 3, 6, 20, 4, 7, 9, 10], [])]
)
def test_running_totals_beside_survivors_are_seen_by_the_size_of_the_cells(counts, expected):
    data = {"x": [1] * 4 + [2] * 4, "time": [100, 250, 600, 600] * 2, "status": list("FFFS") * 2, "count": counts}
    assert signs_of("time ~ x", data) == expected
