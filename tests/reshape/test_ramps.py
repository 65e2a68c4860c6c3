"""Ramp tests: their layout, their checks, and the sheet given to a model as it is.

Under a ramp from zero at rate r, a Weibull life with scale A·V^-n has used V^(n+1) / ((n+1)·A·r) of that scale by V.
So the breakdown voltage is Weibull, with shape (n+1)·beta and scale ((n+1)·A·r)^(1/(n+1)).
"""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesalt as ba

RATE, BREAKDOWN, LAW = "Ramp rate (V/s)", "BDV (kV)", "time ~ log(voltage)"
A, N, BETA = 1e14, 9.0, 1.5  # in kV and seconds


def ramp_sheet(seed=0, rates=(10, 100, 1000, 10000), units=10, start=0.0, factors=1.0):
    rate = np.repeat(rates, units)
    life = A * np.repeat(np.broadcast_to(factors, len(rates)), units)
    used = life * np.random.default_rng(seed).weibull(BETA, len(rate))
    return pd.DataFrame({RATE: rate, BREAKDOWN: ((N + 1) * rate / 1000 * used + start ** (N + 1)) ** (1 / (N + 1))})


def constant_sheet(seed=0, voltages=(12.0, 15.0), factor=1.0):
    voltage = np.repeat(voltages, 10)
    seconds = factor * A * voltage**-N * np.random.default_rng([seed, 1]).weibull(BETA, len(voltage))
    return pd.DataFrame({"Voltage (kV)": voltage, "Hours": seconds / 3600})


def fitted(tables, formula=LAW, **keywords):
    data, profiles = tables
    return ba.Model(formula, data, profiles=profiles, **keywords).mle()


def ramps(sheet, **keywords):
    return ba.reshape.ramps(sheet, RATE, BREAKDOWN, **keywords)


def of_voltages(sheet):
    return ba.Model(f"`{BREAKDOWN}` ~ log(`{RATE}`)", sheet, time_unit="kV").mle()


@pytest.mark.parametrize("end", [None, 33])
def test_the_fit_is_the_weibull_regression_of_breakdown_voltage_on_the_rate(end):
    sheet = ramp_sheet().clip(upper={BREAKDOWN: end or np.inf, RATE: np.inf}, axis=1)
    voltage, log_rate = sheet[BREAKDOWN].to_numpy(), np.log(sheet[RATE].to_numpy() / 1000)
    broke = voltage != end
    assert broke.all() == (end is None)

    def minus_loglik(point):
        law = stats.weibull_min(np.exp(point[2]), scale=np.exp(point[0] + point[1] * log_rate))
        return -np.where(broke, law.logpdf(voltage), law.logsf(voltage)).sum()

    best = optimize.minimize(minus_loglik, [3.4, 0.1, 2.7], method="Nelder-Mead", tol=1e-9)
    level, slope, log_shape = best.x
    fit = fitted(ramps(sheet, end=end))
    estimate = fit.summary(interval="wald")["estimate"]
    assert fit.model.time_unit == "seconds"
    assert -estimate["log(voltage)"] == pytest.approx(1 / slope - 1, rel=1e-5)
    assert estimate["shape"] == pytest.approx(np.exp(log_shape) * slope, rel=1e-5)
    assert estimate["Intercept"] == pytest.approx(level / slope + np.log(slope), rel=1e-5)
    assert fit.loglik == pytest.approx(-best.fun + log_rate[broke].sum(), abs=1e-6)


@pytest.mark.parametrize(
    ("rate", "breakdown", "time", "unit", "stress"),
    [
        ("rate (kV/min)", "Vbd (V)", 0.01, "minutes", "voltage (V)"),
        ("ramp_V_per_s", "BDV_kV", 1e4, "seconds", "voltage (kV)"),
        ("dV/dt [mV s-1]", "Vbd [volts]", 1e4, "seconds", "voltage (volts)"),
        ("rate (V/mm/h)", "E (kV/mm)", 1e4, "hours", "voltage (kV/mm)"),
        ("rate (MV/cm/s)", "E (kV/cm)", 0.01, "seconds", "voltage (kV/cm)"),
        ("V/s", "kV", 1e4, "seconds", "voltage (kV)"),
        ("rate", "Vbd", 10, "", "voltage"),
    ],
)
def test_headers_give_the_units(rate, breakdown, time, unit, stress):
    data, profiles = ba.reshape.ramps({rate: [2, 2, 4], breakdown: [20, 22, 27]}, rate, breakdown)
    assert data["time"].iloc[0] == pytest.approx(time)
    assert stress in profiles
    assert (ba.Model(LAW, data, profiles=profiles).time_unit or "") == unit


