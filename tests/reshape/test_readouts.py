"""Logs of readouts, with the extra columns and the slips that real ones have."""

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from tests.support import file, refusal

LOG = pd.DataFrame(
    {
        "temp": [85, 85, 85, 125, 125, 125],
        "hours": [168, 500, 1000, 168, 500, 1000],
        "n": [20, 20, 20, 30, 30, 30],
        "bad": [0, 2, 1, 4, 3, 9],
    }
)
ON_TEST = [20, 20, 18, 30, 26, 23]
# temp, lower bound, upper bound, units
LIVES = [(85, 168, 500, 2), (85, 500, 1000, 1), (85, 1000, None, 17)]
LIVES += [(125, 0, 168, 4), (125, 168, 500, 3), (125, 500, 1000, 9), (125, 1000, None, 14)]
GRID = pd.DataFrame({"temp": [85, 125], "n": [20, 30], "168 h": [0, 4], "500 h": [2, 3], "1000 h": [1, 9]})


def lives(table):
    rows = table.sort_values(["temp", "time", "upper"])[["temp", "time", "upper", "count"]].itertuples(index=False)
    return [(temp, time, None if upper == float("inf") else upper, count) for temp, time, upper, count in rows]


def read(log, **more):
    return ba.reshape.readouts(log, **{"time": "Hours", "failures": "BAD", "units": "n"} | more)


@pytest.mark.parametrize("units", [LOG["n"], ON_TEST], ids=["started", "on test"])
@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"Remark": [None, "crack", None, None, "door open", None]},
        {"what we saw": [None, "crack", None, None, "door open", None]},
        {"operator": ["Ann", "Ann", "Bo", "Bo", "Ann", "Cy"]},
        {"when": ["2024-01-08", "2024-01-22", "2024-02-12", "2024-01-09", "2024-01-23", "2024-02-13"]},
        {"Read date": pd.to_datetime(["2024-01-08", "2024-01-22", "2024-02-12"] * 2)},
        {"step": [1, 2, 3, 1, 2, 3], "days": [7, 21, 42, 7, 21, 42]},
        {"No.": [1, 2, 3, 4, 5, 6], "Cum. %": [0, 10, 15, 13, 23, 53]},
        {"actual temp": [85.1, 84.9, 85.2, 125.3, 124.8, 125.1]},
        {"failure mode": [None, "open", "short", "open", "open", "short"]},
        {"Prüfer": list("AABBBA")},
        {"oven": list("AAABBB"), "part": "X1"},
        {"status": ["ok", "ok", "done"] * 2, "count": 3},
    ],
    ids=lambda extra: next(iter(extra), "plain"),
)
def test_a_column_that_changes_between_readouts_splits_no_cell(extra, units):
    assert lives(read(LOG.assign(n=units, **extra).iloc[[4, 0, 5, 2, 1, 3]])) == LIVES


@pytest.mark.parametrize(
    "column",
    [list("ABAABA"), list("ABCDEF"), [0, 2, 0, 1, 0, 0]],
    ids=["a schedule of its own", "groups read once", "withdrawals"],
)
def test_a_column_that_may_or_may_not_name_cells_is_refused_until_it_is_called_cell(column):
    assert "'rack' may tell cells apart" in refusal(read, LOG.assign(rack=column)).cause
    started = LOG.assign(cell=column).groupby(["temp", "cell"])["n"].first().sum()
    assert read(LOG.assign(cell=column), cumulative=False)["count"].sum() == started


THREE_CELLS = pd.DataFrame(
    {
        "temp": np.repeat([125, 150, 175], 3),
        "hours": [168, 500, 1000] * 3,
        "n": 77,
        "bad": [2, 1, 3, 3, 6, 8, 8, 11, 16],
    }
)


