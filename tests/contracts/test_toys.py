"""The two toys, each against something that it does not use."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayesalt as ba
from tests.contracts.implementations import HUMID, bootstrap, mle, posterior, predictor
from tests.contracts.toy_predictor import Series
from tests.support import USE, value

# The part that takes no voltage cannot tell the first two rows apart.
CLIMATES = pd.DataFrame(
    {"temperature": [45, 45, 85], "voltage": [5, 9, 5], "humidity": [20, 20, 60], "percent": [50, 30, 20]}
)
DAMP = {"temperature": 45, "humidity": 20}

# Parts in series


def series():
    return predictor("bootstraps in series")[0]


def product(time, first, second):
    """The reliability of both parts, each asked by itself at its own conditions."""
    parts = [
        mle(name).reliability(time, at, estimate_only=True) for name, at in (("Weibull", first), ("repairs", second))
    ]
    return parts[0]["estimate"].to_numpy() * parts[1]["estimate"].to_numpy()


def test_reliabilities_multiply_and_hazards_add():
    assert value(series().reliability(5000, HUMID)) == pytest.approx(product(5000, USE, DAMP).item())
    assert product(value(series().quantile(0.1, HUMID)), USE, DAMP).item() == pytest.approx(0.9)
    hazard = value(mle("Weibull").hazard(5000, USE)) + value(mle("repairs").hazard(5000, DAMP))
    assert value(ba.failure_rate(series(), 5000, HUMID)) == pytest.approx(1e9 * hazard)


def test_the_mean_life_is_the_area_under_the_product():
    time = np.linspace(0, 30_000, 301)
    area = integrate.simpson(product(time, USE, DAMP), x=time)
    assert value(series().mean_life(HUMID)) == pytest.approx(area, rel=1e-4)


def test_a_mission_wears_each_part_by_itself():
    mission = ba.mission(CLIMATES)
    assert value(series().reliability(1000, mission)) == pytest.approx(product(1000, mission, mission).item())


def test_a_fleet_is_the_mean_of_the_products_and_not_the_product_of_the_means():
    fleet, rows = ba.fleet(CLIMATES), CLIMATES.drop(columns="percent")
    expected = product(1000, rows, rows) @ CLIMATES["percent"] / 100
    assert value(ba.expected_failures(series(), 1000, 100, fleet)) == pytest.approx(100 * (1 - expected))
    assert expected > product(1000, fleet, fleet).item() + 0.005


def test_conditions_are_never_made_up_for_stresses_that_no_one_test_had():
    for question in (series().mean_life, series().predict, lambda: ba.forecast(series(), 100)):
        with pytest.raises(ba.DataError, match="No one test had all of"):
            question()
    with pytest.raises(ba.DataError, match="needs a fit to one table"):
        ba.equivalent_times(series(), HUMID)


def test_a_forecast_takes_each_parts_stresses_from_the_fleet():
    fleet = CLIMATES.drop(columns="percent").assign(age=0, count=1000)
    expected = 1000 * (1 - product(1000, fleet, fleet)).sum()
    assert value(ba.forecast(series(), 1000, fleet)) == pytest.approx(expected, rel=0.03)


def test_draws_are_paired_at_random_so_variances_add():
    part = bootstrap("repairs")
    assert value(Series(part, part).hazard(500, DAMP), "se") == pytest.approx(
        np.sqrt(2) * value(part.hazard(500, DAMP), "se"), rel=0.1
    )


def test_a_requirement_at_a_credible_limit_is_met_with_that_probability():
    both = predictor("posteriors in series")[0]
    life = value(both.quantile(0.1, HUMID, level=0.8, side="lower"), "lower")
    assert both.demonstrates(0.9, life, HUMID) == pytest.approx(0.8, abs=0.01)
    assert life < value(posterior().quantile(0.1, USE, level=0.8, side="lower"), "lower")


# Counts of repairs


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
