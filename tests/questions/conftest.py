import numpy as np
import pytest

import bayesalt as ba
from bayesalt.life.estimate import Estimate


@pytest.fixture(scope="session")
def with_normal_draws():
    """Makes a posterior of known draws from an MLE, without the cost of compiling a sampler."""

    def posterior(fit, draws=2000):
        theta, root = fit.estimate.theta, fit.estimate.root
        steps = np.random.default_rng(1).standard_normal((2, draws // 2, root.shape[1]))
        return ba.Fit(fit.model, Estimate("posterior", theta, draws=theta + steps @ root.T, settings={"seed": 1}))

    return posterior
