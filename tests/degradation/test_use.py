"""Reading tables, refusals, checks, saving, and what else takes a degradation fit."""

import inspect
import json
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.cli import app
from bayesalt.saved import formats
from tests.degradation.support import BOTH, LAW, RATE, USE, codes, plan, scale, simulated
from tests.support import ROOT

SMALL = {"unit": [1, 1, 1, 2, 2, 2], "hours": [0, 1, 2] * 2, "value": [1, 2, 3, 1, 2.5, 4.5], "T": [85] * 6}


@pytest.fixture(scope="module")
def fit():
    return simulated(RATE, start=0, threshold=5).mle()


@pytest.mark.parametrize(
    ("cells", "keywords", "message"),
    [
        ({("hours", 1): -1}, {}, "Row 2, column 'hours': -1 is a negative time"),
        ({("hours", 1): None}, {}, "Row 2, column 'hours': a blank"),
        ({("value", 2): "high"}, {}, "Row 3, column 'value': 'high' is not a reading"),
        ({("value", 2): -3}, {"transform": "log"}, "Row 3, column 'value': -3 has no ln"),
        ({("unit", 4): None}, {}, "Row 5, column 'unit'.*names no unit"),
        ({}, {"threshold": 1}, "equals the start"),
        ({("T", 2): 105}, {"formula": LAW}, "Row 3, column 'unit'.*another stress"),
        ({}, {"unit": None, "random": ["rate"]}, "random= and a test without units"),
        ({}, {"unit": None, "process": "wiener"}, "process= and a test without units"),
        ({}, {"where": "hours < 2"}, "has one reading"),
        ({}, {"random": ["start"]}, "start cannot vary by unit: every reading at time 0 is 1"),
        ({}, {"random": ["plateau"]}, "random plateau and path='linear'"),
        ({}, {"random": ["slope"]}, "Unknown random effect"),
        ({}, {"path": "log"}, "Row 1 and 1 more.*path='log' has no value"),
        ({}, {"path": "log", "start": 1}, "start= and path='log'"),
        ({("value", 0): 1.1}, {"process": "wiener"}, "needs a known start"),
        ({("value", 2): ">3"}, {"process": "wiener"}, "Row 3.*is censored"),
        ({("hours", 2): 1}, {"process": "wiener"}, "Row 3.*repeated time"),
        ({("value", 5): 2.5}, {"process": "gamma"}, "Row 6.*flat or backward step"),
        ({}, {"formula": "value ~ hours"}, "more than one of"),
        ({}, {"threshold": "ten"}, "threshold= takes"),
    ],
)
def test_bad_input_is_refused_with_its_place(cells, keywords, message):
    data = {name: list(column) for name, column in SMALL.items()}
    for (column, row), cell in cells.items():
        data[column][row] = cell
    with pytest.raises(ba.DataError, match=message):
        ba.Degradation(
            **{"formula": "value ~ 1", "time": "hours", "unit": "unit", "threshold": 9} | keywords, data=data
        )


def test_an_inferred_start_and_a_far_threshold_are_said():
    model = ba.Degradation("value ~ 1", SMALL, time="hours", threshold=9, unit=False)
    assert "taken as known, at 1, since every reading at time 0" in repr(model)
    assert codes(model) == {"beyond-readings"}
    assert codes(model.replace(threshold=4)) == set()


def test_a_stress_that_a_profile_overrides_is_refused():
    steps = {"start": [0, 1], "end": [1, 2], "T": [105, 125]}
    with pytest.raises(ba.DataError, match="Row 2 has T = 85, but follows a profile"):
        ba.Degradation(LAW, SMALL, time="hours", unit="unit", threshold=4, profiles=steps)


