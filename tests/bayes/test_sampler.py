"""The sampler's coordinates, its second tries and its threads."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from bayesalt.bayes import compat
from bayesalt.bayes.sampling import diagnostics, frames, nuts
from bayesalt.bayes.sampling.density import Density
from tests.support import DATA, assert_follows


def funnel(x):
    """x[1] is a standard normal, and the others are normal about a curve in it, with a spread of exp(x[1]/2)."""
    gap, precision = x[[0, 2]] - [x[1] ** 2 / 4, -x[1]], np.exp(-x[1])
    by_leader = -x[1] - 1 + precision * (gap @ gap / 2 + gap @ [x[1] / 2, -1])
    value = -(x[1] ** 2) / 2 - x[1] - precision * gap @ gap / 2
    return value, np.array([-precision * gap[0], by_leader, -precision * gap[1]])


FOLLOWING = frames.following(funnel, np.array([0.25, -1, 1]), np.array([[0.6, -0.5, 0], [0, 1, 0], [0, -1, 0.6]]), 1)


placed = FOLLOWING.position


def in_frames(z):
    value, gradient = funnel(placed(z))
    return value + frames.pull_back(*FOLLOWING, z, gradient, z_gradient := np.empty(3)), z_gradient


def slopes(function, z):
    return np.array([(function(z + step) - function(z - step)) / 2e-6 for step in 1e-6 * np.eye(3)])


@settings(max_examples=40)
@given(z=st.tuples(st.floats(-12, 12), st.floats(-3, 3), st.floats(-3, 3)).map(np.array))
def test_the_frames_carry_their_exact_jacobian_and_gradient(z):
    def miss(z):
        return in_frames(z)[0] - funnel(placed(z))[0] - np.linalg.slogdet(slopes(placed, z))[1]

    assert miss(z) == pytest.approx(miss(np.zeros(3)), abs=1e-5)
    np.testing.assert_allclose(in_frames(z)[1], slopes(lambda z: in_frames(z)[0], z), rtol=1e-4, atol=1e-4)


def test_the_frames_straighten_a_bent_funnel():
    for lead in (-2.5, 0.0, 1.0, 2.5):
        np.testing.assert_allclose(in_frames(np.array([lead, 1, -1]))[1][1:], [-1, 1], rtol=0.2)


def test_five_lives_have_their_heavy_tailed_closed_form():
    data = ba.read(DATA / "dielectric.csv").iloc[::9]
    line = stats.linregress(np.log(data["voltage"]), np.log(data["time"]))
    fit = ba.Model("time ~ log(voltage)", data, "lognormal", priors="flat").sample(seed=1)
    squares = 3 * line.stderr**2 * 5 * np.log(data["voltage"]).var(ddof=0)
    assert fit.summary()["ess_bulk"].min() > 1600
    assert_follows(fit.idata["posterior"]["coef"], stats.t(3, line.slope, line.stderr))
    assert_follows(squares / fit.idata["posterior"]["sigma"] ** 2, stats.chi2(3))


def test_chains_that_mix_badly_run_again_and_are_thinned(model, monkeypatch):
    monkeypatch.setattr(diagnostics, "mixed_badly", lambda table, draws, poor=[False, True]: poor.pop())
    fit = model.sample(500, 2, seed=1)
    assert (fit.settings["thin"], fit.settings["target_accept"]) == (3, 0.95)
    assert fit.draws.shape[:2] == fit.idata["sample_stats"]["diverging"].shape == (2, 500)


@pytest.mark.parametrize(
    ("row", "draws", "again"),
    [([1.012, 900, 900], 4000, True), ([1.0, 900, 350], 4000, True), ([1.02, 90, 80], 200, False)],
)
def test_only_a_run_long_enough_to_pass_is_tried_again(row, draws, again):
    assert diagnostics.mixed_badly(np.array([[1.0, 3000, 3000], row]), draws) == again


def test_threads_may_share_a_compiled_density(model):
    """Each chain's thread tries its starting point on the one density, so a seed's draws depend on this."""
    shared = Density(model.problem.compact, model.joint_prior, nuts.ENGINE.program)
    points = shared.position(model.mle().estimate.theta) + np.random.default_rng(1).normal(0, 1e-3, (20_000, 4))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda part: [shared(x)[0] for x in part], np.split(points, 4)))
    np.testing.assert_array_equal(np.ravel(together), [shared(x)[0] for x in points])


RACE = """
import pathlib

def lose_the_race(scratch, stamp, replace=pathlib.Path.replace):
    replace(scratch, stamp)  # as another process has just done, which leaves no scratch file for this one
    return replace(scratch, stamp)

pathlib.Path.replace = lose_the_race
import bayesalt.bayes.libraries
"""


@pytest.mark.skipif(not compat.OLD, reason="only ArviZ 0.23 writes a file when it is imported")
def test_workers_survive_importing_arviz_at_the_same_moment(tmp_path):
    subprocess.run([sys.executable, "-c", RACE], env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)}, check=True)
    assert (tmp_path / "arviz" / "daily_warning").exists()
