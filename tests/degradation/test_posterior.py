"""Priors, the PyMC model and the posterior."""

import numpy as np
import pytest
from scipy import special, stats

import bayesalt as ba
from bayesalt.bayes.priors.log_prior import log_factors, log_prior
from bayesalt.bayes.sampling.density import Density
from tests.bayes.support import PymcDensity, loo_pit
from tests.degradation.support import BOTH, DATA, PLATEAU, RATE, SATURATING, TRUTH, USE, codes, plan, scale, simulated

KEYWORDS = {"time": "hours", "unit": "unit", "threshold": 10}


def test_default_priors_follow_the_readings():
    model = simulated(BOTH)
    data, normal = model.data, model.joint_prior.defaults.normal
    spread, names = data["value"].std(ddof=0), model.problem.life.names
    assert normal[0] == pytest.approx((np.log(data["hours"][data["hours"] > 0]).mean(), 10))
    assert normal[names.index("start")] == pytest.approx((data["value"][data["hours"] == 0].median(), 5 * spread))
    assert normal[names.index("sigma")] == pytest.approx((np.log(spread) - 1.5, 2))


@pytest.mark.parametrize(("path", "power"), [("linear", 1.0), ("sqrt", 0.5)])
def test_the_default_prior_of_a_destructive_test_falls_away_where_the_drift_is_lost_in_the_noise(path, power):
    model = simulated({"start": 0.0, "sigma": 0.6}, unit=False, path=path)
    problem, data = model.problem, model.data.query("hours > 0")
    thetas = model.mle().estimate.theta + np.array([[0, 0, 0, 0], [1, 0.3, 0, 0], [0, 0, 0, 1]])
    x, expected = np.column_stack([np.ones(len(data)), 1 / (data["T"] + 273.15)]), []
    for *law, _, sigma in problem.life.natural(thetas):
        drift = (data["hours"] / scale(data["T"], dict(zip(TRUTH, law, strict=True)))).to_numpy() ** power
        expected.append(7 / 8 * np.linalg.slogdet(x.T * drift**2 / (drift**2 + sigma**2) @ x)[1])
    factor = log_factors(problem, model.joint_prior, thetas)["information_prior"]
    assert np.diff(factor) == pytest.approx(np.diff(expected), abs=1e-6)
    assert simulated(RATE, start=0).joint_prior.defaults.factor == "none"


def test_flat_map_is_the_mle_and_a_prior_on_a_life_holds():
    model = simulated(RATE, start=0)
    assert model.replace(priors="flat").map().summary().to_numpy() == pytest.approx(model.mle().summary(), rel=1e-4)
    tight = model.replace(priors={ba.b_life(0.1, USE): ba.between(49_990, 50_010)}).map()
    assert tight.quantile(0.1, USE)["estimate"].item() == pytest.approx(50_000, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "keywords"), [(BOTH, {}), ({"process_sigma": 0.3, "rate_sigma": 0.3}, {"start": 0, "process": "wiener"})]
)
def test_a_prior_holds_on_a_life_that_has_no_closed_form(values, keywords):
    model = simulated(values, **keywords).replace(priors={ba.b_life(0.1, USE): ba.between(49_990, 50_010)})
    density = Density(
        model.problem,
        model.joint_prior,
    )
    x = density.position(model.mle().estimate.theta)
    assert density.theta(x) == pytest.approx(model.mle().estimate.theta, abs=1e-6)


def leakage():
    formula, keywords = "value ~ arrhenius(temperature) + log(voltage)", {"path": "sqrt", "transform": "log"}
    return ba.Degradation(formula, DATA / "leakage.csv", time="hours", unit="unit", threshold=10, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        leakage,
        lambda: simulated(PLATEAU, **SATURATING),
        lambda: simulated({"process_sigma": 0.3, "rate_sigma": 0.3}, start=0, process="gamma"),
    ],
    ids=["censored", "plateau", "gamma"],
)
def test_the_pymc_density_is_the_likelihood_given_the_rates(make):
    model = make()
    problem, theta = model.problem, model.mle().estimate.theta
    z = problem.rate_modes(theta)[0]
    expected = problem.by_rate(theta)(z).loglik.sum() + log_prior(problem, model.joint_prior, theta[None])[0]
    value, gradient = PymcDensity(model)(np.append(theta, z))
    assert value == pytest.approx(expected - (z @ z + len(z) * np.log(2 * np.pi)) / 2, abs=1e-8)
    assert gradient[len(theta) :] == pytest.approx(0, abs=1e-2)  # each rate is at its mode