def test_a_wrong_path_is_warned_of_rejected_and_outranked():
    right = simulated(RATE | {"sigma": 0.05}, design=plan(12, range(100, 1001, 100)), start=0, path="sqrt", threshold=2)
    wrong = right.replace(path="linear").mle()
    assert codes(right.mle()) == set()
    assert "autocorrelated" in codes(wrong)
    assert ba.predictive_check(right.mle(), seed=1, replicates=40).pvalue > 0.05
    verdict = ba.verdict(wrong, seed=1, replicates=40)
    assert (verdict.outcome, verdict.suggestions[0].keywords["path"]) == ("rejected", "sqrt")
    ranked = ba.rank_paths(wrong, USE, paths=["linear", "sqrt"], transforms=[None])
    assert ranked.index[0] == "sqrt path"
    assert ranked["B10"].iloc[0] == pytest.approx(right.mle().quantile(0.1, USE)["estimate"].item())
    assert "multiplier of t^0.5" in repr(right.mle())


def test_noise_taken_for_a_process_is_warned_of():
    noisy = simulated(RATE | {"sigma": 0.4}, design=plan(12, range(0, 1001, 100)), start=0)
    assert "noisy-increments" in codes(noisy.replace(process="wiener").mle())
    true = simulated({"rate_sigma": 0.4, "process_sigma": 0.3}, design=noisy.data, start=0, process="wiener")
    assert "noisy-increments" not in codes(true.mle())


def test_the_law_is_tested_against_a_category(fit):
    cells = fit.model.replace(formula="value ~ C(T)").mle()
    assert ba.law_test(fit).statistic == pytest.approx(2 * (cells.loglik - fit.loglik), abs=1e-6)
    curved = fit.model.replace(formula="value ~ boxcox(T)").mle()  # as many parameters as cells
    assert curved.loglik == pytest.approx(cells.loglik, abs=1e-5)


def test_residuals_are_from_each_units_own_path(fit):
    rows = ba.residuals(fit)
    slopes = (rows["fitted"] / rows["time"]).groupby(rows["unit"])
    assert slopes.std().max() < 1e-12 < slopes.mean().std()
    assert rows["standardized"].to_numpy() == pytest.approx(rows["ordinary"] / fit.summary().loc["sigma", "estimate"])


def test_a_simulated_test_keeps_the_design_and_the_limit_of_detection():
    model = simulated(BOTH)
    data = model.data.assign(value=[own if own > 0.5 else "<0.5" for own in model.data["value"]])
    again = model.replace(data=data).mle().simulate(seed=1)
    assert again.drop(columns="value").equals(data.drop(columns="value"))
    assert "<0.5" in again["value"].tolist()
    assert pd.to_numeric(again["value"], errors="coerce").min() > 0.5


def test_a_simulated_plan_has_the_stated_spreads():
    data = simulated(BOTH | {"sigma": 1e-6}, design=plan(3000, (0, 1000))).data
    start, end = data["value"].to_numpy().reshape(-1, 2).T
    rate = np.log((end - start) * scale(data["T"].to_numpy()[::2]) / 1000)
    found = [rate.mean(), rate.std(), start.mean(), start.std(), np.corrcoef(rate, start)[0, 1]]
    assert found == pytest.approx([0, 0.4, 1, 0.6, 0.4], abs=0.04)


def test_fits_and_averages_are_saved_in_a_format_of_their_own(fit, tmp_path):
    other = fit.model.replace(path="power").mle()
    both = ba.average(fit, other)
    assert both.weights.iloc[0] == pytest.approx(1 / (1 + np.exp((fit.aic - other.aic) / 2)))
    for own in (fit, both):
        loaded = ba.load(own.save(tmp_path / "fit.nc"))
        assert loaded.value(5000, USE).equals(own.value(5000, USE))
        assert loaded.warnings == own.warnings
        with h5py.File(tmp_path / "fit.nc") as file:
            assert file.attrs["bayesalt_format"] == formats.NEWEST
    assert ba.compare(fit, other, at=USE).loc["B10"].iloc[0] == fit.quantile(0.1, USE).iloc[0, 0]
    with pytest.raises(ba.DataError, match="thresholds"):
        ba.average(fit, fit.model.replace(threshold=6).mle())


