"""Saved fits open whole, in every release, and damaged ones are refused."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.base.errors import refuse
from bayesalt.base.messages import Notice
from bayesalt.base.output import whole_file
from bayesalt.bayes.priors import defaults
from bayesalt.saved import formats
from tests.life import coupons
from tests.support import DATA, LAW, TESTS, USE, reference, step_model, value


def described(model):
    return model.heading, model.notes[0], model.describe_priors(), model.time_unit


def assert_same_results(loaded, fit, at):
    assert (loaded.method, loaded.warnings, loaded.settings, described(loaded.model)) == (
        fit.method,
        fit.warnings,
        fit.settings,
        described(fit.model),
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


@pytest.mark.parametrize("averaged", [False, True])
def test_a_saved_fit_holds_no_column_or_row_that_its_model_does_not_read(capacitors, tmp_path, averaged):
    names = [f"Customer {k}" for k in range(25)]
    data = capacitors.assign(customer=names, serial=names).set_index("serial").rename(columns={"status": "State"})
    data["time"] = data["time"].astype(float).mask(data["customer"] == "Customer 20", 123456.789)
    fit = ba.Model(LAW, data, where="customer != 'Customer 20'").mle()
    if averaged:
        fit = ba.average(fit, fit.model.replace(formula="time ~ log(voltage)").mle())
    loaded = ba.load(fit.save(tmp_path / "fit.nc"))

    pd.testing.assert_frame_equal(loaded.quantile(0.1, USE), fit.quantile(0.1, USE))
    assert list(loaded.model.data) == ["temperature", "voltage", "time", "State"]
    content = (tmp_path / "fit.nc").read_bytes()
    assert b"Customer" not in content
    assert np.float64(123456.789).tobytes() not in content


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


RELEASED = json.loads((TESTS / "saved" / "format-1" / "answers.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_fit_of_the_first_release_gives_the_numbers_that_it_gave(name):
    was, fit = RELEASED[name], ba.load(TESTS / "saved" / "format-1" / f"{name}.nc")
    assert fit.loglik == pytest.approx(was["loglik"], rel=1e-5)
    assert set(was["warnings"]) <= set(fit.warnings)
    tables = {
        "summary": fit.summary(interval="wald"),  # which a fit with draws passes over
        "quantile": fit.quantile(0.05, was["at"], interval="wald"),
        "reliability": fit.reliability(300, was["at"], interval="wald"),
    }
    assert list(tables["summary"].index) == was["rows"]
    for part, table in tables.items():
        # That release's Wald limits were wrong on a probability and with lots, so only estimates are held there.
        columns = ["estimate"] if part == "reliability" or name == "lots" else ["estimate", "se", "lower", "upper"]
        np.testing.assert_allclose(table[columns], np.array(was[part])[:, : len(columns)], rtol=1e-5, atol=1e-8)


def test_a_sheet_that_is_now_read_otherwise_opens_as_it_was_fitted():
    """Format 1 fitted 'Censored' as a third mode, and passed over a column called 'truncation'."""
    fit = ba.load(TESTS / "saved" / "format-1-misread.nc")
    assert "Intercept[Censored]" in fit.summary(interval="wald").index
    assert fit.loglik == pytest.approx(-270.07083, abs=1e-4)
    assert fit.model.mle().loglik == pytest.approx(fit.loglik)


def test_a_check_that_is_added_later_warns_and_does_not_refuse(mle, tmp_path, monkeypatch):
    path = mle.save(tmp_path / "fit.nc")
    monkeypatch.setattr(
        "bayesalt.data.signs.LIFE_SIGNS", [lambda _: refuse(Notice("odd", "Row 3 is odd.", "Mend it."))]
    )
    loaded = ba.load(path)
    assert loaded.loglik == mle.loglik
    assert loaded.warnings == ["This fit may have misread its data. Row 3 is odd. Mend it."]


def test_the_newest_format_has_every_field_that_is_in_memory(mle):
    """A field that is added in memory needs a new format, or it would be lost on saving."""
    assert {*formats.ARGUMENTS, *formats.TABLES, "priors", "censoring"} == {
        *mle.model.keywords(),
        *vars(mle.model.definition),
    }
    assert {*formats.ESTIMATE, "warnings"} == set(vars(mle.estimate))
    assert set(formats.DEFAULTS) == set(vars(mle.model.joint_prior.defaults))


def test_a_warning_keeps_its_code_and_one_of_format_1_gets_it(capacitors, tmp_path):
    fit = ba.Model("time ~ 1", capacitors.head(4)).mle()
    assert [text.code for text in ba.load(fit.save(tmp_path / "fit.nc")).warnings] == ["few-failures"]
    assert "wald-limits" in [text.code for text in ba.load(TESTS / "saved" / "format-1-few-failures.nc").warnings]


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


def test_a_file_of_format_3_opens_as_an_average_with_its_constant_size_and_mixture():
    average = ba.load(TESTS / "saved" / "format-3.nc")
    fits = list(average.fits.values())
    assert [(fit.model.definition.size, fit.model.definition.mixture) for fit in fits] == [
        ("area", None),
        ("area", None),
        ("area", "shared"),
    ]
    assert [len(fit.covariance) for fit in fits] == [4, 5, 7]
    for fit in fits:  # what was stored still means what it meant
        assert fit.loglik == pytest.approx(fit.model.mle().loglik, abs=1e-5)
    relative = np.exp([(fits[0].aic - fit.aic) / 2 for fit in fits])
    np.testing.assert_allclose(average.weights, relative / relative.sum())


def test_a_file_of_format_2_opens_with_its_codes_and_its_truncation():
    fit = ba.load(TESTS / "saved" / "format-2.nc")
    assert fit.draws.shape == (2, 100, 2)
    assert fit.warnings and all(text.code and text.remedy for text in fit.warnings)
    assert fit.model.mle().loglik == pytest.approx(-356.597396, abs=1e-5)  # R's optim, on the truncated likelihood
    with h5py.File(TESTS / "saved" / "format-2.nc") as file:
        assert fit.summary().loc["shape", "estimate"] == pytest.approx(np.median(file["posterior/shape"]), rel=1e-12)


def test_a_fit_of_format_3_keeps_an_earlier_fits_prior_and_the_scale_that_it_was_read_in(tmp_path):
    """Its header says K, but its law took the temperatures for °C, and it has the answers of that."""
    fit = ba.load(TESTS / "saved" / "format-3-carried.nc")
    assert fit.model.test.variables[0].unit == "°C"
    assert "This fit may have misread its data. The header 'temperature (K)' says K" in fit.warnings[-1]
    with pytest.raises(ba.DataError, match="says K"):
        fit.model.replace(family="lognormal")
    for own in (fit, ba.load(fit.save(tmp_path / "fit.nc")), fit.model.map()):
        assert own.quantile(0.1, USE | {"voltage": 8})["estimate"].item() == pytest.approx(1528.507, rel=1e-5)


def test_a_fit_of_format_5_keeps_its_unit_its_scale_and_its_warranty():
    fit = ba.load(TESTS / "saved" / "format-5.nc")
    assert (fit.model.time_unit, fit.model.test.variables[0].unit, fit.warnings) == ("days", "K", [])
    # Of 1,000 shipped in each of three months, 10 came back in each month of a warranty of two.
    chance = 50 / (3 * 1000 + 2 * 990)
    assert ba.failure_rate(fit, 1, {"T": 300})["estimate"].item() == pytest.approx(-1e9 * np.log1p(-chance) / 730.5)
    assert ba.forecast(fit, 365)["estimate"].item() == pytest.approx(990 * chance)


def test_a_fit_of_format_6_keeps_its_power_and_the_failures_behind_its_earlier_fit():
    """It is the MAP of the capacitors below 12 V, with the energy from the MLE of those at 12 V."""
    fit = ba.load(TESTS / "saved" / "format-6.nc")
    prior, source = fit.model.joint_prior.defaults, fit.model.keywords()["priors"]["arrhenius(temperature)"].source
    assert (prior.factor, prior.power) == ("information", 7 / 8)
    assert source.evidence == 13  # of the 15 units at 12 V
    assert fit.model.map().estimate.theta == pytest.approx(fit.estimate.theta, abs=1e-5)


def test_a_fit_of_format_7_keeps_its_prior_on_the_gap_below_the_mildest_failure():
    """It is the MAP of a fatigue test in which units failed at stresses from 300 up."""
    fit = ba.load(TESTS / "saved" / "format-7.nc")
    assert fit.model.joint_prior.defaults.ceilings == {fit.model.problem.life.index("limit"): 300}
    assert fit.model.map().estimate.theta == pytest.approx(fit.estimate.theta, rel=1e-5)


@pytest.mark.parametrize("sample", sorted((TESTS / "saved").glob("format-[1-5]*.nc")), ids=lambda path: path.stem)
def test_a_fit_of_an_older_format_keeps_the_power_of_one_half(sample):
    assert {fit.model.joint_prior.defaults.power for _, fit in ba.load(sample).candidates} == {0.5}


def test_an_older_map_is_still_the_peak_of_its_own_posterior_when_saved_again(tmp_path):
    old = ba.load(TESTS / "saved" / "format-1" / "map-filtered.nc")
    again = ba.load(old.save(tmp_path / "fit.nc"))
    assert (again.model.joint_prior.defaults.factor, again.model.joint_prior.defaults.power) == ("information", 0.5)
    assert again.model.map().estimate.theta == pytest.approx(old.estimate.theta, abs=1e-4)


def test_an_earlier_fit_in_an_older_format_does_not_tell_its_failures():
    priors = ba.load(TESTS / "saved" / "format-3-carried.nc").model.keywords()["priors"]
    assert {prior.source.evidence for prior in priors.values()} == {None}


def test_there_is_a_sample_of_each_format():
    versions = set()
    for sample in (TESTS / "saved").glob("format-*.nc"):
        with h5py.File(sample) as file:
            versions.add(int(np.ravel(file.attrs["bayesalt_format"])[0]))
    assert versions == set(range(1, formats.NEWEST + 1))


def test_a_fit_of_format_8_keeps_the_meaning_of_its_random_fatigue_limit():
    """It is the MAP of the lognormal coupons."""
    fit = ba.load(TESTS / "saved" / "format-8-random-limit.nc")
    estimates = fit.summary(interval="wald").loc[coupons.NAMES, "estimate"]
    assert fit.loglik == pytest.approx(coupons.loglik("lognormal", estimates, fit.model.data), abs=1e-3)
    assert fit.model.map().estimate.theta == pytest.approx(fit.estimate.theta, abs=1e-3)
