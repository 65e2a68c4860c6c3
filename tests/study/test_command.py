"""The commands, run as a user runs them."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import bayesalt as ba
from tests.support import DATA, LAW, ROOT, TESTS, USE, value

ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def command(*arguments, code=0, cwd=None):
    result = subprocess.run(
        [sys.executable, "-m", "bayesalt", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=ENVIRONMENT,
        cwd=cwd,
        check=False,
    )
    assert result.returncode == code, result.stderr
    assert "Traceback" not in result.stderr
    return result


def test_importing_and_an_mle_load_neither_pymc_nor_matplotlib():
    script = (
        f"import sys, bayesalt as ba; print('pandas' in sys.modules); ba.Model({LAW!r}, "
        "sys.argv[1]).mle().summary(); from bayesalt.cli import app; "
        "app(['fit', sys.argv[1], 'time ~ 1', '--method', 'mle'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script, DATA / "capacitors.csv"],
        capture_output=True,
        text=True,
        env=ENVIRONMENT,
        check=True,
    ).stdout.split()
    assert loaded[0] == "False"
    assert not {"pymc", "pytensor", "matplotlib", "arviz", "bayesalt.checks.verdict", "bayesalt.planning.plan"} & set(
        loaded
    )


def test_a_study_tunes_the_sampler(tmp_path):
    keys = f'formula = "{LAW}"\nmethods = "posterior"\ndraws = 50\ntune = 150\ntarget_accept = 0.9'
    (tmp_path / "tuned.toml").write_text(f"data = '{DATA / 'capacitors.csv'}'\nseed = 1\n[model]\n{keys}")
    (fit,) = ba.run_study(tmp_path / "tuned.toml", replicates=0).fits
    assert (fit.settings["tune"], fit.settings["target_accept"]) == (150, 0.9)


def test_fit_prints_json_alone_and_it_is_what_python_gives(mle, posterior, tmp_path):
    result = command(
        "fit",
        DATA / "capacitors.csv",
        LAW,
        "--at",
        "temperature=45",
        "--at",
        "voltage=5",
        "--seed",
        1,
        "--json",
        "--save",
        tmp_path / "fit.nc",
    )
    printed = json.loads(result.stdout)
    assert list(printed) == ["fits"]
    for record, fit in zip(printed["fits"], (mle, posterior), strict=True):
        assert (record["method"], record["family"], record["loglik"], record["warnings"]) == (
            fit.method,
            "weibull",
            fit.loglik,
            [],
        )
        assert record["parameters"]["sigma"] == fit.summary().loc["sigma"].to_dict()
        assert record["predictions"][0]["lower"] == value(fit.quantile(0.1, USE), "lower")
    np.testing.assert_array_equal(ba.load(tmp_path / "fit.nc").draws, posterior.draws)


def test_without_an_mle_the_command_says_why_and_gives_the_posterior():
    result = command("fit", TESTS / "cases" / "supplier_without_failures.csv", "time ~ supplier", "--seed", 1, "--json")
    (fit,) = json.loads(result.stdout)["fits"]
    assert "There is no MLE" in result.stderr
    assert "supplier = C" in result.stderr
    assert "the prior is deciding" in fit["warnings"][0]


def test_a_remedy_in_keywords_names_their_flags(tmp_path):
    (tmp_path / "sheet.csv").write_text("time,finding\n10,spall\n20,spall\n30,time-out\n")
    result = command("fit", tmp_path / "sheet.csv", "time ~ 1", "--status", "finding", code=2)
    assert "codes=" in result.stderr
    assert "On the command line that is --code (as in 1=right)." in result.stderr


def test_model_keywords_are_flags(capacitors):
    flags = [
        "--method",
        "mle",
        "--where",
        "voltage > 6",
        "--prior",
        "shape=fixed(4)",
        "--censoring",
        "type1(500)",
        "--status",
        "status",
        "--json",
    ]
    (fit,) = json.loads(command("fit", DATA / "capacitors.csv", LAW, *flags).stdout)["fits"]
    assert fit["loglik"] == pytest.approx(
        ba.Model(LAW, capacitors[capacitors["voltage"] > 6], priors={"sigma": ba.fixed(0.25)}).mle().loglik
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["time ~ voltge"], "Did you mean 'voltage'"),
        ([LAW, "--at", "temperature=45"], "no value for 'voltage'"),
        ([LAW, "--prior", "shape=2"], "Cannot read --prior"),
        ([LAW, "--prior", "shape=fixed(2)", "--prior", "shape=fixed(3)"], "'shape' twice"),
        ([LAW, "--report", DATA / "capacitors.csv"], "overwrite the data"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, message):
    result = command("fit", DATA / "capacitors.csv", *arguments, code=2)
    assert result.stdout == ""
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_the_example_runs_anywhere_and_rewrites_the_comparison_with_the_manual(tmp_path):
    command("example", cwd=tmp_path)
    result = command("run", "example/capacitors.toml", "--replicates", 40, cwd=tmp_path)
    assert "B10" in result.stdout
    assert "The answer" in (tmp_path / "reports" / "capacitors.html").read_text(encoding="utf-8")
    page = (tmp_path / "reports" / "capacitors.md").read_text(encoding="utf-8")
    assert "| Intercept | 13.3606 | 13.3601 |" in page  # the manual's, and survreg's
    assert "| B50 | 2520.92 | 2,520.78 |" in page
    assert "exists already" in command("example", cwd=tmp_path, code=2).stderr


def test_a_comparison_replaces_its_own_page_but_not_the_users(tmp_path):
    study, page = tmp_path / "lives.toml", tmp_path / "lives.md"
    (tmp_path / "lives.csv").write_text("time\n10\n20\n30\n")
    study.write_text(
        'data = "lives.csv"\n[model]\nformula = "time ~ 1"\nfamily = "exponential"\nmethods = "mle"\n'
        'published = {source = "a book", figures = {"mean life" = 21}}\n[checks]\nreplicates = 0\n'
    )
    page.write_text("My notes.")
    ba.run_study(study, tmp_path)
    assert page.read_text() == "My notes."
    (tmp_path / "lives" / "published.md").replace(page)
    assert "| mean life | 21 | 20 |" in page.read_text(encoding="utf-8")
    assert page in ba.run_study(study, tmp_path).files


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[model]\nformla = "time ~ 1"', "'model.formla' is not known. Did you mean 'formula'"),
        ('[model]\nformula = "time ~ 1"\ndraws = "many"', "'model.draws' has the value 'many'"),
        (
            '[[model]]\nformula = "time ~ 1"\n[[model]]\nformula = "time ~ 1"\nmethods = ["mcmc"]',
            r"'model\[2\].methods\[1\]'",
        ),
        ('[model]\nformula = "time ~ 1"\nfamily = "weibul"', "model: Unknown family 'weibul'"),
        ('[model]\nformula = "time ~ 1"\npriors = {shape = [1, 2]}', "model.priors.shape: Cannot read the prior"),
        ('[model]\nformula = "time ~ voltage"\n[use]\nat = {volts = 3}', "use: at= names 'volts'"),
        ('[model]\nformula = "time ~ 1"\n[requirement]\ntime = 5', "either reliability or failure_rate"),
        ('[model]\nformula = "time ~ 1"\n[requirement]\nreliability = 0.9', "'requirement.time' is missing"),
        ('[model]\nformula = "time ~ voltage"\nmethods = "mle"\n[use]\nmission = 5', "use: A mission needs"),
        ("[model", "not valid TOML"),
        ("", "asks for nothing"),
    ],
)
def test_a_fault_in_a_study_file_is_named_by_key(tmp_path, text, message):
    (study := tmp_path / "study.toml").write_text(
        f"data = {json.dumps(str(DATA / 'capacitors.csv'))}\n{text}\n", encoding="utf-8-sig"
    )
    with pytest.raises(ba.DataError, match=message):
        ba.run_study(study, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to a process group")
def test_ctrl_c_leaves_no_report_and_no_process(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        '[simulation]\nname = "s"\nformula = "time ~ 1"\nunits = {count = [9]}\nparameters = {Intercept = 1, '
        'sigma = 1}\nmethods = "wald"\nreplicates = 200000\n'
    )
    arguments = [sys.executable, "-m", "bayesalt", "run", study, "--out", tmp_path / "out", "--workers", "2"]
    process = subprocess.Popen(
        arguments,
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    journal = tmp_path / "out" / "study" / "simulation-1.progress.jsonl"
    while process.poll() is None and not (journal.exists() and journal.stat().st_size > 5000):
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=60)[1]  # the pipe closes only when every worker has gone
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert [file for file in (tmp_path / "out").rglob("*") if file.is_file()] == [journal]


def test_filters_add_up_and_a_prior_is_never_dropped():
    start = "fit", DATA / "capacitors.csv", LAW, "--method", "mle"
    assert "22 units" in command(*start, "--where", "row > 2 or row == 1", "--where", "row < 24").stdout
    assert "fixed(3)" in command(*start, "--prior", "shape=fixed(value=3)", code=2).stderr


def test_a_studys_decimal_mark_holds_for_its_profiles(tmp_path):
    (tmp_path / "units.csv").write_text("time;failed\n400;1\n900;1\n1.100;1\n1.200;1\n1.500;1\n")
    (tmp_path / "steps.csv").write_text("start;end;x\n0;1.000;1\n1.000;2.000;2\n")
    (study := tmp_path / "study.toml").write_text(
        'data = {file = "units.csv", decimal = ","}\nchecks = {replicates = 0}\n'
        '[model]\nformula = "time ~ x"\nfamily = "exponential"\nprofiles = "steps.csv"\nmethods = "mle"\n'
    )
    assert ba.run_study(study).fits[0].predict({"x": [1, 2]})["estimate"].tolist() == pytest.approx([4300 / 2, 800 / 3])


def test_when_no_method_has_an_estimate_each_says_why(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        f'data = {json.dumps(str(DATA / "qualification.csv"))}\n[model]\nformula = "time ~ 1"\npriors = "flat"'
    )
    with pytest.raises(ba.FitError, match=r"There is no MLE .* There is no posterior "):
        ba.run_study(study)