def test_the_first_saved_degradation_fit_still_loads():
    loaded = ba.load(ROOT / "tests" / "saved" / "format-4.nc")
    assert loaded.quantile(0.1, {"temperature": 55, "voltage": 5})["estimate"].item() == pytest.approx(209570.11)


def test_the_bootstrap_refits_simulated_tests():
    fit = simulated({"start": 2.0, "sigma": 0.05}, unit=False, transform=-0.5, threshold=1, path="sqrt").mle()
    assert pickle.loads(pickle.dumps(fit.model.problem)).loglik(fit.estimate.theta) == fit.loglik
    assert fit.bootstrap(40, seed=1).summary()["se"].to_numpy() == pytest.approx(fit.summary()["se"], rel=0.4)


ARGUMENTS = {"at": USE, "t": 1000, "time": 1000, "age": 100, "horizon": 1000, "units": 10, "factor": "T", "gamma": 1.0}
ARGUMENTS |= {
    "by": "T",
    "reliability": 0.9,
    "repair": 10,
    "seed": 1,
    "replicates": 20,
    "fleet": {"age": [0], "count": [9]},
}
TAKING_FITS = [
    (prefix + name, function)
    for prefix, module in (("ba.", ba), ("ba.plot.", ba.plot))
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
    and next(iter(inspect.signature(function).parameters)) in ("fit", "model", "result", "data", "values")
    and name not in ("export", "formula")
]


@pytest.mark.parametrize(("name", "function"), TAKING_FITS, ids=[name for name, _ in TAKING_FITS])
def test_every_function_of_a_fit_answers_or_says_why_not(name, function, fit):
    _, *others = inspect.signature(function).parameters.values()
    given = {own.name: ARGUMENTS[own.name] for own in others if own.name in ARGUMENTS}
    given |= {own.name: 1 for own in others if own.default is own.empty and own.kind < own.VAR_KEYWORD} | given
    given |= {
        own.name: Figure().add_subplot() if own.name == "ax" else Figure()
        for own in others
        if own.name in ("ax", "figure")
    }
    try:
        assert function(fit, **given) is not None
    except ba.BayesaltError as error:
        assert str(error).startswith(f"{name} works on times to failure") or "times to failure" not in str(error)


def test_a_fit_of_lives_refuses_what_needs_readings():
    lives = ba.Model("time ~ 1", {"time": [3, 5, 8]}).mle()
    for ask in (
        lambda: lives.value(1),
        lives.remaining_life,
        lambda: ba.rank_paths(lives),
        lambda: ba.plot.paths(lives),
    ):
        with pytest.raises(ba.DataError, match="times to failure"):
            ask()


def test_the_command_reads_a_column_for_each_readout(fit, tmp_path):
    wide = fit.model.data.pivot(index=["unit", "T"], columns="hours", values="value").add_suffix(" h").reset_index()
    wide.to_csv(tmp_path / "wide.csv", index=False)
    flags = "--time time --unit unit --threshold 5 --at T=55 --method mle --json --layout readings(unit=unit)"
    words = ["degradation", str(tmp_path / "wide.csv"), LAW, *flags.split()]
    (found,) = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)["fits"]
    assert found["loglik"] == pytest.approx(fit.loglik)
    assert found["predictions"][0]["lower"] == pytest.approx(fit.quantile(0.1, USE)["lower"].item())


def test_the_layout_keeps_limits_and_names_a_bad_cell():
    sheet = {"T": [85, 105], "0 h": ["<1", 1.5], "168 h": [2, None]}
    assert ba.reshape.readings(sheet).to_numpy().tolist() == [[85, 1, 0, "<1"], [85, 1, 168, 2], [105, 2, 0, 1.5]]
    with pytest.raises(ba.DataError, match="Row 2, column '168 h': 'open' is not a reading"):
        ba.reshape.readings(sheet | {"168 h": [2, "open"]})
