"""What the scripts of the sources' reports compute by themselves."""

import arviz as az
import numpy as np
import pytest
from pages import CheckedPosteriors
from scipy import stats
from scripts.laws import inverse_weibull

import bayesalt as ba
from tests.support import DATA


@pytest.mark.parametrize("shape", [5, 8, 20])
@pytest.mark.parametrize("moments", [inverse_weibull.moments_by_formula, inverse_weibull.moments_by_integration])
def test_the_inverse_weibulls_moments_agree_with_scipy(moments, shape):
    mean, variance, skewness, kurtosis = stats.invweibull(shape).stats("mvsk")

    assert inverse_weibull.summary_of(moments(shape)) == pytest.approx([mean, np.sqrt(variance), skewness, kurtosis])


@pytest.mark.parametrize("shape", [0.1, 1, 3])
def test_the_failure_rate_peaks_where_its_slope_is_zero(shape):
    age, failed = inverse_weibull.peak(shape)
    u = age**-shape

    # The log of the failure rate is flat where u/(1 − exp(−u)) = 1 + 1/ν. The grid has the age to 0.5%.
    assert u / -np.expm1(-u) == pytest.approx(1 + 1 / shape, rel=0.01)
    assert failed == pytest.approx(np.exp(-u))


def test_the_checks_of_posteriors_name_a_wrong_model_and_a_run_that_is_too_short():
    # Goual's devices are near a Weibull, and the closed-form NRR of their inverse Weibull has p = 7e-20.
    wrong = ba.Model("time ~ 1", DATA / "electronic_devices.csv", "inverse_weibull").sample(seed=1)
    short = ba.Model("time ~ 1", DATA / "electronic_devices.csv", "weibull").sample(draws=50, chains=2, seed=1)
    checked = CheckedPosteriors({"wrong": wrong, "short": short})

    assert (checked.rejected, checked.unconverged) == (["wrong"], ["short"])
    by_arviz = max(float(az.rhat(wrong.idata)[name]) for name in ("Intercept", "shape"))
    assert checked.diagnostics.loc["wrong", "r_hat"] == pytest.approx(by_arviz, abs=1e-3)
    assert list(checked.paragraphs("law"))[-1] == "The sampler fails for: short. NRR rejects the model for: wrong."
