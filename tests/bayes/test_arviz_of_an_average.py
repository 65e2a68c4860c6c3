"""ArviZ's own functions work on an average of posteriors."""

import arviz as az
import numpy as np
import pytest

import bayesalt as ba
from tests.bayes.support import loo_pit
from tests.support import USE, value


@pytest.fixture(scope="module")
def average(model):
    laws = {"Arrhenius": "time ~ arrhenius(temperature) + voltage", "straight/linear": "time ~ temperature + voltage"}
    fits = [model.replace(formula=law).sample(1000 + 200 * k, 2, seed=1) for k, law in enumerate(laws.values())]
    return ba.average(fits, names=list(laws))


def test_an_averages_draws_are_its_candidates_in_proportion_to_their_weights(average):
    data = average.to_arviz(True, True, predictions={"B10": lambda fit: fit.quantile(0.1, USE)})
    posterior, first = data["posterior"], average.fits["Arrhenius"].to_arviz(log_likelihood=True)
    is_first = posterior["candidate"].to_numpy() == "Arrhenius"
    assert is_first.mean(axis=1) == pytest.approx(average.weights["Arrhenius"], abs=1e-3)
    own, mixed = (each["log_likelihood"]["time"].to_numpy() for each in (first, data))
    assert ((own == mixed).all(axis=-1) == is_first).all()
    assert float(posterior["B10"].median()) == pytest.approx(value(average.quantile(0.1, USE)), rel=0.03)
    np.testing.assert_array_equal(posterior["Arrhenius: coef"], first["posterior"]["coef"])
    assert az.summary(data)["r_hat"].astype(float).max() < 1.02
    assert loo_pit(data, "time").shape == (25,)
    assert np.isfinite(az.loo(data).se)
    assert average.idata["sample_stats"]["diverging"].shape == (2, 1000)


def test_units_in_another_order_cannot_be_paired(average, model):
    reversed_rows = model.replace(formula="time ~ temperature + voltage", data=model.data[::-1]).sample(200, 2, seed=1)
    with pytest.raises(ba.DataError, match="different orders"):
        ba.average(average.fits["Arrhenius"], reversed_rows).to_arviz(log_likelihood=True)


def test_an_average_of_mles_has_no_posterior(mle):
    with pytest.raises(ba.FitError, match=r"Use model\.sample"):
        ba.average(mle).to_arviz()
