"""A requirement is shown, not met or not shown; and several models get their average."""

import json

import pytest
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.cli import app
from tests.support import DATA, LAW, TESTS, value

ANSWERS = TESTS / "limits" / "conditions"
OXIDE = "{ E = 4.5, T = 125, area = 0.1 }"
OXIDE_LAWS = [f"tbd ~ {law} + arrhenius(T) + log(area)" for law in ("I(1/E)", "E", "log(E)", "sqrt(E)")]


def judged(folder, data, formulas, at, reliability, time, family="weibull", replicates=20):
    (path := folder / "study.toml").write_text(
        f"""seed = 1
data = {json.dumps(str(data))}
model = {{ formula = {json.dumps(formulas)}, family = {json.dumps(family)}, methods = "mle" }}
use = {{ at = {at}, p = 1e-6 }}
requirement = {{ reliability = {reliability}, time = {time} }}
checks = {{ replicates = {replicates} }}
"""
    )
    results = ba.run_study(path)
    return results, results.record["fits"][0]["requirement"]


@pytest.mark.parametrize(
    ("time", "verdict", "words"),
    [
        (1.0, "shown", "Pass: "),
        (3.156e8, "not shown", "would do as badly in"),
        (1e6, "not shown", "the limits straddle it"),
        (1e16, "not met", "Fail: "),
    ],
)
def test_four_oxide_laws_are_judged_by_their_average(tmp_path, time, verdict, words):
    results, found = judged(tmp_path, ANSWERS / "oxide.csv", OXIDE_LAWS, OXIDE, 0.999999, time)
    assert (found["verdict"], found["met"], found["by"]) == (verdict, verdict == "shown", "MLE average of 4 models")
    assert words in found["statement"]
    (average,) = results.record["averages"]
    expected = ba.average(results.fits)
    assert average["weights"] == expected.weights.to_dict()
    life = expected.quantile(1e-6, {"E": 4.5, "T": 125, "area": 0.1})
    assert average["predictions"][0]["lower"] == value(life, "lower")


def test_an_average_does_not_pass_where_one_of_its_close_models_falls_short(tmp_path):
    results, found = judged(tmp_path, ANSWERS / "oxide.csv", OXIDE_LAWS, OXIDE, 0.999999, 2e4)
    assert value(results.averages[0].reliability(2e4, found["at"], level=0.9, side="lower"), "lower") > 0.999999
    assert (found["verdict"], found["dissenting"]) == ("not shown", [f"{OXIDE_LAWS[1]}: weibull"])
    assert "a model that fits as well disagrees" in found["statement"]


def test_a_hopeful_law_alone_is_overturned_by_its_usual_rivals(tmp_path):
    results, found = judged(tmp_path, ANSWERS / "oxide.csv", OXIDE_LAWS[0], OXIDE, 0.999999, 3.156e8)
    assert found["lower"] > 0.999999
    assert (found["verdict"], found["met"], len(found["dissenting"])) == ("not shown", False, 2)
    assert "averages" not in results.record


def test_rivals_whose_estimates_agree_leave_a_pass_standing_and_are_mentioned(tmp_path):
    black = ANSWERS / "black.csv", "t ~ arrhenius(T) + log(J)", "{ T = 125, J = 3.5 }"
    _, found = judged(tmp_path, *black, 0.999, 87_600, "lognormal")
    assert found["verdict"] == "shown"
    assert "the limits would leave it open" in found["statement"]


@pytest.mark.parametrize("time", [10, 1e6])
def test_a_rejected_model_shows_nothing_either_way(tmp_path, time):
    _, found = judged(tmp_path, DATA / "capacitors.csv", LAW, "{ temperature = 45, voltage = 5 }", 0.9, time)
    assert found["verdict"] == "not shown"
    assert "the data reject the model" in found["statement"]


def test_a_pass_without_checks_says_so(tmp_path):
    _, found = judged(
        tmp_path, DATA / "capacitors.csv", LAW, "{ temperature = 45, voltage = 5 }", 0.9, 10, replicates=0
    )
    assert found["met"]
    assert "was not checked" in found["statement"]


def test_the_command_averages_what_it_lists_and_names_what_has_no_estimate(tmp_path):
    families = [word for name in ("weibull", "lognormal", "lomax") for word in ("--family", name)]
    use = ["--at", "temperature=45", "--at", "voltage=5", "--save", str(tmp_path / "average.nc")]
    arguments = ["fit", str(DATA / "capacitors.csv"), LAW, "time ~ temperature + voltage", "--method", "mle", "--json"]
    record = json.loads(CliRunner().invoke(app, [*arguments, *families, *use]).stdout)
    (average,) = record["averages"]
    assert len(record["fits"]) == len(average["weights"]) == 4
    assert f"leaves out {LAW}: lomax and time ~ temperature + voltage: lomax" in average["warnings"][0]
    loaded = ba.load(tmp_path / "average.nc")
    assert (loaded.weights.to_dict(), loaded.warnings[0]) == (average["weights"], average["warnings"][0])