@pytest.mark.parametrize("counts_down", [False, True])
@pytest.mark.parametrize(
    ("rows", "slip"),
    [
        (slice(None), {"temp": [125, 125, 152, 150, 150, 150, 175, 175, 175]}),
        (slice(None), {"temp": [215, 125, 125, 150, 150, 150, 175, 175, 175]}),
        (slice(None), {"temp": [125, 125, 125, 150, 15, 150, 175, 175, 175]}),
        (slice(None), {"temp": [125, 125, 125, 150, 150, 150, 175, 195, 195]}),
        (slice(None), {"temp": [125, 127, 123, 150, 152, 148, 175, 177, 173]}),
        (slice(None), {"lot": ["A", "A", "A.", *"BBBCCC"]}),
        (slice(3), {"temp": [125, 215, 125, 150, 150, 150, 175, 175, 175]}),
    ],
)
def test_a_slip_in_a_label_makes_no_new_cell(rows, slip, counts_down):
    failed_before = THREE_CELLS.groupby("temp")["bad"].cumsum() - THREE_CELLS["bad"]
    log = THREE_CELLS.assign(n=77 - counts_down * failed_before, **slip)[rows]
    assert "may be readouts of the same units" in refusal(read, log, cumulative=False).cause
    named = read(log.assign(cell=THREE_CELLS["temp"]), cumulative=False)
    assert named["count"].sum() == 77 * len(log) / 3


@pytest.mark.parametrize("dropped", [[8], [7, 8], [0], [0, 1], [0, 5, 8]])
def test_cells_that_skip_readouts_are_no_slips(dropped):
    assert read(THREE_CELLS.drop(index=dropped), cumulative=False)["count"].sum() == 231


def test_a_measured_stress_yields_to_the_nominal_one_whatever_their_names():
    log = LOG.assign(RH=[84.9, 85.2, 85.1, 85, 84.7, 85.3]).rename(columns={"temp": "Ofen"})
    assert lives(read(log).rename(columns={"Ofen": "temp"})) == LIVES


@pytest.mark.parametrize("cumulative", [False, True])
def test_units_may_be_counted_after_each_readout(cumulative):
    total = LOG.groupby("temp")["bad"].cumsum()
    table = read(LOG.assign(n=LOG["n"] - total, bad=total if cumulative else LOG["bad"]), cumulative=cumulative)
    assert lives(table) == LIVES
    assert "units left after" in table.attrs["notes"][0]


def test_one_fall_that_may_be_failures_or_a_withdrawal_is_refused_until_the_log_says_which():
    log = pd.DataFrame({"temp": 85, "hours": [168, 500, 1000], "n": [77, 77, 74], "bad": [0, 0, 3]})
    assert "may count the units left after" in refusal(read, log).cause
    assert lives(read(log.assign(withdrawn=[0, 3, 0])))[-1] == (85, 1000, None, 71)
    assert lives(read(log.rename(columns={"n": "units left"}), units="units left"))[-1] == (85, 1000, None, 74)


def test_units_counted_after_each_readout_beside_withdrawals():
    log = LOG.assign(n=[17, 15, 14, 26, 23, 14], removed=[3, 0, 0, 0, 0, 0])
    assert lives(read(log)) == [LIVES[0], (85, 168, None, 3), LIVES[1], (85, 1000, None, 14), *LIVES[3:]]
    unstated = LOG.assign(n=[29, 24, 18, 26, 19, 10], bad=[1, 3, 6, 4, 7, 9])
    assert "may count the units left after" in refusal(read, unstated, cumulative=False).cause


TOTALS = [0, 2, 3, 4, 7, 16]
RISING = GRID.assign(**{"500 h": [2, 7], "1000 h": [3, 16]})


@pytest.mark.parametrize(
    ("column", "failures"),
    [({"Total": [3, 16]}, 19), ({"Passed": [17, 14]}, 19), ({"Total": [5, 27], "Survivors": [15, 3]}, 32)],
)
def test_a_grids_own_totals_tell_running_totals_from_new_failures(column, failures):
    table = ba.reshape.readout_grid(RISING.assign(**column), "n")
    assert table.query("status == 'interval'")["count"].sum() == failures


