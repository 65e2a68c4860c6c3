"""The Birnbaum-Saunders, inverse Gaussian and largest extreme value families, against SciPy and mpmath."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from bayesalt.life import backend, kernels
from bayesalt.life.families import FAMILIES, Age

IN_SCIPY = {
    "birnbaum_saunders": lambda mu, shape: stats.fatiguelife(shape, scale=np.exp(mu)),
    "inverse_gaussian": lambda mu, shape: stats.invgauss(1 / shape, scale=shape * np.exp(mu)),
    "lev": stats.gumbel_r,
}


@pytest.mark.parametrize("name", IN_SCIPY)
def test_a_censored_fit_is_scipys(name):
    life = IN_SCIPY[name](5.0, 0.7).rvs(60, random_state=3)
    stop = np.quantile(life, 0.8)
    fit = ba.Model("time ~ 1", {"time": life.clip(max=stop), "failed": life <= stop}, name).mle()
    law = IN_SCIPY[name](*fit.summary(interval="wald")["estimate"])
    assert fit.loglik == pytest.approx(law.logpdf(life[life <= stop]).sum() + 12 * law.logsf(stop), rel=1e-10)
    np.testing.assert_allclose(fit.quantile([0.001, 0.5, 0.99])["estimate"], law.ppf([0.001, 0.5, 0.99]), rtol=1e-7)
    theirs = law.dist.fit(stats.CensoredData.right_censored(life.clip(max=stop), life > stop), **_held(name))
    assert law.median() == pytest.approx(law.dist.median(*theirs), rel=1e-3)  # SciPy's simplex stops at 1e-4


def _held(name):
    return {} if name == "lev" else {"floc": 0}


def exact(name, u, shape):
    """log f, log S and log F at time exp(u), from the textbook's formulas."""
    t, shape = mpmath.exp(u), mpmath.mpf(shape)
    if name == "birnbaum_saunders":
        z = (t - 1) / mpmath.sqrt(t) / shape
        pdf, sf, cdf = mpmath.npdf(z) * (t + 1) / (2 * shape * t**1.5), mpmath.ncdf(-z), mpmath.ncdf(z)
    else:
        root = mpmath.sqrt(shape / t)
        second = mpmath.exp(2 * shape) * mpmath.ncdf(-root * (t + 1))
        pdf = mpmath.npdf(root * (t - 1)) * root / t
        sf, cdf = mpmath.ncdf(-root * (t - 1)) - second, mpmath.ncdf(root * (t - 1)) + second
    return [
        float(own) for own in (mpmath.log(pdf), mpmath.log(sf) if sf < cdf else mpmath.log1p(-cdf), mpmath.log(cdf))
    ]


@pytest.mark.parametrize("name", ["birnbaum_saunders", "inverse_gaussian"])
@settings(max_examples=100)
@given(u=st.floats(-40, 40), zoom=st.sampled_from([1, 0.1, 1e-4]), log_shape=st.floats(-16, 16))
def test_both_tails_agree_with_mpmath_at_any_shape(name, u, zoom, log_shape):
    family, y, shape = FAMILIES[name], np.array([u * zoom]), np.exp(log_shape)
    with mpmath.workdps(100), backend.quiet():
        log_pdf, log_sf, log_cdf = exact(name, y[0], shape)
        ours = [
            own(backend, Age(np.exp(y), y), 0.0, shape)[0] for own in (family.log_pdf, family.log_sf, family.log_cdf)
        ]
    assert ours[0] == pytest.approx(log_pdf, rel=1e-10, abs=1e-10)
    assert ours[1] == pytest.approx(log_sf, rel=1e-8, abs=1e-290)  # a hazard keeps its digits, however small
    assert ours[2] == pytest.approx(log_cdf, rel=1e-10, abs=1e-13)
    if name == "inverse_gaussian":  # the sampler has its own form
        assert kernels.log_wald_tail(shape, y[0] / 2, 1.0) == pytest.approx(log_sf, rel=1e-8, abs=1e-290)
        assert kernels.log_wald_tail(shape, y[0] / 2, 0.0) == pytest.approx(log_cdf, rel=1e-10, abs=1e-13)


def test_lives_too_widely_spread_for_an_inverse_gaussian_get_an_explanation():
    life = stats.invweibull(0.3).ppf((np.arange(40) + 0.5) / 40)
    with pytest.raises(ba.FitError, match="too widely spread"):
        ba.Model("time ~ 1", {"time": life.clip(max=5), "failed": life < 5}, "inverse_gaussian").mle()


def test_frechet_is_the_inverse_weibull(capacitors):
    assert ba.Model("time ~ 1", capacitors, "Frechet").family == "inverse_weibull"
