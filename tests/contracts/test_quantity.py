"""What every `Quantity` promises."""

import numpy as np
import pytest
from scipy import optimize

from bayesalt.limits.measures import HAZARD, MEAN, QUANTILE, RELIABILITY, MeasureOfLife, RatioOfLives
from bayesalt.limits.parameters import ParameterRows
from bayesalt.questions.degradation import RemainingLife, ValueAtTime
from tests.contracts.implementations import mle

ROWS = [{"T": 85}, {"T": 80}, {"T": 85}]  # of which two are the same
TWO = np.array([0.1, 0.5])
QUANTITIES = {
    "quantile": lambda fit, at: MeasureOfLife(QUANTILE, TWO, at),
    "reliability": lambda fit, at: MeasureOfLife(RELIABILITY, [8000, 12000], at),
    "hazard": lambda fit, at: MeasureOfLife(HAZARD, [8000], at),
    "mean": lambda fit, at: MeasureOfLife(MEAN, None, at),
    "ratio": lambda fit, at: RatioOfLives(at, fit.stresses.read({"T": 25}), TWO),
    "parameters": lambda fit, at: ParameterRows(fit.model.parameters, [0, 1]),
    "value": lambda fit, at: ValueAtTime(np.array([500.0]), at, TWO),
    "remaining life": lambda fit, at: RemainingLife(fit.model.test, [0, 3], None, TWO),
}
pytestmark = pytest.mark.parametrize("name", QUANTITIES)


def asked(name):
    fit = mle("drift")
    thetas = fit.estimate.theta + 0.5 * fit.estimate.root.T[:3]
    return QUANTITIES[name](fit, fit.stresses.read(ROWS)), fit.model.regression, thetas


def test_it_has_a_value_within_its_range_for_each_row_and_each_theta(name):
    quantity, model, thetas = asked(name)
    values, link = quantity.value(model, thetas), quantity.link(model)
    assert values.shape == (len(thetas), len(quantity.index))
    assert ((link.low <= values) & (values <= link.high)).all()
    assert np.ptp(values, axis=0).any()


def test_some_rows_are_what_they_are_among_all(name):
    quantity, model, thetas = asked(name)
    rows = np.arange(1, len(quantity), 2)
    assert quantity.value(model, thetas, rows) == pytest.approx(quantity.value(model, thetas)[:, rows])


def test_the_rows_that_it_calls_equal_are_so(name):
    quantity, model, thetas = asked(name)
    rows, repeats = quantity.distinct(model)
    assert quantity.value(model, thetas, rows)[:, repeats] == pytest.approx(quantity.value(model, thetas))


def test_smoothing_keeps_its_values_at_the_estimate(name):
    quantity, model, _ = asked(name)
    rows, estimate = np.arange(len(quantity)), mle("drift").estimate
    smoothed, plain = quantity.smoothed(model, rows, estimate), quantity.function(model, rows)
    assert smoothed(estimate.theta[None]) == pytest.approx(plain(estimate.theta[None]))


def test_its_gap_is_level_where_it_has_the_value_and_rises_with_it(name):
    quantity, model, thetas = asked(name)
    rows = np.arange(1, len(quantity), 2)
    function = quantity.function(model, rows)
    values = function(thetas)
    gap = quantity.gap(model, rows, values[0], mle("drift").estimate)
    gaps = gap(thetas)
    assert gaps.shape == values.shape
    assert ((gaps[1:] - gaps[0]) * (values[1:] - values[0]) >= 0).all()

    def moved(step):
        """Another theta, with its Intercept moved."""
        return thetas[[2]] + step * np.eye(thetas.shape[1])[0]

    if name not in ("ratio", "parameters"):  # which the Intercept does not move
        step = optimize.brentq(lambda step: function(moved(step))[0, 0] - values[0, 0], -0.5, 0.5)
        assert gap(moved(step))[0, 0] == pytest.approx(gaps[0, 0], abs=1e-6)