def test_units_that_a_grid_does_not_account_for_are_refused():
    error = refusal(ba.reshape.readout_grid, RISING.assign(Survivors=[13, 3]), "n", cumulative=False)
    assert "Row 1 has fewer units in column 'Survivors'" in error.cause


@pytest.mark.parametrize(
    ("log", "failures"),
    [
        (LOG.assign(**{"Cum. fails": TOTALS}).drop(columns="bad"), "Cum. fails"),
        (LOG.assign(bad=TOTALS, n=ON_TEST), "bad"),
    ],
    ids=["by their name", "by the units on test"],
)
def test_counts_that_can_only_be_running_totals_are_read_so(log, failures):
    table = read(log, failures=failures)
    assert lives(table) == LIVES
    assert "read as running totals" in table.attrs["notes"][0]


@pytest.mark.parametrize("more", [{"n": [20, 20, 18, 30, 26, 19]}, {"cum. fails": [0, 2, 5, 4, 11, 27]}])
def test_rising_counts_that_can_only_be_new_failures_are_read_so(more):
    assert read(LOG.assign(bad=TOTALS, **more)).query("status == 'interval'")["count"].sum() == 32


def test_counts_that_may_be_either_are_refused_with_both_readings():
    for error in (refusal(read, LOG.assign(bad=TOTALS)), refusal(ba.reshape.readout_grid, RISING, "n")):
        assert "running totals (19 failed) or new at each readout (32 failed)" in error.cause
    assert lives(read(LOG.assign(bad=TOTALS), cumulative=True)) == LIVES


@pytest.mark.parametrize("name", ["temp", "x", "supplier"])
def test_cells_read_at_different_times_stay_apart(name):
    log = LOG.assign(n=77, hours=[500, 1000, 2000, 24, 48, 96]).rename(columns={"temp": name})
    table = read(log)
    assert table["count"].sum() == 154


def test_cells_with_one_readout_each_stay_apart():
    log = {"temp": [85, 125, 150], "hours": [1000, 500, 168], "n": 77, "bad": [0, 1, 3]}
    assert sum(row[3] for row in lives(read(log))) == 231


def test_two_runs_that_only_their_starting_dates_tell_apart():
    log = pd.concat([LOG.assign(date="2024-01-01"), LOG.assign(date="2024-05-01")])
    assert lives(read(log)) == sorted(2 * LIVES, key=LIVES.index)


def test_a_stress_stepped_under_the_same_units_is_refused():
    log = {"volts": [20, 25, 30, 35], "hours": [100, 200, 300, 400], "n": [20, 18, 15, 9], "bad": [2, 3, 6, 5]}
    assert "profiles=" in refusal(read, log).remedy


@pytest.mark.parametrize(
    "change",
    [{"n": [20, 20, 15, 30, 26, 23]}, {"Withdrawn": [None, 3, 0, 0, 0, 0]}, {"Pulled for DPA": [0, 3, 0, 0, 0, 0]}],
    ids=["a fall in the units", "a column", "a column with its purpose"],
)
def test_withdrawn_units_survive_to_the_readout_at_which_they_left(change):
    expected = [(85, 168, 500, 2), (85, 500, 1000, 1), (85, 500, None, 3), (85, 1000, None, 14), *LIVES[3:]]
    assert lives(read(LOG.assign(**change))) == expected


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("Removed units", [0, 3, 0, 0, 0, 0]),
        ("No. of units withdrawn", [0, 3, 0, 0, 0, 0]),
        ("Cum. removed", [0, 3, 3, 0, 0, 0]),
        ("Removed to date", [0, 3, None, 0, 0, 0]),
    ],
)
def test_withdrawals_are_counted_once_however_their_column_is_headed(name, counts):
    expected = [(85, 168, 500, 2), (85, 500, 1000, 1), (85, 500, None, 3), (85, 1000, None, 14), *LIVES[3:]]
    assert lives(read(LOG.assign(**{name: counts}))) == expected


