"""Libraries that change, caches that are damaged, and settings that are not the usual ones."""

import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytensor
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.bayes import compat, sampling
from bayesalt.bayes.sampling import engine, numba_cache, portable
from bayesalt.study.run import fit_each
from tests.support import DATA, LAW


@pytest.fixture
def no_fast_sampler(monkeypatch):
    """As if nutpie had moved the class that the fast sampler imports."""
    monkeypatch.delitem(sys.modules, "bayesalt.bayes.sampling.nuts", raising=False)
    monkeypatch.delattr(sampling, "nuts", raising=False)
    monkeypatch.setitem(sys.modules, "nutpie.compile_pymc", None)
    monkeypatch.setattr(numba_cache, "remove_unreadable", lambda: False)  # the user's own cache is left alone


def assert_same_posterior(slow, fast):
    for k in fast.model.problem.free:
        # Of about 1,000 effective draws, the largest gap between two cdfs passes 0.07 less than once in a thousand.
        assert stats.ks_2samp(slow.draws[..., k].ravel(), fast.draws[..., k].ravel()).statistic < 0.07


def test_without_the_fast_sampler_pymcs_own_gives_the_same_posterior(model, posterior, no_fast_sampler):
    fit = model.sample(750, 2, seed=1)
    assert_same_posterior(fit, posterior)
    assert (posterior.settings["sampler"], fit.settings["sampler"]) == ("nutpie", "pymc")
    assert fit.settings.keys() == posterior.settings.keys()
    assert set(fit.idata["sample_stats"]) == set(posterior.idata["sample_stats"])
    assert "nutpie.compile_pymc" in next(own for own in fit.warnings if own.code == "slow-sampler").cause
    np.testing.assert_array_equal(model.sample(10, 1, seed=2).draws, model.sample(10, 1, seed=2).draws)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"formula": "time ~ arrhenius(temperature)", "data": DATA / "lots.csv", "groups": "lot"},
        {"formula": "time ~ 1", "data": DATA / "bladder_remission.csv", "family": "pareto"},
        {"family": "lognormal", "priors": {"sigma": ba.Prior("Gamma", alpha=2, beta=4)}},
    ],
    ids=["lots", "a bound", "a user's prior"],
)
def test_the_two_samplers_agree_in_special_coordinates(model, options):
    model = model.replace(**options)
    estimate = engine.posterior(portable.ENGINE, model.problem, model.joint_prior, engine.Run(1000, 4, 1, 1, False))
    assert_same_posterior(estimate, model.sample(seed=1))


def test_single_precision_changes_no_fit_and_is_refused_for_the_pymc_model(model):
    own = model.replace(priors={"sigma": ba.Prior("HalfNormal", sigma=0.731)})  # not yet built in double precision
    with pytensor.config.change_flags(floatX="float32"):
        estimate = own.map().summary().loc["sigma", "estimate"]
        with pytest.raises(ba.FitError, match="floatX"):
            own.pymc()
    nearly_the_same = model.replace(priors={"sigma": ba.Prior("HalfNormal", sigma=0.731 + 1e-12)})
    assert estimate == pytest.approx(nearly_the_same.map().summary().loc["sigma", "estimate"], rel=1e-9)


def test_only_unreadable_cache_files_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(numba_cache, "folder", lambda: tmp_path)
    one = pickle.dumps(list(range(99)))
    sound = {"a.nbi": one + one, "a.1.nbc": one, "notes.txt": b""}
    damaged = {"b.nbi": one, "b.1.nbc": one[:-9], "c.nbi": b"", "c.1.nbc": bytes(len(one))}
    for name, content in (sound | damaged).items():
        (tmp_path / name).write_bytes(content)
    assert numba_cache.remove_unreadable()
    assert {path.name for path in tmp_path.iterdir()} == set(sound)
    assert not numba_cache.remove_unreadable()


