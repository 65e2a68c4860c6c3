"""Likelihoods and estimates, against plain integration, closed forms and a separately written program."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesalt as ba
from tests.degradation.support import (
    BOTH,
    DATA,
    LAW,
    PLATEAU,
    RATE,
    SATURATING,
    USE,
    codes,
    known,
    plan,
    scale,
    simulated,
)

GRID = np.linspace(-7, 7, 501)


def by_brute_force(fit, values, path):
    """Each unit's likelihood summed over a grid of both its effects. `path` takes exposure and the level effect."""
    first, second = GRID[:, None, None], GRID[None, :, None]
    rho, level_sigma = values["correlation"], values.get("start_sigma") or values["plateau_sigma"]
    level = level_sigma * (rho * first + np.sqrt(1 - rho**2) * second)
    weight, total = (stats.norm.logpdf(first) + stats.norm.logpdf(second))[..., 0] + 2 * np.log(GRID[1] - GRID[0]), 0.0
    for _, own in fit.model.data.groupby("unit"):
        mean = path(np.exp(values["rate_sigma"] * first) * (own["hours"] / scale(own["T"])).to_numpy(), level)
        loglik = weight.copy()
        for k, cell in enumerate(own["value"]):
            bounds = {"<2": (-np.inf, 2), ">6": (6, np.inf), "[3 ; 4]": (3, 4)}.get(cell)
            z = (np.array(bounds or [cell], dtype=float)[:, None, None] - mean[..., k]) / values["sigma"]
            chance = special.ndtr(z[-1]) - special.ndtr(z[0]) + 1e-300
            loglik += np.log(chance) if bounds else -(z[0] ** 2) / 2 - np.log(values["sigma"] * np.sqrt(2 * np.pi))
        total += special.logsumexp(loglik)
    return total


def censored(value):
    return "<2" if value < 2 else ">6" if value > 6 else "[3 ; 4]" if 3 < value < 4 else value


@pytest.mark.parametrize("censor", [False, True])
@pytest.mark.parametrize(
    ("values", "keywords", "path"),
    [
        (BOTH | {"power": 0.8}, {"path": "power"}, lambda u, a: 1 + a + u**0.8),
        (BOTH | {"start": 20.0}, {}, lambda u, a: 20 + a - u),
        (PLATEAU, SATURATING, lambda u, a: (13 + a) * -np.expm1(-u)),
        (BOTH | {"plateau": 13.0}, {"path": "saturating"}, lambda u, a: 1 + a + (12 - a) * -np.expm1(-u)),
    ],
    ids=["power", "falling", "plateau", "saturating start"],
)
def test_the_likelihood_is_the_integral_over_both_effects(values, keywords, path, censor):
    values = values | {"sigma": 0.6}
    fit = known(values, design=plan(3, (0, 100, 300) if "start" in values else (50, 100, 300)), **keywords)
    if censor:
        fit = fit.model.replace(data=fit.model.data.assign(value=fit.model.data["value"].map(censored))).mle()
    assert fit.loglik == pytest.approx(by_brute_force(fit, values, path), abs=1e-4 if censor else 1e-6)


@pytest.mark.parametrize(
    ("name", "formula", "keywords", "at", "loglik", "estimates", "b10"),
    [
        (
            "steps.csv",
            "value ~ arrhenius(temperature)",
            {"threshold": 90, "path": "power", "profiles": DATA / "steps_profiles.csv"},
            {"temperature": 55},
            -80.239407,
            {"arrhenius(temperature)": (0.72031457, 0.021142), "start_sigma": (0.49088079, 0.099117)},
            45605.47,
        ),
        (
            "leakage.csv",
            "value ~ arrhenius(temperature) + log(voltage)",
            {"threshold": 10, "path": "sqrt", "transform": "log"},
            {"temperature": 55, "voltage": 5},
            -57.797028,
            {"start": (1.035935, 0.061633), "correlation": (0.27404057, 0.33693)},
            209570.11,
        ),
    ],
)
def test_the_mle_agrees_with_a_likelihood_on_grids_in_r(name, formula, keywords, at, loglik, estimates, b10):
    fit = ba.Degradation(formula, DATA / name, time="hours", unit="unit", **keywords).mle()
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    for parameter, row in estimates.items():
        assert fit.summary(interval="wald").loc[parameter, ["estimate", "se"]].tolist() == pytest.approx(row, rel=1e-4)
    assert fit.quantile(0.1, at)["estimate"].item() == pytest.approx(b10, rel=1e-5)


