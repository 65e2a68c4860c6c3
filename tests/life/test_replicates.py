"""Replicates of a test must be seen as its data were, or checks and the parametric bootstrap mislead."""

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def units(table, rows):
    return table.loc[rows, "count"].sum()


def test_lives_under_a_floor_are_left_censored_and_the_rest_are_timed(rng):
    time = 100 * rng.weibull(1.5, 100)
    fit = ba.Model("time ~ 1", {"time": time.clip(70), "status": np.where(time < 70, "left", "failed")}).mle()
    again = fit.simulate(seed=1)
    assert again["status"].tolist() == ["left"] + ["failed"] * (len(again) - 1)
    assert again["time"].min() == 70
    assert ba.predictive_check(fit, seed=1, replicates=40).table["pvalue"].item() == 1


@pytest.mark.parametrize(("family", "shift"), [("weibull", 0), ("normal", 0), ("normal", -120)])
def test_staggered_inspections_stay_as_far_apart(rng, family, shift):
    time, first = 100 * rng.weibull(4, 150), rng.uniform(1, 60, 150).round()
    upper = first + 60 * np.ceil((time - first) / 60) + shift
    fit = ba.Model("time ~ 1", {"time": np.where(upper - shift > 60, upper - 60, np.nan), "upper": upper}, family).mle()
    again = fit.simulate(seed=1)
    assert (again["upper"] - again["time"]).median() == pytest.approx(60)
    np.testing.assert_allclose(
        fit.bootstrap(200, 1, kind="parametric").summary()["se"], fit.summary(interval="wald")["se"], rtol=0.2
    )


def test_one_withdrawal_does_not_undo_each_cells_stop(rng):
    volts, stop = np.repeat([10.0, 20, 40], 100), np.repeat([3000.0, 500, 60], 100)
    time, stop[0] = np.exp(14 - 2.5 * np.log(volts)) * rng.weibull(2, 300), 50
    fit = ba.Model("time ~ log(v)", {"v": volts, "time": time.clip(max=stop), "failed": time <= stop}).mle()
    again = fit.simulate(seed=1)
    assert again.groupby("v")["time"].max().tolist() == [3000, 500, 60]
    assert units(again, (again["status"] == "right") & (again["v"] == 10) & (again["time"] < 3000)) <= 2


def test_as_many_modes_stay_blank(rng):
    data = pd.DataFrame({"time": rng.weibull(2, 300), "mode": rng.choice(["a", "b", None], 300, p=[0.1, 0.1, 0.8])})
    again = ba.Model("time ~ 1", data, modes="mode", status=False).mle().simulate(seed=1)
    assert units(again, again["mode"].isna()) == pytest.approx(data["mode"].isna().sum(), abs=25)


@pytest.mark.parametrize("row", ["<2", "[60 ; 61]"])
def test_one_untimed_failure_does_not_blind_the_predictive_check(row):
    two_humps = [*np.linspace(15, 25, 50), *np.linspace(120, 180, 50), row]
    assert ba.predictive_check(ba.Model("time ~ 1", {"time": two_humps}).mle(), seed=1, replicates=40).pvalue < 0.05