def test_withdrawals_that_may_be_running_totals_are_refused():
    assert "'Total removed' never falls" in refusal(read, LOG.assign(**{"Total removed": [2, 2, 2, 0, 0, 0]})).cause
    totals = LOG.assign(bad=[0, 2, 3, 4, 7, 16])
    assert "never falls" in refusal(read, totals.assign(removed=[2, 2, 2, 0, 0, 0]), cumulative=True).cause
    table = read(totals.assign(**{"new removed": [2, 2, 2, 0, 0, 0]}), cumulative=True)
    assert table.query("status == 'withdrawn'")["count"].sum() == 6
    with pytest.raises(ba.DataError, match=r"Row 2, column 'cum removed': the cumulative count falls from 2 to 0"):
        read(LOG.assign(**{"cum removed": [2, 0, 0, 0, 0, 0]}))


def test_a_log_as_it_is_typed(tmp_path):
    text = (
        "HTOL, run 7\n\nTemp (°C);Hours;n;bad\n85;0 h;20;\n85;168 h;;0\n85;500 h;;2\n85;1.000 h;;1\n\n"
        "125;168 h;30;4\n125;500 h;;3\n125;1.000 h;;9\nTotal;;50;19\n"
    )
    table = read(file(tmp_path, text))
    assert lives(table.rename(columns={"Temp (°C)": "temp"})) == LIVES
    assert "made 50 units and 19 failures" in repr(ba.Model("time ~ arrhenius(temp)", table))


def test_one_number_of_units_serves_every_cell():
    assert read(LOG.drop(columns="n"), units=40)["count"].sum() == 80


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (
            {},
            {"cumulative": True},
            r"Row 3 \(line 4 of test.csv\), column 'bad': the cumulative count falls from 2 to 1",
        ),
        ({"bad": [0, 2, 19, 4, 3, 9]}, {}, r"Row 3 .* 19 failures at 1000, but only 18 units.*cumulative=True"),
        ({"n": [20, 20, 19, 30, 26, 23]}, {}, r"Row 3 .*'n': 19 units on test, but the readout before left only 18"),
        ({"n": [20, 18, 17, 26, 23, 12]}, {}, "Row 3 .*left after each readout"),
        ({"n": [20, None, 18, 30, 26, 23]}, {}, "Row 2 .*a blank is not a number of units"),
        ({"bad": [0, None, 1, 4, 3, 9]}, {}, "Row 2 .*no failures, or no readout"),
        ({"bad": [0, 1.5, 1, 4, 3, 9]}, {}, "Row 2 .*whole number"),
        ({"hours": [0, 500, 1000, 0, 500, 1000]}, {}, "Row 4 .*4 units had failed at time 0"),
        ({"hours": [168, 168, 1000, 168, 500, 1000]}, {}, "Row 2 .*repeats the readout at 168 of row 1"),
        ({"hours": [168, -5, 1000, 168, 500, 1000]}, {}, "Row 2 .*not the time of a readout"),
        ({"hours": [20240108, 20240122, 20240212] * 2}, {}, "Row 1 .*not the time of a readout"),
        ({"temp": [85, None, None, 125, None, None]}, {}, "Row 2 "),
        ({}, {"units": "bad"}, "both name column 'bad'"),
        ({}, {"cumulative": "no"}, "True or False"),
    ],
)
def test_an_impossible_log_is_refused(tmp_path, change, keywords, message):
    with pytest.raises(ba.DataError, match=message):
        read(file(tmp_path, LOG.assign(**change).to_csv(index=False)), **keywords)


