"""Rows of a fleet or a mission, beside a laboratory's: the likelihood, the simulator, and all that a fit is asked."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.checks.sources import source_test
from bayesalt.limits.quantity import LifeModel
from bayesalt.study.inputs import Inputs, StudyFile
from tests.bayes.support import PymcDensity
from tests.support import ROOT, TESTS, value

LAW = "time ~ log(volts)"
TRUTH = INTERCEPT, SLOPE, SIGMA = 12.0, -3.0, 0.6
NAMES = "Intercept", "log(volts)", "sigma"
VOLTS, SHARES = np.array([3.0, 5.0, 8.0]), np.array([0.5, 0.3, 0.2])
SITES = ba.fleet({"volts": VOLTS, "percent": 100 * SHARES})
FIELD = {"profile": "field"}


def life(volts, theta=TRUTH):
    return stats.weibull_min(1 / theta[2], scale=np.exp(theta[0] + theta[1] * np.log(volts)))


def of_fleet(formula, times, theta=TRUTH, volts=VOLTS, shares=SHARES):
    return getattr(life(np.array(volts), theta), formula)(np.asarray(times, dtype=float)[..., None]) @ shares


def stacked(rng, shift=1.0, in_field=400, levels=(10, 14, 20)):
    """A test that was stopped at 200 h, and units in the field that have run for 200 h or 400 h."""
    volts = np.repeat(levels, 20)
    lab = life(volts).rvs(random_state=rng).round(2)
    field = shift * life(rng.choice(VOLTS, in_field, p=SHARES)).rvs(random_state=rng).round(2)
    age = rng.choice([200, 400], in_field)
    tables = {
        "lab": {"volts": volts, "time": lab.clip(max=200), "failed": lab < 200},
        "field": {"time": np.minimum(field, age), "failed": field < age},
    }
    return ba.reshape.stack(tables, "h")


def model_of(data, **keywords):
    return ba.Model(**{"formula": LAW, "data": data, "profiles": {"field": SITES}} | keywords)


def loglik_at(model, natural=TRUTH):
    return model.problem.loglik(model.problem.life.from_natural(np.array(natural)))


@pytest.fixture(scope="module")
def fit():
    return model_of(stacked(np.random.default_rng(1))).mle()


def test_the_mle_and_the_flat_map_are_scipys_maximum_of_the_mixture(fit):
    lab, field = (rows for _, rows in fit.model.data.groupby("source", sort=False))

    def cost(theta):
        tested = life(lab["volts"], theta)
        in_lab = np.where(lab["status"] == "failed", tested.pdf(lab["time"]), tested.sf(lab["time"]))
        pdf, sf = (of_fleet(formula, field["time"], theta) for formula in ("pdf", "sf"))
        return -np.log([*in_lab, *np.where(field["status"] == "failed", pdf, sf)]).sum()

    found = optimize.minimize(cost, TRUTH, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-6)
    for each in (fit, fit.model.replace(priors="flat").map()):
        assert each.summary(interval="wald")["estimate"][:3].tolist() == pytest.approx(found.x, rel=1e-4)
    for at in (FIELD, [FIELD], SITES):
        assert value(fit.reliability(900, at, estimate_only=True)) == pytest.approx(of_fleet("sf", 900, found.x), 1e-4)


# Each kind of row, in each of two fleets, in a mission with a rest, and at a known stress.
ROWS = pd.DataFrame(
    [
        (300, np.nan, "failed", 0, np.inf),
        (700, np.nan, "right", 250, np.inf),
        (400, 600, "interval", 100, np.inf),
        (150, np.nan, "left", 0, np.inf),
        (350, np.nan, "failed", 200, 900),
    ],
    columns=["time", "upper", "status", "entry", "truncation"],
)
MIXED = pd.concat([ROWS.assign(profile=name) for name in ("north", "south", "duty")] + [ROWS.assign(volts=7)])
weights = st.lists(st.integers(1, 20), min_size=1, max_size=4).map(np.array)


def mixed_model(north, south, duty):
    profiles = {
        "north": ba.fleet({"volts": 3 + np.arange(len(north)), "n": north}, amounts="n"),
        "south": ba.fleet({"Volts": 9 - np.arange(len(south)), "n": south}, amounts="n"),
        "duty": ba.mission({"volts": [0, *(6 + np.arange(len(duty)))], "n": [5, *duty]}, amounts="n"),
    }
    return ba.Model(LAW, MIXED, profiles=profiles)


@settings(max_examples=15)
@given(weights, weights, weights)
def test_entry_and_truncation_are_conditioned_on_each_whole_fleet(north, south, duty):
    # By Miner's rule the mission is one voltage, at which life is used up at the mean rate.
    equivalent = (duty @ (6.0 + np.arange(len(duty))) ** -SLOPE / (5 + duty.sum())) ** (-1 / SLOPE)
    expected = 0.0
    for volts, units in (3 + np.arange(len(north)), north), (9 - np.arange(len(south)), south):
        expected += of_rows(volts, units / units.sum())
    expected += of_rows([equivalent], [1.0]) + of_rows([7], [1.0])
    assert loglik_at(mixed_model(north, south, duty)) == pytest.approx(expected, rel=1e-9)


def of_rows(volts, shares):
    def mean(formula, time):
        return of_fleet(formula, time, volts=volts, shares=shares)

    exact, survivor, left = mean("pdf", 300), mean("sf", 700) / mean("sf", 250), mean("cdf", 150)
    interval = (mean("sf", 400) - mean("sf", 600)) / mean("sf", 100)
    return np.log([exact, survivor, left, interval, mean("pdf", 350) / (mean("sf", 200) - mean("sf", 900))]).sum()


def test_the_pymc_model_has_that_likelihood_and_its_gradient():
    model = mixed_model(np.array([3, 1]), np.array([1, 1, 2]), np.array([2, 1])).replace(priors="flat")
    theta, step = model.problem.life.from_natural(np.array(TRUTH)), 1e-6 * np.eye(3)
    density, gradient = PymcDensity(model)(theta)
    assert density == pytest.approx(loglik_at(model))
    by_differences = (model.problem.loglik(theta + step) - model.problem.loglik(theta - step)) / 2e-6
    assert gradient == pytest.approx(by_differences, rel=1e-5)
    assert "mu" in model.pymc().named_vars


@pytest.mark.parametrize(("entry", "last"), [(0, np.inf), (600, np.inf), (200, 900)])
def test_simulated_lives_follow_the_fleet_within_their_window(entry, last):
    units = {"profile": ["field", None], "volts": [None, 9], "count": [3000, 5], "entry": entry, "truncation": last}
    truth = dict(zip(NAMES, TRUTH, strict=True))
    lives = ba.Scenario(LAW, units, parameters=truth, profiles={"field": SITES}).simulate(seed=1)
    before, by_last = of_fleet("cdf", [entry, last])
    within = (of_fleet("cdf", lives.query("profile == 'field'")["time"]) - before) / (by_last - before)
    assert stats.kstest(within, "uniform").pvalue > 0.01


def test_nrr_expects_the_failures_of_a_fleet_whose_modes_share_their_site():
    """Each mode's own hazard across the fleet, as if they were independent, would expect far too many."""
    truth = {f"{name}[{mode}]": true for name, true in zip(NAMES, TRUTH, strict=True) for mode in "ab"}
    units = {"profile": ["field", None, None], "volts": [None, 10, 20], "count": [3000, 50, 50]}
    keywords = {"profiles": {"field": SITES}, "modes": "mode"}
    data = ba.Scenario(LAW, units, parameters=truth, censoring=ba.censoring.type1(2000), **keywords).simulate(seed=1)
    result = ba.nrr(ba.Model(LAW, data, **keywords).mle(), seed=1, replicates=100)
    observed, expected = result.table[["observed", "expected"]].sum()
    assert abs(observed - expected) < np.sqrt(observed)  # the spread of that excess, before the fit takes up most of it
    assert result.pvalue > 0.01


