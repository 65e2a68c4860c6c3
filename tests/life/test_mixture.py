"""Two populations that both fail."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from bayesalt.base.messages import Notice
from bayesalt.life import backend
from tests.support import DATA, assert_same_fit, value

BLACK, USE = "ttf ~ arrhenius(T) + log(J)", {"T": 125, "J": 1.5}
SCORES = stats.norm.ppf((np.arange(40) + 0.5) / 40)


@cache
def separate():
    return ba.Model("time ~ arrhenius(temperature)", DATA / "mixture.csv", mixture="separate").mle()


@cache
def shared():
    return ba.Model(BLACK, DATA / "electromigration.csv", "lognormal", mixture="shared").mle()


def codes(fit):
    return [Notice.of(text).code for text in fit.warnings]


def sample(time, **options):
    return ba.Model("time ~ 1", {"time": time}, "lognormal", mixture="shared", **options)


def test_a_law_each_agrees_with_an_em_algorithm_on_survreg():
    expected = {
        "fraction": 0.2167739,
        "Intercept[early]": -6.851337,
        "arrhenius(temperature)[early]": 0.4128774,
        "sigma[early]": 0.700018,
        "Intercept[late]": -15.622,
        "arrhenius(temperature)[late]": 0.7804045,
        "sigma[late]": 0.3048586,
    }
    rows = separate().summary(interval="wald").loc[list(expected)]
    assert separate().loglik == pytest.approx(-1841.118867, abs=1e-5)
    np.testing.assert_array_less(abs(rows["estimate"] - list(expected.values())), 0.01 * rows["se"])
    assert separate().warnings == []


def test_one_law_has_the_likelihood_of_plain_arithmetic_and_one_acceleration_factor():
    fit, own = shared(), shared().summary(interval="wald")["estimate"]
    data = fit.model.data
    eta = own["arrhenius(T)"] * 11604.518 / (data["T"] + 273.15) + own["log(J)"] * np.log(data["J"])
    chance = 0.0
    for name, share in (("early", own["fraction"]), ("late", 1 - own["fraction"])):
        law = stats.lognorm(own[f"sigma[{name}]"], scale=np.exp(own[f"Intercept[{name}]"] + eta))
        chance += share * np.where(data["status"] == "F", law.pdf(data["ttf"]), law.sf(data["ttf"]))
    assert fit.loglik == pytest.approx(np.log(chance).sum())
    factor = fit.acceleration_factor(USE | {"J": 3.0}, USE, interval="wald")
    assert (value(factor), factor.attrs["warnings"]) == (pytest.approx(2 ** -own["log(J)"]), [])
    assert ba.dominant_modes(fit, USE, p=0.5).iloc[0, 1] == pytest.approx(own["fraction"] / 0.5, rel=1e-3)


def test_the_flat_map_is_the_mle():
    assert_same_fit(shared().model.replace(priors="flat").map(), shared())


@settings(max_examples=15)
@given(fraction=st.floats(1e-4, 0.99), gap=st.floats(0, 12), early=st.floats(0.1, 1.5), late=st.floats(0.1, 1.5))
def test_quantiles_and_means_are_those_of_the_two_parts(fraction, gap, early, late):
    problem, path = two_clusters().problem, np.zeros(3, dtype=int)
    laws, shares = [stats.lognorm(early), stats.lognorm(late, scale=np.exp(gap))], np.array([fraction, 1 - fraction])
    p, age = np.array([1e-12, 0.3, 0.999]), np.exp(gap / 2)
    with backend.quiet():
        lives = problem.lives(problem.life.from_natural(np.array([0, early, gap, late, fraction])))
        times = lives.quantile(path, -np.log1p(-p))
        mean, left = lives.mean(path)[0], lives.mean_residual(path, np.full(3, age))[0]
    np.testing.assert_allclose(shares @ [law.cdf(times) for law in laws], p, rtol=1e-6)
    assert mean == pytest.approx(shares @ [law.mean() for law in laws])
    beyond = [law.mean() * law.sf(age / np.exp(law.args[0] ** 2)) for law in laws]  # the mean of T where T > age
    assert left == pytest.approx(shares @ beyond / (shares @ [law.sf(age) for law in laws]) - age, rel=1e-5)


@cache
def two_clusters():
    return sample(np.exp([*(0.3 * SCORES[1::2]), *(3 + 0.6 * SCORES)]))


def test_a_statement_about_one_population_stays_with_it():
    """Each of these would fit perfectly with the names swapped."""
    held = two_clusters().replace(priors={"sigma[early]": ba.fixed(0.6), "sigma[late]": ba.fixed(0.3)}).mle()
    believed = two_clusters().replace(priors={"fraction": ba.between(0.66, 0.67)}).map()
    for fit in (held, believed):
        early, late = (value(fit.quantile(0.5, mode=mode, estimate_only=True)) for mode in ("early", "late"))
        assert early < late
    assert believed.summary(interval="wald").loc["fraction", "estimate"] == pytest.approx(0.665, abs=0.005)


def test_no_resample_swaps_the_populations():
    even = sample(np.exp([*(0.4 * SCORES), *(1.3 + 0.4 * SCORES)])).mle().bootstrap(40, seed=1)
    early, late = (even.draws[0, :, even.model.problem.life.names.index(f"Intercept[{k}]")] for k in ("early", "late"))
    assert (early < late).all()


def test_ties_are_no_population_and_a_narrow_cluster_is_named():
    times = two_clusters().data["time"].tolist()
    tied = sample([*times, *[8.0] * 6]).mle().summary(interval="wald")["estimate"]
    assert tied["Intercept[early]"] == pytest.approx(0, abs=0.1)
    assert min(tied["sigma[early]"], tied["sigma[late]"]) > 0.2
    assert "narrow-cluster" in codes(sample(np.exp([*(3 + SCORES), *(2 + 0.003 * SCORES[::5])])).mle())


def test_data_of_one_population_are_said_to_be():
    model = sample(np.exp(np.random.default_rng(1).standard_normal(60)))
    assert "one-population" in codes(model.mle())
    assert "one-population" in codes(model.map())


def test_a_late_population_that_has_not_failed_is_a_defective_fraction():
    with pytest.raises(ba.FitError, match="defective=True"):
        sample([*np.exp(0.3 * SCORES), *[">1000"] * 60]).mle()


def test_fewer_early_units_live_to_a_late_entry():
    truth = {"Intercept[early]": 0, "sigma[early]": 0.3, "Intercept[late]": 5, "sigma[late]": 0.3, "fraction": 0.5}
    for entry, early in ((0.0, 1 / 2), (1.0, 1 / 3)):  # half of the early ones have failed by 1
        units = {"count": [4000], "entry": [entry]}
        data = ba.Scenario("time ~ 1", units, "lognormal", parameters=truth, mixture="shared").simulate(seed=1)
        assert (data["time"] < 12).mean() == pytest.approx(early, abs=0.025)


def test_the_verdict_leads_from_one_population_to_the_mixture():
    plain = shared().model.replace(mixture=None).mle()
    found = ba.verdict(plain, seed=1, replicates=20)
    assert found.suggestions[0].keywords == {"mixture": "shared"}
    assert found.suggestions[0].gain == pytest.approx(plain.aic - shared().aic)
    assert "mixture" in found.headline
    assert "Try mixture='shared'" in repr(found)
    assert ba.verdict(shared(), seed=1, replicates=20).outcome == "acceptable"


@pytest.mark.slow
def test_the_posterior_converges_near_the_mle_with_the_early_population_first():
    fit = separate().model.sample(seed=1)
    summary, draws = fit.summary(), fit.draws.reshape(-1, 7)
    assert (summary["r_hat"] < 1.01).all()
    np.testing.assert_array_less(
        abs(summary["estimate"] - separate().summary(interval="wald")["estimate"]), 0.5 * summary["se"]
    )
    assert (draws[:, 0] < draws[:, 3]).all()  # the Intercepts, at the mean stress