@pytest.mark.parametrize(
    ("rate", "breakdown"), [(RATE, "BDV"), (RATE, "kV at breakdown"), ("kV/s", "V"), ("rate", BREAKDOWN)]
)
def test_one_header_does_not_lend_its_unit_to_the_other(rate, breakdown):
    with pytest.raises(ba.DataError, match="may be in a multiple of it"):
        ba.reshape.ramps({rate: [2, 2, 4], breakdown: [20, 22, 27]}, rate, breakdown)


def test_the_name_of_the_stress_may_give_its_unit():
    data, _ = ba.reshape.ramps({RATE: [100, 500], "BDV": [20, 25]}, RATE, "BDV", stress="voltage (kV)")
    assert data["time"].tolist() == [200, 50]


def test_starts_survivors_and_other_stresses():
    sheet = {RATE: 500, "From (V)": [0, 5000, 5000], BREAKDOWN: [20, ">30", "[20 ; 25]"], "T (°C)": [25, 85, 25]}
    data, profiles = ramps(sheet, start="From", end=30)
    assert data.columns.tolist() == ["T (°C)", "time", "upper", "status", "profile"]
    assert data["time"].tolist() == [40, 50, 30]
    assert data["status"].tolist() == ["failed", "right", "interval"]
    assert profiles.to_numpy().tolist() == [["500 V/s", 0, 60, 0, 30], ["500 V/s from 5 kV", 0, 50, 5, 30]]


def test_the_sheets_own_status_says_who_broke_at_the_end():
    sheet = {RATE: [100, 100, 500, 500], BREAKDOWN: [20, 30, 30, 26], "failed": [1, 1, 0, 1]}
    data, profiles = ramps(sheet, end=30)
    assert ba.Model(LAW, data, profiles=profiles).problem.seen.right.tolist() == [False, False, True, False]


def test_a_time_that_is_round_by_the_division_is_no_sign_of_a_survivor():
    data, profiles = ramps({RATE: 300, BREAKDOWN: [20.2, 21.1, 22.3, 23.5, 24.0]})
    assert ba.Model(LAW, data, profiles=profiles).problem.seen.failures == 5


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        ({RATE: [1, 0, 1, 1]}, {}, "Row 2, column 'Ramp rate .*0 is not a ramp rate.*stack"),
        ({BREAKDOWN: [5, None, 7, 8]}, {}, "Row 2, .*a blank is not a stress at breakdown.*>40"),
        ({BREAKDOWN: [5, 8, 8, 8]}, {}, "3 units have the highest value.*give end=8"),
        ({}, {"start": 5}, "Row 1, .*5 is not above the start"),
        ({}, {"start": None}, "start= takes a number or the name of a column"),
        ({}, {"end": 7.5}, "Row 4, .*8 is above end=7.5"),
        ({}, {"stress": "time"}, "cannot be 'time'"),
        ({}, {"stress": "voltage (V)"}, "units disagree"),
        ({"from (A)": 0}, {"start": "from"}, "units disagree"),
        ({BREAKDOWN: [5, 6, 7, ">8"], "status": "failed"}, {}, "Keep one way"),
        ({BREAKDOWN: [5, 6, 7, ">8"], "Result": ["broke", "broke", "survived", "survived"]}, {}, "Keep one way"),
    ],
)
def test_a_doubtful_sheet_is_refused(change, keywords, message):
    with pytest.raises(ba.DataError, match=message):
        ramps({RATE: 1, BREAKDOWN: [5, 6, 7, 8]} | change, **keywords)


def test_ramps_join_tests_at_constant_voltage():
    ramped, held = ramp_sheet(rates=(100,), start=10), constant_sheet()
    fit = fitted(ba.reshape.stack({"life": held, "ramp": ramps(ramped, start=10)}))
    estimate = fit.summary(interval="wald")["estimate"]
    scale, n, beta = np.exp(estimate["Intercept"]), -estimate["log(voltage)"], estimate["shape"]
    voltage, rate = ramped[BREAKDOWN], 0.1 * 3600
    used = (voltage ** (n + 1) - 10 ** (n + 1)) / ((n + 1) * scale * rate)
    on_ramp = stats.weibull_min.logpdf(used, beta) + np.log(voltage**n / scale)
    at_constant = stats.weibull_min.logpdf(held["Hours"], beta, scale=scale * held["Voltage (kV)"] ** -n)
    assert fit.model.time_unit == "hours"
    assert fit.loglik == pytest.approx(on_ramp.sum() + at_constant.sum(), abs=1e-6)
    assert ba.law_test(fit).df == 1


def test_two_sources_keep_their_own_ramps_of_one_name():
    data, profiles = ba.reshape.stack({"a": ramps(ramp_sheet(0, [10])), "b": ramps(ramp_sheet(1, [10]), end=50)})
    assert profiles["profile"].tolist() == data["profile"].unique().tolist() == ["a: 10 V/s", "b: 10 V/s"]


