"""Scenarios whose truth is drawn anew for each test, and those of degradation."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba

CELLS = {"x": [1.0, 2.0], "count": [30, 10]}
WEAR = {"time": "hours", "threshold": 10, "start": 0}


def truths(scenario):
    return scenario.problem.life.natural(scenario.truth.thetas)


@pytest.fixture(scope="module")
def earlier():
    truth = {"Intercept": 8, "x": -4.5, "shape": 2}
    data = ba.Scenario("time ~ x", {"x": [0.9, 1.0], "count": 100}, parameters=truth).simulate(seed=1)
    return ba.Model("time ~ x", data, time_unit="hours").mle()


def test_numbers_priors_and_a_life_each_hold_in_every_draw():
    beliefs = {"B10 at x=3": ba.between(100, 400), "x": -1, "shape": ba.between(1, 4)}
    intercept, slope, sigma = truths(ba.Scenario("time ~ x", CELLS, parameters=beliefs)).T
    b10 = stats.weibull_min.ppf(0.1, 1 / sigma, scale=np.exp(intercept + 3 * slope))

    assert slope == pytest.approx(-1)
    assert np.quantile(b10, [0.025, 0.5, 0.975]) == pytest.approx([100, 200, 400], rel=0.005)
    assert np.quantile(1 / sigma, [0.025, 0.975]) == pytest.approx([1, 4], rel=0.005)
    assert abs(np.corrcoef(np.log(b10), np.log(sigma))[0, 1]) < 0.01


@pytest.mark.parametrize("carry", [lambda fit: fit, ba.from_fit], ids=["fit", "from_fit"])
def test_an_earlier_fit_brings_its_covariance_to_any_design(earlier, carry):
    near, far = (
        truths(ba.Scenario("time ~ x", cells, parameters=carry(earlier))) for cells in (CELLS, {"x": [0.1, 0.5]})
    )
    covariance, at_its_own = earlier.covariance.to_numpy(), np.array([1, 0.95, 0])

    assert near == pytest.approx(far, rel=1e-5)
    assert near.var(axis=0) == pytest.approx(np.diag(covariance), rel=0.1)
    assert (near @ at_its_own).var() == pytest.approx(at_its_own @ covariance @ at_its_own, rel=0.1)


def test_a_number_prevails_over_an_earlier_fit(earlier):
    drawn = truths(ba.Scenario("time ~ x", CELLS, parameters=ba.from_fit(earlier) | {"shape": 4, "Intercept": 7}))
    assert drawn[:, [0, 2]] == pytest.approx(np.tile([7, 0.25], (len(drawn), 1)))
    assert drawn[:, 1].std() == pytest.approx(np.sqrt(earlier.covariance.loc["x", "x"]), rel=0.01)


def test_beliefs_that_cannot_be_the_truth_are_refused(earlier):
    for beliefs, options, cause in [
        (earlier, {"family": "lognormal"}, "of another model: 'Intercept' and 'sigma'"),
        (earlier, {"time_unit": "days"}, "earlier fit's time is in hours"),
        ({"Intercept": 1, "B50 at x=1": 9, "x": 1, "shape": 2}, {}, "sets Intercept twice"),
        ({"Intercept": 1, "x": (0, 1), "shape": 2}, {}, "x must be a number or a prior"),
        ({"Intercept": 1, "y": ba.between(0, 1), "shape": 2}, {}, "parameters= names 'y'"),
    ]:
        with pytest.raises(ba.DataError, match=cause):
            ba.Scenario("time ~ x", CELLS, parameters=beliefs, **options)


def test_each_run_of_a_study_is_judged_against_its_own_truth():
    scenario = ba.Scenario("time ~ 1", {"count": [25]}, "exponential", parameters={"Intercept": ba.between(0, 8)})
    study = ba.monte_carlo(scenario, 200, ["wald"], seed=1, workers=1)

    assert study.replicates["truth"].std() == pytest.approx(4 / 1.96, rel=0.15)
    assert study["truth"].item() == pytest.approx(4)
    assert study["rmse"].item() == pytest.approx(1 / 5, rel=0.15)


def test_cells_and_readouts_are_a_row_for_each_reading():
    truth, cells = {"Intercept": 3, "x": -1, "sigma": 0.1}, {"x": [1, 2], "count": [2, 1]}
    rows = {"x": [1, 1, 1, 1, 2, 2], "hours": [5, 9] * 3}
    for units, more in (({}, {}), ({"unit": [1, 1, 2, 2, 3, 3]}, {"rate_sigma": 0.2})):
        keywords = WEAR | {"unit": "unit" if units else None}
        scenario = ba.Degradation.scenario("wear ~ x", cells, truth | more, readouts=[5, 9], **keywords)
        by_row = ba.Degradation.scenario("wear ~ x", rows | units, truth | more, **keywords)
        ours, theirs = (test.simulate(1)[[*units, *rows]].to_numpy().tolist() for test in (scenario, by_row))
        assert sorted(ours) == sorted(theirs)
    with pytest.raises(ba.DataError, match="just one of the two"):
        ba.Degradation.scenario("wear ~ x", rows, truth, readouts=[5, 9], **WEAR)


def test_a_study_of_linear_wear_has_the_error_of_a_line_through_the_origin():
    # The slope exp(-Intercept) has the variance sigma²/Σt², and its relative error is that of the Intercept.
    truth = {"Intercept": 3, "sigma": 0.1}
    scenario = ba.Degradation.scenario("wear ~ 1", {"count": [10]}, truth, readouts=[50, 100], **WEAR)
    row = ba.monte_carlo(scenario, 100, ["wald"], seed=1, workers=1).loc[("wald", "Intercept")]
    assert row["rmse"] == pytest.approx(0.1 * np.exp(3) / np.sqrt(10 * (50**2 + 100**2)), abs=3 * row["rmse_se"])


def test_simulated_readings_get_the_default_priors_of_their_own_table():
    truth = {"Intercept": 3, "start": 1, "rate_sigma": 0.2, "sigma": 0.1}
    keywords = {"time": "hours", "threshold": -10, "unit": "unit", "random": ["rate"], "readouts": [0, 50, 100]}
    scenario = ba.Degradation.scenario("wear ~ 1", {"count": [5]}, truth, **keywords)
    run = scenario.problem.simulate(scenario.theta, np.random.default_rng(1))
    read = scenario.model(scenario.test.as_table(run)).problem

    guessed, rescaled, expected = (np.array(one.life.mode.reading_scale) for one in (run, run.as_read, read))
    assert rescaled == pytest.approx(expected) != guessed


def test_a_study_file_takes_priors_as_parameters(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        'seed = 1\n[[simulation]]\nname = "a"\nformula = "time ~ 1"\nunits = {count = [9]}\nreplicates = 3\n'
        'methods = "wald"\nparameters = {Intercept = {between = [5, 9]}, shape = 2}\n'
    )
    truth = ba.run_study(study, out=tmp_path).simulations["a"].replicates.groupby("quantity")["truth"]
    assert truth.nunique().to_dict() == {"Intercept": 3, "shape": 1, "sigma": 1}


def test_readings_can_be_simulated_without_noise_and_with_effects_that_are_opposed():
    plan = [{"unit": unit, "hours": hours} for unit in range(6) for hours in (0, 100, 200)]
    truth = {"Intercept": 6, "start": 0, "rate_sigma": 0.3, "start_sigma": 0.1, "correlation": -1, "sigma": 0}
    keywords = {"time": "hours", "unit": "unit", "threshold": 5, "random": ["rate", "start"]}
    paths = ba.Degradation.simulate("wear ~ 1", plan, truth, seed=1, **keywords)["wear"].to_numpy().reshape(6, 3)
    np.testing.assert_allclose(np.diff(paths, 2), 0, atol=1e-12)
    assert abs(np.corrcoef(paths[:, 0], np.log(paths[:, 1] - paths[:, 0]))[0, 1]) > 0.99
