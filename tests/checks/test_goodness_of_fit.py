"""Tests of fit, against direct quadrature of their definitions and against published curves."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayesalt as ba
from bayesalt.checks.edf import edf_statistics
from tests.support import DATA, LAW, USE, each, reference, value

CASES, FAMILY_REFERENCE = reference("goodness-of-fit"), reference("families")
BLADDER = {case["name"]: case for case in FAMILY_REFERENCE["fits"]}


def assert_matches(result, expected, /, **columns):
    assert result.statistic == pytest.approx(expected["statistic"], rel=1e-4)
    assert result.df == expected["df"]
    assert result.pvalue == pytest.approx(expected["pvalue"], abs=1e-4)
    for ours, theirs in columns.items():
        np.testing.assert_allclose(result.table[ours], expected[theirs], rtol=1e-4, atol=1e-6)


@each(CASES)
def test_chi_squared_tests_match_the_reference(case):
    fit = ba.Model(case["formula"], DATA / case["data"], case["family"]).mle()
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-6)
    for expected in case["nrr"]:
        result = ba.nrr(fit, expected["cells"], expected["variance"], expected["scale"])
        assert_matches(result, expected, edge="edges", observed="observed", expected="expected")
    assert len(ba.nrr(fit).table) == case["nrr"][0]["cells"]
    if case.get("habib_thomas"):
        assert_matches(
            ba.habib_thomas(fit), case["habib_thomas"], edge="edges", kaplan_meier="kaplan_meier", fitted="fitted"
        )
    if survival := case.get("survival"):
        estimate, se = fit.reliability(survival["time"], survival["at"]).iloc[0][["estimate", "se"]]
        # The reference's limits are the delta method's, on the scale of the log odds.
        limits = special.expit(stats.norm.interval(0.95, special.logit(estimate), se / (estimate * (1 - estimate))))
        assert [estimate, *limits] == pytest.approx([survival[k] for k in ("estimate", "lower", "upper")], rel=1e-4)


def test_a_count_is_that_many_rows():
    data = ba.read(DATA / "electronic_devices.csv")
    merged = data.value_counts().reset_index()
    first, second = (ba.nrr(ba.Model("time ~ 1", table).mle()) for table in (data, merged))
    assert len(merged) < len(data)
    assert first.statistic == pytest.approx(second.statistic, rel=1e-7)


def test_nrr_with_late_entry():
    data = ba.read(DATA / "head_neck.csv")
    fit = ba.Model("time ~ 1", data.assign(entry=100 * (data["time"] > 200)), "lognormal").mle()
    result = ba.nrr(fit, cells=4, scale="time")
    assert (fit.loglik, result.statistic, result.df) == pytest.approx((-285.85818, 3.97597, 4), rel=1e-5)
    assert result.table["observed"].tolist() == [9, 16, 8, 9]


def test_nrr_under_step_stress():
    times = [22, 41, 58, 73, 90, 102, 104, 107, 109, 113, 118, 121, 130, 143, 148, ">150", ">150", ">150"]
    fit = ba.Model("time ~ x", {"time": times}, profiles={"start": [0, 100], "end": [100, np.inf], "x": [0, 1]}).mle()
    result = ba.nrr(fit, cells=3, scale="time")
    assert (fit.loglik, result.statistic, result.df) == pytest.approx((-78.87183, 0.638152, 2), rel=1e-5)
    np.testing.assert_allclose(result.table["edge"][:2], [97.8114, 119.8539], rtol=1e-6)


@pytest.mark.parametrize("family", ["gamma", "generalized_gamma", "lomax", "lindley", "normal", "rayleigh"])
def test_without_covariates_both_scales_give_one_statistic(family):
    fit = ba.Model("time ~ 1", DATA / "bladder_remission.csv", family).mle()
    assert ba.nrr(fit).statistic == pytest.approx(ba.nrr(fit, scale="time").statistic, rel=1e-6)


def test_nrr_accepts_a_true_threshold_model():
    result = ba.nrr(ba.Model("time ~ log(volts)", DATA / "weibull_threshold.csv", "weibull_threshold").mle(), seed=1)
    assert result.pvalue > 0.05
    assert result.df == len(result.table) - 1  # a Weibull's MLE makes the failures expected add up to those observed


@each([case for case in FAMILY_REFERENCE["fits"] if "ks" in case])
def test_edf_statistics_match_the_reference(case):
    fit = ba.Model(
        f"time ~ {case['formula']}", DATA / case["data"], case["family"], acceleration=case["acceleration"]
    ).mle()
    expected = [case["ks"], case["cvm"], case["ad"] or np.inf]
    assert edf_statistics(fit.model.problem, fit.estimate.theta).tolist() == pytest.approx(expected, rel=1e-3)


@each(FAMILY_REFERENCE["bootstrap"])
def test_edf_pvalues_match_a_long_bootstrap(case):
    fit = ba.Model("time ~ 1", DATA / "bladder_remission.csv", BLADDER[case["name"]]["family"]).mle()
    replicates = 200 if "lomax" in case["name"] else 999
    result = ba.edf_tests(fit, seed=1, replicates=replicates)
    for test, p in result["pvalue"].items():
        expected = case[f"{test}_p"]
        assert p == pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / replicates))
    assert result.attrs["skipped"] == 0


def test_kaplan_meier_and_nelson_aalen_of_the_head_and_neck_trial():
    model = ba.Model("time ~ 1", DATA / "head_neck.csv")
    survival, hazard = ba.kaplan_meier(model).loc[[133, 523]], ba.nelson_aalen(model).loc[[133, 523]]
    expected = [[0.7416122, 0.0617638, 0.6041129, 0.8437103], [0.2358067, 0.0627475, 0.1349036, 0.3791081]]
    np.testing.assert_allclose(survival[["estimate", "se", "lower", "upper"]], expected, atol=1e-6)
    np.testing.assert_allclose(hazard[["estimate", "se"]], [[0.2948131, 0.0821010], [1.4074324, 0.2579273]], atol=1e-6)


def test_turnbull_solves_a_case_worked_by_hand():
    # Masses a, b on (0, 1] and (1, 2] and c beyond: the likelihood a·(a + b)·b·c² peaks at a = b = 0.3, c = 0.4.
    model = ba.Model("time ~ 1", {"time": ["<1", "<2", "[1 ; 2]", ">2", ">2"]})
    np.testing.assert_allclose(ba.kaplan_meier(model)["estimate"], [0.7, 0.4], atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_turnbull_on_units_inspected_once_is_isotonic_regression(seed):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(10, 200, 300))
    failed = 100 * rng.weibull(2, 300) < time
    curve = ba.kaplan_meier(ba.Model("time ~ 1", {"time": time, "status": np.where(failed, "left", "right")}))
    exact = optimize.isotonic_regression(failed * 1.0).x[np.searchsorted(time, curve.index)]
    np.testing.assert_allclose(1 - curve["estimate"], exact, atol=5e-4)  # the iteration creeps where a mass tends to 0


def test_checks_that_cannot_judge_name_one_that_can(capacitors):
    inspected = ba.Model("time ~ arrhenius(celsius)", DATA / "gamma_arrhenius.csv").mle()
    few = ba.Model("time ~ 1", capacitors.iloc[:7]).mle()
    for check, fit, cause in [
        (ba.edf_tests, inspected, "interval-censored"),
        (ba.nrr, few, "4 failures"),
    ]:
        with pytest.raises(ba.BayesaltError, match=f"{cause}.*predictive_check"):
            check(fit)
    with pytest.raises(ba.BayesaltError, match="one sample"):
        ba.habib_thomas(ba.Model(LAW, capacitors).mle())


def test_posterior_predictive_nrr_is_near_the_chi_squared_one_and_repeats():
    model = ba.Model("time ~ 1", DATA / "electronic_devices.csv")
    posterior = model.sample(seed=1)
    result = ba.nrr(posterior, seed=2)
    assert len(result.replicates) + result.skipped == 500
    assert result.pvalue == pytest.approx(ba.nrr(model.mle()).pvalue, abs=0.06)
    assert ba.nrr(posterior, seed=2, replicates=30).pvalue == ba.nrr(posterior, seed=2, replicates=30).pvalue
    assert "type I," in " ".join(result.notes)


def test_the_predictive_check_tells_a_wrong_law_from_the_true_one_on_interval_data():
    true = ba.Model("time ~ arrhenius(celsius)", DATA / "gamma_arrhenius.csv", "gamma")
    assert ba.predictive_check(true.mle(), seed=1, replicates=60).pvalue > 0.05
    assert (
        ba.predictive_check(
            true.replace(formula="time ~ arrhenius(celsius)", priors={"arrhenius(celsius)": ba.fixed(0.2)}).mle(),
            seed=1,
            replicates=60,
        ).pvalue
        < 0.02
    )


def test_loo_counts_each_unit_and_agrees_with_arviz(capacitors):
    merged = ba.Model(LAW, capacitors.value_counts().reset_index()).sample(seed=1)
    data = merged.to_arviz(log_likelihood=True, posterior_predictive=True)
    loo = az.loo(data)
    assert data["log_likelihood"]["time"].shape == data["posterior_predictive"]["time"].shape == (4, 1000, 25)
    assert float(data["posterior_predictive"]["time"].max()) == 500
    assert value(ba.rank(merged), "elpd_loo") == pytest.approx(getattr(loo, "elpd_loo", None) or loo.elpd, abs=0.05)


def test_rank_orders_by_aic_and_refuses_other_data(model, mle):
    ranking = ba.rank(mle, model.replace(formula="time ~ temperature + voltage").mle(), at=USE)
    assert ranking["aic"].tolist() == pytest.approx([8 + 2 * 100.5536132, 8 + 2 * 105.5392128])
    assert ranking["close"].tolist() == [True, False]
    with pytest.raises(ba.DataError, match="different data"):
        ba.rank(mle, model.replace(where="row > 1").mle())


def test_the_law_and_shape_tests_equal_fits_of_separate_cells(model, mle, capacitors):
    cells = capacitors.assign(cell=capacitors["temperature"] * 100 + capacitors["voltage"])
    common, own = (ba.Model("time ~ C(cell)", cells, sigma=sigma).mle().loglik for sigma in (None, "~ C(cell)"))
    assert (ba.law_test(mle).statistic, ba.law_test(mle).df) == pytest.approx((2 * (common - mle.loglik), 2))
    assert (ba.shape_test(mle).statistic, ba.shape_test(mle).df) == pytest.approx((2 * (own - common), 4))


def test_the_test_of_the_law_is_near_the_exact_f_test_in_small_cells():
    rng, x = np.random.default_rng(1), np.repeat(np.arange(6.0), 2)
    y = rng.normal(0.12 * (x - 2.5) ** 2, 0.25)
    within, about_line = np.var(y.reshape(6, 2), axis=1).sum() * 2, np.polyfit(x, y, 1, full=True)[1][0]
    exact = stats.f.sf((about_line - within) / 4 / (within / 6), 4, 6)
    result = ba.law_test(ba.Model("time ~ x", {"time": np.exp(y), "x": x}, "lognormal").mle())
    assert stats.chi2.sf(result.statistic, 4) < exact / 10
    assert result.pvalue == pytest.approx(exact, rel=0.15)


def test_the_test_of_the_shape_is_near_bartletts_in_small_cells():
    y = np.random.default_rng(1).normal(0, np.array([[1], [1], [2], [4]]), (4, 4))
    fit = ba.Model("time ~ x", {"time": np.exp(y.ravel()), "x": np.repeat(range(4), 4)}, "lognormal").mle()
    assert ba.shape_test(fit).pvalue == pytest.approx(stats.bartlett(*y).pvalue, rel=0.1)


def test_rank_gives_each_condition_and_quantile(mle):
    at = USE | {"temperature": [45, 30]}
    ranking = ba.rank(mle, at=at, p=[0.1, 0.5])
    assert ranking["B50 at temperature = 30, voltage = 5"].iloc[0] == mle.quantile(0.5, at)["estimate"].iloc[1]


def test_a_test_and_a_verdict_can_be_exported(mle, tmp_path):
    verdict = ba.verdict(mle, seed=1, replicates=20)
    for result, expected in ((verdict, verdict.results.values()), (verdict.results["law"], [verdict.results["law"]])):
        (path,) = ba.export(result, tmp_path / "tests.csv")
        assert pd.read_csv(path)["pvalue"].tolist() == pytest.approx([own.pvalue for own in expected])


def test_the_verdict_uses_the_test_of_the_law(mle):
    verdict = ba.verdict(mle, seed=1)
    assert verdict.results["family"].pvalue > 0.05
    assert verdict.outcome == "rejected"
    assert "life-stress law" in verdict.headline


def test_the_verdict_accepts_a_true_model():
    units = pd.DataFrame({"x": [0, 1, 2], "count": 30})
    scenario = ba.Scenario(
        "time ~ x", units, parameters={"Intercept": 5, "x": -1, "shape": 2}, censoring=ba.censoring.type1(150)
    )
    assert ba.verdict(scenario.model(scenario.simulate(seed=1)).mle(), seed=1).outcome == "acceptable"


def test_the_error_of_a_difference_in_loo_does_not_depend_on_the_order_of_rows(model):
    data = model.data.assign(time=model.data["time"].clip(upper=250))
    data["status"] = np.where(data["time"] < 250, "failed", "right")
    fits = [model.replace(data=rows).sample(seed=1) for rows in (data, data.iloc[::-1])]
    assert ba.rank(*fits)["diff_se"].max() < 0.3  # one model twice: only Monte Carlo error


def test_the_law_of_a_hazard_is_tested_alike_in_any_order_of_rows():
    options, truth = {"family": "lognormal", "acceleration": "hazard"}, {"Intercept": 5, "x": -1.2, "sigma": 1}
    data = ba.Scenario("time ~ x", {"x": [0, 1, 2, 3], "count": 100}, parameters=truth, **options).simulate(seed=0)
    fits = [ba.Model("time ~ x", rows, **options).mle() for rows in (data, data[::-1])]
    first, second = map(ba.law_test, fits)
    assert (first.statistic, first.df) == pytest.approx((second.statistic, 3), abs=1e-5)
    assert 0.05 < first.pvalue < 1
    with pytest.raises(ba.BayesaltError, match="no shape of its own"):
        ba.shape_test(fits[0])


def test_cells_without_a_failure_do_not_blind_the_test_of_the_law():
    x = np.repeat(np.linspace(0, 1, 14), 2)

    def rejected(seed, bend):
        time = np.exp(-4 * x + bend * np.abs(x - 0.75) + np.random.default_rng(seed).normal(0, 0.2, len(x)))
        sheet = {"x": x, "time": np.minimum(time, 0.2), "status": np.where(time < 0.2, "failed", "right")}
        return ba.law_test(ba.Model("time ~ x", sheet, "lognormal").mle()).pvalue < 0.05

    assert np.mean([rejected(seed, 0) for seed in range(40)]) <= 0.1
    assert np.mean([rejected(seed, 4) for seed in range(10)]) >= 0.5
