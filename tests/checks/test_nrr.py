"""NRR by simulation, against the closed form, Pearson's statistic and the exact chances of each outcome."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesalt as ba
from bayesalt.checks.nrr.lives import CellsOfLives
from bayesalt.checks.nrr.simulated import Cells, Tally, simulated_nrr
from bayesalt.checks.verdict import without_suggestions
from bayesalt.life import backend
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from tests.contracts.toy_problem import Repairs
from tests.support import DATA

READOUTS = np.array([0, 40, 80, 130, np.inf])
MANY = 2000  # replicates, with which the statistic is good to about 4%


def weibull_lives(units, seed, x=0):
    return 120 * np.exp(-0.5 * x) * np.random.default_rng(seed).weibull(2, units)


def stopped(life, stop, **columns):
    return pd.DataFrame({"time": np.minimum(life, stop), "failed": (life <= stop) * 1, **columns})


def read_out(life, **columns):
    at = np.searchsorted(READOUTS, life)
    return pd.DataFrame({"time": READOUTS[at - 1], "upper": READOUTS[at], **columns})


def by_simulation(fit, scale="residual", replicates=MANY):
    def cut(theta):
        return CellsOfLives(fit.model.problem, theta, None, scale)

    return simulated_nrr(cut, fit.estimate.theta, None, replicates, np.random.default_rng(1))


@pytest.mark.parametrize("scale", ["residual", "time"])
@pytest.mark.parametrize(("family", "units"), [("weibull", 150), ("lognormal", 150), ("weibull", 3000)])
def test_it_estimates_the_closed_form(family, units, scale):
    x, entry = np.arange(units) % 3, 20.0 * (np.arange(units) % 2)
    life = weibull_lives(units, 2, x)
    fit = ba.Model("time ~ x", stopped(life, 120, x=x, entry=entry)[life > entry], family).mle()
    closed, simulated = ba.nrr(fit, scale=scale), by_simulation(fit, scale)
    assert simulated.df == closed.df
    np.testing.assert_allclose(simulated.table["edge"][:-1], closed.table["edge"][:-1], rtol=0.03, atol=0.06)
    if units < 1000:  # a larger table's edges are cut on some of its rows, and so hold other failures
        assert simulated.value == pytest.approx(closed.statistic, rel=0.2)
    assert simulated.pvalue == pytest.approx(stats.chi2.sf(simulated.value, simulated.df), abs=0.035)


@pytest.mark.parametrize("units", [400, 400_000])
def test_on_readouts_it_is_pearsons_statistic(units):
    counts = np.histogram(weibull_lives(units, 3), READOUTS)[0]
    fit = ba.Model("time ~ 1", {"time": READOUTS[:-1], "upper": READOUTS[1:], "count": counts}).mle()
    mu, sigma = fit.summary(interval="wald")["estimate"][["Intercept", "sigma"]]
    expected = units * np.diff(stats.weibull_min.cdf(READOUTS, 1 / sigma, scale=np.exp(mu)))
    result = ba.nrr(fit, seed=1, replicates=MANY)
    assert result.df == 1
    assert result.statistic**0.5 == pytest.approx(stats.chisquare(counts, expected).statistic ** 0.5, abs=0.04)
    assert result.table["observed"].sum() == pytest.approx(counts[:-1].sum())


@pytest.fixture(scope="module")
def two_modes():
    first, second = weibull_lives(60, 1), 150 * np.random.default_rng(2).weibull(0.9, 60)
    data = stopped(np.minimum(first, second), np.inf, mode=np.where(first < second, "a", "b"))
    return ba.Model("time ~ 1", data, modes="mode").mle()


@given(
    ages=st.lists(st.integers(1, 250), min_size=4, max_size=4, unique=True).map(sorted),
    late=st.booleans(),
    truncated=st.booleans(),
    blank=st.sampled_from([0.0, 0.3, 1.0]),
)
def test_a_units_excess_has_a_mean_of_zero_whatever_is_seen_of_it(two_modes, ages, late, truncated, blank):
    """It is read out three times and, if it is truncated, has failed by the last. SciPy gives the chances."""
    problem, theta = two_modes.model.problem, two_modes.estimate.theta
    values = two_modes.summary(interval="wald")["estimate"]
    laws = [stats.weibull_min(values[f"shape[{mode}]"], scale=np.exp(values[f"Intercept[{mode}]"])) for mode in "ab"]
    ends, rows = [ages[0] * late, *ages[1:]], []
    for low, high in pairwise(ends):
        nodes, weights = np.polynomial.legendre.leggauss(60)
        root = (nodes + 1) / 2  # cubed, since one density is infinite at 0
        t, dt = low + (high - low) * root**3, 1.5 * (high - low) * root**2 * weights
        by_mode = [laws[k].pdf(t) * laws[1 - k].sf(t) @ dt for k in (0, 1)]
        rows += [(low, high, k, (1 - blank) * by_mode[k]) for k in (0, 1)]
        rows.append((low, high, UNKNOWN_MODE, blank * sum(by_mode)))
    rows.append((ends[-1], np.inf, UNKNOWN_MODE, (not truncated) * laws[0].sf(ends[-1]) * laws[1].sf(ends[-1])))
    lower, upper, mode, chance = np.array([row for row in rows if row[-1] > 0]).T
    ones = np.ones(len(lower))
    seen = Observations(np.where(lower > 0, lower, -np.inf), upper, chance / chance.sum(), ones.astype(int) - 1)
    seen = replace(seen, entry=ends[0] * ones, mode=mode.astype(int), truncation=ends[-1] * ones if truncated else None)
    with backend.quiet():
        tally = CellsOfLives(problem, theta, None, "residual").tally(problem.with_observations(seen), theta[None])
    assert tally.observed.sum() == pytest.approx(seen.count @ ~seen.right)
    assert (tally.observed - tally.expected).sum(axis=1) == pytest.approx(0, abs=1e-5)


def test_a_lots_excess_is_averaged_over_what_its_units_say_of_it():
    lot = np.arange(60) // 12
    life = weibull_lives(60, 4) * np.exp(0.5 * np.array([-1, 0.3, 1.2, 0, -0.4]))[lot]
    fit = ba.Model("time ~ 1", stopped(life, 150, lot=lot), groups="lot").mle()
    mu, sigma, spread = fit.summary(interval="wald")["estimate"][["Intercept", "sigma", "group_sigma"]]
    table, z = ba.nrr(fit, seed=1, replicates=20).table, np.linspace(-6, 6, 2001)
    hazard = (np.minimum(life, 150) / np.exp(mu + spread * z[:, None])) ** (1 / sigma)
    loglik, first_cell, expected = (life <= 150) * np.log(hazard) - hazard, np.exp(table["edge"][1]), 0.0
    for units in lot == np.arange(5)[:, None]:
        density = np.exp(loglik[:, units].sum(axis=1)) * stats.norm.pdf(z)
        in_cell = np.minimum(hazard[:, units], first_cell).sum(axis=1)
        expected += integrate.simpson(density * in_cell) / integrate.simpson(density)
    assert table["expected"][1] == pytest.approx(expected, rel=2e-3)


def readings(seed, power=1.0, **keywords):
    rng, (unit, age) = np.random.default_rng(seed), np.indices((15, 6)).reshape(2, -1)
    rate = np.exp(rng.normal(0, 0.2 * ("unit" in keywords), 15))[unit]
    data = pd.DataFrame({"value": 10 + rate * (age + 1.0) ** power + rng.normal(0, 0.15, 90), "age": age + 1.0})
    data = data.assign(unit=unit) if keywords.get("unit") else data
    return ba.Degradation("value ~ 1", data, time="age", threshold=30, **keywords).mle()


def test_a_destructive_tests_cells_count_its_residuals():
    fit = readings(1, random=[])
    table, residuals = ba.nrr(fit, seed=1, replicates=20).table, ba.residuals(fit)
    by_size = table.loc["errors by size"]
    counts = np.histogram(residuals["standardized"], [-np.inf, *by_size["edge"]])[0]
    assert by_size["observed"].tolist() == counts.tolist()
    assert by_size["expected"].tolist() == pytest.approx([2.25, 11.25, 31.5, 31.5, 11.25, 2.25])
    early = residuals["standardized"][residuals["time"] <= 2].sum()
    assert table.loc["sum of errors by age"]["observed"][1] == pytest.approx(early)


def test_a_bent_path_is_seen_through_the_units_effects():
    straight, bent = (ba.nrr(readings(2, power, unit="unit", start=10), seed=1, replicates=200) for power in (1.0, 0.7))
    assert bent.pvalue < 0.01
    assert straight.pvalue > 0.05
    assert straight.table["observed"]["errors by size"].sum() == pytest.approx(90)


@pytest.mark.parametrize("kind", ["readouts", "truncation"])
def test_it_rejects_one_true_model_in_twenty(kind):
    x, pvalues = np.arange(60) % 3, []
    for seed in range(80):
        life = weibull_lives(60, seed, x)
        data = read_out(life, x=x) if kind == "readouts" else stopped(life, 150, x=x, truncation=150)[life < 150]
        pvalues.append(ba.nrr(ba.Model("time ~ x", data).mle(), seed=seed, replicates=100).pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert np.mean(np.array(pvalues) <= 0.05) < 0.1


def test_a_posterior_needs_no_mle():
    x = np.arange(60) % 2
    model = ba.Model("time ~ x", stopped(weibull_lives(60, 1, x) * np.where(x, 1, 50), 100, x=x))
    with pytest.raises(ba.FitError):
        model.mle()
    verdict = ba.verdict(model.sample(500, 2, seed=1), seed=1, replicates=100)
    assert verdict.results["family"].name == "Posterior-predictive NRR"
    assert verdict.results["family"].pvalue > 0.05
    assert not any("use the posterior" in reason.lower() for reason in verdict.skipped.values())


def test_two_readouts_of_one_sample_leave_no_degree_of_freedom():
    fit = ba.Model("time ~ 1", {"time": [0, 50, 100], "upper": [50, 100, np.inf], "count": [10, 20, 30]}).mle()
    with pytest.raises(ba.DataError, match=r"degrees of freedom.*another readout"):
        ba.nrr(fit, seed=1)


def test_a_test_that_waits_for_more_failures_than_it_can_have_is_still_simulated():
    life = np.where(np.arange(100) < 30, weibull_lives(100, 1), np.inf)
    model = ba.Model("time ~ 1", stopped(life, life[:30].max()), defective=True)
    assert "type II" in model.problem.censoring_note
    assert by_simulation(model.mle(), replicates=200).pvalue > 0.05


def test_the_stated_power_is_the_noncentral_chi_squared_laws_and_the_verdict_says_what_it_is_worth():
    few, many = (ba.Model("time ~ 1", {"time": weibull_lives(units, 1)}).mle() for units in (15, 200))
    result = ba.nrr(few)
    assert 0.05 < result.power < stats.ncx2.sf(stats.chi2.isf(0.05, result.df), result.df, 15 * 0.25**2) + 1e-9
    assert ba.nrr(many).power == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.05, 5), 5, 200 * 0.25**2), abs=0.02)
    weak, strong = (ba.verdict(fit, seed=1, replicates=20) for fit in (few, many))
    assert weak.outcome == strong.outcome == "acceptable"
    assert (weak.is_reassuring, strong.is_reassuring) == (False, True)
    assert "little power. With 15 failures" in weak.headline
    assert "acceptable" not in weak.headline
    assert strong.headline.startswith("The fit is acceptable")


def test_a_large_warranty_table_is_checked_in_its_report(tmp_path):
    """One unit in a thousand fails early, which a Weibull cannot follow."""
    ends, rows, rng = np.arange(13.0), [], np.random.default_rng(1)
    cdf = -np.expm1(-((ends / 100) ** 2.5)) + 1e-3 * -np.expm1(-ends)
    for age in range(1, 13):
        counts = rng.multinomial(50_000, np.diff(cdf[: age + 1], append=1.0))
        rows.append(pd.DataFrame({"time": ends[: age + 1], "upper": [*ends[1 : age + 1], np.inf], "count": counts}))
    fit = ba.Model("time ~ 1", pd.concat(rows, ignore_index=True).query("count > 0")).mle()
    page = ba.report(fit, path=tmp_path / "report.html", replicates=20, interval="wald").read_text(encoding="utf-8")
    assert "The fit is not acceptable: the data speak against the life distribution" in page


def test_rare_failures_among_units_with_inspections_of_their_own_are_no_misfit():
    """Each unit is inspected every 500 h, and at its present age. About 35 of the 10,000 fail."""
    pvalues = []
    for seed in range(8):
        life, age = 170 * weibull_lives(10_000, seed), np.random.default_rng(100 + seed).uniform(100, 2000, 10_000)
        lower, upper = np.where(
            life > age, [age, np.full_like(age, np.inf)], [life // 500 * 500, (life // 500 + 1) * 500]
        )
        data = {"time": lower, "upper": np.where(life > age, upper, np.minimum(upper, age))}
        pvalues.append(ba.nrr(ba.Model("time ~ 1", data).mle(), seed=seed, replicates=100).pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert min(pvalues) > 0.01


def test_data_far_from_the_fit_cannot_hide_behind_their_own_score():
    model = ba.Model("time ~ 1", {"time": np.random.default_rng(1).lognormal(7, 0.6, 5000)})
    far = model.problem.life.from_natural(np.array([7.7, 0.17]))
    found = simulated_nrr(
        lambda at: CellsOfLives(model.problem, at, None, "residual"), far, None, 100, np.random.default_rng(1)
    )
    assert found.pvalue < 0.01


def test_readouts_that_come_after_most_failures_have_little_power():
    life, ends = np.random.default_rng(0).lognormal(np.log(1000), 0.6, 200), np.array([0, 1500, 2000, 2500, np.inf])
    late = ba.Model("time ~ 1", {"time": ends[:-1], "upper": ends[1:], "count": np.histogram(life, ends)[0]})
    assert ba.nrr(late.mle(), seed=1).power < 0.1
    assert ba.nrr(ba.Model("time ~ 1", {"time": life}).mle()).power > 0.7


def test_a_few_large_lots_are_checked_whole_however_rare_their_failures():
    lot = np.arange(50_000) % 5
    data = read_out(30 * weibull_lives(len(lot), 1) * np.exp(0.2 * (lot - 2)), lot=lot).value_counts().reset_index()
    fit = ba.Model("time ~ 1", data, groups="lot").mle()
    result = ba.nrr(fit, seed=1, replicates=100)
    assert result.table["observed"].sum() == pytest.approx(fit.model.problem.evidence)
    assert result.pvalue > 0.01


def test_many_lots_are_checked_on_a_sample_that_is_stated():
    lot = np.arange(20_001) // 400  # the last lot has one unit, which the sample will lack
    life = weibull_lives(len(lot), 1) * np.random.default_rng(2).lognormal(0, 0.3, 51)[lot]
    fit = ba.Model("time ~ 1", read_out(life, lot=lot).value_counts().reset_index(), groups="lot").mle()
    result = ba.nrr(fit, seed=2, replicates=100)
    assert "of the 20,001 units" in " ".join(result.notes)
    assert result.pvalue > 0.01


def test_an_average_checks_each_candidate_that_carries_weight():
    model = ba.Model("time ~ 1", DATA / "bladder_remission.csv")
    families = ["normal", "lognormal", "loglogistic", "lomax", "gamma"]
    average = ba.average([model.replace(family=family).mle() for family in families], names=families)
    weights = average.weights[average.weights >= 0.01].sort_values(ascending=False)
    assert "normal" not in weights
    assert len(weights) > 1
    pvalues = [ba.nrr(average.fits[name]).pvalue for name in weights.index]
    result, verdict = ba.nrr(average), ba.verdict(average, seed=1, replicates=20)
    assert result.table["pvalue"].tolist() == pvalues
    assert result.pvalue == pytest.approx(np.average(pvalues, weights=weights))
    assert list(verdict.candidates) == list(weights.index)
    assert without_suggestions(average.fits["normal"], 1, 20).outcome == "rejected"
    assert verdict.outcome == "acceptable"


def test_another_kind_of_data_needs_only_its_cells():
    """With a cell for each of three ages, the statistic for Poisson counts of repairs is Pearson's."""

    class CellsOfRepairs(Cells):
        counted, edges = "repair", pd.Series([10.0, 20.0, 40.0])

        def tally(self, test, thetas):
            at_age = test.time == self.edges.to_numpy()[:, None]
            mean = -test.lives(thetas[0]).log_sf(test.path, test.time)
            return Tally(at_age * test.repairs, at_age * mean, test.unit_loglik(thetas))

    table = {"hours": np.repeat([10.0, 20.0, 40.0], 4), "repairs": [9, 12, 8, 11, 31, 27, 35, 29, 52, 61, 48, 55]}
    fit = Repairs("repairs ~ 1", table, time="hours").mle()
    found = simulated_nrr(
        lambda theta: CellsOfRepairs(fit.model.problem, theta, None, "residual"),
        fit.estimate.theta,
        None,
        1000,
        np.random.default_rng(1),
    )
    pearson = ((found.table["observed"] - found.table["expected"]) ** 2 / found.table["expected"]).sum()
    assert (found.df, found.value) == (1, pytest.approx(pearson, rel=0.1))