@pytest.mark.parametrize("check", [ba.law_test, ba.shape_test])
def test_the_checks_of_ramps_are_those_of_the_breakdown_voltages(check):
    sheet = ramp_sheet()
    ours, plain = check(fitted(ramps(sheet))), check(of_voltages(sheet))
    assert (ours.statistic, ours.df, ours.pvalue) == pytest.approx((plain.statistic, plain.df, plain.pvalue), rel=1e-5)


def test_the_test_of_the_law_does_not_depend_on_the_order_of_the_rows():
    sheet = ramp_sheet(start=15)
    first, second = (ba.law_test(fitted(ramps(rows, start=15))) for rows in (sheet, sheet[::-1]))
    assert (first.statistic, first.df) == pytest.approx((second.statistic, 2), rel=1e-5)


def test_two_rates_cannot_check_the_law_unless_its_exponent_is_assumed():
    tables = ramps(ramp_sheet(rates=(10, 1000)))
    with pytest.raises(ba.BayesaltError, match="fits the 2 stress profiles exactly"):
        ba.law_test(fitted(tables))
    assumed = fitted(tables, priors={"log(voltage)": ba.fixed(-N)})
    assert ba.law_test(assumed).statistic == pytest.approx(2 * (fitted(tables).loglik - assumed.loglik), abs=1e-5)


def test_a_rate_for_each_unit_cannot_check_the_law():
    fit = fitted(ramps(ramp_sheet(rates=np.geomspace(10, 1e4, 20).round(), units=1)))
    with pytest.raises(ba.BayesaltError, match=r"a life for each profile has no maximum.*ba\.likelihood_ratio"):
        ba.law_test(fit)


def test_staircases_of_many_steps_are_tested_as_the_ramps_that_they_follow():
    data, profiles = ramps(ramp_sheet(), end=60)
    share = np.linspace(0, 1, 601)
    stairs = [
        pd.DataFrame(
            {"profile": name, "start": end * share[:-1], "end": end * share[1:], "voltage": 60 * share[1:] - 0.05}
        )
        for name, end in zip(profiles["profile"], profiles["end"], strict=True)
    ]
    stepped, ramped = (ba.law_test(fitted((data, steps))) for steps in (pd.concat(stairs), profiles))
    assert (stepped.statistic, stepped.df) == pytest.approx((ramped.statistic, 2), abs=0.01)


@pytest.mark.slow
def test_the_test_of_the_law_has_its_size_and_finds_a_rate_that_is_out_of_line():
    def pvalue(seed, factors):
        return ba.law_test(fitted(ramps(ramp_sheet(seed, start=15, factors=factors), start=15))).pvalue

    assert stats.kstest([pvalue(seed, 1.0) for seed in range(100)], "uniform").pvalue > 0.01
    assert np.mean([pvalue(seed, [1, 3, 1, 1]) < 0.05 for seed in range(20)]) >= 0.8


def test_the_figure_has_the_voltages_and_lines_of_their_weibull_shape():
    sheet = ramp_sheet(rates=(10, 1000))
    fit = fitted(ramps(sheet)).with_interval("wald")
    points, line = ba.plot.breakdown(fit).lines[:2]
    assert points.get_xdata() == pytest.approx(np.sort(sheet[BREAKDOWN][:10]))
    slope = np.polyfit(np.log(line.get_xdata()), line.get_ydata(), 1)[0]
    assert slope == pytest.approx(of_voltages(sheet).summary(interval="wald").loc["shape", "estimate"], rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "columns", "settled"),
    [
        ("BDV ~ 1", [RATE, BREAKDOWN], {"time_unit": "kV"}),
        ("time ~ log(BDV)", [RATE, BREAKDOWN, "time"], {"profile": False}),
        ("time ~ log(BDV)", [BREAKDOWN, "time"], {"profile": False}),
        (LAW, [RATE, BREAKDOWN], None),
    ],
)
def test_a_ramp_sheet_is_not_taken_for_lives_at_constant_stress(formula, columns, settled):
    sheet = ramp_sheet().round(1)
    sheet = sheet.assign(time=1000 * sheet[BREAKDOWN] / sheet[RATE])[columns]
    with pytest.raises(ba.DataError, match=r"ba\.reshape\.ramps\(table, rate=.*, breakdown='BDV \(kV\)'\)"):
        ba.Model(formula, sheet)
    if settled:
        assert ba.Model(formula, sheet, **settled).problem.units == 40


def test_the_ramp_rate_of_a_thermal_cycle_and_one_rates_strengths_are_no_such_sheets():
    rng = np.random.default_rng(0)
    swing = rng.uniform(80, 160, 30)
    cycling = {"ramp rate (°C/min)": [5, 15] * 15, "swing": swing, "cycles": 1e7 / swing**2 * rng.weibull(3, 30)}
    assert ba.Model("cycles ~ log(swing)", cycling).problem.units == 30
    assert ba.Model("BDV ~ 1", ramp_sheet(rates=[500])).problem.units == 10
