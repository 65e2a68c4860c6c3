"""Shares given as amounts, in the life's own unit, and with rows that bear no load."""

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.study.inputs import with_shares
from tests.support import value

FATIGUE = {"S": [300, 300, 350, 350, 400, 400], "cycles": [2.1e6, 3.3e6, 5e5, 9e5, 1.4e5, 2.2e5]}
BLOCK = {"S": [300, 400], "n": [9000, 500]}


@pytest.fixture(scope="module")
def fit():
    return ba.Model("cycles ~ log(S)", FATIGUE, "lognormal").mle()


def miner(block):
    slope, intercept = np.polyfit(np.log(FATIGUE["S"]), np.log(FATIGUE["cycles"]), 1)
    damage = sum(n / np.exp(intercept) / S**slope for S, n in zip(block["S"], block["n"], strict=True) if S)
    return sum(block["n"]) / damage


@pytest.mark.parametrize(
    "block", [BLOCK, {"S": [0, 300, 400, 0], "n": [7000, 9000, 500, 20]}, {"S": [0, 300], "n": [3, 1]}]
)
def test_a_block_of_cycles_follows_miners_rule_and_no_load_does_no_damage(fit, block):
    assert value(fit.quantile(0.5, ba.mission(block, amounts="n"))) == pytest.approx(miner(block), rel=1e-6)


def test_a_rest_stretches_the_limits_as_it_does_the_life(fit):
    resting = fit.quantile(0.1, ba.mission({"S": [0, 300], "percent": [75, 25]}))
    assert resting.to_numpy() == pytest.approx(4 * fit.quantile(0.1, {"S": 300}).to_numpy(), rel=1e-5)
    assert resting.attrs["warnings"] == []


def test_a_mode_that_needs_no_load_ages_during_a_rest():
    units = {"V": [5, 5, 9, 9] * 2, "time": [90, 120, 10, 17, 40, 70, 12, 20], "mode": ["oxide"] * 4 + ["rust"] * 4}
    fit = ba.Model("time ~ log(V)", units, modes="mode", mode_formulas={"rust": "1"}).mle()
    use = ba.mission({"V": [0, 5], "percent": [75, 25]})
    for mode, times_longer in (("oxide", 4), ("rust", 1)):
        loaded = value(fit.quantile(0.1, {"V": 5}, mode=mode))
        assert value(fit.quantile(0.1, use, mode=mode)) == pytest.approx(times_longer * loaded)


def test_a_fleet_takes_numbers_of_units_also_in_a_study(fit):
    at = with_shares({"fleet": BLOCK, "amounts": ["n"]}, pd.DataFrame)
    each = fit.reliability(2e5, {"S": BLOCK["S"]})["estimate"]
    assert value(fit.reliability(2e5, at)) == pytest.approx(np.average(each, weights=BLOCK["n"]))


@pytest.mark.parametrize("header", ["hours", "% of time", "time_share", "share (h)", "hoursPerDay"])
def test_shares_of_time_are_refused_for_lives_in_cycles(fit, header):
    with pytest.raises(ba.DataError, match="shares of the time, but lives are in cycles"):
        fit.quantile(0.1, ba.mission({"S": [300, 400], header: [20, 4]}, amounts=header))


@pytest.mark.parametrize("header", ["cycles per day", "starts/year", "count in 10 years"])
def test_a_period_in_a_header_is_not_what_it_counts(fit, header):
    mission = ba.mission({"S": BLOCK["S"], header: BLOCK["n"]}, amounts=header)
    assert value(fit.quantile(0.5, mission)) == pytest.approx(miner(BLOCK), rel=1e-6)


def test_shares_of_cycles_are_refused_for_lives_in_hours():
    fit = ba.Model("hours ~ log(S)", {"S": FATIGUE["S"], "hours": FATIGUE["cycles"]}).mle()
    with pytest.raises(ba.DataError, match="shares of the cycles, but lives are in hours"):
        fit.quantile(0.1, ba.mission({"S": [300, 400], "cycles": [20, 4]}, amounts="cycles"))


def test_amounts_must_be_the_only_shares_and_not_all_zero():
    with pytest.raises(ba.DataError, match="both share='n' and amounts='n'"):
        ba.mission(BLOCK, "n", amounts="n")
    with pytest.raises(ba.DataError, match="'n' of the fleet are all 0"):
        ba.fleet(BLOCK | {"n": 0}, amounts="n")
