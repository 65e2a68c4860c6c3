"""Stated and default priors."""

import re

import numpy as np
import pytest
from scipy import special, stats

import bayesalt as ba
from bayesalt.bayes.priors.log_prior import log_factors, log_prior
from tests.bayes.support import PymcDensity
from tests.support import DATA, LAW, USE, assert_follows, value


def test_the_numpy_prior_is_pymcs_own(model, posterior):
    theta, density = posterior.draws[0, :5], PymcDensity(model)
    np.testing.assert_allclose(
        [density(row)[0] for row in theta],
        model.problem.loglik(theta) + log_prior(model.problem, model.joint_prior, theta),
    )


@pytest.mark.parametrize("energy", [ba.between(0.3, 0.9), ba.Prior("Normal", mu=0.6, sigma=0.15)], ids=str)
def test_the_information_factor_holds_a_stated_coefficient_in_numpy_and_in_pymc(model, mle, energy):
    own = model.replace(priors={"arrhenius(temperature)": energy})
    problem, prior, density = own.problem, own.joint_prior, PymcDensity(own)
    theta = mle.estimate.theta + np.random.default_rng(1).normal(0, 2, (5, 4)) @ mle.estimate.root.T
    expected = problem.loglik(theta) + log_prior(problem, prior, theta)
    np.testing.assert_allclose([density(row)[0] for row in theta], expected)

    def factor(shift):
        return log_factors(problem, prior, theta + shift)["information_prior"]

    np.testing.assert_allclose(factor([0, 0.3, 0, 0]), factor(0))  # so it does not tilt the stated prior
    assert (factor([3, 0, 0, 0]) < factor(0)).all()


def test_a_narrow_prior_on_a_coefficient_gives_the_map_of_a_fixed_one(model):
    fixed, narrow = (
        model.replace(priors={"arrhenius(temperature)": energy}).map()
        for energy in (ba.fixed(0.55), ba.between(0.5499, 0.5501))
    )
    assert fixed.model.joint_prior.defaults.factor == narrow.model.joint_prior.defaults.factor == "information"
    assert narrow.estimate.theta == pytest.approx(fixed.estimate.theta, abs=1e-4)
    np.testing.assert_allclose(narrow.quantile(0.1, USE), fixed.quantile(0.1, USE), rtol=1e-3)


@pytest.mark.parametrize(
    ("scheme", "has_factor"),
    [
        (ba.censoring.type2(5), False),
        (ba.censoring.type2([4, 9]), False),
        (ba.censoring.progressive_type2([3] * 3), False),
        (ba.censoring.type1(40), True),
        (ba.censoring.hybrid(30, 8), True),
    ],
    ids=repr,
)
def test_a_test_that_was_sure_to_see_its_failures_has_no_information_factor(scheme, has_factor):
    truth = {"Intercept": 4, "x": -1, "shape": 2}
    data = ba.Scenario("time ~ x", {"x": [0, 1], "count": 12}, parameters=truth, censoring=scheme).simulate(seed=1)
    for declared in (scheme, None):
        assert ("all coefficients" in ba.Model("time ~ x", data, censoring=declared).describe_priors()) == has_factor


def test_a_whole_test_that_stops_at_a_failure_keeps_the_factor_for_its_mild_cells():
    data = {"time": [10, 20, 30, 30, 25, 30], "failed": [1, 1, 1, 0, 1, 0], "x": [1, 1, 1, 1, 0, 0]}
    model = ba.Model("time ~ x", data)
    assert "whole test stopped at a failure" in str(model.censoring)
    assert "all coefficients" in model.describe_priors()


def test_a_small_earlier_test_of_the_same_product_is_seldom_said_to_conflict():
    """The warning is meant for 1% of such tests. Were the earlier fit's errors taken as known, it would be about 5%."""
    small, large = (
        ba.Scenario("time ~ 1", {"count": [units]}, "lognormal", parameters={"Intercept": 4, "sigma": 0.5})
        for units in (8, 30)
    )
    warned = 0
    for seed in range(100):
        earlier = small.model(small.simulate(2 * seed)).mle()
        fit = ba.Model("time ~ 1", large.simulate(2 * seed + 1), "lognormal", priors=ba.from_fit(earlier)).map()
        warned += "prior-conflict" in [text.code for text in fit.warnings]
    assert warned < 3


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


def test_the_default_prior_decides_nothing_for_the_capacitors(posterior):
    """Its information factor is meant to shorten a far extrapolation a little, so it may matter to the predictions."""
    sensitivity = ba.prior_sensitivity(posterior, USE, time=[1000, 2000])
    assert [name.split(" at ")[0] for name in sensitivity.index[-3:]] == [
        "B10",
        "reliability to 1000",
        "reliability to 2000",
    ]
    assert not sensitivity["rests_on_prior"].iloc[:-3].any()
    assert (sensitivity["likelihood"] > np.maximum(sensitivity["prior"], 0.05)).all()


@pytest.mark.parametrize(
    ("rows", "family"), [([0, 1, 2], "weibull"), ([0, 1, 5], "weibull"), (slice(None), "generalized_gamma")]
)
def test_an_improper_flat_posterior_is_refused(capacitors, rows, family):
    with pytest.raises(ba.FitError, match="improper"):
        ba.Model("time ~ 1", capacitors.iloc[rows], family, priors="flat").sample()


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


THERMAL, COOL = "time ~ arrhenius(temperature)", {"temperature": 55}


def test_a_fraction_of_one_has_a_sound_posterior():
    model = ba.Model("time ~ 1", DATA / "bladder_remission.csv", "lognormal", defective=True)
    assert model.mle().summary().loc["fraction", "estimate"] == 1
    fit = model.sample(seed=1)
    # All 128 failed, so the fraction's likelihood is p^128, under a normal prior on its logit.
    logit = np.linspace(-2, 15, 4000)
    cdf = np.cumsum(special.expit(logit) ** 128 * stats.norm.pdf(logit, 0, 1.8))
    assert fit.summary().loc["fraction", "lower"] == pytest.approx(
        special.expit(np.interp(0.025, cdf / cdf[-1], logit)), abs=0.004
    )
    assert fit.warnings == []


@pytest.mark.parametrize("shape", [1.0, 2.5])
def test_a_run_without_failures_gives_the_chi_squared_limit(shape):
    priors = {"shape": ba.fixed(shape), "arrhenius(temperature)": ba.fixed(0.7)}
    fit = ba.Model(THERMAL, DATA / "qualification.csv", priors=priors).sample(4000, seed=1)
    factor = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 398.15))
    limit = np.exp(-stats.chi2.ppf(0.9, 2) / (2 * 231 * (1000 * factor / 87_600) ** shape))
    assert fit.demonstrates(limit, 87_600, COOL) == pytest.approx(0.9, abs=0.012)
    assert 1 - value(fit.reliability(87_600, COOL, level=0.9, side="lower"), "lower") == pytest.approx(
        1 - limit, rel=0.05
    )
    assert ba.demonstration(limit, 87_600, 0.9, shape=shape, acceleration=factor, test_time=1000).units == 231


def test_odd_conditions_in_a_prior_on_a_life_are_warned_of(model):
    (warning,) = model.replace(priors={"B10 at temperature=358, voltage=8": ba.between(100, 1000)}).statements.warnings
    assert warning.cause.startswith("In the prior for 'B10 at temperature=358, voltage=8'")
