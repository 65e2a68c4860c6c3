"""The stress that is allowed for a required life."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from tests.support import DATA, TESTS

TEN_YEARS, HOT = 87_600, {"T": 125}
LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def black():
    return ba.Model("t ~ arrhenius(T) + log(J)", TESTS / "limits" / "conditions" / "black.csv", "lognormal").mle()


def lives_at(fit, found, p, stress, at, **options):
    """The estimate of life at the estimate of stress, and so on for each limit."""
    return [fit.quantile(p, at | {stress: found[name].item()}, **options)[name].item() for name in LIMITS]


def test_the_most_current_agrees_with_black_s_law_and_with_fieller(black):
    found = black.stress_for(TEN_YEARS, 0.001, "J", HOT, interval="wald").iloc[0]

    # log B0.1 - log life is a + n·log J, so its Wald limits are zero at the roots of a quadratic in log J.
    theta, covariance = black.summary()["estimate"].to_numpy(), black.covariance.to_numpy()
    of_a, of_n = np.array([1, 11604.518 / 398.15, 0, stats.norm.ppf(0.001)]), np.array([0, 0, 1, 0])
    a, n, z = of_a @ theta - np.log(TEN_YEARS), theta[2], stats.norm.ppf(0.975)
    terms = [n**2 - z**2 * of_n @ covariance @ of_n, 2 * (a * n - z**2 * of_a @ covariance @ of_n)]
    roots = np.sort(np.roots([*terms, a**2 - z**2 * of_a @ covariance @ of_a]))
    slopes = (of_a - a / n * of_n) / n

    assert found["estimate"] == pytest.approx(np.exp(-a / n), rel=1e-7)
    assert found[["lower", "upper"]].tolist() == pytest.approx(np.exp(roots), rel=1e-5)
    assert found["se"] == pytest.approx(np.exp(-a / n) * np.sqrt(slopes @ covariance @ slopes), rel=1e-4)


@pytest.mark.parametrize("kind", ["corrected", "profile", "posterior", "average"])
def test_the_limits_agree_with_those_on_life(black, with_normal_draws, kind):
    fit, options = black, {"interval": {"posterior": None, "average": "wald"}.get(kind, kind)}
    if kind == "posterior":
        fit = with_normal_draws(black)
    if kind == "average":
        fit = ba.average(black, black.model.replace(formula="t ~ arrhenius(T) + sqrt(J)").mle())
    found = fit.stress_for(TEN_YEARS, 0.001, "J", HOT, **options)

    assert lives_at(fit, found, 0.001, "J", HOT, **options) == pytest.approx([TEN_YEARS] * 3, rel=1e-4)


@settings(max_examples=3)
@given(life=st.floats(1e2, 1e7), p=st.floats(1e-6, 0.9), level=st.floats(0.2, 0.99))
def test_a_one_sided_thermal_index_is_where_the_lower_limit_on_life_is_met(black, life, p, level):
    found = black.stress_for(life, p, "T", {"J": 3}, level=level, side="lower")
    shown = black.quantile(p, {"J": 3, "T": found["lower"].item()}, level=level, side="lower")

    assert shown["lower"].item() == pytest.approx(life, rel=1e-5)
    assert found["upper"].item() == np.inf


def test_where_life_rises_with_the_stress_the_limits_change_places(black):
    wider = black.model.replace(formula="t ~ arrhenius(T) + log(width)", data=black.model.data.eval("width = 1 / J"))
    current, width = black.stress_for(TEN_YEARS, 0.01, "J", HOT), wider.mle().stress_for(TEN_YEARS, 0.01, "width", HOT)

    assert width[LIMITS].iloc[0].tolist() == pytest.approx(
        1 / current[["estimate", "upper", "lower"]].iloc[0], rel=1e-5
    )


def test_a_row_for_each_condition_and_life_and_a_given_value_of_the_stress_is_passed_over(black):
    found = black.stress_for([1e4, 1e5], 0.01, "j", {"T": [105, 125], "J": [1, 2]}, interval="wald")

    assert found.index.names == ["T", "p", "life"]
    assert found.index.tolist() == [(105, 0.01, 1e4), (105, 0.01, 1e5), (125, 0.01, 1e4), (125, 0.01, 1e5)]
    assert black.quantile(0.01, {"T": 125, "J": found["estimate"].iloc[2]})["estimate"].item() == pytest.approx(1e4)


def test_by_default_the_other_stresses_are_each_that_was_tested(black):
    found = black.stress_for(100, 0.5, "J", side="lower", interval="wald")

    assert sorted(found.index.get_level_values("T")) == sorted(black.model.data["T"].unique())


@pytest.mark.slow
def test_the_other_stresses_may_be_a_profile(black):
    profile = pd.DataFrame({"start": [0, 20_000], "end": [20_000, TEN_YEARS], "T": [125, 105]})
    found = black.stress_for(TEN_YEARS, 0.01, "J", profile)

    surviving = [black.reliability(TEN_YEARS, profile.assign(J=found[name].item()))[name].item() for name in LIMITS]
    assert surviving == pytest.approx([0.99] * 3, abs=1e-5)  # a limit is found to 1e-4 of a standard error
    with pytest.raises(ba.DataError, match="change 'T' over time"):
        black.stress_for(TEN_YEARS, 0.01, "T", profile.assign(J=2))


@pytest.mark.slow
def test_a_fatigue_strength_is_stromeyer_s_law_turned_round_and_tends_to_the_limit(with_normal_draws):
    stress = np.repeat([270.0, 290, 320, 380], 10)
    scatter = 0.2 * np.random.default_rng(1).standard_normal(40)
    data = pd.DataFrame({"stress": stress, "time": np.exp(22 - 3 * np.log(stress - 240) + scatter)})
    fit = ba.Model("time ~ fatigue_limit(stress)", data, "lognormal").mle()
    intercept, slope, limit, _ = fit.summary()["estimate"]

    lives = np.array([1e5, 1e7, 1e20])
    found = fit.stress_for(lives, 0.5, "stress", estimate_only=True)["estimate"]
    assert found.tolist() == pytest.approx(limit + np.exp((np.log(lives) - intercept) / slope), rel=1e-7)
    posterior = with_normal_draws(fit)
    endless, of_limit = posterior.stress_for(1e14, 0.5, "stress"), posterior.summary().loc["limit", LIMITS]
    assert endless[LIMITS].iloc[0].tolist() == pytest.approx(of_limit.tolist(), abs=0.5)


@pytest.fixture(scope="module")
def peaked():
    """log life is 8 - (x - 1)²/4, with next to no scatter."""
    x = np.repeat([2.0, 3.0, 4.0, 5.0], 2)
    data = pd.DataFrame({"x": x, "time": np.exp(8 - (x - 1) ** 2 / 4 + np.tile([-0.01, 0.01], 4))})
    return ba.Model("time ~ x + I(x**2)", data, "lognormal").mle()


def test_a_law_that_turns_back_gives_the_root_nearer_the_test_and_names_the_other(peaked):
    found = peaked.stress_for(np.exp(8 - 0.5**2 / 4), 0.5, "x", interval="wald")

    assert found["estimate"].item() == pytest.approx(1.5, abs=1e-5)
    assert "turns back at x = 1, so 0.5 also gives" in " ".join(found.attrs["warnings"])


def test_a_life_that_no_stress_gives_is_refused_or_among_others_left_blank(peaked):
    with pytest.raises(ba.DataError, match=r"turns back at x = 1, where the life is longest: 2,981"):
        peaked.stress_for(5000, 0.5, "x")

    found = peaked.stress_for([1000, 5000], 0.5, "x")
    assert found["estimate"].isna().tolist() == [False, True]
    assert "never-reached" in [text.code for text in found.attrs["warnings"]]


def test_a_law_with_two_turns_is_not_followed_past_either_and_the_one_that_matters_is_named():
    """log life is u³ - 3u, with u = (x - 75)/70: longest at x = 5 and shortest at 145, where it is exp(-2)."""
    x = np.repeat([80.0, 95, 110, 125, 140], 2)
    u = (x - 75) / 70
    data = {"x": x, "time": np.exp(u**3 - 3 * u + np.tile([-0.01, 0.01], 5))}
    fit = ba.Model("time ~ x + I(x**2) + I(x**3)", data, "lognormal").mle()

    with pytest.raises(ba.DataError, match=r"turns back at x = 145, where the life is shortest: 0\.1353"):
        fit.stress_for(0.1, 0.5, "x")  # which x = -67 gives, beyond the other turn
    found = fit.stress_for(1.0, 0.5, "x", estimate_only=True)
    assert found["estimate"].item() == pytest.approx(75, abs=1e-3)
    assert "turns back at x = 145, so 196.2 also gives" in " ".join(found.attrs["warnings"])  # 75 + 70·√3


def test_a_limit_on_the_stress_is_not_sought_past_a_turn():
    """The same law, tested above 145. Life is shortest there, and as short again only below x = -65."""
    x = np.repeat([150.0, 165, 180, 195, 210], 3)
    u = (x - 75) / 70
    data = {"x": x, "time": np.exp(u**3 - 3 * u + np.tile([-0.001, 0, 0.001], 5))}
    fit = ba.Model("time ~ x + I(x**2) + I(x**3)", data, "lognormal").mle()
    life = 1.001 * np.exp(-2)

    assert fit.quantile(0.5, {"x": 145}, interval="wald")["upper"].item() > life
    found = fit.stress_for(life, 0.5, "x", interval="wald")
    assert found["lower"].item() == -np.inf
    assert "open-limit" in [text.code for text in found.attrs["warnings"]]


def test_a_law_that_levels_off_never_gets_there(black):
    with pytest.raises(ba.DataError, match="never gets there: the longest life"):
        black.model.replace(formula="t ~ arrhenius(T) + sqrt(J)").mle().stress_for(1e12, 0.5, "J", HOT)


def test_an_effect_that_may_be_nil_leaves_the_limits_open():
    data = pd.DataFrame({"x": np.repeat([1, 2], 4), "time": [100, 200, 300, 400, 90, 180, 270, 360]})
    found = ba.Model("time ~ x", data, "lognormal").mle().stress_for(210, 0.5, "x")

    assert found[["lower", "upper"]].iloc[0].tolist() == [-np.inf, np.inf]
    assert "open-limit" in [text.code for text in found.attrs["warnings"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1000, 0.1, "volts"), "no stress 'volts'. Did you mean 'voltage'"),
        ((1000, 0.1, "temperature"), "as a category"),
        ((-1, 0.1, "voltage"), "life must be a finite number above zero"),
        ((1000, 10, "voltage"), "strictly between 0 and 1"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ba.DataError, match=message):
        ba.Model("time ~ C(temperature) + voltage", DATA / "capacitors.csv").mle().stress_for(*arguments)


def test_under_a_mission_the_rates_of_black_s_law_are_averaged(black):
    found = black.stress_for(TEN_YEARS, 0.5, "J", ba.mission({"T": [85, 125], "percent": [70, 30]}), interval="wald")

    intercept, energy, exponent, _ = black.summary()["estimate"]
    rate_at_one = np.dot([0.7, 0.3], np.exp(-intercept - energy * 11604.518 / np.array([358.15, 398.15])))
    assert found["estimate"].item() == pytest.approx((TEN_YEARS * rate_at_one) ** (1 / exponent), rel=1e-6)
