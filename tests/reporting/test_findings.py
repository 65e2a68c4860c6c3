"""Several use conditions, what is skipped, and one computation behind every output."""

import html
import inspect
import json
import re
import runpy
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.topics import TOPICS
from bayesalt.reporting.topics.rivals import rival_fits
from tests.support import DATA, LAW, USE


@pytest.fixture
def sections(tmp_path, monkeypatch):
    """The words of each section of a report. Figures keep their captions, and are not drawn."""
    monkeypatch.setattr(Section, "figure", lambda self, caption, *_, **__: self.say(caption))

    def words(*fits, replicates=0, **options):
        path = ba.report(*fits, path=tmp_path / "report.html", replicates=replicates, **options)
        parts = path.read_text(encoding="utf-8").split("<h2>")[1:]
        texts = [" ".join(html.unescape(re.sub("<[^>]+>", " ", part)).split()) for part in parts]
        return dict(zip((re.match(r"\d+\. (.*?)</h2>", part)[1] for part in parts), texts, strict=True))

    return words


def number(text):
    """A number as the report prints it."""
    return float(text.replace(",", "").replace(" × 10", "e").translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")))


def study(folder, keys, out=None):
    data = json.dumps(str(DATA / "capacitors.csv"))
    (path := folder / "study.toml").write_text(f"data = {data}\nchecks = {{replicates = 0}}\n{keys}", encoding="utf-8")
    return ba.run_study(path, out)


def test_each_row_of_a_mission_has_its_own_failure_rate(sections):
    assumed = {"shape": ba.fixed(1), "arrhenius(T)": ba.fixed(0.7)}
    run = {"time": [1000], "failed": [0], "count": [231], "T": [143]}
    mission = pd.DataFrame({"T": [-30, 33, 70, 130, 110], "percent": [6, 20, 65, 1, 8]})
    page = sections(ba.Model("time ~ arrhenius(T)", run, priors=assumed).map(), at=mission, time_unit="h")
    assert "5 use conditions is taken alone, and this is the harshest. At T = 130 °C," in page["The answer"]
    assert re.search(r"Warning\..*'percent'", page["The answer"])
    for celsius in mission["T"]:
        hours = 231_000 * np.exp(0.7 * 11604.518 * (1 / (celsius + 273.15) - 1 / 416.15))
        row = rf"T = {celsius} °C By the chi-squared rule: 0 failures in (.+?) equivalent hours (\S+) (\S+)"
        shown = [number(text) for text in re.search(row, page["At use conditions"]).groups()]
        assert shown[0] == pytest.approx(hours, rel=1e-4)
        assert shown[1:] == pytest.approx(1e9 * stats.chi2.ppf([0.6, 0.9], 2) / (2 * hours), rel=5e-3)
        assert f"Against T = {celsius} °C" in page["At use conditions"]


@pytest.mark.parametrize("voltages", [[5, 9], [9, 5]])
def test_the_harshest_condition_leads_and_decides_in_any_order(sections, model, mle, voltages):
    rival, need = model.replace(family="lognormal").mle(), {"reliability": 0.9, "time": 1000}
    page = sections(mle, rival, at={"temperature": 45, "voltage": voltages}, requirement=need)
    mild, harsh = (f"temperature = 45 °C, voltage = {voltage}" for voltage in (5, 9))
    assert f"At {harsh}, 10% of the units fail by" in page["The answer"]
    assert re.search(
        rf"Requirement not shown .* at all 2 use conditions, .* at {harsh}, the condition that decides",
        page["The answer"],
    )
    assert re.search(rf"{mild} 0\.9\d+ yes", page["The answer"])
    assert f"The use condition shown is {harsh}" in page["Pictures"]
    assert f"B10 life at {harsh} AIC above the best" in page["What the answer rests on"]
    for voltage in voltages:
        assert f"For temperature = 45 °C, voltage = {voltage}: The B10 life" in page["What the answer rests on"]


def test_text_and_json_name_each_condition_and_carry_its_warnings(tmp_path, mle):
    results = study(
        tmp_path,
        f'[model]\nformula = "{LAW}"\nfamily = ["weibull", "lognormal"]\nmethods = "mle"\n'
        "[use]\nat = {temperature = [45, 318], voltage = 5}\n[requirement]\nreliability = 0.9\ntime = 1000",
    )
    record, at = results.record["fits"][0], {"temperature": [45, 318], "voltage": 5}
    assert record["requirement"]["at"] == {"temperature": 318, "voltage": 5}
    (weibull,) = (row for row in record["ranking"] if row["family"] == "weibull")
    names = [f"B10 at temperature = {value}, voltage = 5" for value in at["temperature"]]
    assert [weibull[name] for name in names] == pytest.approx(mle.quantile(0.1, at)["estimate"].tolist())
    assert all(name in results.text[-1] for name in names)
    assert all(f"B10 life, temperature = {celsius} °C" in results.text[0] for celsius in at["temperature"])
    (warning,) = mle.quantile(0.1, at).attrs["warnings"]
    assert warning in record["warnings"]
    assert warning in results.warnings


def test_each_prediction_is_computed_once_for_all_outputs(tmp_path, monkeypatch):
    calls, mean_life = [], ba.Fit.mean_life
    monkeypatch.setattr(ba.Fit, "mean_life", lambda *args, **options: calls.append(1) or mean_life(*args, **options))
    results = study(tmp_path, '[model]\nformula = "time ~ 1"\nmethods = "mle"')
    assert "Mean life" in results.text[0]
    assert results.record["fits"][0]["predictions"][-1]["quantity"] == "mean_life"
    assert len(calls) == 1


def test_what_is_left_out_is_there_with_its_reason(sections, model, mle):
    page = sections(mle, model.replace(where="voltage > 6").mle())
    assert re.search("There is no ranking, .* different data", page["The answer"])
    assert "No use conditions were given" in page["The answer"]
    assert "No replicates were asked for" in page["Does it fit?"]
    assert not {"At use conditions", "Sampler diagnostics"} & set(page)  # which would hold only an excuse


def test_a_refused_check_reaches_the_first_screen(sections, mle, monkeypatch):
    def refuse(*_, **__):
        raise ba.FitError("Nothing can be judged.")

    monkeypatch.setattr("bayesalt.checks.verdict.verdict", refuse)
    page = sections(mle, at=USE, replicates=20)
    assert "There is no verdict on the fit. Nothing can be judged." in page["The answer"]
    assert "not run. Nothing can be judged." in page["Does it fit?"]


def test_a_model_without_a_fit_is_in_the_json_with_its_reason(tmp_path):
    keys = '[[model]]\nformula = "time ~ 1"\nmethods = "mle"\n'
    results = study(tmp_path, f"{keys}{keys}where = \"status == 'right'\"")
    (skipped,) = results.record["fits"][0]["skipped"]
    assert skipped["what"] == "fit of time ~ 1: weibull"
    assert "No unit failed" in skipped["reason"]


def test_a_topic_is_one_class_and_one_registration(sections, mle, tmp_path, request):
    counts = []

    class Ovens(Topic):
        @cached_property
        def failures(self):
            counts.append(1)
            return self.subject.model.problem.seen.failures

        def printed_details(self):
            return [f"{self.failures} failed."]

        def overall_record(self):
            return {"ovens": self.failures}

        def overall_tables(self):
            return {"ovens": pd.DataFrame({"failures": [self.failures]})}

        def write(self, page):
            page["Ovens"].say(f"{self.failures} failed.")
            page.warnings.append("Mind the oven.")

    TOPICS.append(Ovens)
    request.addfinalizer(TOPICS.pop)
    results = study(tmp_path, '[model]\nformula = "time ~ 1"\nmethods = "mle"', tmp_path)
    assert (results.text[-1], results.record["fits"][0]["ovens"], len(counts)) == ("20 failed.", 20, 1)
    assert pd.read_csv(tmp_path / "study" / "ovens.csv")["failures"].tolist() == [20]
    page = sections(mle)
    assert "8. Ovens 20 failed." in page["Ovens"]
    assert "Warning. Mind the oven." in page["The answer"]


def test_another_kind_of_model_gets_the_general_topics(sections, tmp_path):
    # A second copy of the class is a kind for which nothing is registered, and its data have no times of failure.
    other_kind = runpy.run_path(inspect.getfile(ba.Degradation))["Degradation"]
    rng, times = np.random.default_rng(2), np.tile([100.0, 200, 400], 8)
    volts = np.repeat([1.0, 2], 12)
    data = {"time": times, "V": volts, "wear": times * volts / 100 + rng.normal(0, 0.1, 24)}
    fit = other_kind("wear ~ log(V)", data, time="time", threshold=10).mle()
    page = sections(fit, at={"V": 0.5}, requirement={"reliability": 0.9, "time": 500}, replicates=20)
    assert re.search("10% of the units fail by .* Requirement shown", page["The answer"])
    assert "Exponent n of V" in page["The model"]
    assert "below the tested range" in page["What the answer rests on"]
    assert "Pictures" not in page


def test_a_users_words_stay_as_they_were_written(sections, capacitors):
    labels = ["lot 1e+05", "Intercept"]
    fit = ba.Model("time ~ log(voltage) + maker", capacitors.assign(maker=labels * 12 + labels[:1])).mle()
    notes = "The log(voltage) of lot 1e+05 (2 years) (old)."
    page = sections(fit, at={"voltage": 5, "maker": labels[0]}, notes=notes)
    assert notes in page["The test"]
    assert all(f"maker {label}" in page["The test"] for label in labels)


def test_each_parameter_has_the_code_that_warnings_know_it_by(sections, mle):
    table = sections(mle)["The model"]
    assert "activation energy (eV), estimated arrhenius(temperature) " in table
    assert "Exponent n of voltage minus log(voltage) " in table
    assert "Weibull shape β 1/sigma " in table


def test_the_notes_of_the_model_are_shown(sections, capacitors):
    model = ba.Model("time ~ voltage", capacitors, where="row != 3")
    page = sections(model.mle())
    assert "Row 3 is not fitted: it fails the filter 'row != 3'." in page["The test"]
    assert all(note in page["To repeat it"] for note in model.notes)


def test_each_steps_shape_is_listed_once(sections):
    units, profiles = (DATA / "steps" / f"chss_2step_{name}.csv" for name in ("units", "profiles"))
    fit = ba.Model("time ~ C(voltage)", units, profiles=profiles, exposure="chss").mle()
    assert re.findall(r"hape (?:β )?at level (\d)", sections(fit)["The model"]) == ["1", "2"]


def test_a_prior_on_the_shape_leaves_the_law_of_any_stress_in_doubt(capacitors):
    data = capacitors.rename(columns={"voltage": "s"})  # a name that is part of the word "shape"
    shape_known = ba.Model("time ~ s", data, priors={"shape": ba.fixed(2)})
    assert [fit.model.formula for fit in rival_fits(shape_known, [])] == ["time ~ log(s)", "time ~ I(1/s)"]
    assert rival_fits(shape_known.replace(priors={"shape": ba.fixed(2), "s": ba.fixed(-0.4)}), []) == []
