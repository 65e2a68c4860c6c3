"""What bayesalt assumes of the process, the streams and the workers around it."""

import io
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import special
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt import cli
from bayesalt.base import parallel
from bayesalt.base.messages import in_encoding
from bayesalt.base.tables import table
from bayesalt.life import populations
from bayesalt.life.families.record import FAMILIES, register
from tests.study.test_command import ENVIRONMENT
from tests.support import DATA, LAW

# Workers


@pytest.fixture
def users_scenario():
    """A family and a population that no other process can import, as those of a script or a notebook."""
    weibull = FAMILIES["weibull"]
    register(replace(weibull, name="own", standard=None, log_sf=lambda *local: weibull.log_sf(*local)))

    @populations.register
    class Own(populations.Population):
        name = "own"

        def distribution(self, xp, values, modes):
            return modes[0]

    truth = {"Intercept": 1, "sigma": 0.5}
    yield ba.Scenario("time ~ 1", {"count": [12]}, "own", parameters=truth, population="own")
    del FAMILIES["own"], populations.POPULATIONS["own"]


def local_cluster(**options):
    from distributed import LocalCluster

    return LocalCluster(threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["own pool", "standard pool", "Dask"])
def test_a_users_family_and_population_go_to_the_workers(users_scenario, kind):
    def study(**where):
        return ba.monte_carlo(users_scenario, 4, ["wald"], seed=1, **where)

    if kind == "own pool":
        there = study(workers=2)
    elif kind == "standard pool":
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            there = study(executor=pool)
    else:
        with local_cluster(n_workers=1) as cluster, parallel.cluster(cluster.scheduler_address) as executor:
            there = study(executor=executor)
    pd.testing.assert_frame_equal(there, study(workers=1))


def draw(rng):
    return rng.random()


def draws(executor):
    return dict(parallel.run_replicates(draw, 1, range(3), executor, "Draws"))


def when_told(monkeypatch, action):
    """The list of what the user is told of a cluster, each of which sets off the action."""
    told = []
    monkeypatch.setattr(parallel, "_QUIET_WAIT", 0.0)
    monkeypatch.setattr(parallel._LOG, "warning", lambda text: (told.append(text), action()))
    return told


@pytest.mark.slow
def test_a_cluster_with_no_workers_says_so_once_and_waits_for_one(monkeypatch):
    with local_cluster(n_workers=0, processes=False, protocol="tcp") as cluster:
        told = when_told(monkeypatch, threading.Timer(0.5, cluster.scale, [1]).start)
        with parallel.cluster(cluster.scheduler_address) as executor:
            assert draws(executor) == draws(None)
        assert told == [
            f"The Dask cluster has no workers. Waiting for one, as from `dask worker {cluster.scheduler_address}`."
        ]


@pytest.mark.slow
@pytest.mark.parametrize("closing", ["cluster", "client"])
def test_a_cluster_that_closes_gives_one_clear_error(monkeypatch, closing):
    from distributed import Client

    with (
        local_cluster(n_workers=0, processes=False, protocol="tcp") as cluster,
        Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client,
    ):
        when_told(monkeypatch, {"cluster": cluster.close, "client": client.close}[closing])
        executor = client.get_executor(pure=False)
        for _ in ("during the work", "before it"):
            with pytest.raises(ba.BayesaltError, match=r"workers stopped.*cluster closed"):
                draws(executor)


@pytest.mark.slow
def test_our_client_leaves_dasks_own_settings_alone():
    import dask

    with (
        local_cluster(n_workers=0, processes=False, protocol="tcp") as cluster,
        parallel.cluster(cluster.scheduler_address),
    ):
        assert dask.config.get("scheduler", None) is None


@pytest.mark.slow
def test_a_worker_that_dies_gives_that_error_too():
    with parallel.local_pool(2) as pool, pytest.raises(ba.BayesaltError, match="process was killed"):
        list(parallel.run_replicates(lambda rng: os._exit(1), 1, range(1), pool, "Draws"))


def test_the_cores_are_within_a_containers_quota(monkeypatch):
    exists, opened = os.path.exists, open
    quota = "/sys/fs/cgroup/cpu.max"
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        "builtins.open",
        lambda path, *rest, **options: (
            io.StringIO("300000 100000") if path == quota else opened(path, *rest, **options)
        ),
    )
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    assert parallel.cores() == 3


