"""Lots, competing failure modes and a defective fraction."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import bayesalt as ba
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches import search
from bayesalt.life.populations import POPULATIONS, Population
from tests.support import DATA, assert_same_fit, value

LAW, USE = "time ~ arrhenius(temperature)", {"temperature": 55}


def test_balanced_lognormal_lots_match_the_closed_form():
    rng, lots, size = np.random.default_rng(1), 8, 5
    y = 3 + rng.normal(0, 0.5, (lots, 1)) + rng.normal(0, 0.3, (lots, size))
    fit = ba.Model(
        "time ~ 1", {"time": np.exp(y).ravel(), "lot": np.repeat(range(lots), size)}, "lognormal", groups="lot"
    ).mle()
    within, means = y.var(axis=1, ddof=1).mean(), y.mean(axis=1)
    between = means.var() - within / size
    assert fit.summary(interval="wald")["estimate"].tolist() == pytest.approx(
        [y.mean(), np.sqrt(within), np.sqrt(between)], rel=1e-6
    )
    shrunk = y.mean() + between / means.var() * (means[2] - y.mean())
    assert np.log(value(fit.quantile(0.5, {"lot": 2}))) == pytest.approx(shrunk, rel=1e-6)
    assert value(fit.quantile(0.5), "se") / np.exp(y.mean()) == pytest.approx(
        np.sqrt(between + means.var() / lots), rel=1e-4
    )


def test_the_weibull_lot_likelihood_matches_direct_integration():
    model = ba.Model(LAW, DATA / "lots.csv", groups="lot")
    fit, total = model.mle(), 0.0
    b0, b1, sigma, spread = fit.summary(interval="wald")["estimate"].iloc[:4]
    for _, lot in model.data.groupby("lot"):

        def joint(effect, lot=lot):
            law = stats.weibull_min(
                1 / sigma, scale=np.exp(b0 + b1 * 11604.518 / (lot["temperature"] + 273.15) + effect)
            )
            return np.exp(
                lot["count"] @ np.where(lot["status"] == "failed", law.logpdf(lot["time"]), law.logsf(lot["time"])) + 70
            ) * stats.norm.pdf(effect, 0, spread)

        total += np.log(integrate.quad(joint, -2.5, 2.5, epsabs=0, epsrel=1e-8, points=[-0.5, 0, 0.5])[0]) - 70
    assert fit.loglik == pytest.approx(total, abs=1e-6)


def test_lots_that_do_not_differ_give_a_group_sigma_of_zero():
    data = pd.DataFrame({"time": [3.0, 5, 8, 13] * 3, "lot": np.repeat(list("abc"), 4)})
    fit = ba.Model("time ~ 1", data, groups="lot").mle()
    assert fit.summary(interval="wald").loc["group_sigma", "estimate"] == 0
    assert fit.loglik == pytest.approx(ba.Model("time ~ 1", data).mle().loglik)
    assert "group_sigma is 0" in fit.warnings[0]


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("lots", {"groups": "lot"}),
        ("modes", {"modes": "mode"}),
        ("defective", {"defective": True, "family": "lognormal"}),
    ],
)
def test_flat_map_equals_the_mle(file, options):
    model = ba.Model(LAW, DATA / f"{file}.csv", priors="flat", **options)
    assert_same_fit(model.map(), model.mle())


def test_known_modes_equal_separate_fits():
    data, own = (
        ba.read(DATA / "modes.csv"),
        {"corrosion": ("lognormal", "time ~ temperature"), "oxide": ("weibull", LAW)},
    )
    joint = ba.Model(
        LAW, data, {"corrosion": "lognormal"}, modes="mode", mode_formulas={"corrosion": "~ temperature"}
    ).mle()
    apart = {
        mode: ba.Model(formula, data.assign(status=np.where(data["mode"] == mode, "failed", "right")), family).mle()
        for mode, (family, formula) in own.items()
    }
    for mode, fit in apart.items():
        np.testing.assert_allclose(
            joint.summary(interval="wald").loc[[f"{name}[{mode}]" for name in fit.summary(interval="wald").index]],
            fit.summary(interval="wald"),
            rtol=2e-4,
        )
        np.testing.assert_allclose(
            joint.quantile(0.1, USE, mode=mode, interval="profile"),
            fit.quantile(0.1, USE, interval="profile"),
            rtol=2e-4,
        )
    assert value(joint.reliability(3e4, USE)) == pytest.approx(
        np.prod([value(fit.reliability(3e4, USE)) for fit in apart.values()]), rel=1e-5
    )


def test_a_failure_of_unknown_mode_counts_towards_all():
    # Two exponential modes: the total rate is failures over time, shared as the known modes are.
    data = {"time": [1.0, 2, 3, 4, 5, 5], "mode": ["a", "a", "a", "b", None, ""]}
    fit = ba.Model("time ~ 1", data, "exponential", modes="mode", status=False).mle()
    np.testing.assert_allclose(
        np.exp(-fit.summary(interval="wald")["estimate"]), np.array([0.75, 0.25]) * 6 / 20, rtol=1e-6
    )
    assert value(fit.mean_life()) == pytest.approx(20 / 6, rel=1e-6)


TWO_MODES = {"Intercept[a]": 5, "x[a]": -1, "sigma[a]": 1.6, "Intercept[b]": 4.5, "x[b]": -0.5, "sigma[b]": 0.3}


STEP = {"start": [0, 45], "end": [45, np.inf], "x": [0, 1]}


def read_out(units, profiles=None, truth=TWO_MODES):
    stops = ba.censoring.inspection([30, 60, 90])
    return ba.Scenario("time ~ x", units, parameters=truth, modes="mode", censoring=stops, profiles=profiles)


def test_modes_found_at_inspections_match_direct_integration_across_a_step():
    scenario = read_out({"count": [200]}, STEP)
    data = scenario.simulate(seed=1)

    def hazards(t, mode):
        """Cumulative and current, under cumulative exposure."""
        b0, b1, sigma = (TWO_MODES[f"{name}[{mode}]"] for name in ("Intercept", "x", "sigma"))
        exposure = (min(t, 45) + max(t - 45, 0) * np.exp(-b1)) * np.exp(-b0)
        return exposure ** (1 / sigma), exposure ** (1 / sigma - 1) / sigma * np.exp(-b0 - b1 * (t > 45))

    def surviving(t):
        return np.exp(-hazards(t, "a")[0] - hazards(t, "b")[0])

    def chance(row):
        if row.status == "right":
            return surviving(row.time)
        ends = (0, row.time) if row.status == "left" else (row.time, row.upper)
        return integrate.quad(lambda t: hazards(t, row.mode)[1] * surviving(t), *ends, points=[45], epsrel=1e-10)[0]

    assumed = scenario.model(data).replace(priors={name: ba.fixed(true) for name, true in TWO_MODES.items()})
    assert set(data["mode"].dropna()) == {"a", "b"}
    assert assumed.mle().loglik == pytest.approx(data["count"] @ np.log(list(map(chance, data.itertuples()))), abs=1e-6)


def unlike_intervals(kept):
    data, rng = read_out({"count": [300]}, STEP).simulate(seed=2), np.random.default_rng(2)
    data = data.loc[data.index.repeat(data["count"])].assign(count=1).query(kept).reset_index(drop=True)
    data["time"] -= rng.uniform(0, 5, len(data)) * (data["status"] == "interval")
    return ba.Model("time ~ x", data.iloc[::2], modes="mode", profiles=STEP)


def test_a_search_that_begins_on_a_few_nodes_ends_at_the_same_maximum(monkeypatch):
    model = unlike_intervals("time > 0")
    assert len(search._rougher(model.problem).rows.shares.log_weight) == 8
    quick = model.mle()
    monkeypatch.setattr(search, "_rougher", lambda problem: None)
    assert quick.estimate.theta == pytest.approx(maximum_likelihood(model.problem).theta, abs=1e-5)


def test_a_few_nodes_integrate_from_the_entry_of_a_unit_that_was_found_failed():
    data = {"time": [30, 40, 50, 60], "status": ["left", "left", "failed", "failed"], "mode": list("abab")}
    problem = ba.Model("time ~ 1", pd.DataFrame(data | {"entry": [20, 25, 0, 0]}), modes="mode").problem
    theta = np.array([3.5, -1.0, 3.8, 0.3])  # shapes 2.7 and 0.74, so each mode's share changes with age
    assert replace(problem, rough=True).loglik(theta) == pytest.approx(problem.loglik(theta), abs=1e-6)


def test_a_search_that_begins_on_a_few_nodes_does_not_stop_at_a_low_peak():
    """These data have a peak where both modes fail just after the step, 3 below a ridge that rises for ever."""
    with pytest.raises(ba.FitError, match="No unit failed by 'b' at x = 0"):
        unlike_intervals("status != 'left'").mle()


def test_a_mode_that_no_stress_moves_has_its_plain_law_on_a_ramp():
    data = pd.DataFrame({"time": [20.0, 35, 50, 60], "mode": list("abab"), "profile": "A"})
    ramp = {"start": [0], "end": [100], "x": [0], "x_end": [2]}
    values = {"Intercept[a]": 4.0, "x[a]": -0.5, "sigma[a]": 1.0, "Intercept[b]": 3.8, "sigma[b]": 0.5}
    priors = {name: ba.fixed(own) for name, own in values.items()}
    fit = ba.Model("time ~ x", data, modes="mode", mode_formulas={"b": "~ 1"}, profiles=ramp, priors=priors).mle()

    # Mode a has the hazard exp(-4 + t/100), and b is a Weibull.
    t, b = data["time"].to_numpy(), stats.weibull_min(2, scale=np.exp(3.8))
    log_sf = b.logsf(t) - 100 * np.exp(-4) * np.expm1(t / 100)
    log_hazard = np.where(data["mode"] == "a", t / 100 - 4, b.logpdf(t) - b.logsf(t))
    assert fit.loglik == pytest.approx((log_sf + log_hazard).sum(), abs=1e-8)
    assert fit.reliability(t, at=pd.DataFrame(ramp), estimate_only=True)["estimate"].to_numpy() == pytest.approx(
        np.exp(log_sf)
    )


def test_modes_found_at_inspections_are_recovered():
    scenario = read_out({"x": [0, 1], "count": 2000})
    fit = scenario.model(scenario.simulate(seed=1)).mle()
    summary = fit.summary(interval="wald").loc[list(TWO_MODES)]
    assert (abs(summary["estimate"] - list(TWO_MODES.values())) < 3 * summary["se"]).all()
    assert fit.warnings == []


def test_a_share_that_the_nodes_cannot_resolve_is_warned_of():
    sharp = TWO_MODES | {"sigma[b]": 0.005}
    scenario = read_out({"x": [0, 1], "count": 50}, truth=sharp | {"Intercept[b]": 2.7})
    priors = {name: ba.fixed(true) for name, true in scenario.parameters.items()}
    assert "only approximate" in scenario.model(scenario.simulate(seed=1)).replace(priors=priors).mle().warnings[-1]


def test_a_change_of_the_dominant_mode_is_warned_of():
    shares = ba.dominant_modes(ba.Model(LAW, DATA / "modes.csv", modes="mode").mle(), USE)
    assert shares.idxmax().tolist() == ["oxide", "corrosion"]
    assert "'oxide' dominated the test" in shares.attrs["warnings"][0]


def test_a_mode_among_the_conditions_is_not_ignored():
    with pytest.raises(ba.DataError, match="Give mode="):
        ba.Model(LAW, DATA / "modes.csv", modes="mode").mle().quantile(0.1, USE | {"Mode": "oxide"})


def test_the_fraction_matches_an_independent_maximisation():
    model = ba.Model(LAW, DATA / "defective.csv", "lognormal", defective=True)
    data, fit = model.data, model.mle()

    def loss(values):
        law = stats.lognorm(
            np.exp(values[2]), scale=np.exp(values[0] + values[1] * (11604.518 / (data["temperature"] + 273.15) - 30))
        )
        fraction = special.expit(values[3])
        return -data["count"] @ np.log(
            np.where(data["status"] == "failed", fraction * law.pdf(data["time"]), 1 - fraction * law.cdf(data["time"]))
        )

    found = optimize.minimize(loss, [4, 0.4, 0, -1], method="BFGS")
    assert (fit.loglik, fit.summary(interval="wald").loc["fraction", "estimate"]) == pytest.approx(
        (-found.fun, special.expit(found.x[3])), abs=1e-5
    )
    assert np.isfinite(fit.quantile([0.05, 0.5], USE, estimate_only=True)["estimate"]).tolist() == [True, False]
    assert value(fit.mean_life(USE)) == np.inf


def test_a_mode_of_one_failure_on_a_level_ridge_is_warned_of():
    data = {
        "time": [25, 30, 42, 55, 58, 84, 85, 86, 86],
        "v": [3, 3, 3, 3, 2, 2, 2, 2, 1],
        "mode": [*"aaaaaab", None, None],
        "failed": [1] * 7 + [0, 0],
        "count": [1] * 7 + [5, 8],
    }
    few, level = ba.Model("time ~ v", data, modes="mode").mle().warnings
    assert "1 failure by 'b'" in few
    assert "nearly level in" in level and "v[b]" in level


def test_profile_limits_go_on_past_a_fraction_of_one():
    truth = {"Intercept": 6, "v": -0.9, "sigma": 0.8, "fraction": 0.8}
    options = {"parameters": truth, "defective": True, "censoring": ba.censoring.type1(150)}
    scenario = ba.Scenario("time ~ v", {"v": [1, 2, 3], "count": 10}, "lognormal", **options)
    at_one = 0
    for seed in range(6):
        fit = scenario.model(scenario.simulate(seed)).mle()
        for limit in fit.summary(interval="profile").loc["sigma", ["lower", "upper"]] if not fit.warnings else ():
            held = fit.model.replace(priors={"sigma": ba.fixed(limit)}).mle()
            assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
            at_one += held.summary(interval="wald").loc["fraction", "estimate"] == 1
    assert at_one


def test_a_population_that_says_only_its_distribution_works_everywhere(monkeypatch, tmp_path):
    class BothFailed:
        def __init__(self, xp, part):
            self.log_cdf = lambda points: 2 * part.log_cdf(points)
            self.log_sf = lambda points: part.log_sf(points) + xp.softplus(part.log_cdf(points))
            self.log_pdf = lambda points: np.log(2) + part.log_cdf(points) + part.log_pdf(points)

    class Pair(Population):
        name = "pair"

        def distribution(self, xp, values, modes):
            return BothFailed(xp, modes[0])

    monkeypatch.setitem(POPULATIONS, "pair", Pair())
    law = stats.exponweib(2, 1.5, scale=100)
    data = ba.Scenario(
        "time ~ 1", {"count": [400]}, parameters={"Intercept": np.log(100), "shape": 1.5}, population="pair"
    ).simulate(seed=1)
    assert stats.kstest(data["time"], law.cdf).pvalue > 0.01
    model = ba.Model("time ~ 1", data, population="pair")
    fit = ba.load(model.mle().save(tmp_path / "fit.nc"))
    fitted = stats.exponweib(*stats.exponweib.fit(data["time"], 2, 1.5, fa=2, floc=0, scale=100))
    assert fit.loglik == pytest.approx(fitted.logpdf(data["time"]).sum(), abs=1e-4)
    assert [value(fit.quantile(0.1)), value(fit.mean_life())] == pytest.approx(
        [fitted.ppf(0.1), fitted.mean()], rel=1e-3
    )
    assert_same_fit(model.replace(priors="flat").map(), fit)
    assert "a pair population" in ba.report(fit, path=tmp_path / "report.html", replicates=20).read_text("utf-8")
    with pytest.raises(ba.FitError, match="one population"):
        model.lse()
