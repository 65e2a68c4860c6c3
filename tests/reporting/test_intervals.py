"""One choice of `interval` reaches all that is said of an MLE, and the outputs say which limits it has."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.cli import app
from bayesalt.limits.profile import Profile
from bayesalt.plot import style
from bayesalt.reporting.cells import limits_in_sentence
from tests.support import DATA, LAW, USE, value

CAPACITORS = DATA / "capacitors.csv"
FLAGS = ["fit", str(CAPACITORS), LAW, "--method", "mle", "--at", "temperature=45", "--at", "voltage=5"]


@pytest.fixture
def only_wald(monkeypatch):
    """Fail if any limit is sought along the likelihood."""
    monkeypatch.setattr(Profile, "linked_limits", lambda *_: pytest.fail("A limit was not Wald's."))


def words_of(path):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", path.read_text(encoding="utf-8"))).split())


def printed(*flags):
    return " ".join(CliRunner().invoke(app, [*FLAGS, *flags], catch_exceptions=False).stdout.split())


def test_a_fit_keeps_its_interval_until_another_is_named(mle, tmp_path):
    wald = mle.with_interval("wald")
    for fit in (wald, ba.load(wald.save(tmp_path / "fit.nc"))):
        pd.testing.assert_frame_equal(fit.quantile(0.1, USE), mle.quantile(0.1, USE, interval="wald"))
    for rows in (mle.summary(), wald.summary(interval="corrected"), wald.with_interval(None).summary()):
        assert rows.attrs["interval"] == "corrected"
    with pytest.raises(ba.DataError, match="Did you mean 'wald'"):
        mle.with_interval("walt")


def test_a_fit_with_draws_or_without_a_likelihood_has_no_choice(model, mle):
    resampled = mle.with_interval("profile").bootstrap(20, seed=1)
    assert resampled.summary().attrs["interval"] == "bootstrap"
    for fit in (resampled, model.lse()):
        assert fit.with_interval("profile") is fit


@pytest.mark.usefixtures("only_wald")
def test_a_report_has_no_other_limits_in_any_figure_verdict_or_rival(mle, tmp_path):
    need, stress = {"reliability": 0.9, "time": 10}, {"stress": "voltage", "life": 1000}
    options = {"at": USE, "requirement": need, "stress_for": stress, "replicates": 0}
    text = words_of(ba.report(mle, path=tmp_path / "report.html", interval="wald", **options))
    assert "Wald for the MLE" in text
    assert "Their average" in text
    assert "model.mle().with_interval('wald')" in text
    assert text.count(mle.model.problem.censoring_note) == 1


@pytest.mark.usefixtures("only_wald", "no_figures")
def test_the_rivals_follow_a_fits_own_interval_and_a_bootstrap_keeps_its_limits(mle, tmp_path):
    fits = mle.with_interval("wald"), mle.bootstrap(20, seed=1)
    text = words_of(ba.report(*fits, path=tmp_path / "report.html", at=USE, replicates=0))
    assert "Wald for the MLE, bootstrap for the MLE with bootstrap" in text
    assert "Their average" in text


@pytest.mark.usefixtures("only_wald", "no_figures")
def test_a_fit_given_beside_its_average_is_reported_once(model, mle, tmp_path):
    both = ba.average(mle, model.replace(family="lognormal").mle())
    text = words_of(ba.report(mle, both, path=tmp_path / "report.html", at=USE, interval="wald", replicates=0))
    assert "limits: Wald for the MLE." in text


@pytest.mark.usefixtures("only_wald", "no_figures")
def test_a_study_gives_it_to_every_fit_average_and_file(mle, tmp_path):
    (path := tmp_path / "study.toml").write_text(
        f"""data = {json.dumps(str(CAPACITORS))}
model = {{ formula = "{LAW}", family = ["weibull", "lognormal"], methods = "mle" }}
use = {{ at = {{ temperature = 45, voltage = 5 }}, interval = "wald" }}
"""
    )
    results = ba.run_study(path, tmp_path, replicates=0)
    assert [fit["interval"] for fit in results.record["fits"]] == ["Wald", "Wald"]
    assert results.averages[0].quantile(0.1, USE).attrs["interval"] == "Wald"
    exported = pd.read_csv(tmp_path / "study" / "mle-1" / "quantiles.csv").set_index("life")
    assert exported.loc["B10", "lower"] == pytest.approx(value(mle.quantile(0.1, USE, interval="wald"), "lower"))


def test_the_command_says_which_limits_it_prints(mle):
    assert "For the MLE, these are Wald limits." in printed("--interval", "wald")
    assert "For the MLE, these are profile-likelihood limits." in printed("--interval", "profile")
    by_default = printed()
    assert "For the MLE, limits are corrected for the size" in by_default
    assert by_default.count(mle.model.problem.censoring_note) == 1
    assert json.loads(printed("--json"))["fits"][0]["limits"] == mle.uncertainty().note
    with pytest.raises(ba.DataError, match="'corrected', 'profile'"):
        printed("--interval", "exact")


@pytest.mark.usefixtures("no_figures")
def test_a_report_gives_the_stopping_rule_of_corrected_limits_once(mle, tmp_path):
    text = words_of(ba.report(mle, path=tmp_path / "report.html", replicates=0))
    assert "corrected for the MLE" in text
    assert (
        text.count("For the MLE, limits are corrected for the size")
        == text.count(mle.model.problem.censoring_note)
        == 1
    )


def test_an_infinite_limit_is_said_and_drawn_as_no_limit():
    assert limits_in_sentence("120 h", "∞ h", "two") == "at least 120 h, with no upper limit"
    assert limits_in_sentence("-∞", "4 V", "two") == "at most 4 V, with no lower limit"
    ax, rows = Figure().add_subplot(), pd.DataFrame({"lower": [1.0, 2.0], "upper": [5.0, np.inf]})
    style.bars(ax, np.arange(2), rows, ["red", "blue"])
    (arrow,) = ax.texts
    assert (arrow.xyann, arrow.xy, arrow.xycoords) == ((1, 2), (1, 1), ("data", "axes fraction"))
    ax.figure.draw_without_rendering()
