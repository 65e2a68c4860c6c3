"""A prior on a life, where the quantile has no formula that PyMC can follow."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.bayes.map import PriorCoordinates
from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.life import backend
from bayesalt.life.families import FAMILIES
from bayesalt.life.families.record import quantile_on_axis
from tests.bayes.support import PymcDensity
from tests.life.test_families import simulated
from tests.support import DATA, assert_follows

AT = {"x": 0.5}
B10_IN_SCIPY = {  # from mu and the family's other parameter
    "gamma": lambda mu, shape: stats.gamma(shape, scale=np.exp(mu)).ppf(0.1),
    "beta": lambda mu, precision: stats.beta(precision / (1 + np.exp(-mu)), precision / (1 + np.exp(mu))).ppf(0.1),
    "inverse_gaussian": lambda mu, shape: stats.invgauss(1 / shape, scale=shape * np.exp(mu)).ppf(0.1),
}


@pytest.mark.parametrize("name", B10_IN_SCIPY)
def test_a_quantile_that_is_found_as_a_root_is_scipys(name):
    family, hazard, mu, other = FAMILIES[name], -np.log(0.9), np.array([-3.0, 0.2, 2.0]), np.array([8.0, 0.3, 40.0])
    y = family.axis.forward(B10_IN_SCIPY[name](mu, other))
    with backend.quiet():
        np.testing.assert_allclose(quantile_on_axis(family, hazard, mu, other), y, rtol=1e-8)


@pytest.mark.parametrize(("family", "acceleration"), [("beta", "time"), ("lognormal", "hazard")])
def test_the_density_has_the_life_as_its_variable_and_the_right_gradient(family, acceleration):
    data = simulated(family, units=12).query("status == 'failed'")
    priors = {ba.b_life(0.1, AT): ba.between(0.1, 0.3)}
    model = ba.Model("time ~ x", data, family, acceleration=acceleration, priors=priors)
    problem, density = model.problem, PymcDensity(model)
    x = np.array([-1.2, -0.4, 0.5])
    with backend.quiet():
        theta, (height, gradient) = density.theta(x), density(x)
        assert height == pytest.approx((problem.loglik(theta) + log_prior(problem, model.joint_prior, theta[None]))[0])
        slopes = [(density(x + step)[0] - density(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5)
    np.testing.assert_allclose(PriorCoordinates(problem, model.joint_prior).position(theta), x, rtol=1e-10)
    if family in B10_IN_SCIPY:
        intercept, slope, other = problem.life.natural(theta)
        assert problem.life.axis.forward(B10_IN_SCIPY[family](intercept + slope / 2, other)) == pytest.approx(x[0])


@pytest.mark.slow
def test_a_prior_on_a_gamma_life_holds_where_the_data_say_nothing():
    priors = {"B10": ba.between(200, 2000), "shape": ba.between(1.5, 4)}
    draws = ba.Model("time ~ 1", {"time": [">1e-6"] * 2}, "gamma", priors=priors).sample(seed=1).idata["posterior"]
    life = B10_IN_SCIPY["gamma"](draws["Intercept"], draws["shape"])
    assert_follows(np.log(life), stats.norm(np.log(200 * 2000) / 2, np.log(10) / 3.92))


def test_a_logit_normal_prior_is_a_range_on_a_fraction():
    model = ba.Model("time ~ 1", DATA / "defective.csv", defective=True)
    narrow = model.replace(priors={"fraction": ba.Prior("LogitNormal", mu=np.log(3), sigma=1e-3)}).map()
    assert narrow.summary().loc["fraction", "estimate"] == pytest.approx(0.75, abs=1e-3)
