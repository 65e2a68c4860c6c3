"""The loops that the fast sampler compiles, against NumPy's primitives and differences of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.bayes.libraries import INTERPRETED, pt, pytensor
from bayesalt.bayes.sampling import loops
from bayesalt.bayes.sampling.density import Density, Program
from bayesalt.bayes.sampling.looped_backend import XP
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life import backend
from tests.degradation.support import BOTH, simulated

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


class InPlainPython(Program):
    """The fast sampler's graph, uncompiled, so that an index out of bounds raises. Numba would read past the end."""

    xp = XP


UNITS = pd.DataFrame({"time": [10.0, 20, 35, 50, 60], "mode": list("ababa"), "lot": list("ppqqq"), "profile": "A"})
STEP, RAMP = {"start": [0, 25], "end": [25, 100], "x": [1, 2]}, {"start": [0], "end": [100], "x": [1], "x_end": [2]}
MODELS = {
    "a ramp, and a mode that it does not move": lambda: ba.Model(
        "time ~ x", UNITS, modes="mode", mode_formulas={"b": "~ 1"}, profiles=RAMP
    ),
    "tampered steps, lots and no survivor": lambda: ba.Model(
        "time ~ x", UNITS, groups="lot", profiles=STEP, exposure="tampered"
    ),
    "modes in intervals, and no timed failure": lambda: ba.Model(
        "time ~ 1", UNITS[["time", "mode"]].assign(status="interval", upper=UNITS["time"] + 9), modes="mode"
    ),
    "degradation": lambda: simulated(BOTH),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_whole_density_is_the_same_with_the_loops_as_with_pytensors_own_operations(name):
    model = MODELS[name]()
    with backend.quiet():
        plain, looped = (Density(model.problem, model.joint_prior, kind) for kind in (Program, InPlainPython))
        x = plain.position(search_for(model.problem).starts()[0])
        x += np.random.default_rng(1).normal(0, 0.1, len(x))
        expected, found = np.hstack(plain.evaluate(x)), np.hstack(looped.evaluate(x))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
