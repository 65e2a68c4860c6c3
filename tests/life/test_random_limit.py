"""random_limit(x), and Miner's rule for units that keep their own limit and Z."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bayesalt as ba
from bayesalt.bayes.priors.log_prior import log_posterior
from bayesalt.life.backend import quiet
from tests.bayes.support import PymcDensity
from tests.life import coupons
from tests.life.coupons import FORMULA, NAMES, TRUTH
from tests.support import value

SPECTRUM = {"x": [0, 150, 205, 240, 330], "n": [500, 40_000, 9000, 450, 50]}
SHARES = np.array(SPECTRUM["n"]) / sum(SPECTRUM["n"])
MISSION = ba.mission(SPECTRUM, amounts="n")
MODELS = {family: coupons.model(family) for family in coupons.LAWS}


@pytest.fixture(scope="module")
def fit():
    return MODELS["lognormal"].mle()


def estimates(fit):
    return fit.summary(interval="wald").loc[NAMES, "estimate"].to_numpy()


def codes(warnings):
    return [notice.code for notice in warnings]


def lives_at(family, parameters):
    """At the tested stresses, which are 200, 220, 260, 330 and 450."""
    problem = MODELS[family].problem
    return problem.lives(problem.life.from_natural(np.array(parameters)))


# The distribution


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    family=st.sampled_from(list(coupons.LAWS)),
    slope=st.floats(-8, -1),
    limit_sigma=st.floats(0.02, 0.12),
    sigma=st.floats(0.01, 0.6),
)
@quiet()
def test_the_density_and_both_tails_agree_with_an_integral_over_z(family, slope, limit_sigma, sigma):
    parameters = 20.0, slope, 200.0, limit_sigma, sigma
    lives, path = lives_at(family, parameters), np.repeat(np.arange(5), 4)
    failed = np.tile([1e-4, 0.1, 0.5, 0.95], 5) * np.exp(lives.log_cdf(path, np.full(20, np.inf)))
    time = lives.quantile(path, -np.log1p(-failed))
    expected = coupons.integrated(family, parameters, np.array([200, 220, 260, 330, 450])[path], time)
    assert failed == pytest.approx(expected[1], rel=2e-4)
    for formula, reference in zip((lives.log_pdf, lives.log_cdf, lives.log_sf), expected, strict=True):
        assert np.exp(formula(path, time)) == pytest.approx(reference, rel=2e-4)


@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_either_spread_may_be_zero(family):
    law, path, time = coupons.LAWS[family], np.array([1, 2, 4]), np.array([9000.0, 1000, 45])
    x = np.array([220, 260, 450])
    with quiet():
        same_limit = lives_at(family, (16, -2.2, 200, 0, 0.3)).log_cdf(path, time)
        only_limits = lives_at(family, (16, -2.2, 200, 0.06, 0)).log_cdf(path, time)
    assert same_limit == pytest.approx(law.logcdf((np.log(time) - 16 + 2.2 * np.log(x - 200)) / 0.3), abs=2e-4)
    limit_of_those_failing = x - np.exp((np.log(time) - 16) / -2.2)
    assert only_limits == pytest.approx(law.logcdf(np.log(limit_of_those_failing / 200) / 0.06), abs=1e-3)


def test_the_units_whose_limit_is_above_the_stress_never_fail():
    fit, can_fail = coupons.assumed("lognormal", TRUTH), special.ndtr(np.log(190 / 200) / 0.06)
    assert fit.reliability(1e200, {"x": [0, 190]})["estimate"].tolist() == pytest.approx([1, 1 - can_fail])
    lives = fit.quantile([0.99 * can_fail, 1.01 * can_fail], {"x": 190})
    assert np.isfinite(lives["estimate"]).tolist() == [True, False]
    assert "own fatigue limit is above the stress" in lives.attrs["warnings"][-1]
    assert value(fit.mean_life({"x": 400})) == np.inf
    in_series = ba.system({"bolt": ba.part(fit, count=2)}).quantile(0.9, {"x": 190})
    assert "infinite" in codes(in_series.attrs["warnings"])


@quiet()
def test_a_quantile_is_found_from_a_start_far_in_the_tail():
    lives, path = lives_at("weibull", (20, -5, 200, 0.03, 0.29)), np.array([4])
    lives._near_quantile = lambda path, hazard: np.array([1e3])
    assert np.exp(lives.log_cdf(path, lives.quantile(path, np.array([np.log(2)])))) == pytest.approx(0.5)


def test_simulated_lives_are_those_of_units_with_limits_of_their_own():
    parameters = dict(zip(NAMES, TRUTH, strict=True))
    scenario = ba.Scenario(
        FORMULA, {"x": [205], "count": 2000}, parameters=parameters, censoring=ba.censoring.type1(1e9)
    )
    drawn = coupons.lives("weibull", TRUTH, [205], [1.0], 20_000, seed=2).clip(max=1e9)
    simulated = scenario.simulate(seed=1)
    time = simulated["time"].repeat(simulated["count"]) if "count" in simulated else simulated["time"]
    assert stats.ks_2samp(time, drawn).pvalue > 0.01


# Fits


@pytest.mark.parametrize("family", ["lognormal", pytest.param("weibull", marks=pytest.mark.slow)])
def test_the_mle_is_the_maximum_of_the_likelihood_written_out(family):
    fit, data = MODELS[family].mle(), coupons.table(family)
    best = estimates(fit)
    assert fit.loglik == pytest.approx(coupons.loglik(family, best, data), abs=1e-4)
    slopes = optimize.approx_fprime(np.ones(5), lambda ratio: coupons.loglik(family, best * ratio, data), 1e-9)
    assert np.abs(slopes).max() < 0.02  # in a relative change of each, whose standard error is about 0.1
    assert fit.loglik > coupons.loglik(family, TRUTH, data)


def test_the_unit_of_stress_changes_no_life(fit):
    data = coupons.table("lognormal")
    in_pascals = ba.Model(FORMULA, data.assign(x=data["x"] * 1e6), "lognormal").mle()
    for found, x in ((fit, 230), (in_pascals, 230e6)):
        assert found.loglik == pytest.approx(fit.loglik)
        b10 = value(found.quantile(0.1, {"x": x}, estimate_only=True))
        assert coupons.integrated("lognormal", estimates(fit), 230, np.array(b10))[1] == pytest.approx(0.1, rel=1e-4)


@pytest.mark.slow
def test_the_limits_on_a_strength_are_where_those_on_life_meet_it(fit):
    strength = fit.stress_for(20_000, 0.1, "x", side="lower").iloc[0]
    failed = coupons.integrated("lognormal", estimates(fit), strength["estimate"], np.array(20_000.0))[1]
    assert failed == pytest.approx(0.1, rel=1e-4)
    assert fit.quantile(0.1, {"x": strength["lower"]}, side="lower")["lower"].item() == pytest.approx(20_000, rel=0.01)


@pytest.mark.slow
def test_where_one_limit_fits_best_the_fit_is_the_fixed_limits_but_its_limits_are_wider():
    data = coupons.table("lognormal", (16, -2.2, 190, 0, 0.3), seed=3)
    random, fixed = (ba.Model(f"time ~ {law}(x)", data, "lognormal").mle() for law in ("random_limit", "fatigue_limit"))
    assert codes(random.warnings) == ["at-edge", "spreads-alike"]
    assert random.loglik == pytest.approx(fixed.loglik, abs=1e-4)
    row = random.summary().loc["limit_sigma"]
    assert row["estimate"] == 0 < row["upper"]
    at = {"x": 190}
    assert random.quantile(0.01, at)["lower"].item() < fixed.quantile(0.01, at, interval="profile")["lower"].item()


def test_a_fit_says_when_the_two_spreads_cannot_be_told_apart(fit):
    assert fit.warnings == []
    far_above = coupons.table("lognormal", (24, -3.5, 150, 0.015, 0.4))
    assert "spreads-alike" in codes(ba.Model(FORMULA, far_above, "lognormal").mle().warnings)


def test_without_its_term_a_model_has_no_limit_either(fit):
    alone = ba.Model("time ~ 1", coupons.table("lognormal"), "lognormal").mle()
    row = ba.likelihood_ratio(fit).iloc[0]
    assert (row["statistic"], row["df"]) == (pytest.approx(2 * (fit.loglik - alone.loglik), abs=1e-3), 3)
    with pytest.raises(ba.BayesaltError, match="random fatigue limit"):
        ba.law_test(fit)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("time ~ random_limit(x):alloy", {}, "must be a term by itself"),
        ("time ~ I(random_limit(x)**2)", {}, "must be a term by itself"),
        ("time ~ random_limit(x) + random_limit(mean)", {}, "only one random_limit"),
        ("time ~ random_limit(x - 300)", {}, "needs a stress above zero"),
        (FORMULA, {"family": "gamma"}, "cannot be combined"),
        (FORMULA, {"family": "normal"}, "cannot be combined"),
        (FORMULA, {"acceleration": "hazard"}, "cannot be combined"),
        (FORMULA, {"mixture": "shared"}, "cannot be combined"),
    ],
)
def test_what_makes_no_model_is_refused_by_name(formula, options, message):
    data = coupons.table("weibull").assign(alloy=["a", "b"] * 30, mean=[10.0, 20, 30] * 20)
    with pytest.raises(ba.DataError, match=message):
        ba.Model(formula, data, **options)


def test_a_profile_is_refused_with_the_way_to_a_spectrum(fit):
    with pytest.raises(ba.DataError, match=r"cannot be combined.*ba\.mission"):
        fit.quantile(0.1, pd.DataFrame({"start": [0, 10], "end": [10, np.inf], "x": [300, 250]}))


# PyMC


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_the_pymc_model_under_flat_priors_peaks_at_the_mle(family):
    model = MODELS[family].replace(priors="flat")
    mle = model.mle().estimate
    density, gradient = PymcDensity(model)(mle.theta)
    assert density == pytest.approx(model.problem.loglik(mle.theta), abs=1e-3)
    assert np.abs(gradient @ mle.root).max() < 0.002  # standard errors from the peak


@pytest.mark.slow
def test_the_posterior_is_that_of_importance_sampling_and_is_saved_whole(fit, tmp_path):
    model, rng = fit.model, np.random.default_rng(1)
    posterior = ba.load(model.sample(500, seed=1).save(tmp_path / "fit.nc"))
    assert posterior.summary()["r_hat"].max() < 1.02
    assert not posterior.estimate.stats["diverging"].any()
    proposal = stats.multivariate_t(fit.estimate.theta, 2 * fit.estimate.root @ fit.estimate.root.T, df=4, seed=rng)
    thetas = proposal.rvs(20_000)
    weights = special.softmax(
        np.nan_to_num(log_posterior(model.problem, model.joint_prior, thetas), nan=-np.inf) - proposal.logpdf(thetas)
    )
    for share in (0.1, 0.5, 0.9):
        below = weights @ (thetas < np.quantile(posterior.estimate.thetas, share, axis=0))
        assert below == pytest.approx(np.full(5, share), abs=0.045)  # three Monte Carlo errors


# Miner's rule


@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_a_spectrum_uses_up_each_unit_by_its_own_limit_and_z(family):
    drawn = coupons.lives(family, TRUTH, SPECTRUM["x"], SHARES, 400_000, seed=1)
    lives = coupons.assumed(family, TRUTH).quantile([0.01, 0.1, 0.5, 0.9], MISSION)["estimate"].to_numpy()
    assert (drawn[:, None] <= lives).mean(axis=0) == pytest.approx([0.01, 0.1, 0.5, 0.9], abs=2e-3, rel=0.003)


def test_the_hazard_under_a_spectrum_is_the_slope_of_its_survival(fit):
    before, after = fit.reliability([49_995, 50_005], MISSION, estimate_only=True)["estimate"]
    assert value(fit.hazard(50_000, MISSION, estimate_only=True)) == pytest.approx(
        np.log(before / after) / 10, rel=1e-4
    )


def test_a_spectrum_of_one_stress_is_that_stress(fit):
    same = ba.mission({"x": [230, 230], "percent": [30, 70]})
    lives = (value(fit.quantile(0.1, at, estimate_only=True)) for at in (same, {"x": 230}))
    assert next(lives) == pytest.approx(next(lives), rel=1e-5)


@pytest.mark.parametrize("family", ["lognormal", "loglogistic", "generalized_gamma"])
def test_where_sigma_changes_each_quantile_is_miners_sum_of_that_quantile_at_each_stress(family):
    priors = {"Q": ba.fixed(0.5)} if family == "generalized_gamma" else None
    fit = ba.Model("time ~ log(x)", coupons.table("lognormal"), family, sigma="~ log(x)", priors=priors).mle()
    p = [1e-6, 0.1, 0.5, 0.999]
    each = fit.quantile(p, {"x": SPECTRUM["x"][1:]}, estimate_only=True)["estimate"].to_numpy().reshape(4, 4)
    lives = fit.quantile(p, MISSION, estimate_only=True)["estimate"].to_numpy()
    assert lives == pytest.approx(1 / (SHARES[1:] @ (1 / each)))
    before, after = fit.reliability(lives[1] * np.array([1 - 1e-5, 1 + 1e-5]), MISSION, estimate_only=True)["estimate"]
    hazard = value(fit.hazard(lives[1], MISSION, estimate_only=True))
    assert hazard == pytest.approx(np.log(before / after) / (2e-5 * lives[1]), rel=1e-5)


def test_a_random_limit_and_a_changing_sigma_go_together_in_a_spectrum():
    names = [*NAMES[:4], "log_sigma:Intercept", "log_sigma:log(x)"]
    priors = dict(zip(names, map(ba.fixed, (*TRUTH[:4], 7.0, -1.5)), strict=True))
    fit = coupons.model("lognormal", sigma="~ log(x)", priors=priors).mle()
    sigma = np.exp(7.0) * np.array(SPECTRUM["x"][1:]) ** -1.5
    drawn = coupons.lives("lognormal", (*TRUTH[:4], sigma), SPECTRUM["x"][1:], SHARES[1:], 400_000, seed=1)
    lives = fit.quantile([0.1, 0.5], MISSION)["estimate"].to_numpy()
    assert (drawn[:, None] <= lives).mean(axis=0) == pytest.approx([0.1, 0.5], abs=2e-3)
