"""The product's report, from Python and from a study of its parts."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.cli import app
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Origin
from bayesalt.reporting.product.findings import Product
from bayesalt.reporting.question import Asked
from tests.support import refusal, value
from tests.systems.support import JOINTS, LINES, USE, chip, mle, survival_of_each, table
from tests.systems.test_limits import gamma_posterior, rate_test


@pytest.fixture(autouse=True)
def _captions_for_figures(monkeypatch, tmp_path):
    monkeypatch.setattr(Section, "figure", lambda self, caption, *_, **__: self.say(caption))
    monkeypatch.chdir(tmp_path)


def text_of(path):
    return " ".join(
        html.unescape(re.sub("<[^>]+>", " ", path.read_text(encoding="utf-8").partition("<body>")[2])).split()
    )


def product(system, requirement=None, at=None, replicates=0, **asked):
    options = {"p": [0.1, 0.5], "mission": [], "level": 0.95, "side": "two", "interval": None} | asked
    return Product(system, at, Asked("h", replicates=replicates, requirement=requirement, **options), 1, Origin())


def rates(*failures):
    """Tests of 10⁹ hours each, so that a failure is one FIT."""
    return ba.system({f"{count} failed": gamma_posterior(count, 1e9) for count in failures})


def in_fit(rate, confidence=0.6):
    return {"failure_rate": rate, "time": 1000, "confidence": confidence}


def test_its_limits_and_shares_are_those_of_a_sum_of_gammas():
    found = product(rates(0, 1, 7), in_fit(20))
    assert list(found.limits.values()) == pytest.approx(stats.gamma.ppf([0.6, 0.9], 11), rel=0.02)
    assert found.shares["share"].tolist() == pytest.approx(np.array([1, 2, 8]) / 11, abs=0.015)  # a Dirichlet's means
    assert found.shares["upper 60%"].tolist() == pytest.approx(stats.gamma.ppf(0.6, [1, 2, 8]), rel=0.01)
    assert np.isnan(found.shares.loc["0 failed", "estimate"])
    known = found.if_known["upper 90%"]
    assert known.index[0] == "7 failed"
    assert known["7 failed"] == pytest.approx(stats.gamma.median(8) + stats.gamma.ppf(0.9, 3), rel=0.02)
    assert known["0 failed"] == pytest.approx(stats.gamma.ppf(0.9, 10), rel=0.02)


@pytest.mark.parametrize(
    ("failures", "rate", "verdict"),
    [
        ((0, 1, 7), 12.0, "shown"),  # the 60% limit is 11.5
        ((0, 1, 7), 11.0, "not shown"),
        ((0, 1, 7), 3.5, "not shown"),  # the exact 5% Poisson limits of 1 and 7 failures add up to 3.34
        ((0, 1, 7), 3.2, "not met"),
        ((0, 1), 0.07, "not shown"),  # that of 1 is 0.051
        ((0, 1), 0.04, "not met"),
        ((0,), 0.001, "not shown"),
    ],
)
def test_the_verdict_on_a_requirement_in_fit(failures, rate, verdict):
    assert product(rates(*failures), in_fit(rate)).judgement.verdict == verdict


def test_what_rests_on_a_test_with_no_failure_has_only_a_limit(tmp_path):
    page = text_of(ba.report(rates(0, 1), path=tmp_path / "a.html", requirement=in_fit(5), replicates=0))
    assert re.search(r"mean failure rate over 1,000 h is at most 3\.\d+ FIT with 60% confidence", page)
    assert "The estimate is" not in page
    assert "If 0 failed never failed" in page
    board = ba.system({"board": rates(0, 1)})
    assert "The estimate is" not in text_of(ba.report(board, path=tmp_path / "a.html", mission=1000, replicates=0))
    assert "The estimate is 31." in text_of(
        ba.report(rates(0, 30), path=tmp_path / "b.html", mission=1000, replicates=0)
    )


def test_the_table_of_several_posteriors_has_only_the_limits_that_hold():
    def sides(system):
        return {each.quantity: each.side for each in product(system, mission=[1000]).predictions}

    assert sides(rates(20, 30)) == {"failure_rate": "upper", "reliability": "lower", "quantile": "lower"}
    assert set(sides(rates(30)).values()) == {"two"}


def test_a_part_whose_model_is_rejected_withholds_the_verdict():
    wrong = mle("solder").model.replace(family="exponential").mle()
    need = {"reliability": 0.5, "time": 1000}

    def judgement(solder):
        parts = {"metal": ba.part(mle("metal"), LINES), "solder": ba.part(solder, JOINTS, cycles=0.1)}
        return product(ba.system(parts, time_unit="h"), need, replicates=100, interval="wald").judgement

    assert judgement(mle("solder")).verdict == "shown"
    withheld = judgement(wrong)
    assert (withheld.evidence.verdict, withheld.verdict) == ("shown", "not shown")
    assert "because the data reject the model of solder" in withheld.sentences()


def test_a_rival_law_of_one_part_that_fails_the_requirement_withholds_it():
    joints = ba.system({"joints": ba.part(mle("solder"), {"dT": 15}, cycles=1)}, time_unit="h")
    shown = value(joints.quantile(0.1, level=0.6, side="lower"), "lower")
    straight = mle("solder").model.replace(formula="cycles ~ dT").mle()
    assert straight.aic < mle("solder").aic + 4
    assert value(straight.quantile(0.1, {"dT": 15})) < 0.9 * shown
    judgement = product(joints, {"reliability": 0.9, "time": 0.9 * shown, "confidence": 0.6}, replicates=20).judgement
    assert (judgement.evidence.verdict, judgement.verdict) == ("shown", "not shown")
    assert "for joints, Weibull life by an exponential law in dT" in judgement.dissenting


def test_it_is_about_the_harshest_condition_and_keeps_users_text(tmp_path):
    whole = ba.system({"<b>chip</b>": chip()})
    options = {"path": tmp_path / "a.html", "replicates": 0, "interval": "wald", "p": 0.01}
    page = text_of(ba.report(whole, at={"T": [70, 90], "V": 1.2}, **options))
    life = value(chip().quantile(0.01, {"T": 90, "V": 1.2}, level=0.9, side="lower", interval="wald"), "lower")
    assert f"For T = 90 °C, V = 1.2, the product's B1 life is at least {float(f'{life:.3g}'):,.0f} h" in page
    assert "<b>chip</b>: solder" in page
    assert "assumed to fail independently" in page
    assert "no other fit" in str(refusal(ba.report, whole, mle("metal"), at=USE, **options))


def test_the_stack_is_each_parts_rate_in_fit():
    ax = ba.plot.failure_rates(chip().with_interval("wald"), 1e5, USE, ax=Figure().add_subplot())
    tops = [layer.get_paths()[0].vertices for layer in ax.collections]
    hazards = np.log(survival_of_each(1e5 - 1) / survival_of_each(1e5 + 1)) / 2
    assert [top[top[:, 0] == 1e5, 1].max() for top in tops] == pytest.approx(1e9 * hazards.cumsum(), rel=1e-5)
    labels = ba.plot.modes(chip().with_interval("wald"), USE, ax=Figure().add_subplot()).get_legend_handles_labels()[1]
    assert labels == ["oxide", "metal", "solder", "the system"]


def test_one_fit_takes_a_requirement_in_fit_too(tmp_path):
    options = {"path": tmp_path / "a.html", "replicates": 0}
    page = text_of(ba.report(rate_test(9, 1e9).mle(), requirement=in_fit(10), interval="wald", **options))
    assert f"the 60% upper limit on the failure rate is {9 * np.exp(stats.norm.ppf(0.6) / 3):.3g} FIT" in page
    assert "Requirement shown" in page
    assert "needs a time of the clock" in str(
        refusal(ba.report, mle("solder"), at=JOINTS, requirement=in_fit(5), **options)
    )
    both = in_fit(5) | {"reliability": 0.9}
    assert "reliability or else failure_rate" in str(
        refusal(ba.report, rate_test(3, 1e9).mle(), requirement=both, **options)
    )


# Studies

STUDY = """
time_unit = "h"
[[system.part]]
name = "oxide"
fit = "oxide.nc"
[[system.part]]
name = "metal"
study = "tests/metal.toml"
at = { T = 105, J = 0.6 }
[[system.part]]
name = "solder"
study = "tests/solder.toml"
at = { dT = 30 }
cycles = 0.08333333333333333
[use]
at = { T = 70, V = 1.2 }
interval = "wald"
mission = 1e5
[checks]
replicates = 0
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "tests").mkdir()
    mle("oxide").save(tmp_path / "oxide.nc")
    for name in ("metal", "solder"):
        model = mle(name).model
        table(name).to_csv(tmp_path / "tests" / f"{name}.csv", index=False)
        keys = f'data = "{name}.csv"\n[model]\nformula = "{model.formula}"\nfamily = "{model.family}"\n'
        (tmp_path / "tests" / f"{name}.toml").write_text(keys)

    def written(text=STUDY, name="product.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


def test_a_study_of_saved_fits_and_studies_is_the_same_system_by_the_method_that_they_share(study, tmp_path):
    results = ba.run_study(study(), tmp_path / "out")
    assert value(results.system.reliability(1e5, USE)) == pytest.approx(survival_of_each(1e5).prod())
    record = json.loads(json.dumps(results.record, allow_nan=False))["system"]
    assert (record["method"], record["predictions"][1]["quantity"]) == ("mle", "reliability")
    hazards, shares = -np.log(survival_of_each(1e5)), pd.read_csv(tmp_path / "out" / "product" / "shares.csv")
    assert shares["share"].tolist() == pytest.approx(hazards / hazards.sum(), rel=1e-3)
    assert max(map(len, "\n".join(results.text).splitlines())) <= 80


def test_a_product_may_be_a_part_and_one_file_is_one_fit(study):
    study(name="chip.toml")
    parts = '[[system.part]]\nname = "{}"\nstudy = "chip.toml"\n'
    pair = f"[system]\nneeded = 1\n{parts.format('main')}{parts.format('spare')}{STUDY[STUDY.index('[use]') :]}"
    whole = ba.run_study(study(pair)).system
    assert list(whole.fits) == ["main: oxide", "main: metal", "main: solder"]
    assert value(whole.reliability(1e5, USE)) == pytest.approx(1 - (1 - survival_of_each(1e5).prod()) ** 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('fit = "oxide.nc"', "", r"system.part\[1\]: A part takes either study"),
        ("tests/metal.toml", "product.toml", "product.toml is a part of itself"),
        ("tests/metal.toml", "metal.toml", r"system.part\[2\]: .*metal.toml"),
        ("cycles = 0.08333333333333333", "", "product.toml, system: The life of the part 'solder' is in cycles"),
        ("cycles =", "cylces =", r"'system.part\[3\].cylces' is not known. Did you mean 'cycles'"),
        ('name = "metal"', 'name = "oxide"', "Two parts are named 'oxide'"),
        ("T = 70, V", "V", "product.toml, use: at= gives no value for 'T', a stress of 'oxide'"),
        ("cycles = 0.08333333333333333", "needed = 1", r"put needed under \[system\]"),
        ('fit = "oxide.nc"', 'study = "oxide.nc"', "Give it as fit"),
        ("[checks]", "[[forecast]]\nhorizon = 1\n[checks]", "Ask it of the system in Python"),
    ],
)
def test_a_fault_in_a_study_is_named_by_its_key_and_nothing_is_written(study, tmp_path, old, new, message):
    with pytest.raises(ba.DataError, match=message):
        ba.run_study(study(STUDY.replace(old, new)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_example_holds_its_truth(tmp_path):
    CliRunner().invoke(app, ["example", "product"], catch_exceptions=False)
    for path in (tmp_path / "product").glob("*.toml"):
        keys = re.sub(r"(?m)^methods = .*$", "", path.read_text(encoding="utf-8"))
        keys = keys.replace("[model]", '[model]\nmethods = "mle"').replace("\n[use]", '\n[use]\ninterval = "wald"')
        path.write_text(keys, encoding="utf-8")
    results = ba.run_study(tmp_path / "product" / "product.toml", tmp_path, replicates=0)

    def longer(energy, celsius, reference):
        return np.exp(energy * 11604.518 * (1 / (celsius + 273.15) - 1 / (reference + 273.15)))

    oxide = 2000 * np.exp(4 * 4.5) * longer(0.6, 85, 125) * 1000 ** (-1 / 1.6) / 3600
    solder = 3000 * 5**1.9 * (6 / 36) ** (1 / 3) * longer(0.122, 60, 100) * 4
    true_rate = 50 + 1e9 * ((87_600 / oxide) ** 1.6 + (87_600 / solder) ** 5) / 87_600  # the metal adds next to nothing
    assert f"give this product {true_rate // 10 * 10:.0f} FIT" in text_of(results.files[0])
    rate = ba.failure_rate(results.system, 87_600, {"T": 85}, average=True, level=0.99).iloc[0]
    assert rate["lower"] < true_rate < rate["upper"]
    assert re.search("Requirement shown.*Assumed for HTOL, not measured: .* = 0.7", text_of(results.files[0]))
