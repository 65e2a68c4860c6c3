"""What every `Uncertainty` promises."""

import numpy as np
import pytest

from bayesalt.limits.measures import QUANTILE, RELIABILITY, MeasureOfLife
from bayesalt.limits.request import Limits
from tests.contracts.implementations import for_each_predictor, predictor

pytestmark = for_each_predictor


def asked(name):
    fit, at, options = predictor(name)
    return fit.uncertainty(**options), MeasureOfLife(QUANTILE, [0.1, 0.5], fit.stresses.read(at))


def test_wider_levels_hold_narrower_ones_and_the_estimate(name):
    uncertainty, lives = asked(name)
    (point, _, low, high), (_, _, lower, upper) = (uncertainty.summary(lives, Limits(at)).rows.T for at in (0.8, 0.95))
    assert (np.diff([lower, low, point, high, upper], axis=0) > 0).all()


def test_a_one_sided_limit_is_an_end_of_the_two_sided_ones_and_leaves_the_other_open(name):
    uncertainty, lives = asked(name)
    both, lower = (uncertainty.summary(lives, limits).rows for limits in (Limits(0.8), Limits(0.9, "lower")))
    assert lower[:, 2] == pytest.approx(both[:, 2], rel=1e-6)
    assert (lower[:, 3] == np.inf).all()


@pytest.mark.parametrize("probability", [0.1, 0.8])
def test_confidence_is_the_inverse_of_a_limit(name, probability):
    uncertainty, lives = asked(name)
    limit = uncertainty.summary(lives, Limits(probability, "upper")).rows[:, 3]
    # A few hundred draws tell a probability to one in as many, and a mixture interpolates to about 0.001.
    assert uncertainty.confidence(lives, limit) == pytest.approx(probability, abs=4e-3)


def test_it_is_as_sure_of_a_life_as_of_the_reliability_that_says_the_same(name):
    uncertainty, lives = asked(name)
    time = uncertainty.summary(lives, Limits(0.2, "upper")).rows[0, 3]
    # B10 is at most that time just if the reliability by then is at most 0.9.
    assert uncertainty.confidence(MeasureOfLife(RELIABILITY, time, lives.at), 0.9) == pytest.approx(0.2, abs=4e-3)


def test_its_draws_repeat_and_lie_about_its_estimate(name):
    uncertainty, lives = asked(name)
    samples, again = (uncertainty.draws(300, seed=1) for _ in range(2))
    _, _, lower, upper = uncertainty.summary(lives, Limits(0.5)).rows.T
    assert sum(sample.component.weight for sample in samples) == pytest.approx(1.0)
    for sample, same in zip(samples, again, strict=True):
        assert 100 <= len(sample.thetas) <= 300
        np.testing.assert_array_equal(sample.thetas, same.thetas)
    heaviest = max(samples, key=lambda sample: sample.component.weight)
    median = np.median(lives.value(heaviest.component.model, heaviest.thetas), axis=0)
    assert ((lower < median) & (median < upper)).all()
