"""`model.pymc()` in PyMC's own functions."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.fgraph import clone_model
from pymc.model_graph import ModelGraph

import bayesalt as ba
from tests.bayes.test_from_trace import assert_agree
from tests.support import DATA, LAW, USE


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_pymc_model_works_in_pymcs_own_functions(model, posterior):
    with model.pymc():
        prior = pm.sample_prior_predictive(5, random_seed=1)
        own = pm.sample(
            400,
            tune=400,
            chains=1,
            random_seed=1,
            progressbar=False,
            nuts_sampler="pymc",
            compile_kwargs={"mode": "NUMBA"},
        )
        replicates = pm.sample_posterior_predictive(own, random_seed=1, progressbar=False)["posterior_predictive"][
            "time"
        ]
        loglik = pm.compute_log_likelihood(posterior.to_arviz(), progressbar=False)["log_likelihood"]["time"]
    assert prior["prior"]["coef"].dims[-1] == "term"
    assert_agree(model.from_trace(own), posterior, USE)
    assert replicates.shape == (1, 400, 25)
    assert replicates.max() == 500
    np.testing.assert_allclose(loglik[0, :9], model.problem.unit_loglik(posterior.draws[0, :9]))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("priors", [None, "flat"])
def test_pymc_predicts_from_our_draws_and_not_from_the_prior(model, priors):
    fit = model.replace(priors=priors).sample(draws=100, seed=1)
    with fit.model.pymc(), pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        drawn = pm.sample_posterior_predictive(fit.idata, random_seed=1, progressbar=False)["posterior_predictive"]
    hottest = fit.model.data.iloc[[-1]]
    below = (
        drawn["time"][..., -1].to_numpy().ravel()[:, None] < fit.quantile([0.1, 0.9], hottest)["estimate"].to_numpy()
    )
    assert below.mean(axis=0) == pytest.approx([0.1, 0.9], abs=0.1)


@pytest.mark.parametrize(("family", "priors"), [("normal", "flat"), ("pareto", None)])
def test_a_flat_or_bounded_pymc_model_starts_near_the_data_and_can_be_transformed(capacitors, family, priors):
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        built = clone_model(ba.Model(LAW, capacitors, family, priors=priors).pymc())
        assert built.compile_logp()(built.initial_point()) > -250


@pytest.mark.parametrize("priors", [None, "flat"])
def test_the_graph_has_only_what_a_statistician_would_draw(model, priors):
    graph = ModelGraph(model.replace(priors=priors).pymc())
    nodes = {node.var.name for plate in graph.get_plates() for node in plate.variables} - {"information_prior"}
    assert nodes == {
        "centered_intercept",
        "coef",
        "log_sigma",
        "Intercept",
        "sigma",
        "shape",
        "mu",
        "time",
        "data.time",
    }
    parents = graph.make_compute_graph()
    assert parents["mu"] == {"centered_intercept", "coef"}
    assert parents["time"] >= {"mu", "sigma"}


@pytest.mark.parametrize(
    ("formula", "file", "options"),
    [
        (LAW, "capacitors.csv", {"acceleration": "hazard", "family": "lognormal"}),
        ("time ~ 1", "capacitors.csv", {"defective": True}),
        ("time ~ arrhenius(temperature)", "lots.csv", {"groups": "lot"}),
        (
            "time ~ log(voltage)",
            "steps/ce_weibull_power_units.csv",
            {"profiles": DATA / "steps/ce_weibull_power_profiles.csv"},
        ),
    ],
)
def test_the_likelihood_is_ours_and_comes_by_way_of_mu(formula, file, options):
    model = ba.Model(formula, DATA / file, **options)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        built = model.pymc()
        point, (loglik, _, theta) = built.initial_point(), built["time"].owner.inputs[-3:]
        loglik, theta = built.compile_fn(built.replace_rvs_by_values([loglik, theta]), inputs=built.value_vars)(point)
    assert loglik.sum() == pytest.approx(model.problem.conditional_loglik(theta))
    assert "mu" in ModelGraph(built).make_compute_graph()["time"]


def test_a_model_is_no_part_of_the_pymc_model_that_is_open(model):
    with pm.Model() as mine:
        model.pymc()
    assert not mine.named_vars


def test_the_models_data_cannot_be_set_even_in_a_copy(model):
    built = model.pymc()
    assert built["data.time"] in built.data_vars
    for own in (built, clone_model(built), pm.do(built, {"log_sigma": -1.0})):
        for variable in (own[original.name] for original in built.data_vars):
            before = variable.get_value()
            with pytest.raises(ba.DataError, match=r"model\.replace\(data=\.\.\.\)"):
                pm.set_data({variable.name: before + 1}, model=own)
            np.testing.assert_array_equal(variable.get_value(), before)


def test_data_that_the_user_adds_can_be_set(model):
    with model.pymc() as extended:
        earlier = pm.Data("earlier", 0.6)
        pm.set_data({"earlier": 0.7})
    assert earlier.get_value() == 0.7
    assert "data.time" in extended.named_vars
