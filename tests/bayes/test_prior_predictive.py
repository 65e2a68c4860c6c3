"""Draws of the whole prior."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from tests.support import DATA, USE


@pytest.fixture(scope="module")
def prior(model):
    return model.prior_predictive(seed=1)


def test_the_draws_have_the_information_factor(model, prior, capacitors):
    """Against normal draws weighted by (det Σ P x xᵀ)^(7/8), with P the chance of failing by 500 hours."""
    cells = capacitors[["temperature", "voltage"]].drop_duplicates().to_numpy()
    x = np.column_stack([11604.518 / (cells[:, 0] + 273.15), np.log(cells[:, 1])])
    x = np.column_stack([np.ones(5), (x - x.mean(axis=0))])
    mean, sd = np.array([model.joint_prior.normal(index) for index in range(4)]).T
    theta = np.random.default_rng(2).normal(mean, sd, (100_000, 4))
    z = (np.log(500) - theta[:, :3] @ x.T) / np.exp(theta[:, 3:])
    chance = -np.expm1(-np.exp(np.clip(z, -50, 50)))
    weight = np.abs(np.linalg.det(np.einsum("dc,ci,cj->dij", chance, x, x))) ** (7 / 8)
    expected = np.quantile(theta, [0.1, 0.5, 0.9], axis=0, weights=weight, method="inverted_cdf")
    found = np.quantile(prior.draws[0], [0.1, 0.5, 0.9], axis=0)
    assert (abs(found - expected) < 0.1 * sd).all()  # about four Monte Carlo errors
    assert expected[1, 0] < mean[0] - 0.5 * sd[0]  # so the normals alone would fail
    assert len(np.unique(prior.draws[0, :, 0])) > 3950


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_stated_priors_come_back_as_stated(model, family):
    priors = {ba.b_life(0.1, USE): ba.between(1000, 9000), "shape": ba.Prior("Gamma", alpha=6, beta=2)}
    prior = model.replace(family=family, priors=priors).prior_predictive(seed=1)
    assert prior.quantile(0.1, USE).iloc[0][["lower", "upper"]].tolist() == pytest.approx([1000, 9000], rel=0.1)
    drawn = prior.idata["prior"]
    assert stats.kstest(drawn["shape"].values[0], stats.gamma(6, scale=0.5).cdf).pvalue > 0.001
    assert float(drawn["log_life"].mean()) == pytest.approx(np.log(3000), abs=0.04)


def test_an_earlier_fit_comes_back_with_its_correlations(model, mle):
    prior = model.replace(priors=ba.from_fit(mle)).prior_predictive(seed=1)
    np.testing.assert_allclose(prior.correlation, mle.correlation, atol=0.07)
    np.testing.assert_allclose(prior.summary()["se"][:3], mle.summary()["se"][:3], rtol=0.06)


def test_an_improper_prior_is_refused_by_name(model):
    with pytest.raises(ba.FitError, match="priors='flat' is improper"):
        model.replace(priors="flat").prior_predictive()
    with pytest.raises(ba.FitError, match="Intercept is flat in the failure rate"):
        ba.Model("time ~ 1", DATA / "capacitors.csv", "exponential").prior_predictive()


def test_the_prior_says_what_it_is_wherever_it_is_shown(prior, mle, tmp_path):
    again = ba.load(prior.save(tmp_path / "prior.nc"))
    table = again.quantile(0.1, USE)
    assert (again.method, table.attrs["interval"], table.attrs["warnings"][0].code) == ("prior", "prior", "prior-only")
    assert ba.compare(prior, mle).columns.unique(0).tolist() == ["prior", "mle"]
    assert repr(prior).startswith("Prior of")
    assert "posterior" not in prior.idata
    assert "prior, not a fit" in ba.plot.survival(prior, USE).get_title("right")


@pytest.mark.parametrize(
    "use",
    [
        ba.verdict,
        ba.nrr,
        ba.predictive_check,
        ba.prior_sensitivity,
        ba.from_fit,
        ba.rank,
        lambda fit: fit.aic,
        lambda fit: ba.average(fit, fit),
        lambda fit: ba.forecast(fit, 100),
        lambda fit: ba.chance_of_passing(fit, 100, 0.9, 100, USE),
        lambda fit: fit.demonstrates(0.9, 100, USE),
        lambda fit: ba.report(fit, path="never.html"),
    ],
)
def test_what_states_a_result_refuses_the_prior(prior, use):
    with pytest.raises((ba.DataError, ba.FitError), match="the prior"):
        use(prior)


def test_the_plot_has_the_priors_limits_at_each_cell_and_in_use(prior):
    ax = ba.plot.prior_predictive(prior, USE, p=0.1)
    lines = np.array(ax.collections[0].get_segments())
    assert len(lines) == 6
    np.testing.assert_allclose(lines[-1, :, 0], prior.quantile(0.1, USE).iloc[0][["lower", "upper"]])
