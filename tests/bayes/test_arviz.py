"""Each ArviZ function that the manual names, on our data."""

import re

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import bayesalt as ba
from bayesalt.bayes.compat import OLD, az
from bayesalt.reporting.topics.provenance import python_lines
from tests.support import ROOT, USE, value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def fit(model):
    return model.sample(draws=250, seed=1)


@pytest.fixture(scope="module")
def data(fit):
    b10 = {"B10": lambda fit: fit.quantile(0.1, USE)}
    return fit.to_arviz(True, True, prior=True, log_prior=True, predictions=b10)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def curves():
    return [line.get_xydata() for ax in pyplot.gcf().axes for line in ax.lines if len(line.get_xdata()) > 5]


def mean_of(density):
    x, height = density.T
    return np.trapezoid(x * height, x) / np.trapezoid(height, x)


def test_each_function_in_the_manual_is_called_here():
    named = set(re.findall(r"\baz\.\w+", (ROOT / "docs" / "guides" / "pymc.md").read_text(encoding="utf-8")))
    assert named <= set(re.findall(r"\baz\.\w+", (ROOT / "tests" / "bayes" / "test_arviz.py").read_text()))


def test_the_summary_has_the_parameters_and_a_prediction(fit, data):
    summary = az.summary(data, var_names=["sigma", "B10"], round_to="none").astype(float)
    assert summary.loc["sigma", "ess_bulk"] == pytest.approx(fit.summary().loc["sigma", "ess_bulk"], rel=0.01)
    assert summary.loc["B10", "sd"] == pytest.approx(value(fit.quantile(0.1, USE), "se"), rel=0.01)
    drawn = data["posterior"]
    terms = drawn["coef"].values @ [11604.518 / 318.15, np.log(5)]
    np.testing.assert_allclose(drawn["B10"], np.exp(drawn["Intercept"] + terms) * 0.10536052 ** drawn["sigma"], 1e-5)


def test_any_table_of_predictions_has_draws(fit):
    few = fit.model.from_trace(fit.idata.sel(chain=[0], draw=slice(10)))
    asked = {
        "hazard": lambda fit: fit.hazard([100, 1000], USE),
        "rate": lambda fit: ba.failure_rate(fit, [100, 1000], USE),
        "ratio": lambda fit: fit.quantile(0.5, USE) / fit.quantile(0.1, USE).to_numpy(),
    }
    drawn = few.to_arviz(predictions=asked)["posterior"]
    np.testing.assert_allclose(drawn["rate"].median(["chain", "draw"]), asked["rate"](few)["estimate"])
    np.testing.assert_allclose(drawn["hazard"][..., 1] / drawn["hazard"][..., 0], 10 ** (drawn["shape"] - 1))
    np.testing.assert_allclose(drawn["ratio"], (np.log(0.5) / np.log(0.9)) ** drawn["sigma"])
    assert drawn["rate_at"].values[1] == "temperature=45, voltage=5, time=1000.0"
    for wrong in ({"B10": 0.1}, {"sigma": asked["hazard"]}, ["B10"]):
        with pytest.raises(ba.DataError, match="prediction"):
            few.to_arviz(predictions=wrong)


def test_the_statistics_of_nuts_and_the_energy_plot(data):
    own = data["sample_stats"]
    assert 0.7 < float(own["acceptance_rate"].mean()) < 0.97
    assert (own["n_steps"] < 2 ** (own["tree_depth"] + 1)).all()
    assert not own["reached_max_treedepth"].any()
    az.plot_energy(data)
    drawn = [np.ptp(line[:, 0]) for line in curves()]
    assert min(abs(np.array(drawn) / np.ptp(own["energy"].values) - 1)) < 0.02


def test_loo_is_that_of_our_ranking(fit, data):
    found = az.loo(data)
    assert (found.elpd_loo if OLD else found.elpd) == pytest.approx(value(ba.rank(fit), "elpd_loo"), abs=0.1)


def test_loo_pit_is_uniform_when_most_units_survive(model):
    lives = 100 * np.random.default_rng(1).weibull(2, 150)
    table = {
        "time": np.minimum(lives, 60),
        "failed": lives < 60,
        "temperature": [45, 85] * 75,
        "voltage": [6, 8, 9] * 50,
    }
    data = model.replace(data=table).sample(draws=100, seed=1).to_arviz(True, True)
    pit = az.loo_pit(data, y="time") if OLD else az.loo_pit(data, random_state=1)["time"].values
    assert stats.kstest(pit, "uniform").pvalue > 0.01
    assert stats.kstest(pit[lives > 60], stats.uniform(0.3, 0.7).cdf).pvalue > 0.001  # F(60) is 0.3
    np.testing.assert_array_equal(data["observed_data"]["failed"], table["failed"])


@pytest.mark.skipif(OLD, reason="ArviZ 0.23 has no such plot")
@pytest.mark.parametrize("kind", ["survival", True])
def test_the_censored_plot_counts_survivors_as_survivors(fit, capacitors, kind):
    az.plot_ppc_censored(fit.to_arviz(posterior_predictive=kind), num_samples=30)
    *replicates, observed = curves()
    times = stats.CensoredData.right_censored(capacitors["time"], capacitors["status"] == "right")
    np.testing.assert_allclose(observed[:, 1], stats.ecdf(times).sf.evaluate(observed[:, 0]))
    at_400 = np.mean([line[line[:, 0] <= 400][-1, 1] for line in replicates])
    assert at_400 == pytest.approx(fit.reliability(400, capacitors)["estimate"].mean(), abs=0.04)


def test_arviz_draws_our_prior_beside_the_posterior(fit, data):
    (az.plot_dist_comparison if OLD else az.plot_prior_posterior)(data, var_names=["centered_intercept"])
    means = sorted(map(mean_of, curves()))
    assert means[0] == pytest.approx(fit.model.prior_predictive(seed=2).draws[..., 0].mean(), abs=1)
    assert means[-1] == pytest.approx(fit.draws[..., 0].mean(), abs=0.01)


@pytest.mark.parametrize("part", ["prior", "likelihood"])
def test_power_scaling_is_ours(fit, data, part):
    found = az.psens(data, component=part) if OLD else az.psense(data, group=part)
    theirs = [float(found["Intercept"]), *found["coef"].values, float(found["log_sigma"])]
    np.testing.assert_allclose(theirs, ba.prior_sensitivity(fit)[part], rtol=1e-6)
    assert "information_prior" in data["log_prior"]


def test_sample_keeps_to_the_tuning_that_it_is_given(model, fit):
    careful = model.sample(250, seed=1, tune=400, target_accept=0.97)
    assert (careful.settings["tune"], careful.settings["target_accept"]) == (400, 0.97)
    assert careful.estimate.stats["acceptance_rate"].mean() > 0.95
    assert careful.estimate.stats["step_size"].mean() < 0.8 * fit.estimate.stats["step_size"].mean()
    assert [*python_lines([careful])][-1] == "model.sample(250, 4, seed=1, tune=400, target_accept=0.97)"
    for wrong in ({"tune": -1}, {"target_accept": 95}):
        with pytest.raises(ba.DataError, match=next(iter(wrong))):
            model.sample(**wrong)
