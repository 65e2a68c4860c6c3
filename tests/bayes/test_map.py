"""The maximum of the posterior."""

import numpy as np

import bayesalt as ba
from tests.support import assert_same_fit


def test_flat_map_climbs_to_the_mle_from_afar(model, mle, monkeypatch):

    monkeypatch.setattr(
        "bayesalt.estimation.searches.smooth.Search.starts", lambda *_: [mle.estimate.theta + np.array([3, -1, 4, 2])]
    )
    assert_same_fit(model.replace(priors="flat").map(), mle)


def test_a_vague_prior_on_a_life_leaves_the_pareto_corner_where_it_is():
    model = ba.Model("time ~ 1", {"time": 100 * (1 + np.random.default_rng(1).pareto(3, 300))}, "pareto")
    mode = model.replace(priors={"B50": ba.between(1, 1e4)}).map()
    np.testing.assert_allclose(mode.summary()["estimate"], model.mle().summary()["estimate"], rtol=0.01)
