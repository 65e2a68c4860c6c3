"""The studies that `bayesalt example` copies: their sheets, their answers against the truth, and their words."""

import html
import re
import runpy

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.cli import app
from bayesalt.reporting.document import Section
from tests.support import ROOT

SCRIPT = runpy.run_path(str(ROOT / "models" / "simulate_examples.py"))
# The law's name, the opening of the answer, and the true values of some parameters.
EXPECTED = {
    "htol": ("Arrhenius law", r"Under the mission, the failure rate is at most 146 FIT with 60%", {}),
    "electromigration": (
        "Black's law",
        r"For T = 125 °C, a B0.1 life .* if J is at most",
        {"log(J)": -1.7, "sigma": 0.35},
    ),
    "oxide": ("the E model", r"At E = 3.5 MV/cm, .* 1 ppm of the units fail by [\d.]+ years", {"E": -4, "shape": 1.6}),
    "humidity": ("Peck's law", r"Across the fleet, 1% of the units", {"arrhenius(T)": 0.79, "log(RH)": -2.7}),
    "thermal-cycling": ("Norris-Landzberg", r"At ΔT = 45 K, .* 1% of", {"log(ΔT)": -1.9, "log(Frequency)": 1 / 3}),
    "fatigue": (
        "random fatigue limit",
        r"The .* estimate of the strength is 28\S+ MPa",
        {"limit": 300, "limit_sigma": 0.05},
    ),
    "suppliers": ("Arrhenius law", r"At T = 55 °C, the B10 life with Supplier B is 0\.", {"arrhenius(T)": 0.6}),
    "warranty": ("Weibull life", r"Of the [\d,]+ units .* within the next 12 months", {"shape": 1.4}),
    "lab-and-field": ("Arrhenius law", r"Across the fleet, 10% of the units", {"arrhenius(T)": 0.65, "shape": 1.6}),
    "led": ("Arrhenius law", r"At T = 55 °C, 10% of the units", {"arrhenius(T)": 0.45, "rate_sigma": 0.25}),
    "adhesive": ("Arrhenius law", r"At T = 40 °C, 10% of the units", {"arrhenius(T)": 1.1, "start": 24, "sigma": 0.1}),
}
CODE = re.compile(r"\w=|\bba\.|~|\b(?:arrhenius|log|sqrt|\w+_limit|I)\(|\[T\.|log_sigma|Intercept|\d\.0{7}|\de[+-]\d")


def invoke(*words):
    return CliRunner().invoke(app, ["example", *words], catch_exceptions=False).stdout


def test_every_example_is_listed_and_tested():
    lines = invoke("--list").splitlines()
    assert {line.split()[0] for line in lines} == {"dielectric", "capacitors", "product", "plan", *EXPECTED}
    assert max(map(len, lines)) <= 80
    assert sorted(folder.name for folder in SCRIPT["EXAMPLES"].iterdir()) == sorted([*EXPECTED, "product", "plan"])


@pytest.mark.parametrize("name", EXPECTED)
def test_an_example_runs_by_mle_finds_its_truth_and_answers_in_words(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Section, "figure", lambda self, caption, *_, **__: self.say(caption))
    if name != "suppliers":  # fitting the rival laws would take most of the time
        monkeypatch.setattr("bayesalt.reporting.topics.rivals.rival_fits", lambda *_: [])
    assert invoke(name) == f"Now run: bayesalt run {name}/{name}.toml\n"
    sheets = {file.name: file.read_text(encoding="utf-8-sig") for file in (tmp_path / name).glob("*.csv")}
    assert sheets == SCRIPT["sheets"](name)
    study = tmp_path / name / f"{name}.toml"
    keys = re.sub(r"(?m)^methods = .*$", "", study.read_text(encoding="utf-8"))
    if name in ("electromigration", "oxide", "suppliers", "fatigue"):  # their many limits are slow, and not at issue
        keys = re.sub(r"(?m)^\[use\].*$", '[use]\ninterval = "wald"', keys)
    study.write_text(re.sub(r"(?m)^(\[(?:model|degradation)\]).*$", r'\1\nmethods = "mle"', keys), encoding="utf-8")
    results = ba.run_study(study, tmp_path, replicates=0)

    law, opening, truth = EXPECTED[name]
    for parameter, value in truth.items():
        assert results.fits[0].summary(0.99).loc[parameter, "lower"] < value
        assert results.fits[0].summary(0.99).loc[parameter, "upper"] > value
    page = results.files[0].read_text(encoding="utf-8").partition("<body>")[2].partition("To repeat it</h2>")[0]
    page = re.sub("<code>.*?</code>", "", page)  # a table may give the code under a plain name
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())
    assert law in text.partition("Contents")[0]
    assert re.search(rf"1\. The answer {opening}", text)
    printed = "\n\n".join(results.text)
    assert re.match(opening, " ".join(printed.split()))
    assert max(map(len, printed.splitlines())) <= 80
    assert "The data are simulated" in text
    assert ("By the Arrhenius law in T, the activation energy is" in text) == (name == "adhesive")
    assert CODE.findall(text) == []


def test_the_first_example_is_accepted_and_its_notes_are_true_of_the_field_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("dielectric") == "Now run: bayesalt run dielectric/dielectric.toml\n"
    study = tmp_path / "dielectric" / "dielectric.toml"
    keys = study.read_text(encoding="utf-8")
    study.write_text(keys.replace("[model]", '[model]\nmethods = "mle"'), encoding="utf-8")
    results = ba.run_study(study, replicates=40)
    (fit,), use = results.fits, {"voltage": 50}
    assert "No check speaks against the fit, but the checks have little power." in results.text[0]
    assert results.warnings == []

    # With no censoring, a lognormal MLE is the least-squares line of log life.
    kept = fit.model.data.query("voltage < 300")
    x, y = np.log(kept["voltage"]), np.log(kept["time"])
    line = stats.linregress(x, y)
    sigma = np.std(y - line.intercept - line.slope * x)
    b10 = np.exp(line.intercept + line.slope * np.log(50) + sigma * stats.norm.ppf(0.1))
    assert results.text[0].startswith(f"At voltage = 50, 10% of the units fail by {round(b10, -2):,.0f} min")

    whole = fit.model.replace(where=None).mle()
    assert f"(p = {ba.law_test(whole).pvalue:.2g})" in keys
    assert 4 < whole.quantile(0.1, use)["estimate"].item() / b10 < 5


def test_the_htol_example_is_the_chi_squared_limit_under_its_mission():
    celsius, shares = np.array([-20, 40, 65, 95, 125]), np.array([5, 25, 60, 9, 1]) / 100
    factor = 1 / (shares @ np.exp(-0.7 / 8.617333e-5 * (1 / (celsius + 273.15) - 1 / 418.15)))
    limit = 1e9 * stats.chi2.ppf(0.6, 4) / (2 * (230 * 1000 + 750) * factor)
    assert f"at most {limit:.0f} FIT" in EXPECTED["htol"][1]


@pytest.mark.parametrize(("word", "meant"), [("htl", "htol"), ("supplier", "suppliers"), ("Oxid", "oxide")])
def test_a_mistyped_name_copies_nothing(word, meant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ba.DataError, match=f"Did you mean '{meant}'"):
        invoke(word)
    assert list(tmp_path.iterdir()) == []


def test_folders_and_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "mine/capacitors.toml" in invoke("capacitors", "mine")
    assert "joints/thermal-cycling.toml" in invoke("Thermal_Cycling", "joints")
    with pytest.raises(ba.DataError, match="exists already"):
        invoke("thermal-cycling", "joints")
