"""The way back from PyMC. The quick tests take a few interpreted steps, which show what a trace is of."""

import logging

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr

import bayesalt as ba
from bayesalt.bayes import compat, stamp
from tests.life.test_step_stress import CASES
from tests.support import DATA, USE, step_model, value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
QUIET = {"chains": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


@pytest.fixture(scope="module")
def small():
    priors = {"log(voltage)": ba.between(-4, 0), "shape": ba.Prior("Gamma", alpha=4, beta=2)}
    return ba.Model("time ~ log(voltage)", DATA / "capacitors.csv", priors=priors)


def few_steps(built, step=pm.Metropolis, **options):
    logging.getLogger("pymc").setLevel(logging.ERROR)
    with built, pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        return pm.sample(12, tune=0, step=step(**options), nuts_sampler="pymc", **QUIET)


@pytest.fixture(scope="module")
def plain(small):
    with small.pymc() as built:
        pm.Deterministic("halving", 2 ** -built["coef"][0])
    return few_steps(built, pm.NUTS, step_scale=0.02, max_treedepth=2, early_max_treedepth=2)


def only(trace, *groups, **others):
    kept = {name: trace[name] if compat.OLD else trace[name].to_dataset() for name in groups}
    return compat.inference_data(kept | others)


def codes(fit):
    return {warning.code for warning in fit.warnings}


def test_predictions_are_those_of_the_draws_in_the_trace(small, plain):
    fit, drawn = small.from_trace(plain), plain["posterior"]
    b10 = np.exp(drawn["Intercept"] + drawn["coef"][..., 0] * np.log(5)) * (-np.log(0.9)) ** drawn["sigma"]
    assert value(fit.quantile(0.1, {"voltage": 5})) == pytest.approx(float(b10.median()), rel=1e-9)
    assert (fit.label, fit.extension, fit.settings["derived"]) == ("posterior", "", ["halving"])
    assert "few-draws" in codes(fit)
    assert not {"extended", "trace-unchecked", "unknown-sampler"} & codes(fit)
    np.testing.assert_array_equal(fit.idata["posterior"]["halving"], drawn["halving"])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda data: {"data": data.assign(time=data["time"] * np.where(data.index == 7, 1.01, 1))}, "other data"),
        (lambda data: {"data": data.assign(status="failed")}, "other data"),
        (lambda data: {"data": data.assign(voltage=data["voltage"] + 1)}, "other data"),
        (lambda data: {"family": "gamma"}, "another family"),
        (lambda data: {"priors": {"log(voltage)": ba.between(-5, 0)}}, "other priors"),
        (lambda data: {"formula": "time ~ log(voltage) + temperature"}, "other parameters"),
    ],
)
def test_a_trace_of_another_model_is_refused(small, plain, capacitors, change, reason):
    with pytest.raises(ba.DataError, match=f"another model.*{reason}"):
        small.replace(**change(capacitors)).from_trace(plain)


def test_a_trace_needs_its_stamp_and_is_doubted_without_statistics(small, plain):
    with pytest.raises(ba.DataError, match="no 'bayesalt_stamp__' in its constant_data"):
        small.from_trace(only(plain, "posterior", "sample_stats"))
    unextended = only(plain, "posterior", "constant_data")
    del unextended["posterior"]["halving"]
    assert {"trace-unchecked", "unknown-sampler"} <= codes(small.from_trace(unextended))


def test_a_changed_density_shows_an_extension(small, plain):
    stats = xr.Dataset({"lp": plain["sample_stats"]["lp"] - plain["posterior"]["sigma"]})
    fit = small.from_trace(only(plain, "posterior", "constant_data", "observed_data", sample_stats=stats))
    assert "changes the density" in fit.extension


def test_a_trace_that_was_stored_with_a_serial_number_is_still_known(small, plain):
    stored = xr.Dataset({stamp.NAME: ("entry", np.append(12345.0, plain["constant_data"][stamp.NAME]))})
    trace = only(plain, "posterior", "sample_stats", "observed_data", constant_data=stored)
    np.testing.assert_array_equal(small.from_trace(trace).draws, small.from_trace(plain).draws)


def test_with_no_log_density_a_parameter_that_was_set_shows_an_extension(small):
    fit = small.from_trace(few_steps(pm.do(small.pymc(), {"shape": 3.0}), scaling=0.01))
    assert fit.extension == "changes the density"


@pytest.mark.parametrize("given", [None, {}, "trace.nc", xr.Dataset(), {"posterior": 1}])
def test_what_is_no_trace_is_refused(small, given):
    with pytest.raises(ba.DataError, match=r"pm\.sample returns"):
        small.from_trace(given)


def test_our_own_draws_come_back_and_the_priors_do_not(model, posterior):
    np.testing.assert_allclose(model.from_trace(posterior.idata.sel(draw=slice(19))).draws, posterior.draws[:, :20])
    with pytest.raises(ba.DataError, match="posterior group"):
        model.from_trace(model.prior_predictive(10, seed=1).idata)


