"""The further questions in study files, flags and the report."""

import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.cli import app

HERE = Path(__file__).parent
LAW = "hours ~ arrhenius(T) + supplier"
ESTIMATES = ["estimate", "lower", "upper"]


def study(tmp_path, text, family='"weibull"'):
    head = f'seed = 0\ndata = "{(HERE / "suppliers.csv").as_posix()}"\n[model]\nformula = "{LAW}"\nfamily = {family}\n'
    (tmp_path / "study.toml").write_text(f'{head}methods = "mle"\n{text}', encoding="utf-8")
    return tmp_path / "study.toml"


def assert_same(entry, table):
    assert pd.DataFrame(entry["rows"])[ESTIMATES].to_numpy() == pytest.approx(table[ESTIMATES].to_numpy())


@pytest.mark.slow
def test_a_study_s_answers_are_the_functions_own_for_a_fit_and_for_an_average(tmp_path):
    (tmp_path / "fleet.csv").write_text("age,count,supplier\n0,1000,A\n9000,500,B\n")
    questions = """
        [checks]
        replicates = 0
        [use]
        at = { T = 55 }
        [stress_for]
        stress = "T"
        life = 20000
        p = 0.1
        at = { supplier = "A" }
        [comparison]
        at = { supplier = "A" }
        versus = { supplier = "B" }
        p = 0.1
        [forecast]
        horizon = 8760
        every = 4380
        fleet = "fleet.csv"
    """
    results = ba.run_study(study(tmp_path, questions, family='["weibull", "loglogistic"]'))

    records = results.record["fits"][0], results.record["averages"][0]
    a, b = {"T": 55, "supplier": "A"}, {"T": 55, "supplier": "B"}
    for record, fit in zip(records, (results.fits[0], ba.average(results.fits)), strict=True):
        life = fit.quantile(0.1, a | {"T": record["stress_for"][0]["rows"][0]["lower"]})["lower"].item()
        assert life == pytest.approx(20000, rel=1e-4)
        assert_same(record["comparison"][0], fit.acceleration_factor(a, b, 0.1))
        assert_same(record["forecast"][0], ba.forecast(fit, [4380, 8760], tmp_path / "fleet.csv", at={"T": 55}))
    assert "the B10 life with supplier B is" in "\n".join(results.text)


@pytest.mark.slow
def test_a_running_test_with_a_requirement_gets_its_chance_of_passing(tmp_path):
    questions = """
        [use]
        at = { T = 55, supplier = "A" }
        [requirement]
        reliability = 0.9
        time = 10000
        [forecast]
        horizon = 1300
    """
    results = ba.run_study(study(tmp_path, questions), replicates=20)

    expected = ba.chance_of_passing(results.fits[0], 1300, 0.9, 10000, {"T": 55, "supplier": "A"}, replicates=20)
    assert_same(results.record["fits"][0]["chance_of_passing"][0], expected)


@pytest.mark.slow
def test_flags_ask_the_same_and_a_one_sided_forecast_is_an_upper_limit():
    flags = ["--at", "T=55", "--at", "supplier=A", "--versus", "supplier=B", "--quantile", "0.1", "--side", "lower"]
    flags += ["--stress-for", "T(life=20000, p=0.1)", "--forecast", "500", "--seed", "0", "--method", "mle", "--json"]
    (record,) = json.loads(CliRunner().invoke(app, ["fit", str(HERE / "suppliers.csv"), LAW, *flags]).stdout)["fits"]

    fit, a = ba.Model(LAW, HERE / "suppliers.csv").mle(), {"T": 55, "supplier": "A"}
    ratio = fit.acceleration_factor(a, a | {"supplier": "B"}, 0.1, side="lower")
    assert (
        record["stress_for"][0]["rows"][0]["lower"] == fit.stress_for(20000, 0.1, "T", a, side="lower")["lower"].item()
    )
    assert record["comparison"][0]["rows"][0]["lower"] == pytest.approx(ratio["lower"].item())
    assert_same(record["forecast"][0], ba.forecast(fit, 500, side="upper"))


@pytest.mark.slow
def test_the_report_states_and_draws_each_answer(tmp_path):
    fit, a = ba.Model(LAW, HERE / "suppliers.csv", sigma="~ supplier").mle(), {"T": 55, "supplier": "A"}
    questions = {
        "stress_for": {"stress": "T", "life": 20000, "p": 0.1},
        "comparison": {"versus": {"supplier": "B"}, "p": 0.1},
        "forecast": {"horizon": 1000, "every": 250},
    }
    path = ba.report(fit, path=tmp_path / "page.html", at=a, replicates=0, interval="wald", **questions)
    page = path.read_text(encoding="utf-8")

    assert "the B10 life with supplier B is 0.78 times that with supplier A" in page
    assert f"estimate of the allowed T is {fit.stress_for(20000, 0.1, 'T', a)['estimate'].item():.1f}" in page
    assert f"we expect {ba.forecast(fit, 1000)['estimate'].item():.0f} to fail" in page
    assert "There is no figure" not in page


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[stress_for]\nstress = "V"\nlife = 1\np = 0.1', "study.toml, stress_for: The model has no stress 'V'"),
        ('[stress_for]\nstress = "T"', "Give life and p"),
        ('[use]\nat = { T = 5, supplier = "A" }\n[comparison]\nversus = { supplier = "A" }', "the same conditions"),
        ("[forecast]\nhorizon = [1, 2]\nevery = 1", "cuts one horizon"),
        ("[forecast]\nhorizons = 1", "'forecast.horizons' is not known. Did you mean 'horizon'"),
    ],
)
def test_a_faulty_question_is_named_by_its_key(tmp_path, text, message):
    with pytest.raises(ba.DataError, match=message):
        ba.run_study(study(tmp_path, text))