def test_nrr_gives_no_degree_of_freedom_to_the_total_that_the_fit_all_but_matches():
    (declared,) = Inputs(StudyFile(ROOT / "bayesalt/examples/lab-and-field/lab-and-field.toml")).models()
    result = ba.nrr(declared.model.mle(), seed=1)
    assert result.df == len(result.table) - 1


def test_a_study_names_its_fleets_and_says_how_if_it_does_not(fit, tmp_path):
    for name, rows in fit.model.data.groupby("source"):
        rows[["volts", "time", "status"]].dropna(axis=1).to_csv(tmp_path / f"{name}.csv", index=False)
    pd.DataFrame({"volts": VOLTS, "n": 10 * SHARES}).to_csv(tmp_path / "sites.csv", index=False)
    study = tmp_path / "study.toml"
    keys = f'stack = {{ lab = "lab.csv", field = "field.csv" }}\n[model]\nformula = "{LAW}"\nmethods = "mle"\n'
    study.write_text(keys + 'profiles.field = { fleet = "sites.csv", amounts = "n" }')
    assert Inputs(StudyFile(study)).models()[0].model.mle().loglik == pytest.approx(fit.loglik)
    for line, message in [
        ('profiles.field = "sites.csv"', "neither a named fleet nor"),
        ('profiles.feld = { fleet = "sites.csv", amounts = "n" }', "No row belongs to 'feld': the sources are 'lab'"),
    ]:
        study.write_text(keys + line)
        with pytest.raises(ba.DataError, match=message):
            Inputs(StudyFile(study)).models()


