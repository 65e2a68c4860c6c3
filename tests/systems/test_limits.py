"""A system's limits, against its parts' own, closed forms and a search by SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.life.estimate import Estimate
from tests.contracts import implementations
from tests.support import value
from tests.systems.support import CYCLES_AN_HOUR, JOINTS, LINES, USE, chip, life, mle, parameters_of, table

LIMITS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize(
    "name", ["MLE", "MLE of lots", "MLE of drift", "profile", "bootstrap", "posterior", "average of MLEs"]
)
def test_a_system_of_one_part_has_that_parts_limits(name):
    fit, at, options = implementations.predictor(name)
    ours, own = (each.quantile([0.01, 0.5], at, **options) for each in (ba.system({"all": fit}), fit))
    np.testing.assert_allclose(ours, own, rtol=0.01 if "average" in name else 1e-3)
    assert ours.attrs["interval"] == own.attrs["interval"]


@pytest.mark.parametrize("interval", [None, "profile", "wald"])
def test_one_fit_in_two_parts_has_one_error(interval):
    fit = mle("metal")
    own = fit.quantile(1 - np.sqrt(0.9), LINES, interval=interval)
    for parts in ({"a": fit, "b": fit}, {"both": ba.part(fit, count=2)}):
        np.testing.assert_allclose(ba.system(parts).quantile(0.1, LINES, interval=interval), own, rtol=1e-4)


def test_wald_variances_add():
    each = [chip().hazard(1e5, USE, mode=name, interval="wald") for name in ("oxide", "metal", "solder")]
    total = chip().hazard(1e5, USE, interval="wald")
    assert value(total, "se") == pytest.approx(np.linalg.norm([value(rows, "se") for rows in each]), rel=1e-4)


def profile_limits_by_scipy(hours):
    """The extremes of the chip's cumulative hazard where the summed log-likelihood has fallen by 1.92."""
    names, places, ages = (
        ["oxide", "metal", "solder"],
        [USE, LINES, JOINTS],
        hours * np.array([3600, 1, CYCLES_AN_HOUR]),
    )
    roots = [np.linalg.cholesky(mle(name).covariance) for name in names]

    def parameters(u):
        return [
            parameters_of(name) + root @ part
            for name, root, part in zip(names, roots, np.split(u, [4, 8]), strict=True)
        ]

    def loglik(u):
        total = 0.0
        for name, values in zip(names, parameters(u), strict=True):
            units = table(name)
            lives, time = life(name, units, values), units.iloc[:, -2]
            total += np.where(units["status"] == "failed", lives.logpdf(time), lives.logsf(time)).sum()
        return total

    def log_hazard(u):
        each = zip(names, places, parameters(u), ages, strict=True)
        return np.log(-sum(life(name, at, values).logsf(age) for name, at, values, age in each))

    top = loglik(np.zeros(11))
    within = {"type": "ineq", "fun": lambda u: loglik(u) - top + stats.chi2.ppf(0.95, 1) / 2}

    def extreme(sign, start):
        return log_hazard(optimize.minimize(lambda u: -sign * log_hazard(u), start, constraints=within, tol=1e-7).x)

    # The upper limit may have a branch for each part, so a search begins with each part's life shortened.
    return extreme(-1, np.zeros(11)), max(extreme(1, -1.5 * np.eye(11)[k]) for k in (0, 4, 8))


@pytest.mark.slow
def test_profile_limits_are_the_extremes_on_the_summed_likelihood():
    hours = 5e4
    limits = chip().reliability(hours, USE, interval="profile")[["upper", "lower"]].iloc[0]
    assert np.log(-np.log(limits)).tolist() == pytest.approx(profile_limits_by_scipy(hours), abs=2e-3)


def test_a_part_that_hardly_counts_at_the_estimate_may_set_the_limit():
    """Far in the tail of a lognormal life, the hazard is next to nothing and very uncertain."""
    few = mle("metal").model.replace(data=table("metal").iloc[::4]).mle()
    lines = ba.part(few, at={"T": 85, "J": 0.3})
    both = ba.system({"solder": ba.part(mle("solder"), JOINTS, cycles=0.002), "metal": lines}, time_unit="h")
    whole, metal, solder = (ba.expected_failures(both, 3e5, 1, mode=m, level=0.99) for m in (None, "metal", "solder"))
    assert value(metal) < 1e-12 * value(whole)
    assert value(whole, "upper") >= 0.999 * value(metal, "upper") > 2 * value(solder, "upper")


