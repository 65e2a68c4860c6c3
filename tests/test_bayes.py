"""Posteriors known in closed form, priors, and the PyMC model in a user's hands."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pymc.model.fgraph import clone_model
from scipy import stats

import bayesalt as ba
from bayesalt.bayes import diagnostics
from bayesalt.bayes.density import Density
from bayesalt.bayes.log_prior import log_prior
from tests.support import DATA, LAW, TESTS, USE, assert_follows, assert_same_fit, value


def test_the_capacitor_posterior_is_healthy_and_repeats(model, posterior):
    summary = posterior.summary()
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 1500
    assert not posterior.idata["sample_stats"]["diverging"].any()
    assert posterior.warnings == []
    np.testing.assert_array_equal(model.sample(seed=1).draws, posterior.draws)
    assert not np.array_equal(model.sample(seed=2).draws, posterior.draws)


def test_a_posterior_reports_its_median_and_equal_tails(posterior):
    draws = posterior.idata["posterior"]
    sigma = np.ravel(draws["sigma"])
    assert posterior.summary().loc["sigma"].iloc[:4].tolist() == pytest.approx(
        [np.median(sigma), sigma.std(ddof=1), *np.quantile(sigma, [0.025, 0.975])]
    )
    mu = (
        draws["Intercept"]
        + draws["coef"].sel(term="arrhenius(temperature)") * 11604.518 / 318.15
        + draws["coef"].sel(term="log(voltage)") * np.log(5)
    )
    assert value(posterior.quantile(0.1, USE)) == pytest.approx(
        np.median(np.exp(mu) * (-np.log(0.9)) ** draws["sigma"])
    )


def test_uncensored_lognormal_regression_has_a_student_t_posterior():
    data = ba.read(DATA / "dielectric.csv").iloc[::4]
    line = stats.linregress(np.log(data["voltage"]), np.log(data["time"]))
    draws = ba.Model("time ~ log(voltage)", data, "lognormal", priors="flat").sample(seed=1).idata["posterior"]
    assert_follows(draws["coef"], stats.t(len(data) - 2, line.slope, line.stderr))
    assert_follows(draws["Intercept"], stats.t(len(data) - 2, line.intercept, line.intercept_stderr))


def test_a_censored_exponential_has_a_gamma_posterior(capacitors):
    data = capacitors.iloc[:6]
    draws = ba.Model("time ~ 1", data, "exponential", priors="flat").sample(5000, seed=1).idata["posterior"]
    assert_follows(np.exp(-draws["Intercept"]), stats.gamma(3, scale=1 / data["time"].sum()))


def test_flat_map_climbs_to_the_mle_from_afar(model, mle, monkeypatch):
    from bayesalt.bayes import mode

    monkeypatch.setattr(mode, "starting_points", lambda *_: [mle.estimate.theta + np.array([3, -1, 4, 2])])
    assert_same_fit(model.replace(priors="flat").map(), mle)


def test_the_numpy_prior_is_pymcs_own(model, posterior):
    theta, density = posterior.draws[0, :5], Density(model.problem, model.beliefs, "mode")
    np.testing.assert_allclose(
        [density(row)[0] for row in theta], model.problem.loglik(theta) + log_prior(model.problem, model.beliefs, theta)
    )


def test_default_priors_do_not_depend_on_units(capacitors):
    changed = capacitors.assign(
        time=capacitors["time"] * 3600,
        temperature=capacitors["temperature"] * 1.8 + 32,
        voltage=capacitors["voltage"] * 1000,
    )
    for family in ("weibull", "normal"):
        ours, theirs = (
            ba.Model("time ~ temperature + log(voltage)", data, family).map() for data in (capacitors, changed)
        )
        assert value(theirs.quantile(0.1, {"temperature": 113, "voltage": 8000})) == pytest.approx(
            3600 * value(ours.quantile(0.1, {"temperature": 45, "voltage": 8})), rel=1e-5
        )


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
    assert float(own["posterior"]["sigma"].median()) == pytest.approx(
        posterior.summary().loc["sigma", "estimate"], abs=0.02
    )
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


def test_priors_in_an_engineers_words_hold_where_the_data_say_nothing():
    priors = {
        ba.b_life(0.1, {"t": 85}): ba.between(200, 2000),
        "arrhenius( t )": ba.Prior("Gamma", alpha=30, beta=50),
        "shape": ba.between(1.5, 4),
    }
    model = ba.Model("time ~ arrhenius(t)", {"time": [">1e-6"] * 2, "t": [60, 125]}, priors=priors)
    fit = model.sample(seed=1)
    draws = fit.idata["posterior"]
    assert fit.quantile(0.1, {"t": 85}).iloc[0][["lower", "upper"]].tolist() == pytest.approx([200, 2000], rel=0.12)
    assert_follows(draws["coef"], stats.gamma(30, scale=1 / 50))
    assert_follows(np.log(draws["shape"]), stats.norm(np.log(6) / 2, np.log(4 / 1.5) / 3.92))
    assert ba.prior_sensitivity(fit)["rests_on_prior"].iloc[1:].all()
    assert "between 200 and 2000" in repr(model)
    assert model.map().summary().loc["arrhenius(t)", "estimate"] == pytest.approx(29 / 50)


def test_a_prior_on_the_intercept_is_on_the_uncentred_one(model):
    fit = model.replace(priors={"Intercept": ba.between(-8.001, -7.999)}).map()
    assert fit.summary().loc["Intercept", "estimate"] == pytest.approx(-8, abs=1e-3)
    assert value(fit.quantile(0.5, USE)) == pytest.approx(
        value(model.replace(priors={"Intercept": ba.fixed(-8)}).mle().quantile(0.5, USE)), rel=0.05
    )


@pytest.mark.parametrize(
    ("name", "far", "near"),
    [
        ("shape", ba.between(0.8, 1.2), ba.between(3, 6)),
        ("shape", ba.Prior("Gamma", alpha=100, beta=100), ba.Prior("Gamma", alpha=5, beta=1)),
        ("B10 at temperature=85, voltage=8", ba.between(5e4, 2e5), ba.between(100, 1000)),
    ],
)
def test_a_prior_that_the_data_contradict_is_named(model, name, far, near):
    (warning,) = model.replace(priors={name: far}).map().warnings
    assert re.match(f"The data put {name} near .*far outside your prior", warning)
    assert model.replace(priors={name: near}).map().warnings == []


@pytest.mark.parametrize("name", ["Gamma", "InverseGamma"])
def test_a_very_vague_prior_is_taken_without_complaint(model, name):
    assert model.replace(priors={"sigma": ba.Prior(name, alpha=0.01, beta=0.01)}).map().warnings == []


def test_a_hard_bound_is_seen_to_decide_a_result(model, capacitors):
    def resting(data, lower, upper):
        priors = {"arrhenius(temperature)": ba.Prior("Uniform", lower=lower, upper=upper)}
        table = ba.prior_sensitivity(model.replace(data=data, priors=priors).sample(seed=1), USE)
        return table["rests_on_prior"].iloc[[1, -1]].tolist()

    assert resting(capacitors, 0.1, 0.2) == resting(capacitors.query("temperature == 85"), 0.5, 0.9) == [True, True]
    assert resting(capacitors, 0, 2) == [False, False]


def test_one_temperature_needs_an_assumed_energy(capacitors):
    one = capacitors[capacitors["temperature"] == 85]
    with pytest.raises(ba.DataError, match="one level"):
        ba.Model(LAW, one)
    model = ba.Model(LAW, one, priors={"arrhenius(temperature)": ba.between(0.5, 0.9)})
    with pytest.raises(ba.FitError, match="Only your prior"):
        model.mle()
    assert model.map().summary().loc["arrhenius(temperature)"].tolist() == pytest.approx(
        [0.7, 0.2 / 1.96, 0.5, 0.9], rel=1e-4
    )


def test_nothing_rests_on_the_default_prior_for_the_capacitors(posterior):
    sensitivity = ba.prior_sensitivity(posterior, USE, time=[1000, 2000])
    assert [name.split(" at ")[0] for name in sensitivity.index[-3:]] == [
        "B10",
        "reliability to 1000",
        "reliability to 2000",
    ]
    assert not sensitivity["rests_on_prior"].any()
    assert (sensitivity["likelihood"] > 0.05).all()


@pytest.mark.parametrize(
    ("rows", "family"), [([0, 1, 2], "weibull"), ([0, 1, 5], "weibull"), (slice(None), "generalized_gamma")]
)
def test_an_improper_flat_posterior_is_refused(capacitors, rows, family):
    with pytest.raises(ba.FitError, match="improper"):
        ba.Model("time ~ 1", capacitors.iloc[rows], family, priors="flat").sample()


def test_poor_chains_are_put_in_plain_words():
    draws = np.random.default_rng(1).normal(size=(2, 100, 1)) + np.array([0, 3])[:, None, None]
    found = diagnostics.sentences(["sigma"], diagnostics.convergence(draws), np.arange(200).reshape(2, 100) < 3)
    assert [
        words in text
        for words, text in zip(
            ("disagree about sigma", "effective sample size", "3 of 200 draws diverged"), found, strict=True
        )
    ] == [True] * 3


HARD = [
    case
    for case in pd.read_json(TESTS / "cases" / "cases.json").to_dict("records")
    if case["file"] not in ("failure_at_time_zero.csv", "two_stresses_raised_together.csv")
]


@pytest.mark.parametrize("case", HARD, ids=[case["file"] for case in HARD])
def test_hard_data_end_in_a_healthy_posterior_or_a_warning(case):
    fit = ba.Model(case["formula"], TESTS / "cases" / case["file"], case["family"]).sample(seed=1)
    summary = fit.summary()
    assert np.isfinite(summary[["estimate", "lower", "upper"]]).all(axis=None)
    if not isinstance(case["expect"], dict):
        assert "the prior is deciding" in " ".join(fit.warnings)
        return
    assert summary["r_hat"].max() < 1.01
    for name, expected in case["expect"]["coef"].items():
        assert summary.loc[name, "lower"] < expected < summary.loc[name, "upper"]


def test_a_vague_prior_on_one_term_does_not_tighten_its_neighbours():
    rng, volts = np.random.default_rng(1), np.repeat([220.0, 230, 240], 12)
    data = {"v": volts, "time": np.exp(6 - 0.05 * (volts - 230) + 0.005 * (volts - 230) ** 2 + rng.normal(0, 0.5, 36))}
    model = ba.Model("time ~ v + I(v**2)", data, "lognormal")
    mle = model.mle().summary().loc["I(v**2)"]
    mode = model.replace(priors={"I(v**2)": ba.between(-100, 100)}).map().summary().loc["I(v**2)"]
    assert mode["estimate"] == pytest.approx(mle["estimate"], abs=0.1 * mle["se"])
    assert model.replace(priors={"I(v**2)": ba.fixed(0.005)}).map().warnings == []


def test_a_prior_on_the_life_of_one_lot_is_refused():
    with pytest.raises(ba.DataError, match="for the median lot"):
        priors = {"B10 at temperature=85, lot=B": ba.between(495, 505)}
        ba.Model("time ~ arrhenius(temperature)", DATA / "lots.csv", groups="lot", priors=priors)


def test_a_vague_prior_on_a_life_leaves_the_pareto_corner_where_it_is():
    model = ba.Model("time ~ 1", {"time": 100 * (1 + np.random.default_rng(1).pareto(3, 300))}, "pareto")
    mode = model.replace(priors={"B50": ba.between(1, 1e4)}).map()
    np.testing.assert_allclose(mode.summary()["estimate"], model.mle().summary()["estimate"], rtol=0.01)


def test_a_model_is_no_part_of_the_pymc_model_that_is_open(model):
    with pm.Model() as mine:
        model.pymc()
    assert not mine.named_vars
