"""What a sheet of readings means: flags, counts, units, the direction of drift and unaged specimens."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesalt as ba
from tests.degradation.support import LAW, RATE, USE, plan, scale, simulated
from tests.support import ROOT


def specimens(temperatures=(85, 105, 125), each=6):
    """A destructive test in which strength falls from 100."""
    rows = [(T, hours) for T in temperatures for hours in (0, 250, 500, 1000) for _ in range(each)]
    table = pd.DataFrame(rows, columns=["T", "hours"])
    mean = 100 - 4 * table["hours"] / scale(table["T"])
    return table.assign(value=mean + np.random.default_rng(1).normal(0, 3, len(table)))


def destructive(table, formula=LAW, **keywords):
    return ba.Degradation(formula, table, **{"time": "hours", "threshold": 80} | keywords)


def repeated(table, **keywords):
    return ba.Degradation(LAW, table, **{"time": "hours", "threshold": 5} | keywords)


def b10(model):
    return model.mle().quantile(0.1, USE)["estimate"].item()


@pytest.fixture(scope="module")
def wear():
    """Twelve units whose wear rises from 0."""
    return simulated(RATE, seed=2, start=0).data


@pytest.mark.parametrize(
    ("column", "words", "keywords"),
    [
        ("Censor", ("Exact", "Right", "Left"), {}),
        ("cens", ("none", "right", "left"), {}),
        ("censored", (0, 1, -1), {}),
        ("status", (None, "censored", "left"), {}),
        ("qualifier", ("=", ">", "<"), {}),
        ("Remark", (None, "over range", "< LOD"), {}),
        ("code", (0, 1, -1), {"censored": "code"}),
    ],
)
def test_flagged_readings_give_the_censored_regression_of_scipy(column, words, keywords):
    table = specimens([125], each=12)
    kind = np.select([np.arange(len(table)) % 5 == 0, np.arange(len(table)) % 7 == 0], [1, 2], 0)

    def minus_loglik(guess):
        law = stats.norm(guess[0] - guess[1] * table["hours"] / 1000, guess[2])
        return -np.choose(kind, [part(table["value"]) for part in (law.logpdf, law.logsf, law.logcdf)]).sum()

    best = optimize.minimize(minus_loglik, [100, 30, 3], method="Nelder-Mead", options={"xatol": 1e-6})
    model = destructive(table.assign(**{column: [words[k] for k in kind]}), "value ~ 1", **keywords)
    fit = model.mle()
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert fit.quantile(0.5)["estimate"].item() == pytest.approx(1000 * (best.x[0] - 80) / best.x[1], rel=1e-5)
    assert f"By column {column!r}, 10 true values lie above their readings and 5 below." in model.notes


def test_a_flag_without_a_side_is_taken_at_the_top_of_the_range(wear):
    over = wear["value"] > 6
    capped, written = wear.assign(value=wear["value"].clip(upper=6)), wear["value"].astype(object).mask(over, ">6")
    assert b10(repeated(capped.assign(Censor=over * 1))) == pytest.approx(b10(repeated(wear.assign(value=written))))
    for column, flags in (("Censor", 1 - over), ("Messbereich", np.where(over, "voll", "gut"))):
        with pytest.raises(ba.DataError, match=f"censored='{column}'.*=False"):
            repeated(capped.assign(**{column: flags}))
        assert repeated(capped.assign(**{column: flags}), status=False).problem.readings.exact.all()


@pytest.mark.parametrize(
    ("flags", "keywords", "message"),
    [
        (lambda value: (value <= 85) * 1, {"censored": "flag"}, "marks the lowest readings"),
        (lambda value: (value.index % 9 == 0) * 1, {}, "status='flag'.*censored='flag'.*censored=False"),
        (lambda value: (value.index % 9 == 0) * 1, {"status": "flag"}, "Row 1 .*ambiguous.*censored='flag'"),
        (lambda value: np.where(value.index == 2, "odd", ""), {"status": "flag"}, "Row 3.*'odd' is not a flag"),
        (lambda value: np.where(value.index == 2, "interval", ""), {}, "Row 3.*needs two limits"),
        (lambda value: np.where(value.index % 9 == 0, "no break", "broke"), {}, "status='flag'.*status=False"),
    ],
)
def test_flags_with_two_meanings_are_refused(flags, keywords, message):
    table = specimens()
    table["value"] = table["value"].clip(lower=85)
    with pytest.raises(ba.DataError, match=message):
        destructive(table.assign(flag=flags(table["value"])), **keywords)


def test_a_bound_without_its_limit_is_not_left_out():
    table = specimens()
    low = table["value"] < 75
    with pytest.raises(ba.DataError, match="marks a bound, but the value is blank"):
        destructive(table.assign(value=table["value"].mask(low), note=np.where(low, "<LOD", "")))


def grouped(name):
    table = specimens(each=30)
    table["value"] = 5 * (table["value"] / 5).round()
    return table, table.value_counts().rename(name).reset_index()


@pytest.mark.parametrize("name", ["count", "Freq", "No. of specimens"])
def test_grouped_rows_are_the_expanded_table(name):
    table, counted = grouped(name)
    fit, expanded = destructive(counted).mle(), destructive(table).mle()
    assert fit.loglik == pytest.approx(expanded.loglik)
    assert fit.summary().to_numpy() == pytest.approx(expanded.summary().to_numpy(), rel=1e-4)
    assert fit.model.notes[0].startswith("360 readings")
    assert destructive(fit.simulate(seed=1), count=name).notes[0].startswith("360 readings")
    assert destructive(counted, count=False).notes[0].startswith(f"{len(counted)} readings")


@pytest.mark.parametrize("name", ["count", "n"])
def test_a_count_beside_means_is_refused(name):
    means = specimens().groupby(["T", "hours"], as_index=False).mean().assign(**{name: 6})
    with pytest.raises(ba.DataError, match=f"count='{name}'.*count=False"):
        destructive(means)


@pytest.mark.parametrize("name", ["unit", "Serial No", "LED", "Prüfling"])
def test_a_column_of_units_is_taken_whatever_its_name(wear, name):
    table = wear.rename(columns={"unit": name}).assign(batch=wear["unit"] % 6)
    model = repeated(table)
    assert b10(model) == pytest.approx(b10(repeated(wear, unit="unit")))
    assert f"unit={name!r}" in model.notes[0]
    assert "as many specimens" in repeated(table, unit=False).notes[0]


def test_labels_that_may_be_units_or_specimens_are_refused(wear):
    with pytest.raises(ba.DataError, match=r"'LED'.*unit=False.*a name of its own"):
        repeated(wear.assign(LED=wear["unit"] // 3).drop(columns="unit"))  # numbered afresh in each oven
    table = specimens()
    with pytest.raises(ba.DataError, match=r"unit='unit'.*unit=False"):
        destructive(table.assign(unit=table.index % 6))
    wide = table.assign(row=table.index % 6).pivot(index=["T", "row"], columns="hours", values="value")
    with pytest.raises(ba.DataError, match=r"unit='unit'.*unit=False"):  # the layout numbers the rows of specimens
        destructive(ba.reshape.readings(wide.add_suffix(" h").droplevel("row")), time="time")


def test_names_of_units_that_a_file_makes_one_number_are_refused(wear, tmp_path):
    table = wear.assign(unit=(wear["unit"] + 1).map("1.{}".format))
    assert "of 12 units" in repeated(table, unit="unit").notes[0]
    table.to_csv(tmp_path / "wear.csv", index=False)
    with pytest.raises(ba.DataError, match=r"'1.1' and '1.10'"):
        repeated(tmp_path / "wear.csv", unit="unit")


def test_kelvin_taken_for_celsius_is_refused(wear):
    with pytest.raises(ba.DataError, match="kelvin"):
        repeated(wear.assign(T=wear["T"] + 275))


def test_a_last_row_of_means_is_no_specimen():
    table = specimens().assign(joint=lambda rows: "J" + rows.index.astype(str))
    with_means = pd.concat([table, pd.DataFrame([{"joint": "Mean", **table.mean(numeric_only=True)}])])
    assert destructive(with_means.reset_index(drop=True)).mle().loglik == destructive(table).mle().loglik


@pytest.mark.parametrize("temperatures", [(125,), (85, 105, 125)])
def test_the_other_columns_of_a_sound_destructive_sheet_are_left_alone(temperatures):
    table = specimens(temperatures)
    row, formula = table.index, LAW if len(temperatures) > 1 else "value ~ 1"
    others = {
        "Specimen": row % 6 + 1,
        "n": row % 6 + 1,
        "id": [f"J{k}" for k in row],
        "number": row + 1,
        "batch": row % 3 if len(temperatures) > 1 else "A",
        "unit": "MPa",
        "status": np.where(table["value"] > 90, "pass", "fail"),
        "failed": (table["value"] < 80) * 1,
        "censored": 0,
        "side": np.where(row % 2, "left", "right"),
        "oven": table["T"].map(str) + " C",
        "weight (g)": 10 + row % 4,
        "remark": np.where(row == 3, "retested", ""),
    }
    assert destructive(table.assign(**others), formula).test.unused_columns[-len(others) :] == list(others)


def test_the_other_columns_of_a_sound_repeated_sheet_are_left_alone(wear):
    failed = wear.groupby("unit")["value"].transform("max") > 5
    others = {
        "status": np.where(failed, "failed", "suspended"),
        "state": np.where(wear["value"] > 4, "out", "running"),
        "event": (wear["value"] > 5) * 1,
        "n": 3,
        "spectrum": [[1, 2]] * len(wear),
        "read on": pd.Timestamp("2024-01-01") + pd.to_timedelta(wear["hours"], unit="h"),
        "checked": pd.array([True, None, False] * 20, dtype="boolean"),
        "rack": pd.Categorical(["a"] * len(wear)),
        "readout": wear["hours"].rank(method="dense"),
    }
    assert repeated(wear.assign(**others)).test.unused_columns == list(others)


def test_late_readings_past_the_threshold_need_a_direction():
    table = specimens([125]).query("hours > 0")
    with pytest.raises(ba.DataError, match=r"fall, but .* already below.*direction='up'.*direction='down'"):
        destructive(table, "value ~ 1", threshold=97)
    line, fit = (
        stats.linregress(table["hours"], table["value"]),
        destructive(table, "value ~ 1", threshold=97, direction="down").mle(),
    )
    assert fit.quantile(0.5)["estimate"].item() == pytest.approx((97 - line.intercept) / line.slope, rel=1e-5)


def test_the_direction_is_taken_where_one_stress_is_still_short_of_the_threshold():
    table = simulated(RATE, design=plan(12, (600, 800, 1000)), start=0).data
    model = repeated(table, threshold=1.2)
    assert table.query("hours == 600")["value"].median() > 1.2
    assert "A unit fails when its value rises to 1.2." in model.notes
    median = model.mle().quantile(0.5, {"T": 105})["estimate"].item()
    assert median == pytest.approx(1.2 * scale(105), rel=0.3)  # the truth, within the error of 12 units


def test_flat_readings_show_a_direction_only_from_time_0():
    table = specimens([25])
    assert destructive(table, "value ~ 1").test.direction == -1
    with pytest.raises(ba.DataError, match="no reading at time 0 and no plain trend"):
        destructive(table.query("hours > 0"), "value ~ 1")
    with pytest.raises(ba.DataError, match="is not up from the start, 100"):
        destructive(table, "value ~ 1", start=100, direction="up")


@pytest.mark.parametrize("cell", [None, "RT", -300, 25])
def test_readings_at_time_0_need_no_temperature(wear, cell):
    for model, table in ((destructive, specimens()), (repeated, wear.assign(value=wear["value"] + wear.index / 999))):
        unaged = table.assign(T=table["T"].astype(object).mask(table["hours"] == 0, cell))
        assert b10(model(unaged)) == pytest.approx(b10(model(table)), rel=1e-4)
        test = model(unaged).test
        assert test.tested_range(test.variables[0]) == (85, 125)


def test_a_blank_temperature_of_an_aged_specimen_is_refused():
    table = specimens()
    with pytest.raises(ba.DataError, match="Row 8, column 'T': a blank"):
        destructive(table.assign(T=table["T"].mask(table.index.isin([0, 7]))))


def test_times_convert_to_the_unit_asked_for(wear):
    assert b10(repeated(wear, time_unit="days")) == pytest.approx(b10(repeated(wear)) / 24, rel=1e-5)


def test_what_was_taken_from_the_sheet_is_saved(wear, tmp_path):
    table = wear.rename(columns={"unit": "LED"}).assign(cens=np.where(wear.index % 10 == 4, "right", "none"))
    fit = repeated(table).mle()
    loaded = ba.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.quantile(0.1, USE).equals(fit.quantile(0.1, USE))
    assert loaded.warnings == fit.warnings
    assert loaded.model.replace(data=fit.simulate(seed=1)).test.roles == fit.model.test.roles


def test_a_fit_that_ignored_its_units_flags_and_counts_still_opens_as_it_was():
    loaded = ba.load(ROOT / "tests" / "saved" / "format-4-unused-columns.nc")
    line = stats.linregress([500] * 3 + [750] * 3 + [1000] * 3, [60, 55, 52, 49, 43, 39, 41, 30, 27])
    assert loaded.quantile(0.5)["estimate"].item() == pytest.approx((50 - line.intercept) / line.slope, rel=1e-5)
    assert loaded.model.notes[0].startswith("9 readings of as many specimens")


WIDE = {"500 h": [97.1, 95.2, 91.0], "1000 h": [94.3, 90.8, 83.5]}


@pytest.mark.parametrize("header", ["Initial", "Pre-stress", "T0", "as received", "Initial light (%)"])
def test_a_word_heads_the_readout_at_time_0(header):
    table = ba.reshape.readings({"T": [85, 105, 125], header: [100.0, 100.2, 99.9]} | WIDE, value="light")
    assert table.query("`time (h)` == 0")["light"].tolist() == [100.0, 100.2, 99.9]
    assert f"Column {header!r} is read as the readout at time 0." in table.attrs["notes"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Initial": [1210, 1190, 1250]}, "later readings do not continue it"),
        ({"Initial": [100] * 3, "Baseline": [100] * 3}, "could each be the readout at time 0"),
        ({"Anfang": [100] * 3}, "'Anfang' stands before the first readout"),
    ],
)
def test_a_doubtful_first_readout_is_refused(columns, message):
    with pytest.raises(ba.DataError, match=message):
        ba.reshape.readings(columns | WIDE)


@pytest.mark.parametrize("columns", [{"T": [100] * 3}, {"Oven (°C)": [100] * 3}, {"mass": [1.2, 1.3, 1.1]}])
def test_a_stress_before_the_first_readout_is_kept(columns):
    assert len(ba.reshape.readings(columns | WIDE)) == 6


@pytest.mark.parametrize("code", [-999, 9999, 9.9e37])
def test_an_instruments_code_for_no_reading_is_refused(wear, code):
    with pytest.raises(ba.DataError, match=r"Row 8, column 'value'.*a code for none"):
        repeated(wear.assign(value=wear["value"].mask(wear.index == 7, code)))


def test_dates_are_not_taken_for_ages():
    table = specimens()
    table["hours"] = table["hours"].map({0: 20240105, 250: 20240115, 500: 20240126, 1000: 20240216})
    with pytest.raises(ba.DataError, match="may hold dates"):
        destructive(table)


def test_units_that_are_named_only_on_their_first_rows_are_not_pooled(wear):
    with pytest.raises(ba.DataError, match="filled only where the times begin again"):
        repeated(wear.assign(unit=wear["unit"].mask(wear["unit"].duplicated())))
