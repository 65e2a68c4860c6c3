"""The sampler converges for every registered family, with every kind of censoring."""

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.life.families import FAMILIES
from tests.test_families import simulated, truth


@pytest.mark.parametrize("name", FAMILIES)
def test_the_sampler_converges_on_the_truth(name):
    fit = ba.Model("time ~ x", simulated(name), name).sample(draws=700, seed=1)
    summary = fit.summary(level=0.999).loc[list(truth(name))]
    assert (summary["r_hat"] < 1.015).all()
    assert fit.estimate.stats["diverging"].mean() < 0.005
    np.testing.assert_array_less(summary["lower"], list(truth(name).values()))
    np.testing.assert_array_less(list(truth(name).values()), summary["upper"])
