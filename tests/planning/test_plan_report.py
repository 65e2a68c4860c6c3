"""A study's [plan]: what it says of wrong planning values, its curves of assurance, and its page."""

import html
import json
import re

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.cli import app
from bayesalt.planning.outlook import Misjudged, precision_if_wrong

VALUES = {"B50 at T=125": 300, "arrhenius(T)": 0.6, "sigma": 0.5}
TEST = {"formula": "time ~ arrhenius(T)", "stress": {"T": (60, 125)}, "at": {"T": 40}, "units": 60, "time": 2000}
STUDY = """
seed = 3
time_unit = "h"
[plan]
formula = "time ~ arrhenius(T)"
family = "lognormal"
stress = { T = [60, 125] }
at = { T = 40 }
units = 60
time = 2000
method = "wald"
replicates = 12
values = { "B50 at T=125" = { between = [200, 450] }, "arrhenius(T)" = 0.6, sigma = 0.5 }
"""
REQUIREMENT = "[requirement]\nreliability = 0.9\ntime = 10000\n"
ERRORS = {
    "as planned": {},
    "lives half as long": {"B50 at T=125": 150},
    "lives twice as long": {"B50 at T=125": 600},
    "stress effects 20% weaker": {"arrhenius(T)": 0.48},
    "stress effects 20% stronger": {"arrhenius(T)": 0.72},
    "scatter 25% wider": {"sigma": 0.625},
    "scatter 20% narrower": {"sigma": 0.4},
}


def run(tmp_path, text, **options):
    (study := tmp_path / "plan.toml").write_text(text, encoding="utf-8")
    return ba.run_study(study, workers=1, **options)


def test_each_error_is_what_its_name_says():
    design = ba.plan(VALUES, family="lognormal", **TEST).chosen
    found = precision_if_wrong(design)
    assert found.index.tolist() == list(ERRORS)
    coolness = (1 / (design.table["T"] + 273.15) - 1 / 398.15) / 8.617333262e-5
    for name, change in ERRORS.items():
        median, energy, sigma = (VALUES | change).values()
        failures = design.table["count"] * stats.norm.cdf(np.log(2000), np.log(median) + energy * coolness, sigma)
        expected = failures.sum(), failures.min(), design.under(VALUES | change).precision()
        assert found.loc[name].tolist() == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_wrong_planning_values_stay_as_uncertain_and_leave_the_test_as_it_was():
    test = ba.plan(VALUES | {"B50 at T=125": ba.between(200, 450)}, **TEST).scenario
    before = test.truth.thetas.copy()
    wrong = Misjudged("", life=0.5).applied_to(test)
    np.testing.assert_allclose(wrong.truth.thetas - before, np.tile([np.log(0.5), 0, 0], (len(before), 1)), atol=1e-12)
    np.testing.assert_array_equal(test.truth.thetas, before)


def test_an_error_that_the_model_cannot_have_is_left_out():
    design = ba.plan({"B50 at T=125": 300, "arrhenius(T)": 0.6}, family="exponential", **TEST).chosen
    assert not any("scatter" in name for name in precision_if_wrong(design).index)


def test_the_curves_are_those_of_assurance_and_the_page_gives_the_laboratory_its_cells(tmp_path):
    results = run(tmp_path, STUDY + REQUIREMENT, out=tmp_path)
    record, design = json.loads(json.dumps(results.record["plan"])), results.plan.chosen
    curves = {(row["vary"], row["truth"], row["size"]): row["estimate"] for row in record["curves"]}
    assert len(curves) == 2 * 4 * 4

    def shown(test):
        return ba.assurance(test, 0.9, 10_000, {"T": 40}, method="wald", replicates=12, seed=3).at["shown", "estimate"]

    shorter = design.under({**VALUES, "B50 at T=125": ba.between(100, 225)}).scenario
    assert curves["units", "as planned", 30] == shown(design.scenario.scaled(units=30))
    assert curves["time", "lives half as long", 8000] == shown(shorter.scaled(time=8000))
    assert curves["units", "as planned", 240] > curves["units", "stress effects 20% weaker", 240]

    page = results.files[0].read_text(encoding="utf-8").partition("<body>")[2]
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())
    assert "Test 60 units for 2,000 h, in 3 cells." in text
    assert f"at T = 40 °C, with 90% confidence, is {shown(design.scenario):.0%}" in text
    for number, (level, units, failures) in enumerate(design.table.to_numpy(), 1):
        assert f"{number} {level:g} {units:g} {failures:.1f}" in text
    assert page.count("<img") == 2
    assert max(map(len, "\n".join(results.text).splitlines())) <= 80


@pytest.mark.slow
def test_a_requirement_that_the_product_probably_fails_is_said_to_be_out_of_reach_once(tmp_path):
    results = run(tmp_path, f"{STUDY}assurance = 0.8\n{REQUIREMENT.replace('10000', '40000')}", replicates=2)
    assert " ".join(results.text).count("No test can have an assurance of 80%") == 1
    assert results.record["plan"]["smallest"]["time"]["time"] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "assurance = 0.8", r"Add \[requirement\]"),
        (STUDY.replace("wald", "walt"), "Unknown method 'walt'"),
        (STUDY + "precision = 0.5", "precision is a factor above 1"),
    ],
    ids=["assurance", "method", "precision"],
)
def test_a_faulty_key_is_named(tmp_path, text, message):
    with pytest.raises(ba.DataError, match=message):
        run(tmp_path, text, replicates=0)


def test_the_example_plans_two_stresses_with_their_units(tmp_path):
    CliRunner().invoke(app, ["example", "plan", str(tmp_path)], catch_exceptions=False)
    results = ba.run_study(tmp_path / "plan.toml", replicates=0)
    assert "B1 life at T = 40 °C, RH = 60% should" in " ".join(results.text[0].split())
    assert results.plan.chosen.table["count"].sum() == 120
    assert results.warnings == []


def test_a_destroyed_specimen_counts_as_failed_only_if_it_had_failed_when_it_was_read():
    drift = {"formula": "wear ~ arrhenius(T)", "degradation": {"threshold": 5, "start": 0}, "readouts": [400, 2000]}
    design = ba.plan(VALUES | {"B50 at T=125": 700, "sigma": 0.1}, **TEST | drift).chosen
    harshest = design.table.iloc[-1]
    assert harshest["T"] == 125 and harshest["expected_failures"] == pytest.approx(harshest["count"] / 2)
    assert all(design.units_for(factor) % 2 == 0 for factor in (1.05, 1.06, 1.07, 1.08))


def test_a_design_prints_the_doubts_of_its_plan():
    design = ba.plan(VALUES | {"arrhenius(T)": -0.3}, **TEST).chosen
    assert "nothing is accelerated" in " ".join(repr(design).split())
    assert "Warning" not in repr(ba.plan(VALUES, **TEST).chosen)
