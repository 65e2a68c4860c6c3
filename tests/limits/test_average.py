"""An average is the mixture of what its models say, and can be used as a fit can."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.bayes.sampling import density
from bayesalt.limits.measures import QUANTILE, MeasureOfLife
from tests.support import DATA, USE, value

LAWS = ("log(V)", "V", "I(1/V)")
AT = {"V": 5}


@pytest.fixture(scope="module")
def data():
    truth = {"Intercept": 20, "log(V)": -7, "sigma": 0.6}
    cells, stop = {"V": [8, 9, 10], "count": 15}, ba.censoring.type1(300)
    return ba.Scenario("time ~ log(V)", cells, parameters=truth, censoring=stop).simulate(seed=4)


@pytest.fixture(scope="module")
def fits(data):
    return [ba.Model(f"time ~ {law}", data, family).mle() for law, family in product(LAWS, ("weibull", "lognormal"))]


@pytest.fixture(scope="module")
def average(fits):
    return ba.average(*fits)


@pytest.fixture(scope="module")
def posteriors(model, posterior):
    laws = ("arrhenius(temperature) + I(voltage**0.1)", "eyring(temperature) + log(voltage)")
    before = len(density._KEPT)
    others = [model.replace(formula=f"time ~ {law}").sample(500, 2, seed=1) for law in laws]
    assert len(density._KEPT) == before  # laws share one compilation
    return [posterior, *others]


def akaike(fits):
    likelihood = np.exp([fit.loglik - len(fit.covariance) for fit in fits])
    return likelihood / likelihood.sum()


def test_the_weights_are_akaikes(average, fits):
    np.testing.assert_allclose(average.weights, akaike(fits))
    assert list(average.weights.index) == [fit.model.heading for fit in fits]


@settings(max_examples=8)
@given(p=st.floats(1e-6, 0.9), level=st.floats(0.5, 0.999), side=st.sampled_from(["two", "lower"]))
def test_by_wald_a_life_is_the_mixture_of_each_fits_normal_on_its_log(average, fits, p, level, side):
    each = pd.concat([fit.quantile(p, AT, interval="wald") for fit in fits])
    mean, sd = np.log(each["estimate"]), each["se"] / each["estimate"]
    outside = (1 - level) / (2 if side == "two" else 1)
    expected = [
        optimize.brentq(lambda x, q=q: akaike(fits) @ stats.norm.cdf(x, mean, sd) - q, -50, 50) for q in (0.5, outside)
    ]
    found = average.quantile(p, AT, level=level, side=side, interval="wald")
    np.testing.assert_allclose(np.log(found[["estimate", "lower"]].iloc[0]), expected, atol=2e-3)
    assert np.isinf(value(found, "upper")) == (side == "lower")
    variance = akaike(fits) @ (sd**2 + (mean - akaike(fits) @ mean) ** 2)
    assert value(found, "se") / value(found) == pytest.approx(np.sqrt(variance))


def test_the_tail_beyond_a_limit_is_the_weighted_mean_of_each_fits_own(fits):
    fits, average = fits[:3], ba.average(fits[:3])
    life, b10 = average.quantile(0.1, AT).iloc[0], MeasureOfLife(QUANTILE, 0.1, average.stresses.read(AT))
    for column, below in {"lower": 0.025, "upper": 0.975}.items():
        each = [fit.uncertainty().confidence(b10, life[column]).item() for fit in fits]
        assert akaike(fits) @ each == pytest.approx(below, abs=1e-3)


@pytest.mark.parametrize("stresses", [[5], np.linspace(5, 10, 30)], ids=["one row", "a band"])
def test_a_trace_has_the_limits_that_are_solved_for_one_by_one_in_a_test_of_nine_failures(stresses):
    truth, cells = {"Intercept": 20, "log(V)": -7, "sigma": 0.6}, {"V": [8, 9, 10], "count": 6}
    scenario = ba.Scenario("time ~ log(V)", cells, parameters=truth, censoring=ba.censoring.type2(3))
    fit, scores = scenario.model(scenario.simulate(4)).mle(), np.array([-3.8, -1.96, -0.6, 0.6, 1.96, 3.8])
    traced = fit.uncertainty().traced(MeasureOfLife(QUANTILE, 0.1, fit.stresses.read({"V": stresses})), scores)
    for row in {0, len(stresses) // 2}:
        alone = MeasureOfLife(QUANTILE, 0.1, fit.stresses.read({"V": stresses[row]}))
        np.testing.assert_allclose(fit.uncertainty().confidence(alone, traced[1, row]), 0.025, atol=3e-4)
        np.testing.assert_allclose(traced[1:-1, row], fit.uncertainty().limits_at(alone, scores[1:-1])[:, 0], rtol=0.01)


@pytest.mark.parametrize("p", [1e-4, 0.1, 0.6])
def test_limits_on_life_and_on_reliability_agree(average, p):
    life = average.quantile(p, AT).iloc[0]
    for column in ("estimate", "lower", "upper"):
        assert 1 - value(average.reliability(life[column], AT), column) == pytest.approx(p, rel=0.01)


@pytest.mark.parametrize(("interval", "within"), [(None, 1e-3), ("profile", 1e-5)])  # corrected limits are interpolated
def test_an_average_of_one_model_twice_is_that_model(fits, interval, within):
    twice = ba.average(fits[0], fits[0])
    for ask in (
        lambda fit: fit.reliability(3000, AT, interval=interval, level=0.9),
        lambda fit: fit.acceleration_factor({"V": 9}, AT, interval=interval)[["estimate", "se", "lower", "upper"]],
    ):
        np.testing.assert_allclose(ask(twice), ask(fits[0]), rtol=within)


def assumed(data, exponent, family="weibull", **shape):
    values = {"Intercept": 4.6 + exponent * np.log(9), "log(V)": -exponent, **shape}
    return ba.Model("time ~ log(V)", data, family, priors={name: ba.fixed(own) for name, own in values.items()}).mle()


def test_spares_cover_the_mixture_of_each_models_poisson_demand(data):
    both = [assumed(data, exponent, "exponential") for exponent in (6.5, 7.0)]
    means = [[50 * 5000 / value(fit.mean_life(AT))] for fit in both]
    covered = akaike(both) @ stats.poisson.cdf(np.arange(200), means)
    assert value(ba.spares(ba.average(both), 5000, 50, AT)) == np.argmax(covered >= 0.95)


def test_assumed_models_give_their_own_two_values_as_limits(data):
    both = [assumed(data, exponent, sigma=0.6) for exponent in (6.5, 7.0)]
    found = ba.average(both).quantile(0.1, AT)
    np.testing.assert_allclose(found[["lower", "upper"]].iloc[0], [value(fit.quantile(0.1, AT)) for fit in both])


def test_posteriors_are_mixed_draw_by_draw(posteriors):
    average, weights = ba.average(posteriors), akaike([fit.model.mle() for fit in posteriors])
    np.testing.assert_allclose(average.weights, weights)
    assert weights.min() > 0.05
    life = average.quantile(0.1, USE).iloc[0]
    for column, above in {"lower": 0.975, "estimate": 0.5, "upper": 0.025}.items():
        each = [fit.demonstrates(0.9, life[column], USE) for fit in posteriors]
        assert weights @ each == pytest.approx(above, abs=2e-3)
        assert average.demonstrates(0.9, life[column], USE) == pytest.approx(weights @ each)


def test_each_models_own_answer_stands_beside_the_average(fits):
    fits, average = fits[:3], ba.average(fits[:3])
    rows = average.by_model(lambda fit: fit.quantile(0.1, AT))
    assert rows["estimate"].tolist() == [value(own.quantile(0.1, AT)) for own in (average, *fits)]
    assert rows["weight"].tolist() == [1.0, *average.weights]
    compared = ba.compare(average, at=AT).loc["B10", ("average", "lower")]
    assert compared == pytest.approx(value(average.quantile(0.1, AT), "lower"), rel=1e-12)


def test_the_measures_take_an_average(average, fits):
    survived = value(average.reliability(2000, AT), "lower")
    assert value(ba.expected_failures(average, 2000, 100, AT), "upper") == pytest.approx(100 * (1 - survived), rel=5e-3)
    rate = ba.failure_rate(average, 2000, AT, average=True)
    assert value(rate, "upper") == pytest.approx(-1e9 * np.log(survived) / 2000, rel=5e-3)
    carried = [ba.equivalent_times(fit, AT).iloc[0, -1] for fit in fits]
    assert min(carried) < ba.equivalent_times(average, AT).iloc[0, -1] < max(carried)
    # Each rests on searches for limits, which end within 1e-4 of a standard error.
    assert value(average.predict(AT)) == pytest.approx(value(average.quantile(0.5, AT)), rel=1e-4)


def test_a_candidate_may_lack_a_stress(model):
    short = model.replace(formula="time ~ log(voltage)", family="normal").mle()
    both = ba.average(short, model.mle(), names=["voltage alone", "both"])
    assert both.quantile(0.1).index.names == ["temperature", "voltage", "p"]
    with pytest.raises(ba.DataError, match="No candidate has all the stresses"):
        ba.average(short, model.replace(formula="time ~ temperature").mle())


def test_the_figure_has_each_candidates_line(average):
    average = average.with_interval("wald")
    ax = ba.plot.candidates(average, AT, ax=Figure().add_subplot())
    at_use = {line.get_label(): line.get_ydata()[0] for line in ax.lines if line.get_label().endswith(("%", "average"))}
    drawn = [average, *(fit for name, fit in average.fits.items() if average.weights[name] > 0.005)]
    np.testing.assert_allclose(sorted(at_use.values()), sorted(value(own.quantile(0.1, AT)) for own in drawn))
    band = ba.plot.survival(average, AT, ax=Figure().add_subplot()).lines[0]
    np.testing.assert_allclose(band.get_ydata(), average.reliability(band.get_xdata(), AT)["estimate"])


def test_an_average_saves_and_loads(fits, posteriors, tmp_path):
    for own, at in ((ba.average(fits[1:4]), AT), (ba.average(posteriors, names=["a", "b", "c"]), USE)):
        loaded = ba.load(own.save(tmp_path / "average.nc"))
        pd.testing.assert_series_equal(loaded.weights, own.weights)
        pd.testing.assert_frame_equal(loaded.quantile(0.1, at), own.quantile(0.1, at), check_exact=True)
        assert loaded.warnings == own.warnings


def test_what_cannot_be_averaged_is_refused(fits, data, mle, posterior):
    first = fits[0].model
    for candidates, words in [
        ((fits[0], first.replace(data=data[1:]).mle()), "different data"),
        ((fits[0], first.replace(data=data.assign(V=data["V"] * 1000)).mle()), "values of V differ"),
        ((mle, posterior), "different estimators"),
        ((fits[0], first), "Candidate 2 is a Model"),
        ((first.lse(), fits[1].model.lse()), "Least squares"),
    ]:
        with pytest.raises(ba.DataError, match=words):
            ba.average(*candidates)
    assert len(ba.average(fits[0], fits[1].model.replace(data=data[::-1]).mle()).weights) == 2
    with pytest.raises(ba.DataError, match="an average has several"):
        ba.law_test(ba.average(fits))


def test_a_candidate_without_limits_blanks_the_averages_and_says_why():
    remission = ba.Model("time ~ 1", ba.read(DATA / "bladder_remission.csv").query("time > 12"), "pareto")
    both = ba.average(remission.mle(), remission.replace(family="lognormal").mle())
    found = both.quantile(0.5)
    assert value(found) == pytest.approx(value(remission.mle().quantile(0.5)), rel=0.02)
    assert found[["lower", "upper"]].isna().all(axis=None)
    assert "blank, because 'time ~ 1: pareto' gives none" in found.attrs["warnings"][-1]
    assert any(text.startswith("time ~ 1: pareto: ") for text in found.attrs["warnings"])


def test_a_candidate_with_no_maximum_is_named(data):
    one_level_failed = data.assign(status=np.where(data["V"] == 10, data["status"], "right"))
    both = ba.average([ba.Model(f"time ~ {law}", one_level_failed).map() for law in LAWS[:2]])
    assert (
        "no maximum-likelihood estimate for 'time ~ log(V): weibull' and" in both.quantile(0.1, AT).attrs["warnings"][0]
    )
