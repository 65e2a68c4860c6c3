"""Demonstration tests."""

import numpy as np
import pytest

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
