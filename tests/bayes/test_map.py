"""The maximum of the posterior."""

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.bayes.map import PriorCoordinates
from tests.bayes.support import PymcDensity
from tests.support import DATA, LAW, USE, assert_same_fit
from tests.test_combinations import model_with

ENERGY, B10 = "arrhenius(temperature)", ba.b_life(0.1, USE)
SHAPE = {"shape": ba.Prior("Gamma", alpha=5, beta=1)}


def capacitors(priors=None, family="weibull", **options):
    return ba.Model(LAW, DATA / "capacitors.csv", family, priors=priors, **options)


MODELS = {
    "default priors": capacitors,
    "flat priors": lambda: capacitors("flat"),
    "ranges and a fixed value": lambda: capacitors({"shape": ba.between(1, 3), ENERGY: ba.fixed(0.6)}),
    "a named prior on a shape": lambda: capacitors(SHAPE),
    "a bounded prior": lambda: capacitors({ENERGY: ba.Prior("Beta", alpha=8, beta=2)}),
    "an unbounded prior": lambda: capacitors({ENERGY: ba.Prior("StudentT", nu=3, mu=0.7, sigma=0.1)}),
    "a range on a life": lambda: capacitors({B10: ba.between(1000, 9000)}),
    "a named prior on a life": lambda: capacitors({B10: ba.Prior("Gamma", alpha=4, beta=0.001)}),
    "a life with no closed form": lambda: capacitors({B10: ba.between(1000, 9000)}, "gamma"),
    "an earlier fit": lambda: capacitors(ba.from_fit(capacitors().mle(), weight=0.5)),
    "flat in the rate": lambda: ba.Model("time ~ 1", DATA / "capacitors.csv", "exponential"),
    "a threshold": lambda: model_with("threshold", "intervals"),
    "a shape for each step": lambda: model_with("chss", "late entry"),
    "a constant in the law": lambda: model_with("boxcox", "sigma="),
    "modes under steps": lambda: model_with("modes", "cumulative"),
    "a named prior on a fraction": lambda: model_with("defective", "truncation").replace(
        priors={"fraction": ba.Prior("Beta", alpha=2, beta=8)}
    ),
    "a mixture": lambda: model_with("mixture", "late entry"),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_pymc_density_has_no_gradient_at_the_map(name):
    model = MODELS[name]()
    estimate, density = model.map().estimate, PymcDensity(model)
    coordinates = PriorCoordinates(model.problem, model.joint_prior)

    def position(theta):
        return coordinates.position(theta)[model.problem.free]

    x = position(estimate.theta)
    assert density.theta(x) == pytest.approx(estimate.theta, abs=1e-7)
    standard_errors = np.array([position(estimate.theta + 1e-4 * column) - x for column in estimate.root.T]) / 1e-4
    assert standard_errors @ density(x)[1] == pytest.approx(0, abs=1e-4)  # so the mode is this many of them away


def test_with_lots_the_map_is_the_mode_of_the_pymc_density_with_the_effects_integrated_out():
    priors = {"group_sigma": ba.Prior("HalfNormal", sigma=0.5)}
    model = ba.Model("time ~ arrhenius(temperature)", DATA / "lots.csv", "lognormal", groups="lot", priors=priors)
    problem, estimate, density = model.problem, model.map().estimate, PymcDensity(model)

    def marginal(theta):
        """For effects that stay as they are, the PyMC density less the likelihood given them is the prior."""
        x = np.append(theta[problem.free], np.zeros(problem.life.lots))
        return density(x)[0] - problem.conditional_loglik(density.theta(x)) + problem.loglik(theta)

    slopes = [(marginal(estimate.theta + step) - marginal(estimate.theta - step)) for step in 1e-3 * estimate.root.T]
    assert np.array(slopes) / 2e-3 == pytest.approx(0, abs=1e-4)


def test_a_mode_on_the_edge_of_a_bounded_prior_is_given_without_limits():
    fit = capacitors({ENERGY: ba.Prior("Uniform", lower=0.1, upper=0.2)}).map()
    assert fit.summary().loc[ENERGY, "estimate"] == pytest.approx(0.2, abs=1e-5)
    assert any("edge of a prior's range" in warning for warning in fit.warnings)


def test_a_mode_on_the_cusp_of_a_prior_is_refused():
    with pytest.raises(ba.FitError, match="no mode that could be verified"):
        capacitors({ENERGY: ba.Prior("Laplace", mu=0.55, b=0.01)}).map()


def test_the_map_climbs_to_its_mode_from_afar(model, monkeypatch):
    mode = model.map()
    afar = mode.estimate.theta + np.array([3, -1, 4, 2])
    monkeypatch.setattr("bayesalt.estimation.searches.search.LifeSearch.starts", lambda *_: [afar])
    assert_same_fit(model.map(), mode)


def test_a_vague_prior_on_a_life_leaves_the_pareto_corner_where_it_is():
    model = ba.Model("time ~ 1", {"time": 100 * (1 + np.random.default_rng(1).pareto(3, 300))}, "pareto")
    mode = model.replace(priors={"B50": ba.between(1, 1e4)}).map()
    np.testing.assert_allclose(mode.summary()["estimate"], model.mle().summary()["estimate"], rtol=0.01)
