"""The toy kind of data, counts of repairs, against things that it does not use."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesalt as ba
from tests.contracts.implementations import mle

DAMP = {"temperature": 45, "humidity": 20}


def test_a_constant_rate_is_the_repairs_over_the_time():
    model = mle("repairs").model.replace(formula="repairs ~ 1", family="exponential")
    time, repairs = model.data[["time", "repairs"]].sum()
    intercept = model.mle().summary().loc["Intercept"]
    assert intercept[["estimate", "se"]].tolist() == pytest.approx([np.log(time / repairs), repairs**-0.5], rel=1e-5)


def test_a_weibull_life_is_a_poisson_regression_on_the_log_of_time():
    fit = mle("repairs")
    table = fit.model.data
    x = np.column_stack([np.log(table["time"]), 11604.518 / (table["temperature"] + 273.15), np.log(table["humidity"])])
    x, repairs = np.column_stack([np.ones(len(x)), x - x.mean(axis=0)]), table["repairs"].to_numpy()
    b = optimize.root(lambda b: x.T @ (repairs - np.exp(x @ b)), [1.0, 1.0, 0.0, 0.0]).x
    estimates = fit.summary()["estimate"][["shape", "arrhenius(temperature)", "log(humidity)"]]
    assert estimates.tolist() == pytest.approx([b[1], *(-b[2:] / b[1])], rel=1e-5)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(repairs, np.exp(x @ b)).sum())


def test_under_flat_priors_the_map_is_the_mle():
    fit = mle("repairs")
    assert fit.model.replace(priors="flat").map().estimate.theta == pytest.approx(fit.estimate.theta, abs=1e-5)


def test_it_is_printed_and_reported(tmp_path):
    fit = mle("repairs")
    assert "counts of repairs" in repr(fit)
    page = ba.report(fit, path=tmp_path / "report.html", at=DAMP, interval="wald")
    assert "counts of repairs" in page.read_text(encoding="utf-8")


def test_saving_is_refused_since_it_has_no_format(tmp_path):
    with pytest.raises(ba.DataError, match="no saved format"):
        mle("repairs").save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


def test_what_it_does_not_read_or_offer_is_refused_by_name():
    fit = mle("repairs")
    with pytest.raises(ba.DataError, match="takes no count="):
        fit.model.replace(count="repairs")
    with pytest.raises(ba.DataError, match="cannot be resampled"):
        fit.bootstrap(10, kind="units")
    with pytest.raises(ba.DataError, match="counts of repairs"):
        ba.equivalent_times(fit, DAMP)
    with pytest.raises(ba.FitError, match="Nothing failed"):
        fit.model.replace(data=fit.model.data.assign(repairs=0)).mle()


def test_its_verdict_says_that_the_distribution_was_not_checked():
    verdict = ba.verdict(mle("repairs"))
    assert "family" in verdict.skipped
    assert "no check speaks against it" not in verdict.headline


def test_it_is_exported_without_the_tables_that_it_lacks(tmp_path):
    ba.export(mle("repairs"), tmp_path, at=DAMP)
    assert "no such table" in (tmp_path / "residuals.csv").read_text(encoding="utf-8")
    assert len(pd.read_csv(tmp_path / "parameters.csv")) > 3


@pytest.mark.slow
def test_the_posterior_of_a_constant_rate_is_a_gamma_distribution():
    model = mle("repairs").model.replace(formula="repairs ~ 1", family="exponential")  # its prior is nearly flat
    time, repairs = model.data[["time", "repairs"]].sum()
    assert [variable.name for variable in model.pymc().observed_RVs] == ["repairs"]
    rate = model.sample(seed=1).hazard(1)[["lower", "estimate", "upper"]].iloc[0]
    assert rate.tolist() == pytest.approx(stats.gamma.ppf([0.025, 0.5, 0.975], repairs) / time, rel=0.02)
