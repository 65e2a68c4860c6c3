"""The sampler converges for the registered families, with every kind of censoring."""

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.bayes.sampling.density import Density
from bayesalt.life.families import FAMILIES
from tests.life.test_families import simulated

# Each takes 8 to 30 seconds to compile, so all but one of each kind are marked slow.
QUICK = ("weibull", "lognormal", "normal", "gamma", "weibull_threshold", "pareto")
# These use no operation that another family does not compile here.
ALIKE = ("lev", "birnbaum_saunders")
NAMES = [name for name in FAMILIES if name not in ALIKE]


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in NAMES]
)
def test_the_sampler_converges_near_the_mle(name):
    model = ba.Model("time ~ x", simulated(name), name)
    fit = model.sample(seed=1)
    summary = fit.summary()
    assert (summary["r_hat"] < 1.01).all()
    assert (summary["ess_bulk"] > 400).all()
    assert fit.estimate.stats["diverging"].mean() < 0.005
    np.testing.assert_array_less(abs(summary["estimate"] - model.mle().summary()["estimate"]), 1.5 * summary["se"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["weibull_threshold", "pareto"])
def test_the_samplers_gradient_is_right_where_the_earliest_failures_are_tied(name):
    model = ba.Model("time ~ x", {"time": [55, 55, 55, 80, 190, 260, 300], "x": [2, 2, 2, 2, 1, 1, 1]}, name)
    density = Density(model.problem, model.joint_prior)
    x = np.array([4.5, -1.0, -0.7, 0.3])[: len(density.entries)]
    slopes = [(density(x + step)[0] - density(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    assert density(x)[1] == pytest.approx(slopes, abs=1e-6)
