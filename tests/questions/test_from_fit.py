"""An earlier fit as the prior."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.cli import app

LAW, ENERGY = "time ~ arrhenius(T) + log(V)", "arrhenius(T)"


def simulated(seed, temperatures, volts=(4, 8), units=15, energy=0.7, shift=0.0, sigma=0.4):
    cells = [(T, V) for T in temperatures for V in volts] * units
    data = pd.DataFrame(cells, columns=["T", "V"])
    mu = 7 + shift + energy * 11604.518 * (1 / (data["T"] + 273.15) - 1 / 398.15) - 2 * np.log(data["V"] / 6)
    return data.assign(time=np.exp(mu + sigma * np.random.default_rng(seed).standard_normal(len(data))))


@pytest.fixture(scope="module")
def old():
    return ba.Model(LAW, simulated(1, (125, 150)), "lognormal").mle()


@pytest.fixture(scope="module")
def later():
    """At other stresses, so that its terms have another centre."""
    return simulated(2, (85, 105), (6, 12))


def codes(fit):
    return [text.code for text in fit.warnings]


@settings(max_examples=5)
@given(weight=st.floats(0.01, 1.0), seed=st.integers(0, 1000))
def test_the_density_is_the_earlier_normal_of_the_reported_parameters(old, later, weight, seed):
    model = ba.Model(LAW, later, "lognormal", priors=ba.from_fit(old, weight=weight))
    estimate, to_log = old.summary()["estimate"].to_numpy(), np.diag([1, 1, 1, 1 / old.summary()["estimate"].iloc[3]])
    mean, covariance = [*estimate[:3], np.log(estimate[3])], to_log @ old.covariance.to_numpy() @ to_log / weight
    points = np.random.default_rng(seed).multivariate_normal(mean, covariance, 5)
    thetas = np.array([model.problem.life.from_natural([*point[:3], np.exp(point[3])]) for point in points])

    ours, plain = log_prior(model.problem, model.joint_prior, thetas), stats.multivariate_normal(mean, covariance)
    assert np.diff(ours) == pytest.approx(np.diff(plain.logpdf(points)), abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "options"),
    [(LAW, {}), (LAW, {"family": "weibull", "acceleration": "hazard"}), ("time ~ arrhenius(T) + boxcox(V)", {})],
    ids=["plain", "hazard", "boxcox"],
)
def test_two_halves_in_sequence_are_close_to_the_whole(formula, options):
    first, second = simulated(3, (125, 150), (3, 6, 12), 20), simulated(4, (85, 105), (6, 10, 20), 20)
    whole = ba.Model(formula, pd.concat([first, second], ignore_index=True), **{"family": "lognormal"} | options)
    sequence = whole.replace(data=second, priors=ba.from_fit(whole.replace(data=first).mle())).map()

    ours, theirs = (fit.quantile([0.1, 0.5], {"T": 55, "V": [3, 20]}) for fit in (sequence, whole.mle()))
    assert (abs(ours["estimate"] - theirs["estimate"]) < 0.25 * theirs["se"]).all()
    assert ours["se"].tolist() == pytest.approx(theirs["se"].tolist(), rel=0.1)
    assert "prior-conflict" not in codes(sequence)


def test_with_a_known_sigma_the_sequence_is_exact_and_the_assumption_is_carried(later):
    first = ba.Model(LAW, simulated(1, (125, 150)), "lognormal", priors={"sigma": ba.fixed(0.4)})
    sequence = first.replace(data=later, priors=ba.from_fit(first.mle())).map()
    whole = first.replace(data=pd.concat([first.data, later], ignore_index=True)).mle()

    assert sequence.summary().to_numpy() == pytest.approx(whole.summary(interval="profile").to_numpy(), rel=1e-4)


def test_a_test_at_one_stress_takes_its_energy_from_the_earlier_one(old):
    priors = ba.from_fit(old, only=[ENERGY, "log(V)"], weight=0.25) | {"sigma": ba.between(0.2, 0.8)}
    model = ba.Model(LAW, simulated(5, [105], [6], shift=2.0), "lognormal", priors=priors)
    before, after = old.summary().loc[ENERGY], model.map().summary().loc[ENERGY]

    assert after["estimate"] == pytest.approx(before["estimate"], rel=1e-3)
    assert after["se"] == pytest.approx(2 * before["se"], rel=1e-3)
    assert model.describe_priors()[ENERGY].startswith("from an earlier fit, at weight 0.25, with its correlations: 95%")
    assert model.describe_priors()["sigma"] == "between 0.2 and 0.8, 95% sure"


def test_under_another_prior_on_the_energy_the_life_in_the_earlier_test_is_kept(old):
    """One survivor of no age adds nothing, so this is the prior itself."""
    nothing = pd.DataFrame({"T": [85], "V": [3], "time": [1e-3], "status": ["right"]})
    fit = ba.Model(LAW, nothing, "lognormal", priors=ba.from_fit(old) | {ENERGY: ba.fixed(1.2)}).map()

    middle = {"T": 2 / (1 / 398.15 + 1 / 423.15) - 273.15, "V": np.sqrt(32)}
    ours, theirs = (own.quantile(0.5, middle, interval="wald").to_numpy() for own in (fit, old))
    assert ours == pytest.approx(theirs, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "named"), [({"shift": 0.6}, "the length of life"), ({"energy": 1.1}, ENERGY), ({"sigma": 0.15}, "sigma")]
)
def test_new_data_that_conflict_are_warned_of(old, change, named):
    fit = ba.Model(LAW, simulated(6, (125, 150), **change), "lognormal", priors=ba.from_fit(old)).map()

    assert [f"most in {named}." in text for text in fit.warnings if text.code == "prior-conflict"] == [True]


def test_what_means_something_else_is_left_out_with_a_warning_or_if_named_refused(old, later):
    other = ba.Model("time ~ arrhenius(T) + V", later, "weibull", priors=ba.from_fit(old))

    assert [name for name, text in other.describe_priors().items() if "earlier" in text] == [ENERGY]
    assert "leaves out the earlier fit's 'Intercept', 'log(V)' and 'sigma'" in other.warnings[0]
    with pytest.raises(ba.DataError, match="'sigma' cannot be a prior here"):
        other.replace(priors=ba.from_fit(old, only=[ENERGY, "sigma"]))


def test_a_level_is_not_carried_to_another_reference(later):
    first = ba.Model(f"{LAW} + maker", later.assign(maker=["A", "A", "C"] * 20), "lognormal")
    second = first.replace(
        data=simulated(7, (85, 105)).assign(maker=["B", "B", "C"] * 20), priors=ba.from_fit(first.mle())
    )

    assert "'Intercept' and 'maker[T.C]'" in second.warnings[0]


def test_the_same_units_twice_are_warned_of(old):
    assert "counted-twice" in codes(old.model.replace(priors=ba.from_fit(old)))


def test_an_earlier_fit_in_another_unit_of_the_clock_gives_the_same_lives(old, later):
    priors = ba.from_fit(old.model.replace(time_unit="h").mle())
    in_hours = ba.Model(LAW, later, "lognormal", priors=priors, time_unit="h")
    in_days = in_hours.replace(data=later.assign(time=later["time"] / 24), time_unit="days")
    use = {own.name: later[own.name].min() for own in in_days.test.variables}
    lives = [model.map().quantile(0.1, use).to_numpy() for model in (in_hours, in_days)]
    np.testing.assert_allclose(lives[0], 24 * lives[1], rtol=1e-4)

    with pytest.raises(ba.DataError, match="earlier fit is in hours, but the model's times are in cycles"):
        in_hours.replace(time_unit="cycles")
    in_hours.replace(time_unit="cycles", priors={"sigma": priors["sigma"]}).map()


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_an_earlier_fit_at_another_size_gives_nearly_the_pooled_fit(family, tmp_path):
    truth = {"Intercept": 8, "sigma": 0.5}
    scenario = ba.Scenario("time ~ 1", {"area": [1, 100], "count": [400, 10]}, family, parameters=truth, size="area")
    pooled = scenario.model(scenario.simulate(seed=1))
    fit = pooled.replace(where="area > 1", priors=ba.from_fit(pooled.replace(where="area == 1").mle())).map()
    for found in (fit, ba.load(fit.save(tmp_path / "fit.nc"))):
        lives = [own.quantile(0.1, {"area": 100})["estimate"].item() for own in (found, pooled.mle())]
        assert lives[0] == pytest.approx(lives[1], rel=0.02)


def test_a_saved_posterior_is_a_prior_and_the_new_fit_saves_whole(old, later, with_normal_draws, tmp_path):
    earlier = with_normal_draws(old)
    earlier.estimate.stats.update(diverging=np.zeros((2, 1000), dtype=bool))
    fit = ba.Model(LAW, later, "lognormal", priors=ba.from_fit(earlier.save(tmp_path / "old.nc"))).map()
    (tmp_path / "old.nc").unlink()
    again = ba.load(fit.save(tmp_path / "new.nc"))

    draws = earlier.draws[..., 1]
    assert fit.model.joint_prior.normal(1) == pytest.approx((draws.mean(), draws.std(ddof=1)))
    assert again.model.priors == fit.model.priors
    assert again.model.map().summary().equals(fit.summary())


@pytest.mark.slow
def test_a_study_names_a_saved_fit_and_its_report_shows_the_prior(old, later, tmp_path):
    old.save(tmp_path / "old.nc")
    later.to_csv(tmp_path / "new.csv", index=False)
    (tmp_path / "study.toml").write_text(
        f'data = "new.csv"\n[model]\nformula = "{LAW}"\nfamily = "lognormal"\nmethods = "map"\n'
        'from_fit = { file = "old.nc", weight = 0.5 }\npriors.sigma = { fixed = 0.4 }\n[checks]\nreplicates = 0'
    )
    results = ba.run_study(tmp_path / "study.toml", tmp_path / "out")

    assert results.fits[0].model.priors == ba.from_fit(old, weight=0.5) | {"sigma": ba.fixed(0.4)}
    assert "from an earlier fit, at weight 0.5" in results.files[0].read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_flag_names_a_saved_fit(old, later, tmp_path):
    later.to_csv(tmp_path / "new.csv", index=False)
    flags = ["--from-fit", old.save(tmp_path / "old.nc"), "--from-fit-weight", 0.5, "--save", tmp_path / "new.nc"]
    flags += ["--family", "lognormal", "--method", "map"]
    CliRunner().invoke(app, list(map(str, ["fit", tmp_path / "new.csv", LAW, *flags])))

    assert ba.load(tmp_path / "new.nc").model.priors == ba.from_fit(old, weight=0.5)


@pytest.mark.slow
def test_two_posteriors_in_sequence_are_close_to_that_of_the_whole(old, later):
    sequence = old.model.replace(data=later, priors=ba.from_fit(old.model.sample(seed=1))).sample(seed=1).summary()
    whole = old.model.replace(data=pd.concat([old.model.data, later], ignore_index=True)).sample(seed=1).summary()

    assert (abs(sequence["estimate"] - whole["estimate"]) < 0.3 * whole["se"]).all()
    assert sequence["se"].tolist() == pytest.approx(whole["se"].tolist(), rel=0.1)
    assert sequence["r_hat"].max() < 1.01


def test_bad_arguments_are_refused(old):
    with pytest.raises(ba.DataError, match="more than once"):
        ba.from_fit(old, weight=2)
    with pytest.raises(ba.DataError, match="Did you mean 'sigma'"):
        ba.from_fit(old, only="sigmas")
    with pytest.raises(ba.DataError, match="average of 2 models has no parameters of its own"):
        ba.from_fit(ba.average(old, old.model.replace(family="weibull").mle()))
    with pytest.raises(ba.DataError, match="no standard errors"):
        ba.from_fit(old.model.lse())
