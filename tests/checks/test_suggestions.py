"""What the verdict says to try."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.checks.rivals import usual_rivals
from bayesalt.checks.suggestions import suggestions
from tests.support import DATA

X = np.repeat([1.0, 2.0, 4.0, 8.0], 25)
Z = np.tile(stats.norm.ppf((np.arange(25) + 0.5) / 25), 4)


def fitted(log_life, family="lognormal"):
    return ba.Model("time ~ log(x)", {"x": X, "time": np.exp(log_life)}, family).mle()


@pytest.mark.parametrize(
    ("log_life", "keywords"),
    [
        (8 - 0.5 * X + 0.3 * Z, {"formula": "time ~ boxcox(x)"}),
        (8 - np.log(X) + 0.1 * X * Z, {"sigma": "~ log(x)"}),
    ],
)
def test_the_true_change_comes_first_and_can_be_typed(log_life, keywords):
    fit = fitted(log_life)
    first = ba.verdict(fit, seed=1, replicates=20).suggestions[0]
    assert first.keywords == keywords
    assert fit.model.replace(**first.keywords).mle().aic == pytest.approx(fit.aic - first.gain)


def test_units_that_never_fail_lead_to_a_defective_fraction():
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "defective.csv", "lognormal").mle()
    assert suggestions(fit, ["family"])[0].keywords == {"defective": True}


def test_nothing_is_suggested_in_place_of_the_true_model():
    assert suggestions(fitted(8 - np.log(X) + 0.3 * Z), ["family", "law", "shape"]) == []


def test_a_curved_law_gets_a_spread_that_follows_the_plain_one():
    data = {"x": X, "time": np.exp(8 - np.log(X - 0.8) + 0.8 / X * Z)}
    fit = ba.Model("time ~ fatigue_limit(x)", data, "lognormal").mle()
    assert suggestions(fit, ["shape"])[0].keywords == {"sigma": "~ log(x)"}


def test_two_faults_get_their_two_remedies():
    first = suggestions(fitted(8 - 0.5 * X + 0.1 * X * Z), ["law", "shape"])[0]
    assert first.keywords == {"formula": "time ~ boxcox(x)", "sigma": "~ log(x)"}


@pytest.mark.parametrize(("life", "stress", "offered"), [("cycles", "MPa", True), ("hours", "kV", False)])
def test_fatigue_limits_are_rivals_in_fatigue_alone(life, stress, offered):
    model = ba.Model(f"{life} ~ log({stress})", {stress: X, life: np.exp(8 - np.log(X) + Z)})
    formulas = [change.keywords.get("formula") for change in usual_rivals(model)]
    assert [f"{life} ~ {law}({stress})" in formulas for law in ("fatigue_limit", "random_limit")] == [offered] * 2


@pytest.mark.slow
def test_a_fatigue_limit_that_varies_is_found_ahead_of_a_mixture():
    rng, stress = np.random.default_rng(1), np.repeat([460.0, 400, 360, 330, 310, 290], 20)
    excess = np.maximum(stress - 300 * rng.lognormal(0, 0.05, 120), 1e-9)
    lives = 2e5 * (excess / 100) ** -1.6 * rng.lognormal(0, 0.25, 120)
    data = {"MPa": stress, "cycles": np.minimum(lives, 1e7), "status": np.where(lives < 1e7, "failed", "right")}
    fit = ba.Model("cycles ~ fatigue_limit(MPa)", data, "lognormal").mle()
    assert ba.verdict(fit, seed=1, replicates=20).suggestions[0].keywords == {"formula": "cycles ~ random_limit(MPa)"}


def test_a_limit_below_zero_is_not_offered_as_a_fatigue_limit():
    data = {"MPa": X, "cycles": np.exp(12 - 3 * np.log(X + 2) + 0.1 * Z)}
    fit = ba.Model("cycles ~ log(MPa)", data, "lognormal").mle()
    assert [each.keywords for each in suggestions(fit, ["law"])] == [{"formula": "cycles ~ boxcox(MPa)"}]


def test_an_assumed_fatigue_limit_has_only_rivals_that_keep_it():
    data = {"MPa": X, "cycles": np.exp(8 - np.log(X - 0.8) + 0.3 * Z)}
    model = ba.Model("cycles ~ fatigue_limit(MPa)", data, "lognormal", priors={"limit": ba.fixed(0.8)})
    formulas = {model.replace(**change.keywords).formula for change in usual_rivals(model)}
    assert formulas == {"cycles ~ fatigue_limit(MPa)", "cycles ~ random_limit(MPa)"}


def test_a_suggestion_that_only_hides_the_fault_is_said_to_be_rejected_too():
    time, unit = np.tile([1.0, 3, 7, 14, 21, 42, 84], 12), np.arange(12).repeat(7)
    rng = np.random.default_rng(1)
    rate = np.exp(rng.normal(0, 0.15, 12))[unit] / 40
    readings = {"unit": unit, "time": time, "set": -100 * np.expm1(-((rate * time) ** 0.6)) + rng.normal(0, 0.8, 84)}
    fit = ba.Degradation("set ~ 1", readings, time="time", unit="unit", threshold=90, start=0).mle()
    assert "But it is rejected too" in ba.verdict(fit, seed=1, replicates=200).headline


def test_the_true_change_is_not_said_to_be_rejected():
    assert ba.verdict(fitted(8 - 0.5 * X + 0.3 * Z), seed=1).headline.endswith("in x fits clearly better.")
