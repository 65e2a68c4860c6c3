"""Warnings about a fit that did reach its answer."""

import numpy as np
import pytest

import bayesalt as ba


@pytest.mark.parametrize(("last", "expected"), [(600, ["truncation-hides"]), (2500, [])])
def test_truncation_that_hides_most_of_life_is_warned_of(last, expected):
    failed = (np.arange(40) + 0.5) / 40 * -np.expm1(-((last / 900) ** 2))  # evenly through a Weibull, up to `last`
    model = ba.Model("time ~ 1", {"time": 900 * np.sqrt(-np.log1p(-failed)), "truncation": last})
    assert [warning.code for warning in model.mle().warnings] == expected
    assert model.mle().simulate(seed=1)["truncation"].eq(last).all()
