"""Demonstration tests."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba


def test_a_demonstration_test_is_sized_by_the_success_run_formula():
    test = ba.demonstration(0.9, 1000, 0.9, test_time=1000, true_reliability=0.99)
    assert test.units == 22
    assert test.chance_of_passing == pytest.approx({0.99: 0.99**22})
    assert ba.demonstration(0.9, 1000, 0.9, shape=2, units=5).test_time == pytest.approx(
        1000 * np.sqrt(np.log(0.1) / np.log(0.9) / 5)
    )
    assert ba.demonstration(0.9, 1000, 0.9, acceleration=ba.between(0.5, 2), test_time=1000).units > 22


def test_any_prior_can_size_a_demonstration_test():
    # With a gamma acceleration, the chance that none fails is that law's Laplace transform.
    test = ba.demonstration(0.9, 1000, acceleration=ba.Prior("Gamma", alpha=4, beta=4), test_time=1000, units=22)
    assert test.confidence == pytest.approx(1 - (1 - 22 * np.log(0.9) / 4) ** -4, abs=0.002)


def test_the_table_is_the_handbooks():
    """The sample sizes for 90% reliability with 90% confidence, and for 95% with 95%."""
    assert ba.demonstration(0.9, 1, 0.9, test_time=1).table["units"].tolist() == [22, 38, 52, 65, 78, 91]
    assert ba.demonstration(0.95, 1, 0.95, test_time=1).table["units"].tolist() == [59, 93, 124, 153, 181, 208]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 9), st.floats(0.5, 4), st.floats(0.3, 3), st.floats(0.6, 0.99))
def test_with_failures_allowed_it_is_the_least_test_that_the_binomial_law_passes(failures, shape, lives, confidence):
    def passes(units, time, reliability=0.95):
        return stats.binom.cdf(failures, units, 1 - reliability ** ((4 * time / 1000) ** shape))

    options = {"shape": shape, "acceleration": 4, "failures": failures, "true_reliability": 0.99}
    test = ba.demonstration(0.95, 1000, confidence, test_time=250 * lives, **options)
    assert passes(test.units, 250 * lives) <= 1 - confidence < passes(test.units - 1, 250 * lives)
    assert test.chance_of_passing[0.99] == pytest.approx(passes(test.units, 250 * lives, 0.99))
    time = ba.demonstration(0.95, 1000, confidence, units=12, **options).test_time
    assert passes(12, time) == pytest.approx(1 - confidence)


def test_not_every_unit_may_fail():
    with pytest.raises(ba.DataError, match="failures must be a whole number from 0 to 2"):
        ba.demonstration(0.9, 1000, units=3, failures=3)