@pytest.mark.parametrize("edited", ["life/kernels.py", "life/backend.py", "bayes/sampling/loops.py"])
def test_two_checkouts_with_different_kernels_share_no_code(tmp_path, monkeypatch, edited):
    for name in ("life", "bayes"):
        shutil.copytree(numba_cache._PACKAGE / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    ours = numba_cache.folder().name
    monkeypatch.setattr(numba_cache, "_PACKAGE", tmp_path)
    assert numba_cache.release.__wrapped__() == ours
    with (tmp_path / edited).open("a") as source:
        source.write("NEVER = -1e200\n")
    assert numba_cache.release.__wrapped__() != ours
    assert ours.startswith(ba.__version__)


def test_the_sampler_is_kept_in_our_folder_and_other_code_in_the_shared_one(posterior):
    from pytensor.link.numba import cache

    assert any(numba_cache.folder().glob("*log_density*.nbc"))
    assert pytensor.config.base_compiledir / "numba" == cache.NUMBA_CACHE_PATH


def test_a_library_gets_a_temporary_home_for_a_read_only_one(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # not even root can make a folder under a file
    for home, is_kept in ((tmp_path, True), (tmp_path / "file" / "home", False)):
        for name in ("HOME", "USERPROFILE"):
            monkeypatch.setenv(name, str(home))
        before = dict(os.environ)
        with compat.importing("library", ".library", ""):
            assert (os.environ["HOME"] == str(home), os.path.isdir(os.environ["HOME"])) == (is_kept, True)
        assert dict(os.environ) == before


def test_a_posterior_with_nowhere_to_compile_stops_the_study(tmp_path, monkeypatch, model):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba_cache, "folder", lambda: tmp_path / "file" / "cache")
    with pytest.raises(ba.BayesaltError, match="base_compiledir"):
        fit_each(model, ["mle", "posterior"], 1, {}, 0)


SAMPLE = f"""
import bayesalt as ba
try:
    fit = ba.Model({LAW!r}, {str(DATA / "capacitors.csv")!r}).sample(seed=1)
    print(fit.settings["sampler"], fit.draws.sum())
except ba.BayesaltError as error:
    print(type(error).__name__, error)
"""


def sampled_with(**variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.check_output([sys.executable, "-c", SAMPLE], env=environment, text=True).strip()


@pytest.mark.slow
def test_a_truncated_cache_or_none_gives_the_same_draws_and_says_that_it_compiles(tmp_path, posterior, capfd):
    flags, expected = f"base_compiledir={tmp_path}", f"nutpie {posterior.draws.sum()}"
    assert sampled_with(PYTENSOR_FLAGS=flags) == expected
    assert capfd.readouterr().err.count("Compiling the sampler") == 1
    assert not any((tmp_path / "numba").iterdir())  # which other programs share
    if not compat.OLD:  # PyTensor 2 rewrites a model into one of several graphs, at random
        assert sampled_with(PYTENSOR_FLAGS=flags) == expected
        assert "Compiling" not in capfd.readouterr().err
    for path in filter(os.path.isfile, tmp_path.rglob("*")):
        os.truncate(path, path.stat().st_size // 2)
    assert sampled_with(PYTENSOR_FLAGS=flags) == expected
    assert sampled_with(PYTENSOR_FLAGS=f"{flags},numba__cache=False,floatX=float32") == expected


@pytest.mark.slow
def test_a_home_that_cannot_be_written_to_gives_the_same_draws_and_leaves_no_cache(tmp_path, posterior):
    (tmp_path / "file").touch()
    found = sampled_with(HOME=tmp_path / "file" / "home", PYTENSOR_FLAGS="", TMPDIR=tmp_path)
    assert found == f"nutpie {posterior.draws.sum()}"
    assert not any(tmp_path.glob("bayesalt-*"))


ADDING = """
import sys

import numba
from pytensor.link.numba.cache import compile_numba_function_src

from bayesalt.bayes.sampling import numba_cache


def compiled(name, body, **names):
    source, names = f"def {name}(x): return {body}", {"__name__": __name__, **names}
    return numba.njit(compile_numba_function_src(source, name, names, cache_key=str(hash(body))), cache=True)


adders = {f"add_{k}": compiled("add", f"x + {k}") for k in sys.argv[1:]}
print(compiled("each", f"[{', '.join(f'{name}(x)' for name in adders)}]", **adders)(0))
"""


def test_functions_of_one_name_that_two_processes_compiled_are_not_taken_for_each_other(tmp_path):
    settings = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "PYTHONHASHSEED": "0"}
    for added in ([1], [2], [1, 2]):
        command = [sys.executable, "-c", ADDING, *map(str, added)]
        assert subprocess.run(command, env=settings, capture_output=True, text=True).stdout.strip() == str(added)