@pytest.mark.parametrize(
    "grid",
    [
        GRID,
        GRID.iloc[:, ::-1],
        GRID.set_index("temp"),
        GRID.set_axis(["temp", "n", 168, 500.0, 1000], axis=1),
        GRID.set_axis(["temp", "n", "Fails @168h", "Fails @500h", "Fails @1,000h"], axis=1),
        GRID.set_axis(["temp", "n", "RO1 (168 h)", "RO2 (500 h)", "1000 h (day 42)"], axis=1),
        GRID.assign(**{"0 h": 0, "2000 h": None, "Total": [3, 16], "Vcc1": 5}),
        pd.concat([GRID, pd.DataFrame([["Total", 50, 4, 5, 10]], columns=GRID.columns)]),
    ],
)
def test_a_grid_as_it_is_typed(grid):
    assert lives(ba.reshape.readout_grid(grid, units="N")) == LIVES


def test_a_blank_in_a_grid_is_no_readout():
    expected = [(85, 168, 1000, 1), (85, 1000, None, 19), *LIVES[3:5], (125, 500, None, 23)]
    grid = GRID.assign(**{"500 h": [None, 3], "1000 h": [1, None]})
    assert lives(ba.reshape.readout_grid(grid, "n")) == expected


def test_blanks_in_a_grid_with_no_zeros_must_be_explained():
    grid = GRID.replace(0, None)
    assert (
        "Row 1, column '168 h': the sheet has blanks but no zeros" in refusal(ba.reshape.readout_grid, grid, "n").cause
    )
    assert lives(ba.reshape.readout_grid(grid, "n", blanks="zero")) == LIVES
    assert lives(ba.reshape.readout_grid(grid, "n", blanks="unread"))[0] == (85, 0, 500, 2)


@pytest.mark.parametrize("header", ["Final", "about 2000", "Removed"])
def test_counts_that_a_grid_does_not_use_are_refused(header):
    assert repr(header) in refusal(ba.reshape.readout_grid, GRID.assign(**{header: [1, 2]}), "n").cause


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (GRID.assign(n=[20, 10]), "Row 2, column '1000 h': 9 failures at 1000, but only 3 units"),
        (GRID.rename(columns={"1000 h": "42 cycles"}), "units disagree"),
        (GRID.rename(columns={"1000 h": "100 h"}), "'100 h' is out of order"),
        (GRID.assign(**{"ppm at 2000 h": [5, 50]}), "worked out from one"),
        (GRID.rename(columns={"1000 h": "500"}), "are one readout"),
        (GRID[["temp", "n"]], "No column is headed by a readout time"),
        (GRID.astype(float).mask([[False] * 5, [False] * 2 + [True] * 3]), "Row 2 has units, but no count"),
    ],
)
def test_an_impossible_grid_is_refused(grid, message):
    with pytest.raises(ba.DataError, match=message):
        ba.reshape.readout_grid(grid, "n")


def test_withdrawals_that_happen_to_equal_the_next_failures_stay_withdrawals():
    log = LOG.assign(n=[40, 38, 35, 40, 35, 29], bad=[1, 2, 3, 4, 5, 6])
    assert read(log, cumulative=False)["count"].sum() == 80


@pytest.mark.parametrize("headers", [("1 week", "500 h", "1000 h (final)"), ("168 h", "500 h", "1k")])
def test_a_grid_may_head_its_readouts_in_several_units_of_the_clock(headers):
    assert lives(ba.reshape.readout_grid(GRID.set_axis(["temp", "n", *headers], axis=1), "n")) == LIVES


def test_survivors_that_a_log_counts_must_be_those_that_did_not_fail():
    assert lives(read(LOG.assign(good=[20, 18, 17, 26, 23, 14]))) == LIVES
    assert "Row 6, column 'good'" in refusal(read, LOG.assign(good=[20, 18, 17, 26, 23, 9])).cause


@pytest.mark.parametrize("header", ["", "#REF!", "n/a", "about 168", "inf", "-Inf", "Infinity", "nan"])
def test_a_first_readout_whose_header_is_spoiled_is_not_dropped(tmp_path, header):
    (path := tmp_path / "grid.csv").write_text(f"temp,units,{header},336,500\n90,40,2,4,3\n115,40,8,11,9\n")
    with pytest.raises(ba.DataError, match="may be one of them"):
        ba.reshape.readout_grid(path, "units")
