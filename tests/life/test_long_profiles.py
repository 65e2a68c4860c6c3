"""Long profiles, and those that repeat, against exposure that is added up row by row."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.data.conditions import conditions
from bayesalt.life import backend
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.schedule import period_of
from tests.support import value
from tests.test_combinations import model_with

DAY = pd.DataFrame({"start": [0, 0.1, 8.3], "end": [0.1, 8.3, 24.7], "temperature": [95, 70, 25], "voltage": 5})


def life_by_rows(fit, table, p):
    """The Weibull's quantile: the time at which the exposure is (-log(1 - p))^sigma."""
    b = fit.summary(interval="wald")["estimate"].to_numpy()
    mu = b[0] + b[1] * 11604.518 / (table["temperature"] + 273.15) + b[2] * np.log(table["voltage"])
    exposure = np.cumsum((table["end"] - table["start"]) / np.exp(mu))
    return np.interp((-np.log1p(-np.array(p))) ** b[3], [0, *exposure], [0, *table["end"]])


def periods(fit, table):
    return conditions(fit.model.test, table).schedule.periods.tolist()


def test_only_one_of_ten_thousand_cycles_is_added_up(mle):
    days, p = ba.repeat(DAY, 247_000), [1e-30, 0.1, 0.9]
    assert periods(mle, days) == [3]
    assert mle.quantile(p, days)["estimate"].tolist() == pytest.approx(life_by_rows(mle, days, p), rel=1e-6)


@pytest.mark.parametrize("row", [0, 1, 200])
@pytest.mark.parametrize("edit", ["stress", "time"])
def test_the_answer_follows_an_edit_of_a_repeated_table(mle, row, edit):
    days = ba.repeat(DAY, 9000)
    before = value(mle.quantile(0.1, days, estimate_only=True))
    if edit == "stress":
        days.loc[row, "temperature"] = 120
    else:
        days.loc[row, "end"] = days.loc[row + 1, "start"] = days.loc[row + 1, "end"] - 0.01
    after = value(mle.quantile(0.1, days, estimate_only=True))
    assert after == pytest.approx(life_by_rows(mle, days, 0.1), rel=1e-6)
    assert after != pytest.approx(before, rel=1e-5)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 1), min_size=1, max_size=12), st.integers(2, 90), st.none() | st.integers(0, 89))
def test_the_period_is_the_shortest_that_holds(cycle, count, edited):
    rows = np.resize(cycle, count)
    if edited is not None:
        rows[edited % count] ^= 1
    shortest = next((k for k in range(1, count // 2 + 1) if (rows[k:] == rows[:-k]).all()), count)
    assert period_of(rows[:, None], 0.1 * np.arange(1, count + 1)) == shortest


@pytest.mark.parametrize("ramp", [0, 0.5])
@pytest.mark.parametrize("part", ["cumulative", "lots", "modes", "defective", "gamma", "threshold"])
def test_predictions_have_the_likelihoods_exposure_whatever_the_cycles(part, ramp):
    fit, rng = model_with(part, "late entry").mle(), np.random.default_rng(1)

    def cycle(name, steps):
        end, x = np.cumsum(rng.uniform(0.05, 0.3, steps)), rng.uniform(0.5, 2, steps)
        return pd.DataFrame({"profile": name, "start": [0, *end[:-1]], "end": end, "x": x, "x_end": x + ramp})

    endless = ba.repeat(cycle("endless", 2), 40).assign(x_end=lambda table: table["x"])
    endless.loc[len(endless) - 1, "end"] = np.inf
    table = pd.concat([ba.repeat(cycle("a", 3), 60), ba.repeat(cycle("b", 7), 70).iloc[:-2], endless])
    schedule, life = conditions(fit.model.test, table).schedule, fit.model.problem.life
    assert schedule.periods.tolist() == [3, 7, 2]
    thetas = fit.estimate.theta + 0.01 * rng.standard_normal((4, life.size))
    path, time = np.repeat([0, 1, 2], 20), rng.uniform(25, 59, 60)
    with backend.quiet():
        lives, plain = (
            Lifetimes(life, thetas, schedule),
            life.distribution(backend, life.split(thetas), schedule.segments),
        )
        points = schedule.locate(path, time)
        assert lives.log_sf(path, time) == pytest.approx(plain.log_sf(points), rel=1e-10)
        assert lives.log_pdf(path, time) == pytest.approx(plain.log_pdf(points), rel=1e-10)
        assert lives.quantile(path, -plain.log_sf(points)) == pytest.approx(np.tile(time, (4, 1)), rel=1e-7)


def test_a_profile_may_begin_with_next_to_no_exposure(mle):
    days = ba.repeat(DAY.assign(temperature=[-268, 70, 25]), 20_000)
    with np.errstate(over="ignore"):
        assert value(mle.quantile(0.1, days)) == pytest.approx(life_by_rows(mle, days, 0.1), rel=1e-6)
