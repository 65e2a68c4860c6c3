"""The sampler on every reference case of changing stress."""

import pytest

import bayesalt as ba
from tests.life.test_step_stress import CASES, expectations
from tests.support import step_model


# Each case is a model of another shape, and compiling them all takes minutes.
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=name, marks=[] if name == "chss_2step" else pytest.mark.slow)
        for name, case in CASES.items()
    ],
)
def test_the_posterior_is_healthy_and_agrees_with_the_likelihood(case):
    fit, (estimates, se) = step_model(case).sample(seed=1), expectations(case)
    summary = fit.summary()
    assert summary["r_hat"].max() < 1.01
    assert fit.estimate.stats["diverging"].mean() < 0.005
    for name in list(estimates)[: 1 if case["coef"] is None else None]:  # the prior pools the later steps' shapes
        assert abs(summary.loc[name, "estimate"] - estimates[name]) < se[name]


@pytest.mark.slow
def test_shapes_are_compared_by_their_posteriors_too():
    posterior = step_model(CASES["chss_2step"]).sample(seed=1)
    table = ba.shape_test(posterior).table
    assert table["elpd_diff"].max() == 0
    assert (abs(table["elpd_loo"] - (table["loglik"] - table["parameters"])) < 2).all()
    assert ba.nrr(posterior, seed=1, replicates=40).pvalue > 0.02