def test_a_destructive_line_is_least_squares_and_its_transform_has_a_jacobian():
    hours = np.repeat([0.0, 10, 20, 30], 4)
    log_value = 4 - hours / 50 + np.random.default_rng(1).normal(0, 0.1, 16)
    data = {"hours": hours, "value": np.exp(log_value)}
    fit = ba.Degradation("value ~ 1", data, time="hours", threshold=20, transform="log").mle()
    slope, start = np.polyfit(hours, log_value, 1)
    sigma = np.std(log_value - start - slope * hours)
    assert fit.summary()["estimate"].tolist() == pytest.approx([-np.log(-slope), np.exp(start), sigma], rel=1e-6)
    assert fit.loglik == pytest.approx(
        stats.lognorm.logpdf(data["value"], sigma, 0, np.exp(start + slope * hours)).sum()
    )
    b10 = (np.log(20) - start - sigma * special.ndtri(0.1)) / slope
    assert fit.quantile(0.1)["estimate"].item() == pytest.approx(b10, rel=1e-6)


@pytest.mark.parametrize("process", ["wiener", "gamma"])
def test_a_process_has_independent_increments(process):
    fit = known({"process_sigma": 0.2}, path="sqrt", start=0, process=process, random=[])
    data = fit.model.data.assign(mean=lambda own: np.sqrt(own["hours"] / scale(own["T"])))
    step, mean = data.groupby("unit")[["value", "mean"]].diff().dropna().to_numpy().T
    law = stats.norm(mean, 0.2 * np.sqrt(mean)) if process == "wiener" else stats.gamma(mean / 0.04, scale=0.04)
    assert fit.loglik == pytest.approx(law.logpdf(step).sum(), abs=1e-4)


def test_identical_units_give_a_sigma_of_zero_with_a_warning():
    hours, noise = [100, 200, 300, 400], [0.1, -0.1, -0.1, 0.1]
    data = {"unit": np.repeat([1, 2, 3, 4], 4), "hours": hours * 4, "value": np.tile(np.divide(hours, 100) + noise, 4)}
    model = ba.Degradation("value ~ 1", data, time="hours", unit="unit", threshold=3, start=0)
    fit = model.mle()
    assert fit.summary()["estimate"].tolist() == pytest.approx([np.log(100), 0.0, 0.1], abs=1e-6)
    assert "at-edge" in codes(fit)
    assert fit.quantile(0.1)["estimate"].item() == pytest.approx(300, rel=1e-6)
    assert model.replace(priors="flat").map().loglik == fit.loglik


def test_a_correlation_at_its_edge_is_an_answer():
    fit = simulated(BOTH | {"start_sigma": 0.1, "correlation": 0.99}, seed=2).mle()
    assert abs(fit.summary().loc["correlation", "estimate"]) == 1
    assert "at-edge" in codes(fit)
    inside = fit.model.replace(priors={"correlation": ba.fixed(0.99 * fit.summary().loc["correlation", "estimate"])})
    assert inside.mle().loglik < fit.loglik
    assert np.isfinite(fit.quantile(0.1, USE).to_numpy()).all()


def test_wald_limits_take_students_t_on_the_units_less_the_coefficients():
    row = simulated(RATE, start=0).mle().summary(interval="wald").loc["arrhenius(T)"]
    assert (row["upper"] - row["estimate"]) / row["se"] == pytest.approx(stats.t.ppf(0.975, 12 - 2))


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.floats(-6, 6), st.floats(-6, 6), st.sampled_from([-1, 1]))
def test_neither_the_units_nor_the_direction_nor_the_order_matter(log_time, log_value, sign):
    model, time, size = simulated(BOTH), 10**log_time, sign * 10**log_value
    data = model.data.assign(hours=model.data["hours"] * time, value=(model.data["value"] + 7) * size)
    other = ba.Degradation(LAW, data.sample(frac=1, random_state=1), time="hours", unit="unit", threshold=17 * size)
    lives = [own.mle().quantile(0.1, USE).to_numpy() for own in (model, other)]
    assert lives[1] / time == pytest.approx(lives[0], rel=1e-3)


@pytest.mark.parametrize(
    ("value", "keywords", "message"),
    [
        (lambda data: -data["hours"] / 1000, {}, "no drift towards the threshold"),
        (lambda data: np.where(data["T"] == 125, 5, -0.2) * data["hours"] / 1000, {}, "at one stress only"),
        (lambda data: (data["hours"] / scale(data["T"])) ** 1.1, {"path": "saturating"}, "runs off.*'linear'"),
    ],
)
def test_no_estimate_says_why(value, keywords, message):
    data = plan(9, (100, 400, 700, 1000))
    data["value"] = value(data) + np.random.default_rng(1).normal(0, 0.05, len(data))
    with pytest.raises(ba.FitError, match=message):
        ba.Degradation(LAW, data, time="hours", unit="unit", threshold=10, start=0, **keywords).mle()
