"""Censoring schemes, and Monte Carlo studies on any executor."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesalt as ba
from bayesalt.planning import analysis
from tests.support import DATA

c = ba.censoring


def weibull(censoring=None, count=12):
    return ba.Scenario(
        "time ~ x", {"x": [0, 1], "count": count}, parameters={"Intercept": 4, "x": -1, "shape": 2}, censoring=censoring
    )


def test_progressive_type2_has_its_known_mean_failure_times():
    truth = ba.Scenario(
        "time ~ 1",
        {"count": [11]},
        "exponential",
        parameters={"Intercept": 0},
        censoring=c.progressive_type2([2, 0, 3, 0, 1]),
    )
    rng = np.random.default_rng(1)
    times = [np.sort(run.lower[run.exact]) for run in (truth.problem.rerun(truth.theta, rng) for _ in range(4000))]
    np.testing.assert_allclose(np.mean(times, axis=0), [0.0909, 0.2159, 0.3588, 0.6921, 1.1921], rtol=0.05)


@pytest.mark.parametrize(
    ("scheme", "inferred"),
    [
        (None, "none"),
        (c.type1(40), "type I,"),
        (c.type2(200), "type II, each"),
        (c.hybrid(40, 250), "type I,"),
        (c.progressive_type1([10, 20, 40], [50, 50]), "random"),
        (c.progressive_type2([1] * 200), "progressive type II"),
        (c.inspection([10, 20, 40, 60]), "inspections"),
    ],
)
def test_each_scheme_keeps_its_units_and_gives_back_the_truth(scheme, inferred):
    data = weibull(scheme, count=400).simulate(seed=1)
    fit = ba.Model("time ~ x", data).mle()
    summary = fit.summary(interval="wald").loc[["Intercept", "x", "shape"]]
    assert data.groupby("x")["count"].sum().tolist() == [400, 400]
    assert (abs(summary["estimate"] - [4, -1, 2]) < 3.5 * summary["se"]).all()
    assert str(fit.model.censoring).startswith(inferred)
    again = fit.simulate(seed=2)
    assert ba.Model("time ~ x", again).problem.seen.failures == pytest.approx(fit.model.problem.seen.failures, rel=0.1)


def test_schemes_act_within_each_cell():
    data = weibull(c.type2(5)).simulate(seed=1)
    for _, cell in data.groupby("x"):
        assert cell["status"].tolist() == ["failed"] * 5 + ["right"]
        assert cell["time"].iloc[-1] == cell["time"].iloc[-2]
    with pytest.raises(ba.DataError, match="is 5 units, but a cell has 12"):
        weibull(c.progressive_type2([1, 2]))


def test_each_cell_may_have_its_own_stop(tmp_path):
    failures = weibull(c.type2([4, 9])).simulate(seed=1).query("status == 'failed'")
    assert failures.groupby("x").size().tolist() == [4, 9]
    scenario = weibull(c.hybrid([50, 15], 20))
    fit = ba.load(scenario.model(scenario.simulate(seed=1)).mle().save(tmp_path / "fit.nc"))
    assert fit.simulate(seed=1).groupby("x")["time"].max().tolist() == [50, 15]
    assert eval(repr(fit.model.censoring)) == scenario.censoring
    with pytest.raises(ba.DataError, match="3 values for 2 cells"):
        weibull(c.type1([1, 2, 3]))


SCHEMES = [c.type1(40), c.type2(5), c.hybrid(45, 8), c.progressive_type2([3] * 3), c.inspection([25, 30])]


@pytest.mark.parametrize("true", SCHEMES, ids=repr)
def test_a_declared_scheme_is_checked_against_the_data(true):
    data = weibull(true).simulate(seed=1)
    doubted = [bool(ba.Model("time ~ x", data, censoring=declared).warnings) for declared in SCHEMES]
    assert doubted == [declared != true for declared in SCHEMES]


@pytest.mark.parametrize("scheme", [*SCHEMES, c.progressive_type1([15, 60, 400], [2, 2])], ids=repr)
def test_no_scheme_is_doubted_on_its_own_data(scheme):
    scenario = weibull(scheme)
    assert [seed for seed in range(15) if scenario.model(scenario.simulate(seed)).warnings] == []


def test_a_study_holds_an_assumed_value_even_if_it_is_wrong():
    truth = {"Intercept": 4, "x": -1, "shape": 2}
    scenario = ba.Scenario("time ~ x", {"x": [0, 1], "count": 12}, parameters=truth, priors={"x": ba.fixed(-0.4)})
    assert ba.monte_carlo(scenario, 5, ["mle"], seed=1).loc[("mle", "x"), "bias"] == pytest.approx(0.6)


def test_parameters_that_contradict_each_other_are_refused():
    with pytest.raises(ba.DataError, match="shape = 5, but its other values make that 2"):
        ba.Scenario("time ~ 1", {"count": [5]}, parameters={"Intercept": 4, "sigma": 0.5, "shape": 5})


def test_removed_units_are_right_censored_rows():
    data = ba.read(DATA / "lomax_progressive.csv")
    rows = pd.concat(
        [data.assign(count=1), data[data["removed"] > 0].assign(count=data["removed"], status="right")]
    ).drop(columns="removed")
    first, second = (ba.Model("time ~ log(volts)", table).mle() for table in (data, rows))
    assert (first.loglik, first.bic) == pytest.approx((second.loglik, second.bic))


def test_a_study_of_a_normal_mean_has_its_closed_forms():
    truth = ba.Scenario("time ~ 1", {"count": [5]}, "normal", parameters={"Intercept": 50, "sigma": 2})
    table = ba.monte_carlo(truth, 900, ["wald"], seed=1).loc["wald"]
    se, mean_sigma = 2 / np.sqrt(5), 2 * np.sqrt(2 / 5) * special.gamma(2.5) / special.gamma(2)
    expected = {
        "bias": 0,
        "mae": se * np.sqrt(2 / np.pi),
        "rmse": se,
        "coverage": 2 * stats.t.cdf(1.96 * np.sqrt(4 / 5), 4) - 1,
        "width": 3.92 * mean_sigma / np.sqrt(5),
    }
    for name, number in expected.items():
        assert table.loc["Intercept", name] == pytest.approx(number, abs=3.5 * table.loc["Intercept", f"{name}_se"])


def test_failed_fits_are_counted_and_every_method_runs():
    table = ba.monte_carlo(
        weibull(c.type1(18), count=8),
        6,
        ["mle", "profile", "wald", "lse", "map", "posterior"],
        seed=1,
        at={"x": -1},
        draws=200,
        workers=1,
    )
    failed = table.xs("B10", level="quantity")["failed_fits"]
    assert failed["mle"] == failed["profile"] == failed["wald"] > 0 == failed["posterior"] == failed["map"]
    assert f"{failed['mle']} of 6 mle fits had no estimate" in repr(table)


STUDY = {"replicates": 120, "methods": ["wald"], "seed": 3, "at": {"x": -1}}


def test_the_table_depends_on_the_seed_alone():
    alone = ba.monte_carlo(weibull(), **STUDY)
    with ThreadPoolExecutor(3) as threads:
        pd.testing.assert_frame_equal(ba.monte_carlo(weibull(), executor=threads, **STUDY), alone, check_exact=True)
        fit = weibull().model(weibull().simulate(1)).mle()
        np.testing.assert_array_equal(fit.bootstrap(50, 1, executor=threads).draws, fit.bootstrap(50, 1).draws)
    pd.testing.assert_frame_equal(ba.monte_carlo(weibull(), workers=2, **STUDY), alone, check_exact=True)


def test_the_simulations_behind_corrected_limits_do_not_depend_on_the_executor():
    study = STUDY | {"replicates": 6, "methods": ["mle"], "limit_parameters": False}
    with ThreadPoolExecutor(3) as threads:
        shared = ba.monte_carlo(weibull(), executor=threads, **study)
    pd.testing.assert_frame_equal(shared, ba.monte_carlo(weibull(), **study), check_exact=True)


def test_an_interrupted_study_resumes_from_what_was_finished(tmp_path, monkeypatch):
    whole, journal, calls, fit = (
        ba.monte_carlo(weibull(), **STUDY),
        tmp_path / "progress",
        [],
        analysis.maximum_likelihood,
    )

    def counting(*arguments):
        calls.append(1)
        if len(calls) == 60:
            raise KeyboardInterrupt
        return fit(*arguments)

    monkeypatch.setattr(analysis, "maximum_likelihood", counting)
    with pytest.raises(KeyboardInterrupt):
        ba.monte_carlo(weibull(), checkpoint=journal, **STUDY)
    journal.write_bytes(journal.read_bytes()[:-20])
    pd.testing.assert_frame_equal(ba.monte_carlo(weibull(), checkpoint=journal, **STUDY), whole, check_exact=True)
    assert len(calls) == 60 + 120 - 49
    with pytest.raises(ba.DataError, match="another study"):
        ba.monte_carlo(weibull(count=13), checkpoint=journal, **STUDY)


def test_a_study_does_not_resume_under_another_mission_profile(tmp_path):
    def run(hot):
        mission = {"start": [0, 10], "end": [10, np.inf], "x": [0, hot]}
        return ba.monte_carlo(weibull(), 3, ["mle"], seed=1, at=mission, checkpoint=tmp_path / "progress")

    pd.testing.assert_frame_equal(run(1), run(1))
    with pytest.raises(ba.DataError, match="another study"):
        run(2)


def test_a_cluster_that_loses_a_worker_gives_the_same_table(tmp_path):
    from distributed import LocalCluster

    from tests.study.test_command import command

    study = tmp_path / "study.toml"
    study.write_text(
        'seed = 1\n[simulation]\nname = "s"\nformula = "time ~ 1"\nunits = {count = [9]}\n'
        'parameters = {Intercept = 1, sigma = 1}\nmethods = "wald"\nreplicates = 1500\n'
    )
    journal, stopped_after = tmp_path / "study" / "simulation-1.progress.jsonl", []
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        victim = cluster.workers[0].pid

        def stop_one_midway():
            for _ in range(6000):
                if journal.exists() and (lines := journal.read_text().count("\n")) > 50:
                    os.kill(victim, signal.SIGTERM)
                    stopped_after.append(lines)
                    return
                time.sleep(0.01)

        (watcher := threading.Thread(target=stop_one_midway)).start()
        result = command("run", study, "--out", tmp_path, "--json", "--scheduler", cluster.scheduler_address)
        watcher.join()
        assert cluster.workers[0].pid != victim
    assert 50 < stopped_after[0] < 1500
    assert json.loads(result.stdout) == ba.run_study(study, workers=1).record


def test_conditions_that_differ_only_in_their_lot_each_have_a_row():
    truth = {"Intercept": 4, "sigma": 0.5, "group_sigma": 0.5}
    scenario = ba.Scenario("time ~ 1", {"lot": list("ABC"), "count": 8}, parameters=truth, groups="lot")
    table = ba.monte_carlo(scenario, 2, ["mle"], seed=1, at={"lot": ["A", "B"]}).loc["mle"]
    assert table.index[-2:].tolist() == ["B10 at lot = A", "B10 at lot = B"]


def test_a_run_that_could_never_end_counts_as_failed():
    options = {"parameters": {"Intercept": 4, "sigma": 0.5, "fraction": 0.7}, "defective": True}
    table = ba.monte_carlo(ba.Scenario("time ~ 1", {"count": [10]}, censoring=c.type2(6), **options), 30, ["wald"], 1)
    assert 0 < table["failed_fits"].iloc[0] < 30
    with pytest.raises(ba.DataError, match="never ends"):
        ba.monte_carlo(ba.Scenario("time ~ 1", {"count": [50]}, **options), 30, ["wald"], 1)


@pytest.mark.parametrize(("response", "median"), [("time", 10), ("hours", 240)])
def test_a_simulated_test_keeps_its_unit_of_time(response, median):
    truth = {"Intercept": np.log(10), "sigma": 1e-4}
    scenario = ba.Scenario(f"{response} ~ 1", {"count": [9]}, "lognormal", parameters=truth, time_unit="days")
    data = scenario.simulate(seed=1)
    assert data[response].median() == pytest.approx(median, rel=1e-3)
    for model in (scenario.model(data), ba.Model(f"{response} ~ 1", data, "lognormal", time_unit="days")):
        assert model.mle().quantile(0.5)["estimate"].item() == pytest.approx(10, rel=1e-3)
    assert ba.Model(f"{response} ~ 1", data).test.time_unit == ("days" if response == "time" else "hours")