@pytest.mark.parametrize("interval", [None, "profile"])
def test_a_redundant_pair_that_hardly_counts_at_the_estimate_may_set_the_limit(interval):
    def fit(seed, units, shape, scale, family):
        celsius = np.resize([125, 150], units)
        time = scale * np.exp(0.7 * 11604.518 * (1 / (celsius + 273.15) - 1 / 328.15))
        time *= np.random.default_rng(seed).weibull(shape, units)
        return ba.Model("time ~ arrhenius(T)", pd.DataFrame({"T": celsius, "time": time}), family).mle()

    def most_failed(parts, needed=None):
        whole = ba.system(parts, needed)
        return value(ba.expected_failures(whole, 1e4, 1, {"T": 55}, side="upper", interval=interval), "upper")

    sound, pair = (
        fit(1, 3000, 3, 5e4, "weibull"),
        {"b": fit(206, 12, 2, 1e5, "lognormal"), "c": fit(207, 12, 2, 5e4, "lognormal")},
    )
    alone = most_failed(pair, 1)
    assert alone > 5 * most_failed({"a": sound})
    assert most_failed({"a": sound, "pair": ba.system(pair, 1)}) > 0.98 * alone
    assert most_failed({"a": sound, "d": fit(2, 3000, 3, 5e4, "weibull"), **pair}, 3) > 0.98 * alone


def rate_test(failures, hours):
    """10,000 units, which together ran for these hours. Any that failed did so halfway."""
    time, count = np.array([0.5, 1]) * hours / (10_000 - failures / 2), [failures, 10_000 - failures]
    units = pd.DataFrame({"time (h)": time, "status": ["failed", "right"], "count": count})
    return ba.Model("time ~ 1", units, "exponential")


def test_corrected_limits_on_a_sum_of_equal_rates_are_near_the_exact_ones():
    """With equal exposures the total count is Poisson. The mid-p limits for 20 failures are 13.6 and 28.6."""
    parts = {name: rate_test(failures, 1e9).mle() for name, failures in zip("abcd", (2, 4, 6, 8), strict=True)}

    def tail(mean):
        return stats.poisson.cdf(19, mean) + stats.poisson.pmf(20, mean) / 2

    exact = [optimize.brentq(lambda mean, p=p: tail(mean) - p, 1, 100) for p in (0.95, 0.05)]
    limits = ba.failure_rate(ba.system(parts), 1000, level=0.9)[["lower", "upper"]].iloc[0]
    assert limits.tolist() == pytest.approx(exact, rel=0.05)


def gamma_posterior(failures, hours):
    """Its draws rise steadily, so two such have draws that go together entirely."""
    rates = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, failures + 1) / hours
    thetas = -np.log(rates)[None, :, None]
    return ba.Fit(rate_test(failures, hours), Estimate("posterior", np.median(thetas, axis=(0, 1)), draws=thetas))


def test_posteriors_are_paired_at_random_so_gammas_add():
    total = ba.system({"a": gamma_posterior(0, 1e9), "b": gamma_posterior(1, 1e9), "c": gamma_posterior(3, 1e9)})
    rates = ba.failure_rate(total, 1000, level=0.8)[LIMITS].iloc[0]
    assert rates.tolist() == pytest.approx(stats.gamma.ppf([0.5, 0.1, 0.9], 7), rel=0.025)
    requirement = np.exp(-1e-6 * stats.gamma.ppf(0.6, 7))
    assert total.demonstrates(requirement, 1000) == pytest.approx(0.6, abs=0.02)


def test_each_draw_of_an_average_is_of_one_of_its_models():
    first = gamma_posterior(3, 1e9)
    second = ba.Fit(first.model, replace(first.estimate, draws=first.draws - np.log(10)))
    average = ba.Average({"first": first, "second": second}, [0.0, 2 * np.log(4)])  # weights of 0.8 and 0.2
    total = ba.system({"a": average, "b": gamma_posterior(1, 1e9)})
    rng = np.random.default_rng(0)
    rates = rng.gamma(4, size=400_000) * rng.choice([1, 10], 400_000, p=[0.8, 0.2]) + rng.gamma(2, size=400_000)
    ours = ba.failure_rate(total, 1000, level=0.8)[LIMITS].iloc[0]
    assert ours.tolist() == pytest.approx(np.quantile(rates, [0.5, 0.1, 0.9]), rel=0.04)
