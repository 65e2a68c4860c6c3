"""How long a user waits: for a whole study, for the first posterior of a kind of model, and for an awkward MLE."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd
from common import ROOT, fastest, publish, table

import bayesalt as ba
from bayesalt.life.families import FAMILIES

STEP = pd.DataFrame({"start": [0, 300, 600, 900], "end": [300, 600, 900, 1200], "voltage": [10, 14, 18, 24]})
MODES = {"short": (13, -2.3, 0.6), "open": (16, -3.4, 0.4)}  # the Intercept, the power of voltage, and sigma
STEP_POSTERIOR = (
    "import bayesalt as ba; steps = 'models/data/steps/ce_weibull_power'; "
    "ba.Model('time ~ log(voltage)', f'{steps}_units.csv', profiles=f'{steps}_profiles.csv').sample(seed=1)"
)
# Time is in units of 2,000 hours, since the beta family takes times under 1.
FAMILY_POSTERIOR = (
    "import sys, bayesalt as ba; data = ba.read('models/data/capacitors.csv'); data['time'] /= 2000; "
    "ba.Model('time ~ arrhenius(temperature) + log(voltage)', data, sys.argv[1]).sample(seed=1)"
)


def jobs(out):
    """The arguments of Python for each."""
    study = ["-m", "bayesalt", "run", "--out", out]
    return {
        "`bayesalt run models/dielectric.toml`": [*study, "models/dielectric.toml"],
        "`bayesalt run models/capacitors.toml`": [*study, "models/capacitors.toml"],
        "the same with `--workers 1`": [*study, "models/capacitors.toml", "--workers", "1"],
        "a script that samples a step-stress model": ["-c", STEP_POSTERIOR],
    }


def first_and_later(arguments, repeats=3):
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTENSOR_FLAGS": f"cxx=,base_compiledir={cache}"}
        command = [sys.executable, *arguments]
        run = partial(subprocess.run, command, cwd=ROOT, env=environment, capture_output=True, check=True)
        return fastest(run, 1)[0], fastest(run, repeats)[0]


def families():
    """A row for each. What the first posterior takes beyond a later one is the time to compile."""
    times = {family: first_and_later(["-c", FAMILY_POSTERIOR, family], 1) for family in sorted(FAMILIES)}
    weibull_first, weibull_later = times["weibull"]
    for family, (first, later) in times.items():
        ratios = first / weibull_first, (first - later) / (weibull_first - weibull_later)
        yield [family, f"{first:.1f}", f"{later:.1f}", *(f"{ratio:.2f}" for ratio in ratios)]


def inspected(shared, units=150):
    """Two Weibull modes under four steps. Half of the units enter late, and every failure is found at an inspection."""
    rng, edges = np.random.default_rng(0), np.append(0, STEP["end"])
    lives = []
    for intercept, power, sigma in MODES.values():
        exposure = np.append(0, np.cumsum(np.diff(edges) * np.exp(-intercept) * STEP["voltage"] ** -power))
        lives.append(np.interp(rng.weibull(1 / sigma, 2 * units), exposure, edges, right=np.inf))
    entry = np.where(rng.random(2 * units) < 0.5, rng.uniform(0, 250, 2 * units), 0)
    kept = np.flatnonzero(np.min(lives, axis=0) > entry)[:units]
    life, mode, entry = np.min(lives, axis=0)[kept], np.argmin(lives, axis=0)[kept], entry[kept]
    failed, life = np.isfinite(life), np.minimum(life, edges[-1])
    before = life % 200 if shared else rng.uniform(10, 250, units)
    after = 200 - before if shared else rng.uniform(10, 250, units)
    columns = {
        "time": np.where(failed, np.maximum((life - before).round(), entry), life),
        "upper": np.where(failed, np.minimum((life + after).round(), edges[-1]), np.nan),
        "status": np.where(failed, "interval", "right"),
        "mode": np.where(failed, np.array(list(MODES))[mode], None),
        "entry": entry,
    }
    return pd.DataFrame(columns)


def mle_time(shared, family):
    data = inspected(shared)
    return fastest(lambda: ba.Model("time ~ log(voltage)", data, family, profiles=STEP, modes="mode").mle(), 3)[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        whole = [[name, *(f"{own:.1f}" for own in first_and_later(job))] for name, job in jobs(out).items()]
    readouts = {"all units every 200 hours": True, "each unit at times of its own": False}
    publish(
        "How long you wait",
        "Seconds by the clock, for a new process from start to end. The first time, the sampler has to be compiled. "
        "The later time is the least of three.",
        table(["job", "the first time", "later"], whole),
        "A script that samples each family for the capacitors, and its ratios to the Weibull's. The target is that "
        "none takes over twice as long to compile.",
        table(["family", "the first time", "later", "ratio of first times", "ratio of times to compile"], families()),
        "Seconds for the MLE of 150 units with two failure modes, four steps of stress, late entry, and failures found "
        "at inspections. The target is 1.",
        table(
            ["inspected", "Weibull", "lognormal"],
            (
                [name, *(f"{mle_time(shared, family):.2f}" for family in ("weibull", "lognormal"))]
                for name, shared in readouts.items()
            ),
        ),
    )
