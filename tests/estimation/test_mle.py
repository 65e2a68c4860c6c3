"""Random designs, censoring and scales: an optimum that no other search beats, or a refusal that is deserved."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.estimation.newton import from_values
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.search import loglik_surface
from bayesalt.life import backend
from tests.life.test_families import simulated
from tests.support import assert_same_fit, with_every_kind_of_censoring


@settings(max_examples=120)
@given(
    family=st.sampled_from(["weibull", "lognormal", "loglogistic", "inverse_weibull", "exponential", "gamma", "sev"]),
    log10_scale=st.floats(-9, 12),
    log_shape=st.floats(np.log(0.2), np.log(200)),
    units=st.integers(5, 60),
    kept=st.sampled_from([0.15, 0.5, 1.0, "every kind"]),
    seed=st.integers(0, 10**6),
)
def test_no_search_beats_the_mle(family, log10_scale, log_shape, units, kept, seed):
    rng, shape = np.random.default_rng(seed), np.exp(log_shape)
    x = rng.choice(rng.normal(100, 10, rng.integers(2, 6)), units)
    data = pd.DataFrame({"x": x, "time": 10**log10_scale * np.exp((100 - x) / 15 / shape) * rng.weibull(shape, units)})
    if kept == "every kind":
        data = with_every_kind_of_censoring(data, rng)
    else:
        stop = data["time"].quantile(kept)
        data = data.assign(failed=data["time"] <= stop, time=data["time"].clip(upper=stop))
    try:
        fit = ba.Model("time ~ x", data, family).mle()
    except ba.BayesaltError as error:
        exact = data[data["failed"] if "failed" in data else data["status"] == "failed"]
        assert len(exact) < 4 or exact["x"].nunique() < 2, error
        return
    assert np.isfinite(fit.summary(interval="wald")[["estimate", "se"]]).all(axis=None)
    problem, estimate = fit.model.problem, fit.estimate
    for _ in range(2):
        with backend.quiet():
            found = optimize.minimize(
                lambda u: -np.nan_to_num(problem.loglik(estimate.theta + estimate.root @ u), nan=-np.inf),
                rng.normal(0, 3, len(estimate.theta)),
                method="Nelder-Mead",
                options={"maxfev": 150},
            )
        assert -found.fun < fit.loglik + 1e-6


@pytest.mark.parametrize("family", ["weibull", "rayleigh", "lognormal", "loglogistic", "inverse_weibull", "normal"])
def test_the_chain_rule_agrees_with_differences(family):
    data = simulated(family)
    problem = ba.Model(
        "time ~ x", data[(data["status"] != "interval") & ((data["status"] != "left") | (data["entry"] == 0))], family
    ).problem
    start, basis = starts.starts(problem)[0], starts.basis(problem)
    u, frame = np.full(basis.shape[1], 0.1), 0.1 * np.eye(basis.shape[1])
    with backend.quiet():
        for exact, differenced in zip(
            loglik_surface(problem, start, basis)(u, frame),
            from_values(problem.loglik, start, basis)(u, frame),
            strict=True,
        ):
            np.testing.assert_allclose(exact, differenced, rtol=1e-5, atol=1e-3)


def test_merging_identical_rows_changes_nothing(capacitors):
    many = ba.Model("time ~ voltage", pd.concat([capacitors] * 20, ignore_index=True))
    assert len(many.problem.compact.seen) == len(capacitors.drop(columns="temperature").drop_duplicates())
    assert_same_fit(many.mle(), ba.Model("time ~ voltage", capacitors.assign(count=20)).mle(), within=1e-6)
    assert len(ba.residuals(many.mle())) == 500


@pytest.mark.parametrize(
    "family",
    ["weibull", "lognormal", "loglogistic", "gamma", "lomax", "pareto", "weibull_threshold", "lindley", "normal"],
)
def test_failures_at_the_highest_stress_alone_have_no_slope(family):
    data = pd.DataFrame(
        {"time": [12.0, 30, 55, 90, 400, 500, 500], "failed": [1, 1, 1, 1, 1, 0, 0], "x": [3, 3, 3, 3, 3, 2, 1]}
    )
    with pytest.raises(ba.FitError, match="No unit failed at x = 2 and x = 1"):
        ba.Model("time ~ x", data, family).mle()


@pytest.mark.parametrize(("family", "time"), [("gamma", 24), ("gamma", 1000), ("beta", 0.24), ("beta", 0.9)])
def test_tied_failures_alone_have_no_spread(family, time):
    for units in range(2, 8):
        with pytest.raises(ba.FitError, match="Too few distinct failures"):
            ba.Model("t ~ 1", {"t": [time] * units}, family).mle()


FEW_OF_MANY = {"t": [12, 12, 40, 95, 95, 95, 210, 300], "failed": [1] * 7 + [0], "count": [1] * 7 + [900_000]}


@pytest.mark.parametrize(
    ("family", "law"),
    [("normal", lambda a, b: stats.norm(a, b)), ("lomax", lambda a, b: stats.lomax(b, scale=np.exp(a)))],
)
def test_a_few_failures_among_a_million_survivors_have_their_maximum(family, law):
    def loglik(values):
        return law(*values).logpdf(FEW_OF_MANY["t"][:7]).sum() + 900_000 * law(*values).logsf(300)

    fit = ba.Model("t ~ 1", FEW_OF_MANY, family).mle()
    estimates = fit.summary(interval="wald")["estimate"].to_numpy()
    found = optimize.minimize(lambda scale: -loglik(scale * estimates), [1.2, 1.3], method="Nelder-Mead")
    assert (fit.loglik, fit.loglik) == pytest.approx((loglik(estimates), -found.fun), abs=1e-4)


@pytest.mark.parametrize("family", ["normal", "logistic", "sev"])
def test_a_crowd_of_survivors_does_not_narrow_the_default_priors(family):
    model = ba.Model("t ~ 1", FEW_OF_MANY, family)
    for index, estimate in enumerate(model.mle().estimate.theta):
        mean, sd = model.joint_prior.normal(index)
        assert abs(estimate - mean) < 2 * sd


@pytest.mark.parametrize(
    ("formula", "data", "family", "message"),
    [
        ("t ~ g", {"t": [20, 35, 50, 80, 30], "g": list("AAAAB"), "status": list("FFFFL")}, "pareto", "at g = B"),
        ("t ~ 1", {"t": [100, 200], "upper": [200, 300], "count": [4, 6]}, "pareto", "Too few distinct"),
        ("t ~ x", {"t": 9, "x": [1, 1, 2, 2], "status": list("LSLS"), "count": [4, 6, 7, 2]}, "weibull", "once, at"),
    ],
)
def test_inspections_that_leave_a_parameter_open_are_refused(formula, data, family, message):
    with pytest.raises(ba.FitError, match=message):
        ba.Model(formula, data, family).mle()
