"""The loops that the fast sampler compiles, against NumPy's primitives and differences of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesalt.bayes.libraries import INTERPRETED, pt, pytensor
from bayesalt.bayes.sampling import loops
from bayesalt.bayes.sampling.looped_backend import XP
from bayesalt.life import backend

INDEX = np.array([5, 0, 0, 11, 3, 5])
RUN, FIRST = np.repeat([0, 1, 2], [5, 1, 6]), np.array([0, 5, 6])
FORMULAS = {
    "linear": lambda xp, x: xp.linear(xp.fold(x, 3), x[..., :3]),
    "take": lambda xp, x: xp.take(x, INDEX),
    "sum_by": lambda xp, x: xp.sum_by(x, RUN, FIRST),
    "join": lambda xp, x: xp.join([x[..., 7:], x[..., :0], x[..., :4]]),
    "logsumexp": lambda xp, x: xp.logsumexp(xp.fold(x, 4)),
    "sum_before": lambda xp, x: xp.unfold(xp.sum_before(xp.fold(x, 4))),
    "logsumexp_before": lambda xp, x: xp.unfold(xp.logsumexp_before(xp.fold(x, 4))[..., 1:]),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_loop_and_its_gradient_agree_with_numpy(name):
    formula, x, weight = FORMULAS[name], pt.dvector(), pt.dvector()
    result = formula(XP, x)
    function = pytensor.function([x, weight], [result, pytensor.grad((weight * result).sum(), x)], mode=INTERPRETED)

    @settings(max_examples=15, deadline=None, derandomize=True)
    @given(st.integers(0, 2**32), st.sampled_from([1.0, 30.0, 400.0]))  # at 400 a plain sum of exponentials overflows
    def check(seed, spread):
        rng = np.random.default_rng(seed)
        point = rng.normal(0, spread, 12)
        expected = formula(backend, point)
        weights = rng.normal(size=len(expected))
        ahead, behind = (formula(backend, point + step * np.eye(12)) @ weights for step in (1e-4, -1e-4))
        value, gradient = function(point, weights)
        np.testing.assert_allclose(value, expected, rtol=1e-12, atol=1e-9)
        np.testing.assert_allclose(gradient, (ahead - behind) / 2e-4, rtol=1e-6, atol=1e-5)

    check()


def test_a_step_in_which_nothing_is_gathered_leaves_the_gradient_finite():
    values = np.array([[backend.NEVER, -np.inf, 2.0, 2.0, 0.0]])
    result = loops.logsumexp_before(values)
    assert result[0, 3:] == pytest.approx([2.0, 2.0 + np.log(2)])
    gradient = loops.logsumexp_before_gradient(np.array([[0.0, 0.0, 0.0, 0.0, 1.0]]), result, values)
    assert gradient[0] == pytest.approx([0.0, 0.0, 0.5, 0.5, 0.0])