def test_a_forecast_is_of_the_fields_survivors_given_that_they_survived(fit):
    theta = fit.summary(interval="wald")["estimate"].to_numpy()
    ages = fit.model.data.query("source == 'field' and status == 'right'")["time"]
    expected = (1 - of_fleet("sf", ages + 300, theta) / of_fleet("sf", ages, theta)).sum()
    for fleet in (None, {"age": ages, "count": 1, "profile": "field"}):
        forecast = ba.forecast(fit, 300, fleet)
        assert (value(forecast), forecast.attrs["units"]) == (pytest.approx(expected), len(ages))


def test_any_life_model_can_share_out_the_units_of_named_fleets():
    """A fit has fleets of its own. Another model, such as a system's, is given their conditions one by one."""
    model = mixed_model(np.array([3, 1]), np.array([1, 1, 2]), np.array([2]))
    theta, where = model.problem.life.from_natural(np.array(TRUTH)), model.regression.stresses.read(None)
    path, times = np.arange(4), np.full(4, 700.0)
    shared_out = LifeModel.lives(model.regression, theta, where)
    assert shared_out.log_sf(path, times) == pytest.approx(model.problem.lives(theta).log_sf(path, times))


def test_a_row_of_the_field_that_has_its_own_stress_stays_at_it():
    data = pd.DataFrame({"source": ["lab", "field", "Field"], "volts": [10, 4, None], "time": [100, 900, 500]})
    expected = life(np.array([10, 4])).logpdf([100, 900]).sum() + np.log(of_fleet("pdf", 500))
    assert loglik_at(model_of(data)) == pytest.approx(expected)


def test_with_no_failure_the_default_prior_gives_the_chi_squared_limit():
    data = {"profile": ["field", None], "volts": [None, 10], "time": [400, 200], "status": "right", "count": [500, 20]}
    model = model_of(data, family="exponential", priors={"log(volts)": ba.fixed(SLOPE)})
    rate = 1 / value(model.sample(seed=1).mean_life({"volts": 10}, level=0.9, side="lower"), "lower")
    hours = 20 * 200 + 500 * 400 * SHARES @ (VOLTS / 10) ** -SLOPE  # few fail, so the fleet's rate is the mean one
    assert rate == pytest.approx(stats.chi2.ppf(0.9, 2) / (2 * hours), rel=0.02)


@pytest.mark.slow
def test_the_posterior_is_near_the_mle_and_has_the_groups_of_arviz(fit):
    posterior, wald = fit.model.sample(seed=1), fit.summary(interval="wald")
    assert posterior.warnings == []
    assert (abs(posterior.summary()["estimate"] - wald["estimate"]) < 0.3 * wald["se"]).all()
    groups = posterior.to_arviz(log_likelihood=True, posterior_predictive=True)
    for group in ("log_likelihood", "posterior_predictive", "observed_data"):
        assert groups[group]["time"].shape[-1] == len(fit.model.data)


def test_the_figures_of_data_put_the_field_at_no_one_stress(fit):
    marks = np.concatenate([marks.get_offsets() for marks in ba.plot.observations(fit).collections])
    assert set(marks[:, 0]) == {10, 14, 20}
    assert ba.plot.observed_vs_fitted(fit).collections
    for at, last in ((FIELD, 400), (SITES, 400), ({"volts": 10}, 200)):
        steps = [line for line in ba.plot.survival(fit, at, data=True).lines if line.get_label() == "_steps"]
        assert last / 2 < steps[0].get_xdata().max() <= last


def test_a_saved_fit_keeps_its_fleets_and_its_sources(fit, tmp_path):
    loaded = ba.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(loaded.quantile(0.1, FIELD), fit.quantile(0.1, FIELD))
    assert source_test(loaded, loaded.model).notes == source_test(fit, fit.model).notes
    # The sample is the MLE of `mixed_model` with these weights.
    sample = ba.load(TESTS / "saved" / "format-8-field.nc")
    assert sample.loglik == pytest.approx(
        mixed_model(np.array([3, 1]), np.array([1, 1, 2]), np.array([2])).mle().loglik
    )


STEPS = {"start": [0], "end": [9], "volts": [3]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profiles": SITES}, "The fleet in profiles= has no name"),
        ({"profiles": {"field": SITES, "steps": STEPS}}, "'steps' is no mission or fleet, and steps or ramps cannot"),
        ({"profiles": {"field": SITES | {"rh": 50}}}, "has 'rh' beside its fleet"),
        ({"profiles": {"field": SITES, "Field": SITES}}, "a name of its own"),
        ({"profiles": {"feld": SITES}}, "'field' is not a known profile"),
        ({"profiles": {"field": ba.fleet({"amps": [1], "percent": [100]})}}, "a blank cannot be used|no column for"),
        ({"profiles": {"field": ba.fleet({"volts": [0, 1], "percent": 50})}}, "Row 1 of the fleet 'field'.*above zero"),
        ({"profiles": {"field": ba.mission({"volts": [1], "cycles": 9}, amounts="cycles")}}, "lives are in hours"),
        ({"family": "weibull_threshold"}, "a mission or a fleet and family='weibull_threshold'"),
        ({"exposure": "tampered"}, "exposure='tampered' and profiles= with a mission or a fleet"),
        ({"where": "source == 'field'"}, r"'log\(volts\)' has one level"),
    ],
)
def test_what_makes_no_model_is_refused(fit, changes, message):
    with pytest.raises(ba.DataError, match=message):
        fit.model.replace(**changes)


