"""The ratio of two lives at any quantile, and how sure it is to be above 1."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba

A, B = {"supplier": "A", "T": 55}, {"supplier": "B", "T": 55}


@pytest.fixture(scope="module")
def suppliers():
    return ba.Model(
        "hours ~ arrhenius(T) + supplier", Path(__file__).with_name("suppliers.csv"), sigma="~ supplier"
    ).mle()


def test_the_ratio_of_b10_lives_reverses_that_of_the_medians(suppliers):
    medians, early = suppliers.acceleration_factor(A, B), suppliers.acceleration_factor(A, B, 0.1, interval="wald")
    lives = [suppliers.quantile(0.1, at)["estimate"].item() for at in (A, B)]

    assert medians["estimate"].item() == pytest.approx(1.29, abs=0.005)
    assert list(medians.columns) == ["estimate", "se", "lower", "upper"]
    assert early["estimate"].item() == pytest.approx(lives[1] / lives[0])
    assert early[["estimate", "lower", "upper"]].iloc[0].tolist() == pytest.approx([0.78, 0.48, 1.26], abs=0.005)
    assert [text.code for text in medians.attrs["warnings"]] == ["ratio-of-medians"]
    assert early.attrs["warnings"] == []


def test_walds_confidence_is_the_normal_tail_of_the_log_ratio(suppliers):
    found = suppliers.acceleration_factor(A, B, [0.01, 0.1, 0.5], interval="wald")
    score = np.log(found["estimate"]) / (found["se"] / found["estimate"])

    assert found.index.get_level_values("p").tolist() == [0.01, 0.1, 0.5]
    assert found["confidence_above_1"].tolist() == pytest.approx(stats.norm.cdf(score), abs=1e-6)


@pytest.mark.parametrize("kind", ["corrected", "profile", "average"])
def test_the_limit_at_that_confidence_is_one(suppliers, kind):
    fit, options = suppliers, {"interval": kind}
    if kind == "average":
        fit, options = ba.average(suppliers, suppliers.model.replace(family="loglogistic").mle()), {"interval": "wald"}
    confidence = fit.acceleration_factor(B, A, 0.1, **options)["confidence_above_1"].item()

    limit = fit.acceleration_factor(B, A, 0.1, level=confidence, side="lower", **options)["lower"].item()
    assert limit == pytest.approx(1, abs=1e-3)


def test_a_posterior_gives_the_share_of_its_draws(suppliers, with_normal_draws):
    posterior = with_normal_draws(suppliers, 1000)
    found = posterior.acceleration_factor(A, B, 0.1)

    natural = suppliers.model.problem.life.natural(posterior.draws)
    _, _, shift, log_sigma, log_sigma_shift = natural.reshape(1000, -1).T
    log_ratio = shift + np.log(-np.log(0.9)) * (np.exp(log_sigma + log_sigma_shift) - np.exp(log_sigma))
    assert found["probability_above_1"].item() == pytest.approx((log_ratio > 0).mean(), rel=1e-12)


def test_a_percentage_for_p_is_refused(suppliers):
    with pytest.raises(ba.DataError, match="strictly between 0 and 1"):
        suppliers.acceleration_factor(A, B, p=10)