@pytest.mark.slow
@pytest.mark.parametrize(("path", "power"), [("linear", 1.0), ("sqrt", 0.5)])
def test_summing_up_each_units_readings_changes_neither_the_density_nor_its_gradient(path, power):
    """A power that is assumed is not known to be, so its curve is still worked out at each reading."""
    data = simulated(BOTH, path=path).data.astype({"value": object})
    data.loc[(data["unit"] == 0) | (data.index == 14), "value"] = "<9"  # the first unit has no exact reading
    summed_up = ba.Degradation("value ~ arrhenius(T)", data.drop(index=range(6, 10)), path=path, **KEYWORDS)
    by_reading = summed_up.replace(path="power", priors={"power": ba.fixed(power)})
    assert summed_up.problem.rows.lines is not None
    assert by_reading.problem.rows.lines is None
    x = np.append(summed_up.map().estimate.theta, np.linspace(-1, 1, summed_up.problem.units))
    (value, gradient), (expected, expected_gradient) = PymcDensity(summed_up)(x), PymcDensity(by_reading)(x)
    assert value == pytest.approx(expected, abs=1e-8)
    assert gradient == pytest.approx(expected_gradient, rel=1e-7, abs=1e-8)


@pytest.mark.slow
def test_the_pymc_density_of_a_destructive_test_has_the_information_factor():
    model = simulated({"start": 0.0, "sigma": 0.6, "power": 0.7}, unit=False, path="power")
    theta = model.mle().estimate.theta
    expected = model.problem.loglik(theta) + log_prior(model.problem, model.joint_prior, theta[None])[0]
    assert "information_prior" in model.pymc().named_vars
    assert PymcDensity(model)(theta)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_the_posterior_agrees_with_importance_sampling_and_survives_saving(tmp_path):
    model = simulated(BOTH, design=plan(15))
    fit, mode, rng = model.sample(seed=1), model.map().estimate, np.random.default_rng(1)
    assert fit.summary()["r_hat"].max() < 1.01
    assert not fit.estimate.stats["diverging"].any()
    steps = 1.2 * rng.standard_normal((12_000, 7)) / np.sqrt(rng.chisquare(5, (12_000, 1)) / 5)
    thetas = mode.theta + steps @ mode.root.T
    log_weight = model.problem.loglik(thetas) + log_prior(model.problem, model.joint_prior, thetas)
    weight = special.softmax(np.nan_to_num(log_weight, nan=-np.inf) + 6 * np.log1p((steps**2).sum(axis=1) / 7.2))
    mean, draws = weight @ thetas, fit.draws.reshape(-1, 7)
    spread = np.sqrt(weight @ (thetas - mean) ** 2)
    assert (draws.mean(axis=0) - mean) / spread == pytest.approx(0, abs=0.1)  # four Monte Carlo errors
    assert draws.std(axis=0) == pytest.approx(spread, rel=0.1)

    loaded = ba.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.remaining_life(0).equals(fit.remaining_life(0))
    data = loaded.to_arviz(log_likelihood=True)
    assert data["posterior"]["rate_z"].sizes["unit"] == data["log_likelihood"]["value"].shape[-1] == 15
    pit = loo_pit(fit.to_arviz(log_likelihood=True, posterior_predictive=True), "value")
    assert len(pit) == 15
    assert stats.kstest(pit, "uniform").pvalue > 0.05
    assert ba.predictive_check(fit, seed=1, replicates=40).pvalue > 0.05
    assert ba.nrr(fit, seed=1, replicates=100).pvalue > 0.05

    fewer = plan(9)  # which share the compilation
    falling = fewer.assign(value=rng.normal(1 - fewer["hours"] / 2000, 0.2))
    level = model.replace(data=falling, direction="up").sample(300, 2, seed=1)
    assert "prior-decides" in codes(level)
    assert "slow-sampler" not in codes(level)
    assert level.estimate.variables["rate_z"].shape == (2, 300, 9)
