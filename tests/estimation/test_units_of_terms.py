"""A fit does not depend on the unit of a stress, nor on a pole at the foot of a ramp."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesalt as ba


@pytest.mark.parametrize("unit", [1e-20, 1e-7, 1e7, 1e20])
def test_a_term_of_any_size_has_the_fit_of_least_squares(unit):
    volts = np.repeat([8.0, 9.0, 10.0], 6)
    log_time = 300 / volts**2 + np.random.default_rng(1).normal(0, 0.4, len(volts))
    fit = ba.Model("time ~ I(1/V**2)", {"V": volts * unit, "time": np.exp(log_time)}, "lognormal").mle()
    slope = stats.linregress(1 / volts**2, log_time).slope  # which is the MLE of a complete lognormal sample
    assert fit.summary(interval="wald").loc["I(1/V**2)", "estimate"] == pytest.approx(slope * unit**2, rel=1e-6, abs=0)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_ramps_to_one_stress_have_a_fit_and_a_default_prior_that_are_free_of_its_unit(unit):
    rate = np.repeat([0.1, 1.0], 4)
    volts = np.array([3.2, 3.3, 3.35, 3.45, 3.6, 3.75, 3.8, 3.95])
    units = {"time": volts / rate, "profile": np.repeat(["slow", "fast"], 4)}

    def slopes(top):
        ramps = {"profile": ["slow", "fast"], "start": 0, "end": [60, 6], "V": 0, "V_end": top}
        model = ba.Model("time ~ I(1/V)", units, "exponential", profiles=ramps)
        mle, mode = (fit.summary(interval="wald").loc["I(1/V)"] for fit in (model.mle(), model.map()))
        return np.array([mle["estimate"], mle["se"], mode["estimate"]])

    mle, se, mode = slopes(6 * unit) / unit
    assert [mle, se, mode] == pytest.approx(slopes(6), rel=1e-4)
    assert mode == pytest.approx(mle, abs=se)  # a steeper law crowds the failures, and the prior leans against that


def test_a_ramp_from_zero_under_the_reciprocal_law_agrees_with_quadrature():
    rate = np.repeat([0.1, 1.0], 4)
    volts = np.array([3.2, 3.3, 3.35, 3.45, 3.6, 3.75, 3.8, 3.95])
    ramps = {"profile": ["slow", "fast"], "start": 0, "end": [60, 6], "V": 0, "V_end": 6}
    units = {"time": volts / rate, "profile": np.repeat(["slow", "fast"], 4)}
    fit = ba.Model("time ~ I(1/V)", units, "exponential", profiles=ramps).mle()

    def minus_loglik(slope):  # with the Intercept at its best
        exposure = sum(
            integrate.quad(lambda v: np.exp(slope / 3.5 - slope / v), 0, end)[0] / own
            for end, own in zip(volts, rate, strict=True)
        )
        return len(volts) * (1 + np.log(exposure / len(volts))) - (slope / 3.5 - slope / volts).sum()

    best = optimize.minimize_scalar(minus_loglik, bounds=(5, 200))
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
