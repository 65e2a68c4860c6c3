"""Saved fits open whole, in every release, and damaged ones are refused."""

import h5py
import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.bayes.priors import defaults
from bayesalt.files.output import whole_file
from tests.support import DATA, LAW, TESTS, USE, reference, step_model, value


def assert_same_results(loaded, fit, at):
    assert (loaded.method, loaded.warnings, loaded.settings, repr(loaded.model)) == (
        fit.method,
        fit.warnings,
        fit.settings,
        repr(fit.model),
    )
    for result in (
        lambda own: own.summary(),
        lambda own: own.quantile(0.1, at),
        ba.residuals,
        lambda own: own.simulate(1),
    ):
        pd.testing.assert_frame_equal(result(loaded), result(fit), check_exact=True)


def test_a_posterior_comes_back_whole(posterior, tmp_path, monkeypatch):
    path = posterior.save(tmp_path / "fit.nc")
    monkeypatch.setattr(defaults, "TERM_SD", 1.0)  # as a later release might
    loaded = ba.load(path)
    assert_same_results(loaded, posterior, USE)
    assert ba.nrr(loaded, seed=1, replicates=20).pvalue == ba.nrr(posterior, seed=1, replicates=20).pvalue
    pd.testing.assert_frame_equal(ba.prior_sensitivity(loaded), ba.prior_sensitivity(posterior))
    assert loaded.idata["posterior"]["log_sigma"].equals(posterior.idata["posterior"]["log_sigma"])


def test_classical_fits_of_awkward_tables_come_back_whole(capacitors, tmp_path):
    data = capacitors.assign(
        time=[f">{t}" if t == 500 else t for t in capacitors["time"]],
        maker=pd.Categorical([1, 2] * 12 + [2]),
        note=["a/b $", None] * 12 + [3],
    )
    options = {
        "censoring": ba.censoring.hybrid(500, 2),
        "priors": {"shape": ba.fixed(5), "voltage": ba.Prior("Normal", mu=0, sigma=1)},
        "where": "temperature > 50",
    }
    model = ba.Model("time ~ I(1/temperature) + voltage + maker", data.iloc[::-1], **options)
    for fit, at in [
        (model.mle().bootstrap(20, seed=1), USE | {"maker": 2}),
        (step_model(reference("step-stress")[6]).lse(), {"voltage": 20}),
        (ba.Model("time ~ 1", DATA / "bladder_remission.csv", "pareto").mle(), None),
    ]:
        assert_same_results(ba.load(fit.save(tmp_path / "fit.nc")), fit, at)


@pytest.mark.parametrize("sample", ["format-1-pymc5.nc", "format-1-pymc6.nc"])
def test_a_file_of_each_format_version_opens(sample, mle):
    fit = ba.load(TESTS / "saved" / sample)
    assert fit.model.formula == LAW
    assert fit.draws.shape == (2, 100, 4)
    assert fit.model.describe_priors()["shape"] == "between 2 and 10, 95% sure"
    assert "effective sample size" in " ".join(fit.warnings)
    with h5py.File(TESTS / "saved" / sample) as file:
        assert fit.summary().loc["Intercept", "estimate"] == pytest.approx(
            np.median(file["posterior/Intercept"]), rel=1e-12
        )
    assert value(fit.quantile(0.5, USE)) == pytest.approx(value(mle.quantile(0.5, USE)), rel=0.2)


def test_a_study_file_of_each_format_version_runs():
    results = ba.run_study(TESTS / "saved" / "study-1.toml", replicates=20)
    assert results.fits[0].loglik == pytest.approx(-100.5536132)
    assert (len(results.fits), list(results.simulations), results.demonstration.units) == (4, ["small"], 22)
    assert results.plan.scenario.problem.seen.units == 50


def test_truncated_altered_and_newer_files_are_refused(mle, tmp_path):
    whole = mle.save(path := tmp_path / "fit.nc").read_bytes()
    for content in (whole[: len(whole) // 2], b"", whole.replace(b"weibull", b"weibulL")):
        path.write_bytes(content)
        with pytest.raises(ba.DataError, match="truncated, damaged"):
            ba.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["bayesalt_format"] = 99
    with pytest.raises(ba.DataError, match=r"newer.*Upgrade"):
        ba.load(path)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