@pytest.mark.slow
def test_a_plan_can_be_pickled():
    values = {"B50 at T=125": 300, "arrhenius(T)": 0.6, "shape": 1.7}
    plan = ba.plan(values, formula="time ~ arrhenius(T)", at={"T": 40}, stress={"T": (60, 125)}, units=100, time=2000)
    assert repr(pickle.loads(pickle.dumps(plan))) == repr(plan)


# Streams

DEFECTIVE = [DATA / "defective.csv", "time ~ arrhenius(temperature)"]


def test_an_infinite_life_prints_in_the_encoding_of_windows():
    life = ba.Model(DEFECTIVE[1], DEFECTIVE[0], defective=True).mle().quantile(0.9, {"temperature": 55})
    assert b" inf " in repr(life).encode("cp1252")


def test_a_warning_prints_in_that_encoding_too(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    print(table({"life": [1.0]}, ["At J = 2 × 10⁶ the life is ∞."]))
    assert stream.buffer.getvalue().decode("cp1252").splitlines()[-1] == "Warning: At J = 2 × 10^6 the life is inf."


@pytest.mark.slow
def test_the_command_spells_out_what_its_stream_cannot_encode():
    words = ["fit", *DEFECTIVE, "--defective", "--method", "mle", "--at", "temperature=55", "--quantile", "0.9"]
    environment = ENVIRONMENT | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output([sys.executable, "-m", "bayesalt", *words], env=environment).decode("cp1252")
    assert "inf (inf to inf)" in printed
    assert "°C" in printed
    assert "?" not in printed


def test_only_what_an_encoding_lacks_is_spelled_out():
    text = "σ ≥ 2 × 10⁻¹⁶ cm² at 85 °C, ΔT, t₅₀ = −∞ 温"
    assert in_encoding(text, "utf-8") == text
    assert in_encoding(text, "cp1252") == "sigma >= 2 × 10^-16 cm² at 85 °C, DeltaT, t50 = -inf \\u6e29"
    assert in_encoding(text, "ascii") == "sigma >= 2 x 10^-16 cm^2 at 85 deg C, DeltaT, t50 = -inf \\u6e29"


def test_work_goes_on_without_a_stream_for_errors(mle, monkeypatch, capsys):
    expected = mle.bootstrap(20, seed=1).estimate.draws
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        np.testing.assert_array_equal(mle.bootstrap(20, seed=1).estimate.draws, expected)
        cli._tell("Warning: this must not get into the JSON.")
    assert capsys.readouterr().out == ""


@pytest.mark.slow
def test_workers_start_without_any_stream(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        patch.setattr(sys, "stderr", None)
        with parallel.local_pool(2) as pool:
            there = draws(pool)
    assert there == draws(None)


# Files and libraries


@pytest.mark.parametrize("flag", ["--report", "--save"])
def test_the_data_are_not_overwritten_under_another_name(tmp_path, flag):
    (data := tmp_path / "lives.csv").write_bytes((DATA / "capacitors.csv").read_bytes())
    (other := tmp_path / "other.csv").hardlink_to(data)
    with pytest.raises(ba.DataError, match="would overwrite the data"):
        CliRunner().invoke(
            cli.app, ["fit", str(data), LAW, "--method", "mle", flag, str(other)], catch_exceptions=False
        )


@pytest.mark.slow
def test_a_studys_tables_do_not_replace_a_file_that_it_reads(tmp_path):
    (data := tmp_path / "lab" / "mle" / "parameters.csv").parent.mkdir(parents=True)
    data.write_bytes(lives := (DATA / "capacitors.csv").read_bytes())
    (study := tmp_path / "lab.toml").write_text(
        'data = "lab/mle/parameters.csv"\nchecks.replicates = 0\n[model]\nformula = "time ~ 1"\nmethods = "mle"'
    )
    with pytest.raises(ba.DataError, match=r"parameters\.csv would overwrite the data"):
        ba.run_study(study, tmp_path)
    assert data.read_bytes() == lives


@pytest.mark.slow
def test_smoothed_weights_follow_their_ratios_and_not_the_reciprocals():
    """ArviZ's versions differ in the sign of this argument. Pareto ratios of index 2 have k = 1/2."""
    from bayesalt.bayes.compat import smoothed_log_weights

    log_ratios = -0.5 * np.log((np.arange(4000) + 0.5) / 4000)[None]
    weights, k = smoothed_log_weights(log_ratios.copy())
    np.testing.assert_allclose(weights, log_ratios - special.logsumexp(log_ratios), atol=0.05)
    assert k == pytest.approx([0.5], abs=0.02)