@pytest.mark.slow
def test_an_extension_is_named_in_tables_a_saved_fit_and_the_report(small, tmp_path):
    with small.pymc() as built:
        built.add_coord("study", ["first", "second"])
        bias = pm.Normal("bias", sigma=0.1, dims="study")
        pm.Normal("<b>earlier<b>", built["coef"][0] + bias, 0.3, observed=[-2.0, -1.5])
    fit = ba.load(small.from_trace(few_steps(built)).save(tmp_path / "fit.nc"))
    assert fit.extension.startswith("adds 'bias' and '<b>earlier<b>'")
    assert any("extended in PyMC" in warning for warning in fit.quantile(0.1, {"voltage": 5}).attrs["warnings"])
    assert fit.idata["posterior"]["bias"]["study"].values.tolist() == ["first", "second"]
    assert small.from_trace(fit.idata).extension == fit.extension
    for needs_prior in (ba.prior_sensitivity, lambda fit: fit.to_arviz(log_prior=True), ba.plot.prior_posterior):
        with pytest.raises(ba.FitError, match="needs the whole prior"):
            needs_prior(fit)
    page = ba.report(fit, path=tmp_path / "report.html", replicates=0).read_text(encoding="utf-8")
    for said in ("was extended", "before any extension", "model.from_trace(trace)", "Divergences: not recorded"):
        assert said in page
    assert "model.sample(" not in page
    assert "<b>earlier" not in page


def test_a_parameter_may_be_set_or_given_a_hyperprior(small):
    with small.pymc() as built:
        exponent = pm.Normal("exponent", pm.Normal("typical", -2, 0.5), 0.5, dims="term")
    trace = few_steps(pm.do(built, {"shape": 3.0, "coef": 1.0 * exponent}))
    fit = small.from_trace(trace)
    assert fit.summary().loc["shape", ["lower", "upper"]].tolist() == pytest.approx([3, 3])
    assert fit.summary().loc["log(voltage)", "estimate"] == pytest.approx(
        float(trace["posterior"]["exponent"].median())
    )
    assert "'exponent'" in fit.extension


def test_a_term_that_predictions_would_ignore_is_refused(small, capacitors):
    with small.pymc() as built:
        with_heat = built["mu"] + pm.Normal("heat", -0.01, 0.01) * capacitors["temperature"].to_numpy()
    with pytest.raises(ba.DataError, match=r"'mu' does not follow.*Put a new term in the formula"):
        small.from_trace(few_steps(pm.do(built, {"mu": with_heat})))


def assert_agree(fit, reference, at):
    """Medians within four Monte Carlo errors, which are 1.25 sd over the root of the effective draws."""
    ours, theirs = (own.summary().iloc[own.model.problem.free] for own in (reference, fit))
    error = 4 * 1.25 * np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"])
    assert theirs["ess_bulk"].min() > 50
    assert (abs(theirs["estimate"] - ours["estimate"]) < error * ours["se"]).all()
    ours, theirs = (np.log(own.quantile(0.1, at).iloc[0][["lower", "estimate", "upper"]]) for own in (reference, fit))
    sd = (ours["upper"] - ours["lower"]) / 4
    assert (abs(theirs - ours) < error.max() * sd * np.array([2.2, 1, 2.2])).all()  # a tail's error is that much larger
    assert not fit.extension


def leakage():
    options = {"time": "hours", "threshold": 10, "unit": "unit", "path": "sqrt", "transform": "log"}
    return ba.Degradation("value ~ arrhenius(temperature) + log(voltage)", DATA / "degradation/leakage.csv", **options)


KINDS = {  # the plain model is in test_pymc_model.py, which samples it anyway
    "lots": (lambda: ba.Model("time ~ arrhenius(temperature)", DATA / "lots.csv", "lognormal", groups="lot"), USE),
    "steps": (lambda: step_model(CASES["ce_weibull_power"]), {"voltage": 15}),
    "degradation": (leakage, USE),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_an_unextended_trace_agrees_with_our_own_sampler(kind):
    make, at = KINDS[kind]
    model = make()
    with model.pymc():
        trace = pm.sample(1000, tune=500, nuts_sampler="nutpie", **QUIET)
    at = {variable.name: at[variable.name] for variable in model.test.variables}
    assert_agree(model.from_trace(trace), model.sample(seed=1), at)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["slice", "smc", "advi"])
def test_other_samplers_give_the_posterior_of_a_closed_form(sampler):
    """A lognormal with a known sigma and a normal prior has a normal posterior."""
    logs = np.array([4.1, 4.6, 5.0, 5.5])
    priors = {"sigma": ba.fixed(0.5), "Intercept": ba.Prior("Normal", mu=4, sigma=1)}
    model = ba.Model("time ~ 1", {"time": np.exp(logs)}, "lognormal", priors=priors)
    with model.pymc(), pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        if sampler == "slice":
            trace = pm.sample(300, tune=20, step=pm.Slice(), **QUIET)
        elif sampler == "smc":
            trace = pm.sample_smc(300, cores=1, **QUIET)
        else:
            found = pm.fit(1500, random_seed=1, progressbar=False, obj_optimizer=pm.adam(learning_rate=0.01))
            trace = found.sample(300, random_seed=1)
    fit, precision = model.from_trace(trace), 1 + len(logs) / 0.5**2
    row = fit.summary().loc["Intercept"]
    assert row["estimate"] == pytest.approx((4 + logs.sum() / 0.5**2) / precision, abs=0.1)
    assert row["se"] == pytest.approx(precision**-0.5, rel=0.25)
    assert ("unknown-sampler" in codes(fit), fit.extension) == (sampler == "advi", "")