def test_a_unit_of_a_fleet_cannot_also_be_at_the_mean_stress(fit):
    with pytest.raises(ba.DataError, match=r"Row 61 .* has volts = 4\.6, but follows a profile"):
        fit.model.replace(data=fit.model.data.fillna({"volts": 4.6}))


def test_degradation_takes_no_fleet():
    readings = {"wear": [1, 2, 3, 5], "hours": [1, 2, 1, 2], "volts": [9, 9, None, None], "profile": [*"  aa"]}
    with pytest.raises(ba.DataError, match="Only a life test takes"):
        ba.Degradation("wear ~ log(volts)", readings, time="hours", threshold=9, profiles={"a": SITES})


# Do the sources agree?


def test_the_statistic_is_that_of_a_term_for_the_source_and_the_law_is_judged_in_the_laboratory(fit):
    verdict, data = ba.verdict(fit, seed=1, replicates=20), fit.model.data
    wider = fit.model.replace(formula=f"{LAW} + C(source)").mle()
    assert verdict.outcome == "acceptable"
    assert verdict.results["sources"].statistic == pytest.approx(2 * (wider.loglik - fit.loglik), abs=1e-5)
    ratio = np.exp(-wider.summary(interval="wald").loc["C(source)[T.lab]", ["estimate", "upper", "lower"]])
    stated = re.findall(r"\b(?!95%)\d[\d.]*\d", verdict.results["sources"].notes[0])
    assert list(map(float, stated)) == pytest.approx(ratio.tolist(), rel=0.05)  # they have two digits
    alone = ba.Model(LAW, data[data["source"] == "lab"], profile=False).mle()
    for key, check in (("law", ba.law_test), ("shape", ba.shape_test)):
        assert verdict.results[key].pvalue == pytest.approx(check(alone).pvalue, abs=1e-4)
        assert check(wider).pvalue == pytest.approx(check(alone).pvalue, abs=1e-4)
    assert "sources" not in ba.verdict(wider, seed=1, replicates=20).results


def test_a_field_whose_lives_are_a_fifth_as_long_is_told_apart():
    verdict = ba.verdict(model_of(stacked(np.random.default_rng(1), shift=0.2)).mle(), seed=1, replicates=20)
    assert verdict.outcome == "rejected"
    assert "one life for all the sources" in verdict.headline
    assert 0.1 < float(verdict.headline.partition("units of 'field' live ")[2].split()[0]) < 0.4
    assert "C(source)" in verdict.headline


def test_one_level_in_the_laboratory_leaves_the_agreement_unchecked():
    verdict = ba.verdict(model_of(stacked(np.random.default_rng(1), levels=[14])).mle(), seed=1, replicates=20)
    assert "cannot also check that they agree" in verdict.skipped["sources"]
    assert "no formal test here of the life-stress law and one life for all the sources" in verdict.headline


def test_two_laboratories_at_the_same_stresses_are_compared_as_by_least_squares():
    rng, volts = np.random.default_rng(1), np.repeat([10, 20], 8)
    tables = {name: {"volts": volts, "time": rng.lognormal(9 - 2 * np.log(volts), 0.5)} for name in "abc"}
    fit = ba.Model(LAW, data := ba.reshape.stack(tables), "lognormal").mle()
    x = np.column_stack([np.ones(48), np.log(data["volts"]), data["source"] == "b", data["source"] == "c"])
    narrow, wide = (np.linalg.lstsq(x[:, :size], np.log(data["time"]))[1].item() for size in (2, 4))
    result = source_test(fit, fit.model)
    assert (result.statistic, result.df) == (pytest.approx(48 * np.log(narrow / wide), abs=1e-5), 2)
    # Bartlett's correction brings it to the exact F test.
    assert result.pvalue == pytest.approx(stats.f.sf((narrow / wide - 1) * 44 / 2, 2, 44), abs=0.002)


@pytest.mark.slow
def test_the_p_values_of_a_true_model_are_uniform():
    rng = np.random.default_rng(1)
    fits = (model_of(stacked(rng, in_field=150)).mle() for _ in range(100))
    assert stats.kstest([source_test(fit, fit.model).pvalue for fit in fits], "uniform").pvalue > 0.01
